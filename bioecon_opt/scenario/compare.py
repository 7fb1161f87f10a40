"""`compare`: models, scenarios and results side by side."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path

from bioecon_opt.analysis import Model
from bioecon_opt.errors import InputError
from bioecon_opt.parallel.execution import Execution
from bioecon_opt.report.folder import is_result
from bioecon_opt.result import Result, read_result, record_of
from bioecon_opt.scenario.cases import solved
from bioecon_opt.scenario.comparison import Case, comparison
from bioecon_opt.scenario.contents import Contents
from bioecon_opt.scenario.headlines import analyses_in
from bioecon_opt.scenario.scenario import Scenario, contents_of, load

Comparable = Model | Scenario | Result | str | os.PathLike[str]


def _named(cases: Mapping[str, Comparable] | Sequence[Comparable]) -> dict[str, Comparable]:
    if isinstance(cases, Mapping):
        return {str(name): case for name, case in cases.items()}
    if not isinstance(cases, list | tuple):
        raise InputError('Give the cases by name, as {"Free": fishery, "Capped": capped}.')
    paths = [
        Path(case) if isinstance(case, str | os.PathLike) else Path(f"case {i + 1}") for i, case in enumerate(cases)
    ]
    short = [path.stem if path.suffix == ".toml" else path.resolve().name for path in paths]
    names = [name if short.count(name) == 1 else str(path) for name, path in zip(short, paths, strict=True)]
    if len(set(names)) < len(names):
        raise InputError(f"{max(names, key=names.count)} is given twice.")
    return dict(zip(names, cases, strict=True))


def _opened(name: str, case: Comparable) -> Contents | Result:
    if isinstance(case, str | os.PathLike):
        case = read_result(case) if is_result(Path(case)) else load(case)
    if isinstance(case, Model):
        case = Scenario(case)
    if not isinstance(case, Scenario | Result):
        raise InputError(f"give a model, a scenario, a result or the path of one, not {type(case).__name__}.", name)
    if isinstance(case, Result) and not analyses_in(case.summary):
        raise InputError(
            "this result is a sweep, a comparison or a replication, and so has no one row in a comparison. Give the "
            "result of a single run.",
            name,
        )
    if isinstance(case, Scenario) and contents_of(case).sweep is not None:
        raise InputError("a sweep has no one row in a comparison, since it is many cases. Remove [sweep].", name)
    return contents_of(case) if isinstance(case, Scenario) else case


def compare(
    cases: Mapping[str, Comparable] | Sequence[Comparable],
    *,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Result:
    """Models, scenarios, results or their paths side by side, with differences from the first.

    A model, or a scenario that asks for no analysis, gets its optimal path. A scenario with cases gives a row for each.
    """
    given: dict[str, Contents | Result] = {}
    for name, case in (named := _named(cases)).items():
        opened = _opened(name, case)
        inner = opened.cases if isinstance(opened, Contents) else {}
        given.update({f"{name}: " * (len(named) > 1) + own: part for own, part in inner.items()})
        if not inner:
            given[name] = opened
    if not given:
        raise InputError("Give at least one case.")
    scenarios = {name: case.with_an_analysis() for name, case in given.items() if isinstance(case, Contents)}
    found = solved(scenarios, Execution(workers, executor))
    return Result(comparison({n: Case(record_of(c)) if isinstance(c, Result) else found[n] for n, c in given.items()}))
