"""One policy's results, gathered over the draws."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.analyses.extrapolation import Range
from bioecon_opt.age_structured.analyses.policy_settings import PolicySettings
from bioecon_opt.age_structured.analyses.risk import risk_figures
from bioecon_opt.age_structured.analyses.settings import stacked
from bioecon_opt.age_structured.management.implement import quota_shares
from bioecon_opt.age_structured.management.procedure import Managed
from bioecon_opt.age_structured.management.stock_f import StockF
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.tables import column, columns_of, present_column, present_values
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.moments import Moments, describe, standard_error
from bioecon_opt.core.notices import Notice

_WELFARE = ("consumer_surplus", "surplus")


def _variation(catch: np.ndarray) -> dict[str, np.ndarray]:
    """Of a catch whose second axis has the years."""
    mean = catch.mean(axis=1)
    fished, changes = np.where(mean > 0, mean, np.inf), abs(np.diff(catch, axis=1))
    aav = changes.sum(axis=1) / max(changes.shape[1], 1) / fished
    return {"catch": mean, "catch_cv": catch.std(axis=1) / fished, "catch_aav": aav}


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.asarray(part / np.where(whole > 0, whole, np.nan))


class Score:
    """Takes a batch of draws at a time. A policy that optimises has the `warnings` of its plans."""

    def __init__(self, simulator: Simulator, settings: PolicySettings, stock_f: StockF) -> None:
        self._simulator, self._settings, self._stock_f = simulator, settings, stock_f
        self._structure, self._has_blim = simulator.structure, settings.has_blim(simulator.declared)
        self._windows, self._counted = (
            settings.windows_of(simulator.structure.shown),
            settings.counts_for_risk(simulator.years),
        )
        self.parts, self.yearly, self.reach = list[pd.DataFrame](), Moments(), Range(simulator)
        self.broken, self.columns, self.warnings, self.fallbacks = set[str](), list[str](), list[Notice](), 0
        self.unreached, self._below, self._fleet_npv = set[int](), list[np.ndarray](), list[np.ndarray]()
        self._has_market = any(stock.market for stock in simulator.structure.stocks)
        self._sums: dict[tuple[str, str], np.ndarray] = {}

    def add(self, draws: list[int], paths: Paths, managed: Managed | None = None) -> None:
        structure, breaches = self._structure, paths.breaches()
        self._below.append(below := self._settings.below_blim(self._simulator.declared, paths))
        self._fleet_npv.append(paths.fleet_npv)
        by_draw = {
            "npv": paths.npv,
            **({"objective": paths.objective} if self._simulator.has_own_objective else {}),
            **({present_column(name): present_values(paths)[name] for name in _WELFARE} if self._has_market else {}),
            **_variation(paths.shown(structure.basis).sum(axis=2)),
            "ever_below_blim": below[:, self._counted].any(axis=(1, 2)),
            "limits_broken": np.any([where.any(axis=1) for where in breaches.values()], axis=0),
        }
        self.parts.append(pd.DataFrame(by_draw | paths.added.single | paths.chosen, pd.Index(draws, name="draw")))
        self.broken |= {name for name, where in breaches.items() if where.any()}
        f, columns = self._stock_f.of(paths["effort"]), columns_of(paths)
        quotas = np.full(f.shape, np.nan) if managed is None else managed.quotas
        for s, stock in enumerate(structure.stock_names):
            columns = columns | {column("f", stock): f[..., s], column("quota", stock): quotas[..., s]}
        self.yearly.add(stacked(columns))
        self.reach.add(paths)
        self.columns = list(columns)
        for window, years in {"": np.arange(len(structure.shown)), **self._windows}.items():
            means = {name: paths[name][:, years].mean(axis=1) for name in ("landings", "discards", "ssb")}
            self._gather(window, _variation(paths[structure.basis][:, years]) | means | {"f": f[:, years].mean(axis=1)})
        if structure.mixed:
            self._add_catches(paths, managed, quotas)

    def _gather(self, group: str, by_draw: Mapping[str, np.ndarray]) -> None:
        for name, values in by_draw.items():
            self._sums[group, name] = self._sums.get((group, name), 0.0) + values.sum(axis=0)

    def _add_catches(self, paths: Paths, managed: Managed | None, quotas: np.ndarray) -> None:
        structure = self._structure
        fleets, stocks = [c.fleet for c in structure.catches], [c.stock for c in structure.catches]
        caught = paths[structure.fleet_basis]
        over, chokes = np.full((2, *caught.shape), np.nan)
        if managed is not None:
            over, chokes = managed.over_quota + 0 * caught, managed.stops[..., fleets] == stocks
            self.unreached |= set(np.flatnonzero(managed.unreached).tolist())
        # Landings have lost what was over the quota. The total catch has not.
        by_year = {
            "quota": quotas[..., stocks] * quota_shares(structure)[fleets, stocks],
            "caught": caught if structure.counts_discards else caught + np.nan_to_num(over),
            "fleet_landings": paths["landed"],
            "over_quota": over,
            "choke_share": chokes,
        }
        by_year |= {"tac": quotas, "effort": paths["effort"]}
        self._gather("", {name: values[:, : len(structure.shown)].mean(axis=1) for name, values in by_year.items()})

    def _mean(self, name: str, window: str = "") -> np.ndarray:
        return np.asarray(self._sums[window, name] / len(self.table))

    @cached_property
    def table(self) -> pd.DataFrame:
        """By draw. This and all below it are for when all draws are in."""
        return pd.concat(self.parts)

    @cached_property
    def below(self) -> np.ndarray:
        """By draw, year and stock."""
        return np.concatenate(self._below)

    def _worst(self, stocks: slice = slice(None), years: np.ndarray | None = None) -> pd.Series:
        """By draw, whether SSB is too low in the year, and of the stock, where that is likeliest."""
        below = self.below[:, self._counted if years is None else years, stocks].reshape(len(self.table), -1)
        return pd.Series(below[:, below.sum(axis=0).argmax()] if below.size else False, self.table.index)

    def _risks(self, is_random: bool, s: int | None = None, years: np.ndarray | None = None) -> dict[str, float | None]:
        """ICES's three: in the worst year, at any time, and in the mean year. Without `s`, of the worst stock."""
        stocks = slice(None) if s is None else slice(s, s + 1)
        below = self.below[:, self._counted if years is None else years, stocks]
        found = risk_figures(self._worst(stocks, years).to_numpy(), is_random)
        found["ever_below_blim"] = below.any(axis=(1, 2)).mean()
        found["mean_risk"] = below.mean(axis=(0, 1)).max() if below.size else 0.0
        return dict(found) if any(self._has_blim[stocks]) else dict.fromkeys(found)

    def _differences(self, first: Score) -> dict[str, float | None]:
        """Draw by draw, so that what the two policies share drops out of the error."""
        own, theirs = (score.table.assign(risk=1.0 * score._worst()) for score in (self, first))
        found: dict[str, float | None] = {}
        for name in (name for name in ("npv", "objective", "catch", "risk") if name in own):
            gaps = (own[name] - theirs[name]).dropna()
            is_known = len(gaps) and (name != "risk" or any(self._has_blim))
            found[f"{name}_difference"] = gaps.mean() if is_known else None
            found[f"{name}_difference_se"] = standard_error(gaps) if is_known else None
        return found

    def summary(self, first: Score, bound: Score | None, is_random: bool) -> dict[str, Any]:
        table, share, error = self.table, None, None
        if bound and (best := bound.table["npv"]).mean() > 0 and len(both := table.index.intersection(best.index)):
            share = table["npv"][both].mean() / best[both].mean()
            error = standard_error(table["npv"][both] - share * best[both]) / best[both].mean()
        return {
            **{name: describe(table[name]) for name in ("npv", "objective") if name in table},
            **{name: table[name].mean() for name in map(present_column, _WELFARE) if self._has_market},
            "share_of_bound": share,
            "share_of_bound_se": error,
            **table[["catch", "catch_cv", "catch_aav"]].mean().to_dict(),
            **{name: self._mean(name).sum() for name in ("landings", "discards")},
            **self._risks(is_random),
            "limits_broken": table["limits_broken"].mean(),
            **self._differences(first),
        }

    def _of_stock(self, s: int, window: str = "") -> dict[str, float]:
        names = "catch", "landings", "discards", "catch_aav", "ssb", "f"
        return {name: self._mean(name, window)[s] for name in names}

    def yearly_risks(self) -> dict[str, np.ndarray]:
        stocks = enumerate(self._structure.stock_names)
        return {column("risk", stock): self.below[..., s].mean(axis=0) for s, stock in stocks if self._has_blim[s]}

    def by_window(self, is_random: bool) -> pd.DataFrame:
        rows, years = [], self._simulator.years
        for window, places in self._windows.items():
            for s, stock in enumerate(self._structure.stock_names):
                risks = self._risks(is_random, s, places if self._settings.windows else places[places > 0])
                labels = {"window": window} | ({"stock": stock} if stock else {})
                span = {"first_year": years[places[0]], "last_year": years[places[-1]]}
                figures = self._of_stock(s, window) | {n: risks[n] for n in ("risk", "ever_below_blim", "mean_risk")}
                rows.append(labels | span | figures)
        return pd.DataFrame(rows)

    def by_stock(self, is_random: bool) -> pd.DataFrame:
        structure, rows = self._structure, []
        for s, (stock, catches) in enumerate(zip(structure.stock_names, structure.catches_of, strict=True)):
            tac, caught, over = self._mean("tac")[s], *(self._mean(n)[catches].sum() for n in ("caught", "over_quota"))
            quota = {"tac": tac, "uptake": float(_share(caught, tac)), "over_quota": over}
            rows.append({"stock": stock} | self._of_stock(s) | quota | self._risks(is_random, s))
        return pd.DataFrame(rows)

    def by_fleet(self) -> pd.DataFrame:
        npv = np.concatenate(self._fleet_npv)
        figures = {"npv": npv.mean(axis=0), "npv_se": [*map(standard_error, npv.T)], "effort": self._mean("effort")}
        relative = _share(figures["effort"], self._structure.present_effort[0, 0])
        return pd.DataFrame({"fleet": self._structure.fleet_names, **figures, "relative_effort": relative})

    def by_catch(self) -> pd.DataFrame:
        table = pd.DataFrame(self._structure.catch_names, columns=["fleet", "stock"])
        return table.assign(
            quota=self._mean("quota"),
            landings=self._mean("fleet_landings"),
            over_quota=self._mean("over_quota"),
            uptake=_share(self._mean("caught"), self._mean("quota")),
            choke_share=self._mean("choke_share"),
        )
