"""How far an answer lies outside the range of SSB on record."""

from __future__ import annotations

import numpy as np

from bioecon_opt.age_structured.declaration.fishery import Arrays
from bioecon_opt.errors import spans

_MARGIN = 0.02
_FAR, _FAR_ON_A_PLATEAU = 3.0, 10.0


def on_record(arrays: Arrays) -> tuple[float, float] | None:
    """The least and the most SSB in the stock's history."""
    known = [ssb for ssb in arrays.stock.history.ssb if ssb > 0] if arrays.stock.history else []
    return (min(known), max(known)) if known else None


def most_supported(arrays: Arrays) -> float:
    """Above this SSB, an equilibrium of a fitted curve rests on nothing but extrapolation."""
    if arrays.fit is None or (record := on_record(arrays)) is None:
        return np.inf
    curve, highest = arrays.recruitment.curve, record[1]
    level = curve(_FAR_ON_A_PLATEAU * highest, np) <= 1.5 * np.max(curve(np.linspace(0, highest, 101), np))
    return highest * (_FAR_ON_A_PLATEAU if arrays.fit.levels_off and level else _FAR)


def path_warnings(arrays: Arrays, ssb: np.ndarray, subject: str) -> list[str]:
    """`ssb` is by year. The first year's is the assessment's own."""
    if (record := on_record(arrays)) is None:
        return []
    (low, high), years, later, unit = record, arrays.years[1:], ssb[1:], arrays.units.biomass
    found = []
    if (above := later > (1 + _MARGIN) * high).any():
        found.append(
            f"{subject} takes SSB above the highest on record ({high:,.0f} {unit}) in {spans(years[above])}, up to "
            f"{later.max() / high:.3g} times it. Recruitment and growth there are extrapolated."
        )
    if (below := later < (1 - _MARGIN) * low).any():
        found.append(
            f"{subject} takes SSB below the lowest on record ({low:,.0f} {unit}) in {spans(years[below])}, down to "
            f"{later.min() / low:.2g} times it. Recruitment there is extrapolated."
        )
    return found
