"""The user's own objective and constraints, as a `Structure` holds them."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

Formula: TypeAlias = "float | str | tuple[int, tuple[Formula, ...]]"
"""A number, the name of a quantity of the year, or the code of a CasADi operation with its arguments."""


class Statement(NamedTuple):
    """One of the user's formulas, in the years at the places `at`: a payoff, or a constraint with bounds by year."""

    name: str
    formula: Formula
    at: tuple[int, ...]
    lower: tuple[float, ...] | None = None
    upper: tuple[float, ...] | None = None


class Goal(NamedTuple):
    """The user's objective and constraints. Without `payoffs`, the objective is the NPV.

    `quantities` gives, for each name in a formula, the quantity and the stock or fleet that it is of, if any.
    Payoffs `in_money` count the terminal value too.
    """

    payoffs: tuple[Statement, ...] = ()
    in_money: bool = True
    constraints: tuple[Statement, ...] = ()
    quantities: tuple[tuple[str, str, str], ...] = ()

    def names(self, quantity: str) -> bool:
        return any(named == quantity for _, named, _ in self.quantities)
