"""`SolverFactory("bioecon_ipopt")` in scripts that were written for `SolverFactory("ipopt")`."""

import importlib.util
import subprocess
import sys

import pyomo.environ as pyo
import pytest

import bioecon_opt as bo


@pytest.fixture
def factory(solver):
    return pyo.SolverFactory(f"bioecon_{solver}", solver_io=None, executable="ipopt")


def test_look_first_and_load_later(m, factory):
    results = factory.solve(m, load_solutions=False)
    assert pyo.check_optimal_termination(results)
    assert m.x.value == 1
    m.solutions.load_from(results)
    assert (m.x.value, m.y.value, m.x.stale) == (pytest.approx(3), pytest.approx(2), False)


def test_a_failure_is_raised_or_reported_and_never_loaded(m, factory):
    m.floor = pyo.Constraint(expr=m.x >= 11)
    results = factory.solve(m, load_solutions=False)
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible
    assert len(results.solution) == 0
    with pytest.raises(bo.InfeasibleError):
        factory.solve(m)
    assert m.x.value == 1


@pytest.mark.parametrize("later", [False, True])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_suffixes_have_pyomos_signs(m, factory, sense, later):
    m.z = pyo.Var(bounds=(1, None))
    m.x.setub(1)
    m.floor = pyo.Constraint(expr=m.y >= 5)
    m.cost.expr, m.cost.sense = int(sense) * (m.cost.expr + 3 * m.z), sense
    m.dual, m.ipopt_zL_out, m.ipopt_zU_out = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(3))
    results = factory.solve(m, load_solutions=not later)
    if later:
        m.solutions.load_from(results)
    found = m.dual[m.floor], m.ipopt_zU_out[m.x], m.ipopt_zL_out[m.x], m.ipopt_zL_out[m.z]
    assert found == pytest.approx([sense * price for price in (6, -4, 0, 3)])


@pytest.mark.parametrize(
    "keywords",
    [
        {"timelimit": 10, "keepfiles": True, "symbolic_solver_labels": True, "report_timing": False},
        {"options_string": "tol=1e-7 mu_strategy=adaptive", "suffixes": ["dual"], "io_options": {}},
        {"options": {"tol": "1e-7", "max_iter": 50, "max_cpu_time": 10, "halt_on_ampl_error": "yes"}},
        {"options": {"nlp_scaling_method": "user-scaling", "warm_start_init_point": "yes", "OF_mu_init": 1e-6}},
    ],
)
def test_the_usual_keywords(m, factory, keywords):
    assert pyo.check_optimal_termination(factory.solve(m, **keywords))
    assert m.x.value == pytest.approx(3)


def test_limits_on_time_and_iterations_hold(m, factory):
    endings = pyo.TerminationCondition
    for keywords, ending in [
        ({"options_string": "max_iter=1"}, endings.maxIterations),
        ({"timelimit": 1e-9}, endings.maxTimeLimit),
    ]:
        assert factory.solve(m, load_solutions=False, **keywords).solver.termination_condition == ending
    with pytest.raises(bo.InputError, match="Did you mean 'timelimit'"):
        factory.solve(m, time_limit=3)


def test_tee_and_logfile(m, factory, capfd, tmp_path):
    factory.solve(m, logfile=str(tmp_path / "log"))
    assert "EXIT: Optimal" in (tmp_path / "log").read_text()
    assert capfd.readouterr().out == ""
    factory.solve(m, tee=True)
    assert "EXIT: Optimal" in capfd.readouterr().out


def test_a_block_by_itself(m, factory):
    m.part = pyo.Block()
    m.part.goal = pyo.Objective(expr=(m.y - 7) ** 2)
    factory.solve(m.part)
    assert (m.x.value, m.y.value) == (1, pytest.approx(7))


def test_asking_for_pyomo_does_not_lose_the_solvers():
    code = (
        "import bioecon_opt, importlib.util; importlib.util.find_spec('pyomo.environ'); import pyomo.environ as pyo; "
        "print('bioecon_ipopt' in pyo.SolverFactory)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "True"


def test_mpi_sppys_extensive_form(need):
    need(importlib.util.find_spec("mpisppy"), "mpi-sppy")
    from mpisppy.opt.ef import ExtensiveForm
    from mpisppy.utils.sputils import attach_root_node

    def scenario(name):
        m = pyo.ConcreteModel()
        m.fleet, m.hired = pyo.Var(bounds=(0, None), initialize=0.1), pyo.Var(initialize=0)
        m.enough = pyo.Constraint(expr=m.fleet + m.hired == {"poor": 2, "good": 6}[name])
        m.cost = pyo.Objective(expr=m.fleet + m.hired**2)
        attach_root_node(m, m.fleet, [m.fleet])
        m._mpisppy_probability = 0.5
        return m

    form = ExtensiveForm({"solver": "bioecon_ipopt"}, ["poor", "good"], scenario)
    assert pyo.check_optimal_termination(form.solve_extensive_form())
    assert form.get_root_solution()["fleet"] == pytest.approx(3.5)
    assert form.get_objective_value() == pytest.approx(7.75)
