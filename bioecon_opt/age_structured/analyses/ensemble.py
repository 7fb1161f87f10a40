"""Seeded draws, each optimised with perfect foresight."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import cast

import numpy as np
import pandas as pd
from pydantic import StrictBool

from bioecon_opt.age_structured.analyses import diagnosis, extrapolation
from bioecon_opt.age_structured.analyses.drawn_inputs import input_charts, input_warnings, with_drawn_inputs
from bioecon_opt.age_structured.analyses.settings import MAX_STARTS, Averaged
from bioecon_opt.age_structured.declaration.plan import Declared, plan_arrays
from bioecon_opt.age_structured.equations.conditions import MAX_DRAWS, draws_of, is_random
from bioecon_opt.age_structured.equations.optimiser import Optimiser
from bioecon_opt.age_structured.equations.paths import Plan
from bioecon_opt.age_structured.equations.simulator import AnySimulator, simulator_of
from bioecon_opt.analysis import Run
from bioecon_opt.core.moments import Moments, describe
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import Seed, Whole, key
from bioecon_opt.errors import InputError, SolveError, spans
from bioecon_opt.parallel.runner import Job, run_job
from bioecon_opt.parallel.store import Outcome

FORESIGHT = (
    "Each draw is optimised with perfect foresight, so its NPV is an upper bound on what a manager can earn. "
    "policy_comparison scores rules that can be followed."
)
_OWN_BOUND = "objective, though not its NPV, is a bound on what a manager can reach"
_PILOT_DRAWS, _PILOT_STARTS = 3, 12
_TOLERATED_LOSS_PERCENT = 0.1
_HOPELESS_DRAWS = 20
_MAX_KEPT_ROWS = 20_000_000


@dataclass
class Draws(Job):
    """`pilot` makes the first tasks measure what a single start loses."""

    fishery: Declared
    seed: int
    starts: int
    pilot: int = 0

    def inputs(self) -> list[object]:
        return [self.fishery, self.seed, self.starts, self.pilot]

    @cached_property
    def optimiser(self) -> Optimiser[AnySimulator]:
        return Optimiser(simulator_of(self.fishery))

    def run(self, task: int) -> Outcome:
        optimiser = self.optimiser
        conditions = draws_of(self.fishery, self.seed, [task])
        instance = optimiser.instance(conditions)
        optimum = optimiser.solve(instance, conditions, optimiser.usual_starts(self.starts))
        point = optimum.point
        outcome = {"npv": point.objective, **optimiser.plan(instance, point), "violation": point.violation}
        outcome["optimality_error"] = point.optimality_error
        if task < self.pilot:
            best = optimiser.solve(instance, conditions, optimiser.usual_starts(_PILOT_STARTS)).point.objective
            outcome["loss"] = 100 * abs(best - optimum.point.objective) / (abs(best) or 1.0)
        return outcome


def failure_warnings(failed: Mapping[int, str], count: int) -> list[str]:
    """Raises if no draw is left."""
    if not failed:
        return []
    first = next(iter(failed))
    if len(failed) == count:
        raise SolveError(f"Every draw failed. Draw {first}: {failed[first]}")
    return [
        f"{len(failed)} of {count} draws failed ({spans(list(failed)[:200])}). The figures leave them out, and so "
        f"may be too hopeful. Draw {first}: {' '.join(failed[first].split())}"
    ]


class Ensemble(Averaged[Declared]):
    """The best plan in each of many random futures, called draws. Each plan knows its whole future in advance (perfect
    foresight).
    """

    draws: Whole = key(100, "The number of draws.", ge=1, le=MAX_DRAWS)
    seed: Seed = key(
        0,
        "The seed of the random numbers. Draw i depends on the seed and on i alone, so adding draws leaves the "
        "earlier ones unchanged.",
    )
    starts: Whole | None = key(
        None,
        "The number of starting paths in the search for each draw's best plan. By default, the first three draws are "
        "solved with 1 start and again with 12. If 1 start falls short of 12 by at most 0.1% of the objective on "
        "average, every draw gets 1 start; otherwise every draw gets 12.",
        ge=1,
        le=MAX_STARTS,
    )
    keep_paths: StrictBool = key(False, "Whether to keep every draw's path, in the table ensemble_paths.")

    def check(self, model: Declared) -> None:
        super().check(model)
        if self.keep_paths and self.draws * model.years > _MAX_KEPT_ROWS:
            raise InputError(
                f"draws times years is past the limit of {_MAX_KEPT_ROWS} kept rows. Use fewer draws, or set "
                "keep_paths = false.",
                "keep_paths",
            )

    def run(self, model: Declared, run: Run) -> Record:
        arrays, warnings, loss = plan_arrays(model), [FORESIGHT], None
        simulator = simulator_of(model)
        # A faulty extension is reported here, and not by a worker.
        own_objective = simulator.has_own_objective
        if own_objective:
            warnings = [FORESIGHT.replace("NPV is an upper bound on what a manager can earn", _OWN_BOUND)]
        warnings += diagnosis.objective_warnings(simulator) + input_warnings(model)
        job = Draws(model, self.seed, self.starts or 1, 0 if self.starts else _PILOT_DRAWS)
        trials = list(run_job(job, job.pilot, run.execution))
        if losses := [trial["loss"] for trial in trials if "loss" in trial]:
            loss = max(losses)
            if np.mean(losses) > _TOLERATED_LOSS_PERCENT:
                job, trials = Draws(model, self.seed, _PILOT_STARTS), []
                warnings.append(
                    f"One start lost up to {loss:.2g}% of the objective against {job.starts} starts on trial draws, "
                    f"so each draw has {job.starts} starts. There are many local optima; raise ensemble.starts to "
                    "search further."
                )
        if not is_random(arrays):
            warnings.append("Nothing in this scenario is random, so all draws are the same.")

        parts, failed, paths, columns, added = [], {}, [], list[str](), []
        yearly, violation, optimality_error, batch = Moments(), 0.0, 0.0, {}
        outcomes = chain(trials[: self.draws], run_job(job, self.draws, run.execution, len(trials)))
        for draw, outcome in enumerate(outcomes):
            if "error" in outcome:
                failed[draw] = outcome["error"]
                if len(failed) == draw + 1 == _HOPELESS_DRAWS:
                    raise SolveError(f"The first {_HOPELESS_DRAWS} draws all failed. Draw 0: {failed[0]}")
            else:
                batch[draw], violation = outcome, max(violation, outcome["violation"])
                # Draws that an earlier release saved do not have it.
                optimality_error = max(optimality_error, outcome.get("optimality_error", 0.0))
            if batch and (len(batch) == 64 or draw == self.draws - 1):
                path = simulator.replay(draws_of(model, self.seed, batch), [cast(Plan, o) for o in batch.values()])
                values = path.yearly()
                yearly.add(values)
                reached, columns = [o["npv"] for o in batch.values()], path.columns
                totals = {"npv": path.npv, "objective": reached} if own_objective else {"npv": reached}
                added = list(own := path.added.single | path.added.rest)
                means = self._means(arrays, values, columns)
                parts.append(
                    pd.DataFrame(totals | {"present_cost": path.present_cost} | means | own | path.chosen, list(batch))
                )
                if self.keep_paths:
                    labels = {
                        "draw": np.repeat(list(batch), model.years),
                        "year": np.tile(arrays.years, len(batch)),
                    }
                    paths.append(pd.DataFrame(labels | {n: values[:, i].ravel() for i, n in enumerate(columns)}))
                batch = {}
        warnings += failure_warnings(failed, self.draws) + diagnosis.horizon_warnings(arrays)
        warnings += extrapolation.ssb_warnings(arrays, columns, yearly.mean, "The mean plan")
        warnings += self._means_warnings(arrays)

        good = pd.concat(parts)
        draws = good.reindex(range(self.draws))
        draws.insert(0, "draw", np.arange(self.draws))
        draws["error"] = [failed.get(draw, "") for draw in range(self.draws)]
        draws = with_drawn_inputs(draws, model, self.seed)
        summary = {
            "npv": describe(good["npv"]),
            "present_cost": describe(good["present_cost"]),
            "mean": good[columns].mean().to_dict(),
            **({"objective": describe(good["objective"])} if own_objective else {}),
            **({"chosen": good[list(model.choose)].mean().to_dict()} if model.choose else {}),
            **({"added": good[added].mean().to_dict()} if added else {}),
            "draws": self.draws,
            "failed": len(failed),
            "failed_draws": list(failed),
            "seed": self.seed,
            "evidence": {
                "starts": job.starts,
                "single_start_loss_percent": loss,
                "constraint_violation": violation,
                "optimality_error": optimality_error,
            },
        }
        tables = {
            "ensemble": draws,
            "ensemble_by_year": pd.DataFrame({"year": arrays.years, **yearly.columns(columns)}),
            "ensemble_quantiles": yearly.quantiles(arrays.years, columns),
        }
        title = "The optimal plans over the draws"
        return Record(
            summary={"ensemble": summary},
            tables=tables | ({"ensemble_paths": pd.concat(paths)} if paths else {}),
            warnings=tuple(warnings),
            charts=(
                Chart("ensemble", title, "ensemble_by_year", "year", path.panels, bands="ensemble_quantiles"),
                *input_charts(model, "ensemble", draws),
            ),
            seed=self.seed,
        )
