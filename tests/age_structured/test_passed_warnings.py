"""An analysis that rests on optimal plans, or on reference points, carries their warnings."""

import pytest

from .by_hand import WEIGHT, analysed, one_fleet, one_stock, said

ON_PLANS = {
    "optimal_path": {"starts": 1},
    "ensemble": {"draws": 2, "starts": 1},
    "sensitivity": {"keys": ["discount_rate"], "change": 0, "starts": 1},
    "shadow_cost": {"limit": "min_ssb", "values": [10], "starts": 1},
    "shadow_cost with draws": {"limit": "min_ssb", "values": [10], "draws": 2},
    "catch_options": {"interim": {"f": 0.3}, "options": {"none": {"f": 0}}, "starts": 1},
    "policy_comparison with a bound": {"policies": {"rule": {"type": "constant_f", "f": 0.3}}, "draws": 2},
    "policy_comparison with replanning": {"policies": {"again": "reoptimise"}, "draws": 1, "perfect_foresight": False},
}
ON_MIXED_PLANS = {name: ON_PLANS[name] for name in ("optimal_path", "ensemble", "sensitivity")} | {
    "shadow_cost": {"limit": "stocks.cod.min_ssb", "values": [10], "starts": 1},
    "catch_options": {"options": {"none": {"multiplier": 0}}, "starts": 1},
    "competition": {"starts": 1},
}


def run(fishery, name, settings=ON_PLANS):
    return analysed(fishery, name.split()[0], **settings[name])


@pytest.mark.parametrize("name", ON_PLANS)
def test_a_plan_that_strips_the_stock_at_the_horizon(name):
    fishery = one_stock({"years": 10, "economics.terminal_value": 0, "recruitment.log_sd": 0.1})
    assert "mines the stock" in said(run(fishery, name), "horizon")


@pytest.mark.parametrize("name", ON_PLANS)
def test_a_plan_that_rests_on_the_default_bound(name):
    free_fishing = one_stock({"years": 3, "economics": {"price": 1}, "recruitment.log_sd": 0.1})
    assert "default cap on f (limits.f_max)" in said(run(free_fishing, name), "bound")


@pytest.mark.parametrize("name", ON_MIXED_PLANS)
def test_a_mixed_plan_whose_effort_climbs_at_the_horizon(name):
    fishery = one_fleet({"years": 10, "stocks.cod.terminal_value": 0, "stocks.cod.recruitment.log_sd": 0.1})
    assert "Effort climbs" in said(run(fishery, name, ON_MIXED_PLANS), "horizon")


@pytest.mark.parametrize("name", ON_MIXED_PLANS)
def test_a_mixed_plan_that_rests_on_the_default_bound(name):
    free = {"fleets.trawl.cost_per_effort": 1, "fleets.trawl.cost_per_effort_squared": 0}
    fishery = one_fleet(free | {"years": 3, "stocks.cod.terminal_value": 0, "stocks.cod.recruitment.log_sd": 0.1})
    assert "effort_max" in said(run(fishery, name, ON_MIXED_PLANS), "bound")


@pytest.mark.parametrize("name", ["optimal_path", "ensemble", "catch_options"])
def test_a_plan_that_leaves_enough_behind_has_neither_warning(name):
    result = run(one_stock({"years": 10, "economics.terminal_value": 2.5, "recruitment.log_sd": 0.1}), name)
    assert said(result, "horizon") == said(result, "bound") == ""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "key", "first", "last"),
    [
        (one_stock, "economics.cost_per_f", 500, 900),
        (one_stock, "stock.landing_weight", WEIGHT.tolist(), (WEIGHT / 2).tolist()),
        (one_fleet, "stocks.cod.price", 3, 5),
        (one_fleet, "stocks.cod.natural_mortality", 0.25, 0.4),
        (one_fleet, "fleets.trawl.catchability_factor", 1, 1.3),
    ],
)
def test_reference_points_use_the_last_of_changing_inputs_and_say_so(make, key, first, last):
    changing, steady = (make({key: value}).reference_points() for value in ({2030: first, 2032: last}, last))
    profits = [result.summary["reference_points"]["mey"]["profit"] for result in (changing, steady)]
    assert profits[0] == pytest.approx(profits[1], rel=1e-8)
    assert "2034" in said(changing, "assumption")
    assert "2034" not in said(steady, "assumption")


@pytest.mark.slow
def test_catch_options_carry_the_warning_of_the_fmsy_that_they_find():
    fishery = one_stock({"stock.natural_mortality": {2030: 0.25, 2032: 0.15}, "stock.last_f": 0.3})
    of_points = [warning for warning in fishery.reference_points().warnings if "2034" in warning]
    assert len(of_points) == 1
    assert of_points[0] in " ".join(analysed(fishery, "catch_options", starts=1).warnings)
    assert of_points[0] not in " ".join(analysed(fishery, "catch_options", starts=1, fmsy=0.3).warnings)
