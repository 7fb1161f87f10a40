"""What every result says of its fishery: the stocks at the start, the equations, the units and the doubts."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.analyses.guides import guides_of
from bioecon_opt.age_structured.analyses.input_warnings import likely_slips, overridden
from bioecon_opt.age_structured.analyses.settings import under_management
from bioecon_opt.age_structured.analyses.unused_inputs import unused_inputs
from bioecon_opt.age_structured.inputs.assessed import evidence_of
from bioecon_opt.age_structured.inputs.declared import Declared, notes_of, structure_of
from bioecon_opt.age_structured.inputs.quantities import quantities
from bioecon_opt.age_structured.model.draws import without_noise
from bioecon_opt.age_structured.model.simulate import Course
from bioecon_opt.age_structured.simulator import Simulator, simulator_of
from bioecon_opt.analysis import Run
from bioecon_opt.core.notices import prefixed
from bioecon_opt.core.quantity import names_of, units_of
from bioecon_opt.core.record import Chart, Record, merged
from bioecon_opt.errors import BioeconError


def about(fishery: Declared, run: Run) -> Record:
    simulator = simulator_of(fishery, run)
    # What closures do to effort is said of the fishery that a lone analysis ran.
    noted = under_management(fishery, run)[0] if len(run.analyses) == 1 and run.has(under_management) else fishery
    stocks, warnings = simulator.stocks, [*notes_of(noted), *likely_slips(simulator)]
    with suppress(BioeconError):  # a faulty extension is reported by the analysis
        warnings += overridden(simulator) + unused_inputs(simulator, run.analyses)
    ssb_units = {name: stock.ssb_unit for name, stock in stocks.items()}
    fbar_ages = stocks[""].fbar_ages if "" in stocks else None
    known = quantities(fishery.units, fbar_ages, " or ".join(dict.fromkeys(ssb_units.values())))
    units = {key: unit for key, unit in units_of(known).items() if unit}
    # An input's key is not a quantity, even where its last part has the name of one.
    units |= dict.fromkeys([*fishery.choose, *(key + end for key in fishery.uncertain for end in ("", ".factor"))], "")
    if simulator.structure.goal.in_money and not fishery.extensions:
        units["objective"] = fishery.units.money
    if len(set(ssb_units.values())) > 1:
        units |= {key: unit for name, unit in ssb_units.items() for key in (f"ssb.{name}", f"{name}.ssb")}
    described = Record(
        warnings=tuple(warnings),
        units=units,
        title=fishery.title,
        equations=(*(_mixed_equations if simulator.structure.mixed else _equations)(simulator), *_stated(fishery)),
        names=names_of(known),
        guides=guides_of(fishery),
    )
    assessed = evidence_of({name: stock.stock.assessed for name, stock in stocks.items()})
    fits = {name: stock.recruitment.fit.record for name, stock in stocks.items() if stock.recruitment.fit}
    return merged([_at_the_start(simulator), described, assessed, _fitted(fits)])


def _first_year(simulator: Simulator, effort: np.ndarray) -> Course:
    """By the user's own equations, where they can be run. Added variables keep the values that they start with."""
    with suppress(BioeconError):
        if simulator.is_changed_in_python and simulator.equations and simulator.equations.is_forward:
            course = simulator.course(simulator.calm)
            if np.isfinite(course.tried("ssb", 0, effort)).all():
                return course
    return Course(without_noise(structure_of(simulator.declared)), 1)


def _at_the_start(simulator: Simulator) -> Record:
    """Where some fishing comes before spawning, a year's SSB depends on its effort, and the label says on which."""
    structure = simulator.structure
    present = structure.fleets[0].present_effort
    effort = structure.status_quo[0, :1] if structure.mixed else np.zeros((1, 1)) if present is None else present[0]
    course = _first_year(simulator, effort)
    ssb, depends = course.tried("ssb", 0, effort)[0], any(s.f_before_spawning is not None for s in structure.stocks)
    if structure.mixed:
        figures = zip(structure.stock_names, ssb, course.tried("landings", 0, effort)[0], strict=True)
        summary = {name: {"ssb": spawners, "landings": landings} for name, spawners, landings in figures}
        return Record({"stocks": summary}, names={"stocks.ssb": "SSB at the status quo effort"} if depends else {})
    arrays, year = simulator.stocks[""], int(structure.years[0])
    biomass = course.tried("numbers", 0, effort)[0] @ course.stock_weight(0)[0] * arrays.units.to_biomass
    stock = {"ssb": ssb[0], "biomass": biomass, "year": year}
    fishing = "without that year's fishing" if present is None else "if the previous f goes on"
    names = {"stock.ssb": f"SSB {fishing}"} if depends else {}
    if arrays.fbar_ages:
        stock["fbar_ages"] = arrays.fbar_ages
    if (history := arrays.stock.history) and np.isfinite(assessed := history.ssb_in(range(year, year + 1))[0]):
        # The plan's weights and maturity may be means of several years, so its first year can differ.
        if (last_f := getattr(arrays.stock, "last_f", None)) is not None:
            ssb, fishing = course.tried("ssb", 0, np.array([[last_f]]))[0], "at the assessment's f"
        stock |= {"ssb": assessed, "first_year_ssb": ssb[0]}
        if depends:
            names = {"stock.ssb": "SSB as assessed", "stock.first_year_ssb": f"The plan's SSB {fishing}"}
        elif not np.isclose(assessed, ssb[0], rtol=5e-4):
            names = {"stock.ssb": "SSB as assessed"}
    return Record({"stock": stock}, names=names)


def _fitted(fits: Mapping[str, Record]) -> Record:
    """The stocks' recruitment fits, one below the other."""
    if not fits or "" in fits:
        return fits.get("", Record())
    tables = {
        table: pd.concat({name: fit.tables[table] for name, fit in fits.items()}, names=["stock"]).reset_index(0)
        for table in ("recruitment", "recruitment_curve")
    }
    title = "Recruits against the SSB that spawned them"
    return Record(
        {"recruitment": {name: fit.summary["recruitment"] for name, fit in fits.items()}},
        tables,
        tuple(warning for name, fit in fits.items() for warning in prefixed(name, fit.warnings)),
        (Chart("recruitment", title, "recruitment_curve", "ssb", (("recruits", "fitted"),), "fit", panels="stock"),),
    )


def _stated(fishery: Declared) -> list[str]:
    objective = fishery.objective
    lines = [] if objective == "profit" else [f"but maximise the discounted sum of {objective}, not npv"]
    lines += [f"{name}: {text}" for name, text in fishery.constraints.items()]
    lines += [f"choose {name} from {low:g} to {high:g}" for name, (low, high) in fishery.choose.items()]
    return lines + [f"then changed in Python by {getattr(f, '__name__', 'a function')}" for f in fishery.extensions]


def _npv(simulator: Simulator, of: str) -> str:
    power = "t" if simulator.declared.discount_first_year and simulator.declared.discount_rate else "t - 1"
    last = "infinity" if simulator.structure.endless else len(simulator.years)
    line = f"maximise npv = sum over t = 1..{last}{of} / (1 + discount_rate)^({power})"
    if not isinstance(simulator.declared.discount_rate, float):
        line += ", with each year's own rate in its place"
    has_terminal_value = any(stock.terminal_value.any() for stock in simulator.structure.stocks)
    return f"{line} + terminal value of the survivors" if has_terminal_value else line


def _recruits(simulator: Simulator, name: str) -> str:
    recruitment = simulator.stocks[name].recruitment
    curve = recruitment.curve
    return f"{curve.equation()}, where S = SSB[t - {recruitment.lag}]" if curve.from_ssb else curve.equation()


def _further_terms(simulator: Simulator) -> list[str]:
    structure, lines = simulator.structure, []
    if any(stock.predation for stock in structure.stocks):
        lines.append("Z gains predation[a] * the predator's SSB at the start of the year")
    if any(stock.diet for stock in structure.stocks):
        lines.append("food[b] = other_food + sum over prey and a of suitability[b,a] * N[a] * stock_weight[a]")
        lines.append("Z gains the sum over the predator's ages b of N[b] * ration[b] * suitability[b,a] / food[b]")
    if structure.growing:
        lines.append("from the second year, weights are multiplied by (SSB[t - 1] / reference_ssb) ^ elasticity")
    if structure.stocks[0].areas:
        lines.append("each area has its own N and F; survivors move and then age; recruits are split by recruits_to")
    if structure.stocks[0].seasons:
        lines.append("each season in turn has its share of M, and of the F of each metier without a season of its own")
    if structure.shifting:
        lines.append("with free_shares, a plan chooses each metier's effort, and the fleet's is their sum")
    if any(stock.schooling for stock in structure.stocks):
        lines.append("F is multiplied by (biomass[t] / hyperstability_biomass) ^ -hyperstability")
    if any(fleet.stock_effect for fleet in structure.fleets):
        lines.append(f"cost_per_{structure.control} is multiplied by (biomass[t] / reference_biomass) ^ stock_effect")
    return lines


def _equations(simulator: Simulator) -> list[str]:
    stock, market = simulator.stocks[""], simulator.structure.stocks[0].market
    plus_group = ", and the last age keeps its survivors" if stock.stock.plus_group else ""
    lines = [
        _npv(simulator, " of profit[t]"),
        "F[t,a] = selectivity[t,a] * f[t];  Z[t,a] = natural_mortality[t,a] + F[t,a]",
        f"N[t+1,a+1] = N[t,a] * exp(-Z[t,a]){plus_group}",
        f"N[t,{stock.ages[0]}] = {_recruits(simulator, '')}",
    ]
    if stock.stock.sexes == 2:
        lines.append("each sex has its own N, and female_share of the recruits are female")
    if (stock.dying < 1).any():
        lines.append("selectivity and landed_share count only the fish that die")
    response = f", times the {'linear' if market.linear else 'isoelastic'} price response" if market else ""
    return [
        *lines,
        f"SSB[t] = sum over a of N * maturity * {'stock_weight' if stock.fecundity is None else 'fecundity'} * "
        "exp(-f_before_spawning * F - m_before_spawning * M)",
        "landed[t,a] = N * F / Z * (1 - exp(-Z)) * landed_share * landing_weight",
        f"revenue[t] = sum over a of (price + price_per_weight * landing_weight) * landed{response}",
        "profit[t] = revenue - fixed_cost - cost_per_f * f - cost_per_f_squared * f^2 - cost_per_tonne * landings",
        *_further_terms(simulator),
    ]


def _mixed_equations(simulator: Simulator) -> list[str]:
    return [
        _npv(simulator, ", and over fleets that are not held, of profit[t,fleet]"),
        "F[t,metier,stock,a] = catchability * effort_share * effort[t,fleet];  Z = natural_mortality + sum of F",
        "N[t+1,stock,a+1] = N[t,stock,a] * exp(-Z), and a plus group keeps its survivors",
        *(f"recruits of {name} = {_recruits(simulator, name)}" for name in simulator.stocks),
        "landed[t,metier,stock] = sum over a of N * F / Z * (1 - exp(-Z)) * landed_share * landing_weight",
        "revenue[t,fleet] = sum over metiers of price * landed + other_revenue_per_effort * effort_share * effort",
        "profit[t,fleet] = (1 - crew_share) * revenue - costs of effort and of landings - fixed_cost;  gva = profit + "
        "crew pay",
        *_further_terms(simulator),
    ]
