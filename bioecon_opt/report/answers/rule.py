"""Sentences about a trained quota rule."""

from __future__ import annotations

from bioecon_opt.core.format import listed, rounded
from bioecon_opt.report.answers.fishery import risk_in_words
from bioecon_opt.report.answers.phrases import Facts, Writer, count, percent
from bioecon_opt.report.answers.plans import in_year, worth

_GOALS = {"npv": "NPV", "objective": "objective"}
_LISTS = {
    "value_of_information": ("assessment_sd", "an assessment error"),
    "cost_of_safety": ("risk_limit", "a risk limit"),
}


def _advice(facts: Facts) -> str:
    first = facts.summary["first_year"]
    catch = first["catch"]
    taken = facts.amounts(catch, facts.basis) if isinstance(catch, dict) else facts.amount(catch, facts.basis)
    when = in_year(first["year"])
    if facts.summary["control"] == "catch":
        return f"sets {'quotas' if isinstance(catch, dict) and len(catch) > 1 else 'a quota'} of {taken} {when}"
    if "f" in first:
        return f"sets a fishing mortality of {rounded(first['f'], 3)} {when}, which takes {taken}"
    efforts = listed(f"{rounded(effort, 3)} for {fleet}" for fleet, effort in first["effort"].items())
    return f"sets efforts of {efforts} {when}, which take {taken}"


def feedback(facts: Facts) -> list[str]:
    summary = facts.summary
    goal = "objective" if "objective" in summary else "npv"
    value = worth(facts, summary["npv"]["mean"], summary[goal]["mean"], mean=bool(summary["draws"]))
    if not summary["draws"]:
        return [f"The best rule {_advice(facts)}, and has {value}.", "Nothing is random, so it is the optimal path."]
    risk = "" if summary["risk"] is None else f", at a risk of too low a spawning stock of {risk_in_words(summary)}"
    rivals = []
    if stick := summary.get("hockey_stick"):
        share, less = stick["share_of_rule"], stick["shortfall"]
        gap = f"{facts.amount(abs(less), goal, 3)} {'less' if less > 0 else 'more'}"
        gets = f"{percent(share)} of that {_GOALS[goal]}" if share else gap
        rule, simple = facts.table("feedback_rules")["limits_broken"][:2]
        unfair = " but breaks the limits more often" if less < 0 and simple > rule else ""
        rivals.append(f"a tuned hockey stick gets {gets}{unfair}")
    if bound := summary.get("upper_bound"):
        above = bound["percent_above"]
        gap = facts.amount(bound["gain"], goal, 3) if above is None else percent(above / 100, 2)
        error = (
            facts.amount(bound["gain_se"], goal, 2)
            if above is None
            else percent(bound["gain_se"] / summary[goal]["mean"], 1)
        )
        rivals.append(
            f"no rule within the limits can get more than {gap} (standard error {error}) above this one, if the plans "
            f"with foresight that a search found in {bound['draws']} draws are the best"
        )
    compared = ", and ".join(rivals)
    draws = count(summary["draws"], "random future", "random futures")
    return [
        f"The best rule that was found {_advice(facts)}, and has {value}{risk}.",
        f"{compared[:1].upper()}{compared[1:]}." if compared else "",
        ", and ".join(
            filter(None, [f"It is judged on {draws} that its training never saw", facts.sampling(summary["npv"])])
        )
        + ".",
    ]


def steps(facts: Facts) -> list[str]:
    """What each other value in a list of assessment errors, or of risk limits, would change."""
    said, goal = [], "objective" if "objective" in facts.summary else "npv"
    for name, (key, words) in _LISTS.items():
        if facts.analysis != "feedback" or not (own := facts.summary.get(name)):
            continue
        if not all(isinstance(value, int | float) for value in own[key]):
            continue
        first, *others = (percent(value) if key == "risk_limit" else f"{value:g}" for value in own[key])
        gains = zip(others, own[f"{goal}_difference"][1:], own[f"{goal}_difference_se"][1:], strict=True)
        changes = [
            f"{facts.amount(abs(gain), goal, 3)} {'less' if gain < 0 else 'more'} at {value}"
            + (f" (standard error {facts.amount(error, goal, 2)})" if error else "")
            for value, gain, error in gains
            if gain is not None
        ]
        if changes:
            said.append(f"Against {words} of {first}, a rule that is trained anew gets {listed(changes)}.")
    return said


WRITERS: dict[str, Writer] = {"feedback": feedback}
