"""Tables with labels: years against ages either way round, long tables, and yearly series."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bioecon_opt.assessments import roles
from bioecon_opt.assessments.lowestoft import check_signs
from bioecon_opt.assessments.roles import Table
from bioecon_opt.assessments.sheets import (
    Sheet,
    body,
    check_labels,
    clean,
    is_missing,
    is_number,
    simplified,
    without_totals,
)
from bioecon_opt.core.labels import age_in, year_in
from bioecon_opt.core.notices import remark
from bioecon_opt.errors import InputError

_HEADER_ROWS = 30
_YEAR_NAMES, _AGE_NAMES = ("year", "years", "yr"), ("age", "ages")
_SLOT_NAMES, _VALUE_NAMES = ("slot", "qname", "quantity", "variable"), ("data", "value", "values", "freq")


def _year(cell: object) -> int | None:
    return year_in(clean(cell))


def _age(cell: object, before: int | None = None) -> tuple[int, bool] | None:
    return age_in(clean(cell), before)


def _ages(cells: Sequence[object]) -> list[tuple[int, bool] | None]:
    found: list[tuple[int, bool] | None] = []
    for cell in cells:
        found.append(_age(cell, found[-1][0] if found and found[-1] else None))
    return found


def wide(sheet: Sheet) -> Table | None:
    """Years against ages. The role is left empty, and the label is the title above the header."""
    for row, (line, cells) in enumerate(sheet.rows[:_HEADER_ROWS]):
        years, ages = [_year(cell) for cell in cells], _ages(cells)
        first = next(clean(cell) for cell in cells if clean(cell))
        # A year that has lost a digit looks like an age.
        down = sum(year is not None for year in years) >= 2 + 3 * sum(age is not None for age in ages)
        if not down and (_year(first) is not None or sum(age is not None for age in ages) < 2):
            if is_number(first) and sum(map(is_number, cells)) > 1:
                return None
            continue
        across = years if down else [age and age[0] for age in ages]
        columns = [i for i, label in enumerate(across) if label is not None]
        labels = [across[i] for i in columns]
        if len(set(labels)) < len(labels):
            raise sheet.error(
                line, f"the header has {max(labels, key=labels.count)} twice. Give each age or year one column."
            )
        check_labels(sheet.source, "year" if down else "age", {label: line for label in labels if label is not None})
        plus = not down and any(age and age[1] for age in ages)
        table = _wide_body(sheet, row, columns, down)
        table.values.columns = labels
        table.values = (table.values.T if down else table.values).sort_index().sort_index(axis=1)
        table.plus_group = table.plus_group or plus or None
        return table
    return None


def _is_longer(row: Sequence[object], names: Sequence[object]) -> bool:
    return sum(bool(clean(cell)) for cell in row) > sum(bool(clean(cell)) for cell in names)


def _wide_body(sheet: Sheet, row: int, columns: list[int], down: bool) -> Table:
    line, names = sheet.rows[row]
    title = " ".join(clean(cell) for _, cells in sheet.rows[:row] for cell in cells)
    later = [cells for _, cells in sheet.rows[row + 1 :] if any(map(is_number, cells))]
    if not later:
        raise sheet.error(line, "no values follow this header.")
    key_names = _AGE_NAMES if down else _YEAR_NAMES
    if columns[0] == 0 and not any(simplified(name) in key_names for name in names) and _is_longer(later[0], names):
        # R leaves out the header's cell above the labels of the rows.
        names, columns = ["", *names], [i + 1 for i in columns]
        sheet = replace(sheet, rows=[*sheet.rows[:row], (line, names), *sheet.rows[row + 1 :]])
    rows = body(sheet, row)
    named = [i for i, name in enumerate(names) if simplified(name) in key_names]
    place = named[0] if named else columns[0] - 1
    rows, notes = without_totals(sheet, rows, place)
    for i in range(place + 1 if 0 <= place < columns[0] else 0, len(rows[0][1]) if rows else 0):
        if i not in (*columns, place) and any(clean(cells[i]) for _, cells in rows):
            # A column of totals has a name. One among the others, or with a broken label, is a lost age or year.
            named_in_words = re.fullmatch(r"[A-Za-z_ ]+", clean(names[i])) and not is_missing(names[i])
            if is_number(names[i]) or (i < columns[-1] and (i > columns[0] or not named_in_words)):
                raise sheet.error(line, f"'{clean(names[i])[:40]}' is no {'year' if down else 'age'}. Mend the header.")
            notes.append(remark("reading", f"{sheet.source}: the column '{clean(names[i])}' is left out."))
    ages = _ages([cells[place] for _, cells in rows])
    labels = [age and age[0] for age in ages] if down else [_year(cells[place]) for _, cells in rows]
    if not down and labels == [None] and not (place >= 0 and re.fullmatch(r"\d{3,}", clean(rows[0][1][place]))):
        labels = [0]
    numbers = replace(sheet, rows=[(n, [cells[i] for i in columns]) for n, cells in rows])
    values = np.array([[numbers.number(cell, n) for cell in cells] for n, cells in numbers.rows]).reshape(len(rows), -1)
    seen: dict[int, int] = {}
    for label, (n, cells), entries in zip(labels, rows, values, strict=True):
        if label is None or label in seen:
            cause = f"is no {'age' if down else 'year'}" if label is None else "comes twice"
            raise sheet.error(
                n,
                f"'{clean(cells[place])[:40]}' {cause}. Keep one table in a sheet, with one row for each year or age.",
            )
        seen[label] = n
        check_signs(sheet, n, entries)
    check_labels(sheet.source, "age" if down else "year", seen)
    plus = down and any(age and age[1] for age in ages)
    return Table(
        "",
        sheet.source,
        pd.DataFrame(values, labels),
        f"{title} {clean(names[0])}",
        plus_group=plus or None,
        notes=notes,
    )


def why_unread(sheet: Sheet, role: str) -> InputError:
    """For a sheet that holds `role` by its name, but gave no table."""
    for row, (line, cells) in enumerate(sheet.rows[:_HEADER_ROWS]):
        others = [clean(cell) for cell in cells if clean(cell) and simplified(cell) not in _YEAR_NAMES + _AGE_NAMES]
        if {simplified(cell) for cell in cells} & {*_YEAR_NAMES, *_AGE_NAMES} and not any(map(is_number, cells)):
            counts = [sum(map(is_number, entries)) for _, entries in sheet.rows[row + 1 :]]
            if max(counts, default=0) <= len([cell for cell in cells if clean(cell)]) - len(others):
                return sheet.error(line, f"by its name this holds {role}, but no values follow this header. Add them.")
            return sheet.error(
                line,
                f"by its name this holds {role}, but none of its columns ({', '.join(others[:8])}) is an age or is "
                "known to hold that. Name the column of values 'value', or head each column with its age.",
            )
    if not sheet.rows:
        return InputError(f"{sheet.source}: by its name this holds {role}, but it is empty. Fill it in, or remove it.")
    return sheet.error(
        sheet.rows[0][0],
        f"by its name this holds {role}, but it has no header of ages or years, and no Lowestoft header. Add a header "
        "of ages or years.",
    )


def _column_of(role: str, sheet: Sheet, row: int, known: dict[int, str], sure: bool) -> int | None:
    """The column of a long table that holds the `role` which its file has. `known` are those whose names say a role."""
    names = [simplified(cell) for cell in sheet.rows[row][1]]
    if named := [i for i, name in enumerate(names) if name in _VALUE_NAMES]:
        return named[0]
    numeric = {i for _, cells in sheet.rows[row + 1 :] for i, cell in enumerate(cells) if is_number(cell)}
    if max(numeric, default=0) >= len(names):
        return None  # this is a title, above a wider table
    free = [i for i in numeric if names[i] not in ("", "x", "iter", *_YEAR_NAMES, *_AGE_NAMES)]
    if len(free) != 1 or roles.is_statistic(names[free[0]]):
        return None
    if free[0] not in known:
        return free[0] if sure else None
    # In wcatch.csv, a column `weight` holds the weights in the catch.
    family = next((family for family in (roles.WEIGHTS, roles.COUNTS) if role in family), ())
    return free[0] if family and known[free[0]] == family[0] and not names[free[0]].startswith("stock") else None


def long(sheet: Sheet, given_role: str | None) -> list[Table] | None:
    """A row for each year, each age, or each pair. `given_role` goes before the one that the sheet's name gives."""
    for row, (line, cells) in enumerate(sheet.rows[:_HEADER_ROWS]):
        names = [simplified(cell) for cell in cells]
        year, age, slot, value = (
            next((i for i, name in enumerate(names) if name in wanted), None)
            for wanted in (_YEAR_NAMES, _AGE_NAMES, _SLOT_NAMES, _VALUE_NAMES)
        )
        labelled = sum(_age(cell) is not None or _year(cell) is not None for cell in cells)
        if labelled >= 2:
            return None
        columns = {i: role for i, cell in enumerate(cells) if (role := roles.by_column(cell, age is None))}
        if year is None and age is None:
            continue
        file_role = given_role or roles.by_file(sheet.name, age is None) or roles.by_file(sheet.name)
        sure = bool(given_role or roles.by_column(sheet.name, age is None))
        inferred = []
        if value is not None and slot is not None:
            columns = {value: ""}
        elif file_role and (found_at := _column_of(file_role, sheet, row, columns, sure)) is not None:
            if found_at != value and columns.get(found_at) != file_role:
                text = f"{sheet.source}: its one column of values, '{clean(cells[found_at])}', is read as {file_role}."
                inferred.append(remark("reading", text))
            columns = {found_at: file_role}
        if not columns:
            continue
        if twice := [role for role in columns.values() if list(columns.values()).count(role) > 1]:
            raise sheet.error(line, f"two columns hold {twice[0]}. Rename or remove one.")
        rows, notes = without_totals(sheet, body(sheet, row), next(i for i in (year, age) if i is not None))
        oldest = max((_age(entries[age]) or (0,))[0] for _, entries in rows) if rows and age is not None else None
        first = [rows[0][1][i] for i in (year, age) if i is not None] if rows else []
        if (
            rows and not any(map(is_number, rows[0][1])) and not any(_year(c) or _age(c) for c in first)
        ):  # units, under the names
            cells = [f"{clean(name)} ({clean(unit)})" for name, unit in zip(cells, rows.pop(0)[1], strict=False)]
        numbers = replace(sheet, rows=[(n, [entries[i] for i in columns]) for n, entries in rows])
        found: dict[tuple[str, str], dict[tuple[int, int], float]] = {}
        plus, year_lines, age_lines = None, {}, {}
        for n, entries in rows:
            when = 0 if year is None else _year(entries[year])
            total = (
                age is None or clean(entries[age]).lower() == "all" or (slot is not None and is_missing(entries[age]))
            )
            which = (0, False) if total or age is None else _age(entries[age], oldest)
            if when is None or which is None:
                place = year if when is None else age
                raise sheet.error(
                    n,
                    f"'{clean(entries[place or 0])[:40]}' is no {'year' if when is None else 'age'}. Write a whole "
                    "number.",
                )
            plus, year_lines[when] = plus or which[1] or None, n
            if not total:
                age_lines[which[0]] = n
            for i, role in columns.items():
                label = clean(cells[i] if slot is None else entries[slot])
                if kind := role if slot is None else roles.by_column(label, total):
                    if "units" in names and not is_missing(unit := clean(entries[names.index("units")])):
                        if kind == "fishing_mortality" and unit.lower() in roles.HARVEST_RATES:
                            raise sheet.error(
                                n,
                                "these are harvest rates, where fishing mortality is needed. Give instantaneous rates "
                                "F.",
                            )
                        label = f"{label} ({unit})"
                    series, number = found.setdefault((kind, label), {}), np.array([numbers.number(entries[i], n)])
                    if (when, which[0]) in series:
                        raise sheet.error(
                            n,
                            f"{label} is given twice for this year{' and age' * (not total)}. Keep one stock, area, "
                            "season and iteration in the table.",
                        )
                    check_signs(sheet, n, number)
                    series[when, which[0]] = number[0]
        check_labels(sheet.source, "year", year_lines)
        check_labels(sheet.source, "age", age_lines)
        return [
            Table(
                role,
                f"{sheet.source}, {label}",
                pd.Series(series).unstack().sort_index(),
                label,
                plus_group=plus,
                notes=[*notes, *inferred],
            )
            for (role, label), series in found.items()
        ]
    return None
