"""How far a collocated path is from the true dynamics, and where its mesh should be finer."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy.integrate import solve_ivp

from bioecon_opt.dynamic.collocation.path import Path
from bioecon_opt.dynamic.collocation.shares import shares_of
from bioecon_opt.dynamic.declaration.system import System

_RINGING, _FITTED = 3, 4
_STEP = 1 / 128


@dataclass(frozen=True)
class Gap:
    """`states` is each interval's largest relative miss; `npv` is the effect of all misses on the NPV."""

    states: np.ndarray
    npv: float


def ode_gap(system: System, path: Path) -> Gap:
    """Integrates every interval adaptively from the path's own state at its start.

    One integration from end to end would measure the fishery's instability under fixed catches instead.
    """
    shares, n = shares_of(system)[0], len(system.states)
    rates = shares.replay([shares.motion, shares.payoff, shares.stage.discount])
    lengths, floor = np.diff(path.times), np.where(system.lower >= 0, 0.0, -np.inf)[:, None]
    size = np.maximum(abs(path.x).max(axis=1), 1e-3 * system.state_size)[:, None]
    weight = np.exp(np.maximum(path.log_discount, -700))
    money = (abs(path.earnings) / weight[:-1]).max() or 1.0

    def slope(share: float, flat: np.ndarray) -> np.ndarray:
        y = flat.reshape(n + 2, -1)
        t = path.times[:-1] + lengths * np.clip(share, 1e-12, 1 - 1e-12)
        change = rates.table(t, *system.alive(np.maximum(y[:n] * size, floor)), *path.z) * lengths
        change[:n] /= size
        change[n] *= np.exp(-y[n + 1]) / money
        return np.asarray(np.nan_to_num(change, posinf=0, neginf=0).ravel())

    start = np.vstack([path.x[:, :-1] / size, np.zeros((2, len(lengths)))])
    if system.jumps or system.kinks:
        # An adaptive step would shrink without end where a path slides along a switch.
        solution = solve_ivp(
            slope, (0, 1), start.ravel(), t_eval=[1], rtol=1e3, atol=1e3, first_step=_STEP, max_step=_STEP
        )
    else:
        solution = solve_ivp(slope, (0, 1), start.ravel(), t_eval=[1], rtol=1e-10, atol=1e-11)
    if not solution.success:
        return Gap(np.full(len(lengths), np.inf), np.inf)
    end = solution.y[:, -1].reshape(n + 2, -1)
    miss = end[:n] * size - path.x[:, 1:]
    effect = end[n] * money * weight[:-1] - path.earnings + (miss * path.prices[:, 1:]).sum(axis=0) * weight[1:]
    return Gap((abs(miss) / size).max(axis=0), float(abs(effect.sum())))


def too_coarse(system: System, path: Path, gap: Gap, tolerance: float) -> np.ndarray:
    """The intervals to halve: those that miss the dynamics, and those where a constant control loses most."""
    size = shares_of(system)[0].size(path.times, path.x)[:, None]
    steps = (abs(np.diff(path.z)) / (abs(path.z[:, 1:]) + abs(path.z[:, :-1]) + 0.1 * size)).max(axis=0)
    steps = np.maximum(np.append(steps, 0), np.append(0, steps))
    # The root of the discount factor keeps later years sharp too, though they add little to the NPV.
    loss = steps**2 * np.diff(path.times) * np.exp(path.log_discount[:-1] / 2)
    order = np.argsort(-loss)
    marked = gap.states > tolerance / 2
    marked[order[: np.searchsorted(np.cumsum(loss[order]), 0.97 * loss.sum()) + 1]] = True
    return np.asarray(marked)


def switch_time(times: np.ndarray, u: np.ndarray, edge: int, side: int, room: int) -> float:
    """When a control jumps to or from 0 near the mesh point `edge`, with `room` open intervals on its `side`.

    A constant control cannot jump within an interval, so the intervals beside the edge are partly open, and
    ring. Their total is sound, though: the jump is where the control's later course would have given as much.
    """
    if room < _RINGING + _FITTED + 2:
        return float(times[edge])
    points = edge + side * np.arange(_RINGING + _FITTED + 1)
    distance, rates = abs(times[points] - times[edge]), u[np.minimum(points[:-1], points[1:])]
    total = np.append(0, np.cumsum(rates * np.diff(distance)))
    course = Polynomial.fit(distance[_RINGING:], total[_RINGING:], 2)
    rate, strays = course.deriv()(0), abs(course(distance) - total)[_RINGING:].max()
    # A control that meets its bound smoothly, jumps on the mesh point, or has no smooth course is left as it is.
    if rate < rates.max() / 4 or abs(course(0)) < max(0.02 * rate * distance[1], 5 * strays):
        return float(times[edge])
    shift = np.clip(-course(0) / rate, -abs(times[edge - side] - times[edge]), distance[1])
    return float(times[edge] + side * shift)
