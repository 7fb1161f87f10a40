"""A fleet whose metiers stay apart, since they differ in place or time, or since a plan chooses among them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bioecon_opt.age_structured.inputs.closures import closed_to, spread_of
from bioecon_opt.age_structured.inputs.declared import years_of
from bioecon_opt.age_structured.inputs.fleet_parts import Fleet, Metier
from bioecon_opt.age_structured.model.axes import by_year_and_cell, unless_zero
from bioecon_opt.age_structured.model.grounds import Metiers
from bioecon_opt.age_structured.model.places import Places
from bioecon_opt.core.dotted import join_key
from bioecon_opt.core.notices import Notice, doubt, remark
from bioecon_opt.errors import spans

if TYPE_CHECKING:
    from bioecon_opt.age_structured.inputs.mixed import Mixed


def metiers_of(fleet: Fleet) -> Mapping[str, Fleet | Metier]:
    """A fleet without metiers is its own one metier, which has no name."""
    return fleet.metiers or {"": fleet}


def place_of(fleet: Fleet, metier: Fleet | Metier) -> tuple[str | None, str | None]:
    """Its area and its season, or else the fleet's."""
    return metier.area or fleet.area, metier.season or fleet.season


class MetierPlaces:
    """Where and when the fleet of this `name` fishes. `band` is its free_shares, or 0 where its shares are fixed.

    `spread` is by metier, season and area, and `is_open` by year, season and area. `open_share` is what closures leave
    of a metier's places, and `shares` are of the fleet's effort. Those two are by year and metier.
    """

    def __init__(self, fishery: Mixed, name: str, band: bool | float) -> None:
        self._fishery, self._name, self._band, fleet = fishery, name, band, fishery.fleets[name]
        self.names, self._closed = tuple(metiers_of(fleet)), closed_to(fishery, name)
        self.spread = np.array([spread_of(fishery, *place_of(fleet, metier)) for metier in metiers_of(fleet).values()])
        self.given_shares = np.array([metier.effort_share for metier in fleet.metiers.values()] or [1.0])
        self.is_open = self._left_by(self._closed)
        self.open_share = self._open_share(self.is_open)
        losing = [closure for closure in self._closed if not (band or fishery.closures[closure].displaces_effort)]
        exerted, staying = (
            self._open_share(self._left_by(losing)) @ self.given_shares,
            self.open_share * self.given_shares,
        )
        self.shares = staying * (exerted / np.maximum(staying.sum(axis=1), 1e-300))[:, None]

    def _left_by(self, closures: Mapping[str, np.ndarray] | list[str]) -> np.ndarray:
        nothing = np.zeros((len(years_of(self._fishery)), *self.spread.shape[1:]), dtype=bool)
        return ~np.any([nothing, *(self._closed[name] for name in closures)], axis=0)

    def _open_share(self, is_open: np.ndarray) -> np.ndarray:
        return np.asarray(np.einsum("tja,mja->tm", is_open, self.spread))

    def metiers(self, cost_per_effort: np.ndarray, other_revenue: np.ndarray) -> Metiers:
        """The arguments are by year and metier."""
        shares, band = self.shares, self._band
        accounts = by_year_and_cell(cost_per_effort), unless_zero(by_year_and_cell(other_revenue))
        if not band:
            return Metiers(self.names, by_year_and_cell(shares), *accounts)
        least, most = (
            (0 * shares, 1.0 * (self.open_share > 0))
            if band is True
            else (max(1 - band, 0) * shares, (1 + band) * shares)
        )
        # A fleet needs two open metiers to have a choice, and some effort to choose with.
        is_open = (most > 0) & ((most > 0).sum(axis=1, keepdims=True) > 1) & shares.any(axis=1, keepdims=True)
        return Metiers(
            self.names,
            shares[None],  # by year, so that a plan's own fit in their place
            *accounts,
            least=by_year_and_cell(least),
            most=by_year_and_cell(most * is_open),
            open=tuple(tuple(np.flatnonzero(years).tolist()) for years in is_open.T),
            has_band=band is not True,
        )

    def entries(self, metier: str, cells: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For a stock with this many `cells` in each area: each entry's place among the cells of all seasons, and its
        season. Last, by year and entry, the F there per unit of the metier's catchability and effort.
        """
        m, areas = self.names.index(metier), self.spread.shape[2]
        seasons, grounds = np.nonzero(self.spread[m])
        of_season = self.spread[m].sum(axis=1)[seasons]
        # The effort that is exerted all falls on the places that are open.
        weights = of_season * self.is_open[:, seasons, grounds] / np.maximum(self.open_share[:, [m]], 1e-300)
        places = ((seasons * areas + grounds) * cells)[:, None] + np.arange(cells)
        return places.ravel(), seasons.repeat(cells), weights.repeat(cells, axis=1)

    def metier_places(self, counts: Mapping[str, int]) -> Places:
        """For this many entries of each metier in turn."""
        return Places(np.repeat([self.names.index(name) for name in counts], list(counts.values())), len(self.names))

    def closing(self) -> list[str]:
        """The closures that cover some of the fleet's places."""
        return [name for name, where in self._closed.items() if (where[:, None] & (self.spread > 0)).any()]

    def notices(self) -> list[Notice]:
        closures, lost = self._fishery.closures, 1 - self.shares.sum(axis=1) / self.given_shares.sum()
        if (shut := lost > 1 - 1e-9).any():
            text = (
                f"Closures leave {self._name} no open metier with an effort_share in {self._when(shut)}. Its effort "
                "there is lost: it catches nothing, but counts in its limits and in cost_per_effort_squared."
            )
            found = [remark("assumption", text)]
        else:
            found = []
        if (partly := (lost > 1e-9) & ~shut).any():
            moves = all(closures[name].displaces_effort is None for name in self.closing())
            text = (
                f"The shares of {self._name} are fixed, so {'in simulations and plans ' if moves else ''}"
                f"{'up to ' if np.ptp(lost[partly]) > 1e-9 else ''}{lost[partly].max():.0%} of its effort is lost to "
                f"closures in {self._when(partly)}. Give it free_shares, to let a plan move that effort elsewhere."
            )
            found.append(doubt("assumption", text))
        crowded = np.asarray(((self.open_share < 1 - 1e-9) & (self.open_share > 0)).any(axis=1))
        if crowded.any():
            text = (
                f"Closures cover a part of where {self._name} fishes in {self._when(crowded)}. All the effort that it "
                "still spends falls on the rest, so a unit of effort gives a higher F there than without the closure."
            )
            found.append(remark("assumption", text))
        if self._band is not True and self._band >= 1:
            text = (
                f"The band of {self._band:g} on the shares of {self._name} (free_shares) lets each fall to 0, or rise "
                f"to {1 + self._band:g} times its size. Give 0.2 for 20%, or true for no band."
            )
            found.append(doubt("input", text))
        return found

    def _when(self, by_year: np.ndarray) -> str:
        """A plan without an end has more years than it shows."""
        years = years_of(self._fishery)
        if len(years) == self._fishery.years or not by_year[-1]:
            return spans(years[by_year])
        last_run = 1 + np.flatnonzero(~by_year).max(initial=-1)
        earlier = years[:last_run][by_year[:last_run]]
        return f"{spans(earlier)} and " * bool(len(earlier)) + f"all years from {years[last_run]}"


def idle_closures(fishery: Mixed, fleets: list[MetierPlaces]) -> list[Notice]:
    closing = {name for fleet in fleets for name in fleet.closing()}
    text = "{} has no effect, since no fleet that it binds fishes there."
    return [doubt("unused_input", text.format(join_key("closures", n))) for n in fishery.closures if n not in closing]
