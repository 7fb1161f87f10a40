"""The rates of one year, each a named formula: catches and accounts, on top of the stocks' own rates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from bioecon_opt.age_structured.model.axes import Numbers
from bioecon_opt.age_structured.model.stock_rates import StockRates, sum_of
from bioecon_opt.core.kept import once

# Keeps an isoelastic price finite at zero landings; a share of the reference landings.
_LEAST_LANDINGS = 1e-6


@dataclass
class Outcome(StockRates):
    """A year's rates: those of the stocks, and then the catches and the accounts.

    `within_quota` is, by catch, the share of the year's fishing that is done before the quota is full. What is caught
    after that is discarded.
    """

    within_quota: Sequence[Numbers] | None = None

    # Catches

    @once
    def caught(self) -> list[Numbers]:
        """The numbers that are killed, by catch."""
        catches = enumerate(self.fishery.catches)
        return [self.partial_f[c] * self._picked(self.mean_numbers[catch.stock], catch.places) for c, catch in catches]

    def in_seasons(self, s: int, weight: Numbers) -> Numbers:
        """One of the year's weights of the stock at the place `s`, as it is in each season."""
        if (seasons := self.fishery.stocks[s].seasons) is None:
            return weight
        weight = self.ops.picked(weight, seasons.cells)
        return weight if seasons.weight_factor is None else weight * seasons.weight_factor

    @once
    def _mean_biomass(self) -> list[Numbers]:
        """By catch."""
        of_stocks = [n * self.in_seasons(s, self.weights[s].landing_weight) for s, n in enumerate(self.mean_numbers)]
        return [self._picked(of_stocks[catch.stock], catch.places) for catch in self.fishery.catches]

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
        found = [biomass * (self._landing_rate[c] * self._exerted[c]) for c, biomass in enumerate(self._mean_biomass)]
        return self.ops.named("landed_at_age", found)

    def _summed_over_ages(self, c: int, factor: Numbers = 1) -> Numbers:
        """The sum of landed_at_age * factor."""
        if not self.fishery.mixed:
            return self.ops.total(self.landed_at_age[c] * factor)
        # Many fleets meet the same fish. Summed in this order, their model is far smaller.
        catch, per_effort = self.fishery.catches[c], self._mean_biomass[c] * (self._landing_rate[c] * factor)
        if catch.metiers:
            return self.ops.total(self.effort_by_metier[catch.fleet] * self.ops.summed(per_effort, catch.metiers))
        return self.effort[catch.fleet] * self.ops.total(per_effort)

    @once
    def landed(self) -> list[Numbers]:
        """The biomass that is landed, by catch."""
        return self.ops.named("landed", [self._summed_over_ages(c) for c in range(len(self.fishery.catches))])

    @once
    def landings(self) -> list[Numbers]:
        """The biomass that all fleets land, by stock."""
        return self.ops.named("landings", self._by_stock(self.landed))

    @once
    def discarded_at_age(self) -> list[Numbers]:
        """caught * (1 - landed_share) * discard_weight, and any marketable fish over quota, by catch. It is in units of
        numbers times weight.
        """
        found = []
        for c, catch in enumerate(self.fishery.catches):
            given, share = self.weights[catch.stock], 1 - catch.landed_share
            weight = self._picked(self.in_seasons(catch.stock, given.discard_weight), catch.places)
            weight = weight * (share if catch.discard_factor is None else share * catch.discard_factor)
            if self.within_quota is not None:
                share = catch.landed_share - self._landed_share[c]
                marketable = self._picked(self.in_seasons(catch.stock, given.landing_weight), catch.places)
                weight = weight + marketable * (share if catch.landing_factor is None else share * catch.landing_factor)
            found.append(self.caught[c] * weight)
        return found

    @once
    def discarded(self) -> list[Numbers]:
        """The biomass that is discarded and dies, by catch."""
        pairs = zip(self.discarded_at_age, self.fishery.catches, strict=True)
        return [self.ops.total(at_age) * self.fishery.stocks[catch.stock].to_biomass for at_age, catch in pairs]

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
        return [sum_of((by_catch[c] for c in catches), self.fishery.later) for catches in self.fishery.catches_of]

    # Accounts

    @once
    def price(self) -> list[Numbers]:
        """price + price_per_weight * landing_weight, before the market responds, by catch."""
        found = [catch.price for catch in self.fishery.catches]
        for c, catch in enumerate(self.fishery.catches):
            if catch.price_per_weight is not None:
                found[c] = found[c] + catch.price_per_weight * self.weights[catch.stock].landing_weight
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
        return sum_of(gains, self.fishery.later)

    @once
    def other_revenue(self) -> list[Numbers]:
        """What species that are not modelled bring in, by fleet."""
        found: list[Numbers] = [0] * len(self.effort)
        for k, fleet in enumerate(self.fishery.fleets):
            if fleet.metiers and fleet.metiers.other_revenue is not None:
                found[k] = self.ops.total(fleet.metiers.other_revenue * self.effort_by_metier[k])
            elif fleet.other_revenue is not None:
                found[k] = fleet.other_revenue * self.effort[k]
        return found

    @once
    def revenue(self) -> list[Numbers]:
        """sales + other_revenue, by fleet."""
        sales = [sum_of((self.sales[c] for c in catches), self.fishery.later) for catches in self.fishery.catches_by]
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
            per_f = fleet.metiers.cost_per_effort if fleet.metiers else fleet.cost_per_f
            if fleet.stock_effect:
                fished = (self.biomass[fishery.catches[c].stock] for c in fishery.catches_by[k])
                per_f = per_f * fleet.stock_effect.at(sum_of(fished, fishery.later))
            of_effort = self.ops.total(per_f * self.effort_by_metier[k]) if fleet.metiers else per_f * self.effort[k]
            cost = fleet.fixed_cost + of_effort
            if fleet.cost_per_f_squared is not None:
                cost = cost + fleet.cost_per_f_squared * self.effort[k] ** 2
            if fleet.cost_per_tonne is not None:
                # Without names of catches, an extension that changes the landings changes those of the stock.
                landed = self.landed if fishery.mixed else self.landings
                tonnes = (fishery.stocks[fishery.catches[c].stock].tonnes * landed[c] for c in fishery.catches_by[k])
                cost = cost + fleet.cost_per_tonne * sum_of(tonnes, fishery.later)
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
            self.ops.total(self.survivors[s] * (self.stock_weight[s] * (stock.terminal_value * stock.to_biomass)))
            for s, stock in enumerate(self.fishery.stocks)
        )

    # What limits the shifts between metiers, by fleet whose shares are free

    @once
    def shifted(self) -> list[Numbers]:
        """The sum of the shifts."""
        return [self.ops.total(metiers.shifts) for metiers in self.fishery.shifting.values()]

    @once
    def above_least_share(self) -> list[Numbers]:
        """metier's effort - least share * fleet's effort."""
        return [self.effort_by_metier[k] - m.least * self.effort[k] for k, m in self.fishery.shifting.items()]

    @once
    def below_most_share(self) -> list[Numbers]:
        """most share * fleet's effort - metier's effort."""
        return [m.most * self.effort[k] - self.effort_by_metier[k] for k, m in self.fishery.shifting.items()]
