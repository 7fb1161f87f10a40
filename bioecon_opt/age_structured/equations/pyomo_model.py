"""Stocks and fleets as an ordinary Pyomo model, in which every number is a parameter.

In a mixed fishery the parts are indexed by the names of stocks and fleets too, as `m.ssb[year, stock]`. One stock and
one fleet have no names, and their effort is `m.f`.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo

from bioecon_opt.age_structured.equations import dynamics
from bioecon_opt.age_structured.equations.choices import Choices
from bioecon_opt.age_structured.equations.dynamics import EVERY_YEAR, Mortality
from bioecon_opt.age_structured.equations.pyomo_limits import add_limits, bound_effort
from bioecon_opt.age_structured.equations.structure import Numbers, Structure, distinct, with_numbers
from bioecon_opt.age_structured.equations.trajectory import Trajectory
from bioecon_opt.core.interpreter import without_collection
from bioecon_opt.nlp import Node

_MATHS = SimpleNamespace(exp=np.frompyfunc(pyo.exp, 1, 1))
Parts = list[np.ndarray]
"""One array for each stock, fleet or catch."""


def sizes(start: Trajectory) -> np.ndarray:
    """The typical numbers in each cell."""
    return np.concatenate([np.maximum(own[0].max(axis=0), 1e-6 * own[0].max() or 1.0) for own in start.numbers])


@without_collection()
def build(
    start: Trajectory,
    typical_efforts: Sequence[float],
    choices: Choices | None = None,
    wants: Callable[[str], bool] = lambda _: False,
    open_to_change: bool = True,
) -> Node:
    """The `start` gives the fishery, its conditions, and the variables' first values.

    Biomass, discards and surplus are in the model only if it `wants` them. Unless it is `open_to_change`, a mixed
    fishery's inputs get no names of their own, which spares much of the work.
    """
    return _Builder(start, typical_efforts, choices, wants, open_to_change).m


def entries(component: Node, shape: tuple[int, ...]) -> np.ndarray:
    return np.fromiter(component.values(), object).reshape(shape)


class _Builder:
    def __init__(
        self,
        start: Trajectory,
        typical_efforts: Sequence[float],
        choices: Choices | None,
        wants: Callable[[str], bool],
        open_to_change: bool,
    ) -> None:
        self.m = m = pyo.ConcreteModel(name="fishery")
        m.years, m.given = pyo.Set(initialize=start.structure.years), pyo.Block()
        # Pyomo's own way to give each variable's size; it makes the solve independent of the units.
        m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
        self.start, self.choices, self.wants, self.mixed = start, choices, wants, start.structure.mixed
        self.open_to_change = open_to_change or not self.mixed
        if choices:
            choices.declare(m)
        structure = with_numbers(start.structure, self._given)
        self.structure: Structure = choices.with_curves(structure) if choices else structure
        self._sets()
        self.effort = self._each("effort" if self.mixed else "f", pyo.Var, list(start.effort[0].T), self.fleets)
        for variables, size in zip(self.effort, typical_efforts, strict=True):
            for variable in variables:
                m.scaling_factor[variable] = 1 / size
        bound_effort(m, self.structure, self.effort)
        self._stocks()
        self._accounts(*(self._catches_by_effort() if self.mixed else self._catch_by_age()))
        add_limits(m, self.structure, self.effort)

    def _sets(self) -> None:
        m, stocks, fleets = self.m, self.structure.stocks, self.structure.fleets
        if not self.mixed:
            m.ages, self.stocks, self.fleets = pyo.Set(initialize=stocks[0].cells), None, None
            self.catch_ages = m.ages
            return
        m.stocks = self.stocks = pyo.Set(initialize=[stock.name for stock in stocks])
        m.fleets = self.fleets = pyo.Set(initialize=[fleet.name for fleet in fleets])
        m.ages = pyo.Set(initialize=[(stock.name, age) for stock in stocks for age in stock.cells])
        pairs = [(fleets[catch.fleet], stocks[catch.stock]) for catch in self.structure.catches]
        m.catches = pyo.Set(initialize=[(fleet.name, stock.name) for fleet, stock in pairs])
        by_age = [(fleet.name, stock.name, age) for fleet, stock in pairs for age in stock.cells]
        m.catch_ages = self.catch_ages = pyo.Set(initialize=by_age)

    def _moved(self, name: str, parameters: np.ndarray) -> np.ndarray:
        return self.choices.moved(self.m, name, parameters) if self.choices else parameters

    def _given(self, name: str, values: np.ndarray) -> np.ndarray:
        """A table whose years are all alike stays one row, so that what follows from it is built once."""
        own = distinct(values)
        parameter = pyo.Param(range(own.size), initialize=dict(enumerate(own.ravel().tolist())), mutable=True)
        self.m.given.add_component(name.lstrip("_"), parameter)
        return self._moved(name.lstrip("_"), entries(parameter, own.shape or (1,)))

    def _add(self, name: str, kind: type, values: np.ndarray, labels: Node = None) -> np.ndarray:
        """A component by year, or by year and label, and its entries in that shape."""
        sets = [self.m.years] if labels is None else [self.m.years, labels]
        shape = tuple(map(len, sets))
        rows = dict(zip(self.structure.years, np.broadcast_to(values, shape).tolist(), strict=True))
        place = {own if isinstance(own, tuple) else (own,): i for i, own in enumerate(() if labels is None else labels)}

        # A rule is quicker than a dict, whose every index Pyomo would check.
        def entry(_: Node, year: int, *label: Hashable) -> Node:
            return rows[year][place[label]] if label else rows[year]

        self.m.add_component(name, kind(*sets, initialize=entry, **({"mutable": True} if kind is pyo.Param else {})))
        found = entries(self.m.component(name), shape)
        return self._moved(name, found) if kind is pyo.Param else found

    def _each(self, name: str, kind: type, series: Parts, names: Node) -> Parts:
        """A series by year for each stock, fleet or catch."""
        if names is None:
            return [self._add(name, kind, series[0])]
        return list(self._add(name, kind, np.column_stack(series), names).T)

    def _by_age(self, name: str, kind: type, tables: Parts, labels: Node) -> Parts:
        """A table by year and age for each stock or catch."""
        whole = np.hstack([np.broadcast_to(table, (len(self.m.years), table.shape[-1])) for table in tables])
        return np.split(self._add(name, kind, whole, labels), np.cumsum([t.shape[-1] for t in tables])[:-1], axis=1)

    def _input(self, name: str, tables: Parts, labels: Node) -> Parts:
        """One that an extension may replace."""
        return self._by_age(name, pyo.Expression, tables, labels) if self.open_to_change else tables

    def _stocks(self) -> None:
        m, structure, nature, stocks = self.m, self.structure, self.start.conditions, self.structure.stocks
        # What nature does is by year and age, so that one compiled model serves every draw.
        stock_weight = self._by_age("stock_weight", pyo.Param, [own.stock_weight[0] for own in nature], m.ages)
        self.weight = self._by_age("landing_weight", pyo.Param, [own.landing_weight[0] for own in nature], m.ages)
        self.numbers = self._by_age("numbers", pyo.Var, [own[0] for own in self.start.numbers], m.ages)
        for variable, size in zip(m.numbers.values(), np.tile(sizes(self.start), len(m.years)).tolist(), strict=True):
            m.scaling_factor[variable] = 1 / size
        natural = self._by_age("natural_mortality", pyo.Expression, [own.natural_mortality for own in stocks], m.ages)
        name = "catchability" if self.mixed else "selectivity"
        self.selectivity = self._input(name, [catch.selectivity for catch in structure.catches], self.catch_ages)
        partial = [
            own * self.effort[c.fleet][:, None] for own, c in zip(self.selectivity, structure.catches, strict=True)
        ]
        self.mortality = [
            Mortality(stock, EVERY_YEAR, natural[s], [partial[c] for c in structure.catches_of(s)], _MATHS)
            for s, stock in enumerate(stocks)
        ]
        each = list(zip(self.mortality, self.numbers, stock_weight, strict=True))
        survivors = self._by_age("survivors", pyo.Expression, [n * own.surviving for own, n, _ in each], m.ages)
        self._population(
            survivors, self._each("ssb", pyo.Expression, [dynamics.ssb(*own) for own in each], self.stocks)
        )
        left = zip(stocks, survivors, stock_weight, strict=True)
        m.terminal_value = pyo.Expression(expr=sum(dynamics.terminal_value(own, n[-1], w[-1]) for own, n, w in left))
        if self.wants("biomass"):
            biomass = [(n * w).sum(axis=1) * own.stock.to_biomass for own, n, w in each]
            self._each("biomass", pyo.Expression, biomass, self.stocks)
        if self.wants("discards"):
            self._each("discards", pyo.Expression, [self._discards(s) for s in range(len(stocks))], self.stocks)

    def _discards(self, s: int) -> np.ndarray:
        mortality, total = self.mortality[s], np.zeros(len(self.m.years), dtype=object)
        for i, catch in enumerate(self.structure.catches[c] for c in self.structure.catches_of(s)):
            caught, weight = self.numbers[s] * mortality.caught(i), self.weight[s] + catch.discard_excess
            total = total + dynamics.discarded(mortality.stock, catch, EVERY_YEAR, caught, weight).sum(axis=1)
        return total

    def _population(self, survivors: Parts, ssb: Parts) -> None:
        m, stocks, years = self.m, self.structure.stocks, range(1, len(self.m.years))
        factors = self._each(
            "recruit_factor", pyo.Param, [c.recruit_factor[0] for c in self.start.conditions], self.stocks
        )
        # Fish that are put in at the start of a year. Their price is the value of a fish.
        added = self._add("added", pyo.Param, np.zeros(1), m.ages)
        expected = []
        for stock, factor, spawners in zip(stocks, factors, ssb, strict=True):
            curve = dynamics.recruitment(stock, pyo)
            later = (factor[t] * curve(t, spawners.__getitem__) for t in years)
            expected.append(np.fromiter([sum(stock.numbers[list(stock.recruit_cells)]), *later], object))
        whole = np.zeros(added.shape, dtype=object)
        recruited = self._each("recruits", pyo.Expression, expected, self.stocks)
        for stock, arriving, left, recruits in zip(
            stocks, self.start.by_stock(whole), survivors, recruited, strict=True
        ):
            arriving[0], share = stock.numbers, 1 if stock.recruit_share is None else stock.recruit_share
            for cell, sources in enumerate(stock.ageing.T):
                if sources.any():
                    arriving[1:, cell] = left[:-1, sources].sum(axis=1)
            arriving[1:, list(stock.recruit_cells)] += recruits[1:, None] * share
        equations: Mapping[tuple[Hashable, ...], Node] = {
            index: there == come for (index, there), come in zip(m.numbers.items(), (whole + added).flat, strict=True)
        }
        m.population = pyo.Constraint(m.years, m.ages, rule=lambda _, *index: equations[index])

    def _prices(self) -> Parts:
        prices = [dynamics.price(catch, EVERY_YEAR, self.weight[catch.stock]) for catch in self.structure.catches]
        return self._input("price", prices, self.catch_ages)

    def _catch_by_age(self) -> tuple[Parts, Parts, Numbers]:
        """Of one stock and one fleet: the sales, the tonnes, and what buyers gain."""
        stock, catch, caught = self.structure.stocks[0], self.structure.catches[0], self.mortality[0].caught(0)
        biomass = dynamics.landed(stock, catch, EVERY_YEAR, self.numbers[0] * caught, self.weight[0])
        landed = self._add("landed", pyo.Expression, biomass, self.m.ages)
        market = stock, landed, self._prices()[0], self._add("landings", pyo.Expression, landed.sum(axis=1))
        gain = dynamics.buyers_gain(*market) if self.wants("surplus") else 0.0
        return [dynamics.sales(*market)], [stock.tonnes * market[-1]], gain

    def _catches_by_effort(self) -> tuple[Parts, Parts, Numbers]:
        """The same by fleet. All fleets meet the same fish, so their catches differ only in effort times catchability.
        Summed in that order, the model is far smaller.
        """
        m, structure, nothing = self.m, self.structure, np.zeros(len(self.m.years), dtype=object)
        alive = [numbers * own.exposure for numbers, own in zip(self.numbers, self.mortality, strict=True)]
        met = [
            n * w for n, w in zip(self._by_age("mean_numbers", pyo.Expression, alive, m.ages), self.weight, strict=True)
        ]
        catches = [
            (catch, dynamics.landed(structure.stocks[catch.stock], catch, EVERY_YEAR, selectivity, 1.0))
            for catch, selectivity in zip(structure.catches, self.selectivity, strict=True)
        ]
        totals = [self.effort[catch.fleet] * (met[catch.stock] * rate).sum(axis=1) for catch, rate in catches]
        landed = self._each("landed", pyo.Expression, totals, m.catches)
        by_stock = [sum((landed[c] for c in structure.catches_of(s)), nothing) for s in range(len(structure.stocks))]
        landings = self._each("landings", pyo.Expression, by_stock, self.stocks)
        per_effort, tonnes, gain = [nothing] * len(self.effort), [nothing] * len(self.effort), nothing
        for (catch, rate), price, total in zip(catches, self._prices(), landed, strict=True):
            stock, k = structure.stocks[catch.stock], catch.fleet
            market = stock, met[catch.stock], rate * price, landings[catch.stock]
            per_effort[k], tonnes[k] = per_effort[k] + dynamics.sales(*market), tonnes[k] + stock.tonnes * total
            gain = gain + self.effort[k] * dynamics.buyers_gain(*market) if self.wants("surplus") else gain
        return [effort * own for effort, own in zip(self.effort, per_effort, strict=True)], tonnes, gain

    def _accounts(self, sales: Parts, tonnes: Parts, buyers_gain: Numbers) -> None:
        m, fleets = self.m, list(enumerate(self.structure.fleets))
        earned = [dynamics.revenue(fleet, EVERY_YEAR, self.effort[k], sales[k]) for k, fleet in fleets]
        revenue = self._each("revenue", pyo.Expression, earned, self.fleets)
        spent = [dynamics.cost(fleet, EVERY_YEAR, self.effort[k], revenue[k], tonnes[k]) for k, fleet in fleets]
        cost = self._each("cost", pyo.Expression, spent, self.fleets)
        profit = self._each("profit", pyo.Expression, [revenue[k] - cost[k] for k, _ in fleets], self.fleets)
        discount, total = self._add("discount", pyo.Param, self.start.structure.discount), profit[0]
        if self.mixed:
            gva = [profit[k] + dynamics.crew_pay(fleet, EVERY_YEAR, revenue[k]) for k, fleet in fleets]
            self._each("gva", pyo.Expression, gva, self.fleets)
            m.counted = pyo.Param(
                m.fleets, initialize={own.name: float(own.counted) for _, own in fleets}, mutable=True
            )
            m.fleet_npv = pyo.Expression(
                m.fleets, initialize={own.name: sum(discount * profit[k]) for k, own in fleets}
            )
            total = (np.column_stack(profit) * entries(m.counted, (len(fleets),))).sum(axis=1)
        terminal = discount[-1] * self.structure.later[0] * m.terminal_value
        m.npv = pyo.Objective(expr=sum(discount * total) + terminal, sense=pyo.maximize)
        if self.wants("surplus"):
            self._add("surplus", pyo.Expression, np.asarray(total + buyers_gain))
        if self.wants("surplus") or self.wants("gva"):
            m.present_terminal_value = pyo.Expression(expr=terminal)
