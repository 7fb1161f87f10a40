"""Elasticities are held against finite differences of runs that know nothing of them."""

import numpy as np
import pyomo.environ as pyo
import pytest

import bioecon_opt as bo

COLUMNS = ["npv_elasticity", "first_year_landings_elasticity", "first_year_f_elasticity"]


@pytest.fixture(scope="module")
def short(small):
    return small.replace({"years": 12, "economics.terminal_value": 1.0, "stock.numbers": [5000, 4000, 3000, 6000]})


def outputs(fishery):
    plan = fishery.replace({"solver.profile": "precise"}).optimal_path(starts=1).summary["optimal_path"]
    return np.array([plan["npv"], plan["first_year"]["landings"], plan["first_year"]["f"]])


def differences(fishery, key, value, low=-1e-4, high=1e-4):
    ends = [outputs(fishery.replace({key: np.multiply(value, 1 + step).tolist()})) for step in (low, high)]
    return (ends[1] - ends[0]) / (high - low) / outputs(fishery)


def row(fishery, key, **settings):
    return (
        fishery.sensitivity(keys=[key], starts=1, workers=1, **{"change": 0, **settings}).tables["sensitivity"].iloc[0]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "value", "others"),
    [
        ("economics.price", 2, {}),
        ("discount_rate", 0.05, {"discount_first_year": True}),
        ("stock.natural_mortality", [0.4, 0.3, 0.2, 0.2], {"stock.m_before_spawning": 0.3}),
        ("stock.stock_weight", [0.1, 0.4, 0.8, 1.4], {"stock.weight_gain": 0.3}),
        ("stock.numbers.2", 3000, {}),
        ("recruitment.beta", 1.2e-3, {"recruitment.lag": 2}),
        ("limits.catch_max", 1500, {}),
        ("limits.f_max", 0.2, {}),
        ("limits.f_change", 0.05, {"limits.previous_f": 0.5}),
        ("limits.f_fixed.2001", 0.3, {}),
        ("economics.cost_per_f", 2000, {"objective": "log(landings) + profit / 5000"}),
        (
            "stock.selectivity.spread",
            1,
            {"stock.selectivity": {"type": "logistic", "a50": 2}, "choose": {"stock.selectivity.a50": [1, 5]}},
        ),
    ],
)
def test_elasticities_agree_with_finite_differences(short, key, value, others):
    fishery = short.replace(others | {key: value})
    found = row(fishery, key)
    assert (found["method"], found["one_sided"]) == ("derivatives", False)
    assert found[COLUMNS].tolist() == pytest.approx(differences(fishery, key, value), abs=2e-4)


@pytest.mark.slow
def test_the_ends_are_runs_with_the_input_changed(short):
    result = short.sensitivity(keys=["economics.price"], change=0.2, starts=1, workers=2)
    ends = [outputs(short.replace({"economics.price": price}))[0] for price in (1.6, 2.4)]
    assert result.tables["sensitivity"].loc[0, ["npv_low", "npv_high"]].tolist() == pytest.approx(ends, rel=1e-6)
    assert len(result.plot("sensitivity").axes[0].patches) == 2


def test_money_scales_the_npv_and_leaves_the_plan(short):
    table = short.sensitivity(change=0, starts=1).tables["sensitivity"].set_index("key")
    assert {"discount_rate", "stock.numbers", "recruitment.alpha"} < set(table.index)
    assert table.filter(like="economics.", axis=0)[COLUMNS].sum().tolist() == pytest.approx([1, 0, 0], abs=1e-6)


@pytest.mark.slow
def test_a_limit_that_just_binds_makes_an_elasticity_one_sided(short):
    fishery = short.replace({"limits.catch_max": {2001: outputs(short)[1], 2002: 1e6}})
    found = row(fishery, "economics.price")
    rise, fall = (differences(fishery, "economics.price", 2, *ends)[1] for ends in [(1e-3, 2e-3), (-2e-3, -1e-3)])
    assert found["one_sided"]
    assert abs(rise - fall) > 0.02
    assert found["first_year_landings_elasticity"] == pytest.approx(rise, abs=1e-3)
    assert "catch_max in 2001" in found["note"]
    assert float(found["note"].split("for a fall, ")[1].split()[0]) == pytest.approx(fall, abs=1e-3)


@pytest.mark.slow
def test_a_number_that_an_extension_copies_is_followed(short):
    def levy(m):
        m.npv.expr -= 300 * pyo.value(m.price[2001, 4]) ** 2 * m.f[2001]

    fishery = short.extend(levy)
    found = row(fishery, "economics.price")
    assert found["method"] == "differences"
    assert found[COLUMNS].tolist() == pytest.approx(differences(fishery, "economics.price", 2), abs=1e-3)
    assert row(fishery, "discount_rate")["method"] == "derivatives"


@pytest.mark.slow
def test_a_fitted_curve_can_be_varied(root):
    fishery = bo.load(root / "examples" / "grey_bream.toml").model.replace(
        {"years": 12, "economics.cost_per_f_squared": 1e5, "economics.cost_per_f": 0, "limits": {"f_min": 0.01}}
    )
    fit = fishery.simulate(0.1).summary["recruitment"]
    given = fishery.replace({"recruitment": {"type": fit["type"], "alpha": fit["alpha"], "beta": fit["beta"]}})
    expected = differences(given, "recruitment.alpha", fit["alpha"])
    assert row(fishery, "recruitment.alpha")[COLUMNS].tolist() == pytest.approx(expected, abs=1e-3)


def test_an_end_without_a_plan_says_why(short):
    found = row(short.replace({"limits.min_ssb": 8000}), "limits.min_ssb", change=0.9)
    assert np.isnan(found["npv_high"])
    assert found["npv_low"] > found["npv"]
    assert "min_ssb" in found["note"]


@pytest.mark.parametrize(
    ("key", "said"),
    [
        ("economics.prise", "economics.price"),
        ("natural_mortality", "stock.natural_mortality"),
        ("years", "whole number"),
        ("economics.demand", "not a number"),
        ("limits.catch_max", "not set"),
    ],
)
def test_bad_keys_are_named(short, key, said):
    with pytest.raises(bo.InputError, match=said):
        short.sensitivity(keys=[key])


@pytest.mark.slow
def test_plaice_gives_the_independent_values(shared):
    table = (
        bo.load(shared / "examples" / "plaice_advice.toml", {"catch_options": None, "optimal_path.starts": 1})
        .run(workers=1)
        .tables["sensitivity"]
    )
    assert table["npv_elasticity"].tolist() == pytest.approx(
        [1.697340, -0.219529, -0.711191, -0.537486, 0.881787, 0.260592], abs=1e-5
    )
    assert table["first_year_landings_elasticity"].tolist() == pytest.approx(
        [0.168048, -0.168048, 0.040978, 0.074389, 0.233705, 1.464476], abs=1e-5
    )
    assert table["npv_low"].tolist() == pytest.approx(
        [1093910.7, 1346407.1, 1413217.2, 1390850.5, 1197996.0, 1282516.1], rel=1e-6
    )
    assert table["npv_high"].tolist() == pytest.approx(
        [1541066.6, 1288567.2, 1225625.9, 1249083.8, 1430609.3, 1351213.3], rel=1e-6
    )
