import math

import numpy as np
import pytest

import bioecon_opt as bo


def effort(level):
    return {"type": "constant_effort", "effort": level}


@pytest.mark.slow
def test_ode_meets_the_closed_form(gompertz, gompertz_value):
    result = gompertz.replace({"parameters.sigma": 0}).simulate(effort(0.45), horizon=400)
    assert result.summary["simulation"]["npv"]["mean"] == pytest.approx(gompertz_value(300, 0), rel=1e-6)


@pytest.mark.slow
def test_sde_meets_the_closed_form_and_shares_its_draws(gompertz, gompertz_value):
    policies = {"best": effort(0.45), "again": lambda t, s: {"h": 0.45 * s["x"]}, "less": effort(0.4)}
    found = gompertz.simulate(policies=policies, draws=500, seed=3, step=0.5).summary["simulation"]["policies"]
    npv = found["best"]["npv"]
    assert npv["mean"] == pytest.approx(gompertz_value(300, 0.2), abs=4 * npv["se"])
    assert found["again"]["npv_difference"] == pytest.approx(0, abs=1e-9)
    assert found["less"]["npv_difference"] < -100 * found["less"]["npv_difference_se"]


def test_extinction_absorbs_and_no_more_is_caught_than_there_was():
    model = bo.ContinuousModel(
        discount_rate=0,
        payoff="h",
        states={"x": {"range": [0, 20], "initial": 10, "drift": "-h"}},
        controls={"h": [0, 5]},
    )
    found = model.simulate({"type": "constant_harvest", "harvest": 3}, horizon=10, step=1).summary["simulation"]
    assert found["npv"]["mean"] == pytest.approx(10)
    assert found["policies"]["policy"]["collapse_risk"] == 1


@pytest.mark.slow
def test_constant_escapement_holds_its_target(clark, clark_target):
    result = clark.simulate(
        policies={"plan": "optimal_path", "rule": {"type": "constant_escapement", "escapement": clark_target}},
        step=0.1,
        horizon=40,
        check_step=False,
    )
    assert result.tables["simulation_draws"]["final_x"].iloc[1] == pytest.approx(clark_target)
    assert abs(result.summary["simulation"]["policies"]["rule"]["npv_difference"]) < 20


def test_memory_and_noisy_observations(fish_war):
    class Lagged:
        def reset(self, runs, rng):
            self.seen = [np.full(runs, 600.0)]

        def __call__(self, t, states):
            self.seen.append(states["x"])
            return 0.3 * self.seen[-2]

    policy = Lagged()
    result = fish_war.simulate(policy, horizon=5, draws=4000, observation_sd=0.25, keep_draws=4000)
    true = result.tables["simulation_paths"].pivot(index="t", columns="draw", values="x").to_numpy()
    errors = np.array(policy.seen[1:])[true > 0] / true[true > 0]
    assert (errors.mean(), np.log(errors).std()) == pytest.approx((1, 0.25), abs=0.01)


def test_correlated_noise():
    states = {name: {"range": [-9, 9], "initial": 0, "drift": 0, "volatility": 2} for name in "xy"}
    model = bo.ContinuousModel(
        discount_rate=0.1, payoff=0, states=states, controls={"u": [0, 1]}, correlations={"x": {"y": -0.5}}
    )
    runs = model.simulate(lambda t, s: 0, horizon=1, step=0.25, draws=20_000).tables["simulation_draws"]
    assert np.cov(runs["final_x"], runs["final_y"]) == pytest.approx(np.array([[4, -2], [-2, 4]]), abs=0.15)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda t, s: {"g": 1}, "no control"),
        (lambda t, s: max(s["x"] - 50, 0), "np.maximum"),
        (lambda t, s: math.nan, "NaN at x = 600"),
        ({"type": "constant_harvest"}, "harvest: this key is missing"),
        ({"type": "equation", "controls": {"h": "2 * y"}}, "'y' is unknown"),
    ],
)
def test_bad_policies(fish_war, policy, message):
    with pytest.raises(bo.InputError, match=message):
        fish_war.simulate(policy, horizon=3)


def test_a_broken_constraint_is_reported(clark):
    result = clark.replace({"constraints": {"cap": "h <= 50"}}).simulate(effort(0.2), horizon=5)
    assert "breaks the constraint cap" in result.warnings[0]
