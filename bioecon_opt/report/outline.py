"""What a report says, and in what order. The HTML page, the notebook and the terminal each lay this out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from bioecon_opt.core.dotted import split_key
from bioecon_opt.core.format import in_column
from bioecon_opt.core.frozen import flatten
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.report import answers, glossary, replications
from bioecon_opt.report.answers.phrases import without_trace
from bioecon_opt.report.answers.plans import closed_years
from bioecon_opt.report.tables import Column, Table, default_columns, table_of, written
from bioecon_opt.report.words import Words

# By analysis: the tables that hold its answer, and the parts of its summary that they make idle ("" for all).
_ANSWER_TABLES = {
    "comparison": (["comparison", "comparison_inputs", "binding_limits"], [""]),
    "sweep": (["sweep"], [""]),
    "optimal_path": (["binding_limits", "fleets"], ["fleets.", "shadow_prices.", "quota_price.", "prey."]),
    "competition": (["competition_fleets"], ["fleets."]),
    "catch_options": (["catch_options"], ["options.", "year"]),
    "policy_comparison": (
        [f"policy_comparison{part}" for part in ("", "_windows", "_by_stock", "_by_fleet", "_by_catch")],
        ["policies."],
    ),
    "feedback": (
        ["feedback_rules", "value_of_information", "cost_of_safety"],
        ["value_of_information.", "cost_of_safety.", "stocks.", "fleets.", "hockey_stick.", "perfect_foresight."],
    ),
    "quota_scenarios": (["quota_scenarios"], [""]),
    "shadow_cost": (["shadow_cost"], ["percent", "limit", "values"]),
    "reference_points": (
        [f"reference_points{part}" for part in ("_under_noise", "", "_by_stock", "_by_fleet", "_stock_msy")],
        [""],
    ),
    "sensitivity": (["sensitivity"], ["inputs."]),
}
# These say nothing in an answer's table that the sentences or the warnings do not.
_IDLE_COLUMNS = {
    "comparison": ("analysis", "error"),
    "sensitivity": ("npv", "method", "note", "one_sided"),
    "catch_options": ("note", "risk_se", "risk_low", "risk_high", "f_median", "ssb_after_median", "capped"),
    "reference_points_under_noise": ("catch_se", "ssb_se", "profit_se", "risk_se"),
    "policy_comparison_by_stock": ("risk_se", "risk_low", "risk_high"),
    "binding_limits": ("year_count",),
    "policy_comparison": ("risk_se",),
}
_IDLE_KEYS = ("seed", "failed_draws")
_SURPLUSES = ("consumer_surplus", "surplus", "cooperative_surplus")
_MOST_ROWS = 250


@dataclass(frozen=True)
class Entry:
    words: str
    value: str
    unit: str


@dataclass(frozen=True)
class Section:
    """`tables` hold the answer. `details` name the record's other tables."""

    key: str
    title: str
    sentences: list[str]
    entries: list[Entry] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    details: list[str] = field(default_factory=list)
    evidence: list[Entry] = field(default_factory=list)


@dataclass(frozen=True)
class Outline:
    """The `opening` and the `chart` are those of the first section, which does not repeat them."""

    opening: list[str]
    chart: Chart | None
    sections: list[Section]


def outline(record: Record) -> Outline:
    if "replication" in record.tables:
        return Outline(replications.opening(record), None, [_study(record, name) for name in record.summary])
    order = [*glossary.ANALYSES, *record.summary]
    parts = sorted((name for name in record.summary if name != "cases"), key=order.index)
    sections = [_section(record, name, parts) for name in parts]
    if not sections:
        return Outline([], None, [Section("tables", "Tables", [], details=list(record.tables))])
    lead, *others = sections
    opening = answers.with_warnings(lead.sentences, len(record.doubts))
    rest = replace(lead, sentences=[], charts=lead.charts[1:])
    noted = [replace(own, sentences=own.sentences + answers.notes(record, own.key)) for own in (rest, *others)]
    return Outline(opening, next(iter(lead.charts), None), noted)


def _owner(name: str, parts: list[str]) -> str:
    if parts[0] == "comparison":
        return parts[0]
    own = [glossary.BELONGS_TO.get(name), *sorted((p for p in parts if name.startswith(p)), key=len, reverse=True)]
    return next((part for part in own if part in parts), parts[0])


def _section(record: Record, analysis: str, parts: list[str]) -> Section:
    words, flat = Words(record), flatten(record.summary[analysis])
    names, idle = _ANSWER_TABLES.get(analysis, ([], []))
    if analysis == "simulation" and "policies" in record.summary[analysis]:
        names, idle = ["simulation"], ["policies.", "npv."]
    names = [name for name in names if len(record.tables.get(name, ()))]
    dotted = record.dotted_names
    evidence = {
        key: value for key, value in flat.items() if "evidence" in split_key(key, dotted) and analysis != "sweep"
    }
    rest = {
        key: value
        for key, value in flat.items()
        if key not in evidence and not key.startswith(tuple(idle)) and not _is_idle(analysis, key, flat)
    }
    for key, value in rest.items():
        if key.startswith("initial_controls."):
            rest[key] = without_trace(value, record.tables[analysis][key.partition(".")[2]])
    if analysis == "optimal_path" and "first_year.f" in rest and closed_years(record.tables[analysis]):
        rest |= {"first_year.f": 0.0, "first_year.landings": 0.0}
    grids = [
        grid for heading in ("stocks", "fleets", "seasons") if (grid := _by_owner(record, analysis, rest, heading))
    ]
    tables = [table_of(record, name, _answer_columns(record, name), rows=_MOST_ROWS) for name in names]
    whole = {table.name for table in tables if len(table.columns) == len(default_columns(record, table.name))}
    return Section(
        analysis,
        glossary.ANALYSES.get(analysis, analysis),
        answers.sentences(record, analysis),
        _entries(words, analysis, rest),
        tables + grids,
        [chart for chart in record.charts if _owner(chart.name, parts) == analysis],
        [n for n, table in record.tables.items() if _owner(n, parts) == analysis and n not in whole and len(table)],
        _entries(words, analysis, evidence),
    )


def _is_idle(analysis: str, key: str, flat: Mapping[str, object]) -> bool:
    if analysis == "shadow_cost" and isinstance(flat[key], list):
        return True
    if key == "pattern":  # "smooth" only says that no regular pulses were found
        return flat[key] != "pulse"
    if analysis == "feedback" and key in ("landings", "chances.blim"):
        return written(flat[key]) == written(flat.get("catch" if key == "landings" else "risk"))
    if analysis == "feedback" and flat.get("draws") == 0 and key.startswith(("npv.", "objective.", "draws")):
        return not key.endswith(".mean")
    if key == "objective":
        return flat[key] == flat.get("npv")
    name, _, part = key.partition(".")
    has_fixed_prices = flat.get("consumer_surplus", flat.get("consumer_surplus.mean")) == 0
    if name in _SURPLUSES:  # at fixed prices, the surplus is the profit
        return has_fixed_prices or part not in ("", "mean")
    if name == "mean" and part in _SURPLUSES:
        return has_fixed_prices and flat[key] in (0, flat.get("mean.profit"))
    if name == "present_revenue" or (name == "present_cost" and analysis in ("simulation", "open_access")):
        return part not in ("", "mean")
    return key in _IDLE_KEYS or (key == "failed" and not flat[key])


def _entries(words: Words, analysis: str, values: Mapping[str, object]) -> list[Entry]:
    found = []
    for key, value in values.items():
        text = words.cell(key.rpartition(".")[2], value) if isinstance(value, str) else written(value, key)
        if text:
            unit = "" if isinstance(value, str | bool) else words.unit(f"{analysis}.{key}")
            # A summary's surpluses are present values, where its table's are yearly.
            named = f"present_{key}" if key.partition(".")[0] in _SURPLUSES[:2] else key
            found.append(Entry(words.of(named, analysis), text, unit))
    return found


def _by_owner(record: Record, analysis: str, values: dict[str, object], heading: str) -> Table | None:
    """Takes the entries of each stock, fleet or season out of `values`, and sets them side by side."""
    given = record.summary[analysis] if heading == "seasons" else record.inputs
    owners, words = list(given.get(heading) or ()), Words(record)
    cells: dict[str, dict[str, object]] = {}
    units: dict[str, set[str]] = {}
    for key in list(values):
        parts = split_key(key, record.dotted_names)
        # A key of cod.27 starts like one of cod.
        for owner in (owner for owner in owners if heading == "seasons" or owner in parts):
            rest = key.removeprefix(f"{heading}.").removeprefix(f"{owner}.")
            rest = rest if rest != key.removeprefix(f"{heading}.") else key.removesuffix(f".{owner}")
            if rest != key:
                cells.setdefault(rest, {})[owner] = values.pop(key)
                units.setdefault(rest, set()).add(words.unit(f"{analysis}.{key}"))
                break
    if not cells:
        return None
    columns = [Column(heading.removesuffix("s").title(), "", owners)]
    for key, own in cells.items():
        row = [own.get(owner) for owner in owners]
        numeric = all(isinstance(value, float) or value is None for value in row)
        numbers = [value if isinstance(value, float) else float("nan") for value in row]
        texts = [words.cell(key, value) if isinstance(value, str) else written(value, key) for value in row]
        unit = " or ".join(sorted(units[key]))
        columns.append(Column(words.of(key, analysis), unit, in_column(numbers) if numeric else texts, numeric))
    return Table(f"By {heading.removesuffix('s')}", columns)


def _answer_columns(record: Record, name: str) -> list[str]:
    table = record.tables[name]
    if name == "sweep":
        return answers.sweep_columns(record)
    filled = default_columns(record, name)
    if name == "comparison":
        filled = filled[:5] + [own for own in filled[5:] if not own.endswith("_difference")]
    if name == "comparison" and "objective" in table and table["objective"].equals(table["npv"]):
        filled.remove("objective")
    idle = list(_IDLE_COLUMNS.get(name, ()))
    if name.startswith(("catch_options", "policy_comparison", "quota_scenarios")) and not name.endswith("_by_catch"):
        # A policy's catch is the one that quotas count. Any other is the total.
        twin = "landings" if name.startswith("policy_comparison") else "catch"
        if not table.filter(regex=r"^discards(\.|$)").any(axis=None):
            idle += [twin, "discards"]
        elif twin == "landings" and record.inputs.get("catch_basis") != "total":
            idle.append(twin)
    if name == "policy_comparison" and len(table) == 1:
        idle += [own for own in filled if "_difference" in own]
    return [own for own in filled if own not in idle and own.partition(".")[0] not in idle]


def _study(record: Record, study: str) -> Section:
    title, *finding = record.findings.get(study, study).splitlines()
    prefix = study.replace("-", "_") + "_"
    return Section(
        study,
        title,
        [*finding, *replications.counted(record, study)],
        tables=replications.tables(record, study),
        charts=[chart for chart in record.charts if chart.name.startswith(prefix)],
        details=[name for name in record.tables if name.startswith(prefix)],
    )
