import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bioecon_opt as bo
from bioecon_opt.studies.escapement import coefficients, compare, escapement_rule, fishery
from bioecon_opt.studies.escapement.appendix import Appendix

# Conditions A.1 to A.4, and a way to break each.
REED = {"rho": 0, "phi": 0, "sigma": 0, "W": 0}
BREACHES = {"rho": 0.5, "phi": 0.5, "sigma": 2, "W": 0.02}
RISKY = {"phi": 0.7, "theta": 0, "rho": 0, "sd": 0.3}

thetas, rhos = st.floats(0.1, 0.9), st.floats(-0.9, 0.9)
profits = st.fixed_dictionaries(
    {"phi": st.floats(0.1, 0.6), "theta": thetas, "sigma": st.floats(0, 3), "W": st.floats(0, 0.02)}
)


def solved(**keys):
    return coefficients(escapement_rule(fishery(**keys), starts=2))


def test_base_case():
    found = list(coefficients(escapement_rule(bo.load("escapement").model)).values())
    assert found == pytest.approx([24.6352, 49.6339, 0.805286, 0.154636, 0.399695, 3.80948, 0.987344, 0], rel=3e-6)


@settings(max_examples=5)
@given(thetas)
def test_proposition_2_linear_profit_and_independent_shocks_give_constant_escapement(theta):
    found = solved(**REED, theta=theta)
    assert (found["A"], found["B"]) == pytest.approx((0, 0), abs=1e-9)


def test_proposition_2_holds_for_the_bellman_policy():
    policy = fishery(**REED).feedback(points={"s": 600, "z": 5}, check_grid=False)
    assert policy(s=[35, 50, 90], z=[0.7, 1, 1.5])["x"] == pytest.approx(solved(**REED)["x"], rel=0.01)


@pytest.mark.parametrize("name", BREACHES)
def test_proposition_3_each_condition_is_needed(name):
    found = solved(**REED | {name: BREACHES[name]})
    assert max(abs(found["A"]), abs(found["B"])) > 0.01


@pytest.mark.slow
@settings(max_examples=10)
@given(profits)
def test_proposition_4_with_independent_shocks_only_the_stock_counts(profit):
    found = solved(**profit, rho=0)
    assert found["B"] == pytest.approx(0, abs=1e-9)
    assert found["A"] > 0


@pytest.mark.slow
@settings(max_examples=10)
@given(thetas, rhos)
def test_proposition_5_with_linear_profit_only_the_shock_counts(theta, rho):
    found = solved(**REED | {"rho": rho}, theta=theta)
    assert found["A"] == pytest.approx(0, abs=1e-9)
    assert found["B"] == pytest.approx(2 * rho, rel=0.05, abs=1e-9)


@settings(max_examples=10)
@given(profits, rhos, st.sampled_from([1, 1.5]))
@pytest.mark.slow
def test_the_mended_appendix_gives_the_same_rule(profit, rho, psi):
    model = fishery(**profit, rho=rho, psi=psi)
    found = coefficients(escapement_rule(model, starts=2))
    appendix = Appendix(model.parameters, found["x"])
    assert appendix.equation_6() == pytest.approx(0, abs=1e-8)
    assert appendix.rule() == pytest.approx((found["A"], found["B"]), abs=1e-7)


@pytest.mark.slow
def test_logarithms_take_over_at_a_power_of_one():
    assert solved(sigma=1, theta=1) == pytest.approx(solved(sigma=1.0001, theta=1.0001), abs=1e-3)


@pytest.mark.slow
def test_given_functions_are_integrated():
    own = {
        "demand": lambda h: 10 * h**-0.6,
        "marginal_cost": lambda s, h: s**-0.35 + 0.02 * h**0.5,
        "growth": lambda x: 10 * np.sqrt(x),
    }
    assert solved(**own, stock=50, sigma=2) == pytest.approx(solved(phi=0.6, W=0.02, psi=0.5, sigma=2), rel=1e-6)


@pytest.mark.slow
def test_other_forms_reach_the_bellman_policy():
    model = fishery(
        demand=lambda h: 4 * np.exp(-h / 400),
        marginal_cost=lambda s, h: 300 / (s + 10),
        growth=lambda x: 2.5 * x / (1 + x / 600),
        stock=600,
        sd=0.1,
        rho=0,
    )
    rule = coefficients(escapement_rule(model, starts=1))
    policy = model.feedback(points={"s": 200, "z": 5}, shock_points=5, check_grid=False)
    assert policy(s=rule["s"], z=1)["x"] == pytest.approx(rule["x"], rel=0.02)


@pytest.mark.slow
def test_the_rule_in_levels_can_end_the_stock_and_says_so():
    model = fishery(**RISKY)
    levels, logs = escapement_rule(model, starts=2), escapement_rule(model, "logs", starts=2)
    assert coefficients(levels)["extinction_stock"] == pytest.approx(19.34, abs=0.005)
    assert "where s is 19.34 or less" in levels.warnings[0]
    assert (levels(s=19, z=1)["x"], logs.warnings) == (0, ())
    found = compare(model, points=31).set_index("policy")
    assert list(found["loss"]) == pytest.approx([0, 60, 1.3], rel=0.05)
    assert list(found["extinction_risk"]) == pytest.approx([0, 0.95, 0], abs=0.01)


@pytest.mark.parametrize(
    ("call", "key"),
    [
        (lambda: fishery(phi=1), "phi"),
        (lambda: fishery(thetta=0.2), "thetta"),
        (lambda: fishery(demand="10 / h"), "demand"),
        (lambda: fishery(growth=np.sqrt), "stock"),
        (lambda: escapement_rule(bo.load("newfoundland").model), "model"),
        (lambda: coefficients(fishery()), "rule"),
        (lambda: compare(fishery(), years=0), "years"),
    ],
)
def test_bad_input_names_its_key(call, key):
    with pytest.raises(bo.InputError) as caught:
        call()
    assert caught.value.key == key
