"""The fishery under a given f, given catches or given efforts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, ClassVar

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from bioecon_opt.age_structured.analyses import fleet_accounts
from bioecon_opt.age_structured.analyses.drawn_inputs import (
    NOTHING_RANDOM,
    draw_warnings,
    input_charts,
    with_drawn_inputs,
)
from bioecon_opt.age_structured.analyses.extrapolation import Range
from bioecon_opt.age_structured.analyses.place_charts import place_charts
from bioecon_opt.age_structured.analyses.settings import Averaged, FisheryKind, named, stacked
from bioecon_opt.age_structured.inputs.declared import structure_of, years_of
from bioecon_opt.age_structured.inputs.fishery import Fishery
from bioecon_opt.age_structured.inputs.mixed import Mixed
from bioecon_opt.age_structured.inputs.names import BY_NAME
from bioecon_opt.age_structured.inputs.parts import Limits
from bioecon_opt.age_structured.inputs.schedule import ByYear, by_year
from bioecon_opt.age_structured.management.schedule import Schedule, scaled_status_quo
from bioecon_opt.age_structured.model import tables
from bioecon_opt.age_structured.model.draws import MAX_DRAWS, Conditions
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.stock_slots import stock_slots
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.simulator import Simulator, simulator_of
from bioecon_opt.analysis import Run
from bioecon_opt.core.moments import Moments, describe
from bioecon_opt.core.notices import doubt
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import Seed, Whole, key
from bioecon_opt.errors import InputError, spans, suggest


class Simulated(Averaged[FisheryKind]):
    needs: ClassVar = {"seed": "draws"}

    draws: Whole | None = key(
        None,
        "The number of random futures (draws) to average over. Default: one path without noise.",
        ge=1,
        le=MAX_DRAWS,
    )
    seed: Seed = key(0, "The seed of the random numbers. An ensemble with the same seed has the same draws.")

    def _conditions(self, simulator: Simulator) -> Iterator[Conditions]:
        """A batch of draws at a time."""
        if self.draws is None:
            return iter([simulator.calm])
        return (simulator.conditions(self.seed, batch) for batch in simulator.batches(range(self.draws)))

    def _warnings(self, simulator: Simulator, name: str) -> list[str]:
        simulator.require_only_effort(name)
        warnings: list[str] = [*self._means_warnings(simulator.structure.shown)]
        if self.draws:
            warnings += draw_warnings(simulator, False) if simulator.is_random else [NOTHING_RANDOM]
        return warnings

    def _simulated(self, simulator: Simulator, batches: Iterator[Paths], warnings: list[str]) -> Record:
        """`warnings` may grow as the `batches` are made."""
        years, yearly, reach, mixed = simulator.years, Moments(), Range(simulator), simulator.structure.mixed
        totals: list[dict[str, np.ndarray]] = []
        welfare, accounts, broken = list[dict[str, np.ndarray]](), list[np.ndarray](), dict[str, np.ndarray]()
        for paths in batches:
            yearly.add(stacked(columns := tables.columns_of(paths)))
            reach.add(paths)
            added = paths.added.single | paths.added.rest
            totals.append({"npv": paths.npv, "objective": paths.objective, **added})
            welfare.append(tables.present_values(paths))
            accounts += [fleet_accounts.present_accounts(paths)] if mixed else []
            for name, where in paths.breaches().items():
                broken[name] = np.asarray(where.any(axis=0) | broken.get(name, False))
        by_run = {name: np.concatenate([batch[name] for batch in totals]) for name in totals[0]}
        summary: dict[str, object] = {"npv": describe(by_run["npv"]) if self.draws else by_run["npv"][0]}
        for name in welfare[0]:
            values = np.concatenate([batch[name] for batch in welfare])
            summary[name] = describe(values) if self.draws else values[0]
        if mixed:
            summary["fleets"] = fleet_accounts.mean_accounts(simulator.structure, np.concatenate(accounts))
            warnings += fleet_accounts.other_species_warnings(
                simulator.structure, fleet_accounts.other_revenue_share(paths)
            )
        summary["mean"] = self._means(simulator.structure.shown, named(columns, yearly.mean))
        if simulator.has_own_objective:
            summary["objective"] = by_run["objective"].mean()
        if added:
            summary["added"] = {name: by_run[name].mean() for name in added}
        subject, some = f"The simulated {simulator.structure.control}", " in one draw or more" if self.draws else ""
        for name, where in broken.items():
            if where.any():
                limit = f"limits.{name}" if name in Limits.model_fields else name
                warnings.append(doubt("bound", f"{subject} breaks {limit} in {spans(years[where])}{some}."))
        warnings += reach.warnings(subject)
        panels = tables.panels_of(simulator.structure)
        if not self.draws:
            found = {"simulation": tables.by_year(paths), **tables.details(paths, "simulation", simulator.fbar_ages)}
            charts = [
                Chart("simulation", "The simulated path", "simulation", "year", panels),
                *place_charts("simulation", found),
            ]
            slots = {"simulation": stock_slots(paths, simulator.declared.units)}
            return Record({"simulation": summary}, found, tuple(warnings), tuple(charts), slots=slots)
        found = {
            "simulation": pd.DataFrame({"year": years, **yearly.columns(columns)}),
            "simulation_quantiles": yearly.quantiles(years, columns),
        }
        charts = [
            Chart("simulation", "The simulated paths", "simulation", "year", panels, bands="simulation_quantiles")
        ]
        if simulator.declared.uncertain:
            draws = pd.DataFrame({"draw": range(self.draws), "npv": by_run["npv"]})
            found["simulation_draws"] = with_drawn_inputs(draws, simulator, self.seed)
            charts += input_charts(simulator.declared, "simulation_draws", found["simulation_draws"])
        return Record({"simulation": summary}, found, tuple(warnings), tuple(charts), seed=self.seed)


class Simulation(Simulated[Fishery]):
    """The stock and its profit under a given f or given catches. Limits are checked, not enforced."""

    f: ByYear | None = key(None, "The fishing mortality f to simulate. It may vary by year.")
    catch: ByYear | None = key(
        None,
        "The catch to take, in units of biomass. It may vary by year. If f is given too, give the catch of "
        "single years only, as a table by year or a list from the first year; f applies in the other years.",
    )

    def check(self, model: Fishery) -> None:
        super().check(model)
        Schedule(self.f, self.catch, years_of(model))

    def run(self, model: Fishery, run: Run) -> Record:
        simulator = simulator_of(model, run)
        schedule = Schedule(self.f, self.catch, years_of(model))
        warnings = [*schedule.notes, *self._warnings(simulator, "simulation")]

        def batches() -> Iterator[Paths]:
            short = np.zeros(len(simulator.years), dtype=bool)
            for conditions in self._conditions(simulator):
                yield (paths := schedule.follow(simulator, conditions))
                short |= (paths[paths.structure.basis][..., 0] < (1 - 1e-6) * schedule.catch).any(axis=0)
            if short.any():
                some = " in some draws" if self.draws else ""
                text = (
                    f"No f can land the catch in {spans(simulator.years[short])}{some}. "
                    "There, nearly all the fish that the gear selects are taken, and the catch falls short."
                )
                warnings.append(doubt("no_answer", text))

        return self._simulated(simulator, batches(), warnings)


def _by_fleet(value: object) -> object:
    """A Series by fleet, or a DataFrame with a column for each."""
    return dict(value.items()) if isinstance(value, pd.Series | pd.DataFrame) else value


class MixedSimulation(Simulated[Mixed]):
    """The stocks and the fleets' accounts under given efforts. Limits are checked, not enforced."""

    effort: Annotated[dict[str, ByYear], BY_NAME, BeforeValidator(_by_fleet)] = key(
        {},
        "The effort of each fleet that is named, in that fleet's own unit. It may vary by year. Default: the status "
        "quo.",
    )
    multiplier: ByYear = key(
        1.0,
        "A factor on the status quo effort of every fleet that is neither named in effort nor held. It may vary by "
        "year.",
    )

    def _efforts(self, structure: Structure, years: np.ndarray, notes: list[str]) -> np.ndarray:
        """A draw may have a status quo of its own."""
        efforts = scaled_status_quo(structure, by_year(self.multiplier, years, "multiplier", notes=notes))
        for name, effort in self.effort.items():
            if name not in structure.fleet_names:
                raise InputError(f"there is no such fleet. {suggest(name, structure.fleet_names)}", f"effort.{name}")
            efforts[..., structure.fleet_names.index(name)] = by_year(effort, years, f"effort.{name}", notes=notes)
        return efforts

    def check(self, model: Mixed) -> None:
        super().check(model)
        self._efforts(structure_of(model), years_of(model), [])

    def run(self, model: Mixed, run: Run) -> Record:
        simulator, notes = simulator_of(model, run), list[str]()
        efforts = self._efforts(structure_of(model), years_of(model), notes)
        if self.multiplier != 1 and all(fleet.held or name in self.effort for name, fleet in model.fleets.items()):
            text = "simulation.multiplier has no effect, since every fleet is held or has its effort given."
            notes.append(doubt("unused_input", text))
        batches = (
            simulator.follow(
                conditions, self._efforts(conditions.structure, years_of(model), []) if model.uncertain else efforts
            )
            for conditions in self._conditions(simulator)
        )
        return self._simulated(simulator, batches, [*notes, *self._warnings(simulator, "simulation")])
