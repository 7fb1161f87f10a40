"""How far an answer lies outside the range of SSB on record."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bioecon_opt.age_structured.declaration.arrays import Arrays
from bioecon_opt.age_structured.declaration.mixed_arrays import MixedArrays
from bioecon_opt.age_structured.declaration.plan import PlanArrays, column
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
    (low, high), years, later, unit = record, arrays.years[1:], ssb[1:], arrays.ssb_unit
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


def ssb_warnings(arrays: PlanArrays, columns: Sequence[str], yearly: np.ndarray, subject: str) -> list[str]:
    """For every stock. `yearly` is by column and year."""
    found = []
    for name, stock in arrays.stocks.items():
        ssb = yearly[columns.index(column("ssb", name))]
        found += [f"{name}: " * bool(name) + own for own in path_warnings(stock, ssb, subject)]
        found += low_ssb_warnings(arrays, name, ssb[1:], subject, arrays.years[1:])
    return found


def low_ssb_warnings(arrays: PlanArrays, name: str, ssb: np.ndarray, subject: str, years: np.ndarray) -> list[str]:
    """Of a mixed fishery, whose fleets may fish one stock down for the sake of the others."""
    if not isinstance(arrays, MixedArrays):
        return []
    stock, blim, record = arrays.stocks[name], arrays.declared[name].blim, on_record(arrays.stocks[name])
    first = float(stock.numbers @ stock.spawning_weight[0])
    low, what = (
        (blim, "blim")
        if blim
        else (record[0], "the lowest on record")
        if record
        else (first / 2, "half of the first year's")
    )
    if not (below := ssb < (1 - 1e-6) * low).any() or (stock.recruitment.from_ssb and not blim):
        return []
    hidden = " Its recruitment does not depend on SSB, so the model hides any collapse." * (
        not stock.recruitment.from_ssb
    )
    when = f" in {spans(years[below])}" if len(years) else ""
    return [
        f"{name}: {subject} takes SSB below {what} ({low:,.6g} {stock.ssb_unit}){when}, down to "
        f"{ssb.min():,.4g}.{hidden}"
    ]
