"""Sentences about many solves at once, for any kind of model, and about a surplus production fit."""

from __future__ import annotations

import re

import pandas as pd

from bioecon_opt.core.format import listed, rounded
from bioecon_opt.core.record import Record
from bioecon_opt.report import glossary
from bioecon_opt.report.answers.phrases import Facts, Writer, count, more_or_less, percent
from bioecon_opt.report.answers.plans import NPV, limit_name
from bioecon_opt.report.tables import written
from bioecon_opt.report.words import capital, inside

_MOST_CASES = 4
# Inputs that change what a figure means.
_UNLIKE = {
    r"years|\w+\.horizon": "horizons",
    "first_year": "first years",
    r"discount_\w+": "discounting",
    r"units\..*": "units",
}
# Figures whose headings do not read as part of a sentence.
_IN_A_SENTENCE = {
    r"npv\.mean": f"mean {NPV}",
    r"policies\.(.+)\.npv\.mean": rf"mean {NPV} of the policy \1",
    r"policies\.(.+)\.objective\.mean": r"mean objective of the policy \1",
    r"percent\.0": "share of the NPV that the limit's first value costs",
    r"(min|max)\.landings\.(.+)": r"landed weight of \2 in the scenario \1",
}
_CAUTIONS = {
    "optimal_path": "Each plan is the best that a search found, not a proven optimum",
    "ensemble": "Each plan knows its own future, which no manager does",
    "feedback": "Each policy is found numerically, and its value carries an error",
    "open_access": "Each NPV is after any tax or subsidy, so judge the cases by the objective or the rent lost",
    "simulation": "These plans are simulated, not optimised",
}


def _headline(facts: Facts, column: str) -> str:
    """Its words in a sentence, without the title of the analysis that heads a sweep's column."""
    analysis, _, rest = column.partition(".")
    if analysis not in glossary.ANALYSES or not rest:
        analysis, rest = facts.analysis, column
    for pattern, words in _IN_A_SENTENCE.items():
        if match := re.fullmatch(pattern, rest):
            return match.expand(words)
    if point := re.fullmatch(r"(msy|mey)\.(\w+)", rest):
        return f"{facts.words.within(point[2], analysis)} at {point[1].upper()}"
    return NPV if rest.rpartition(".")[2] == "npv" else facts.words.within(rest, analysis)


def comparison(facts: Facts) -> list[str]:
    table = facts.table().set_index("case")
    failed = list(table.index[table["error"] != ""])
    unsolved = f"No answer was found for {listed(failed)}" if failed else ""
    numbers = table.select_dtypes("number").dropna(axis=1, how="all")
    if numbers.empty:
        return [f"{unsolved or 'The cases have no figure in common'}."]
    column = numbers.columns[0]
    values = numbers[column].dropna()
    first, others = values.index[0], values.iloc[1:]
    differing = list(facts.table("comparison_inputs").iloc[:, 0])
    other_units = any(key.startswith("units.") for key in differing)
    said = f"The {_headline(facts, column)} is {facts.amount(values[first], column)} under {first}"
    if len(others) > _MOST_CASES:
        said += f", and in the {len(others)} other cases it ranges from "
        others = others[list(dict.fromkeys([others.idxmin(), others.idxmax()]))]
        said += " to ".join(f"{facts.amount(value, column)} ({name})" for name, value in others.items())
    elif len(others):
        said += ", against " + listed(
            f"{facts.amount(value, column)} under {name}"
            + f" ({more_or_less(value, values[first])})" * (not other_units)
            for name, value in others.items()
        )
    trust = _trust(set(table["analysis"]) - {""}, differing)
    trust = f"{unsolved}, and {inside(trust)}" if failed else trust
    middle = "; ".join(filter(None, [_first_catches(facts, numbers), _binding(facts, len(table))]))
    return [f"{said}.", f"{capital(middle)}." * bool(middle), f"{trust}."]


def _binding(facts: Facts, cases: int) -> str:
    if (table := facts.table("binding_limits")).empty:
        return ""
    limits = {limit_name(facts, str(limit)): own["case"].unique() for limit, own in table.groupby("limit", sort=False)}
    return listed(
        (
            f"{limit} binds {'in every case' if len(names) == cases > 1 else 'under ' + listed(names, 3)}"
            for limit, names in limits.items()
        ),
        3,
    )


def _trust(analyses: set[str], differing: list[str]) -> str:
    unlike = ["analyses"] * (len(analyses) > 1)
    unlike += [words for pattern, words in _UNLIKE.items() if any(re.fullmatch(pattern, key) for key in differing)]
    if unlike:
        return f"The cases have different {listed(unlike)}, so their figures may not compare"
    return _CAUTIONS.get(min(analyses), "Each case's checks are in the summary")


def _first_catches(facts: Facts, numbers: pd.DataFrame) -> str:
    if "first_year_landings" not in numbers:
        return ""
    landings = numbers["first_year_landings"].dropna()
    whose = "" if len(landings) == len(numbers) else f" under {listed(landings.index)}"
    shown = {name: facts.amount(value, "first_year_landings") for name, value in landings.items()}
    if len(set(shown.values())) == 1:
        return f"The first year's landings are {next(iter(shown.values()))}{whose or ' in every case'}"
    if len(shown) <= _MOST_CASES:
        return f"The first year's landings are {listed(f'{amount} under {name}' for name, amount in shown.items())}"
    low, high = landings.idxmin(), landings.idxmax()
    return f"The first year's landings range from {shown[low]} ({low}) to {shown[high]} ({high})"


def _swept(record: Record) -> list[str]:
    return list(record.inputs.get("sweep", {}).get("values", ())) or list(record.tables["sweep"].columns[:1])


def _sweep_headlines(record: Record) -> list[str]:
    return [key for key, value in record.summary["sweep"].items() if isinstance(value, list)]


def sweep_columns(record: Record) -> list[str]:
    """The inputs, each analysis's headline, and the first decisions."""
    table = record.tables["sweep"]
    first = [name for name in table if ".first_year." in name or ".initial_controls." in name]
    first = [name for name in first if name != "feedback.first_year.year"]
    return list(dict.fromkeys([*_swept(record), *_sweep_headlines(record), *first[:4]]))


def sweep(facts: Facts) -> list[str]:
    table, keys, failed = facts.table(), _swept(facts.record), facts.summary["failed"]
    inputs = listed(inside(facts.words.input(key)) for key in keys)
    runs = count(len(table), "value", "values" if len(keys) == 1 else "combinations")
    said = [f"The scenario was run for {runs} of {inputs}."]

    def end(row: int, column: str) -> str:
        at = listed(f"{inside(facts.words.input(key))} {written(table[key].tolist()[row])}" for key in keys)
        return f"{facts.amount(table[column][row], column)}, with {at}"

    for column in [own for own in _sweep_headlines(facts.record) if table[own].notna().any()][:1]:
        low, high = table[column].idxmin(), table[column].idxmax()
        said.append(f"The {_headline(facts, column)} ranges from {end(low, column)}, to {end(high, column)}.")
    return [*said, f"No answer was found for {failed} of them." if failed else "Every run found an answer."]


def sensitivity(facts: Facts) -> list[str]:
    table = facts.table().dropna(subset="npv_elasticity")
    strongest = table.loc[table["npv_elasticity"].abs().sort_values(ascending=False, kind="stable").index[:3]]
    effects = [
        f"{row['npv_elasticity']:+.2f}% for {inside(facts.words.input(row['key']))}"
        for row in strongest.to_dict("records")
    ]
    objective = facts.record.inputs.get("objective", "profit")
    plan = "The best plan" if objective == "profit" else f"The plan that is best for the objective, {objective},"
    return [
        f"{plan} has a {NPV} of {facts.amount(facts.summary['npv'], 'npv')}.",
        f"When one input rises by 1% and the plan is optimised again, that NPV changes {'most, ' * (len(table) > 1)}by "
        f"{listed(effects)}." * bool(effects),
        "These elasticities hold for small changes of one input at a time.",
    ]


def surplus_production(facts: Facts) -> list[str]:
    fit, model = facts.summary, facts.words.cell("type", facts.summary["type"])
    error, status = facts.evidence["cv"]["msy"], more_or_less(fit["biomass"], fit["bmsy"], "that")
    return [
        f"The {model} model puts the maximum sustainable yield (MSY) at {rounded(fit['msy'])} a year, from a biomass "
        f"of {rounded(fit['bmsy'])}, both in the unit of the catches.",
        f"The biomass after the last year is {rounded(fit['biomass'])}, {status}.",
        f"The fit rests on {facts.evidence['observations']} years of catch per unit of effort"
        + (f", and MSY has a standard error of {percent(error, 2)}." if error is not None else "."),
    ]


WRITERS: dict[str, Writer] = {own.__name__: own for own in (comparison, sweep, sensitivity, surplus_production)}
