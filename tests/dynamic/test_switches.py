"""Paths and steady states across jumps and on kinks, and runs of policies that switch."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import solve_continuous_are

import bioecon_opt as bo


def yearly(following, payoff="h", **more):
    keys = {"states": {"x": {"range": [0, 150], "initial": 90, "next": following}}, "controls": {"h": [0, "x"]}} | more
    return bo.DiscreteModel(discount_factor=0.95, payoff=payoff, definitions={"s": "x - h"}, **keys)


@pytest.mark.parametrize("test", ["where(s < 45, 1.5, 2)", "where(s <= 45, 1.5, 2)", "(1.5 + 0.5 * (s >= 45))"])
def test_the_optimum_stays_on_the_good_side_of_a_tipping_point(test):
    model, stock = yearly(f"{test} * s / (1 + s / 100)"), 90 / 1.45
    plan = model.optimal_path(horizon=10, terminal_value="x", starts=1)
    npv = 45 + (stock - 45) * sum(0.95**t for t in range(1, 10)) + 0.95**10 * stock
    assert plan.summary["optimal_path"]["npv"] == pytest.approx(npv, rel=1e-6)
    assert not plan.warnings
    replayed = model.simulate(plan, horizon=10, terminal_value="x").summary["simulation"]["npv"]["mean"]
    assert replayed == pytest.approx(npv, rel=1e-6)


@pytest.mark.slow
def test_a_steady_state_on_a_kink():
    model = yearly("min(2 * s, 100)")
    found = model.steady_state(starts=4).summary["steady_state"]
    assert (found["states"]["x"], found["controls"]["h"]) == pytest.approx((100, 50))
    assert found["binding"] == ["'min(2 * s, 100)' in states.x.next"]
    assert not found["at_edge"]


@pytest.mark.parametrize("fishing", ["where(h > 0, 1, 0)", "sign(h)", "(h != 0)"])
def test_a_fixed_cost_against_every_choice_of_years(fishing):
    """With growth in proportion and a falling price, each year's catch is the same if it is taken at all."""
    model = yearly("s", f"(30 - 4 * t) * h - h^2 / 2 - 150 * {fishing}")
    best = sum(0.95**t * max((30 - 4 * t) ** 2 / 2 - 150, 0) for t in range(6))
    plan = model.replace({"states.x.initial": 140}).optimal_path(horizon=6, starts=1)
    assert plan.summary["optimal_path"]["npv"] == pytest.approx(best, rel=1e-6)
    assert list(plan.tables["optimal_path"]["h"][4:6]) == [0, 0]


@pytest.mark.slow
def test_pulses_leave_no_steady_state():
    with pytest.raises(bo.SolveError, match="No steady state is optimal: pulses, every 9 periods"):
        yearly("s + 0.4 * s * (1 - s / 100)", "h - where(h > 0, 25, 0)").steady_state(starts=4)


@pytest.mark.slow
def test_a_cost_on_changing_the_quota_against_its_smooth_form():
    states = {
        "x": {"range": [0, 150], "initial": 90, "next": "2 * s / (1 + s / 100)"},
        "last": {"range": [0, 150], "initial": 10, "next": "h"},
    }
    kinked = yearly("", "10 * log(h) - 0.3 * abs(h - last)", states=states)
    smooth = kinked.replace(
        {
            "payoff": "10 * log(h) - 0.3 * change",
            "controls.change": [0, 200],
            "constraints": {"up": "change >= h - last", "down": "change >= last - h"},
        }
    )
    found, best = (m.optimal_path(horizon=25, starts=1).summary["optimal_path"]["npv"] for m in (kinked, smooth))
    assert found == pytest.approx(best, rel=1e-6)


@pytest.mark.slow
def test_a_jump_that_no_grid_can_check_is_named(clark):
    fined = clark.replace({"payoff": "(10 - 2000 / x) * h - where(x < 700, 500, 0)"})
    plan = fined.optimal_path(horizon=10, terminal_condition="x >= 700", intervals=20, starts=1)
    assert any("'x < 700' in payoff" in warning for warning in plan.warnings)
    assert plan.tables["optimal_path"]["x"].min() == pytest.approx(700, rel=1e-3)


def test_a_range_is_blamed_when_it_is_left():
    model = yearly("1.2 * x - h", controls={"h": [0, 1]})
    with pytest.raises(bo.InfeasibleError, match=r"states\.x\.range, from t = 3 to 6"):
        model.optimal_path(horizon=6, starts=1)


@pytest.mark.slow
@pytest.mark.parametrize("most", [30, 100, 1e4])
def test_a_bang_bang_rule_at_the_default_step(most):
    model = bo.ContinuousModel(
        discount_rate=0.05,
        payoff="(1 - 20 / x) * h",
        states={"x": {"range": [0, 100], "initial": 90, "drift": "0.5 * x * (1 - x / 100) - h"}},
        controls={"h": [0, most]},
    )

    def fall(x):
        return most - 0.5 * x * (1 - x / 100)

    def weight(x):
        return math.exp(-0.05 * quad(lambda y: 1 / fall(y), x, 90)[0])

    value = quad(lambda x: weight(x) * (1 - 20 / x) * most / fall(x), 60, 90)[0] + weight(60) * (2 / 3) * 12 / 0.05
    result = model.simulate(lambda t, states: np.where(states["x"] > 60, most, 0.0), check_step=False)
    assert result.summary["simulation"]["npv"]["mean"] == pytest.approx(value, rel=1e-3)


@pytest.mark.slow
def test_few_runs_and_many_agree(gompertz):
    rule, calm = {"type": "constant_effort", "effort": 0.3}, gompertz.replace({"parameters.sigma": 0})
    few, many = (calm.simulate(rule, draws=draws, horizon=5).tables["simulation_draws"]["npv"] for draws in (2, 200))
    assert list(many[:2]) == pytest.approx(list(few), rel=1e-12)


@pytest.mark.slow
def test_the_linear_rule_in_continuous_time(gompertz, clark):
    assert gompertz.linear_rule().summary["linear_rule"]["slopes"]["h"]["x"] == pytest.approx(0.45)
    model = bo.ContinuousModel(
        discount_rate=0.1,
        payoff="-(x^2 + y^2 + u^2)",
        states={
            "x": {"range": [-3, 3], "initial": 1, "drift": "-0.2 * x + y"},
            "y": {"range": [-3, 3], "initial": 0.5, "drift": "-0.5 * x - 0.3 * y + u"},
        },
        controls={"u": [-10, 10]},
    )
    riccati = solve_continuous_are(np.array([[-0.25, 1], [-0.5, -0.35]]), [[0], [1]], np.eye(2), 1)
    rule = model.linear_rule(starts=4)
    assert list(rule.summary["linear_rule"]["slopes"]["u"].values()) == pytest.approx(-riccati[1])
    npv = model.simulate("linear_rule").summary["simulation"]["npv"]["mean"]
    assert npv == pytest.approx(-np.array([1, 0.5]) @ riccati @ [1, 0.5], rel=1e-3)
    with pytest.raises(bo.SolveError, match="linear in a control"):
        clark.linear_rule()


@pytest.mark.slow
def test_a_depleted_stock_is_refined_or_warned_of(clark):
    depleted = clark.replace({"states.x.initial": 0.5})
    value, policy = depleted.optimal_path().summary["optimal_path"]["npv"], depleted.feedback()
    assert policy.value() == pytest.approx(value, rel=5e-3)
    assert not policy.warnings
    assert "grid is coarse" in depleted.feedback(points=1000).warnings[0]
