"""What the manager sees of one stock in a year."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bioecon_opt.age_structured.management.stock_f import StockF
from bioecon_opt.age_structured.model.axes import Numbers
from bioecon_opt.age_structured.model.simulate import Course


@dataclass
class Observation:
    """The stock at the place `s`, in the year at the place `t`, which has just begun. What is seen is what the `course`
    has, times `error`. Where the course is the manager's own forecast, that starts in the year at the place `assessed`.
    `index` gives the survey's values so far.

    All arrays are by run. Before the plan, a figure that the scenario does not give is NaN.
    """

    course: Course
    t: int
    error: np.ndarray
    stock_f: StockF
    s: int = 0
    last_quota: np.ndarray | None = None
    index: Callable[[], np.ndarray] | None = None
    assessed: int | None = None

    def _before_the_plan(self, number: Numbers | None) -> np.ndarray:
        return np.full(self.course.runs, np.nan if number is None else number[:, 0, 0])

    @cached_property
    def _effort_per_f(self) -> np.ndarray:
        return np.asarray(self.stock_f.effort_per_f(self.s)[self.t])

    def effort_at(self, f: np.ndarray | float) -> np.ndarray:
        """By run and fleet."""
        return np.asarray(np.broadcast_to(f, self.course.runs)[:, None] * self._effort_per_f)

    @cached_property
    def previous_f(self) -> np.ndarray:
        structure, per_effort = self.course.structure, self.stock_f.per_effort[max(self.t - 1, 0), self.s]
        if self.t:
            return np.asarray(self.course.effort[:, self.t - 1] @ per_effort)
        if structure.mixed:
            return np.full(self.course.runs, structure.present_effort[:, 0] @ per_effort)
        return self._before_the_plan(structure.fleets[0].present_effort)

    @cached_property
    def previous_catch(self) -> np.ndarray:
        course = self.course
        if not self.t:
            return self._before_the_plan(course.structure.stocks[self.s].previous_catch)
        return course.tried(course.structure.basis, self.t - 1, course.effort[:, self.t - 1])[:, self.s]

    @property
    def previous_quota(self) -> np.ndarray:
        """Where a limit on effort kept the fleets from it, what they caught stands for it."""
        if self.last_quota is None:
            return self.previous_catch
        missed = np.isnan(self.last_quota)
        return np.where(missed, self.previous_catch, self.last_quota) if missed.any() else self.last_quota

    @cached_property
    def numbers(self) -> np.ndarray:
        """By run and cell."""
        cells = self.course.tried("numbers", self.t, self.effort_at(np.nan_to_num(self.previous_f)))
        return np.asarray(self.error[:, None] * self.course.structure.by_stock(cells)[self.s])

    @property
    def biomass(self) -> np.ndarray:
        structure = self.course.structure
        weights = self.numbers * structure.by_stock(self.course.stock_weight(self.t))[self.s]
        return np.asarray(weights.sum(axis=1) * structure.stocks[self.s].to_biomass.item())

    def rate_at(self, rate: str, f: np.ndarray | float) -> np.ndarray:
        return np.asarray(self.error * self.course.tried(rate, self.t, self.effort_at(f))[:, self.s])

    def ssb_at(self, f: np.ndarray | float) -> np.ndarray:
        """At this year's spawning, if this f is fished."""
        return self.rate_at("ssb", f)

    def catch_at(self, f: np.ndarray | float) -> np.ndarray:
        """As quotas count it."""
        return self.rate_at(self.course.structure.basis, f)
