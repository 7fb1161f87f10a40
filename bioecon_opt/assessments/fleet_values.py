"""The values in a mixed fishery's tables: from a cell to a number, and from rows by age to a list."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

from bioecon_opt.assessments.fleet_slips import Entry
from bioecon_opt.assessments.sheets import LONGEST_GAP_IN_A_PLAN, Sheet, check_labels, clean, is_missing, is_number
from bioecon_opt.core.dotted import join_key
from bioecon_opt.errors import InputError, spans

When = tuple[int | None, int | None]
"""A year and an age."""
Values = dict[Entry, dict[When, tuple[float, str]]]
"""Each value by its year and age, with where it was read."""
_YES_OR_NO = dict.fromkeys(("true", "yes", "1"), True) | dict.fromkeys(("false", "no", "0"), False)


def number_in(sheet: Sheet, cell: object, line: int, column: str) -> float:
    """True is 1, except that free_shares which are true have an infinite band."""
    if column not in ("held", "plus_group", "free_shares") or is_missing(cell):
        return sheet.number(cell, line)
    if column == "free_shares" and is_number(cell):
        if (band := sheet.number(cell, line)) == 1:
            raise sheet.error(line, "a free_shares of 1 may mean true, or a band of 100%. Write true, or 0.999.")
        return band
    if (value := _YES_OR_NO.get(clean(cell).lower())) is None:
        band_too = ", or a band such as 0.2" * (column == "free_shares")
        raise sheet.error(line, f"give true or false for {column}{band_too}, not '{clean(cell)[:40]}'.")
    return math.inf if value and column == "free_shares" else float(value)


def ages_of(values: Values) -> dict[str, list[int]]:
    """Each stock's, from the first of its own columns by age."""
    columns: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for entry, own in sorted(values.items(), key=lambda item: item[0].column != "numbers"):
        for (_, age), (_, place) in own.items():
            if age is not None and _lists_ages(entry):
                columns[entry.stock, entry.column].setdefault(age, place)
    found: dict[str, list[int]] = {}
    for (stock, _), places in columns.items():
        ages = found.setdefault(stock, sorted(places))
        if gaps := set(range(ages[0], ages[-1])) - set(ages):
            raise InputError(
                f"{next(iter(places.values()))}: {stock} has no row for age {spans(gaps)}. Add the missing rows."
            )
    return found


def _lists_ages(entry: Entry) -> bool:
    """The ages of a catch or of movement are held against the stock's."""
    return not entry.fleet and entry.column != "movement"


def check_years_and_ages(source: str, cells: list[tuple[int, Entry, When]]) -> None:
    """`cells` are those of one table, each with its line, and its year and age."""
    years: dict[Entry, dict[int, int]] = defaultdict(dict)
    ages: dict[str, dict[int, int]] = defaultdict(dict)
    for line, entry, (year, age) in cells:
        if year is not None:
            years[entry][year] = line
        if age is not None and _lists_ages(entry):
            ages[entry.stock][age] = line
    for entry, lines in years.items():
        check_labels(source, "year", lines, 0 if entry.column == "ssb" else LONGEST_GAP_IN_A_PLAN)
    for lines in ages.values():
        check_labels(source, "age", lines)


def is_blank(cells: Iterable[tuple[float, str]]) -> bool:
    return all(math.isnan(value) for value, _ in cells)


def key_of(entry: Entry) -> str:
    tables = ("fleets", "metiers", "catches" if entry.fleet else "stocks")
    return (
        "".join(f"{table}.{join_key(name)}." for table, name in zip(tables, entry[:3], strict=True) if name)
        + entry.column
    )


def words(entry: Entry) -> str:
    where = ("", " in {}", " from {} to {}")[len(entry.areas)].format(*entry.areas)
    return f"the {entry.column} of {', '.join(filter(None, entry[:3]))}{where}"


def by_age(entry: Entry, values: Mapping[int | None, tuple[float, str]], known: Mapping[str, list[int]]) -> object:
    """One number, or a list. Of an age that has no row, a fleet catches none, and none moves."""
    if None in values:
        if len(values) > 1:
            raise InputError(f"{values[None][1]}: {words(entry)} is given for all ages, and by age too. Remove one.")
        return values[None][0]
    if (ages := known.get(entry.stock)) is None:
        return {f"age {age}": value for age, (value, _) in values.items()}
    for age, (value, place) in values.items():
        if age not in ages:
            raise InputError(f"{place}: the ages of {entry.stock} are {spans(ages)}, and this row is for age {age}.")
        if math.isnan(value):
            raise InputError(f"{place}: {words(entry)} is empty at age {age}. Give a value.")
    absent = {"catchability": 0.0, "partial_f": 0.0, "share_of_f": 0.0, "landed_share": 1.0, "movement": 0.0}
    if (missing := [age for age in ages if age not in values]) and (_lists_ages(entry) or entry.column not in absent):
        place = next(iter(values.values()))[1]
        raise InputError(f"{place}: {words(entry)} lacks age {spans(missing)}. The stock's ages are {spans(ages)}.")
    return [values[age][0] if age in values else absent[entry.column] for age in ages]
