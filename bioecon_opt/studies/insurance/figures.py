"""The tables behind Figures 2 to 7, and their charts."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bioecon_opt.core.record import Chart
from bioecon_opt.scenario.scenario import load
from bioecon_opt.studies.insurance.logistic import price_schedule, targets

CHARTS = (
    Chart("figure_2", "Fig. 2: the economic target is unstable", "economic", "stock", ("production",), by="curve"),
    Chart("figure_3", "Fig. 3: the stable target", "stable", "stock", ("production",), by="curve"),
    Chart(
        "figure_4", "Fig. 4: the portfolio's mean value after 50 years", "portfolio", "target", ("value",), by="sigma"
    ),
    Chart(
        "figure_5", "Fig. 5: the risk of collapse in 50 years", "portfolio", "target", ("collapse_risk",), by="sigma"
    ),
    Chart("figure_6", "Fig. 6: the two targets for Newfoundland cod", "cod", "stock", ("production",), by="curve"),
    Chart("figure_7", "Fig. 7: rebuilding, after five years to mature", "rebuilding", "year", ("stock",), by="curve"),
    Chart(
        "dockside", "The share of the price that is left after tax", "dockside", "stock", ("share_paid",), by="firms"
    ),
)


def production(r: float, K: float, interest: float, *names: str) -> pd.DataFrame:
    """Growth, and the lines of constant harvest and of constant effort that cross it at the named targets."""
    stock, both = np.linspace(0, K, 101), targets(r, K, interest)
    curves = {"natural growth": r * stock * (1 - stock / K)}
    for name in names:
        curves[f"{name} target: constant harvest"] = np.full(len(stock), both["harvest"][name])
        curves[f"{name} target: constant effort"] = both["mortality"][name] * stock
    table = pd.concat(pd.DataFrame({"curve": name, "stock": stock, "production": y}) for name, y in curves.items())
    return table[table["production"] <= 0.3 * r * K]


def dockside(r: float, K: float, interest: float) -> pd.DataFrame:
    stock = np.linspace(0, K, 101)
    paid = {firms: np.minimum(price_schedule(r, K, interest, firms=firms)(stock), 1) for firms in (1, 4, 10)}
    return pd.concat(pd.DataFrame({"firms": firms, "stock": stock, "share_paid": y}) for firms, y in paid.items())


def rebuilding(levels: pd.Series, closed: int, delay: int) -> pd.DataFrame:
    """The stock of a fishery that is closed in the year `closed` and grows from `delay` years later."""
    path = load("newfoundland").model.simulate(lambda t, states: 0, horizon=7, step=0.05).tables["simulation_by_time"]
    year, stock = np.append(closed, closed + delay + path["t"]), np.append(path["N"][0], path["N"])
    curves = {"stock": stock} | {f"{name} target": level for name, level in levels.items()}
    return pd.concat(pd.DataFrame({"curve": name, "year": year, "stock": y}) for name, y in curves.items())
