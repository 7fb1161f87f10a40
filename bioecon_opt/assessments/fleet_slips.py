"""Slips of the keys in a mixed fishery's tables. Unless they are named here, they pass for keys that are missing."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from bioecon_opt.assessments.fleet_columns import VALUES
from bioecon_opt.assessments.fleet_sheets import HEADER_ROWS, LABELS, column_name, header_row
from bioecon_opt.assessments.sheets import Sheet, clean, commented_rows
from bioecon_opt.errors import InputError

FISHING = ("partial_f", "catchability", "share_of_f")
# A fishery needs one column of each group.
_NEEDED = [FISHING, ("effort",), ("effort_share",), ("price",), ("recruits",), ("numbers",), ("natural_mortality",)]
_NEEDED += [("maturity",), ("stock_weight",)]
# Each fleet, metier and stock has a row in a table with this column, unless the scenario declares it.
_LISTED_WITH = [("fleet", "effort"), ("metier", "effort_share"), ("stock", "numbers"), ("stock", "recruits")]
_OTHER_KEYS = {"recruits": "recruitment", "partial_f": "assessed_as"}


class Entry(NamedTuple):
    """`areas` has the area of a stock's row, or the two between which fish move."""

    fleet: str
    metier: str
    stock: str
    column: str
    areas: tuple[str, ...] = ()


class Unread(NamedTuple):
    """A column that is not known, with the place of its header, and the columns that its table could have."""

    name: str
    written: str
    place: str
    known: Sequence[str]


def is_slip(one: str, other: str) -> bool:
    """Whether one letter is added, dropped, changed, or swapped with the next. Another digit makes another name."""
    while one and other and one[0] == other[0]:
        one, other = one[1:], other[1:]
    while one and other and one[-1] == other[-1]:
        one, other = one[:-1], other[:-1]
    if one.isdecimal() and other.isdecimal():
        return False
    return max(len(one), len(other)) == 1 or (len(one) == 2 and one == other[::-1])


def check_header(sheet: Sheet) -> None:
    """Refuses a header that has a column of values, and a slip in the column that says whose they are."""
    at = header_row(sheet)
    for line, cells in sheet.rows[:HEADER_ROWS] if at is None else [sheet.rows[at]]:
        written = {column_name(cell): clean(cell) for cell in cells}
        for label in LABELS[:3] if VALUES & set(written) else ():
            if label not in written and (slips := [name for name in written if is_slip(name, label)]):
                raise sheet.error(line, f"the column '{written[slips[0]]}' is not known. Did you mean '{label}'?")


def _keys_in(given: object) -> set[str]:
    if not isinstance(given, Mapping):
        return set()
    return {str(name) for name in given}.union(*map(_keys_in, given.values()))


def check_columns(unread: Sequence[Unread], entries: Iterable[Entry], given: Mapping[str, object] | None) -> None:
    """Refuses a column that is not read, if it is like one that is needed and that nothing else gives."""
    present = {entry.column for entry in entries} | _keys_in(given)
    for group in _NEEDED:
        if present & {*group, _OTHER_KEYS.get(group[0])}:
            continue
        for column in unread:
            nearest = difflib.get_close_matches(column.name, column.known, n=1)
            if nearest and nearest[0] in group and (given is not None or is_slip(column.name, nearest[0])):
                raise InputError(
                    f"{column.place}: the column '{column.written}' is not known, and no table gives {nearest[0]}. "
                    f"Did you mean '{nearest[0]}'?"
                )
        if group == FISHING and given is not None and (odd := [own for own in unread if group[0] in own.known]):
            raise InputError(
                f"{odd[0].place}: the column '{odd[0].written}' is not known, and nothing says what the fleets catch. "
                f"Give one of {', '.join(FISHING)}."
            )


def _commented(sheets: Iterable[Sheet], column: str) -> dict[str, str]:
    """The places of the rows that are comments in a table with this column, by their first cell without its #."""
    return {
        clean(cells[0]).lstrip("# "): f"{sheet.source}, line {line}"
        for sheet in sheets
        if (at := header_row(sheet)) is not None and column in map(column_name, sheet.rows[at][1])
        for line, cells in commented_rows(sheet, at)
    }


def check_names(places: Mapping[Entry, str], sheets: Sequence[Sheet], given: Mapping[str, object] | None) -> None:
    """Refuses a name that some tables have, but not the one that lists its kind, and not the scenario.

    `places` has the first row of each entry. While the scenario is not known, only a plain slip is refused.
    """
    declared = _keys_in(given)
    for kind, column in _LISTED_WITH:
        # Metiers are named within their fleet.
        rows = [
            ((entry.fleet if kind == "metier" else "", name), entry.column, place)
            for entry, place in places.items()
            if (name := entry[:3][LABELS.index(kind)])
        ]
        listed = {name: place for name, own, place in rows if own == column}
        for (owner, name), _, place in rows:
            if (owner, name) in listed or name in declared or not (listed or given is not None):
                continue
            others = {other: at for (whose, other), at in listed.items() if whose == owner}
            others = others or {other: at for (whose, other), _, at in rows if whose == owner and other != name}
            slips = [other for other in others if is_slip(name, other)]
            if at := _commented(sheets, column).get(name):
                cause = f"Its row in {at} is a comment. Remove the # there, or remove its other rows."
            elif slips or (listed and given is not None):
                nearest = slips or difflib.get_close_matches(name, others, n=1)
                cause = f"Did you mean '{nearest[0]}', as in {others[nearest[0]]}? " if nearest else ""
                cause += f"{'If not, add' if nearest else 'Add'} a row for it, or declare it in the scenario."
            else:
                continue
            raise InputError(f"{place}: '{name}' is named, but the table of {column} has no such {kind}. {cause}")
