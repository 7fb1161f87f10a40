"""The best plan for several fleets, and a simulation of given efforts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from bioecon_opt.age_structured.analyses import diagnosis
from bioecon_opt.age_structured.analyses.mixed import accounts
from bioecon_opt.age_structured.analyses.optimal_path import AnyOptimalPath
from bioecon_opt.age_structured.analyses.simulation import Simulated
from bioecon_opt.age_structured.declaration.mixed import Mixed, mixed_arrays
from bioecon_opt.age_structured.declaration.plan import plan_arrays
from bioecon_opt.age_structured.declaration.schedule import ByYear, by_year
from bioecon_opt.age_structured.equations.mixed_paths import MixedPaths
from bioecon_opt.age_structured.equations.optimiser import Optimiser
from bioecon_opt.age_structured.equations.paths import Paths
from bioecon_opt.age_structured.equations.simulator import AnySimulator, MixedSimulator
from bioecon_opt.analysis import Run
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import key
from bioecon_opt.errors import BioeconError, InputError, suggest


def status_quo_of(simulator: MixedSimulator) -> MixedPaths | None:
    """None where an extension leaves no way to simulate it."""
    try:
        if simulator.equations:
            simulator.equations.require_forward("")
        return simulator.status_quo(simulator.calm)
    except BioeconError:
        return None


def first_year(path: MixedPaths) -> dict[str, dict[str, float]]:
    landings = [own[0, 0] for own in path.of_stocks["landings"]]
    return {
        "effort": dict(zip(path.arrays.fleets, path.effort[0, 0], strict=True)),
        "landings": dict(zip(path.arrays.stocks, landings, strict=True)),
    }


def ssb_chart(name: str) -> Chart:
    return Chart(
        f"{name}_ssb", "SSB against its floor", f"{name}_by_stock", "year", (("ssb", "min_ssb"),), panels="stock"
    )


class MixedOptimalPath(AnyOptimalPath):
    """The efforts with the highest NPV of all fleets together, without noise."""

    def _described(self, optimiser: Optimiser[AnySimulator], path: Paths, prices: pd.DataFrame) -> Record:
        assert isinstance(path, MixedPaths) and isinstance(optimiser.simulator, MixedSimulator)
        status_quo, arrays = status_quo_of(optimiser.simulator), path.arrays
        fleets = accounts.accounts(path, status_quo)
        # Raising a limit raises it in all its years.
        floored = [name for name, fleet in arrays.fleets.items() if fleet.limits.effort_min is not None]
        own = prices[~prices["limit"].str.match(r"(effort_fixed|\w+_change(_up|_down)?)$")]
        own = own[(own["limit"] != "effort_min") | own["of"].isin(floored)]
        totals = accounts.by_limit(arrays, own.groupby(["limit", "of"], sort=False)["shadow_price"].sum().to_dict())
        summary = {
            "status_quo_npv": status_quo.npv[0] if status_quo else None,
            "other_revenue_share": accounts.other_revenue_share(path),
            "first_year": first_year(path),
            "fleets": accounts.by_fleet(fleets),
            "shadow_prices": {limit: own[""] if list(own) == [""] else own for limit, own in totals.items()},
            "mean": self._means(arrays, path.yearly()[0], path.columns),
        }
        landed = (
            path.details("optimal_path")["optimal_path_by_catch"]
            .groupby(["fleet", "stock"], sort=False)["landings"]
            .mean()
        )
        tables = {
            "optimal_path_by_fleet": accounts.beside_status_quo(path, status_quo, "optimal_path"),
            "fleets": fleets,
            "catch_composition": landed.unstack(fill_value=0.0).add_prefix("landings.").reset_index(),
        }
        compared = ("npv", "status_quo_npv") if status_quo else ("npv",)
        charts = (
            ssb_chart("optimal_path"),
            Chart("fleets", "Each fleet beside its status quo", "fleets", "fleet", (compared,), "bars"),
            Chart(
                "catch_composition",
                "Mean yearly landings by fleet",
                "catch_composition",
                "fleet",
                (tuple(tables["catch_composition"].columns[1:]),),
                "stacked",
            ),
        )
        warnings = [*diagnosis.horizon_warnings(arrays), *accounts.plan_warnings(path), *_horizons_end(path)]
        return Record(summary, tables, tuple(warnings), charts)


def _horizons_end(path: MixedPaths) -> list[str]:
    effort, years = path.effort[0], len(path.arrays.years)
    rising = effort[-1] > 1.1 * effort[years // 4 : max(3 * years // 4, 1)].max(axis=0) + 1e-3 * path.arrays.typical
    return [
        "Effort climbs in the last years, because too little counts after the horizon. Do not read those years as "
        "advice: lengthen the plan, or give the stocks a terminal_value."
    ] * bool(years > 2 and rising.any())


def _by_fleet(value: object) -> object:
    """A Series by fleet, or a DataFrame with a column for each."""
    return dict(value.items()) if isinstance(value, pd.Series | pd.DataFrame) else value


class MixedSimulation(Simulated[Mixed]):
    """The stocks and the fleets' accounts under given efforts. Limits are checked, not enforced."""

    effort: Annotated[dict[str, ByYear], BeforeValidator(_by_fleet)] = key(
        {},
        "The effort of each fleet that is named, in that fleet's own unit. It may vary by year. Default: the status "
        "quo.",
    )
    multiplier: ByYear = key(
        1.0,
        "A factor on the status quo effort of every fleet that is neither named in effort nor held. It may vary by "
        "year.",
    )

    def _efforts(self, model: Mixed, notes: list[str]) -> np.ndarray:
        arrays = mixed_arrays(model)
        for name in self.effort:
            if name not in arrays.fleets:
                raise InputError(f"there is no such fleet. {suggest(name, arrays.fleets)}", f"effort.{name}")
        held, factor = (
            [fleet.held for fleet in arrays.fleets.values()],
            by_year(self.multiplier, arrays.years, "multiplier", notes=notes),
        )
        efforts = arrays.status_quo * np.where(held, 1.0, factor[:, None])
        for name, own in self.effort.items():
            efforts[:, arrays.fleet_names.index(name)] = by_year(own, arrays.years, f"effort.{name}", notes=notes)
        return efforts

    def check(self, model: Mixed) -> None:
        super().check(model)
        self._efforts(model, [])

    def run(self, model: Mixed, run: Run) -> Record:
        simulator, notes, parts, shares = MixedSimulator(model), list[str](), [], []
        efforts = self._efforts(model, notes)

        def paths() -> Iterator[Paths]:
            for conditions in self._conditions(simulator):
                # A draw may have a status quo of its own.
                own = [self._efforts(drawn, []) for drawn in conditions.fisheries if isinstance(drawn, Mixed)]
                yield (path := simulator.follow(conditions, np.array(own) if own else efforts))
                parts.append(path.fleet_npv())
                shares.append(accounts.other_revenue_share(path))

        record = self._simulated(simulator, paths(), "The simulated effort")
        npv = dict(zip(plan_arrays(model).fleet_names, np.concatenate(parts).mean(axis=0), strict=True))
        own = {
            "npv": record.summary["simulation"]["npv"],
            "fleets": {name: {"npv": value} for name, value in npv.items()},
        }
        notes += accounts.other_species_warnings(simulator.arrays, shares[0])
        return replace(
            record, summary={"simulation": {**own, **record.summary["simulation"]}}, warnings=(*notes, *record.warnings)
        )
