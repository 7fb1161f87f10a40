"""A mixed fishery as declared: its keys, and how they become what the engines use."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from bioecon_opt.age_structured.inputs.areas import MAX_AREAS, MAX_SEASONS, Placed, check_places
from bioecon_opt.age_structured.inputs.closures import Closure, check_closures
from bioecon_opt.age_structured.inputs.declared import Assembled, Declared, assembled
from bioecon_opt.age_structured.inputs.depletion import started
from bioecon_opt.age_structured.inputs.fleet_parts import Fleet
from bioecon_opt.age_structured.inputs.fleets import FleetReader, idle_free_shares
from bioecon_opt.age_structured.inputs.food_web import in_food_web
from bioecon_opt.age_structured.inputs.metiers import idle_closures
from bioecon_opt.age_structured.inputs.mixed_checks import check_names, check_shares
from bioecon_opt.age_structured.inputs.mixed_limits import MixedLimits
from bioecon_opt.age_structured.inputs.mixed_parts import MixedStock
from bioecon_opt.age_structured.inputs.mixed_stocks import (
    aligned,
    aligned_part,
    arrays_of,
    in_mixed_keys,
    settled_stock,
    stocks_alone,
    take_assessed_fleets,
)
from bioecon_opt.age_structured.inputs.mixed_tables import has_key, with_tables
from bioecon_opt.age_structured.inputs.names import Name, with_composed_names
from bioecon_opt.age_structured.inputs.recruitment_correlation import ByPair, correlated
from bioecon_opt.age_structured.model.terms import Limit
from bioecon_opt.assessments.assessment import ReadPath
from bioecon_opt.core.dotted import join_key, split_key
from bioecon_opt.core.entries import is_entry, part_at
from bioecon_opt.core.frozen import FrozenDict, freeze
from bioecon_opt.core.notes import read_notes
from bioecon_opt.core.notices import reworded
from bioecon_opt.core.spec import Notes, Positive, changed, declared_keys, key, quoted_key, to_data, under
from bioecon_opt.errors import InputError

MAX_STOCKS, MAX_FLEETS = 50, 200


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
    areas: Annotated[tuple[Name, ...], Field(max_length=MAX_AREAS)] = key(
        (), "The names of the areas in which the stocks live and the fleets fish. Default: one area."
    )
    seasons: dict[str, Positive] = key(
        {},
        "The seasons in their order, each with its share of the year, as { spring = 0.25, rest = 0.75 }. Default: one "
        "season.",
        max_length=MAX_SEASONS,
    )
    closures: dict[str, Closure] = key({}, "Bans on fishing in some areas, seasons or years, by name.")
    limits: MixedLimits = key(MixedLimits(), "Limits on all fleets. Each stock's limits are in that stock's own table.")
    recruitment_correlation: ByPair | None = key(
        None,
        "The correlation between the stocks' yearly shocks to recruitment: one number for all pairs, or a number by "
        "pair, as { cod = { whiting = 0.5 } }. Default: 0.",
    )
    notes: Notes = key((), "Remarks on the data, which every result repeats among its warnings.")

    @model_validator(mode="before")
    @classmethod
    def _from_tables(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        data = {
            name: with_composed_names(value) if name in ("stocks", "fleets", "seasons", "closures") else value
            for name, value in data.items()
        }
        return data if data.get("path") is None else with_tables(data)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        self.__dict__["_given"] = given = to_data(self)
        check_names(self)
        check_places(self)
        alone = stocks_alone(self)
        read = {name: by_itself for name, by_itself in alone.items() if self.stocks[name].path}
        for name, by_itself in read.items():
            given["stocks"][name]["path"] = declared_keys(by_itself)["stock"]["path"]
        notes = list(self.notes)
        take_assessed_fleets(self, read, notes)
        stocks = {name: settled_stock(self, name, by_itself, notes) for name, by_itself in alone.items()}
        fleets = {
            name: aligned_part(self, fleet, alone, f"fleets.{join_key(name)}", notes)
            for name, fleet in self.fleets.items()
        }
        limits = aligned(self, self.limits, next(iter(alone.values())), "limits", notes)
        self.__dict__.update(
            stocks=freeze(stocks), fleets=freeze(fleets), limits=limits, notes=tuple(dict.fromkeys(notes))
        )
        if notes:
            self.model_fields_set.add("notes")
        for table in ("choose", "uncertain"):
            self.__dict__[table] = FrozenDict({quoted_key(self, k): v for k, v in getattr(self, table).items()})
        check_shares(self)
        self._check_settled()
        return self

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
        curves = {
            f"stocks.{join_key(name)}.recruitment": to_data(stock.recruitment) for name, stock in self.stocks.items()
        }
        inside = {key: curve for key, curve in curves.items() if any(name.startswith(f"{key}.") for name in changes)}
        data = changed(data, {key: curve for key, curve in inside.items() if not has_key(data, key)})
        return changed(
            data, {name: entry for name, entry in needed.items() if is_entry(entry) and not has_key(data, name)}
        )

    def _standalone(self, data: Mapping[str, Any], changes: Iterable[str] = ()) -> dict[str, Any]:
        """Tables on disk stay there, where the changes may be to how they are read."""
        read = [data.get("path"), *((stock or {}).get("path") for stock in (data.get("stocks") or {}).values())]
        on_disk = all(isinstance(path, str | os.PathLike | None) and not isinstance(path, ReadPath) for path in read)
        if on_disk or any(
            re.search(r"(^|\.)(path|year|(average|selectivity)_years|benchmark|files|object)\b", name)
            for name in changes
        ):
            return dict(data)
        kept = ("stocks", "fleets", "units", "first_year", "notes", *(["areas"] if self.areas else []))
        settled = {name: to_data(getattr(self, name)) for name in kept}
        return {name: value for name, value in data.items() if name not in ("path", "decimal")} | settled

    @cached_property
    def _assembled(self) -> Assembled:
        stocks = {name: arrays_of(self, name) for name in self.stocks}
        populations = [stocks[name].population(self, name, table, table) for name, table in self.stocks.items()]
        notes, fleets, catches = list(self.notes), [], []
        if self.recruitment_correlation:
            populations = correlated(populations, self.recruitment_correlation, notes)
        for name, stock in stocks.items():
            notes += [reworded(note, f"{name}: {in_mixed_keys(note, name)}") for note in read_notes(stock.notes)]
        populations = in_food_web(populations, stocks, notes)
        for s, name in enumerate(stocks if self.areas or self.seasons else ()):
            with under(join_key("stocks", name)):
                populations[s] = Placed(self, name, stocks[name], notes).population(populations[s])
        check_closures(self, notes)
        readers = [FleetReader(self, k, stocks, notes) for k in range(len(self.fleets))]
        notes += [*idle_closures(self, [reader.places for reader in readers if reader.places]), *idle_free_shares(self)]
        for name, reader in zip(self.fleets, readers, strict=True):
            with under(f"fleets.{join_key(name)}"):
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
        return started(self, assembled(self, stocks, (populations, fleets, catches), notes))
