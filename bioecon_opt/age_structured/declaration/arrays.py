"""The entries of a fishery of one stock, as arrays by year and age."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bioecon_opt.age_structured.declaration import recruitment as curves
from bioecon_opt.age_structured.declaration import recruitment_fit
from bioecon_opt.age_structured.declaration.parts import Environment, Limits, Stock
from bioecon_opt.age_structured.declaration.plan import PlanArrays
from bioecon_opt.age_structured.declaration.schedule import (
    MAX_AGES,
    MAX_CELLS,
    SEXES,
    by_age,
    by_year,
    by_year_and_age,
    in_given_years,
    past_years,
)
from bioecon_opt.age_structured.declaration.selectivity import Logistic
from bioecon_opt.core.labels import Labelled
from bioecon_opt.errors import InputError, spans

if TYPE_CHECKING:
    from bioecon_opt.age_structured.declaration.fishery import Fishery


def _ages(stock: Stock) -> np.ndarray:
    if stock.last_age is not None:
        count = stock.last_age - stock.first_age + 1
    elif stock.sexes == 2:
        count = np.size(stock.numbers) // 2
    else:
        entries = [
            stock.numbers,
            stock.stock_weight,
            stock.selectivity,
            stock.maturity,
            stock.natural_mortality,
        ]
        lengths = [len(e) for e in entries if isinstance(e, tuple) and not isinstance(e[0], tuple)]
        if not lengths:
            raise InputError(
                "no entry is a list, so the ages are unknown. Add this key, or give an entry such as numbers as a "
                "list by age.",
                "stock.last_age",
            )
        # The usual length, so that the error for a wrong length names the odd list out.
        count = max(lengths, key=lengths.count)
    if not 1 <= count <= MAX_AGES:
        raise InputError(f"there are {count} ages; give 1 to {MAX_AGES}.", "stock")
    if stock.sexes == 2 and (count < 3 or np.size(stock.numbers) != 2 * count):
        raise InputError(
            "with two sexes, give three ages or more for each, as { female = [...], male = [...] }.", "stock.numbers"
        )
    return np.tile(stock.first_age + np.arange(count), stock.sexes)


def dead_catch(landed_share: np.ndarray, survival: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share of the caught fish that dies, and the share of the dead that is landed."""
    dying = 1 - (1 - landed_share) * survival
    return dying, landed_share / np.where(dying, dying, 1.0)


def _is_by_sex(entry: object, cells: int) -> bool:
    rows = entry.values() if isinstance(entry, Mapping) else entry if isinstance(entry, tuple) else ()
    inner: list[object] = [row for row in rows if isinstance(row, tuple)]
    return any(isinstance(row, tuple) and len(row) in (2, cells) for row in inner or [entry])


class Arrays(PlanArrays):
    """Every entry at full size: (years, ages), (years,) or (ages,). With two sexes the ages come twice, females first.

    `selectivity` and `landed_share` are of the fish that die. `recruit_split` shares the recruits out over the ages.
    """

    def __init__(self, fishery: Fishery) -> None:
        super().__init__(fishery)
        stock, economics, years = fishery.stock, fishery.economics, self.years
        self.stock, self.economics, self.limits = stock, economics, fishery.limits
        self.environment = fishery.environment
        self.ages = ages = _ages(stock)
        if len(years) * len(ages) > MAX_CELLS:
            raise InputError(
                f"{len(years)} years of {len(ages)} ages is past the limit of {MAX_CELLS} for years times ages. "
                "Shorten the plan, or use fewer ages.",
                "years",
            )
        self.notes += [*stock.notes, *_idle_noise_keys(fishery.environment)]

        def table(*names: str) -> np.ndarray:
            name = next(name for name in names if getattr(stock, name) is not None)
            value = getattr(stock, name)
            value = tuple(value.curve(ages, value.parameters).tolist()) if isinstance(value, Logistic) else value
            return by_year_and_age(value, years, ages, f"stock.{name}")

        self.numbers = by_age(stock.numbers, ages, "stock.numbers")
        self.stock_weight = table("stock_weight")
        self.landing_weight = table("landing_weight", "stock_weight")
        self.discard_weight = table("discard_weight", "landing_weight", "stock_weight")
        self.dying, self.landed_share = dead_catch(table("landed_share"), table("discard_survival"))
        self.selectivity, self.natural_mortality = table("selectivity") * self.dying, table("natural_mortality")
        self.female = np.arange(len(ages)) < len(ages) // stock.sexes
        self.maturity = table("maturity") * (self.female | _is_by_sex(stock.maturity, len(ages)))
        if self.maturity[:, ~self.female].any():
            self.notes.append(
                "SSB counts mature males too, since stock.maturity is by sex. Give one list for females alone."
            )
        self.ssb_unit, self.fecundity = stock.ssb_unit or self.units.biomass, None
        if stock.fecundity is not None:
            self.fecundity = table("fecundity") / (self.units.to_biomass if stock.ssb_unit else 1.0)
        share = stock.female_share if stock.sexes == 2 else 1.0
        self.recruit_split = (ages == ages[0]) * np.where(self.female, share, 1 - share)
        self.f_before_spawning, self.m_before_spawning = (
            table("f_before_spawning"),
            table("m_before_spawning"),
        )
        self.weight_gain = self._weight_gain()
        self.index = by_year(fishery.environment.index, years, "environment.index")

        self.ageing = np.eye(len(ages), k=1) * (ages > ages[0])
        """ageing[a, b] is 1 where survivors of age a are of age b next year."""
        self.ageing += np.diag(stock.plus_group * (ages == ages[-1]))

        self.price = by_year_and_age(economics.price, years, ages, "economics.price")
        self.fixed_cost, self.cost_per_f, self.cost_per_f_squared, self.cost_per_tonne = (
            by_year(getattr(economics, name), years, f"economics.{name}")
            for name in ("fixed_cost", "cost_per_f", "cost_per_f_squared", "cost_per_tonne")
        )
        self.terminal_value = by_age(economics.terminal_value, ages, "economics.terminal_value")
        self.fbar_ages = self._fbar_ages()
        self._set_limits(fishery.limits)
        self._set_recruitment(fishery.recruitment)
        self.size = self.maturity.size

    @cached_property
    def typical(self) -> np.ndarray:
        return np.array([typical_f(self)])

    @property
    def stocks(self) -> Mapping[str, Arrays]:
        return {"": self}

    @property
    def spawning_weight(self) -> np.ndarray:
        """What a fish adds to SSB if it lives until spawning."""
        return self.maturity * (self.stock_weight if self.fecundity is None else self.fecundity) * self.units.to_biomass

    @property
    def cells(self) -> list[int] | list[str]:
        """The labels of the ages in the Pyomo model."""
        ages: list[int] = self.ages.tolist()
        return ages if self.stock.sexes == 1 else [f"{sex} {age}" for sex, age in zip(self.sexes, ages, strict=True)]

    @property
    def sexes(self) -> list[str]:
        return np.where(self.female, *SEXES).tolist() if self.stock.sexes == 2 else [""] * len(self.ages)

    def _unfished_ssb_per_recruit(self) -> float:
        """With the first year's biology."""
        natural = self.natural_mortality[0]
        if self.stock.plus_group and not natural[self.ages == self.ages[-1]].all():
            raise InputError(
                "a plus group without natural mortality has no unfished SSB, since it grows for ever. Give the last "
                "age a natural_mortality above 0, or give this key.",
                "recruitment.SSB0",
            )
        fish = np.linalg.solve(np.eye(len(natural)) - self.ageing.T * np.exp(-natural), self.recruit_split)
        return float(fish @ (self.spawning_weight[0] * np.exp(-self.m_before_spawning[0] * natural)))

    def _fbar_ages(self) -> tuple[int, int] | None:
        """The ages over which f is the mean F, where the stock names them and its selectivity agrees."""
        if (named := self.stock.fbar_ages) is None:
            return None
        if not named[0] <= named[1] <= self.ages[-1] or named[1] < self.ages[0]:
            raise InputError(f"give a first and a last age within {spans(self.ages)}.", "stock.fbar_ages")
        means = (self.selectivity / np.maximum(self.dying, 1e-300))[
            :, self.female & (self.ages >= named[0]) & (self.ages <= named[1])
        ].mean(axis=1)
        if named[0] < self.ages[0] or abs(means - 1).max() < 0.005:
            return named
        self.notes.append(
            f"f is not the mean F over ages {named[0]}-{named[1]}: stock.selectivity averages "
            f"{means[abs(means - 1).argmax()]:.3g} there, not 1."
        )
        return None

    def _weight_gain(self) -> np.ndarray | None:
        stock = self.stock
        if stock.weight_gain is None:
            if stock.environment_gain:
                raise InputError("environment_gain needs weights that grow. Add this key.", "stock.weight_gain")
            return None
        if (self.stock_weight != self.stock_weight[0])[:, self.ages > self.ages[0]].any():
            raise InputError(
                "with weight_gain, give the first year's weights only, since later weights follow by growth. Or "
                "remove weight_gain.",
                "stock.stock_weight",
            )
        return by_age(stock.weight_gain, self.ages, "stock.weight_gain")

    def _set_limits(self, limits: Limits) -> None:
        years = self.years
        self.f_min, self.f_max, self.catch_min, self.catch_max, self.min_ssb = (
            by_year(getattr(limits, name), years, f"limits.{name}", Limits.model_fields[name].default or absent)
            for name, absent in [
                ("f_min", 0),
                ("f_max", 0),
                ("catch_min", 0),
                ("catch_max", np.inf),
                ("min_ssb", 0),
            ]
        )
        self.min_ssb[0] = 0
        for name, low, high in [("f", self.f_min, self.f_max), ("catch", self.catch_min, self.catch_max)]:
            if (low > high).any():
                raise InputError(
                    f"lies above {name}_max in {spans(years[low > high])}. Lower it, or raise {name}_max.",
                    f"limits.{name}_min",
                )
        given = in_given_years(limits.f_fixed, years, "limits.f_fixed", self.notes)
        self.fixed = ~np.isnan(given)
        for t in np.flatnonzero((given < self.f_min) | (given > self.f_max)):
            raise InputError(
                f"{given[t]} in {years[t]} lies outside f_min and f_max. Change that value, or widen those limits.",
                "limits.f_fixed",
            )
        self.f_min[self.fixed] = self.f_max[self.fixed] = given[self.fixed]

    def _set_recruitment(self, recruitment: curves.Recruitment) -> None:
        self.lag = int(self.ages[0] if recruitment.lag is None else recruitment.lag)
        recruitment = curves.in_plain_keys(recruitment, self._unfished_ssb_per_recruit)
        self.fit = recruitment_fit.fit(recruitment, self.stock.history, self.lag) if recruitment.fit else None
        self.recruitment = recruitment = self.fit.recruitment if self.fit else recruitment
        self.expected_recruits = None
        if isinstance(recruitment, curves.RecruitmentSeries | curves.ConstantRecruitment):
            given = recruitment.values if isinstance(recruitment, curves.RecruitmentSeries) else recruitment.mean
            if isinstance(given, Mapping) and min(given, default=0) == self.years[0] + 1:
                given = {self.years[0]: given[min(given)], **given}  # the first year's are not used
            self.expected_recruits = by_year(given, self.years, "recruitment.values")
        self.previous_ssb = self._previous_ssb() if recruitment.from_ssb and self.lag > 1 else None

    def _previous_ssb(self) -> np.ndarray | None:
        """SSB in the `lag` - 1 years before the plan, whose offspring are still to recruit."""
        count, given, history = self.lag - 1, self.recruitment.previous_ssb, self.stock.history
        before = range(self.years[0] - count, self.years[0])
        if isinstance(given, Labelled) and given.labels:
            given = tuple(past_years(given, "recruitment.previous_ssb").get(year, np.nan) for year in before)
        if isinstance(given, tuple) and (len(given) < count or np.isnan(given[-count:]).any()):
            raise InputError(
                f"a lag of {self.lag} needs the last {count} years, {spans(before)}. Give the SSB of each, or one "
                "number for all.",
                "recruitment.previous_ssb",
            )
        if given is not None:
            return np.array(given[-count:]) if isinstance(given, tuple) else np.full(count, given)
        if history and np.isfinite(known := history.ssb_in(before)).any():
            if (gaps := np.isnan(known)).any():
                self.notes.append(
                    f"SSB in {spans(np.array(before)[gaps])} is not on record, so the years around it stand in. Give "
                    "recruitment.previous_ssb to change that."
                )
            return np.interp(before, np.array(before)[~gaps], known[~gaps])
        self.notes.append(
            f"Recruits come {self.lag} years after spawning, and SSB before the plan is taken to equal the "
            "first year's. Give recruitment.previous_ssb to change that."
        )
        return None


def _idle_noise_keys(environment: Environment) -> list[str]:
    idle = ("autocorrelation",) if environment.noise == "bounded_walk" else ("band", "bound")
    return [
        f"environment.{name} is not used with {environment.noise} noise."
        for name in idle
        if getattr(environment, name) != Environment.model_fields[name].default
    ]


def typical_f(arrays: Arrays) -> float:
    """The f at which the most selected age dies as fast from fishing as from nature: a start, and a scale."""
    natural = np.clip(np.median(arrays.natural_mortality), 0.1, 0.5)
    return float(natural / (arrays.selectivity.max() or 1.0))
