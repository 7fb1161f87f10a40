"""Why a Pyomo model could not be solved, in the model's own names."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import casadi as ca
import numpy as np
import pandas as pd
from scipy.linalg import qr

from bioecon_opt.errors import InfeasibleError, NotConvergedError, SolveError, spans
from bioecon_opt.nlp.backends import DIVERGED, OUT_OF_TIME
from bioecon_opt.nlp.instance import Instance, Point
from bioecon_opt.nlp.layout import Layout, listed
from bioecon_opt.nlp.problem import Problem
from bioecon_opt.nlp.search import LEVELS_OUT, NOT_OPTIMAL
from bioecon_opt.nlp.solution import Solution

_MOST_CELLS_FOR_RANK = 4_000_000
_KINKS = {ca.OP_FABS, ca.OP_FMIN, ca.OP_FMAX, ca.OP_LT, ca.OP_LE, ca.OP_FLOOR, ca.OP_CEIL}


def failure(problem: Problem, layout: Layout, instance: Instance, point: Point, hard: Iterable[Any] = ()) -> SolveError:
    """Constraints in `hard` are never blamed."""
    iterate = Solution(problem, layout, instance, point)
    stopped = f"IPOPT did not converge ({point.status})."
    if point.status in OUT_OF_TIME:
        return NotConvergedError(f"{stopped} Allow it more time.", iterate)
    if undefined := _undefined(problem, layout, instance, point.x):
        return NotConvergedError(f"{stopped} {undefined}", iterate)
    if point.violation > 1e-14 and (table := _breaches(problem, layout, instance, hard)) is not None:
        return InfeasibleError(_describe(table), iterate, table)
    far = listed([layout.variables[i] for i in np.argsort(-abs(point.x) / np.maximum(abs(instance.x0), 1))[:1]])
    advice = {
        DIVERGED: f"The objective seems unbounded as {far} grows: bound the variables.",
        LEVELS_OUT: f"{far} runs off while the objective levels out, so that no point is best. Bound it.",
        NOT_OPTIMAL: (
            f"Where it stopped, a further step could gain {point.optimality_error:.2g} of the objective, and a "
            f"constraint is broken by {point.violation:.2g} of its size. Look for kinks, and for limits that leave no "
            "room; or try other starting values."
        ),
    }.get(point.status, _other_advice(problem, point, far))
    redundant = "" if point.status in (DIVERGED, LEVELS_OUT) else _redundant(problem, layout, instance)
    return NotConvergedError(f"{stopped} {redundant or advice}", iterate)


def _other_advice(problem: Problem, point: Point, far: str) -> str:
    program = ca.Function("whole", [problem.x, problem.p], [problem.f, problem.g])
    if any(program.instruction_id(k) in _KINKS for k in range(program.n_instructions())):
        return (
            "The model has a kink or a jump (abs, min, max or Expr_if), and IPOPT cannot stop on one. Write abs(e) "
            "in a cost as a new variable that is at least e and at least -e."
        )
    growing = f" {far} has grown large: if the objective is unbounded, bound it." * bool(
        (abs(point.x) > 1e6 * point.scales.x).any()
    )
    return f"Try other starting values, or the solver profile 'robust'.{growing}"


def _undefined(problem: Problem, layout: Layout, instance: Instance, x: np.ndarray) -> str:
    """Names the first constraint or objective that has no value, or no derivative, at `x`."""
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
    expression, value = (problem.g[int(rows[0])], local.g[rows[0]]) if rows else (problem.f, local.f)
    if not np.isfinite(value):
        leaves, fault = _source(expression, problem, where, instance.p), "is NaN or infinite"
    else:
        columns = (
            jacobian.columns[steep & (jacobian.rows == rows[0])]
            if rows
            else np.flatnonzero(~np.isfinite(local.gradient))
        )
        leaves, fault = list(columns if len(columns) else np.unique(bent)), "has a derivative that is NaN or infinite"
    items, values = layout.variables + layout.parameters, np.concatenate([where, instance.p])
    at = ", ".join(f"{items[i].name} = {values[i]:.6g}" for i in leaves[:5])
    if not at:
        return f"{owner} holds a number that is NaN or infinite. Check the data."
    return f"{owner} {fault} at {at}. Give bounds and starting values that keep it defined."


def _source(expression: ca.SX, problem: Problem, x: np.ndarray, p: np.ndarray) -> list[int]:
    """The variables and parameters under the innermost part of `expression` that has no value."""
    symbols, node = ca.vertcat(problem.x, problem.p), expression
    while node.n_dep():
        parts = [node.dep(i) for i in range(node.n_dep())]
        values = ca.Function("parts", [symbols], [ca.vertcat(*parts)])(np.concatenate([x, p])).full().ravel()
        if np.isfinite(values).all():
            break
        node = parts[int(np.argmin(np.isfinite(values)))]
    return [i for i, used in enumerate(ca.which_depends(node, symbols, 1, False)) if used]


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
    return f"Some equalities are redundant: the others already settle {names}. Remove those, or others in their place."


def _breaches(problem: Problem, layout: Layout, instance: Instance, hard: Iterable[Any]) -> pd.DataFrame | None:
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
