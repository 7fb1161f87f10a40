"""Extensions that make a parameter or a rate depend on the stock, against NumPy."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize

import bioecon_opt as bo

from .by_hand import MATURITY, PRICE, RECRUITS, WEIGHT, M, npv, older, one_fleet, one_stock, said, ssb


def of_cod(m, year, *age):
    """An index in the model of either kind of fishery."""
    stock = ("cod",) if hasattr(m, "stocks") else ()
    index = (year, *stock, *age)
    return index if len(index) > 1 else year


def crowding(m):
    for year in m.years:
        for age in (1, 2, 3):
            entry = of_cod(m, year, age)
            m.landing_weight[entry] = WEIGHT[age - 1] * (1.4 - m.ssb[of_cod(m, year)] / 5000)


def crowding_from_the_old_value(m):
    for entry in m.landing_weight:
        m.landing_weight[entry] = m.landing_weight[entry] * (1.4 - m.ssb[of_cod(m, entry[0])] / 5000)


def emigration(m):
    for year in list(m.years)[1:]:
        m.added[of_cod(m, year, 3)] = -0.2 * m.survivors[of_cod(m, year - 1, 3)]


def shelter(m):
    for year in list(m.years)[1:]:
        m.recruit_factor[of_cod(m, year)] = m.ssb[of_cod(m, year - 1)] / 2000


def lighter(caught, numbers):
    return PRICE * caught @ WEIGHT * (1.4 - ssb(numbers) / 5000)


FOLLOWING = [
    (crowding, {"revenue": lighter}),
    (crowding_from_the_old_value, {"revenue": lighter}),
    (emigration, {"next_year": lambda survivors, _: older(survivors) - [0, 0, 0.2 * survivors[2]]}),
    (shelter, {"next_year": lambda survivors, numbers: older(survivors, RECRUITS * ssb(numbers) / 2000)}),
]
each_extension = pytest.mark.parametrize(("extension", "by_hand"), FOLLOWING, ids=[e.__name__ for e, _ in FOLLOWING])


@pytest.mark.slow
@each_extension
def test_a_simulation_follows_a_parameter_that_is_set_from_the_stock(extension, by_hand):
    right = pytest.approx(npv([0.3] * 5, **by_hand), rel=1e-10)
    assert one_stock().extend(extension).simulate(0.3).summary["simulation"]["npv"] == right
    assert one_fleet().extend(extension).simulate().summary["simulation"]["npv"] == right
    assert one_stock().extend(extension).simulate(0.3, draws=2).summary["simulation"]["npv"]["mean"] == right


@each_extension
def test_a_plan_follows_it_too(extension, by_hand):
    best = minimize(lambda fs: -npv(fs, **by_hand), np.full(5, 0.3), bounds=[(0, 3)] * 5, options={"ftol": 1e-14})
    fishery = one_stock()
    extension(model := fishery.to_pyomo())
    for plan in (fishery.extend(extension).optimal_path(starts=1), fishery.optimal_path(model, starts=1)):
        assert plan.summary["optimal_path"]["npv"] == pytest.approx(-best.fun, rel=1e-8)
        assert plan.tables["optimal_path"]["f"].tolist() == pytest.approx(best.x, abs=1e-4)


def test_noise_in_a_parameter_is_kept_where_an_extension_multiplies_it():
    def halved(m):  # at an f of 0.3
        for year in m.years:
            m.recruit_factor[year] = m.recruit_factor[year] * (0.2 + m.f[year])

    noisy = one_stock({"recruitment.log_sd": 0.5})
    found, right = (
        fishery.simulate(0.3, draws=3).summary["simulation"]["npv"]
        for fishery in (noisy.extend(halved), noisy.replace({"recruitment.mean": RECRUITS / 2}))
    )
    assert dict(found) == pytest.approx(dict(right), rel=1e-9)


def eaten_at(age):
    def cannibalism(m):
        for year in m.years:
            m.natural_mortality[year, age] = M + m.ssb[year] / 4000

    return cannibalism


def test_immature_fish_may_die_by_an_ssb_that_mortality_comes_before():
    result = one_stock({"stock.m_before_spawning": 0.4}).extend(eaten_at(1)).simulate(0.3)
    assert MATURITY[0] == 0
    right = npv([0.3] * 5, mortality=lambda numbers: M + np.array([ssb(numbers) * np.exp(-0.4 * M) / 4000, 0, 0]))
    assert result.summary["simulation"]["npv"] == pytest.approx(right, rel=1e-10)


def heavier_by_ssb(m):
    for year, age in m.stock_weight:
        m.stock_weight[year, age] = WEIGHT[age - 1] * (1.4 - m.ssb[year] / 5000)


@pytest.mark.parametrize(("extension", "part"), [(eaten_at(3), "natural_mortality"), (heavier_by_ssb, "stock_weight")])
@pytest.mark.parametrize("run", [lambda fishery: fishery.simulate(0.3), lambda fishery: fishery.optimal_path(starts=1)])
def test_a_loop_is_refused_with_the_names_of_its_parts(extension, part, run):
    with pytest.raises(bo.InputError) as refusal:
        run(one_stock({"stock.m_before_spawning": 0.4}).extend(extension))
    assert "ssb" in str(refusal.value) and part in str(refusal.value)


def f_by_rule(m):
    m.rule = pyo.Constraint(m.years, rule=lambda m, year: m.f[year] == m.ssb[year] / 6000)


def test_a_plan_keeps_to_an_equation_that_fixes_f():
    plan = one_stock().extend(f_by_rule).optimal_path(starts=1)
    table = plan.tables["optimal_path"]
    assert table["f"].tolist() == pytest.approx(table["ssb"] / 6000, rel=1e-7)
    assert plan.summary["optimal_path"]["npv"] == pytest.approx(npv(table["f"]), rel=1e-8)


def test_a_simulation_names_the_equation_that_its_f_breaks():
    assert "f breaks rule in 2030-2034" in said(one_stock().extend(f_by_rule).simulate(0.3), "bound")
