"""Surplus, quota prices and the value of a fish, against plain NumPy, quadrature and finite differences."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import bioecon_opt as bo

from . import by_hand as hand
from .by_hand import analysed, one_fleet, one_stock

DISCOUNT = (1 + hand.RATE) ** -np.arange(5)
RESPONSES = {"linear": lambda q: 1 - 0.3 * (q / 400 - 1), "isoelastic": lambda q: (q / 400) ** -0.3}
NETS = {"effort": 0.2, "cost_per_effort": 300, "cost_per_effort_squared": 3000, "crew_share": 0.25}
SAME_GEAR = {"fleets.nets": NETS | {"catches": {"cod": {"catchability": hand.SELECTIVITY.tolist()}}}}
OTHER_GEAR = {"fleets.nets": NETS | {"catches": {"cod": {"catchability": [0, 0.3, 1], "price": 4}}}}
FOR_EVER = {"horizon": "infinite", "economics.terminal_value": 0}


def market(demand="linear", table="economics"):
    keys = {"price_flexibility": 0.3, "reference_landings": 400, "demand": demand}
    return {f"{table}.{name}": value for name, value in keys.items()}


def buyers_gain(landings, demand="linear", price=hand.PRICE):
    response = RESPONSES[demand]
    return np.array([price * (quad(response, 0, q)[0] - q * response(q)) for q in landings])


def text(result):
    return " ".join(str(result).split())


def best(fishery):
    result = fishery.optimal_path(starts=1)
    return result, result.summary["optimal_path"], result.tables["optimal_path"]


@pytest.mark.slow
def test_the_example_without_an_end(shared):
    result = bo.load(shared / "examples/plaice_forever.toml").run(workers=1, progress=False)
    summary, table = result.summary["optimal_path"], result.tables["optimal_path"].set_index("year")
    found = [summary[name] for name in ("objective", "surplus", "npv", "consumer_surplus")] + [summary["long_run"]["f"]]
    assert found == pytest.approx([2306769.8, 2306769.8, 1426167.7, 880602.1, 0.211177], rel=1e-5)
    row = table.loc[2017, ["f", "landings", "consumer_surplus", "quota_price"]]
    assert [*row, table["f"][2037]] == pytest.approx([0.222040, 97730.68, 43297.17, 0.929025, 0.210770], rel=1e-5)
    assert table["f"][2008] < 1e-7 and table["quota_price"][2008] > 0 and len(table) == 30


@pytest.mark.parametrize("demand", RESPONSES)
def test_consumer_surplus_is_the_area_above_the_price(demand):
    result = one_stock(market(demand)).simulate(f=[0.1, 0.5, 0, 0.3, 0.3])
    summary, table = result.summary["simulation"], result.tables["simulation"]
    gain = np.insert(buyers_gain(table["landings"].drop(2), demand), 2, 0)
    assert list(table["consumer_surplus"]) == pytest.approx(gain, rel=1e-5)
    assert list(table["discounted_surplus"]) == pytest.approx((gain + table["profit"]) * DISCOUNT, rel=1e-5)
    assert summary["consumer_surplus"] == pytest.approx(gain @ DISCOUNT, rel=1e-5)
    assert summary["surplus"] == pytest.approx(summary["npv"] + gain @ DISCOUNT, rel=1e-5)
    assert summary["present_revenue"] - summary["present_cost"] == pytest.approx(table["profit"] @ DISCOUNT)
    assert "against having none of this fish" in text(result)
    assert ("without limit" in text(result)) == (demand == "isoelastic")


def test_an_infinite_surplus_is_refused():
    with pytest.raises(bo.InputError, match=r"price_flexibility.*surplus is infinite"):
        one_stock(market("isoelastic") | {"economics.price_flexibility": 1})
    with pytest.raises(bo.InputError, match=r"cod\.price_flexibility.*surplus is infinite"):
        one_fleet(market("isoelastic", "stocks.cod") | {"stocks.cod.price_flexibility": 1.2})
    drawn = {"uncertain": {"economics.price_flexibility": {"range": [0.2, 1.02]}}}
    with pytest.raises(bo.InputError, match="surplus is infinite"):
        one_stock(market("isoelastic") | drawn).simulate(f=0.3, draws=300)


def test_buyers_gain_goes_by_an_extensions_prices_and_its_own_column_stays():
    def dearer(m):
        for entry in m.price.values():
            entry.set_value(5)
        m.surplus = pyo.Expression(m.years, rule=lambda m, year: 7 * m.f[year])

    table = one_stock(market()).extend(dearer).simulate(f=0.3).tables["simulation"]
    assert list(table["consumer_surplus"]) == pytest.approx(buyers_gain(table["landings"], price=5))
    assert list(table["surplus"]) == pytest.approx([2.1] * 5)


@pytest.mark.parametrize("analysis", ["simulation", "optimal_path", "competition", "ensemble"])
def test_the_accounts_of_fleets_add_up(analysis):
    settings = {"simulation": {}, "ensemble": {"draws": 2, "starts": 1}}.get(analysis, {"starts": 1})
    fishery = one_fleet(SAME_GEAR | market(table="stocks.cod") | {"stocks.cod.terminal_value": 0})
    result = analysed(fishery, analysis, **settings)
    table, summary = result.tables.get("ensemble_by_year", result.tables[analysis]), result.summary[analysis]
    gain, nets = buyers_gain(table["landings.cod"]), summary["fleets"]["nets"]
    assert list(table["surplus"]) == pytest.approx(table["revenue"] - table["cost"] + gain)
    total = summary["surplus"]["mean"] if analysis == "ensemble" else summary["surplus"]
    assert total == pytest.approx((table["profit"] + gain) @ DISCOUNT)
    effort = table["effort.nets"]
    assert nets["crew_pay"] == pytest.approx(0.25 * nets["revenue"]) == table["crew_pay"] @ DISCOUNT
    assert nets["gva"] == pytest.approx(nets["revenue"] - (300 * effort + 3000 * effort**2) @ DISCOUNT)
    assert nets["npv"] == pytest.approx(nets["revenue"] - nets["cost"])


def test_policies_and_cases_have_a_surplus():
    fishery, rule = one_stock(market()), {"steady": {"type": "constant_f", "f": 0.3}}
    gain = buyers_gain(fishery.simulate(f=0.3).tables["simulation"]["landings"]) @ DISCOUNT
    result = analysed(fishery, "policy_comparison", policies=rule, draws=2, perfect_foresight=False)
    assert result.tables["policy_comparison"]["present_consumer_surplus"][0] == pytest.approx(gain)
    cases = bo.compare({"market": fishery.simulate(f=0.3), "fixed": one_stock().simulate(f=0.3)})
    assert cases.tables["comparison"]["present_consumer_surplus"][0] == pytest.approx(gain)


@pytest.mark.parametrize("extended", [False, True])
def test_fishers_who_pay_the_quota_price_choose_the_plan(extended):
    fishery = one_stock(market() | {"objective": "surplus", "economics.cost_per_tonne": 0.2})
    result, summary, table = best(fishery.extend(lambda m: None) if extended else fishery)
    numbers = hand.NUMBERS
    for f, tax in zip(table["f"], table["quota_price"], strict=True):

        def last_unit(f, numbers=numbers, tax=tax):
            landings = hand.fished(numbers, f)[0] @ hand.WEIGHT
            return (hand.PRICE * RESPONSES["linear"](landings) - 0.2 - tax) * landings / f - 500 - 4000 * f

        assert brentq(last_unit, 1e-6, 2) == pytest.approx(f, rel=1e-7)
        numbers = hand.older(hand.fished(numbers, f)[1])
    assert summary["quota_price"]["beside_rent"] == [] and "not a pure resource rent" not in text(result)


def test_a_closed_year_has_the_least_tax_that_keeps_fishers_in_port():
    result, summary, table = best(one_stock({"limits.f_fixed": {2030: 0}}))
    per_f = (hand.SELECTIVITY * hand.NUMBERS * (1 - np.exp(-hand.M)) / hand.M) @ hand.WEIGHT
    assert table["quota_price"][0] == pytest.approx(hand.PRICE - 500 / per_f, rel=1e-7)
    assert summary["quota_price"]["beside_rent"] == ["limits"] and "not a pure resource rent" in text(result)


@pytest.mark.parametrize(
    ("changes", "reason"), [(market(), "market"), ({"objective": "profit + landings"}, "objective")]
)
def test_what_else_a_price_holds_is_named(changes, reason):
    assert best(one_stock(changes))[1]["quota_price"]["beside_rent"] == [reason]


def test_one_tax_serves_fleets_with_the_same_gear_and_no_others():
    no_crew = {"fleets.nets.crew_share": 0}
    result, summary, table = best(one_fleet(SAME_GEAR).replace(no_crew))
    assert list(table["quota_price.nets"]) == pytest.approx(list(table["quota_price.trawl"]), rel=1e-6)
    assert not summary["quota_price"]["no_single_tax"] and "the same for all fleets" in text(result)
    # A fleet that is too dear to sail has a lower price, and stays in port under the other's.
    _, summary, table = best(one_fleet(SAME_GEAR).replace({"fleets.nets.cost_per_effort": 9000}))
    assert (table["quota_price.nets"] < 0).all() and not summary["quota_price"]["no_single_tax"]
    result, summary, table = best(one_fleet(OTHER_GEAR))
    assert summary["quota_price"]["no_single_tax"] == "2030-2034" and "no single tax" in text(result)
    nets = result.tables["optimal_path_by_fleet"].query("fleet == 'nets'")
    landed = result.tables["optimal_path_by_catch"].query("fleet == 'nets'")["landings"].to_numpy()
    rent = 0.75 * nets["revenue"] - nets["effort"] * (300 + 6000 * nets["effort"])
    assert list(nets["quota_price"]) == pytest.approx(list(rent / landed))


@pytest.mark.parametrize("route", ["mapped", "mixed", pytest.param("pyomo", marks=pytest.mark.slow)])
@pytest.mark.parametrize("endless", [False, True])
def test_the_value_of_a_fish_is_what_adding_one_gains(endless, route):
    """At the best plan, it makes no difference to first order whether f is chosen anew."""
    fishery = one_stock(FOR_EVER if endless else None)
    if route == "mixed":
        fishery = one_fleet({"horizon": "infinite", "stocks.cod.terminal_value": 0} if endless else None)
    fishery = fishery.replace({"years": 70}) if endless else fishery
    result, _, table = best(fishery.extend(lambda m: None) if route == "pyomo" else fishery)
    fs = table["effort.trawl" if route == "mixed" else "f"].to_list()
    fs += fs[-1:] * (200 if endless else 0)
    by_age = result.tables["optimal_path_by_age"]
    numbers, values = (by_age[name].to_numpy().reshape(-1, 3) for name in ("numbers", "fish_value"))
    for t in (0, 2, len(table) - 1):
        slopes = [(hand.npv(fs[t:], numbers[t] + one) - hand.npv(fs[t:], numbers[t] - one)) / 2 for one in np.eye(3)]
        assert list(values[t]) == pytest.approx(slopes, rel=1e-4)
    assert result.plot("fish_value").axes and result.plot("quota_price").axes


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, FOR_EVER])
def test_the_value_of_a_fish_under_a_limit_is_the_slope_of_the_best_surplus(changes):
    curve = {"recruitment": {"type": "beverton_holt", "alpha": 1.2, "beta": 0.0008}}
    fishery = one_stock(market() | curve | changes | {"objective": "surplus", "limits.catch_max": 330})
    result, summary, _ = best(fishery)
    more, fewer = (best(fishery.replace({"stock.numbers.1": 600 + step}))[1]["objective"] for step in (1, -1))
    assert summary["quota_price"]["beside_rent"] == ["limits"]
    assert result.tables["optimal_path_by_age"]["fish_value"][1] == pytest.approx((more - fewer) / 2, rel=1e-4)
