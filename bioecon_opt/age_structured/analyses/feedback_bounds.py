"""What no rule can beat: plans that know the future, and such plans when they are charged for knowing it.

The charge is Brown, Smith and Sun's (2010). Each year's surprise in recruitment has a mean of 0. It is multiplied by a
price that depends only on the survivors of the year before, so the charge costs any rule nothing on average. A plan
that times its fishing by later surprises does pay. The best of those plans still bounds every rule, whatever the price.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bioecon_opt.age_structured.analyses.feedback_settings import FeedbackSettings
from bioecon_opt.age_structured.analyses.settings import all_starts
from bioecon_opt.age_structured.inputs.declared import Declared
from bioecon_opt.age_structured.management.procedure import Procedure
from bioecon_opt.age_structured.management.stock_f import StockF
from bioecon_opt.age_structured.model.draws import Conditions
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.structure import Limit
from bioecon_opt.age_structured.optimise.for_ever import optimiser_for
from bioecon_opt.age_structured.optimise.program import Question
from bioecon_opt.age_structured.optimise.search import Optimiser
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.errors import SolveError
from bioecon_opt.parallel.runner import Job
from bioecon_opt.parallel.store import Outcome


def _surprises(conditions: Conditions) -> np.ndarray:
    """Of the first draw, by year and stock."""
    assert conditions.shocks is not None
    found = np.zeros((len(conditions.structure.years), len(conditions.inputs)))
    for s, stock in enumerate(conditions.structure.stocks):
        for noise in stock.nature.recruitment_noises[:1]:
            sd, shocks = noise.sd.flat[0], conditions.shocks[s, 1, 0]
            found[:, s] = sd * shocks if noise.law == "normal" else np.exp(sd * shocks - sd**2 / 2) - 1
    return found


@dataclass
class Foresight(Job):
    """One task for each draw: how much more than the `procedure` a plan earns that knows the draw, with the charge and
    without. The plans are free of the limits that are `lifted`, since a rule need not keep those in every draw.

    `prices` are by year and stock, and then a constant and a slope on each cell's survivors.
    """

    fishery: Declared
    settings: FeedbackSettings
    procedure: Procedure
    prices: list[list[list[float]]]
    lifted: list[str]

    def inputs(self) -> list[object]:
        return [self.fishery, self.settings, vars(self.procedure), self.prices, self.lifted]

    @cached_property
    def _simulator(self) -> Simulator:
        return Simulator(self.fishery)

    @cached_property
    def _stock_f(self) -> StockF:
        return StockF(self._simulator)

    @cached_property
    def _optimiser(self) -> Optimiser:
        return optimiser_for(self._simulator.with_conditions(self._relaxed(self._simulator.calm, 0.0)))

    @cached_property
    def _starts(self) -> list[np.ndarray]:
        optimiser, usual = self._optimiser, self._optimiser.usual_starts(self.settings.starts)[1:]
        try:
            return [
                optimiser.solve(optimiser.calm, optimiser.usual_starts(all_starts(self.fishery) // 4)).effort,
                *usual,
            ]
        except SolveError:
            return usual

    def _relaxed(self, conditions: Conditions, charge: np.ndarray | float) -> Conditions:
        """`charge` is by year and cell."""
        structure, lifted = conditions.structure, set(self.lifted)
        cells = sum(len(stock.cells) for stock in structure.stocks)
        charges = structure.by_stock(charge + np.zeros((1, len(structure.years), cells)))
        stocks, fleets = [], []
        for stock, own in zip(structure.stocks, charges, strict=True):
            stock = replace(stock, charge=own, min_ssb=Limit(), final_ssb=Limit())
            stocks.append(
                replace(stock, catch_min=Limit(), catch_max=Limit(), catch_change=None) if "catch" in lifted else stock
            )
        for fleet in structure.fleets:
            fleet = replace(fleet, min_profit=Limit(), min_npv=None, no_worse_off=False)
            fleets.append(replace(fleet, f_change=None) if "effort" in lifted else fleet)
        catches = tuple(replace(catch, quota=Limit()) for catch in structure.catches)
        goal = structure.goal._replace(constraints=())
        return replace(
            conditions,
            structure=replace(structure, stocks=tuple(stocks), fleets=tuple(fleets), catches=catches, goal=goal),
        )

    def run(self, task: int) -> Outcome:
        simulator, optimiser = self._simulator, self._optimiser
        future = self.settings.futures(simulator, [task])
        truth, ruled = future.conditions, self.procedure.follow(simulator, future, self._stock_f).paths
        prices = np.array(self.prices)[1:, :, 1:]
        charge = np.zeros(ruled["survivors"].shape[1:])
        charge[: len(prices)] = np.einsum("ts,tsc->tc", _surprises(truth)[1 : len(prices) + 1], prices)

        def gain(paths: Paths, charged: np.ndarray | float) -> float:
            paid = (charged * (paths["survivors"] - ruled["survivors"])).sum()
            return max(float(paths.objective[0] - ruled.objective[0] - paid), 0.0)

        start = np.clip(ruled["effort"][0], truth.structure.least[0], truth.structure.most[0])
        knowing = optimiser.solve(Question(self._relaxed(truth, 0.0)), [start, *self._starts])
        paths = simulator.replay(truth, [knowing.plan()])
        found = {"foresight": gain(paths, 0.0), "npv": float(paths.npv[0] - ruled.npv[0])}
        if optimiser.is_mapped and charge.any():
            paying = optimiser.solve(Question(self._relaxed(truth, charge)), [start, knowing.effort, *self._starts])
            if paying.optimiser.is_mapped:
                found["charged"] = max(gain(simulator.replay(truth, [paying.plan()]), charge), gain(paths, charge))
        return found
