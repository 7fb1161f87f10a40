import numpy as np
import pytest

import bioecon_opt as bo

GROWTH = "r * x * (1 - x / K) - h"
COMMON = {
    "payoff": "(p - c / x) * h - q * h^2",
    "parameters": {"p": 2, "c": 20, "q": 0.02, "r": 0.5, "K": 100, "most": 40, "rho": 0.05},
    "controls": {"h": (0, "most")},
}
STOCK = {"range": (0, 150), "initial": 60}
CONTINUOUS = bo.ContinuousModel(discount_rate="rho", states={"x": {**STOCK, "drift": GROWTH}}, **COMMON)
DISCRETE = bo.DiscreteModel(discount_factor="1 / (1 + rho)", states={"x": {**STOCK, "next": f"x + {GROWTH}"}}, **COMMON)


def elasticities(model, **settings):
    return model.sensitivity(change=0, **settings).tables["sensitivity"].set_index("key")


def differences(model, key, value, step=1e-3, **settings):
    def outputs(factor):
        path = model.replace({key: value * factor}).optimal_path(**settings).summary["optimal_path"]
        return np.array([path["npv"], path["initial_controls"]["h"]])

    return np.log(outputs(1 + step) / outputs(1 - step)) / (2 * step)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "settings"),
    [
        (CONTINUOUS, {"horizon": 20, "intervals": 60}),
        (CONTINUOUS.replace({"parameters.most": 13}), {"intervals": 120}),
        (DISCRETE, {"horizon": 15, "terminal_value": "p * x / 2"}),
        (DISCRETE, {}),
    ],
)
def test_elasticities_agree_with_finite_differences(model, settings):
    values = {f"parameters.{name}": model.parameters[name] for name in ("p", "r", "most", "rho")} | {
        "states.x.initial": 60
    }
    table = elasticities(model, keys=list(values), starts=1, **settings)
    assert set(table["method"]) == {"derivatives"}
    for key, value in values.items():
        expected = differences(model, key, value, starts=1, **settings)
        assert table.loc[key, ["npv_elasticity", "initial_h_elasticity"]].tolist() == pytest.approx(expected, abs=1e-3)


@pytest.mark.slow
def test_an_infinite_horizon_meets_the_closed_form():
    """Levhari and Mirman's sole owner catches (1 - a b) x."""

    def value(a, b, x=3.0):
        return np.log(x) / (1 - a * b) + (np.log(1 - a * b) + a * b / (1 - a * b) * np.log(a * b)) / (1 - b)

    model = bo.DiscreteModel(
        discount_factor="b",
        payoff="log(h)",
        parameters={"a": 0.5, "b": 0.95},
        states={"x": {"range": (1e-6, 5), "initial": 3, "next": "(x - h)^a"}},
        controls={"h": (0, "x")},
    )
    result = model.sensitivity(workers=1)
    table, up, down = result.tables["sensitivity"], 1 + 1e-6, 1 - 1e-6
    slopes = [value(0.5 * up, 0.95) - value(0.5 * down, 0.95), value(0.5, 0.95 * up) - value(0.5, 0.95 * down)]
    assert table["npv_elasticity"].tolist() == pytest.approx(np.array(slopes) / 2e-6 / value(0.5, 0.95), rel=1e-4)
    assert table["initial_h_elasticity"].tolist() == pytest.approx([-0.475 / 0.525] * 2, rel=1e-4)
    assert table["npv_low"].tolist() == pytest.approx([value(0.45, 0.95), value(0.5, 0.855)], rel=1e-5)
    assert "discount_factor" in table["note"][1]


@pytest.mark.slow
def test_a_model_with_a_jump_is_solved_again():
    model = DISCRETE.replace({"payoff": "(p - c / x) * h - q * h^2 - where(x < 70, 3, 0)"})
    table = elasticities(model, keys=["p"], horizon=10)
    assert table.loc["p", "method"] == "differences"
    assert table.loc["p", "npv_elasticity"] == pytest.approx(
        differences(model, "parameters.p", 2, horizon=10)[0], abs=1e-3
    )


def test_a_scenario_shares_its_optimal_path():
    result = bo.Scenario(DISCRETE, optimal_path={"horizon": 8}, sensitivity={"change": 0}).run()
    assert result.summary["sensitivity"]["npv"] == result.summary["optimal_path"]["npv"]
    assert list(result.tables["sensitivity"]["key"]) == [f"parameters.{name}" for name in DISCRETE.parameters]
    with pytest.raises(bo.InputError, match="'rho'"):
        DISCRETE.sensitivity(keys=["parameters.roh"])
