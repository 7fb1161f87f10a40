"""Taxes as they are given: by year, and in a mixed fishery by stock or by fleet too. A subsidy is negative."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import compress
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import PlainValidator

from bioecon_opt.age_structured.inputs.schedule import Shape, by_year, past_years, signed_by_year_form
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.core.dotted import composed, join_key
from bioecon_opt.core.frozen import FrozenDict
from bioecon_opt.core.labels import Labelled, year_in
from bioecon_opt.core.notices import doubt
from bioecon_opt.core.spec import under
from bioecon_opt.errors import InputError, spans, suggest


def _is_by_name(value: object) -> bool:
    if not isinstance(value, Mapping) or "file" in value:
        return False
    return any(isinstance(name, str) and not name.isdecimal() and year_in(name) is None for name in value)


def _tax(value: Any) -> object:
    if isinstance(value, pd.DataFrame) and "year" in value:
        value = value.set_index("year")
    if isinstance(value, pd.Series | pd.DataFrame) and _is_by_name(parts := dict(value.items())):
        value = parts
    if not _is_by_name(value):
        return signed_by_year_form(value)
    found = {}
    for name, part in value.items():
        with under(join_key(str(name))):
            found[composed(str(name))] = None if part is None else signed_by_year_form(part)
    return FrozenDict({name: part for name, part in found.items() if part is not None})


Tax = Annotated[Any, PlainValidator(_tax), Shape.YEAR]
"""As `ByYear`, with any sign; or a table of those by name."""


def _filled(value: object, idle: np.ndarray, place: str, notes: list[str]) -> object:
    """With 0 for the gaps that a plan's quota prices have in the `idle` years, when nothing can be landed."""
    table = past_years(value, place) if isinstance(value, Labelled) and value.labels else value
    if not isinstance(table, Mapping):
        return value
    if not (empty := [year for year, rate in table.items() if np.isnan(rate) and year in idle]):
        return value
    text = (
        f"{place} is empty in {spans(empty)}, when nothing is landed that it could fall on. Only effort_tax or a "
        "bound on effort can hold that fishing to a plan."
    )
    notes.append(doubt("unused_input", text))
    return {**table, **dict.fromkeys(empty, 0.0)}


def tax_rates(given: object, structure: Structure, years: np.ndarray, key: str, notes: list[str]) -> np.ndarray:
    """By year and catch for the key "tax", and otherwise by year and fleet. Rates on a stock and on a fleet add up.

    A held fleet is outside the accounts, and so pays nothing.
    """
    stocks = structure.stock_names if key == "tax" else []
    owners = structure.catch_names if stocks else [(fleet,) for fleet in structure.fleet_names]
    names, held = [*stocks, *structure.fleet_names], [fleet.name for fleet in structure.fleets if not fleet.counted]
    pays = np.array([owner[0] not in held for owner in owners], dtype=float)

    def rate(value: object, payers: list[bool], place: str) -> np.ndarray:
        """By year and owner."""
        if stocks:
            lands = np.zeros(len(years), dtype=bool)
            for catch in compress(structure.catches, payers):
                lands |= (catch.selectivity * catch.landed_share).any(axis=(0, 2))
            value = _filled(value, years[~lands], place, notes)
        return np.asarray(by_year(value, years, place, notes=notes)[:, None] * payers * pays)

    if not _is_by_name(given):
        if isinstance(given, Mapping) and given and all(str(label) in names for label in given):
            raise InputError("its keys may be years or names. Rename those stocks or fleets, or give a list.", key)
        return rate(given, [True] * len(owners), key)
    assert isinstance(given, Mapping)
    if not structure.mixed:
        raise InputError("a table by name is for a mixed fishery. Give one value, or values by year.", key)
    rates = np.zeros((len(years), len(owners)))
    for name, value in given.items():
        place = join_key(key, name)
        if name not in names:
            raise InputError(f"there is no such {'stock or ' if stocks else ''}fleet. {suggest(name, names)}", place)
        if names.count(name) > 1:
            raise InputError("is the name of a stock and of a fleet. Rename one of them.", place)
        if name in held:
            notes.append(doubt("unused_input", f"{place} has no effect: that fleet is held, so it pays no tax."))
        else:
            rates += rate(value, [name in owner for owner in owners], place)
    return rates
