"""The peak of a function of several controls, at many states at once, by the ellipsoid method.

Each step cuts an ellipsoid through its centre, drops the half in which the function falls, and encloses the rest in a
smaller one. A concave function's peak is never dropped, whatever its ridges, kinks and joint limits.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

_STEPS = 40
"""Times the square of the number of controls, this many steps narrow the ellipsoid to about 1e-9 of its width."""
_PROBE = 1e-5
"""Slopes are taken over this share of the ellipsoid's axes, so they seldom straddle a kink."""


def climbed(
    score: Callable[[np.ndarray], np.ndarray], start: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The best point that was met between the finite bounds, and its value. Points are by control and node.

    `score` takes them by control, probe and node, with one more probe than there are controls.
    """
    n, count = start.shape
    centre, width = (lower + upper) / 2, np.maximum(upper - lower, 1e-300)
    axes = np.eye(n)[:, :, None] * ((upper - lower) * n**0.5 / 2)  # by control, axis and node
    best, value = start, score(np.repeat(start[:, None], n + 1, axis=1))[0]
    growth = n / (n**2 - 1) ** 0.5
    for _ in range(_STEPS * n**2):
        probes = centre[:, None] + np.concatenate([np.zeros((n, 1, count)), _PROBE * axes], axis=1)
        probes = np.clip(probes, lower[:, None], upper[:, None])
        scores = score(probes)
        best, value = np.where(scores[0] > value, probes[:, 0], best), np.maximum(scores[0], value)
        with np.errstate(invalid="ignore"):
            rise = np.nan_to_num(scores[1:] - scores[0])
        # Outside the bounds the way leads back in. Where there is no slope, it leads to the best point so far.
        outside = (probes[:, 0] != centre).any(axis=0)
        target = np.where(outside, probes[:, 0], best)
        towards = np.einsum("jn,jkn->kn", (target - centre) / width / width, axes)
        rise = np.where(outside | ~rise.any(axis=0), towards, rise)
        rise /= np.maximum(abs(rise).max(axis=0), 1e-300)
        rise /= np.maximum(np.sqrt((rise**2).sum(axis=0)), 1.0)
        step = np.einsum("jkn,kn->jn", axes, rise)
        centre = centre + step / (n + 1)
        axes = growth * axes + (n / (n + 1) - growth) * step[:, None] * rise
    return best, value
