"""A mixed fishery as declared: tables read, stocks settled as fisheries of their own, and every name checked."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import PlainValidator, model_validator

from bioecon_opt.age_structured.inputs.alignment import Alignment
from bioecon_opt.age_structured.inputs.declared import Assembled, Declared, assembled, stocks_of
from bioecon_opt.age_structured.inputs.fishery import Fishery
from bioecon_opt.age_structured.inputs.fleets import FleetReader
from bioecon_opt.age_structured.inputs.mixed_parts import (
    FISHING_KEYS,
    SUM_TOLERANCE,
    Fleet,
    FleetCatch,
    Metier,
    MixedLimits,
    MixedStock,
)
from bioecon_opt.age_structured.inputs.names import check_names, with_composed_names
from bioecon_opt.age_structured.inputs.parts import Economics, Limits, Stock
from bioecon_opt.age_structured.inputs.schedule import MAX_CELLS
from bioecon_opt.age_structured.inputs.stock_arrays import StockArrays
from bioecon_opt.age_structured.model.structure import Limit
from bioecon_opt.assessments.assessment import ReadPath
from bioecon_opt.assessments.fleet_tables import read_tables
from bioecon_opt.assessments.plan import Plan, assessment_of
from bioecon_opt.core.dotted import join_key, split_key
from bioecon_opt.core.entries import is_entry, part_at, with_entry
from bioecon_opt.core.frozen import FrozenDict, freeze
from bioecon_opt.core.notes import read_notes
from bioecon_opt.core.notices import doubt, reworded
from bioecon_opt.core.spec import (
    Notes,
    Spec,
    changed,
    declared_keys,
    key,
    laid_over,
    quoted_key,
    to_data,
    unchecked,
    under,
)
from bioecon_opt.errors import InputError, suggest

MAX_STOCKS, MAX_FLEETS = 50, 200
ONE_STOCK: dict[str, type[Spec]] = {"stock": Stock, "economics": Economics, "limits": Limits}
"""The tables of a fishery of one stock, which share out the keys of a mixed fishery's stock."""
Table = TypeVar("Table", bound=Spec)


class Mixed(Declared):
    """Several stocks, fished by several fleets."""

    path: Annotated[Any, PlainValidator(lambda value: value)] = key(
        None,
        "Tables of stocks and fleets, with a row for each stock, fleet, age or year: a folder, a workbook, or "
        "DataFrames in a list or a dict. Keys in the scenario override the values in the tables.",
    )
    decimal: Literal[".", ","] | None = key(
        None,
        "The decimal mark of the tables in path. It is needed only where a number such as 1,234 could be read either "
        "way.",
    )
    stocks: dict[str, MixedStock] = key(..., "The stocks, by name.", min_length=1, max_length=MAX_STOCKS)
    fleets: dict[str, Fleet] = key(..., "The fleets, by name.", min_length=1, max_length=MAX_FLEETS)
    limits: MixedLimits = key(MixedLimits(), "Limits on all fleets. Each stock's limits are in that stock's own table.")
    notes: Notes = key((), "Remarks on the data, which every result repeats among its warnings.")

    @model_validator(mode="before")
    @classmethod
    def _from_tables(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        data = {
            name: with_composed_names(value) if name in ("stocks", "fleets") else value for name, value in data.items()
        }
        if data.get("path") is None:
            return data
        keys = {name: to_data(data.get(name) or {}) for name in ("stocks", "fleets")}
        with under("path"):
            found = read_tables(data["path"], data.get("decimal"), keys)
        merged = laid_over({"stocks": found.stocks, "fleets": found.fleets}, keys)
        _drop_idle_prices(merged["fleets"], found.fleets)
        rest = {name: value for name, value in data.items() if name not in ("path", "decimal")}
        return rest | merged | {"notes": [*(data.get("notes") or ()), *found.notes, *_left_blank(found.blanks, merged)]}

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        self.__dict__["_given"] = given = to_data(self)
        self._check_names()
        cells = {name: _cells_given(stock) for name, stock in self.stocks.items()}
        alone = {}
        for name in self.stocks:
            # An assessment's ages are known only once it is read.
            self._check_size(cells)
            alone[name] = self._alone(name)
            cells[name] = len(stocks_of(alone[name])[""].ages)
        self._check_size(cells)
        read = {name: own for name, own in alone.items() if self.stocks[name].path}
        for shared in ("first_year", "units") if read else ():
            values = {name: getattr(own, shared) for name, own in read.items()}
            if any(value != next(iter(values.values())) for value in values.values()):
                said = "; ".join(f"{name}: {value}" for name, value in values.items())
                raise InputError(
                    f"the assessments disagree ({said}). All stocks must share one first year and one set of units. "
                    "Set each stock's year, or convert the units.",
                    shared,
                )
            self.__dict__[shared] = next(iter(values.values()))
            self.model_fields_set.add(shared)
        # Entries by year could not be placed before the assessments gave the first year.
        alone = {name: read.get(name) or (self._alone(name) if read else own) for name, own in alone.items()}
        for name, own in read.items():
            given["stocks"][name]["path"] = declared_keys(own)["stock"]["path"]
        notes = list(self.notes)
        self._take_assessed_fleets(read, notes)
        stocks = {
            name: self._aligned(self._settled(name, own), own, f"stocks.{join_key(name)}", notes)
            for name, own in alone.items()
        }
        fleets = {
            name: self._aligned_part(fleet, alone, f"fleets.{join_key(name)}", notes)
            for name, fleet in self.fleets.items()
        }
        limits = self._aligned(self.limits, next(iter(alone.values())), "limits", notes)
        self.__dict__.update(
            stocks=freeze(stocks), fleets=freeze(fleets), limits=limits, notes=tuple(dict.fromkeys(notes))
        )
        self.model_fields_set.update(["notes"] * bool(notes))
        for table in ("choose", "uncertain"):
            self.__dict__[table] = FrozenDict({quoted_key(self, k): v for k, v in getattr(self, table).items()})
        self._check_shares()
        self._check_settled()
        return self

    def _catches(self) -> Iterator[tuple[str, str, FleetCatch]]:
        """The key, the stock and the table of each."""
        for name, fleet in self.fleets.items():
            parts: dict[str, Fleet | Metier] = {
                "": fleet,
                **{f"metiers.{join_key(n)}.": m for n, m in fleet.metiers.items()},
            }
            for place, part in parts.items():
                yield from (
                    (f"fleets.{join_key(name)}.{place}catches.{join_key(stock)}", stock, own)
                    for stock, own in part.catches.items()
                )

    def _take_assessed_fleets(self, read: Mapping[str, Fishery], notes: list[str]) -> None:
        """Puts the assessment's values in place of each `assessed_as`."""
        asked = [(place, stock, catch) for place, stock, catch in self._catches() if catch.assessed_as is not None]
        for name in dict.fromkeys(stock for _, stock, _ in asked):
            keys = declared_keys(read[name])["stock"] if name in read else None
            left = Plan(assessment_of(keys), keys).fleets() if keys else {}
            for place, _, catch in (own for own in asked if own[1] == name):
                if catch.assessed_as not in left:
                    cause = (
                        f"stocks.{join_key(name)} has no such fleet in its assessment that is fishing and not yet "
                        "taken by another assessed_as."
                    )
                    mend = (
                        suggest(catch.assessed_as, left)
                        if left
                        else (
                            "Its path must be a program's own file, such as a Stock Synthesis report, and each fleet "
                            "in it can be named once."
                        )
                    )
                    raise InputError(f"{cause} {mend}", f"{place}.assessed_as")
                own = {key: own for key, own in left.pop(catch.assessed_as or "").items() if key not in (keys or ())}
                own |= to_data(catch) | {"assessed_as": None}
                self.__dict__["fleets"] = with_entry(self.fleets, place.partition(".")[2], FleetCatch(**own))
            if left:
                text = f"{name}: no fleet is assessed_as {', '.join(left)}, so that mortality may be left out."
                notes.append(doubt("unused_input", text))

    def _check_names(self) -> None:
        check_names(self.stocks, MixedStock, "stocks")
        check_names(self.fleets, Fleet, "fleets")
        for name, fleet in self.fleets.items():
            check_names(fleet.metiers.keys() - {""}, Metier, join_key("fleets", name, "metiers"))
        for place, stock, _ in self._catches():
            if stock not in self.stocks:
                raise InputError(f"there is no such stock. {suggest(stock, self.stocks)}", place)
        if all(fleet.held for fleet in self.fleets.values()):
            raise InputError(
                "every fleet is held, so no profit counts. Release one, by setting held = false.", "fleets"
            )

    def _check_size(self, cells: Mapping[str, int]) -> None:
        """`cells` are by stock."""
        pairs = {
            (name, stock)
            for name, fleet in self.fleets.items()
            for part in (fleet, *fleet.metiers.values())
            for stock, catch in part.catches.items()
            if catch.fishes
        }
        if self.years * (sum(cells.values()) + sum(cells[stock] for _, stock in pairs)) > MAX_CELLS:
            raise InputError(
                f"years times the ages of all stocks and catches is past the limit of {MAX_CELLS}. Shorten the plan, "
                "or use fewer stocks, fleets or ages.",
                "years",
            )

    def _alone(self, name: str) -> Fishery:
        """The stock as a fishery of its own, which reads its assessment and checks its entries."""
        own = to_data(self.stocks[name])
        tables = {t: {k: v for k, v in own.items() if k in spec.model_fields} for t, spec in ONE_STOCK.items()}
        shared = any(stock == name and catch.share_of_f is not None for _, stock, catch in self._catches())
        if not (shared and "path" in own and "fishing_mortality" not in own):
            tables["stock"]["selectivity"] = 1.0
        tables["economics"]["price"] = 0.0
        keys = {k: v for k, v in to_data(self).items() if k in ("years", "first_year", "discount_rate", "units")}
        try:
            return Fishery(**keys, **tables, recruitment=own.get("recruitment"), environment=own.get("environment"))
        except InputError as error:
            inner = re.sub(r"^(stock|economics|limits)(\.|$)", "", error.key)
            raise InputError(
                in_mixed_keys(error.message, name),
                f"stocks.{join_key(name)}.{inner}".rstrip("."),
            ) from None

    def _settled(self, name: str, alone: Fishery) -> MixedStock:
        own = {k: v for table in ONE_STOCK for k, v in to_data(getattr(alone, table)).items() if k != "price"}
        if "last_f" in own:
            own["fishing_mortality"] = (np.array(own["selectivity"]) * own["last_f"]).tolist()
        given = {k: v for k, v in to_data(self.stocks[name]).items() if k not in ONE_STOCK["stock"].model_fields}
        kept = {k: v for k, v in own.items() if k in MixedStock.model_fields}
        return MixedStock(**given | kept | {"recruitment": alone.recruitment, "environment": alone.environment})

    def _aligned(self, table: Table, stock: Fishery, place: str, notes: list[str]) -> Table:
        """With labelled entries in the order of the stock's ages and the plan's years."""
        dated, arrays = "first_year" in self.model_fields_set, stocks_of(stock)[""]
        try:
            found = Alignment(stock.stock, {"own": table}, arrays.years, dated, arrays.ages.tolist(), "the stock")
        except InputError as error:
            raise InputError(error.message, error.key.replace("own", place, 1)) from None
        notes += [
            reworded(note, note.replace("own", place, 1)) for note in read_notes(found.notes) if note.startswith("own.")
        ]
        return table.model_copy(update=found.changes["own"]) if "own" in found.changes else table

    def _aligned_part(self, part: Table, stocks: Mapping[str, Fishery], place: str, notes: list[str]) -> Table:
        """A fleet or a metier."""
        inner: dict[str, object] = {}
        if catches := vars(part)["catches"]:
            inner["catches"] = freeze(
                {
                    s: self._aligned(own, stocks[s], f"{place}.catches.{join_key(s)}", notes)
                    for s, own in catches.items()
                }
            )
        if metiers := vars(part).get("metiers"):
            inner["metiers"] = freeze(
                {n: self._aligned_part(m, stocks, f"{place}.metiers.{join_key(n)}", notes) for n, m in metiers.items()}
            )
        return unchecked(self._aligned(part, next(iter(stocks.values())), place, notes), inner)

    def _check_shares(self) -> None:
        for name, stock in stocks_of(self).items():
            own = [(place, catch) for place, other, catch in self._catches() if other == name]
            shares = {split_key(place)[1]: c.quota_share for place, c in own if c.quota_share is not None}
            if shares and abs(sum(shares.values()) - 1) > SUM_TOLERANCE:
                listed = ", ".join(f"{fleet} {share:g}" for fleet, share in shares.items())
                raise InputError(
                    f"its quota shares add up to {sum(shares.values()):.6g}, not 1: {listed}.",
                    f"stocks.{join_key(name)}",
                )
            if self.limits.quota_shares and self.stocks[name].catch_max is not None and not shares:
                raise InputError(
                    f"no fleet has a quota_share of {name}, which has a catch_max. Give the fleets their shares of "
                    "that stock, or remove this key.",
                    "limits.quota_shares",
                )
            parts = [stock.table(c.share_of_f, place) for place, c in own if c.share_of_f is not None]
            total, alone = np.sum(parts, axis=0), len(parts) == sum(c.fishes for _, c in own)
            if parts and (total.max() > 1 + SUM_TOLERANCE or (alone and total.min() < 1 - SUM_TOLERANCE)):
                worst = total.flat[abs(total - 1).argmax()]
                raise InputError(
                    f"its fleets' share_of_f add up to {worst:.6g}, not 1. Correct the shares. A held fleet can take "
                    "the rest, if they leave some fishing out.",
                    f"stocks.{join_key(name)}",
                )
        if self.limits.quota_shares and all(stock.catch_max is None for stock in self.stocks.values()):
            raise InputError(
                "no stock has a catch_max to share. A stock's tac serves quota_scenarios alone. Give a stock a "
                "catch_max, or remove this key.",
                "limits.quota_shares",
            )

    def _opened(self, data: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
        if "path" in changes and data.get("path") is None:
            raise InputError(
                "this fishery holds its own values, which would hide the tables' values, so path cannot be added to "
                "it. Declare it anew, with path.",
                "path",
            )
        # A change inside a list that a table or an assessment supplied needs that list.
        lists = {join_key(*split_key(name)[:-1]) for name in changes if name.startswith(("stocks.", "fleets."))}
        needed = {name: part_at(self, name) for name in lists if isinstance(part_at(self, name), tuple)}
        curves = {f"stocks.{join_key(name)}.recruitment": to_data(own.recruitment) for name, own in self.stocks.items()}
        inside = {key: own for key, own in curves.items() if any(name.startswith(f"{key}.") for name in changes)}
        data = changed(data, {key: own for key, own in inside.items() if not _has(data, key)})
        return changed(
            data, {name: entry for name, entry in needed.items() if is_entry(entry) and not _has(data, name)}
        )

    def _standalone(self, data: Mapping[str, Any], changes: Iterable[str] = ()) -> dict[str, Any]:
        """Tables on disk stay there, where the changes may be to how they are read."""
        read = [data.get("path"), *((own or {}).get("path") for own in (data.get("stocks") or {}).values())]
        on_disk = all(isinstance(path, str | os.PathLike | None) and not isinstance(path, ReadPath) for path in read)
        if on_disk or any(
            re.search(r"(^|\.)(path|year|average_years|benchmark|files|object)\b", name) for name in changes
        ):
            return dict(data)
        settled = {name: to_data(getattr(self, name)) for name in ("stocks", "fleets", "units", "first_year", "notes")}
        return {name: value for name, value in data.items() if name not in ("path", "decimal")} | settled

    @cached_property
    def _assembled(self) -> Assembled:
        stocks = {name: StockArrays(self, s, s.recruitment, s.environment) for name, s in self.stocks.items()}
        populations = [stocks[name].population(self, name, table, table) for name, table in self.stocks.items()]
        notes, fleets, catches = list(self.notes), [], []
        for name, stock in stocks.items():
            notes += [reworded(note, f"{name}: {in_mixed_keys(note, name)}") for note in read_notes(stock.notes)]
        for k, name in enumerate(self.fleets):
            with under(f"fleets.{join_key(name)}"):
                reader = FleetReader(self, k, stocks, notes)
                of_fleet = [catch for s, stock in enumerate(populations) if (catch := reader.catch(s, stock))]
                fleets.append(reader.fleet(of_fleet))
                catches += of_fleet
        if not catches:
            raise InputError(
                "no fleet catches any stock. Give each fleet its catches, with a partial_f, a catchability or a "
                "share_of_f above 0.",
                "fleets",
            )
        for s, population in enumerate(populations):
            # Quotas that bind every fleet keep the pooled cap too, which would only share their shadow prices.
            if {bool(catch.quota.at) for catch in catches if catch.stock == s} == {True}:
                populations[s] = replace(population, catch_max=Limit())
        return assembled(self, stocks, (populations, fleets, catches), notes)


def in_mixed_keys(text: str, name: str) -> str:
    """A message about a stock read alone, with the keys that it has under this name in a mixed fishery."""
    return re.sub(r"\bstock\.(?=[a-z])", lambda _: f"stocks.{join_key(name)}.", text)


def _cells_given(stock: MixedStock) -> int:
    """At least this many."""
    by_age = isinstance(stock.numbers, tuple) and not any(isinstance(row, tuple) for row in stock.numbers)
    return len(stock.numbers) if by_age else max((stock.last_age or 0) - stock.first_age + 1, 1)


def _has(data: object, dotted: str) -> bool:
    name, *rest = split_key(dotted)
    return isinstance(data, Mapping) and name in data and (not rest or _has(data[name], join_key(*rest)))


def _left_blank(blanks: Mapping[str, str], data: Mapping[str, Any]) -> list[str]:
    """Of empty cells that no key fills in. A held fleet's money does not count."""
    held = [name for name, fleet in data["fleets"].items() if isinstance(fleet, Mapping) and fleet.get("held")]
    idle = tuple(f"fleets.{join_key(name)}." for name in held)
    left = [f"{key} ({place})" for key, place in blanks.items() if not (_has(data, key) or key.startswith(idle))]
    if not left:
        return []
    more = f", and {len(left) - 10} more" if len(left) > 10 else ""
    return [
        doubt(
            "reading", f"These cells are empty, so their defaults hold, and a cost is 0: {'; '.join(left[:10])}{more}."
        )
    ]


def _drop_idle_prices(fleets: dict[str, Any], read: Mapping[str, Any]) -> None:
    """A table may price a stock that a fleet or a metier does not catch."""
    for name in read:
        if not isinstance(fleet := fleets.get(name), dict):
            continue
        for part in fleet.get("metiers", {}).values() if fleet.get("metiers") else [fleet]:
            for stock, catch in list((part or {}).get("catches", {}).items()):
                if (
                    isinstance(catch, dict)
                    and not set(FISHING_KEYS) & set(catch)
                    and set(catch) <= set(FleetCatch.model_fields)
                ):
                    part["catches"][stock] = {own: value for own, value in catch.items() if own == "quota_share"}
                    if not part["catches"][stock]:
                        del part["catches"][stock]
