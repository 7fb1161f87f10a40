"""The search for steady states and seasonal cycles, as roots of the optimality conditions."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.optimize import least_squares

from bioecon_opt.dynamic.collocation.conditions import Conditions, RestPoint

_NEAR, _ROOT = 1e-4, 1e-7
_MOST_TURNS, _MOST_STEPS = 4, 30
_Function = Callable[[np.ndarray], np.ndarray]
_Bounds = tuple[np.ndarray, np.ndarray]


class Optimality(Conditions):
    """The conditions, with a search for their roots."""

    def search(self, starts: int) -> list[RestPoint]:
        """The distinct roots inside the ranges, from the initial state and from states spread over them."""
        system = self.system
        x = np.column_stack([system.alive(system.initial), system.sample_states(starts - 1)])
        z = np.stack([shares.steering(0.0, x, x * (not system.continuous)) for shares in self.shares], axis=-1)
        found: list[RestPoint] = []
        for tried in (z, *self._with_one_idle(z)):
            for i in range(starts):
                if point := self.near(np.repeat(x[:, i, None], len(self.shares), axis=1), tried[:, i], found):
                    found.append(point)
            if found and tried is z:
                break
        return sorted(found, key=lambda point: tuple(point.x[:, 0]))

    def _with_one_idle(self, z: np.ndarray) -> Iterator[np.ndarray]:
        """The starts with each control in turn at its least: from inside, the search may not find that bound."""
        least = np.stack([shares.lower for shares in self.shares], axis=-1)
        for j in np.flatnonzero(np.isfinite(least).all(axis=1)) if len(z) > 1 else ():
            yield np.where(np.arange(len(z))[:, None, None] == j, least[:, None], z)

    def near(self, x: np.ndarray, z: np.ndarray, known: Sequence[RestPoint] = ()) -> RestPoint | None:
        """The root that a search from these states and variables finds, unless it is `known`.

        A control that is all but at a bound starts out held there.
        """
        system, y = self.system, np.zeros(self._first_limit + self._limits[-1])
        y[self._x], y[self._z] = x.T, z.T
        for k, shares in enumerate(self.shares):
            hair = 1e-5 * shares.size(0.0, x[:, k, None])
            for bound, outward in ((shares.lower, -1), (shares.upper, 1)):
                y[self._z[k]] = np.where(abs(z[:, k] - bound) <= hair, bound + outward * hair, y[self._z[k]])
        lower, upper = np.full((2, len(y)), [[-np.inf], [np.inf]])
        lower[self._x], upper[self._x] = system.lower, system.upper
        y[self._first_limit :], money = -1e-300, 0.0
        for turn in range(_MOST_TURNS):
            # The payoff's scale is guessed at the start, and taken again where each turn ends.
            scales, money = self._scales(y, 1e-6 * money)
            w, bounds = np.clip(y, lower, upper) / scales, (lower / scales, upper / scales)

            def rows(w: np.ndarray, scales: np.ndarray = scales, money: float = money) -> np.ndarray:
                return self._rows(w, scales, money)[0]

            def slopes(w: np.ndarray, scales: np.ndarray = scales, money: float = money) -> np.ndarray:
                return np.nan_to_num(self._slopes(w, scales, money)[0], posinf=0, neginf=0).reshape(len(w), -1).T

            try:
                with np.errstate(all="ignore"):
                    # The conditions are linear in the prices, and in how hard a control is pushed against its bound.
                    held = np.flatnonzero(self._held(y))
                    linear = held if turn else np.append(self._prices, held)
                    w[linear] += np.linalg.lstsq(slopes(w)[:, linear], -rows(w))[0]
                    fit = least_squares(rows, w, slopes, bounds, ftol=1e-6, xtol=1e-15, gtol=1e-15, max_nfev=60)
                    if not abs(fit.fun).max() < _NEAR * (1 + 1e-6 * abs(fit.x).max()):
                        return None
                    w, error = _polished(fit.x, rows, slopes, bounds)
            except (ValueError, np.linalg.LinAlgError):
                return None
            y = w * scales
            x = y[self._x].T
            extinct = (x < 1e-6 * system.state_size[:, None]).any(axis=1) & system.absorbing & (system.initial > 0)
            if extinct.any():
                return None
            if error <= _ROOT:
                if any(np.allclose(x, other.x, rtol=1e-4, atol=1e-6 * system.state_size[:, None]) for other in known):
                    return None
                if turn:
                    return self._point(w, scales, money, float(abs(rows(w)).max()), error)
        return None


def _polished(w: np.ndarray, rows: _Function, slopes: _Function, bounds: _Bounds) -> tuple[np.ndarray, float]:
    """The best of a few Newton steps, and its distance from a root as a share of each unknown's size.

    A small residual proves little, since each equation's scale is a guess. Newton's step does not depend on it.
    """
    best, least = w, np.inf
    for _ in range(_MOST_STEPS):
        size, residual = np.maximum(abs(w), 1.0), rows(w)
        matrix = slopes(w) * size
        reach = abs(matrix).max(axis=1)
        reach[reach == 0] = 1.0
        matrix, residual = matrix / reach[:, None], residual / reach
        width = np.maximum(abs(matrix).max(axis=0), 1e-300)
        step = np.linalg.lstsq(matrix / width, -residual)[0] / width
        error = float(max(abs(step).max(), abs(residual + matrix @ step).max()))
        if not error < least:
            break
        best, least, w = w, error, np.clip(w + step * size, *bounds)
        if not 1e-14 < error < 0.1:
            break
    return best, least
