"""A compiled nonlinear program that scales itself and can be solved again with new data."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from bioecon_opt.errors import InputError
from bioecon_opt.nlp.backends import BACKENDS, CONVERGED, Backend, Derivatives, Evaluator
from bioecon_opt.nlp.options import Solver

FEASIBLE = 1e-6
"""The largest scaled constraint violation that an answer may have."""

# The largest scaled gradient. Against IPOPT's default barrier, 10 takes fewer steps than 1 or 100.
_OBJECTIVE_SIZE = 10.0


@dataclass(frozen=True)
class Instance:
    """The numbers of one solve. `size` is each variable's typical size, NaN where it is unknown."""

    x0: np.ndarray
    p: np.ndarray
    lbx: np.ndarray
    ubx: np.ndarray
    lbg: np.ndarray
    ubg: np.ndarray
    size: np.ndarray


@dataclass(frozen=True)
class Scales:
    x: np.ndarray
    g: np.ndarray
    f: float


@dataclass(frozen=True)
class Point:
    """The outcome of a solve, in the problem's own units and sense.

    `prices` is the change in the objective per unit rise of each constraint's binding bound.
    `violation` is the largest breach of a constraint, relative to that constraint's scale.
    """

    x: np.ndarray
    objective: float
    g: np.ndarray
    prices: np.ndarray
    status: str
    iterations: int
    violation: float
    scales: Scales

    @property
    def converged(self) -> bool:
        return self.status in CONVERGED and self.violation <= FEASIBLE and bool(np.isfinite(self.objective))


class Problem:
    """Optimise f(x, p) within bounds on x and g(x, p).

    The scale factors are parameters of the compiled program, so each solve has its own at no cost.
    """

    def __init__(self, x: ca.SX, p: ca.SX, f: Any, g: Any, maximise: bool, solver: Solver) -> None:
        self.x, self.p, self.f, self.g = x, p, ca.densify(ca.SX(f)), ca.densify(ca.vec(ca.SX(g)))
        self.maximise, self.solver = maximise, solver
        self._sign = -1.0 if maximise else 1.0
        self._options = solver.ipopt_options()
        self._backends: dict[str, Backend] = {}

    @cached_property
    def _values(self) -> ca.Function:
        return ca.Function("values", [self.x, self.p], [self.f, self.g])

    @cached_property
    def _derivatives(self) -> Derivatives:
        z, x_scale = ca.SX.sym("z", self.x.numel()), ca.SX.sym("x_scale", self.x.numel())
        f_factor, g_factor = ca.SX.sym("f_factor"), ca.SX.sym("g_factor", self.g.numel())
        f, g = self._values(z * x_scale, self.p)
        parameters = ca.vertcat(self.p, x_scale, g_factor, f_factor)
        return Derivatives(z, parameters, ca.densify(f * f_factor), ca.densify(g * g_factor))

    @cached_property
    def _lagrangian_gradient(self) -> Evaluator:
        prices = ca.SX.sym("prices", self.g.numel())
        slopes = ca.gradient(self.f - ca.dot(prices, self.g), ca.vertcat(self.x, self.p))
        return Evaluator(ca.Function("slopes", [self.x, self.p, prices], [ca.densify(slopes)]))

    def sensitivities(self, point: Point, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The change in the optimum per unit rise of each variable's binding bound, and of each parameter."""
        slopes = self._lagrangian_gradient(point.x, p, point.prices)[0]
        return slopes[: len(point.x)], slopes[len(point.x) :]

    def values(self, x: np.ndarray, p: np.ndarray) -> tuple[float, np.ndarray]:
        f, g = self._derivatives.evaluate.values(x, np.concatenate([p, np.ones(len(x) + self.g.numel() + 1)]))
        return float(f[0]), g

    def solve(self, instance: Instance, persist: bool = True, **options: Any) -> Point:
        """Solve with automatic scaling. With `persist`, a failure is tried again in other ways."""
        point = self._rescaled(instance, options)
        if point.converged or not persist or point.status == "Diverging_Iterates":
            return point
        # Relaxed bounds give an interior where limits leave none.
        relaxed = {**options, "bound_relax_factor": 1e-9, "mu_strategy": "adaptive"}
        second = self._rescaled(instance, relaxed)
        if second.converged:
            return second
        unit = Scales(np.ones_like(point.x), np.ones_like(point.g), 1.0)
        third = self._run(instance, unit, {**options, "nlp_scaling_method": "gradient-based"})
        if third.converged:
            # Unscaled tolerances prove little: only a scaled solve from there counts.
            third = self._rescaled(replace(instance, x0=third.x), options)
        return third if third.converged else point

    def _rescaled(self, instance: Instance, options: dict[str, Any]) -> Point:
        """Scales taken at a poor start can pass a point that is no optimum, so check them at the end."""
        point = self._run(instance, self.scales(instance, _inside(instance)), options)
        for _ in range(5):
            if not point.converged:
                break
            used, found = point.scales, self.scales(instance, point.x)
            drift = np.concatenate([[used.f / found.f], used.g / found.g, found.x / used.x])
            if drift.max() < 1e3:
                break
            again = self._run(replace(instance, x0=point.x), found, options)
            # A flat optimum shrinks its own scale without end; there, the point stays put.
            settled = np.allclose(again.x / found.x, point.x / found.x, rtol=0, atol=1e-6)
            if again.converged or not settled:
                point = again
            if settled:
                break
        else:
            # Each solve went on far beyond the last, as on log(x), whose slope fades but never ends.
            if (self.scales(instance, point.x).x > 1e3 * point.scales.x).any():
                return replace(point, status="Diverging_Iterates")
        return point

    def scales(self, instance: Instance, x: np.ndarray) -> Scales:
        """Sizes of the variables, and how far a step of that size moves each constraint and the objective."""
        reach = np.maximum(abs(instance.lbx), abs(instance.ubx))
        floor = np.where((reach > 0) & (reach < 1), reach, 1.0)
        size = np.where(np.isnan(instance.size), np.maximum(abs(x), floor), instance.size)
        derivatives, count = self._derivatives, self.g.numel()
        at = x / size, np.concatenate([instance.p, size, np.ones(count + 1)])
        free = instance.lbx < instance.ubx
        rows, columns = derivatives.jacobian_entries
        g_size = np.zeros(count)
        np.maximum.at(g_size, rows, _magnitude(derivatives.evaluate.jacobian(*at)[1]))
        f_size = (_magnitude(derivatives.evaluate.gradient(*at)[1]) * free).max(initial=0)
        # The gradient vanishes at an interior optimum; the curvature does not. Given sizes need it only as a floor.
        rows, columns = derivatives.hessian_entries
        curvature = _magnitude(derivatives.evaluate.hessian(*at, 1.0, 0.0)[0]) * free[rows] * free[columns]
        f_size = max(f_size, curvature.max(initial=0) * (1.0 if np.isnan(instance.size).any() else 1e-3))
        return Scales(size, np.where(g_size > 0, g_size, 1.0), (f_size or 1.0) / _OBJECTIVE_SIZE)

    def _run(self, instance: Instance, scales: Scales, options: dict[str, Any]) -> Point:
        name = repr(sorted(options.items()))
        if name not in self._backends:
            settings = self._options | options | dict(self.solver.options)
            self._backends[name] = BACKENDS[self.solver.name](self._derivatives, settings)
        # IPOPT cannot work with a constraint that nothing moves; those are checked below.
        rows, columns = self._derivatives.jacobian_entries
        moved = np.zeros(len(instance.lbg), dtype=bool)
        moved[rows[(instance.lbx < instance.ubx)[columns]]] = True
        if (instance.lbx == instance.ubx).all():
            x, multipliers, status, iterations = instance.lbx, np.zeros(len(moved)), "Solve_Succeeded", 0
        else:
            end = self._backends[name](
                x0=np.clip(instance.x0, instance.lbx, instance.ubx) / scales.x,
                p=np.concatenate([instance.p, scales.x, 1 / scales.g, [self._sign / scales.f]]),
                lbx=instance.lbx / scales.x,
                ubx=instance.ubx / scales.x,
                lbg=np.where(moved, instance.lbg / scales.g, -np.inf),
                ubg=np.where(moved, instance.ubg / scales.g, np.inf),
            )
            x = np.clip(end.x * scales.x, instance.lbx, instance.ubx)
            multipliers, status, iterations = end.multipliers * moved, end.status, end.iterations
        if status == "Invalid_Option":
            raise InputError("IPOPT refused its options. Check their names and values.", "solver.options")
        f, g = self.values(x, instance.p)
        with np.errstate(invalid="ignore"):
            breach = np.maximum(instance.lbg - g, g - instance.ubg) / scales.g
        violation = float(np.nan_to_num(breach, nan=np.inf).max(initial=0.0))
        prices = -self._sign * scales.f * multipliers / scales.g
        return Point(x, f, g, prices, status, iterations, violation, scales)

    def least_violation(self, instance: Instance, soft: np.ndarray) -> np.ndarray | None:
        """How far each `soft` constraint lies above (+) or below (-) its bounds where they are broken least.

        None where even that problem cannot be solved.
        """
        scales = self.scales(instance, _inside(instance))
        count = len(soft)
        over, under, row_size = (ca.SX.sym(name, count) for name in ("over", "under", "size"))
        if "elastic" not in self.__dict__:
            x, p = ca.vertcat(self.x, over, under), ca.vertcat(self.p, row_size)
            g = self.g - row_size * (over - under)
            self.elastic = Problem(x, p, ca.sum1(over + under), g, False, self.solver)
        room = np.tile(np.where(soft, np.inf, 0.0), 2)
        point = self.elastic.solve(
            replace(
                instance,
                x0=np.concatenate([instance.x0, np.zeros(2 * count)]),
                p=np.concatenate([instance.p, scales.g]),
                lbx=np.concatenate([instance.lbx, np.zeros(2 * count)]),
                ubx=np.concatenate([instance.ubx, room]),
                size=np.concatenate([scales.x, np.ones(2 * count)]),
            )
        )
        if not point.converged:
            return None
        above, below = point.x[len(instance.x0) :].reshape(2, count)
        return np.where(abs(above - below) > FEASIBLE, (above - below) * scales.g, 0.0)


def _magnitude(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), abs(values), 0.0)


def _inside(instance: Instance) -> np.ndarray:
    """The start, moved off its bounds as IPOPT will move it."""
    lower, upper = instance.lbx, instance.ubx
    x = np.clip(instance.x0, lower, upper)
    size = np.where(np.isnan(instance.size), np.maximum(abs(x), 1.0), instance.size)
    margin = 0.01 * np.minimum(size, upper - lower)
    return np.asarray(np.clip(x, lower + margin, upper - margin))
