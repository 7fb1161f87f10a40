"""One named column of a table, as `{ file = ..., column = ... }` asks for it."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bioecon_opt.assessments.sheets import (
    LONGEST_GAP_IN_A_PLAN,
    Row,
    Sheet,
    UnclearMarkError,
    body,
    check_labels,
    clean,
    commented_rows,
    folded,
    is_number,
    simplified,
    without_totals,
)
from bioecon_opt.assessments.workbook import read_sheets
from bioecon_opt.core import bundled
from bioecon_opt.core.labels import Kind, Labelled, kind_named, labels_of
from bioecon_opt.core.notices import remark
from bioecon_opt.errors import InputError, suggest

REFERENCE_KEYS = ("file", "column", "sheet", "decimal")


def read_reference(reference: Mapping[str, object], folder: Path) -> Labelled:
    """Labelled by the table's columns `age` and `year`, where it has them."""
    keys = {name: os.fspath(value) if isinstance(value, os.PathLike) else value for name, value in reference.items()}
    text = {name: value for name, value in keys.items() if isinstance(value, str) and name in REFERENCE_KEYS}
    if len(text) < len(keys) or "column" not in text:
        raise InputError('write { file = "table.csv", column = "name" }; sheet and decimal may be added.')
    if text.get("decimal") not in (None, ".", ","):
        raise InputError('give "." or ",".', "decimal")
    path, ours = folder / Path(text["file"]).expanduser(), bundled.folder("data") / text["file"]
    # So that a copy of a bundled scenario still finds its tables.
    path = ours if ours.is_file() and not path.is_file() else path
    sheets = read_sheets(path, text.get("decimal"))
    if "sheet" in text:
        names = [sheet.name for sheet in sheets]
        if not (sheets := [sheet for sheet in sheets if folded(sheet.name) == folded(text["sheet"])]):
            raise InputError(f"{path} has no sheet '{text['sheet']}'. {suggest(text['sheet'], names)}", "sheet")
    try:
        return _from_best_sheet(path, sheets, text["column"], "sheet" in text)
    except UnclearMarkError as error:
        raise InputError(f'{error.doubt} Add decimal = "," or decimal = "." beside file and column.') from None


def _from_best_sheet(path: Path, sheets: list[Sheet], name: str, chosen: bool) -> Labelled:
    found = [(sheet, place) for sheet in sheets if (place := _place(sheet, name))]
    if not found:
        cells = [cell for sheet in sheets for _, row in sheet.rows[:30] for cell in row]
        seen = [clean(cell) for cell in cells if clean(cell) and not is_number(cell)]
        raise InputError(f"{path} has no column '{name}'. {suggest(name, seen[:30])}")
    (sheet, place), *others = sorted(found, key=lambda pair: pair[0].hidden)
    notes = []
    if sheet.hidden and not chosen:
        notes.append(remark("reading", f"{sheet.source} is hidden, and is read as no other has the column."))
    if rivals := [other.name for other, _ in others if not other.hidden]:
        notes.append(
            remark("reading", f"{sheet.source} is read, though {', '.join(rivals)} has that column too. sheet chooses.")
        )
    column = _column(sheet, *place)
    return Labelled(column, column.labels, [*notes, *column.notes])


def _place(sheet: Sheet, name: str) -> tuple[int, int] | None:
    """The header's row and the column. A name as written beats one that is only alike."""
    for header, (line, cells) in enumerate(sheet.rows[:30]):
        exact = [i for i, cell in enumerate(cells) if clean(cell) == clean(name)]
        alike = exact or [i for i, cell in enumerate(cells) if simplified(cell) == simplified(name) != ""]
        if len(alike) > 1:
            raise sheet.error(line, f"two columns are named '{name}'. Rename one.")
        # A title may be the same word as the column under it.
        later = sheet.rows[header + 1][1] if header + 1 < len(sheet.rows) else []
        if alike and simplified(name) not in map(simplified, later):
            return header, alike[0]
    return None


def _labels_by_content(names: list[object], rows: list[Row], place: int) -> tuple[dict[Kind, int], list[str]]:
    """A column of years under any name; or a first column without a name, as pandas and R write their labels."""
    for i, name in enumerate(names):
        with suppress(InputError, IndexError):
            labels = labels_of(clean(cells[i]) for _, cells in rows)
            numbers, kind = [label.number for label in labels], labels[0].kind
            run = len(numbers) > 1 and max(numbers) - min(numbers) == len(numbers) - 1
            unnamed = i == 0 and not clean(name)
            if i != place and kind and (unnamed or (run and (kind == "age" or 1800 < min(numbers) < 2300))):
                return {kind: i}, []
            # Small numbers that rise may only count the rows.
            if unnamed and run and numbers != sorted(numbers):
                return {"": i}, [
                    remark("reading", "its first column has no name and is out of order, and is read as labels.")
                ]
    return {}, []


def _column(sheet: Sheet, header: int, place: int) -> Labelled:
    line, names = sheet.rows[header]
    keys: dict[Kind, int] = {}
    for i, cell in enumerate(names):
        if (kind := kind_named(clean(cell))) and i != place and keys.setdefault(kind, i) != i:
            raise sheet.error(line, f"two columns are named '{kind}'. Keep one table in a sheet.")
    rows, notes = without_totals(sheet, body(sheet, header), min(keys.values(), default=0))
    notes += [
        remark("reading", f"{sheet.source}, line {n}: the row '{clean(cells[0])}' is left out as a comment.")
        for n, cells in commented_rows(sheet, header)
    ]
    if not keys:
        keys, remarks = _labels_by_content(names, rows, place)
        notes += remarks
    if keys and rows and not any(map(is_number, rows[0][1])) and not any(clean(rows[0][1][i]) for i in keys.values()):
        notes.append(
            remark("reading", f"{sheet.source}, line {rows.pop(0)[0]}: a row of words under the header is left out.")
        )
    if not rows:
        raise sheet.error(line, "no values follow this header.")
    numbers = replace(sheet, rows=[(n, [c for i, c in enumerate(row) if i not in keys.values()]) for n, row in rows])
    values = [numbers.number(row[place], n) for n, row in rows]
    for (n, _), value in zip(rows, values, strict=True):
        # A plan may not need every year, and says so if it does.
        if math.isnan(value) and "year" not in keys:
            raise sheet.error(
                n, f"the column '{clean(names[place])}' has no value here. Fill it in, and unmerge any cells."
            )
    labels = {kind: [clean(row[i]) for _, row in rows] for kind, i in keys.items()}
    for kind in (kind for kind in keys if kind):
        lines = {}
        for (n, _), text in zip(rows, labels[kind], strict=True):
            if text.isdecimal() and len(text) > 6:
                raise sheet.error(n, f"'{text[:40]}' is no {kind}. Mend it.")
            with suppress(InputError):
                lines[labels_of([text], kind)[0].number] = n
        check_labels(sheet.source, kind, lines, LONGEST_GAP_IN_A_PLAN if kind == "year" else 0)
    try:
        if len(keys) < 2:
            return Labelled(values, [label for kind in keys for label in labels_of(labels[kind], kind)], notes)
        years: dict[str, list[tuple[str, float]]] = {}
        for year, age, value in zip(labels["year"], labels["age"], values, strict=True):
            years.setdefault(year, []).append((age, value))
        by_age = [Labelled([v for _, v in row], labels_of([a for a, _ in row], "age")) for row in years.values()]
        return Labelled(by_age, labels_of(years, "year"), notes)
    except InputError as error:
        raise InputError(f"{sheet.source}: {error.message}") from None
