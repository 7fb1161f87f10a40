"""A fishery without an end: followed for as long as its years count, or closed after fewer by its long run.

A closed plan ends in a *tail* of P years, each of which stands for itself and for every Pth year after it. With
theta = discount factor^P, its payoff weighs 1 / (1 - theta) times as much, and its fish are the discounted mean of
those of all the years that it stands for:

    fish at the tail's start = (1 - theta) * those from the year before + theta * those from the tail's own last year

This is Grinold's (1983) dual equilibrium. A steady state or a cycle of P years solves it exactly, with the right value
of a fish, so the error is of second order in how far the plan still is from its long run.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import TypeVar

import numpy as np

from bioecon_opt.age_structured.model.draws import Conditions
from bioecon_opt.age_structured.model.formulas import Statement
from bioecon_opt.age_structured.model.numbers import numbers_in, with_numbers
from bioecon_opt.age_structured.model.stock_rates import Inputs
from bioecon_opt.age_structured.model.structure import Catch, Endless, Fleet, Population, Structure
from bioecon_opt.age_structured.model.terms import Limit

Part = TypeVar("Part", Population, Fleet, Catch)
_LEAST_WEIGHT, _FEWEST_YEARS, _MOST_YEARS, _UNSHOWN_YEARS = 1e-5, 150, 1000, 60


def years_that_count(rate: float, shown: int) -> int:
    needed = -np.log(_LEAST_WEIGHT) / np.log1p(max(rate, 1e-9))
    return max(int(np.clip(needed, _FEWEST_YEARS, _MOST_YEARS)), shown + _UNSHOWN_YEARS)


def _with_tail(structure: Structure, discount: np.ndarray, endless: Endless) -> Structure:
    weights = discount.copy()
    weights[:, -endless.tail :] /= 1 - structure.later**endless.tail
    return replace(structure, discount=weights, endless=endless)


def without_end(structure: Structure, shown: int) -> Structure:
    """No fish are left over, and no year is the last. The tail's length has many divisors, so that most cycles fit."""
    stocks = tuple(replace(s, terminal_value=0 * s.terminal_value, final_ssb=Limit()) for s in structure.stocks)
    tail = 120 if len(structure.years) >= 2 * 120 + shown else 24
    return _with_tail(replace(structure, stocks=stocks), structure.discount, Endless(shown, tail))


def with_cycle(structure: Structure, period: int) -> Structure:
    """For a plan that is known to end in a cycle of this period."""
    assert structure.endless is not None
    return _with_tail(structure, discount_factors(structure)[..., None], structure.endless._replace(tail=period))


def discount_factors(structure: Structure) -> np.ndarray:
    """Each year's own, by draw and year."""
    factors = structure.discount.copy()
    if structure.endless:
        factors[:, -structure.endless.tail :] *= 1 - structure.later**structure.endless.tail
    return np.asarray(factors[..., 0])


def _limits_of(part: Part) -> dict[str, Limit]:
    return {key.name: limit for key in fields(part) if isinstance(limit := getattr(part, key.name), Limit) and limit.at}


def _cut(part: Part, years: int) -> Part:
    kept = {name: (limit, np.searchsorted(limit.at, years)) for name, limit in _limits_of(part).items()}
    limits = {name: Limit(limit.at[:n], limit.values[..., :n]) if n else Limit() for name, (limit, n) in kept.items()}
    return replace(part, **limits)  # type: ignore[arg-type]


def _cut_fleet(fleet: Fleet, years: int) -> Fleet:
    def kept(at: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(t for t in at if t < years)

    metiers = fleet.metiers and replace(fleet.metiers, open=tuple(map(kept, fleet.metiers.open)))
    return replace(_cut(fleet, years), fixed=kept(fleet.fixed), metiers=metiers)


def _cut_statements(statements: tuple[Statement, ...], years: int) -> tuple[Statement, ...]:
    counts = [(statement, int(np.searchsorted(statement.at, years))) for statement in statements]
    return tuple(
        own._replace(at=own.at[:n], lower=own.lower and own.lower[:n], upper=own.upper and own.upper[:n])
        for own, n in counts
        if n
    )


def closed(conditions: Conditions, years: int, tail: int) -> Conditions:
    """The first `years` of a fishery without an end, the last of which are its `tail`."""
    whole, goal = conditions.structure, conditions.structure.goal
    assert whole.endless is not None
    structure = replace(
        with_numbers(whole, lambda _, number: number[:, :years]),
        years=whole.years[:years],
        goal=goal._replace(
            payoffs=_cut_statements(goal.payoffs, years), constraints=_cut_statements(goal.constraints, years)
        ),
    )
    structure = replace(
        structure,
        stocks=tuple(_cut(stock, years) for stock in structure.stocks),
        fleets=tuple(_cut_fleet(fleet, years) for fleet in structure.fleets),
        catches=tuple(_cut(catch, years) for catch in structure.catches),
    )
    structure = _with_tail(
        structure, discount_factors(whole)[:, :years, None], Endless(whole.endless.shown, tail, True)
    )
    inputs = tuple(Inputs(*(values[:, :years] for values in vars(stock).values())) for stock in conditions.inputs)
    return Conditions(structure, inputs, None if conditions.shocks is None else conditions.shocks[..., :years])


def held_at(conditions: Conditions, t: int) -> Conditions:
    """Every year has the numbers of the year at the place `t`, discounting aside. A rest needs this wherever its year
    takes its fish from the year before.
    """

    def held(name: str, number: np.ndarray) -> np.ndarray:
        if name == "discount" or number.shape[1] == 1 or (number == number[:, [t]]).all():
            return number
        return number[:, [t]].repeat(number.shape[1], axis=1)

    inputs = tuple(Inputs(*(held("", values) for values in vars(stock).values())) for stock in conditions.inputs)
    return Conditions(with_numbers(conditions.structure, held), inputs, conditions.shocks)


def _yearly_series(conditions: Conditions) -> Iterator[np.ndarray]:
    """All that may differ from year to year, with the years along the second axis."""
    structure, factors = conditions.structure, discount_factors(conditions.structure)
    yield from (number for name, number in numbers_in(structure).items() if name != "discount")
    yield from (values for stock in conditions.inputs for values in vars(stock).values())
    yield from (
        structure.fixed[None],
        np.round(factors[:, 1:] / np.maximum(factors[:, :-1], 1e-300), 10) * (factors[:, 1:] > 1e-200),
    )
    parts = (*structure.stocks, *structure.fleets, *structure.catches)
    levels = [(limit.at, limit.values[0, 0]) for part in parts for limit in _limits_of(part).values()]  # type: ignore[type-var]
    levels += [(own.at, own.lower or own.upper or 0) for own in (*structure.goal.payoffs, *structure.goal.constraints)]
    for at, values in levels:
        series = np.full((1, len(structure.years)), -np.inf)
        series[0, list(at)] = values
        yield series


def years_of_change(conditions: Conditions) -> int:
    """After this many, every year is like the one before."""
    changes = [np.nonzero(series[:, 1:] != series[:, :-1])[1] for series in _yearly_series(conditions)]
    return 1 + int(np.concatenate(changes).max(initial=-1))


def sources(structure: Structure, years: np.ndarray, lag: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each of the `years` gets something from `lag` years before. As triples: its place among the `years`, the year
    that gives, and that one's weight. Only in a closed tail does a year have several.
    """
    places, givers, weights = np.arange(len(years)), years - lag, np.ones(len(years))
    if not (structure.endless and structure.endless.is_closed):
        return places, givers, weights
    tail, found = structure.endless.tail, []
    start, theta = len(structure.years) - tail, structure.later.item() ** tail
    while len(places):
        comes_round = (years[places] >= start) & (givers < start)
        found.append((places, givers, np.where(comes_round, 1 - theta, 1) * weights))
        places, givers, weights = places[comes_round], givers[comes_round] + tail, theta * weights[comes_round]
    places, givers, weights = map(np.concatenate, zip(*found, strict=True)) if found else (places, givers, weights)
    return places, givers, weights
