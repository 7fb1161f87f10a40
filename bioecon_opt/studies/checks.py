"""The rows of the replication table."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Literal, SupportsFloat

import pandas as pd

from bioecon_opt.core.format import shown
from bioecon_opt.report.replications import FAR, is_far

STANDARD_ERRORS = 3
"""How many of them a Monte Carlo row may be off."""
STILL_COUNTS = f"Over {FAR}% from the paper, but it counts:"
_UNEXPLAINED = f"Over {FAR}% from the paper, for no known reason."


def rounding(printed: str) -> float:
    """Half a unit of the last digit."""
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


def rounds_to(computed: float, printed: str) -> str:
    """The excuse of a figure that equals the paper's to the digits printed. Empty for any other."""
    return (
        f"it rounds to the printed {Decimal(printed):f}." if abs(computed - float(printed)) <= rounding(printed) else ""
    )


@dataclass
class Checks:
    """Collects one study's rows."""

    rows: list[dict[str, Any]] = field(default_factory=list)

    def add(
        self,
        figure: str,
        computed: float,
        *,
        tolerance: float,
        published: float | None = None,
        check: float | None = None,
        differs: bool = False,
        note: str = "",
        excuse: str = "",
        kind: Literal["number", "statement"] = "number",
    ) -> None:
        """A number, held to `check` (from an independent implementation) or else to `published`.

        Give `published` only for what the paper prints. `tolerance` is absolute. `differs` marks a known gap to
        the paper, which `note` must explain. A row over `FAR` percent from the paper differs too, unless an
        `excuse` says why it still counts.
        """
        target = published if check is None else check
        if target is None or (differs and not note):
            raise ValueError(f"{figure}: a row needs a value to meet, and a gap needs a note")
        if differs and published is None:
            raise ValueError(f"{figure}: only a row with a published value can differ from the paper")
        gap = math.nan if published is None else float(computed) - published
        percent = 100 * gap / abs(published) if published else math.nan
        met = math.isfinite(computed) and abs(computed - target) <= tolerance
        if met and not differs and is_far(percent):
            differs = not excuse
            note = f"{note} {_UNEXPLAINED if differs else f'{STILL_COUNTS} {excuse}'}".strip()
        self.rows.append(
            {
                "figure": figure,
                "against": "check" if published is None else "paper",
                "kind": kind,
                "published": published,
                "computed": float(computed),
                "gap": gap,
                "gap_percent": percent,
                "check": float(target),
                "tolerance": float(tolerance),
                "verdict": "failed" if not met else "differs" if differs else "reproduced",
                "note": note if met else f"Misses {shown(float(target))}. {note}".strip(),
            }
        )

    def to_digits(
        self,
        figure: str,
        computed: SupportsFloat,
        check: str | None = None,
        error: float = 0.0,
        *,
        published: str | float | None = None,
        differs: bool = False,
        note: str = "",
    ) -> None:
        """To half a unit of the last digit of `check`, or else of `published`, plus the `error` of a grid, a step or
        sampling. Rounding excuses a gap to a `published` figure that is given as text.
        """
        digits, value = check or str(published), float(computed)
        self.add(
            figure,
            value,
            tolerance=rounding(digits) + error,
            published=None if published is None else float(published),
            check=float(digits),
            differs=differs,
            note=note,
            excuse=rounds_to(value, published) if isinstance(published, str) else "",
        )

    def sampled(self, figure: str, sample: pd.Series, check: float) -> None:
        """The mean of simulated runs, within its sampling error of what another engine gives."""
        note = f"{len(sample)} paths; within three standard errors."
        self.add(figure, sample.mean(), check=check, tolerance=STANDARD_ERRORS * sample.sem(), note=note)

    def holds(self, figure: str, holds: bool, note: str = "") -> None:
        """A statement that is ours, not the paper's, so it has no published value."""
        self.add(figure, bool(holds), check=1, tolerance=0, note=note, kind="statement")

    def claim(self, figure: str, holds: bool, *, expected: bool = True, note: str = "") -> None:
        """A statement of the paper, as 1 for true and 0 for false. `expected` false marks one known not to hold."""
        self.add(
            figure,
            float(holds),
            tolerance=0,
            published=1,
            check=float(expected),
            differs=not expected,
            note=note,
            kind="statement",
        )
