"""A mixed fishery from long tables. A table is known by its columns, whatever its name."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bioecon_opt.assessments.fleet_areas import Grounds, check_routes, pooled
from bioecon_opt.assessments.fleet_columns import COLUMNS, COUNT_IF_BLANK, DESCRIPTIVE, FOR_ALL_YEARS
from bioecon_opt.assessments.fleet_sheets import (
    LABELS,
    column_name,
    header_row,
    names_in,
    restore_names,
    sheets_in,
    unify_spellings,
)
from bioecon_opt.assessments.fleet_slips import (
    FISHING,
    Entry,
    Unread,
    check_columns,
    check_header,
    check_names,
    is_slip,
)
from bioecon_opt.assessments.fleet_values import (
    Values,
    When,
    ages_of,
    by_age,
    check_years_and_ages,
    is_blank,
    key_of,
    number_in,
    words,
)
from bioecon_opt.assessments.sheets import Row, Sheet, UnclearMarkError, body, clean
from bioecon_opt.core.entries import part_at
from bioecon_opt.core.labels import age_in, year_in
from bioecon_opt.core.notices import doubt, remark
from bioecon_opt.errors import InputError, suggest


@dataclass
class FleetTables:
    """The keys `stocks`, `fleets` and `areas` of a scenario. `contents` says what each table gave.

    `blanks` are the dotted keys whose cells are empty and would count as 0, each with its place.
    """

    stocks: dict[str, Any] = field(default_factory=dict)
    fleets: dict[str, Any] = field(default_factory=dict)
    areas: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    contents: list[dict[str, object]] = field(default_factory=list)
    blanks: dict[str, str] = field(default_factory=dict)


def has_fleets(path: Path, decimal: str | None = None) -> bool:
    """Whether these are the tables of a mixed fishery."""
    try:
        headers = [sheet.rows[at][1] for sheet in sheets_in(path, decimal) if (at := header_row(sheet)) is not None]
    except InputError:
        return False
    return any(
        {"fleet", "effort"} <= (names := set(map(column_name, cells))) or {"fleet", "stock"} <= names
        for cells in headers
    )


class _Reader:
    def __init__(self, names: Container[str], grounds: Grounds) -> None:
        self.found, self._plus, self._names = FleetTables(), dict[str, int](), names
        self._unread: list[Unread] = []
        self._values: Values = defaultdict(dict)
        self._grounds = grounds

    def read(self, sheet: Sheet) -> None:
        if not sheet.hidden:
            check_header(sheet)
        if sheet.hidden or (at := header_row(sheet)) is None:
            why = "is hidden" if sheet.hidden else "has no column stock or fleet"
            if sheet.rows:
                self.found.notes.append(remark("reading", f"{sheet.source} {why}, and is not read."))
            elif sheet.source.lower().endswith(".csv"):
                self.found.notes.append(doubt("reading", f"{sheet.source} is empty. Fill it in, or remove it."))
            return
        line, cells = sheet.rows[at]
        names = self._grounds.header(cells)
        for name in {name for name in names if name and names.count(name) > 1}:
            raise sheet.error(line, f"two columns stand for {name}. Remove one of the columns.")
        labels = {name: names.index(name) for name in LABELS if name in names}
        if (owner := tuple(name for name in labels if name in LABELS[:3])) not in COLUMNS:
            raise sheet.error(line, "a table with a column metier needs one for the fleet too.")
        places = self._grounds.columns(names)
        known = [*COLUMNS[owner].split(), *["movement"] * ("from" in places)]
        columns = {name: i for i, name in enumerate(names) if name in known}
        could_be, unread = [*known, *(n for n in (*LABELS, *self._grounds.kinds) if n not in names)], list[Unread]()
        for i, name in enumerate(names):
            if name and name not in (*labels, *places, *columns, *DESCRIPTIVE) and not name.startswith("unnamed"):
                unread.append(Unread(name, clean(cells[i]), f"{sheet.source}, line {line}", known))
                meant = [other for other in could_be if is_slip(name, other)]
                if meant and meant[0] in self._grounds.kinds:
                    raise sheet.error(line, f"the column '{clean(cells[i])}' is not known. Did you mean '{meant[0]}'?")
                mend = self._grounds.why_unread(name) or suggest(name, meant or known)
                text = f"{sheet.source}: the column '{clean(cells[i])}' is not read. {mend}"
                self.found.notes.append(doubt("unused_input", text) if meant else remark("reading", text))
            elif name in columns and (")" in clean(cells[i]) or "]" in clean(cells[i])):
                self.found.notes.append(
                    doubt("reading", f"{sheet.source}: nothing in '{clean(cells[i])}' is converted. See [units].")
                )
        rows = body(sheet, at, self._names)
        if "area" in self._grounds.kinds and "fleet" not in labels:
            check_routes(sheet, line, names, rows)
        if "from" in places and not rows:
            self.found.notes.append(doubt("reading", f"{sheet.source} has no rows, so it moves no fish."))
        # Nothing is kept until the whole table is read, since an unclear decimal mark means a second try.
        items = [(row[0], item) for row in rows for item in self._row(sheet, row, labels, places, columns)]
        check_years_and_ages(sheet.source, [(line, entry, when) for line, (entry, when, _, _) in items])
        self._grounds.take(sheet, rows, labels, places)
        for _, (entry, when, value, place) in items:
            if when in (own := self._values[entry]):
                mend = _why_twice(unread, names) if own[when][1].startswith(f"{sheet.source},") else "Remove one."
                raise InputError(f"{place}: {words(entry)} is given in {own[when][1]} too. {mend}")
            own[when] = value, place
        self._unread += unread
        by, read = ([*labels], [*columns, *places]) if "fleet" in labels else ([*labels, *places], [*columns])
        self.found.contents.append(
            {"table": sheet.source, "by": ", ".join(by), "rows": len(rows), "columns": ", ".join(read)}
        )

    def _row(
        self, sheet: Sheet, row: Row, labels: dict[str, int], places: dict[str, int], columns: dict[str, int]
    ) -> Iterator[tuple[Entry, When, float, str]]:
        line, cells = row
        said = {name: clean(cells[i]) for name, i in labels.items()}
        areas = () if "fleet" in said else tuple(filter(None, (clean(cells[i]) for i in places.values())))
        if "from" in places and said.get("age") == "":  # the same share at all ages
            del said["age"]
        for name, text in said.items():
            if not text and name != "metier":
                raise sheet.error(line, f"this row has no {name}. Write it in every row.")
        year, age = year_in(said.get("year", "")), age_in(said.get("age", ""))
        year = int(said["year"]) if year is None and re.fullmatch("[0-9]{1,3}", said.get("year", "")) else year
        for name, label in (("year", year), ("age", age)):
            if name in said and label is None:
                raise sheet.error(
                    line, f"'{said[name][:40]}' is no {name}. Write it as {2024 if name == 'year' else 3}, say."
                )
        if age and age[1] and "fleet" not in said:
            self._plus[said["stock"]] = age[0]
        for name, i in columns.items():
            number = number_in(sheet, cells[i], line, name)
            entry = Entry(said.get("fleet", ""), said.get("metier", ""), said.get("stock", ""), name, areas)
            yield entry, (year, age and age[0]), number, f"{sheet.source}, line {line}"

    def check(self, sheets: list[Sheet], given: Mapping[str, object] | None) -> None:
        places = {entry: next(iter(values.values()))[1] for entry, values in self._values.items()}
        check_columns(self._unread, places, given)
        check_names(places | self._grounds.places, sheets, given)
        self.found.areas = self._grounds.checked(self._values, given, self.found.notes)
        self._values = pooled(self._values)
        places = {entry: next(iter(values.values()))[1] for entry, values in self._values.items()}
        for entry, values in self._values.items():
            needed = entry.column == "effort" and part_at(given, key_of(entry)) is None
            if needed and given is not None and is_blank(values.values()):
                raise InputError(f"{places[entry]}: {words(entry)} is empty. Give the fleet's present effort.")
        fishing = {entry: values for entry, values in self._values.items() if entry.column in FISHING}
        filled = {entry[:3] for entry, values in fishing.items() if not is_blank(values.values())}
        for entry, values in fishing.items():
            # A table may give partial_f for some catches and catchability for others.
            if entry[:3] in filled and is_blank(values.values()):
                continue
            for (_, age), (value, place) in values.items():
                if math.isnan(value) and (age is None or entry[:3] not in filled):
                    raise InputError(f"{place}: {words(entry)} is empty. Give a value, or 0 if none is caught.")

    def finish(self) -> FleetTables:
        ages = ages_of(self._values)
        for entry, values in self._values.items():
            table = self._table(entry)
            if is_blank(values.values()):
                if entry.column in COUNT_IF_BLANK:
                    self.found.blanks[key_of(entry)] = next(iter(values.values()))[1]
                continue
            years = list(dict.fromkeys(year for year, _ in values))
            if entry.column in ("ssb", "recruits") and any(years) and self._has_history(entry.stock):
                past = {year: value for (year, _), (value, _) in values.items() if year is not None}
                table.setdefault("history", {})[entry.column] = {
                    f"year {y}": past.get(y, math.nan) for y in range(min(past), max(past) + 1)
                }
                years = [None] * (None in years)
            elif None in years and len(years) > 1:
                raise InputError(f"{words(entry)} is given both by year and for all years. Remove one.")
            rows = {year: by_age(entry, {a: v for (y, a), v in values.items() if y == year}, ages) for year in years}
            if entry.column in FOR_ALL_YEARS and any(years):
                if any(row != rows[years[0]] for row in rows.values()):
                    place = next(iter(values.values()))[1]
                    raise InputError(f"{place}: {words(entry)} cannot vary by year. Give one value for all years.")
                rows = {None: rows[years[0]]}
            if rows:
                *outer, last = entry.column, *entry.areas
                for name in outer:
                    table = table.setdefault(name, {})
                table[last] = rows[None] if None in rows else {f"year {year}": row for year, row in rows.items()}
        for entry, (name, _) in self._grounds.fished.items():
            self._table(entry)[entry.column] = name
        for name, stock in self.found.stocks.items():
            self._finish_stock(name, stock, ages.get(name))
        if assumed := [name for name, stock in self.found.stocks.items() if "plus_group" not in stock and name in ages]:
            self.found.notes.append(
                remark(
                    "reading",
                    f"The last age is taken as a plus group in {', '.join(assumed)}. To change that for a stock, set "
                    "plus_group.",
                )
            )
        for name in assumed:
            self.found.stocks[name]["plus_group"] = True
        for fleet in self.found.fleets.values():
            fleet |= {"held": bool(fleet["held"])} if "held" in fleet else {}
            if isinstance(band := fleet.get("free_shares"), float) and band in (0, math.inf):
                fleet["free_shares"] = bool(band)
        return self.found

    def _table(self, entry: Entry) -> dict[str, Any]:
        table: dict[str, Any] = (self.found.fleets if entry.fleet else self.found.stocks).setdefault(
            entry.fleet or entry.stock, {}
        )
        table = table.setdefault("metiers", {}).setdefault(entry.metier, {}) if entry.metier else table
        return table.setdefault("catches", {}).setdefault(entry.stock, {}) if entry.fleet and entry.stock else table

    def _has_history(self, stock: str) -> bool:
        return any(year for year, _ in self._values.get(Entry("", "", stock, "ssb"), ()))

    def _finish_stock(self, name: str, stock: dict[str, Any], ages: list[int] | None) -> None:
        stock |= {"first_age": ages[0], "last_age": ages[-1]} if ages else {}
        if name in self._plus and ages and self._plus[name] != ages[-1]:
            raise InputError(
                f"Age {self._plus[name]} of {name} is marked as a plus group, but is not its last. Remove the + from "
                "that age, or remove the older ages."
            )
        if "plus_group" in stock or name in self._plus:
            stock["plus_group"] = bool(stock.get("plus_group", True))
        if "recruits" in stock:
            stock["recruitment"] = {"type": "constant", "mean": stock.pop("recruits")}
        if None not in (ends := [stock.pop("fbar_first", None), stock.pop("fbar_last", None)]):
            stock["fbar_ages"] = ends
        if "ssb" in stock:
            self.found.notes.append(remark("reading", f"The ssb of {name} has no year, and is not read."))
            del stock["ssb"]


def _why_twice(unread: list[Unread], labels: Container[str]) -> str:
    """The column that tells two rows apart may not have been read."""
    for column in unread:
        if meant := [label for label in (*LABELS, "area") if label not in labels and is_slip(column.name, label)]:
            return f"The column '{column.written}' is not known. Did you mean '{meant[0]}'?"
    names = ", ".join(f"'{column.written}'" for column in unread)
    return f"Remove one, or rename the column that tells them apart: {names} is not read." if unread else "Remove one."


def read_tables(
    source: object,
    decimal: str | None = None,
    given: Mapping[str, object] | None = None,
    areas: Sequence[str] = (),
    seasons: Sequence[str] = (),
) -> FleetTables:
    """`given` has the scenario's own keys `stocks` and `fleets`, which may supply what the tables lack.

    `areas` and `seasons` are those that it declares.
    """
    sheets, unclear = list(sheets_in(source, decimal)), []
    notes = [*restore_names(sheets), *unify_spellings(sheets)]
    reader = _Reader(names_in(sheets), Grounds(sheets, areas, seasons))
    reader.found.notes += notes
    for sheet in sheets:
        try:
            reader.read(sheet)
        except UnclearMarkError:
            unclear.append(sheet)
    # Tables that were saved together have one decimal mark.
    proven = {mark for sheet in sheets for mark in sheet.marks.proven}
    for sheet in unclear:
        sheet.decimal = next(iter(proven)) if len(proven) == 1 else None
        reader.read(sheet)
    if not reader.found.contents:
        raise InputError(
            "no table there has a column stock or fleet, beside one of values such as numbers or effort. Check the "
            "path and the tables' headers."
        )
    reader.found.notes = list(dict.fromkeys(reader.found.notes))
    reader.check(sheets, given)
    return reader.finish()
