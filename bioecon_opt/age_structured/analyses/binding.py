"""The limits that bind a plan, and what easing each a little would add to its objective."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.declaration.mixed_arrays import MixedArrays
from bioecon_opt.age_structured.declaration.plan import PlanArrays, column
from bioecon_opt.age_structured.equations.paths import Paths
from bioecon_opt.core.format import rounded
from bioecon_opt.errors import spans

# An interior-point method leaves every limit a trace of a price. This share of the objective is well above it.
_TRACE = 1e-7
_STEP = 0.01
_BOUNDED = {
    "f_min": "f",
    "f_max": "f",
    "f_fixed": "f",
    "effort_min": "effort",
    "effort_max": "effort",
    "effort_fixed": "effort",
    "catch_min": "landings",
    "catch_max": "landings",
    "min_ssb": "ssb",
    "final_ssb": "ssb",
    "min_profit": "profit",
}
_CHANGING = {"f_change": "f", "effort_change": "effort", "catch_change": "landings"}
_COLUMNS = ["limit", "of", "years", "year_count", "eased_by", "gain"]


def binding_limits(prices: pd.DataFrame, path: Paths, objective_size: float, maximise: bool) -> pd.DataFrame:
    """The costliest comes first. `prices` are the shadow prices, with the `size` of what each row limits, and
    whether it is an `equation`.
    """
    by_year, arrays = path.by_year().set_index("year"), path.arrays
    held = [name for name, fleet in arrays.fleets.items() if fleet.held] if isinstance(arrays, MixedArrays) else []
    binding = prices[prices["shadow_price"].abs() * prices["size"] > _TRACE * objective_size]
    binding = binding.assign(rise=binding["shadow_price"] * (1 if maximise else -1))
    kinds = binding["limit"].str.replace(r"^((?:f|effort|catch)_change)_(?:up|down)$", r"\1", regex=True)
    rows = []
    for (limit, owner), own in binding.groupby([kinds, "of"], sort=False):
        quantity = by_year.get(column((_BOUNDED | _CHANGING).get(limit, ""), owner))
        own = own.assign(level=np.nan if quantity is None else quantity.reindex(own["year"]).abs().to_numpy())
        if _BOUNDED.get(limit) in ("f", "effort"):  # nobody can fish less than nothing
            own = own[(own["level"] > 0) | (own["rise"] > 0)]
        if len(own) and not (limit == "effort_fixed" and owner in held):
            if limit in _CHANGING and quantity is not None:
                before = quantity.shift(fill_value=_before_the_plan(arrays, limit, owner)).reindex(own["year"])
                eased = "1 percentage point", _STEP * own["rise"].abs().to_numpy() @ before.to_numpy()
            else:
                eased = _eased(own)
            years = set(own["year"].dropna())
            rows.append((limit, owner, spans(years), len(years), *eased))
    table = pd.DataFrame(rows, columns=_COLUMNS).astype({"year_count": int, "gain": float})
    table = table.sort_values("gain", ascending=False, kind="stable")
    return table if arrays.mixed else table.drop(columns="of")


def _eased(rows: pd.DataFrame) -> tuple[str, float]:
    """By 1% of a limit's level. Without a level, or for an equation, by a round amount of about that size."""
    if (rows["level"] > 1e-6 * rows["size"]).all() and not rows["equation"].any():
        return "1%", _STEP * rows["rise"].abs() @ rows["level"]
    step = 10.0 ** np.floor(np.log10(_STEP * rows["size"].median()) + 1e-6)
    if not rows["equation"].any():
        return rounded(step), step * rows["rise"].abs().sum()
    rise = rows["rise"].sum()
    return f"{'raising' if rise > 0 else 'lowering'} it by {rounded(step)}", step * abs(rise)


def _before_the_plan(arrays: PlanArrays, limit: str, owner: str) -> float:
    """A limit on change is a share of the year before."""
    if limit == "effort_change" and isinstance(arrays, MixedArrays):
        return arrays.fleets[owner].effort
    limits = arrays.stocks[owner].limits
    return (limits.previous_f if limit == "f_change" else limits.previous_catch) or 0.0
