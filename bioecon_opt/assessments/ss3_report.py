"""The sections and tables of Stock Synthesis's Report.sso, under the names of version 3.30."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from bioecon_opt.errors import InputError

_NAMES = {"gender": "sex", "year": "yr", "int_age": "age", "name": "fleet_name", "mat_numbers": "mat_f_natage"}
_NAMES |= {"with_env": "with_regime", "biasadj": "biasadjuster"}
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


class Report:
    """Tables hold words. Their columns are named in lower case, and ages as "0", "1" and so on."""

    def __init__(self, text: str, source: str) -> None:
        self.source, self.lines = source, text.splitlines()
        version = re.search(r"V(3\.\d+[\w.]*)", text[:2000])
        self.version = version[1] if version else ""
        self._starts: dict[str, int] = {}
        for at, line in enumerate(self.lines):
            if word := re.match(r" ?([A-Z][A-Za-z_]+(\([Bb]egin\))?)", line):
                # Only the keyword of the biology runs on. Words in capitals are never mistaken for column names.
                self._starts.setdefault(re.sub(r"_with_CV$", "", word[1]).replace("(begin", "(Begin"), at)

    def lacks(self, section: str, what: str = "") -> InputError:
        return InputError(
            f"{self.source}: it lacks {what}the section {section}. The file may be cut short. To have Stock Synthesis "
            "write it, set the detailed output in starter.ss to 1, and run the model to its end."
        )

    def section(self, name: str, most: int) -> list[str]:
        return self.lines[at : at + most] if (at := self._starts.get(name)) is not None else []

    def optional(self, name: str, *columns: str, within: int = _HEADER_WITHIN) -> pd.DataFrame | None:
        """The table under the first line of the section that names these columns."""
        for offset, line in enumerate(self.section(name, within)):
            header = [_NAMES.get(word, word) for word in line.lower().split()]
            if offset and set(columns) <= set(header):
                return self._table(name, header, self._starts[name] + offset + 1)
        return None

    def table(self, name: str, *columns: str) -> pd.DataFrame:
        if (found := self.optional(name, *columns)) is None:
            raise self.lacks(name, f"the columns {', '.join(columns)} of " * (name in self._starts))
        return found

    def _table(self, name: str, header: list[str], start: int) -> pd.DataFrame | None:
        rows = []
        for at in range(start, len(self.lines)):
            words = self.lines[at].split()
            titled = len(words) < 3 and header[-1].isdecimal() and at + 1 < len(self.lines)
            if not words or (titled and words[0][0].isalpha()) or "report:" in self.lines[at][:80]:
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
                raise InputError(f"{self.source}: it ends within the section {name}, so it is cut short.")
        table = pd.DataFrame(rows, columns=header, dtype=object)
        return table.loc[:, ~table.columns.duplicated()] if rows else None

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
