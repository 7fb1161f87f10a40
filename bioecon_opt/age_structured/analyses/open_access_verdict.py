"""Where open access leads, and what it loses against the best plan. Both are without noise."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.analyses.at_rest import changing_inputs
from bioecon_opt.age_structured.analyses.optimal_path import best_plan, optimum_warnings
from bioecon_opt.age_structured.analyses.settings import named
from bioecon_opt.age_structured.inputs.declared import Declared
from bioecon_opt.age_structured.management.bionomic import YEARS_ON, LongRun, YearlyMap
from bioecon_opt.age_structured.management.entry import Taxes
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.model.tables import by_year, column
from bioecon_opt.age_structured.simulator import Simulator, simulator_of
from bioecon_opt.analysis import Run
from bioecon_opt.core.format import listed, rounded
from bioecon_opt.core.notices import Notice, doubt, prefixed
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.errors import SolveError


def bionomic_equilibrium(simulator: Simulator, taxes: Taxes, adjustment: float | None, paths: Paths) -> Record:
    structure, yearly = simulator.structure, YearlyMap(simulator, taxes, adjustment)
    if not yearly.forgets:
        text = (
            "No bionomic equilibrium was sought, since the extended model's last year depends on its first. Raise "
            "years, unless the extension remembers all of its past."
        )
        return Record(warnings=(doubt("no_answer", text),))
    if (long_run := yearly.long_run(paths)) is None:
        return Record(warnings=(doubt("no_answer", "No bionomic equilibrium was found. Read the path instead."),))
    rest = long_run.rest
    rates, counted, angle = rest.rates, structure.counted, abs(np.angle(rest.leading))
    summary: dict[str, object] = {"f": rates["effort"][0], "landings": rates["landings"][0], "ssb": rates["ssb"][0]}
    if structure.mixed:
        summary = {"effort": named(structure.fleet_names, rates["effort"])}
        summary |= {name: named(structure.stock_names, rates[name]) for name in ("landings", "ssb")}
    profit = (rates["profit"] - rates["tax"]) @ counted
    summary |= {
        # All rent is gone where costs are linear, and what is left is the search's tolerance.
        "profit_after_tax": profit if abs(profit) > 1e-8 * abs(rates["revenue"]).sum() else 0.0,
        "tax_revenue": rates["tax"].sum(),
        "collapsed": bool(rest.collapsed.any()),
        "stable": rest.is_stable,
        "spectral_radius": abs(rest.leading),
        "swing_period": 2 * np.pi / angle if angle > 1e-3 and abs(rest.leading) > 1e-2 else None,
    }
    warnings = *_rest_warnings(simulator, taxes, long_run), *_course_warnings(structure, long_run)
    return Record({"equilibrium": summary}, warnings=warnings)


def _rest_warnings(simulator: Simulator, taxes: Taxes, long_run: LongRun) -> Iterator[Notice]:
    structure, rest = simulator.structure, long_run.rest
    varying = (taxes.landed, taxes.effort, structure.least[0], structure.most[0])
    if not structure.endless and (
        any((series != series[-1]).any() for series in varying) or changing_inputs(simulator, simulator.calm)
    ):
        text = f"Inputs change over the years; the bionomic equilibrium uses those of year {structure.years[-1]}."
        yield doubt("assumption", text)
    if gone := [
        name or "the stock" for name, is_gone in named(structure.stock_names, rest.collapsed).items() if is_gone
    ]:
        text = f"In the bionomic equilibrium the SSB of {listed(gone)} is under a thousandth of the first year's."
        yield doubt("extrapolation", text)
    if capped := [name for name, is_capped in named(structure.fleet_names, rest.capped).items() if is_capped]:
        cap = f"the effort_max of {listed(capped)}" if structure.mixed else "limits.f_max"
        yield doubt("bound", f"The bionomic equilibrium rests on {cap}.")
    if rest.is_tied:
        text = (
            "In the long run some fleets break even however they share the fishing, so the bionomic equilibrium is "
            "one of many."
        )
        yield doubt("optimality", text)


def _course_warnings(structure: Structure, long_run: LongRun) -> Iterator[Notice]:
    """Whether the equilibrium is where the fishery goes."""
    rest = long_run.rest

    def at(efforts: np.ndarray) -> str:
        """From efforts by year and fleet."""
        ranges = [" to ".join(dict.fromkeys(rounded(end, 3) for end in (e.min(), e.max()))) for e in efforts.T]
        if not structure.mixed:
            return f"an f of {ranges[0]}"
        return "an effort of " + listed(
            f"{text} for {name}" for name, text in zip(structure.fleet_names, ranges, strict=True)
        )

    # Tied fleets neither return to their shares nor leave them, which has its own warning.
    is_unstable = not rest.is_stable and not (rest.is_tied and abs(rest.leading) < 1.001)
    if not long_run.is_reached:
        text = (
            f"The path does not lead to the bionomic equilibrium{', which is not stable' if is_unstable else ''}. "
            f"Followed for up to {YEARS_ON} more years, it ends with {at(long_run.late_effort)}. Read the path instead."
        )
        yield doubt("assumption", text)
    elif is_unstable:
        yield doubt(
            "assumption", "The bionomic equilibrium is not stable, so a disturbed fishery would not stay there."
        )
    if long_run.others and not rest.is_tied:
        others = " and at ".join(at(other.rates["effort"][None]) for other in long_run.others)
        text = f"There are several bionomic equilibria: also at {others}. Where the fishery ends depends on its start."
        yield doubt("optimality", text)


def against_the_best_plan(model: Declared, run: Run, starts: int | None, paths: Paths) -> Record:
    """By the scenario's objective, in which a tax is a transfer and so does not count."""
    simulator = simulator_of(model, run)
    try:
        optimum = best_plan(model, run, starts)
    except SolveError as error:
        text = f"The rent that open access loses is not known, since there is no best plan to compare with. {error}"
        return Record(warnings=(doubt("no_answer", text),))
    best, structure = optimum.paths(simulator), simulator.structure
    reached, lost = best.objective[0], simulator.sense * (best.objective[0] - paths.objective[0])
    summary = {
        "rent_lost": lost,
        "rent_lost_percent": 100 * lost / abs(reached) if reached else None,
        "best_plan": {"npv": best.npv[0], "objective": reached},
    }
    warnings = optimum_warnings(simulator, optimum, best)
    if "optimal_path" not in run.analyses:  # which says the same
        warnings = prefixed("Best plan", warnings)
    if lost < -1e-6 * max(abs(reached), best.present(abs(best.total("revenue")))[0]):
        if paths.breaks_limits()[0]:
            warnings.append(doubt("bound", "Open access does better than the best plan, which has to keep the limits."))
        else:
            text = "Open access does better than the plan that the search found. Raise open_access.starts."
            warnings.append(doubt("optimality", text))
    efforts = [column("effort", name) for name in structure.fleet_names] if structure.mixed else ["f"]
    stocks = [column(quantity, name) for name in structure.stock_names for quantity in ("landings", "ssb")]
    both = {"Open access": by_year(paths), "Best plan": by_year(best)}
    table = pd.concat(
        {name: part[["year", *efforts, *stocks, "profit"]] for name, part in both.items()}, names=["regime"]
    )
    name, title = "open_access_and_plan", "Open access beside the best plan, before tax"
    chart = Chart(name, title, name, "year", (*efforts[:5], *stocks[:6], "profit"), by="regime")
    in_money = not simulator.has_own_objective or (structure.goal.in_money and not model.extensions)
    units = dict.fromkeys(["rent_lost", "best_plan.objective"], model.units.money if in_money else "")
    return Record(summary, {name: table.reset_index(0).reset_index(drop=True)}, tuple(warnings), (chart,), units)
