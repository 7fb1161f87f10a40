"""A trained rule in a user's hands: called for one year's advice, and stored as a table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bioecon_opt.age_structured.management.implement import f_taking, highest_f
from bioecon_opt.age_structured.management.trained_rule import RuleInForce, TrainedRule
from bioecon_opt.age_structured.model.axes import side_by_side
from bioecon_opt.age_structured.model.numbers import year_by_year
from bioecon_opt.age_structured.model.numpy_ops import NUMPY
from bioecon_opt.age_structured.model.rates import Outcome
from bioecon_opt.age_structured.model.simulate import each_fleet
from bioecon_opt.age_structured.model.structure import Population, Structure
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.labels import age_in, kind_named
from bioecon_opt.errors import InputError, spans

RULE_TABLE = "feedback_weights"
Given: TypeAlias = ArrayLike | Mapping[str, ArrayLike]
"""In a mixed fishery, by the name of the stock or the fleet."""
Level: TypeAlias = float | np.ndarray
_OF_ROWS = ("typical_numbers", "path")


def as_table(rule: TrainedRule) -> pd.DataFrame:
    parts = rule.model_dump(exclude={"type", "control"})
    parts["by_year"] = [rule.by_year]
    rows = {name: values if name in _OF_ROWS else [values] for name, values in parts.items()}
    entries = [(name, i, float(value)) for name, own in rows.items() for i, row in enumerate(own) for value in row]
    return pd.DataFrame(entries, columns=["part", "row", "value"])


def from_table(table: pd.DataFrame, control: str) -> TrainedRule:
    rows = {name: [row["value"].tolist() for _, row in part.groupby("row")] for name, part in table.groupby("part")}
    parts = {str(name): own if name in _OF_ROWS else own[0] for name, own in rows.items()}
    whole = {name: [int(value) for value in np.array(parts.get(name, []))] for name in ("years", "places")}
    return TrainedRule.model_validate(parts | whole | {"control": control, "by_year": parts["by_year"] == [1]})


def _place(structure: Structure, year: int) -> int:
    years = structure.years
    if isinstance(year, bool) or not isinstance(year, int | float | np.number) or year % 1:
        raise InputError(f"Give the year first, as a whole number: rule({years[0]}, numbers=...).")
    if year < years[0] or (year > years[-1] and not structure.endless):
        held = f"from {years[0]} on" if structure.endless else f"in {spans(years)}"
        raise InputError(f"The rule holds {held}, and not in {year}.")
    if structure.endless and year > years[-1]:
        return len(years) - 1 - int(years[-1] - year) % structure.endless.tail
    return int(year - years[0])


def _each(given: Given | None, names: Sequence[str], key: str) -> list[np.ndarray | None]:
    """By stock or fleet."""
    if given is None:
        return [None] * len(names)
    if not isinstance(given, Mapping) and len(names) == 1:
        given = {names[0]: given}
    if not isinstance(given, Mapping) or not set(given) <= set(names):
        raise InputError(f"give a dictionary with the keys {', '.join(names)}." if names[0] else "give numbers.", key)
    try:
        found = {name: np.asarray(values, dtype=float) for name, values in given.items()}
    except (TypeError, ValueError):
        raise InputError("give numbers.", key) from None
    if not all((np.isfinite(values) & (values >= 0)).all() for values in found.values()):
        raise InputError("has a value that is negative, infinite or missing.", key)
    return [found.get(name) for name in names]


def _as_ages(labels: pd.Index) -> list[str]:
    return [str(age[0] if (age := age_in(str(label))) else label) for label in labels]


def _has_ages_down(table: pd.DataFrame, ages: list[str]) -> bool:
    """As R's matrices often have. Rows that are merely numbered are draws."""
    written = table.index.dtype.kind not in "iu" and sorted(_as_ages(table.index)) == sorted(ages)
    return kind_named(table.index.name) == "age" or (written and sorted(_as_ages(table.columns)) != sorted(ages))


def _by_label(numbers: ArrayLike, stock: Population) -> ArrayLike:
    """A table whose labels are not pandas' own from 0 up is read by them."""
    if not isinstance(numbers, pd.Series | pd.DataFrame):
        return numbers
    ages = [str(age) for age in stock.ages]
    table = numbers.T if isinstance(numbers, pd.DataFrame) and _has_ages_down(numbers, ages) else numbers
    labels = _as_ages(table.axes[-1])
    if labels in (ages, [str(place) for place in range(len(ages))]) or len(labels) != len(ages):
        return table
    if sorted(labels) != sorted(set(ages)):
        raise InputError(f"has the labels {', '.join(labels)}, but the ages are {spans(stock.ages)}.", "numbers")
    return np.asarray(table)[..., [labels.index(age) for age in ages]]


def _checked_numbers(numbers: np.ndarray | None, stock: Population) -> np.ndarray:
    if numbers is None or numbers.ndim not in (1, 2) or numbers.shape[-1] != len(stock.cells) or not numbers.size:
        ages = stock.areas.ages.size if stock.areas else len(stock.ages)
        kinds = [kind for kind, has in [("sex", len(set(stock.ages)) < ages), ("area", stock.areas)] if has]
        in_turn = f", for each {' and '.join(kinds)} in turn" if kinds else ""
        raise InputError(
            f"the rule needs {len(stock.cells)} numbers{f' of {stock.name}' if stock.name else ''}, for the ages "
            f"{stock.ages[0]} to {stock.ages[-1]}{in_turn}, or an array of draws by those ages. It was given "
            f"{'none' if numbers is None else f'the shape {numbers.shape}'}.",
            "numbers",
        )
    return numbers


def _last(
    given: list[np.ndarray | None], before: Sequence[float] | None, key: str, is_needed: bool
) -> list[np.ndarray]:
    """`before` is what the scenario says, where it is the first year."""
    if is_needed and before is None and any(own is None for own in given):
        raise InputError("is missing. After its first year, this rule needs last year's.", key)
    if any(own is not None and own.ndim > 1 for own in given):
        raise InputError("give one number, or one for each draw.", key)
    return [np.asarray(before[i] if before else np.nan) if own is None else own for i, own in enumerate(given)]


def _check_same_draws(*arguments: Given | None) -> None:
    """The first has the numbers, where only a data frame's rows are draws."""
    numbers, *others = ([*given.values()] if isinstance(given, Mapping) else [given] for given in arguments)
    labels = [own.index for own in numbers if isinstance(own, pd.DataFrame)]
    labels += [own.index for given in others for own in given if isinstance(own, pd.Series)]
    if any(not own.equals(labels[0]) and not isinstance(own, pd.RangeIndex) for own in labels):
        raise InputError("The draws of the arguments have different labels, or another order. Give them alike.")


def _growth_factors(structure: Structure, t: int, given: Given | None) -> list[np.ndarray]:
    names = [structure.stocks[s].name for s in structure.growing]
    if given is not None and not names:
        raise InputError("is for a stock with a growth_response, and this fishery has none.", "growth_factor")
    factors = _each(given, names, "growth_factor")
    if t and any(factor is None for factor in factors):
        raise InputError(
            "is missing. After its first year, this rule needs the factor on the weights.", "growth_factor"
        )
    return _last(factors, [1.0] * len(names), "growth_factor", False)


def advice_of(
    rule: RuleInForce,
    simulator: Simulator,
    year: int,
    numbers: Given,
    previous_catch: Given | None = None,
    previous_effort: Given | None = None,
    growth_factor: Given | None = None,
) -> dict[str, Level | dict[str, Level]]:
    """The catch, and the f or the efforts, on the stock as it is given."""
    structure, t = rule.structure, _place(rule.structure, year)
    stocks, fleets = structure.stock_names, structure.fleet_names
    _check_same_draws(numbers, previous_catch, previous_effort, growth_factor)
    given_by_stock = numbers if isinstance(numbers, Mapping) else dict.fromkeys(stocks[:1], numbers)
    of_name = dict(zip(stocks, structure.stocks, strict=True))
    numbers = {name: _by_label(own, of_name[name]) if name in of_name else own for name, own in given_by_stock.items()}
    by_stock = [*map(_checked_numbers, _each(numbers, stocks, "numbers"), structure.stocks)]
    first_catch = [np.nan if s.previous_catch is None else s.previous_catch.flat[0] for s in structure.stocks]
    key, given = f"previous_{structure.control}", _each(previous_catch, stocks, "previous_catch")
    catches = _last(given, None if t else first_catch, "previous_catch", bool(rule.rule.typical_catch))
    efforts = _last(
        _each(previous_effort, fleets, key), None if t else rule.first_effort[0].tolist(), key, rule.remembers_effort
    )
    growth = _growth_factors(structure, t, growth_factor)
    try:
        shapes = [own.shape for own in catches + efforts + growth]
        shape = np.broadcast_shapes(*(own.shape[:-1] for own in by_stock), *shapes)
    except ValueError:
        raise InputError("The numbers and last year's figures have different numbers of draws.") from None
    runs = int(np.prod(shape))
    cells = side_by_side([*map(np.atleast_2d, by_stock), *(own.reshape(-1, 1) for own in growth)], (runs,))
    decided = rule(
        t, cells, *(side_by_side([own.reshape(-1, 1) for own in last], (runs,)) for last in (catches, efforts))
    )

    def catch_at(effort: np.ndarray) -> np.ndarray:
        there, inputs = structure.by_stock(cells[:, None]), simulator.calm.in_year(t)
        outcome = Outcome(
            year_by_year(structure)[t],
            there,
            each_fleet(effort[:, None]),
            inputs,
            NUMPY,
            structure.growth_in(cells[:, None]),
        )
        return side_by_side(getattr(outcome, structure.basis), (runs, 1))[:, 0]

    if rule.sets_effort:
        found = {"catch": (stocks, catch_at(decided)), structure.control: (fleets, decided)}
    else:
        found = {"catch": ([stocks[s] for s in rule.rule.places], decided)}
    if not (rule.sets_effort or structure.mixed):
        least, most = structure.least[0, t, 0], min(structure.most[0, t, 0], highest_f(structure))
        f = f_taking(lambda f: catch_at(f[:, None])[:, 0], decided[:, 0], least, most, structure.typical.repeat(runs))
        found["f"] = (fleets, f[:, None])
    named = {
        quantity: {name: own if shape else float(own[0]) for name, own in zip(names, values.T, strict=True)}
        for quantity, (names, values) in found.items()
    }
    return {quantity: own if structure.mixed else own[""] for quantity, own in named.items()}
