"""Where a harvest policy opens the fishery, and where it folds backward."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bioecon_opt.dynamic.analyses.results import Feedback
from bioecon_opt.errors import InputError

# A fall smaller than this share of the harvest may be no more than the search's imprecision.
_FALL = 1e-3


def _nodes(policy: Feedback, state: str) -> np.ndarray:
    tables = policy.tables if isinstance(policy, Feedback) else {}
    for name in ("feedback", "policy_value"):
        if name in tables and {"x", "y", "h"} <= set(table := tables[name]):
            return np.unique(table[state])
    raise InputError("Give a policy on a grid, with states x and y and a control h: from feedback or policy_value.")


def zero_contour(policy: Feedback, prices: ArrayLike | None = None, harvest: float = 5.0) -> pd.DataFrame:
    """For each price `y`, the least stock `x` at which the policy takes more than `harvest`; NaN if at none.

    Between nodes a policy is linear, so a `harvest` of 0 would give the last closed node. The default is
    under 1% of the maximum sustainable yield. `prices` default to the grid's.
    """
    x = _nodes(policy, "x")
    y = _nodes(policy, "y") if prices is None else np.atleast_1d(np.asarray(prices, dtype=float))
    starts = []
    for taken in policy(x=x[None, :], y=y[:, None])["h"]:
        first = int((taken > harvest).argmax())
        cell = slice(max(first - 1, 0), first + 1)
        starts.append(np.interp(harvest, taken[cell], x[cell]) if taken[first] > harvest else math.nan)
    return pd.DataFrame({"y": y, "x": starts})


def folding_price(policy: Feedback, stock: float) -> float:
    """The price above which the harvest from this stock starts to fall; NaN if it never does."""
    y = _nodes(policy, "y")
    taken = policy(x=stock, y=y)["h"]
    fallen = np.maximum.accumulate(taken) - taken > _FALL * max(taken.max(), 1.0)
    if not fallen.any():
        return math.nan
    peak = int(taken[: fallen.argmax()].argmax())
    if peak == 0:
        return float(y[0])
    bend, slope, _ = np.polyfit(y[peak - 1 : peak + 2], taken[peak - 1 : peak + 2], 2)
    return float(-slope / (2 * bend))
