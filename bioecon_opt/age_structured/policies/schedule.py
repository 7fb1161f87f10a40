"""Fishing that is laid down in advance: in each year an f, or a catch."""

from __future__ import annotations

import numpy as np

from bioecon_opt.age_structured.declaration.schedule import by_year, in_given_years, year_table
from bioecon_opt.age_structured.equations.conditions import Conditions
from bioecon_opt.age_structured.equations.projection import Projection
from bioecon_opt.age_structured.equations.simulator import Simulator
from bioecon_opt.age_structured.policies.harvest_rules import Year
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

    def follow(self, simulator: Simulator, conditions: Conditions) -> Projection:
        if np.isnan(self.catch).all():
            return simulator.follow(conditions, self.f)

        def choose(path: Projection, t: int) -> np.ndarray:
            if np.isnan(self.catch[t]):
                return np.full(len(path.f), self.f[t])
            return Year(path, t, np.ones(len(path.f))).taking(self.catch[t], limited=False)

        return simulator.follow(conditions, choose)
