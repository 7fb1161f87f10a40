"""A fishery's own objective and constraints, as equations in the quantities of a year."""

from __future__ import annotations

import math
import re
from collections.abc import Collection

import casadi as ca

from bioecon_opt.age_structured.declaration.plan import PlanArrays, undotted
from bioecon_opt.age_structured.declaration.quantities import OF_A_FLEET, OF_A_STOCK, YEARLY
from bioecon_opt.core.equations import Equation
from bioecon_opt.errors import suggest

_CONSTANTS = {"pi": math.pi}


def quantities_of(arrays: PlanArrays) -> dict[str, tuple[str, str]]:
    """By its name in an equation: the quantity, and the stock or the fleet. Without either, it is the total."""
    if not arrays.mixed:
        return {name: (name, "") for name in (*YEARLY, "surplus")}
    owners = [(OF_A_STOCK, list(arrays.stocks)), (OF_A_FLEET, arrays.fleet_names)]
    pairs = [(quantity, name) for quantities, names in owners for quantity in quantities for name in ("", *names)]
    # Fleets count effort in units of their own.
    pairs = [pair for pair in [*pairs, ("surplus", "")] if pair not in (("effort", ""), ("recruits", ""))]
    return {
        re.sub(r"\W", "_", f"{quantity}_{name}") if name else quantity: (quantity, name) for quantity, name in pairs
    }


def parsed(text: str, key: str, names: Collection[str]) -> ca.SX:
    """Its symbols have these names."""
    equation = Equation(undotted(text), key)
    known = {name: ca.SX.sym(name) for name in equation.names() if name in names} | _CONSTANTS

    def lookup(name: str, span: tuple[int, int]) -> ca.SX | float:
        if name not in known:
            nearest = {"catch": "landings", "yield": "landings", "t": "year"}.get(name, name.lower())
            raise equation.error(f"'{name}' is unknown. {suggest(nearest, names)}", span)
        return known[name]

    return equation.build(lookup, [])
