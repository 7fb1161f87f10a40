"""A shock's distribution as the engines see it: its draws, and quadrature over it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

_TAIL_SD = 7.0
# Past this many points a rule is for probabilities, which need even cover more than exact moments.
_MOST_GAUSS_POINTS = 25
_legendre = lru_cache(np.polynomial.legendre.leggauss)


@dataclass(frozen=True)
class Law:
    """If it `varies`, its probabilities are equations, and the stage holds them."""

    distribution: str
    values: tuple[float, ...]
    probabilities: tuple[float, ...]
    varies: bool
    mean: float = math.nan
    sd: float = math.nan
    lower: float = -math.inf
    upper: float = math.inf

    def cuts(self) -> tuple[float, float]:
        """The range of the standard variable behind the shock."""
        if self.distribution == "uniform":
            return 0.0, 1.0
        if not self.sd:
            return -_TAIL_SD, _TAIL_SD
        return max((self.lower - self.mean) / self.sd, -_TAIL_SD), min((self.upper - self.mean) / self.sd, _TAIL_SD)

    def from_standard(self, z: np.ndarray) -> np.ndarray:
        if self.distribution == "uniform":
            return self.lower + z * (self.upper - self.lower)
        if self.distribution == "normal":
            return self.mean + self.sd * z
        variance = np.log1p((self.sd / self.mean) ** 2)
        return self.mean * np.exp(np.sqrt(variance) * z - variance / 2)

    def to_standard(self, values: np.ndarray) -> np.ndarray:
        if self.distribution == "uniform":
            return (values - self.lower) / (self.upper - self.lower)
        if self.distribution == "normal":
            return (values - self.mean) / self.sd
        variance = np.log1p((self.sd / self.mean) ** 2)
        return (np.log(np.maximum(values, 0) / self.mean) + variance / 2) / np.sqrt(variance)

    def pieces(self, ends: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Values and weights, by piece and point, between rising `ends` in the standard variable."""
        flat, (z, weights) = self.distribution == "uniform", _legendre(count)
        shape = (count,) + (1,) * (ends.ndim - 1)
        z = ends[:-1, None] + (z.reshape(shape) + 1) / 2 * np.diff(ends, axis=0)[:, None]
        weights = weights.reshape(shape) * np.exp(-(z**2) / 2 * (not flat))
        mass = np.diff(ends if flat else ndtr(ends), axis=0)
        return self.from_standard(z), weights * (mass / mass.sum(axis=0) / weights.sum(axis=1))[:, None]

    def is_random(self) -> bool:
        return bool(np.ptp(self.rule(2)[0]))

    def expected(self) -> float:
        if not math.isnan(self.mean) and (self.lower, self.upper) == (-math.inf, math.inf):
            return self.mean
        return float(np.dot(*self.rule(2)))

    def quantile(self, shares: np.ndarray) -> np.ndarray:
        if self.distribution == "discrete":
            return np.array(self.values)[np.searchsorted(np.cumsum(self.probabilities)[:-1], shares, side="right")]
        low, high = ndtr(self.cuts())
        return self.from_standard(shares if self.distribution == "uniform" else ndtri(low + shares * (high - low)))

    def rule(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Values and weights: Gauss's rule for this distribution."""
        if self.distribution == "discrete":
            weights = np.ones(len(self.values)) / len(self.values) if self.varies else np.array(self.probabilities)
            return np.array(self.values)[weights > 0], weights[weights > 0]
        if self.sd == 0 or (self.distribution == "uniform" and self.lower == self.upper):
            return self.from_standard(np.zeros(1)), np.ones(1)
        low, high = self.cuts()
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
        return self.from_standard(z), weights
