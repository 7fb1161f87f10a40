"""A function of the user's that gives one number for many draws must not pool them in silence."""

import numpy as np
import pytest

import bioecon_opt as bo


def test_a_recruitment_function_is_asked_for_each_draw(small):
    def npv(curve):
        fishery = small.replace({"recruitment": {"type": "function", "function": curve, "log_sd": 0.5}})
        return fishery.simulate(0.3, draws=20).summary["simulation"]["npv"]["mean"]

    assert npv(lambda ssb: np.min(1.2 * ssb)) == pytest.approx(npv(lambda ssb: 1.2 * ssb), rel=1e-12)
    capped = npv(lambda ssb: (2 * ssb).clip(max=6000))
    assert npv(lambda ssb: 2 * ssb * np.min(np.minimum(1, 3000 / ssb))) == pytest.approx(capped, rel=1e-12)


@pytest.mark.parametrize("pool", [np.max, np.min, np.mean])
def test_a_harvest_rule_that_pools_is_refused(small, pool):
    rule = {"type": "function", "function": lambda year, seen: {"catch": 0.1 * pool(seen["biomass"])}}
    with pytest.raises(bo.InputError, match="one number for all draws together"):
        small.policy_comparison(policies={"A": rule}, assessment_sd=0.3, draws=10, perfect_foresight=False, workers=1)


@pytest.mark.parametrize("analysis", ["simulate", "policy_value"])
def test_a_policy_that_pools_is_refused_and_a_constant_is_not(analysis):
    model = bo.DiscreteModel(
        discount_factor=0.5,
        payoff="h",
        shocks={"v": {"distribution": "uniform", "lower": 50, "upper": 150}},
        states={"x": {"range": [50, 150], "initial": 100, "next": "v"}},
        controls={"h": [0, "x"]},
    )
    with pytest.raises(bo.InputError, match="one number for all draws together"):
        getattr(model, analysis)(lambda t, states: np.max(states["x"] - 80))
    assert model.policy_value(lambda t, states: np.float64(10)).value() == pytest.approx(20)
