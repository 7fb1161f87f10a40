"""Reference points under noise, as ICES derives them: from the long run under a constant target f."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from bioecon_opt.age_structured.analyses import extrapolation
from bioecon_opt.age_structured.analyses.drawn_inputs import NOTHING_RANDOM, draw_warnings
from bioecon_opt.age_structured.analyses.noisy_curves import KEPT_YEARS, Curves
from bioecon_opt.age_structured.analyses.risk import blims_of
from bioecon_opt.age_structured.analyses.settings import FisheryAnalysis, FisheryKind
from bioecon_opt.age_structured.inputs.by_stock import ByStock, levels_by_stock
from bioecon_opt.age_structured.inputs.declared import structure_of
from bioecon_opt.age_structured.management.errors import AssessmentError
from bioecon_opt.age_structured.management.long_run import LongRun
from bioecon_opt.age_structured.management.stock_f import StockF
from bioecon_opt.age_structured.model.metiers import f_per_effort
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.notices import Notice, doubt, prefixed
from bioecon_opt.core.record import Chart, Record, merged
from bioecon_opt.core.spec import Number, Positive, Seed, Whole, key
from bioecon_opt.errors import InputError

_POINTS, _CURVES = "reference_points_under_noise", "reference_points_curves"
_LEAST_SETTLING_YEARS, _CELLS_A_BATCH = 100, 4_000_000
_WITH_DRAWS = ("seed", "blim", "risk_limit", "trigger", *AssessmentError.model_fields)
_Points = Mapping[str, Mapping[str, float]]


class NoisyPoints(FisheryAnalysis[FisheryKind], AssessmentError):
    needs: ClassVar = dict.fromkeys(_WITH_DRAWS, "draws") | {"assessment_autocorrelation": "assessment_sd"}

    draws: Whole | None = key(
        None,
        "The number of random futures (draws) for the reference points under noise. Each is followed until it has "
        "settled, and then for 100 years. Default: none.",
        ge=2,
        le=20_000,
    )
    seed: Seed = key(0, "The seed of the random numbers.")
    blim: ByStock[Positive] | None = key(
        None,
        "The SSB that defines risk: the chance that SSB is below blim in a year of the long run. In a mixed fishery it "
        "is a table by stock, and each stock's own blim is the default.",
    )
    risk_limit: Annotated[Number, Field(gt=0, lt=1)] = key(
        0.05, "The risk at the point risk_limit, as a probability. With 0.05, that point is ICES's Fp05."
    )
    trigger: ByStock[Positive] | None = key(
        None, "The SSB below which the advice rule cuts the target f in proportion. It adds the points with_rule."
    )

    def check(self, model: FisheryKind) -> None:
        structure = structure_of(model)
        levels_by_stock(self.trigger, structure.stock_names, "trigger")
        self._assessment(structure, 0, [0])
        if not any(blims_of(model, self.blim)) and "risk_limit" in self.model_fields_set:
            raise InputError("this key is missing. A risk limit needs the SSB to stay above some level.", "blim")

    def _under_noise(
        self, simulator: Simulator, t: int, at_rest: Callable[[Structure], Structure] = lambda same: same
    ) -> Record:
        """With the biology and prices of the year at the place `t`, as `at_rest` leaves them."""
        structure, stock_f, draws = simulator.structure, StockF(simulator), range(self.draws or 0)
        years = KEPT_YEARS + max(_LEAST_SETTLING_YEARS, *(4 * (len(set(s.ages)) + s.lag) for s in structure.stocks))
        size = max(_CELLS_A_BATCH * len(structure.years) // (structure.size * years), 200)
        batches = [draws[first : first + size] for first in range(0, len(draws), size)]
        runs = [
            LongRun(simulator, at_rest(simulator.conditions(self.seed, b).structure), t, years, self.seed, b)
            for b in batches
        ]
        errors = [
            self._assessment(run.conditions.structure, self.seed, b) for run, b in zip(runs, batches, strict=True)
        ]
        is_random = simulator.is_random or any(self._each("assessment_sd", structure))
        warnings = [
            *(draw_warnings(simulator, False) if is_random else [NOTHING_RANDOM]),
            *stock_f.remarks(structure.stock_names),
        ]
        summary, points, curves = {}, [], []
        for s, stock in enumerate(structure.stock_names):
            if not structure.catches_of[s]:
                continue
            found = {}
            for name, curve in self._variants(simulator, stock_f.effort_per_f(s)[t], s, runs, errors):
                found[name], labels = (
                    curve.points(self.risk_limit),
                    ({"stock": stock} if stock else {}) | {"setting": name},
                )
                points += [labels | {"point": point, **figures} for point, figures in found[name].items()]
                top = 1.6 * np.nanmax([1e-9, *(figures["f"] for figures in found[name].values())])
                curves.append(pd.DataFrame({**labels, **curve.table(top if found[name]["msy"]["f"] > 0 else np.inf)}))
                said = self._doubts(simulator, stock, name, curve, found[name])
                warnings += prefixed(stock, said) if stock else said
            summary[stock] = found.pop("constant_f") | found
        tables = {_POINTS: pd.DataFrame(points), _CURVES: pd.concat(curves)}
        panels = ("landings", "ssb", *(["risk"] if "risk" in tables[_CURVES] else []), "profit")
        charts = [
            Chart(
                f"{_CURVES}_{i + 1}" if stock else _CURVES,
                f"The long run{f' of {stock}' if stock else ''} under noise",
                _CURVES,
                "f",
                panels,
                by="setting",
                where={"stock": stock} if stock else {},
            )
            for i, stock in enumerate(summary)
        ]
        whole = {"reference_points": {"stochastic": summary.get("", summary)}}
        return Record(whole, tables, tuple(warnings), tuple(charts), names=_LABELS, seed=self.seed)

    def _variants(
        self, simulator: Simulator, per_f: np.ndarray, s: int, runs: list[LongRun], errors: list[np.ndarray]
    ) -> Iterator[tuple[str, Curves]]:
        structure, own = simulator.structure, [part[..., s] for part in errors]
        blim = blims_of(simulator.declared, self.blim)[s]
        trigger = levels_by_stock(self.trigger, structure.stock_names, "trigger")[s]
        catches = [structure.catches[c] for c in structure.catches_of[s]]
        strongest = sum(f_per_effort(structure, catch).max() * per_f[catch.fleet] for catch in catches)
        errs = any((part != 1).any() for part in own)
        settings: dict[str, tuple[float | None, list[np.ndarray] | None]] = {
            "constant_f": (None, own if errs else None)
        }
        settings |= {"without_error": (None, None)} if errs else {}
        if trigger:
            settings |= {"with_rule": (trigger, own if errs else None)}
            settings |= {"with_rule_without_error": (trigger, None)} if errs else {}
        for name, (level, error) in settings.items():
            curves = Curves(runs, s, per_f, 10 / (strongest or 1.0), blim, level, error)
            curves.explore(4 / (strongest or 1.0), self.risk_limit)
            yield name, curves

    def _doubts(self, simulator: Simulator, stock: str, name: str, curves: Curves, points: _Points) -> list[Notice]:
        found, msy, where = [], points["msy"], "Under noise" + ("" if name == "constant_f" else f" ({name})")
        if absent := [point for point, figures in points.items() if np.isnan(figures["f"]) and point != "risk_limit"]:
            text = f"{where}, these reference points do not exist for f up to {curves.fs[-1]:.3g}: {', '.join(absent)}."
            found.append(doubt("no_answer", text))
        if curves.blim and np.isnan(points["risk_limit"]["f"]):
            risks = curves.of("risk")
            text = (
                f"{where}, no f has a risk of {self.risk_limit:g}: from f = 0 to {curves.fs[-1]:.3g} it runs from "
                f"{risks[0]:.3g} to {risks[-1]:.3g}."
            )
            found.append(doubt("no_answer", text))
        if msy.get("risk", 0) > self.risk_limit and name in ("constant_f", "with_rule"):
            text = f"{where}, Fmsy has a risk of {msy['risk']:.1%}, above the limit. See the point risk_limit."
            found.append(doubt("bound", text))
        if any(curves.drift_at(figures["f"]) > 0.02 for figures in points.values()):
            text = f"{where}, SSB still drifts after the years allowed for settling, so the points rest on the start."
            found.append(doubt("accuracy", text))
        if (record := extrapolation.on_record(simulator.stocks[stock])) and msy["ssb"] > 1.02 * record[1]:
            text = f"{where}, MSY lies at {msy['ssb'] / record[1]:.2g} times the highest SSB on record."
            found += [doubt("extrapolation", text)] if name == "constant_f" else []
        return found


def with_noisy_points(calm: Record, noisy: Record) -> Record:
    """The figures under noise come first, since they were asked for."""
    points = {**calm.summary["reference_points"], **noisy.summary.get("reference_points", {})}
    return replace(merged([calm, noisy]), summary={"reference_points": points}, charts=noisy.charts + calm.charts)


_LABELS = {
    f"{table}.{name}": words
    for table in (_POINTS, _CURVES)
    for name, words in [
        ("f", "Target f"),
        ("landings", "Median landings"),
        ("catch", "Median catch"),
        ("ssb", "Median SSB"),
        ("profit", "Mean profit"),
    ]
}
