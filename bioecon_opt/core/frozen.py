"""Read-only containers that still behave as plain JSON data."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from bioecon_opt.core.labels import Labelled


class FrozenDict(dict[Any, Any]):
    """A dict that refuses change."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("Inputs and results are read-only. Use replace(), or copy with dict().")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def freeze(value: Any, sequence: type = tuple) -> Any:
    """A deep copy with read-only mappings."""
    if isinstance(value, Mapping):
        return FrozenDict({key: freeze(item, sequence) for key, item in value.items()})
    if isinstance(value, Labelled) and (value.labels or value.notes):
        return value.holding(freeze(item, sequence) for item in value)
    if isinstance(value, list | tuple):
        return sequence(freeze(item, sequence) for item in value)
    return value


def plain(value: Any) -> Any:
    """A deep copy made of dicts, lists and Python's own scalars."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    return value


def flatten(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested mappings as one mapping with dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat
