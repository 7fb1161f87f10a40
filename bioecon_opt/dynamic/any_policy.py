"""What a grid can say about any policy: its value, the chance of an event, and its long run."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np
from pydantic import StrictBool

from bioecon_opt._analysis import Run
from bioecon_opt._record import Record
from bioecon_opt._spec import Positive, key
from bioecon_opt.dp.chain import Chain
from bioecon_opt.dp.grid import Grid
from bioecon_opt.dynamic.feedback import GridPolicy, Valued
from bioecon_opt.dynamic.grids import OnGrid, node_charts, node_table
from bioecon_opt.dynamic.rules import AnyPolicy, Solved, built, check_policy
from bioecon_opt.errors import InputError
from bioecon_opt.model.declaration import Declaration
from bioecon_opt.model.parts import Formula
from bioecon_opt.model.scope import event
from bioecon_opt.model.system import System
from bioecon_opt.simulation.policy import Policy

_NOTABLE = 0.02


class OfPolicy(OnGrid):
    """Keys of the analyses of a given policy. The grid, and a value's scheme, default to [feedback]'s."""

    policy: AnyPolicy = key(Solved(), 'The policy. Default: "feedback".')

    def check(self, model: Declaration) -> None:
        check_policy(self.policy, model, "policy")
        super().check(model)

    def _policy(self, model: Declaration, run: Run) -> tuple[Policy, list[str]]:
        if isinstance(self.policy, Solved) and self.policy.type == "optimal_path":
            raise InputError("An optimal path is a plan in time, not a function of the state. Use a simulation for it.")
        return built(self.policy, model, run, 0.01 / model._system.pace)

    def _chain(self, system: System, grid: Grid, policy: Policy, checked: bool = False) -> tuple[Chain, np.ndarray]:
        scheme = self.laid_on(system, grid.reflecting())
        u = scheme.controls_of(policy)
        if checked and system.continuous:
            scheme.check_monotone(u)
        return scheme.chain(u), u


class PolicyValue(OfPolicy, Valued):
    """The expected NPV of a policy from every state, by one linear solve."""

    def run(self, model: Declaration, run: Run) -> Record:
        system, (policy, warnings) = model._system, self._policy(model, run)
        found = self.like_feedback(model, run, "scheme").value_of(system, policy)
        solution = found.solution
        run.shared["policy_value"] = on_grid = GridPolicy(system, solution, bool(self.horizon))
        evidence = {"residual": solution.residual, "value_error": found.value_error, "edge_effect": found.edge_effect}
        columns = {"value": solution.values} | system.by_control(solution.controls)
        drawn = (*system.controls, "value")
        return Record(
            summary={"policy_value": {"value": on_grid.value(), "controls": on_grid(), "evidence": evidence}},
            tables={"policy_value": node_table(system, solution.grid, columns, bool(self.horizon))},
            warnings=(*warnings, *self._warnings(system, found)),
            charts=tuple(
                node_charts(
                    system, solution.grid, "policy_value", "The policy and its value", drawn, bool(self.horizon)
                )
            ),
        )


def _share_inside(system: System, grid: Grid, condition: Any, parts: int) -> np.ndarray:
    """The share of each node's cell in which the condition holds, from `parts` samples along each axis."""
    replay, (t, x) = system.stages[0].replay([condition], controls=False), grid.everywhere()
    offsets = (np.arange(parts) + 0.5) / parts - 0.5
    places = np.tile(np.indices(grid.shape).reshape(len(x), -1), grid.phases)
    total = np.zeros(len(t))
    for shifts in product(offsets, repeat=len(x)):
        samples = [
            np.interp(p + s, np.arange(len(a.nodes)), a.nodes)
            for p, s, a in zip(places, shifts, grid.axes, strict=True)
        ]
        # An end of a range is often a state of its own, as zero is for a stock, and not the edge of a cell.
        total += replay.table(t, *np.where((x == system.lower[:, None]) | (x == system.upper[:, None]), x, samples))[0]
    return total / parts ** len(x)


class Probability(OfPolicy):
    """The chance of an event from every state at once, by the backward Kolmogorov equation."""

    event: Formula = key(..., 'A comparison in the states, as "x >= 4000".')
    horizon: Positive = key(..., "When it is to hold.", le=1e6)
    ever: StrictBool = key(False, "Count the event if it holds at any time up to the horizon.")

    def _fine(self) -> bool:
        return True

    def check(self, model: Declaration) -> None:
        system = model._system
        event(system.scope.expression(self.event, "event", system.states), "event")
        if not system.continuous and not self.horizon.is_integer():
            raise InputError("give a whole number of periods.", "horizon")
        super().check(model)

    def run(self, model: Declaration, run: Run) -> Record:
        system, (policy, warnings) = model._system, self._policy(model, run)
        settings, condition = self.like_feedback(model, run), system.of_states(self.event, "event")
        grid, parts = settings.grid(system), 1 if self.ever else (16, 8, 4)[len(system.states) - 1]

        def chances(level: Grid, parts: int = parts) -> tuple[np.ndarray, float]:
            chain = settings._chain(system, level, policy, level is grid)[0]
            found = chain.probability(_share_inside(system, level, condition, parts), self.horizon, self.ever)
            return found, float(chain.grid.at(found, 0, list(system.initial)))

        (everywhere, chance), error, edge = chances(grid), None, None
        if not _share_inside(system, grid, condition, 1).any():
            warnings.append("The event holds at no node, so the grid cannot show it. Widen the states' ranges.")
        if self.check_grid:
            coarse = chances(grid.coarser())[1]
            error = abs(chance - coarse)
            # Sharing out cells is wrong for probability that sits on the threshold itself, which then shows here.
            if parts > 1 and not system.continuous and (atom := abs(chances(grid, 1)[1] - chance)) > _NOTABLE:
                error = max(error, atom)
                warnings.append(
                    "Much probability lies within a cell of the event's threshold. Move the threshold a little."
                )
            try:
                edge = abs(chances(grid.coarser().widened(range(len(grid.axes))))[1] - coarse)
            except InputError:
                warnings.append(
                    "The effect of the grid's edges on the probability is unknown: on wider ranges the model has "
                    "no value."
                )
            if error > _NOTABLE:
                warnings.append(f"The grid is coarse: the probability may be off by {error:.2g}. Use more points.")
            if edge and edge > _NOTABLE:
                warnings.append(
                    f"The grid's edge shapes the answer: on wider ranges the probability changes by {edge:.2g}."
                )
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


class LongRun(OfPolicy):
    """The long-run distribution given survival, and the extinction rate."""

    collapse: Formula = key(None, "A comparison in the states that ends survival. Default: a stock is at zero.")

    def _fine(self) -> bool:
        return True

    def check(self, model: Declaration) -> None:
        event(model._system.scope.expression(self.collapse or 0, "collapse", model._system.states), "collapse")
        super().check(model)

    def _law(self, system: System, grid: Grid, policy: Policy, checked: bool) -> tuple[np.ndarray, float, np.ndarray]:
        (chain, u), x = self._chain(system, grid, policy, checked), grid.everywhere()[1]
        if self.collapse is None:
            gone = (x[system.absorbing & (system.initial > 0)] <= 0).any(axis=0)
        else:
            gone = _share_inside(system, grid, system.of_states(self.collapse, "collapse"), 1) > 0
        nodes, weights = chain.grid.weights(list(system.initial))
        return *chain.long_run(np.bincount(nodes, weights, len(gone)), ~gone), np.vstack([x, u])

    def run(self, model: Declaration, run: Run) -> Record:
        system, (policy, warnings) = model._system, self._policy(model, run)
        settings = self.like_feedback(model, run)
        grid, names = settings.grid(system), [*system.states, *system.controls]
        law, rate, values = settings._law(system, grid, policy, True)

        def moments(weights: np.ndarray, values: np.ndarray) -> dict[str, Any]:
            mean = values @ weights / weights.sum()
            sd = np.sqrt((values - mean[:, None]) ** 2 @ weights / weights.sum())
            return {"mean": dict(zip(names, mean, strict=True)), "sd": dict(zip(names, sd, strict=True))}

        summary: dict[str, Any] = moments(law, values) | {"extinction_rate": rate}
        if system.seasonal:
            parts = zip(system.stages, np.split(law, grid.phases), np.split(values, grid.phases, axis=1), strict=True)
            summary["seasons"] = {stage.name: moments(*part) for stage, *part in parts}
        cube = law.reshape(grid.phases, *grid.shape).mean(axis=0)
        at_edge = {}
        for i, name in enumerate(system.states):
            marginal = np.moveaxis(cube, i, 0).reshape(grid.shape[i], -1).sum(axis=1)
            at_edge[name] = marginal[-1] + marginal[0] * (system.lower[i] != 0)
            # Against the share that an even spread would put there.
            if at_edge[name] > min(0.01, 0.2 / grid.shape[i]) or marginal[-1] > 0.2 * marginal.max():
                warnings.append(
                    f"The grid's edge shapes the long run: {name} is there {at_edge[name]:.2%} of the time. Widen "
                    "its range."
                )
        summary["evidence"] = {"share_at_edge": at_edge}
        if self.check_grid:
            coarse, coarse_rate, coarse_values = settings._law(system, grid.coarser(), policy, False)
            for name, other in moments(coarse, coarse_values).items():
                summary["evidence"][f"{name}_error"] = {n: abs(summary[name][n] - other[n]) for n in names}
            summary["evidence"]["extinction_rate_error"] = abs(rate - coarse_rate)
            if abs(rate - coarse_rate) > max(0.5 * rate, 1e-6 * system.pace):
                warnings.append(
                    f"The extinction rate depends on the grid: {rate:.2g} here, {coarse_rate:.2g} on half the points. "
                    "Define collapse as a stock below a threshold, or use more points."
                )
        widths = np.prod(np.meshgrid(*(np.gradient(axis.nodes) for axis in grid.axes), indexing="ij"), axis=0).ravel()
        columns = {"probability": law, "density": law / np.tile(widths, grid.phases)}
        columns |= system.by_control(values[len(system.states) :])
        return Record(
            summary={"long_run": summary},
            tables={"long_run": node_table(system, grid, columns)},
            warnings=tuple(warnings),
            charts=tuple(node_charts(system, grid, "long_run", "The long run, given survival", ("density",))),
        )
