"""Settings that several analyses share, and what each analysis says that it uses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import ClassVar, TypeVar

import numpy as np

from bioecon_opt.age_structured.inputs.closures import with_effort_displaced
from bioecon_opt.age_structured.inputs.declared import Declared, shown_years, structure_of
from bioecon_opt.analysis import Analysis, Run
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.core.spec import Whole, key
from bioecon_opt.errors import InputError, spans

MAX_STARTS = 10_000
ALL_STARTS = 47
"""Three constant paths, and pulses of each period from 2 to 9 in each phase."""
FisheryKind = TypeVar("FisheryKind", bound=Declared, contravariant=True)
Fishery = TypeVar("Fishery", bound=Declared)


def all_starts(model: Declared) -> int:
    return ALL_STARTS if len(structure_of(model).fleets) == 1 else 24


class FisheryAnalysis(Analysis[FisheryKind]):
    """Every analysis uses the fishery's equations. `reads` names the keys that it uses beside those, and `needs`
    gives, for a setting, the other one without which it does nothing. `unused_inputs` warns of all the rest.
    """

    reads: ClassVar[tuple[str, ...]] = ()
    needs: ClassVar[Mapping[str, str]] = {}

    def uses(self) -> set[str]:
        return {*self.reads, "uncertain"} if getattr(self, "draws", None) else {*self.reads}


class Averaged(FisheryAnalysis[FisheryKind]):
    """An analysis that reports yearly means."""

    mean_years: tuple[Whole, Whole] | None = key(
        None, "The first and last year over which the summary's yearly means are taken. Default: the whole plan."
    )

    def check(self, model: FisheryKind) -> None:
        if self.mean_years and self.mean_years[0] > self.mean_years[1]:
            raise InputError(f"give a first and a last year within {spans(shown_years(model))}.", "mean_years")

    def _averaged(self, years: np.ndarray) -> np.ndarray:
        """By year: whether it counts in the means. A plan may have been shortened or moved since mean_years was set."""
        first, last = self.mean_years or years[[0, -1]]
        asked = (years >= first) & (years <= last)
        return np.asarray(asked | ~asked.any())

    def _means_warnings(self, years: np.ndarray) -> list[Notice]:
        if self.mean_years is None or set(self.mean_years) <= set(years):
            return []
        text = (
            f"mean_years is {self.mean_years[0]}-{self.mean_years[1]}, but the plan runs {spans(years)}. The means "
            f"are over {spans(years[self._averaged(years)])}."
        )
        return [doubt("input", text)]

    def _means(self, years: np.ndarray, columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The last axis of each column has the years, of which `years` are those that are shown."""
        counted = self._averaged(years)
        return {name: values[..., np.flatnonzero(counted)].mean(axis=-1) for name, values in columns.items()}


def under_management(model: Fishery, run: Run) -> tuple[Fishery, Run]:
    """For an analysis of quotas or of open access, where closed effort goes to the open metiers."""
    displaced = run.once(with_effort_displaced, lambda: with_effort_displaced(model))
    return (model, run) if displaced is model else (displaced, run.once(under_management, run.for_another_model))


def first_run(columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: values[0] for name, values in columns.items()}


def stacked(columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """By run, column and year."""
    return np.stack(list(columns.values()), axis=1)


def named(names: Sequence[str] | Mapping[str, object], values: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip(names, values, strict=True))
