"""Targets read off one risk level's rows of a portfolio table, where every point is noisy."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

_REACH = 0.06


def best_target(rows: pd.DataFrame) -> float:
    """The top of a parabola through the points near the highest mean, which by itself is mostly luck."""
    target, value = rows["target"].to_numpy(), rows["value"].to_numpy()
    centre = target[value.argmax()]
    for _ in range(2):
        near = abs(target - centre) <= _REACH * target.max()
        bend, slope, _ = np.polyfit(target[near] - centre, value[near], 2)
        centre -= slope / (2 * bend)
    return float(centre)


def safe_target(rows: pd.DataFrame, risk: float, runs: int) -> tuple[float, float]:
    """The target from which the risk of collapse stays under `risk`, and its standard error."""
    target, found = rows["target"].to_numpy(), rows["collapse_risk"].to_numpy()
    tail = (found > 0) & (found < 0.03)
    # The count of collapses has a relative error of 1 / sqrt(count), and falls off about exponentially.
    slope = np.polyfit(target[tail], np.log(found[tail]), 1, w=np.sqrt(found[tail]))[0]
    return float(target[np.flatnonzero(found >= risk)[-1] + 1]), 1 / (abs(slope) * math.sqrt(risk * runs))
