"""The words and tables of a replication. Rows held against a paper are never counted with our own checks."""

from __future__ import annotations

import math
from dataclasses import replace

import pandas as pd

from bioecon_opt.core.format import DIGITS, rounded
from bioecon_opt.core.record import Record
from bioecon_opt.report.answers.phrases import count
from bioecon_opt.report.tables import Column, Table
from bioecon_opt.report.words import capital

FAR = 5
"""The gap to the paper, in percent, beyond which a row needs a reason to count as reproduced."""


def is_far(gap_percent: float | pd.Series) -> bool | pd.Series:
    """A gap of exactly `FAR` must not tip over by its last bit."""
    return abs(gap_percent) > FAR + 1e-9


def _rows(record: Record, study: str | None = None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Those with a published value, and the others. A folder of format 1 has no column for the gap."""
    table = record.tables["replication"]
    table = table if study is None else table[table["study"] == study]
    gap = 100 * (table["computed"] - table["published"]) / table["published"].abs().replace(0, math.nan)
    table = table.assign(gap_percent=table.get("gap_percent", gap), kind=table.get("kind", "number"))
    return table[table["published"].notna()], table[table["published"].isna()]


def counted(record: Record, study: str | None = None) -> list[str]:
    paper, own = _rows(record, study)
    same, differing, failed = ((paper["verdict"] == verdict) for verdict in ("reproduced", "differs", "failed"))
    far = (same & is_far(paper["gap_percent"])).sum()
    said = (
        f"Of {len(paper)} comparisons with published figures and statements, "
        f"{count(same.sum(), 'is', 'are')} reproduced, "
        f"{count(differing.sum(), 'differs', 'differ')} for a stated reason, "
        f"and {count(failed.sum(), 'fails', 'fail')}."
    )
    if far:
        said = (
            f"{said} Among the reproduced, {count(far, 'figure lies', 'figures lie')} over {FAR}% from the "
            "printed value, for the reason in the row's note."
        )
    missed = (own["verdict"] == "failed").sum()
    checks = f"Apart from these, {count(len(own), 'row is our own check', 'rows are our own checks')}"
    return [said, f"{checks}, with no published value; {missed or 'none'} of them failed."][: 1 + bool(len(own))]


def opening(record: Record) -> list[str]:
    studies = count(len(record.summary), "published study was", "published studies were")
    return [f"{capital(studies)} computed afresh.", *counted(record)]


def _values(rows: pd.DataFrame, column: str, heading: str, target: str) -> Column:
    """With every digit of the `target` that is printed or checked, and no fewer than usual."""

    def cell(value: float, aim: float, kind: str, figure: str) -> str:
        if kind == "statement":
            return "yes" if value else "no"
        if "year" in figure and value % 1 == 0 and 1900 < value < 2200:
            return f"{value:.0f}"
        return rounded(value, next((n for n in range(DIGITS, 8) if float(f"{aim:.{n}g}") == aim), DIGITS))

    return Column(heading, "", list(map(cell, rows[column], rows[target], rows["kind"], rows["figure"])), True)


def tables(record: Record, study: str) -> list[Table]:
    paper, own = _rows(record, study)
    own = own.replace({"verdict": {"reproduced": "passed"}})
    gaps = paper["gap_percent"].where(paper["kind"] != "statement")
    gap = Column("Gap to the paper", "%", ["" if math.isnan(v) else f"{round(v, 1) + 0.0:,.1f}" for v in gaps], True)

    def table(title: str, rows: pd.DataFrame, *numbers: Column) -> Table:
        ends = [Column(name.title(), "", rows[name].tolist()) for name in ("verdict", "note") if any(rows[name])]
        return Table(title, [Column("Figure or statement", "", rows["figure"].tolist()), *numbers, *ends])

    published = [*(_values(paper, name, name.title(), "published") for name in ("published", "computed")), gap]
    checked = _values(own, "check", "Check value", "check"), _values(own, "computed", "Computed", "check")
    found = [
        table("Published beside computed", paper, *published),
        replace(table("Our own checks", own, *checked), folded=True),
    ]
    return [table for table in found if table.row_count]
