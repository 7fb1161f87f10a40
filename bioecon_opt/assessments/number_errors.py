"""How well a fit knows its numbers at age, from the covariance of its estimates."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bioecon_opt.assessments.stated import Stated


def add_covariance(found: Stated, year: int, estimates: np.ndarray, covariance: np.ndarray) -> None:
    """`estimates` are the log numbers at age of `year`, and then, if they are known, the log F at age.

    A covariance that is not of the tables' own values, or that no errors can have, is left out.
    """
    tables = found.sexes[0]
    numbers, fishing, natural = (
        tables[role].values.reindex([year]).to_numpy()[0]
        for role in ("numbers", "fishing_mortality", "natural_mortality")
    )
    count, values = len(numbers), np.exp(estimates)
    if not (np.allclose(values[:count], numbers, rtol=1e-4) and is_covariance(covariance[:count, :count])):
        return
    found.covariances[year] = covariance[:count, :count]
    has_f = len(values) == 2 * count and np.allclose(values[count:], fishing, rtol=1e-4)
    if has_f and is_covariance(covariance) and year == tables["numbers"].values.index[-1]:
        # A plan may start from the survivors: log N - F - M, one age on. This is their covariance to first order.
        moves = np.eye(count, k=-1)
        moves[-1, -1] = bool(tables["numbers"].plus_group)
        shares = moves * numbers * np.exp(-fishing - natural)
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        slopes = np.hstack([shares, -shares * fishing])
        if np.isfinite(slopes).all():
            found.covariances[year + 1] = slopes @ covariance @ slopes.T


def is_covariance(matrix: np.ndarray) -> bool:
    """A fit that failed leaves NaN, and one without errors leaves 0."""
    if not np.isfinite(matrix).all():
        return False
    sizes = np.linalg.eigvalsh(matrix)
    return bool(sizes[-1] > 0 and sizes[0] >= -1e-8 * sizes[-1])


def cv_of(log_sd: np.ndarray, years: list[int]) -> pd.Series:
    """By year, from the sds of a logarithm."""
    return pd.Series(np.sqrt(np.expm1(log_sd[: len(years)] ** 2)), years[: len(log_sd)])


def errors_in(stated: Stated, year: int, numbers: list[float], without_recruits: bool) -> dict[str, object] | None:
    """The keys of [stock.assessed.errors], for a plan that starts from these `numbers`, which are of the last ages."""
    if year in stated.covariances:
        covariance = stated.covariances[year][-len(numbers) :, -len(numbers) :].copy()
        if without_recruits:
            covariance[0] = covariance[:, 0] = 0
        if is_covariance(covariance):
            return {"numbers": numbers, "log_covariance": ((covariance + covariance.T) / 2).tolist()}
    cv = np.nan if stated.ssb_cv is None else stated.ssb_cv.get(year, np.nan)
    return {"numbers": numbers, "ssb_cv": float(cv)} if 0 < cv < np.inf else None
