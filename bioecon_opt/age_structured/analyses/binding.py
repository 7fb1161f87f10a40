"""The shadow prices of a plan's limits, and what easing each that binds would add to its objective."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.model.limits import SHARE_ROWS, without_direction
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.optimise.for_ever import EndlessOptimum
from bioecon_opt.age_structured.optimise.search import Optimum
from bioecon_opt.core.format import rounded
from bioecon_opt.errors import spans

# An interior-point method leaves every limit a trace of a price. This share of the objective is well above it.
_TRACE = 1e-7
_STEP = 0.01
_LIMITED = {
    **{f"{control}_{bound}": "effort" for control in ("f", "effort") for bound in ("min", "max", "fixed", "change")},
    **dict.fromkeys(("catch_min", "catch_max", "catch_change"), "landings"),
    **dict.fromkeys(("min_ssb", "final_ssb"), "ssb"),
    "min_profit": "profit",
}


class Price(NamedTuple):
    """Of one limit in one year. `of` is its stock or fleet, and `size` the usual size of what it limits."""

    limit: str
    of: str
    year: float
    shadow_price: float
    size: float
    equation: bool


def shadow_prices(optimum: Optimum, of_effort: np.ndarray) -> list[Price]:
    """`of_effort` are the prices of its bounds, by year and fleet."""
    simulator, point, instance = optimum.optimiser.simulator, optimum.point, optimum.instance
    structure, extension, found = simulator.structure, simulator.extension, []
    fixed = (extension.least == extension.most)[0] if extension else structure.fixed
    for (t, k), price in np.ndenumerate(of_effort):
        low, high = sorted([float(price), 0.0], reverse=simulator.sense < 0)
        fleet, year = structure.fleets[k], int(structure.years[t])
        for bound, value in {"fixed": price}.items() if fixed[t, k] else {"min": low, "max": high}.items():
            name = f"{structure.control}_{bound}"
            found.append(Price(name, fleet.name, year, value, fleet.typical, bound == "fixed"))
    found.sort()
    for place, name, when, labels, full_name in optimum.program.rows:
        if name in SHARE_ROWS:
            found += _of_a_band(optimum, place, name, labels)
            continue
        others = [str(label) for label in labels if label != when]
        if others and not structure.mixed:
            name, when = full_name, np.nan
        level, size, low, high = abs(point.g[place]), point.scales.g[place], instance.lbg[place], instance.ubg[place]
        size = level if min(abs(low), abs(high)) > 0 and level > 1e-3 * size else size
        when = when if np.isnan(when) else int(when)
        found.append(Price(name, ", ".join(others), when, point.prices[place], size, low == high))
    return found


def _of_a_band(optimum: Optimum, place: int, name: str, labels: tuple[object, ...]) -> list[Price]:
    """Per unit of a metier's effort. That shares are whole, and not below 0, is no limit that could be eased."""
    structure = optimum.optimiser.structure
    fleet = structure.fleets[structure.fleet_names.index(str(labels[1]))]
    if name == "effort_shares" or not (fleet.metiers and fleet.metiers.has_band):
        return []
    price = optimum.point.prices[place] * (-1 if name == "most_share" else 1)
    return [Price(name, f"{fleet.name}, {labels[2]}", int(str(labels[0])), price, fleet.typical, False)]


def binding_limits(prices: Sequence[Price], paths: Paths, optimum: Optimum) -> pd.DataFrame:
    """The costliest comes first."""
    structure, groups = paths.structure, defaultdict[tuple[str, str], list[Price]](list)
    trace = _TRACE * max(abs(optimum.point.objective), optimum.point.scales.f)
    for price in prices:
        if abs(price.shadow_price) * price.size > trace:
            limit = without_direction(price.limit)
            groups[limit if limit in _LIMITED and limit.endswith("_change") else price.limit, price.of].append(price)
    held, rows = [fleet.name for fleet in structure.fleets if not fleet.counted], []
    for (limit, owner), group in groups.items():
        years, rises, sizes = np.array([(p.year, p.shadow_price, p.size) for p in group], dtype=float).T
        rises, (before, levels) = rises * optimum.optimiser.simulator.sense, _levels(paths, limit, owner, years)
        # Nobody can fish less than nothing.
        real = (levels > 0) | (rises > 0) | (_LIMITED.get(limit) != "effort") | limit.endswith("_change")
        if not real.any() or (limit == "effort_fixed" and owner in held):
            continue
        if limit.endswith("_change") and not np.isnan(before).any():
            eased = "1 percentage point", _STEP * abs(rises) @ before
        else:
            eased = _eased(rises[real], levels[real], sizes[real], any(price.equation for price in group))
        when = set(years[real & ~np.isnan(years)])
        shown = when & {*structure.shown}
        words = spans(shown) + ("" if shown == when else " and later" if shown else "later")
        rows.append((limit, owner, words, len(shown), *eased))
    rows.sort(key=lambda row: -row[-1])
    table = pd.DataFrame(rows, columns=["limit", "of", "years", "year_count", "eased_by", "gain"])
    table = table if rows else table.astype({"year_count": int, "gain": float})
    return table if structure.mixed else table.drop(columns="of")


def binds_late(prices: Sequence[Price], optimum: Optimum) -> bool:
    """Whether any limit, beside a bound on effort in a mixed fishery, has a price in the second half of the plan."""
    structure = optimum.optimiser.structure
    years, size = structure.years, max(abs(optimum.point.objective), optimum.point.scales.f)
    end = optimum.years if isinstance(optimum, EndlessOptimum) else 3 * len(years) // 5
    weights = dict(
        zip(years[end // 2 : end], structure.discount[0, end // 2 : end, 0] / structure.discount.sum(), strict=True)
    )
    late = [p for p in prices if p.year in weights and p.limit not in ("effort_min", "effort_max", "effort_fixed")]
    return any(abs(p.shadow_price) * p.size > 1e-3 * size * weights[p.year] for p in late)


def _levels(paths: Paths, limit: str, owner: str, years: np.ndarray) -> np.ndarray:
    """The size of what is limited in the year before each of the `years`, and in that year; NaN if it is not known."""
    structure, quantity = paths.structure, _LIMITED.get(limit)
    names = structure.stock_names if quantity in ("landings", "ssb") else structure.fleet_names
    if quantity is None or owner not in names or np.isnan(years).any():
        return np.full((2, len(years)), np.nan)
    which, at = names.index(owner), (years - paths.years[0]).astype(int)
    previous = structure.fleets[which].present_effort if quantity == "effort" else None
    previous = structure.stocks[which].previous_catch if quantity == "landings" else previous
    quantity = structure.basis if quantity == "landings" else quantity
    series = np.append(0.0 if previous is None else previous, paths[quantity][0, :, which])
    return np.asarray(abs(series[[at, at + 1],]))


def _eased(rises: np.ndarray, levels: np.ndarray, sizes: np.ndarray, is_equation: bool) -> tuple[str, float]:
    """By 1% of a limit's level. Without a level, or for an equation, by a round amount of about that size."""
    if (levels > 1e-6 * sizes).all() and not is_equation:
        return "1%", _STEP * abs(rises) @ levels
    step = 10.0 ** np.floor(np.log10(_STEP * np.median(sizes)) + 1e-6)
    if not is_equation:
        return rounded(step), step * abs(rises).sum()
    return f"{'raising' if rises.sum() > 0 else 'lowering'} it by {rounded(step)}", step * abs(rises.sum())
