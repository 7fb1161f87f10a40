"""How an optimal path's NPV and first controls respond to the model's numbers, on the path's own mesh.

A path without end is two windows whose last state is valued at its shadow price: all that was solved, and the stretch
that then repeats for ever.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bioecon_opt.core.kept import Kept
from bioecon_opt.dynamic.collocation.path import Exact, Goal
from bioecon_opt.dynamic.collocation.planner import Plan
from bioecon_opt.dynamic.collocation.transcription import Transcription
from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.nlp import NUDGE, Instance, Problem, Response, Solver


@dataclass(frozen=True)
class _Window:
    transcription: Transcription
    problem: Problem
    instance: Instance

    def objective(self, x: np.ndarray) -> float:
        return -self.problem.local(self.instance, x).f


class PathResponse:
    """The outputs are the NPV and then each control at the start."""

    def __init__(self, system: System, solver: Solver, goal: Callable[[System], Goal], plan: Plan, endless: bool):
        self._solver, self._goal, self._plan, self._kept, path = solver, goal, plan, Kept(8), plan.path
        self._prices = path.prices[:, -1] * endless * ~(system.absorbing & (path.x[:, -1] < 1e-4 * system.state_size))
        self._repeat = None
        if endless and plan.repeat and abs(path.closing) > 1e-8 * plan.size:
            self._repeat = int(abs(path.times - (path.times[-1] - plan.repeat)).argmin())
        windows = self._windows(system)
        found = [window.transcription.solved(window.instance) for window in windows]
        self._x = [solved.point.x for solved in found]
        self.outputs = self._outputs(system, windows, self._x)
        smooth = all(s.point.converged and s.problem is w.problem for s, w in zip(found, windows, strict=True))
        self._responses = [Response(s.problem, s.instance, s.point) for s in found] if smooth else []

    def _windows(self, system: System) -> list[_Window]:
        path, goal, found = self._plan.path, self._goal(system), []
        for k in [0] if self._repeat is None else [0, self._repeat or len(path.times)]:
            start = k % len(path.times)
            own = Transcription(
                system, self._solver, path.times[start:], replace(goal, pulse=None) if k else goal, self._kept
            )
            instance = own.instance(path.x[:, start] if k else system.initial, Exact(path.at), not k, self._prices)
            found.append(_Window(own, *own.posed(instance)))
        return found

    def _outputs(self, system: System, windows: list[_Window], x: list[np.ndarray]) -> np.ndarray:
        whole, npv = windows[0].transcription, windows[0].objective(x[0])
        weight = np.exp(whole.log_discount[-1])
        if self._repeat is not None:
            rest = windows[1].objective(x[1]) - self._prices @ self._plan.path.x[:, self._repeat]
            npv += weight * rest / (1 - np.exp(windows[1].transcription.log_discount[-1]))
        return np.append(npv, whole.first_controls(x[0]))

    def derivatives(self, nudged: System) -> tuple[np.ndarray, np.ndarray, list[str]] | None:
        """For a rise and for a fall of the input that was nudged, and the limits that bind on one side alone."""
        if not self._responses:
            return None
        windows = self._windows(nudged)
        moves = [response.to(w.problem, w.instance) for response, w in zip(self._responses, windows, strict=True)]
        sides = []
        for steps in ([m.rise for m in moves], [m.fall for m in moves]):
            moved = [x + NUDGE * dx for x, dx in zip(self._x, steps, strict=True) if dx is not None]
            if len(moved) < len(steps):
                return None
            sides.append((self._outputs(nudged, windows, moved) - self.outputs) / NUDGE)
        return sides[0], sides[1], windows[0].transcription.limits_in_words(moves[0].rows, moves[0].columns)

    def solved(self, system: System) -> np.ndarray:
        """The outputs for a model that differs a little; NaN if it has no optimum near the path."""
        windows = self._windows(system)
        points = [window.transcription.solved(window.instance).point for window in windows]
        found = self._outputs(system, windows, [point.x for point in points])
        return found if all(point.converged for point in points) else found * np.nan
