"""The chapter's tables and figures, from the finished runs."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd

from bioecon_opt.core.frozen import flatten
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.scenario.comparison import Case, comparison, said_by_cases
from bioecon_opt.studies.mackerel import biology, pulses
from bioecon_opt.studies.mackerel.cases import (
    COMBINATIONS,
    DETERMINISTIC,
    EXACT_LIMITS,
    LIMITS,
    RANDOM,
    SEED,
    UNLIMITED,
    Runs,
    run_of,
)
from bioecon_opt.studies.mackerel.estimates import Estimate, mean, percent_below, sd
from bioecon_opt.studies.mackerel.words import PANEL_COLUMNS, SCENARIO_COLUMNS

SCENARIOS = (*DETERMINISTIC, *RANDOM)
_YEARLY = ("f", "landings", "biomass", "recruits")
_CHARTS = (
    Chart("weights", "Fig. 1.1, in part: weight by age", "weights", "age", ("weight",), by="curve"),
    Chart(
        "recruitment",
        "Fig. 1.2, in part: the Ricker curve of recruitment",
        "recruitment",
        "ssb",
        ("recruits",),
        by="curve",
    ),
    Chart(
        "combinations",
        "Fig. 1.3: optimal fishing mortality in eight combinations",
        "combination_f",
        "year",
        (*PANEL_COLUMNS.values(),),
    ),
    Chart(
        "scenarios",
        "Fig. 1.4: optimal fishing mortality, mean over draws",
        "scenario_f",
        "year",
        (*SCENARIO_COLUMNS.values(),),
    ),
    Chart(
        "constant_f", "Fig. 1.5: a constant fishing mortality", "constant_f", "f", ("npv", "landings"), by="scenario"
    ),
    Chart(
        "history",
        "Fig. 1.6: historical and optimal fishing, mean and one standard deviation",
        "history",
        "year",
        ("f", "landings", "biomass"),
        by="scenario",
    ),
    Chart(
        "shadow_cost",
        "Table 1.5: the cost of limiting the yearly change in fishing mortality",
        "shadow_cost",
        "f_change",
        ("percent",),
        "bars",
        by="conditions",
    ),
)


def indicators(run: Record) -> dict[str, Estimate]:
    """The entries of Tables 1.3 to 1.5 for one run."""
    if "ensemble" not in run.tables:
        summary = run.summary["optimal_path"]
        return {name: Estimate((summary | summary["mean"])[name]) for name in ("npv", "present_cost", *_YEARLY)}
    draws = run.tables["ensemble"]
    means = {name: mean(draws[name]) for name in ("npv", "present_cost", *_YEARLY)}
    return means | {f"{name}_sd": sd(draws[name]) for name in ("npv", "present_cost")}


def paired(runs: Runs, column: str, first: str, second: str) -> tuple[pd.Series, pd.Series]:
    """A column of two runs, over the draws that they share."""
    one, other = (runs[name].tables["ensemble"].set_index("draw")[column] for name in (first, second))
    left, right = one.align(other, join="inner")
    return left, right


def shadow_cost(runs: Runs, name: str) -> Estimate:
    return percent_below(*paired(runs, "npv", name, UNLIMITED))


def plan(run: Record) -> pd.DataFrame:
    """By year; the mean where there are draws."""
    return run.tables["ensemble_by_year" if "ensemble" in run.tables else "optimal_path"]


def gain_in_sds(run: Record) -> float:
    """What optimising adds to the best constant f, in sds of the optimal NPV."""
    npv = run.summary["ensemble"]["npv"]
    return float((npv["mean"] - run.summary["scan"]["best"]["npv"]) / npv["sd"])


def _compared(runs: Runs, names: Iterable[str], table: str) -> pd.DataFrame:
    return comparison({name: Case(runs[name]) for name in names}).tables[table].rename(columns={"case": "scenario"})


def _means(runs: Runs) -> pd.DataFrame:
    """Tables 1.3 to 1.5 are a comparison of cases, with the spread of the costs and the ensembles' evidence."""
    names = (*SCENARIOS, "HT", *LIMITS, UNLIMITED)
    table = _compared(runs, names, "comparison").rename(columns={f"mean_{name}": name for name in _YEARLY})
    drawn = {name: flatten(runs[name].summary.get("ensemble", {})) for name in names}
    more = {"present_cost_sd": "present_cost.sd", "draws": "draws"}
    more |= {name: f"evidence.{name}" for name in ("starts", "single_start_loss_percent")}
    extra = {column: pd.Series([drawn[name].get(key) for name in names], dtype=float) for column, key in more.items()}
    return table[["scenario", "npv", "present_cost", *_YEARLY, "npv_sd", "npv_se"]].assign(**extra)


def _combinations(runs: Runs) -> pd.DataFrame:
    rows = []
    for panel, (price, selectivity, mortality) in COMBINATIONS.items():
        run = runs[run_of(panel)]
        summary, f = run.summary["optimal_path"], pulses.settled(plan(run))
        rows.append(
            {"panel": panel, "price": price, "selectivity": selectivity, "natural_mortality": mortality}
            | {"npv": summary["npv"], "period": pulses.period(f), "closed_years": pulses.closed_years(f)}
            | {name: summary["evidence"][name] for name in ("starts", "starts_at_best", "start_spread_percent")}
        )
    return pd.DataFrame(rows)


def _best_constant_f(runs: Runs) -> pd.DataFrame:
    rows = [
        {"scenario": name, **{column: runs[name].summary["scan"]["best"][column] for column in ("f", "npv")}}
        | ({"optimum_gain": gain_in_sds(runs[name])} if name in RANDOM else {})
        for name in SCENARIOS
    ]
    return pd.DataFrame(rows)


def _shadow_costs(runs: Runs) -> pd.DataFrame:
    exact = runs[EXACT_LIMITS].tables["shadow_cost"].assign(conditions="no noise")
    drawn = []
    for name, limit in LIMITS.items():
        npv, cost = paired(runs, "npv", name, UNLIMITED)[0].mean(), shadow_cost(runs, name)
        drawn.append({"f_change": limit, "npv": npv, "percent": cost.value, "percent_se": cost.se})
    return pd.concat([exact, pd.DataFrame(drawn).assign(conditions="random zooplankton")])


def _side_by_side(runs: Runs, columns: dict[str, str]) -> pd.DataFrame:
    """A chart takes one column for each panel."""
    paths = {column: plan(runs[name]).set_index("year")["f"] for name, column in columns.items()}
    return pd.DataFrame(paths).reset_index()


def record(runs: Runs) -> Record:
    bands = [column for name in _YEARLY for column in (name, f"{name}_sd")]
    tables = {
        "weights": biology.weights(),
        "recruitment": biology.recruitment(),
        "means": _means(runs),
        "combinations": _combinations(runs),
        "combination_f": _side_by_side(runs, {run_of(panel): column for panel, column in PANEL_COLUMNS.items()}),
        "scenario_f": _side_by_side(runs, SCENARIO_COLUMNS),
        "constant_f": _compared(runs, SCENARIOS, "scan")[["scenario", "f", "npv", "landings", "biomass"]],
        "best_constant_f": _best_constant_f(runs),
        "history": _compared(runs, ("HT", "OP"), "comparison_paths")[["scenario", "year", *bands]],
        "shadow_cost": _shadow_costs(runs),
    }
    named = {f"combination {name}" if name in COMBINATIONS else name: run for name, run in runs.items()}
    return Record(tables=tables, warnings=tuple(said_by_cases(named)), charts=_CHARTS, seed=SEED)
