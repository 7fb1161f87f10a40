"""Lets a function that is written with NumPy take a Pyomo expression."""

from __future__ import annotations

import operator
from collections.abc import Callable

import numpy as np
import pyomo.environ as pyo

from bioecon_opt.nlp.translate import Node


def applied(function: Callable[[Node], Node], expression: Node) -> Node:
    try:
        return _plain(function(_Symbol(expression)))
    except (TypeError, AttributeError):  # it is written with Pyomo's functions
        return function(expression)


class _Symbol(np.lib.mixins.NDArrayOperatorsMixin):
    """A Pyomo expression that NumPy's functions accept."""

    def __init__(self, expression: Node) -> None:
        self.expression = expression

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Node) -> _Symbol:
        name = ufunc.__name__
        function = _ARITHMETIC.get(name) or getattr(pyo, name.replace("arc", "a"), None)
        if function is None or method != "__call__":
            raise ValueError(f"{name} has no derivative")
        return _Symbol(function(*map(_plain, inputs)))


def _plain(value: Node) -> Node:
    return value.expression if isinstance(value, _Symbol) else float(value) if isinstance(value, np.number) else value


_ARITHMETIC: dict[str, Callable[..., Node]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "negative": operator.neg,
    "absolute": abs,
    "fabs": abs,
    "square": lambda a: a**2,
    "log1p": lambda a: pyo.log(1 + a),
    "log2": lambda a: pyo.log(a) / pyo.log(2),
    "expm1": lambda a: pyo.exp(a) - 1,
    "minimum": lambda a, b: (a + b - abs(a - b)) / 2,
    "maximum": lambda a, b: (a + b + abs(a - b)) / 2,
}
