"""From the tables of a mixed fishery's fleets to its `Fleet` and `Catch` parts.

A fleet's metiers are summed where that is exact: their shares of its effort are fixed, and they meet the same fish.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np

from bioecon_opt.age_structured.inputs import fleet_parts as tables
from bioecon_opt.age_structured.inputs.closures import closed_to
from bioecon_opt.age_structured.inputs.declared import varies, with_chosen_curve, years_of
from bioecon_opt.age_structured.inputs.metiers import MetierPlaces, metiers_of
from bioecon_opt.age_structured.inputs.mixed_limits import FleetLimits
from bioecon_opt.age_structured.inputs.schedule import by_year, in_given_years
from bioecon_opt.age_structured.inputs.stock_arrays import StockArrays, dead_catch
from bioecon_opt.age_structured.model.axes import by_year_and_cell, if_given, single, unless_zero, yearly
from bioecon_opt.age_structured.model.grounds import Metiers
from bioecon_opt.age_structured.model.places import Places
from bioecon_opt.age_structured.model.structure import Catch, Fleet, Population
from bioecon_opt.age_structured.model.terms import BiomassEffect, ChangeLimit, Limit
from bioecon_opt.assessments.stated import ratio
from bioecon_opt.core.dotted import join_key
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.errors import InputError, spans

if TYPE_CHECKING:
    from bioecon_opt.age_structured.inputs.mixed import Mixed

_USUAL_MOST = 10
"""The default cap on effort, as a multiple of the typical effort."""
_WEIGHTS = ("landing_weight", "discard_weight")
Entries = Mapping[str, np.ndarray]
"""A metier's, for one stock: by year and age, of the fish that die. It has weights only if they are not the stock's."""


def limits_of_fleet(fishery: Mixed, name: str) -> FleetLimits:
    """Its own, or else those for all fleets. A held fleet has none."""
    fleet, keys = fishery.fleets[name], FleetLimits.model_fields
    given = {key: getattr(fishery.limits if getattr(fleet, key) is None else fleet, key) for key in keys}
    return FleetLimits.model_construct(**({} if fleet.held else given))


def idle_free_shares(fishery: Mixed) -> list[Notice]:
    can_shift = {name: len(fleet.metiers) > 1 and not fleet.held for name, fleet in fishery.fleets.items()}
    idle = [join_key("fleets", n) for n, fleet in fishery.fleets.items() if fleet.free_shares and not can_shift[n]]
    idle += ["limits"] if fishery.limits.free_shares and not any(can_shift.values()) else []
    text = "{}.free_shares has no effect. It is for a fleet that has several metiers, and is not held."
    return [doubt("unused_input", text.format(place)) for place in idle]


class FleetReader:
    """Reads the fleet at the place `k`. Keys in its errors are those of the fleet's own table. It has `places` where
    its metiers stay apart.
    """

    def __init__(self, fishery: Mixed, k: int, stocks: Mapping[str, StockArrays], notes: list[str]) -> None:
        self._fishery, self._k, self._stocks, self._notes, self._years = fishery, k, stocks, notes, years_of(fishery)
        self._name, self._table = list(fishery.fleets.items())[k]
        band = len(self._table.metiers) > 1 and limits_of_fleet(fishery, self._name).free_shares
        stay_apart = band or fishery.areas or fishery.seasons or closed_to(fishery, self._name)
        self.places = MetierPlaces(fishery, self._name, band or False) if stay_apart else None
        self._strongest: dict[int, float] = {}
        notes += self.places.notices() if self.places else []

    def _yearly(self, key: str) -> np.ndarray:
        return by_year(getattr(self._table, key), self._years, key)

    def _by_metier(self, key: str) -> np.ndarray:
        """By year and metier, with the fleet's own added to each."""
        metiers = self._table.metiers.items()
        own = [by_year(getattr(metier, key), self._years, join_key("metiers", name, key)) for name, metier in metiers]
        return np.asarray(self._yearly(key)[:, None] + (np.transpose(own) if own else 0.0))

    def _per_effort(self, key: str) -> np.ndarray:
        if self.places:
            return np.asarray((self._by_metier(key) * self.places.shares).sum(axis=1))
        of_metiers = (
            metier.effort_share * by_year(getattr(metier, key), self._years, f"metiers.{join_key(name)}.{key}")
            for name, metier in self._table.metiers.items()
        )
        return np.asarray(self._yearly(key) + sum(of_metiers))

    def fleet(self, catches: Sequence[Catch]) -> Fleet:
        table, limits = self._table, limits_of_fleet(self._fishery, self._name)
        given = in_given_years(table.effort_fixed, self._years, "effort_fixed", self._notes)
        status_quo = np.where(np.isnan(given) | (not table.held), table.effort, given)
        if table.held:
            given = status_quo
            self._check_held(given)
        if table.stock_effect and not catches:
            raise InputError("needs a stock that the fleet catches. Give catches, or remove this key.", "stock_effect")
        # One fleet has the starts of a fishery that is not mixed.
        typical = table.effort if table.effort and len(self._fishery.fleets) > 1 else self._typical(catches)
        least, most = self._bounds(limits, given, typical)
        min_profit = by_year(limits.min_profit, self._years, "min_profit", np.nan)
        return Fleet(
            name=self._name,
            typical=typical,
            f_min=yearly(least),
            f_max=yearly(most),
            fixed=tuple(np.flatnonzero(~np.isnan(given)).tolist()),
            has_floor=limits.effort_min is not None,
            has_cap=limits.effort_max is not None,
            fixed_cost=yearly(self._yearly("fixed_cost")),
            cost_per_f=yearly(self._per_effort("cost_per_effort") * self._yearly("cost_factor")),
            cost_per_f_squared=unless_zero(yearly(self._yearly("cost_per_effort_squared"))),
            cost_per_tonne=unless_zero(yearly(self._yearly("cost_per_tonne"))),
            stock_effect=BiomassEffect.of(
                table.stock_effect, table.reference_biomass, varies(self._fishery, "stock_effect") and bool(catches)
            ),
            crew_share=unless_zero(yearly(self._yearly("crew_share"))),
            other_revenue=unless_zero(yearly(self._per_effort("other_revenue_per_effort"))),
            metiers=self._metiers(self.places) if self.places else None,
            f_change=ChangeLimit.of(limits.effort_change, table.effort, varies(self._fishery, "effort_change")),
            min_profit=Limit.where(~np.isnan(min_profit), min_profit),
            min_npv=if_given(limits.min_npv),
            no_worse_off=self._fishery.limits.no_fleet_worse_off and not table.held,
            counted=not table.held,
            present_effort=single(table.effort),
            status_quo=yearly(status_quo),
        )

    def _metiers(self, places: MetierPlaces) -> Metiers:
        cost = self._by_metier("cost_per_effort") * self._yearly("cost_factor")[:, None]
        return places.metiers(cost, self._by_metier("other_revenue_per_effort"))

    def _typical(self, catches: Sequence[Catch]) -> float:
        stocks = list(self._stocks.values())
        strongest = {c.stock: self._strongest.get(c.stock) or c.selectivity.max() for c in catches}
        return float(min((stocks[s].typical_f / f for s, f in strongest.items() if f), default=1.0))

    def _check_held(self, effort: np.ndarray) -> None:
        least = by_year(self._table.effort_min, self._years, "effort_min", 0.0)
        most = by_year(self._table.effort_max, self._years, "effort_max", np.inf)
        if ((effort < least) | (effort > most)).any():
            text = f"{self._name} is held at an effort outside its own limits, which do not apply."
            self._notes.append(doubt("unused_input", text))

    def _bounds(self, limits: FleetLimits, given: np.ndarray, typical: float) -> tuple[np.ndarray, np.ndarray]:
        years, free = self._years, np.isnan(given)
        least = by_year(limits.effort_min, years, "effort_min", 0.0)
        most = by_year(limits.effort_max, years, "effort_max", np.inf)
        if (wrong := free & (least > most)).any():
            raise InputError(
                f"lies above effort_max in {spans(years[wrong])}. Lower it, or raise effort_max.", "effort_min"
            )
        if (wrong := (given < least) | (given > most)).any():
            raise InputError(
                f"lies outside effort_min and effort_max in {spans(years[wrong])}. Change the fixed effort, or widen "
                "those limits.",
                "effort_fixed",
            )
        most = np.where(np.isinf(most), np.maximum(_USUAL_MOST * typical, least), most)
        return np.where(free, least, given), np.where(free, most, given)

    def catch(self, s: int, population: Population) -> Catch | None:
        """None if the fleet does not fish the stock at the place `s`."""
        fleet, name = self._table, population.name
        metiers = {
            metier: self._metier(part, name, join_key(*(("metiers", metier) if fleet.metiers else ()), "catches", name))
            for metier, part in metiers_of(fleet).items()
            if name in part.catches and part.catches[name].fishes
        }
        if not any(metier["caught"].any() for metier in metiers.values()):
            return None
        catch = (
            self._side_by_side(s, name, metiers, self.places)
            if self.places
            else self._summed(s, name, [*metiers.values()])
        )
        key = f"stocks.{join_key(name)}.price_factor"
        price_factor = by_year(self._fishery.stocks[name].price_factor, self._years, key)
        progress, shared = self._yearly("catchability_factor")[:, None], fleet.catches.get(name)
        catch = replace(
            catch,
            selectivity=by_year_and_cell(catch.selectivity * progress),
            price=by_year_and_cell(catch.price * price_factor[:, None]),
            quota_share=if_given(shared.quota_share if shared else None),
        )
        # A held fleet cannot answer to a quota.
        if self._fishery.limits.quota_shares and catch.quota_share is not None and not fleet.held:
            cap = population.catch_max
            catch = replace(catch, quota=Limit(cap.at, catch.quota_share * cap.values) if cap.at else cap)
        if self.places:
            return catch
        key = f"fleets.{join_key(self._name)}.catches.{join_key(name)}.catchability"
        dying = [*metiers.values()][-1]["dying"]
        return with_chosen_curve(self._fishery, catch, key, progress * dying, self._stocks[name])

    def _summed(self, s: int, name: str, metiers: Sequence[Entries]) -> Catch:
        """Its selectivity and its price are by year and age, and still lack their yearly factors."""
        stock = self._stocks[name]

        def mean(entry: str, weights: np.ndarray) -> np.ndarray:
            values = np.array([metier[entry] if entry in metier else getattr(stock, entry) for metier in metiers])
            weights = np.where(weights.any(axis=0), weights, 1.0)
            return np.asarray(values[0] if len(values) == 1 else (values * weights).sum(axis=0) / weights.sum(axis=0))

        caught = np.array([metier["caught"] for metier in metiers])
        landed = caught * [metier["landed_share"] for metier in metiers]
        sold, factors = landed, dict[str, np.ndarray]()
        if any(entry in metier for metier in metiers for entry in _WEIGHTS):
            sold = landed * [metier.get("landing_weight", stock.landing_weight) for metier in metiers]
            for entry, numbers in zip(_WEIGHTS, (landed, caught - landed), strict=True):
                factor = self._weight_factor(name, entry, mean(entry, numbers), numbers.sum(axis=0))
                factors[entry] = by_year_and_cell(factor)
        return Catch(
            stock=s,
            fleet=self._k,
            selectivity=caught.sum(axis=0),
            landed_share=by_year_and_cell(mean("landed_share", caught)),
            price=mean("price", sold),
            landing_factor=factors.get("landing_weight"),
            discard_factor=factors.get("discard_weight"),
            dying=by_year_and_cell(mean("dying", caught / np.maximum([m["dying"] for m in metiers], 1e-300))),
        )

    def _side_by_side(self, s: int, name: str, metiers: Mapping[str, Entries], places: MetierPlaces) -> Catch:
        """As `_summed`, with each metier's ages in each of its seasons and areas in turn."""
        stock, ages = self._stocks[name], len(self._stocks[name].ages)
        where, seasons, weights = zip(*(places.entries(metier, ages) for metier in metiers), strict=True)
        counts = {metier: len(own) for metier, own in zip(metiers, where, strict=True)}
        shares = [places.given_shares[places.names.index(metier)] for metier in metiers]
        self._strongest[s] = np.tensordot(shares, [metier["caught"] for metier in metiers.values()], 1).max()

        def joined(of_metier: Callable[[Entries], np.ndarray]) -> np.ndarray:
            return np.hstack([np.tile(of_metier(metiers[metier]), count // ages) for metier, count in counts.items()])

        def factor(entry: str) -> np.ndarray | None:
            def of_metier(metier: Entries) -> np.ndarray:
                landed = metier["caught"] * metier["landed_share"]
                numbers = landed if entry == "landing_weight" else metier["caught"] - landed
                return self._weight_factor(name, entry, metier.get(entry, getattr(stock, entry)), numbers)

            return by_year_and_cell(joined(of_metier)) if any(entry in metier for metier in metiers.values()) else None

        by_season = [self._fishery.stocks[name].price_by_season.get(season, 1.0) for season in self._fishery.seasons]
        return Catch(
            stock=s,
            fleet=self._k,
            selectivity=joined(itemgetter("caught")) * np.hstack(weights),
            landed_share=by_year_and_cell(joined(itemgetter("landed_share"))),
            price=joined(itemgetter("price")) * np.array(by_season or [1.0])[np.hstack(seasons)],
            places=Places(np.hstack(where), ages * places.spread[0].size),
            metiers=places.metier_places(counts),
            landing_factor=factor("landing_weight"),
            discard_factor=factor("discard_weight"),
            dying=by_year_and_cell(joined(itemgetter("dying"))),
        )

    def _weight_factor(self, name: str, entry: str, weight: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        of_stock = getattr(self._stocks[name], entry)
        if ((weight * numbers > 0) & (of_stock == 0)).any():
            raise InputError(
                f"needs the stock's own {entry} above 0 at those ages where this fleet's is above 0. Give "
                f"stocks.{join_key(name)}.{entry} for those ages.",
                f"catches.{join_key(name)}.{entry}",
            )
        return ratio(weight, of_stock)

    def _metier(self, part: tables.Fleet | tables.Metier, name: str, key: str) -> Entries:
        given = {
            entry: value
            for table in (self._fishery.stocks[name], self._table.catches.get(name), part.catches[name])
            for entry in ("landed_share", "discard_survival", "price", *_WEIGHTS)
            if (value := getattr(table, entry, None)) is not None
            if entry not in _WEIGHTS or isinstance(table, tables.FleetCatch)
        }
        found = {entry: self._stocks[name].table(value, f"{key}.{entry}") for entry, value in given.items()}
        found["dying"], found["landed_share"] = dead_catch(found["landed_share"], found["discard_survival"])
        found["caught"] = self._catchability(part, name, key) * found["dying"]
        if "price" not in found and (found["caught"] * found["landed_share"]).any() and not self._table.held:
            raise InputError(f"this key is missing. Add it, or give stocks.{join_key(name)}.price.", f"{key}.price")
        return {"price": 0 * found["caught"]} | found

    def _catchability(self, part: tables.Fleet | tables.Metier, name: str, key: str) -> np.ndarray:
        """Per unit of the whole fleet's effort, or of its own where the metiers stay apart."""
        catch, share = part.catches[name], part.effort_share if isinstance(part, tables.Metier) else 1.0
        table, effort = self._stocks[name].table, self._table.effort
        if catch.catchability is not None:
            return (1.0 if self.places else share) * table(catch.catchability, f"{key}.catchability")
        if catch.partial_f is not None:
            partial = table(catch.partial_f, f"{key}.partial_f")
        elif (whole := self._fishery.stocks[name].fishing_mortality) is None:
            raise InputError(
                f"is a share of the stock's total F, so it needs stocks.{join_key(name)}.fishing_mortality, or an "
                f"assessment in stocks.{join_key(name)}.path.",
                f"{key}.share_of_f",
            )
        else:
            partial = table(catch.share_of_f, f"{key}.share_of_f") * table(whole, key)
        if partial.any() and not effort * share:
            raise InputError(
                "has an F under the status quo, but no effort. Give its catchability instead, or an effort above 0.",
                key,
            )
        return partial / ((effort * share if self.places else effort) or 1.0)
