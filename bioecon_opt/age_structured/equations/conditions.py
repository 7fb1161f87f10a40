"""What nature does in one draw: the environment, weights and the strength of recruitment."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bioecon_opt.age_structured.declaration.arrays import Arrays
from bioecon_opt.age_structured.declaration.inputs import InputDraws, centred, with_inputs
from bioecon_opt.age_structured.declaration.plan import Declared, PlanArrays, plan_arrays
from bioecon_opt.age_structured.equations.structure import Structure, numbers_in
from bioecon_opt.age_structured.equations.structures import structure_of
from bioecon_opt.errors import InputError

MAX_DRAWS = 1_000_000
DRAWN = ("stock_weight", "landing_weight", "recruit_factor")
"""The parameters of the model that nature sets."""
_WEIGHTS = ("stock_weight", "landing_weight", "discard_weight")
_STREAMS_A_STOCK = 10


@dataclass(frozen=True)
class Conditions:
    """Arrays by draw and year, and the weights by age too.

    `shocks` holds the standard normal innovations of the environment (0) and of recruitment (1). Where draws
    differ in their inputs, each has one of the `fisheries`. In a mixed fishery these arrays hold all
    stocks side by side, and `by_stock` has each one's own.
    """

    shocks: np.ndarray
    index: np.ndarray
    recruit_factor: np.ndarray
    stock_weight: np.ndarray
    landing_weight: np.ndarray
    discard_weight: np.ndarray
    fisheries: tuple[Declared, ...] = ()
    by_stock: tuple[Conditions, ...] = ()

    @cached_property
    def structures(self) -> list[Structure]:
        return [structure_of(plan_arrays(fishery)) for fishery in self.fisheries]

    @cached_property
    def numbers(self) -> dict[str, np.ndarray]:
        """The model's parameters by name, draw and entry; none unless draws differ in their inputs."""
        each = [numbers_in(structure) for structure in self.structures]
        return {name: np.array([own[name].ravel() for own in each]) for name in (each[0] if each else ())}


def _of_all_stocks(arrays: PlanArrays, parts: Sequence[Conditions]) -> Conditions:
    if not arrays.mixed:
        return parts[0]
    return replace(
        parts[0],
        recruit_factor=np.stack([part.recruit_factor for part in parts], axis=2),
        stock_weight=np.concatenate([part.stock_weight for part in parts], axis=2),
        landing_weight=np.concatenate([part.landing_weight for part in parts], axis=2),
        discard_weight=np.concatenate([part.discard_weight for part in parts], axis=2),
        by_stock=tuple(parts),
    )


def _of_all_draws(arrays: PlanArrays, draws: Sequence[Conditions]) -> Conditions:
    parts = []
    for own in zip(*(draw.by_stock or (draw,) for draw in draws), strict=True):
        names = ("index", "recruit_factor", *_WEIGHTS)
        index, factor, stock, landed, discarded = (np.concatenate([getattr(draw, n) for draw in own]) for n in names)
        shocks = np.concatenate([draw.shocks for draw in own], axis=1)
        parts.append(Conditions(shocks, index, factor, stock, landed, discarded))
    return _of_all_stocks(arrays, parts)


def is_random(arrays: PlanArrays) -> bool:
    def noisy(stock: Arrays) -> bool:
        r = stock.recruitment
        return bool(
            r.sd
            or r.cv
            or r.log_sd
            or (stock.environment.sd and (r.environment_effect or stock.stock.environment_gain))
        )

    return bool(arrays.uncertain) or any(map(noisy, arrays.stocks.values()))


def normals(seed: int, draws: Iterable[int], stream: int, years: int) -> np.ndarray:
    """Standard normal numbers by draw and year. They depend on the seed, the draw and the stream alone."""
    return np.array([np.random.default_rng([seed, draw, stream]).standard_normal(years) for draw in draws])


def drawn(arrays: PlanArrays, seed: int, draws: Iterable[int]) -> Conditions:
    numbers, years, parts = list(draws), len(arrays.years), []
    for place, stock in enumerate(arrays.stocks.values()):
        shocks = np.array([normals(seed, numbers, _STREAMS_A_STOCK * place + stream, years) for stream in (0, 1)])
        parts.append(_conditions(stock, shocks, years))
    return _of_all_stocks(arrays, parts)


def draws_of(fishery: Declared, seed: int, draws: Iterable[int]) -> Conditions:
    """As `drawn`, and with the uncertain inputs drawn too."""
    middle = centred(fishery)
    if not fishery.uncertain:
        return drawn(plan_arrays(middle), seed, draws)
    inputs, fisheries, parts = InputDraws(fishery, seed), [], []
    for draw in draws:
        fisheries.append(with_inputs(middle, inputs(draw)[0]))
        try:
            parts.append(drawn(plan_arrays(fisheries[-1]), seed, [draw]))
        except InputError as error:
            raise InputError(f"in draw {draw}, {error} Narrow the distribution.", "uncertain") from None
    return replace(_of_all_draws(plan_arrays(middle), parts), fisheries=tuple(fisheries))


def calm_of(fishery: Declared) -> Conditions:
    """Without noise, and with this fishery's inputs for the model of another."""
    return replace(without_noise(plan_arrays(fishery)), fisheries=(fishery,))


def without_noise(arrays: PlanArrays) -> Conditions:
    shocks = np.zeros((2, 1, len(arrays.years)))
    return _of_all_stocks(arrays, [_conditions(stock, shocks, None) for stock in arrays.stocks.values()])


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
            raise InputError(
                "an index of 0 cannot have a negative effect: with recruitment.environment_effect below 0, recruits "
                "would be infinite. Keep the index above 0.",
                "environment.index",
            )
        spawned = np.maximum(np.arange(len(arrays.years)) - arrays.lag, 0)
        factor = factor * index[:, spawned] ** recruitment.environment_effect
    stock_weight, landing_weight, discard_weight = weights(arrays, index)
    return Conditions(shocks, index, factor, stock_weight, landing_weight, discard_weight)


def weights(arrays: Arrays, index: np.ndarray) -> list[np.ndarray]:
    """In the sea, as landed and as discarded; by draw, year and age."""
    shape = (len(index), *arrays.stock_weight.shape)
    given = [np.broadcast_to(w, shape) for w in (arrays.stock_weight, arrays.landing_weight, arrays.discard_weight)]
    if arrays.weight_gain is None:
        return given
    grown, extra = given[0].copy(), arrays.stock.environment_gain * (index - 1)
    for a in np.flatnonzero(arrays.ages > arrays.ages[0]):
        grown[:, 1:, a] = np.maximum(grown[:, :-1, a - 1] + arrays.weight_gain[a - 1] + extra[:, :-1], 0)
    # Landed and discarded fish keep their first-year difference from the stock's weight.
    return [grown, *(np.maximum(grown + (weight - given[0]), 0) for weight in given[1:])]
