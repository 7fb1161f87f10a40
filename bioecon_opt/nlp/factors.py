"""Factors of a symmetric matrix that is not definite. They solve its systems, and count its positive eigenvalues."""

from __future__ import annotations

from functools import lru_cache

import casadi as ca
import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

_MOST_REFINEMENTS = 12
_ROUNDING, _LEAST_SHARE = 1e-14, 1e-4


class DenseFactors:
    """LAPACK's, for a small matrix."""

    def __init__(self, matrix: np.ndarray) -> None:
        """Only the upper triangle is read."""
        self._factors, self._pivots, singular = lapack.dsytrf(matrix, lwork=32 * len(matrix) + 1)
        if singular:
            raise RuntimeError("singular")
        # Each block of two pivots has one eigenvalue of either sign.
        single = self._pivots > 0
        self.positive = int((self._factors.diagonal()[single] > 0).sum() + (~single).sum() // 2)

    def solve(self, right: np.ndarray) -> np.ndarray:
        return np.asarray(lapack.dsytrs(self._factors, self._pivots, right)[0])


@lru_cache(maxsize=2)
def _sparsest_order(starts: bytes, rows: bytes) -> np.ndarray:
    """By approximate minimum degree. The checks of one solve mostly share a pattern."""
    pattern = [np.frombuffer(part, np.int32).tolist() for part in (starts, rows)]
    return np.array(ca.Sparsity(len(pattern[0]) - 1, len(pattern[0]) - 1, *pattern).amd())


class UnpivotedFactors:
    """Far sparser than factors with pivoting, but rough, and only for a matrix whose diagonal is shifted off 0."""

    def __init__(self, matrix: csc_array) -> None:
        self._order = _sparsest_order(*(part.astype(np.int32).tobytes() for part in (matrix.indptr, matrix.indices)))
        self._factors = splu(
            matrix[self._order][:, self._order],
            permc_spec="NATURAL",
            diag_pivot_thresh=0.0,
            relax=1,
            panel_size=4,
            options={"SymmetricMode": True},
        )

    @property
    def positive(self) -> int:
        return int((self._factors.U.diagonal() > 0).sum())

    def refined(self, matrix: csc_array, right: np.ndarray) -> np.ndarray | None:
        """The solution for a `matrix` near the one that was factored, if every equation comes to hold to rounding.

        Otherwise None, as where the shift outweighs an eigenvalue.
        """
        solved, left, magnitudes, before = np.zeros_like(right), right, abs(matrix), np.inf
        for _ in range(_MOST_REFINEMENTS):
            solved[self._order] += self._factors.solve(left[self._order])
            left, terms = right - matrix @ solved, magnitudes @ abs(solved) + abs(right)
            # An equation whose terms should all be 0 holds only the rounding of the others.
            error = (abs(left) / (terms + _LEAST_SHARE * terms.max(axis=0) + 1e-300)).max()
            if error <= _ROUNDING:
                return solved
            if not error < before / 3:
                break
            before = error
        return None
