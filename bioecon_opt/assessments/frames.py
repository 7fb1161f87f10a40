"""Tables from pandas as sheets, so that they are read as the same tables in a workbook would be."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeAlias

import pandas as pd

from bioecon_opt.assessments.sheets import Sheet, clean
from bioecon_opt.core.labels import kind_named, year_in
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.errors import InputError

Frames: TypeAlias = pd.DataFrame | Mapping[str, pd.DataFrame | pd.Series]
"""One long table, or tables by role."""


def sheets_of(frames: Frames, decimal: str | None) -> list[Sheet]:
    if isinstance(frames, pd.DataFrame):
        return [_sheet("", frames, decimal)]
    return [_sheet(str(name), table, decimal) for name, table in frames.items()]


def label_warnings(frames: Frames, sheet: Sheet) -> list[Notice]:
    """For a table whose columns were only numbered, by pandas or on their way from R."""
    table = None if isinstance(frames, pd.DataFrame) else frames.get(sheet.name)
    columns = table.columns if isinstance(table, pd.DataFrame) else None
    if isinstance(columns, pd.RangeIndex) and columns.start == 0 and len(columns) > 1 and not columns.name:
        text = f"The columns of {sheet.source} have no labels, and are taken as ages from 0."
        return [doubt("reading", f"{text} Label them by age, as a0, a1 and so on.")]
    return []


def _sheet(name: str, table: object, decimal: str | None) -> Sheet:
    source = f"the table {name}".strip()
    if isinstance(table, pd.Series):
        table = table.to_frame(name)
    if not isinstance(table, pd.DataFrame) or table.columns.nlevels > 1:
        raise InputError(
            "give a DataFrame with one row of labels, or a Series. One number for all ages belongs beside the stock's "
            "path, as a key of bo.Stock.",
            name,
        )
    header, labels = list(table.columns), []
    # Rows that have their labels in a column were only numbered, in whatever order that has left them.
    numbered = table.index.dtype.kind in "iu" and not table.index.name and any(map(kind_named, header))
    numbered = numbered and not all(year_in(clean(label)) for label in table.index)
    for level in range(0 if numbered else table.index.nlevels):
        index = table.index.get_level_values(level)
        cells = [getattr(label, "year", label) for label in index]
        if not index.name and cells == list(range(len(cells))):
            continue
        # Most are enough, so that a mistyped year is refused as such.
        years = sum(year_in(clean(cell)) is not None for cell in cells)
        kind = kind_named(index.name) or ("year" if 2 * years > len(cells) else "")
        labels.append([kind or index.name or "age", *cells])
    rows = [[getattr(label, "year", label) for label in header], *table.astype(object).to_numpy().tolist()]
    rows = [[column[i] for column in labels] + [None if pd.isna(c) else c for c in row] for i, row in enumerate(rows)]
    return Sheet(name, source, [], "", decimal).add(list(enumerate(rows, 1)))
