"""A scenario run for every combination of some keys' values."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
from pydantic import field_validator

from bioecon_opt.analysis import Run, about
from bioecon_opt.core.frozen import flatten, plain
from bioecon_opt.core.kept import Kept
from bioecon_opt.core.notices import Notice, as_data, as_notice, doubt, reworded
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import Spec, key
from bioecon_opt.errors import InputError, SolveError
from bioecon_opt.parallel.execution import IN_PROCESS, Execution
from bioecon_opt.parallel.runner import Job, digest, run_job
from bioecon_opt.parallel.store import Outcome
from bioecon_opt.scenario.headlines import analyses_in, headlines
from bioecon_opt.scenario.no_effect import overridden, sweep_without_effect

if TYPE_CHECKING:
    from bioecon_opt.analysis import Model
    from bioecon_opt.scenario.contents import Contents

MAX_CASES = 100_000
_KEPT_PROGRAMS = 8
_KEPT_CASES = 50
_MOST_DOUBTS = 10


@dataclass
class _Cases(Job):
    scenario: Contents
    cases: list[dict[str, object]]
    models: str = ""
    label = "cases"

    def inputs(self) -> list[object]:
        return [self.scenario.standalone_data(), self.cases, self.models]

    @cached_property
    def compiled(self) -> Kept:
        return Kept(_KEPT_PROGRAMS)

    @cached_property
    def _declared(self) -> dict[int, Contents]:
        """Cases that were declared to be checked, and need not be again if they run in this process."""
        return {}

    def checked_models(self) -> Iterator[Model]:
        for task, case in enumerate(self.cases):
            scenario = self.scenario.replace(case)
            if task < _KEPT_CASES:
                self._declared[task] = scenario
            yield scenario.model

    def run(self, task: int) -> Outcome:
        scenario = self._declared.pop(task, None) or self.scenario.replace(self.cases[task])
        record = scenario.record(IN_PROCESS, self.compiled)
        record = replace(record, tables={}).tidied()
        warnings = list(map(as_data, record.warnings))
        return {"summary": record.summary, "warnings": warnings, "units": record.units, "names": record.names}


class Sweep(Spec):
    """Runs the scenario's analyses for every combination of the given values, and gathers the results in one table."""

    values: dict[str, tuple[Any, ...]] = key(
        ..., 'For each dotted key to vary, the list of values to try, as "discount_rate" = [0.03, 0.07].', min_length=1
    )

    @classmethod
    def declared(cls, table: object) -> Self:
        if not isinstance(table, Mapping):
            raise InputError("give a table: [sweep.values].")
        return cls(**table)

    @field_validator("values", mode="before")
    @classmethod
    def _dotted(cls, values: object) -> object:
        if not isinstance(values, Mapping):
            return values
        flat = {name: list(v) if isinstance(v, range) else plain(v) for name, v in flatten(values).items()}
        for name, listed in flat.items():
            if not isinstance(listed, list) or not listed:
                raise InputError("give a list of values.", name)
        if math.prod(map(len, flat.values())) > MAX_CASES:
            raise InputError(f"there are more than {MAX_CASES} combinations. Give fewer values or fewer keys.")
        return {name: ["none" if v is None else v for v in listed] for name, listed in flat.items()}

    def run(self, scenario: Contents, execution: Execution) -> Record:
        cases = [dict(zip(self.values, plain(v), strict=True)) for v in itertools.product(*self.values.values())]
        # Checks every case before any is run, and notes what its files held.
        job = _Cases(scenario, cases)
        job.models = digest(job.checked_models())
        described = about(scenario.model, Run())
        rows, units, summaries, warned = [], dict(described.units), [], Counter[Notice]()
        names: dict[str, str] = {}
        for case, outcome in zip(cases, run_job(job, len(cases), execution), strict=True):
            notices = list(map(as_notice, outcome.get("warnings", [])))
            summaries.append(outcome.get("summary", {}))
            cells = _spread(flatten(summaries[-1]))
            rows.append(case | cells | {"warnings": " ".join(notices), "error": outcome.get("error", "")})
            units |= outcome.get("units", {})
            names |= outcome.get("names", {})
            warned.update(notices)
        table = pd.DataFrame(rows)
        table = table[[c for c in table if c not in ("warnings", "error")] + ["warnings", "error"]]
        errors, warnings = table["error"][table["error"] != ""], []
        if len(errors) == len(cases):
            raise SolveError(f"Every case failed. The first: {errors.iloc[0]}")
        if len(errors):
            warnings.append(doubt("no_answer", f"{len(errors)} of {len(cases)} cases failed: see the column error."))
        warnings += overridden(self.values, [flatten(scenario.standalone_data())])
        warnings += sweep_without_effect(self.values, summaries)
        headline = self._headline(table, next(filter(None, summaries)))
        return Record(
            summary={"sweep": {"cases": len(cases), "failed": len(errors), **headline}},
            tables={"sweep": table},
            warnings=(*warnings, *_of_the_cases(warned, len(cases))),
            charts=self._charts(table, tuple(headline)),
            units=units,
            names=names | dict(described.names),
            title=described.title,
            equations=described.equations,
            own_names=tuple(sorted(Record(inputs=scenario.settled_inputs()).dotted_names)),
        )

    def _headline(self, table: pd.DataFrame, summary: Mapping[str, Any]) -> dict[str, list[object]]:
        """The first number of each analysis, case by case. Where the sweep leaves that one as it is, the first of the
        analysis's figures that does move comes too. Those that move come first.
        """
        numbers = [column for column in table.select_dtypes("number") if column not in self.values]
        moving = [c for c in numbers if table[c].max() - table[c].min() > 1e-6 * table[c].abs().max()]
        moving = [column for column in moving if ".evidence." not in column]
        firsts: dict[str, str] = {}
        for column in numbers:
            if not column.startswith(("stock.", "recruitment.")):
                firsts.setdefault(column.split(".")[0], column)
        shown = list(firsts.values())
        # By the NPV after tax, a good tax would look like a loss.
        if "open_access.tax_revenue" in numbers and table["open_access.tax_revenue"].any():
            before_tax = [c for c in ("open_access.objective", "open_access.objective.mean") if c in numbers]
            place = shown.index(firsts["open_access"])
            shown[place:place] = before_tax
        for analysis in analyses_in(summary):
            usual = [key for key, _ in headlines({analysis: summary[analysis]}).values()]
            if firsts.get(analysis) not in moving:
                shown += [c for c in [*usual, *moving] if c in moving and c.startswith(f"{analysis}.")][:1]
        return {column: table[column].tolist() for column in sorted(shown, key=lambda column: column not in moving)}

    def _charts(self, table: pd.DataFrame, y: tuple[str, ...]) -> tuple[Chart, ...]:
        x, *others = self.values
        if len(others) > 1 or not y:
            return ()
        kind = "line" if table[x].dtype.kind in "iuf" else "bars"
        return (Chart("sweep", "Sweep", "sweep", x, y, kind, by=others[0] if others else None),)  # type: ignore[arg-type]


def _of_the_cases(warned: Counter[Notice], cases: int) -> list[Notice]:
    """The commonest doubts, and all remarks."""
    said = [reworded(notice, f"In {count} of {cases} cases: {notice}") for notice, count in warned.most_common()]
    doubts = [notice for notice in said if notice.rank == "doubt"]
    if (more := len(doubts) - _MOST_DOUBTS) > 0:
        doubts[_MOST_DOUBTS:] = [doubt("other", f"Further warnings ({more}) are in the table's column warnings.")]
    return doubts + [notice for notice in said if notice.rank == "remark"]


def _spread(cells: Mapping[str, object]) -> dict[str, object]:
    """Short lists of numbers get a column for each entry."""
    spread: dict[str, object] = {}
    for name, value in cells.items():
        if isinstance(value, list) and 0 < len(value) <= 20 and all(isinstance(v, float) for v in value):
            spread |= {f"{name}.{i}": item for i, item in enumerate(value)}
        else:
            spread[name] = value
    return spread
