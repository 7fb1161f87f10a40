"""How the best plan's NPV and its first year respond to each input."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bioecon_opt.age_structured.analyses import diagnosis
from bioecon_opt.age_structured.analyses.optimal_path import best_plan, searched, starts_of
from bioecon_opt.age_structured.analyses.settings import ALL_STARTS, MAX_STARTS
from bioecon_opt.age_structured.declaration.fishery import Fishery, arrays_of
from bioecon_opt.age_structured.declaration.inputs import is_capped, overlapping, times, value_of
from bioecon_opt.age_structured.equations.conditions import calm_of
from bioecon_opt.age_structured.equations.extension import limit_name
from bioecon_opt.age_structured.equations.optimiser import Optimiser, Optimum
from bioecon_opt.age_structured.equations.simulator import Simulator, typical_f
from bioecon_opt.analysis import Run
from bioecon_opt.core.entries import largest
from bioecon_opt.core.kept import Kept
from bioecon_opt.core.record import Record
from bioecon_opt.core.spec import Whole, key, under
from bioecon_opt.errors import InputError
from bioecon_opt.nlp import NUDGE, Instance, Moves
from bioecon_opt.parallel.runner import Job, run_job
from bioecon_opt.parallel.store import Outcome
from bioecon_opt.sensitivity import Sensitivities, Slopes

_ECONOMICS = "price price_per_weight price_flexibility fixed_cost cost_per_f cost_per_f_squared cost_per_tonne"
_STOCK = "numbers natural_mortality stock_weight landing_weight weight_gain selectivity"
_LIMITS = "f_min f_max f_change catch_min catch_max catch_change min_ssb final_ssb"


def main_keys(fishery: Fishery) -> list[str]:
    """Those that are set, are not 0, and are not chosen."""
    curve = [
        f"recruitment.{name}" for name in fishery.recruitment.needs or ["values"] * (not fishery.recruitment.from_ssb)
    ]
    given = {
        table: [f"{table}.{name}" for name in names.split() if name in getattr(fishery, table).model_fields_set]
        for table, names in [("economics", f"{_ECONOMICS} terminal_value"), ("stock", _STOCK), ("limits", _LIMITS)]
    }
    keys = [*given["economics"], "discount_rate", *given["stock"], *curve, *given["limits"]]
    return [key for key in keys if largest(value_of(fishery, key)) and not overlapping(fishery, key, fishery.choose)]


def _outputs(optimiser: Optimiser, optimum: Optimum) -> np.ndarray:
    return optimiser.program.watched(optimum.point.x, optimum.instance)


@dataclass
class _Ends(Job):
    """The best plan with one input changed. The plan `f` of the unchanged fishery is one more start."""

    fishery: Fishery
    changes: list[tuple[str, float]]
    f: list[float]
    starts: int | None
    label = "changed inputs"

    def inputs(self) -> list[object]:
        return [self.fishery, self.changes, self.starts]

    @cached_property
    def kept(self) -> Kept:
        return Kept(2)

    def run(self, task: int) -> Outcome:
        name, factor = self.changes[task]
        try:
            optimiser = Optimiser(Simulator(times(self.fishery, {name: factor})), self.starts or ALL_STARTS, self.kept)
        except InputError as error:
            return {"error": str(error)}
        capped = {"note": "shares are capped at 1."} if is_capped(self.fishery, name, factor) else {}
        return {
            "npv": _outputs(optimiser, searched(optimiser, optimiser.base, self.starts, np.array(self.f)))[0],
            **capped,
        }


class _Derivatives:
    def __init__(self, fishery: Fishery, optimiser: Optimiser, optimum: Optimum, names: list[str]) -> None:
        self._fishery, self._optimiser, self._optimum = fishery, optimiser, optimum
        self._response = optimiser.problem.response(optimum.point, self._held(optimum.instance))
        self._outputs, self._kept = _outputs(optimiser, optimum), Kept(1)
        self._all_follow = self._follows(names)

    def _held(self, instance: Instance) -> Instance:
        return self._optimiser.without_faint_years(instance, self._optimum.point)

    def _follows(self, names: list[str]) -> bool:
        try:
            return self._optimiser.follows(
                times(self._fishery, {name: 1 - 1e-5 * (2 + i) for i, name in enumerate(names)})
            )
        except InputError:  # as where f_fixed lies on f_max
            return False

    def slopes(self, name: str) -> Slopes:
        optimiser, x = self._optimiser, self._optimum.point.x
        if self._all_follow or self._follows([name]):
            nudged = self._held(optimiser.instance(calm_of(times(optimiser.simulator.fishery, {name: 1 + NUDGE}))))
            moves = self._response(nudged)
            if moves.rise is not None and moves.fall is not None:
                rise, fall = (
                    (optimiser.program.watched(x + NUDGE * dx, nudged) - self._outputs) / NUDGE
                    for dx in (moves.rise, moves.fall)
                )
                return Slopes(rise, fall, self._limits(moves))
        return Slopes.by_differences(lambda factor: self._solved(name, factor))

    def _limits(self, moves: Moves) -> list[str]:
        layout = self._optimiser.program.layout
        rows = [layout.constraints[row] for row in moves.rows]
        named = [limit_name(row) + ("" if row.index() is None else f" in {row.index()}") for row in rows]
        return named + [f"the bound on {layout.variables[column].name}" for column in moves.columns]

    def _solved(self, name: str, factor: float) -> np.ndarray:
        if factor == 1:
            return self._outputs
        if is_capped(self._fishery, name, factor):
            raise InputError("A share cannot rise above 1.")
        optimiser = Optimiser(Simulator(times(self._fishery, {name: factor})), 1, self._kept)
        return _outputs(optimiser, optimiser.solve(optimiser.base, optimiser.simulator.calm, [self._optimum.f]))


class Sensitivity(Sensitivities):
    """The elasticities of the best plan's NPV, first landings and first f; and the NPV at a lower and higher input."""

    starts: Whole | None = key(None, "Starts a solve. Default: those of [optimal_path].", ge=1, le=MAX_STARTS)

    def check(self, model: Fishery) -> None:
        with under("keys"):
            for name in self.keys or ():
                value_of(model, name)
                if chosen := overlapping(model, name, model.choose):
                    raise InputError(f"{chosen} is chosen by the optimiser, so it is no input.")

    def run(self, model: Fishery, run: Run) -> Record:
        names, starts = list(dict.fromkeys(self.keys or main_keys(model))), self.starts or starts_of(run)
        optimiser, optimum = best_plan(model, run, starts)
        derivatives = _Derivatives(model, optimiser, optimum, names)
        changes = [(name, self._factor(task)) for name in names for task in range(2 * bool(self.change))]
        ends = run_job(_Ends(model, changes, optimum.f.tolist(), starts), len(changes), run.execution)
        npv, landings, f = _outputs(optimiser, optimum).tolist()
        # An interior-point method stops a hair above zero.
        fished = f >= 1e-5 * typical_f(arrays_of(model))
        outputs = {"npv": npv, "first_year_landings": landings * fished, "first_year_f": f * fished}
        warnings = diagnosis.objective_warnings(optimiser.simulator)
        if idle := [name for name in names if not largest(value_of(model, name))]:
            warnings.append(f"These inputs are 0, which no percentage changes: {', '.join(idle)}.")
        if noise := [name for name in names if name.split(".")[-1] in ("sd", "cv", "log_sd", "autocorrelation")]:
            warnings.append(f"Sensitivities are of the plan without noise, which does not use {', '.join(noise)}.")
        return self._report(outputs, {name: derivatives.slopes(name) for name in names}, ends, warnings)
