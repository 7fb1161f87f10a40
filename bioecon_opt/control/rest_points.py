"""The search for steady states and seasonal cycles, as roots of the optimality conditions."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.optimize import least_squares

from bioecon_opt.control.conditions import Conditions, RestPoint

_ROOT = 1e-9


class Optimality(Conditions):
    """The conditions, with a search for their roots."""

    def search(self, starts: int) -> list[RestPoint]:
        """The distinct roots inside the ranges, from the initial state and from states spread over them."""
        system = self.system
        x = np.column_stack([system.alive(system.initial), system.sample_states(starts - 1)])
        z = np.stack([shares.steering(0.0, x, x * (not system.continuous)) for shares in self.shares], axis=-1)
        found: list[RestPoint] = []
        for i in range(starts):
            if point := self.near(np.repeat(x[:, i, None], len(self.shares), axis=1), z[:, i], found):
                found.append(point)
        return sorted(found, key=lambda point: tuple(point.x[:, 0]))

    def near(self, x: np.ndarray, z: np.ndarray, known: Any = ()) -> RestPoint | None:
        """The root that a search from these states and variables finds, unless it is `known`."""
        system, y = self.system, np.zeros(self._first_limit + self._limits[-1])
        y[self._x], y[self._z] = x.T, z.T
        lower, upper = np.full((2, len(y)), [[-np.inf], [np.inf]])
        lower[self._x], upper[self._x] = system.lower, system.upper
        y[self._first_limit :], money = -1e-300, 0.0
        for polish in (False, True):
            scales, money = self._scales(y, 1e-3 * money)
            w = np.clip(y, lower, upper) / scales

            def rows(w: np.ndarray, scales: Any = scales, money: Any = money) -> np.ndarray:
                return self._rows(w, scales, money)[0]

            def slopes(w: np.ndarray, scales: Any = scales, money: Any = money) -> np.ndarray:
                return np.nan_to_num(self._slopes(w, scales, money)[0], posinf=0, neginf=0).reshape(len(w), -1).T

            try:
                with np.errstate(all="ignore"):
                    if not polish:  # the conditions are linear in the prices
                        prices = self._prices.ravel()
                        w[prices] = np.linalg.lstsq(slopes(w)[:, prices], -rows(w))[0]
                    bounds = lower / scales, upper / scales
                    fit = least_squares(rows, w, slopes, bounds, ftol=1e-6, xtol=1e-15, gtol=1e-15, max_nfev=60)
            except (ValueError, np.linalg.LinAlgError):
                return None
            y, residual = fit.x * scales, float(abs(fit.fun).max())
            x = y[self._x].T
            extinct = (x < 1e-6 * system.state_size[:, None]).any(axis=1) & system.absorbing & (system.initial > 0)
            if not residual < (_ROOT if polish else 1e-4) or extinct.any():
                return None
            if any(np.allclose(x, other.x, rtol=1e-4, atol=1e-6 * system.state_size[:, None]) for other in known):
                return None
        return self._point(fit.x, scales, money, residual)
