"""The NPV at each of a range of constant levels of fishing."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from bioecon_opt.age_structured.analyses.extrapolation import negative_price_warnings, range_warnings
from bioecon_opt.age_structured.analyses.plan_warnings import objective_warnings
from bioecon_opt.age_structured.analyses.simulation import Simulated
from bioecon_opt.age_structured.inputs.declared import Declared
from bioecon_opt.age_structured.management.schedule import scaled_status_quo
from bioecon_opt.age_structured.model.draws import Conditions
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.tables import column, columns_of
from bioecon_opt.age_structured.simulator import Simulator, simulator_of
from bioecon_opt.analysis import Run
from bioecon_opt.core.moments import standard_error
from bioecon_opt.core.notices import doubt
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import NonNegative, key

_HIGHEST_MULTIPLIER = 4.0


class _Scan(Simulated[Declared]):
    level: ClassVar[str]
    """The key that holds the levels to try."""

    def _followed(self, simulator: Simulator, conditions: Conditions, level: float) -> Paths:
        effort = scaled_status_quo(conditions.structure, level) if simulator.structure.mixed else np.array(level)
        return simulator.follow(conditions, effort)

    def _rows(self, simulator: Simulator, levels: Sequence[float]) -> pd.DataFrame:
        scores: list[list[np.ndarray]] = [[] for _ in levels]
        for conditions in self._conditions(simulator):
            for level, score in zip(levels, scores, strict=True):
                paths = self._followed(simulator, conditions, level)
                means = self._means(simulator.structure.shown, columns_of(paths))
                means.pop("f", None)
                if simulator.has_own_objective:
                    means["objective"] = paths.objective
                score.append(np.column_stack([paths.npv, paths.breaks_limits(), *means.values()]))
        runs = [np.concatenate(score) for score in scores]
        table = pd.DataFrame([run.mean(axis=0) for run in runs], columns=["npv", "limits_broken", *means])
        if self.draws:
            table.insert(1, "npv_se", [standard_error(run[:, 0]) for run in runs])
        table.insert(0, self.level, np.array(levels, dtype=float))
        return table

    def run(self, model: Declared, run: Run) -> Record:
        simulator, name, given = simulator_of(model, run), self.level, getattr(self, self.level)
        structure, warnings = simulator.structure, self._warnings(simulator, "scan")
        top = _HIGHEST_MULTIPLIER if structure.mixed else min(simulator.most_effort[0], 8 * structure.typical[0])
        goal = "objective" if simulator.has_own_objective else "npv"

        def merit(rows: pd.DataFrame) -> np.ndarray:
            return np.nan_to_num(simulator.sense * rows[goal].to_numpy(), nan=-np.inf)

        table = self._rows(simulator, sorted(set(given or np.linspace(0, top, 41))))
        at, last = int(merit(table).argmax()), len(table) - 1
        if given is None and last:
            bracket = table[name][max(at - 1, 0)], table[name][min(at + 1, last)]
            peak = minimize_scalar(lambda x: -merit(self._rows(simulator, [x]))[0], bounds=bracket, method="bounded")
            table = pd.concat([table, self._rows(simulator, [peak.x])]).sort_values(name, ignore_index=True)
        best, subject = table.loc[merit(table).argmax()], f"The best constant {name}"
        if last and best[name] in (table[name].min() or None, table[name].max()):
            warnings.append(doubt("bound", f"{subject} lies at the end of the scan. Widen scan.{name}."))
        if best["limits_broken"]:
            warnings.append(doubt("bound", f"{subject} breaks the scenario's limits, which a scan does not enforce."))
        warnings += range_warnings(simulator, self._followed(simulator, simulator.calm, best[name]), subject)
        others = table[name][table[name] != best[name]]
        rows = ((f"{level:.3g}", self._followed(simulator, simulator.calm, level)) for level in others)
        warnings += negative_price_warnings(structure, rows, f"in some years at {name} =")
        of_stocks = [column(quantity, stock) for stock in structure.stock_names[:5] for quantity in ("landings", "ssb")]
        panels = (*dict.fromkeys([goal, "npv"]), *of_stocks)
        return Record(
            summary={"scan": {"best": best.to_dict()}},
            tables={"scan": table},
            warnings=(*warnings, *objective_warnings(simulator)),
            charts=(Chart("scan", f"Fishing at a constant {structure.control}", "scan", name, panels),),
            seed=self.seed if self.draws else None,
        )


class Scan(_Scan):
    """The NPV, and any objective of the scenario, at each of a range of constant values of f. Limits are checked, not
    enforced.
    """

    level = "f"

    f: tuple[NonNegative, ...] | None = key(
        None,
        "The values of f to try. Default: 41 values from 0 up, and a finer search around the best.",
        min_length=1,
        max_length=10_000,
    )


class MixedScan(_Scan):
    """The NPV, and any objective of the scenario, at each of a range of constant multiples of the status quo effort.
    Limits are checked, not enforced.
    """

    level = "multiplier"

    multiplier: tuple[NonNegative, ...] | None = key(
        None,
        "The factors to try on the status quo effort of every fleet that is not held. Default: 41 values from 0 to 4, "
        "and a finer search around the best.",
        min_length=1,
        max_length=10_000,
    )
