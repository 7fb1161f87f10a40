"""What nature does in each draw: the environment, the weights and the strength of recruitment."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bioecon_opt.age_structured.model.axes import side_by_side
from bioecon_opt.age_structured.model.rates import Inputs
from bioecon_opt.age_structured.model.structure import Noise, Population, Structure
from bioecon_opt.errors import InputError

MAX_DRAWS = 1_000_000
DRAWN = ("stock_weight", "landing_weight", "recruit_factor")
"""The inputs that are parameters of the Pyomo model."""
_STREAMS_A_STOCK = 10


@dataclass(frozen=True)
class Conditions:
    """Some draws of a fishery: its `structure`, whose numbers may differ by draw, and each stock's `inputs`.

    `shocks` are the standard normal innovations by stock, by source (environment, recruitment), by draw and by year.
    The conditions without noise have none.
    """

    structure: Structure
    inputs: tuple[Inputs, ...]
    shocks: np.ndarray | None

    @property
    def draws(self) -> int:
        return 1 if self.shocks is None else self.shocks.shape[2]

    def in_year(self, t: int) -> list[Inputs]:
        return [Inputs(*(values[:, t : t + 1] for values in vars(stock).values())) for stock in self.inputs]

    def of_all_stocks(self, name: str) -> np.ndarray:
        """One of the inputs, with the stocks side by side."""
        return side_by_side([getattr(stock, name) for stock in self.inputs])


def normals(seed: int, draws: Iterable[int], stream: int, years: int) -> np.ndarray:
    """Standard normal numbers by draw and year. They depend on the seed, the draw and the stream alone."""
    return np.array([np.random.default_rng([seed, draw, stream]).standard_normal(years) for draw in draws])


def drawn(structure: Structure, seed: int, draws: Iterable[int]) -> Conditions:
    numbers, years = list(draws), len(structure.years)
    shocks = [
        [normals(seed, numbers, _STREAMS_A_STOCK * s + source, years) for source in (0, 1)]
        for s in range(len(structure.stocks))
    ]
    return under_shocks(structure, np.array(shocks))


def without_noise(structure: Structure) -> Conditions:
    return under_shocks(structure, None)


def forecast(structure: Structure, truth: Conditions, t: int) -> Conditions:
    """The true shocks up to and including year `t`, and what is expected from there on."""
    assert truth.shocks is not None
    return under_shocks(structure, truth.shocks * (np.arange(len(structure.years)) <= t), t)


def under_shocks(structure: Structure, shocks: np.ndarray | None, known: int | None = None) -> Conditions:
    """Beyond the year at the place `known`, the noise is at its expected value."""
    inputs, years = [], len(structure.years)
    for s, stock in enumerate(structure.stocks):
        nature, index, factor = stock.nature, stock.nature.index, np.ones((1, years, 1))
        if shocks is not None and nature.environment_noise:
            index = index * noise_factor(nature.environment_noise, shocks[s, 0], known)
        if shocks is not None and nature.recruitment_noise:
            factor = noise_factor(nature.recruitment_noise, shocks[s, 1], known)
        if nature.environment_effect is not None:
            if (nature.environment_effect < 0).any() and not index.all():
                raise InputError(
                    "an index of 0 cannot have a negative effect: with recruitment.environment_effect below 0, "
                    "recruits would be infinite. Keep the index above 0.",
                    "environment.index",
                )
            factor = factor * index[:, np.maximum(np.arange(years) - stock.lag, 0)] ** nature.environment_effect
        in_the_sea, landed, discarded = _weights(stock, index)
        inputs.append(Inputs(in_the_sea, landed, discarded, factor))
    return Conditions(structure, tuple(inputs), shocks)


def has_noise(stock: Population) -> bool:
    nature = stock.nature
    environment_acts = nature.environment_effect is not None or nature.environment_gain.any()
    return bool(nature.recruitment_noise or (nature.environment_noise and environment_acts))


def noise_factor(noise: Noise, shocks: np.ndarray, known: int | None = None) -> np.ndarray:
    """By draw and year, from the `shocks` of those. Beyond the year at the place `known`, it is the expected factor."""
    if noise.law == "walk":
        return _walk(noise, shocks[..., None])
    series = _autoregressive(noise, shocks[..., None])
    if noise.law == "normal":
        return np.asarray(np.maximum(1 + noise.sd * series, 0))
    ahead = np.maximum(np.arange(shocks.shape[1]) - (shocks.shape[1] if known is None else known), 0)[:, None]
    unknown_variance = 1 - (0.0 if noise.autocorrelation is None else noise.autocorrelation) ** (2 * ahead)
    return np.asarray(np.exp(noise.sd * series + noise.sd**2 / 2 * (unknown_variance - noise.centred)))


def _autoregressive(noise: Noise, shocks: np.ndarray) -> np.ndarray:
    """A series of unit variance, which goes on from the last residual on record."""
    if noise.autocorrelation is None:
        return shocks
    series, correlation = shocks.copy(), noise.autocorrelation[:, 0]
    if noise.last_seen is not None:
        ratio, sd = (noise.last_seen / noise.last_expected)[:, 0], noise.sd[:, 0]
        residual = (ratio - 1) / sd if noise.law == "normal" else np.log(ratio) / sd + noise.centred * sd / 2
        memory = correlation**noise.years_ago
        series[:, 0] = memory * residual + np.sqrt(1 - memory**2) * shocks[:, 0]
    for t in range(1, shocks.shape[1]):
        series[:, t] = correlation * series[:, t - 1] + np.sqrt(1 - correlation**2) * shocks[:, t]
    return series


def _walk(noise: Noise, shocks: np.ndarray) -> np.ndarray:
    """Nicolau's bounded random walk, in percent. Its pull is capped, or it would overshoot to the far bound."""
    assert noise.band is not None and noise.bound is not None
    walk, free, most = np.zeros_like(shocks), 100 * noise.band[:, 0], 100 * noise.bound[:, 0]
    steps = 100 * noise.sd * shocks
    for t in range(1, shocks.shape[1]):
        now = walk[:, t - 1]
        pull = np.exp(-3 * (free + now)) - np.exp(-3 * (free - now))
        cap = np.maximum(abs(now) - free, 1)
        pull = np.maximum(np.minimum(pull, cap), -cap)
        walk[:, t] = np.minimum(np.maximum(now + pull + steps[:, t], -most), most)
    return 1 + walk / 100


def _weights(stock: Population, index: np.ndarray) -> list[np.ndarray]:
    """In the sea, as landed and as discarded."""
    nature, years = stock.nature, index.shape[1]
    given = [
        np.broadcast_to(weight, (len(weight), years, len(stock.cells)))
        for weight in (nature.stock_weight, nature.landing_weight, nature.discard_weight)
    ]
    if nature.weight_gain is None:
        return given
    extra = nature.environment_gain * (index - 1)
    grown = given[0] + 0 * (extra + nature.weight_gain)
    for a in np.flatnonzero(np.array(stock.ages) > stock.ages[0]):
        grown[:, 1:, a] = np.maximum(grown[:, :-1, a - 1] + nature.weight_gain[..., a - 1] + extra[:, :-1, 0], 0)
    # Landed and discarded fish keep their first-year difference from the stock's weight.
    return [grown, *(np.maximum(grown + (weight - given[0]), 0) for weight in given[1:])]
