"""A fishery's paths: by the dynamics as they stand, or by its Pyomo model where that was extended."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bioecon_opt.age_structured.declaration.fishery import Arrays, Fishery, arrays_of
from bioecon_opt.age_structured.declaration.inputs import centred
from bioecon_opt.age_structured.equations import pyomo_model
from bioecon_opt.age_structured.equations.choices import Choices
from bioecon_opt.age_structured.equations.conditions import Conditions, without_noise
from bioecon_opt.age_structured.equations.extension import Extension, extended, marked
from bioecon_opt.age_structured.equations.model_equations import ModelEquations, ModelTrajectory
from bioecon_opt.age_structured.equations.projection import Projection
from bioecon_opt.age_structured.equations.statements import add_statements, has_statements
from bioecon_opt.age_structured.equations.structure import structure_of
from bioecon_opt.age_structured.equations.trajectory import Trajectory
from bioecon_opt.errors import InputError
from bioecon_opt.nlp import Node

Plan = Mapping[str, Any]
"""One path as JSON data: `f`, and for an extended model its `numbers` and its `others` by name."""


def typical_f(arrays: Arrays) -> float:
    """The f at which the most selected age dies as fast from fishing as from nature: a start, and a scale."""
    natural = np.clip(np.median(arrays.natural_mortality), 0.1, 0.5)
    return float(natural / (arrays.selectivity.max() or 1.0))


def highest_f(arrays: Arrays) -> float:
    """Where a search for f ends: next to nothing of the most selected age survives."""
    return float(max(10 / (arrays.selectivity.max() or 1.0), arrays.f_max.max()))


class Simulator:
    """`model` is one from the fishery's `to_pyomo`, which the user has changed since.

    `fishery` is the `declared` one, with each key of [choose] inside its range.
    """

    def __init__(self, fishery: Fishery, model: Node = None) -> None:
        self.declared, self.fishery, self._model = fishery, centred(fishery), model
        self.arrays = arrays_of(self.fishery)
        self.structure, self.calm = structure_of(self.arrays), without_noise(self.arrays)
        given = [list(getattr(model, name, ())) for name in ("years", "ages")]
        if model is not None and given != [list(self.arrays.years), list(self.arrays.ages)]:
            raise InputError("give a model made by this fishery's to_pyomo().", "model")

    def unextended(self, conditions: Conditions, f: np.ndarray) -> Trajectory:
        """Without any extension: enough for a start."""
        structure = structure_of(arrays_of(conditions.fisheries[0])) if conditions.fisheries else self.structure
        path = Trajectory(structure, [conditions], max(len(conditions.index), len(np.atleast_2d(f))))
        path.run(f[..., None])
        return path

    @cached_property
    def start(self) -> Trajectory:
        return self.unextended(self.calm, np.clip(typical_f(self.arrays) / 2, self.arrays.f_min, self.arrays.f_max))

    def to_pyomo(self) -> Node:
        fishery = self.declared
        m = pyomo_model.build(self.start, [typical_f(self.arrays)], Choices(fishery), self.arrays.stated)
        add_statements(m, fishery)
        return extended(marked(m), fishery.extensions)

    @cached_property
    def extension(self) -> Extension | None:
        """The model itself, wherever the plain dynamics do not say all."""
        fishery = self.fishery
        if self._model is None and not (
            fishery.extensions or fishery.choose or fishery.uncertain or has_statements(fishery)
        ):
            return None
        return Extension(self.to_pyomo() if self._model is None else self._model, self.calm, self.structure.discount)

    @cached_property
    def equations(self) -> ModelEquations | None:
        return ModelEquations(self.extension) if self.extension else None

    @property
    def most_f(self) -> float:
        return float((self.extension or self.arrays).f_max.max())

    @property
    def has_own_objective(self) -> bool:
        return self.extension is not None and self.extension.objective is not None

    def require_only_f(self, analysis: str) -> None:
        """For analyses that set f and nothing else."""
        if self.equations is None:
            return
        self.equations.require_forward(analysis)
        free = dict.fromkeys(v.parent_component().name for v in self.equations.other_variables)
        if names := [name for name in free if name != "chosen" or not self.fishery.choose]:
            raise InputError(
                f"sets f alone, but the extension leaves {', '.join(names)} to be chosen. Fix that in the extension, "
                "write it as an Expression if an equation settles it, or use an analysis that optimises.",
                analysis,
            )

    def _trajectory(self, conditions: Conditions, runs: int) -> Trajectory:
        if self.equations is None:
            return Trajectory(self.structure, [conditions], runs)
        return ModelTrajectory(self.structure, conditions, runs, self.equations)

    def follow(
        self, conditions: Conditions, f: np.ndarray | Callable[[Projection, int], np.ndarray], plan: Plan | None = None
    ) -> Projection:
        """`f` is by run and year, or a function that sees the years before `t` and the numbers at its start.

        `plan` gives the variables that an extension added.
        """
        runs = max(len(conditions.index), 1 if callable(f) else len(np.atleast_2d(f)))
        path = Projection(self.fishery, trajectory := self._trajectory(conditions, runs))
        if plan and isinstance(trajectory, ModelTrajectory):
            trajectory.choose(plan["others"])
        trajectory.run((lambda t: np.reshape(f(path, t), (-1, 1))) if callable(f) else f[..., None])
        return path.closed()

    def replay(self, conditions: Conditions, plans: Sequence[Plan]) -> Projection:
        """One run for each plan."""
        f, trajectory = np.array([plan["f"] for plan in plans]), self._trajectory(conditions, len(plans))
        if isinstance(trajectory, ModelTrajectory):
            trajectory.take(f, np.array([plan["numbers"] for plan in plans], dtype=float))
            trajectory.choose({name: np.array([plan["others"][name] for plan in plans]) for name in trajectory.others})
        else:
            trajectory.run(f[..., None])
        return Projection(self.fishery, trajectory).closed()
