"""A management procedure: each year, observe the stocks, advise their quotas, and have the fleets fish them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from bioecon_opt.age_structured.inputs.declared import structure_of
from bioecon_opt.age_structured.management.errors import Future, survey_index
from bioecon_opt.age_structured.management.implement import Grounds, f_taking, highest_f, quota_shares
from bioecon_opt.age_structured.management.observe import Observation
from bioecon_opt.age_structured.management.rules import Advice, HarvestRule
from bioecon_opt.age_structured.management.stock_f import StockF
from bioecon_opt.age_structured.management.trained_rule import RuleInForce, TrainedRule
from bioecon_opt.age_structured.model.draws import Conditions, without_noise
from bioecon_opt.age_structured.model.metiers import shut_fleets
from bioecon_opt.age_structured.model.paths import Paths, Plan
from bioecon_opt.age_structured.model.simulate import Course
from bioecon_opt.age_structured.pyomo.simulate import ModelCourse
from bioecon_opt.age_structured.simulator import Simulator

# That of limits.f_max, for a lone fleet without a cap of its own.
_USUAL_F_MAX = 10.0


class Adviser(Protocol):
    @property
    def quota_years(self) -> int: ...

    def advise(self, seen: Observation) -> Advice: ...


@dataclass(frozen=True)
class Managed:
    """By run and year: the `quotas` by stock, which are NaN where there is none; the stock that `stops` each fleet, or
    -1; and what is caught `over_quota`, by catch. `unreached` marks the catches whose quota some year could not fill.
    """

    paths: Paths
    quotas: np.ndarray
    stops: np.ndarray
    over_quota: np.ndarray
    unreached: np.ndarray


@dataclass(frozen=True)
class Procedure:
    """`rules` are by the stock's place. Quotas are set `lag` years ahead. `behaviour` is as in `Grounds.fish`.
    Each of the `exempt` is the place of a fleet, and of a stock whose quota never stops it. A `trained` rule sees
    all stocks at once, and stands in for the `rules`.
    """

    rules: Mapping[int, Adviser]
    lag: int = 0
    behaviour: str | int = "min"
    keeps_effort_limits: bool = True
    exempt: Sequence[Sequence[int]] = ()
    trained: TrainedRule | None = None

    def follow(self, simulator: Simulator, future: Future, stock_f: StockF, plan: Plan | None = None) -> Managed:
        """`plan` gives the first values of the variables that an extension added."""
        manager = _Manager(self, simulator, future, stock_f)
        return manager.results(simulator.follow(future.conditions, manager.effort, plan))


def effort_taking(
    course: Course, t: int, quota: np.ndarray | float, guess: np.ndarray | float | None = None
) -> np.ndarray:
    """By run, the effort at which the one fleet takes the quota, within its limits."""
    structure, least, most = course.structure, course.least[:, t, 0], course.most[:, t, 0]
    guess = structure.typical[0] if guess is None else np.where(guess > 0, guess, structure.typical[0])

    def catch_at(effort: np.ndarray) -> np.ndarray:
        return course.tried(structure.basis, t, effort[:, None])[:, 0]

    most = most if np.isfinite(most).all() else np.minimum(most, highest_f(structure))
    return f_taking(catch_at, quota, least, most, np.broadcast_to(guess, course.runs))


class _Manager:
    def __init__(self, procedure: Procedure, simulator: Simulator, future: Future, stock_f: StockF) -> None:
        self._procedure, self._simulator, self._future, self._stock_f = procedure, simulator, future, stock_f
        self._structure = structure = future.conditions.structure
        runs, years, stocks = future.assessment.shape
        self._quotas, self._aims = np.full((2, runs, years, stocks), np.nan)
        self._stops = np.full((runs, years, len(structure.fleets)), -1)
        self._unreached = np.zeros((len(structure.fleets), stocks), dtype=bool)
        self._shares, self._weights = quota_shares(structure), list[np.ndarray]()
        self._is_lone = len(structure.fleets) == stocks == 1 and procedure.behaviour != "sq_E" and not procedure.exempt
        self._binding = self._shares.copy()
        for k, s in procedure.exempt:
            self._binding[k, s] = np.nan
        errors = (future.assessment != 1).any() or future.by_age is not None or future.implementation is not None
        self._is_exact = not (errors or procedure.lag)
        self._trained = procedure.trained and RuleInForce(procedure.trained, simulator, stock_f)
        self._efforts = np.zeros(self._stops.shape) if self._trained and self._trained.sets_effort else None

    def effort(self, course: Course, t: int) -> np.ndarray:
        future, lag, runs = self._future, self._procedure.lag, course.runs
        if not t:
            self._bound_effort(course)
        error, seen = future.assessment[:, t], course
        if lag or future.by_age is not None:
            factor = np.repeat(error, [len(stock.cells) for stock in self._structure.stocks], axis=1)
            factor = factor if future.by_age is None else factor * future.by_age[:, t]
            error, seen = np.ones_like(error), course.branch(t, factor, self._expected if lag else None)
        if future.surveys:
            effort = course.effort[:, t - 1] if t else np.zeros_like(course.effort[:, 0])
            self._weights.append(course.tried("numbers", t, effort) * course.stock_weight(t))
        stops = self._stops[:, t - 1]
        # The assessed stock is carried through the quotas that are already set. At the start, none are.
        for ahead in range(t, min(t + lag + 1, len(self._structure.years))):
            if not t or ahead == t + lag:
                self._advise(seen, ahead, error, stops, None if seen is course else t)
            if ahead < min(t + lag, len(self._structure.years) - 1):
                effort, stops = self._fish(seen, ahead, self._quotas[:, ahead], is_true=False)
                seen.advance(ahead, effort)
        if isinstance(course, ModelCourse) and isinstance(seen, ModelCourse):
            course.choose(seen.others())
        effort, self._stops[:, t] = self._fish(course, t, self._allowed[:, t] * self._quotas[:, t], is_true=True)
        return np.broadcast_to(effort, (runs, effort.shape[1]))

    @cached_property
    def _allowed(self) -> np.ndarray:
        """The factor on each quota at which fleets stop."""
        implementation = self._future.implementation
        return np.ones((1, *self._quotas.shape[1:])) if implementation is None else implementation

    @cached_property
    def _expected(self) -> Conditions:
        """The curve's recruits. Weights follow from the environment of earlier years, and so are known."""
        truth, calm = self._future.conditions, without_noise(self._structure)
        pairs = zip(truth.inputs, calm.inputs, strict=True)
        return replace(truth, inputs=tuple(replace(true, recruit_factor=mean.recruit_factor) for true, mean in pairs))

    def _bound_effort(self, course: Course) -> None:
        simulator, structure = self._simulator, self._structure
        is_chosen = any(key.rpartition(".")[2].startswith(("f_", "effort_")) for key in simulator.declared.choose)
        if is_chosen and all(isinstance(rule, HarvestRule) for rule in self._procedure.rules.values()):
            # The model leaves a chosen bound open, and a rule chooses nothing.
            declared = structure_of(simulator.declared)
            course.least, course.most = np.maximum(course.least, declared.least), np.minimum(course.most, declared.most)
        if structure.mixed:
            # The default cap only gives a search for plans its range.
            is_default = (course.most == structure.most) & ~structure.fixed & [not f.has_cap for f in structure.fleets]
            most = _USUAL_F_MAX * self._stock_f.effort_per_f(0) if self._is_lone else np.inf
            course.most = np.where(is_default, np.maximum(most, course.least), course.most)
            course.least, course.most = (np.where(shut_fleets(structure), 0.0, b) for b in (course.least, course.most))

    def _advise(self, course: Course, t: int, error: np.ndarray, last_stops: np.ndarray, assessed: int | None) -> None:
        def seen(s: int) -> Observation:
            last = None
            if t:
                last = np.where((last_stops[:, 0] < 0) & self._is_lone, np.nan, self._quotas[:, t - 1, s])
            index = partial(self._index, s) if s in (self._future.surveys or ()) else None
            return Observation(course, t, error[:, s], self._stock_f, s, last, index, assessed)

        if self._trained:
            decided = self._quotas if self._efforts is None else self._efforts
            decided[:, t] = self._trained.advise([seen(s) for s in range(error.shape[1])])
        for s, rule in self._procedure.rules.items():
            if t % rule.quota_years:
                self._quotas[:, t, s] = self._quotas[:, t - 1, s]
                continue
            advice = rule.advise(seen(s))
            self._quotas[:, t, s], self._aims[:, t, s] = advice.catch, np.nan if advice.f is None else advice.f

    def _index(self, s: int) -> np.ndarray:
        assert self._future.surveys
        structure, (survey, errors) = self._structure, self._future.surveys[s]
        biomass = structure.by_stock(np.stack(self._weights, axis=1))[s] * structure.stocks[s].to_biomass.item()
        return survey_index(survey, structure.stocks[s], biomass, errors)

    def _fish(self, course: Course, t: int, quotas: np.ndarray, is_true: bool) -> tuple[np.ndarray, np.ndarray]:
        """The effort and the stock that stops it, by run and fleet."""
        if self._efforts is not None:
            return self._efforts[:, t], np.full(self._efforts[:, t].shape, -1)
        if self._is_lone:
            aim = self._aims[:, t, 0]
            aim = aim if np.isnan(aim).all() else aim * self._stock_f.effort_per_f(0)[t, 0]
            least, most = course.least[:, t], course.most[:, t]
            if self._is_exact and not np.isnan(aim).any():
                effort = np.clip(aim[:, None], least, most)
            else:
                guess = np.where(np.isnan(aim), course.effort[:, t - 1, 0], aim)
                effort = effort_taking(course, t, quotas[:, 0], guess)[:, None]
            return effort, np.where((effort < most) & ((effort > least) | (least == 0)), 0, -1)
        grounds = Grounds(course, t)
        if self._procedure.keeps_effort_limits:
            grounds.least, grounds.most = course.least[:, t], course.most[:, t]
        fishing = grounds.fish(quotas[:, None] * self._binding, self._procedure.behaviour)
        if is_true:
            self._unreached |= fishing.unreached.any(axis=0)
        return fishing.effort, fishing.stops

    def results(self, paths: Paths) -> Managed:
        structure = self._structure
        fleets, stocks = [c.fleet for c in structure.catches], [c.stock for c in structure.catches]
        over = np.zeros((1, 1, len(fleets)))
        if not self._is_lone:
            caught = paths[structure.fleet_basis]
            allowed = (self._allowed * self._quotas)[..., stocks] * self._shares[fleets, stocks]
            over = np.where(caught > (1 + 1e-9) * allowed, caught - allowed, 0.0)  # rounding is no overshoot
            if over.any():
                paths.discard_over_quota(1 - over / np.where(over > 0, caught, 1.0))
        return Managed(paths, self._quotas, self._stops, over, self._unreached[fleets, stocks])
