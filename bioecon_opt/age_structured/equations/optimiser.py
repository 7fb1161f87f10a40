"""A fishery's NLP, compiled once and solved for any draw from any starts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, pairwise
from typing import Any

import numpy as np

from bioecon_opt.age_structured.declaration.fishery import Fishery, arrays_of
from bioecon_opt.age_structured.equations import pyomo_model
from bioecon_opt.age_structured.equations.conditions import Conditions
from bioecon_opt.age_structured.equations.projection import Projection
from bioecon_opt.errors import InputError
from bioecon_opt.nlp.backends import INFEASIBLE
from bioecon_opt.nlp.compiled import CompiledModel
from bioecon_opt.nlp.diagnosis import failure
from bioecon_opt.nlp.instance import Instance, Point
from bioecon_opt.nlp.options import Option

# Numbers at age are substituted out along each cohort, for at most this many ages in a row: a longer
# chain makes the Hessian dense.
_CHAIN = 16
_LONGEST_PULSE = 9
_MOST_CLOSURES = 12
_SPANNING_STARTS = 16
# A first try spares IPOPT's safeguards in its linear solves. The answer is checked anyway.
_QUICK: dict[str, Option] = {"fast_step_computation": "yes", "mumps_scaling": 0, "mumps_permuting_scaling": 0}


@dataclass(frozen=True)
class Optimum:
    """The best point found. `objectives` holds what each start reached, NaN where it failed."""

    instance: Instance
    point: Point
    f: np.ndarray
    objectives: tuple[float, ...]


class Optimiser:
    """`model` is the fishery's own Pyomo model, perhaps extended by the user."""

    def __init__(self, fishery: Fishery, model: Any = None) -> None:
        self.arrays = arrays = arrays_of(fishery)
        self.model = m = pyomo_model.build(arrays) if model is None else model
        if not hasattr(m, "population") or (list(m.years), list(m.ages)) != (
            list(arrays.years),
            list(arrays.ages),
        ):
            raise InputError("give a model made by this fishery's to_pyomo().", "model")
        kept = set(arrays.ages[_CHAIN::_CHAIN])
        kept |= {arrays.ages[0]} if arrays.recruitment.from_ssb else set()
        kept |= {arrays.ages[-1]} if arrays.stock.plus_group else set()
        chained = [c for (year, age), c in m.population.items() if age not in kept or year == arrays.years[0]]
        self.compiled = CompiledModel(m, fishery.solver, eliminate=chained)
        self.problem, layout = self.compiled._problem, self.compiled._layout
        self._f, self._numbers = layout.find(layout.column, m.f), layout.find(layout.column, m.numbers)
        # Each age is a kind, and so is f. A variable that the user added is a kind of its own.
        kinds = np.arange(len(layout.variables)) + len(arrays.ages) + 1
        kinds[self._f[1]], kinds[self._numbers[1]] = len(arrays.ages), self._numbers[0] % len(arrays.ages)
        self.base = replace(self.compiled._instance(), kinds=kinds)
        names = ("stock_weight", "landing_weight", "recruit_factor", "added", "discount")
        self._slots = {name: layout.find(layout.slot, getattr(m, name)) for name in names}
        self._given_f = np.array([m.f[year].value or 0.0 for year in m.years])
        self._row_years = np.array([_year_of(c) for c in layout.constraints], dtype=float)
        self._is_limit = np.array([c.parent_component() is not m.population for c in layout.constraints], dtype=bool)
        self._row_names = [c.parent_component().name for c in layout.constraints]

    def with_parameters(self, instance: Instance, **values: np.ndarray) -> Instance:
        p = instance.p.copy()
        for name, array in values.items():
            entries, slots = self._slots[name]
            p[slots] = array.ravel()[entries]
        return replace(instance, p=p)

    def instance(self, conditions: Conditions) -> Instance:
        names = ("stock_weight", "landing_weight", "recruit_factor")
        return self.with_parameters(self.base, **{name: getattr(conditions, name)[0] for name in names})

    def from_year(self, instance: Instance, t: int, f: np.ndarray) -> Instance:
        """The problem that is left in year `t`, when the years before it were fished at `f`."""
        years, columns = self._f
        past = years < t
        lbx, ubx = instance.lbx.copy(), instance.ubx.copy()
        lbx[columns[past]] = ubx[columns[past]] = f[years[past]]
        # This year's SSB is past mending too, unless some fishing comes before spawning.
        settled = np.isin(self._row_names, ["min_ssb", "final_ssb"]) & ~self.arrays.f_before_spawning[t].any()
        over = self._is_limit & (self._row_years < self.arrays.years[t] + settled)
        lbg, ubg = np.where(over, -np.inf, instance.lbg), np.where(over, np.inf, instance.ubg)
        ahead = np.arange(len(f)) - t
        discount = np.where(ahead < 0, 0.0, (1 + self.arrays.discount_rate) ** -np.maximum(ahead, 0.0))
        return self.with_parameters(replace(instance, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg), discount=discount)

    def changing_from(self, instance: Instance, t: int, shift: float) -> Instance:
        """With year `t`'s limit on the change of f counted from last year's f plus `shift`."""
        change = self.arrays.limits.f_change or 0.0
        factors = {"f_change_up": 1 + change, "f_change_down": 1 - change, "f_change": 1.0}
        moved = (
            shift
            * np.array([factors.get(name, 0.0) for name in self._row_names])
            * (self._row_years == self.arrays.years[t])
        )
        return replace(instance, lbg=instance.lbg + moved, ubg=instance.ubg + moved)

    def started(self, instance: Instance, conditions: Conditions, f: np.ndarray) -> Instance:
        """With a start that obeys the dynamics."""
        x0 = instance.x0.copy()
        x0[self._f[1]] = f[self._f[0]]
        x0 = np.clip(x0, instance.lbx, instance.ubx)
        if len(self._numbers[0]):
            numbers = Projection(self.arrays, conditions, self.f_of(x0)).numbers
            x0[self._numbers[1]] = numbers.ravel()[self._numbers[0]]
        return replace(instance, x0=x0)

    def f_of(self, x: np.ndarray) -> np.ndarray:
        f = self._given_f.copy()
        f[self._f[0]] = x[self._f[1]]
        return f

    @cached_property
    def _spare_starts(self) -> list[np.ndarray]:
        return self.usual_starts(8)[:0:-1]

    def usual_starts(self, count: int) -> list[np.ndarray]:
        return list(islice(self._starts(), count))

    def _starts(self) -> Iterator[np.ndarray]:
        """The model's own values, two constants, pulses of each period in each phase, then random paths."""
        years, level = np.arange(len(self._given_f)), pyomo_model.typical_f(self.arrays)
        yield self._given_f
        pulses = [(period, phase) for period in range(2, _LONGEST_PULSE + 1) for phase in range(period)]
        # One phase of every period comes first, so that a few starts already span the periods.
        pulses.sort(key=lambda pulse: (pulse[1], -pulse[0]))
        for i, (period, phase) in enumerate(pulses):
            if i in (2, 5):
                yield np.full(len(years), level * (3 if i == 2 else 0.1))
            yield np.where((years + phase + 1) % period == 0, 3 * level * period, 0.0)
        rng = np.random.default_rng(0)
        while True:
            period = int(rng.integers(2, 21))
            yield np.where(rng.random(len(years)) < 1 / period, level * period, 0.0)

    def solve(
        self,
        instance: Instance,
        conditions: Conditions,
        starts: Sequence[np.ndarray],
        shifts: bool = False,
        stop_early: bool = False,
    ) -> Optimum:
        """The best optimum from `starts`. With `shifts`, also from copies of the best with pulses moved.

        With `stop_early`, the other starts are skipped if the first, which span the periods, all but agree.
        """
        tried = [self.started(instance, conditions, f) for f in starts[:1]]
        first = self.problem.solve(tried[0], persist=False, options=_QUICK)
        if not first.converged and first.status != INFEASIBLE:
            first = self.problem.solve(tried[0])
        points = [first]
        for f in [*starts[1:], *self._spare_starts]:
            solved = any(point.converged for point in points)
            # Several failures in a row point to the limits, not to the starts.
            hopeless = len(points) == 8 or [point.status for point in points] == [INFEASIBLE] * 3
            if len(points) >= len(starts) if solved else hopeless:
                break
            if stop_early and len(points) == _SPANNING_STARTS and _agree(points):
                break
            points.append(self.problem.solve(self.started(instance, conditions, f), persist=False))
        if not any(point.converged for point in points):
            raise failure(self.problem, self.compiled._layout, tried[0], first, hard=[self.model.population])
        if shifts:
            self._shift_pulses(instance, conditions, points)
        best = self._best(points)
        objectives = tuple(point.objective if point.converged else np.nan for point in points)
        return Optimum(instance, best, self.f_of(best.x), objectives)

    def _best(self, points: list[Point]) -> Point:
        sign = 1 if self.problem.maximise else -1
        return max((point for point in points if point.converged), key=lambda point: sign * point.objective)

    def _shift_pulses(self, instance: Instance, conditions: Conditions, points: list[Point]) -> None:
        """Local optima differ mostly in when the pulses come, so try each closure a year longer,
        a year shorter, and with the cycle before it repeated to the end.
        """
        budget = 2 * len(points)
        while True:
            best = self._best(points)
            f = self.f_of(best.x)
            closed = f < 0.01 * f.max()
            reopen = np.flatnonzero(closed[:-1] & ~closed[1:])
            moves = [np.concatenate([f[:t], np.resize(f[s:t], len(f) - t)]) for s, t in pairwise(reopen[:3])]
            for t in reopen[:_MOST_CLOSURES]:
                moves += [np.insert(f, t, 0.0)[:-1], np.append(np.delete(f, t), 0.0)]
            for moved in moves:
                moved[-1] = f[-1]
                # The usual barrier would wash out the late pulses, which discounting makes small.
                start = self.started(instance, conditions, moved)
                points.append(self.problem.solve(start, persist=False, options={"mu_init": 1e-3}))
            budget -= len(moves)
            if budget <= 0 or abs(self._best(points).objective - best.objective) <= 1e-7 * abs(best.objective):
                return


def _agree(points: list[Point]) -> bool:
    reached = np.array([point.objective for point in points])
    return all(point.converged for point in points) and bool(np.ptp(reached) <= 1e-4 * abs(reached).max())


def _year_of(constraint: Any) -> float:
    index = constraint.index()
    return float(index) if isinstance(index, int) else np.nan
