"""Simulation of a given f, and a scan over constant f."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from bioecon_opt.age_structured.analyses import diagnosis, extrapolation
from bioecon_opt.age_structured.analyses.drawn_inputs import input_charts, input_warnings, undrawn, with_drawn_inputs
from bioecon_opt.age_structured.analyses.settings import Averaged, FisheryKind
from bioecon_opt.age_structured.declaration.arrays import typical_f
from bioecon_opt.age_structured.declaration.fishery import Fishery, arrays_of
from bioecon_opt.age_structured.declaration.parts import Limits
from bioecon_opt.age_structured.declaration.plan import Declared, PlanArrays, plan_arrays
from bioecon_opt.age_structured.declaration.schedule import ByYear
from bioecon_opt.age_structured.equations.conditions import MAX_DRAWS, Conditions, draws_of
from bioecon_opt.age_structured.equations.paths import Paths
from bioecon_opt.age_structured.equations.simulator import AnySimulator, Simulator
from bioecon_opt.age_structured.policies.schedule import Schedule
from bioecon_opt.analysis import Run
from bioecon_opt.core.moments import Moments, describe, standard_error
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import NonNegative, Seed, Whole, key
from bioecon_opt.errors import spans

_CELLS_A_BATCH = 1_000_000


def batches(arrays: PlanArrays, draws: range) -> Iterator[range]:
    """The draws in parts that fit in memory."""
    size = max(1, _CELLS_A_BATCH // arrays.size)
    return (draws[first : first + size] for first in range(0, len(draws), size))


class Simulated(Averaged[FisheryKind]):
    draws: Whole | None = key(
        None,
        "The number of random futures (draws) to average over. Default: one path without noise.",
        ge=1,
        le=MAX_DRAWS,
    )
    seed: Seed = key(0, "The seed of the random numbers. An ensemble with the same seed has the same draws.")

    def _conditions(self, simulator: AnySimulator) -> Iterator[Conditions]:
        if self.draws is None:
            return iter([simulator.calm])
        return (draws_of(simulator.declared, self.seed, part) for part in batches(simulator.arrays, range(self.draws)))

    def _input_warnings(self, model: Declared, name: str) -> list[str]:
        drawn = input_warnings(model) if self.draws else undrawn(model, name)
        return drawn + diagnosis.held_choices(model, f"The {name} holds")

    def _simulated(self, simulator: AnySimulator, paths: Iterator[Paths], subject: str) -> Record:
        """`paths` come a batch of draws at a time."""
        model, arrays, yearly, npv, objective = simulator.declared, simulator.arrays, Moments(), [], []
        simulator.require_only_f("simulation")
        broken: dict[str, np.ndarray] = {}
        single: list[dict[str, np.ndarray]] = []
        warnings = [*self._means_warnings(arrays), *self._input_warnings(model, "simulation")]
        for path in paths:
            yearly.add(path.yearly())
            npv.append(path.npv)
            objective.append(path.objective)
            single.append(path.added.single | path.added.rest)
            for name, where in path.breaches().items():
                label = f"limits.{name}" if name in Limits.model_fields else name
                broken[label] = np.asarray(where.any(axis=0) | broken.get(label, False))
        spread = describe(np.concatenate(npv))
        summary = {
            "npv": spread if self.draws else spread["mean"],
            "mean": self._means(arrays, yearly.mean, path.columns),
        }
        if simulator.has_own_objective:
            summary["objective"] = np.concatenate(objective).mean()
        if single[0]:
            summary["added"] = {name: np.concatenate([part[name] for part in single]).mean() for name in single[0]}
        if self.draws:
            tables = {"simulation": pd.DataFrame({"year": arrays.years, **yearly.columns(path.columns)})}
            tables["simulation_quantiles"] = yearly.quantiles(arrays.years, path.columns)
        else:
            tables = {"simulation": path.by_year(), **path.details("simulation")}
        charts: list[Chart] = []
        if self.draws and model.uncertain:
            draws = pd.DataFrame({"draw": range(self.draws), "npv": np.concatenate(npv)})
            tables["simulation_draws"] = with_drawn_inputs(draws, model, self.seed)
            charts += input_charts(model, "simulation_draws", tables["simulation_draws"])
        some = " in one draw or more" if self.draws else ""
        warnings += [
            f"{subject} breaks {name} in {spans(arrays.years[where])}{some}."
            for name, where in broken.items()
            if where.any()
        ]
        warnings += extrapolation.ssb_warnings(arrays, path.columns, yearly.mean, subject)
        title, bands = ("The simulated paths", "simulation_quantiles") if self.draws else ("The simulated path", None)
        return Record(
            summary={"simulation": summary},
            tables=tables,
            warnings=tuple(warnings),
            charts=(Chart("simulation", title, "simulation", "year", path.panels, bands=bands), *charts),
            seed=self.seed if self.draws else None,
        )


class Simulation(Simulated[Fishery]):
    """The stock and its profit under a given f or given catches. Limits are checked, not enforced."""

    f: ByYear | None = key(None, "The fishing mortality f to simulate. It may vary by year.")
    catch: ByYear | None = key(
        None,
        "The landings to take, in units of biomass. They may vary by year. If f is given too, give the landings of "
        "single years only, as a table by year or a list from the first year; f applies in the other years.",
    )

    def check(self, model: Fishery) -> None:
        super().check(model)
        Schedule(self.f, self.catch, plan_arrays(model).years)

    def run(self, model: Fishery, run: Run) -> Record:
        simulator, years = Simulator(model), arrays_of(model).years
        schedule, short = Schedule(self.f, self.catch, years), np.zeros(len(years), dtype=bool)

        def paths() -> Iterator[Paths]:
            for conditions in self._conditions(simulator):
                yield (path := schedule.follow(simulator, conditions))
                short[:] |= (path.landings < (1 - 1e-6) * schedule.catch).any(axis=0)

        record, warnings = self._simulated(simulator, paths(), "The simulated f"), list(schedule.notes)
        if short.any():
            warnings.append(
                f"No f can land the catch in {spans(years[short])}{' in some draws' * bool(self.draws)}. There, nearly "
                "all the fish that the gear selects are taken, and the landings fall short."
            )
        return replace(record, warnings=(*warnings, *record.warnings))


class Scan(Simulated[Fishery]):
    """The NPV at each of a range of constant values of f. Limits are checked, not enforced."""

    f: tuple[NonNegative, ...] | None = key(
        None,
        "The values of f to try. Default: 41 values from 0 up, and a finer search around the best.",
        min_length=1,
        max_length=10_000,
    )

    def _rows(self, simulator: Simulator, values: Sequence[float]) -> pd.DataFrame:
        arrays = simulator.arrays
        scores: list[list[np.ndarray]] = [[] for _ in values]
        for conditions in self._conditions(simulator):
            for f, score in zip(values, scores, strict=True):
                path = simulator.follow(conditions, np.full(len(arrays.years), f))
                broken = np.any([where.any(axis=1) for where in path.breaches().values()], axis=0)
                means = self._means(arrays, path.yearly(), path.columns)
                means |= {"objective": path.objective} if simulator.has_own_objective else {}
                score.append(np.column_stack([path.npv, broken, *means.values()]))
        runs = [np.concatenate(score) for score in scores]
        table = pd.DataFrame([run.mean(axis=0) for run in runs], columns=["npv", "limits_broken", *means])
        if self.draws:
            table.insert(1, "npv_se", [standard_error(run[:, 0]) for run in runs])
        table.pop("f")
        table.insert(0, "f", np.array(values, dtype=float))
        return table

    def run(self, model: Fishery, run: Run) -> Record:
        arrays, simulator = arrays_of(model), Simulator(model)
        simulator.require_only_f("scan")
        top = min(simulator.most_f, 8 * typical_f(arrays))
        table = self._rows(simulator, sorted(set(self.f or np.linspace(0, top, 41))))
        at, last, warnings = int(table["npv"].argmax()), len(table) - 1, self._means_warnings(arrays)
        warnings += self._input_warnings(model, "scan")
        if self.f is None and last:
            bracket = table["f"][max(at - 1, 0)], table["f"][min(at + 1, last)]
            peak = minimize_scalar(lambda f: -self._rows(simulator, [f])["npv"][0], bounds=bracket, method="bounded")
            table = pd.concat([table, self._rows(simulator, [peak.x])]).sort_values("f", ignore_index=True)
        best = table.loc[table["npv"].idxmax()]
        if last and best["f"] in (table["f"].min() or None, table["f"].max()):
            warnings.append("The best constant f lies at the end of the scan. Widen scan.f.")
        if simulator.has_own_objective:
            warnings.append(
                "The best constant f is that with the highest NPV. The scenario's own objective is a column of the "
                "table scan."
            )
        if best["limits_broken"]:
            warnings.append("The best constant f breaks the scenario's limits, which a scan does not enforce.")
        path = simulator.follow(simulator.calm, np.full(len(arrays.years), best["f"]))
        warnings += extrapolation.path_warnings(arrays, path.ssb[0], "The best constant f")
        return Record(
            summary={"scan": {"best": best.to_dict()}},
            tables={"scan": table},
            warnings=tuple(warnings),
            charts=(Chart("scan", "Fishing at a constant f", "scan", "f", ("npv", "landings", "ssb")),),
            seed=self.seed if self.draws else None,
        )
