"""How the optimal path's NPV and its first controls respond to each parameter."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from bioecon_opt.analysis import Run
from bioecon_opt.core.entries import entry_at, largest, scaled
from bioecon_opt.core.kept import Kept
from bioecon_opt.core.notices import Kind, doubt
from bioecon_opt.core.record import Record
from bioecon_opt.core.spec import under
from bioecon_opt.dynamic.analyses.optimal_path import ContinuousPath, DiscretePath
from bioecon_opt.dynamic.collocation.response import PathResponse
from bioecon_opt.dynamic.declaration.model import Declaration, system_of
from bioecon_opt.errors import InputError
from bioecon_opt.nlp import NUDGE
from bioecon_opt.parallel.runner import Job, run_job
from bioecon_opt.parallel.store import Outcome
from bioecon_opt.sensitivity import Sensitivities, Slopes


def _dotted(model: Declaration, name: str) -> str:
    return f"parameters.{name}" if name in model.parameters else name


def _times(model: Declaration, name: str, factor: float) -> Declaration:
    return model.replace({_dotted(model, name): scaled(entry_at(model, _dotted(model, name)) or 0.0, factor)})


@dataclass
class _Ends(Job):
    """`known` are the kinds of warning that the unchanged path has, and that need no repeating for each input."""

    model: Declaration
    path: DiscretePath
    changes: list[tuple[str, float]]
    known: list[Kind]
    label = "changed inputs"

    def inputs(self) -> list[object]:
        return [self.model, self.path, self.changes, self.known]

    @cached_property
    def kept(self) -> Kept:
        return Kept(8)

    def run(self, task: int) -> Outcome:
        try:
            self.path.check(model := _times(self.model, *self.changes[task]))
            policy, doubts = self.path.policy(model, Run(compiled=self.kept))
        except InputError as error:
            return {"error": str(error)}
        note = " ".join(warning for warning in doubts if warning.kind not in self.known)
        return {"npv": policy.plan.path.npv} | ({"note": note} if note else {})


class DiscreteSensitivity(Sensitivities[Declaration], DiscretePath):
    """The elasticities of the optimal path's NPV and first controls, and the NPV at a lower and a higher input.

    It also takes the keys of [optimal_path], whose table gives their defaults. Noise is ignored.
    """

    _path_table: ClassVar[type[DiscretePath]] = DiscretePath

    def _path(self, run: Run) -> DiscretePath:
        own = {name: getattr(self, name) for name in self.model_fields_set if name in self._path_table.model_fields}
        shared = run.analyses.get("optimal_path")
        path = shared if isinstance(shared, DiscretePath) else self._path_table()
        return path.replace(own) if own else path

    def check(self, model: Declaration) -> None:
        system_of(model).require_controls()
        system_of(model).refuse_listed("an optimal path")
        with under("keys"):
            for name in self.keys or ():
                entry_at(model, _dotted(model, name))
            if not self.keys and not any(model.parameters.values()):
                raise InputError(
                    "this key is missing, and the model has no parameters. Name the numbers to vary in keys."
                )

    def run(self, model: Declaration, run: Run) -> Record:
        names = list(dict.fromkeys(self.keys or (f"parameters.{n}" for n, value in model.parameters.items() if value)))
        system, path = system_of(model), self._path(run)
        with under("sensitivity"):
            path.check(model)
        policy, doubts = path.policy(model, run)
        response = PathResponse(system, model.solver, path.goal, policy.plan, path.horizon is None)

        def solved(name: str, factor: float) -> np.ndarray:
            return response.outputs if factor == 1 else response.solved(system_of(_times(model, name, factor)))

        def slopes(name: str) -> Slopes:
            try:
                found = response.derivatives(system_of(_times(model, name, 1 + NUDGE)))
            except InputError:
                found = None
            return Slopes(*found) if found else Slopes.by_differences(lambda factor: solved(name, factor))

        # An interior-point method stops a hair off zero.
        first = policy.at(np.zeros(1))[1][:, 0]
        first = np.where(abs(first) < 1e-5 * system.control_size, 0.0, first).tolist()
        outputs = {"npv": policy.plan.path.npv} | {f"initial_{n}": u for n, u in system.by_control(first).items()}
        changes = [(name, self._factor(task)) for name in names for task in range(2 * bool(self.change))]
        job = _Ends(model, path, changes, [warning.kind for warning in doubts])
        ends, warnings = run_job(job, len(changes), run.execution), list(doubts)
        if system.random:
            warnings.append(
                doubt(
                    "assumption",
                    "Sensitivities are of the path without noise. For the effect of noise, sweep feedback: run that "
                    "analysis for several values under [sweep.values].",
                )
            )
        if idle := [name for name in names if not largest(entry_at(model, _dotted(model, name)) or 0.0)]:
            warnings.append(
                doubt(
                    "no_answer",
                    f"These inputs are 0, which no percentage changes, so they show no effect: {', '.join(idle)}.",
                )
            )
        return self._report(outputs, {name: slopes(name) for name in names}, ends, [*warnings])


class ContinuousSensitivity(DiscreteSensitivity, ContinuousPath):
    """The elasticities of the optimal path's NPV and first controls, and the NPV at a lower and a higher input.

    It also takes the keys of [optimal_path], whose table gives their defaults. Noise is ignored.
    """

    _path_table: ClassVar[type[DiscretePath]] = ContinuousPath
