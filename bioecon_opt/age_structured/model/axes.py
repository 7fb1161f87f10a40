"""Arrays with the three axes of a fishery's numbers: draw, year and cell."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Numbers = Any
"""An array of floats, or what stands for it in CasADi or Pyomo."""


def single(value: float) -> np.ndarray:
    return np.full((1, 1, 1), value, dtype=float)


def yearly(values: ArrayLike) -> np.ndarray:
    return np.array(values, dtype=float).reshape(1, -1, 1)


def by_cell(values: ArrayLike) -> np.ndarray:
    return np.array(values, dtype=float).reshape(1, 1, -1)


def by_year_and_cell(table: np.ndarray) -> np.ndarray:
    """A table whose years are all alike keeps one row."""
    return np.array(table[None, :1] if (table == table[0]).all() else table[None], dtype=float)


def if_given(value: float | None) -> np.ndarray | None:
    return None if value is None else single(value)


def unless_zero(numbers: np.ndarray) -> np.ndarray | None:
    return numbers if numbers.any() else None


def side_by_side(parts: Sequence[np.ndarray], leading: tuple[int, ...] = (1, 1)) -> np.ndarray:
    """Numbers joined along their last axis, with at least these lengths of the others."""
    if len(parts) == 1 and parts[0].shape[:-1] == leading:
        return parts[0]
    leading = np.broadcast_shapes(leading, *(part.shape[:-1] for part in parts))
    whole = [
        part if part.shape[:-1] == leading else np.broadcast_to(part, (*leading, part.shape[-1])) for part in parts
    ]
    return np.concatenate(whole, axis=-1) if whole else np.zeros((*leading, 0))
