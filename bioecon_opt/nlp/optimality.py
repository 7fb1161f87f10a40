"""Judges a point by the optimality conditions, from the derivatives at that point alone.

Newton's step towards the conditions is the same in any units, and so is what that step would gain.
Neither IPOPT's status nor the scales that it was given take part in the verdict.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bioecon_opt.nlp.instance import Instance
from bioecon_opt.nlp.newton import NewtonMatrix
from bioecon_opt.nlp.program import Entries, Local

FEASIBLE = 1e-8
"""The largest breach that an answer may have, as a share of the constraint's own terms."""
OPTIMAL = 1e-7
"""The largest gain that an answer may leave, as a share of the objective's size."""

_ROUNDING = 4 * np.finfo(float).eps
_SHARE_OF_KIND = 1e-3
_MOST_PASSES = 6


@dataclass(frozen=True)
class Step:
    """Newton's step, and the multipliers after it. `mending` only restores the constraints.

    `gains` says what the step is worth by way of each variable, and then of each constraint.
    """

    dx: np.ndarray
    multipliers: np.ndarray
    mending: np.ndarray
    gains: np.ndarray
    matrix: NewtonMatrix

    @cached_property
    def gain(self) -> float:
        return float(np.nan_to_num(self.gains.sum(), nan=np.inf, posinf=np.inf))


@dataclass(frozen=True)
class Check:
    """`worth` is the objective's size, and `turnover` that of the constraints' terms at their prices.

    `step` is None where the derivatives have no value.
    """

    local: Local
    violations: np.ndarray
    worth: float
    turnover: float
    step: Step | None

    @property
    def gain(self) -> float:
        return self.step.gain if self.step else np.inf

    @property
    def violation(self) -> float:
        return float(self.violations.max(initial=0.0))

    @property
    def error(self) -> float:
        return self.gain and (self.gain / self.worth if self.worth else np.inf)

    @property
    def margin(self) -> float:
        """How much lower another point must be to count as better. Allowance for rounding has no part in it."""
        return 10 * OPTIMAL * min(self.worth, abs(self.local.f))

    @property
    def shortfall(self) -> float:
        """The worse of the two measures, in units of its tolerance."""
        return max(self.violation / FEASIBLE, self.error / OPTIMAL)

    @property
    def passed(self) -> bool:
        return self.shortfall <= 1


def check(instance: Instance, local: Local, guessed_size: np.ndarray, thorough: bool = False) -> Check:
    """`guessed_size` only helps the linear algebra where a variable is exactly 0.

    With `thorough`, the step is worked out in full even where a rough one passes.
    """
    with np.errstate(all="ignore"):
        limits = _Limits(instance, local, guessed_size)
        if not local.finite:
            return Check(local, np.nan_to_num(limits.violations(None), nan=np.inf), 0.0, 0.0, None)
        step = limits.step(thorough)
        return Check(local, limits.violations(step.mending), limits.worth, limits.turnover, step)


def allowed_multipliers(instance: Instance, multipliers: np.ndarray) -> np.ndarray:
    """With 0 where a multiplier's sign points to a bound that is not there."""
    return np.where(np.isfinite(np.where(multipliers > 0, instance.ubg, instance.lbg) + multipliers), multipliers, 0.0)


class _Limits:
    """The constraints, then the variables' bounds, as one list of limits on quantities."""

    def __init__(self, instance: Instance, local: Local, guessed_size: np.ndarray) -> None:
        self.instance, self.local = instance, local
        n, m, jacobian, every = len(local.x), len(local.g), local.jacobian, np.arange(len(local.x))
        self.slopes = Entries(
            np.concatenate([jacobian.rows, m + every]),
            np.concatenate([jacobian.columns, every]),
            np.concatenate([jacobian.values, np.ones(n)]),
        )
        self.level = np.concatenate([local.g, local.x])
        self.lower = np.concatenate([instance.lbg, instance.lbx])
        self.upper = np.concatenate([instance.ubg, instance.ubx])
        self.size = abs(local.x)
        if instance.kinds is not None:
            largest = np.zeros(instance.kinds.max(initial=0) + 1)
            np.maximum.at(largest, instance.kinds, self.size)
            # A quantity that is 0 throughout holds only noise, and has no size but the one it was declared with.
            declared = np.nan_to_num(instance.size) * (np.bincount(instance.kinds) > 1)[instance.kinds]
            self.size = np.maximum(self.size, _SHARE_OF_KIND * np.maximum(largest[instance.kinds], 1e-3 * declared))
        self.some_size = np.where(self.size > 0, self.size, guessed_size)
        self.terms = abs(self.slopes.values) * self.size[self.slopes.columns]
        self.extent = np.bincount(self.slopes.rows, self.terms, m + n) + abs(self.level)
        # What is left of each variable's slope can only be held by the bound that it pushes against.
        slope = local.slope
        bound = np.where(slope > 0, instance.lbx, instance.ubx)
        self.prices = np.concatenate([local.multipliers, np.where(np.isfinite(bound), -slope, 0.0)])
        self.turnover = float(abs(local.multipliers) @ self.extent[:m])
        self.worth = self._worth(held=abs(bound - local.x) <= 1e-6 * abs(local.x))

    def _worth(self, held: np.ndarray) -> float:
        """The objective, or how much the variables that are free to move change it, whichever is less.

        The first is swollen by a constant or a penalty that is paid; the second by a steep penalty that is not.
        Where either vanishes, what counts is the rounding in the other, and in the constraints at their prices.
        """
        local, size = self.local, np.where(held, 0.0, self.size)
        hessian = local.hessian
        slope = float(abs(local.gradient) @ size)
        bend = float(abs(hessian.values) @ (size[hessian.rows] * size[hessian.columns]))
        rounding = max(
            1e-6 * abs(local.f), 1e-6 * slope, 1e-9 * bend * (abs(local.f) < 1e-15 * bend), 1e-8 * self.turnover
        )
        return max(min(abs(local.f), slope + bend), rounding)

    def _change(self, dx: np.ndarray) -> np.ndarray:
        return np.bincount(self.slopes.rows, self.slopes.values * dx[self.slopes.columns], len(self.level))

    def _breach(self, level: np.ndarray) -> np.ndarray:
        return np.asarray(np.maximum(np.maximum(self.lower - level, level - self.upper), 0.0))

    def step(self, thorough: bool) -> Step:
        """Limits that the step would pull away from are let go, and those that it would cross are held."""
        equal, prices = self.lower == self.upper, self.prices
        side = np.where(self.level > self.upper, 1.0, np.where(self.level < self.lower, -1.0, np.sign(prices)))
        side, rigid = np.where(equal, 1.0, side), equal | (self._breach(self.level) > 0)
        prices = np.where(equal | (prices * side > 0), prices, 0.0)
        sound: list[Step] = []
        unsound: list[Step] = []
        for _ in range(_MOST_PASSES):
            step, after = self._newton(side, rigid, prices)
            let_go = ~equal & (after * side < -abs(prices))
            level = self.level + self._change(step.dx)
            crossed = ~equal & (self._breach(level) > 1e-9 * self.extent + 1e-6 * abs(level - self.level))
            (unsound if let_go.any() else sound).append(step)
            if not let_go.any() and (not crossed.any() or (not thorough and step.gain <= OPTIMAL * self.worth)):
                break
            side = np.where(crossed, np.sign(level - self.level), np.where(let_go, 0.0, side))
            rigid = (rigid & ~let_go) | crossed
            prices = np.where(equal | (prices * side > 0), prices, 0.0)
        return min(sound, key=lambda step: step.gain) if sound else max(unsound, key=lambda step: step.gain)

    def _newton(self, side: np.ndarray, rigid: np.ndarray, prices: np.ndarray) -> tuple[Step, np.ndarray]:
        """The step that brings each price times its slack to 0, and the `rigid` limits to their bounds."""
        local, slopes, n, m = self.local, self.slopes, len(self.local.x), len(self.local.g)
        slack = np.where(side > 0, self.upper, self.lower) - self.level
        slack[abs(slack) <= _ROUNDING * self.extent] = 0.0
        money = max(self.worth, self.turnover) or 1.0
        give = np.where(rigid, 0.0, abs(slack / prices) * money)
        used = (side != 0) & np.isfinite(give)
        kept, row = used[slopes.rows], np.cumsum(used) - 1
        reach = np.bincount(slopes.rows, abs(slopes.values) * self.some_size[slopes.columns], m + n)[used]
        matrix = NewtonMatrix(
            Entries(local.hessian.rows, local.hessian.columns, local.hessian.values / money),
            Entries(row[slopes.rows[kept]], slopes.columns[kept], slopes.values[kept]),
            give[used],
            np.concatenate([self.some_size, 1 / np.where(reach > 0, reach, 1.0)]),
        )
        slope = local.gradient + np.bincount(slopes.columns, slopes.values * (prices * used)[slopes.rows], n)
        right = np.zeros((n + used.sum(), 2))
        right[:n, 0], right[n:, 0] = -slope / money, slack[used]
        right[n:, 1] = (np.clip(self.level, self.lower, self.upper) - self.level)[used]
        # A constraint that nothing moves has no price to find.
        right[n:][reach == 0] = 0.0
        solved = matrix.solve_once(right, exact_zeros=not self.worth)
        dx, mending = solved[:n].T * self.instance.free
        after = prices * used
        after[used] += solved[n:, 0] * money
        # A limit that is met and stays met gains nothing, whatever rounding leaves in the step.
        by_limit = abs(prices * self._change(dx)) * (used & (slack != 0))
        gains = np.concatenate([abs(slope * dx) + by_limit[m:], by_limit[:m]])
        multipliers = np.where((self.lower == self.upper) | (after * side > 0), after, 0.0)[:m]
        return Step(dx, multipliers, mending, gains, matrix), after

    def violations(self, mending: np.ndarray | None) -> np.ndarray:
        """Each constraint's breach over the sum of its terms.

        Large terms that cancel must not hide a breach. So one that no small step mends is held against
        the constraint's smallest term.
        """
        local, instance = self.local, self.instance
        breach, smallest = self._breach(self.level), np.where(self.level != 0, abs(self.level), np.inf)
        np.minimum.at(smallest, self.slopes.rows, np.where(self.terms > 0, self.terms, np.inf))
        size = np.clip(1e5 * smallest, 1e-5 * self.extent, self.extent)
        if mending is not None:
            dx = np.clip(mending, instance.lbx - local.x, instance.ubx - local.x)
            left = self._breach(self.level + self._change(dx))
            size = np.where(left <= 0.01 * breach, self.extent, size)
        return np.where(breach == 0, 0.0, breach / size)[: len(local.g)]
