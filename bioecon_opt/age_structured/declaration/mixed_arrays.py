"""A mixed fishery's entries as arrays. A fleet's metiers are summed, which is exact while their shares are fixed."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bioecon_opt.age_structured.declaration.arrays import Arrays, dead_catch, typical_f
from bioecon_opt.age_structured.declaration.fishery import Fishery
from bioecon_opt.age_structured.declaration.mixed_parts import Fleet, FleetCatch, FleetLimits, Metier, MixedStock
from bioecon_opt.age_structured.declaration.parts import Economics, Limits, Stock
from bioecon_opt.age_structured.declaration.plan import PlanArrays
from bioecon_opt.age_structured.declaration.schedule import MAX_CELLS, by_year, by_year_and_age, in_given_years
from bioecon_opt.age_structured.declaration.selectivity import Logistic
from bioecon_opt.core.notes import read_notes
from bioecon_opt.core.notices import reworded
from bioecon_opt.core.spec import Spec, under
from bioecon_opt.errors import InputError, spans

if TYPE_CHECKING:
    from bioecon_opt.age_structured.declaration.mixed import Mixed

ONE_STOCK: dict[str, type[Spec]] = {"stock": Stock, "economics": Economics, "limits": Limits}
"""The tables of a fishery of one stock, which share out the keys of a mixed fishery's stock."""
_USUAL_MOST = 10
_WEIGHTS = ("landing_weight", "discard_weight")


@dataclass(frozen=True)
class CatchArrays:
    """Of one fleet and one stock, by year and age. `curve` is there where catchability follows one, times `scale`.

    Only the fish that die count. The weights are there where they are the fleet's own.
    """

    fleet: str
    stock: str
    catchability: np.ndarray
    landed_share: np.ndarray
    price: np.ndarray
    quota_share: float | None
    curve: Logistic | None
    scale: np.ndarray
    landing_weight: np.ndarray | None
    discard_weight: np.ndarray | None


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

    def held_beyond_limits(self, years: np.ndarray) -> bool:
        least, most = self.declared.effort_min, self.declared.effort_max
        least, most = by_year(least, years, "effort_min", 0.0), by_year(most, years, "effort_max", np.inf)
        return self.held and bool(((self.given < least) | (self.given > most)).any())

    def bounds(self, years: np.ndarray, typical: float) -> tuple[np.ndarray, np.ndarray]:
        least, free = by_year(self.limits.effort_min, years, "effort_min", 0.0), np.isnan(self.given)
        most = by_year(self.limits.effort_max, years, "effort_max", np.inf)
        if (wrong := free & (least > most)).any():
            raise InputError(
                f"lies above effort_max in {spans(years[wrong])}. Lower it, or raise effort_max.", "effort_min"
            )
        if (wrong := (self.given < least) | (self.given > most)).any():
            raise InputError(
                f"lies outside effort_min and effort_max in {spans(years[wrong])}. Change the fixed effort, or widen "
                "those limits.",
                "effort_fixed",
            )
        most = np.where(np.isinf(most), np.maximum(_USUAL_MOST * typical, least), most)
        return np.where(free, least, self.given), np.where(free, most, self.given)


def in_mixed_keys(text: str, name: str) -> str:
    """A message about a stock read alone, with the keys that it has under this name in a mixed fishery."""
    return re.sub(r"\bstock\.(?=[a-z])", lambda _: f"stocks.{name}.", text)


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
        self.notes += [
            *fishery.notes,
            *(
                reworded(note, f"{name}: {in_mixed_keys(note, name)}")
                for name, own in self._stocks.items()
                for note in read_notes(own.notes)
            ),
        ]
        self.fleets: dict[str, FleetArrays] = {}
        self.catches: list[CatchArrays] = []
        for name, fleet in fishery.fleets.items():
            with under(f"fleets.{name}"):
                self.fleets[name] = FleetArrays(fleet, fishery.limits, self.years, self.notes)
                if self.fleets[name].held_beyond_limits(self.years):
                    self.notes.append(f"{name} is held at an effort outside its own limits, which do not apply.")
                self.catches += [catch for stock in self._stocks if (catch := self._catch(name, stock))]
        self.size = sum(own.size for own in self._stocks.values()) + sum(catch.price.size for catch in self.catches)
        if self.size > MAX_CELLS:
            raise InputError(
                f"years times the ages of all stocks and catches is past the limit of {MAX_CELLS}. Shorten the plan, "
                "or use fewer stocks, fleets or ages.",
                "years",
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
            raise InputError(
                f"is a share of the stock's total F, so it needs stocks.{stock}.fishing_mortality, or an assessment "
                f"in stocks.{stock}.path.",
                f"{key}.share_of_f",
            )
        else:
            partial = self.by_year_and_age(catch.share_of_f, stock, f"{key}.share_of_f") * self.by_year_and_age(
                whole, stock, key
            )
        if partial.any() and not fleet.effort * share:
            raise InputError(
                "has an F under the status quo, but no effort. Give its catchability instead, or an effort above 0.",
                key,
            )
        return partial / (fleet.effort or 1.0)

    def _catch(self, name: str, stock: str) -> CatchArrays | None:
        arrays, declared = self.fleets[name], self.declared[stock]
        fleet, sums, whole, own_weights = arrays.declared, [], self._stocks[stock], False
        shared = fleet.catches.get(stock) or FleetCatch.model_construct()
        parts: Mapping[str, Fleet | Metier] = {f"metiers.{n}.": m for n, m in fleet.metiers.items()} or {"": fleet}
        for place, part in parts.items():
            if stock not in part.catches or not (catch := part.catches[stock]).fishes:
                continue
            key = f"{place}catches.{stock}"
            given = {
                entry: self.by_year_and_age(value, stock, f"{key}.{entry}")
                for table in (declared, shared, catch)
                for entry in ("landed_share", "discard_survival", "price", *_WEIGHTS * (table is not declared))
                if (value := getattr(table, entry)) is not None
            }
            dying, share = dead_catch(given["landed_share"], given["discard_survival"])
            caught = self._catchability(fleet, part, stock, key) * dying
            if "price" not in given and (caught * share).any() and not fleet.held:
                raise InputError(f"this key is missing. Add it, or give stocks.{stock}.price.", f"{key}.price")
            own_weights |= bool(set(_WEIGHTS) & set(given))
            sums.append(
                (caught, share, given.get("price", 0 * share), *(given.get(w, getattr(whole, w)) for w in _WEIGHTS))
            )
        if not any(own[0].any() for own in sums):
            return None
        caught, share, price, landing, discard = np.transpose(sums, (1, 0, 2, 3))
        factor = by_year(declared.price_factor, self.years, f"stocks.{stock}.price_factor")[:, None]
        scale, curve, landed = arrays.catchability_factor[:, None], shared.catchability, caught * share
        weights = [_mean(landing, landed), _mean(discard, caught - landed)]
        for entry, own, used in zip(_WEIGHTS, weights, (landed, caught - landed), strict=True):
            if ((own * used.sum(axis=0) > 0) & (getattr(whole, entry) == 0)).any():
                raise InputError(
                    f"needs the stock's own {entry} above 0 at those ages where this fleet's is above 0. Give "
                    f"stocks.{stock}.{entry} for those ages.",
                    f"catches.{stock}.{entry}",
                )
        return CatchArrays(
            name,
            stock,
            caught.sum(axis=0) * scale,
            _mean(share, caught),
            _mean(price, landed * landing if own_weights else landed) * factor,
            shared.quota_share,
            curve if isinstance(curve, Logistic) else None,
            scale * dying,
            weights[0] if own_weights else None,
            weights[1] if own_weights else None,
        )


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Over the metiers."""
    if len(values) == 1:
        return np.asarray(values[0])
    weights = np.where(weights.any(axis=0), weights, 1.0)
    return np.asarray((values * weights).sum(axis=0) / weights.sum(axis=0))
