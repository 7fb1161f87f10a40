"""The choice among several tables that have one role."""

from __future__ import annotations

from collections.abc import Container
from pathlib import Path

import numpy as np

from bioecon_opt.assessments import roles
from bioecon_opt.assessments.roles import Table
from bioecon_opt.assessments.sheets import folded
from bioecon_opt.core.notices import remark
from bioecon_opt.errors import InputError


def choose(rivals: list[Table], numbers: Table | None, listed: Container[str], notes: list[str]) -> Table:
    """`listed` has the names of the files in any index."""

    def rank(table: Table) -> tuple[bool, ...]:
        ages = numbers is not None and list(table.values.columns) == list(numbers.values.columns)
        indexed = folded(Path(table.source).name) in listed
        return not table.hidden, indexed, table.values.index[0] > 0, table.sure, ages

    best, *others = sorted(rivals, key=rank, reverse=True)
    for other in others:
        if _same(best, other):
            # A copy may have lost what the original says of itself.
            best.label = best.label if best.unit else other.label
            best.plus_group = other.plus_group if best.plus_group is None else best.plus_group
            best.fbar_ages = best.fbar_ages or other.fbar_ages
            continue
        if rank(other) == rank(best) and best.role in roles.AT_AGE:
            raise InputError(
                f"{best.source} and {other.source} both hold {best.role}, and differ. Name one of them in this "
                "key, to say which to read.",
                f"files.{best.role}",
            )
        notes.append(remark("reading", f"For {best.role}, {best.source} is used and {other.source} is left out."))
    return best


def _same(one: Table, other: Table) -> bool:
    """But for the digits that a copy as text loses, and for empty years."""
    a, b = (table.values.dropna(how="all") for table in (one, other))
    labels = a.index.equals(b.index) and a.columns.equals(b.columns)
    return labels and np.allclose(a, b, rtol=1e-6, atol=0, equal_nan=True)
