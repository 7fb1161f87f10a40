"""The sparse factors of Newton's matrix, against dense linear algebra and closed forms."""

import numpy as np
import pytest
from scipy.sparse import csc_array

from bioecon_opt.nlp import newton
from bioecon_opt.nlp.factors import UnpivotedFactors
from bioecon_opt.nlp.program import Entries


@pytest.mark.parametrize("count", [1, 2, 3, 40, 150])
def test_unpivoted_factors_count_eigenvalues_and_refine_to_rounding(count):
    rng, limits = np.random.default_rng(count), count // 2
    slopes = np.eye(limits, count) + rng.normal(size=(limits, count)) * (rng.random((limits, count)) < 0.05)
    slopes[:1] = 1.0
    matrix = np.block([[np.diag(rng.normal(1, 1, count)), slopes.T], [slopes, np.zeros((limits, limits))]])
    factors = UnpivotedFactors(csc_array(matrix + np.diag([1e-8] * count + [-1e-8] * limits)))
    right = np.column_stack([rng.normal(size=len(matrix)), np.zeros(len(matrix))])
    assert factors.positive == (np.linalg.eigvalsh(matrix) > 0).sum()
    assert factors.refined(csc_array(matrix), right) == pytest.approx(np.linalg.solve(matrix, right), rel=1e-9)


@pytest.mark.parametrize(("curvature", "pivots"), [(1e-2, False), (1e-11, True)])
def test_a_large_matrix_keeps_the_step_along_a_valley_that_the_shift_would_hide(monkeypatch, curvature, pivots):
    """Pairs of variables with the Hessian [[1, c - 1], [c - 1, 1]], whose eigenvalue along (1, 1) is c."""
    every, pivoted, splu = np.arange(5000), [], newton.splu
    monkeypatch.setattr(newton, "splu", lambda *given, **options: pivoted.append(1) or splu(*given, **options))
    bends = np.append(curvature, np.full(2499, 0.5))
    hessian = Entries(np.append(every, every[::2]), np.append(every, every[1::2]), np.append(np.ones(5000), bends - 1))
    matrix = newton.NewtonMatrix(hessian, Entries(every[:0], every[:0], np.zeros(0)), np.zeros(0), np.ones(5000))
    step = matrix.solve_once(bends.repeat(2)[:, None], exact_zeros=False)
    assert step.ravel() == pytest.approx(1, rel=1e-3)
    assert bool(pivoted) == pivots
