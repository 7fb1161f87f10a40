"""Sweeps and cases name the keys that they vary in vain, and no others."""

import re

import pytest

import bioecon_opt as bo

COD = {"first_age": 1, "numbers": [90, 70, 50], "stock_weight": [1, 2, 3], "maturity": 1, "natural_mortality": 0.3}
COD |= {"recruitment": {"type": "constant", "mean": 90}, "price": 1, "tac": 50}
BOATS = {"effort": 8, "cost_per_effort": 2, "catches": {"cod": {"catchability": 0.03, "price": 2, "quota_share": 1}}}
FISHERY = bo.MixedFishery(years=3, discount_rate=0.05, stocks={"cod": COD}, fleets={"boats": BOATS})
SIMULATED = bo.Scenario(FISHERY, simulation={})
OVERRIDDEN, USED = "stocks.cod.price", "fleets.boats.catches.cod.price"


def in_vain(result):
    return [warning for warning in result.warnings if warning.kind == "unused_input" and "same summary" in warning]


@pytest.mark.parametrize("keys", [(OVERRIDDEN, USED), (USED, OVERRIDDEN)])
def test_a_sweep_names_the_key_that_a_fleet_overrides(keys):
    result = SIMULATED.sweep(dict(zip(keys, ([1, 2], [1, 2, 3]), strict=True)), workers=1)
    assert (result.tables["sweep"].groupby(USED)["simulation.npv"].nunique() == 1).all()
    (warning,) = in_vain(result)
    assert warning.startswith(OVERRIDDEN)


def test_a_key_that_matters_in_only_some_combinations_is_not_named():
    values = {"fleets.boats.cost_factor": [1, 2], "fleets.boats.cost_per_effort": [0, 2]}
    assert in_vain(SIMULATED.sweep(values, workers=1)) == []


def test_a_sweep_of_the_seed_is_in_vain_only_without_noise():
    drawn = bo.Scenario(FISHERY, simulation={"draws": 2})
    assert len(in_vain(drawn.sweep({"simulation.seed": [1, 2]}, workers=1))) == 1
    noisy = drawn.replace({"stocks.cod.recruitment.log_sd": 0.3})
    assert in_vain(noisy.sweep({"simulation.seed": [1, 2]}, workers=1)) == []


def test_cases_name_the_key_in_which_two_equal_ones_differ():
    cases = {"Base": SIMULATED, "Listed": SIMULATED.replace({OVERRIDDEN: 5}), "Paid": SIMULATED.replace({USED: 5})}
    (warning,) = in_vain(bo.compare(cases, workers=1))
    assert warning.startswith(OVERRIDDEN) and "Base and Listed" in warning


def test_cases_that_differ_in_their_titles_alone_name_nothing():
    assert in_vain(bo.compare({"A": SIMULATED, "B": SIMULATED.replace({"title": "B"})}, workers=1)) == []


def test_a_swept_key_whose_draws_take_its_place_is_named():
    drawn = bo.Scenario(FISHERY.replace({"uncertain": {USED: {"range": [1, 3]}}}), simulation={"draws": 2})
    result = drawn.sweep({USED: [1, 2]}, workers=1)
    assert result.tables["sweep"]["simulation.npv.mean"].nunique() == 1
    assert any(warning.startswith(f"{USED} varies, but [uncertain]") for warning in result.warnings)


def test_a_sweep_of_a_tac_opens_with_a_figure_that_the_tac_moves():
    result = bo.Scenario(FISHERY, quota_scenarios={}).sweep({"stocks.cod.tac": [30, 60]}, workers=1)
    assert result.tables["sweep"]["quota_scenarios.min.landings.cod"].tolist() == pytest.approx([30, 60])
    low, high = re.search(r"from ([\d.]+).*? to ([\d.]+)", " ".join(str(result).split())).groups()
    assert float(low) < float(high)
    assert in_vain(result) == []
