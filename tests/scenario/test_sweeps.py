"""A sweep over numbers compiles once, and each case is what a fresh run gives."""

import pytest

import bioecon_opt as bo
from bioecon_opt.nlp import Problem, StagedProblem

GROWTH = "r * x * (1 - x / 100)"
COMMON = {"payoff": "(p - c / x) * h - 0.01 * h^e", "parameters": {"p": 3.1, "c": 20, "r": 0.5, "e": 1.8}}
LIMITED = {
    "economics.price_flexibility": 0.3,
    "economics.reference_landings": 800,
    "economics.terminal_value": 0.5,
    "economics.fixed_cost": 10,
    "economics.cost_per_tonne": 0.1,
    "stock.f_before_spawning": 0.2,
    "limits": {"f_max": 1.5, "f_change": 0.3, "previous_f": 0.3, "min_ssb": 3000, "catch_max": 1200},
    "years": 8,
}


def counted(original, made):
    return lambda self, *parts: made.append(1) or original(self, *parts)


@pytest.fixture
def compiled(monkeypatch):
    made = []
    for kind in (Problem, StagedProblem):
        monkeypatch.setattr(kind, "__init__", counted(kind.__init__, made))
    return made


def assert_one_program_serves(scenario, key, values, compiled):
    found = scenario.sweep({key: values}, workers=1).tables["sweep"]["optimal_path.npv"].tolist()
    assert len(compiled) == 1
    fresh = [scenario.replace({key: value}).run().summary["optimal_path"]["npv"] for value in values]
    assert found == pytest.approx(fresh, rel=1e-7)
    assert fresh[0] != pytest.approx(fresh[-1], rel=1e-5)


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("discount_rate", [0.02, 0.1]),
        ("stock.natural_mortality", [0.15, 0.25]),
        ("stock.f_before_spawning", [0.1, 0.9]),
        ("stock.numbers", [[5000, 3000, 1700, 1500], [9000, 2000, 1700, 1900]]),
        ("stock.stock_weight", [[0.1, 0.4, 0.8, 1.4], [0.2, 0.5, 0.9, 1.5]]),
        ("stock.selectivity", [[0.1, 0.6, 1, 1], [0.5, 0.7, 1, 0.8]]),
        ("recruitment.alpha", [7, 9]),
        ("recruitment.beta", [1e-3, 1.5e-3]),
        ("economics.price", [2, 3]),
        ("economics.cost_per_f", [1000, 3000]),
        ("economics.cost_per_f_squared", [1000, 3000]),
        ("economics.cost_per_tonne", [0.1, 0.3]),
        ("economics.fixed_cost", [10, 30]),
        ("economics.price_flexibility", [0.2, 0.4]),
        ("economics.reference_landings", [700, 900]),
        ("economics.terminal_value", [0.2, 0.8]),
        ("limits.f_change", [0.3, 0.6]),
        ("limits.previous_f", [0.05, 0.3]),
        ("limits.catch_max", [780, 2000]),
    ],
)
def test_an_age_structured_sweep(small, compiled, key, values):
    assert_one_program_serves(bo.Scenario(small.replace(LIMITED), optimal_path={"starts": 1}), key, values, compiled)


@pytest.mark.slow
@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("parameters.p", [3.1, 20, 25]),
        ("parameters.e", [1.7, 1.9]),
        ("parameters.r", [0.3, 0.6]),
        ("discounting", [0.8, 0.9]),
        ("states.x.initial", [40, 80]),
        ("optimal_path.terminal_value", ["1.5 * x", "2.5 * x"]),
    ],
)
def test_a_sweep_of_a_path(compiled, continuous, key, values):
    discounting = "discount_rate" if continuous else "discount_factor"
    key = key.replace("discounting", discounting)
    motion = {"drift": f"{GROWTH} - h"} if continuous else {"next": f"x + {GROWTH} - h"}
    model = (bo.ContinuousModel if continuous else bo.DiscreteModel)(
        states={"x": {"range": (0, 150), "initial": 60, **motion}},
        controls={"h": (0, 40)},
        **{discounting: 0.05 if continuous else 0.95},
        **COMMON,
    )
    settings = {"horizon": 10, "starts": 1, "terminal_value": "1.5 * x"} | ({"intervals": 20} if continuous else {})
    assert_one_program_serves(bo.Scenario(model, optimal_path=settings), key, values, compiled)
