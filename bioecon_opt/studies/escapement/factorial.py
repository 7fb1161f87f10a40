"""Section 5.2: the rule's loss over many parameter sets."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any

import pandas as pd

from bioecon_opt.errors import SolveError
from bioecon_opt.parallel.execution import Execution
from bioecon_opt.parallel.runner import Job, run_job
from bioecon_opt.parallel.store import Outcome
from bioecon_opt.studies.escapement.comparison import rivals
from bioecon_opt.studies.escapement.model import fishery

POINTS = 61
YEARS = 30
RISKY = 0.002
"""A chance of extinction above which the loss is simulated: a grid blurs the cliff in the value."""
# The paper gives the ranges alone, so these levels are a choice.
_FULL = (0.1, 0.3, 0.5, 0.7), (0.0, 0.45, 0.9), (-0.7, -0.42, -0.14, 0.14, 0.42, 0.7)
_QUICK = (0.3, 0.7), (0.0, 0.9), (0.7,)


@dataclass
class _Sets(Job):
    sets: list[dict[str, Any]]
    runs: int

    label = "parameter sets"

    def inputs(self) -> list[object]:
        return [self.sets, self.runs]

    def run(self, task: int) -> Outcome:
        found = rivals(fishery(**self.sets[task]), POINTS, starts=1)
        best, risk = found.value("optimal"), found.extinction_risk("levels", YEARS)
        on_grid = 100 * (1 - found.value("levels") / best)
        loss, error = found.simulated_loss("levels", self.runs) if risk > RISKY else (on_grid, 0.0)
        return self.sets[task] | {"loss": loss, "loss_se": error, "loss_on_grid": on_grid, "extinction_risk": risk}


def losses(quick: bool, workers: int | None) -> pd.DataFrame:
    """What the rule in levels loses, in percent, for each set."""
    sets = [dict(zip(("phi", "theta", "rho"), v, strict=True)) for v in product(*(_QUICK if quick else _FULL))]
    rows = list(run_job(_Sets(sets, 2000 if quick else 10_000), len(sets), Execution(workers)))
    for parameters, row in zip(sets, rows, strict=True):
        if "error" in row:
            raise SolveError(f"{parameters}: {row['error']}")
    return pd.DataFrame(rows)
