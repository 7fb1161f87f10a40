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
    from bioecon_opt.age_structured.declaration.fishery import Arrays


def _dotted(table: object) -> object:
    return by_dotted_key(table) if isinstance(table, Mapping) else table


class Declared(Spec):
    """Keys that every fishery has."""

    title: str = key("", "Shown above results.")
    years: Whole = key(..., "The length of the plan.", ge=1, le=MAX_YEARS)
    first_year: Whole = key(1, "The label of the first year. Default with an assessment: stock.year.", ge=0, le=10**5)
    discount_rate: Number = key(..., "Per year: 0.05 is 5%.", ge=0, le=1)
    discount_first_year: StrictBool = key(False, "Whether the first year's profit is discounted too.")
    units: Units = key(Units(), "Units.")
    objective: str = key(
        "profit",
        'One year\'s payoff: "profit", "surplus", or an equation in the year\'s quantities, as "log(landings)".',
    )
    constraints: dict[str, str] = key({}, 'Named comparisons that hold in every year, as "landings <= 95000".')
    choose: Annotated[dict[str, tuple[Number, Number]], BeforeValidator(_dotted)] = key(
        {}, "For each dotted key that the optimiser chooses, its range."
    )
    uncertain: Annotated[dict[str, Uncertain], BeforeValidator(distributions)] = key(
        {}, "For each dotted key that is drawn, its distribution."
    )
    solver: Solver = key(Solver(), "The NLP solver.")
    extensions: tuple[Callable[..., object], ...] = key(
        (), "Functions that change the Pyomo model. Python only: see extend."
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
