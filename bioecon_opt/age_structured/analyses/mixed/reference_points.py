"""The equilibria of a mixed fishery: maximum economic yield, and the status quo."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.analyses import diagnosis, extrapolation
from bioecon_opt.age_structured.analyses.mixed import accounts
from bioecon_opt.age_structured.analyses.settings import MAX_STARTS
from bioecon_opt.age_structured.declaration.mixed import Mixed
from bioecon_opt.age_structured.declaration.mixed_arrays import MixedArrays
from bioecon_opt.age_structured.equations.rest import AtRest, Rest
from bioecon_opt.age_structured.equations.simulator import MixedSimulator
from bioecon_opt.analysis import Analysis, Run
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import Whole, key
from bioecon_opt.errors import SolveError


class MixedReferencePoints(Analysis[Mixed]):
    """The equilibrium with the most yearly profit (maximum economic yield): once with each fleet's effort free (mey),
    and once with all efforts scaled by one factor (mey_multiplier).

    The last year's inputs, floors and caps hold for ever. The equilibrium under the status quo effort is shown too,
    without limits.
    """

    starts: Whole = key(
        8, "The number of starting efforts in the search for each reference point.", ge=1, le=MAX_STARTS
    )

    def run(self, model: Mixed, run: Run) -> Record:
        simulator = MixedSimulator(model)
        arrays, at_rest, rng = simulator.arrays, AtRest(simulator), np.random.default_rng(0)
        status_quo, held = arrays.status_quo[-1], arrays.f_min[-1] == arrays.f_max[-1]
        levels = [0.5 * arrays.typical, *(arrays.typical * np.exp(rng.uniform(-3, 0.7, (self.starts - 1, len(held)))))]
        in_step = [
            np.where(held, arrays.f_min[-1], share * status_quo) for share in np.geomspace(0.5, 0.05, self.starts)[::2]
        ]
        asked = {
            "mey": (None, True, [np.clip(level, arrays.f_min[-1], arrays.f_max[-1]) for level in levels]),
            "mey_multiplier": (None, False, [*in_step, status_quo, np.where(held, status_quo, 2 * status_quo)]),
            "status_quo": (1.0, False, [status_quo, *in_step[:1]]),
        }
        points, warnings = dict[str, Rest](), diagnosis.held_choices(model, "Reference points hold")
        for name, problem in asked.items():
            try:
                points[name] = at_rest.solve(*problem)
            except SolveError as error:
                if name == "mey":
                    raise type(error)(
                        "reference_points: no equilibrium was found for the fishery at rest, with the last year's "
                        f"limits. {error}"
                    ) from None
                warnings.append(f"There is no point {name}. {' '.join(str(error).split())}")
        if at_rest.left_out:
            warnings.append(
                "These limits do not hold in the last year, and so not at rest (in the equilibria of "
                f"reference_points): {', '.join(at_rest.left_out)}."
            )
        on_the_way = {
            "no_fleet_worse_off": model.limits.no_fleet_worse_off,
            "min_npv": any(own.limits.min_npv is not None for own in arrays.fleets.values()),
            "final_ssb": any(own.final_ssb for own in model.stocks.values()),
        }
        if unused := [name for name, given in on_the_way.items() if given]:
            warnings.append(
                "These limits are on a plan, and do not hold at rest (in the equilibria of reference_points): "
                f"{', '.join(unused)}."
            )
        if model.objective != "profit" or (simulator.extension and not simulator.extension.is_usual):
            warnings.append(
                "The economic reference points are those of profit, whatever the objective of the scenario."
            )
        warnings += _warnings(arrays, points)
        fleets = pd.concat({n: _by_fleet(arrays, rest) for n, rest in points.items()}, names=["point"]).reset_index(0)
        stocks = pd.concat({n: _by_stock(arrays, rest) for n, rest in points.items()}, names=["point"]).reset_index(0)
        summary = {name: _summary(arrays, name, points[name]) if name in points else {"profit": None} for name in asked}
        table = pd.DataFrame(
            [
                {"point": n, "profit": own.profit, "multiplier": summary[n].get("multiplier")}
                for n, own in points.items()
            ]
        )
        charts = (
            Chart(
                "reference_points",
                "The fleets at rest",
                "reference_points_by_fleet",
                "fleet",
                ("relative_effort", "profit"),
                "bars",
                "point",
            ),
            Chart(
                "reference_points_stocks",
                "The stocks at rest",
                "reference_points_by_stock",
                "point",
                ("ssb",),
                "bars",
                panels="stock",
            ),
        )
        tables = {
            "reference_points": table.astype({"multiplier": float}),
            "reference_points_by_fleet": fleets,
            "reference_points_by_stock": stocks,
        }
        return Record({"reference_points": summary}, tables, tuple(warnings), charts)


def _efforts(arrays: MixedArrays, rest: Rest) -> np.ndarray:
    """An interior-point method stops a hair above zero."""
    return np.where(rest.values["effort"] < 1e-6 * arrays.typical, 0.0, rest.values["effort"])


def _by_fleet(arrays: MixedArrays, rest: Rest) -> pd.DataFrame:
    effort, usual = _efforts(arrays, rest), np.array([fleet.effort or np.nan for fleet in arrays.fleets.values()])
    money = {name: rest.values[name] for name in ("revenue", "profit", "gva")}
    return pd.DataFrame({"fleet": arrays.fleet_names, "effort": effort, "relative_effort": effort / usual, **money})


def _by_stock(arrays: MixedArrays, rest: Rest) -> pd.DataFrame:
    return pd.DataFrame({"stock": list(arrays.stocks), "landings": rest.values["landings"], "ssb": rest.values["ssb"]})


def _summary(arrays: MixedArrays, name: str, rest: Rest) -> dict[str, object]:
    found = accounts.by_limit(arrays, rest.prices if name != "status_quo" else {})
    prices = {limit: {owner or "all": price for owner, price in own.items()} for limit, own in found.items()}
    return {
        "profit": rest.profit,
        **({} if name == "mey" else {"multiplier": rest.multiplier}),
        "effort": dict(zip(arrays.fleets, _efforts(arrays, rest), strict=True)),
        **{own: dict(zip(arrays.stocks, rest.values[own], strict=True)) for own in ("landings", "ssb")},
        "shadow_prices": prices,
        "evidence": {"constraint_violation": rest.point.violation, "optimality_error": rest.point.optimality_error},
    }


def _warnings(arrays: MixedArrays, points: dict[str, Rest]) -> list[str]:
    best, counted = points["mey"].values, np.array([not fleet.held for fleet in arrays.fleets.values()])
    other = np.array([fleet.other_revenue[-1] for fleet in arrays.fleets.values()]) * best["effort"]
    found = accounts.other_species_warnings(arrays, other @ counted / (best["revenue"] @ counted or 1.0))
    found += [f"At MEY: {own}" for own in accounts.cap_warnings(arrays, best["effort"][None], arrays.f_max[-1:])]
    for point, rest in points.items():
        found += [f"At the point {point}, these stocks die out: {', '.join(rest.extinct)}."] * bool(rest.extinct)
        for (name, stock), ssb in zip(arrays.stocks.items(), rest.values["ssb"], strict=True):
            found += extrapolation.low_ssb_warnings(arrays, name, np.array([ssb]), f"The point {point}", np.zeros(0))
            if (record := extrapolation.on_record(stock)) and ssb > 1.02 * record[1]:
                found.append(
                    f"{name}: The point {point} lies at {ssb / record[1]:.2g} times the highest SSB on record, and is "
                    "extrapolated."
                )
    return found
