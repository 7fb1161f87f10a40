"""A fishery is solved as a mapped program, or through Pyomo once it is extended. Both routes give the same answers."""

import numpy as np
import pandas as pd
import pytest

import bioecon_opt as bo
from bioecon_opt.age_structured.optimise import casadi_ops, mapped_program
from bioecon_opt.age_structured.optimise.program import Question
from bioecon_opt.age_structured.simulator import Simulator

from .by_hand import analysed, one_fleet, one_stock
from .rich import BY_SEX, DOME, SCENARIOS

RICKER = {"type": "ricker", "alpha": 2, "beta": 0.0005}
DEMAND = {"economics.price_flexibility": 0.3, "economics.reference_landings": 500}
MIXED = SCENARIOS["mixed"]
FISHERIES = {
    **{f"lag {lag}": (one_stock, {"recruitment": RICKER | {"lag": lag}}) for lag in range(4)},
    "lag 3 with earlier SSB": (one_stock, {"recruitment": RICKER | {"lag": 3, "previous_ssb": [900, 1300]}}),
    "lag 0 with mortality before spawning": (
        one_stock,
        {"recruitment": RICKER | {"lag": 0}, "stock.f_before_spawning": 0.4, "stock.m_before_spawning": 0.5},
    ),
    "lag 0 with mature recruits": (one_stock, {"recruitment": RICKER | {"lag": 0}, "stock.maturity": [0.3, 0.6, 1]}),
    "sexes": (one_stock, {"recruitment": RICKER, "stock.numbers": BY_SEX, "stock.female_share": 0.4}),
    "no plus group": (one_stock, {"stock.plus_group": False, "discount_first_year": True}),
    "isoelastic demand": (one_stock, DEMAND),
    "linear demand and surplus": (one_stock, DEMAND | {"economics.demand": "linear", "objective": "surplus"}),
    "an equation as objective": (one_stock, {"objective": "log(landings) + ssb / 1000"}),
    "floors": (one_stock, {"limits": {"min_ssb": 1750, "final_ssb": 2300, "catch_min": 150}}),
    "caps": (one_stock, {"limits": {"catch_max": 600, "f_max": 0.25, "f_fixed": {2031: 0.1}}}),
    "limits on change": (
        one_stock,
        {"limits": {"f_change": 0.1, "previous_f": 0.5, "catch_change": 0.12, "previous_catch": 620}},
    ),
    "no change": (one_stock, {"limits.f_change": 0}),
    "constraints": (
        one_stock,
        {"constraints": {"plant": "300 <= landings <= 600", "late": "year < 2033 or biomass >= 2700"}},
    ),
    "a chosen mesh": (one_stock, {"stock.selectivity": DOME, "choose": {"stock.selectivity.a50": [1, 3]}}),
    "every key": (SCENARIOS["one stock"].replace, {}),
    "one fleet with a lag of 0": (one_fleet, {"stocks.cod.recruitment": RICKER | {"lag": 0}}),
    "mixed": (MIXED.replace, {}),
    "mixed with quota shares": (MIXED.replace, {"stocks.cod.catch_max": 300, "limits.quota_shares": True}),
    "mixed with no fleet worse off": (MIXED.replace, {"limits.no_fleet_worse_off": True, "stocks.cod.min_ssb": 1000}),
    "mixed with a held fleet": (MIXED.replace, {"fleets.nets.held": True, "fleets.trawl.effort_change": 0.05}),
    "mixed with a floor on profit": (MIXED.replace, {"fleets.nets.min_profit": 330, "objective": "surplus"}),
    "mixed with sexes": (MIXED.replace, {"stocks.cod.numbers": BY_SEX, "stocks.cod.recruitment.lag": 3}),
}
QUICK = {"lag 0 with mortality before spawning", "limits on change", "one fleet with a lag of 0"}
each_fishery = pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in FISHERIES]
)


def routes(make, changes):
    fishery = make(changes)
    return fishery, fishery.extend(lambda m: None)


def assert_same(mapped, through_pyomo, name):
    pd.testing.assert_frame_equal(mapped, through_pyomo, check_exact=False, rtol=1e-5, atol=1e-5, obj=name)


@each_fishery
def test_the_plan_its_shadow_prices_and_its_fish_values(name):
    mapped, through_pyomo = (fishery.optimal_path(starts=1) for fishery in routes(*FISHERIES[name]))
    for figure in ("npv", "objective"):
        assert mapped.summary["optimal_path"][figure] == pytest.approx(
            through_pyomo.summary["optimal_path"][figure], rel=1e-7
        )
    assert list(mapped.tables) == list(through_pyomo.tables)
    assert mapped.tables["optimal_path_by_age"]["fish_value"].max() > 0
    for table in mapped.tables:
        assert_same(mapped.tables[table], through_pyomo.tables[table], table)
    assert mapped.warnings == through_pyomo.warnings


@each_fishery
def test_the_sensitivities(name):
    mapped, through_pyomo = (
        analysed(fishery, "sensitivity", change=0, starts=1).tables["sensitivity"].set_index("key").sort_index()
        for fishery in routes(*FISHERIES[name])
    )
    assert mapped["npv_elasticity"].abs().max() > 0.1
    assert_same(mapped, through_pyomo, "sensitivity")


@pytest.mark.parametrize(
    ("make", "changes", "broken"),
    [
        (one_stock, {"limits.min_ssb": 9000}, "min_ssb"),
        (one_stock, {"limits": {"catch_min": 900, "f_max": 0.2}}, "catch_min"),
        (one_stock, {"constraints": {"rebuilt": "year < 2033 or ssb >= 9000"}}, "rebuilt"),
        (one_fleet, {"stocks.cod.final_ssb": 9000}, "final_ssb"),
        (one_fleet, {"fleets.trawl.min_npv": 1e5}, "min_npv"),
    ],
)
def test_the_report_of_limits_that_no_plan_keeps(make, changes, broken):
    errors = []
    for fishery in routes(make, changes):
        with pytest.raises(bo.InfeasibleError, match=broken) as error:
            fishery.optimal_path(starts=1)
        errors.append(error.value)
    assert_same(errors[0].violations, errors[1].violations, "violations")
    assert str(errors[0]) == str(errors[1])


@pytest.mark.parametrize("long_sums", [False, True])
@pytest.mark.parametrize("name", ["lag 1", "lag 3", "lag 3 with earlier SSB", "sexes", "isoelastic demand"])
def test_a_compiled_start_has_the_numbers_that_the_simulator_gives(monkeypatch, name, long_sums):
    if long_sums:
        monkeypatch.setattr(casadi_ops, "LEAST_TERMS", 0)
        monkeypatch.setattr(casadi_ops, "LEAST_SAVED_ENTRIES", 0)
    make, changes = FISHERIES[name]
    simulator = Simulator(make(changes).replace({"recruitment.log_sd": 0.4}))
    program, question = mapped_program.MappedProgram(simulator, True, None), Question(simulator.conditions(1, [0]))
    instance, there = program.instance(question), program.numbers >= 0
    x = instance.x0.copy()
    x[program.effort] = np.random.default_rng(0).random(program.effort.shape)
    cells = simulator.unextended(question.conditions, x[program.effort]).cells[0]
    assert there.any()
    assert program.followed(x, instance, question)[program.numbers[there]] == pytest.approx(cells[there], rel=1e-12)
