"""`AgeStructured`: the declared fishery with its analyses as methods."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, ClassVar, Unpack

import numpy as np

from bioecon_opt.age_structured.analyses import diagnosis
from bioecon_opt.age_structured.analyses.catch_options import CatchOptions
from bioecon_opt.age_structured.analyses.ensemble import Ensemble
from bioecon_opt.age_structured.analyses.optimal_path import OptimalPath
from bioecon_opt.age_structured.analyses.policy_comparison import PolicyComparison
from bioecon_opt.age_structured.analyses.reference_points import ReferencePoints
from bioecon_opt.age_structured.analyses.sensitivity import Sensitivity
from bioecon_opt.age_structured.analyses.shadow_cost import ShadowCost
from bioecon_opt.age_structured.analyses.simulation import Scan, Simulation
from bioecon_opt.age_structured.any_fishery import AnyFishery
from bioecon_opt.age_structured.declaration.assessed import evidence_of
from bioecon_opt.age_structured.declaration.fishery import Fishery
from bioecon_opt.age_structured.declaration.quantities import quantities
from bioecon_opt.age_structured.equations import dynamics
from bioecon_opt.age_structured.equations.model_trajectory import ModelTrajectory
from bioecon_opt.analysis import Analysis, Run
from bioecon_opt.core import keys
from bioecon_opt.core.help import shows_keys
from bioecon_opt.core.notes import read_notes
from bioecon_opt.core.record import Record, merged
from bioecon_opt.nlp import Node
from bioecon_opt.result import Result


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

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.AgeStructured]) -> None: ...

    @shows_keys(OptimalPath)
    def optimal_path(self, model: Node = None, **settings: Unpack[keys.FisheryOptimalPath]) -> Result:
        """The plan with the highest NPV. `model` is an extended model from `to_pyomo`."""
        return self._planned(model, settings)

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

    def _about(self, run: Run) -> Record:
        arrays, units = self._arrays, self.units
        # The stock at the start, under last year's f.
        first = self._first_year(run, effort := np.full((1, 1), self.limits.previous_f or 0.0))
        weight = first.weights("stock_weight")[0] if isinstance(first, ModelTrajectory) else arrays.stock_weight
        biomass = first.cells[0, 0] @ weight[0] * units.to_biomass
        ages, known = arrays.fbar_ages, quantities(units, arrays.fbar_ages, arrays.ssb_unit)
        stock = {"ssb": first.ssb_at(0, 0, effort)[0], "biomass": biomass, "year": self.first_year}
        history = self.stock.history
        if ages:
            stock["fbar_ages"] = ages
        if history and np.isfinite(ssb := history.ssb_in(range(self.first_year, self.first_year + 1))[0]):
            # The plan's weights and maturity may be means of several years, so its first year can differ.
            stock |= {"ssb": ssb, "first_year_ssb": stock["ssb"]}
        about = self._described(
            run,
            {"stock": stock},
            [*read_notes(arrays.notes), *diagnosis.input_warnings(arrays)],
            known,
            dynamics.equations(arrays),
        )
        return merged([about, evidence_of({"": self.stock.assessed}), *([arrays.fit.record] if arrays.fit else [])])
