"""R's values as ours, and ours as R's. r_session.R takes them apart and puts them together on R's side."""

from __future__ import annotations

import inspect
import math
import os
import re
import sys
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NoReturn

import numpy as np
import pandas as pd

from bioecon_opt.core.labels import Labelled, age_in, kind_named, year_in
from bioecon_opt.errors import InputError

Cell = bool | int | float | str
_LARGEST_WHOLE = 2**53
# Names such as a1, F1 or x1 could be ages, but are more often those of parameters, fleets or states.
_NUMBERED = re.compile(r"(X|[Aa]ge|[Yy]ear)?[ _.]?\d")


def cells(values: Sequence[Cell], missing: Sequence[bool]) -> list[Cell]:
    """NA is NaN, and never None: that would put a key's default in place of a figure that failed to compute.

    R writes 30 for 30.0, and Python takes a whole number wherever it takes a real one.
    """
    found = [math.nan if gap else value for value, gap in zip(values, missing, strict=True)]
    return [int(v) if isinstance(v, float) and v.is_integer() and abs(v) <= _LARGEST_WHOLE else v for v in found]


def by_name(names: Sequence[str], values: Sequence[object]) -> dict[str, object]:
    if not all(names):
        raise InputError(f"only some entries have names: {', '.join(filter(None, names))}. Name all, or use unname().")
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"the name '{twice[0]}' comes twice. Give each name once, or use unname().")
    return dict(zip(names, values, strict=True))


def _are_ages_or_years(names: Sequence[str]) -> bool:
    return any(map(_NUMBERED.match, names)) and all(year_in(name) or age_in(name, 0) for name in names)


def array(values: list[Cell], shape: Sequence[int], labels: Sequence[Sequence[str]], titles: Sequence[str]) -> object:
    """A named vector, a matrix or an array, with the `labels` and the title of each axis, which may be empty."""
    numbers = not any(isinstance(value, str | bool) for value in values)
    table = np.array(values, None if numbers else object).reshape(shape, order="F")
    if not any(labels):
        return _unlabelled(table, list(map(kind_named, titles)))
    # A title on an axis without labels would make its positions pass for ages or years.
    axes = [
        pd.Index(own, name=title or None) if own else pd.RangeIndex(n)
        for n, own, title in zip(shape, labels, titles, strict=True)
    ]
    if table.ndim > 2:
        # An FLQuant has six axes, most of them with a single label such as "all".
        kept = [axis for axis in axes if len(axis) > 1 or (kind_named(axis.name) and not _has_names(axis))]
        table, axes = table.reshape([len(axis) for axis in kept]), kept
    return _labelled(table, axes)


def _unlabelled(table: np.ndarray, kinds: Sequence[str | None]) -> object:
    """Years run down and ages across, unless the `kinds` that the axes' titles name say otherwise."""
    if table.size == 1:
        return table.item()
    if list(kinds) == ["year"]:
        raise InputError("this array is titled year, but names no years. Give the years as its names.")
    if table.ndim == 1:
        return table.tolist()
    return table.T if table.ndim == 2 and (kinds[0] == "age" or kinds[1] == "year") else table


def _has_names(axis: pd.Index) -> bool:
    """Whether it runs over fleets, areas or the like."""
    if isinstance(axis, pd.RangeIndex):
        return False
    return str(axis.name).lower() in ("area", "season", "stock", "fleet") or not _are_ages_or_years(list(axis))


def _labelled(table: np.ndarray, axes: list[pd.Index]) -> object:
    """A dict along each axis of names, and pandas' labels along ages and years."""
    for i, axis in enumerate(axes):
        if _has_names(axis):
            others = axes[:i] + axes[i + 1 :]
            return by_name(list(axis), [_labelled(table.take([j], i).squeeze(i), others) for j in range(len(axis))])
    if len(axes) > 2:
        raise InputError(
            f"this array has {len(axes)} dimensions: {', '.join(str(axis.name or 'unnamed') for axis in axes)}. "
            "Choose one slice of it, by age and year."
        )
    if all(isinstance(axis, pd.RangeIndex) for axis in axes):
        return table.tolist()
    return pd.DataFrame(table, *axes) if len(axes) == 2 else pd.Series(table, axes[0])


def frame(columns: Mapping[str, list[Cell]], rows: Sequence[str], numbered: bool) -> pd.DataFrame:
    """`rows` are its row names, unless R made those up. If they are `numbered`, subsetting may have left them."""
    table = pd.DataFrame(columns)
    if not rows or any(map(kind_named, columns)):
        return table
    if not numbered or all(map(year_in, rows)) or _are_ages_or_years(list(columns)):
        return table.set_axis(list(rows))
    in_order = list(map(int, rows)) == list(range(1, len(rows) + 1))
    if not in_order and table.select_dtypes("number").shape == table.shape:
        raise InputError(
            f"the row names {', '.join(rows[:3])}, ... may be ages, or only the numbers of rows. Put the ages in a "
            "column named age, or remove the names with rownames(x) <- NULL."
        )
    return table


def refuse_pooling() -> NoReturn:
    raise InputError(
        "The policy's answer for one draw depends on the other draws. Its values are vectors by draw, so use pmin, "
        "pmax and rowMeans in place of min, max and mean."
    )


class RFunction:
    """A function of the user's R session, with the names of its arguments."""

    def __init__(self, function: Callable[..., object], arguments: Sequence[str]) -> None:
        self._function = function
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        self.__signature__ = inspect.Signature([inspect.Parameter(n, kind) for n in arguments if n.isidentifier()])

    def __call__(self, *args: object, **kwargs: object) -> object:
        return self._function(*map(for_r, args), **{name: for_r(value) for name, value in kwargs.items()})

    def __reduce__(self) -> NoReturn:
        raise InputError("a function written in R cannot be sent to other processes. Give workers = 1.")


def _vector(values: Sequence[object], names: Sequence[object] = ()) -> object:
    """A list, unless all are single values of one type."""
    missing = [value is None or (isinstance(value, float) and math.isnan(value)) for value in values]
    known = [for_r(value) for value, gap in zip(values, missing, strict=True) if not gap]
    kinds = {type(value) for value in known}
    if kinds == {int, float}:
        known, kinds = np.array(known, float).tolist(), {float}
    is_list = len(kinds) > 1 or not kinds <= {bool, int, float, str}
    return {".r": "list" if is_list else "vector", "known": known, "missing": missing, "names": list(map(str, names))}


def for_r(value: object) -> object:
    """Plain data that reticulate converts without loss. The key ".r" says what R is to make of a dict."""
    if isinstance(value, pd.DataFrame):
        labelled = value.index.name or not value.index.equals(pd.RangeIndex(len(value)))
        columns = {str(name): _vector(column.tolist()) for name, column in value.items()}
        return {".r": "frame", "columns": columns, "rows": list(map(str, value.index)) if labelled else []}
    if isinstance(value, pd.Series):
        return _vector(value.tolist(), value.index)
    if isinstance(value, Mapping):
        return {str(name): _vector([None]) if item is None else for_r(item) for name, item in value.items()}
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim < 2):
        return for_r(value.tolist())
    if isinstance(value, list | tuple):
        return _vector(value, value.labels if isinstance(value, Labelled) else ())
    if isinstance(value, str | os.PathLike):
        return str(value)
    return float(value) if isinstance(value, int) and abs(value) >= 2**31 else value


def call(function: Callable[..., object], args: Sequence[object], kwargs: Mapping[str, object]) -> object:
    return for_r(function(*args, **kwargs))


def member(owner: object, name: str) -> object:
    return for_r(getattr(owner, name))


def stop_workers() -> None:
    """R ends without Python's own tidying up, and the workers' pool would then warn of leaks."""
    if loky := sys.modules.get("loky"):
        loky.get_reusable_executor(reuse=True).shutdown()
