"""The self-contained HTML report, and a result's view in a notebook."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import jinja2
import tomli_w

from bioecon_opt.core.format import shown
from bioecon_opt.core.record import Record
from bioecon_opt.core.spec import PYTHON_FUNCTION
from bioecon_opt.report.text import Part, parts

# A longer table is cut to its start; the folder holds all of it.
_WHOLE_ROWS, _FIRST_ROWS = 250, 20


@cache
def _template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("bioecon_opt.report", "templates")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.get_template(name)


def _parts(record: Record) -> dict[str, Any]:
    answers, evidence = [], []
    for part in parts(record):
        own = [
            (key.removeprefix("evidence."), value, unit)
            for key, value, unit in part.entries
            if key.startswith("evidence.")
        ]
        answers.append(replace(part, entries=[entry for entry in part.entries if not entry[0].startswith("evidence.")]))
        evidence += [Part(part.analysis, own, [])] * bool(own)
    return {"record": record, "answers": answers, "evidence": evidence}


def notebook(record: Record) -> str:
    return _template("notebook.html").render(_parts(record))


def page(record: Record, pictures: Mapping[str, bytes]) -> str:
    """`pictures` holds each chart as PNG."""
    tables = []
    for name, table in record.tables.items():
        kept = table if len(table) <= _WHOLE_ROWS or name == "replication" else table.head(_FIRST_ROWS)
        columns = [(record.names.get(c, c), record.unit(c, name), table[c].dtype.kind in "iuf") for c in table.columns]
        rows = [[shown(value) for value in row] for row in kept.itertuples(index=False)]
        tables.append({"name": name, "columns": columns, "rows": rows, "length": len(table)})
    scenario = tomli_w.dumps(record.inputs)
    return _template("report.html").render(
        _parts(record),
        figures=[(chart.title, base64.b64encode(pictures[chart.name]).decode()) for chart in record.charts],
        tables=tables,
        inputs=_inputs(record.inputs),
        from_python=PYTHON_FUNCTION in scenario or "pyomo_model" in record.inputs,
    )


def _inputs(table: Mapping[str, Any], prefix: str = "") -> list[tuple[str, str]]:
    rows = []
    for name, value in table.items():
        if isinstance(value, list) and value and isinstance(value[0], Mapping):
            value = dict(enumerate(value))
        if isinstance(value, Mapping):
            rows += _inputs(value, f"{prefix}{name}.") or [(f"{prefix}{name}", "(defaults)")]
        else:
            short = isinstance(value, list) and len(value) <= 40
            rows.append((f"{prefix}{name}", ", ".join(shown(v) for v in value) if short else shown(value, 10)))
    return rows
