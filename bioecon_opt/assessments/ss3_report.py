"""The sections and tables of Stock Synthesis's Report.sso, under the names of version 3.30."""

from __future__ import annotations

import csv
import re
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from bioecon_opt.errors import InputError

_NAMES = {"gender": "sex", "year": "yr", "int_age": "age", "name": "fleet_name", "mat_numbers": "mat_f_natage"}
_NAMES |= {"with_env": "with_regime", "biasadj": "biasadjuster"}
_MARKS = ("era", "beg/mid", "factor", "type")
_MOST_CELLS = 50_000_000
_HEADER_WITHIN = 15


def numbers(words: pd.Series | pd.DataFrame) -> np.ndarray:
    """NaN for the marks that stand among them."""
    return np.asarray(pd.to_numeric(words.to_numpy().ravel(), errors="coerce"), float).reshape(words.shape)


def by_year(table: pd.DataFrame | None, column: str) -> pd.Series:
    """The first number that the column has for each year. It is empty if there is no such table or column."""
    if table is None or column not in table:
        return pd.Series(index=pd.Index([], dtype=int), dtype=float)
    dated = table[table["yr"].str.isdecimal()]
    return pd.Series(numbers(dated[column])).groupby(dated["yr"].to_numpy(int)).first().dropna()


def _spaced_lines(text: str) -> list[str]:
    """With spaces between the words, where a spreadsheet has saved the report with commas or semicolons."""
    # A file that was turned into Windows text twice ends its lines in CR CR LF.
    text = re.sub(r"\r+\n|\r", "\n", text)
    lines, header = text.splitlines(), re.search(r'^\W*Area"?([,;])"?(Yr|Year)', text, re.MULTILINE | re.IGNORECASE)
    if not header:
        return lines
    spaced = [" ".join(next(csv.reader([line], delimiter=header[1]), [])) for line in lines]
    return [re.sub(r"(?<=\d),(?=\d)", ".", line) for line in spaced] if header[1] == ";" else spaced


class Report:
    """Tables hold words. Their columns are named in lower case, and ages as "0", "1" and so on.

    The words that mark a row's kind, such as its era, are in lower case too.
    """

    def __init__(self, text: str, source: str) -> None:
        self.source, self.lines = source, _spaced_lines(text)
        version = re.search(r"V(3\.\d+[\w.]*)", text[:2000], re.IGNORECASE)
        self.version = version[1] if version else ""
        self._starts: dict[str, int] = {}
        self._last_row: tuple[str, dict[str, str]] = "", {}
        for at, line in enumerate(self.lines):
            # A word with a number after it names a part of the likelihood.
            if word := re.match(r"\s?([a-z][a-z_]++(\(begin\))?)(?!\s+-?\d)", line, re.IGNORECASE):
                # Only the keyword of the biology runs on.
                self._starts.setdefault(re.sub(r"(?i)_with_CV$", "", word[1]), at)

    def _start(self, name: str) -> int | None:
        """A keyword in its usual case goes first, since a row elsewhere may begin with the same word."""
        in_any_case = (at for word, at in self._starts.items() if word.lower() == name.lower())
        return self._starts.get(name, next(in_any_case, None))

    def lacks(self, section: str, what: str = "") -> InputError:
        what = what or "the rows of " * bool(self.section(section, 1))
        return InputError(
            f"{self.source}: it lacks {what}the section {section}. The file may be cut short. To have Stock Synthesis "
            "write it, set the detailed output in starter.ss to 1, and run the model to its end."
        )

    def _cut_short(self, section: str) -> InputError:
        return InputError(f"{self.source}: it ends within the section {section}, so it is cut short.")

    def check_end(self, last_labels: Mapping[str, int]) -> None:
        """Where the file ends with a table that was read, its last row must have the last of each label."""
        section, row = self._last_row
        if any(name in row and int(row[name]) < last for name, last in last_labels.items()):
            raise self._cut_short(section)

    def section(self, name: str, most: int) -> list[str]:
        return self.lines[at : at + most] if (at := self._start(name)) is not None else []

    def _header(self, name: str, columns: Sequence[str], within: int) -> tuple[list[str], int] | None:
        """The first line of the section that names these columns, and its number."""
        start = self._start(name) or 0
        for offset, line in enumerate(self.section(name, within)):
            header = [_NAMES.get(word, word) for word in line.lower().split()]
            if offset and set(columns) <= set(header):
                return header, start + offset + 1
        return None

    def optional(self, name: str, *columns: str, within: int = _HEADER_WITHIN) -> pd.DataFrame | None:
        """The table under the first line of the section that names these columns."""
        header = self._header(name, columns, within)
        return self._table(name, *header) if header else None

    def table(self, name: str, *columns: str) -> pd.DataFrame:
        if (found := self.optional(name, *columns)) is not None:
            return found
        if (start := self._start(name)) is None:
            raise self.lacks(name)
        header = self._header(name, columns, _HEADER_WITHIN)
        if header or not "".join(self.lines[start + 1 : start + 2]).strip():
            if not any(map(str.strip, self.lines[start + 1 :])):
                raise self._cut_short(name)
            raise InputError(
                f"{self.source}, line {header[1] if header else start + 1}: the section {name} has no rows. To have "
                "Stock Synthesis fill it, set the detailed output in starter.ss to 1, and run the model to its end."
            )
        raise self.lacks(name, f"the columns {', '.join(columns)} of ")

    def _table(self, name: str, header: list[str], start: int) -> pd.DataFrame | None:
        rows = []
        for at in range(start, len(self.lines)):
            words = self.lines[at].split()
            titled = len(words) < 3 and header[-1].isdecimal() and at + 1 < len(self.lines)
            if not words or (titled and words[0][0].isalpha()) or "report:" in self.lines[at][:80].lower():
                break
            if "sex_ratio" in header and len(words) == len(header) - 1:
                # Some versions print this column with no space before it, which spoils it and the one before.
                words[header.index("sex_ratio") - 1 : header.index("sex_ratio")] = ["", ""]
            if len(words) >= len(header):
                rows.append(words[: len(header)])
            elif words[0][0] != "#" and header[-1].isdecimal():
                raise InputError(f"{self.source}, line {at + 1}: this row of {name} is cut short.")
            elif words[0][0] != "#":
                rows.append(words + [""] * (len(header) - len(words)))
        else:
            if not rows or len(self.lines[-1].split()) < len(header):
                raise self._cut_short(name)
            self._last_row = name, dict(zip(header, rows[-1], strict=True))
        table = pd.DataFrame(rows, columns=header, dtype=object)
        table = table.loc[:, ~table.columns.duplicated()]
        return table.assign(**{mark: table[mark].str.lower() for mark in _MARKS if mark in table}) if rows else None

    def after(self, section: str, pattern: str, within: int = 80) -> list[str]:
        """The words that follow the pattern, in the first line that has it."""
        for line in self.section(section, within):
            if found := re.search(pattern, line, re.IGNORECASE):
                return line[found.end() :].split()
        return []

    @cached_property
    def parameters(self) -> list[str]:
        """Their labels."""
        table = self.optional("PARAMETERS", "num", "label", "value")
        return [] if table is None else list(table["label"][table["num"].str.isdecimal()])

    @cached_property
    def values(self) -> dict[str, float]:
        """Parameters and derived quantities, by their labels in lower case."""
        found: dict[str, float] = {}
        for name in ("PARAMETERS", "DERIVED_QUANTITIES"):
            if (table := self.optional(name, "label", "value")) is not None:
                found |= zip(table["label"].str.lower(), numbers(table["value"]).tolist(), strict=True)
        return found

    def value(self, *labels: str) -> float:
        """That of the first label there is, or NaN. A label may end in * for anything."""
        for label in map(str.lower, labels):
            for own, value in self.values.items():
                if own == label or (label[-1] == "*" and own.startswith(label[:-1])):
                    return value
        return np.nan

    def cube(
        self, table: pd.DataFrame, axes: Mapping[str, Sequence[int]], columns: Sequence[str], summed: bool = False
    ) -> np.ndarray:
        """By the `axes` and then the `columns`. Where no row has a place, that is NaN, or 0 if rows are `summed`."""
        shape = (*map(len, axes.values()), len(columns))
        if np.prod(shape, dtype=float) > _MOST_CELLS:
            raise InputError(f"{self.source}: its tables are past the limit of {_MOST_CELLS:,} cells.")
        places = np.array([pd.Index(labels).get_indexer(numbers(table[name])) for name, labels in axes.items()])
        kept, found = (places >= 0).all(axis=0), np.full(shape, 0.0 if summed else np.nan)
        at, values = tuple(places[:, kept]), numbers(table.loc[kept, list(columns)])
        if summed:
            np.add.at(found, at, values)
        else:
            found[at] = values
        return found
