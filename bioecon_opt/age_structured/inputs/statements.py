"""A fishery's own objective and constraints, from their text to formulas in the quantities of a year."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from bioecon_opt.age_structured.inputs.quantities import YEARLY
from bioecon_opt.age_structured.model.formulas import Formula, Goal, Statement
from bioecon_opt.age_structured.model.goal import OF_A_FLEET, OF_A_STOCK
from bioecon_opt.core.dotted import composed, unquoted
from bioecon_opt.core.equations import NAME, Equation
from bioecon_opt.errors import InputError, suggest
from bioecon_opt.nlp import OPERATIONS

MONEY = ("profit", "surplus", "gva")
"""The objectives that are in money, and so count the terminal value."""
DOTTED_PART = r"""(?:\.(?:\w+|"[^"]*"|'[^']*'))"""
"""What follows a quantity in ssb.cod or ssb.'cod.27'."""
_FUNCTIONS = "exp log sqrt sin cos tan asin acos atan sinh cosh tanh log1p expm1 fabs fmin fmax"
_ARITHMETIC = "add sub mul div neg pow constpow sq twice inv"
_SMOOTH = {getattr(ca, f"OP_{name.upper()}") for name in f"{_FUNCTIONS} {_ARITHMETIC}".split()}
_COMPARISONS = (ca.OP_LE, ca.OP_LT, ca.OP_EQ)


@dataclass(frozen=True)
class _Holds:
    """Comparisons that the plan decides, all of which must hold. Each is a formula and its two bounds."""

    rows: tuple[tuple[Formula, float | None, float | None], ...]


@lru_cache
def goal_of(
    objective: str,
    constraints: tuple[tuple[str, str], ...],
    years: range,
    stocks: tuple[str, ...],
    fleets: tuple[str, ...],
) -> Goal:
    if objective == "profit" and not constraints:
        return Goal()
    known = _quantities(stocks, fleets)
    payoffs = () if objective == "profit" else tuple(_payoffs(_by_year(objective, "objective", years, known)))
    rows: list[Statement] = []
    for name, text in constraints:
        rows += _constraints(name, _by_year(text, f"constraints.{name}", years, known), years)
    texts = objective, *dict(constraints).values()
    named = {name for text in texts for name in Equation(_undotted(text), "").names()}
    for name in sorted(named & known.keys()):
        if len(known[name]) > 1:
            owners = " or ".join(f"'{owner}'" for _, owner in known[name])
            raise InputError(f"{name}, in the objective or a constraint, may be that of {owners}. Rename one of them.")
    quantities = tuple((name, *known[name][0]) for name in known if name in named)
    return Goal(payoffs, objective in MONEY, tuple(rows), quantities)


def _quantities(stocks: Sequence[str], fleets: Sequence[str]) -> dict[str, list[tuple[str, str]]]:
    """By its name in an equation: the quantity, and the stock or the fleet. Without either, it is the total."""
    if not any(stocks):
        return {name: [("effort" if name == "f" else name, "")] for name in (*YEARLY, "surplus")}
    owners = [(OF_A_STOCK, stocks), (OF_A_FLEET, fleets)]
    pairs = [(quantity, name) for quantities, names in owners for quantity in quantities for name in ("", *names)]
    # Fleets count effort in units of their own.
    pairs = [pair for pair in [*pairs, ("surplus", "")] if pair not in (("effort", ""), ("recruits", ""))]
    found = defaultdict[str, list[tuple[str, str]]](list)
    for quantity, name in dict.fromkeys(pairs):
        found[_identifier(f"{quantity}.{name}") if name else quantity].append((quantity, name))
    return found


def _undotted(text: str) -> str:
    """An equation with ssb_cod for ssb.cod, which is the name of that column."""
    return re.sub(rf"\b{NAME}{DOTTED_PART}+", lambda dotted: _identifier(unquoted(dotted[0])), composed(text))


def _identifier(column: str) -> str:
    return re.sub(r"\W", "_", column)


def _by_year(text: str, key: str, years: range, names: Collection[str]) -> list[Formula | _Holds]:
    """Whatever the year alone decides is worked out."""
    equation = Equation(_undotted(text), key)
    known = {name: ca.SX.sym(name) for name in equation.names() if name in (*names, "year")} | {"pi": math.pi}

    def lookup(name: str, span: tuple[int, int]) -> ca.SX | float:
        if name not in known:
            nearest = {"yield": "landings", "t": "year"}.get(name, name.lower())
            raise equation.error(f"'{name}' is unknown. {suggest(nearest, [*names, 'year'])}", span)
        return known[name]

    formula = _formula(ca.densify(equation.build(lookup, [])))
    with np.errstate(all="ignore"):
        return [_in_year(formula, float(year), key) for year in years]


def _formula(node: ca.SX) -> Formula:
    if node.is_symbolic():
        return str(node.name())
    if node.is_constant():
        return float(node)
    return node.op(), tuple(_formula(node.dep(i)) for i in range(node.n_dep()))


def _in_year(formula: Formula, year: float, key: str) -> Formula | _Holds:
    if not isinstance(formula, tuple):
        return year if formula == "year" else formula
    code, terms = formula[0], [_in_year(term, year, key) for term in formula[1]]
    numbers, tests = [t for t in terms if isinstance(t, float)], [t for t in terms if isinstance(t, _Holds)]
    formulas = tuple(term for term in terms if not isinstance(term, _Holds))
    if len(numbers) == len(terms):
        return float(OPERATIONS[code](*map(np.float64, numbers)))
    if code == ca.OP_IF_ELSE_ZERO and isinstance(terms[0], float):
        return terms[1] if terms[0] else 0.0
    if tests and numbers and (code in (ca.OP_AND, ca.OP_OR) or (code == ca.OP_ADD and not numbers[0])):
        return tests[0] if bool(numbers[0]) == (code == ca.OP_AND) else float(code == ca.OP_OR)
    if len(tests) == 2 and code == ca.OP_AND:
        return _Holds(tests[0].rows + tests[1].rows)
    if not tests and code in _COMPARISONS:
        return _compared(formulas[0], formulas[1], equal=code == ca.OP_EQ)
    if not tests and code in _SMOOTH:
        return code, formulas
    raise InputError(
        "jumps as the plan changes, or has no derivative, and IPOPT would miss that. Write it smoothly, without "
        'floor, ceil or sign. Only year may stand in a condition, as in "1 if year < 2030 else 2".',
        key,
    )


def _compared(less: Formula, more: Formula, equal: bool) -> _Holds:
    """A side that is a number is the bound, of which a shadow price then speaks."""
    if isinstance(less, float):
        return _Holds(((more, less, less if equal else None),))
    body, bound = (less, more) if isinstance(more, float) else ((ca.OP_SUB, (less, more)), 0.0)
    return _Holds(((body, bound if equal else None, bound),))


def _payoffs(by_year: Sequence[Formula | _Holds]) -> Iterator[Statement]:
    years_of = defaultdict[Formula, list[int]](list)
    for t, payoff in enumerate(by_year):
        if isinstance(payoff, _Holds):
            raise InputError('is a comparison. Give one year\'s payoff, as "log(landings)".', "objective")
        years_of[payoff].append(t)
    if all(isinstance(payoff, float) for payoff in years_of):
        raise InputError(
            "does not depend on the plan, so every plan is as good as any other. Use a quantity such as landings or "
            "profit in it.",
            "objective",
        )
    return (Statement("objective", payoff, tuple(at)) for payoff, at in years_of.items())


def _constraints(name: str, by_year: Sequence[Formula | _Holds], years: range) -> Iterator[Statement]:
    """The parts of `a <= b <= c` are numbered. Years in which a part has the same formula share a statement."""
    key, parts = f"constraints.{name}", defaultdict[tuple[int, Formula, bool, bool], dict[int, float]](dict)
    for t, holds in enumerate(by_year):
        if isinstance(holds, _Holds):
            for i, (body, lower, upper) in enumerate(holds.rows):
                parts[i, body, lower is not None, upper is not None][t] = lower or upper or 0.0
        elif not isinstance(holds, float):
            raise InputError('give a comparison with <=, >= or ==, as "landings <= 95000".', key)
        elif not holds:
            year = years[t]
            raise InputError(
                f'is false in {year}, whatever the plan. To spare that year, write "year == {year} or ...".', key
            )
    if not parts:
        raise InputError("limits nothing in any year of the plan. Correct the comparison, or remove it.", key)
    numbered = any(i for i, *_ in parts)
    for (i, body, is_floor, is_cap), bounds in sorted(parts.items(), key=lambda part: part[0][0]):
        levels = tuple(bounds.values())
        label = f"{name}_{i + 1}" if numbered else name
        yield Statement(label, body, tuple(bounds), levels if is_floor else None, levels if is_cap else None)
