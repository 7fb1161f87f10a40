"""The plan with the highest NPV, without noise."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from bioecon_opt.age_structured.analyses import diagnosis, extrapolation
from bioecon_opt.age_structured.analyses.settings import ALL_STARTS, MAX_STARTS, Averaged
from bioecon_opt.age_structured.declaration.fishery import Arrays, Fishery
from bioecon_opt.age_structured.equations.conditions import Conditions, without_noise
from bioecon_opt.age_structured.equations.optimiser import Optimiser, Optimum
from bioecon_opt.age_structured.equations.projection import Projection
from bioecon_opt.age_structured.equations.pyomo_model import typical_f
from bioecon_opt.analysis import Run
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import Whole, key
from bioecon_opt.nlp.solution import Solution

_OUR_PARTS = {"f", "ssb", "recruits", "landings", "revenue", "cost", "profit"}


class OptimalPath(Averaged):
    """The plan with the highest NPV, without noise."""

    starts: Whole | None = key(
        None,
        "Starting paths; above 1, pulses of the best are moved too. Default: 47, or 16 if those agree within 0.01%.",
        ge=1,
        le=MAX_STARTS,
    )

    def run(self, model: Fishery, run: Run) -> Record:
        extended = None
        optimiser = Optimiser(model, extended)
        arrays, m = optimiser.arrays, optimiser.model
        conditions = _conditions_of(m, arrays)
        starts = optimiser.usual_starts(self.starts or ALL_STARTS)
        optimum = optimiser.solve(optimiser.base, conditions, starts, len(starts) > 1, self.starts is None)
        solution = Solution(optimiser.problem, optimiser.compiled._layout, optimum.instance, optimum.point)

        # An interior-point method stops a hair above zero.
        f = np.where((optimum.f < 1e-5 * typical_f(arrays)) & (arrays.f_min == 0), 0.0, optimum.f)
        path = Projection(arrays, conditions, f)
        simulated, warnings = float(path.npv[0]), list(solution.warnings)
        # A plan that never opens has no turnover, so the solver's own scale counts too.
        turnover = abs(path.revenue[0] + path.cost[0]) @ arrays.discount[:-1] + 10 * optimum.point.scales.f
        if abs(simulated - solution.objective) > 1e-5 * turnover:
            cause = "the Pyomo model's own changes may explain that" if extended else "do not trust this plan"
            warnings.append(
                f"The simulator values this plan at {simulated:.7g}, not {solution.objective:.7g}: {cause}."
            )
        if extended is not None:
            _take_values(path, m, solution)
        warnings += [*extrapolation.path_warnings(arrays, path.ssb[0], "The plan"), *self._means_warnings(arrays)]

        years = path.by_year()
        for part in m.component_objects((pyo.Var, pyo.Expression)):
            if part.name not in _OUR_PARTS and list(part.keys()) == list(m.years):
                years[part.name] = solution.value(part).to_numpy()
        fish_value = solution.shadow_price(m.added).to_numpy() / np.repeat(arrays.discount[:-1], len(arrays.ages))
        summary = {
            "npv": solution.objective,
            "present_cost": path.present_cost[0],
            "first_year": {"f": f[0], "landings": path.landings[0, 0]},
            **diagnosis.pattern(f),
            "mean": self._means(arrays, path.yearly()[0]),
            "evidence": {**_evidence(optimum), "simulated_npv": simulated, "solver": model.solver.name},
        }
        return Record(
            summary={"optimal_path": summary},
            tables={
                "optimal_path": years,
                "optimal_path_by_age": path.by_age().assign(fish_value=fish_value),
                "shadow_prices": _shadow_prices(optimiser, solution),
            },
            warnings=(*warnings, *diagnosis.plan_warnings(path)),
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


def _conditions_of(m: Any, arrays: Arrays) -> Conditions:
    """The user may have changed the model's parameters."""
    usual, given = without_noise(arrays), {}
    for name in ("stock_weight", "landing_weight", "recruit_factor"):
        values = [item.value for item in getattr(m, name).values()]
        given[name] = np.reshape(values, getattr(usual, name).shape)
    return replace(usual, **given)


def _take_values(path: Projection, m: Any, solution: Solution) -> None:
    """The user may have changed the equations, so the tables follow the Pyomo model, not the simulator."""

    def take(*names: str) -> None:
        for name in names:
            setattr(path, name, solution.value(getattr(m, name)).to_numpy().reshape(getattr(path, name).shape))

    take("numbers", "ssb")
    path._account()
    take("landed", "landings", "revenue", "cost", "profit")
    path.present_cost = path.cost @ path.arrays.discount[:-1]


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


def _shadow_prices(optimiser: Optimiser, solution: Solution) -> pd.DataFrame:
    arrays, m = optimiser.arrays, optimiser.model
    rows: list[tuple[str, float, float]] = []
    for year, fixed, price in zip(m.years, arrays.fixed, solution.shadow_price(m.f), strict=True):
        if fixed or m.f[year].fixed:
            rows.append(("f_fixed", year, price))
        else:
            rows += [("f_min", year, min(price, 0.0)), ("f_max", year, max(price, 0.0))]
    rows.sort()
    for constraint in m.component_data_objects(pyo.Constraint, active=True):
        component, index = constraint.parent_component(), constraint.index()
        if component is not m.population:
            yearly = isinstance(index, int) and index in m.years
            name, year = (component.name, index) if yearly else (constraint.name, np.nan)
            rows.append((name, year, solution.shadow_price(constraint)))
    return pd.DataFrame(rows, columns=["limit", "year", "shadow_price"])
