"""Sentences about the plans of an age-structured fishery."""

from __future__ import annotations

import pandas as pd

from bioecon_opt.core.format import listed, rounded
from bioecon_opt.errors import spans
from bioecon_opt.report import input_glossary
from bioecon_opt.report.answers.phrases import Facts, Writer, count, more_or_less, percent
from bioecon_opt.report.words import capital, inside

NPV = "net present value (NPV)"
_MOST_LIMITS = 2
# Years up to this are counts, not dates.
_FIRST_DATE = 1000


def span(facts: Facts, years: pd.Series) -> str:
    if facts.record.inputs.get("horizon") == "infinite":
        return "over all years to come"
    first, last = years.iloc[0], years.iloc[-1]
    return (
        f"over {first}-{last}" if first > _FIRST_DATE and last > first else f"over {count(len(years), 'year', 'years')}"
    )


def in_year(year: int) -> str:
    return _in_years(str(year))


def first_catch(facts: Facts, table: pd.DataFrame) -> str:
    """What the path by year lands in its first year."""
    row, when = table.iloc[0], in_year(table["year"].iloc[0])
    if "f" not in table:
        stocks = {name.partition(".")[2]: row[name] for name in table if name.startswith("landings.")}
        stocks = {name: value for name, value in stocks.items() if name in facts.record.inputs.get("stocks", stocks)}
        return f"lands {facts.amounts(stocks, 'landings')} {when}"
    if (closed := closed_years(table)) == len(table) > 1:
        return "keeps the fishery closed in every year"
    if closed:
        return f"keeps the fishery closed {_in_years(spans(table['year'][:closed]))}"
    if row["f"] < 1e-3 * table["f"].mean():
        return f"keeps the fishery all but closed {when}"
    return f"lands {facts.amount(row['landings'], 'landings')} {when}, at a fishing mortality of {rounded(row['f'], 3)}"


def closed_years(table: pd.DataFrame) -> int:
    """At the start of the plan."""
    return int((table["f"] <= 1e-5 * max(table["f"].max(), 0.01)).cumprod().sum())


def _later(facts: Facts, table: pd.DataFrame) -> str:
    if facts.summary.get("pattern") == "pulse" and "long_run" not in facts.summary:
        return f", then fishes in pulses about every {facts.summary['period']} years"
    if "f" not in table or (closed := closed_years(table)) in (0, len(table)):
        return ""
    return f", then lands {facts.amount(table['landings'][closed], 'landings')} {in_year(table['year'][closed])}"


def _in_years(years: str) -> str:
    is_date = int(years.partition("-")[0]) > _FIRST_DATE
    return f"in {'' if is_date else 'years ' if '-' in years else 'year '}{years}"


def _has_own_objective(facts: Facts) -> bool:
    return facts.summary.get("objective", facts.summary["npv"]) != facts.summary["npv"]


def worth(facts: Facts, npv: float | None, objective: float | None, mean: bool = False) -> str:
    """As "a net present value of 5". An objective that is another figure comes first."""
    a = "a mean" if mean else "a"
    profit = f"{a} {NPV} of {facts.amount(npv, 'npv')}"
    if objective is None or objective == npv:
        return profit
    return f"{a} {objective_name(facts)} of {facts.amount(objective, 'objective')} and {profit}"


def objective_name(facts: Facts) -> str:
    is_named = facts.record.inputs.get("objective") in ("surplus", "gva") and "extensions" not in facts.record.inputs
    return (
        f"discounted {facts.record.inputs['objective']}".replace("gva", "GVA") if is_named else "discounted objective"
    )


def limit_name(facts: Facts, key: str) -> str:
    return f"the {inside(facts.words.cell('limit', key))}" if key in input_glossary.LIMITS else f"the constraint {key}"


def _when(years: str, number: int, length: int) -> str:
    if years.endswith("later") and number < length:
        shown = _when(years.removesuffix(" and later"), number, length)
        return f"{shown} and later" if number else " after the years shown"
    if number == length:
        return " in every year"
    if "," in years:
        return f" in {number} of the {length} years"
    return f" {_in_years(years)}" if years else ""


def _limits(facts: Facts) -> str:
    if "binding_limits" not in facts.record.tables:  # a result of format 1
        return ""
    rows = facts.table("binding_limits").to_dict("records")
    if not rows:
        return "No limit binds, so none costs anything."
    said, length = [], len(facts.table())
    for row in rows[:_MOST_LIMITS]:
        name = limit_name(facts, row["limit"])
        name += f" for {row['of']}" if row.get("of") else ""
        gain, step = facts.amount(row["gain"], "binding_limits.gain", 3), row["eased_by"]
        easing = step if " it by " in step else f"easing it by {step}"
        effect = "improve the objective by" if _has_own_objective(facts) else "add"
        when = _when(row["years"], row["year_count"], length)
        said.append(f"{name} binds{when}, and {easing} would {effect} up to about {gain}")
    if left := len(rows) - len(said):
        said.append(count(left, "more limit binds", "more limits bind"))
    return capital("; ".join(said)) + "."


def _long_run(facts: Facts) -> str:
    if not (long_run := facts.summary.get("long_run")) or long_run["pattern"] == "unsettled":
        return ""
    if "f" in long_run:
        f = rounded(long_run["f"], 3)
        level = f"{facts.amount(long_run['landings'], 'landings')} a year at a fishing mortality of {f}"
    else:
        level = f"{facts.amounts(long_run['landings'], 'landings')} a year"
    if long_run["pattern"] == "steady":
        return f"In the long run it settles in a steady state, and lands {level}."
    return f"In the long run it repeats a cycle of {long_run['period']} years, and on average lands {level}."


def optimal_path(facts: Facts) -> list[str]:
    table, npv = facts.table(), facts.summary["npv"]
    plan = "The plan that is best for the scenario's objective" if _has_own_objective(facts) else "The best plan"
    said = f"{plan} has {worth(facts, npv, facts.summary.get('objective'))} {span(facts, table['year'])}"
    if (status_quo := facts.summary.get("status_quo_npv")) is not None:
        said += f", {more_or_less(npv, status_quo, 'the status quo')}"
    chosen = listed(
        f"{inside(facts.words.input(key))} at {rounded(value)}"
        for key, value in facts.summary.get("chosen", {}).items()
    )
    if chosen:
        said += f", with {chosen}"
    said += f", and {first_catch(facts, table)}{_later(facts, table)}."
    return [said, _long_run(facts), _limits(facts), facts.search()]


def ensemble(facts: Facts) -> list[str]:
    npv, table, failed = facts.summary["npv"], facts.table("ensemble_by_year"), facts.summary["failed"]
    draws = count(facts.summary["draws"] - failed, "random future (draw)", "random futures (draws)")
    if failed:
        draws += f" that could be solved, out of {facts.summary['draws']:,}"
    mean = worth(facts, npv["mean"], facts.summary.get("objective", {}).get("mean"), mean=True)
    limit = "Each plan knows its own future, so no manager can expect to earn this much"
    if "objective" in facts.summary:
        limit = "Each plan knows its own future and pursues the scenario's objective, so its NPV is no ceiling"
    return [
        f"In {draws}, the best plan has {mean} {span(facts, table['year'])}{facts.spread(npv)}.",
        f"On average, it {first_catch(facts, table)}.",
        ", and ".join(filter(None, [limit, facts.sampling(npv)])) + ".",
    ]


def competition(facts: Facts) -> list[str]:
    summary, table = facts.summary, facts.table()
    losers = [name for name, own in summary["fleets"].items() if (own.get("cooperation_adds") or 0) < 0]
    though = f", though {listed(losers)} would lose by it" if losers else ""
    gain = (facts.evidence.get("gain_from_deviating") or 0) / (abs(summary["npv"]) or 1)
    return [
        f"If each fleet fishes for its own profit, together they have a {NPV} of {facts.amount(summary['npv'], 'npv')} "
        f"{span(facts, table['year'])}, and the fishery {first_catch(facts, table)}.",
        f"Cooperation would add {facts.amount(summary['cooperation_adds'], 'npv')}{though}.",
        f"The most that a fleet was found to gain by changing its plan alone is {percent(gain, 2)} of the total.",
    ]


def simulation(facts: Facts) -> list[str]:
    npv, objective, table = facts.summary["npv"], facts.summary.get("objective"), facts.table()
    if not isinstance(npv, dict):
        value = worth(facts, npv, objective)
        return [
            f"The given plan has {value} {span(facts, table['year'])}, and {first_catch(facts, table)}.",
            "Nothing is optimised here, and limits are checked but not enforced.",
        ]
    return [
        f"Over random futures (draws), the given plan has {worth(facts, npv['mean'], objective, mean=True)} "
        f"{span(facts, table['year'])}{facts.spread(npv)}.",
        f"On average, it {first_catch(facts, table)}.",
        ", and ".join(filter(None, ["Limits are checked but not enforced", facts.sampling(npv)])) + ".",
    ]


def shadow_cost(facts: Facts) -> list[str]:
    summary, objective = facts.summary, facts.summary.get("objective_without")
    shares, of = summary["percent"], "that"
    if objective and objective > 0 and None not in summary["objective"]:
        shares, of = (
            [100 * abs(1 - value / objective) for value in summary["objective"]],
            f"the {objective_name(facts)}",
        )
    elif objective is not None:
        of = "that NPV"
    costs = [
        f"{percent(cost / 100)} at {value if isinstance(value, str) else rounded(value)}".removesuffix(" at on")
        for cost, value in zip(shares, summary["values"], strict=True)
        if cost is not None
    ]
    is_a_closure = summary["limit"] in facts.record.inputs.get("closures", ())
    limit = f"closure {summary['limit']}" if is_a_closure else inside(facts.words.input(summary["limit"]))
    limit = f"band on the {limit}" if summary["limit"].endswith("free_shares") else limit
    known = "Each random future is optimised as if it were known" if "draws" in summary else "The plans have no noise"
    verdict = f"As a share of {of}, the limit costs {listed(costs)}." if costs else ""
    if summary["values"] == ["on"] and objective is None and costs and shares[0] < 0:
        verdict = f"The {limit} adds {percent(-shares[0] / 100)} to that, since it changes where the effort falls."
    return [
        f"Without the {limit}, the best plan has {worth(facts, summary['npv_without'], objective)}.",
        verdict,
        f"{known}, and each is the best that a search found.",
    ]


WRITERS: dict[str, Writer] = {
    own.__name__: own for own in (optimal_path, ensemble, competition, simulation, shadow_cost)
}
