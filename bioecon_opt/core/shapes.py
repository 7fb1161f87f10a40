"""A key's value in the shape that its type asks for. R cannot tell one value from a list of one, nor [] from {}."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from types import NoneType, UnionType
from typing import Annotated, Union, get_args, get_origin

from bioecon_opt.core.labels import is_table


def shaped(value: object, annotation: object) -> object:
    """Whatever has no such reading is left for validation to refuse."""
    origin, parts = get_origin(annotation), [part for part in get_args(annotation) if part is not NoneType]
    if origin is Annotated or (origin in (Union, UnionType) and len(parts) == 1):
        return shaped(value, parts[0])
    if origin is tuple and parts[-1] is ...:
        if isinstance(value, str | numbers.Real) or callable(value):
            return [value]
        return [] if isinstance(value, Mapping) and not value else value
    if origin is dict and is_table(value):
        import pandas as pd

        # Names that look like ages, such as the areas 4 and 7, come from R as a Series.
        value = value.to_dict() if isinstance(value, pd.Series) and value.index.is_unique else value
    if origin is dict and isinstance(value, Mapping):
        return {name: shaped(item, parts[1]) for name, item in value.items()}
    return value
