"""The keys that say how a model is laid on a grid."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import StrictBool

from bioecon_opt.analysis import Analysis, Run
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.core.record import Chart
from bioecon_opt.core.spec import Positive, Whole, key, number, unchecked
from bioecon_opt.dynamic.analyses.refining import Answer, refined
from bioecon_opt.dynamic.declaration.model import Declaration, system_of
from bioecon_opt.dynamic.declaration.parts import each, one_or_each
from bioecon_opt.dynamic.declaration.policy import Policy, decide, has_memory
from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.dynamic.grid import memory
from bioecon_opt.dynamic.grid.bellman import Bellman
from bioecon_opt.dynamic.grid.grid import Axis, Grid
from bioecon_opt.dynamic.grid.hjb import Hjb
from bioecon_opt.dynamic.grid.placing import near_zero, pinned, placed
from bioecon_opt.dynamic.grid.quadrature import NO_EVENTS, Events
from bioecon_opt.dynamic.grid.terms import terms_of
from bioecon_opt.dynamic.simulator.ledges import ledges
from bioecon_opt.errors import InputError, suggest

MAX_GRID_STATES = 3
_POINTS = {1: 1000, 2: 100, 3: 30, 4: 16}
_STEPS = 48
_MOST_BYTES_UNASKED = 1.5e9
_NOTABLE_VARIANCE = 0.01
LAYOUT = ("points", "spacing", "stretch", "lower_edge", "upper_edge", "time_points", "memory_gb")


def _word(*words: str) -> Callable[[object], str]:
    def check(value: object) -> str:
        if value not in words:
            raise InputError(f"{value!r} is unknown. {suggest(value, words)}")
        return str(value)

    return check


def _count(value: object) -> int:
    if not (count := number(value)).is_integer() or not 5 <= count <= 10**9:
        raise InputError(f"give a whole number from 5 up, not {value}.")
    return int(count)


def _width(value: object) -> float:
    if (width := number(value)) <= 0:
        raise InputError(f"give a number above 0, not {value}.")
    return float(width)


_Edge = Annotated[Any, one_or_each(_word("reflecting", "linear"))]


class OnGrid(Analysis[Declaration]):
    """Keys of every analysis on a grid of states. points, spacing, stretch, lower_edge and upper_edge each take one
    value, or a table with a value for each state.
    """

    points: Annotated[Any, one_or_each(_count)] = key(
        None,
        "The number of grid points along each state. Default: 1000 with one state, 100 with two and 30 with three, "
        "and more if the estimated error is too large.",
    )
    spacing: Annotated[Any, one_or_each(_word("uniform", "log", "stretched"))] = key(
        None,
        'How the points are spread over a state\'s range: "uniform", "log", or "stretched" (dense near the lower '
        "end, or near the initial value of a state that can be negative). Default: uniform. If points is left out too "
        "and the estimated error is too large, the points move to where the state spends its time.",
    )
    stretch: Annotated[Any, one_or_each(_width)] = key(
        None,
        "With stretched spacing: the width of the part where points are dense, in the state's own unit. Default: the "
        "size of the initial state.",
    )
    lower_edge: _Edge = key(
        None,
        'What happens at the lower end of a state\'s range. With "reflecting" (the default), the state stays inside, '
        'and controls may not push it out. With "linear", the value is extrapolated in a straight line.',
    )
    upper_edge: _Edge = key(
        None,
        'What happens at the upper end of a state\'s range. With "reflecting" (the default), the state stays inside. '
        'With "linear", the value is extrapolated in a straight line.',
    )
    scheme: Literal["central", "upwind"] = key(
        "central",
        'Continuous models: the finite differences to use. "central" takes central differences wherever they are '
        'stable (monotone), which is more accurate. "upwind" takes one-sided differences everywhere.',
    )
    time_points: Whole | None = key(
        None,
        "Continuous models with a period: the number of grid points in time within one period. Default: 200 with one "
        "state, and 24 with more. Without a period, under a discount_rate that changes with t: the number of steps "
        "until it has settled. Default: 48.",
        ge=4,
        le=10**6,
    )
    shock_points: Whole | None = key(
        None,
        "Discrete models: the number of values of each shock (quadrature points) over which expectations are taken. "
        "Default: 11 with one shock, 7 with two and 5 with three.",
        ge=1,
        le=1001,
    )
    check_grid: StrictBool = key(
        True,
        "Whether to solve on coarser and wider grids too, to estimate the error and to warn if the grid's edges "
        "affect the answer.",
    )
    memory_gb: Positive | None = key(
        None, "The most memory that the grid may use, in GB. Default: 80% of the free memory."
    )

    def _horizon(self) -> int | None:
        """Periods to a horizon, each with a grid of its own."""
        return None

    def _fine(self) -> bool:
        return False

    def check(self, model: Declaration) -> None:
        self.check_system(system_of(model))

    def check_system(self, system: System) -> None:
        if len(system.states) > MAX_GRID_STATES:
            raise InputError(f"a grid holds at most {MAX_GRID_STATES} states. Use optimal_path or simulation.")
        for name in self.model_fields_set & ({"shock_points"} if system.continuous else {"scheme"}):
            raise InputError(
                "belongs to the other kind of model: scheme is for continuous models, and shock_points for discrete "
                "ones. Remove it.",
                name,
            )
        if self.time_points and not (system.period or (system.continuous and system.discounting.settled)):
            raise InputError(
                "needs a continuous model with a period. Remove this key, or give the model its period.", "time_points"
            )
        if self._horizon() is None:
            system.require_cycle("a grid")
        memory.check(system, self.grid(system), self.memory_gb, self.shock_points, self._fine(), bool(self._horizon()))

    def like_feedback(self, model: Declaration, run: Run, *more: str) -> Self:
        """With the layout of the scenario's [feedback] table, where this table gives none."""
        other = run.analyses.get("feedback")
        names = {*LAYOUT, *more} & other.model_fields_set - self.model_fields_set if other else set()
        laid_out = unchecked(self, {name: getattr(other, name) for name in names})
        laid_out.check(model)
        return laid_out

    def grid(self, system: System) -> Grid:
        names, period = system.states, system.period
        count = max(len(names) - len(system.listed), 1)
        defaults = {
            "points": _POINTS[count + bool(period and count > 1)] // (5 if period and count == 1 else 1),
            "spacing": "uniform",
        }
        defaults |= {"stretch": system.state_size, "lower_edge": "reflecting", "upper_edge": "reflecting"}
        given = {name: each(getattr(self, name), names, default, name) for name, default in defaults.items()}
        axes = []
        for i, name in enumerate(names):
            lower, upper = float(system.lower[i]), float(system.upper[i])
            if i in system.listed:
                axes.append(Axis(lower, upper, len(system.listed[i]), "listed", pins=tuple(system.listed[i])))
                continue
            if not np.isfinite(upper - lower):
                raise InputError(f"a grid needs a finite range. Give states.{name}.range two finite ends.")
            if given["spacing"][i] == "log" and lower <= 0:
                raise InputError(
                    f'a log axis needs a range above 0. Raise the lower end of {name}, or use "stretched".', "spacing"
                )
            centre = lower if lower >= 0 else float(system.initial[i])
            axes.append(Axis(lower, upper, centre=centre, **{key: values[i] for key, values in given.items()}))
        steps = _STEPS if system.continuous and system.discounting.settled else 0
        if period:
            return Grid(tuple(axes), self.time_points or (200 if len(names) == 1 else 24), period, steps)
        if steps:
            return Grid(tuple(axes), steps=self.time_points or steps)
        return Grid(tuple(axes), self._horizon() or len(system.stages))

    def laid_on(self, system: System, grid: Grid, scan: int = 16, events: Events = NO_EVENTS) -> Hjb | Bellman:
        if system.continuous:
            return Hjb(system, grid, scan, self.scheme == "upwind")
        return Bellman(system, grid, scan, self.shock_points, self._fine(), events, bool(self._horizon()))

    @property
    def _ours_to_place(self) -> bool:
        return self.points is None and self.spacing is None

    @property
    def _ours_to_refine(self) -> bool:
        return self.points is None and self.check_grid

    def first_grid(self, system: System, policy: Policy | None = None) -> Grid:
        """The grid of these keys, fitted to correlated noise, or to the few states that a `policy` can reach."""
        grid = near_zero(system, self.grid(system)) if self._ours_to_place else self.grid(system)
        if system.continuous and terms_of(system).pairs:
            scheme = Hjb(system, grid)
            u = scheme.first_controls() if policy is None else scheme.controls_of(policy)
            if self._ours_to_place and not scheme.is_monotone(u):
                return placed(system, grid, None)
            scheme.check_monotone(u)
        if policy is None or has_memory(policy):
            return grid
        if len(rests := ledges(system, policy)[0]):
            axis = grid.axes[0]
            return replace(grid, axes=(replace(axis, pins=tuple(rests[(rests > axis.lower) & (rests < axis.upper)])),))

        def controls(t: int, x: np.ndarray) -> np.ndarray:
            stage = system.stage_at(t)
            return system.possible(stage, t, x, decide(system, stage, policy, t, system.alive(x)))

        return pinned(system, grid, controls)

    def refined(
        self, system: System, grid: Grid, solve: Callable[[Grid], Answer], visited: Callable[[Grid, Answer], np.ndarray]
    ) -> tuple[Grid, Answer]:
        if not self._ours_to_refine:
            return grid, solve(grid)

        def fits(other: Grid) -> bool:
            needed = memory.needed(system, other, self.shock_points, self._fine(), bool(self._horizon()))
            return needed <= min(memory.limit(self.memory_gb), _MOST_BYTES_UNASKED)

        placing = visited if self._ours_to_place and not self._horizon() else None
        return refined(system, grid, solve, placing, fits, bool(system.period) and self.time_points is None)

    def strained_scheme(self, system: System, grid: Grid, u: np.ndarray) -> Hjb | None:
        """The scheme, if it must add variance somewhere to stay monotone. On a grid of the user's, that is refused."""
        if not (system.continuous and terms_of(system).pairs) or (scheme := Hjb(system, grid)).is_monotone(u):
            return None
        if not self._ours_to_place:
            scheme.check_monotone(u)
        return scheme

    def correlation_warnings(
        self, system: System, grid: Grid, u: np.ndarray, visited: Callable[[], np.ndarray]
    ) -> list[Notice]:
        if (scheme := self.strained_scheme(system, grid, u)) is None:
            return []
        if (added := scheme.added_variance(u, visited())) <= _NOTABLE_VARIANCE:
            return []
        text = (
            f"To keep the correlated noise monotone (free of negative probabilities), the grid adds {added:.0%} "
            "to a state's variance, and the error estimate does not count that. Give points and spacing so that "
            "each state's step is in proportion to its volatility."
        )
        return [doubt("accuracy", text)]


def node_table(system: System, grid: Grid, columns: Mapping[str, ArrayLike], finite: bool = False) -> pd.DataFrame:
    """One row for each node of each phase."""
    t, x = grid.everywhere()
    labels: dict[str, ArrayLike] = {"t": t} if finite or grid.period else {}
    if system.seasonal:
        labels["season"] = np.repeat([system.stage_at(k).name for k in range(grid.phases)], grid.size)
    return pd.DataFrame({**labels, **system.by_state(x), **columns})


def node_charts(
    system: System, grid: Grid, table: str, title: str, columns: tuple[str, ...], finite: bool = False
) -> list[Chart]:
    """Lines for one state. For more, maps of the first two, with a third at the node nearest to its initial value."""
    names, log_x = system.states, grid.axes[0].spacing == "log"
    if len(names) == 1 and (grid.period or (finite and grid.phases > 8)):
        return [Chart(table, title, table, names[0], columns, "contour", x2="t", log_x=log_x)]
    if len(names) == 1:
        by = "t" if finite else "season" if system.seasonal else None
        return [Chart(table, title, table, names[0], columns, by=by, log_x=log_x)]
    where: dict[str, float | str] = {"t": 0} if finite or grid.period else {}
    # A map would shade the values between those that a listed state takes.
    order = sorted(range(len(names)), key=lambda i: i in system.listed)
    names, log_x = [names[i] for i in order], grid.axes[order[0]].spacing == "log"
    layout: dict[str, Any] = {"by": names[1]} if order[1] in system.listed else {"kind": "contour", "x2": names[1]}
    for name, axis, x in [(system.states[i], grid.axes[i], system.initial[i]) for i in order[2:]]:
        where[name] = float(axis.nodes[abs(axis.nodes - x).argmin()])
    charts = []
    for k, stage in enumerate(system.stages[: 1 if finite else 12]):
        fixed = where | ({"season": stage.name} if system.seasonal else {})
        label = title + "".join(f", {n} {v if isinstance(v, str) else f'{v:.4g}'}" for n, v in fixed.items())
        shown = tuple(c for c in columns if c not in system.controls or system.controls.index(c) in stage.own)
        charts.append(
            Chart(
                table + f"_{k + 1}" * system.seasonal,
                label,
                table,
                names[0],
                shown,
                where=fixed,
                log_x=log_x,
                **layout,
            )
        )
    return charts
