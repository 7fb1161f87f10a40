"""What one limit costs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.analyses import extrapolation
from bioecon_opt.age_structured.analyses.ensemble import FORESIGHT, failure_warnings
from bioecon_opt.age_structured.analyses.settings import ALL_STARTS, MAX_STARTS
from bioecon_opt.age_structured.declaration.fishery import Fishery
from bioecon_opt.age_structured.declaration.parts import Limits
from bioecon_opt.age_structured.equations.conditions import MAX_DRAWS, drawn, without_noise
from bioecon_opt.age_structured.equations.optimiser import Optimiser
from bioecon_opt.age_structured.equations.projection import Projection
from bioecon_opt.analysis import Analysis, Run
from bioecon_opt.core.moments import standard_error
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import NonNegative, Seed, Whole, key
from bioecon_opt.errors import SolveError
from bioecon_opt.parallel.runner import Job, run_job

_FLOORS = ("f_min", "catch_min", "min_ssb", "final_ssb")


@dataclass
class _Ladder(Job):
    """The same draw under ever looser limits. With no seed, the path without noise."""

    fisheries: dict[str, Fishery]
    seed: int | None
    starts: int

    def inputs(self) -> Any:
        return [list(self.fisheries.values()), self.seed, self.starts]

    @cached_property
    def optimisers(self) -> dict[str, Optimiser]:
        return {name: Optimiser(fishery) for name, fishery in self.fisheries.items()}

    def run(self, task: int) -> dict[str, Any]:
        npv: list[float] = []
        tighter: list[np.ndarray] = []
        for name, optimiser in self.optimisers.items():
            arrays = optimiser.arrays
            conditions = without_noise(arrays) if self.seed is None else drawn(arrays, self.seed, [task])
            starts = optimiser.usual_starts(self.starts) + tighter
            try:
                optimum = optimiser.solve(optimiser.instance(conditions), conditions, starts, self.seed is None)
            except SolveError as error:
                error.args = (f"With {name}: {error}",)
                raise
            # The tighter plan keeps the looser limit too, so it stands unless it is beaten.
            if not npv or optimum.point.objective > npv[-1]:
                tighter = [optimum.f]
            npv.append(max([optimum.point.objective, *npv[-1:]]))
        path = Projection(arrays, conditions, tighter[0])
        return {"npv": npv, "warnings": extrapolation.path_warnings(arrays, path.ssb[0], "The plan without the limit")}


class ShadowCost(Analysis):
    """The percent of the NPV without one limit that each value of that limit gives up."""

    limit: Literal["f_change", "catch_change", "f_max", "catch_max", "f_min", "catch_min", "min_ssb", "final_ssb"] = (
        key(..., "The key in [limits].")
    )
    values: tuple[NonNegative, ...] = key(..., "The values to try.", min_length=1, max_length=200)
    draws: Whole | None = key(
        None, "Average over this many draws. Default: the path without noise.", ge=1, le=MAX_DRAWS
    )
    seed: Seed = key(0, "Of the draws; the same as an ensemble's.")
    starts: Whole | None = key(None, "Starts a solve. Default: 47 for one path, 1 a draw.", ge=1, le=MAX_STARTS)

    def _fisheries(self, model: Fishery) -> dict[str, Fishery]:
        """From the tightest to none at all."""
        order = sorted(set(self.values), reverse=self.limit in _FLOORS)
        none = max(Limits().f_max, *order) if self.limit == "f_max" else None
        cases = {f"{self.limit} = {value!r}": value for value in order} | {f"no {self.limit}": none}
        limits = {n: v for n, v in model.limits if n in model.limits.model_fields_set - {self.limit}}
        return {
            name: model.replace({"limits": limits | ({} if value is None else {self.limit: value})})
            for name, value in cases.items()
        }

    def check(self, model: Fishery) -> None:
        self._fisheries(model)

    def run(self, model: Fishery, run: Run) -> Record:
        fisheries, warnings, failed = self._fisheries(model), [], {}
        if self.draws is None:
            outcomes = [_Ladder(fisheries, None, self.starts or ALL_STARTS).run(0)]
        else:
            outcomes = list(run_job(_Ladder(fisheries, self.seed, self.starts or 1), self.draws, run.execution))
            failed = {draw: outcome["error"] for draw, outcome in enumerate(outcomes) if "error" in outcome}
            warnings = [FORESIGHT, *failure_warnings(failed, self.draws)]
        ladder = np.array([outcome["npv"] for outcome in outcomes if "npv" in outcome])
        free = ladder[:, -1]
        warnings += next((outcome["warnings"] for outcome in outcomes if "warnings" in outcome), [])
        npv = ladder[:, [list(fisheries).index(f"{self.limit} = {value!r}") for value in self.values]]
        size = abs(free.mean()) or np.nan
        percent = 100 * (free.mean() - npv.mean(axis=0)) / size
        table = pd.DataFrame({self.limit: self.values, "npv": npv.mean(axis=0), "percent": percent})
        summary = {"percent": percent, "limit": self.limit, "values": self.values, "npv": npv.mean(axis=0)}
        summary["npv_without"] = free.mean()
        if self.draws:
            # The delta method for a ratio of means.
            residuals = 100 * (free[:, None] - npv) - percent * np.sign(free.mean()) * free[:, None]
            summary["percent_se"] = table["percent_se"] = [standard_error(r) / size for r in residuals.T]
            summary |= {"draws": self.draws, "failed": len(failed), "failed_draws": list(failed)}
        chart = Chart("shadow_cost", f"NPV given up for {self.limit}", "shadow_cost", self.limit, ("percent",), "bars")
        return Record(
            summary={"shadow_cost": summary},
            tables={"shadow_cost": table},
            warnings=tuple(warnings),
            charts=(chart,),
            seed=self.seed if self.draws else None,
        )
