"""Settings that hold for all stocks of a mixed fishery, or are a table by stock."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, TypeAlias, TypeVar

import pandas as pd
from pydantic import PlainValidator, TypeAdapter, ValidationError

from bioecon_opt.age_structured.inputs.names import with_composed_names
from bioecon_opt.core.dotted import join_key
from bioecon_opt.core.spec import Spec, explained
from bioecon_opt.errors import InputError, suggest

Value = TypeVar("Value")


def _is_by_stock(value: object, kind: object) -> bool:
    if not isinstance(value, Mapping):
        return False
    if isinstance(kind, type) and issubclass(kind, Spec):
        return bool(value) and all(isinstance(part, Mapping | Spec) for part in value.values())
    return True


if TYPE_CHECKING:
    ByStock: TypeAlias = Value | Mapping[str, Value]
else:

    class ByStock:
        """`ByStock[float]` takes a number, or numbers by the names of stocks."""

        def __class_getitem__(cls, kind):
            def validated(value):
                value = value.to_dict() if isinstance(value, pd.Series) else value
                try:
                    if _is_by_stock(value, kind):
                        return TypeAdapter(dict[str, kind]).validate_python(with_composed_names(value))
                    return TypeAdapter(kind).validate_python(value)
                except ValidationError as error:
                    raise explained(error) from None

            return Annotated[object, PlainValidator(validated)]


def of_each_stock(given: ByStock[Value] | None, stocks: Sequence[str], key: str) -> list[Value | None]:
    """None for a stock that a table leaves out."""
    if not isinstance(given, Mapping):
        return [given] * len(stocks)
    for name in given:
        if not any(stocks):
            raise InputError("a table by stock is for a mixed fishery. Give one value.", key)
        if name not in stocks:
            raise InputError(f"there is no such stock. {suggest(name, stocks)}", f"{key}.{join_key(name)}")
    return [given.get(name) for name in stocks]


def levels_by_stock(given: ByStock[float] | None, stocks: Sequence[str], key: str) -> list[float | None]:
    """For a level such as an SSB or a catch, which no two stocks share."""
    if given is not None and not isinstance(given, Mapping) and len(stocks) > 1:
        raise InputError(f"give a table by stock, as {{ {join_key(stocks[0])} = {given:g} }}.", key)
    return of_each_stock(given, stocks, key)
