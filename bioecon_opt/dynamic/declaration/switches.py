"""The places where an equation jumps or has a kink, and the same equation on a chosen branch of each."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass

import casadi as ca

from bioecon_opt.core.equations import symbolic

TESTS = (ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE)
STAIRS = (ca.OP_FLOOR, ca.OP_CEIL)
JUMPS = (*TESTS, *STAIRS, ca.OP_SIGN)
KINKS = (ca.OP_FMIN, ca.OP_FMAX, ca.OP_FABS)


def nodes(expressions: Iterable[ca.SX]) -> list[ca.SX]:
    """Every part of the expressions once, each after the parts that it is made of."""
    found: dict[int, ca.SX] = {}
    waiting = [(e[i], False) for e in map(ca.densify, map(symbolic, expressions)) for i in range(e.numel())]
    while waiting:
        node, opened = waiting.pop()
        if opened:
            found.setdefault(node.element_hash(), node)
        elif node.element_hash() not in found:
            waiting += [(node, True), *((node.dep(i), False) for i in range(node.n_dep()))]
    return list(found.values())


def rewritten(expressions: Sequence[ca.SX], rule: Callable[[ca.SX, list[ca.SX]], ca.SX | None]) -> list[ca.SX]:
    """`rule(node, parts)` gives what takes a node's place, from its rewritten parts, or None to keep it."""
    dense = [ca.densify(symbolic(e)) for e in expressions]
    new: dict[int, ca.SX] = {}
    for node in nodes(dense):
        parts = [new[node.dep(i).element_hash()] for i in range(node.n_dep())]
        other = rule(node, parts) if parts else node
        new[node.element_hash()] = applied(node, parts) if other is None else other
    return [ca.vertcat(ca.SX(0, 1), *(new[e[i].element_hash()] for i in range(e.numel()))) for e in dense]


def applied(node: ca.SX, parts: Sequence[ca.SX]) -> ca.SX:
    """The node's operation on other parts."""
    return ca.SX.unary(node.op(), parts[0]) if len(parts) == 1 else ca.SX.binary(node.op(), *parts)


def has_any(expressions: Sequence[ca.SX], kinds: Collection[int]) -> bool:
    """A quick look, before any walk through the parts."""
    whole = ca.veccat(ca.SX(0, 1), *expressions)
    program = ca.Function("scan", ca.symvar(whole), [whole])
    return any(program.instruction_id(k) in kinds for k in range(program.n_instructions()))


def switches_in(expressions: Sequence[ca.SX], symbols: ca.SX, kinds: Collection[int]) -> list[ca.SX]:
    parts = nodes(expressions) if symbols.numel() and has_any(expressions, kinds) else []
    return [node for node in parts if node.op() in kinds and moves(node, symbols)]


def moves(expression: ca.SX, symbols: ca.SX) -> bool:
    """Whether any of the `symbols` stands in the expression, if only inside a test."""
    used = {symbol.element_hash() for symbol in ca.symvar(symbolic(expression))}
    return any(symbols[i].element_hash() in used for i in range(symbols.numel()))


def margin(parts: Sequence[ca.SX]) -> ca.SX:
    """What changes sign where a switch with these parts flips. It is positive where a < b holds."""
    return parts[0] if len(parts) == 1 else parts[1] - parts[0]


def degree(expression: ca.SX, symbol: ca.SX) -> float:
    """As a polynomial in `symbol`; infinite if it is none. CasADi's own test takes a kink for a straight line."""
    degrees: dict[int, float] = {}
    for node in nodes([expression]):
        terms, code = [degrees[node.dep(i).element_hash()] for i in range(node.n_dep())], node.op()
        if not terms:
            found = float(node.element_hash() == symbol.element_hash())
        elif code in (ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_TWICE) or (code == ca.OP_DIV and not terms[1]):
            found = max(terms)
        elif code in (ca.OP_MUL, ca.OP_SQ) or (code == ca.OP_IF_ELSE_ZERO and not terms[0]):
            found = terms[0] + terms[-1]
        else:
            found = math.inf if any(terms) else 0.0
        degrees[node.element_hash()] = found
    return max(degrees.values(), default=0.0)


@dataclass(frozen=True)
class Branched:
    """Expressions in which each switch follows the symbol in `choice` instead of its own `margins` entry.

    A choice is 1 on the side where the margin is positive, else 0; for `sign`, `floor` and `ceil` it is their value.
    `kinds` are the switches' operations.
    """

    expressions: list[ca.SX]
    choice: ca.SX
    margins: ca.SX
    kinds: list[int]


def branched(expressions: Sequence[ca.SX], symbols: ca.SX, smooth: bool) -> Branched:
    """With `smooth`, each switch is rounded off instead, over a width that its symbol gives.

    Only switches that `symbols` move count.
    """
    expressions = ca.cse([ca.densify(ca.SX(e)) for e in expressions])
    chosen = {node.element_hash() for node in switches_in(expressions, symbols, (*JUMPS, *KINKS))}
    choices: list[ca.SX] = []
    margins: list[ca.SX] = []
    kinds: list[int] = []

    def rule(node: ca.SX, parts: list[ca.SX]) -> ca.SX | None:
        if node.element_hash() not in chosen:
            return _in_shares(node.op(), parts) if smooth and moves(node.dep(0), symbols) else None
        choices.append(ca.SX.sym("choice"))
        margins.append(margin(parts))
        kinds.append(node.op())
        return (_rounded if smooth else _on_branch)(node.op(), parts, choices[-1])

    found = rewritten(expressions, rule) if chosen else list(expressions)
    return Branched(found, ca.vertcat(ca.SX(0, 1), *choices), ca.vertcat(ca.SX(0, 1), *margins), kinds)


def _on_branch(code: int, parts: list[ca.SX], choice: ca.SX) -> ca.SX:
    if code in (ca.OP_FMIN, ca.OP_FMAX):
        return ca.if_else(choice, *(parts if code == ca.OP_FMIN else parts[::-1]))
    if code == ca.OP_FABS:
        return (2 * choice - 1) * parts[0]
    return 1 - choice if code == ca.OP_NE else choice


def _rounded(code: int, parts: list[ca.SX], width: ca.SX) -> ca.SX:
    gap = margin(parts)
    distance = ca.sqrt(gap**2 + width**2)
    if code in KINKS:
        return (
            distance
            if code == ca.OP_FABS
            else (parts[0] + parts[1] + (-distance if code == ca.OP_FMIN else distance)) / 2
        )
    if code in STAIRS:
        return gap + (0.5 if code == ca.OP_CEIL else -0.5)
    if code in (ca.OP_EQ, ca.OP_NE):
        return (width if code == ca.OP_EQ else gap) ** 2 / distance**2
    return gap / distance if code == ca.OP_SIGN else (1 + gap / distance) / 2


def _in_shares(code: int, parts: list[ca.SX]) -> ca.SX | None:
    """Logic on tests that have been rounded off to shares between 0 and 1."""
    if code in (ca.OP_IF_ELSE_ZERO, ca.OP_AND):
        return parts[0] * parts[1]
    if code == ca.OP_OR:
        return parts[0] + parts[1] - parts[0] * parts[1]
    return 1 - parts[0] if code == ca.OP_NOT else None
