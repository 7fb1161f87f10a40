"""What was found in an assessment's files, and what had to be assumed."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import cached_property
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any

import pandas as pd

from bioecon_opt.assessments import roles
from bioecon_opt.assessments.aligned import Aligned
from bioecon_opt.assessments.averages import window
from bioecon_opt.assessments.discovery import Finder
from bioecon_opt.assessments.evidence import COLUMNS, Evidence, stated_in_tables
from bioecon_opt.assessments.roles import Table
from bioecon_opt.assessments.scale import Scale
from bioecon_opt.assessments.stated import Curve, Stated
from bioecon_opt.assessments.unmeasured import lone_zeros
from bioecon_opt.core.notices import Notice, doubt, remark
from bioecon_opt.core.spec import under
from bioecon_opt.core.units import Units
from bioecon_opt.errors import InputError, spans

FROM_PYTHON = "<tables from Python>"
"""Stands for the path of an assessment that has none."""
_OTHER_UNIT = 1000**0.5
"""Figures that differ by more than this factor are in different units."""


class Reading:
    """`found` has the tables by role. The `given_` members are what the user said."""

    def __init__(self, finder: Finder, units: Mapping[str, Any], fbar_ages: tuple[int, int] | None) -> None:
        self.finder, self.given_fbar_ages = finder, fbar_ages
        self.place = str(finder.path.absolute()) if finder.frames is None else FROM_PYTHON
        self._asked = dict(finder.files), finder.decimal, finder.object
        self.found = found = finder.find()
        years = sorted({int(year) for table in found.values() for year in table.values.index} - {0}) or [1]
        for table in found.values():
            if table.values.index[0] == 0:
                table.values = table.values.loc[[0] * len(years)].set_axis(years)
            if table.role in roles.SHARES and (most := table.values.max(axis=None)) > 1.001:
                raise InputError(
                    f"{table.source}: {table.role} reaches {most:g}. Give shares from 0 to 1, not percent."
                )
        self.aligned = Aligned(found, {})
        self.stated = stated = finder.stated
        self.males = stated.sexes[1] if stated and len(stated.sexes) > 1 else None
        self.ssb_unit = stated.ssb_unit if stated else None
        self.scale = Scale(found, self.aligned, self.ssb_unit is None)
        if stated and stated.in_own_units:
            self._add_totals(stated)
        self.given_units = dict(units)
        with under("units"):
            chosen: dict[str, Any] = self.scale.unusual | self.given_units
            self.units = Units(**chosen)

    def _add_totals(self, stated: Stated) -> None:
        source = self.found["numbers"].source.removesuffix("numbers")
        totals = {"ssb": stated.ssb, "catch": sum(stated.catch.values()), "landings": sum(stated.landings.values())}
        for role, series in totals.items():
            if isinstance(series, pd.Series) and series.notna().any():
                self.found.setdefault(role, Table(role, source + role, series.dropna().to_frame(0)))

    def ssb_factor(self, units: Units) -> float:
        """Turns the SSB of the tables into that of a result."""
        return 1.0 if self.ssb_unit else units.to_biomass

    @cached_property
    def own_ssb(self) -> pd.Series:
        """The assessment's, in the unit of its tables: as stated, or else as the tables give it."""
        if self.stated and self.stated.ssb is not None:
            return self.stated.ssb
        computed = self.aligned.ssb()
        if (table := self.found.get("ssb")) is None:
            return computed
        stated = table.values[0][table.values[0] > 0]
        # A total beside the tables is in tonnes or as labelled, or else in the tables' own unit.
        readings = [stated * tonnes / (self.units.to_biomass * self.units.tonnes) for tonnes in table.tonnes]
        for reading in [*readings, stated]:
            ratios = (reading / computed[computed > 0]).dropna()
            if ratios.empty or 1 / _OTHER_UNIT < ratios.median() < _OTHER_UNIT:
                return reading.combine_first(computed)
        return computed

    @cached_property
    def evidence(self) -> Evidence | None:
        if not {"numbers", "fishing_mortality", "natural_mortality"} <= set(self.found):
            return None
        stated = self.stated or stated_in_tables(self.found, self.reported_fbar_ages)
        return Evidence(stated, [Aligned(tables, {}) for tables in (self.found, self.males) if tables], self.units)

    def _factor(self, quantity: str, units: Units) -> float:
        return {"ssb": self.ssb_factor(units), "f": 1.0}.get(quantity, units.to_biomass)

    def checks(self) -> list[dict[str, object]]:
        """The evidence, in the file's units."""
        checks = self.evidence.checks if self.evidence else []
        return [{name: getattr(check, name) for name in COLUMNS} for check in checks]

    def reference_points(self, units: Units) -> dict[str, dict[str, float]]:
        """The file's own, in these units."""
        return {
            point: {name: value * self._factor(name, units) for name, value in own.items()}
            for point, own in (self.stated.reference_points if self.stated else {}).items()
        }

    def recruitment(self, units: Units) -> Curve | None:
        """The file's own, as the keys of [recruitment]."""
        if not (self.stated and (curve := self.stated.recruitment)):
            return None
        powers = {"SSB0": 1, "breakpoint": 1, "alpha": -1, "beta": -1}
        factor = self.ssb_factor(units)
        return curve | {name: float(curve[name]) * factor**power for name, power in powers.items() if name in curve}

    @cached_property
    def reported_fbar_ages(self) -> tuple[int, int] | None:
        """The ages that a file states, or those whose mean F is the reported Fbar."""
        if "fishing_mortality" in self.found and (stated := self.found["fishing_mortality"].fbar_ages):
            return stated
        if not {"fbar", "fishing_mortality"} <= set(self.found):
            return None
        f, reported = self.found["fishing_mortality"].values, self.found["fbar"].values[0]
        gaps = {
            (int(a), int(b)): abs(f.loc[:, a:b].mean(axis=1, skipna=False) - reported).mean()
            for a, b in combinations_with_replacement(f.columns[:60], 2)
        }
        close = sorted((gap, ages) for ages, gap in gaps.items() if gap < 0.01 * reported.mean())
        return close[0][1] if len(close) == 1 or (close and close[1][0] > 3 * close[0][0]) else None

    @property
    def fbar_ages(self) -> tuple[int, int] | None:
        """As given; or those that give the reported Fbar; or else all but the first and last age."""
        if "fishing_mortality" not in self.found:
            return None
        ages = list(self.found["fishing_mortality"].values.columns)
        inner = ages[1:-1] or ages
        given = self.given_fbar_ages
        return (given[0], given[1]) if given else self.reported_fbar_ages or (int(inner[0]), int(inner[-1]))

    @property
    def notes(self) -> list[str]:
        gaps = self.evidence.warnings() if self.evidence else []
        return [*gaps, *self.finder.notes, *(note for table in self.found.values() for note in table.notes)]

    def odd_zeros(self, ages: list[int], year: int, given: Mapping[str, object]) -> list[Notice]:
        """On the numbers of `year`, and on the years that are averaged. Keys that are `given` need no table."""
        if self.stated and self.stated.fleets:
            return []  # a program leaves no cell unfilled
        notes: list[Notice] = []
        for tables in (self.found, self.males or {}):
            for role, table in tables.items():
                if Aligned.NEEDED.get(role, role) in given:
                    continue
                if role != "numbers":
                    last, count = window(given, Aligned.NEEDED.get(role, role), year)
                    notes += lone_zeros(table, range(last - count + 1, last + 1), ages)
                else:
                    # A forecast year may lack its recruits.
                    notes += lone_zeros(table, [year], ages[1:] if year > self.aligned.last_data_year() else ages)
        return notes

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was assumed, left out or is missing."""
        asks = [
            doubt("input", f'{self.scale.reason(key)} Confirm it with units.{key} = "{unit}".')
            for key, unit in self.scale.unusual.items()
            if key not in self.given_units
        ]
        notes = [*asks, *self.scale.doubts(self.units), *self.notes]
        if set(self.found) & set(roles.AT_AGE):
            self.aligned.ssb()
            self.aligned.plus_group()
            notes += [*self.aligned.notes, *self.aligned.forecast_note()]
            notes += self.odd_zeros(self.aligned.ages, self.aligned.last_data_year(), {})
            notes += [
                remark("reading", f"There is no table of {role.replace('_', ' ')}. In a scenario, give stock.{key}.")
                for role, key in Aligned.NEEDED.items()
                if role not in self.found
            ]
        if self.fbar_ages and not self.given_fbar_ages and not self.reported_fbar_ages:
            ages = spans(range(self.fbar_ages[0], self.fbar_ages[1] + 1))
            notes.append(remark("reading", f"Nothing records the Fbar ages; {ages} stand in. Give stock.fbar_ages."))
        return tuple(dict.fromkeys(notes))

    def under_keys(self, files: Mapping[str, str], decimal: str | None, stock: str | None) -> Reading:
        """The same source under other keys."""
        finder = self.finder
        if (dict(files), decimal, stock) in (self._asked, (finder.files, finder.decimal, finder.object)):
            return self
        path = finder.path if finder.frames is not None else Path(self.place)
        return read(Finder(path, files, decimal, stock, finder.frames), self.given_units, self.given_fbar_ages)

    @property
    def by_role(self) -> dict[str, Table]:
        """With those of any males."""
        males = {f"male_{role}": own for role, own in (self.males or {}).items() if role not in roles.YEARLY}
        return self.found | males

    def contents(self) -> list[dict[str, str]]:
        rows = []
        for role, table in self.by_role.items():
            gaps = table.values.reindex(range(table.values.index[0], table.values.index[-1] + 1)).isna()
            at_age = role not in roles.YEARLY
            where = f"{spans(gaps.index[gaps.any(axis=1)])}" + f", age {spans(gaps.columns[gaps.any()])}" * at_age
            folder = self.finder.path if self.finder.path.is_dir() else self.finder.path.parent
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


def read(finder: Finder, units: Mapping[str, Any], fbar_ages: tuple[int, int] | None) -> Reading:
    try:
        return Reading(finder, units, fbar_ages)
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}.") from None
