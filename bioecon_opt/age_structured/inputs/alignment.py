"""Puts labelled entries in the order of a fishery's ages and years, or says which labels do not fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from bioecon_opt.age_structured.inputs.parts import Stock
from bioecon_opt.age_structured.inputs.schedule import NEAR_YEARS, Shape, by_year, shape_of, year_table
from bioecon_opt.core.labels import Label, Labelled, labels_of
from bioecon_opt.core.notes import read_notes
from bioecon_opt.core.notices import prefixed
from bioecon_opt.core.spec import Spec
from bioecon_opt.errors import InputError, spans

# Above this, bare labels may be the row numbers that a filter left behind.
_USUAL_FIRST_AGE = 4


def _shaped(tables: Mapping[str, Spec]) -> dict[str, tuple[Shape, object]]:
    """The entries by age or by year that are more than one number, by dotted key."""
    found: dict[str, tuple[Shape, object]] = {}
    for table, spec in tables.items():
        for name, field in type(spec).model_fields.items():
            if (shape := shape_of(field)) and isinstance(value := getattr(spec, name), tuple | Mapping):
                found[f"{table}.{name}"] = shape, value
    return found


def _labels(value: object) -> Sequence[Label]:
    return labels_of(value) if isinstance(value, Mapping) else value.labels if isinstance(value, Labelled) else ()


def _items(value: object) -> list[object]:
    return list(value.values() if isinstance(value, Mapping) else value if isinstance(value, tuple) else ())


def _numbers(labels: Sequence[Label]) -> list[int]:
    return [label.number for label in labels]


def _first_row(value: object) -> object:
    rows = [row for row in _items(value) if isinstance(row, tuple)]
    return next((row for row in rows if _labels(row)), rows[0] if rows else None)


class Alignment:
    """`changes` holds, by table, the entries in their plain forms, and what the labels say of the ages.

    `ages` are those of the `source`. `dated` is whether the years are the user's, not the default count from 1.
    """

    def __init__(
        self,
        stock: Stock,
        others: Mapping[str, Spec],
        years: np.ndarray,
        dated: bool,
        ages: Sequence[int] = (),
        source: str = "the assessment",
    ) -> None:
        self._stock, self._years, self._dated = stock, years, dated
        self._ages, self._source = list(ages), source
        self.notes: list[str] = []
        self.changes: dict[str, dict[str, object]] = {"stock": {}}
        entries = _shaped({"stock": stock, **others})
        lists = [
            len(value)
            for shape, value in entries.values()
            if shape is not Shape.YEAR and isinstance(value, tuple) and not _labels(value) and not _first_row(value)
        ]
        self._count = len(_items(stock.numbers)) // 2 if stock.sexes == 2 else max(lists, key=lists.count, default=0)

        # Entries whose labels leave no doubt go first, since their ages help to read the others.
        def doubtful(name: str) -> bool:
            shape, value = entries[name]
            labels = *_labels(value), *_labels(_first_row(value))
            return shape is Shape.BOTH and not any(label.kind for label in labels)

        for name in sorted(entries, key=doubtful):
            shape, value = entries[name]
            notes = [note for part in (value, *_items(value)) for note in getattr(part, "notes", ())]
            self.notes += prefixed(name, read_notes(notes))
            read = {Shape.AGE: self._by_age, Shape.YEAR: self._by_year, Shape.BOTH: self._by_both}[shape]
            if isinstance(value, Labelled | Mapping) or any(isinstance(row, Labelled) for row in _items(value)):
                table, key = name.split(".")
                self.changes.setdefault(table, {})[key] = read(value, name)

    def _by_year(self, value: object, name: str) -> object:
        return year_table(value, self._years, name, self.notes, holds=not name.endswith("_fixed"))

    def _by_age(self, value: object, name: str) -> object:
        if _first_row(value):
            value = self._first_year(value, name)
        if labels := _labels(value):
            self._take_ages(labels, name)
            if empty := [label.number for label, item in zip(labels, _items(value), strict=True) if item != item]:
                raise InputError(f"has no value at age {spans(empty)}. Give one for each age.", name)
        return tuple(_items(value)) if isinstance(value, tuple | Mapping) else value

    def _first_year(self, value: object, name: str) -> object:
        """The first year's numbers, from a table by year and age."""
        if name != "stock.numbers":
            raise InputError("is by age alone, and cannot vary by year. Give one value for each age.", name)
        value = self._years_down(value, name)
        years, first = _numbers(_labels(value)), int(self._years[0])
        if len(_items(value)) == 1 and not (self._dated and years):
            return _items(value)[0]
        if first not in years:
            held = f"its years are {spans(years)}" if years else "its rows have no years"
            raise InputError(
                f"{held}, and the plan starts in {first}. Set first_year to a year of this table, or give the numbers "
                f"of {first}.",
                name,
            )
        return _items(value)[years.index(first)]

    def _by_both(self, value: object, name: str) -> object:
        if not _first_row(value) and (not _labels(value) or self._runs_over_ages(value, name)):
            return self._by_age(value, name)
        value = self._years_down(value, name)
        if not _labels(value):
            return tuple(self._by_age(row, name) for row in _items(value))
        if len(_items(value)) == 1 and not self._dated and _labels(value)[0].number >= 1000:
            return self._by_age(_items(value)[0], name)
        table = year_table(value, self._years, name, self.notes)
        assert isinstance(table, Mapping)
        if isinstance(value, Labelled) and (count := len(self._ages) or self._count) and min(table) < 1000:
            # Stored with a list for each year, these cannot be taken for ages later.
            table = {year: row if isinstance(row, tuple) else (row,) * count for year, row in table.items()}
        return {year: self._by_age(row, name) for year, row in table.items()}

    def _years_down(self, value: object, name: str) -> object:
        if not self._runs_over_ages(value, name):
            return value
        ages, rows = _labels(value), _items(value)
        years = _labels(rows[0])
        if years and all(_labels(row) == years for row in rows):
            if years[0].kind == "age":
                raise InputError("has ages both down and across. Give years along one side.", name)
            columns = zip(*map(_items, rows), strict=True)
            return Labelled([Labelled(column, ages) for column in columns], [y._replace(kind="year") for y in years])
        matrix = np.array([by_year(row, self._years, name, notes=self.notes) for row in rows])
        return tuple(Labelled(column, ages) for column in matrix.T.tolist())

    def _could_be_ages(self, value: object) -> bool:
        numbers, stock = _numbers(_labels(value)), self._stock
        if not numbers:
            return len(_items(value)) == (len(self._ages) or self._count)
        if self._ages:
            return numbers == self._ages
        first = stock.first_age if "first_age" in stock.model_fields_set else numbers[0]
        last = first + (self._count or len(numbers)) - 1 if stock.last_age is None else stock.last_age
        return numbers == list(range(first, last + 1))

    def _could_be_years(self, labels: Sequence[Label]) -> bool:
        return bool(self._years[0] - NEAR_YEARS <= labels[0].number <= self._years[0])

    def _runs_over_ages(self, value: object, name: str) -> bool:
        """Whether the outer labels of an entry by year and age are its ages."""
        row = _first_row(value)
        outer, inner = _labels(value), _labels(row)
        if outer and outer[0].kind:
            return outer[0].kind == "age"
        if inner and inner[0].kind:
            return inner[0].kind == "year"
        if outer and not self._could_be_years(outer):
            return True
        if inner and not self._could_be_years(inner):
            return False
        # Small numbers, in a plan whose years are counted from about 1.
        fits, written = self._could_be_ages(value), isinstance(value, Mapping)
        if row and not inner and (written or not outer):
            return False
        if row:
            by_age, unsure = fits and not self._could_be_ages(row), fits and self._could_be_ages(row)
        elif written:
            known = self._ages or "first_age" in self._stock.model_fields_set
            by_age = fits and len(outer) > 2 and bool(known or name.startswith("stock."))
            # One value for all ages is rare in biology, so these may be ages with one left out.
            unsure = len(outer) > 1 and (fits or name.startswith("stock.") or _numbers(outer)[:3] == [1, 2, 3])
        else:
            whole = set(self._years) <= set(_numbers(outer))
            by_age = fits or (name.startswith("stock.") and not whole)
            unsure = whole or not name.startswith("stock.")
        if unsure:
            self.notes.append(
                f"{name}: {'its rows' if row else 'its labels'} could be ages or years, and are read as "
                f'{"ages" if by_age else "years"}. To say which, write them as "age 1" or "year 1".'
            )
        return by_age

    def _take_ages(self, labels: Sequence[Label], name: str) -> None:
        ages, stock, given = _numbers(labels), self._stock, self._stock.model_fields_set
        if labels[0].kind == "year":
            raise InputError(
                f"is by age, but its labels are the years {spans(ages)}. Give one value for each age.", name
            )
        is_sure = labels[0].kind or name == "stock.numbers"
        hint = "" if is_sure else f" If they are years, the plan's are {spans(self._years)}."
        if missing := set(range(ages[0], ages[-1])) - set(ages):
            raise InputError(f"its labels leave out age {spans(missing)}. Give every age.{hint}", name)
        if self._ages and ages != self._ages:
            raise InputError(
                f"its ages are {spans(ages)}, but those of {self._source} are {spans(self._ages)}. Give both the same "
                f"ages.{hint}",
                name,
            )
        for key, age in [("first_age", ages[0]), ("last_age", ages[-1])]:
            if key in given and getattr(stock, key) != age:
                raise InputError(
                    f"its ages are {spans(ages)}, but stock.{key} is {getattr(stock, key)}. Correct the labels, or "
                    f"that key.{hint}",
                    name,
                )
            if key not in given:
                self.changes["stock"][key] = age
        if "first_age" not in given and not self._ages and not labels[0].kind and ages[0] > _USUAL_FIRST_AGE:
            self.notes.append(
                f"The first age is {ages[0]}, by the labels of {name}. Give stock.first_age to confirm it."
            )
        if plus := [label.number for label in labels if label.plus]:
            if plus != ages[-1:]:
                raise InputError(
                    f"age {plus[0]} is marked as a plus group, but is not the last age. Remove the + from its label.",
                    name,
                )
            if "plus_group" in given and not stock.plus_group:
                raise InputError(
                    f"age {plus[0]} is marked as a plus group, but stock.plus_group is false. Set it to true, or "
                    "remove the + from the label.",
                    name,
                )
            self.changes["stock"]["plus_group"] = True
        if not self._ages:
            self._ages, self._source = ages, name
