"""A fishery's limits as rows, stated once for the optimiser, the Pyomo model and the check of a simulation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bioecon_opt.age_structured.model.axes import Numbers, by_cell, side_by_side
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.model.terms import ChangeLimit, Limit

OF_EVERY_MODEL = ("catch_max", "catch_min", "min_ssb", "final_ssb")
_OWNERS = {"statement": "fishery", "landed": "catch", "taken": "catch"}
_OWNERS |= dict.fromkeys(("landings", "catch", "ssb"), "stock")
SHARE_ROWS = ("effort_shares", "least_share", "most_share")
"""The rows that keep a fleet's free shares whole, and within their band."""
_ZERO = np.zeros((1, 1, 1))


@dataclass(frozen=True)
class Rows:
    """`lower` <= x[t] - `ratio` * x[t - 1] <= `upper`, for each t in `at`. The bounds lie along their last axis.

    x is the `quantity` of the stock, fleet, catch or statement at the place `which`, and is `previous` before the plan.
    `owners` are the names that label it. "fleet_npv" is a quantity of the whole plan, and not of a year.
    """

    name: str
    owners: tuple[str, ...]
    quantity: str
    which: int
    at: tuple[int, ...]
    lower: Numbers | None = None
    upper: Numbers | None = None
    ratio: Numbers | None = None
    previous: Numbers | None = None

    @property
    def is_yearly(self) -> bool:
        return self.quantity != "fleet_npv"

    @property
    def of(self) -> str:
        """What has the quantity: a "stock", a "catch", a "fleet", or the whole "fishery"."""
        return _OWNERS.get(self.quantity, "fleet")

    def body(self, x: np.ndarray) -> np.ndarray:
        """By run and row, from x by run and year."""
        if self.ratio is None:
            return x[:, list(self.at)]
        before = side_by_side([_ZERO[0] if self.previous is None else self.previous[:, 0], x], (1,))
        return np.asarray(x[:, list(self.at)] - self.ratio[:, 0] * before[:, list(self.at)])


def limits_of(fishery: Structure, status_quo_npv: Sequence[Numbers] = ()) -> list[Rows]:
    """All but the bounds on effort, grouped by name. `status_quo_npv` is by fleet, for those to be no worse off."""
    found = [rows for rows in _limits(fishery, status_quo_npv) if rows.at]
    names = list(dict.fromkeys([*OF_EVERY_MODEL, *(rows.name for rows in found)]))
    found.sort(key=lambda rows: names.index(rows.name))
    for i, (name, _, at, lower, upper) in enumerate(fishery.goal.constraints):
        low, high = (None if bound is None else by_cell(bound) for bound in (lower, upper))
        found.append(Rows(name, (), "statement", i, at, low, low if lower == upper else high))
    return found


def _limits(fishery: Structure, status_quo_npv: Sequence[Numbers]) -> Iterator[Rows]:
    years = len(fishery.years)

    def level(name: str, owners: tuple[str, ...], quantity: str, which: int, limit: Limit, side: str) -> Rows:
        return Rows(name, tuple(filter(None, owners)), quantity, which, limit.at, **{side: limit.values})

    for s, stock in enumerate(fishery.stocks):
        yield level("catch_max", (stock.name,), fishery.basis, s, stock.catch_max, "upper")
        yield level("catch_min", (stock.name,), fishery.basis, s, stock.catch_min, "lower")
        yield level("min_ssb", (stock.name,), "ssb", s, stock.min_ssb, "lower")
        yield level("final_ssb", (stock.name,), "ssb", s, stock.final_ssb, "lower")
        yield from _changes("catch_change", stock.name, fishery.basis, s, stock.catch_change, years)
    for c, catch in enumerate(fishery.catches):
        yield level("quota_share", fishery.catch_names[c], fishery.fleet_basis, c, catch.quota, "upper")
    for k, fleet in enumerate(fishery.fleets):
        yield from _changes(f"{fishery.control}_change", fleet.name, "effort", k, fleet.f_change, years)
        yield level("min_profit", (fleet.name,), "profit", k, fleet.min_profit, "lower")
        if fleet.min_npv is not None:
            yield Rows("min_npv", (fleet.name,), "fleet_npv", k, (0,), fleet.min_npv)
        if fleet.no_worse_off and len(status_quo_npv):
            yield Rows("no_fleet_worse_off", (fleet.name,), "fleet_npv", k, (0,), status_quo_npv[k])


def limits_of_a_program(fishery: Structure, status_quo_npv: Sequence[Numbers]) -> list[Rows]:
    """With the rows that only a search for the best shares needs."""
    return [*limits_of(fishery, status_quo_npv), *(rows for rows in _shares(fishery) if rows.at)]


def _shares(fishery: Structure) -> Iterator[Rows]:
    whole, least, most = SHARE_ROWS
    place = 0
    for i, (k, metiers) in enumerate(fishery.shifting.items()):
        fleet = fishery.fleets[k].name
        yield Rows(whole, (fleet,), "shifted", i, tuple(sorted({t for at in metiers.open for t in at})), _ZERO, _ZERO)
        for name, at in zip(metiers.names, metiers.open, strict=True):
            yield Rows(least, (fleet, name), "above_least_share", place, at, _ZERO)
            yield Rows(most, (fleet, name), "below_most_share", place, at if metiers.has_band else (), _ZERO)
            place += 1


def _changes(name: str, owner: str, quantity: str, which: int, limit: ChangeLimit | None, years: int) -> Iterator[Rows]:
    """These are differences, not ratios, so that a closed fishery is an ordinary case."""
    if limit is None:
        return
    series = (owner,) if owner else (), quantity, which, tuple(range(limit.previous is None, years))
    if limit.frozen:
        yield Rows(name, *series, _ZERO, _ZERO, _ZERO + 1, limit.previous)
        return
    yield Rows(f"{name}_up", *series, None, _ZERO, 1 + limit.share, limit.previous)
    if limit.binds_down:
        yield Rows(f"{name}_down", *series, _ZERO, None, 1 - limit.share, limit.previous)


def without_direction(name: str) -> str:
    """A limit on change goes by one name in a scenario, whichever way it binds."""
    return name.removesuffix("_up").removesuffix("_down")
