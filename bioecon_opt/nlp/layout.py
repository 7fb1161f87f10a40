"""Where each part of a Pyomo model lies in the compiled program, and what the model held when it was solved."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from bioecon_opt.errors import InfeasibleError, InputError
from bioecon_opt.nlp.translate import Node, Translator


def is_indexed(component: Node) -> bool:
    return hasattr(component, "is_indexed") and bool(component.is_indexed())


def members(component: Node) -> list[Node]:
    return list(component.values()) if is_indexed(component) else [component]


def listed(items: list[Node]) -> str:
    return ", ".join(item.name for item in items[:5]) + (f" and {len(items) - 5} more" if len(items) > 5 else "")


class Layout:
    """`places` gives each translated node's place on the tape, by the node's id.

    `substituted` are the ids of the constraints that were removed by substitution.
    """

    def __init__(
        self, model: Node, objective: Node, translator: Translator, constraints: list[Node], substituted: set[int]
    ) -> None:
        self.model, self.objective, self.constraints, self.substituted = model, objective, constraints, substituted
        self.variables, self.parameters, self.named = translator.variables, translator.parameters, translator.named
        self.places, self._walked = translator.places, translator.walked
        self.column = {id(item): i for i, item in enumerate(self.variables)}
        self.slot = {id(item): i for i, item in enumerate(self.parameters)}
        self.row = {id(item): i for i, item in enumerate(constraints)}

    def limits(self) -> list[tuple[Node, Node]]:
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


def sides(constraint: Node) -> tuple[Node, Node, Node]:
    """The lower limit, the body and the upper limit."""
    try:
        return constraint.to_bounded_expression()
    except ValueError:
        raise InputError(
            f"{constraint.name} has a free variable as one of its two limits. Fix that variable, or write two "
            "constraints."
        ) from None


def _bound(owner: Node, limit: Node, none: float) -> float:
    if limit is None:
        return none
    if type(limit) in (float, int) and math.isfinite(limit):
        return float(limit)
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


def is_choice(limit: Node) -> bool:
    return type(limit).__name__ in ("NPV_MaxExpression", "NPV_MinExpression")


def binding_part(limit: Node, values: list[float]) -> Node:
    """Of a bound and a domain's bound with these `values`, the one that holds once the bound has risen a little."""
    own_holds = values[0] >= values[1] if limit.getname() == "max" else values[0] < values[1]
    return limit.args[0 if own_holds else 1]


@dataclass(frozen=True)
class Snapshot:
    """What a model held at one moment, so that a solution stays as it is when the model changes.

    `contents` has each variable's and mutable parameter's value, and the expression of each named
    expression, objective and constraint. It is keyed by id, and keeps the part itself so that the id stays its own.
    """

    contents: dict[int, tuple[Node, Node]]
    components: list[tuple[Node, list[tuple[Node, Node]]]]
    limits: list[tuple[Node, Node]]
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


def _content(item: Node) -> Node:
    if item.ctype is pyo.Constraint:
        try:
            return item.body
        except ValueError:  # an inactive constraint need not be one that can be solved
            return None
    return item.expr if item.is_named_expression_type() else item(exception=False)
