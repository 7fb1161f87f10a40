"""The work of a policy comparison, in tasks that can run anywhere."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import direct

from bioecon_opt.age_structured.analyses.settings import ALL_STARTS
from bioecon_opt.age_structured.inputs.fishery import Fishery
from bioecon_opt.age_structured.management.observe import assessment_errors
from bioecon_opt.age_structured.management.replanning import Reoptimise
from bioecon_opt.age_structured.management.rules import HarvestRule
from bioecon_opt.age_structured.model.draws import MAX_DRAWS, Conditions
from bioecon_opt.age_structured.model.paths import Paths, Plan
from bioecon_opt.age_structured.optimise.program import Question
from bioecon_opt.age_structured.optimise.search import Optimiser
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.errors import SolveError
from bioecon_opt.parallel.runner import Job
from bioecon_opt.parallel.store import Outcome

if TYPE_CHECKING:
    from bioecon_opt.age_structured.analyses.policy_comparison import PolicyComparison

BOUND = "perfect_foresight"


def futures(
    simulator: Simulator, settings: PolicyComparison, draws: range | list[int]
) -> tuple[Conditions, np.ndarray]:
    """What nature does, and the factor by which each year's assessment is off."""
    error = settings.assessment_sd, settings.assessment_autocorrelation
    return simulator.conditions(settings.seed, draws), assessment_errors(
        settings.seed, draws, len(simulator.years), *error
    )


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
        ranges, draws = rule.ranges(simulator), range(MAX_DRAWS, MAX_DRAWS + settings.tuning_draws)
        batches = [futures(simulator, settings, batch) for batch in simulator.batches(draws)]
        size: list[float] = []

        def score(values: np.ndarray) -> tuple[float, float]:
            trial, total, below = rule.with_values(dict(zip(ranges, values.tolist(), strict=True))), 0.0, 0
            for batch in batches:
                paths = trial.follow(simulator, *batch)
                total, below = total + paths.objective.sum(), below + settings.below_blim(paths).sum(axis=0)
                size.append(_size_of_objective(simulator, paths))
            return simulator.sense * total / len(draws), float(np.max(below, initial=0)) / len(draws)

        def loss(values: np.ndarray) -> float:
            merit, risk = score(values)
            # Every rule within the risk limit ranks above every rule beyond it.
            return float(
                2 + risk if risk > settings.risk_limit else -np.arctan(np.nan_to_num(merit, nan=-np.inf) / size[0])
            )

        best = direct(loss, list(ranges.values()), maxfun=30 + 45 * len(ranges) ** 2, len_tol=1e-4).x
        return {"parameters": dict(zip(ranges, best.tolist(), strict=True)), "risk": score(best)[1], "ranges": ranges}


def _size_of_objective(simulator: Simulator, paths: Paths) -> float:
    if simulator.has_own_objective:
        return float(np.nan_to_num(abs(paths.objective).mean(), posinf=0)) or 1.0
    return (
        float((paths.total("revenue") + paths.total("cost")).mean(axis=0) @ simulator.structure.discount.ravel()) or 1.0
    )


@dataclass
class Optimised(Job):
    """One task for each draw: the plans of the policies that optimise, and of perfect foresight."""

    fishery: Fishery
    settings: PolicyComparison
    policies: dict[str, HarvestRule | Reoptimise]

    def inputs(self) -> list[object]:
        return [self.fishery, self.settings, self.policies]

    @cached_property
    def optimiser(self) -> Optimiser:
        return Optimiser(Simulator(self.fishery))

    @cached_property
    def _calm_plan(self) -> Plan:
        optimiser = self.optimiser
        starts = optimiser.usual_starts(ALL_STARTS // 4)
        try:
            return optimiser.solve(optimiser.calm, starts).plan()
        except SolveError:
            others = optimiser.simulator.equations.other_variables if optimiser.simulator.equations else []
            return {"f": starts[0], "others": {variable.name: variable.value or 0.0 for variable in others}}

    def run(self, task: int) -> Outcome:
        optimiser, (truth, errors) = self.optimiser, futures(self.optimiser.simulator, self.settings, [task])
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
                outcome["plans"][BOUND] = self._foresight(
                    truth, [path for path in paths if not path.breaks_limits()[0]]
                )
            except SolveError as error:
                outcome["unbounded"] = str(error)
        return outcome

    def _foresight(self, truth: Conditions, rivals: list[Paths]) -> Plan:
        """The problem is not convex, so any rival that keeps the limits and does better is a start, and a candidate."""
        optimiser, sense = self.optimiser, self.optimiser.simulator.sense
        starts = [self._calm_plan["f"], *optimiser.usual_starts(self.settings.starts)]
        rivals = sorted(rivals, key=lambda path: sense * path.objective[0])[-1:]
        best = optimiser.solve(Question(truth), starts + [path["effort"][0] for path in rivals])
        beaten = rivals and sense * rivals[0].objective[0] > sense * best.point.objective
        return rivals[0].plan() if beaten else best.plan()
