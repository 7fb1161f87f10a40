"""Grids of states, and interpolation on them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from bioecon_opt.dynamic.declaration.replay import Rows, Values


@dataclass(frozen=True)
class Axis:
    """One state's nodes. `stretch` is the width of the dense part of a stretched axis, around `centre`.

    A placed axis has equally many nodes between each two of its `knots`. `pins` are nodes whatever the spacing,
    and a listed axis has no others.
    """

    lower: float
    upper: float
    points: int
    spacing: str = "uniform"
    lower_edge: str = "reflecting"
    upper_edge: str = "reflecting"
    stretch: float = 1.0
    centre: float = 0.0
    widened: bool = False
    knots: tuple[float, ...] = ()
    pins: tuple[float, ...] = ()

    @property
    def listed(self) -> bool:
        return self.spacing == "listed"

    @cached_property
    def nodes(self) -> np.ndarray:
        if self.listed:
            return np.array(self.pins)
        if self.knots:
            nodes = np.interp(np.linspace(0, 1, self.points), np.linspace(0, 1, len(self.knots)), self.knots)
        elif self.spacing == "stretched":
            ends = np.arcsinh((np.array([self.lower, self.upper]) - self.centre) / self.stretch)
            nodes = self.centre + self.stretch * np.sinh(np.linspace(ends[0], ends[1], self.points))
        else:
            nodes = (np.geomspace if self.spacing == "log" else np.linspace)(self.lower, self.upper, self.points)
        nodes[[0, -1]] = self.lower, self.upper
        if self.pins:
            apart = abs(nodes[:, None] - self.pins).min(axis=1) > 0.3 * np.gradient(nodes)
            nodes = np.union1d(nodes[apart], [self.lower, *self.pins, self.upper])
        if not self.widened:
            return nodes
        # The old nodes stay, so that a change in the answer is due to the edges alone.
        span = self.upper - self.lower
        above = self.upper + _widening(nodes[-1] - nodes[-2], 3 * span)
        room = 3 * span if self.lower < 0 else 0.75 * self.lower
        below = self.lower - _widening(nodes[1] - nodes[0], room)[::-1] if room else []
        return np.concatenate([below, nodes, above])

    @cached_property
    def _numbers(self) -> np.ndarray:
        return np.arange(len(self.nodes), dtype=float)

    @cached_property
    def _steps(self) -> np.ndarray:
        return np.diff(self.nodes)

    def locate(self, x: Values) -> tuple[np.ndarray, np.ndarray]:
        """The cell of each value and the share of the way across it. A reflecting edge holds values in."""
        nodes = self.nodes
        if self.spacing == "uniform" and not (self.widened or self.pins):
            place = (x - self.lower) * ((self.points - 1) / (self.upper - self.lower))
            whole = np.floor(np.fmax(np.fmin(place, self.points - 2), 0))
            cell, share = whole.astype(np.intp), place - whole
        else:
            # np.interp starts each search from the last, and so beats searchsorted on neighbouring points.
            cell = np.fmin(np.interp(x, nodes, self._numbers), len(nodes) - 2).astype(np.intp)
            share = (x - nodes.take(cell)) / self._steps.take(cell)
        if self.upper_edge != "linear":
            share = np.minimum(share, 1.0)
        return cell, share if self.lower_edge == "linear" else np.maximum(share, 0.0)


def _widening(step: float, distance: float) -> np.ndarray:
    """Offsets that start at about `step`, grow by a tenth each, and end at `distance`."""
    offsets = np.cumsum(1.1 ** np.arange(max(math.ceil(math.log1p(0.1 * distance / step) / math.log(1.1)), 1)))
    return offsets * distance / offsets[-1]


def _across(values: np.ndarray, corner: np.ndarray | int, steps: list[tuple[int, np.ndarray]]) -> np.ndarray:
    if not steps:
        return values.take(corner, axis=-1, mode="clip")
    (stride, share), rest = steps[0], steps[1:]
    low, high = _across(values, corner, rest), _across(values[..., stride:], corner, rest)
    high -= low
    high *= share
    high += low
    return high


@dataclass(frozen=True)
class Grid:
    """The same nodes in each of `phases`: seasons, periods to a horizon, or instants of a cycle of length `period`.

    A continuous model takes so many `steps` in time until its discount rate has settled.
    """

    axes: tuple[Axis, ...]
    phases: int = 1
    period: float | None = None
    steps: int = 0

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.nodes) for axis in self.axes)

    @property
    def size(self) -> int:
        """Nodes in one phase."""
        return math.prod(self.shape)

    @cached_property
    def states(self) -> np.ndarray:
        """By state and node."""
        return np.array([part.ravel() for part in np.meshgrid(*(axis.nodes for axis in self.axes), indexing="ij")])

    @property
    def times(self) -> np.ndarray:
        return np.arange(self.phases) * (self.period / self.phases if self.period else 1)

    def coarser(self) -> Grid:
        axes = tuple(replace(axis, points=max((axis.points + 1) // 2, 3)) for axis in self.axes)
        phases = max(self.phases // 2, 2) if self.period else self.phases
        return Grid(axes, phases, self.period, (self.steps + 1) // 2)

    def widened(self, which: Sequence[int]) -> Grid:
        return replace(self, axes=tuple(replace(axis, widened=i in which) for i, axis in enumerate(self.axes)))

    def reflecting(self) -> Grid:
        """For probabilities: a linear edge has negative weights."""
        return replace(
            self, axes=tuple(replace(a, lower_edge="reflecting", upper_edge="reflecting") for a in self.axes)
        )

    def _cells(
        self, x: Rows, axes: Sequence[int] | None = None
    ) -> tuple[np.ndarray | int, list[tuple[int, np.ndarray]]]:
        """The first corner of each point's cell, and each axis's stride and share."""
        corner: np.ndarray | int = 0
        steps = []
        for i in range(len(self.axes)) if axes is None else axes:
            cell, share = self.axes[i].locate(x[i])
            stride = math.prod(self.shape[i + 1 :])
            corner = corner + (cell if stride == 1 else cell * stride)
            steps.append((stride, share))
        return corner, steps

    def interpolate(self, values: np.ndarray, x: Rows, offset: np.ndarray | None = None) -> np.ndarray:
        """Multilinear. `values` ends in the axis of nodes; `offset` is added to each point's node number."""
        corner, steps = self._cells(x)
        return _across(values, corner if offset is None else corner + offset, steps)

    def along(self, values: np.ndarray, x: Rows, moving: Sequence[int]) -> Callable[[Rows], np.ndarray]:
        """`interpolate` for points that differ from `x` only on the `moving` axes. The rest are located once."""
        offset, fixed = self._cells(x, [i for i in range(len(self.axes)) if i not in moving])

        def interpolate(x: Rows) -> np.ndarray:
            corner, steps = self._cells(x, moving)
            return _across(values, corner + offset if fixed else corner, steps + fixed)

        return interpolate

    def weights(self, x: Rows) -> tuple[np.ndarray, np.ndarray]:
        """The nodes around each point and their weights, along a new first axis."""
        corner, steps = self._cells(x)
        nodes, weights = [], []
        for sides in product((0, 1), repeat=len(steps)):
            pairs = list(zip(sides, steps, strict=True))
            nodes.append(corner + sum(side * stride for side, (stride, _) in pairs))
            weights.append(math.prod(share if side else 1 - share for side, (_, share) in pairs))
        return np.array(nodes), np.array(weights)

    def at(self, values: np.ndarray, t: Values, x: Rows, offset: np.ndarray | int = 0) -> np.ndarray:
        """`values` ends in one axis for all phases and nodes, which begin at `offset`."""
        if not self.period:
            return self.interpolate(values, x, offset + np.asarray(t).astype(np.intp) % self.phases * self.size)
        place = np.asarray(t) * (self.phases / self.period)
        phase = np.floor(place).astype(np.intp)
        now, later = (self.interpolate(values, x, offset + (phase + i) % self.phases * self.size) for i in (0, 1))
        return now + (place - phase) * (later - now)

    def everywhere(self) -> tuple[np.ndarray, np.ndarray]:
        """The time and the states of every node of every phase."""
        return np.repeat(self.times, self.size), np.tile(self.states, self.phases)

    def cubic(self, values: np.ndarray, x: np.ndarray) -> float:
        """The first phase's value at one point, with next to no error of interpolation."""
        block = values[: self.size].reshape(self.shape)
        for axis, place in zip(self.axes, x, strict=True):
            first = int(np.clip(axis.locate(place)[0] - 1, 0, max(len(axis.nodes) - 4, 0)))
            block = BarycentricInterpolator(axis.nodes[first : first + 4], block[first : first + 4])(place)
        return float(block)

    def around(self, x: np.ndarray) -> np.ndarray:
        """One point as a distribution over the nodes of all phases."""
        nodes, weights = self.weights(list(x))
        return np.bincount(nodes, weights, self.size * self.phases)

    def slopes(self, values: np.ndarray) -> np.ndarray:
        """The gradient at every node, by state."""
        cube = values.reshape(-1, *self.shape)
        return np.array([np.gradient(cube, a.nodes, axis=i + 1).ravel() for i, a in enumerate(self.axes)])
