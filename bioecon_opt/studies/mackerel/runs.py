"""Runs the cases side by side. Compiling takes much of a short run, so each case stays with one worker."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bioecon_opt.core.record import Record
from bioecon_opt.errors import SolveError
from bioecon_opt.parallel.execution import Execution
from bioecon_opt.parallel.runner import Job, run_job
from bioecon_opt.scenario.scenario import load
from bioecon_opt.studies.mackerel.cases import Case

Runs = Mapping[str, Record]


@dataclass
class _Cases(Job):
    cases: list[Case]

    label = "mackerel scenarios"

    def inputs(self) -> list[object]:
        return [[case.scenario, case.changes] for case in self.cases]

    def run(self, task: int) -> dict[str, Any]:
        case = self.cases[task]
        result = load(case.scenario, case.changes).run(workers=1, progress=False)
        return {
            "summary": result.summary,
            "tables": {name: table.to_dict("list") for name, table in result.tables.items()},
            "warnings": result.warnings,
            "units": result.units,
        }


def solve(cases: Mapping[str, Case], workers: int | None) -> Runs:
    runs = {}
    outcomes = list(run_job(_Cases(list(cases.values())), len(cases), Execution(workers)))
    for name, outcome in zip(cases, outcomes, strict=True):
        if "error" in outcome:
            raise SolveError(f"{name}: {outcome['error']}")
        tables = {label: pd.DataFrame(columns) for label, columns in outcome["tables"].items()}
        # Ratios pair the runs draw by draw, and a replication must not rest on the easy draws alone.
        if failed := outcome["summary"].get("ensemble", {}).get("failed_draws"):
            raise SolveError(f"{name}: draws {failed} failed. {tables['ensemble']['error'][failed[0]]}")
        runs[name] = Record(outcome["summary"], tables, tuple(outcome["warnings"]), units=outcome["units"])
    return runs
