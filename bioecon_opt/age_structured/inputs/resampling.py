"""The past recruits, or residuals from a curve, from which draws pick."""

from __future__ import annotations

import numpy as np

from bioecon_opt.age_structured.inputs.history import History
from bioecon_opt.age_structured.inputs.recruitment_keys import Recruitment
from bioecon_opt.core.notices import doubt
from bioecon_opt.errors import InputError, spans


def past_values(curve: Recruitment, history: History | None, lag: int, notes: list[str]) -> tuple[float, ...]:
    """What `resample_values` would hold, from the stock's history."""
    if history is None:
        raise InputError(
            "needs the stock's past recruits. Give stock.path to an assessment, or stock.history, or list the values "
            "in resample_values.",
            "recruitment.resample",
        )
    values, record = np.array(history.recruits), range(history.first_year, history.first_year + len(history.recruits))
    if curve.resample == "residuals":
        ssb = history.ssb_in(range(record.start - lag, record.stop - lag))
        with np.errstate(all="ignore"):
            values = np.log(values / [np.nan if curve.from_ssb and not s > 0 else curve.curve(s, np) for s in ssb])
    first, last = curve.resample_years or curve.fit_years or (record[0], record[-1])
    kept = {year: value for year, value in zip(record, values.tolist(), strict=True) if np.isfinite(value)}
    chosen = {year: value for year, value in kept.items() if first <= year <= last}
    if len(chosen) < 2:
        known = f"are known for {spans(kept)}" if kept else "are known for no year"
        raise InputError(
            f"resampling needs two years or more, and the {curve.resample} {known}. Choose other years, or list the "
            "values in resample_values.",
            "recruitment.resample_years",
        )
    if curve.resample_years and len(chosen) <= last - first:
        text = f"Of recruitment.resample_years, only {spans(chosen)} have {curve.resample} to resample."
        notes.append(doubt("input", text))
    return tuple(chosen.values())


def usual_recruits(curve: Recruitment) -> float:
    """Where recruits themselves are resampled: their mean, or their geometric mean without a bias correction."""
    recruits = np.array(curve.resample_values)
    if not (recruits.all() if curve.bias_correction is False else recruits.any()):
        raise InputError(
            "the mean of these recruits is 0, as a geometric mean is if any year has none. Choose other years or "
            "values, or remove bias_correction.",
            "recruitment.resample",
        )
    return float(np.exp(np.log(recruits).mean()) if curve.bias_correction is False else recruits.mean())


def factors(curve: Recruitment) -> np.ndarray:
    """What a draw may multiply the curve by, in rising order."""
    values = np.sort(curve.resample_values or ())
    if curve.resample == "recruits":
        return values / usual_recruits(curve)
    return np.asarray(np.exp(values) / (np.exp(values).mean() if curve.bias_correction else 1.0))
