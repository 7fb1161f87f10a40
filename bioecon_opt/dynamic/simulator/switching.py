"""The drift over one step, for runs whose control switches within it or moves the state fast.

Runge-Kutta's stages would land on either side of the switch, and average rates that are never in force
together. Here each run marches in short moves until its control changes, the change is located by halving,
and the run then crosses it or slides along it (Filippov).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

Rates = Callable[[np.ndarray], np.ndarray]
"""From states to the drift and then any other rates, by run."""

_MOVE = 0.05
_CHANGE = 0.25
_HALVINGS = 8
_MOST_MOVES, _MOST_SWITCHES = 300, 8


def is_abrupt(before: np.ndarray, after: np.ndarray, size: np.ndarray, length: float) -> np.ndarray:
    """By run: whether two drifts differ too much for a smooth rule to join them."""
    change = (abs(after - before) / size).max(axis=0)
    return np.asarray(
        (change > _CHANGE * (np.maximum(abs(before), abs(after)) / size).max(axis=0)) & (change * length > 1e-4)
    )


def across_switches(
    rates: Rates,
    confined: Callable[[np.ndarray], np.ndarray],
    x: np.ndarray,
    length: float,
    rough: np.ndarray,
    least_size: np.ndarray,
    absorbing: np.ndarray,
    log_weight: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `rough` runs' states at the step's end, and their mean rates: as they are, and discounted.

    `log_weight` is the change in the logarithm of the discount factor over the step.
    """
    n, left, now = len(x), length * rough, rates(x)
    total, discounted = np.zeros((2, *now.shape))

    def advance(flow: np.ndarray, time: np.ndarray) -> np.ndarray:
        nonlocal left, total, discounted
        earned = np.where(time > 0, flow * time, 0.0)
        total = total + earned
        discounted = discounted + earned * np.exp(log_weight * (1 - (left - time / 2) / length))
        left = left - time
        return confined(x + earned[:n])

    for turn in range(_MOST_SWITCHES):
        beyond, reach, marching = now, np.zeros_like(left), left > 0
        for _ in range(_MOST_MOVES):
            if not marching.any():
                break
            size = np.maximum(abs(x), least_size)
            time = np.fmin(left, _MOVE / (abs(now[:n]) / size).max(axis=0)) * marching
            ahead = rates(confined(x + time * now[:n]))
            met = marching & is_abrupt(now[:n], ahead[:n], size, length)
            beyond, reach, marching = np.where(met, ahead, beyond), np.where(met, time, reach), marching & ~met
            x = advance((now + ahead) / 2, time * marching)
            now = np.where(marching, ahead, now)
            marching &= left > 0
        if not (met := reach > 0).any():
            break

        # The switch is taken to lie across the direction in which the control moves the state.
        normal = (now[:n] - beyond[:n]) / size**2
        near, far = ((normal * flow[:n]).sum(axis=0) for flow in (now, beyond))
        slides = met & (near >= 0) & (far <= 0)
        middle, low, inner = np.where(slides, 0.0, (near + far) / 2), np.zeros_like(left), now
        for _ in range(_HALVINGS):
            reach = reach / 2
            flow = rates(confined(x + (low + reach) * now[:n]))
            before = (normal * flow[:n]).sum(axis=0) > middle
            low, inner, beyond = low + reach * before, np.where(before, flow, inner), np.where(before, beyond, flow)
        # If the switch is that a stock runs out, the run goes all the way to zero.
        lasts = np.where(absorbing & (now[:n] < 0), -x / now[:n], np.inf)
        ends = met & (lasts.min(axis=0) <= (low + reach) * (1 + 1e-9))
        slides &= ~ends
        time = np.where(ends, lasts.min(axis=0), np.where(slides, low, np.minimum(low + reach, left))) * met
        x = np.where(ends & (lasts <= time), 0.0, advance(now, time))
        near, far = ((normal * flow[:n]).sum(axis=0) for flow in (inner, beyond))
        share = np.clip(np.nan_to_num(near / (near - far)), 0, 1)
        # With more states the switch is a curve, which a straight slide leaves.
        time = left if n == 1 or turn == _MOST_SWITCHES - 1 else np.minimum(left, length / 3)
        x = advance(inner + share * (beyond - inner), time * slides)
        if not (left > 1e-12 * length).any():
            break
        now = rates(x)
    # Whatever is left after so many switches passes without a move of more than the usual size.
    pace = (abs(now[:n]) / np.maximum(abs(x), least_size)).max(axis=0)
    x = advance(now, np.fmin(left, _MOVE / pace))
    return x, total / length, discounted / length
