"""Sentences about who gains from a plan, and about the prices that would bring it about."""

from __future__ import annotations

from bioecon_opt.core.format import listed
from bioecon_opt.errors import spans
from bioecon_opt.report.answers.phrases import Facts

_BESIDE_RENT = {
    "limits": "the cost of the limits that bind",
    "market": "a gain from moving the price of fish",
    "objective": "the aims of the scenario's own objective",
}


def _has_isoelastic_demand(facts: Facts) -> bool:
    inputs = facts.record.inputs
    markets = [inputs.get("economics") or {}, *(inputs.get("stocks") or {}).values()]
    return any(own.get("price_flexibility") and own.get("demand") != "linear" for own in markets)


def surplus(facts: Facts) -> str:
    """Nothing where prices are fixed."""
    gain, total = (facts.summary.get(name) for name in ("consumer_surplus", "surplus"))
    mean = "On average, buyers" if isinstance(gain, dict) else "Buyers"
    if isinstance(gain, dict) and isinstance(total, dict):
        gain, total = gain["mean"], total["mean"]
    if not gain:
        return ""
    said = (
        f"{mean} gain a discounted {facts.amount(gain, 'npv')} against having none of this fish, which with the profit "
        f"makes a total surplus of {facts.amount(total, 'npv')}"
    )
    if _has_isoelastic_demand(facts):
        said += "; isoelastic prices rise without limit as landings vanish, so trust differences between plans more"
    return f"{said}."


def prey_values(facts: Facts) -> str:
    said = []
    for name, prey in facts.summary.get("prey", {}).items():
        quay = prey["quay_price"]
        beside = "is not landed" if quay is None else f"fetches {facts.amount(quay, 'quay_price', 3)} on the quay"
        name = name if "stocks" in facts.record.inputs else "the stock"
        said.append(f"{name} is worth {facts.amount(prey['value_in_sea'], 'value_in_sea', 3)} in the sea, and {beside}")
    return f"As the plan starts, {'; '.join(said)}." if said else ""


def _years(facts: Facts, years: str) -> str:
    shown = facts.table()["year"]
    if years == spans(shown):
        return "every year"
    return f"the year{'' if years.isdecimal() else 's'} {years}"


def quota_prices(facts: Facts) -> str:
    if not (prices := facts.summary.get("quota_price")):  # a result of an earlier release
        return ""
    if years := prices.get("no_single_tax"):
        when = _years(facts, years)
        said = f"The fleets' quota prices differ in {when}, so no single tax on landings brings the plan about"
    elif isinstance(prices["first_year"], dict):
        said = "One tax on landings a year, the same for all fleets, would bring the plan about"
    elif prices["first_year"] is None:
        return ""
    else:
        first = facts.amount(prices["first_year"], "quota_price", 3)
        said = f"The tax on landings, or quota price, that would bring the plan about starts at {first}"
    if others := [_BESIDE_RENT[reason] for reason in prices["beside_rent"]]:
        said += f"; such a price is not a pure resource rent, since it also holds {listed(others)}"
    return f"{said}."
