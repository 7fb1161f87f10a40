"""Places and multiplies a grid's points until an answer is accurate enough, or a budget is spent."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol, TypeVar

import numpy as np

from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.dynamic.grid.grid import Grid
from bioecon_opt.dynamic.grid.placing import placed
from bioecon_opt.errors import BioeconError

# By the count of axes that can be refined, with time as one where it is periodic.
_MOST_NODES = {True: (0, 64_000, 100_000, 60_000, 60_000), False: (0, 16_000, 40_000, 30_000)}
_MOST_PLACINGS = 2


class Judged(Protocol):
    @property
    def shortfall(self) -> float:
        """The estimated error over the error that is aimed at."""


Answer = TypeVar("Answer", bound=Judged)


def refined(
    system: System,
    grid: Grid,
    solve: Callable[[Grid], Answer],
    visited: Callable[[Grid, Answer], np.ndarray] | None,
    fits: Callable[[Grid], bool],
    timed: bool,
) -> tuple[Grid, Answer]:
    """`visited` gives each node's share of the time that matters; without it, points are only added.

    With `timed`, the instants of a period are multiplied too.
    """
    answer, placings = solve(grid), _MOST_PLACINGS if visited else 0
    while answer.shortfall > 1:
        try:
            if visited and placings:
                other = placed(system, grid, visited(grid, answer))
            elif (more := _multiplied(system, grid, answer.shortfall, timed)) and fits(more):
                other = more
            else:
                break
            better = solve(other)
        except BioeconError:
            if not placings:
                break
            placings = 0
            continue
        gain = answer.shortfall / max(better.shortfall, 1e-300)
        if not placings or gain > 1:
            grid, answer = other, better
        # Placing again pays only where the first grid was too coarse to show where the state goes.
        placings = max(placings - 1, 0) * (gain > 2 and len(grid.axes) < 3)
    return grid, answer


def _multiplied(system: System, grid: Grid, shortfall: float, timed: bool) -> Grid | None:
    """With the points that an error of first order asks for, within the budget."""
    free = [i for i, axis in enumerate(grid.axes) if not axis.listed]
    if not free:
        return None
    count = len(free) + timed
    room = (_MOST_NODES[system.continuous][count] / math.prod([grid.size, grid.phases])) ** (1 / count)
    factor = min(max(1.25 * shortfall, 1.5), 8, room)
    if factor < 1.4:
        return None
    axes = tuple(replace(a, points=int(a.points * factor)) if i in free else a for i, a in enumerate(grid.axes))
    # The error of the steps is of second order.
    steps = int(grid.steps * factor**0.5)
    return replace(grid, axes=axes, phases=int(grid.phases * factor) if timed else grid.phases, steps=steps)
