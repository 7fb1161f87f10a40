"""Statistics of draws, with their standard errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Estimate:
    """From n draws, `value` has the standard error `spread / sqrt(n)`. An exact value has no spread."""

    value: float
    spread: float = 0.0
    draws: int = 1

    @property
    def se(self) -> float:
        return self.spread / self.draws**0.5

    def se_of_gap(self, other_draws: int) -> float:
        """Of the difference from an independent estimate of the same quantity."""
        return self.spread * (1 / self.draws + 1 / other_draws) ** 0.5

    def scaled(self, factor: float, offset: float = 0.0) -> Estimate:
        return Estimate(offset + factor * self.value, abs(factor) * self.spread, self.draws)


def mean(values: ArrayLike) -> Estimate:
    x = np.asarray(values, dtype=float)
    return Estimate(x.mean(), x.std(ddof=1), len(x))


def sd(values: ArrayLike) -> Estimate:
    """By the delta method, which does not take the draws to be normal."""
    x = np.asarray(values, dtype=float)
    value = x.std(ddof=1)
    return Estimate(value, ((x - x.mean()) ** 2).std(ddof=1) / (2 * value), len(x))


def ratio(top: ArrayLike, bottom: ArrayLike) -> Estimate:
    """Of two means over the same draws, by the delta method."""
    x, y = np.asarray(top, dtype=float), np.asarray(bottom, dtype=float)
    value = x.mean() / y.mean()
    return Estimate(value, (x - value * y).std(ddof=1) / abs(y.mean()), len(x))


def percent_below(low: ArrayLike, high: ArrayLike) -> Estimate:
    return ratio(low, high).scaled(-100, 100)
