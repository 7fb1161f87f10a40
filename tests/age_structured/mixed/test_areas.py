"""Areas and seasons."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bioecon_opt as bo
from bioecon_opt.age_structured.optimise import casadi_ops

from ..by_hand import one_fleet, said
from . import by_loops
from .by_loops import AREAS, sea

SHARE = st.floats(0, 1)


def same_paths(this, that, analysis="simulation", rtol=1e-10):
    columns = this.tables[analysis].columns
    pd.testing.assert_frame_equal(this.tables[analysis], that.tables[analysis][columns], rtol=rtol, atol=1e-9)


@pytest.mark.slow
def test_the_example_gives_its_values(shared):
    cases = bo.load(shared / "examples" / "two_areas.toml").run(workers=1).summary["cases"]
    found = [cases["Fixed"]["simulation"]["npv"], *(case["optimal_path"]["npv"] for case in cases.values())]
    assert found == pytest.approx([655.4130, 826.9099, 1447.8420, 604.8462], rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("extended", [False, True])
@pytest.mark.parametrize("analysis", ["simulation", "optimal_path"])
def test_every_feature_at_once_follows_the_equations_as_loops(analysis, extended):
    fishery = sea({"limits.free_shares": True})
    fishery = fishery.extend(lambda m: None) if extended else fishery
    result = fishery.simulate(multiplier=1.2) if analysis == "simulation" else fishery.optimal_path(starts=1)
    rows = by_loops.run(by_loops.efforts_in(result, analysis))
    expected = pd.DataFrame(rows)
    pd.testing.assert_frame_equal(result.tables[analysis][expected.columns], expected, rtol=1e-9)
    assert result.summary[analysis]["npv"] == pytest.approx(by_loops.npv(rows), rel=1e-7)


def test_long_sums_as_variables_give_the_same_plan(monkeypatch):
    fishery = sea({"stocks.cod.price_flexibility": 0.2, "stocks.cod.reference_landings": 30, "years": 3})
    plain = fishery.optimal_path(starts=1)
    monkeypatch.setattr(casadi_ops, "LEAST_TERMS", 0)
    monkeypatch.setattr(casadi_ops, "LEAST_SAVED_ENTRIES", 0)
    same_paths(plain, fishery.optimal_path(starts=1), "optimal_path", 1e-5)


def test_the_tables_by_place_add_up_to_the_stocks():
    tables = sea().simulate().tables
    whole = tables["simulation_by_stock"].set_index(["stock", "year"])
    for name, columns in [
        ("area", "ssb biomass landings discards"),
        ("season", "landings discards"),
        ("area_and_season", "landings"),
    ]:
        sums = tables[f"simulation_by_{name}"].groupby(["stock", "year"])[columns.split()].sum()
        pd.testing.assert_frame_equal(sums, whole[columns.split()])
    first = tables["simulation_by_age"].query("year == 1 and stock == 'cod'")
    assert first.groupby("area", sort=False)["numbers"].agg(list).to_dict() == by_loops.COD["numbers"]


@pytest.mark.slow
@settings(max_examples=10)
@given(st.lists(st.tuples(SHARE, SHARE), min_size=3, max_size=3), st.floats(0, 2))
def test_fish_are_conserved_under_movement(shares, multiplier):
    movement = {
        area: {AREAS[i - 1]: [first * second, first, 0], AREAS[i - 2]: [first * (1 - second), 1 - first, second]}
        for i, (area, (first, second)) in enumerate(zip(AREAS, shares, strict=True))
    }
    cells = sea({"stocks.cod.movement": movement}).simulate(multiplier=multiplier).tables["simulation_by_age"]
    cod = cells.query("stock == 'cod'")
    z = cod[["natural_mortality", "predation_mortality", "fishing_mortality"]].sum(axis=1)
    survivors = (cod["numbers"] * np.exp(-z)).groupby(cod["year"]).sum()
    older = cod.query("age > 1").groupby("year")["numbers"].sum()
    assert older.tolist()[1:] == pytest.approx(survivors.tolist()[:-1], rel=1e-12)


@st.composite
def webs(draw):
    """Changes to the bundled fishery of two stocks."""
    changes = {
        "years": 4,
        "stocks.whiting.predation.cod": [draw(st.floats(0, 0.003)), 0.001, 0],
        "stocks.cod.diet": {"ration": 3, "other_food": 800, "suitability": {"cod": np.tril(np.ones((4, 4)), -2) / 4}},
        "stocks.cod.growth_response.whiting": {"reference_ssb": 70, "elasticity": draw(st.floats(-0.2, 0.2))},
        "stocks.cod.f_before_spawning": draw(st.sampled_from([0.3, 0])),
        "stocks.cod.m_before_spawning": draw(st.sampled_from([0.4, 0])),
        "stocks.cod.recruitment.lag": draw(st.sampled_from([1, 0, 2])),
        "stocks.cod.hyperstability": draw(st.sampled_from([0, 0.2])),
        "stocks.cod.discard_survival": draw(SHARE),
        "catch_basis": draw(st.sampled_from(["total", "landings"])),
    }
    return changes | {"fleets.seine.catches.cod.landing_weight": [0.4, 1.1, 2, draw(st.floats(3, 5))]}


@pytest.mark.slow
@settings(max_examples=4)
@given(webs(), SHARE)
def test_two_identical_areas_give_the_numbers_of_one(two, changes, moving):
    one, halves = two.replace(changes), {"areas": ["east", "west"]}
    for name in one.stocks:
        halves[f"stocks.{name}.recruits_to"] = {"east": 0.5, "west": 0.5}
        halves[f"stocks.{name}.movement"] = {"east": {"west": moving}, "west": {"east": moving}}
    same_paths(one.simulate(), one.replace(halves).simulate())
    same_paths(one.optimal_path(starts=1), one.replace(halves).optimal_path(starts=1), "optimal_path", 1e-4)


@pytest.mark.slow
@settings(max_examples=4)
@given(webs(), st.lists(st.floats(0.05, 1), min_size=4, max_size=4))
def test_four_seasons_under_even_fishing_give_the_numbers_of_one(two, changes, lengths):
    one, seasons = two.replace(changes), {"seasons": dict(zip("abcd", np.divide(lengths, sum(lengths)), strict=True))}
    same_paths(one.simulate(), one.replace(seasons).simulate())
    same_paths(one.optimal_path(starts=1), one.replace(seasons).optimal_path(starts=1), "optimal_path", 1e-4)


@pytest.mark.slow
def test_rules_and_rests_are_those_of_one_area_too(brief):
    one = brief.replace(
        {"stocks.cod.recruitment.log_sd": 0.4, "stocks.cod.numbers": {"female": [30, 15, 7, 5], "male": [30, 15, 7, 4]}}
    )
    split = {"areas": ["4", "7d"], "seasons": {"early": 0.4, "late": 0.6}}
    split = one.replace(split | {f"stocks.{name}.recruits_to": {"4": 0.3, "7d": 0.7} for name in one.stocks})
    rule = {
        "policies": {"plan": {"type": "constant_f", "f": 0.3}},
        "draws": 3,
        "advice_lag": 1,
        "assessment_age_sd": 0.2,
    }
    same_paths(*(f.policy_comparison(**rule, perfect_foresight=False) for f in (one, split)), "policy_comparison", 1e-7)
    same_paths(*(f.open_access(best_plan=False) for f in (one, split)), "open_access", 1e-6)
    same_paths(*(f.reference_points(starts=1) for f in (one, split)), "reference_points", 1e-6)


def test_a_depletion_starts_at_rest_in_every_area():
    places = {"areas": ["a", "b"], "stocks.cod.recruits_to": {"a": 1}, "stocks.cod.movement.a.b": 0.4}
    start = {"stocks.cod.numbers": None, "stocks.cod.depletion": 1, "fleets.trawl.area": "b"}
    numbers = one_fleet(places | start).simulate(multiplier=0).tables["simulation_by_age"]["numbers"].to_numpy()
    assert numbers[:6] == pytest.approx(numbers[-6:]) and numbers[4] == pytest.approx(400 * np.exp(-0.25))


@pytest.mark.slow
def test_numbers_may_be_split_by_shares_or_come_as_a_data_frame():
    frame = pd.DataFrame(by_loops.COD["numbers"], index=pd.Index([1, 2, 3], name="age"))
    shares = {
        "stocks.cod.numbers": frame.sum(axis=1),
        "stocks.cod.numbers_in": dict(frame.div(frame.sum(axis=1), axis=0).items()),
    }
    for changes in (shares, {"stocks.cod.numbers": frame.iloc[::-1]}):
        same_paths(sea().simulate(), sea(changes).simulate())
    assert "go where its youngest age starts" in said(sea({"stocks.cod.recruits_to": None}).simulate(), "assumption")


@pytest.mark.slow
def test_movement_is_an_input_like_any_other():
    key, fishery = "stocks.cod.movement.deep.north", sea({"years": 4})
    table = fishery.sensitivity(change=0, starts=1, workers=1).tables["sensitivity"].set_index("key")
    more, less = (
        fishery.replace({key: 0.2 * by}).optimal_path(starts=1).summary["optimal_path"] for by in (1.01, 0.99)
    )
    assert table.loc[key, "npv_elasticity"] == pytest.approx(np.log(more["npv"] / less["npv"]) / 0.02, rel=1e-3)
    drawn = fishery.replace({"uncertain": {key: {"cv": 0.3}}}).simulate(draws=3).tables["simulation_draws"]
    again = [fishery.replace({key: share}).simulate().summary["simulation"]["npv"] for share in drawn[key]]
    assert drawn["npv"].tolist() == pytest.approx(again)
    by_age = fishery.replace({"uncertain": {key: {"cv": 0.3, "by_age": True}}}).simulate(draws=3)
    assert by_age.summary["simulation"]["npv"]["sd"] > 0


@pytest.mark.slow
def test_a_stored_scenario_keeps_the_order_of_its_seasons(tmp_path):
    result = sea({"closures.deep": {"area": "deep", "years": range(2, 5)}}).simulate()
    result.export(tmp_path)
    again = bo.load(tmp_path / "scenario.toml").run()
    assert again.summary["simulation"] == result.summary["simulation"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fleets.trawl.metiers.southern.area": "suoth"}, "metiers.southern.area: there is no area 'suoth'.*'south'"),
        ({"fleets.nets.season": "wintre"}, "fleets.nets.season: there is no season 'wintre'.*'winter'"),
        ({"stocks.cod.numbers.nort": [1, 1, 1]}, "stocks.cod.numbers.nort: there is no area.*'north'"),
        ({"stocks.cod.numbers.deep": [1, 1]}, "stocks.cod.numbers.deep: has 2 entries for 3 ages"),
        ({"stocks.cod.movement.deep.sout": 0.1}, "movement.deep.sout: there is no area.*'south'"),
        ({"stocks.cod.movement.deep.deep": 0.1}, "movement.deep.deep: fish that do not move stay"),
        ({"stocks.cod.movement.north.south": 0.6}, "stocks.cod.movement.north: its shares add up to 1.1 at age 3"),
        ({"stocks.cod.recruits_to.deep": 0.2}, "stocks.cod.recruits_to: its shares add up to 1.2"),
        (
            {"stocks.cod.numbers": [1, 1, 1], "stocks.cod.recruits_to": None},
            "stocks.cod.recruits_to: this key is missing",
        ),
        (
            {"stocks.cod.numbers": [1, 1, 1], "stocks.cod.numbers_in": {"deep": [1, 1, 0.5]}},
            "numbers_in: its shares add up to 0.5",
        ),
        ({"stocks.cod.spawning_season": "summer"}, "stocks.cod.spawning_season: there is no season 'summer'"),
        ({"stocks.cod.m_before_spawning": 0.2}, "spawning_season: m_before_spawning says when the fish spawn too"),
        ({"seasons.rest": 0.6}, "seasons: their shares of the year add up to 1.1, not 1"),
        ({"areas": [*AREAS, "deep"]}, "areas: 'deep' is empty or comes twice"),
        ({"areas": None}, "there is no area 'south'. Declare the fishery's areas first"),
        ({"areas": [*AREAS, *map(str, range(48))]}, "areas: there are 51 of them. Give at most 50"),
        ({"seasons": {f"week {i}": 1 / 52 for i in range(52)}}, "seasons: there are 52 of them. Give at most 24"),
        ({"areas": [*AREAS, *map(str, range(47))], "years": 5000}, "years: .*past the limit of 2,500,000"),
    ],
)
def test_bad_input_is_refused_by_its_key(changes, message):
    with pytest.raises(bo.InputError, match=message):
        sea(changes)
