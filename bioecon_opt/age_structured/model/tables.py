"""Paths as the columns and tables of a result. In a mixed fishery, a column such as `ssb.cod` has its owner's name."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.model.axes import side_by_side
from bioecon_opt.age_structured.model.goal import OF_A_STOCK
from bioecon_opt.age_structured.model.metiers import mean_over_areas
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.place_tables import in_seasons, long_table, place_tables
from bioecon_opt.age_structured.model.structure import Population, Structure

Panels = tuple[str | tuple[str, ...], ...]
_ACCOUNTS = ("revenue", "cost", "profit")


def column(quantity: str, owner: str) -> str:
    return f"{quantity}.{owner}" if owner else quantity


def relative_effort(structure: Structure, effort: np.ndarray) -> np.ndarray:
    """As a multiple of the present effort, which is by fleet along the last axis."""
    present = structure.present_effort
    return np.asarray(effort / np.where(present > 0, present, np.nan))


def columns_of(paths: Paths) -> dict[str, np.ndarray]:
    """The yearly quantities by run and year, with those that an extension added at the end."""
    structure = paths.structure
    of_stocks = {
        column(quantity, name): paths[quantity][..., s]
        for quantity in OF_A_STOCK
        for s, name in enumerate(structure.stock_names)
    }
    of_stocks |= _of_the_food_web(paths) if structure.interacts else {}
    totals = {quantity: paths.total(quantity) for quantity in _ACCOUNTS}
    totals |= {"consumer_surplus": paths.consumer_surplus, "surplus": totals["profit"] + paths.consumer_surplus}
    if not structure.mixed:
        return {"f": paths["effort"][..., 0]} | of_stocks | totals | paths.added.by_year
    by_fleet = _by_fleet(paths)
    of_fleets = {
        column(quantity, name): by_fleet[quantity][..., k]
        for quantity in ("effort", "relative_effort", "profit")
        for k, name in enumerate(structure.fleet_names)
    }
    totals |= {quantity: paths.total(quantity) for quantity in ("gva", "crew_pay")}
    return totals | of_fleets | of_stocks | paths.added.by_year


def present_values(paths: Paths, npv: np.ndarray | None = None) -> dict[str, np.ndarray]:
    """By run, under their names in a summary. The surplus holds any terminal value, as the NPV does."""
    gain = paths.present(paths.consumer_surplus)
    accounts = {f"present_{quantity}": paths.present(paths.total(quantity)) for quantity in ("revenue", "cost")}
    return accounts | {"consumer_surplus": gain, "surplus": (paths.npv if npv is None else npv) + gain}


def present_column(name: str) -> str:
    """For one of the `present_values`, in a table that has yearly means too."""
    return f"present_{name.removeprefix('present_')}"


def panels_of(structure: Structure) -> Panels:
    """The columns that a figure of a path draws."""
    if not structure.mixed:
        return "f", structure.basis, "ssb", "profit"
    fleets, stocks = structure.fleet_names, structure.stock_names[:5]
    shared = [tuple(column(quantity, name) for name in fleets) for quantity in ("relative_effort", "profit")]
    return (*shared, *(column(quantity, name) for name in stocks for quantity in (structure.basis, "ssb")))


def by_year(paths: Paths) -> pd.DataFrame:
    """The first run."""
    ours = {name: values for name, values in columns_of(paths).items() if name not in paths.added.by_year}
    profit = paths.total("profit")
    discounted = {"discounted_profit": profit, "discounted_surplus": profit + paths.consumer_surplus}
    columns = ours | {name: values * paths.discount for name, values in discounted.items()} | paths.added.by_year
    return pd.DataFrame({"year": paths.years} | {name: values[0] for name, values in columns.items()})


def details(paths: Paths, name: str, fbar_ages: Mapping[str, tuple[int, int] | None]) -> dict[str, pd.DataFrame]:
    """The first run's further tables, for the analysis of this name. `fbar_ages` are by stock."""
    structure = paths.structure
    if not structure.mixed:
        return {f"{name}_by_age": _by_age(paths), **place_tables(paths, name)}
    by_stock = {quantity: paths[quantity] for quantity in OF_A_STOCK}
    by_stock |= {"fbar": _fbar(paths, fbar_ages), "min_ssb": _ssb_floors(structure)}
    pairs = {
        "fleet": [fleet for fleet, _ in structure.catch_names],
        "stock": [stock for _, stock in structure.catch_names],
    }
    return {
        f"{name}_by_fleet": long_table(paths, {"fleet": structure.fleet_names}, _by_fleet(paths)),
        f"{name}_by_stock": long_table(paths, {"stock": structure.stock_names}, by_stock),
        f"{name}_by_catch": long_table(
            paths, pairs, {"landings": paths["landed"], "discards": paths["discarded"], "catch": paths["taken"]}
        ),
        f"{name}_by_age": _by_age(paths),
        **place_tables(paths, name),
    }


def _of_the_food_web(paths: Paths) -> dict[str, np.ndarray]:
    """By run and year: what is eaten of each prey, and the factor on the weights of each stock that has one."""
    structure, prey = paths.structure, np.array([s for _, s in paths.structure.food_web])
    found = {
        column("eaten", structure.stock_names[s]): paths["eaten"][..., prey == s].sum(axis=2) for s in np.unique(prey)
    }
    return found | {
        column("growth_factor", structure.stock_names[s]): paths["growth"][..., i]
        for i, s in enumerate(structure.growing)
    }


def _by_fleet(paths: Paths) -> dict[str, np.ndarray]:
    efforts = {"effort": paths["effort"], "relative_effort": relative_effort(paths.structure, paths["effort"])}
    return efforts | {quantity: paths[quantity] for quantity in (*_ACCOUNTS, "gva", "crew_pay", "other_revenue")}


def _fbar(paths: Paths, fbar_ages: Mapping[str, tuple[int, int] | None]) -> np.ndarray:
    """The mean F of the first sex over each stock's ages."""
    structure = paths.structure
    means = np.full((1, len(paths.years), len(structure.stocks)), np.nan)
    for s, (stock, f) in enumerate(zip(structure.stocks, structure.by_stock(paths["fishing_mortality"]), strict=True)):
        first, last = fbar_ages[stock.name] or (1, 0)
        if cells := [stock.ages.index(age) for age in range(first, last + 1) if age in stock.ages]:
            means[0, :, s] = mean_over_areas(stock, f, paths.outcome.numbers[s])[0][:, cells].mean(axis=1)
    return means


def _ssb_floors(structure: Structure) -> np.ndarray:
    floors = np.full((1, len(structure.years), len(structure.stocks)), np.nan)
    for s, stock in enumerate(structure.stocks):
        if stock.min_ssb.at:
            floors[0, list(stock.min_ssb.at), s] = stock.min_ssb.values[0, 0]
    return floors


def _sexes(stock: Population) -> list[str]:
    """By cell; empty where it has but one."""
    ages = len(set(stock.ages))
    if (stock.areas.ages.size if stock.areas else len(stock.cells)) == ages:
        return [""] * len(stock.cells)
    return [("female", "male")[place // ages % 2] for place in range(len(stock.cells))]


def _by_age(paths: Paths) -> pd.DataFrame:
    structure, years = paths.structure, len(paths.years)
    labels: dict[str, list[object]] = {}
    if structure.mixed:
        labels["stock"] = [stock.name for stock in structure.stocks for _ in stock.cells]
    if areas := structure.stocks[0].areas:
        labels["area"] = [
            a for s in structure.stocks for a in areas.names for _ in range(len(s.cells) // len(areas.names))
        ]
    sexes = [sex for stock in structure.stocks for sex in _sexes(stock)]
    if any(sexes):
        labels["sex"] = list(sexes)
    labels["age"] = [age for stock in structure.stocks for age in stock.ages]
    caught = [in_seasons(paths, s, "caught").sum(axis=2) for s in range(len(structure.stocks))]
    values = {
        "numbers": paths["numbers"],
        "stock_weight": paths["stock_weight"],
        **({rate: paths[rate] for rate in ("natural_mortality", "predation_mortality")} if structure.food_web else {}),
        "fishing_mortality": paths["fishing_mortality"],
        "catch_numbers": side_by_side(caught),
    }
    if not structure.mixed:
        values["landings"] = paths["landed_at_age"]
    columns = {"year": np.repeat(paths.years, len(sexes))} | {name: label * years for name, label in labels.items()}
    return pd.DataFrame(columns | {name: table[0].ravel() for name, table in (values | paths.added.by_age).items()})
