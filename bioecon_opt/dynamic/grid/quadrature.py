"""Expectations over a stage's shocks, at many states at once.

A rule with fixed points misses a rare event altogether, and so does a finer one. So wherever a shock meets a
threshold, its range is cut there, and each piece gets its exact probability and points of its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from bioecon_opt.dynamic.declaration.laws import Law
from bioecon_opt.dynamic.declaration.replay import Replay, Values
from bioecon_opt.dynamic.declaration.switches import JUMPS, STAIRS, degree, margin, moves, rewritten, switches_in
from bioecon_opt.dynamic.declaration.system import Stage

_SCAN, _HALVINGS = 29, 30


def shock_points(stage: Stage, wanted: int | None, fine: bool = False) -> int:
    """Points for each shock. Probabilities need `fine` rules: they are averages of steps, not of smooth values."""
    by_count = (61, 401 if stage.x.numel() == 1 else 61, 15, 7, 3) if fine else (11, 11, 7, 5, 3)
    graded = [shock.is_random() and _is_graded(stage, k) for k, shock in enumerate(stage.shocks)]
    return wanted or by_count[min(sum(graded), 4)]


def _is_graded(stage: Stage, k: int) -> bool:
    """Whether shock `k` matters by its size, and not only by the side of a threshold that it falls on."""
    parts = rewritten([stage.payoff, stage.motion], lambda node, _: _stand_in(node))
    return moves(ca.vertcat(*parts), stage.v[k])


def _stand_in(node: ca.SX) -> ca.SX | None:
    return ca.SX.sym("side") if node.op() in JUMPS and node.op() not in STAIRS else None


@dataclass(frozen=True)
class _Threshold:
    """`margin` changes sign at it. One that is `straight` in the shock needs no search."""

    margin: Replay
    straight: bool


@dataclass(frozen=True, eq=False)
class Events:
    """Conditions on the next state, whose thresholds count like those in the equations."""

    tests: Sequence[ca.SX] = ()


NO_EVENTS = Events()


class Quadrature:
    """One stage's rule, with `points` for each shock or each piece of one."""

    def __init__(self, stage: Stage, points: int, events: Sequence[ca.SX] = ()) -> None:
        self._stage, count = stage, len(stage.shocks)
        later = [ca.substitute(event, stage.x, stage.motion) for event in events]
        tests = [n for n in switches_in([stage.payoff, stage.motion, *later], stage.v, JUMPS) if n.op() not in STAIRS]
        margins = [margin([node.dep(i) for i in range(node.n_dep())]) for node in tests] if count else []
        spread = [s.distribution != "discrete" and s.is_random() for s in stage.shocks]
        graded = [_is_graded(stage, k) for k in range(count)]
        # A threshold is located in the last shock that moves it, given the others.
        self._order = sorted(range(count), key=lambda k: (spread[k], not graded[k]))
        self._thresholds: list[list[_Threshold]] = [[] for _ in range(count)]
        moving = [chance for chance in stage.chances if chance is not None]
        for gap in margins:
            movers = [k for k in self._order if spread[k] and moves(gap, stage.v[k])]
            if movers:
                replay = stage.replay([gap], shocks=True)
                self._thresholds[movers[-1]].append(_Threshold(replay, degree(gap, stage.v[movers[-1]]) <= 1))
                moving.append(gap)
                for k in movers[:-1]:
                    graded[k] = True
        self.moves_with = ca.vertcat(ca.SX(0, 1), *moving)
        """The expressions that the points and weights depend on."""
        self._pieces = [1 + sum(1 if t.straight else 2 for t in own) for own in self._thresholds]
        self._points = [points if graded[k] else 1 for k in range(count)]
        self._rules = [shock.rule(n) for shock, n in zip(stage.shocks, self._points, strict=True)]
        for k in range(count):
            if self._thresholds[k] and graded[k]:
                # Points that lie evenly over a normal's whole range do less than Gauss's own.
                least = points if stage.shocks[k].distribution == "uniform" else max(points, 16)
                self._points[k] = least if points <= 25 else max(points // self._pieces[k], 25)
        sizes = [
            self._pieces[k] * self._points[k] if self._thresholds[k] else len(self._rules[k][0]) for k in range(count)
        ]
        self.count = math.prod(sizes)
        known = ca.vertcat(stage.t, stage.x, stage.u)
        self._anywhere = None if moves(self.moves_with, known) else [0.0] * known.numel()

    @cached_property
    def _fixed(self) -> tuple[list[Values], np.ndarray] | None:
        """The one rule for all states, if there is one."""
        return None if self._anywhere is None else self._rule(self._anywhere, 1, True)

    def at(self, inputs: Sequence[Values], checked: bool = False) -> tuple[list[Values], np.ndarray]:
        """Each shock's values and their weights, by point and place, at the places with this t, states and controls."""
        return self._fixed or self._rule(inputs, max(np.size(values) for values in inputs), checked)

    def _rule(self, inputs: Sequence[Values], places: int, checked: bool) -> tuple[list[Values], np.ndarray]:
        stage, weights = self._stage, np.ones((1, 1))
        draws: list[np.ndarray] = [np.zeros((1, 1))] * len(stage.shocks)
        for k in self._order:
            if self._thresholds[k]:
                values, shares = self._cut_rule(k, [*inputs, *draws], (len(weights), places))
            else:
                values, shares = (part[:, None, None] for part in self._rules[k])
                if stage.chances[k] is not None:
                    shares = stage.chances_at(k, inputs, checked).reshape(len(values), 1, -1)
            shape = len(values), len(weights)
            draws = [_flat(values if j == k else draw[None], shape) for j, draw in enumerate(draws)]
            weights = _flat(shares * weights, shape)
        return [float(draw[0, 0]) if self.count == 1 == draw.size else draw for draw in draws], weights

    def _cut_rule(self, k: int, inputs: list[Values], shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        shock, slot = self._stage.shocks[k], len(inputs) - len(self._stage.shocks) + k
        low, high = shock.cuts()
        cuts = [np.full(shape, low), np.full(shape, high)]
        with np.errstate(all="ignore"):
            for threshold in self._thresholds[k]:
                gap = threshold.margin.given(*inputs[:slot], None, *inputs[slot + 1 :])
                found = _straight_root(shock, gap) if threshold.straight else _outer_roots(shock, gap, shape)
                cuts += [np.broadcast_to(np.fmax(np.fmin(root, high), low), shape) for root in found]
            values, weights = shock.pieces(np.sort(cuts, axis=0), self._points[k])
        return values.reshape(-1, *shape), weights.reshape(-1, *shape)


def _flat(array: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    return np.broadcast_to(array, (*shape, array.shape[-1])).reshape(-1, array.shape[-1])


def _straight_root(shock: Law, gap: Replay) -> list[np.ndarray]:
    a, b = shock.from_standard(np.array([0.0, 1.0]))
    first, second = gap(a)[0], gap(b)[0]
    return [shock.to_standard(a + (b - a) * first / (first - second))]


def _outer_roots(shock: Law, gap: Replay, shape: tuple[int, int]) -> list[np.ndarray]:
    """The first and the last change of sign, in the standard variable: from a scan, then by halving."""

    def margin_at(z: np.ndarray) -> np.ndarray:
        return np.broadcast_to(gap(shock.from_standard(z))[0], (len(z), *shape))

    scan = np.linspace(*shock.cuts(), _SCAN)
    margins = margin_at(scan[:, None, None])
    signs = np.sign(margins)
    flips = signs[1:] != signs[:-1]
    cells = np.array([flips.argmax(axis=0), _SCAN - 2 - flips[::-1].argmax(axis=0)])
    low, high, found = scan[cells], scan[cells + 1], flips.any(axis=0)
    # A narrow band lies between two points of the scan, beside the one where the margin is least.
    least = abs(margins).argmin(axis=0)
    if (dips := ~found & (least > 0) & (least < _SCAN - 1)).any():
        left, right = scan[np.maximum(least - 1, 0)], scan[np.minimum(least + 1, _SCAN - 1)]
        deepest = _lowest(lambda z: signs[0] * margin_at(z), left, right)
        bands = dips & (signs[0] * margin_at(deepest[None])[0] < 0)
        low, high, found = np.where(bands, [left, deepest], low), np.where(bands, [deepest, right], high), found | bands
    if not found.any():
        return [scan[-1]] * 2
    sign, width = np.sign(margin_at(low)), high - low
    for _ in range(_HALVINGS):
        width /= 2
        low = low + width * (np.sign(margin_at(low + width)) == sign)
    return list(np.where(found, low + width / 2, scan[-1]))


def _lowest(function: Callable[[np.ndarray], np.ndarray], left: np.ndarray, right: np.ndarray) -> np.ndarray:
    for _ in range(_HALVINGS):
        inner = np.array([0.51 * left + 0.49 * right, 0.49 * left + 0.51 * right])
        one, other = function(inner)
        left, right = np.where(one < other, left, inner[0]), np.where(one < other, inner[1], right)
    return (left + right) / 2


def mean(weights: np.ndarray, values: Values) -> Values:
    """Over the points. One that has no weight need have no value."""
    if np.ndim(values) < 2:
        return values
    if weights.shape[1] == 1 and weights.all():
        return np.asarray(weights[:, 0] @ values)
    return np.asarray((weights * np.where(weights == 0, 0.0, values)).sum(axis=0))
