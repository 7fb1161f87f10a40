"""Where each part of a Pyomo model lies in the compiled program, and what the model held when it was solved."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo

from bioecon_opt.errors import InfeasibleError, InputError


def is_indexed(component: Any) -> bool:
    return hasattr(component, "is_indexed") and bool(component.is_indexed())


def members(component: Any) -> list[Any]:
    return list(component.values()) if is_indexed(component) else [component]


def listed(items: list[Any]) -> str:
    return ", ".join(item.name for item in items[:5]) + (f" and {len(items) - 5} more" if len(items) > 5 else "")


class Layout:
    """`symbols` holds each translated node with its CasADi expression, by the node's id.

    `substituted` are the ids of the constraints that were removed by substitution.
    """

    def __init__(
        self,
        model: Any,
        objective: Any,
        variables: list[Any],
        parameters: list[Any],
        constraints: list[Any],
        symbols: dict[int, tuple[Any, ca.SX | float]],
        substituted: set[int],
    ) -> None:
        self.model, self.objective, self.symbols = model, objective, symbols
        self.variables, self.parameters, self.constraints = variables, parameters, constraints
        self.substituted = substituted
        self.column = {id(item): i for i, item in enumerate(variables)}
        self.slot = {id(item): i for i, item in enumerate(parameters)}
        self.row = {id(item): i for i, item in enumerate(constraints)}

    @staticmethod
    def find(places: dict[int, int], component: Any) -> tuple[np.ndarray, np.ndarray]:
        """Which of a component's entries are in the program, and where."""
        found = np.array([places.get(id(item), -1) for item in members(component)], dtype=int)
        return np.flatnonzero(found >= 0), found[found >= 0]

    def limits(self) -> list[tuple[Any, Any]]:
        """The lower and upper limit of each constraint and then each variable, as expressions or None."""
        return [sides(c)[::2] for c in self.constraints] + [(v.lower, v.upper) for v in self.variables]

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The present values of `limits`."""
        owners, limits = self.constraints + self.variables, self.limits()
        lower, upper = (
            np.array([_bound(owner, pair[side], none) for owner, pair in zip(owners, limits, strict=True)])
            for side, none in enumerate([-np.inf, np.inf])
        )
        for i in np.flatnonzero(lower > upper):
            raise InfeasibleError(f"{owners[i].name} has a lower bound ({lower[i]:g}) above its upper ({upper[i]:g}).")
        return lower, upper


def sides(constraint: Any) -> tuple[Any, Any, Any]:
    """The lower limit, the body and the upper limit."""
    try:
        return constraint.to_bounded_expression()
    except ValueError:
        raise InputError(
            f"{constraint.name} has a free variable as one of its two limits. Fix that variable, or write two "
            "constraints."
        ) from None


def _bound(owner: Any, limit: Any, none: float) -> float:
    if limit is None:
        return none
    # Beside a domain, Pyomo takes the tighter of two limits, and a comparison would lose a NaN.
    parts = limit.args if is_choice(limit) else [limit]
    try:
        values = [float(pyo.value(part, exception=False)) for part in parts]
    except (TypeError, ValueError, ArithmeticError):
        values = [np.nan]
    value = np.nan if np.isnan(values).any() else values[0] if len(parts) == 1 else pyo.value(limit)
    if np.isnan(value) or value == -none:
        raise InputError(
            f"The {'lower' if none < 0 else 'upper'} limit of {owner.name}, {limit}, is "
            f"{value if value == -none else 'NaN or unset'}. Give it a number, or remove the limit."
        )
    return float(value)


def is_choice(limit: Any) -> bool:
    return type(limit).__name__ in ("NPV_MaxExpression", "NPV_MinExpression")


def binding_part(limit: Any, values: list[float]) -> Any:
    """Of a bound and a domain's bound with these `values`, the one that holds once the bound has risen a little."""
    own_holds = values[0] >= values[1] if limit.getname() == "max" else values[0] < values[1]
    return limit.args[0 if own_holds else 1]


@dataclass(frozen=True)
class Snapshot:
    """What a model held at one moment, so that a solution stays as it is when the model changes.

    `contents` has each variable's and mutable parameter's value, and the expression of each named
    expression, objective and constraint. It is keyed by id, and keeps the part itself so that the id stays its own.
    """

    contents: dict[int, tuple[Any, Any]]
    components: list[tuple[Any, list[tuple[Any, Any]]]]
    limits: list[tuple[Any, Any]]
    inactive: set[int]

    @classmethod
    def of(cls, layout: Layout) -> Snapshot:
        kinds = pyo.Var, pyo.Param, pyo.Expression, pyo.Objective, pyo.Constraint
        components = [(part, list(part.items())) for part in layout.model.component_objects(kinds)]
        # A block that is solved by itself may use parts that lie outside it.
        items = [item for _, entries in components for _, item in entries] + layout.variables + layout.parameters
        contents = {id(item): (item, _content(item)) for item in items if hasattr(item, "ctype")}
        constraints = {name for name, (item, _) in contents.items() if item.ctype is pyo.Constraint}
        return cls(contents, components, layout.limits(), constraints - layout.row.keys() - layout.substituted)


def _content(item: Any) -> Any:
    if item.ctype is pyo.Constraint:
        try:
            return item.body
        except ValueError:  # an inactive constraint need not be one that can be solved
            return None
    return item.expr if item.is_named_expression_type() else pyo.value(item, exception=False)
