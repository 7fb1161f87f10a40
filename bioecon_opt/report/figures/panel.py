"""One panel of a figure, with its words, and the look that all panels share."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import ScalarFormatter

from bioecon_opt.core.record import Chart, Record
from bioecon_opt.report.words import Words, with_unit

# The Okabe-Ito palette, which stays distinct under colour blindness.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]


def literal(text: str, width: int = 80) -> str:
    """Dollar signs would start Matplotlib's mathematics."""
    return textwrap.fill(text, width, break_long_words=False).replace("$", r"\$")


@dataclass(frozen=True)
class Panel:
    """`group` is the stock, fleet or the like that the panel is for, if the chart has one for each."""

    chart: Chart
    record: Record
    words: Words
    table: pd.DataFrame
    columns: tuple[str, ...]
    group: str

    def name(self, columns: Sequence[str]) -> str:
        """Columns such as `ssb.cod` and `ssb.hake` share a name. Of others, the first stands for all."""
        quantities = {column.partition(".")[0] for column in columns}
        shared = len(columns) > 1 and len(quantities) == 1
        words = [self.words.of(own, self.chart.table) for own in (quantities if shared else columns)]
        starts = {own.partition(", ")[0] for own in words}
        if len(words) > 1 and len(starts) == 1:
            return starts.pop()
        if all(column.endswith("_mortality") for column in columns) and len(columns) > 1:
            return "Mortality"
        if len(words) == 2 and len("".join(words)) < 30 and self.chart.kind != "fit":
            return f"{words[0]} and {self.words.within(columns[1], self.chart.table)}"
        return words[0]

    def label(self, columns: Sequence[str]) -> str:
        return with_unit(self.name(columns), self.words.unit(columns[0], self.chart.table))

    @property
    def y_label(self) -> str:
        """A long one has its unit on a line of its own, and leaves to the title what tells the panels apart."""
        name, unit = self.name(self.columns), self.words.unit(self.columns[0], self.chart.table)
        if len(name) > 28 and len(self.chart.y) > 1:
            name = re.split(r"[,:] | \(|(?<=^Shadow price) of", name)[0]
        lines = [label] if len(label := with_unit(name, unit)) <= 26 else [name, with_unit("", unit).strip()]
        return "\n".join(literal(line, 28) for line in lines if line)

    def in_legend(self, column: str) -> str:
        """The axis already names the quantity that several stocks or fleets share."""
        quantity, _, owner = column.partition(".")
        return owner if owner and quantity in self.record.names else self.words.of(column, self.chart.table)

    @property
    def title(self) -> str:
        return self.group or self.name(self.columns)


class Thousands(ScalarFormatter):
    def __init__(self) -> None:
        super().__init__(useOffset=False)
        self.set_powerlimits((-5, 12))

    def __call__(self, x: float, pos: int | None = None) -> str:
        return re.sub(r"(?<![.\d])\d{4,}", lambda whole: f"{int(whole[0]):,}", super().__call__(x, pos))


def tidy(axes: Axes, grid: str = "both") -> None:
    axes.grid(axis=grid, alpha=0.25)  # type: ignore[arg-type]
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
