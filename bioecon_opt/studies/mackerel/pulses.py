"""The rhythm of a plan, over the years that the chapter takes to be clear of its start and end."""

from __future__ import annotations

import numpy as np
import pandas as pd

_FIRST_YEAR, _LAST_YEAR = 18, 90
_CLOSED = 1e-4
_LONGEST_LAG = 20


def settled(plan: pd.DataFrame) -> np.ndarray:
    return np.asarray(plan["f"], dtype=float)[_FIRST_YEAR - 1 : _LAST_YEAR]


def closed_years(f: np.ndarray) -> int:
    return int((f < _CLOSED).sum())


def period(f: np.ndarray) -> float:
    """The median time from one reopening to the next; NaN unless the fishery reopens three times."""
    # A token opening between two pulses is not a pulse.
    closed = f < max(_CLOSED, 0.1 * f.max())
    gaps = np.diff(np.flatnonzero(closed[:-1] & ~closed[1:]))
    return float(np.median(gaps)) if len(gaps) > 1 else np.nan


def strongest_lag(f: np.ndarray) -> int:
    """The lag of highest autocorrelation, from 2 years up. For a mean over draws, which never quite closes."""
    centred = f - f.mean()
    return max(range(2, _LONGEST_LAG + 1), key=lambda lag: centred[lag:] @ centred[:-lag])
