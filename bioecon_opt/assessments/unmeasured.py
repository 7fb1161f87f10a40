"""Zeros that stand for what was not measured, and what takes their place."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from bioecon_opt.assessments.roles import Table
from bioecon_opt.core.notices import Notice, doubt, remark
from bioecon_opt.errors import spans

# Discard weights are not among these: they are 0 whenever nothing is discarded.
_WEIGHTS = ("stock_weight", "catch_weight", "landing_weight")
_NEVER_ALL_ZERO = (*_WEIGHTS, "maturity", "natural_mortality")
# The least that an age usually has, as a share of the largest of any age, for a 0 to be odd there.
_SELDOM_ZERO = {"numbers": 0.0, "natural_mortality": 0.0, "maturity": 0.1, "fishing_mortality": 0.1}
_SELDOM_ZERO |= {"landed_share": 0.1, "f_before_spawning": 0.1, "m_before_spawning": 0.1}
_NEIGHBOURS = 5


def places(cells: pd.DataFrame) -> str:
    """The ages and years in which any of these cells is true."""
    return f"age {spans(cells.columns[cells.any()])} in {spans(cells.index[cells.any(axis=1)])}"


def from_nearest_years(values: pd.DataFrame, gaps: pd.DataFrame) -> pd.DataFrame:
    """Each gap takes the mean of the two nearest years that have its age, and is NaN if none has."""
    filled = values.mask(gaps)
    for age in gaps.columns[gaps.any()]:
        known = filled[age].dropna()
        for year in gaps.index[gaps[age]]:
            filled.loc[year, age] = known.iloc[np.argsort(abs(known.index - year), kind="stable")[:2]].mean()
    return filled


def replace_zeros(table: Table) -> None:
    """A year of zeros becomes an empty year, and a single weight of 0 is taken from other years."""
    positive = table.values > 0
    if table.role not in _NEVER_ALL_ZERO or not positive.any(axis=None):
        return
    values, notes = table.values.copy(), list(table.notes)
    if len(years := values.index[(values == 0).any(axis=1) & ~positive.any(axis=1)]):
        values.loc[years] = np.nan
        text = f"{table.source}: {table.role} is 0 at every age in {spans(years)}, which is taken as not measured."
        # Without fishing there is no catch to weigh, but the stock always has its biology.
        notes.append(remark("reading", text) if table.role in _WEIGHTS[1:] else doubt("reading", text))
    if table.role in _WEIGHTS and (unweighed := (values == 0) & positive.cummax()).any(axis=None):
        values = values.mask(unweighed, from_nearest_years(values, values == 0))
        notes.append(
            remark(
                "reading",
                f"{table.source}: {table.role} has zeros at {places(unweighed)}. Each is taken as not measured, and "
                "the mean of the two nearest years stands in.",
            )
        )
    table.values, table.notes = values, notes


def lone_zeros(table: Table, years: Iterable[int], ages: list[int]) -> list[Notice]:
    """A warning on any 0 in these years and ages that is unlike the nearest years. It may be true, so it stays."""
    if table.role == "discard_numbers":
        return _discards_end(table, years)
    if table.role not in _SELDOM_ZERO:
        return []
    values = table.values.reindex(columns=ages)
    values = values[(values > 0).any(axis=1)]
    odd = values.loc[values.index.intersection(list(years))] == 0
    for year in odd.index[odd.any(axis=1)]:
        others = values.drop(year)
        usual = others.iloc[np.argsort(abs(others.index - year), kind="stable")[:_NEIGHBOURS]].median()
        odd.loc[year] &= usual > _SELDOM_ZERO[table.role] * usual.max()
    if not odd.any(axis=None):
        return []
    text = f"{table.source}: {table.role} is 0 at {places(odd)}, unlike the nearest years. The 0 is used, so check it."
    return [doubt("input", text)]


def _discards_end(table: Table, years: Iterable[int]) -> list[Notice]:
    totals = table.values.sum(axis=1, min_count=1).dropna()
    ended = totals.index[(totals == 0) & (totals.shift(1) > 0)].intersection(list(years))
    text = f"{table.source}: nothing is discarded in {spans(ended)}, unlike the year before. That is used, so check it."
    return [doubt("input", text)] if len(ended) else []


def without_unlanded_years(
    share: pd.DataFrame, found: Mapping[str, Table], source: str, notes: list[str]
) -> pd.DataFrame:
    """A lone year in which fish are caught and none is landed becomes an empty year. Several in a row may be a ban."""

    def totals(role: str) -> pd.Series:
        values = found[role].values if role in found else pd.DataFrame(dtype=float)
        return values.sum(axis=1, min_count=1).reindex(share.index)

    landed = share.sum(axis=1, min_count=1)
    none = (landed == 0) & (totals("fishing_mortality") != 0) & (totals("landings") != 0)
    lone = none & ~none.shift(1, fill_value=False) & ~none.shift(-1, fill_value=False) & (landed > 0).any()
    for years, taken in [(lone, "is taken as not measured"), (none & ~lone, "is used, so check it")]:
        if years.any():
            text = f"By {source}, nothing is landed in {spans(share.index[years])}, though fish are caught."
            notes.append(doubt("reading", f"{text} That {taken}. stock.landed_share overrides it."))
    return share.mask(lone, axis=0)
