"""A scenario's limits as bounds and constraints of its Pyomo model."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np
import pyomo.environ as pyo

from bioecon_opt.age_structured.equations.structure import ChangeLimit, Limit, Structure
from bioecon_opt.nlp import Node

_ALWAYS = ("catch_max", "catch_min", "min_ssb", "final_ssb")


class _Rows:
    """Constraints by name, each indexed by the year and by the names of its stock or fleet."""

    def __init__(self, years: Sequence[int], always: Sequence[str] = ()) -> None:
        self._years = years
        self.rows: dict[str, dict[Hashable, Node]] = defaultdict(dict, {name: {} for name in always})

    def add(self, name: str, t: int, owners: Sequence[str], row: Node) -> None:
        self.rows[name][(self._years[t], *owners) if any(owners) else self._years[t]] = row

    def limit(self, name: str, owners: Sequence[str], part: Node, limit: Limit, upper: bool = False) -> None:
        for i, t in enumerate(limit.at):
            level = part[(self._years[t], *filter(None, owners))]
            self.add(name, t, owners, level <= limit.values[i] if upper else level >= limit.values[i])

    def change(self, name: str, owner: str, series: Sequence[Node], limit: ChangeLimit | None) -> None:
        if limit is None:
            return
        before, share = dict(enumerate(series[:-1], 1)), limit.share[0]
        # Differences, not ratios: a closed fishery is an ordinary case.
        for t, last in (before if limit.previous is None else {0: limit.previous[0]} | before).items():
            if limit.frozen:
                self.add(name, t, [owner], series[t] - last == 0)
                continue
            self.add(f"{name}_up", t, [owner], series[t] - (1 + share) * last <= 0)
            if limit.binds_down:
                self.add(f"{name}_down", t, [owner], series[t] - (1 - share) * last >= 0)

    def put_into(self, block: Node) -> None:
        for name, rows in self.rows.items():
            block.add_component(
                name,
                pyo.Constraint(
                    list(rows), rule=lambda _, *index, rows=rows: rows[index if len(index) > 1 else index[0]]
                ),
            )


def bound_effort(m: Node, structure: Structure, effort: Sequence[np.ndarray]) -> None:
    """A bound that is itself chosen must be a constraint."""
    found, name = _Rows(structure.years), "effort" if structure.mixed else "f"
    for fleet, variables in zip(structure.fleets, effort, strict=True):
        for t, (variable, least, most) in enumerate(zip(variables, fleet.f_min, fleet.f_max, strict=True)):
            free = least.is_potentially_variable(), most.is_potentially_variable()
            variable.bounds = 0 if free[0] else least, None if free[1] else most
            if all(free) and t in fleet.fixed:
                found.add(f"{name}_fixed", t, [fleet.name], variable == least)
                continue
            if free[0]:
                found.add(f"{name}_min", t, [fleet.name], variable >= least)
            if free[1]:
                found.add(f"{name}_max", t, [fleet.name], variable <= most)
    if found.rows:
        m.chosen_limits = pyo.Block()
        found.put_into(m.chosen_limits)


def add_limits(m: Node, structure: Structure, effort: Sequence[np.ndarray]) -> None:
    found = _Rows(structure.years, _ALWAYS)
    for stock in structure.stocks:
        found.limit("catch_max", [stock.name], m.landings, stock.catch_max, upper=True)
        found.limit("catch_min", [stock.name], m.landings, stock.catch_min)
        found.limit("min_ssb", [stock.name], m.ssb, stock.min_ssb)
        found.limit("final_ssb", [stock.name], m.ssb, stock.final_ssb)
        landings = [m.landings[(year, stock.name) if stock.name else year] for year in structure.years]
        found.change("catch_change", stock.name, landings, stock.catch_change)
    for catch in structure.catches:
        owners = structure.fleets[catch.fleet].name, structure.stocks[catch.stock].name
        found.limit("quota_share", owners, m.landed, catch.quota, upper=True)
    if any(fleet.no_worse_off for fleet in structure.fleets):
        # The simulator fills these in, since an extension changes them.
        m.status_quo_npv = pyo.Param(m.fleets, initialize=0.0, mutable=True)
    for fleet, series in zip(structure.fleets, effort, strict=True):
        found.change("effort_change" if structure.mixed else "f_change", fleet.name, list(series), fleet.f_change)
        found.limit("min_profit", [fleet.name], m.profit, fleet.min_profit)
        if fleet.min_npv is not None:
            found.rows["min_npv"][fleet.name] = m.fleet_npv[fleet.name] >= fleet.min_npv[0]
        if fleet.no_worse_off:
            found.rows["no_fleet_worse_off"][fleet.name] = m.fleet_npv[fleet.name] >= m.status_quo_npv[fleet.name]
    found.put_into(m)
