"""Runs the chapter's cases, and refuses any that is incomplete."""

from __future__ import annotations

from collections.abc import Mapping

from bioecon_opt.core.record import Record
from bioecon_opt.errors import SolveError
from bioecon_opt.parallel.execution import Execution
from bioecon_opt.scenario.cases import solved
from bioecon_opt.scenario.scenario import load
from bioecon_opt.studies.mackerel.cases import Case

Runs = Mapping[str, Record]


def solve(cases: Mapping[str, Case], workers: int | None) -> Runs:
    runs = solved({name: load(case.scenario, case.changes) for name, case in cases.items()}, Execution(workers))
    for name, run in runs.items():
        if run.error:
            raise SolveError(f"{name}: {run.error}")
        # Ratios pair the runs draw by draw, and a replication must not rest on the easy draws alone.
        if failed := run.record.summary.get("ensemble", {}).get("failed_draws"):
            raise SolveError(f"{name}: draws {failed} failed. {run.record.tables['ensemble']['error'][failed[0]]}")
    return {name: run.record for name, run in runs.items()}
