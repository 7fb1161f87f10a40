"""The prices that would carry out a plan: of a tonne of quota, and of one more fish."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.management.margins import Margins, margins_along
from bioecon_opt.age_structured.model.axes import side_by_side
from bioecon_opt.age_structured.model.numpy_ops import NUMPY
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.place_tables import long_table
from bioecon_opt.age_structured.model.simulate import each_fleet
from bioecon_opt.age_structured.model.tables import column
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.errors import spans

# Shares of a fleet's typical effort, and of the price that its fish fetch.
_AT_A_BOUND, _SAME_PRICE = 1e-4, 1e-3
_MOST_AREAS_DRAWN = 4


def priced(simulator: Simulator, paths: Paths, tables: Mapping[str, pd.DataFrame]) -> Record:
    """With those of the plan's `tables` that get the quota prices."""
    structure, found = paths.structure, margins_along(paths)
    prices = np.full(paths["effort"][0].shape, np.nan)
    prices[: len(structure.shown)] = found.quota_price[0]
    columns = {column("quota_price", name): prices[:, k] for k, name in enumerate(structure.fleet_names)}
    first = dict(zip(structure.fleet_names, prices[0], strict=True))
    summary = {"first_year": first.get("", first), "beside_rent": _beside_rent(simulator, tables["binding_limits"])}
    # An extension's own column of that name stays.
    changed = {
        "optimal_path": tables["optimal_path"].assign(
            **{n: p for n, p in columns.items() if n not in paths.added.by_year}
        )
    }
    if structure.mixed:
        changed["optimal_path_by_fleet"] = tables["optimal_path_by_fleet"].assign(quota_price=prices.T.ravel())
        summary["no_single_tax"] = spans(structure.shown[_no_single_tax(paths, found)])
    panels = (tuple(columns) if structure.mixed else "quota_price",)
    chart = Chart("quota_price", "The price of quota that brings the plan about", "optimal_path", "year", panels)
    prey = _prey_values(paths, tables["optimal_path_by_age"]) if structure.food_web else Record()
    charts = (*prey.charts, chart, *_fish_value_charts(tables["optimal_path_by_age"]))
    return Record({"quota_price": summary, **prey.summary}, {**changed, **prey.tables}, charts=charts)


def _prey_values(paths: Paths, by_age: pd.DataFrame) -> Record:
    """What a unit of each prey's biomass adds to the plan if it is there at the start of a year, with the ages that the
    stock then has. Beside it is what a unit of its landings fetches, or would with the least of fishing.
    """
    structure, prey = paths.structure, sorted({s for _, s in paths.structure.food_web})
    worth = structure.by_stock((by_age["fish_value"] * by_age["numbers"]).to_numpy().reshape(len(paths.years), -1))
    least = replace(paths.outcome, effort=each_fleet(paths["effort"] + 1e-10 * structure.typical), ops=NUMPY)
    with np.errstate(all="ignore"):
        sales = [sum((least.sales[c] for c in structure.catches_of[s]), 0 * least.biomass[s]) for s in prey]
        values = {
            "value_in_sea": np.column_stack([worth[s].sum(axis=1) / paths["biomass"][0, :, s] for s in prey]),
            "quay_price": side_by_side([sold / least.landings[s] for s, sold in zip(prey, sales, strict=True)])[0],
        }
    names = [structure.stock_names[s] or "stock" for s in prey]
    summary = {name: {key: series[0, i] for key, series in values.items()} for i, name in enumerate(names)}
    table, title = "optimal_path_prey_values", "What prey is worth in the sea, and on the quay"
    chart = Chart(table, title, table, "year", (tuple(values),), panels="prey")
    return Record({"prey": summary}, {table: long_table(paths, {"prey": names}, values)}, charts=(chart,))


def _no_single_tax(paths: Paths, found: Margins) -> np.ndarray:
    """By shown year. A fleet at its least effort stays there under a higher tax, and one at its most under a lower."""
    shown, prices = len(paths.structure.shown), found.quota_price[0]
    effort, slack = paths["effort"], _AT_A_BOUND * paths.structure.typical
    can_rise, can_fall = ((gap > slack)[0, :shown] for gap in (paths.most - effort, effort - paths.least))
    with np.errstate(all="ignore"):
        allowed = _SAME_PRICE * abs(found.revenue / found.landings)[0]
    least = np.where(can_rise & np.isfinite(prices), prices - allowed, -np.inf).max(axis=1)
    most = np.where(can_fall & np.isfinite(prices), prices + allowed, np.inf).min(axis=1)
    return np.asarray(least > most)


def _beside_rent(simulator: Simulator, binding_limits: pd.DataFrame) -> list[str]:
    """What the prices hold, other than the harm that fishing does to other catches, now and later."""
    structure, objective, extension = simulator.structure, simulator.declared.objective, simulator.extension
    is_for_money = objective in ("profit", "surplus") and (extension is None or extension.keeps_the_goal)
    # Even the surplus gains by a lower price, where that is at the cost of crews or of fleets that do not count.
    outsiders = any(not fleet.counted or np.any(fleet.crew_share) for fleet in structure.fleets)
    reasons = {
        "limits": len(binding_limits) > 0,
        "market": any(stock.market for stock in structure.stocks) and (objective == "profit" or outsiders),
        "objective": not is_for_money,
    }
    return [reason for reason, holds in reasons.items() if holds]


def _fish_value_charts(by_age: pd.DataFrame) -> list[Chart]:
    panels, charts = "stock" if "stock" in by_age else None, []
    sexes, areas = (by_age[label].unique() if label in by_age else [""] for label in ("sex", "area"))
    for sex, (place, area) in product(sexes, enumerate(areas[:_MOST_AREAS_DRAWN], 1)):
        name = "_".join(filter(None, [area and "optimal_path", "fish_value", sex, area and str(place)]))
        title = ": ".join(filter(None, ["The value of one more fish in the sea", ", ".join(filter(None, [sex, area]))]))
        where = {label: value for label, value in [("sex", sex), ("area", area)] if label in by_age}
        charts.append(
            Chart(name, title, "optimal_path_by_age", "year", ("fish_value",), by="age", where=where, panels=panels)
        )
    return charts
