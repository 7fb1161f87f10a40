"""Biological and economic reference points, and the equilibrium curves."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, StrictBool
from scipy.optimize import bisect, brentq, minimize_scalar

from bioecon_opt.age_structured.analyses import diagnosis, extrapolation
from bioecon_opt.age_structured.declaration.arrays import Arrays
from bioecon_opt.age_structured.declaration.assessed import beside, misses
from bioecon_opt.age_structured.declaration.fishery import Fishery, arrays_of
from bioecon_opt.age_structured.equations.equilibrium import Equilibrium
from bioecon_opt.analysis import Analysis, Run
from bioecon_opt.assessments.stated import spr_point
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import Number, Whole, key
from bioecon_opt.errors import InputError, spans

# The search ends where the most selected age has this F.
_HIGHEST_F = 10.0
_Curve = Callable[[float], float]
_Points = dict[str, Mapping[str, float | None]]


def _peak(curve: _Curve, grid: np.ndarray) -> float | None:
    """None where the curve still rises at the end."""
    at = int(np.argmax([curve(f) for f in grid]))
    if at == len(grid) - 1:
        return None
    found = minimize_scalar(lambda f: -curve(f), bounds=(grid[max(at - 1, 0)], grid[at + 1]), options={"xatol": 1e-12})
    return float(found.x) if curve(found.x) > curve(grid[at]) else float(grid[at])


def _fall(curve: _Curve, grid: np.ndarray) -> float | None:
    """Where the curve first falls through zero."""
    values = np.array([curve(f) for f in grid])
    falls = np.flatnonzero((values[:-1] > 0) & (values[1:] <= 0))
    return float(brentq(curve, *grid[falls[0] : falls[0] + 2], xtol=1e-13)) if len(falls) else None


def _within_record(arrays: Arrays, points: _Points, most: float) -> tuple[_Points, list[str]]:
    """Without the figures of points above the SSB `most`, and with a word on the others above the record."""
    if (record := extrapolation.on_record(arrays)) is None:
        return points, []
    above = {name: ssb for name, point in points.items() if (ssb := point["ssb"] or 0) > 1.001 * record[1]}
    far, highest = [name for name, ssb in above.items() if ssb > most], f"{record[1]:,.0f} {arrays.ssb_unit}"
    warnings = []
    if far:
        warnings.append(
            f"These reference points are withheld: {', '.join(far)}. Their SSB would be over {most / record[1]:.0f} "
            f"times the highest on record ({highest}), so they rest on nothing but extrapolation. An f that follows "
            "from growth and mortality alone is still given. reference_points.extrapolate = true shows them all."
        )
    if near := [f"{name} ({ssb / record[1]:.2g} times)" for name, ssb in above.items() if name not in far]:
        warnings.append(f"These reference points lie above the highest SSB on record ({highest}): {', '.join(near)}.")
    withheld: _Points = {name: dict.fromkeys(points[name]) for name in far}
    for name in far:
        if name.startswith(("unfished", "f01", "fmax", "spr")):
            withheld[name] = {**withheld[name], "f": points[name]["f"]}
    return {**points, **withheld}, warnings


class ReferencePoints(Analysis[Fishery]):
    """Reference points such as MSY: the stock's equilibria under a constant f, without noise. Limits do not apply."""

    spr: Annotated[
        tuple[Annotated[Number, Field(gt=0, lt=1)], ...],
        BeforeValidator(lambda v: v if isinstance(v, list | tuple) else [v]),
    ] = key(
        (0.3, 0.4),
        "Targets for the SSB per recruit, as shares of its unfished value. Each adds a reference point: 0.3 gives "
        "spr30.",
        max_length=100,
    )
    year: Whole | None = key(
        None, "The year whose biology and prices are taken to hold for ever. Default: the plan's last year."
    )
    extrapolate: StrictBool = key(
        False,
        "Whether to show reference points that a fitted recruitment curve puts far above the highest SSB on record. "
        "By default they are withheld, since no data support them.",
    )

    def check(self, model: Fishery) -> None:
        if model.extensions:
            names = ", ".join(getattr(function, "__name__", "a function") for function in model.extensions)
            raise InputError(
                f"cannot honour the extension {names}, which is written for the plan's years and not for a stock at "
                "rest. Use scan on this fishery, or reference_points on the fishery without the extension."
            )
        if self.year is not None and self.year not in arrays_of(model).years:
            raise InputError(f"give a year of the plan, {spans(arrays_of(model).years)}.", "year")

    def run(self, model: Fishery, run: Run) -> Record:
        arrays = arrays_of(model)
        t = len(arrays.years) - 1 if self.year is None else self.year - model.first_year
        stock, warnings = Equilibrium(arrays, t), diagnosis.held_choices(model, "Reference points hold")
        if model.objective != "profit":
            warnings.append(
                "The economic reference points are those of profit, whatever the objective of the scenario."
            )
        if not 0 < stock.recruits(0.0) < np.inf:
            fate = "grows without limit" if stock.recruits(0.0) else "dies out"
            raise InputError(
                f"unfished, the stock {fate}, so it has no reference points. Check the recruitment curve and its "
                "units.",
                "recruitment",
            )
        grid = np.append(0, np.geomspace(1e-4, _HIGHEST_F, 240)) / (arrays.selectivity[t].max() or 1.0)
        crash = None
        if not stock.recruits(grid[-1]):
            crash = float(bisect(lambda f: 1.0 if stock.recruits(f) else -1.0, 0, grid[-1], xtol=1e-13)) + 2e-13
        living = grid if crash is None else np.append(grid[grid < crash], crash)

        def slope(f: float) -> float:
            return (stock.landings_per_recruit(f + 1e-7) - stock.landings_per_recruit(f - 1e-7)) / 2e-7

        def profit(f: float) -> float:
            return stock.at(f)["profit"]

        first_slope, unfished = slope(0.0), stock.ssb_per_recruit(0.0)
        points = {
            "msy": _peak(lambda f: stock.at(f)["landings"], living),
            "mey": _peak(profit, living),
            "discounted": _fall(stock.gain_from_more, living[1:])
            or (0.0 if stock.gain_from_more(grid[1]) <= 0 else None),
            "unfished": 0.0,
            "f01": _fall(lambda f: slope(f) - 0.1 * first_slope, grid),
            "fmax": _peak(stock.landings_per_recruit, grid),
        }
        stated = arrays.stock.assessed.reference_points if arrays.stock.assessed else {}
        targets = [float(name[3:].replace("_", ".")) / 100 for name in stated if re.fullmatch(r"spr\d+(_\d+)?", name)]
        for share in [*self.spr, *targets]:
            points[spr_point(share)] = _fall(lambda f, share=share: stock.ssb_per_recruit(f) - share * unfished, grid)  # type: ignore[misc]
        unprofitable = points["mey"] is not None and profit(points["mey"]) <= 0
        points |= {
            "open_access": 0.0 if unprofitable else _fall(profit, np.union1d(living, [points["mey"] or 0])),
            "crash": crash,
        }
        if absent := [
            name for name, f in points.items() if f is None and (name != "crash" or arrays.recruitment.from_ssb)
        ]:
            warnings.append(f"These reference points do not exist for f up to {grid[-1]:.3g}: {', '.join(absent)}.")
        if unprofitable:
            warnings.append("No constant f earns a profit, so open access leaves the stock unfished.")
        varying = [arrays.selectivity, arrays.maturity, arrays.natural_mortality, arrays.stock_weight, arrays.price]
        if self.year is None and (
            arrays.weight_gain is not None or any(np.ptp(table, axis=0).any() for table in varying)
        ):
            warnings.append(
                f"Biology or prices change over the plan; reference points use those of {arrays.years[t]}. "
                "reference_points.year picks another year."
            )
        summary: _Points = {
            name: dict.fromkeys(stock.at(0.0)) if f is None else stock.at(f) for name, f in points.items()
        }
        most = np.inf if self.extrapolate else extrapolation.most_supported(arrays)
        summary, remarks = _within_record(arrays, summary, most)
        warnings += remarks
        table = pd.DataFrame([{"point": name, **row} for name, row in summary.items() if row["f"] is not None])
        table = table.astype(dict.fromkeys(table.columns[1:], float))
        highest = max(f for f in points.values() if f is not None)
        top = min(1.1 * highest, 5 * (points["msy"] or np.inf)) or grid[-1] / 10
        curves = pd.DataFrame(
            stock.at(f)
            | {
                "landings_per_recruit": stock.landings_per_recruit(f),
                "spr": stock.ssb_per_recruit(f) / (unfished or 1.0),
            }
            for f in np.linspace(0, top, 201)
        )
        curves.loc[curves["ssb"] > most, ["landings", "ssb", "recruits", "profit"]] = np.nan
        charts = (
            Chart(
                "equilibrium",
                "Equilibrium at a constant f",
                "equilibrium",
                "f",
                ("landings", "profit", "ssb", "recruits", "landings_per_recruit", "spr"),
            ),
            Chart(
                "reference_points",
                "Reference points",
                "reference_points",
                "f",
                ("landings", "profit"),
                "points",
                by="point",
            ),
        )
        compared = beside(arrays.stock.assessed, summary)
        tables, warnings = {"reference_points": table, **compared, "equilibrium": curves}, warnings + misses(compared)
        return Record({"reference_points": summary}, tables, tuple(warnings), charts)
