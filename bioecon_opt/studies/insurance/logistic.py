"""The paper's closed forms for a stock that grows at r N (1 - N / K)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from bioecon_opt.core.spec import NonNegative, Number, Positive, Spec, Whole
from bioecon_opt.errors import InputError


class _Fishery(Spec):
    r: Positive
    K: Positive
    interest: Positive
    price: Positive = 1
    share: Annotated[Number, Field(gt=0, lt=1)] = 0.75
    cost: NonNegative = 0
    firms: Annotated[Whole, Field(ge=1)] = 1


class _Rebuilding(Spec):
    r: Positive
    K: Positive
    start: Positive
    target: Positive
    delay: NonNegative


def targets(
    r: float, K: float, interest: float, price: float = 1, *, share: float = 0.75, cost: float = 0, firms: int = 1
) -> pd.DataFrame:
    """The rows `economic`, the stock with the highest present value, and `stable`, which is `share` of K.

    A ton nets `price * (1 - cost / N)`, and each of `firms` firms counts on its own share of the growth.
    `harvest` is that of all firms. The eigenvalues are those under a constant harvest and a constant
    effort. Under a constant harvest the stock returns to its target from anywhere above `recovers_from`,
    which is NaN for a target that is not stable.
    """
    _Fishery(r=r, K=K, interest=interest, price=price, share=share, cost=cost, firms=firms)
    x = firms * interest / r
    a = cost + K * (1 - x)
    stock = np.array([min((a + math.sqrt(a**2 + 8 * cost * K * x)) / 4, K), share * K])
    mortality = r * (1 - stock / K)
    profit = price * (stock - cost) * mortality
    columns = {
        "stock": stock,
        "harvest": mortality * stock,
        "mortality": mortality,
        "eigenvalue_harvest": r * (1 - 2 * stock / K),
        "eigenvalue_effort": -r * stock / K,
        "recovers_from": np.where(stock > K / 2, K - stock, np.nan),
        "stock_value": price * stock,
        "profit": profit,
        "capital_value": profit / interest,
    }
    return pd.DataFrame(columns, index=pd.Index(["economic", "stable"], name="target"))


def cost_threshold(r: float, K: float, interest: float) -> float:
    """The `cost` above which the economic target lies beyond K / 2, and so is stable by itself."""
    _Fishery(r=r, K=K, interest=interest)
    return K / (2 + r / interest)


def cost_of_insurance(
    r: float, K: float, interest: float, price: float = 1, *, share: float = 0.75
) -> dict[str, float]:
    """What the stable target costs a year: `forgone_interest` plus `forgone_profit` is `annual_cost`.

    `percent` is that cost against the capital value at the economic target; NaN where that is to mine the
    stock. Insurance is `feasible` if the stable harvest beats the interest on selling the whole stock.
    """
    economic, stable = targets(r, K, interest, price, share=share).to_dict("records")
    forgone_interest = interest * (stable["stock_value"] - economic["stock_value"])
    forgone_profit = economic["profit"] - stable["profit"]
    annual_cost = forgone_interest + forgone_profit
    return {
        "forgone_interest": forgone_interest,
        "forgone_profit": forgone_profit,
        "annual_cost": annual_cost,
        "percent": 100 * annual_cost / economic["capital_value"] if r > interest else math.nan,
        "feasible": stable["mortality"] > interest,
    }


@dataclass(frozen=True)
class PriceSchedule:
    """The share of the market price that is paid at a stock N: a exp(b N), which is 1 at `target`."""

    b: float
    target: float

    @property
    def a(self) -> float:
        return math.exp(-self.b * self.target)

    def __call__(self, stock: ArrayLike) -> np.float64 | np.ndarray:
        return np.exp(self.b * (np.asarray(stock) - self.target))


def price_schedule(r: float, K: float, interest: float, *, share: float = 0.75, firms: int = 1) -> PriceSchedule:
    """The dockside price under which each of `firms` firms finds `share` of K best: a function of the stock,
    with the attributes `a` and `b`. It solves firms * interest = F'(N) + b F(N) at that stock.
    """
    _Fishery(r=r, K=K, interest=interest, share=share, firms=firms)
    return PriceSchedule((firms * interest / r + 2 * share - 1) / (share * (1 - share) * K), share * K)


def years_to_rebuild(r: float, K: float, start: float, target: float, *, delay: float = 0) -> float:
    """How long a closed fishery takes from `start` to `target`, if growth begins after `delay` years."""
    _Rebuilding(r=r, K=K, start=start, target=target, delay=delay)
    if start >= target:
        return 0.0
    if target >= K:
        raise InputError(f"the stock never reaches K, which is {K:g}. Give a lower one.", "target")
    return delay + math.log(target * (K - start) / (start * (K - target))) / r
