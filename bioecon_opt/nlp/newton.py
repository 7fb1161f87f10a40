"""The linear system of Newton's method on the optimality conditions."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import SuperLU, splu

from bioecon_opt.nlp.factors import DenseFactors, UnpivotedFactors
from bioecon_opt.nlp.program import Entries

_BALANCING_SWEEPS = 8
# Just enough to make a singular matrix solvable. Beside curvature, any more would hide the gain along a valley.
_RIDGE, _RIDGE_BESIDE_CURVATURE = 1e-12, 1e-15
# Without pivoting, errors grow to rounding over the shift, and must stay below the shift itself.
_SHIFT = 1e-7
# Refinement has to remove both the shift and those errors, and does so quickest with this one.
_SHIFT_TO_REFINE = 1e-9
_DENSE, _LARGE = 450, 4000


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
        self._upper = Entries(rows, columns, values * scale[rows] * scale[columns])
        self._is_finite = np.isfinite(self._upper.values).all() and np.isfinite(self._diagonal).all()

    def _shifted_diagonal(self, of_variables: np.ndarray | float, of_limits: float) -> np.ndarray:
        return np.asarray(self._diagonal + np.where(np.arange(self._order) < self._count, of_variables, -of_limits))

    @cached_property
    def _sparse(self) -> tuple[csc_array, np.ndarray]:
        """The matrix, and where its diagonal lies in its data."""
        upper, every = self._upper, np.arange(self._order)
        places = np.concatenate([upper.rows, upper.columns, every]), np.concatenate([upper.columns, upper.rows, every])
        matrix = csc_array((np.concatenate([upper.values, upper.values, self._diagonal]), places), (self._order,) * 2)
        return matrix, np.flatnonzero(matrix.indices == np.repeat(every, np.diff(matrix.indptr)))

    def _shifted(self, of_variables: np.ndarray | float, of_limits: float) -> csc_array:
        matrix, on_diagonal = self._sparse
        matrix.data[on_diagonal] = self._shifted_diagonal(of_variables, of_limits)
        return matrix

    def _dense(self, ridge: np.ndarray | float) -> np.ndarray:
        matrix, upper = np.diag(self._shifted_diagonal(ridge, _RIDGE)), self._upper
        np.add.at(matrix, (np.minimum(upper.rows, upper.columns), np.maximum(upper.rows, upper.columns)), upper.values)
        return matrix

    @property
    def _ridge(self) -> np.ndarray:
        return np.where(abs(self._diagonal) > 1e-3, _RIDGE_BESIDE_CURVATURE, _RIDGE)

    @cached_property
    def _factors(self) -> SuperLU | DenseFactors | None:
        for ridge in (self._ridge, _RIDGE):
            if self._order and self._is_finite:
                with suppress(RuntimeError):
                    if self._order <= _DENSE:
                        return DenseFactors(self._dense(ridge))
                    return splu(self._shifted(ridge, _RIDGE), diag_pivot_thresh=0.01, relax=1, panel_size=4)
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
        return self._unbalanced(self._factors.solve(right * self._scale[:, None]), exact_zeros)

    def solve_once(self, right: np.ndarray, exact_zeros: bool) -> np.ndarray:
        """As `solve`, where no other `right` is to follow. Pivoting fills in a large matrix, so it is tried last."""
        if self._order > _LARGE and self._is_finite:
            with suppress(RuntimeError):
                rough = UnpivotedFactors(self._shifted(_SHIFT_TO_REFINE, _SHIFT_TO_REFINE))
                solved = rough.refined(self._shifted(self._ridge, _RIDGE), right * self._scale[:, None])
                if solved is not None:
                    return self._unbalanced(solved, exact_zeros)
        return self.solve(right, exact_zeros)

    def _unbalanced(self, solved: np.ndarray, exact_zeros: bool) -> np.ndarray:
        if exact_zeros:
            solved[abs(solved) < 100 * _RIDGE * abs(solved).max(axis=0)] = 0.0
        return np.asarray(solved * self._scale[:, None])

    def curves_up(self, strictly: bool) -> bool:
        """Whether the Lagrangian curves up along the limits that bind: the second-order condition.

        Then the matrix has one positive eigenvalue for each variable, and by Sylvester's law as many pivots.
        """
        if not self._order:
            return True
        dense = self._factors if self._order <= _DENSE and not strictly else None
        if isinstance(dense, DenseFactors) and dense.positive == self._count:
            return True
        try:
            return UnpivotedFactors(self._shifted(-_SHIFT if strictly else _SHIFT, _SHIFT)).positive == self._count
        except RuntimeError:
            return False
