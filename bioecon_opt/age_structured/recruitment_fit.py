"""A recruitment curve and its noise, by least squares on the logarithm of past recruits."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from bioecon_opt._record import Chart, Record
from bioecon_opt.age_structured.parts import History
from bioecon_opt.errors import InputError

_LEAST_PAIRS = 5


@dataclass(frozen=True)
class Fit:
    recruitment: Any
    record: Record


def fit(recruitment: Any, history: History | None, lag: int) -> Fit:
    if history is None:
        raise InputError(
            "needs the stock's past. Give stock.path with N, weights and maturity, or stock.history.", "recruitment.fit"
        )
    lag *= recruitment.from_ssb
    years = history.first_year + np.arange(lag, len(history.ssb))
    pairs = pd.DataFrame({"year": years, "ssb": history.ssb[: len(years)], "recruits": history.recruits[lag:]})
    pairs = pairs[pairs["year"].between(*(recruitment.fit_years or (0, np.inf)))]
    warnings, positive = [], (pairs[["ssb", "recruits"]] > 0).all(axis=1)
    if not positive.all():
        warnings.append(f"The recruitment fit leaves out {(~positive).sum()} year(s) with no SSB or no recruits.")
    pairs = pairs[positive]
    if len(pairs) < _LEAST_PAIRS:
        raise InputError(
            f"needs {_LEAST_PAIRS} years of SSB and its recruits; there are {len(pairs)}.", "recruitment.fit"
        )
    ssb, logs = pairs["ssb"].to_numpy(), np.log(pairs["recruits"].to_numpy())
    factor, *shape = recruitment.needs

    def curve(*values: float) -> tuple[Any, np.ndarray]:
        """The curve of this shape at its best height, and the residuals."""
        unit = recruitment.model_copy(update={factor: 1.0, **dict(zip(shape, values, strict=True))})
        gaps = logs - np.log(unit.curve(ssb, np))
        return unit.model_copy(update={factor: float(np.exp(gaps.mean()))}), gaps - gaps.mean()

    def loss(value: float) -> float:
        return float((curve(value)[1] ** 2).sum())

    values: list[float] = []
    if shape:
        if recruitment.type == "hockey_stick":
            grid = np.geomspace(ssb.min(), ssb.max(), 200)
        else:
            grid = np.geomspace(
                1e-4 / ssb.max(), 30 / ssb.max() if recruitment.type == "ricker" else 100 / ssb.min(), 200
            )
        losses = np.array([loss(value) for value in grid])
        at = int(losses.argmin())
        near = grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)]
        values = [float(minimize_scalar(loss, bounds=near, method="bounded", options={"xatol": 1e-10 * grid[at]}).x)]
        # The 95% profile interval reaches an end of the search.
        open_ends = losses[[0, -1]] <= loss(*values) * np.exp(3.84 / len(ssb))
        rising, flat = open_ends[::-1] if recruitment.type == "hockey_stick" else open_ends
        if rising:
            warnings.append(
                "The data do not show where recruitment levels off, so the fitted curve may promise far too much "
                "at high SSB."
            )
        if flat:
            warnings.append(
                "The data do not show recruitment falling at low SSB, so the fitted curve may understate the "
                "risk of collapse."
            )
    fitted, gaps = curve(*values)
    noise = {
        "log_sd": float(np.sqrt(gaps @ gaps / (len(gaps) - len(recruitment.needs)))),
        "autocorrelation": float(gaps[1:] @ gaps[:-1] / (gaps @ gaps or 1.0)),
    }
    own = {name: value for name, value in noise.items() if getattr(recruitment, name) is None}
    if recruitment.sd is not None or recruitment.cv is not None:
        own.pop("log_sd", None)
    fitted = fitted.model_copy(update=own | {"bias_correction": bool(recruitment.bias_correction)})
    pairs = pairs.assign(fitted=np.exp(logs - gaps), residual=gaps)
    summary = (
        {name: getattr(fitted, name) for name in recruitment.needs} | noise | {"type": fitted.type, "years": len(pairs)}
    )
    line = np.linspace(0, 1.1 * ssb.max(), 101)
    drawn = pd.DataFrame({"ssb": np.append(ssb, line), "recruits": np.append(np.exp(logs), np.full(101, np.nan))})
    drawn = drawn.assign(fitted=fitted.curve(drawn["ssb"], np)).sort_values("ssb")
    charts = (
        Chart(
            "recruitment",
            "Recruits against the SSB that spawned them",
            "recruitment_curve",
            "ssb",
            (("recruits", "fitted"),),
            "fit",
        ),
        Chart("recruitment_residuals", "Log residuals of recruitment", "recruitment", "year", ("residual",), "points"),
    )
    return Fit(
        fitted,
        Record({"recruitment": summary}, {"recruitment": pairs, "recruitment_curve": drawn}, tuple(warnings), charts),
    )
