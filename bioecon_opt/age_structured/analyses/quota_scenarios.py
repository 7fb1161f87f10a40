"""One year's efforts under quotas, solved for all fleets together, since they share the fish."""

from __future__ import annotations

from typing import Annotated

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bioecon_opt.age_structured.analyses import extrapolation, fleet_accounts
from bioecon_opt.age_structured.analyses.settings import FisheryAnalysis
from bioecon_opt.age_structured.inputs.declared import structure_of, years_of
from bioecon_opt.age_structured.inputs.mixed import Mixed
from bioecon_opt.age_structured.inputs.names import BY_NAME, Name
from bioecon_opt.age_structured.inputs.schedule import by_year
from bioecon_opt.age_structured.management.implement import Fishing, under_tacs
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.simulate import Course
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.model.tables import relative_effort
from bioecon_opt.age_structured.simulator import simulator_of
from bioecon_opt.analysis import Run
from bioecon_opt.core.notices import Notice, doubt, prefixed
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import key
from bioecon_opt.errors import InputError, suggest

_USUAL = ("sq_E", "min", "max")


def _tacs(model: Mixed) -> np.ndarray:
    """By stock; infinite where there is none."""
    caps = [by_year(stock.catch_max, years_of(model), "catch_max", np.inf)[0] for stock in model.stocks.values()]
    return np.array(
        [cap if stock.tac is None else stock.tac for cap, stock in zip(caps, model.stocks.values(), strict=True)]
    )


def quotas_of(structure: Structure, tacs: np.ndarray) -> np.ndarray:
    """By catch; NaN where there is none."""
    shares = np.array(
        [np.nan if catch.quota_share is None else catch.quota_share.item() for catch in structure.catches]
    )
    return np.asarray(shares * np.where(np.isinf(tacs), np.nan, tacs)[[catch.stock for catch in structure.catches]])


def unshared_catches(course: Course, t: int, tacs: np.ndarray) -> list[Notice]:
    structure = course.structure
    lands = course.tried("landed", t, structure.typical[None])[0] > 0
    loose = [
        " of ".join(structure.catch_names[c])
        for c, catch in enumerate(structure.catches)
        if lands[c] and catch.quota_share is None and np.isfinite(tacs[catch.stock])
    ]
    text = f"These catches have no quota_share, so the TAC does not stop them: {', '.join(loose)}."
    return [doubt("assumption", text)] if loose else []


def unfilled_quotas(structure: Structure, unreached: list[int], where: str) -> list[Notice]:
    """`unreached` are the places of catches."""
    catches = ", ".join(" of ".join(structure.catch_names[c]) for c in unreached)
    text = (
        f"In {where}, no effort fills the quota of {catches}. The fleet goes by its other quotas there, or else keeps "
        "its status quo effort."
    )
    return [doubt("no_answer", text)] if unreached else []


class QuotaScenarios(FisheryAnalysis[Mixed]):
    """The plan's first year under each of several assumptions: every fleet keeps its status quo effort (sq_E), stops
    when its first quota is full (min), stops when its last quota is full (max), or fills its quota of one stock. Quotas
    count landings, and no other limit applies.
    """

    reads = ("tac", "quota_share")

    exempt: Annotated[dict[str, tuple[Name, ...]], BY_NAME] = key(
        {}, 'For each fleet, the stocks whose quotas never stop its fishing, as seine = ["cod"].'
    )

    def check(self, model: Mixed) -> None:
        for fleet, stocks in self.exempt.items():
            for name, known in [(fleet, list(model.fleets)), *((stock, list(model.stocks)) for stock in stocks)]:
                if name not in known:
                    raise InputError(f"'{name}' is unknown. {suggest(name, known)}", f"exempt.{fleet}")
        for name in set(model.stocks) & set(_USUAL):
            raise InputError(
                f"the stock {name} has the name of a scenario: sq_E, min and max are reserved. Rename the stock."
            )
        if np.isnan(quotas_of(structure_of(model), _tacs(model))).all():
            raise InputError(
                "needs a stock with a tac, and the fleets' quota_share of it. Give stocks.NAME.tac, and a quota_share "
                "in each fleet's catches of that stock."
            )

    def run(self, model: Mixed, run: Run) -> Record:
        simulator = simulator_of(model, run)
        simulator.require_only_effort("quota_scenarios")
        structure, course, tacs = simulator.structure, simulator.course(simulator.calm), _tacs(model)
        quotas, warnings = quotas_of(structure, tacs), unshared_catches(course, 0, tacs)
        binding = ~np.isnan(quotas) & [
            stock not in self.exempt.get(fleet, ()) for fleet, stock in structure.catch_names
        ]
        scenarios = {"sq_E": binding & False, "min": binding, "max": binding}
        for name in structure.stock_names:
            if (of_stock := binding & [stock == name for _, stock in structure.catch_names]).any():
                scenarios[name] = of_stock
        solved = {}
        for name, counted in scenarios.items():
            solved[name], unreached = under_tacs(
                course, 0, np.where(counted, quotas, np.nan), until_first=name != "max"
            )
            warnings += unfilled_quotas(structure, unreached, f"the scenario {name}")
        # The same effort goes on, in case some fishing comes before the next spawning.
        paths = simulator.follow(simulator.calm, np.array([fishing.effort for fishing in solved.values()]))
        tables = _tables(paths, solved, quotas, tacs)
        summary = {name: _summary(name, tables) for name in solved}
        warnings += _warnings(paths, solved, quotas) + _below_blim(model, paths, list(solved))
        title = "The first year's landings against the TAC"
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
        return Record({"quota_scenarios": summary}, tables, tuple(warnings), charts, names=names)


def _warnings(paths: Paths, solved: dict[str, Fishing], quotas: np.ndarray) -> list[Notice]:
    structure, found = paths.structure, []
    if stopped := [" by ".join(structure.catch_names[c]) for c in solved["min"].stops[0] if c >= 0 and not quotas[c]]:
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
            text = f"{name}: These scenarios leave next year's SSB below blim ({stock.blim:,.6g}): {', '.join(low)}."
            found.append(doubt("extrapolation", text))
    return found


def _tables(paths: Paths, solved: dict[str, Fishing], quotas: np.ndarray, tacs: np.ndarray) -> dict[str, pd.DataFrame]:
    structure, stock_of = paths.structure, [stock for _, stock in paths.structure.catch_names]

    def table(labels: dict[str, list[str]], values: dict[str, ArrayLike]) -> pd.DataFrame:
        """Each scenario's owners in turn. The values are by scenario and owner, or by owner."""
        shape = len(solved), len(next(iter(labels.values())))
        columns = {"scenario": np.array(list(solved))[:, None], **labels, **values}
        return pd.DataFrame({name: np.broadcast_to(cells, shape).ravel() for name, cells in columns.items()})

    def first_year(*quantities: str) -> dict[str, ArrayLike]:
        return {quantity: paths[quantity][:, 0] for quantity in quantities}

    after = paths["ssb"][:, 1] if len(paths.years) > 1 else np.nan
    stocks = table(
        {"stock": structure.stock_names},
        first_year("landings", "discards") | {"ssb_after": after, "tac": np.where(np.isinf(tacs), np.nan, tacs)},
    )
    stocks["uptake"] = stocks["landings"] / stocks["tac"].where(stocks["tac"] > 0)
    stocks["within_tac"] = np.fmin(stocks["landings"], stocks["tac"])
    stocks["overshoot"] = stocks["landings"] - stocks["within_tac"]
    stopped_by = [[stock_of[c] if c >= 0 else "" for c in fishing.stops[0]] for fishing in solved.values()]
    efforts = first_year("effort") | {"relative_effort": relative_effort(structure, paths["effort"])[:, 0]}
    fleets = table(
        {"fleet": structure.fleet_names}, efforts | first_year("revenue", "profit") | {"stopped_by": stopped_by}
    )
    pairs = {"fleet": [fleet for fleet, _ in structure.catch_names], "stock": stock_of}
    catches = table(pairs, {"landings": paths["landed"][:, 0], "quota": quotas})
    catches["uptake"] = catches["landings"] / catches["quota"].where(catches["quota"] > 0)
    filling = []
    for c, (fleet, stock) in enumerate(structure.catch_names):
        k = structure.catches[c].fleet
        if stock in solved and solved[stock].stops[0, k] == c:
            effort = solved[stock].effort[0, k]
            other, choke = (0.0, effort) if solved["min"].stops[0, k] == c else (effort, 0.0)
            filling.append((fleet, stock, effort, other, choke, structure.status_quo[0, 0, k]))
    return {
        "quota_scenarios": stocks,
        "quota_scenarios_by_fleet": fleets,
        "quota_uptake": catches,
        "quota_efforts": pd.DataFrame(
            filling, columns=["fleet", "stock", "effort", "other_quota", "choke", "status_quo"]
        ),
    }


def _summary(name: str, tables: dict[str, pd.DataFrame]) -> dict[str, object]:
    stocks, fleets = (
        tables[table].loc[lambda rows: rows["scenario"] == name].set_index(label)
        for table, label in [("quota_scenarios", "stock"), ("quota_scenarios_by_fleet", "fleet")]
    )
    return {
        "effort": fleets["effort"].to_dict(),
        **{column: stocks[column].to_dict() for column in ("landings", "uptake", "ssb_after")},
        "choke": {fleet: stock or None for fleet, stock in fleets["stopped_by"].items()},
    }
