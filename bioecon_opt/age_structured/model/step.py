"""One year of a fishery, stated once. Simulations, equilibria, plans and the Pyomo model are all made of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from bioecon_opt.age_structured.model.arithmetic import Arithmetic, Maths
from bioecon_opt.age_structured.model.axes import Numbers
from bioecon_opt.age_structured.model.rates import Outcome
from bioecon_opt.age_structured.model.stock_rates import Inputs, offspring_of
from bioecon_opt.age_structured.model.structure import Population, Structure
from bioecon_opt.core.kept import once


class Ops(Arithmetic, Protocol):
    """There is one for NumPy, one for CasADi and one for Pyomo."""

    def settle(self, outcome_of: Callable[[list[Numbers]], Outcome], arriving: Arrivals) -> Outcome:
        """The outcome whose numbers at age are those that arrive."""


@dataclass(frozen=True)
class State:
    """What a year leaves to the next, by stock: its `survivors`, moved and aged, and the `offspring` of the last
    `lag` spawnings, oldest first. Each stock whose `growth` responds leaves a factor on next year's weights. All are
    empty before the first year.
    """

    survivors: Sequence[Numbers] = ()
    offspring: Sequence[Sequence[Numbers]] = ()
    growth: Sequence[Numbers] = ()


def step(
    fishery: Structure, state: State, effort: Sequence[Numbers], inputs: Sequence[Inputs], ops: Ops
) -> tuple[State, Outcome]:
    """One year of fishing.

    The year starts with last year's survivors and the new recruits. Through the year the fish of each age a die at
    the rate Z = M + P + F, where P is predation, and F is the sum over the fleets of selectivity times effort:

        N[t, first age] = recruit_factor[t] * curve(SSB[t - lag])
        N[t + 1, a + 1] = N[t, a] * exp(-Z[t, a])

    With areas, the survivors move before they age. `Outcome` has each rate: growth, predation, mortality and spawning
    in stock_rates.py, and the catches and accounts in rates.py.

    Parameters
    ----------
    fishery
        With this year's numbers.
    state
        What last year's step gave, or `State()` for the first year.
    effort
        By fleet.
    inputs
        By stock, for this year.
    ops
        For the kind of numbers in the other arguments.

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> from bioecon_opt.age_structured.inputs.declared import structure_of
    >>> from bioecon_opt.age_structured.model.draws import without_noise
    >>> from bioecon_opt.age_structured.model.numpy_ops import NUMPY
    >>> stock = bo.Stock(numbers=[100, 50], stock_weight=1, selectivity=1, maturity=1, natural_mortality=0.2)
    >>> fishery = structure_of(bo.AgeStructured(years=1, discount_rate=0, stock=stock, economics={"price": 2},
    ...                                         recruitment={"type": "constant", "mean": 100}))
    >>> state, outcome = step(fishery, State(), [0.3], without_noise(fishery).inputs, NUMPY)
    >>> round(outcome.landings[0].item(), 2)  # 150 * 0.3 / 0.5 * (1 - exp(-0.5))
    35.41
    """
    arriving = Arrivals(fishery, state, inputs, ops)
    outcome = ops.settle(lambda numbers: Outcome(fishery, numbers, effort, inputs, ops, state.growth), arriving)
    survivors, offspring = [], []
    for s, stock in enumerate(fishery.stocks):
        survivors.append(moved_and_aged(stock, outcome.survivors[s], ops))
        earlier = state.offspring[s] if state.offspring else spawned_before(stock, outcome.offspring[s], ops)
        offspring.append([*earlier, outcome.offspring[s]][-max(stock.lag, 1) :])
    return State(survivors, offspring, outcome.next_growth), outcome


def moved_and_aged(stock: Population, survivors: Numbers, ops: Arithmetic) -> Numbers:
    """The cells in which a year's survivors start the next."""
    if (areas := stock.areas) and areas.movement is not None:
        moving = areas.movement * ops.picked(survivors, areas.origins)
        survivors = survivors - ops.summed(moving, areas.origins) + ops.summed(moving, areas.destinations)
    return ops.moved(survivors, stock.ageing)


def spawned_before(stock: Population, first_offspring: Numbers, maths: Maths) -> list[Numbers]:
    """The offspring of the years before the plan that are still to recruit. The first year's stand in if unknown."""
    if stock.previous_ssb is None:
        return [first_offspring] * (stock.lag - 1)
    return [offspring_of(stock, stock.previous_ssb[..., i : i + 1], maths) for i in range(stock.lag - 1)]


@dataclass(frozen=True)
class Arrivals:
    """The numbers at age that start a year. With a lag of 0, they depend on that year's own SSB."""

    fishery: Structure
    state: State
    inputs: Sequence[Inputs]
    ops: Ops

    @property
    def is_implicit(self) -> bool:
        return bool(self.state.survivors) and any(stock.curve and not stock.lag for stock in self.fishery.stocks)

    @once
    def beforehand(self) -> list[Numbers]:
        """The numbers themselves, unless they are implicit: then last year's offspring stand in for this year's."""
        return self.numbers(None)

    def numbers(self, outcome: Outcome | None) -> list[Numbers]:
        stocks, ops = self.fishery.stocks, self.ops
        if not self.state.survivors:
            ops.named("recruits", [ops.total(ops.only(s.recruiting.sum(axis=0) > 0, s.numbers)) for s in stocks])
            return [stock.numbers for stock in stocks]
        recruits = [given.recruit_factor * self._expected(s, outcome) for s, given in enumerate(self.inputs)]
        numbers = []
        for stock, survivors, young in zip(stocks, self.state.survivors, ops.named("recruits", recruits), strict=True):
            by_sex = young if stock.recruit_share is None else young * stock.recruit_share
            numbers.append(survivors + ops.moved(by_sex, stock.recruiting))
        return numbers

    def _expected(self, s: int, outcome: Outcome | None) -> Numbers:
        stock = self.fishery.stocks[s]
        if stock.curve is None:
            return stock.expected_recruits
        return self.state.offspring[s][0] if stock.lag or outcome is None else outcome.offspring[s]
