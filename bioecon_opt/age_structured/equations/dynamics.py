"""The one statement of the dynamics and the accounts.

Each function takes NumPy arrays or Pyomo expressions alike; `maths` is `numpy` or `pyomo.environ`.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from bioecon_opt.age_structured.declaration.fishery import Arrays

# Keeps Baranov's equation defined where nothing dies, at a relative error of this size.
_LEAST_MORTALITY = 1e-7
# Keeps an isoelastic price finite at zero landings; a share of the reference landings.
_LEAST_LANDINGS = 1e-6


def surviving_share(arrays: Arrays, at: Any, f: Any, maths: Any) -> Any:
    """`at` picks a year, or a year and an age, from the arrays."""
    return maths.exp(-arrays.natural_mortality[at] - arrays.selectivity[at] * f)


def caught_share(arrays: Arrays, at: Any, f: Any, maths: Any) -> Any:
    """Baranov's catch equation."""
    fishing = arrays.selectivity[at] * f
    total = np.maximum(arrays.natural_mortality[at], _LEAST_MORTALITY) + fishing
    return fishing / total * (1 - maths.exp(-total))


def spawning_share(arrays: Arrays, at: Any, f: Any, maths: Any) -> Any:
    """Mature, and still alive at spawning time."""
    natural = arrays.m_before_spawning[at] * arrays.natural_mortality[at]
    fishing = arrays.f_before_spawning[at] * arrays.selectivity[at]
    share = arrays.maturity[at] * np.exp(-natural)
    return share * maths.exp(-fishing * f) if np.any(fishing) else share


def price(arrays: Arrays, at: Any, landing_weight: Any) -> Any:
    """Before the market's response to the landings."""
    per_weight = arrays.economics.price_per_weight
    return arrays.price[at] + per_weight * landing_weight if per_weight else arrays.price[at]


def price_response(arrays: Arrays, landings: Any) -> Any:
    economics = arrays.economics
    if not economics.price_flexibility:
        return 1.0
    relative = landings / economics.reference_landings
    if economics.demand == "linear":
        return 1 - economics.price_flexibility * (relative - 1)
    return ((relative + _LEAST_LANDINGS) / (1 + _LEAST_LANDINGS)) ** -economics.price_flexibility


def cost(arrays: Arrays, t: Any, f: Any, landings: Any) -> Any:
    effort = arrays.cost_per_f[t] * f + arrays.cost_per_f_squared[t] * f**2
    return arrays.fixed_cost[t] + effort + arrays.cost_per_tonne[t] * arrays.units.tonnes * landings


def expected_recruits(arrays: Arrays, t: int, ssb_in: Any, maths: Any) -> Any:
    """Recruits in year `t` before noise; `ssb_in(t)` gives SSB in a year of the plan."""
    if arrays.expected_recruits is not None:
        return arrays.expected_recruits[t]
    spawned = t - arrays.lag
    if spawned < 0 and arrays.previous_ssb is not None:
        return float(arrays.recruitment.curve(arrays.previous_ssb[spawned], np))
    return arrays.recruitment.curve(ssb_in(max(spawned, 0)), maths)


def equations(arrays: Arrays) -> tuple[str, ...]:
    """The model in words and symbols, for the report."""
    first = "t - 1" if arrays.discount[0] == 1 else "t"
    return (
        f"maximise npv = sum over t = 1..{len(arrays.years)} of profit[t] / (1 + discount_rate)^({first})"
        + (" + terminal value of the survivors" if arrays.terminal_value.any() else ""),
        "F[t,a] = selectivity[t,a] * f[t];  Z[t,a] = natural_mortality[t,a] + F[t,a]",
        "N[t+1,a+1] = N[t,a] * exp(-Z[t,a])" + (", and the last age keeps its survivors" * arrays.stock.plus_group),
        f"N[t,{arrays.ages[0]}] = {arrays.recruitment.equation()}"
        + (f", where S = SSB[t - {arrays.lag}]" * arrays.recruitment.from_ssb),
        "SSB[t] = sum over a of N * maturity * stock_weight * exp(-f_before_spawning * F - m_before_spawning * M)",
        "landed[t,a] = N * F / Z * (1 - exp(-Z)) * landed_share * landing_weight",
        "revenue[t] = sum over a of (price + price_per_weight * landing_weight) * landed"
        + (f", times the {arrays.economics.demand} price response" * bool(arrays.economics.price_flexibility)),
        "profit[t] = revenue - fixed_cost - cost_per_f * f - cost_per_f_squared * f^2 - cost_per_tonne * landings",
    )
