import math

import numpy as np
import pytest
from scipy.stats import norm

import bioecon_opt as bo

LOG = {"spacing": "log", "upper_edge": "linear"}


@pytest.mark.parametrize("scheme", ["central", "upwind"])
@pytest.mark.parametrize("sigma", [0, 0.2, 0.5])
@pytest.mark.parametrize("points", [200, 800])
def test_closed_form_and_its_error_estimate(gompertz, gompertz_value, scheme, sigma, points):
    result = gompertz.replace({"parameters.sigma": sigma}).feedback(points=points, scheme=scheme, **LOG)
    summary = result.summary["feedback"]
    error = abs(summary["value"] - gompertz_value(300, sigma))
    assert error / 3 < summary["evidence"]["value_error"] < 3 * error
    assert error < 100 / points
    assert result(x=[100, 1000])["h"] == pytest.approx([45, 450], rel=8 / points)
    assert not result.warnings


@pytest.mark.slow
def test_linear_payoff_is_bang_bang(clark, clark_target):
    policy = clark.feedback()
    assert policy(x=[0, clark_target - 10, clark_target + 10])["h"] == pytest.approx([0, 0, 300])
    assert policy.value() == pytest.approx(clark.optimal_path().summary["optimal_path"]["npv"], rel=1e-3)
    assert policy.value(x=0) == 0


@pytest.mark.slow
def test_an_unbounded_linear_harvest_is_a_threshold_policy(clark, clark_target):
    model = clark.replace({"controls.h.range": [0, math.inf]})
    policy, target = model.feedback(), clark_target
    assert policy.summary["feedback"]["thresholds"]["h"]["x"] == pytest.approx(target, abs=2.5)
    at_once = 10 * (900 - target) - 2000 * math.log(900 / target)
    value = at_once + (10 - 2000 / target) * 0.5 * target * (1 - target / 1000) / 0.05
    assert policy.value() == pytest.approx(value, rel=2e-3)
    assert model.simulate(policy, horizon=150).summary["simulation"]["npv"]["mean"] == pytest.approx(value, rel=2e-3)


def test_an_impulse_that_never_runs_out_is_refused(clark):
    endless = clark.replace({"controls.h.range": [0, math.inf], "states.x.drift": "h - x", "payoff": "h"})
    with pytest.raises(bo.InputError, match=r"controls\.h\.range: .* infinite rate pays for ever"):
        endless.feedback()


@pytest.mark.slow
def test_two_states_agree_with_collocation_and_the_steady_state(predator_prey):
    policy = predator_prey.feedback(points=80)
    assert policy.value() == pytest.approx(predator_prey.optimal_path().summary["optimal_path"]["npv"], rel=1e-3)
    end = predator_prey.simulate(policy, horizon=100).tables["simulation_draws"].iloc[0]
    rest = predator_prey.steady_state().summary["steady_state"]["states"]
    assert (end["final_x"], end["final_y"]) == pytest.approx((rest["x"], rest["y"]), abs=500 / 79)  # one cell


@pytest.mark.slow
def test_interacting_controls(gompertz, gompertz_value):
    """Two fleets with log utility each take half of the single fleet's catch."""
    fleets = gompertz.replace(
        {
            "payoff": "(log(2 * h) + log(2 * g)) / 2",
            "states.x.drift": "r * x * log(K / x) - h - g",
            "controls.g": [0, "3 * x"],
        }
    )
    policy = fleets.feedback(points=300, check_grid=False, **LOG)
    assert policy() == pytest.approx({"h": 67.5, "g": 67.5}, rel=0.01)
    assert policy.value() == pytest.approx(gompertz_value(300, 0.2), rel=1e-3)


def linear_quadratic(count, rho):
    """Uncontrolled mean-reverting states, paid the product of the first two."""
    states = {
        name: {"range": [-3, 3], "initial": 0.5, "drift": f"-{name}", "volatility": 0.8} for name in "xyz"[:count]
    }
    return bo.ContinuousModel(
        discount_rate=0.5, payoff="x * y - u^2", states=states, controls={"u": [-1, 1]}, correlations={"x": {"y": rho}}
    )


@pytest.mark.parametrize(("count", "rho"), [(2, 0.6), (2, -0.6), (3, 0.3)])
def test_correlated_noise(count, rho):
    value = linear_quadratic(count, rho).feedback(points=25, check_grid=False).value()
    assert value == pytest.approx((0.25 + rho * 0.64 / 0.5) / 2.5, abs=1e-3)


def test_correlation_that_the_grid_cannot_hold_is_refused():
    with pytest.raises(bo.InputError, match="cannot keep the correlated noise monotone"):
        linear_quadratic(2, 0.9).feedback(points={"x": 20, "y": 60})


@pytest.mark.slow
def test_periodic_policy_agrees_with_collocation(cyclical):
    model = cyclical.replace({"parameters.amplitude": 0.12})
    policy = model.feedback(check_grid=False)
    assert policy.value() == pytest.approx(model.optimal_path().summary["optimal_path"]["npv"], rel=3e-3)
    assert policy(12, F=0.5)["h"] == 0 < policy(37 + 50, F=0.5)["h"]


def test_a_narrow_range_is_reported(gompertz):
    result = gompertz.replace({"states.x.range": [1, 400], "parameters.sigma": 0.5}).feedback()
    assert "edge shapes the answer" in result.warnings[0]


def test_a_grid_too_large_names_one_that_fits(predator_prey):
    with pytest.raises(bo.InputError, match=r"points = \{ x = \d+, y = \d+ \} would fit"):
        predator_prey.feedback(points=100_000)


EFFORT = {"type": "constant_effort", "effort": 0.45}
MEAN_LOG, SD_LOG = math.log(1000) - (0.45 + 0.02) / 0.4, 0.2 / 0.8**0.5


def test_value_of_a_rule(gompertz, gompertz_value):
    assert gompertz.policy_value(EFFORT, points=800, **LOG).value() == pytest.approx(gompertz_value(300, 0.2), rel=1e-4)
    assert gompertz.policy_value(lambda t, s: 0.2 * s["x"], **LOG).value() < gompertz_value(300, 0.2) - 1


def test_probability_and_long_run_match_the_lognormal_law(gompertz):
    mean = MEAN_LOG + (math.log(300) - MEAN_LOG) * math.exp(-0.8)
    found = gompertz.probability(EFFORT, event="x >= 350", horizon=2, **LOG).summary["probability"]
    assert found["probability"] == pytest.approx(
        norm.sf(math.log(350), mean, SD_LOG * (1 - math.exp(-1.6)) ** 0.5), abs=2e-3
    )
    law = gompertz.long_run(EFFORT, **LOG).summary["long_run"]
    assert law["mean"]["x"] == pytest.approx(math.exp(MEAN_LOG + SD_LOG**2 / 2), rel=1e-3)
    assert law["extinction_rate"] == 0


def test_extinction_of_a_brownian_stock():
    model = bo.ContinuousModel(
        discount_rate=0.1,
        payoff="h",
        states={"x": {"range": [0, 1], "initial": 0.3, "drift": "-h", "volatility": 0.2}},
        controls={"h": [0, 1]},
    )
    idle = {"type": "constant_harvest", "harvest": 0}
    assert model.long_run(idle).summary["long_run"]["extinction_rate"] == pytest.approx(0.02 * math.pi**2 / 4, rel=1e-4)
    chance = model.probability(idle, event="x <= 0", horizon=2).summary["probability"]["probability"]
    assert chance == pytest.approx(2 * norm.cdf(-0.3 / 0.08**0.5), abs=1e-3)
    ever = model.probability(idle, event="x <= 0.1", horizon=2, ever=True).summary["probability"]["probability"]
    assert ever == pytest.approx(2 * norm.cdf(-0.2 / 0.08**0.5), abs=5e-3)


def test_myopic_policy(predator_prey):
    chosen = predator_prey.myopic()(x=np.array([30.0, 500.0]), y=100)
    assert chosen["a"] == pytest.approx([0, 92.5], abs=0.01)
    assert chosen["b"] == pytest.approx([22.5, 22.5], abs=0.01)


@pytest.mark.slow
def test_simulation_agrees_with_the_grid(predator_prey):
    model = predator_prey.replace({"states.x.volatility": "0.2 * x", "states.y.volatility": "0.15 * y"})
    policy = model.feedback(points=60, check_grid=False)
    npv = model.simulate(policy, draws=1000, step=0.25).summary["simulation"]["npv"]
    assert policy.value() == pytest.approx(npv["mean"], abs=4 * npv["se"])
    final = model.simulate(policy, draws=10_000, horizon=5, step=0.1).tables["simulation_draws"]["final_x"]
    chance = model.probability(policy, event="x > 600", horizon=5).summary["probability"]["probability"]
    assert chance == pytest.approx((final > 600).mean(), abs=0.02)


@pytest.mark.parametrize("scheme", ["central", "upwind"])
@pytest.mark.parametrize("payoff", ["(y - 0.2) * h - h^2", "(y - 0.5) * h * x", "(y - 1) * h + x * h^2"])
def test_a_quadratic_control_in_closed_form_matches_the_search(payoff, scheme):
    """Concave, linear and convex, with a floor that binds. A trace of h^3 forces the search."""
    states = {
        "x": {"range": [0.3, 1.5], "initial": 0.8, "drift": "x * (1 - x) - h", "volatility": "0.15 * x"},
        "y": {"range": [0, 2], "initial": 1, "drift": "0.5 * (1 - y) - 0.3 * h * y", "volatility": "0.2 * y"},
    }
    exact, searched = (
        bo.ContinuousModel(discount_rate=0.2, payoff=payoff + extra, states=states, controls={"h": [0, 0.9]})
        .feedback(points=20, scheme=scheme, check_grid=False)
        .tables["feedback"]["value"]
        for extra in ("", " + 1e-15 * h^3")
    )
    assert (exact >= searched - 1e-6).all()
    assert list(exact) == pytest.approx(list(searched), abs=1e-4)


def test_a_kink_is_not_taken_for_a_quadratic(clark):
    policy = clark.replace({"payoff": "h - 2 * abs(h - 40)"}).feedback(points=50, check_grid=False)
    assert policy()["h"] == pytest.approx(40, abs=0.01)


def test_two_grids_that_agree_by_accident_do_not_hide_the_error():
    """25, 50 and 100 points give 8018, 8073 and 8070; better-placed nodes tend to about 8035."""
    wide = {"states.x.range": [0, 40_000], "states.y.range": [0, 5000]}
    model = bo.load("stochastic-price", {"parameters.sigma_x": 1.5, "parameters.sigma_y": 1.5, **wide}).model
    summary = model.feedback(scheme="upwind", spacing="stretched", upper_edge="linear").summary["feedback"]
    assert summary["evidence"]["value_error"] > abs(summary["value"] - 8035) / 3


def test_myopic_policy_refuses_only_an_unbounded_range(gompertz):
    linear = gompertz.replace({"payoff": "h"})
    assert linear.replace({"controls.h": [0, 1e12]}).myopic()(x=300)["h"] == pytest.approx(1e12)
    with pytest.raises(bo.InputError, match="without limit"):
        linear.replace({"controls.h": [0, "inf"]}).myopic()(x=300)
