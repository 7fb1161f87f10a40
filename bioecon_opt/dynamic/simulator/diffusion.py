"""One step of a continuous model: half the noise, a Runge-Kutta step of the drift, and the other half of the noise.

Noise that vanishes with a stock is applied as a lognormal factor, so that it alone never ends one. Noise
that vanishes more slowly, as a square root does, follows Andersen's (2008) quadratic-exponential rule.
"""

from __future__ import annotations

from collections.abc import Callable

import casadi as ca
import numpy as np

from bioecon_opt.dynamic.declaration.scope import margins
from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.dynamic.simulator.kernel import Kernel, alive, possible
from bioecon_opt.dynamic.simulator.switching import across_switches, is_abrupt

Wish = Callable[[float, np.ndarray], np.ndarray]
"""A policy's wish at a time and at states."""


def _not_below_zero(sd: ca.SX, z: ca.SX) -> ca.SX:
    """A factor with mean 1 and this sd, from a standard normal `z`. It can be 0 where the sd is large."""
    variance = sd**2 + 1e-30
    ratio = 2 / ca.fmin(variance, 1.5)
    square = ratio - 1 + ca.sqrt(ratio * (ratio - 1))
    alive_share, above = 2 / (variance + 1), (1 - ca.erf(ca.sign(sd) * z / 2**0.5)) / 2 + 1e-300
    large = ca.fmax(ca.log(alive_share / above), 0) / alive_share
    return ca.if_else(variance <= 1.5, (ca.sqrt(square) + ca.sign(sd) * z) ** 2 / (1 + square), large)


class Diffusion:
    """`floor` and `ceiling` are by state. `switched` tells whether any step has met an abrupt change of control."""

    def __init__(
        self,
        system: System,
        catch: ca.SX,
        collapse: ca.SX,
        floor: np.ndarray,
        ceiling: np.ndarray,
        runs: int,
        abrupt: bool,
    ) -> None:
        self._abrupt = abrupt
        self._system, self._floor, self._ceiling, self.switched = system, floor[:, None], ceiling[:, None], False
        stage, n = system.stages[0], len(system.states)
        self._least_size = 0.01 * system.state_size[:, None] * np.where(system.lower < 0, 10, 1)[:, None]
        self._stocks = self._floor == 0
        gone = ca.DM(system.absorbing) * (stage.x <= 0)
        flows = alive(stage, ca.vertcat(stage.motion, stage.payoff, catch))
        flows = ca.vertcat(ca.if_else(gone, 0, flows[:n], False), flows[n:], stage.u)
        at = [stage.t, stage.x, stage.u]
        self.rates = Kernel(at, [ca.substitute(flows, stage.u, possible(system, stage))], runs)
        if not system.random:
            return
        roots, vectors = np.linalg.eigh(system.correlation)
        self._mixing = vectors * np.sqrt(np.maximum(roots, 0)) @ vectors.T
        z, length = ca.SX.sym("z", n), ca.SX.sym("length")
        self._shaken = Kernel(
            [*at, z, length], [ca.if_else(gone, 0, self._moved(z, length, floor, ceiling), False)], runs
        )
        after, parts = ca.SX.sym("after", n), []
        self._dying = np.flatnonzero(system.absorbing & (floor == 0) & ~self._vanishing(0.5))
        # A bridge says nothing of a zero at which the noise fades.
        fading = [stage.x[i] for i in np.flatnonzero(self._vanishing(0.5))]
        edges = [gap for gap in margins(collapse) if not any(ca.is_equal(gap, x) for x in fading)]
        for margin in [*(stage.x[i] for i in self._dying), *edges]:
            exposure = ca.gradient(margin, stage.x) * stage.volatility
            first = ca.fmax(
                alive(stage, ca.vertcat(margin, ca.bilin(ca.DM(system.correlation), exposure, exposure))), 0
            )
            both = first * ca.substitute(first, ca.vertcat(stage.t, stage.x), ca.vertcat(stage.t + length, after))
            parts.append(ca.fmin(-ca.expm1(-2 * both[0] / (ca.sqrt(both[1]) * length)), 1))
        self._spared = Kernel([*at, after, length], parts, runs) if parts else None

    def _vanishing(self, power: float) -> np.ndarray:
        """By state: whether its noise shrinks with it, at least as fast as this power of it."""
        system, stage = self._system, self._system.stages[0]
        at_zero = system.alive(np.where(np.eye(len(system.states)), 0.0, system.initial[:, None]))
        there = stage.replay([stage.volatility]).table(0.0, *at_zero, *system.sample_controls(stage, 0.0, at_zero, 0.5))
        most = 1e3 * system.state_size * (np.diag(at_zero) / system.state_size) ** power * system.pace**0.5
        return np.asarray((system.lower >= 0) & (abs(np.diag(there)) < most))

    def _moved(self, z: ca.SX, length: ca.SX, floor: np.ndarray, ceiling: np.ndarray) -> ca.SX:
        system, stage, moved = self._system, self._system.stages[0], []
        proportional, fading = self._vanishing(1), self._vanishing(0.5)
        for i in range(len(system.states)):
            x, sd = stage.x[i], alive(stage, stage.volatility[i]) * ca.sqrt(length)
            share = sd / alive(stage, x)
            y = x * _not_below_zero(share, z[i]) if fading[i] else x + sd * z[i]
            y = x * ca.exp(share * z[i] - share**2 / 2) if proportional[i] else y
            # Mirrored at a reflecting edge: stopping there would hold the paths too close to it.
            if np.isfinite(ceiling[i]):
                y = ca.if_else(y > ceiling[i], 2 * ceiling[i] - y, y)
            if np.isfinite(floor[i]) and not (system.absorbing[i] and floor[i] == 0):
                y = ca.if_else(y < floor[i], 2 * floor[i] - y, y)
            moved.append(y)
        return ca.vertcat(*moved)

    def _confined(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(x, self._floor), self._ceiling)

    def shaken(self, t: float, x: np.ndarray, u: np.ndarray, length: float, z: np.ndarray) -> np.ndarray:
        """After the noise of this `length` of time, from independent standard normal numbers `z`."""
        return self._confined(self._shaken(t, x, u, self._mixing @ z, length))

    def crossings(
        self, t: float, x: np.ndarray, u: np.ndarray, after: np.ndarray, length: float, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draws, from the Brownian bridge between a step's ends, what happened within it.

        By run, whether it collapsed; and by state and run, whether the stock touched a zero that is for good.
        """
        emptied = np.zeros(x.shape, dtype=bool)
        if self._spared is None:
            return emptied[0], emptied
        spared, luck, count = self._spared(t, x, u, after, length), rng.random(x.shape[1]), len(self._dying)
        ends = 1 - np.cumprod(np.nan_to_num(spared[:count], nan=1.0), axis=0)
        emptied[self._dying] = np.diff(1 * (luck < ends), axis=0, prepend=0) > 0
        return luck < 1 - spared[count:].prod(axis=0), emptied & (x > 0) & (after > 0)

    def drifted(
        self,
        t: float,
        x: np.ndarray,
        length: float,
        weights: np.ndarray,
        wish: Wish | np.ndarray,
        first: np.ndarray | None,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The states after the drift, the discounted payoff, and the mean controls, payoff and catch.

        `weights` are the discount factors at the step's start, middle and end. `wish` is a policy to ask again
        within the step, or the wish to hold; `first` is its wish at the start, where that is known.
        """
        n = len(x)

        def rates(share: float, y: np.ndarray) -> np.ndarray:
            """The drift, the payoff, the catch and the controls."""
            now = t + length * share * (1 - 1e-12)
            return self.rates(now, y, wish(now, y) if callable(wish) else wish)

        stages, points = [rates(0.0, x) if first is None else self.rates(t, x, first)], []
        for share in (0.5, 0.5, 1.0):
            points.append(x + share * length * stages[-1][:n])
            stages.append(rates(share, self._confined(points[-1])))
        inner = 2 * (stages[1] + stages[2])
        mean = (stages[0] + inner + stages[3]) / 6
        gain = (weights[0] * stages[0][n] + weights[1] * inner[n] + weights[2] * stages[3][n]) / 6
        after = x + length * mean[:n]
        if (np.minimum(np.minimum(points[0], points[1]), np.minimum(points[2], after)) <= self._floor).any():
            falls = [(y <= 0) & (flow[:n] < 0) for y, flow in zip(points, stages, strict=False)]
            if (ended := (np.any([*falls, after < 0], axis=0) & self._stocks).any(axis=0)).any():
                # A stock runs out within the step: count the first rates until then, and no more than was there.
                lasts = np.where((stages[0][:n] < 0) & self._stocks, -x / (length * stages[0][:n]), np.inf)
                share = np.minimum(lasts.min(axis=0), 1.0)
                middle = np.where(lasts <= share, 0.0, x + share * length * stages[0][:n])
                rest = rates(1.0, self._confined(middle))
                broken = share * stages[0] + np.where(share < 1, (1 - share) * rest, 0.0)
                mean, gain = np.where(ended, broken, mean), np.where(ended, weights[1] * broken[n], gain)
                after = np.where(ended, middle + (1 - share) * length * rest[:n], after)
        if self._abrupt and (rough := self._rough(x, stages, points[-1], length, rates)) is not None:
            self.switched = True
            end, plain, discounted = across_switches(
                lambda y: rates(0.5, y),
                self._confined,
                x,
                length,
                rough,
                self._least_size,
                self._stocks & self._system.absorbing[:, None],
                np.log(weights[2] / weights[0]),
            )
            after, mean = np.where(rough, end, after), np.where(rough, plain, mean)
            gain = np.where(rough, weights[0] * discounted[n], gain)
        return self._confined(after), length * gain, np.concatenate([mean[n + 2 :], mean[n : n + 2]])

    def _rough(
        self,
        x: np.ndarray,
        stages: list[np.ndarray],
        last: np.ndarray,
        length: float,
        rates: Callable[[float, np.ndarray], np.ndarray],
    ) -> np.ndarray | None:
        """The runs that Runge-Kutta's rule cannot follow, if there are any."""
        n, size = len(x), np.maximum(abs(x), self._least_size)
        drifts = [stage[:n] for stage in stages]
        # Most steps are plainly smooth: the drift changes evenly along them, and moves the state a little.
        bend = abs(drifts[0] - drifts[1] - drifts[2] + drifts[3]) + abs(drifts[1] - drifts[2])
        speed = abs(drifts[0])
        if not ((bend > 0.1 * speed + 1e-4 / length * size) | (speed > 0.5 / length * size)).any():
            return None
        # A change with time alone is no switch, so all drifts are compared at one instant.
        if self._system.timed or is_abrupt(drifts[2], drifts[3], size, length).any():
            drifts[3] = rates(0.5, self._confined(last))[:n]
        rough = is_abrupt(drifts[1], drifts[2], size, length) | is_abrupt(drifts[2], drifts[3], size, length)
        if (early := is_abrupt(drifts[0], drifts[1], size, length) & ~rough).any():
            rough |= early & is_abrupt(rates(0.5, x)[:n], drifts[1], size, length)
        rough |= (speed > 0.5 / length * size).any(axis=0)
        return rough if rough.any() else None
