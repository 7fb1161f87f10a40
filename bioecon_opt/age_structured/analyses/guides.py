"""What figures by year show beside a path: the fishery's limits, and the stocks' history."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from bioecon_opt.age_structured.inputs.declared import Declared, stocks_of, structure_of
from bioecon_opt.age_structured.inputs.schedule import by_year
from bioecon_opt.age_structured.inputs.statements import DOTTED_PART
from bioecon_opt.age_structured.inputs.stock_arrays import StockArrays
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.model.tables import column, relative_effort
from bioecon_opt.core.dotted import unquoted
from bioecon_opt.core.record import Guide
from bioecon_opt.report.input_glossary import LIMITS
from bioecon_opt.report.words import on_total_catch


def limit(quantity: str, label: str, years: np.ndarray, levels: ArrayLike) -> Guide:
    return Guide(quantity, label, "limit", years.tolist(), np.broadcast_to(levels, years.shape).astype(float).tolist())


def guides_of(fishery: Declared) -> tuple[Guide, ...]:
    structure, found = structure_of(fishery), []
    for name, stock in stocks_of(fishery).items():
        found += [*_history(stock, name), *_stock_limits(fishery, name, structure.years)]
    found += [*_fleet_limits(structure), *_constraints(fishery, structure.years)]
    return tuple(known for guide in found if (known := guide.where_finite()).years)


def _constraints(fishery: Declared, years: np.ndarray) -> Iterator[Guide]:
    """Those that hold one quantity above or below a number."""
    for name, text in fishery.constraints.items():
        sides = [side.strip() for side in re.split(r"[<>]=?", text)]
        for quantity, level in (sides, sides[::-1]) if len(sides) == 2 else ():
            is_number = re.fullmatch(r"-?\d+(\.\d*)?([eE][-+]?\d+)?", level)
            if is_number and re.fullmatch(rf"[a-z_]+{DOTTED_PART}*", quantity):
                yield limit(unquoted(quantity), f"Constraint {name}", years, float(level))


def _history(arrays: StockArrays, name: str) -> Iterator[Guide]:
    if (history := arrays.stock.history) is None:
        return
    # Past F is a mean over the Fbar ages, and so compares with f only where f is that mean too.
    for quantity in ("ssb", "recruits", "landings", *(["f"] if arrays.fbar_ages and not name else [])):
        past = list(getattr(history, quantity) or ())[: max(arrays.years[0] - history.first_year, 0)]
        years = range(history.first_year, history.first_year + len(past))
        yield Guide(column(quantity, name), "History", "history", list(years), past)


def _stock_limits(fishery: Declared, name: str, years: np.ndarray) -> Iterator[Guide]:
    """As they are given, since quotas may stand for a cap in the equations."""
    limits = vars(fishery)["stocks"][name] if name else vars(fishery)["limits"]
    for quantity, key, holds in [
        ("ssb", "min_ssb", years > years[0]),
        ("ssb", "final_ssb", years == years[-1]),
        (structure_of(fishery).basis, "catch_max", True),
        (structure_of(fishery).basis, "catch_min", True),
    ]:
        if getattr(limits, key) is not None:
            levels = by_year(getattr(limits, key), years, key, np.nan)
            shown = holds & ((levels > 0) | (key == "catch_max"))
            label = on_total_catch(LIMITS[key]) if quantity == "catch" else LIMITS[key]
            yield limit(column(quantity, name), label, years[shown], levels[shown])


def _fleet_limits(structure: Structure) -> Iterator[Guide]:
    bounds = {"min": structure.least, "max": structure.most}
    if structure.mixed:
        bounds = {side: relative_effort(structure, levels) for side, levels in bounds.items()}
    for k, fleet in enumerate(structure.fleets):
        quantity = column("relative_effort", fleet.name) if structure.mixed else "f"
        for side in ("min", "max") if structure.mixed else ("max", "min"):
            levels = bounds[side][0, :, k]
            shown = ~structure.fixed[:, k] & (levels > 0 if side == "min" else fleet.has_cap)
            yield limit(quantity, LIMITS[f"{structure.control}_{side}"], structure.years[shown], levels[shown])
        if fleet.min_profit.at:
            floor = fleet.min_profit.values.ravel()
            yield limit(column("profit", fleet.name), LIMITS["min_profit"], structure.years, floor)
