"""A whole age-structured fishery as declared, and its entries as arrays by year and age."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, lru_cache
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, PlainValidator, StrictBool, model_validator

from bioecon_opt.age_structured.declaration import recruitment as curves
from bioecon_opt.age_structured.declaration import recruitment_fit
from bioecon_opt.age_structured.declaration.parts import Economics, Environment, Limits, Stock
from bioecon_opt.age_structured.declaration.schedule import (
    MAX_AGES,
    MAX_CELLS,
    MAX_YEARS,
    by_age,
    by_year,
    by_year_and_age,
    past_years,
)
from bioecon_opt.age_structured.declaration.selectivity import Logistic
from bioecon_opt.age_structured.declaration.settling import settle, with_expected_recruits
from bioecon_opt.age_structured.declaration.uncertain import Uncertain, distributions
from bioecon_opt.assessments.assessment import FROM_PYTHON, ReadPath
from bioecon_opt.assessments.plan import READING_KEYS
from bioecon_opt.core.entries import by_dotted_key
from bioecon_opt.core.equations import Equation
from bioecon_opt.core.labels import Labelled
from bioecon_opt.core.spec import Number, Spec, Whole, key, one_of, to_data
from bioecon_opt.core.units import Units
from bioecon_opt.errors import InputError, spans
from bioecon_opt.nlp import Solver


def _recruitment(value: Any) -> Any:
    return curves.RecruitmentFunction(function=value) if callable(value) else one_of(curves.TYPES)(value)


def _dotted(table: object) -> object:
    return by_dotted_key(table) if isinstance(table, Mapping) else table


class Fishery(Spec):
    """An age-structured stock with its economics and limits."""

    title: str = key("", "Shown above results.")
    years: Whole = key(..., "The length of the plan.", ge=1, le=MAX_YEARS)
    first_year: Whole = key(1, "The label of the first year. Default with an assessment: stock.year.", ge=0, le=10**5)
    discount_rate: Number = key(..., "Per year: 0.05 is 5%.", ge=0, le=1)
    discount_first_year: StrictBool = key(False, "Whether the first year's profit is discounted too.")
    units: Units = key(Units(), "Units.")
    stock: Stock = key(..., "The fish.")
    recruitment: Annotated[Any, PlainValidator(_recruitment)] = key(..., "New fish.")
    environment: Environment = key(Environment(), "The environment index.")
    economics: Economics = key(..., "Prices and costs.")
    limits: Limits = key(Limits(), "Limits on the plan.")
    objective: str = key(
        "profit",
        'One year\'s payoff: "profit", "surplus", or an equation in the year\'s quantities, as "log(landings)".',
    )
    constraints: dict[str, str] = key({}, 'Named comparisons that hold in every year, as "landings <= 95000".')
    choose: Annotated[dict[str, tuple[Number, Number]], BeforeValidator(_dotted)] = key(
        {}, "For each dotted key that the optimiser chooses, its range."
    )
    uncertain: Annotated[dict[str, Uncertain], BeforeValidator(distributions)] = key(
        {}, "For each dotted key that is drawn, its distribution."
    )
    solver: Solver = key(Solver(), "The NLP solver.")
    extensions: tuple[Callable[..., object], ...] = key(
        (), "Functions that change the Pyomo model. Python only: see extend."
    )

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        # Copies start from the keys as they were given, so that all that follows from them is derived afresh.
        self.__dict__["_given"] = given = to_data(self)
        settled, path, without_recruits = settle(self)
        if path is not None:
            given["stock"]["path"] = path
        self.__dict__.update(settled)
        self.model_fields_set.update(settled)
        if without_recruits:
            self.__dict__["stock"] = with_expected_recruits(Arrays(self))
        _ = self._arrays
        return self

    def _declared(self) -> dict[str, Any]:
        return dict(to_data(self.__dict__["_given"]))

    def _opened(self, data: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
        opened = to_data(data)
        if "path" in (stock := opened.get("stock") or {}):
            # A change inside an entry that the assessment supplied needs that entry.
            inside = {parts[1] for name in changes if len(parts := name.split(".")) > 2 and parts[0] == "stock"}
            if inside := inside - set(stock):
                reading = {n: v for n, v in changes.items() if n.startswith(("stock.", "units")) and n.count(".") < 2}
                source = self.replace(reading) if reading else self
                stock |= {name: value for name, value in to_data(source.stock).items() if name in inside}
            other = to_data(changes.get("stock"))
            if isinstance(other, dict) and "path" not in other and other.get("numbers") == list(self.stock.numbers):
                opened.setdefault("first_year", self.first_year)  # the same numbers are of the same year
        curve = changes.get("recruitment.type")
        if isinstance(curve, str) and curve in curves.TYPES and isinstance(opened.get("recruitment"), dict):
            opened["recruitment"] = {
                n: v for n, v in opened["recruitment"].items() if n in curves.TYPES[curve].model_fields
            }
            kept = [n for n in ("alpha", "beta") if n in opened["recruitment"] and f"recruitment.{n}" not in changes]
            if kept and curve != self.recruitment.type and "stock.notes" not in changes:
                note = f"recruitment.{' and '.join(kept)} were set for {self.recruitment.type}, and now serve {curve}."
                stock["notes"] = [*stock.get("notes", ()), note]
        return dict(opened)

    def _standalone(self, data: Mapping[str, Any], changes: Iterable[str] = ()) -> dict[str, Any]:
        path = data["stock"].get("path")
        keys = tuple(f"stock.{name}" for name in READING_KEYS) if path == FROM_PYTHON else ("stock", "units")
        reread = any(name.startswith(keys) for name in changes)
        if not isinstance(path, ReadPath) or reread:
            return dict(data)
        return {**data, **{name: to_data(getattr(self, name)) for name in ("stock", "units", "first_year")}}

    @cached_property
    def _arrays(self) -> Arrays:
        return Arrays(self)


def _ages(stock: Stock) -> np.ndarray:
    if stock.last_age is not None:
        count = stock.last_age - stock.first_age + 1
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
            raise InputError("no entry is a list, so the ages are unknown. Add this key.", "stock.last_age")
        # The usual length, so that the error for a wrong length names the odd list out.
        count = max(lengths, key=lengths.count)
    if not 1 <= count <= MAX_AGES:
        raise InputError(f"there are {count} ages; give 1 to {MAX_AGES}.", "stock")
    return stock.first_age + np.arange(count)


@lru_cache
def _names_in(objective: str, constraints: tuple[tuple[str, str], ...]) -> frozenset[str]:
    texts = {"objective": objective} | {f"constraints.{name}": text for name, text in constraints}
    return frozenset(name for key, text in texts.items() for name in Equation(text, key).names())


class Arrays:
    """Every entry at full size: (years, ages), (years,) or (ages,).

    `stated` are the quantities that the objective and the constraints name.
    """

    def __init__(self, fishery: Fishery) -> None:
        stock, economics = fishery.stock, fishery.economics
        self.stock, self.economics, self.limits = stock, economics, fishery.limits
        self.environment, self.units = fishery.environment, fishery.units
        self.chosen, self.uncertain = tuple(fishery.choose), tuple(fishery.uncertain)
        self.stated = _names_in(fishery.objective, tuple(fishery.constraints.items()))
        self.years = years = fishery.first_year + np.arange(fishery.years)
        self.ages = ages = _ages(stock)
        if len(years) * len(ages) > MAX_CELLS:
            raise InputError(f"{len(years)} years of {len(ages)} ages is past the limit of {MAX_CELLS}.", "years")
        self.notes = list(stock.notes)
        self.discount_rate = fishery.discount_rate
        # One entry more than there are years: the last is for the terminal value.
        self.discount = (1 + self.discount_rate) ** -(np.arange(len(years) + 1.0) + fishery.discount_first_year)

        def table(*names: str) -> np.ndarray:
            name = next(name for name in names if getattr(stock, name) is not None)
            value = getattr(stock, name)
            value = tuple(value.curve(ages, value.parameters).tolist()) if isinstance(value, Logistic) else value
            return by_year_and_age(value, years, ages, f"stock.{name}")

        self.numbers = by_age(stock.numbers, ages, "stock.numbers")
        self.stock_weight = table("stock_weight")
        self.landing_weight = table("landing_weight", "stock_weight")
        self.discard_weight = table("discard_weight", "landing_weight", "stock_weight")
        self.landed_share, self.selectivity = table("landed_share"), table("selectivity")
        self.maturity, self.natural_mortality = table("maturity"), table("natural_mortality")
        self.f_before_spawning, self.m_before_spawning = (
            table("f_before_spawning"),
            table("m_before_spawning"),
        )
        self.weight_gain = self._weight_gain()
        self.index = by_year(fishery.environment.index, years, "environment.index")

        self.ageing = np.eye(len(ages), k=1)
        """ageing[a, b] is 1 where survivors of age a are of age b next year."""
        self.ageing[-1, -1] = stock.plus_group

        self.price = by_year_and_age(economics.price, years, ages, "economics.price")
        self.fixed_cost, self.cost_per_f, self.cost_per_f_squared, self.cost_per_tonne = (
            by_year(getattr(economics, name), years, f"economics.{name}")
            for name in ("fixed_cost", "cost_per_f", "cost_per_f_squared", "cost_per_tonne")
        )
        self.terminal_value = by_age(economics.terminal_value, ages, "economics.terminal_value")
        self.fbar_ages = self._fbar_ages()
        self._set_limits(fishery.limits)
        self._set_recruitment(fishery.recruitment)

    def _fbar_ages(self) -> tuple[int, int] | None:
        """The ages over which f is the mean F, where the stock names them and its selectivity agrees."""
        if (named := self.stock.fbar_ages) is None:
            return None
        if not named[0] <= named[1] <= self.ages[-1] or named[1] < self.ages[0]:
            raise InputError(f"give a first and a last age within {spans(self.ages)}.", "stock.fbar_ages")
        means = self.selectivity[:, (self.ages >= named[0]) & (self.ages <= named[1])].mean(axis=1)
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
        if (self.stock_weight[1:, 1:] != self.stock_weight[0, 1:]).any():
            raise InputError("with weight_gain, give the first year's weights only.", "stock.stock_weight")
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
                raise InputError(f"lies above {name}_max in {spans(years[low > high])}.", f"limits.{name}_min")
        given = limits.f_fixed
        if not isinstance(given, Mapping):
            values = given if isinstance(given, tuple) else [] if given is None else [given] * len(years)
            given = dict(enumerate(values, years[0]))
        self.fixed = np.isin(years, list(given))
        if outside := [year for year in given if year not in years]:
            if not self.fixed.any() or not isinstance(limits.f_fixed, Mapping):
                raise InputError(f"{spans(outside)} is not in the plan ({spans(years)}).", "limits.f_fixed")
            self.notes.append(f"limits.f_fixed in {spans(outside)} is not used: the plan runs {spans(years)}.")
        for year in years[self.fixed]:
            f = given[year]
            t = year - years[0]
            if not self.f_min[t] <= f <= self.f_max[t]:
                raise InputError(f"{f} in {year} lies outside f_min and f_max.", "limits.f_fixed")
            self.f_min[t] = self.f_max[t] = f

    def _set_recruitment(self, recruitment: Any) -> None:
        self.lag = int(self.ages[0] if recruitment.lag is None else recruitment.lag)
        self.fit = recruitment_fit.fit(recruitment, self.stock.history, self.lag) if recruitment.fit else None
        self.recruitment = recruitment = self.fit.recruitment if self.fit else recruitment
        self.expected_recruits = None
        if not recruitment.from_ssb:
            given = recruitment.values if recruitment.type == "series" else recruitment.mean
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
                f"a lag of {self.lag} needs the last {count} years, {spans(before)}.", "recruitment.previous_ssb"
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


def arrays_of(fishery: Fishery) -> Arrays:
    """The fishery as the engines see it. This is a function, since a fishery's own members are public for good."""
    return fishery._arrays
