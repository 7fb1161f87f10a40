"""What nature does in each draw: the environment, the weights and the strength of recruitment."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from bioecon_opt.age_structured.model.axes import side_by_side
from bioecon_opt.age_structured.model.stock_rates import Inputs
from bioecon_opt.age_structured.model.structure import Population, Structure
from bioecon_opt.age_structured.model.terms import Noise
from bioecon_opt.core.generators import generators
from bioecon_opt.errors import InputError

MAX_DRAWS = 1_000_000
DRAWN = ("stock_weight", "landing_weight", "recruit_factor")
"""The inputs that are parameters of the Pyomo model."""
_STREAMS_A_STOCK = 10
_CURVE_STREAM = 9


@dataclass(frozen=True)
class Conditions:
    """Some draws of a fishery: its `structure`, whose numbers may differ by draw, and each stock's `inputs`.

    `shocks` are the standard normal innovations by stock, by source (environment, recruitment), by draw and by year.
    They are independent, whatever the correlations of the noise. The conditions without noise have none.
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
    return np.array([rng.standard_normal(years) for rng in generators(seed, list(draws), stream)])


def drawn(structure: Structure, seed: int, draws: Iterable[int]) -> Conditions:
    numbers, years = list(draws), len(structure.years)
    shocks = np.zeros((len(structure.stocks), 2, len(numbers), years))
    for s, stock in enumerate(structure.stocks):
        for source in (0, 1) if stock.nature.environment_noise else (1,):
            shocks[s, source] = normals(seed, numbers, _STREAMS_A_STOCK * s + source, years)
    if any(stock.nature.curve_noises for stock in structure.stocks):
        stocks = [
            _on_one_curve(stock, normals(seed, numbers, _STREAMS_A_STOCK * s + _CURVE_STREAM, 1))
            for s, stock in enumerate(structure.stocks)
        ]
        structure = replace(structure, stocks=tuple(stocks))
    return under_shocks(structure, shocks)


def _on_one_curve(stock: Population, shocks: np.ndarray) -> Population:
    """In each draw, one curve of an average has all the weight. Like an uncertain input, no forecast knows which."""
    if not (stock.nature.curve_noises and stock.curve_parameters):
        return stock
    names = list(stock.nature.curve_noises)
    ends = side_by_side([stock.curve_parameters[name] for name in names]).cumsum(axis=2)
    picked = (ndtr(shocks)[..., None] >= ends[..., :-1]).sum(axis=2, keepdims=True)
    weights = {name: (picked == place).astype(float) for place, name in enumerate(names)}
    return replace(stock, curve_parameters=stock.curve_parameters | weights)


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
        if shocks is not None and nature.recruitment_noises:
            factor = _recruit_factor(stock, shocks[:, 1], s, known)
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


def _recruit_factor(stock: Population, shocks: np.ndarray, s: int, known: int | None) -> np.ndarray:
    """`shocks` are those to the recruitment of all stocks, of which this is at the place `s`."""
    nature, weights = stock.nature, stock.curve_parameters or {}
    own = shocks[s] if nature.shock_weights is None else (np.moveaxis(shocks, 0, 2) * nature.shock_weights).sum(axis=2)
    if nature.recruitment_noise:
        return noise_factor(nature.recruitment_noise, own, known)
    noises = (nature.curve_noises or {}).items()
    return np.asarray(sum(weights[name] * (noise_factor(noise, own, known) if noise else 1) for name, noise in noises))


def has_noise(stock: Population) -> bool:
    nature = stock.nature
    environment_acts = nature.environment_effect is not None or nature.environment_gain.any()
    return bool(nature.recruitment_noise or nature.curve_noises or (nature.environment_noise and environment_acts))


def noise_factor(noise: Noise, shocks: np.ndarray, known: int | None = None) -> np.ndarray:
    """By draw and year, from the `shocks` of those. Beyond the year at the place `known`, it is the expected factor."""
    if noise.law == "walk":
        return _walk(noise, shocks[..., None])
    series = _autoregressive(noise, shocks[..., None])
    if noise.law == "normal":
        return np.asarray(np.maximum(1 + noise.sd * series, 0))
    ahead = np.maximum(np.arange(shocks.shape[1]) - (shocks.shape[1] if known is None else known), 0)[:, None]
    unknown_variance = 1 - (0.0 if noise.autocorrelation is None else noise.autocorrelation) ** (2 * ahead)
    if noise.pool is not None:
        return _resampled(noise.pool, series, unknown_variance)
    return np.asarray(np.exp(noise.sd * series + noise.sd**2 / 2 * (unknown_variance - noise.centred)))


def _resampled(pool: np.ndarray, series: np.ndarray, unknown_variance: np.ndarray) -> np.ndarray:
    """The pool's quantile at the series' own; or its expected value, where the series is not known in full."""
    cuts = ndtri(np.arange(1, pool.shape[2]) / pool.shape[2])
    picked = np.take_along_axis(pool, np.searchsorted(cuts, series), axis=2)
    if not unknown_variance.any():
        return picked
    above = ndtr((series - cuts) / np.sqrt(np.where(unknown_variance, unknown_variance, 1)))
    return np.where(unknown_variance, pool[..., :1] + (np.diff(pool) * above).sum(axis=2, keepdims=True), picked)


def _last_residual(noise: Noise) -> np.ndarray:
    """As the standard normal number that would have given it."""
    assert noise.last_seen is not None
    ratio, sd = (noise.last_seen / noise.last_expected)[:, 0], noise.sd[:, 0]
    if noise.pool is None:
        return np.asarray((ratio - 1) / sd if noise.law == "normal" else np.log(ratio) / sd + noise.centred * sd / 2)
    pool = noise.pool[:, 0]
    rank = np.where(np.isclose(pool, ratio, rtol=1e-9, atol=0), 0.5, pool < ratio).sum(axis=1, keepdims=True)
    return np.asarray(ndtri(rank.clip(0.5, pool.shape[1] - 0.5) / pool.shape[1]))


def _autoregressive(noise: Noise, shocks: np.ndarray) -> np.ndarray:
    """A series of unit variance, which goes on from the last residual on record."""
    if noise.autocorrelation is None:
        return shocks
    series, correlation = shocks.copy(), noise.autocorrelation[:, 0]
    if noise.last_seen is not None:
        memory = correlation**noise.years_ago
        series[:, 0] = memory * _last_residual(noise) + np.sqrt(1 - memory**2) * shocks[:, 0]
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
