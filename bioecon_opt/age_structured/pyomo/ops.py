"""What lets `step` run on Pyomo's expressions, and which component holds each of its rates."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence

import casadi as ca
import numpy as np
import pyomo.environ as pyo

from bioecon_opt.age_structured.model.axes import Numbers
from bioecon_opt.age_structured.model.places import Places
from bioecon_opt.age_structured.model.rates import Outcome
from bioecon_opt.age_structured.model.step import Arrivals
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.nlp import Node

_FUNCTIONS = "exp log sqrt sin cos tan asin acos atan sinh cosh tanh"
_OPERATIONS: dict[int, Callable[..., Node]] = {
    **{getattr(ca, f"OP_{name.upper()}"): getattr(pyo, name) for name in _FUNCTIONS.split()},
    ca.OP_ADD: operator.add,
    ca.OP_SUB: operator.sub,
    ca.OP_MUL: operator.mul,
    ca.OP_DIV: operator.truediv,
    ca.OP_NEG: operator.neg,
    ca.OP_POW: operator.pow,
    ca.OP_CONSTPOW: operator.pow,
    ca.OP_SQ: lambda a: a**2,
    ca.OP_TWICE: lambda a: 2 * a,
    ca.OP_INV: lambda a: 1 / a,
    ca.OP_LOG1P: lambda a: pyo.log(1 + a),
    ca.OP_EXPM1: lambda a: pyo.exp(a) - 1,
    ca.OP_FABS: abs,
    ca.OP_FMIN: lambda a, b: (a + b - abs(a - b)) / 2,
    ca.OP_FMAX: lambda a, b: (a + b + abs(a - b)) / 2,
}


def components_of(fishery: Structure) -> dict[str, tuple[str, str]]:
    """For each rate that has a component: its name, and what it runs over beside the years."""
    by_label = {
        "ages": "natural_mortality survivors",
        "stocks": "ssb recruits landings",
        "fleets": "revenue cost profit",
    }
    found = {rate: (rate, labels) for labels, rates in by_label.items() for rate in rates.split()}
    found["price"] = "price", "catch_ages"
    if fishery.mixed:
        found |= {"selectivity": ("catchability", "catch_ages"), "mean_numbers": ("mean_numbers", "season_ages")}
        found |= {"landed": ("landed", "catches"), "gva": ("gva", "fleets")}
    else:
        found |= {"selectivity": ("selectivity", "catch_ages"), "landed_at_age": ("landed", "catch_ages")}
    optional = {"biomass": "stocks", "discards": "stocks", "surplus": ""}
    if fishery.food_web:
        found["predation_mortality"] = "predation_mortality", "ages"
    if any(fleet.metiers for fleet in fishery.fleets):
        found["metier_effort"] = "metier_effort", "metiers"
    if fishery.acting_by_biomass:
        found["biomass"] = "biomass", "stocks"
    if fishery.counts_discards or fishery.goal.names("catch"):
        found |= {"discards": ("discards", "stocks"), "catch": ("total_catch", "stocks")}
    if fishery.counts_discards and fishery.mixed:
        found["taken"] = "taken", "catches"
    return found | {rate: (rate, labels) for rate, labels in optional.items() if fishery.goal.names(rate)}


def by_owner(fishery: Structure, labels: str, values: np.ndarray) -> list[np.ndarray]:
    """A component's entries, whose last axis runs over these `labels`, as `step` has them."""
    if labels == "ages":
        return fishery.by_stock(values)
    if labels == "catch_ages":
        sizes = [catch.landed_share.shape[2] for catch in fishery.catches]
    elif labels == "season_ages":
        sizes = [len(stock.seasons.cells.index) if stock.seasons else len(stock.cells) for stock in fishery.stocks]
    elif labels == "metiers":
        sizes = [len(fleet.metiers.names) for fleet in fishery.fleets if fleet.metiers]
    else:
        return [values[..., i : i + 1] for i in range(values.shape[-1])]
    return np.split(values, np.cumsum(sizes, dtype=int), axis=-1)[:-1]


class PyomoOps:
    """For one year. `entries` are that year's, by rate. The numbers are variables, and `arriving` what they equal."""

    exp, sqrt = np.frompyfunc(pyo.exp, 1, 1), np.frompyfunc(pyo.sqrt, 1, 1)

    def __init__(self, entries: Mapping[str, list[np.ndarray]]) -> None:
        self._entries, self.arriving = entries, list[Numbers]()

    def total(self, by_cell: Numbers) -> Numbers:
        return by_cell.sum(axis=-1, keepdims=True)

    def only(self, cells: np.ndarray, by_cell: Numbers) -> Numbers:
        return np.where(cells, by_cell, 0)

    def moved(self, by_cell: Numbers, moves: np.ndarray) -> Numbers:
        arrived = np.zeros((1, 1, moves.shape[1]), dtype=object)
        for source, cell in np.argwhere(moves).tolist():
            arrived[0, 0, cell] += by_cell[0, 0, source]
        return arrived

    def picked(self, values: Numbers, places: Places) -> Numbers:
        return values[..., places.index]

    def summed(self, by_entry: Numbers, places: Places) -> Numbers:
        totals = np.zeros((1, 1, places.size), dtype=object)
        np.add.at(totals[0, 0], places.index, by_entry[0, 0])
        return totals

    def joined(self, parts: Sequence[Numbers]) -> Numbers:
        return np.concatenate(parts, axis=-1)

    def applied(self, operation: int, *arguments: Numbers) -> Numbers:
        return np.frompyfunc(_OPERATIONS[operation], len(arguments), 1)(*arguments)

    def named(self, rate: str, values: list[Numbers]) -> list[Numbers]:
        if rate not in self._entries:
            return values
        for entries, expressions in zip(self._entries[rate], values, strict=True):
            for entry, expression in zip(entries.flat, expressions.flat, strict=True):
                entry.set_value(expression)
        return self._entries[rate]

    def settle(self, outcome_of: Callable[[list[Numbers]], Outcome], arriving: Arrivals) -> Outcome:
        outcome = outcome_of(self._entries["numbers"])
        self.arriving = arriving.numbers(outcome)
        return outcome
