"""What `AgeStructured` and `MixedFishery` do alike."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from typing import Self, Unpack

import numpy as np

from bioecon_opt.age_structured.analyses import overridden
from bioecon_opt.age_structured.analyses.ensemble import Ensemble
from bioecon_opt.age_structured.analyses.guides import guides_of
from bioecon_opt.age_structured.analyses.sensitivity import Sensitivity
from bioecon_opt.age_structured.declaration.inputs import check_varying
from bioecon_opt.age_structured.declaration.plan import Declared, plan_arrays
from bioecon_opt.age_structured.equations.choices import Choices
from bioecon_opt.age_structured.equations.conditions import without_noise
from bioecon_opt.age_structured.equations.simulator import AnySimulator, simulator_of
from bioecon_opt.age_structured.equations.statements import MONEY, check_statements
from bioecon_opt.age_structured.equations.structures import structure_of
from bioecon_opt.age_structured.equations.trajectory import Trajectory
from bioecon_opt.analysis import Model, Run, analysed, settings_for
from bioecon_opt.core import keys
from bioecon_opt.core.help import shows_keys
from bioecon_opt.core.quantity import Quantity, names_of, units_of
from bioecon_opt.core.record import Record
from bioecon_opt.errors import BioeconError, InputError
from bioecon_opt.nlp import Node
from bioecon_opt.result import Result

_GIVEN_MODEL = "pyomo_model"


class AnyFishery(Declared, Model):
    def _check_settled(self) -> None:
        check_statements(self)
        check_varying(self)
        Choices(self)

    def to_pyomo(self) -> Node:
        """A new Pyomo model of the fishery, with its extensions, for `optimal_path` or `bioecon_opt.solve`."""
        return simulator_of(self).to_pyomo()

    def extend(self, function: Callable[[Node], object]) -> Self:
        """A fishery like any other, whose Pyomo model `function` changes in place."""
        if not callable(function):
            raise InputError("Give a function that takes the Pyomo model and changes it in place.")
        return self.model_copy(update={"extensions": (*self.extensions, function)})

    @shows_keys(Ensemble)
    def ensemble(
        self, *, workers: int | None = None, executor: Executor | None = None, **settings: Unpack[keys.FisheryEnsemble]
    ) -> Result:
        """Seeded draws, each optimised with perfect foresight, on every core unless told otherwise."""
        return self._analyse("ensemble", settings, workers=workers, executor=executor)

    @shows_keys(Sensitivity)
    def sensitivity(
        self,
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        **settings: Unpack[keys.FisherySensitivity],
    ) -> Result:
        """How the best plan's NPV and its first year respond to each input."""
        return self._analyse("sensitivity", settings, workers=workers, executor=executor)

    def _planned(self, model: Node, settings: Mapping[str, object]) -> Result:
        if model is None:
            return self._analyse("optimal_path", settings)
        run = Run(analyses={"optimal_path": settings_for(self, "optimal_path", settings)})
        run.once(simulator_of, lambda: simulator_of(self, run.once(_GIVEN_MODEL, lambda: model)))
        record = analysed(self, run)
        # The mark keeps the stored scenario from being run as if it were the whole model.
        return Result(replace(record, inputs={"pyomo_model": "extended in Python", **record.inputs}))

    def _changed(self, run: Run) -> AnySimulator | None:
        """The run's simulator, if the user has changed the model in Python."""
        if not (self.extensions or run.has(_GIVEN_MODEL)):
            return None
        return run.once(simulator_of, lambda: simulator_of(self))

    def _first_year(self, run: Run, effort: np.ndarray) -> Trajectory:
        """By the user's own equations, where they can be run. Added variables keep the values that they start with."""
        arrays = plan_arrays(self)
        with suppress(BioeconError):
            if (simulator := self._changed(run)) and simulator.equations:
                simulator.equations.require_forward("")
                first = simulator.trajectory(simulator.calm, 1)
                first.start_year(0, 0, effort)
                if all(np.isfinite(first.ssb_at(s, 0, effort)).all() for s in range(len(arrays.stocks))):
                    return first
        first = Trajectory(structure_of(arrays), without_noise(arrays), 1)
        for s in range(len(arrays.stocks)):
            first.start_year(s, 0, effort)
        return first

    def _described(
        self,
        run: Run,
        summary: Mapping[str, object],
        warnings: Sequence[str],
        known: Sequence[Quantity],
        equations: Sequence[str],
    ) -> Record:
        """What every result says of the fishery."""
        stated = [f"but maximise the discounted sum of {self.objective}, not npv"] * (self.objective != "profit")
        stated += [f"{name}: {text}" for name, text in self.constraints.items()]
        stated += [f"choose {name} from {low:g} to {high:g}" for name, (low, high) in self.choose.items()]
        stated += [f"then changed in Python by {getattr(own, '__name__', 'a function')}" for own in self.extensions]
        with suppress(BioeconError):  # a faulty extension is reported by the analysis
            warnings = [*warnings, *(overridden.warnings_of(own) if (own := self._changed(run)) else ())]
        units = {key: unit for key, unit in units_of(known).items() if unit}
        # An input's key is not a quantity, even where its last part has the name of one.
        units |= dict.fromkeys([*self.choose, *(key + end for key in self.uncertain for end in ("", ".factor"))], "")
        units |= {"objective": self.units.money} if self.objective in MONEY and not self.extensions else {}
        return Record(
            summary,
            warnings=tuple(warnings),
            units=units,
            title=self.title,
            equations=(*equations, *stated),
            names=names_of(known),
            guides=guides_of(self),
        )
