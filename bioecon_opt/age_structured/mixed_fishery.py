"""`MixedFishery`: several stocks and fleets, with their analyses as methods."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, ClassVar, Unpack

import pandas as pd

from bioecon_opt.age_structured.analyses import diagnosis
from bioecon_opt.age_structured.analyses.ensemble import Ensemble
from bioecon_opt.age_structured.analyses.mixed.accounts import declared_warnings
from bioecon_opt.age_structured.analyses.mixed.competition import Competition
from bioecon_opt.age_structured.analyses.mixed.optimal_path import MixedOptimalPath, MixedSimulation
from bioecon_opt.age_structured.analyses.mixed.quota_scenarios import QuotaScenarios
from bioecon_opt.age_structured.analyses.mixed.reference_points import MixedReferencePoints
from bioecon_opt.age_structured.analyses.sensitivity import Sensitivity
from bioecon_opt.age_structured.analyses.shadow_cost import MixedShadowCost
from bioecon_opt.age_structured.any_fishery import AnyFishery
from bioecon_opt.age_structured.declaration.assessed import evidence_of
from bioecon_opt.age_structured.declaration.mixed import Mixed
from bioecon_opt.age_structured.declaration.quantities import quantities
from bioecon_opt.age_structured.equations import dynamics
from bioecon_opt.analysis import Analysis, Run
from bioecon_opt.core import keys
from bioecon_opt.core.help import shows_keys
from bioecon_opt.core.notes import read_notes
from bioecon_opt.core.record import Chart, Record, merged
from bioecon_opt.nlp import Node
from bioecon_opt.result import Result


class MixedFishery(Mixed, AnyFishery):
    """Several stocks, fished by several fleets. Each method takes the keys of the scenario table of the same name."""

    _kind: ClassVar[str] = "mixed"
    _analyses: ClassVar[Mapping[str, type[Analysis[Mixed]]]] = {
        "optimal_path": MixedOptimalPath,
        "quota_scenarios": QuotaScenarios,
        "competition": Competition,
        "reference_points": MixedReferencePoints,
        "simulation": MixedSimulation,
        "shadow_cost": MixedShadowCost,
        "ensemble": Ensemble,
        "sensitivity": Sensitivity,
    }

    if TYPE_CHECKING:

        def __init__(self, **given: Unpack[keys.MixedFishery]) -> None: ...

    @shows_keys(MixedOptimalPath)
    def optimal_path(self, model: Node = None, **settings: Unpack[keys.MixedOptimalPath]) -> Result:
        """The efforts with the highest NPV of all fleets together. `model` is an extended model from `to_pyomo`."""
        return self._planned(model, settings)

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

    def _about(self, run: Run) -> Record:
        arrays, stocks = self._arrays, {}
        first = self._first_year(run, effort := arrays.status_quo[:1])
        warnings = [*read_notes(arrays.notes), *declared_warnings(arrays)]
        for s, (name, own) in enumerate(arrays.stocks.items()):
            stocks[name] = {"ssb": first.ssb_at(s, 0, effort)[0], "landings": first.landings_at(s, 0, effort)[0]}
            warnings += [f"{name}: {doubt}" for doubt in diagnosis.input_warnings(own)]
        if wild := sorted(
            {c.fleet for c in arrays.catches if c.catchability.max() * arrays.fleets[c.fleet].effort > 10}
        ):
            warnings.append(f"Check the units: at its status quo effort, {', '.join(wild)} alone has an F above 10.")
        ssb_units = {name: own.ssb_unit for name, own in arrays.stocks.items()}
        known = quantities(self.units, None, " or ".join(dict.fromkeys(ssb_units.values())))
        about = self._described(run, {"stocks": stocks}, warnings, known, dynamics.mixed_equations(arrays))
        if len(set(ssb_units.values())) > 1:
            units = {key: unit for name, unit in ssb_units.items() for key in (f"ssb.{name}", f"{name}.ssb")}
            about = merged([about, Record(units=units)])
        about = merged([about, evidence_of({name: own.assessed for name, own in self.stocks.items()})])
        fits = {name: own.fit.record for name, own in arrays.stocks.items() if own.fit}
        return merged([about, _fitted(fits)]) if fits else about


def _fitted(fits: Mapping[str, Record]) -> Record:
    """The stocks' recruitment fits, one below the other."""
    tables = {
        table: pd.concat({name: fit.tables[table] for name, fit in fits.items()}, names=["stock"]).reset_index(0)
        for table in ("recruitment", "recruitment_curve")
    }
    title = "Recruits against the SSB that spawned them"
    return Record(
        {"recruitment": {name: fit.summary["recruitment"] for name, fit in fits.items()}},
        tables,
        tuple(f"{name}: {warning}" for name, fit in fits.items() for warning in fit.warnings),
        (Chart("recruitment", title, "recruitment_curve", "ssb", (("recruits", "fitted"),), "fit", panels="stock"),),
    )
