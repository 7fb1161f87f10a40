"""A mixed fishery's entries as arrays. A fleet's metiers are summed, which is exact while their shares are fixed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bioecon_opt.age_structured.declaration.fishery import Arrays, Fishery, typical_f
from bioecon_opt.age_structured.declaration.mixed_parts import Fleet, FleetCatch, FleetLimits, Metier, MixedStock
from bioecon_opt.age_structured.declaration.parts import Economics, Limits, Stock
from bioecon_opt.age_structured.declaration.plan import PlanArrays
from bioecon_opt.age_structured.declaration.schedule import MAX_CELLS, by_year, by_year_and_age, in_given_years
from bioecon_opt.age_structured.declaration.selectivity import Logistic
from bioecon_opt.core.spec import Spec, under
from bioecon_opt.errors import InputError, spans

if TYPE_CHECKING:
    from bioecon_opt.age_structured.declaration.mixed import Mixed

ONE_STOCK: dict[str, type[Spec]] = {"stock": Stock, "economics": Economics, "limits": Limits}
"""The tables of a fishery of one stock, which share out the keys of a mixed fishery's stock."""
_USUAL_MOST = 10


@dataclass(frozen=True)
class CatchArrays:
    """Of one fleet and one stock, by year and age. `curve` is there where catchability follows one, times `scale`."""

    fleet: str
    stock: str
    catchability: np.ndarray
    landed_share: np.ndarray
    price: np.ndarray
    quota_share: float | None
    curve: Logistic | None
    scale: np.ndarray


class FleetArrays:
    """By year. `limits` are its own, or else those for all fleets; a held fleet has none."""

    def __init__(self, fleet: Fleet, shared: FleetLimits, years: np.ndarray, notes: list[str]) -> None:
        self.declared, self.effort, self.held, self.crew_share = fleet, fleet.effort, fleet.held, fleet.crew_share
        given = {n: getattr(shared if getattr(fleet, n) is None else fleet, n) for n in FleetLimits.model_fields}
        self.limits = FleetLimits.model_construct(**({} if fleet.held else given))

        def yearly(name: str) -> np.ndarray:
            return by_year(getattr(fleet, name), years, name)

        def per_effort(name: str) -> np.ndarray:
            own = (
                m.effort_share * by_year(getattr(m, name), years, f"metiers.{n}.{name}")
                for n, m in fleet.metiers.items()
            )
            return np.asarray(yearly(name) + sum(own))

        self.cost_per_effort = per_effort("cost_per_effort") * yearly("cost_factor")
        self.other_revenue, self.catchability_factor = (
            per_effort("other_revenue_per_effort"),
            yearly("catchability_factor"),
        )
        self.fixed_cost, self.cost_per_effort_squared = yearly("fixed_cost"), yearly("cost_per_effort_squared")
        self.cost_per_tonne, self.given = (
            yearly("cost_per_tonne"),
            in_given_years(fleet.effort_fixed, years, "effort_fixed", notes),
        )
        self.status_quo = np.where(np.isnan(self.given) | (not fleet.held), fleet.effort, self.given)
        self.given = self.status_quo if fleet.held else self.given

    def bounds(self, years: np.ndarray, typical: float) -> tuple[np.ndarray, np.ndarray]:
        least, free = by_year(self.limits.effort_min, years, "effort_min", 0.0), np.isnan(self.given)
        most = by_year(self.limits.effort_max, years, "effort_max", np.inf)
        if (wrong := free & (least > most)).any():
            raise InputError(f"lies above effort_max in {spans(years[wrong])}.", "effort_min")
        if (wrong := (self.given < least) | (self.given > most)).any():
            raise InputError(f"lies outside effort_min and effort_max in {spans(years[wrong])}.", "effort_fixed")
        most = np.where(np.isinf(most), np.maximum(_USUAL_MOST * typical, least), most)
        return np.where(free, least, self.given), np.where(free, most, self.given)


def _alone(fishery: Mixed, stock: MixedStock) -> Fishery:
    """The stock as a fishery of its own, unchecked. Its selectivity and its price are not used."""
    own = vars(stock) | {"selectivity": 1.0, "price": 0.0}
    tables = {
        name: table.model_construct(None, **{key: own[key] for key in table.model_fields if key in own})
        for name, table in ONE_STOCK.items()
    }
    shared = {name: getattr(fishery, name) for name in ("years", "first_year", "discount_rate", "units")}
    return Fishery.model_construct(
        None, **shared, **tables, recruitment=stock.recruitment, environment=stock.environment
    )


class MixedArrays(PlanArrays):
    """`catches` are by fleet and then by stock, and hold only the pairs that fish."""

    def __init__(self, fishery: Mixed) -> None:
        super().__init__(fishery)
        self.declared, self.limits = fishery.stocks, fishery.limits
        self._stocks = {name: Arrays(_alone(fishery, stock)) for name, stock in fishery.stocks.items()}
        self.notes += [*fishery.notes, *(f"{name}: {note}" for name, own in self._stocks.items() for note in own.notes)]
        self.fleets: dict[str, FleetArrays] = {}
        self.catches: list[CatchArrays] = []
        for name, fleet in fishery.fleets.items():
            with under(f"fleets.{name}"):
                self.fleets[name] = FleetArrays(fleet, fishery.limits, self.years, self.notes)
                self.catches += [catch for stock in self._stocks if (catch := self._catch(name, stock))]
        self.size = sum(own.size for own in self._stocks.values()) + sum(catch.price.size for catch in self.catches)
        if self.size > MAX_CELLS:
            raise InputError(
                f"years times the ages of all stocks and catches is past the limit of {MAX_CELLS}.", "years"
            )
        bounds = []
        for (name, own), typical in zip(self.fleets.items(), self.typical, strict=True):
            with under(f"fleets.{name}"):
                bounds.append(own.bounds(self.years, typical))
        self.f_min, self.f_max = np.transpose(bounds, (1, 2, 0))
        self.status_quo = np.column_stack([fleet.status_quo for fleet in self.fleets.values()])

    @property
    def stocks(self) -> Mapping[str, Arrays]:
        return self._stocks

    @property
    def fleet_names(self) -> list[str]:
        return list(self.fleets)

    @cached_property
    def typical(self) -> np.ndarray:
        def by_mortality(name: str) -> float:
            own = [typical_f(self._stocks[c.stock]) / c.catchability.max() for c in self.catches if c.fleet == name]
            return min(own, default=1.0)

        # One fleet has the starts of a fishery that is not mixed.
        return np.array(
            [fleet.effort * (len(self.fleets) > 1) or by_mortality(name) for name, fleet in self.fleets.items()]
        )

    def by_year_and_age(self, value: object, stock: str, key: str) -> np.ndarray:
        ages = self._stocks[stock].ages
        value = tuple(value.curve(ages, value.parameters).tolist()) if isinstance(value, Logistic) else value
        return by_year_and_age(value, self.years, ages, key)

    def _catchability(self, fleet: Fleet, part: Fleet | Metier, stock: str, key: str) -> np.ndarray:
        """Per unit of the whole fleet's effort."""
        catch, share = part.catches[stock], part.effort_share if isinstance(part, Metier) else 1.0
        if catch.catchability is not None:
            return share * self.by_year_and_age(catch.catchability, stock, f"{key}.catchability")
        if catch.partial_f is not None:
            partial = self.by_year_and_age(catch.partial_f, stock, f"{key}.partial_f")
        elif (whole := self.declared[stock].fishing_mortality) is None:
            raise InputError(f"needs stocks.{stock}.fishing_mortality, or an assessment.", f"{key}.share_of_f")
        else:
            partial = self.by_year_and_age(catch.share_of_f, stock, f"{key}.share_of_f") * self.by_year_and_age(
                whole, stock, key
            )
        if partial.any() and not fleet.effort * share:
            raise InputError("has an F under the status quo, but no effort. Give its catchability instead.", key)
        return partial / (fleet.effort or 1.0)

    def _catch(self, name: str, stock: str) -> CatchArrays | None:
        arrays, declared = self.fleets[name], self.declared[stock]
        fleet, sums = arrays.declared, []
        shared = fleet.catches.get(stock) or FleetCatch.model_construct()
        parts: Mapping[str, Fleet | Metier] = {f"metiers.{n}.": m for n, m in fleet.metiers.items()} or {"": fleet}
        for place, part in parts.items():
            if stock not in part.catches or not (catch := part.catches[stock]).fishes:
                continue
            key = f"{place}catches.{stock}"
            share, price = (
                next((v for v in (getattr(t, entry) for t in (catch, shared, declared)) if v is not None), None)
                for entry in ("landed_share", "price")
            )
            caught, share = (
                self._catchability(fleet, part, stock, key),
                self.by_year_and_age(share, stock, f"{key}.landed_share"),
            )
            if price is None and (caught * share).any() and not fleet.held:
                raise InputError(f"this key is missing. Add it, or stocks.{stock}.price.", f"{key}.price")
            sums.append((caught, share, self.by_year_and_age(price or 0.0, stock, f"{key}.price")))
        if not any(caught.any() for caught, _, _ in sums):
            return None
        caught, share, price = np.transpose(sums, (1, 0, 2, 3))
        factor = by_year(declared.price_factor, self.years, f"stocks.{stock}.price_factor")[:, None]
        scale, curve = arrays.catchability_factor[:, None], shared.catchability
        return CatchArrays(
            name,
            stock,
            caught.sum(axis=0) * scale,
            _mean(share, caught),
            _mean(price, caught * share) * factor,
            shared.quota_share,
            curve if isinstance(curve, Logistic) else None,
            scale,
        )


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Over the metiers."""
    if len(values) == 1:
        return np.asarray(values[0])
    weights = np.where(weights.any(axis=0), weights, 1.0)
    return np.asarray((values * weights).sum(axis=0) / weights.sum(axis=0))
