"""A grid holds one cycle of time, so a policy that it values must do the same in every later one."""

from __future__ import annotations

from typing import NoReturn, cast

import numpy as np

from bioecon_opt.dynamic.declaration.policy import Policy, decide
from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.dynamic.grid.grid import Grid
from bioecon_opt.dynamic.grid.myopic import Myopic
from bioecon_opt.errors import InputError

_TIMES = 1000
_STATES = 50
_FAR_CYCLES = np.array([1, 2, 3, 5, 8, 13, 21, 55, 144, 987])
_OFF_ROUND_TIMES = (5**0.5 - 1) / 2
"""At a round time, rounding could put a switch on one side in the first cycle and on the other in a later one."""


class _NoTime:
    """Stands for the time, and fails on any use."""

    def _refuse(self, *others: object) -> NoReturn:
        raise RuntimeError

    __eq__ = __hash__ = __bool__ = __str__ = _refuse


def _looks_at_time(system: System, policy: Policy, x: np.ndarray) -> bool:
    if isinstance(policy, Myopic) and policy.system is system:
        return False  # it repeats whenever the model does
    try:
        with np.errstate(all="ignore"):
            policy(cast(float, _NoTime()), system.by_state(x.copy()))
    except Exception:  # a fault of any other kind shows when the policy is asked in earnest
        return True
    return False


def _close_times(system: System, horizon: float | None) -> np.ndarray:
    """So close that a change between two of them covers little of the discounted future, or of the `horizon`."""
    shares = (np.arange(_TIMES) + _OFF_ROUND_TIMES) / _TIMES
    try:
        rate = system.decay_rate("")
    except InputError:
        rate = system.pace / 20
    evenly = shares * (horizon or (5 / rate if system.continuous else _TIMES))
    return np.append(-np.log1p(-shares) / rate, evenly)


def refuse_timed(system: System, grid: Grid, policy: Policy, horizon: float | None = None) -> None:
    """`horizon` is that of an event."""
    x = system.alive(np.column_stack([system.initial, grid.states[:, :: max(grid.size // _STATES, 1)]]))
    cycle = grid.period if system.continuous else len(system.stages)
    times = _FAR_CYCLES * (cycle or 0.37 / system.pace) + _OFF_ROUND_TIMES * (cycle or 0) * system.continuous
    if _looks_at_time(system, policy, x):
        times = np.append(times, _close_times(system, horizon))
    first: dict[float, np.ndarray] = {}
    for t in np.unique(times if system.continuous else times.astype(int)).tolist():
        phase, stage = t % cycle if cycle else 0.0, system.stage_at(t)
        if phase not in first:
            first[phase] = decide(system, stage, policy, phase, x)
        later = decide(system, stage, policy, t, x)
        if not np.allclose(later, first[phase], rtol=1e-4, atol=1e-4 * system.control_size[:, None]):
            mend = "give the model a period" if system.continuous else "give the model seasons"
            raise InputError(
                f"The policy changes with t: it differs at t = {phase:.4g} and t = {t:.4g}, which this grid cannot "
                f"tell apart. If the policy repeats, {mend}; or else simulate it."
            )
