"""A check of the search for controls: at a sample of nodes, other controls are tried against those that it found.

A finer grid repeats the same search, and so cannot notice that it stalls. This check shares neither its method nor its
objective. It draws all controls at once at random, breeds them by differential evolution, and judges them by
`Scheme.worth`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bioecon_opt.dynamic.declaration.system import anchor, spread_points
from bioecon_opt.dynamic.grid.scheme import Scheme

_NODES = 24
_RIVALS = 48
_GENERATIONS = 25
"""For each control, where controls interact. Otherwise random draws cover the range of each well enough."""


@dataclass(frozen=True)
class Rivals:
    """At each of the `nodes`: the controls `searched` out, the `best` rival's, and what it `gains` per unit of t."""

    nodes: np.ndarray
    searched: np.ndarray
    best: np.ndarray
    gains: np.ndarray


def _sampled_nodes(scheme: Scheme) -> np.ndarray:
    """One beside the initial state, and others spread over the states and the phases."""
    grid = scheme.grid
    shape = np.array([grid.phases, *grid.shape])
    places = (spread_points(len(shape) + 1, _NODES - 1)[1:] * shape[:, None]).astype(int)
    return np.union1d(np.ravel_multi_index(tuple(places), tuple(shape)), grid.around(scheme.system.initial).argmax())


def _drawn(scheme: Scheme, nodes: np.ndarray, found: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """By control, rival and node. Each control is anywhere in its range, at an end of it, or as it was found."""
    lower, upper = scheme.lower[:, None, nodes], scheme.upper[:, None, nodes]
    shape, idle = (len(found), _RIVALS, len(nodes)), anchor(lower, upper)
    usual = np.maximum(scheme.system.control_size[:, None, None], abs(found - idle))
    reach = usual * 10 ** rng.uniform(0, 2, shape[1:])
    low, high = np.maximum(lower, idle - reach), np.minimum(upper, idle + reach)
    drawn = low + (high - low) * np.clip(rng.uniform(-0.05, 1.05, shape), 0, 1)
    return np.where(rng.random(shape) < 0.3 * (1 - 1 / len(found)), found, drawn)


def challenge(scheme: Scheme, values: np.ndarray, u: np.ndarray) -> Rivals:
    """`values` are those against which the controls `u` should be the best, as `Scheme.worth` takes them."""
    nodes, rng = _sampled_nodes(scheme), np.random.default_rng(0)
    worth, columns = scheme.worth(values), np.arange(len(nodes))

    def scores(controls: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            found = worth(np.tile(nodes, controls.shape[1]), controls.reshape(len(u), -1))
        return np.where(np.isfinite(found), found, -np.inf).reshape(-1, len(nodes))

    rivals = _drawn(scheme, nodes, u[:, None, nodes], rng)
    rivals[:, 0] = u[:, nodes]
    reached = scores(rivals)
    searched = reached[0].copy()
    for _ in range(_GENERATIONS * len(u) if scheme.interacting else 0):
        one, other = (rivals[:, rng.permutation(_RIVALS)] for _ in range(2))
        leader = rivals[:, reached.argmax(axis=0), columns][:, None]
        trials = rivals + rng.random(reached.shape) * (leader - rivals) + 0.7 * (one - other)
        trials = np.clip(trials, scheme.lower[:, None, nodes], scheme.upper[:, None, nodes])
        tried = scores(trials)
        rivals, reached = np.where(tried >= reached, trials, rivals), np.maximum(tried, reached)
    # A node where the search found nothing allowed has warnings of its own.
    gains = np.subtract(reached.max(axis=0), searched, out=np.zeros(len(nodes)), where=np.isfinite(searched))
    return Rivals(nodes, u[:, nodes], rivals[:, reached.argmax(axis=0), columns], gains)
