"""`replicate`: every study computed afresh, published beside computed."""

from __future__ import annotations

import importlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bioecon_opt.core.notices import prefixed
from bioecon_opt.core.record import Record, merged
from bioecon_opt.errors import InputError, SolveError, suggest
from bioecon_opt.parallel.execution import Execution, local_pool
from bioecon_opt.report import export
from bioecon_opt.report.replications import is_far
from bioecon_opt.result import Result
from bioecon_opt.studies.checks import Checks

STUDIES = ("mackerel", "cyclical", "stochastic-price", "cod-capelin", "seasonal", "escapement", "insurance")
_VERDICTS = ("reproduced", "differs", "failed")
_QUICK = "This was a quick run: it uses fewer draws, starts and grids, so some rows are wider or left out."
_NAMES = {
    "*": "Published and computed values, row by row",
    "study": "Study",
    "figure": "What is compared",
    "against": "Compared with",
    "kind": "Kind of row",
    "published": "Published",
    "computed": "Computed",
    "gap": "Gap to the paper",
    "gap_percent": "Relative gap to the paper",
    "check": "Check value",
    "tolerance": "Tolerance",
    "verdict": "Verdict",
    "note": "Note",
}


def _study(name: str, quick: bool, workers: int | None) -> tuple[Checks, Record]:
    """Each study's package has a module `replication` with `run(checks, quick, workers) -> Record`."""
    checks = Checks()
    try:
        module = importlib.import_module(f"bioecon_opt.studies.{name.replace('-', '_')}.replication")
        return checks, module.run(checks, quick, workers)
    except SolveError as error:
        checks.holds("The study runs to its end", False, note=str(error))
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


def _verdicts(rows: pd.DataFrame) -> dict[str, int]:
    return {verdict: int((rows["verdict"] == verdict).sum()) for verdict in _VERDICTS}


def _counts(rows: pd.DataFrame) -> dict[str, Any]:
    """In all, and the two kinds apart: a check of our own says nothing about the paper."""
    paper, check = (rows[rows["against"] == against] for against in ("paper", "check"))
    far = (paper["verdict"] == "reproduced") & is_far(paper["gap_percent"])
    more = {"reproduced_over_5_percent_off": int(far.sum()), "statements": int((paper["kind"] == "statement").sum())}
    return {**_verdicts(rows), "paper": _verdicts(paper) | more, "check": _verdicts(check)}


def _prefixed(study: str, record: Record) -> Record:
    """Studies use the same letters for different things, so each table carries its own words and units."""
    prefix = study.replace("-", "_")

    def by_table(given: Mapping[str, str]) -> dict[str, str]:
        return {
            f"{prefix}_{label}.{column}": text
            for label, table in record.tables.items()
            for column in ("*", *table)
            if (text := given.get(f"{label}.{column}", given.get(column))) is not None
        }

    return Record(
        tables={f"{prefix}_{label}": table for label, table in record.tables.items()},
        warnings=tuple(prefixed(study, record.warnings)),
        charts=tuple(replace(c, name=f"{prefix}_{c.name}", table=f"{prefix}_{c.table}") for c in record.charts),
        units=by_table(record.units),
        names=by_table(record.names),
    )


def _joined(parts: Mapping[str, tuple[Checks, Record]], quick: bool) -> Record:
    table = pd.DataFrame([{"study": name, **row} for name, (checks, _) in parts.items() for row in checks.rows])
    rows = Record(
        summary={str(name): _counts(part) for name, part in table.groupby("study", sort=False)},
        tables={"replication": table.astype({"published": float})},
        warnings=(_QUICK,) * quick,
        # Each row has a unit of its own, which its name gives.
        units={f"replication.{column}": "%" if column == "gap_percent" else "" for column in table},
        title="Replication of published studies",
        names={f"replication.{column}": words for column, words in _NAMES.items()},
    )
    whole = merged([rows, *(_prefixed(name, record) for name, (_, record) in parts.items())])
    findings = {name: text for _, record in parts.values() for name, text in record.findings.items()}
    return replace(whole, findings=findings)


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
    result = Result(_joined(parts, quick))
    if out is not None:
        result.export(out)
    return result
