"""The units of an assessment, from three witnesses: its labels, its reported totals and the sizes of its fish."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from typing import Literal

import numpy as np

from bioecon_opt.assessments import roles
from bioecon_opt.assessments.aligned import Aligned
from bioecon_opt.assessments.roles import Table
from bioecon_opt.core.format import rounded
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.core.units import Units
from bioecon_opt.errors import InputError

# How much speaks against each reading. Labels of totals are the ones most often wrong, and fish have no wrong size.
_UNLABELLED = {"thousands": 0, "ones": 1, "millions": 1, "billions": 2, "kg": 0, "g": 0.9, "t": 2}
_AGAINST_LABEL = {"numbers": 3, "weight": 2}
_TOTAL_IN_KT, _TOTAL_AGAINST_LABEL, _TOTAL_UNEXPLAINED = 1.1, 1.5, 3.5
_UNUSUAL_FISH, _IMPOSSIBLE_FISH, _UNUSUAL_STOCK = 1.0, 10.0, 0.5
_NUMBERS: tuple[Literal["thousands", "ones", "millions", "billions"], ...] = (
    "thousands",
    "ones",
    "millions",
    "billions",
)
_KG: dict[Literal["g", "kg", "t"], float] = {"g": 1e-3, "kg": 1.0, "t": 1e3}
_USUAL_TONNES = (300, 5e7)
POSSIBLE_KG = (0.005, 700)
"""The range in which the weight of the heaviest age must lie."""


def _against_totals(found: Mapping[str, Table], aligned: Aligned) -> tuple[float, Table] | None:
    """Numbers times weights over a reported total in tonnes, and that total."""
    sums = {"ssb": aligned.ssb()}
    for numbers, weight in [("catch_numbers", "catch_weight"), ("landing_numbers", "landing_weight")]:
        if numbers in found and weight in found:
            caught = (found[numbers].values * found[weight].values).sum(axis=1, min_count=1)
            sums |= {"landings": caught, "catch": sums.get("catch", caught)}
    for role, computed in sums.items():
        if role in found:
            reported = found[role].values[0] * found[role].tonnes[0]
            if len(ratios := (computed / reported[reported > 0]).dropna()) and ratios.median() > 0:
                return float(ratios.median()), found[role]
    return None


def _in_units(ratio: float, total: Table, units: Units) -> float:
    """That ratio with numbers and weights in these units. The total takes another of its meanings if that fits."""
    ratio *= units.to_biomass * units.tonnes
    others = (ratio * total.tonnes[0] / tonnes for tonnes in total.tonnes[1:])
    return next((other for other in others if not round(np.log10(other) / 3)), ratio)


class Scale:
    """`likeliest` holds the units that the witnesses agree with best."""

    def __init__(self, found: Mapping[str, Table], aligned: Aligned, ssb_is_weight: bool = True) -> None:
        weights = [found[role] for role in roles.WEIGHTS if role in found and (found[role].values > 0).any(axis=None)]
        counts = [found[role] for role in roles.COUNTS if role in found]
        by_age = [table.values.where(table.values > 0).median() for table in weights]
        for table, sizes in zip(weights[1:], by_age[1:], strict=True):
            if abs(np.log10((sizes / by_age[0]).dropna())).min() > 2:
                raise InputError(
                    f"{table.source} and {weights[0].source} differ about a thousandfold. Give all weights in one unit."
                )
        self._remarks = []
        if "numbers" in found and len(counts) > 1 and (counts[1].values / counts[0].values).stack().median() > 5:
            self._remarks.append(
                f"{counts[1].source} has far more fish than {counts[0].source}. Check units.numbers, which is of the "
                "latter."
            )
        firsts = {"weight": weights[:1], "numbers": counts[:1]}
        self._labelled = {key: table for key, tables in firsts.items() for table in tables if table.unit}
        self._sizes = (float(by_age[0].min()), float(by_age[0].max())) if weights else None
        self._total, self._most_ssb = _against_totals(found, aligned), aligned.ssb().max() * ssb_is_weight
        readings = product(_NUMBERS, _KG)
        self.likeliest = min((Units(numbers=n, weight=w) for n, w in readings), key=self._weight_against)

    def _most_tonnes(self, units: Units) -> float:
        """The largest SSB, if the tables are in these units."""
        return float(self._most_ssb * units.to_biomass * units.tonnes)

    def _weight_against(self, units: Units) -> float:
        total = sum(weight for weight, _ in self._objections(units))
        # Where the total fits two readings a millionfold apart, the size of the stock decides.
        if self._total and len(self._total[1].tonnes) > 1 and 0 < self._most_tonnes(units) < _USUAL_TONNES[0]:
            total += _UNUSUAL_STOCK
        return total + sum(_UNLABELLED[getattr(units, key)] for key in _AGAINST_LABEL if key not in self._labelled)

    def _objections(self, units: Units) -> list[tuple[float, str]]:
        """What each witness has against these units, and how much that counts."""
        found: list[tuple[float, str]] = [
            (_AGAINST_LABEL[key], f"{table.source} is labelled as in {table.unit}.")
            for key, table in self._labelled.items()
            if table.unit != getattr(units, key)
        ]
        if self._sizes:
            lightest, heaviest = (size * _KG[units.weight] for size in self._sizes)
            impossible = not POSSIBLE_KG[0] <= heaviest <= POSSIBLE_KG[1]
            unusual = not 0.02 <= heaviest <= 50 or lightest > 3
            said = f"In {units.weight}, the fish would weigh from {rounded(lightest, 3)} to {rounded(heaviest, 3)} kg."
            if impossible or (unusual and "weight" not in self._labelled):
                found.append((_IMPOSSIBLE_FISH if impossible else _UNUSUAL_FISH, said))
        if self._total:
            ratio, total = _in_units(*self._total, units), self._total[1]
            said = f"Numbers times weights come to {ratio:.4g} times the {total.role} in {total.source}."
            if thousands := round(np.log10(ratio) / 3):
                in_kt = _TOTAL_AGAINST_LABEL if total.unit else _TOTAL_IN_KT
                found.append((in_kt if thousands == 1 and total.unit != "kt" else _TOTAL_UNEXPLAINED, said))
        return found

    @property
    def unusual(self) -> dict[str, str]:
        """Those of the likeliest units that are not the defaults."""
        return {
            k: getattr(self.likeliest, k) for k in _AGAINST_LABEL if getattr(self.likeliest, k) != getattr(Units(), k)
        }

    def reason(self, key: str) -> str:
        """For one of the unusual units."""
        usual = self.likeliest.replace({key: None})
        unit = {"g": "grams", "t": "tonnes"}.get(self.unusual[key], self.unusual[key])
        what = "Numbers seem" if key == "numbers" else "Weights seem"
        return " ".join([*(said for _, said in self._objections(usual)), f"{what} to be in {unit}."])

    def doubts(self, units: Units) -> list[Notice]:
        """What must be said beside any figure in these units."""
        used, found = f"numbers in {units.numbers} and weights in {units.weight}", list(self._remarks)
        objections = self._objections(units)
        # Large or small fish are no worry where the totals bear them out.
        said = [text for weight, text in objections if weight != _UNUSUAL_FISH or not self._total]
        guessed = [
            key for key, unit in self.unusual.items() if key not in self._labelled and getattr(units, key) == unit
        ]
        if said:
            found.append(
                f"The units are in doubt, and all biomass may be off a thousandfold. The run takes {used}. "
                f"{' '.join(said)} Check [units] against the assessment's report."
            )
        elif guessed:
            found.append(
                f"No label gives the units, so {used} are a guess. {self.reason(guessed[0])} Check "
                "[units] against the assessment's report."
            )
        tonnes = self._most_tonnes(units)
        if not said and (0 < tonnes < _USUAL_TONNES[0] or tonnes > _USUAL_TONNES[1]):
            found.append(
                f"With {used}, the largest SSB is {tonnes:.3g} t, unlikely for an assessed stock. Check [units]."
            )
        if self._total:
            ratio, total = _in_units(*self._total, units), self._total[1]
            low, high = (0.95, 1.05) if total.role == "ssb" else (0.5, 2)
            if not low < ratio < high and not round(np.log10(ratio) / 3):
                found.append(
                    f"Numbers times weights come to {ratio:.4g} times the {total.role} in {total.source}. Check the "
                    "units, the timing of spawning, and that the files belong together."
                )
        return [doubt("input", text) for text in found]
