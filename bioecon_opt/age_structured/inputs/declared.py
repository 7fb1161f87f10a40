"""The keys that every fishery has, and what the engines get of any fishery."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, StrictBool

from bioecon_opt.age_structured.inputs.schedule import MAX_YEARS, EndlessYears, RateByYear, by_year
from bioecon_opt.age_structured.inputs.selectivity import Logistic
from bioecon_opt.age_structured.inputs.statements import goal_of
from bioecon_opt.age_structured.inputs.uncertain import Uncertain, distributions
from bioecon_opt.age_structured.model.axes import by_cell, by_year_and_cell, single, yearly
from bioecon_opt.age_structured.model.horizon import without_end, years_that_count
from bioecon_opt.age_structured.model.structure import Catch, Fleet, Population, Structure
from bioecon_opt.core.dotted import split_key
from bioecon_opt.core.entries import by_dotted_key, part_at
from bioecon_opt.core.notes import read_notes
from bioecon_opt.core.notices import Notice
from bioecon_opt.core.spec import Number, Spec, Whole, key, to_data
from bioecon_opt.core.units import Units
from bioecon_opt.errors import InputError
from bioecon_opt.nlp import Solver

if TYPE_CHECKING:
    from bioecon_opt.age_structured.inputs.stock_arrays import StockArrays


def _dotted(table: object) -> object:
    return by_dotted_key(table) if isinstance(table, Mapping) else table


class Declared(Spec):
    """Keys that every fishery has."""

    title: str = key("", "A title to show above the results.")
    years: Whole = key(
        ..., "The length of the plan, in years. With an infinite horizon, the years that are shown.", ge=1, le=MAX_YEARS
    )
    horizon: Literal["finite", "infinite"] = key(
        "finite",
        'Whether the plan ends after its years, or is "infinite". Then all later years count too, and inputs that vary '
        "by year keep their last value.",
    )
    first_year: Whole = key(
        1,
        "The year in which the plan starts, such as 2027. With an assessment, the default is stock.year.",
        ge=0,
        le=10**5,
    )
    discount_rate: RateByYear = key(
        ...,
        "The discount rate per year: 0.05 is 5%. It may vary by year: each year's rate discounts the next year to it.",
    )
    discount_first_year: StrictBool = key(
        False, "Whether the first year's profit is discounted by one year. If false, it counts in full."
    )
    units: Units = key(Units(), "The units of numbers, weight, biomass and money.")
    catch_basis: Literal["landings", "total"] = key(
        "landings",
        'What every limit, option, rule and TAC counts as catch: the "landings", or the "total" of landings and dead '
        "discards.",
    )
    objective: str = key(
        "profit",
        'The yearly payoff whose discounted sum is maximised: "profit", "surplus" (profit plus what buyers gain), or '
        'an equation in the year\'s quantities, such as "log(landings)".',
    )
    constraints: dict[str, str] = key(
        {},
        'Your own constraints, by name. Each is a comparison that must hold in every year, such as "landings <= '
        '95000".',
    )
    choose: Annotated[dict[str, tuple[Number, Number]], BeforeValidator(_dotted)] = key(
        {},
        "Inputs that the optimiser chooses along with the plan. Give each dotted key a range, as "
        '"stock.selectivity.a50" = [1, 10].',
    )
    uncertain: Annotated[dict[str, Uncertain], BeforeValidator(distributions)] = key(
        {},
        "Inputs that take a random value in each draw. Give each dotted key a distribution, as "
        '"stock.natural_mortality" = { cv = 0.2 }.',
    )
    solver: Solver = key(Solver(), "The settings of IPOPT, the solver of nonlinear programs.")
    extensions: tuple[Callable[..., object], ...] = key(
        (),
        "Python functions that change the Pyomo model. Add them with the method extend; a scenario file cannot hold "
        "them.",
    )

    def _check_settled(self) -> None:
        """Checks that need the layers above the inputs."""

    def _declared(self) -> dict[str, Any]:
        return dict(to_data(self.__dict__["_given"]))

    @cached_property
    def _length(self) -> int:
        """The number of years that are followed. A copy with other inputs keeps it, so that its arrays fit."""
        if self.horizon == "finite":
            return self.years
        given = self.discount_rate
        rates = np.array([*given.values()] if isinstance(given, Mapping) else given, dtype=float)
        lowest = rates[rates > 0].min(initial=1)
        # An input that varies may take a lower value than the one that is given.
        if law := self.uncertain.get("discount_rate"):
            lowest = law.range[0] if law.range else lowest / (1 + 2 * np.max(law.cv or 0))
        return years_that_count(self.choose.get("discount_rate", [lowest])[0], self.years)

    @cached_property
    def _assembled(self) -> Assembled:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Assembled:
    """What follows from a fishery's keys. The one stock of a fishery that is not mixed has an empty name."""

    structure: Structure
    stocks: Mapping[str, StockArrays]
    notes: Sequence[str]


def assembled(
    fishery: Declared,
    stocks: Mapping[str, StockArrays],
    parts: tuple[Sequence[Population], Sequence[Fleet], Sequence[Catch]],
    notes: Sequence[str],
) -> Assembled:
    populations, fleets, catches = parts
    years = range(fishery.first_year, fishery.first_year + fishery._length)
    names = tuple(stocks), tuple(fleet.name for fleet in fleets)
    goal = goal_of(fishery.objective, tuple(fishery.constraints.items()), years, *names)
    counts_discards = fishery.catch_basis == "total"
    if counts_discards or goal.names("discards") or goal.names("catch"):
        excess = [by_year_and_cell(stock.discard_weight - stock.landing_weight) for stock in stocks.values()]
        excess = [np.tile(more, len(s.cells) // more.shape[2]) for more, s in zip(excess, populations, strict=True)]
        catches = [replace(catch, discard_excess=excess[catch.stock]) for catch in catches]
    rates = by_year(fishery.discount_rate, years_of(fishery), "discount_rate")
    discount = np.cumprod(1 / np.append(1 + rates[0] * fishery.discount_first_year, 1 + rates[:-1]))
    later = single(1 / (1 + rates[-1]))
    structure = Structure(
        np.array(years), yearly(discount), later, (*populations,), (*fleets,), (*catches,), goal, counts_discards
    )
    if fishery.horizon == "finite":
        return Assembled(structure, stocks, notes)
    if not rates[-1]:
        raise InputError(
            "must end above 0 under an infinite horizon, or the NPV has no limit. Without discounting, the best long "
            "run is the point mey of reference_points; remove horizon to find it.",
            "discount_rate",
        )
    return Assembled(without_end(structure, fishery.years), stocks, notes)


# These are functions, since a fishery's own members are public for good.


def structure_of(fishery: Declared) -> Structure:
    return fishery._assembled.structure


def stocks_of(fishery: Declared) -> Mapping[str, StockArrays]:
    return fishery._assembled.stocks


def notes_of(fishery: Declared) -> tuple[Notice, ...]:
    return read_notes(list(fishery._assembled.notes))


def years_of(fishery: Declared, first_year: int | None = None) -> np.ndarray:
    """All that are followed, which under an infinite horizon are more than are shown."""
    years = (fishery.first_year if first_year is None else first_year) + np.arange(fishery._length)
    return years if fishery.horizon == "finite" else years.view(EndlessYears)


def shown_years(fishery: Declared) -> np.ndarray:
    return fishery.first_year + np.arange(fishery.years)


def varies(fishery: Declared, name: str) -> bool:
    """Whether a key of this name is chosen or drawn, in any table."""
    return any(name in split_key(key) for key in (*fishery.choose, *fishery.uncertain))


def with_chosen_curve(fishery: Declared, catch: Catch, key: str, scale: np.ndarray, stock: StockArrays) -> Catch:
    """With the curve of selectivity at `key`, if one of its parameters is chosen."""
    if not any(chosen.startswith(f"{key}.") for chosen in fishery.choose):
        return catch
    if not isinstance(curve := part_at(fishery, key), Logistic):
        return catch
    parameters = {name: single(value) for name, value in curve.parameters.items()}
    if curve.l50 is not None and (lengths := stock.lengths()) is not None:
        catch = replace(catch, curve_lengths=by_cell(lengths))
    return replace(catch, curve=type(curve).curve, curve_parameters=parameters, curve_scale=by_year_and_cell(scale))
