"""Tables as LaTeX that fits the page. They need the booktabs and longtable packages, and no others."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cache
from unicodedata import east_asian_width

from bioecon_opt.core.record import Record
from bioecon_opt.errors import InputError
from bioecon_opt.report.latex_text import escape, least_width_em, width_em
from bioecon_opt.report.tables import Column, Table, table_of

# The text width of the standard classes in em of each size, whether the document is set in 10, 11 or 12 points.
_ROOM_EM = {"": 32.5, r"\small": 35.3, r"\footnotesize": 38.3}
_GAP_EM = 0.9
# Text wider than this is wrapped, and is given this much before a table is split.
_WRAPPED_EM = 11.0
_MINUS_EM = 0.45
_EXPONENT = re.compile(r"(-?[\d.]+)e(-?\d+)")

_width = cache(width_em)


def _number(cell: str, padding: str) -> str:
    if match := _EXPONENT.fullmatch(cell):
        return rf"${match[1]}\times10^{{{match[2]}}}$" + (rf"\hphantom{{{padding}}}" if padding else "")
    text = "$-$" + cell[1:] if cell.startswith("-") else cell or "--"
    return text + (rf"\hphantom{{{padding}}}" if padding else "")


def _body_em(column: Column) -> float:
    if not column.numeric:
        return max(map(_width, set(column.cells)), default=0.0)
    cells = {re.sub(r"\d", "0", cell) + padding for cell, padding in zip(column.cells, column.padding(), strict=True)}
    return max(
        (_width(c or "0") + _MINUS_EM * c.count("-") + 1.8 * bool(_EXPONENT.fullmatch(c)) for c in cells), default=0.0
    )


def _least_em(column: Column) -> float:
    """With the gap to the next column."""
    body = _body_em(column)
    if not column.numeric and body > _WRAPPED_EM:
        body = _WRAPPED_EM
    # A heading of many words should not become a tower of them.
    heading = max(least_width_em(column.label), width_em(column.label) / 5)
    return max(body, min(heading, _WRAPPED_EM)) + _GAP_EM


def _widths(columns: Sequence[Column], room: float) -> list[float]:
    """Spare room goes to wrapped text first, and then to headings."""
    widths = [_least_em(column) - _GAP_EM for column in columns]
    for wanted in (
        [_body_em(own) for own in columns],
        [max(width_em(c.heading), width_em(c.unit) + 0.8) for c in columns],
    ):
        lacking = [max(want - width, 0.0) for want, width in zip(wanted, widths, strict=True)]
        share = min(max(room - sum(widths) - _GAP_EM * len(widths), 0.0) / (sum(lacking) or 1.0), 1.0)
        widths = [width + share * lack for width, lack in zip(widths, lacking, strict=True)]
    return widths


def _heading(column: Column, width: float) -> str:
    unit = f"({column.unit})" if column.unit else ""
    if width_em(column.label) <= width:
        return escape(column.label)
    lines = r" \newline ".join(escape(line, breakable=True) for line in (column.heading, unit) if line)
    if column.numeric:
        lines = lines.replace(r" \newline ", r"\\{}")
    return (
        rf"\parbox[b]{{{width + 0.05:.2f}em}}{{\ragged{'left' if column.numeric else 'right'}\strut{{}}{lines}\strut}}"
    )


def _cells(column: Column, wrapped: bool) -> list[str]:
    if column.numeric:
        return [_number(cell, padding) for cell, padding in zip(column.cells, column.padding(), strict=True)]
    known = {cell: escape(cell, breakable=wrapped) for cell in set(column.cells)}
    return [rf"\raggedright {known[cell]}" if wrapped and cell else known[cell] for cell in column.cells]


def _longtable(table: Table, room: float, caption: str) -> list[str]:
    widths = _widths(table.columns, room)
    wrapped = [
        not own.numeric and _body_em(own) > width + 1e-9 for own, width in zip(table.columns, widths, strict=True)
    ]
    kinds = "".join(
        "r" if column.numeric else f"p{{{width + 0.05:.2f}em}}" if wraps else "l"
        for column, width, wraps in zip(table.columns, widths, wrapped, strict=True)
    )
    head = [r"\toprule", " & ".join(map(_heading, table.columns, widths)) + r" \\", r"\midrule"]
    # In the last column, \raggedright changes the meaning of the usual end of a row.
    end = r" \tabularnewline" if wrapped[-1] else r" \\"
    rows = zip(*map(_cells, table.columns, wrapped), strict=True)
    return [
        rf"\begin{{longtable}}{{@{{}}{kinds}@{{}}}}",
        *([caption + r" \\", *head, r"\endfirsthead"] if caption else []),
        *head,
        r"\endhead",
        *(" & ".join(row) + end for row in rows),
        r"\bottomrule",
        r"\end{longtable}",
    ]


def latex(table: Table, caption: str | None = None, label: str | None = None) -> str:
    """In the largest of three sizes that fits. A table that none fits is split, and its key columns are repeated."""
    if label is not None and not (caption and re.fullmatch(r"[\w:.+/-]+", label, re.ASCII)):
        raise InputError('needs a caption to refer to, and may hold only letters, digits and ":._+/-".', "label")
    if not table.columns:
        return ""
    needed = sum(map(_least_em, table.columns))
    size = next((size for size, room in _ROOM_EM.items() if needed <= room), r"\footnotesize")
    parts = [table] if needed <= _ROOM_EM[size] else table.split(_least_em, _ROOM_EM[size])
    lines = [r"\begingroup" + size + rf"\setlength{{\tabcolsep}}{{{_GAP_EM / 2}em}}"]
    for i, part in enumerate(parts):
        title = rf"\caption{{{escape(caption, breakable=True)}}}" if caption and not i else ""
        lines += _longtable(part, _ROOM_EM[size], title + (rf"\label{{{label}}}" if label and title else ""))
        # Every longtable steps the counter, even one without a caption.
        lines += [] if title else [r"\addtocounter{table}{-1}"]
    return "\n".join([*lines, r"\endgroup", ""])


def with_engine(text: str) -> str:
    """With a comment before it, if pdflatex cannot set all of it."""
    if text.isascii():
        return text
    font = "Noto Serif CJK SC" if any(east_asian_width(character) == "W" for character in text) else "CMU Serif"
    return (
        "% Needs XeLaTeX or LuaLaTeX: pdflatex prints codes in place of some letters here.\n"
        "% They also need a font that has those letters, or they leave them out. In the preamble, for example:\n"
        f"% \\usepackage{{fontspec}} \\setmainfont{{{font}}}\n{text}"
    )


def cautions(record: Record) -> list[str]:
    said = [("Warning", record.doubts), ("Remark", record.remarks)]
    return [
        rf"{{\raggedright\noindent\textbf{{{kind}.}} {escape(text, breakable=True)}\par}}\medskip"
        for kind, texts in said
        for text in texts
    ]


def every_table(record: Record) -> list[str]:
    tables = (table_of(record, name) for name, frame in record.tables.items() if len(frame))
    return [latex(table, table.title) for table in tables]
