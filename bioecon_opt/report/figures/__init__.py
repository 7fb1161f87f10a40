"""Draws a `Chart`. None of Matplotlib's global settings is changed."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bioecon_opt.core.record import Chart, Record
from bioecon_opt.errors import InputError, suggest
from bioecon_opt.report.figures import fonts, kinds, series
from bioecon_opt.report.figures.panel import Panel, literal
from bioecon_opt.report.words import Words

_MOST_PANELS = 40
_DRAW = {"stacked": kinds.stacked, "tornado": kinds.tornado, "contour": kinds.plane, "surface": kinds.plane}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Shows in a notebook that has not imported pyplot."""
        return _saved(self, "png")


def _panels(chart: Chart, record: Record, wanted: str | Sequence[str] | None) -> list[Panel]:
    table, words = chart.rows_of(record.tables[chart.table]), Words(record)
    groups = list(table.groupby(chart.panels, sort=False))[:_MOST_PANELS] if chart.panels else [("", table)]
    found = [
        Panel(chart, record, words, rows, (columns,) if isinstance(columns, str) else columns, str(group))
        for group, rows in groups
        for columns in chart.y
    ]
    if wanted is None:
        return found
    chosen = []
    for name in [wanted] if isinstance(wanted, str) else wanted:
        own = [panel for panel in found if name in (panel.group, *panel.columns)]
        if not own and name in table.select_dtypes("number") and not chart.panels:
            own = [replace(found[0], columns=(name,))]
        if not own:
            known = dict.fromkeys(name for panel in found for name in (panel.group, *panel.columns) if name)
            raise InputError(f"the figure has no panel '{name}'. {suggest(name, known)}", "panels")
        chosen += own
    if not chosen:
        raise InputError("name at least one panel.", "panels")
    return chosen


def _draw_panel(axes: Axes, panel: Panel) -> series.Legend:
    axes.set_xlabel(literal(panel.label([panel.chart.x])))
    return _DRAW.get(panel.chart.kind, series.draw)(axes, panel)


def draw(chart: Chart, record: Record, wanted: str | Sequence[str] | None = None) -> Figure:
    figure = _figure(chart, record, wanted)
    fonts.warn_of(fonts.cover([figure]))
    return figure


def _figure(chart: Chart, record: Record, wanted: str | Sequence[str] | None = None) -> Figure:
    panels, plane = _panels(chart, record, wanted), chart.kind in ("contour", "surface")
    across = min(max(len(panels), 1), 2) if plane or len(panels) > 3 else 1
    down = -(-len(panels) // across)
    height = 3.9 if plane or len(panels) == 1 else 2.6 if across > 1 else 2.3
    height = max(2.2, 0.9 + 0.3 * len(panels[0].table)) if chart.kind == "tornado" else height
    figure = _Figure(figsize=(8 if across == 1 else 10, 0.6 + height * down))
    figure.set_layout_engine("constrained", hspace=0.06)
    shared: series.Legend = {}
    for i, panel in enumerate(panels):
        axes = figure.add_subplot(down, across, i + 1, projection="3d" if chart.kind == "surface" else None)
        shared |= _draw_panel(axes, panel)
        alone = len(panels) == 1 and not panel.group
        axes.set_title(
            literal(chart.title if alone else panel.title, 80 // across), fontsize="large" if alone else "medium"
        )
    if chart.x == "year" and chart.kind in ("line", "steps") and 0 < len(panels) <= 4:  # also without a history
        ends = np.array([axes.get_xlim() for axes in figure.axes])
        for axes in figure.axes:
            axes.set_xlim(ends.min(), ends.max())
    if len(panels) != 1 or panels[0].group:
        figure.suptitle(literal(chart.title))
    if handles := cast("list[Artist]", list(shared.values())):
        columns = min(len(shared), max(int(figure.get_figwidth() * 12.5) // (max(map(len, shared)) + 8), 1))
        figure.legend(handles, shared, loc="outside lower center", ncols=columns, fontsize="small", frameon=False)
        figure.set_figheight(figure.get_figheight() + 0.22 * -(-len(shared) // columns))
    return figure


def draw_into(chart: Chart, record: Record, ax: Axes | Iterable[Axes], wanted: str | Sequence[str] | None) -> Figure:
    """One panel in each of the user's axes, in order."""
    given = list(np.ravel(np.array(list(ax) if isinstance(ax, Iterable) else [ax], dtype=object)))
    if not given or not all(isinstance(axes, Axes) for axes in given):
        raise InputError("give Matplotlib axes: one, or a list or array of them.", "ax")
    panels = _panels(chart, record, wanted)
    if wanted is not None and len(panels) > len(given):
        raise InputError(f"{len(panels)} panels need as many axes, and there are {len(given)}.", "ax")
    if chart.kind == "surface" and any(axes.name != "3d" for axes in given):
        raise InputError('a surface needs axes that were made with projection="3d".', "ax")
    before = list(given[0].figure.axes)
    for place, (axes, panel) in enumerate(zip(given, panels, strict=False)):
        legend = _draw_panel(axes, panel)
        axes.set_title(literal(chart.title if len(panels) == 1 and wanted is None else panel.title), fontsize="medium")
        if legend and not place:
            own = axes.get_legend()
            legend |= dict(zip((t.get_text() for t in own.get_texts()), own.legend_handles, strict=True)) if own else {}
            axes.legend(legend.values(), legend, fontsize="small")
    figure = given[0].figure
    while not isinstance(figure, Figure):  # a subfigure
        figure = figure.figure
    fonts.warn_of(fonts.cover([*given, *(axes for axes in figure.axes if axes not in before)]))  # with colour bars
    return figure


def _saved(figure: Figure, suffix: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `fonts.warn_of` says it once
        figure.savefig(buffer, format=suffix, dpi=110)
    return buffer.getvalue()


def render(record: Record, suffixes: Sequence[str] = ("png",)) -> dict[str, dict[str, bytes]]:
    """The files of all its charts, by suffix and then by name."""
    files: dict[str, dict[str, bytes]] = {suffix: {} for suffix in suffixes}
    lacking: frozenset[str] = frozenset()
    for chart in record.charts:
        figure = _figure(chart, record)
        lacking |= fonts.cover([figure])
        for suffix in suffixes:
            files[suffix][chart.name] = _saved(figure, suffix)
            figure.set_layout_engine("none")  # laying out takes most of the time, and once is enough
    fonts.warn_of(lacking)
    return files
