import math
import pickle

import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bioecon_opt as bo
from bioecon_opt.dynamic.declaration.replay import Replay
from bioecon_opt.dynamic.declaration.scope import Scope
from bioecon_opt.dynamic.declaration.shocks import law_of

X, Y = ca.SX.sym("x"), ca.SX.sym("y")


def parsed(text, **parameters):
    return Scope({"x": X, "y": Y}, parameters, {}).expression(text, "key")


def value(text, **parameters):
    return float(Replay([X, Y], [parsed(text, **parameters)])(2.0, 3.0)[0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -4),
        ("2 * x^y", 16),
        ("x^y^2", 512),
        ("1 + x^-1", 1.5),
        ("min(x, y, 1) + max(x, y)", 4),
        ("x if 1 < x < y else log(-1)", 2),
        ("where(x > y or not y > 0, 1, 5)", 5),
        ("-7 % y", 2),
        ("x +\n y", 5),
        ("007 + .5e1", 12),
        ("cos(pi)", -1),
    ],
)
def test_arithmetic(text, expected):
    assert value(text) == pytest.approx(expected)


def test_python_keywords_and_greek_letters_are_names():
    assert value("lambda * yield + δ", **{"lambda": 2, "yield": 3, "δ": 1}) == 7


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "x.real",
        "[x]",
        "x; y",
        "2 x",
        "exp",
        "exp(1, 2)",
        "(x, y)",
        "x // y",
        "",
        "x(2)",
        "min(*x)",
        "(" * 1000 + "x" + ")" * 1000,
        "-" * 3000 + "x",
        "x+" * 1500 + "x",
        "x" * 5000,
    ],
)
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(bo.InputError, match="key"):
        parsed(text)


WORDS = st.sampled_from([*"xy+-*/^%(),<>.[]'_ 09", "**", "==", " if ", " else ", "exp(", "max(", "not ", "1e999"])


@pytest.mark.slow
@settings(max_examples=400)
@given(st.text(max_size=20) | st.lists(WORDS, max_size=12).map("".join))
def test_any_text_gives_one_number_or_an_input_error(text):
    try:
        assert parsed(text).shape == (1, 1)
    except bo.InputError as error:
        assert error.key == "key"


TREES = st.recursive(
    st.sampled_from(["x", "y", "0.5", "3"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from(["+", "-", "*", "/", "<", ">="]), inner)
        | st.builds("{}({})".format, st.sampled_from(["tanh", "abs", "sin", "erf", "sign", "atan"]), inner)
        | st.builds("where({} > 1, {}, min({}, 2))".format, inner, inner, inner)
    ),
)


@settings(max_examples=100)
@given(TREES)
def test_numpy_replay_equals_casadi(text):
    expression, x = parsed(text), np.array([0.3, 1.7, -2.2])
    expected = np.array(ca.Function("f", [X, Y], [expression])(x[None], 0.9)).ravel()
    replay = Replay([X, Y], [expression])
    np.testing.assert_allclose(replay.table(x, 0.9)[0], expected, rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(replay.given(None, 0.9).table(x)[0], expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"payoff": "log(h) + sigmma"}, r"payoff: 'sigmma' is unknown. Did you mean 'sigma'\?\n.*\n {13}\^{6}$"),
        ({"definitions": {"a": "b", "b": "1 + a"}}, "circular: . uses . uses ."),
        ({"states.x.drift": "1 + sqrt(x - K) - h"}, r"states.x.drift: this part is NaN.*\n.*\n {8}\^{11}$"),
        ({"definitions": {"g": "log(-x)"}, "payoff": "h + g"}, "definitions.g: this part is NaN"),
        ({"payoff": lambda h: math.log(h)}, "math"),
        ({"payoff": lambda h, z: h}, "'z' is unknown"),
        ({"controls.h.range": [0, "2 * h"]}, "depends on 'h'"),
        ({"controls.h.range": [5, 1]}, "lower bound first"),
        ({"states.x.initial": 0.5}, "outside the range"),
        ({"states.x.next": "x"}, "other kind"),
        ({"parameters.x": 1}, "in states too"),
        ({"constraints": {"cap": "h - 5"}}, "comparison"),
        ({"discount_rate": -0.1}, "0 or more"),
        ({"payoff": "log(h) * sin(t)", "period": 5}, "do not repeat"),
    ],
)
def test_errors_point_at_the_spot(gompertz, changes, message):
    with pytest.raises(bo.InputError, match=message):
        gompertz.replace(changes)


def test_functions_declare_the_same_model_as_strings(gompertz):
    model = gompertz.replace(
        {
            "payoff": lambda h: np.log(h),
            "definitions": {"growth": lambda r, x, K: r * x * np.log(K / x)},
            "states.x.drift": lambda growth, h: growth - h,
        }
    )
    assert model.steady_state().summary["steady_state"]["states"]["x"] == pytest.approx(1000 * math.exp(-1.125))


@pytest.mark.slow
def test_a_model_survives_pickling(fish_war):
    assert pickle.loads(pickle.dumps(fish_war)).steady_state().summary == fish_war.steady_state().summary


@pytest.mark.parametrize(
    ("keys", "mean", "sd"),
    [
        ({"distribution": "lognormal", "mean": 2, "sd": 0.8}, 2, 0.8),
        ({"distribution": "uniform", "lower": 1, "upper": 4}, 2.5, 0.75**0.5),
        ({"mean": 0, "sd": 1, "lower": 0}, (2 / math.pi) ** 0.5, (1 - 2 / math.pi) ** 0.5),
        ({"distribution": "discrete", "values": [0, 1], "probabilities": [0.1, 0.9]}, 0.9, 0.3),
    ],
)
def test_shocks_have_their_moments(keys, mean, sd):
    law = law_of(bo.Shock(**keys))
    for values, weights in (law.rule(11), law.rule(61)):
        assert (values @ weights, (values - mean) ** 2 @ weights) == pytest.approx((mean, sd**2), rel=1e-7)
    draws = law.quantile((np.arange(100_000) + 0.5) / 100_000)
    assert (draws.mean(), draws.std()) == pytest.approx((mean, sd), rel=2e-3)


def test_a_misspelt_parameter_is_flagged(gompertz):
    assert "parameters.Sigma" in gompertz.replace({"parameters.Sigma": 0}).steady_state(starts=2).warnings[0]


def test_a_stock_is_not_taken_for_a_time(fish_war):
    rule = fish_war.linear_rule(starts=2)
    assert rule({"x": 100}) == rule(x=100) == rule(3, {"x": 100})
    with pytest.raises(bo.InputError, match="by name"):
        rule(100)
