"""Each policy's results over the draws, as a summary, tables and figures."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.analyses.drawn_inputs import input_charts, with_drawn_inputs
from bioecon_opt.age_structured.analyses.extrapolation import Range
from bioecon_opt.age_structured.analyses.settings import stacked
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.tables import columns_of
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.moments import Moments, describe, share_interval, standard_error
from bioecon_opt.core.notices import Notice, doubt, prefixed
from bioecon_opt.core.record import Chart, Record


class Score:
    """Gathered a batch of draws at a time. A policy that optimises has the `warnings` of its plans."""

    def __init__(self, simulator: Simulator) -> None:
        self.parts, self.yearly, self.reach = list[pd.DataFrame](), Moments(), Range(simulator)
        self.broken, self.columns, self.warnings, self.fallbacks = set[str](), list[str](), list[Notice](), 0
        self._has_own_objective, self._times_below = simulator.has_own_objective, np.zeros(())

    def add(self, draws: list[int], paths: Paths, below_blim: np.ndarray) -> None:
        landings = paths["landings"][..., 0]
        mean = landings.mean(axis=1)
        fished = np.where(mean > 0, mean, np.inf)
        by_draw = {
            "npv": paths.npv,
            **({"objective": paths.objective} if self._has_own_objective else {}),
            "catch": mean,
            "catch_cv": landings.std(axis=1) / fished,
            "catch_aav": abs(np.diff(landings)).sum(axis=1) / max(landings.shape[1] - 1, 1) / fished,
            "ever_below_blim": below_blim.any(axis=1),
            "limits_broken": paths.breaks_limits(),
        }
        self.parts.append(pd.DataFrame(by_draw | paths.added.single | paths.chosen, pd.Index(draws, name="draw")))
        self.broken |= {name for name, where in paths.breaches().items() if where.any()}
        self.yearly.add(stacked(columns := columns_of(paths)))
        self.reach.add(paths)
        self.columns, self._times_below = list(columns), self._times_below + below_blim.sum(axis=0)

    @property
    def table(self) -> pd.DataFrame:
        return pd.concat(self.parts)

    def summary(self, bound: Score | None, has_blim: bool, is_random: bool) -> dict[str, Any]:
        table, share, error = self.table, None, None
        if bound and (best := bound.table["npv"]).mean() > 0 and len(both := table.index.intersection(best.index)):
            share = table["npv"][both].mean() / best[both].mean()
            error = standard_error(table["npv"][both] - share * best[both]) / best[both].mean()
        risks = _risks(int(np.max(self._times_below, initial=0)), len(table), is_random)
        risks["ever_below_blim"] = table["ever_below_blim"].mean()
        return {
            "npv": describe(table["npv"]),
            **({"objective": describe(table["objective"])} if self._has_own_objective else {}),
            "share_of_bound": share,
            "share_of_bound_se": error,
            **table[["catch", "catch_cv", "catch_aav"]].mean().to_dict(),
            **(risks if has_blim else dict.fromkeys(risks)),
            "limits_broken": table["limits_broken"].mean(),
        }


def _risks(count: int, draws: int, is_random: bool) -> dict[str, float]:
    """The standard error is 0 where all draws agree. The interval holds there too."""
    risk = count / draws
    low, high = share_interval(count, draws) if is_random else (risk, risk)
    error = (risk * (1 - risk) / draws) ** 0.5
    return {"risk": risk, "risk_se": error, "risk_low": low, "risk_high": high}


def _row(name: str, summary: Mapping[str, Any]) -> dict[str, object]:
    row: dict[str, object] = {"policy": name}
    for key, value in summary.items():
        if key in ("npv", "objective"):
            row |= {key: value["mean"], f"{key}_se": value["se"]}
        elif key not in ("parameters", "fallback_years"):
            row[key] = np.nan if value is None else value
    return {
        **row,
        "parameters": ", ".join(f"{key} = {value:.4g}" for key, value in summary.get("parameters", {}).items()),
    }


def scores_record(simulator: Simulator, scores: Mapping[str, Score], summaries: Mapping[str, Any], seed: int) -> Record:
    years, warnings = simulator.years, []
    if breaking := [
        f"{name} ({summary['limits_broken']:.0%}: {', '.join(sorted(scores[name].broken))})"
        for name, summary in summaries.items()
        if summary["limits_broken"]
    ]:
        text = (
            "These break the scenario's limits in a share of the draws, and so may beat the bound from perfect "
            f"foresight, which keeps the limits: {', '.join(breaking)}."
        )
        warnings.append(doubt("bound", text))
    for name, score in scores.items():
        warnings += score.reach.warnings(f"On average, the policy {name}") + prefixed(name, score.warnings)
    draws = pd.concat({name: score.table for name, score in scores.items()}, names=["policy"]).reset_index()
    quantiles = {name: score.yearly.quantiles(years, score.columns) for name, score in scores.items()}
    tables = {
        "policy_comparison": pd.DataFrame([_row(name, summary) for name, summary in summaries.items()]),
        "policy_comparison_draws": with_drawn_inputs(draws, simulator, seed),
        "policy_comparison_by_year": pd.concat(
            pd.DataFrame({"policy": name, "year": years, **score.yearly.columns(score.columns)})
            for name, score in scores.items()
        ),
        "policy_comparison_quantiles": pd.concat(quantiles, names=["policy"]).reset_index(0),
    }
    goal = "objective" if simulator.has_own_objective else "npv"
    against, panels = (
        ("risk", (goal, "catch_cv")) if any(s["risk"] for s in summaries.values()) else ("catch_cv", (goal,))
    )
    charts = (
        Chart(
            "policy_comparison",
            "The trade-off between policies",
            "policy_comparison",
            against,
            panels,
            "points",
            by="policy",
        ),
        Chart(
            "policy_paths",
            "Each policy over the draws",
            "policy_comparison_by_year",
            "year",
            ("f", "landings", "ssb"),
            by="policy",
            bands="policy_comparison_quantiles",
        ),
        *input_charts(simulator.declared, "policy_comparison_draws", tables["policy_comparison_draws"], "policy"),
    )
    return Record(tables=tables, warnings=tuple(warnings), charts=charts, seed=seed)
