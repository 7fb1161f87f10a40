"""Settings that several analyses share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from bioecon_opt.age_structured.declaration.plan import Declared, PlanArrays, plan_arrays
from bioecon_opt.analysis import Analysis
from bioecon_opt.core.spec import Whole, key
from bioecon_opt.errors import InputError, spans

MAX_STARTS = 10_000
ALL_STARTS = 47
"""Three constant paths, and pulses of each period from 2 to 9 in each phase."""
FisheryKind = TypeVar("FisheryKind", bound=Declared, contravariant=True)


def all_starts(model: Declared) -> int:
    return ALL_STARTS if len(plan_arrays(model).typical) == 1 else 24


class Averaged(Analysis[FisheryKind]):
    """An analysis that reports yearly means."""

    mean_years: tuple[Whole, Whole] | None = key(
        None, "The first and last year over which the summary's yearly means are taken. Default: the whole plan."
    )

    def check(self, model: FisheryKind) -> None:
        years = plan_arrays(model).years
        if self.mean_years and self.mean_years[0] > self.mean_years[1]:
            raise InputError(f"give a first and a last year within {spans(years)}.", "mean_years")

    def _averaged(self, arrays: PlanArrays) -> np.ndarray:
        """By year: whether it counts in the means. A plan may have been shortened or moved since mean_years was set."""
        first, last = self.mean_years or arrays.years[[0, -1]]
        asked = (arrays.years >= first) & (arrays.years <= last)
        return np.asarray(asked | ~asked.any())

    def _means_warnings(self, arrays: PlanArrays) -> list[str]:
        if self.mean_years is None or set(self.mean_years) <= set(arrays.years):
            return []
        return [
            f"mean_years is {self.mean_years[0]}-{self.mean_years[1]}, but the plan runs {spans(arrays.years)}. The "
            f"means are over {spans(arrays.years[self._averaged(arrays)])}."
        ]

    def _means(self, arrays: PlanArrays, yearly: np.ndarray, columns: Sequence[str]) -> dict[str, np.ndarray]:
        """`yearly` ends in the axes of `columns` and of years."""
        means = yearly[..., self._averaged(arrays)].mean(axis=-1)
        return {name: means[..., i] for i, name in enumerate(columns)}
