"""A fishery's own objective and constraints, as equations in the quantities of a year."""

from __future__ import annotations

import math

import casadi as ca

from bioecon_opt.age_structured.declaration.quantities import YEARLY
from bioecon_opt.core.equations import Equation
from bioecon_opt.errors import suggest

QUANTITIES = (*YEARLY, "surplus", "year")
_CONSTANTS = {"pi": math.pi}


def parsed(text: str, key: str) -> ca.SX:
    """Its symbols have the names of the quantities."""
    equation = Equation(text, key)
    known = {name: ca.SX.sym(name) for name in QUANTITIES} | _CONSTANTS

    def lookup(name: str, span: tuple[int, int]) -> ca.SX | float:
        if name not in known:
            nearest = {"catch": "landings", "yield": "landings", "t": "year"}.get(name, name.lower())
            raise equation.error(f"'{name}' is unknown. {suggest(nearest, QUANTITIES)}", span)
        return known[name]

    return equation.build(lookup, [])
