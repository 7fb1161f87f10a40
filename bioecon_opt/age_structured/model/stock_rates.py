"""What happens to the fish in one year, each rate a named formula: growth, predation, mortality and spawning."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from bioecon_opt.age_structured.model.arithmetic import Arithmetic, Maths
from bioecon_opt.age_structured.model.axes import Numbers
from bioecon_opt.age_structured.model.places import Places
from bioecon_opt.age_structured.model.structure import Population, Structure
from bioecon_opt.core.kept import once

# Keeps a diet defined when all its food is gone; in units of biomass.
_LEAST_FOOD = 1e-30


@dataclass(frozen=True)
class Inputs:
    """What nature gives one stock: the weights of a fish, and the factor on the expected recruits."""

    stock_weight: Numbers
    landing_weight: Numbers
    discard_weight: Numbers
    recruit_factor: Numbers

    def grown(self, factor: Numbers) -> Inputs:
        discard_weight = None if self.discard_weight is None else self.discard_weight * factor
        return Inputs(self.stock_weight * factor, self.landing_weight * factor, discard_weight, self.recruit_factor)


def offspring_of(stock: Population, ssb: Numbers, maths: Maths) -> Numbers:
    """The recruits that this SSB gives, before noise."""
    return stock.curve_in_force.curve(ssb, maths)


def sum_of(terms: Iterable[Numbers], nothing: Numbers) -> Numbers:
    """Without any terms, 0 in the shape of `nothing`."""
    first, *others = [*terms] or [0.0 * nothing]
    return sum(others, first)


@dataclass
class StockRates:
    """From a year's `numbers` at age by stock, and its `effort` by fleet. `growth` has the factor on the weights of
    each stock whose growth responds. It is empty in the first year.

    Each rate is a list by stock, by catch or by fleet, and is worked out when it is first asked for. With NumPy, the
    arguments may hold many draws and many years at once.
    """

    fishery: Structure
    numbers: Sequence[Numbers]
    effort: Sequence[Numbers]
    inputs: Sequence[Inputs]
    ops: Arithmetic
    growth: Sequence[Numbers] = ()

    def _picked(self, values: Numbers, places: Places | None) -> Numbers:
        return values if places is None else self.ops.picked(values, places)

    def _summed(self, by_entry: Numbers, places: Places | None) -> Numbers:
        return by_entry if places is None else self.ops.summed(by_entry, places)

    # Growth

    @once
    def _growth_factors(self) -> dict[int, Numbers]:
        return dict(zip(self.fishery.growing, self.growth, strict=False))

    @once
    def weights(self) -> Sequence[Inputs]:
        """The inputs, with every weight times its stock's growth factor."""
        factors = self._growth_factors
        return [given.grown(factors[s]) if s in factors else given for s, given in enumerate(self.inputs)]

    @once
    def stock_weight(self) -> list[Numbers]:
        """The weight of a fish in the sea, by stock."""
        return [given.stock_weight for given in self.weights]

    @once
    def next_growth(self) -> list[Numbers]:
        """The product of (SSB / reference_ssb) ^ elasticity over the stocks that it responds to, by growing stock."""
        found = []
        for stock in self.fishery.stocks:
            if stock.growth_response:
                first, *others = (effect.at(self.ssb[s]) for s, effect in stock.growth_response.items())
                found.append(math.prod(others, start=first))
        return found

    @once
    def biomass(self) -> list[Numbers]:
        """The sum of N * weight at the start of the year, by stock."""
        stocks = enumerate(self.fishery.stocks)
        found = [self.ops.total(self.numbers[s] * self.stock_weight[s]) * stock.to_biomass for s, stock in stocks]
        return self.ops.named("biomass", found)

    @once
    def _spawning_output(self) -> list[Numbers]:
        """maturity * weight, or * fecundity, by stock."""
        found = []
        for s, stock in enumerate(self.fishery.stocks):
            fecundity = stock.fecundity
            if fecundity is not None and s in self._growth_factors:
                fecundity = fecundity * self._growth_factors[s]
            found.append(stock.maturity * (self.stock_weight[s] if fecundity is None else fecundity))
        return found

    # Predation. It goes by the fish at the start of the year, in all areas together.

    @once
    def _predator_ssb(self) -> list[Numbers]:
        stocks = enumerate(self.fishery.stocks)
        found = [self.ops.total(self.numbers[s] * self._spawning_output[s]) * stock.to_biomass for s, stock in stocks]
        return self.ops.named("predator_ssb", found)

    @once
    def _numbers_at_age(self) -> list[Numbers]:
        pairs = zip(self.numbers, self.fishery.stocks, strict=True)
        return self.ops.named("numbers_at_age", [self._summed(n, s.areas.ages if s.areas else None) for n, s in pairs])

    @once
    def _prey_biomass(self) -> list[Numbers]:
        """By age. A fish weighs the same in every area."""
        found = []
        for s, stock in enumerate(self.fishery.stocks):
            ages = stock.areas.ages.size if stock.areas else len(stock.cells)
            weight = self.ops.picked(self.stock_weight[s], Places(range(ages), len(stock.cells)))
            found.append(self._numbers_at_age[s] * (weight * stock.to_biomass))
        return found

    @once
    def _diet_mortality(self) -> dict[tuple[int, int], Numbers]:
        """By predator and prey, and then by the prey's age a. With b for the predator's age:

        food[b] = other_food + the sum over all prey and a of suitability[b, a] * N[a] * weight[a]
        P[a] = the sum over b of N[b] * ration[b] * suitability[b, a] / food[b]
        """
        found, ops = {}, self.ops
        for p, predator in enumerate(self.fishery.stocks):
            if diet := predator.diet:
                food = diet.other_food + _LEAST_FOOD
                for s, prey in diet.prey.items():
                    on_offer = prey.suitability * ops.picked(self._prey_biomass[s], prey.prey_ages)
                    food = food + ops.summed(on_offer, prey.predator_ages)
                appetite = self._numbers_at_age[p] * (diet.ration * predator.to_biomass) / food
                for s, prey in diet.prey.items():
                    found[p, s] = ops.summed(
                        prey.suitability * ops.picked(appetite, prey.predator_ages), prey.prey_ages
                    )
        return found

    @once
    def partial_predation(self) -> list[Numbers]:
        """The mortality that a predator causes its prey: by diet, or predation * its SSB. By link of the food web."""
        found = []
        for p, s in self.fishery.food_web:
            prey = self.fishery.stocks[s]
            if (p, s) in self._diet_mortality:
                found.append(self._picked(self._diet_mortality[p, s], prey.areas.ages if prey.areas else None))
            elif prey.predation:
                found.append(prey.predation[p] * self._predator_ssb[p])
        return found

    @once
    def predation_mortality(self) -> list[Numbers]:
        """P, the sum over the predators, by stock."""
        links = list(zip(self.fishery.food_web, self.partial_predation, strict=True))
        found = [
            sum_of((part for (_, prey), part in links if prey == s), stock.maturity)
            for s, stock in enumerate(self.fishery.stocks)
        ]
        return self.ops.named("predation_mortality", found)

    @once
    def eaten(self) -> list[Numbers]:
        """The sum of N * P / Z * (1 - exp(-Z)) * weight, by link of the food web."""
        found = []
        for (_, s), mortality in zip(self.fishery.food_web, self.partial_predation, strict=True):
            stock = self.fishery.stocks[s]
            lost = self._through_the_year(s, mortality * self.stock_weight[s]) * self.mean_numbers[s]
            found.append(self.ops.total(lost) * stock.to_biomass)
        return found

    # Mortality

    @once
    def natural_mortality(self) -> list[Numbers]:
        """M, by stock."""
        return self.ops.named("natural_mortality", [stock.natural_mortality for stock in self.fishery.stocks])

    @once
    def _mortality_without_fishing(self) -> list[Numbers]:
        if not self.fishery.food_web:
            return self.natural_mortality
        return [m + p for m, p in zip(self.natural_mortality, self.predation_mortality, strict=True)]

    @once
    def schooling(self) -> list[Numbers]:
        """(biomass / hyperstability_biomass) ^ -hyperstability, by stock; None where that is 1."""
        return [stock.schooling and stock.schooling.at(self.biomass[s]) for s, stock in enumerate(self.fishery.stocks)]

    @once
    def selectivity(self) -> list[Numbers]:
        """F per unit of effort, with the factor for schooling, by catch."""
        pairs = [(catch.selectivity, self.schooling[catch.stock]) for catch in self.fishery.catches]
        return self.ops.named("selectivity", [given if factor is None else given * factor for given, factor in pairs])

    @once
    def metier_effort(self) -> list[Numbers]:
        """share * effort + shift, by fleet that has metiers."""
        found = []
        for fleet, effort in zip(self.fishery.fleets, self.effort, strict=True):
            if metiers := fleet.metiers:
                found.append(metiers.shares * effort + (0 if metiers.shifts is None else metiers.shifts))
        return self.ops.named("metier_effort", found)

    @once
    def effort_by_metier(self) -> dict[int, Numbers]:
        """The same, by the fleet's place."""
        places = [k for k, fleet in enumerate(self.fishery.fleets) if fleet.metiers]
        return dict(zip(places, self.metier_effort, strict=True))

    @once
    def _exerted(self) -> list[Numbers]:
        """The effort that each entry of a catch meets."""
        return [
            self.ops.picked(self.effort_by_metier[catch.fleet], catch.metiers)
            if catch.metiers
            else self.effort[catch.fleet]
            for catch in self.fishery.catches
        ]

    @once
    def partial_f(self) -> list[Numbers]:
        """selectivity * effort, by catch."""
        return [selectivity * effort for selectivity, effort in zip(self.selectivity, self._exerted, strict=True)]

    @once
    def seasonal_f(self) -> list[Numbers]:
        """The sum of the partial F in each season, by stock."""
        fishery = self.fishery
        return [
            sum_of(
                (self._summed(self.partial_f[c], fishery.catches[c].places) for c in catches),
                stock.seasons.length if stock.seasons else stock.maturity,
            )
            for stock, catches in zip(fishery.stocks, fishery.catches_of, strict=True)
        ]

    @once
    def fishing_mortality(self) -> list[Numbers]:
        """F of the whole year, by stock."""
        pairs = zip(self.seasonal_f, self.fishery.stocks, strict=True)
        return [self._summed(f, stock.seasons.cells if stock.seasons else None) for f, stock in pairs]

    @once
    def total_mortality(self) -> list[Numbers]:
        """Z = M + P + F, by stock."""
        return [m + f for m, f in zip(self._mortality_without_fishing, self.fishing_mortality, strict=True)]

    @once
    def survival(self) -> list[Numbers]:
        """exp(-Z), by stock."""
        return [self.ops.exp(-z) for z in self.total_mortality]

    @once
    def survivors(self) -> list[Numbers]:
        """N * exp(-Z), by stock."""
        return self.ops.named("survivors", [n * share for n, share in zip(self.numbers, self.survival, strict=True)])

    def _through_the_year(self, s: int, yearly: Numbers) -> Numbers:
        """A yearly rate of the stock at the place `s`, shared out over any seasons."""
        seasons = self.fishery.stocks[s].seasons
        return self.ops.picked(yearly, seasons.cells) * seasons.length if seasons else yearly

    @once
    def _seasonal_mortality(self) -> list[tuple[Numbers, Numbers]]:
        """Z and exp(-Z) in each season, by stock."""
        found = []
        for s, stock in enumerate(self.fishery.stocks):
            if stock.seasons is None and stock.least_mortality is None:
                found.append((self.total_mortality[s], self.survival[s]))
                continue
            m = self._mortality_without_fishing[s]
            z = self._through_the_year(s, m if stock.least_mortality is None else m + stock.least_mortality)
            found.append((z := z + self.seasonal_f[s], self.ops.exp(-z)))
        return found

    @once
    def seasonal_numbers(self) -> list[Numbers]:
        """N at the start of each season, by stock."""
        found = list(self.numbers)
        for s, stock in enumerate(self.fishery.stocks):
            if stock.seasons:
                numbers = [found[s]]
                for season in stock.seasons.each[:-1]:
                    numbers.append(numbers[-1] * self.ops.picked(self._seasonal_mortality[s][1], season))
                found[s] = self.ops.joined(numbers)
        return found

    @once
    def mean_numbers(self) -> list[Numbers]:
        """N * (1 - exp(-Z)) / Z in each season, by stock. Times a partial F, this is Baranov's catch."""
        pairs = zip(self.seasonal_numbers, self._seasonal_mortality, strict=True)
        return self.ops.named("mean_numbers", [numbers * ((1 - survival) / z) for numbers, (z, survival) in pairs])

    # Spawning

    @once
    def spawners(self) -> list[Numbers]:
        """N * maturity * weight * exp(-m_before_spawning * (M + P) - f_before_spawning * F), by stock. With a spawning
        season, N and the weight are those at its start.
        """
        found, ops = [], self.ops
        for s, stock in enumerate(self.fishery.stocks):
            numbers, output, seasons = self.numbers[s], self._spawning_output[s], stock.seasons
            if seasons and seasons.spawning is not None:
                season = seasons.each[seasons.spawning]
                numbers = ops.picked(self.seasonal_numbers[s], season) if seasons.spawning else numbers
                output = output if seasons.weight_factor is None else output * ops.picked(seasons.weight_factor, season)
            # The mortality of immature fish may itself depend on SSB, so it is kept out.
            if stock.m_before_spawning is not None:
                before = stock.m_before_spawning * self._mortality_without_fishing[s]
                output = output * ops.exp(-ops.only(stock.spawns, before))
            if stock.f_before_spawning is not None:
                output = output * ops.exp(-ops.only(stock.spawns, stock.f_before_spawning * self.fishing_mortality[s]))
            found.append(numbers * output)
        return found

    @once
    def ssb(self) -> list[Numbers]:
        """The sum of the spawners, by stock."""
        pairs = zip(self.spawners, self.fishery.stocks, strict=True)
        return self.ops.named("ssb", [self.ops.total(spawners) * stock.to_biomass for spawners, stock in pairs])

    @once
    def offspring(self) -> list[Numbers]:
        """curve(SSB), by stock; 0 where recruits do not depend on SSB."""
        stocks = enumerate(self.fishery.stocks)
        return [offspring_of(stock, self.ssb[s], self.ops) if stock.curve else 0.0 for s, stock in stocks]
