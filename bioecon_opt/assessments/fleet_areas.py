"""Areas and seasons in a mixed fishery's tables. Where the fishery has none, such a column only describes it."""

from __future__ import annotations

import math
from collections import UserString, defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations

from bioecon_opt.assessments.fleet_columns import BY_AREA, TOTALS, VALUES
from bioecon_opt.assessments.fleet_sheets import column_name, header_row
from bioecon_opt.assessments.fleet_slips import Entry, is_slip
from bioecon_opt.assessments.fleet_values import Values, is_blank, key_of, words
from bioecon_opt.assessments.sheets import Row, Sheet, clean, is_missing
from bioecon_opt.core.entries import part_at
from bioecon_opt.core.notices import doubt, remark
from bioecon_opt.errors import InputError, suggest

_SAME = {"areas": "area", "seasons": "season", "from_area": "from", "to_area": "to"}
_ROUTE = {"from", "to", "movement"}
_NA = "NA counts as empty, unless the scenario's key areas names it."
_Table = tuple[list[str], list[Row]]
"""The names of its columns, and the rows under them."""


def _header(cells: Sequence[object]) -> list[str]:
    names = [_SAME.get(name, name) for name in map(column_name, cells)]
    moves = "fleet" not in names and {"from", "to"} & set(names)
    return ["movement" if moves and name == "share" else name for name in names]


def _has_areas(tables: list[_Table]) -> bool:
    """Whether the stocks' tables say something that has no meaning in one area."""
    seen: dict[tuple[str, ...], str] = {}
    for names, rows in (table for table in tables if "fleet" not in table[0]):
        if set(names) >= _ROUTE or ("area" in names and {"recruits_to", "numbers_in"} & set(names)):
            return True
        for _, cells in rows if {"area", "numbers"} <= set(names) else ():
            said = defaultdict(str, zip(names, map(clean, cells), strict=False))
            if seen.setdefault((said["stock"], said["year"], said["age"]), said["area"]) != said["area"]:
                return True
    return False


class Grounds:
    """`kinds` has area and season, if the fishery has them. `fished` has each fleet's and metier's, with its place."""

    def __init__(self, sheets: list[Sheet], areas: Sequence[str], seasons: Sequence[str]) -> None:
        tables = [
            (_header(sheet.rows[at][1]), [row for row in sheet.rows[at + 1 :] if row[1] != sheet.rows[at][1]])
            for sheet in sheets
            if not sheet.hidden and (at := header_row(sheet)) is not None
        ]
        self.kinds = ["area"] * bool(areas or _has_areas(tables)) + ["season"] * bool(seasons)
        self.fished: dict[Entry, tuple[str, str]] = {}
        self._of_catches: list[tuple[Entry, str, str]] = []
        self._declared = {"area": areas, "season": seasons}
        self._spelt = {kind: {name.casefold(): name for name in names} for kind, names in self._declared.items()}
        for names, rows in sorted(tables, key=lambda table: ("fleet" in table[0], "from" in table[0])):
            for _, cells in rows:
                for column, i in self.columns(names).items():
                    if i < len(cells):
                        # Not a str, so that a name such as 27.4 is no evidence of the table's decimal mark.
                        cells[i] = UserString(self._name(cells[i], "season" if column == "season" else "area"))

    def _name(self, cell: object, kind: str) -> str:
        """Names that differ only in case are one, unless the scenario declares both."""
        if (name := clean(cell)) in self._declared[kind]:
            return name
        return "" if is_missing(name) else self._spelt[kind].setdefault(name.casefold(), name)

    def header(self, cells: Sequence[object]) -> list[str]:
        return _header(cells) if self.kinds else [column_name(cell) for cell in cells]

    def columns(self, names: list[str]) -> dict[str, int]:
        """Those of a table that name an area or a season."""
        if "fleet" in names:
            return {kind: names.index(kind) for kind in self.kinds if kind in names}
        own = ("from", "to") if set(names) >= _ROUTE else ("area",)
        return {name: names.index(name) for name in own if name in names and "area" in self.kinds}

    def why_unread(self, column: str) -> str:
        if column not in self._declared or column in self.kinds:
            return ""
        return f"The fishery has no {column}s. If it should, declare them in the scenario, by the key {column}s."

    def take(self, sheet: Sheet, rows: list[Row], labels: Mapping[str, int], places: Mapping[str, int]) -> None:
        """Keeps where and when the fleets fish."""
        for line, cells in rows if "fleet" in labels else ():
            said, place = {name: clean(cells[i]) for name, i in labels.items()}, f"{sheet.source}, line {line}"
            for kind, name in ((kind, name) for kind, i in places.items() if (name := clean(cells[i]))):
                entry = Entry(said["fleet"], said.get("metier", ""), "", kind)
                if "stock" in said:
                    self._of_catches.append((entry, name, place))
                elif (first := self.fished.setdefault(entry, (name, place)))[0] != name:
                    raise InputError(
                        f"{place}: {words(entry)} is '{name}', but '{first[0]}' in {first[1]}. Give a metier for each "
                        f"{kind}, or leave the cell empty for all {kind}s."
                    )

    @property
    def places(self) -> dict[Entry, str]:
        return {entry: place for entry, (_, place) in self.fished.items()}

    def checked(self, values: Values, given: Mapping[str, object] | None, notes: list[str]) -> list[str]:
        """The fishery's areas. Refuses a row that names another, or an unknown season."""
        placed = {entry: next(iter(own.values()))[1] for entry, own in values.items() if entry.areas}
        areas = list(self._declared["area"]) or self._listed(values, placed, notes)
        named = [("area", area, place) for entry, place in placed.items() for area in entry.areas]
        named += [(e.column, *said) for e, said in self.fished.items() if part_at(given, key_of(e)) is None]
        for kind, name, place in named:
            if name not in (known := areas if kind == "area" else self._declared[kind]):
                mend = f"add it to the scenario's {kind}s" if self._declared[kind] else "give a stock rows for it"
                raise InputError(
                    f"{place}: there is no {kind} '{name}'. {suggest(name, known)} If it is meant, {mend}."
                )
        for entry, name, place in self._of_catches:
            owners = (entry, entry._replace(metier=""))
            stated = self.fished.get(owners[0]) or self.fished.get(owners[1]) or ("", "")
            if name != stated[0] and all(part_at(given, key_of(owner)) is None for owner in owners):
                raise InputError(
                    f"{place}: a catch has no {entry.column} of its own, and {words(entry)} is not '{name}'. Give the "
                    f"{entry.column} in the table of fleets or of metiers, with a metier for each {entry.column}."
                )
        return areas

    def _listed(self, values: Values, placed: Mapping[Entry, str], notes: list[str]) -> list[str]:
        """Those of each stock's numbers, or else of its recruits, so that a slip elsewhere makes no new area."""
        listing = [entry for entry in placed if entry.column in ("numbers", "numbers_in")]
        counted = {entry.stock for entry in listing}
        listing += [entry for entry in placed if entry.column == "recruits_to" and entry.stock not in counted]
        rows: dict[str, set[object]] = defaultdict(set)
        first: dict[str, Entry] = {}
        for entry in listing or placed:
            for area in entry.areas:
                rows[area] |= {(entry.stock, when) for when in values[entry]}
                first.setdefault(area, entry)
        areas = [area for area in self._spelt["area"].values() if area in rows]
        for pair in combinations(areas, 2):
            usual, odd = sorted(pair, key=lambda area: -len(rows[area]))
            if is_slip(usual, odd) and not rows[usual] & rows[odd]:
                text = f"{placed[first[odd]]}: the area '{odd}' is much like '{usual}'. Did you mean '{usual}'?"
                if first[odd]._replace(areas=(usual,)) in values:
                    raise InputError(f"{text} If not, give both areas a row for each age.")
                notes.append(doubt("reading", f"{text} If not, declare the key areas in the scenario."))
        if areas:
            notes.append(remark("reading", f"The areas in the tables are {', '.join(areas)}."))
        return areas


def check_routes(sheet: Sheet, line: int, names: list[str], rows: list[Row]) -> None:
    """For a table of stocks. `names` are those of its header, which is in this `line`."""
    if len(_ROUTE & set(names)) == 2 and not VALUES & set(names):
        raise sheet.error(line, "a table of movement needs the columns from, to and share. Check the header.")
    for line, cells in rows if set(names) >= _ROUTE else ():
        origin, destination, share = (cells[names.index(name)] for name in ("from", "to", "movement"))
        if not (clean(origin) and clean(destination)) or is_missing(share):
            raise sheet.error(line, f"this row lacks its from, its to or its share. Write them in every row. {_NA}")
        if origin == destination:
            raise sheet.error(line, "fish that do not move stay by themselves. Remove this row.")


def pooled(values: Values) -> Values:
    """With one value for all areas of what cannot vary by area, and one for all ages of recruits_to."""
    found: Values = {}
    split = {(entry.stock, entry.column) for entry, own in values.items() if entry.areas and not is_blank(own.values())}
    for entry, own in values.items():
        column, place = entry.column, next(iter(own.values()))[1]
        if is_blank(own.values()):
            if column == "numbers" and entry.areas and (entry.stock, column) in split:
                raise InputError(f"{place}: {words(entry)} is empty. Give a value, or 0 if there are none.")
        elif column in BY_AREA and not entry.areas and (column != "numbers" or (entry.stock, column) in split):
            raise InputError(f"{place}: this row gives {words(entry)}, but no area. Write it in a column area. {_NA}")
        elif column in ("numbers", "numbers_in") and entry.areas and any(year is not None for year, _ in own):
            raise InputError(
                f"{place}: {words(entry)} cannot be by year. Give the first year's, in a table without a column year."
            )
        whole = entry if column in BY_AREA else entry._replace(areas=())
        kept = found.setdefault(whole, {})
        for (year, age), (value, place) in own.items():
            when = (year, None if column == "recruits_to" else age)
            other, at = kept.get(when, (math.nan, ""))
            if not at or (math.isnan(other) and not math.isnan(value)):
                kept[when] = value, place
            elif column in TOTALS and not math.isnan(value):
                raise InputError(
                    f"{place}: {words(whole)} is given in {at} too. It is a total for all areas: give it in one row."
                )
            elif value != other and not math.isnan(value):
                raise InputError(
                    f"{place}: {words(whole)} is {value:.15g}, but {other:.15g} in {at}. It cannot vary by "
                    f"{'age' if column == 'recruits_to' else 'area'}: give the same value, or give it in one row."
                )
    return found
