"""A stock's long run under noise against its target f, and the reference points that are read off those curves."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from bioecon_opt.age_structured.management.implement import f_taking
from bioecon_opt.age_structured.management.long_run import LongRun
from bioecon_opt.age_structured.management.rules import share_of_target
from bioecon_opt.age_structured.model.simulate import Course
from bioecon_opt.core.moments import standard_error

KEPT_YEARS = 100
MSY_RANGE = 0.95
_GROUPS = 10
# A peak is that of a cubic through the values that reach this share of it, since medians are ragged.
_NEAR_THE_PEAK = 0.97


@dataclass
class Curves:
    """For the stock at the place `s`. `errors` are the assessment's, for each of the `runs` by draw and year, if any.
    A target f gives the effort `per_f`, by fleet, and the true f is at most `most_f`.
    """

    runs: Sequence[LongRun]
    s: int
    per_f: np.ndarray
    most_f: float
    blim: float | None
    trigger: float | None
    errors: Sequence[np.ndarray] | None
    _found: dict[float, dict[str, np.ndarray]] = field(default_factory=dict)

    def _true_f(self, course: Course, t: int, target: float, error: np.ndarray | None) -> np.ndarray:
        def rate_at(rate: str, f: np.ndarray | float) -> np.ndarray:
            return course.tried(rate, t, np.broadcast_to(f, course.runs)[:, None] * self.per_f)[:, self.s]

        f, seen, basis = np.full(course.runs, target), 1.0 if error is None else error[:, t], course.structure.basis
        if self.trigger:
            f = f * share_of_target(lambda f: seen * rate_at("ssb", f), target, self.trigger)
        if error is None or not target:
            return f
        start = np.maximum(seen * f, 1e-9 * target)
        return f_taking(lambda f: rate_at(basis, f), seen * rate_at(basis, f), 0.0, self.most_f, start)

    def _followed(self, run: LongRun, target: float, error: np.ndarray | None) -> np.ndarray:
        """Landings, catch, SSB and profit, each by draw and kept year."""
        course, kept = run.course(), []
        structure = course.structure
        with np.errstate(all="ignore"):
            for t in range(years := len(structure.years)):
                effort = self._true_f(course, t, target, error)[:, None] * self.per_f
                if t >= years - KEPT_YEARS:
                    *of_stocks, profit = course.rates(("landings", structure.basis, "ssb", "profit"), t, effort)
                    kept.append([*(values[:, self.s] for values in of_stocks), profit @ structure.counted])
                course.advance(t, effort)
        return np.transpose(kept, (1, 2, 0))

    def add(self, targets: np.ndarray) -> None:
        """Each figure is kept for all draws, and then for each group of them."""
        for f in set(targets.tolist()) - self._found.keys():
            parts = [self._followed(run, f, self.errors[i] if self.errors else None) for i, run in enumerate(self.runs)]
            landings, catch, ssb, profit = np.hstack(parts)
            groups = [slice(None), *np.array_split(np.arange(len(ssb)), min(_GROUPS, len(ssb)))]
            medians = {"landings": landings, "catch": catch, "ssb": ssb}
            means = {"profit": profit, "risk": ssb < self.blim if self.blim else np.nan * ssb}
            found = {name: np.array([np.median(values[group]) for group in groups]) for name, values in medians.items()}
            found |= {name: np.array([values[group].mean() for group in groups]) for name, values in means.items()}
            for name in ("landings", "ssb"):
                found[f"{name}_p05"], found[f"{name}_p95"] = np.percentile(medians[name], [[5], [95]])
            early, late = (half.mean(axis=1) for half in np.split(ssb, 2, axis=1))
            drift = abs((late - early).mean()) - 4 * np.nan_to_num(standard_error(late - early))
            self._found[f] = found | {
                "mean_landings": landings.mean(keepdims=True)[0],
                "drift": np.array([drift / (ssb.mean() or 1.0)]),
            }

    @property
    def fs(self) -> np.ndarray:
        return np.array(sorted(self._found))

    def of(self, name: str, group: int = 0) -> np.ndarray:
        """At each of the `fs`."""
        return np.array([self._found[f][name][group] for f in self.fs])

    def explore(self, top: float, risk_limit: float) -> None:
        """Coarsely up to `top`, and then twice more finely around each point."""
        self.add(np.append(0, np.geomspace(top / 300, top, 11)))
        for landings in [(0.93, 9), (_NEAR_THE_PEAK, 6)]:
            fs, wanted = self.fs, []
            for name, share, count in [("landings", *landings), ("profit", _NEAR_THE_PEAK, 4)]:
                near = _near_the_peak(self.of(name), share)
                wanted += [*np.linspace(fs[max(near[0] - 1, 0)], fs[min(near[-1] + 1, len(fs) - 1)], count + 2)[1:-1]]
            for over in np.flatnonzero(self.of("risk") > risk_limit)[:1]:
                wanted += [*np.linspace(fs[max(over - 1, 0)], fs[over], 4)[1:-1]]
            self.add(np.array(wanted))

    def _levels(self, group: int, risk_limit: float) -> dict[str, float]:
        """The f of each point, or NaN."""
        fs, landings = self.fs, self.of("landings", group)
        (msy, most), top = _peak(fs, landings), landings.argmax()
        short = MSY_RANGE * most - landings
        found = {
            "msy": msy,
            "lower": _crossing(fs[top::-1], short[top::-1]),
            "upper": _crossing(fs[top:], short[top:]),
            "mey": _peak(fs, self.of("profit", group))[0],
        }
        return found | ({"risk_limit": _crossing(fs, self.of("risk", group) - risk_limit)} if self.blim else {})

    def points(self, risk_limit: float) -> dict[str, dict[str, float]]:
        """A sampling error is the spread of what the groups of draws give, each by itself."""
        groups = range(len(self._found[0.0]["landings"]))
        levels, found = [self._levels(group, risk_limit) for group in groups], {}
        for point, f in levels[0].items():
            each = {"f": np.array([of_group[point] for of_group in levels])}
            for name in self._figures:
                each[name] = np.array([self._at(name, group, each["f"][group]) for group in groups])
            found[point] = {
                key: value if np.isfinite(f) else np.nan
                for name, values in each.items()
                for key, value in {name: values[0], f"{name}_se": _error(values[1:])}.items()
            }
        return found

    @property
    def _figures(self) -> list[str]:
        has_catch = self.runs[0].conditions.structure.counts_discards
        return ["landings", *["catch"] * has_catch, "ssb", "profit", *["risk"] * bool(self.blim)]

    def _at(self, name: str, group: int, f: float) -> float:
        values = self.of(name, group)
        return float(PchipInterpolator(self.fs, values)(f)) if np.isfinite(values).all() else np.nan

    def drift_at(self, f: float) -> float:
        """The share by which SSB still changes within the kept years, beyond sampling error."""
        return self._at("drift", 0, f)

    def table(self, top: float) -> pd.DataFrame:
        names = [*self._figures, "mean_landings", "landings_p05", "landings_p95", "ssb_p05", "ssb_p95"]
        columns = {name: self.of(name) for name in names}
        return pd.DataFrame({"f": self.fs, **columns})[self.fs <= top]


def _error(of_groups: np.ndarray) -> float:
    return standard_error(of_groups) if np.isfinite(of_groups).all() else np.nan


def _near_the_peak(values: np.ndarray, share: float) -> np.ndarray:
    """The places around the highest value whose rise from the first value is at least this share of its own."""
    rise = np.nan_to_num(values - values[0], nan=-np.inf)
    peak, low = rise.argmax(), np.flatnonzero(rise < share * rise.max())
    return np.arange(low[low < peak].max(initial=-1) + 1, low[low > peak].min(initial=len(values)))


def _peak(fs: np.ndarray, values: np.ndarray) -> tuple[float, float]:
    """Its f and its height; NaN if the curve still rises at the end."""
    near, at = _near_the_peak(values, _NEAR_THE_PEAK), int(np.nan_to_num(values, nan=-np.inf).argmax())
    if at == len(fs) - 1:
        return np.nan, np.nan
    if len(near) < 5 or not near[0]:
        return fs[at], values[at]
    logs = np.log(fs[near])
    dense, fit = (
        np.linspace(logs[0], logs[-1], 4001),
        np.polynomial.Polynomial.fit(logs, values[near], min(len(near) // 2 + 1, 4)),
    )
    return float(np.exp(dense[fit(dense).argmax()])), float(fit(dense).max())


def _crossing(fs: np.ndarray, values: np.ndarray) -> float:
    """The f at which the values first rise above 0; NaN if they start above it, or never get there."""
    if not (values > 0).any() or not (first := int((values > 0).argmax())):
        return np.nan
    order = np.argsort(fs)
    curve: Callable[[float], float] = PchipInterpolator(fs[order], values[order])
    return float(brentq(curve, *sorted(fs[first - 1 : first + 1])))
