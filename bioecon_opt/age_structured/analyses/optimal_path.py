"""The plan with the highest NPV, without noise."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.analyses import fleet_accounts
from bioecon_opt.age_structured.analyses.binding import binding_limits, binds_late, shadow_prices
from bioecon_opt.age_structured.analyses.extrapolation import range_warnings
from bioecon_opt.age_structured.analyses.long_run import horizon_evidence, horizon_warnings, long_run
from bioecon_opt.age_structured.analyses.place_charts import place_charts
from bioecon_opt.age_structured.analyses.plan_prices import priced
from bioecon_opt.age_structured.analyses.plan_warnings import CLOSED, objective_warnings, plan_warnings
from bioecon_opt.age_structured.analyses.settings import ALL_STARTS, MAX_STARTS, Averaged, all_starts, first_run
from bioecon_opt.age_structured.inputs.declared import Declared
from bioecon_opt.age_structured.model.limits import without_direction
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.stock_slots import stock_slots
from bioecon_opt.age_structured.model.tables import by_year, columns_of, details, panels_of, present_values
from bioecon_opt.age_structured.optimise.for_ever import EndlessOptimum, continued, optimiser_for
from bioecon_opt.age_structured.optimise.program import Question
from bioecon_opt.age_structured.optimise.search import Optimiser, Optimum
from bioecon_opt.age_structured.simulator import Simulator, simulator_of
from bioecon_opt.analysis import Run
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import Whole, key
from bioecon_opt.errors import BioeconError


class OptimalPath(Averaged[Declared]):
    """The plan with the highest NPV, without noise. In a mixed fishery that is the NPV of all fleets together."""

    reads = ("choose",)

    starts: Whole | None = key(
        None,
        "The number of starting paths. A search can end at a local optimum, so it is run from each path and the best "
        "plan is kept. With more than one start, that plan's pulses of fishing are also tried a year earlier and "
        "later. Default: 47, but the search stops after 16 if their objectives agree within 0.01%. With several "
        "fleets those numbers are 24 and 8.",
        ge=1,
        le=MAX_STARTS,
    )

    def run(self, model: Declared, run: Run) -> Record:
        simulator, optimum = simulator_of(model, run), best_plan(model, run, self.starts)
        paths, reached = optimum.paths(simulator), optimum.point.objective
        npv, simulated = paths.npv[0] if simulator.has_own_objective else reached, _simulated_npv(simulator, paths)
        warnings = [*optimum_warnings(simulator, optimum, paths), *self._means_warnings(paths.structure.shown)]
        # A plan that never opens has no turnover, so the solver's own scale counts too.
        turnover = paths.present(abs(paths.total("revenue") + paths.total("cost")))[0] + 10 * optimum.point.scales.f
        if simulated is not None and not abs(simulated - npv) <= 1e-5 * turnover:
            text = (
                f"The simulator values this plan at {simulated:.7g}, not {npv:.7g} as the optimiser does: do not trust "
                "this plan."
            )
            warnings.insert(0, doubt("accuracy", text))
        tables = {"optimal_path": by_year(paths), **details(paths, "optimal_path", simulator.fbar_ages)}
        fish_value, effort_prices = optimum.program.worth(optimum.point, optimum.instance)
        solved, tail = optimum.optimiser.structure, optimum.tail if isinstance(optimum, EndlessOptimum) else 1
        with np.errstate(all="ignore"):
            fish_value = fish_value / (
                solved.discount[0] if optimum.optimiser.is_mapped else paths.discount[0, :, None]
            )
        tables["optimal_path_by_age"]["fish_value"] = continued(fish_value, tail, len(paths.years)).ravel()
        if optimum.question.future is not None:
            effort_prices[-len(optimum.question.future) :] = 0
        prices = shadow_prices(optimum, effort_prices)
        tables["binding_limits"] = binding_limits(prices, paths, optimum)
        hidden = ["size", "equation"] if paths.structure.mixed else ["size", "equation", "of"]
        tables["shadow_prices"] = pd.DataFrame(prices).drop(columns=hidden)
        pricing = priced(simulator, paths, tables)
        tables |= pricing.tables
        particular = _of_fleets(simulator, paths, tables) if paths.structure.mixed else _of_one_fleet(paths)
        if paths.structure.endless:
            later = long_run(simulator, optimum, paths, binds_late(prices, optimum))
            particular, warnings = _with_long_run(particular, later.summary["long_run"]), [*warnings, *later.notices]
        chosen, added = first_run(paths.chosen), first_run(paths.added.single | paths.added.rest)
        summary = {
            "npv": npv,
            "objective": reached,
            **({"chosen": chosen} if chosen else {}),
            **first_run(present_values(paths, np.array([npv]))),
            **particular.summary,
            **pricing.summary,
            "mean": self._means(paths.structure.shown, first_run(columns_of(paths))),
            **({"added": added} if added else {}),
            "evidence": {**_evidence(optimum), "simulated_npv": simulated, "solver": model.solver.name}
            | horizon_evidence(optimum),
        }
        if simulator.has_own_objective and (model.extensions or not paths.structure.goal.in_money):
            # The prices are in the objective's unit, which is the user's to know.
            units = dict.fromkeys(["fish_value", "shadow_price", "binding_limits.gain"], "")
        else:
            units = dict.fromkeys(["objective", "binding_limits.gain"], model.units.money)
        chart = Chart("optimal_path", "The optimal plan", "optimal_path", "year", panels_of(paths.structure))
        charts = (chart, *particular.charts, *place_charts("optimal_path", tables), *pricing.charts)
        tables, slots = tables | dict(particular.tables), {"optimal_path": stock_slots(paths, model.units)}
        return Record({"optimal_path": summary}, tables, tuple(warnings), charts, units, slots=slots)


def starts_of(run: Run) -> int | None:
    """Those that the run's own optimal path has."""
    path = run.analyses.get("optimal_path")
    return path.starts if isinstance(path, OptimalPath) else None


def searched(optimiser: Optimiser, question: Question, starts: int | None, *first: np.ndarray) -> Optimum:
    """From the `first` plans, and from this many of the usual starts."""
    usual = optimiser.usual_starts(starts or all_starts(optimiser.simulator.fishery))
    return optimiser.solve(question, [*first, *usual], len(usual) > 1, starts is None)


def best_plan(model: Declared, run: Run, starts: int | None) -> Optimum:
    """Solved once in a run, whichever analyses ask."""

    def solved() -> Optimum:
        optimiser = optimiser_for(simulator_of(model, run), starts or ALL_STARTS, run.compiled)
        return searched(optimiser, optimiser.calm, starts)

    return run.once((Optimum, starts), solved)


def optimum_warnings(simulator: Simulator, optimum: Optimum, paths: Paths) -> list[Notice]:
    """For every analysis that rests on the best plan."""
    found = [*optimum.program.cautions(optimum.point), *range_warnings(simulator, paths, "The plan")]
    found += objective_warnings(simulator)
    for name, (low, high) in simulator.declared.choose.items():
        for end in (low, high):
            if abs(paths.chosen[name][0] - end) < 1e-4 * (high - low):
                text = f"The best {name} lies at the end of its range, {end:g}."
                found.append(doubt("bound", f"{text} Widen the range unless it is a true limit."))
    return found + horizon_warnings(optimum) + plan_warnings(paths)


def _simulated_npv(simulator: Simulator, paths: Paths) -> float | None:
    """From the effort and the user's own variables alone; None where the numbers do not follow from those."""
    if simulator.equations is None:
        return float(paths.npv[0])
    try:
        simulator.equations.require_forward("")
        return float(simulator.follow(simulator.calm, paths["effort"], paths.plan()).npv[0])
    except BioeconError:
        return None


def _evidence(optimum: Optimum) -> dict[str, Any]:
    reached, sense = np.array(optimum.objectives), optimum.optimiser.simulator.sense
    best = sense * np.nanmax(sense * reached)
    gaps = abs(reached - best) / (abs(best) or 1.0)
    return {
        "optimum": "the best found; not proven global",
        "status": optimum.point.status,
        "constraint_violation": optimum.point.violation,
        "optimality_error": optimum.point.optimality_error,
        "starts": len(reached),
        "failed_starts": int(np.isnan(reached).sum()),
        "starts_at_best": int((gaps < 1e-6).sum()),
        "start_spread_percent": 100 * np.nanmax(gaps),
    }


def _period_of_pulses(f: np.ndarray) -> int | None:
    """Pulses are repeated peaks with f under half of them in between, away from the plan's start and end."""
    middle = f[len(f) // 10 : len(f) - len(f) // 10 - 1]
    if len(middle) < 4 or middle.max() < CLOSED:
        return None
    high = middle > (middle.min() + np.percentile(middle, 98)) / 2
    rises = np.flatnonzero(~high[:-1] & high[1:])
    if len(rises) < 2 or middle[rises[0] : rises[-1] + 1].min() > middle[rises + 1].mean() / 2:
        return None
    # Swings that die away after the start are no pulses.
    later = middle[len(middle) // 2 :]
    return None if later.min() > later.max() / 2 else round(float(np.median(np.diff(rises))))


def _with_long_run(record: Record, found: Mapping[str, object]) -> Record:
    summary = {**record.summary, "long_run": found}
    if "pattern" in summary:
        is_pulsed = summary["pattern"] == "pulse" and found["period"]
        summary |= {"pattern": "pulse" if is_pulsed else "smooth", "period": found["period"] if is_pulsed else None}
    return replace(record, summary=summary)


def _of_one_fleet(paths: Paths) -> Record:
    first_year = {"f": paths["effort"][0, 0, 0], "landings": paths["landings"][0, 0, 0]}
    period = _period_of_pulses(paths["effort"][0, :, 0])
    return Record({"first_year": first_year, "pattern": "pulse" if period else "smooth", "period": period})


def _of_fleets(simulator: Simulator, paths: Paths, tables: dict[str, pd.DataFrame]) -> Record:
    structure, status_quo = paths.structure, fleet_accounts.status_quo_of(simulator)
    fleets, totals = fleet_accounts.accounts(paths, status_quo), dict[tuple[str, str], float]()
    floored = [fleet.name for fleet in structure.fleets if fleet.has_floor]
    # Raising a limit raises it in all its years.
    for limit, owner, _, price in tables["shadow_prices"].itertuples(index=False):
        is_a_level = limit != "effort_fixed" and not without_direction(limit).endswith("_change")
        if is_a_level and (limit != "effort_min" or owner in floored):
            totals[limit, owner] = totals.get((limit, owner), 0.0) + price
    prices = fleet_accounts.by_limit(structure, totals)
    summary = {
        "status_quo_npv": status_quo.npv[0] if status_quo else None,
        "other_revenue_share": fleet_accounts.other_revenue_share(paths),
        "first_year": fleet_accounts.first_year(paths),
        "fleets": fleet_accounts.by_fleet(fleets),
        "shadow_prices": {limit: each[""] if list(each) == [""] else each for limit, each in prices.items()},
    }
    landed: dict[str, dict[str, float | str]] = {}
    for (fleet, stock), mean in zip(structure.catch_names, paths.shown("landed")[0].mean(axis=0), strict=True):
        landed.setdefault(fleet, {"fleet": fleet})[f"landings.{stock}"] = mean
    composition = pd.DataFrame(list(landed.values()) or {"fleet": []}).fillna(0.0)
    found = {
        "optimal_path_by_fleet": fleet_accounts.beside_status_quo(tables["optimal_path_by_fleet"], status_quo),
        "fleets": fleets,
        "catch_composition": composition,
    }
    compared, stocks = ("npv", "status_quo_npv") if status_quo else ("npv",), tuple(composition.columns[1:])
    charts = (
        fleet_accounts.ssb_chart("optimal_path"),
        Chart("fleets", "Each fleet beside its status quo", "fleets", "fleet", (compared,), "bars"),
        Chart("catch_composition", "Mean yearly landings by fleet", "catch_composition", "fleet", (stocks,), "stacked"),
    )
    return Record(summary, found, charts=charts)
