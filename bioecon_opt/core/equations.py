"""Equation strings, read by a whitelist over Python's syntax tree. Nothing in them is ever run."""

from __future__ import annotations

import ast
import operator
import re
import warnings
from collections.abc import Callable
from functools import reduce
from itertools import pairwise

import casadi as ca

from bioecon_opt.errors import InputError, suggest

Written = float | str | Callable[..., object]
"""An equation as the user gave it."""

MAX_LENGTH = 4000
MAX_DEPTH = 200

_ONE_ARGUMENT = "exp log log10 log1p expm1 sqrt sin cos tan asin acos atan sinh cosh tanh erf sign floor ceil"
FUNCTIONS: dict[str, tuple[int | None, Callable[..., ca.SX]]] = {
    **{name: (1, getattr(ca, name)) for name in _ONE_ARGUMENT.split()},
    "abs": (1, ca.fabs),
    "min": (None, lambda *terms: reduce(ca.fmin, terms)),
    "max": (None, lambda *terms: reduce(ca.fmax, terms)),
    "where": (3, ca.if_else),
}
"""Each with its number of arguments; None is two or more."""

_OPERATORS: dict[type, Callable[..., ca.SX]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Mod: lambda a, b: a - b * ca.floor(a / b),
    ast.USub: operator.neg,
    ast.UAdd: lambda a: a,
    ast.Not: ca.logic_not,
    ast.And: ca.logic_and,
    ast.Or: ca.logic_or,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
KEYWORDS = ("and", "or", "not", "if", "else")
NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME})"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/^%(),<>])|(?P<space>\s+)|(?P<other>.)",
    re.DOTALL,
)


def symbolic(value: object) -> ca.SX:
    """`ca.SX(value)`, which is slow where the value is an expression already."""
    return value if isinstance(value, ca.SX) else ca.SX(value)


class Equation:
    """A parsed string. `key` names it in errors."""

    def __init__(self, text: str, key: str) -> None:
        self.text, self.key = text, key
        if len(text) > MAX_LENGTH:
            raise InputError(f"is past the limit of {MAX_LENGTH} characters. Move parts into definitions.", key)
        # Names and numbers reach Python's parser as stand-ins, so `lambda` and `yield` are ordinary names.
        self._tokens: dict[str, re.Match[str]] = {}
        self._spans: list[tuple[int, int]] = []
        source = ""
        for token in _TOKEN.finditer(text):
            word = token.group()
            if token.lastgroup == "other":
                raise self.error(f"{word!r} has no meaning in an equation.", token.span())
            if token.lastgroup == "space":
                continue
            if token.lastgroup != "sign" and word not in KEYWORDS:
                word = f"n{len(self._tokens)}"
                self._tokens[word] = token
            word = "**" if word == "^" else word
            source += f"{word} "
            self._spans += [token.span()] * (len(word) + 1)
        if not source:
            raise InputError("is empty. Give an equation.", key)
        try:
            with warnings.catch_warnings(action="ignore"):
                self._tree = ast.parse(source, mode="eval").body
        except SyntaxError as error:
            if "too many nested" in error.msg:
                raise self._too_deep() from None
            at = self._spans[min((error.offset or len(source)) - 1, len(source) - 1)]
            raise self.error("cannot be read here. Check brackets, and write products with *.", at) from None
        except (RecursionError, MemoryError):
            raise self._too_deep() from None

    def _too_deep(self) -> InputError:
        return InputError(f"is nested past the limit of {MAX_DEPTH} levels. Move parts into definitions.", self.key)

    def error(self, message: str, span: tuple[int, int]) -> InputError:
        """An error that underlines the spot."""
        first = max(span[0] - 50, 0)
        line = "".join(c if c.isprintable() else " " for c in self.text[first : span[0] + 70])
        marks = " " * (span[0] - first) + "^" * min(span[1] - span[0], 70)
        return InputError(f"{message}\n    {line}\n    {marks}", self.key)

    def names(self) -> list[str]:
        return [token.group() for token in self._tokens.values() if token.lastgroup == "name"]

    def build(
        self,
        lookup: Callable[[str, tuple[int, int]], ca.SX | float],
        parts: list[tuple[Equation, tuple[int, int], ca.SX]],
    ) -> ca.SX:
        """The expression. Each part is added to `parts` as (equation, span, expression), inner ones first."""

        def visit(node: ast.expr, depth: int) -> ca.SX:
            if depth > MAX_DEPTH:
                raise self._too_deep()
            span = self._spans[node.col_offset][0], self._spans[(node.end_col_offset or 0) - 1][1]
            if isinstance(node, ast.Name):
                token = self._tokens[node.id]
                return symbolic(float(token.group()) if token.lastgroup == "number" else lookup(token.group(), span))
            function, arguments = self._operation(node, span)
            value = symbolic(function(*[visit(argument, depth + 1) for argument in arguments]))
            parts.append((self, span, value))
            return value

        return visit(self._tree, 0)

    def _operation(self, node: ast.expr, span: tuple[int, int]) -> tuple[Callable[..., ca.SX], list[ast.expr]]:
        match node:
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)], [node.left, node.right]
            case ast.UnaryOp(op=op):
                return _OPERATORS[type(op)], [node.operand]
            case ast.BoolOp(op=op):
                return lambda *terms: reduce(_OPERATORS[type(op)], terms), node.values
            case ast.IfExp():
                return ca.if_else, [node.test, node.body, node.orelse]
            case ast.Compare(ops=ops) if all(type(op) in _OPERATORS for op in ops):

                def chain(*terms: ca.SX) -> ca.SX:
                    links = [_OPERATORS[type(op)](*pair) for op, pair in zip(ops, pairwise(terms), strict=True)]
                    return reduce(ca.logic_and, links)

                return chain, [node.left, *node.comparators]
            case ast.Call(func=ast.Name(id=stand_in), keywords=[]):
                name = self._tokens[stand_in].group()
                if name not in FUNCTIONS:
                    hint = suggest({"ln": "log"}.get(name, name), FUNCTIONS)
                    raise self.error(f"'{name}' is no function; a product needs * before the bracket. {hint}", span)
                count, function = FUNCTIONS[name]
                if len(node.args) != count if count else len(node.args) < 2:
                    raise self.error(f"{name} takes {count or 'two or more'} argument(s).", span)
                return function, node.args
        raise self.error("this is not arithmetic. Use a decimal point, and write products with *.", span)
