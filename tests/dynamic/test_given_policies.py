"""Policies that are given to an analysis: the myopic one, ones that look at the time, and optimal paths."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bioecon_opt as bo

KINDS = ["continuous", "discrete"]


def harvested(kind, controls, payoff, taken, **more):
    growth = f"0.4 * x * (1 - x / 1000) - ({taken})"
    state = {"range": [0, 1000], "initial": 500}
    if kind == "continuous":
        states = {"x": state | {"drift": growth}}
        return bo.ContinuousModel(discount_rate=0.05, payoff=payoff, states=states, controls=controls, **more)
    states = {"x": state | {"next": f"x + {growth}"}}
    return bo.DiscreteModel(discount_factor=0.95, payoff=payoff, states=states, controls=controls, **more)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("payoff", "constraints", "best"),
    [
        ("log(a) - a / 100 + log(b) - b / 50 - c", {}, (100, 50, 0)),
        ("-1 / a - 1 / b", {}, (300, 300, 0)),
        ("log(a - 200) - a / 50 + log(40 - b) + b / 10", {}, (250, 30, 0)),
        ("log(a * b * c) - a / 10 - b / 20 - c / 30", {}, (10, 20, 30)),
        ("-(a - 70)^2 - b - c", {"least": "b >= 280"}, (70, 280, 0)),
    ],
)
def test_no_control_hides_the_myopic_choice_of_another(kind, payoff, constraints, best):
    model = harvested(kind, dict.fromkeys("abc", (0, 300)), payoff, "0.01 * (a + b + c)", constraints=constraints)
    assert tuple(model.myopic()(x=600).values()) == pytest.approx(best, rel=1e-3)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.floats(0, 250), min_size=2, max_size=4))
def test_myopic_controls_with_subsistence_levels(levels):
    names = dict(zip("abcd", levels, strict=False))
    payoff = " + ".join(f"log({name} - {level:.6f}) - {name} / 20" for name, level in names.items())
    model = harvested("discrete", dict.fromkeys(names, (0, 300)), payoff, "0")
    assert list(model.myopic()(x=600).values()) == pytest.approx(np.add(levels, 20), rel=1e-3)


@pytest.mark.parametrize(("kind", "horizon"), [("continuous", None), ("discrete", None), ("discrete", 1)])
def test_no_control_hides_the_optimal_choice_of_another(kind, horizon):
    payoff = "log(max(a - 200, 0)) - a / 50 + log(max(b - 100, 0)) - b / 20"
    model = harvested(kind, dict.fromkeys("ab", (0, 300)), payoff, "0")
    found = model.feedback(points=21, horizon=horizon)
    assert found() == pytest.approx({"a": 250, "b": 120}, rel=1e-3)
    assert found.value() == pytest.approx((math.log(1000) - 11) * (horizon or 20), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("start", "end"), [(4, 5), (12, 14), (30, 50), (70, 71)])
def test_a_grid_refuses_a_policy_with_a_closure(kind, start, end):
    model = harvested(kind, {"h": (0, "x")}, "h", "h")
    written = {"type": "equation", "controls": {"h": f"0 if t >= {start} and t < {end} else 0.2 * x"}}
    for policy in (written, lambda t, states: 0.2 * states["x"] * (int(t) not in range(start, end))):
        for analysis, keys in [
            ("policy_value", {}),
            ("probability", {"event": "x > 900", "horizon": 80}),
            ("long_run", {}),
        ]:
            with pytest.raises(bo.InputError, match="changes with t"):
                getattr(model, analysis)(policy, **keys)


def test_a_closure_just_before_a_far_horizon_is_seen():
    model = harvested("continuous", {"h": (0, "x")}, "h", "h")
    with pytest.raises(bo.InputError, match="changes with t"):
        model.probability(lambda t, states: 0.2 * states["x"] * (not 395 < t < 400), event="x > 600", horizon=400)


def test_a_policy_may_follow_the_seasons_and_nothing_else():
    model = harvested("discrete", {"h": (0, "x")}, "h", "h", seasons=[{"name": "a"}, {"name": "b"}])
    value = model.policy_value(lambda t, states: {"h": 10.0 * (t % 2)}).value()
    assert value == pytest.approx(10 * 0.95 / (1 - 0.95**2), rel=1e-4)
    with pytest.raises(bo.InputError, match="changes with t"):
        model.policy_value(lambda t, states: {"h": 10.0 * (t % 4 == 1)})
    with pytest.raises(bo.InputError, match="one season at a time"):
        model.myopic()(np.arange(4), {"x": 600})


def test_a_policy_that_ignores_the_time_is_asked_few_times():
    times = []
    harvested("discrete", {"h": (0, "x")}, "h", "h").policy_value(lambda t, states: times.append(t) or 10.0, points=51)
    assert len(times) < 100


@pytest.mark.slow
def test_a_simulation_says_that_it_leaves_out_a_paths_pulse():
    model = harvested("continuous", {"h": (0, math.inf)}, "h", "h").replace({"states.x.initial": 900})
    by_name = bo.Scenario(
        model, optimal_path={"initial_pulse": True}, simulation={"policies": {"plan": "optimal_path"}}
    ).run()
    for result in (by_name, model.simulate(model.optimal_path(initial_pulse=True))):
        assert sum("pulse is not simulated" in warning for warning in result.warnings) == 1
