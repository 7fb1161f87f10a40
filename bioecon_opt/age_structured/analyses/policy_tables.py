"""The scores of several policies as a summary, tables and figures."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.analyses.drawn_inputs import input_charts, with_drawn_inputs
from bioecon_opt.age_structured.analyses.policy_scores import Score
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.model.tables import column
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.frozen import flatten
from bioecon_opt.core.record import Chart, Record


def _row(name: str, summary: Mapping[str, Any]) -> dict[str, object]:
    row: dict[str, object] = {"policy": name}
    for key, value in summary.items():
        if key in ("npv", "objective"):
            row |= {key: value["mean"], f"{key}_se": value["se"]}
        elif key not in ("parameters", "fallback_years", "stocks", "fleets"):
            row[key] = np.nan if value is None else value
    parameters = flatten(summary.get("parameters", {}))
    return row | {"parameters": ", ".join(f"{key} = {value:.4g}" for key, value in parameters.items())}


def by_owner(score: Score, is_random: bool) -> dict[str, object]:
    """What a mixed fishery adds to a policy's summary."""
    fleets = score.by_fleet().set_index("fleet").to_dict("index")
    for fleet, catches in score.by_catch().groupby("fleet"):
        fleets[fleet] |= catches.set_index("stock")[["uptake", "choke_share"]].to_dict()
    return {"stocks": score.by_stock(is_random).set_index("stock").to_dict("index"), "fleets": fleets}


def scores_record(
    simulator: Simulator,
    scores: Mapping[str, Score],
    summaries: Mapping[str, Any],
    seed: int,
    is_random: bool,
    analysis: str,
) -> Record:
    def of_each(table: Callable[[Score], pd.DataFrame]) -> pd.DataFrame:
        whole = pd.concat({name: table(score) for name, score in scores.items()}, names=["policy"]).reset_index(0)
        return whole.astype({name: float for name in whole if "risk" in name or name == "ever_below_blim"})

    years, structure = simulator.years, simulator.structure
    draws = pd.concat({name: score.table for name, score in scores.items()}, names=["policy"]).reset_index()
    tables = {
        analysis: pd.DataFrame([_row(name, summary) for name, summary in summaries.items()]),
        f"{analysis}_draws": with_drawn_inputs(draws, simulator, seed),
        f"{analysis}_by_year": of_each(
            lambda s: pd.DataFrame({"year": years, **s.yearly.columns(s.columns), **s.yearly_risks()})
        ),
        f"{analysis}_quantiles": of_each(lambda score: score.yearly.quantiles(years, score.columns)),
        f"{analysis}_windows": of_each(lambda score: score.by_window(is_random)),
    }
    if structure.mixed:
        tables[f"{analysis}_by_stock"] = of_each(lambda score: score.by_stock(is_random))
        tables[f"{analysis}_by_fleet"], tables[f"{analysis}_by_catch"] = (
            of_each(Score.by_fleet),
            of_each(Score.by_catch),
        )
    has_risk = any(summary["risk"] for summary in summaries.values())
    charts = _charts(analysis, structure, "objective" if simulator.has_own_objective else "npv", has_risk)
    charts += input_charts(simulator.declared, f"{analysis}_draws", tables[f"{analysis}_draws"], "policy")
    return Record(tables=tables, charts=tuple(charts), seed=seed, names=_labels(analysis, structure))


def _labels(analysis: str, structure: Structure) -> dict[str, str]:
    catch = "catch" if structure.counts_discards else "landings"
    of_all = " of all stocks" if len(structure.stocks) > 1 else ""
    words = {
        "catch": f"Mean yearly {catch}",
        "landings": "Mean yearly landings",
        "discards": "Mean yearly discards",
        "catch_cv": f"Variation of {catch} (CV)",
        "catch_aav": f"Mean yearly change of {catch}, as a share",
        "catch_difference": f"Mean yearly {catch}, difference from the first",
        "ssb": "Mean SSB",
        "f": "Mean realised f",
        "tac": "Mean TAC",
        "quota": "Mean quota",
        "effort": "Mean effort",
        "risk": "Risk in the worst year",
    }
    tables = [analysis, *(f"{analysis}_{part}" for part in ("windows", "by_stock", "by_fleet", "by_catch"))]
    found = {f"{table}.{key}": text for table in tables for key, text in words.items()}
    found |= {f"{analysis}_windows.first_year": "From", f"{analysis}_windows.last_year": "To"}
    return found | {f"{analysis}.catch": words["catch"] + of_all}


def _charts(analysis: str, structure: Structure, goal: str, has_risk: bool) -> list[Chart]:
    against, panels = ("risk", (goal, "catch_cv")) if has_risk else ("catch_cv", (goal,))
    paths = tuple(column(name, stock) for stock in structure.stock_names[:5] for name in ("f", structure.basis, "ssb"))
    charts = [
        Chart(analysis, "The trade-off between policies", analysis, against, panels, "points", by="policy"),
        Chart(
            f"{analysis.removesuffix('_comparison')}_paths",
            "Each policy over the draws",
            f"{analysis}_by_year",
            "year",
            paths,
            by="policy",
            bands=f"{analysis}_quantiles",
        ),
    ]
    if structure.mixed:
        by_stock = ("uptake", "risk") if has_risk else ("uptake",)
        charts += [
            Chart(
                f"{analysis}_fleets", "Each fleet's NPV", f"{analysis}_by_fleet", "fleet", ("npv",), "bars", "policy"
            ),
            Chart(f"{analysis}_stocks", "Each stock", f"{analysis}_by_stock", "stock", by_stock, "bars", "policy"),
        ]
    return charts
