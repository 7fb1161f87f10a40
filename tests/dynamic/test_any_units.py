"""Steady states and paths do not depend on units, or on a penalty that is never paid."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bioecon_opt as bo


def logistic(fish, catch, money, penalty, continuous=True):
    """A fishery in natural units of x / fish and h / catch, whose golden rule is x = 45, h = 12.375."""
    growth = "fish * (0.5 * s * (1 - s / 100) - c + r)"
    keys = {
        "parameters": {"fish": fish, "catch": catch, "money": money, "penalty": penalty},
        "definitions": {"s": "x / fish", "c": "h / catch"},
        "payoff": "money * (30 * c - c^2 / 2 - penalty * r)",
        "controls": {"h": {"range": [0, 30 * catch]}, "r": {"range": [0, 10]}},
    }
    state = {"initial": 70 * fish, "range": [0, 150 * fish]}
    if continuous:
        return bo.ContinuousModel(**keys, discount_rate=0.05, states={"x": state | {"drift": growth}})
    return bo.DiscreteModel(**keys, discount_factor=1 / 1.05, states={"x": state | {"next": f"x + {growth}"}})


units = st.integers(-8, 8).map(lambda power: 10.0**power)
penalties = st.integers(2, 12).map(lambda power: 10.0**power)


@pytest.mark.slow
@settings(max_examples=12)
@given(units, units, units, penalties, st.booleans())
def test_steady_state(fish, catch, money, penalty, continuous):
    found = logistic(fish, catch, money, penalty, continuous).steady_state(starts=6).summary["steady_state"]
    assert found["states"]["x"] / fish == pytest.approx(45, rel=1e-7)
    assert found["controls"]["h"] / catch == pytest.approx(12.375, rel=1e-7)
    assert found["controls"]["r"] == 0
    assert found["stable"]
    assert found["evidence"]["optimality_error"] <= 1e-8


@settings(max_examples=6)
@given(units, units, units, penalties, st.booleans())
def test_path(fish, catch, money, penalty, continuous):
    keys = {"horizon": 20, "starts": 1} | ({"intervals": 20} if continuous else {})
    plain = logistic(1, 1, 1, 100, continuous).optimal_path(**keys)
    other = logistic(fish, catch, money, penalty, continuous).optimal_path(**keys)
    found = other.summary["optimal_path"]
    assert found["npv"] / money == pytest.approx(plain.summary["optimal_path"]["npv"], rel=1e-6)
    assert np.allclose(other.tables["optimal_path"]["x"] / fish, plain.tables["optimal_path"]["x"], atol=1e-2)
    assert found["evidence"]["optimality_error"] <= 1e-7
