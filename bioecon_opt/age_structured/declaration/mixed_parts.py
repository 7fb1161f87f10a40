"""The tables of a mixed fishery."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator, StrictBool, model_validator

from bioecon_opt.age_structured.declaration.fishery import any_recruitment
from bioecon_opt.age_structured.declaration.parts import Biology, Economics, Environment, Limits
from bioecon_opt.age_structured.declaration.schedule import ByAge, ByYear, ByYearAndAge, ShareByYearAndAge
from bioecon_opt.age_structured.declaration.selectivity import Selectivity
from bioecon_opt.core.spec import NonNegative, Number, Positive, Share, Spec, key
from bioecon_opt.errors import InputError

SUM_TOLERANCE = 0.002
"""Rounded shares may miss 1 by this much."""
FISHING_KEYS = ("catchability", "partial_f", "share_of_f", "assessed_as")


def _as_in(table: type[Spec], name: str) -> Any:
    field = table.model_fields[name]
    return key(field.default, field.description or "")


class MixedStock(Biology):
    """One stock, with its recruitment, market and limits. It also takes the keys of [stock], except selectivity."""

    recruitment: Annotated[Any, PlainValidator(any_recruitment)] = key(None, "As [recruitment].")
    environment: Environment = key(Environment(), "As [environment]. Each stock's noise is its own.")
    fishing_mortality: ByYearAndAge | None = key(
        None, "F at age under the status quo, for share_of_f. An assessment supplies it."
    )
    price: ByYearAndAge | None = key(None, "Money per unit of biomass landed, for fleets that give none of their own.")
    price_factor: ByYear = key(1.0, "Multiplies every fleet's price of this stock.")
    price_flexibility: NonNegative = _as_in(Economics, "price_flexibility")
    reference_landings: Positive | None = _as_in(Economics, "reference_landings")
    demand: Literal["isoelastic", "linear"] = _as_in(Economics, "demand")
    terminal_value: ByAge = _as_in(Economics, "terminal_value")
    catch_min: ByYear | None = _as_in(Limits, "catch_min")
    catch_max: ByYear | None = _as_in(Limits, "catch_max")
    catch_change: NonNegative | None = _as_in(Limits, "catch_change")
    previous_catch: NonNegative | None = _as_in(Limits, "previous_catch")
    min_ssb: ByYear | None = _as_in(Limits, "min_ssb")
    final_ssb: NonNegative | None = _as_in(Limits, "final_ssb")
    tac: NonNegative | None = key(None, "The first year's landings, for quota_scenarios alone. Default: catch_max.")
    blim: NonNegative | None = key(None, "An SSB below this is a warning. It is no limit.")


class FleetCatch(Spec):
    """What a fleet or a metier takes of one stock. Give one of the first four keys."""

    catchability: Selectivity | None = key(None, "F at age per unit of its effort: values, or a curve with a type.")
    partial_f: ByYearAndAge | None = key(None, "Its F at age under the status quo.")
    share_of_f: ShareByYearAndAge | None = key(None, "Its share of the stock's fishing_mortality.")
    assessed_as: str | None = key(
        None, "A fleet in the stock's assessment, which gives its F, landed share and weights."
    )
    price: ByYearAndAge | None = key(None, "Money per unit of biomass landed. Default: the fleet's, or the stock's.")
    landed_share: ShareByYearAndAge | None = key(None, "Of the caught fish. Default: the fleet's, or the stock's.")
    landing_weight: ByYearAndAge | None = key(None, "Of one fish that it lands. Default: likewise.")
    discard_weight: ByYearAndAge | None = key(None, "Of one fish that it discards. Default: likewise.")
    discard_survival: ShareByYearAndAge | None = key(None, "Share of its discards that lives. Default: likewise.")
    quota_share: Share | None = key(None, "A fleet's share of the stock's TAC. A stock's shares add up to 1.")

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if len(given := [name for name in FISHING_KEYS if getattr(self, name) is not None]) > 1:
            raise InputError(f"{given[0]} is given too. Give one of them; the value none removes a key.", given[1])
        return self

    @property
    def fishes(self) -> bool:
        return any(getattr(self, name) is not None for name in FISHING_KEYS)


class _Activity(Spec):
    cost_per_effort: ByYear = key(0.0, "Money per unit of its effort.")
    other_revenue_per_effort: ByYear = key(0.0, "Revenue from species that are not modelled, per unit of its effort.")
    catches: dict[str, FleetCatch] = key({}, "By stock.")


class Metier(_Activity):
    """One way in which a fleet fishes. Its costs and revenue add to the fleet's own."""

    effort_share: Share = key(..., "Its share of the fleet's effort. A fleet's shares add up to 1.")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for name, catch in self.catches.items():
            if catch.quota_share is not None:
                raise InputError(
                    "quotas are the fleet's. Move this to the fleet's catches.", f"catches.{name}.quota_share"
                )
            if not catch.fishes:
                raise InputError("give catchability, partial_f or share_of_f.", f"catches.{name}")
        return self


class FleetLimits(Spec):
    """Limits that a fleet may give for itself, and [limits] for every fleet that gives none."""

    effort_min: ByYear | None = key(None, "The least effort. Default 0.")
    effort_max: ByYear | None = key(None, "The most effort. Default: ten times the status quo.")
    effort_change: NonNegative | None = key(
        None, "The most that effort may change in a year, as a share. The first year counts from the status quo."
    )
    min_profit: Number | None = key(None, "The least gross profit, in every year.")
    min_npv: Number | None = key(None, "The least NPV of its gross profit.")


class MixedLimits(FleetLimits):
    """What a plan must keep to, beside each stock's own limits."""

    quota_shares: StrictBool = key(False, "Each fleet keeps within its share of catch_max. Otherwise that is pooled.")
    no_fleet_worse_off: StrictBool = key(False, "Each fleet's NPV is at least that of the status quo.")


class Fleet(FleetLimits, _Activity):
    """Vessels with one set of accounts. Gross profit is revenue less crew pay and all costs."""

    effort: NonNegative = key(..., "The status quo, in the fleet's own unit.")
    held: StrictBool = key(False, "Its effort stays as given and kills fish, but its profit does not count.")
    effort_fixed: ByYear | None = key(None, "Effort in given years: a table by year, or a list from the first year.")
    crew_share: Share = key(0.0, "The crew's share of the revenue.")
    fixed_cost: ByYear = _as_in(Economics, "fixed_cost")
    cost_per_effort_squared: ByYear = key(0.0, "Money a year per unit of effort squared.")
    cost_per_tonne: ByYear = _as_in(Economics, "cost_per_tonne")
    cost_factor: ByYear = key(1.0, "Multiplies the cost per effort of the fleet and of all its metiers.")
    catchability_factor: ByYear = key(1.0, "Multiplies all its catchabilities, as for technical progress.")
    metiers: dict[str, Metier] = key({}, "By name. The fleet's own catches then hold quota shares and defaults.")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.metiers and abs((total := sum(m.effort_share for m in self.metiers.values())) - 1) > SUM_TOLERANCE:
            raise InputError(f"their effort shares add up to {total:.6g}, not 1.", "metiers")
        for name in ("min_profit", "min_npv") if self.held else ():
            if getattr(self, name) is not None:
                raise InputError("a held fleet has no limits. Remove held, and hold its effort by effort_fixed.", name)
        for name, catch in self.catches.items():
            if self.metiers and catch.fishes:
                raise InputError(
                    "a fleet with metiers fishes by way of them. Move this to a metier.", f"catches.{name}"
                )
            if not (self.metiers or catch.fishes or catch.model_fields_set == {"quota_share"}):
                raise InputError("give catchability, partial_f or share_of_f.", f"catches.{name}")
        return self
