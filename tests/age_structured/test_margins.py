"""What a small fisher's last unit of effort earns, lands and costs, against closed forms."""

import numpy as np
import pytest

from bioecon_opt.age_structured.management.margins import margins, margins_along
from bioecon_opt.age_structured.simulator import Simulator

from . import by_hand as hand
from .by_hand import one_fleet, one_stock

COSTS = {"cost_per_tonne": 0.2, "stock_effect": -0.6, "reference_biomass": 1500}
MARKET = {"price_flexibility": 0.3, "reference_landings": 400, "demand": "linear"}
PER_F = 500 * (hand.NUMBERS @ hand.WEIGHT / 1500) ** -0.6


def under(table, keys):
    return {f"{table}.{name}": value for name, value in keys.items()}


def averages(f):
    """Revenue and landings per unit of f, where all fleets together fish at f."""
    landings = (hand.fished(hand.NUMBERS, max(f, 1e-30))[0] / max(f, 1e-30)) @ hand.WEIGHT
    return hand.PRICE * (1 - 0.3 * (f * landings / 400 - 1)) * landings, landings


def both_ways(fishery, effort):
    simulator, effort = Simulator(fishery), np.array([effort], dtype=float)
    along = margins_along(simulator.follow(simulator.calm, effort))
    return np.array(margins(simulator.course(simulator.calm), 0, effort))[:, 0], np.array(along)[:, 0, 0]


def levy(m):
    for year in m.years:
        m.cost[year] = m.cost[year].expr + 0.1 * m.revenue[year] + 0.05 * m.landings[year] + 900 * m.f[year] ** 3
        m.profit[year] = m.profit[year].expr - 40 * m.f[year] - 0.01 * m.ssb[year]


@pytest.mark.parametrize("extended", [False, True])
@pytest.mark.parametrize("f", [0, 0.4])
def test_one_stock(f, extended):
    fishery = one_stock(under("economics", COSTS | MARKET | {"fixed_cost": 300}))
    revenue, landings = averages(f)
    cost = PER_F + 4000 * f + 0.2 * landings
    if extended:
        fishery, cost = fishery.extend(levy), cost + 0.1 * revenue + 0.05 * landings + 2700 * f**2 + 40
    for found in both_ways(fishery, [f]):
        assert found[:, 0] == pytest.approx([revenue, landings, cost], rel=1e-8)


def crowding(m):
    for year in m.years:
        more = 70 * m.effort[year, "trawl"] * m.effort[year, "nets"] + 0.05 * m.landed[year, "trawl", "cod"]
        m.cost[year, "trawl"] = m.cost[year, "trawl"].expr + more


@pytest.mark.parametrize("extended", [False, True])
@pytest.mark.parametrize("f", [0, 0.4])
def test_fleets_with_crews_and_other_revenue(f, extended):
    nets = {"effort": 0.2, "cost_per_effort": 90, "catches": {"cod": {"catchability": list(hand.SELECTIVITY)}}}
    trawl = under("fleets.trawl", COSTS | {"crew_share": 0.3, "other_revenue_per_effort": 120})
    fishery = one_fleet(trawl | under("stocks.cod", MARKET) | {"fleets.nets": nets})
    revenue, landings = averages(f + 0.2)
    cost = PER_F + 4000 * f + 0.2 * landings + 0.3 * (revenue + 120)
    if extended:
        fishery, cost = fishery.extend(crowding), cost + 70 * 0.2 + 0.05 * landings
    for found in both_ways(fishery, [f, 0.2]):
        assert found == pytest.approx(np.array([[revenue + 120, revenue], [landings] * 2, [cost, 90]]), rel=1e-8)
