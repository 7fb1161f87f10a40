"""Points that IPOPT calls converged, and that are no optimum."""

import math

import pyomo.environ as pyo
import pytest

import bioecon_opt as bo


def test_a_small_bounded_variable(solver):
    m = pyo.ConcreteModel()
    m.log_alpha, m.beta = pyo.Var(initialize=1), pyo.Var(within=pyo.NonNegativeReals, initialize=2e-6)
    ssb = [2e5, 4e5, 6e5, 9e5, 1.3e6, 2e6]
    m.squares = pyo.Objective(expr=sum((math.log(3) - 1e-6 * s - m.log_alpha + m.beta * s) ** 2 for s in ssb))
    fit = bo.solve(m, solver)
    assert (fit.value(m.log_alpha), fit.value(m.beta)) == pytest.approx((math.log(3), 1e-6), rel=1e-8)
    assert fit.optimality_error <= 1e-7


@pytest.mark.parametrize("weight", [1e3, 1e9, 1e12])
@pytest.mark.parametrize("form", ["idle", "paid", "by constraint", "quadratic"])
def test_a_steep_penalty_leaves_the_rest_exact(m, solver, form, weight):
    least = float(form == "paid")
    m.over = pyo.Var(bounds=(None if form in ("by constraint", "quadratic") else least, None), initialize=least)
    m.limit = pyo.Constraint(expr=m.x + m.y <= 4 + m.over - least)
    if form == "by constraint":
        m.positive = pyo.Constraint(expr=m.over >= 0)
    m.cost.expr += weight * m.over ** (2 if form == "quadratic" else 1)
    slack = 1 / (1 + 2 * weight) if form == "quadratic" else 0
    found = bo.solve(m, solver)
    assert (found.value(m.x), found.value(m.y)) == pytest.approx((2.5 + slack / 2, 1.5 + slack / 2), abs=1e-6)


@pytest.mark.parametrize("factor", [1e-12, 1e-6, 1e6, 1e12])
def test_a_wrong_scaling_factor(m, factor):
    m.limit = pyo.Constraint(expr=m.x + m.y <= 4)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.x] = factor
    assert bo.solve(m).objective == pytest.approx(0.5)


@pytest.mark.slow
@pytest.mark.parametrize("big", [1e6, 1e9, 1e10])
@pytest.mark.parametrize("at", [0, 1])
def test_a_huge_coefficient_hides_no_breach(m, solver, big, at):
    m.w = pyo.Var(bounds=(at, at + 1), initialize=at + 0.5)
    m.floor = pyo.Constraint(expr=m.x - big * (m.w - at) >= 11)
    with pytest.raises(bo.InfeasibleError, match="floor") as caught:
        bo.solve(m, solver)
    assert caught.value.violations["amount"].item() == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(
    ("goal", "best"),
    [
        (lambda x, y: x**2 + (y**2 - 1) ** 2, 0),
        (lambda x, y: -(x**2) - y**2, -8),
        (lambda x, y: x * y, -4),
        (lambda x, y: x**3 + y**2, -8),
        (lambda x, y: x**4 + (x - y) ** 4, 0),
    ],
)
def test_a_start_on_a_saddle_or_a_summit(solver, goal, best):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-2, 2), initialize=0), pyo.Var(bounds=(-2, 2), initialize=0)
    m.goal = pyo.Objective(expr=goal(m.x, m.y))
    assert bo.solve(m, solver).objective == pytest.approx(best, abs=1e-12)


@pytest.mark.parametrize("power", [1, 2, 4])
def test_an_optimum_where_everything_is_zero(power):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, None), initialize=3), pyo.Var(initialize=1)
    m.curve = pyo.Constraint(expr=m.y == m.x + m.x**2)
    m.goal = pyo.Objective(expr=m.y**power)
    assert bo.solve(m).value(m.x) == 0


def test_a_flat_valley_is_not_called_unbounded():
    times, levels = [8, 10, 12, 16, 20, 26, 32, 40], [0.49, 0.475, 0.455, 0.437, 0.423, 0.405, 0.395, 0.39]
    m = pyo.ConcreteModel()
    m.floor, m.rate = pyo.Var(bounds=(0.4, None), initialize=0.42), pyo.Var(bounds=(-4, None), initialize=5)
    m.limit = pyo.Constraint(expr=m.rate * (0.49 - m.floor) >= 0.09)
    curve = [m.floor + (0.49 - m.floor) * pyo.exp(-m.rate * (t - 8)) for t in times]
    m.squares = pyo.Objective(expr=sum((y - fit) ** 2 for y, fit in zip(levels, curve, strict=True)))
    # Far along the valley the curve is a constant after the first time.
    mean = sum(levels[1:]) / 7
    assert bo.solve(m).objective <= sum((y - mean) ** 2 for y in levels[1:]) * (1 + 1e-9)


@pytest.mark.slow
def test_an_optimum_that_is_never_reached_is_said_so():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(1, None), initialize=2)
    m.goal = pyo.Objective(expr=pyo.exp(-m.x))
    with pytest.warns(UserWarning, match="never gets there"):
        assert bo.solve(m).objective < 1e-60
    m.goal.expr = 1 / m.x
    with pytest.raises(bo.NotConvergedError, match="x runs off"):
        bo.solve(m)


def test_a_penalty_in_an_extended_fishery(small):
    def plan(weight):
        m = small.to_pyomo()
        m.over = pyo.Var(m.years, within=pyo.NonNegativeReals, initialize=0)
        m.plant = pyo.Constraint(m.years, rule=lambda m, year: m.landings[year] <= 900 + m.over[year] * min(weight, 1))
        m.npv.expr -= (weight or 1) * sum(m.over.values())
        return small.optimal_path(model=m, starts=1).summary["optimal_path"]

    hard, soft = plan(0), plan(1e9)
    assert soft["npv"] == pytest.approx(hard["npv"], rel=1e-6)
    assert soft["evidence"]["optimality_error"] <= 1e-7


@pytest.mark.parametrize("radius", [1e-8, 1, 1e8])
def test_the_lowest_point_of_a_circle_is_not_its_highest(radius):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=radius), pyo.Var(initialize=0)
    m.circle = pyo.Constraint(expr=m.x**2 + m.y**2 == radius**2)
    m.goal = pyo.Objective(expr=m.x**2 + 2 * m.y**2, sense=pyo.maximize)
    assert bo.solve(m).objective / radius**2 == pytest.approx(2)


@pytest.mark.parametrize("factor", [1e-8, 1e-6, 1e8])
def test_the_prices_of_redundant_equalities_do_not_loosen_the_check(factor):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2, 4], initialize=1)
    m.sums = pyo.Constraint([1, 3], rule=lambda m, k: sum(k * x for x in m.x.values()) == k)
    m.risk = pyo.Objective(expr=pyo.sqrt(sum(k * x**2 for k, x in m.x.items())))
    m.scaling_factor = pyo.Suffix()
    m.scaling_factor[m.x[1]], m.scaling_factor[m.x[2]] = factor, 1 / factor
    assert list(bo.solve(m).value(m.x)) == pytest.approx([4 / 7, 2 / 7, 1 / 7])


@pytest.mark.parametrize("offset", [1e2, 1e6, 1e8])
def test_a_narrow_valley_far_from_zero(offset):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.goal = pyo.Objective(expr=1e12 * (m.x - m.y) ** 2 + (m.x - offset - 1) ** 2 + (m.y - offset - 3) ** 2)
    assert bo.solve(m).value(m.x) - offset == pytest.approx(2, abs=1e-5)


@pytest.mark.slow
def test_a_fit_that_rounding_hides_is_a_warning():
    m = pyo.ConcreteModel()
    m.b = pyo.Var(range(5), initialize=0)
    misses = [sum(b * float(year) ** k for k, b in m.b.items()) - math.sin(year / 4) for year in range(1990, 2021)]
    m.squares = pyo.Objective(expr=sum(miss**2 for miss in misses))
    with pytest.warns(UserWarning, match=r"flat along b\["):
        bo.solve(m)


@pytest.mark.parametrize("quota", [1e-8, 1e-6, 3e-5, 1, 1e8])
@pytest.mark.parametrize("fleets", [2, 4])
def test_equal_shares_are_the_worst_under_increasing_returns(quota, fleets):
    m = pyo.ConcreteModel()
    m.catch = pyo.Var(range(fleets), bounds=(0, None), initialize=quota / fleets)
    m.quota = pyo.Constraint(expr=sum(m.catch.values()) == quota)
    m.profit = pyo.Objective(expr=sum(catch**2 for catch in m.catch.values()), sense=pyo.maximize)
    assert bo.solve(m).objective / quota**2 == pytest.approx(1)


@pytest.mark.slow
def test_years_that_discounting_hides_are_a_warning():
    m = pyo.ConcreteModel()
    m.stock, m.catch = pyo.Var(range(101), bounds=(0, None), initialize=1), pyo.Var(range(100), initialize=0.1)
    m.left = pyo.Var(range(100), bounds=(0, None), initialize=0.9)
    m.stock[0].fix(0.5)
    m.fishing = pyo.Constraint(range(100), rule=lambda m, t: m.left[t] == m.stock[t] - m.catch[t])
    m.growth = pyo.Constraint(range(100), rule=lambda m, t: m.stock[t + 1] == m.left[t] ** 0.6)
    m.utility = pyo.Objective(expr=sum(0.5**t * pyo.log(m.catch[t]) for t in range(100)), sense=pyo.maximize)
    with pytest.warns(UserWarning, match=r"flat along \w+\[3\d\]"):
        best = bo.solve(m)
    assert (best.value(m.catch) / best.value(m.stock))[:30].tolist() == pytest.approx([1 - 0.6 * 0.5] * 30)


def test_an_option_that_this_ipopt_cannot_use_is_named():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.miss = pyo.Objective(expr=(m.x - 1) ** 2)
    with pytest.raises(bo.InputError, match="linear_solver = 'ma27'"):
        bo.solve(m, options={"tol": 1e-8, "linear_solver": "ma27"})


def test_a_plateau_is_left_or_is_a_warning():
    m = pyo.ConcreteModel()
    m.length, m.rate = pyo.Var(initialize=700), pyo.Var(bounds=(0, None), initialize=200)
    misses = [m.length * (1 - pyo.exp(-m.rate * age)) - 1000 * (1 - math.exp(-age / 4)) for age in range(1, 13)]
    m.squares = pyo.Objective(expr=sum(miss**2 for miss in misses))
    assert bo.solve(m).value(m.rate) == pytest.approx(0.25)
    m.rate = 1e30
    with pytest.warns(UserWarning, match="flat along rate"):
        bo.solve(m)


def test_a_quantity_that_stays_at_zero():
    m = pyo.ConcreteModel()
    m.x, m.z, m.u = (pyo.Var(range(30), initialize=0.3) for _ in range(3))
    m.x[0].fix(1)
    m.z[0].fix(0)
    m.moves = pyo.Constraint(range(29), rule=lambda m, t: m.x[t + 1] == m.x[t] + m.u[t] + 0.3 * m.z[t])
    m.decays = pyo.Constraint(range(29), rule=lambda m, t: m.z[t + 1] == 0.7 * m.z[t])
    m.cost = pyo.Objective(expr=sum(m.x[t] ** 2 + m.u[t] ** 2 + m.z[t] ** 2 for t in range(30)))
    assert bo.solve(m).objective == pytest.approx((1 + 5**0.5) / 2)


@pytest.mark.parametrize(("start", "hint"), [((1, 1), 1e-5), ((200, 1), 1), ((500, 1), 1), ((1, 1000), 1)])
def test_an_exponential_of_huge_terms_that_cancel(start, hint):
    m = pyo.ConcreteModel()
    m.x, m.y = (pyo.Var(bounds=(0, None), initialize=value) for value in start)
    risk = pyo.exp(0.2 * m.y - 0.9 * m.x) + pyo.exp(0.5 * m.x - 0.4 * m.y)
    m.loss, m.scaling_factor = pyo.Objective(expr=risk / 2 + 0.01 * (m.x**2 + m.y**2)), pyo.Suffix()
    if hint != 1:
        m.scaling_factor[m.y] = hint
    assert bo.solve(m).objective == pytest.approx(0.656416304)


@pytest.mark.parametrize("unit", [1e-8, 1e-5, 1])
@pytest.mark.parametrize("steep", [False, True])
def test_a_product_beside_an_idle_penalty_does_not_end_at_zero(unit, steep):
    m = pyo.ConcreteModel()
    m.x, m.over = pyo.Var(range(3), bounds=(0, None), initialize=1), pyo.Var(bounds=(0, None), initialize=1)
    m.budget = pyo.Constraint(expr=m.x[0] + 2 * m.x[1] + 3 * m.x[2] <= 6 * unit)
    m.cap = pyo.Constraint(expr=m.x[0] - m.over <= 100 * unit)
    m.loss = pyo.Objective(expr=(1e9 * unit**3 if steep else 1) * m.over - m.x[0] * m.x[1] * m.x[2])
    assert (bo.solve(m).value(m.x) / unit).tolist() == pytest.approx([2, 1, 2 / 3])


def test_a_start_where_everything_underflows_is_left():
    m = pyo.ConcreteModel()
    m.price = pyo.Var(initialize=1000)
    m.profit = pyo.Objective(expr=m.price * pyo.exp(-m.price), sense=pyo.maximize)
    assert bo.solve(m).value(m.price) == pytest.approx(1)
    m.price = 1e30
    with pytest.warns(UserWarning, match="flat along price"):
        bo.solve(m)


def test_a_variable_a_hair_from_its_bound_is_no_warning():
    m = pyo.ConcreteModel()
    m.effort = pyo.Var(range(3), bounds=(0, None), initialize=1)
    m.total = pyo.Constraint(expr=sum(m.effort.values()) <= 3e8)
    m.catch = pyo.Objective(expr=sum(1e8 * e**2 / (4e16 + e**2) for e in m.effort.values()), sense=pyo.maximize)
    best = bo.solve(m)
    assert (best.objective, best.warnings) == (pytest.approx(9e8 / 13), ())
