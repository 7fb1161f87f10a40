"""Payoffs whose best control has a closed form give the policy that the plain search finds."""

import numpy as np
import pytest

import bioecon_opt as bo
from bioecon_opt.dynamic.grid.terms import terms_of


def fishery(payoff, **more):
    stock = bo.State(range=[0.05, 2], initial=0.6, drift="x * (1 - x) - h", volatility="0.2 * x")
    harvest = bo.Control(range=[0, 0.8])
    return bo.ContinuousModel(discount_rate=0.1, payoff=payoff, states={"x": stock}, controls={"h": harvest}, **more)


@pytest.mark.parametrize(
    ("payoff", "exponent"),
    [
        ("log(h)", -1),
        ("-1 / h", -2),
        ("2 * sqrt(h) - 0.3 * h / x", -0.5),
        ("h - 0.7 * h^1.4 / x", 0.4),
        ("0.1 * h + h^2.5", 1.5),
        ("h - h^2", 1),
    ],
)
def test_closed_form_agrees_with_the_search(payoff, exponent):
    closed, searched = fishery(payoff), fishery(payoff, constraints={"idle": "h <= 5"})
    assert terms_of(closed._system).powers[0].exponent == pytest.approx(exponent)
    assert not terms_of(searched._system).powers
    ours, theirs = (model.feedback(points=80, check_grid=False).tables["feedback"] for model in (closed, searched))
    np.testing.assert_allclose(ours["value"], theirs["value"], rtol=1e-5)


@pytest.mark.parametrize("payoff", ["log(1 + h)", "sqrt(h) - h^2", "h^x", "sqrt(min(h, 0.2))"])
def test_other_payoffs_are_searched(payoff):
    assert not terms_of(fishery(payoff)._system).powers
