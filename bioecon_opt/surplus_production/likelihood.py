"""The likelihood of a surplus production model, and the tests of its assumptions.

B[t+1] = B[t] + growth(B[t]) - catch[t], and log CPUE[t] = log(q B[t]) + normal error. Growth is
r / p B (1 - (B / K)^p): Schaefer's has p = 1, and Fox's is its limit at p = 0.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.optimize import OptimizeResult, least_squares
from scipy.special import fdtrc

from bioecon_opt.core.format import rounded
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.dynamic.declaration.replay import Values

LEAST_BIOMASS = 1e-6
# The changes in a fit's `advice` from which a rejected assumption matters. The ratios are less well known than MSY.
_NOTABLE_CHANGES = (0.05, 0.15, 0.15)
# The level of each test, in the order of testing. A fished start is the likeliest fault, so it needs less evidence.
_LEVELS = {"initial_depletion": 0.05, "shape": 0.01, "catchability": 0.01}


def _growth(b: Values, r: float, K: float, p: float) -> Values:
    logs = np.log(b / K)
    return -r * b * (logs if p == 0 else np.expm1(p * logs) / p)


def biomass_path(catch: np.ndarray, r: float, K: float, shape: float, initial_depletion: float) -> np.ndarray:
    """One entry more than there are years. A smooth floor lets a search climb out of a collapse."""
    biomass = [initial_depletion * K]
    for taken in catch:
        left = biomass[-1] + _growth(biomass[-1], r, K, shape) - taken
        biomass.append(left if left > LEAST_BIOMASS * K else LEAST_BIOMASS * K / (2 - left / (LEAST_BIOMASS * K)))
    return np.array(biomass)


def msy_point(r: float, K: float, shape: float, **_: float) -> tuple[float, float]:
    best = K * np.exp(-1 if shape == 0 else -np.log1p(shape) / shape)
    return float(_growth(best, r, K, shape)), float(best)


@dataclass(frozen=True)
class Likelihood:
    """`index` is log CPUE in the years that are `seen`. With a `trend`, q changes by the same share each year.

    `near` are the estimates of a narrower fit, from which this one needs few other starts.
    """

    catch: np.ndarray
    seen: np.ndarray
    index: np.ndarray
    fixed: dict[str, float]
    trend: bool = False
    near: dict[str, float] | None = None

    @cached_property
    def free(self) -> dict[str, tuple[float, float, list[float]]]:
        """Each estimate's bounds and starts. The search is in their logarithms, with 1 + p for the shape."""
        most = self.catch.max()
        free = {"r": (0.005, 2.5, [0.1, 0.3, 0.9]), "K": (most, 1e4 * most, [4 * most, 12 * most, 50 * most])}
        free |= {"shape": (0.1, 11, [1.2, 3]), "initial_depletion": (0.02, 2, [0.5, 1])}
        return {name: entry for name, entry in free.items() if name not in self.fixed}

    @property
    def bounds(self) -> np.ndarray:
        return np.asarray(np.log([entry[:2] for entry in self.free.values()]).T)

    @property
    def starts(self) -> np.ndarray:
        spread = np.log(list(product(*(entry[2] for entry in self.free.values()))))
        if self.near is None:
            return spread
        near = np.log([self.near[name] + (name == "shape") for name in self.free])
        return np.vstack([np.clip(near, *self.bounds), spread[:: len(spread) // 4 | 1]])

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.index) - len(self.free) - 1 - self.trend

    def parameters(self, logs: np.ndarray) -> dict[str, float]:
        pairs = zip(self.free, logs, strict=True)
        return self.fixed | {name: float(np.exp(value) - (name == "shape")) for name, value in pairs}

    def residuals(self, logs: np.ndarray) -> np.ndarray:
        gaps = self.index - np.log(biomass_path(self.catch, **self.parameters(logs))[:-1][self.seen])
        if self.trend:
            years = np.flatnonzero(self.seen)
            gaps = gaps - np.polyfit(years, gaps, 1)[0] * years
        return np.asarray(gaps - gaps.mean())

    @cached_property
    def best(self) -> OptimizeResult:
        options = {"bounds": self.bounds, "xtol": 1e-12, "ftol": 1e-12, "max_nfev": 300}
        return min((least_squares(self.residuals, x, **options) for x in self.starts), key=lambda fit: fit.cost)

    @property
    def estimates(self) -> dict[str, float]:
        return self.parameters(self.best.x)

    @property
    def advice(self) -> np.ndarray:
        """MSY, the harvest rate at MSY, and the last biomass over the biomass at MSY."""
        msy, bmsy = msy_point(**self.estimates)
        return np.array([msy, msy / bmsy, biomass_path(self.catch, **self.estimates)[-1] / bmsy])

    def without(self, assumption: str) -> Likelihood:
        fixed = {name: value for name, value in self.fixed.items() if name != assumption}
        return replace(self, fixed=fixed, trend=self.trend or assumption == "catchability", near=self.estimates)


def tested_assumptions(fit: Likelihood) -> tuple[dict[str, float], list[Notice]]:
    """The p-value of each assumption by the likelihood ratio, as an F-test, which suits a short series.

    An assumption that the data reject stays relaxed in the later tests, so that one fault gets one warning.
    """
    p_values, warnings, narrower = {}, [], fit
    for name, level in _LEVELS.items():
        wider = narrower.without(name)
        if not 0 < (freedom := wider.degrees_of_freedom) < narrower.degrees_of_freedom:
            continue
        # The floor keeps rounding from passing for evidence where the data have no error.
        ratio = (narrower.best.cost - wider.best.cost) / max(wider.best.cost / freedom, 1e-12)
        p_values[name] = float(fdtrc(1, freedom, max(ratio, 0.0)))
        if p_values[name] < level:
            fished = name == "initial_depletion" and wider.estimates[name] < fit.estimates[name]
            if fished or (abs(narrower.advice / wider.advice - 1) > _NOTABLE_CHANGES).any():
                warnings.append(_rejection(name, p_values[name], fit, wider))
            narrower = wider
    return p_values, warnings


def _rejection(name: str, p_value: float, fit: Likelihood, wider: Likelihood) -> Notice:
    before, after = fit.estimates, wider.estimates
    if name == "initial_depletion":
        start = "an unfished start" if before[name] == 1 else f"a start at {before[name]:.0%} of K"
        assumed, relaxed = f"{start} (initial_depletion = {before[name]:g})", f"a start at {after[name]:.0%} of K"
        mend = "Pass initial_depletion=None to estimate it."
    elif name == "shape":
        assumed, relaxed = f"a growth curve of shape {before[name]:g}", f"a shape of {after[name]:.2g}"
        mend = 'Pass type="pella_tomlinson" and no shape to estimate it.'
    else:
        assumed, relaxed = "a constant catchability", "a steady trend in it"
        mend = "Check that the CPUE is standardised for changes in the fleet's efficiency."
    (msy, _, status), (other_msy, _, other_status) = fit.advice, wider.advice
    return doubt(
        "assumption",
        f"The fit assumes {assumed}, which the data reject (p = {p_value:.2g}). With {relaxed}, MSY is "
        f"{rounded(other_msy)} in place of {rounded(msy)}, and the last biomass is {other_status:.0%} of that at MSY "
        f"in place of {status:.0%}. {mend}",
    )
