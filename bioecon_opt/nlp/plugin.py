"""Both back ends under Pyomo's `SolverFactory`, as "bioecon_ipopt" and "bioecon_cyipopt"."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.opt import SolverResults, SolverStatus, TerminationCondition

from bioecon_opt._version import __version__
from bioecon_opt.errors import BioeconError
from bioecon_opt.nlp.compiled import solve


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
    """Follows Pyomo's custom: the optimum is loaded into the model, and duals into a `dual` suffix.

    A failed solve raises, as it does everywhere in this package.
    """

    def __init__(self, backend: str, options: Mapping[str, Any] | None = None, profile: str = "default") -> None:
        self.backend, self.options, self.profile = backend, Bunch(**(options or {})), profile

    def available(self, exception_flag: bool = False) -> bool:
        reason = check_backend(self.backend)
        if reason and exception_flag:
            raise BioeconError(reason)
        return reason is None

    def license_is_valid(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split("."))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        return None

    def solve(
        self,
        model: Any,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        load_solutions: bool = True,
    ) -> SolverResults:
        settings = {**({"print_level": 5} if tee else {}), **self.options, **(options or {})}
        solution = solve(model, self.backend, profile=self.profile, options=settings)
        if load_solutions:
            for variable in solution._layout.variables:
                variable.set_value(solution.value(variable), skip_validation=True)
            dual = model.component("dual")
            if isinstance(dual, pyo.Suffix) and dual.import_enabled():
                dual.clear()
                dual.update((c, solution.shadow_price(c)) for c in solution._layout.constraints)
        results = SolverResults()
        results.solver.status = SolverStatus.ok
        results.solver.termination_condition = TerminationCondition.optimal
        results.solver.message = solution.status
        return results
