"""An extension is held against a fishery that says the same thing with its own keys."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import bioecon_opt as bo

CAP = 900
AGES = np.arange(1, 5)


def plant(m):
    m.plant = pyo.Constraint(m.years, rule=lambda m, year: m.landings[year] <= CAP)


def retained(age, a50, exp=np.exp):
    return 1 / (1 + exp(-2 * (age - a50)))


def mesh(m):
    m.a50 = pyo.Var(bounds=(1, 5), initialize=2)
    for year, age in m.selectivity:
        m.selectivity[year, age] = retained(age, m.a50, pyo.exp)


def other_inputs(m):
    for year, age in m.price:
        m.selectivity[year, age] = retained(age, 1.5)
        m.natural_mortality[year, age] = 0.4 / age
    m.del_component("price")
    m.price = pyo.Expression(m.ages, rule=lambda m, age: 1 + 0.5 * age)


@pytest.fixture(scope="module")
def short(small):
    return small.replace({"years": 10})


@pytest.fixture(scope="module")
def twins(short):
    keys = {
        "stock.selectivity": retained(AGES, 1.5),
        "stock.natural_mortality": 0.4 / AGES,
        "economics.price": 1 + 0.5 * AGES,
        "limits.catch_max": CAP,
    }
    return short.extend(other_inputs).extend(plant), short.replace(keys)


def npv(fishery):
    return fishery.optimal_path(starts=1).summary["optimal_path"]["npv"]


def assert_same(ours, theirs, table, columns=None):
    expected = theirs.tables[table].select_dtypes("number")
    expected = expected[columns] if columns else expected
    pd.testing.assert_frame_equal(ours.tables[table][list(expected)], expected, rtol=1e-4, atol=1e-3)


def test_every_table_of_a_plan_comes_from_the_solved_model(twins):
    ours, theirs = (fishery.optimal_path(starts=1) for fishery in twins)
    assert ours.tables["optimal_path"]["landings"].max() == pytest.approx(CAP)
    for table in ("optimal_path", "optimal_path_by_age"):
        assert_same(ours, theirs, table)
    assert_same(ours, theirs, "shadow_prices", ["year", "shadow_price"])


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_an_ensemble_honours_an_extension(twins, workers):
    ours, theirs = twins
    found = ours.ensemble(draws=4, seed=3, starts=1, workers=workers)
    assert_same(found, theirs.ensemble(draws=4, seed=3, starts=1, workers=1), "ensemble", ["npv"])


def test_a_draw_reaches_a_parameter_that_stands_alone_in_a_limit(short):
    def rule(padding):
        def linked(m):
            m.rule = pyo.Constraint(m.years, rule=lambda m, y: m.f[y] <= 0.1 * m.recruit_factor[y] + padding(m.f[y]))

        return short.extend(linked).ensemble(draws=3, starts=1, workers=1)

    assert_same(rule(lambda f: 0), rule(lambda f: 1e-12 * f), "ensemble", ["npv"])


def test_the_cost_of_a_limit_honours_an_extension(twins):
    costs = (f.shadow_cost(limit="f_max", values=[0.15], starts=1, workers=1).summary["shadow_cost"] for f in twins)
    ours, theirs = (cost["percent"] for cost in costs)
    assert ours == pytest.approx(theirs, rel=1e-4)
    assert np.max(ours) > 1


def test_simulations_honour_an_extension_and_name_its_breaches(twins):
    assert_same(*(fishery.simulate(0.2) for fishery in twins), "simulation")
    assert_same(*(fishery.scan(f=[0.1, 0.3]) for fishery in twins), "scan", ["f", "npv"])
    assert "plant" in " ".join(twins[0].simulate(1.2).warnings)


@pytest.mark.slow
def test_reoptimising_and_harvest_rules_honour_an_extension(twins):
    policies = {"again": "reoptimise", "rule": {"type": "constant_f", "f": 0.2}}
    found = (fishery.policy_comparison(policies=policies, draws=2, workers=1) for fishery in twins)
    assert_same(*found, "policy_comparison", ["npv"])


@pytest.mark.slow
def test_copies_and_sweeps_keep_an_extension(twins):
    rates = {"discount_rate": [0.02, 0.1]}
    ours, theirs = (bo.Scenario(f, optimal_path={"starts": 1}).sweep(rates, workers=1) for f in twins)
    assert_same(ours, theirs, "sweep", ["optimal_path.npv"])
    assert npv(twins[0].replace({"years": 14})) == pytest.approx(npv(twins[1].replace({"years": 14})), rel=1e-6)


@pytest.mark.slow
def test_the_chosen_mesh_beats_its_neighbours(short):
    plan = short.extend(mesh).optimal_path(starts=1).summary["optimal_path"]
    best = plan["added"]["a50"]
    finer, same, wider = (npv(short.replace({"stock.selectivity": retained(AGES, best + d)})) for d in (-0.05, 0, 0.05))
    assert plan["npv"] == pytest.approx(same, rel=1e-6)
    assert same > max(finer, wider)


def test_another_objective_leaves_npv_the_profit(short):
    def utility(m):
        m.npv.deactivate()
        m.utility = pyo.Objective(expr=sum(pyo.log(m.landings[year]) for year in m.years), sense=pyo.maximize)
        m.margin = pyo.Expression(m.years, rule=lambda m, year: m.profit[year] / m.revenue[year])

    result = short.extend(utility).optimal_path(starts=1)
    plan, table = result.summary["optimal_path"], result.tables["optimal_path"]
    assert plan["objective"] == pytest.approx(np.log(table["landings"]).sum())
    assert plan["npv"] == pytest.approx(short.simulate(table["f"].to_numpy()).summary["simulation"]["npv"])
    assert table["margin"].to_numpy() == pytest.approx(table["profit"] / table["revenue"])


def test_an_analysis_that_cannot_honour_an_extension_refuses_by_name(short):
    with pytest.raises(bo.InputError, match=r"reference_points.*a50"):
        short.extend(mesh).reference_points()
    with pytest.raises(bo.InputError, match="a50"):
        short.extend(mesh).simulate(0.2)


def test_a_faulty_extension_is_named(short):
    def careless(m):
        m.cap = pyo.Constraint(expr=m.landings[1066] <= 1)

    with pytest.raises(bo.InputError, match="careless"):
        short.extend(careless).optimal_path()


@pytest.mark.slow
def test_plaice_with_a_plant_gives_the_independent_value_in_every_draw(shared):
    keys = {"years": 30, "limits.catch_change": None, "limits.previous_catch": None, "limits.f_change": 0.2}
    fishery = bo.load(shared / "examples" / "plaice.toml", keys | {"shadow_cost": None}).model

    def processors(m):
        m.plant = pyo.Constraint(m.years, rule=lambda m, year: m.landings[year] <= 95_000)

    capped = fishery.replace({"recruitment.log_sd": 0}).extend(processors)
    assert capped.optimal_path().summary["optimal_path"]["npv"] == pytest.approx(1222983.4, rel=1e-6)
    assert capped.ensemble(draws=3, workers=2).tables["ensemble"]["npv"].tolist() == pytest.approx([1222983.4] * 3)


def replanned(fishery):
    calm = fishery.replace({"recruitment.log_sd": 0})
    found = calm.policy_comparison(policies={"again": "reoptimise"}, draws=1, perfect_foresight=False, workers=1)
    return found.summary["policy_comparison"]["policies"]["again"]


@pytest.mark.slow
def test_replanning_drops_a_milestone_once_it_is_past_mending(short):
    target = 1.1 * short.optimal_path(starts=1).tables["optimal_path"]["ssb"][3]

    def milestone(m):
        m.milestone = pyo.Constraint(expr=m.ssb[2004] >= target)

    fishery = short.extend(milestone)
    assert npv(fishery) < 0.9999 * npv(short)
    found = fishery.policy_comparison(policies={"again": "reoptimise"}, draws=4, perfect_foresight=False, workers=1)
    paths = found.tables["policy_comparison_by_year"].set_index("year")
    assert found.summary["policy_comparison"]["policies"]["again"]["fallback_years"] <= 4
    assert paths["f"].loc[2005:].min() > 0.1
    assert replanned(fishery)["npv"]["mean"] == pytest.approx(npv(fishery), rel=1e-5)


@pytest.mark.slow
def test_replanning_keeps_a_constraint_that_reaches_into_later_years(short):
    def two_years(m):
        m.pair = pyo.Constraint(list(m.years)[:-1], rule=lambda m, y: m.landings[y] + m.landings[y + 1] <= 2 * CAP)

    fishery = short.extend(two_years)
    found = replanned(fishery)
    assert found["limits_broken"] == 0
    assert found["npv"]["mean"] == pytest.approx(npv(fishery), rel=1e-5)


@pytest.mark.slow
def test_replanning_respects_an_extension_that_discounts_by_its_own_numbers(short):
    def existence_value(m):
        m.npv.expr += sum(0.2 * m.ssb[year] / 1.05 ** (year - 2001) for year in m.years)

    fishery = short.extend(existence_value)
    assert replanned(fishery)["npv"]["mean"] == pytest.approx(npv(fishery), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("most", [0.1, 3.0, None])
def test_rules_keep_the_bounds_of_the_extended_model(short, most):
    def bounded(m):
        m.f.setub(most)

    ours = short.extend(bounded), short.replace({"limits.f_max": most})
    policies = {"rule": {"type": "constant_f", "f": 2}}
    found = [f.policy_comparison(policies=policies, draws=2, perfect_foresight=False, workers=1) for f in ours]
    assert_same(*found, "policy_comparison", ["npv", "limits_broken"])
    about_the_cap = [warning for warning in ours[0].simulate(2).warnings if "f_max" in warning]
    assert ["the extension sets a looser bound" in warning for warning in about_the_cap] == [True] * (most != 0.1)


def test_added_parts_never_overwrite_our_columns(short):
    def named_like_ours(m):
        m.biomass = pyo.Expression(m.years, rule=lambda m, year: 2 * m.ssb[year])
        m.turned = pyo.Expression(m.ages, m.years, rule=lambda m, age, year: m.numbers[year, age])

    ours = short.extend(named_like_ours).simulate(0.2)
    assert_same(ours, short.simulate(0.2), "simulation")
    years, ages = ours.tables["simulation"], ours.tables["simulation_by_age"]
    assert years["m.biomass"].tolist() == pytest.approx(2 * years["ssb"])
    assert ages["turned"].tolist() == pytest.approx(ages["numbers"])


@pytest.mark.parametrize("slip", [lambda m: m.f[2003] <= 0.1, lambda m: pyo.Constraint(expr=m.f[2003] <= 0.1)])
def test_a_constraint_that_is_only_returned_is_refused(short, slip):
    with pytest.raises(bo.InputError, match=r"m\.NAME"):
        short.extend(slip).optimal_path()


def test_a_simulation_names_a_broken_bound_on_numbers(short):
    old_fish = short.extend(lambda m: m.numbers[2008, 4].setlb(3000))
    assert "bounds of m.numbers in 2008" in " ".join(old_fish.simulate(0.8).warnings)
