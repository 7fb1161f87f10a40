"""The units of an assessment, from its labels, its reported totals and the plausible sizes of fish."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bioecon_opt._units import Units
from bioecon_opt.errors import InputError
from bioecon_opt.stock_io import roles
from bioecon_opt.stock_io.aligned import Aligned
from bioecon_opt.stock_io.roles import Table


def _against_totals(found: Mapping[str, Table], aligned: Aligned) -> tuple[float, str] | None:
    """Numbers times weights over a reported total in tonnes, and that total's name."""
    sums = {"ssb": aligned.ssb()}
    for numbers, weight in [("catch_numbers", "catch_weight"), ("landing_numbers", "landing_weight")]:
        if numbers in found and weight in found:
            product = (found[numbers].values * found[weight].values).sum(axis=1, min_count=1)
            sums |= {"landings": product, "catch": sums.get("catch", product)}
    for role, computed in sums.items():
        if role in found:
            reported = found[role].values[0] * (1000 if found[role].unit == "kt" else 1)
            if len(ratios := (computed / reported[reported > 0]).dropna()) and ratios.median() > 0:
                return float(ratios.median()), role
    return None


def detect(found: Mapping[str, Table], aligned: Aligned) -> tuple[dict[str, str], dict[str, str], list[str]]:
    """The units that are not the defaults, the reason for each, and remarks."""
    weights = [found[role] for role in roles.WEIGHTS if role in found and (found[role].values > 0).any(axis=None)]
    counts = [found[role] for role in roles.COUNTS if role in found]
    by_age = [table.values.where(table.values > 0).median() for table in weights]
    for table, sizes in zip(weights[1:], by_age[1:], strict=True):
        if abs(np.log10((sizes / by_age[0]).dropna())).min() > 2:
            raise InputError(
                f"{table.source} and {weights[0].source} differ about a thousandfold. Give all weights in one unit."
            )
    units, why, remarks = {}, {}, []
    for key, tables in [("weight", weights), ("numbers", counts)]:
        if tables and tables[0].unit:
            units[key], why[key] = tables[0].unit, f"{tables[0].source} is labelled as in {tables[0].unit}."
    if "numbers" in found and len(counts) > 1 and (counts[1].values / counts[0].values).stack().median() > 5:
        remarks.append(
            f"{counts[1].source} has far more fish than {counts[0].source}. Check units.numbers, which is of the "
            "latter."
        )
    heaviest, lightest = (by_age[0].max(), by_age[0].min()) if weights else (0, 0)
    check = _against_totals(found, aligned)
    thousands = None
    if check:
        ratio, total = check[0] * Units(**units).to_biomass, found[check[1]]
        thousands = round(np.log10(ratio) / 3)
        seen = f"Numbers times weights come to {ratio:.4g} times the {total.role} in {total.source}"
        if thousands == 1 and units.get("weight") != "g" and heaviest > 3:
            units["weight"], why["weight"] = "g", f"{seen}, so weights seem to be in grams (or that total in kt)."
        elif thousands == 2 and units.get("weight") != "g" and heaviest > 50:
            units["weight"], why["weight"] = "g", f"{seen}, so weights seem to be in grams. Check units.numbers too."
        elif abs(thousands) == 1 and "numbers" not in units:
            units["numbers"] = "ones" if thousands > 0 else "millions"
            why["numbers"] = (
                f"{seen}, so numbers seem to be in {units['numbers']}{' (or that total in kt)' * (thousands > 0)}."
            )
        elif not 0.95 < ratio < 1.05 and (total.role == "ssb" or not 0.5 < ratio < 2):
            remarks.append(f"{seen}. Check the units, the timing of spawning, and that the files belong together.")
    if "weight" not in units and thousands != 0 and (heaviest > 50 or lightest > 3):
        units["weight"], why["weight"] = (
            "g",
            f"Weights run from {lightest:.4g} to {heaviest:.4g}, so they seem to be in grams.",
        )
    odd = {key: unit for key, unit in units.items() if unit != getattr(Units(), key)}
    return odd, {key: why[key] for key in odd}, remarks
