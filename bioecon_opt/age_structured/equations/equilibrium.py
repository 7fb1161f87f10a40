"""The stock at rest under a constant f, from the same dynamics as the optimiser and the simulator."""

from __future__ import annotations

import numpy as np
from scipy.optimize import brentq

from bioecon_opt.age_structured.declaration.arrays import Arrays
from bioecon_opt.age_structured.equations import dynamics
from bioecon_opt.age_structured.equations.conditions import without_noise
from bioecon_opt.age_structured.equations.structure import Numbers
from bioecon_opt.age_structured.equations.structures import structure_of
from bioecon_opt.errors import InputError


class Equilibrium:
    """Biology and prices stay as they are in year `t` of the plan."""

    def __init__(self, arrays: Arrays, t: int) -> None:
        conditions, self.arrays, self.t = without_noise(arrays), arrays, t
        self._factor, self._landing_weight = conditions.recruit_factor[0, t], conditions.landing_weight[0, t]
        self._weight = conditions.stock_weight[0, t]
        structure = structure_of(arrays)
        self._stock, self._fleet, self._catch = structure.stocks[0], structure.fleets[0], structure.catches[0]
        self._sizes = (arrays.numbers @ self._spawners(0.0) or arrays.numbers @ self._weight or 1.0) * np.geomspace(
            1e-12, 1e9, 400
        )
        if arrays.stock.plus_group and not arrays.natural_mortality[t, arrays.ages == arrays.ages[-1]].all():
            raise InputError(
                "A plus group without natural mortality has no equilibrium, since it grows for ever. Give the last "
                "age a natural_mortality above 0."
            )

    def _recruits(self, ssb: Numbers) -> Numbers:
        expected = self.arrays.expected_recruits
        return self._factor * (
            self.arrays.recruitment.curve(ssb, np) if expected is None else expected.mean() + 0 * ssb
        )

    def _mortality(self, f: float) -> dynamics.Mortality:
        natural, selectivity = self._stock.natural_mortality[self.t], self._catch.selectivity[self.t]
        return dynamics.Mortality(self._stock, self.t, natural, [selectivity * f])

    def _next(self, f: float) -> np.ndarray:
        """By age now and age next year: the share that survives."""
        return np.asarray(self._mortality(f).surviving[:, None] * self.arrays.ageing)

    def _per_recruit(self, f: float) -> np.ndarray:
        return np.linalg.solve(np.eye(len(self.arrays.ages)) - self._next(f).T, self.arrays.recruit_split)

    def _spawners(self, f: float) -> np.ndarray:
        return np.asarray(dynamics.spawning_output(self._mortality(f), self._weight) * self._stock.to_biomass)

    def _catches(self, f: float) -> np.ndarray:
        return np.asarray(
            dynamics.landed(self._stock, self._catch, self.t, self._mortality(f).caught(0), self._landing_weight)
        )

    def ssb_per_recruit(self, f: float) -> float:
        return float(self._per_recruit(f) @ self._spawners(f))

    def landings_per_recruit(self, f: float) -> float:
        return float(self._per_recruit(f) @ self._catches(f))

    def recruits(self, f: float) -> float:
        """At the largest SSB that replaces itself; 0 where there is none, and infinite where growth has no limit."""
        if self.arrays.expected_recruits is not None:
            return float(self._recruits(0.0))
        per_recruit = self.ssb_per_recruit(f)

        def surplus(ssb: Numbers) -> Numbers:
            return per_recruit * self._recruits(ssb) / ssb - 1

        with np.errstate(all="ignore"):
            growing = np.flatnonzero(surplus(self._sizes) > 0)
        if not len(growing) or growing[-1] == len(self._sizes) - 1:
            return np.inf if len(growing) else 0.0
        low, high = self._sizes[growing[-1] : growing[-1] + 2]
        return float(brentq(surplus, low, high, xtol=1e-14 * low) / per_recruit)

    def _profit(self, f: float, numbers: np.ndarray) -> Numbers:
        landed, price = numbers * self._catches(f), dynamics.price(self._catch, self.t, self._landing_weight)
        landings = landed.sum(axis=-1)
        revenue = dynamics.sales(self._stock, landed, price, landings)
        return revenue - dynamics.cost(self._fleet, self.t, f, revenue, self._stock.tonnes * landings)

    def at(self, f: float) -> dict[str, float]:
        recruits = self.recruits(f)
        with np.errstate(invalid="ignore"):
            numbers = recruits * self._per_recruit(f)
            landings, ssb, profit = numbers @ self._catches(f), numbers @ self._spawners(f), self._profit(f, numbers)
        return {"f": f, "landings": landings, "ssb": ssb, "recruits": recruits, "profit": profit}

    def gain_from_more(self, f: float) -> float:
        """The change in NPV per unit of extra f in one year, from the equilibrium at `f`."""
        arrays, numbers = self.arrays, self.recruits(f) * self._per_recruit(f)
        if not 0 < numbers[0] < np.inf:
            return np.nan
        discount, same, ssb = 1 / (1 + arrays.discount_rate), np.eye(len(numbers)), numbers @ self._spawners(f)
        step = 1e-6 * numbers.max()
        margin = (self._profit(f, numbers + step * same) - self._profit(f, numbers - step * same)) / (2 * step)
        offspring = (self._recruits(ssb * (1 + 1e-6)) - self._recruits(ssb * (1 - 1e-6))) / (2e-6 * ssb or 1.0)
        offspring *= discount**arrays.lag
        # A fish is worth its own catch, its survivors and its offspring.
        value = np.linalg.solve(
            same - discount * self._next(f) - offspring * np.outer(self._spawners(f), arrays.recruit_split), margin
        )

        def worth(level: float) -> float:
            spawned = offspring * (value @ arrays.recruit_split) * numbers @ self._spawners(level)
            later = discount * numbers @ self._next(level) @ value + spawned
            return float(self._profit(level, numbers) + later)

        step = 1e-5 * f
        return (worth(f + step) - worth(f - step)) / (2 * step)
