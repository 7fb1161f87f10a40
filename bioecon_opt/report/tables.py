"""Tables as people read them: headings in words, rounded numbers, and no wider than the page."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from bioecon_opt.core.format import DIGITS, in_column, rounded, shown
from bioecon_opt.core.record import Record
from bioecon_opt.errors import InputError, suggest
from bioecon_opt.report.words import Words, with_unit

# Whole numbers that name something, and so take no separator.
_LABELS = ("year", "age", "draw", "seed", "fbar_ages", "failed_draws", "first_year", "last_year")
_ALONG = ("year", "t", "age", "draw")
_SHORT_ROWS = 40
_MOST_DIGITS = 15
_NUMBER = re.compile(r"-?[\d,]+(\.\d+(?:e-?\d+)?)?")

Columns = Sequence[str] | Mapping[str, str] | None
Digits = int | Mapping[str, int]


@dataclass(frozen=True)
class Column:
    heading: str
    unit: str
    cells: list[str]
    numeric: bool = False

    @property
    def label(self) -> str:
        return with_unit(self.heading, self.unit)

    def padding(self) -> list[str]:
        """For each cell, the part of a fraction such as '.00' that it lacks for the decimal points to line up."""
        fractions = [(match[1] or "") if (match := _NUMBER.fullmatch(cell)) else None for cell in self.cells]
        longest = max((len(own) for own in fractions if own), default=0) * self.numeric
        return ["" if own is None else ("." + "0" * longest)[len(own) : longest] for own in fractions]


@dataclass(frozen=True)
class Table:
    """The first `keys` columns say which row is which. `length` counts all rows, shown or not."""

    title: str
    columns: list[Column]
    keys: int = 1
    name: str = ""
    length: int = 0
    folded: bool = False

    @property
    def row_count(self) -> int:
        return len(self.columns[0].cells) if self.columns else 0

    def head(self, rows: int) -> Table:
        return replace(self, columns=[replace(column, cells=column.cells[:rows]) for column in self.columns])

    def split(self, width: Callable[[Column], float], room: float) -> list[Table]:
        """Into parts that fit the `room`, each with the key columns."""
        keys = self.keys
        while keys and sum(map(width, self.columns[:keys])) > 0.6 * room:
            keys -= 1
        rest, room = self.columns[keys:], room - sum(map(width, self.columns[:keys]))
        widths = [width(column) for column in rest]
        fewest = _filled(widths, room)
        # As even as that number of parts allows, so that no column is left alone at the end.
        trials = (_filled(widths, room * share / 20) for share in range(10, 21))
        parts = next(parts for parts in trials if len(parts) == len(fewest))
        return [replace(self, columns=self.columns[:keys] + [rest[i] for i in part], keys=keys) for part in parts]


def _filled(widths: Sequence[float], room: float) -> list[list[int]]:
    parts: list[list[int]] = [[]]
    for i, width in enumerate(widths):
        if parts[-1] and sum(widths[j] for j in parts[-1]) + width > room:
            parts.append([])
        parts[-1].append(i)
    return parts


def written(value: object, key: str = "") -> str:
    """One entry of a summary."""
    if isinstance(value, list | tuple) and re.search(r"(^|\.)(fbar_ages$|intervals\.)", key):
        return " to ".join(written(end, key.rpartition(".")[2]) or "no bound" for end in value)
    if isinstance(value, list | tuple):
        items = [" to ".join(written(end) for end in v) if isinstance(v, list) else written(v, key) for v in value]
        return "; ".join(items if len(items) <= 6 else [*items[:5], "and more"])
    if isinstance(value, bool) or not isinstance(value, int | float):
        return shown(value)
    if key.rpartition(".")[2] in _LABELS:
        return shown(value, 10)
    return f"{value:,}" if isinstance(value, int) else rounded(value)


def _without_noise(frame: pd.DataFrame, name: str) -> pd.Series:
    """A difference between two solves is not known beyond the solver's tolerance."""
    values, base = frame[name], name.removesuffix("_difference")
    size = 100.0 if name.endswith("_percent") else frame[base].abs().max() if base != name and base in frame else 0.0
    return values.mask(values.abs() < 1e-6 * size, 0.0)


def _require(frame: pd.DataFrame, names: Iterable[str], argument: str) -> None:
    for name in names:
        if name not in frame:
            raise InputError(f"the table has no column '{name}'. {suggest(name, frame.columns)}", argument)


def default_columns(record: Record, name: str) -> list[str]:
    """Those that hold anything. A case that changes no input still has its column among the inputs."""
    frame = record.tables[name]
    if frame.empty or name == "comparison_inputs":
        return list(frame)
    return [own for own in frame if (frame[own].notna() & (frame[own] != "")).any()]


def _chosen(frame: pd.DataFrame, columns: Sequence[str] | Mapping[str, str]) -> dict[str, str | None]:
    """Each column with its heading, where the user gave one."""
    names = [columns] if isinstance(columns, str) else list(columns)
    _require(frame, names, "columns")
    if not names:
        raise InputError("give at least one column.", "columns")
    return {name: columns[name] if isinstance(columns, Mapping) else None for name in names}


def _digits(frame: pd.DataFrame, digits: Digits) -> dict[str, int]:
    given = dict(digits) if isinstance(digits, Mapping) else dict.fromkeys(frame.columns, digits)
    _require(frame, given, "digits")
    for count in given.values():
        if isinstance(count, bool) or count not in range(1, _MOST_DIGITS + 1):
            raise InputError(f"give a number of significant digits from 1 to {_MOST_DIGITS}.", "digits")
    return dict.fromkeys(frame.columns, DIGITS) | {name: int(count) for name, count in given.items()}


def table_of(
    record: Record, name: str, columns: Columns = None, digits: Digits = DIGITS, rows: int | None = None
) -> Table:
    """Of its first `rows`, if given."""
    if name not in record.tables:
        raise InputError(f"There is no table '{name}'. {suggest(name, record.tables)}")
    words, whole = Words(record), record.tables[name]
    frame, counts = whole.iloc[:rows], _digits(whole, digits)
    chosen = dict.fromkeys(default_columns(record, name)) if columns is None else _chosen(whole, columns)
    series = len(whole) > _SHORT_ROWS or any(along in whole.columns[:3] for along in _ALONG)
    series &= name not in ("sweep", "shadow_prices", "sensitivity", "assessment_evidence")
    found, swept = [], record.inputs.get("sweep", {}).get("values", ())
    for column, heading in chosen.items():
        values, kind = frame[column].tolist(), frame[column].dtype.kind
        if kind == "f" and (name == "replication" or column in swept):  # of any size, and none of it noise
            cells = [rounded(value, counts[column]) for value in values]
        elif kind == "f" and column not in _LABELS and column != "t":
            cells = in_column(_without_noise(frame, column).tolist(), counts[column], series)
        elif name == "comparison_inputs" and column != whole.columns[0]:
            cells = [f"{int(cell):,}" if re.fullmatch(r"\d{5,}", cell) else cell or "not given" for cell in values]
        elif column == "t" and kind == "f":  # rounding must not make two times look alike
            cells = in_column(values, max(counts[column], 6), series)
        else:
            cells = [words.cell(column, v, name) if isinstance(v, str) else written(v, column) for v in values]
        unit = words.unit(column, name) if heading is None and name != "comparison_inputs" else ""
        found.append(Column(words.of(column, name) if heading is None else str(heading), unit, cells, kind in "iuf"))
    return Table(
        words.title(name), found, _key_count(record, name, list(chosen)), name, len(whole), len(whole) > _SHORT_ROWS
    )


def headings(record: Record, name: str) -> list[str]:
    """Of all the table's columns, in the report's words and units."""
    columns = list(record.tables[name]) or None
    return [column.label for column in table_of(record, name, columns, rows=1).columns]


def _key_count(record: Record, name: str, columns: Sequence[str]) -> int:
    frame = record.tables[name]
    keys = {*_ALONG, "quantile", *record.inputs.get("states", ()), *record.inputs.get("sweep", {}).get("values", ())}
    if "t" in frame:
        keys -= set(record.inputs.get("states", ()))
    is_key = [own in keys or (frame[own].dtype.kind not in "biuf" and own != "analysis") for own in columns]
    return max([*is_key, False].index(False), 1) if name != "comparison_inputs" else 1
