"""How far to trust a solution on a grid: coarser grids give its error, and wider ones show its edges."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.dynamic.grid.grid import Grid
from bioecon_opt.dynamic.grid.solve import GridSolution
from bioecon_opt.errors import BioeconError

Solve = Callable[[Grid, GridSolution | None], GridSolution]

_VALUE_SHARE, _CONTROL_SHARE = 0.005, 0.05
_EDGE_POINTS = 25
"""Enough to show an edge's effect: it is a difference of two solutions, so most of the grid's error cancels."""


@dataclass(frozen=True)
class Assessed:
    """Errors and edge effects are sizes, at the initial state. None means that it could not be measured.

    `size` is what they are held against. `coarser` are the solutions with half and a quarter of the points.
    """

    solution: GridSolution
    coarser: tuple[GridSolution, ...] = ()
    size: float = 1.0
    value_error: float | None = None
    control_error: np.ndarray | None = None
    edge_effect: float | None = None
    warnings: tuple[Notice, ...] = ()

    @property
    def shortfall(self) -> float:
        return (self.value_error or 0.0) / self.size / _VALUE_SHARE


def _read(system: System, solution: GridSolution) -> tuple[float, np.ndarray]:
    grid, x = solution.grid, list(system.initial)
    return float(grid.at(solution.values, 0, x)), grid.at(solution.controls, 0, x)


def assess(system: System, grid: Grid, solve: Solve, check: bool, starts: bool) -> Assessed:
    """Solves from coarse to fine. With `starts`, each level is worth solving as a start for the next."""
    grids = [grid]
    while (check and len(grids) < 3) or (
        starts and max(axis.points * (not axis.listed) for axis in grids[-1].axes) > 40
    ):
        grids.append(grids[-1].coarser())
    levels: list[GridSolution | None] = [None]
    for coarse in grids[:0:-1]:
        levels.append(_attempt(solve, coarse, levels[-1]))
    fine = solve(grid, levels[-1])
    if not check:
        return Assessed(fine, size=_size(system, fine))
    half, quarter = levels[-1], levels[-2]
    if half is None:
        warning = doubt("accuracy", "A coarser grid gave no answer, so the grid's error is unknown. Try more points.")
        return Assessed(fine, size=_size(system, fine), warnings=(warning,))

    (value, controls), (_, coarse_controls) = _read(system, fine), _read(system, half)
    smooth = [level.grid.cubic(level.values, system.initial) for level in (fine, half, quarter or half)]
    near, far = smooth[0] - smooth[1], smooth[1] - smooth[2]
    if near * far > 0:
        # Richardson's extrapolation, at the order that three grids show, held between first and second.
        error = abs(smooth[0] + near / (float(np.clip(far / near, 2, 4)) - 1) - value)
    else:
        # With no trend the sign is unknown, so nothing may cancel; and two grids may agree by accident.
        error = abs(smooth[0] - value) + max(abs(near), abs(far) / 4)
    coarser = (half, quarter) if quarter else (half,)
    return Assessed(fine, coarser, _size(system, fine), error, abs(controls - coarse_controls))


def _size(system: System, solution: GridSolution) -> float:
    """The value asked for. Where that is near zero by accident, as a sum of logarithms is, its change nearby."""
    step = 0.1 * np.where(system.lower < 0, system.state_size, abs(system.initial))
    step[list(system.listed)] = 0.0
    nearby = np.clip(system.initial + np.diag(step), system.lower, system.upper).T
    value, spread = _read(system, solution)[0], float(np.ptp(np.percentile(solution.values, [25, 75])))
    return max(
        abs(value), float(abs(solution.grid.at(solution.values, 0, nearby) - value).max()), 1e-6 * spread, 1e-300
    )


def completed(
    system: System, found: Assessed, solve: Solve, quadrature: Callable[[GridSolution], float] | None, refined: bool
) -> Assessed:
    """With the effects of the shocks' rule and of the edges, and with warnings.

    A grid that was `refined` for the user is held to its aim; the user's own, to twice that.
    """
    if found.value_error is None or found.control_error is None:
        return found
    error, size, gaps, warnings = found.value_error, found.size, found.control_error, []
    if found.shortfall > (1 if refined else 2):
        warnings.append(
            doubt(
                "accuracy",
                f"The grid is coarse: the value may be off by {error:.3g} ({error / size:.1%}). Use more points.",
            )
        )
    with suppress(BioeconError):
        gap = quadrature(found.coarser[-1]) if quadrature else 0.0
        error += gap
        if gap > _VALUE_SHARE * size:
            warnings.append(
                doubt(
                    "accuracy",
                    f"Quadrature over the shocks is coarse: the value may be off by {gap:.3g}. Raise shock_points.",
                )
            )
    # A control that jumps between its bounds is unsure near the jump on any grid, which is worth knowing too.
    controls = _read(system, found.solution)[1]
    for j in np.flatnonzero(gaps > _CONTROL_SHARE * np.maximum(abs(controls), 0.3 * system.control_size)):
        warnings.append(
            doubt(
                "accuracy",
                f"The grid is coarse: at the initial state {system.controls[j]} may be off by {gaps[j]:.3g}. Use more "
                "points.",
            )
        )
    half, quarter = found.coarser[0], found.coarser[-1]
    base = quarter if len(half.grid.axes) > 1 and min(quarter.grid.shape) >= _EDGE_POINTS else half
    effect, remarks = _edges(system, base, solve, size)
    return replace(found, value_error=error, edge_effect=effect, warnings=(*warnings, *remarks))


def cliffs(system: System, found: Assessed, visited: np.ndarray) -> list[Notice]:
    """Warns where the policy rests at a node, and the value falls abruptly at the next one."""
    grid, warnings = found.solution.grid, []
    values, shares = (part.reshape(grid.phases, *grid.shape) for part in (found.solution.values, visited))
    for i, axis in enumerate(grid.axes):
        steps = np.diff(np.moveaxis(values, i + 1, 0), axis=0)
        below, above, there = steps[:-1], -steps[1:], np.moveaxis(shares, i + 1, 0)[1:-1]
        fall = np.maximum(below, above)
        perched = there * ((fall > 0.05 * found.size) & (fall > 10 * abs(np.minimum(below, above))))
        if not axis.listed and perched.sum() > 0.1:
            place = np.unravel_index(perched.argmax(), perched.shape)
            warnings.append(
                doubt(
                    "bound",
                    f"The policy holds {system.states[i]} at {axis.nodes[place[0] + 1]:.4g}, on the edge of a jump: "
                    f"just past it the value is lower by {fall[place]:.3g}. Any noise, delay or error would lose that "
                    "much, so keep a margin, or put the noise in the model.",
                )
            )
    return warnings


def _attempt(solve: Solve, grid: Grid, start: GridSolution | None) -> GridSolution | None:
    try:
        return solve(grid, start)
    except BioeconError:
        return None


def _edges(system: System, base: GridSolution, solve: Solve, size: float) -> tuple[float | None, list[Notice]]:
    value, controls = _read(system, base)
    scale = np.maximum(abs(controls), 0.1 * system.control_size)

    def change(which: list[int]) -> tuple[float, float, float] | None:
        """In the value, in a control as a share, and the larger of the two against its threshold."""
        wide = _attempt(solve, base.grid.widened(which), base)
        if wide is None:
            return None
        other, chosen = _read(system, wide)
        shift = float((abs(chosen - controls) / scale).max(initial=0))
        return other - value, shift, max(abs(other - value) / size / _VALUE_SHARE, shift / _CONTROL_SHARE)

    states, warnings = list(range(len(system.states))), []
    whole = change(states)
    if whole and whole[2] <= 1:
        return abs(whole[0]), []
    singles = [change([i]) for i in states[:-1]]
    if whole and all(singles):
        # What the other states do not explain is the last one's, which saves a solve.
        rest = [whole[k] - sum(single[k] for single in singles if single) for k in (0, 1)]
        singles.append((rest[0], rest[1], max(abs(rest[0]) / size / _VALUE_SHARE, rest[1] / _CONTROL_SHARE)))
    else:
        singles.append(change(states[-1:]) if singles else None)
    if unchecked := [system.states[i] for i in states if singles[i] is None]:
        warnings.append(
            doubt(
                "bound",
                f"The effect of the edges of {' and '.join(unchecked)} is unknown: on a wider range the model has no "
                "solution. That is harmless only if the range is a true limit.",
            )
        )
    measured = [single for single in singles if single]
    worst = whole or max(measured, key=lambda single: single[2], default=None)
    if worst and worst[2] > 1:
        names = [system.states[i] for i, single in enumerate(singles) if single and single[2] > 0.5] or system.states
        warnings.append(
            doubt(
                "bound",
                f"The grid's edge shapes the answer: with a wider range of {' and '.join(names)}, the value at the "
                f"initial state changes by {worst[0] / size:+.1%}, and a control by {worst[1]:.0%}. Widen the range, "
                'unless it is a true limit; spacing = "stretched" or "log" makes that cheap.',
            )
        )
    return (abs(worst[0]) if worst else None), warnings
