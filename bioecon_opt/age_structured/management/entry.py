"""Open access: effort that comes while the last unit gains after tax, and goes while it loses."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bioecon_opt.age_structured.inputs.declared import structure_of
from bioecon_opt.age_structured.management.balance import Balance
from bioecon_opt.age_structured.management.margins import margins
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.simulate import Course
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.errors import InputError, NotConvergedError


@dataclass(frozen=True)
class Incentive:
    """Per unit of effort, by run and fleet: the `revenue` less the tax on landings, and the marginal `cost` with the
    tax on effort. `scale` is the size of all their terms.
    """

    revenue: np.ndarray
    cost: np.ndarray
    scale: np.ndarray

    @property
    def gain(self) -> np.ndarray:
        return np.asarray(self.revenue - self.cost)

    @property
    def ratio(self) -> np.ndarray:
        """revenue / cost. Where effort costs nothing, any gain draws all the effort there is, and any loss none."""
        if_free = np.where(self.gain > 0, np.inf, np.where(self.gain < 0, 0.0, 1.0))
        return np.divide(np.maximum(self.revenue, 0), self.cost, out=if_free, where=self.cost > 0)

    def next_effort(self, effort: np.ndarray, adjustment: float) -> np.ndarray:
        """Before its bounds."""
        return np.asarray(effort * np.where(effort > 0, self.ratio, 1.0) ** adjustment)


@dataclass(frozen=True)
class Taxes:
    """Money per unit `landed`, by year and catch, and per unit of `effort`, by year and fleet."""

    landed: np.ndarray
    effort: np.ndarray

    def paid(self, paths: Paths) -> np.ndarray:
        """By run, year and fleet."""
        on_landings = paths["landed"] * self.landed
        by_fleet = [on_landings[..., catches].sum(axis=2) for catches in paths.structure.catches_by]
        return np.asarray(np.stack(by_fleet, axis=2) + paths["effort"] * self.effort)

    def incentive(self, course: Course, t: int, effort: np.ndarray) -> Incentive:
        margin = margins(course, t, effort)
        tax = margin.landings * self._mean_rate(course, t, effort)
        scale = abs(margin.revenue) + abs(tax) + abs(margin.cost) + abs(self.effort[t])
        return Incentive(margin.revenue - tax, margin.cost + self.effort[t], scale)

    def _mean_rate(self, course: Course, t: int, effort: np.ndarray) -> np.ndarray:
        """Over each fleet's landings. A fleet in port has the mix of its first trip."""
        structure, rates = course.structure, self.landed[t]
        if all(len(set(rates[catches])) == 1 for catches in structure.catches_by):
            return np.array([rates[catches[0]] for catches in structure.catches_by])
        landed = course.tried("landed", t, np.maximum(effort, 1e-10 * structure.typical))
        of_fleet = np.array([catch.fleet for catch in structure.catches])[:, None] == np.arange(len(structure.fleets))
        total = landed @ of_fleet
        return np.asarray((landed * rates) @ of_fleet / np.where(total > 0, total, 1.0))


def effort_bounds(simulator: Simulator, course: Course) -> tuple[np.ndarray, np.ndarray]:
    """By draw, year and fleet. The model leaves a bound of [choose] open, and open access chooses nothing."""
    if any(key.rpartition(".")[2].startswith(("f_", "effort_")) for key in simulator.declared.choose):
        declared = structure_of(simulator.declared)
        return np.maximum(course.least, declared.least), np.minimum(course.most, declared.most)
    return course.least, course.most


def require_yearly_profit(simulator: Simulator) -> None:
    """Fishers act on this year's profit, so that must be known within the year."""
    if (equations := simulator.equations) is None:
        return
    slots = np.hstack([equations.slots["effort"], equations.slots["numbers"]])
    for t, year in enumerate(simulator.years):
        if np.isin(equations.routine("profit", t)[1], slots[t + 1 :]).any():
            raise InputError(
                f"needs each year's profit to be known in that year, but the extension makes that of {year} depend on "
                "later years. Charge such a term to the last year that it depends on.",
                "open_access",
            )


def are_tied(slopes: np.ndarray, free: np.ndarray) -> np.ndarray:
    """By run: whether the `free` fleets can trade effort and all still break even, by the slopes of their gains."""
    among = np.where(free[..., None] & free[:, None], slopes, np.eye(free.shape[1]))
    for axis in (2, 1):
        among = among / np.maximum(np.linalg.norm(among, axis=axis, keepdims=True), 1e-300)
    return np.asarray((free.sum(axis=1) > 1) & (np.linalg.svd(among, compute_uv=False)[:, -1] < 1e-5))


class Entry:
    """A policy for one course. Without an `adjustment`, effort adjusts at once, and `first` is not used.

    By year and fleet, in any run: `capped` marks where a fleet is at its cap and would fish more, `shut_out` where it
    has no effort to grow from though fishing would pay, and `indifferent` where it could rest at either of its bounds.
    `tied` marks the years in which the shares of the fleets are not settled.
    """

    def __init__(self, simulator: Simulator, taxes: Taxes, adjustment: float | None, first: np.ndarray) -> None:
        self._simulator, self._taxes, self._adjustment, self._wanted = simulator, taxes, adjustment, first
        self._balance = Balance(simulator.structure.typical)
        self.capped, self.shut_out, self.indifferent = np.zeros((3, *simulator.structure.fixed.shape), dtype=bool)
        self.tied = np.zeros(len(simulator.years), dtype=bool)

    def __call__(self, course: Course, t: int) -> np.ndarray:
        least, most = (bound[:, t] for bound in effort_bounds(self._simulator, course))
        if self._adjustment is None:
            effort = self._breaking_even(course, t, least, most)
            self.indifferent[t] = self._rests_at_both(course, t, effort, least, most)
        else:
            effort = np.clip(np.broadcast_to(self._wanted, course.effort[:, t].shape), least, most)
        incentive = self._taxes.incentive(course, t, effort)
        is_free = least < most
        pays = is_free & (incentive.gain > 1e-6 * incentive.scale)
        # Effort that overshoots is cut by the cap, though it loses there.
        wants_more = pays if self._adjustment is None else pays | (is_free & (self._wanted > most))
        self.capped[t] = (wants_more & (effort >= most)).any(axis=0)
        self.shut_out[t] = (pays & (effort == 0)).any(axis=0)
        if self._adjustment is not None:
            self._wanted = incentive.next_effort(effort, self._adjustment)
        elif effort.shape[1] > 1 and self._balance.slopes is not None:
            self.tied[t] = are_tied(self._balance.slopes, (effort > least) & (effort < most)).any()
        return effort

    def _rests_at_both(
        self, course: Course, t: int, effort: np.ndarray, least: np.ndarray, most: np.ndarray
    ) -> np.ndarray:
        """By fleet, with the others as they are: whether it neither loses at its most effort nor gains at its least."""
        found = np.broadcast_to(least < most, effort.shape).copy()
        for k, alone in enumerate(np.eye(effort.shape[1], dtype=bool)):
            for bound, sign in (most, -1), (least, 1):
                if found[:, k].any():
                    with np.errstate(all="ignore"):
                        there = self._taxes.incentive(course, t, np.where(alone, bound, effort))
                    found[:, k] &= sign * there.gain[:, k] < 1e-6 * there.scale[:, k]
        return np.asarray(found.any(axis=0))

    def _breaking_even(self, course: Course, t: int, least: np.ndarray, most: np.ndarray) -> np.ndarray:
        """Where there are several such efforts, the search leads from last year's to one that attracts."""

        def gains(effort: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            incentive = self._taxes.incentive(course, t, effort)
            return incentive.gain, incentive.scale

        start = course.effort[:, t - 1] if t else np.zeros_like(course.effort[:, 0])
        if (effort := self._balance.solve(gains, start, least, most)) is None:
            raise NotConvergedError(
                f"open_access: no effort was found at which the last unit breaks even in {course.structure.years[t]}. "
                "Check that revenues and costs are finite and have no jumps, or give a number for adjustment."
            )
        return effort
