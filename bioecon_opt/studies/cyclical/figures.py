"""The study's tables, and charts after the paper's eight figures."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bioecon_opt.core.record import Chart, Record
from bioecon_opt.studies.cyclical.cases import BASE, COSTLESS, LEARNED, OPEN, PHASES, THREE, WIDE, Runs, trajectory
from bioecon_opt.studies.cyclical.fishery import community_of
from bioecon_opt.studies.cyclical.propositions import target_stock

FITTED = ("growth", "amplitude", "cycle", "interaction")
_RIVALS = {"3": ("largest_harvest",), "4": ("escapement",), "5": ("quota", "fraction")}


def _growth() -> pd.DataFrame:
    community, curves = community_of(COSTLESS), []
    for label, t in [("highest growth rate", 12.5), ("mean growth rate", 0.0), ("lowest growth rate", 37.5)]:
        stock = np.linspace(0, -community.rate(t)[0] / COSTLESS.interaction, 60)
        curves.append((label, stock, community.surplus(t, stock[:, None])[:, 0]))
    times = np.linspace(-12.5, 12.5, 30)
    target = community.target(times)
    curves.append(("at the target", target[:, 0], community.surplus(times, target)[:, 0]))
    return pd.concat(pd.DataFrame({"curve": name, "F": x, "growth": y}) for name, x, y in curves)


def _costless() -> pd.DataFrame:
    table = trajectory(COSTLESS, "paper", target_stock(COSTLESS, OPEN), OPEN + np.linspace(0, 100, 201))
    return table.drop(columns="policy").assign(target=target_stock(COSTLESS, table["t"]))


def precision(runs: Runs) -> pd.DataFrame:
    """The spread of the estimates over the runs. The true offset is 0, so it has no coefficient of variation."""
    sd = runs.learning.groupby("t").std()
    columns = {f"{name}_cv": 100 * sd[name] / abs(getattr(LEARNED, name)) for name in FITTED}
    return pd.DataFrame(columns | {"offset_spread": sd["offset"]}).reset_index()


def _three() -> pd.DataFrame:
    community, t = community_of(THREE), np.linspace(0, 100, 401)
    parts = zip(["prey 1", "prey 2", "predator"], community.harvest(t).T, community.target(t).T, strict=True)
    return pd.concat(pd.DataFrame({"species": name, "t": t, "h": h, "F": stock}) for name, h, stock in parts)


def _closure(runs: Runs) -> pd.DataFrame:
    contest = runs.contests[WIDE.amplitude]
    best = contest.optimal_cycle.tables["optimal_path"][["t", "h", "F"]]
    return pd.concat([contest.paper_cycle, best.assign(policy="optimum", t=best["t"] + OPEN)])


def _npv(runs: Runs) -> pd.DataFrame:
    series = [(BASE.amplitude, "escapement", runs.escapement_npv["exact"])]
    for amplitude, contest in runs.contests.items():
        series += [(amplitude, "paper", contest.paper_npv["exact"]), (amplitude, "optimum", contest.optimal_npv)]
    return pd.concat(
        pd.DataFrame({"amplitude": amplitude, "policy": name, "phase": PHASES, "npv": npv})
        for amplitude, name, npv in series
    )


def record(runs: Runs) -> Record:
    rivals = [runs.rules[name].assign(figure=n) for n, names in _RIVALS.items() for name in ("paper", *names)]
    noisy = runs.refitting.tables["simulation_paths"]
    yearly = noisy.assign(t=np.floor(noisy["t"])).groupby(["policy", "t"], sort=False)[["h", "F"]].mean()
    tables = {
        "growth": _growth(),
        "costless": _costless(),
        "rules": pd.concat(rivals),
        "refitting": yearly.reset_index(),
        "precision": precision(runs),
        "three_species": _three(),
        "closure": _closure(runs),
        "npv": _npv(runs),
    }
    both, spreads = ("h", "F"), (*(f"{name}_cv" for name in FITTED), "offset_spread")
    titles = {"3": "the largest constant harvest", "4": "constant escapement", "5": "rules for the mean growth rate"}
    charts = (
        Chart("figure_1", "Fig. 1: growth through the cycle", "growth", "F", ("growth",), by="curve"),
        Chart("figure_2", "Fig. 2: the paper's rule at a constant cost", "costless", "t", ("h", ("F", "target"))),
        *(
            Chart(f"figure_{n}", f"Fig. {n}: {title}", "rules", "t", both, by="policy", where={"figure": n})
            for n, title in titles.items()
        ),
        Chart("figure_6", "Fig. 6: refitting every 5 years (one run)", "refitting", "t", both, by="policy"),
        Chart("figure_7", "Fig. 7: the spread of the estimates by length of record", "precision", "t", spreads),
        Chart("figure_8", "Fig. 8: three species on their targets", "three_species", "t", both, by="species"),
        Chart("closure", "The optimum closes earlier (amplitude 0.12)", "closure", "t", both, by="policy"),
        Chart(
            "npv",
            "Net present value by starting point in the cycle (amplitude 0.12)",
            "npv",
            "phase",
            ("npv",),
            by="policy",
            where={"amplitude": WIDE.amplitude},
        ),
    )
    return Record(tables=tables, warnings=tuple(runs.refitting.warnings), charts=charts)
