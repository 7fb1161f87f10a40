"""A path on a mesh, and the goal that it serves."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import casadi as ca
import numpy as np
from numpy.polynomial import Polynomial

Guess = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray | None]]
"""From times to states and, if known, the controls' variables."""


@dataclass(frozen=True)
class Exact:
    """A guess that obeys the dynamics under controls of its own, and which the solver should not stray far from."""

    at: Guess
    delay: float = 0.0

    def __call__(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        return self.at(times + self.delay)


@dataclass(frozen=True)
class Goal:
    """What a path problem adds to its model.

    `conditions` hold at the horizon: each is at least 0, or with its flag exactly 0. `pulse` is the gain
    from moving the `pulsed` states down at time 0, as a function of the states before and after.
    """

    degree: int = 1
    terminal_value: ca.SX = field(default_factory=lambda: ca.SX(0))
    conditions: Sequence[tuple[ca.SX, bool]] = ()
    pulse: ca.Function | None = None
    pulsed: Sequence[int] = ()


@cache
def radau(degree: int) -> tuple[np.ndarray, list[Polynomial], np.ndarray]:
    """The points with 0 before them, the Lagrange polynomials through them, and the quadrature weights."""
    points = np.array([0.0, *ca.collocation_points(degree, "radau")])

    def lagrange(nodes: np.ndarray) -> list[Polynomial]:
        others = [np.delete(nodes, i) for i in range(len(nodes))]
        shapes = [Polynomial.fromroots(roots) if len(roots) else Polynomial([1.0]) for roots in others]
        return [shape / shape(node) for shape, node in zip(shapes, nodes, strict=True)]

    return points, lagrange(points), np.array([shape.integ()(1.0) for shape in lagrange(points[1:])])


@dataclass(frozen=True)
class Path:
    """`nodes` is by state, interval and point: each interval's start, then its collocation points.

    `prices` (costates) and `limit_prices` are in the money of their own time. `earnings` are the intervals'
    payoffs, and `opening` and `closing` the pulse's gain and the terminal value, all discounted to the start.
    """

    times: np.ndarray
    nodes: np.ndarray
    z: np.ndarray
    prices: np.ndarray
    limit_prices: dict[str, np.ndarray]
    log_discount: np.ndarray
    earnings: np.ndarray
    opening: float
    closing: float
    violation: float
    optimality_error: float
    status: str

    @property
    def x(self) -> np.ndarray:
        """The states at the mesh's times."""
        return np.column_stack([self.nodes[:, :, 0], self.nodes[:, -1, -1]])

    @property
    def npv(self) -> float:
        return float(self.opening + self.earnings.sum() + self.closing)

    def at(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """States and variables at any times; beyond the ends they stay as they are there."""
        k = np.clip(np.searchsorted(self.times, t, side="right") - 1, 0, len(self.times) - 2)
        share = np.clip((t - self.times[k]) / (self.times[k + 1] - self.times[k]), 0, 1)
        coefficients = np.array([shape.coef for shape in radau(self.nodes.shape[2] - 1)[1]])
        shapes = share[..., None] ** np.arange(len(coefficients)) @ coefficients.T
        return (self.nodes[:, k] * shapes).sum(axis=-1), self.z[:, k]

    def head(self, count: int) -> Path:
        """The first `count` intervals, with nothing after them."""
        return replace(
            self,
            times=self.times[: count + 1],
            nodes=self.nodes[:, :count],
            z=self.z[:, :count],
            prices=self.prices[:, : count + 1],
            limit_prices={name: values[:count] for name, values in self.limit_prices.items()},
            log_discount=self.log_discount[: count + 1],
            earnings=self.earnings[:count],
            closing=0.0,
        )

    def tail(self, first: int) -> Path:
        """The intervals from `first` on, discounted to their own start."""
        weight = np.exp(max(self.log_discount[first], -700))
        return replace(
            self,
            times=self.times[first:],
            nodes=self.nodes[:, first:],
            z=self.z[:, first:],
            prices=self.prices[:, first:],
            limit_prices={name: values[first:] for name, values in self.limit_prices.items()},
            log_discount=self.log_discount[first:] - self.log_discount[first],
            earnings=self.earnings[first:] / weight,
            opening=0.0,
            closing=self.closing / weight,
        )

    def then(self, later: Path) -> Path:
        """This path, and `later` from where it ends."""
        weight = np.exp(self.log_discount[-1])
        return Path(
            times=np.concatenate([self.times[:-1], later.times + (self.times[-1] - later.times[0])]),
            nodes=np.concatenate([self.nodes, later.nodes], axis=1),
            z=np.hstack([self.z, later.z]),
            prices=np.hstack([self.prices[:, :-1], later.prices]),
            limit_prices={n: np.concatenate([v, later.limit_prices[n]]) for n, v in self.limit_prices.items()},
            log_discount=np.concatenate([self.log_discount[:-1], self.log_discount[-1] + later.log_discount]),
            earnings=np.concatenate([self.earnings, weight * later.earnings]),
            opening=self.opening,
            closing=weight * later.closing,
            violation=max(self.violation, later.violation),
            optimality_error=max(self.optimality_error, later.optimality_error),
            status=later.status if self.status == "Solve_Succeeded" else self.status,
        )
