"""Starting guesses for a path."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from bioecon_opt.control.path import Guess
from bioecon_opt.control.rest_points import RestPoint
from bioecon_opt.model.system import System


def guesses(system: System, rests: Sequence[RestPoint], count: int) -> list[Guess]:
    """Paths to each likely rest point, then `count` others: held, run down, built up, and pulsing."""
    likely = [rest for rest in rests if rest.stable] or rests
    return [holding(system, rest) for rest in likely[:8]] + list(islice(_others(system, likely), count))


def holding(system: System, rest: RestPoint) -> Guess:
    """A path to the rest point under its own controls: guessed controls can lead every start to one optimum."""
    towards = _towards(system, rest.x)
    return lambda t: (towards(t)[0], rest.z[:, t.astype(int) % len(system.stages)])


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
