"""The tables of the quota scenarios."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bioecon_opt.age_structured.management.implement import Fishing, by_fleet_and_stock
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.tables import relative_effort


@dataclass(frozen=True)
class QuotaYear:
    """The `stocks` with ages, and then those without. `tacs` are by stock and `quotas` by fleet and stock, and NaN
    where there is none. The rest are per unit of effort, by fleet and stock without ages.
    """

    stocks: list[str]
    tacs: np.ndarray
    quotas: np.ndarray
    unaged_catch: np.ndarray
    unaged_landings: np.ndarray
    unaged_sales: np.ndarray


def tables_of(paths: Paths, solved: Mapping[str, Fishing], year: QuotaYear) -> dict[str, pd.DataFrame]:
    """`paths` has a run for each scenario that was `solved`."""
    structure, effort, basis = paths.structure, paths["effort"][:, 0], paths.structure.basis

    def table(labels: Mapping[str, ArrayLike], values: Mapping[str, ArrayLike]) -> pd.DataFrame:
        """Each scenario's owners in turn. The values are by scenario and owner, or by owner."""
        shape = len(solved), np.size(next(iter(labels.values())))
        columns = {"scenario": np.array(list(solved))[:, None], **labels, **values}
        return pd.DataFrame({name: np.broadcast_to(cells, shape).ravel() for name, cells in columns.items()})

    unaged = {"landings": effort[..., None] * year.unaged_landings, "catch": effort[..., None] * year.unaged_catch}
    unaged["discards"] = unaged["catch"] - unaged["landings"]
    totals = {
        name: np.hstack([paths[name][:, 0], unaged[name].sum(axis=1)]) for name in ("landings", "discards", "catch")
    }
    after = np.full(totals["catch"].shape, np.nan)
    if len(paths.years) > 1:
        after[:, : len(structure.stocks)] = paths["ssb"][:, 1]
    stocks = table({"stock": year.stocks}, totals | {"ssb_after": after, "tac": year.tacs})
    stocks["uptake"] = stocks[basis] / stocks["tac"].where(stocks["tac"] > 0)
    stocks["within_tac"] = np.fmin(stocks[basis], stocks["tac"])
    stocks["overshoot"] = stocks[basis] - stocks["within_tac"]

    stopped_by = [[year.stocks[s] if s >= 0 else "" for s in fishing.stops[0]] for fishing in solved.values()]
    sales = effort * year.unaged_sales.sum(axis=1)
    crew_share = np.array(
        [0.0 if fleet.crew_share is None else fleet.crew_share[0, 0, 0] for fleet in structure.fleets]
    )
    accounts = {"revenue": paths["revenue"][:, 0] + sales, "profit": paths["profit"][:, 0] + (1 - crew_share) * sales}
    efforts = {"effort": effort, "relative_effort": relative_effort(structure, paths["effort"])[:, 0]}
    fleets = table({"fleet": structure.fleet_names}, efforts | accounts | {"stopped_by": stopped_by})

    is_caught = by_fleet_and_stock(structure, np.ones(len(structure.catches)), 0.0) > 0
    ks, ss = np.nonzero(np.hstack([is_caught, year.unaged_catch > 0]))
    by_catch = {
        name: np.concatenate([by_fleet_and_stock(structure, paths[rate][:, 0]), unaged[name]], axis=2)[:, ks, ss]
        for name, rate in {"landings": "landed", "discards": "discarded", "catch": "taken"}.items()
    }
    pairs = {"fleet": np.array(structure.fleet_names)[ks], "stock": np.array(year.stocks)[ss]}
    catches = table(pairs, by_catch | {"quota": year.quotas[ks, ss]})
    catches["uptake"] = catches[basis] / catches["quota"].where(catches["quota"] > 0)

    filling = []
    for k, s in zip(ks, ss, strict=True):
        if (fishing := solved.get(year.stocks[s])) and fishing.stops[0, k] == s:
            needed = fishing.effort[0, k]
            other, choke = (0.0, needed) if solved["min"].stops[0, k] == s else (needed, 0.0)
            filling.append(
                (structure.fleets[k].name, year.stocks[s], needed, other, choke, structure.status_quo[0, 0, k])
            )
    columns = ["fleet", "stock", "effort", "other_quota", "choke", "status_quo"]
    return {
        "quota_scenarios": stocks,
        "quota_scenarios_by_fleet": fleets,
        "quota_uptake": catches,
        "quota_efforts": pd.DataFrame(filling, columns=columns),
    }


def summary_of(name: str, tables: dict[str, pd.DataFrame]) -> dict[str, object]:
    stocks, fleets = (
        tables[table].loc[lambda rows: rows["scenario"] == name].set_index(label)
        for table, label in [("quota_scenarios", "stock"), ("quota_scenarios_by_fleet", "fleet")]
    )
    return {
        "effort": fleets["effort"].to_dict(),
        **{column: stocks[column].to_dict() for column in ("landings", "catch", "tac", "uptake", "ssb_after")},
        "choke": {fleet: stock or None for fleet, stock in fleets["stopped_by"].items()},
    }
