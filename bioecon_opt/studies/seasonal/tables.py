"""The tables and figures of the chapter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bioecon_opt.core.record import Chart, Record
from bioecon_opt.dynamic.declaration.model import system_of
from bioecon_opt.studies.seasonal.cases import Case, Cases
from bioecon_opt.studies.seasonal.noise import Noise
from bioecon_opt.studies.seasonal.words import CASES
from bioecon_opt.studies.seasonal.years import (
    CLOSED,
    first_season_share,
    lattice,
    moratorium_areas,
    outcome,
    yearly_paths,
)

# Points a side in a map: as many as a figure can show.
_DRAWN = 81
_UNFISHED_STARTS = [(0, 2000), (0, 4000), (500, 0), (2500, 0), (4000, 4000)]
"""Of Figure 2.2(a)."""


def _profit(case: Case, season: int, states: ArrayLike, h: ArrayLike) -> np.ndarray:
    """At the season's end: the model's payoff has discounted it."""
    system = system_of(case.model)
    return np.asarray(outcome(system, season, states, h)[0] / system.constant_discount("a profit")[season])


def diagonal(case: Case) -> pd.DataFrame:
    """Each season's catch where it starts with x = y = `stock`, and the profit on a kilo of that catch."""
    stock = np.arange(20.0, 4001, 20)
    table = pd.DataFrame({"stock": stock})
    for season in (0, 1):
        table[f"h{season + 1}"] = h = case.policy(season, x=stock, y=stock)["h"]
        some = np.maximum(h, CLOSED)
        table[f"unit_profit{season + 1}"] = _profit(case, season, [stock, stock], some) / some
    return table.assign(unit_profit_gap=table["unit_profit2"] - table["unit_profit1"])


def _labelled(paths: pd.DataFrame) -> pd.DataFrame:
    first = paths.groupby("start")[["x1", "y1"]].transform("first")
    return paths.assign(start=[f"mature {x:g}, immature {y:g} kt" for x, y in first.to_numpy()])


def _unfished(case: Case, starts: ArrayLike, years: int) -> pd.DataFrame:
    return _labelled(yearly_paths(case.model, lambda t, states: 0.0, starts, years))


def _transitions(case: Case) -> pd.DataFrame:
    system = system_of(case.model)
    states = lattice(system, 41)
    first, second = (outcome(system, season, states, 0.0)[1][1] for season in (0, 1))
    return pd.DataFrame({**system.by_state(states), "F": first, "Dy": second})


def _profits(case: Case) -> pd.DataFrame:
    h = np.linspace(0, 1000, 101)
    curves = {"first season": (0, 1000)} | {
        f"second season, both stocks {stock} kt": (1, stock) for stock in (1000, 2000, 4000)
    }
    return pd.concat(
        pd.DataFrame({"season": label, "h": h, "profit": _profit(case, season, [stock, stock], h)})
        for label, (season, stock) in curves.items()
    )


def _unit_costs(case: Case) -> pd.DataFrame:
    """The profit on a kilo where the fish sell for nothing."""
    free = Case(case.model.replace({f"parameters.{name}": 0 for name in ("p_min", "p_max1", "p_max2")}), case.policy)
    stock = np.arange(400.0, 4001, 20)
    costs = {f"unit_cost{season + 1}": -_profit(free, season, [stock, stock], 1.0) for season in (0, 1)}
    return pd.DataFrame({"stock": stock, **costs})


def _policies(case: Case) -> pd.DataFrame:
    states = system_of(case.model).by_state(lattice(system_of(case.model), _DRAWN))
    catches = {f"h{season + 1}": case.policy(season, states)["h"] for season in (0, 1)}
    return pd.DataFrame(states | catches | {f"V{season + 1}": case.policy.value(season, states) for season in (0, 1)})


def _shares(case: Case) -> pd.DataFrame:
    year = first_season_share(case.model, case.policy, _DRAWN)
    return year.assign(share=100 * year["share"], closed_seasons=(year[["h1", "h2"]] <= CLOSED).sum(axis=1))


def _areas(case: Case) -> pd.DataFrame:
    return 100 * pd.DataFrame([moratorium_areas(case.model, case.policy)])


def _charts(names: list[str]) -> list[Chart]:
    charts = [
        Chart("fig_2_2a", "Fig. 2.2(a): 200 years without fishing", "unfished", "x1", ("y1",), by="start"),
        Chart("fig_2_2b", "Fig. 2.2(b): 20 years from low stocks", "recovery", "x1", ("y1",), by="start"),
        Chart(
            "fig_2_3", "Fig. 2.3: the immature after each season", "transitions", "x", ("F", "Dy"), "surface", x2="y"
        ),
        Chart("fig_2_4", "Fig. 2.4: each season's profit", "profits", "h", ("profit",), by="season"),
        Chart(
            "fig_2_5",
            "Fig. 2.5: unit costs where the two stocks are equal",
            "unit_costs",
            "stock",
            (("unit_cost1", "unit_cost2"),),
        ),
    ]
    unit_profits, shares = ("unit_profit1", "unit_profit2", "unit_profit_gap"), ("share", "closed_seasons")
    each = [
        Chart("fig_2_6", "Fig. 2.6: optimal paths", "paths", "x1", ("y1",), by="start"),
        Chart("paths", "The paths of Fig. 2.6 by year", "paths", "year", ("x1", "y1", "h1", "h2"), by="start"),
        Chart(
            "fig_2_7",
            "Fig. 2.7: the dip in the harvest where the two stocks are equal",
            "diagonal",
            "stock",
            (("h1", "h2"), unit_profits),
        ),
        Chart("fig_2_8", "Fig. 2.8: optimal catches", "policies", "x", ("h1", "h2"), "surface", x2="y"),
        Chart("values", "Each season's value", "policies", "x", ("V1", "V2"), "contour", x2="y"),
        Chart(
            "fig_2_9",
            "Fig. 2.9: the first season's share of the harvest, and closures",
            "shares",
            "x1",
            shares,
            "contour",
            x2="y1",
        ),
    ]
    charts += [
        replace(chart, name=f"{chart.name}_{name.lower()}", title=f"{chart.title}; {CASES[name]}", where={"case": name})
        for name in names
        for chart in each
    ]
    title = "Random recruitment: value and first harvest from 960 kt of each age group"
    return [*charts, Chart("noise", title, "noise", "sd", ("V1", "h1"))]


def record(cases: Cases, cycles: pd.DataFrame, noise: Noise) -> Record:
    def by_case(table: Callable[[Case], pd.DataFrame]) -> pd.DataFrame:
        return pd.concat({name: table(case) for name, case in cases.items()}, names=["case"]).reset_index("case")

    mih = cases["MIH"]
    # Below this stock the second season's unit profit is so low that it would flatten the figure.
    lines = by_case(lambda case: diagonal(case).query("stock >= 400"))
    tables = {
        "cycles": cycles,
        "moratorium_areas": by_case(_areas),
        "paths": by_case(lambda case: _labelled(case.paths)),
        "diagonal": lines,
        "policies": by_case(_policies),
        "shares": by_case(_shares),
        "unfished": _unfished(mih, _UNFISHED_STARTS, 200),
        "recovery": _unfished(mih, [(0, 20), (20, 0)], 20),
        "transitions": _transitions(mih),
        "profits": _profits(mih),
        "unit_costs": _unit_costs(mih),
        "noise": noise.by_sd,
    }
    warnings = tuple(warning for case in cases.values() for warning in case.policy.warnings)
    return Record(tables=tables, warnings=warnings, charts=tuple(_charts(list(cases))))
