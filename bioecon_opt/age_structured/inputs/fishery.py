"""A whole age-structured fishery as declared."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, SerializeAsAny, model_validator

from bioecon_opt.age_structured.inputs.declared import Assembled, Declared, assembled, varies, with_chosen_curve
from bioecon_opt.age_structured.inputs.depletion import started
from bioecon_opt.age_structured.inputs.food_web import in_food_web
from bioecon_opt.age_structured.inputs.parts import Economics, Environment, Limits, Stock
from bioecon_opt.age_structured.inputs.recruitment import RecruitmentFunction
from bioecon_opt.age_structured.inputs.recruitment_keys import Recruitment
from bioecon_opt.age_structured.inputs.recruitment_types import TYPES
from bioecon_opt.age_structured.inputs.schedule import by_year, in_given_years
from bioecon_opt.age_structured.inputs.settling import settle, with_expected_recruits
from bioecon_opt.age_structured.inputs.stock_arrays import StockArrays, check_order
from bioecon_opt.age_structured.model.axes import by_year_and_cell, if_given, single, unless_zero, yearly
from bioecon_opt.age_structured.model.structure import Catch, Fleet
from bioecon_opt.age_structured.model.terms import BiomassEffect, ChangeLimit
from bioecon_opt.assessments.assessment import FROM_PYTHON, ReadPath
from bioecon_opt.assessments.plan import READING_KEYS
from bioecon_opt.core.notices import remark
from bioecon_opt.core.spec import Spec, key, one_of, to_data
from bioecon_opt.errors import InputError


def _recruitment(value: object) -> Spec:
    return RecruitmentFunction(function=value) if callable(value) else one_of(TYPES)(value)


AnyRecruitment = Annotated[Recruitment, PlainValidator(_recruitment), SerializeAsAny()]
"""A table of any type of recruitment, or a function of SSB."""


class Fishery(Declared):
    """An age-structured stock with its economics and limits."""

    stock: Stock = key(..., "The stock's numbers, biology and selectivity.")
    recruitment: AnyRecruitment = key(
        None,
        "How many young fish join the stock each year. Default: the curve in the assessment program's file, if "
        "stock.path names such a file.",
    )
    environment: Environment = key(
        Environment(), "An index of the environment, which can drive growth and recruitment."
    )
    economics: Economics = key(..., "Prices and costs.")
    limits: Limits = key(Limits(), "Limits on the plan's f, landings and SSB.")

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
            self.__dict__["stock"] = with_expected_recruits(
                StockArrays(self, self.stock, self.recruitment, self.environment)
            )
        _ = self._assembled
        self._check_settled()
        return self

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
        if "recruitment" not in opened and any(name.startswith("recruitment.") for name in changes):
            opened["recruitment"] = to_data(self.recruitment)
        if "recruitment.log_sd" in changes and isinstance(opened.get("recruitment"), dict):
            opened["recruitment"].pop("sigmaR", None)
        curve = changes.get("recruitment.type")
        if isinstance(curve, str) and curve in TYPES and isinstance(opened.get("recruitment"), dict):
            opened["recruitment"] = {n: v for n, v in opened["recruitment"].items() if n in TYPES[curve].model_fields}
            kept = [n for n in ("alpha", "beta") if n in opened["recruitment"] and f"recruitment.{n}" not in changes]
            if kept and curve != self.recruitment.type and "stock.notes" not in changes:
                note = f"recruitment.{' and '.join(kept)} were set for {self.recruitment.type}, and now serve {curve}."
                stock["notes"] = [*stock.get("notes", ()), remark("input", note)]
        return dict(opened)

    def _standalone(self, data: Mapping[str, Any], changes: Iterable[str] = ()) -> dict[str, Any]:
        path = data["stock"].get("path")
        keys = tuple(f"stock.{name}" for name in READING_KEYS) if path == FROM_PYTHON else ("stock", "units")
        reread = any(name.startswith(keys) for name in changes)
        if not isinstance(path, ReadPath) or reread:
            return dict(data)
        return {
            **data,
            **{name: to_data(getattr(self, name)) for name in ("stock", "units", "first_year", "recruitment")},
        }

    @cached_property
    def _assembled(self) -> Assembled:
        stock, economics = StockArrays(self, self.stock, self.recruitment, self.environment), self.economics
        catch = Catch(
            stock=0,
            fleet=0,
            selectivity=by_year_and_cell(stock.selectivity),
            landed_share=by_year_and_cell(stock.landed_share),
            price=by_year_and_cell(stock.table(economics.price, "economics.price")),
            price_per_weight=unless_zero(single(economics.price_per_weight)),
        )
        catch = with_chosen_curve(self, catch, "stock.selectivity", stock.dying, stock)
        populations = in_food_web([stock.population(self, "", economics, self.limits)], {"": stock}, stock.notes)
        parts = populations, [self._fleet(stock)], [catch]
        return started(self, assembled(self, {"": stock}, parts, stock.notes))

    def _fleet(self, stock: StockArrays) -> Fleet:
        limits, years = self.limits, stock.years
        least = by_year(limits.f_min, years, "limits.f_min", 0.0)
        most = by_year(limits.f_max, years, "limits.f_max", Limits.model_fields["f_max"].default)
        check_order("f", least, most, years)
        given = in_given_years(limits.f_fixed, years, "limits.f_fixed", stock.notes)
        for t in np.flatnonzero((given < least) | (given > most)):
            raise InputError(
                f"{given[t]} in {years[t]} lies outside f_min and f_max. Change that value, or widen those limits.",
                "limits.f_fixed",
            )

        def cost(name: str) -> np.ndarray:
            return yearly(by_year(getattr(self.economics, name), years, f"economics.{name}"))

        return Fleet(
            name="",
            typical=stock.typical_f,
            f_min=yearly(np.where(np.isnan(given), least, given)),
            f_max=yearly(np.where(np.isnan(given), most, given)),
            fixed=tuple(np.flatnonzero(~np.isnan(given)).tolist()),
            has_cap="f_max" in limits.model_fields_set,
            fixed_cost=cost("fixed_cost"),
            cost_per_f=cost("cost_per_f"),
            cost_per_f_squared=unless_zero(cost("cost_per_f_squared")),
            cost_per_tonne=unless_zero(cost("cost_per_tonne")),
            stock_effect=BiomassEffect.of(
                self.economics.stock_effect, self.economics.reference_biomass, varies(self, "stock_effect")
            ),
            f_change=ChangeLimit.of(limits.f_change, limits.previous_f, varies(self, "f_change")),
            present_effort=if_given(limits.previous_f),
        )
