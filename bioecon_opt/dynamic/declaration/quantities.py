"""The quantities in the results of a continuous or discrete model."""

from __future__ import annotations

from bioecon_opt.core.quantity import Quantity, names_of, units_of
from bioecon_opt.dynamic.declaration.model import Declaration, system_of

# Key, name and unit; the units in braces are the model's.
_MEASURED = [
    ("value", "Value", "{money}"),
    ("npv", "NPV", "{money}"),
    ("npv_se", "Standard error of the NPV", "{money}"),
    ("npv_difference", "NPV less the first policy's", "{money}"),
    ("npv_difference_se", "Standard error of the difference", "{money}"),
    ("value_error", "Estimated error of the value", "{money}"),
    ("search_gain", "Most that other controls would gain", "{money}"),
    ("path_npv", "NPV of an optimal path, as a check", "{money}"),
    ("npv_gap", "Effect of those gaps on the NPV", "{money}"),
    ("npv_change", "Change in NPV at the last refinement", "{money}"),
    ("gain", "Gain", "{money}"),
    ("step_error", "Error from the time step", "{money}"),
    ("horizon", "Horizon", "{time}"),
    ("period", "Period", "{time}"),
    ("start", "Start", "{time}"),
    ("end", "End", "{time}"),
    ("closures", "Closures", "{time}"),
    ("step", "Time step", "{time}"),
    ("start_spread_percent", "Largest gap between the starts' results", "%"),
    ("extinction_rate", "Extinction rate", "{rate}"),
]
# The entries under a starred key have a state's or control's name, but not its unit.
_NESTED = [
    ("slopes.*", "Slopes", ""),
    ("elasticities.*", "Elasticities", ""),
    ("transition.*", "Transition", ""),
    ("points.*", "Grid points", ""),
    ("share_at_edge.*", "Share at the grid's edge", ""),
    ("closures.*", "Closures", "{time}"),
    ("feedback.evidence.edge_effect", "Effect of the grid's edges", "{money}"),
    ("policy_value.evidence.edge_effect", "Effect of the grid's edges", "{money}"),
    ("feedback.evidence.residual", "Residual", "{money}"),
    ("policy_value.evidence.residual", "Residual", "{money}"),
]
# These have no unit, or get it from the model's own table of units or from their analysis.
_NAMED = [
    Quantity("t", "Time"),
    Quantity("season", "Season"),
    Quantity("policy", "Policy"),
    Quantity("draw", "Draw"),
    Quantity("payoff", "Payoff"),
    Quantity("discount", "Discount factor"),
    Quantity("probability", "Probability"),
    Quantity("collapsed", "Collapsed"),
    Quantity("collapse_risk", "Collapse risk"),
    Quantity("collapse_risk_se", "Standard error of the collapse risk"),
    Quantity("collapse_risk_low", "Collapse risk, low end of its 95% interval"),
    Quantity("collapse_risk_high", "Collapse risk, high end of its 95% interval"),
    Quantity("catch", "Catch"),
    Quantity("catch_se", "Standard error of the catch"),
    Quantity("catch_cv", "Variation of the catch (CV)"),
]


def _quantities(model: Declaration) -> list[Quantity]:
    system, units = system_of(model), model.units
    money, time = units.get("value", units.get("payoff", "")), units.get("t", "")
    known = {"money": money, "time": time, "rate": time and f"per {time.removesuffix('s')}"}
    found = [Quantity(key, name, unit.format_map(known)) for key, name, unit in _MEASURED]
    # The report makes the words for these from those of the state or control.
    for key in [*system.states, *system.controls, "payoff"]:
        found += [Quantity(own, "", units.get(key, "")) for own in (f"{key}_sd", f"mean_{key}", f"final_{key}")]
    for key in system.states:
        price = f"{money} per {units[key]}" if money and key in units else ""
        starts = ("shadow_price_", "shadow_prices.", "initial_shadow_prices.")
        found += [Quantity(start + key, "", price) for start in starts]
    return found + [Quantity(key, name, unit.format_map(known)) for key, name, unit in _NESTED]


def units_in(model: Declaration) -> dict[str, str]:
    return units_of(_quantities(model)) | dict(model.units)


def names_in(model: Declaration) -> dict[str, str]:
    """What the user named stays as written, even where it is called `gain` or `catch`."""
    own = {*model.states, *system_of(model).controls, *model.definitions}
    return names_of(quantity for quantity in _NAMED + _quantities(model) if quantity.key not in own) | dict(model.names)
