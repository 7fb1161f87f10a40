"""The result of any analysis."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bioecon_opt.core.format import DIGITS
from bioecon_opt.core.frozen import freeze
from bioecon_opt.core.notices import Notice
from bioecon_opt.core.record import Record
from bioecon_opt.errors import InputError, suggest
from bioecon_opt.report import export, flr, folder, latex, markdown, tables, terminal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class _Tables(Mapping[str, pd.DataFrame]):
    """Hands out copies, so that the result stays as it was."""

    def __init__(self, tables: Mapping[str, pd.DataFrame]) -> None:
        self._tables = tables

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            raise KeyError(f"There is no table '{name}'. {suggest(name, self._tables)}")
        return self._tables[name].copy()

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __repr__(self) -> str:
        return f"Tables({', '.join(self._tables)})"


class Result:
    """An answer with its evidence and inputs. It cannot be changed."""

    def __init__(self, record: Record) -> None:
        self._record = record.tidied()

    @property
    def summary(self) -> Mapping[str, Any]:
        """Headline figures and evidence, nested by analysis. None stands for no finite value."""
        return freeze(self._record.summary, list)

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """Tidy tables by name."""
        return _Tables(self._record.tables)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """What to know before trusting the answer, and remarks on how the inputs were taken.

        Each is a string that also has a `kind`, such as "unused_input", and a `rank` of "doubt" or "remark".
        """
        return self._record.notices

    @property
    def units(self) -> Mapping[str, str]:
        """The unit of each column and summary key that has one."""
        return freeze(self._record.units)

    @property
    def inputs(self) -> Mapping[str, Any]:
        """The scenario that gave this result."""
        return freeze(self._record.inputs, list)

    @property
    def seed(self) -> int | None:
        """The seed of the first analysis that drew random numbers."""
        return self._record.seed

    @property
    def versions(self) -> Mapping[str, str]:
        """Versions of this package and its numerical libraries."""
        return freeze(self._record.versions)

    @property
    def figures(self) -> tuple[str, ...]:
        """The names that `plot` takes."""
        return tuple(chart.name for chart in self._record.charts)

    def plot(
        self,
        name: str | None = None,
        *,
        ax: Axes | Iterable[Axes] | None = None,
        panels: str | Sequence[str] | None = None,
    ) -> Figure:
        """Draw one of `figures`, by default the first, and return the Matplotlib figure.

        `panels` chooses panels by their columns, as "ssb" or ["landings", "ssb"]. With `ax`, the panels are drawn into
        your own axes, one in each and in order. A single axes therefore gets the first panel.
        """
        from bioecon_opt.report.figures import draw, draw_into

        for chart in self._record.charts:
            if name in (None, chart.name):
                return draw(chart, self._record, panels) if ax is None else draw_into(chart, self._record, ax, panels)
        raise InputError(f"This result has no such figure. {suggest(name, self.figures)}")

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        table: str | None = None,
        columns: Sequence[str] | Mapping[str, str] | None = None,
        digits: int | Mapping[str, int] = DIGITS,
        caption: str | None = None,
        label: str | None = None,
    ) -> Path:
        """Write a folder, or an `.xlsx`, `.tex`, `.md` or `.html` file. Only an earlier result is replaced.

        With `table`, a `.tex` file holds that table alone, laid out by the other arguments as in `to_latex`.
        """
        if table is None:
            if (columns, digits, caption, label) != (None, DIGITS, None, None):
                raise InputError("columns, digits, caption and label describe one table. Name it here.", "table")
            return export.write(self._record, Path(path))
        if Path(path).suffix.lower() != ".tex" or Path(path).is_dir():
            raise InputError(f"{path}: one table is written as LaTeX. Give a file that ends in .tex.")
        one = self.to_latex(table, columns=columns, digits=digits, caption=caption, label=label)
        return export.write(self._record, Path(path), one)

    def to_markdown(self, table: str) -> str:
        """One table as Markdown, with headings in words and units, and six digits."""
        return markdown.markdown(table, self._record)

    def to_latex(
        self,
        table: str,
        *,
        columns: Sequence[str] | Mapping[str, str] | None = None,
        digits: int | Mapping[str, int] = DIGITS,
        caption: str | None = None,
        label: str | None = None,
    ) -> str:
        """One table as LaTeX that fits the page. The document must load the booktabs and longtable packages.

        `columns` lists the columns to keep, in order, or maps them to your own headings. `digits` is the number of
        significant digits, for all columns or by column. `caption` is plain text, and `label` is the name for a
        reference to the table.
        """
        text = latex.latex(tables.table_of(self._record, table, columns, digits), caption, label)
        return latex.with_engine(text)

    def to_flr(self, stock: str | None = None, *, analysis: str | None = None) -> pd.DataFrame:
        """One stock's path as the long table that FLR's `as.FLStock` reads, in thousands, kg and tonnes.

        Name the `stock` of a mixed fishery, and the `analysis` if the result has several paths: "optimal_path",
        "simulation" or "competition". The rows of one slot, without the column `slot`, are for `as.FLQuant`.

        Sexes are FLR's units, and areas and seasons are its own. Fleets are summed. `m` includes predation, and the
        discards are those that die. `mat` carries any fecundity, so that FLR's SSB is the result's. A result that was
        read from a folder lacks the values at age that this needs.
        """
        return flr.long_table(self._record, stock, analysis)

    def __repr__(self) -> str:
        return "\n".join(
            [terminal.overview(self._record), *["", *terminal.cautions(self._record)] * bool(self.warnings)]
        )

    def _repr_html_(self) -> str:
        from bioecon_opt.report.html import notebook

        return notebook(self._record)


def record_of(result: Result) -> Record:
    """This is a function, since a result's own members are public for good."""
    return result._record


def read_result(path: str | os.PathLike[str]) -> Result:
    """Open a folder that `Result.export` or `bioecon run --out` wrote."""
    return Result(folder.read(Path(path)))
