"""The Markov chain of one policy on a grid: its value, the chance of an event, and its long run."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.dynamic.grid.grid import Grid
from bioecon_opt.dynamic.grid.linear import LinearSolver
from bioecon_opt.errors import InputError, NotConvergedError

TIME_STEPS = 64


def is_direct(system: System, grid: Grid) -> bool:
    """Whether a factorisation stays sparse: in two dimensions with near jumps, or on a small grid."""
    nodes = grid.size * grid.phases
    return len(grid.axes) + bool(grid.period) <= 2 or nodes <= 5000 if system.continuous else nodes <= 1500


@dataclass(frozen=True)
class Chain:
    """`matrix` holds rates (a generator), or for a discrete model probabilities. `ruined` marks the nodes
    whose payoff is minus infinity, and `breach` is above 0 where a constraint is broken.
    """

    system: System
    grid: Grid
    matrix: sparse.csr_array
    payoff: np.ndarray
    ruined: np.ndarray
    breach: np.ndarray | None

    @cached_property
    def _identity(self) -> sparse.csr_array:
        return sparse.eye_array(len(self.payoff), format="csr")

    @cached_property
    def duration(self) -> float:
        """The most that a payoff of 1 at all times is worth."""
        rate, count = self.system.decay_rate("a policy"), self.grid.phases
        if self.system.continuous:
            return 1 / rate
        factors = self.system.lasting_discount("a policy")
        sums = [np.cumprod(np.append(1, np.roll(factors, -k)[:-1])).sum() for k in range(count)]
        return float(max(sums) / -np.expm1(-rate * count))

    @cached_property
    def solve(self) -> LinearSolver:
        """From payoffs to values."""
        if self.system.continuous:
            matrix = self._identity / self.duration - self.matrix
        else:
            factors = np.repeat(self.system.lasting_discount("a policy"), self.grid.size)
            matrix = self._identity - sparse.diags_array(factors, format="csr") @ self.matrix
        return LinearSolver(matrix, is_direct(self.system, self.grid))

    def residual(self, values: np.ndarray) -> np.ndarray:
        """At each node; its largest value bounds the distance from `values` to this policy's."""
        return np.asarray(abs(self.payoff - self.solve.matrix @ values) * self.duration)

    def share_of_time(self, marked: np.ndarray) -> np.ndarray:
        """From each node, the discounted share of the future that is spent at the `marked` nodes."""
        return self.solve(marked / self.duration) if marked.any() else np.zeros(len(marked))

    def visited(self, rate: float) -> np.ndarray:
        """Each node's share of the time from the initial state, where later times lose weight at this `rate`."""
        system, start = self.system, self.grid.reflecting().around(self.system.initial)
        matrix = (rate if system.continuous else np.exp(rate)) * self._identity - self.matrix.T
        shares = np.maximum(LinearSolver(sparse.csr_array(matrix), is_direct(system, self.grid))(start, None, 1e-5), 0)
        return np.asarray(shares / shares.sum())

    def probability(
        self, inside: np.ndarray, horizon: float, ever: bool, steps: int = TIME_STEPS, later: np.ndarray | None = None
    ) -> np.ndarray:
        """The backward Kolmogorov equation. `inside` is each node's share in the event.

        `later` is the chance from the horizon on, where that is not the end.
        """
        chance = inside if later is None else later
        moving = 1.0 - (inside >= 1) * ever
        if not self.system.continuous:
            for _ in range(int(horizon)):
                chance = self.matrix @ chance
                chance = inside + (1 - inside) * chance if ever else chance
            return np.clip(chance, 0, 1)
        # Two implicit stages of second order (SDIRK), which damp the step in `inside`, with one factorisation.
        steps *= max(1, round(horizon / self.grid.period)) if self.grid.period else 1
        gamma = 1 - 0.5**0.5
        generator = sparse.diags_array(moving, format="csr") @ self.matrix
        solve = LinearSolver(self._identity - gamma * horizon / steps * generator, is_direct(self.system, self.grid))
        for _ in range(steps):
            middle = solve(chance, chance, 1e-7)
            chance = solve(chance + (1 - gamma) / gamma * (middle - chance), middle, 1e-7)
        return np.clip(chance, 0, 1)

    def long_run(self, start: np.ndarray, surviving: np.ndarray) -> tuple[np.ndarray, float]:
        """The law, given survival, that `start` tends to, with a sum of 1 in each phase; and the extinction rate."""
        system, kept = self.system, np.flatnonzero(surviving)
        law = start[kept]
        if not law.sum() > 0:
            raise InputError(
                "The initial state has collapsed already, so there is no long run given survival. Change the initial "
                "state, or the condition in collapse."
            )
        rows = self.matrix[kept]
        leak, forward = rows @ (1.0 * ~surviving), sparse.csr_array(rows[:, kept].T)
        same, direct = sparse.eye_array(len(kept), format="csr"), is_direct(system, self.grid)
        implicit = system.continuous or direct
        if implicit:
            shift = (1e-3 if direct else 0.05) * system.pace
            solve = LinearSolver((shift + (not system.continuous)) * same - forward, direct)
        for _ in range(5000 if implicit else 200_000):
            # Staying put at times keeps a cycle from being carried round for ever.
            later = np.maximum(solve(shift * law, law, 1e-6), 0) if implicit else 0.75 * (forward @ law) + 0.25 * law
            later /= later.sum()
            law, change = later, abs(later - law).sum()
            if change < 1e-9:
                break
        else:
            raise NotConvergedError("The long-run distribution did not settle. Survival may be all but impossible.")
        whole = np.zeros(len(start))
        whole[kept] = law
        phases = whole.reshape(self.grid.phases, -1)
        return (phases / np.maximum(phases.sum(axis=1, keepdims=True), 1e-300)).ravel(), float(law @ leak)
