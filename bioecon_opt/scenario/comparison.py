"""Finished cases side by side: their headlines, their paths, and the inputs that differ."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bioecon_opt.core.format import listed, shown
from bioecon_opt.core.frozen import flatten
from bioecon_opt.core.notices import Notice, doubt, reworded
from bioecon_opt.core.record import Chart, Guide, Record, merged
from bioecon_opt.report.words import user_names
from bioecon_opt.scenario.headlines import analyses_in, headlines
from bioecon_opt.scenario.no_effect import cases_without_effect, overridden

_PATH_CHARTS = {
    "policy_comparison": "policy_paths",
    "catch_options": "catch_options_paths",
    "reference_points": "equilibrium",
}
_WITHOUT_DIFFERENCE = ("objective", "present_cost", "mean_", "final_", "npv_s")


@dataclass(frozen=True)
class Case:
    """One that could not be solved has an `error`, and a record of its model alone."""

    record: Record
    error: str = ""


def comparison(cases: Mapping[str, Case]) -> Record:
    records = {name: case.record for name, case in cases.items()}
    solved = {name: case.record for name, case in cases.items() if not case.error}
    about = merged([*reversed(records.values())])
    titles = {record.title for record in records.values()}
    table, units = _table(cases)
    paths, charts, drawn = _paths(records)
    tables = {"comparison": table, **paths, "comparison_inputs": _inputs(records)}
    # The cases' other tables, such as their shadow prices, keep their names.
    for own in about.tables.keys() - drawn - tables.keys():
        tables[own] = _stacked({name: r.tables[own] for name, r in records.items() if own in r.tables})
    tables = {name: tables[name] for name in [*list(tables)[: 2 + len(paths)], *sorted(list(tables)[2 + len(paths) :])]}
    if len(numbers := table.select_dtypes("number").columns):
        charts.append(
            Chart("comparison_headline", "Each case's headline figure", "comparison", "case", (numbers[0],), "bars")
        )
    summaries = {name: {"error": case.error} if case.error else case.record.summary for name, case in cases.items()}
    return Record(
        {
            "comparison": table.drop(columns=["analysis", "error"]).set_index("case").to_dict("index"),
            "cases": summaries,
        },
        tables,
        (
            *_warnings(cases, solved),
            *said_by_cases(solved),
            *overridden(tables["comparison_inputs"].iloc[:, 0], [flatten(r.inputs) for r in records.values()]),
            *cases_without_effect({name: (_dotted(r.inputs), r.summary) for name, r in solved.items()}),
        ),
        tuple(charts),
        {**about.units, **_unshared_units(solved), **units},
        f"{about.title}: comparison of cases" if about.title and len(titles) == 1 else "Comparison of cases",
        equations=next(
            (r.equations for r in records.values() if all(o.equations == r.equations for o in records.values())), ()
        ),
        seed=next((record.seed for record in records.values() if record.seed is not None), None),
        names={**about.names, "case": "Case"},
        guides=_guides(solved),
        own_names=tuple(dict.fromkeys(name for record in records.values() for name in user_names(record.inputs))),
    )


def _table(cases: Mapping[str, Case]) -> tuple[pd.DataFrame, dict[str, str]]:
    """With its columns' units."""
    rows, units = [], dict[str, str]()
    for name, case in cases.items():
        found = {} if case.error else headlines(case.record.summary)
        for column, (key, _) in found.items():
            unit = case.record.unit(key)
            units[column] = unit if units.get(column, unit) == unit else ""
        leading = "" if case.error else next(iter(analyses_in(case.record.summary)), "")
        row = {column: value for column, (_, value) in found.items()}
        if "npv" in row and any("objective" in headlines(other.record.summary) for other in cases.values()):
            row = {"npv": row["npv"], "objective": row["npv"], **row}
        rows.append({"case": name, "analysis": leading, **row})
    table = pd.DataFrame(rows)
    for place, column in enumerate(list(table.columns[2:])):
        if not place or not ("." in column or column.startswith(_WITHOUT_DIFFERENCE)):
            at, difference = table.columns.get_loc(column) + 1, table[column] - table[column][0]
            table.insert(at, f"{column}_difference", difference)
            units[f"{column}_difference"] = units[column]
        if not place:
            table.insert(at + 1, f"{column}_difference_percent", 100 * difference / (abs(table[column][0]) or np.nan))
            units[f"{column}_difference_percent"] = "%"
    return table.assign(error=[_in_one_line(case.error) for case in cases.values()]), units


def _in_one_line(error: str) -> str:
    """A report of infeasibility has an indented line for each broken limit."""
    return " ".join(re.sub(r"(?<![.:])\n(?=\S)", ". ", re.sub(r"(?<![.:])\n(?= )", ";", error)).split())


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    own = {name: table.rename(columns={"case": "case_"}) for name, table in tables.items()}
    return pd.concat(own, names=["case"]).reset_index(0)


def _path_chart(record: Record) -> Chart | None:
    charts = {chart.name: chart for chart in record.charts if chart.kind in ("line", "steps")}
    names = [_PATH_CHARTS.get(name, name) for name in analyses_in(record.summary)]
    return next((chart for name in names for own, chart in charts.items() if own.startswith(name)), None)


def _paths(records: Mapping[str, Record]) -> tuple[dict[str, pd.DataFrame], list[Chart], set[str]]:
    """The long table, its charts, and the tables that it was made of."""
    own = {name: chart for name, record in records.items() if (chart := _path_chart(record))}
    if not own:
        return {}, [], set()
    split = any(chart.by for chart in own.values())
    paths = {name: _drawn_rows(records[name].tables[chart.table], chart, name, split) for name, chart in own.items()}
    bands = {
        name: _drawn_rows(records[name].tables[chart.bands], chart, name, split)
        for name, chart in own.items()
        if chart.bands
    }
    tables = {"comparison_paths": _stacked(paths)} | ({"comparison_quantiles": _stacked(bands)} if bands else {})
    charts: list[Chart] = []
    for x in dict.fromkeys(chart.x for chart in own.values()):
        alike = [chart for chart in own.values() if chart.x == x]
        charts.append(
            replace(
                alike[0],
                name="comparison" + f"_{len(charts) + 1}" * bool(charts),
                title="The cases side by side",
                table="comparison_paths",
                y=tuple(dict.fromkeys(panel for chart in alike for panel in chart.y))[:12],
                by="series" if split else "case",
                where={},
                bands="comparison_quantiles" if any(chart.bands for chart in alike) else None,
            )
        )
    return tables, charts, {name for chart in own.values() for name in (chart.table, chart.bands) if name}


def _drawn_rows(table: pd.DataFrame, chart: Chart, case: str, split: bool) -> pd.DataFrame:
    """`split` says that some case has several lines, so that each line needs a name."""
    table = chart.rows_of(table)
    if not split:
        return table
    return table.assign(series=[f"{case}, {shown(value)}" for value in table[chart.by]] if chart.by else case)


def _inputs(records: Mapping[str, Record]) -> pd.DataFrame:
    """A row for each key that differs. An empty cell is a key that is not given."""
    given = {}
    for name, record in records.items():
        given[name] = {key: value for key, value in _dotted(record.inputs).items() if key != "title"}
        if changes := [line.rpartition(" by ")[2] for line in record.equations if line.startswith("then changed")]:
            given[name]["extensions"] = changes
    keys = dict.fromkeys(key for own in given.values() for key in own)
    differing = [key for key in keys if len({repr(_comparable(own.get(key))) for own in given.values()}) > 1]
    cells = {name: [_whole(own.get(key)) for key in differing] for name, own in given.items()}
    return pd.DataFrame({"key" if "key" not in cells else "key_": differing, **cells}, dtype=object)


def _dotted(inputs: Mapping[str, object]) -> dict[str, object]:
    """Each analysis counts as a key too. Seasons are numbered."""
    opened = {
        name: dict(enumerate(value)) if isinstance(value, list) and value and isinstance(value[0], Mapping) else value
        for name, value in inputs.items()
    }
    return flatten(opened) | dict.fromkeys(analyses_in(inputs), "asked for")


def _comparable(value: object) -> object:
    if isinstance(value, list | tuple):
        return [_comparable(item) for item in value]
    return float(value) if isinstance(value, int) else value


def _whole(value: object) -> str:
    return f"[{', '.join(map(_whole, value))}]" if isinstance(value, list | tuple) else shown(value, 10)


def _warnings(cases: Mapping[str, Case], solved: Mapping[str, Record]) -> list[Notice]:
    found = [
        doubt("no_answer", f"The case {name} has no answer. {_in_one_line(case.error)}")
        for name, case in cases.items()
        if case.error
    ]
    if found and next(iter(cases.values())).error:
        found.append(doubt("no_answer", "The first case has no answer, so there are no differences from it."))
    for key in ("npv", "value", "landings"):
        if len(units := {record.units[key] for record in solved.values() if record.units.get(key)}) > 1:
            text = f"The cases measure {key} in different units ({', '.join(sorted(units))}). Nothing was converted."
            found.append(doubt("input", text))
    if len(leading := dict.fromkeys(name for r in solved.values() for name in analyses_in(r.summary)[:1])) > 1:
        found.append(doubt("input", f"The cases' headlines come from different analyses: {', '.join(leading)}."))
    return found


def _unshared_units(solved: Mapping[str, Record]) -> dict[str, str]:
    """Where the cases measure a quantity differently, no one unit may stand over its column."""
    units = [record.units for record in solved.values()]
    return {key: "" for own in units for key in own if any(other.get(key, own[key]) != own[key] for other in units)}


def _guides(solved: Mapping[str, Record]) -> tuple[Guide, ...]:
    """A limit that only some cases have is labelled with their names."""
    found = []
    for guide in merged(solved.values()).guides:
        owners = [name for name, record in solved.items() if guide in record.guides]
        if guide.kind == "limit":
            found.append(
                guide if len(owners) == len(solved) else replace(guide, label=f"{guide.label}: {listed(owners)}")
            )
        elif next(iter(solved)) in owners:
            found.append(guide)
    return tuple(found)


def said_by_cases(solved: Mapping[str, Record]) -> list[Notice]:
    """Each warning once, with the cases that gave it."""
    sources = defaultdict(list)
    for name, record in solved.items():
        for warning in record.warnings:
            sources[warning].append(name)
    return [
        reworded(warning, f"{'In every case' if len(names) == len(solved) > 1 else ', '.join(names)}: {warning}")
        for warning, names in sources.items()
    ]
