"""An entry by age, as the mean of its table's last years."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from bioecon_opt.assessments import roles
from bioecon_opt.core.notices import remark
from bioecon_opt.errors import InputError, spans

_OLDEST_DATA_YEARS = 5


def window(stock: Mapping[str, object], name: str, year: int) -> tuple[int, int]:
    """The last of the years over which an entry of the `stock` table is averaged, and their count."""
    key = "selectivity_years" if name == "selectivity" and "selectivity_years" in stock else "average_years"
    if isinstance(given := stock.get(key, 1), int):
        return year, given
    assert isinstance(given, list | tuple)
    if given[1] > year:
        raise InputError(f"reaches past {year}, in which the plan starts. End it there, or set stock.year.", key)
    return given[1], given[1] - given[0] + 1


def last_years(name: str, table: pd.DataFrame, year: int, count: int, notes: list[str]) -> pd.DataFrame:
    """The rows of the `count` years up to `year`, or up to the last before it that has values."""
    known = table.loc[:year].dropna(how="all")
    if known.empty or known.index[-1] < year - _OLDEST_DATA_YEARS:
        raise InputError(
            f"its table has nothing for {year} or the years just before. Give this key yourself, or choose "
            "another stock.year or other years to average.",
            name,
        )
    rows = known.loc[known.index[-1] - count + 1 :]
    if list(rows.index) != list(range(year - count + 1, year + 1)):
        text = f"stock.{name} comes from {spans(rows.index)}: its table lacks some of the years asked for."
        notes.append(remark("reading", text))
    return rows


def mean_by_age(name: str, rows: pd.DataFrame, selectivity: list[float] | float, notes: list[str]) -> list[float]:
    # A weight of 0 means that no fish was weighed.
    usable = rows.where(rows > 0) if name in roles.WEIGHTS else rows
    mean = usable.mean().fillna(rows.mean())
    if name in ("landing_weight", "discard_weight", "landed_share") and mean.isna().any():
        # Ages that are never caught are often left out of these tables.
        unfished = pd.Series(selectivity, rows.columns) == 0
        mean = mean.mask(mean.isna() & (unfished | (name == "discard_weight")), 0.0)
    if mean.isna().any():
        raise InputError(
            f"its table has no value at age {spans(mean.index[mean.isna()])} in {spans(rows.index)}. Give "
            "this key, or raise stock.average_years.",
            name,
        )
    if (partial := usable.isna().any() & (mean > 0)).any() and name != "discard_weight":
        text = (
            f"stock.{name} at age {spans(mean.index[partial])} is the mean of fewer years: the others are empty or 0."
        )
        notes.append(remark("reading", text))
    return list(mean.clip(upper=1.0) if name in roles.SHARES else mean)
