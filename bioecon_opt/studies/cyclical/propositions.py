"""Propositions 1 to 7: the singular path, on which the marginal fish earns the rate of interest."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq, minimize_scalar

from bioecon_opt.errors import InputError
from bioecon_opt.studies.cyclical.community import Community
from bioecon_opt.studies.cyclical.fishery import BySpecies, CyclicalFishery, by_species, community_of, times


def target_stock(fishery: CyclicalFishery, t: ArrayLike = 0.0) -> BySpecies:
    """The stock to hold at the times `t` (Propositions 1, 4 and 7). It is optimal unless a closure is near.

    With c = cost / catchability, it maximises sum_i (price_i - c_i / F_i) growth_i(F, t) - discount_rate V(F),
    where V = sum_i price_i F_i - c_i log F_i. It is 0 where fishing is free and a stock is not worth keeping.
    """
    return by_species(fishery, community_of(fishery).target(times(t)))


def target_harvest(fishery: CyclicalFishery, t: ArrayLike = 0.0) -> BySpecies:
    """The growth at the target less the target's rise. Below 0, the stock cannot follow and the fishery closes."""
    return by_species(fishery, community_of(fishery).harvest(times(t)))


def _peak(function: Callable[[ArrayLike], np.ndarray], start: float, end: float, cycle: float) -> float:
    """Where the function is highest: a scan of every cycle, then the best point refined."""
    grid, step = np.linspace(start, end, 1 + 200 * round((end - start) / cycle), retstep=True)
    best = grid[function(grid).argmax()]
    found = minimize_scalar(lambda s: -function(best + s), bounds=(-step, step), options={"xatol": 1e-9 * cycle})
    return float(best + found.x)


def _least_harvest(community: Community) -> float:
    def shortfall(t: ArrayLike) -> np.ndarray:
        return -community.harvest(t).min(axis=-1)

    period = community.require_period()
    return -float(shortfall(_peak(shortfall, 0, period, min(community.cycle.min(), period))))


def least_amplitude(fishery: CyclicalFishery) -> BySpecies:
    """The least amplitude at which the fishery must close (Proposition 2, extended to costly effort).

    Several species keep the proportions of their amplitudes, or without any, of their growth rates.
    """
    community = community_of(fishery)
    direction = community.amplitude if community.amplitude.any() else abs(community.growth)
    if _least_harvest(community.average) <= 0:
        return by_species(fishery, 0 * direction)
    direction = direction / direction.max() * community.average.pace

    def least(factor: float) -> float:
        # A stock that is fished out yields exactly 0, which counts as closed.
        return _least_harvest(replace(community, amplitude=factor * direction)) or -1.0

    factor = 1e-3
    while least(factor) > 0:
        factor *= 2
    return by_species(fishery, brentq(least, 0, factor, xtol=1e-12) * direction)


def harvest_lag(fishery: CyclicalFishery) -> BySpecies:
    """The time from the peak of the growth rate to the peak of the target harvest (Propositions 3 and 6).

    Each species' highest harvest is timed from the nearest peak of its own growth rate, or if that is constant,
    from the nearest peak of its target stock.
    """
    community = community_of(fishery)
    if not community.amplitude.any():
        raise InputError("without a cycle there is no peak to lag behind. Give one above 0.", "amplitude")
    period, shortest = community.require_period(), community.cycle[community.amplitude > 0].min()

    def lag(i: int) -> float:
        peak = _peak(lambda t: community.harvest(t)[..., i], 0, period, shortest)
        if community.amplitude[i]:
            return float((peak + community.offset[i] + community.cycle[i] / 4) % community.cycle[i]) - (
                community.cycle[i] / 2
            )
        return peak - _peak(lambda t: community.target(t)[..., i], peak - shortest / 2, peak + shortest / 2, shortest)

    return by_species(fishery, np.array([lag(i) for i in range(community.count)]))


def comparative_statics(fishery: CyclicalFishery, t: ArrayLike = 0.0) -> dict[str, BySpecies]:
    """The derivatives of the target stock (Proposition 5), by the name of the parameter.

    With several species the first axis is the stock's, then come the parameter's own, then those of `t`.
    """
    community, at = community_of(fishery), times(t)
    target, n = community.target(at), community.count
    stock = np.maximum(target, 1e-300)
    found: dict[str, BySpecies] = {}
    for name in ("growth", "interaction", "price", "cost", "catchability", "discount_rate"):
        value = np.asarray(getattr(community, name))
        slopes = np.empty((n, *value.shape, *at.shape))
        for index in np.ndindex(value.shape):
            slopes[(slice(None), *index)] = np.moveaxis(
                community.response(target, _push(community, name, index, at, stock)), -1, 0
            )
        found[name] = slopes if isinstance(fishery.growth, tuple) else slopes.reshape(at.shape)[()]
    return found


def _push(community: Community, name: str, index: tuple[int, ...], t: np.ndarray, stock: np.ndarray) -> np.ndarray:
    """The derivative of the target's condition in one parameter, by a complex step: exact to rounding."""
    value: Any = np.array(getattr(community, name), dtype=complex)
    value[index] += 1e-30j
    return np.asarray(replace(community, **{name: value}).condition(t, stock).imag / 1e-30)
