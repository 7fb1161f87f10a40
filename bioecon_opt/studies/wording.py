"""Puts a study's tables and its finding into words."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from bioecon_opt.core.record import Record

CHANCE = "0 to 1"
"""The unit of a probability."""


@dataclass(frozen=True)
class Wording:
    """`tables` gives each table's title. `columns` gives the words and the unit of each column, under
    `table.column` where a key means something else in one table; text and pure numbers have an empty unit.
    `cells` gives, by column, the words for keys that stand in its cells.
    """

    study: str
    title: str
    tables: Mapping[str, str]
    columns: Mapping[str, tuple[str, str]]
    cells: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    def applied(self, record: Record, finding: Iterable[str]) -> Record:
        """The record in words. `finding` is a few sentences."""
        names = {f"{table}.*": title for table, title in self.tables.items()}
        # A chart that picks its rows by a key must follow that key into words.
        charts = [
            replace(chart, where={c: self.cells.get(c, {}).get(key, key) for c, key in chart.where.items()})
            for chart in record.charts
        ]
        cells = {column: dict(words) for column, words in self.cells.items()}
        return replace(
            record,
            tables={name: table.replace(cells) for name, table in record.tables.items()},
            charts=tuple(charts),
            names=names | {column: words for column, (words, _) in self.columns.items()},
            units={column: unit for column, (_, unit) in self.columns.items()},
            findings={self.study: "\n".join([self.title, *finding])},
        )
