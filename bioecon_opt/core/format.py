"""Values as people read them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

DIGITS = 4
# Beyond these sizes a number is written with an exponent.
_SMALLEST, _LARGEST = 1e-5, 1e15


def _magnitude(value: float, digits: int) -> int:
    """The power of ten of the first digit, after rounding."""
    return Decimal(f"{value:.{digits - 1}e}").adjusted()


def _fixed(value: float, digits: int, decimals: int) -> str:
    kept = Decimal(f"{value:.{digits - 1}e}") if _magnitude(value, digits) >= digits - decimals else Decimal(value)
    text = f"{kept:,.{decimals}f}"
    return text if text.strip("-0.") else text.removeprefix("-")


def _with_exponent(value: float, digits: int) -> str:
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def rounded(value: float, digits: int = DIGITS) -> str:
    """To so many significant digits, with thousands separators and no idle zeros after the point."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else "infinite" if value > 0 else "minus infinite"
    if value and not _SMALLEST <= abs(value) < _LARGEST:
        return _with_exponent(value, digits if abs(value) > 1 else min(digits, 2))
    text = _fixed(value, digits, max(digits - 1 - _magnitude(value, digits), 0))
    return text.rstrip("0").removesuffix(".") if "." in text else text


def in_column(values: Sequence[float], digits: int = DIGITS, series: bool = False) -> list[str]:
    """All with the decimals that give the largest its `digits`. A much smaller one gets more, to keep its own.

    In a `series`, such as one quantity over the years, what is small beside the largest does not matter, and is rounded
    away.
    """
    finite = [abs(value) for value in values if math.isfinite(value)]
    largest = max(finite, default=0.0)
    if largest and not _SMALLEST <= largest < _LARGEST:
        return [rounded(value, digits) for value in values]
    shared = max(digits - 1 - _magnitude(largest, digits), 0) if largest else 0
    # Values that were typed in, such as 0.25 and 0.1, need no idle zeros.
    shared = next((n for n in range(shared) if all(round(value, n) == value for value in finite)), shared)

    def cell(value: float) -> str:
        if not math.isfinite(value):
            return rounded(value)
        if abs(value) <= largest * (1e-5 if series else 1e-8):
            return _fixed(0.0, digits, shared)
        if abs(value) < _SMALLEST and not series:
            return rounded(value, digits)
        own = max(digits - 1, 1) - 1 - _magnitude(value, max(digits - 1, 1))
        exact = round(value, shared) == value
        return _fixed(value, digits, shared if exact else max(shared, min(own, 2) if series else own))

    return [cell(value) for value in values]


def listed(names: Iterable[str], most: int = 6) -> str:
    """As in a sentence: 'a, b and c'."""
    items = list(names)
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    return " and ".join([", ".join(items[:-1]), items[-1]]) if len(items) > 1 else "".join(items)


def shown(value: object, digits: int = 6) -> str:
    """A value with the digits that a program or a message needs."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, list | tuple):
        parts = [f"[{shown(v, digits)}]" if isinstance(v, list) else shown(v, digits) for v in value]
        return ", ".join(parts if len(parts) <= 8 else [*parts[:6], "...", parts[-1]])
    if isinstance(value, dict):
        return "(" + ", ".join(f"{name} {shown(item, digits)}" for name, item in value.items()) + ")"
    if isinstance(value, float):
        return f"{value:.0f}" if 10**digits <= abs(value) < 1e15 else f"{value + 0.0:.{digits}g}"
    return str(value)


def cause_of(error: Exception, line: int = 0) -> str:
    """One line of an error's message, or its kind if it has none."""
    return (str(error).strip().splitlines() or [type(error).__name__])[line]


def aligned(rows: Sequence[Mapping[str, object]], digits: int = 7) -> str:
    """Rows as columns of text under their names."""
    return columns([list(rows[0]), *([shown(value, digits) for value in row.values()] for row in rows)])


def columns(cells: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
