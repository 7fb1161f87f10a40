"""How a model weighs the future: at a constant rate, or at one that changes with t and may tend to a limit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import casadi as ca
import numpy as np
from scipy.integrate import cumulative_trapezoid

from bioecon_opt.dynamic.declaration.replay import Replay
from bioecon_opt.dynamic.declaration.stage import Stage
from bioecon_opt.errors import InputError

_PER_DOUBLING = 32
_TIMES = np.append(0.0, 2.0 ** np.arange(-20, 40, 1 / _PER_DOUBLING))
_SETTLED = 1e-4
_MOST_HALVINGS, _MOST_PIECES = 30, 10**6


class Discounting:
    """`key` is the scenario's key. A discrete model has a factor for each season, and a continuous one has one rate."""

    def __init__(self, continuous: bool, stages: Sequence[Stage]) -> None:
        self._continuous, self._stages = continuous, stages
        self.key = "discount_rate" if continuous else "discount_factor"
        self.varies = any(ca.symvar(stage.discount) for stage in stages)

    @cached_property
    def _replays(self) -> list[Replay]:
        return [Replay([stage.t], [stage.discount]) for stage in self._stages]

    def _rates(self, t: np.ndarray) -> np.ndarray:
        """By season and time. A factor counts as the rate that discounts as much in one period."""
        if self._continuous:
            return self._replays[0].table(t)
        with np.errstate(all="ignore"):
            return -np.log([replay.table(np.floor(t))[0] for replay in self._replays])

    def logs(self, times: np.ndarray) -> np.ndarray:
        """The logarithm of the discount factor from the first of the rising `times` to each."""
        if self._continuous:
            steps = self._integrals(times[:-1], times[1:])
        else:
            steps = self._rates(times[:-1])[times[:-1].astype(int) % len(self._stages), np.arange(len(times) - 1)]
        if not np.isfinite(steps).all():
            raise InputError(
                f"The discounting has no value at t = {times[:-1][~np.isfinite(steps)][0]:g}. Check the equation of "
                "discount_rate or discount_factor."
            )
        return np.concatenate([[0.0], -np.cumsum(steps)])

    def _integrals(self, start: np.ndarray, end: np.ndarray, halvings: int = 0) -> np.ndarray:
        """Of the rate, by Simpson's rule. Spans are halved where it errs, since a schedule of rates has steps."""
        rates = self._rates(np.linspace(start, end, 5))[0]
        with np.errstate(invalid="ignore"):
            coarse, fine = np.array([[2, 0, 8, 0, 2], [1, 4, 2, 4, 1]]) / 12 @ rates * (end - start)
            rough = abs(fine - coarse) > 1e-12 * (1 + abs(fine))
        if 0 < rough.sum() < _MOST_PIECES and halvings < _MOST_HALVINGS:
            middle = (start[rough] + end[rough]) / 2
            halves = self._integrals(np.append(start[rough], middle), np.append(middle, end[rough]), halvings + 1)
            fine[rough] = halves.reshape(2, -1).sum(axis=0)
        return np.asarray(fine)

    @cached_property
    def _sampled(self) -> np.ndarray:
        """The rates at `_TIMES`, to a little before they lose their value, as a ratio of exponentials does."""
        rates = self._rates(_TIMES)
        lost = ~np.isfinite(rates).all(axis=0)
        return rates[:, : max(int(lost.argmax()) - _PER_DOUBLING // 2, 1)] if lost.any() else rates

    @cached_property
    def limit(self) -> np.ndarray | None:
        """The rate, or each season's factor, in the long run. None if it tends to no constant."""
        if not self.varies:
            return np.array([float(ca.evalf(stage.discount)) for stage in self._stages])
        late, size = self._sampled[:, -_PER_DOUBLING:], abs(self._sampled).max()
        if late.shape[1] < _PER_DOUBLING or np.ptp(late, axis=1).max() > 1e-6 * size or late.min() < -1e-6 * size:
            return None
        # A rate that still falls by a share of itself at such late times is on its way to zero.
        rates = np.where(np.ptp(late, axis=1) > 0.01 * abs(late[:, -1]), 0.0, np.maximum(late[:, -1], 0))
        return rates if self._continuous else np.exp(-rates)

    @cached_property
    def last_rate(self) -> float:
        """The rate at which the far future loses weight, per unit of t; 0 if there is no limit."""
        if self.limit is None:
            return 0.0
        return float(self.limit[0] if self._continuous else -np.log(self.limit).mean())

    @cached_property
    def _weight_after(self) -> np.ndarray:
        """Roughly, the share of a constant payoff's NPV that comes after each of the sampled times."""
        times = _TIMES[: self._sampled.shape[1]]
        logs = -cumulative_trapezoid(self._sampled.mean(axis=0), times, initial=0)
        factors = np.exp(logs - logs.max())
        after = factors[-1] / self.last_rate - cumulative_trapezoid(factors[::-1], times[::-1], initial=0)[::-1]
        return np.asarray(after / after[0])

    def time_until(self, share: float) -> float:
        """The time after which this `share` of a constant payoff's NPV is left. It needs a `last_rate` above 0."""
        if not self.varies:
            return -math.log(share) / self.last_rate
        return float(_TIMES[np.count_nonzero(self._weight_after > share) - 1])

    @cached_property
    def settled(self) -> float:
        """The time from which the limit may stand for the rate, in whole cycles of a discrete model.

        It is 0 for a constant rate, and for one without a limit above 0.
        """
        if not (self.varies and self.last_rate > 0):
            return 0.0
        gaps = abs(self._sampled - self._sampled[:, -1:]).max(axis=0) / self.last_rate
        # The root of the weight keeps later decisions right too, though they add little to the NPV.
        unsettled = np.flatnonzero(gaps * np.sqrt(self._weight_after) > _SETTLED)
        time, cycle = float(_TIMES[unsettled[-1] + 1]) if len(unsettled) else 0.0, len(self._stages)
        return time if self._continuous else float(cycle * math.ceil(time / cycle))
