"""Each fleet's accounts beside the status quo, and warnings of what they rest on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.declaration.mixed_arrays import MixedArrays
from bioecon_opt.age_structured.equations.mixed_paths import MixedPaths
from bioecon_opt.errors import spans

_COMPARED = ("revenue", "profit", "gva")
_NOTABLE_SHARE, _CLOSED_SHARE = 0.05, 0.1


def accounts(path: MixedPaths, status_quo: MixedPaths | None) -> pd.DataFrame:
    """Present values by fleet. A fleet's NPV is that of its gross profit."""

    def present(own: MixedPaths, quantity: str) -> list[float]:
        return [own.present(series)[0] for series in own.of_fleets[quantity]]

    table = pd.DataFrame({"fleet": path.arrays.fleet_names, "held": [own.held for own in path.arrays.fleets.values()]})
    for name, quantity in [("npv", "profit"), ("revenue", "revenue"), ("gva", "gva")]:
        table[name] = present(path, quantity)
        if status_quo:
            table[f"status_quo_{name}"] = present(status_quo, quantity)
    return table.assign(other_revenue=present(path, "other_revenue"))


def by_fleet(table: pd.DataFrame) -> dict[str, dict[str, float]]:
    return dict(table.set_index("fleet").to_dict("index"))


def beside_status_quo(path: MixedPaths, status_quo: MixedPaths | None, name: str) -> pd.DataFrame:
    """The table by year and fleet."""
    table = path.details(name)[f"{name}_by_fleet"]
    for quantity in _COMPARED if status_quo else ():
        assert status_quo is not None
        table[f"status_quo_{quantity}"] = np.concatenate([own[0] for own in status_quo.of_fleets[quantity]])
    return table


def other_revenue_share(path: MixedPaths) -> float:
    other, whole = (path.present(path.total(path.of_fleets[name]))[0] for name in ("other_revenue", "revenue"))
    return float(other / whole) if whole else 0.0


def declared_warnings(arrays: MixedArrays) -> list[str]:
    """What holds for every analysis."""
    found, fishing = [], {catch.fleet for catch in arrays.catches}
    counted = {name: fleet for name, fleet in arrays.fleets.items() if not fleet.held}
    if free := [
        n for n, f in counted.items() if not (f.cost_per_effort + f.cost_per_effort_squared + f.cost_per_tonne).any()
    ]:
        found.append(
            f"No cost rises with the effort of {', '.join(free)}, so fishing is free there and the profit is too "
            "high. Give costs to those fleets, or set held = true to keep their effort as it is."
        )
    if idle := [name for name in arrays.fleets if name not in fishing]:
        found.append(f"These fleets catch none of the stocks: {', '.join(idle)}.")
    if unfished := [name for name in arrays.stocks if all(catch.stock != name for catch in arrays.catches)]:
        found.append(f"No fleet catches {', '.join(unfished)}.")
    if above := [
        name
        for k, (name, fleet) in enumerate(arrays.fleets.items())
        if name in counted and np.isnan(fleet.given[0]) and fleet.effort > arrays.f_max[0, k]
    ]:
        found.append(f"The status quo effort of {', '.join(above)} lies above its effort_max.")
    if arrays.limits.quota_shares:
        capped = [
            c for c in arrays.catches if np.isfinite(arrays.stocks[c.stock].catch_max).any() and c.fleet in counted
        ]
        if loose := [f"{c.fleet} of {c.stock}" for c in capped if c.quota_share is None]:
            found.append(
                "These catches have no quota_share, and are held only by the pooled cap, the stock's catch_max for "
                f"all fleets together: {', '.join(loose)}."
            )
    return found


def other_species_warnings(arrays: MixedArrays, share: float) -> list[str]:
    """`share` is that of other species in the revenue."""
    alone = [
        name
        for name, fleet in arrays.fleets.items()
        if not fleet.held and ((1 - fleet.crew_share) * fleet.other_revenue > fleet.cost_per_effort).any()
    ]
    if share < _NOTABLE_SHARE and not alone:
        return []
    said = (
        f"Species that are not modelled give {share:.0%} of the revenue. They earn a fixed amount per unit of effort "
        "and never run out."
    )
    return [
        said + f" They alone pay for the effort of {', '.join(alone)}, whatever becomes of the stocks." * bool(alone)
    ]


def cap_warnings(
    arrays: MixedArrays, effort: np.ndarray, most: np.ndarray, years: Sequence[int] | np.ndarray = ()
) -> list[str]:
    """`effort` and its cap are by year and fleet. An equilibrium has one row, and no `years`."""
    found = []
    for k, (name, fleet) in enumerate(arrays.fleets.items()):
        free = np.isnan(fleet.given[-len(effort) :])
        if (capped := free & (effort[:, k] >= 0.999 * most[:, k]) & (most[:, k] > 0)).any():
            when = f" in {spans(np.asarray(years)[capped])}" if len(years) else ""
            found.append(
                f"{name}{when}" + " (the default, of ten times the status quo)" * (fleet.limits.effort_max is None)
            )
    return [f"These fleets sit at their effort_max, so the answer rests on that cap: {'; '.join(found)}."] * bool(found)


def plan_warnings(path: MixedPaths) -> list[str]:
    arrays, effort = path.arrays, path.effort[0]
    found = other_species_warnings(arrays, other_revenue_share(path)) + cap_warnings(
        arrays, effort, path.most[0], arrays.years
    )
    fleets = list(zip(arrays.fleets.items(), effort[-1], strict=True))
    if closed := [name for (name, own), last in fleets if not own.held and last < _CLOSED_SHARE * own.effort]:
        found.append(
            f"By the last year these fleets fish under a tenth of their status quo effort: {', '.join(closed)}. Check "
            "that none of their revenue is missing."
        )
    if stuck := [name for (name, own), _ in fleets if not own.effort and own.limits.effort_change is not None]:
        found.append(
            "effort_change is relative to the year before, so these fleets can never leave an effort of 0: "
            f"{', '.join(stuck)}."
        )
    return found


def by_limit(arrays: MixedArrays, prices: Mapping[tuple[str, str], float]) -> dict[str, dict[str, float]]:
    """Shadow prices by limit and owner. Raising a cap raises each fleet's quota too, by its share."""
    found: dict[str, dict[str, float]] = {}
    for (limit, owner), price in prices.items():
        found.setdefault(limit, {})[owner] = price
    for catch in arrays.catches:
        if (own := prices.get(("quota_share", f"{catch.fleet}, {catch.stock}"))) is not None:
            caps = found.setdefault("catch_max", {})
            caps[catch.stock] = caps.get(catch.stock, 0.0) + (catch.quota_share or 0.0) * own
    return found
