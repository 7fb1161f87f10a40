"""Fixed values, gaps in the data, later changes and redundant equations."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest

import bioecon_opt as bo


@pytest.mark.parametrize("closed_by", ["fix", "bounds", "parameter"])
def test_a_closed_year_under_a_power(solver, closed_by):
    m = pyo.ConcreteModel()
    m.effort = pyo.Var(range(3), bounds=(0, 5), initialize=1)
    m.stock = pyo.Var(range(4), bounds=(0, None), initialize=1)
    m.open = pyo.Param(range(3), initialize=1, mutable=True)
    m.stock[0].fix(1)
    {"fix": m.effort[1].fix, "bounds": m.effort[1].setub, "parameter": m.open[1].set_value}[closed_by](0)
    m.catch = pyo.Expression(range(3), rule=lambda m, t: (m.open[t] * m.effort[t] * m.stock[t]) ** 0.7)
    m.growth = pyo.Constraint(range(3), rule=lambda m, t: m.stock[t + 1] == 1.3 * m.stock[t] - 0.3 * m.catch[t])
    m.profit = pyo.Objective(expr=sum(m.catch[t] - 0.5 * m.effort[t] for t in range(3)), sense=pyo.maximize)
    found = bo.solve(m, solver)
    assert found.objective == pytest.approx(1.963696, abs=1e-6)
    assert np.isfinite(found.shadow_price(m.stock)[1:]).all()


@pytest.mark.parametrize(
    "term", [lambda m: m.p**m.x, lambda m: pyo.sqrt((m.q - 3) * m.x), lambda m: m.p * pyo.log(m.y - 5)]
)
def test_a_term_that_a_parameter_removes(m, term):
    m.p, m.q = pyo.Param(initialize=0, mutable=True), pyo.Param(initialize=3, mutable=True)
    m.cost.expr += term(m)
    assert bo.solve(m).value(m.x) == pytest.approx(3)


@pytest.mark.slow
def test_a_constraint_without_free_variables(m, solver):
    m.fleet = pyo.Var(initialize=1)
    m.fleet.fix()
    m.limit = pyo.Constraint(expr=m.fleet <= 2)
    assert bo.solve(m, solver).value(m.x) == pytest.approx(3)
    m.fleet.fix(3)
    with pytest.raises(bo.InfeasibleError, match="limit"):
        bo.solve(m, solver)


@pytest.mark.parametrize("value", [np.nan, -np.inf])
@pytest.mark.parametrize("where", ["constraint", "range", "bound", "bound beside a domain"])
def test_a_limit_without_a_value_is_refused(m, where, value):
    m.quota = pyo.Param(mutable=True, initialize=1, within=pyo.Any)
    if where in ("constraint", "range"):
        m.limit = pyo.Constraint(expr=(0 if where == "range" else None, m.x, m.quota))
    else:
        m.x.domain = pyo.Reals if where == "bound" else pyo.UnitInterval
        m.x.setub(m.quota)
    with pytest.raises(bo.InputError, match=r"upper limit of (limit|x).*quota"):
        bo.compile(m).solve({"quota": value})
    assert m.quota.value == 1


def test_a_freed_variable_in_a_range_is_noticed(m):
    m.cap = pyo.Var(bounds=(0, 5), initialize=1)
    m.cap.fix()
    m.limit = pyo.Constraint(expr=pyo.inequality(0, m.x, m.cap))
    compiled = bo.compile(m)
    assert compiled.solve().value(m.x) == pytest.approx(1)
    m.cap.unfix()
    with pytest.raises(bo.InputError, match="limit has a free variable"):
        compiled.solve()


def test_prices_by_way_of_bounds(m):
    m.cap = pyo.Var(initialize=1)
    m.cap.fix()
    m.limit = pyo.Constraint(expr=pyo.inequality(0, m.x, m.cap))
    m.floor = pyo.Param(mutable=True, initialize=1.5)
    m.y.domain = pyo.NonNegativeReals
    m.y.setlb(2 * m.floor)
    found = bo.solve(m)
    assert (found.shadow_price(m.cap), found.shadow_price(m.floor)) == pytest.approx((-4, 4))


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_price_of_equal_bounds_goes_to_the_one_that_binds(m, sense):
    m.low, m.cap = pyo.Param(mutable=True, initialize=1), pyo.Param(mutable=True, initialize=1)
    m.x.bounds = m.low, m.cap
    m.cost.expr, m.cost.sense = int(sense) * m.cost.expr, sense
    found = bo.solve(m)
    assert (found.shadow_price(m.low), found.shadow_price(m.cap)) == pytest.approx((0, -4 * sense))


@pytest.mark.parametrize("copy", [lambda solution: solution, lambda solution: pickle.loads(pickle.dumps(solution))])
def test_a_solution_outlasts_changes_to_its_model(m, copy):
    m.quota = pyo.Param([2030, 2031], mutable=True, initialize=1)
    m.spare = pyo.Var(initialize=7)
    m.limit = pyo.Constraint([2030], rule=lambda m, year: m.x <= m.quota[year] ** 2)
    m.used = pyo.Expression(expr=m.x / m.quota[2030])
    first = bo.solve(m)
    m.quota[2030], m.quota[2031], m.spare.value, m.x.value = 2, 5, 8, 9
    m.used.expr, m.cost.expr = 100 * m.x, m.y
    m.limit[2030].set_value(m.y <= 50)
    first = copy(first)
    assert first.value(m.quota).to_dict() == first.value("quota").to_dict() == {2030: 1, 2031: 1}
    found = [first.value(part) for part in (m.used, m.spare, m.cost, m.limit[2030], m.used + m.x, "x")]
    assert found == pytest.approx([1, 7, 4, 1, 2, 1])
    assert first.shadow_price(m.quota[2030]) == pytest.approx(-8)
    assert first.shadow_price("limit")[2030] == pytest.approx(-4)
    with pytest.raises(bo.InputError, match="Did you mean 'quota'"):
        first.value("quotas")


@pytest.mark.slow
def test_errors_can_be_pickled(m, small):
    for fail in (
        lambda: small.replace({"limits.min_ssb": 1e6}).optimal_path(starts=1),
        lambda: bo.solve(m, options={"max_iter": 0}),
        lambda: small.replace({"years": -1}),
    ):
        with pytest.raises(bo.BioeconError) as caught:
            fail()
        copy = pickle.loads(pickle.dumps(caught.value))
        assert (type(copy), str(copy), vars(copy).keys()) == (caught.type, str(caught.value), vars(caught.value).keys())


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (lambda m: m.x + pyo.log(m.y - 5), r"constraint odd is NaN or infinite at y = 1\."),
        (lambda m: m.x + pyo.sqrt(m.y - 1), r"constraint odd has a derivative that is NaN or infinite at y = 1\."),
        (lambda m: m.x + np.nan * m.y, "constraint odd holds a number that is NaN"),
    ],
)
def test_an_invalid_number_is_traced(m, solver, body, message):
    m.fine = pyo.Constraint(expr=m.x + m.y <= 100)
    m.odd = pyo.Constraint(expr=body(m) == 3)
    with pytest.raises(bo.NotConvergedError, match=message):
        bo.solve(m, solver)


def test_an_invalid_objective_is_traced(m):
    m.cost.expr += 1 / (m.y - 1)
    with pytest.raises(bo.NotConvergedError, match="objective cost is NaN or infinite at y = 1"):
        bo.solve(m)


def test_a_variable_fixed_outside_its_bounds_is_a_warning(m, small):
    m.x.fix(12)
    with pytest.warns(UserWarning, match="x is fixed at 12, above its upper bound of 10"):
        found = bo.solve(m)
    assert found.objective == pytest.approx(81)
    assert len(found.warnings) == 1
    plan = small.to_pyomo()
    plan.f[2003].fix(2)
    assert any("f[2003] is fixed at 2" in note for note in small.optimal_path(model=plan, starts=1).warnings)


@pytest.mark.parametrize("copies", [2, 3, 6])
@pytest.mark.parametrize("power", [1, 2])
def test_redundant_equalities_are_solved(m, solver, copies, power):
    m.sums = pyo.Constraint(range(1, copies + 1), rule=lambda m, k: k * (m.x + m.y) ** power == k * 4**power)
    found = bo.solve(m, solver)
    assert (found.value(m.x), found.value(m.y)) == pytest.approx((2.5, 1.5))


def test_redundant_equalities_are_named_when_a_solve_fails(m):
    m.sums = pyo.Constraint(range(1, 4), rule=lambda m, k: k * (m.x + m.y) == k * 4)
    with pytest.raises(bo.NotConvergedError, match=r"redundant.*sums\["):
        bo.solve(m, options={"max_iter": 0})


def test_a_stray_option_file_is_not_read(m, solver, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("max_iter 0\nobj_scaling_factor -1\n")
    assert bo.solve(m, solver).value(m.x) == pytest.approx(3)
