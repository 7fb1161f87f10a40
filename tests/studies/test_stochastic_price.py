import math

import numpy as np
import pytest

import bioecon_opt as bo
from bioecon_opt.studies.stochastic_price import (
    folding_price,
    frozen_price_equilibrium,
    frozen_price_policy,
    zero_contour,
)

UPWIND = {"scheme": "upwind", "upper_edge": "linear", "check_grid": False}


def model_at(sigma, **changes):
    return bo.load("stochastic-price", {"parameters.sigma_x": sigma, "parameters.sigma_y": sigma, **changes}).model


@pytest.mark.slow
def test_the_scenario_solves_the_printed_model():
    result = bo.load("stochastic-price").run()
    assert result.summary["steady_state"]["states"] == pytest.approx({"x": 2278.02, "y": 10.367}, rel=5e-5)
    assert result.summary["feedback"]["value"] == pytest.approx(29172.8, rel=1e-3)
    assert 0 < result.summary["long_run"]["extinction_rate"] < 1e-5
    assert not any("edge" in warning for warning in result.warnings)


def test_upwind_values_and_harvests():
    policy = model_at(0.3).feedback(**UPWIND)
    assert policy.value(x=[1000, 2000], y=12.65) == pytest.approx([27275.9, 29122.9], abs=0.05)
    assert policy(x=[1000, 2000], y=12.65)["h"] == pytest.approx([75.5, 334.9], abs=0.05)


def test_a_small_box_is_warned_of():
    policy = model_at(1.5, **{"states.x.range": [0, 3000], "states.y.range": [0, 20]}).feedback(
        points=100, scheme="upwind"
    )
    assert policy.value() == pytest.approx(1168, abs=0.5)
    assert "edge shapes the answer" in policy.warnings[0]


@pytest.mark.slow
def test_frozen_price_equilibrium():
    rest = frozen_price_equilibrium(model_at(0))
    assert (rest["x"] / 2473, rest["y"] / 12.65) == pytest.approx((0.89612, 0.77499), abs=5e-6)


@pytest.mark.slow
def test_only_the_frozen_price_folds_backward():
    model = model_at(0)
    frozen = frozen_price_policy(model, check_grid=False)
    assert folding_price(frozen, 1100) == pytest.approx(13.1, abs=0.1)
    assert math.isnan(folding_price(model.feedback(**UPWIND), 1100))
    assert model.policy_value(frozen, check_grid=False).value() < model.feedback(**UPWIND).value()


def test_zero_contour_of_the_myopic_policy():
    policy = model_at(0.3).policy_value("myopic", check_grid=False)
    found = zero_contour(policy, [0.5, 5, 10], harvest=20)["x"]
    assert np.isnan(found[0])
    assert list(found[1:]) == pytest.approx([5848.1 / (5 - 0.4), 5848.1 / (10 - 0.4)], abs=10)
    assert len(zero_contour(policy)) == 100


def test_other_models_and_policies_are_refused():
    with pytest.raises(bo.InputError, match="model of this study"):
        frozen_price_policy(bo.load("cod-capelin").model)
    with pytest.raises(bo.InputError, match="policy on a grid"):
        zero_contour(model_at(0).myopic())
