"""Shows a table's keys in `help()` and `inspect.signature`. Type checkers read the same keys from `core/keys.py`."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable, Collection, Mapping
from typing import TypeVar

from pydantic import BaseModel
from pydantic.fields import FieldInfo

KEYS_HEADING = "\n\nKeys\n----\n"
Method = TypeVar("Method", bound=Callable[..., object])


def _default(field: FieldInfo) -> object:
    """Tables and empty lists are shown as None, which means the same."""
    if field.is_required():
        return inspect.Parameter.empty
    return None if isinstance(field.default, BaseModel | Mapping) or field.default == () else field.default


def parameters(fields: Mapping[str, FieldInfo], without: Collection[str] = ()) -> list[inspect.Parameter]:
    return [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_default(field))
        for name, field in fields.items()
        if name not in without
    ]


def with_keys_described(doc: str | None, fields: Mapping[str, FieldInfo]) -> str:
    entries = []
    for name, field in fields.items():
        default = _default(field)
        note = " (required)" if field.is_required() else "" if default in (None, "") else f" = {default!r}"
        if field.description:
            entries += [name + note, textwrap.indent(textwrap.fill(field.description, 100), "    ")]
    return inspect.cleandoc(doc or "") + (KEYS_HEADING + "\n".join(entries) if entries else "")


def shows_keys(table: type[BaseModel]) -> Callable[[Method], Method]:
    """For a method that hands its `**settings` to this table."""

    def decorate(method: Method) -> Method:
        found = inspect.signature(method)
        *own, rest = found.parameters.values()
        keys = parameters(table.model_fields, found.parameters)
        # A key may come from elsewhere, as `policies` does from `policy`; the table says what is missing.
        keys = [key.replace(default=None) if key.default is key.empty else key for key in keys]
        shown = found.replace(parameters=[*own, *keys, rest.replace(annotation=rest.empty)])
        vars(method).update(__signature__=shown, table=table)
        method.__doc__ = with_keys_described(method.__doc__, table.model_fields)
        return method

    return decorate
