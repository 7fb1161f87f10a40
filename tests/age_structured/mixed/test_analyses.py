"""A mixed fishery's analyses, against one stock's and against fisheries that say the same in another way."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bioecon_opt as bo


def plan(fishery):
    return fishery.optimal_path(starts=1).summary["optimal_path"]


@pytest.fixture(scope="module")
def twins(small):
    keys = {"stock.f_before_spawning": 0.3, "stock.landed_share": [0.4, 1, 1, 1], "economics.terminal_value": 0.5}
    keys |= {"economics.price_flexibility": 0.2, "economics.reference_landings": 1500, "limits.min_ssb": 3000}
    one = small.replace(keys | {"years": 8, "limits.f_change": 0.3, "limits.previous_f": 0.25})
    stock = {name: getattr(one.stock, name) for name in one.stock.model_fields_set - {"selectivity"}}
    stock |= {"recruitment": one.recruitment, "terminal_value": 0.5, "min_ssb": 3000, "price": 2}
    stock |= {"price_flexibility": 0.2, "reference_landings": 1500}
    fleet = {
        "effort": 0.25,
        "cost_per_effort": 2000,
        "cost_per_effort_squared": 4000,
        "effort_max": 1.5,
        "effort_change": 0.3,
    }
    fleet["catches"] = {"fish": {"catchability": one.stock.selectivity}}
    return one, bo.MixedFishery(
        first_year=2001, years=8, discount_rate=0.05, stocks={"fish": stock}, fleets={"boats": fleet}
    )


@pytest.mark.slow
def test_one_stock_and_one_fleet_give_what_an_age_structured_fishery_gives(twins):
    names = {"effort.boats": "f", **{f"{name}.fish": name for name in ("landings", "discards", "ssb", "recruits")}}
    for table, run in [
        ("optimal_path", lambda f: f.optimal_path(starts=1)),
        ("ensemble", lambda f: f.ensemble(draws=3, seed=2, starts=1, workers=1)),
    ]:
        theirs, ours = (run(fishery).tables[table].rename(columns=names) for fishery in twins)
        columns = [*names.values(), "profit"]
        assert ours[columns].to_numpy() == pytest.approx(theirs[columns].to_numpy(), rel=1e-5)
    theirs, ours = (f.replace({"objective": "surplus"}) for f in twins)
    assert plan(ours)["objective"] == pytest.approx(plan(theirs)["objective"])
    theirs, ours = (f.reference_points().summary["reference_points"]["mey"]["profit"] for f in twins)
    assert ours == pytest.approx(theirs)


@pytest.mark.slow
def test_cod_and_trawl_alone(two):
    gone = ["stocks.whiting", "fleets.gillnet", "fleets.seine", "fleets.trawl.catches.whiting"]
    alone = two.replace(dict.fromkeys(gone) | {"fleets.trawl.catches.cod.quota_share": 1})
    assert plan(alone)["npv"] == pytest.approx(656.507, rel=1e-6)
    assert alone.competition(starts=1).summary["competition"]["cooperation_adds"] == pytest.approx(0, abs=1e-5)


@pytest.mark.slow
@settings(max_examples=8)
@given(st.floats(0.05, 0.95), st.floats(0.5, 2), st.floats(0.1, 1))
def test_metiers_are_fleets_whose_efforts_move_together(brief, share, ratio, landed):
    q = np.array([0.01, 0.03, 0.035, 0.03])
    ways = {
        "a": (share, {"cost_per_effort": 2, "catches": {"cod": {"catchability": q, "price": [1, 2, 3, 3]}}}),
        "b": (
            1 - share,
            {
                "other_revenue_per_effort": 1,
                "catches": {"cod": {"catchability": ratio * q[::-1], "price": 4, "landed_share": landed}},
            },
        ),
    }
    joined = {
        "both": {
            "effort": 10,
            "crew_share": 0.3,
            "metiers": {n: {"effort_share": s, **own} for n, (s, own) in ways.items()},
        }
    }
    apart = {n: {"effort": 10 * s, "crew_share": 0.3, **own} for n, (s, own) in ways.items()}
    ours, theirs = (brief.replace({"fleets": f}).simulate().tables["simulation"] for f in (joined, apart))
    columns = ["profit", "gva", "landings.cod", "discards.cod", "ssb.cod"]
    assert ours[columns].to_numpy() == pytest.approx(theirs[columns].to_numpy())


@pytest.mark.slow
def test_an_extension_that_changes_nothing_changes_no_table(brief):
    ours, theirs = brief.extend(lambda m: None), brief
    for run in (
        lambda f: f.optimal_path(starts=1),
        lambda f: f.quota_scenarios(),
        lambda f: f.simulate(multiplier=0.8),
    ):
        found, expected = run(ours), run(theirs)
        for name, table in expected.tables.items():
            pd.testing.assert_frame_equal(found.tables[name], table, rtol=1e-6, atol=1e-6)
    assert bo.solve(brief.to_pyomo()).objective == pytest.approx(plan(brief)["npv"])


@pytest.mark.slow
def test_objectives_and_constraints_name_stocks_and_fleets(brief):
    stated = brief.replace({"constraints": {"cap": "landings.cod <= 45", "jobs": "effort_trawl >= 9"}})
    assert plan(stated)["npv"] == pytest.approx(
        plan(brief.replace({"stocks.cod.catch_max": 45, "fleets.trawl.effort_min": 9}))["npv"]
    )
    unpaid = brief.replace({f"fleets.{name}.crew_share": 0 for name in brief.fleets})
    assert plan(brief.replace({"objective": "gva"}))["objective"] == pytest.approx(plan(unpaid)["npv"])
    result = brief.replace({"objective": "profit - 3 * discards + biomass.cod / 50"}).optimal_path(starts=1)
    table = result.tables["optimal_path"]
    payoff = table["profit"] - 3 * (table["discards.cod"] + table["discards.whiting"]) + table["biomass.cod"] / 50
    assert result.summary["optimal_path"]["objective"] == pytest.approx(payoff @ 1.05 ** -np.arange(6))


@pytest.mark.slow
def test_no_fleet_is_worse_off_under_an_extension_and_in_each_draw(two, predation):
    fair = two.replace({"years": 12, "limits.no_fleet_worse_off": True}).extend(predation)
    fleets = plan(fair)["fleets"]
    assert min(own["npv"] - own["status_quo_npv"] for own in fleets.values()) == pytest.approx(0, abs=1e-4)
    unsure = fair.replace({"uncertain": {"stocks.cod.price_factor": {"cv": 0.3}}})
    row = unsure.ensemble(draws=1, starts=1, workers=1).tables["ensemble"].iloc[0]
    assert row["npv"] == pytest.approx(
        plan(fair.replace({"stocks.cod.price_factor": row["stocks.cod.price_factor"]}))["npv"]
    )


@pytest.mark.parametrize(
    ("key", "value"),
    [("stocks.cod.price_factor", 1), ("fleets.trawl.effort", 10), ("stocks.whiting.recruitment.alpha", 12)],
)
def test_elasticities_agree_with_finite_differences(brief, key, value):
    fishery = brief.replace(
        {"limits.effort_change": 0.9, "limits.no_fleet_worse_off": True, "solver.profile": "precise"}
    )
    row = fishery.sensitivity(keys=[key], change=0, starts=1).tables["sensitivity"].iloc[0]
    low, high = (plan(fishery.replace({key: value * factor})) for factor in (0.9999, 1.0001))
    for column, read in [
        ("npv", lambda p: p["npv"]),
        ("first_year_effort.seine", lambda p: p["first_year"]["effort"]["seine"]),
    ]:
        assert row[f"{column}_elasticity"] == pytest.approx(np.log(read(high) / read(low)) / 2e-4, abs=1e-3)


@pytest.mark.slow
def test_the_cost_of_a_limit_is_the_difference_of_two_plans(brief):
    pooled = brief.replace({"stocks.cod.catch_max": 45})
    shares = pooled.replace({"limits.quota_shares": True})
    cost = shares.shadow_cost(limit="quota_shares", starts=1).summary["shadow_cost"]
    assert [*cost["npv"], cost["npv_without"]] == pytest.approx([plan(shares)["npv"], plan(pooled)["npv"]])
    cost = brief.shadow_cost(limit="stocks.cod.catch_max", values=[45], starts=1).summary["shadow_cost"]
    assert [*cost["npv"], cost["npv_without"]] == pytest.approx([plan(pooled)["npv"], plan(brief)["npv"]])


@pytest.mark.slow
def test_sweeps_and_cases(brief):
    scenario, key = bo.Scenario(brief, optimal_path={"starts": 1}), "fleets.trawl.cost_per_effort"
    expected = [plan(brief.replace({key: cost}))["npv"] for cost in (2, 4)]
    assert scenario.sweep({key: [2, 4]}, workers=1).tables["sweep"]["optimal_path.npv"].tolist() == pytest.approx(
        expected
    )
    result = bo.compare({"A": scenario, "B": scenario.replace({key: 4})}, workers=1)
    assert result.tables["comparison"]["npv"].tolist() == pytest.approx(expected)
    assert result.plot("comparison").axes


@pytest.mark.slow
def test_a_fleets_mesh_can_be_chosen(brief):
    key = "fleets.trawl.catches.cod.catchability"
    fishery = brief.replace(
        {key: {"type": "logistic", "a50": 2, "spread": 1, "height": 0.03}, "stocks.cod.terminal_value": 1}
    )
    found = plan(fishery.replace({"choose": {f"{key}.a50": [0.5, 5]}}))
    finer, same, wider = (
        plan(fishery.replace({f"{key}.a50": found["chosen"][f"{key}.a50"] + d}))["npv"] for d in (-0.1, 0, 0.1)
    )
    assert found["npv"] == pytest.approx(same)
    assert same > max(finer, wider)


def test_quotas_that_are_zero_exempt_or_out_of_reach(two):
    closed = two.replace({"stocks.whiting.tac": 0})
    found = closed.quota_scenarios()
    assert [found.summary["quota_scenarios"]["min"]["effort"][name] == 0 for name in two.fleets] == [True, False, True]
    assert "quota of 0" in " ".join(found.warnings)
    spared = closed.quota_scenarios(exempt={"trawl": ["whiting"], "seine": ["whiting"]}).summary["quota_scenarios"]
    assert spared["min"]["effort"] == pytest.approx(spared["cod"]["effort"])
    huge = two.replace({"stocks.whiting.tac": 500}).quota_scenarios()
    assert huge.summary["quota_scenarios"]["max"]["landings"]["cod"] == pytest.approx(30)
    assert "no effort fills the quota of" in " ".join(huge.warnings)


def test_what_the_answer_rests_on_is_said(brief):
    changes = {
        "fleets.seine.cost_per_effort": 0,
        "fleets.seine.cost_per_effort_squared": 0,
        "fleets.seine.effort_max": 5,
    }
    changes |= {"fleets.trawl.other_revenue_per_effort": 30, "stocks.cod.recruitment": {"type": "constant", "mean": 5}}
    said = " ".join(brief.replace(changes).optimal_path(starts=1).warnings)
    for words in (
        "No cost rises with the effort of seine",
        "They alone pay for the effort of trawl",
        "seine in",
        "hides any collapse",
    ):
        assert words in said


def test_a_simulation_names_the_limits_that_it_breaks(brief):
    said = " ".join(
        brief.replace({"stocks.cod.catch_max": 40, "limits.quota_shares": True}).simulate({"seine": 9}).warnings
    )
    assert "(fleets.seine.effort_change) in 1" in said
    assert "fleets.trawl.catches.cod.quota_share" in said


def test_analyses_refuse_an_extension_that_they_cannot_honour(brief):
    def levy(m):
        m.npv.expr -= m.effort[1, "trawl"]

    def invest(m):
        m.plant = pyo.Var(bounds=(0, 99), initialize=40)
        m.cap = pyo.Constraint(m.years, rule=lambda m, year: m.landings[year, "cod"] <= m.plant)

    with pytest.raises(bo.InputError, match="whose objective"):
        brief.extend(levy).competition()
    with pytest.raises(bo.InputError, match="plant"):
        brief.extend(invest).reference_points()


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"fleets.trawl.catches.cod.quota_share": 0.7}, r"stocks\.cod: its quota shares add up to 1\.1"),
        (
            {"fleets.trawl.catches.codd": {"catchability": 1}},
            r"catches\.codd: there is no such stock. Did you mean 'cod'",
        ),
        (
            {"fleets.trawl.catches.cod.catchability": [1, 2]},
            r"fleets\.trawl\.catches\.cod\.catchability: has 2 entries for 4 ages",
        ),
        ({"fleets.trawl.catches.cod.catchability": {"a2": 1, "a3": 2}}, "its ages are 2-3"),
        ({"fleets.trawl.catches.cod.price": None}, r"cod\.price: this key is missing"),
        ({"fleets.new": {"effort": 1, "metiers": {"a": {"effort_share": 0.9}}}}, r"add up to 0\.9"),
        ({"stocks.cod.maturity": [0, 1]}, r"stocks\.cod\.maturity"),
        ({"stocks.cod.selectivity": 1}, "unknown key"),
        ({"limits.quota_shares": True}, "no stock has a catch_max"),
        ({"objective": "landings_hake"}, "unknown"),
    ],
)
def test_slips_are_refused_by_name(two, changes, said):
    with pytest.raises(bo.InputError, match=said):
        two.replace(changes)


def test_a_caps_shadow_price_counts_the_quotas_that_rise_with_it(brief):
    def plan(cap):
        changes = {"stocks.cod.catch_max": cap, "limits.quota_shares": True, "limits.effort_change": 0.9}
        return brief.replace(changes).optimal_path(starts=1).summary["optimal_path"]

    cap = 0.5 * brief.stocks["cod"].tac
    slope = (plan(1.001 * cap)["npv"] - plan(0.999 * cap)["npv"]) / (0.002 * cap)
    assert slope > 0
    assert plan(cap)["shadow_prices"]["catch_max"]["cod"] == pytest.approx(slope, rel=1e-3)


def test_a_held_fleets_own_limits_are_refused_or_named(brief):
    name = next(iter(brief.fleets))
    held = brief.replace({f"fleets.{name}.held": True})
    with pytest.raises(bo.InputError, match="held fleet has no limits"):
        held.replace({f"fleets.{name}.min_profit": 1})
    assert any(
        "outside its own limits" in w for w in held.replace({f"fleets.{name}.effort_max": 1e-3}).simulate().warnings
    )


def test_efforts_may_come_from_pandas(brief):
    efforts = {name: 0.5 * fleet.effort for name, fleet in brief.fleets.items()}
    frame = pd.DataFrame(efforts, index=pd.Index(brief.first_year + np.arange(brief.years), name="year"))
    assert (
        brief.simulate(frame).summary == brief.simulate(pd.Series(efforts)).summary == brief.simulate(efforts).summary
    )
