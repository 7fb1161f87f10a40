"""Values as people read them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence


def shown(value: object, digits: int = 6) -> str:
    """A value as people read it."""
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


def aligned(rows: Sequence[Mapping[str, object]], digits: int = 7) -> str:
    """Rows as columns of text under their names."""
    return columns([list(rows[0]), *([shown(value, digits) for value in row.values()] for row in rows)])


def columns(cells: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
