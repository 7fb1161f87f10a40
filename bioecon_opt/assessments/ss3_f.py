"""What Stock Synthesis means by its one F for a year, and the ages of a plan's f."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from bioecon_opt.assessments.ss3_report import Report, by_year
from bioecon_opt.assessments.ss3_tables import Pooled
from bioecon_opt.assessments.stated import Basis, Stated, StatedF
from bioecon_opt.core.notices import doubt, remark

_KNOWN = re.compile(r"z-m|exploit\((bio|num)\)|sum\(full_fs\)|no_f_report|^$")
# The yearly figures may be ratios to one of these reference points.
_DENOMINATORS = {
    "(fmsy)": ("annF_MSY", "Fstd_MSY"),
    "%spr)": ("annF_SPR", "Fstd_SPR", "Fstd_SPRtgt"),
    "(f_at_b": ("annF_Btgt", "Fstd_Btgt", "annF_F01", "Fstd_F01"),
}


def add_f(found: Stated, pooled: Pooled) -> None:
    label = "_".join(pooled.report.after("DERIVED_QUANTITIES", r"F_(std_|report_)+basis:", 8)).lower()
    if not _KNOWN.search(label):
        text = f"Stock Synthesis's F has the basis '{label}', which is not known here. Check what it means for f."
        found.notes.append(doubt("reading", text))
    named = re.search(r"ages?(?:_unweighted)?[\W_]*(\d+)[\W_]+(?:to_+)?(\d+)", label)
    youngest = int(pooled.ages[0])
    ages = (max(int(named[1]), youngest), max(int(named[2]), youngest)) if named else _most_caught(found, pooled)
    found.mark(True, ages)
    found.states_fbar_ages, found.f = bool(named), _stated(pooled, label, ages)
    if not named:
        text = (
            f"Stock Synthesis names no ages for Fbar here. Unless stock.fbar_ages is given they are "
            f"{ages[0]}-{ages[1]}, which hold the middle half of the recent catch. So f is not the file's own F."
        )
        found.notes.append(remark("reading", text))
    elif "unweighted" not in label:
        _note_weighting(found, pooled, ages)
    elif len(found.sexes) == 2:
        found.causes["f"] = "Its F is of both sexes, and f is that of the females."


def _most_caught(found: Stated, pooled: Pooled) -> tuple[int, int]:
    """The ages that hold the middle half of the last ten catches."""
    recent = pooled.summed(pooled.dead).sum(axis=0)[: pooled.last - pooled.first + 1, 0]
    weights = found.sexes[0]["landing_weight"].values.to_numpy()
    caught = np.cumsum((recent * weights)[recent.any(axis=1)][-10:].sum(axis=0))
    low, high = (int(pooled.ages[at]) for at in np.searchsorted(caught, caught[-1] * np.array([0.25, 0.75])))
    return low, high


def _note_weighting(found: Stated, pooled: Pooled, ages: tuple[int, int]) -> None:
    plain = found.sexes[0]["fishing_mortality"].values.loc[pooled.last].loc[ages[0] : ages[1]].mean()
    stated = found.f.values.get(pooled.last, np.nan) if found.f else np.nan
    text = f"Stock Synthesis's F over ages {ages[0]}-{ages[1]} is weighted by numbers, and f is the plain mean."
    if abs(plain - stated) > 0.01 * stated:
        text += f" In {pooled.last} they are {stated:.3g} and {plain:.3g}, so its F targets do not hold for f."
        found.notes.append(doubt("reading", text))
    else:
        found.notes.append(remark("reading", text))


def _stated(pooled: Pooled, label: str, ages: tuple[int, int]) -> StatedF | None:
    report, oldest = pooled.report, int(pooled.ages[-1])
    annual = by_year(report.optional("EXPLOITATION", "yr", "annual_f"), "annual_f")
    if "z-m" in label:
        values = annual if len(annual) else _derived(report, pooled.years, label)
        return StatedF(values, "mean" if "unweighted" in label else "survival", ages)
    summary_age = report.after("TIME_SERIES", "BioSmry_age:_", 1)
    if "exploit" in label and summary_age and len(values := _derived(report, pooled.years, label)):
        basis: Basis = "share of biomass" if "(bio)" in label else "share of numbers"
        return StatedF(values, basis, (int(summary_age[0]), oldest))
    # A sum of the fleets' peaks does not follow from F at age. But the report then gives the F of its middle age.
    return StatedF(annual, "survival", (oldest // 2, oldest // 2)) if len(annual) else None


def _derived(report: Report, years: list[int], label: str) -> pd.Series:
    """The derived quantities F_year as plain values. There are none if each is a mean over several years."""
    values = pd.Series(
        {year: report.values.get(f"f_{year}", np.nan) for year in years if "multi" not in label}, dtype=float
    )
    scale = next((report.value(*labels) for mark, labels in _DENOMINATORS.items() if mark in label), 1.0)
    return (values.map(np.exp) if ";log" in label else values).mul(scale).dropna()
