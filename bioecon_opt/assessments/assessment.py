"""A stock assessment as read from its files."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from bioecon_opt.assessments import roles
from bioecon_opt.assessments.discovery import Finder
from bioecon_opt.assessments.evidence import COLUMNS, gap_percent
from bioecon_opt.assessments.frames import Frames
from bioecon_opt.assessments.reading import FROM_PYTHON, Reading, read
from bioecon_opt.core.format import aligned
from bioecon_opt.core.record import Record
from bioecon_opt.core.spec import to_data
from bioecon_opt.core.units import Units
from bioecon_opt.errors import InputError
from bioecon_opt.report.warning_words import in_words


class ReadPath(str):
    """A path that carries what was read there, so that a copy of a fishery needs neither the files nor the time."""

    assessment: Assessment

    @classmethod
    def of(cls, assessment: Assessment) -> ReadPath:
        made = cls(reading_of(assessment).place)
        made.assessment = assessment
        return made


class Assessment:
    """The tables that `read_stock` found, and what follows from them. It can stand for a `stock`, or its `path`."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading

    @property
    def units(self) -> Units:
        """As given, or else as detected; `warnings` then says so."""
        return self._reading.units

    @property
    def tables(self) -> Mapping[str, pd.DataFrame | pd.Series]:
        """By role: years down and ages across, or a yearly series that the assessment reports.

        With two sexes these are the females', and the males' are `male_numbers` and so on.
        """
        return {
            role: table.values.rename_axis(index="year", columns="age").copy()
            if role not in roles.YEARLY
            else table.values[0].rename(role).rename_axis("year").copy()
            for role, table in self._reading.by_role.items()
        }

    @property
    def ssb(self) -> pd.Series:
        """SSB at spawning time, computed for each year whose tables allow it."""
        return (self._reading.aligned.ssb() * self._reading.ssb_factor(self.units)).rename("ssb").rename_axis("year")

    @property
    def ssb_unit(self) -> str:
        """That of biomass, unless the assessment counts eggs."""
        return self._reading.ssb_unit or self.units.biomass

    @property
    def fleets(self) -> tuple[str, ...]:
        """The names of the fleets that catch the stock, where a program's file has them."""
        return tuple(self._reading.stated.fleets) if self._reading.stated else ()

    @property
    def recruitment(self) -> Mapping[str, str | float | bool] | None:
        """The file's own curve and noise, as the keys of [recruitment]."""
        return self._reading.recruitment(self.units)

    @property
    def reference_points(self) -> Mapping[str, Mapping[str, float]]:
        """The file's own, by point and then by quantity."""
        return self._reading.reference_points(self.units)

    @property
    def evidence(self) -> pd.DataFrame:
        """Our figures for the last year and for a projection up to it, beside those that the files state."""
        table = pd.DataFrame(self._reading.checks(), columns=list(COLUMNS))
        return table.assign(gap_percent=list(map(gap_percent, table["ours"], table["stated"])))

    @property
    def fbar_ages(self) -> tuple[int, int] | None:
        """As given; or those that give the reported Fbar; or else all but the first and last age."""
        return self._reading.fbar_ages

    @property
    def fbar(self) -> pd.Series:
        """The mean F over `fbar_ages`."""
        series = self._reading.aligned.fbar(self.fbar_ages).dropna() if self.fbar_ages else pd.Series(dtype=float)
        return series.rename("fbar").rename_axis("year")

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was assumed, left out or is missing."""
        return in_words(Record(warnings=self._reading.warnings))

    def __repr__(self) -> str:
        return "\n".join([aligned(self._reading.contents()), *(f"Warning: {warning}" for warning in self.warnings)])


def reading_of(assessment: Assessment) -> Reading:
    """This is a function, since an assessment's own members are public for good."""
    return assessment._reading


def stock_keys(assessment: Assessment) -> dict[str, Any]:
    """The keys of a [stock] table that reads the same files in the same way."""
    reading = reading_of(assessment)
    keys = {
        "path": ReadPath.of(assessment),
        "object": reading.finder.object,
        "files": dict(reading.finder.files),
        "decimal": reading.finder.decimal,
        "fbar_ages": reading.given_fbar_ages,
    }
    return {name: value for name, value in keys.items() if value}


def read_stock(
    path: str | os.PathLike[str] | Frames,
    *,
    files: Mapping[str, str] | None = None,
    decimal: Literal[".", ","] | None = None,
    units: Units | Mapping[str, str] | None = None,
    fbar_ages: tuple[int, int] | None = None,
    object: str | None = None,
) -> Assessment:
    """Read Lowestoft files, tables, a workbook, an FLStock, or the results of Stock Synthesis, SAM, ASAP or WHAM.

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
    return Assessment(read(finder, to_data(units or {}), fbar_ages))
