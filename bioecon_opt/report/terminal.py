"""A result's summary as plain text."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence

from bioecon_opt.core.record import Record
from bioecon_opt.report.outline import Entry, outline
from bioecon_opt.report.tables import Column, Table

_WIDTH = 110
_WIDEST_TEXT = 34
_MOST_ROWS = 60


def _cells(column: Column) -> list[str]:
    return [cell + " " * len(padding) for cell, padding in zip(column.cells, column.padding(), strict=True)]


def _width(column: Column) -> int:
    """With the gap to the next."""
    longest_word = max(map(len, column.label.split()), default=0)
    body = max(map(len, _cells(column)), default=0)
    return max(min(body, _WIDEST_TEXT), longest_word, len(column.label) // 3, min(len(column.label), 9)) + 2


def _lines(table: Table) -> list[str]:
    widths = [_width(column) - 2 for column in table.columns]
    rows = [[column.label for column in table.columns], *zip(*map(_cells, table.columns), strict=True)]
    lines = []
    for place, row in enumerate(rows):
        blocks = [
            [cell] if len(cell) <= width else textwrap.wrap(cell, width)
            for cell, width in zip(row, widths, strict=True)
        ]
        height = max(map(len, blocks))
        blocks = [own + [""] * (height - len(own)) if place else [""] * (height - len(own)) + own for own in blocks]
        for texts in zip(*blocks, strict=True):
            cells = zip(texts, widths, table.columns, strict=True)
            lines.append("  ".join(t.rjust(w) if column.numeric else t.ljust(w) for t, w, column in cells).rstrip())
        lines += [] if place else ["  ".join("-" * width for width in widths)]
    return lines


def _table(table: Table, most_rows: int | None) -> list[str]:
    shown = table.head(most_rows) if most_rows else table
    # A replication's notes belong beside their rows, however wide that makes them.
    parts = shown.split(_width, _WIDTH) if most_rows else [shown]
    lines = [line for part in parts for line in ["", *_lines(part)]]
    left = max(table.length, table.row_count) - shown.row_count
    return ["", f"{table.title}:", *lines[1:], *[f"and {left:,} more rows"] * bool(left)]


def _entries(entries: Sequence[Entry]) -> list[str]:
    """Numbers line up at their decimal points, and text starts where the widest of them does."""
    names = max((len(entry.words) for entry in entries), default=0)
    wholes = [len(match[0]) if (match := re.match(r"-?[\d,]+(?=\.|$)", entry.value)) else None for entry in entries]
    widest = max(filter(None, wholes), default=0)
    return [
        f"{entry.words:<{names}}  {' ' * (widest - (whole or widest))}{entry.value} {entry.unit}".rstrip()
        for entry, whole in zip(entries, wholes, strict=True)
    ]


def _paragraph(sentences: Sequence[str]) -> list[str]:
    return textwrap.wrap(" ".join(sentences), _WIDTH, break_on_hyphens=False)


def overview(record: Record) -> str:
    found, most_rows = outline(record), None if "replication" in record.tables else _MOST_ROWS
    lines = [record.title, ""] * bool(record.title) + _paragraph(found.opening)
    for section in found.sections:
        body = [*_paragraph(section.sentences), *[""] * bool(section.sentences and section.entries)]
        body += _entries(section.entries)
        body += [line for table in section.tables for line in _table(table, most_rows)]
        body += ["", "Evidence:", *_entries(section.evidence)] * bool(section.evidence)
        lines += ["", section.title, *(f"  {line}".rstrip() for line in (body if any(body[:1]) else body[1:]))]
    return "\n".join(lines).strip()


def cautions(record: Record) -> list[str]:
    return [*(f"Warning: {text}" for text in record.doubts), *(f"Remark: {text}" for text in record.remarks)]
