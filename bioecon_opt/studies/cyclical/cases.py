"""The paper's fisheries, and the runs behind its figures. Each is computed once, on first use."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from bioecon_opt.dynamic.analyses.results import OptimalPath
from bioecon_opt.dynamic.declaration.policy import Policy
from bioecon_opt.result import Result
from bioecon_opt.studies.cyclical import orbits, values
from bioecon_opt.studies.cyclical.fishery import CyclicalFishery, community_of, standing_value
from bioecon_opt.studies.cyclical.policies import policy
from bioecon_opt.studies.cyclical.propositions import target_harvest, target_stock
from bioecon_opt.studies.cyclical.regulators import CycleRegulator, RefittingRegulator

BASE = CyclicalFishery()
WIDE = CyclicalFishery(amplitude=0.12)
COSTLESS = CyclicalFishery(cost=0)
REFITTED = CyclicalFishery(growth=0.5, amplitude=0.1, cycle=49, interaction=-0.5, price=500, cost=0.5, sigma=0.03)
LEARNED = REFITTED.replace({"cycle": 50, "sigma": 0.01})
THREE = CyclicalFishery(
    growth=[0.8, 1, 0],
    amplitude=[0.04, 0.05, 0],
    cycle=[50, 10, 50],
    interaction=[[-0.025, -0.025, -0.004], [-0.0125, -0.0375, -0.005], [0.003, 0.004, -0.003]],
    price=[100, 100, 500],
    cost=50,
)
PHASES = np.arange(50.0)
# From this phase on, rule and optimum both fish on the target for some years before they close.
OPEN = 20.0


def trajectory(fishery: CyclicalFishery, name: str, first: ArrayLike, times: np.ndarray) -> pd.DataFrame:
    """One species under a rule, without noise. Each harvest is the mean over the step that follows."""
    rule = policy(fishery, name, approach_time=times[1] - times[0])
    outcome = orbits.simulated(fishery.model(phases=True), rule, np.array([[first]]), [0.0], times)
    stock, _, harvest = np.array(outcome.rows).T[:3]
    return pd.DataFrame({"policy": name, "t": outcome.times, "h": harvest, "F": stock})


@dataclass
class Contest:
    """The paper's rule against the optimum, in one fishery with a 50-year cycle."""

    fishery: CyclicalFishery
    quick: bool

    @cached_property
    def unfished(self) -> np.ndarray:
        return orbits.unfished(community_of(self.fishery), PHASES)

    def rule_npv(self, name: str, step: float) -> dict[str, np.ndarray]:
        """By the way that the pulse is valued."""
        community = community_of(self.fishery)
        after = values.fished_down(community, name, PHASES, self.unfished)
        later = values.rule_values(community, name, PHASES, after, step)
        return {way: later + values.pulse_gain(community, self.unfished, after, way) for way in ("exact", "paper")}

    @cached_property
    def paper_npv(self) -> dict[str, np.ndarray]:
        return self.rule_npv("paper", 1 / 8 if self.quick else 1 / 16)

    @cached_property
    def optimal_npv(self) -> np.ndarray:
        community, mesh = community_of(self.fishery), 0.5 if self.quick else 0.25
        path = values.optimum(community, 0.0, self.unfished[0], mesh)
        return values.optimal_values(community, path, PHASES, self.unfished, mesh)

    @cached_property
    def paper_cycle(self) -> pd.DataFrame:
        return trajectory(self.fishery, "paper", target_stock(self.fishery, OPEN), OPEN + np.linspace(0, 50, 401))

    @cached_property
    def paper_closure(self) -> list[float]:
        """From when the target outruns growth, until the unfished stock has caught up with it."""
        fishery, t = self.fishery, OPEN + np.linspace(0, 50, 201)
        start = brentq(lambda s: target_harvest(fishery, s), OPEN, t[target_harvest(fishery, t).argmin()])
        first, t = np.atleast_1d(target_stock(fishery, start)), np.linspace(start, OPEN + 50, 100)
        stock = orbits.unfished_path(community_of(fishery), first, t)
        return [start, brentq(lambda s: stock(s)[0] - target_stock(fishery, s), t[1], t[-1])]

    @cached_property
    def optimal_cycle(self) -> OptimalPath:
        """One cycle on a fine mesh, with t counted from `OPEN`. It starts and ends on the target."""
        community = community_of(self.fishery)
        model = values.from_phase(community, OPEN, community.target(OPEN))
        return model.optimal_path(horizon=50, intervals=500, starts=1, terminal_value=standing_value(community))

    @property
    def optimal_closure(self) -> list[float]:
        return [OPEN + t for t in self.optimal_cycle.summary["optimal_path"]["closures"]["h"][0]]


@dataclass
class Runs:
    quick: bool

    @cached_property
    def contests(self) -> dict[float, Contest]:
        return {fishery.amplitude: Contest(fishery, self.quick) for fishery in (BASE, WIDE)}

    @property
    def base(self) -> Contest:
        return self.contests[BASE.amplitude]

    @cached_property
    def escapement_npv(self) -> dict[str, np.ndarray]:
        return self.base.rule_npv("escapement", 0.5)

    @cached_property
    def rules(self) -> dict[str, pd.DataFrame]:
        """Two cycles from the unfished stock, after any pulse."""
        community, times = community_of(BASE), np.linspace(0, 100, 201)
        return {
            name: trajectory(BASE, name, values.fished_down(community, name, PHASES, self.base.unfished)[0, 0], times)
            for name in ("paper", "largest_harvest", "escapement", "quota", "fraction")
        }

    def _regulated(self, fishery: CyclicalFishery, policies: dict[str, Policy], horizon: int, runs: int) -> Result:
        floor = 2 * community_of(fishery).open_access[0]
        return fishery.model().simulate(
            policies,
            horizon=horizon,
            draws=runs,
            step=0.25,
            decision_interval=0.25,
            keep_draws=1,
            collapse=f"F < {floor}",
        )

    @cached_property
    def refitting(self) -> Result:
        policies: dict[str, Policy] = {"paper": policy(REFITTED, "paper"), "refitting": RefittingRegulator(REFITTED)}
        return self._regulated(REFITTED, policies, *((100, 50) if self.quick else (200, 400)))

    @cached_property
    def learning(self) -> pd.DataFrame:
        regulator = CycleRegulator(LEARNED)
        self._regulated(LEARNED, {"fitting": regulator}, *((61, 50) if self.quick else (101, 400)))
        return regulator.estimates
