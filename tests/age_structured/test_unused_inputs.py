"""An input that cannot reach the result is named, and one that does reach it is not."""

import numpy as np
import pytest

import bioecon_opt as bo

from .by_hand import NUMBERS, RECRUITS, analysed, fished, npv, older, one_fleet, one_stock, said, ssb

UNCERTAIN_M = {"uncertain": {"stock.natural_mortality": {"cv": 0.3}}}
WITHOUT_DRAWS = {
    "optimal_path": {"starts": 1},
    "simulation": {"f": 0.3},
    "scan": {"f": [0.3]},
    "reference_points": {"spr": []},
    "sensitivity": {"keys": ["discount_rate"], "change": 0, "starts": 1},
    "shadow_cost": {"limit": "f_max", "values": [0.2], "starts": 1},
    "catch_options": {"interim": {"f": 0.3}, "options": {"none": {"f": 0}}, "starts": 1},
}


def unused(result):
    return said(result, "unused_input")


def test_defaults_are_not_named():
    assert unused(one_stock().simulate(0.3)) == unused(one_fleet().simulate()) == ""


def test_an_index_that_acts_on_nothing_is_named():
    result = one_stock({"environment.index": 0.6}).simulate(0.3)
    assert result.summary["simulation"]["npv"] == pytest.approx(npv([0.3] * 5), rel=1e-12)
    assert "(environment.index) has no effect" in unused(result)


def test_an_index_that_acts_on_recruits_is_not_named():
    result = one_stock({"environment.index": 0.6, "recruitment.environment_effect": 2}).simulate(0.3)
    fewer = npv([0.3] * 5, next_year=lambda survivors, _: older(survivors, 0.36 * RECRUITS))
    assert result.summary["simulation"]["npv"] == pytest.approx(fewer, rel=1e-12)
    assert unused(result) == ""


@pytest.mark.parametrize(
    "changes",
    [
        {"stock.discard_weight": 0.1},
        {"stock.discard_survival": 0.5},
        {"economics.reference_landings": 500},
        {"economics.demand": "linear"},
        {"limits.previous_f": 0.2},
        {"limits.previous_catch": 200},
        {"recruitment.autocorrelation": 0.5},
        {"recruitment.bias_correction": False},
        {"recruitment.previous_ssb": 900},
        {"environment.band": 0.2},
        {"environment.sd": 0.2},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_a_key_without_the_key_that_it_works_with_is_named(changes):
    result = one_stock(changes).simulate(0.3, draws=2)
    assert result.summary["simulation"]["npv"]["mean"] == pytest.approx(npv([0.3] * 5), rel=1e-12)
    assert next(iter(changes)) in " ".join(result.warnings)


@pytest.mark.parametrize("analysis", WITHOUT_DRAWS)
def test_an_analysis_without_draws_says_that_it_leaves_uncertain_inputs_out(analysis):
    text = unused(analysed(one_stock(UNCERTAIN_M), analysis, **WITHOUT_DRAWS[analysis]))
    assert "[uncertain]" in text and "stock.natural_mortality" in text


def test_an_input_that_another_analysis_of_the_scenario_uses_is_not_named():
    both = bo.Scenario(one_stock(UNCERTAIN_M), optimal_path={"starts": 1}, simulation={"f": 0.3, "draws": 2})
    assert unused(both.run(workers=1)) == ""
    quota = one_fleet({"stocks.cod.tac": 300, "fleets.trawl.catches.cod.quota_share": 1})
    assert "stocks.cod.tac" in unused(quota.simulate())
    assert unused(bo.Scenario(quota, simulation={}, quota_scenarios={}).run(workers=1)) == ""


def test_a_price_that_every_fleet_overrides_is_named_and_so_are_its_draws():
    overridden = one_fleet({"fleets.trawl.catches.cod.price": 4})
    assert "(stocks.cod.price) has no effect" in unused(overridden.simulate())
    result = overridden.replace({"uncertain": {"stocks.cod.price": {"cv": 0.4}}}).simulate(draws=5)
    assert result.summary["simulation"]["npv"]["sd"] == pytest.approx(0, abs=1e-9)
    assert "Draws of the price of cod (stocks.cod.price) change no NPV" in unused(result)


def test_a_price_that_one_fleet_still_uses_is_not_named():
    seine = {"effort": 1, "catches": {"cod": {"catchability": 0.05}}}
    assert unused(one_fleet({"fleets.trawl.catches.cod.price": 4, "fleets.seine": seine}).simulate()) == ""


@pytest.mark.parametrize("lag", [2, 3, 4])
def test_a_long_lag_and_the_ssb_before_it_are_not_named(lag):
    fishery = one_stock({"recruitment": {"type": "ricker", "alpha": 2, "beta": 5e-4, "lag": lag, "previous_ssb": 900}})
    for result in (fishery.simulate(0.3), fishery.extend(lambda m: None).simulate(0.3)):
        assert result.tables["simulation"]["recruits"][1] == pytest.approx(1800 * np.exp(-0.45))
        assert unused(result) == ""


def test_an_extension_is_not_blamed_for_a_key_that_moves_only_the_discards():
    fishery = one_fleet({"stocks.cod.landed_share": 0.8, "stocks.cod.discard_weight": 0.1})
    assert unused(fishery.extend(lambda m: None).simulate()) == ""


def test_quota_scenarios_name_a_fixed_effort_that_they_ignore_and_an_ssb_below_blim():
    fishery = one_fleet({"stocks.cod.tac": 900, "fleets.trawl.catches.cod.quota_share": 1})
    blim = 0.99 * ssb(older(fished(NUMBERS, 0.3)[1]))
    assert fishery.quota_scenarios().warnings == ()
    result = fishery.replace({"stocks.cod.blim": blim, "fleets.trawl.effort_fixed": [0.2]}).quota_scenarios()
    assert "(effort_fixed) of trawl" in said(result, "bound")
    assert said(result, "extrapolation").endswith("(max), fill the quota of cod (cod), by the quotas' value (val).")
    assert ": stop at the first quota (min), " in said(result, "extrapolation")


def set_mortality(m):
    for index in m.natural_mortality:
        m.natural_mortality[index] = 0.4


def add_mortality(m):
    for index in m.natural_mortality:
        m.natural_mortality[index] = m.natural_mortality[index].expr + 0.15


def set_recruits(m):
    for year in list(m.years)[1:]:
        m.recruits[year] = RECRUITS


@pytest.mark.parametrize(("extension", "is_named"), [(set_mortality, True), (add_mortality, False)])
def test_a_key_is_named_if_an_extension_replaces_it_and_not_if_it_builds_on_it(extension, is_named):
    result = one_stock().extend(extension).simulate(0.3)
    assert result.summary["simulation"]["npv"] == pytest.approx(npv([0.3] * 5, mortality=lambda _: 0.4), rel=1e-12)
    assert ("stock.natural_mortality" in unused(result)) == is_named


def test_noise_that_an_extension_replaces_is_named():
    result = one_stock({"recruitment.log_sd": 0.5}).extend(set_recruits).simulate(0.3, draws=5)
    assert result.summary["simulation"]["npv"]["sd"] == pytest.approx(0, abs=1e-9)
    assert "recruitment.log_sd" in unused(result)
