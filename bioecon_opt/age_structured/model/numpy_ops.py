"""What lets `step` run on NumPy arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from bioecon_opt.age_structured.model.axes import Numbers, side_by_side
from bioecon_opt.age_structured.model.places import Places
from bioecon_opt.age_structured.model.rates import Outcome
from bioecon_opt.age_structured.model.step import Arrivals
from bioecon_opt.errors import NotConvergedError
from bioecon_opt.nlp import OPERATIONS

_SECANT_ROUNDS, _MOST_ROUNDS = 12, 5000


def fixed_point(following: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> np.ndarray | None:
    """Numbers at age that follow from themselves; None if they do not settle.

    The first rounds size their steps by a secant. After those, halfway steps damp any overshoot.
    """
    numbers, gap, step = start, 0 * start, 0 * start
    for turn in range(_MOST_ROUNDS):
        found = following(numbers)
        # A stock that dies out ends in numbers too small to halve.
        if not (abs(found - numbers) > 1e-13 * found.max(axis=-1, keepdims=True) + 1e-300).any():
            return found
        closed, gap, share = gap - (found - numbers), found - numbers, np.array(0.5 if turn else 1.0)
        if 0 < turn < _SECANT_ROUNDS:
            with np.errstate(all="ignore"):
                secant = (step * closed).sum(axis=-1, keepdims=True) / (closed**2).sum(axis=-1, keepdims=True)
            share = np.where(secant > 0, np.clip(secant, 0.5, 2), 0.5)
        step = np.maximum(share * gap, np.minimum(gap, -numbers / 2))
        numbers = numbers + step
    return None


class NumpyOps:
    exp, sqrt = staticmethod(np.exp), staticmethod(np.sqrt)

    def total(self, by_cell: Numbers) -> Numbers:
        return np.einsum("...c->...", by_cell)[..., None]  # thrice as quick as sum, over so short an axis

    def only(self, cells: np.ndarray, by_cell: Numbers) -> Numbers:
        return np.where(cells, by_cell, 0)

    def moved(self, by_cell: Numbers, moves: np.ndarray) -> Numbers:
        return (by_cell.reshape(-1, len(moves)) @ moves).reshape(*by_cell.shape[:-1], -1)

    def picked(self, values: Numbers, places: Places) -> Numbers:
        return values[..., places.index]

    def summed(self, by_entry: Numbers, places: Places) -> Numbers:
        return (places.matrix @ by_entry.reshape(-1, by_entry.shape[-1]).T).T.reshape(*by_entry.shape[:-1], -1)

    def joined(self, parts: Sequence[Numbers]) -> Numbers:
        return side_by_side(parts)

    def applied(self, operation: int, *arguments: Numbers) -> Numbers:
        return OPERATIONS[operation](*arguments)

    def named(self, rate: str, values: list[Numbers]) -> list[Numbers]:
        return values

    def settle(self, outcome_of: Callable[[list[Numbers]], Outcome], arriving: Arrivals) -> Outcome:
        numbers, by_stock = arriving.beforehand, arriving.fishery.by_stock
        if not arriving.is_implicit:
            return outcome_of(numbers)
        settled = fixed_point(
            lambda cells: side_by_side(arriving.numbers(outcome_of(by_stock(cells)))), side_by_side(numbers)
        )
        if settled is None:
            raise NotConvergedError(
                "With lag 0, a year's recruits and its SSB have no stable solution. Check the recruitment curve, or "
                "use a lag of 1 or more."
            )
        return outcome_of(by_stock(settled))


NUMPY = NumpyOps()
