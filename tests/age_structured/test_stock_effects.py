"""Costs and catchability that depend on the biomass, against plain NumPy and between the two routes."""

import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar

import bioecon_opt as bo

from . import by_hand as hand
from .by_hand import analysed, one_fleet, one_stock, said

COSTS = {"stock_effect": -0.6, "reference_biomass": 1500}
ONE = {f"economics.{name}": value for name, value in COSTS.items()} | {"stock.hyperstability": 0.4}
MIXED = {f"fleets.trawl.{name}": value for name, value in COSTS.items()} | {"stocks.cod.hyperstability": 0.4}
CURVE = {"type": "beverton_holt", "alpha": 1.2, "beta": 0.0008}
AT_START = hand.NUMBERS @ hand.WEIGHT


def npv(fs):
    numbers, total = hand.NUMBERS, 0.0
    for t, f in enumerate(fs):
        biomass = numbers @ hand.WEIGHT
        caught, survivors = hand.fished(numbers, f * (biomass / AT_START) ** -0.4)
        cost = 500 * f * (biomass / 1500) ** -0.6 + 2000 * f**2
        total += (hand.PRICE * caught @ hand.WEIGHT - cost) / (1 + hand.RATE) ** t
        numbers = hand.older(survivors)
    return total + 1.5 * survivors @ hand.WEIGHT / (1 + hand.RATE) ** len(fs)


def rest(true_f):
    """The effort, the numbers and the profit."""
    per_recruit = hand.at_rest(true_f, 1.0)
    numbers = per_recruit * (1.2 - 1 / hand.ssb(per_recruit)) / 0.0008
    f = true_f * (numbers @ hand.WEIGHT / AT_START) ** 0.4
    cost = 500 * f * (numbers @ hand.WEIGHT / 1500) ** -0.6 + 2000 * f**2
    return f, numbers, hand.PRICE * hand.fished(numbers, true_f)[0] @ hand.WEIGHT - cost


def highest(curve):
    return minimize_scalar(lambda x: -curve(x), bounds=(0, 1.0), method="bounded", options={"xatol": 1e-10}).x


@pytest.mark.parametrize("in_pyomo", [False, True])
@pytest.mark.parametrize("mixed", [False, True])
def test_the_plan_is_the_best_by_hand(mixed, in_pyomo):
    fishery = one_fleet(MIXED) if mixed else one_stock(ONE)
    fishery = fishery.extend(lambda m: None) if in_pyomo else fishery
    best = minimize(lambda fs: -npv(fs), np.full(5, 0.3), bounds=[(0, 3)] * 5, tol=1e-13)
    assert fishery.optimal_path(starts=1).summary["optimal_path"]["npv"] == pytest.approx(-best.fun, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("in_pyomo", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_reference_points_are_of_the_stable_rest(in_pyomo):
    fishery = one_stock(ONE | {"recruitment": CURVE})
    fishery = fishery.extend(lambda m: None) if in_pyomo else fishery
    points = fishery.reference_points(spr=[0.6, 0.05]).summary["reference_points"]
    assert points["crash"]["f"] == pytest.approx(rest(highest(lambda x: rest(x)[0]))[0], rel=1e-5)
    f, _, profit = rest(highest(lambda x: rest(x)[2]))
    assert (points["mey"]["f"], points["mey"]["profit"]) == pytest.approx((f, profit), rel=1e-5)
    plain = one_stock({"recruitment": CURVE}).reference_points(spr=0.6).summary["reference_points"]
    for name in ("msy", "spr60"):
        assert points[name]["ssb"] == pytest.approx(plain[name]["ssb"], rel=1e-5)
        assert points[name]["f"] == pytest.approx(rest(plain[name]["f"])[0], rel=1e-5)
    assert points["spr5"]["f"] is None


@pytest.mark.slow
def test_f01_is_at_the_same_true_f():
    plain, schooling = (
        one_stock({"stock.hyperstability": power}).reference_points().summary["reference_points"]["f01"]
        for power in (0, 0.3)
    )
    assert schooling["ssb"] == pytest.approx(plain["ssb"], rel=1e-5)


def test_a_mixed_fishery_has_the_same_best_rest():
    points = one_fleet(MIXED | {"stocks.cod.recruitment": CURVE}).reference_points(starts=1).summary["reference_points"]
    assert points["mey"]["profit"] == pytest.approx(rest(highest(lambda x: rest(x)[2]))[2], rel=1e-6)


@pytest.mark.slow
def test_long_sums_as_variables_give_the_same_plan():
    ages = np.arange(1, 13)
    stock = {"first_age": 1, "numbers": (1000 * np.exp(-0.3 * ages)).tolist(), "natural_mortality": 0.2}
    stock |= {"stock_weight": ((1 - np.exp(-0.2 * ages)) ** 3 * 5).tolist(), "maturity": 1, "f_before_spawning": 0.3}
    stock |= {"selectivity": {"type": "logistic", "a50": 3, "spread": 2}, "hyperstability": 0.3}
    market = {"economics.price_flexibility": 0.3, "economics.reference_landings": 400}
    fishery = one_stock(ONE | market | {"stock": stock, "years": 15, "recruitment": CURVE})
    mapped, in_pyomo = (
        f.optimal_path(starts=1).summary["optimal_path"] for f in (fishery, fishery.extend(lambda m: None))
    )
    assert mapped["npv"] == pytest.approx(in_pyomo["npv"], rel=1e-7)


@pytest.mark.slow
def test_competition_is_the_same_with_the_others_pooled():
    nets = {"effort": 0.2, "cost_per_effort_squared": 3000, "catches": {"cod": {"catchability": [0, 0.3, 1]}}}
    fishery = one_fleet(MIXED | {"fleets.nets": nets, "fleets.lines": nets | {"cost_per_effort": 300}})
    pooled, whole = (f.competition(starts=1).summary["competition"] for f in (fishery, fishery.extend(lambda m: None)))
    assert pooled["npv"] == pytest.approx(whole["npv"], rel=1e-5)


def test_a_target_f_is_an_effort_in_a_mixed_fishery_too():
    fishery = one_fleet(MIXED | {"stocks.cod.fbar_ages": [3, 3]})
    rule = {"steady": {"type": "constant_f", "f": 0.5}}
    result = analysed(fishery, "policy_comparison", policies=rule, draws=2, seed=1, perfect_foresight=False)
    assert result.tables["policy_comparison"]["npv"].iloc[0] == pytest.approx(npv([0.5] * 5), rel=1e-7)


def test_a_fleets_cost_goes_by_the_stocks_that_it_catches():
    other = hand.BIOLOGY | {"recruitment": hand.CONSTANT, "price": 1}
    changes = {"stocks.hake": other, "stocks.ling": other, "fleets.trawl.catches.hake": {"catchability": 1}}
    first = one_fleet(MIXED | changes).simulate().tables["simulation"].iloc[0]
    cost = hand.PRICE * first["landings.cod"] + first["landings.hake"] - first["profit.trawl"]
    assert cost == pytest.approx(500 * 0.3 * (2 * AT_START / 1500) ** -0.6 + 2000 * 0.3**2)


def test_a_stock_effect_can_be_chosen_through_zero():
    plan = one_stock(ONE | {"economics.stock_effect": 0, "choose": {"economics.stock_effect": [-0.6, 0.6]}})
    found, same = (f.optimal_path(starts=1).summary["optimal_path"] for f in (plan, one_stock(ONE)))
    assert found["npv"] == pytest.approx(same["npv"], rel=1e-7)


def test_a_reference_is_needed_and_is_idle_alone():
    with pytest.raises(bo.InputError, match=r"economics\.reference_biomass"):
        one_stock({"economics.stock_effect": -0.5})
    with pytest.raises(bo.InputError, match=r"fleets.trawl\.reference_biomass"):
        one_fleet({"fleets.trawl.stock_effect": -0.5})
    idle = one_stock({"economics.reference_biomass": 900, "stock.hyperstability_biomass": 900}).simulate(f=0.3)
    assert all(key in said(idle, "unused_input") for key in ("economics.reference_biomass", "hyperstability_biomass"))
