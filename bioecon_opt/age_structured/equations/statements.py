"""Puts a fishery's own objective and constraints into its Pyomo model."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import casadi as ca
import numpy as np
import pyomo.environ as pyo

from bioecon_opt.age_structured.declaration.plan import Declared, plan_arrays
from bioecon_opt.age_structured.declaration.quantities import OF_A_FLEET
from bioecon_opt.age_structured.declaration.statements import parsed, quantities_of
from bioecon_opt.errors import InputError
from bioecon_opt.nlp import OPERATIONS, Node

MONEY = ("profit", "surplus", "gva")
"""The objectives that are in money, and so count the terminal value."""
_FUNCTIONS = "exp log sqrt sin cos tan asin acos atan sinh cosh tanh"
_SMOOTH: dict[int, Callable[..., Node]] = {
    **{getattr(ca, f"OP_{name.upper()}"): getattr(pyo, name) for name in _FUNCTIONS.split()},
    ca.OP_ADD: operator.add,
    ca.OP_SUB: operator.sub,
    ca.OP_MUL: operator.mul,
    ca.OP_DIV: operator.truediv,
    ca.OP_NEG: operator.neg,
    ca.OP_POW: operator.pow,
    ca.OP_CONSTPOW: operator.pow,
    ca.OP_SQ: lambda a: a**2,
    ca.OP_TWICE: lambda a: 2 * a,
    ca.OP_INV: lambda a: 1 / a,
    ca.OP_LOG1P: lambda a: pyo.log(1 + a),
    ca.OP_EXPM1: lambda a: pyo.exp(a) - 1,
    ca.OP_FABS: abs,
    ca.OP_FMIN: lambda a, b: (a + b - abs(a - b)) / 2,
    ca.OP_FMAX: lambda a, b: (a + b + abs(a - b)) / 2,
}
_COMPARISONS = {ca.OP_LE: operator.le, ca.OP_LT: operator.le, ca.OP_EQ: operator.eq}


@dataclass(frozen=True)
class _Holds:
    """Comparisons that the plan decides, all of which must hold."""

    rows: tuple[Node, ...]


def _in_year(expression: ca.SX, values: Mapping[str, Node], key: str) -> Node:
    """A number, a Pyomo expression, or comparisons. Whatever the year alone decides is worked out."""
    done: dict[int, Node] = {}

    def visit(node: ca.SX) -> Node:
        if (name := node.element_hash()) not in done:
            if node.is_symbolic() or node.is_constant():
                done[name] = values[node.name()] if node.is_symbolic() else float(node)
            else:
                done[name] = _applied(node.op(), [visit(node.dep(i)) for i in range(node.n_dep())], key)
        return done[name]

    with np.errstate(all="ignore"):
        return visit(ca.densify(expression))


def _applied(code: int, terms: list[Node], key: str) -> Node:
    numbers, tests = [t for t in terms if isinstance(t, float)], [t for t in terms if isinstance(t, _Holds)]
    if len(numbers) == len(terms):
        return float(OPERATIONS[code](*map(np.float64, numbers)))
    if code == ca.OP_IF_ELSE_ZERO and isinstance(terms[0], float):
        return terms[1] if terms[0] else 0.0
    if tests and numbers and (code in (ca.OP_AND, ca.OP_OR) or (code == ca.OP_ADD and not numbers[0])):
        return tests[0] if bool(numbers[0]) == (code == ca.OP_AND) else float(code == ca.OP_OR)
    if len(tests) == 2 and code == ca.OP_AND:
        return _Holds(tests[0].rows + tests[1].rows)
    if not tests and code in _COMPARISONS:
        return _Holds((_COMPARISONS[code](*terms),))
    if not tests and code in _SMOOTH:
        return _SMOOTH[code](*terms)
    raise InputError(
        "jumps as the plan changes, or has no derivative, and IPOPT would miss that. Write it smoothly, without "
        'floor, ceil or sign. Only year may stand in a condition, as in "1 if year < 2030 else 2".',
        key,
    )


def _payoff(text: str, years: Mapping[int, Mapping[str, Node]]) -> dict[int, Node]:
    expression = parsed(text, "objective", next(iter(years.values())))
    payoffs = {year: _in_year(expression, values, "objective") for year, values in years.items()}
    if any(isinstance(payoff, _Holds) for payoff in payoffs.values()):
        raise InputError('is a comparison. Give one year\'s payoff, as "log(landings)".', "objective")
    if all(isinstance(payoff, float) for payoff in payoffs.values()):
        raise InputError(
            "does not depend on the plan, so every plan is as good as any other. Use a quantity such as landings or "
            "profit in it.",
            "objective",
        )
    return payoffs


def _rows(name: str, text: str, years: Mapping[int, Mapping[str, Node]]) -> dict[str, dict[int, Node]]:
    """By name and year. The parts of `a <= b <= c` are numbered."""
    key = f"constraints.{name}"
    expression, found = parsed(text, key, next(iter(years.values()))), {}
    for year, values in years.items():
        if isinstance(holds := _in_year(expression, values, key), _Holds):
            found[year] = holds.rows
        elif not isinstance(holds, float):
            raise InputError('give a comparison with <=, >= or ==, as "landings <= 95000".', key)
        elif not holds:
            raise InputError(
                f'is false in {year}, whatever the plan. To spare that year, write "year == {year} or ...".', key
            )
    count = max(map(len, found.values()), default=0)
    if not count:
        raise InputError("limits nothing in any year of the plan. Correct the comparison, or remove it.", key)
    return {
        f"{name}_{i + 1}" if count > 1 else name: {year: rows[i] for year, rows in found.items() if i < len(rows)}
        for i in range(count)
    }


def check_statements(fishery: Declared) -> None:
    """On a stand-in, so that a slip is found before any model is built."""
    if not has_statements(fishery):
        return
    m, arrays = pyo.ConcreteModel(), plan_arrays(fishery)
    for name in fishery.constraints:
        if hasattr(m, name):
            raise InputError("this name is reserved. Choose another.", f"constraints.{name}")
    m.quantity = pyo.Var(list(quantities_of(arrays)))
    years = {year: dict(m.quantity.items()) | {"year": float(year)} for year in arrays.years.tolist()}
    _payoff(fishery.objective, years)
    for name, text in fishery.constraints.items():
        _rows(name, text, years)


def has_statements(fishery: Declared) -> bool:
    return bool(fishery.constraints) or fishery.objective != "profit"


def _entry(m: Node, year: int, quantity: str, name: str) -> Node:
    """A total over fleets leaves out those that are held."""
    part = m.component(quantity)
    if name or part.dim() == 1:
        return part[year, name] if name else part[year]
    if quantity in OF_A_FLEET:
        return sum(m.counted[fleet] * part[year, fleet] for fleet in m.fleets)
    return sum(part[year, stock] for stock in m.stocks)


def add_statements(m: Node, fishery: Declared) -> None:
    """The constraints go into the block `m.constraints`."""
    arrays = plan_arrays(fishery)
    named = {name: own for name, own in quantities_of(arrays).items() if name in arrays.stated}
    years = {
        year: {name: _entry(m, year, *own) for name, own in named.items()} | {"year": float(year)} for year in m.years
    }
    if fishery.objective != "profit":
        total = sum(m.discount[year] * payoff for year, payoff in _payoff(fishery.objective, years).items())
        # The terminal value is money, and other objectives need not be.
        m.npv.deactivate()
        m.stated_objective = pyo.Objective(
            expr=total + m.present_terminal_value if fishery.objective in MONEY else total, sense=pyo.maximize
        )
    if fishery.constraints:
        m.constraints = pyo.Block()
    for whole, text in fishery.constraints.items():
        for name, rows in _rows(whole, text, years).items():
            m.constraints.add_component(name, pyo.Constraint(list(rows), rule=rows))
