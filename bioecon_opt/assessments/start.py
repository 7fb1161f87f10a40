"""The SSB that a plan starts from, beside the assessment's for that year."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bioecon_opt.assessments.aligned import Aligned
from bioecon_opt.assessments.averages import window
from bioecon_opt.assessments.evidence import MOST_GAP_PERCENT, gap_percent
from bioecon_opt.assessments.reading import Reading
from bioecon_opt.core.notices import Notice, doubt, remark
from bioecon_opt.errors import spans

# With any of these keys, the user has asked for another SSB than the assessment's.
CHANGING_SSB = {"numbers", "stock_weight", "maturity", "fecundity", "natural_mortality", "selectivity", "first_age"}
CHANGING_SSB |= {"f_before_spawning", "m_before_spawning"}
_DOUBTFUL_PERCENT = 5.0


def _ssb(values: Mapping[str, np.ndarray]) -> float:
    before = values["m_before_spawning"] * values["natural_mortality"]
    before = before + values["f_before_spawning"] * values["fishing_mortality"]
    output = values["fecundity" if "fecundity" in values else "stock_weight"]
    return float((values["numbers"] * values["maturity"] * output * np.exp(-before)).sum())


def _as_assessed(planned: Mapping[str, np.ndarray], reading: Reading, ages: range, year: int) -> dict[str, np.ndarray]:
    """That year's own values, with the plan's wherever a table has a gap."""
    found, tables = dict(planned), Aligned(reading.found, {})
    for role, values in planned.items():
        if role != "numbers" and (table := tables.table(role)) is not None:
            own = table.reindex(index=[year], columns=ages).to_numpy()[0]
            found[role] = np.where(np.isnan(own), values, own)
    return found


def start_notes(reading: Reading, stock: Mapping[str, Any], entries: Mapping[str, Any], year: int) -> list[Notice]:
    """`stock` has the keys as given, and `entries` the values that were read for them."""
    if CHANGING_SSB & set(stock):
        return []
    ages = range(entries["first_age"], entries["last_age"] + 1)

    def of_females(name: str) -> np.ndarray:
        return np.array(entries.get(name, [0.0] * len(ages)))[: len(ages)]

    names = ["numbers", "maturity", "natural_mortality", "f_before_spawning", "m_before_spawning"]
    planned = {name: of_females(name) for name in [*names, "fecundity" if "fecundity" in entries else "stock_weight"]}
    planned["fishing_mortality"] = of_females("selectivity") * entries.get("last_f", 0.0)
    of_tables = _ssb(_as_assessed(planned, reading, ages, year))
    stated = reading.own_ssb.get(year, 0)
    if not (assessed := stated if stated > 0 else of_tables) > 0:
        return []
    gap = gap_percent(_ssb(planned), assessed)
    if not abs(gap) > MOST_GAP_PERCENT:
        return []
    if abs(gap_percent(of_tables, assessed)) > abs(gap) / 2:
        cause = "That year's own tables have gaps, or do not give the SSB that is stated."
    elif stock.get("benchmark"):
        cause = "It takes the biology behind the file's reference points. With stock.benchmark = false it would not."
    elif (averaged := window(stock, "stock_weight", year)) != (year, 1):
        last, count = averaged
        years = f"{count} years" if last == year else spans(range(last - count + 1, last + 1))
        cause = f"It takes the mean biology of {years}. stock.average_years = 1 gives that year's own."
    else:
        cause = "Some of its biology or its F comes from other years."
    text = f"The plan's SSB in {year} is {abs(gap):.3g}% {'above' if gap > 0 else 'below'} the assessment's. {cause}"
    if abs(gap) > _DOUBTFUL_PERCENT:
        return [doubt("assumption", f"{text} Check any limit on SSB, since it is held against the plan's figure.")]
    return [remark("assumption", text)]
