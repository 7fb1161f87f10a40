"""Sentences about an age-structured fishery's advice, rules and reference points."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from bioecon_opt.core.format import listed, rounded
from bioecon_opt.report.answers.phrases import Facts, Writer, count, percent
from bioecon_opt.report.answers.plans import NPV, in_year, worth


def _of_each(row: Mapping[str, float | None], quantity: str) -> dict[str, float | None]:
    """Of a mixed fishery, by stock."""
    return {key.partition(".")[2]: value for key, value in row.items() if key.startswith(f"{quantity}.")}


def _catch(facts: Facts, row: Mapping[str, float | None], quantity: str = "") -> str:
    """As quotas count it, unless a `quantity` is named."""
    quantity = quantity or facts.basis
    return (
        facts.amount(row[quantity], quantity) if quantity in row else facts.amounts(_of_each(row, quantity), quantity)
    )


def _verb(facts: Facts) -> str:
    return "catches" if facts.basis == "catch" else "lands"


def basis(facts: Facts) -> list[str]:
    if facts.basis == "catch":
        return ["Quotas and limits count the total catch, which is landings plus dead discards."]
    return ["Quotas and limits count landings, and no discards."]


def _best_option(facts: Facts, best: Mapping[str, Any]) -> str:
    when, value = in_year(facts.summary["year"]), worth(facts, best["npv"], best.get("objective"))
    if "f" not in best:
        return f"the best plan {_verb(facts)} {_catch(facts, best)} {when}, and has {value}"
    catch = f"closes the fishery {when}"
    if best["f"] > 1e-6:
        catch = f"{_verb(facts)} {_catch(facts, best)} {when}, at a fishing mortality of {rounded(best['f'], 3)}"
    return (
        f"the best plan {catch}, which leaves a spawning stock biomass (SSB) of "
        f"{facts.amount(best['ssb_after'], 'ssb_after')} a year later and has {value}"
    )


def catch_options(facts: Facts) -> list[str]:
    interim, options = facts.summary["interim"], facts.summary["options"]
    best, taken = options["optimal"], "a total catch" if facts.basis == "catch" else "landings"
    advice = "no plan was found that keeps to the limits" if best["npv"] is None else _best_option(facts, best)
    said = [f"After {taken} of {_catch(facts, interim)} {in_year(interim['year'])}, {advice}."]
    if others := {n: row for n, row in options.items() if n != "optimal" and row["npv_change_percent"] is not None}:
        changes = sorted(row["npv_change_percent"] for row in others.values())
        ends = " to ".join(dict.fromkeys(f"{change:+z.1f}%" for change in (changes[0], changes[-1])))
        breaking = [facts.words.cell("option", name) for name, row in others.items() if row["limits_broken"]]
        broken = f"; limits are broken under {listed(breaking)}" if breaking else ""
        said.append(f"The other options change that NPV by {ends}{broken}.")
    risks = sorted(
        v for row in options.values() for k, v in row.items() if k.partition(".")[0] == "risk" and v is not None
    )
    if not risks:
        return [*said, "The forecast has no noise, and each option is followed by the best plan that a search found."]
    ends = " to ".join(dict.fromkeys(percent(risk, 2) for risk in (risks[0], risks[-1])))
    return [
        *said,
        f"In {count(facts.settings['draws'], 'random future', 'random futures')}, the options' risk of an SSB below "
        f"Blim a year later is {ends}; their other figures, and the best plans after them, have no noise.",
    ]


def risk_in_words(rule: Mapping[str, Any]) -> str:
    """Results of format 1 have no interval."""
    low, high = rule.get("risk_low"), rule.get("risk_high")
    interval = (
        f" (95% interval: {percent(low, 2)} to {percent(high, 2)})" if low is not None and high and low < high else ""
    )
    return f"{percent(rule['risk'], 2)} in the worst year{interval}"


def policy_comparison(facts: Facts) -> list[str]:
    policies = facts.summary["policies"]
    goal = "objective" if all("objective" in policy for policy in policies.values()) else "npv"
    rules = {n: rule for n, rule in policies.items() if n != "perfect_foresight" and rule[goal]["mean"] is not None}
    if not rules:
        return []
    sense = -1 if facts.summary.get("minimised") else 1
    name = max(rules, key=lambda name: sense * rules[name][goal]["mean"])
    best, risks = rules[name], {n: rule["risk"] for n, rule in rules.items() if rule["risk"] is not None}
    value = worth(facts, best["npv"]["mean"], best[goal]["mean"], mean=True)
    if len(rules) == 1:
        earns = f"The rule {name} has {value}"
    elif goal == "objective":
        earns = f"Of {len(rules)} rules, {name} serves the objective best, with {value}"
    else:
        earns = f"Of {len(rules)} rules, {name} has the highest mean {NPV}, {facts.amount(best['npv']['mean'], 'npv')}"
    if goal == "objective":
        if (bound := policies.get("perfect_foresight", {}).get(goal, {}).get("mean") or 0) > 0 and sense > 0:
            earns += f", and so reaches {percent(best[goal]['mean'] / bound)} of the objective under perfect foresight"
    elif best["share_of_bound"] is not None:
        earns += f", which is {percent(best['share_of_bound'])} of what perfect foresight would earn"
    of_each = {stock: figures["catch"] for stock, figures in best.get("stocks", {}).items()}
    catch = facts.amounts(of_each, "landings") if of_each else facts.amount(best["catch"], "landings")
    lands = f"It {_verb(facts)} {catch} a year on average"
    if name in risks:
        lands += f", and its risk of too low a spawning stock is {risk_in_words(best)}"
        if best["risk"] and len(of_each) > 1:
            lands += f", for {max(of_each, key=lambda stock: best['stocks'][stock]['risk'] or 0)}"
        if risks[safest := min(risks, key=risks.__getitem__)] < risks[name]:
            lands += f", against {percent(risks[safest], 2)} for {safest}"
    draws = count(facts.summary["draws"] - facts.summary["failed"], "random future", "random futures")
    return [
        f"{earns}.",
        f"{lands}.",
        ", and ".join(filter(None, [f"All rules meet the same {draws}", facts.sampling(best["npv"])])) + ".",
    ]


def _under_noise(facts: Facts, points: Mapping[str, Any]) -> list[str]:
    def f_of(point: str, of: Mapping[str, Any] = points) -> str:
        return "unknown" if (f := of.get(point, {}).get("f")) is None else rounded(f, 3)

    draws = count(facts.settings["draws"], "random future", "random futures")
    caution = f"These are long runs of {draws}, which say nothing of the way there."
    if not isinstance(points.get("msy", {}).get("f", ""), float | None):
        each = listed(f"{f_of('msy', own)} for {stock}" for stock, own in points.items())
        return [f"Under noise, the fishing mortality that gives the most median landings (Fmsy) is {each}.", caution]
    said = [
        f"Under noise, the most median landings are {facts.amount(points['msy']['landings'], 'landings')} a year, at a "
        f"fishing mortality (Fmsy) of {f_of('msy')}, and 95% of them are had from {f_of('lower')} to {f_of('upper')}."
        if points["msy"]["f"] is not None
        else "Under noise, the median landings have no peak, so there is no Fmsy."
    ]
    profit = f"The expected profit is highest at {f_of('mey')}"
    if points.get("risk_limit", {}).get("f") is not None:
        limit = percent(facts.settings.get("risk_limit", 0.05), 2)
        profit += f", and the risk of an SSB below Blim reaches {limit} at {f_of('risk_limit')}"
        profit += (
            f", or at {f_of('risk_limit', points['with_rule'])} under the advice rule" if "with_rule" in points else ""
        )
    return [*said, f"{profit}.", caution]


def reference_points(facts: Facts) -> list[str]:
    if "stochastic" in facts.summary:
        return _under_noise(facts, facts.summary["stochastic"])
    summary, caution = facts.summary, "These are equilibria without noise, which say nothing of the way there."
    mey, msy = summary.get("mey", {}), summary.get("msy", {})
    if facts.record.inputs.get("kind") == "mixed":
        found = [
            f"The highest profit that can be sustained (MEY) is {facts.amount(mey.get('profit'), 'profit')} a year"
        ]
        if (now := summary.get("status_quo", {}).get("profit")) is not None:
            found.append(f"against {facts.amount(now, 'profit')} at the status quo effort")
        most = ""
        if msy.get("total_landings"):
            total, parts = facts.amount(msy["total_landings"], "landings"), facts.amounts(msy["landings"], "landings")
            most = f"The most that all stocks together can yield (the multispecies MSY) is {total} a year: {parts}."
        return [", ".join(found) + ".", most, caution]

    def point(name: str, own: dict[str, float | None], quantity: str) -> str:
        if own.get(quantity) is None or own["f"] is None:
            return f"No figure can be given for the {name}."
        return (
            f"The {name} is {facts.amount(own[quantity], quantity)} a year, at a fishing mortality of "
            f"{rounded(own['f'], 3)} and a spawning stock of {facts.amount(own['ssb'], 'ssb')}."
        )

    return [
        point("maximum sustainable yield (MSY)", msy, "landings"),
        point("highest sustainable profit (MEY)", mey, "profit"),
        caution,
    ]


def scan(facts: Facts) -> list[str]:
    best = facts.summary["best"]
    if "f" in best:
        level = f"fishing mortality is {rounded(best['f'], 3)}"
    else:
        level = f"effort is {rounded(best['multiplier'], 3)} times the status quo"
    return [
        f"The best constant {level}, with {worth(facts, best['npv'], best.get('objective'))} and mean landings of "
        f"{_catch(facts, best, 'landings')} a year.",
        "A plan that changes from year to year may earn more, and limits are checked but not enforced.",
    ]


def quota_scenarios(facts: Facts) -> list[str]:
    def taken(name: str) -> str:
        shares = {stock: share for stock, share in facts.summary[name]["uptake"].items() if share is not None}
        return listed(f"{percent(share)} of the TAC of {stock}" for stock, share in shares.items())

    said, take = [], "catch" if facts.basis == "catch" else "land"
    if "min" in facts.summary:
        chokes = listed(dict.fromkeys(stock for stock in facts.summary["min"]["choke"].values() if stock))
        cause = f"; it is the quotas of {chokes} that stop them" if chokes else ""
        said.append(f"If each fleet stops when its first quota is filled, the fleets {take} {taken('min')}{cause}.")
    if "max" in facts.summary:
        said.append(f"If each goes on until its last quota is filled, they {take} {taken('max')}.")
    return [*said, "These are forecasts for one year, in which each fleet's mix of catches stays as it is."]


WRITERS: dict[str, Writer] = {
    own.__name__: own for own in (catch_options, policy_comparison, reference_points, scan, quota_scenarios)
} | dict.fromkeys(("stock", "stocks"), basis)
