"""The two IPOPT back ends. Both work on the same CasADi derivative functions."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, TypeAlias

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from bioecon_opt.errors import InputError
from bioecon_opt.nlp.options import Option

if TYPE_CHECKING:
    import cyipopt

CYIPOPT_HELP = (
    "apt-get install coinor-libipopt-dev liblapack-dev libblas-dev pkg-config, "
    'then pip install ".[cyipopt]" in a clone of bioecon_opt'
)

# IPOPT's ApplicationReturnStatus, which CasADi reports by name and cyipopt by number.
_STATUS = {
    0: "Solve_Succeeded",
    1: "Solved_To_Acceptable_Level",
    2: "Infeasible_Problem_Detected",
    3: "Search_Direction_Becomes_Too_Small",
    4: "Diverging_Iterates",
    5: "User_Requested_Stop",
    6: "Feasible_Point_Found",
    -1: "Maximum_Iterations_Exceeded",
    -2: "Restoration_Failed",
    -3: "Error_In_Step_Computation",
    -4: "Maximum_CpuTime_Exceeded",
    -5: "Maximum_WallTime_Exceeded",
    -10: "Not_Enough_Degrees_Of_Freedom",
    -11: "Invalid_Problem_Definition",
    -12: "Invalid_Option",
    -13: "Invalid_Number_Detected",
}
SUCCEEDED, INFEASIBLE, DIVERGED, INVALID_NUMBER = _STATUS[0], _STATUS[2], _STATUS[4], _STATUS[-13]
CONVERGED = {SUCCEEDED, _STATUS[1], _STATUS[6]}
STALLED = {_STATUS[3], _STATUS[-2], _STATUS[-3]}
OUT_OF_TIME = {_STATUS[-4], _STATUS[-5]}

Symbols: TypeAlias = "ca.SX | ca.MX"

_LEAST_ROWS, _LEAST_GROUPS, _MOST_GROUPS = 500, 12, 1000

# Otherwise IPOPT obeys any ipopt.opt that lies in the working folder.
_NO_OPTION_FILE = {"option_file_name": ""}


class Evaluator:
    """Calls a CasADi function on NumPy buffers; the usual call spends longer on conversion than on work."""

    def __init__(self, function: ca.Function) -> None:
        self._buffer, self._run = function.buffer()
        self._function = function
        self._inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self._outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        for i, array in enumerate(self._inputs):
            self._buffer.set_arg(i, array.data)
        for i, array in enumerate(self._outputs):
            self._buffer.set_res(i, array.data)

    def __call__(self, *arguments: ArrayLike) -> list[np.ndarray]:
        """The nonzeros of each output, in column order."""
        for array, argument in zip(self._inputs, arguments, strict=True):
            array[:] = argument
        self._run()
        return [array.copy() for array in self._outputs]

    def stats(self) -> dict[str, str | int]:
        """What a solver says of its last run."""
        return dict(self._buffer.stats())


def _entries(pattern: ca.Sparsity) -> np.ndarray:
    return np.array([pattern.row(), np.repeat(np.arange(pattern.size2()), np.diff(pattern.colind()))], dtype=int)


def _rows_of(pattern: ca.Sparsity, rows: list[int]) -> ca.Sparsity:
    return ca.DM(pattern)[rows, :].sparsity()


def _jacobian(g: ca.SX, x: ca.SX) -> ca.SX:
    """CasADi sweeps the whole graph for each group of rows or columns that share no entry. Where there are many
    groups, as where all fleets meet in every stock, it is quicker to sweep only what each group of rows is made of.
    """
    if g.numel() < _LEAST_ROWS:
        return ca.jacobian(g, x)
    pattern = ca.jacobian_sparsity(g, x)
    rows, columns = map(np.array, pattern.get_triplet())
    if not len(rows) or not _LEAST_GROUPS <= np.bincount(columns).max() <= min(
        _MOST_GROUPS, 2 * np.bincount(rows).max()
    ):
        return ca.jacobian(g, x)
    # A few long rows, such as sums over ages, may be all that keeps the columns from falling into few groups.
    is_long = np.bincount(rows, minlength=g.numel()) >= _LEAST_GROUPS
    short, long = np.flatnonzero(~is_long).tolist(), np.flatnonzero(is_long).tolist()
    if short and long:
        sweeps = sum(part.uni_coloring().size2() for part in (_rows_of(pattern, short), _rows_of(pattern, long).T))
        if sweeps < _LEAST_GROUPS:
            both = ca.vertcat(ca.jacobian(g[short], x), ca.jacobian(g[long], x))
            return both[np.argsort(short + long).tolist(), :]
    members, groups = map(np.array, pattern.T.uni_coloring().get_triplet())
    group_of, slopes = groups[np.argsort(members)][rows], ca.SX(pattern)
    for group in np.unique(group_of):
        gradient, own = ca.gradient(ca.sum1(g[members[groups == group].tolist()]), x), np.flatnonzero(group_of == group)
        slopes.nz[own.tolist()] = ca.densify(gradient).nz[columns[own].tolist()]
    return slopes


class Derivatives:
    """Exact sparse derivatives of: minimise f(x, p) subject to bounds on x and g(x, p).

    `hessian` gives the upper triangle of that of weight * f + multipliers . g.
    """

    def __init__(
        self,
        problem: Mapping[str, Symbols],
        gradient: Symbols,
        jacobian: Symbols,
        hessian: Callable[[Symbols, Symbols], Symbols],
    ) -> None:
        self.problem, (x, p, f, g) = dict(problem), problem.values()
        weight, multipliers = type(x).sym("weight"), type(x).sym("multipliers", g.numel())
        self.gradient = ca.Function("nlp_grad_f", [x, p], [f, ca.densify(gradient)])
        self.jacobian = ca.Function("nlp_jac_g", [x, p], [g, jacobian])
        self.hessian = ca.Function("nlp_hess_l", [x, p, weight, multipliers], [hessian(weight, multipliers)])

    @classmethod
    def of(cls, x: ca.SX, p: ca.SX, f: ca.SX, g: ca.SX) -> Derivatives:
        def hessian(weight: ca.SX, multipliers: ca.SX) -> ca.SX:
            return ca.triu(ca.hessian(weight * f + ca.dot(multipliers, g), x)[0])

        return cls({"x": x, "p": p, "f": f, "g": g}, ca.gradient(f, x), _jacobian(g, x), hessian)

    @cached_property
    def all_at(self) -> Evaluator:
        """From x, p and the multipliers: f, its gradient, g, its Jacobian and the Hessian. They share working space."""
        x, p, multipliers = (ca.MX.sym(name, self.problem[name].numel()) for name in "xpg")
        outputs = [*self.gradient(x, p), *self.jacobian(x, p), self.hessian(x, p, 1, multipliers)]
        return Evaluator(ca.Function("all_at", [x, p, multipliers], outputs))

    @cached_property
    def evaluate(self) -> SimpleNamespace:
        x, p, f, g = self.problem.values()
        return SimpleNamespace(
            values=Evaluator(ca.Function("values", [x, p], [f, g])),
            gradient=Evaluator(self.gradient),
            jacobian=Evaluator(self.jacobian),
            hessian=Evaluator(self.hessian),
        )

    @cached_property
    def jacobian_entries(self) -> np.ndarray:
        """Rows and columns of the nonzeros."""
        return _entries(self.jacobian.sparsity_out(1))

    @cached_property
    def hessian_entries(self) -> np.ndarray:
        return _entries(self.hessian.sparsity_out(0))


@dataclass(frozen=True)
class Iterate:
    """Where IPOPT stopped. The Lagrangian is f + multipliers . g."""

    x: np.ndarray
    multipliers: np.ndarray
    status: str
    iterations: int


Backend = Callable[..., Iterate]
"""Takes x0, p, lbx, ubx, lbg and ubg by name."""


def _casadi(derivatives: Derivatives, options: Mapping[str, Option]) -> Backend:
    settings = {
        "grad_f": derivatives.gradient,
        "jac_g": derivatives.jacobian,
        "hess_lag": derivatives.hessian,
        "ipopt": {**_NO_OPTION_FILE, **options},
        "print_time": False,
        "show_eval_warnings": False,
        "calc_lam_p": False,
        "no_nlp_grad": True,
        "inputs_check": False,
    }

    def refuse(error: RuntimeError) -> InputError:
        cause = str(error).strip().splitlines()[-1].split(": ", 1)[-1]
        return InputError(f"IPOPT refused its options: {cause}", "solver.options")

    try:
        solver = ca.nlpsol("nlp", "ipopt", derivatives.problem, settings)
    except RuntimeError as error:
        raise refuse(error) from None
    inputs, outputs = solver.name_in(), solver.name_out()

    def run(**arguments: np.ndarray) -> Iterate:
        evaluate = Evaluator(solver)
        answer = dict(zip(outputs, evaluate(*(arguments.get(name, 0.0) for name in inputs)), strict=True))
        stats = evaluate.stats()
        status = str(stats["return_status"])
        # CasADi turns Ctrl-C into a status.
        if status in ("NonIpopt_Exception_Thrown", "User_Requested_Stop"):
            raise KeyboardInterrupt
        return Iterate(answer["x"], answer["lam_g"], status, int(stats.get("iter_count", 0)))

    return run


def _cyipopt(derivatives: Derivatives, options: Mapping[str, Option]) -> Backend:
    try:
        import cyipopt
    except ImportError:
        raise InputError(f"cyipopt is not installed. To get it: {CYIPOPT_HELP}.", "solver") from None
    evaluate = derivatives.evaluate

    def finite(values: np.ndarray) -> np.ndarray:
        if not np.isfinite(values).all():
            raise cyipopt.CyIpoptEvaluationError
        return values

    def run(**given: np.ndarray) -> Iterate:
        p, steps = given["p"], [0]

        def filled(multipliers: np.ndarray) -> np.ndarray:
            return multipliers if len(multipliers) else np.zeros(len(given["lbg"]))

        callbacks = SimpleNamespace(
            objective=lambda x: finite(evaluate.values(x, p)[0])[0],
            constraints=lambda x: finite(evaluate.values(x, p)[1]),
            gradient=lambda x: finite(evaluate.gradient(x, p)[1]),
            jacobian=lambda x: finite(evaluate.jacobian(x, p)[1]),
            jacobianstructure=lambda: tuple(derivatives.jacobian_entries),
            hessian=lambda x, multipliers, weight: finite(evaluate.hessian(x, p, weight, filled(multipliers))[0]),
            # cyipopt wants the lower triangle.
            hessianstructure=lambda: tuple(derivatives.hessian_entries[::-1]),
            intermediate=lambda mode, count, *rest: steps.append(count),
        )
        # cyipopt refuses constraints without a Jacobian, and those have been freed of their bounds anyway.
        count = len(given["lbg"]) if derivatives.jacobian_entries.size else 0
        bounds = given["lbx"], given["ubx"], given["lbg"][:count], given["ubg"][:count]
        problem = cyipopt.Problem(len(given["x0"]), count, callbacks, *bounds)
        for name, value in {**_NO_OPTION_FILE, **options}.items():
            _add_option(problem, name, value)
        x, info = problem.solve(given["x0"])
        return Iterate(x, filled(info["mult_g"]), _STATUS.get(info["status"], "Internal_Error"), steps[-1])

    return run


def _add_option(problem: cyipopt.Problem, name: str, value: Option) -> None:
    # IPOPT takes 1 for a whole-number option and 1.0 for a real one.
    for candidate in (value, float(value)) if isinstance(value, int) else (value,):
        try:
            problem.add_option(name, candidate)
        except TypeError:
            continue
        return
    raise InputError(f"IPOPT refused the option {name} = {value!r}.", "solver.options")


BACKENDS = {"ipopt": _casadi, "cyipopt": _cyipopt}
