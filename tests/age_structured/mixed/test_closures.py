"""Closures, and shares of effort that a plan chooses."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import bioecon_opt as bo
from bioecon_opt.core.frozen import flatten

from ..by_hand import analysed, said
from ..rich import SETTINGS
from . import by_loops
from .by_loops import sea

FREE = {"fleets.trawl.free_shares": True}
SPAWNERS = {"closures.spawners": {"area": "deep", "season": "spring", "fleets": "trawl"}}


def npv(result, analysis="optimal_path"):
    return result.summary[analysis]["npv"]


def shares(result, analysis):
    table = result.tables[f"{analysis}_by_metier"].query("fleet == 'trawl'")
    return table.pivot(index="year", columns="metier", values="effort_share")


@pytest.mark.slow
def test_the_iberian_band_gives_its_value(shared):
    fishery = bo.load(shared / "examples" / "iberian.toml").model.replace({"limits.free_shares": 0.2})
    found = fishery.optimal_path(starts=1).summary["optimal_path"]
    assert found["npv"] == pytest.approx(1810.55e6, rel=1e-5)
    floors = found["shadow_prices"]["min_ssb"]
    assert (floors["HKE"], floors["LDB"]) == pytest.approx((-6008.99, -77859.1), rel=1e-4)


@pytest.mark.slow
def test_no_other_efforts_by_metier_beat_the_plan():
    result = sea(FREE | {"years": 3}).optimal_path(starts=2)
    keys = list(by_loops.metiers())

    def loss(efforts):
        return -by_loops.npv(by_loops.run([dict(zip(keys, year, strict=True)) for year in efforts.reshape(3, -1)]))

    found = minimize(loss, np.full(12, 3.0), bounds=[(0, None)] * 12, options={"ftol": 1e-12})
    assert npv(result) == pytest.approx(-found.fun, rel=1e-6)


@pytest.mark.slow
def test_a_band_keeps_each_share_near_its_own_and_has_a_price():
    banded = sea({"limits.free_shares": 0.2})
    result = banded.optimal_path(starts=1)
    relative = shares(result, "optimal_path") / [0.3, 0.45, 0.25]
    assert (relative.min(axis=None), relative.max(axis=None)) == pytest.approx((0.8, 1.2), rel=1e-5)
    assert {"least_share", "most_share"} <= set(result.tables["binding_limits"]["limit"])
    cost = banded.shadow_cost(limit="free_shares", values=[0, 0.2], starts=1).summary["shadow_cost"]
    plans = [npv(sea(changes).optimal_path(starts=1)) for changes in ({}, {"limits.free_shares": 0.2}, FREE)]
    assert [*cost["npv"], cost["npv_without"]] == pytest.approx(plans) == sorted(plans)


def test_with_fixed_shares_closed_effort_is_lost_and_the_result_says_so():
    result = sea(SPAWNERS).simulate()
    # The roaming metier has a third of its spring there.
    assert shares(result, "simulation").iloc[0].tolist() == pytest.approx([0.3 * 0.9, 0.45, 0])
    assert "28% of its effort is lost" in said(result, "assumption")
    closed = result.tables["simulation_by_area_and_season"].query("area == 'deep' and season == 'spring'")
    assert not closed["landings"].any()
    cod = [r.tables["simulation_by_age"].query("year == 1 and area != 'deep'") for r in (result, sea().simulate())]
    assert cod[0]["fishing_mortality"].tolist() == pytest.approx(cod[1]["fishing_mortality"].tolist())


@pytest.mark.slow
def test_under_open_access_and_quotas_it_goes_to_the_open_metiers():
    fishery, moved = sea(SPAWNERS), sea(SPAWNERS | {"closures.spawners.displaces_effort": True})
    expected = np.array([0.27, 0.45, 0]) / 0.72
    assert shares(fishery.open_access(best_plan=False), "open_access").iloc[0].tolist() == pytest.approx(expected)
    assert shares(moved.simulate(), "simulation").iloc[0].tolist() == pytest.approx(expected)
    rule = {"policies": {"plan": {"type": "constant_f", "f": 0.3}}, "draws": 1, "perfect_foresight": False}
    kept = sea(SPAWNERS | {"closures.spawners.displaces_effort": False})
    found = [each.policy_comparison(**rule).tables["policy_comparison"]["npv"][0] for each in (fishery, moved, kept)]
    assert found[0] == found[1] != found[2]


@pytest.mark.slow
def test_a_closure_holds_in_its_own_years_and_shadow_cost_prices_it():
    fishery = sea(FREE | SPAWNERS | {"closures.spawners.years": [2, 3, 5]})
    result = fishery.optimal_path(starts=1)
    assert (shares(result, "optimal_path")["spawning"][:5] > 0).tolist() == [True, False, False, True, False]
    assert shares(result, "optimal_path").dropna().sum(axis=1).tolist() == pytest.approx([1] * 3)
    cost = fishery.shadow_cost(limit="closures.spawners", starts=1)
    free = npv(sea(FREE).optimal_path(starts=1))
    assert cost.summary["shadow_cost"]["percent"][0] == pytest.approx(100 * (1 - npv(result) / free), rel=1e-5)
    assert "Without the closure spawners" in str(cost)


def test_a_fleet_without_an_open_metier_catches_nothing(brief):
    result = brief.replace({"closures.rest": {"fleets": ["seine"], "first_year": 3}}).optimal_path(starts=1)
    revenue = result.tables["optimal_path_by_fleet"].query("fleet == 'seine'")["revenue"]
    assert (revenue > 0).tolist() == [True, True, False, False, False, False]
    assert "no open metier" in said(result, "assumption")


def test_keys_without_effect_are_named(brief):
    assert "(fleets.trawl.free_shares) have no effect" in said(brief.replace(FREE).simulate(), "unused_input")
    assert "(free_shares) are for plans" in said(sea(FREE).simulate(), "unused_input")
    idle = sea({"closures.nets": {"fleets": "nets", "season": "rest"}})
    assert "(closures.nets) has no effect" in said(idle.simulate(), "unused_input")
    assert "free_shares" not in said(sea(FREE | SPAWNERS).optimal_path(starts=1), "unused_input")


@pytest.mark.slow
def test_competing_fleets_choose_their_metiers_alike_on_both_routes():
    fishery = sea(FREE | {"years": 4})
    results = [each.competition(starts=1) for each in (fishery, fishery.extend(lambda m: None))]
    pd.testing.assert_frame_equal(*(r.tables["competition_by_metier"] for r in results), atol=1e-3)
    efforts = by_loops.efforts_in(results[0], "competition")

    def profit_of_trawl(efforts):
        return sum(row["profit.trawl"] / 1.05**t for t, row in enumerate(by_loops.run(efforts)))

    for key in list(by_loops.metiers())[:3]:
        for step in (-0.05, 0.05):
            other = [efforts[0] | {key: max(efforts[0][key] + step, 0)}, *efforts[1:]]
            assert profit_of_trawl(other) <= profit_of_trawl(efforts) + 1e-7


@pytest.mark.slow
def test_a_plan_without_an_end_is_the_start_of_a_long_one():
    fishery = sea(FREE | SPAWNERS | {"closures.spawners.last_year": 3, "discount_rate": 0.15})
    endless, long = (fishery.replace(c).optimal_path(starts=1) for c in ({"horizon": "infinite"}, {"years": 90}))
    assert npv(endless) == pytest.approx(npv(long), rel=2e-5)
    pd.testing.assert_frame_equal(shares(endless, "optimal_path"), shares(long, "optimal_path")[:6], atol=2e-3)


@pytest.mark.slow
def test_mey_chooses_the_shares_too():
    result = sea(FREE | {"years": 3}).reference_points(starts=2)
    efforts = result.tables["reference_points_by_metier"].query("point == 'mey'").set_index(["fleet", "metier"])

    def at_rest(efforts):
        last = by_loops.run([efforts] * 120)[-1]
        return last["profit.trawl"] + last["profit.nets"]

    best = efforts["effort"].to_dict()
    assert at_rest(best) == pytest.approx(result.summary["reference_points"]["mey"]["profit"], rel=1e-6)
    assert all(at_rest(best | {key: effort + 0.05}) < at_rest(best) for key, effort in best.items())


@pytest.mark.slow
@pytest.mark.parametrize("analysis", [*SETTINGS["mixed"], "feedback"])
@pytest.mark.parametrize("name", ["food_web", "two_areas"])
def test_every_analysis_runs_on_every_case_of_both_examples(shared, name, analysis):
    scenario = bo.load(path := shared / "examples" / f"{name}.toml")
    small = {"draws": 20, "tuning_draws": 2, "training_draws": 50, "training_steps": 5, "foresight_draws": 2}
    own = {"shadow_cost": {"limit": "effort_change", "starts": 1}, "feedback": small}
    own["catch_options"] = {"options": {"less": {"tac": {"cod": 20}}}, "starts": 1}
    for case in tomllib.loads(path.read_text(encoding="utf-8"))["cases"].values():
        fishery = scenario.model.replace(flatten(case) | {"years": 6, "stocks.cod.tac": 20})
        fishery = fishery.replace({"stocks.cod.recruitment.log_sd": 0.3})
        result = analysed(fishery, analysis, **(SETTINGS["mixed"] | own)[analysis])
        assert not said(result, "accuracy") or analysis == "feedback"
        if analysis == "optimal_path":
            assert result.summary[analysis]["evidence"]["simulated_npv"] == pytest.approx(npv(result), rel=1e-7)


@pytest.mark.parametrize(
    ("closure", "message"),
    [
        ({"area": "dep"}, "closures.x.area: there is no area 'dep'.*'deep'"),
        ({"season": ["winter", "sprng"]}, "closures.x.season: there is no season 'sprng'.*'spring'"),
        ({"fleets": ["trawls"]}, "closures.x.fleets: there is no fleet 'trawls'.*'trawl'"),
        ({"years": [2030]}, "closures.x: holds in no year of the plan, 1-6"),
    ],
)
def test_a_bad_closure_is_refused_by_its_key(closure, message):
    with pytest.raises(bo.InputError, match=message):
        sea({"closures.x": closure})


@pytest.mark.slow
@pytest.mark.parametrize("rule", [{"type": "constant_f", "f": 0.3}, {"type": "constant_catch", "catch": 20}])
def test_under_a_rule_fleets_stay_in_port_while_all_is_closed(brief, rule):
    for fishery in (brief, bo.load("marine-reserve").model.replace({"horizon": "finite", "years": 6})):
        closed = fishery.replace({"closures.all": {"years": [3]}})
        table = closed.policy_comparison(policies={"rule": rule}, draws=1, workers=1).tables[
            "policy_comparison_by_year"
        ]
        efforts = table.query("policy == 'rule'").filter(regex=r"^effort\.[a-z]+$")
        assert (efforts > 0).any(axis=1).tolist() == [True, True, False, True, True, True]


@pytest.mark.slow
def test_movement_and_predation_can_be_chosen():
    key, fishery = "stocks.cod.movement.deep.north", sea({"years": 3})
    best = fishery.replace({"choose": {key: [0, 0.9], "stocks.cod.diet.other_food": [500, 900]}}).optimal_path(starts=1)
    chosen = best.summary["optimal_path"]["chosen"]
    assert npv(best) == pytest.approx(npv(fishery.replace(dict(chosen)).optimal_path(starts=1)), rel=1e-6)
    assert npv(best) > npv(fishery.optimal_path(starts=1))


def test_a_closure_that_raises_the_npv_has_a_negative_cost():
    fishery = bo.load("marine-reserve").model.replace({"horizon": "finite", "years": 6})
    closed = fishery.replace({"closures.nursery": {"area": "lagoon", "displaces_effort": True}})
    without, within = npv(fishery.optimal_path(starts=2)), npv(closed.optimal_path(starts=2))
    result = closed.shadow_cost(limit="closures.nursery", starts=2)
    assert within > 1.01 * without
    assert result.summary["shadow_cost"]["npv_without"] == pytest.approx(without)
    assert result.summary["shadow_cost"]["percent"] == pytest.approx([100 * (1 - within / without)])
    assert "adds" in str(result)


def test_effort_that_is_lost_after_the_shown_years_is_told():
    fishery = bo.load("marine-reserve").model.replace(
        {"years": 3, "closures.late": {"area": "lagoon", "first_year": 8}}
    )
    assert "is lost to closures in all years from 8" in " ".join(fishery.simulate().warnings)


def test_a_band_that_was_meant_as_a_percentage_is_doubted():
    assert "Give 0.2 for 20%" in " ".join(sea({"fleets.trawl.free_shares": 20}).simulate().warnings)
