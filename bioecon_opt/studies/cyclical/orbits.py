"""Periodic orbits: the stock without fishing, and under the largest constant harvest."""

from __future__ import annotations

import math

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicHermiteSpline

from bioecon_opt.dynamic.declaration.model import system_of
from bioecon_opt.dynamic.declaration.policy import Policy
from bioecon_opt.dynamic.models import ContinuousModel
from bioecon_opt.dynamic.simulator.simulator import Outcome, Simulator, Trial
from bioecon_opt.errors import InputError, NotConvergedError
from bioecon_opt.studies.cyclical.community import Community
from bioecon_opt.studies.cyclical.fishery import (
    BySpecies,
    CyclicalFishery,
    by_species,
    community_of,
    declaration,
    times,
)

# The simulator keeps the stocks at every step of a run only up to this many.
_MOST_STEPS = 1000


def period_mesh(community: Community, step: float) -> np.ndarray:
    period = community.require_period()
    return np.linspace(0, period, math.ceil(period / step - 1e-9) + 1)


def simulated(model: ContinuousModel, rule: Policy, stocks: np.ndarray, phases: ArrayLike, mesh: np.ndarray) -> Outcome:
    """Without noise, and without the search for switches that `simulate` makes within each step.

    The rules are steep but continuous, and for those plain Runge-Kutta steps are the more accurate.
    """
    initial, nothing = np.vstack([stocks.T, phases]), ca.SX(0)
    trial = Trial(mesh, initial, 0, nothing, nothing, nothing, np.zeros(len(initial)), noise=False, abrupt=False)
    return Simulator(system_of(model), trial).run(rule)


def repeats(before: np.ndarray, after: np.ndarray) -> bool:
    return bool(abs(after - before).max() <= 1e-7 * abs(before).max())


def unfished_path(community: Community, first: np.ndarray, mesh: np.ndarray) -> CubicHermiteSpline:
    model = ContinuousModel(**declaration(community, first + 1e-9, phases=True))
    idle, stocks = dict.fromkeys(community.names("h"), 0.0), first[None]
    for k in range(0, len(mesh) - 1, _MOST_STEPS):
        outcome = simulated(model, lambda t, states: idle, stocks[-1:], [0.0], mesh[k : k + _MOST_STEPS + 1])
        stocks = np.vstack([stocks[:-1], np.array(outcome.rows)[:, : community.count], outcome.final[:-1].T])
    return CubicHermiteSpline(mesh, stocks, community.surplus(mesh, stocks))


def unfished_rest(community: Community) -> np.ndarray:
    """The equilibrium of all the species at their mean growth rates."""
    return np.asarray(-np.linalg.solve(community.interaction, community.growth))


def unfished(community: Community, t: np.ndarray) -> np.ndarray:
    period, rest = community.require_period(), unfished_rest(community)
    first = rest if (rest > 0).all() else np.maximum(2 * community.average.target(0.0), 1e-3 * abs(rest).max())
    stocks = first
    # Long steps come near the orbit cheaply, and short ones finish.
    for step in (0.8 / community.pace, 0.125 / community.pace):
        for _ in range(20 + math.ceil(2000 / (period * community.pace))):
            path = unfished_path(community, stocks, period_mesh(community, step))
            before, stocks = stocks, path(period)
            # Stocks that are dying out never quite repeat.
            if repeats(before, stocks) or stocks.max() <= 1e-12 * first.max():
                break
        else:
            raise NotConvergedError("Without fishing the stocks settle on no orbit with the period of their growth.")
    return np.asarray(path(t % period))


def unfished_stock(fishery: CyclicalFishery, t: ArrayLike = 0.0) -> BySpecies:
    """The periodic orbit on which the stock settles without fishing, at the times `t`."""
    return by_species(fishery, unfished(community_of(fishery), times(t)))


def average_optimum(community: Community) -> tuple[np.ndarray, np.ndarray]:
    """The stocks and harvests that would be best if growth stayed at its mean."""
    return community.average.target(0.0), np.maximum(community.average.harvest(0.0), 0)


def largest_harvest(community: Community) -> np.ndarray:
    stocks, mix = average_optimum(community)
    if not mix.any():
        raise InputError("At the mean growth rates no stock is worth a lasting harvest.")
    period, names = community.require_period(), community.names("F")
    # A pulse lets the optimiser choose where the stocks and the factor start, below these ceilings. What it
    # gains on the stocks the terminal value gives back, and the `change` states close the orbit.
    targets = community.target(np.linspace(0, period, 201))
    keys = declaration(community, 2 * targets.max(axis=0) + 1e-6 * stocks.max())
    states = keys["states"]
    for name, least in zip(names, targets.min(axis=0), strict=True):
        states[name]["range"] = [0.01 * least, np.inf]  # no stock and no harvest is an orbit too
        states[f"change_{name}"] = {"range": [-np.inf, np.inf], "initial": 0, "drift": states[name]["drift"]}
    ceiling = (2 * community.pace * stocks[mix > 0] / mix[mix > 0]).min()
    states["factor"] = {"range": [0, np.inf], "initial": ceiling, "drift": 0}
    keys["definitions"] |= {h: f"factor * {share:.17g}" for h, share in zip(community.names("h"), mix, strict=True)}
    keys.update(discount_rate=0, payoff=0, controls={"nothing": [0, 0]})
    total = f"({' + '.join(names)}) / {stocks.sum():.17g}"
    path = ContinuousModel(**keys).optimal_path(
        horizon=period,
        intervals=max(math.ceil(2 * period * community.pace), 24),
        starts=1,
        initial_pulse=f"{total} - factor",
        terminal_value=total,
        terminal_condition=[f"change_{name} == 0" for name in names],
    )
    return np.asarray(path.summary["optimal_path"]["final_states"]["factor"] * mix)


def largest_constant_harvest(fishery: CyclicalFishery) -> BySpecies:
    """The largest constant harvest that leaves the stock a periodic orbit.

    Several species are taken in the proportions that are best at their mean growth rates.
    """
    return by_species(fishery, largest_harvest(community_of(fishery)))
