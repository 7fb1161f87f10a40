"""Optimal paths over a finite or an infinite horizon, on a mesh that is refined as needed."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from bioecon_opt.core.kept import Kept
from bioecon_opt.dynamic.collocation.accuracy import Gap, ode_gap, too_coarse
from bioecon_opt.dynamic.collocation.conditions import RestPoint
from bioecon_opt.dynamic.collocation.path import Exact, Goal, Guess, Path
from bioecon_opt.dynamic.collocation.transcription import Transcription
from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.errors import InputError, NotConvergedError
from bioecon_opt.nlp import Solver

MAX_INTERVALS = 100_000
# Years that weigh less than this are lost in the solver's tolerance, and are solved again by themselves.
_FAINT = math.log(1e-3)
_BEYOND_WINDOW = 1 / 900
_NEGLIGIBLE = math.log(1e-8)
_REPEATED = 1e-5
_SETTLING_TIME = 250
_SOLVER_SHARE = 1e-3


@dataclass(frozen=True)
class Plan:
    """`reached` is each start's objective. On an infinite horizon, the path's last `repeat` time units
    recur for ever, and its `closing` is their value; `repeat` is None if the path never settled.
    """

    path: Path
    reached: list[float]
    repeat: float | None = None
    gap: Gap | None = None
    npv_change: float | None = None

    def at(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        end = self.path.times[-1]
        return self.path.at(np.where(t >= end, end - self.repeat + (t - end) % self.repeat, t) if self.repeat else t)

    @property
    def size(self) -> float:
        """What relative errors of the NPV are measured against; gains and losses do not cancel in it."""
        return float(abs(self.path.opening) + abs(self.path.earnings).sum() + abs(self.path.closing)) or 1.0

    @property
    def error(self) -> float:
        if self.gap is None or self.npv_change is None:
            return math.inf
        return float(max(self.gap.states.max(), self.gap.npv / self.size, self.npv_change / self.size))

    def meets(self, tolerance: float) -> bool:
        return self.error <= tolerance


def is_slow_to_discount(system: System) -> bool:
    """Whether a window that lets the future fade would be far longer than a path needs to settle."""
    return not system.discounting.varies and _half_window(system) * system.pace > 4 * _SETTLING_TIME


def _half_window(system: System) -> float:
    system.decay_rate("an infinite horizon")
    return system.discounting.time_until(_BEYOND_WINDOW) / 2


def _check_count(intervals: float) -> None:
    if intervals > MAX_INTERVALS:
        raise InputError(
            f"The path needs {intervals:.6g} intervals or more; the limit is {MAX_INTERVALS}. Give a shorter horizon."
        )


class Planner:
    """`horizon` None is infinite. `intervals` counts over the horizon, or else over one period or half window.

    With a `rest` point, one short window ends at that point's prices, and fails unless the path gets there.
    """

    def __init__(
        self,
        system: System,
        solver: Solver,
        goal: Goal,
        horizon: float | None,
        intervals: int | None,
        rest: RestPoint | None = None,
        kept: Kept | None = None,
    ):
        self.system, self.solver, self.goal, self.horizon = system, solver, goal, horizon
        self._final_prices: np.ndarray | None = None if rest is None else rest.prices[:, 0]
        self._rest, self._kept = rest, kept
        cycle = system.period if system.continuous else len(system.stages)
        span = horizon or _half_window(system)
        if rest is not None:
            span = min(span, _SETTLING_TIME / system.pace)
        # Before any rounding, which fails on a count that has overflowed.
        _check_count(span / cycle if cycle else 0)
        if horizon is None and cycle:
            span = cycle * max(math.ceil(span / cycle), 2)
        if not system.continuous:
            count = int(span)
        elif horizon is None and cycle:
            count = round(span / cycle) * (intervals or max(24, math.ceil(200 * cycle / span)))
        else:
            count = intervals or math.ceil(max(120, 24 * span / (cycle or np.inf), min(span * system.pace, 1000)))
        _check_count(count)
        self.mesh = np.linspace(0, span, count + 1) if system.continuous else np.arange(count + 1.0)
        self._beyond = span + self.mesh[1:]
        self._last_stretch = cycle or span / 2
        if horizon is None and not cycle:
            # All the action is at the start.
            self.mesh = np.append(
                span / 2 * np.linspace(0, 1, count, endpoint=False) ** 2, np.linspace(span / 2, span, 21)
            )
            self._beyond = np.linspace(span, 2 * span, 41)[1:]

    def solve(self, guesses: list[Guess], tolerance: float | None, rounds: int, most: int = MAX_INTERVALS) -> Plan:
        """Halves intervals until the plan meets `tolerance`, stops improving, or would pass `rounds` or `most`."""
        if tolerance and tolerance * _SOLVER_SHARE < float(self.solver.ipopt_options()["tol"]) / 2:
            # IPOPT's barrier holds each closed interval slightly open, at a cost that no finer mesh removes.
            options = {"tol": max(tolerance * _SOLVER_SHARE, 1e-12), **self.solver.options}
            self.solver = self.solver.replace({"options": options})
        solve = self._finite if self.horizon else self._infinite
        plan = solve(guesses)
        if not self.system.continuous:
            return plan
        plan = replace(plan, gap=ode_gap(self.system, plan.path))
        errors: list[float] = []
        for _ in range(rounds):
            errors.append(plan.error)
            stalled = len(errors) > 5 and min(errors[-3:]) > max(errors[-5:-3]) / 2
            if tolerance is None or plan.gap is None or plan.meets(tolerance) or stalled:
                break
            marked = too_coarse(self.system, plan.path, plan.gap, tolerance).reshape(-1, len(self.mesh) - 1).any(axis=0)
            if len(self.mesh) + marked.sum() > (most if plan.npv_change is not None else MAX_INTERVALS):
                break
            self.mesh = np.union1d(self.mesh, (self.mesh[:-1] + np.diff(self.mesh) / 2)[marked])
            finer = solve([self._like(plan.path, plan.at)])
            change = abs(finer.path.npv - plan.path.npv)
            plan = replace(finer, reached=plan.reached, gap=ode_gap(self.system, finer.path), npv_change=change)
        return plan

    def _finite(self, guesses: list[Guess]) -> Plan:
        system = self.system
        path, reached = Transcription(system, self.solver, self.mesh, self.goal, self._kept).best(
            system.initial, guesses, pulse=True
        )
        anchor = 0
        while path.log_discount[-1] - path.log_discount[anchor] < _FAINT * 4 / 3:
            anchor = int(np.argmax(path.log_discount - path.log_discount[anchor] < _FAINT))
            if anchor == len(self.mesh) - 1:
                break
            # A window at a time, so that the work grows only in step with the horizon.
            faint = np.flatnonzero(path.log_discount - path.log_discount[anchor] < 4 * _FAINT)
            end = int(faint[0]) if len(faint) else len(self.mesh) - 1
            path = self._redone(path, anchor, end)
        return Plan(path, reached)

    def _redone(self, path: Path, first: int, end: int) -> Path:
        """With the intervals from `first` to `end` solved again, at their own weight."""
        whole = end == len(self.mesh) - 1
        goal = replace(self.goal, pulse=None) if whole else Goal(self.goal.degree)
        window = Transcription(self.system, self.solver, self.mesh[first : end + 1], goal, self._kept)
        prices = 0.0 if whole else path.prices[:, first]
        later = window.best(path.x[:, first], [self._like(path, path.at)], pulse=False, final_prices=prices)[0]
        joined = path.head(first).then(later)
        return replace(joined if whole else joined.then(path.tail(end)), times=self.mesh)

    def _infinite(self, guesses: list[Guess]) -> Plan:
        """Solves a window whose last state is valued at its shadow price, keeps the first half, and moves on.

        Closing the path on itself instead, with x(0) = x(T), would not be the optimum under discounting.
        """
        system, half, length = self.system, len(self.mesh) - 1, self.mesh[-1]
        times, varies = np.concatenate([self.mesh, self._beyond]), system.discounting.varies
        # Under a changing rate each window has weights of its own, which a kept program takes as parameters.
        programs = self._kept or (Kept(1) if varies else None)
        window = Transcription(system, self.solver, times, self.goal, programs)
        reached: list[float] = []
        exact = [guess for guess in guesses if isinstance(guess, Exact) and not system.continuous]
        if self._final_prices is None:
            whole, reached = window.best(system.initial, guesses, pulse=True)
            self._final_prices = self._prices(whole, half)
            again = Plan(whole.head(half), [], self._last_stretch).at if system.continuous else whole.at
            guesses = [self._like(whole, again)]
        # Later windows have prices of their own: those of a stock that runs out rise without end.
        path, first, prices = None, system.initial, self._final_prices
        while True:
            whole, tried = window.best(first, guesses, pulse=path is None, final_prices=prices)
            reached = reached or tried * (self._rest is not None)
            kept, prices = whole.head(half), self._prices(whole, half)
            path = kept if path is None else path.then(kept)
            first, size = kept.x[:, -1], np.maximum(abs(kept.x).max(axis=1), 1e-3 * system.state_size)
            if self._rest is not None and not (abs(first - self._rest.x[:, 0]) <= _REPEATED * size).all():
                raise NotConvergedError("The path does not reach its steady state within a short window.")
            for repeat in self._repeats(kept, size):
                k = int(abs(self.mesh - (length - repeat)).argmin())
                settled = path.times[-1] - repeat >= system.discounting.settled - 1e-9 * length
                if settled and (abs(kept.x[:, k] - first) <= _REPEATED * size).all():
                    decay = np.exp(kept.log_discount[-1] - kept.log_discount[k])
                    closing = path.earnings[k - half :].sum() * decay / (1 - decay)
                    return Plan(replace(path, closing=closing), reached, repeat)
            if path.log_discount[-1] < _NEGLIGIBLE:
                return Plan(path, reached)
            # In discrete time the best path may pulse, with a period of its own.
            repeats = [self._last_stretch] + [length // 2] * (not system.continuous)
            guesses = [_continuation(kept, repeat) for repeat in repeats]
            guesses += [replace(guess, delay=path.times[-1]) for guess in exact]
            if varies:
                window = Transcription(system, self.solver, times, self.goal, programs, path.times[-1])

    def _repeats(self, kept: Path, size: np.ndarray) -> list[float]:
        """The lengths with which the path may recur. In discrete time, pulses have a period of their own."""
        found, x, cycle = [self._last_stretch, self.mesh[-1]], kept.x, len(self.system.stages)
        for k in range(cycle, 0 if self.system.continuous else x.shape[1] // 3, cycle):
            if (abs(x[:, -k:] - x[:, -2 * k : -k]) <= _REPEATED * size[:, None]).all():
                return [*found[:1], k]
        return found

    def _prices(self, path: Path, k: int) -> np.ndarray:
        """An extinct stock's costate is arbitrary, and as a price would pay for rebuilding it."""
        return np.where(self._gone(path.x[:, k]), 0.0, path.prices[:, k])

    def _gone(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(self.system.absorbing & (x < 1e-4 * self.system.state_size))

    def _like(self, path: Path, guess: Guess) -> Guess:
        """A solved path as a start. Paths that pulse or end a stock are local optima that are easily lost."""
        fragile = not self.system.continuous or self._gone(path.x[:, 3 * len(path.times) // 4]).any()
        return Exact(guess) if fragile else guess


def _continuation(path: Path, repeat: float) -> Guess:
    return lambda t: Plan(path, [], repeat).at(t + path.times[-1])
