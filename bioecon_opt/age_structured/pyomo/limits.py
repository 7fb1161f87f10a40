"""A scenario's limits as bounds and constraints of its Pyomo model."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping

import numpy as np
import pyomo.environ as pyo

from bioecon_opt.age_structured.model.axes import Numbers
from bioecon_opt.age_structured.model.limits import OF_EVERY_MODEL, limits_of_a_program
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.errors import InputError
from bioecon_opt.nlp import Node

Constraints = dict[str, dict[Hashable, Node]]
"""By name, and then by index."""


def _index(*labels: Hashable) -> Hashable:
    return labels if len(labels) > 1 else labels[0]


def _put_into(block: Node, constraints: Mapping[str, Mapping[Hashable, Node]]) -> None:
    for name, rows in constraints.items():
        block.add_component(name, pyo.Constraint(list(rows), rule=lambda _, *index, rows=rows: rows[_index(*index)]))


def check_constraint_names(names: Iterable[str]) -> None:
    for name in names:
        if hasattr(pyo.ConcreteModel(), name):
            raise InputError("this name is reserved. Choose another.", f"constraints.{name}")


def bound_effort(m: Node, fishery: Structure, effort: np.ndarray) -> None:
    """`effort` is by year and fleet. A bound that is itself chosen must be a constraint."""
    chosen: Constraints = defaultdict(dict)
    for fleet, variables in zip(fishery.fleets, effort.T, strict=True):
        bounds = zip(m.years, variables, fleet.f_min.flat, fleet.f_max.flat, strict=True)
        for t, (year, variable, least, most) in enumerate(bounds):
            least_moves, most_moves = least.is_potentially_variable(), most.is_potentially_variable()
            variable.bounds = 0 if least_moves else least, None if most_moves else most
            index = (year, fleet.name) if fleet.name else year
            if least_moves and most_moves and t in fleet.fixed:
                chosen[f"{fishery.control}_fixed"][index] = variable == least
                continue
            if least_moves:
                chosen[f"{fishery.control}_min"][index] = variable >= least
            if most_moves:
                chosen[f"{fishery.control}_max"][index] = variable <= most
    if chosen:
        m.chosen_limits = pyo.Block()
        _put_into(m.chosen_limits, chosen)


def add_limits(m: Node, fishery: Structure, series: Callable[[str, int], np.ndarray]) -> None:
    """`series` gives by year what a limit is on. The user's own constraints go into the block `m.constraints`."""
    ours: Constraints = defaultdict(dict, {name: {} for name in OF_EVERY_MODEL})
    stated: Constraints = defaultdict(dict)
    status_quo = []
    if any(fleet.no_worse_off for fleet in fishery.fleets):
        # The simulator fills these in, since an extension changes them.
        m.status_quo_npv = pyo.Param(m.fleets, initialize=0.0, mutable=True)
        status_quo = list(np.fromiter(m.status_quo_npv.values(), object).reshape(-1, 1, 1, 1))
    for rows in limits_of_a_program(fishery, status_quo):
        level: Numbers = rows.upper if rows.lower is None else rows.lower
        bounds = np.broadcast_to(level.ravel(), len(rows.at)).tolist()
        bodies = rows.body(series(rows.quantity, rows.which)[None])[0]
        for t, body, bound in zip(rows.at, bodies, bounds, strict=True):
            if rows.lower is rows.upper:
                row = body == bound
            elif rows.lower is None:
                row = body <= bound
            else:
                row = body >= bound
            index = _index(int(fishery.years[t]), *rows.owners) if rows.is_yearly else _index(*rows.owners)
            (stated if rows.quantity == "statement" else ours)[rows.name][index] = row
    _put_into(m, ours)
    if stated:
        m.constraints = pyo.Block()
        _put_into(m.constraints, {name: dict(sorted(rows.items())) for name, rows in stated.items()})
