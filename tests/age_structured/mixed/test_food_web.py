"""Predation, and growth that responds."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bioecon_opt as bo

from ..by_hand import MATURITY, SELECTIVITY, WEIGHT, M, one_fleet, one_stock, said

SIMPLE = {"stocks.whiting.predation.cod": [0.002, 0.001, 0]}
SUITS = {"cod": [[0] * 4, [0] * 4, [0.2, 0, 0, 0], [0.4, 0.05, 0, 0]]}
SUITS["whiting"] = [[0.1, 0, 0], [0.6, 0.1, 0], [1, 0.4, 0.1], [0.8, 0.7, 0.3]]
DIET = {"stocks.cod.diet": {"ration": [0.8, 2.5, 5, 9], "other_food": 1500, "suitability": SUITS}}
CANNIBAL = {"predation": [2e-4, 0, 0], "growth_response": {"reference_ssb": 1500, "elasticity": -0.3}}


@pytest.mark.slow
def test_the_example_gives_its_values(shared):
    cases = bo.load(shared / "examples" / "food_web.toml").run(workers=1).summary["cases"]
    found = [case[analysis]["npv"] for case in cases.values() for analysis in ("simulation", "optimal_path")]
    assert found == pytest.approx([575.2305, 998.4896, 537.0153, 891.4432, 552.0290, 1037.5128], rel=1e-6)


def test_the_key_gives_what_an_extension_does(brief, predation):
    by_key, by_hand = (f.optimal_path(starts=1).tables for f in (brief.replace(SIMPLE), brief.extend(predation)))
    shared = by_hand["optimal_path"].columns
    pd.testing.assert_frame_equal(by_key["optimal_path"][shared], by_hand["optimal_path"], rtol=1e-4)


@pytest.mark.slow
@settings(max_examples=8)
@given(st.floats(10, 3000), st.floats(0.1, 2), st.floats(0, 2), st.floats(-0.3, 0.3))
def test_what_predators_eat_is_what_prey_lose(brief, other_food, hunger, multiplier, elasticity):
    changes = {"stocks.cod.diet.other_food": other_food, "stocks.cod.diet.ration": [hunger * r for r in (1, 2, 5, 9)]}
    changes |= {"stocks.whiting.predation.whiting": [0.001, 0, 0]}
    changes |= {"stocks.whiting.growth_response.cod": {"reference_ssb": 80, "elasticity": elasticity}}
    tables = brief.replace(DIET).replace(changes).simulate(multiplier=multiplier).tables
    cells = tables["simulation_by_age"]
    z = cells["natural_mortality"] + cells["predation_mortality"] + cells["fishing_mortality"]
    dead = cells["numbers"] * (1 - np.exp(-z))
    lost = (dead - cells["catch_numbers"] - dead * cells["natural_mortality"] / z) * cells["stock_weight"]
    eaten = tables["simulation_by_prey"].groupby(["prey", "year"])["eaten"].sum()
    assert eaten.tolist() == pytest.approx(lost.groupby([cells["stock"], cells["year"]]).sum().tolist(), rel=1e-9)
    assert eaten["whiting"].tolist() == pytest.approx(tables["simulation"]["eaten.whiting"].tolist())


def test_without_other_food_a_predator_is_offered_just_its_ration(brief):
    first = brief.replace(DIET).replace({"stocks.cod.diet.other_food": 0}).simulate().tables["simulation_by_age"]
    first = first.query("year == 1")
    offered = (first["predation_mortality"] * first["numbers"] * first["stock_weight"]).sum()
    assert offered == pytest.approx(np.dot([60, 30, 14, 10], [0.8, 2.5, 5, 9]))


def test_the_value_of_prey_in_the_sea_is_what_more_of_it_adds(brief):
    fishery = brief.replace(SIMPLE)
    result = fishery.optimal_path(starts=1)
    more, less = (
        fishery.replace({"stocks.whiting.numbers": [n * by for n in (200, 90, 60)]}).optimal_path(starts=1)
        for by in (1.001, 0.999)
    )
    gain = more.summary["optimal_path"]["npv"] - less.summary["optimal_path"]["npv"]
    prey, first = result.summary["optimal_path"]["prey"]["whiting"], result.tables["optimal_path_by_catch"]
    assert prey["value_in_sea"] == pytest.approx(gain / (0.002 * 83), rel=1e-4)
    landed = first.query("year == 1 and stock == 'whiting'")["landings"]
    assert prey["quay_price"] == pytest.approx(np.average([1.2, 1.4], weights=landed))
    assert "in the sea, and fetches" in " ".join(str(result).split())
    assert "residual M" in said(result, "assumption")


@pytest.mark.slow
def test_multispecies_reference_points_are_where_long_simulations_end(two):
    fishery = two.replace(
        SIMPLE
        | {
            "years": 4,
            "stocks.cod.growth_response.whiting": CANNIBAL["growth_response"]
            | {"reference_ssb": 70, "elasticity": 0.15},
        }
    )
    result, long = fishery.reference_points(starts=3), fishery.replace({"years": 200})
    points = result.summary["reference_points"]

    def at_rest(fishery, **settings):
        return fishery.simulate(**settings).tables["simulation"].iloc[-1]

    def total(effort):
        return at_rest(long, effort=effort)[["landings.cod", "landings.whiting"]].sum()

    msy, mey = points["msy"], points["mey"]
    assert at_rest(long, effort=dict(mey["effort"]))["profit"] == pytest.approx(mey["profit"], rel=1e-6)
    assert total(dict(msy["effort"])) == pytest.approx(msy["total_landings"], rel=1e-6)
    for fleet, effort in msy["effort"].items():
        nearby = [dict(msy["effort"]) | {fleet: min(max(effort + step, 0), 20)} for step in (-0.2, 0.2)]
        assert max(map(total, nearby)) <= msy["total_landings"] * (1 + 1e-7)
    # Cod's own MSY, while whiting's F is held.
    own = points["stock_msy"]["cod"]
    catchabilities = {
        f"fleets.{name}.catches.cod.catchability": np.array(fleet.catches["cod"].catchability)
        for name, fleet in two.fleets.items()
    }
    factors = own["f"] / own["status_quo_f"] * np.array([0.98, 1, 1.02])
    less, best, more = (at_rest(long.replace({k: q * by for k, q in catchabilities.items()})) for by in factors)
    assert (
        less["landings.cod"] < best["landings.cod"] == pytest.approx(own["landings"])
        and best["landings.cod"] > more["landings.cod"]
    )
    prey = result.tables["reference_points_yields"].query("fished == 'cod' and stock == 'whiting'")
    assert prey["landings"].is_monotonic_increasing, "fewer cod leave more whiting"
    assert "held at its status quo F" in said(result, "assumption")


@pytest.mark.slow
def test_mey_with_predation_has_its_check_value(two):
    found = two.replace(SIMPLE | {"years": 3}).reference_points(starts=2).summary["reference_points"]
    assert found["mey"]["profit"] == pytest.approx(109.283, rel=1e-5)


def cannibal(changes=None):
    return one_stock({f"stock.{key}": value for key, value in CANNIBAL.items()} | (changes or {}))


def test_one_stock_eats_itself_as_a_mixed_fishery_of_one_does():
    diet = {"ration": [0.5, 1, 2], "other_food": 5000}
    suits = [[0, 0, 0], [0.3, 0, 0], [1, 0.2, 0]]
    pairs = [
        (cannibal(), one_fleet({f"stocks.cod.{key}.cod": value for key, value in CANNIBAL.items()})),
        (
            one_stock({"stock.diet": diet | {"suitability": suits}}),
            one_fleet({"stocks.cod.diet": diet | {"suitability": {"cod": suits}}}),
        ),
    ]
    for pair in pairs:
        one, mixed = (fishery.optimal_path(starts=1).tables["optimal_path"] for fishery in pair)
        assert one["eaten"].min() > 0
        assert one[["f", "eaten"]].to_numpy() == pytest.approx(
            mixed[["effort.trawl", "eaten.cod"]].to_numpy(), rel=1e-5
        )


@pytest.mark.slow
def test_a_cannibal_rests_where_its_equations_do():
    points = cannibal().reference_points(spr=[]).summary["reference_points"]
    f, numbers, factor = points["mey"]["f"], np.full(3, 500.0), 1.0
    for _ in range(300):
        ssb = numbers @ (MATURITY * WEIGHT) * factor
        z = M + f * SELECTIVITY + np.array(CANNIBAL["predation"]) * ssb
        landings, left = (numbers * f * SELECTIVITY / z * (1 - np.exp(-z))) @ WEIGHT * factor, numbers * np.exp(-z)
        numbers, factor = np.array([1000, left[0], left[1:].sum()]), (ssb / 1500) ** -0.3
    assert (points["mey"]["ssb"], points["mey"]["landings"]) == pytest.approx((ssb, landings), rel=1e-8)
    plan = cannibal({"horizon": "infinite"}).optimal_path(starts=1).summary["optimal_path"]["long_run"]
    assert plan["f"] == pytest.approx(points["discounted"]["f"], rel=1e-3) == plan["discounted_f"]


@pytest.mark.slow
def test_a_rule_is_told_the_weights_that_growth_has_left():
    fishery = cannibal({"recruitment.log_sd": 0.3})
    small = {"draws": 20, "tuning_draws": 2, "training_draws": 50, "training_steps": 5, "perfect_foresight": False}
    rule, numbers = fishery.feedback(workers=1, **small), [900, 600, 700]
    with pytest.raises(bo.InputError, match="growth_factor: is missing"):
        rule(2031, numbers=numbers)
    advice = rule(2031, numbers=numbers, growth_factor=0.8)
    z = M + advice["f"] * SELECTIVITY + np.array(CANNIBAL["predation"]) * 0.8 * np.dot(numbers, MATURITY * WEIGHT)
    assert advice["catch"] == pytest.approx(
        (numbers * (advice["f"] * SELECTIVITY / z) * (1 - np.exp(-z))) @ WEIGHT * 0.8
    )


def test_labelled_entries_are_read_by_their_ages(brief):
    backwards = pd.DataFrame(SUITS["whiting"], index=[1, 2, 3, 4], columns=[1, 2, 3]).iloc[::-1, ::-1]
    labelled = {
        "stocks.cod.diet.suitability.whiting": backwards,
        "stocks.cod.diet.ration": {4: 9, 3: 5, 2: 2.5, 1: 0.8},
    }
    labelled["stocks.cod.predation.whiting"] = pd.Series([0, 0, 0, 0.001], pd.Index([4, 3, 2, 1], name="age"))
    plain = brief.replace(DIET | {"stocks.cod.predation.whiting": [0.001, 0, 0, 0]})
    assert plain.replace(labelled).simulate().summary == plain.simulate().summary


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stocks.whiting.predation.cdo": 0.001}, "stocks.whiting.predation.cdo: there is no predator 'cdo'.*'cod'"),
        ({"stocks.cod.diet.suitability.whitting": [[1]]}, "suitability.whitting: there is no prey.*'whiting'"),
        ({"stocks.cod.diet.suitability.whiting": np.ones((3, 4))}, "suitability.whiting: has 3 rows of 4.*Give 4 rows"),
        ({"stocks.cod.diet.suitability.whiting": [1, 1, 1]}, "suitability.whiting: give a list of rows"),
        ({"stocks.cod.diet.ration": {2: 1, 3: 1, 4: 1, 5: 1}}, "diet.ration: its labels are 2-5, but the ages are 1-4"),
        ({"stocks.whiting.predation.cod": [0.1, 0.1]}, "stocks.whiting.predation.cod: has 2 entries for 3 ages"),
        (SIMPLE, "stocks.whiting.predation.cod: stocks.cod.diet has this predation too"),
        ({"stocks.cod.growth_response.cot": {"reference_ssb": 1, "elasticity": 0.1}}, "there is no stock 'cot'.*'cod'"),
        (
            {"stocks.whiting.numbers": None, "stocks.whiting.depletion": 0.5},
            "depletion: is not for a stock that is eaten",
        ),
    ],
)
def test_bad_input_is_refused_by_its_key(brief, changes, message):
    with pytest.raises(bo.InputError, match=message):
        brief.replace(DIET).replace(changes)
