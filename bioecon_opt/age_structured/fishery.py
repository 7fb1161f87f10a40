"""`AgeStructured`: the declared fishery with its analyses as methods."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Self, Unpack

import numpy as np
from pydantic import model_validator

from bioecon_opt.age_structured.analyses import diagnosis
from bioecon_opt.age_structured.analyses.catch_options import CatchOptions
from bioecon_opt.age_structured.analyses.ensemble import Ensemble
from bioecon_opt.age_structured.analyses.optimal_path import OptimalPath
from bioecon_opt.age_structured.analyses.policy_comparison import PolicyComparison
from bioecon_opt.age_structured.analyses.reference_points import ReferencePoints
from bioecon_opt.age_structured.analyses.sensitivity import Sensitivity
from bioecon_opt.age_structured.analyses.shadow_cost import ShadowCost
from bioecon_opt.age_structured.analyses.simulation import Scan, Simulation
from bioecon_opt.age_structured.declaration.fishery import Fishery
from bioecon_opt.age_structured.declaration.inputs import check_varying
from bioecon_opt.age_structured.declaration.quantities import quantities
from bioecon_opt.age_structured.equations import dynamics
from bioecon_opt.age_structured.equations.choices import Choices
from bioecon_opt.age_structured.equations.conditions import without_noise
from bioecon_opt.age_structured.equations.simulator import Simulator
from bioecon_opt.age_structured.equations.statements import check_statements
from bioecon_opt.age_structured.equations.structure import structure_of
from bioecon_opt.age_structured.equations.trajectory import Trajectory
from bioecon_opt.analysis import Analysis, Model, Run
from bioecon_opt.core import keys
from bioecon_opt.core.help import shows_keys
from bioecon_opt.core.quantity import names_of, units_of
from bioecon_opt.core.record import Record, merged
from bioecon_opt.errors import InputError
from bioecon_opt.nlp import Node
from bioecon_opt.result import Result


class AgeStructured(Fishery, Model):
    """An age-structured fishery. Each method takes the keys of the scenario table of the same name."""

    _kind: ClassVar[str] = "age_structured"
    _analyses: ClassVar[Mapping[str, type[Analysis]]] = {
        "optimal_path": OptimalPath,
        "shadow_cost": ShadowCost,
        "ensemble": Ensemble,
        "simulation": Simulation,
        "scan": Scan,
        "reference_points": ReferencePoints,
        "policy_comparison": PolicyComparison,
        "sensitivity": Sensitivity,
        "catch_options": CatchOptions,
    }

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.AgeStructured]) -> None: ...

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        check_statements(self)
        check_varying(self)
        Choices(self)
        return self

    def to_pyomo(self) -> Node:
        """A new Pyomo model of the fishery, with its extensions, for `optimal_path` or `bioecon_opt.solve`."""
        return Simulator(self).to_pyomo()

    def extend(self, function: Callable[[Node], object]) -> Self:
        """A fishery like any other, whose Pyomo model `function` changes in place."""
        if not callable(function):
            raise InputError("Give a function that takes the Pyomo model and changes it in place.")
        return self.model_copy(update={"extensions": (*self.extensions, function)})

    @shows_keys(OptimalPath)
    def optimal_path(self, model: Node = None, **settings: Unpack[keys.FisheryOptimalPath]) -> Result:
        """The plan with the highest NPV. `model` is an extended model from `to_pyomo`."""
        if model is None:
            return self._analyse("optimal_path", settings)
        run = Run(analyses={"optimal_path": self._settings("optimal_path", settings)})
        run.once(Simulator, lambda: Simulator(self, model))
        record = self._record(run)
        # The mark keeps the stored scenario from being run as if it were the whole model.
        return Result(replace(record, inputs={"pyomo_model": "extended in Python", **record.inputs}))

    @shows_keys(ShadowCost)
    def shadow_cost(
        self,
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        **settings: Unpack[keys.FisheryShadowCost],
    ) -> Result:
        """What one limit costs, for one path or over draws."""
        return self._analyse("shadow_cost", settings, workers=workers, executor=executor)

    @shows_keys(Ensemble)
    def ensemble(
        self, *, workers: int | None = None, executor: Executor | None = None, **settings: Unpack[keys.FisheryEnsemble]
    ) -> Result:
        """Seeded draws, each optimised with perfect foresight, on every core unless told otherwise."""
        return self._analyse("ensemble", settings, workers=workers, executor=executor)

    @shows_keys(Simulation)
    def simulate(self, f: object = None, **settings: Unpack[keys.FisherySimulate]) -> Result:
        """The stock under a given f or given catches: the scenario table `simulation`."""
        return self._analyse("simulation", {"f": f, **settings})

    @shows_keys(Scan)
    def scan(self, **settings: Unpack[keys.FisheryScan]) -> Result:
        """NPV against a constant f."""
        return self._analyse("scan", settings)

    @shows_keys(ReferencePoints)
    def reference_points(self, **settings: Unpack[keys.FisheryReferencePoints]) -> Result:
        """MSY, MEY and the other equilibria, and the equilibrium curves."""
        return self._analyse("reference_points", settings)

    @shows_keys(PolicyComparison)
    def policy_comparison(
        self,
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        **settings: Unpack[keys.FisheryPolicyComparison],
    ) -> Result:
        """Harvest rules, re-optimising and perfect foresight, on common draws."""
        return self._analyse("policy_comparison", settings, workers=workers, executor=executor)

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

    @shows_keys(CatchOptions)
    def catch_options(
        self,
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        **settings: Unpack[keys.FisheryCatchOptions],
    ) -> Result:
        """The options of an advice sheet for the plan's second year, and what each is worth."""
        return self._analyse("catch_options", settings, workers=workers, executor=executor)

    def _about(self) -> Record:
        arrays, units = self._arrays, self.units
        # The stock as it is declared, under last year's f.
        first = Trajectory(structure_of(arrays), [without_noise(arrays)], 1)
        first.start_year(0, 0, effort := np.full((1, 1), self.limits.previous_f or 0.0))
        biomass = arrays.numbers @ arrays.stock_weight[0] * units.to_biomass
        ages, known = arrays.fbar_ages, quantities(units, arrays.fbar_ages)
        stock = {"ssb": first.ssb_at(0, 0, effort)[0], "biomass": biomass, "year": self.first_year}
        history = self.stock.history
        if ages:
            stock["fbar_ages"] = ages
        if history and np.isfinite(ssb := history.ssb_in(range(self.first_year, self.first_year + 1))[0]):
            # The plan's weights and maturity may be means of several years, so its first year can differ.
            stock |= {"ssb": ssb, "first_year_ssb": stock["ssb"]}
        names = [getattr(function, "__name__", "a function") for function in self.extensions]
        stated = [f"but maximise the discounted sum of {self.objective}, not npv"] * (self.objective != "profit")
        stated += [f"{name}: {text}" for name, text in self.constraints.items()]
        stated += [f"choose {name} from {low:g} to {high:g}" for name, (low, high) in self.choose.items()]
        about = Record(
            {"stock": stock},
            {},
            (*arrays.notes, *diagnosis.input_warnings(arrays)),
            (),
            {key: unit for key, unit in units_of(known).items() if unit} | self._other_units(),
            self.title,
            equations=(*dynamics.equations(arrays), *stated, *(f"then changed in Python by {name}" for name in names)),
            names=names_of(known),
        )
        return merged([about, arrays.fit.record]) if arrays.fit else about

    def _other_units(self) -> dict[str, str]:
        """An input's key is not a quantity, even where its last part has the name of one."""
        money = self.objective in ("profit", "surplus") and not self.extensions
        drawn = [f"{key}{end}" for key in self.uncertain for end in ("", ".factor")]
        return dict.fromkeys([*drawn, *self.choose], "") | ({"objective": self.units.money} if money else {})
