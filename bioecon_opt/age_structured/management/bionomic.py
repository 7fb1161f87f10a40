"""The bionomic equilibrium: the stocks at rest, and no fleet drawn in or driven out, under the last year's inputs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from bioecon_opt.age_structured.management.balance import Balance
from bioecon_opt.age_structured.management.entry import Incentive, Taxes, are_tied, effort_bounds
from bioecon_opt.age_structured.model.axes import side_by_side
from bioecon_opt.age_structured.model.horizon import held_at
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.simulate import Course, each_fleet
from bioecon_opt.age_structured.model.step import State
from bioecon_opt.age_structured.pyomo.simulate import ModelCourse
from bioecon_opt.age_structured.simulator import Simulator

COLLAPSED = 1e-3
"""The share of a stock's first SSB below which it has collapsed."""
YEARS_ON = 200
"""How far a path is followed past its end, and a stock under a steady effort."""
_GONE = 1e-6  # of a stock's first numbers
_NEAR, _SCANNED = 5e-3, 60
_RATES = ("landings", "ssb", "revenue", "profit", "landed", "numbers")


class _LastYear(Course):
    """Runs the last year from any state, which is by run and entry: each stock's survivors and then its
    offspring, and last any factors on the weights.
    """

    def __init__(self, simulator: Simulator, runs: int) -> None:
        super().__init__(simulator.calm, runs)
        self._t, stocks = len(simulator.years) - 1, self.structure.stocks
        self._ends = np.cumsum([size for stock in stocks for size in (len(stock.cells), max(stock.lag, 1))])
        self.memory = 0

    def state_of(self, numbers: np.ndarray, effort: np.ndarray) -> np.ndarray:
        """Roughly, for a fishery that keeps these numbers."""
        parts = []
        for stock, cells in zip(self.structure.stocks, self.structure.by_stock(numbers), strict=True):
            recruits = cells[stock.recruit_cells].sum() if stock.curve else 0.0
            parts += [cells * stock.ageing.any(axis=0), np.full(max(stock.lag, 1), recruits)]
        return np.concatenate([*parts, numbers[self.structure.cell_count :]])

    def resume(self, state: np.ndarray) -> None:
        *parts, growth = np.split(state[:, None], self._ends, axis=2)
        self._state = State(parts[::2], [each_fleet(part) for part in parts[1::2]], each_fleet(growth))
        self._begun = [self._arrivals(0)] * self._t

    def state_after(self, effort: np.ndarray) -> np.ndarray:
        self.advance(self._t, effort)
        pairs = zip(self._state.survivors, self._state.offspring, strict=True)
        parts = [np.atleast_3d(part) for survivors, offspring in pairs for part in (survivors, *offspring)]
        return side_by_side([*parts, *self._state.growth], (self.runs, 1))[:, 0]


class _ModelsLastYear(ModelCourse):
    """Here the state is the numbers and efforts of as many earlier years, `memory`, as the equations look back on."""

    def __init__(self, simulator: Simulator, runs: int) -> None:
        assert simulator.equations is not None
        self._t = t = len(simulator.years) - 1
        super().__init__(held_at(simulator.calm, t), runs, equations := simulator.equations)
        needed = np.concatenate([equations.routine(rate, t)[1] for rate in ("arriving", "ssb", "profit", "landings")])
        slots = np.hstack([equations.slots["numbers"], equations.slots["effort"]])
        self.memory = max(t - int(np.isin(slots, needed).any(axis=1).argmax()), 1)
        self._slots = slots[-self.memory - 1 :]

    def state_of(self, numbers: np.ndarray, effort: np.ndarray) -> np.ndarray:
        return np.tile(np.append(numbers, effort), self.memory)

    def resume(self, state: np.ndarray) -> None:
        self.leaves[self._slots[:-1].ravel()], self._years_over = state.T, self._t

    def state_after(self, effort: np.ndarray) -> np.ndarray:
        self.advance(self._t, effort)
        return np.asarray(self.leaves[self._slots[1:].ravel()].T)


@dataclass(frozen=True)
class Bionomic:
    """`rates` are the year's, with "effort" and "tax" by fleet. `leading` is the largest eigenvalue of the yearly map.

    `collapsed` marks the stocks that are gone, and `capped` the fleets that would fish more. If `is_tied`, the fleets
    could share the effort in other ways too.
    """

    point: np.ndarray
    rates: dict[str, np.ndarray]
    leading: complex
    collapsed: np.ndarray
    capped: np.ndarray
    is_tied: bool

    @property
    def is_stable(self) -> bool:
        return bool(abs(self.leading) < 1 - 1e-5)


@dataclass(frozen=True)
class LongRun:
    """`rest` is the equilibrium to report, and `others` are any more that were found. `late_effort` is by year and
    fleet, where the path ends up once it is followed on.
    """

    rest: Bionomic
    is_reached: bool
    late_effort: np.ndarray
    others: list[Bionomic]


class YearlyMap:
    """From one year to the next, under open access. A point is by run: the state, and then each fleet's effort."""

    def __init__(self, simulator: Simulator, taxes: Taxes, adjustment: float | None) -> None:
        self._taxes, self._adjustment, self._t = taxes, adjustment, len(simulator.years) - 1
        self._structure = structure = simulator.structure
        kind = _ModelsLastYear if simulator.is_changed_in_python else _LastYear
        self._course = partial(kind, simulator)
        self._one = one = self._course(1)
        self._first = simulator.start.cells[0, 0]
        # Each cell is sized by its stock's largest, since a cell may start empty.
        cells = [np.full(len(part), _GONE * part.max() or 1.0) for part in structure.by_stock(self._first)]
        state = one.state_of(np.concatenate([*cells, np.full(len(structure.growing), _GONE)]), structure.typical)
        self._usual, self._size = np.append(np.where(state > 0, state, 1.0), structure.typical), len(state)
        least, most = (bound[0, -1] for bound in effort_bounds(simulator, one))
        self._least, self._most = np.append(0 * state, least), np.append(0 * state + np.inf, most)
        # An extension that looks back to the first year may look further in a longer plan.
        self.forgets = not one.memory or one.memory < self._t or 0 < self._t <= one.memory == self._lag
        self._many = self._course(len(self._usual) + 1) if self.forgets else one

    @property
    def _lag(self) -> int:
        return max(stock.lag if stock.curve else 1 for stock in self._structure.stocks)

    def _year(self, point: np.ndarray) -> tuple[np.ndarray, Incentive]:
        course, effort = self._one if len(point) == 1 else self._many, point[:, self._size :]
        course.resume(point[:, : self._size])
        incentive = self._taxes.incentive(course, self._t, effort)
        return course.state_after(effort), incentive

    def _gaps(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (after, incentive), state = self._year(point), point[:, : self._size]
        scale = np.maximum(np.maximum(state, after), self._usual[: self._size])
        return np.hstack([after - state, incentive.gain]), np.hstack([scale, incentive.scale])

    def _slopes(self, point: np.ndarray) -> np.ndarray:
        steps = Balance(self._usual).steps(point[0])
        gaps = self._gaps(np.vstack([point, point + np.diag(steps)]))[0]
        return np.asarray((gaps[1:] - gaps[0]).T / steps)[None]

    def long_run(self, paths: Paths) -> LongRun | None:
        """The equilibrium that this path leads to. If it leads to none, one that keeps every stock is preferred."""
        later, typical, found = slice(self._t // 2, None), self._structure.typical, list[Bionomic]()

        def seek(start: np.ndarray) -> None:
            point = Balance(self._usual, self._slopes).solve(self._gaps, start[None], self._least, self._most)
            if point is not None and all(self._distance(point[0], rest.point) > _NEAR for rest in found):
                found.append(self._described(point, paths["ssb"][0, 0]))

        with np.errstate(all="ignore"):
            onward = np.array(list(self._onward(paths)))
            seek(onward[-1])
            if not any(self._leads(onward, rest) for rest in found):
                starts = [(paths.state[0, later].mean(axis=0), paths["effort"][0, later].mean(axis=0))]
                for numbers, effort in [*starts, (self._first, typical), (self._first, 0 * typical)]:
                    if all(rest.collapsed.any() for rest in found):
                        seek(np.append(self._one.state_of(numbers, effort), effort))
            if len(crossings := self._crossings()) > 1 or not found:
                for start in crossings:
                    seek(start)
        if not found:
            return None
        rest = min(found, key=lambda rest: (not self._leads(onward, rest), rest.collapsed.sum()))
        # An empty sea is always at rest, and is of note only if it draws paths in.
        others = [other for other in found if other is not rest and (other.is_stable or not other.collapsed.any())]
        return LongRun(rest, self._leads(onward, rest), onward[3 * len(onward) // 4 :, self._size :], others)

    def _onward(self, paths: Paths) -> Iterator[np.ndarray]:
        """The points from the end of the path on, until they stop moving."""
        n, course, effort = self._size, self._course(1), paths["effort"][:1, -1]
        least, most, balance = self._least[n:], self._most[n:], Balance(self._structure.typical)
        for t in range(self._t):
            course.advance(t, paths["effort"][:1, t])
        incentive = self._taxes.incentive(course, self._t, effort)
        state, last = course.state_after(effort), np.zeros(len(self._usual))

        def gains(effort: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            incentive = self._taxes.incentive(self._one, self._t, effort)
            return incentive.gain, incentive.scale

        for _ in range(YEARS_ON):
            if self._adjustment is None:
                self._one.resume(state)
                if (even := balance.solve(gains, effort, least, most)) is None:
                    yield np.append(state, effort)
                    return
                effort = even
            else:
                effort = np.clip(incentive.next_effort(effort, self._adjustment), least, most)
            yield (point := np.append(state, effort))
            # Each entry is judged by its own size, since a stock or a fleet may be on its way back from very little.
            if (abs(point - last) <= 1e-5 * point).all():
                return
            last, (state, incentive) = point, self._year(point[None])

    def _distance(self, points: np.ndarray, point: np.ndarray) -> np.ndarray:
        usual = np.append(self._usual[: self._size] / _GONE, self._structure.typical)
        return np.asarray((abs(points - point) / np.maximum(point, usual)).max(axis=-1))

    def _leads(self, onward: np.ndarray, rest: Bionomic) -> bool:
        """Whether the points have come to this equilibrium, or are still closing in on it."""
        gaps, quarter = self._distance(onward, rest.point), YEARS_ON // 4
        if len(gaps) < YEARS_ON:
            return bool(gaps[-1] < _NEAR)
        before, last = gaps[-2 * quarter : -quarter].max(), gaps[-quarter:].max()
        return bool(last < _NEAR or (rest.is_stable and last < min(0.9 * before, 0.2)))

    def _crossings(self) -> np.ndarray:
        """If one fleet is free: the points on a grid of steady efforts at which its gain turns into a loss."""
        n, typical = self._size, self._structure.typical
        least, most = self._least[n:], np.minimum(self._most[n:], self._least[n:] + 1e3 * typical)
        if (free := least < most).sum() != 1:
            return np.zeros((0, len(self._usual)))
        effort = least + (most - least) * np.append(0, np.geomspace(1e-3, 1, _SCANNED - 1))[:, None]
        course, state = self._course(_SCANNED), np.tile(self._one.state_of(self._first, typical), (_SCANNED, 1))
        for _ in range(YEARS_ON):
            course.resume(state)
            state, before = course.state_after(effort), state
            if (abs(state - before) <= 1e-4 * np.maximum(state, self._usual[:n] / _GONE)).all():
                break
        course.resume(state)
        incentive = self._taxes.incentive(course, self._t, effort)
        pays = np.r_[True, (incentive.gain > 1e-6 * incentive.scale)[:, free].ravel(), False]
        return np.hstack([state, effort])[np.maximum(np.flatnonzero(pays[:-1] & ~pays[1:]) - 1, 0)]

    def _described(self, point: np.ndarray, first_ssb: np.ndarray) -> Bionomic:
        n, structure = self._size, self._structure
        effort, least, most = point[0, n:], self._least[n:], self._most[n:]
        incentive, free = self._year(point)[1], (least < effort) & (effort < most)
        self._one.resume(point[:, :n])
        rates = {
            name: rate[0] for name, rate in zip(_RATES, self._one.rates(_RATES, self._t, effort[None]), strict=True)
        }
        landed = rates["landed"] * self._taxes.landed[-1]
        tax = np.array([landed[catches].sum() for catches in structure.catches_by]) + effort * self._taxes.effort[-1]
        pairs = zip(structure.by_stock(rates["numbers"]), structure.by_stock(self._first), strict=True)
        collapsed = np.array([now.sum() <= _GONE * first.sum() for now, first in pairs])
        collapsed |= rates["ssb"] < COLLAPSED * first_ssb
        size = np.maximum(point[0], self._usual)
        slopes = self._slopes(point)[0] * size / np.append(size[:n], np.ones(len(effort)))[:, None]
        # What more effort does to each fleet's gain, once the stocks are at rest again.
        lasting = slopes[n:, n:] - slopes[n:, :n] @ np.linalg.pinv(slopes[:n, :n]) @ slopes[:n, n:]
        leading = self._leading(slopes, incentive, effort / size[n:], free, (effort == 0) & (most > 0))
        capped = (effort >= most) & (least < most)
        is_tied = bool(are_tied(lasting[None], free[None])[0])
        return Bionomic(point[0], rates | {"effort": effort, "tax": tax}, leading, collapsed, capped, is_tied)

    def _leading(
        self, slopes: np.ndarray, incentive: Incentive, effort: np.ndarray, free: np.ndarray, absent: np.ndarray
    ) -> complex:
        """`slopes` are those of the gaps, with each entry of a point in units of its size, and so is the `effort`.
        A fleet that is pressed against a bound stays there. One that is `absent` would shrink by its own factor.
        """
        n, cost = self._size, incentive.cost[0, free]
        kept = np.append(np.ones(n, dtype=bool), free)
        slopes = slopes[kept][:, kept]
        if self._adjustment is None:
            answer = np.linalg.pinv(slopes[n:, n:] / incentive.scale[0, free, None], rcond=1e-6)
            change = slopes[:n, :n] - slopes[:n, n:] @ answer @ (slopes[n:, :n] / incentive.scale[0, free, None])
            others = np.zeros(0)
        elif (cost <= 0).any():
            return complex(np.inf)  # effort that costs nothing jumps between its bounds
        else:
            change = slopes * np.append(np.ones(n), self._adjustment * effort[free] / cost)[:, None]
            others = incentive.ratio[0, absent] ** self._adjustment
        values = np.append(np.linalg.eigvals(change + np.eye(len(change))), others)
        return complex(values[abs(values).argmax()])
