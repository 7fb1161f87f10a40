"""Stocks and fleets as an ordinary Pyomo model, in which every number is a parameter.

Each stock, fleet and catch has a block. One stock and one fleet share the model itself, as `m.f` and `m.ssb`.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo

from bioecon_opt.age_structured.equations import dynamics
from bioecon_opt.age_structured.equations.choices import Choices
from bioecon_opt.age_structured.equations.dynamics import EVERY_YEAR, Mortality
from bioecon_opt.age_structured.equations.structure import (
    ChangeLimit,
    Limit,
    Numbers,
    Structure,
    distinct,
    with_numbers,
)
from bioecon_opt.age_structured.equations.trajectory import Trajectory
from bioecon_opt.core.interpreter import without_collection
from bioecon_opt.nlp import Node

_MATHS = SimpleNamespace(exp=np.frompyfunc(pyo.exp, 1, 1))


def sizes(start: Trajectory, s: int) -> np.ndarray:
    """The typical numbers in each cell of a stock."""
    numbers = start.numbers[s][0]
    return np.asarray(np.maximum(numbers.max(axis=0), 1e-6 * numbers.max() or 1.0))


@without_collection()
def build(
    start: Trajectory, typical_efforts: Sequence[float], choices: Choices | None = None, wanted: Collection[str] = ()
) -> Node:
    """The `start` gives the fishery, its conditions, and the variables' first values.

    Biomass, discards and surplus are in the model only where they are `wanted`.
    """
    return _Builder(start, typical_efforts, choices, wanted).m


def entries(component: Node, shape: tuple[int, ...]) -> np.ndarray:
    return np.fromiter(component.values(), object).reshape(shape)


class _Builder:
    def __init__(
        self, start: Trajectory, typical_efforts: Sequence[float], choices: Choices | None, wanted: Collection[str]
    ) -> None:
        self.m = m = pyo.ConcreteModel(name="fishery")
        m.years, m.given = pyo.Set(initialize=start.structure.years), pyo.Block()
        # Pyomo's own way to give each variable's size; it makes the solve independent of the units.
        m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
        self.start, self.choices, self.wanted = start, choices, wanted
        if choices:
            choices.declare(m)
        structure = with_numbers(start.structure, self._given)
        self.structure: Structure = choices.with_curves(structure) if choices else structure
        alone = len(structure.stocks) == len(structure.fleets) == len(structure.catches) == 1
        if not alone:
            m.stock, m.fleet, m.catch = (
                pyo.Block(range(len(p))) for p in (structure.stocks, structure.fleets, structure.catches)
            )
        self.stocks, self.fleets, self.catches = (
            [m] if alone else list(m.component(n).values()) for n in ("stock", "fleet", "catch")
        )
        self.buyers_gain: Numbers = 0.0
        self.effort = [self._effort(k, size) for k, size in enumerate(typical_efforts)]
        self.revenue: list[list[Numbers]] = [[] for _ in structure.fleets]
        self.tonnes: list[list[Numbers]] = [[] for _ in structure.fleets]
        for s in range(len(structure.stocks)):
            self._stock(s)
        profit = sum(self._accounts(k) for k in range(len(structure.fleets)))
        discount = self._add(m, "discount", pyo.Param, start.structure.discount)
        terminal = sum(block.terminal_value for block in self.stocks)
        terminal = discount[-1] * structure.later[0] * terminal
        m.npv = pyo.Objective(expr=sum(discount * profit) + terminal, sense=pyo.maximize)
        if "surplus" in wanted:
            self._add(m, "surplus", pyo.Expression, np.asarray(profit + self.buyers_gain))
            m.present_terminal_value = pyo.Expression(expr=terminal)

    def _moved(self, name: str, parameters: np.ndarray) -> np.ndarray:
        return self.choices.moved(self.m, name, parameters) if self.choices else parameters

    def _given(self, name: str, values: np.ndarray) -> np.ndarray:
        own = distinct(values)
        parameter = pyo.Param(range(own.size), initialize=dict(enumerate(own.ravel().tolist())), mutable=True)
        self.m.given.add_component(name.lstrip("_"), parameter)
        whole = np.broadcast_to(entries(parameter, own.shape or (1,)), values.shape or (1,))
        return self._moved(name.lstrip("_"), whole)

    def _add(self, block: Node, name: str, kind: type, values: np.ndarray, cells: Node = None) -> np.ndarray:
        """A component by year, or by year and cell, and its entries in that shape."""
        sets = [self.m.years] if cells is None else [self.m.years, cells]
        shape = tuple(map(len, sets))
        rows = dict(zip(self.structure.years, np.broadcast_to(values, shape).tolist(), strict=True))
        place = {
            cell if isinstance(cell, tuple) else (cell,): i for i, cell in enumerate(() if cells is None else cells)
        }

        # A rule is quicker than a dict, whose every index Pyomo would check.
        def entry(_: Node, year: int, *cell: object) -> Node:
            return rows[year][place[cell]] if cell else rows[year]

        block.add_component(name, kind(*sets, initialize=entry, **({"mutable": True} if kind is pyo.Param else {})))
        found = entries(block.component(name), shape)
        return self._moved(name, found) if kind is pyo.Param else found

    def _effort(self, k: int, size: float) -> np.ndarray:
        fleet, block = self.structure.fleets[k], self.fleets[k]
        f = self._add(block, "f", pyo.Var, self.start.effort[0, :, k])
        rows: dict[str, dict[int, Node]] = {}
        for t, (variable, least, most) in enumerate(zip(f, fleet.f_min, fleet.f_max, strict=True)):
            # A bound that is itself chosen must be a constraint.
            free = least.is_potentially_variable(), most.is_potentially_variable()
            variable.bounds = 0 if free[0] else least, None if free[1] else most
            if any(free):
                name = "f_fixed" if all(free) and least() == most() else ""
                sides = {"f_min": variable >= least} if free[0] else {}
                sides |= {"f_max": variable <= most} if free[1] else {}
                for side, row in ({name: variable == least} if name else sides).items():
                    rows.setdefault(side, {})[t] = row
        if rows:
            block.chosen_limits = pyo.Block()
        for name, by_year in rows.items():
            self._constrain(block.chosen_limits, name, by_year)
        self.m.scaling_factor[block.f] = 1 / size
        return f

    def _stock(self, s: int) -> None:
        structure, block, conditions = self.structure, self.stocks[s], self.start.conditions[s]
        stock, own = structure.stocks[s], structure.catches_of(s)
        block.ages = cells = pyo.Set(initialize=stock.cells)
        # What nature does is by year and age, so that one compiled model serves every draw.
        stock_weight = self._add(block, "stock_weight", pyo.Param, conditions.stock_weight[0], cells)
        landing_weight = self._add(block, "landing_weight", pyo.Param, conditions.landing_weight[0], cells)
        numbers = self._add(block, "numbers", pyo.Var, self.start.numbers[s][0], cells)
        for variable, size in zip(numbers.flat, np.tile(sizes(self.start, s), len(numbers)).tolist(), strict=True):
            self.m.scaling_factor[variable] = 1 / size

        natural = self._add(block, "natural_mortality", pyo.Expression, stock.natural_mortality, cells)
        partial = [
            self._add(self.catches[c], "selectivity", pyo.Expression, structure.catches[c].selectivity, cells)
            * self.effort[structure.catches[c].fleet][:, None]
            for c in own
        ]
        mortality = Mortality(stock, EVERY_YEAR, natural, partial, _MATHS)
        survivors = self._add(block, "survivors", pyo.Expression, numbers * mortality.surviving, cells)
        ssb = self._add(block, "ssb", pyo.Expression, dynamics.ssb(mortality, numbers, stock_weight))
        self._population(s, numbers, survivors, ssb)
        block.terminal_value = pyo.Expression(expr=dynamics.terminal_value(stock, survivors[-1], stock_weight[-1]))

        landed = {}
        for i, c in enumerate(own):
            biomass = dynamics.landed(
                stock, structure.catches[c], EVERY_YEAR, numbers * mortality.caught(i), landing_weight
            )
            landed[c] = self._add(self.catches[c], "landed", pyo.Expression, biomass, cells)
        totals = {c: part.sum(axis=1) for c, part in landed.items()}
        landings = self._add(block, "landings", pyo.Expression, np.asarray(sum(totals.values())))
        for c in own:
            catch = structure.catches[c]
            price = self._add(
                self.catches[c], "price", pyo.Expression, dynamics.price(catch, EVERY_YEAR, landing_weight), cells
            )
            self.revenue[catch.fleet].append(dynamics.sales(stock, landed[c], price, landings))
            self.tonnes[catch.fleet].append(stock.tonnes * (landings if len(own) == 1 else totals[c]))
            if "surplus" in self.wanted:
                self.buyers_gain = self.buyers_gain + dynamics.buyers_gain(stock, landed[c], price, landings)
        if "biomass" in self.wanted:
            self._add(block, "biomass", pyo.Expression, (numbers * stock_weight).sum(axis=1) * stock.to_biomass)
        if "discards" in self.wanted:
            thrown = [
                dynamics.discarded(
                    stock, catch, EVERY_YEAR, numbers * mortality.caught(i), landing_weight + catch.discard_excess
                )
                for i, catch in enumerate(structure.catches[c] for c in own)
            ]
            self._add(block, "discards", pyo.Expression, np.sum(thrown, axis=(0, 2)))

        self._limit(block, "catch_max", landings, stock.catch_max, upper=True)
        self._limit(block, "catch_min", landings, stock.catch_min)
        self._limit(block, "min_ssb", ssb, stock.min_ssb)
        self._limit(block, "final_ssb", ssb, stock.final_ssb)
        self._limit_change(block, "catch_change", landings, stock.catch_change)

    def _population(self, s: int, numbers: np.ndarray, survivors: np.ndarray, ssb: np.ndarray) -> None:
        stock, block, years = self.structure.stocks[s], self.stocks[s], range(1, len(numbers))
        factor = self._add(block, "recruit_factor", pyo.Param, self.start.conditions[s].recruit_factor[0])
        # Fish that are put in at the start of a year. Their price is the value of a fish.
        added = self._add(block, "added", pyo.Param, np.zeros(1), block.ages)
        expected, cells = dynamics.recruitment(stock, pyo), list(stock.recruit_cells)
        later = (factor[t] * expected(t, ssb.__getitem__) for t in years)
        recruits = self._add(
            block, "recruits", pyo.Expression, np.fromiter([sum(stock.numbers[cells]), *later], object)
        )

        arriving = np.zeros(numbers.shape, dtype=object)
        arriving[0] = stock.numbers
        for cell, sources in enumerate(stock.ageing.T):
            if sources.any():
                arriving[1:, cell] = survivors[:-1, sources].sum(axis=1)
        arriving[1:, cells] += recruits[1:, None] * (1 if stock.recruit_share is None else stock.recruit_share)
        rows = zip(block.numbers.items(), (arriving + added).flat, strict=True)
        equations = {index: there == come for (index, there), come in rows}
        block.population = pyo.Constraint(self.m.years, block.ages, rule=lambda _, *index: equations[index])

    def _accounts(self, k: int) -> np.ndarray:
        """Returns the fleet's profit."""
        fleet, block, f = self.structure.fleets[k], self.fleets[k], self.effort[k]
        revenue = self._add(block, "revenue", pyo.Expression, np.asarray(sum(self.revenue[k])))
        cost = self._add(
            block, "cost", pyo.Expression, dynamics.cost(fleet, EVERY_YEAR, f, revenue, sum(self.tonnes[k]))
        )
        self._limit_change(block, "f_change", f, fleet.f_change)
        return self._add(block, "profit", pyo.Expression, revenue - cost)

    def _constrain(self, block: Node, name: str, rows: dict[int, Node]) -> None:
        by_year = {self.structure.years[t]: row for t, row in rows.items()}
        block.add_component(name, pyo.Constraint(list(by_year), rule=lambda _, year: by_year[year]))

    def _limit(self, block: Node, name: str, series: np.ndarray, limit: Limit, upper: bool = False) -> None:
        rows = {
            t: series[t] <= limit.values[i] if upper else series[t] >= limit.values[i] for i, t in enumerate(limit.at)
        }
        self._constrain(block, name, rows)

    def _limit_change(self, block: Node, name: str, series: np.ndarray, limit: ChangeLimit | None) -> None:
        if limit is None:
            return
        first = {} if limit.previous is None else {0: limit.previous[0]}
        before, share = first | dict(enumerate(series[:-1], 1)), limit.share[0]
        # Differences, not ratios: a closed fishery is an ordinary case.
        if limit.frozen:
            self._constrain(block, name, {t: series[t] - last == 0 for t, last in before.items()})
            return
        self._constrain(block, f"{name}_up", {t: series[t] - (1 + share) * last <= 0 for t, last in before.items()})
        if limit.binds_down:
            self._constrain(
                block, f"{name}_down", {t: series[t] - (1 - share) * last >= 0 for t, last in before.items()}
            )
