"""Reads a plan: its pattern, and what a user should be warned of."""

from __future__ import annotations

from typing import Any

import numpy as np

from bioecon_opt.age_structured.declaration.arrays import Arrays
from bioecon_opt.age_structured.declaration.inputs import declared_choices
from bioecon_opt.age_structured.declaration.plan import Declared, PlanArrays
from bioecon_opt.age_structured.equations.projection import Projection
from bioecon_opt.age_structured.equations.simulator import AnySimulator
from bioecon_opt.age_structured.equations.statements import MONEY
from bioecon_opt.errors import spans

# Below this discount factor a year's profit is lost in the solver's tolerance.
_LEAST_WEIGHT = 1e-6
_CLOSED = 1e-5


def pattern(f: np.ndarray) -> dict[str, Any]:
    """Pulses are repeated peaks with f under half of them in between, away from the plan's start and end."""
    middle = f[len(f) // 10 : len(f) - len(f) // 10 - 1]
    if len(middle) < 4 or middle.max() < _CLOSED:
        return {"pattern": "smooth", "period": None}
    high = middle > (middle.min() + np.percentile(middle, 98)) / 2
    rises = np.flatnonzero(~high[:-1] & high[1:])
    if len(rises) < 2 or middle[rises[0] : rises[-1] + 1].min() > middle[rises + 1].mean() / 2:
        return {"pattern": "smooth", "period": None}
    # Swings that die away after the start are no pulses.
    later = middle[len(middle) // 2 :]
    if later.min() > later.max() / 2:
        return {"pattern": "smooth", "period": None}
    return {"pattern": "pulse", "period": round(float(np.median(np.diff(rises))))}


def input_warnings(arrays: Arrays) -> list[str]:
    """Values that are possible, but more likely a slip of units."""
    heaviest, limits = arrays.stock_weight.max(), arrays.limits
    doubts = {
        f"stock.stock_weight reaches {heaviest:g} kg": arrays.units.weight == "kg" and heaviest > 700,
        "stock.landing_weight is a hundred times stock_weight, or a hundredth of it": heaviest
        and not 0.01 < (arrays.landing_weight.max() or heaviest) / heaviest < 100,
        "stock.natural_mortality is a yearly rate, and is above 5 at every age": arrays.natural_mortality.min() > 5,
        "stock.selectivity is F per unit of f, and reaches 50 or more": arrays.selectivity.max() >= 50,
        "limits.f_change is a share, so 0.25 is 25%, but it is 5 or more": (limits.f_change or 0) >= 5,
        "limits.catch_change is a share, so 0.15 is 15%, but it is 5 or more": (limits.catch_change or 0) >= 5,
    }
    return [f"Check the units: {doubt}." for doubt, holds in doubts.items() if holds]


def objective_warnings(simulator: AnySimulator) -> list[str]:
    stocks, found = simulator.arrays.stocks.values(), []
    if any(stock.economics.price_flexibility for stock in stocks) and not simulator.has_own_objective:
        found.append(
            "Prices fall as landings rise, so the plan with the most profit is a monopolist's: it holds back landings "
            'to keep prices up. objective = "surplus" counts what buyers gain too.'
        )
    if (
        simulator.has_own_objective
        and simulator.fishery.objective not in MONEY
        and any(own.terminal_value.any() for own in stocks)
    ):
        found.append("The terminal_value counts in the NPV, but not in an objective that is an equation.")
    return found


def held_choices(fishery: Declared, subject: str) -> list[str]:
    """For an analysis that optimises no plan."""
    given = declared_choices(fishery) if fishery.choose else {}
    held = [f"{key} at {value:g}" if not key.endswith("_fixed") else f"no {key}" for key, value in given.items()]
    return [f"{subject} {', '.join(held)}: [choose] applies only where a plan is optimised."] * bool(held)


def horizon_warnings(arrays: PlanArrays) -> list[str]:
    faint = arrays.years[arrays.discount[:-1] < _LEAST_WEIGHT]
    if not len(faint):
        return []
    return [
        f"Discounting leaves the years {spans(faint)} under a millionth of the first year's weight. The NPV "
        "holds, but f in those years is not pinned down: do not read it as advice."
    ]


def plan_warnings(path: Projection) -> list[str]:
    arrays, f, landings = path.arrays, path.f[0], path.landings[0]
    found = horizon_warnings(arrays)
    if _mines_the_stock(path):
        verb = "raise" if arrays.terminal_value.any() else "set"
        found.append(
            "The plan mines the stock in its last years, because too little counts after the horizon to make fish "
            f"worth leaving. Do not read those years as advice: lengthen the plan, or {verb} economics.terminal_value."
        )
    limits = arrays.limits
    for name, series, previous in [("f", f, limits.previous_f), ("catch", landings, limits.previous_catch)]:
        closed = arrays.years[series <= _CLOSED * (1 if name == "f" else path.biomass[0])][:1]
        if getattr(limits, f"{name}_change") is not None and (previous == 0 or (closed < arrays.years[-1]).any()):
            found.append(
                f"The fishery is closed, or all but closed, in {(closed if len(closed) else arrays.years)[0]}. "
                f"limits.{name}_change is relative to the year before, so a closed fishery can never reopen."
            )
    at_default = (f > 0.999 * arrays.f_max) & ("f_max" not in limits.model_fields_set) & ~arrays.fixed
    if at_default.any():
        found.append(
            f"f reaches the default limits.f_max in {spans(arrays.years[at_default])}. Set your own f_max, since the "
            "plan depends on that cap."
        )
    return found


def _mines_the_stock(path: Projection) -> bool:
    """Whether the plan leaves much less behind than it keeps in any of its middle years."""
    years = len(path.arrays.years)
    biomass = (path.survivors[0] * path.stock_weight[0]).sum(axis=1)
    middle = slice(years // 4, max(3 * years // 4, 1))
    rising = path.f[0, -3:].mean() > 1.1 * path.f[0, middle].mean()
    return bool(years > 2 and rising and biomass[-1] < 0.9 * biomass[middle].min())
