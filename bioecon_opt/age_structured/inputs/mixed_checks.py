"""Checks across a mixed fishery's tables: of its names, its size and its shares."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from bioecon_opt.age_structured.inputs.areas import SUM_TOLERANCE
from bioecon_opt.age_structured.inputs.declared import stocks_of
from bioecon_opt.age_structured.inputs.fleet_parts import Fleet, FleetCatch, Metier
from bioecon_opt.age_structured.inputs.metiers import metiers_of, place_of
from bioecon_opt.age_structured.inputs.mixed_parts import MixedStock
from bioecon_opt.age_structured.inputs.names import check_distinct, check_known
from bioecon_opt.age_structured.inputs.schedule import MAX_CELLS, by_own_ages
from bioecon_opt.core.dotted import join_key, split_key
from bioecon_opt.errors import InputError, suggest

if TYPE_CHECKING:
    from bioecon_opt.age_structured.inputs.mixed import Mixed

_MOST_IN_PLACES = 2_500_000


def catches_of(fishery: Mixed) -> Iterator[tuple[str, str, FleetCatch]]:
    """The key, the stock and the table of each."""
    for name, fleet in fishery.fleets.items():
        parts: dict[str, Fleet | Metier] = {f"metiers.{join_key(n)}.": metier for n, metier in fleet.metiers.items()}
        for place, part in ({"": fleet} | parts).items():
            for stock, catch in part.catches.items():
                yield f"fleets.{join_key(name)}.{place}catches.{join_key(stock)}", stock, catch


def check_names(fishery: Mixed) -> None:
    check_distinct(fishery.stocks, MixedStock, "stocks")
    check_distinct(fishery.fleets, Fleet, "fleets")
    for name, fleet in fishery.fleets.items():
        check_distinct(fleet.metiers.keys() - {""}, Metier, join_key("fleets", name, "metiers"))
        _check_place(fishery, fleet, join_key("fleets", name))
        for own, metier in fleet.metiers.items():
            _check_place(fishery, metier, join_key("fleets", name, "metiers", own))
    for place, stock, _ in catches_of(fishery):
        if stock not in fishery.stocks:
            raise InputError(f"there is no such stock. {suggest(stock, fishery.stocks)}", place)
    if all(fleet.held for fleet in fishery.fleets.values()):
        raise InputError("every fleet is held, so no profit counts. Release one, by setting held = false.", "fleets")


def _check_place(fishery: Mixed, part: Fleet | Metier, key: str) -> None:
    if part.area is not None:
        check_known(part.area, fishery.areas, "area", f"{key}.area")
    if part.season is not None:
        check_known(part.season, fishery.seasons, "season", f"{key}.season")


def check_size(fishery: Mixed, cells: Mapping[str, int]) -> None:
    """`cells` are by stock."""
    pairs = {(split_key(place)[1], stock) for place, stock, catch in catches_of(fishery) if catch.fishes}
    if fishery.years * (sum(cells.values()) + sum(cells[stock] for _, stock in pairs)) > MAX_CELLS:
        raise InputError(
            f"years times the ages of all stocks and catches is past the limit of {MAX_CELLS}. Shorten the plan, "
            "or use fewer stocks, fleets or ages.",
            "years",
        )
    if fishery.areas or fishery.seasons:
        _check_size_in_places(fishery, cells)


def _check_size_in_places(fishery: Mixed, cells: Mapping[str, int]) -> None:
    """With areas or seasons, each metier meets each age in each of its own."""
    areas, seasons = len(fishery.areas) or 1, len(fishery.seasons) or 1
    count = sum(cells.values()) * areas * seasons
    for fleet in fishery.fleets.values():
        for metier in metiers_of(fleet).values():
            area, season = place_of(fleet, metier)
            ages = sum(cells[stock] for stock, catch in metier.catches.items() if catch.fishes)
            count += ages * (1 if area else areas) * (1 if season else seasons)
    if fishery.years * count > _MOST_IN_PLACES:
        raise InputError(
            f"years times the ages of all stocks and metiers, in all their areas and seasons, is "
            f"{fishery.years * count:,}, past the limit of {_MOST_IN_PLACES:,}. Shorten the plan, use fewer areas or "
            "seasons, or give metiers an area and a season.",
            "years",
        )


def check_shares(fishery: Mixed) -> None:
    for name, stock in stocks_of(fishery).items():
        key = join_key("stocks", name)
        if in_areas := fishery.stocks[name].numbers_in:
            total = np.sum([by_own_ages(share, stock.ages, key) for share in in_areas.values()], axis=0)
            if abs(worst := total.flat[abs(total - 1).argmax()] - 1) > SUM_TOLERANCE:
                raise InputError(f"its shares add up to {1 + worst:.6g}, not 1. Correct them.", f"{key}.numbers_in")
        catches = [(place, catch) for place, other, catch in catches_of(fishery) if other == name]
        shares = {split_key(place)[1]: c.quota_share for place, c in catches if c.quota_share is not None}
        if shares and abs(sum(shares.values()) - 1) > SUM_TOLERANCE:
            listed = ", ".join(f"{fleet} {share:g}" for fleet, share in shares.items())
            raise InputError(f"its quota shares add up to {sum(shares.values()):.6g}, not 1: {listed}.", key)
        if fishery.limits.quota_shares and fishery.stocks[name].catch_max is not None and not shares:
            raise InputError(
                f"no fleet has a quota_share of {name}, which has a catch_max. Give the fleets their shares of "
                "that stock, or remove this key.",
                "limits.quota_shares",
            )
        parts = [stock.table(c.share_of_f, place) for place, c in catches if c.share_of_f is not None]
        total, alone = np.sum(parts, axis=0), len(parts) == sum(c.fishes for _, c in catches)
        if parts and (total.max() > 1 + SUM_TOLERANCE or (alone and total.min() < 1 - SUM_TOLERANCE)):
            worst = total.flat[abs(total - 1).argmax()]
            raise InputError(
                f"its fleets' share_of_f add up to {worst:.6g}, not 1. Correct the shares. A held fleet can take "
                "the rest, if they leave some fishing out.",
                key,
            )
    if fishery.limits.quota_shares and all(stock.catch_max is None for stock in fishery.stocks.values()):
        raise InputError(
            "no stock has a catch_max to share. A stock's tac serves quota_scenarios alone. Give a stock a "
            "catch_max, or remove this key.",
            "limits.quota_shares",
        )
