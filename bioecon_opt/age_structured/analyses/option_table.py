"""The table of catch options, with its figures."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.model.tables import column
from bioecon_opt.core.record import Chart
from bioecon_opt.errors import spans

Row = dict[str, float | str]


def _by_owner(structure: Structure, name: str, values: np.ndarray) -> dict[str, float]:
    owners = structure.fleet_names if name.startswith(structure.control) else structure.stock_names
    return {column(name, owner): value for owner, value in zip(owners, values, strict=True)}


def figures_of(paths: Paths, t: int) -> dict[str, float]:
    """Of the interim year or the option's, by its place `t`."""
    structure, found = paths.structure, dict[str, float]()
    rates = {structure.control: "effort", "catch": "catch", "landings": "landings", "discards": "discards"}
    for name, rate in (rates | {"advice_ssb" if t else "ssb": "ssb"}).items():
        found |= _by_owner(structure, name, paths[rate][0, t])
    return found | _by_owner(structure, "ssb_after", paths["ssb"][0, t + 1])


def _percent(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    return np.asarray(100 * (new - old) / np.where(old != 0, abs(old), np.nan))


def forecast_row(ahead: Paths, earlier: Mapping[str, list[float | None]]) -> Row:
    """Changes are from the interim year, and for SSB from the option's own year. `earlier` has further catches to
    compare with, by name and stock.
    """
    structure, row = ahead.structure, Row(figures_of(ahead, 1))
    changes = [(structure.control, "effort", 1), ("landings", "landings", 1), ("ssb", "ssb", 2)]
    for name, rate, t in changes + [("catch", "catch", 1)] * structure.counts_discards:
        row |= _by_owner(structure, f"{name}_change_percent", _percent(ahead[rate][0, t], ahead[rate][0, t - 1]))
    for name, levels in earlier.items():
        for stock, now, level in zip(structure.stock_names, ahead[structure.basis][0, 1], levels, strict=True):
            if level is not None:
                row[column(f"{name}_change_percent", stock)] = float(_percent(now, np.array(level)))
    return row


def plan_row(ahead: Paths, plan: Paths | None) -> Row:
    broken = []
    for name, where in (plan or ahead).breaches().items():
        # Without a plan, only what the first two years settle counts.
        settled = None if plan else 3 if name.endswith("_ssb") else 2
        if len(years := ahead.years[:settled][where[0, :settled]]):
            broken.append(f"{name} in {spans(years)}")
    values: Row = {"npv": plan.npv[0], "objective": plan.objective[0]} if plan else {}
    return values | {"limits_broken": "; ".join(broken)}


def table_of(rows: Mapping[str, Row], columns: list[str], has_own_objective: bool) -> pd.DataFrame:
    """`columns` are those of the forecast. The best plan's row is the first."""
    columns = [*columns, "npv", "npv_change_percent", *["objective"] * has_own_objective, "limits_broken"]
    table = pd.DataFrame([{"option": name, **row} for name, row in rows.items()]).reindex(columns=["option", *columns])
    table["npv_change_percent"] = _percent(table["npv"].to_numpy(), table["npv"].to_numpy()[:1])
    return table.assign(limits_broken=table["limits_broken"].astype(object).fillna(""))


def labels_of(structure: Structure) -> dict[str, str]:
    """With fishing before spawning, the next year's SSB depends on the option, so the interim year's says on what."""
    return {
        f"catch_options.interim.{column('ssb_after', stock.name)}": (
            f"Interim year: SSB{f' of {stock.name}' if stock.name else ''} in the year after, if its fishing goes on"
        )
        for stock in structure.stocks
        if stock.f_before_spawning is not None
    }


def charts_of(structure: Structure, tables: Mapping[str, pd.DataFrame]) -> tuple[Chart, ...]:
    year, stocks, basis = structure.years[1], structure.stock_names[:5], structure.basis
    title = f"Catch options for {year}" if year > 1000 else f"Catch options for year {year}"
    if structure.mixed:
        catches, ssb = (tuple(column(name, stock) for stock in stocks) for name in (basis, "ssb_after"))
        charts = [Chart("catch_options", title, "catch_options", "option", (catches, ssb, "npv"), "bars")]
    else:
        panels = ("ssb_after", "npv", "risk") if "risk" in tables["catch_options"] else ("ssb_after", "npv")
        charts = [Chart("catch_options", title, "catch_options", basis, panels, "points", by="option")]
    name, by_stock = "catch_options_risk", "stock" if structure.mixed else None
    charts.append(Chart(name, "The risk against the catch", name, basis, ("risk",), panels=by_stock))
    paths = ("profit" if structure.mixed else "f", *(column(rate, s) for s in stocks for rate in (basis, "ssb")))
    name = "catch_options_paths"
    charts.append(Chart(name, "Each option, and the best plan after it", name, "year", paths, by="option"))
    return tuple(chart for chart in charts if chart.table in tables)
