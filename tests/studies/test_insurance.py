import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import bioecon_opt as bo
from bioecon_opt.studies import insurance
from bioecon_opt.studies.insurance.estimates import best_target, safe_target

COD = 1, 1_400_000, 0.05


def steady_stock(scenario, **parameters):
    model = bo.load(scenario, {f"parameters.{name}": value for name, value in parameters.items()}).model
    return model.steady_state(starts=6).summary["steady_state"]["states"]["N"]


def test_the_papers_example():
    economic, stable = insurance.targets(0.25, 1000, 0.05).to_dict("records")
    assert [economic[name] for name in ("stock", "harvest", "mortality")] == pytest.approx([400, 60, 0.15])
    assert (economic["eigenvalue_harvest"], stable["eigenvalue_harvest"]) == pytest.approx((0.05, -0.125))
    assert math.isnan(economic["recovers_from"])
    assert stable["recovers_from"] == 250


@pytest.mark.slow
@settings(max_examples=5)
@given(st.floats(0.3, 1.5), st.floats(0, 300_000), st.integers(1, 4))
def test_the_economic_target_is_the_steady_state(r, cost, firms):
    stock = insurance.targets(r, *COD[1:], cost=cost, firms=firms)["stock"]["economic"]
    assert steady_stock("newfoundland", r=r, cost=cost, firms=firms) == pytest.approx(stock)


@settings(max_examples=5)
@given(st.floats(0.3, 1.5), st.floats(0.55, 0.9), st.integers(1, 4))
@pytest.mark.slow
def test_taxed_firms_choose_the_target(r, share, firms):
    assert steady_stock("newfoundland-tax", r=r, share=share, firms=firms) == pytest.approx(share * COD[1])
    schedule = insurance.price_schedule(r, *COD[1:], share=share, firms=firms)
    assert schedule.a * math.exp(schedule.b * share * COD[1]) == pytest.approx(1)


@given(st.floats(0.01, 0.2), st.floats(0.01, 0.99), st.floats(1, 1e9))
def test_cost_of_insurance(interest, x, K):
    found = insurance.cost_of_insurance(interest / x, K, interest, 550)
    assert found["percent"] == pytest.approx(100 * interest * (1 + 2 * x) ** 2 / (4 * (1 - x**2)))
    assert found["feasible"] == (x < 0.25) or x == pytest.approx(0.25)


def test_a_slow_stock_is_mined():
    assert insurance.targets(0.04, 1000, 0.05)["stock"]["economic"] == 0
    assert math.isnan(insurance.cost_of_insurance(0.04, 1000, 0.05)["percent"])


def test_at_the_threshold_cost_the_optimum_is_the_peak():
    assert insurance.targets(*COD, cost=insurance.cost_threshold(*COD))["stock"]["economic"] == pytest.approx(700_000)


def test_years_to_rebuild_agree_with_the_simulator():
    years = insurance.years_to_rebuild(*COD[:2], 74_000, 1_050_000)
    runs = bo.load("newfoundland").model.simulate(lambda t, states: 0, horizon=years).tables["simulation_draws"]
    assert runs["final_N"][0] == pytest.approx(1_050_000)
    assert insurance.years_to_rebuild(*COD[:2], 1_100_000, 1_050_000, delay=5) == 0


@pytest.mark.parametrize(
    ("stock", "last", "ends"),
    [(500, 450, False), (700, 1100, False), (100, 400, True), (200, 2000, True), (5, 100, True)],
)
def test_a_year_of_the_portfolio_follows_the_differential_equation(stock, last, ends):
    def gone(t, N):
        return N[0]

    gone.terminal = True
    year = solve_ivp(lambda t, N: 1.2 * N * (1 - N / 1200) - 0.5 * last, (0, 1), [stock], events=gone, rtol=1e-10)
    changes = {"definitions.stock": "N", "definitions.h": "last / 2", "definitions.peak": 600}
    model = bo.load("newfoundland-portfolio", changes).model
    run = model.simulate(lambda t, states: 500, horizon=1, initial={"N": stock, "last": last}).tables[
        "simulation_draws"
    ]
    assert (year.status == 1) == ends
    assert run["final_N"][0] == pytest.approx(year.y[0, -1], abs=1e-3)
    assert 1.05 * run["npv"][0] == pytest.approx(0.5 * last * year.t[-1], rel=1e-5)


def test_the_portfolio_without_risk():
    stocks = np.array([0, 30, 47.5, 100])
    value = insurance.portfolio(stocks, 0, r=0.8, K=100, interest=0.03, years=20)["value"]
    saved = 0.8 * stocks * (1 - stocks / 100) * (1.03**20 - 1) / 0.03 + (100 - stocks) * 1.03**20
    assert list(value) == pytest.approx(stocks + saved)


def test_insurance_pays_under_risk():
    economic, stable = insurance.portfolio([475, 750], 0.6, draws=500).to_dict("records")
    assert stable["value"] - economic["value"] > 10 * stable["value_se"]
    assert economic["collapse_risk"] > 0.95
    assert stable["collapse_risk"] < 0.2


def test_targets_are_read_off_smooth_curves():
    target = np.arange(10, 1001, 10.0)
    risk = np.minimum(np.exp((500 - target) / 10), 1)
    rows = pd.DataFrame({"target": target, "value": -((target - 643) ** 2), "collapse_risk": risk})
    assert best_target(rows) == pytest.approx(643)
    assert safe_target(rows, 0.001, 4000) == pytest.approx((570, 5))


@pytest.mark.parametrize(
    ("call", "key"),
    [
        (lambda: insurance.targets(-1, 1000, 0.05), "r"),
        (lambda: insurance.price_schedule(*COD, share=1), "share"),
        (lambda: insurance.years_to_rebuild(1, 1000, 10, 1000), "target"),
        (lambda: insurance.portfolio([1200]), "stocks"),
        (lambda: insurance.portfolio([]), "stocks"),
        (lambda: insurance.portfolio(500, 1.5), "sigmas.0"),
    ],
)
def test_bad_input_names_its_key(call, key):
    with pytest.raises(bo.InputError) as caught:
        call()
    assert caught.value.key == key
