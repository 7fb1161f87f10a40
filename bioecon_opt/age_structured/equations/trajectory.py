"""Stocks carried forward under the fleets' efforts, for many runs at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bioecon_opt.age_structured.equations import dynamics
from bioecon_opt.age_structured.equations.conditions import Conditions
from bioecon_opt.age_structured.equations.dynamics import EVERY_YEAR, Mortality, Years
from bioecon_opt.age_structured.equations.structure import Structure
from bioecon_opt.errors import InputError, NotConvergedError

MOST_ROUNDS = 5000


@dataclass(frozen=True)
class Accounts:
    """Arrays by run and year, and some by cell too. The first three lists are by catch, then come two by stock, and
    two by fleet.
    """

    fishing: list[np.ndarray]
    caught: list[np.ndarray]
    landed: list[np.ndarray]
    survivors: list[np.ndarray]
    landings: list[np.ndarray]
    revenue: list[np.ndarray]
    cost: list[np.ndarray]
    profit: list[np.ndarray]
    npv: np.ndarray


class Trajectory:
    """`effort` is by run, year and fleet. `numbers` and `ssb` are by stock, then by run, year and cell.

    `cells` holds all stocks' numbers side by side. A single draw of the `nature` serves any number of runs.
    """

    def __init__(self, structure: Structure, nature: Conditions, runs: int) -> None:
        self.structure, self.nature, years = structure, nature, len(structure.years)
        self.conditions = nature.by_stock or (nature,)
        self.effort = np.zeros((runs, years, len(structure.fleets)))
        self.cells = np.zeros((runs, years, sum(len(stock.cells) for stock in structure.stocks)))
        self.numbers = self.by_stock(self.cells)
        self.ssb = [np.zeros((runs, years)) for _ in structure.stocks]
        self._recruitment = [dynamics.recruitment(stock, np) for stock in structure.stocks]
        self._ageing = [1.0 * stock.ageing for stock in structure.stocks]
        self._survivors = [np.zeros(0) for _ in structure.stocks]
        self._catches = [[structure.catches[c] for c in structure.catches_of(s)] for s in range(len(structure.stocks))]

    def by_stock(self, cells: np.ndarray) -> list[np.ndarray]:
        """Views of an array whose last axis has all stocks' cells."""
        return np.split(cells, np.cumsum([len(stock.cells) for stock in self.structure.stocks])[:-1], axis=-1)

    def run(self, effort: np.ndarray | Callable[[int], np.ndarray]) -> None:
        """A function `effort(t)` sees the years before `t`, and the numbers at the start of `t`."""
        stocks = range(len(self.numbers))
        with np.errstate(over="ignore", invalid="ignore"):
            for t in range(len(self.structure.years)):
                if callable(effort):
                    # With no lag, recruits depend on this year's fishing: last year's stands in until it is set.
                    for s in stocks:
                        self.start_year(s, t, self.effort[:, t - 1])
                self.effort[:, t] = effort(t) if callable(effort) else effort[..., t, :]
                for s in stocks:
                    self.start_year(s, t, self.effort[:, t])
                for s in stocks:
                    self.end_year(s, t)
        for numbers, stock in zip(self.numbers, self.structure.stocks, strict=True):
            if not (sound := np.isfinite(numbers) & (numbers >= 0)).all():
                year = self.structure.years[int((~sound).any(axis=(0, 2)).argmax())]
                raise InputError(
                    f"gives negative, infinite or NaN recruits in {year}. Check the curve's parameters and their "
                    "units.",
                    f"stocks.{stock.name}." * bool(stock.name) + "recruitment",
                )

    def mortality(self, s: int, at: Years, effort: np.ndarray) -> Mortality:
        stock = self.structure.stocks[s]
        partial = [catch.selectivity[at] * effort[..., catch.fleet, None] for catch in self._catches[s]]
        return Mortality(stock, at, stock.natural_mortality[at], partial)

    def ssb_at(self, s: int, t: int, effort: np.ndarray) -> np.ndarray:
        weight = self.conditions[s].stock_weight[:, t]
        return np.asarray(dynamics.ssb(self.mortality(s, t, effort), self.numbers[s][:, t], weight))

    def _landed(self, s: int, t: int, effort: np.ndarray) -> list[np.ndarray]:
        mortality, numbers, weight = (
            self.mortality(s, t, effort),
            self.numbers[s][:, t],
            self.conditions[s].landing_weight,
        )
        return [
            dynamics.landed(mortality.stock, catch, t, numbers * mortality.caught(i), weight[:, t]).sum(axis=1)
            for i, catch in enumerate(self._catches[s])
        ]

    def landings_at(self, s: int, t: int, effort: np.ndarray) -> np.ndarray:
        return sum(self._landed(s, t, effort), np.zeros(len(self.cells)))

    def landed_at(self, t: int, effort: np.ndarray) -> np.ndarray:
        """By run and catch."""
        landed = np.zeros((len(self.cells), len(self.structure.catches)))
        for s in range(len(self.numbers)):
            landed.T[self.structure.catches_of(s)] = np.reshape(self._landed(s, t, effort), (-1, len(landed)))
        return landed

    def end_year(self, s: int, t: int) -> None:
        mortality, numbers = self.mortality(s, t, self.effort[:, t]), self.numbers[s][:, t]
        self.ssb[s][:, t] = dynamics.ssb(mortality, numbers, self.conditions[s].stock_weight[:, t])
        self._survivors[s] = numbers * mortality.surviving

    def start_year(self, s: int, t: int, effort: np.ndarray) -> None:
        """Sets the numbers at the start of year `t`."""
        stock, numbers, factor = self.structure.stocks[s], self.numbers[s], self.conditions[s].recruit_factor[:, t]
        if t == 0:
            numbers[:, 0] = stock.numbers
            return
        # Recruits' cells hold survivors too where the only age is a plus group.
        numbers[:, t], cells = self._survivors[s] @ self._ageing[s], list(stock.recruit_cells)
        stayed, share = numbers[:, t, cells], 1.0 if stock.recruit_share is None else stock.recruit_share

        def recruited(ssb_in: Callable[[int], np.ndarray]) -> np.ndarray:
            return np.asarray(stayed + (factor * self._recruitment[s](t, ssb_in))[:, None] * share)

        if stock.lag or stock.curve is None:
            numbers[:, t, cells] = recruited(lambda year: self.ssb[s][:, year])
            return
        # Recruits that spawn in their first year are a fixed point. Halfway steps damp any overshoot.
        step = 0.5 if stock.maturity[t, cells].any() else 1.0
        numbers[:, t, cells] = numbers[:, t - 1, cells]
        for _ in range(MOST_ROUNDS):
            gap = recruited(lambda year: self.ssb_at(s, year, effort)) - numbers[:, t, cells]
            numbers[:, t, cells] += step * gap
            if step == 1 or not (abs(gap) > 1e-13 * numbers[:, t].max(axis=1, keepdims=True)).any():
                return
        raise NotConvergedError(
            f"With lag 0, recruits and SSB in {self.structure.years[t]} have no stable solution. Check the "
            "recruitment curve, or use a lag of 1 or more."
        )

    def accounts(self) -> Accounts:
        structure, nothing = self.structure, np.zeros(self.effort.shape[:2])
        by_catch: dict[int, tuple[np.ndarray, ...]] = {}
        revenue, tonnes = [nothing] * len(structure.fleets), [nothing] * len(structure.fleets)
        survivors, landings, terminal = [], [], 0.0
        for s, (stock, conditions) in enumerate(zip(structure.stocks, self.conditions, strict=True)):
            mortality, own, weight = (
                self.mortality(s, EVERY_YEAR, self.effort),
                structure.catches_of(s),
                conditions.landing_weight,
            )
            for i, c in enumerate(own):
                caught = self.numbers[s] * mortality.caught(i)
                by_catch[c] = (
                    mortality.partial[i],
                    caught,
                    dynamics.landed(stock, structure.catches[c], EVERY_YEAR, caught, weight),
                )
            survivors.append(self.numbers[s] * mortality.surviving)
            landings.append(sum((by_catch[c][2].sum(axis=2) for c in own), nothing))
            terminal += dynamics.terminal_value(stock, survivors[s][:, -1], conditions.stock_weight[:, -1])
            for c in own:
                catch, landed = structure.catches[c], by_catch[c][2]
                sold = dynamics.sales(stock, landed, dynamics.price(catch, EVERY_YEAR, weight), landings[s])
                revenue[catch.fleet] = revenue[catch.fleet] + sold
                tonnes[catch.fleet] = tonnes[catch.fleet] + stock.tonnes * landed.sum(axis=2)
        revenue = [
            dynamics.revenue(fleet, EVERY_YEAR, self.effort[..., k], revenue[k])
            for k, fleet in enumerate(structure.fleets)
        ]
        cost = [
            dynamics.cost(fleet, EVERY_YEAR, self.effort[..., k], revenue[k], tonnes[k])
            for k, fleet in enumerate(structure.fleets)
        ]
        profit = [earned - spent for earned, spent in zip(revenue, cost, strict=True)]
        counted = sum(own for own, fleet in zip(profit, structure.fleets, strict=True) if fleet.counted)
        npv = counted @ structure.discount + terminal * structure.discount[-1] * structure.later
        fishing, caught_numbers, landed_biomass = ([by_catch[c][k] for c in sorted(by_catch)] for k in range(3))
        return Accounts(fishing, caught_numbers, landed_biomass, survivors, landings, revenue, cost, profit, npv)
