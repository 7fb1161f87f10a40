"""One year's efforts under quotas, solved for all fleets together, since they share the fish."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.analyses import diagnosis
from bioecon_opt.age_structured.analyses.mixed import accounts
from bioecon_opt.age_structured.declaration.mixed import Mixed, mixed_arrays
from bioecon_opt.age_structured.declaration.mixed_arrays import MixedArrays
from bioecon_opt.age_structured.equations.mixed_paths import MixedPaths
from bioecon_opt.age_structured.equations.simulator import MixedSimulator
from bioecon_opt.analysis import Analysis, Run
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import key
from bioecon_opt.errors import InputError, suggest

_USUAL = ("sq_E", "min", "max")
_TOLERANCE, _MOST_ROUNDS = 1e-12, 3000
# A quota is out of reach once the fleet alone would put this F on its most selected age.
_HIGHEST_F = 20.0


def _tacs(arrays: MixedArrays) -> np.ndarray:
    """By stock; infinite where there is none."""
    declared = [stock.tac for stock in arrays.declared.values()]
    return np.array(
        [own.catch_max[0] if tac is None else tac for tac, own in zip(declared, arrays.stocks.values(), strict=True)]
    )


@dataclass
class _Solved:
    """`stops` has the catch that stops each fleet, or -1. `unreached` are catches whose quota no effort fills."""

    effort: np.ndarray
    stops: np.ndarray
    unreached: list[int] = field(default_factory=list)


class _Quotas:
    def __init__(self, simulator: MixedSimulator, quotas: np.ndarray) -> None:
        self._arrays, self._quotas, structure = simulator.arrays, quotas, simulator.structure
        self._year, self.status_quo = simulator.trajectory(simulator.calm, 1), simulator.arrays.status_quo[0]
        for s in range(len(structure.stocks)):
            self._year.start_year(s, 0, self.status_quo[None])
        self._fleet = np.array([catch.fleet for catch in structure.catches])
        self._own = self._fleet == np.arange(len(self.status_quo))[:, None]
        self._highest = _HIGHEST_F / np.array([catch.selectivity[0].max() or np.nan for catch in structure.catches])
        self.lands = self.landed(self._arrays.typical) > 0

    def landed(self, effort: np.ndarray) -> np.ndarray:
        return np.asarray(self._year.landed_at(0, effort[None])[0])

    def solve(self, binding: np.ndarray, first: bool) -> _Solved:
        """Each fleet stops at the `first` of these quotas that it fills, or at the last."""
        binding, unreached = binding & self.lands, list[int]()
        while True:
            found, worst = self._settled(binding, first)
            if worst is None:
                return _Solved(found.effort, found.stops, unreached)
            unreached.append(worst)
            binding = binding & (np.arange(len(binding)) != worst)

    def _settled(self, binding: np.ndarray, first: bool) -> tuple[_Solved, int | None]:
        """With the catch that is furthest from its quota, if the efforts do not settle."""
        own, tiny, sign = self._own & binding, 1e-9 * self._arrays.typical, 1 if first else -1
        effort, limited = np.where(own.any(axis=1), tiny, self.status_quo), own.any(axis=1)
        for _ in range(_MOST_ROUNDS):
            tried = np.maximum(effort, tiny * limited)
            with np.errstate(all="ignore"):
                needed = self._quotas * tried[self._fleet] / self.landed(tried)
            stops = np.where(limited, np.argmin(np.where(own, sign * needed, np.inf), axis=1), -1)
            effort, before = np.where(limited, needed[stops], effort), effort
            if (abs(effort - before) <= _TOLERANCE * effort).all():
                return _Solved(effort, stops), None
            if (limited & (effort > self._highest[stops])).any():
                break
        return _Solved(effort, stops), int(stops[np.argmax(np.where(limited, effort / self._highest[stops], -1))])


class QuotaScenarios(Analysis[Mixed]):
    """The plan's first year under each of several assumptions: every fleet keeps its status quo effort (sq_E), stops
    when its first quota is full (min), stops when its last quota is full (max), or fills its quota of one stock. Quotas
    count landings, and no other limit applies.
    """

    exempt: dict[str, tuple[str, ...]] = key(
        {}, 'For each fleet, the stocks whose quotas never stop its fishing, as seine = ["cod"].'
    )

    def check(self, model: Mixed) -> None:
        arrays = mixed_arrays(model)
        for fleet, stocks in self.exempt.items():
            for name, known in [(fleet, arrays.fleets), *((stock, arrays.stocks) for stock in stocks)]:
                if name not in known:
                    raise InputError(f"'{name}' is unknown. {suggest(name, known)}", f"exempt.{fleet}")
        for name in set(arrays.stocks) & set(_USUAL):
            raise InputError(
                f"the stock {name} has the name of a scenario: sq_E, min and max are reserved. Rename the stock."
            )
        if np.isnan(self._quotas(arrays)).all():
            raise InputError(
                "needs a stock with a tac, and the fleets' quota_share of it. Give stocks.NAME.tac, and a quota_share "
                "in each fleet's catches of that stock."
            )

    def _quotas(self, arrays: MixedArrays) -> np.ndarray:
        """By catch; NaN where there is none."""
        tacs = dict(zip(arrays.stocks, _tacs(arrays), strict=True))
        return np.array(
            [
                np.nan if c.quota_share is None or np.isinf(tacs[c.stock]) else c.quota_share * tacs[c.stock]
                for c in arrays.catches
            ]
        )

    def run(self, model: Mixed, run: Run) -> Record:
        simulator = MixedSimulator(model)
        simulator.require_only_f("quota_scenarios")
        arrays, quotas = simulator.arrays, self._quotas(simulator.arrays)
        year, catches = _Quotas(simulator, quotas), arrays.catches
        binding = ~np.isnan(quotas) & [catch.stock not in self.exempt.get(catch.fleet, ()) for catch in catches]
        of_stock = {name: binding & [catch.stock == name for catch in catches] for name in arrays.stocks}
        solved = {
            "sq_E": year.solve(binding & False, True),
            "min": year.solve(binding, True),
            "max": year.solve(binding, False),
        }
        solved |= {name: year.solve(own, True) for name, own in of_stock.items() if own.any()}
        # The same effort goes on, in case some fishing comes before the next spawning.
        paths = simulator.follow(
            simulator.calm, np.array([np.tile(own.effort, len(arrays.years)) for own in solved.values()])
        )
        tables = _tables(paths, solved, quotas)
        summary = {name: _summary(name, tables) for name in solved}
        warnings = [
            *diagnosis.held_choices(model, "The quota scenarios hold"),
            *self._warnings(arrays, solved, quotas, year.lands),
        ]
        warnings += accounts.other_species_warnings(arrays, accounts.other_revenue_share(paths))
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

    def _warnings(
        self, arrays: MixedArrays, solved: dict[str, _Solved], quotas: np.ndarray, lands: np.ndarray
    ) -> list[str]:
        def listed(places: np.ndarray | list[int]) -> str:
            return ", ".join(f"{arrays.catches[c].fleet} of {arrays.catches[c].stock}" for c in places)

        found, has_tac = [], dict(zip(arrays.stocks, np.isfinite(_tacs(arrays)), strict=True))
        if len(loose := np.flatnonzero(np.isnan(quotas) & lands & [has_tac[c.stock] for c in arrays.catches])):
            found.append(f"These catches have no quota_share, so the TAC does not stop them: {listed(loose)}.")
        for name, own in solved.items():
            if own.unreached:
                found.append(
                    f"In the scenario {name}, no effort fills the quota of {listed(own.unreached)}. The fleet goes by "
                    "its other quotas there, or else keeps its status quo effort."
                )
        if stopped := [
            f"{arrays.catches[c].fleet} by {arrays.catches[c].stock}"
            for c in solved["min"].stops
            if c >= 0 and not quotas[c]
        ]:
            found.append(
                f"A quota of 0 stops a fleet altogether: {', '.join(stopped)}. To let the fleet fish on, list that "
                "stock in quota_scenarios.exempt."
            )
        free = np.array([not fleet.held for fleet in arrays.fleets.values()])
        beyond = {
            name: np.array(arrays.fleet_names)[free & (own.effort > arrays.f_max[0] * (1 + 1e-9))]
            for name, own in solved.items()
        }
        if over := [f"{name} ({', '.join(fleets)})" for name, fleets in beyond.items() if len(fleets)]:
            found.append(f"Quota scenarios ignore effort_max, and these go beyond it: {'; '.join(over)}.")
        return found


def _tables(paths: MixedPaths, solved: dict[str, _Solved], quotas: np.ndarray) -> dict[str, pd.DataFrame]:
    arrays, by_stock, by_fleet, by_catch = paths.arrays, [], [], []
    tacs = np.where(np.isinf(_tacs(arrays)), np.nan, _tacs(arrays))
    for i, (name, own) in enumerate(solved.items()):
        stock = {key: np.array([one[i, 0] for one in paths.of_stocks[key]]) for key in ("landings", "discards")}
        after = [ssb[i, 1] if ssb.shape[1] > 1 else np.nan for ssb in paths.of_stocks["ssb"]]
        by_stock.append(
            pd.DataFrame({"scenario": name, "stock": list(arrays.stocks), **stock, "ssb_after": after, "tac": tacs})
        )
        fleet = {
            key: [one[i, 0] for one in paths.of_fleets[key]]
            for key in ("effort", "relative_effort", "revenue", "profit")
        }
        stops = [arrays.catches[c].stock if c >= 0 else "" for c in own.stops]
        by_fleet.append(pd.DataFrame({"scenario": name, "fleet": arrays.fleet_names, **fleet, "stopped_by": stops}))
        pairs = {"fleet": [c.fleet for c in arrays.catches], "stock": [c.stock for c in arrays.catches]}
        landings = [landed[i, 0].sum() for landed in paths.accounts.landed]
        by_catch.append(pd.DataFrame({"scenario": name, **pairs, "landings": landings, "quota": quotas}))
    stocks, catches = pd.concat(by_stock, ignore_index=True), pd.concat(by_catch, ignore_index=True)
    stocks["uptake"] = stocks["landings"] / stocks["tac"].where(stocks["tac"] > 0)
    stocks["within_tac"] = np.fmin(stocks["landings"], stocks["tac"])
    stocks["overshoot"] = stocks["landings"] - stocks["within_tac"]
    catches["uptake"] = catches["landings"] / catches["quota"].where(catches["quota"] > 0)
    efforts = []
    for c, catch in enumerate(arrays.catches):
        k = arrays.fleet_names.index(catch.fleet)
        if catch.stock in solved and solved[catch.stock].stops[k] == c:
            effort, chokes = solved[catch.stock].effort[k], solved["min"].stops[k] == c
            efforts.append(
                (catch.fleet, catch.stock, effort, effort * (not chokes), effort * chokes, arrays.status_quo[0, k])
            )
    return {
        "quota_scenarios": stocks,
        "quota_scenarios_by_fleet": pd.concat(by_fleet),
        "quota_uptake": catches,
        "quota_efforts": pd.DataFrame(
            efforts, columns=["fleet", "stock", "effort", "other_quota", "choke", "status_quo"]
        ),
    }


def _summary(name: str, tables: dict[str, pd.DataFrame]) -> dict[str, object]:
    stocks, fleets = (
        tables[table].loc[lambda own: own["scenario"] == name].set_index(label)
        for table, label in [("quota_scenarios", "stock"), ("quota_scenarios_by_fleet", "fleet")]
    )
    return {
        "effort": fleets["effort"].to_dict(),
        **{column: stocks[column].to_dict() for column in ("landings", "uptake", "ssb_after")},
        "choke": {fleet: stock or None for fleet, stock in fleets["stopped_by"].items()},
    }
