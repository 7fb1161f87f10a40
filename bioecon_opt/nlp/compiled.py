"""A Pyomo model compiled to CasADi: `compile` and `solve`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import casadi as ca
import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent

from bioecon_opt._spec import number, under
from bioecon_opt.errors import InfeasibleError, InputError, NotConvergedError, SolveError, spans
from bioecon_opt.nlp.options import Solver
from bioecon_opt.nlp.problem import Instance, Point, Problem
from bioecon_opt.nlp.solution import Layout, Solution, members
from bioecon_opt.nlp.translate import Translator

_SOLVABLE = (pyo.Block, pyo.Objective, pyo.Constraint, pyo.Suffix)


class CompiledModel:
    """A Pyomo model with its exact derivatives, ready to be solved many times.

    Each solve reads the model's present parameters, fixed values, bounds and starting values. A change
    of structure (a new constraint, a newly fixed variable) is noticed and compiled.

    `eliminate` lists constraints of the form `variable == expression` to remove by substitution.
    """

    def __init__(self, model: Any, solver: Solver, eliminate: Iterable[Any] = ()) -> None:
        if getattr(model, "ctype", None) is not pyo.Block or not model.is_constructed():
            raise InputError("Give a ConcreteModel, or an AbstractModel's create_instance().")
        self._model, self._solver = model, solver
        self._eliminate = list(eliminate)
        self._compile()

    def _active(self, kind: type) -> list[Any]:
        return list(self._model.component_data_objects(kind, active=True))

    def _compile(self) -> None:
        _refuse_unsolvable(self._model)
        objectives = self._active(pyo.Objective)
        if len(objectives) > 1:
            names = ", ".join(objective.name for objective in objectives[:5])
            raise InputError(f"The model has several active objectives ({names}). Deactivate all but one.")
        removed = [c for c in self._eliminate if _can_eliminate(c)]
        gone = {id(c) for c in removed}
        constraints = [c for c in self._active(pyo.Constraint) if id(c) not in gone]
        translator = Translator({id(c.expr.args[0]): c.expr.args[1] for c in removed})
        for constraint in removed:
            translator.translate(constraint.expr.args[0], constraint)
        sides = [c.to_bounded_expression() for c in constraints]
        g = [translator.translate(body, c) for c, (_, body, _) in zip(constraints, sides, strict=True)]
        f = translator.translate(objectives[0].expr, objectives[0]) if objectives else 0.0
        self._limits = [(lower, upper) for lower, _, upper in sides]
        x, p = (
            ca.vertcat(ca.SX(0, 1), *(translator.symbols[id(item)] for item in items))
            for items in (translator.variables, translator.parameters)
        )
        maximise = bool(objectives) and objectives[0].sense == pyo.maximize
        self._problem = Problem(x, p, f, ca.vertcat(ca.SX(0, 1), *g), maximise, self._solver)
        self._layout = Layout(translator.variables, translator.parameters, constraints, translator.symbols)
        self._named = translator.named
        self._compiled = self._structure()

    def _structure(self) -> list[Any]:
        parts = self._active(pyo.Objective) + self._active(pyo.Constraint)
        leaves = self._layout.variables + [p for p in self._layout.parameters if p.is_variable_type()]
        return [
            *(part.expr for part in parts),
            *(node.expr for node, _ in self._named),
            *(objective.sense for objective in self._active(pyo.Objective)),
            *(variable.fixed for variable in leaves),
            *(variable.is_continuous() for variable in leaves),
        ]

    def _instance(self) -> Instance:
        """The model's present numbers."""
        variables = self._layout.variables
        bounds = np.array([v.bounds for v in variables], dtype=float).reshape(-1, 2)
        limits = np.array([[pyo.value(side) for side in pair] for pair in self._limits], dtype=float)
        lbx, ubx = _sides(bounds, variables)
        lbg, ubg = _sides(limits.reshape(-1, 2), self._layout.constraints)
        for item in self._layout.parameters:
            with under(item.name):
                number(pyo.value(item, exception=False))
        factors = self._model.component("scaling_factor")
        factors = factors if isinstance(factors, pyo.Suffix) else pyo.ComponentMap()
        size = [1 / abs(factors.get(v) or factors.get(v.parent_component()) or np.nan) for v in variables]
        x0 = np.array([v.value for v in variables], dtype=float)
        p = np.array([pyo.value(item) for item in self._layout.parameters], dtype=float)
        return Instance(np.nan_to_num(x0), p, lbx, ubx, lbg, ubg, np.array(size, dtype=float))

    def solve(self, parameters: Any = None) -> Solution:
        """Solve, leaving the Pyomo model as it is.

        `parameters` gives new values for this solve alone: mutable `Param`s or fixed variables, by name or
        in a `ComponentMap`, each with a number, a sequence in index order, or a mapping by index.
        """
        changes = [pair for item in (parameters or {}).items() for pair in self._assignments(*item)]
        before = [(item, pyo.value(item, exception=False)) for item, _ in changes]
        try:
            for item, new in changes:
                item.set_value(new)
            now = self._structure()
            if len(now) != len(self._compiled) or any(a is not b for a, b in zip(now, self._compiled, strict=True)):
                self._compile()
            instance = self._instance()
            point = self._problem.solve(instance)
            if not point.converged and self._undefined(instance):
                point = self._problem.solve(self._from_ones(instance))
            if not point.converged:
                raise self._failure(instance, point)
            return Solution(self._problem, self._layout, instance, point, changes)
        finally:
            for item, old in reversed(before):
                item.set_value(old)

    def _undefined(self, instance: Instance) -> bool:
        return any(v.value is None for v in self._layout.variables) and not instance.x0.all()

    def _from_ones(self, instance: Instance) -> Instance:
        """Zero is a poor guess for an unset variable under a logarithm or a division."""
        unset = np.array([v.value is None for v in self._layout.variables])
        return Instance(**{**vars(instance), "x0": np.where(unset, 1.0, instance.x0)})

    def _assignments(self, name: Any, values: Any) -> list[tuple[Any, float]]:
        component = self._model.find_component(name) if isinstance(name, str) else name
        items = members(component) if component is not None else []
        if not items or not all(_is_settable(item) for item in items):
            raise InputError(f"{name} is no mutable Param and no fixed variable. Declare it with mutable=True.")
        if isinstance(values, Mapping | pd.Series):
            if unknown := [index for index, _ in values.items() if index not in component]:
                raise InputError(f"{component.name} has no index {unknown[0]!r}.")
            return [(component[index], value) for index, value in values.items()]
        flat = np.ravel(values)
        if len(flat) not in (1, len(items)):
            raise InputError(f"{component.name} has {len(items)} entries, but {len(flat)} values were given.")
        return list(zip(items, np.broadcast_to(flat, len(items)).tolist(), strict=True))

    def _failure(self, instance: Instance, point: Point, hard: Iterable[Any] = ()) -> SolveError:
        """Why a solve failed. Constraints in `hard` are never blamed."""
        iterate = Solution(self._problem, self._layout, instance, point)
        constraints = self._layout.constraints
        blameless = {id(component) for component in hard}
        soft = np.array([id(c.parent_component()) not in blameless for c in constraints], dtype=bool)
        # Blame inequalities where they alone explain it: equations are mostly laws, not choices.
        for rows in (soft & (instance.lbg < instance.ubg), soft):
            gaps = self._problem.least_violation(instance, rows) if rows.any() else None
            if gaps is not None:
                break
        if gaps is not None and gaps.any():
            broken = [(constraints[i], abs(gaps[i])) for i in np.flatnonzero(gaps)]
            table = pd.DataFrame(
                [(c.parent_component().name, c.index(), amount) for c, amount in broken],
                columns=["constraint", "index", "amount"],
            )
            return InfeasibleError(_describe(table), iterate, table)
        advice = {
            "Diverging_Iterates": "The objective seems unbounded: bound the variables.",
            "Invalid_Number_Detected": "An expression is NaN or infinite: give bounds and starting values.",
        }.get(point.status, "Try other starting values, or the solver profile 'robust'.")
        return NotConvergedError(f"IPOPT did not converge ({point.status}). {advice}", iterate)


def _is_settable(item: Any) -> bool:
    if not hasattr(item, "is_parameter_type"):
        return False
    return bool(item.fixed if item.is_variable_type() else item.is_parameter_type() and not item.is_constant())


def _sides(bounds: np.ndarray, owners: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    lower = np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0])
    upper = np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1])
    for i in np.flatnonzero(lower > upper):
        raise InfeasibleError(f"{owners[i].name} has a lower bound ({lower[i]:g}) above its upper ({upper[i]:g}).")
    return lower, upper


def _can_eliminate(constraint: Any) -> bool:
    if not (constraint.active and constraint.equality):
        return False
    variable = constraint.expr.args[0]
    if not (hasattr(variable, "is_variable_type") and variable.is_variable_type()):
        return False
    return not variable.fixed and variable.is_continuous() and variable.bounds == (None, None)


def _refuse_unsolvable(model: Any) -> None:
    for component in model.component_objects(active=True):
        kind = component.ctype
        if kind.__name__ == "ContinuousSet" and "scheme" not in component.get_discretization_info():
            raise InputError(f"{component.name} is not discretised. Apply a pyomo.dae transformation first.")
        if isinstance(component, ActiveComponent) and kind not in _SOLVABLE:
            raise InputError(f"{component.name} is a {kind.__name__}, which IPOPT cannot solve.")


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


def compile(
    model: Any, solver: str = "ipopt", *, profile: str = "default", options: Mapping[str, Any] | None = None
) -> CompiledModel:
    """Compile a continuous Pyomo model once, to solve it for many parameter values."""
    with under("solver"):
        settings = Solver(name=solver, profile=profile, options=dict(options or {}))
    return CompiledModel(model, settings)


def solve(
    model: Any, solver: str = "ipopt", *, profile: str = "default", options: Mapping[str, Any] | None = None
) -> Solution:
    """Find a local optimum of a continuous Pyomo model, from its variables' present values.

    `solver` is "ipopt" or "cyipopt". `options` are IPOPT options, laid over the `profile`.
    """
    return compile(model, solver, profile=profile, options=options).solve()
