"""How fleets turn quotas into effort."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bioecon_opt.age_structured.management.observe import Observation
from bioecon_opt.age_structured.model.simulate import Course
from bioecon_opt.age_structured.model.structure import Structure

_TOLERANCE, _MOST_ROUNDS = 1e-12, 3000
# A fleet that shares the fish gives up on a quota once it alone would put this F on its most selected age.
_HIGHEST_PARTIAL_F = 20.0


@dataclass(frozen=True)
class Advice:
    """By run: the target `f` on the assessed stock, or else the `catch`."""

    f: np.ndarray | float | None = None
    catch: np.ndarray | float | None = None


@dataclass(frozen=True)
class Fishing:
    """By run and fleet: the `effort`, the catch whose quota `stops` it or -1, and whether it is `short` of that."""

    effort: np.ndarray
    stops: np.ndarray
    short: np.ndarray


def highest_f(fishery: Structure) -> float:
    """Where a search for one fleet's f ends: next to nothing of the most selected age survives."""
    return float(max(10 / (fishery.catches[0].selectivity.max() or 1.0), fishery.most.max()))


def fish_quotas(
    course: Course,
    t: int,
    quotas: np.ndarray,
    least: np.ndarray,
    most: np.ndarray,
    unlimited: np.ndarray,
    until_first: bool = True,
) -> Fishing:
    """The efforts at which each fleet fills the first of its quotas, or the last. All fleets fish the same fish.

    `quotas` and the `most` effort that is spent on each are by run and catch; a quota is NaN where there is none.
    The `least` effort, and the effort of a fleet that is `unlimited` by any quota, are by run and fleet.
    """
    structure, runs = course.structure, np.arange(course.runs)[:, None]
    fleet_of, typical = np.array([catch.fleet for catch in structure.catches]), structure.typical
    quotas, most = (np.broadcast_to(values, (course.runs, len(fleet_of))) for values in (quotas, most))
    binding = ~np.isnan(quotas)[:, None] & (fleet_of == np.arange(len(typical))[:, None])
    limited, alone = binding.any(axis=2), len(typical) == 1
    effort, stops = np.where(limited, least, unlimited), np.zeros(limited.shape, dtype=int)
    too_little, too_much = effort, np.full(effort.shape, np.inf)
    last_tried = effort + 1e-7 * typical
    last_landed, slope = course.tried("landed", t, last_tried), np.zeros(quotas.shape)
    for _ in range(_MOST_ROUNDS):
        # One fleet follows the secant. Where several fish, each goes by its catch per effort, which is safer.
        tried = effort if alone else np.maximum(effort, 1e-9 * typical * limited)
        landed = course.tried("landed", t, tried)
        with np.errstate(all="ignore"):
            if alone:
                moved = tried - last_tried
                slope = np.where(abs(moved) > 1e-9 * typical, abs((landed - last_landed) / moved), slope)
                last_tried, last_landed = tried, landed
            else:
                slope = landed / tried[:, fleet_of]
            needed = tried[:, fleet_of] + np.where(quotas == landed, 0.0, (quotas - landed) / slope)
        if len(fleet_of) > 1:
            order = np.nan_to_num(needed if until_first else -needed)
            stops = np.argmin(np.where(binding, order[:, None], np.inf), axis=2)
        wanted, cap = needed[runs, stops], most[runs, stops]
        step = np.minimum(np.maximum(wanted, least), cap)
        if alone:
            too_little = np.where(wanted > tried, tried, too_little)
            too_much = np.where(wanted < tried, tried, too_much)
            step = np.where((step < too_little) | (step > too_much), (too_little + too_much) / 2, step)
        effort, before = np.where(limited, step, unlimited), effort
        if not (abs(effort - before) > (1e-10 * typical if alone else _TOLERANCE * effort)).any():
            break
    unsettled = abs(effort - before) > 1e-6 * typical
    return Fishing(effort, np.where(limited, stops, -1), limited & ((wanted > cap) | unsettled))


def f_landing(course: Course, t: int, catch: np.ndarray | float, within_limits: bool = True) -> np.ndarray:
    """By run, the f at which the one fleet lands this catch, or comes nearest to it."""
    least, most = np.zeros((1, 1)), np.full((1, 1), highest_f(course.structure))
    if within_limits:
        least, most = course.least[:, t], np.where(np.isfinite(course.most[:, t]), course.most[:, t], most)
    return fish_quotas(course, t, np.reshape(catch, (-1, 1)), least, most, least).effort[:, 0]


def implemented(advice: Advice, seen: Observation) -> np.ndarray:
    """The true f by run. A target f becomes a quota on the assessed stock, which is then taken from the true one."""
    course, t = seen.course, seen.t
    if advice.f is None:
        assert advice.catch is not None
        return f_landing(course, t, advice.catch)
    if (seen.error == 1).all():
        return np.clip(advice.f + 0 * seen.error, course.least[:, t, 0], course.most[:, t, 0])
    return f_landing(course, t, seen.landings_at(advice.f))


def under_tacs(course: Course, t: int, quotas: np.ndarray, until_first: bool) -> tuple[Fishing, list[int]]:
    """One run of a mixed fishery, whose `quotas` are by catch. Fleets without any keep their status quo effort.

    A quota that no effort fills is left out. The list has those catches.
    """
    structure, quotas, unreached = course.structure, quotas.copy(), list[int]()
    strongest = [catch.selectivity[0, min(t, catch.selectivity.shape[1] - 1)].max() for catch in structure.catches]
    most = _HIGHEST_PARTIAL_F / np.where(np.array(strongest) > 0, strongest, np.nan)
    quotas[course.tried("landed", t, structure.typical[None])[0] <= 0] = np.nan
    while True:
        fishing = fish_quotas(course, t, quotas, np.zeros(1), most, structure.status_quo[:, t], until_first)
        if not fishing.short.any():
            return fishing, unreached
        stops = fishing.stops[0]
        unreached.append(int(stops[np.argmax(np.where(fishing.short[0], fishing.effort[0] / most[stops], -1))]))
        quotas[unreached[-1]] = np.nan
