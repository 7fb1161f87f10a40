"""What the HJB scheme needs to know of a model's equations. It is the same on every grid."""

from __future__ import annotations

from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import casadi as ca
import numpy as np

from bioecon_opt.dynamic.declaration.replay import Replay
from bioecon_opt.dynamic.declaration.switches import JUMPS, KINKS, degree, switches_in
from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.dynamic.grid.scheme import enters, limit_sizes, links
from bioecon_opt.dynamic.grid.search import groups


class Power(NamedTuple):
    """A control u with a marginal payoff of a + b u^k, which moves the states in proportion.

    That covers quadratic, power and logarithmic payoffs. `expansion` gives k, a and b at each state; then the
    drifts where u is 0, their slopes in u, and the volatilities.
    """

    exponent: float
    expansion: Replay


class Terms:
    """`pairs` are the states with correlated noise. `powers` are the controls that need no search."""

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
        exponents = {j: self._exponent(system, j) for j in alone}
        self.powers = {j: Power(k, _expansion(system, j, k)) for j, k in exponents.items() if k is not None}

    def _exponent(self, system: System, j: int) -> float | None:
        """The k of a `Power`, if this control is one."""
        stage = system.stages[0]
        u, payoff = stage.u[j], stage.payoff
        if any(used[j] for used in self.limited_by) or degree(stage.motion, u) > 1 or degree(stage.volatility, u) > 0:
            return None
        if degree(payoff, u) <= 2:
            return 1.0
        if switches_in([payoff], u, (*JUMPS, *KINKS)):
            return None
        # A smooth function that is the same at many scattered points is constant.
        draws = np.random.default_rng(0).normal(size=(1 + len(system.states) + len(system.controls), 64))
        sizes = np.concatenate([[1 / system.pace], system.state_size, system.control_size])
        found = stage.replay([_local_exponent(payoff, u)]).table(*(sizes[:, None] * np.exp(2 * draws)))[0]
        return float(np.median(found)) if np.ptp(found) < 1e-9 and abs(found[0]) > 1e-3 else None


def _local_exponent(payoff: ca.SX, u: ca.SX) -> ca.SX:
    second = ca.hessian(payoff, u)[0]
    return 1 + u * ca.gradient(second, u) / second


def _expansion(system: System, j: int, exponent: float) -> Replay:
    stage = system.stages[0]
    u, at = stage.u[j], 0.0 if exponent == 1 else float(system.control_size[j])
    slope = ca.gradient(stage.payoff, u)
    b = ca.gradient(slope, u) / (exponent * at ** (exponent - 1))
    marginal = ca.substitute([_local_exponent(stage.payoff, u), slope - b * at**exponent, b], [u], [ca.SX(at)])
    moves = ca.substitute([stage.motion, ca.jacobian(stage.motion, u), stage.volatility], [u], [ca.SX(0)])
    return stage.replay([*marginal, *moves])


terms_of = lru_cache(maxsize=2)(Terms)
