"""The optimal path of a continuous or discrete model, with its tables and evidence."""

from __future__ import annotations

from contextlib import suppress
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import PlainValidator

from bioecon_opt.analysis import Analysis, Run
from bioecon_opt.core.kept import Kept
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import Positive, Whole, key
from bioecon_opt.dynamic.analyses.closures import closed_spans, last_cycle
from bioecon_opt.dynamic.analyses.open_loop import OpenLoop
from bioecon_opt.dynamic.analyses.planning import GridOpinion, has_increasing_returns, means_warnings
from bioecon_opt.dynamic.collocation.path import Goal, Guess, Path
from bioecon_opt.dynamic.collocation.planner import MAX_INTERVALS, Plan, Planner, is_slow_to_discount
from bioecon_opt.dynamic.collocation.pulse import pulse
from bioecon_opt.dynamic.collocation.rest_points import Optimality, RestPoint
from bioecon_opt.dynamic.collocation.starts import emptying, guesses
from bioecon_opt.dynamic.declaration.model import Declaration, system_of
from bioecon_opt.dynamic.declaration.parts import Formula, formula
from bioecon_opt.dynamic.declaration.scope import comparisons
from bioecon_opt.dynamic.declaration.switches import JUMPS, switches_in
from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.errors import InputError, NotConvergedError, SolveError

_DEFAULT_TOLERANCE = 1e-5
_DEFAULT_MOST = 1500
_POOR = 1e-3


class DiscretePath(Analysis[Declaration]):
    """The best path from the initial state. Noise is ignored, and shocks are at their means."""

    horizon: Positive | None = key(
        None,
        "The length of the path, in the model's units of time. Default: infinite, in which case the best path may end "
        "in a repeating cycle.",
        le=1e9,
    )
    terminal_value: Formula | None = key(
        None,
        "With a horizon: the value of what is left at the horizon, as an equation in the states. It is discounted "
        "like a payoff at that time.",
    )
    terminal_condition: tuple[Formula, ...] = key(
        (),
        'With a horizon: a comparison that must hold there, such as "x >= 500" or "x == 500", or a list of '
        "comparisons.",
    )
    starts: Whole | None = key(
        None,
        "The number of starting paths in the search for the best path. One more is added for each steady state, "
        "unless starts is 1. Default: 2 in continuous time, and 6 in discrete time.",
        ge=1,
        le=1000,
    )

    def check(self, model: Declaration) -> None:
        system = system_of(model)
        system.require_controls()
        system.refuse_listed("an optimal path")
        if self.horizon is None:
            for name in {"terminal_value", "terminal_condition"} & self.model_fields_set:
                raise InputError("needs a horizon. Give one, or remove this key.", name)
            system.require_cycle("an infinite horizon")
            system.decay_rate("an infinite horizon")
        elif not system.continuous and not (self.horizon.is_integer() and self.horizon <= MAX_INTERVALS):
            raise InputError(f"give a whole number of periods, up to {MAX_INTERVALS}.", "horizon")
        self.goal(system)

    def goal(self, system: System) -> Goal:
        name = "terminal_condition"
        conditions = [c for e in self.terminal_condition for c in comparisons(system.of_states(e, name), name, True)]
        return Goal(1, system.of_states(self.terminal_value or 0, "terminal_value"), conditions)

    def _plan(
        self, model: Declaration, starts: list[Guess], rest: RestPoint | None, kept: Kept | None
    ) -> tuple[Plan, list[Notice]]:
        system = system_of(model)
        return Planner(system, model.solver, self.goal(system), self.horizon, None, rest, kept).solve(
            starts, None, 0
        ), []

    def _planned(self, model: Declaration, kept: Kept | None = None) -> tuple[Plan, list[Notice]]:
        system, goal = system_of(model), self.goal(system_of(model))
        steady = self.starts != 1 and not system.timed and (self.horizon is None or not system.discounting.varies)
        rests = Optimality(system).search(12) if steady else []
        good = [rest for rest in rests if rest.stable and rest.maximum]
        ending = emptying(system) if self.starts != 1 else []
        starts = guesses(system, rests, self.starts or (2 if system.continuous else 6)) + ending
        opinion = GridOpinion(system, self.horizon, self.terminal_value)
        if system.jumps or (self.starts != 1 and ((steady and not good) or has_increasing_returns(system))):
            starts += opinion.starts()
        elif self.horizon is None and len(rests) == len(good) == 1 and not ending and is_slow_to_discount(system):
            with suppress(SolveError):
                return self._plan(model, starts, good[0], kept)
        plan, warnings = self._plan(model, starts, None, kept)
        warnings += opinion.doubts(plan, not (goal.conditions or goal.pulse))
        if not system.jumps and (jumps := switches_in([goal.terminal_value], system.stages[0].x, JUMPS)):
            warnings.append(
                doubt(
                    "optimality",
                    f"The terminal value jumps at {system.scope.written(jumps)[0]}. The search does not cross a jump, "
                    "so a path that ends on its other side may earn more.",
                )
            )
        return plan, warnings

    def policy(self, model: Declaration, run: Run) -> tuple[OpenLoop, list[Notice]]:
        plan, warnings = run.once(id(self), lambda: self._planned(model, run.compiled))
        system = system_of(model)
        return OpenLoop(system, plan, self.horizon is not None), [*warnings, *self._cautions(system, plan)]

    def run(self, model: Declaration, run: Run) -> Record:
        system, (policy, warnings) = system_of(model), self.policy(model, run)
        run.keep(policy)
        plan, path = policy.plan, policy.plan.path
        table = policy.sample(path.times)
        if self.horizon is not None and not system.continuous:  # nothing is chosen at the horizon
            table.loc[len(table) - 1, table.columns.difference(["t", "season", *system.states])] = np.nan
        table["discount"] = np.exp(path.log_discount)
        table = table.assign(
            **{f"shadow_price_{name}": prices for name, prices in system.by_state(path.prices).items()}
        )
        table = table.assign(**{f"shadow_price_{name}": np.append(p, np.nan) for name, p in path.limit_prices.items()})
        closures, reached = closed_spans(system, plan), np.array(plan.reached)
        summary: dict[str, Any] = {
            "npv": path.npv,
            "horizon": self.horizon,
            "initial_controls": system.by_control(table[system.controls].iloc[0].tolist(), system.stages[0]),
            "initial_shadow_prices": system.by_state(path.prices[:, 0]),
            "final_states": system.by_state(path.x[:, -1]),
            "closures": {name: spans[:20] for name, spans in closures.items()},
        }
        if self.goal(system).pulse:
            summary["pulse"] = {"gain": path.opening, "states": system.by_state(path.x[:, 0])}
        rows = [(name, *span) for name, spans in closures.items() for span in spans]
        tables = {"optimal_path": table} | (
            {"closures": pd.DataFrame(rows, columns=["control", "start", "end"])} if rows else {}
        )
        panels = (*system.states, *system.controls, *(f"shadow_price_{name}" for name in system.states))[:12]
        charts = [
            Chart(
                "optimal_path",
                "The optimal path",
                "optimal_path",
                "t",
                panels,
                by="season" if system.seasonal else None,
            )
        ]
        if self.horizon is None and system.period and plan.repeat:
            summary["cycle"], tables["optimal_cycle"] = last_cycle(system, system.period, table, closures)
            charts.append(Chart("optimal_cycle", "The periodic optimum", "optimal_cycle", "t", panels))
        summary["evidence"] = {
            "status": path.status,
            "constraint_violation": path.violation,
            "optimality_error": path.optimality_error,
            "intervals": len(path.times) - 1,
            **(
                {"ode_gap": plan.gap.states.max(), "npv_gap": plan.gap.npv, "npv_change": plan.npv_change}
                if plan.gap
                else {}
            ),
            "starts": len(reached),
            "failed_starts": int(np.isnan(reached).sum()),
            "start_spread_percent": 100 * (np.nanmax(reached) - np.nanmin(reached)) / plan.size,
            "optimum": "the best found; not proven global",
        }
        return Record({"optimal_path": summary}, tables, tuple(warnings), tuple(charts))

    def _cautions(self, system: System, plan: Plan) -> list[Notice]:
        found, path = means_warnings(system), plan.path
        if self.horizon is None and not plan.repeat:
            found.append(
                doubt(
                    "horizon",
                    f"The path has not settled by t = {path.times[-1]:g}, after which nothing adds to the NPV. The "
                    "states shown at its end are not a steady state.",
                )
            )
        x, middle = path.x, path.times <= 0.8 * path.times[-1]
        kept = x[:, middle & (path.times >= path.times[middle][-1] / 2)].min(axis=1)
        free_end = (
            self.horizon is not None and not self.terminal_condition and self.goal(system).terminal_value.is_zero()
        )
        if free_end and (system.absorbing & (x[:, -1] < 0.8 * kept)).any():
            found.append(
                doubt(
                    "horizon",
                    "The path mines the stock at its end, because nothing after the horizon counts, so no fish are "
                    "worth leaving. Do not read that part as advice: leave out the horizon, or set terminal_value.",
                )
            )
        return found + _at_edges(system, plan.path, middle)


def _at_edges(system: System, path: Path, middle: np.ndarray) -> list[Notice]:
    """Of the states that leave their ranges, or that rest on an edge at the times marked as `middle`."""
    found = []
    for i, (name, x) in enumerate(system.by_state(path.x).items()):
        excess = abs(x - np.clip(x, system.lower[i], system.upper[i]))
        if system.steered[i]:
            for edge in (system.lower[i], system.upper[i]):
                if edge != 0 and (abs(x[1:][middle[1:]] - edge) < 1e-5 * abs(edge)).any():
                    text = f"{name} is held at {edge:g}, the edge of its range."
                    found.append(doubt("bound", f"{text} Widen the range unless it is a true limit."))
        elif (outside := excess > 1e-6 * system.state_size[i]).any():
            k = int(outside.argmax())
            left = np.interp(excess[k], [0, abs(x[k] - x[k - 1])], path.times[[k, k - 1]]) if system.continuous else k
            text = (
                f"{name} leaves its range at t = {left:.3g}. No control moves it, so the path follows it there; a grid "
                "would not."
            )
            found.append(doubt("extrapolation", text))
    return found


class ContinuousPath(DiscretePath):
    """The best path from the initial state, by Radau collocation. Noise is ignored."""

    intervals: Whole | None = key(
        None,
        "The number of time intervals in the mesh, each with a constant control. It counts over the whole horizon, or "
        "over one period if the model has a period and no horizon. Default: chosen from the model, and then refined.",
        ge=1,
        le=MAX_INTERVALS,
    )
    degree: Whole = key(
        3,
        "The number of collocation points in each interval, which is the degree of the polynomial that stands for a "
        "state there.",
        ge=1,
        le=9,
    )
    tolerance: Positive | None = key(
        None,
        "The relative accuracy to reach. The mesh is refined until the states differ from an ODE solver's, and the "
        "NPV from that of the mesh before, by less than this share. Default: aim at 1e-5, but do not refine if "
        "intervals is given.",
        ge=1e-10,
    )
    initial_pulse: Annotated[Any, PlainValidator(lambda v: v if isinstance(v, bool) else formula(v))] = key(
        False,
        "Whether the stock may be fished down in an instant at t = 0. With true, that catch earns what the payoff "
        "gives for it. Or give the value of the standing stock as an equation in the states; the catch then earns the "
        "fall in that value.",
    )

    def goal(self, system: System) -> Goal:
        goal = super().goal(system)
        gain, pulsed = (None, []) if self.initial_pulse is False else pulse(system, self.initial_pulse)
        return Goal(self.degree, goal.terminal_value, goal.conditions, gain, pulsed)

    def _plan(
        self, model: Declaration, starts: list[Guess], rest: RestPoint | None, kept: Kept | None
    ) -> tuple[Plan, list[Notice]]:
        planner = Planner(
            system_of(model), model.solver, self.goal(system_of(model)), self.horizon, self.intervals, rest, kept
        )
        tolerance = self.tolerance or (None if self.intervals else _DEFAULT_TOLERANCE)
        plan = (
            planner.solve(starts, tolerance, 20)
            if self.tolerance
            else planner.solve(starts, tolerance, 6, _DEFAULT_MOST)
        )
        gap = plan.gap.states.max() if plan.gap else 0.0
        change = max(plan.npv_change or 0.0, plan.gap.npv if plan.gap else 0.0) / plan.size
        found = (
            f"the states are {gap:.2g} off an ODE solver's, and the NPV is uncertain by {change:.2g}, as shares of "
            "their sizes"
        )
        if self.tolerance and not plan.meets(self.tolerance):
            iterate = OpenLoop(system_of(model), plan, True).sample(plan.path.times)
            raise NotConvergedError(
                f"Refining the mesh did not reach the tolerance: {found}. Loosen it, by giving a larger tolerance.",
                iterate,
            )
        if max(gap, change) > _POOR:
            return plan, [doubt("accuracy", f"The mesh is coarse: {found}. Give more intervals, or a tolerance.")]
        return plan, []
