"""The best controls at many states at once: a scan of each range, then golden sections.

No derivative is used, so payoffs may be linear, kinked, not concave, or minus infinity at a bound.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from bioecon_opt.model.system import anchor

Objective = Callable[..., np.ndarray]
"""From one array for each control of a group to the value at each node."""

WORTHLESS = -1e150
BREACH = -1e200
REACH = 4.0**12
"""An unbounded control is searched to this multiple of its typical size."""

_GOLDEN = (5**0.5 - 1) / 2
_SECTIONS = 20
_MOST_SWEEPS = 30


def ranked(value: Any, breach: Any = None) -> np.ndarray:
    """Any finite value beats one that is not, and that beats a breach of a limit; a smaller breach is better."""
    value = np.fmax(value, WORTHLESS)
    return value if breach is None else np.where(breach > 0, BREACH * (1 + np.fmin(breach, 1e50)), value)


def groups(links: np.ndarray, own: Sequence[int]) -> list[list[int]]:
    """Sets of controls that must be chosen together. `links` is true where two controls interact."""
    labels = connected_components(links[np.ix_(own, own)], directed=False)[1]
    return [[own[int(i)] for i in np.flatnonzero(labels == label)] for label in np.unique(labels)]


@dataclass(frozen=True)
class Search:
    """`size` is each control's typical size; `scan` is the number of even steps across a range."""

    size: np.ndarray
    scan: int = 16

    def improve(
        self,
        objective: Callable[[np.ndarray, list[int], np.ndarray], Objective],
        group: list[int],
        nodes: np.ndarray,
        bounds: tuple[np.ndarray, np.ndarray],
        u: np.ndarray,
    ) -> np.ndarray:
        """Raises the controls of `group` in `u` to their best at `nodes`, and returns the value reached.

        `objective(nodes, free, u)` is a function of the `free` controls, with the others as in `u`. Two
        controls are searched one inside the other, which follows any ridge; more, a pair at a time.
        """
        parts = [group] if len(group) <= 2 else [list(pair) for pair in combinations(group, 2)]
        value = objective(nodes, group, u)(*(u[j, nodes] for j in group))
        for _ in range(_MOST_SWEEPS):
            before = value
            for free in parts:
                found, reached = self._best(objective, free, nodes, bounds, u)
                better = reached > value
                u[np.c_[free], nodes[better]], value = found[:, better], np.maximum(reached, value)
            if len(parts) == 1 or np.allclose(value, before, rtol=1e-9, atol=0):
                break
        return value

    def _best(self, objective: Any, free: list[int], nodes: np.ndarray, bounds: Any, u: np.ndarray) -> tuple[Any, Any]:
        def line(function: Callable[[np.ndarray], Objective], j: int, at: np.ndarray) -> tuple[Any, Any]:
            return self._line(function, self._trials(j, bounds[0][j, at], bounds[1][j, at]), at)

        if len(free) == 1:
            found, value = line(lambda at: objective(at, free, u), free[0], nodes)
            return found[None], value
        trial = u.copy()

        def inner(at: np.ndarray, first: np.ndarray) -> tuple[Any, Any]:
            trial[free[0], at] = first
            return line(lambda within: objective(within, free[1:], trial), free[1], at)

        first = line(lambda at: lambda values: inner(at, values)[1], free[0], nodes)[0]
        second, value = inner(nodes, first)
        return np.array([first, second]), value

    def _trials(self, j: int, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """Rising values of control `j`, by trial and node."""
        span, size = upper - lower, self.size[j]
        if np.isfinite(span).all():
            even = np.linspace(0, 1, self.scan + 1)
            # Where a range is far wider than the control's usual size, the answer lies within the first step.
            count = int(np.clip(np.ceil(np.log2(max(span.max() / size / self.scan, 1e-9) * 4)), 0, 40))
            small = even[1] * 0.5 ** np.arange(count, 0, -1)
            if not count or (lower >= 0).all():
                return np.minimum(lower + np.concatenate([[0], small, even[1:]])[:, None] * span, upper)
            near = anchor(lower, upper) + np.concatenate([-small, [0], small])[:, None] * span
            return np.sort(np.clip(np.vstack([lower + even[:, None] * span, near]), lower, upper), axis=0)
        steps = size * np.unique(
            [0, *(16.0 ** np.arange(-5, 6)), *(2.0 ** np.arange(-6, 7)), *np.linspace(0, 4, self.scan // 2 + 1), REACH]
        )
        base = anchor(lower, upper)
        steps = steps if (base == lower).all() else np.concatenate([-steps[:0:-1], steps])
        return np.clip(base + steps[:, None], lower, upper)

    def _line(
        self, function: Callable[[np.ndarray], Objective], trials: np.ndarray, nodes: np.ndarray
    ) -> tuple[Any, Any]:
        objective = function(nodes)
        scores = np.array([objective(trial) for trial in trials])
        top = scores.argmax(axis=0)
        found, value = _refined(objective, trials, scores, top)
        # The scan can rank two peaks wrongly, so the runner-up is climbed too.
        peaks = np.ones(scores.shape, dtype=bool)
        peaks[1:] = scores[1:] > scores[:-1]
        peaks[:-1] &= scores[:-1] >= scores[1:]
        peaks[top, np.arange(len(top))] = False
        peaks &= scores > WORTHLESS
        if len(some := np.flatnonzero(peaks.any(axis=0))):
            second = np.where(peaks[:, some], scores[:, some], -np.inf).argmax(axis=0)
            other, reached = _refined(function(nodes[some]), trials[:, some], scores[:, some], second)
            better = reached > value[some]
            found[some[better]], value[some[better]] = other[better], reached[better]
        return found, value


def _refined(objective: Objective, trials: np.ndarray, scores: np.ndarray, peak: np.ndarray) -> tuple[Any, Any]:
    """Golden sections between the neighbours of each node's `peak`."""
    columns = np.arange(len(peak))
    best, value = trials[peak, columns], scores[peak, columns]
    low = trials[np.maximum(peak - 1, 0), columns]
    high = trials[np.minimum((trials <= best).sum(axis=0), len(trials) - 1), columns]
    # Held as the best point and the offsets to both ends, the farther one first.
    upward = high - best > best - low
    far, near = np.where(upward, high, low) - best, np.where(upward, low, high) - best
    for _ in range(_SECTIONS):
        step = (1 - _GOLDEN) * far
        trial = best + step
        score = objective(trial)
        better = score > value
        # Arithmetic in place of np.where, which is slow when the choice is unpredictable.
        moved = better * step
        one, other = step + better * (far - 2 * step), near - better * (near + step)
        best, value = best + moved, np.maximum(score, value)
        far = other + (abs(one) > abs(other)) * (one - other)
        near = one + other - far
    return best, value
