"""Where open access could mislead: equilibria that are not reached, caps, and taxes that do not give the plan."""

import numpy as np
import pytest
from scipy.optimize import brentq

import bioecon_opt as bo

from .by_hand import NUMBERS, PRICE, WEIGHT, at_rest, fished, one_stock, said, ssb
from .test_open_access import LINEAR, RICKER, run, two_fleets

CURVE = {"recruitment": {"type": "beverton_holt", "alpha": 3, "beta": 0.002}}


def numbers_at_rest(f):
    per_recruit = ssb(at_rest(f, 1))
    return at_rest(f, max(3 * per_recruit - 1, 0) / (0.002 * per_recruit))


@pytest.mark.parametrize("years", [5, 40])
def test_the_equilibrium_is_where_the_path_goes(years):
    # Landings lose 1 a tonne, and the subsidy pays for an f of 3 in an empty sea.
    fishery = one_stock(CURVE | {"years": years, "economics.cost_per_f_squared": 300, "stock.numbers": NUMBERS / 2})
    summary, _, result = run(fishery, tax=PRICE + 1, effort_tax=-2300)
    rest = summary["equilibrium"]
    assert rest["f"] == pytest.approx(3) and rest["collapsed"]
    assert "also at an f of 0." in said(result, "optimality") and not said(result, "assumption")


@pytest.mark.slow
def test_each_start_finds_its_own_equilibrium_and_names_the_other():
    def gain(f):
        landings = fished(numbers_at_rest(f), f)[0] @ WEIGHT
        return PRICE * landings * (2 - landings / 330) - 300 * f

    grid = np.linspace(0.01, 3, 300)
    pays = np.array([gain(f) > 0 for f in grid])
    low, high = (brentq(gain, *grid[i : i + 2]) for i in np.flatnonzero(pays[:-1] & ~pays[1:]))
    market = {"economics.demand": "linear", "economics.price_flexibility": 1, "economics.reference_landings": 330}
    for own, other in (low, high), (high, low):
        start = {"economics.cost_per_f": 300, "stock.numbers": 1.1 * numbers_at_rest(own)}
        summary, _, result = run(one_stock(CURVE | LINEAR | market | start))
        assert summary["equilibrium"]["f"] == pytest.approx(own, rel=1e-6)
        assert f"also at an f of {other:.3g}." in said(result, "optimality")


def test_a_path_that_does_not_reach_the_equilibrium_is_named():
    result = run(one_stock(LINEAR | RICKER | {"limits.f_min": 0.01}), f=0.3, adjustment=4.5)[2]
    assert "does not lead to the bionomic equilibrium, which is not stable" in said(result, "assumption")
    summary, _, result = run(one_stock(), f=0, adjustment=0.3)
    assert summary["equilibrium"]["stable"] and "it ends with an f of 0." in said(result, "assumption")
    assert not run(one_stock(), f=0.3, adjustment=0.3)[2].warnings


def test_a_remnant_counts_as_collapsed():
    market = {"economics.price_flexibility": 0.9, "economics.reference_landings": 500, "economics.cost_per_f": 150}
    rest = run(one_stock(CURVE | LINEAR | market), f=2, adjustment=0.5)[0]["equilibrium"]
    assert 1e-6 < rest["ssb"] / ssb(NUMBERS) < 1e-3 and rest["collapsed"]


def test_effort_that_overshoots_to_its_cap_is_named():
    _, table, result = run(one_stock(), f=0.2, adjustment=5)
    assert table["f"][1] == 10 and table["profit"][1] < 0
    assert "(limits.f_max), the default, in 2031" in said(result, "bound")


def test_fishers_who_are_indifferent_to_effort_are_named():
    fishery = one_stock(LINEAR | {"economics.cost_per_f": 0, "economics.cost_per_tonne": 0.5})
    assert "In 2030-2034, profit per unit of effort does not fall" in said(run(fishery, tax=2.5)[2], "optimality")
    assert not said(run(fishery, tax=2.6)[2], "optimality")


def test_the_last_tax_is_said_to_hold_for_ever():
    fishery = one_stock({"economics.terminal_value": 0, "horizon": "infinite"})
    settings = {"f": 0.3, "adjustment": 0.3}
    assert "taxes of year 2034 hold for ever" in said(run(fishery, tax=[0, 0.5], **settings)[2], "horizon")
    assert not said(run(fishery, tax=0.5, **settings)[2], "horizon")
    assert "uses those of year 2034" in said(run(one_stock(), tax={2030: 0, 2031: 0.5})[2], "assumption")


@pytest.mark.parametrize("held", [True, False])
def test_quota_prices_serve_with_a_fleet_that_is_held_or_lands_nothing(held):
    catches = {"cod": {"catchability": 0.3, "landed_share": 0}}
    bycatch = {"catches": catches, "other_revenue_per_effort": 2000, "cost_per_effort_squared": 1000}
    fishery = two_fleets(nets={"held": True} if held else bycatch)
    plan = fishery.optimal_path(starts=1).tables["optimal_path_by_fleet"]
    tax, effort = (plan.pivot(index="year", columns="fleet", values=name) for name in ("quota_price", "effort"))
    on_effort = 0 if held else {"nets": 0.8 * 2000 - 900 - 2000 * effort["nets"]}
    result = run(fishery, tax=tax, effort_tax=on_effort)[2]
    np.testing.assert_allclose(result.tables["open_access_by_fleet"]["effort"], plan["effort"], atol=1e-6)
    assert ("(tax.nets) has no effect" if held else "(tax.nets) is empty") in said(result, "unused_input")


def test_a_sweep_of_taxes_leads_with_the_value_before_tax():
    scenario = bo.Scenario(one_stock(), open_access={"best_plan": False})
    result = scenario.sweep({"open_access.tax": [0, 0.5]}, workers=1, progress=False)
    assert list(result.summary["sweep"])[2:] == ["open_access.objective", "open_access.npv"]
    assert "before tax ranges from" in " ".join(str(result).split())
