"""A fishery's paths: by the dynamics as they stand, or by its Pyomo model where that was extended."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Generic, TypeAlias, TypeVar

import numpy as np

from bioecon_opt.age_structured.declaration.arrays import Arrays
from bioecon_opt.age_structured.declaration.fishery import Fishery
from bioecon_opt.age_structured.declaration.inputs import centred
from bioecon_opt.age_structured.declaration.mixed import Mixed
from bioecon_opt.age_structured.declaration.mixed_arrays import MixedArrays
from bioecon_opt.age_structured.declaration.plan import Declared, PlanArrays, plan_arrays
from bioecon_opt.age_structured.equations import pyomo_model
from bioecon_opt.age_structured.equations.choices import Choices
from bioecon_opt.age_structured.equations.conditions import Conditions, without_noise
from bioecon_opt.age_structured.equations.extension import Extension, extended, marked
from bioecon_opt.age_structured.equations.mixed_paths import MixedPaths
from bioecon_opt.age_structured.equations.model_equations import ModelEquations
from bioecon_opt.age_structured.equations.model_trajectory import ModelTrajectory
from bioecon_opt.age_structured.equations.paths import Paths, Plan
from bioecon_opt.age_structured.equations.projection import Projection
from bioecon_opt.age_structured.equations.statements import add_statements, has_statements
from bioecon_opt.age_structured.equations.structures import structure_of
from bioecon_opt.age_structured.equations.trajectory import Trajectory
from bioecon_opt.errors import InputError
from bioecon_opt.nlp import Node

Path_co = TypeVar("Path_co", bound=Paths, covariant=True)


def highest_f(arrays: Arrays) -> float:
    """Where a search for f ends: next to nothing of the most selected age survives."""
    return float(max(10 / (arrays.selectivity.max() or 1.0), arrays.f_max.max()))


class _Simulator(Generic[Path_co]):
    """`model` is one from the fishery's `to_pyomo`, which the user has changed since.

    `fishery` is the `declared` one, with each key of [choose] inside its range. One run's `f` is a flat array, of each
    year's fleets in turn.
    """

    fishery: Declared
    arrays: PlanArrays
    _paths: Callable[[Declared, Trajectory], Path_co]

    def __init__(self, fishery: Declared, model: Node = None) -> None:
        self.declared, self.fishery, self._model = fishery, centred(fishery), model
        self.arrays = plan_arrays(self.fishery)
        self.structure, self.calm = structure_of(self.arrays), without_noise(self.arrays)
        cells = [(own.name, age) if own.name else age for own in self.structure.stocks for age in own.cells]
        if model is not None and [list(getattr(model, n, ())) for n in ("years", "ages")] != [
            list(self.arrays.years),
            cells,
        ]:
            raise InputError("give a model made by this fishery's to_pyomo().", "model")

    def _by_fleet(self, f: np.ndarray) -> np.ndarray:
        """By run, year and fleet."""
        return np.reshape(f, (-1, len(self.arrays.years), len(self.structure.fleets)))

    def unextended(self, conditions: Conditions, f: np.ndarray) -> Trajectory:
        """Without any extension: enough for a start."""
        effort, structure = self._by_fleet(f), conditions.structures[0] if conditions.fisheries else self.structure
        path = Trajectory(structure, conditions, max(len(conditions.index), len(effort)))
        path.run(effort)
        return path

    @cached_property
    def start(self) -> Trajectory:
        level = self.arrays.typical / (2 if len(self.arrays.typical) == 1 else 1)
        return self.unextended(self.calm, np.clip(level, self.arrays.f_min, self.arrays.f_max))

    def plain_model(self) -> Node:
        """Of a fishery without an `extension`."""
        return pyomo_model.build(self.start, self.arrays.typical.tolist(), open_to_change=False)

    def _built(self) -> Node:
        m = pyomo_model.build(self.start, self.arrays.typical.tolist(), Choices(self.declared), self.arrays.wants)
        add_statements(m, self.declared)
        return extended(marked(m), self.declared.extensions)

    def to_pyomo(self) -> Node:
        return self._built()

    def _is_plain(self) -> bool:
        fishery = self.fishery
        return not (fishery.extensions or fishery.choose or fishery.uncertain or has_statements(fishery))

    def _extension_of(self, m: Node) -> Extension:
        return Extension(m, self.calm, self.structure.discount)

    @cached_property
    def extension(self) -> Extension | None:
        """The model itself, wherever the plain dynamics do not say all."""
        if self._model is None and self._is_plain():
            return None
        return self._extension_of(self.to_pyomo() if self._model is None else self._model)

    @cached_property
    def equations(self) -> ModelEquations | None:
        return ModelEquations(self.extension) if self.extension else None

    def floors(self, conditions: Conditions) -> dict[str, np.ndarray]:
        """The model's parameters that only a simulation under these conditions can give."""
        return {}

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
                f"sets {'effort' if self.arrays.mixed else 'f'} alone, but the extension leaves {', '.join(names)} to "
                "be chosen. Fix that variable's value in the extension, write it as an Expression if an equation "
                "settles it, or use an analysis that optimises.",
                analysis,
            )

    def trajectory(self, conditions: Conditions, runs: int) -> Trajectory:
        if self.equations is None:
            return Trajectory(self.structure, conditions, runs)
        return ModelTrajectory(self.structure, conditions, runs, self.equations)

    def follow(
        self, conditions: Conditions, f: np.ndarray | Callable[[Path_co, int], np.ndarray], plan: Plan | None = None
    ) -> Path_co:
        """`f` is by run, or a function that sees the years before `t` and the numbers at its start.

        `plan` gives the variables that an extension added.
        """
        runs = max(len(conditions.index), 1 if callable(f) else len(self._by_fleet(f)))
        path = self._paths(self.fishery, trajectory := self.trajectory(conditions, runs))
        if plan and isinstance(trajectory, ModelTrajectory):
            trajectory.choose(plan["others"])
        fleets = len(self.structure.fleets)
        trajectory.run((lambda t: np.reshape(f(path, t), (-1, fleets))) if callable(f) else self._by_fleet(f))
        return path.closed()

    def replay(self, conditions: Conditions, plans: Sequence[Plan]) -> Path_co:
        """One run for each plan."""
        f, trajectory = np.array([plan["f"] for plan in plans]), self.trajectory(conditions, len(plans))
        if isinstance(trajectory, ModelTrajectory):
            trajectory.take(f, np.array([plan["numbers"] for plan in plans], dtype=float))
            trajectory.choose({name: np.array([plan["others"][name] for plan in plans]) for name in trajectory.others})
        else:
            trajectory.run(self._by_fleet(f))
        return self._paths(self.fishery, trajectory).closed()


class Simulator(_Simulator[Projection]):
    """Of one stock and one fleet."""

    fishery: Fishery
    arrays: Arrays
    _paths = Projection

    @property
    def most_f(self) -> float:
        return float((self.extension or self.arrays).f_max.max())


class MixedSimulator(_Simulator[MixedPaths]):
    fishery: Mixed
    arrays: MixedArrays
    _paths = MixedPaths

    def _is_plain(self) -> bool:
        return super()._is_plain() and not self.fishery.limits.no_fleet_worse_off

    def status_quo(self, conditions: Conditions) -> MixedPaths:
        """Added variables keep the values that they start with."""
        each = [plan_arrays(own) for own in conditions.fisheries or (self.fishery,)]
        return self.follow(conditions, np.array([own.status_quo for own in each if isinstance(own, MixedArrays)]))

    def floors(self, conditions: Conditions) -> dict[str, np.ndarray]:
        if not self.fishery.limits.no_fleet_worse_off:
            return {}
        return {"status_quo_npv": self.status_quo(conditions).fleet_npv()[0]}

    def to_pyomo(self) -> Node:
        m = self._built()
        if self.fishery.limits.no_fleet_worse_off:
            own = MixedSimulator(self.declared, m)
            assert own.equations is not None
            own.equations.require_forward("limits.no_fleet_worse_off")
            m.status_quo_npv.store_values(
                dict(zip(m.fleets, own.floors(own.calm)["status_quo_npv"].tolist(), strict=True))
            )
        return m


AnySimulator: TypeAlias = _Simulator[Paths]


def simulator_of(fishery: Declared, model: Node = None) -> AnySimulator:
    return MixedSimulator(fishery, model) if isinstance(fishery, Mixed) else Simulator(fishery, model)
