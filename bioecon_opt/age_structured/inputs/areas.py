"""Areas and seasons: the keys that place a stock in them, and its `Population` there."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bioecon_opt.age_structured.inputs.names import check_known
from bioecon_opt.age_structured.inputs.schedule import by_age_form, by_own_ages
from bioecon_opt.age_structured.model.axes import by_cell, by_year_and_cell
from bioecon_opt.age_structured.model.grounds import Areas, Seasons
from bioecon_opt.age_structured.model.places import Places
from bioecon_opt.age_structured.model.structure import Population
from bioecon_opt.core.dotted import join_key
from bioecon_opt.core.frozen import FrozenDict
from bioecon_opt.core.labels import is_table, labels_of
from bioecon_opt.core.notices import remark
from bioecon_opt.core.spec import under
from bioecon_opt.errors import InputError

if TYPE_CHECKING:
    from bioecon_opt.age_structured.inputs.mixed import Mixed
    from bioecon_opt.age_structured.inputs.stock_arrays import StockArrays

MAX_AREAS, MAX_SEASONS, MAX_AREA_CELLS = 50, 24, 2_500
SUM_TOLERANCE = 0.002
"""Rounded shares may miss 1 by this much."""
_BY_CELL = "natural_mortality maturity terminal_value fecundity least_mortality f_before_spawning m_before_spawning"
_OF_NATURE = "stock_weight landing_weight discard_weight weight_gain"


def numbers_form(value: object) -> object:
    """By age, or by area and then by age. A data frame has a column for each area."""
    if is_table(value) and hasattr(value, "columns") and hasattr(value, "items"):
        with suppress(InputError):
            return by_age_form(value)
        value = {str(area): column for area, column in value.items()}
    if not (isinstance(value, Mapping) and _has_names(value)):
        return by_age_form(value)
    found = {}
    for area, entry in ((area, entry) for area, entry in value.items() if entry is not None):
        with under(join_key(str(area))):
            found[str(area)] = by_age_form(entry)
    return FrozenDict(found)


def _has_names(entry: Mapping[str, object]) -> bool:
    """Whether its keys are neither ages, nor years, nor sexes, nor those of a file."""
    with suppress(InputError):
        labels_of(entry)
        return False
    return not {"file", "female", "male"} & set(entry)


def numbers_by_area(numbers: object, areas: Sequence[str]) -> Mapping[str, object] | None:
    """None unless that is how they are given. An area's name may look like an age."""
    if isinstance(numbers, Mapping) and (_has_names(numbers) or set(map(str, numbers)) & set(areas)):
        return {str(area): entry for area, entry in numbers.items()}
    return None


def season_lengths(fishery: Mixed) -> np.ndarray:
    """Shares of the year. They stay whole where one is rounded, or varied."""
    lengths = np.array([*fishery.seasons.values()] or [1.0])
    return np.asarray(lengths / lengths.sum())


def check_places(fishery: Mixed) -> None:
    """The names of areas and seasons in the stocks' keys, and the shares that must be whole."""
    areas, seasons = fishery.areas, fishery.seasons
    if twice := [area for area in areas if areas.count(area) > 1 or not area]:
        raise InputError(f"'{twice[0]}' is empty or comes twice. Give each area a name of its own.", "areas")
    if seasons and abs((total := sum(seasons.values())) - 1) > SUM_TOLERANCE:
        raise InputError(f"their shares of the year add up to {total:.6g}, not 1. Correct them.", "seasons")
    for name, stock in fishery.stocks.items():
        with under(join_key("stocks", name)):
            by_area = {"numbers": numbers_by_area(stock.numbers, areas) or {}, "movement": stock.movement}
            for key, entries in (by_area | {"recruits_to": stock.recruits_to, "numbers_in": stock.numbers_in}).items():
                for area in entries:
                    check_known(area, areas, "area", join_key(key, area))
            for origin, destinations in stock.movement.items():
                for area in destinations:
                    check_known(area, areas, "area", place := join_key("movement", origin, area))
                    if area == origin:
                        raise InputError("fish that do not move stay by themselves. Remove this entry.", place)
            for key in ("price_by_season", "weight_by_season"):
                for season in getattr(stock, key):
                    check_known(season, seasons, "season", join_key(key, season))
            if stock.spawning_season is not None:
                check_known(stock.spawning_season, seasons, "season", "spawning_season")
            if stock.recruits_to and abs((total := sum(stock.recruits_to.values())) - 1) > SUM_TOLERANCE:
                raise InputError(f"its shares add up to {total:.6g}, not 1. Correct them.", "recruits_to")
            if stock.numbers_in and (by_area["numbers"] or stock.depletion is not None):
                given = "numbers" if by_area["numbers"] else "depletion"
                raise InputError(f"{given} says where the fish start too. Give one of them.", "numbers_in")


class Placed:
    """Puts the stock of this `name` into the fishery's areas and seasons. Keys in its errors are the stock's own."""

    def __init__(self, fishery: Mixed, name: str, arrays: StockArrays, notes: list[str]) -> None:
        self._fishery, self._name, self._arrays, self._notes = fishery, name, arrays, notes
        self._areas, self._table, self._ages = fishery.areas, fishery.stocks[name], arrays.ages

    def population(self, stock: Population) -> Population:
        stock = self._in_areas(stock) if self._areas else stock
        return replace(stock, seasons=self._seasons(stock)) if self._fishery.seasons else stock

    def _by_area(self, entries: Mapping[str, object], key: str) -> np.ndarray:
        """By area and age, with 0 in an area that is left out."""
        return np.array([by_own_ages(entries.get(area, 0.0), self._ages, join_key(key, area)) for area in self._areas])

    def _in_areas(self, stock: Population) -> Population:
        count, ages = len(self._areas), len(self._ages)
        if count * ages > MAX_AREA_CELLS:
            raise InputError(
                f"{ages} ages in {count} areas is past the limit of {MAX_AREA_CELLS} for ages times areas. Use fewer."
            )

        def tiled(part: object, names: str) -> dict[str, np.ndarray]:
            return {name: np.tile(value, count) for name in names.split() if (value := getattr(part, name)) is not None}

        numbers, recruits_to = self._start()
        by_sex = self._arrays.recruit_split[self._ages == self._ages[0]]
        return replace(
            stock,
            cells=tuple(f"{area} {cell}" for area in self._areas for cell in stock.cells),
            ages=stock.ages * count,
            ageing=np.kron(np.eye(count, dtype=bool), stock.ageing),
            numbers=by_cell(numbers),
            recruit_share=by_cell(np.outer(recruits_to, by_sex)),
            predation=stock.predation and {p: np.tile(rate, count) for p, rate in stock.predation.items()},
            nature=replace(stock.nature, **tiled(stock.nature, _OF_NATURE)),  # type: ignore[arg-type]
            areas=self._routes(),
            **tiled(stock, f"{_BY_CELL} spawns"),  # type: ignore[arg-type]
        )

    def _start(self) -> tuple[np.ndarray, np.ndarray]:
        """The numbers by area and age, and the share of the recruits by area. Either may stand in for the other."""
        table, total, key = self._table, self._arrays.numbers, join_key("stocks", self._name)
        recruits_to = np.array([table.recruits_to.get(area, float(len(self._areas) == 1)) for area in self._areas])
        if given := numbers_by_area(table.numbers, self._areas):
            numbers = self._by_area(given, "numbers")
        elif table.numbers_in:
            shares = self._by_area(table.numbers_in, "numbers_in")
            numbers = total * shares / np.maximum(shares.sum(axis=0), 1e-300)
        elif recruits_to.any():
            numbers = np.outer(recruits_to / recruits_to.sum(), total)
            if table.depletion is None and (recruits_to > 0).sum() + bool(table.movement) > 1:
                text = f"All ages of {self._name} start where its recruits go. Give {key}.numbers_in, if they do not."
                self._notes.append(remark("assumption", text))
        else:
            raise InputError(
                "this key is missing. In a fishery with areas, give the share of the recruits that goes to each area.",
                "recruits_to",
            )
        if not recruits_to.any():
            if not (recruits_to := numbers[:, self._ages == self._ages[0]].sum(axis=1)).any():
                raise InputError("this key is missing, and no area starts with recruits. Add it.", "recruits_to")
            text = f"The recruits of {self._name} go where its youngest age starts. Give {key}.recruits_to, if not."
            self._notes.append(remark("assumption", text))
        return numbers, recruits_to / recruits_to.sum()

    def _routes(self) -> Areas:
        areas, ages = self._areas, np.arange(len(self._ages))
        origins, destinations, shares = list[np.ndarray](), list[np.ndarray](), list[np.ndarray]()
        for origin, entries in self._table.movement.items():
            leaving = [self._arrays.table(share, join_key("movement", origin, to)) for to, share in entries.items()]
            if leaving and (total := np.sum(leaving, axis=0)).max() > 1 + 1e-9:
                raise InputError(
                    f"its shares add up to {total.max():.6g} at age {self._ages[total.max(axis=0).argmax()]}, but at "
                    "most all the fish can leave. Lower them to a sum of 1 or less.",
                    join_key("movement", origin),
                )
            shares += leaving
            origins += [areas.index(origin) * len(ages) + ages] * len(entries)
            destinations += [areas.index(to) * len(ages) + ages for to in entries]
        size, movement = len(areas) * len(ages), by_year_and_cell(np.hstack(shares)) if shares else None
        return Areas(
            areas,
            Places(np.tile(ages, len(areas)), len(ages)),
            Places(origins, size),
            Places(destinations, size),
            movement,
        )

    def _seasons(self, stock: Population) -> Seasons:
        names, table, cells = tuple(self._fishery.seasons), self._table, np.arange(len(stock.cells))
        if table.spawning_season is not None:
            for key in ("f_before_spawning", "m_before_spawning"):
                if getattr(stock, key) is not None:
                    raise InputError(f"{key} says when the fish spawn too. Set that key to 0.", "spawning_season")
        factors = [
            np.resize(
                by_own_ages(table.weight_by_season.get(n, 1.0), self._ages, join_key("weight_by_season", n)), len(cells)
            )
            for n in names
        ]
        return Seasons(
            names=names,
            cells=Places(np.tile(cells, len(names)), len(cells)),
            each=tuple(Places(j * len(cells) + cells, len(names) * len(cells)) for j in range(len(names))),
            length=by_cell(season_lengths(self._fishery).repeat(len(cells))),
            weight_factor=by_cell(factors) if table.weight_by_season else None,
            spawning=None if table.spawning_season is None else names.index(table.spawning_season),
        )
