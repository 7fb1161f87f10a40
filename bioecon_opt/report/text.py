"""Numbers and tables as plain text, Markdown and LaTeX."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from bioecon_opt._format import shown
from bioecon_opt._frozen import flatten
from bioecon_opt._record import Record

_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a row's end these two would be read as its options.
    "[": "{[}",
    "*": "{*}",
}


def summary_rows(record: Record) -> list[tuple[str, str, Any, str]]:
    """Analysis, key, value and unit of every summary entry."""
    return [(*name.partition(".")[::2], v, record.unit(name)) for name, v in flatten(record.summary).items()]


def overview(record: Record) -> str:
    lines, last = [record.title] if record.title else [], None
    rows = [row for row in summary_rows(record) if shown(row[2])]
    width = max((len(name) for _, name, _, _ in rows), default=0)
    for analysis, name, value, unit in rows:
        if analysis != last:
            lines.append(analysis)
            last = analysis
        lines.append(f"  {name:<{width}}  {shown(value, 7)} {unit}".rstrip())
    return "\n".join(lines)


def escape_markdown(text: str) -> str:
    return re.sub(r"([\\`*\[\]<>|&$~#]|(?<!\w)_|_(?!\w))", r"\\\1", " ".join(text.split()))


def escape_latex(text: str) -> str:
    return "".join(_LATEX.get(c, c) for c in " ".join(text.split()))


def _cells(name: str, record: Record, escape: Callable[[str], str]) -> list[list[str]]:
    table = record.tables[name]
    header = [escape(record.label(column, name)) for column in table.columns]
    return [header, *([escape(shown(v)) for v in row] for row in table.itertuples(index=False))]


def markdown(name: str, record: Record) -> str:
    header, *rows = _cells(name, record, escape_markdown)
    rule = ["---:" if dtype.kind in "iuf" else "---" for dtype in record.tables[name].dtypes]
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, rule, *rows])


def latex(name: str, record: Record) -> str:
    header, *rows = (" & ".join(row) + r" \\" for row in _cells(name, record, escape_latex))
    columns = "".join("r" if dtype.kind in "iuf" else "l" for dtype in record.tables[name].dtypes)
    top = [rf"\begin{{longtable}}{{{columns}}}", r"\toprule", header, r"\midrule", r"\endhead"]
    return "\n".join([*top, *rows, r"\bottomrule", r"\end{longtable}", ""])
