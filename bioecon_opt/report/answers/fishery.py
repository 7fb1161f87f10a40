"""Sentences about an age-structured fishery's advice, rules and reference points."""

from __future__ import annotations

from bioecon_opt.core.format import listed, rounded
from bioecon_opt.report.answers.phrases import Facts, Writer, count, percent
from bioecon_opt.report.answers.plans import NPV, in_year


def catch_options(facts: Facts) -> list[str]:
    interim, options, when = facts.summary["interim"], facts.summary["options"], in_year(facts.summary["year"])
    best = options["optimal"]
    after = f"After landings of {facts.amount(interim['landings'], 'landings')} {in_year(interim['year'])}"
    if best["npv"] is None:
        advice = f"{after}, no plan was found that keeps to the limits."
    else:
        catch = f"lands {facts.amount(best['landings'], 'landings')} {when}, at a fishing mortality of "
        catch = catch + rounded(best["f"], 3) if best["f"] > 1e-6 else f"closes the fishery {when}"
        advice = (
            f"{after}, the best plan {catch}, which leaves a spawning stock biomass (SSB) of "
            f"{facts.amount(best['ssb_after'], 'ssb_after')} a year later and has a {NPV} of "
            f"{facts.amount(best['npv'], 'npv')}."
        )
    others = {name: own for name, own in options.items() if name != "optimal" and own["npv_change_percent"] is not None}
    changes = sorted(own["npv_change_percent"] for own in others.values())
    ends = " to ".join(dict.fromkeys(f"{change:+.1f}%" for change in changes[:1] + changes[-1:]))
    breaking = [facts.words.cell("option", name) for name, own in others.items() if own["limits_broken"]]
    return [
        advice,
        (
            f"The other options change that NPV by {ends}"
            + f"; limits are broken under {listed(breaking)}" * bool(breaking)
            + "."
        )
        * bool(others),
        "The forecast has no noise, and each option is followed by the best plan that a search found.",
    ]


def policy_comparison(facts: Facts) -> list[str]:
    rules = {
        n: own
        for n, own in facts.summary["policies"].items()
        if n != "perfect_foresight" and own["npv"]["mean"] is not None
    }
    if not rules:
        return []
    name = max(rules, key=lambda name: rules[name]["npv"]["mean"])
    best, risks = rules[name], {n: own["risk"] for n, own in rules.items() if own["risk"] is not None}
    earns = f"Of {len(rules)} rules, {name} has the highest" if len(rules) > 1 else f"The rule {name} has a"
    earns += f" mean {NPV}{',' if len(rules) > 1 else ' of'} {facts.amount(best['npv']['mean'], 'npv')}"
    if best["share_of_bound"] is not None:
        earns += f", which is {percent(best['share_of_bound'])} of what perfect foresight would earn"
    lands = f"It lands {facts.amount(best['catch'], 'landings')} a year on average"
    if name in risks:
        lands += f", and its risk of too low a spawning stock is {percent(risks[name], 2)} in the worst year"
        if risks[safest := min(risks, key=risks.__getitem__)] < risks[name]:
            lands += f", against {percent(risks[safest], 2)} for {safest}"
    draws = count(facts.summary["draws"] - facts.summary["failed"], "random future", "random futures")
    return [
        f"{earns}.",
        f"{lands}.",
        ", and ".join(filter(None, [f"All rules meet the same {draws}", facts.sampling(best["npv"])])) + ".",
    ]


def reference_points(facts: Facts) -> list[str]:
    summary, caution = facts.summary, "These are equilibria without noise, which say nothing of the way there."
    mey, msy = summary.get("mey", {}), summary.get("msy", {})
    if "msy" not in summary:
        found = [
            f"The highest profit that can be sustained (MEY) is {facts.amount(mey.get('profit'), 'profit')} a year"
        ]
        if (now := summary.get("status_quo", {}).get("profit")) is not None:
            found.append(f"against {facts.amount(now, 'profit')} at the status quo effort")
        return [", ".join(found) + ".", caution]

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
    return [
        f"The best constant fishing mortality is {rounded(best['f'], 3)}, with a {NPV} of "
        f"{facts.amount(best['npv'], 'npv')} and mean landings of {facts.amount(best['landings'], 'landings')} a year.",
        "A plan that changes from year to year may earn more, and limits are checked but not enforced.",
    ]


def quota_scenarios(facts: Facts) -> list[str]:
    def taken(name: str) -> str:
        shares = {stock: share for stock, share in facts.summary[name]["uptake"].items() if share is not None}
        return listed(f"{percent(share)} of the TAC of {stock}" for stock, share in shares.items())

    said = []
    if "min" in facts.summary:
        chokes = listed(dict.fromkeys(stock for stock in facts.summary["min"]["choke"].values() if stock))
        said.append(
            f"If each fleet stops when its first quota is filled, the fleets land {taken('min')}"
            + f"; it is the quotas of {chokes} that stop them" * bool(chokes)
            + "."
        )
    if "max" in facts.summary:
        said.append(f"If each goes on until its last quota is filled, they land {taken('max')}.")
    return [*said, "These are forecasts for one year, in which each fleet's mix of catches stays as it is."]


WRITERS: dict[str, Writer] = {
    own.__name__: own for own in (catch_options, policy_comparison, reference_points, scan, quota_scenarios)
}
