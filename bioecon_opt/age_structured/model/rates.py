"""The rates of one year, each a named formula: mortality, spawning, catches and accounts."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from bioecon_opt.age_structured.model.arithmetic import Arithmetic, Maths
from bioecon_opt.age_structured.model.axes import Numbers
from bioecon_opt.age_structured.model.structure import Population, Structure
from bioecon_opt.core.kept import once

# Keeps an isoelastic price finite at zero landings; a share of the reference landings.
_LEAST_LANDINGS = 1e-6


@dataclass(frozen=True)
class Inputs:
    """What nature gives one stock: the weights of a fish, and the factor on the expected recruits."""

    stock_weight: Numbers
    landing_weight: Numbers
    discard_weight: Numbers
    recruit_factor: Numbers


def offspring_of(stock: Population, ssb: Numbers, maths: Maths) -> Numbers:
    """The recruits that this SSB gives, before noise."""
    return stock.curve_in_force.curve(ssb, maths)


def _sum(terms: Iterable[Numbers], nothing: Numbers) -> Numbers:
    first, *others = [*terms] or [0.0 * nothing]
    return sum(others, first)


@dataclass
class Outcome:
    """A year's rates, from its `numbers` at age by stock and its `effort` by fleet.

    Each rate is a list by stock, by catch or by fleet, and is worked out when it is first asked for. With NumPy, the
    arguments may hold many draws and many years at once. `within_quota` is, by catch, the share of the year's fishing
    that is done before the quota is full. What is caught after that is discarded.
    """

    fishery: Structure
    numbers: Sequence[Numbers]
    effort: Sequence[Numbers]
    inputs: Sequence[Inputs]
    ops: Arithmetic
    within_quota: Sequence[Numbers] | None = None

    # Mortality

    @once
    def natural_mortality(self) -> list[Numbers]:
        """M, by stock."""
        return self.ops.named("natural_mortality", [stock.natural_mortality for stock in self.fishery.stocks])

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
    def partial_f(self) -> list[Numbers]:
        """selectivity * effort, by catch."""
        return [self.selectivity[c] * self.effort[catch.fleet] for c, catch in enumerate(self.fishery.catches)]

    @once
    def fishing_mortality(self) -> list[Numbers]:
        """F, the sum of the partial F, by stock."""
        return [
            _sum((self.partial_f[c] for c in catches), stock.maturity)
            for stock, catches in zip(self.fishery.stocks, self.fishery.catches_of, strict=True)
        ]

    @once
    def total_mortality(self) -> list[Numbers]:
        """Z = M + F, by stock."""
        return [m + f for m, f in zip(self.natural_mortality, self.fishing_mortality, strict=True)]

    @once
    def survival(self) -> list[Numbers]:
        """exp(-Z), by stock."""
        return [self.ops.exp(-z) for z in self.total_mortality]

    @once
    def survivors(self) -> list[Numbers]:
        """N * exp(-Z), by stock."""
        return self.ops.named("survivors", [n * share for n, share in zip(self.numbers, self.survival, strict=True)])

    @once
    def mean_numbers(self) -> list[Numbers]:
        """N * (1 - exp(-Z)) / Z, by stock. Times a partial F, this is Baranov's catch."""
        found = []
        for s, stock in enumerate(self.fishery.stocks):
            z, survival = self.total_mortality[s], self.survival[s]
            if stock.least_mortality is not None:
                z = z + stock.least_mortality
                survival = self.ops.exp(-z)
            found.append(self.numbers[s] * ((1 - survival) / z))
        return self.ops.named("mean_numbers", found)

    # Spawning

    @once
    def ssb(self) -> list[Numbers]:
        """The sum of N * maturity * weight * exp(-m_before_spawning * M - f_before_spawning * F), by stock."""
        found, ops = [], self.ops
        for s, stock in enumerate(self.fishery.stocks):
            output = stock.maturity * (self.inputs[s].stock_weight if stock.fecundity is None else stock.fecundity)
            # The mortality of immature fish may itself depend on SSB, so it is kept out.
            if stock.m_before_spawning is not None:
                output = output * ops.exp(-ops.only(stock.spawns, stock.m_before_spawning * self.natural_mortality[s]))
            if stock.f_before_spawning is not None:
                output = output * ops.exp(-ops.only(stock.spawns, stock.f_before_spawning * self.fishing_mortality[s]))
            found.append(ops.total(self.numbers[s] * output) * stock.to_biomass)
        return ops.named("ssb", found)

    @once
    def offspring(self) -> list[Numbers]:
        """curve(SSB), by stock; 0 where recruits do not depend on SSB."""
        stocks = enumerate(self.fishery.stocks)
        return [offspring_of(stock, self.ssb[s], self.ops) if stock.curve else 0.0 for s, stock in stocks]

    @once
    def biomass(self) -> list[Numbers]:
        """The sum of N * weight at the start of the year, by stock."""
        found = [
            self.ops.total(self.numbers[s] * self.inputs[s].stock_weight) * stock.to_biomass
            for s, stock in enumerate(self.fishery.stocks)
        ]
        return self.ops.named("biomass", found)

    # Catches

    @once
    def caught(self) -> list[Numbers]:
        """The numbers that are killed, by catch."""
        return [self.partial_f[c] * self.mean_numbers[catch.stock] for c, catch in enumerate(self.fishery.catches)]

    @once
    def _mean_biomass(self) -> list[Numbers]:
        return [n * given.landing_weight for n, given in zip(self.mean_numbers, self.inputs, strict=True)]

    @once
    def _landed_share(self) -> list[Numbers]:
        shares = [catch.landed_share for catch in self.fishery.catches]
        return shares if self.within_quota is None else [a * b for a, b in zip(shares, self.within_quota, strict=True)]

    @once
    def _landing_rate(self) -> list[Numbers]:
        """The share of the mean biomass that a unit of effort lands, by catch."""
        found = []
        for c, catch in enumerate(self.fishery.catches):
            share = self._landed_share[c] * self.fishery.stocks[catch.stock].to_biomass
            found.append(
                self.selectivity[c] * (share if catch.landing_factor is None else share * catch.landing_factor)
            )
        return found

    @once
    def landed_at_age(self) -> list[Numbers]:
        """caught * landed_share * landing_weight, by catch."""
        found = [
            self._mean_biomass[catch.stock] * (self._landing_rate[c] * self.effort[catch.fleet])
            for c, catch in enumerate(self.fishery.catches)
        ]
        return self.ops.named("landed_at_age", found)

    def _summed_over_ages(self, c: int, factor: Numbers = 1) -> Numbers:
        """The sum of landed_at_age * factor."""
        if not self.fishery.mixed:
            return self.ops.total(self.landed_at_age[c] * factor)
        # Many fleets meet the same fish. Summed in this order, their model is far smaller.
        catch = self.fishery.catches[c]
        per_effort = self.ops.total(self._mean_biomass[catch.stock] * (self._landing_rate[c] * factor))
        return self.effort[catch.fleet] * per_effort

    @once
    def landed(self) -> list[Numbers]:
        """The biomass that is landed, by catch."""
        return self.ops.named("landed", [self._summed_over_ages(c) for c in range(len(self.fishery.catches))])

    @once
    def landings(self) -> list[Numbers]:
        """The biomass that all fleets land, by stock."""
        return self.ops.named("landings", self._by_stock(self.landed))

    @once
    def discarded(self) -> list[Numbers]:
        """The sum of caught * (1 - landed_share) * discard_weight, and any marketable fish over quota, by catch."""
        found = []
        for c, catch in enumerate(self.fishery.catches):
            given, share = self.inputs[catch.stock], 1 - catch.landed_share
            weight = given.discard_weight * (share if catch.discard_factor is None else share * catch.discard_factor)
            if self.within_quota is not None:
                share = catch.landed_share - self._landed_share[c]
                weight = weight + given.landing_weight * (
                    share if catch.landing_factor is None else share * catch.landing_factor
                )
            found.append(self.ops.total(self.caught[c] * weight) * self.fishery.stocks[catch.stock].to_biomass)
        return found

    @once
    def discards(self) -> list[Numbers]:
        """The biomass of the discards that die, by stock."""
        return self.ops.named("discards", self._by_stock(self.discarded))

    @once
    def taken(self) -> list[Numbers]:
        """landed + discarded, by catch."""
        return self.ops.named("taken", [a + b for a, b in zip(self.landed, self.discarded, strict=True)])

    @once
    def catch(self) -> list[Numbers]:
        """The total catch, landings + discards, by stock."""
        return self.ops.named("catch", [a + b for a, b in zip(self.landings, self.discards, strict=True)])

    def _by_stock(self, by_catch: Sequence[Numbers]) -> list[Numbers]:
        return [_sum((by_catch[c] for c in catches), self.fishery.later) for catches in self.fishery.catches_of]

    # Accounts

    @once
    def price(self) -> list[Numbers]:
        """price + price_per_weight * landing_weight, before the market responds, by catch."""
        found = [catch.price for catch in self.fishery.catches]
        for c, catch in enumerate(self.fishery.catches):
            if catch.price_per_weight is not None:
                found[c] = found[c] + catch.price_per_weight * self.inputs[catch.stock].landing_weight
        return self.ops.named("price", found)

    @once
    def price_response(self) -> list[Numbers]:
        """The factor on a stock's prices at x = landings / reference_landings: 1 - flexibility * (x - 1) under linear
        demand, and x ^ -flexibility under isoelastic demand.
        """
        found: list[Numbers] = [1] * len(self.fishery.stocks)
        for s, stock in enumerate(self.fishery.stocks):
            if market := stock.market:
                x = self.landings[s] / market.reference_landings
                if market.linear:
                    found[s] = 1 - market.flexibility * (x - 1)
                else:
                    found[s] = ((x + _LEAST_LANDINGS) / (1 + _LEAST_LANDINGS)) ** -market.flexibility
        return found

    @once
    def _list_value(self) -> list[Numbers]:
        return [self._summed_over_ages(c, price) for c, price in enumerate(self.price)]

    @once
    def sales(self) -> list[Numbers]:
        """The sum of landed_at_age * price * price_response, by catch."""
        return [self._list_value[c] * self.price_response[catch.stock] for c, catch in enumerate(self.fishery.catches)]

    @once
    def buyers_gain(self) -> Numbers:
        """The area between the demand curves and the prices that are paid, for all stocks together."""
        gains = []
        for c, catch in enumerate(self.fishery.catches):
            if (market := self.fishery.stocks[catch.stock].market) and market.linear:
                x = self.landings[catch.stock] / market.reference_landings
                gains.append(self._list_value[c] * (market.flexibility / 2) * x)
            elif market:
                gains.append(self.sales[c] * (market.flexibility / (1 - market.flexibility)))
        return _sum(gains, self.fishery.later)

    @once
    def other_revenue(self) -> list[Numbers]:
        """What species that are not modelled bring in, by fleet."""
        fleets = enumerate(self.fishery.fleets)
        return [0 if fleet.other_revenue is None else fleet.other_revenue * self.effort[k] for k, fleet in fleets]

    @once
    def revenue(self) -> list[Numbers]:
        """sales + other_revenue, by fleet."""
        sales = [_sum((self.sales[c] for c in catches), self.fishery.later) for catches in self.fishery.catches_by]
        return self.ops.named("revenue", [sold + other for sold, other in zip(sales, self.other_revenue, strict=True)])

    @once
    def crew_pay(self) -> list[Numbers]:
        """crew_share * revenue, by fleet."""
        fleets = enumerate(self.fishery.fleets)
        return [0 if fleet.crew_share is None else fleet.crew_share * self.revenue[k] for k, fleet in fleets]

    @once
    def cost(self) -> list[Numbers]:
        """fixed_cost + cost_per_f * f + cost_per_f_squared * f^2 + cost_per_tonne * tonnes + crew_pay, by fleet."""
        found, fishery = [], self.fishery
        for k, fleet in enumerate(fishery.fleets):
            per_f = fleet.cost_per_f
            if fleet.stock_effect:
                fished = (self.biomass[fishery.catches[c].stock] for c in fishery.catches_by[k])
                per_f = per_f * fleet.stock_effect.at(_sum(fished, fishery.later))
            cost = fleet.fixed_cost + per_f * self.effort[k]
            if fleet.cost_per_f_squared is not None:
                cost = cost + fleet.cost_per_f_squared * self.effort[k] ** 2
            if fleet.cost_per_tonne is not None:
                # Without names of catches, an extension that changes the landings changes those of the stock.
                landed = self.landed if fishery.mixed else self.landings
                tonnes = (fishery.stocks[fishery.catches[c].stock].tonnes * landed[c] for c in fishery.catches_by[k])
                cost = cost + fleet.cost_per_tonne * _sum(tonnes, fishery.later)
            found.append(cost + self.crew_pay[k])
        return self.ops.named("cost", found)

    @once
    def profit(self) -> list[Numbers]:
        """revenue - cost, by fleet."""
        return self.ops.named("profit", [revenue - cost for revenue, cost in zip(self.revenue, self.cost, strict=True)])

    @once
    def gva(self) -> list[Numbers]:
        """Gross value added: profit + crew_pay, by fleet."""
        return self.ops.named("gva", [profit + pay for profit, pay in zip(self.profit, self.crew_pay, strict=True)])

    @once
    def terminal_value(self) -> Numbers:
        """What the survivors of all stocks are worth, if this is the plan's last year."""
        return sum(
            self.ops.total(
                self.survivors[s] * (self.inputs[s].stock_weight * (stock.terminal_value * stock.to_biomass))
            )
            for s, stock in enumerate(self.fishery.stocks)
        )
