"""What no rule can beat: plans that know the future, and such plans when they are charged for knowing it.

The charge is Brown, Smith and Sun's (2010). Each year's surprise in recruitment has a mean of 0. It is multiplied by a
price that depends only on the fish of earlier years, so the charge costs any rule nothing on average. A plan
that times its fishing by later surprises does pay. The best of those plans still bounds every rule, whatever the price.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bioecon_opt.age_structured.analyses.feedback_settings import FeedbackSettings
from bioecon_opt.age_structured.analyses.policy_jobs import calm_optimum
from bioecon_opt.age_structured.inputs.declared import Declared
from bioecon_opt.age_structured.management.procedure import Procedure
from bioecon_opt.age_structured.management.stock_f import StockF
from bioecon_opt.age_structured.model.draws import Conditions
from bioecon_opt.age_structured.model.metiers import with_fixed_shares
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.model.terms import Limit
from bioecon_opt.age_structured.optimise.for_ever import optimiser_for
from bioecon_opt.age_structured.optimise.program import Question
from bioecon_opt.age_structured.optimise.search import Optimiser
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.parallel.runner import Job
from bioecon_opt.parallel.store import Outcome

_RIDGE = 0.02
_SAME_OPTIMUM, _RUGGED_STARTS = 1e-3, 8


def surprises_in(conditions: Conditions) -> np.ndarray:
    """In recruitment, by draw, year and stock. Each has a mean of 0, whatever came before."""
    assert conditions.shocks is not None
    found = np.zeros((conditions.draws, len(conditions.structure.years), len(conditions.inputs)))
    for s, stock in enumerate(conditions.structure.stocks):
        for noise in stock.nature.recruitment_noises[:1]:
            sd, shocks = noise.sd[:, 0], conditions.shocks[s, 1]
            found[..., s] = sd * shocks if noise.law == "normal" else np.exp(sd * shocks - sd**2 / 2) - 1
    return found


def charged_fish(paths: Paths) -> np.ndarray:
    """By run and year: each stock's survivors by cell, and then its offspring."""
    survivors, offspring = paths.structure.by_stock(paths["survivors"]), paths["offspring"]
    return np.concatenate([part for s, own in enumerate(survivors) for part in (own, offspring[..., [s]])], axis=2)


def _ends(structure: Structure) -> np.ndarray:
    """Of each stock's part of the `charged_fish`."""
    return np.cumsum([len(stock.cells) + 1 for stock in structure.stocks])


def _years_before(structure: Structure, s: int) -> np.ndarray:
    """For each of the `charged_fish`, how long before a surprise in the stock at the place `s` it is counted."""
    found = np.ones(_ends(structure)[-1], dtype=int)
    found[_ends(structure)[s] - 1] = max(structure.stocks[s].lag, 1)
    return found


def fitted_prices(structure: Structure, fish: np.ndarray, worth: np.ndarray) -> np.ndarray:
    """By year and stock, the slopes on the `charged_fish` of what a factor on its recruits is `worth`. The arguments
    are by draw and year.
    """
    draws, years, entries = fish.shape
    # Where a draw is about to tip into another year's pulse, its derivative is huge, and tells of no other draw.
    worth = np.clip(worth, *np.percentile(worth, [5, 95], axis=0))
    found = np.zeros((years, len(structure.stocks), entries))
    for s in range(len(structure.stocks)):
        for t in range(1, years):
            before = t - _years_before(structure, s)
            x = fish[:, before, np.arange(entries)] * (before >= 0)
            size = x.std(axis=0) + 0.1 * x.mean(axis=0) + 1e-100
            x = (x - x.mean(axis=0)) / size
            found[t, s] = np.linalg.solve(x.T @ x + _RIDGE * draws * np.eye(entries), x.T @ worth[:, t, s]) / size
    return found


def _charge(prices: np.ndarray, conditions: Conditions) -> np.ndarray:
    """By year, on each of the `charged_fish`."""
    structure, surprises = conditions.structure, surprises_in(conditions)[0]
    found = np.zeros((len(structure.years), prices.shape[2]))
    for t, s in np.ndindex(prices.shape[:2]):
        found[t - _years_before(structure, s), np.arange(prices.shape[2])] += surprises[t, s] * prices[t, s]
    return found


@dataclass
class Foresight(Job):
    """One task for each draw: how much more than the `procedure` a plan earns that knows the draw, with the charge and
    without. The plans are free of the limits that are `lifted`, since a rule need not keep those in every draw.

    `prices` are as `fitted_prices` gives them.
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
    def _search(self) -> tuple[list[np.ndarray], bool]:
        """The starts, and whether to shift pulses. A plan that is not the best would put the bound too low, so the
        search is wider where the plan without noise has several optima.
        """
        optimiser = self._optimiser
        if (calm := calm_optimum(optimiser)) is None:
            return optimiser.usual_starts(self.settings.starts), False
        is_rugged = calm.spread > _SAME_OPTIMUM
        count = max(self.settings.starts, _RUGGED_STARTS if is_rugged else 1)
        return [calm.effort, *optimiser.usual_starts(count)[1:]], is_rugged

    def _relaxed(self, conditions: Conditions, charge: np.ndarray | float) -> Conditions:
        """`charge` is as `_charge` gives it."""
        structure, lifted = with_fixed_shares(conditions.structure), set(self.lifted)
        ends = _ends(structure)
        charges = np.split(charge + np.zeros((1, len(structure.years), ends[-1])), ends[:-1], axis=2)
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
        simulator, optimiser, (starts, shifts) = self._simulator, self._optimiser, self._search
        future = self.settings.futures(simulator, [task])
        truth, ruled = future.conditions, self.procedure.follow(simulator, future, self._stock_f).paths
        charge = _charge(np.array(self.prices), truth)

        def gain(paths: Paths, charged: np.ndarray | float) -> float:
            paid = (charged * (charged_fish(paths) - charged_fish(ruled))).sum()
            return max(float(paths.objective[0] - ruled.objective[0] - paid), 0.0)

        start = np.clip(ruled["effort"][0], truth.structure.least[0], truth.structure.most[0])
        knowing = optimiser.solve(Question(self._relaxed(truth, 0.0)), [start, *starts], shifts)
        paths = simulator.replay(truth, [knowing.plan()])
        found = {"foresight": gain(paths, 0.0)}
        if optimiser.is_mapped and charge.any():
            paying = optimiser.solve(Question(self._relaxed(truth, charge)), [start, knowing.effort, *starts], shifts)
            if paying.optimiser.is_mapped:
                found["charged"] = max(gain(simulator.replay(truth, [paying.plan()]), charge), gain(paths, charge))
        return found
