"""From a fishery's tables as they were given to plain values: the assessment read, and every label aligned."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bioecon_opt.age_structured.inputs.alignment import Alignment
from bioecon_opt.age_structured.inputs.biology import Biology
from bioecon_opt.age_structured.inputs.declared import years_of
from bioecon_opt.age_structured.inputs.parts import Stock
from bioecon_opt.age_structured.inputs.recruitment_types import TYPES
from bioecon_opt.assessments.assessment import ReadPath
from bioecon_opt.assessments.plan import Plan, assessment_of, units_for
from bioecon_opt.core.spec import Spec, one_of, to_data, under
from bioecon_opt.errors import InputError

if TYPE_CHECKING:
    from bioecon_opt.age_structured.inputs.fishery import Fishery
    from bioecon_opt.age_structured.inputs.stock_arrays import StockArrays

_TABLES = ("recruitment", "environment", "economics", "limits")


def settle(fishery: Fishery) -> tuple[dict[str, object], ReadPath | None, bool]:
    """The keys that change, the stock's path with what was read there, and whether its first recruits are missing.

    The fishery then holds the values, so a stored result does not depend on the files.
    """
    stock, units, first_year = to_data(fishery.stock), fishery.units, fishery.first_year
    settled: dict[str, object] = {}
    dated, plan = "first_year" in fishery.model_fields_set, None
    if "path" in stock:
        with under("stock"):
            plan = Plan(assessment_of(stock), stock)
        if dated and first_year != plan.year:
            raise InputError(
                f"the assessment's numbers are of {plan.year}, so the plan must start in that year. Remove this key, "
                "or set stock.year.",
                "first_year",
            )
        settled["first_year"] = first_year = plan.year
        if (units := units_for(plan.found, units)) != fishery.units:
            settled["units"] = units

    others: dict[str, Spec] = {name: getattr(fishery, name) for name in _TABLES}
    if fishery.recruitment is None:
        if not (curve := plan and plan.reading.recruitment(units)):
            fit_one = 'The assessment has no curve: fit one, as { type = "hockey_stick", fit = true }.'
            raise InputError(f"this key is missing. {fit_one if plan else 'Add it.'}", "recruitment")
        if plan and plan.against_curve:
            raise InputError(
                f"the file's own curve does not hold with your {', '.join(plan.against_curve)}. Give a curve, or fit "
                'one, as { type = "hockey_stick", fit = true }.',
                "recruitment",
            )
        with under("recruitment"):
            settled["recruitment"] = others["recruitment"] = one_of(TYPES)(curve)
    years = years_of(fishery, first_year)
    alignment = Alignment(fishery.stock, others, years, dated or bool(plan), plan.ages if plan else ())
    for name, table in others.items():
        if name in alignment.changes:
            with under(name):
                settled[name] = table.model_copy(update=alignment.changes[name])
    stock |= to_data(alignment.changes["stock"])
    if fishery.stock.history:
        stock["history"] = fishery.stock.history.in_lists()
    if alignment.notes:
        stock["notes"] = list(dict.fromkeys([*stock.get("notes", ()), *alignment.notes]))
    with under("stock"):
        settled["stock"] = Stock(**(plan.table(stock, units) if plan else stock))
    return settled, ReadPath.of(plan.found) if plan else None, bool(plan and plan.without_recruits)


def with_expected_recruits(arrays: StockArrays) -> Biology:
    """The stock, with the first year's recruits from the curve."""
    stock, year, recruitment = arrays.stock, int(arrays.years[0]), arrays.recruitment
    recruits, source = recruitment.expected_in(year), "those of [recruitment]"
    if recruitment.expected is None:
        ssb, spawned = recruitment.spawning_ssb(year), year - recruitment.lag
        if np.isnan(ssb):
            raise InputError(
                f"the recruits of {year} are missing, and so is the SSB of {spawned} that would give them. Give "
                "this key, or choose an earlier stock.year.",
                "stock.numbers",
            )
        source = f"the curve's, from an SSB of {ssb:,.0f} {arrays.ssb_unit} in {spawned}"
    note = (
        f"The assessment has no recruits for {year}, so they are {source}: {recruits:,.6g} {arrays.units.numbers}. "
        "Like all starting numbers, they do not follow the curve in a draw or a sensitivity."
    )
    numbers = np.where(arrays.ages == arrays.ages[0], recruits * arrays.recruit_split, arrays.numbers)
    return stock.model_copy(update={"numbers": tuple(numbers.tolist()), "notes": (*stock.notes, note)})
