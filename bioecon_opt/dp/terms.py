"""What the HJB scheme needs to know of a model's equations. It is the same on every grid."""

from __future__ import annotations

from functools import lru_cache
from itertools import combinations

import casadi as ca
import numpy as np

from bioecon_opt.dp.scheme import enters, limit_sizes, links
from bioecon_opt.dp.search import groups
from bioecon_opt.model.replay import Replay
from bioecon_opt.model.switches import degree
from bioecon_opt.model.system import Stage, System


class Terms:
    """`pairs` are the states with correlated noise. `quadratics` are the controls that need no search."""

    def __init__(self, system: System) -> None:
        stage, n = system.stages[0], len(system.states)
        noisy = [i for i in range(n) if not stage.volatility[i].is_zero()]
        self.pairs = [(i, j) for i, j in combinations(noisy, 2) if system.correlation[i, j]]
        self.replay = stage.replay([stage.payoff, stage.motion, stage.volatility, *stage.constraints.values()])
        self.limit_sizes = limit_sizes(system, stage)
        sides = [ca.vertcat(stage.motion[i], stage.volatility[i]) for i in range(n)]
        for i, j in self.pairs:
            sides[i], sides[j] = ca.vertcat(sides[i], stage.volatility[j]), ca.vertcat(sides[j], stage.volatility[i])
        self.moved_by = np.array([enters(stage, side) for side in sides])
        self.limited_by = [enters(stage, limit) for limit in stage.constraints.values()]
        self.groups = groups(links(stage, sides), stage.own)
        alone = [group[0] for group in self.groups if len(group) == 1 and not self.pairs]
        self.quadratics = {j: _expansion(stage, j) for j in alone if self._is_quadratic(stage, j)}

    def _is_quadratic(self, stage: Stage, j: int) -> bool:
        """Whether the Hamiltonian is a quadratic in this control, between the points where a difference switches."""
        parts = [(stage.payoff, 2), (stage.motion, 1), (stage.volatility, 0)]
        limited = any(used[j] for used in self.limited_by)
        return not limited and all(degree(part, stage.u[j]) <= most for part, most in parts)


def _expansion(stage: Stage, j: int) -> Replay:
    """Where the control is 0: two derivatives of the payoff; drifts, their slopes, and volatilities."""
    slope = ca.gradient(stage.payoff, stage.u[j])
    parts = [
        slope,
        ca.gradient(slope, stage.u[j]),
        stage.motion,
        ca.jacobian(stage.motion, stage.u[j]),
        stage.volatility,
    ]
    return stage.replay(ca.substitute(parts, [stage.u[j]], [ca.SX(0)]))


terms_of = lru_cache(maxsize=2)(Terms)
