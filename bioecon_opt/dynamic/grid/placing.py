"""Where a grid's nodes go when the user has not said: where the state goes, and in step with correlated noise."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.dynamic.grid.grid import Axis, Grid
from bioecon_opt.dynamic.grid.quadrature import Quadrature
from bioecon_opt.dynamic.grid.terms import terms_of

_KNOTS = 1025
_EVEN_SHARE = 0.2
_RARE = 2e-3
_DEPLETED = 2e-3
"""A stock that starts below this share of its range gets a stretched axis, with more nodes at the low end."""
_MOST_REACHED = 3000


def _with_shares(axis: Axis, nodes: np.ndarray, shares: np.ndarray) -> Axis:
    """With each cell between `nodes` holding this share of the points."""
    total = np.append(0, np.cumsum(shares))
    return replace(axis, spacing="placed", knots=tuple(np.interp(np.linspace(0, total[-1], _KNOTS), total, nodes)))


def near_zero(system: System, grid: Grid) -> Grid:
    """Stretched for a stock that starts all but gone, since an even grid has no node below it."""
    axes = [
        replace(axis, spacing="stretched", stretch=(start - axis.lower) / 20, centre=axis.lower)
        if axis.lower >= 0 and 0 < start - axis.lower < _DEPLETED * (axis.upper - axis.lower) and not axis.listed
        else axis
        for axis, start in zip(grid.axes, system.initial, strict=True)
    ]
    return replace(grid, axes=tuple(axes))


def placed(system: System, grid: Grid, visited: np.ndarray | None) -> Grid:
    """`visited` is each node's share of the time that matters; None leaves all but correlated states as they are.

    An error of first order is least with nodes as dense as the square root of that share's density. Correlated
    noise needs steps in proportion to each state's volatility, wherever the states mostly are.
    """
    axes, lengths = list(grid.axes), {}
    correlated = {i for pair in terms_of(system).pairs for i in pair} if system.continuous else set()
    for i, axis in enumerate(grid.axes):
        widths = np.diff(axis.nodes)
        if axis.pins or (visited is None and i not in correlated):
            continue
        mass, blur = np.ones(len(axis.nodes)), max(0.015 * len(widths), 0.7)
        if visited is not None:
            mass = np.moveaxis(np.maximum(visited, 0).reshape(grid.phases, *grid.shape), i + 1, 0)
            mass = mass.reshape(len(axis.nodes), -1).sum(axis=1)
        if i in correlated:
            below = np.cumsum(mass)[:-1] / mass.sum()
            core = gaussian_filter1d(1.0 * ((below > _RARE) & (below < 1 - _RARE)), 2 * blur)
            shares = np.clip(2 * core, 0.12, 1) * widths / _volatility(system, i, axis)
            lengths[i] = shares.sum()
        else:
            shares = gaussian_filter1d(np.sqrt((mass[1:] + mass[:-1]) * widths), blur)
            shares = (1 - _EVEN_SHARE) * shares / shares.sum() + _EVEN_SHARE * widths / widths.sum()
        axes[i] = _with_shares(axis, axis.nodes, shares)
    if lengths:
        per_length = (math.prod(axes[i].points for i in lengths) / math.prod(lengths.values())) ** (1 / len(lengths))
        for i, length in lengths.items():
            axes[i] = replace(axes[i], points=max(round(per_length * length), 9))
    return replace(grid, axes=tuple(axes))


def _volatility(system: System, i: int, axis: Axis) -> np.ndarray:
    """In each cell of one axis, with the other states at their initial values."""
    stage, x = system.stages[0], np.repeat(system.alive(system.initial)[:, None], len(axis.nodes) - 1, axis=1)
    x[i] = (axis.nodes[1:] + axis.nodes[:-1]) / 2
    found = abs(stage.replay([stage.volatility[i]]).table(0.0, *x, *system.sample_controls(stage, 0.0, x, 0.1))[0])
    found = np.nan_to_num(found, posinf=0)
    return np.asarray(np.maximum(found, 0.1 * np.interp(system.initial[i], x[i], found) or 0.01 * found.max() or 1.0))


def pinned(system: System, grid: Grid, controls: Callable[[int, np.ndarray], np.ndarray]) -> Grid:
    """With a node at every state that a policy can reach, where discrete shocks make those few.

    Interpolation would blur a walk on whole numbers, and carry it past a threshold that it lands on exactly.
    """
    shocks = [shock for stage in system.stages for shock in stage.shocks]
    if system.continuous or not system.random or any(s.is_random() and s.distribution != "discrete" for s in shocks):
        return grid
    steps = [(Quadrature(s, 1), s.replay([s.motion], shocks=True)) for s in system.stages]
    span, lower, upper = (system.upper - system.lower)[:, None], system.lower[:, None], system.upper[:, None]
    reached: dict[tuple[float, ...], np.ndarray] = {}
    x, t = system.initial[:, None], 0
    while x.size and (t < grid.phases or grid.phases == len(steps)):
        labels = [(t % grid.phases, *label) for label in np.round(x / span, 11).T.tolist()]
        new = {label: column for label, column in zip(labels, x.T, strict=True) if label not in reached}
        if len(reached := reached | new) > _MOST_REACHED:
            return grid
        if not new:
            break
        x, (quadrature, motion) = np.array(list(new.values())).T, steps[t % len(steps)]
        inputs = [float(t % grid.phases), *system.alive(x), *controls(t % grid.phases, x)]
        after = motion.table(*inputs, *quadrature.at(inputs)[0]).reshape(len(x), -1)
        x, t = np.clip(after[:, np.isfinite(after).all(axis=0)], lower, upper), t + 1
    axes = []
    for i, (axis, values) in enumerate(zip(grid.axes, np.array(list(reached.values())).T, strict=True)):
        values = np.where(values < 1e-10 * span[i], 0.0, values) if axis.lower == 0 else values
        values = values[np.unique(np.round(values / span[i], 11), return_index=True)[1]]
        # States that crowd together are on their way to a limit, and interpolation serves them well.
        if (np.diff(values) < 1e-6 * span[i]).any():
            return grid
        axes.append(axis if axis.pins else replace(axis, pins=tuple(values)))
    return replace(grid, axes=tuple(axes))
