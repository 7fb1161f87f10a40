"""The terms that a stock or a fleet may have: limits, a market, effects of biomass, a diet, and noise.

Their numbers have the axes of a `Structure`'s, and their fields' names are public too.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bioecon_opt.age_structured.model.axes import Numbers, by_cell, if_given, single
from bioecon_opt.age_structured.model.places import Places

# Keeps a power of the biomass finite when the stock is gone; a share of the reference biomass.
_LEAST_BIOMASS = 1e-12


@dataclass(frozen=True)
class Limit:
    """A floor or a cap in the years at the places `at`. Its `values` lie along the last axis."""

    at: tuple[int, ...] = ()
    values: Numbers = None

    @classmethod
    def where(cls, holds: np.ndarray, values: np.ndarray) -> Limit:
        return cls(tuple(np.flatnonzero(holds).tolist()), by_cell(values[holds])) if holds.any() else cls()


@dataclass(frozen=True)
class ChangeLimit:
    """A `share` of last year's level. `previous` is the level before the plan."""

    share: Numbers
    previous: Numbers | None
    frozen: bool
    binds_down: bool

    @classmethod
    def of(cls, share: float | None, previous: float | None, varies: bool) -> ChangeLimit | None:
        """A share that `varies` may take any value, so its limit holds both ways."""
        if share is None:
            return None
        return cls(single(share), if_given(previous), share == 0 and not varies, share < 1 or varies)


@dataclass(frozen=True)
class Market:
    """How prices fall as a stock's landings rise."""

    linear: bool
    flexibility: Numbers
    reference_landings: Numbers

    @property
    def saturation(self) -> float:
        """The landings at which the price is 0, in the first draw."""
        return float((self.reference_landings * (1 + 1 / self.flexibility)).flat[0]) if self.linear else np.inf


@dataclass(frozen=True)
class BiomassEffect:
    """A factor of (biomass / reference) ^ power."""

    power: Numbers
    reference: Numbers

    @classmethod
    def of(cls, power: float, reference: float | None, varies: bool = False) -> BiomassEffect | None:
        """A power that `varies` may be 0 for the moment."""
        return cls(single(power), single(reference)) if (power or varies) and reference else None

    def at(self, biomass: Numbers) -> Numbers:
        return (biomass / self.reference + _LEAST_BIOMASS) ** self.power


@dataclass(frozen=True)
class Prey:
    """The `suitability` of one stock as food. Each of its entries is of one age of the predator and one of the prey."""

    suitability: Numbers
    predator_ages: Places
    prey_ages: Places


@dataclass(frozen=True)
class Diet:
    """`ration` is the weight that one predator eats in a year, by age. Its `prey` are by the stock's place."""

    ration: Numbers
    other_food: Numbers
    prey: dict[int, Prey]


@dataclass(frozen=True)
class Noise:
    """Yearly noise of the size `sd`. A "walk" is free within `band` of 1, and never passes `bound`.

    Lognormal noise that is `centred` has a mean of 1, and otherwise a median of 1. `last_seen` and `last_expected` are
    the latest value on record and what was expected of it, `years_ago` years before the plan's first. "resampled"
    noise is one of the factors in its `pool`, which rise along the last axis.
    """

    law: str
    sd: Numbers
    autocorrelation: Numbers | None = None
    centred: bool = True
    band: Numbers | None = None
    bound: Numbers | None = None
    last_seen: Numbers | None = None
    last_expected: Numbers | None = None
    years_ago: int = 0
    pool: Numbers | None = None


@dataclass(frozen=True)
class Nature:
    """What sets a stock's weights and the strength of its recruitment, whatever the fishing. An average of curves has
    `curve_noises`, by the names of their weights. `shock_weights` mix all stocks' shocks to recruitment into its own.
    """

    stock_weight: Numbers
    landing_weight: Numbers
    discard_weight: Numbers
    index: Numbers
    weight_gain: Numbers | None
    environment_gain: Numbers
    environment_effect: Numbers | None
    environment_noise: Noise | None
    recruitment_noise: Noise | None
    curve_noises: dict[str, Noise | None] | None = None
    shock_weights: Numbers | None = None

    @property
    def recruitment_noises(self) -> list[Noise]:
        return [noise for noise in (self.recruitment_noise, *(self.curve_noises or {}).values()) if noise]
