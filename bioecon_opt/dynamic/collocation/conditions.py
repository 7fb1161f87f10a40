"""The optimality conditions of a steady state or seasonal cycle, and the stability of a point that meets them.

With L = payoff + price . motion + multiplier . constraint, a rest point has no change in the states
or their prices, and L stationary in the controls or pushing them against a bound. Each bound and
constraint enters through one variable that is cut off at it (Robinson's normal map), so a root of
equations settles which of them bind.
"""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.linalg import eigvals, null_space, ordqz

from bioecon_opt.dynamic.collocation.shares import shares_of
from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.errors import SolveError
from bioecon_opt.nlp import Evaluator

_ROUNDING = 1e-7


@dataclass(frozen=True)
class RestPoint:
    """Arrays have one column for each season. `eigenvalues` are those of the optimally managed system."""

    x: np.ndarray
    u: np.ndarray
    z: np.ndarray
    prices: np.ndarray
    multipliers: list[dict[str, float]]
    payoff: np.ndarray
    binding: list[str]
    residual: float
    optimality_error: float
    eigenvalues: np.ndarray
    stable: bool
    maximum: bool
    unknowns: np.ndarray
    scales: np.ndarray


class Conditions:
    """The conditions of a model that does not change with t, in scaled unknowns."""

    def __init__(self, system: System) -> None:
        self.system, self.discount = system, system.lasting_discount("a steady state")
        self.shares = shares_of(system)
        n, m, count = len(system.states), len(system.controls), len(system.stages)
        self._limits = np.cumsum([0, *(len(stage.constraints) for stage in system.stages)])
        self._x, self._prices = np.arange(2 * n * count).reshape(2, count, n)
        self._z = 2 * n * count + np.arange(m * count).reshape(count, m)
        self._first_limit = (2 * n + m) * count
        size = self._first_limit + self._limits[-1]
        w, ahead, scales, money = ca.SX.sym("w", size), ca.SX.sym("ahead", size), ca.SX.sym("s", size), ca.SX.sym("p")
        free, later = w * scales, ahead * scales
        rows, lagrangian, steps, self._terms = ca.SX.zeros(size), 0, [], []
        y, weight = ca.SX.sym("y", size), 1.0  # the unknowns after the cut-off
        cut = ca.SX(free)
        for k, shares in enumerate(self.shares):
            ix, ip, iz = (list(index[k]) for index in (self._x, self._prices, self._z))
            il = list(self._first_limit + np.arange(*self._limits[k : k + 2]))
            cut[iz] = ca.fmin(ca.fmax(free[iz], shares.lower), shares.upper)
            parts = [shares.payoff, shares.motion, ca.vertcat(ca.SX(0, 1), *shares.constraints.values()), shares.u]
            payoff, motion, limits, u = ca.Function("stage", [shares.stage.x, shares.z], parts)(y[ix], y[iz])
            following = list(self._x[(k + 1) % count]), list(self._prices[(k + 1) % count])
            x_next, p_next = ((later if k == count - 1 else y)[index] for index in following)
            carried = y[ip] if system.continuous else self.discount[k] * p_next
            gain = payoff + ca.dot(carried, motion) + (ca.dot(y[il], limits) if il else 0)
            own = self.discount[0] * y[ip] - p_next if system.continuous else y[ip]
            rows[ix] = (motion - x_next) / (scales[ix] * system.pace)
            rows[ip] = (own - ca.gradient(gain, y[ix])) * scales[ix] / money
            rows[iz] = ca.gradient(gain, y[iz]) * scales[iz] / money - (free[iz] - y[iz]) / scales[iz]
            if il:
                cut[il] = ca.fmax(free[il], 0)
                rows[il] = limits * scales[il] / money + ca.fmin(w[il], 0)
            lagrangian, weight = lagrangian + weight * gain, weight * self.discount[k]
            steps.append(motion - (0 if k == count - 1 else x_next))
            self._terms.append((payoff, limits, u))
        self._primal = list(np.concatenate([self._x.ravel(), self._z.ravel()]))
        payoffs, limits, controls = (ca.vertcat(*terms) for terms in zip(*self._terms, strict=True))
        hessian, gradient = ca.hessian(ca.sum1(payoffs), y)
        sizes = [gradient, ca.diag(hessian), ca.jacobian(limits, y)]
        self._sizes = ca.Function("sizes", [y], sizes)
        second = [ca.hessian(lagrangian, y[self._primal])[0], ca.jacobian(ca.vertcat(*steps, limits), y[self._primal])]
        values = [y, controls, payoffs, *second, ca.jacobian(controls, y)]
        rows, *values = ca.substitute([rows, *values], [y], [cut])
        self._pencil = ca.Function(
            "pencil", [w, ahead, scales, money], [ca.jacobian(rows, w), -ca.jacobian(rows, ahead)]
        )
        rows, *values = ca.substitute([rows, *values], [ahead], [ca.SX.zeros(size) if system.continuous else w])
        for i in range(n):
            # A state that never moves rests anywhere, so it is held where it starts.
            if all((s.motion[i] - (0 if system.continuous else s.x[i])).is_zero() for s in system.stages):
                rows[i] = w[i] - system.initial[i] / scales[i]
        self._rows = Evaluator(ca.Function("rows", [w, scales, money], [ca.densify(rows)]))
        self._slopes = Evaluator(ca.Function("slopes", [w, scales, money], [ca.densify(ca.jacobian(rows, w))]))
        self._values = ca.Function("values", [w, scales], values)

    def _held(self, y: np.ndarray) -> np.ndarray:
        """Which of the unknowns are controls that are pushed against a bound."""
        held, bounds = np.zeros(len(y), dtype=bool), np.array([(s.lower, s.upper) for s in self.shares])
        held[self._z] = (y[self._z] <= bounds[:, 0]) | (y[self._z] >= bounds[:, 1])
        return held

    def _scales(self, y: np.ndarray, least_money: float) -> tuple[np.ndarray, float]:
        """Of the unknowns, and of the payoff. A control at its bound has no say in that, however steep its penalty."""
        system, scales, moving, y = self.system, np.ones(len(y)), ~self._held(y), y.copy()
        scales[self._x] = np.maximum(abs(y[self._x]), system.state_size * np.where(system.lower < 0, 1, 1e-3))
        for k, shares in enumerate(self.shares):
            y[self._z[k]] = np.clip(y[self._z[k]], shares.lower, shares.upper)
            scales[self._z[k]] = np.maximum(shares.size(0.0, y[self._x[k], None]) / 10, abs(y[self._z[k]]))
        slope, bend, limits = (np.nan_to_num(abs(np.array(v)), posinf=0) for v in self._sizes(y))
        worth = np.maximum(slope.ravel() * scales, bend.ravel() * scales**2)
        money = max(worth[moving].max() or worth.max(), least_money) or 1.0
        reach = (limits.reshape(-1, len(y)) * scales).max(axis=1)
        scales[self._first_limit :] = money / np.where(reach > 0, reach, 1.0)
        scales[self._prices] = money / (scales[self._x] * system.pace)
        return scales, float(money)

    def _point(self, w: np.ndarray, scales: np.ndarray, money: float, residual: float, error: float) -> RestPoint:
        system, count = self.system, len(self.shares)
        y, u, payoff, hessian, jacobian, _ = (np.array(v) for v in self._values(w, scales))
        y = y.ravel()
        held = self._held(y)[self._z]
        multipliers = [
            dict(zip(stage.constraints, y[self._first_limit + self._limits[k] :].tolist(), strict=False))
            for k, stage in enumerate(system.stages)
        ]
        binding = [system.controls[j] for k, stage in enumerate(system.stages) for j in stage.own if held[k, j]]
        binding += [name for prices in multipliers for name, price in prices.items() if price > 0]
        size = scales[self._primal]
        moving = np.concatenate([np.ones(self._x.size, dtype=bool), ~held.ravel()])
        active = np.concatenate([np.ones(self._x.size, dtype=bool), y[self._first_limit :] > 0])
        eigenvalues, stable = self._stability(*self._linearised(w, scales, money))
        return RestPoint(
            x=y[self._x].T,
            u=u.reshape(count, -1).T,
            z=y[self._z].T,
            prices=y[self._prices].T,
            multipliers=multipliers,
            payoff=payoff.ravel(),
            binding=binding,
            residual=residual,
            optimality_error=error,
            eigenvalues=eigenvalues,
            stable=stable,
            maximum=self._is_maximum(hessian * np.outer(size, size) / money, jacobian[active] * size, size, moving),
            unknowns=w,
            scales=np.append(scales, money),
        )

    def _linearised(self, w: np.ndarray, scales: np.ndarray, money: float) -> list[np.ndarray]:
        """Matrices B and A of A dw' = B dw, where dw' is the rate of change, or the value a cycle later."""
        matrices = self._pencil(w, w * (not self.system.continuous), scales, money)
        return [np.nan_to_num(np.array(matrix), posinf=0, neginf=0) for matrix in matrices]

    def _stability(self, now: np.ndarray, ahead: np.ndarray) -> tuple[np.ndarray, bool]:
        """Roots come in pairs, and the optimum follows the slower-growing one of each."""
        with np.errstate(all="ignore"):  # a root that is all but infinite overflows
            roots, n = eigvals(now, ahead), len(self.system.states)
        roots = roots[~np.isnan(roots)]
        if not self.system.continuous:
            roots = roots[np.argsort(abs(roots))][:n]
            return roots, bool(len(roots) == n and (abs(roots) < 1 + _ROUNDING).all())
        # A singular control reaches its target at once, which leaves a pair of roots infinite.
        roots = roots[abs(roots) < 1e4 * self.system.pace]
        roots = roots[np.argsort(roots.real)][: len(roots) // 2]
        return roots, bool((roots.real < _ROUNDING * self.system.pace).all())

    def _is_maximum(self, hessian: np.ndarray, jacobian: np.ndarray, size: np.ndarray, moving: np.ndarray) -> bool:
        """Whether no small oscillation, of any frequency, gains: a gain means that cycles or pulses pay."""
        system, n = self.system, len(self.system.states)
        if not (np.isfinite(hessian[np.ix_(moving, moving)]).all() and np.isfinite(jacobian[:, moving]).all()):
            return True
        if system.continuous:
            shifts = self.discount[0] / 2 + 1j * system.pace * np.concatenate([[0], np.geomspace(0.01, 100, 24)])
        else:
            shifts = np.exp(1j * np.linspace(0, np.pi, 25)) / np.sqrt(self.discount.prod())
        for shift in shifts:
            matrix = jacobian.astype(complex)
            matrix[self._x[-1], np.arange(n)] -= shift * size[:n]
            matrix = matrix[:, moving]
            basis = null_space(matrix / np.maximum(abs(matrix).max(axis=1, keepdims=True), 1e-300))
            if np.linalg.eigvalsh(basis.conj().T @ hessian[np.ix_(moving, moving)] @ basis).max(initial=0) > _ROUNDING:
                return False
        return True

    def slopes(self, point: RestPoint) -> tuple[np.ndarray, np.ndarray]:
        """Along the stable solution, the change in each control, and in each next state or drift, by state."""
        n, scales = len(self.system.states), point.scales[:-1]
        now, ahead = self._linearised(point.unknowns, scales, point.scales[-1])
        radius = max(1 + _ROUNDING, (1 + (self.discount[0] or 1.0) ** -0.5) / 2)

        def is_stable(alpha: np.ndarray, beta: np.ndarray) -> np.ndarray:
            if not self.system.continuous:
                return np.asarray(abs(alpha) < radius * abs(beta))
            # Roots pair off around half the discount rate. The conditions on the controls add infinite ones.
            finite, middle = (
                abs(alpha) < 1e8 * self.system.pace * abs(beta),
                self.discount[0] / 4 + _ROUNDING * self.system.pace,
            )
            return np.asarray(finite & ((alpha * beta).real < middle * abs(beta) ** 2))

        b, a, alpha, beta, _, vectors = ordqz(now, ahead, sort=is_stable)
        stable = int(is_stable(alpha, beta).sum())
        if stable < n and self.system.continuous and len(point.eigenvalues) < n:
            raise SolveError(
                "There is no linear rule: the payoff is linear in a control, so the best policy jumps between its "
                "bounds at the steady state. Use feedback."
            )
        if stable != n or np.linalg.cond(vectors[:n, :n]) > 1e10:
            raise SolveError(
                f"There is no single stable linear rule: {stable} stable root(s) for {n} state(s). A unique rule "
                "needs one stable root for each state. Use feedback."
            )
        inverse = np.linalg.inv(vectors[:n, :n] * scales[:n, None])
        by_state = (vectors[:, :n] * scales[:, None]) @ inverse
        controls = np.array(self._values(point.unknowns, scales)[-1]) @ by_state
        return controls, (vectors[:n, :n] * scales[:n, None]) @ np.linalg.solve(a[:n, :n], b[:n, :n]) @ inverse
