"""Both back ends under Pyomo's `SolverFactory`, as "bioecon_ipopt" and "bioecon_cyipopt"."""

from __future__ import annotations

import ast
import ctypes
import shlex
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.common.tee import TeeStream, capture_output
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution as PyomoSolution
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from bioecon_opt.core.version import __version__
from bioecon_opt.errors import BioeconError, InfeasibleError, InputError, SolveError, suggest
from bioecon_opt.nlp.backends import DIVERGED, OUT_OF_TIME
from bioecon_opt.nlp.compiled import program_of, solve, solved
from bioecon_opt.nlp.layout import Layout
from bioecon_opt.nlp.options import Option
from bioecon_opt.nlp.solution import Solution
from bioecon_opt.nlp.translate import Node

# These steer the files and the process of Pyomo's own interface. There are none here, and the answer is the same.
_WITHOUT_EFFECT = [
    *("executable", "solver_io", "validate", "name", "type", "doc", "available", "use_signal_handling"),
    *("keepfiles", "solnfile", "io_options", "symbolic_solver_labels", "file_determinism", "report_timing"),
    *(
        "export_nonlinear_variables",
        "export_defined_variables",
        "skip_trivial_constraints",
        "include_all_variable_bounds",
    ),
    *("output_fixed_variable_bounds", "linear_presolve", "scale_model", "row_order", "column_order", "select"),
    *("warmstart", "save_results", "default_variable_value"),
]
# Options of IPOPT's executable alone, and the start from given multipliers.
_IGNORED_OPTIONS = {"solver", "wantsol", "halt_on_ampl_error", "warm_start_init_point"}
_ENDINGS = {
    DIVERGED: TerminationCondition.unbounded,
    "Maximum_Iterations_Exceeded": TerminationCondition.maxIterations,
    **dict.fromkeys(OUT_OF_TIME, TerminationCondition.maxTimeLimit),
}


def check_backend(name: str) -> str | None:
    """Solves a small problem; returns None if that works, else the reason."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 1))
    model.cost = pyo.Objective(expr=(model.x - 2) ** 2)
    try:
        solve(model, name)
    except BioeconError as error:
        return str(getattr(error, "message", error))
    return None


class PyomoSolver:
    """Stands in for `SolverFactory("ipopt")`.

    A solve that fails raises an error rather than load a point that is no answer. With `load_solutions=False`
    it returns results that say why, and that hold no solution.
    """

    def __init__(
        self, backend: str, options: Mapping[str, Option] | None = None, profile: str = "default", **others: object
    ) -> None:
        _refuse_unknown(others)
        self.backend, self.options, self.profile = backend, Bunch(**(options or {})), profile
        self.name = self.type = f"bioecon_{backend}"

    def available(self, exception_flag: bool = False) -> bool:
        reason = check_backend(self.backend)
        if reason and exception_flag:
            raise BioeconError(reason)
        return reason is None

    def license_is_valid(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split("."))

    def warm_start_capable(self) -> bool:
        return False

    def has_capability(self, name: str) -> bool:
        return name in ("linear", "quadratic_objective", "quadratic_constraint")

    def set_options(self, options: str | Mapping[str, Option]) -> None:
        self.options.update(_parsed(options) if isinstance(options, str) else dict(options))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        return None

    def solve(
        self,
        model: Node,
        tee: bool = False,
        options: Mapping[str, Option] | None = None,
        load_solutions: bool = True,
        *,
        options_string: str = "",
        timelimit: float | None = None,
        logfile: str | None = None,
        suffixes: Sequence[str] = (),
        **others: object,
    ) -> SolverResults:
        _refuse_unknown(others)
        settings: dict[str, Option] = {"print_level": 5} if tee or logfile else {}
        settings |= {"max_cpu_time": float(timelimit)} if timelimit else {}
        settings |= _for_ipopt({**self.options, **(options or {}), **_parsed(options_string)})
        began, results = time.perf_counter(), SolverResults()
        results.solver.name = self.name
        try:
            program = program_of(model, self.backend, self.profile, settings)
            with _logged(logfile, tee):
                solution = solved(program)
        except SolveError as error:
            if load_solutions:
                raise
            _describe_failure(results, error)
        else:
            _describe(results, program.layout, solution)
        results.solver.time = results.solver.wallclock_time = time.perf_counter() - began
        if load_solutions:
            _load(model, results)
        return results


def _refuse_unknown(keywords: Mapping[str, object]) -> None:
    for name in keywords.keys() - _WITHOUT_EFFECT:
        known = ["tee", "options", "options_string", "load_solutions", "timelimit", "logfile", *_WITHOUT_EFFECT]
        raise InputError(f"The solver takes no keyword '{name}'. {suggest(name, known)}")


def _parsed(text: str) -> dict[str, Option]:
    """Pyomo's form: name=value, with spaces between."""
    options: dict[str, Option] = {}
    for word in shlex.split(text):
        name, sign, value = word.partition("=")
        if not sign:
            raise InputError(f"Write each option as name=value, not '{word}'.")
        options[name] = value
    return options


def _for_ipopt(options: Mapping[str, Any]) -> dict[str, Option]:
    """Pyomo hands every option to IPOPT as text, so scripts give numbers as text too."""
    found: dict[str, Option] = {}
    for given, value in options.items():
        name = given.removeprefix("OF_")  # Pyomo's mark for an option that goes by way of a file
        if isinstance(value, str):
            with suppress(ValueError, SyntaxError):
                value = ast.literal_eval(value)
        # The scaling_factor suffix is always read.
        if value is not None and name not in _IGNORED_OPTIONS and value != "user-scaling":
            found[name] = value.item() if isinstance(value, np.generic) else value
    return found


@contextmanager
def _logged(logfile: str | None, tee: bool) -> Iterator[None]:
    """IPOPT writes to the process's own output, which a notebook or a log file would not see."""
    with ExitStack() as stack:
        streams = [sys.stdout] if tee else []
        streams += [stack.enter_context(open(logfile, "w", encoding="utf-8"))] if logfile else []
        if streams:
            stack.enter_context(capture_output(TeeStream(*streams), capture_fd=True))
            if sys.platform != "win32":
                stack.callback(ctypes.CDLL(None).fflush, None)
        yield


def _describe_failure(results: SolverResults, error: SolveError) -> None:
    ending = _ENDINGS.get(getattr(error.iterate, "status", ""), TerminationCondition.solverFailure)
    ending = TerminationCondition.infeasible if isinstance(error, InfeasibleError) else ending
    results.solver.status = SolverStatus.error if ending == TerminationCondition.solverFailure else SolverStatus.warning
    results.solver.termination_condition, results.solver.message = ending, str(error)


def _describe(results: SolverResults, layout: Layout, solution: Solution) -> None:
    results.solver.status, results.solver.message = SolverStatus.ok, solution.status
    results.solver.termination_condition = TerminationCondition.optimal
    results.solver.iterations = solution.iterations
    objective = layout.objective
    maximise = objective is not None and objective.sense == pyo.maximize
    problem = results.problem
    problem.name, problem.sense = layout.model.name, pyo.maximize if maximise else pyo.minimize
    problem.number_of_variables, problem.number_of_constraints = len(layout.variables), len(layout.constraints)
    problem.number_of_objectives = int(objective is not None)
    # A local optimum bounds the global one from one side only.
    problem.lower_bound, problem.upper_bound = (
        (solution.objective, np.inf) if maximise else (-np.inf, solution.objective)
    )

    entry, symbols = PyomoSolution(), SymbolMap()
    entry.status, entry._cuid = SolutionStatus.optimal, False

    def add(table: dict[str, dict[str, float]], part: Node, **values: float) -> None:
        symbols.addSymbol(part, part.name)
        table[part.name] = values

    for variable in layout.variables:
        price = solution.shadow_price(variable)
        side = "U" if (price > 0) == maximise else "L"
        bounds = {"L": variable.has_lb(), "U": variable.has_ub()}
        duals = {f"ipopt_z{name}_out": price * (name == side) + 0.0 for name, there in bounds.items() if there}
        add(entry.variable, variable, Value=solution.value(variable), **duals)
    for constraint in layout.constraints:
        add(entry.constraint, constraint, Dual=solution.shadow_price(constraint))
    if objective is not None:
        add(entry.objective, objective, Value=solution.objective)
    results.solution.insert(entry)
    results._smap = symbols


def _load(model: Node, results: SolverResults) -> None:
    if hasattr(model, "solutions"):
        model.solutions.load_from(results)
    else:  # a block has no such store
        suffixes = {
            s.local_name: s for s in model.component_objects(pyo.Suffix, descend_into=False) if s.import_enabled()
        }
        for suffix in suffixes.values():
            suffix.clear()
        entry = results.solution(0)
        for name, values in {**entry.variable, **entry.constraint}.items():
            part = results._smap.bySymbol[name]
            for key, value in values.items():
                if key == "Value":
                    part.set_value(value, skip_validation=True)
                elif (suffix := suffixes.get(key[0].lower() + key[1:])) is not None:
                    suffix[part] = value
    results.solution.clear()
    results._smap = None
