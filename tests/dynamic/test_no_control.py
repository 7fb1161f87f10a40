"""Models in which nothing is chosen, such as an unfished stock."""

import math

import pytest

import bioecon_opt as bo

STATE = {"range": [0, 200], "initial": 10}
YEARLY = bo.DiscreteModel(discount_factor=0.9, payoff="x", states={"x": STATE | {"next": "50 + x / 2"}})
FLOWING = bo.ContinuousModel(discount_rate=0.1, payoff="x", states={"x": STATE | {"drift": "50 - x / 2"}})


@pytest.mark.slow
@pytest.mark.parametrize(("model", "npv"), [(YEARLY, 1000 - 90 / 0.55), (FLOWING, 1000 - 90 / 0.6)])
def test_it_is_simulated_and_valued(model, npv):
    assert model.simulate().summary["simulation"]["npv"]["mean"] == pytest.approx(npv, rel=2e-4)
    assert model.policy_value().value() == pytest.approx(npv, rel=1e-3)
    assert model.long_run().summary["long_run"]["mean"]["x"] == pytest.approx(100, rel=1e-3)
    assert model.probability(event="x > 50", horizon=9).summary["probability"]["probability"] == pytest.approx(1)


@pytest.mark.slow
def test_its_noise_is_simulated():
    model = FLOWING.replace({"states.x.volatility": 5, "states.x.initial": 100})
    final = model.simulate(horizon=2, draws=4000).tables["simulation_draws"]["final_x"]
    assert final.std() == pytest.approx(5 * math.sqrt(-math.expm1(-2)), rel=0.04)


@pytest.mark.parametrize("model", [YEARLY, FLOWING])
def test_it_has_nothing_to_optimise_and_takes_no_policy(model):
    for name in ("feedback", "optimal_path", "steady_state", "linear_rule", "sensitivity", "myopic"):
        with pytest.raises(bo.InputError, match="no control, so there is nothing to optimise"):
            getattr(model, name)()
    for policy in ({"type": "constant_harvest", "harvest": 5}, lambda t, states: 5):
        with pytest.raises(bo.InputError, match="has no control"):
            model.simulate(policy)


def test_a_model_with_a_control_still_needs_a_policy(fish_war):
    with pytest.raises(bo.InputError, match="policies: this key is missing"):
        fish_war.simulate()
