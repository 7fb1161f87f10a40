"""Policies that can be followed, scored on common draws against perfect foresight."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

from bioecon_opt.age_structured.analyses import guides
from bioecon_opt.age_structured.analyses.drawn_inputs import NOTHING_RANDOM, draw_warnings
from bioecon_opt.age_structured.analyses.ensemble import failure_warnings
from bioecon_opt.age_structured.analyses.plan_warnings import objective_warnings, plan_warnings
from bioecon_opt.age_structured.analyses.policy_jobs import BOUND, Optimised, Tuning, rules_of, with_values
from bioecon_opt.age_structured.analyses.policy_scores import Score
from bioecon_opt.age_structured.analyses.policy_settings import PolicySettings
from bioecon_opt.age_structured.analyses.policy_tables import by_owner, scores_record
from bioecon_opt.age_structured.analyses.risk import blims_of
from bioecon_opt.age_structured.analyses.settings import under_management
from bioecon_opt.age_structured.inputs.declared import Declared, structure_of
from bioecon_opt.age_structured.management.procedure import Procedure
from bioecon_opt.age_structured.management.replanning import Reoptimise
from bioecon_opt.age_structured.management.rules import FunctionRule
from bioecon_opt.age_structured.management.stock_f import StockF
from bioecon_opt.age_structured.model.tables import column
from bioecon_opt.age_structured.simulator import Simulator, simulator_of
from bioecon_opt.analysis import Run
from bioecon_opt.core.dotted import join_key
from bioecon_opt.core.moments import share_interval
from bioecon_opt.core.notices import Notice, doubt, prefixed
from bioecon_opt.core.record import Record
from bioecon_opt.core.spec import under
from bioecon_opt.errors import InputError, spans
from bioecon_opt.parallel.runner import run_job

Policies = dict[str, Procedure | Reoptimise]

_RUGGED, _ENOUGH_STARTS = 0.01, 8


class AnyPolicyComparison(PolicySettings):
    """The comparison, whichever way a kind of fishery states its policies."""

    def _policies(self, model: Declared) -> Policies:
        raise NotImplementedError

    def _own_warnings(self, simulator: Simulator, policies: Policies, scores: Mapping[str, Score]) -> list[Notice]:
        return []

    def check(self, model: Declared) -> None:
        super().check(model)
        for name, policy in (policies := self._policies(model)).items():
            if isinstance(policy, Procedure) and policy.trained:
                with under(join_key("policies", name)):
                    policy.trained.check(structure_of(model))
        if BOUND in policies:
            raise InputError(
                "this name is the bound's: the results use it for the plan with perfect foresight. Choose another "
                "name.",
                f"policies.{BOUND}",
            )

    def _check_extension(self, simulator: Simulator, policies: Policies) -> None:
        if (equations := simulator.equations) is None:
            return
        equations.require_forward("policy_comparison")
        if any(isinstance(policy, Procedure) for policy in policies.values()):
            simulator.require_only_effort("policy_comparison.policies")
        # A variable that stands for this year's true catch or stock would be set from the assessed one.
        if len(equations.others) > len(equations.chosen) and any(c.equality for c in equations.extension.constraints):
            errors = "assessment_sd assessment_bias assessment_age_sd implementation_sd implementation_bias advice_lag"
            for name in (name for name in errors.split() if getattr(self, name)):
                raise InputError(
                    "cannot be used where an extension defines its variables by equations. Write those as expressions "
                    "(pyo.Expression), or remove this key.",
                    f"policy_comparison.{name}",
                )

    def _tuned(self, simulator: Simulator, policies: Policies, run: Run) -> tuple[Policies, list[Notice]]:
        model, warnings = simulator.declared, []
        tuned = {
            name: policy for name, policy in policies.items() if isinstance(policy, Procedure) and _is_tuned(policy)
        }
        if tuned and not any(self.has_blim(model)):
            text = (
                f"Rules are tuned for {'the objective' if simulator.has_own_objective else 'NPV'} alone, and no risk "
                "is shown, since no SSB is named as too low. Give policy_comparison.blim."
            )
            warnings.append(doubt("assumption", text))
        job = Tuning(model, self, list(tuned.values()))
        for name, found in zip(tuned, list(run_job(job, len(tuned), run.execution)), strict=True):
            failure_warnings({0: found["error"]} if "error" in found else {}, 1)
            policies = policies | {name: with_values(tuned[name], found["values"])}
            if found["risk"] > self.risk_limit:
                text = (
                    f"No setting of {name} keeps the risk limit, so the least risky is shown. If SSB is low in the "
                    "first years whatever the rule, let risk_years start later."
                )
                warnings.append(doubt("bound", text))
            for (s, parameter, value), (low, high) in zip(found["values"], found["ranges"], strict=True):
                if value > high - 0.01 * (high - low):
                    text = (
                        f"The tuned {column(parameter, simulator.structure.stocks[s].name)} of {name} is at the top "
                        f"of its range, {high:.4g}. Give tune a wider range."
                    )
                    warnings.append(doubt("bound", text))
        return policies, warnings

    def _optimises(self, policies: Policies) -> bool:
        return self.perfect_foresight or any(isinstance(policy, Reoptimise) for policy in policies.values())

    def _scored(
        self, simulator: Simulator, stock_f: StockF, policies: Policies, run: Run
    ) -> tuple[dict[str, Score], dict[int, str]]:
        """With the draws in which optimising failed."""
        job = Optimised(simulator.declared, self, policies)
        outcomes = run_job(job, self.draws if self._optimises(policies) else 0, run.execution)
        names = [*policies, BOUND] if self.perfect_foresight else policies
        scores, failed = {name: Score(simulator, self, stock_f) for name in names}, dict[int, str]()
        spread = 0.0
        for batch in simulator.batches(range(self.draws)):
            done, future = dict(zip(batch, islice(outcomes, len(batch)), strict=False)), self.futures(simulator, batch)
            failed |= {
                draw: o.get("error") or o["unbounded"] for draw, o in done.items() if {"error", "unbounded"} & set(o)
            }
            spread = max([spread, *(outcome.get("spread", 0.0) for outcome in done.values())])
            for name, score in scores.items():
                if isinstance(policy := policies.get(name), Procedure):
                    managed = policy.follow(simulator, future, stock_f)
                    score.add(list(batch), managed.paths, managed)
                elif plans := {draw: o["plans"][name] for draw, o in done.items() if name in o.get("plans", ())}:
                    paths = simulator.replay(simulator.conditions(self.seed, list(plans)), list(plans.values()))
                    score.warnings = score.warnings if score.parts else plan_warnings(paths)
                    score.fallbacks += sum(outcome.get("fallbacks", {}).get(name, 0) for outcome in done.values())
                    score.add(list(plans), paths)
        if spread > _RUGGED and self.starts < _ENOUGH_STARTS:
            text = (
                f"Without noise, searches from different starts end up to {spread:.1%} apart, so a draw's plan may not "
                f"be its best, and this bound may be a few percent too low. Give starts = {_ENOUGH_STARTS} or more."
            )
            scores[BOUND].warnings = [*scores[BOUND].warnings, doubt("optimality", text)]
        return {name: score for name, score in scores.items() if score.parts}, failed

    def run(self, model: Declared, run: Run) -> Record:
        model, run = under_management(model, run)
        simulator, policies = simulator_of(model, run), self._policies(model)
        structure, stock_f = simulator.structure, StockF(simulator)
        self._check_extension(simulator, policies)
        of_inputs = objective_warnings(simulator) + draw_warnings(simulator, self._optimises(policies))
        policies, warnings = self._tuned(simulator, policies, run)
        scores, failed = self._scored(simulator, stock_f, policies, run)
        failure_warnings({} if scores else failed, self.draws)
        is_random, first = simulator.is_random or self.errs_at_random(structure), next(iter(scores.values()))
        summaries = {name: score.summary(first, scores.get(BOUND), is_random) for name, score in scores.items()}
        warnings += of_inputs
        for name, summary in summaries.items():
            warnings += self._described(simulator, name, policies.get(name), scores[name], summary)
            summary |= by_owner(scores[name], is_random) if structure.mixed else {}
        warnings += self._doubts(simulator, policies, failed, is_random)
        warnings += [*_score_warnings(scores, summaries), *self._own_warnings(simulator, policies, scores)]
        summary = {
            "policies": summaries,
            "draws": self.draws,
            "failed": len(failed),
            "failed_draws": list(failed),
            "seed": self.seed,
        }
        if simulator.sense < 0:
            summary["minimised"] = True
        blims = zip(structure.stock_names, blims_of(model, self.blim), strict=True)
        return replace(
            scores_record(simulator, scores, summaries, self.seed, is_random, "policy_comparison"),
            summary={"policy_comparison": summary},
            warnings=tuple(warnings),
            guides=tuple(guides.limit(column("ssb", n), "Blim", simulator.years, b) for n, b in blims if b is not None),
        )

    def _doubts(
        self, simulator: Simulator, policies: Policies, failed: dict[int, str], is_random: bool
    ) -> Iterator[Notice]:
        has_blim = any(self.has_blim(simulator.declared))
        if simulator.has_own_objective:
            yield doubt(
                "assumption",
                "Tuned rules, re-optimising and perfect foresight pursue an objective of their own, the scenario's. So "
                "perfect foresight is a bound on that objective, and no bound on the NPV.",
            )
        for first, cause in list(failed.items())[:1]:
            yield doubt(
                "no_answer",
                f"Optimising failed in {len(failed)} of {self.draws} draws ({spans(list(failed)[:200])}); the bound "
                f"from perfect foresight, and each policy's share of it, leave them out. Draw {first}: "
                f"{' '.join(cause.split())}",
            )
        if not is_random:
            yield NOTHING_RANDOM
        elif has_blim and (most := share_interval(0, self.draws)[1]) > self.risk_limit:
            yield doubt(
                "sampling",
                f"With draws = {self.draws}, a risk of up to {most:.0%} can go unseen, so no policy is shown to keep "
                f"a risk limit of {self.risk_limit:.1%}. Use more draws, and read risk_high.",
            )
        if self.risk_years and not has_blim:
            yield doubt("unused_input", "policy_comparison.risk_years has no effect without policy_comparison.blim.")
        rules = [
            rule for policy in policies.values() if isinstance(policy, Procedure) for rule in policy.rules.values()
        ]
        if any((getattr(rule, "catch_change", 0) or 0) >= 5 for rule in rules):
            yield doubt(
                "input", "A rule's catch_change is 5 or more, and so limits little. It is a share: 0.15 is 15%."
            )
        if self.survey and not any(isinstance(rule, FunctionRule) for rule in rules):
            yield doubt("unused_input", "policy_comparison.survey has no effect, since no rule is a Python function.")

    def _described(
        self,
        simulator: Simulator,
        name: str,
        policy: Procedure | Reoptimise | None,
        score: Score,
        summary: dict[str, Any],
    ) -> Iterator[Notice]:
        """Adds to the `summary` what only this kind of policy has."""
        if isinstance(policy, Procedure):
            values = {simulator.structure.stocks[s].name: rule.values() for s, rule in rules_of(policy).items()}
            summary["parameters"] = values.get("", values)
            if _is_tuned(policy) and (summary["risk"] or 0) > self.risk_limit:
                yield doubt(
                    "sampling",
                    f"On fresh draws, which it was not tuned on, {name} has a risk of {summary['risk']:.1%}, above the "
                    "limit. More tuning_draws narrow the gap.",
                )
        if isinstance(policy, Reoptimise):
            summary["fallback_years"] = score.fallbacks
            if score.fallbacks:
                yield doubt(
                    "no_answer",
                    f"{name} found no feasible plan in {score.fallbacks} years over all draws, and fell back on "
                    f'"{policy.fallback}".',
                )


def _is_tuned(procedure: Procedure) -> bool:
    return any(rule.tune for rule in rules_of(procedure).values())


def _score_warnings(scores: Mapping[str, Score], summaries: Mapping[str, Any]) -> Iterator[Notice]:
    if breaking := [
        f"{name} ({summary['limits_broken']:.0%}: {', '.join(sorted(scores[name].broken))})"
        for name, summary in summaries.items()
        if summary["limits_broken"]
    ]:
        yield doubt(
            "bound",
            "These break the scenario's limits in a share of the draws, and so may beat the bound from perfect "
            f"foresight, which keeps the limits: {', '.join(breaking)}.",
        )
    for name, score in scores.items():
        yield from score.reach.warnings(f"On average, the policy {name}") + prefixed(name, score.warnings)
