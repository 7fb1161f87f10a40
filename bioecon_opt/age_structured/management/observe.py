"""What the manager of one stock sees in a year."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bioecon_opt.age_structured.model.axes import Numbers, single
from bioecon_opt.age_structured.model.draws import noise_factor, normals
from bioecon_opt.age_structured.model.simulate import Course
from bioecon_opt.age_structured.model.structure import Noise

_ERROR_STREAM = 2


def assessment_errors(seed: int, draws: range | list[int], years: int, sd: float, autocorrelation: float) -> np.ndarray:
    """By draw and year, the factor by which the assessment is off."""
    noise = Noise("lognormal", single(sd), single(autocorrelation))
    return noise_factor(noise, normals(seed, draws, _ERROR_STREAM, years))[..., 0]


@dataclass
class Observation:
    """The year at the place `t`, which has just begun. The assessed numbers are the true ones times `error`.

    All arrays are by run. Before the plan, a figure that the scenario does not give is NaN.
    """

    course: Course
    t: int
    error: np.ndarray

    def _before_the_plan(self, number: Numbers | None) -> np.ndarray:
        return np.full(self.course.runs, np.nan if number is None else number[:, 0, 0])

    def _tried(self, rate: str, f: np.ndarray | float) -> np.ndarray:
        effort = np.broadcast_to(f, self.course.runs)[:, None]
        return np.asarray(self.error[:, None] * self.course.tried(rate, self.t, effort))

    @cached_property
    def previous_f(self) -> np.ndarray:
        if not self.t:
            return self._before_the_plan(self.course.structure.fleets[0].present_effort)
        return self.course.effort[:, self.t - 1, 0].copy()

    @cached_property
    def previous_catch(self) -> np.ndarray:
        if not self.t:
            return self._before_the_plan(self.course.structure.stocks[0].previous_landings)
        return self.course.tried("landings", self.t - 1, self.course.effort[:, self.t - 1])[:, 0]

    @cached_property
    def numbers(self) -> np.ndarray:
        """By run and cell."""
        return self._tried("numbers", np.nan_to_num(self.previous_f))

    @property
    def biomass(self) -> np.ndarray:
        weights = self.numbers * self.course.stock_weight(self.t)
        return np.asarray(weights.sum(axis=1) * self.course.structure.stocks[0].to_biomass.item())

    def ssb_at(self, f: np.ndarray | float) -> np.ndarray:
        """At this year's spawning, if this f is fished."""
        return self._tried("ssb", f)[:, 0]

    def landings_at(self, f: np.ndarray | float) -> np.ndarray:
        return self._tried("landings", f)[:, 0]
