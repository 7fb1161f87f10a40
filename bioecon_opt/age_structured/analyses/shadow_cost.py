"""What one limit costs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.analyses.drawn_inputs import NOTHING_RANDOM, draw_warnings, with_drawn_inputs
from bioecon_opt.age_structured.analyses.ensemble import failure_warnings, foresight_warning
from bioecon_opt.age_structured.analyses.extrapolation import negative_price_warnings, range_warnings
from bioecon_opt.age_structured.analyses.input_warnings import lifted_limits
from bioecon_opt.age_structured.analyses.plan_warnings import objective_warnings, plan_warnings
from bioecon_opt.age_structured.analyses.settings import MAX_STARTS, FisheryAnalysis, all_starts
from bioecon_opt.age_structured.inputs.closures import Closure
from bioecon_opt.age_structured.inputs.declared import Declared, structure_of
from bioecon_opt.age_structured.inputs.mixed import Mixed
from bioecon_opt.age_structured.inputs.mixed_limits import FleetLimits, MixedLimits
from bioecon_opt.age_structured.inputs.parts import Limits
from bioecon_opt.age_structured.inputs.varying import overlapping
from bioecon_opt.age_structured.model.draws import MAX_DRAWS
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.optimise.for_ever import optimiser_for
from bioecon_opt.age_structured.optimise.program import Question
from bioecon_opt.age_structured.optimise.search import Optimiser, Optimum
from bioecon_opt.age_structured.simulator import Simulator, simulator_of
from bioecon_opt.analysis import Run
from bioecon_opt.core.dotted import join_key, split_key
from bioecon_opt.core.entries import part_at
from bioecon_opt.core.kept import Kept
from bioecon_opt.core.moments import standard_error
from bioecon_opt.core.notices import Notice, as_data, as_notice, doubt, prefixed
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import NonNegative, Number, Seed, Whole, key, quoted_key, to_data
from bioecon_opt.errors import InputError, SolveError, suggest
from bioecon_opt.parallel.runner import Job, run_job
from bioecon_opt.parallel.store import Outcome

_OF_A_STOCK = ("catch_min", "catch_max", "catch_change", "min_ssb", "final_ssb")
_FLOORS = ("f_min", "catch_min", "min_ssb", "final_ssb", "effort_min", "min_profit", "min_npv")


@dataclass
class _Ladder(Job):
    """The same draw under ever looser limits. With no seed, the path without noise.

    They are `nested` if a plan under one is open to the next too. A closure is not so: it changes where effort falls.
    """

    fisheries: dict[str, Declared]
    seed: int | None
    starts: int
    nested: bool

    def inputs(self) -> list[object]:
        return [list(self.fisheries.values()), self.seed, self.starts]

    @cached_property
    def optimisers(self) -> dict[str, Optimiser]:
        # The values of a limit differ in their numbers alone, so they share one compiled model.
        kept, solves = Kept(2), self.starts * len(self.fisheries) if self.seed is None else math.inf
        found = {}
        for name, fishery in self.fisheries.items():
            try:
                found[name] = optimiser_for(Simulator(fishery), solves, kept)
            except InputError as error:
                raise InputError(f"with {name}: {error}", "shadow_cost") from error
        return found

    def run(self, task: int) -> Outcome:
        npv, objective, warnings = [], [], list[Notice]()
        best: tuple[Optimum, Paths] | None = None
        plans: dict[str, Paths] = {}
        for name, optimiser in self.optimisers.items():
            simulator = optimiser.simulator
            question = optimiser.calm if self.seed is None else Question(simulator.conditions(self.seed, [task]))
            starts = optimiser.usual_starts(self.starts) + ([best[0].controls] if best else [])
            try:
                optimum = optimiser.solve(question, starts, self.seed is None)
            except SolveError as error:
                error.args = (f"With {name}: {error}",)
                raise
            # The tighter plan keeps the looser limit too, so it stands unless it is beaten.
            if (
                best is None
                or not self.nested
                or simulator.sense * (optimum.point.objective - best[0].point.objective) > 0
            ):
                best = optimum, optimum.paths(simulator)
                warnings += plan_warnings(best[1])
                plans[name] = best[1]
            objective.append(best[0].point.objective)
            npv.append(best[1].npv[0] if simulator.has_own_objective else objective[-1])
        assert best is not None
        # The plans differ in the years that a warning names, so one of each kind will do: the loosest plan's.
        free = plan_warnings(best[1])
        limited = {warning.kind: warning for warning in warnings if all(warning.kind != w.kind for w in free)}
        tighter = list(plans.items())[:-1]
        warnings = [
            *range_warnings(simulator, best[1], "The plan without the limit"),
            *negative_price_warnings(simulator.structure, tighter, "in some years with"),
            *prefixed("With the limit", limited.values()),
            *prefixed("Without the limit", free),
        ]
        own = objective if simulator.has_own_objective else None
        return {"npv": npv, "objective": own, "warnings": list(map(as_data, warnings))}


class _LimitCost(FisheryAnalysis[Declared]):
    reads = ("choose",)
    needs: ClassVar = {"seed": "draws"}

    limit: str
    draws: Whole | None = key(
        None,
        "The number of random futures (draws) to average over, each optimised with perfect foresight. Default: one "
        "path without noise.",
        ge=1,
        le=MAX_DRAWS,
    )
    seed: Seed = key(0, "The seed of the random numbers. An ensemble with the same seed has the same draws.")
    starts: Whole | None = key(
        None,
        "The number of starting paths in each search for a best plan. Default: 47 (24 with several fleets), or 1 if "
        "draws is given.",
        ge=1,
        le=MAX_STARTS,
    )

    def uses(self) -> set[str]:
        """A limit that is tried here may need keys that the scenario itself does not."""
        needed = {"f_change": "previous_f", "catch_change": "previous_catch", "quota_shares": "quota_share"}
        return super().uses() | {needed.get(self.limit.rpartition(".")[2], "choose")}

    def _key(self, model: Declared) -> str:
        if self.limit in getattr(model, "closures", ()):
            return join_key("closures", self.limit)
        return quoted_key(model, self.limit) if "." in self.limit else f"limits.{self.limit}"

    def _values(self, model: Declared) -> Sequence[float | str]:
        raise NotImplementedError

    def _with(self, model: Declared, value: float | str | None) -> Declared:
        """With this value of the limit, or without it."""
        raise NotImplementedError

    def _fisheries(self, model: Declared) -> dict[str, Declared]:
        """From the tightest to none at all."""
        order = sorted(set(self._values(model)), reverse=self.limit.rpartition(".")[2] in _FLOORS)
        cases = {f"{self.limit} = {value!r}": self._with(model, value) for value in order}
        return cases | {f"no {self.limit}": self._with(model, None)}

    def check(self, model: Declared) -> None:
        if other := overlapping(model, self._key(model), [*model.choose, *model.uncertain]):
            raise InputError(
                f"{other} is chosen or drawn, so its values cannot be set here. Remove it from [choose] or "
                "[uncertain].",
                "limit",
            )
        self._fisheries(model)

    def _refuse_lifted(self, fisheries: dict[str, Declared]) -> None:
        name = self.limit.rpartition(".")[2].replace("quota_shares", "quota_share")
        for fishery in list(fisheries.values())[:-1]:
            if fishery.extensions and (how := lifted_limits(Simulator(fishery)).get(name)):
                raise InputError(
                    f"cannot cost {self.limit}, since the extension {how}. Let the extension add a constraint instead.",
                    "shadow_cost",
                )

    def run(self, model: Declared, run: Run) -> Record:
        simulator, fisheries, failed = simulator_of(model, run), self._fisheries(model), {}
        self._refuse_lifted(fisheries)
        warnings = objective_warnings(simulator)
        if self.draws:
            warnings += draw_warnings(simulator, True) if simulator.is_random else [NOTHING_RANDOM]
        values, is_a_closure = self._values(model), self._key(model).startswith("closures.")
        if self.draws is None:
            outcomes = [_Ladder(fisheries, None, self.starts or all_starts(model), not is_a_closure).run(0)]
        else:
            ladder_job = _Ladder(fisheries, self.seed, self.starts or 1, not is_a_closure)
            outcomes = list(run_job(ladder_job, self.draws, run.execution))
            failed = {draw: outcome["error"] for draw, outcome in enumerate(outcomes) if "error" in outcome}
            warnings += [foresight_warning(simulator), *failure_warnings(failed, self.draws)]
        ladder = np.array([outcome["npv"] for outcome in outcomes if "npv" in outcome])
        free = ladder[:, -1]
        warnings += map(as_notice, next((outcome["warnings"] for outcome in outcomes if "warnings" in outcome), []))
        order = [list(fisheries).index(f"{self.limit} = {value!r}") for value in values]
        npv = ladder[:, order]
        size = abs(free.mean()) or np.nan
        if free.mean() < 0:
            text = "The NPV is negative even without the limit, so the figure percent is the growth of that loss."
            warnings.append(doubt("assumption", text))
        percent = 100 * (free.mean() - npv.mean(axis=0)) / size
        table = pd.DataFrame({self.limit: values, "npv": npv.mean(axis=0), "percent": percent})
        summary = {"percent": percent, "limit": self.limit, "values": values, "npv": npv.mean(axis=0)}
        summary["npv_without"] = free.mean()
        if goals := [outcome["objective"] for outcome in outcomes if outcome.get("objective")]:
            means = np.mean(goals, axis=0)
            table["objective"] = summary["objective"] = means[order]
            summary["objective_without"] = means[-1]
            text = "The plans pursue an objective of their own, not the NPV, so a limit may even raise their NPV."
            warnings.append(doubt("assumption", text))
        if self.draws:
            # The delta method for a ratio of means.
            residuals = 100 * (free[:, None] - npv) - percent * np.sign(free.mean()) * free[:, None]
            summary["percent_se"] = table["percent_se"] = [standard_error(r) / size for r in residuals.T]
            summary |= {"draws": self.draws, "failed": len(failed), "failed_draws": list(failed)}
        tables = {"shadow_cost": table}
        if self.draws and model.uncertain:
            solved = {"draw": [draw for draw in range(self.draws) if draw not in failed], "npv_without": free}
            each = [pd.DataFrame({self.limit: value, **solved, "npv": npv[:, i]}) for i, value in enumerate(values)]
            tables["shadow_cost_draws"] = with_drawn_inputs(pd.concat(each), simulator, self.seed)
        title, seed = "The share of the NPV that the limit costs", self.seed if self.draws else None
        chart = Chart("shadow_cost", title, "shadow_cost", self.limit, ("percent",), "bars")
        names = {f"{table}.{self.limit}": f"Closure {split_key(self._key(model))[-1]}" for table in tables}
        return Record(
            {"shadow_cost": summary}, tables, tuple(warnings), (chart,), seed=seed, names=names if is_a_closure else {}
        )


class ShadowCost(_LimitCost):
    """What one limit costs: the NPV lost at each value of the limit, in percent of the NPV without the limit."""

    limit: Literal["f_change", "catch_change", "f_max", "catch_max", "f_min", "catch_min", "min_ssb", "final_ssb"] = (
        key(..., "The limit whose cost is wanted, named by its key in [limits].")
    )
    values: tuple[NonNegative, ...] = key(..., "The values of the limit to try.", min_length=1, max_length=200)

    def _values(self, model: Declared) -> Sequence[float | str]:
        return self.values

    def _with(self, model: Declared, value: float | str | None) -> Declared:
        if value is None and self.limit == "f_max":
            value = max(Limits().f_max, *self.values)
        limits = {name: given for name, given in to_data(part_at(model, "limits")).items() if name != self.limit}
        return model.replace({"limits": limits | ({} if value is None else {self.limit: value})})


class MixedShadowCost(_LimitCost):
    """What one limit costs: the NPV lost at each value of the limit, in percent of the NPV without the limit."""

    limit: str = key(
        ...,
        'The limit whose cost is wanted: a dotted key such as "stocks.cod.min_ssb", a closure such as '
        '"closures.reserve", or a key of [limits] such as "quota_shares". For free_shares, the limit is its band.',
    )
    values: tuple[Number, ...] | None = key(
        None,
        "The values of the limit to try. Default: the value that the scenario gives it.",
        min_length=1,
        max_length=200,
    )

    def check(self, model: Declared) -> None:
        structure = structure_of(model)
        known = [f"limits.{name}" for name in MixedLimits.model_fields]
        for fleet in structure.fleet_names:
            known += [join_key("fleets", fleet, name) for name in FleetLimits.model_fields]
        known += [join_key("stocks", stock, name) for stock in structure.stock_names for name in _OF_A_STOCK]
        known += [join_key("closures", name) for name in getattr(model, "closures", ())]
        if self._key(model) not in known:
            raise InputError(f"'{self.limit}' is no limit of this fishery. {suggest(self._key(model), known)}", "limit")
        given = part_at(model, self._key(model))
        if self.limit.endswith("free_shares"):
            if not (self.values or isinstance(given, float)):
                raise InputError("this key is missing. Give the bands to try, where 0 is fixed shares.", "values")
        elif isinstance(given, bool | Closure) and self.values:
            raise InputError(
                f"{self.limit} is either on or off, so it has no values to try. Remove this key.", "values"
            )
        if given is None and not self.values:
            raise InputError(
                f"this key is missing, and {self._key(model)} is not set. Give one of them: the values to try, or the "
                "limit itself.",
                "values",
            )
        super().check(model)

    def _values(self, model: Declared) -> Sequence[float | str]:
        given = part_at(model, self._key(model))
        return self.values or [
            given if isinstance(given, float) else "on" if isinstance(given, bool | Closure) else "as given"
        ]

    def _with(self, model: Declared, value: float | str | None) -> Declared:
        if isinstance(value, str):
            return model.replace({self._key(model): True}) if part_at(model, self._key(model)) is False else model
        assert isinstance(model, Mixed)
        changes: dict[str, object] = {self._key(model): value}
        table, owner, name = ("", *split_key(self._key(model)))[-3:]
        if name == "free_shares":
            return model.replace({self._key(model): True if value is None else value})
        others_capped = any(stock.catch_max for other, stock in model.stocks.items() if other != owner)
        if value is None and name == "catch_max" and not others_capped:
            changes["limits.quota_shares"] = None  # there is no cap left to share
        if value is None and table == "fleets" and (shared := getattr(model.limits, name)) is not None:
            # The fleet must not fall back on the limit for all fleets.
            others = [other for other, fleet in model.fleets.items() if getattr(fleet, name) is None]
            changes = {join_key("fleets", other, name): shared for other in others} | {f"limits.{name}": None} | changes
        return model.replace(changes)
