"""A rule from the assessed numbers at age to quotas: a hockey stick, corrected by a small neural network.

Result folders hold only its numbers, so its form must stay as it is. Another form needs a `type` of its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import casadi as ca
import numpy as np
from pydantic import StrictBool

from bioecon_opt.age_structured.management.observe import Observation
from bioecon_opt.age_structured.management.stock_f import StockF
from bioecon_opt.age_structured.management.symbols import Symbols, arrays_of, column, outcome_of, values_of
from bioecon_opt.age_structured.model.axes import Numbers, side_by_side
from bioecon_opt.age_structured.model.horizon import years_of_change
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.model.terms import ChangeLimit, Limit
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.spec import Number, Spec, Whole, key
from bioecon_opt.errors import InputError, spans
from bioecon_opt.nlp import Evaluator

_NO_CATCH = 1e-6  # a share of the typical catch
UNKNOWN = -1.0
"""Stands for last year's catch or effort where there is none."""
_UNITS, _SMOOTH_MARKS = 10, 6
# The f of a stock in a mixed fishery has no cap of its own. A fleet without a cap gets this many typical efforts.
_HIGHEST_F, _HIGHEST_EFFORT = 3.0, 20.0


class TrainedRule(Spec):
    """The rule that `feedback` found. Give that result itself as the policy: these keys are how it is stored."""

    type: Literal["trained"] = "trained"
    control: Literal["catch", "effort"] = key(..., "Whether it sets quotas or efforts.")
    years: tuple[Whole, ...] = key(..., "The years for which it holds. Empty for a rule that holds for ever.")
    places: tuple[Whole, ...] = key(..., "The places of the stocks whose quotas it sets, or of the fleets.")
    typical_numbers: tuple[tuple[Number, ...], ...] = key(..., "The scale of the numbers, by stock and age.")
    typical_ssb: tuple[Number, ...] = key((), "The scale of SSB, by stock.")
    typical_catch: tuple[Number, ...] = key((), "The scale of last year's catch, by stock; empty if that is not used.")
    levels: tuple[Number, ...] = key((), "The f or effort of each hockey stick that it starts from.")
    triggers: tuple[Number, ...] = key((), "The SSB below which each of those is cut.")
    by_year: StrictBool = key(False, "Whether each year has a correction of its own.")
    weights: tuple[Number, ...] = key((), "Those of the network.")
    path: tuple[tuple[Number, ...], ...] = key((), "For a fishery without noise: the effort, by year and fleet.")

    def check(self, structure: Structure) -> None:
        ages, own = [len(stock.cells) for stock in structure.stocks], [len(n) for n in self.typical_numbers]
        if ages != own or (self.control == "effort" and len(self.places) != len(structure.fleets)):
            raise InputError("was trained for other stocks, ages or fleets. Train a rule for this fishery.")
        if self.years and not set(structure.years.tolist()) <= set(self.years):
            raise InputError(f"holds only in {spans(self.years)}. Train a rule for this fishery's years.")


class RuleInForce:
    """A `rule` in one fishery, whose limits it keeps. It goes by that fishery without noise, at its central inputs."""

    def __init__(self, rule: TrainedRule, simulator: Simulator, stock_f: StockF) -> None:
        self.rule, self.structure, self.sets_effort = rule, simulator.structure, rule.control == "effort"
        structure = self.structure
        self.limits_effort = self.sets_effort or not structure.mixed
        has_change_limit = any(fleet.f_change for fleet in structure.fleets)
        self.remembers_effort = self.limits_effort and has_change_limit and not rule.path
        self.arrays = arrays_of(simulator.calm, "calm") | self._ranges() | {"marks": self._marks()}
        if rule.path:
            self.arrays["path"] = np.array(rule.path)[None, structure.years - rule.years[0]]
        if not self.sets_effort:
            self.arrays |= {f"per_f{s}": stock_f.effort_per_f(s)[None] for s in rule.places}
            for name, otherwise in (("catch_min", 0.0), ("catch_max", np.inf)):
                limits = [_by_year(getattr(stock, name), len(structure.years), otherwise) for stock in structure.stocks]
                self.arrays[name] = np.stack(limits, axis=1)[None]
        self._functions: dict[int, Evaluator] = {}

    def _ranges(self) -> dict[str, np.ndarray]:
        """Of the f or the effort at each of the rule's places."""
        structure, ones = self.structure, np.ones((1, 1, len(self.rule.places)))
        if not self.limits_effort:
            return {"least": 0 * ones, "most": _HIGHEST_F * ones}
        most = np.where(np.isfinite(structure.most), structure.most, _HIGHEST_EFFORT * structure.typical)
        return {"least": structure.least, "most": most}

    def _marks(self) -> np.ndarray:
        """By year: how near the first and the last year are, and then which year it is."""
        years, own = self.structure.years, np.array(self.rule.years)
        if not len(own):
            return np.zeros((1, 1, 0))
        since, left = years - own[0], own[-1] - years
        marks = [since == 0, np.exp(-since / 3), since / len(own) - 0.5]
        marks += [np.exp(-left / 6), np.exp(-left / 2), left == 0]
        return np.column_stack([*marks, *(years == year for year in own if self.rule.by_year)])[None]

    @property
    def shapes(self) -> list[tuple[int, int]]:
        """Of the weights: into the units, out of them, straight from the inputs, and for single years."""
        rule, marks = self.rule, self.arrays["marks"].shape[2]
        inputs = 1 + sum(map(len, rule.typical_numbers)) + len(rule.typical_ssb) + len(rule.typical_catch)
        inputs += min(marks, _SMOOTH_MARKS) + (len(self.structure.fleets) if self.remembers_effort else 0)
        outputs = len(rule.places)
        return [(_UNITS, inputs), (outputs, _UNITS), (outputs, inputs), (outputs, max(marks - _SMOOTH_MARKS, 0))]

    def first_weights(self, rng: np.random.Generator) -> np.ndarray:
        """With these, the rule is its hockey sticks."""
        (units, inputs), *others = self.shapes
        return np.append(rng.normal(0, inputs**-0.5, units * inputs), np.zeros(sum(a * b for a, b in others)))

    def _corrections(self, weights: ca.SX, features: ca.SX, years: ca.SX) -> list[ca.SX]:
        ends = np.cumsum([0, *(rows * columns for rows, columns in self.shapes)]).tolist()
        into, out, straight, by_year = map(ca.reshape, ca.vertsplit(weights, ends), self.shapes)
        return list(ca.vertsplit(out @ ca.tanh(into @ features) + straight @ features + by_year @ years))

    def decision(
        self,
        symbols: Symbols,
        ahead: int,
        weights: ca.SX,
        numbers: Sequence[ca.SX],
        growth: Sequence[ca.SX],
        last_catch: Sequence[ca.SX],
        last_effort: Sequence[ca.SX],
    ) -> list[ca.SX]:
        """The quota or the effort at each of the rule's places."""
        if self.rule.path:
            return symbols.each("path", ahead)
        rule, year, typical = self.rule, symbols.fishery("calm", ahead), self.structure.typical.tolist()
        ssb, marks = outcome_of(year, numbers, [0.0] * len(typical), growth).ssb, symbols.each("marks", ahead)
        features = [1.0, *marks[:_SMOOTH_MARKS], *map(_log_ratio, ssb, rule.typical_ssb)]
        for there, usual in zip(numbers, rule.typical_numbers, strict=True):
            # Many ages say little more than a few do, so together they weigh no more.
            features.append(2 * min(1, 10 / len(usual)) * (ca.sqrt(there / ca.DM(usual) + 1e-4) - 1))
        features += map(_log_ratio, last_catch, rule.typical_catch)
        features += map(_log_ratio, last_effort, typical if self.remembers_effort else ())
        corrections = self._corrections(weights, column(features), column(marks[_SMOOTH_MARKS:]))
        found = []
        for i, place in enumerate(rule.places):
            level = rule.levels[i] * (ca.fmin(ssb[place] / rule.triggers[i], 1) if rule.triggers[i] else 1)
            least, most = symbols("least", ahead)[i], symbols("most", ahead)[i]
            level = _corrected(level, corrections[i], least, most)
            if self.limits_effort:
                level = _within(_steadied(level, last_effort[i], year[0].fleets[i].f_change), least, most)
            if not self.sets_effort:
                effort = [level * per_f for per_f in symbols.each(f"per_f{place}", ahead)]
                level = getattr(outcome_of(year, numbers, effort, growth), self.structure.basis)[place]
                # After a closed year the quota starts afresh, as a hockey stick's does.
                nothing = _NO_CATCH * rule.typical_catch[place] if rule.typical_catch else 0
                last = ca.if_else(last_catch[place] > nothing, last_catch[place], UNKNOWN)
                level = _steadied(level, last, year[0].stocks[place].catch_change)
                level = _within(level, symbols("catch_min", ahead)[place], symbols("catch_max", ahead)[place])
                level *= most > 0
            found.append(level)
        return found

    def __call__(self, t: int, state: np.ndarray, last_catch: np.ndarray, last_effort: np.ndarray) -> np.ndarray:
        """By run, and then by entry, stock, fleet or the rule's places. What is not known of last year is NaN."""
        runs = len(state)
        if runs not in self._functions:
            self._functions[runs] = Evaluator(self._function().map(runs))
        given = values_of(self._used, self.arrays, np.arange(runs), np.array([t]))[:, 0]
        past = np.nan_to_num(side_by_side([last_catch, last_effort], (runs,)), nan=UNKNOWN)
        return self._functions[runs](np.hstack([state, past, given]).ravel())[0].reshape(runs, -1)

    def _function(self) -> ca.Function:
        structure, symbols = self.structure, Symbols(self.structure, self.arrays)
        if not self.rule.path and len(self.rule.weights) != sum(rows * columns for rows, columns in self.shapes):
            raise InputError("The rule was trained with other limits on the change of effort. Train one for these.")
        numbers = [ca.SX.sym("numbers", len(stock.cells)) for stock in structure.stocks]
        catch, effort = ([ca.SX.sym("last") for _ in parts] for parts in (structure.stocks, structure.fleets))
        growth = [ca.SX.sym("growth") for _ in structure.growing]
        decided = column(self.decision(symbols, 0, ca.SX(ca.DM(self.rule.weights)), numbers, growth, catch, effort))
        used = symbols.used_by(decided)
        self._used = list(used)
        return ca.Function("rule", [column([*numbers, *growth, *catch, *effort, *used.values()])], [decided])

    def advise(self, seen: Sequence[Observation]) -> np.ndarray:
        """By run, and then by stock or by fleet. A stock without a quota has NaN."""
        course, t = seen[0].course, seen[0].t
        state = np.hstack([*(each.numbers for each in seen), course.growth(t)])
        catch = np.column_stack([each.previous_quota for each in seen])
        decided = self(t, state, catch, course.effort[:, t - 1] if t else self.first_effort)
        if self.sets_effort:
            return decided
        quotas = np.full((course.runs, len(seen)), np.nan)
        quotas[:, list(self.rule.places)] = decided
        return quotas

    @property
    def first_effort(self) -> np.ndarray:
        """That of the year before the plan, as one row."""
        limits = [fleet.f_change.previous if fleet.f_change else None for fleet in self.structure.fleets]
        return np.array([[np.nan if previous is None else previous.flat[0] for previous in limits]])


def depends_on_the_year(simulator: Simulator) -> bool:
    return not simulator.structure.endless and years_of_change(simulator.calm) > 2


def _by_year(limit: Limit, years: int, otherwise: float) -> np.ndarray:
    levels = np.full(years, otherwise)
    levels[list(limit.at)] = limit.values[0, 0] if limit.at else otherwise
    return levels


def _log_ratio(value: Numbers, typical: float) -> ca.SX:
    return ca.if_else(value < 0, 0, ca.log(ca.fabs(value) / typical + 0.02))


def _within(value: Numbers, least: Numbers, most: Numbers) -> ca.SX:
    return ca.fmin(ca.fmax(value, least), most)


def _corrected(level: Numbers, correction: Numbers, least: Numbers, most: Numbers) -> ca.SX:
    """The odds of the level's place in its range are multiplied by exp(correction)."""
    share = _within((level - least) / (most - least + 1e-300), 1e-4, 0.98)
    return least + (most - least) / (1 + (1 - share) / share * ca.exp(-_within(correction, -30, 30)))


def _steadied(value: Numbers, last: Numbers, limit: ChangeLimit | None) -> ca.SX:
    if limit is None:
        return value
    return ca.if_else(last < 0, value, _within(value, (1 - limit.share) * last, (1 + limit.share) * last))
