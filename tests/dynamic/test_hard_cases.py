"""Extinction, thresholds, rare events and controls that are no catch."""

import math

import pytest
from scipy.integrate import solve_ivp
from scipy.stats import norm

import bioecon_opt as bo

IDLE = {"type": "constant_harvest", "harvest": 0}


def allee(initial, rate):
    growth = "0.3 * x * (x / 250 - 1) * (1 - x / 1000)"
    states = {"x": {"range": [0, 1200], "initial": initial, "drift": f"{growth} - h"}}
    return bo.ContinuousModel(discount_rate=rate, payoff="h", states=states, controls={"h": [0, 400]})


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [None, 40])
def test_fishing_out_is_found_where_it_pays(horizon):
    def empty(t, x):
        return x[0]

    empty.terminal = True
    end = solve_ivp(
        lambda t, x: 0.3 * x * (x / 250 - 1) * (1 - x / 1000) - 400, (0, 9), [300], events=empty, rtol=1e-10
    ).t[-1]
    npv = allee(300, 0.3).optimal_path(horizon=horizon).summary["optimal_path"]["npv"]
    assert npv == pytest.approx(400 * -math.expm1(-0.3 * end) / 0.3, rel=1e-4)


@pytest.mark.slow
def test_a_steady_state_that_cannot_be_reached_is_not_given():
    found = allee(100, 0.05).steady_state().summary["steady_state"]
    assert (found["states"]["x"], found["at_edge"]) == (0, True)


def test_an_empty_sea_pays_no_least_catch():
    states = {"x": {"range": [0, 200], "initial": 90, "drift": "-h"}}
    model = bo.ContinuousModel(discount_rate=0.05, payoff="h", states=states, controls={"h": [30, 30]})
    assert model.feedback().value() == pytest.approx(600 * -math.expm1(-0.15), rel=1e-3)


def test_a_policy_that_changes_in_time_is_refused_on_a_grid(fish_war):
    with pytest.raises(bo.InputError, match="changes with t"):
        fish_war.policy_value({"type": "equation", "controls": {"h": "0.2 * x + 0.2 * x * (t >= 3)"}})


def test_rules_know_an_effort_from_a_catch(clark, fish_war):
    model = clark.replace({"states.x.drift": "0.5 * x * (1 - x / 1000) - 0.001 * h * x"})
    end = model.simulate({"type": "constant_effort", "effort": 100}, horizon=40, check_step=False).tables[
        "simulation_draws"
    ]
    assert end["final_x"][0] == pytest.approx(800)
    by_rate = fish_war.replace({"controls.h.range": [0, 1], "states.x.next": "v * K * (x * (1 - h) / K)^alpha"})
    with pytest.raises(bo.InputError, match="to be a catch"):
        by_rate.simulate({"type": "constant_escapement", "escapement": 400})


def regime(shock, change):
    states = {"z": {"range": [0, 1], "initial": 0, "next": f"max(z, {change})"}}
    return bo.DiscreteModel(
        discount_factor=0.95, payoff="1 - z - h", shocks={"v": shock}, states=states, controls={"h": [0, 1]}
    )


def test_a_rare_shift_of_regime_happens():
    model = regime({"distribution": "discrete", "values": [0, 1], "probabilities": [0.995, 0.005]}, "v")
    assert model.feedback(points=21).value() == pytest.approx(1 / (1 - 0.95 * 0.995))
    chance = model.probability(IDLE, event="z >= 1", horizon=3, points=21).summary["probability"]["probability"]
    assert chance == pytest.approx(1 - 0.995**3)


def test_a_threshold_in_a_shock_is_integrated_exactly():
    result = regime({"mean": 0, "sd": 1}, "v < -1").feedback(points=21)
    assert result.value() == pytest.approx(1 / (1 - 0.95 * norm.cdf(1)), rel=1e-9)
    assert not result.warnings


def test_a_collapse_between_steps_counts():
    states = {"x": {"range": [-9, 9], "initial": 1, "drift": 0, "volatility": 1}}
    model = bo.ContinuousModel(discount_rate=0.1, payoff=0, states=states, controls={"u": [0, 1]})
    found = model.simulate(IDLE, horizon=2, step=1, draws=20_000, collapse="x < 0").summary["simulation"]["policies"]
    assert found["policy"]["collapse_risk"] == pytest.approx(2 * norm.cdf(-(0.5**0.5)), abs=0.012)
