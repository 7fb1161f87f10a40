"""The chance of an event under any policy."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np
from pydantic import StrictBool

from bioecon_opt.analysis import Run
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.core.record import Record
from bioecon_opt.core.spec import Positive, key
from bioecon_opt.dynamic.analyses.any_policy import OfPolicy, share_inside
from bioecon_opt.dynamic.analyses.grids import node_charts, node_table
from bioecon_opt.dynamic.declaration.model import Declaration, system_of
from bioecon_opt.dynamic.declaration.parts import Formula
from bioecon_opt.dynamic.declaration.policy import Policy
from bioecon_opt.dynamic.declaration.scope import event
from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.dynamic.grid.chain import TIME_STEPS, Chain
from bioecon_opt.dynamic.grid.declining import ChangingChain
from bioecon_opt.dynamic.grid.grid import Grid
from bioecon_opt.dynamic.grid.policy import changes_until, held_at
from bioecon_opt.dynamic.grid.quadrature import Events
from bioecon_opt.errors import InputError

_MOST_PERIODS = 100_000


def _notable(chance: float) -> float:
    """The error that matters: a small risk must be right in proportion."""
    return float(np.clip(0.04 * chance, 1e-5, 0.02))


@dataclass(frozen=True)
class _Chances:
    """From every node, and from the initial state on this grid and on one with half the points."""

    chain: Chain
    controls: np.ndarray
    everywhere: np.ndarray
    chance: float
    coarse: float
    error: float

    @property
    def shortfall(self) -> float:
        return self.error / (_notable(self.chance) / 2)


class Probability(OfPolicy):
    """The probability of an event, from every starting state, by the backward Kolmogorov equation."""

    event: Formula = key(..., 'The event, as a comparison in the states such as "x >= 4000".')
    horizon: Positive = key(..., "The time at which the event is to hold, in the model's units of time.", le=1e6)
    ever: StrictBool = key(
        False, "Whether the event counts if it holds at any time up to the horizon, and not only at the horizon."
    )

    def _fine(self) -> bool:
        return True

    def check(self, model: Declaration) -> None:
        system = system_of(model)
        event(system.scope.expression(self.event, "event", system.states), "event")
        if not system.continuous and not self.horizon.is_integer():
            raise InputError("give a whole number of periods.", "horizon")
        if system.period and self.horizon > _MOST_PERIODS * system.period:
            raise InputError(f"spans over {_MOST_PERIODS:,} of the model's periods. Give a shorter one.", "horizon")
        super().check(model)

    def chain_on(self, system: System, grid: Grid, policy: Policy, events: Events) -> tuple[Chain, np.ndarray]:
        chain, u = super().chain_on(system, grid, held_at(policy, 0.0), events)
        if not (until := changes_until(policy)):
            return chain, u
        scheme = self.laid_on(system, chain.grid, events=events)

        def at(t: float) -> Chain:
            return scheme.chain(scheme.controls_of(held_at(policy, t)))

        return ChangingChain(system, chain.grid, chain.matrix, chain.payoff, chain.ruined, chain.breach, at, until), u

    def _from_nodes(
        self, chain: Chain, condition: ca.SX, shared: bool = True, steps: int = TIME_STEPS
    ) -> tuple[np.ndarray, float]:
        """With `shared`, a node counts by the share of its cell that lies in the event."""
        system = chain.system
        parts = (16, 8, 4)[len(system.states) - 1] if shared and not self.ever else 1
        found = chain.probability(share_inside(system, chain.grid, condition, parts), self.horizon, self.ever, steps)
        return found, float(chain.grid.at(found, 0, list(system.initial)))

    def _solved(self, system: System, grid: Grid, policy: Policy, events: Events) -> _Chances:
        (chain, u), condition = self.chain_on(system, grid, policy, events), events.tests[0]
        everywhere, chance = self._from_nodes(chain, condition)
        if not self.check_grid:
            return _Chances(chain, u, everywhere, chance, chance, 0.0)
        half, quarter = (
            self._from_nodes(self.chain_on(system, level, policy, events)[0], condition)[1]
            for level in (grid.coarser(), grid.coarser().coarser())
        )
        # Two grids may agree by accident, as where a threshold lies between nodes.
        return _Chances(chain, u, everywhere, chance, half, max(abs(chance - half), abs(half - quarter) / 4))

    def _errors(
        self, system: System, grid: Grid, policy: Policy, events: Events, found: _Chances
    ) -> tuple[float, float | None, list[Notice]]:
        """Of the grid, the time step and the shocks' rule together; and the effect of the edges."""
        warnings, condition, notable, half = [], events.tests[0], _notable(found.chance), grid.coarser()

        def change(settings: Probability, level: Grid, steps: int = TIME_STEPS) -> float:
            chain = settings.chain_on(system, level, policy, events)[0]
            return abs(self._from_nodes(chain, condition, steps=steps)[1] - found.coarse)

        error = found.error + (change(self, half, TIME_STEPS // 2) if system.continuous else 0.0)
        # Sharing out cells is wrong for probability that sits on the threshold itself, which then shows here.
        if not (self.ever or system.continuous):
            atom = abs(self._from_nodes(found.chain, condition, shared=False)[1] - found.chance)
            if atom > min(5 * notable, 0.02):
                error = max(error, atom)
                warnings.append(
                    doubt(
                        "accuracy",
                        "Much probability lies within a cell of the event's threshold, where the grid cannot tell one "
                        "side from the other. Move the threshold a little.",
                    )
                )
        if error > notable:
            warnings.append(
                doubt("accuracy", f"The grid is coarse: the probability may be off by {error:.2g}. Use more points.")
            )
        if other := self._other_rule(system):
            error += (gap := change(other, half))
            if gap > notable:
                warnings.append(
                    doubt(
                        "accuracy",
                        f"Quadrature over the shocks is coarse: the probability may be off by {gap:.2g}. "
                        "Raise shock_points.",
                    )
                )
        try:
            edge = change(self, half.widened(range(len(grid.axes))))
        except InputError:
            unknown = doubt(
                "bound",
                "The effect of the grid's edges on the probability is unknown: on wider ranges the model has no value.",
            )
            return error, None, [*warnings, unknown]
        if edge > notable:
            warnings.append(
                doubt(
                    "bound",
                    f"The grid's edge shapes the answer: on wider ranges the probability changes by {edge:.2g}. Widen "
                    "the states' ranges, unless they are true limits.",
                )
            )
        return error, edge, warnings

    def run(self, model: Declaration, run: Run) -> Record:
        system, (policy, warnings) = system_of(model), self._policy(model, run, self.horizon)
        settings, events = self.like_feedback(model, run), Events([system.of_states(self.event, "event")])

        def visited(level: Grid, found: _Chances) -> np.ndarray:
            """Where the state goes, with as much weight again on the ways that lead to the event."""
            shares = found.chain.visited(1 / self.horizon)
            leading = shares * found.everywhere * (1 - found.everywhere)
            return np.asarray((shares + leading / (leading.sum() or 1.0)) / 2)

        grid, found = settings.refined(
            system,
            settings.first_grid(system, policy),
            lambda level: settings._solved(system, level, policy, events),
            visited,
        )
        everywhere, chance, error, edge = found.everywhere, found.chance, None, None
        warnings += settings.correlation_warnings(system, grid, found.controls, lambda: visited(grid, found))
        if not share_inside(system, grid, events.tests[0], 1).any():
            warnings.append(
                doubt(
                    "bound",
                    "The event holds at no node of the grid, so the grid cannot show it. Widen the states' ranges.",
                )
            )
        if self.check_grid:
            error, edge, remarks = settings._errors(system, grid, policy, events, found)
            warnings += remarks
        summary = {
            "probability": chance,
            "horizon": self.horizon,
            "evidence": {"probability_error": error, "edge_effect": edge},
        }
        what = self.event if isinstance(self.event, str) else "the event"
        title = (
            f"The chance that {what} {'within' if self.ever else 'after'} a time of {self.horizon:g}, by starting state"
        )
        return Record(
            summary={"probability": summary},
            tables={"probability": node_table(system, grid, {"probability": everywhere})},
            warnings=tuple(warnings),
            charts=tuple(node_charts(system, grid, "probability", title, ("probability",))),
        )
