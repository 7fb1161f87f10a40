"""Controls that replace or need each other, and the checks on the search for them."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, linprog

import bioecon_opt as bo
from bioecon_opt.dynamic.grid.search import Search, ranked

RANGE = [0, 100]
BACKSTOP = "20 * sqrt(q + b) - q - 5 * b"


def mine(payoff, controls, drift="-q", **keys):
    states = {"R": {"range": [0, 600], "initial": 500, "drift": drift}}
    return bo.ContinuousModel(discount_rate=0.05, payoff=payoff, states=states, controls=controls, **keys)


def yearly_mine(controls, **keys):
    states = {"R": {"range": [0, 600], "initial": 500, "next": "R - q"}}
    return bo.DiscreteModel(discount_factor=0.95, payoff=BACKSTOP, states=states, controls=controls, **keys)


def hotelling(periods):
    """The yearly mine's NPV: its rent grows as money does, and the backstop caps the price at 5."""
    weights = 0.95 ** np.arange(periods)

    def taken(rent):
        return np.where(rent / weights < 4, np.minimum(100 / (1 + rent / weights) ** 2, 100), 0)

    rent = brentq(lambda rent: taken(rent).sum() - 500, 1e-6, 4)
    q = taken(rent)
    return weights @ np.where(q > 0, 20 * np.sqrt(q) - q, 20) + rent * (500 - q.sum())


@pytest.mark.slow
@pytest.mark.parametrize("controls", [{"q": RANGE, "b": RANGE}, {"b": [0, math.inf], "q": [0, math.inf]}])
def test_a_mine_with_a_backstop_follows_hotellings_rule(controls):
    result = mine(BACKSTOP, controls).feedback(points=200, check_grid=False)
    assert result.value() == pytest.approx(1138.751, rel=3e-3)
    assert result(R=0) == pytest.approx({"q": 0, "b": 4}, abs=1e-3)
    assert not result.warnings


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [None, 8])
def test_a_yearly_mine_cannot_be_overdrawn_to_spare_the_backstop(horizon):
    result = yearly_mine({"q": RANGE, "b": RANGE}).feedback(points=121, horizon=horizon, check_grid=False)
    assert result.value() == pytest.approx(hotelling(horizon or 400), rel=1e-3)
    assert not result.warnings


@pytest.mark.slow
def test_three_controls_that_need_each_other_do_as_one():
    controls, limits = dict.fromkeys("qbc", RANGE), {"crew": "q <= 2 * b", "fuel": "q <= 4 * c"}
    three = mine("10 * q - 0.05 * q^2 - b - 2 * c", controls, constraints=limits).feedback(points=21, check_grid=False)
    one = mine("9 * q - 0.05 * q^2", {"q": RANGE}).feedback(points=21, check_grid=False)
    assert three.value() == pytest.approx(one.value(), rel=1e-6)
    assert not three.warnings


@pytest.mark.slow
@pytest.mark.parametrize("top", [100, math.inf])
def test_the_myopic_policy_follows_a_ridge_of_three_controls(top):
    model = mine("20 * sqrt(min(q, 2 * b, 4 * c)) - q - b - 2 * c", {name: [0, top] for name in "qbc"})
    assert model.myopic()(R=300) == pytest.approx({"q": 25, "b": 12.5, "c": 6.25}, rel=1e-3)


@pytest.mark.slow
@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(2, 4), st.integers(0, 2**32 - 1))
def test_the_search_solves_linear_programs(count, seed):
    rng, nodes = np.random.default_rng(seed), np.arange(5)
    prices, rows = rng.uniform(-0.3, 1, (count, 5)), rng.uniform(-1, 1, (count + 1, count))

    def objective(at, free, u):
        def profit(*chosen):
            controls = u[:, at]
            controls[free] = chosen
            return ranked((prices[:, at] * controls).sum(axis=0), np.maximum(rows @ controls - 0.1, 0).sum(axis=0))

        return profit

    u = np.zeros((count, 5))
    found = Search(np.ones(count)).improve(objective, list(range(count)), nodes, (u.copy(), u + 1), u)
    best = [-linprog(-price, rows, np.full(count + 1, 0.1), bounds=(0, 1)).fun for price in prices.T]
    assert found == pytest.approx(best, abs=1e-4)


def test_limits_that_amount_to_an_equality_are_refused():
    model = mine(BACKSTOP, {"q": RANGE, "b": RANGE}, constraints={"most": "q + b <= 9", "least": "2*q + 2*b >= 18"})
    for analysis in (model.feedback, model.myopic):
        with pytest.raises(bo.InputError, match="most and least leave no room"):
            analysis()


def test_a_peak_that_the_scan_misses_is_warned_of():
    model = mine("sqrt(q) + 30 * exp(-((q - 37) / 2)^2)", {"q": RANGE}, drift="40 - 0.1 * R - 0.1 * q")
    coarse, fine = (model.feedback(points=41, scan_points=steps) for steps in (4, 64))
    assert [warning.kind for warning in coarse.warnings] == ["optimality"]
    gain = coarse.summary["feedback"]["evidence"]["search_gain"]
    assert gain == pytest.approx(fine.value() - coarse.value(), rel=0.05)
    assert not fine.warnings


@pytest.mark.parametrize(
    ("model", "keys", "best"),
    [
        (mine(BACKSTOP, {"q": RANGE, "b": RANGE}), {}, 1138.751),
        (yearly_mine({"q": RANGE, "b": RANGE}), {"horizon": 8}, hotelling(8)),
    ],
)
def test_both_checks_notice_a_search_that_stalls(monkeypatch, model, keys, best):
    monkeypatch.setattr(Search, "improve", lambda self, objective, group, nodes, bounds, u: np.zeros(len(nodes)))
    monkeypatch.setattr(Search, "_trials", lambda self, j, lower, upper: np.array([lower]))
    result = model.feedback(points=61, **keys)
    assert result.summary["feedback"]["evidence"]["path_npv"] == pytest.approx(best, rel=1e-3)
    assert "an optimal path earns" in result.warnings[0]
    assert "The search missed better controls" in result.warnings[1]
