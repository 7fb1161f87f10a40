"""The plan with the highest NPV, without noise."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.analyses import diagnosis, extrapolation
from bioecon_opt.age_structured.analyses.binding import binding_limits
from bioecon_opt.age_structured.analyses.settings import ALL_STARTS, MAX_STARTS, Averaged, all_starts
from bioecon_opt.age_structured.declaration.plan import Declared
from bioecon_opt.age_structured.equations.extension import labels_of
from bioecon_opt.age_structured.equations.optimiser import Optimiser, Optimum
from bioecon_opt.age_structured.equations.paths import Paths
from bioecon_opt.age_structured.equations.projection import Projection
from bioecon_opt.age_structured.equations.simulator import AnySimulator, simulator_of
from bioecon_opt.age_structured.equations.statements import MONEY
from bioecon_opt.analysis import Run
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import Whole, key
from bioecon_opt.errors import BioeconError
from bioecon_opt.nlp import Instance, cautions_for


class AnyOptimalPath(Averaged[Declared]):
    starts: Whole | None = key(
        None,
        "The number of starting paths. A search can end at a local optimum, so it is run from each path and the best "
        "plan is kept. With more than one start, that plan's pulses of fishing are also tried a year earlier and "
        "later. Default: 47, but the search stops after 16 if their objectives agree within 0.01%. With several "
        "fleets those numbers are 24 and 8.",
        ge=1,
        le=MAX_STARTS,
    )

    def _described(self, optimiser: Optimiser[AnySimulator], path: Paths, prices: pd.DataFrame) -> Record:
        """What only one kind of fishery says of its plan. The summary is that of the analysis itself."""
        raise NotImplementedError

    def run(self, model: Declared, run: Run) -> Record:
        optimiser, optimum = best_plan(model, run, self.starts)
        simulator, arrays, reached = optimiser.simulator, optimiser.arrays, optimum.point.objective
        path = path_of(optimiser, optimum)
        npv, simulated = path.npv[0] if simulator.has_own_objective else reached, _simulated_npv(simulator, path)
        warnings = [
            *_cautions(optimiser, optimum),
            *extrapolation.ssb_warnings(arrays, path.columns, path.yearly()[0], "The plan"),
        ]
        # A plan that never opens has no turnover, so the solver's own scale counts too.
        turnover = abs(path.revenue[0] + path.cost[0]) @ path.discount + 10 * optimum.point.scales.f
        if simulated is not None and not abs(simulated - npv) <= 1e-5 * turnover:
            warnings.append(
                f"The simulator values this plan at {simulated:.7g}, not {npv:.7g} as the optimiser does: do not "
                "trust this plan."
            )
        chosen = {name: values[0] for name, values in path.chosen.items()}
        warnings += [*self._means_warnings(arrays), *diagnosis.objective_warnings(simulator), *_at_ends(model, chosen)]

        fish_value, f_prices = optimiser.fish_values(optimum)
        tables = {"optimal_path": path.by_year(), **path.details("optimal_path")}
        with np.errstate(all="ignore"):
            tables["optimal_path_by_age"]["fish_value"] = (fish_value / path.discount[:, None]).ravel()
        prices = _shadow_prices(optimiser, optimum, f_prices)
        size = max(abs(reached), optimum.point.scales.f)
        tables["binding_limits"] = binding_limits(prices, path, size, optimiser.problem.maximise)
        tables["shadow_prices"] = prices.drop(columns=["size", "equation", *["of"] * (not arrays.mixed)])
        own = self._described(optimiser, path, tables["shadow_prices"])
        added = {name: values[0] for name, values in (path.added.single | path.added.rest).items()}
        summary = {
            "npv": npv,
            "objective": reached,
            **({"chosen": chosen} if chosen else {}),
            "present_cost": path.present_cost[0],
            **own.summary,
            **({"added": added} if added else {}),
            "evidence": {**_evidence(optimum), "simulated_npv": simulated, "solver": model.solver.name},
        }
        # The prices are in the objective's unit, which is the user's to know.
        units = dict.fromkeys(["fish_value", "shadow_price", "binding_limits.gain"], "")
        if not _in_own_units(simulator):
            units = dict.fromkeys(["objective", "binding_limits.gain"], model.units.money)
        return Record(
            summary={"optimal_path": summary},
            tables={**tables, **own.tables},
            warnings=(*warnings, *own.warnings),
            units=units,
            charts=(Chart("optimal_path", "The optimal plan", "optimal_path", "year", path.panels), *own.charts),
        )


class OptimalPath(AnyOptimalPath):
    """The plan with the highest NPV, without noise."""

    def _described(self, optimiser: Optimiser[AnySimulator], path: Paths, prices: pd.DataFrame) -> Record:
        assert isinstance(path, Projection)
        summary = {
            "first_year": {"f": path.f[0, 0], "landings": path.landings[0, 0]},
            **diagnosis.pattern(path.f[0]),
            "mean": self._means(path.arrays, path.yearly()[0], path.columns),
        }
        return Record(summary, warnings=tuple(diagnosis.plan_warnings(path)))


def path_of(optimiser: Optimiser[AnySimulator], optimum: Optimum) -> Paths:
    simulator, arrays = optimiser.simulator, optimiser.arrays
    plan = optimiser.plan(optimum.instance, optimum.point)
    # An interior-point method stops a hair above zero.
    closed = (optimum.f < 1e-5 * np.tile(arrays.typical, len(arrays.years))) & (arrays.f_min.ravel() == 0)
    path = simulator.replay(simulator.calm, [plan if simulator.extension else {"f": np.where(closed, 0.0, optimum.f)}])
    path.effort[0][closed.reshape(path.effort[0].shape)] = 0.0
    return path


def starts_of(run: Run) -> int | None:
    """Those that the run's own optimal path has."""
    path = run.analyses.get("optimal_path")
    return path.starts if isinstance(path, AnyOptimalPath) else None


def searched(optimiser: Optimiser[AnySimulator], instance: Instance, starts: int | None, *first: np.ndarray) -> Optimum:
    """From the `first` plans, and from this many of the usual starts."""
    usual = optimiser.usual_starts(starts or all_starts(optimiser.simulator.fishery))
    return optimiser.solve(instance, optimiser.simulator.calm, [*first, *usual], len(usual) > 1, starts is None)


def best_plan(model: Declared, run: Run, starts: int | None) -> tuple[Optimiser[AnySimulator], Optimum]:
    """Solved once in a run, whichever analyses ask."""

    def solved() -> tuple[Optimiser[AnySimulator], Optimum]:
        optimiser = Optimiser(run.once(simulator_of, lambda: simulator_of(model)), starts or ALL_STARTS, run.compiled)
        return optimiser, searched(optimiser, optimiser.base, starts)

    return run.once((Optimum, starts), solved)


def _in_own_units(simulator: AnySimulator) -> bool:
    fishery = simulator.fishery
    return simulator.has_own_objective and (fishery.objective not in MONEY or bool(fishery.extensions))


def _at_ends(model: Declared, chosen: dict[str, float]) -> list[str]:
    return [
        f"The best {name} lies at the end of its range, {end:g}. Widen the range unless it is a true limit."
        for name, (low, high) in model.choose.items()
        for end in (low, high)
        if abs(chosen[name] - end) < 1e-4 * (high - low)
    ]


def _simulated_npv(simulator: AnySimulator, path: Paths) -> float | None:
    """From f and the user's own variables alone; None where the numbers do not follow from those."""
    if simulator.equations is None:
        return float(path.npv[0])
    try:
        simulator.equations.require_forward("")
        return float(simulator.follow(simulator.calm, path.effort, path.plan()).npv[0])
    except BioeconError:
        return None


def _cautions(optimiser: Optimiser[AnySimulator], optimum: Optimum) -> list[str]:
    extension, layout = optimiser.simulator.extension, optimiser.program.layout
    found = list(cautions_for(layout, optimum.point, fixed=extension is not None))
    for name, old in extension.replaced.items() if extension else ():
        stand_ins = all(
            getattr(entry.expr, "parent_component", bool)() is layout.model.component(name) for entry in old.values()
        )
        if not stand_ins and (optimiser.program.places(old.values()) >= 0).any():
            found.append(
                f"m.{name} was replaced, but the equations still use the fishery's own m.{name}. To change the "
                "equations, set the entries of the original, or use extend."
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


def _shadow_prices(optimiser: Optimiser[AnySimulator], optimum: Optimum, f_prices: np.ndarray) -> pd.DataFrame:
    """With the stock or fleet `of` each limit, the usual `size` of what it limits, and whether it is an `equation`."""
    constraints, control = optimiser.program.layout.constraints, optimiser.control
    rows: list[tuple[str, str, float, float, float, bool]] = []
    fixed = {(t, k) for k, fleet in enumerate(optimiser.simulator.structure.fleets) for t in fleet.fixed}
    for i, (variable, price) in enumerate(zip(control.values(), f_prices.tolist(), strict=True)):
        t, k = divmod(i, len(optimiser.arrays.typical))
        year, owner = int(optimiser.arrays.years[t]), optimiser.arrays.fleet_names[k]
        size = optimiser.arrays.typical[k]
        if (variable.fixed or variable.lb == variable.ub) if optimiser.simulator.extension else (t, k) in fixed:
            rows.append((f"{control.name}_fixed", owner, year, price, size, True))
        else:
            low, high = sorted([price, 0.0], reverse=not optimiser.problem.maximise)
            rows += [
                (f"{control.name}_min", owner, year, low, size, False),
                (f"{control.name}_max", owner, year, high, size, False),
            ]
    rows.sort()
    for row, name, when in optimiser.limits:
        rest = [str(label) for label in labels_of(constraints[row]) if label != when]
        if rest and not optimiser.arrays.mixed:
            name, when = constraints[row].name, np.nan
        price, level, size = optimum.point.prices[row], abs(optimum.point.g[row]), optimum.point.scales.g[row]
        low, high = optimum.instance.lbg[row], optimum.instance.ubg[row]
        size = level if min(abs(low), abs(high)) > 0 and level > 1e-3 * size else size
        rows.append((name, ", ".join(rest), when if np.isnan(when) else int(when), price, size, low == high))
    return pd.DataFrame(rows, columns=["limit", "of", "year", "shadow_price", "size", "equation"])
