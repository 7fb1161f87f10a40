"""Quotas in a mixed fishery: one year's scenarios, and harvest rules over many."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bioecon_opt as bo

from .by_hand import analysed, one_fleet, one_stock, said

TACS = {"cod": 30, "whiting": 24}
PLAN = {stock: {"type": "constant_catch", "catch": tac} for stock, tac in TACS.items()}
FLEETS = ["trawl", "gillnet", "seine"]


@pytest.fixture(scope="module")
def two():
    return bo.load("two-stocks").model.replace({"years": 3, "limits.effort_change": None})


def compare(model, policies, draws=1, **keys):
    return analysed(model, "policy_comparison", policies=policies, draws=draws, **{"perfect_foresight": False} | keys)


def first_year(result):
    return result.tables["policy_comparison_by_year"].iloc[0]


@pytest.mark.parametrize("basis", ["landings", "total"])
@pytest.mark.parametrize("behaviour", ["min", "max", "sq_E", "whiting", "val"])
def test_the_first_year_is_the_quota_scenario_and_fish_above_quota_earn_nothing(two, behaviour, basis):
    fishery = two.replace({"catch_basis": basis, "years": 1})
    scenarios, result = fishery.quota_scenarios(), compare(fishery, {"Plan": PLAN}, behaviour=behaviour)
    expected, year = scenarios.summary["quota_scenarios"][behaviour], first_year(result)
    assert [year[f"effort.{fleet}"] for fleet in FLEETS] == pytest.approx(list(expected["effort"].values()), rel=1e-9)
    assert [year[f"catch.{stock}"] for stock in TACS] == pytest.approx(list(expected["catch"].values()), rel=1e-9)
    caught = scenarios.tables["quota_uptake"].query("scenario == @behaviour")
    sold = caught["landings"] / caught["uptake"].clip(lower=1)
    catches = result.tables["policy_comparison_by_catch"]
    assert catches["landings"].tolist() == pytest.approx(sold.tolist())
    assert catches["uptake"].tolist() == pytest.approx(caught["uptake"].tolist())
    assert catches["over_quota"].tolist() == pytest.approx(
        (caught["quota"] * (caught["uptake"] - 1).clip(0)).tolist(), abs=1e-7
    )
    assert year["revenue"] == pytest.approx(sold @ [2, 1.2, 2.6, 2, 1.4])
    trawl, effort = sold.iloc[:2] @ [2, 1.2], year["effort.trawl"]
    npv = result.summary["policy_comparison"]["policies"]["Plan"]["fleets"]["trawl"]["npv"]
    assert npv == pytest.approx(0.7 * trawl - 2 * effort - 0.1 * effort**2 - 5)


@pytest.mark.slow
@pytest.mark.parametrize("basis", ["landings", "total"])
def test_an_extension_and_a_lag_change_nothing_without_error(two, basis):
    policies = {"min": {"type": "hockey_stick", "f": 0.3, "trigger": 80}, "max": PLAN | {"behaviour": "max"}}
    fishery = two.replace({"catch_basis": basis})
    plain = compare(fishery, policies).tables["policy_comparison"]
    for other in (
        compare(fishery, policies, advice_lag=1),
        compare(fishery.extend(lambda m: None), policies, advice_lag=1),
    ):
        for name in ("npv", "landings", "discards"):
            assert other.tables["policy_comparison"][name].tolist() == pytest.approx(plain[name].tolist(), rel=1e-8)


@pytest.mark.parametrize(
    "rule",
    [
        {"type": "hockey_stick", "f": 0.5, "trigger": 1500, "catch_change": 0.1},
        {"type": "constant_catch", "catch": 900},
    ],
)
@pytest.mark.parametrize("cap", [None, 0.8])
def test_one_stock_and_one_fleet_give_the_one_stock_result_draw_for_draw(rule, cap):
    noise = {"type": "beverton_holt", "alpha": 4, "beta": 0.003, "log_sd": 0.5}
    keys = {"draws": 30, "assessment_sd": 0.3, "assessment_age_sd": 0.1, "implementation_sd": 0.1, "advice_lag": 1}
    one = compare(one_stock({"recruitment": noise, "limits.f_max": cap}), {"rule": rule}, blim=900, **keys)
    twin = one_fleet({"stocks.cod.recruitment": noise, "fleets.trawl.effort_max": cap, "stocks.cod.blim": 900})
    mixed = compare(twin, {"rule": {"cod": rule}}, **keys)
    for name in ("npv", "catch", "catch_aav", "ever_below_blim", "limits_broken"):
        ours, theirs = (result.tables["policy_comparison_draws"][name].tolist() for result in (mixed, one))
        assert ours == pytest.approx(theirs, rel=1e-8)
    assert "f of cod is the effort of trawl" in said(mixed, "assumption")


@pytest.mark.slow
@settings(max_examples=15)
@given(st.floats(0, 160), st.floats(0, 100), st.sampled_from(["landings", "total"]))
def test_each_fleet_fills_its_first_quota_or_its_last(cod, whiting, basis):
    changes = {"years": 1, "catch_basis": basis, "stocks.cod.tac": cod, "stocks.whiting.tac": whiting}
    result = bo.load("two-stocks").model.replace(changes).quota_scenarios()
    stopped = result.tables["quota_scenarios_by_fleet"].set_index(["scenario", "fleet"])["stopped_by"]
    for row in result.tables["quota_uptake"].query("scenario in ['min', 'max']").itertuples():
        caught = row.catch if basis == "total" else row.landings
        if stopped[row.scenario, row.fleet] == row.stock:
            assert caught == pytest.approx(row.quota, rel=1e-8, abs=1e-9)
        elif f"{row.fleet} of {row.stock}" not in said(result, "no_answer"):
            assert (caught - row.quota) * (1 if row.scenario == "min" else -1) < 1e-8


def test_a_target_f_sets_the_tac_at_the_status_quo_mix(two):
    fishery = two.replace({"stocks.cod.tac": None, "stocks.cod.target_f": 0.25, "stocks.cod.fbar_ages": [2, 3]})
    status_quo_f = np.array([10 * 0.01 + 4 * 0.005, 0.37, 0.54, 0.56])
    f, m = status_quo_f * 0.25 / status_quo_f[1:3].mean(), np.array([0.4, 0.3, 0.2, 0.2])
    tac = (np.array([60, 30, 14, 10]) * f / (f + m) * (1 - np.exp(-f - m))) @ [0.15, 1, 2.2, 4.5]
    assert fishery.quota_scenarios().summary["quota_scenarios"]["cod"]["landings"]["cod"] == pytest.approx(tac)
    assert first_year(compare(fishery, {"f": {"cod": {"type": "constant_f", "f": 0.25}}}))[
        "quota.cod"
    ] == pytest.approx(tac)


def test_a_stock_without_ages_chokes_and_counts_in_val(two):
    nephrops = {"catch": {"trawl": 8, "gillnet": 2}, "harvest_rate": 0.1, "biomass": 50, "price": 6}
    result = two.quota_scenarios(unaged={"nephrops": nephrops})
    summary = result.summary["quota_scenarios"]
    assert summary["min"]["choke"] == {"trawl": "nephrops", "gillnet": "nephrops", "seine": "whiting"}
    assert (summary["min"]["effort"]["trawl"], summary["sq_E"]["uptake"]["nephrops"]) == pytest.approx((5, 2))
    cod, whiting = two.simulate().tables["simulation_by_catch"].query("year == 1 and fleet == 'trawl'")["landings"]
    worth = {"cod": cod * 2, "whiting": whiting * 1.2, "nephrops": 8 * 6}
    mean = sum(value * summary[stock]["effort"]["trawl"] for stock, value in worth.items()) / sum(worth.values())
    assert summary["val"]["effort"]["trawl"] == pytest.approx(mean)
    profits = [r.tables["quota_scenarios_by_fleet"]["profit"][0] for r in (result, two.quota_scenarios())]
    assert profits[0] - profits[1] == pytest.approx(0.7 * 8 * 6)


def test_limits_on_effort_are_kept_or_named(two):
    capped = two.replace({"fleets.trawl.effort_max": 5})
    assert "effort_limits = true" in said(compare(capped, {"Plan": PLAN}), "bound")
    result = compare(capped, {"Plan": PLAN}, effort_limits=True)
    assert first_year(result)["effort.trawl"] == 5 and not said(result, "bound")
    assert result.summary["policy_comparison"]["policies"]["Plan"]["fleets"]["trawl"]["choke_share"]["whiting"] == 0


@pytest.mark.slow
def test_tuned_rules_keep_each_stocks_risk_and_lie_below_the_cooperative_plan(two):
    noisy = two.replace({"years": 10, "stocks.cod.recruitment.log_sd": 0.4, "stocks.whiting.recruitment.log_sd": 0.4})
    policies = {"tuned": {"type": "constant_f", "tune": True}, "guess": {"type": "constant_f", "f": 0.2}}
    keys = {"blim": {"cod": 85}, "perfect_foresight": True, "effort_limits": True, "tuning_draws": 100}
    scores = compare(noisy, policies, 20, **keys).summary["policy_comparison"]["policies"]
    assert scores["guess"]["npv"]["mean"] < scores["tuned"]["npv"]["mean"] < scores["perfect_foresight"]["npv"]["mean"]
    assert scores["tuned"]["stocks"]["cod"]["risk"] <= 0.15 and scores["tuned"]["stocks"]["whiting"]["risk"] is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"behaviour": "mni"}, "policy_comparison.behaviour: 'mni' is unknown"),
        ({"policies": {"Plan": {"cdo": PLAN["cod"]}}}, "policies.Plan.cdo: there is no such stock"),
        ({"policies": {"Plan": {"cod": PLAN["cod"]}}, "behaviour": "whiting"}, "has no rule for whiting"),
        ({"policies": {"Plan": "reoptimise"}}, "reoptimise is for one stock"),
        ({"blim": 50}, "blim: give a table by stock"),
        ({"assessment_sd": {"hake": 0.2}}, "assessment_sd.hake: there is no such stock"),
    ],
)
def test_bad_settings_name_their_key(two, keys, message):
    with pytest.raises(bo.InputError, match=message):
        two.policy_comparison(**{"policies": {"Plan": PLAN}} | keys)


def test_an_exempt_or_a_fixed_fleet_fishes_on_and_discards(two):
    exempt = {"seine": ["whiting"]}
    expected = two.quota_scenarios(exempt=exempt).summary["quota_scenarios"]["min"]["effort"]["seine"]
    assert first_year(compare(two, {"Plan": PLAN}, exempt=exempt))["effort.seine"] == pytest.approx(expected)
    advice = two.catch_options(
        interim={"tac": TACS}, options={"a": {"multiplier": 1}}, exempt=exempt, starts=1, workers=1
    )
    assert advice.summary["catch_options"]["interim"]["effort.seine"] == pytest.approx(expected)
    fixed, bounded = (
        compare(two.replace({f"fleets.seine.effort_{key}": 8 for key in keys}), {"Plan": PLAN}, effort_limits=True)
        for keys in (["fixed"], ["min", "max"])
    )
    assert first_year(fixed)["landings.whiting"] == pytest.approx(first_year(bounded)["landings.whiting"])
    assert first_year(fixed)["landings.whiting"] <= 24


def test_a_fleet_stays_in_port_once_its_stock_is_gone(two):
    rule = {"cod": {"type": "constant_f", "f": 0.3}}
    assert first_year(compare(two.replace({"stocks.cod.numbers": [0] * 4}), {"Plan": rule}))["effort.gillnet"] == 0


def test_f_counts_discards_that_survive_as_it_does_for_one_stock():
    keys = {"landed_share": 0.5, "discard_survival": 0.6, "fbar_ages": [3, 3]}
    one = one_stock({f"stock.{key}": value for key, value in keys.items()})
    twin = one_fleet({f"stocks.cod.{key}": value for key, value in keys.items()})
    ours, theirs = (compare(model, {"f": {"type": "constant_f", "f": 0.4}}) for model in (twin, one))
    assert first_year(ours)["landings.cod"] == pytest.approx(first_year(theirs)["landings"])


def test_quotas_that_would_stop_nobody_are_refused(two):
    with pytest.raises(bo.InputError, match=r"options\.a: has no TAC for whiting"):
        two.catch_options(options={"a": {"tac": {"cod": 30}}}, behaviour="whiting")
    with pytest.raises(bo.InputError, match="must add up to 1"):
        compare(two.replace({"uncertain": {"fleets.trawl.catches.cod.quota_share": {"cv": 0.1}}}), {"Plan": PLAN})
