"""Policies that can be followed, scored on common draws against perfect foresight."""

from __future__ import annotations

from dataclasses import replace
from itertools import islice
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import PlainValidator, SerializeAsAny, StrictBool

from bioecon_opt.age_structured.analyses import guides
from bioecon_opt.age_structured.analyses.drawn_inputs import NOTHING_RANDOM, draw_warnings
from bioecon_opt.age_structured.analyses.ensemble import failure_warnings
from bioecon_opt.age_structured.analyses.plan_warnings import objective_warnings, plan_warnings
from bioecon_opt.age_structured.analyses.policy_jobs import BOUND, Optimised, Tuning, futures
from bioecon_opt.age_structured.analyses.policy_scores import Score, scores_record
from bioecon_opt.age_structured.analyses.settings import MAX_STARTS, FisheryAnalysis
from bioecon_opt.age_structured.inputs.declared import years_of
from bioecon_opt.age_structured.inputs.fishery import Fishery
from bioecon_opt.age_structured.management.replanning import Reoptimise
from bioecon_opt.age_structured.management.rules import (
    ConstantCatch,
    ConstantF,
    FunctionRule,
    HarvestRule,
    HockeyStickRule,
)
from bioecon_opt.age_structured.model.draws import MAX_DRAWS
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.simulator import Simulator, simulator_of
from bioecon_opt.analysis import Run
from bioecon_opt.core.moments import share_interval
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.core.record import Record
from bioecon_opt.core.spec import Correlation, NonNegative, Seed, Share, Spec, Whole, key, one_of
from bioecon_opt.errors import InputError, spans
from bioecon_opt.parallel.runner import run_job

_Policy = HarvestRule | Reoptimise
POLICIES: dict[str, type[_Policy]] = {
    "constant_f": ConstantF,
    "constant_catch": ConstantCatch,
    "hockey_stick": HockeyStickRule,
    "function": FunctionRule,
    "reoptimise": Reoptimise,
}


def _policy(value: object) -> Spec:
    if callable(value):
        return FunctionRule(function=value)
    return one_of(POLICIES)({"type": value} if isinstance(value, str) else value)


class PolicyComparison(FisheryAnalysis[Fishery]):
    """Harvest rules, yearly re-optimising and perfect foresight, compared on the same random futures (draws)."""

    reads = ("previous_f", "previous_catch")
    needs: ClassVar = {"assessment_autocorrelation": "assessment_sd"}

    policies: dict[str, Annotated[_Policy, PlainValidator(_policy), SerializeAsAny()]] = key(
        {},
        "The policies to compare, by name. Default: constant_f, constant_catch and hockey_stick, each with its "
        "parameters tuned.",
    )
    draws: Whole = key(200, "The number of draws on which the policies are scored.", ge=1, le=MAX_DRAWS)
    seed: Seed = key(0, "The seed of the random numbers. An ensemble with the same seed has the same draws.")
    assessment_sd: NonNegative = key(
        0.0,
        "The error in the assessed size of the stock, as the sd of its logarithm. Quotas are set on the assessed "
        "size, not on the true one.",
        le=3,
    )
    assessment_autocorrelation: Correlation = key(
        0.0, "The correlation of the assessment error from one year to the next."
    )
    blim: NonNegative | None = key(
        None,
        "The SSB that defines risk: a policy's risk is the chance that SSB is below blim, in the year where that "
        "chance is highest. Default: limits.min_ssb.",
    )
    risk_years: tuple[Whole, Whole] | None = key(
        None, "The first and last year that count for risk. Default: every year of the plan but the first."
    )
    risk_limit: Share = key(0.05, "The highest risk that a tuned rule may have, as a probability: 0.05 is 5%.")
    tuning_draws: Whole = key(
        200,
        "The number of draws on which rules are tuned. These are separate from the draws on which the rules are "
        "scored.",
        ge=1,
        le=10_000,
    )
    perfect_foresight: StrictBool = key(
        True,
        "Whether to optimise each draw with its whole future known. That gives an upper bound on what a policy can "
        "earn.",
    )
    starts: Whole = key(
        1,
        "The number of starting paths for each draw's plan with perfect foresight. The plan without noise and the "
        "best policy's path are tried as starts too.",
        ge=1,
        le=MAX_STARTS,
    )

    def _optimises(self) -> bool:
        return self.perfect_foresight or any(isinstance(policy, Reoptimise) for policy in self.policies.values())

    def uses(self) -> set[str]:
        has_rules = not self.policies or any(isinstance(policy, HarvestRule) for policy in self.policies.values())
        return super().uses() if has_rules else super().uses() | {"choose"}

    def check(self, model: Fishery) -> None:
        years = years_of(model)
        if BOUND in self.policies:
            raise InputError(
                "this name is the bound's: the results use it for the plan with perfect foresight. Choose another "
                "name.",
                f"policies.{BOUND}",
            )
        if self.risk_years and not years[0] <= self.risk_years[0] <= self.risk_years[1] <= years[-1]:
            raise InputError(f"give a first and a last year within {spans(years)}.", "risk_years")
        if "risk_limit" in self.model_fields_set and not self._has_blim(model):
            raise InputError(
                "this key is missing. A risk limit needs the SSB to stay above some level. Give that level here, or "
                "as limits.min_ssb.",
                "blim",
            )

    def _check_extension(self, simulator: Simulator) -> None:
        if (equations := simulator.equations) is None:
            return
        equations.require_forward("policy_comparison")
        if not self.policies or any(isinstance(policy, HarvestRule) for policy in self.policies.values()):
            simulator.require_only_effort("policy_comparison.policies")
        # A variable that stands for this year's true catch or stock would be set from the assessed one.
        if (
            self.assessment_sd
            and len(equations.others) > len(equations.chosen)
            and any(c.equality for c in equations.extension.constraints)
        ):
            raise InputError(
                "cannot be used where an extension defines its variables by equations. Write those as expressions "
                "(pyo.Expression), or remove this key.",
                "policy_comparison.assessment_sd",
            )

    def _has_blim(self, model: Fishery) -> bool:
        return self.blim is not None or model.limits.min_ssb is not None

    def below_blim(self, paths: Paths) -> np.ndarray:
        """By draw and year that counts."""
        years, floor = paths.years, paths.structure.stocks[0].min_ssb
        first, last = self.risk_years or (years[0] + 1, years[-1])
        blim = np.full((len(paths.npv), len(years)), self.blim or 0.0)
        if self.blim is None and floor.at:
            blim[:, list(floor.at)] = floor.values[:, 0]
        # An optimum that rests on its limit meets it only to the solver's tolerance.
        return np.asarray((paths["ssb"][..., 0] < (1 - 1e-6) * blim)[:, (years >= first) & (years <= last)])

    def _tuned(self, simulator: Simulator, model: Fishery, run: Run) -> tuple[dict[str, _Policy], list[Notice]]:
        policies = dict(self.policies) or {name: POLICIES[name](tune=True) for name in list(POLICIES)[:3]}
        rules = {name: policy for name, policy in policies.items() if isinstance(policy, HarvestRule) and policy.tune}
        warnings = []
        if rules and not self._has_blim(model):
            text = (
                f"Rules are tuned for {'the objective' if simulator.has_own_objective else 'NPV'} alone, and no risk "
                "is shown, since no SSB is named as too low. Give policy_comparison.blim."
            )
            warnings.append(doubt("assumption", text))
        job = Tuning(model, self, list(rules.values()))
        for name, found in zip(rules, list(run_job(job, len(rules), run.execution)), strict=True):
            failure_warnings({0: found["error"]} if "error" in found else {}, 1)
            policies[name] = rules[name].with_values(found["parameters"])
            if found["risk"] > self.risk_limit:
                text = (
                    f"No setting of {name} keeps the risk limit, so the least risky is shown. If SSB is low in the "
                    "first years whatever the rule, let risk_years start later."
                )
                warnings.append(doubt("bound", text))
            for parameter, (low, high) in found["ranges"].items():
                if found["parameters"][parameter] > high - 0.01 * (high - low):
                    text = (
                        f"The tuned {parameter} of {name} is at the top of its range, {high:.4g}. Give tune a wider "
                        "range."
                    )
                    warnings.append(doubt("bound", text))
        return policies, warnings

    def _scored(
        self, simulator: Simulator, model: Fishery, policies: dict[str, _Policy], run: Run
    ) -> tuple[dict[str, Score], dict[int, str]]:
        """With the draws in which optimising failed."""
        outcomes = run_job(Optimised(model, self, policies), self.draws if self._optimises() else 0, run.execution)
        scores = {name: Score(simulator) for name in ([*policies, BOUND] if self.perfect_foresight else policies)}
        failed: dict[int, str] = {}
        for batch in simulator.batches(range(self.draws)):
            done, conditions = (
                dict(zip(batch, islice(outcomes, len(batch)), strict=False)),
                futures(simulator, self, batch),
            )
            failed |= {
                draw: o.get("error") or o["unbounded"] for draw, o in done.items() if {"error", "unbounded"} & set(o)
            }
            for name, score in scores.items():
                if isinstance(policy := policies.get(name), HarvestRule):
                    paths = policy.follow(simulator, *conditions)
                    score.add(list(batch), paths, self.below_blim(paths))
                elif plans := {draw: o["plans"][name] for draw, o in done.items() if name in o.get("plans", ())}:
                    paths = simulator.replay(simulator.conditions(self.seed, list(plans)), list(plans.values()))
                    score.warnings = score.warnings if score.parts else plan_warnings(paths)
                    score.fallbacks += sum(outcome.get("fallbacks", {}).get(name, 0) for outcome in done.values())
                    score.add(list(plans), paths, self.below_blim(paths))
        return {name: score for name, score in scores.items() if score.parts}, failed

    def run(self, model: Fishery, run: Run) -> Record:
        simulator = simulator_of(model, run)
        self._check_extension(simulator)
        of_inputs = objective_warnings(simulator) + draw_warnings(simulator, self._optimises())
        policies, warnings = self._tuned(simulator, model, run)
        warnings += of_inputs
        if simulator.has_own_objective:
            text = (
                "Tuned rules, re-optimising and perfect foresight pursue an objective of their own, the scenario's. So "
                "perfect foresight is a bound on that objective, and no bound on the NPV."
            )
            warnings.append(doubt("assumption", text))
        scores, failed = self._scored(simulator, model, policies, run)
        failure_warnings({} if scores else failed, self.draws)
        if failed:
            first = next(iter(failed))
            text = (
                f"Optimising failed in {len(failed)} of {self.draws} draws ({spans(list(failed)[:200])}); the bound "
                f"from perfect foresight, and each policy's share of it, leave them out. Draw {first}: "
                f"{' '.join(failed[first].split())}"
            )
            warnings.append(doubt("no_answer", text))
        is_random, has_blim = simulator.is_random or self.assessment_sd > 0, self._has_blim(model)
        summaries = {name: score.summary(scores.get(BOUND), has_blim, is_random) for name, score in scores.items()}
        for name, summary in summaries.items():
            warnings += self._described(name, policies.get(name), scores[name], summary)
        if not is_random:
            warnings.append(NOTHING_RANDOM)
        elif has_blim and (most := share_interval(0, self.draws)[1]) > self.risk_limit:
            text = (
                f"With draws = {self.draws}, a risk of up to {most:.0%} can go unseen, so no policy is shown to keep "
                f"a risk limit of {self.risk_limit:.1%}. Use more draws, and read risk_high."
            )
            warnings.append(doubt("sampling", text))
        if self.risk_years and not has_blim:
            warnings.append(
                doubt("unused_input", "policy_comparison.risk_years has no effect without policy_comparison.blim.")
            )
        record = scores_record(simulator, scores, summaries, self.seed)
        summary = {
            "policies": summaries,
            "draws": self.draws,
            "failed": len(failed),
            "failed_draws": list(failed),
            "seed": self.seed,
        }
        if simulator.sense < 0:
            summary["minimised"] = True
        return replace(
            record,
            summary={"policy_comparison": summary},
            warnings=(*warnings, *record.warnings),
            guides=() if self.blim is None else (guides.limit("ssb", "Blim", simulator.years, self.blim),),
        )

    def _described(self, name: str, policy: _Policy | None, score: Score, summary: dict[str, Any]) -> list[Notice]:
        """Adds to the `summary` what only this kind of policy has."""
        if isinstance(policy, HarvestRule):
            summary["parameters"] = policy.values()
            if policy.tune and (summary["risk"] or 0) > self.risk_limit:
                text = (
                    f"On fresh draws, which it was not tuned on, {name} has a risk of {summary['risk']:.1%}, above the "
                    "limit. More tuning_draws narrow the gap."
                )
                return [doubt("sampling", text)]
        if isinstance(policy, Reoptimise):
            summary["fallback_years"] = score.fallbacks
            if score.fallbacks:
                text = (
                    f"{name} found no feasible plan in {score.fallbacks} years over all draws, and fell back on "
                    f'"{policy.fallback}".'
                )
                return [doubt("no_answer", text)]
        return []
