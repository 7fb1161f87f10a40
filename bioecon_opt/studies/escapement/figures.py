"""The tables behind Figures 1 to 6, and their charts."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bioecon_opt.core.record import Chart
from bioecon_opt.dynamic.declaration.model import system_of
from bioecon_opt.studies.escapement.comparison import Rivals
from bioecon_opt.studies.escapement.rule import coefficients_at
from bioecon_opt.studies.escapement.words import PARAMETERS

# By parameter: its figure, and its values in tenths.
_STATICS = {"phi": (1, range(10)), "theta": (2, range(10)), "alpha": (3, range(2, 8))}
_POLICIES = ("optimal", "levels", "logs")

CHARTS = (
    *(
        Chart(
            f"figure_{n}",
            f"Fig. {n}: the rule's slopes against the {PARAMETERS[name]}",
            name,
            name,
            ("A_bar", "B_bar"),
            by="rho",
        )
        for name, (n, _) in _STATICS.items()
    ),
    Chart(
        "figure_4_1",
        "Fig. 4.1: escapement in the base case, in a normal year",
        "base_policies",
        "s",
        ("x",),
        by="policy",
    ),
    Chart(
        "figure_4_2", "Fig. 4.2: the rule's excess escapement", "gap", "s", ("levels_less_optimal",), "contour", x2="z"
    ),
    Chart("figure_4_3", "Fig. 4.3: the long-run distribution of the stock", "stock", "s", ("cdf",), by="policy"),
    Chart("figure_4_4", "Fig. 4.4: the long-run distribution of profit", "profit", "profit", ("cdf",), by="policy"),
    Chart("figure_5", "Fig. 5: a rule in levels that takes the last fish", "risky_policies", "s", ("x",), by="policy"),
    Chart("figure_6", "Fig. 6: the chance of extinction", "extinction", "year", ("extinction_risk",), by="policy"),
    Chart(
        "losses",
        "Section 5.2: large losses of the rule in levels come with extinction",
        "losses",
        "extinction_risk",
        ("loss",),
        "points",
        by="phi",
    ),
)


def statics(quick: bool) -> dict[str, pd.DataFrame]:
    """The rule as one parameter moves from the base case, for several serial correlations."""
    rhos = (-0.9, 0.9) if quick else (-0.9, -0.54, -0.18, 0.18, 0.54, 0.9)
    tables = {}
    for name, (_, tenths) in _STATICS.items():
        sets = [{name: n / 10, "rho": rho} for rho in rhos for n in (tenths[::-3][::-1] if quick else tenths)]
        tables[name] = pd.DataFrame([parameters | coefficients_at(parameters) for parameters in sets])
    return tables


def policies(found: Rivals) -> pd.DataFrame:
    s = np.linspace(0, 100, 201)
    return pd.concat(pd.DataFrame({"policy": n, "s": s, "x": found.policies[n](s=s, z=1)["x"]}) for n in _POLICIES)


def gap(found: Rivals) -> pd.DataFrame:
    s, z = (part.ravel() for part in np.meshgrid(np.linspace(5, 120, 47), np.linspace(0.3, 1.8, 31)))
    optimal, levels = (found.policies[name](s=s, z=z)["x"] for name in ("optimal", "levels"))
    return pd.DataFrame({"s": s, "z": z, "levels_less_optimal": levels - optimal})


def long_run(found: Rivals) -> dict[str, pd.DataFrame]:
    """The distributions of the stock and of profit, and their means."""
    stocks: list[pd.DataFrame] = []
    profits: list[pd.DataFrame] = []
    means = []
    for name in ("optimal", "levels"):
        nodes = found.model.long_run(found.policies[name], **found.grid).tables["long_run"]
        nodes["profit"] = system_of(found.model).stages[0].flow.table(0.0, *nodes[["s", "z", "x"]].to_numpy().T)[0]
        for column, parts in (("s", stocks), ("profit", profits)):
            mass = nodes.groupby(column)["probability"].sum()
            # A node stands for the cell around it, so half of its mass lies below it.
            table = pd.DataFrame({"policy": name, "cdf": mass.cumsum() - mass / 2}).reset_index()
            parts.append(table.loc[table["cdf"].between(1e-4, 1 - 1e-4), ["policy", column, "cdf"]])
        stock, profit = nodes["probability"] @ nodes[["s", "profit"]]
        means.append({"policy": name, "mean_stock": stock, "mean_profit": profit})
    return {"stock": pd.concat(stocks), "profit": pd.concat(profits), "long_run": pd.DataFrame(means)}


def extinction(found: Rivals, runs: int) -> pd.DataFrame:
    """By simulation, the chance that the last fish has been taken by each year."""
    table = found.model.simulate(policies=found.policies, draws=runs, horizon=52).tables["simulation_by_time"]
    table = table[table["t"] > 0]
    risk = table["collapse_risk"]
    columns = {"policy": table["policy"], "year": table["t"].astype(int) - 1, "extinction_risk": risk}
    return pd.DataFrame(columns | {"extinction_risk_se": np.sqrt(risk * (1 - risk) / runs)})
