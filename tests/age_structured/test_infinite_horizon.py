"""Plans without an end, against a closed form, against long finite plans, and in every analysis."""

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import bioecon_opt as bo

from .by_hand import NUMBERS, PRICE, RATE, WEIGHT, analysed, cost, fished, older, one_fleet, one_stock, said

FOR_EVER = {"horizon": "infinite", "economics.terminal_value": None}
CURVE = {"type": "beverton_holt", "alpha": 4, "beta": 0.003}


def plan(fishery):
    return fishery.optimal_path(starts=1).summary["optimal_path"]


def long_plan(fishery, years=160):
    """At 10%, what comes later is under 1e-6 of the NPV."""
    return fishery.replace({"horizon": None, "years": years})


@pytest.mark.slow
@pytest.mark.parametrize("rate", [0.001, 0.05, 0.4])
def test_a_stock_of_one_age_goes_to_its_golden_rule(rate):
    """With no M and a flat price, the best escapement S has curve'(S) = 1 + rate, from the first year on."""
    stock = {"numbers": [900], "first_age": 1, "plus_group": False, "natural_mortality": 0, "f_before_spawning": 1}
    fishery = bo.AgeStructured(
        years=3,
        horizon="infinite",
        discount_rate=rate,
        stock=stock | {"stock_weight": 1, "maturity": 1, "selectivity": 1},
        recruitment=CURVE,
        economics={"price": 2},
    )
    left = ((4 / (1 + rate)) ** 0.5 - 1) / 0.003
    surplus = 4 * left / (1 + 0.003 * left) - left
    found = plan(fishery)
    assert found["npv"] == pytest.approx(2 * (900 - left + surplus / rate), rel=1e-6)
    assert (found["long_run"]["ssb"], found["long_run"]["landings"]) == pytest.approx((left, surplus), rel=1e-4)
    assert found["long_run"]["pattern"] == "steady" and found["evidence"]["horizon_error"] < 1e-6


@pytest.mark.slow
@settings(max_examples=4)
@given(
    st.integers(0, 4),
    st.sampled_from([{}, {"catch_max": 450}, {"f_change": 0.1, "previous_f": 0.1}, {"min_ssb": 1900}]),
)
@example(0, {})
def test_it_is_the_limit_of_long_plans_whatever_is_shown(lag, limits):
    fishery = one_stock(
        FOR_EVER | {"discount_rate": 0.1, "recruitment": CURVE | {"lag": lag}, "stock.maturity": [0.1, 0.6, 1]}
    )
    fishery = fishery.replace({"limits": limits | ({"min_ssb": {2036: 1900}} if "min_ssb" in limits else {})})
    ours, theirs = fishery.optimal_path(starts=1), long_plan(fishery).optimal_path(starts=1)
    assert ours.summary["optimal_path"]["npv"] == pytest.approx(theirs.summary["optimal_path"]["npv"], rel=3e-6)
    for table, column in [("optimal_path", "f"), ("optimal_path_by_age", "fish_value")]:
        shown = ours.tables[table][column]
        assert shown.tolist() == pytest.approx(theirs.tables[table][column][: len(shown)].tolist(), rel=1e-4, abs=1e-5)
    assert ours.tables["optimal_path"]["year"].tolist() == list(range(2030, 2035))
    assert plan(fishery.replace({"years": 40}))["npv"] == pytest.approx(ours.summary["optimal_path"]["npv"], rel=1e-6)


def test_inputs_keep_their_last_value_and_the_rate_may_decline():
    changes = {"discount_rate": {2030: 0.06, 2040: 0.03}, "economics.fixed_cost": [10, 20]}
    fishery = one_stock(FOR_EVER | changes | {"economics.price": {2030: PRICE, 2060: 2 * PRICE}})
    numbers, weight, npv = NUMBERS, 1.0, 0.0
    for t in range(900):
        caught, survivors = fished(numbers, f := 0.1 if t == 0 else 0.3)
        npv += weight * (PRICE * (1 + (t >= 30)) * caught @ WEIGHT - cost(f) - (20 if t else 10))
        numbers, weight = older(survivors), weight / (1.06 if t < 10 else 1.03)
    assert fishery.simulate([0.1, 0.3]).summary["simulation"]["npv"] == pytest.approx(npv, rel=1e-9)
    finite = (
        one_stock({"discount_rate": [0.1, 0.2, 0.3, 0, 0], "discount_first_year": True})
        .simulate(0.3)
        .tables["simulation"]
    )
    assert (finite["profit"] / finite["discounted_profit"]).tolist() == pytest.approx(
        [1.1, 1.21, 1.452, 1.8876, 1.8876]
    )


@pytest.mark.slow
def test_the_steady_state_is_the_discounted_reference_point():
    fishery = one_stock(FOR_EVER | {"recruitment": CURVE})
    long_run, point = plan(fishery)["long_run"], fishery.reference_points().summary["reference_points"]["discounted"]
    assert (long_run["f"], long_run["discounted_f"]) == pytest.approx((point["f"], point["f"]), rel=1e-5)
    twin = plan(one_fleet({"horizon": "infinite", "stocks.cod.recruitment": CURVE}))
    assert twin["long_run"]["effort"]["trawl"] == pytest.approx(point["f"], rel=1e-5)
    assert twin["long_run"]["gain_from_more"] < 1e-4


@pytest.mark.slow
def test_every_analysis_gives_what_a_long_plan_does():
    fishery = one_stock(FOR_EVER | {"discount_rate": 0.1, "recruitment": CURVE | {"log_sd": 0.4}})
    rule = {"policies": {"f": {"type": "constant_f", "f": 0.3}}, "draws": 3, "assessment_sd": 0.2, "advice_lag": 1}
    for analysis, keys, columns, share in [
        ("sensitivity", {"keys": ["discount_rate", "stock.natural_mortality"]}, ["npv_elasticity", "npv_low"], 1e-4),
        ("shadow_cost", {"limit": "catch_max", "values": [400]}, ["npv", "percent"], 1e-4),
        ("catch_options", {"interim": {"f": 0.3}, "options": {"less": {"f": 0.1}}}, ["npv", "f"], 1e-5),
        ("ensemble", {"draws": 2}, ["npv"], 1e-3),
        ("policy_comparison", rule, ["npv"], 1e-3),
    ]:
        ours, theirs = (analysed(f, analysis, starts=1, **keys) for f in (fishery, long_plan(fishery)))
        assert ours.tables[analysis][columns].to_numpy() == pytest.approx(theirs.tables[analysis][columns], rel=share)
        assert all(table["year"].max() <= 2034 for table in ours.tables.values() if "year" in table)
    expected = plan(fishery)
    for other in fishery.extend(lambda m: None), fishery.replace({"choose": {"economics.price": [1, PRICE]}}):
        assert plan(other)["npv"] == pytest.approx(expected["npv"], rel=1e-6)
        assert plan(other)["long_run"]["f"] == pytest.approx(expected["long_run"]["f"], rel=1e-4)


def test_what_only_an_end_needs_is_named_and_a_rate_of_0_is_refused():
    result = one_stock({"horizon": "infinite", "limits.final_ssb": 1e6}).optimal_path(starts=1)
    assert all(f"{key}) has no effect" in said(result, "unused_input") for key in ("terminal_value", "final_ssb"))
    assert result.summary["optimal_path"]["npv"] == pytest.approx(plan(one_stock(FOR_EVER))["npv"])
    with pytest.raises(bo.InputError, match=r"discount_rate: .*reference_points"):
        one_stock({"horizon": "infinite", "discount_rate": {2030: RATE, 2050: 0}})
    mining = one_stock({"years": 20, "economics.terminal_value": 0}).optimal_path(starts=1)
    assert 'horizon = "infinite"' in said(mining, "horizon")


@pytest.mark.slow
def test_plaice_pulses_every_eight_years(shared):
    fishery = bo.load(shared / "examples/plaice.toml").model.replace({"limits": {"f_max": 2}, "horizon": "infinite"})
    found = fishery.optimal_path().summary["optimal_path"]
    assert (found["long_run"]["pattern"], found["long_run"]["period"], found["period"]) == ("cycle", 8, 8)
    assert found["npv"] >= 0.999 * 2566492  # a plan of 300 years, from 99 starts
    assert found["evidence"]["simulated_npv"] == pytest.approx(found["npv"], rel=1e-7)


@pytest.mark.slow
def test_the_years_shown_change_nothing(shared):
    fishery = bo.load(shared / "examples/plaice_forever.toml").model
    for years in (5, 30, 100):
        found = plan(fishery.replace({"years": years}))
        assert (found["objective"], found["npv"], found["long_run"]["f"]) == pytest.approx(
            (2306769.8, 1426167.7, 0.211177), rel=1e-5
        )
        assert found["first_year"]["f"] == 0


def five_ages(changes):
    stock = {"numbers": [800, 500, 250, 100, 60], "first_age": 1, "plus_group": True, "natural_mortality": 0.25}
    stock |= {"stock_weight": [0.2, 0.6, 1.1, 1.6, 2], "maturity": [0, 0.3, 0.9, 1, 1], "selectivity": 1}
    return bo.AgeStructured(
        years=5,
        horizon="infinite",
        discount_rate=0.05,
        stock=stock,
        recruitment={"type": "beverton_holt", "alpha": 3, "beta": 0.002},
        economics={"price": 2, "cost_per_f": 20},
    ).replace(changes)


@pytest.mark.slow
def test_a_tail_that_strips_the_stock_is_not_taken_for_the_long_run():
    fishery = five_ages({})
    found = fishery.optimal_path().summary["optimal_path"]["long_run"]
    pulses = [found["f"] * 5 * (year % 5 == 4) for year in range(200)]
    last = fishery.replace({"horizon": None, "years": 200}).simulate(f=pulses).tables["simulation"].tail(5)
    assert found["period"] == 5 and found["landings"] > 500
    assert (found["landings"], found["ssb"]) == pytest.approx((last["landings"].mean(), last["ssb"].mean()), rel=1e-3)


@pytest.mark.slow
def test_a_floor_above_the_msy_is_said_not_to_last():
    fishery = five_ages({"discount_rate": 0.3, "stock.numbers": [3200, 2000, 1000, 400, 240]})
    msy = fishery.reference_points().summary["reference_points"]["msy"]["landings"]
    result = fishery.replace({"limits.catch_min": 1.01 * msy}).optimal_path(starts=1)
    assert "(catch_min) for ever" in said(result, "no_answer")


def test_a_change_after_the_years_that_are_followed_is_refused():
    with pytest.raises(bo.InputError, match=r"economics.price: changes in 260"):
        five_ages({"economics.price": {1: 2, 260: 4}})


@pytest.mark.slow
def test_after_no_catch_a_limit_on_change_keeps_the_fishery_shut_for_ever():
    fishery = bo.load("two-stocks").model.replace({"horizon": "infinite"})
    options = fishery.catch_options(options={"zero": {"multiplier": 0}}, starts=1, workers=1).summary["catch_options"]
    shut = fishery.simulate(multiplier={1: 1, 2: 0}).summary["simulation"]["npv"]
    assert options["options"]["zero"]["npv"] == pytest.approx(shut, rel=1e-9)
