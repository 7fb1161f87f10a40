"""What the analyses of a given policy on a grid share, and the policy's value."""

from __future__ import annotations

from itertools import product
from typing import Self

import casadi as ca
import numpy as np

from bioecon_opt.analysis import Run
from bioecon_opt.core.notices import Notice
from bioecon_opt.core.record import Record
from bioecon_opt.core.spec import key, unchecked
from bioecon_opt.dynamic.analyses.feedback import Valued
from bioecon_opt.dynamic.analyses.grids import OnGrid, node_charts, node_table
from bioecon_opt.dynamic.analyses.rules import AnyPolicy, Solved, built, check_policy
from bioecon_opt.dynamic.declaration.model import Declaration, system_of
from bioecon_opt.dynamic.declaration.policy import Policy, has_memory
from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.dynamic.grid.chain import Chain
from bioecon_opt.dynamic.grid.grid import Grid
from bioecon_opt.dynamic.grid.policy import GridPolicy, changes_until
from bioecon_opt.dynamic.grid.quadrature import Events, shock_points
from bioecon_opt.dynamic.grid.repeating import refuse_timed
from bioecon_opt.errors import InputError


class OfPolicy(OnGrid):
    """Keys of the analyses of a given policy. Keys that lay out the grid default to those in [feedback], and so does
    the scheme of [policy_value].
    """

    policy: AnyPolicy = key(
        Solved(),
        'The policy to analyse: the name of the analysis that finds it, or a table with a type. Default: "feedback", '
        "the optimal policy. A model without controls needs none.",
    )

    def check(self, model: Declaration) -> None:
        check_policy(self.policy, model, "policy")
        super().check(model)

    def _policy(self, model: Declaration, run: Run, event_time: float | None = None) -> tuple[Policy, list[Notice]]:
        if isinstance(self.policy, Solved) and self.policy.type == "optimal_path":
            raise InputError("An optimal path is a plan in time, not a function of the state. Use a simulation for it.")
        system = system_of(model)
        policy, warnings = built(self.policy, model, run, 0.01 / system.pace)
        followed = 0 < changes_until(policy) <= system.discounting.settled * (1 + 1e-9)
        if not (self._horizon() or has_memory(policy) or followed):
            refuse_timed(system, self.grid(system), policy, event_time)
        return policy, warnings

    def chain_on(self, system: System, grid: Grid, policy: Policy, events: Events) -> tuple[Chain, np.ndarray]:
        scheme = self.laid_on(system, grid.reflecting(), events=events)
        u = scheme.controls_of(policy)
        return scheme.chain(u), u

    def _other_rule(self, system: System) -> Self | None:
        """With fewer points for the shocks, and other ones. None where the rule is exact."""
        if all(s.distribution == "discrete" or not s.is_random() for stage in system.stages for s in stage.shocks):
            return None
        points = min(shock_points(stage, self.shock_points, True) for stage in system.stages)
        return unchecked(self, {"shock_points": (points * 2) // 3 or 2})


class PolicyValue(OfPolicy, Valued):
    """The expected NPV of a policy from every state, by one linear solve."""

    def run(self, model: Declaration, run: Run) -> Record:
        system, (policy, warnings) = system_of(model), self._policy(model, run)
        found = self.like_feedback(model, run, "scheme").value_of(system, policy)
        solution = found.solution
        on_grid = GridPolicy(system, solution, bool(self.horizon))
        run.keep(on_grid)
        evidence = {"residual": solution.residual, "value_error": found.value_error, "edge_effect": found.edge_effect}
        columns = {"value": solution.values} | system.by_control(solution.controls)
        drawn = (*system.controls, "value")
        return Record(
            summary={"policy_value": {"value": on_grid.value(), "controls": on_grid(), "evidence": evidence}},
            tables={"policy_value": node_table(system, solution.grid, columns, bool(self.horizon))},
            warnings=(*warnings, *self._warnings(system, found), *self._first_of_many(system)),
            charts=tuple(
                node_charts(
                    system, solution.grid, "policy_value", "The policy and its value", drawn, bool(self.horizon)
                )
            ),
        )


def share_inside(system: System, grid: Grid, condition: ca.SX, parts: int) -> np.ndarray:
    """The share of each node's cell in which the condition holds, from `parts` samples along each axis."""
    replay, (t, x) = system.stages[0].replay([condition], controls=False), grid.everywhere()
    offsets = (np.arange(parts) + 0.5) / parts - 0.5
    places = np.tile(np.indices(grid.shape).reshape(len(x), -1), grid.phases)
    total = np.zeros(len(t))
    # An end of a range is often a state of its own, as zero is for a stock, and not the edge of a cell. So is a pin.
    exact = np.array([np.isin(values, [a.lower, a.upper, *a.pins]) for values, a in zip(x, grid.axes, strict=True)])
    for shifts in product(offsets, repeat=len(x)):
        samples = [
            np.interp(p + s, np.arange(len(a.nodes)), a.nodes)
            for p, s, a in zip(places, shifts, grid.axes, strict=True)
        ]
        total += replay.table(t, *np.where(exact, x, samples))[0]
    return total / parts ** len(x)
