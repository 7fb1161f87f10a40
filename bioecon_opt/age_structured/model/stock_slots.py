"""A path as the slots of FLR's class FLStock, in thousands, kg and tonnes, which FLR's arithmetic takes for granted."""

from __future__ import annotations

import numpy as np

from bioecon_opt.age_structured.model.numpy_ops import NUMPY
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.place_tables import in_seasons
from bioecon_opt.core.record import StockSlots
from bioecon_opt.core.units import Units


def stock_slots(paths: Paths, units: Units) -> dict[str, StockSlots]:
    """Of the first run, by stock."""
    with np.errstate(all="ignore"):
        return {stock.name: _of_stock(paths, s, units) for s, stock in enumerate(paths.structure.stocks)}


def _of_stock(paths: Paths, s: int, units: Units) -> StockSlots:
    structure, stock = paths.structure, paths.structure.stocks[s]
    ages, years = list(dict.fromkeys(stock.ages)), len(structure.shown)
    seasons = stock.seasons.names if stock.seasons else ("all",)
    areas = stock.areas.names if stock.areas else ("unique",)
    sexes = ("unique",) if len(stock.cells) == len(ages) * len(areas) else ("female", "male")
    labels = {"year": structure.shown.tolist(), "season": seasons, "area": areas, "unit": sexes, "age": ages}
    thousands = Units(numbers=units.numbers, weight="kg", biomass="t").to_biomass
    kg = Units(numbers="ones", weight=units.weight, biomass="kg").to_biomass
    slots = {}
    for name, values in (_in_the_sea(paths, s) | _caught(paths, s)).items():
        factor = thousands if name.endswith(".n") else kg if name.endswith(".wt") else 1
        by_cell = np.broadcast_to(values[:years] * factor, (years, len(seasons), len(stock.cells)))
        slots[name] = by_cell.reshape([len(own) for own in labels.values()])
    totals = {name: paths.shown(name)[0, :, s] * units.tonnes for name in ("ssb", "landings", "discards")}
    return StockSlots(labels, slots, totals)


def _by_season(values: np.ndarray | float, cells: int) -> np.ndarray:
    """The first run, by year, season and cell. An axis along which it does not vary may have length 1."""
    first = np.atleast_3d(values)[0]
    return first.reshape(len(first), -1, min(cells, first.shape[1]))


def _ratio(above: np.ndarray, below: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    """`otherwise` stands where nothing is below, and where only rounding sets the two apart."""
    return np.where((below > 0) & ~np.isclose(above / below, otherwise, rtol=1e-12, atol=0), above / below, otherwise)


def _in_the_sea(paths: Paths, s: int) -> dict[str, np.ndarray]:
    stock, outcome = paths.structure.stocks[s], paths.outcome
    seasons = stock.seasons
    given = {
        "stock.n": outcome.seasonal_numbers[s],
        "stock.wt": outcome.in_seasons(s, outcome.stock_weight[s]),
        "m": outcome.natural_mortality[s] + (outcome.predation_mortality[s] if paths.structure.food_web else 0),
        "harvest": outcome.seasonal_f[s],
        "mat": stock.maturity,
        "harvest.spwn": 0.0 if seasons or stock.f_before_spawning is None else stock.f_before_spawning,
        "m.spwn": 0.0 if seasons or stock.m_before_spawning is None else stock.m_before_spawning,
    }
    found = {name: _by_season(values, len(stock.cells)) for name, values in given.items()}
    spawners = _by_season(outcome.spawners[s], len(stock.cells))
    if seasons:
        found["m"] = found["m"] * _by_season(seasons.length, len(stock.cells))
        spawning = np.arange(len(seasons.names))[:, None] == (seasons.spawning or 0)
        found["mat"], spawners = found["mat"] * spawning, spawners * spawning
    # FLR has no slot for fecundity, or for deaths before spawning across seasons. So mat carries those too.
    alive = found["stock.n"] * np.exp(-found["harvest"] * found["harvest.spwn"] - found["m"] * found["m.spwn"])
    return found | {"mat": _ratio(spawners, alive * found["stock.wt"], found["mat"])}


def _caught(paths: Paths, s: int) -> dict[str, np.ndarray]:
    """By all fleets together. Only the discards that die are counted, as in F."""
    structure, outcome, stock = paths.structure, paths.outcome, paths.structure.stocks[s]
    landed, discarded = 0 * outcome.mean_numbers[s], 0 * outcome.mean_numbers[s]
    for c in structure.catches_of[s]:
        catch = structure.catches[c]
        for total, share in ((landed, catch.landed_share), (discarded, 1 - catch.landed_share)):
            part = outcome.caught[c] * share
            total += part if catch.places is None else NUMPY.summed(part, catch.places)
    cells, weights = len(stock.cells), outcome.weights[s]
    landed, discarded = _by_season(landed, cells), _by_season(discarded, cells)
    landing_weight = _by_season(outcome.in_seasons(s, weights.landing_weight), cells)
    discard_weight = _by_season(outcome.in_seasons(s, weights.discard_weight), cells)
    landings = in_seasons(paths, s, "landed_at_age")[0] / stock.to_biomass.flat[0]
    discards = in_seasons(paths, s, "discarded_at_age")[0]
    return {
        "catch.n": landed + discarded,
        "catch.wt": _ratio(landings + discards, landed + discarded, landing_weight),
        "landings.n": landed,
        "landings.wt": _ratio(landings, landed, landing_weight),
        "discards.n": discarded,
        "discards.wt": _ratio(discards, discarded, discard_weight),
    }
