"""Lowestoft (VPA suite) files: a title, four lines of header, then values without labels."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bioecon_opt.assessments.sheets import ERROR_CELL, Sheet, clean, is_missing, is_number
from bioecon_opt.core.notices import remark

_Rows = list[tuple[int, list[Any]]]
_YEARS, _AGES = range(1500, 2200), range(200)


@dataclass(frozen=True)
class Header:
    title: str
    code: int
    years: range
    ages: range
    layout: int
    row: int


def sheet_of(path: Path, text: str, decimal: str | None) -> Sheet:
    """Cells are parted by spaces, and by whatever else parts the first year from the last."""
    marks = re.search(r'^[ \t"]*\d{4}[ \t"]*([,;])[ \t"]*\d{4}[,; \t"]*$', text[:3000], re.MULTILINE)
    rows: _Rows = []
    for line, content in enumerate(text.split("\n"), 1):
        content = (_without_comment(content) if rows else content).strip()
        cells = [clean(cell) for cell in content.rstrip(marks[1]).split(marks[1])] if marks else content.split()
        if any(cells):
            rows.append((line, cells))
    return Sheet(path.stem, str(path), rows, marks[1] if marks else " ", decimal)


def _without_comment(line: str) -> str:
    starts = (mark.start() for mark in re.finditer("#", line))
    return line[: next((start for start in starts if not ERROR_CELL.match(line, start)), None)]


def _leading(cells: Sequence[object]) -> list[int]:
    found = []
    for cell in filter(None, map(clean, cells)):
        if not re.fullmatch(r"[0-9]{1,12}(\.0*|\+)?", cell):
            break
        found.append(int(float(cell.rstrip("+"))))
    return found


def header(sheet: Sheet) -> Header | None:
    """None for any other kind of file, such as a survey."""
    starts = [_leading(cells) for _, cells in sheet.rows[:12]]
    for i, (codes, years, ages, layout) in enumerate(zip(starts, starts[1:], starts[2:], starts[3:], strict=False)):
        if len(codes) in (1, 2) and len(years) == len(ages) == 2 and len(layout) == 1 and max(years) > 1500 > min(ages):
            for row, kind, (first, last), possible in [(i + 1, "year", years, _YEARS), (i + 2, "age", ages, _AGES)]:
                if first > last or first not in possible or last not in possible:
                    raise sheet.error(
                        sheet.rows[row][0], f"{first} and {last} cannot be the first and last {kind}. Mend them."
                    )
            title = " ".join(clean(cell) for _, cells in sheet.rows[:i] for cell in cells)
            return Header(
                title, codes[-1], range(years[0], years[1] + 1), range(ages[0], ages[1] + 1), layout[0], i + 3
            )
        if codes and i:
            break
    return None


def index_names(sheet: Sheet) -> list[str] | None:
    """The files that an index lists; None if this is no index."""
    lines = [" ".join(map(clean, cells)).strip() for _, cells in sheet.rows[:200]]
    start = next((i for i in (0, 1) if i < len(lines) and lines[i] == "1"), None)
    names = [] if start is None else [re.split(r"[\\/]", line)[-1] for line in lines[start + 1 :] if line.strip("* ")]
    return names if names and not any(is_number(name.split()[0]) for name in names if name) else None


def _records(rows: _Rows, width: int) -> _Rows | int:
    """Rows of `width` values, each from one line or several whole ones; or else the line at which that fails."""
    records: _Rows = []
    for line, cells in rows:
        if records and len(records[-1][1]) < width:
            if len(records[-1][1]) + len(cells) > width:
                return records[-1][0]
            records[-1][1].extend(cells)
        elif len(cells) > width:
            return line
        else:
            records.append((line, list(cells)))
    return records if not records or len(records[-1][1]) == width else records[-1][0]


def _without_years(rows: _Rows, width: int, years: range) -> _Rows | None:
    """The records less their extra column, if that holds the years."""
    records = _records(rows, width + 1)
    for place in (0, -1):
        if isinstance(records, list) and [_leading([c[place]]) for _, c in records] == [
            [years[0] + i] for i in range(len(records))
        ]:
            return [(line, cells[1:] if place == 0 else cells[:-1]) for line, cells in records]
    return None


def values(sheet: Sheet, head: Header) -> tuple[pd.DataFrame, list[str]]:
    """By year and age, with remarks."""
    rows, notes = list(sheet.rows[head.row + 1 :]), list[str]()
    rows = [(line, cells[: max(i for i, c in enumerate(cells) if clean(c)) + 1]) for line, cells in rows]
    while rows and not (is_number(rows[-1][1][0]) or is_missing(rows[-1][1][0])):
        rows.pop()
    years, ages, layout, last = head.years, head.ages, head.layout, sheet.rows[head.row][0]
    if layout not in (1, 2, 3, 5):
        raise sheet.error(
            last, f"the layout code is {layout}. Give 1 (by year and age), 2 (by age), 3 (one number) or 5 (by year)."
        )
    count = sum(len(cells) for _, cells in rows)
    if layout != 1 and len(years) > 1 < len(ages) and count >= len(years) * len(ages) and len(rows[0][1]) > 2:
        notes.append(
            remark(
                "reading",
                f"{sheet.source}: its layout code is {layout}, but it holds a full table, which is read by year.",
            )
        )
        layout = 1
    width, wanted = len(ages) if layout < 3 else 1, len(years) if layout in (1, 5) else 1
    records = _without_years(rows, width, years) if wanted > 1 or layout == 1 else None
    found = records or (_records(rows, width) if width > 1 else [(line, [c]) for line, cells in rows for c in cells])
    if isinstance(found, int):
        raise sheet.error(found, f"this row does not have one value for each of the {width} ages {ages[0]}-{ages[-1]}.")
    if len(found) < wanted:
        raise sheet.error(
            rows[-1][0] if rows else last,
            f"the values end after {len(found)} of the {wanted} rows that the header promises. Add the missing rows, "
            "or correct the header's years.",
        )
    numbers = replace(sheet, rows=rows)
    table = np.array([[numbers.number(cell, line) for cell in cells] for line, cells in found])
    if len(found) > wanted:
        if wanted == 1 and not np.array_equal(table, np.broadcast_to(table[0], table.shape), equal_nan=True):
            raise sheet.error(
                found[1][0], f"layout {layout} has one row for all years, but more follow. Mend the layout code."
            )
        notes.append(
            remark(
                "reading",
                f"{sheet.source}: {len(found) - wanted} surplus row(s) past the header's years are left out, from "
                f"line {found[wanted][0]}.",
            )
        )
    for (line, _), row in zip(found, table, strict=True):
        check_signs(sheet, line, row)
    return pd.DataFrame(np.broadcast_to(table[:wanted], (len(years), len(ages))).copy(), list(years), list(ages)), notes


def check_signs(sheet: Sheet, line: int, row: np.ndarray) -> None:
    """Turns the usual codes for a missing value into NaN, and refuses other negative numbers."""
    row[np.isin(row, (-1, -9, -99, -999, -9999))] = np.nan
    if (row < 0).any():
        raise sheet.error(line, f"{row[row < 0][0]:g} is negative. Mend it, or write NA if it is missing.")
