"""What nature does in one draw: the environment, weights and the strength of recruitment."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bioecon_opt.age_structured.declaration.fishery import Arrays
from bioecon_opt.errors import InputError

MAX_DRAWS = 1_000_000


@dataclass(frozen=True)
class Conditions:
    """Arrays by draw and year, and the weights by age too.

    `shocks` holds the standard normal innovations of the environment (0) and of recruitment (1).
    """

    shocks: np.ndarray
    index: np.ndarray
    recruit_factor: np.ndarray
    stock_weight: np.ndarray
    landing_weight: np.ndarray
    discard_weight: np.ndarray


def is_random(arrays: Arrays) -> bool:
    r = arrays.recruitment
    return bool(
        r.sd or r.cv or r.log_sd or (arrays.environment.sd and (r.environment_effect or arrays.stock.environment_gain))
    )


def normals(seed: int, draws: Iterable[int], stream: int, years: int) -> np.ndarray:
    """Standard normal numbers by draw and year. They depend on the seed, the draw and the stream alone."""
    return np.array([np.random.default_rng([seed, draw, stream]).standard_normal(years) for draw in draws])


def drawn(arrays: Arrays, seed: int, draws: Iterable[int]) -> Conditions:
    numbers = list(draws)
    shocks = np.array([normals(seed, numbers, stream, len(arrays.years)) for stream in (0, 1)])
    return _conditions(arrays, shocks, len(arrays.years))


def without_noise(arrays: Arrays) -> Conditions:
    return _conditions(arrays, np.zeros((2, 1, len(arrays.years))), None)


def forecast(arrays: Arrays, truth: Conditions, t: int) -> Conditions:
    """The truth up to and including year `t`, and what is expected from there on."""
    known = np.arange(len(arrays.years)) <= t
    return _conditions(arrays, truth.shocks * known, t)


def _autoregressive(shocks: np.ndarray, correlation: float) -> np.ndarray:
    """Unit variance from the first year on."""
    series = shocks.copy()
    for t in range(1, shocks.shape[1] if correlation else 0):
        series[:, t] = correlation * series[:, t - 1] + np.sqrt(1 - correlation**2) * shocks[:, t]
    return series


def lognormal(shocks: np.ndarray, sd: float, correlation: float, known: int, centred: bool) -> np.ndarray:
    """Lognormal noise; beyond year `known`, its conditional mean."""
    unknown = 1 - correlation ** (2 * np.maximum(np.arange(shocks.shape[1]) - known, 0))
    return np.exp(sd * _autoregressive(shocks, correlation) + sd**2 / 2 * (unknown - centred))


def _walk(shocks: np.ndarray, sd: float, band: float, bound: float) -> np.ndarray:
    """Nicolau's bounded random walk, in percent. Its pull is capped, or it would overshoot to the far bound."""
    y, free, most = np.zeros_like(shocks), 100 * band, 100 * bound
    for t in range(1, shocks.shape[1]):
        now = y[:, t - 1]
        pull = np.exp(-3 * (free + now)) - np.exp(-3 * (free - now))
        cap = np.maximum(abs(now) - free, 1)
        y[:, t] = np.minimum(
            np.maximum(now + np.maximum(np.minimum(pull, cap), -cap) + 100 * sd * shocks[:, t], -most), most
        )
    return 1 + y / 100


def _conditions(arrays: Arrays, shocks: np.ndarray, known: int | None) -> Conditions:
    environment, recruitment = arrays.environment, arrays.recruitment
    index = arrays.index * np.ones_like(shocks[0])
    factor = np.ones_like(shocks[1])
    if known is not None:
        if environment.sd and environment.noise == "bounded_walk":
            index *= _walk(shocks[0], environment.sd, environment.band, environment.bound)
        elif environment.sd:
            index *= lognormal(shocks[0], environment.sd, environment.autocorrelation, known, True)
        correlation = recruitment.autocorrelation or 0.0
        if recruitment.log_sd:
            centred = recruitment.bias_correction is not False
            factor = lognormal(shocks[1], recruitment.log_sd, correlation, known, centred)
        elif recruitment.sd or recruitment.cv:
            mean = arrays.expected_recruits
            cv = recruitment.cv or recruitment.sd / np.where(mean, mean, np.inf)  # type: ignore[arg-type]
            factor = np.maximum(1 + cv * _autoregressive(shocks[1], correlation), 0)
    if recruitment.environment_effect:
        if recruitment.environment_effect < 0 and not index.all():
            raise InputError("an index of 0 cannot have a negative effect.", "environment.index")
        spawned = np.maximum(np.arange(len(arrays.years)) - arrays.lag, 0)
        factor = factor * index[:, spawned] ** recruitment.environment_effect
    return Conditions(shocks, index, factor, *_weights(arrays, index))


def _weights(arrays: Arrays, index: np.ndarray) -> list[np.ndarray]:
    shape = (len(index), *arrays.stock_weight.shape)
    given = [np.broadcast_to(w, shape) for w in (arrays.stock_weight, arrays.landing_weight, arrays.discard_weight)]
    if arrays.weight_gain is None:
        return given
    grown, extra = given[0].copy(), arrays.stock.environment_gain * (index - 1)
    for a in range(1, len(arrays.ages)):
        grown[:, 1:, a] = np.maximum(grown[:, :-1, a - 1] + arrays.weight_gain[a - 1] + extra[:, :-1], 0)
    # Landed and discarded fish keep their first-year difference from the stock's weight.
    return [grown, *(np.maximum(grown + (weight - given[0]), 0) for weight in given[1:])]
