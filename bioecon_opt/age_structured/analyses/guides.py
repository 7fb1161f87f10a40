"""What figures by year show beside a path: the fishery's limits, and the stocks' history."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from bioecon_opt.age_structured.declaration.arrays import Arrays
from bioecon_opt.age_structured.declaration.mixed_arrays import MixedArrays
from bioecon_opt.age_structured.declaration.plan import Declared, column, plan_arrays
from bioecon_opt.age_structured.declaration.schedule import by_year
from bioecon_opt.core.record import Guide
from bioecon_opt.report.glossary import LIMITS


def limit(quantity: str, label: str, years: np.ndarray, levels: ArrayLike) -> Guide:
    return Guide(quantity, label, "limit", years.tolist(), np.broadcast_to(levels, years.shape).astype(float).tolist())


def guides_of(fishery: Declared) -> tuple[Guide, ...]:
    arrays = plan_arrays(fishery)
    found = [
        guide
        for name, own in arrays.stocks.items()
        for guide in (*_history(own, name), *_stock_limits(own, name), *_f_limits(own, name))
    ]
    found += _fleet_limits(arrays) if isinstance(arrays, MixedArrays) else ()
    found += _constraints(fishery, arrays.years)
    return tuple(known for guide in found if (known := guide.where_finite()).years)


def _constraints(fishery: Declared, years: np.ndarray) -> Iterator[Guide]:
    """Those that hold one quantity above or below a number."""
    for name, text in fishery.constraints.items():
        sides = [side.strip() for side in re.split(r"[<>]=?", text)]
        for quantity, level in (sides, sides[::-1]) if len(sides) == 2 else ():
            if re.fullmatch(r"[a-z_]+(\.\w+)?", quantity) and re.fullmatch(r"-?\d[\d_]*(\.\d*)?([eE][-+]?\d+)?", level):
                yield limit(quantity, f"Constraint {name}", years, float(level.replace("_", "")))


def _history(arrays: Arrays, name: str) -> Iterator[Guide]:
    if (history := arrays.stock.history) is None:
        return
    # Past F is a mean over the Fbar ages, and so compares with f only where f is that mean too.
    for quantity in ("ssb", "recruits", "landings", *["f"] * bool(arrays.fbar_ages and not name)):
        past = list(getattr(history, quantity) or ())[: max(arrays.years[0] - history.first_year, 0)]
        years = range(history.first_year, history.first_year + len(past))
        yield Guide(column(quantity, name), "History", "history", list(years), past)


def _stock_limits(arrays: Arrays, name: str) -> Iterator[Guide]:
    for quantity, key, years, levels in [
        ("ssb", "min_ssb", arrays.years, arrays.min_ssb),
        ("ssb", "final_ssb", arrays.years[-1:], np.array([arrays.limits.final_ssb or 0])),
        ("landings", "catch_max", arrays.years, arrays.catch_max),
        ("landings", "catch_min", arrays.years, arrays.catch_min),
    ]:
        given = (levels > 0) | (key == "catch_max")
        yield limit(column(quantity, name), LIMITS[key], years[given], levels[given])


def _f_limits(arrays: Arrays, name: str) -> Iterator[Guide]:
    if name:
        return
    free = ~arrays.fixed
    if "f_max" in arrays.limits.model_fields_set:
        yield limit("f", LIMITS["f_max"], arrays.years[free], arrays.f_max[free])
    floored = free & (arrays.f_min > 0)
    yield limit("f", LIMITS["f_min"], arrays.years[floored], arrays.f_min[floored])


def _fleet_limits(arrays: MixedArrays) -> Iterator[Guide]:
    for name, fleet in arrays.fleets.items():
        for key in ("effort_min", "effort_max"):
            if (given := getattr(fleet.limits, key)) is not None and fleet.effort:
                levels = by_year(given, arrays.years, key, np.nan) / fleet.effort
                yield limit(column("relative_effort", name), LIMITS[key], arrays.years, levels)
        if fleet.limits.min_profit is not None:
            yield limit(column("profit", name), LIMITS["min_profit"], arrays.years, fleet.limits.min_profit)
