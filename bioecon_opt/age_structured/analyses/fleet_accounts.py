"""Each fleet's accounts beside the status quo, and warnings of what they rest on."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.core.record import Chart
from bioecon_opt.errors import BioeconError, spans

_NOTABLE_SHARE, _CLOSED_SHARE = 0.05, 0.1
_ACCOUNTS = {"npv": "profit", "revenue": "revenue", "cost": "cost", "crew_pay": "crew_pay", "gva": "gva"}


def status_quo_of(simulator: Simulator) -> Paths | None:
    """None where an extension leaves no way to simulate it."""
    if simulator.equations and not simulator.equations.is_forward:
        return None
    try:
        return simulator.follow(simulator.calm, simulator.structure.status_quo)
    except BioeconError:
        return None


def first_year(paths: Paths) -> dict[str, dict[str, float]]:
    return {
        "effort": dict(zip(paths.structure.fleet_names, paths["effort"][0, 0], strict=True)),
        "landings": dict(zip(paths.structure.stock_names, paths["landings"][0, 0], strict=True)),
    }


def accounts(paths: Paths, status_quo: Paths | None) -> pd.DataFrame:
    """Present values by fleet. A fleet's NPV is that of its gross profit."""
    columns = {"fleet": paths.structure.fleet_names, "held": paths.structure.counted == 0}
    for name, quantity in [("npv", "profit"), ("revenue", "revenue"), ("gva", "gva")]:
        columns[name] = paths.present(paths[quantity])[0]
        if status_quo:
            columns[f"status_quo_{name}"] = status_quo.present(status_quo[quantity])[0]
    others = {name: paths.present(paths[name])[0] for name in ("other_revenue", "cost", "crew_pay")}
    return pd.DataFrame(columns | others)


def present_accounts(paths: Paths) -> np.ndarray:
    """By run, fleet and each of `_ACCOUNTS`."""
    return np.stack([paths.present(paths[rate]) for rate in _ACCOUNTS.values()], axis=2)


def mean_accounts(structure: Structure, by_run: np.ndarray) -> dict[str, dict[str, float]]:
    """From `present_accounts`, for a summary."""
    means = zip(structure.fleet_names, by_run.mean(axis=0), strict=True)
    return {fleet: dict(zip(_ACCOUNTS, values, strict=True)) for fleet, values in means}


def by_fleet(table: pd.DataFrame) -> dict[str, dict[str, float]]:
    return dict(table.set_index("fleet").to_dict("index"))


def beside_status_quo(by_year_and_fleet: pd.DataFrame, status_quo: Paths | None) -> pd.DataFrame:
    if status_quo is None:
        return by_year_and_fleet
    compared = {f"status_quo_{name}": status_quo[name][0].T.ravel() for name in ("revenue", "profit", "gva")}
    return by_year_and_fleet.assign(**compared)


def ssb_chart(name: str) -> Chart:
    title = "SSB, and any floor on it"
    return Chart(f"{name}_ssb", title, f"{name}_by_stock", "year", (("ssb", "min_ssb"),), panels="stock")


def other_revenue_share(paths: Paths) -> float:
    other, whole = (paths.present(paths.total(name))[0] for name in ("other_revenue", "revenue"))
    return float(other / whole) if whole else 0.0


def other_species_warnings(structure: Structure, share: float) -> list[Notice]:
    """`share` is that of other species in the revenue."""
    alone = [
        fleet.name
        for fleet in structure.fleets
        if fleet.counted and fleet.other_revenue is not None
        if ((1 - (0 if fleet.crew_share is None else fleet.crew_share)) * fleet.other_revenue > fleet.cost_per_f).any()
    ]
    if share < _NOTABLE_SHARE and not alone:
        return []
    text = (
        f"Species that are not modelled give {share:.0%} of the revenue. They earn a fixed amount per unit of effort "
        "and never run out."
    )
    if alone:
        text += f" They alone pay for the effort of {', '.join(alone)}, whatever becomes of the stocks."
    return [doubt("assumption", text)]


def cap_warnings(structure: Structure, effort: np.ndarray, most: np.ndarray, by_year: bool) -> list[Notice]:
    """`effort` and its cap are by year and fleet. An equilibrium has the last year's row alone."""
    capped, found = (
        ~structure.fixed[slice(len(effort)) if by_year else slice(-1, None)] & (effort >= 0.999 * most) & (most > 0),
        [],
    )
    for fleet, when in zip(structure.fleets, capped.T, strict=True):
        if when.any():
            years = f" in {spans(structure.shown[when])}" if by_year else ""
            found.append(f"{fleet.name}{years}{'' if fleet.has_cap else ' (the default, of ten times the status quo)'}")
    text = f"These fleets sit at their effort_max, so the answer rests on that cap: {'; '.join(found)}."
    return [doubt("bound", text)] if found else []


def effort_warnings(paths: Paths) -> list[Notice]:
    structure, effort = paths.structure, paths.shown("effort").mean(axis=0)
    found = other_species_warnings(structure, other_revenue_share(paths))
    found += cap_warnings(structure, effort, paths.most.mean(axis=0)[: len(effort)], by_year=True)
    fleets = list(zip(structure.fleets, effort[-1], structure.present_effort[0, 0], strict=True))
    if closed := [fleet.name for fleet, last, present in fleets if fleet.counted and last < _CLOSED_SHARE * present]:
        text = (
            f"By the last year these fleets fish under a tenth of their status quo effort: {', '.join(closed)}. Check "
            "that none of their revenue is missing."
        )
        found.append(doubt("input", text))
    if stuck := [fleet.name for fleet, _, present in fleets if fleet.f_change and not present]:
        text = (
            "effort_change is relative to the year before, so these fleets can never leave an effort of 0: "
            f"{', '.join(stuck)}."
        )
        found.append(doubt("bound", text))
    return found


def by_limit(structure: Structure, prices: Mapping[tuple[str, str], float]) -> dict[str, dict[str, float]]:
    """Shadow prices by limit and owner. Raising a cap raises each fleet's quota too, by its share."""
    found: dict[str, dict[str, float]] = {}
    for (limit, owner), price in prices.items():
        found.setdefault(limit, {})[owner] = price
    for catch, (fleet, stock) in zip(structure.catches, structure.catch_names, strict=True):
        if catch.quota_share is not None and ("quota_share", f"{fleet}, {stock}") in prices:
            caps = found.setdefault("catch_max", {})
            caps[stock] = caps.get(stock, 0.0) + catch.quota_share.item() * prices["quota_share", f"{fleet}, {stock}"]
    return found
