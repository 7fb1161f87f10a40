"""Inputs without effect, warnings that are passed on, risks from few draws, and absurd sizes."""

import pytest
from scipy.stats import binomtest

import bioecon_opt as bo

EFFORT = {"type": "equation", "controls": {"h": "0.3 * x"}}
NOISE = {"mean": 0, "sd": 1}


def unused(model, **keys):
    controls = dict.fromkeys(model._system.controls, 0.1)
    result = model.simulate({"type": "equation", "controls": controls}, horizon=2, draws=2, **keys)
    return [str(warning) for warning in result.warnings if warning.kind == "unused_input"]


@pytest.mark.parametrize(
    ("changes", "keys"),
    [
        ({}, []),
        ({"parameters.c": 2}, ["parameters.c"]),
        ({"parameters.c": 2, "definitions": {"cost": "c * h", "profit": "h - cost"}}, ["parameters.c"]),
        ({"parameters.c": 2, "definitions": {"cost": lambda c, h: c * h}, "payoff": "log(h) - cost"}, []),
        ({"parameters.c": 2, "definitions.catch": "c * h"}, []),
        ({"shocks.w": NOISE, "definitions.price": "1 + w"}, ["shocks.w"]),
        ({"shocks.w": NOISE, "parameters.s": 0, "payoff": "log(h) + s * w"}, []),
        ({"controls.e": [0, 1]}, ["controls.e"]),
        ({"seasons": [{"payoff": "h"}, {}]}, []),
        ({"seasons": [{"payoff": "h"}, {"payoff": "2 * h", "shocks": {"w": NOISE}}]}, ["seasons.1.shocks.w", "payoff"]),
        ({"seasons": [{"next": {"x": "K * (x - h)^alpha"}}]}, ["shocks.v", "states.x.next"]),
    ],
)
def test_an_input_without_effect_is_named(fish_war, changes, keys):
    found = unused(fish_war.replace(changes))
    assert len(found) == len(keys)
    assert all(key in text for key, text in zip(keys, found, strict=True))


def test_a_parameter_may_serve_an_analysis_alone(fish_war):
    assert not unused(fish_war.replace({"parameters.limit": 50}), collapse="x < limit")


@pytest.mark.slow
def test_a_correlation_needs_noise(predator_prey):
    (warning,) = unused(predator_prey.replace({"states.x.volatility": "0.1 * x", "correlations.x.y": 0.5}))
    assert warning.startswith("The correlation of x and y (correlations.x.y) has no effect, since y")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("analysis", "keys"),
    [
        ("simulate", {"horizon": 5}),
        ("policy_value", {}),
        ("long_run", {}),
        ("probability", {"event": "x < 99", "horizon": 2}),
    ],
)
def test_a_solved_policy_brings_its_warnings(gompertz, analysis, keys):
    policy = gompertz.feedback(points=9)
    later = getattr(gompertz, analysis)(policy, **keys, **({} if analysis == "simulate" else {"points": 300}))
    assert {warning.kind for warning in policy.warnings} >= {"accuracy"}
    assert set(policy.warnings) <= set(later.warnings)


@pytest.mark.slow
def test_what_rests_on_a_path_says_that_it_mines_the_stock(clark):
    model = clark.replace({"parameters.p": 10, "payoff": "(p - 2000 / x) * h"})
    path = model.optimal_path(horizon=30)
    (mining,) = path.warnings
    assert mining.kind == "horizon"
    assert mining in model.simulate(path, horizon=30).warnings
    assert [text for text in model.sensitivity(horizon=30, workers=1).warnings if "mines" in text] == [mining]


@pytest.mark.slow
def test_what_rests_on_a_steady_state_says_that_it_hides_an_event(fish_war):
    model = fish_war.replace({"payoff": "log(h) - 5 * (v < 0.7)"})
    (hidden,) = model.steady_state().warnings
    assert hidden in model.linear_rule().warnings
    assert hidden in model.simulate("linear_rule", horizon=3, draws=2).warnings


@pytest.mark.parametrize(("limit", "count"), [(1, 0), (400, None), (1e6, 20)])
def test_a_simulated_risk_has_an_exact_interval(fish_war, limit, count):
    result = fish_war.simulate(EFFORT, horizon=5, draws=20, collapse=f"x < {limit}")
    found, collapsed = (
        result.summary["simulation"]["policies"]["policy"],
        result.tables["simulation_draws"]["collapsed"],
    )
    assert collapsed.sum() == count if count is not None else 0 < collapsed.sum() < 20
    exact = binomtest(int(collapsed.sum()), 20).proportion_ci()
    assert (found["collapse_risk_low"], found["collapse_risk_high"]) == pytest.approx(tuple(exact))
    assert "at 95% confidence" in " ".join(repr(result).split())


def test_a_risk_without_noise_is_certain(fish_war):
    result = fish_war.replace({"shocks.v.sd": 0}).simulate(EFFORT, horizon=5, draws=20, collapse="x < 1")
    found = result.summary["simulation"]["policies"]["policy"]
    assert [found[f"collapse_risk{end}"] for end in ("", "_se", "_low", "_high")] == [0, 0, 0, 0]


@pytest.mark.parametrize("key", ["shocks.v.sd", "shocks.v.mean", "parameters.K", "states.x.range.1", "payoff"])
def test_an_absurd_number_is_refused_by_its_key(fish_war, key):
    with pytest.raises(bo.InputError, match=rf"{key.removesuffix('.1')}: 1e\+200 is too large"):
        fish_war.replace({key: 1e200})


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"horizon": 1e300}, "steps is past the limit"),
        ({"step": 1e-320}, "steps is past the limit"),
        ({"observation_sd": 1e200}, "observation_sd: must be at most"),
        ({"draws": 10**7, "policies": dict.fromkeys(map(str, range(10**4)), lambda t, x: 0)}, "draws: these runs need"),
    ],
)
def test_an_absurd_simulation_is_refused_at_once(gompertz, keys, cause):
    with pytest.raises(bo.InputError, match=cause):
        gompertz.simulate(EFFORT, **keys)
