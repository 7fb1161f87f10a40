"""Random recruitment, which the chapter leaves as future work."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from bioecon_opt.scenario.scenario import load


@dataclass(frozen=True)
class Noise:
    """At the initial state. `by_sd` falls from the scenario's own sd to 0, where it holds `seasonal-mih`."""

    by_sd: pd.DataFrame
    value_error: float
    simulated: Mapping[str, float]
    runs: int


def solve(quick: bool) -> Noise:
    scenario, runs = load("seasonal-random"), 2000 if quick else 40_000
    model, layout = scenario.model, {**scenario.data["feedback"], **({} if quick else {"points": 120})}
    policy = model.feedback(**layout)
    policies = {scenario.data["shocks"]["v"]["sd"]: policy}
    for sd in (0.01,) if quick else (0.4, 0.25, 0.1, 0.01):
        policies[sd] = model.replace({"shocks.v.sd": sd}).feedback(**layout, check_grid=False)
    policies[0.0] = load("seasonal-mih").model.feedback(**layout, check_grid=False)
    rows = [{"sd": sd, "V1": float(found.value()), "h1": float(found()["h"])} for sd, found in policies.items()]
    simulation = model.simulate(policy, draws=runs, seed=scenario.data["simulation"]["seed"]).summary["simulation"]
    return Noise(pd.DataFrame(rows), policy.summary["feedback"]["evidence"]["value_error"], simulation["npv"], runs)
