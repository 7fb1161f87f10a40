"""A draw is held against a fishery that was declared with the values which it recorded."""

import numpy as np
import pyomo.environ as pyo
import pytest

import bioecon_opt as bo

LAWS = {
    "economics.price": {"cv": 0.2},
    "stock.natural_mortality": {"cv": 0.3},
    "stock.stock_weight": {"cv": 0.1, "distribution": "normal"},
    "stock.landed_share": {"range": [0.6, 1]},
    "discount_rate": {"range": [0.02, 0.1]},
    "limits.catch_max": {"cv": 0.2},
    "stock.numbers": {"cv": [0.4, 0.3, 0.2, 0.2], "by_age": True},
}


@pytest.fixture(scope="module")
def known(small):
    return small.replace({"years": 8, "limits.catch_max": 1500, "stock.landed_share": 0.8})


@pytest.fixture(scope="module")
def unsure(known):
    return known.replace({"uncertain": LAWS})


def declared(known, row):
    values = {key: row[key] for key in LAWS if key in row}
    values["stock.stock_weight"] = np.multiply(known.stock.stock_weight, row["stock.stock_weight.factor"])
    values["stock.numbers"] = np.multiply(known.stock.numbers, row.filter(like="factor_age").tolist())
    return known.replace(values)


@pytest.mark.slow
def test_an_ensemble_draws_the_inputs_and_keeps_its_other_draws(known, unsure):
    table = unsure.ensemble(draws=3, seed=4, starts=1, workers=2).tables["ensemble"]
    for draw, row in table.iterrows():
        same = declared(known, row).ensemble(draws=3, seed=4, starts=1, workers=1).tables["ensemble"].iloc[draw]
        columns = ["npv", "present_cost", "landings", "discards", "biomass"]
        assert row[columns].tolist() == pytest.approx(same[columns].tolist(), rel=1e-4)


@pytest.mark.slow
def test_simulations_rules_and_shadow_costs_meet_the_same_inputs(known, unsure):
    calm, base = (f.replace({"recruitment.log_sd": 0}) for f in (unsure, known))
    draws = calm.simulate(0.3, draws=2).tables["simulation_draws"]
    rules = calm.policy_comparison(policies={"rule": {"type": "constant_f", "f": 0.3}}, draws=2, workers=1)
    scores = rules.tables["policy_comparison_draws"].set_index(["policy", "draw"])["npv"]
    costs = calm.shadow_cost(limit="f_max", values=[0.1], draws=2, workers=1).tables["shadow_cost_draws"]
    for draw, row in draws.iterrows():
        same = declared(base, row)
        assert [row["npv"], scores["rule", draw]] == pytest.approx(
            [same.simulate(0.3).summary["simulation"]["npv"]] * 2
        )
        capped = same.replace({"limits.f_max": 0.1}).optimal_path(starts=1).summary["optimal_path"]["npv"]
        assert costs["npv"][draw] == pytest.approx(capped, rel=1e-6)
    assert rules.plot("policy_comparison_inputs").axes


def test_replanning_sees_the_stock_but_not_the_inputs(known):
    base = known.replace({"recruitment.log_sd": 0, "limits.catch_max": None, "years": 4})
    laws = {"economics.price": {"cv": 0.5}, "stock.natural_mortality": {"cv": 0.5}}
    result = base.replace({"uncertain": laws}).policy_comparison(policies={"again": "reoptimise"}, draws=1, workers=1)
    truth = base.replace(result.tables["policy_comparison_draws"].iloc[0][list(laws)].to_dict())
    f = result.tables["policy_comparison_by_year"].query("policy == 'again'")["f"].to_numpy()
    numbers = truth.simulate(f).tables["simulation_by_age"].groupby("year")["numbers"].agg(list)
    for t, seen in enumerate(numbers):
        rest = base.replace({"stock.numbers": seen, "years": 4 - t}).optimal_path(starts=1)
        assert f[t] == pytest.approx(rest.summary["optimal_path"]["first_year"]["f"], rel=1e-4, abs=1e-6)


@pytest.mark.slow
def test_the_factors_have_the_moments_that_were_asked_for(known):
    laws = {"economics.price": {"cv": 0.4}, "stock.numbers": {"cv": 0.2, "by_age": True, "correlation": 0.6}}
    table = known.replace({"years": 2, "uncertain": laws}).simulate(0.2, draws=1500).tables["simulation_draws"]
    assert table["economics.price"].agg(["mean", "std"]).tolist() == pytest.approx([2, 0.8], rel=0.07)
    assert np.log(table.filter(like="factor_age")).corr().iloc[0, 1] == pytest.approx(0.6, abs=0.06)
    alone = known.replace({"years": 2, "uncertain.economics.price.cv": 0.4}).simulate(0.2, draws=3)
    assert alone.tables["simulation_draws"]["economics.price"].tolist() == table["economics.price"][:3].tolist()


@pytest.mark.slow
def test_a_fitted_curve_carries_its_own_uncertainty(root):
    fishery = bo.load(root / "examples" / "grey_bream.toml", {"recruitment.type": "ricker"}).model.replace({"years": 3})
    result = fishery.replace({"uncertain": {"recruitment": {"from_fit": True}}}).simulate(0.2, draws=400)
    fit, table = result.summary["recruitment"], result.tables["simulation_draws"]
    assert table["recruitment.alpha"].median() == pytest.approx(fit["alpha"], rel=0.03)
    assert table["recruitment.beta"].std() == pytest.approx(fit["standard_errors"]["beta"], rel=0.15)
    assert table["recruitment.alpha"].corr(table["recruitment.beta"]) > 0.7


def test_a_number_that_an_extension_copies_cannot_be_drawn(known):
    def levy(m):
        m.npv.expr -= pyo.value(m.price[2001, 4]) * m.f[2001]

    with pytest.raises(bo.InputError, match="copies"):
        known.replace({"uncertain": {"economics.price": {"cv": 0.1}}}).extend(levy).simulate(0.2, draws=2)


@pytest.mark.parametrize(
    ("laws", "said"),
    [
        ({"stock.natural_mortalty": {"cv": 0.1}}, r"stock\.natural_mortality"),
        ({"stock.plus_group": {"cv": 0.1}}, "not a number"),
        ({"economics.price": {"cvv": 0.1}}, "'cv'"),
        ({"economics.price": 0.1}, "distribution"),
        ({"economics.price": {"range": [2, 1]}}, "empty"),
        ({"economics.fixed_cost": {"cv": 0.1}}, "is 0"),
        ({"discount_rate": {"cv": 0.1, "by_age": True}}, "no entry by age"),
        ({"recruitment": {"from_fit": True}}, "fit = true"),
    ],
)
def test_slips_are_refused_by_name(known, laws, said):
    with pytest.raises(bo.InputError, match=said):
        known.replace({"uncertain": laws})


@pytest.mark.slow
def test_plaice_gives_the_values_of_a_quadrature(shared):
    npv = bo.load(shared / "examples" / "plaice_uncertain.toml").run().summary["simulation"]["npv"]
    assert abs(npv["mean"] - 1188226) < 3 * npv["se"]
    assert npv["sd"] == pytest.approx(480947, rel=0.04)
