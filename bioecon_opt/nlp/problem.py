"""A compiled nonlinear program that can be solved again with new data, and whose answers are checked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import casadi as ca
import numpy as np

from bioecon_opt.nlp import scaling
from bioecon_opt.nlp.instance import Instance, Point
from bioecon_opt.nlp.optimality import FEASIBLE, check
from bioecon_opt.nlp.options import Option, Solver
from bioecon_opt.nlp.program import Local, Program
from bioecon_opt.nlp.search import NOT_OPTIMAL, Search

_MOST_VARIANTS = 4


class Problem:
    """Optimise f(x, p) within bounds on x and g(x, p)."""

    def __init__(self, x: ca.SX, p: ca.SX, f: ca.SX | float, g: ca.SX, maximise: bool, solver: Solver) -> None:
        self.x, self.p, self.f, self.g = x, p, ca.densify(ca.SX(f)), ca.densify(ca.vec(ca.SX(g)))
        self.maximise, self.solver = maximise, solver
        self._sign = -1.0 if maximise else 1.0
        self._general = Program(x, p, self._sign * self.f, self.g, solver)
        self._variants: dict[bytes, Program] = {}

    def solve(
        self,
        instance: Instance,
        persist: bool = True,
        options: Mapping[str, Option] | None = None,
        thorough: bool = False,
    ) -> Point:
        """With `persist`, a failure is tried again in other ways. For `thorough`, see `Search`."""
        program, start, _ = self._program(instance)
        end = Search(program, instance, start, options or {}, thorough).run(persist)
        local = end.check.local
        return Point(
            x=local.x,
            objective=self._sign * local.f + 0.0,
            g=local.g,
            prices=-self._sign * local.multipliers + 0.0,
            status=end.status,
            iterations=end.iterations,
            violation=end.check.violation,
            optimality_error=end.check.error,
            scales=end.scales,
            fading=end.fading,
            flat=end.flat,
        )

    def _program(self, instance: Instance) -> tuple[Program, Local, np.ndarray]:
        """The program to solve, its start, and the fixed values that are written into it; NaN for the others.

        With effort fixed at 0, the slope of (effort * stock)^0.7 is infinity times 0. Written in as a number,
        the 0 removes the term. Zeros are tried first, so that one such program serves many draws.
        """
        x = instance.inside()
        fixed = np.concatenate([np.where(instance.free, np.nan, x), instance.p])
        program, written = self._general, np.full(len(fixed), np.nan)
        for numbers in (np.where(fixed == 0, 0.0, np.nan), fixed):
            if self._is_defined(program, instance, start := program.at(instance, x)):
                return program, start, written
            program, written = self._variant(numbers), numbers
        return program, program.at(instance, x), written

    @staticmethod
    def _is_defined(program: Program, instance: Instance, start: Local) -> bool:
        # IPOPT is handed the derivatives by fixed variables too.
        return start.finite and (bool(instance.free.all()) or program.is_finite(instance, start.x))

    def _variant(self, numbers: np.ndarray) -> Program:
        if np.isnan(numbers).all():
            return self._general
        if (name := numbers.tobytes()) not in self._variants:
            if len(self._variants) == _MOST_VARIANTS:
                self._variants.popitem()
            symbols, known = ca.vertcat(self.x, self.p), np.flatnonzero(~np.isnan(numbers)).tolist()
            f, g = ca.substitute([self._general.f, self.g], [symbols[known]], [ca.SX(ca.DM(numbers[known]))])
            self._variants[name] = Program(self.x, self.p, ca.densify(f), ca.densify(g), self.solver)
        return self._variants[name]

    def local(self, instance: Instance, x: np.ndarray, multipliers: np.ndarray | None = None) -> Local:
        """The values and derivatives that a solve meets at `x`."""
        return self._program(instance)[0].at(instance, x, multipliers)

    def sensitivities(self, point: Point, instance: Instance) -> tuple[np.ndarray, np.ndarray]:
        """The change in the optimum per unit rise of each variable's binding bound, and of each parameter."""
        at = point.x, instance.p, -self._sign * point.prices
        slopes = self._general.slopes(*at)
        if not np.isfinite(slopes).all():
            program, _, written = self._program(instance)
            slopes = np.where(np.isnan(written), program.slopes(*at), slopes)
        slopes = self._sign * slopes + 0.0
        return slopes[: len(point.x)], slopes[len(point.x) :]

    @cached_property
    def _elastic(self) -> Problem:
        over, under, row_size = (ca.SX.sym(name, self.g.numel()) for name in ("over", "under", "size"))
        x, p = ca.vertcat(self.x, over, under), ca.vertcat(self.p, row_size)
        return Problem(x, p, ca.sum1(over + under), self.g - row_size * (over - under), False, self.solver)

    def least_violation(self, instance: Instance, soft: np.ndarray) -> np.ndarray | None:
        """How far each `soft` constraint lies above (+) or below (-) its bounds where they are broken least.

        None where even that problem cannot be solved.
        """
        program, start, _ = self._program(instance)
        scales, n, m = scaling.guessed(instance, start), len(instance.x0), len(soft)
        kinds = instance.kinds
        point = self._elastic.solve(
            replace(
                instance,
                x0=np.concatenate([instance.x0, np.zeros(2 * m)]),
                p=np.concatenate([instance.p, scales.g]),
                lbx=np.concatenate([instance.lbx, np.zeros(2 * m)]),
                ubx=np.concatenate([instance.ubx, np.tile(np.where(soft, np.inf, 0.0), 2)]),
                size=np.concatenate([scales.x, np.ones(2 * m)]),
                kinds=None if kinds is None else np.concatenate([kinds, np.full(2 * m, kinds.max(initial=0) + 1)]),
            )
        )
        if not (point.converged or (point.status == NOT_OPTIMAL and point.violation <= 1e-6)):
            return None
        above, below = point.x[n:].reshape(2, m)
        broken = abs(above - below) > 1e-6
        if point.converged and not broken.any():
            # A huge coefficient makes a real breach look small in the guessed scales.
            broken = soft & (check(instance, program.at(instance, point.x[:n]), scales.x).violations > FEASIBLE)
        return np.where(broken, (above - below) * scales.g, 0.0)
