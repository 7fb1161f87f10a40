"""The numbers of a declaration by dotted key: finding them, scaling them and putting others in their place."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TypeAlias, TypeVar, cast

import numpy as np

from bioecon_opt.core.dotted import join_key, split_key, unquoted
from bioecon_opt.core.frozen import FrozenDict, flatten
from bioecon_opt.core.spec import Spec, parts_of, unchecked
from bioecon_opt.errors import InputError, suggest

Entry: TypeAlias = "float | tuple[Entry, ...] | Mapping[object, Entry]"
"""One number, or a list or a table of entries."""
Whole = TypeVar("Whole")

_NOT_INPUTS = ("solver", "units", "history", "assessed", "choose", "uncertain")


def is_entry(value: object) -> bool:
    if isinstance(value, tuple | Mapping):
        return bool(value) and all(map(is_entry, parts_of(value).values()))
    return isinstance(value, float)


def numeric_keys(whole: object, prefix: str = "") -> Iterator[str]:
    for name, part in parts_of(whole).items():
        if is_entry(part) and name != "parameters":
            yield prefix + join_key(name)
        elif name not in _NOT_INPUTS:
            yield from numeric_keys(part, f"{prefix}{join_key(name)}.")


def part_at(table: object, dotted: str) -> object:
    """Whatever lies there; None if nothing does."""
    found: object = table
    for name in filter(None, split_key(dotted)):
        found = parts_of(found).get(name)
    return found


def entry_at(table: Spec, dotted: str, unset: bool = False) -> Entry | None:
    """Refuses a key that is unknown or holds no numbers. With `unset`, one that has no value gives None."""
    found: object = table
    for name in split_key(dotted):
        if name not in (parts := parts_of(found)) or name in _NOT_INPUTS:
            if isinstance(found, tuple | Mapping) and is_entry(found):
                curve = ' Give the entry as a curve first, as { type = "logistic", a50 = 2, spread = 1 }.'
                hint = curve if name.endswith(("a50", "spread")) else f" {suggest(name, parts)}"
                raise InputError(f"'{dotted}' is unknown.{hint}")
            known = list(numeric_keys(table))
            same_end = [key for key in known if key.endswith(f".{dotted}")]
            raise InputError(f"'{dotted}' is no numeric key. {suggest(same_end[0] if same_end else dotted, known)}")
        found = parts[name]
    if is_entry(found) or (unset and found is None):
        return cast("Entry | None", found)
    if found is None:
        raise InputError(f"'{dotted}' is not set. Give it a value first.")
    if type(found) is int:
        raise InputError(
            f"'{dotted}' is a whole number, and cannot vary smoothly. Try its values as cases, under [cases] or "
            "[sweep.values]."
        )
    inside = list(numeric_keys(found, f"{dotted}."))
    raise InputError(f"'{dotted}' is not a number. {suggest(dotted, inside or numeric_keys(table))}")


def scaled(entry: Entry, factor: float | np.ndarray, most: float = np.inf) -> Entry:
    """An array of factors is by age, and applies to each row of a table by year."""
    if isinstance(entry, Mapping):
        return FrozenDict({name: scaled(item, factor, most) for name, item in entry.items()})
    if isinstance(entry, tuple) and not all(isinstance(item, float) for item in entry):
        return tuple(scaled(item, factor, most) for item in entry)
    values = np.asarray(entry)
    if np.ndim(factor) and values.ndim and values.size != np.size(factor):
        # Each of two sexes has a row, or one number.
        return tuple(np.minimum(values.reshape(2, -1) * factor, most).ravel().tolist())
    product = np.minimum(values * factor, most)
    return tuple(product.tolist()) if product.ndim else float(product)


def largest(entry: Entry) -> float:
    """In size."""
    return (
        abs(entry) if isinstance(entry, float) else max(largest(cast(Entry, item)) for item in parts_of(entry).values())
    )


def with_entry(whole: Whole, dotted: str, entry: object) -> Whole:
    """A quick copy, which is not checked."""
    name, *rest = split_key(dotted)
    new = with_entry(parts_of(whole)[name], join_key(*rest), entry) if rest else entry
    if isinstance(whole, Spec):
        return unchecked(whole, {name: new})
    if isinstance(whole, Mapping):
        return cast(Whole, FrozenDict({own: new if str(own) == name else item for own, item in whole.items()}))
    return cast(Whole, tuple(new if own == name else item for own, item in parts_of(whole).items()))


def by_dotted_key(table: Mapping[str, object]) -> dict[str, object]:
    """Nested tables and dotted keys alike as dotted keys. A later None removes all that lies under its key."""
    found: dict[str, object] = {}
    for name, value in flatten(table).items():
        dotted = unquoted(name)
        if value is not None:
            found[dotted] = value
        elif not (under := [other for other in found if f"{other}.".startswith(f"{dotted}.")]):
            raise InputError(f"there is no such entry to remove. {suggest(dotted, found)}", dotted)
        else:
            found = {other: item for other, item in found.items() if other not in under}
    return found
