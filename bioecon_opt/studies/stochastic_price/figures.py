"""The paper's Figures 1 to 7 and those that it describes from its supplement, as tables and charts."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd

from bioecon_opt.core.record import Chart, Record, merged
from bioecon_opt.studies.stochastic_price.cases import REVERSION_SPEEDS, VOLATILITIES, Case, Cases
from bioecon_opt.studies.stochastic_price.shape import zero_contour
from bioecon_opt.studies.two_states import mean_paths

STOCKS = np.linspace(0, 3000, 121)
_PRICES = np.linspace(0, 25, 51)
_STARTS = [(x, y) for x in (200, 700, 1500, 3000) for y in (4, 20)]
WHERE = {"box": "on the standard grid", "wide": "on the wide grid"}


def section(cases: Cases, case: Case) -> np.ndarray:
    """The harvest at each of `STOCKS`, at the price p0."""
    return np.asarray(cases.policy(case)(x=STOCKS, y=cases.p0)["h"])


def _drawn(name: str, title: str, table: pd.DataFrame, x: str, y: tuple[str, ...], by: str) -> Record:
    return Record(tables={name: table}, charts=(Chart(name, title, name, x, y, by=by),))


def _map(
    cases: Cases, name: str, title: str, panels: dict[str, Case], kind: Literal["contour", "surface"] = "contour"
) -> Record:
    x, y = (axis.ravel() for axis in np.meshgrid(STOCKS[::2], _PRICES, indexing="ij"))
    columns = {column: cases.policy(case)(x=x, y=y)["h"] for column, case in panels.items()}
    chart = Chart(name, title, name, "x", tuple(columns), kind, x2="y")
    return Record(tables={name: pd.DataFrame({"x": x, "y": y, **columns})}, charts=(chart,))


def _maps(cases: Cases) -> list[Record]:
    readings = {"h_printed_model": Case(), "h_frozen_price": Case(frozen=True)}
    found = [_map(cases, "surface", "Fig. 1: the harvest without noise", readings, "surface")]
    for name, reading, frozen in [("contours", "printed model", False), ("contours_frozen", "frozen price", True)]:
        panels = {f"h_at_sigma_{sigma:g}": Case(frozen=frozen).noisy(sigma) for sigma in VOLATILITIES}
        found.append(_map(cases, name, f"Fig. 2: the harvest by volatility, {reading}, {WHERE['box']}", panels))
    variants = {
        "h_logistic": Case(variant="logistic growth"),
        "h_logistic_frozen_price": Case(variant="logistic growth", frozen=True),
        "h_gamma2_0": Case(variant="gamma2 = 0"),
        "h_gamma2_0_frozen_price": Case(frozen=True),  # gamma2 acts only through alpha
    }
    return [*found, _map(cases, "variants", "The harvest without noise, in the two variants", variants)]


def _curves(curves: dict[str, dict[str, np.ndarray]]) -> pd.DataFrame:
    return pd.concat(pd.DataFrame({"case": label, "x": STOCKS, **columns}) for label, columns in curves.items())


def _sections(cases: Cases) -> list[Record]:
    myopic, found = cases.base.myopic()(0, {"x": STOCKS, "y": np.array(cases.p0)})["h"], []
    panels = {"h_both_random": (1, 1), "h_stock_random": (1, 0), "h_price_random": (0, 1)}
    for domain, where in WHERE.items():
        curves = {
            f"volatility {sigma:g}": {
                column: section(cases, Case(sigma * stock, sigma * price, domain=domain))
                for column, (stock, price) in panels.items()
            }
            for sigma in (0, 0.5, 1.5)
        }
        table = _curves(curves | {"myopic harvest": dict.fromkeys(panels, myopic)})
        title = f"Fig. 3: the harvest at the base price, {where}"
        found.append(_drawn(f"sections_{domain}", title, table, "x", tuple(panels), by="case"))
    curves = {
        f"speed {alpha:g}, volatility {sigma:g}": {"h": section(cases, Case(alpha=alpha).noisy(sigma))}
        for sigma in (0, 0.3)
        for alpha in REVERSION_SPEEDS
    }
    r, k = cases.base.parameters["r"], cases.base.parameters["k"]
    growth = np.where(k < STOCKS, np.nan, r * STOCKS**2 * (1 - STOCKS / k))
    table = _curves(curves | {"natural growth": {"h": growth}, "myopic harvest": {"h": myopic}})
    title = "Fig. 4: the harvest at the base price, by the speed of mean reversion"
    return [*found, _drawn("reversion", title, table, "x", ("h",), by="case")]


def _zero_contours(cases: Cases) -> Record:
    prices = _PRICES[_PRICES >= 3]
    panels = {"x_printed_model": Case(), "x_frozen_price": Case(frozen=True), "x_wide_grid": Case(domain="wide")}
    table = pd.concat(
        pd.DataFrame(
            {"sigma": sigma, "y": prices}
            | {name: zero_contour(cases.policy(case.noisy(sigma)), prices)["x"] for name, case in panels.items()}
        )
        for sigma in VOLATILITIES
    )
    return _drawn("zero_contours", "The stock at which the fishery opens", table, "y", tuple(panels), by="sigma")


def _paths(cases: Cases, runs: int) -> list[Record]:
    found = []
    for name, sigma, count, what in [
        ("paths", 0.0, 1, "without noise"),
        ("mean_paths", 0.3, runs, f"means of {runs} runs at volatility 0.3"),
    ]:
        charts = (
            Chart(name, f"Figs. 5 and 6: optimal paths, {what}", name, "t", ("x", "y", "h"), by="start"),
            Chart(f"{name}_phase", f"Fig. 7: the phase diagram, {what}", name, "x", ("y",), by="start"),
        )
        case, label = Case().noisy(sigma), "from {} kt and {} NOK/kg"
        table = mean_paths(cases.model(case), cases.policy(case), _STARTS, label, count, horizon=20, step=0.25)
        found.append(Record(tables={name: table}, charts=charts))
    return found


def record(cases: Cases, runs: int) -> Record:
    return merged([*_maps(cases), *_sections(cases), _zero_contours(cases), *_paths(cases, runs)])
