"""The SSB that a plan starts from, beside the assessment's for that year."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bioecon_opt.assessments.evidence import MOST_GAP_PERCENT, gap_percent
from bioecon_opt.assessments.reading import Reading
from bioecon_opt.core.notices import Notice, doubt, remark

# With any of these keys, the user has asked for another SSB than the assessment's.
_CHANGING_SSB = {"numbers", "stock_weight", "maturity", "fecundity", "natural_mortality", "selectivity", "first_age"}
_CHANGING_SSB |= {"f_before_spawning", "m_before_spawning"}
_DOUBTFUL_PERCENT = 5.0


def start_notes(reading: Reading, stock: Mapping[str, Any], entries: Mapping[str, Any], year: int) -> list[Notice]:
    """`stock` has the keys as given, and `entries` the values that were read for them."""
    assessed = reading.aligned.ssb().get(year, 0)
    if _CHANGING_SSB & set(stock) or not assessed > 0:
        return []

    def by_age(name: str) -> np.ndarray:
        return np.array(entries.get(name, 0.0))

    before = by_age("m_before_spawning") * by_age("natural_mortality")
    before = before + by_age("f_before_spawning") * by_age("selectivity") * by_age("last_f")
    output = by_age("fecundity" if "fecundity" in entries else "stock_weight")
    gap = gap_percent(float((by_age("numbers") * by_age("maturity") * output * np.exp(-before)).sum()), assessed)
    if not abs(gap) > MOST_GAP_PERCENT:
        return []
    if stock.get("benchmark"):
        cause = "It takes the biology behind the file's reference points. Remove stock.benchmark for that year's own."
    elif (count := stock.get("average_years", 1)) > 1:
        cause = f"It takes the mean biology of {count} years. stock.average_years = 1 gives that year's own."
    else:
        cause = "Some of its biology or its F comes from other years."
    text = f"The plan's SSB in {year} is {abs(gap):.3g}% {'above' if gap > 0 else 'below'} the assessment's. {cause}"
    if abs(gap) > _DOUBTFUL_PERCENT:
        return [doubt("assumption", f"{text} Check any limit on SSB, since it is held against the plan's figure.")]
    return [remark("assumption", text)]
