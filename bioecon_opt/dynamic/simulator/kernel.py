"""Expressions evaluated for every run at once, in whichever way is quicker for that many runs."""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca
import numpy as np

from bioecon_opt.dynamic.declaration.replay import Replay, scalars
from bioecon_opt.dynamic.declaration.system import Stage, System

# With fewer runs, NumPy spends its time on being called.
_FEW = 100


class Kernel:
    """Takes a number, or an array by symbol and run, for each of the `inputs`. Gives an array by output and run."""

    def __init__(self, inputs: Sequence[ca.SX], outputs: Sequence[ca.SX], runs: int) -> None:
        symbols, results = ca.vertcat(*inputs), ca.densify(ca.vertcat(*outputs))
        ends = np.cumsum([part.numel() for part in inputs])
        self._replay = Replay(scalars(symbols), [results]) if runs > _FEW else None
        self._given = np.zeros((symbols.numel(), runs), order="C" if self._replay else "F")
        self._slots = np.split(self._given, ends[:-1])
        if self._replay is None:
            self._found = np.zeros((results.numel(), runs), order="F")
            self._function = ca.Function("kernel", [symbols], [results]).map(runs)
            self._buffer, self._run = self._function.buffer()
            self._buffer.set_arg(0, self._given.T.reshape(-1).data)
            self._buffer.set_res(0, self._found.T.reshape(-1).data)

    def __call__(self, *values: np.ndarray | float) -> np.ndarray:
        for slot, value in zip(self._slots, values, strict=True):
            slot[:] = value
        if self._replay:
            return self._replay.table(*self._given)
        self._run()
        return self._found.copy()


def alive(stage: Stage, expression: ca.SX) -> ca.SX:
    """The expression as it is read at `System.alive` states."""
    traced = ca.vertcat(*(x + trace * (x == 0) for x, trace in zip(scalars(stage.x), stage.trace, strict=True)))
    return ca.substitute(stage.true_at_zero([expression])[0], stage.x, traced)


def possible(system: System, stage: Stage) -> ca.SX:
    """`System.possible`, as an expression in which the controls' symbols stand for the policy's wish."""
    lower = ca.fmin(stage.lower, ca.fmax(stage.upper, 0))
    u = ca.densify(ca.fmin(ca.fmax(stage.u, lower), ca.fmax(lower, stage.upper)))
    for i, j in system.taking:
        u[j] = ca.if_else(stage.x[i] <= 0, ca.fmin(u[j], 0), u[j])
    return u
