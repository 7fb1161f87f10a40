"""`replicate`: every study computed afresh, published beside computed."""

from __future__ import annotations

import importlib
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from bioecon_opt.core.record import Record
from bioecon_opt.errors import InputError, SolveError, suggest
from bioecon_opt.parallel.execution import Execution, local_pool
from bioecon_opt.report import export
from bioecon_opt.result import Result
from bioecon_opt.studies.checks import Checks

STUDIES = ("mackerel", "cyclical", "stochastic-price", "cod-capelin", "seasonal", "escapement", "insurance")
_VERDICTS = ("reproduced", "differs", "failed")
_QUICK = "This was a quick run: it uses fewer draws, starts and grids, so some rows are wider or left out."


def _study(name: str, quick: bool, workers: int | None) -> tuple[Checks, Record]:
    """Each study's package has a module `replication` with `run(checks, quick, workers) -> Record`."""
    checks = Checks()
    try:
        module = importlib.import_module(f"bioecon_opt.studies.{name.replace('-', '_')}.replication")
        return checks, module.run(checks, quick, workers)
    except SolveError as error:
        checks.claim("The study runs to its end", False, note=str(error))
        return checks, Record()


def _studies(names: Sequence[str], quick: bool, workers: int | None) -> list[tuple[Checks, Record]]:
    """Side by side, where there are several: most studies use one core."""
    width = min(Execution(workers).width, len(names))
    if width == 1:
        return [_study(name, quick, workers) for name in names]
    pool = local_pool(width)
    try:
        return list(pool.map(partial(_study, quick=quick, workers=1), names))
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise


def replicate(
    study: str | None = None,
    *,
    quick: bool = False,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Result:
    """Compute one study, or all. The table `replication` has a row for each figure, with its verdict."""
    if study is not None and study not in STUDIES:
        raise InputError(f"'{study}' is not a study. {suggest(study, STUDIES)}")
    if out is not None:
        export.check(Path(out))
    names = [study] if study else STUDIES
    parts = dict(zip(names, _studies(names, quick, workers), strict=True))
    table = pd.DataFrame([{"study": name, **row} for name, (checks, _) in parts.items() for row in checks.rows])
    counts = {
        name: {verdict: int((rows["verdict"] == verdict).sum()) for verdict in _VERDICTS}
        for name, rows in table.groupby("study", sort=False)
    }
    tables, charts = {"replication": table.astype({"published": float})}, []
    units: dict[str, str] = {}
    for name, (_, record) in parts.items():
        prefix = name.replace("-", "_")
        # Studies use the same letters for different things, so each table carries its own units.
        for label, part in record.tables.items():
            tables[f"{prefix}_{label}"] = part
            units |= {f"{prefix}_{label}.{c}": record.unit(c, label) for c in part if record.unit(c, label)}
        charts += [
            replace(c, name=f"{prefix}_{c.name}", table=f"{prefix}_{c.table}", title=f"{name}: {c.title}")
            for c in record.charts
        ]
    warnings = [_QUICK] * quick + [f"{name}: {w}" for name, (_, record) in parts.items() for w in record.warnings]
    result = Result(Record(counts, tables, tuple(warnings), tuple(charts), units, "Replication of published studies"))
    if out is not None:
        result.export(out)
    return result
