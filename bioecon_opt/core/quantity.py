"""A quantity is declared once, with its key, its name in words and its unit."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Quantity:
    """`key` is a column's name, or the end of a summary's key."""

    key: str
    name: str
    unit: str = ""

    def spread(self) -> Quantity:
        return Quantity(f"{self.key}_sd", f"{self.name}, standard deviation", self.unit)


def units_of(quantities: Iterable[Quantity]) -> dict[str, str]:
    return {quantity.key: quantity.unit for quantity in quantities}


def names_of(quantities: Iterable[Quantity]) -> dict[str, str]:
    return {quantity.key: quantity.name for quantity in quantities if quantity.name}
