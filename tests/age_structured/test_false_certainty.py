"""Answers that would look surer than they are, and inputs that are refused before they cost anything."""

import re
import tracemalloc

import numpy as np
import pytest
from scipy.stats import binom

import bioecon_opt as bo

from .by_hand import BIOLOGY, CONSTANT, PLAN, analysed, one_fleet, one_stock, said


def risk_of(blim, log_sd=0.5):
    settings = {"policies": {"rule": {"type": "constant_f", "f": 0.3}}, "draws": 20, "perfect_foresight": False}
    fishery = one_stock({"recruitment.log_sd": log_sd})
    result = analysed(fishery, "policy_comparison", blim=blim, risk_years=(2034, 2034), **settings)
    return result, result.summary["policy_comparison"]["policies"]["rule"]


def test_no_low_ssb_in_twenty_draws_leaves_room_for_a_risk():
    result, rule = risk_of(1)
    assert (rule["risk"], rule["risk_low"]) == (0, 0)
    assert rule["risk_high"] == pytest.approx(1 - 0.025 ** (1 / 20))
    assert "draws" in said(result, "sampling")


def test_the_interval_of_a_risk_leaves_a_fortieth_in_each_tail():
    _, rule = risk_of(1900)
    count = round(20 * rule["risk"])
    assert 0 < count < 20
    assert binom.cdf(count, 20, rule["risk_high"]) == pytest.approx(0.025)
    assert binom.sf(count - 1, 20, rule["risk_low"]) == pytest.approx(0.025)


def test_a_risk_without_noise_is_certain():
    result, rule = risk_of(1, log_sd=0)
    assert rule["risk_high"] == 0
    assert said(result, "sampling") == ""


LINEAR = {"demand": "linear", "price_flexibility": 1, "reference_landings": 200}  # the price is 0 at 400
STEADY = {"policies": {"rule": {"type": "constant_f", "f": 0.6}}, "draws": 1, "perfect_foresight": False}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("analysis", "settings"),
    [
        ("simulation", {"f": 0.6}),
        ("simulation", {"f": 0.6, "draws": 2}),
        ("scan", {"f": [0.6]}),
        ("scan", {"f": [0.05, 0.6]}),
        ("policy_comparison", STEADY),
        ("reference_points", {}),
        ("shadow_cost", {"limit": "f_min", "values": [0.6], "starts": 1}),
        ("catch_options", {"interim": {"f": 0.6}, "options": {"none": {"f": 0}}, "starts": 1}),
        ("catch_options", {"interim": {"f": 0.05}, "options": {"hard": {"f": 0.6}}, "starts": 1}),
    ],
)
def test_landings_beyond_a_price_of_zero_are_named(analysis, settings):
    fishery = one_stock({f"economics.{key}": value for key, value in LINEAR.items()})
    assert re.search(r"\b400\b.*price|price.*\b400\b", said(analysed(fishery, analysis, **settings), "extrapolation"))


def test_a_negative_price_is_named_in_a_mixed_fishery_and_a_positive_one_is_not():
    fishery = one_fleet({f"stocks.cod.{key}": value for key, value in LINEAR.items()})
    assert "price" in said(fishery.simulate(multiplier=2), "extrapolation")
    low = fishery.simulate(multiplier=0.3)
    assert low.tables["simulation"]["landings.cod"].max() < 400
    assert said(low, "extrapolation") == ""


@pytest.mark.parametrize("extension", [None, lambda m: None])
@pytest.mark.parametrize(
    ("make", "stock", "columns"),
    [(one_stock, "stock", ["f", "landings"]), (one_fleet, "stocks.cod", ["effort.trawl", "landings.cod"])],
)
def test_a_closed_year_lands_exactly_nothing(make, stock, columns, extension):
    young = make({f"{stock}.numbers": [2000, 50, 10]})
    plan = (young.extend(extension) if extension else young).optimal_path(starts=1)
    assert plan.tables["optimal_path"].loc[0, columns].tolist() == [0, 0]
    assert not re.search(r"\de-\d", str(plan).split("\n\n")[0])


def many(stocks, fleets, ages=3, years=5):
    stock = {"numbers": [100] * ages, "stock_weight": 1, "maturity": 1, "natural_mortality": 0.2, "price": 1}
    names = [f"stock{s}" for s in range(stocks)]
    fleet = {"effort": 1, "catches": {name: {"catchability": 0.001} for name in names}}
    return PLAN | {
        "years": years,
        "stocks": dict.fromkeys(names, stock | {"recruitment": CONSTANT}),
        "fleets": {f"fleet{k}": fleet for k in range(fleets)},
    }


@pytest.mark.parametrize(
    ("keys", "limit"), [(many(1, 201), "200"), (many(51, 1), "50"), (many(1, 1, years=5001), "5,?000")]
)
def test_too_large_a_fishery_is_refused_in_plain_words(keys, limit):
    with pytest.raises(bo.InputError, match=limit) as refusal:
        bo.MixedFishery(**keys)
    assert not re.search(r"Dictionary|validation|Input should|[{}]", str(refusal.value))


def wide_stock(years):
    biology = BIOLOGY | {"numbers": [100] * 400, "stock_weight": 1, "maturity": 1, "selectivity": 1}
    return PLAN | {"years": years, "stock": biology, "recruitment": CONSTANT, "economics": {"price": 1}}


@pytest.mark.parametrize(
    ("kind", "keys"), [(bo.MixedFishery, many(6, 8, ages=30, years=5000)), (bo.AgeStructured, wide_stock(5000))]
)
def test_too_many_years_times_ages_are_refused_before_arrays_are_built(kind, keys):
    one_fleet(), one_stock()  # so that imports do not count
    tracemalloc.start()
    try:
        with pytest.raises(bo.InputError, match="years"):
            kind(**keys)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < np.zeros((5000, 180)).nbytes


@pytest.mark.parametrize(
    "changes",
    [
        {"uncertain": {"stock.natural_mortality": {"cv": 1e200}}},
        {"uncertain": {"stock.numbers": {"cv": [0.1, 1e200, 0.1], "by_age": True}}},
        {"recruitment.cv": 1e200},
    ],
)
def test_an_absurd_cv_is_refused_by_name(changes):
    with pytest.raises(bo.InputError, match="cv"):
        one_stock(changes)
