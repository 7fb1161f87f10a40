"""The self-contained HTML report, and a result's view in a notebook."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from functools import cache

import jinja2
import tomli_w

from bioecon_opt.core.format import shown
from bioecon_opt.core.record import Record
from bioecon_opt.core.spec import PYTHON_FUNCTION
from bioecon_opt.report import glossary
from bioecon_opt.report.outline import Entry, Section, outline
from bioecon_opt.report.tables import Column, Table, table_of

# A table of more than the first number of rows is cut to the second; the folder holds all of it.
_WHOLE_ROWS, _FIRST_ROWS = 250, 20
# Of a path, so many rows are shown before the rest is folded away.
_OPEN_ROWS = 10
_PATHS = ("optimal_path", "competition", "open_access", "simulation")
_DETAILS = ("biomass", "recruits", "discounted_profit", "relative_effort")
# In characters: what a printed page holds, and where a cell's text wraps.
_PAGE, _WRAPPED = 128, 28
_SECTIONS_WITHOUT_CONTENTS = 2


def _width(column: Column) -> float:
    longest_word = max(map(len, column.label.split()), default=0)
    return min(max(longest_word, len(column.label) / 4, *map(len, column.cells)), _WRAPPED) + 2.5


def _fitted(table: Table) -> list[Table]:
    return table.split(_width, _PAGE)


def _cells(column: Column) -> list[str]:
    """Spaces as wide as a digit and as a point line the decimals up."""
    blanks = str.maketrans("0.", "\N{FIGURE SPACE}\N{PUNCTUATION SPACE}")
    return [cell + padding.translate(blanks) for cell, padding in zip(column.cells, column.padding(), strict=True)]


def _rows(table: Table) -> list[tuple[str, ...]]:
    return list(zip(*map(_cells, table.columns), strict=True))


def _values(entries: list[Entry]) -> list[str]:
    return _cells(Column("", "", [entry.value for entry in entries], numeric=True))


@cache
def _template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("bioecon_opt.report", "templates")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    environment.globals |= {"fitted": _fitted, "rows": _rows, "values": _values}
    return environment.get_template(name)


def notebook(record: Record) -> str:
    return _template("notebook.html").render(record=record, outline=outline(record))


def page(record: Record, pictures: Mapping[str, bytes]) -> str:
    """`pictures` holds each chart as PNG."""

    def detail(name: str) -> Table:
        return table_of(record, name, rows=None if len(record.tables[name]) <= _WHOLE_ROWS else _FIRST_ROWS)

    def first_years(section: Section) -> list[Table]:
        if section.key not in _PATHS or "year" not in record.tables.get(section.key, ()):
            return []
        path = record.tables[section.key]
        columns = [c for c in path if not c.endswith("_sd") and path[c].any() and c.partition(".")[0] not in _DETAILS]
        return [table_of(record, section.key, columns).head(_OPEN_ROWS)]

    found = outline(record)
    used = {column.partition(".")[0] for table in record.tables.values() for column in table} | {"npv"}
    used = used if record.inputs.get("kind") not in ("continuous", "discrete") else used & {"npv", "draw"}
    return _template("report.html").render(
        record=record,
        outline=found,
        pictures={name: base64.b64encode(png).decode() for name, png in pictures.items()},
        detail=detail,
        first_years=first_years,
        has_contents=len(found.sections) > _SECTIONS_WITHOUT_CONTENTS or len(record.charts) > 3,
        terms=[(term, meaning) for key, (term, meaning) in glossary.TERMS.items() if key in used],
        inputs=_inputs(record.inputs),
        from_python=PYTHON_FUNCTION in tomli_w.dumps(record.inputs) or "pyomo_model" in record.inputs,
    )


def _inputs(table: Mapping[str, object], prefix: str = "") -> list[tuple[str, str]]:
    """Under their keys, as a scenario file has them."""
    rows = []
    for name, value in table.items():
        if isinstance(value, list) and value and isinstance(value[0], Mapping):
            value = dict(enumerate(value))
        if isinstance(value, Mapping):
            rows += _inputs(value, f"{prefix}{name}.") or [(f"{prefix}{name}", "(defaults)")]
        elif isinstance(value, list) and len(value) <= 40:
            rows.append((f"{prefix}{name}", ", ".join(map(shown, value))))
        else:
            rows.append((f"{prefix}{name}", shown(value, 10)))
    return rows
