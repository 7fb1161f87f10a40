"""Values and shadow prices of a solved Pyomo model."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

from bioecon_opt.errors import InputError, suggest
from bioecon_opt.nlp.cautions import cautions_for
from bioecon_opt.nlp.instance import Instance, Point
from bioecon_opt.nlp.layout import Layout, Snapshot, binding_part, is_choice, is_indexed
from bioecon_opt.nlp.tape import Routine
from bioecon_opt.nlp.taped import TapedProblem
from bioecon_opt.nlp.translate import Node, Translator


class Solution:
    """An optimum. It stays as it is when the model later changes, and it can be pickled.

    Parts of the model are given as themselves or by name. Indexed ones come back as a Series, others as a float.
    """

    def __init__(self, problem: TapedProblem, layout: Layout, instance: Instance, point: Point) -> None:
        self._point, self._warnings = point, cautions_for(layout, point)
        self._source: _Solved | _Stored = _Solved(problem, layout, Snapshot.of(layout), instance, point)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_source": self._source.stored}

    @property
    def objective(self) -> float:
        return self._point.objective

    @property
    def status(self) -> str:
        """IPOPT's return status, once the answer has passed the check of optimality."""
        return self._point.status

    @property
    def iterations(self) -> int:
        return self._point.iterations

    @property
    def constraint_violation(self) -> float:
        """The largest breach of a constraint, as a share of that constraint's terms."""
        return self._point.violation

    @property
    def optimality_error(self) -> float:
        """What one more Newton step could gain, as a share of the objective's size."""
        return self._point.optimality_error

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before trusting the answer."""
        return self._warnings

    def __repr__(self) -> str:
        return f"Solution(objective={self.objective:.10g}, status={self.status!r})"

    def value(self, component: Node) -> Node:
        """The value of a variable, parameter, expression or objective, or of a constraint's body."""
        if isinstance(component, str):
            return self._source.stored.named(component, self._source.stored.values)
        return _labelled(component, _Evaluator(self._source.content).value)

    def shadow_price(self, component: Node) -> Node:
        """The change in the objective per unit rise of the bound that binds, whatever the sense.

        For a variable this concerns its own bounds, and for a parameter or fixed variable its value.
        """
        if isinstance(component, str):
            return self._source.stored.named(component, self._source.stored.prices)
        return _labelled(component, self._source.price)


class _Evaluator(StreamBasedExpressionVisitor):
    """Evaluates with what `content` gives for each part of the model: a number, or another expression."""

    def __init__(self, content: Callable[[Node], Node]) -> None:
        super().__init__()
        self._content = content

    def value(self, expression: Node) -> float:
        try:
            return float(self.walk_expression(expression))
        except (TypeError, ValueError, ArithmeticError):  # an unset value, or one outside a function's domain
            return np.nan

    def initializeWalker(self, node: Node) -> tuple[bool, Node]:
        return self.beforeChild(None, node, 0)

    def beforeChild(self, parent: Node, node: Node, position: int) -> tuple[bool, Node]:
        content = self._content(node)
        if type(content) in native_types:
            return False, content
        if content is node and not node.is_expression_type():
            return False, pyo.value(node, exception=False)
        return True, None

    def enterNode(self, node: Node) -> tuple[Node, list[Node]]:
        content = self._content(node)
        return node.args if content is node else (content,), []

    def exitNode(self, node: Node, arguments: list[Node]) -> Node:
        return node._apply_operation(arguments) if self._content(node) is node else arguments[0]


@dataclass(eq=False)
class _Solved:
    """Reads a solution through the model that was solved."""

    problem: TapedProblem
    layout: Layout
    snapshot: Snapshot
    instance: Instance
    point: Point

    @cached_property
    def _known(self) -> dict[int, float]:
        places = self.layout.places
        values = self.problem.values(self.point.x, self.instance.given, np.array(list(places.values()), dtype=int))
        return dict(zip(places, values.tolist(), strict=True))

    def content(self, item: Node) -> Node:
        if id(item) in self._known:
            return self._known[id(item)]
        if id(item) in self.snapshot.contents:
            return self.snapshot.contents[id(item)][1]
        return item.body if getattr(item, "ctype", None) is pyo.Constraint else item

    @cached_property
    def _slopes(self) -> tuple[np.ndarray, np.ndarray]:
        return self.problem.sensitivities(self.point, self.instance)

    def price(self, item: Node) -> float:
        layout, kind = self.layout, getattr(item, "ctype", None)
        if id(item) in layout.row:
            return float(self.point.prices[layout.row[id(item)]])
        if id(item) in layout.column:
            return float(self._slopes[0][layout.column[id(item)]])
        if kind in (pyo.Var, pyo.Param):
            direct = self._slopes[1][layout.slot[id(item)]] if id(item) in layout.slot else 0.0
            return float(direct) + self._through_bounds.get(id(item), 0.0)
        if id(item) in self.snapshot.inactive:
            return 0.0
        raise _no_price(item)

    @cached_property
    def _through_bounds(self) -> dict[int, float]:
        """What each parameter and fixed variable is worth by way of the bounds in which it stands."""
        prices, evaluator = np.concatenate([self.point.prices, self._slopes[0]]), _Evaluator(self.content)
        named = {name: then for name, (item, then) in self.snapshot.contents.items() if item.ctype is pyo.Expression}
        translator, places, weights = Translator(named, constants=True), [], []
        for (lower, upper), price in zip(self.snapshot.limits, prices, strict=True):
            # The sign tells which bound binds, even where the two are equal.
            bound = upper if (price > 0) == self.problem.maximise else lower
            if is_choice(bound):
                bound = binding_part(bound, [evaluator.value(part) for part in bound.args])
            if type(bound) not in native_types and price != 0:
                places.append(translator.translate(bound, self.layout.model))
                weights.append(price)
        tape, given = translator.tape(), np.array([evaluator.value(item) for item in translator.parameters])
        values = Routine(tape, places, tape.parameters).slopes(given, np.array(weights))
        return dict(zip(map(id, translator.parameters), values.tolist(), strict=True))

    @cached_property
    def stored(self) -> _Stored:
        evaluator, values, prices, indices = _Evaluator(self.content), {}, {}, {}
        for component, entries in self.snapshot.components:
            name = component.name
            names = [item.name if hasattr(item, "name") else f"{name}[{index}]" for index, item in entries]
            if is_indexed(component):
                indices[name] = {index: entry for (index, _), entry in zip(entries, names, strict=True)}
            for entry, (_, item) in zip(names, entries, strict=True):
                values[entry] = evaluator.value(item)
                with suppress(InputError):
                    prices[entry] = self.price(item)
        return _Stored(values, prices, indices)


@dataclass(frozen=True)
class _Stored:
    """Reads a solution by the names of the model's parts, which outlast the model itself."""

    values: dict[str, float]
    prices: dict[str, float]
    indices: dict[str, dict[Node, str]]

    @property
    def stored(self) -> _Stored:
        return self

    def content(self, item: Node) -> Node:
        return self.values.get(item.name, item) if hasattr(item, "ctype") else item

    def price(self, item: Node) -> float:
        if getattr(item, "name", None) not in self.prices:
            raise _no_price(item)
        return self.prices[item.name]

    def named(self, name: str, numbers: dict[str, float]) -> Node:
        if name not in self.values and name not in self.indices:
            whole = [part for part in [*self.indices, *self.values] if "[" not in part]
            raise InputError(f"The model has no part named '{name}'. {suggest(name, whole)}")
        entries = self.indices.get(name, {None: name})
        if not all(entry in numbers for entry in entries.values()):
            raise _no_price(name)
        found = {index: numbers[entry] for index, entry in entries.items()}
        return _series(name, found) if name in self.indices else found[None]


def _no_price(item: Node) -> InputError:
    name = getattr(item, "name", item)
    return InputError(f"{name} has no shadow price: it is no constraint, variable or mutable Param of this solve.")


def _labelled(component: Node, read: Callable[[Node], float]) -> Node:
    if not is_indexed(component):
        return read(component)
    return _series(component.name, {index: read(item) for index, item in component.items()})


def _series(name: str, values: dict[Node, float]) -> pd.Series:
    return pd.Series(list(values.values()), index=pd.Index(list(values)), name=name, dtype=float)
