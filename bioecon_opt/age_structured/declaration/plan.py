"""What a fishery declares, and what the engines need of it, whether it has one stock and one fleet or several."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import BeforeValidator, StrictBool

from bioecon_opt.age_structured.declaration.schedule import MAX_YEARS
from bioecon_opt.age_structured.declaration.uncertain import Uncertain, distributions
from bioecon_opt.core.entries import by_dotted_key
from bioecon_opt.core.equations import NAME, Equation
from bioecon_opt.core.spec import Number, Spec, Whole, key, to_data
from bioecon_opt.core.units import Units
from bioecon_opt.nlp import Solver

if TYPE_CHECKING:
    from bioecon_opt.age_structured.declaration.arrays import Arrays


def _dotted(table: object) -> object:
    return by_dotted_key(table) if isinstance(table, Mapping) else table


class Declared(Spec):
    """Keys that every fishery has."""

    title: str = key("", "A title to show above the results.")
    years: Whole = key(..., "The length of the plan, in years.", ge=1, le=MAX_YEARS)
    first_year: Whole = key(
        1,
        "The year in which the plan starts, such as 2027. With an assessment, the default is stock.year.",
        ge=0,
        le=10**5,
    )
    discount_rate: Number = key(..., "The discount rate per year: 0.05 is 5%.", ge=0, le=1)
    discount_first_year: StrictBool = key(
        False, "Whether the first year's profit is discounted by one year. If false, it counts in full."
    )
    units: Units = key(Units(), "The units of numbers, weight, biomass and money.")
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
        """Checks that need the equations, which lie above the declaration."""

    def _declared(self) -> dict[str, Any]:
        return dict(to_data(self.__dict__["_given"]))

    @cached_property
    def _arrays(self) -> PlanArrays:
        raise NotImplementedError


def undotted(text: str) -> str:
    """An equation with ssb_cod for ssb.cod, which is the name of that column."""
    return re.sub(rf"\b({NAME})\.(?=\w)", r"\1_", text)


@lru_cache
def _names_in(objective: str, constraints: tuple[tuple[str, str], ...]) -> frozenset[str]:
    texts = {"objective": objective} | {f"constraints.{name}": text for name, text in constraints}
    return frozenset(name for key, text in texts.items() for name in Equation(undotted(text), key).names())


class PlanArrays:
    """`stated` are the names in the objective and the constraints.

    `f_min` and `f_max` bound the effort, by year and any fleet. `size` counts the cells of one simulated run.
    """

    f_min: np.ndarray
    f_max: np.ndarray
    size: int

    def __init__(self, fishery: Declared) -> None:
        self.units, self.discount_rate, self.notes = fishery.units, fishery.discount_rate, list[str]()
        self.chosen, self.uncertain = tuple(fishery.choose), tuple(fishery.uncertain)
        self.stated = _names_in(fishery.objective, tuple(fishery.constraints.items()))
        self.years = fishery.first_year + np.arange(fishery.years)
        # One entry more than there are years: the last is for the terminal value.
        self.discount = (1 + self.discount_rate) ** -(np.arange(fishery.years + 1.0) + fishery.discount_first_year)

    @property
    def stocks(self) -> Mapping[str, Arrays]:
        """By name, which is empty for the one stock of a fishery that is not mixed."""
        raise NotImplementedError

    @property
    def fleet_names(self) -> list[str]:
        return [""]

    @cached_property
    def typical(self) -> np.ndarray:
        """Each fleet's typical effort: a start, and a scale."""
        raise NotImplementedError

    @property
    def mixed(self) -> bool:
        return "" not in self.stocks

    def wants(self, quantity: str) -> bool:
        """Whether the objective or a constraint names it, for any stock or fleet."""
        return any(f"{name}_".startswith(f"{quantity}_") for name in self.stated)


def plan_arrays(fishery: Declared) -> PlanArrays:
    """This is a function, since a fishery's own members are public for good."""
    return fishery._arrays


def column(quantity: str, name: str) -> str:
    """Of one stock or fleet in a table by year."""
    return f"{quantity}.{name}" if name else quantity
