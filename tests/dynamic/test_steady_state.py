import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bioecon_opt as bo


def steady(model):
    return model.steady_state().summary["steady_state"]


@pytest.mark.slow
@settings(max_examples=6)
@given(st.floats(0.1, 1.5), st.integers(-4, 9))
def test_gompertz_in_any_units(gompertz, r, power):
    K = 10.0**power
    changes = {"parameters.r": r, "parameters.K": K, "states.x.range": [K / 1000, 20 * K], "states.x.initial": K / 3}
    found, x = steady(gompertz.replace(changes)), K * math.exp(-(0.05 + r) / r)
    assert found["states"]["x"] == pytest.approx(x)
    assert found["shadow_prices"]["x"] == pytest.approx(1 / ((0.05 + r) * x))
    assert found["eigenvalues"] == pytest.approx([-r])


def test_singular_control(clark, clark_target):
    found = steady(clark)
    assert found["states"]["x"] == pytest.approx(clark_target)
    assert found["shadow_prices"]["x"] == pytest.approx(10 - 2000 / clark_target)
    assert found["stable"]


@pytest.mark.slow
def test_a_binding_constraint_has_a_shadow_price(clark):
    def capped(cap):
        return steady(clark.replace({"constraints": {"cap": f"h <= {cap}"}}))

    found = capped(80)
    assert (found["states"]["x"], found["binding"]) == (pytest.approx(800), ["cap"])
    # By hand: the margin on one more fish caught, less the shadow price of the stock that it comes from.
    assert found["shadow_prices"]["cap"] == pytest.approx(7.5 - (2000 * 80 / 800**2) / (0.05 + 0.3))


@pytest.mark.slow
def test_seasonal_cycle(two_seasons):
    found = steady(two_seasons)
    first = (1 + 0.99 * 0.5 * 2) / (1 - 0.99 * 0.5 * 0.96 * 0.8)
    assert found["controls"]["h"] / found["states"]["x"] == pytest.approx(1 / first)
    assert found["eigenvalues"] == pytest.approx([0.4])
    assert found["value"] == pytest.approx(
        two_seasons.replace({"states.x.initial": found["states"]["x"]}).optimal_path().summary["optimal_path"]["npv"]
    )


def depensation(initial):
    return bo.ContinuousModel(
        discount_rate=0.1,
        payoff="h - 0.02 * h^2",
        states={"x": {"range": [0, 150], "initial": initial, "drift": "0.6 * x * (x / 100) * (1 - x / 100) - h"}},
        controls={"h": [0, 25]},
    )


@pytest.mark.slow
def test_the_initial_state_chooses_between_steady_states():
    high, low = depensation(90).steady_state(), depensation(3).steady_state()
    assert high.summary["steady_state"]["states"]["x"] == pytest.approx(100 * (1 + 0.5**0.5) / 3)
    assert "points meet the optimality conditions" in high.warnings[0]
    assert low.summary["steady_state"]["at_edge"]
    assert low.summary["steady_state"]["states"]["x"] == pytest.approx(0, abs=1e-3)


@pytest.mark.slow
def test_a_steady_state_that_pulses_beat_is_flagged(fish_war):
    result = fish_war.replace({"payoff": "h^2", "states.x.range": [1, 4000]}).steady_state()
    assert not result.summary["steady_state"]["evidence"]["local_maximum"]
    assert "pulses" in result.warnings[0]


@pytest.mark.slow
def test_linear_rule(fish_war):
    rule = fish_war.linear_rule(form="logs")
    assert rule.summary["linear_rule"]["slopes"]["h"]["x"] == pytest.approx(0.43)
    assert rule.summary["linear_rule"]["transition"]["x"]["x"] == pytest.approx(0.6)
    assert rule(x=[100, 2000])["h"] == pytest.approx([43, 860])


@pytest.mark.slow
def test_no_linear_rule_at_a_bound(fish_war, two_seasons):
    with pytest.raises(bo.SolveError, match="at a bound"):
        fish_war.replace({"controls.h.range": [0, 100]}).linear_rule()
    with pytest.raises(bo.InputError, match="without seasons"):
        two_seasons.linear_rule()


@pytest.mark.slow
@pytest.mark.parametrize("power", [0.8, 0.9])
def test_a_sated_market_rests_at_the_larger_stock(power):
    """Price meets cost at a catch that two stocks can sustain. The flat optimum is hard on the path's solver."""
    model = bo.DiscreteModel(
        discount_factor=1 / 1.05,
        payoff=f"10 * (s - x)^(1 - {power}) / (1 - {power}) - (s - x)",
        shocks={"v": {"mean": 1, "sd": 0.2, "lower": 0.01}},
        states={
            "s": {"range": [0, 200], "initial": 50, "next": "10 * sqrt(x) * v * sqrt(z)"},
            "z": {"range": [0.05, 3], "initial": 1, "next": "v * sqrt(z)"},
        },
        controls={"x": [0, "s"]},
    )
    result = model.steady_state()
    escapement = (5 + math.sqrt(25 - 10 ** (1 / power))) ** 2
    assert result.summary["steady_state"]["controls"]["x"] == pytest.approx(escapement, rel=1e-5)
    assert "3 points meet" in result.warnings[0]


@pytest.mark.slow
def test_a_linear_rule_warns_where_it_ends_the_stock(fish_war):
    model = fish_war.replace({"payoff": "-1 / h^3", "states.x.range": [0, 4000]})
    rule = model.linear_rule()
    fit = rule.summary["linear_rule"]
    everything = fit["intercepts"]["h"] / (1 - fit["slopes"]["h"]["x"])
    assert f"drives x to zero in one period where x is {everything:.4g} or less." in rule.warnings[0]
    assert not fish_war.replace({"states.x.range": [0, 4000]}).linear_rule().warnings


@pytest.mark.slow
@pytest.mark.parametrize(
    ("idle", "takes"), [("(2 - 2 / x) * g", 1), ("-0.01 * g", 0), ("-g", 0), ("-1e9 * g", 0), ("-1e3 * g", -1)]
)
@pytest.mark.parametrize("rate", [0.05, 0])
def test_a_second_control_that_stays_idle(idle, takes, rate):
    model = bo.ContinuousModel(
        discount_rate=rate,
        payoff=f"(2 - 0.4 / x) * h + {idle}",
        states={"x": {"range": (0, 2), "initial": 0.2, "drift": f"0.5 * x * (1 - x) - h - {takes} * g"}},
        controls={"h": (0, 1), "g": (0, 1)},
    )
    found, half = model.steady_state().summary["steady_state"], (0.2 + 1 - rate / 0.5) / 4
    # Clark's closed form, for an open-access stock of 0.2.
    assert found["states"]["x"] == pytest.approx(half + (half**2 + 0.2 * rate / (2 * 0.5)) ** 0.5, rel=1e-9)
    assert found["controls"]["g"] == 0
