"""Where simulated paths break the scenario's limits."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from operator import attrgetter

import numpy as np

from bioecon_opt.age_structured.equations.structure import Catch, Fleet, Population, Structure

_TOLERANCE = 1e-6
Part = Population | Fleet | Catch


class Breaches:
    """`found` has, by the limit's name and its owner's dotted key, where (by run and year) it is broken.

    `structures` are those of each run, or one for all.
    """

    def __init__(self, structures: Sequence[Structure]) -> None:
        self._structures, self.found = structures, dict[tuple[str, str], np.ndarray]()

    def within(
        self, name: str, owner: str, series: np.ndarray, low: np.ndarray | float, high: np.ndarray | float
    ) -> None:
        slack = _TOLERANCE * abs(series).max(axis=1, keepdims=True)
        self.found[name, owner] = (series < low - slack) | (series > high + slack)

    def _by_run(self, pick: Callable[[Structure], Part], name: str) -> np.ndarray:
        return np.array([np.atleast_1d(attrgetter(name)(pick(own))) for own in self._structures], dtype=float)

    def limit(
        self,
        name: str,
        owner: str,
        series: np.ndarray,
        pick: Callable[[Structure], Part],
        upper: bool = False,
        field: str = "",
    ) -> None:
        if at := list(getattr(pick(self._structures[0]), field or name).at):
            level = np.full((len(self._structures), series.shape[1]), np.nan)
            level[:, at] = self._by_run(pick, f"{field or name}.values")
            self.within(name, owner, series, *((-np.inf, level) if upper else (level, np.inf)))

    def change(self, name: str, owner: str, series: np.ndarray, pick: Callable[[Structure], Part], field: str) -> None:
        if getattr(pick(self._structures[0]), field) is not None:
            share, previous = self._by_run(pick, f"{field}.share"), self._by_run(pick, f"{field}.previous")
            before = np.hstack([np.broadcast_to(previous, (len(series), 1)), series[:, :-1]])
            self.within(name, owner, series, before * (1 - share), before * (1 + share))

    def of_stock(self, s: int, landings: np.ndarray, ssb: np.ndarray) -> None:
        def pick(structure: Structure) -> Population:
            return structure.stocks[s]

        owner = f"stocks.{name}" if (name := pick(self._structures[0]).name) else ""
        self.limit("catch_min", owner, landings, pick)
        self.limit("catch_max", owner, landings, pick, upper=True)
        self.limit("min_ssb", owner, ssb, pick)
        self.limit("final_ssb", owner, ssb, pick)
        self.change("catch_change", owner, landings, pick, "catch_change")

    def of_fleet(
        self, k: int, effort: np.ndarray, bounds: tuple[np.ndarray, np.ndarray], profit: np.ndarray, npv: np.ndarray
    ) -> None:
        """`bounds` are those in force. One that an extension has changed is no longer the scenario's."""

        def pick(structure: Structure) -> Fleet:
            return structure.fleets[k]

        fleet = pick(self._structures[0])
        owner, name = (f"fleets.{fleet.name}", "effort") if fleet.name else ("", "f")
        fixed = np.isin(np.arange(effort.shape[1]), fleet.fixed)
        least = np.where(bounds[0] == self._by_run(pick, "f_min"), bounds[0], 0)
        most = np.where(bounds[1] == self._by_run(pick, "f_max"), bounds[1], np.inf)
        self.within(f"{name}_min", owner, effort, least * ~fixed, np.inf)
        self.within(f"{name}_max", owner, effort, 0, np.where(fixed, np.inf, most))
        self.within(f"{name}_fixed", owner, effort, least * fixed, np.where(fixed, most, np.inf))
        self.change(f"{name}_change", owner, effort, pick, "f_change")
        self.limit("min_profit", owner, profit, pick)
        if fleet.min_npv is not None:
            self.within("min_npv", owner, npv[:, None] + 0 * effort, self._by_run(pick, "min_npv"), np.inf)

    def of_catch(self, c: int, landed: np.ndarray) -> None:
        structure = self._structures[0]
        catch = structure.catches[c]
        owner = f"fleets.{structure.fleets[catch.fleet].name}.catches.{structure.stocks[catch.stock].name}"
        self.limit("quota_share", owner, landed, lambda own: own.catches[c], upper=True, field="quota")
