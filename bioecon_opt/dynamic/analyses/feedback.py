"""The optimal feedback policy: the HJB equation in continuous time, and Bellman's in discrete time."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bioecon_opt.analysis import Run
from bioecon_opt.core.notices import Notice, doubt, remark
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import Positive, Whole, key
from bioecon_opt.dynamic.analyses.grids import OnGrid, node_charts, node_table
from bioecon_opt.dynamic.analyses.search_checks import Check, against_path, against_rivals
from bioecon_opt.dynamic.declaration.model import Declaration, system_of
from bioecon_opt.dynamic.declaration.parts import Formula
from bioecon_opt.dynamic.declaration.policy import Policy
from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.dynamic.grid import memory
from bioecon_opt.dynamic.grid.bellman import Bellman
from bioecon_opt.dynamic.grid.declining import carried_back
from bioecon_opt.dynamic.grid.evidence import Assessed, assess, cliffs, completed
from bioecon_opt.dynamic.grid.grid import Grid
from bioecon_opt.dynamic.grid.policy import GridPolicy, held_at
from bioecon_opt.dynamic.grid.rivals import challenge
from bioecon_opt.dynamic.grid.scheme import AT_ONCE, CHUNK, Scheme, check_controls
from bioecon_opt.dynamic.grid.solve import GridSolution, evaluate, induct, iterate
from bioecon_opt.errors import InputError

_RARE = 1e-6


class Valued(OnGrid):
    """Keys of the analyses that give the value of each state, which is the expected NPV from that state on."""

    horizon: Whole | None = key(
        None, "Discrete models: the number of periods over which payoffs count. Default: infinite.", ge=1, le=10**6
    )
    terminal_value: Formula | None = key(
        None,
        "With a horizon: the value of what is left at the horizon, as an equation in the states. It is discounted "
        "like a payoff at that time.",
    )

    def _horizon(self) -> int | None:
        return self.horizon

    def check_system(self, system: System) -> None:
        if self.horizon and system.continuous:
            raise InputError(
                "a continuous model has only an infinite horizon here. Remove this key. For a finite horizon, use "
                "optimal_path or simulation.",
                "horizon",
            )
        if self.horizon is None:
            system.decay_rate("an infinite horizon")
            if self.terminal_value is not None:
                raise InputError("needs a horizon. Give one, or remove this key.", "terminal_value")
        system.of_states(self.terminal_value or 0, "terminal_value")
        super().check_system(system)

    def _final_values(self, system: System, scheme: Scheme) -> np.ndarray:
        final = system.stages[0].replay([system.of_states(self.terminal_value or 0, "terminal_value")], controls=False)
        values = final.table(float(scheme.grid.phases), *system.alive(scheme.grid.states))[0]
        scheme.refuse_undefined(~np.isfinite(values), "The terminal value")
        return np.asarray(values)

    def _to_horizon(self, system: System, scheme: Scheme, policy: Policy | None) -> GridSolution:
        assert isinstance(scheme, Bellman), "only a discrete model has a horizon"
        return induct(scheme, self._final_values(system, scheme), policy)

    def _evaluated(self, system: System, scheme: Scheme, policy: Policy) -> GridSolution:
        if self.horizon:
            return self._to_horizon(system, scheme, policy)
        return carried_back(scheme, evaluate(scheme, held_at(policy, np.inf)), partial(held_at, policy))

    def _quadrature_error(self, system: System) -> Callable[[GridSolution], float] | None:
        """How much a solution's value changes under a far finer rule for the shocks: much, if they meet a threshold."""
        if system.continuous or not system.random:
            return None

        def change(solution: GridSolution) -> float:
            policy = GridPolicy(system, solution, bool(self.horizon))
            other = self._evaluated(system, Bellman(system, solution.grid, fine=True, finite=policy.finite), policy)
            return float(abs(GridPolicy(system, other, False).value() - policy.value()))

        return change

    def _assessed(
        self, system: System, grid: Grid, solve: Callable[[Grid, GridSolution | None, bool], GridSolution], starts: bool
    ) -> Assessed:
        """`solve` takes a grid, a solution to start from, and whether its answer may be the final one."""

        def with_error(fine: Grid) -> Assessed:
            return assess(
                system, fine, lambda level, start: solve(level, start, level is fine), self.check_grid, starts
            )

        def visited(level: Grid, found: Assessed) -> np.ndarray:
            chain = self.laid_on(system, level.reflecting()).chain(found.solution.controls)
            return chain.visited(system.decay_rate("a value"))

        grid, found = self.refined(system, grid, with_error, visited)
        solution = found.solution
        if scheme := self.strained_scheme(system, grid, solution.controls):
            effect = scheme.variance_effect(solution.controls, solution.values, visited(grid, found))
            if found.value_error is not None:
                found = replace(found, value_error=found.value_error + effect / system.decay_rate("a value"))
        quadrature = self._quadrature_error(system)
        found = completed(
            system, found, lambda level, start: solve(level, start, False), quadrature, self._ours_to_refine
        )
        if starts and system.continuous and system.jumps:
            found = replace(found, warnings=(*found.warnings, *cliffs(system, found, visited(grid, found))))
        return found

    def value_of(self, system: System, policy: Policy) -> Assessed:
        def solve(level: Grid, start: GridSolution | None, final: bool) -> GridSolution:
            return self._evaluated(system, self.laid_on(system, level), policy)

        return self._assessed(system, self.first_grid(system, policy), solve, False)

    def _first_of_many(self, system: System) -> list[Notice]:
        if self.horizon or not system.discounting.settled:
            return []
        text = (
            f"{system.discounting.key} changes with t, so the values do too, and the best policy with them. The table "
            "and the figures are for t = 0."
        )
        return [remark("assumption", text)]

    def _warnings(self, system: System, found: Assessed) -> list[Notice]:
        solution, x = found.solution, list(system.initial)
        warnings = list(found.warnings)
        if (share := solution.grid.at(solution.breach, 0, x)) > _RARE:
            warnings.append(
                doubt(
                    "bound",
                    f"A constraint is broken, or more is taken than there is in the stock, for {100 * share:.2g}% of "
                    "the discounted future (the time ahead, weighted by the discount factor).",
                )
            )
        if (share := solution.grid.at(solution.ruin, 0, x)) > _RARE:
            warnings.append(
                doubt(
                    "accuracy",
                    f"On the grid, the payoff is minus infinity for {100 * share:.2g}% of the discounted future (the "
                    "time ahead, weighted by the discount factor), and a low finite payoff stands in. If the stock "
                    "can truly die out, the value is minus infinity too. If it dies out only on the grid, start its "
                    'range above 0 and use spacing = "log".',
                )
            )
        return warnings


class FeedbackAnalysis(Valued):
    """The optimal policy at every state, by dynamic programming on a grid. The summary gives the policy and its value
    at the initial state.
    """

    tolerance: Positive = key(
        1e-7,
        "The accuracy at which policy iteration stops: the bound on its error, as a share of the value.",
        ge=1e-13,
        le=0.01,
    )
    max_iterations: Whole = key(300, "The most steps of policy iteration on each grid.", ge=1, le=10**5)
    scan_points: Whole = key(
        16,
        "The number of even steps in which each control's range is scanned, before the two best peaks are refined. A "
        "peak narrower than one step can be missed.",
        ge=4,
        le=10**4,
    )

    def check(self, model: Declaration) -> None:
        system_of(model).require_controls()
        super().check(model)
        nodes = math.prod(axis.points for axis in self.grid(system_of(model)).axes)
        memory.check_scan(min(nodes, CHUNK) * self.scan_points, self.memory_gb)

    def best_for(self, system: System) -> Assessed:
        check_controls(system)

        def solve(level: Grid, start: GridSolution | None, final: bool) -> GridSolution:
            scheme = self.laid_on(system, level, self.scan_points)
            if self.horizon:
                solution = self._to_horizon(system, scheme, None)
                # The first period's values follow no other, so the terminal values can stand in their place.
                ahead = np.append(self._final_values(system, scheme), solution.values[level.size :])
            else:
                # Other grids only give starts and evidence, and an edge's effect matters from half a percent.
                widened = any(axis.widened for axis in level.axes)
                tolerance = self.tolerance * (1 if final else 10)
                start = start and GridPolicy(system, start, False).held_at(np.inf).solution
                solution = iterate(scheme, start, max(tolerance, 1e-4 * widened), self.max_iterations)
                ahead = solution.values
            if final:
                solution = replace(solution, rivals=challenge(scheme, ahead, solution.controls))
            return solution if self.horizon else carried_back(scheme, solution)

        return self._assessed(system, self.first_grid(system), solve, not self.horizon)

    def _checked(self, model: Declaration, run: Run) -> tuple[Assessed, Check, Check]:
        """The solution, held against rival controls and against an optimal path."""

        def solve() -> tuple[Assessed, Check, Check]:
            system = system_of(model)
            found = self.best_for(system)
            path = against_path(system, model.solver, found, self.horizon, self.terminal_value)
            return found, against_rivals(system, found, self.horizon), path

        return run.once(id(self), solve)

    def policy(self, model: Declaration, run: Run) -> tuple[GridPolicy, list[Notice]]:
        system, (found, rivals, path) = system_of(model), self._checked(model, run)
        warnings = [*path.warnings, *rivals.warnings, *self._warnings(system, found)]
        thresholds = _thresholds(system, found.solution)
        warnings += [_impulse_note(system, int(j), thresholds) for j in np.flatnonzero(system.impulsive)]
        return GridPolicy(system, found.solution, bool(self.horizon)), warnings

    def run(self, model: Declaration, run: Run) -> Record:
        system, (found, rivals, path) = system_of(model), self._checked(model, run)
        policy, warnings = self.policy(model, run)
        run.keep(policy)
        solution, grid = found.solution, found.solution.grid

        def reading(t: int) -> dict[str, Any]:
            return {"value": policy.value(t), "controls": policy(t), "shadow_prices": policy.shadow_prices(t)}

        summary = reading(0)
        if system.seasonal and not self.horizon:
            summary["seasons"] = {stage.name: reading(k) for k, stage in enumerate(system.stages)}
        errors = None if found.control_error is None else system.by_control(found.control_error, system.stages[0])
        warnings += self._first_of_many(system)
        if thresholds := _thresholds(system, solution):
            summary["thresholds"] = thresholds
        summary["evidence"] = {
            "residual": solution.residual,
            "value_error": found.value_error,
            "control_error": errors,
            "edge_effect": found.edge_effect,
            "search_gain": rivals.figure,
            **({} if path.figure is None else {"path_npv": path.figure}),
            "iterations": solution.iterations,
            "points": system.by_state(grid.shape),
        }
        columns = {"value": solution.values} | system.by_control(solution.controls)
        slopes = system.by_state(grid.slopes(solution.values))
        columns |= {f"shadow_price_{name}": prices for name, prices in slopes.items()}
        tables = {"feedback": node_table(system, grid, columns, bool(self.horizon))}
        drawn = (*system.controls, "value")
        charts = node_charts(system, grid, "feedback", "The optimal policy and its value", drawn, bool(self.horizon))
        if charts[0].kind == "contour":
            charts.append(replace(charts[0], name="feedback_surface", kind="surface"))
            by = str(charts[0].x2)
            tables["feedback_sections"] = _sections(tables["feedback"], charts[0], by)
            title = f"{charts[0].title}, in sections"
            charts.append(
                Chart(
                    "feedback_sections",
                    title,
                    "feedback_sections",
                    system.states[0],
                    charts[0].y,
                    by=by,
                    log_x=charts[0].log_x,
                )
            )
        return Record({"feedback": summary}, tables, tuple(warnings), tuple(charts))


def _thresholds(system: System, solution: GridSolution) -> dict[str, dict[str, float]]:
    """For each control that is used all at once: the stock to which it fishes down, with other states as they start."""
    found, grid = {}, solution.grid
    for j in np.flatnonzero(system.impulsive):
        for i in np.flatnonzero(system.takes[:, j])[:1]:
            x = np.repeat(system.initial[:, None], grid.shape[i], axis=1)
            x[i] = grid.axes[i].nodes
            full = grid.at(solution.controls[j], 0, x) > 0.5 * AT_ONCE * system.control_size[j]
            if full[-1] and not full.all():
                found[system.controls[j]] = {system.states[i]: float(x[i][~full][-1])}
    return found


def _impulse_note(system: System, j: int, thresholds: dict[str, dict[str, float]]) -> Notice:
    name = system.controls[j]
    rule = "".join(f" It takes all of {state} above {level:.4g}." for state, level in thresholds.get(name, {}).items())
    return remark(
        "assumption",
        f"{name} is unbounded and pays in proportion to its size, so it is best used all at once or not at all.{rule} "
        f'In the policy, a rate of {AT_ONCE * system.control_size[j]:.3g} stands for "at once".',
    )


def _sections(table: pd.DataFrame, chart: Chart, by: str) -> pd.DataFrame:
    for column, value in chart.where.items():
        table = table[table[column] == value]
    levels = np.unique(table[by])
    return table[table[by].isin(levels[(np.array([0.1, 0.3, 0.5, 0.7, 0.9]) * len(levels)).astype(int)])]
