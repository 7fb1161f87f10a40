"""From a fishery's arrays to its `Structure`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bioecon_opt.age_structured.declaration.arrays import Arrays
from bioecon_opt.age_structured.declaration.mixed_arrays import MixedArrays
from bioecon_opt.age_structured.declaration.plan import PlanArrays
from bioecon_opt.age_structured.declaration.recruitment import curve_parameters
from bioecon_opt.age_structured.declaration.selectivity import Logistic
from bioecon_opt.age_structured.equations.structure import (
    Catch,
    ChangeLimit,
    Fleet,
    Limit,
    Market,
    Population,
    Structure,
)
from bioecon_opt.assessments.stated import ratio

# Keeps Baranov's equation defined where nothing dies, at a relative error of this size.
_LEAST_MORTALITY = 1e-7


def _unless_zero(values: np.ndarray | float) -> np.ndarray | float | None:
    return values if np.any(values) else None


def _varies(plan: PlanArrays, limit: str) -> bool:
    return any(key.endswith(f".{limit}") for key in (*plan.chosen, *plan.uncertain))


def _population(plan: PlanArrays, name: str, arrays: Arrays) -> Population:
    economics, limits, curve = arrays.economics, arrays.limits, arrays.recruitment
    last = np.where(arrays.years == arrays.years[-1], limits.final_ssb or 0.0, 0.0)
    market = Market(economics.demand == "linear", economics.price_flexibility, economics.reference_landings)
    first = np.flatnonzero(arrays.ages == arrays.ages[0])
    return Population(
        cells=tuple(arrays.cells),
        ages=tuple(arrays.ages.tolist()),
        ageing=arrays.ageing > 0,
        numbers=arrays.numbers,
        natural_mortality=arrays.natural_mortality,
        maturity=arrays.maturity,
        to_biomass=arrays.units.to_biomass,
        tonnes=arrays.units.tonnes,
        terminal_value=arrays.terminal_value,
        lag=arrays.lag,
        curve=curve if curve.from_ssb else None,
        curve_parameters=curve_parameters(curve) if curve.from_ssb else None,
        previous_ssb=arrays.previous_ssb,
        expected_recruits=arrays.expected_recruits,
        recruit_cells=tuple(first.tolist()),
        recruit_share=arrays.recruit_split[first] if len(first) > 1 else None,
        fecundity=arrays.fecundity,
        least_mortality=_unless_zero(np.maximum(_LEAST_MORTALITY - arrays.natural_mortality, 0)),
        f_before_spawning=_unless_zero(arrays.f_before_spawning),
        m_before_spawning=_unless_zero(arrays.m_before_spawning),
        market=market if economics.price_flexibility else None,
        catch_min=Limit.where(arrays.catch_min > 0, arrays.catch_min),
        catch_max=Limit.where(arrays.catch_max < np.inf, arrays.catch_max),
        min_ssb=Limit.where(arrays.min_ssb > 0, arrays.min_ssb),
        final_ssb=Limit.where(last > 0, last),
        catch_change=ChangeLimit.of(limits.catch_change, limits.previous_catch, _varies(plan, "catch_change")),
        name=name,
    )


def _finished(plan: PlanArrays, catch: Catch, curve: object, scale: np.ndarray, key: str) -> Catch:
    """With what only some models need. `key` is that of the catch's selectivity."""
    stock = list(plan.stocks.values())[catch.stock]
    if plan.wants("discards"):
        catch = replace(catch, discard_excess=stock.discard_weight - stock.landing_weight)
    if isinstance(curve, Logistic) and any(chosen.startswith(f"{key}.") for chosen in plan.chosen):
        catch = replace(catch, curve=type(curve), curve_parameters=curve.parameters, curve_scale=scale)
    return catch


def _one_fleet(arrays: Arrays) -> tuple[list[Fleet], list[Catch]]:
    fleet = Fleet(
        f_min=arrays.f_min,
        f_max=arrays.f_max,
        fixed_cost=arrays.fixed_cost,
        cost_per_f=arrays.cost_per_f,
        cost_per_f_squared=_unless_zero(arrays.cost_per_f_squared),
        cost_per_tonne=_unless_zero(arrays.cost_per_tonne),
        f_change=ChangeLimit.of(arrays.limits.f_change, arrays.limits.previous_f, _varies(arrays, "f_change")),
        fixed=tuple(np.flatnonzero(arrays.fixed).tolist()),
    )
    per_weight = _unless_zero(arrays.economics.price_per_weight)
    catch = Catch(0, 0, arrays.selectivity, arrays.landed_share, arrays.price, per_weight)
    return [fleet], [_finished(arrays, catch, arrays.stock.selectivity, arrays.dying, "stock.selectivity")]


def _fleets(arrays: MixedArrays) -> tuple[list[Fleet], list[Catch]]:
    fleets, catches, every = [], [], np.ones(len(arrays.years))
    for k, (name, own) in enumerate(arrays.fleets.items()):
        least = own.limits.min_profit
        fleet = Fleet(
            f_min=arrays.f_min[:, k],
            f_max=arrays.f_max[:, k],
            fixed_cost=own.fixed_cost,
            cost_per_f=own.cost_per_effort,
            cost_per_f_squared=_unless_zero(own.cost_per_effort_squared),
            cost_per_tonne=_unless_zero(own.cost_per_tonne),
            crew_share=_unless_zero(own.crew_share * every),
            f_change=ChangeLimit.of(own.limits.effort_change, own.effort, _varies(arrays, "effort_change")),
            fixed=tuple(np.flatnonzero(~np.isnan(own.given)).tolist()),
            other_revenue=_unless_zero(own.other_revenue),
            min_profit=Limit() if least is None else Limit.where(every > 0, least * every),
            min_npv=own.limits.min_npv,
            no_worse_off=arrays.limits.no_fleet_worse_off and not own.held,
            counted=not own.held,
            name=name,
        )
        fleets.append(fleet)
    for own_catch in arrays.catches:
        s, k = list(arrays.stocks).index(own_catch.stock), arrays.fleet_names.index(own_catch.fleet)
        catch = Catch(s, k, own_catch.catchability, own_catch.landed_share, own_catch.price)
        if own_catch.landing_weight is not None and own_catch.discard_weight is not None:
            stock = arrays.stocks[own_catch.stock]
            catch = replace(
                catch,
                landing_factor=ratio(own_catch.landing_weight, stock.landing_weight),
                discard_factor=ratio(own_catch.discard_weight, stock.discard_weight),
            )
        # A held fleet cannot answer to a quota.
        if arrays.limits.quota_shares and own_catch.quota_share is not None and fleets[k].counted:
            most = arrays.stocks[own_catch.stock].catch_max
            catch = replace(catch, quota=Limit.where(most < np.inf, own_catch.quota_share * np.nan_to_num(most)))
        key = f"fleets.{own_catch.fleet}.catches.{own_catch.stock}.catchability"
        catches.append(_finished(arrays, catch, own_catch.curve, own_catch.scale, key))
    return fleets, catches


def structure_of(arrays: PlanArrays) -> Structure:
    fleets, catches = _fleets(arrays) if isinstance(arrays, MixedArrays) else _one_fleet(arrays.stocks[""])
    stocks = [_population(arrays, name, own) for name, own in arrays.stocks.items()]
    for s, stock in enumerate(stocks):
        # Quotas that bind every fleet keep the pooled cap too, which would only share their shadow prices.
        if (own := [catch for catch in catches if catch.stock == s]) and all(catch.quota.at for catch in own):
            stocks[s] = replace(stock, catch_max=Limit())
    years, later = tuple(arrays.years.tolist()), 1 / (1 + arrays.discount_rate)
    return Structure(years, arrays.discount[:-1], later, tuple(stocks), tuple(fleets), tuple(catches))
