"""What an assessment's own file states, kept with the stock so that every result can show it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from bioecon_opt.assessments.evidence import MOST_GAP_PERCENT, Quantity, gap_percent
from bioecon_opt.assessments.number_errors import is_covariance
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.core.record import Record
from bioecon_opt.core.spec import Number, Positive, Spec, Whole, key
from bioecon_opt.errors import InputError


class Compared(Spec):
    """One figure, as our equations give it from the file's tables and as the file states it."""

    quantity: Quantity = key(
        ...,
        'The quantity that is compared. "survivors" is the biomass that lives into the next year, without recruits. '
        'Those that begin with "projected_" come from a projection over the last years.',
    )
    fleet: str = key("", "The fleet that the figure belongs to. It is empty for the whole stock.")
    year: Whole = key(..., "The year of the figure.")
    ours: Number = key(..., "The figure as this package's equations give it.")
    stated: Number = key(..., "The figure as the file states it.")


class Errors(Spec):
    """How well the assessment knows the numbers that start the plan. Reading the file fills in this table."""

    numbers: tuple[Number, ...] = key(..., "The numbers at age that the errors are of; 0 for recruits that it lacks.")
    log_covariance: tuple[tuple[Number, ...], ...] | None = key(
        None, "The covariance of the logarithms of the numbers, by age and age."
    )
    ssb_cv: Positive | None = key(None, "Where there is no covariance: the sd of that year's SSB, as a share of it.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.log_covariance is None) == (self.ssb_cv is None):
            raise InputError("give one of log_covariance and ssb_cv.")
        if rows := self.log_covariance:
            is_square = {len(rows), *map(len, rows)} == {len(self.numbers)}
            if not (is_square and np.allclose(rows, np.transpose(rows)) and is_covariance(np.array(rows))):
                raise InputError(
                    "give a symmetric, positive semidefinite matrix, with a row for each age.", "log_covariance"
                )
        return self


class Assessed(Spec):
    """The figures that an assessment program's file states, kept for comparison with this package's own. Reading the
    file fills in this table.
    """

    program: str = key(..., "The program that wrote the file.")
    evidence: tuple[Compared, ...] = key(
        (),
        "Figures that the file states, each beside the value that this package computes from the file's tables.",
    )
    reference_points: dict[str, dict[str, Number]] = key(
        {}, "The file's own reference points, by the name of the point and then by quantity."
    )
    errors: Errors | None = key(None, "The file's own uncertainty of the numbers at age, for from_fit in [uncertain].")


def evidence_of(stocks: Mapping[str, Assessed | None]) -> Record:
    """Of the stocks by name; the one stock of a fishery has none."""
    summary, rows = dict[str, object](), []
    for name, assessed in stocks.items():
        if assessed is None or not assessed.evidence:
            continue
        checks = [dict(check) | {"gap_percent": gap_percent(check.ours, check.stated)} for check in assessed.evidence]
        about = {"program": assessed.program, "largest_gap_percent": max(abs(row["gap_percent"]) for row in checks)}
        summary |= {name: about} if name else about
        rows += [{"stock": name} | row if name else row for row in checks]
    if not rows:
        return Record()
    return Record({"assessment": summary}, {"assessment_evidence": pd.DataFrame(rows)}, units={"gap_percent": "%"})


def misses(tables: Mapping[str, pd.DataFrame]) -> list[Notice]:
    """A warning, if the table from `beside` has a gap."""
    gaps = [
        f"{row['point']} ({row['quantity']} {row['gap_percent']:+.3g}%)"
        for table in tables.values()
        for row in table.to_dict("records")
        if abs(row["gap_percent"]) > MOST_GAP_PERCENT
    ]
    if not gaps:
        return []
    text = (
        f"These reference points differ from the assessment's own: {', '.join(gaps)}. The assessment may base them on "
        "other recruits, on the biology and fleets of other years, or on seasons and morphs (growth types) that are "
        "pooled here."
    )
    return [doubt("reading", text)]


def beside(assessed: Assessed | None, ours: Mapping[str, Mapping[str, float | None]]) -> dict[str, pd.DataFrame]:
    """The table of the file's reference points beside ours, if it has any."""
    rows = [
        (point, quantity, value, stated, gap_percent(value, stated))
        for point, values in (assessed.reference_points if assessed else {}).items()
        for quantity, stated in values.items()
        if (value := ours.get(point, {}).get(quantity)) is not None
    ]
    columns = ["point", "quantity", "ours", "stated", "gap_percent"]
    return {"assessment_reference_points": pd.DataFrame(rows, columns=columns)} if rows else {}
