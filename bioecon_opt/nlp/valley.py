"""Finds the ways in which variables can change by their own size at almost no cost.

Far out on a curve that levels off, such as a / (1 + b) with both huge, the optimality conditions hold to
tolerance whichever way the curve slopes. So a point in such a valley needs a second look.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bioecon_opt.nlp.instance import Instance
from bioecon_opt.nlp.newton import NewtonMatrix
from bioecon_opt.nlp.optimality import Check
from bioecon_opt.nlp.program import Entries, Local, Program

LEVEL = 1e11
"""Beyond this looseness, the ridge in Newton's matrix hides any slope."""

_LOOSE = 1e6
_MOST_DIRECTIONS = 3


@dataclass(frozen=True)
class Valley:
    """To change a variable by its own size costs about 1 / `looseness` of the objective.

    `directions` are in logarithms, one to a row, and at most 1. `sizes` are the variables' own, or the guess at 0.
    """

    looseness: np.ndarray
    directions: np.ndarray
    sizes: np.ndarray


def valley_at(program: Program, instance: Instance, now: Check, guessed_size: np.ndarray) -> Valley | None:
    if now.step is None or not (now.worth or is_blank(now.local)) or program.f.is_constant() or program.is_quadratic:
        return None
    x, nothing = now.local.x, 1e-3 * np.minimum(now.step.matrix.sizes, guessed_size)
    # To double a variable that is all but 0 is free too, and tells nothing.
    sizeable = abs(x) > nothing
    sizes = np.where(sizeable, abs(x), 1e3 * nothing)
    moving = np.minimum(x - instance.lbx, instance.ubx - x) > np.where(sizeable, 1e-5 * abs(x), nothing)
    per_size = np.where(sizeable & moving, 1 / x, 0.0)
    matrix = _along_what_binds(program, instance, now, moving, sizes, per_size)
    moves = np.nan_to_num(matrix.yielding(per_size[:, None]) * per_size[:, None], posinf=0, neginf=0)
    looseness, directions = abs(moves).max(axis=1), list[np.ndarray]()
    # The loosest way can hide others, so each is taken out before the next is sought.
    while len(directions) < _MOST_DIRECTIONS and abs(moves).max() > _LOOSE:
        variable, force = np.unravel_index(abs(moves).argmax(), moves.shape)
        directions.append(moves[:, force] / moves[variable, force])
        moves = moves - np.outer(directions[-1], moves[variable])
    return Valley(np.minimum(looseness, 1e16), np.array(directions), sizes) if directions else None


def is_blank(local: Local) -> bool:
    """Whether the objective is 0 with all its derivatives, as where an exponential has underflowed."""
    return not (local.f or local.gradient.any() or local.hessian.values.any())


def _along_what_binds(
    program: Program, instance: Instance, now: Check, moving: np.ndarray, sizes: np.ndarray, per_size: np.ndarray
) -> NewtonMatrix:
    """Newton's matrix, in units of the objective's size. Unlike the check's, it knows nothing of slack limits."""
    local, every = now.local, np.arange(len(sizes))
    rows, columns, values = local.jacobian.rows, local.jacobian.columns, local.jacobian.values
    terms = np.bincount(rows, abs(values) * (sizes * moving)[columns], len(local.g))
    binds = (np.minimum(local.g - instance.lbg, instance.ubg - local.g) <= 1e-6 * terms) & (terms > 0)
    kept = binds[rows] & moving[columns]
    slopes = Entries((np.cumsum(binds) - 1)[rows[kept]], columns[kept], values[kept])

    def matrix(curvature: Entries) -> NewtonMatrix:
        return NewtonMatrix(curvature, slopes, np.zeros(binds.sum()), np.concatenate([sizes, 1 / terms[binds]]))

    # The multipliers that fit best, since IPOPT's hold a trace of its barrier.
    right = np.concatenate([-local.gradient * moving, np.zeros(binds.sum())])[:, None]
    multipliers = np.zeros(len(binds))
    multipliers[binds] = matrix(Entries(every, every, sizes**-2.0)).solve(right, False)[len(sizes) :, 0]
    fitted = program.at(instance, local.x, multipliers)
    hessian = fitted.hessian
    bends = hessian.values * moving[hessian.rows] * moving[hessian.columns]
    # In logarithms, a valley such as that of a constant q * K is straight.
    in_logs = fitted.slope * per_size
    places = np.append(hessian.rows, every), np.append(hessian.columns, every)
    return matrix(Entries(*places, np.append(bends, in_logs) / (now.worth or 1.0)))
