"""The work of a policy comparison, in tasks that can run anywhere."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import direct

from bioecon_opt.age_structured.analyses.settings import ALL_STARTS
from bioecon_opt.age_structured.analyses.simulation import batches
from bioecon_opt.age_structured.declaration.fishery import Fishery
from bioecon_opt.age_structured.equations.conditions import (
    MAX_DRAWS,
    Conditions,
    draws_of,
    lognormal,
    normals,
)
from bioecon_opt.age_structured.equations.optimiser import Optimiser
from bioecon_opt.age_structured.equations.paths import Plan
from bioecon_opt.age_structured.equations.projection import Projection
from bioecon_opt.age_structured.equations.simulator import Simulator
from bioecon_opt.age_structured.policies.harvest_rules import HarvestRule
from bioecon_opt.age_structured.policies.replanning import Reoptimise
from bioecon_opt.errors import SolveError
from bioecon_opt.parallel.runner import Job
from bioecon_opt.parallel.store import Outcome

if TYPE_CHECKING:
    from bioecon_opt.age_structured.analyses.policy_comparison import PolicyComparison

BOUND = "perfect_foresight"
_ERROR_STREAM = 2


def futures(fishery: Fishery, settings: PolicyComparison, draws: Iterable[int]) -> tuple[Conditions, np.ndarray]:
    """What nature does, and the factor by which each year's assessment is off."""
    shocks = normals(settings.seed, draws, _ERROR_STREAM, fishery.years)
    errors = lognormal(shocks, settings.assessment_sd, settings.assessment_autocorrelation, fishery.years, True)
    return draws_of(fishery, settings.seed, draws), errors


def breaks_limits(path: Projection) -> np.ndarray:
    return np.any([where.any(axis=1) for where in path.breaches().values()], axis=0)


@dataclass
class Tuning(Job):
    """One task for each rule. Its draws lie beyond any that a score can use."""

    fishery: Fishery
    settings: PolicyComparison
    rules: list[HarvestRule]
    label = "rules"

    def inputs(self) -> list[object]:
        return [self.fishery, self.settings, self.rules]

    def run(self, task: int) -> Outcome:
        simulator, rule, settings = Simulator(self.fishery), self.rules[task], self.settings
        arrays = simulator.arrays
        ranges, draws = rule.ranges(simulator), range(MAX_DRAWS, MAX_DRAWS + settings.tuning_draws)
        parts = [futures(self.fishery, settings, part) for part in batches(arrays, draws)]
        size: list[float] = []

        def score(values: np.ndarray) -> tuple[float, float]:
            trial, npv, below = rule.with_values(dict(zip(ranges, values.tolist(), strict=True))), 0.0, 0
            for part in parts:
                path = trial.follow(simulator, *part)
                npv, below = npv + path.npv.sum(), below + settings.below_blim(path).sum(axis=0)
                size.append((path.revenue + path.cost).mean(axis=0) @ arrays.discount[:-1] or 1.0)
            return npv / len(draws), float(np.max(below, initial=0)) / len(draws)

        def loss(values: np.ndarray) -> float:
            npv, risk = score(values)
            # Every rule within the risk limit ranks above every rule beyond it.
            return float(2 + risk if risk > settings.risk_limit else -np.arctan(npv / size[0]))

        best = direct(loss, list(ranges.values()), maxfun=30 + 45 * len(ranges) ** 2, len_tol=1e-4).x
        return {"parameters": dict(zip(ranges, best.tolist(), strict=True)), "risk": score(best)[1], "ranges": ranges}


@dataclass
class Optimised(Job):
    """One task for each draw: the plans of the policies that optimise, and of perfect foresight."""

    fishery: Fishery
    settings: PolicyComparison
    policies: dict[str, HarvestRule | Reoptimise]

    def inputs(self) -> list[object]:
        return [self.fishery, self.settings, self.policies]

    @cached_property
    def optimiser(self) -> Optimiser[Simulator]:
        return Optimiser(Simulator(self.fishery))

    @cached_property
    def _calm_plan(self) -> Plan:
        optimiser = self.optimiser
        starts = optimiser.usual_starts(ALL_STARTS // 4)
        try:
            return optimiser.plan(
                optimiser.base, optimiser.solve(optimiser.base, optimiser.simulator.calm, starts).point
            )
        except SolveError:
            others = optimiser.simulator.equations.other_variables if optimiser.simulator.equations else []
            return {"f": starts[0], "others": {variable.name: variable.value or 0.0 for variable in others}}

    def run(self, task: int) -> Outcome:
        optimiser, (truth, errors) = self.optimiser, futures(self.fishery, self.settings, [task])
        outcome: Outcome = {"plans": {}, "fallbacks": {}}
        paths = []
        for name, policy in self.policies.items():
            if isinstance(policy, Reoptimise):
                path, outcome["fallbacks"][name] = policy.follow(optimiser, truth, errors, self._calm_plan)
                outcome["plans"][name] = path.plan()
                paths.append(path)
            elif self.settings.perfect_foresight:
                paths.append(policy.follow(optimiser.simulator, truth, errors))
        if self.settings.perfect_foresight:
            try:
                outcome["plans"][BOUND] = self._foresight(truth, [path for path in paths if not breaks_limits(path)[0]])
            except SolveError as error:
                outcome["unbounded"] = str(error)
        return outcome

    def _foresight(self, truth: Conditions, rivals: list[Projection]) -> Plan:
        """The problem is not convex, so any rival that keeps the limits and does better is a start, and a candidate."""
        optimiser, instance = self.optimiser, self.optimiser.instance(truth)
        starts = [self._calm_plan["f"], *optimiser.usual_starts(self.settings.starts)]
        sign = 1 if optimiser.problem.maximise else -1
        rivals = sorted(rivals, key=lambda path: sign * path.objective[0])[-1:]
        best = optimiser.solve(instance, truth, starts + [path.f[0] for path in rivals])
        beaten = rivals and sign * rivals[0].objective[0] > sign * best.point.objective
        return rivals[0].plan() if beaten else optimiser.plan(instance, best.point)
