"""Seeded draws, each optimised with perfect foresight."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import cast

import numpy as np
import pandas as pd
from pydantic import StrictBool

from bioecon_opt.age_structured.analyses import fleet_accounts
from bioecon_opt.age_structured.analyses.drawn_inputs import (
    NOTHING_RANDOM,
    draw_warnings,
    input_charts,
    with_drawn_inputs,
)
from bioecon_opt.age_structured.analyses.extrapolation import Range
from bioecon_opt.age_structured.analyses.plan_warnings import objective_warnings, plan_warnings
from bioecon_opt.age_structured.analyses.settings import MAX_STARTS, Averaged, stacked
from bioecon_opt.age_structured.inputs.declared import Declared
from bioecon_opt.age_structured.model.draws import MAX_DRAWS
from bioecon_opt.age_structured.model.paths import Plan
from bioecon_opt.age_structured.model.tables import columns_of, panels_of, present_column, present_values
from bioecon_opt.age_structured.optimise.for_ever import optimiser_for
from bioecon_opt.age_structured.optimise.program import Question
from bioecon_opt.age_structured.optimise.search import Optimiser
from bioecon_opt.age_structured.simulator import Simulator, simulator_of
from bioecon_opt.analysis import Run
from bioecon_opt.core.moments import Moments, describe
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import Seed, Whole, key
from bioecon_opt.errors import InputError, SolveError, spans
from bioecon_opt.parallel.runner import Job, run_job
from bioecon_opt.parallel.store import Outcome

_PILOT_DRAWS, _PILOT_STARTS = 3, 12
_TOLERATED_LOSS_PERCENT = 0.1
_HOPELESS_DRAWS, _BATCH = 20, 64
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
    def optimiser(self) -> Optimiser:
        return optimiser_for(Simulator(self.fishery))

    def run(self, task: int) -> Outcome:
        optimiser = self.optimiser
        question = Question(optimiser.simulator.conditions(self.seed, [task]))
        optimum = optimiser.solve(question, optimiser.usual_starts(self.starts))
        point = optimum.point
        outcome = {"npv": point.objective, **optimum.tidy_plan(), "violation": point.violation}
        outcome["optimality_error"] = point.optimality_error
        if task < self.pilot:
            best = optimiser.solve(question, optimiser.usual_starts(_PILOT_STARTS)).point.objective
            outcome["loss"] = 100 * abs(best - optimum.point.objective) / (abs(best) or 1.0)
        return outcome


def foresight_warning(simulator: Simulator) -> Notice:
    bound = "NPV is an upper bound on what a manager can earn"
    if simulator.has_own_objective:
        bound = "objective, though not its NPV, is a bound on what a manager can reach"
    mend = " policy_comparison scores rules that can be followed."
    return doubt("assumption", f"Each draw is optimised with perfect foresight, so its {bound}.{mend}")


def failure_warnings(failed: Mapping[int, str], count: int) -> list[Notice]:
    """Raises if no draw is left."""
    if not failed:
        return []
    first = next(iter(failed))
    if len(failed) == count:
        raise SolveError(f"Every draw failed. Draw {first}: {failed[first]}")
    text = (
        f"{len(failed)} of {count} draws failed ({spans(list(failed)[:200])}). The figures leave them out, and so "
        f"may be too hopeful. Draw {first}: {' '.join(failed[first].split())}"
    )
    return [doubt("no_answer", text)]


class Ensemble(Averaged[Declared]):
    """The best plan in each of many random futures, called draws. Each plan knows its whole future in advance (perfect
    foresight).
    """

    reads = ("choose",)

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

    def _piloted(self, model: Declared, run: Run, warnings: list[Notice]) -> tuple[Draws, list[Outcome], float | None]:
        """The job, those of its outcomes that are known already, and the most that a single start lost in them."""
        job = Draws(model, self.seed, self.starts or 1, 0 if self.starts else _PILOT_DRAWS)
        trials = list(run_job(job, job.pilot, run.execution))
        losses = [trial["loss"] for trial in trials if "loss" in trial]
        if not losses or np.mean(losses) <= _TOLERATED_LOSS_PERCENT:
            return job, trials, max(losses, default=None)
        text = (
            f"One start lost up to {max(losses):.2g}% of the objective against {_PILOT_STARTS} starts on trial draws, "
            f"so each draw has {_PILOT_STARTS} starts. There are many local optima; raise ensemble.starts to search "
            "further."
        )
        warnings.append(doubt("optimality", text))
        return Draws(model, self.seed, _PILOT_STARTS), [], max(losses)

    def _batches(self, outcomes: Iterable[Outcome], failed: dict[int, str]) -> Iterator[dict[int, Outcome]]:
        """The draws that were solved. The others go into `failed`."""
        batch = {}
        for draw, outcome in enumerate(outcomes):
            if "error" not in outcome:
                batch[draw] = outcome
            else:
                failed[draw] = outcome["error"]
                if len(failed) == draw + 1 == _HOPELESS_DRAWS:
                    raise SolveError(f"The first {_HOPELESS_DRAWS} draws all failed. Draw 0: {failed[0]}")
            if batch and (len(batch) == _BATCH or draw == self.draws - 1):
                yield batch
                batch = {}

    def run(self, model: Declared, run: Run) -> Record:
        # A faulty extension is reported here, and not by a worker.
        simulator = simulator_of(model, run)
        warnings = [foresight_warning(simulator), *objective_warnings(simulator), *draw_warnings(simulator, True)]
        job, trials, loss = self._piloted(model, run, warnings)
        if not simulator.is_random:
            warnings.append(NOTHING_RANDOM)
        years, yearly, reach, failed = simulator.years, Moments(), Range(simulator), dict[int, str]()
        parts, kept, of_plans = list[pd.DataFrame](), list[pd.DataFrame](), list[Notice]()
        worst, accounts = dict.fromkeys(("violation", "optimality_error"), 0.0), list[np.ndarray]()
        outcomes = chain(trials[: self.draws], run_job(job, self.draws, run.execution, len(trials)))
        for batch in self._batches(outcomes, failed):
            paths = simulator.replay(simulator.conditions(self.seed, list(batch)), cast(list[Plan], [*batch.values()]))
            yearly.add(stacked(columns := columns_of(paths)))
            reach.add(paths)
            of_plans = of_plans if parts else plan_warnings(paths)
            # Draws that an earlier release saved may lack a measure.
            worst = {name: max(so_far, *(o.get(name, 0.0) for o in batch.values())) for name, so_far in worst.items()}
            reached, added = [outcome["npv"] for outcome in batch.values()], paths.added.single | paths.added.rest
            totals: dict[str, object] = {"npv": reached}
            if simulator.has_own_objective:
                totals = {"npv": paths.npv, "objective": reached}
            welfare = present_values(paths, np.asarray(totals["npv"]))
            totals |= {present_column(name): values for name, values in welfare.items()}
            totals |= self._means(simulator.structure.shown, columns)
            accounts += [fleet_accounts.present_accounts(paths)] if paths.structure.mixed else []
            parts.append(pd.DataFrame(totals | added | paths.chosen, list(batch)))
            if self.keep_paths:
                shown = simulator.structure.shown
                labels = {"draw": np.repeat(list(batch), len(shown)), "year": np.tile(shown, len(batch))}
                kept.append(pd.DataFrame(labels | {name: v[:, : len(shown)].ravel() for name, v in columns.items()}))
        warnings += failure_warnings(failed, self.draws) + of_plans
        warnings += reach.warnings("The mean plan") + self._means_warnings(simulator.structure.shown)

        good = pd.concat(parts)
        draws = good.reindex(range(self.draws))
        draws.insert(0, "draw", np.arange(self.draws))
        draws["error"] = [failed.get(draw, "") for draw in range(self.draws)]
        draws = with_drawn_inputs(draws, simulator, self.seed)
        summary = {
            "npv": describe(good["npv"]),
            **{name: describe(good[present_column(name)]) for name in welfare},
            **({"fleets": fleet_accounts.mean_accounts(paths.structure, np.concatenate(accounts))} if accounts else {}),
            "mean": good[list(columns)].mean().to_dict(),
            **({"objective": describe(good["objective"])} if simulator.has_own_objective else {}),
            **({"chosen": good[list(model.choose)].mean().to_dict()} if model.choose else {}),
            **({"added": good[list(added)].mean().to_dict()} if added else {}),
            "draws": self.draws,
            "failed": len(failed),
            "failed_draws": list(failed),
            "seed": self.seed,
            "evidence": {
                "starts": job.starts,
                "single_start_loss_percent": loss,
                "constraint_violation": worst["violation"],
                "optimality_error": worst["optimality_error"],
            },
        }
        tables = {
            "ensemble": draws,
            "ensemble_by_year": pd.DataFrame({"year": years, **yearly.columns(columns)}),
            "ensemble_quantiles": yearly.quantiles(years, columns),
            **({"ensemble_paths": pd.concat(kept)} if kept else {}),
        }
        title, panels = "The optimal plans over the draws", panels_of(simulator.structure)
        chart = Chart("ensemble", title, "ensemble_by_year", "year", panels, bands="ensemble_quantiles")
        charts = (chart, *input_charts(model, "ensemble", draws))
        return Record({"ensemble": summary}, tables, tuple(warnings), charts, seed=self.seed)
