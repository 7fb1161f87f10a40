"""Policies that can be followed, scored on common draws against perfect foresight."""

from __future__ import annotations

from collections import Counter
from itertools import islice
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import PlainValidator, SerializeAsAny, StrictBool

from bioecon_opt.age_structured.analyses import diagnosis, extrapolation, guides
from bioecon_opt.age_structured.analyses.drawn_inputs import input_charts, input_warnings, with_drawn_inputs
from bioecon_opt.age_structured.analyses.ensemble import failure_warnings
from bioecon_opt.age_structured.analyses.policy_jobs import BOUND, Optimised, Tuning, breaks_limits, futures
from bioecon_opt.age_structured.analyses.settings import MAX_STARTS
from bioecon_opt.age_structured.analyses.simulation import batches
from bioecon_opt.age_structured.declaration.fishery import Fishery, arrays_of
from bioecon_opt.age_structured.declaration.quantities import YEARLY
from bioecon_opt.age_structured.equations.conditions import MAX_DRAWS, is_random
from bioecon_opt.age_structured.equations.projection import Projection
from bioecon_opt.age_structured.equations.simulator import Simulator
from bioecon_opt.age_structured.policies.harvest_rules import (
    ConstantCatch,
    ConstantF,
    FunctionRule,
    HarvestRule,
    HockeyStickRule,
)
from bioecon_opt.age_structured.policies.replanning import Reoptimise
from bioecon_opt.analysis import Analysis, Run
from bioecon_opt.core.moments import Moments, describe, standard_error
from bioecon_opt.core.record import Chart, Record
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


class PolicyComparison(Analysis[Fishery]):
    """Harvest rules, yearly re-optimising and perfect foresight, compared on the same random futures (draws)."""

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

    def check(self, model: Fishery) -> None:
        years = arrays_of(model).years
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
            simulator.require_only_f("policy_comparison.policies")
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

    def below_blim(self, path: Projection) -> np.ndarray:
        """By draw and year that counts."""
        years = path.arrays.years
        first, last = self.risk_years or (years[0] + 1, years[-1])
        # An optimum that rests on its limit meets it only to the solver's tolerance.
        below = path.ssb < (1 - 1e-6) * (path.arrays.min_ssb if self.blim is None else self.blim)
        return np.asarray(below[:, (years >= first) & (years <= last)])

    def _tuned(self, model: Fishery, run: Run) -> tuple[dict[str, _Policy], list[str]]:
        policies = dict(self.policies) or {name: POLICIES[name](tune=True) for name in list(POLICIES)[:3]}
        rules = {name: policy for name, policy in policies.items() if isinstance(policy, HarvestRule) and policy.tune}
        warnings = []
        if rules and not self._has_blim(model):
            warnings.append(
                "Rules are tuned for NPV alone, and no risk is shown, since no SSB is named as too low. Give "
                "policy_comparison.blim."
            )
        job = Tuning(model, self, list(rules.values()))
        for name, found in zip(rules, list(run_job(job, len(rules), run.execution)), strict=True):
            failure_warnings({0: found["error"]} if "error" in found else {}, 1)
            policies[name] = rules[name].with_values(found["parameters"])
            if found["risk"] > self.risk_limit:
                warnings.append(
                    f"No setting of {name} keeps the risk limit, so the least risky is shown. If SSB is low in the "
                    "first years whatever the rule, let risk_years start later."
                )
            for parameter, (low, high) in found["ranges"].items():
                if found["parameters"][parameter] > high - 0.01 * (high - low):
                    warnings.append(
                        f"The tuned {parameter} of {name} is at the top of its range, {high:.4g}. Give tune a wider "
                        "range."
                    )
        return policies, warnings

    def run(self, model: Fishery, run: Run) -> Record:
        arrays, simulator = arrays_of(model), Simulator(model)
        self._check_extension(simulator)
        doubts = diagnosis.objective_warnings(simulator) + input_warnings(model)
        policies, warnings = self._tuned(model, run)
        warnings += doubts
        if any(isinstance(policy, HarvestRule) for policy in policies.values()):
            warnings += diagnosis.held_choices(model, "Harvest rules hold")
        if simulator.has_own_objective:
            warnings.append(
                "Re-optimising and perfect foresight pursue an objective of their own, the scenario's, so perfect "
                "foresight is no bound on the NPV. Rules are tuned, and all policies are scored, by NPV."
            )
        solved = self.perfect_foresight or any(isinstance(policy, Reoptimise) for policy in policies.values())
        outcomes = run_job(Optimised(model, self, policies), self.draws * solved, run.execution)
        scores = {name: _Score() for name in [*policies, *[BOUND] * self.perfect_foresight]}
        failed: dict[int, str] = {}
        fallbacks: Counter[str] = Counter()
        for part in batches(arrays, range(self.draws)):
            done = dict(zip(part, islice(outcomes, len(part)), strict=False))
            failed |= {
                draw: o.get("error") or o["unbounded"] for draw, o in done.items() if {"error", "unbounded"} & set(o)
            }
            for outcome in done.values():
                fallbacks.update(outcome.get("fallbacks", {}))
            conditions = futures(model, self, part)
            for name, score in scores.items():
                if isinstance(policy := policies.get(name), HarvestRule):
                    score.add(list(part), policy.follow(simulator, *conditions), self)
                elif plans := {draw: o["plans"][name] for draw, o in done.items() if name in o.get("plans", ())}:
                    score.add(list(plans), simulator.replay(futures(model, self, plans)[0], list(plans.values())), self)
        if failed:
            first = next(iter(failed))
            warnings.append(
                f"Optimising failed in {len(failed)} of {self.draws} draws ({spans(list(failed)[:200])}); the bound "
                f"from perfect foresight, and each policy's share of it, leave them out. Draw {first}: "
                f"{' '.join(failed[first].split())}"
            )
        if not is_random(arrays) and not self.assessment_sd:
            warnings.append("Nothing in this scenario is random, so all draws are the same.")
        scores = {name: score for name, score in scores.items() if score.parts}
        bound = scores[BOUND].table["npv"] if BOUND in scores else None
        summaries = {name: score.summary(bound, self._has_blim(model)) for name, score in scores.items()}
        for name, summary in summaries.items():
            policy = policies.get(name)
            if isinstance(policy, HarvestRule):
                summary["parameters"] = policy.values()
                if policy.tune and (summary["risk"] or 0) > self.risk_limit:
                    warnings.append(
                        f"On fresh draws, which it was not tuned on, {name} has a risk of {summary['risk']:.1%}, "
                        "above the limit. More tuning_draws narrow the gap."
                    )
            if isinstance(policy, Reoptimise):
                summary["fallback_years"] = fallbacks[name]
                if fallbacks[name]:
                    warnings.append(
                        f"{name} found no feasible plan in {fallbacks[name]} years over all draws, and fell back "
                        f'on "{policy.fallback}".'
                    )
        if breaking := [
            f"{name} ({s['limits_broken']:.0%}: {', '.join(sorted(scores[name].broken))})"
            for name, s in summaries.items()
            if s["limits_broken"]
        ]:
            warnings.append(
                "These break the scenario's limits in a share of the draws, and so may beat the bound from perfect "
                f"foresight, which keeps the limits: {', '.join(breaking)}."
            )
        return self._record(model, scores, summaries, failed, warnings)

    def _record(
        self,
        model: Fishery,
        scores: dict[str, _Score],
        summaries: dict[str, Any],
        failed: dict[int, str],
        warnings: list[str],
    ) -> Record:
        failure_warnings(failed if not scores else {}, self.draws)
        rows = [
            {"policy": name, "npv": s["npv"]["mean"], "npv_se": s["npv"]["se"]}
            | {
                key: np.nan if value is None else value
                for key, value in s.items()
                if key not in ("npv", "parameters", "fallback_years")
            }
            | {"parameters": ", ".join(f"{key} = {value:.4g}" for key, value in s.get("parameters", {}).items())}
            for name, s in summaries.items()
        ]
        years = arrays_of(model).years
        for name, score in scores.items():
            ssb = score.yearly.mean[YEARLY.index("ssb")]
            warnings += extrapolation.path_warnings(arrays_of(model), ssb, f"On average, the policy {name}")
        tables = {
            "policy_comparison": pd.DataFrame(rows),
            "policy_comparison_draws": pd.concat(
                {name: s.table for name, s in scores.items()}, names=["policy"]
            ).reset_index(),
            "policy_comparison_by_year": pd.concat(
                pd.DataFrame({"policy": name, "year": years, **s.yearly.columns(s.columns)})
                for name, s in scores.items()
            ),
            "policy_comparison_quantiles": pd.concat(
                {name: s.yearly.quantiles(years, s.columns) for name, s in scores.items()}, names=["policy"]
            ).reset_index(0),
        }
        draws = tables["policy_comparison_draws"] = with_drawn_inputs(
            tables["policy_comparison_draws"], model, self.seed
        )
        against = "risk" if any(s["risk"] for s in summaries.values()) else "catch_cv"
        panels = ("npv", "catch_cv") if against == "risk" else ("npv",)
        charts = (
            Chart(
                "policy_comparison",
                "The trade-off between policies",
                "policy_comparison",
                against,
                panels,
                "points",
                by="policy",
            ),
            Chart(
                "policy_paths",
                "Each policy over the draws",
                "policy_comparison_by_year",
                "year",
                ("f", "landings", "ssb"),
                by="policy",
                bands="policy_comparison_quantiles",
            ),
            *input_charts(model, "policy_comparison_draws", draws, "policy"),
        )
        summary = {
            "policies": summaries,
            "draws": self.draws,
            "failed": len(failed),
            "failed_draws": list(failed),
            "seed": self.seed,
        }
        blim = () if self.blim is None else (guides.limit("ssb", "Blim", years, self.blim),)
        return Record({"policy_comparison": summary}, tables, tuple(warnings), charts, seed=self.seed, guides=blim)


class _Score:
    """One policy's results, gathered a batch of draws at a time."""

    def __init__(self) -> None:
        self.parts: list[pd.DataFrame] = []
        self.yearly, self.below = Moments(), 0
        self.broken: set[str] = set()
        self.columns: list[str] = []

    def add(self, draws: list[int], path: Projection, settings: PolicyComparison) -> None:
        below, mean = settings.below_blim(path), path.landings.mean(axis=1)
        fished = np.where(mean > 0, mean, np.inf)
        columns = (
            {
                "npv": path.npv,
                "catch": mean,
                "catch_cv": path.landings.std(axis=1) / fished,
                "catch_aav": abs(np.diff(path.landings)).sum(axis=1) / max(path.f.shape[1] - 1, 1) / fished,
                "ever_below_blim": below.any(axis=1),
                "limits_broken": breaks_limits(path),
            }
            | path.added.single
            | path.chosen
        )
        self.parts.append(pd.DataFrame(columns, pd.Index(draws, name="draw")))
        self.broken |= {name for name, where in path.breaches().items() if where.any()}
        self.yearly.add(path.yearly())
        self.columns = path.columns
        self.below = self.below + below.sum(axis=0)

    @property
    def table(self) -> pd.DataFrame:
        return pd.concat(self.parts)

    def summary(self, bound: pd.Series | None, has_blim: bool) -> dict[str, Any]:
        table = self.table
        share = error = None
        if bound is not None and bound.mean() > 0 and len(both := table.index.intersection(bound.index)):
            share = table["npv"][both].mean() / bound[both].mean()
            error = standard_error(table["npv"][both] - share * bound[both]) / bound[both].mean()
        risk = float(np.max(self.below, initial=0)) / len(table)
        risks = {
            "risk": risk,
            "risk_se": (risk * (1 - risk) / len(table)) ** 0.5,
            "ever_below_blim": table["ever_below_blim"].mean(),
        }
        return {
            "npv": describe(table["npv"]),
            "share_of_bound": share,
            "share_of_bound_se": error,
            **table[["catch", "catch_cv", "catch_aav"]].mean().to_dict(),
            **(risks if has_blim else dict.fromkeys(risks)),
            "limits_broken": table["limits_broken"].mean(),
        }
