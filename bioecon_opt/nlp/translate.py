"""Walks Pyomo expressions onto a tape."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from itertools import chain
from typing import Any

import casadi as ca
import numpy as np
from pyomo.common.numeric_types import native_types
from pyomo.core import expr as ex
from pyomo.environ import value

from bioecon_opt.core.interpreter import deep
from bioecon_opt.errors import InputError
from bioecon_opt.nlp.tape import CONSTANT, PARAMETER, VARIABLE, Tape

Node = Any
"""A part of a Pyomo model or of an expression, or a plain number. Pyomo's own types do not cover their operators."""

_SAME_NAME = "log exp sqrt sin cos tan asin acos atan ceil floor sinh cosh tanh asinh acosh atanh"
_FUNCTIONS = {name: getattr(ca, f"OP_{name.upper()}") for name in _SAME_NAME.split()} | {"abs": ca.OP_FABS}
_DEEPEST = 1_000_000
_OPEN = -1


def is_moving(content: Node) -> bool:
    """Whether it is an expression that a free variable moves."""
    return type(content) not in native_types and hasattr(content, "is_fixed") and not content.is_fixed()


class Translator:
    """Free variables become the tape's variables; mutable parameters and fixed variables become its parameters.

    `definitions` maps the id of a variable or a named expression to what takes its place. With `constants`, every
    variable counts as fixed. `places` gives each walked node's place on the tape, by its id. `sums` counts, for each
    sum, the terms that a variable moves.
    """

    def __init__(self, definitions: Mapping[int, Node], constants: bool = False) -> None:
        self.variables: list[Node] = []
        self.parameters: list[Node] = []
        self.named: list[tuple[Node, Node]] = []
        self.places: dict[int, int] = {}
        self.sums: dict[int, int] = {}
        self.walked: list[Node] = []  # so that each id stays its node's own
        self._definitions, self._constants = definitions, constants
        self._rows: list[tuple[int, int, int, int, bool]] = []
        self._numbers: dict[float, int] = {}
        self._rules: dict[type, Callable[[Node], int]] = {}
        self._owner: Node = None

    def translate(self, expression: Node, owner: Node) -> int:
        """Its place on the tape. An error names the `owner`."""
        self._owner = owner
        with deep(_DEEPEST):
            return self._visit(expression)

    def translate_all(self, expressions: list[Node], owners: list[Node]) -> list[int]:
        with deep(_DEEPEST):
            found = []
            for expression, self._owner in zip(expressions, owners, strict=True):
                found.append(self._visit(expression))
            return found

    def tape(self) -> Tape:
        flat = np.fromiter(chain.from_iterable(self._rows), int, 5 * len(self._rows))
        code, left, right, depth, varies = np.ascontiguousarray(flat.reshape(-1, 5).T)
        return Tape(code, left, right, depth, varies > 0, np.array(list(self._numbers), dtype=float))

    def _visit(self, node: Node) -> int:
        place = self.places.get(id(node))
        if place is None:
            kind = node.__class__
            if kind in native_types:
                return self._number(node)
            place = self.places[id(node)] = (self._rules.get(kind) or self._rule(node))(node)
            self.walked.append(node)
        elif place == _OPEN:
            raise InputError(self._loop_through(node))
        return place

    def _loop_through(self, node: Node) -> str:
        inside = [named for named, _ in self.named if self.places[id(named)] == _OPEN]
        first = next((i for i, named in enumerate(inside) if named is node), len(inside))
        if others := [named.name for named in inside[first + 1 :]]:
            return (
                f"{node.name} depends on itself, by way of {' and '.join(others[:6])}. Break that loop, for example "
                "by using last year's value, or write it as a variable with an equation."
            )
        return f"{node.name} is defined by itself. To build on what it was, use {node.name}.expr."

    def _emit(self, code: int, left: int, right: int) -> int:
        rows = self._rows
        a, b = rows[left], rows[right]
        rows.append((code, left, right, (a[3] if a[3] > b[3] else b[3]) + 1, a[4] or b[4]))
        return len(rows) - 1

    def _leaf(self, kind: int, place: int) -> int:
        self._rows.append((kind, place, place, 0, kind == VARIABLE))
        return len(self._rows) - 1

    def _number(self, number: float | None) -> int:
        if number is None:
            raise InputError(f"{self._owner.name} holds an expression that is not set.")
        if (number := float(number)) not in self._numbers:
            self._numbers[number] = self._leaf(CONSTANT, len(self._numbers))
        return self._numbers[number]

    def _rule(self, node: Node) -> Callable[[Node], int]:
        """How to walk every node of this one's class."""
        rules: list[tuple[type, Callable[[Node], int]]] = [
            (ex.SumExpression, self._sum),
            (ex.ProductExpression, self._product),
            (ex.DivisionExpression, self._quotient),
            (ex.NegationExpression, self._negation),
            (ex.PowExpression, self._power),
            (ex.UnaryFunctionExpression, self._function),
            (ex.numeric_expr.MaxExpression, lambda node: self._joined(ca.OP_FMAX, self._arguments(node))),
            (ex.numeric_expr.MinExpression, lambda node: self._joined(ca.OP_FMIN, self._arguments(node))),
            (ex.Expr_ifExpression, lambda node: self._choice(*self._arguments(node))),
            (ex.EqualityExpression, lambda node: self._joined(ca.OP_EQ, self._arguments(node))),
            (ex.InequalityExpression, lambda node: self._ordered(self._arguments(node), [node.strict])),
            (ex.RangedExpression, lambda node: self._ordered(self._arguments(node), node.strict)),
        ]
        rule = next((rule for base, rule in rules if isinstance(node, base)), None)
        if isinstance(node, ex.ExternalFunctionExpression):
            raise InputError(
                f"{self._owner.name} calls the external function '{node.getname()}', which has no exact "
                "derivatives here. Write it as a Pyomo expression."
            )
        if node.is_named_expression_type():
            rule = self._named
        elif not node.is_expression_type():
            rule = self._variable if node.is_variable_type() else self._parameter
        elif rule is None:
            raise InputError(f"{self._owner.name} uses {type(node).__name__}, which cannot be solved as an NLP.")
        self._rules[node.__class__] = rule
        return rule

    def _arguments(self, node: Node) -> list[int]:
        return [self._visit(part) for part in node.args]

    def _joined(self, code: int, places: list[int]) -> int:
        """In pairs, so that a long sum is a shallow tree."""
        while len(places) > 1:
            odd = places[-1:] * (len(places) % 2)
            places = [self._emit(code, places[i], places[i + 1]) for i in range(0, len(places) - 1, 2)] + odd
        return places[0] if places else self._number(0.0)

    def _sum(self, node: Node) -> int:
        terms, rows = self._arguments(node), self._rows
        if len(terms) == 2:
            return self._emit(ca.OP_ADD, terms[0], terms[1])
        moving = [term for term in terms if rows[term][4]]
        still = [term for term in terms if not rows[term][4]]
        place = self._joined(ca.OP_ADD, moving + ([self._joined(ca.OP_ADD, still)] if still else []))
        if len(moving) > 2:
            self.sums[place] = len(moving)
        return place

    def _product(self, node: Node) -> int:
        a, b = node.args
        return self._emit(ca.OP_MUL, self._visit(a), self._visit(b))

    def _quotient(self, node: Node) -> int:
        a, b = node.args
        return self._emit(ca.OP_DIV, self._visit(a), self._visit(b))

    def _negation(self, node: Node) -> int:
        part = self._visit(node.args[0])
        return self._emit(ca.OP_NEG, part, part)

    def _power(self, node: Node) -> int:
        base, exponent = self._arguments(node)
        if self._rows[base][4] or not self._rows[exponent][4]:
            return self._emit(ca.OP_POW, base, exponent)
        # The slope of 0^x is 0, but its formula takes the logarithm of the base.
        nothing, flat = (self._emit(ca.OP_EQ, part, self._number(0.0)) for part in (base, exponent))
        return self._choice(nothing, flat, self._emit(ca.OP_POW, self._emit(ca.OP_ADD, base, nothing), exponent))

    def _function(self, node: Node) -> int:
        part, name = self._visit(node.args[0]), node.getname()
        if name == "log10":
            return self._emit(ca.OP_DIV, self._emit(ca.OP_LOG, part, part), self._number(math.log(10)))
        return self._emit(_FUNCTIONS[name], part, part)

    def _choice(self, test: int, one: int, other: int) -> int:
        sides = (test, one), (self._emit(ca.OP_NOT, test, test), other)
        return self._joined(ca.OP_ADD, [self._emit(ca.OP_IF_ELSE_ZERO, *side) for side in sides])

    def _ordered(self, places: list[int], strict: list[bool]) -> int:
        pairs = zip(places, places[1:], strict, strict=False)
        return self._joined(ca.OP_MUL, [self._emit(ca.OP_LT if below else ca.OP_LE, a, b) for a, b, below in pairs])

    def _named(self, node: Node) -> int:
        self.places[id(node)] = _OPEN
        self.named.append((node, content := node.expr))
        return self._visit(self._definitions.get(id(node), content))

    def _variable(self, node: Node) -> int:
        if id(node) in self._definitions:
            self.places[id(node)] = _OPEN
            return self._visit(self._definitions[id(node)])
        if node.fixed or self._constants:
            self.parameters.append(node)
            return self._leaf(PARAMETER, len(self.parameters) - 1)
        if not node.is_continuous():
            raise InputError(
                f"The variable {node.name} is integer or binary, and IPOPT solves continuous models only. "
                "Fix it, or give it a continuous domain."
            )
        self.variables.append(node)
        return self._leaf(VARIABLE, len(self.variables) - 1)

    def _parameter(self, node: Node) -> int:
        if not node.is_parameter_type() or node.is_constant():
            return self._number(value(node))
        if is_moving(node._value):
            raise InputError(
                f"The parameter {node.name} is set to an expression of variables, which it cannot follow. Make it a "
                "pyo.Expression, or give it a number."
            )
        self.parameters.append(node)
        return self._leaf(PARAMETER, len(self.parameters) - 1)
