"""A plan's equations, run on an assessment's own yearly tables.

The engines lie in a higher layer, so the equations are stated again here. A test holds them to the simulator.
"""

from __future__ import annotations

from collections.abc import Container

import numpy as np
import pandas as pd

from bioecon_opt.assessments.aligned import Aligned
from bioecon_opt.assessments.stated import Basis, Curve, Stated, ratio

_ROUNDS = 100


def plan_ages(tables: Aligned, given: Container[str] = ()) -> list[int]:
    """Without the youngest, if a needed table has nothing for them. The keys that are `given` need no table."""
    needed = [
        table for role, key in Aligned.NEEDED.items() if key not in given if (table := tables.table(role)) is not None
    ]
    lacking = [age for age in tables.ages[:-1] if any(table.loc[:, :age].isna().all(axis=None) for table in needed)]
    return tables.ages[len(lacking) :]


def recruits_from(curve: Curve, ssb: float) -> float:
    """What the curve gives before noise."""
    keys = {name: float(value) for name, value in curve.items() if name != "type"}
    if curve["type"] == "constant":
        return keys["mean"]
    if curve["type"] == "hockey_stick":
        corner = keys["breakpoint"]
        rounding = keys.get("smoothing", 0.05) * corner
        return float(keys["alpha"] / 2 * (ssb + np.hypot(corner, rounding) - np.hypot(ssb - corner, rounding)))
    if "steepness" in keys:
        steepness, share = keys["steepness"], ssb / keys["SSB0"]
        if curve["type"] == "ricker":
            return float(keys["R0"] * share * np.power(5 * steepness, 1.25 * (1 - share)))
        return float(np.divide(keys["R0"] * 4 * steepness * share, 1 - steepness + (5 * steepness - 1) * share))
    crowding = keys["beta"] * ssb
    return float(keys["alpha"] * ssb * (np.exp(-crowding) if curve["type"] == "ricker" else 1 / (1 + crowding)))


class Dynamics:
    """Arrays are by sex and age, and NaN where a table has nothing. Totals are in numbers times weights."""

    def __init__(self, stated: Stated, sexes: list[Aligned]) -> None:
        self._stated, self._sexes, self._tables = stated, sexes, dict[tuple[str, str], list[pd.DataFrame | None]]()
        self.ages, self.plus_group = plan_ages(sexes[0]), bool(sexes[0].plus_group())
        self.curve = stated.recruitment
        self.lag = int((self.curve or {}).get("lag", self.ages[0]))
        female = 0.5 if stated.female_share is None else stated.female_share
        self._split = np.array([female, 1 - female] if len(sexes) == 2 else [1.0])

    def rows(self, role: str, year: int, fleet: str = "") -> np.ndarray:
        """That year's values, of one fleet or of the whole stock."""
        if (role, fleet) not in self._tables:
            by_sex = self._stated.fleets[fleet] if fleet else []
            tables = [sex[role].values for sex in by_sex] or [sex.table(role) for sex in self._sexes]
            if role.endswith("_before_spawning"):
                tables = [None if table is None else table.ffill() for table in tables]
            self._tables[role, fleet] = [None if table is None else table[self.ages] for table in tables]
        absent = {"landed_share": 1.0, "f_before_spawning": 0.0, "m_before_spawning": 0.0}.get(role, np.nan)
        return np.array(
            [
                np.full(len(self.ages), absent) if table is None else table.reindex([year]).to_numpy(float)[0]
                for table in self._tables[role, fleet]
            ]
        )

    def dying(self, year: int) -> np.ndarray:
        return np.asarray(self.rows("fishing_mortality", year) + self.rows("natural_mortality", year))

    def survivors(self, numbers: np.ndarray, year: int) -> np.ndarray:
        """At their ages in the next year, without recruits."""
        left, aged = numbers * np.exp(-self.dying(year)), np.zeros(numbers.shape)
        aged[:, 1:] = left[:, :-1]
        if self.plus_group:
            aged[:, -1] += left[:, -1]
        return aged

    def ssb(self, numbers: np.ndarray, year: int, fished: bool = True) -> float:
        """That of the females, where there are two sexes."""
        before = self.rows("m_before_spawning", year) * self.rows("natural_mortality", year)
        if fished:
            before = before + self.rows("f_before_spawning", year) * self.rows("fishing_mortality", year)
        mature = numbers * self.rows("maturity", year)
        output = self.rows("fecundity" if "fecundity" in self._sexes[0].found else "stock_weight", year)
        return float(np.where(mature == 0, 0, mature * output * np.exp(-before))[0].sum())

    def _caught(self, numbers: np.ndarray, year: int, fleet: str = "") -> np.ndarray:
        dying = self.dying(year)
        return np.asarray(numbers * self.rows("fishing_mortality", year, fleet) * ratio(-np.expm1(-dying), dying))

    def catches(self, numbers: np.ndarray, year: int, fleet: str = "") -> dict[str, float]:
        """The weight of the dead "catch" and of its "landings". Catch weights stand in for any that are missing."""

        def weighed(fish: np.ndarray, role: str) -> float:
            return float(np.where(fish == 0, 0, fish * self.rows(role, year, fleet)).sum())

        caught = self._caught(numbers, year, fleet)
        landed = np.where(caught == 0, 0, caught * self.rows("landed_share", year, fleet))
        landings = weighed(landed, "landing_weight")
        catch = landings + weighed(caught - landed, "discard_weight")
        if fleet:
            return {"catch": catch, "landings": landings}
        return {
            "catch": weighed(caught, "catch_weight") if np.isnan(catch) else catch,
            "landings": weighed(landed, "catch_weight") if np.isnan(landings) else landings,
        }

    def f(self, year: int, basis: Basis, ages: tuple[int, int]) -> float:
        """The year's one F. The plain mean is of the females, as a plan's f is, and all others are of both sexes."""
        chosen = [ages[0] <= age <= ages[1] for age in self.ages]
        numbers, fishing = self.rows("numbers", year), self.rows("fishing_mortality", year)
        counted = np.where(chosen, numbers, 0)
        if basis == "mean":
            return float(np.divide(fishing[0, chosen].sum(), sum(chosen)))
        if basis == "survival":
            unfished = counted * np.exp(-self.rows("natural_mortality", year))
            return float(np.log(unfished.sum() / (unfished * np.exp(-fishing)).sum()))
        if basis in ("mean by biomass", "share of biomass"):
            counted = counted * self.rows("stock_weight", year)
        if basis == "share of biomass":
            return float(self.catches(numbers, year)["catch"] / counted.sum())
        taken = self._caught(numbers, year) if basis == "share of numbers" else counted * fishing
        return float(taken.sum() / counted.sum())

    def unfished_ssb(self, recruits: float, year: int) -> float:
        """In equilibrium, with that year's biology."""
        natural = self.rows("natural_mortality", year)
        numbers = recruits * self._split[:, None] * np.exp(natural - natural.cumsum(axis=1))
        if self.plus_group:
            numbers[:, -1] /= -np.expm1(-natural[:, -1])
        return self.ssb(numbers, year, fished=False)

    def project(self, years: range, past_ssb: pd.Series, expected: pd.Series | None) -> dict[int, np.ndarray]:
        """The numbers by year, from the file's own in the first of the `years`.

        The file's recruits over the `expected` ones are its deviations, which multiply what our curve gives from our
        SSB. A year that has no deviation takes the file's recruits.
        """
        numbers = {years[0]: self.rows("numbers", years[0])}
        for year in years[1:]:
            numbers[year] = fish = self.survivors(numbers[year - 1], year - 1)
            stayed, recruits = fish[:, 0].copy(), self.rows("numbers", year)[:, 0].sum() - fish[:, 0].sum()
            fish[:, 0] = stayed + recruits * self._split
            if self.curve is None or expected is None or not expected.get(year, 0) > 0:
                continue
            spawned, deviation = year - self.lag, recruits / expected[year]
            # With no lag, recruits that spawn at once are a fixed point.
            for _ in range(1 if self.lag else _ROUNDS):
                ssb = self.ssb(numbers[spawned], spawned) if spawned in numbers else past_ssb.get(spawned, np.nan)
                before, fish[:, 0] = (
                    fish[:, 0].copy(),
                    stayed + deviation * recruits_from(self.curve, ssb) * self._split,
                )
                if not (abs(fish[:, 0] - before) > 1e-12 * before).any():
                    break
        return numbers
