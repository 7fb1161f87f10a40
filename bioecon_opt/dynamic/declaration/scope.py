"""The names of one model, and its equations as expressions in them."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

import casadi as ca
import numpy as np

from bioecon_opt.core.equations import Equation, Written, symbolic
from bioecon_opt.core.format import cause_of
from bioecon_opt.dynamic.declaration.switches import nodes
from bioecon_opt.errors import InputError, suggest

_CONSTANTS = {"pi": math.pi, "inf": math.inf}
LARGEST = 1e100
"""Past this size, the squares and products that every engine forms would overflow."""


class Scope:
    """`symbols` maps the name of each state, control and shock, and `t`, to its symbol.

    `uses` has, by key, the names in each equation that has been read so far.
    """

    def __init__(self, symbols: dict[str, ca.SX], parameters: Mapping[str, float], definitions: Mapping[str, Written]):
        self.symbols, self._all_symbols = symbols, ca.vertcat(*symbols.values())
        self._values: dict[str, ca.SX | float] = {**_CONSTANTS, **parameters, **symbols}
        self._parts: list[tuple[Equation, tuple[int, int], ca.SX]] = []
        self.uses: dict[str, set[str]] = {}
        self._known = [*self._values, *definitions]
        uses = {name: _names(item, f"definitions.{name}") for name, item in definitions.items()}
        try:
            order = list(TopologicalSorter({n: set(used) & set(uses) for n, used in uses.items()}).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            raise InputError(
                f"is circular: {' uses '.join(cycle)}. Rewrite one of these so that it does not depend on itself.",
                f"definitions.{cycle[0]}",
            ) from None
        for name in order:
            self._values[name] = self.expression(definitions[name], f"definitions.{name}")
        self.definitions: dict[str, ca.SX] = {name: self._values[name] for name in definitions}

    def expression(self, equation: Written, key: str, allowed: Iterable[str] | None = None) -> ca.SX:
        """From a number, a string or a function. It may depend on the `allowed` symbols alone."""
        if isinstance(equation, str):
            parsed = Equation(equation, key)

            def lookup(name: str, span: tuple[int, int]) -> ca.SX | float:
                if name not in self._values:
                    raise parsed.error(f"'{name}' is unknown. {suggest(name, self._known)}", span)
                self.uses.setdefault(key, set()).add(name)
                return self._values[name]

            value = parsed.build(lookup, self._parts)
        else:
            value = self._called(equation, key) if callable(equation) else ca.SX(equation)
        if allowed is not None:
            allowed = list(allowed)
            for name in self.used(value):
                if name not in allowed:
                    raise InputError(f"depends on '{name}', but may vary only with: {', '.join(allowed)}.", key)
        return value

    def used(self, *expressions: ca.SX) -> list[str]:
        """The symbols that the expressions depend on."""
        found = {symbol.name() for expression in expressions for symbol in ca.symvar(symbolic(expression))}
        return [name for name in self.symbols if name in found]

    def reached(self, keys: Iterable[str]) -> set[str]:
        """The names in the equations of these keys, and in the definitions that those lead to."""
        found: set[str] = set()
        waiting = list(keys)
        while waiting:
            new = self.uses.get(waiting.pop(), set()) - found
            found |= new
            waiting += [f"definitions.{name}" for name in new]
        return found

    def written(self, switches: Iterable[ca.SX]) -> list[str]:
        """For each switch, the smallest part of an equation that holds it, as the user wrote it."""
        holders = {}
        for equation, span, value in reversed(self._parts):
            for node in nodes([value]):
                holders[node.element_hash()] = f"'{equation.text[slice(*span)]}' in {equation.key}"
        return list(dict.fromkeys(holders.get(node.element_hash(), "a Python function") for node in switches))

    def _called(self, function: Callable[..., object], key: str) -> ca.SX:
        arguments: dict[str, ca.SX | float] = {}
        for name, parameter in inspect.signature(function).parameters.items():
            if parameter.kind is parameter.VAR_KEYWORD:
                arguments |= self._values
            elif name in self._values:
                arguments[name] = self._values[name]
            elif parameter.default is parameter.empty:
                raise InputError(f"the argument '{name}' is unknown. {suggest(name, self._known)}", key)
        self.uses.setdefault(key, set()).update(arguments)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", r"\s*casadi: a numpy function")
                value = ca.SX(function(**arguments))
        except Exception as error:
            raise InputError(f"failed ({cause_of(error, -1)}). {_FUNCTION_HINT}", key) from error
        if value.numel() != 1:
            raise InputError("must return one number.", key)
        # `math` turns a symbol into NaN without a word, and min or max could then hide the NaN.
        program = ca.Function("equation", list(self.symbols.values()), [ca.densify(value)])
        for k in range(program.n_instructions()):
            if program.instruction_id(k) == ca.OP_CONST and math.isnan(program.instruction_constant(k)):
                raise InputError(f"gives NaN. {_FUNCTION_HINT}", key)
        return ca.densify(value)

    def check_defined(self, value: ca.SX, key: str, probes: np.ndarray, infinite: bool = False) -> None:
        """Refuse an expression without a usable value at any of the `probes`: columns of values for the symbols."""

        def at_probes(expression: ca.SX) -> np.ndarray:
            return np.array(ca.Function("probe", [self._all_symbols], [expression])(probes))

        def undefined(values: np.ndarray) -> np.ndarray:
            return np.asarray((np.isnan(values) if infinite else ~np.isfinite(values)).all(axis=1))

        values = np.array(ca.evalf(value)) if value.is_constant() else at_probes(value)
        if not undefined(values)[0]:
            check_size(float(np.nanmin(abs(values))), key)
            return
        message = "is NaN or infinite at the initial state."
        inside, waiting = set(), [value]
        while waiting:
            node = waiting.pop()
            if node.element_hash() not in inside:
                inside.add(node.element_hash())
                waiting += [node.dep(i) for i in range(node.n_dep())]
        parts = [part for part in self._parts if part[2].element_hash() in inside or part[0].key == key]
        lacking = undefined(at_probes(ca.vertcat(*(part[2] for part in parts), 0)))
        for (equation, span, _), bad in zip(parts, lacking, strict=False):
            if bad:
                raise equation.error(f"this part {message}", span)
        raise InputError(message, key)


_FUNCTION_HINT = (
    "A function gets symbols: use arithmetic and NumPy's functions (np.log, np.minimum, np.where), not `math`, `if`, "
    "`min` or `max`. Or write the equation as a string."
)


def _names(equation: Written, key: str) -> list[str]:
    if isinstance(equation, str):
        return Equation(equation, key).names()
    return list(inspect.signature(equation).parameters) if callable(equation) else []


def check_size(number: float, key: str) -> None:
    if LARGEST < abs(number) < math.inf:
        raise InputError(
            f"{number:.3g} is too large to compute with; the limit is {LARGEST:g}. Check it, or use larger units.", key
        )


def comparisons(condition: ca.SX, key: str, equalities: bool = False) -> list[tuple[ca.SX, bool]]:
    """A condition as expressions that must be at least 0, each with whether it must be exactly 0."""
    if condition.is_op(ca.OP_AND):
        return [part for i in (0, 1) for part in comparisons(condition.dep(i), key, equalities)]
    if condition.is_op(ca.OP_LE) or condition.is_op(ca.OP_LT) or (equalities and condition.is_op(ca.OP_EQ)):
        return [(condition.dep(1) - condition.dep(0), condition.is_op(ca.OP_EQ))]
    if condition.is_one():
        return []
    raise InputError(f"give a comparison with {'<=, >= or ==' if equalities else '<= or >='}, as in x >= 100.", key)


def margins(condition: ca.SX) -> list[ca.SX]:
    """For a condition made of comparisons joined by `or`: how far each is from holding."""
    if condition.is_op(ca.OP_OR):
        return margins(condition.dep(0)) + margins(condition.dep(1))
    return [condition.dep(0) - condition.dep(1)] if condition.is_op(ca.OP_LE) or condition.is_op(ca.OP_LT) else []


def event(condition: ca.SX, key: str) -> ca.SX:
    """The same expression, if it is true or false."""
    logic = (ca.OP_LE, ca.OP_LT, ca.OP_EQ, ca.OP_NE, ca.OP_AND, ca.OP_OR, ca.OP_NOT)
    if not (condition.is_zero() or condition.is_one() or condition.op() in logic):
        raise InputError("give a comparison, as in x < 100.", key)
    return condition
