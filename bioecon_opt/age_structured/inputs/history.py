"""The stock's past: SSB and recruits by year."""

from __future__ import annotations

import math
from typing import Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from bioecon_opt.age_structured.inputs.schedule import Past, past_years
from bioecon_opt.core.labels import Labelled
from bioecon_opt.core.spec import Spec, Whole, key
from bioecon_opt.errors import InputError, spans

_SERIES = ("ssb", "recruits", "f", "landings")


class History(Spec):
    """The stock's past. Recruitment is fitted to it, and figures show it before the plan. An assessment supplies it."""

    first_year: Whole = key(None, "The year of the first entries. Default: the first year that their labels name.")
    ssb: Past = key(..., "The SSB by year, in units of SSB. Write nan for a year that is not known.")
    recruits: Past = key(..., "The number of fish at the first age, by year. Write nan for a year that is not known.")
    f: Past | None = key(None, "The mean F over stock.fbar_ages in each year. Only figures use it.")
    landings: Past | None = key(None, "The landings in each year, in the unit of biomass. Only figures use them.")

    @model_validator(mode="before")
    @classmethod
    def _from_frame(cls, data: object) -> object:
        if not isinstance(data, pd.DataFrame):
            return data
        table = data.rename(columns=lambda name: str(name).strip().lower())
        table = table.set_index("year") if "year" in table else table
        return {name: table[name] for name in _SERIES if name in table}

    @model_validator(mode="after")
    def _paired(self) -> Self:
        self.in_lists()
        return self

    def in_lists(self) -> dict[str, object]:
        """The keys, with all series as lists over the years of SSB and recruits."""
        series = {"ssb": self.ssb, "recruits": self.recruits}
        known = {n: past_years(v, n) for n, v in series.items() if isinstance(v, Labelled) and v.labels}
        if len(known) < 2 and not (
            isinstance(self.ssb, tuple) and isinstance(self.recruits, tuple) and len(self.ssb) == len(self.recruits)
        ):
            raise InputError("give lists of the same length for ssb and recruits.", "recruits")
        first = min((min(table) for table in known.values()), default=self.first_year)
        if first is None:
            raise InputError("this key is missing. Add it, or label the entries by year.", "first_year")
        if self.first_year not in (None, first):
            raise InputError(
                f"is {self.first_year}, but the labels start at {first}. Remove this key, since the labels give the "
                "years.",
                "first_year",
            )
        for name, table in known.items():
            if missing := set(range(min(table), max(table))) - set(table):
                raise InputError(f"its labels leave out {spans(missing)}. Give nan for a year that is not known.", name)
        tables = {name: known.get(name) or dict(enumerate(values, first)) for name, values in series.items()}
        years = range(first, max(map(max, tables.values())) + 1)
        tables |= {name: _by_year(given, years, name) for name in _SERIES[2:] if (given := getattr(self, name))}
        return {"first_year": first} | {n: [table.get(y, math.nan) for y in years] for n, table in tables.items()}

    def ssb_in(self, years: range) -> np.ndarray:
        """NaN where it is not known."""
        known = dict(enumerate(self.ssb, self.first_year))
        return np.array([known.get(year, np.nan) for year in years])


def _by_year(given: object, years: range, name: str) -> dict[int, float]:
    if isinstance(given, Labelled) and given.labels:
        return past_years(given, name)
    if not isinstance(given, tuple) or len(given) != len(years):
        raise InputError(f"give a list with one value for each of the years {spans(years)}, or label it by year.", name)
    return dict(zip(years, given, strict=True))
