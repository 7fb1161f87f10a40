"""The linear system of Newton's method on the optimality conditions."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csc_array
from scipy.sparse.linalg import SuperLU, splu

from bioecon_opt.nlp.program import Entries

_BALANCING_SWEEPS = 8
# Just enough to make a singular matrix solvable. Beside curvature, any more would hide the gain along a valley.
_RIDGE, _RIDGE_BESIDE_CURVATURE = 1e-12, 1e-15
# Without pivoting, errors grow to rounding over the shift, and must stay below the shift itself.
_SHIFT = 1e-7
_DENSE = 450


class _DenseFactors:
    """LAPACK's symmetric factors, which solve a small system and count its positive eigenvalues in one go."""

    def __init__(self, matrix: csc_array) -> None:
        self._factors, self._pivots, singular = lapack.dsytrf(matrix.toarray(), lwork=32 * matrix.shape[0] + 1)
        if singular:
            raise RuntimeError("singular")
        # Each block of two pivots has one eigenvalue of either sign.
        single = self._pivots > 0
        self.positive = int((self._factors.diagonal()[single] > 0).sum() + (~single).sum() // 2)

    def solve(self, right: np.ndarray) -> np.ndarray:
        return np.asarray(lapack.dsytrs(self._factors, self._pivots, right)[0])


class NewtonMatrix:
    """[[H, A'], [A, -diag(give)]], for a Hessian's upper triangle H and the limits' Jacobian A.

    It is balanced, starting from the `sizes` of its unknowns, so that no choice of units shows in it.
    """

    def __init__(self, hessian: Entries, jacobian: Entries, give: np.ndarray, sizes: np.ndarray) -> None:
        self._count = count = len(sizes) - len(give)
        self._order, off = len(sizes), hessian.rows != hessian.columns
        rows = np.concatenate([hessian.rows[off], jacobian.columns])
        columns = np.concatenate([hessian.columns[off], count + jacobian.rows])
        values = np.concatenate([hessian.values[off], jacobian.values])
        diagonal = np.concatenate([np.bincount(hessian.rows[~off], hessian.values[~off], count), -give])
        scale, magnitudes = sizes, abs(values)
        for _ in range(_BALANCING_SWEEPS):
            scaled = magnitudes * scale[rows] * scale[columns]
            totals = abs(diagonal) * scale * scale
            totals += np.bincount(rows, scaled, self._order) + np.bincount(columns, scaled, self._order)
            scale = scale / np.sqrt(np.where(totals > 0, totals, 1.0))
        self._scale, self._diagonal = scale, diagonal * scale * scale
        every, values = np.arange(self._order), values * scale[rows] * scale[columns]
        places = np.concatenate([rows, columns, every]), np.concatenate([columns, rows, every])
        self._matrix = csc_array((np.concatenate([values, values, self._diagonal]), places), (self._order,) * 2)
        self._on_diagonal = np.flatnonzero(self._matrix.indices == np.repeat(every, np.diff(self._matrix.indptr)))

    def _shifted(self, of_variables: np.ndarray | float, of_limits: float) -> csc_array:
        shift = np.where(np.arange(self._order) < self._count, of_variables, -of_limits)
        self._matrix.data[self._on_diagonal] = self._diagonal + shift
        return self._matrix

    @cached_property
    def _factors(self) -> SuperLU | _DenseFactors | None:
        for ridge in (np.where(abs(self._diagonal) > 1e-3, _RIDGE_BESIDE_CURVATURE, _RIDGE), _RIDGE):
            if self._order and np.isfinite(self._matrix.data).all():
                with suppress(RuntimeError):
                    matrix = self._shifted(ridge, _RIDGE)
                    return _DenseFactors(matrix) if self._order <= _DENSE else splu(matrix, diag_pivot_thresh=0.01)
        return None

    @property
    def sizes(self) -> np.ndarray:
        """Of the variables, once balanced."""
        return self._scale[: self._count]

    def yielding(self, weights: np.ndarray) -> np.ndarray:
        """How far the variables move under a few random forces, one to a column, of about these `weights`."""
        force = np.zeros((self._order, 8))
        force[: self._count] = weights * np.random.default_rng(0).normal(size=(self._count, 8))
        return self.solve(force, exact_zeros=False)[: self._count]

    def flat_variables(self) -> np.ndarray:
        """Which variables take part in a direction whose curvature is lost in rounding."""
        if self._factors is None:
            return np.zeros(self._count, dtype=bool)
        give = abs(self.yielding(1 / self.sizes[:, None])).max(axis=1) / self.sizes
        return np.asarray(give > max(1e14, 0.01 * give.max(initial=0)))

    def solve(self, right: np.ndarray, exact_zeros: bool) -> np.ndarray:
        """One solution for each column of `right`; NaN if there is none. `exact_zeros` drops the ridge's traces."""
        if self._factors is None:
            return np.full_like(right, np.nan)
        solved = self._factors.solve(right * self._scale[:, None])
        if exact_zeros:
            solved[abs(solved) < 100 * _RIDGE * abs(solved).max(axis=0)] = 0.0
        return np.asarray(solved * self._scale[:, None])

    def curves_up(self, strictly: bool) -> bool:
        """Whether the Lagrangian curves up along the limits that bind: the second-order condition.

        Then the matrix has one positive eigenvalue for each variable, and by Sylvester's law as many pivots.
        """
        if not self._order:
            return True
        if not strictly and isinstance(self._factors, _DenseFactors) and self._factors.positive == self._count:
            return True
        matrix = self._shifted(-_SHIFT if strictly else _SHIFT, _SHIFT)
        try:
            factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        except RuntimeError:
            return False
        return int((factors.U.diagonal() > 0).sum()) == self._count
