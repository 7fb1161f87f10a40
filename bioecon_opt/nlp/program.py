"""A nonlinear program as functions: its derivatives at a point, and one run of IPOPT in given scales."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca
import numpy as np

from bioecon_opt.errors import InputError
from bioecon_opt.nlp.backends import BACKENDS, SUCCEEDED, Backend, Derivatives, Evaluator, Iterate
from bioecon_opt.nlp.instance import Instance, Scales
from bioecon_opt.nlp.options import Option, Solver


@dataclass(frozen=True)
class Entries:
    """The nonzeros of a sparse matrix."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray


@dataclass(frozen=True)
class Local:
    """A program around `x`, as a minimisation. Derivatives by variables that cannot move are 0.

    `hessian` is the upper triangle of that of the Lagrangian, f + multipliers . g.
    """

    x: np.ndarray
    multipliers: np.ndarray
    f: float
    g: np.ndarray
    gradient: np.ndarray
    jacobian: Entries
    hessian: Entries

    @property
    def slope(self) -> np.ndarray:
        """The Lagrangian's gradient: what the constraints at their prices leave of each variable's slope."""
        jacobian = self.jacobian
        priced = jacobian.values * self.multipliers[jacobian.rows]
        return np.asarray(self.gradient + np.bincount(jacobian.columns, priced, len(self.x)))

    @property
    def finite(self) -> bool:
        parts = self.x, self.f, self.g, self.gradient, self.jacobian.values, self.hessian.values
        return all(np.isfinite(part).all() for part in parts)


class Program:
    """Minimise f(x, p) within bounds on x and g(x, p).

    The scale factors are parameters of the compiled functions, so each run has its own at no cost.
    """

    def __init__(self, x: ca.SX, p: ca.SX, f: ca.SX, g: ca.SX, solver: Solver) -> None:
        self.x, self.p, self.f, self.g, self.solver = x, p, f, g, solver
        self.options = solver.ipopt_options()
        self._backends: dict[str, Backend] = {}

    @cached_property
    def _derivatives(self) -> Derivatives:
        z, x_scale = ca.SX.sym("z", self.x.numel()), ca.SX.sym("x_scale", self.x.numel())
        f_factor, g_factor = ca.SX.sym("f_factor"), ca.SX.sym("g_factor", self.g.numel())
        f, g = ca.Function("values", [self.x, self.p], [self.f, self.g])(z * x_scale, self.p)
        parameters = ca.vertcat(self.p, x_scale, g_factor, f_factor)
        return Derivatives.of(z, parameters, ca.densify(f * f_factor), ca.densify(g * g_factor))

    @cached_property
    def is_quadratic(self) -> bool:
        """Whether the constraints are linear, and the objective is at most quadratic."""
        return bool(ca.is_linear(self.g, self.x) and ca.is_quadratic(self.f, self.x))

    @cached_property
    def _slopes(self) -> Evaluator:
        multipliers = ca.SX.sym("multipliers", self.g.numel())
        slopes = ca.gradient(self.f + ca.dot(multipliers, self.g), ca.vertcat(self.x, self.p))
        return Evaluator(ca.Function("slopes", [self.x, self.p, multipliers], [ca.densify(slopes)]))

    def slopes(self, x: np.ndarray, p: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
        """The Lagrangian's gradient: by the variables, then by the parameters."""
        return self._slopes(x, p, multipliers)[0]

    def at(self, instance: Instance, x: np.ndarray, multipliers: np.ndarray | None = None) -> Local:
        derivatives, free = self._derivatives, instance.free
        multipliers = np.zeros(len(instance.lbg)) if multipliers is None else multipliers
        unscaled = np.concatenate([instance.p, np.ones(len(x) + len(multipliers) + 1)])
        f, gradient, g, slopes, curvature = derivatives.all_at(x, unscaled, multipliers)
        rows, columns = derivatives.jacobian_entries
        jacobian = Entries(rows, columns, np.where(free[columns], slopes, 0.0))
        rows, columns = derivatives.hessian_entries
        hessian = Entries(rows, columns, np.where(free[rows] & free[columns], curvature, 0.0))
        return Local(x, multipliers, float(f[0]), g, np.where(free, gradient, 0.0), jacobian, hessian)

    def is_finite(self, instance: Instance, x: np.ndarray) -> bool:
        """Whether the derivatives have values by every variable, the fixed ones too."""
        return self.at(replace(instance, lbx=x - np.inf), x).finite

    def run(self, instance: Instance, scales: Scales, options: Mapping[str, Option]) -> Iterate:
        """Where IPOPT stops, in the program's own units. The user's own options win over `options`."""
        if not instance.free.any():
            return Iterate(instance.lbx, np.zeros(len(instance.lbg)), SUCCEEDED, 0)
        name = repr(sorted(options.items()))
        if name not in self._backends:
            settings = {**self.options, **options, **self.solver.options}
            self._backends[name] = BACKENDS[self.solver.name](self._derivatives, settings)
        # IPOPT cannot work with a constraint that nothing moves; the check of the answer covers those.
        rows, columns = self._derivatives.jacobian_entries
        moved = np.zeros(len(instance.lbg), dtype=bool)
        moved[rows[instance.free[columns]]] = True
        with np.errstate(over="ignore"):
            end = self._backends[name](
                x0=np.clip(instance.x0, instance.lbx, instance.ubx) / scales.x,
                p=np.concatenate([instance.p, scales.x, 1 / scales.g, [1 / scales.f]]),
                lbx=instance.lbx / scales.x,
                ubx=instance.ubx / scales.x,
                lbg=np.where(moved, instance.lbg / scales.g, -np.inf),
                ubg=np.where(moved, instance.ubg / scales.g, np.inf),
            )
            if end.status == "Invalid_Option":
                raise InputError(_refusal(self.solver.name, self.options), "solver.options")
            x = np.clip(end.x * scales.x, instance.lbx, instance.ubx)
            return replace(end, x=x, multipliers=end.multipliers * moved * scales.f / scales.g)


def _refusal(backend: str, options: Mapping[str, Option]) -> str:
    """IPOPT does not say which option it cannot use, so each is tried alone on the smallest of programs."""
    x, one = ca.SX.sym("x"), np.ones(1)
    derivatives = Derivatives.of(x, ca.SX(0, 1), x**2, x)
    for name, value in options.items():
        run = BACKENDS[backend](derivatives, {"print_level": 0, "sb": "yes", name: value})
        if run(x0=one, p=np.zeros(0), lbx=-2 * one, ubx=2 * one, lbg=-one, ubg=one).status == "Invalid_Option":
            return f"IPOPT refused the option {name} = {value!r}: this build cannot use it. Leave it out."
    return "IPOPT refused its options. Check that they go together."
