"""Sentences about continuous and discrete models."""

from __future__ import annotations

from bioecon_opt.core.format import listed, rounded
from bioecon_opt.report.answers.phrases import Facts, Writer, count, percent, without_trace
from bioecon_opt.report.answers.plans import NPV
from bioecon_opt.report.words import inside


def _first_controls(facts: Facts, key: str) -> str:
    table = facts.table()
    return facts.levels({name: without_trace(value, table[name]) for name, value in facts.summary[key].items()})


def optimal_path(facts: Facts) -> list[str]:
    summary = facts.summary
    length = "for all time" if summary["horizon"] is None else f"up to time {rounded(summary['horizon'])}"
    if "cycle" in summary:
        later = f"It settles into a cycle of {facts.amount(summary['cycle']['period'], 'period')}"
        later += f", with on average {facts.levels(means)}." if len(means := summary["cycle"]["mean"]) <= 3 else "."
    else:
        later = f"It ends with {facts.levels(summary['final_states'])}."
    return [
        f"The best path has a {NPV} of {facts.amount(summary['npv'], 'npv')} {length}, and starts with "
        f"{'a pulse of harvest, and then ' * ('pulse' in summary)}{_first_controls(facts, 'initial_controls')}.",
        later,
        f"The path leaves out any noise, and {inside(facts.search('path'))}",
    ]


def _grid_error(facts: Facts, value: float | None) -> str:
    error, edge = facts.evidence.get("value_error"), facts.evidence.get("edge_effect")
    if error is None or not value:
        return "The error of the grid on which this was solved is not estimated."
    edges = f", and the grid's edges move it by {percent(abs(edge / value), 2)}" if edge is not None else ""
    return f"The value's error from the grid is estimated at {percent(abs(error / value), 2)}{edges}."


def _policy(facts: Facts, policy: str) -> list[str]:
    summary = facts.summary
    rules = [
        f"{facts.words.within(control)} takes all of {facts.words.within(state)} above {facts.amount(level, state)}"
        for control, own in summary.get("thresholds", {}).items()
        for state, level in own.items()
    ]
    first = f"It starts with {_first_controls(facts, 'controls')}." if summary["controls"] else ""
    return [
        f"From the initial state, {policy} has an expected {NPV} of {facts.amount(summary['value'], 'value')}.",
        f"Under it, {listed(rules)} at once." if rules else first,
        _grid_error(facts, summary["value"]),
    ]


def feedback(facts: Facts) -> list[str]:
    return _policy(facts, "the optimal policy")


def policy_value(facts: Facts) -> list[str]:
    return _policy(facts, "the given policy" if facts.summary["controls"] else "the model")


def steady_state(facts: Facts) -> list[str]:
    summary = facts.summary
    what = "cycle of seasons starts with" if "seasons" in summary else "steady state has"
    worth = f"Staying there has a {NPV} of {facts.amount(summary['value'], 'value')}." * (summary["value"] is not None)
    stable = {True: "It is stable", False: "It is not stable"}.get(summary["stable"], "Its stability is not known")
    return [
        f"The optimal {what} {facts.levels(summary['states'] | summary['controls'])}.",
        worth,
        f"{stable}, and it leaves out any noise.",
    ]


def simulation(facts: Facts) -> list[str]:
    policies, draws = facts.summary["policies"], facts.summary["draws"]
    means = {name: own["npv"]["mean"] for name, own in policies.items() if own["npv"]["mean"] is not None}
    name = max(means, key=means.__getitem__, default=next(iter(policies)))
    best, mean = policies[name], "mean " * (draws > 1)
    which = f"of {len(policies)} policies, {name} has the highest" if len(policies) > 1 else "the policy has a"
    said = (
        f"In {count(draws, 'simulated run', 'simulated runs')}, {which} {mean}{NPV}"
        f"{',' if len(policies) > 1 else ' of'} {facts.amount(best['npv']['mean'], 'npv')}"
    )
    others = listed(f"{facts.amount(value, 'npv')} for {other}" for other, value in means.items() if other != name)
    risk = f"in {percent(best['collapse_risk'], 2)} of the runs" if best["collapse_risk"] else "in no run"
    if (low := best.get("collapse_risk_low")) != (high := best.get("collapse_risk_high")):
        risk += f" (a risk of {percent(low, 2)} to {percent(high, 2)}, at 95% confidence)"
    means_over_time = {key: value for key, value in best["mean"].items() if key != "payoff"}
    stop = f"The runs stop at time {rounded(facts.summary['horizon'])}"
    return [
        said + f", against {others}" * bool(others) + ".",
        f"Under it the means are {facts.levels(means_over_time)}, and the stock collapses {risk}.",
        ", and ".join(filter(None, [stop, facts.sampling(best["npv"])])) + ".",
    ]


def probability(facts: Facts) -> list[str]:
    event, horizon, error = facts.settings.get("event"), facts.summary["horizon"], facts.evidence["probability_error"]
    what = f"that {event}" if isinstance(event, str) else "of the event"
    when = f"at {'any time up to ' if facts.settings.get('ever') else 'time '}{rounded(horizon)}"
    return [
        f"From the initial state, the chance {what} {when} is {percent(facts.summary['probability'])}.",
        "The error of the grid on which this was solved is not estimated."
        if error is None
        else f"Its error from the grid is estimated at {rounded(100 * abs(error), 2)} percentage points.",
    ]


def long_run(facts: Facts) -> list[str]:
    rate = facts.summary["extinction_rate"]
    return [
        f"In the long run, as long as the stock survives, the means are {facts.levels(facts.summary['mean'])}.",
        f"The rate at which it dies out is {facts.amount(rate, 'extinction_rate', 2)}." * bool(rate),
        "These figures come from a grid, whose estimated errors are in the evidence."
        if "mean_error" in facts.evidence
        else "The error of the grid on which this was solved is not estimated.",
    ]


def linear_rule(facts: Facts) -> list[str]:
    within = facts.words.within
    slopes = [
        f"{within(control)} changes by {rounded(slope, 3)} for each further unit of {within(state)}"
        for control, own in facts.summary["slopes"].items()
        for state, slope in own.items()
        if slope is not None
    ]
    return [
        f"The optimal steady state has {facts.levels(facts.summary['states'] | facts.summary['controls'])}.",
        f"Near it, {listed(slopes, 4)}." * bool(slopes),
        "The rule is the optimal policy to first order, and may be poor far from that state.",
    ]


WRITERS: dict[str, Writer] = {
    own.__name__: own
    for own in (optimal_path, feedback, policy_value, steady_state, simulation, probability, long_run, linear_rule)
}
