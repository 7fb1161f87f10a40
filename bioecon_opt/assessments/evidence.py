"""Proof of a reading: what its tables give under a plan's equations, beside what the file itself states."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bioecon_opt.assessments.aligned import Aligned
from bioecon_opt.assessments.stated import Stated, ratio
from bioecon_opt.errors import spans

MOST_GAP_PERCENT = 1.0
_WORDS = {"ssb": "SSB", "catch": "catch", "landings": "landings", "survivors": "biomass of the survivors"}
_CAUSES = {
    "ssb": "The time of spawning may differ.",
    "catch": "Its totals may be observed ones, which the fitted N and F miss, or its tables may not belong together.",
    "survivors": "The assessment may let numbers stray from the survivors of the year before.",
}


@dataclass(frozen=True)
class Check:
    """In numbers times weights."""

    quantity: str
    fleet: str
    year: int
    ours: float
    stated: float


def gap_percent(ours: float, stated: float) -> float:
    return 100 * (ours / stated - 1) if stated else 100.0 * (ours != 0)


class Evidence:
    def __init__(self, stated: Stated, sexes: list[Aligned]) -> None:
        self._stated, self._sexes, self._year = stated, sexes, sexes[0].last_data_year()
        found = [*self._ssb(), *self._catches(), *self._survivors()]
        self.checks = [own for own in found if np.isfinite([own.ours, own.stated]).all() and (own.ours or own.stated)]

    def _rows(self, role: str, year: int, fleet: str = "") -> np.ndarray:
        """By sex and age; NaN where nothing is known."""
        tables = (
            [own[role].values for own in self._stated.fleets[fleet]]
            if fleet
            else [own.table(role) for own in self._sexes]
        )
        blank = pd.DataFrame(columns=self._sexes[0].ages, dtype=float)
        return np.array([(blank if table is None else table).reindex([year]).iloc[0] for table in tables])

    def _dying(self, year: int) -> np.ndarray:
        return self._rows("fishing_mortality", year) + self._rows("natural_mortality", year)

    def _ssb(self) -> Iterator[Check]:
        if self._stated.ssb is not None:
            ours = self._sexes[0].ssb().get(self._year, np.nan)
            yield Check("ssb", "", self._year, float(ours), float(self._stated.ssb.get(self._year, np.nan)))

    def _caught(self, fleet: str) -> dict[str, float]:
        year, dying = self._year, self._dying(self._year)
        caught = (
            self._rows("numbers", year) * self._rows("fishing_mortality", year, fleet) * ratio(-np.expm1(-dying), dying)
        )

        def weighed(numbers: np.ndarray, role: str) -> float:
            return float(np.where(numbers > 0, numbers * self._rows(role, year, fleet), 0).sum())

        if not self._stated.fleets:
            return {"catch": weighed(caught, "catch_weight")}
        landed = np.where(caught > 0, caught * self._rows("landed_share", year, fleet), 0)
        landings = weighed(landed, "landing_weight")
        return {"catch": landings + weighed(caught - landed, "discard_weight"), "landings": landings}

    def _catches(self) -> Iterator[Check]:
        for quantity, by_fleet in [("catch", self._stated.catch), ("landings", self._stated.landings)]:
            for fleet, series in by_fleet.items():
                ours, stated = self._caught(fleet)[quantity], float(series.get(self._year, np.nan))
                if not self._stated.in_own_units and ours > 0 and stated > 0:
                    stated *= 1000.0 ** round(np.log10(ours / stated) / 3)  # the units have checks of their own
                yield Check(quantity, fleet, self._year, ours, stated)

    def _survivors(self) -> Iterator[Check]:
        """Into the year after the last with data, or else into that year itself. Recruits are left out."""
        year = self._year + bool((self._rows("numbers", self._year + 1)[:, 1:] > 0).any())
        left = self._rows("numbers", year - 1) * np.exp(-self._dying(year - 1))
        ours, weight = left[:, :-1].copy(), self._rows("stock_weight", self._year)[:, 1:]
        ours[:, -1:] += left[:, -1:] * bool(self._sexes[0].plus_group())
        stated = self._rows("numbers", year)[:, 1:]
        yield Check("survivors", "", year, float((ours * weight).sum()), float((stated * weight).sum()))

    def warnings(self) -> list[str]:
        """One for each kind of gap."""
        found = []
        for kind, cause in (_CAUSES | self._stated.causes).items():
            gaps = [
                f"{_WORDS[own.quantity]}{f' of {own.fleet}' * bool(own.fleet)} in {own.year} by {gap:+.3g}%"
                for own in self.checks
                if own.quantity.replace("landings", "catch") == kind
                and abs(gap := gap_percent(own.ours, own.stated)) > MOST_GAP_PERCENT
            ]
            if gaps:
                found.append(f"Our equations miss the file's own {', and its '.join(gaps)}. {cause}")
        if self._stated.ssb is not None:
            off = (100 * (self._sexes[0].ssb() / self._stated.ssb - 1)).loc[: self._year - 1].abs() > MOST_GAP_PERCENT
            found += [
                f"The file's tables do not give its own SSB in {spans(off.index[off])}. The stock's history takes the "
                "file's own, but a plan should not rest on those years' tables."
            ] * bool(off.any())
        return found
