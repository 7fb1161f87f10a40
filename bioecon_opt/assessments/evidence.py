"""Proof of a reading: what its tables give under a plan's equations, beside what the file itself states."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from bioecon_opt.assessments.aligned import Aligned
from bioecon_opt.assessments.projection import Dynamics, recruits_from
from bioecon_opt.assessments.stated import Stated, StatedF, Tables
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.core.units import Units
from bioecon_opt.errors import spans

Quantity = Literal[
    "ssb",
    "catch",
    "landings",
    "survivors",
    "projected_numbers",
    "projected_ssb",
    "projected_catch",
    "unfished_ssb",
    "curve_recruits",
    "f",
]
COLUMNS = ("quantity", "fleet", "year", "ours", "stated")
MOST_GAP_PERCENT = 1.0
_YEARS_PROJECTED = 5
_WORDS = {
    "ssb": "SSB",
    "survivors": "biomass of the survivors",
    "unfished_ssb": "unfished SSB",
    "curve_recruits": "expected recruits",
    "f": "F",
}
_CAUSES = {
    "ssb": "The time of spawning may differ.",
    "catch": "Its totals may be observed ones, which the fitted N and F miss, or its tables may not belong together.",
    "survivors": "The assessment may let numbers stray from the survivors of the year before.",
    "unfished_ssb": "It may rest on the biology of other years, or count its recruits at another age.",
    "curve_recruits": "Its curve may change with the years, or take the SSB of another year.",
    "f": "It may be rounded, or be a mean over other ages or with other weights.",
    "plus_group": "Only the last age is off, so the assessment treats that age otherwise. Check stock.plus_group.",
    "sexes": "The share of females among its recruits changes with the years, and a plan's does not.",
    "units": "That is about a power of a thousand, so check [units] and the unit of the file's totals.",
}


def gap_percent(ours: float, stated: float) -> float:
    return 100 * (ours / stated - 1) if stated else 100.0 * (ours != 0)


@dataclass(frozen=True)
class Check:
    """`stated` is as the file prints it, and `ours` is in the same unit. `cause` is the key of a gap's likely cause."""

    quantity: Quantity
    year: int
    ours: float
    stated: float
    cause: str
    fleet: str = ""

    @property
    def is_known(self) -> bool:
        return bool(np.isfinite([self.ours, self.stated]).all() and (self.ours or self.stated))

    @property
    def gap(self) -> float:
        return gap_percent(self.ours, self.stated)

    @property
    def misses(self) -> bool:
        return self.is_known and abs(self.gap) > MOST_GAP_PERCENT


def _worst(checks: Iterable[Check]) -> list[Check]:
    """The one with the largest gap, if any is known."""
    return sorted((check for check in checks if check.is_known), key=lambda check: abs(check.gap))[-1:]


def stated_in_tables(found: Tables, fbar_ages: tuple[int, int] | None) -> Stated:
    """Plain tables, with the yearly totals that stand beside them."""
    totals = {role: found[role].values[0] for role in ("ssb", "catch", "landings", "fbar") if role in found}
    stated = Stated("tables", [found], ssb=totals.get("ssb"))
    if "catch" in totals:
        stated.catch = {"": totals["catch"]}
    if "landings" in totals:
        stated.landings = {"": totals["landings"]}
    if "fbar" in totals and fbar_ages:
        stated.f = StatedF(totals["fbar"], ages=fbar_ages)
    return stated


class Evidence:
    """The last year recomputed, the last `years` projected, and the figures that a plan's future rests on."""

    def __init__(self, stated: Stated, sexes: list[Aligned], units: Units) -> None:
        self._stated, self._females, self._units = stated, sexes[0], units
        self._year, self._dynamics = sexes[0].last_data_year(), Dynamics(stated, sexes)
        self._ssb_of_tables = sexes[0].ssb()
        self._ssb = self._ssb_of_tables if stated.ssb is None else stated.ssb
        self.years = self._years()
        with np.errstate(all="ignore"):
            found = [*self._last_year(), *self._survivors(), *self._projected(), *self._figures()]
        self.checks = [check for check in found if check.is_known]

    def _numbers(self, year: int) -> np.ndarray:
        return self._dynamics.rows("numbers", year)

    def _years(self) -> range:
        """As far back as there are numbers and mortality at every age."""
        first = self._year
        while first > self._year - _YEARS_PROJECTED:
            if not np.isfinite(self._numbers(first - 1) + self._dynamics.dying(first - 1)).all():
                break
            first -= 1
        return range(first, self._year + 1)

    def _total(self, quantity: Quantity, year: int, ours: float, stated: float, cause: str, fleet: str = "") -> Check:
        """A weight. A total that stands beside tables has a unit of its own, and ours is put in that unit."""
        if not self._stated.in_own_units and ours > 0 and stated > 0:
            tonnes = ours * self._units.to_biomass * self._units.tonnes
            total = self._females.found.get(quantity.removeprefix("projected_"))
            readings = [ours, *(tonnes / unit for unit in (total.tonnes if total else [1]))]
            ours = min(readings, key=lambda reading: abs(np.log(reading / stated)))
            cause = "units" if abs(np.log10(ours / stated)) > 2.5 else cause
        return Check(quantity, year, float(ours), float(stated), cause, fleet)

    def _last_year(self) -> Iterator[Check]:
        year, stated = self._year, self._stated
        if stated.ssb is not None:
            yield self._total("ssb", year, self._ssb_of_tables.get(year, np.nan), stated.ssb.get(year, np.nan), "ssb")
        totals: dict[Quantity, Mapping[str, pd.Series]] = {"catch": stated.catch, "landings": stated.landings}
        for quantity, by_fleet in totals.items():
            for fleet, series in by_fleet.items():
                ours = self._dynamics.catches(self._numbers(year), year, fleet)[quantity]
                yield self._total(quantity, year, ours, series.get(year, np.nan), "catch", fleet)

    def _why_numbers_stray(self, years: Iterable[int]) -> str:
        """From how well each age follows from the year before, in these years."""
        gaps = np.array(
            [
                abs(self._dynamics.survivors(self._numbers(year - 1), year - 1) / self._numbers(year) - 1)
                for year in years
            ]
        )
        off = (100 * gaps > MOST_GAP_PERCENT).any(axis=(0, 1))[1:]
        return "plus_group" if len(off) > 1 and off[-1] and not off[:-1].any() else "survivors"

    def _survivors(self) -> Iterator[Check]:
        """Into the year after the last with data, or else into that year itself. Recruits are left out."""
        year = self._year + bool((self._numbers(self._year + 1)[:, 1:] > 0).any())
        weight = self._dynamics.rows("stock_weight", self._year)
        ours, stated = (
            float((numbers * weight)[:, 1:].sum())
            for numbers in (self._dynamics.survivors(self._numbers(year - 1), year - 1), self._numbers(year))
        )
        yield Check("survivors", year, ours, stated, self._why_numbers_stray([year]))

    def _our_curve(self) -> pd.Series:
        """Its recruits from the file's SSB, by year."""
        curve, lag = self._dynamics.curve, self._dynamics.lag
        years = self.years if curve else ()
        return pd.Series({y: recruits_from(curve or {}, self._ssb.get(y - lag, np.nan)) for y in years}, dtype=float)

    def _catch_by_year(self) -> pd.Series:
        if self._stated.catch:
            return pd.concat(self._stated.catch.values(), axis=1).sum(axis=1, skipna=False)
        caught, weight = (self._females.table(role) for role in ("catch_numbers", "catch_weight"))
        if caught is None or weight is None:
            return pd.Series(dtype=float)
        return (caught * weight).mask(caught == 0, 0.0)[self._dynamics.ages].sum(axis=1, skipna=False)

    def _compared(self, numbers: Mapping[int, np.ndarray], cause: str) -> dict[tuple[Quantity, int], Check]:
        """These numbers by year, and their SSB and catch, beside the file's. Recruits would only dilute a gap."""
        catch, found = self._catch_by_year(), []
        for year in self.years[1:]:
            fish, stated = numbers[year], self._numbers(year)
            ssb, caught = self._dynamics.ssb(fish, year), self._dynamics.catches(fish, year)["catch"]
            found += [
                Check("projected_numbers", year, float(fish[:, 1:].sum()), float(stated[:, 1:].sum()), cause),
                self._total("projected_ssb", year, ssb, self._ssb.get(year, np.nan), cause),
                self._total("projected_catch", year, caught, catch.get(year, np.nan), cause),
            ]
        return {(check.quantity, check.year): check for check in found}

    def _projected(self) -> Iterator[Check]:
        """Each quantity in the year of its largest gap."""
        if len(self.years) < 2:
            return
        dynamics, expected = self._dynamics, self._our_curve()
        if self._stated.curve_recruits is not None:
            expected = self._stated.curve_recruits.reindex(self.years).fillna(expected)
        projected = self._compared(dynamics.project(self.years, self._ssb, expected), "curve_recruits")
        # Each of these runs takes more from the file. The last that still has a gap shows where the gap arises.
        with_recruits = self._compared(dynamics.project(self.years, self._ssb, None), self._why_survivors_drift())
        with_numbers = self._compared({year: self._numbers(year) for year in self.years}, "")
        for quantity in ("projected_numbers", "projected_ssb", "projected_catch"):
            for check in _worst(check for check in projected.values() if check.quantity == quantity):
                place, cause = (check.quantity, check.year), check.cause
                if cause != "units" and abs(with_numbers[place].gap) > abs(check.gap) / 2:
                    cause = quantity.removeprefix("projected_")
                elif abs(with_recruits[place].gap) > abs(check.gap) / 2:
                    cause = with_recruits[place].cause
                yield Check(check.quantity, check.year, check.ours, check.stated, cause)

    def _why_survivors_drift(self) -> str:
        recruits = np.array([self._numbers(year)[:, 0] for year in self.years])
        if np.ptp(recruits[:, 0] / recruits.sum(axis=1)) > 0.01:
            return "sexes"
        return self._why_numbers_stray(self.years[1:])

    def _figures(self) -> Iterator[Check]:
        """The unfished SSB; and the curve's recruits and F, each in the year of its largest gap."""
        stated, dynamics = self._stated, self._dynamics
        if unfished := stated.unfished:
            ours = dynamics.unfished_ssb(unfished.recruits, unfished.year)
            yield Check("unfished_ssb", unfished.year, ours, unfished.ssb, "unfished_ssb")
        if (expected := stated.curve_recruits) is not None:
            yield from _worst(
                Check("curve_recruits", year, ours, float(expected.get(year, np.nan)), "curve_recruits")
                for year, ours in zip(self.years, self._our_curve(), strict=False)
            )
        if (f := stated.f) and (ages := f.ages or self._females.found["fishing_mortality"].fbar_ages):
            yield from _worst(
                Check("f", year, dynamics.f(year, f.basis, ages), float(f.values.get(year, np.nan)), "f")
                for year in self.years
            )

    def _in_words(self, check: Check) -> str:
        quantity = check.quantity.removeprefix("projected_")
        words = _WORDS.get(quantity, quantity) + (f" of {check.fleet}" if check.fleet else "")
        when = "" if quantity == "unfished_ssb" else f" in {check.year}"
        since = f" (projected from {self.years[0]})" if quantity != check.quantity else ""
        return f"{words}{when} by {check.gap:+.3g}%{since}"

    def warnings(self) -> list[Notice]:
        """One for each cause of a gap."""
        causes, gaps = _CAUSES | self._stated.causes, dict[str, list[str]]()
        for check in self.checks:
            if check.misses:
                gaps.setdefault(causes[check.cause], []).append(self._in_words(check))
        found = [
            doubt("reading", f"Our equations miss the file's own {', and its '.join(missed)}. {cause}")
            for cause, missed in gaps.items()
        ]
        if self._stated.ssb is not None and self._stated.in_own_units:
            off = (100 * (self._ssb_of_tables / self._stated.ssb - 1)).loc[: self._year - 1].abs() > MOST_GAP_PERCENT
            if off.any():
                text = (
                    f"The file's tables do not give its own SSB in {spans(off.index[off])}. The stock's history takes "
                    "the file's own, but a plan should not rest on those years' tables."
                )
                found.append(doubt("reading", text))
        return found
