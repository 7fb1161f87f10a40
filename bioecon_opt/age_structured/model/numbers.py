"""Goes through all the numbers of a `Structure`: to name them, to replace them, or to take one year of them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from bioecon_opt.age_structured.model.axes import Numbers
from bioecon_opt.age_structured.model.structure import NOT_IN_PYOMO, Structure

Part = TypeVar("Part")
_APART = ("name", "ageing", "spawns", "curve")
_YEARS = WeakKeyDictionary[Structure, list[Structure]]()


@cache
def _field_names(kind: Hashable, in_pyomo: bool = False) -> tuple[str, ...]:
    if not is_dataclass(kind):
        return ()
    return tuple(key.name for key in fields(kind) if not in_pyomo or key.metadata != NOT_IN_PYOMO)


def _items(part: Any, in_pyomo: bool = False) -> Mapping[Any, Any]:
    """What a part holds, by field, key or place."""
    if isinstance(part, dict):
        return part
    if isinstance(part, tuple):
        return dict(enumerate(part)) if part and is_dataclass(part[0]) else {}
    return {name: item for name in _field_names(part.__class__, in_pyomo) if (item := getattr(part, name)) is not None}


def _changed(part: Any, items: Mapping[Any, Any]) -> Any:
    """As `dataclasses.replace`, which is too slow for every year of every run."""
    if isinstance(part, dict):
        return {**part, **items}
    if isinstance(part, tuple):
        return tuple(items.get(i, item) for i, item in enumerate(part))
    new = object.__new__(type(part))
    vars(new).update({name: getattr(part, name) for name in _field_names(part.__class__)}, **items)
    return new


def with_numbers(part: Part, change: Callable[[str, Numbers], Numbers], in_pyomo: bool = False, name: str = "") -> Part:
    """With `change(name, number)` in place of every number, or of those that are `in_pyomo`."""
    if isinstance(part, np.ndarray):
        return change(name.lstrip("_"), part) if part.ndim == 3 else part
    found = {}
    for key, item in _items(part, in_pyomo).items():
        label = f"{name}_{key}"
        if isinstance(key, int):
            label = "" if isinstance(part, tuple) and len(part) == 1 else f"{name}{key}"
        if (new := with_numbers(item, change, in_pyomo, label)) is not item:
            found[key] = new
    return _changed(part, found) if found else part


def numbers_in(part: object, in_pyomo: bool = False) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = {}
    with_numbers(part, found.setdefault, in_pyomo)
    return found


def _by_year(part: Any, years: int) -> list[Any]:
    """The part in each year, or once for all if they are alike."""
    if isinstance(part, np.ndarray):
        if part.ndim != 3 or part.shape[1] == 1:
            return [part]
        is_constant = part.dtype != object and (part == part[:, :1]).all()
        return [part[:, t : t + 1] for t in range(1 if is_constant else years)]
    items = {key: _by_year(item, years) for key, item in _items(part).items() if key != "discount"}
    if not items:
        return [part]
    first = _changed(part, {key: item[0] for key, item in items.items()})
    varying = {key: item for key, item in items.items() if len(item) > 1}
    return [first, *(_changed(first, {k: item[t] for k, item in varying.items()}) for t in range(1, years) if varying)]


def year_by_year(structure: Structure) -> list[Structure]:
    """The fishery with the numbers of each year alone, discounting aside. Years that are alike share one."""
    if structure not in _YEARS:
        found = _by_year(structure, years := len(structure.years))
        _YEARS[structure] = found * (years // len(found))
    return _YEARS[structure]


def outline(structure: Structure) -> tuple[object, ...]:
    """The same for two fisheries whose programs differ in their numbers alone."""
    shapes = with_numbers(structure, lambda _, number: number.shape[1:], in_pyomo=True)
    arrays = tuple((stock.ageing.tobytes(), stock.spawns.tobytes()) for stock in shapes.stocks)
    curves = [(type(stock.curve), getattr(stock.curve, "function", None)) for stock in shapes.stocks]
    selectivities = [getattr(catch.curve, "__self__", None) for catch in shapes.catches]
    parts = [
        {name: item for name, item in _items(part, in_pyomo=True).items() if name not in _APART}
        for part in (*shapes.stocks, *shapes.fleets, *shapes.catches)
    ]
    names = (*structure.stock_names, *structure.fleet_names) if structure.goal.quantities else ()
    whole = structure.years.tobytes(), structure.goal, names, structure.basis, structure.endless
    return repr(parts), arrays, *curves, *selectivities, *whole
