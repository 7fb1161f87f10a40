"""Sparse solves for the M-matrices of discounted Markov chains."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial, reduce

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, SuperLU, bicgstab, gmres, spilu, splu

from bioecon_opt.errors import NotConvergedError

# An M-matrix needs no pivoting, so an ordering for symmetric patterns keeps the factors small.
_ORDERING = {
    "permc_spec": "MMD_AT_PLUS_A",
    "diag_pivot_thresh": 0.0,
    "options": {"SymmetricMode": True},
}
# A factorisation costs about as much as thirty solves with its factors.
_MOST_CORRECTIONS = 12
_MOST_RESTARTS = 4


class LinearSolver:
    """`direct` factorises. Otherwise Krylov methods are used, for matrices whose factors would fill in."""

    def __init__(self, matrix: sparse.csr_array | LinearOperator, direct: bool) -> None:
        self.matrix, self.direct, self._plain = matrix, direct, True

    @cached_property
    def _factors(self) -> SuperLU:
        try:
            if self.direct:
                return splu(sparse.csc_array(self.matrix), panel_size=4, relax=4, **_ORDERING)
            return spilu(sparse.csc_array(self._scaled[1]), drop_tol=1e-3, fill_factor=8, **_ORDERING)
        except RuntimeError:
            raise NotConvergedError(
                'The equations on the grid are singular. Try edges that are "reflecting".'
            ) from None

    @cached_property
    def _scaled(self) -> tuple[np.ndarray, sparse.csr_array]:
        diagonal = self.matrix.diagonal()
        return diagonal, sparse.diags_array(1 / diagonal, format="csr") @ self.matrix

    def corrected(self, matrix: sparse.csr_array, right: np.ndarray, start: np.ndarray) -> np.ndarray | None:
        """Solves with a nearby `matrix` by these factors, to a small share of the error of `start`, or gives up."""
        values, sizes = start, []
        for _ in range(_MOST_CORRECTIONS):
            step = self._factors.solve(right - matrix @ values)
            values = values + step
            sizes.append(abs(step).max())
            if sizes[-1] <= 1e-4 * sizes[0]:
                return np.asarray(values)
            if not sizes[-1] <= sizes[0] * 0.4 ** (len(sizes) - 1):
                break
        return None

    def __call__(self, right: np.ndarray, start: np.ndarray | None = None, reduction: float = 1e-11) -> np.ndarray:
        """The solution; if iterative, with a residual that is `reduction` times that of `start`."""
        if self.direct:
            return np.asarray(self._factors.solve(right))
        diagonal, matrix = self._scaled
        start = np.zeros(len(right)) if start is None else start
        residual = right / diagonal - matrix @ start
        size, noise = np.linalg.norm(residual), 1e-14 * np.linalg.norm(start)
        if size <= noise:
            return start
        residual, goal = residual / size, max(reduction, noise / size)
        good = partial(_solves, matrix, right=residual, goal=goal)
        with np.errstate(all="ignore"):
            if self._plain and good(step := _iterated(matrix, residual, goal)):
                return np.asarray(start + size * step)
            self._plain = False
            helper = LinearOperator(matrix.shape, self._factors.solve)
            if good(step := gmres(matrix, residual, rtol=goal, restart=40, maxiter=40, M=helper)[0]):
                return np.asarray(start + size * step)
        raise NotConvergedError("The linear solve on the grid did not converge. Use fewer points.")


class CyclicSolver(LinearSolver):
    """For v[k] = right[k] + blocks[k] @ v[k + 1], where the first phase follows the last.

    Krylov methods see one phase's values a whole cycle apart. On all phases at once, each eigenvalue of the
    cycle would appear as all its roots, and the count of steps would grow with the count of phases.
    """

    def __init__(self, blocks: Sequence[sparse.csr_array]) -> None:
        self.blocks, size = blocks, len(blocks) * blocks[0].shape[0]
        # No bound method: a cycle of references would keep the blocks in memory.
        super().__init__(LinearOperator((size, size), partial(_less_next, blocks), dtype=float), direct=False)

    @cached_property
    def _whole(self) -> LinearSolver:
        count = len(self.blocks)
        rows = [[block if j == (k + 1) % count else None for j in range(count)] for k, block in enumerate(self.blocks)]
        return LinearSolver(sparse.eye_array(self.matrix.shape[0], format="csr") - sparse.block_array(rows), False)

    def _backward(self, right: np.ndarray, ahead: np.ndarray) -> np.ndarray:
        values = np.empty_like(right)
        for k in reversed(range(len(right))):
            values[k] = ahead = right[k] + self.blocks[k] @ ahead
        return values

    def _round_trip(self, values: np.ndarray) -> np.ndarray:
        return values - reduce(lambda ahead, block: block @ ahead, self.blocks[::-1], values)

    def __call__(self, right: np.ndarray, start: np.ndarray | None = None, reduction: float = 1e-11) -> np.ndarray:
        phases = right.reshape(len(self.blocks), -1)
        first = np.zeros(phases.shape[1]) if start is None else start[: phases.shape[1]]
        residual = self._backward(phases, first)[0] - first
        size, noise = np.linalg.norm(residual), 1e-14 * np.linalg.norm(first)
        if size > noise:
            matrix, goal = (
                LinearOperator((len(first),) * 2, self._round_trip, dtype=float),
                max(reduction, noise / size),
            )
            with np.errstate(all="ignore"):
                step = _iterated(matrix, residual / size, goal)
                if not _solves(matrix, step, residual / size, goal):
                    return self._whole(right, start, reduction)
            first = first + size * step
        return self._backward(phases, first).ravel()


def _iterated(matrix: sparse.csr_array | LinearOperator, right: np.ndarray, goal: float) -> np.ndarray:
    """BiCGSTAB can break down by chance. To go on from there costs far less than a preconditioner."""
    step = None
    for _ in range(_MOST_RESTARTS):
        step, status = bicgstab(matrix, right, x0=step, rtol=goal, maxiter=1000)
        if status >= 0 or not np.isfinite(step).all():
            break
    return np.asarray(step)


def _less_next(blocks: Sequence[sparse.csr_array], values: np.ndarray) -> np.ndarray:
    ahead = np.roll(values.reshape(len(blocks), -1), -1, axis=0)
    return values - np.concatenate([block @ part for block, part in zip(blocks, ahead, strict=True)])


def _solves(matrix: sparse.csr_array | LinearOperator, step: np.ndarray, right: np.ndarray, goal: float) -> bool:
    return bool(np.linalg.norm(right - matrix @ step) <= max(10 * goal, 1e-14 * np.linalg.norm(step)))
