"""Starting guesses for a path."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from bioecon_opt.dynamic.collocation.path import Exact, Guess
from bioecon_opt.dynamic.collocation.rest_points import RestPoint
from bioecon_opt.dynamic.collocation.shares import shares_of
from bioecon_opt.dynamic.declaration.system import System


def guesses(system: System, rests: Sequence[RestPoint], count: int) -> list[Guess]:
    """Paths to each likely rest point, then `count` others: held, run down, built up, and pulsing."""
    likely = [rest for rest in rests if rest.stable] or rests
    return [holding(system, rest) for rest in likely[:8]] + list(islice(_others(system, likely), count))


def holding(system: System, rest: RestPoint) -> Guess:
    """A path to the rest point under its own controls: guessed controls can lead every start to one optimum."""
    towards = _towards(system, rest.x)
    return lambda t: (towards(t)[0], rest.z[:, t.astype(int) % len(system.stages)])


def may_end(system: System, x: np.ndarray) -> np.ndarray:
    """By state: whether a remnant of it, unfished and with the others at `x`, grows more slowly than money.

    Only then can it be unable to recover, or be worth fishing out (Clark's criterion).
    """
    found = np.zeros(len(x), dtype=bool)
    for i in np.flatnonzero(system.absorbing & (system.initial > 0)):
        remnant, growth = x.copy(), 1.0
        remnant[i] = max(system.lower[i], 1e-4 * system.state_size[i])
        for stage in system.stages:
            u = np.clip(np.column_stack(stage.bounds(0.0, remnant)), -1e300, 1e300)
            motion, discount = stage.replay([stage.motion[i], stage.discount]).table(0.0, *remnant, *u)
            best = np.fmax.reduce(motion) / remnant[i]
            growth *= (
                np.exp(np.clip((best - discount[0]) / system.pace, -1, 1)) if system.continuous else best * discount[0]
            )
        found[i] = not growth > 1
    return found


def emptying(system: System) -> list[Guess]:
    """Where that may pay, a start that fishes hard until the stocks are gone, by Euler's steps."""
    if not may_end(system, system.alive(system.initial)).any():
        return []
    step = 0.02 / system.pace if system.continuous else 1.0
    shares, states = shares_of(system), [system.initial[:, None]]
    variables = []
    for k in range(1000 if system.continuous else 100):
        x, stage = states[-1], system.stage_at(k)
        u = system.possible(stage, k * step, x, system.sample_controls(stage, k * step, x, 1.0))
        motion = np.nan_to_num(stage.flow.table(k * step, *system.alive(x), *u)[1:])
        variables.append(shares[k % len(shares)].variables(k * step, x, u))
        after = np.where(system.absorbing[:, None] & (x <= 0), 0.0, x + step * motion if system.continuous else motion)
        states.append(np.clip(after, system.lower[:, None], system.upper[:, None]))
    path, chosen = np.hstack(states), np.hstack(variables)

    def guess(t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        k = np.minimum(t / step, chosen.shape[1] - 1).astype(int)
        return path[:, k], chosen[:, k]

    return [Exact(guess)]


def _towards(system: System, target: np.ndarray) -> Guess:
    """`target` has a column for each season."""
    first = system.alive(system.initial)[:, None]

    def guess(t: np.ndarray) -> tuple[np.ndarray, None]:
        goal = target[:, t.astype(int) % target.shape[1]]
        return goal + (first - goal) * np.exp(-t * system.pace / 3), None

    return guess


def _others(system: System, rests: Sequence[RestPoint]) -> Iterator[Guess]:
    lower, upper = (end[:, None] for end in system.box)
    first = system.alive(system.initial)[:, None]
    yield _towards(system, first)
    yield _towards(system, lower + 0.02 * (first - lower))
    level = rests[-1].x[:, :1] if rests else first
    rng, spread = np.random.default_rng(0), system.sample_states(64)
    for i in range(10**6):
        if i == 1:
            yield _towards(system, np.minimum(first + 3 * system.state_size[:, None], (first + 3 * upper) / 4))
        yield _sawtooth(system, level if i < 7 else spread[:, i % 64, None], (2 + i % 7) / system.pace, rng.random())


def _sawtooth(system: System, centre: np.ndarray, length: float, phase: float) -> Guess:
    lower, upper = (end[:, None] for end in system.box)
    return lambda t: (np.minimum(lower + (centre - lower) * (0.3 + 1.2 * ((t / length + phase) % 1)), upper), None)
