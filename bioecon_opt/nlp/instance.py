"""What goes into one solve, and what comes out."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from bioecon_opt.nlp.backends import CONVERGED


@dataclass(frozen=True)
class Instance:
    """The numbers of one solve. `size` is a guess at each variable's typical size, NaN where there is none.

    Variables with the same number in `kinds` are one quantity at different times. A value that is far
    below the largest of its kind then counts as nothing, and need not be right to its own last digits.
    `given` are a Pyomo model's own parameters, from which `p` follows; `in_limits` are those in its bounds.
    """

    x0: np.ndarray
    p: np.ndarray
    lbx: np.ndarray
    ubx: np.ndarray
    lbg: np.ndarray
    ubg: np.ndarray
    size: np.ndarray
    kinds: np.ndarray | None = None
    given: np.ndarray = field(default_factory=lambda: np.zeros(0))
    in_limits: np.ndarray | None = None

    @property
    def free(self) -> np.ndarray:
        return np.asarray(self.lbx < self.ubx)

    def inside(self) -> np.ndarray:
        """The start, moved off its bounds as IPOPT will move it."""
        x = np.clip(self.x0, self.lbx, self.ubx)
        size = np.where(np.isnan(self.size), np.maximum(abs(x), 1.0), self.size)
        margin = 0.01 * np.minimum(size, self.ubx - self.lbx)
        return np.asarray(np.clip(x, self.lbx + margin, self.ubx - margin))

    def nudged(self, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Two points near the start, at no special values, which differ in the marked variables alone."""
        x, nudges = self.inside(), np.random.default_rng(0).uniform(0.01, 0.02, (2, len(variables)))
        size = np.where(x != 0, x, np.nan_to_num(self.size, nan=1.0))
        return x + size * nudges[0], x + size * (nudges[0] + variables * nudges[1])


@dataclass(frozen=True)
class Scales:
    """IPOPT sees each variable, each constraint and the objective divided by these."""

    x: np.ndarray
    g: np.ndarray
    f: float


@dataclass(frozen=True)
class Point:
    """The outcome of a solve, in the problem's own units and sense.

    `prices` is the change in the objective per unit rise of each constraint's binding bound.
    `violation` and `optimality_error` are the measures of `optimality.check`. `fading` says that the
    objective only tends to its optimum of 0. `flat` are the variables that the optimum does not pin down.
    `lifted` is the same point with the variables that stand for long sums, where it was solved with such.
    """

    x: np.ndarray
    objective: float
    g: np.ndarray
    prices: np.ndarray
    status: str
    iterations: int
    violation: float
    optimality_error: float
    scales: Scales
    fading: bool
    flat: tuple[int, ...]
    lifted: Point | None = None

    @property
    def converged(self) -> bool:
        return self.status in CONVERGED
