"""Stock Synthesis's fish and catches, pooled over seasons, areas and growth morphs into years, sexes and ages."""

from __future__ import annotations

import re
from functools import cached_property

import numpy as np
import pandas as pd

from bioecon_opt.assessments.ss3_report import Report, by_year, numbers
from bioecon_opt.assessments.stated import Cubes, fishing_mortality, ratio, weighted
from bioecon_opt.errors import InputError

_BIOLOGY = "Biology_at_age_in_endyr"


def _whole(words: pd.Series) -> list[int]:
    return sorted({int(value) for value in numbers(words) if np.isfinite(value)})


def _carried(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """Some tables have a row only for a year in which something changes."""
    moved = np.moveaxis(values, axis, 0)
    return np.moveaxis(pd.DataFrame(moved.reshape(len(moved), -1)).ffill().to_numpy().reshape(moved.shape), 0, axis)


class Pooled:
    """Fine arrays are by year, season, morph and age, with fleets before those. Areas are summed as they are read.

    `years` run to the first of the forecast, where the file has one. `ages` begin where recruits settle. Fish that
    change sex are pooled into one sex, since a plan's fish keep theirs. SSB is `female_factor` times the females'
    spawning output, and `male_factor` times the males' biomass.
    """

    def __init__(self, report: Report) -> None:
        self.report, self.series = report, report.table("TIME_SERIES", "yr", "era", "seas", "spawnbio", "recruit_0")
        table = report.table("NUMBERS_AT_AGE", "sex", "morph", "yr", "seas", "beg/mid", "0")
        table, data = table[table["beg/mid"] == "b"], _whole(self.series["yr"][self.series["era"] == "time"])
        self.first, self.last = data[0], data[-1]
        self.years = [year for year in _whole(table["yr"]) if self.first <= year <= self.last + 1]
        ages = [name for name in table.columns if name.isdecimal()]
        self.ages = ages[int((numbers(table[ages]) > 0).any(axis=0).argmax()) :]
        self.axes = {"yr": self.years, "seas": _whole(table["seas"]), "morph": _whole(table["morph"])}
        self.areas, self._table = len(_whole(self.series["area"])), table
        sexes = report.cube(table, {"morph": self.axes["morph"]}, ["sex"])[:, 0]
        self.female, self.changes_sex = sexes == sexes.min(), bool(np.isfinite(report.value("Herm_Infl_age")))
        self.of_sex = [np.isfinite(sexes)] if self.changes_sex else [sexes == sex for sex in sorted(set(sexes))[:2]]
        self.female_factor, self.male_factor, self.lacks_past_m = 1.0, 0.0, False
        self._recruitment = report.optional("SPAWN_RECRUIT", "yr", "exp_recr", "pred_recr", within=100)
        self.fine = report.cube(table, self.axes, self.ages, summed=True)
        stated = report.after("DEFINITIONS", "Season_Durations:?")[: len(self.axes["seas"])] or ["1"]
        self.durations = np.array(stated, float).reshape(len(self.axes["seas"]))
        self._biology = report.optional(_BIOLOGY, "seas", "morph", "age", "m")
        self._selex = report.table("AGE_SELEX", "factor", "fleet", "yr", "seas", "morph", "0")
        self._caught = report.table("CATCH_AT_AGE", "fleet", "morph", "yr", "seas", "0")
        self.fleets = [k for k in _whole(self._caught["fleet"]) if self.total(f"dead(b):_{k}").max() > 0]
        self._fleet_axes = {"fleet": self.fleets, **self.axes}
        self.dead = report.cube(self._caught, self._fleet_axes, self.ages, summed=True)

    def total(self, column: str) -> pd.Series:
        """A column of the time series, by year."""
        values = numbers(self.series[column]) if column in self.series else np.full(len(self.series), np.nan)
        return pd.Series(values).groupby(numbers(self.series["yr"])).sum(min_count=1).reindex(self.years)

    def recruitment(self, column: str) -> pd.Series:
        """A column of the table of recruits, by the year of spawning."""
        return by_year(self._recruitment, column).loc[self.first :]

    def _settle_after(self, lag: int) -> bool:
        """Whether each year's settlers are the offspring of so many years before."""
        spawned = self.recruitment("pred_recr").rename(lambda year: year + lag)
        shares = (self.total("recruit_0") / spawned).loc[self.first + 1 : self.last].dropna()
        return bool((abs(shares - 1) < 1e-3).all())

    @cached_property
    def lag(self) -> int:
        """The years from spawning to settlement. Fish that settle in a month before spawning may still be of age 0."""
        age = int(self.ages[0])
        return age + 1 if not self._settle_after(age) and self._settle_after(age + 1) else age

    @property
    def settles_over_years(self) -> bool:
        return not (self._settle_after(self.lag) or self._settle_after(0))

    def summed(self, fine: np.ndarray) -> np.ndarray:
        """Over seasons, and over the morphs of each sex."""
        return np.stack([fine[..., own, :].sum(axis=(-3, -2)) for own in self.of_sex], axis=-2)

    def mean(self, fine: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Over the same."""
        fine, weights = np.broadcast_arrays(fine, weights)
        return np.stack([weighted(fine[..., own, :], weights[..., own, :], (-3, -2)) for own in self.of_sex], axis=-2)

    def _over_years(self, table: pd.DataFrame, axes: dict[str, list[int]], years: list[int] | None) -> np.ndarray:
        """In the `years`, or else carried through all of the file's."""
        found = self.report.cube(table, axes | {"yr": years or self.years}, self.ages)
        return found if years else _carried(found, list(axes).index("yr"))

    def factor(self, name: str, years: list[int] | None = None) -> np.ndarray:
        rows = self._selex[self._selex["factor"] == name.lower()]
        if rows.empty and name in ("Fecund", "bodywt"):
            raise self.report.lacks("AGE_SELEX", f"the rows {name} of ")
        if name == "Fecund":  # it has no fleet, and holds for the spawning season whichever its row names
            return self._over_years(rows, {"yr": self.years, "morph": self.axes["morph"]}, years)[:, None]
        return self._over_years(rows, self._fleet_axes, years)

    def _of_last_year(self, column: str) -> np.ndarray:
        """By season, morph and age; NaN if the file lacks it."""
        axes = {"seas": self.axes["seas"], "morph": self.axes["morph"], "age": list(map(int, self.ages))}
        if self._biology is None or column not in self._biology:
            return np.full(self.fine.shape[1:], np.nan)
        return self.report.cube(self._biology, axes, [column])[..., 0]

    def natural(self, years: list[int] | None = None) -> np.ndarray:
        """M a year, as a fine array."""
        table = self.report.optional("Natural_Mortality", "sex", "seas", "0")
        by_year = table is not None and {"yr", "morph"} <= set(table)
        if table is not None and by_year and np.isfinite(found := self._over_years(table, self.axes, years)).all():
            return found
        varying = re.compile(r"natm.*_(blk|env|dev|trend|cycle)|m2_pred")
        self.lacks_past_m |= not years and any(varying.match(label) for label in self.report.values)
        found = self._of_last_year("m")
        if np.isnan(found).any():
            if table is None or "bio_pattern" not in table:
                raise self.report.lacks(_BIOLOGY)
            morphs = self._table[["morph", "sex", "bio_pattern"]].drop_duplicates()
            table = table.drop(columns="morph", errors="ignore").merge(morphs)
            found = self.report.cube(table, {"seas": self.axes["seas"], "morph": self.axes["morph"]}, self.ages)
            found[..., -1] = np.where(found[..., -1] > 0, found[..., -1], found[..., -2])
        return np.broadcast_to(found, (len(years or self.years), *found.shape))

    def weight(self, years: list[int] | None = None) -> np.ndarray:
        """At the start of each season, as a fine array."""
        table = self.report.optional("MEAN_BODY_WT(Begin)", "morph", "yr", "seas", "0")
        found = self._of_last_year("wt_beg") + np.zeros((len(years or self.years), 1, 1, 1))
        if table is not None:
            own = self._over_years(table, self.axes, years)
            found = np.where(np.isnan(own), found, own)
        table = None if years else self.report.optional("BIOMASS_AT_AGE", "morph", "yr", "seas", "beg/mid", "0")
        if table is not None:
            biomass = self.report.cube(table[table["beg/mid"] == "b"], self.axes, self.ages, summed=True)
            found = ratio(biomass, self.fine, np.nan_to_num(found))
        if np.isnan(found).all() and not years:
            raise self.report.lacks("BIOMASS_AT_AGE")
        return found

    @cached_property
    def spawning(self) -> tuple[int, float]:
        """The place of its season, and the years of mortality that come before it in that season."""
        seasons = _whole(self.series["seas"][numbers(self.series["spawnbio"]) > 0])
        season, month = self.axes["seas"].index(seasons[0]), self.report.after("DEFINITIONS", "Spawn_month:")
        # Versions differ in how they work this out, but each uses what it prints.
        if used := self.report.after("DEFINITIONS", r"Spawn_timing_in_season:|spawntiming.as.frac..of.year:"):
            return season, float(used[0])
        return season, max((float(month[0]) - 1) / 12 - self.durations[:season].sum(), 0) if month else 0.0

    def yearly(self, natural: np.ndarray, fish: np.ndarray) -> np.ndarray:
        """M summed over the seasons."""
        seasons = [self.mean(natural[:, [s]], fish[:, [s]]) for s in range(len(self.durations))]
        return np.tensordot(self.durations, seasons, 1)

    def _recruits(self, at_start: np.ndarray) -> np.ndarray:
        """By the year in which they have the first age, as a column."""
        spawned = self.recruitment("pred_recr").rename(lambda year: year + self.lag)
        recruits = spawned.reindex(self.years).fillna(self.total("recruit_0"))
        # The report may not count those spawned before its first year. Their survivors stand in for them.
        survivors = pd.Series(at_start[1:, :, 1].sum(axis=1), self.years[:-1])
        implied = survivors * (recruits / survivors).where(recruits > 0).bfill()
        return np.asarray(recruits.where(recruits > 0, implied).fillna(0.0))[:, None]

    def stock(self) -> dict[str, np.ndarray]:
        """The biology, with all of a fish's spawning output as its fecundity; and the F of all fleets."""
        at_start, caught = self.summed(self.fine[:, :1]), self.summed(self.dead).sum(axis=0)
        fish, natural = at_start.copy(), self.yearly(self.natural(), self.fine)
        recruits = self._recruits(at_start)
        if late := not np.allclose(at_start[:, :, 0].sum(axis=1)[self.lag : -1], recruits[self.lag : -1, 0], rtol=1e-3):
            seen = self.summed(self.fine)[:, :, 0]
            seen = seen if seen.any() else at_start[:, :, 1]
            fish[:, :, 0] = recruits * ratio(seen, seen.sum(axis=1, keepdims=True))
            # Recruits that arrive within the year count from its start, with the M that leaves the same survivors.
            first, left = fish[:-1, :, 0], at_start[1:, :, 1]
            total = np.log(np.maximum(ratio(first, left, 1.0), 1))
            natural[:-1, :, 0] = total * np.maximum(1 - ratio(caught[:-1, :, 0], first - left), 0)
            natural[-1, :, 0] = natural[-2, :, 0]
        self.late_recruits, weight = late, self.mean(self.weight()[:, :1], self.fine[:, :1])
        fishing = fishing_mortality(ratio(caught, fish), natural)
        f_before, m_before = self._before_spawning(fishing)
        fecundity = self._as_ssb_counts(fish * np.exp(-f_before * fishing - m_before * natural))
        # The forecast's biology may be a placeholder, so only its numbers are kept.
        past = np.where(np.array(self.years) <= self.last, 1.0, np.nan)[:, None, None]
        return {
            "numbers": fish,
            "natural_mortality": natural * past,
            "stock_weight": weight * ratio(at_start, fish, 1.0) * past,
            "fecundity": fecundity * past,
            "f_before_spawning": f_before,
            "m_before_spawning": m_before,
            "fishing_mortality": fishing,
        }

    def _before_spawning(self, fishing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shares of the year's F and of its M."""
        (spawning, time), fine, dead = self.spawning, self.natural(), self.dead.sum(axis=0)
        seasons = range(len(self.durations))
        natural = np.array([self.durations[s] * self.mean(fine[:, [s]], self.fine[:, [s]]) for s in seasons])
        taken = [ratio(self.summed(dead[:, [s]]), self.summed(self.fine[:, [s]])) for s in seasons]
        passed = np.where(np.array(seasons) < spawning, 1.0, 0.0)
        passed[spawning] = time / self.durations[spawning]
        usual = passed @ self.durations / self.durations.sum()
        early_f = np.tensordot(passed, fishing_mortality(np.array(taken), natural), 1)
        early_m = np.tensordot(passed, natural, 1)
        return np.minimum(ratio(early_f, fishing, usual), 1), np.minimum(ratio(early_m, natural.sum(axis=0), usual), 1)

    def fecundity(self, years: list[int] | None = None) -> np.ndarray:
        """What a fish adds to SSB, as a fine array with the one season of spawning."""
        return self._of_spawners(self.female, self.female_factor * self.factor("Fecund", years))

    def _of_spawners(self, morphs: np.ndarray, fine: np.ndarray) -> np.ndarray:
        """0 for the other morphs, and for recruits that settle only after the spawning."""
        settled = np.arange(len(self.ages)) >= (0 if self.lag else 1)
        return np.where(morphs[:, None] & settled, fine, 0.0)

    def _as_ssb_counts(self, spawners: np.ndarray) -> np.ndarray:
        """The pooled fecundity. Two options change SSB without a word in the report, so its SSB must show them."""
        season = [self.spawning[0]]
        output, stated = self.mean(self.fecundity(), self.fine[:, season]), self.total("spawnbio").loc[: self.last]

        def ssb(of_a_fish: np.ndarray) -> np.ndarray:
            return np.asarray((spawners * of_a_fish).sum(axis=(1, 2))[: len(stated)])

        if self.changes_sex:
            males = self.mean(self._of_spawners(~self.female, self.weight()[:, season]), self.fine[:, season])
            factor = float(((stated - ssb(output)) / ssb(males)).median())
            self.male_factor = round(factor, 3) if factor > 0.01 else 0.0
            return np.asarray(output + self.male_factor * males)
        share = self.report.value("FracFemale*")
        if len(self.of_sex) == 1 and abs((stated / ssb(output)).median() - share) < (1 - share) / 10:
            self.female_factor = share
        return self.female_factor * output

    def mature(self) -> np.ndarray:
        """The share in numbers, by sex and age; NaN if the file lacks it."""
        season = [self.spawning[0]]
        return self.mean(self._of_last_year("mat_f_natage")[season], self.fine[self.last - self.first, season])

    def _fates(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Fine arrays by fleet: the numbers and the weight landed, and the weight that dies."""
        weight, dead = self.factor("bodywt"), self.dead
        stated = np.array([[self.total(f"{kind}(b):_{k}").sum() for k in self.fleets] for kind in ("sel", "retain")])
        keeps = ratio(stated[1], stated[0], 1.0).reshape(-1, 1, 1, 1, 1)
        alike = (keeps > 1 - 1e-5) | (keeps == 0)
        simple = dead * (keeps > 0), dead * (keeps > 0) * weight, dead * weight
        if alike.all():
            return simple
        found = self._by_discards(weight) or self._by_retention()
        landed, landings, catch = (np.where(alike, *pair) for pair in zip(simple, found, strict=True))
        return landed, landings, catch

    def _by_discards(self, weight: np.ndarray) -> tuple[np.ndarray, ...] | None:
        table = self.report.optional("DISCARD_AT_AGE", "fleet", "type", "morph", "yr", "seas", "0")
        if table is None:
            return None
        met, kept = (
            self.report.cube(table[table["type"] == kind], self._fleet_axes, self.ages, summed=True)
            for kind in ("sel", "ret")
        )
        kept_weight = np.array([self._of_last_year(f"retwt:_{k}") for k in self.fleets])[:, None]
        if not kept.any() or np.isnan(kept_weight).all():
            return None
        # The weight of a kept fish is of the last year alone. Other years keep its ratio to that of any fish caught.
        last = weight[:, [self.last - self.first]]
        landings = kept * weight * ratio(np.where(np.isnan(kept_weight), last, kept_weight), last, 1.0)
        dying = np.clip(ratio(self.dead - kept, met - kept), 0, 1)
        return np.minimum(kept, self.dead), landings, landings + dying * np.maximum(met * weight - landings, 0)

    def _by_retention(self) -> tuple[np.ndarray, ...]:
        """From the curves of the forecast's first year."""
        years = _whole(self._selex["yr"][self._selex["factor"] == "dead_nums"])[:1]
        if not years:
            raise self.report.lacks("DISCARD_AT_AGE")
        dead = self.factor("dead_nums", years)
        return tuple(
            self.dead * ratio(self.factor(own, years), dead) for own in ("sel*ret_nums", "sel*ret*wt", "dead*wt")
        )

    def by_fleet(self, f: np.ndarray) -> list[Cubes]:
        """Each fleet has the share of `f` that it has of the dead fish. The forecast is left out."""
        caught, usual = self.summed(self.dead), self.mean(self.factor("bodywt"), self.dead)
        landed, landings, catch = (self.summed(np.where(self.dead > 0, own, 0)) for own in self._fates())
        thrown = np.where(caught - landed > 1e-5 * caught, caught - landed, 0)
        cubes = {
            "fishing_mortality": f * ratio(caught, caught.sum(axis=0)),
            "landed_share": np.clip(ratio(landed, caught, float(landed.any())), 0, 1),
            "landing_weight": ratio(landings, landed, usual),
            "discard_weight": ratio(np.maximum(catch - landings, 0), thrown, usual),
        }
        past = (np.array(self.years) <= self.last)[:, None, None]
        if not self.fleets:
            raise InputError(f"{self.report.source}: no fleet has any catch, so there is no selectivity to plan with.")
        return [{role: np.where(past, own[k], np.nan) for role, own in cubes.items()} for k in range(len(caught))]
