"""Entries by age and by year: the forms in which they can be given, and their expansion to arrays."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from enum import Enum
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

import numpy as np
from pydantic import PlainValidator
from pydantic.fields import FieldInfo

from bioecon_opt.assessments.columns import read_reference
from bioecon_opt.core.frozen import FrozenDict
from bioecon_opt.core.labels import Labelled, from_table, is_table, labels_of
from bioecon_opt.core.notices import doubt, remark
from bioecon_opt.core.spec import number, under
from bioecon_opt.errors import InputError, spans

MAX_YEARS = 5_000
MAX_AGES = 500
MAX_CELLS = 500_000
"""Years times ages."""
NEAR_YEARS = 100
SEXES = ("female", "male")


class EndlessYears(np.ndarray):
    """The years of a plan without an end, as far as they count. A list by year may end sooner: its last value holds."""


class Shape(Enum):
    """What an entry runs over."""

    AGE = "age"
    YEAR = "year"
    BOTH = "year and age"


def shape_of(field: FieldInfo) -> Shape | None:
    """A table by name has none."""
    parts = () if get_origin(field.annotation) is dict else get_args(field.annotation)
    marks = [*field.metadata, *(mark for part in parts for mark in get_args(part))]
    return next((mark for mark in marks if isinstance(mark, Shape)), None)


def is_by_sex(value: object) -> bool:
    return isinstance(value, Mapping) and bool(set(SEXES) & set(value))


def _sexes_in_turn(value: Mapping[str, object]) -> list[object]:
    parts = [np.asarray(value.get(sex), dtype=object) for sex in SEXES]
    lengths = {part.size for part in parts if part.ndim}
    if set(value) != set(SEXES) or any(part.ndim > 1 for part in parts) or any(map(is_table, value.values())):
        raise InputError("give female and male, each as one number or as a plain list by age.")
    if len(lengths) > 1:
        raise InputError("give as many ages for the females as for the males.")
    return [item for part in parts for item in np.broadcast_to(part, max(lengths, default=1)).tolist()]


def _read(value: Any) -> Any:
    """Tables from pandas or a file, and arrays, as nested values."""
    if isinstance(value, Mapping) and "file" in value:
        return read_reference(value, Path())
    if is_by_sex(value):
        return _sexes_in_turn(value)
    if is_table(value):
        return from_table(value)
    return value.tolist() if isinstance(value, np.ndarray) else value


def _entry(value: Any, depth: int, most: float, gaps: bool = False, least: float = 0) -> Any:
    """`gaps` lets a value be NaN. Under a label it may, since the plan may not need that year."""
    value = _read(value)
    if isinstance(value, Mapping):
        given = {name: item for name, item in value.items() if item is not None}
        value = Labelled(given.values(), labels_of(given))
    if not isinstance(value, list | tuple | range):
        if gaps and isinstance(value, float) and math.isnan(value):
            return math.nan
        if not least <= number(value) <= most:
            rule = "cannot be negative" if most == math.inf else f"must lie between 0 and {most:g}"
            raise InputError(f"{rule}; it is {value}.")
        return float(value)
    if depth == 0 or not 0 < len(value) <= MAX_YEARS:
        raise InputError("give a number here, not a list." if depth == 0 else f"give 1 to {MAX_YEARS} entries.")
    labels, entries = value.labels if isinstance(value, Labelled) else (), []
    for position, item in enumerate(value):
        try:
            entries.append(_entry(item, depth - 1, most, gaps or bool(labels), least))
        except InputError as error:
            place = f"at {labels[position]}" if labels else f"entry {position + 1}"
            raise InputError(f"{place}: {error.message}") from None
    return value.holding(entries) if isinstance(value, Labelled) else tuple(entries)


def _form(
    depth: int, most: float = math.inf, steps: bool = True, gaps: bool = False, least: float = 0
) -> Callable[[object], object]:
    def check(value: Any) -> Any:
        value = _read(value)
        if isinstance(value, float):
            number(value)
        if not (steps and isinstance(value, Mapping)):
            # By age alone, a row for each year is taken too, so that the plan's first can be picked.
            found = _entry(value, depth + (not steps and not gaps and _has_rows(value)), most, gaps, least)
            if isinstance(value, Mapping) and not gaps:
                # Its own keys stay, so that a dotted key can name one.
                names = [name for name, item in value.items() if item is not None]
                return FrozenDict(zip(Labelled(names, labels_of(names)), found, strict=True))
            return found
        if any(not str(name).removeprefix("-").isdecimal() for name in value):
            return _entry(value, depth, most, least=least)
        table = {}
        for label, item in zip(labels_of(value), value.values(), strict=True):
            with under(str(label.number)):
                table[label.number] = None if item is None else _entry(item, depth - 1, most, True, least)
        return FrozenDict({year: table[year] for year in sorted(table) if table[year] is not None})

    return check


def _has_rows(value: object) -> bool:
    rows = value.values() if isinstance(value, Mapping) else value if isinstance(value, Labelled) else ()
    return any(isinstance(row, Labelled | Mapping | list) for row in rows)


by_year_and_age_form, share_form = _form(2), _form(2, most=1)
signed_by_year_form = _form(1, least=-math.inf)


by_age_form = _form(1, steps=False)


def matrix_form(value: object) -> object:
    """Rows of numbers, with any labels."""
    found = _entry(value, 2, math.inf)
    if not isinstance(found, tuple) or not all(isinstance(row, tuple) for row in found):
        raise InputError("give a list of rows, each a list of numbers.")
    return found


def _rate_by_year(value: object) -> object:
    if isinstance(value, int | float) and not 0 <= number(value) <= 1:
        side = "less than or equal to 1" if value > 1 else "greater than or equal to 0"
        raise InputError(f"should be {side}; it is {value}.")
    return _form(1, most=1)(value)


ByAge = Annotated[Any, PlainValidator(by_age_form), Shape.AGE]
"""One number, a list by age, or values labelled by age."""
ByYear = Annotated[Any, PlainValidator(_form(1)), Shape.YEAR]
"""One number, a list by year, or a table from a year to the value that holds from then on."""
RateByYear = Annotated[Any, PlainValidator(_rate_by_year), Shape.YEAR]
ByYearAndAge = Annotated[Any, PlainValidator(by_year_and_age_form), Shape.BOTH]
"""As `ByAge`; or a list of those by year; or a table from a year to the one that holds from then on."""
ShareByYearAndAge = Annotated[Any, PlainValidator(share_form), Shape.BOTH]
Past = Annotated[Any, PlainValidator(_form(1, steps=False, gaps=True))]
"""A list by past year, or values labelled by year. NaN stands for a year that is not known."""


def by_age(value: Any, ages: np.ndarray, name: str) -> np.ndarray:
    """With two sexes the `ages` come twice, and the value is for both alike or for each in turn."""
    count = ages[-1] - ages[0] + 1
    if isinstance(value, tuple) and len(ages) > count and len(value) in (count, 2):
        return np.tile(value, 2) if len(value) == count else np.repeat(value, count)
    if isinstance(value, tuple) and len(value) != len(ages):
        raise InputError(
            f"has {len(value)} entries for {count} ages ({ages[0]}-{ages[-1]}). Give one for each age, "
            "or one number for all.",
            name,
        )
    return np.array(value, dtype=float) if isinstance(value, tuple) else np.full(len(ages), value, dtype=float)


def check_ages(value: object, ages: np.ndarray, name: str) -> None:
    """Any labels must be these ages, and leave none empty."""
    labels = labels_of(value) if isinstance(value, Mapping) else getattr(value, "labels", ())
    if labels and (given := sorted(label.number for label in labels)) != np.unique(ages).tolist():
        raise InputError(f"its labels are {spans(given)}, but the ages are {spans(ages)}. Give one for each age.", name)
    items = value.values() if isinstance(value, Mapping) else value if isinstance(value, tuple) else ()
    if any(item != item for item in items):
        raise InputError("has an empty value. Give one for each age.", name)


def by_own_ages(value: object, ages: np.ndarray, name: str) -> np.ndarray:
    """As `by_age`, for an entry inside a table of its own, which still has its labels."""
    check_ages(value, ages, name)
    items = tuple(value.values()) if isinstance(value, Mapping) else value
    if isinstance(items, tuple) and any(isinstance(item, tuple) for item in items):
        raise InputError("is by age alone, and cannot vary by year. Give one value for each age.", name)
    return by_age(items, ages, name)


def _check_followed(table: Mapping[int, Any], years: np.ndarray, name: str) -> None:
    for before, year in pairwise(table):
        if year > years[-1] and not np.array_equal(table[before], table[year]):
            raise InputError(
                f"changes in {year}, but a plan without an end takes each input's last value from {years[-1]}. Leave "
                "that change out, or raise years until it is shown.",
                name,
            )


def _rows(value: Any, years: np.ndarray, name: str, before: float | None) -> list[Any]:
    if isinstance(value, tuple):
        if isinstance(years, EndlessYears):
            _check_followed(dict(enumerate(value, years[0])), years, name)
            return [value[min(t, len(value) - 1)] for t in range(len(years))]
        if len(value) != len(years):
            raise InputError(
                f"has {len(value)} entries for {len(years)} years ({years[0]}-{years[-1]}). Give one for "
                f"each year, or a table of changes such as {{ {years[0]} = ... }}.",
                name,
            )
        return list(value)
    starts = list(value)
    if not starts or starts[0] > years[-1] or (before is None and starts[0] > years[0]):
        raise InputError(
            f"its years miss the plan, which runs {years[0]}-{years[-1]}. Start at {years[0]}, or set first_year.", name
        )
    # A key a little outside is left over from a longer plan; one far outside is an age, or a slip.
    earlier = [*(y for y in starts if y < years[0]), years[0]]
    later = [years[-1], *(y for y in starts if y > years[-1])]
    far = [a for a, b in pairwise(earlier) if b - a > NEAR_YEARS]
    for year in far + [b for a, b in pairwise(later) if b - a > NEAR_YEARS]:
        raise InputError(
            f"its keys must be years, and {year} is far from the plan's {years[0]}-{years[-1]}. Correct that year, or "
            "set first_year.",
            name,
        )
    if isinstance(years, EndlessYears):
        _check_followed(value, years, name)
    return [value[starts[i - 1]] if i else before for i in np.searchsorted(starts, years, side="right")]


def past_years(value: Labelled, name: str) -> dict[int, Any]:
    """The values by the years of their labels."""
    if value.labels[0].kind == "age":
        raise InputError(
            f"is by year, but its labels are the ages {spans(a.number for a in value.labels)}. Give one value for "
            "each year.",
            name,
        )
    return {label.number: item for label, item in zip(value.labels, value, strict=True)}


def year_table(value: object, years: np.ndarray, name: str, notes: list[str], holds: bool = True) -> object:
    """Labelled values as a table by year, less empty years that are not needed. `holds`: each from its year on."""
    if isinstance(value, Labelled) and not value.labels:
        return tuple(value)
    if not isinstance(value, Labelled | Mapping):
        return value
    table = past_years(value, name) if isinstance(value, Labelled) else dict(value)
    start = max((year for year in table if year <= years[0]), default=years[0])
    empty = {year for year, item in table.items() if np.isnan(item).any()}
    if holds and (needed := [year for year in empty if start <= year <= years[-1]]):
        raise InputError(f"has an empty value in {spans(needed)}, which the plan needs. Fill it in.", name)
    if holds and isinstance(value, Labelled) and (held := [y for y in years if y > min(table) and y not in table]):
        notes.append(remark("reading", f"{name} has no value for {spans(held)}, so the last one before holds."))
    return {year: item for year, item in table.items() if year not in empty}


def by_year(
    value: Any, years: np.ndarray, name: str, before: float | None = None, notes: list[str] | None = None
) -> np.ndarray:
    """`before` holds where nothing is given; without it, every year must have a value."""
    value = year_table(value, years, name, [] if notes is None else notes)
    if isinstance(value, tuple | Mapping):
        return np.array(_rows(value, years, name, before), dtype=float)
    return np.full(len(years), before if value is None else value, dtype=float)


def in_given_years(value: object, years: np.ndarray, name: str, notes: list[str]) -> np.ndarray:
    """A table's values in just its years, or a list's from the first year on; NaN in the others."""
    if not isinstance(given := value, Mapping):
        values = value if isinstance(value, tuple) else [] if value is None else [value] * len(years)
        given = dict(enumerate(values, years[0]))
    if outside := [year for year in given if year not in years]:
        if len(outside) == len(given) or not isinstance(value, Mapping):
            raise InputError(
                f"{spans(outside)} is not in the plan ({spans(years)}). Give only years of the plan.", name
            )
        notes.append(doubt("unused_input", f"{name} in {spans(outside)} is not used: the plan runs {spans(years)}."))
    return np.array([given.get(year, np.nan) for year in years.tolist()], dtype=float)


def by_year_and_age(value: Any, years: np.ndarray, ages: np.ndarray, name: str) -> np.ndarray:
    if isinstance(value, Mapping) or (isinstance(value, tuple) and any(isinstance(v, tuple) for v in value)):
        return np.array([by_age(row, ages, name) for row in _rows(value, years, name, None)])
    return by_age(value, ages, name)[None].repeat(len(years), axis=0)
