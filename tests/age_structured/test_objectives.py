"""Objectives, constraints and chosen inputs, against fisheries that say the same in another way."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

import bioecon_opt as bo

AGES = np.arange(1, 5)
LOGISTIC = {"type": "logistic", "a50": 2, "spread": 1}


@pytest.fixture(scope="module")
def short(small):
    return small.replace({"years": 10})


def plan(fishery):
    return fishery.optimal_path(starts=1)


def summary(fishery):
    return plan(fishery).summary["optimal_path"]


@pytest.mark.parametrize(
    ("text", "limits"),
    [
        ("landings <= 900", {"catch_max": 900}),
        ("year < 2008 or ssb >= 13000", {"min_ssb": {2008: 13000}}),
        ("landings <= (700 if year < 2004 else 1500)", {"catch_max": {2001: 700, 2004: 1500}}),
    ],
)
def test_a_constraint_is_the_limit_that_says_the_same(short, text, limits):
    ours, theirs = (
        plan(short.replace({"constraints.profit": text})),
        plan(short.replace({f"limits.{k}": v for k, v in limits.items()})),
    )
    assert ours.summary["optimal_path"]["npv"] == pytest.approx(theirs.summary["optimal_path"]["npv"], rel=1e-7)
    prices = [
        r.tables["shadow_prices"].set_index("limit").loc[name] for r, name in [(ours, "profit"), (theirs, *limits)]
    ]
    assert prices[0].to_numpy() == pytest.approx(prices[1].to_numpy(), abs=1e-5)
    assert abs(prices[0]["shadow_price"]).max() > 0.01


def test_an_objective_is_the_discounted_sum_of_the_columns_that_it_names(short):
    keys = {"stock.landed_share": [0.2, 0.7, 1, 1], "stock.discard_weight": 0.07, "stock.weight_gain": 0.3}
    result = plan(
        short.replace(keys | {"objective": "sqrt(landings) - 0.1 * discards + biomass / 1e4 + recruits / 1e4"})
    )
    table, weights = result.tables["optimal_path"], 1.05 ** -np.arange(10)
    payoff = table.eval("sqrt(landings) - 0.1 * discards + biomass / 1e4 + recruits / 1e4")
    assert result.summary["optimal_path"]["objective"] == pytest.approx(payoff @ weights)
    assert result.summary["optimal_path"]["npv"] == pytest.approx(table["profit"] @ weights)


@pytest.mark.parametrize(
    ("demand", "price"),
    [("linear", lambda q: 2 * (1 - 0.3 * (q / 1000 - 1))), ("isoelastic", lambda q: 2 * (q / 1000) ** -0.3)],
)
def test_surplus_is_the_area_under_the_demand_curve_less_costs(short, demand, price):
    monopoly = short.replace(
        {"economics.price_flexibility": 0.3, "economics.reference_landings": 1000, "economics.demand": demand}
    )
    private, social = plan(monopoly), plan(monopoly.replace({"objective": "surplus"}))
    table = social.tables["optimal_path"]
    areas = np.array([quad(price, 0, landings)[0] for landings in table["landings"]])
    assert social.summary["optimal_path"]["objective"] == pytest.approx(
        (areas - table["cost"]) @ 1.05 ** -np.arange(10), rel=1e-5
    )
    assert "monopolist" in " ".join(private.warnings)
    assert "monopolist" not in " ".join(social.warnings)


def test_an_infeasible_constraint_is_named_and_a_simulation_reports_it(short):
    fishery = short.replace({"constraints.jobs": "landings >= 9000"})
    with pytest.raises(bo.InfeasibleError, match="jobs"):
        plan(fishery)
    assert "(constraints.jobs) in 2001-2010" in " ".join(fishery.simulate(0.2).warnings)


def test_curves_of_selectivity(short):
    rising = 1 / (1 + np.exp(-np.log(19) * (AGES - 2)))
    dome = {**LOGISTIC, "type": "dome", "falling_a50": 4, "falling_spread": 2, "height": 0.5}
    for curve, expected in [(LOGISTIC, rising), (dome, 0.5 * rising / (1 + np.exp(np.log(19) * (AGES - 4) / 2)))]:
        table = short.replace({"stock.selectivity": curve}).simulate(1).tables["simulation_by_age"]
        assert table["fishing_mortality"][:4].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("key", "ends", "others"),
    [
        ("stock.selectivity.a50", [1, 5], {"stock.selectivity": LOGISTIC}),
        ("limits.f_fixed", [0, 1], {}),
    ],
)
def test_a_chosen_key_is_the_best_of_its_values(short, key, ends, others):
    fishery = short.replace(others)
    best = minimize_scalar(lambda v: -summary(fishery.replace({key: v}))["npv"], bounds=ends, options={"xatol": 1e-3})
    found = summary(fishery.replace({"choose": {key: ends}}))
    assert found["chosen"][key] == pytest.approx(best.x, abs=2e-3)
    assert found["npv"] == pytest.approx(-best.fun, rel=1e-5)


@pytest.mark.parametrize(
    ("key", "ends", "best"),
    [
        ("economics.cost_per_tonne", [0, 1], 0),
        ("stock.natural_mortality", [0.1, 0.15], 0.1),
        ("stock.stock_weight.3", [1, 2], 2),
        ("stock.landed_share", [0.5, 0.8], 0.8),
        ("recruitment.alpha", [4, 9], 9),
        ("discount_rate", [0.02, 0.2], 0.02),
        ("limits.catch_max", [500, 800], 800),
        ("limits.f_max", [0.05, 0.1], 0.1),
    ],
)
def test_every_table_follows_a_chosen_key(short, key, ends, best):
    ours, theirs = plan(short.replace({"choose": {key: ends}})), plan(short.replace({key: best}))
    assert ours.tables["optimal_path"].to_numpy() == pytest.approx(
        theirs.tables["optimal_path"].to_numpy(), rel=1e-3, abs=1e-2
    )
    assert "end of its range" in " ".join(ours.warnings)


def test_analyses_that_do_not_optimise_keep_the_declared_value(short):
    plain = short.replace({"stock.selectivity": LOGISTIC})
    result = plain.replace({"choose": {"stock.selectivity.a50": [3, 5]}}).simulate(0.3)
    assert result.summary["simulation"]["npv"] == pytest.approx(plain.simulate(0.3).summary["simulation"]["npv"])
    assert "(stock.selectivity.a50) at 2" in " ".join(result.warnings)


def test_an_extension_can_put_a_price_on_a_choice(short):
    def hatchery(m):
        m.npv.expr -= 50 * pyo.exp(m.chosen["recruitment.alpha"] / 3)

    fishery = short.replace({"choose": {"recruitment.alpha": [4, 20]}}).extend(hatchery)
    alpha = summary(fishery)["chosen"]["recruitment.alpha"]
    low, high = (summary(short.replace({"recruitment.alpha": alpha + step}))["npv"] for step in (-0.01, 0.01))
    assert (high - low) / 0.02 == pytest.approx(50 / 3 * np.exp(alpha / 3), rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"objective": "landing"}, "landings"),
        ({"objective": "profits"}, "Did you mean 'profit'"),
        ({"objective": "year"}, "does not depend"),
        ({"objective": "where(ssb > 3000, profit, 0)"}, "jumps"),
        ({"constraints.a": "sbb >= 3"}, "'ssb'"),
        ({"constraints.a": "landings"}, "comparison"),
        ({"constraints.a": "ssb >= 3 or f <= 1"}, "jumps"),
        ({"choose": {"economics.prize": [1, 2]}}, r"economics\.price"),
        ({"choose": {"economics.price": [2, 2]}}, "empty"),
        ({"choose": {"economics.price": [-1, 2]}}, "negative"),
        ({"choose": {"stock.numbers": [1, 2]}}, "not a number"),
        ({"choose": {"recruitment.log_sd": [0.1, 2]}}, "changes nothing"),
        ({"stock.selectivity": {"type": "logit", "a50": 2}}, "logistic"),
    ],
)
def test_slips_are_refused_by_name(short, changes, said):
    with pytest.raises(bo.InputError, match=said):
        short.replace(changes)
