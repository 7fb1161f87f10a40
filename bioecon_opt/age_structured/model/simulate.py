"""`step` on NumPy arrays, folded over the years for many runs at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bioecon_opt.age_structured.model.axes import Numbers, side_by_side
from bioecon_opt.age_structured.model.draws import Conditions
from bioecon_opt.age_structured.model.numbers import year_by_year
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.rates import Outcome
from bioecon_opt.age_structured.model.step import Arrivals, State, step
from bioecon_opt.core.dotted import join_key
from bioecon_opt.errors import InputError, NotConvergedError
from bioecon_opt.nlp import OPERATIONS

_MOST_ROUNDS = 5000


def fixed_point(following: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> np.ndarray | None:
    """Numbers at age that follow from themselves; None if they do not settle. Halfway steps damp any overshoot."""
    numbers = start
    for turn in range(_MOST_ROUNDS):
        found = following(numbers)
        if not (abs(found - numbers) > 1e-13 * found.max(axis=-1, keepdims=True)).any():
            return found
        numbers = (numbers + found) / 2 if turn else found
    return None


class NumpyOps:
    exp, sqrt = staticmethod(np.exp), staticmethod(np.sqrt)

    def total(self, by_cell: Numbers) -> Numbers:
        return by_cell.sum(axis=-1, keepdims=True)

    def only(self, cells: np.ndarray, by_cell: Numbers) -> Numbers:
        return np.where(cells, by_cell, 0)

    def moved(self, by_cell: Numbers, moves: np.ndarray) -> Numbers:
        return (by_cell.reshape(-1, len(moves)) @ moves).reshape(*by_cell.shape[:-1], -1)

    def applied(self, operation: int, *arguments: Numbers) -> Numbers:
        return OPERATIONS[operation](*arguments)

    def named(self, rate: str, values: list[Numbers]) -> list[Numbers]:
        return values

    def settle(self, outcome_of: Callable[[list[Numbers]], Outcome], arriving: Arrivals) -> Outcome:
        numbers, by_stock = arriving.beforehand, arriving.fishery.by_stock
        if not arriving.is_implicit:
            return outcome_of(numbers)
        settled = fixed_point(
            lambda cells: side_by_side(arriving.numbers(outcome_of(by_stock(cells)))), side_by_side(numbers)
        )
        if settled is None:
            raise NotConvergedError(
                "With lag 0, a year's recruits and its SSB have no stable solution. Check the recruitment curve, or "
                "use a lag of 1 or more."
            )
        return outcome_of(by_stock(settled))


NUMPY = NumpyOps()


class _GivenNumbers(NumpyOps):
    def __init__(self, numbers: list[Numbers]) -> None:
        self._numbers, self.arriving = numbers, list[Numbers]()

    def settle(self, outcome_of: Callable[[list[Numbers]], Outcome], arriving: Arrivals) -> Outcome:
        outcome = outcome_of(self._numbers)
        self.arriving = arriving.numbers(outcome)
        return outcome


def each_fleet(effort: np.ndarray) -> list[np.ndarray]:
    """From an array by run, year and fleet, to the effort that `step` takes."""
    return [effort[..., k : k + 1] for k in range(effort.shape[-1])]


class Course:
    """A fishery on its way through the years. `effort` and `cells` are by run and year, then by fleet and by cell.

    Any effort can be tried in the years that have begun, before `advance` makes it final. Such an effort is by run and
    fleet. One draw of the `conditions` serves any number of runs.
    """

    def __init__(self, conditions: Conditions, runs: int) -> None:
        self.conditions, self.structure, self.runs = conditions, conditions.structure, runs
        years, fleets = len(self.structure.years), len(self.structure.fleets)
        self.effort = np.zeros((runs, years, fleets))
        self.cells = np.zeros((runs, years, sum(len(stock.cells) for stock in self.structure.stocks)))
        self.least, self.most = self.structure.least, self.structure.most
        self._state, self._begun = State(), list[Arrivals]()

    def _arrivals(self, t: int) -> Arrivals:
        if t == len(self._begun):
            year = year_by_year(self.structure)[t]
            self._begun.append(Arrivals(year, self._state, self.conditions.in_year(t), NUMPY))
        return self._begun[t]

    def tried(self, rate: str, t: int, effort: np.ndarray) -> np.ndarray:
        """One of "numbers", "ssb", "landings" and "landed", by run and then by cell, stock or catch."""
        year, by_fleet = self._arrivals(t), each_fleet(effort[:, None])
        with np.errstate(over="ignore", invalid="ignore"):
            outcome = NUMPY.settle(lambda numbers: Outcome(year.fishery, numbers, by_fleet, year.inputs, NUMPY), year)
            return side_by_side(getattr(outcome, rate), (self.runs, 1))[:, 0]

    def advance(self, t: int, effort: np.ndarray) -> None:
        self.effort[:, t], year = effort, self._arrivals(t)
        self._state, outcome = step(year.fishery, year.state, each_fleet(self.effort[:, t : t + 1]), year.inputs, NUMPY)
        self.cells[:, t : t + 1] = outcome.numbers[0] if len(outcome.numbers) == 1 else side_by_side(outcome.numbers)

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
        """By draw and cell."""
        return side_by_side([given.stock_weight for given in self.conditions.in_year(t)])[:, 0]

    def arriving_along(self, effort: np.ndarray, cells: np.ndarray, years: int) -> np.ndarray:
        """The numbers that the equations expect in each of the first `years`, where the stock took another course."""
        state, expected = State(), []
        for t, year in enumerate(year_by_year(self.structure)[:years]):
            ops = _GivenNumbers(year.by_stock(cells[:, t : t + 1]))
            state, _ = step(year, state, each_fleet(effort[:, t : t + 1]), self.conditions.in_year(t), ops)
            expected.append(side_by_side(ops.arriving, (self.runs, 1)))
        return np.concatenate(expected, axis=1)

    def paths(self) -> Paths:
        """Once the last year has run."""
        numbers, inputs = self.structure.by_stock(self.cells), self.conditions.inputs
        return Paths(Outcome(self.structure, numbers, each_fleet(self.effort), inputs, NUMPY), self.least, self.most)
