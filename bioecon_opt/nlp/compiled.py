"""A Pyomo model compiled to CasADi: `compile` and `solve`."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent

from bioecon_opt.core.spec import number, under
from bioecon_opt.errors import InputError
from bioecon_opt.nlp.backends import OUT_OF_TIME
from bioecon_opt.nlp.diagnosis import failure
from bioecon_opt.nlp.instance import Instance
from bioecon_opt.nlp.layout import Layout, members, sides
from bioecon_opt.nlp.options import Solver
from bioecon_opt.nlp.problem import Problem
from bioecon_opt.nlp.solution import Solution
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
        g = [translator.translate(sides(c)[1], c) for c in constraints]
        objective = objectives[0] if objectives else None
        f = 0.0 if objective is None else translator.translate(objective.expr, objective)
        x, p = (
            ca.vertcat(ca.SX(0, 1), *(translator.symbols[id(item)][1] for item in items))
            for items in (translator.variables, translator.parameters)
        )
        maximise = objective is not None and objective.sense == pyo.maximize
        self._problem = Problem(x, p, f, ca.vertcat(ca.SX(0, 1), *g), maximise, self._solver)
        self._layout = Layout(
            self._model, objective, translator.variables, translator.parameters, constraints, translator.symbols, gone
        )
        self._named = translator.named
        self._compiled = self._structure()

    def _structure(self) -> list[Any]:
        parts = self._active(pyo.Objective) + self._active(pyo.Constraint)
        leaves = self._layout.variables + [p for p in self._layout.parameters if p.is_variable_type()]
        return [
            *parts,
            *(part.expr for part in parts),
            *(node.expr for node, _ in self._named),
            *(objective.sense for objective in self._active(pyo.Objective)),
            *(variable.fixed for variable in leaves),
            *(variable.is_continuous() for variable in leaves),
            *(_can_eliminate(constraint) for constraint in self._eliminate),
        ]

    def _instance(self) -> Instance:
        """The model's present numbers."""
        layout, count = self._layout, len(self._layout.constraints)
        lower, upper = layout.bounds()
        for item in layout.parameters:
            with under(item.name):
                number(pyo.value(item, exception=False))
        factors = self._model.component("scaling_factor")
        factors = factors if isinstance(factors, pyo.Suffix) else pyo.ComponentMap()
        size = [1 / abs(factors.get(v) or factors.get(v.parent_component()) or np.nan) for v in layout.variables]
        x0 = np.nan_to_num(np.array([v.value for v in layout.variables], dtype=float), posinf=0, neginf=0)
        p = np.array([pyo.value(item) for item in layout.parameters], dtype=float)
        return Instance(x0, p, lower[count:], upper[count:], lower[:count], upper[:count], np.array(size, dtype=float))

    def solve(self, parameters: Any = None) -> Solution:
        """Solve, leaving the Pyomo model as it is.

        `parameters` gives new values for this solve alone: mutable `Param`s or fixed variables, by name or
        in a `ComponentMap`, each with a number, a sequence in index order, or a mapping by index.
        """
        changes = [pair for item in (parameters or {}).items() for pair in self._assignments(*item)]
        # An unset Param holds a marker that is no number, and must get it back.
        before = [(item, item._value) for item, _ in changes]
        try:
            for item, new in changes:
                _assign(item, new)
            _refuse_unsolvable(self._model)
            now = self._structure()
            if len(now) != len(self._compiled) or any(a is not b for a, b in zip(now, self._compiled, strict=True)):
                self._compile()
            solution = self._solved(self._instance())
        finally:
            for item, old in reversed(before):
                item._value = old
        for warning in solution.warnings:
            warnings.warn(warning, stacklevel=2)
        return solution

    def _solved(self, instance: Instance) -> Solution:
        point = self._problem.solve(instance, thorough=True)
        unset = np.array([v.value is None for v in self._layout.variables], dtype=bool)
        if not point.converged and unset.any() and point.status not in OUT_OF_TIME:
            # Zero is a poor guess for an unset variable under a logarithm or a division.
            point = self._problem.solve(replace(instance, x0=np.where(unset, 1.0, instance.x0)), thorough=True)
        if not point.converged:
            raise failure(self._problem, self._layout, instance, point)
        return Solution(self._problem, self._layout, instance, point)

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


def _assign(item: Any, value: float) -> None:
    try:
        item.set_value(value)
    except ValueError as error:
        raise InputError(" ".join(str(error).split()), item.name) from None


def _is_settable(item: Any) -> bool:
    if not hasattr(item, "is_parameter_type"):
        return False
    return bool(item.fixed if item.is_variable_type() else item.is_parameter_type() and not item.is_constant())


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
