import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import bioecon_opt as bo
from bioecon_opt.dynamic.grid import linear
from bioecon_opt.dynamic.grid.grid import Axis, Grid
from bioecon_opt.dynamic.grid.search import Search


def fish_war_value(x, sd):
    b, log_mean = 1 / 0.43, -math.log1p(sd**2) / 2
    return (math.log(0.43) + 0.95 * b * (log_mean + 0.4 * math.log(1000) + 0.6 * math.log(0.57))) / 0.05 + b * math.log(
        x
    )


@pytest.mark.parametrize("points", [100, 400])
def test_closed_form_and_its_error_estimate(fish_war, points):
    result = fish_war.feedback(points=points)
    summary = result.summary["feedback"]
    error = abs(summary["value"] - fish_war_value(600, 0.2))
    assert error / 3 < summary["evidence"]["value_error"] < 3 * error < 2 / points * 10
    assert summary["controls"]["h"] == pytest.approx(258, rel=0.01)
    assert not result.warnings


def test_log_of_zero_is_an_ordinary_case(fish_war):
    result = fish_war.replace({"states.x.range": [0, 4000]}).feedback()
    assert result.value() == pytest.approx(fish_war_value(600, 0.2), rel=1e-4)
    assert not result.warnings


def test_seasons(two_seasons):
    policy = two_seasons.feedback()
    assert (policy.value(), policy()["h"]) == pytest.approx((311.936, 186.886), rel=1e-3)
    assert policy(1, x=600)["h"] == policy(3, x=600)["h"] > 260


def test_finite_horizon(fish_war):
    policy = fish_war.replace({"states.x.range": [0, 3000]}).feedback(horizon=4, points=600)
    assert [policy(t=t)["h"] for t in range(4)] == pytest.approx(
        600 * 0.43 / (1 - 0.57 ** np.arange(4, 0, -1)), rel=0.005
    )


def test_reeds_constant_escapement(fish_war):
    policy = fish_war.replace({"payoff": "h"}).feedback()
    x = np.array([100, 500, 1500.0])
    assert x - policy(x=x)["h"] == pytest.approx(np.minimum(x, 1000 * 0.57**2.5), rel=5e-3)


@pytest.mark.slow
def test_slope_tends_to_the_linear_rule(fish_war):
    model = fish_war.replace({"payoff": "-100 / h", "states.x.range": [100, 1500]})
    rule = model.linear_rule().summary["linear_rule"]
    gaps = []
    for sd in (0.3, 0.03):
        h = model.replace({"shocks.v.sd": sd}).feedback(points=1000)(x=rule["states"]["x"] + np.array([-30, 30]))["h"]
        gaps.append(abs(np.diff(h)[0] / 60 - rule["slopes"]["h"]["x"]))
    assert gaps[1] < min(gaps[0], 0.002)


def test_serial_correlation_through_a_state(fish_war):
    model = fish_war.replace(
        {
            "states.z": {"range": [0.3, 3], "initial": 1, "next": "v * z^0.5"},
            "states.x.next": "v * z^0.5 * K * ((x - h) / K)^alpha",
        }
    )
    assert model.feedback(points={"x": 100, "z": 20}, spacing="log")(x=600, z=[0.7, 1.4])["h"] == pytest.approx(
        258, rel=0.01
    )


@pytest.mark.slow
def test_two_controls_with_a_joint_limit_agree_with_the_path():
    model = bo.DiscreteModel(
        discount_factor=0.9,
        payoff="sqrt(a) + 2 * sqrt(b)",
        states={"x": {"range": [0, 300], "initial": 200, "next": "2 * (x - a - b) / (1 + (x - a - b) / 150)"}},
        controls={"a": [0, "x"], "b": [0, "x"]},
        constraints={"stock": "a + b <= 0.3 * x"},
    )
    policy, path = model.feedback(points=200, check_grid=False), model.optimal_path().summary["optimal_path"]
    assert policy.value() == pytest.approx(path["npv"], rel=1e-4)
    assert policy() == pytest.approx(dict(path["initial_controls"]), rel=0.01)


@pytest.mark.slow
def test_probability_and_long_run(fish_war):
    mean, variance = math.log(1000) + (0.6 * math.log(0.57) - math.log(1.04) / 2) / 0.4, math.log(1.04) / 0.64
    policy = fish_war.feedback(check_grid=False)
    law = fish_war.long_run(policy).summary["long_run"]
    assert law["mean"]["x"] == pytest.approx(math.exp(mean + variance / 2), rel=2e-3)
    chance = fish_war.probability(policy, event=f"x < {math.exp(mean)}", horizon=40).summary["probability"]
    assert chance["probability"] == pytest.approx(0.5, abs=0.01)


def test_running_out_of_iterations_is_an_error(fish_war):
    with pytest.raises(bo.NotConvergedError, match="did not converge"):
        fish_war.feedback(max_iterations=1)


@given(st.floats(0.05, 0.4), st.floats(0.6, 0.95), st.floats(-0.05, 0.05).filter(lambda v: abs(v) > 1e-3))
def test_the_search_finds_the_higher_of_two_peaks(left, right, lead):
    def objective(nodes, free, u):
        return lambda h: np.maximum(lead - 30 * (h - left) ** 2, -5 * abs(h - right))

    u = np.zeros((1, 1))
    Search(np.ones(1)).improve(objective, [0], np.arange(1), (np.zeros((1, 1)), np.ones((1, 1))), u)
    assert u[0, 0] == pytest.approx(left if lead > 0 else right, abs=1e-4)


@pytest.mark.parametrize("start", [0.0, 0.2, 0.21, 0.8])
def test_a_warm_start_on_the_lower_peak_is_left(start):
    def objective(nodes, free, u):
        return lambda h: np.maximum(-30 * (h - 0.2) ** 2, 0.01 - 5 * abs(h - 0.77))

    search, nodes, bounds = Search(np.ones(1)), np.arange(1), (np.zeros((1, 1)), np.ones((1, 1)))
    u = np.full((1, 1), start)
    left = search.polish(objective, 0, nodes, bounds, u, thorough=True)
    assert len(left) == (start not in (0.2, 0.21))
    if len(left):
        search.improve(objective, [0], left, bounds, u)
    assert u[0, 0] == pytest.approx(0.77, abs=1e-4)


def test_no_catch_beats_the_policy_where_a_fixed_cost_makes_two_peaks(fish_war):
    model = fish_war.replace({"payoff": "10 * sqrt(h) - 100 * (h > 0)", "shocks.v.sd": 0})
    policy = model.feedback(points=2000, check_grid=False)
    x, value = policy.tables["feedback"][["x", "value"]].to_numpy()[:600].T
    h = np.linspace(0, 0.9, 2001)[:, None] * x
    worth = 10 * np.sqrt(h) - 100 * (h > 0) + 0.95 * policy.value(x=1000 * ((x - h) / 1000) ** 0.6)
    assert (worth.max(axis=0) - value).max() < 1e-4 * value.max()


@pytest.mark.parametrize("fails", [False, True])
def test_the_cyclic_solver_and_its_fallback(fails, monkeypatch):
    rng = np.random.default_rng(0)
    blocks = [sparse.csr_array(factor * rng.dirichlet(np.ones(20), 20)) for factor in (0.99, 0.9, 0.97)]
    whole = sparse.block_array([[None, blocks[0], None], [None, None, blocks[1]], [blocks[2], None, None]])
    if fails:
        monkeypatch.setattr(linear, "bicgstab", lambda matrix, right, **keys: (np.nan * right, 1))
    solver, right = linear.CyclicSolver(blocks), rng.random(60)
    exact = np.linalg.solve(np.eye(60) - whole.toarray(), right)
    assert solver(right) == pytest.approx(exact, rel=1e-9)
    assert solver(right, exact) == pytest.approx(exact, rel=1e-9)
    assert solver.matrix @ exact == pytest.approx(right)


@pytest.mark.parametrize("moving", [[], [0], [1], [0, 1]])
def test_interpolation_along_some_axes(moving):
    grid = Grid((Axis(1, 9, 7, "log", "linear", "linear"), Axis(0, 4, 5)))
    x = np.random.default_rng(0).uniform(-1, 11, (2, 50))
    other = [part[::-1] if i in moving else part for i, part in enumerate(x)]
    assert grid.along(grid.states.prod(axis=0), other, moving)(x) == pytest.approx(x[0] * x[1].clip(0, 4))


def test_a_krylov_breakdown_is_gone_on_from_without_factorising(monkeypatch):
    real, calls = linear.bicgstab, []

    def breaking_once(matrix, right, **settings):
        calls.append(settings["x0"])
        return real(matrix, right, **settings) if len(calls) > 1 else (right / 2, -10)

    monkeypatch.setattr(linear, "bicgstab", breaking_once)
    monkeypatch.setattr(linear, "spilu", None)
    block = sparse.csr_array(np.full((5, 5), 0.9 / 5))
    assert linear.CyclicSolver([block, block])(np.ones(10)) == pytest.approx([10] * 10)
    assert [start is None for start in calls] == [True, False]
