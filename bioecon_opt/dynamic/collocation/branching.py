"""Optima of programs with jumps and kinks, which IPOPT would walk past or circle around.

A start, or the optimum of a rounded-off program, chooses a branch of every switch. The program is then solved
on those branches, with constraints that keep it there. Where one of those binds, the other branch is tried.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca
import numpy as np
from scipy import sparse

from bioecon_opt.dynamic.declaration.switches import KINKS, STAIRS, Branched
from bioecon_opt.nlp import Evaluator, Instance, Option, Point, Problem, Solver

GENTLE: dict[str, Option] = {"mu_init": 1e-5, "bound_push": 1e-4, "bound_frac": 1e-4}
"""For a start that the solver should not stray far from. IPOPT's usual barrier would wash out late pulses."""

# These three are shares of how far ordinary steps of the variables move a switch's margin.
_WIDTHS = (3e-2, 1e-3)
_CLEARANCE = 1e-7
_TOUCHING = 1e-5
_MOST_FLIPS = 8


@dataclass(frozen=True)
class Solved:
    """A point, with the program that it solves."""

    problem: Problem
    instance: Instance
    point: Point


class Branching:
    """`fixed` and `rounded` hold the objective and the constraints. `groups` marks like variables."""

    def __init__(
        self, x: ca.SX, p: ca.SX, fixed: Branched, rounded: Branched, groups: list[np.ndarray], solver: Solver
    ):
        self._kinds, self._groups = np.array(fixed.kinds), groups
        (f, g), known = fixed.expressions, ca.vertcat(p, fixed.choice)
        self._fixed = Problem(x, known, f, ca.vertcat(g, fixed.margins), True, solver)
        self._rounded = Problem(
            x, ca.vertcat(p, rounded.choice), rounded.expressions[0], rounded.expressions[1], True, solver
        )
        slopes = ca.jacobian(fixed.margins, x)
        self._margins = Evaluator(ca.Function("margins", [x, known], [ca.densify(fixed.margins), slopes]))
        self._entries = tuple(np.array(slopes.sparsity().get_triplet(), dtype=int))

    def solve(self, instance: Instance, exact: bool) -> Solved:
        """From the start's own branches and, unless it is `exact` and they serve, from the rounded program's."""
        found = [self._improved(instance, instance.x0)] if exact or self._jumps.any() else []
        if not (exact and found[0].point.converged):
            start = instance
            for turn, width in enumerate(_WIDTHS):
                sizes = self._sizes(instance, start.x0, self._choices(instance, start.x0))
                rounded = replace(start, p=np.concatenate([instance.p, width * sizes]))
                point = self._rounded.solve(rounded, False, {"max_iter": 300, **(GENTLE if turn else {})})
                start = replace(instance, x0=point.x) if point.converged else start
            found.append(self._improved(instance, start.x0))
        return max(found, key=_worth)

    @cached_property
    def _jumps(self) -> np.ndarray:
        return ~np.isin(self._kinds, KINKS)

    def _at(self, instance: Instance, x: np.ndarray, choices: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        margins, slopes = self._margins(x, np.concatenate([instance.p, choices]))
        return margins, sparse.csr_array(
            (np.nan_to_num(slopes, posinf=0, neginf=0), self._entries), (len(margins), len(x))
        )

    def _sizes(self, instance: Instance, x: np.ndarray, choices: np.ndarray) -> np.ndarray:
        sizes = abs(self._at(instance, x, choices)[1]) @ instance.size
        return np.where(sizes > 0, sizes, np.median(sizes[sizes > 0]) if sizes.any() else 1.0)

    def _choices(self, instance: Instance, x: np.ndarray) -> np.ndarray:
        """The branches that `x` lies on. One switch may stand inside another, so this is repeated."""
        choices, kinds = np.zeros(len(self._kinds)), self._kinds
        for _ in range(20):
            gap, before = np.nan_to_num(self._at(instance, x, choices)[0]), choices
            rules = {ca.OP_LE: gap >= 0, ca.OP_EQ: gap == 0, ca.OP_NE: gap == 0, ca.OP_SIGN: np.sign(gap)}
            rules |= {ca.OP_FLOOR: np.floor(gap), ca.OP_CEIL: np.ceil(gap)}
            choices = np.select([kinds == kind for kind in rules], list(rules.values()), gap > 0).astype(float)
            if (choices == before).all():
                break
        return choices

    def _limits(self, choices: np.ndarray, clearance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """On each margin. An end that belongs to the other branch is kept at a `clearance`."""
        kinds, on = self._kinds, choices > 0
        lower, upper = np.where(on, 0.0, -np.inf), np.where(on, np.inf, 0.0)
        lower = np.where(np.isin(kinds, [ca.OP_LT, ca.OP_SIGN]) & on, clearance, lower)
        upper = np.where(((kinds == ca.OP_LE) & ~on) | (choices < 0), -clearance, upper)
        tests = np.isin(kinds, [ca.OP_EQ, ca.OP_NE])
        equal = (tests & on) | ((kinds == ca.OP_SIGN) & (choices == 0))
        lower, upper = np.where(equal, 0.0, lower), np.where(equal, 0.0, np.where(tests, np.inf, upper))
        floors, ceilings = kinds == ca.OP_FLOOR, kinds == ca.OP_CEIL
        lower = np.select([floors, ceilings], [choices, choices - 1 + clearance], lower)
        return lower, np.select([floors, ceilings], [choices + 1 - clearance, choices], upper)

    def _on(self, instance: Instance, x: np.ndarray, choices: np.ndarray) -> Solved:
        lower, upper = self._limits(choices, _CLEARANCE * self._sizes(instance, x, choices))
        lbx, ubx = instance.lbx.copy(), instance.ubx.copy()
        # A branch such as "no fishing" lies at a variable's bound, leaves IPOPT no room, and must be met exactly.
        for group, (end, inward) in [(g, e) for g in self._groups for e in [(instance.lbx, 1), (instance.ubx, -1)]]:
            moved = group & instance.free & np.isfinite(end)
            margins, slopes = self._at(instance, np.where(moved, end, x), choices)
            slopes = slopes.multiply(inward * moved).tocsr()
            rises, falls = (slopes > 0).sum(axis=1) > 0, (slopes < 0).sum(axis=1) > 0
            tight = (rises & ~falls & (margins == upper)) | (falls & ~rises & (margins == lower))
            held = abs(slopes).T @ (1.0 * tight) > 0
            lbx[held] = ubx[held] = end[held]
            lower[tight], upper[tight] = -np.inf, np.inf
        # A margin that nothing moves has chosen its branch already, however near the switch it lies.
        idle = abs(self._at(instance, x, choices)[1]) @ (1.0 * instance.free) == 0
        lower[idle], upper[idle] = -np.inf, np.inf
        limited = replace(
            instance,
            x0=np.clip(x, lbx, ubx),
            p=np.concatenate([instance.p, choices]),
            lbx=lbx,
            ubx=ubx,
            lbg=np.concatenate([instance.lbg, lower]),
            ubg=np.concatenate([instance.ubg, upper]),
        )
        point = self._fixed.solve(limited, False, {"max_iter": 300, **GENTLE})
        # The check allows a breach at rounding level, and across a jump that would be another plan.
        if point.converged and (strayed := self._jumps & (self._choices(instance, point.x) != choices)).any():
            room = np.append(np.zeros(len(instance.lbg)), strayed * _CLEARANCE * self._sizes(instance, x, choices))
            limited = replace(
                limited, x0=point.x, lbg=limited.lbg + room, ubg=np.maximum(limited.ubg - room, limited.lbg + room)
            )
            point = self._fixed.solve(limited, False, {"max_iter": 300, **GENTLE})
            if (self._jumps & (self._choices(instance, point.x) != choices)).any():
                point = replace(point, status="Branch_Not_Kept")
        return Solved(self._fixed, limited, point)

    def _improved(self, instance: Instance, x: np.ndarray) -> Solved:
        x = np.clip(x, instance.lbx, instance.ubx)
        choices = self._choices(instance, x)
        best = self._on(instance, x, choices)
        for _ in range(_MOST_FLIPS if best.point.converged else 0):
            for flipped in self._flips(instance, best, choices):
                other = self._on(instance, best.point.x, flipped)
                if _worth(other) > _worth(best) + 1e-8 * abs(_worth(best)):
                    best, choices = other, flipped
                    break
            else:
                break
        return best

    def _flips(self, instance: Instance, now: Solved, choices: np.ndarray) -> list[np.ndarray]:
        """Choices with the switches that the point touches on their other branch: kinks, then jumps either way."""
        rows = slice(len(instance.lbg), None)
        margins, near = now.point.g[rows], _TOUCHING * self._sizes(instance, now.point.x, choices)
        way = 1.0 * (now.instance.ubg[rows] - margins < near) - (margins - now.instance.lbg[rows] < near)
        # IPOPT's barrier holds a late period, which weighs little, further from the switch.
        pressed = abs(now.point.prices[rows] * margins) > 0
        way = np.where((way == 0) & pressed & ~self._jumps & (abs(margins) < 100 * near), 1 - 2 * choices, way)
        lowest = np.select([np.isin(self._kinds, STAIRS), self._kinds == ca.OP_SIGN], [-np.inf, -1], 0)
        highest = np.where(np.isin(self._kinds, STAIRS), np.inf, 1)
        sets = [~self._jumps & (way != 0), self._jumps & (way < 0), self._jumps & (way > 0)]
        return [np.clip(choices + way * marked, lowest, highest) for marked in sets if marked.any()]


def _worth(solved: Solved) -> float:
    return solved.point.objective if solved.point.converged else -np.inf
