"""Ages and years as people write them, and values that carry such labels."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple, Self

from bioecon_opt.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Kind = Literal["age", "year", ""]

_AGE = re.compile(
    r"(?P<before>(?:ages?|[axnfm])?[ _.:=-]?(?P<from>>=|\u2265)? ?)(?P<age>[0-9]{1,3})(?:[.,]0+)?"
    r"[ _]?(?P<plus>\+|\.|plus|p|\+ ?gp|\+ ?group)?"
)
_PLUS_GROUP = re.compile(r"\+ ?(gp|group)?|plus[ _]?(gp|group)?|pg|x\.gp")
_YEAR = re.compile(r"(?:year|yr|[xy])?[ _.:=-]?([12])[ ,.']?([0-9]{3})(?:[.,]0+)?\**")
_DATE = re.compile(r"([12][0-9]{3})-[01][0-9]-[0-3][0-9]( 00:00:00)?")
_COUNTED_YEAR = re.compile(r"(year|yr|y)?[ _.]?(-?[0-9]{1,6})(?:\.0+)?")
_KIND_OF_NAME: dict[str, Kind] = {
    **dict.fromkeys(["age", "ages", "ageclass", "agegroup", "ageyears", "ageyrs", "ageyr"], "age"),
    **dict.fromkeys(["year", "years", "yr", "date", "fishingyear", "calendaryear"], "year"),
}


def year_in(text: str) -> int | None:
    """A calendar year."""
    if date := _DATE.fullmatch(text):
        return int(date[1])
    match = _YEAR.fullmatch(text.lower())
    return int(match[1] + match[2]) if match else None


def age_in(text: str, before: int | None = None) -> tuple[int, bool] | None:
    """The age, and whether it is marked as a plus group. A bare "+gp" follows the age `before`."""
    if before is not None and _PLUS_GROUP.fullmatch(text.lower()):
        return before + 1, True
    if not (match := _AGE.fullmatch(text.lower())) or text.startswith(("-", ".")):
        return None
    # R writes "10+" as X10. in a header, but a bare "10." is only a number.
    plus = match["plus"] and (match["plus"] != "." or match["before"])
    return int(match["age"]), bool(plus or match["from"])


def kind_named(name: object) -> Kind:
    """What a column or an index of this name holds."""
    return _KIND_OF_NAME.get(re.sub(r"[(\[].*|[^a-z0-9+]", "", str(name).lower()), "")


class Label(NamedTuple):
    """`kind` is empty for a small bare number, which may be an age or a year counted from the plan's start."""

    number: int
    kind: Kind = ""
    plus: bool = False

    def __str__(self) -> str:
        bare = not self.kind or (self.kind == "year" and year_in(str(self.number)))
        return str(self.number) if bare else f"{self.kind} {self.number}{'+' * self.plus}"


def _label(name: object, kind: Kind) -> Label:
    text = " ".join(str(getattr(name, "year", name)).split()).lower()
    counted = _COUNTED_YEAR.fullmatch(text)
    if kind != "age":
        if (year := year_in(text)) is not None:
            return Label(year, "year")
        if counted and (kind or counted[1] or not 0 <= int(counted[2]) < 1000):
            return Label(int(counted[2]), "year")
    if kind != "year" and (age := age_in(text)):
        # R puts an X before any number in a header.
        return Label(age[0], kind if counted or re.fullmatch(r"x\d+", text) else "age", age[1])
    raise InputError(
        f"the label '{str(name)[:40]}' is no {kind or 'age and no year'}. Mend it, or give a list without labels."
    )


def labels_of(names: Iterable[object], kind: Kind = "") -> list[Label]:
    """All of one kind, and none twice."""
    names = list(names)
    last = [i for i, name in enumerate(names) if kind != "year" and _PLUS_GROUP.fullmatch(str(name).strip().lower())]
    found = [_label(name, kind) for i, name in enumerate(names) if i not in last[:1]]
    if last and found:
        found.insert(last[0], Label(max(found).number + 1, "age", True))
    kinds = {label.kind for label in found} - {""}
    if len(kinds) > 1 or (last and not found):
        raise InputError("its labels are not all ages, or all years. Give one kind of label.")
    kind, seen = kinds.pop() if kinds else "", set()
    for label in found:
        if label.number in seen:
            raise InputError(f"the label {label.number} comes twice. Give each age or year once.")
        seen.add(label.number)
    return [label._replace(kind=kind) for label in found]


class Labelled(tuple[object, ...]):
    """Values in the order of their `labels`. Without labels they count by position. `notes` are on their source."""

    labels: tuple[Label, ...]
    notes: tuple[str, ...]

    def __new__(cls, values: Iterable[object] = (), labels: Sequence[Label] = (), notes: Sequence[str] = ()) -> Self:
        values = list(values)
        order = sorted(range(len(values)), key=labels.__getitem__) if labels else range(len(values))
        made = super().__new__(cls, (values[i] for i in order))
        made.labels, made.notes = tuple(sorted(labels)), tuple(notes)
        return made

    def holding(self, values: Iterable[object]) -> Labelled:
        return Labelled(values, self.labels, self.notes)

    def as_keys(self) -> dict[str, object]:
        return {str(label): value for label, value in zip(self.labels, self, strict=True)}


def is_table(value: object) -> bool:
    """Whether this is from pandas, or from a library like it."""
    return hasattr(value, "to_numpy")


def from_table(table: object) -> object:
    """A Series or a DataFrame as nested values with their labels. Only a default index counts by position."""
    import pandas as pd

    if not isinstance(table, pd.Series | pd.DataFrame):
        # xarray has labels too.
        labelled = hasattr(table, "coords") and hasattr(table, "to_pandas")
        return from_table(table.to_pandas()) if labelled else table.to_numpy().tolist()  # type: ignore[attr-defined]
    return _from_frame(table) if isinstance(table, pd.DataFrame) else _from_series(table)


def _from_frame(table: pd.DataFrame) -> object:
    while table.columns.nlevels > 1 and table.columns.get_level_values(0).nunique() == 1:
        table = table.droplevel(0, axis=1)  # as pivot leaves it
    if keys := [name for name in table.columns if kind_named(name)]:
        table = table.set_index(keys, append=bool(kind_named(table.index.name)))
    if table.shape[1] == 1 and (table.index.nlevels > 1 or not _is_label(table.columns[0])):
        return _from_series(table.iloc[:, 0])
    if table.index.nlevels > 1 or table.columns.nlevels > 1:
        raise InputError(f"has several columns of values: {', '.join(map(str, table.columns[:6]))}. Choose one.")
    rows = [_along(table.columns, row) for row in table.to_numpy(object).tolist()]
    return rows[0] if len(rows) == 1 and _is_default(table.index) else _along(table.index, rows)


def _from_series(table: pd.Series) -> object:
    if table.index.nlevels == 1:
        return _along(table.index, table.to_numpy(object).tolist())
    if table.index.nlevels > 2 or table.index.has_duplicates:
        raise InputError("give one value for each year and age.")
    parts = [(name, from_table(part.droplevel(0))) for name, part in table.groupby(level=0, sort=False, dropna=False)]
    return Labelled(
        [part for _, part in parts], labels_of([name for name, _ in parts], kind_named(table.index.names[0]))
    )


def _is_label(name: object) -> bool:
    return name != 0 and (year_in(str(name)) is not None or age_in(str(name)) is not None)


def _is_default(index: pd.Index) -> bool:
    return not kind_named(index.name) and index.dtype.kind in "iu" and list(index) == list(range(len(index)))


def _along(index: pd.Index, values: list[object]) -> object:
    import pandas as pd

    values = [float("nan") if value is None or value is pd.NA else value for value in values]
    if _is_default(index):
        return values
    labels, notes = labels_of(index, kind_named(index.name)), []
    if index.dtype.kind in "iu" and labels and not labels[0].kind and sorted(index) == list(range(len(index))):
        notes.append(
            "its index is 0, 1, 2, ... out of order, and is read as labels. If it only numbers the rows of a sorted "
            "table, use reset_index(drop=True)."
        )
    return Labelled(values, labels, notes)
