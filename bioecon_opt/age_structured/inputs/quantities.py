"""The quantities in a fishery's results."""

from __future__ import annotations

from bioecon_opt.core.quantity import Quantity
from bioecon_opt.core.units import Units
from bioecon_opt.errors import spans
from bioecon_opt.report.input_glossary import LIMITS

# Key, name and unit; the units in braces are the fishery's.
_YEARLY = [
    ("f", "Fishing mortality f", "{f}"),
    ("landings", "Landings", "{biomass}"),
    ("discards", "Discards", "{biomass}"),
    ("catch", "Total catch", "{biomass}"),
    ("ssb", "SSB", "{ssb}"),
    ("biomass", "Biomass", "{biomass}"),
    ("recruits", "Recruits", "{numbers}"),
    ("revenue", "Revenue", "{money}"),
    ("cost", "Cost", "{money}"),
    ("profit", "Profit", "{money}"),
]
_QUANTILES = [("p05", "5th percentile"), ("median", "median"), ("p95", "95th percentile")]
_SPREAD = [("landings", "Landings", "{biomass}"), ("ssb", "SSB", "{ssb}")]
_WITH_ERRORS = [("f", "f", "{f}"), ("ssb", "SSB", "{ssb}"), ("profit", "profit", "{money}")]
_WITH_ERRORS += [("landings", "landings", "{biomass}"), ("catch", "catch", "{biomass}")]
_OTHERS = [
    ("year", "Year", ""),
    ("age", "Age", ""),
    ("sex", "Sex", ""),
    ("npv", "NPV", "{money}"),
    ("npv_se", "Standard error of the NPV", "{money}"),
    ("npv_without", "NPV without the limit", "{money}"),
    ("simulated_npv", "NPV by simulation", "{money}"),
    ("npv_low", "NPV, input lower", "{money}"),
    ("npv_high", "NPV, input higher", "{money}"),
    ("npv_change_percent", "NPV against the best plan's", "%"),
    ("first_year_landings", "Landings in the first year", "{biomass}"),
    ("first_year_f", "Fishing mortality f in the first year", "{f}"),
    ("ssb_after", "SSB in the year after", "{ssb}"),
    ("advice_ssb", "SSB in the advice year", "{ssb}"),
    *((f"ssb_after_{ending}", f"SSB in the year after, {words}", "{ssb}") for ending, words in _QUANTILES),
    *((f"f_{ending}", f"f, {words}", "{f}") for ending, words in _QUANTILES),
    ("capped", "Share of draws at f_max", ""),
    ("catch_change_percent", "Change in total catch", "%"),
    ("tac_change_percent", "Change from the last TAC", "%"),
    ("advice_change_percent", "Change from the last advice", "%"),
    ("f_change_percent", "Change in f", "%"),
    ("effort_change_percent", "Change in effort", "%"),
    ("landings_change_percent", "Change in landings", "%"),
    ("ssb_change_percent", "Change in SSB", "%"),
    ("effort", "Effort", ""),
    ("relative_effort", "Effort relative to the status quo", ""),
    ("gva", "GVA", "{money}"),
    ("crew_pay", "Crew pay", "{money}"),
    ("other_revenue", "Revenue from other species", "{money}"),
    ("status_quo_npv", "NPV under the status quo", "{money}"),
    ("status_quo_revenue", "Revenue under the status quo", "{money}"),
    ("status_quo_profit", "Profit under the status quo", "{money}"),
    ("status_quo_gva", "GVA under the status quo", "{money}"),
    ("cooperative_npv", "NPV with cooperation", "{money}"),
    ("cooperation_adds", "What cooperation adds", "{money}"),
    ("gain_from_deviating", "Gain from deviating", "{money}"),
    ("tax_revenue", "Tax revenue", "{money}"),
    ("profit_after_tax", "Profit after tax", "{money}"),
    ("rent_lost", "Rent lost", "{money}"),
    ("rent_lost_percent", "Rent lost, as a share of the best plan's", "%"),
    ("swing_period", "Length of a swing", "years"),
    ("fbar", "Mean F", "per year"),
    ("tac", "TAC", "{biomass}"),
    ("quota", "Quota", "{biomass}"),
    ("within_tac", "Within the TAC", "{biomass}"),
    ("overshoot", "Over the TAC", "{biomass}"),
    ("over_quota", "Catch above quota", "{biomass}"),
    ("uptake", "Share of the quota taken", ""),
    ("choke_share", "Share of years in which it stops the fleet", ""),
    ("stock", "Stock", ""),
    ("fleet", "Fleet", ""),
    *((key, key.capitalize(), "") for key in ("metier", "area", "season", "predator", "prey")),
    ("fished", "Stock whose f varies", ""),
    ("status_quo_f", "f under the status quo", "{f}"),
    ("effort_share", "Share of the fleet's effort", ""),
    ("total_landings", "Landings of all stocks", "{biomass}"),
    ("eaten", "Eaten", "{biomass}"),
    ("growth_factor", "Factor on the weights", ""),
    ("natural_mortality", "Natural mortality M", "per year"),
    ("predation_mortality", "Predation mortality", "per year"),
    ("value_in_sea", "Value in the sea", "{money} per {biomass}"),
    ("quay_price", "Price on the quay", "{money} per {biomass}"),
    ("scenario", "Scenario", ""),
    ("present_cost", "Present value of costs", "{money}"),
    ("discounted_profit", "Discounted profit", "{money}"),
    ("first_year_ssb", "SSB with the plan's own weights and maturity", "{ssb}"),
    ("trigger", "Trigger SSB", "{ssb}"),
    *((key, LIMITS[key], "{biomass}") for key in ("catch_min", "catch_max")),
    *((key, LIMITS[key], "{ssb}") for key in ("min_ssb", "final_ssb")),
    *((key, LIMITS[key], "{f}") for key in ("f_min", "f_max")),
    *((key, LIMITS[key], "") for key in ("f_change", "catch_change")),
    ("numbers", "Numbers in the sea", "{numbers}"),
    ("fitted", "Fitted recruits", "{numbers}"),
    ("residual", "Log residual", ""),
    ("catch_numbers", "Numbers caught", "{numbers}"),
    ("stock_weight", "Weight in the sea", "{weight}"),
    ("fishing_mortality", "F at age", "per year"),
    ("period", "Time between pulses", "years"),
    ("landings_per_recruit", "Landings per recruit", "{biomass} per {fish}"),
    ("spr", "SSB per recruit, share of unfished", ""),
    ("percent", "NPV given up", "%"),
    ("percent_se", "Standard error of the NPV given up", "%"),
    ("start_spread_percent", "Largest gap between the starts' results", "%"),
    ("single_start_loss_percent", "Most lost by one start against 12, in trial draws", "%"),
    ("risk", "Risk of low SSB", ""),
    ("mean_risk", "Risk in the mean year", ""),
    ("npv_difference", "NPV, difference from the first", "{money}"),
    ("npv_difference_se", "Standard error of that difference in NPV", "{money}"),
    ("catch_difference", "Catch, difference from the first", "{biomass}"),
    ("catch_difference_se", "Standard error of that difference in catch", "{biomass}"),
    ("risk_difference", "Risk, difference from the first", ""),
    ("risk_difference_se", "Standard error of that difference in risk", ""),
    ("mean_landings", "Mean landings", "{biomass}"),
    *((f"{name}_{end}", f"{words}, {which}", unit) for end, which in _QUANTILES[::2] for name, words, unit in _SPREAD),
    *((f"{name}_se", f"Standard error of {words}", unit) for name, words, unit in _WITH_ERRORS),
    ("risk_low", "Risk, lower end of its 95% interval", ""),
    ("risk_high", "Risk, upper end of its 95% interval", ""),
    ("multiplier", "Multiplier on the status quo effort", ""),
    ("catch_cv", "Variation of landings (CV)", ""),
    ("fish_value", "Value of a fish", "{money} per {fish}, in that year"),
    ("shadow_price", "Shadow price", "{money} per unit of the limit, discounted"),
]
_WELFARE = [
    ("consumer_surplus", "Consumer surplus", "{money}"),
    ("surplus", "Total surplus", "{money}"),
    ("discounted_surplus", "Discounted total surplus", "{money}"),
    ("present_revenue", "Present value of revenue", "{money}"),
    ("present_consumer_surplus", "Present value of consumer surplus", "{money}"),
    ("present_surplus", "Present value of total surplus", "{money}"),
    ("cooperative_surplus", "Present value of total surplus with cooperation", "{money}"),
    ("quota_price", "Quota price", "{money} per {biomass}"),
    ("no_single_tax", "Years in which no single tax brings the plan about", ""),
    ("beside_rent", "What it holds beside the stock's rent", ""),
]

WELFARE = tuple(key for key, _, _ in _WELFARE)
"""Columns that give way to an extension's own part of the same name."""
YEARLY = tuple(key for key, _, _ in _YEARLY)
"""The columns of every table by year."""


def quantities(units: Units, fbar_ages: tuple[int, int] | None, ssb_unit: str) -> list[Quantity]:
    f = f"per year, ages {spans(range(fbar_ages[0], fbar_ages[1] + 1))}" if fbar_ages else "per year"
    known = {**dict(units), "f": f, "ssb": ssb_unit, "fish": units.numbers.removesuffix("s")}
    found = [Quantity(key, name, unit.format_map(known)) for key, name, unit in _YEARLY + _WELFARE + _OTHERS]
    return found + [own.spread() for own in found if own.key in (*YEARLY, "consumer_surplus", "surplus")]
