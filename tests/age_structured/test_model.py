import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bioecon_opt as bo


def best(fishery, **settings):
    return fishery.optimal_path(**{"starts": 1, **settings})


def npv(fishery):
    return best(fishery).summary["optimal_path"]["npv"]


def test_one_cohort_by_hand():
    fishery = bo.AgeStructured(
        years=2,
        discount_rate=0.25,
        stock=bo.Stock(
            numbers=[100, 0],
            stock_weight=[1, 2],
            landing_weight=[1.5, 3],
            landed_share=[0.5, 1],
            selectivity=[0.5, 1],
            maturity=1,
            natural_mortality=0.2,
            f_before_spawning=0.5,
            m_before_spawning=0.25,
        ),
        recruitment=bo.ConstantRecruitment(mean=0),
        economics=bo.Economics(price=[2, 3], fixed_cost=1, cost_per_f=10, cost_per_f_squared=5, cost_per_tonne=0.1),
    )
    result = fishery.simulate(0.4)
    first = 100 * 0.2 / 0.4 * (1 - np.exp(-0.4)) * 0.5 * 1.5
    second = 100 * np.exp(-0.4) * 0.4 / 0.6 * (1 - np.exp(-0.6)) * 3
    table = result.tables["simulation"]
    assert list(table["landings"]) == pytest.approx([first, second])
    assert list(table["discards"]) == pytest.approx([first, 0])
    assert table["ssb"][0] == pytest.approx(100 * np.exp(-0.1 - 0.05))
    assert result.summary["simulation"]["npv"] == pytest.approx(1.9 * first - 5.8 + (2.9 * second - 5.8) / 1.25)


def test_one_year_optimum_has_a_closed_form(solver):
    stock = bo.Stock(numbers=[1000], stock_weight=1, selectivity=1, maturity=1, natural_mortality=0)
    fishery = bo.AgeStructured(
        years=1,
        discount_rate=0,
        stock=stock,
        recruitment={"type": "constant", "mean": 0},
        economics={"price": 2, "cost_per_f": 500},
        solver=solver,
    )
    assert best(fishery).summary["optimal_path"]["first_year"]["f"] == pytest.approx(np.log(4), rel=1e-5)


FEATURES = [
    {"stock.plus_group": False},
    {"stock.natural_mortality": {2001: 0.2, 2010: [0.5, 0.3, 0.2, 0.2]}},
    {"stock.maturity": [[0, 0.3, 1, 1]] * 10 + [[0.1, 0.5, 1, 1]] * 10},
    {"stock.weight_gain": 0.35, "stock.environment_gain": 0.2, "environment.index": {2001: 1, 2008: 1.3}},
    {"stock.landed_share": [0.1, 0.7, 1, 1], "stock.f_before_spawning": 0.6, "stock.m_before_spawning": 0.3},
    {"recruitment.lag": 0, "stock.maturity": [0.4, 1, 1, 1], "stock.f_before_spawning": 0.5},
    {"recruitment.lag": 3, "recruitment.previous_ssb": [900, 4000]},
    {"recruitment": {"type": "ricker", "alpha": 5, "beta": 3e-4, "lag": 2}},
    {"recruitment": {"type": "hockey_stick", "alpha": 2, "breakpoint": 2500}},
    {"recruitment": {"type": "series", "values": list(range(4000, 6000, 100))}},
    {"recruitment": {"type": "function", "function": lambda s: 90 * np.sqrt(s)}},
    {"recruitment": {"type": "function", "function": lambda s: 6000 * (1 - pyo.exp(-s / 900))}},
    {"recruitment.environment_effect": 2, "environment.index": 0.9},
    {"economics.price_per_weight": 1.0, "economics.cost_per_tonne": 0.3, "economics.terminal_value": 1.5},
    {"economics.price_flexibility": 0.4, "economics.reference_landings": 900, "limits.f_fixed": {2003: 0}},
    {"economics.price_flexibility": 1.2, "economics.reference_landings": 900, "economics.demand": "linear"},
    {"limits.f_change": 0.1, "limits.previous_f": 0.6, "limits.catch_max": {2010: 2400}},
    {"limits.f_change": 0},
    {"limits.catch_change": 0.05, "limits.previous_catch": 700, "limits.catch_min": 720},
    {"limits.min_ssb": 6000, "limits.final_ssb": 11_000, "limits.f_min": 0.02},
]


@pytest.mark.parametrize("changes", FEATURES, ids=lambda changes: ",".join(changes))
def test_optimiser_simulator_and_full_model_agree(small, changes):
    fishery = small.replace(changes)
    result = best(fishery)
    found = result.summary["optimal_path"]["npv"]
    simulated = fishery.simulate(result.tables["optimal_path"]["f"])
    assert simulated.summary["simulation"]["npv"] == pytest.approx(found, rel=1e-6)
    assert not [warning for warning in simulated.warnings if "breaks" in warning]
    assert bo.solve(fishery.to_pyomo()).objective == pytest.approx(found, rel=1e-6)
    assert found != pytest.approx(npv(small), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("money", "count"), [(1e-2, 1), (1e8, 1), (1, 1e6), (1e4, 1e-5)])
def test_other_units_give_the_same_plan(small, solver, money, count):
    base = small.replace({"limits.min_ssb": 6000, "limits.catch_change": 0.1, "solver": solver})
    other = base.replace(
        {
            "stock.numbers": np.array(small.stock.numbers) * count,
            "recruitment.beta": 1.2e-3 / count,
            "limits.min_ssb": 6000 * count,
            "economics": {"price": 2 * money / count, "cost_per_f": 2e3 * money, "cost_per_f_squared": 4e3 * money},
        }
    )
    plan = best(base).tables["optimal_path"]["f"].to_numpy()
    assert best(other).tables["optimal_path"]["f"].to_numpy() == pytest.approx(plan, abs=1e-6)
    m = other.to_pyomo()
    assert bo.solve(m, solver).value(m.f).to_numpy() == pytest.approx(plan, abs=1e-5)


def test_values_of_limits_and_of_fish_match_finite_differences(small, solver):
    fishery = small.replace({"limits.final_ssb": 11_000, "limits.f_fixed": {2004: 0.1}, "solver": solver})
    result = best(fishery)
    prices = result.tables["shadow_prices"].set_index(["limit", "year"])["shadow_price"]

    def slope(key, up, down, step):
        return (npv(fishery.replace({key: up})) - npv(fishery.replace({key: down}))) / step

    assert prices["final_ssb", 2020] == pytest.approx(slope("limits.final_ssb", 11_005, 10_995, 10), rel=1e-3)
    assert prices["f_fixed", 2004] == pytest.approx(slope("limits.f_fixed.2004", 0.101, 0.099, 2e-3), rel=1e-3)
    value = result.tables["optimal_path_by_age"].set_index(["year", "age"])["fish_value"]
    assert value[2001, 2] == pytest.approx(slope("stock.numbers.1", 3005, 2995, 10), rel=1e-3)


def test_an_extended_model_gives_the_same_tables(small):
    m = small.to_pyomo()
    m.cap = pyo.Constraint(m.years, rule=lambda m, t: m.landings[t] <= 1000)
    m.jobs = pyo.Expression(m.years, rule=lambda m, t: 50 * m.f[t])
    result = small.optimal_path(m, starts=1)
    expected = best(small.replace({"limits.catch_max": 1000}))
    for column in ("f", "landings", "ssb", "profit"):
        assert list(result.tables["optimal_path"][column]) == pytest.approx(
            list(expected.tables["optimal_path"][column])
        )
    assert list(result.tables["optimal_path"]["jobs"]) == pytest.approx(list(50 * result.tables["optimal_path"]["f"]))
    assert result.tables["shadow_prices"].query("limit == 'cap'")["shadow_price"].max() > 0.1


def test_changed_equations_and_bounds_on_numbers_are_honoured(small):
    m = small.to_pyomo()
    m.numbers[2010, 3].setlb(3200)
    m.cost[2001] = 0
    result = small.optimal_path(m, starts=1)
    assert result.tables["optimal_path_by_age"].query("year == 2010 and age == 3")["numbers"].item() > 3199.99
    assert result.tables["optimal_path"]["cost"][0] == 0
    plan = result.summary["optimal_path"]
    assert plan["evidence"]["simulated_npv"] == pytest.approx(plan["npv"])


def test_infeasible_names_the_limit_the_years_and_the_amount(small, solver):
    unfished = small.simulate(0).tables["simulation"]["ssb"]
    with pytest.raises(bo.InfeasibleError, match="min_ssb in 2002-2003") as caught:
        best(small.replace({"limits.min_ssb": 10_000, "solver": solver}))
    assert list(caught.value.violations["amount"]) == pytest.approx(list(10_000 - unfished[1:3]), rel=1e-4)


def test_warnings_of_mining_and_of_closure(small):
    cheap = small.replace({"economics.cost_per_f_squared": 500, "economics.cost_per_f": 500})
    assert any("mines" in w for w in best(cheap).warnings)
    assert not any("mines" in w for w in best(cheap.replace({"economics.terminal_value": 2.2})).warnings)
    closed = best(small.replace({"limits.f_change": 0.2, "limits.previous_f": 0}))
    assert any("never reopen" in w for w in closed.warnings)
    assert closed.summary["optimal_path"]["npv"] == pytest.approx(0, abs=0.1)


@pytest.fixture(scope="module")
def optimum(small):
    return best(small)


@given(st.lists(st.floats(-0.05, 0.05), min_size=20, max_size=20))
def test_no_nearby_plan_beats_the_optimum(small, optimum, change):
    f = np.clip(optimum.tables["optimal_path"]["f"] + change, 0, 1.5)
    assert small.simulate(f).summary["simulation"]["npv"] <= optimum.summary["optimal_path"]["npv"] * (1 + 1e-8)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"economics.price": {2001: 2, 2330: 4}}, "2330 is far from"),
    ],
)
def test_a_table_by_year_is_not_mistaken(small, changes, message):
    with pytest.raises(bo.InputError, match=message):
        small.replace(changes)


def test_likely_slips_of_units_are_flagged(small):
    warnings = (
        small.replace({"stock.landing_weight": [100, 400, 800, 1400], "limits.f_change": 25}).simulate(0.1).warnings
    )
    assert ["landing_weight" in warnings[0], "f_change" in warnings[1]] == [True, True]
