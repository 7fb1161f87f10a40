"""A fishery as an ordinary Pyomo model, in which every number is a parameter.

In a mixed fishery the parts are indexed by the names of stocks and fleets too, as `m.ssb[year, stock]`. One stock and
one fleet have no names, and their effort is `m.f`.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from bioecon_opt.age_structured.model.axes import Numbers
from bioecon_opt.age_structured.model.draws import DRAWN
from bioecon_opt.age_structured.model.formulas import Formula
from bioecon_opt.age_structured.model.goal import evaluated, stated_quantities, total_of_fleets
from bioecon_opt.age_structured.model.metiers import open_shifts, shifting_fleets, with_shifts
from bioecon_opt.age_structured.model.numbers import with_numbers, year_by_year
from bioecon_opt.age_structured.model.rates import Outcome
from bioecon_opt.age_structured.model.simulate import Course, each_fleet
from bioecon_opt.age_structured.model.step import State, step
from bioecon_opt.age_structured.model.stock_rates import Inputs
from bioecon_opt.age_structured.model.structure import Catch, Fleet, Population, Structure
from bioecon_opt.age_structured.pyomo.choices import Choices
from bioecon_opt.age_structured.pyomo.following import FollowingParam
from bioecon_opt.age_structured.pyomo.limits import add_limits, bound_effort
from bioecon_opt.age_structured.pyomo.ops import PyomoOps, by_owner, components_of
from bioecon_opt.core.interpreter import without_collection
from bioecon_opt.nlp import Node


def typical_numbers(start: Course) -> np.ndarray:
    """By entry of the state."""
    parts = [*start.structure.by_stock(start.cells[0]), *start.structure.growth_in(start.cells[0])]
    return np.concatenate([np.maximum(numbers.max(axis=0), 1e-6 * numbers.max() or 1.0) for numbers in parts])


@without_collection()
def build(start: Course, choices: Choices) -> Node:
    """The `start` gives the fishery, its conditions, and the variables' first values."""
    return _Builder(start, choices).m


def _entries(component: Node, *shape: int) -> np.ndarray:
    return np.fromiter(component.values(), object).reshape(shape)


def _season_labels(stock: Population) -> Sequence[Hashable]:
    return (
        [f"{season} {cell}" for season in stock.seasons.names for cell in stock.cells] if stock.seasons else stock.cells
    )


def _catch_labels(stock: Population, fleet: Fleet, catch: Catch) -> Sequence[Hashable]:
    """An age, or where metiers stay apart a text such as "inshore spring coast 3"."""
    if not (fleet.metiers and catch.metiers and catch.places):
        return stock.cells
    names, cells = fleet.metiers.names, _season_labels(stock)
    pairs = zip(catch.metiers.index.tolist(), catch.places.index.tolist(), strict=True)
    return [f"{names[metier]} {cells[place]}" if names[metier] else cells[place] for metier, place in pairs]


class _Builder:
    """Arrays of entries have the three axes of a structure's numbers."""

    def __init__(self, start: Course, choices: Choices) -> None:
        self.m = m = pyo.ConcreteModel(name="fishery")
        m.years, m.given = pyo.Set(initialize=start.structure.years.tolist()), pyo.Block()
        # Pyomo's own way to give each variable's size; it makes the solve independent of the units.
        m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
        self._start, self._choices = start, choices
        choices.declare(m)
        self._fishery = fishery = choices.with_curves(with_numbers(start.structure, self._given, in_pyomo=True))
        self._sets = self._label_sets()
        cells, sizes = fishery.cell_count, typical_numbers(start)
        self._entries = {
            "effort": self._variable(fishery.control, "fleets", start.effort, fishery.typical),
            "numbers": self._variable("numbers", "ages", start.cells[..., :cells], sizes[:cells]),
        }
        if fishery.growing:
            self._entries["growth"] = self._variable(
                "growth_factor", "growing", start.cells[..., cells:], sizes[cells:]
            )
        if fishery.shifting:
            self._fishery = fishery = self._with_shifts()
        bound_effort(m, fishery, self._entries["effort"][0])
        self._discount = self._component("discount", pyo.Param, "", start.structure.discount)[0, :, 0]
        self._counted: Sequence[Numbers] = [1]
        if fishery.mixed:
            counted = dict(zip(m.fleets, fishery.counted.tolist(), strict=True))
            m.counted = pyo.Param(m.fleets, initialize=counted, mutable=True)
            self._counted = list(_entries(m.counted, -1, 1, 1, 1))
        self._outcomes, self._quantities = list[Outcome](), list[dict[str, Numbers]]()
        self._run_the_years()
        self._objectives()
        add_limits(m, fishery, self._series)

    def _label_sets(self) -> dict[str, Node]:
        m, stocks, fleets = self.m, self._fishery.stocks, self._fishery.fleets
        if not self._fishery.mixed:
            m.ages = pyo.Set(initialize=stocks[0].cells)
            return {"ages": m.ages, "catch_ages": m.ages}
        pairs = [(fleets[catch.fleet].name, stocks[catch.stock]) for catch in self._fishery.catches]
        labels: dict[str, Sequence[Hashable]] = {
            "stocks": self._fishery.stock_names,
            "fleets": self._fishery.fleet_names,
            "ages": [(stock.name, age) for stock in stocks for age in stock.cells],
            "catches": [(fleet, stock.name) for fleet, stock in pairs],
            "catch_ages": [
                (fleet, stock.name, label)
                for (fleet, stock), catch in zip(pairs, self._fishery.catches, strict=True)
                for label in _catch_labels(stock, fleets[catch.fleet], catch)
            ],
        }
        in_seasons = [(stock.name, label) for stock in stocks if stock.seasons for label in _season_labels(stock)]
        metiers = [(fleet.name, name) for fleet in fleets if fleet.metiers for name in fleet.metiers.names]
        free = [(fleets[k].name, name) for k, own in self._fishery.shifting.items() for name in own.names]
        growing = [stocks[s].name for s in self._fishery.growing]
        optional: dict[str, Sequence[Hashable]] = {
            "season_ages": in_seasons,
            "metiers": metiers,
            "free_metiers": free,
            "growing": growing,
        }
        labels |= {name: members for name, members in optional.items() if members}
        for name, members in labels.items():
            m.add_component(name, pyo.Set(initialize=members))
        return {"season_ages": m.ages} | {name: m.component(name) for name in labels}

    def _with_shifts(self) -> Structure:
        fishery, owners = self._fishery, shifting_fleets(self._fishery)
        shifts = self._variable("shift", "free_metiers", np.zeros(1), fishery.typical[owners])
        for variable in shifts[0][~open_shifts(fishery)]:
            variable.fix()
        return with_shifts(fishery, [shifts[..., owners == k] for k in fishery.shifting])

    def _given(self, name: str, values: np.ndarray) -> np.ndarray:
        parameter = pyo.Param(range(values.size), initialize=dict(enumerate(values.ravel().tolist())), mutable=True)
        self.m.given.add_component(name, parameter)
        return self._choices.moved(name, _entries(parameter, *values.shape), self.m.component("chosen"))

    def _component(self, name: str, kind: type, labels: str, values: ArrayLike = 0.0) -> np.ndarray:
        """Adds one by year, and by the set of these `labels` if the fishery has it."""
        m, members = self.m, self._sets.get(labels)
        shape = 1, len(m.years), 1 if members is None else len(members)
        rows = dict(zip(m.years, np.broadcast_to(values, shape)[0].tolist(), strict=True))
        places = {label if isinstance(label, tuple) else (label,): i for i, label in enumerate(members or [()])}

        # A rule is quicker than a dict, whose every index Pyomo would check.
        def entry(_: Node, year: int, *label: Hashable) -> float:
            return float(rows[year][places[label]])

        sets = [m.years] if members is None else [m.years, members]
        is_parameter = issubclass(kind, pyo.Param)
        m.add_component(name, kind(*sets, initialize=entry, **({"mutable": True} if is_parameter else {})))
        entries = _entries(m.component(name), *shape)
        return self._choices.moved(name, entries, m.component("chosen")) if is_parameter else entries

    def _variable(self, name: str, labels: str, values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        entries = self._component(name, pyo.Var, labels, values)
        for variable, size in zip(entries.flat, np.tile(sizes, len(self.m.years)).tolist(), strict=True):
            self.m.scaling_factor[variable] = 1 / size
        return entries

    def _run_the_years(self) -> None:
        m, fishery, components = self.m, self._fishery, components_of(self._fishery)
        # What nature does is by year and age, so that one compiled model serves every draw.
        labels = dict.fromkeys(DRAWN, "ages") | {"recruit_factor": "stocks"}
        nature = []
        for name, over in labels.items():
            parameter = self._component(name, FollowingParam, over, self._start.conditions.of_all_stocks(name))
            nature.append(by_owner(fishery, over, parameter))
        # Fish that are put in at the start of a year. Their price is the value of a fish.
        added = self._component("added", FollowingParam, "ages")
        for rate, (name, over) in components.items():
            self._entries[rate] = self._component(name, pyo.Expression, over)
        state, arriving, growth = State(), [], [1.0] * len(fishery.growing)
        for t, year in enumerate(year_by_year(fishery)):
            entries = {
                rate: by_owner(fishery, over, self._entries[rate][:, t : t + 1])
                for rate, (_, over) in (components | {"numbers": ("numbers", "ages")}).items()
            }
            inputs = []
            for s, catches in enumerate(year.catches_of):
                in_the_sea, landed, factor = (by_stock[s][:, t : t + 1] for by_stock in nature)
                excess = year.catches[catches[0]].discard_excess if catches else None
                inputs.append(Inputs(in_the_sea, landed, None if excess is None else landed + excess, factor))
            ops = PyomoOps(entries)
            if fishery.growing:
                growth += [factor.item() for factor in state.growth]
                state = replace(state, growth=by_owner(fishery, "growing", self._entries["growth"][:, t : t + 1]))
            state, outcome = step(year, state, each_fleet(self._entries["effort"][:, t : t + 1]), inputs, ops)
            # Asking for a rate fills in its component.
            for rate in components.keys() - {"recruits", "surplus"}:
                getattr(outcome, rate)
            arriving.append(np.concatenate(ops.arriving, axis=2))
            self._outcomes.append(outcome)
            self._quantities.append(stated_quantities(outcome, entries["recruits"], self._counted))
        sides = zip(m.numbers.items(), (np.concatenate(arriving, axis=1) + added).flat, strict=True)
        equations = {index: there == come for (index, there), come in sides}
        m.population = pyo.Constraint(m.years, m.ages, rule=lambda _, *index: equations[index])
        if fishery.growing:
            factors = dict(zip(m.growth_factor, growth, strict=True))
            m.growth = pyo.Constraint(
                m.growth_factor.index_set(),
                rule=lambda _, *at: m.growth_factor[at] == factors[at if len(at) > 1 else at[0]],
            )

    def _objectives(self) -> None:
        m, fishery, discount, profit = self.m, self._fishery, self._discount, self._entries["profit"]
        m.terminal_value = pyo.Expression(expr=self._outcomes[-1].terminal_value.item())
        terminal = discount[-1] * fishery.later.item() * m.terminal_value
        if fishery.mixed:
            by_fleet = {name: sum(discount * profit[0, :, k]) for k, name in enumerate(m.fleets)}
            m.fleet_npv = pyo.Expression(m.fleets, initialize=by_fleet)
        total = total_of_fleets(each_fleet(profit), self._counted).ravel()
        m.npv = pyo.Objective(expr=sum(discount * total) + terminal, sense=pyo.maximize)
        if fishery.goal.names("surplus") or fishery.goal.names("gva"):
            m.present_terminal_value = pyo.Expression(expr=terminal)
        if fishery.goal.payoffs:
            payoffs = sum(self._stated(payoff.formula, payoff.at) for payoff in fishery.goal.payoffs)
            stated = sum(discount * payoffs) + (m.present_terminal_value if fishery.goal.in_money else 0)
            m.npv.deactivate()
            m.stated_objective = pyo.Objective(expr=stated, sense=pyo.maximize)

    def _stated(self, formula: Formula, at: Sequence[int]) -> np.ndarray:
        """By year, with 0 in those that are not `at`."""
        series = np.zeros(len(self._outcomes), dtype=object)
        for t in at:
            series[t] = np.ravel(evaluated(formula, self._quantities[t], self._outcomes[t].ops))[0]
        return series

    def _series(self, quantity: str, which: int) -> np.ndarray:
        """What a limit is on, by year."""
        if quantity == "statement":
            statement = self._fishery.goal.constraints[which]
            return self._stated(statement.formula, statement.at)
        if quantity == "fleet_npv":
            return _entries(self.m.fleet_npv, -1, 1)[which]
        if quantity not in self._entries:
            return np.array([np.concatenate(getattr(year, quantity), axis=2)[0, 0, which] for year in self._outcomes])
        return np.asarray(self._entries[quantity][0, :, which])
