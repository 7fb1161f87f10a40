"""A stock assessment as read from its files."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping
from functools import cached_property
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from bioecon_opt.assessments import roles
from bioecon_opt.assessments.aligned import Aligned
from bioecon_opt.assessments.discovery import Finder
from bioecon_opt.assessments.frames import Frames
from bioecon_opt.assessments.scale import Scale
from bioecon_opt.core.format import aligned
from bioecon_opt.core.spec import to_data, under
from bioecon_opt.core.units import Units
from bioecon_opt.errors import InputError, spans

FROM_PYTHON = "<tables from Python>"
"""Stands for the path of an assessment that has none."""


class ReadPath(str):
    """A path that carries what was read there, so that a copy of a fishery needs neither the files nor the time."""

    assessment: Assessment

    @classmethod
    def of(cls, assessment: Assessment) -> ReadPath:
        made = cls(assessment._place)
        made.assessment = assessment
        return made


class Assessment:
    """The tables that `read_stock` found, and what follows from them. It can stand for a `stock`, or its `path`."""

    def __init__(self, finder: Finder, units: Mapping[str, Any], fbar_ages: Any) -> None:
        self._finder, self._fbar_ages = finder, fbar_ages
        self._place = str(finder.path.absolute()) if finder.frames is None else FROM_PYTHON
        self._asked = dict(finder.files), finder.decimal, finder.object
        self._found = found = finder.find()
        years = sorted({int(year) for table in found.values() for year in table.values.index} - {0}) or [1]
        for table in found.values():
            if table.values.index[0] == 0:
                table.values = table.values.loc[[0] * len(years)].set_axis(years)
            if table.role in roles.SHARES and (most := table.values.max(axis=None)) > 1.001:
                raise InputError(
                    f"{table.source}: {table.role} reaches {most:g}. Give shares from 0 to 1, not percent."
                )
        self._aligned = Aligned(found, {})
        self._scale = Scale(found, self._aligned)
        self._given_units = dict(units)
        with under("units"):
            self._units = Units(**(self._scale.unusual | self._given_units))

    @property
    def units(self) -> Units:
        """As given, or else as detected; `warnings` then says so."""
        return self._units

    @property
    def tables(self) -> Mapping[str, pd.DataFrame | pd.Series]:
        """By role: years down and ages across, or a yearly series that the assessment reports."""
        return {
            role: table.values.rename_axis(index="year", columns="age").copy()
            if role in roles.AT_AGE
            else table.values[0].rename(role).rename_axis("year").copy()
            for role, table in self._found.items()
        }

    @property
    def ssb(self) -> pd.Series:
        """SSB at spawning time, computed for each year whose tables allow it."""
        return (self._aligned.ssb() * self.units.to_biomass).rename("ssb").rename_axis("year")

    @cached_property
    def _reported_fbar_ages(self) -> tuple[int, int] | None:
        """The ages that a file states, or those whose mean F is the reported Fbar."""
        if "fishing_mortality" in self._found and (stated := self._found["fishing_mortality"].fbar_ages):
            return stated
        if not {"fbar", "fishing_mortality"} <= set(self._found):
            return None
        f, reported = self._found["fishing_mortality"].values, self._found["fbar"].values[0]
        gaps = {
            (int(a), int(b)): abs(f.loc[:, a:b].mean(axis=1, skipna=False) - reported).mean()
            for a, b in combinations_with_replacement(f.columns[:60], 2)
        }
        close = sorted((gap, ages) for ages, gap in gaps.items() if gap < 0.01 * reported.mean())
        return close[0][1] if len(close) == 1 or (close and close[1][0] > 3 * close[0][0]) else None

    @property
    def fbar_ages(self) -> tuple[int, int] | None:
        """As given; or those that give the reported Fbar; or else all but the first and last age."""
        if "fishing_mortality" not in self._found:
            return None
        ages = list(self._found["fishing_mortality"].values.columns)
        inner = ages[1:-1] or ages
        return (
            tuple(self._fbar_ages) if self._fbar_ages else self._reported_fbar_ages or (int(inner[0]), int(inner[-1]))
        )

    @property
    def fbar(self) -> pd.Series:
        """The mean F over `fbar_ages`."""
        series = self._aligned.fbar(self.fbar_ages).dropna() if self.fbar_ages else pd.Series(dtype=float)
        return series.rename("fbar").rename_axis("year")

    @property
    def _reading_notes(self) -> list[str]:
        return [*self._finder.notes, *(note for table in self._found.values() for note in table.notes)]

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was assumed, left out or is missing."""
        asks = [
            f'{self._scale.reason(key)} Confirm it with units.{key} = "{unit}".'
            for key, unit in self._scale.unusual.items()
            if key not in self._given_units
        ]
        notes = [*asks, *self._scale.doubts(self.units), *self._reading_notes]
        if set(self._found) & set(roles.AT_AGE):
            self._aligned.ssb()
            self._aligned.plus_group()
            notes += [*self._aligned.notes, *self._aligned.forecast_note()]
            notes += [
                f"There is no table of {role}. A scenario needs stock.{key}."
                for role, key in Aligned.NEEDED.items()
                if role not in self._found
            ]
        if self.fbar_ages and not self._fbar_ages and not self._reported_fbar_ages:
            notes.append(
                f"Nothing records the Fbar ages; {spans(range(self.fbar_ages[0], self.fbar_ages[1] + 1))} stand "
                "in. Give stock.fbar_ages."
            )
        return tuple(dict.fromkeys(notes))

    def _keys(self) -> dict[str, Any]:
        """The keys of a [stock] table that reads the same files in the same way."""
        finder = self._finder
        keys = {
            "path": ReadPath.of(self),
            "object": finder.object,
            "files": dict(finder.files),
            "decimal": finder.decimal,
            "fbar_ages": self._fbar_ages,
        }
        return {name: value for name, value in keys.items() if value}

    def _read_with(self, files: Mapping[str, str], decimal: str | None, stock: str | None) -> Assessment:
        """The same source under other keys."""
        finder = self._finder
        if (dict(files), decimal, stock) in (self._asked, (finder.files, finder.decimal, finder.object)):
            return self
        path = finder.path if finder.frames is not None else Path(self._place)
        return _assessment(Finder(path, files, decimal, stock, finder.frames), self._given_units, self._fbar_ages)

    def _contents(self) -> list[dict[str, Any]]:
        rows = []
        for role, table in self._found.items():
            gaps = table.values.reindex(range(table.values.index[0], table.values.index[-1] + 1)).isna()
            at_age = role in roles.AT_AGE
            where = f"{spans(gaps.index[gaps.any(axis=1)])}" + f", age {spans(gaps.columns[gaps.any()])}" * at_age
            folder = self._finder.path if self._finder.path.is_dir() else self._finder.path.parent
            rows.append(
                {
                    "role": role,
                    "file": table.source.removeprefix(f"{folder}{os.sep}"),
                    "years": spans(table.values.index),
                    "ages": spans(table.values.columns) + "+" * bool(table.plus_group) if at_age else "",
                    "gaps": where if gaps.any(axis=None) else "",
                }
            )
        return rows

    def __repr__(self) -> str:
        return "\n".join([aligned(self._contents()), *(f"Warning: {warning}" for warning in self.warnings)])


def read_stock(
    path: str | os.PathLike[str] | Frames,
    *,
    files: Mapping[str, str] | None = None,
    decimal: Literal[".", ","] | None = None,
    units: Units | Mapping[str, str] | None = None,
    fbar_ages: tuple[int, int] | None = None,
    object: str | None = None,
) -> Assessment:
    """Read a folder of Lowestoft files or tables, an index file, a long table, a workbook or an FLR object.

    In place of a path, give one long DataFrame, or a dict of DataFrames and Series by role.
    `files` maps roles, such as "numbers", to files or sheets whose names do not say what they hold.
    `decimal` settles the decimal mark where a table leaves it open. `object` names the stock in an R file
    that holds several.
    """
    if decimal not in (None, ".", ","):
        raise InputError('give "." or ",".', "decimal")
    if fbar_ages is not None and np.shape(fbar_ages) != (2,):
        raise InputError("give the first and the last age.", "fbar_ages")
    names = {role: str(name) for role, name in (files or {}).items()}
    if isinstance(path, pd.DataFrame | Mapping):
        finder = Finder(Path(FROM_PYTHON), names, decimal, object, copy.deepcopy(path))
    elif isinstance(path, str | os.PathLike):
        finder = Finder(Path(path).expanduser(), names, decimal, object)
    else:
        raise InputError("give a folder or a file, one long DataFrame, or a dict of tables by role.", "path")
    return _assessment(finder, to_data(units or {}), fbar_ages)


def _assessment(finder: Finder, units: Mapping[str, Any], fbar_ages: tuple[int, int] | None) -> Assessment:
    try:
        return Assessment(finder, units, fbar_ages)
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}.") from None
