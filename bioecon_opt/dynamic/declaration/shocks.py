"""Random shocks of a discrete model: their draws, and quadrature over them."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, Literal, Unpack

import numpy as np
from pydantic import PlainValidator, model_validator
from scipy.special import ndtr, ndtri

from bioecon_opt.core import keys
from bioecon_opt.core.spec import NonNegative, Number, Spec, key, number
from bioecon_opt.errors import InputError

_KEYS = {
    "normal": (("mean", "sd"), ("lower", "upper")),
    "lognormal": (("mean", "sd"), ()),
    "uniform": (("lower", "upper"), ()),
    "discrete": (("values", "probabilities"), ()),
}
_TAIL_SD = 7.0
# Past this many points a rule is for probabilities, which need even cover more than exact moments.
_MOST_GAUSS_POINTS = 25
_legendre = lru_cache(np.polynomial.legendre.leggauss)


def _chance(value: Any) -> Any:
    if isinstance(value, str) or callable(value):
        return value
    if not 0 <= number(value) <= 1:
        raise InputError(f"should be from 0 to 1; it is {value}.")
    return float(value)


class Shock(Spec):
    """A random number, drawn anew each period after the controls are chosen. Shocks are independent."""

    distribution: Literal["normal", "lognormal", "uniform", "discrete"] = key("normal", "Its law.")
    mean: Number | None = key(None, "Of the shock itself, not of its logarithm; before any truncation.")
    sd: NonNegative | None = key(None, "Of the shock itself, not of its logarithm; before any truncation.")
    lower: Number | None = key(None, "The least value of a uniform shock, or where a normal one is truncated.")
    upper: Number | None = key(None, "The greatest value, likewise.")
    values: tuple[Number, ...] | None = key(None, "The outcomes of a discrete shock.", max_length=1000)
    probabilities: tuple[Annotated[Any, PlainValidator(_chance)], ...] | None = key(
        None, "Their probabilities: numbers, or equations in the states, the controls and t."
    )

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.Shock]) -> None: ...

    @model_validator(mode="after")
    def _complete(self: Any) -> Any:
        needed, optional = _KEYS[self.distribution]
        for name in list(type(self).model_fields)[1:]:
            if name in needed and getattr(self, name) is None:
                raise InputError(f"this key is missing. A {self.distribution} shock needs it.", name)
            if name not in needed + optional and getattr(self, name) is not None:
                raise InputError(f"a {self.distribution} shock takes only: {', '.join(needed + optional)}.", name)
        if self.distribution == "lognormal" and self.mean <= 0:
            raise InputError("must be above 0: it is the mean of the shock, not of its logarithm.", "mean")
        if None not in (self.lower, self.upper) and self.lower > self.upper:
            raise InputError("lies above upper.", "lower")
        if self.distribution == "normal":
            low, high = self._cuts()
            outside = any(b is not None and s * (self.mean - b) < 0 for s, b in [(1, self.lower), (-1, self.upper)])
            if low >= high or (outside and not self.sd):
                raise InputError("lower and upper leave nothing of this distribution.")
        if self.values is not None and (
            len(self.values) != len(self.probabilities)
            or (not self._varies() and abs(sum(self.probabilities) - 1) > 1e-9)
        ):
            raise InputError("give one for each value, with a sum of 1.", "probabilities")
        return self

    def _varies(self) -> bool:
        """Whether its probabilities are equations. The stage then holds them."""
        return not all(isinstance(chance, float) for chance in self.probabilities or ())

    def _cuts(self: Any) -> tuple[float, float]:
        """The range of the standard variable behind the shock."""
        if self.distribution == "uniform":
            return 0.0, 1.0
        low = -np.inf if self.lower is None or not self.sd else (self.lower - self.mean) / self.sd
        high = np.inf if self.upper is None or not self.sd else (self.upper - self.mean) / self.sd
        return max(low, -_TAIL_SD), min(high, _TAIL_SD)

    def _from_standard(self: Any, z: np.ndarray) -> Any:
        if self.distribution == "uniform":
            return self.lower + z * (self.upper - self.lower)
        if self.distribution == "normal":
            return self.mean + self.sd * z
        variance = np.log1p((self.sd / self.mean) ** 2)
        return self.mean * np.exp(np.sqrt(variance) * z - variance / 2)

    def _to_standard(self: Any, values: np.ndarray) -> np.ndarray:
        if self.distribution == "uniform":
            return (values - self.lower) / (self.upper - self.lower)
        if self.distribution == "normal":
            return (values - self.mean) / self.sd
        variance = np.log1p((self.sd / self.mean) ** 2)
        return (np.log(np.maximum(values, 0) / self.mean) + variance / 2) / np.sqrt(variance)

    def _pieces(self, ends: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Values and weights, by piece and point, between rising `ends` in the standard variable."""
        flat, (z, weights) = self.distribution == "uniform", _legendre(count)
        shape = (count,) + (1,) * (ends.ndim - 1)
        z = ends[:-1, None] + (z.reshape(shape) + 1) / 2 * np.diff(ends, axis=0)[:, None]
        weights = weights.reshape(shape) * np.exp(-(z**2) / 2 * (not flat))
        mass = np.diff(ends if flat else ndtr(ends), axis=0)
        return self._from_standard(z), weights * (mass / mass.sum(axis=0) / weights.sum(axis=1))[:, None]

    def _is_random(self) -> bool:
        return bool(np.ptp(self._rule(2)[0]))

    def _expected(self) -> float:
        if self.mean is not None and self.lower is None and self.upper is None:
            return self.mean
        return float(np.dot(*self._rule(2)))

    def _quantile(self: Any, shares: np.ndarray) -> Any:
        if self.distribution == "discrete":
            return np.array(self.values)[np.searchsorted(np.cumsum(self.probabilities)[:-1], shares, side="right")]
        low, high = ndtr(self._cuts())
        return self._from_standard(shares if self.distribution == "uniform" else ndtri(low + shares * (high - low)))

    def _rule(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Values and weights: Gauss's rule for this distribution."""
        if self.distribution == "discrete":
            weights = (
                np.ones(len(self.values or ())) / len(self.values or ())
                if self._varies()
                else np.array(self.probabilities)
            )
            return np.array(self.values)[weights > 0], weights[weights > 0]
        if self.sd == 0 or (self.distribution == "uniform" and self.lower == self.upper):
            return self._from_standard(np.zeros(1)), np.ones(1)
        low, high = self._cuts()
        z, weights = _legendre(count if count > _MOST_GAUSS_POINTS else 100)
        z = low + (z + 1) * (high - low) / 2
        weights = weights * (1 if self.distribution == "uniform" else np.exp(-(z**2) / 2))
        weights = weights / weights.sum()
        if count <= _MOST_GAUSS_POINTS:
            # Golub and Welsch: the nodes are the eigenvalues of z in the basis of orthogonal polynomials.
            polynomials = np.polynomial.chebyshev.chebvander((2 * z - low - high) / (high - low), count - 1)
            basis = np.linalg.qr(np.sqrt(weights)[:, None] * polynomials)[0]
            z, vectors = np.linalg.eigh(basis.T @ (z[:, None] * basis))
            weights = vectors[0] ** 2
        return self._from_standard(z), weights
