"""The f of one stock, which in a mixed fishery comes of several fleets' efforts."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from bioecon_opt.age_structured.inputs.mixed import Mixed
from bioecon_opt.age_structured.model.metiers import f_per_effort, mean_over_areas
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.dotted import join_key
from bioecon_opt.core.notices import Notice, remark
from bioecon_opt.errors import InputError


class StockF:
    """In a mixed fishery, f is the mean F over the stock's fbar_ages, or else the highest F at age. A target f scales
    all fleets' status quo efforts alike, as single-stock advice scales the last years' F at age. The f of a
    schooling stock is that F at its hyperstability_biomass, so that f stays in proportion to effort. With
    areas, each age's F is the mean over the fish, as they are spread under the status quo.
    """

    def __init__(self, simulator: Simulator) -> None:
        self._simulator, self._structure = simulator, simulator.structure

    @cached_property
    def is_effort(self) -> bool:
        """A lone fleet whose catchability looks like a selectivity is the fleet of `AgeStructured`."""
        fishery, structure = self._simulator.declared, self._structure
        if not isinstance(fishery, Mixed):
            return True
        if len(structure.stocks) + len(structure.fleets) > 2 or any(self._simulator.fbar_ages.values()):
            return False
        if structure.fleets[0].metiers:
            return False
        fleet, stock = structure.catch_names[0]
        catch = fishery.fleets[fleet].catches.get(stock)
        return bool(catch and catch.catchability is not None and 0.5 <= structure.catches[0].selectivity.max() <= 2)

    @cached_property
    def _pattern(self) -> np.ndarray:
        """By year and fleet."""
        status_quo = self._structure.status_quo[0]
        return np.where(status_quo.any(axis=1, keepdims=True), status_quo, self._structure.typical)

    @cached_property
    def per_effort(self) -> np.ndarray:
        """By year, stock and fleet."""
        structure, simulator, years = self._structure, self._simulator, np.arange(len(self._structure.years))
        found = np.zeros((len(years), len(structure.stocks), len(structure.fleets)))
        if self.is_effort:
            return found + 1
        outcome = simulator.follow(simulator.calm, self._pattern).outcome
        for c, catch in enumerate(structure.catches):
            stock, numbers = structure.stocks[catch.stock], outcome.numbers[catch.stock]
            plain = outcome.selectivity[c] / (outcome.schooling[catch.stock] if stock.schooling else 1.0)
            # As for one stock, f counts the discards that survive too.
            plain = plain / np.maximum(1.0 if catch.dying is None else catch.dying, 1e-300)
            selectivity = mean_over_areas(stock, f_per_effort(structure, catch, plain), numbers)[0]
            selectivity = np.broadcast_to(selectivity, (len(years), selectivity.shape[1]))
            if ages := simulator.fbar_ages[stock.name]:
                cells = [stock.ages.index(age) for age in range(ages[0], ages[1] + 1) if age in stock.ages]
                found[:, catch.stock, catch.fleet] = selectivity[:, cells].mean(axis=1)
            else:
                highest = mean_over_areas(stock, outcome.fishing_mortality[catch.stock], numbers)[0].argmax(axis=1)
                found[:, catch.stock, catch.fleet] = selectivity[years, highest]
        return found

    def of(self, effort: np.ndarray) -> np.ndarray:
        """By run, year and stock, from the effort by run, year and fleet."""
        return np.asarray(np.einsum("rtk,tsk->rts", effort, self.per_effort))

    def effort_per_f(self, s: int) -> np.ndarray:
        """By year and fleet, for the stock at the place `s`."""
        if self.is_effort:
            return np.ones((len(self._structure.years), 1))
        f = (self.per_effort[:, s] * self._pattern).sum(axis=1, keepdims=True)
        if f.any() and any(fleet.metiers for fleet in self._structure.fleets):
            f = np.where(f > 0, f, f.max())  # where closures leave no catch, any effort will do
        if not f.all():
            raise InputError(
                "is not fished under the status quo effort in every year, at the ages that define its f. So no effort "
                "follows from a target f. Give a catch instead, or check its fbar_ages and the fleets' efforts.",
                join_key("stocks", self._structure.stocks[s].name),
            )
        return np.asarray(self._pattern / f)

    def remarks(self, stocks: Iterable[str]) -> list[Notice]:
        """On those of these `stocks` whose f the user has not defined."""
        meaning = f"the effort of {self._structure.fleets[0].name}" if self.is_effort else "its highest F at age"
        return [
            remark("assumption", f"The f of {name} is {meaning}. Give it fbar_ages, to use the mean F over those ages.")
            for name in stocks
            if name and not self._simulator.fbar_ages[name]
        ]
