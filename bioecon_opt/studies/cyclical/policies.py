"""Section 3's rules, as policies for the common simulator."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np

from bioecon_opt.core.spec import number, under
from bioecon_opt.dynamic.declaration.policy import Policy
from bioecon_opt.errors import InputError, suggest
from bioecon_opt.studies.cyclical.community import Community
from bioecon_opt.studies.cyclical.fishery import PHASE, CyclicalFishery, community_of
from bioecon_opt.studies.cyclical.orbits import average_optimum, largest_harvest

RULES = ("paper", "largest_harvest", "escapement", "quota", "fraction")
_Wish = Callable[[np.ndarray, np.ndarray], np.ndarray]


def positive(value: object, name: str) -> float:
    with under(name):
        if (given := number(value)) <= 0:
            raise InputError("must be above 0.")
    return given


def observed(
    community: Community, t: float | np.ndarray, states: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The time in the cycle, and the stocks."""
    names = community.names("F")
    if missing := [name for name in names if name not in states]:
        raise InputError(f"This policy needs the state {missing[0]}. Simulate it in the fishery's own model().")
    stocks = np.stack(np.broadcast_arrays(*(states[name] for name in names)), axis=-1).astype(float)
    return np.asarray(t + states.get(PHASE, 0.0), dtype=float), stocks


def taken(
    community: Community, t: np.ndarray, stocks: np.ndarray, wish: np.ndarray, time: float | np.ndarray
) -> np.ndarray:
    """Fishers stop at the open-access stock, whatever they are allowed."""
    paying = community.surplus(t, stocks) + (stocks - community.open_access) / time
    return np.asarray(np.maximum(np.minimum(wish, paying), 0))


def by_control(community: Community, harvests: np.ndarray) -> dict[str, np.ndarray]:
    return {name: harvests[..., i] for i, name in enumerate(community.names("h"))}


def _wish(community: Community, name: str, time: float) -> _Wish:
    if name == "paper":
        # The stages of a Runge-Kutta step ask about the same times twice.
        @lru_cache(maxsize=2)
        def aim(data: bytes, shape: tuple[int, ...]) -> np.ndarray:
            t = np.frombuffer(data).reshape(shape)
            target = community.target(t)
            return np.asarray(target / time + community.target_slope(t, target))

        return lambda t, x: community.surplus(t, x) + x / time - aim(t.round(9).tobytes(), t.shape)
    stocks, harvests = average_optimum(community)
    if name == "escapement":
        return lambda t, x: community.surplus(t, x) + (x - stocks) / time
    if name == "fraction":
        return lambda t, x: x * harvests / np.maximum(stocks, 1e-300)
    quota = harvests if name == "quota" else largest_harvest(community)
    return lambda t, x: quota


def rule(community: Community, name: str, time: float) -> Policy:
    if name not in RULES:
        raise InputError(f"{name!r} is no policy of the paper. {suggest(name, RULES)}")
    wish = _wish(community, name, time)

    def decide(t: float | np.ndarray, states: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        now, stocks = observed(community, t, states)
        return by_control(community, taken(community, now, stocks, wish(now, stocks), time))

    return decide


def policy(fishery: CyclicalFishery, name: str, *, approach_time: float = 0.25) -> Policy:
    """One of section 3's rules, for `fishery.model().simulate`.

    `paper` holds the stock on its target, and closes while it is below. `largest_harvest` takes the largest
    constant harvest. `escapement`, `quota` and `fraction` hold the stock, the harvest, or their ratio at what is
    best for the mean growth rate. Under all of them, fishing stops at the open-access stock.

    A gap to a stock that is aimed at closes at the rate 1 / `approach_time`. Simulate with no longer a step.
    """
    return rule(community_of(fishery), name, positive(approach_time, "approach_time"))
