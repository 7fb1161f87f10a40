"""What a result holds, as plain data. Engines fill these in; `report` writes them out."""

from __future__ import annotations

import math
import platform
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import metadata
from typing import Any, Literal

import casadi
import numpy
import pandas as pd
import scipy
from pandas.api.types import is_string_dtype

from bioecon_opt.core.dotted import split_key
from bioecon_opt.core.frozen import freeze, plain
from bioecon_opt.core.notices import Notice, as_notice
from bioecon_opt.core.version import __version__


@dataclass(frozen=True)
class Chart:
    """A figure, described by the table and columns that it draws, so that it can be stored.

    `line`, `steps`, `points` and `bars` draw one panel for each column in `y`; a tuple of columns shares
    a panel. `by` gives one series for each value of a column. A column `<y>_sd` is drawn as a band.
    `fit` draws the first column of a panel as points and the rest as lines. `contour` and `surface` draw
    each column in `y` over the plane of `x` and `x2`. `against` draws `x` upwards, as points against each
    column in `y`. `tornado` draws a bar across for each row: of one column, or of two from the level in a third.
    `stacked` piles a panel's columns up as bars, with a line at the column `level`. `panels` gives a panel for each
    value of a column. `where` keeps the rows with the given values. `bands` names a table like `table`, with a
    further column `quantile`, which is drawn as bands around the lines.
    """

    name: str
    title: str
    table: str
    x: str
    y: tuple[str | tuple[str, ...], ...]
    kind: Literal["line", "steps", "points", "bars", "fit", "contour", "surface", "against", "tornado", "stacked"] = (
        "line"
    )
    by: str | None = None
    x2: str | None = None
    where: Mapping[str, Any] = field(default_factory=dict)
    log_x: bool = False
    panels: str | None = None
    level: str | None = None
    bands: str | None = None

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Chart:
        return cls(**{**data, "y": freeze(data["y"])})

    def rows_of(self, table: pd.DataFrame) -> pd.DataFrame:
        for column, value in self.where.items():
            table = table[table[column] == value]
        return table


@dataclass(frozen=True)
class Guide:
    """A limit, or the history before a plan. Every figure that draws `column` by year shows it."""

    column: str
    label: str
    kind: Literal["limit", "history"]
    years: list[int]
    values: list[float]

    def where_finite(self) -> Guide:
        known = [(year, value) for year, value in zip(self.years, self.values, strict=True) if math.isfinite(value)]
        return replace(self, years=[year for year, _ in known], values=[value for _, value in known])


@dataclass(frozen=True)
class StockSlots:
    """One stock's path, for FLR. Each slot `at_age` has an axis for each of the `labels`. `totals` are by year."""

    labels: Mapping[str, Sequence[int | str]]
    at_age: Mapping[str, numpy.ndarray]
    totals: Mapping[str, numpy.ndarray]


@cache
def _versions() -> dict[str, str]:
    libraries = {module.__name__: module.__version__ for module in (casadi, numpy, pd, scipy)}
    libraries["pyomo"] = metadata.version("pyomo")  # not imported: two kinds of model do without it
    return {"bioecon_opt": __version__, "python": platform.python_version(), **libraries}


@dataclass(frozen=True)
class Record:
    """`units` maps the name of a column or summary key, or `table.column`, to its unit; `names`, to words.

    Each of the `warnings` is kept once, as a `Notice`. `findings` has each replicated study's title, and on further
    lines what was found. `own_names` are the user's names, where there are no `inputs`. `slots` are by analysis and
    stock, and are not stored.
    """

    summary: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    charts: tuple[Chart, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    title: str = ""
    inputs: Mapping[str, Any] = field(default_factory=dict)
    equations: tuple[str, ...] = ()
    seed: int | None = None
    versions: Mapping[str, str] = field(default_factory=_versions)
    names: Mapping[str, str] = field(default_factory=dict)
    findings: Mapping[str, str] = field(default_factory=dict)
    guides: tuple[Guide, ...] = ()
    own_names: tuple[str, ...] = ()
    slots: Mapping[str, Mapping[str, StockSlots]] = field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", tuple(dict.fromkeys(map(as_notice, self.warnings))))

    @property
    def notices(self) -> tuple[Notice, ...]:
        return tuple(map(as_notice, self.warnings))

    @property
    def doubts(self) -> list[Notice]:
        """The warnings about the answer itself."""
        return [notice for notice in self.notices if notice.rank == "doubt"]

    @property
    def remarks(self) -> list[Notice]:
        """The warnings that only say how the inputs were taken."""
        return [notice for notice in self.notices if notice.rank == "remark"]

    @property
    def dotted_names(self) -> set[str]:
        """The names of stocks, fleets and metiers that have dots, and are still one part of a column's name."""
        fleets = self.inputs.get("fleets") or {}
        tables = [fleet for fleet in fleets.values() if isinstance(fleet, Mapping)]
        metiers = [name for fleet in tables for name in fleet.get("metiers") or ()]
        return {
            name for name in (*(self.inputs.get("stocks") or ()), *fleets, *metiers, *self.own_names) if "." in name
        }

    def unit(self, dotted: str, table: str = "") -> str:
        """The unit of a column, or of the last part of a summary key that has one."""
        parts = split_key(dotted, self.dotted_names)
        # `slopes.*` covers all that lies under `slopes`, whatever the units of the names there.
        names = [f"{table}.{dotted}", dotted, ".".join(parts[-2:]), *(f"{part}.*" for part in parts), *parts[::-1]]
        return next((self.units[name] for name in names if name in self.units), "")

    def up_to(self, year: int) -> Record:
        """Without the later years of its tables and guides."""
        tables = {name: t[~(t["year"] > year)] if "year" in t else t for name, t in self.tables.items()}
        guides = [
            replace(g, values=[v if y <= year else math.nan for y, v in zip(g.years, g.values, strict=True)])
            for g in self.guides
        ]
        return replace(self, tables=tables, guides=tuple(filter(lambda g: g.years, map(Guide.where_finite, guides))))

    def tidied(self) -> Record:
        """With a summary that JSON can hold, and tables whose columns have one type each."""
        tables = {name: _tidy(table) for name, table in self.tables.items()}
        return replace(self, summary=_finite(plain(self.summary)), tables=tables)


def merged(records: Iterable[Record]) -> Record:
    """Several analyses of one model as one record."""
    whole = Record()
    for part in records:
        whole = Record(
            summary={**whole.summary, **part.summary},
            tables={**whole.tables, **part.tables},
            warnings=whole.warnings + part.warnings,
            charts=tuple({chart.name: chart for chart in whole.charts + part.charts}.values()),
            units={**whole.units, **part.units},
            names={**whole.names, **part.names},
            title=whole.title or part.title,
            inputs={**whole.inputs, **part.inputs},
            equations=whole.equations or part.equations,
            findings={**whole.findings, **part.findings},
            guides=whole.guides + tuple(guide for guide in part.guides if guide not in whole.guides),
            seed=part.seed if whole.seed is None else whole.seed,
            slots={**whole.slots, **part.slots},
        )
    return whole


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _text(value: Any) -> str:
    return "" if pd.isna(value) is True else str(value)


def _tidy(table: pd.DataFrame) -> pd.DataFrame:
    table = table.reset_index(drop=True).infer_objects().rename(columns=str).rename_axis(columns=None)
    for name in table.columns:
        if table[name].dtype.kind not in "biuf":
            column = table[name].astype(object)
            texts = column.fillna("") if is_string_dtype(column.dropna()) else column.map(_text)
            table[name] = texts.astype(str)
    return table
