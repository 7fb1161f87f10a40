"""Runs named scenarios, side by side where that is quicker."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from bioecon_opt.analysis import Run, about
from bioecon_opt.core.kept import Kept
from bioecon_opt.core.notices import as_data
from bioecon_opt.core.record import Chart, Guide, Record
from bioecon_opt.core.spec import under
from bioecon_opt.errors import SolveError
from bioecon_opt.parallel.execution import IN_PROCESS, Execution
from bioecon_opt.parallel.runner import Job, digest, run_job
from bioecon_opt.parallel.store import Outcome
from bioecon_opt.scenario.comparison import Case

if TYPE_CHECKING:
    from bioecon_opt.scenario.contents import Contents


@dataclass
class _Cases(Job):
    scenarios: dict[str, Contents]
    label = "cases"

    def inputs(self) -> list[object]:
        return [
            [own.standalone_data() for own in self.scenarios.values()],
            digest(own.model for own in self.scenarios.values()),
        ]

    @cached_property
    def compiled(self) -> Kept:
        return Kept(4)

    def run(self, task: int) -> Outcome:
        name = list(self.scenarios)[task]
        with under(f"cases.{name}"):
            record = self.scenarios[name].record(IN_PROCESS, self.compiled).tidied()
        tables = {own: table.to_dict("list") for own, table in record.tables.items()}
        drawn = {"charts": list(map(asdict, record.charts)), "guides": list(map(asdict, record.guides))}
        return vars(record) | {"tables": tables, "slots": {}, "warnings": list(map(as_data, record.warnings)), **drawn}


def _record(outcome: Outcome) -> Record:
    return replace(
        Record(**{name: value for name, value in outcome.items() if name != "remarks"}),
        tables={name: pd.DataFrame(columns) for name, columns in outcome["tables"].items()},
        charts=tuple(map(Chart.from_data, outcome["charts"])),
        equations=tuple(outcome["equations"]),
        own_names=(),
        guides=tuple(Guide(**guide) for guide in outcome.get("guides", ())),
    )


def solved(scenarios: Mapping[str, Contents], execution: Execution) -> dict[str, Case]:
    """Each case stays with one worker, since compiling takes much of a short run. Where that would leave workers
    idle, and the cases have draws, it is the draws that are shared out.
    """
    found = {}

    def failed(name: str, error: str) -> Case:
        return Case(replace(about(scenarios[name].model, Run()), inputs=scenarios[name].settled_inputs()), error)

    if len(scenarios) < 2 * execution.width and any(own.has_draws() for own in scenarios.values()):
        for name, scenario in scenarios.items():
            try:
                with under(f"cases.{name}"):
                    found[name] = Case(scenario.record(execution).tidied())
            except SolveError as error:
                found[name] = failed(name, str(error))
        return found
    for name, outcome in zip(scenarios, run_job(_Cases(dict(scenarios)), len(scenarios), execution), strict=True):
        found[name] = failed(name, outcome["error"]) if "error" in outcome else Case(_record(outcome))
    return found
