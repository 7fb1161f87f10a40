"""What to know about a plan that was optimised. Every analysis that rests on such plans passes this on."""

from __future__ import annotations

import numpy as np

from bioecon_opt.age_structured.analyses import fleet_accounts
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.errors import spans

CLOSED = 1e-5
"""An f, or a share of the biomass that is landed, below which a fishery counts as closed."""
# Below this discount factor a year's profit is lost in the solver's tolerance.
_LEAST_WEIGHT = 1e-6


def objective_warnings(simulator: Simulator) -> list[Notice]:
    structure, found = simulator.structure, []
    if any(stock.market for stock in structure.stocks) and not simulator.has_own_objective:
        text = (
            "Prices fall as landings rise, so the plan with the most profit is a monopolist's: it holds back landings "
            'to keep prices up. objective = "surplus" counts what buyers gain too.'
        )
        found.append(doubt("assumption", text))
    if not structure.goal.in_money and any(stock.terminal_value.any() for stock in structure.stocks):
        text = "The terminal_value counts in the NPV, but not in an objective that is an equation."
        found.append(doubt("unused_input", text))
    return found


def plan_warnings(paths: Paths) -> list[Notice]:
    """Of the mean over the runs, where there are several."""
    structure = paths.structure
    at_the_end = [] if structure.endless else (_effort_climbs if structure.mixed else _mining)(paths)
    if structure.mixed:
        return [*_faint_years(structure), *fleet_accounts.effort_warnings(paths), *at_the_end]
    return [*_faint_years(structure), *at_the_end, *_closed_for_good(paths), *_at_default_cap(paths)]


def _faint_years(structure: Structure) -> list[Notice]:
    if not len(faint := structure.shown[structure.discount[0, : len(structure.shown), 0] < _LEAST_WEIGHT]):
        return []
    text = (
        f"Discounting leaves the years {spans(faint)} under a millionth of the first year's weight. The NPV holds, but "
        "f in those years is not pinned down: do not read it as advice."
    )
    return [doubt("horizon", text)]


def _middle(years: int) -> slice:
    return slice(years // 4, max(3 * years // 4, 1))


def _remedy(structure: Structure) -> str:
    rate = ", with a discount_rate above 0" if structure.later.max() == 1 else ""
    return f'set horizon = "infinite"{rate}'


def _mining(paths: Paths) -> list[Notice]:
    """Where the plan leaves much less behind than it keeps in any of its middle years."""
    left, f = (
        (paths["survivors"] * paths["stock_weight"]).sum(axis=2).mean(axis=0),
        paths["effort"][..., 0].mean(axis=0),
    )
    middle = _middle(len(f))
    if not (len(f) > 2 and f[-3:].mean() > 1.1 * f[middle].mean() and left[-1] < 0.9 * left[middle].min()):
        return []
    text = (
        "The plan mines the stock in its last years, because too little counts after the horizon to make fish worth "
        f"leaving. Do not read those years as advice: {_remedy(paths.structure)}."
    )
    return [doubt("horizon", text)]


def _effort_climbs(paths: Paths) -> list[Notice]:
    effort = paths["effort"].mean(axis=0)
    rising = effort[-1] > 1.1 * effort[_middle(len(effort))].max(axis=0) + 1e-3 * paths.structure.typical
    text = (
        "Effort climbs in the last years, because too little counts after the horizon. Do not read those years as "
        f"advice: {_remedy(paths.structure)}."
    )
    return [doubt("horizon", text)] if len(effort) > 2 and rising.any() else []


def _closed_for_good(paths: Paths) -> list[Notice]:
    structure, years, found = paths.structure, paths.structure.shown, []
    for name, limit, closed in [
        ("f", structure.fleets[0].f_change, paths.shown("effort") <= CLOSED),
        ("catch", structure.stocks[0].catch_change, paths.shown(structure.basis) <= CLOSED * paths.shown("biomass")),
    ]:
        since = years[closed.all(axis=(0, 2))][:1]
        if limit and ((limit.previous is not None and not limit.previous.any()) or (since < years[-1]).any()):
            text = (
                f"The fishery is closed, or all but closed, in {(since if len(since) else years)[0]}. "
                f"limits.{name}_change is relative to the year before, so a closed fishery can never reopen."
            )
            found.append(doubt("bound", text))
    return found


def _at_default_cap(paths: Paths) -> list[Notice]:
    structure = paths.structure
    capped = ((paths["effort"] > 0.999 * structure.most) & ~structure.fixed).any(axis=(0, 2))[: len(structure.shown)]
    if structure.fleets[0].has_cap or not np.any(capped):
        return []
    text = (
        f"f reaches the default limits.f_max in {spans(structure.shown[capped])}. Set your own f_max, since the plan "
        "depends on that cap."
    )
    return [doubt("bound", text)]
