"""Biological and economic reference points of one stock, and its equilibrium curves."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field, StrictBool
from scipy.optimize import bisect, brentq, minimize_scalar

from bioecon_opt.age_structured.analyses import extrapolation
from bioecon_opt.age_structured.analyses.at_rest import changing_inputs, check_rest, of_profit
from bioecon_opt.age_structured.analyses.noisy_curves import MSY_RANGE
from bioecon_opt.age_structured.analyses.noisy_points import NoisyPoints, with_noisy_points
from bioecon_opt.age_structured.inputs.assessed import beside, misses
from bioecon_opt.age_structured.inputs.declared import years_of
from bioecon_opt.age_structured.inputs.fishery import Fishery
from bioecon_opt.age_structured.inputs.stock_arrays import StockArrays
from bioecon_opt.age_structured.inputs.varying import declared_choices, with_inputs
from bioecon_opt.age_structured.model.draws import without_noise
from bioecon_opt.age_structured.model.equilibrium import Equilibrium
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.pyomo.equilibrium import ModelEquilibrium
from bioecon_opt.age_structured.simulator import Simulator, simulator_of
from bioecon_opt.analysis import Run
from bioecon_opt.assessments.stated import spr_point
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import Number, Whole, key, unchecked
from bioecon_opt.errors import InputError, spans
from bioecon_opt.report.warning_words import cell_in_words

# The search ends where the most selected age has this F.
_HIGHEST_F = 10.0
_Curve = Callable[[float], float]
_Points = dict[str, Mapping[str, float | None]]


def _peak(curve: _Curve, grid: np.ndarray) -> float | None:
    """None where the curve still rises at the end."""
    at = int(np.argmax(np.nan_to_num([curve(f) for f in grid], nan=-np.inf)))
    if at == len(grid) - 1:
        return None
    found = minimize_scalar(lambda f: -curve(f), bounds=(grid[max(at - 1, 0)], grid[at + 1]), options={"xatol": 1e-12})
    return float(found.x) if curve(found.x) > curve(grid[at]) else float(grid[at])


def _fall(curve: _Curve, grid: np.ndarray) -> float | None:
    """Where the curve first falls through zero."""
    before = np.nan
    for i, f in enumerate(grid):
        value = curve(f)
        if before > 0 >= value:
            return float(brentq(curve, grid[i - 1], f, xtol=1e-13))
        before = value
    return None


class _Search:
    """`grid` are the values of f to try, and `living` those up to the f at which the stock would `crash`."""

    def __init__(self, stock: Equilibrium) -> None:
        if not 0 < stock.recruits(0.0) < np.inf:
            fate = "grows without limit" if stock.recruits(0.0) else "dies out"
            raise InputError(
                f"unfished, the stock {fate}, so it has no reference points. Check the recruitment curve and its "
                "units.",
                "recruitment",
            )
        strongest = stock.structure.catches[0].selectivity.max() or 1.0
        self.stock, self.grid = stock, np.append(0, np.geomspace(1e-4, _HIGHEST_F, 240)) / strongest
        self.crash, self.living = None, self.grid
        if (dead := next((f for f in self.grid if not stock.recruits(f)), None)) is not None:
            alive = self.grid[self.grid < dead]
            self.crash = (
                float(bisect(lambda f: 1.0 if stock.recruits(f) else -1.0, alive[-1], dead, xtol=1e-13)) + 2e-13
            )
            # At a hockey stick's corner, everything happens just short of the crash.
            near = self.crash - (self.crash - alive[-1]) * np.geomspace(0.7, 1e-4, 16)
            self.living = np.concatenate([alive, near, [self.crash]])

    def msy(self) -> float | None:
        return _peak(lambda f: self.stock.at(f)["landings"], self.living)

    def msy_range(self) -> list[float | None]:
        """Fmsy, and the f below and above it that give 95% of MSY."""
        if (fmsy := self.msy()) is None:
            return [None] * 3
        enough, living = MSY_RANGE * self.stock.at(fmsy)["landings"], self.living
        sides = living[living < fmsy][::-1], living[living > fmsy]
        return [
            fmsy,
            *(_fall(lambda f: self.stock.at(f)["landings"] - enough, np.append(fmsy, side)) for side in sides),
        ]

    def points(self, spr_targets: list[float]) -> dict[str, float | None]:
        """The f of each; None where there is none."""
        stock, grid, living = self.stock, self.grid, self.living
        if stock.stock.schooling and self.crash:  # beyond the crash it has no F, and so no figures per recruit
            grid = living[living < self.crash - 2e-7]

        def fall(curve: _Curve, among: np.ndarray) -> float | None:
            """A schooling stock can jump from one rest to another, past the level that is sought."""
            f = _fall(curve, among)
            jumps = f and stock.stock.schooling and abs(curve(f)) > 1e-4 * max(abs(curve(0.0)), abs(curve(f / 2)))
            return None if jumps else f

        def landings(f: float) -> float:
            return stock.per_recruit(f)["landings"]

        def slope(f: float) -> float:
            step = stock.true_f(f + 1e-7) - stock.true_f(f - 1e-7) if stock.stock.schooling else 2e-7
            return (landings(f + 1e-7) - landings(f - 1e-7)) / step

        def profit(f: float) -> float:
            return stock.at(f)["profit"]

        def spr_above(share: float) -> _Curve:
            return lambda f: stock.per_recruit(f)["ssb"] - share * unfished

        first_slope, unfished, mey = slope(0.0), stock.per_recruit(0.0)["ssb"], _peak(profit, living)
        discounted = _fall(stock.gain_from_more, living[1:])
        return {
            "msy": self.msy(),
            "mey": mey,
            "discounted": 0.0 if discounted is None and stock.gain_from_more(grid[1]) <= 0 else discounted,
            "unfished": 0.0,
            "f01": fall(lambda f: slope(f) - 0.1 * first_slope, grid),
            "fmax": _peak(landings, grid),
            **{spr_point(share): fall(spr_above(share), grid) for share in spr_targets},
            "open_access": 0.0
            if mey is not None and profit(mey) <= 0
            else fall(profit, np.union1d(living, [mey or 0])),
            "crash": self.crash,
        }


class ReferencePoints(NoisyPoints[Fishery]):
    """Reference points such as MSY: the stock's equilibria under a constant f, without noise. With draws, its long
    run under noise too. Limits do not apply.
    """

    spr: tuple[Annotated[Number, Field(gt=0, lt=1)], ...] = key(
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
        super().check(model)
        if self.year is not None and self.year not in years_of(model):
            raise InputError(f"give a year of the plan, {spans(years_of(model))}.", "year")

    def _place(self, simulator: Simulator) -> int:
        return len(simulator.years) - 1 if self.year is None else int(self.year - simulator.years[0])

    def _search(self, simulator: Simulator) -> tuple[_Search, list[Notice]]:
        fishery, t, warnings = simulator.declared, self._place(simulator), []
        given = _choosing_nothing(simulator).structure
        structure, series = _with_mean_recruits(given), given.stocks[0].expected_recruits
        if series is not None and not given.endless and np.ptp(used := series[:, -max(len(given.years) - 1, 1) :]):
            text = (
                "Recruits change over the plan; reference points use their mean after the first year, "
                f"{np.mean(used):,.6g}."
            )
            warnings.append(doubt("assumption", text))
        conditions = without_noise(structure)
        if self.year is None:
            warnings += changing_inputs(simulator, conditions, " reference_points.year picks another year.")
        if not (fishery.extensions or structure.interacts):
            return _Search(Equilibrium(conditions, t)), warnings
        check_rest(simulator, t)
        equations = (simulator if fishery.extensions else _choosing_nothing(simulator).in_pyomo()).equations
        assert equations is not None
        return _Search(ModelEquilibrium(conditions, t, equations)), warnings

    def _shown(
        self, simulator: Simulator, search: _Search, levels: Mapping[str, float | None]
    ) -> tuple[_Points, list[Notice]]:
        points: _Points = {
            name: dict.fromkeys(search.stock.at(0.0)) if f is None else search.stock.at(f) for name, f in levels.items()
        }
        return _within_record(simulator.stocks[""], points, self._most_ssb(simulator))

    def _most_ssb(self, simulator: Simulator) -> float:
        return np.inf if self.extrapolate else extrapolation.most_supported(simulator.stocks[""])

    def _noisy(self, simulator: Simulator, run: Run) -> Record:
        if not self.draws:
            return Record()
        plain, t = _choosing_nothing(simulator), self._place(simulator)
        return run.once(NoisyPoints, lambda: self._under_noise(plain, t, _with_mean_recruits))

    def msy_range(self, simulator: Simulator, run: Run) -> tuple[list[float | None], list[Notice]]:
        """For another analysis: Fmsy and the ends of its range, with the warnings that bear on them."""
        search, warnings = self._search(simulator)
        if self.draws:
            points = self._noisy(simulator, run).summary["reference_points"]["stochastic"]
            return [f if np.isfinite(f := points[name]["f"]) else None for name in ("msy", "lower", "upper")], warnings
        levels = search.msy_range()
        points, beyond = self._shown(simulator, search, {"msy": levels[0]})
        return (levels if points["msy"]["f"] else [None] * 3), warnings + beyond

    def run(self, model: Fishery, run: Run) -> Record:
        simulator = simulator_of(model, run)
        (search, warnings), assessed = self._search(simulator), model.stock.assessed
        stated = [
            name[3:] for name in (assessed.reference_points if assessed else ()) if re.fullmatch(r"spr\d+(_\d+)?", name)
        ]
        levels = search.points([*self.spr, *(float(percent.replace("_", ".")) / 100 for percent in stated)])
        stock, warnings = search.stock, [*of_profit(simulator), *warnings]
        if absent := [name for name, f in levels.items() if f is None and (name != "crash" or stock.stock.curve)]:
            text = f"These reference points do not exist for f up to {search.grid[-1]:.3g}: {', '.join(absent)}."
            warnings.append(doubt("no_answer", text))
        if levels["open_access"] == 0:
            warnings.append(
                doubt("no_answer", "No constant f earns a profit, so open access leaves the stock unfished.")
            )
        points, beyond = self._shown(simulator, search, levels)
        most = stock.stock.market.saturation if stock.stock.market else np.inf
        if unsold := [name for name, point in points.items() if (point["landings"] or 0) > most]:
            beyond.append(extrapolation.negative_price(stock.structure, 0, f"More is landed at {', '.join(unsold)}"))
        table = pd.DataFrame([{"point": name, **point} for name, point in points.items() if point["f"] is not None])
        highest = max(f for f in levels.values() if f is not None)
        curves = _curves(stock, min(1.1 * highest, 5 * (levels["msy"] or np.inf)) or search.grid[-1] / 10)
        curves.loc[curves["ssb"] > self._most_ssb(simulator), [*stock.rate_names, "recruits"]] = np.nan
        panels = "landings", "profit", "ssb", "recruits", "landings_per_recruit", "spr"
        charts = (
            Chart("equilibrium", "Equilibrium at a constant f", "equilibrium", "f", panels),
            Chart("reference_points", "Reference points", "reference_points", "f", panels[:2], "points", by="point"),
        )
        compared = beside(assessed, points)
        tables = {
            "reference_points": table.astype(dict.fromkeys(table.columns[1:], float)),
            **compared,
            "equilibrium": curves,
        }
        calm = Record({"reference_points": points}, tables, (*warnings, *beyond, *misses(compared)), charts)
        return with_noisy_points(calm, self._noisy(simulator, run))


def _choosing_nothing(simulator: Simulator) -> Simulator:
    """With each key of [choose] as it is declared."""
    fishery = simulator.declared
    if not fishery.choose or fishery.extensions:
        return simulator
    held = {key: value for key, value in declared_choices(fishery).items() if not key.startswith("limits.")}
    return Simulator(unchecked(with_inputs(fishery, held), {"choose": {}}))


def _with_mean_recruits(structure: Structure) -> Structure:
    """The first year's recruits are those of stock.numbers, and so do not count. Without an end, the last hold."""
    if (series := structure.stocks[0].expected_recruits) is None or structure.endless:
        return structure
    mean = series[:, -max(len(structure.years) - 1, 1) :].mean(axis=1, keepdims=True)
    return replace(structure, stocks=(replace(structure.stocks[0], expected_recruits=0 * series + mean),))


def _curves(stock: Equilibrium, top: float) -> pd.DataFrame:
    rows, unfished = [], stock.per_recruit(0.0)["ssb"] or 1.0
    for f in np.linspace(0, top, 201):
        per_recruit = stock.per_recruit(f)
        rows.append(
            stock.at(f) | {"landings_per_recruit": per_recruit["landings"], "spr": per_recruit["ssb"] / unfished}
        )
    return pd.DataFrame(rows)


def _within_record(stock: StockArrays, points: _Points, most: float) -> tuple[_Points, list[Notice]]:
    """Without the figures of points above the SSB `most`, and with a word on the others above the record."""
    if (record := extrapolation.on_record(stock)) is None:
        return points, []
    above = {name: ssb for name, point in points.items() if (ssb := point["ssb"] or 0) > 1.001 * record[1]}
    far, highest = [name for name, ssb in above.items() if ssb > most], f"{record[1]:,.0f} {stock.ssb_unit}"
    said, names = [], {name: cell_in_words("point", name) for name in above}
    if far:
        named = ", ".join(names[name] for name in far)
        said.append(
            f"These reference points are withheld: {named}. Their SSB would be over {most / record[1]:.0f} "
            f"times the highest on record ({highest}), so they rest on nothing but extrapolation. An f that follows "
            "from growth and mortality alone is still given. reference_points.extrapolate = true shows them all."
        )
    if near := [f"{names[name]} at {ssb / record[1]:.0%} of it" for name, ssb in above.items() if name not in far]:
        said.append(f"These reference points lie above the highest SSB on record ({highest}): {', '.join(near)}.")
    withheld: _Points = {name: dict.fromkeys(points[name]) for name in far}
    for name in far:
        if name.startswith(("unfished", "f01", "fmax", "spr")):
            withheld[name] = {**withheld[name], "f": points[name]["f"]}
    return {**points, **withheld}, [doubt("extrapolation", text) for text in said]
