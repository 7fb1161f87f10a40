"""The value of the user's formulas in a year's outcome."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from bioecon_opt.age_structured.model.arithmetic import Arithmetic
from bioecon_opt.age_structured.model.axes import Numbers
from bioecon_opt.age_structured.model.formulas import Formula
from bioecon_opt.age_structured.model.rates import Outcome

OF_A_STOCK = ("landings", "discards", "catch", "ssb", "biomass", "recruits")
OF_A_FLEET = ("effort", "revenue", "cost", "profit", "gva")
"""The quantities that each stock and each fleet has."""


def evaluated(formula: Formula, quantities: Mapping[str, Numbers], ops: Arithmetic) -> Numbers:
    if isinstance(formula, tuple):
        operation, arguments = formula
        return ops.applied(operation, *(evaluated(argument, quantities, ops) for argument in arguments))
    return quantities[formula] if isinstance(formula, str) else formula


def total_of_fleets(by_fleet: Sequence[Numbers], counted: Sequence[Numbers]) -> Numbers:
    return sum(weight * value for weight, value in zip(counted, by_fleet, strict=True))


def stated_quantities(outcome: Outcome, recruits: Sequence[Numbers], counted: Sequence[Numbers]) -> dict[str, Numbers]:
    """By their names in the formulas. A total over the fleets weighs each by whether it is `counted`."""
    fishery, found = outcome.fishery, {}
    for name, quantity, owner in fishery.goal.quantities:
        if quantity == "surplus":
            surplus = total_of_fleets(outcome.profit, counted) + outcome.buyers_gain
            found[name] = outcome.ops.named("surplus", [surplus])[0]
            continue
        values = recruits if quantity == "recruits" else getattr(outcome, quantity)
        if quantity in OF_A_FLEET:
            found[name] = values[fishery.fleet_names.index(owner)] if owner else total_of_fleets(values, counted)
        else:
            found[name] = values[fishery.stock_names.index(owner)] if owner else sum(values)
    return found
