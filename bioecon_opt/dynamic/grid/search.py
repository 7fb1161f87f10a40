"""The best controls at many states at once: a scan of each range, then golden sections.

No derivative is needed, so payoffs may be linear, kinked, not concave, or minus infinity at a bound. Two controls
that interact are searched one inside the other, and more by the ellipsoid method as well.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from bioecon_opt.dynamic.declaration.replay import Values
from bioecon_opt.dynamic.declaration.system import anchor, spread_points
from bioecon_opt.dynamic.grid.ellipsoid import climbed

Objective = Callable[..., np.ndarray]
"""From one array for each control of a group to the value at each node."""
ObjectiveAt = Callable[[np.ndarray, list[int], np.ndarray], Objective]
"""From the nodes, the free controls and all controls' values to an objective.

It must count every term and limit of the free controls' whole group: the search compares its values between calls in
which other controls of the group are free.
"""
Bounds = tuple[np.ndarray, np.ndarray]

WORTHLESS = -1e150
BREACH = -1e200
REACH = 4.0**12
"""An unbounded control is searched to this multiple of its typical size."""

_GOLDEN = (5**0.5 - 1) / 2
_SECTIONS = 20
_FIRST_SECTIONS = 3
# Of a step of the scan: about the width to which the sections narrow a peak.
_RESOLUTION = 1e-4
_MOST_ROUNDS = 8
_WINDOW = 64
"""The ellipsoid starts out no wider than this multiple of a control's size."""
_FOOTHOLDS = 32


def ranked(value: Values, breach: Values | None = None) -> np.ndarray:
    """Any finite value beats one that is not, and that beats a breach of a limit; a smaller breach is better."""
    rank = np.fmax(value, WORTHLESS)
    return rank if breach is None else np.where(breach > 0, BREACH * (1 + np.fmin(breach, 1e50)), rank)


def groups(links: np.ndarray, own: Sequence[int]) -> list[list[int]]:
    """Sets of controls that must be chosen together. `links` is true where two controls interact."""
    labels = connected_components(links[np.ix_(own, own)], directed=False)[1]
    return [[own[int(i)] for i in np.flatnonzero(labels == label)] for label in np.unique(labels)]


def with_partners(free: list[int], together: list[list[int]]) -> list[int]:
    """The `free` controls, and all that share a group with one."""
    return [j for group in together if not set(group).isdisjoint(free) for j in group]


@dataclass(frozen=True)
class Search:
    """`size` is each control's typical size; `scan` is the number of even steps across a range."""

    size: np.ndarray
    scan: int = 16

    def improve(
        self,
        objective: ObjectiveAt,
        group: list[int],
        nodes: np.ndarray,
        bounds: Bounds,
        u: np.ndarray,
    ) -> np.ndarray:
        """Raises the controls of `group` in `u` to their best at `nodes`, and returns the value reached.

        `objective(nodes, free, u)` is a function of the `free` controls, with the others as in `u`.
        """
        if len(group) <= 2:
            value = objective(nodes, group, u)(*(u[j, nodes] for j in group))
            return self._raise(objective, group, nodes, bounds, u, value)
        # Pairs find other peaks, but stall on a ridge along which three controls must move. The ellipsoid does not.
        value, left = np.empty(len(nodes)), np.arange(len(nodes))
        for _ in range(_MOST_ROUNDS):
            some = nodes[left]
            on_ridge, far = self._follow_ridge(objective, group, some, bounds, u, hold_bounds=False)
            value[left] = on_ridge
            for pair in combinations(group, 2):
                value[left] = self._raise(objective, list(pair), some, bounds, u, value[left])
            if (elsewhere := ~np.isclose(value[left], on_ridge, rtol=1e-7, atol=0)).any():
                # A control may pay only by being off, as under a fixed cost, and no slope shows that.
                held = self._follow_ridge(objective, group, some[elsewhere], bounds, u, hold_bounds=True)
                value[left[elsewhere]] = held[0]
            if not len(left := left[far | elsewhere]):
                break
        return value

    def _raise(
        self,
        objective: ObjectiveAt,
        free: list[int],
        nodes: np.ndarray,
        bounds: Bounds,
        u: np.ndarray,
        value: np.ndarray,
    ) -> np.ndarray:
        """Moves one or two controls in `u` to their best, where that beats `value`. Returns the higher value."""
        found, reached = self._best(objective, free, nodes, bounds, u)
        better = reached > value
        u[np.c_[free], nodes[better]] = found[:, better]
        return np.maximum(reached, value)

    def _follow_ridge(
        self,
        objective: ObjectiveAt,
        group: list[int],
        nodes: np.ndarray,
        bounds: Bounds,
        u: np.ndarray,
        hold_bounds: bool,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Moves the controls in `u` all at once. Returns the value, and whether the peak may lie beyond the window."""
        start, lower, upper = (part[np.c_[group], nodes] for part in (u, *bounds))
        idle, size = anchor(lower, upper), self.size[group, None]
        window = np.minimum(_WINDOW * np.maximum(size, abs(start - idle)), REACH * size)
        low, high = np.maximum(lower, idle - window), np.minimum(upper, idle + window)
        if hold_bounds:
            low, high = np.where((start == lower) | (start == upper), start, [low, high])
        score = objective(np.tile(nodes, len(group) + 1), group, u)
        found, value = climbed(
            lambda probes: score(*probes.reshape(len(group), -1)).reshape(-1, len(nodes)), start, low, high
        )
        u[np.c_[group], nodes] = found
        return value, ((abs(found - idle) > window / 2) & (window < upper - lower)).any(axis=0)

    def find_footing(
        self, objective: ObjectiveAt, groups: list[list[int]], nodes: np.ndarray, bounds: Bounds, u: np.ndarray
    ) -> None:
        """Moves the controls in `u` to where the value is finite and the limits are kept, at nodes where they are not.

        At most two controls are searched at once. While a third makes the payoff minus infinity, or breaks a limit,
        all their values look alike.
        """
        own = [j for group in groups for j in group]
        if len(groups) < 2 and len(own) < 3:
            return
        value = objective(nodes, own, u)(*u[own][:, nodes])
        if not len(stuck := nodes[value <= WORTHLESS]):
            return
        score, value, first = objective(stuck, own, u), value[value <= WORTHLESS], u[own][:, stuck]
        best, trials = first, [self._trials(j, bounds[0][j, stuck], bounds[1][j, stuck]) for j in own]
        in_step = np.linspace(0, 1, self.scan + 1)[:, None].repeat(len(own), axis=1)
        for shares in [*in_step, *spread_points(len(own), _FOOTHOLDS).T]:
            trial = np.array([rows[round(share * (len(rows) - 1))] for rows, share in zip(trials, shares, strict=True)])
            reached = score(*trial)
            best, value = np.where(reached > value, trial, best), np.maximum(reached, value)
        # A control that had no part in it goes back, since a search leaves it alone if it makes no difference.
        for row in np.eye(len(own), dtype=bool):
            trial = np.where(row[:, None], first, best)
            best = np.where(score(*trial) >= np.minimum(value, WORTHLESS / 2), trial, best)
        u[np.c_[own], stuck] = best
        if len(broken := stuck[value < WORTHLESS]):
            for group in groups:
                self.improve(objective, group, broken, bounds, u)

    def polish(
        self, objective: ObjectiveAt, j: int, nodes: np.ndarray, bounds: Bounds, u: np.ndarray, thorough: bool
    ) -> np.ndarray:
        """Moves a lone control that is near its best to the peak beside it; if `thorough`, to any higher one.

        Returns the nodes at which that failed, and which need `improve`.
        """
        value, peak = self._climb(objective(nodes, [j], u), j, nodes, bounds, u)
        if thorough and peak.any():
            self._challenge(objective, j, nodes[peak], bounds, u, value[peak])
        return np.asarray(nodes[~peak])

    def _climb(
        self, objective: Objective, j: int, nodes: np.ndarray, bounds: Bounds, u: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """One Newton step on control `j` in `u`, where it helps. Returns the value, and whether it is a local peak.

        From a good start this takes three to six evaluations, against twenty for the sections.
        """
        lower, upper, best = bounds[0][j, nodes], bounds[1][j, nodes], u[j, nodes]
        span, reach = upper - lower, abs(best - anchor(lower, upper))
        least = np.where(np.isfinite(span), 0.25, 1e-6) * self.size[j]
        nudge = _RESOLUTION * np.minimum(span / self.scan, np.maximum(reach, least))

        def beside(best: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return objective(np.maximum(best - nudge, lower)), objective(np.minimum(best + nudge, upper))

        value, (below, above) = objective(best), beside(best)
        with np.errstate(all="ignore"):
            step = np.nan_to_num(0.5 * nudge * (above - below) / (2 * value - above - below), posinf=0, neginf=0)
        trial = np.clip(best + step, lower, upper)
        score = objective(trial)
        better, peak = score > value, np.maximum(below, above) <= value
        u[j, nodes] = best = np.where(better, trial, best)
        value = np.maximum(score, value)
        if (better & ~peak).any():
            peak = np.maximum(*beside(best)) <= value
        return value, peak & (value > WORTHLESS)

    def _challenge(
        self,
        objective: ObjectiveAt,
        j: int,
        nodes: np.ndarray,
        bounds: Bounds,
        u: np.ndarray,
        value: np.ndarray,
    ) -> None:
        """`improve`, where control `j` is at a local peak of this `value`: that peak is not climbed again."""
        trials = self._trials(j, bounds[0][j, nodes], bounds[1][j, nodes])
        found, reached = self._line(lambda at: objective(at, [j], u), trials, nodes, (u[j, nodes], value))
        u[j, nodes] = np.where(reached > value, found, u[j, nodes])

    def _best(
        self, objective: ObjectiveAt, free: list[int], nodes: np.ndarray, bounds: Bounds, u: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        def line(function: Callable[[np.ndarray], Objective], j: int, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return self._line(function, self._trials(j, bounds[0][j, at], bounds[1][j, at]), at)

        if len(free) == 1:
            found, value = line(lambda at: objective(at, free, u), free[0], nodes)
            return found[None], value
        trial = u.copy()

        def inner(at: np.ndarray, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
        self,
        function: Callable[[np.ndarray], Objective],
        trials: np.ndarray,
        nodes: np.ndarray,
        known: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """`known` is the place and the value of a peak that needs no climbing."""
        objective = function(nodes)
        scores = np.array([objective(trial) for trial in trials])
        top = scores.argmax(axis=0)
        bracket = _narrowed(objective, _bracket(trials, scores, top), _FIRST_SECTIONS if known else _SECTIONS)
        found, value, far, near = bracket
        if known:
            offset = known[0] - found
            within = (np.minimum(far, near) <= offset) & (offset <= np.maximum(far, near))
            if len(some := np.flatnonzero(~within | (value > known[1]))):
                rest = [part[some] for part in bracket]
                found[some], value[some] = _narrowed(function(nodes[some]), rest, _SECTIONS - _FIRST_SECTIONS)[:2]
        # The scan can rank two peaks wrongly, so the runner-up is climbed too.
        peaks = np.ones(scores.shape, dtype=bool)
        peaks[1:] = scores[1:] > scores[:-1]
        peaks[:-1] &= scores[:-1] >= scores[1:]
        peaks[top, np.arange(len(top))] = False
        peaks &= scores > WORTHLESS
        if len(some := np.flatnonzero(peaks.any(axis=0))):
            second = np.where(peaks[:, some], scores[:, some], -np.inf).argmax(axis=0)
            bracket = _bracket(trials[:, some], scores[:, some], second)
            other, reached = _narrowed(function(nodes[some]), bracket, _SECTIONS)[:2]
            better = reached > value[some]
            found[some[better]], value[some[better]] = other[better], reached[better]
        return found, value


def _bracket(trials: np.ndarray, scores: np.ndarray, peak: np.ndarray) -> list[np.ndarray]:
    """Each node's `peak`, its value, and the offsets to its neighbours, the farther one first."""
    columns = np.arange(len(peak))
    best, value = trials[peak, columns], scores[peak, columns]
    low = trials[np.maximum(peak - 1, 0), columns]
    high = trials[np.minimum((trials <= best).sum(axis=0), len(trials) - 1), columns]
    upward = high - best > best - low
    return [best, value, np.where(upward, high, low) - best, np.where(upward, low, high) - best]


def _narrowed(objective: Objective, bracket: list[np.ndarray], sections: int) -> list[np.ndarray]:
    """By golden sections."""
    best, value, far, near = bracket
    for _ in range(sections):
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
    return [best, value, far, near]
