"""The names of a mixed fishery's stocks, fleets, metiers, areas and seasons."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator

from bioecon_opt.core.dotted import composed
from bioecon_opt.core.spec import Spec, laid_over, to_data
from bioecon_opt.errors import InputError, suggest


def with_composed_names(table: object) -> object:
    """With the names at every depth in the Unicode normal form that the tables' names have."""
    if isinstance(table, Spec) and (data := to_data(table)) != (normal := with_composed_names(data)):
        return normal
    if not isinstance(table, Mapping):
        return table
    found: dict[object, object] = {}
    for written, value in table.items():
        name, inner = composed(written) if isinstance(written, str) else written, with_composed_names(value)
        # Two spellings of one name, as from a scenario and from the one that it extends.
        found[name] = laid_over(to_data({"": found[name]}), to_data({"": inner})).get("") if name in found else inner
    return found


Name = Annotated[str, AfterValidator(composed)]
BY_NAME = BeforeValidator(with_composed_names)
"""Marks a key whose entries are by stock or by fleet."""


def check_known(name: str, names: Collection[str], kind: str, place: str) -> None:
    if name not in names:
        mend = suggest(name, names) if names else f"Declare the fishery's {kind}s first, by the key {kind}s."
        raise InputError(f"there is no {kind} '{name}'. {mend}", place)


def check_distinct(names: Collection[str], table: type[Spec], place: str) -> None:
    """Each name has a `table`. Results write names without quotes, so no name may read as another's key."""
    for name in names:
        if not name:
            raise InputError("a name is empty. Give each a name.", place)
        for other in names:
            if name.startswith(f"{other}.") and (key := name[len(other) + 1 :].split(".")[0]) in table.model_fields:
                raise InputError(f"'{name}' would be taken for the key {key} of '{other}'. Rename one of them.", place)
