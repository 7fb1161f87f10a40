"""One policy's simulated runs as a summary, tables and warnings. `names` are the states, controls, payoff and catch."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bioecon_opt.core.moments import describe, quantile_table, share_interval, standard_error
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.core.record import Chart
from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.dynamic.simulator.simulator import Outcome

STEP_SHARE = 0.005
"""The share of the NPV from which the step's error matters."""


def table_by_run(system: System, policy: str, outcome: Outcome, names: list[str]) -> pd.DataFrame:
    runs = {"policy": policy, "draw": np.arange(len(outcome.npv)), "npv": outcome.npv, "collapsed": outcome.collapsed}
    runs |= {f"mean_{name}": values for name, values in zip(names, outcome.means, strict=True)}
    return pd.DataFrame(runs | {f"final_{name}": values for name, values in system.by_state(outcome.final).items()})


def table_by_time(system: System, policy: str, outcome: Outcome, names: list[str]) -> pd.DataFrame:
    columns = dict(zip(names, np.array(outcome.rows).T, strict=True))
    if len(outcome.npv) > 1:
        columns |= {f"{name}_sd": values for name, values in zip(names, np.array(outcome.spreads).T, strict=True)}
    if system.seasonal:
        columns = {"season": [system.stage_at(t).name for t in outcome.times], **columns}
    return pd.DataFrame({"policy": policy, "t": outcome.times, **columns, "collapse_risk": outcome.risks})


def table_of_quantiles(system: System, policy: str, outcome: Outcome, names: list[str]) -> pd.DataFrame:
    labels: dict[str, ArrayLike] = {"policy": [policy] * len(outcome.times), "t": outcome.times}
    if system.seasonal:
        labels["season"] = [system.stage_at(t).name for t in outcome.times]
    return quantile_table(labels, names, np.stack(outcome.quantiles, axis=2))


def table_of_paths(policy: str, outcome: Outcome, names: list[str], kept: int) -> pd.DataFrame:
    times, values = outcome.times, np.transpose(outcome.paths, (1, 2, 0)).reshape(len(names), -1)
    labels = {"policy": policy, "draw": np.repeat(np.arange(kept), len(times)), "t": np.tile(times, kept)}
    return pd.DataFrame(labels | dict(zip(names, values, strict=True)))


def by_season(system: System, chart: Chart) -> tuple[Chart, ...]:
    """One for each season: a single line through them all would only zigzag."""
    if not system.seasonal:
        return (chart,)
    return tuple(
        replace(
            chart,
            name=f"{chart.name}_{k + 1}",
            title=f"{chart.title}, season {stage.name}",
            y=tuple(c for c in chart.y if c not in system.controls or system.controls.index(str(c)) in stage.own),
            where={"season": stage.name},
        )
        for k, stage in enumerate(system.stages[:4])
    )


def _collapse_risk(collapsed: np.ndarray, chancy: bool) -> dict[str, float]:
    """With its standard error, and a 95% interval that holds even if no run collapses."""
    count, runs = int(collapsed.sum()), len(collapsed)
    low = high = risk = count / runs
    if chancy or 0 < count < runs:
        low, high = share_interval(count, runs)
    error = standard_error(collapsed)
    return {"collapse_risk": risk, "collapse_risk_se": error, "collapse_risk_low": low, "collapse_risk_high": high}


def summary_of(outcome: Outcome, names: list[str], first: np.ndarray, chancy: bool) -> dict[str, Any]:
    """`chancy` says that other draws might collapse differently, even if these all agree."""
    catch, fished = outcome.means[-1], outcome.means[-1] != 0
    with np.errstate(invalid="ignore"):
        difference = outcome.npv - first
    return {
        "npv": describe(outcome.npv),
        "npv_difference": difference.mean(),
        "npv_difference_se": standard_error(difference),
        "catch": catch.mean(),
        "catch_se": standard_error(catch),
        "catch_cv": (outcome.catch_sd[fished] / abs(catch[fished])).mean() if fished.any() else None,
        **_collapse_risk(outcome.collapsed, chancy),
        "mean": dict(zip(names[:-1], outcome.means.mean(axis=1), strict=False)),
    }


def warnings_of(outcome: Outcome, summary: dict[str, Any]) -> list[Notice]:
    found = [doubt("bound", f"it breaks the constraint {name}.") for name in sorted(outcome.breaches)]
    found += [
        doubt(
            "bound",
            f"it takes more of {name} than there is, and is paid for it. Bound the control by the stock, in the "
            "control's range.",
        )
        for name in sorted(outcome.overdrawn)
    ]
    if (ruined := np.isinf(outcome.npv)).any():
        found.append(
            doubt(
                "no_answer",
                f"the payoff is infinite in {ruined.sum()} of {len(ruined)} runs, so the NPV has no finite value.",
            )
        )
    if outcome.outside > 0.01:
        found.append(
            doubt(
                "extrapolation",
                f"the states are outside their ranges {outcome.outside:.0%} of the time, where a policy from a grid "
                "is only a guess.",
            )
        )
    if (error := summary["evidence"]["step_error"]) and error > STEP_SHARE * abs(summary["npv"]["mean"]):
        found.append(doubt("accuracy", f"halving the step changes the NPV by {error:.3g}. Give a shorter step."))
    return found
