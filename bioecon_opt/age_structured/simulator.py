"""A fishery, ready to run: by `step` itself, or by its Pyomo model where that says more."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from bioecon_opt.age_structured.inputs.declared import Declared, stocks_of, structure_of
from bioecon_opt.age_structured.inputs.input_draws import InputDraws
from bioecon_opt.age_structured.inputs.varying import centred
from bioecon_opt.age_structured.model.draws import Conditions, drawn, has_noise, without_noise
from bioecon_opt.age_structured.model.metiers import with_shares_of
from bioecon_opt.age_structured.model.paths import Paths, Plan
from bioecon_opt.age_structured.model.simulate import Course
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.pyomo.build import build
from bioecon_opt.age_structured.pyomo.choices import Choices
from bioecon_opt.age_structured.pyomo.equations import ModelEquations
from bioecon_opt.age_structured.pyomo.extensions import Extension, extended, marked
from bioecon_opt.age_structured.pyomo.simulate import ModelCourse
from bioecon_opt.analysis import Run
from bioecon_opt.errors import InputError
from bioecon_opt.nlp import Node

Policy = Callable[[Course, int], np.ndarray]
"""Gives the effort, by run and fleet, for the year that has just begun."""
_CELLS_A_BATCH = 1_000_000


class Simulator:
    """`model` is one from the fishery's `to_pyomo`, which the user may have changed since.

    `fishery` is the `declared` one, with each key of [choose] inside its range. `calm` has no noise.
    """

    def __init__(self, fishery: Declared, model: Node = None) -> None:
        self.declared, self.fishery, self._model = fishery, centred(fishery), model
        self.structure, self.stocks = structure_of(self.fishery), stocks_of(self.fishery)
        self.calm, self.years = without_noise(self.structure), self.structure.years
        self._input_draws: dict[int, InputDraws] = {}

    @property
    def fbar_ages(self) -> dict[str, tuple[int, int] | None]:
        return {name: stock.stock.fbar_ages for name, stock in self.stocks.items()}

    def with_conditions(self, calm: Conditions) -> Simulator:
        """For a fishery that is made of this one, with the same stocks. Its Pyomo model is built anew."""
        other = Simulator(self.declared)
        other.structure, other.calm, other.years = calm.structure, calm, calm.structure.years
        return other

    def with_structure(self, structure: Structure) -> Simulator:
        return self.with_conditions(replace(self.calm, structure=structure))

    def in_pyomo(self) -> Simulator:
        """The same fishery, run by its Pyomo model."""
        if self.extension:
            return self
        other = self.with_structure(self.structure)
        other._model = self.to_pyomo()
        return other

    # The Pyomo model

    @property
    def is_changed_in_python(self) -> bool:
        return bool(self._model is not None or self.declared.extensions)

    @cached_property
    def start(self) -> Course:
        """At a moderate effort, and without any extension."""
        typical = self.structure.typical
        level = typical / 2 if len(typical) == 1 else typical
        return self.unextended(self.calm, np.clip(level, self.structure.least, self.structure.most))

    def built(self, start: Course) -> Node:
        return extended(marked(build(start, Choices(self.declared))), self.declared.extensions)

    def to_pyomo(self) -> Node:
        m = self.built(self.start)
        if m.component("status_quo_npv") is not None:
            changed = copy.copy(self)
            if self.declared.extensions or self.declared.choose:
                changed.equations = ModelEquations(Extension(m, self.calm, Choices(self.declared)))
                changed.equations.require_forward("limits.no_fleet_worse_off")
            m.status_quo_npv.store_values(dict(zip(m.fleets, changed.status_quo_npv(self.calm).tolist(), strict=True)))
        return m

    @cached_property
    def extension(self) -> Extension | None:
        """The model itself, wherever `step` does not say all."""
        if not (self.is_changed_in_python or self.declared.choose):
            return None
        return Extension(self.to_pyomo() if self._model is None else self._model, self.calm, Choices(self.declared))

    @cached_property
    def equations(self) -> ModelEquations | None:
        return ModelEquations(self.extension) if self.extension else None

    @property
    def has_own_objective(self) -> bool:
        return self.extension.objective is not None if self.extension else bool(self.structure.goal.payoffs)

    @property
    def sense(self) -> int:
        """1 if the objective is maximised, and -1 if it is minimised."""
        return self.extension.sense if self.extension else 1

    @property
    def most_effort(self) -> np.ndarray:
        """By fleet."""
        return np.asarray((self.extension or self.structure).most[0].max(axis=0))

    def require_only_effort(self, analysis: str) -> None:
        """For analyses that set the effort and nothing else."""
        if self.equations is None:
            return
        self.equations.require_forward(analysis)
        free = dict.fromkeys(variable.parent_component().name for variable in self.equations.other_variables)
        if names := [name for name in free if name != "chosen" or not self.fishery.choose]:
            raise InputError(
                f"sets {self.structure.control} alone, but the extension leaves {', '.join(names)} to be chosen. Fix "
                "that variable's value in the extension, write it as an Expression if an equation settles it, or use "
                "an analysis that optimises.",
                analysis,
            )

    # Draws

    @property
    def is_random(self) -> bool:
        return bool(self.declared.uncertain) or any(map(has_noise, self.structure.stocks))

    def input_draws(self, seed: int) -> InputDraws:
        if seed not in self._input_draws:
            self._input_draws[seed] = InputDraws(self.declared, seed)
        return self._input_draws[seed]

    def conditions(self, seed: int, draws: Sequence[int]) -> Conditions:
        structure = self.input_draws(seed).structure(draws) if self.declared.uncertain else self.structure
        return drawn(structure, seed, draws)

    def batches(self, draws: range) -> list[range]:
        """The draws in parts that fit in memory."""
        size = max(1, _CELLS_A_BATCH // self.structure.size)
        return [draws[first : first + size] for first in range(0, len(draws), size)]

    # Runs. An effort is by run, year and fleet, and may leave out leading axes or have one entry along any.

    def course(self, conditions: Conditions, runs: int = 1) -> Course:
        runs = max(runs, conditions.draws)
        return ModelCourse(conditions, runs, self.equations) if self.equations else Course(conditions, runs)

    def _in_full(self, effort: np.ndarray) -> np.ndarray:
        return np.broadcast_to(effort, np.broadcast_shapes(np.shape(effort), (1, *self.structure.fixed.shape)))

    def unextended(self, conditions: Conditions, effort: np.ndarray) -> Course:
        """Enough for a start."""
        course = Course(conditions, conditions.draws)
        course.run(self._in_full(effort))
        return course

    def follow(self, conditions: Conditions, effort: np.ndarray | Policy, plan: Plan | None = None) -> Paths:
        """`plan` gives any free shares, and the variables that an extension added."""
        conditions = _with_shares(conditions, [plan]) if plan and not callable(effort) else conditions
        course = self.course(conditions, 1 if callable(effort) else len(self._in_full(effort)))
        if plan and "others" in plan and isinstance(course, ModelCourse):
            course.choose(plan["others"])
        course.run((lambda t: effort(course, t)) if callable(effort) else self._in_full(effort))
        return course.paths()

    def replay(self, conditions: Conditions, plans: Sequence[Plan]) -> Paths:
        """One run for each plan."""
        course = self.course(_with_shares(conditions, plans), len(plans))
        effort = np.reshape([plan["f"] for plan in plans], course.effort.shape)
        if isinstance(course, ModelCourse):
            course.take(effort, np.array([plan["numbers"] for plan in plans], dtype=float))
            course.choose({name: np.array([plan["others"][name] for plan in plans]) for name in course.others()})
        else:
            course.run(effort)
        paths = course.paths()
        # A plan without an end keeps its limits in later years only as closely as its long run was found.
        paths.checked_years = max(len(self.structure.shown), 3)
        return paths

    def status_quo_npv(self, conditions: Conditions) -> np.ndarray:
        """By fleet, in the first draw; empty unless a limit asks for it."""
        if not any(fleet.no_worse_off for fleet in self.structure.fleets):
            return np.zeros(0)
        return np.asarray(self.follow(conditions, conditions.structure.status_quo).fleet_npv[0])


def _with_shares(conditions: Conditions, plans: Sequence[Plan]) -> Conditions:
    if "metiers" not in plans[0]:
        return conditions
    effort = np.array([plan["metiers"] for plan in plans], dtype=float)
    return replace(conditions, structure=with_shares_of(conditions.structure, effort))


def simulator_of(fishery: Declared, run: Run) -> Simulator:
    """The one that all analyses of a run share."""
    return run.once(Simulator, lambda: Simulator(fishery))
