"""How fleets turn quotas into effort."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bioecon_opt.age_structured.model.axes import side_by_side
from bioecon_opt.age_structured.model.metiers import f_per_effort, shut_fleets
from bioecon_opt.age_structured.model.numbers import year_by_year
from bioecon_opt.age_structured.model.simulate import Course
from bioecon_opt.age_structured.model.structure import Catch, Structure

BEHAVIOURS = ("sq_E", "min", "max", "val")
"""How fleets meet their quotas. A stock's name is a behaviour too."""
_TOLERANCE, _NEWTON_ROUNDS, _MOST_ROUNDS = 1e-11, 40, 3000
# A fleet that shares the fish gives up on a quota once it alone would put this F on its most selected age.
HIGHEST_PARTIAL_F = 20.0


def highest_f(fishery: Structure) -> float:
    """Where a search for one fleet's f ends: next to nothing of the most selected age survives."""
    return float(max(10 / (f_per_effort(fishery, fishery.catches[0]).max() or 1.0), fishery.most.max()))


def f_taking(
    catch_at: Callable[[np.ndarray], np.ndarray],
    quota: np.ndarray | float,
    least: np.ndarray | float,
    most: np.ndarray | float,
    start: np.ndarray,
) -> np.ndarray:
    """By run, the f within its bounds at which the catch comes nearest to the quota. `start` is a guess above 0.

    The f per unit of catch is nearly a line in f, so a secant on that needs few rounds.
    """
    f, too_little, too_much = np.minimum(np.maximum(start, least), most), 0.0 * start, np.inf + 0 * start
    gap, slope, step, is_open = 0 * f, 0 * f - 1, 0 * f, np.greater(quota, 0)
    with np.errstate(all="ignore"):
        for turn in range(200):
            gap, last_gap = quota * f / catch_at(f) - f, gap
            too_little, too_much = np.where(gap > 0, f, too_little), np.where(gap < 0, f, too_much)
            slope = np.where(abs(step) > 1e-9 * f, (gap - last_gap) / step, slope)
            wanted = f - gap / slope
            # A secant's error is about the product of its last two steps.
            last_step = np.minimum(abs(step), f) if turn else f
            if not (inside := (wanted >= too_little) & (wanted <= too_much)).all():
                wanted = np.where(inside, wanted, np.where(np.isnan(gap), f, (too_little + too_much) / 2))
                last_step = np.where(inside, last_step, f)
            wanted = np.minimum(np.maximum(np.where(is_open, wanted, 0.0), least), most)
            f, step = wanted, wanted - f
            if not (abs(step) * last_step > 1e-10 * f * f).any():
                break
    return np.asarray(f)


def f_catching(course: Course, t: int, catch: np.ndarray | float, most: np.ndarray | float | None = None) -> np.ndarray:
    """By run, the effort at which the one fleet takes this catch, or comes nearest to it."""
    structure = course.structure

    def catch_at(f: np.ndarray) -> np.ndarray:
        return course.tried(structure.basis, t, f[:, None])[:, 0]

    start = np.full(course.runs, structure.typical[0])
    return f_taking(catch_at, catch, 0.0, highest_f(structure) if most is None else most, start)


@dataclass(frozen=True)
class Fishing:
    """By run and fleet: the `effort`, and the stock whose quota `stops` it, or -1. `unreached` marks, by run, fleet and
    stock, the quotas that no effort fills.
    """

    effort: np.ndarray
    stops: np.ndarray
    unreached: np.ndarray


class Grounds:
    """What the fleets can catch in the year at the place `t`. They all fish the same fish.

    `unaged` are further stocks, whose catch is in proportion to effort: the catch and its value per unit of effort,
    each by fleet and stock. The fleets keep within `least` and `most`, which are by run and fleet.
    """

    def __init__(self, course: Course, t: int, unaged: np.ndarray | None = None) -> None:
        self._course, self._t, structure = course, t, course.structure
        self._typical, self._status_quo = structure.typical, structure.status_quo[:, t] * ~shut_fleets(structure)[t]
        self._unaged = np.zeros((2, len(self._typical), 0)) if unaged is None else unaged
        self.least, self.most = np.zeros(1), np.full(1, np.inf)
        year = year_by_year(structure)[t]
        strongest = np.array([f_per_effort(year, catch)[0].max() for catch in year.catches])
        counts = [counts_in_quota(year, catch) for catch in year.catches]
        self._counts = np.hstack([by_fleet_and_stock(structure, np.array(counts), 0.0), self._unaged[0]]) > 0
        futile = by_fleet_and_stock(structure, HIGHEST_PARTIAL_F / np.where(strongest > 0, strongest, np.nan))
        self._futile = np.hstack([np.nan_to_num(futile, nan=np.inf), np.inf + self._unaged[0]])

    def catch_at(self, effort: np.ndarray) -> np.ndarray:
        """By run, fleet and stock, as quotas count it."""
        structure = self._course.structure
        aged = by_fleet_and_stock(structure, self._course.tried(structure.fleet_basis, self._t, effort), 0.0)
        if not self._unaged.size:
            return aged
        return np.concatenate([aged, np.broadcast_to(effort, aged.shape[:2])[..., None] * self._unaged[0]], axis=2)

    def fish(self, quotas: np.ndarray, behaviour: str | int) -> Fishing:
        """`quotas` are by run, fleet and stock, and NaN where there is none. A number for the `behaviour` is the place
        of a stock. A fleet without a quota that counts keeps its status quo effort.
        """
        quotas = np.where(self._counts, quotas, np.nan) + np.zeros((self._course.runs, 1, 1))
        if behaviour == "val":
            return self._by_value(quotas)
        if behaviour not in ("min", "max"):
            quotas[..., [s != behaviour for s in range(quotas.shape[2])]] = np.nan
        unreached, effort = np.zeros(quotas.shape, dtype=bool), self._typical + np.zeros(quotas.shape[:2])
        while True:
            effort, stops, short = self._filling(quotas, effort, until_first=behaviour != "max")
            if not len(runs := np.flatnonzero(short.any(axis=1))):
                return Fishing(effort, stops, unreached)
            # One at a time: once a fleet has given up, the others may find enough.
            fleets = short[runs].argmax(axis=1)
            given_up = runs, fleets, stops[runs, fleets]
            quotas[given_up], unreached[given_up], effort[runs, fleets] = np.nan, True, self._typical[fleets]

    def _by_value(self, quotas: np.ndarray) -> Fishing:
        """The mean of the efforts that fill each quota, weighted by each stock's sales at the status quo effort."""
        course, effort = self._course, np.where(self._status_quo > 0, self._status_quo, self._typical)
        each = [self.fish(quotas, s) for s in range(quotas.shape[2])]
        unreached = np.any([fishing.unreached for fishing in each], axis=0)
        sales = by_fleet_and_stock(course.structure, course.tried("sales", self._t, effort), 0.0)
        sales = side_by_side([sales, effort[..., None] * self._unaged[1]])
        worth = np.maximum(sales, 0) * ~(unreached | np.isnan(quotas))
        with np.errstate(all="ignore"):
            mean = (np.stack([fishing.effort for fishing in each], axis=2) * worth).sum(axis=2) / worth.sum(axis=2)
        # A fleet whose quotas are all of fish without a price goes on as before, unless they are all 0.
        idle = np.where(np.nansum(quotas, axis=2) + np.isnan(quotas).all(axis=2) > 0, self._status_quo, 0.0)
        effort = np.clip(np.where(np.isnan(mean), idle, mean), self.least, self.most)
        return Fishing(effort, np.full(effort.shape, -1), unreached)

    def _filling(
        self, quotas: np.ndarray, effort: np.ndarray, until_first: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The efforts that fill each fleet's first quota or its last, that quota's stock, and whether it is futile.

        Each fleet goes by its catch per effort. That always settles, but slowly where the fleets take most of a stock,
        so the first rounds allow for what they take from each other.
        """
        binds, (runs, fleets) = ~np.isnan(quotas), np.indices(effort.shape)
        limited, ignored = binds.any(axis=2), np.inf if until_first else -np.inf
        for turn in range(_MOST_ROUNDS):
            tried = np.maximum(effort, 1e-12 * self._typical)
            caught = self.catch_at(tried)
            with np.errstate(all="ignore"):
                needed = np.minimum(np.where(quotas > 0, quotas / caught * tried[..., None], 0.0), self._futile)
            stops = (np.argmin if until_first else np.argmax)(np.where(binds, needed, ignored), axis=2)
            wanted, futile = (
                np.where(limited, needed[runs, fleets, stops], self._status_quo),
                self._futile[fleets, stops],
            )
            step = np.clip(wanted, self.least, self.most)
            if not (unsettled := abs(step - effort) > _TOLERANCE * step).any():
                break
            effort, free = step, limited & (step == wanted) & (step > 0) & (step < futile)
            if 0 < turn < _NEWTON_ROUNDS:
                newton = self._newton(tried, step, caught, stops, free)
                effort = np.where(free, np.clip(np.minimum(newton, futile), self.least, self.most), step)
        stopped = limited & (step == wanted)
        return step, np.where(stopped, stops, -1), stopped & ((step >= futile) | unsettled)

    def _newton(
        self, tried: np.ndarray, step: np.ndarray, caught: np.ndarray, stops: np.ndarray, free: np.ndarray
    ) -> np.ndarray:
        """In logarithms. A fleet's catch per effort falls with each fleet's effort, by its share in the catch."""
        runs, fleets = np.indices(tried.shape)
        with np.errstate(all="ignore"):
            crowding = 1 - (self.catch_at(tried * (1 + 1e-6)) / caught - 1)[runs, fleets, stops] / 1e-6
            shares = np.nan_to_num(caught / caught.sum(axis=1, keepdims=True))[runs, :, stops]
            gap = np.clip(np.log(step / tried), -2, 2)
        slopes = (free * np.clip(np.nan_to_num(crowding), 0, 0.999))[..., None] * shares
        change = np.linalg.solve(np.eye(tried.shape[1]) - slopes, gap[..., None])[..., 0]
        return np.asarray(step * np.exp(np.clip(change - gap, -1, 1)))


def counts_in_quota(structure: Structure, catch: Catch) -> bool:
    """A fleet that lands none of a stock is not stopped by a quota on landings."""
    counted = catch.selectivity * (1 if structure.counts_discards else catch.landed_share)
    return bool(f_per_effort(structure, catch, counted).any())


def by_fleet_and_stock(structure: Structure, by_catch: np.ndarray, otherwise: float = np.nan) -> np.ndarray:
    """The last axis becomes those two."""
    found = np.full((*by_catch.shape[:-1], len(structure.fleets), len(structure.stocks)), otherwise)
    found[..., [c.fleet for c in structure.catches], [c.stock for c in structure.catches]] = by_catch
    return found


def quota_shares(structure: Structure) -> np.ndarray:
    """By fleet and stock; NaN where a fleet has none. The only fleet that catches a stock needs no share of it."""
    shares = [
        (1.0 if len(structure.catches_of[catch.stock]) == 1 else np.nan)
        if catch.quota_share is None
        else catch.quota_share.flat[0]
        for catch in structure.catches
    ]
    return by_fleet_and_stock(structure, np.array(shares))


def can_have_quota(structure: Structure) -> np.ndarray:
    """By stock: whether some fleet has a share of it."""
    return np.asarray(~np.isnan(quota_shares(structure)).all(axis=0))
