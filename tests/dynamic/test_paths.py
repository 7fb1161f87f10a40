import math

import numpy as np
import pytest
from scipy.optimize import brentq

import bioecon_opt as bo


def npv(result):
    return result.summary["optimal_path"]["npv"]


@pytest.mark.slow
def test_gompertz_on_both_back_ends(gompertz, gompertz_value, solver):
    result = gompertz.replace({"solver": solver}).optimal_path()
    summary = result.summary["optimal_path"]
    assert summary["npv"] == pytest.approx(gompertz_value(300, 0), rel=1e-6)
    assert summary["initial_controls"]["h"] == pytest.approx(135, rel=1e-3)
    table = result.tables["optimal_path"]
    assert (table["shadow_price_x"] * table["x"]).to_numpy() == pytest.approx(1 / 0.45, rel=1e-3)
    assert not result.warnings


@pytest.mark.slow
def test_late_years_are_not_starved(gompertz):
    path = gompertz.optimal_path(horizon=900, intervals=450, starts=1)
    assert path.sample([500, 700, 850])["h"].to_numpy() == pytest.approx(450 * math.exp(-1.125), rel=1e-5)
    assert "mines the stock" in path.warnings[-1]


@pytest.mark.slow
def test_bang_then_singular(clark, clark_target):
    path = clark.replace({"states.x.initial": 250}).optimal_path(tolerance=1e-7)
    arrival = math.log(clark_target / (1000 - clark_target) * 3) / 0.5
    assert path.summary["optimal_path"]["closures"]["h"] == [pytest.approx([0, arrival], abs=0.03)]
    flow = (10 - 2000 / clark_target) * 0.5 * clark_target * (1 - clark_target / 1000)
    assert npv(path) == pytest.approx(math.exp(-0.05 * arrival) * flow / 0.05, rel=1e-6)
    assert path.sample(30, gap="x - 500")["gap"][0] == pytest.approx(clark_target - 500, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("pulse", [True, "10 * x - 2000 * log(x)"])
def test_initial_pulse(clark, clark_target, pulse):
    summary = clark.optimal_path(initial_pulse=pulse).summary["optimal_path"]
    gain = 10 * (900 - clark_target) - 2000 * math.log(900 / clark_target)
    flow = (10 - 2000 / clark_target) * 0.5 * clark_target * (1 - clark_target / 1000)
    assert summary["npv"] == pytest.approx(gain + flow / 0.05, rel=1e-7)
    assert summary["pulse"]["states"]["x"] == pytest.approx(clark_target, rel=5e-3)


@pytest.mark.slow
def test_periodic_optimum_is_the_singular_path(cyclical):
    def target(t):
        a = 0.15 + 0.03 * math.sin(2 * math.pi * t / 50)
        return brentq(lambda F: (a - 0.3 * F - 0.025) * (225 - 2 / F) + 2 / F * (a - 0.15 * F), 0.05, 2)

    cycle = cyclical.optimal_path(intervals=100).tables["optimal_cycle"]
    assert cycle["F"].to_numpy() == pytest.approx([target(t) for t in cycle["t"]], abs=1e-4)


@pytest.mark.slow
def test_a_falling_discount_rate():
    """A cake eaten with log utility is eaten in proportion to the discount factor, here 1 / (1 + t)^2."""
    cake = bo.ContinuousModel(
        discount_rate="2 / (1 + t)",
        payoff="log(h)",
        states={"x": {"range": [0, 10], "initial": 9, "drift": "-h"}},
        controls={"h": [0, "inf"]},
    )
    path = cake.optimal_path(horizon=9, terminal_condition="x == 0", tolerance=1e-6)
    assert path.sample([1, 4])["x"].to_numpy() == pytest.approx([4, 1], rel=1e-3)


@pytest.mark.slow
def test_a_constraint_prices_its_bound(clark):
    def capped(cap):
        return clark.replace({"constraints": {"cap": f"h <= {cap}"}}).optimal_path(horizon=20, intervals=40)

    table = capped(100).tables["optimal_path"]
    total = (table["shadow_price_cap"] * table["discount"]).sum() * 0.5
    assert total == pytest.approx((npv(capped(100.1)) - npv(capped(99.9))) / 0.2, rel=1e-4)


@pytest.mark.slow
def test_infeasible_condition_is_named(clark):
    with pytest.raises(bo.InfeasibleError, match="terminal_condition"):
        clark.optimal_path(horizon=5, intervals=10, terminal_condition="x >= 1100")


@pytest.mark.slow
def test_a_coarse_mesh_is_reported(clark):
    path = clark.replace({"states.x.initial": 20}).optimal_path(horizon=40, intervals=4, degree=1)
    assert "mesh is coarse" in path.warnings[0]


@pytest.mark.slow
def test_discrete_finite_horizon(fish_war, solver):
    table = (
        fish_war.replace({"states.x.range": [0, 4000], "solver": solver}).optimal_path(horizon=6).tables["optimal_path"]
    )
    left = 6 - np.arange(5)
    assert (table["h"] / table["x"])[:5].to_numpy() == pytest.approx(0.43 / (1 - 0.57**left), rel=1e-4)


@pytest.mark.slow
def test_seasons(two_seasons):
    summary = two_seasons.optimal_path().summary["optimal_path"]
    assert (summary["npv"], summary["initial_controls"]["h"]) == pytest.approx((311.936, 186.886), abs=1e-3)


def test_an_infinite_horizon_needs_a_model_that_repeats(clark):
    with pytest.raises(bo.InputError, match="period"):
        clark.replace({"payoff": "exp(0.01 * t) * h"}).optimal_path()


def test_a_closure_ends_within_its_interval(clark, clark_target):
    arrival = math.log(clark_target / (1000 - clark_target) * 3) / 0.5
    for intervals in (37, 40, 43):
        path = clark.replace({"states.x.initial": 250}).optimal_path(
            horizon=10, intervals=intervals, starts=1, terminal_value="10 * x - 2000 * log(x)"
        )
        assert path.summary["optimal_path"]["closures"]["h"] == [pytest.approx([0, arrival], abs=0.03)]


@pytest.mark.slow
def test_a_tight_tolerance_tightens_the_solver(cyclical):
    wide = cyclical.replace({"parameters.amplitude": 0.075, "states.F.initial": 0.4})
    path = wide.optimal_path(horizon=60, starts=1, tolerance=1e-9, terminal_value="225 * F - 2 * log(F)")
    assert path.summary["optimal_path"]["evidence"]["intervals"] < 2000


@pytest.mark.slow
def test_refinement_that_stalls_is_given_up(clark):
    loose = clark.replace({"solver.options.tol": 1e-3, "solver.options.compl_inf_tol": 1.0})
    with pytest.raises(bo.NotConvergedError, match="tolerance") as error:
        loose.optimal_path(horizon=10, intervals=4, starts=1, tolerance=1e-10)
    assert len(error.value.iterate) < 2000


@pytest.mark.slow
def test_a_stock_that_runs_out():
    """With the payoff 2 sqrt(h), a tenth of what is left is taken each year."""
    states = {"x": {"range": [0, 100], "initial": 50, "drift": "-h"}}
    cake = bo.ContinuousModel(discount_rate=0.05, payoff="2 * sqrt(h)", states=states, controls={"h": [0, "inf"]})
    assert npv(cake.optimal_path()) == pytest.approx(20 * 5**0.5, rel=1e-5)


@pytest.mark.slow
def test_pulse_fishing_reaches_the_global_optimum():
    states = {"x": {"range": [0, 1000], "initial": 400, "next": "1.6 * (x - h) / (1 + (x - h) / 1500)"}}
    model = bo.DiscreteModel(discount_factor=0.9, payoff="h^1.5", states=states, controls={"h": [0, "0.9 * x"]})
    assert npv(model.optimal_path(starts=2)) == pytest.approx(model.feedback(check_grid=False).value(), rel=2e-4)


@pytest.mark.slow
def test_an_optimum_where_more_fish_are_worth_nothing(fish_war):
    """The payoff peaks at a catch that the stock can bear, so its gradient vanishes there."""
    model = fish_war.replace({"payoff": "h - h^2 / 200"})
    assert npv(model.optimal_path()) == pytest.approx(50 / 0.05, rel=1e-7)
