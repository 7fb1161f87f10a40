import math
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyomo import dae, gdp

import bioecon_opt as bo


def hs71(sense=pyo.minimize):
    """Problem 71 of Hock and Schittkowski."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(1, 5), initialize={0: 1, 1: 5, 2: 5, 3: 1})
    m.least, m.radius = pyo.Param(initialize=25, mutable=True), pyo.Param(initialize=40, mutable=True)
    m.product = pyo.Constraint(expr=pyo.prod(m.x.values()) >= m.least)
    m.sphere = pyo.Constraint(expr=sum(x**2 for x in m.x.values()) == m.radius)
    m.goal = pyo.Objective(expr=int(sense) * (m.x[0] * m.x[3] * (m.x[0] + m.x[1] + m.x[2]) + m.x[2]), sense=sense)
    return m


def test_textbook_optimum_and_model_left_alone(solver):
    m = hs71()
    solution = bo.solve(m, solver)
    assert solution.objective == pytest.approx(17.0140173)
    assert list(solution.value(m.x)) == pytest.approx([1, 4.7429996, 3.8211500, 1.3794083], rel=1e-6)
    assert solution.value(m.sphere) == pytest.approx(40)
    assert solution.value(m.x[1] + m.least) == pytest.approx(29.7429996)
    assert m.x[1].value == 5


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_shadow_prices_match_finite_differences(solver, sense):
    m = hs71(sense)
    compiled = bo.compile(m, solver, profile="precise")
    solution, step = compiled.solve(), 1e-4
    for constraint, name, value in [(m.product, "least", 25), (m.sphere, "radius", 40)]:
        up, down = (compiled.solve({name: value + s}).objective for s in (step, -step))
        assert solution.shadow_price(constraint) == pytest.approx((up - down) / (2 * step), rel=1e-5)
        assert solution.shadow_price(getattr(m, name)) == pytest.approx((up - down) / (2 * step), rel=1e-5)
    m.x[0].setlb(1 + step)
    slope = (compiled.solve().objective - solution.objective) / step
    assert solution.shadow_price(m.x[0]) == pytest.approx(slope, rel=1e-3)


def test_new_parameters_need_no_compile_but_new_structure_is_noticed():
    m = hs71()
    compiled = bo.compile(m)
    problem = compiled._program
    m.least = 30
    assert compiled.solve().value(m.product) == pytest.approx(30)
    assert compiled._program is problem
    m.extra = pyo.Constraint(expr=m.x[1] <= 4.5)
    assert compiled.solve().value(m.x[1]) == pytest.approx(4.5)
    m.x[0].fix(1.2)
    assert compiled.solve().objective == pytest.approx(bo.solve(m).objective)


def test_blocks_ranges_fixed_and_deactivated_parts(solver):
    m = pyo.ConcreteModel()
    m.b = pyo.Block([1, 2], rule=lambda b, i: b.add_component("y", pyo.Var()))
    m.off = pyo.Block()
    m.off.c = pyo.Constraint(expr=m.b[1].y >= 100)
    m.off.deactivate()
    m.k = pyo.Var(domain=pyo.Integers)
    m.k.fix(3)
    m.e = pyo.Expression(expr=(m.b[1].y - m.k) ** 2 + (m.b[2].y + 4) ** 2)
    m.range = pyo.Constraint([1, 2], rule=lambda m, i: (-1, m.b[i].y, 2))
    m.never = pyo.Constraint(expr=m.b[2].y == 9)
    m.never.deactivate()
    m.settled = pyo.Constraint(expr=m.k <= 3)
    m.goal = pyo.Objective(expr=m.e)
    solution = bo.solve(m, solver)
    assert solution.value(m.e) == pytest.approx(10)
    assert list(solution.shadow_price(m.range)) == pytest.approx([-2, 6])
    assert solution.shadow_price(m.never) == 0
    assert solution.shadow_price(m.k) == pytest.approx(2)


@pytest.mark.parametrize(
    "name",
    [
        "log",
        "log10",
        "exp",
        "sqrt",
        "sin",
        "cos",
        "tan",
        "asin",
        "acos",
        "atan",
        "sinh",
        "cosh",
        "tanh",
        "asinh",
        "atanh",
    ],
)
def test_intrinsic_functions(name, solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0.05, 0.95))
    m.c = pyo.Constraint(expr=getattr(pyo, name)(m.x) == getattr(math, name)(0.3))
    assert bo.solve(m, solver).value(m.x) == pytest.approx(0.3)


def test_conditional_and_absolute_value():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=3)
    m.goal = pyo.Objective(expr=pyo.Expr_if(m.x >= 1, (m.x - 2) ** 2, 5 - m.x) + abs(m.x + 9))
    assert bo.solve(m).value(m.x) == pytest.approx(1.5)


def test_discretised_dae_meets_the_riccati_solution(solver):
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.x, m.u, m.cost = pyo.Var(m.t), pyo.Var(m.t), pyo.Var(m.t)
    m.dx, m.dcost = dae.DerivativeVar(m.x), dae.DerivativeVar(m.cost)
    m.move = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t])
    m.pay = pyo.Constraint(m.t, rule=lambda m, t: m.dcost[t] == m.x[t] ** 2 + m.u[t] ** 2)
    m.x[0].fix(1)
    m.cost[0].fix(0)
    m.goal = pyo.Objective(expr=m.cost[1])
    with pytest.raises(bo.InputError, match="not discretised"):
        bo.solve(m, solver)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=10, ncp=3)
    assert bo.solve(m, solver).objective == pytest.approx(math.tanh(1))


def test_refusals_name_the_part():
    m = hs71()
    m.boats = pyo.Var(domain=pyo.Binary)
    m.c = pyo.Constraint(expr=m.boats <= m.x[0])
    with pytest.raises(bo.InputError, match="boats is integer"):
        bo.solve(m)
    m = hs71()
    m.black_box = pyo.ExternalFunction(lambda x: x)
    m.c = pyo.Constraint(expr=m.black_box(m.x[0]) <= 3)
    with pytest.raises(bo.InputError, match="black_box"):
        bo.solve(m)
    m = hs71()
    m.either = gdp.Disjunction(expr=[[m.x[0] <= 1], [m.x[0] >= 2]])
    with pytest.raises(bo.InputError, match="either"):
        bo.solve(m)
    with pytest.raises(bo.InputError, match="solver"):
        bo.solve(hs71(), "gurobi")


def test_failures_raise_and_keep_the_iterate(solver):
    with pytest.raises(bo.NotConvergedError, match="Maximum_Iterations") as caught:
        bo.solve(hs71(), solver, options={"max_iter": 1})
    assert caught.value.iterate.iterations == 1
    with pytest.raises(bo.InputError, match="option"):
        bo.solve(hs71(), solver, options={"tolerance": 1})
    m = hs71()
    m.x.setub(2)
    m.sphere.deactivate()
    with pytest.raises(bo.InfeasibleError, match="product") as caught:
        bo.solve(m, solver)
    assert caught.value.violations["amount"].item() == pytest.approx(9, rel=1e-5)


@pytest.mark.slow
def test_unbounded_is_no_answer(solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(1, None))
    for goal in (m.x, pyo.log(m.x)):
        m.del_component("goal")
        m.goal = pyo.Objective(expr=goal, sense=pyo.maximize)
        with pytest.raises(bo.NotConvergedError):
            bo.solve(m, solver)


@given(st.integers(-10, 12), st.integers(-4, 9))
def test_scale_does_not_change_the_answer(money, size):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(0, 10.0**size))
    m.budget = pyo.Constraint(expr=m.x[1] + m.x[2] <= 10.0**size)
    m.goal = pyo.Objective(expr=10.0**money * (pyo.log(m.x[1]) + 3 * pyo.log(m.x[2])), sense=pyo.maximize)
    assert np.array(bo.solve(m).value(m.x)) / 10.0**size == pytest.approx([0.25, 0.75], rel=1e-5)


def test_a_steep_start_does_not_pass_for_an_optimum(solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=40)
    m.goal = pyo.Objective(expr=pyo.exp(m.x) - 2 * m.x)
    assert bo.solve(m, solver).value(m.x) == pytest.approx(math.log(2))


def test_solver_factory_loads_values_and_duals(solver):
    m = hs71()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert pyo.check_optimal_termination(pyo.SolverFactory(f"bioecon_{solver}").solve(m))
    assert pyo.value(m.goal) == pytest.approx(17.0140173)
    assert m.dual[m.product] == pytest.approx(0.5522937, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("order", ["bioecon_opt, pyomo.environ", "pyomo.environ, bioecon_opt"])
def test_registration_in_either_import_order(order):
    code = f"import {order}; print(pyomo.environ.SolverFactory('bioecon_ipopt').available())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "True"


def test_an_infinite_derivative_is_an_error_and_no_crash(solver):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=0), pyo.Var(initialize=0)
    m.root = pyo.Constraint(expr=m.y == pyo.sqrt(m.x))
    m.goal = pyo.Objective(expr=(m.x - 1) ** 2 + m.y**2)
    with pytest.raises(bo.NotConvergedError, match="NaN or infinite"):
        bo.solve(m, solver)
