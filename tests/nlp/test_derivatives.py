"""Large Jacobians, whose rows are differentiated in groups."""

import casadi as ca
import numpy as np
import pytest

from bioecon_opt.nlp.backends import Derivatives


@pytest.mark.parametrize("links", [1, 15], ids=["short and long rows", "long rows only"])
def test_a_large_jacobian_is_the_plain_one(links):
    years, ages = 30, 20
    fish, effort = ca.SX.sym("fish", ages, years), ca.SX.sym("effort", links, years)
    rows = []
    for t in range(1, years):
        survivors = fish[:, t - 1] * ca.exp(-ca.sumsqr(effort[:, t - 1]))
        rows += [fish[:, t] - survivors, ca.log(ca.sum1(survivors)), ca.SX(1.0)]
    x, g = ca.vertcat(ca.vec(fish), ca.vec(effort)), ca.vertcat(*rows)
    point = np.random.default_rng(0).uniform(0.1, 0.3, x.numel())
    ours = Derivatives.of(x, ca.SX.sym("p", 0), ca.sum1(x), g).jacobian(point, [])[1]
    plain = ca.Function("plain", [x], [ca.jacobian(g, x)])(point)
    assert ours.sparsity() == plain.sparsity()
    assert ours.nonzeros() == pytest.approx(plain.nonzeros(), rel=1e-12)
