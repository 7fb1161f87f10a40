"""Values and controls on a grid under a discount rate that changes with t on its way to a limit.

The solution for the limit holds once the rate has settled. From then it is carried back to t = 0.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.special import exprel

from bioecon_opt.dynamic.declaration.policy import Policy
from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.dynamic.grid.bellman import Bellman
from bioecon_opt.dynamic.grid.chain import TIME_STEPS, Chain, is_direct
from bioecon_opt.dynamic.grid.linear import LinearSolver
from bioecon_opt.dynamic.grid.scheme import Scheme
from bioecon_opt.dynamic.grid.solve import GridSolution, Timeline, refuse_runaway, solution_of
from bioecon_opt.errors import NotConvergedError

PolicyAt = Callable[[float], Policy]
"""From a time to the policy that holds then."""
_Level = tuple[np.ndarray, np.ndarray]
"""The values and the controls at one time."""

_TOLERANCE = 1e-5
_MOST_ITERATIONS = 300
_PARTS = 32


def carried_back(scheme: Scheme, limit: GridSolution, policy: PolicyAt | None = None) -> GridSolution:
    """The solution at t = 0 with its timeline, for the best controls or those of `policy`."""
    system, end = scheme.system, scheme.system.discounting.settled
    if not end:
        return limit
    if isinstance(scheme, Bellman):
        times = np.arange(0, end + 1, scheme.grid.phases)
        earlier = _by_cycles(scheme, times, limit, policy)
    else:
        # The steps are short at first, where the rate changes most and the payoff weighs most.
        early = min(end, system.discounting.time_until(0.8))
        times = early * np.expm1(np.linspace(0, np.log1p(end / early), scheme.grid.steps + 1))
        earlier = _by_steps(scheme, times, limit, policy)
    values, controls = zip(*[(limit.values, limit.controls), *earlier][::-1], strict=True)
    if policy is None:
        refuse_runaway(scheme, controls[0])
    first = solution_of(scheme.chain(controls[0]), values[0], controls[0], limit.iterations)
    return replace(
        first,
        ruin=np.maximum(first.ruin, limit.ruin),
        breach=np.maximum(first.breach, limit.breach),
        residual=limit.residual,
        rivals=limit.rivals,
        timeline=Timeline(times, np.concatenate(values), np.hstack(controls)),
    )


def _by_cycles(scheme: Bellman, times: np.ndarray, limit: GridSolution, policy: PolicyAt | None) -> Iterator[_Level]:
    grid, u = scheme.grid, limit.controls
    factors = np.exp(np.diff(scheme.system.log_discount(np.arange(times[-1] + 1))))
    later = limit.values[: grid.size]
    for start in times[-2::-1]:
        u = u.copy() if policy is None else scheme.controls_of(policy(start))
        values = np.empty((grid.phases, grid.size))
        for k in reversed(range(grid.phases)):
            ahead = factors[int(start) + k] * later
            if policy is None:
                scheme.improve_phase(k, ahead, u, warm=scheme.large)
            payoff, matrix, _ = scheme.step(k, u)
            values[k] = later = scheme.finite_payoff(payoff)[0] + matrix @ ahead
        yield values.ravel(), u


def _annuities(system: System, times: np.ndarray) -> np.ndarray:
    """At each time, what a payoff of 1 for ever is worth then."""
    found = [1 / system.discounting.last_rate]
    for end, start in pairwise(times[::-1]):
        logs = system.log_discount(np.linspace(start, end, _PARTS + 1))
        within = np.exp(logs[:-1]) @ exprel(np.diff(logs)) * (end - start) / _PARTS
        found.append(within + np.exp(logs[-1]) * found[-1])
    return np.array(found[::-1])


def _by_steps(scheme: Scheme, times: np.ndarray, limit: GridSolution, policy: PolicyAt | None) -> Iterator[_Level]:
    """Implicit steps of second order (BDF2) in W = V / B, where B is the annuity.

    The HJB equation is then W = payoff + A V + B dW/dt, with the chain's generator A. W changes far less than V does,
    and not at all under a constant payoff.
    """
    annuities, lengths = _annuities(scheme.system, times), np.diff(times)
    u, following = limit.controls, np.append(lengths[1:], lengths[-1])
    near = far = limit.values / annuities[-1]
    for k in reversed(range(len(lengths))):
        h, g, annuity = lengths[k], following[k], annuities[k]
        rate = 1 / annuity + (2 * h + g) / (h * (h + g))
        carried = annuity * ((h + g) / (h * g) * near - h / (g * (h + g)) * far)
        u = u.copy() if policy is None else scheme.controls_of(policy(times[k]))
        chain, values = scheme.chain(u), annuity * near
        for _ in range(_MOST_ITERATIONS):
            matrix = rate * sparse.eye_array(len(values), format="csr") - chain.matrix
            solve = LinearSolver(matrix, is_direct(scheme.system, scheme.grid))
            before, values = values, solve(chain.payoff + carried, values, 1e-6)
            if policy is not None:
                break
            scheme.improve(values, u)
            chain, allowed = scheme.chain(u), _TOLERANCE * (abs(values) + np.median(abs(values)))
            residual = abs(chain.payoff + carried + chain.matrix @ values - rate * values) * annuity
            # Where rates are huge, rounding keeps the residual up although the values have stopped moving.
            if (residual <= allowed).all() or (abs(values - before) <= allowed / 1000).all():
                break
        else:
            raise NotConvergedError(f"Policy iteration did not converge at t = {times[k]:.4g}. Raise time_points.")
        near, far = values / annuity, near
        yield values, u


@dataclass(frozen=True)
class ChangingChain(Chain):
    """The chain at t = 0 of a policy that changes `until` some time. `at` gives the chain of any time."""

    at: Callable[[float], Chain]
    until: float

    def probability(
        self, inside: np.ndarray, horizon: float, ever: bool, steps: int = TIME_STEPS, later: np.ndarray | None = None
    ) -> np.ndarray:
        """A stretch of time after another, each under the policy at its middle."""
        changing = min(horizon, self.until)
        if self.system.continuous:
            starts = np.linspace(0, changing, steps // 4, endpoint=False)
        else:
            starts = np.arange(0, changing, self.grid.phases)
        chance = inside if later is None else later
        for end, start in pairwise(np.union1d(starts, [changing, horizon])[::-1]):
            within = steps if self.grid.period or end > changing else steps // 8
            chance = self.at((start + end) / 2).probability(inside, end - start, ever, within, chance)
        return chance
