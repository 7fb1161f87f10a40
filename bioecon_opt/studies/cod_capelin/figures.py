"""The chapter's Figures 3.1 to 3.10, A and B, and its Table 3.1, as tables and charts."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from bioecon_opt.core.record import Chart, Record
from bioecon_opt.dynamic.models import ContinuousModel
from bioecon_opt.result import Result
from bioecon_opt.studies.cod_capelin.baseline import Baseline
from bioecon_opt.studies.cod_capelin.words import PLAN_NAMES
from bioecon_opt.studies.two_states import mean_paths

_STARTS = [(1000, 500), (1500, 2500), (2000, 1000), (2500, 3000), (3000, 3000), (3000, 5000), (4500, 5000), (7000, 500)]
_FIGURES = {"SH": "3.5 and 3.6", "RH": "3.7 and 3.8", "TH": "3.9 and 3.10"}


def window(table: pd.DataFrame) -> pd.DataFrame:
    """The part of the state space that the chapter draws."""
    return table[(table["x"] <= 8000) & (table["y"] <= 6000)]


def record(baseline: Baseline, scores: Mapping[str, Result], calm: ContinuousModel) -> Record:
    """`calm` is the model without noise."""
    nodes = baseline.nodes
    shown = window(nodes).assign(super_harvest=lambda rows: rows["super_harvest"].where(rows["super_harvest"] > 0))
    maps = pd.concat(window(score.tables["plan"]).assign(plan=name) for name, score in scores.items())
    plans = [
        {"plan": name, **{key: value for key, value in score.summary["plan"].items() if key != "evidence"}}
        | {"largest_loss": maps.loc[maps["plan"] == name, "value_loss"].max()}
        for name, score in scores.items()
    ]
    policy, label = calm.feedback(check_grid=False), "from capelin {}, cod {} kt"
    paths = mean_paths(calm, policy, _STARTS, label, 1, horizon=12, step=0.075, within_range=True)
    tables = {"plans": pd.DataFrame(plans), "nodes": nodes, "window": shown, "plan_maps": maps, "paths": paths}
    charts = [Chart("paths", "Fig. 3.1: optimal paths without noise", "paths", "x", ("y",), by="start")]
    charts += [
        Chart(name, title, "nodes", "x", columns, "surface", x2="y")
        for name, title, columns in [
            ("harvests", "Fig. 3.2: the optimal harvests", ("ux", "uy")),
            ("value", "Fig. A: the optimal value", ("value",)),
            ("myopic", "Fig. B: the myopic harvests", ("myopic_ux", "myopic_uy")),
        ]
    ]
    charts += [
        Chart(name, title, "window", "x", columns, "contour", x2="y")
        for name, title, columns in [
            ("super_harvest", "Fig. 3.3: capelin harvest, and cod harvest above the myopic", ("ux", "super_harvest")),
            ("chances", "Fig. 3.4: the chances of capelin's recovery and collapse", ("recovery", "collapse")),
        ]
    ]
    for name in scores:
        label, title = (
            name.lower().replace(" ", "_").replace(".", ""),
            f"Figs. {_FIGURES[name[:2]]}: {PLAN_NAMES[name]}",
        )
        columns = ("in_area", "recovery", "gain", "value_loss")
        charts.append(Chart(label, title, "plan_maps", "x", columns, "contour", x2="y", where={"plan": name}))
    return Record(tables=tables, charts=tuple(charts))
