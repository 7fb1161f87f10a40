"""Sparse solves for the M-matrices of discounted Markov chains."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicgstab, gmres, spilu, splu

from bioecon_opt.errors import NotConvergedError

# An M-matrix needs no pivoting, so an ordering for symmetric patterns keeps the factors small.
_ORDERING: dict[str, Any] = {
    "permc_spec": "MMD_AT_PLUS_A",
    "diag_pivot_thresh": 0.0,
    "options": {"SymmetricMode": True},
}


class LinearSolver:
    """`direct` factorises. Otherwise Krylov methods are used, for matrices whose factors would fill in."""

    def __init__(self, matrix: Any, direct: bool) -> None:
        self.matrix, self.direct, self._plain = matrix, direct, True

    @cached_property
    def _factors(self) -> Any:
        try:
            if self.direct:
                return splu(sparse.csc_array(self.matrix), panel_size=4, relax=4, **_ORDERING)
            return spilu(sparse.csc_array(self._scaled[1]), drop_tol=1e-3, fill_factor=8, **_ORDERING)
        except RuntimeError:
            raise NotConvergedError(
                'The equations on the grid are singular. Try edges that are "reflecting".'
            ) from None

    @cached_property
    def _scaled(self) -> tuple[np.ndarray, Any]:
        diagonal = self.matrix.diagonal()
        return diagonal, sparse.diags_array(1 / diagonal, format="csr") @ self.matrix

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

        def good(step: np.ndarray) -> bool:
            return bool(np.linalg.norm(residual - matrix @ step) <= max(10 * goal, 1e-14 * np.linalg.norm(step)))

        with np.errstate(all="ignore"):
            if self._plain and good(step := bicgstab(matrix, residual, rtol=goal, maxiter=1000)[0]):
                return np.asarray(start + size * step)
            self._plain = False
            helper = LinearOperator(matrix.shape, self._factors.solve)
            if good(step := gmres(matrix, residual, rtol=goal, restart=40, maxiter=40, M=helper)[0]):
                return np.asarray(start + size * step)
        raise NotConvergedError("The linear solve on the grid did not converge. Use fewer points.")
