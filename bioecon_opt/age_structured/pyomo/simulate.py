"""A fishery carried through the years by its extended model's own equations."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Self

import numpy as np
import pyomo.environ as pyo

from bioecon_opt.age_structured.model.axes import Numbers, side_by_side
from bioecon_opt.age_structured.model.draws import DRAWN, Conditions, under_shocks, without_noise
from bioecon_opt.age_structured.model.horizon import held_at
from bioecon_opt.age_structured.model.limits import Rows
from bioecon_opt.age_structured.model.numbers import year_by_year
from bioecon_opt.age_structured.model.numpy_ops import NUMPY, NumpyOps, fixed_point
from bioecon_opt.age_structured.model.paths import Paths, Plan
from bioecon_opt.age_structured.model.rates import Outcome
from bioecon_opt.age_structured.model.simulate import Course, each_fleet
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.pyomo.added import added_parts
from bioecon_opt.age_structured.pyomo.equations import ModelEquations
from bioecon_opt.age_structured.pyomo.extensions import bounds_of, year_of
from bioecon_opt.age_structured.pyomo.ops import by_owner
from bioecon_opt.errors import InputError, NotConvergedError


class ModelCourse(Course):
    """Variables that the extension added keep their starting values, until others are chosen."""

    def __init__(self, conditions: Conditions, runs: int, equations: ModelEquations) -> None:
        super().__init__(conditions, runs)
        self.equations, self.leaves = equations, equations.leaves_under(conditions, runs)
        self._effort, self._numbers, self._years_over = equations.slots["effort"], equations.slots["numbers"], 0
        extension, declared = equations.extension, equations.extension.structure
        self.least = np.where(extension.least == declared.least, self.least, np.maximum(extension.least, 0))
        self.most = np.where(extension.most == declared.most, self.most, extension.most)
        self._factors: dict[int, np.ndarray] = {}

    def branch(self, t: int, factor: np.ndarray | None = None, ahead: Conditions | None = None) -> Self:
        other = copy.copy(self)
        other.leaves, other._factors = self.leaves.copy(), {} if factor is None else {t: factor}
        if ahead is not None:
            later = self.equations.slots["recruit_factor"][t + 1 :]
            factors = self.equations.extension.drawn("recruit_factor", ahead.of_all_stocks("recruit_factor"))
            other.leaves[later] = factors[:, t + 1 :].transpose(1, 2, 0)
        return other

    def choose(self, others: Mapping[str, np.ndarray | float]) -> None:
        for name, slot in self.equations.others.items():
            self.leaves[slot] = others[name]

    def others(self, run: int = 0) -> dict[str, float]:
        return {name: self.leaves[slot, run] for name, slot in self.equations.others.items()}

    def take(self, effort: np.ndarray, numbers: np.ndarray) -> None:
        """A path that was solved for, in place of one that is run."""
        self.effort[:], self.cells[:], self._years_over = effort, numbers, len(self.structure.years)
        self.leaves[self._effort] = self.effort.transpose(1, 2, 0)
        self.leaves[self._numbers] = self.cells.transpose(1, 2, 0)

    def rate(self, name: str, t: int) -> np.ndarray:
        """By run and entry, at the efforts and numbers so far. "arriving" gives the numbers that the model expects."""
        routine, slots = self.equations.routine(name, t)
        return routine(self.leaves[slots]).T

    def rates(self, rates: Sequence[str], t: int, effort: np.ndarray) -> list[np.ndarray]:
        with self._trying(t, effort):
            return [self._rate_of_any_kind(rate, t, effort) for rate in rates]

    def costs_at(self, t: int, efforts: Sequence[np.ndarray]) -> list[np.ndarray]:
        with self._trying(t, efforts[0]):
            return self.equations.costs_at(t, self.leaves, efforts)

    @contextmanager
    def _trying(self, t: int, effort: np.ndarray) -> Iterator[None]:
        """A year that is over keeps its numbers, and gets its own effort back."""
        if t == self._years_over:
            self._begin(t, effort)
        kept, self.leaves[self._effort[t]] = self.leaves[self._effort[t]], np.transpose(np.atleast_2d(effort))
        yield
        self.leaves[self._effort[t]] = kept

    def _rate_of_any_kind(self, rate: str, t: int, effort: np.ndarray) -> np.ndarray:
        if rate == "numbers":
            return np.asarray(self.leaves[self._numbers[t, : self.structure.cell_count]].T)
        if rate == "sales":  # the model has no component for it
            year, state = year_by_year(self.structure)[t], self.leaves[self._numbers[t]].T[:, None]
            by_fleet, inputs = each_fleet(effort[:, None]), self.conditions.in_year(t)
            outcome = Outcome(year, year.by_stock(state), by_fleet, inputs, NUMPY, year.growth_in(state))
            return side_by_side(outcome.sales)[:, 0]
        return self.rate(rate if self.structure.mixed else {"landed": "landings", "taken": "catch"}.get(rate, rate), t)

    def advance(self, t: int, effort: np.ndarray) -> None:
        self._begin(t, effort)
        self.effort[:, t], self.cells[:, t], self._years_over = effort, self.leaves[self._numbers[t]].T, t + 1

    def _begin(self, t: int, effort: np.ndarray) -> None:
        numbers, needs, year = self._numbers[t], self.equations.routine("arriving", t)[1], self.structure.years[t]
        if np.isin(needs, np.append(self._numbers[t + 1 :], self._effort[t + 1 :])).any():
            raise InputError(
                f"The numbers of {year} depend on later years, so they cannot be simulated. Change the extension so "
                "that each year's numbers follow from earlier years."
            )
        self.leaves[self._effort[t]] = np.transpose(np.atleast_2d(effort))

        def arriving(guess: np.ndarray) -> np.ndarray:
            self.leaves[numbers] = guess.T
            return self.rate("arriving", t)

        last_year = self.leaves[self._numbers[max(t - 1, 0)]].T
        found = fixed_point(arriving, last_year) if np.isin(needs, numbers).any() else arriving(last_year)
        if found is None:
            raise NotConvergedError(
                f"The numbers of {year} depend on themselves, and do not settle. Change the extension so that each "
                "year's numbers follow from earlier years."
            )
        self.leaves[numbers] = found.T
        self.leaves[numbers[: self.structure.cell_count]] *= np.transpose(self._factors.get(t, 1.0))

    def _unsound(self, stock: str, year: int) -> InputError:
        return InputError(
            f"The numbers of {stock or 'the stock'} are negative, infinite or NaN in {year}. Check what the extension "
            "does to them, and the recruitment curve's parameters."
        )

    def stock_weight(self, t: int) -> np.ndarray:
        return self._grown(self.rate("stock_weight", t), t)

    def growth(self, t: int) -> np.ndarray:
        return np.asarray(self.leaves[self._numbers[t, self.structure.cell_count :]].T)

    def arriving_along(self, effort: np.ndarray, cells: np.ndarray, years: int) -> np.ndarray:
        self.take(effort, cells)
        return np.stack([self.rate("arriving", t) for t in range(years)], axis=1)

    def paths(self) -> Paths:
        return ModelPaths(self)


class RepeatingCourse(Course):
    """Runs the model's year at the place `t` over and over, under `conditions` of any length. After each, all that the
    model holds moves one year into the past. `plan` is the fishery over the model's own years.
    """

    def __init__(self, conditions: Conditions, equations: ModelEquations, plan: Structure, t: int) -> None:
        super().__init__(conditions, conditions.draws)
        calm, self._t = held_at(without_noise(plan), t), t
        self._model = model = ModelCourse(calm, self.runs, equations)
        model.take(
            np.zeros(1), side_by_side([*(stock.numbers for stock in plan.stocks), np.ones((1, 1, len(plan.growing)))])
        )
        needed = [equations.routine(rate, t)[1] for rate in ("arriving", "ssb", "profit", plan.basis)]
        slots = np.hstack([equations.slots[name] for name in ("numbers", "effort", *DRAWN)])[: t + 1]
        self._remembered = slots[min(np.isin(slots, np.concatenate(needed)).any(axis=1).argmax(), t - 1) :]
        # What nature does is a multiple of what the model has without noise, which an extension may have set.
        self._nature = []
        for name in DRAWN:
            usual, slots = calm.of_all_stocks(name)[:, t : t + 1], equations.slots[name][t]
            scale = model.leaves[slots].T[:, None] / np.where(usual > 0, usual, 1.0)
            self._nature.append((slots, scale, conditions.of_all_stocks(name)))

    def rates(self, rates: Sequence[str], t: int, effort: np.ndarray) -> list[np.ndarray]:
        for slots, scale, values in self._nature:
            self._model.leaves[slots] = (scale * values[:, t : t + 1])[:, 0].T
        self._model._years_over = self._t
        return self._model.rates(rates, self._t, effort)

    def costs_at(self, t: int, efforts: Sequence[np.ndarray]) -> list[np.ndarray]:
        self.rates([], t, efforts[0])
        return self._model.costs_at(self._t, efforts)

    def growth(self, t: int) -> np.ndarray:
        return self._model.growth(self._t)

    def advance(self, t: int, effort: np.ndarray) -> None:
        state, leaves = np.hstack([self.tried("numbers", t, effort), self.growth(t)]), self._model.leaves
        self.effort[:, t], self.cells[:, t] = effort, state
        leaves[self._remembered[:-1]] = leaves[self._remembered[1:]]


class _ReadOps(NumpyOps):
    """Takes the rates that the model has from the model. The others follow from them as in any fishery."""

    def __init__(self, rates: Mapping[str, list[np.ndarray]]) -> None:
        self._rates = rates

    def named(self, rate: str, values: list[Numbers]) -> list[Numbers]:
        return self._rates.get(rate, values)


class ModelPaths(Paths):
    def __init__(self, course: ModelCourse) -> None:
        equations, conditions, structure = course.equations, course.conditions, course.structure
        self.course, self._extension = course, equations.extension
        ours, added, self._limits = equations.evaluated(course.leaves)
        if chosen := {key: course.leaves[slot] for key, slot in equations.chosen.items()}:
            structure = self._extension.choices.taken(structure, chosen)
            conditions = under_shocks(structure, conditions.shocks)

        def read(rate: str, labels: str) -> list[np.ndarray]:
            values = ours[rate].reshape(*course.effort.shape[:2], -1)
            if rate in DRAWN:  # a parameter, to which the equations add what is chosen
                values = self._extension.choices.moved(rate, values, chosen)
            return by_owner(structure, labels, values)

        weights = zip(conditions.inputs, read("stock_weight", "ages"), read("landing_weight", "ages"), strict=True)
        inputs = [replace(given, stock_weight=at_sea, landing_weight=landed) for given, at_sea, landed in weights]
        ops = _ReadOps({rate: read(rate, labels) for rate, (_, labels) in equations.rates.items()})
        numbers, growth = structure.by_stock(course.cells), structure.growth_in(course.cells)
        outcome = Outcome(structure, numbers, each_fleet(course.effort), inputs, ops, growth)
        if not structure.mixed:
            _read_back_the_catch(outcome)
        super().__init__(outcome, course.least, course.most)
        self.npv, self.objective = ours["totals"].T
        self.discount = self._extension.drawn("discount", structure.discount)[..., 0]
        self.added, self.chosen = added_parts(self._extension, added), chosen

    def plan(self, run: int = 0) -> Plan:
        return super().plan(run) | {"numbers": self.course.cells[run], "others": self.course.others(run)}

    def discard_over_quota(self, within_quota: np.ndarray) -> np.ndarray:
        lost = super().discard_over_quota(within_quota)
        self.npv = self.npv - lost
        if self._extension.objective is None or (self.structure.goal.payoffs and self.structure.goal.in_money):
            self.objective = self.objective - lost
        return lost

    def _holds(self, rows: Rows) -> bool:
        """The user's own constraints are judged with those that the extension added."""
        part = self._extension.model.component(rows.name)
        return rows.quantity != "statement" and part is not None and part.ctype is pyo.Constraint and part.active

    def _breaches(self) -> dict[str, np.ndarray]:
        """With each added constraint, and with bounds that the extension has changed."""
        extension, found, effort, numbers = self._extension, super()._breaches(), self["effort"], self["numbers"]
        low, body, high, *terms = self._limits.transpose(2, 0, 1)
        slack = 1e-6 * np.max(np.abs([body, *terms]), axis=0, initial=0)
        broken = (body < low - slack) | (body > high + slack)
        for constraint, where in zip(extension.constraints, broken.T, strict=True):
            # Bounds that are chosen are the optimiser's own, and no limit on others.
            if constraint.parent_block().local_name != "chosen_limits":
                year = np.nan_to_num(year_of(constraint, extension.model), nan=self.structure.shown[-1])
                part = found.setdefault(constraint.parent_component().name, np.zeros(effort.shape[:2], dtype=bool))
                part[:, int(year) - self.years[0]] |= where
        slack, declared = 1e-6 * effort.max(axis=1, keepdims=True), extension.structure
        beyond = (extension.least != declared.least) & (effort < extension.least - slack)
        beyond |= (extension.most != declared.most) & (effort > extension.most + slack)
        fewest, most = (bound.reshape(numbers.shape[1:]) for bound in bounds_of(extension.parts["numbers"]))
        outside = (numbers * (1 + 1e-6) < fewest) | (numbers * (1 - 1e-6) > most)
        found[f"bounds of m.{declared.control}"] = beyond.any(axis=2)
        return found | {"bounds of m.numbers": outside.any(axis=2)}


def _read_back_the_catch(outcome: Outcome) -> None:
    """Where an extension has written Baranov's equations anew, the catch and F follow from its landings."""
    stock, catch, numbers = outcome.fishery.stocks[0], outcome.fishery.catches[0], outcome.numbers[0]
    with np.errstate(all="ignore"):
        survivors, landed = outcome.survivors[0], outcome.landed_at_age[0]
        per_fish = outcome.weights[0].landing_weight * catch.landed_share * stock.to_biomass
        anew = ~np.isclose(survivors, numbers * outcome.survival[0]) & ~np.isclose(landed, outcome.caught[0] * per_fish)
        anew &= per_fish > 0
        outcome.caught = [np.where(anew, landed / per_fish, outcome.caught[0])]
        f = outcome.caught[0] * np.log(numbers / survivors) / (numbers - survivors)
        outcome.fishing_mortality = [np.where(anew, f, outcome.fishing_mortality[0])]
