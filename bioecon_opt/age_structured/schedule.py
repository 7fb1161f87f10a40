"""Entries by age and by year: the forms in which they can be given, and their expansion to arrays."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from bioecon_opt._frozen import FrozenDict
from bioecon_opt._spec import number
from bioecon_opt.errors import InputError

MAX_YEARS = 5_000
MAX_AGES = 500
MAX_CELLS = 500_000
"""Years times ages."""


def _entry(value: Any, depth: int, most: float) -> Any:
    if hasattr(value, "to_numpy"):
        if any(axis.dtype.kind in "iuf" and not axis.is_monotonic_increasing for axis in getattr(value, "axes", ())):
            raise InputError("is read by position, so its ages or years must rise. Sort it first.")
        value = value.to_numpy()
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple | range):
        if not 0 <= number(value) <= most:
            rule = "cannot be negative" if most == math.inf else f"must lie between 0 and {most:g}"
            raise InputError(f"{rule}; it is {value}.")
        return float(value)
    if depth == 0 or not 0 < len(value) <= MAX_YEARS:
        raise InputError("give a number here, not a list." if depth == 0 else f"give 1 to {MAX_YEARS} entries.")
    entries = []
    for position, item in enumerate(value, 1):
        try:
            entries.append(_entry(item, depth - 1, most))
        except InputError as error:
            raise InputError(f"entry {position}: {error.message}") from None
    return tuple(entries)


def _form(depth: int, most: float = math.inf, steps: bool = True) -> PlainValidator:
    def check(value: Any) -> Any:
        if not (steps and isinstance(value, Mapping)):
            return _entry(value, depth, most)
        table = {}
        for year, item in value.items():
            if not str(year).removeprefix("-").isdecimal():
                raise InputError(f"the keys of this table are years, and '{year}' is not one.")
            try:
                table[int(year)] = None if item is None else _entry(item, depth - 1, most)
            except InputError as error:
                raise error.under(str(year)) from None
        return FrozenDict({year: table[year] for year in sorted(table) if table[year] is not None})

    return PlainValidator(check)


ByAge = Annotated[Any, _form(1, steps=False)]
"""One number, or a list by age."""
ByYear = Annotated[Any, _form(1)]
"""One number, a list by year, or a table from a year to the value that holds from then on."""
ByYearAndAge = Annotated[Any, _form(2)]
"""As `ByAge`; or a list of those by year; or a table from a year to the one that holds from then on."""
ShareByYearAndAge = Annotated[Any, _form(2, most=1)]


def by_age(value: Any, ages: np.ndarray, name: str) -> np.ndarray:
    if isinstance(value, tuple) and len(value) != len(ages):
        raise InputError(
            f"has {len(value)} entries for {len(ages)} ages ({ages[0]}-{ages[-1]}). Give one for each age, "
            "or one number for all.",
            name,
        )
    return np.broadcast_to(np.array(value, dtype=float), len(ages))


def _rows(value: Any, years: np.ndarray, name: str, before: float | None) -> list[Any]:
    if isinstance(value, tuple):
        if len(value) != len(years):
            raise InputError(
                f"has {len(value)} entries for {len(years)} years ({years[0]}-{years[-1]}). Give one for "
                f"each year, or a table of changes such as {{ {years[0]} = ... }}.",
                name,
            )
        return list(value)
    starts = list(value)
    if not starts or starts[0] > years[-1] or (before is None and starts[0] > years[0]):
        raise InputError(f"its years miss the plan, which runs {years[0]}-{years[-1]}. Start at {years[0]}.", name)
    # A key a little outside is left over from a longer plan; one far outside is an age, or a slip.
    for year in (starts[0], starts[-1]):
        if not years[0] - 100 <= year <= years[-1] + 100:
            raise InputError(
                f"its keys must be years, and {year} is far from the plan's {years[0]}-{years[-1]}. By age, give "
                "a list.",
                name,
            )
    return [value[starts[i - 1]] if i else before for i in np.searchsorted(starts, years, side="right")]


def by_year(value: Any, years: np.ndarray, name: str, before: float | None = None) -> np.ndarray:
    """`before` holds where nothing is given; without it, every year must have a value."""
    if isinstance(value, tuple | Mapping):
        return np.array(_rows(value, years, name, before), dtype=float)
    return np.full(len(years), before if value is None else value, dtype=float)


def by_year_and_age(value: Any, years: np.ndarray, ages: np.ndarray, name: str) -> np.ndarray:
    if (
        isinstance(value, Mapping)
        and len(ages) > 2
        and list(value) == list(ages)
        and not any(map(np.ndim, value.values()))
    ):
        raise InputError("its keys are the ages, but a table's keys are read as years. By age, give a list.", name)
    if isinstance(value, Mapping) or (isinstance(value, tuple) and any(isinstance(v, tuple) for v in value)):
        return np.array([by_age(row, ages, name) for row in _rows(value, years, name, None)])
    return np.broadcast_to(by_age(value, ages, name), (len(years), len(ages)))
