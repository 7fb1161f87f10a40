"""The prices that would carry out a plan: of a tonne of quota, and of one more fish."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.management.margins import Margins, margins_along
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.tables import column
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.errors import spans

# Shares of a fleet's typical effort, and of the price that its fish fetch.
_AT_A_BOUND, _SAME_PRICE = 1e-4, 1e-3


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
    return Record({"quota_price": summary}, changed, charts=(chart, *_fish_value_charts(tables["optimal_path_by_age"])))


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
    for sex in by_age["sex"].unique() if "sex" in by_age else [""]:
        name, title = "fish_value", "The value of one more fish in the sea"
        name, title = (f"{name}_{sex}", f"{title}: {sex}") if sex else (name, title)
        where = {"sex": sex} if "sex" in by_age else {}
        charts.append(
            Chart(name, title, "optimal_path_by_age", "year", ("fish_value",), by="age", where=where, panels=panels)
        )
    return charts
