"""What the equations ask of a kind of numbers: NumPy's, CasADi's or Pyomo's."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from bioecon_opt.age_structured.model.axes import Numbers
from bioecon_opt.age_structured.model.places import Places


class Maths(Protocol):
    def exp(self, x: Numbers, /) -> Numbers: ...

    def sqrt(self, x: Numbers, /) -> Numbers: ...


class Arithmetic(Maths, Protocol):
    """What the rates need beyond +, -, * and /, for one kind of numbers."""

    def total(self, by_cell: Numbers) -> Numbers:
        """The sum over the cells."""

    def only(self, cells: np.ndarray, by_cell: Numbers) -> Numbers:
        """With 0 in all but the marked cells."""

    def moved(self, by_cell: Numbers, moves: np.ndarray) -> Numbers:
        """What each cell b holds, once the content of a has gone to it wherever `moves[a, b]` is true."""

    def picked(self, values: Numbers, places: Places) -> Numbers:
        """For each entry, the value at its place."""

    def summed(self, by_entry: Numbers, places: Places) -> Numbers:
        """For each place, the sum of its entries."""

    def joined(self, parts: Sequence[Numbers]) -> Numbers:
        """The cells of each part in turn."""

    def applied(self, operation: int, *arguments: Numbers) -> Numbers:
        """One of CasADi's operations, by its code."""

    def named(self, rate: str, values: list[Numbers]) -> list[Numbers]:
        """What the rest of the year is to use for a rate. Pyomo puts a component here, which users can change."""
