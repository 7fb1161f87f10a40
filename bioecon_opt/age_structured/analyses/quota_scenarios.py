"""One year's efforts under quotas, solved for all fleets together, since they share the fish."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import compress
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from bioecon_opt.age_structured.analyses import extrapolation, fleet_accounts
from bioecon_opt.age_structured.analyses.quota_tables import QuotaYear, summary_of, tables_of
from bioecon_opt.age_structured.analyses.settings import FisheryAnalysis, under_management
from bioecon_opt.age_structured.analyses.tacs import (
    Exempt,
    behaviour_of,
    exemptions,
    tac_at_f,
    unfilled_quotas,
    unshared_catches,
)
from bioecon_opt.age_structured.inputs.areas import SUM_TOLERANCE
from bioecon_opt.age_structured.inputs.declared import structure_of, years_of
from bioecon_opt.age_structured.inputs.mixed import Mixed
from bioecon_opt.age_structured.inputs.mixed_parts import MixedStock
from bioecon_opt.age_structured.inputs.names import BY_NAME
from bioecon_opt.age_structured.inputs.schedule import by_year
from bioecon_opt.age_structured.management.implement import BEHAVIOURS, Fishing, Grounds, quota_shares
from bioecon_opt.age_structured.management.stock_f import StockF
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.simulate import Course
from bioecon_opt.age_structured.simulator import Simulator, simulator_of
from bioecon_opt.analysis import Run
from bioecon_opt.core.dotted import join_key
from bioecon_opt.core.notices import Notice, doubt, prefixed, remark
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import NonNegative, Positive, Share, Spec, key
from bioecon_opt.errors import InputError, suggest
from bioecon_opt.report.warning_words import cell_in_words


class UnagedStock(Spec):
    """A stock without ages, such as Nephrops. Each fleet's catch of it is in proportion to that fleet's effort."""

    catch: Annotated[dict[str, NonNegative], BY_NAME] = key(
        ...,
        "By fleet, the catch at the status quo effort, as catch_basis counts it, in units of biomass.",
        min_length=1,
    )
    tac: NonNegative | None = key(None, "The total allowable catch, in units of biomass.")
    harvest_rate: Share | None = key(None, "In place of tac: the share of the biomass that may be caught.")
    biomass: Positive | None = key(None, "The stock's biomass, as from a survey, for harvest_rate.")
    quota_shares: Annotated[dict[str, Share], BY_NAME] | None = key(
        None, "By fleet, its share of the TAC. The shares must add up to 1. Default: its share of the catch."
    )
    landed_share: Share = key(1.0, "The share of the total catch that is landed, by weight.", gt=0)
    price: NonNegative = key(
        0.0,
        "The price, in money per unit of biomass landed. It weighs the stock in the scenario val, and adds to the "
        "fleets' revenue, so leave it out of their other_revenue_per_effort.",
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.tac is None) == (self.harvest_rate is None) or (self.harvest_rate is None) != (self.biomass is None):
            raise InputError("give tac, or else harvest_rate and biomass.")
        if not any(self.catch.values()):
            raise InputError("no fleet catches any. Give a catch above 0.", "catch")
        if self.quota_shares and abs((total := sum(self.quota_shares.values())) - 1) > SUM_TOLERANCE:
            raise InputError(f"they add up to {total:.6g}, not 1. Correct the shares.", "quota_shares")
        return self


class QuotaScenarios(FisheryAnalysis[Mixed]):
    """The plan's first year under each of several assumptions: every fleet keeps its status quo effort (sq_E), stops
    when its first quota is full (min), stops when its last quota is full (max), or fills its quota of one stock. Under
    val, its effort is the mean of those that fill each quota, weighted by the quotas' values. No other limit applies.
    """

    reads = ("tac", "target_f", "quota_share")

    exempt: Exempt = Field({})
    unaged: Annotated[dict[str, UnagedStock], BY_NAME] = key(
        {}, "Further stocks that have quotas but no ages, such as Nephrops, by name."
    )

    def check(self, model: Mixed) -> None:
        stocks, structure = [*model.stocks, *self.unaged], structure_of(model)
        exemptions(self.exempt, structure.fleet_names, stocks)
        named: list[tuple[str, list[str], str]] = []
        for stock, table in self.unaged.items():
            if stock in model.stocks or not stock:
                raise InputError("another stock has this name, or it is empty. Rename it.", join_key("unaged", stock))
            for name in ("catch", "quota_shares"):
                named += [
                    (fleet, list(model.fleets), join_key("unaged", stock, name)) for fleet in getattr(table, name) or ()
                ]
            for fleet in (fleet for fleet, catch in table.catch.items() if catch and fleet in model.fleets):
                if not structure.status_quo[0, 0, structure.fleet_names.index(fleet)]:
                    raise InputError(
                        "has a catch under the status quo, but no effort.", join_key("unaged", stock, "catch", fleet)
                    )
        for name, known, place in named:
            if name not in known:
                raise InputError(f"'{name}' is unknown. {suggest(name, known)}", place)
        for name in set(stocks) & set(BEHAVIOURS[:3]):
            raise InputError(
                f"the stock {name} has the name of a scenario: sq_E, min and max are reserved. Rename the stock."
            )
        has_tac = [stock.target_f is not None or _given_tac(model, stock) < np.inf for stock in model.stocks.values()]
        if np.isnan(quota_shares(structure)[:, has_tac]).all() and not self.unaged:
            raise InputError(
                "needs a stock with a tac, and the fleets' quota_share of it. Give stocks.NAME.tac or target_f, and a "
                "quota_share in each fleet's catches of that stock."
            )

    def _year(self, model: Mixed, simulator: Simulator, course: Course) -> QuotaYear:
        structure, stock_f, fleets = simulator.structure, StockF(simulator), simulator.structure.fleet_names
        tacs = [
            _given_tac(model, stock)
            if stock.target_f is None
            else tac_at_f(course, 0, s, stock.target_f * stock_f.effort_per_f(s)[0])
            for s, stock in enumerate(model.stocks.values())
        ]
        shares, per_effort = [quota_shares(structure)], np.zeros((3, len(fleets), len(self.unaged)))
        for s, stock in enumerate(self.unaged.values()):
            tacs.append((stock.harvest_rate or 0.0) * (stock.biomass or 0.0) if stock.tac is None else stock.tac)
            given = stock.quota_shares or {
                fleet: catch / sum(stock.catch.values()) for fleet, catch in stock.catch.items()
            }
            shares.append(np.array([[given.get(fleet, np.nan)] for fleet in fleets]))
            counted = [stock.catch.get(fleet, 0.0) for fleet in fleets] / np.maximum(structure.status_quo[0, 0], 1e-300)
            total = counted if structure.counts_discards else counted / stock.landed_share
            per_effort[..., s] = total, total * stock.landed_share, total * stock.landed_share * stock.price
        known = np.where(np.isinf(tacs), np.nan, tacs)
        return QuotaYear([*model.stocks, *self.unaged], known, np.hstack(shares) * known, *per_effort)

    def _unaged_warnings(self) -> Iterator[Notice]:
        for name, stock in self.unaged.items():
            if loose := [
                fleet
                for fleet, catch in stock.catch.items()
                if catch and fleet not in (stock.quota_shares or stock.catch)
            ]:
                yield doubt(
                    "assumption",
                    f"These fleets have no share of {name}, so its TAC does not stop them: {', '.join(loose)}.",
                )
            if not stock.price:
                yield remark("assumption", f"{name} has no price, so it has no weight in the scenario val.")

    def run(self, model: Mixed, run: Run) -> Record:
        model, run = under_management(model, run)
        simulator = simulator_of(model, run)
        simulator.require_only_effort("quota_scenarios")
        structure, course = simulator.structure, simulator.course(simulator.calm)
        year, fleets = self._year(model, simulator, course), structure.fleet_names
        warnings = unshared_catches(simulator, list(compress(year.stocks, ~np.isnan(year.tacs))))
        warnings += StockF(simulator).remarks(
            name for name, stock in model.stocks.items() if stock.target_f is not None
        )
        warnings += self._unaged_warnings()
        binding = np.where(exemptions(self.exempt, fleets, year.stocks), np.nan, year.quotas)
        unaged = year.unaged_catch if structure.counts_discards else year.unaged_landings
        grounds, solved = Grounds(course, 0, np.array([unaged, year.unaged_sales])), {}
        for name in [*BEHAVIOURS[:3], *compress(year.stocks, np.any(~np.isnan(binding), axis=0).tolist()), "val"]:
            solved[name] = grounds.fish(binding, behaviour_of(name, year.stocks, "behaviour"))
            unreached = [(fleets[k], year.stocks[s]) for k, s in np.argwhere(solved[name].unreached[0])]
            warnings += unfilled_quotas(unreached, f"the scenario {name}") if name != "val" else []
        # The same effort goes on, in case some fishing comes before the next spawning.
        paths = simulator.follow(simulator.calm, np.array([fishing.effort for fishing in solved.values()]))
        tables = tables_of(paths, solved, year)
        summary = {name: summary_of(name, tables) for name in solved}
        warnings += _warnings(paths, solved, year) + _below_blim(model, paths, list(solved))
        title = f"The first year's {structure.basis} against the TAC"
        charts = (
            Chart(
                "quota_scenarios",
                title,
                "quota_scenarios",
                "scenario",
                (("within_tac", "overshoot"),),
                "stacked",
                panels="stock",
                level="tac",
            ),
            Chart(
                "quota_efforts",
                "The effort that fills each quota",
                "quota_efforts",
                "stock",
                (("other_quota", "choke"),),
                "stacked",
                panels="fleet",
                level="status_quo",
            ),
        )
        names = {"other_quota": "Effort, another quota", "choke": "Effort, the choke", "status_quo": "Status quo"}
        counted = structure.basis.capitalize()
        names |= {"within_tac": f"{counted}, within the TAC", "overshoot": f"{counted}, over the TAC"}
        return Record({"quota_scenarios": summary}, tables, tuple(warnings), charts, names=names)


def _given_tac(model: Mixed, stock: MixedStock) -> float:
    """Infinite where there is none."""
    return float(by_year(stock.catch_max, years_of(model), "catch_max", np.inf)[0] if stock.tac is None else stock.tac)


def _warnings(paths: Paths, solved: dict[str, Fishing], year: QuotaYear) -> list[Notice]:
    structure, found = paths.structure, []
    stops = enumerate(solved["min"].stops[0])
    if stopped := [
        f"{structure.fleets[k].name} by {year.stocks[s]}" for k, s in stops if s >= 0 and not year.quotas[k, s]
    ]:
        text = (
            f"A quota of 0 stops a fleet altogether: {', '.join(stopped)}. To let the fleet fish on, list that stock "
            "in quota_scenarios.exempt."
        )
        found.append(doubt("bound", text))
    over = []
    for name, fishing in solved.items():
        if (beyond := (structure.counted > 0) & (fishing.effort[0] > structure.most[0, 0] * (1 + 1e-9))).any():
            over.append(f"{name} ({', '.join(np.array(structure.fleet_names)[beyond])})")
    if over:
        found.append(doubt("bound", f"Quota scenarios ignore effort_max, and these go beyond it: {'; '.join(over)}."))
    if decided := np.compress(structure.fixed[0] & (structure.counted > 0), structure.fleet_names).tolist():
        text = f"Quota scenarios ignore the first year's effort_fixed of {', '.join(decided)}: quotas set the effort."
        found.append(doubt("bound", text))
    for s in np.flatnonzero((paths["price_response"][:, 0] < 0).any(axis=0)).tolist():
        found += prefixed(
            structure.stocks[s].name, [extrapolation.negative_price(structure, s, "Some scenarios land more")]
        )
    return found + fleet_accounts.other_species_warnings(structure, fleet_accounts.other_revenue_share(paths))


def _below_blim(model: Mixed, paths: Paths, scenarios: list[str]) -> list[Notice]:
    found = []
    for s, (name, stock) in enumerate(model.stocks.items()):
        if stock.blim and (low := np.compress((paths["ssb"][:, 1:2, s] < stock.blim).any(axis=1), scenarios).tolist()):
            named = ", ".join(cell_in_words("scenario", scenario) for scenario in low)
            text = f"{name}: These scenarios leave next year's SSB below blim ({stock.blim:,.6g}): {named}."
            found.append(doubt("extrapolation", text))
    return found
