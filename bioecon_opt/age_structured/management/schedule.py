"""Fishing that is laid down in advance: in each year an f, a catch, or a multiple of the status quo effort."""

from __future__ import annotations

import numpy as np

from bioecon_opt.age_structured.inputs.schedule import by_year, in_given_years, year_table
from bioecon_opt.age_structured.management.implement import f_catching
from bioecon_opt.age_structured.model.draws import Conditions
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.simulate import Course
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.errors import InputError, spans


class Schedule:
    """`f` and `catch` are by year, and NaN where the other holds."""

    def __init__(self, f: object, catch: object, years: np.ndarray) -> None:
        self.notes = [note for given in (f, catch) for note in getattr(given, "notes", ())]
        if f is None and catch is None:
            raise InputError("this key is missing. Add it, or give catch instead.", "f")
        if f is None:
            self.f, self.catch = np.full(len(years), np.nan), by_year(catch, years, "catch", notes=self.notes)
            return
        self.catch = self._single_years(catch, years)
        self.f = by_year(f, years, "f", None if catch is None else np.nan, self.notes)
        if (neither := np.isnan(self.f) & np.isnan(self.catch)).any():
            raise InputError(
                f"neither it nor catch has a value in {spans(years[neither])}. Give one of the two for every year.", "f"
            )

    def _single_years(self, catch: object, years: np.ndarray) -> np.ndarray:
        found = in_given_years(year_table(catch, years, "catch", self.notes, holds=False), years, "catch", self.notes)
        if not np.isnan(found).any():
            raise InputError(
                "covers every year, and so leaves no year to f. Give one of the two, or name the years of the catch, "
                f"as {{ {years[0]} = ... }}.",
                "catch",
            )
        return found

    def follow(self, simulator: Simulator, conditions: Conditions) -> Paths:
        def effort(course: Course, t: int) -> np.ndarray:
            if np.isnan(self.catch[t]):
                return self.f[t]
            return f_catching(course, t, self.catch[t])[:, None]

        return simulator.follow(conditions, effort)


def scaled_status_quo(fishery: Structure, multiplier: np.ndarray | float) -> np.ndarray:
    """The effort by draw, year and fleet. The `multiplier` may be by year, and spares the fleets that are held."""
    return np.asarray(fishery.status_quo * np.where(fishery.counted > 0, np.reshape(multiplier, (-1, 1)), 1.0))
