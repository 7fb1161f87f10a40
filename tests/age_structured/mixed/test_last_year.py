"""A rest has the last year's inputs alone, although its fish come from the year before."""

import pytest

import bioecon_opt as bo

STOCK = {
    "numbers": [90, 50, 25],
    "plus_group": True,
    "stock_weight": [0.5, 1, 2],
    "maturity": [0, 0.5, 1],
    "natural_mortality": 0.2,
    "recruitment": {"type": "beverton_holt", "alpha": 4, "beta": 0.035},
    "price": 2,
}
AREAS = {
    "areas": ["x", "y"],
    "fleets.boats.area": "x",
    **{f"stocks.{name}.recruits_to": {"x": 0.5, "y": 0.5} for name in "ab"},
}


def fishery(changes):
    catches = {name: {"catchability": 0.03} for name in "ab"}
    boats = {"effort": 10, "cost_per_effort": 3, "catches": catches}
    plain = bo.MixedFishery(years=4, discount_rate=0.05, stocks={"a": STOCK, "b": STOCK}, fleets={"boats": boats})
    return plain.replace(changes)


@pytest.mark.parametrize(
    ("key", "before", "after", "others"),
    [
        ("stocks.b.natural_mortality", 0.2, 0.4, {}),
        ("fleets.boats.catches.b.catchability", 0.03, 0.06, {}),
        pytest.param("stocks.b.predation.a", 0.0005, 0.001, {}, marks=pytest.mark.slow),
        ("stocks.b.movement.y.x", 0, 0.5, AREAS),
    ],
)
def test_a_mixed_rest_is_that_of_the_last_years_inputs(key, before, after, others):
    changing, level = (
        fishery(others | {key: value}).reference_points(starts=1) for value in ({1: before, 4: after}, after)
    )
    for point in ("mey", "status_quo"):
        found, expected = (result.summary["reference_points"][point] for result in (changing, level))
        assert found["ssb"] == pytest.approx(expected["ssb"], rel=1e-6)
    assert any("use those of 4" in warning for warning in changing.warnings)


def unchanged(m):
    """An extension that sends the fishery through its Pyomo model."""


@pytest.mark.slow
@pytest.mark.parametrize("analysis", ["reference_points", "open_access"])
def test_so_is_the_rest_of_an_extended_stock(analysis):
    stock = {name: value for name, value in STOCK.items() if name not in ("recruitment", "price")}
    plain = bo.AgeStructured(
        years=4,
        discount_rate=0.05,
        stock=stock | {"selectivity": 1, "natural_mortality": {1: 0.2, 4: 0.4}},
        recruitment=STOCK["recruitment"],
        economics={"price": 2, "cost_per_f": 100},
    )
    settings = {"best_plan": False} if analysis == "open_access" else {}
    found, expected = (getattr(own, analysis)(**settings).summary[analysis] for own in (plain.extend(unchanged), plain))
    point = "equilibrium" if settings else "mey"
    assert found[point]["ssb"] == pytest.approx(expected[point]["ssb"], rel=1e-5)
