"""`step` on NumPy arrays, folded over the years for many runs at once."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from bioecon_opt.age_structured.model.axes import Numbers, side_by_side
from bioecon_opt.age_structured.model.draws import Conditions
from bioecon_opt.age_structured.model.numbers import year_by_year
from bioecon_opt.age_structured.model.numpy_ops import NUMPY, NumpyOps
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.rates import Outcome
from bioecon_opt.age_structured.model.step import Arrivals, State, step
from bioecon_opt.core.dotted import join_key
from bioecon_opt.errors import InputError


class _GivenNumbers(NumpyOps):
    def __init__(self, numbers: list[Numbers]) -> None:
        self._numbers, self.arriving = numbers, list[Numbers]()

    def settle(self, outcome_of: Callable[[list[Numbers]], Outcome], arriving: Arrivals) -> Outcome:
        outcome = outcome_of(self._numbers)
        self.arriving = arriving.numbers(outcome)
        return outcome


class _Scaled(NumpyOps):
    def __init__(self, factors: list[np.ndarray]) -> None:
        self._factors, self._numbers = factors, list[Numbers]()

    def settle(self, outcome_of: Callable[[list[Numbers]], Outcome], arriving: Arrivals) -> Outcome:
        if arriving.is_implicit or not self._numbers:
            numbers = super().settle(outcome_of, arriving).numbers
            self._numbers = [factor * there for factor, there in zip(self._factors, numbers, strict=True)]
        return outcome_of(self._numbers)


def each_fleet(effort: np.ndarray) -> list[np.ndarray]:
    """From an array by run, year and fleet, to the effort that `step` takes."""
    return [effort[..., k : k + 1] for k in range(effort.shape[-1])]


def costs_at(outcome: Outcome, efforts: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The fleets' costs at each of the `efforts`, if they earn and land as much per unit as in the `outcome`."""
    fishery, found = outcome.fishery, []
    for effort in efforts:
        other = replace(outcome, effort=each_fleet(effort))
        factors = [new / old for new, old in zip(other.effort, outcome.effort, strict=True)]
        other.biomass = outcome.biomass
        other.revenue = [factor * revenue for factor, revenue in zip(factors, outcome.revenue, strict=True)]
        other.landed = [factors[c.fleet] * landed for c, landed in zip(fishery.catches, outcome.landed, strict=True)]
        found.append(side_by_side(other.cost, effort.shape[:2]))
    return found


class Course:
    """A fishery on its way through the years. `effort` and `cells` are by run and year, then by fleet and by entry of
    the state: the numbers in each cell, and any factors on the weights.

    Any effort can be tried in the years that have begun, before `advance` makes it final. Such an effort is by run and
    fleet. One draw of the `conditions` serves any number of runs.
    """

    def __init__(self, conditions: Conditions, runs: int) -> None:
        self.conditions, self.structure, self.runs = conditions, conditions.structure, runs
        years, fleets = len(self.structure.years), len(self.structure.fleets)
        self.effort = np.zeros((runs, years, fleets))
        self.cells = np.ones((runs, years, self.structure.cell_count + len(self.structure.growing)))
        self.cells[..., : self.structure.cell_count] = 0
        self.least, self.most = self.structure.least, self.structure.most
        self._state, self._begun, self._ops = State(), list[Arrivals](), dict[int, NumpyOps]()

    def branch(self, t: int, factor: np.ndarray | None = None, ahead: Conditions | None = None) -> Self:
        """Another course from the year that has just begun, whose numbers are these times `factor`, by run and cell.
        Later years have the conditions `ahead`. It serves only until this course advances.
        """
        self._arrivals(t)
        other = copy.copy(self)
        other.conditions, other._begun = ahead or self.conditions, self._begun[: t + 1]
        if factor is not None:
            other._ops = {t: _Scaled(self.structure.by_stock(factor[:, None]))}
        return other

    def _arrivals(self, t: int) -> Arrivals:
        if t == len(self._begun):
            year = year_by_year(self.structure)[t]
            self._begun.append(Arrivals(year, self._state, self.conditions.in_year(t), NUMPY))
        return self._begun[t]

    def tried(self, rate: str, t: int, effort: np.ndarray) -> np.ndarray:
        """A rate of `Outcome`, or "numbers", by run and then by cell, stock, catch or fleet."""
        return self.rates([rate], t, effort)[0]

    def _outcome(self, t: int, effort: np.ndarray) -> Outcome:
        year, by_fleet, ops = self._arrivals(t), each_fleet(effort[:, None]), self._ops.get(t, NUMPY)
        growth = year.state.growth
        return ops.settle(lambda numbers: Outcome(year.fishery, numbers, by_fleet, year.inputs, NUMPY, growth), year)

    def rates(self, rates: Sequence[str], t: int, effort: np.ndarray) -> list[np.ndarray]:
        with np.errstate(over="ignore", invalid="ignore"):
            outcome = self._outcome(t, effort)
            return [side_by_side(getattr(outcome, rate), (self.runs, 1))[:, 0] for rate in rates]

    def costs_at(self, t: int, efforts: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Each fleet's cost if it alone goes to each of the `efforts`, and earns and lands as much per unit as at the
        first of them, which is above 0.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            costs = costs_at(self._outcome(t, efforts[0]), [effort[:, None] for effort in efforts])
        return [cost[:, 0] for cost in costs]

    def advance(self, t: int, effort: np.ndarray) -> None:
        self.effort[:, t], year = effort, self._arrivals(t)
        by_fleet, ops = each_fleet(self.effort[:, t : t + 1]), self._ops.get(t, NUMPY)
        self._state, outcome = step(year.fishery, year.state, by_fleet, year.inputs, ops)
        parts = [*outcome.numbers, *outcome.growth]
        state = parts[0] if len(parts) == 1 else side_by_side(parts)
        self.cells[:, t : t + 1, : state.shape[2]] = state

    def run(self, effort: np.ndarray | Callable[[int], np.ndarray]) -> None:
        """`effort` is by run, year and fleet, or is a function that gives it for the year that has just begun."""
        with np.errstate(over="ignore", invalid="ignore"):
            for t in range(len(self.structure.years)):
                self.advance(t, effort(t) if callable(effort) else effort[..., t, :])
        for stock, numbers in zip(self.structure.stocks, self.structure.by_stock(self.cells), strict=True):
            if not (sound := np.isfinite(numbers) & (numbers >= 0)).all():
                raise self._unsound(stock.name, self.structure.years[(~sound).any(axis=(0, 2)).argmax()])

    def _unsound(self, stock: str, year: int) -> InputError:
        return InputError(
            f"gives negative, infinite or NaN recruits in {year}. Check the curve's parameters and their units.",
            join_key("stocks", stock, "recruitment") if stock else "recruitment",
        )

    def stock_weight(self, t: int) -> np.ndarray:
        """By draw and cell, in a year that has begun."""
        return self._grown(side_by_side([given.stock_weight for given in self.conditions.in_year(t)])[:, 0], t)

    def _grown(self, weight: np.ndarray, t: int) -> np.ndarray:
        if not self.structure.growing:
            return weight
        factors = np.ones((self.runs, len(self.structure.stocks)))
        factors[:, self.structure.growing] = self.growth(t)
        return np.asarray(weight * factors.repeat([len(stock.cells) for stock in self.structure.stocks], axis=1))

    def growth(self, t: int) -> np.ndarray:
        """By run, the factors on the weights in a year that has begun."""
        factors = self._arrivals(t).state.growth or [np.ones((1, 1, len(self.structure.growing)))]
        return side_by_side(factors, (self.runs, 1))[:, 0]

    def arriving_along(self, effort: np.ndarray, cells: np.ndarray, years: int) -> np.ndarray:
        """The state that the equations expect in each of the first `years`, where the stock took another course."""
        state, expected = State(), []
        for t, year in enumerate(year_by_year(self.structure)[:years]):
            ops, growth = _GivenNumbers(year.by_stock(cells[:, t : t + 1])), state.growth
            state = replace(state, growth=year.growth_in(cells[:, t : t + 1]))
            state, _ = step(year, state, each_fleet(effort[:, t : t + 1]), self.conditions.in_year(t), ops)
            growth = growth or [np.ones((1, 1, len(year.growing)))]
            expected.append(side_by_side([*ops.arriving, *growth], (self.runs, 1)))
        return np.concatenate(expected, axis=1)

    def paths(self) -> Paths:
        """Once the last year has run."""
        numbers, inputs = self.structure.by_stock(self.cells), self.conditions.inputs
        growth = self.structure.growth_in(self.cells)
        outcome = Outcome(self.structure, numbers, each_fleet(self.effort), inputs, NUMPY, growth)
        return Paths(outcome, self.least, self.most)
