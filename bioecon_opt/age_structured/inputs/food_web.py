"""The keys by which fish eat each other and grow with their food, and their place in a `Structure`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, TypeVar

import numpy as np
from pydantic import PlainValidator

from bioecon_opt.age_structured.inputs.names import check_known
from bioecon_opt.age_structured.inputs.schedule import ByAge, ByYear, by_own_ages, by_year, check_ages, matrix_form
from bioecon_opt.age_structured.model import terms
from bioecon_opt.age_structured.model.axes import by_cell, by_year_and_cell, single, yearly
from bioecon_opt.age_structured.model.places import Places
from bioecon_opt.age_structured.model.structure import Population
from bioecon_opt.core.dotted import join_key
from bioecon_opt.core.notices import Notice, remark
from bioecon_opt.core.spec import Number, Positive, Spec, key
from bioecon_opt.errors import InputError, spans

if TYPE_CHECKING:
    from bioecon_opt.age_structured.inputs.stock_arrays import StockArrays

Suitability = Annotated[tuple[object, ...], PlainValidator(matrix_form)]
Value = TypeVar("Value")


class _Appetite(Spec):
    ration: ByAge = key(
        ..., "The weight of food that one predator eats in a year, in units of weight. It may vary by age."
    )
    other_food: ByYear = key(
        ..., "The biomass of suitable food that is not modelled, in units of biomass. It may vary by year."
    )


class Diet(_Appetite):
    """What a predator eats. Each of its ages b shares its ration out over the food that suits it:

        food[b] = other_food + sum over prey and a of suitability[b, a] * N[a] * stock_weight[a]
        P[a] = sum over b of N[b] * ration[b] * suitability[b, a] / food[b]

    P adds to the mortality of the prey's age a. Numbers and weights are those at the start of the year.

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> fishery = bo.load("predator-prey").model
    >>> fishery.simulate().tables["simulation_by_age"]["predation_mortality"].max().round(1).item()
    0.4
    """

    suitability: dict[str, Suitability] = key(
        ...,
        "How well each stock suits as food, by the prey's name: a row for each age of the predator, with a number for "
        "each age of the prey. Name the predator itself for cannibalism.",
        min_length=1,
    )


class OwnDiet(_Appetite):
    """A cannibal's diet, with the equations of a mixed fishery's diets."""

    suitability: Suitability = key(
        ..., "How well the stock suits itself as food: a row for each age that eats, with a number for each age eaten."
    )


class GrowthResponse(Spec):
    """From the second year on, every weight is multiplied by (last year's SSB / reference_ssb) ^ elasticity."""

    reference_ssb: Positive = key(..., "The SSB at which the weights are as given.")
    elasticity: Number = key(
        ...,
        "The percent by which weights change when that SSB rises by 1%: below 0 for crowding, and above 0 for food.",
        gt=-1,
        lt=1,
    )


def _key(stock: str, *parts: str) -> str:
    """The one stock of a fishery that is not mixed has no name, and names no other."""
    return join_key(*(("stocks", stock) if stock else ("stock",)), *filter(None, parts))


def _by_name(entry: Mapping[str, Value] | Value | None, stock: str) -> Mapping[str, Value]:
    if entry is None:
        return {}
    return entry if stock else {"": entry}  # type: ignore[return-value,dict-item]


def in_food_web(
    populations: Sequence[Population], stocks: Mapping[str, StockArrays], notes: list[str]
) -> list[Population]:
    """With each stock's predators, diet and growth response."""
    names, found = list(stocks), []
    for population, (name, arrays) in zip(populations, stocks.items(), strict=True):
        keys, predation, growth = vars(arrays.stock), {}, {}
        for predator, rate in _by_name(keys["predation"], name).items():
            check_known(predator, names, "predator", place := _key(name, "predation", predator))
            predation[names.index(predator)] = by_year_and_cell(arrays.table(rate, place))
        for other, response in _by_name(keys["growth_response"], name).items():
            check_known(other, names, "stock", _key(name, "growth_response", other))
            growth[names.index(other)] = terms.BiomassEffect(
                single(response.elasticity), single(response.reference_ssb)
            )
        diet = keys["diet"] and _diet(keys["diet"], name, stocks)
        found.append(replace(population, predation=predation or None, diet=diet, growth_response=growth or None))
    for s, (prey, arrays) in enumerate(zip(found, stocks.values(), strict=True)):
        by_diet = [p for p, predator in enumerate(found) if predator.diet and s in predator.diet.prey]
        for p in (p for p in by_diet if p in (prey.predation or ())):
            raise InputError(
                f"{_key(names[p], 'diet')} has this predation too, so it would count twice. Give one of them.",
                _key(prey.name, "predation", names[p]),
            )
        if by_diet or prey.predation:
            notes.append(_residual_mortality(prey.name, bool(arrays.stock.assessed or arrays.stock.history)))
    return found


def _residual_mortality(stock: str, is_assessed: bool) -> Notice:
    whose = "An assessment's M, such as this stock's," if is_assessed else "An assessment's M"
    text = (
        f"Predation adds to {_key(stock, 'natural_mortality')}, which must therefore be the residual M. {whose} "
        "usually holds predation already. The tables by age show M and predation side by side."
    )
    return remark("assumption", text)


def _diet(diet: Diet | OwnDiet, name: str, stocks: Mapping[str, StockArrays]) -> terms.Diet:
    predator, names, prey = stocks[name], list(stocks), {}
    for eaten, table in _by_name(diet.suitability, name).items():
        check_known(eaten, names, "prey", place := _key(name, "diet", "suitability", eaten))
        suitability = _suitability(table, predator.ages, stocks[eaten].ages, place)
        rows, columns = (
            Places(index, size) for index, size in zip(np.indices(suitability.shape), suitability.shape, strict=True)
        )
        prey[names.index(eaten)] = terms.Prey(by_cell(suitability), rows, columns)
    ration = by_own_ages(diet.ration, predator.ages, _key(name, "diet", "ration"))
    other_food = by_year(diet.other_food, predator.years, _key(name, "diet", "other_food"))
    return terms.Diet(by_cell(ration), yearly(other_food), prey)


def _suitability(table: object, predator_ages: np.ndarray, prey_ages: np.ndarray, place: str) -> np.ndarray:
    """With two sexes, both are alike."""
    assert isinstance(table, tuple)
    rows, columns = np.unique(predator_ages), np.unique(prey_ages)
    lengths = {len(row) for row in table}
    if len(table) != len(rows) or lengths != {len(columns)}:
        raise InputError(
            f"has {len(table)} rows of {' or '.join(map(str, sorted(lengths)))} numbers. Give {len(rows)} rows, for "
            f"the predator's ages {spans(rows)}, each with {len(columns)} numbers, for the prey's ages "
            f"{spans(columns)}.",
            place,
        )
    check_ages(table, rows, place)
    for row in table:
        check_ages(row, columns, place)
    return np.asarray(np.array(table, dtype=float)[predator_ages - rows[0]][:, prey_ages - columns[0]])
