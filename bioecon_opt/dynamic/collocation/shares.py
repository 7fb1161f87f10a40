"""Controls as variables with constant bounds.

Where a bound moves with the state, the variable is the share of the way between the bounds. An
optimiser then never tries a catch that is larger than the stock, where the equations have no value.
"""

from __future__ import annotations

from functools import lru_cache

import casadi as ca
import numpy as np

from bioecon_opt.dynamic.declaration.replay import Replay, Rows, Values, scalars
from bioecon_opt.dynamic.declaration.system import Stage, System, spread_points


class Shares:
    """One stage, with its shocks at their means, in terms of the variables `z`."""

    def __init__(self, system: System, stage: Stage) -> None:
        self.system, self.stage = system, stage
        self.z = z = ca.SX.sym("z", len(system.controls))
        rows = []
        for j in range(z.numel()):
            low, high = stage.lower[j], stage.upper[j]
            ends = [float(ca.evalf(end)) if end.is_constant() else np.nan for end in (low, high)]
            if not np.isnan(ends).any():
                rows.append((0, 1, *ends))
            elif ends[1] == np.inf:
                rows.append((low, 1, 0, np.inf))
            elif ends[0] == -np.inf:
                rows.append((high, 1, -np.inf, 0))
            else:
                low = low if low.is_zero() else ca.fmin(low, ca.fmax(high, 0))  # as in Stage.bounds
                rows.append((low, ca.fmax(high - low, 0), 0, 1))
        offset, width = (ca.vertcat(ca.SX(0, 1), *(row[i] for row in rows)) for i in (0, 1))
        self.lower, self.upper = (np.array([row[i] for row in rows], dtype=float) for i in (2, 3))
        self.u = offset + width * z
        self._affine = stage.replay([offset, width], controls=False)
        self.payoff, self.motion = self.of(stage.payoff), self.of(stage.motion)
        self.constraints = {name: self.of(limit) for name, limit in stage.constraints.items()}

    def of(self, expression: ca.SX) -> ca.SX:
        return ca.substitute(self.stage.expected(expression), self.stage.u, self.u)

    def replay(self, outputs: list[ca.SX]) -> Replay:
        """A NumPy function of t, each state and each variable."""
        return Replay([self.stage.t, *scalars(self.stage.x), *scalars(self.z)], outputs)

    def controls(self, t: Values, x: Rows, z: np.ndarray) -> np.ndarray:
        offset, width = np.split(self._affine.table(t, *x), 2)
        return np.asarray(offset + width * z)

    def size(self, t: Values, x: Rows) -> np.ndarray:
        """The variables' typical sizes, at states along the last axis of `x`."""
        width = np.split(self._affine.table(t, *x), 2)[1].max(axis=1)
        size = self.system.control_size / np.where(width > 0, width, self.system.control_size)
        return np.asarray(np.minimum(size, np.where(self.upper > self.lower, self.upper - self.lower, np.inf)))

    def steering(self, t: Values, x: np.ndarray, target: np.ndarray) -> np.ndarray:
        """Variables strictly within their bounds that bring the motion roughly to `target`, for each column."""
        system, count = self.system, len(self.lower)
        shares = spread_points(count, 32 * min(count, 4)) ** 2
        t = np.asarray(t, dtype=float)[..., None]
        u = system.sample_controls(self.stage, t, x[..., None], shares[:, None, :])
        # A control need not be a catch: for an escapement, the calm values lie far from 0.
        lower, upper = self.stage.bounds(t, x[..., None])
        with np.errstate(invalid="ignore"):
            across = lower + (upper - lower) * shares[:, None, :] ** 0.5
        u = np.concatenate([u, np.where(np.isfinite(across), across, u)], axis=-1)
        flow = self.stage.flow.table(t, *x[..., None], *u)
        miss = (((flow[1:] - target[..., None]) / system.state_size[:, None, None]) ** 2).sum(axis=0)
        best = np.where(np.isfinite(flow).all(axis=0), miss, np.inf).argmin(axis=1)
        return self.variables(t[..., 0], x, u[:, np.arange(len(best)), best])

    def variables(self, t: Values, x: np.ndarray, u: np.ndarray) -> np.ndarray:
        """The inverse of `controls`, for each column."""
        offset, width = np.split(self._affine.table(t, *x), 2)
        z = (u - offset) / np.where(width > 0, width, 1.0)
        return np.asarray(np.clip(z, self.lower[:, None], self.upper[:, None]))


@lru_cache(maxsize=4)
def shares_of(system: System) -> tuple[Shares, ...]:
    """By stage. One path needs them many times over, for its starts, meshes, checks and tables."""
    return tuple(Shares(system, stage) for stage in system.stages)
