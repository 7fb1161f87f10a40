"""The best plan without an end: closed by its long run, and lengthened until the answer stops moving."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bioecon_opt.age_structured.model.horizon import closed, discount_factors, with_cycle, years_of_change
from bioecon_opt.age_structured.model.metiers import owners_of_controls
from bioecon_opt.age_structured.model.paths import Paths, Plan, controls_of, plan_of
from bioecon_opt.age_structured.optimise.mapped_program import can_be_mapped
from bioecon_opt.age_structured.optimise.program import Question
from bioecon_opt.age_structured.optimise.search import Optimiser, Optimum
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.kept import Kept
from bioecon_opt.errors import SolveError

_FIRST_YEARS, _SETTLING_YEARS, _GROWTH, _LONGEST_CYCLE = 40, 12, 1.6, 60
# Shares of the objective and of the effort. What is left after such a move is far smaller still.
_VALUE_SETTLED, _EFFORT_SETTLED = 1e-6, 1e-4
_STRIPPING = 0.1
STEADY = 1e-3
"""Effort that varies by less than this share of its size is steady."""
# Later years weigh too little for the solver to pin their effort down.
_LEAST_WEIGHT = 1e-5
# Beyond this weight, knowing a draw's noise adds far less than the draws' sampling error.
_LEAST_IN_A_DRAW = 1e-3


def optimiser_for(simulator: Simulator, solves: float = math.inf, kept: Kept | None = None) -> Optimiser:
    return (EndlessOptimiser if simulator.structure.endless else Optimiser)(simulator, solves, kept)


def relative(effort: np.ndarray, typical: np.ndarray) -> np.ndarray:
    """By year and fleet, as a share of that fleet's most. A fleet that all but rests is no measure."""
    return np.asarray(effort / np.maximum(effort.max(axis=0), 0.1 * typical))


def period_of(effort: np.ndarray, typical: np.ndarray) -> int:
    """The years after which this stretch of a plan best repeats itself; 1 if its swings die away."""
    levels = relative(effort, typical)
    early, late = (np.ptp(half, axis=0).max() for half in np.array_split(levels, 2))
    if late < max(STEADY, 0.6 * early):
        return 1
    periods = range(1, min(len(levels) * 2 // 3, _LONGEST_CYCLE) + 1)
    misfits = np.array([abs(levels[p:] - levels[:-p]).mean() for p in periods])
    # A smooth wave is like itself a year later too, and any multiple of a period fits as well as the period.
    dips = np.flatnonzero((misfits[1:-1] <= misfits[:-2]) & (misfits[1:-1] <= misfits[2:])) + 1
    good = dips[
        misfits[dips] <= min(1.5 * misfits[dips].min(initial=np.inf) + 0.1 * misfits.mean(), 0.7 * misfits.max())
    ]
    return periods[good[0]] if len(good) else 1


def continued(by_year: np.ndarray, period: int, years: int) -> np.ndarray:
    """With its last `period` years over and over, or cut short."""
    start, places = len(by_year) - period, np.arange(years)
    return np.asarray(by_year[np.where(places < start, places, start + (places - start) % period)])


@dataclass(frozen=True)
class EndlessOptimum(Optimum):
    """A plan that was free for some `years`, and then repeats a `tail` through all those of the `whole` question. The
    last lengthening moved the objective, and the effort of the shown years and the long run, by these shares.
    Where an earlier cycle serves better than the tail, the last years are `dropped`.
    """

    whole: Question
    years: int
    tail: int
    value_error: float
    effort_error: float = np.nan
    dropped: int = 0

    def _continued(self, plan: Plan) -> Plan:
        kept, structure = controls_of(plan)[: len(plan["f"]) - self.dropped], self.whole.conditions.structure
        return plan | plan_of(structure, continued(kept, self.tail, len(structure.years)))

    @cached_property
    def _own(self) -> Optimum:
        return Optimum(self.optimiser, self.question, self.instance, self.point, self.objectives)

    @property
    def effort(self) -> np.ndarray:
        return self._continued({"f": self._own.effort})["f"]

    @property
    def controls(self) -> np.ndarray:
        return controls_of(self._continued({"f": self._own.controls}))

    def plan(self) -> Plan:
        return self._continued(self._own.plan())

    def tidy_plan(self) -> Plan:
        return self._continued(self._own.tidy_plan())

    def paths(self, simulator: Simulator) -> Paths:
        conditions = self.whole.conditions
        if self.optimiser.is_mapped:
            conditions = replace(conditions, structure=with_cycle(conditions.structure, self.tail))
        return simulator.replay(conditions, [self.tidy_plan()])


class EndlessOptimiser(Optimiser):
    """The mapped program is closed by a tail, which it optimises too. A Pyomo model may look back or ahead in any way,
    so it has all the years that count, and its later efforts are held at the long run that was last found.
    """

    def __init__(self, simulator: Simulator, solves: float = math.inf, kept: Kept | None = None) -> None:
        super().__init__(simulator, solves if can_be_mapped(simulator) else 1, kept)
        self._closed, self._typical = Kept(8), self.structure.typical[owners_of_controls(self.structure)]

    def solve(
        self, question: Question, starts: Sequence[np.ndarray], shifts: bool = False, stop_early: bool = False
    ) -> Optimum:
        try:
            return self._lengthened(question, starts, shifts, stop_early)
        except SolveError:
            # With no year held, that route has further ways to try, and names for the cause.
            return Optimiser.solve(self._through_pyomo if self.is_mapped else self, question, starts[:4])

    def _solved(
        self, question: Question, starts: Sequence[np.ndarray], years: int, tail: int, shifts: bool, stop_early: bool
    ) -> EndlessOptimum:
        """Over `years`, and then the `tail` that each start has there."""
        length, factors = years + tail, discount_factors(question.conditions.structure)[0]

        def optimiser() -> Optimiser:
            # Only the first search has many starts, unless many questions will be asked.
            solves = self._solves if len(starts) > 1 or shifts or math.isinf(self._solves) else 1
            return Optimiser(
                self.simulator.with_conditions(closed(self.simulator.calm, length, tail)), solves, self._kept
            )

        if self.is_mapped:
            own, is_calm = self._closed.get((years, tail), optimiser), question.conditions is self.simulator.calm
            asked = replace(question, conditions=own.simulator.calm if is_calm else own.own_part(question.conditions))
            found = own.solve(asked, [start[:length] for start in starts], shifts, stop_early)
        else:
            starts = [continued(start[:length], tail, len(factors)) for start in starts]
            found = super().solve(
                replace(question, future=starts[0][years:, : len(self.structure.fleets)]), starts, shifts, stop_early
            )
        return EndlessOptimum(**vars(found), whole=question, years=years, tail=tail, value_error=factors[years])

    def _lengthened(
        self, question: Question, starts: Sequence[np.ndarray], shifts: bool, stop_early: bool
    ) -> EndlessOptimum:
        structure, factors = self.structure, discount_factors(question.conditions.structure)[0]
        changing = max(years_of_change(question.conditions), 0 if question.past is None else len(question.past))
        in_a_draw = max(len(structure.shown), int((factors > _LEAST_IN_A_DRAW).sum()))
        if is_noisy := question.conditions.shocks is not None and changing > in_a_draw:
            changing = in_a_draw
        most = min(max(int((factors > _LEAST_WEIGHT).sum()), changing + _SETTLING_YEARS), len(factors) - 1)
        years = min(max(min(_FIRST_YEARS, round(most / _GROWTH)), changing + _SETTLING_YEARS), most)
        # A tail of one year stands for a start's mean, and not for one phase of its pulses.
        starts = [np.vstack([s[:years], s[max(years - 24, 0) : years].mean(axis=0)]) for s in starts]
        first = best = self._solved(question, starts, years, 1, shifts, stop_early)
        while years < most and not is_noisy:
            # The years just before the tail adjust to it, so the long run is read off earlier ones.
            end = years - (years // 4 if not self.is_mapped else _SETTLING_YEARS // 2 if best.tail == 1 else 0)
            stretch = best.controls[max(changing, end // 4) : end]
            period = period_of(stretch, self._typical) if len(stretch) > 5 else 1
            longer = min(
                max(round(_GROWTH * years), len(structure.shown) + _SETTLING_YEARS), most, len(factors) - period
            )
            # Whole cycles are added, so that the tail keeps its phase.
            if (longer := longer - (longer - years) % period) <= years:
                break
            last, years, start = best, longer, best.controls
            if period != last.tail or not self.is_mapped:
                start = continued(start[: max(end, min(changing + 1, last.years))], period, len(factors))
            best = self._solved(question, [start], years, period, shifts and period > 1, False)
            best = self._regular(best, changing)
            best = replace(self._with_moves(last, best), objectives=first.objectives)
            if period == last.tail and best.value_error < _VALUE_SETTLED and best.effort_error < _EFFORT_SETTLED:
                break
        return best

    def _regular(self, optimum: EndlessOptimum, changing: int) -> EndlessOptimum:
        """A tail's fish are a mean over its rounds, and a mean stock breeds better than one that runs down. So a plan
        may save fish and then strip them in its tail. Such a tail gives way to an earlier cycle that does better.
        """
        tail, years = optimum.tail, optimum.years
        dropped = tail * math.ceil(max(years / 4, _SETTLING_YEARS + tail) / tail)
        if not self.is_mapped or years - dropped < changing:
            return optimum
        levels = relative(optimum.controls[: years + tail], self._typical)
        if abs(levels[years:] - levels[years - dropped :][:tail]).max() < _STRIPPING:
            return optimum
        earlier = replace(optimum, dropped=dropped)
        own, other = (each.paths(self.simulator) for each in (optimum, earlier))
        return earlier if other.objective[0] > own.objective[0] and not other.breaks_limits()[0] else optimum

    def _value(self, optimum: EndlessOptimum) -> float:
        return float(optimum.paths(self.simulator).objective[0]) if optimum.dropped else optimum.point.objective

    def _with_moves(self, last: EndlessOptimum, new: EndlessOptimum) -> EndlessOptimum:
        size = max(abs(new.point.objective), new.point.scales.f)
        before, after = np.split(relative(np.vstack([last.controls, new.controls]), self._typical), 2)
        shown = abs(after - before)[: len(self.structure.shown)].max()
        long_run = abs(after[-new.tail :].mean(axis=0) - before[-last.tail :].mean(axis=0)).max()
        value = abs(self._value(new) - self._value(last)) / size
        return replace(new, value_error=value, effort_error=max(shown, long_run))
