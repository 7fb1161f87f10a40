"""When a path's fishery is closed, and its periodic cycle."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bioecon_opt.dynamic.analyses.open_loop import OpenLoop
from bioecon_opt.dynamic.collocation.accuracy import switch_time
from bioecon_opt.dynamic.collocation.planner import Plan
from bioecon_opt.dynamic.declaration.system import System

_CLOSED = 1e-3


def closed_spans(system: System, plan: Plan) -> dict[str, list[list[float]]]:
    """For each control that cannot be negative, the spans of time in which it is at a lower bound of 0."""
    path, found = plan.path, {}
    middle = path.times[:-1] + np.diff(path.times) / 2 * system.continuous
    u = OpenLoop(system, plan, True).at(middle)[1]
    for j, name in enumerate(system.controls):
        if all(stage.lower[j].is_zero() for stage in system.stages):
            usual = max(np.average(u[j], weights=np.diff(path.times)), 0.01 * system.control_size[j])
            offered = np.array([j in system.stage_at(t).own for t in middle])
            closed = (u[j] < _CLOSED * usual) & (offered | offered.any())
            edges = np.flatnonzero(np.diff(np.concatenate([[0], closed, [0]]))).reshape(-1, 2)
            spans = _without_ringing(system, [(a, b) for a, b in edges if offered[a:b].any()])
            # The open intervals before each closure, and after the last. Discrete time has no edge within a period.
            room = np.diff([0, *np.ravel(spans), len(middle)])[::2] * system.continuous
            found[name] = [
                [switch_time(path.times, u[j], a, -1, room[k]), switch_time(path.times, u[j], b, 1, room[k + 1])]
                for k, (a, b) in enumerate(spans)
            ]
    return found


def _without_ringing(system: System, spans: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Beside a singular arc a collocated control rings for a few intervals, and may touch its bound."""
    if not system.continuous:
        return spans
    long = [(a, b) for a, b in spans if b - a > 2]
    return [(a, b) for a, b in spans if (a, b) in long or not any(a - 5 <= d and c <= b + 5 for c, d in long)]


def last_cycle(
    system: System, period: float, table: pd.DataFrame, closures: dict[str, list[list[float]]]
) -> tuple[dict[str, Any], pd.DataFrame]:
    first = table["t"].iloc[-1] - period
    cycle = (
        table[table["t"] >= first - 1e-9 * period]
        .assign(t=lambda rows: np.maximum(rows["t"] - first, 0))
        .drop(columns="discount")
    )
    t = cycle["t"].to_numpy()
    means = {name: np.trapezoid(cycle[name], t) / period for name in system.states}
    means |= {name: cycle[name].to_numpy()[:-1] @ np.diff(t) / period for name in system.controls}
    # A closure may run into the next cycle, so they are read from the last cycle but one.
    spans = {
        name: [
            [a - first + period, b - first + period] for a, b in found if first - period <= a + 1e-9 * period < first
        ]
        or [[0.0, period] for a, b in found if a < first - period and b >= first + period]
        for name, found in closures.items()
    }
    return {"period": period, "mean": means, "closures": spans}, cycle
