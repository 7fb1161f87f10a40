"""Values and shadow prices of a solved Pyomo model."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.expr.visitor import replace_expressions

from bioecon_opt.errors import InputError
from bioecon_opt.nlp.problem import Instance, Point, Problem


def _is_indexed(component: Any) -> bool:
    return hasattr(component, "is_indexed") and bool(component.is_indexed())


def members(component: Any) -> list[Any]:
    return list(component.values()) if _is_indexed(component) else [component]


class Layout:
    """Where each part of a Pyomo model lies in the compiled program."""

    def __init__(
        self, variables: list[Any], parameters: list[Any], constraints: list[Any], symbols: dict[int, Any]
    ) -> None:
        self.variables, self.parameters, self.constraints = variables, parameters, constraints
        self.symbols = symbols
        self.column = {id(item): i for i, item in enumerate(variables)}
        self.slot = {id(item): i for i, item in enumerate(parameters)}
        self.row = {id(item): i for i, item in enumerate(constraints)}

    @staticmethod
    def find(places: dict[int, int], component: Any) -> tuple[np.ndarray, np.ndarray]:
        """Which of a component's entries are in the program, and where."""
        found = np.array([places.get(id(item), -1) for item in members(component)], dtype=int)
        return np.flatnonzero(found >= 0), found[found >= 0]


class Solution:
    """An optimum. Indexed components come back as a Series, others as a float."""

    def __init__(
        self,
        problem: Problem,
        layout: Layout,
        instance: Instance,
        point: Point,
        changes: Iterable[tuple[Any, float]] = (),
    ) -> None:
        self._problem, self._layout, self._instance, self._point = problem, layout, instance, point
        self._changes = {id(item): value for item, value in changes}

    @property
    def objective(self) -> float:
        return self._point.objective

    @property
    def status(self) -> str:
        """IPOPT's return status."""
        return self._point.status

    @property
    def iterations(self) -> int:
        return self._point.iterations

    @property
    def constraint_violation(self) -> float:
        """The largest breach of a constraint, relative to that constraint's scale."""
        return self._point.violation

    def __repr__(self) -> str:
        return f"Solution(objective={self.objective:.10g}, status={self.status!r})"

    @cached_property
    def _known(self) -> dict[int, float]:
        layout, problem = self._layout, self._problem
        symbols = ca.vertcat(ca.SX(0, 1), *layout.symbols.values())
        values = ca.Function("all", [problem.x, problem.p], [symbols])(self._point.x, self._instance.p)
        return self._changes | dict(zip(layout.symbols, values.full().ravel().tolist(), strict=True))

    @cached_property
    def _slopes(self) -> tuple[np.ndarray, np.ndarray]:
        return self._problem.sensitivities(self._point, self._instance.p)

    def value(self, component: Any) -> Any:
        """The value of a variable, parameter, expression or objective, or of a constraint's body."""
        return _labelled(component, self._value)

    def _value(self, item: Any) -> float:
        if id(item) in self._known:
            return self._known[id(item)]
        if getattr(item, "ctype", None) is pyo.Constraint:
            item = item.body
        value = pyo.value(replace_expressions(item, self._known), exception=False)
        return float("nan") if value is None else float(value)

    def shadow_price(self, component: Any) -> Any:
        """The change in the objective per unit rise of the bound that binds, whatever the sense.

        For a variable this concerns its own bounds, and for a parameter or fixed variable its value.
        """
        return _labelled(component, self._price)

    def _price(self, item: Any) -> float:
        layout = self._layout
        if id(item) in layout.row:
            return float(self._point.prices[layout.row[id(item)]])
        if id(item) in layout.column:
            return float(self._slopes[0][layout.column[id(item)]])
        if getattr(item, "ctype", None) in (pyo.Var, pyo.Param):
            direct = self._slopes[1][layout.slot[id(item)]] if id(item) in layout.slot else 0.0
            return float(direct) + self._through_bounds.get(id(item), 0.0)
        if getattr(item, "ctype", None) is pyo.Constraint and not item.active:
            return 0.0
        name = getattr(item, "name", item)
        raise InputError(f"{name} has no shadow price: it is no constraint, variable or mutable Param of this solve.")

    @cached_property
    def _through_bounds(self) -> dict[int, float]:
        """What each parameter is worth by way of the bounds in which it stands."""
        from pyomo.core.expr.calculus.derivatives import differentiate
        from pyomo.core.expr.visitor import identify_mutable_parameters

        layout, point, instance = self._layout, self._point, self._instance
        sides = [c.to_bounded_expression()[::2] for c in layout.constraints]
        sides += [(v.lower, v.upper) for v in layout.variables]
        prices = np.concatenate([point.prices, self._slopes[0]])
        level = np.concatenate([point.g, point.x])
        above = np.concatenate([instance.ubg, instance.ubx]) - level
        below = level - np.concatenate([instance.lbg, instance.lbx])
        worth: dict[int, float] = {}
        for (lower, upper), price, at_upper in zip(sides, prices, above < below, strict=True):
            bound = upper if at_upper else lower
            for item in identify_mutable_parameters(bound) if hasattr(bound, "is_constant") else ():
                slope = differentiate(bound, wrt=item, mode=differentiate.Modes.reverse_symbolic)
                worth[id(item)] = worth.get(id(item), 0.0) + float(price) * self._value(slope)
        return worth


def _labelled(component: Any, read: Callable[[Any], float]) -> Any:
    if not _is_indexed(component):
        return read(component)
    values = [read(item) for item in component.values()]
    return pd.Series(values, index=pd.Index(list(component.keys())), name=component.name, dtype=float)
