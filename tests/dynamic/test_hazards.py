"""Rare events, hazards said directly, regimes, and stocks that stay dead."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import bioecon_opt as bo

IDLE = {"type": "constant_harvest", "harvest": 0}


@pytest.fixture(scope="module")
def hazard():
    """After Reed (1988). A constant escapement of 48.3739 is optimal, and its value is a geometric series."""
    return bo.DiscreteModel(
        discount_factor=0.95,
        payoff="h",
        definitions={"s": "x - h", "risk": "0.1 * exp(-s / 30)"},
        shocks={"survives": {"distribution": "discrete", "values": [0, 1], "probabilities": ["risk", "1 - risk"]}},
        states={"x": {"range": [0, 120], "initial": 90, "next": "survives * 2 * s / (1 + s / 100)"}},
        controls={"h": [0, "x"]},
    )


@pytest.fixture(scope="module")
def regimes():
    """V = A + B log(x) in each regime, from two linear systems."""
    return bo.DiscreteModel(
        discount_factor=0.95,
        payoff="log(h)",
        definitions={"good": "where(e == 1, 0.97, 0.1)"},
        shocks={"z": {"distribution": "discrete", "values": [0, 1], "probabilities": ["1 - good", lambda good: good]}},
        states={
            "x": {"range": [0, 1], "initial": 0.5, "next": "(x - h)^(0.4 + 0.4 * e)"},
            "e": {"values": [0, 1], "initial": 1, "next": "z"},
        },
        controls={"h": [0, "x"]},
    )


def test_a_hazard_that_the_policy_moves(hazard):
    policy = hazard.feedback()
    assert (policy.value(), policy()["h"]) == pytest.approx((268.932509, 41.6261106), rel=1e-5)
    assert hazard.policy_value(policy).value() == pytest.approx(268.932509, rel=1e-5)
    assert hazard.long_run(policy).summary["long_run"]["extinction_rate"] == pytest.approx(0.01993959, rel=1e-4)
    gone = hazard.probability(policy, event="x <= 0", horizon=20).summary["probability"]
    assert gone["probability"] == pytest.approx(0.331568481, rel=1e-4)
    runs = hazard.simulate(policy, horizon=20, draws=4000).summary["simulation"]["policies"]["policy"]
    assert runs["collapse_risk"] == pytest.approx(0.331568481, abs=3 * runs["collapse_risk_se"])
    assert any("held at its mean" in warning for warning in hazard.optimal_path(horizon=5, starts=1).warnings)


@pytest.mark.slow
def test_a_regime_takes_its_values_only(regimes):
    policy = regimes.feedback()
    assert policy.summary["feedback"]["evidence"]["points"] == {"x": 1000, "e": 2}
    assert policy.value() == pytest.approx(-44.0523429, rel=1e-5)
    assert policy()["h"] == pytest.approx(0.126363102, rel=2e-3)
    assert policy.plot().axes
    long_run = regimes.long_run(policy)
    assert long_run.summary["long_run"]["mean"]["e"] == pytest.approx(10 / 13)
    assert not long_run.warnings
    poor = regimes.probability(policy, event="e == 0", horizon=10).summary["probability"]["probability"]
    assert poor == pytest.approx(0.173440751)
    runs = regimes.simulate(policy, draws=500)
    assert set(runs.tables["simulation_draws"]["final_e"]) == {0, 1}
    npv = runs.summary["simulation"]["npv"]
    assert npv["mean"] == pytest.approx(-44.0523429, abs=3 * npv["se"])


def test_slips_in_the_new_forms_are_named(hazard, regimes, clark):
    off_list = regimes.replace({"states.e.next": "z / 2"})
    too_likely = hazard.replace({"definitions.risk": "20 / (s + 10)"})
    for act, message in [
        (lambda: off_list.feedback(points=20), r"states\.e\.values: its next value is 0\.5"),
        (lambda: off_list.simulate({"type": "constant_effort", "effort": 0.1, "state": "x"}), "its next value is 0.5"),
        (lambda: regimes.replace({"states.e.initial": 0.5}), "none of the values"),
        (lambda: regimes.replace({"states.e.range": [0, 1]}), "not both"),
        (regimes.optimal_path, "e takes listed values only"),
        (regimes.steady_state, "e takes listed values only"),
        (lambda: clark.replace({"states.x.range": None, "states.x.values": [0, 900]}), "other kind of model"),
        (lambda: hazard.replace({"shocks.survives.probabilities": ["risk", "risk"]}), "sum to 1"),
        (lambda: hazard.replace({"shocks.survives.probabilities": ["survives", "1"]}), "depends on 'survives'"),
        (lambda: too_likely.feedback(points=50), r"survives\.probabilities: at x = "),
    ]:
        with pytest.raises(bo.InputError, match=message):
            act()


def constant_recruits(test, **shocks):
    return bo.DiscreteModel(
        discount_factor=0.95,
        payoff="x",
        shocks=shocks,
        states={"x": {"range": [0, 2], "initial": 1, "next": f"where(x > 0 and not ({test}), 1, 0)"}},
        controls={"h": [0, 0]},
    )


@pytest.mark.slow
@settings(max_examples=8)
@given(st.floats(1, 5), st.sampled_from(["v < -{}", "v^2 > {}^2", "exp(v) > exp({})", "v + w < -{} * sqrt(2)"]))
def test_a_rare_collapse_is_for_good_and_has_its_exact_chance(sds, test):
    chance = norm.cdf(-sds) * (1 + ("^" in test))
    model = constant_recruits(test.format(sds), v={"mean": 0, "sd": 1}, w={"mean": 0, "sd": 1})
    assert model.policy_value(IDLE, points=21).value() == pytest.approx(1 / (1 - 0.95 * (1 - chance)), rel=1e-4)
    assert model.long_run(IDLE, points=21).summary["long_run"]["extinction_rate"] == pytest.approx(chance, rel=1e-4)
    gone = model.probability(IDLE, event="x <= 0", horizon=3, points=21).summary["probability"]["probability"]
    assert gone == pytest.approx(1 - (1 - chance) ** 3, rel=1e-4)


def test_the_events_own_threshold_is_cut():
    uniform = {"distribution": "uniform", "lower": 0, "upper": 1}
    model = constant_recruits("0 > 1", v=uniform, w=uniform, z=uniform).replace(
        {"states.x.next": "2 * (v + w + z) / 3"}
    )
    found = model.probability(IDLE, event="x < 0.2", horizon=1).summary["probability"]
    assert found["probability"] == pytest.approx(0.3**3 / 6, rel=0.02)
    assert abs(found["probability"] - 0.3**3 / 6) <= 3 * found["evidence"]["probability_error"]


@pytest.mark.slow
@settings(max_examples=8)
@given(st.integers(3, 23), st.floats(0.3, 0.49))
def test_gamblers_ruin(top, up):
    model = bo.DiscreteModel(
        discount_factor=0.95,
        payoff="h",
        shocks={"z": {"distribution": "discrete", "values": [-1, 1], "probabilities": [1 - up, up]}},
        states={"x": {"range": [0, top], "initial": 2, "next": f"where(0 < x < {top}, x + z - h, x)"}},
        controls={"h": [0, 1]},
    )
    found = model.probability(IDLE, event=f"x >= {top}", horizon=3000, ever=True, points=60).summary["probability"]
    odds = math.log((1 - up) / up)
    assert found["probability"] == pytest.approx(np.expm1(2 * odds) / np.expm1(top * odds))


@pytest.mark.parametrize("band", ["abs(z - 0.4) < 0.0015", "(z - 0.4)^2 < 0.0015^2"])
def test_a_narrow_band_of_a_shock_is_found(band):
    model = bo.DiscreteModel(
        discount_factor=0.95,
        payoff="h",
        shocks={"z": bo.Shock(distribution="uniform", lower=0, upper=1)},
        states={"x": bo.State(range=(0, 120), initial=80, next=f"where({band}, 0, 2 * (x - h) / (1 + (x - h) / 100))")},
        controls={"h": (0, "x")},
    )
    found = model.probability({"type": "constant_escapement", "escapement": 40}, event="x <= 0", horizon=20)
    assert found.summary["probability"]["probability"] == pytest.approx(1 - 0.997**20, rel=1e-5)


def test_a_counted_stock_can_die_out():
    model = bo.DiscreteModel(
        discount_factor=0.95,
        payoff="h * x",
        definitions={"up": "0.3 * (1 - x / 5) * (x > 0)", "down": "(0.02 * x + 0.2 * h) * (x > 0)"},
        shocks={
            "z": bo.Shock(distribution="discrete", values=[-1, 0, 1], probabilities=["down", "1 - up - down", "up"])
        },
        states={"x": bo.State(values=[0, 1, 2, 3, 4, 5], initial=3, next="x + z")},
        controls={"h": (0, 1)},
    )
    x = np.arange(1, 6)
    up, down = 0.3 * (1 - x / 5), 0.02 * x + 0.1
    moves = np.diag(1 - up - down) + np.diag(up[:-1], 1) + np.diag(down[1:], -1)
    found = model.long_run({"type": "equation", "controls": {"h": "0.5"}}).summary["long_run"]
    assert found["extinction_rate"] == pytest.approx(1 - np.linalg.eigvals(moves).real.max(), rel=1e-5)


def ruined(drift, volatility, initial):
    state = bo.State(range=(0, 400), initial=initial, drift=drift, volatility=volatility, absorbing=True)
    model = bo.ContinuousModel(discount_rate=0.05, payoff="x > 0", states={"x": state}, controls={"h": (0, 1)})
    policy = {"type": "equation", "controls": {"h": "0"}}
    return model.simulate(policy, draws=4000, check_step=False).summary["simulation"]["npv"]


@pytest.mark.slow
def test_a_stock_that_noise_ends_within_a_step_earns_no_more():
    rate = (0.5 + np.sqrt(0.25 + 2 * 0.05 * 4)) / 4
    npv = ruined("0.5 - h", "2", 3)
    assert npv["mean"] == pytest.approx(20 * (1 - np.exp(-3 * rate)), abs=3 * npv["se"])


@pytest.mark.slow
def test_demographic_noise_ends_a_stock_at_fellers_rate():
    t = np.linspace(1e-9, 400, 400_001)
    survival = 1 - np.exp(-0.2 / np.expm1(0.05 * t))
    npv = ruined("-0.05 * x - h * x", "sqrt(x)", 2)
    assert npv["mean"] == pytest.approx(np.trapezoid(np.exp(-0.05 * t) * survival, t), abs=3 * npv["se"])


@pytest.mark.parametrize("initial", [0.03, 1e-4])
def test_a_stock_that_is_all_but_gone(initial):
    a, b = 0.6, 0.95
    slope = 1 / (1 - a * b)
    level = (np.log(1 - a * b) + b * slope * (np.log(6) + a * np.log(a * b))) / (1 - b)
    state = bo.State(range=(0, 200), initial=initial, next="6 * (x - h)^0.6")
    found = bo.DiscreteModel(
        discount_factor=b, payoff="log(h)", states={"x": state}, controls={"h": (0, "x")}
    ).feedback()
    assert found.value() == pytest.approx(level + slope * np.log(initial), rel=1e-3)
    assert not found.warnings


@pytest.mark.slow
def test_a_policy_on_the_edge_of_a_tipping_point():
    state = bo.State(range=(0, 120), initial=90, drift="where(x < 60, -0.1 * x, 0.5 * x * (1 - x / 100)) - h")
    model = bo.ContinuousModel(discount_rate=0.05, payoff="h", states={"x": state}, controls={"h": (0, 30)})
    x = np.linspace(60, 90, 10_001)
    weight = np.exp(-0.05 * np.trapezoid(1 / (30 - 0.5 * x * (1 - x / 100)), x))
    exact, policy = (30 * (1 - weight) + 12 * weight) / 0.05, model.feedback()
    values = (
        policy.value(),
        model.policy_value(policy).value(),
        model.simulate(policy).summary["simulation"]["npv"]["mean"],
    )
    assert values == pytest.approx([exact] * 3, rel=2e-3)
    assert any("edge of a jump" in warning for warning in policy.warnings)
