"""Stacked bars, tornadoes, and maps over two states."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from bioecon_opt.report.figures.panel import COLOURS, Panel, Thousands, literal, tidy
from bioecon_opt.report.figures.series import Legend

if TYPE_CHECKING:
    from mpl_toolkits.mplot3d import Axes3D


def stacked(axes: Axes, panel: Panel) -> Legend:
    chart, table, columns = panel.chart, panel.table, panel.columns
    places, below, legend = np.arange(len(table)), np.zeros(len(table)), Legend()
    for i, column in enumerate(columns):
        colour = COLOURS[i] if len(columns) <= len(COLOURS) else colormaps["viridis"](i / len(columns))
        heights = table[column].to_numpy(dtype=float)
        legend[literal(panel.in_legend(column))] = axes.bar(places, heights, 0.7, below, color=colour)
        below = below + heights
    if chart.level and np.isfinite(level := table[chart.level].iloc[0]):
        legend[literal(panel.words.of(chart.level))] = axes.axhline(level, color="black", linestyle="--", linewidth=1)
    labels = [panel.words.cell(chart.x, str(label), chart.table) for label in table[chart.x]]
    crowded = len(table) > 8 or (bool(chart.panels) and len(table) > 5 and max(map(len, labels)) > 6)
    ticks = [literal(label, 30 if crowded else 11) for label in labels]
    axes.set_xticks(places, ticks, rotation=35 * crowded, ha="right" if crowded else "center", fontsize="small")
    axes.set_ylabel(panel.y_label)
    axes.yaxis.set_major_formatter(Thousands())
    axes.set_xlim(-0.6 - (len(table) < 3), len(table) - 0.4 + (len(table) < 3))
    axes.set_ylim(0, 1.08 * max(below.max(initial=0), axes.get_ylim()[1]))
    tidy(axes, "y")
    return legend


def tornado(axes: Axes, panel: Panel) -> Legend:
    """The widest bars come on top."""
    chart, table, columns = panel.chart, panel.table, panel.columns
    sides, level = columns[:2], table[columns[2]].iloc[0] if len(columns) > 2 else 0.0
    lengths = table[list(sides)].astype(float) - level
    order, legend = lengths.abs().sum(axis=1).sort_values(kind="stable").index, Legend()
    for i, side in enumerate(sides):
        # The second is narrower, so that both show where they point the same way.
        bars = lengths.loc[order, side]
        legend[literal(panel.words.of(side))] = axes.barh(
            range(len(order)), bars, 0.7 - 0.25 * i, level, color=COLOURS[i]
        )
        for place in np.flatnonzero(bars.isna()):
            axes.annotate(
                "no answer",
                (level, place),
                ((2 * i - 1) * 5, 0),
                textcoords="offset points",
                color=COLOURS[i],
                ha=("right", "left")[i],
                va="center",
                fontsize="small",
            )
    labels = [literal(panel.words.cell(chart.x, name, chart.table), 45) for name in table.loc[order, chart.x]]
    axes.set_yticks(range(len(order)), labels)
    axes.axvline(level, color="black", linewidth=0.8)
    axes.use_sticky_edges = False
    axes.set_xlabel(literal(panel.label(columns[-1:])))
    axes.xaxis.set_major_formatter(Thousands())
    axes.locator_params(axis="x", nbins=5)
    tidy(axes, "x")
    return legend if len(sides) > 1 else {}


def plane(axes: Axes, panel: Panel) -> Legend:
    chart = panel.chart
    grid = panel.table.pivot_table(index=chart.x2, columns=chart.x, values=panel.columns[0], dropna=False)
    x, y = np.meshgrid(grid.columns.to_numpy(dtype=float), grid.index.to_numpy(dtype=float))
    z = np.ma.masked_invalid(grid.to_numpy(dtype=float))
    label = literal(panel.label(panel.columns[:1]), 40)
    axes.set_ylabel(literal(panel.label([chart.x2 or ""]), 45))
    axes.xaxis.set_major_formatter(Thousands())
    axes.yaxis.set_major_formatter(Thousands())
    if chart.kind == "surface":
        space = cast("Axes3D", axes)
        space.plot_surface(x, y, z.filled(np.nan), cmap="viridis", rcount=40, ccount=40, rasterized=True)
        for axis, text in [(space.xaxis, axes.get_xlabel()), (space.yaxis, axes.get_ylabel()), (space.zaxis, label)]:
            axis.set_label_text(text, fontsize="small")
        space.zaxis.labelpad = 12
        space.zaxis.set_major_formatter(Thousands())
        space.set_box_aspect(None, zoom=0.85)
        space.view_init(25, -125)
        space.tick_params(labelsize="small")
        space.locator_params(nbins=4)
        return {}
    axes.figure.colorbar(axes.contourf(x, y, z, 12, cmap="viridis"), ax=axes, label=label, format=Thousands())
    if chart.log_x:
        axes.set_xscale("log")
    else:
        axes.locator_params(axis="x", nbins=5)
    return {}
