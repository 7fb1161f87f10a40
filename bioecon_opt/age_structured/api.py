"""`AgeStructured` and `MixedFishery`: two ways to declare a fishery, with its analyses as methods."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, NoReturn, Self, Unpack

from bioecon_opt.age_structured.analyses.about import about
from bioecon_opt.age_structured.analyses.competition import Competition
from bioecon_opt.age_structured.analyses.ensemble import Ensemble
from bioecon_opt.age_structured.analyses.mixed_reference_points import MixedReferencePoints
from bioecon_opt.age_structured.analyses.optimal_path import OptimalPath
from bioecon_opt.age_structured.analyses.options import CatchOptions, MixedCatchOptions
from bioecon_opt.age_structured.analyses.policy_comparison import PolicyComparison
from bioecon_opt.age_structured.analyses.quota_scenarios import QuotaScenarios
from bioecon_opt.age_structured.analyses.reference_points import ReferencePoints
from bioecon_opt.age_structured.analyses.scan import MixedScan, Scan
from bioecon_opt.age_structured.analyses.sensitivity import Sensitivity
from bioecon_opt.age_structured.analyses.shadow_cost import MixedShadowCost, ShadowCost
from bioecon_opt.age_structured.analyses.simulation import MixedSimulation, Simulation
from bioecon_opt.age_structured.inputs.declared import Declared
from bioecon_opt.age_structured.inputs.fishery import Fishery
from bioecon_opt.age_structured.inputs.mixed import Mixed
from bioecon_opt.age_structured.inputs.varying import check_varying
from bioecon_opt.age_structured.pyomo.choices import Choices
from bioecon_opt.age_structured.pyomo.limits import check_constraint_names
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.analysis import Analysis, Model, Run, analysed, settings_for
from bioecon_opt.core import keys
from bioecon_opt.core.help import shows_keys
from bioecon_opt.core.record import Record
from bioecon_opt.errors import InputError
from bioecon_opt.nlp import Node
from bioecon_opt.result import Result


class AnyFishery(Declared, Model):
    """What both kinds of fishery do alike."""

    def _check_settled(self) -> None:
        check_constraint_names(self.constraints)
        check_varying(self)
        Choices(self)

    def _about(self, run: Run) -> Record:
        return about(self, run)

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
        """The plan with the highest NPV, of all fleets together. `model` is an extended model from `to_pyomo`."""
        if model is None:
            return self._analyse("optimal_path", settings)
        run = Run(analyses={"optimal_path": settings_for(self, "optimal_path", settings)})
        run.once(Simulator, lambda: Simulator(self, model))
        record = analysed(self, run)
        # The mark keeps the stored scenario from being run as if it were the whole model.
        return Result(replace(record, inputs={"pyomo_model": "extended in Python", **record.inputs}))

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


class AgeStructured(Fishery, AnyFishery):
    """An age-structured fishery. Each method takes the keys of the scenario table of the same name."""

    _kind: ClassVar[str] = "age_structured"
    _analyses: ClassVar[Mapping[str, type[Analysis[Fishery]]]] = {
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
    _refused: ClassVar[Mapping[str, str]] = {
        "quota_scenarios": 'needs fleets with quotas, as kind = "mixed" has them. For one fleet, use catch_options.',
        "competition": 'needs several fleets, as kind = "mixed" has them. One fleet follows its optimal_path.',
    }

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.AgeStructured]) -> None: ...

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


class MixedFishery(Mixed, AnyFishery):
    """Several stocks, fished by several fleets. Each method takes the keys of the scenario table of the same name."""

    _kind: ClassVar[str] = "mixed"
    _analyses: ClassVar[Mapping[str, type[Analysis[Mixed]]]] = {
        "optimal_path": OptimalPath,
        "quota_scenarios": QuotaScenarios,
        "competition": Competition,
        "reference_points": MixedReferencePoints,
        "simulation": MixedSimulation,
        "shadow_cost": MixedShadowCost,
        "ensemble": Ensemble,
        "sensitivity": Sensitivity,
        "scan": MixedScan,
        "catch_options": MixedCatchOptions,
    }
    _refused: ClassVar[Mapping[str, str]] = {
        "policy_comparison": "harvest rules are for one stock and one fleet, as AgeStructured has them. For a mixed "
        "fishery, catch_options and quota_scenarios show what given TACs lead to."
    }

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.MixedFishery]) -> None: ...

    @shows_keys(QuotaScenarios)
    def quota_scenarios(self, **settings: Unpack[keys.MixedQuotaScenarios]) -> Result:
        """The first year's efforts, landings and chokes under the fleets' quotas."""
        return self._analyse("quota_scenarios", settings)

    @shows_keys(Competition)
    def competition(self, **settings: Unpack[keys.MixedCompetition]) -> Result:
        """The open-loop Nash equilibrium between the fleets, and what cooperation would add."""
        return self._analyse("competition", settings)

    @shows_keys(MixedReferencePoints)
    def reference_points(self, **settings: Unpack[keys.MixedReferencePoints]) -> Result:
        """MEY, with each fleet free and with one multiplier on all."""
        return self._analyse("reference_points", settings)

    @shows_keys(MixedSimulation)
    def simulate(self, effort: object = None, **settings: Unpack[keys.MixedSimulate]) -> Result:
        """The fishery under given efforts, by default the status quo: the scenario table `simulation`."""
        return self._analyse("simulation", {"effort": effort, **settings})

    @shows_keys(MixedShadowCost)
    def shadow_cost(
        self, *, workers: int | None = None, executor: Executor | None = None, **settings: Unpack[keys.MixedShadowCost]
    ) -> Result:
        """What one limit costs, for one path or over draws."""
        return self._analyse("shadow_cost", settings, workers=workers, executor=executor)

    @shows_keys(MixedScan)
    def scan(self, **settings: Unpack[keys.MixedScan]) -> Result:
        """NPV against a constant multiple of the status quo effort."""
        return self._analyse("scan", settings)

    @shows_keys(MixedCatchOptions)
    def catch_options(
        self,
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        **settings: Unpack[keys.MixedCatchOptions],
    ) -> Result:
        """Options of TACs or of effort for the plan's second year, and what each is worth."""
        return self._analyse("catch_options", settings, workers=workers, executor=executor)

    def policy_comparison(self, **settings: object) -> NoReturn:
        """Refused: harvest rules are for one stock and one fleet."""
        raise InputError(self._refused["policy_comparison"], "policy_comparison")
