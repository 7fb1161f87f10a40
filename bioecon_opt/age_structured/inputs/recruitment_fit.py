"""A recruitment curve and its noise, by least squares on the logarithm of past recruits."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import brentq, minimize_scalar

from bioecon_opt.age_structured.inputs.history import History
from bioecon_opt.age_structured.inputs.recruitment import BevertonHolt
from bioecon_opt.age_structured.inputs.recruitment_keys import Recruitment
from bioecon_opt.core.dotted import join_key
from bioecon_opt.core.notices import doubt, prefixed
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import unchecked
from bioecon_opt.errors import InputError

_LEAST_PAIRS, _PAIRS_FOR_A_CURVE = 5, 7
_NOISE = ("log_sd", "autocorrelation")
Interval = list[float | None]


class Insignificant(float):
    """An estimate that cannot be told from 0 at the 5% level. Copies of a fishery that are not fitted again keep it."""


@dataclass(frozen=True)
class Fit:
    """`levels_off` and `falls` say whether the data show that at high SSB, and this at low SSB.

    `refitted` gives values of the `parameters` that fit recruits drawn afresh around the curve: a parametric bootstrap.
    """

    recruitment: Recruitment
    record: Record
    levels_off: bool
    falls: bool
    refitted: Callable[[np.random.Generator], dict[str, float]]
    parameters: tuple[str, ...]

    @property
    def aic(self) -> float:
        """Akaike's criterion for the logarithms of the recruits. Their sd counts as a parameter."""
        gaps = self.record.tables["recruitment"]["residual"].to_numpy()
        return float(len(gaps) * (np.log(2 * np.pi * max(gaps.var(), 1e-300)) + 1) + 2 * (len(self.parameters) + 1))


def _pairs(recruitment: Recruitment, history: History, lag: int, by_ssb: bool) -> tuple[pd.DataFrame, list[str]]:
    lag *= by_ssb
    years = history.first_year + np.arange(lag, len(history.ssb))
    pairs = pd.DataFrame({"year": years, "ssb": history.ssb[: len(years)], "recruits": history.recruits[lag:]})
    pairs = pairs[pairs["year"].between(*(recruitment.fit_years or (0, np.inf)))]
    usable = (pairs["recruits"] > 0) & ((pairs["ssb"] > 0) | (not by_ssb))
    if usable.sum() < _LEAST_PAIRS:
        raise InputError(
            f"needs {_LEAST_PAIRS} years of SSB and its recruits; there are {usable.sum()}. Widen fit_years, give a "
            "longer history, or give the curve's parameters in place of the fit.",
            "recruitment.fit",
        )
    warning = doubt("reading", f"The recruitment fit leaves out {(~usable).sum()} year(s) with no SSB or no recruits.")
    return pairs[usable], [] if usable.all() else [warning]


class _Profile:
    """A curve is its height times a function of at most one parameter of shape, so the search is in that alone."""

    def __init__(self, recruitment: Recruitment, pairs: pd.DataFrame) -> None:
        free = [name for name in recruitment.needs if getattr(recruitment, name) is None]
        self._recruitment, (self._height, *self._shape) = recruitment, free
        self.ssb, self.logs = pairs["ssb"].to_numpy(), np.log(pairs["recruits"].to_numpy())
        self.freedom = len(pairs) - len(free)
        low, high = self.ssb.min(), self.ssb.max()
        ends = {"hockey_stick": (low, high), "ricker": (1e-4 / high, 30 / high)}.get(recruitment.type)
        self._grid = np.geomspace(*(ends or (1e-4 / high, 100 / low)), 200) if self._shape else np.ones(1)
        losses = np.array([self._loss(value) for value in self._grid])
        self.best = self._refined(int(losses.argmin()))
        # The sum of squares at which the F test rejects at 5%.
        self._limit = self._loss(self.best) * (1 + stats.f.ppf(0.95, 1, self.freedom) / self.freedom)
        self._accepted = losses <= self._limit

    def _gaps(self, shape: float) -> np.ndarray:
        unit = unchecked(self._recruitment, {self._height: 1.0, **dict.fromkeys(self._shape, shape)})
        return np.asarray(self.logs - np.log(unit.curve(self.ssb, np)))

    def _loss(self, shape: float) -> float:
        return float(self._gaps(shape).var() * len(self.logs))

    def _refined(self, at: int) -> float:
        near = self._grid[max(at - 1, 0)], self._grid[min(at + 1, len(self._grid) - 1)]
        if near[0] == near[1]:
            return float(near[0])
        return float(minimize_scalar(self._loss, bounds=near, method="bounded", options={"xatol": 1e-10 * near[0]}).x)

    @property
    def values(self) -> dict[str, float]:
        return {self._height: float(np.exp(self._gaps(self.best).mean())), **dict.fromkeys(self._shape, self.best)}

    @property
    def residuals(self) -> np.ndarray:
        return np.asarray(self._gaps(self.best) - self._gaps(self.best).mean())

    @property
    def open_ends(self) -> tuple[bool, bool]:
        """Whether the data allow a curve that never levels off, and one that never falls."""
        low, high = (bool(self._shape and self._accepted[end]) for end in (0, -1))
        return (high, low) if self._recruitment.type == "hockey_stick" else (low, high)

    def standard_errors(self) -> dict[str, float]:
        slopes = [np.ones(len(self.logs))]
        slopes += [(self._gaps(self.best) - self._gaps(self.best * (1 + 1e-6))) / 1e-6 for _ in self._shape]
        _, sizes, axes = np.linalg.svd(np.transpose(slopes), full_matrices=False)
        shares = np.linalg.norm(axes.T / np.maximum(sizes, 1e-150), axis=1)
        errors = shares * np.sqrt(self._loss(self.best) / self.freedom)
        return {name: value * error for (name, value), error in zip(self.values.items(), errors, strict=True)}

    @cached_property
    def _fine(self) -> tuple[np.ndarray, np.ndarray]:
        """Values of the shape, and the logarithm of each one's curve at a height of 1."""
        shapes = np.geomspace(self._grid[0], self._grid[-1], 10 * len(self._grid) - 9)
        return shapes, np.array([self.logs - self._gaps(shape) for shape in shapes])

    def refitted(self, rng: np.random.Generator) -> dict[str, float]:
        (shapes, curves), sd = self._fine, np.sqrt(self._loss(self.best) / self.freedom)
        gaps = self.logs - self.residuals + sd * rng.standard_normal(len(self.logs)) - curves
        at = int(gaps.var(axis=1).argmin())
        return {self._height: float(np.exp(gaps[at].mean())), **dict.fromkeys(self._shape, float(shapes[at]))}

    def _end(self, direction: int) -> float:
        """The last value of the shape that the data allow, going down or up."""
        inner = (min, max)[direction > 0]([self.best, *self._grid[self._accepted]])
        beyond = self._grid[direction * self._grid > direction * inner][::direction]
        return (
            brentq(lambda v: self._loss(v) - self._limit, inner, beyond[0], xtol=1e-12 * inner)
            if len(beyond)
            else inner
        )

    def intervals(self) -> dict[str, Interval]:
        """At 95%, by profile. An end that the data leave open is None."""
        ends = [self._end(-1), self._end(1)]
        heights = [
            self._gaps(shape).mean() + side * np.sqrt(room / len(self.logs))
            for shape in [self.best, *np.geomspace(ends[0], ends[1], 200 if self._shape else 1)]
            if (room := self._limit - self._loss(shape)) >= 0
            for side in (-1, 1)
        ]
        height: Interval = [float(np.exp(min(heights))), None if self.open_ends[1] else float(np.exp(max(heights)))]
        shape: Interval = [None if self._accepted[i] else float(ends[i]) for i in (0, -1)]
        return {self._height: height, **dict.fromkeys(self._shape, shape)}


def fit(recruitment: Recruitment, history: History | None, lag: int, among_curves: bool = False) -> Fit:
    """A constant `among_curves` is fitted to the same years as they are, so that the fits can be compared."""
    if history is None:
        raise InputError(
            "needs the stock's past SSB and recruits. Give stock.path to an assessment with N (numbers at age), "
            "weights and maturity, or give stock.history.",
            "recruitment.fit",
        )
    pairs, warnings = _pairs(recruitment, history, lag, recruitment.from_ssb or among_curves)
    profile = _Profile(recruitment, pairs)
    gaps, (rising, flat) = profile.residuals, profile.open_ends
    if rising:
        risk = "may promise far too much at high SSB"
        if recruitment.type == "hockey_stick":
            risk = "is held level above the highest SSB on record"
        text = f"The data do not show where recruitment levels off, and the fitted curve {risk}."
        warnings.append(doubt("extrapolation", text))
    if flat:
        text = (
            "The data do not show recruitment falling at low SSB, so the fitted curve may understate the risk of "
            "collapse."
        )
        warnings.append(doubt("extrapolation", text))
    following = np.diff(pairs["year"]) == 1
    noise = {
        "log_sd": float(np.sqrt(gaps @ gaps / profile.freedom)),
        "autocorrelation": float((gaps[1:] * gaps[:-1]) @ following / (gaps @ gaps or 1.0)),
    }
    estimated = {name: value for name, value in noise.items() if getattr(recruitment, name) is None}
    if recruitment.sd is not None or recruitment.cv is not None:
        estimated.pop("log_sd", None)
    # It differs from 0 at the 5% level only if its size is above 1.96 / sqrt(years).
    if "autocorrelation" in estimated and abs(noise["autocorrelation"]) * len(pairs) ** 0.5 <= 1.96:
        estimated["autocorrelation"] = Insignificant(noise["autocorrelation"])
    if recruitment.resample:
        estimated = {}
    fitted = unchecked(recruitment, profile.values | estimated | {"bias_correction": bool(recruitment.bias_correction)})
    summary = {**{name: getattr(fitted, name) for name in fitted.needs}, **noise}
    summary |= {"type": fitted.type, "years": len(pairs)}
    summary |= {"standard_errors": profile.standard_errors(), "intervals": profile.intervals()}
    pairs = pairs.assign(fitted=np.exp(profile.logs - gaps), residual=gaps)
    record = _record(fitted, summary, pairs, warnings)
    return Fit(fitted, record, not rising, not flat, profile.refitted, tuple(profile.values))


def _record(fitted: Recruitment, summary: Mapping[str, object], pairs: pd.DataFrame, warnings: Sequence[str]) -> Record:
    line = pd.DataFrame({"ssb": np.linspace(0, 1.1 * pairs["ssb"].max(), 101)})
    drawn = pd.concat([pairs[["ssb", "recruits"]].dropna(), line], ignore_index=True)
    drawn = drawn.assign(fitted=fitted.curve(drawn["ssb"], np)).sort_values("ssb")
    title = "Recruits against the SSB that spawned them"
    charts = (
        Chart("recruitment", title, "recruitment_curve", "ssb", (("recruits", "fitted"),), "fit"),
        Chart("recruitment_residuals", "Log residuals of recruitment", "recruitment", "year", ("residual",), "points"),
    )
    tables = {"recruitment": pairs, "recruitment_curve": drawn}
    return Record({"recruitment": summary}, tables, tuple(warnings), charts)


def aic_weights(fits: Mapping[str, Fit]) -> dict[str, float]:
    criteria = np.array([own.aic for own in fits.values()])
    support = np.exp((criteria.min() - criteria) / 2)
    return dict(zip(fits, (support / support.sum()).tolist(), strict=True))


def _each_refitted(fits: Mapping[str, Fit], rng: np.random.Generator) -> dict[str, float]:
    return {join_key("curves", n, key): value for n, own in fits.items() for key, value in own.refitted(rng).items()}


def averaged(average: Recruitment, fits: Mapping[str, Fit], weights: Mapping[str, float]) -> Fit:
    """The `fits` of some or all of its curves, as one."""
    pairs = next(iter(fits.values())).record.tables["recruitment"]
    mean = average.curve(pairs["ssb"].to_numpy(), np)
    pairs = pairs.assign(fitted=mean, residual=np.log(pairs["recruits"] / mean))
    each = {
        name: {key: own.record.summary["recruitment"][key] for key in (*own.recruitment.needs, *_NOISE)}
        | {"aic": own.aic}
        for name, own in fits.items()
    }
    summary = {"type": average.type, "years": len(pairs), "weights": dict(weights), "curves": each}
    counted = {name: own for name, own in fits.items() if weights[name] > 0}
    warnings = [warning for name, own in counted.items() for warning in prefixed(name, own.record.warnings)]
    return Fit(
        average,
        _record(average, summary, pairs, warnings),
        all(own.levels_off for own in counted.values()),
        all(own.falls for own in counted.values()),
        partial(_each_refitted, fits),
        tuple(join_key("curves", name, key) for name, own in fits.items() for key in own.parameters),
    )


def supported_type(history: History, lag: int) -> str:
    """Beverton and Holt's curve where the history shows both its ends. Otherwise a hockey stick, which stays level
    beyond the record, as ICES chooses; and a constant where there are too few years for any curve.
    """
    try:
        found = fit(BevertonHolt(fit=True), history, lag)
    except InputError:
        return "constant"
    pairs = found.record.tables["recruitment"]
    if len(pairs) < _PAIRS_FOR_A_CURVE:
        return "constant"
    half_way = 1 / found.record.summary["recruitment"]["beta"]
    return "beverton_holt" if found.levels_off and found.falls and half_way <= pairs["ssb"].max() else "hockey_stick"
