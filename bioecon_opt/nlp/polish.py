"""Checks points, and improves them by Newton's steps without IPOPT."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bioecon_opt.nlp.instance import Instance, Scales
from bioecon_opt.nlp.optimality import FEASIBLE, OPTIMAL, Check, allowed_multipliers, check
from bioecon_opt.nlp.program import Local, Program

EXACT = 1e-20
"""A gain below this share of the objective is rounding."""

_MOST_NEWTON_STEPS = 10


@dataclass(frozen=True)
class Polisher:
    _program: Program
    _instance: Instance
    _guessed_size: np.ndarray
    _thorough: bool

    def checked(self, x: np.ndarray, multipliers: np.ndarray, scales: Scales) -> Check:
        instance = self._instance
        local = self._program.at(instance, x, allowed_multipliers(instance, multipliers))
        if local.multipliers.any() and not local.gradient.any():
            # Nothing is worth anything here; the multipliers are what is left of IPOPT's barrier.
            local = self._program.at(instance, x)
        found = check(instance, local, scales.x, self._thorough)
        # Redundant constraints can have huge multipliers that cancel, and whose rounding would loosen the check.
        for _ in range(3):
            if not (found.passed and _prices_cancel(found)):
                break
            small = check(instance, self._program.at(instance, x, 1e-9 * found.local.multipliers), scales.x)
            if small.step is None:
                break
            other = check(instance, self._program.at(instance, x, small.step.multipliers), scales.x, self._thorough)
            if not 0 < other.turnover < found.turnover / 100:
                break
            found = other
        return found

    def repriced(self, now: Check, scales: Scales) -> Check:
        """The same point without what IPOPT's barrier left in its multipliers, which would pass for curvature."""
        for _ in range(2):
            if now.step is None or not np.isfinite(now.step.multipliers).all() or not now.local.multipliers.any():
                break
            now = self.checked(now.local.x, now.step.multipliers, scales)
        return now

    def polished(self, first: Check, scales: Scales) -> Check:
        """The best of a few Newton steps, which need no barrier and so can reach a bound, or 0, exactly."""
        best = now = first
        ceiling = self._ceiling(first)
        misses = 0
        for _ in range(_MOST_NEWTON_STEPS):
            tried = []
            for x, multipliers in self._moves(now, scales):
                tried.append(self.checked(x, multipliers, scales))
                if tried[-1].passed:
                    break
            if not tried:
                break
            # Newton's steps climb to a saddle as readily as they fall to an optimum, so no ground is given back.
            ceiling = min(
                [ceiling, *(self._ceiling(each) for each in tried if each.step and each.violation <= FEASIBLE)]
            )
            now = min(tried, key=rank)
            closer = not best.passed and now.shortfall < 2 * best.shortfall and now.gain < best.gain / 2
            better = (closer or rank(now) < rank(best)) and now.local.f <= ceiling + OPTIMAL * now.worth
            best, misses = (now, 0) if better else (best, misses + 1)
            if misses == 2 or (best.passed and (not first.passed or misses or is_exact(best))):
                break
        return best

    def _ceiling(self, now: Check) -> float:
        return now.local.f + _cost_of_breaches(self._instance, now.local) + OPTIMAL * now.worth

    def keeps_falling(self, first: Check, scales: Scales) -> bool:
        """Whether a gain that passed for rounding is real: step after step it is made, and the steps grow no shorter.

        That is so on exp(x - y) where x and y are huge.
        """
        now, instance = first, self._instance
        for _ in range(3):
            if now.step is None or not now.gain > 0.1 * abs(now.local.f) > 0:
                return False
            x = np.clip(now.local.x + now.step.dx, instance.lbx, instance.ubx)
            before, now = now, self.checked(x, now.step.multipliers, scales)
            if not (now.violation <= FEASIBLE and now.local.f < before.local.f - 0.1 * abs(before.local.f)):
                return False
        assert first.step is not None
        # Measured along the first slope, so that a step along a flat way does not count.
        return now.step is not None and _length(first.local, now.step.dx) > 0.8 * _length(first.local, first.step.dx)

    def _moves(self, now: Check, scales: Scales) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Points to try next. Each is checked like any other, so they may rest on guesses."""
        step, x, lower, upper = now.step, now.local.x, self._instance.lbx, self._instance.ubx
        if step is None or not np.isfinite(step.dx).all():
            return
        if now.error <= OPTIMAL and not now.passed:
            noise, jacobian = (x != 0) & (abs(x) < 1e-11 * scales.x), now.local.jacobian
            # Dropping the noise can mend only the constraints that hold some.
            if np.isin(np.flatnonzero(now.violations > FEASIBLE), jacobian.rows[noise[jacobian.columns]]).all():
                yield np.clip(np.where(noise, 0.0, x), lower, upper), now.local.multipliers
            yield np.clip(x + step.mending, lower, upper), now.local.multipliers
        after = np.clip(x + step.dx, lower, upper)
        exact = np.where((abs(after) <= 1e-9 * abs(x)) | (abs(after) <= 1e-14 * scales.x), 0.0, after)
        for bound in (lower, upper):
            exact = np.where(np.isfinite(bound) & (abs(after - bound) <= 1e-3 * abs(x - bound)), bound, exact)
        yield np.clip(exact, lower, upper), step.multipliers
        if (exact != after).any() or (after == lower).any() or (after == upper).any():
            # A root or a logarithm may have no slope at the bound itself.
            yield x + (1 - 1e-6) * (after - x), step.multipliers
        # Towards a flat optimum at 0, such as that of x^4, each step is a fixed share of the way.
        fading = (abs(after) < 0.95 * abs(x)) & (abs(x) < 0.1 * np.maximum(scales.x, self._guessed_size))
        if (exact[fading] != 0).any():
            yield np.clip(np.where(fading, 0.0, exact), lower, upper), step.multipliers


def rank(now: Check) -> tuple[bool, float]:
    """Less is better: points that pass come first, by what is left to gain or to mend."""
    return not now.passed, now.gain + 1e-6 * now.violation * now.worth if now.passed else now.shortfall


def is_exact(now: Check) -> bool:
    return now.gain <= EXACT * min(now.worth, abs(now.local.f) or np.inf) and now.violation <= 1e-14


def _length(local: Local, dx: np.ndarray) -> float:
    return abs(float(local.gradient @ dx))


def _cost_of_breaches(instance: Instance, local: Local) -> float:
    """A bound on what a point earns by breaking its constraints."""
    return float(2 * abs(local.multipliers) @ abs(local.g - np.clip(local.g, instance.lbg, instance.ubg)))


def _prices_cancel(now: Check) -> bool:
    local, jacobian = now.local, now.local.jacobian
    net = np.bincount(jacobian.columns, jacobian.values * local.multipliers[jacobian.rows], len(local.x))
    return bool(now.turnover > 1e6 * (abs(local.f) + (abs(local.gradient) + abs(net)) @ abs(local.x)))
