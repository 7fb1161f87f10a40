"""The reference points of an extended stock, against equilibria that NumPy finds."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

from .by_hand import PRICE, WEIGHT, M, at_rest, cost, fished, npv, older, one_fleet, one_stock, ssb


def best(function):
    return minimize_scalar(lambda f: -function(f), bounds=(0.01, 2), options={"xatol": 1e-10}).x


def cannibalism(m):
    for year, *stock, age in m.natural_mortality:
        if age == 1:
            m.natural_mortality[(year, *stock, age)] = M + m.ssb[(year, *stock)] / 5000


def mortality(spawners):
    return M + np.array([spawners / 5000, 0, 0])


def recruits(spawners):
    return 3 * spawners / (1 + 0.002 * spawners)


def rest(f):
    """The numbers, the landings and the profit of the cannibals."""

    def numbers(spawners):
        return at_rest(f, recruits(spawners), mortality(spawners))

    spawners = brentq(lambda s: ssb(numbers(s)) - s, 1e-6, 1e5, xtol=1e-12)
    landings = fished(numbers(spawners), f, mortality(spawners))[0] @ WEIGHT
    return numbers(spawners), landings, PRICE * landings - cost(f)


CURVE = {"type": "beverton_holt", "alpha": 3, "beta": 0.002}


@pytest.fixture(scope="module")
def points():
    return one_stock({"recruitment": CURVE}).extend(cannibalism).reference_points().summary["reference_points"]


def gain_from_one_year(f):
    def worth(first):
        return npv(
            [first] + [f] * 500,
            rest(f)[0],
            mortality=lambda numbers: mortality(ssb(numbers)),
            next_year=lambda survivors, numbers: older(survivors, recruits(ssb(numbers))),
        )

    return worth(f + 1e-5) - worth(f - 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("point", "find"),
    [
        ("unfished", lambda: 0),
        ("msy", lambda: best(lambda f: rest(f)[1])),
        ("mey", lambda: best(lambda f: rest(f)[2])),
        ("open_access", lambda: brentq(lambda f: rest(f)[2], 0.3, 2)),
        ("discounted", lambda: brentq(gain_from_one_year, 0.1, 0.6, xtol=1e-8)),
    ],
)
def test_the_points_of_a_stock_of_cannibals(points, point, find):
    f = find()
    numbers, landings, profit = rest(f)
    right = {"f": f, "landings": landings, "ssb": ssb(numbers), "recruits": numbers[0], "profit": profit}
    assert dict(points[point]) == pytest.approx(right, rel=1e-5, abs=1e-5)


@pytest.mark.slow
def test_a_vanishing_stock_eats_nobody_so_it_crashes_where_a_plain_one_does(points):
    assert points["crash"]["f"] == pytest.approx(brentq(lambda f: 3 * ssb(at_rest(f, 1)) - 1, 0.1, 10), rel=1e-5)


def test_a_mixed_fishery_of_the_cannibals_has_the_same_mey():
    result = one_fleet({"stocks.cod.recruitment": CURVE}).extend(cannibalism).reference_points(starts=2)
    mey, f = result.summary["reference_points"]["mey"], best(lambda f: rest(f)[2])
    assert (mey["effort"]["trawl"], mey["profit"]) == pytest.approx((f, rest(f)[2]), rel=1e-5)


@pytest.mark.slow
def test_a_cost_that_rises_as_the_stock_falls_moves_mey():
    def searching(m):
        for year in m.years:
            m.cost[year].expr += 2e6 * m.f[year] / m.ssb[year]

    f = best(lambda f: PRICE * fished(at_rest(f), f)[0] @ WEIGHT - cost(f) - 2e6 * f / ssb(at_rest(f)))
    mey = one_stock().extend(searching).reference_points().summary["reference_points"]["mey"]
    assert mey["f"] == pytest.approx(f, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("lag", [0, 1, 3])
def test_an_idle_extension_moves_no_point(lag):
    fishery = one_stock({"recruitment": CURVE | {"lag": lag}, "stock.f_before_spawning": 0.3})
    plain, extended = (f.reference_points().summary["reference_points"] for f in (fishery, fishery.extend(id)))
    for name, point in plain.items():
        assert dict(extended[name]) == pytest.approx(dict(point), rel=1e-5, abs=1e-5), name
