"""A fishery followed for a long time under one year's biology and prices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bioecon_opt.age_structured.model.draws import Conditions, drawn, without_noise
from bioecon_opt.age_structured.model.numbers import with_numbers
from bioecon_opt.age_structured.model.simulate import Course
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.pyomo.simulate import RepeatingCourse
from bioecon_opt.age_structured.simulator import Simulator


def held_for_ever(structure: Structure, t: int, years: int) -> Structure:
    """With the numbers of the year at the place `t` in each of these many `years`."""

    def held(name: str, number: np.ndarray) -> np.ndarray:
        of_the_year = number[:, [min(t, number.shape[1] - 1)]]
        return np.broadcast_to(of_the_year, (len(number), years, 1)) if name.endswith("index") else of_the_year

    fleets = tuple(replace(fleet, fixed=()) for fleet in structure.fleets)
    return replace(with_numbers(replace(structure, fleets=fleets), held), years=structure.years[0] + np.arange(years))


class LongRun:
    """Some draws of it. `structure` is the fishery over the plan's years, whose numbers may differ by draw. Without
    a `seed`, the draws have no noise.
    """

    def __init__(
        self, simulator: Simulator, structure: Structure, t: int, years: int, seed: int | None, draws: Sequence[int]
    ) -> None:
        self._simulator, self._structure, self._t = simulator, structure, t
        held, no_shocks = held_for_ever(structure, t, years), np.zeros((len(structure.stocks), 2, len(draws), years))
        self.conditions: Conditions = (
            replace(without_noise(held), shocks=no_shocks) if seed is None else drawn(held, seed, draws)
        )

    def course(self) -> Course:
        equations = self._simulator.equations if self._simulator.declared.extensions else None
        if equations is None:
            return Course(self.conditions, self.conditions.draws)
        return RepeatingCourse(self.conditions, equations, self._structure, self._t)
