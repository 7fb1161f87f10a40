"""The tables of a path by area, season, metier and prey. A fishery has those that it has a use for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.model.numpy_ops import NUMPY
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.places import Places
from bioecon_opt.age_structured.model.structure import Structure


def place_tables(paths: Paths, name: str) -> dict[str, pd.DataFrame]:
    """Of the first run, for the analysis of this name."""
    structure, found = paths.structure, {}
    if structure.stocks[0].areas:
        found["by_area"] = pd.concat([_by_area(paths, s) for s in range(len(structure.stocks))], ignore_index=True)
    if structure.stocks[0].seasons:
        found["by_season"] = pd.concat([_by_season(paths, s) for s in range(len(structure.stocks))], ignore_index=True)
    if len(found) == 2:
        found["by_area_and_season"] = both = found["by_season"]
        totals = both.drop(columns="area").groupby(["stock", "season", "year"], sort=False, as_index=False).sum()
        found["by_season"] = totals[both.columns.drop("area")]
    if names := metier_names(structure):
        effort, of_fleet = (
            paths["metier_effort"][0],
            paths["effort"][0][:, [structure.fleet_names.index(f) for f in names["fleet"]]],
        )
        found["by_metier"] = long_table(
            paths, names, {"effort": effort, "effort_share": effort / np.where(of_fleet > 0, of_fleet, np.nan)}
        )
    if structure.food_web:
        predators, prey = (
            [structure.stock_names[s] or "stock" for s in side] for side in zip(*structure.food_web, strict=True)
        )
        found["by_prey"] = long_table(paths, {"predator": predators, "prey": prey}, {"eaten": paths["eaten"][0]})
    return {f"{name}_{ending}": table for ending, table in found.items()}


def metier_names(structure: Structure) -> dict[str, list[str]]:
    """The fleet and the metier of each that stays apart. A fleet that is its own metier gives that its name."""
    pairs = [
        (fleet.name, name or fleet.name) for fleet in structure.fleets if fleet.metiers for name in fleet.metiers.names
    ]
    return {"fleet": [fleet for fleet, _ in pairs], "metier": [name for _, name in pairs]} if pairs else {}


def long_table(paths: Paths, labels: Mapping[str, Sequence[str]], values: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """Each label's years in turn. The `values` are by year and label; of any runs before those, the first is taken."""
    count = len(next(iter(labels.values())))
    columns = {"year": np.tile(paths.years, count)} | {n: np.repeat(own, len(paths.years)) for n, own in labels.items()}
    return pd.DataFrame(
        columns | {name: table.reshape(-1, len(paths.years), count)[0].T.ravel() for name, table in values.items()}
    )


def in_seasons(paths: Paths, s: int, rate: str) -> np.ndarray:
    """A rate by catch and entry, summed over the fleets: by run, year, season and cell of the stock at `s`."""
    structure, by_catch = paths.structure, getattr(paths.outcome, rate)
    total = 0 * paths.outcome.mean_numbers[s]
    for c in structure.catches_of[s]:
        places: Places | None = structure.catches[c].places
        total = total + (by_catch[c] if places is None else NUMPY.summed(by_catch[c], places))
    return np.asarray(total.reshape(*total.shape[:2], -1, len(structure.stocks[s].cells)))


def _by_place(paths: Paths, s: int) -> dict[str, np.ndarray]:
    """By year, season and area. The biomass is that at the season's start."""
    stock, outcome = paths.structure.stocks[s], paths.outcome
    shape = (
        len(paths.years),
        len(stock.seasons.names) if stock.seasons else 1,
        len(stock.areas.names) if stock.areas else 1,
        -1,
    )
    unit = stock.to_biomass.flat[0]
    found = {
        "biomass": outcome.seasonal_numbers[s] * outcome.in_seasons(s, outcome.stock_weight[s]) * unit,
        "landings": in_seasons(paths, s, "landed_at_age"),
        "discards": in_seasons(paths, s, "discarded_at_age") * unit,
    }
    return {name: values[0].reshape(shape).sum(axis=3) for name, values in found.items()}


def _by_area(paths: Paths, s: int) -> pd.DataFrame:
    stock, outcome = paths.structure.stocks[s], paths.outcome
    assert stock.areas is not None
    areas, found = list(stock.areas.names), _by_place(paths, s)
    at_start = {"biomass": outcome.numbers[s] * outcome.stock_weight[s], "ssb": outcome.spawners[s]}
    values = {
        n: (cells * stock.to_biomass)[0].reshape(len(paths.years), len(areas), -1).sum(axis=2)
        for n, cells in at_start.items()
    }
    values |= {name: found[name].sum(axis=1) for name in ("landings", "discards")}
    return long_table(paths, {"stock": [stock.name] * len(areas), "area": areas}, values)


def _by_season(paths: Paths, s: int) -> pd.DataFrame:
    """With a row for each area too, where there are areas."""
    stock = paths.structure.stocks[s]
    assert stock.seasons is not None
    places = [(season, area) for season in stock.seasons.names for area in (stock.areas.names if stock.areas else [""])]
    labels = {"stock": [stock.name] * len(places), "season": [season for season, _ in places]}
    labels |= {"area": [area for _, area in places]} if stock.areas else {}
    return long_table(
        paths, labels, {name: values.reshape(len(paths.years), -1) for name, values in _by_place(paths, s).items()}
    )
