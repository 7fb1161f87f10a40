"""A mixed fishery's stocks, each read as a fishery of its own, and its other tables aligned with their ages."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from bioecon_opt.age_structured.inputs.alignment import Alignment
from bioecon_opt.age_structured.inputs.areas import numbers_by_area
from bioecon_opt.age_structured.inputs.declared import stocks_of
from bioecon_opt.age_structured.inputs.fishery import Fishery
from bioecon_opt.age_structured.inputs.fleet_parts import FleetCatch
from bioecon_opt.age_structured.inputs.mixed_checks import catches_of, check_size
from bioecon_opt.age_structured.inputs.mixed_parts import MixedStock
from bioecon_opt.age_structured.inputs.parts import Economics, Limits, Stock
from bioecon_opt.age_structured.inputs.schedule import ByYearAndAge
from bioecon_opt.age_structured.inputs.stock_arrays import StockArrays
from bioecon_opt.assessments.plan import Plan, assessment_of
from bioecon_opt.core.dotted import join_key
from bioecon_opt.core.entries import with_entry
from bioecon_opt.core.frozen import freeze
from bioecon_opt.core.notes import read_notes
from bioecon_opt.core.notices import doubt, reworded
from bioecon_opt.core.spec import Spec, declared_keys, parts_of, to_data, unchecked
from bioecon_opt.errors import InputError, suggest

if TYPE_CHECKING:
    from bioecon_opt.age_structured.inputs.mixed import Mixed

ONE_STOCK: dict[str, type[Spec]] = {"stock": Stock, "economics": Economics, "limits": Limits}
"""The tables of a fishery of one stock, which share out the keys of a mixed fishery's stock."""
Table = TypeVar("Table", bound=Spec)
_TABLE = "table"
"""Stands for a table's place while it is aligned, since that place has dots."""
_AMONG_STOCKS = ("predation", "diet", "growth_response")
"""Keys that name other stocks, and so mean nothing for a stock alone."""


class _Entry(Spec):
    """Holds an entry of a table by name while it is aligned."""

    entry: ByYearAndAge


def stocks_alone(fishery: Mixed) -> dict[str, Fishery]:
    """Each stock as a fishery of its own. The mixed fishery takes its first year and its units from any assessments."""
    cells = {name: _cells_given(stock) for name, stock in fishery.stocks.items()}
    alone = {}
    for name in fishery.stocks:
        # An assessment's ages are known only once it is read.
        check_size(fishery, cells)
        alone[name] = _alone(fishery, name)
        cells[name] = len(stocks_of(alone[name])[""].ages)
    check_size(fishery, cells)
    read = {name: by_itself for name, by_itself in alone.items() if fishery.stocks[name].path}
    for shared in ("first_year", "units") if read else ():
        values = {name: getattr(by_itself, shared) for name, by_itself in read.items()}
        if any(value != next(iter(values.values())) for value in values.values()):
            said = "; ".join(f"{name}: {value}" for name, value in values.items())
            raise InputError(
                f"the assessments disagree ({said}). All stocks must share one first year and one set of units. "
                "Set each stock's year, or convert the units.",
                shared,
            )
        fishery.__dict__[shared] = next(iter(values.values()))
        fishery.model_fields_set.add(shared)
    if not read:
        return alone
    # Entries by year could not be placed before the assessments gave the first year.
    return {name: read.get(name) or _alone(fishery, name) for name in alone}


def _cells_given(stock: MixedStock) -> int:
    """At least this many."""
    by_age = isinstance(stock.numbers, tuple) and not any(isinstance(row, tuple) for row in stock.numbers)
    return len(stock.numbers) if by_age else max((stock.last_age or 0) - stock.first_age + 1, 1)


def _alone(fishery: Mixed, name: str) -> Fishery:
    """The stock as a fishery of its own, which reads its assessment and checks its entries."""
    given = {k: v for k, v in to_data(fishery.stocks[name]).items() if k not in _AMONG_STOCKS}
    if by_area := numbers_by_area(fishery.stocks[name].numbers, fishery.areas):
        # One area's are enough to tell the ages.
        given["numbers"] = to_data(max(by_area.values(), key=lambda entry: len(parts_of(entry))))
    tables = {t: {k: v for k, v in given.items() if k in spec.model_fields} for t, spec in ONE_STOCK.items()}
    shared = any(stock == name and catch.share_of_f is not None for _, stock, catch in catches_of(fishery))
    if "selectivity_years" in given:  # it serves the assessment's own fleets too
        shared |= any(stock == name and catch.assessed_as is not None for _, stock, catch in catches_of(fishery))
    if not (shared and "path" in given and "fishing_mortality" not in given):
        tables["stock"]["selectivity"] = 1.0
    tables["economics"]["price"] = 0.0
    keys = {
        k: v for k, v in to_data(fishery).items() if k in ("years", "horizon", "first_year", "discount_rate", "units")
    }
    try:
        return Fishery(**keys, **tables, recruitment=given.get("recruitment"), environment=given.get("environment"))
    except InputError as error:
        raise _of_stock(error, name) from None


def arrays_of(fishery: Mixed, name: str) -> StockArrays:
    stock = fishery.stocks[name]
    try:
        return StockArrays(fishery, stock, stock.recruitment, stock.environment)
    except InputError as error:
        raise _of_stock(error, name) from None


def _of_stock(error: InputError, name: str) -> InputError:
    inner = re.sub(r"^(stock|economics|limits)(\.|$)", "", error.key)
    return InputError(in_mixed_keys(error.message, name), f"stocks.{join_key(name)}.{inner}".rstrip("."))


def in_mixed_keys(text: str, name: str) -> str:
    """A message about a stock read alone, with the keys that it has under this name in a mixed fishery."""
    return re.sub(r"\bstock\.(?=[a-z])", lambda _: f"stocks.{join_key(name)}.", text)


def settled_stock(fishery: Mixed, name: str, alone: Fishery, notes: list[str]) -> MixedStock:
    """With what its assessment gave, and its labelled entries in order."""
    stock, place = fishery.stocks[name], join_key("stocks", name)
    values = {k: v for table in ONE_STOCK for k, v in to_data(getattr(alone, table)).items() if k != "price"}
    if "last_f" in values:
        values["fishing_mortality"] = (np.array(values["selectivity"]) * values["last_f"]).tolist()
    given = {k: v for k, v in to_data(stock).items() if k in _AMONG_STOCKS or k not in Stock.model_fields}
    kept = {k: v for k, v in values.items() if k in MixedStock.model_fields}
    settled = MixedStock(**given | kept | {"recruitment": alone.recruitment, "environment": alone.environment})
    settled = aligned(fishery, settled, alone, place, notes)

    def by_name(entries: Mapping[str, object], *parts: str) -> Mapping[str, object]:
        return {
            n: _aligned_entry(fishery, e, alone, f"{place}.{join_key(*parts, n)}", notes) for n, e in entries.items()
        }

    changes: dict[str, object] = {}
    if stock.predation:
        changes["predation"] = by_name(stock.predation, "predation")
    if stock.movement:
        changes["movement"] = {origin: by_name(to, "movement", origin) for origin, to in stock.movement.items()}
    if numbers_by_area(stock.numbers, fishery.areas):
        changes |= {"numbers": stock.numbers, "last_age": int(stocks_of(alone)[""].ages[-1])}
    return unchecked(settled, freeze(changes)) if changes else settled


def _aligned_entry(fishery: Mixed, entry: object, stock: Fishery, place: str, notes: list[str]) -> object:
    found = list[str]()
    try:
        holder = aligned(fishery, _Entry(entry=to_data(entry)), stock, place, found)
    except InputError as error:
        raise InputError(error.message, place) from None
    notes += [reworded(note, note.replace(f"{place}.entry", place, 1)) for note in read_notes(found)]
    return holder.entry


def take_assessed_fleets(fishery: Mixed, read: Mapping[str, Fishery], notes: list[str]) -> None:
    """Puts the assessment's values in place of each `assessed_as`."""
    asked = [(place, stock, catch) for place, stock, catch in catches_of(fishery) if catch.assessed_as is not None]
    for name in dict.fromkeys(stock for _, stock, _ in asked):
        keys = declared_keys(read[name])["stock"] if name in read else None
        left = Plan(assessment_of(keys), keys).fleets() if keys else {}
        for place, _, catch in (entry for entry in asked if entry[1] == name):
            if catch.assessed_as not in left:
                cause = (
                    f"stocks.{join_key(name)} has no such fleet in its assessment that is fishing and not yet "
                    "taken by another assessed_as."
                )
                mend = (
                    "Its path must be a program's own file, such as a Stock Synthesis report, and each fleet in it "
                    "can be named once."
                )
                mend = suggest(catch.assessed_as, left) if left else mend
                raise InputError(f"{cause} {mend}", f"{place}.assessed_as")
            values = {key: value for key, value in left.pop(catch.assessed_as or "").items() if key not in (keys or ())}
            values |= to_data(catch) | {"assessed_as": None}
            fishery.__dict__["fleets"] = with_entry(fishery.fleets, place.partition(".")[2], FleetCatch(**values))
        if left:
            text = f"{name}: no fleet has assessed_as = {', '.join(left)}, so that mortality may be left out."
            notes.append(doubt("unused_input", text))


def aligned(fishery: Mixed, table: Table, stock: Fishery, place: str, notes: list[str]) -> Table:
    """With labelled entries in the order of the stock's ages and the plan's years."""
    dated, arrays = "first_year" in fishery.model_fields_set, stocks_of(stock)[""]
    try:
        found = Alignment(stock.stock, {_TABLE: table}, arrays.years, dated, arrays.ages.tolist(), "the stock")
    except InputError as error:
        raise InputError(error.message, error.key.replace(_TABLE, place, 1)) from None
    ours = [note for note in read_notes(found.notes) if note.startswith(f"{_TABLE}.")]
    notes += [reworded(note, note.replace(_TABLE, place, 1)) for note in ours]
    return table.model_copy(update=found.changes[_TABLE]) if _TABLE in found.changes else table


def aligned_part(fishery: Mixed, part: Table, stocks: Mapping[str, Fishery], place: str, notes: list[str]) -> Table:
    """A fleet or a metier."""
    inner: dict[str, dict[str, Spec]] = defaultdict(dict)
    for name, catch in vars(part)["catches"].items():
        inner["catches"][name] = aligned(fishery, catch, stocks[name], f"{place}.catches.{join_key(name)}", notes)
    for name, metier in vars(part).get("metiers", {}).items():
        inner["metiers"][name] = aligned_part(fishery, metier, stocks, f"{place}.metiers.{join_key(name)}", notes)
    return unchecked(aligned(fishery, part, next(iter(stocks.values())), place, notes), freeze(inner))
