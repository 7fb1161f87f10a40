"""Draws a `Chart`. No global Matplotlib state is touched."""

from __future__ import annotations

import io
import textwrap
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bioecon_opt.core.format import shown
from bioecon_opt.core.record import Chart, Record

# The Okabe-Ito palette, which stays distinct under colour blindness.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]
_DASHES = ["-", "--", "-.", ":"]
_MOST_PANELS = 40
_MARKERS = "osD^v<>PX*"


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Shows in a notebook that has not imported pyplot."""
        return _saved(self, "png")


def _literal(text: str, width: int = 70) -> str:
    """Dollar signs would start Matplotlib's mathematics."""
    return textwrap.fill(text, width).replace("$", r"\$")


def draw(chart: Chart, record: Record) -> Figure:
    table = record.tables[chart.table]
    for column, value in chart.where.items():
        table = table[table[column] == value]
    panels = [(panel,) if isinstance(panel, str) else panel for panel in chart.y]
    groups = list(table.groupby(chart.panels, sort=False))[:_MOST_PANELS] if chart.panels else [("", table)]
    panels, whole = panels * len(groups), [group for group in groups for _ in panels]
    plane = chart.kind in ("contour", "surface")
    across = min(max(len(panels), 1), 2) if plane or len(panels) > 3 else 1
    down = -(-len(panels) // across)
    height = 3.9 if plane or len(panels) == 1 else 2.4
    height = max(2.2, 0.9 + 0.3 * len(table)) if chart.kind == "tornado" else height
    figure = _Figure(figsize=(7.5 if across == 1 else 10, 0.5 + height * down), layout="constrained")
    figure.suptitle(_literal(chart.title))
    for i, (columns, (heading, table)) in enumerate(zip(panels, whole, strict=True)):
        axes = figure.add_subplot(down, across, i + 1, projection="3d" if chart.kind == "surface" else None)
        axes.set_xlabel(_literal(record.caption([chart.x], chart.table)))
        axes.set_title(_literal(str(heading)), fontsize="medium")
        if chart.kind == "stacked":
            _stacked(axes, chart, table, columns, record, legend=i == 0)
        elif plane:
            _plane(axes, chart, table, columns[0], record)
        elif chart.kind == "tornado":
            _tornado(axes, chart, table, columns, record)
        elif chart.kind == "against":
            axes.set_xlabel(_literal(record.caption(columns, chart.table)))
            _series(axes, replace(chart, x=columns[0], kind="points"), table, (chart.x,), record, legend=i == 0)
        else:
            _series(axes, chart, table, columns, record, legend=i == 0 or (len(columns) > 1 and not chart.panels))
    return figure


def _series(
    axes: Axes, chart: Chart, table: pd.DataFrame, columns: tuple[str, ...], record: Record, legend: bool
) -> None:
    if chart.by:  # series of other kinds of model, which do not have these columns
        table = table.dropna(subset=chart.x)
    groups = list(table.groupby(chart.by, sort=False)) if chart.by else [(None, table)]
    series = [(group, rows, column) for group, rows in groups for column in columns]
    names: list[str] = []
    handles: list[Artist | BarContainer] = []
    for i, (group, rows, column) in enumerate(series):
        few = len(series) <= len(_COLOURS) or chart.kind == "points"
        colour = _COLOURS[i % len(_COLOURS)] if few else colormaps["viridis"](i / len(series))
        x, y = rows[chart.x].to_numpy(), rows[column].to_numpy(dtype=float)
        if x.dtype.kind not in "biuf":
            x = np.array([_literal(label, 14) for label in x])
        if chart.kind == "bars":
            width = 0.8 / len(series)
            handles.append(axes.bar(np.arange(len(x)) - 0.4 + width * (i + 0.5), y, width, color=colour))
            axes.set_xticks(np.arange(len(x)), [shown(label) for label in x.tolist()], rotation=60 * (len(x) > 8))
        elif chart.kind == "points" or (chart.kind == "fit" and column == columns[0]):
            size = 8 if len(x) < 15 else 4 if len(x) < 300 else 1.5
            handles += axes.plot(x, y, _MARKERS[i % len(_MARKERS)], color=colour, markersize=size, alpha=0.85)
        else:
            style = "steps-post" if chart.kind == "steps" else "default"
            handles += axes.plot(x, y, _DASHES[i % 4], marker="o" if len(x) < 12 else "", drawstyle=style, color=colour)
            if f"{column}_sd" in rows:
                spread = rows[f"{column}_sd"].to_numpy(dtype=float)
                low = np.maximum(y - spread, 0) if (y >= 0).all() else y - spread
                axes.fill_between(x, low, y + spread, color=colour, alpha=0.18, linewidth=0)
        parts = [] if group is None else [group if isinstance(group, str) else f"{chart.by} {shown(group)}"]
        names.append(_literal(", ".join(parts + ([_in_legend(column, record)] if len(columns) > 1 else [])), 30))
    axes.set_ylabel(_literal(record.caption(columns, chart.table), 28))
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    axes.ticklabel_format(axis="y", useOffset=False, scilimits=(-4, 7))
    if chart.log_x:
        axes.set_xscale("log")
    elif table[chart.x].dtype.kind in "iu" and chart.kind != "bars":
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if legend and 1 < len(series) <= 20:
        if len(series) > 4:
            axes.legend(handles, names, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
        else:
            axes.legend(handles, names, fontsize="small")


def _in_legend(column: str, record: Record) -> str:
    """The axis already names the quantity that several stocks or fleets share."""
    quantity, _, owner = column.partition(".")
    return owner if owner and quantity in record.names else record.names.get(column, column)


def _stacked(
    axes: Axes, chart: Chart, table: pd.DataFrame, columns: tuple[str, ...], record: Record, legend: bool
) -> None:
    places, below = np.arange(len(table)), np.zeros(len(table))
    for i, column in enumerate(columns):
        colour = _COLOURS[i] if len(columns) <= len(_COLOURS) else colormaps["viridis"](i / len(columns))
        heights = table[column].to_numpy(dtype=float)
        axes.bar(places, heights, 0.7, below, color=colour, label=_literal(_in_legend(column, record)))
        below = below + heights
    if chart.level and np.isfinite(level := table[chart.level].iloc[0]):
        axes.axhline(level, color="black", linestyle="--", linewidth=1, label=_literal(record.words(chart.level)))
    axes.set_xticks(places, [_literal(str(label), 14) for label in table[chart.x]], rotation=60 * (len(table) > 8))
    quantity = record.words(columns[0]).partition(",")[0]
    axes.set_ylabel(
        _literal(f"{quantity} ({unit})" if (unit := record.unit(columns[0], chart.table)) else quantity, 28)
    )
    axes.set_xlim(-0.6 - (len(table) < 3), len(table) - 0.4 + (len(table) < 3))
    axes.set_ylim(0, 1.08 * max(below.max(initial=0), axes.get_ylim()[1]))
    axes.grid(axis="y", alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    if legend:
        axes.figure.legend(fontsize="small", loc="outside lower center", ncols=min(len(columns) + 1, 5))


def _tornado(axes: Axes, chart: Chart, table: pd.DataFrame, columns: tuple[str, ...], record: Record) -> None:
    """The widest bars come on top."""
    sides, level = columns[:2], table[columns[2]].iloc[0] if len(columns) > 2 else 0.0
    lengths = table[list(sides)].astype(float) - level
    order = lengths.abs().sum(axis=1).sort_values(kind="stable").index
    for i, side in enumerate(sides):
        # The second is narrower, so that both show where they point the same way.
        bars = lengths.loc[order, side]
        axes.barh(
            range(len(order)),
            bars,
            0.7 - 0.25 * i,
            level,
            color=_COLOURS[i],
            label=_literal(record.names.get(side, side)),
        )
        for place in np.flatnonzero(bars.isna()):
            axes.annotate(
                "no answer",
                (level, place),
                ((2 * i - 1) * 5, 0),
                textcoords="offset points",
                color=_COLOURS[i],
                ha=("right", "left")[i],
                va="center",
                fontsize="small",
            )
    axes.set_yticks(range(len(order)), [_literal(name, 40) for name in table.loc[order, chart.x]])
    axes.axvline(level, color="black", linewidth=0.8)
    axes.use_sticky_edges = False
    axes.set_xlabel(_literal(record.caption(columns[-1:], chart.table)))
    axes.grid(axis="x", alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    axes.ticklabel_format(axis="x", useOffset=False, scilimits=(-4, 7))
    axes.locator_params(axis="x", nbins=5)
    if len(sides) > 1:
        axes.legend(fontsize="small", loc="lower right")


def _plane(axes: Any, chart: Chart, table: pd.DataFrame, column: str, record: Record) -> None:
    grid = table.pivot_table(index=chart.x2, columns=chart.x, values=column, dropna=False)
    x, y = np.meshgrid(grid.columns.to_numpy(dtype=float), grid.index.to_numpy(dtype=float))
    z = np.ma.masked_invalid(grid.to_numpy(dtype=float))
    label = _literal(record.caption([column], chart.table), 40)
    axes.set_ylabel(_literal(record.caption([chart.x2 or ""], chart.table)))
    if chart.kind == "surface":
        axes.plot_surface(x, y, z.filled(np.nan), cmap="viridis", rcount=40, ccount=40, rasterized=True)
        axes.set_zlabel(label, labelpad=10)
        axes.set_box_aspect(None, zoom=0.85)
        axes.view_init(25, -125)
        axes.tick_params(labelsize="small")
        axes.locator_params(nbins=4)
        return
    axes.figure.colorbar(axes.contourf(x, y, z, 12, cmap="viridis"), label=label)
    if chart.log_x:
        axes.set_xscale("log")


def _saved(figure: Figure, suffix: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=suffix, dpi=110)
    return buffer.getvalue()


def render(chart: Chart, record: Record, suffixes: Iterable[str] = ("png",)) -> dict[str, bytes]:
    figure, files = draw(chart, record), {}
    for suffix in suffixes:
        files[suffix] = _saved(figure, suffix)
        figure.set_layout_engine("none")  # laying out takes most of the time, and once is enough
    return files
