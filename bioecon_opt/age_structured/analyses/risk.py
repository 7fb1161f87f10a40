"""The chance that a stock's SSB is too low."""

from __future__ import annotations

import numpy as np

from bioecon_opt.age_structured.inputs.by_stock import ByStock, levels_by_stock
from bioecon_opt.age_structured.inputs.declared import Declared, structure_of
from bioecon_opt.age_structured.inputs.mixed import Mixed
from bioecon_opt.core.moments import share_interval


def blims_of(fishery: Declared, given: ByStock[float] | None) -> list[float | None]:
    """By stock: the one that an analysis is `given`, or else the stock's own."""
    found = levels_by_stock(given, structure_of(fishery).stock_names, "blim")
    if not isinstance(fishery, Mixed):
        return found
    return [stock.blim if blim is None else blim for blim, stock in zip(found, fishery.stocks.values(), strict=True)]


def risk_figures(below: np.ndarray, is_random: bool) -> dict[str, float]:
    """From whether each draw is below. The standard error is 0 where all agree; the interval holds there too."""
    risk = float(below.mean())
    low, high = share_interval(int(below.sum()), len(below)) if is_random else (risk, risk)
    return {"risk": risk, "risk_se": (risk * (1 - risk) / len(below)) ** 0.5, "risk_low": low, "risk_high": high}
