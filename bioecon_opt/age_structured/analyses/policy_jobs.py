"""The work of a policy comparison, in tasks that can run anywhere."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import direct, minimize

from bioecon_opt.age_structured.analyses.policy_settings import PolicySettings
from bioecon_opt.age_structured.analyses.settings import all_starts
from bioecon_opt.age_structured.inputs.declared import Declared
from bioecon_opt.age_structured.management.procedure import Procedure
from bioecon_opt.age_structured.management.replanning import Reoptimise, Replanner
from bioecon_opt.age_structured.management.rules import HarvestRule
from bioecon_opt.age_structured.management.stock_f import StockF
from bioecon_opt.age_structured.model.draws import MAX_DRAWS, Conditions
from bioecon_opt.age_structured.model.paths import Paths, Plan, controls_of
from bioecon_opt.age_structured.optimise.for_ever import optimiser_for
from bioecon_opt.age_structured.optimise.program import Question
from bioecon_opt.age_structured.optimise.search import Optimiser, Optimum
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.errors import InputError, SolveError
from bioecon_opt.parallel.runner import Job
from bioecon_opt.parallel.store import Outcome

BOUND = "perfect_foresight"
_BLOCK = 32


def rules_of(procedure: Procedure) -> dict[int, HarvestRule]:
    return {s: rule for s, rule in procedure.rules.items() if isinstance(rule, HarvestRule)}


def with_values(procedure: Procedure, values: list[tuple[int, str, float]]) -> Procedure:
    """Each of the `values` has its stock's place and its name first."""
    rules = rules_of(procedure)
    for s, name, value in values:
        rules[s] = rules[s].with_values({name: value})
    return replace(procedure, rules=rules)


def _described(policy: Procedure | Reoptimise) -> object:
    """As data, by which stored work is known again."""
    return vars(policy) if isinstance(policy, Procedure) else policy


def _ranges(simulator: Simulator, stock_f: StockF, s: int, rule: HarvestRule) -> Mapping[str, tuple[float, float]]:
    """Of the parameters to tune."""
    if isinstance(rule.tune, Mapping) or not rule.tune:
        return rule.tune or {}
    structure, per_f = simulator.structure, stock_f.effort_per_f(s)
    top = min(simulator.most_effort[0], 10 * structure.typical[0]) / per_f[0, 0] if per_f.shape[1] == 1 else np.inf
    if structure.mixed and not stock_f.is_effort:
        top = min(top, 10 * simulator.stocks[structure.stocks[s].name].typical_f, 1.5)
    paths = simulator.follow(simulator.calm, np.linspace(0, top, 41)[:, None, None] * per_f)
    most_catch, unfished = paths[structure.basis][..., s].mean(axis=1).max(), paths["ssb"][0, :, s].mean()
    usual = {"f": top, "catch": 1.5 * most_catch, "trigger": unfished}
    return {name: (0.0, float(usual[name]) or 1.0) for name in rule.tuned()}


@dataclass
class Tuning(Job):
    """One task for each procedure. Its draws lie beyond any that a score can use."""

    fishery: Declared
    settings: PolicySettings
    procedures: list[Procedure]
    label = "rules"

    def inputs(self) -> list[object]:
        return [self.fishery, self.settings, [*map(_described, self.procedures)]]

    def run(self, task: int) -> Outcome:
        simulator, procedure, settings = Simulator(self.fishery), self.procedures[task], self.settings
        stock_f, draws = StockF(simulator), range(MAX_DRAWS, MAX_DRAWS + settings.tuning_draws)
        ranges = {
            (s, name): span
            for s, rule in rules_of(procedure).items()
            for name, span in _ranges(simulator, stock_f, s, rule).items()
        }
        futures = [settings.futures(simulator, batch) for batch in simulator.batches(draws)]
        size: list[float] = []

        def named(values: np.ndarray) -> list[tuple[int, str, float]]:
            return [(s, name, value) for (s, name), value in zip(ranges, values.tolist(), strict=True)]

        def is_in_order(values: np.ndarray) -> bool:
            return all(rule.is_in_order for rule in rules_of(with_values(procedure, named(values))).values())

        def score(values: np.ndarray) -> tuple[float, float]:
            trial, total, below = with_values(procedure, named(values)), 0.0, np.zeros(())
            for future in futures:
                paths = trial.follow(simulator, future, stock_f).paths
                total, below = total + paths.objective.sum(), below + settings.below_blim(self.fishery, paths).sum(0)
                size.append(size_of_objective(simulator, paths))
            risk = np.max(below[settings.counts_for_risk(simulator.years)], initial=0) / len(draws)
            return simulator.sense * total / len(draws), float(risk)

        def loss(values: np.ndarray) -> float:
            if not is_in_order(values):
                return 4.0
            merit, risk = score(values)
            # Every rule within the risk limit ranks above every rule beyond it.
            return float(
                2 + risk if risk > settings.risk_limit else -np.arctan(np.nan_to_num(merit, nan=-np.inf) / size[0])
            )

        bounds = list(ranges.values())
        if len({s for s, _ in ranges}) == 1:
            best = direct(loss, bounds, maxfun=30 + 45 * len(bounds) ** 2, len_tol=1e-4).x
        else:
            # Dividing the whole box finely takes too long with several stocks' parameters.
            best = direct(loss, bounds, maxfun=40 * len(bounds)).x
            simplex = np.vstack([best, best + 0.1 * np.diag(np.ptp(bounds, axis=1))])
            options = {"maxfev": 50 * len(bounds), "initial_simplex": simplex, "fatol": 1e-5, "xatol": np.inf}
            best = minimize(loss, best, method="Nelder-Mead", bounds=bounds, options=options).x
        if not is_in_order(best):
            raise InputError(
                "no values in the ranges of tune keep close_below under the trigger, and catch_min under catch_max. "
                "Change those ranges.",
                "policy_comparison.policies",
            )
        return {"values": named(best), "risk": score(best)[1], "ranges": bounds}


def size_of_objective(simulator: Simulator, paths: Paths) -> float:
    if simulator.has_own_objective:
        return float(np.nan_to_num(abs(paths.objective).mean(), posinf=0)) or 1.0
    turnover = (paths.total("revenue") + paths.total("cost")).mean(axis=0)
    return float(turnover @ simulator.structure.discount.ravel()) or 1.0


def calm_optimum(optimiser: Optimiser) -> Optimum | None:
    """Without noise, as a start for the draws. Its `spread` tells whether they will have many optima."""
    try:
        return optimiser.solve(optimiser.calm, optimiser.usual_starts(all_starts(optimiser.simulator.declared) // 4))
    except SolveError:
        return None


@dataclass
class Optimised(Job):
    """One task for each draw: the plans of the policies that optimise, and of perfect foresight."""

    fishery: Declared
    settings: PolicySettings
    policies: dict[str, Procedure | Reoptimise]

    def inputs(self) -> list[object]:
        return [self.fishery, self.settings, {name: _described(policy) for name, policy in self.policies.items()}]

    @cached_property
    def optimiser(self) -> Optimiser:
        return optimiser_for(Simulator(self.fishery))

    @cached_property
    def _stock_f(self) -> StockF:
        return StockF(self.optimiser.simulator)

    @cached_property
    def _blocks(self) -> dict[str, tuple[int, Paths]]:
        return {}

    @cached_property
    def _calm(self) -> Optimum | None:
        return calm_optimum(self.optimiser)

    @cached_property
    def _calm_plan(self) -> Plan:
        if self._calm:
            return self._calm.plan()
        equations = self.optimiser.simulator.equations
        others = {variable.name: variable.value or 0.0 for variable in (equations.other_variables if equations else [])}
        return {"f": self.optimiser.usual_starts(1)[0], "others": others}

    def run(self, task: int) -> Outcome:
        optimiser, simulator = self.optimiser, self.optimiser.simulator
        future, rivals = self.settings.futures(simulator, [task]), list[tuple[Paths, int]]()
        outcome: Outcome = {"plans": {}, "fallbacks": {}}
        for name, policy in self.policies.items():
            if isinstance(policy, Reoptimise):
                manager = Replanner(policy, optimiser, future.conditions, self._calm_plan)
                procedure = Procedure({0: manager}, self.settings.advice_lag)
                paths = procedure.follow(simulator, future, self._stock_f, self._calm_plan).paths
                outcome["plans"][name], outcome["fallbacks"][name] = paths.plan(), manager.fallbacks
                rivals.append((paths, 0))
            elif self.settings.perfect_foresight:
                rivals.append(self._followed(name, policy, task))
        if self.settings.perfect_foresight:
            try:
                kept = [(paths.objective[i], paths.plan(i)) for paths, i in rivals if not paths.breaks_limits()[i]]
                outcome["plans"][BOUND] = self._foresight(future.conditions, kept)
                outcome["spread"] = self._calm.spread if self._calm else 0.0
            except SolveError as error:
                outcome["unbounded"] = str(error)
        return outcome

    def _followed(self, name: str, policy: Procedure, task: int) -> tuple[Paths, int]:
        """The rule's paths in a block of draws, which take no longer than one draw does, and this draw's place."""
        simulator = self.optimiser.simulator
        size = len(simulator.batches(range(_BLOCK))[0])
        first = task - task % size
        if self._blocks.get(name, (None,))[0] != first:
            future = self.settings.futures(simulator, range(first, min(first + size, self.settings.draws)))
            self._blocks[name] = first, policy.follow(simulator, future, self._stock_f).paths
        return self._blocks[name][1], task - first

    def _foresight(self, truth: Conditions, rivals: list[tuple[float, Plan]]) -> Plan:
        """`rivals` are objectives and plans. The problem is not convex, so their best is a start and a candidate."""
        optimiser, sense = self.optimiser, self.optimiser.simulator.sense
        starts = [controls_of(self._calm_plan), *optimiser.usual_starts(self.settings.starts)]
        rivals = sorted(rivals, key=lambda rival: sense * rival[0])[-1:]
        best = optimiser.solve(Question(truth), starts + [controls_of(plan) for _, plan in rivals])
        beaten = rivals and sense * rivals[0][0] > sense * best.point.objective
        return rivals[0][1] if beaten else best.plan()
