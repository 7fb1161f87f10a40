"""The plan with the highest NPV, without noise."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.analyses import diagnosis, extrapolation
from bioecon_opt.age_structured.analyses.settings import ALL_STARTS, MAX_STARTS, Averaged
from bioecon_opt.age_structured.declaration.fishery import Fishery
from bioecon_opt.age_structured.equations.optimiser import Optimiser, Optimum
from bioecon_opt.age_structured.equations.projection import Projection
from bioecon_opt.age_structured.equations.simulator import Simulator, typical_f
from bioecon_opt.analysis import Run
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import Whole, key
from bioecon_opt.errors import BioeconError
from bioecon_opt.nlp import Instance, cautions_for


class OptimalPath(Averaged):
    """The plan with the highest NPV, without noise."""

    starts: Whole | None = key(
        None,
        "Starting paths; above 1, pulses of the best are moved too. Default: 47, or 16 if those agree within 0.01%.",
        ge=1,
        le=MAX_STARTS,
    )

    def run(self, model: Fishery, run: Run) -> Record:
        optimiser, optimum = best_plan(model, run, self.starts)
        simulator, arrays = optimiser.simulator, optimiser.arrays
        plan, reached = optimiser.plan(optimum.instance, optimum.point), optimum.point.objective
        # An interior-point method stops a hair above zero.
        closed = (optimum.f < 1e-5 * typical_f(arrays)) & (arrays.f_min == 0)
        f = np.where(closed, 0.0, optimum.f)
        path = simulator.replay(simulator.calm, [plan if simulator.extension else {"f": f}])
        npv = path.npv[0] if simulator.has_own_objective else reached
        simulated = _simulated_npv(simulator, path)
        warnings = [*_cautions(optimiser, optimum), *extrapolation.path_warnings(arrays, path.ssb[0], "The plan")]
        # A plan that never opens has no turnover, so the solver's own scale counts too.
        turnover = abs(path.revenue[0] + path.cost[0]) @ path.discount + 10 * optimum.point.scales.f
        if simulated is not None and not abs(simulated - npv) <= 1e-5 * turnover:
            warnings.append(
                f"The simulator values this plan at {simulated:.7g}, not {npv:.7g}: do not trust this plan."
            )
        chosen = {name: values[0] for name, values in path.chosen.items()}
        warnings += [*self._means_warnings(arrays), *diagnosis.objective_warnings(simulator), *_at_ends(model, chosen)]

        fish_value, f_prices = optimiser.fish_values(optimum)
        with np.errstate(all="ignore"):
            fish_value = (fish_value / path.discount[:, None]).ravel()
        added = {name: values[0] for name, values in (path.added.single | path.added.rest).items()}
        summary = {
            "npv": npv,
            "objective": reached,
            **({"chosen": chosen} if chosen else {}),
            "present_cost": path.present_cost[0],
            "first_year": {"f": f[0], "landings": path.landings[0, 0]},
            **diagnosis.pattern(f),
            "mean": self._means(arrays, path.yearly()[0], path.columns),
            **({"added": added} if added else {}),
            "evidence": {**_evidence(optimum), "simulated_npv": simulated, "solver": model.solver.name},
        }
        # The prices are in the objective's unit, which is the user's to know.
        units = dict.fromkeys(["fish_value", "shadow_price"], "") if _in_own_units(simulator) else {}
        units |= {} if _in_own_units(simulator) else {"objective": model.units.money}
        return Record(
            summary={"optimal_path": summary},
            tables={
                "optimal_path": path.by_year().assign(f=f),
                "optimal_path_by_age": path.by_age().assign(fish_value=fish_value),
                "shadow_prices": _shadow_prices(optimiser, optimum, f_prices),
            },
            warnings=(*warnings, *diagnosis.plan_warnings(path)),
            units=units,
            charts=(
                Chart(
                    "optimal_path",
                    "The optimal plan",
                    "optimal_path",
                    "year",
                    ("f", "landings", "ssb", "profit"),
                ),
            ),
        )


def starts_of(run: Run) -> int | None:
    """Those that the run's own optimal path has."""
    path = run.analyses.get("optimal_path")
    return path.starts if isinstance(path, OptimalPath) else None


def searched(optimiser: Optimiser, instance: Instance, starts: int | None, *first: np.ndarray) -> Optimum:
    """From the `first` plans, and from this many of the usual starts."""
    usual = optimiser.usual_starts(starts or ALL_STARTS)
    return optimiser.solve(instance, optimiser.simulator.calm, [*first, *usual], len(usual) > 1, starts is None)


def best_plan(model: Fishery, run: Run, starts: int | None) -> tuple[Optimiser, Optimum]:
    """Solved once in a run, whichever analyses ask."""

    def solved() -> tuple[Optimiser, Optimum]:
        optimiser = Optimiser(run.once(Simulator, lambda: Simulator(model)), starts or ALL_STARTS, run.compiled)
        return optimiser, searched(optimiser, optimiser.base, starts)

    return run.once((Optimum, starts), solved)


def _in_own_units(simulator: Simulator) -> bool:
    fishery = simulator.fishery
    return simulator.has_own_objective and (fishery.objective != "surplus" or bool(fishery.extensions))


def _at_ends(model: Fishery, chosen: dict[str, float]) -> list[str]:
    return [
        f"The best {name} lies at the end of its range, {end:g}. Widen the range unless it is a true limit."
        for name, (low, high) in model.choose.items()
        for end in (low, high)
        if abs(chosen[name] - end) < 1e-4 * (high - low)
    ]


def _simulated_npv(simulator: Simulator, path: Projection) -> float | None:
    """From f and the user's own variables alone; None where the numbers do not follow from those."""
    if simulator.equations is None:
        return float(path.npv[0])
    try:
        simulator.equations.require_forward("")
        return float(simulator.follow(simulator.calm, path.f, path.plan()).npv[0])
    except BioeconError:
        return None


def _cautions(optimiser: Optimiser, optimum: Optimum) -> list[str]:
    extension, layout = optimiser.simulator.extension, optimiser.program.layout
    found = list(cautions_for(layout, optimum.point, fixed=extension is not None))
    for name, old in extension.replaced.items() if extension else ():
        stand_ins = all(
            getattr(entry.expr, "parent_component", bool)() is layout.model.component(name) for entry in old.values()
        )
        if not stand_ins and (optimiser.program.places(old.values()) >= 0).any():
            found.append(
                f"m.{name} was replaced, but the equations still use the fishery's own. To change them, set its "
                "entries, or use extend."
            )
    return found


def _evidence(optimum: Optimum) -> dict[str, Any]:
    reached, best = np.array(optimum.objectives), optimum.point.objective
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


def _shadow_prices(optimiser: Optimiser, optimum: Optimum, f_prices: np.ndarray) -> pd.DataFrame:
    arrays, constraints = optimiser.arrays, optimiser.program.layout.constraints
    extension, fixed = optimiser.simulator.extension, arrays.fixed
    if extension:
        fixed = np.array([variable.fixed or variable.lb == variable.ub for variable in extension.own["f"].values()])
    rows: list[tuple[str, float, float]] = []
    for year, is_fixed, price in zip(arrays.years.tolist(), fixed, f_prices.tolist(), strict=True):
        if is_fixed:
            rows.append(("f_fixed", year, price))
        else:
            low, high = sorted([price, 0.0], reverse=not optimiser.problem.maximise)
            rows += [("f_min", year, low), ("f_max", year, high)]
    rows.sort()
    for row, name, when in optimiser.limits:
        yearly = constraints[row].index() == when
        rows.append(
            (name if yearly else constraints[row].name, int(when) if yearly else np.nan, optimum.point.prices[row])
        )
    return pd.DataFrame(rows, columns=["limit", "year", "shadow_price"])
