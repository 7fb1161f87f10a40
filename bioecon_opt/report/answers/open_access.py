"""Sentences about a fishery under open access."""

from __future__ import annotations

from bioecon_opt.core.format import rounded
from bioecon_opt.report.answers.phrases import Facts, percent
from bioecon_opt.report.answers.plans import NPV, objective_name, span


def _earnings(facts: Facts) -> str:
    npv, tax = facts.summary["npv"], facts.summary["tax_revenue"]
    a, value = ("a mean", npv["mean"]) if isinstance(npv, dict) else ("a", npv)
    said = f"Under open access the fishery has {a} {NPV} of {facts.amount(value, 'npv')} "
    said += span(facts, facts.table()["year"])
    if not tax:
        return f"{said}."
    if tax > 0:
        return f"{said}, after taxes that raise {facts.amount(tax, 'npv')}."
    return f"{said}, with subsidies that cost {facts.amount(-tax, 'npv')}."


def _loss(facts: Facts) -> str:
    if (lost := facts.summary.get("rent_lost")) is None:
        return ""
    best, share = facts.summary["best_plan"], facts.summary["rent_lost_percent"]
    goal = "NPV" if best["objective"] == best["npv"] else objective_name(facts)
    terms = ["without noise"] if isinstance(facts.summary["npv"], dict) else []
    terms += ["with taxes and subsidies counted as transfers"] if facts.summary["tax_revenue"] else []
    it = f"{' and '.join(terms)}, it".capitalize() if terms else "It"
    whole = f"the best plan's {goal} of {facts.amount(best['objective'], 'best_plan.objective')}"
    if share is not None and abs(share) < 1e-3:
        return f"{it} reaches {whole}, so no rent is lost."
    amount = facts.amount(abs(lost), "rent_lost") + (f" ({percent(abs(share) / 100)})" if share else "")
    return f"{it} loses {amount} against {whole}." if lost > 0 else f"{it} gains {amount} on {whole}."


def _equilibrium(facts: Facts) -> str:
    if not (rest := facts.summary.get("equilibrium")):
        return ""
    if "f" not in rest:
        level = f"lands {facts.amounts(rest['landings'], 'landings')} a year"
    elif rest["collapsed"]:
        level = "has a collapsed stock"
    elif not rest["f"]:
        level = "has no fishing"
    else:
        level = (
            f"lands {facts.amount(rest['landings'], 'landings')} a year, at a fishing mortality of "
            f"{rounded(rest['f'], 3)} and a spawning stock of {facts.amount(rest['ssb'], 'ssb')}"
        )
    swings = f"swings of about {rounded(rest['swing_period'], 2)} years" if rest["swing_period"] else "disturbances"
    verdict = f"stable: small {swings} die away" if rest["stable"] else f"not stable: {swings} do not die away"
    return f"The bionomic equilibrium, at which boats neither enter nor leave, {level}, and is {verdict}."


def open_access(facts: Facts) -> list[str]:
    return [_earnings(facts), _loss(facts), _equilibrium(facts)]
