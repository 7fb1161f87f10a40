"""Zeros that stand for what was not measured, and what takes their place."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bioecon_opt.assessments.roles import Table
from bioecon_opt.core.notices import doubt, remark
from bioecon_opt.errors import spans

# Discard weights are not among these: they are 0 whenever nothing is discarded.
_WEIGHTS = ("stock_weight", "catch_weight", "landing_weight")
_NEVER_ALL_ZERO = (*_WEIGHTS, "maturity", "natural_mortality")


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
