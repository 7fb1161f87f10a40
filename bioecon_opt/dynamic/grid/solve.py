"""Values and controls on one grid: by policy iteration, by backward induction, or of a given policy."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from bioecon_opt.dynamic.declaration.policy import Policy
from bioecon_opt.dynamic.grid.bellman import Bellman
from bioecon_opt.dynamic.grid.chain import Chain
from bioecon_opt.dynamic.grid.grid import Grid
from bioecon_opt.dynamic.grid.linear import LinearSolver
from bioecon_opt.dynamic.grid.rivals import Rivals
from bioecon_opt.dynamic.grid.scheme import AT_ONCE, Scheme
from bioecon_opt.errors import InputError, NotConvergedError

_QUICK_STEPS = 2
"""From the solution on another grid, the first steps mostly move each control to the peak beside it."""


@dataclass(frozen=True)
class Timeline:
    """A grid's values and controls at each of the `times`, one time after another. The last hold for ever."""

    times: np.ndarray
    values: np.ndarray
    controls: np.ndarray


@dataclass(frozen=True)
class GridSolution:
    """Arrays run over every node of every phase. `residual` bounds the distance to the grid's exact solution.

    `ruin` and `breach` are the discounted shares of the future with a payoff of minus infinity, and with
    a constraint broken. Where there is ruin, `values` counts a finite floor in its place. `rivals` are other
    controls that were tried as a check. With a `timeline` the solution changes with t, and this is its start.
    """

    grid: Grid
    values: np.ndarray
    controls: np.ndarray
    ruin: np.ndarray
    breach: np.ndarray
    residual: float = 0.0
    iterations: int = 1
    rivals: Rivals | None = None
    timeline: Timeline | None = None


def solution_of(chain: Chain, values: np.ndarray, u: np.ndarray, iterations: int) -> GridSolution:
    broken = np.zeros(len(values), dtype=bool) if chain.breach is None else chain.breach > 1e-6
    shares = chain.share_of_time(chain.ruined), chain.share_of_time(broken)
    return GridSolution(chain.grid, values, u, *shares, float(chain.residual(values).max()), iterations)


def evaluate(scheme: Scheme, policy: Policy) -> GridSolution:
    u = scheme.controls_of(policy)
    chain = scheme.chain(u)
    return solution_of(chain, chain.solve(chain.payoff), u, 1)


def _searches(scheme: Scheme, started: bool, iteration: int, last: bool) -> list[Callable[..., None]]:
    """To be run in turn while the residual is small enough, so that only a global search ends the iteration."""
    if not (isinstance(scheme, Bellman) and scheme.large and (started or iteration > 1)):
        return [scheme.improve]
    thorough = partial(scheme.improve, warm=True)
    quick = started and iteration <= _QUICK_STEPS and not last
    return [partial(thorough, thorough=False), thorough] if quick else [thorough]


def iterate(scheme: Scheme, start: GridSolution | None, tolerance: float, most: int) -> GridSolution:
    """Howard's policy iteration, from the solution on another grid if there is one."""
    before: np.ndarray | None = None
    if start is None:
        u = scheme.first_controls()
    else:
        # The controls carry over, not the values: between nodes those have kinks, which a search would chase.
        u = np.clip(start.grid.reflecting().at(start.controls, scheme.t, scheme.x), scheme.lower, scheme.upper)
        before = start.grid.at(start.values, scheme.t, scheme.x)
    # The next search undoes most of a solve's precision, and the residual judges the last.
    chain, reduction = scheme.chain(u), 1e-3 if isinstance(scheme, Bellman) and scheme.large else 1e-6
    residuals: list[float] = []
    factored: LinearSolver | None = None
    for iteration in range(1, most + 1):
        # Late steps change the chain so little that the last factors still serve.
        found = (
            factored.corrected(chain.solve.matrix, chain.payoff, before) if factored and before is not None else None
        )
        if found is None:
            factored = chain.solve if chain.solve.direct else None
            found = chain.solve(chain.payoff, before, reduction)
        values = found
        allowed = tolerance * (abs(values) + np.median(abs(values)))
        # Where rates are huge, rounding keeps the residual up although the values have stopped moving.
        still = iteration > 1 and before is not None and (abs(values - before) <= allowed / 10).all()
        before = values
        for improve in _searches(scheme, start is not None, iteration, bool(still)):
            del chain  # so that two are never in memory at once
            improve(values, u)
            chain = scheme.chain(u)
            if not (converged := still or (chain.residual(values) <= allowed).all()):
                break
        if converged:
            refuse_runaway(scheme, u)
            _refuse_endless_impulse(scheme, chain, u)
            return solution_of(chain, values, u, iteration)
        # A monotone scheme never comes back to where it was; one with a linear edge can go round for ever.
        residuals.append(chain.residual(values).max())
        if np.isclose(residuals[:-1], residuals[-1], rtol=1e-6, atol=0).sum() > 3:
            break
    refuse_runaway(scheme, u)
    last = {**scheme.system.by_state(scheme.x), "value": values, **scheme.system.by_control(u)}
    raise NotConvergedError(
        f"Policy iteration did not converge in {iteration} steps; the residual is {chain.residual(values).max():.3g}. "
        'Raise max_iterations, or try edges that are "reflecting".',
        last,
    )


def refuse_runaway(scheme: Scheme, u: np.ndarray) -> None:
    for j, nodes in enumerate(scheme.runaway(u)):
        if nodes.any():
            raise InputError(
                f"at {scheme.where(int(nodes.argmax()))} more of it is always better, without limit. Give it a finite "
                "range, or a cost that rises with the control.",
                f"controls.{scheme.system.controls[j]}.range",
            )


def _refuse_endless_impulse(scheme: Scheme, chain: Chain, u: np.ndarray) -> None:
    """An impulse that pays without ever running out would earn in step with the rate that stands for infinity."""
    system = scheme.system
    for j in np.flatnonzero(system.impulsive):
        lasting = chain.share_of_time(abs(u[j]) >= 0.99 * AT_ONCE * system.control_size[j]) > 0.01
        if lasting.any():
            raise InputError(
                f"from {scheme.where(int(lasting.argmax()))} an infinite rate pays for ever. Give it a finite range, "
                "such as the fleet's capacity, or a cost that rises with it.",
                f"controls.{system.controls[j]}.range",
            )


def induct(scheme: Bellman, final: np.ndarray, policy: Policy | None = None) -> GridSolution:
    """Backward from the values `final` at the horizon, with the best controls or those of `policy`."""
    grid = scheme.grid
    u = scheme.first_controls() if policy is None else scheme.controls_of(policy)
    ahead, found = np.column_stack([final, np.zeros((grid.size, 2))]), np.empty((3, grid.phases, grid.size))
    for k in reversed(range(grid.phases)):
        if policy is None:
            scheme.improve_phase(k, scheme.factors[k] * ahead[:, 0], u)
        payoff, matrix, breach = scheme.step(k, u)
        payoff, ruined = scheme.finite_payoff(payoff)
        ahead = np.column_stack([payoff, ruined / grid.phases, (breach > 1e-6) / grid.phases]) + scheme.factors[k] * (
            matrix @ ahead
        )
        found[:, k] = ahead.T
    if policy is None:
        refuse_runaway(scheme, u)
    values, ruin, broken = found.reshape(3, -1)
    return GridSolution(grid, values, u, ruin, broken, 0.0, grid.phases)
