"""The entries of one stock as arrays by year and age, and from those its `Population`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bioecon_opt.age_structured.inputs.biology import Biology
from bioecon_opt.age_structured.inputs.declared import Declared, varies, years_of
from bioecon_opt.age_structured.inputs.life_history import MortalityRule, Sizes, mortality_by
from bioecon_opt.age_structured.inputs.parts import Economics, Environment, Limits
from bioecon_opt.age_structured.inputs.recruitment_keys import Recruitment
from bioecon_opt.age_structured.inputs.schedule import (
    MAX_AGES,
    MAX_CELLS,
    SEXES,
    by_age,
    by_own_ages,
    by_year,
    by_year_and_age,
)
from bioecon_opt.age_structured.inputs.selectivity import Logistic
from bioecon_opt.age_structured.inputs.stock_recruitment import StockRecruitment
from bioecon_opt.age_structured.model.axes import by_cell, by_year_and_cell, if_given, single, unless_zero, yearly
from bioecon_opt.age_structured.model.structure import Population
from bioecon_opt.age_structured.model.terms import BiomassEffect, ChangeLimit, Limit, Market, Nature, Noise
from bioecon_opt.core.dotted import join_key
from bioecon_opt.core.notices import Notice, doubt, remark
from bioecon_opt.errors import InputError, spans

if TYPE_CHECKING:
    from bioecon_opt.age_structured.inputs.mixed_parts import MixedStock

# Keeps Baranov's equation defined where nothing dies, at a relative error of this size.
_LEAST_MORTALITY = 1e-7
_GRAMS = {"g": 1.0, "kg": 1e3, "t": 1e6}
MID_YEAR = 0.5


def ages_of(stock: Biology) -> np.ndarray:
    """With two sexes the ages come twice, females first."""
    if stock.last_age is not None:
        count = stock.last_age - stock.first_age + 1
    elif stock.sexes == 2 and stock.numbers is None:
        raise InputError("this key is missing. Add it: two sexes without numbers need it.", "stock.last_age")
    elif stock.sexes == 2:
        count = np.size(stock.numbers) // 2
    else:
        names = ("numbers", "stock_weight", "selectivity", "maturity", "natural_mortality")
        entries = [getattr(stock, name, None) for name in names]
        lengths = [len(entry) for entry in entries if isinstance(entry, tuple) and not isinstance(entry[0], tuple)]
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
    if stock.sexes == 2 and (
        count < 3 or (isinstance(stock.numbers, tuple | float) and np.size(stock.numbers) != 2 * count)
    ):
        raise InputError(
            "with two sexes, give three ages or more for each, as { female = [...], male = [...] }.", "stock.numbers"
        )
    return np.tile(stock.first_age + np.arange(count), stock.sexes)


def dead_catch(landed_share: np.ndarray, survival: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share of the caught fish that dies, and the share of the dead that is landed."""
    dying = 1 - (1 - landed_share) * survival
    return dying, landed_share / np.where(dying, dying, 1.0)


def _numbers(given: object, ages: np.ndarray) -> np.ndarray:
    """Of all areas together. By now, only numbers by area are still a table."""
    if not isinstance(given, Mapping):
        return by_age(given, ages, "stock.numbers")
    return np.sum(
        [by_own_ages(entry, ages, join_key("stock", "numbers", str(area))) for area, entry in given.items()], axis=0
    )


def _is_by_sex(entry: object, cells: int) -> bool:
    rows = entry.values() if isinstance(entry, Mapping) else entry if isinstance(entry, tuple) else ()
    inner: list[object] = [row for row in rows if isinstance(row, tuple)]
    return any(isinstance(row, tuple) and len(row) in (2, cells) for row in inner or [entry])


class StockArrays:
    """Every entry at full size: by year and age, by year, or by age.

    `selectivity` and `landed_share` are of the fish that die. `recruit_split` shares the recruits out over the ages.
    `ageing[a, b]` holds where the survivors of age a are of age b next year.
    """

    def __init__(self, fishery: Declared, stock: Biology, recruitment: Recruitment, environment: Environment) -> None:
        self.stock, self.environment, self.units, self.notes = stock, environment, fishery.units, list(stock.notes)
        self.years, self.ages = years, ages = years_of(fishery), ages_of(stock)
        if len(years) * len(ages) > MAX_CELLS:
            raise InputError(
                f"{len(years)} years of {len(ages)} ages is past the limit of {MAX_CELLS} for years times ages. "
                "Shorten the plan, or use fewer ages.",
                "years",
            )
        self.female = np.arange(len(ages)) < len(ages) // stock.sexes
        # Those of a depletion need the fleets, and are put in by depletion.py.
        self.numbers = by_age(0.0, ages, "") if stock.numbers is None else _numbers(stock.numbers, ages)
        self._sizes = Sizes(stock.growth, ages) if stock.growth else None
        self.stock_weight = self._weight(0.0)
        self.landing_weight = self._weight(MID_YEAR, "landing_weight")
        self.discard_weight = self._weight(MID_YEAR, "discard_weight", "landing_weight")
        self.dying, self.landed_share = dead_catch(self._entry("landed_share"), self._entry("discard_survival"))
        self.selectivity = self.table(getattr(stock, "selectivity", 1.0), "stock.selectivity") * self.dying
        self.natural_mortality = self._natural_mortality()
        maturity = self.table(stock.maturity, "stock.maturity", later=0.0)
        self.maturity = maturity * (self.female | _is_by_sex(stock.maturity, len(ages)))
        if self.maturity[:, ~self.female].any():
            text = "SSB counts mature males too, since stock.maturity is by sex. Give one list for females alone."
            self.notes.append(remark("reading", text))
        self.ssb_unit, self.fecundity = stock.ssb_unit or self.units.biomass, None
        if stock.fecundity is not None:
            self.fecundity = self._entry("fecundity") / (self.units.to_biomass if stock.ssb_unit else 1.0)
        share = stock.female_share if stock.sexes == 2 else 1.0
        self.recruit_split = (ages == ages[0]) * np.where(self.female, share, 1 - share)
        self.f_before_spawning = self._entry("f_before_spawning")
        self.m_before_spawning = self._entry("m_before_spawning")
        self.weight_gain = self._weight_gain()
        self.index = by_year(environment.index, years, "environment.index")
        self.ageing = np.eye(len(ages), k=1, dtype=bool) & (ages > ages[0])
        self.ageing |= np.diag(stock.plus_group & (ages == ages[-1]))
        self.fbar_ages = self._fbar_ages()
        self.notes += self._out_of_reach()
        if stock.hyperstability:
            text = (
                "With stock.hyperstability, f measures effort. The true F is higher than f says when the biomass is "
                f"below {'stock.hyperstability_biomass' if stock.hyperstability_biomass else 'that of the first year'}."
            )
            self.notes.append(remark("assumption", text))
        self.recruitment = StockRecruitment(self, recruitment)

    def table(self, entry: object, key: str, later: float = MID_YEAR) -> np.ndarray:
        """Any entry that is by this stock's ages, by year and age. Lengths are those this share of a year `later`."""
        if isinstance(entry, Logistic):
            along = self.ages if entry.l50 is None else self.lengths(later)
            if along is None:
                raise InputError("is a length, so it needs the stock's growth. Give growth, or use a50.", f"{key}.l50")
            entry = tuple(entry.curve(along, entry.parameters).tolist())
        return by_year_and_age(entry, self.years, self.ages, key)

    def lengths(self, later: float = MID_YEAR) -> np.ndarray | None:
        return self._sizes.length(later) if self._sizes else None

    def _entry(self, name: str) -> np.ndarray:
        return self.table(getattr(self.stock, name), f"stock.{name}")

    def _weight(self, later: float, *names: str) -> np.ndarray:
        """The first of these keys that is given, or else stock_weight, or else the weight by growth."""
        for name in (*names, "stock_weight"):
            if getattr(self.stock, name) is not None:
                return self._entry(name)
        assert self._sizes is not None
        return np.tile(self._sizes.weight(later), (len(self.years), 1))

    def _natural_mortality(self) -> np.ndarray:
        if not isinstance(rule := self.stock.natural_mortality, MortalityRule):
            return self._entry("natural_mortality")
        return mortality_by(rule, self._sizes, self._weight(MID_YEAR) * _GRAMS[self.units.weight])

    @property
    def spawning_weight(self) -> np.ndarray:
        """What a fish adds to SSB if it lives until spawning."""
        return self.maturity * (self.stock_weight if self.fecundity is None else self.fecundity) * self.units.to_biomass

    @property
    def typical_f(self) -> float:
        """The f at which the most selected age dies as fast from fishing as from nature: a start, and a scale."""
        return float(np.clip(np.median(self.natural_mortality), 0.1, 0.5) / (self.selectivity.max() or 1.0))

    def _fbar_ages(self) -> tuple[int, int] | None:
        """The ages over which f is the mean F, where the stock names them and its selectivity agrees."""
        if (named := self.stock.fbar_ages) is None:
            return None
        first, last = named
        if not first <= last <= self.ages[-1] or last < self.ages[0]:
            raise InputError(f"give a first and a last age within {spans(self.ages)}.", "stock.fbar_ages")
        counted = self.female & (self.ages >= first) & (self.ages <= last)
        means = (self.selectivity / np.maximum(self.dying, 1e-300))[:, counted].mean(axis=1)
        if first < self.ages[0] or abs(means - 1).max() < 0.005:
            return named
        worst = means[abs(means - 1).argmax()]
        text = f"f is not the mean F over ages {first}-{last}: stock.selectivity averages {worst:.3g} there, not 1."
        self.notes.append(doubt("input", text))
        return None

    def _out_of_reach(self) -> list[Notice]:
        """A length in mm where the others are in cm would otherwise pass."""
        lengths, curves = (
            self.lengths(),
            {name: getattr(self.stock, name, None) for name in ("maturity", "selectivity")},
        )
        return [
            doubt("input", f"Check the units: stock.{name}.l50 is above the greatest length, {lengths.max():.3g}.")
            for name, curve in curves.items()
            if lengths is not None and isinstance(curve, Logistic) and (curve.l50 or 0) > lengths.max()
        ]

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

    def population(
        self, fishery: Declared, name: str, market: Economics | MixedStock, limits: Limits | MixedStock
    ) -> Population:
        """`market` and `limits` are the tables that hold those keys of the stock."""
        recruitment, years, ages = self.recruitment, self.years, self.ages.tolist()
        curve, first_age = recruitment.curve, self.ages == self.ages[0]
        catch_min = by_year(limits.catch_min, years, "limits.catch_min", 0.0)
        catch_max = by_year(limits.catch_max, years, "limits.catch_max", np.inf)
        min_ssb = by_year(limits.min_ssb, years, "limits.min_ssb", 0.0) * (years > years[0])
        final_ssb = (limits.final_ssb or 0.0) * (years == years[-1])
        check_order("catch", catch_min, catch_max, years)
        demand = Market(
            market.demand == "linear", single(market.price_flexibility), if_given(market.reference_landings)
        )
        by_sex = [f"{sex} {age}" for sex, age in zip(np.where(self.female, *SEXES), ages, strict=True)]
        return Population(
            name=name,
            cells=tuple(ages if self.stock.sexes == 1 else by_sex),
            ages=tuple(ages),
            ageing=self.ageing,
            spawns=self.maturity.any(axis=0) | varies(fishery, "maturity"),
            numbers=by_cell(self.numbers),
            natural_mortality=by_year_and_cell(self.natural_mortality),
            maturity=by_year_and_cell(self.maturity),
            to_biomass=single(self.units.to_biomass),
            tonnes=single(self.units.tonnes),
            terminal_value=by_cell(by_age(market.terminal_value, self.ages, "economics.terminal_value")),
            lag=recruitment.lag,
            nature=self._nature(),
            curve=curve if curve.from_ssb else None,
            curve_parameters=recruitment.parameters(),
            previous_ssb=None if recruitment.previous_ssb is None else by_cell(recruitment.previous_ssb),
            expected_recruits=None if recruitment.expected is None else yearly(recruitment.expected),
            recruit_share=by_cell(self.recruit_split[first_age]) if first_age.sum() > 1 else None,
            fecundity=None if self.fecundity is None else by_year_and_cell(self.fecundity),
            least_mortality=unless_zero(by_year_and_cell(np.maximum(_LEAST_MORTALITY - self.natural_mortality, 0))),
            f_before_spawning=unless_zero(by_year_and_cell(self.f_before_spawning)),
            m_before_spawning=unless_zero(by_year_and_cell(self.m_before_spawning)),
            market=demand if market.price_flexibility else None,
            schooling=self.schooling(),
            catch_min=Limit.where(catch_min > 0, catch_min),
            catch_max=Limit.where(catch_max < np.inf, catch_max),
            min_ssb=Limit.where(min_ssb > 0, min_ssb),
            final_ssb=Limit.where(final_ssb > 0, final_ssb),
            catch_change=ChangeLimit.of(limits.catch_change, limits.previous_catch, varies(fishery, "catch_change")),
            previous_catch=if_given(limits.previous_catch),
        )

    def schooling(self) -> BiomassEffect | None:
        at_start = self.numbers @ self.stock_weight[0] * self.units.to_biomass
        return BiomassEffect.of(-self.stock.hyperstability, self.stock.hyperstability_biomass or at_start or 1.0)

    def _nature(self) -> Nature:
        environment = self.environment
        if environment.noise == "bounded_walk":
            noise = Noise(
                "walk", single(environment.sd), band=single(environment.band), bound=single(environment.bound)
            )
        else:
            noise = Noise("lognormal", single(environment.sd), unless_zero(single(environment.autocorrelation)))
        return Nature(
            stock_weight=by_year_and_cell(self.stock_weight),
            landing_weight=by_year_and_cell(self.landing_weight),
            discard_weight=by_year_and_cell(self.discard_weight),
            index=yearly(self.index),
            weight_gain=None if self.weight_gain is None else by_cell(self.weight_gain),
            environment_gain=single(self.stock.environment_gain),
            environment_effect=unless_zero(single(self.recruitment.curve.environment_effect)),
            environment_noise=noise if environment.sd else None,
            recruitment_noise=self.recruitment.noise(),
            curve_noises=self.recruitment.curve_noises(),
        )


def check_order(name: str, least: np.ndarray, most: np.ndarray, years: np.ndarray) -> None:
    if (least > most).any():
        raise InputError(
            f"lies above {name}_max in {spans(years[least > most])}. Lower it, or raise {name}_max.",
            f"limits.{name}_min",
        )
