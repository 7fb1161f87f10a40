"""The equilibria of a mixed fishery: maximum economic yield, and the status quo."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.analyses import extrapolation, fleet_accounts
from bioecon_opt.age_structured.analyses.at_rest import changing_inputs, check_rest, of_profit
from bioecon_opt.age_structured.analyses.cross_yields import cross_yields
from bioecon_opt.age_structured.analyses.noisy_points import NoisyPoints, with_noisy_points
from bioecon_opt.age_structured.analyses.settings import MAX_STARTS
from bioecon_opt.age_structured.inputs.mixed import Mixed
from bioecon_opt.age_structured.model.place_tables import metier_names
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.model.tables import relative_effort
from bioecon_opt.age_structured.optimise.equilibrium import AtRest, Rest
from bioecon_opt.age_structured.pyomo.equilibrium import NO_REST
from bioecon_opt.age_structured.simulator import Simulator, simulator_of
from bioecon_opt.analysis import Run
from bioecon_opt.core.notices import Notice, doubt, prefixed
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import Whole, key
from bioecon_opt.errors import SolveError


class MixedReferencePoints(NoisyPoints[Mixed]):
    """The equilibrium with the most yearly profit (maximum economic yield): once with each fleet's effort free (mey),
    and once with all efforts scaled by one factor (mey_multiplier).

    The last year's inputs, floors and caps hold for ever. The equilibrium under the status quo effort is shown too,
    without limits. With draws, each stock gets its reference points under noise, with all fleets' efforts in their
    status quo proportions.

    Where stocks eat each other or their growth responds, msy is the equilibrium with the most landings of all stocks
    together. stock_msy has each stock's own, while the others keep their status quo F.
    """

    starts: Whole = key(
        8, "The number of starting efforts in the search for each reference point.", ge=1, le=MAX_STARTS
    )

    def run(self, model: Mixed, run: Run) -> Record:
        simulator = simulator_of(model, run)
        check_rest(simulator, len(simulator.years) - 1)
        structure, at_rest, rng = simulator.structure, AtRest(simulator), np.random.default_rng(0)
        status_quo, least, most = structure.status_quo[0, -1], structure.least[0, -1], structure.most[0, -1]
        held = least == most
        levels = [0.5, *np.exp(rng.uniform(-3, 0.7, (self.starts - 1, len(held))))]
        in_step = [np.where(held, least, share * status_quo) for share in np.geomspace(0.5, 0.05, self.starts)[::2]]
        asked = {
            "mey": (None, True, [np.clip(level * structure.typical, least, most) for level in levels]),
            "mey_multiplier": (None, False, [*in_step, status_quo, np.where(held, status_quo, 2 * status_quo)]),
            "status_quo": (1.0, False, [status_quo, *in_step[:1]]),
        }
        if structure.interacts:
            asked["msy"] = None, True, [np.clip(2 * start, least, most) for start in asked["mey"][2]]
        points, warnings = dict[str, Rest](), changing_inputs(simulator, simulator.calm)
        for name, problem in asked.items():
            try:
                points[name] = (AtRest(simulator, "landings") if name == "msy" else at_rest).solve(*problem)
            except SolveError as error:
                if name == "mey":
                    raise type(error)(
                        "reference_points: no equilibrium was found for the fishery at rest, with the last year's "
                        f"limits. {error}"
                    ) from None
                warnings.append(doubt("no_answer", f"There is no point {name}. {' '.join(str(error).split())}"))
        if model.extensions and simulator.equations:
            best = points["mey"].values
            state = np.append(best["numbers"], best.get("growth_factor", []))
            if simulator.equations.remembers_the_start(len(simulator.years) - 1, state, best["effort"]):
                warnings.append(doubt("accuracy", f"reference_points: found no exact rest, since {NO_REST}"))
        warnings += [*_left_out(structure, at_rest), *of_profit(simulator), *_warnings(simulator, points)]
        summary = {
            name: _summary(structure, name, points[name]) if name in points else {"profit": None} for name in asked
        }
        by_fleet, by_stock = "reference_points_by_fleet", "reference_points_by_stock"
        rows = [(name, rest.profit, summary[name].get("multiplier", np.nan)) for name, rest in points.items()]
        tables = {
            "reference_points": pd.DataFrame(rows, columns=["point", "profit", "multiplier"]),
            by_fleet: pd.concat(_by_fleet(structure, name, rest) for name, rest in points.items()),
            by_stock: pd.concat(_by_stock(structure, name, rest) for name, rest in points.items()),
        }
        shown = "relative_effort", "profit"
        charts = (
            Chart("reference_points", "The fleets at rest", by_fleet, "fleet", shown, "bars", "point"),
            Chart("reference_points_stocks", "The stocks at rest", by_stock, "point", ("ssb",), "bars", panels="stock"),
        )
        if names := metier_names(structure):
            efforts = [pd.DataFrame({"point": n, **names, "effort": _metiers(structure, r)}) for n, r in points.items()]
            tables["reference_points_by_metier"] = pd.concat(efforts)
        crossed = cross_yields(simulator) if structure.interacts else Record()
        whole = {"reference_points": {**summary, **crossed.summary}}
        calm = Record(whole, {**tables, **crossed.tables}, (*warnings, *crossed.warnings), (*charts, *crossed.charts))
        noisy = self._under_noise(simulator, len(simulator.years) - 1) if self.draws else Record()
        return with_noisy_points(calm, noisy)


def _efforts(structure: Structure, rest: Rest) -> np.ndarray:
    """An interior-point method stops a hair above zero."""
    return np.where(rest.values["effort"] < 1e-6 * structure.typical, 0.0, rest.values["effort"])


def _metiers(structure: Structure, rest: Rest) -> np.ndarray:
    effort = rest.values["metier_effort"]
    return np.where(effort < 1e-6 * structure.typical.min(), 0.0, effort)


def _by_fleet(structure: Structure, point: str, rest: Rest) -> pd.DataFrame:
    effort = _efforts(structure, rest)
    efforts = {"effort": effort, "relative_effort": relative_effort(structure, effort).ravel()}
    money = {name: rest.values[name] for name in ("revenue", "profit", "gva")}
    return pd.DataFrame({"point": point, "fleet": structure.fleet_names, **efforts, **money})


def _by_stock(structure: Structure, point: str, rest: Rest) -> pd.DataFrame:
    shown = [name for name in ("landings", "discards", "catch", "ssb") if name in rest.values]
    return pd.DataFrame({"point": point, "stock": structure.stock_names} | {name: rest.values[name] for name in shown})


def _summary(structure: Structure, name: str, rest: Rest) -> dict[str, object]:
    found = fleet_accounts.by_limit(structure, rest.prices if name != "status_quo" else {})
    prices = {limit: {owner or "all": price for owner, price in by_owner.items()} for limit, by_owner in found.items()}
    return {
        "profit": rest.profit,
        **({} if name in ("mey", "msy") else {"multiplier": rest.multiplier}),
        **({"total_landings": rest.values["landings"].sum()} if structure.interacts else {}),
        "effort": dict(zip(structure.fleet_names, _efforts(structure, rest), strict=True)),
        **{rate: dict(zip(structure.stock_names, rest.values[rate], strict=True)) for rate in ("landings", "ssb")},
        "shadow_prices": prices,
        "evidence": {"constraint_violation": rest.point.violation, "optimality_error": rest.point.optimality_error},
    }


def _left_out(structure: Structure, at_rest: AtRest) -> list[Notice]:
    on_the_way = {
        "no_fleet_worse_off": any(fleet.no_worse_off for fleet in structure.fleets),
        "min_npv": any(fleet.min_npv is not None for fleet in structure.fleets),
        "final_ssb": any(stock.final_ssb.at for stock in structure.stocks),
    }
    causes = {
        "do not hold in the last year, and so not": at_rest.left_out,
        "are on a plan, and do not hold": [name for name, given in on_the_way.items() if given],
    }
    text = "These limits {} at rest (in the equilibria of reference_points): {}."
    return [doubt("unused_input", text.format(cause, ", ".join(names))) for cause, names in causes.items() if names]


def _warnings(simulator: Simulator, points: dict[str, Rest]) -> list[Notice]:
    structure, best = simulator.structure, points["mey"].values
    per_effort = [0.0 if fleet.other_revenue is None else fleet.other_revenue[0, -1, 0] for fleet in structure.fleets]
    other_share = (per_effort * best["effort"]) @ structure.counted / (best["revenue"] @ structure.counted or 1.0)
    found = fleet_accounts.other_species_warnings(structure, other_share)
    capped = fleet_accounts.cap_warnings(structure, best["effort"][None], structure.most[0, -1:], by_year=False)
    found += prefixed("At MEY", capped)
    if msy := points.get("msy"):
        capped = fleet_accounts.cap_warnings(
            structure, msy.values["effort"][None], structure.most[0, -1:], by_year=False
        )
        found += prefixed("At MSY", capped)
    for point, rest in points.items():
        if rest.extinct:
            text = f"At the point {point}, these stocks die out: {', '.join(rest.extinct)}."
            found.append(doubt("extrapolation", text))
        for s, (name, stock) in enumerate(simulator.stocks.items()):
            ssb, market = rest.values["ssb"][s], structure.stocks[s].market
            said = extrapolation.low_ssb_warnings(stock, np.array([ssb]), f"The point {point}")
            if (record := extrapolation.on_record(stock)) and ssb > 1.02 * record[1]:
                text = (
                    f"The point {point} lies at {ssb / record[1]:.2g} times the highest SSB on record, and is "
                    "extrapolated."
                )
                said.append(doubt("extrapolation", text))
            if market and rest.values["landings"][s] > market.saturation:
                said.append(extrapolation.negative_price(structure, s, f"The point {point} lands more"))
            found += prefixed(name, said)
    return found
