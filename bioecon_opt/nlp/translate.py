"""Walks Pyomo expressions into CasADi."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import casadi as ca
from pyomo.common.numeric_types import native_types
from pyomo.core import expr as ex
from pyomo.core.expr.numvalue import is_fixed
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor
from pyomo.environ import value

from bioecon_opt.errors import InputError

_SAME_NAME = ["log", "log10", "exp", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "ceil", "floor"]
_HYPERBOLIC = ["sinh", "cosh", "tanh", "asinh", "acosh", "atanh"]
_FUNCTIONS = {name: getattr(ca, name) for name in _SAME_NAME + _HYPERBOLIC} | {"abs": ca.fabs}


def _less(a: Any, b: Any, strict: bool) -> Any:
    return ca.lt(a, b) if strict else ca.le(a, b)


def _power(node: Any, base: ca.SX, exponent: ca.SX | float) -> ca.SX:
    if isinstance(exponent, float) or not is_fixed(node.args[0]) or is_fixed(node.args[1]):
        return base**exponent
    # The slope of 0^x is 0, but its formula takes the logarithm of the base.
    return ca.if_else(base == 0, exponent == 0, (base + (base == 0)) ** exponent)


_OPERATIONS: list[tuple[type, Callable[..., Any]]] = [
    (ex.SumExpression, lambda node, *terms: reduce(operator.add, terms) if terms else 0.0),
    (ex.ProductExpression, lambda node, a, b: a * b),
    (ex.DivisionExpression, lambda node, a, b: ca.SX(a) / b),
    (ex.NegationExpression, lambda node, a: -a),
    (ex.PowExpression, lambda node, a, b: _power(node, ca.SX(a), b)),
    (ex.UnaryFunctionExpression, lambda node, a: _FUNCTIONS[node.getname()](a)),
    (ex.numeric_expr.MaxExpression, lambda node, *terms: reduce(ca.fmax, terms)),
    (ex.numeric_expr.MinExpression, lambda node, *terms: reduce(ca.fmin, terms)),
    (ex.Expr_ifExpression, lambda node, test, a, b: ca.if_else(ca.SX(test), a, b)),
    (ex.EqualityExpression, lambda node, a, b: ca.eq(a, b)),
    (ex.InequalityExpression, lambda node, a, b: _less(a, b, node.strict)),
    (ex.RangedExpression, lambda node, a, b, c: _less(a, b, node.strict[0]) * _less(b, c, node.strict[1])),
]


class Translator(StreamBasedExpressionVisitor):
    """Free variables become CasADi variables; mutable parameters and fixed variables become parameters.

    `definitions` maps the id of a variable to an expression that takes its place. With `constants`, every
    variable counts as fixed. `symbols` keeps each node beside its translation, so that its id stays its own.
    """

    def __init__(self, definitions: Mapping[int, Any], constants: bool = False) -> None:
        super().__init__()
        self.variables: list[Any] = []
        self.parameters: list[Any] = []
        self.symbols: dict[int, tuple[Any, ca.SX | float]] = {}
        self.named: list[tuple[Any, Any]] = []
        self._definitions, self._constants = definitions, constants
        self._operations: dict[type, Callable[..., Any]] = {}
        self._owner: Any = None

    def translate(self, expression: Any, owner: Any) -> Any:
        self._owner = owner
        return self.walk_expression(expression)

    def initializeWalker(self, node: Any) -> tuple[bool, Any]:
        return self.beforeChild(None, node, 0)

    def beforeChild(self, parent: Any, node: Any, position: int) -> tuple[bool, Any]:
        if type(node) in native_types:
            if node is None:
                raise InputError(f"{self._owner.name} holds an expression that is not set.")
            return False, float(node)
        if id(node) in self.symbols:
            return False, self.symbols[id(node)][1]
        if isinstance(node, ex.ExternalFunctionExpression):
            raise InputError(
                f"{self._owner.name} calls the external function '{node.getname()}', which has no exact "
                "derivatives here. Write it as a Pyomo expression."
            )
        if node.is_expression_type() or id(node) in self._definitions:
            return True, None
        return False, self._leaf(node)

    def enterNode(self, node: Any) -> tuple[Any, list[Any]]:
        return (self._definitions[id(node)],) if id(node) in self._definitions else node.args, []

    def exitNode(self, node: Any, arguments: list[Any]) -> Any:
        if id(node) in self._definitions:
            result = arguments[0]
        elif node.is_named_expression_type():
            result = arguments[0]
            self.named.append((node, node.expr))
        else:
            result = self._operation(node)(node, *arguments)
        self.symbols[id(node)] = node, result
        return result

    def _operation(self, node: Any) -> Callable[..., Any]:
        kind = type(node)
        if kind not in self._operations:
            known = [operation for base, operation in _OPERATIONS if issubclass(kind, base)]
            if not known:
                raise InputError(f"{self._owner.name} uses {kind.__name__}, which cannot be solved as an NLP.")
            self._operations[kind] = known[0]
        return self._operations[kind]

    def _leaf(self, node: Any) -> Any:
        if node.is_variable_type() and not (node.fixed or self._constants):
            if not node.is_continuous():
                raise InputError(
                    f"The variable {node.name} is integer or binary, and IPOPT solves continuous models only. "
                    "Fix it, or give it a continuous domain."
                )
            self.variables.append(node)
        elif node.is_variable_type() or (node.is_parameter_type() and not node.is_constant()):
            self.parameters.append(node)
        else:
            return float(value(node))
        self.symbols[id(node)] = node, ca.SX.sym("s")
        return self.symbols[id(node)][1]
