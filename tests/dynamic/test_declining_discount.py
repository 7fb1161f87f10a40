"""A discount rate that tends to a constant, against the closed forms of log utility."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq
from scipy.stats import norm

import bioecon_opt as bo

T = np.linspace(0, 4000, 400_001)
RATES = {
    "0.005 + 0.045 * exp(-t / 30)": 0.005 + 0.045 * np.exp(-T / 30),
    "where(t < 12, 0.06, where(t < 75, 0.03, 0.01))": np.select([T < 12, T < 75], [0.06, 0.03], 0.01),
    "(0.01 + 0.07) / 2 - 0.03 * (exp(-0.01 * t) - exp(-0.07 * t)) / (exp(-0.01 * t) + exp(-0.07 * t))": (
        0.04 - 0.03 * np.tanh(0.03 * T)
    ),
}
SMOOTH = next(iter(RATES))


def stock(rate, sigma=0.0):
    state = {"range": [1, 3000], "initial": 800, "drift": "r * x * log(1000 / x) - h", "volatility": f"{sigma} * x"}
    keys = {"payoff": "log(h)", "parameters": {"r": 0.1}, "states": {"x": state}, "controls": {"h": [0, 900]}}
    return bo.ContinuousModel(discount_rate=rate, **keys)


def closed_form(rate, r=0.1):
    """The NPV, and the best effort at the times T: 1 / B, where V = A + B log(x)."""
    factors = np.exp(-cumulative_trapezoid(RATES[rate], T, initial=0))
    weights = factors * np.exp(-r * T)
    slope = np.maximum(-cumulative_trapezoid(weights[::-1], T[::-1], initial=0)[::-1] / weights, 1e-9)
    return slope[0] * np.log(800) + np.trapezoid(factors * (slope * r * np.log(1000) - np.log(slope) - 1), T), 1 / slope


@pytest.mark.slow
@pytest.mark.parametrize("rate", RATES)
def test_the_path_and_the_policy_follow_the_rate(rate):
    (npv, effort), path, policy = closed_form(rate), stock(rate).optimal_path(), stock(rate).feedback()
    assert path.summary["optimal_path"]["npv"] == pytest.approx(npv, rel=2e-4)
    assert not path.warnings
    assert policy.value() == pytest.approx(npv, rel=1e-3)
    times = np.array([0, 20, 100, 2000])
    assert policy(times, {"x": 500})["h"] == pytest.approx(500 * np.interp(times, T, effort), rel=0.01)


@pytest.mark.slow
def test_analyses_of_the_policy_follow_it_in_time():
    model, effort = stock(SMOOTH, 0.1), closed_form(SMOOTH)[1]
    policy = model.feedback()
    assert model.policy_value(policy).value() == pytest.approx(policy.value(), rel=1e-4)
    # The logarithm of the stock is normal, with a mean that follows the effort.
    early = T[T <= 40]
    pull = 0.1 * np.log(1000) - 0.1**2 / 2 - effort[: len(early)]
    mean = np.log(800) * np.exp(-4) + np.trapezoid(pull * np.exp(0.1 * (early - 40)), early)
    chance = norm.cdf(np.log(300), mean, (0.05 * -np.expm1(-8)) ** 0.5)
    found = model.probability(policy, event="x < 300", horizon=40).summary["probability"]["probability"]
    assert found == pytest.approx(chance, abs=0.005)
    assert model.long_run(policy).summary["long_run"]["mean"]["x"] == pytest.approx(1000 * np.exp(-1.075), rel=2e-3)


@pytest.mark.slow
def test_the_steady_state_is_that_of_the_limit():
    model = stock(SMOOTH)
    rest, rule = model.steady_state(), model.linear_rule()
    assert rest.summary["steady_state"]["states"]["x"] == pytest.approx(1000 * np.exp(-1.05))
    assert rule.summary["linear_rule"]["slopes"]["h"]["x"] == pytest.approx(0.105)
    assert all("its limit of 0.005" in result.warnings[0] for result in (rest, rule))


@pytest.mark.slow
def test_a_simulation_and_sensitivities_cover_all_time():
    model, npv = stock(SMOOTH), closed_form(SMOOTH)[0]
    simulated = model.simulate("optimal_path", check_step=False).summary["simulation"]["npv"]["mean"]
    assert simulated == pytest.approx(npv, rel=1e-3)
    elasticity = (closed_form(SMOOTH, 0.1001)[0] - closed_form(SMOOTH, 0.0999)[0]) / 0.002 / npv
    found = model.sensitivity(change=0).summary["sensitivity"]["inputs"]["parameters.r"]["npv_elasticity"]
    assert found == pytest.approx(elasticity, rel=2e-3)


@pytest.mark.slow
def test_a_mine_is_spread_over_the_falling_rate():
    factors = np.exp(-cumulative_trapezoid(RATES[SMOOTH], T, initial=0))
    rent = brentq(lambda rent: np.trapezoid((factors / rent) ** 2, T) - 500, 0.01, 10)
    states = {"R": {"range": [0, 600], "initial": 500, "drift": "-q"}}
    model = bo.ContinuousModel(discount_rate=SMOOTH, payoff="2 * sqrt(q)", states=states, controls={"q": [0, 100]})
    assert model.optimal_path().summary["optimal_path"]["npv"] == pytest.approx(1000 * rent, rel=1e-3)
    assert model.feedback().value() == pytest.approx(1000 * rent, rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seasons", [[], [{}, {}]])
def test_a_rising_discount_factor(fish_war, seasons):
    model = fish_war.replace({"discount_factor": "where(t < 5, 0.8, 0.97)", "shocks.v.sd": 0, "seasons": seasons})
    level, slopes = 0.0, [0.0]
    for factor in np.where(np.arange(2000) < 5, 0.8, 0.97)[::-1]:
        later = 0.6 * factor * slopes[0]
        kept = later * np.log(later / (1 + later)) if later else 0.0
        level = kept - np.log(1 + later) + factor * (level + 0.4 * slopes[0] * np.log(1000))
        slopes.insert(0, 1 + later)
    npv, policy = level + slopes[0] * np.log(600), model.feedback()
    assert model.optimal_path().summary["optimal_path"]["npv"] == pytest.approx(npv, rel=1e-6)
    assert [policy.value(), model.policy_value(policy).value()] == pytest.approx([npv, npv], rel=1e-4)
    assert [policy(t, x=600)["h"] for t in range(8)] == pytest.approx(600 / np.array(slopes[:8]), rel=0.01)


@pytest.mark.parametrize(
    ("rate", "cause"),
    [("0.05 + 0.01 * sin(t)", "tend to a constant"), ("0.05 / (1 + t)", "Without discounting in the long run")],
)
def test_a_rate_without_a_limit_above_zero_needs_a_horizon(rate, cause):
    for analysis in (stock(rate).optimal_path, stock(rate).feedback):
        with pytest.raises(bo.InputError, match=cause):
            analysis()
