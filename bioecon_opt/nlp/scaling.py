"""Scales for IPOPT. They decide how well it does, and never whether its answer is accepted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array, identity
from scipy.sparse.linalg import spsolve

from bioecon_opt.nlp.instance import Instance, Scales
from bioecon_opt.nlp.optimality import Check
from bioecon_opt.nlp.program import Local

# The largest scaled gradient. Against IPOPT's default barrier, 10 takes fewer steps than 1 or 100.
_OBJECTIVE_SIZE = 10.0


def unscaled(instance: Instance) -> Scales:
    return Scales(np.ones(len(instance.x0)), np.ones(len(instance.lbg)), 1.0)


def guessed(instance: Instance, start: Local) -> Scales:
    """From the sizes that were given, or else from the start."""
    reach = np.maximum(abs(instance.lbx), abs(instance.ubx))
    floor = np.where((reach > 0) & (reach < 1), reach, 1.0)
    size = np.where(np.isnan(instance.size), np.maximum(abs(start.x), floor), instance.size)
    # The gradient vanishes at an interior optimum; the curvature does not. Given sizes need it only as a floor.
    weight = 1.0 if np.isnan(instance.size).any() else 1e-3
    return for_sizes(start, size, max(_slope(start, size), weight * _bend(start, size)) / _OBJECTIVE_SIZE)


def of_the_start(instance: Instance) -> Instance | None:
    """With each small start as its variable's size, if there are any: a guess of 1 moves them far off a bound."""
    small = np.isnan(instance.size) & (abs(instance.x0) < 0.1) & (instance.x0 != 0)
    small &= (instance.lbx < instance.x0) & (instance.x0 < instance.ubx)
    return replace(instance, size=np.where(small, abs(instance.x0), instance.size)) if small.any() else None


def balanced(instance: Instance, start: Local) -> Scales:
    """The scales that bring all the program's numbers nearest to 1, in logarithms (Curtis and Reid).

    They need no guess, so they serve where the start and the bounds say nothing of the units.
    """
    n, m = len(start.x), len(start.g)
    x, g, f = np.arange(n), n + np.arange(m), n + m
    jacobian, hessian = start.jacobian, start.hessian
    # Each number is to equal a product of scales, given as (which scale, its power). A bound is often loose.
    wishes: list[tuple[np.ndarray, float, Sequence[tuple[np.ndarray | int, int]]]] = [
        (jacobian.values, 1.0, [(g[jacobian.rows], 1), (jacobian.columns, -1)]),
        (start.gradient, 1.0, [(f, 1), (x, -1)]),
        (hessian.values, 1.0, [(f, 1), (hessian.rows, -1), (hessian.columns, -1)]),
        (instance.x0, 0.5, [(x, 1)]),
        *((side - start.g, 0.3, [(g, 1)]) for side in (instance.lbg, instance.ubg)),
        *((side, 0.1, [(x, 1)]) for side in (instance.lbx, instance.ubx)),
    ]
    normal, right = 1e-8 * identity(f + 1, format="csc"), np.zeros(f + 1)
    for numbers, weight, factors in wishes:
        known = np.flatnonzero(_magnitude(numbers))
        columns = np.concatenate([np.broadcast_to(scale, len(numbers))[known] for scale, _ in factors])
        powers = np.repeat([float(power) for _, power in factors], len(known))
        design = coo_array((powers, (np.tile(np.arange(len(known)), len(factors)), columns)), (len(known), f + 1))
        normal = normal + weight**2 * (design.T @ design)
        right += weight**2 * (design.T @ np.log(abs(numbers[known])))
    scales = np.exp(np.clip(spsolve(normal.tocsc(), right), -200, 200))
    return for_sizes(start, np.maximum(scales[:n], abs(instance.x0)), float(scales[f]))


def refined(check: Check, before: Scales, finest: float) -> Scales:
    """For solving on from a point: the objective in units of what is left to gain.

    Those units are at least the share `finest` of its largest term, whose rounding IPOPT must get under.
    """
    local, jacobian, hessian = check.local, check.local.jacobian, check.local.hessian
    size = abs(local.x)
    largest = max(_slope(local, size), 1e-3 * _bend(local, size))
    gain = check.gain if np.isfinite(check.gain) else check.worth
    money = float(np.clip(100 * gain, finest * largest, max(largest, gain))) or before.f
    # A variable near 0 gets the size at which it would begin to matter, which is tiny under a steep penalty.
    pull = _magnitude(local.gradient)
    pull += np.bincount(jacobian.columns, _magnitude(jacobian.values * local.multipliers[jacobian.rows]), len(size))
    bend = np.bincount(hessian.rows, _magnitude(hessian.values) * (hessian.rows == hessian.columns), len(size))
    with np.errstate(divide="ignore", over="ignore"):
        matters = np.minimum(money / pull, np.sqrt(money / bend))
    step = _magnitude(check.step.dx) if check.step else np.zeros_like(size)
    return for_sizes(local, np.maximum(size, np.minimum(matters, np.maximum(before.x, step))), money)


def for_sizes(local: Local, size: np.ndarray, money: float) -> Scales:
    """Each constraint's scale is how far a step of these sizes moves it."""
    size, reach = np.clip(size, 1e-100, 1e100), np.zeros(len(local.g))
    np.maximum.at(reach, local.jacobian.rows, _magnitude(local.jacobian.values * size[local.jacobian.columns]))
    return Scales(size, np.where(reach > 1e-200, reach, 1.0), money if 1e-200 < money < np.inf else 1 / _OBJECTIVE_SIZE)


def _slope(local: Local, size: np.ndarray) -> float:
    return float(_magnitude(local.gradient * size).max(initial=0))


def _bend(local: Local, size: np.ndarray) -> float:
    hessian = local.hessian
    return float(_magnitude(hessian.values * size[hessian.rows] * size[hessian.columns]).max(initial=0))


def _magnitude(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), abs(values), 0.0)
