"""The one statement of the dynamics and the accounts, for stocks by fleets.

Each function takes arrays of numbers or of Pyomo expressions alike, whose last axis is a stock's cells. `at` picks
years. `maths` has the function `exp` for such arrays.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType, SimpleNamespace

import numpy as np

from bioecon_opt.age_structured.declaration.arrays import Arrays
from bioecon_opt.age_structured.declaration.mixed_arrays import MixedArrays
from bioecon_opt.age_structured.equations.structure import Catch, Fleet, Numbers, Population
from bioecon_opt.core.spec import unchecked

Years = int | slice
Maths = ModuleType | SimpleNamespace
EVERY_YEAR = slice(None)
# Keeps an isoelastic price finite at zero landings; a share of the reference landings.
_LEAST_LANDINGS = 1e-6


@dataclass
class Mortality:
    """What becomes of a stock's fish under the `natural` mortality, and the `partial` F of each catch at once."""

    stock: Population
    at: Years
    natural: Numbers
    partial: Sequence[Numbers]
    maths: Maths = np

    @cached_property
    def fishing(self) -> Numbers:
        return sum(self.partial[1:], self.partial[0]) if self.partial else 0.0 * self.natural

    @cached_property
    def _total(self) -> Numbers:
        return self.natural + self.fishing

    @cached_property
    def surviving(self) -> Numbers:
        return self.maths.exp(-self._total)

    @cached_property
    def exposure(self) -> Numbers:
        """The mean share that is alive during the year."""
        if self.stock.least_mortality is None:
            return (1 - self.surviving) / self._total
        total = self._total + self.stock.least_mortality[self.at]
        return (1 - self.maths.exp(-total)) / total

    def caught(self, which: int) -> Numbers:
        """Baranov's catch equation, for one of the `partial` F."""
        return self.partial[which] * self.exposure

    @property
    def spawning(self) -> Numbers:
        """Mature, and still alive at spawning time."""
        stock, share = self.stock, self.stock.maturity[self.at]
        if stock.m_before_spawning is not None:
            share = share * self.maths.exp(-(stock.m_before_spawning[self.at] * self.natural))
        if stock.f_before_spawning is not None:
            share = share * self.maths.exp(-(stock.f_before_spawning[self.at] * self.fishing))
        return share


def spawning_output(mortality: Mortality, stock_weight: Numbers) -> Numbers:
    """Of one fish that starts the year."""
    fecundity = mortality.stock.fecundity
    return (stock_weight if fecundity is None else fecundity[mortality.at]) * mortality.spawning


def ssb(mortality: Mortality, numbers: Numbers, stock_weight: Numbers) -> Numbers:
    return (numbers * spawning_output(mortality, stock_weight)).sum(axis=-1) * mortality.stock.to_biomass


def landed(stock: Population, catch: Catch, at: Years, caught: Numbers, landing_weight: Numbers) -> Numbers:
    """The biomass landed, from the numbers `caught`."""
    factor = stock.to_biomass if catch.landing_factor is None else stock.to_biomass * catch.landing_factor[at]
    return caught * (landing_weight * (catch.landed_share[at] * factor))


def price(catch: Catch, at: Years, landing_weight: Numbers) -> Numbers:
    """Before the market's response to the landings."""
    per_weight = catch.price_per_weight
    return catch.price[at] if per_weight is None else catch.price[at] + per_weight * landing_weight


def sales(stock: Population, landed: Numbers, price: Numbers, landings: Numbers) -> Numbers:
    """Of one catch, where all fleets together have these `landings` of the stock."""
    value = (landed * price).sum(axis=-1)
    if (market := stock.market) is None:
        return value
    relative = landings / market.reference_landings
    if market.linear:
        return value * (1 - market.flexibility * (relative - 1))
    return value * ((relative + _LEAST_LANDINGS) / (1 + _LEAST_LANDINGS)) ** -market.flexibility


def buyers_gain(stock: Population, landed: Numbers, price: Numbers, landings: Numbers) -> Numbers:
    """The area between the demand curve and the price that is paid."""
    if (market := stock.market) is None:
        return 0.0
    if market.linear:
        return (landed * price).sum(axis=-1) * (market.flexibility / 2) * (landings / market.reference_landings)
    return sales(stock, landed, price, landings) * (market.flexibility / (1 - market.flexibility))


def discarded(stock: Population, catch: Catch, at: Years, caught: Numbers, discard_weight: Numbers) -> Numbers:
    """The biomass discarded, from the numbers `caught`."""
    factor = stock.to_biomass if catch.discard_factor is None else stock.to_biomass * catch.discard_factor[at]
    return caught * (discard_weight * ((1 - catch.landed_share[at]) * factor))


def revenue(fleet: Fleet, at: Years, f: Numbers, sales: Numbers) -> Numbers:
    return sales if fleet.other_revenue is None else sales + fleet.other_revenue[at] * f


def crew_pay(fleet: Fleet, at: Years, revenue: Numbers) -> Numbers:
    return 0.0 if fleet.crew_share is None else fleet.crew_share[at] * revenue


def cost(fleet: Fleet, at: Years, f: Numbers, revenue: Numbers, tonnes: Numbers) -> Numbers:
    total = fleet.fixed_cost[at] + fleet.cost_per_f[at] * f
    if fleet.cost_per_f_squared is not None:
        total = total + fleet.cost_per_f_squared[at] * f**2
    if fleet.cost_per_tonne is not None:
        total = total + fleet.cost_per_tonne[at] * tonnes
    return total if fleet.crew_share is None else total + crew_pay(fleet, at, revenue)


def terminal_value(stock: Population, survivors: Numbers, stock_weight: Numbers) -> Numbers:
    return (survivors * (stock_weight * (stock.terminal_value * stock.to_biomass))).sum(axis=-1)


def recruitment(stock: Population, maths: ModuleType) -> Callable[[int, Callable[[int], Numbers]], Numbers]:
    """A function of a year's place, and of SSB by place, that gives that year's recruits before noise."""
    if stock.curve is None:
        expected: Numbers = stock.expected_recruits
        return lambda t, _: expected[t]
    curve = unchecked(stock.curve, {name: np.ravel(v)[0] for name, v in (stock.curve_parameters or {}).items()})

    def recruits(t: int, ssb_in: Callable[[int], Numbers]) -> Numbers:
        spawned, before = t - stock.lag, stock.previous_ssb
        return curve.curve(before[spawned] if spawned < 0 and before is not None else ssb_in(max(spawned, 0)), maths)

    return recruits


def mixed_equations(arrays: MixedArrays) -> tuple[str, ...]:
    """As `equations`, for several stocks and fleets."""
    first, curves = "t - 1" if arrays.discount[0] == 1 else "t", arrays.stocks.items()
    return (
        f"maximise npv = sum over t = 1..{len(arrays.years)}, and over fleets that are not held, of profit[t,fleet] / "
        f"(1 + discount_rate)^({first})"
        + " + terminal value of the survivors"
        * any(own.terminal_value.any() for _, own in curves),
        "F[t,metier,stock,a] = catchability * effort_share * effort[t,fleet];  Z = natural_mortality + sum of F",
        "N[t+1,stock,a+1] = N[t,stock,a] * exp(-Z), and a plus group keeps its survivors",
        *(
            f"recruits of {name} = {own.recruitment.equation()}"
            + f", where S = SSB[t - {own.lag}]" * own.recruitment.from_ssb
            for name, own in curves
        ),
        "landed[t,metier,stock] = sum over a of N * F / Z * (1 - exp(-Z)) * landed_share * landing_weight",
        "revenue[t,fleet] = sum over metiers of price * landed + other_revenue_per_effort * effort_share * effort",
        "profit[t,fleet] = (1 - crew_share) * revenue - costs of effort and of landings - fixed_cost;  gva = profit + "
        "crew pay",
    )


def equations(arrays: Arrays) -> tuple[str, ...]:
    """The model in words and symbols, for the report."""
    first = "t - 1" if arrays.discount[0] == 1 else "t"
    return (
        f"maximise npv = sum over t = 1..{len(arrays.years)} of profit[t] / (1 + discount_rate)^({first})"
        + (" + terminal value of the survivors" if arrays.terminal_value.any() else ""),
        "F[t,a] = selectivity[t,a] * f[t];  Z[t,a] = natural_mortality[t,a] + F[t,a]",
        "N[t+1,a+1] = N[t,a] * exp(-Z[t,a])" + (", and the last age keeps its survivors" * arrays.stock.plus_group),
        f"N[t,{arrays.ages[0]}] = {arrays.recruitment.equation()}"
        + (f", where S = SSB[t - {arrays.lag}]" * arrays.recruitment.from_ssb),
        *["each sex has its own N, and female_share of the recruits are female"] * (arrays.stock.sexes == 2),
        *["selectivity and landed_share count only the fish that die"] * bool((arrays.dying < 1).any()),
        f"SSB[t] = sum over a of N * maturity * {'stock_weight' if arrays.fecundity is None else 'fecundity'} * "
        "exp(-f_before_spawning * F - m_before_spawning * M)",
        "landed[t,a] = N * F / Z * (1 - exp(-Z)) * landed_share * landing_weight",
        "revenue[t] = sum over a of (price + price_per_weight * landing_weight) * landed"
        + (f", times the {arrays.economics.demand} price response" * bool(arrays.economics.price_flexibility)),
        "profit[t] = revenue - fixed_cost - cost_per_f * f - cost_per_f_squared * f^2 - cost_per_tonne * landings",
    )
