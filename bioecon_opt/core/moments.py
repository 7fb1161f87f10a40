"""Means and spreads of draws."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betaincinv

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
QUANTILE_DRAWS = 1000
"""Quantiles over time come from the first draws alone, so that time and memory stay flat."""


def describe(values: ArrayLike) -> dict[str, float]:
    """The mean, its standard error, the sd, and the 5th, 50th and 95th percentiles."""
    values = np.asarray(values, dtype=float)
    with np.errstate(invalid="ignore"):
        sd = float(values.std(ddof=1)) if len(values) > 1 else np.nan
        p05, median, p95 = np.percentile(values, [5, 50, 95])
    return {
        "mean": values.mean(),
        "se": sd / len(values) ** 0.5,
        "sd": sd,
        "p05": p05,
        "median": median,
        "p95": p95,
    }


def standard_error(values: ArrayLike) -> float:
    return describe(values)["se"]


def share_interval(count: int, draws: int) -> tuple[float, float]:
    """Clopper and Pearson's exact 95% interval for a chance, which holds even if the event was never seen."""
    low = betaincinv(count, draws - count + 1, 0.025) if count else 0.0
    high = betaincinv(count + 1, draws - count, 0.975) if count < draws else 1.0
    return float(low), float(high)


class Moments:
    """The running mean and sd of arrays, in memory that does not grow with their number."""

    def __init__(self) -> None:
        self.count = 0
        self.mean: np.ndarray = np.zeros(())
        self._squares: np.ndarray = np.zeros(())
        self._first: list[np.ndarray] = []

    def add(self, batch: ArrayLike) -> None:
        """`batch` has one array for each draw along its first axis."""
        batch = np.asarray(batch, dtype=float)
        if self.count < QUANTILE_DRAWS:
            self._first.append(batch[: QUANTILE_DRAWS - self.count].copy())
        mean, total = batch.mean(axis=0), self.count + len(batch)
        shift = mean - self.mean
        self._squares = self._squares + ((batch - mean) ** 2).sum(axis=0) + shift**2 * self.count * len(batch) / total
        self.mean, self.count = self.mean + shift * len(batch) / total, total

    @property
    def sd(self) -> np.ndarray:
        return np.sqrt(self._squares / max(self.count - 1, 1))

    def columns(self, names: Iterable[str]) -> dict[str, np.ndarray]:
        """Each name's mean, and beside it `<name>_sd` where there are several draws."""
        parts = [("", self.mean), ("_sd", self.sd)][: 1 + (self.count > 1)]
        return {f"{name}{suffix}": values[i] for i, name in enumerate(names) for suffix, values in parts}

    def quantiles(self, years: np.ndarray, names: Iterable[str]) -> pd.DataFrame:
        return quantile_table({"year": years}, names, quantiles_of(np.concatenate(self._first), axis=0))


def quantiles_of(draws: np.ndarray, axis: int) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        # Sorting each row first is far quicker than NumPy's own selection.
        in_order = np.sort(np.ascontiguousarray(np.moveaxis(draws, axis, -1)))
        return np.asarray(np.quantile(in_order, QUANTILES, axis=-1, overwrite_input=True))


def quantile_table(labels: Mapping[str, ArrayLike], names: Iterable[str], quantiles: np.ndarray) -> pd.DataFrame:
    """`quantiles` is by quantile, name and time. The `labels` are by time."""
    columns = {name: np.repeat(values, len(QUANTILES)) for name, values in labels.items()}
    columns["quantile"] = np.tile(QUANTILES, quantiles.shape[2])
    return pd.DataFrame(columns | {name: quantiles[:, i].T.ravel() for i, name in enumerate(names)})
