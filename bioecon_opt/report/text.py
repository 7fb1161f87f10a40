"""Numbers and tables as plain text, Markdown and LaTeX."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

from bioecon_opt.core.format import columns, shown
from bioecon_opt.core.frozen import flatten
from bioecon_opt.core.record import Record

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


def summary_rows(record: Record) -> list[tuple[str, str, object, str]]:
    """Analysis, key, value and unit of every summary entry."""
    return [(*name.partition(".")[::2], v, record.unit(name)) for name, v in flatten(record.summary).items()]


@dataclass(frozen=True)
class Part:
    """One analysis's summary: single entries as (key, value, unit), and like entries side by side as a grid."""

    analysis: str
    entries: list[tuple[str, str, str]]
    grid: list[list[str]]


def parts(record: Record) -> list[Part]:
    found = []
    for analysis, summary in record.summary.items():
        if analysis == "cases":  # the comparison stands for them
            continue
        nested = next(
            (name for name in ("policies", "seasons", "options", "inputs", "fleets") if len(summary.get(name, ())) > 1),
            None,
        )
        group = summary[nested] if nested else summary if all(isinstance(v, dict) for v in summary.values()) else {}
        items = {name: flatten(item) for name, item in group.items()}
        keys = [
            key
            for key in dict.fromkeys(key for item in items.values() for key in item)
            if any(shown(item.get(key)) for item in items.values())
        ]
        grid = [["", *items]] * bool(items)
        for key in keys:
            unit = record.unit(f"{analysis}.{key}")
            grid.append([f"{key} ({unit})" if unit else key, *(shown(item.get(key)) for item in items.values())])
        rest = {name: value for name, value in summary.items() if name != nested} if nested or not items else {}
        entries = [(key, shown(value, 7), record.unit(f"{analysis}.{key}")) for key, value in flatten(rest).items()]
        wide = len(items) > len(keys)
        found.append(
            Part(
                analysis, [e for e in entries if e[1]], [list(row) for row in zip(*grid, strict=True)] if wide else grid
            )
        )
    return found


def overview(record: Record) -> str:
    lines, found = [record.title] if record.title else [], parts(record)
    width = max((len(key) for part in found for key, _, _ in part.entries), default=0)
    for part in found:
        lines.append(part.analysis)
        lines += [f"  {line}" for line in columns(part.grid).splitlines()]
        lines += [f"  {key:<{width}}  {value} {unit}".rstrip() for key, value, unit in part.entries]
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
    kinds = "".join("r" if dtype.kind in "iuf" else "l" for dtype in record.tables[name].dtypes)
    top = [rf"\begin{{longtable}}{{{kinds}}}", r"\toprule", header, r"\midrule", r"\endhead"]
    return "\n".join([*top, *rows, r"\bottomrule", r"\end{longtable}", ""])
