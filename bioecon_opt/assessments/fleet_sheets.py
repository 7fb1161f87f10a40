"""The sheets that hold a mixed fishery's tables, and their headers."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from bioecon_opt.assessments.frames import sheets_of
from bioecon_opt.assessments.sheets import (
    Sheet,
    clean,
    commented_rows,
    is_number,
    simplified,
)
from bioecon_opt.assessments.workbook import OTHER_WORKBOOKS, WORKBOOKS, read_sheets
from bioecon_opt.core.notices import doubt, remark
from bioecon_opt.errors import InputError

LABELS = ("fleet", "metier", "stock", "year", "age")
_SAME = {"capacity": "effort_max", "species": "stock", "ages": "age", "m": "natural_mortality", "q": "catchability"}
_SAME |= {"n": "numbers", "weight": "stock_weight", "other_revenue": "other_revenue_per_effort"}
_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".tab", *WORKBOOKS, *OTHER_WORKBOOKS)
HEADER_ROWS, _MAX_FILES = 30, 1000


def column_name(cell: object) -> str:
    name = simplified(unicodedata.normalize("NFKD", clean(cell)).encode("ascii", "ignore").decode())
    name = name.removesuffix("s") if name.removesuffix("s") in LABELS else name
    return _SAME.get(name, name)


def sheets_in(source: object, decimal: str | None) -> Iterator[Sheet]:
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        files = [p for p in sorted(path.iterdir()) if p.suffix.lower() in _SUFFIXES] if path.is_dir() else [path]
        if len(files) > _MAX_FILES:
            raise InputError(f"{path} has over {_MAX_FILES} files. Put the tables in a folder of their own.")
        yield from (
            sheet for file in files if not file.name.startswith((".", "~$")) for sheet in read_sheets(file, decimal)
        )
        return
    frames = dict(enumerate(source, 1)) if isinstance(source, list | tuple) else source
    if not isinstance(frames, Mapping) or not all(isinstance(frame, pd.DataFrame) for frame in frames.values()):
        raise InputError("give a folder, a workbook, or DataFrames in a list or a dict.")
    flat = {str(name): frame.reset_index(drop=not any(frame.index.names)) for name, frame in frames.items()}
    yield from sheets_of(flat, decimal)


def header_row(sheet: Sheet) -> int | None:
    """The first row that names a stock or a fleet, and something beside."""
    for place, (_, cells) in enumerate(sheet.rows[:HEADER_ROWS]):
        names = {column_name(cell) for cell in cells} - {""}
        if names & {"stock", "fleet"} and len(names) > 1:
            return place
    return None


def names_in(sheets: list[Sheet]) -> set[str]:
    """The fleets, metiers and stocks that have a number in some row."""
    names = set[str]()
    for sheet in sheets:
        if not sheet.hidden and (at := header_row(sheet)) is not None:
            places = [i for i, cell in enumerate(sheet.rows[at][1]) if column_name(cell) in LABELS[:3]]
            rows = [cells for _, cells in sheet.rows[at + 1 :] if any(map(is_number, cells))]
            names |= {clean(cells[i]) for cells in rows for i in places if i < len(cells)}
    return names - {""}


def restore_names(sheets: list[Sheet]) -> list[str]:
    """Rows that start with a name such as '#2 nets' are no comments. Returns a note on each row that may be either."""
    cells_elsewhere = {clean(cell) for sheet in sheets for _, cells in sheet.rows for cell in cells}
    notes: list[str] = []
    for sheet in sheets:
        if sheet.hidden or (at := header_row(sheet)) is None:
            continue
        column = column_name(sheet.rows[at][1][0])
        for line, cells in commented_rows(sheet, at):
            name = clean(cells[0])
            if column not in ("year", "age") and (name in cells_elsewhere or re.match(r"#\d", name)):
                sheet.rows.append((line, cells))
                notes.append(remark("reading", f"'{name}' is read as a name in the tables, and not as a comment."))
            else:
                text = f"the row '{name}' is left out as a comment. If it is meant, remove the #."
                notes.append(doubt("unused_input", f"{sheet.source}, line {line}: {text}"))
        sheet.rows.sort(key=lambda row: row[0])
    return notes


def unify_spellings(sheets: list[Sheet]) -> list[str]:
    """Names that differ only in case are one name, spelt as in the table with the fewest labels. Returns notes.

    Two that each have a row in a list of fleets or of stocks stay apart.
    """
    columns = []
    for sheet in sheets:
        if not sheet.hidden and (at := header_row(sheet)) is not None:
            header = [column_name(cell) for cell in sheet.rows[at][1]]
            labels, rows = len(set(header) & set(LABELS)), sheet.rows[at + 1 :]
            # A table by area is no list of stocks.
            labels += bool({"recruits_to", "numbers_in"} & set(header)) or {"from", "to", "share"} <= set(header)
            columns += [(labels, kind, header.index(kind), rows) for kind in LABELS[:3] if kind in header]
    spellings: dict[tuple[str, str], str] = {}
    listed, notes = set[tuple[str, str]](), list[str]()
    for labels, kind, place, rows in sorted(columns, key=lambda column: column[0]):
        names = [clean(cells[place]) if place < len(cells) else "" for _, cells in rows]
        for name, (_, cells) in zip(names, rows, strict=True):
            usual = spellings.setdefault((kind, unicodedata.normalize("NFKC", name).casefold()), name)
            if labels == 1 and usual in names:
                listed.add((kind, name))
            if name != usual and (kind, name) not in listed:
                cells[place] = usual
                notes.append(remark("reading", f"The {kind} '{name}' is taken to be '{usual}'."))
    return notes
