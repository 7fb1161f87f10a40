"""A Pyomo model compiled to CasADi: `compile` and `solve`."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from bioecon_opt.core.spec import under
from bioecon_opt.errors import InputError
from bioecon_opt.nlp.backends import OUT_OF_TIME
from bioecon_opt.nlp.diagnosis import failure
from bioecon_opt.nlp.layout import members
from bioecon_opt.nlp.model_program import ModelProgram, active, can_eliminate, refuse_unsolvable
from bioecon_opt.nlp.options import Option, Solver
from bioecon_opt.nlp.solution import Solution
from bioecon_opt.nlp.translate import Node


class CompiledModel:
    """A Pyomo model with its exact derivatives, ready to be solved many times.

    Each solve reads the model's present parameters, fixed values, bounds and starting values. A change
    of structure (a new constraint, a newly fixed variable) is noticed and compiled.

    `eliminate` lists constraints of the form `variable == expression` to remove by substitution.
    """

    def __init__(self, model: Node, solver: Solver, eliminate: Iterable[Node] = ()) -> None:
        self._model, self._solver = _concrete(model), solver
        self._eliminate = list(eliminate)
        self._compile()

    def _compile(self) -> None:
        self._program = ModelProgram(self._model, self._solver, self._eliminate)
        self._compiled = self._structure()

    def _structure(self) -> list[object]:
        objectives, layout = active(self._model, pyo.Objective), self._program.layout
        parts = objectives + active(self._model, pyo.Constraint)
        leaves = layout.variables + [p for p in layout.parameters if p.is_variable_type()]
        return [
            *parts,
            *(part.expr for part in parts),
            *(node.expr for node, _ in layout.named),
            *(objective.sense for objective in objectives),
            *(variable.fixed for variable in leaves),
            *(variable.is_continuous() for variable in leaves),
            *(can_eliminate(constraint) for constraint in self._eliminate),
        ]

    def solve(self, parameters: Node = None) -> Solution:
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
            refuse_unsolvable(self._model)
            now = self._structure()
            if len(now) != len(self._compiled) or any(a is not b for a, b in zip(now, self._compiled, strict=True)):
                self._compile()
            return solved(self._program)
        finally:
            for item, old in reversed(before):
                item._value = old

    def _assignments(self, name: Node, values: Node) -> list[tuple[Node, float]]:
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


def _assign(item: Node, value: float) -> None:
    try:
        item.set_value(value)
    except ValueError as error:
        raise InputError(" ".join(str(error).split()), item.name) from None


def _is_settable(item: Node) -> bool:
    if not hasattr(item, "is_parameter_type"):
        return False
    return bool(item.fixed if item.is_variable_type() else item.is_parameter_type() and not item.is_constant())


def solved(program: ModelProgram) -> Solution:
    """From the model's present numbers."""
    problem, layout, instance = program.problem, program.layout, program.instance()
    point = problem.solve(instance, thorough=True)
    unset = np.array([v.value is None for v in layout.variables], dtype=bool)
    if not point.converged and unset.any() and point.status not in OUT_OF_TIME:
        # Zero is a poor guess for an unset variable under a logarithm or a division.
        point = problem.solve(replace(instance, x0=np.where(unset, 1.0, instance.x0)), thorough=True)
    if not point.converged:
        raise failure(program, instance, point)
    solution = Solution(problem, layout, instance, point)
    for warning in solution.warnings:
        warnings.warn(warning, stacklevel=3)
    return solution


def program_of(model: Node, solver: str, profile: str, options: Mapping[str, Option] | None) -> ModelProgram:
    return ModelProgram(_concrete(model), _settings(solver, profile, options))


def _concrete(model: Node) -> Node:
    if getattr(model, "ctype", None) is not pyo.Block or not model.is_constructed():
        raise InputError("Give a ConcreteModel, or an AbstractModel's create_instance().")
    return model


def _settings(solver: str, profile: str, options: Mapping[str, Option] | None) -> Solver:
    with under("solver"):
        return Solver(name=solver, profile=profile, options=dict(options or {}))


def compile(
    model: Node, solver: str = "ipopt", *, profile: str = "default", options: Mapping[str, Option] | None = None
) -> CompiledModel:
    """Compile a continuous Pyomo model once, to solve it for many parameter values."""
    return CompiledModel(model, _settings(solver, profile, options))


def solve(
    model: Node, solver: str = "ipopt", *, profile: str = "default", options: Mapping[str, Option] | None = None
) -> Solution:
    """Find a local optimum of a continuous Pyomo model, from its variables' present values.

    `solver` is "ipopt" or "cyipopt". `options` are IPOPT options, laid over the `profile`.
    """
    return solved(program_of(model, solver, profile, options))
