"""Why a Pyomo model could not be solved, in the model's own names."""

from __future__ import annotations

from collections.abc import Iterable

import casadi as ca
import numpy as np
import pandas as pd
from scipy.linalg import qr

from bioecon_opt.errors import InfeasibleError, NotConvergedError, SolveError, spans
from bioecon_opt.nlp.backends import DIVERGED, OUT_OF_TIME
from bioecon_opt.nlp.instance import Instance, Point
from bioecon_opt.nlp.layout import Layout, listed
from bioecon_opt.nlp.model_program import ModelProgram
from bioecon_opt.nlp.problem import Problem
from bioecon_opt.nlp.search import LEVELS_OUT, NOT_OPTIMAL
from bioecon_opt.nlp.solution import Solution
from bioecon_opt.nlp.tape import Tape
from bioecon_opt.nlp.taped import TapedProblem
from bioecon_opt.nlp.translate import Node

_MOST_CELLS_FOR_RANK = 4_000_000
_KINKS = {ca.OP_FABS, ca.OP_FMIN, ca.OP_FMAX, ca.OP_LT, ca.OP_LE, ca.OP_FLOOR, ca.OP_CEIL}


def failure(program: ModelProgram, instance: Instance, point: Point, hard: Iterable[Node] = ()) -> SolveError:
    """Constraints in `hard` are never blamed."""
    problem, layout = program.problem.plain, program.layout
    iterate = Solution(program.problem, layout, instance, point)
    stopped = f"IPOPT did not converge ({point.status})."
    if point.status in OUT_OF_TIME:
        return NotConvergedError(
            f"{stopped} Allow it more time, by raising the time limit in the solver's options.", iterate
        )
    if undefined := _undefined(program, instance, point.x):
        return NotConvergedError(f"{stopped} {undefined}", iterate)
    if point.violation > 1e-14 and (table := _breaches(problem, layout, instance, hard)) is not None:
        return InfeasibleError(_describe(table), iterate, table)
    far = listed([layout.variables[i] for i in np.argsort(-abs(point.x) / np.maximum(abs(instance.x0), 1))[:1]])
    breach = abs(point.g - np.clip(point.g, instance.lbg, instance.ubg)) / point.scales.g
    broken = f"the constraint {layout.constraints[breach.argmax()].name}" if breach.any() else "a constraint"
    advice = {
        DIVERGED: f"The objective seems unbounded as {far} grows: bound the variables.",
        LEVELS_OUT: (
            f"{far} runs off towards infinity while the objective levels out, so that no point is best. Bound it."
        ),
        NOT_OPTIMAL: (
            f"Where it stopped, a further step could gain {point.optimality_error:.2g} of the objective, and "
            f"{broken} is broken by {point.violation:.2g} of its size. Look for kinks, and for limits that leave no "
            "room; or try other starting values."
        ),
    }.get(point.status, _other_advice(program.problem.tape, point, far))
    redundant = "" if point.status in (DIVERGED, LEVELS_OUT) else _redundant(problem, layout, instance)
    return NotConvergedError(f"{stopped} {redundant or advice}", iterate)


def _other_advice(tape: Tape, point: Point, far: str) -> str:
    if _KINKS & set(tape.code[tape.varies].tolist()):
        return (
            "The model has a kink or a jump (abs, min, max or Expr_if), and IPOPT cannot stop on one. Write abs(e) "
            "in a cost as a new variable that is at least e and at least -e."
        )
    growing = f" {far} has grown large: start it near its true size, or bound it." * bool(
        (abs(point.x) > 1e6 * point.scales.x).any()
    )
    return f"Try other starting values, or the solver profile 'robust'.{growing}"


def _undefined(program: ModelProgram, instance: Instance, x: np.ndarray) -> str:
    """Names the first constraint or objective that has no value, or no derivative, at `x`."""
    problem, layout = program.problem.plain, program.layout
    for where in (x, instance.inside()):
        local = problem.local(instance, where, np.ones(len(instance.lbg)))
        if not local.finite:
            break
    else:
        return ""
    jacobian, hessian = local.jacobian, local.hessian
    steep, bent = ~np.isfinite(jacobian.values), hessian.rows[~np.isfinite(hessian.values)]
    rows = [*np.flatnonzero(~np.isfinite(local.g)), *jacobian.rows[steep]]
    if np.isfinite(local.f) and np.isfinite(local.gradient).all() and not rows:
        own = problem.local(instance, where).finite
        rows = list(jacobian.rows[np.isin(jacobian.columns, bent)]) if own else []
        rows = [
            row for row in rows if not problem.local(instance, where, 1.0 * (np.arange(len(local.g)) == row)).finite
        ][:1]
    owner = f"The constraint {layout.constraints[rows[0]].name}" if rows else f"The objective {layout.objective.name}"
    output, value = (1 + rows[0], local.g[rows[0]]) if rows else (0, local.f)
    if not np.isfinite(value):
        leaves, fault = _source(program.problem, output, where, instance.given), "is NaN or infinite"
    else:
        columns = (
            jacobian.columns[steep & (jacobian.rows == rows[0])]
            if rows
            else np.flatnonzero(~np.isfinite(local.gradient))
        )
        leaves, fault = list(columns if len(columns) else np.unique(bent)), "has a derivative that is NaN or infinite"
    items, values = layout.variables + layout.parameters, np.concatenate([where, instance.given])
    at = ", ".join(f"{items[i].name} = {values[i]:.6g}" for i in leaves[:5])
    if not at:
        return f"{owner} holds a number that is NaN or infinite. Check the data."
    return f"{owner} {fault} at {at}. Give bounds and starting values that keep it defined."


def _source(problem: TapedProblem, output: int, x: np.ndarray, given: np.ndarray) -> list[int]:
    """The variables and parameters under the innermost part of an output that has no value."""
    tape, node, values = problem.tape, problem.outputs[output], problem.values(x, given)
    while tape.code[node] >= 0 and (
        bad := [n for n in (tape.left[node], tape.right[node]) if not np.isfinite(values[n])]
    ):
        node = bad[0]
    return list(np.flatnonzero(np.isin(tape.leaves, tape.under([node]))))


def _redundant(problem: Problem, layout: Layout, instance: Instance) -> str:
    rows = np.flatnonzero(instance.lbg == instance.ubg)
    if not 0 < len(rows) * len(instance.x0) <= _MOST_CELLS_FOR_RANK:
        return ""
    # At the start itself, slopes may vanish by chance.
    x = instance.inside()
    x = np.clip(x + 1e-3 * (abs(x) + 1) * np.random.default_rng(0).uniform(-1, 1, len(x)), instance.lbx, instance.ubx)
    jacobian, matrix = problem.local(instance, x).jacobian, np.zeros((len(instance.lbg), len(x)))
    matrix[jacobian.rows, jacobian.columns] = np.nan_to_num(jacobian.values, posinf=0, neginf=0)
    rows = rows[matrix[rows].any(axis=1)]
    # An equality with a variable that no other has is not redundant. Without this, long chains would seem to be.
    while (alone := (matrix[rows][:, (matrix[rows] != 0).sum(axis=0) == 1] != 0).any(axis=1)).any():
        rows = rows[~alone]
    if not len(rows):
        return ""
    matrix = matrix[rows]
    for axis in (1, 0, 1):
        matrix /= np.maximum(abs(matrix).max(axis=axis, keepdims=True), 1e-300)
    triangle, order = qr(matrix.T, mode="r", pivoting=True)
    spare = np.sort(rows[order[(abs(np.diag(triangle)) > 1e-11).sum() :]])
    if not len(spare):
        return ""
    names = listed([layout.constraints[i] for i in spare])
    return (
        f"Some equalities are redundant: the others already settle {names}. Remove those, or remove as many of the "
        "equalities that imply them."
    )


def _breaches(problem: Problem, layout: Layout, instance: Instance, hard: Iterable[Node]) -> pd.DataFrame | None:
    constraints, blameless = layout.constraints, {id(component) for component in hard}
    soft = np.array([id(c.parent_component()) not in blameless for c in constraints], dtype=bool)
    # Blame inequalities where they alone explain it: equations are mostly laws, not choices.
    for rows in (soft & (instance.lbg < instance.ubg), soft):
        gaps = problem.least_violation(instance, rows) if rows.any() else None
        if gaps is not None:
            broken = [(constraints[i], abs(gaps[i])) for i in np.flatnonzero(gaps)]
            found = [(c.parent_component().name, c.index(), amount) for c, amount in broken]
            return pd.DataFrame(found, columns=["constraint", "index", "amount"]) if found else None
    return None


def _describe(table: pd.DataFrame) -> str:
    lines = ["No point was found that keeps every constraint. The nearest one breaks:"]
    for name, rows in list(table.groupby("constraint", sort=False))[:8]:
        indices, worst = list(rows["index"]), rows.loc[rows["amount"].idxmax()]
        if len(rows) == 1 and pd.isna(indices[0]) is True:
            lines.append(f"  {name}, by {worst['amount']:.6g}")
            continue
        whole = all(isinstance(i, int | float) and float(i).is_integer() for i in indices)
        where = spans(indices) if whole else ", ".join(map(str, indices[:5]))
        at = int(worst["index"]) if whole else worst["index"]
        lines.append(f"  {name} in {where}, by up to {worst['amount']:.6g} (in {at})")
    return "\n".join([*lines, "Loosen one of these, or one that conflicts with them."])
