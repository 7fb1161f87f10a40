"""Finds the variables that an optimum does not pin down."""

from __future__ import annotations

import numpy as np

from bioecon_opt.nlp.instance import Instance
from bioecon_opt.nlp.optimality import OPTIMAL, Check
from bioecon_opt.nlp.program import Local, Program
from bioecon_opt.nlp.valley import LEVEL, is_blank, valley_at

_UNSEEN = 1e-13
_MOST_PROBES = 20


def flat_variables(program: Program, instance: Instance, now: Check, guessed_size: np.ndarray) -> tuple[int, ...]:
    """Those along which a curved objective is flat to rounding, so that a better point could lie unseen beyond.

    A tie in a linear program hides nothing, and does not count.
    """
    local, hessian, jacobian, n = now.local, now.local.hessian, now.local.jacobian, len(now.local.x)
    if now.step is None or program.f.is_constant():
        return ()
    curved = np.isin(np.arange(n), np.concatenate([hessian.rows, hessian.columns])) & instance.free
    # On a plateau, as where an exponential has vanished, a variable has lost its effect by itself.
    size = np.where(local.x != 0, abs(local.x), guessed_size)
    bends = abs(hessian.values) * size[hessian.rows] * size[hessian.columns]
    priced = abs(jacobian.values * local.multipliers[jacobian.rows])
    effect = (abs(local.gradient) + np.bincount(jacobian.columns, priced, n)) * size
    bending = np.bincount(hessian.rows, bends, n) + np.bincount(hessian.columns, bends, n)
    unseen = (effect + bending < _UNSEEN * abs(local.f)) | (is_blank(local) & (local.x != 0))
    # A hair from the bound that a steady slope pushes it to, a variable has no effect either, and is right.
    slope = local.slope
    gap = np.where(slope > 0, local.x - instance.lbx, instance.ubx - local.x)
    own_bend = np.bincount(hessian.rows, hessian.values * (hessian.rows == hessian.columns), n)
    curved &= ~((gap <= size) & (abs(slope) > 1e3 * abs(own_bend) * size) & unseen)
    tied = np.isin(np.arange(n), jacobian.columns[(instance.lbg == instance.ubg)[jacobian.rows]])
    idle = curved & ~tied & unseen & (instance.lbx < local.x) & (local.x < instance.ubx)
    suspects = np.flatnonzero(idle)
    for j in suspects[:_MOST_PROBES]:
        idle[j] = _is_idle(program, instance, local, j, size[j], own_bend[j])
    idle &= idle[suspects[:_MOST_PROBES]].any()
    if now.worth and (valley := valley_at(program, instance, now, guessed_size)):
        adrift = (abs(now.step.dx) > 1e-3 * size) | (size > 1e3 * guessed_size)
        # A value that is merely near 0 is loose by its own size, and right all the same.
        sizeable = abs(local.x) > 1e-3 * np.where(
            instance.x0 != 0, np.minimum(abs(instance.x0), guessed_size), guessed_size
        )
        idle |= curved & sizeable & (valley.looseness > np.where(adrift, 1 / OPTIMAL, LEVEL))
    return tuple(np.flatnonzero(idle | (curved & now.step.matrix.flat_variables())).tolist())


def _is_idle(program: Program, instance: Instance, local: Local, j: int, size: float, bend: float) -> bool:
    """Not if a small step shows, nor if the variable is merely near 0 at the bottom of a true parabola."""

    def rise(step: float) -> float:
        moved = program.at(instance, local.x + step * (np.arange(len(local.x)) == j))
        return float(moved.f - local.f + local.multipliers @ (moved.g - local.g)) / (abs(local.f) or 1e-300)

    if bend > 0:
        step = np.sqrt(2e-9 * abs(local.f) / bend)
        if all(1e-10 < rise(side * step) < 1e-8 for side in (1, -1)):
            return False
    return abs(rise(0.01 * size)) < _UNSEEN
