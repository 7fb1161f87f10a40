"""Plans from which the search for the best one starts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.optimize import least_squares

from bioecon_opt.age_structured.model.draws import Conditions
from bioecon_opt.age_structured.model.simulate import Course
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.errors import BioeconError

_LONGEST_PULSE = 9


def _pulses(years: np.ndarray) -> Iterator[np.ndarray]:
    """Relative to the typical effort: two constants, pulses of each period in each phase, then random paths."""
    pulses = [(period, phase) for period in range(2, _LONGEST_PULSE + 1) for phase in range(period)]
    # One phase of every period comes first, so that a few starts already span the periods.
    pulses.sort(key=lambda pulse: (pulse[1], -pulse[0]))
    for i, (period, phase) in enumerate(pulses):
        if i in (2, 5):
            yield np.full(len(years), 3 if i == 2 else 0.1)
        yield np.where((years + phase + 1) % period == 0, 3 * period, 0.0)
    rng = np.random.default_rng(0)
    while True:
        period = int(rng.integers(2, 21))
        yield np.where(rng.random(len(years)) < 1 / period, period, 0.0)


def usual(structure: Structure) -> Iterator[np.ndarray]:
    """By year and fleet. Several fleets have optima that differ in who fishes, so each heads for a level of its own.
    Those that may change their effort at will pulse as well, in every other start.
    """
    typical = structure.typical
    years, rng = np.arange(len(structure.years)), np.random.default_rng(0)
    change = np.array([np.inf if fleet.f_change is None else fleet.f_change.share.item() for fleet in structure.fleets])
    with np.errstate(over="ignore"):
        reach = np.maximum(1 - change, 0) ** (years[:, None] + 1), (1 + change) ** (years[:, None] + 1)
    for pulse in _pulses(years):
        if len(typical) == 1:
            yield pulse[:, None] * typical
            continue
        for pulsing in [False, True][: 1 + np.isinf(change).any()]:
            level = np.clip(np.exp(rng.uniform(-2.5, 1, len(typical))), *reach)
            yield typical * level * np.where(pulsing & np.isinf(change), pulse[:, None] / 3, 1.0)


def keeping_the_equations(
    simulator: Simulator, conditions: Conditions, least: np.ndarray, most: np.ndarray
) -> Course | None:
    """Year by year, the effort within its bounds that comes nearest to keeping the model's added equations."""
    equations, typical = simulator.equations, simulator.structure.typical
    if equations is None or not equations.is_forward or not equations.equalities:
        return None
    course = simulator.course(conditions)

    def effort_in(t: int) -> np.ndarray:
        free = least[t] < most[t]
        last_year = np.clip(course.effort[0, t - 1] if t else typical, least[t], most[t])
        if t not in equations.equalities or not free.any():
            return last_year

        def effort_of(levels: np.ndarray) -> np.ndarray:
            effort = last_year.copy()
            effort[free] = levels
            return effort

        def gaps(levels: np.ndarray) -> np.ndarray:
            return np.diff(course.tried("equalities", t, effort_of(levels)[None]).reshape(-1, 2)).ravel()

        bounds, guesses = (least[t, free], most[t, free]), [last_year, *np.outer([1, 3, 10, 0.3], typical)]
        starts = [np.clip(guess[free], *bounds) for guess in guesses]
        fits = [least_squares(gaps, start, bounds=bounds, x_scale=typical[free]) for start in starts]
        return effort_of(min(fits, key=lambda fit: fit.cost).x)

    try:
        course.run(effort_in)
    except (BioeconError, ValueError):  # the equations have no value along the way
        return None
    return course
