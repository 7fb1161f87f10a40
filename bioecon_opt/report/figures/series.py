"""Lines, points and bars against one axis, with their bands, limits and history."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType

from bioecon_opt.core.record import Guide
from bioecon_opt.report.figures.panel import COLOURS, Panel, Thousands, literal, tidy
from bioecon_opt.report.tables import written

Legend = dict[str, Artist | BarContainer]
"""The entries that a figure's panels share."""

_DASHES = ["-", "--", "-.", ":"]
_MARKERS = "osD^v<>PX*"
_HISTORY, _LIMIT = "#8C8C8C", "#1A1A1A"
_MOST_IN_LEGEND = 20
# A limit this many times above all that is drawn would flatten the path, and is left out.
_FAR = 3


def draw(axes: Axes, panel: Panel) -> Legend:
    if panel.chart.kind == "against":
        x, chart = panel.columns[0], panel.chart
        axes.set_xlabel(literal(panel.label([x])))
        panel = replace(panel, chart=replace(chart, x=x, kind="points"), columns=(chart.x,))
    # The floor is a column too, but is drawn as any other limit where the result has those.
    idle = [c for c in panel.columns[1:] if panel.table[c].isna().all() or (c == "min_ssb" and panel.record.guides)]
    panel = replace(panel, columns=tuple(column for column in panel.columns if column not in idle))
    chart = panel.chart
    # Series of other kinds of model do not have these columns.
    table = panel.table.dropna(subset=chart.x) if chart.by else panel.table
    groups = list(table.groupby(chart.by, sort=False)) if chart.by else [(None, table)]
    series = [(group, rows, column) for group, rows in groups for column in panel.columns]
    drawn: Legend = {}
    shared: Legend = {}
    for i, (group, rows, column) in enumerate(series):
        few = len(series) <= len(COLOURS) or chart.kind == "points"
        colour = COLOURS[i % len(COLOURS)] if few else colormaps["viridis"](i / len(series))
        if chart.kind == "fit" and chart.by:  # a group's line has the colour of its points
            colour = COLOURS[i // len(panel.columns) % len(COLOURS)]
        bands = _bands(axes, panel, group, rows, column, colour, len(series) == 1)
        handle = _one(axes, panel, rows, column, colour, i, len(series), bool(bands))
        if rows[column].notna().any():
            drawn[literal(_name(panel, group, column), 45)] = handle
        shared |= ({"Mean": handle} if bands and len(series) == 1 else {}) | bands
    limits: Legend = {}
    if chart.x == "year" and chart.kind in ("line", "steps"):
        for i, column in enumerate(panel.columns):
            shared |= _history(axes, panel, column)
            # Where each fleet has a line, its limit has that line's colour.
            colour = COLOURS[i] if 1 < len(panel.columns) == len(series) <= len(COLOURS) else _LIMIT
            limits = _limits(axes, panel, column, colour) | limits
    _axes(axes, panel, table)
    # A panel has series of its own if it lacks some of the others' groups, or if each panel has several columns.
    lacks_some = bool(chart.by and chart.panels) and len(groups) < panel.record.tables[chart.table][chart.by].nunique()
    if not (len(series) > 1 or lacks_some) or len(series) > _MOST_IN_LEGEND:
        drawn = {}
    is_own = lacks_some or (len(panel.columns) > 1 and len(chart.y) > 1 and len(drawn) <= 4)
    if own := (drawn if is_own else {}) | limits:
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.09 * min(len(own), 4) * (high - low))  # room for the legend
        axes.legend(own.values(), own, fontsize="x-small" if limits else "small", framealpha=0.7)
    return ({} if is_own else drawn) | shared


def _name(panel: Panel, group: Hashable, column: str) -> str:
    by, table = panel.chart.by or "", panel.chart.table
    parts = [panel.in_legend(column)] * (len(panel.columns) > 1)
    if panel.chart.kind == "fit" and by:
        parts = [panel.words.within(column, table)] * (column != panel.columns[0])
    if isinstance(group, str):
        parts.insert(0, panel.words.cell(by, group, table))
    elif group is not None:
        value = written(np.asarray(group).item(), by)
        parts.insert(0, f"{panel.words.of(by, table)} {value} {panel.words.unit(by, table)}".strip())
    return ", ".join(parts)


def _is_yearly_catch(panel: Panel, column: str) -> bool:
    return panel.chart.x == "year" and column.partition(".")[0] in ("landings", "catch")


def _one(
    axes: Axes, panel: Panel, rows: pd.DataFrame, column: str, colour: ColorType, place: int, count: int, banded: bool
) -> Artist | BarContainer:
    chart, x, y = panel.chart, rows[panel.chart.x].to_numpy(), rows[column].to_numpy(dtype=float)
    if x.dtype.kind not in "biuf":
        x = np.array([literal(panel.words.cell(chart.x, label, chart.table), 14) for label in x])
    if chart.kind == "bars":
        width = 0.8 / count
        if len(x) == 1:  # a lone bar would fill the panel
            axes.set_xlim(-1.5, 1.5)
        axes.set_xticks(
            np.arange(len(x)), [written(label, chart.x) for label in x.tolist()], rotation=60 * (len(x) > 8)
        )
        return axes.bar(np.arange(len(x)) - 0.4 + width * (place + 0.5), y, width, color=colour)
    if chart.kind == "fit" and chart.by:
        return _cloud(axes, x, y, colour, place, column == panel.columns[0])
    if chart.kind == "points" or (chart.kind == "fit" and column == panel.columns[0]):
        size = 8 if len(x) < 15 else 4 if len(x) < 300 else 1.5
        return axes.plot(x, y, _MARKERS[place % len(_MARKERS)], color=colour, markersize=size, alpha=0.85)[0]
    if count == 1 and not banded and _is_yearly_catch(panel, column):
        return axes.bar(x, y, 0.8, color=colour)
    style = "steps-post" if chart.kind == "steps" else "default"
    return axes.plot(x, y, _DASHES[place % 4], marker="o" if len(x) < 12 else "", drawstyle=style, color=colour)[0]


def _cloud(axes: Axes, x: np.ndarray, y: np.ndarray, colour: ColorType, place: int, is_points: bool) -> Artist:
    """Faint points, or a line that stands out above all of them."""
    if is_points:
        return axes.plot(x, y, "x" if place else "o", color=colour, markersize=2.5, mew=0.6 * bool(place), alpha=0.55)[
            0
        ]
    order, halo = np.argsort(x), withStroke(linewidth=4, foreground="white")
    return axes.plot(x[order], y[order], color=colour, linewidth=2, zorder=3, path_effects=[halo])[0]


def _bands(
    axes: Axes, panel: Panel, group: Hashable, rows: pd.DataFrame, column: str, colour: ColorType, alone: bool
) -> Legend:
    """Quantiles where the result has them, and otherwise one standard deviation to each side."""
    chart = panel.chart
    table = panel.record.tables.get(chart.bands or "")
    if table is not None and column in table:
        table = chart.rows_of(table if group is None else table[table[chart.by] == group])
        at = dict(list(table.groupby("quantile")))
        found: Legend = {}
        for low, high in [(0.05, 0.95), (0.25, 0.75)][: (1 + alone) * bool(at)]:
            band = axes.fill_between(
                at[low][chart.x], at[low][column], at[high][column], color=colour, alpha=0.2 if alone else 0.13, lw=0
            )
            if low == 0.25:  # as dark in the legend as where it lies on the wider band
                band = axes.fill_between([], [], [], color=colour, alpha=0.36, lw=0)
            found[f"Middle {high - low:.0%} of draws"] = band
        return found
    if f"{column}_sd" not in rows or rows[f"{column}_sd"].isna().all() or chart.kind not in ("line", "steps"):
        return {}
    y, spread = rows[column].to_numpy(dtype=float), rows[f"{column}_sd"].to_numpy(dtype=float)
    floor = np.maximum(y - spread, 0) if (y >= 0).all() else y - spread
    return {
        "One standard deviation": axes.fill_between(rows[chart.x], floor, y + spread, color=colour, alpha=0.18, lw=0)
    }


def _guides(panel: Panel, column: str, kind: str) -> list[Guide]:
    name = f"{column}.{panel.group}" if panel.group else column
    return [guide for guide in panel.record.guides if (guide.column, guide.kind) == (name, kind)]


def _history(axes: Axes, panel: Panel, column: str) -> Legend:
    for past in _guides(panel, column, "history"):
        values = pd.Series(past.values, past.years).reindex(range(past.years[0], past.years[-1] + 1))
        axes.axvline(past.years[-1] + 0.5, color=_HISTORY, linewidth=0.6)
        if _is_yearly_catch(panel, column):
            axes.bar(values.index, values, 0.8, color=_HISTORY)
            return {}
        return {past.label: axes.plot(values.index, values, color=_HISTORY)[0]}
    return {}


def _limits(axes: Axes, panel: Panel, column: str, colour: ColorType) -> Legend:
    top, found = axes.dataLim.y1, Legend()
    for guide in _guides(panel, column, "limit"):
        if min(guide.values) > _FAR * top > 0:
            continue
        levels = pd.Series(guide.values, guide.years).reindex(range(guide.years[0], guide.years[-1] + 1))
        x = np.repeat(levels.index.to_numpy(dtype=float), 2) + np.tile([-0.5, 0.5], len(levels))
        label = literal(guide.label, 40)
        place = list(found).index(label) if label in found else len(found)
        style = {"marker": "_", "markersize": 7} if len(levels) == 1 else {}
        dashes = _DASHES[1 + place % 3]
        found[label] = axes.plot(x, np.repeat(levels.to_numpy(), 2), dashes, color=colour, linewidth=1.2, **style)[0]  # type: ignore[arg-type]
    return found


def _axes(axes: Axes, panel: Panel, table: pd.DataFrame) -> None:
    chart, low, high = panel.chart, axes.dataLim.y0, axes.dataLim.y1
    axes.set_ylabel(panel.y_label)
    axes.yaxis.set_major_formatter(Thousands())
    tidy(axes)
    if chart.x == "year" and chart.kind != "points" and 0 <= low < np.inf and high > 0:
        axes.set_ylim(0, 1.06 * high)
    elif 0 < high - low < 1e-4 * abs(high):  # a level path, whose last digits are the solver's noise
        axes.set_ylim(low - 0.05 * abs(high), high + 0.05 * abs(high))
    kind = table[chart.x].dtype.kind
    if chart.log_x:
        axes.set_xscale("log")
    elif kind in "iuf" and chart.kind != "bars":
        if kind in "iu" or chart.x == "year":
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        if chart.x != "year":
            axes.xaxis.set_major_formatter(Thousands())
            axes.locator_params(axis="x", nbins=5 if table[chart.x].abs().max() >= 1e4 else 8)
