"""One stock at rest under a constant f: the fixed point of `step`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from bioecon_opt.age_structured.model.axes import Numbers
from bioecon_opt.age_structured.model.draws import Conditions
from bioecon_opt.age_structured.model.formulas import Formula
from bioecon_opt.age_structured.model.goal import evaluated, stated_quantities
from bioecon_opt.age_structured.model.horizon import discount_factors
from bioecon_opt.age_structured.model.metiers import f_per_effort
from bioecon_opt.age_structured.model.numbers import year_by_year
from bioecon_opt.age_structured.model.numpy_ops import NUMPY
from bioecon_opt.age_structured.model.rates import Outcome
from bioecon_opt.age_structured.model.step import Arrivals, State, moved_and_aged
from bioecon_opt.age_structured.model.stock_rates import offspring_of
from bioecon_opt.errors import InputError


class Equilibrium:
    """The biology and the prices stay as they are in the year at the place `t`. Each fleet's effort is f times its
    entry in `efforts`. Numbers at age are by cell, and may be by run too. A `payoff` takes the place of profit in
    `gain_from_more`. No fish's mortality or weight may depend on other fish.
    """

    def __init__(
        self, conditions: Conditions, t: int, efforts: np.ndarray | None = None, payoff: Formula | None = None
    ) -> None:
        self._payoff = payoff
        self.structure, self._inputs = year_by_year(conditions.structure)[t], conditions.in_year(t)
        self.stock, self._efforts = self.structure.stocks[0], np.ones(1) if efforts is None else efforts
        stock, self._source = self.stock, (conditions, t)
        if not stock.natural_mortality[..., stock.ageing.diagonal()].all():
            raise InputError(
                "A plus group without natural mortality has no equilibrium, since it grows for ever. Give the last "
                "age a natural_mortality above 0."
            )
        start = self._outcome(stock.numbers, 0.0)
        self._ssb_grid = (start.ssb[0].item() or start.biomass[0].item() or 1.0) * np.geomspace(1e-12, 1e9, 400)
        factors = discount_factors(conditions.structure)[0, t : t + 2]
        self.discount_factor = (
            factors[1] / factors[0] if len(factors) > 1 and factors[1] else self.structure.later.item()
        )
        self.rest, self._going_on = cache(self._rest), moved_and_aged(stock, np.eye(len(stock.cells))[None], NUMPY)[0]

    def _outcome(self, numbers: np.ndarray, f: np.ndarray | float) -> Outcome:
        cells = np.reshape(numbers, (-1, 1, len(self.stock.cells)))
        effort = [np.reshape(f, (-1, 1, 1)) * share for share in self._efforts]
        return Outcome(self.structure, [cells], effort, self._inputs, NUMPY)

    @property
    def strongest(self) -> float:
        """The highest F at age at an f of 1, before any schooling."""
        structure = self.structure
        return float(np.max(sum(f_per_effort(structure, c) * self._efforts[c.fleet] for c in structure.catches))) or 1.0

    def cohort(self, f: float) -> tuple[np.ndarray, float]:
        """The numbers at age and the SSB per recruit, of a stock that does not school."""
        stock = self.stock
        surviving = self._outcome(stock.numbers, f).survival[0].reshape(-1, 1) * self._going_on
        entering = (np.ones(1) if stock.recruit_share is None else stock.recruit_share.ravel()) @ stock.recruiting
        per_recruit = np.linalg.solve(np.eye(len(entering)) - surviving.T, entering)
        return per_recruit, self._outcome(per_recruit, f).ssb[0].item()

    def recruits_from(self, ssb: Numbers) -> Numbers:
        expected = self.stock.expected_recruits
        return self._inputs[0].recruit_factor * (offspring_of(self.stock, ssb, np) if expected is None else expected)

    @cached_property
    def _schooling(self) -> _Schooling:
        conditions, t = self._source
        stock = replace(conditions.structure.stocks[0], schooling=None)
        plain = replace(conditions, structure=replace(conditions.structure, stocks=(stock,)))
        return _Schooling(Equilibrium(plain, t, self._efforts), self._catchability)

    def _catchability(self, numbers: np.ndarray) -> float:
        return float(self._outcome(numbers, 0.0).schooling[0].item())

    def true_f(self, f: float) -> float:
        """With the factor for schooling that holds at this rest."""
        return f * self._catchability(self.recruits(f) * self.rest(f)[1]) if self.stock.schooling else f

    def _rest(self, f: float) -> tuple[float, np.ndarray]:
        """The recruits, and the numbers at age per recruit. Recruits are those of the largest SSB that replaces itself:
        0 where there is none, and infinite where growth has no limit.
        """
        if self.stock.schooling:
            return self._schooling.rest(f)
        per_recruit, ssb_per_recruit = self.cohort(f)
        if self.stock.expected_recruits is not None:
            return self.recruits_from(0.0).item(), per_recruit

        def surplus(ssb: Numbers) -> Numbers:
            return np.ravel(ssb_per_recruit * self.recruits_from(ssb) / ssb - 1)

        with np.errstate(all="ignore"):
            growing = np.flatnonzero(surplus(self._ssb_grid) > 0)
        if not len(growing):
            return 0.0, per_recruit
        if growing[-1] == len(self._ssb_grid) - 1:
            return np.inf, per_recruit
        low, high = self._ssb_grid[growing[-1] : growing[-1] + 2]
        return brentq(lambda ssb: surplus(ssb)[0], low, high, xtol=1e-14 * low) / ssb_per_recruit, per_recruit

    def recruits(self, f: float) -> float:
        return self.rest(f)[0]

    @property
    def rate_names(self) -> list[str]:
        return ["landings", *(["discards", "catch"] if self.structure.counts_discards else []), "ssb", "profit"]

    def _rates(self, numbers: np.ndarray, f: float) -> dict[str, float]:
        outcome = self._outcome(numbers, f)
        return {rate: getattr(outcome, rate)[0].item() for rate in self.rate_names}

    def per_recruit(self, f: float) -> dict[str, float]:
        """The landings and the SSB."""
        if self.stock.schooling:  # where it collapses, its F has no limit
            alive = self.recruits(f) > 0
            return self._schooling.plain.per_recruit(self.true_f(f)) if alive else dict.fromkeys(self.rate_names, 0.0)
        return self._rates(self.rest(f)[1], f)

    def at(self, f: float) -> dict[str, float]:
        recruits, per_recruit = self.rest(f)
        with np.errstate(all="ignore"):
            rates = self._rates(recruits * per_recruit, f)
        profit = rates.pop("profit")
        return {"f": f, **rates, "recruits": recruits, "profit": profit}

    def _after(self, numbers: np.ndarray, f: float, more: np.ndarray, fading: float) -> np.ndarray:
        """The numbers that arrive in a year, and then its profit, by run. That year has `more` fish and f than the
        rest has, with f last. The years before it have that much more too, times `fading` for each year back.
        """

        def outcome(years_back: int) -> Outcome:
            extra = fading**years_back * more
            return self._outcome(numbers + extra[:, :-1], f + extra[:, -1])

        survivors = moved_and_aged(self.stock, outcome(1).survivors[0], NUMPY)
        state = State([survivors], [[outcome(self.stock.lag).offspring[0]]])
        arriving = Arrivals(self.structure, state, self._inputs, NUMPY).numbers(None)[0]
        now, payoff = outcome(0), self._payoff
        recruits = [now.numbers[0][..., self.stock.recruit_cells].sum(axis=2, keepdims=True)]
        gain = now.profit[0] if payoff is None else evaluated(payoff, stated_quantities(now, recruits, [1]), NUMPY)
        return np.concatenate([arriving, gain], axis=2)[:, 0]

    def gain_from_more(self, f: float) -> float:
        """The change in the NPV per unit of extra f in one year, from the rest at `f`."""
        recruits, per_recruit = self.rest(f)
        if not 0 < recruits < np.inf:
            return np.nan
        numbers = recruits * per_recruit
        cells, growth = np.split(numbers, [len(self.stock.cells)])
        steps = np.concatenate([np.full(len(cells), 1e-6 * cells.max()), 1e-6 * growth, [1e-5 * f]])
        up, down = (self._after(numbers, f, np.diag(way * steps), self.discount_factor) for way in (1, -1))
        slopes = (up - down) / (2 * steps[:, None])
        # A fish is worth its share of the profit, and the discounted worth of its survivors and its offspring.
        fish_value = np.linalg.solve(np.eye(len(numbers)) - slopes[:-1, :-1], slopes[:-1, -1])
        return float(slopes[-1, -1] + slopes[-1, :-1] @ fish_value)


class _Schooling:
    """The rests of a stock whose catchability rises as it shrinks. Each is that of the `plain` stock at some true f.

    The effort that holds a rest first rises with the true f, and then falls, since a small stock is easy to catch. The
    rests on the falling side are unstable, so an effort has the first rest that it reaches.
    """

    def __init__(self, plain: Equilibrium, catchability: Callable[[np.ndarray], float]) -> None:
        self.plain, self._catchability = plain, catchability
        grid = np.append(0, np.geomspace(1e-3, 1e3, 100)) / plain.strongest
        efforts = np.array([self._effort(f) for f in grid])
        for i in np.flatnonzero((efforts[1:-1] > efforts[:-2]) & (efforts[1:-1] > efforts[2:])) + 1:
            ends, options = grid[[i - 1, i + 1]], {"xatol": 1e-10 * grid[i]}
            top = minimize_scalar(lambda f: -self._effort(f), bounds=ends, method="bounded", options=options)
            if -top.fun > efforts[i]:
                grid[i], efforts[i] = top.x, -top.fun
        self._grid, self._efforts = grid, efforts

    def _effort(self, true_f: float) -> float:
        recruits, per_recruit = self.plain.rest(true_f)
        return true_f / self._catchability(recruits * per_recruit) if 0 < recruits < np.inf else 0.0

    def rest(self, f: float) -> tuple[float, np.ndarray]:
        recruits, per_recruit = unfished = self.plain.rest(0.0)
        if not 0 < recruits < np.inf:
            return unfished
        if f <= 0:  # a slope at 0 takes a step below it
            return self.plain.rest(f * self._catchability(recruits * per_recruit))
        if not (enough := self._efforts >= f).any():
            return self.plain.rest(self._grid[-1])
        low, high = self._grid[enough.argmax() - 1], self._grid[enough.argmax()]
        return self.plain.rest(brentq(lambda true_f: self._effort(true_f) - f, low, high, xtol=1e-15 * high))


def of_one_stock(conditions: Conditions, s: int, mortality: np.ndarray, growth: float = 1.0) -> Conditions:
    """The stock at the place `s` alone, with all that fish it. Its `mortality` without fishing, and the factor on its
    weights, are held.
    """
    structure = conditions.structure
    stock = replace(structure.stocks[s], predation=None, diet=None, growth_response=None)
    fecundity = None if stock.fecundity is None else stock.fecundity * growth
    stock = replace(stock, natural_mortality=mortality.reshape(1, 1, -1), fecundity=fecundity)
    catches = tuple(replace(structure.catches[c], stock=0) for c in structure.catches_of[s])
    return Conditions(replace(structure, stocks=(stock,), catches=catches), (conditions.inputs[s].grown(growth),), None)
