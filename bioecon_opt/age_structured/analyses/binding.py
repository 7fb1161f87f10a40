"""The limits that bind a plan, and what easing each a little would add to its objective."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.declaration.mixed_arrays import MixedArrays
from bioecon_opt.age_structured.declaration.plan import column
from bioecon_opt.age_structured.equations.paths import Paths
from bioecon_opt.errors import spans

# An interior-point method leaves every limit a trace of a price. This share of the objective is well above it.
_TRACE = 1e-7
_BOUNDED = {
    "f_min": "f",
    "f_max": "f",
    "effort_min": "effort",
    "effort_max": "effort",
    "catch_min": "landings",
    "catch_max": "landings",
    "min_ssb": "ssb",
    "final_ssb": "ssb",
    "min_profit": "profit",
}
_CHANGING = {"f_change": "f", "effort_change": "effort", "catch_change": "landings"}
_COLUMNS = ["limit", "of", "years", "year_count", "eased_by", "gain"]


def binding_limits(prices: pd.DataFrame, path: Paths, objective_size: float) -> pd.DataFrame:
    """The costliest comes first. `prices` are the shadow prices, with the `size` of what each row limits."""
    by_year = path.by_year().set_index("year")
    binding = prices[(prices["shadow_price"].abs() * prices["size"] > _TRACE * objective_size)]
    binding = binding[~binding["limit"].str.endswith("_fixed")]
    kinds = binding["limit"].str.replace(r"^((?:f|effort|catch)_change)_(?:up|down)$", r"\1", regex=True)
    rows = []
    for (limit, owner), own in binding.groupby([kinds, "of"], sort=False):
        price, years = own["shadow_price"].abs().to_numpy(), own["year"].to_numpy(dtype=float)
        if (quantity := column(_BOUNDED.get(limit, ""), owner)) in by_year:
            level = by_year[quantity].reindex(years).abs().to_numpy()
            if limit in ("f_min", "effort_min"):  # a closure is no limit that could be eased
                price, years, level = price[level > 0], years[level > 0], level[level > 0]
            eased, gain = ("1%", price @ level / 100) if level.all() else ("1 unit", price.sum())
        elif (quantity := column(_CHANGING.get(limit, ""), owner)) in by_year:
            before = _year_before(by_year[quantity], own, path, limit, owner)
            eased, gain = "1 percentage point", price @ before / 100
        else:
            eased, gain = "1 unit", price.sum()
        if len(price):
            known = set(years[np.isfinite(years)])
            rows.append((limit, owner, spans(known), len(known), eased, gain))
    table = pd.DataFrame(rows, columns=_COLUMNS).astype({"year_count": int, "gain": float})
    # A gain per unit does not compare with one per percent.
    order = np.lexsort([-table["gain"], table["eased_by"] == "1 unit"])
    return table.iloc[order] if path.arrays.mixed else table.iloc[order].drop(columns="of")


def _year_before(series: pd.Series, rows: pd.DataFrame, path: Paths, limit: str, owner: str) -> np.ndarray:
    """A limit on change is a share of the year before. For the first year, that is in the scenario and not the path."""
    arrays = path.arrays
    if limit == "effort_change" and isinstance(arrays, MixedArrays):
        first = arrays.fleets[owner].effort
    else:
        limits = arrays.stocks[owner].limits
        first = (limits.previous_f if limit == "f_change" else limits.previous_catch) or 0.0
    return np.asarray(series.shift(fill_value=first).reindex(rows["year"]))
