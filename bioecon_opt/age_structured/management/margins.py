"""What one more unit of effort earns, lands and costs, as a small fisher sees it.

Such a fisher takes prices, the stock and the fleet's catch per unit of effort as given. So one more unit earns and
lands the fleet's average, and bears the costs that go with that revenue and those landings, beside the rise in the
cost of effort itself. Fixed costs play no part.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bioecon_opt.age_structured.model.axes import side_by_side
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.simulate import Course, costs_at, each_fleet
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.pyomo.simulate import ModelPaths

# A share of a fleet's typical effort, at which its averages are their limits at 0.
_NEXT_TO_NOTHING = 1e-10


class Margins(NamedTuple):
    """Each is per unit of effort, with the fleets along the last axis. `landings` are of all stocks together."""

    revenue: np.ndarray
    landings: np.ndarray
    cost: np.ndarray

    @property
    def quota_price(self) -> np.ndarray:
        """The tax on landings at which the last unit of effort earns nothing; NaN for a fleet that can land nothing."""
        return np.asarray((self.revenue - self.cost) / np.where(self.landings > 0, self.landings, np.nan))


def margins(course: Course, t: int, effort: np.ndarray) -> Margins:
    """In the year at the place `t`, which has begun. `effort` is by run and fleet, and may be 0."""
    efforts = _efforts(course.structure, np.broadcast_to(effort, course.effort[:, t].shape))
    revenue, landed = course.rates(["revenue", "landed"], t, efforts[0])
    return _margins(course.structure, efforts, revenue, landed, course.costs_at(t, efforts))


def margins_along(paths: Paths) -> Margins:
    """By run, shown year and fleet."""
    structure, shown = paths.structure, len(paths.structure.shown)
    if isinstance(paths, ModelPaths):
        years = [margins(paths.course, t, paths["effort"][:, t]) for t in range(shown)]
        return Margins(*np.stack(years, axis=2))
    efforts = _efforts(structure, paths["effort"])
    outcome = replace(paths.outcome, effort=each_fleet(efforts[0]))
    revenue, landed = (side_by_side(rate, efforts[0].shape[:2]) for rate in (outcome.revenue, outcome.landed))
    found = _margins(structure, efforts, revenue, landed, costs_at(outcome, efforts))
    return Margins(*(part[:, :shown] for part in found))


def _efforts(structure: Structure, effort: np.ndarray) -> list[np.ndarray]:
    """The effort and two steps beyond it. None goes below it, where a user's cost may have no value."""
    effort = np.maximum(effort, _NEXT_TO_NOTHING * structure.typical)
    step = 1e-4 * effort + 1e-6 * structure.typical
    return [effort, effort + step, effort + 2 * step]


def _margins(
    structure: Structure,
    efforts: Sequence[np.ndarray],
    revenue: np.ndarray,
    landed: np.ndarray,
    costs: Sequence[np.ndarray],
) -> Margins:
    """The slope of the costs is exact for a quadratic, as all are without an extension."""
    landings = np.stack([landed[..., catches].sum(axis=-1) for catches in structure.catches_by], axis=-1)
    slope = (4 * (costs[1] - costs[0]) - (costs[2] - costs[0])) / (efforts[2] - efforts[0])
    return Margins(revenue / efforts[0], landings / efforts[0], slope)
