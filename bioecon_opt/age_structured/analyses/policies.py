"""How the policies of a comparison are stated: a rule for one stock, or a rule for each stock of a mixed fishery."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import Annotated

import numpy as np
from pydantic import Field, PlainValidator, SerializeAsAny, StrictBool

from bioecon_opt.age_structured.analyses.policy_comparison import AnyPolicyComparison, Policies
from bioecon_opt.age_structured.analyses.policy_scores import Score
from bioecon_opt.age_structured.analyses.tacs import (
    Exempt,
    behaviour_of,
    check_shared,
    check_shares_are_certain,
    exemptions,
    unfilled_quotas,
    unshared_catches,
)
from bioecon_opt.age_structured.inputs.declared import Declared, structure_of
from bioecon_opt.age_structured.inputs.names import Name, with_composed_names
from bioecon_opt.age_structured.management.implement import can_have_quota
from bioecon_opt.age_structured.management.procedure import Procedure
from bioecon_opt.age_structured.management.replanning import Reoptimise
from bioecon_opt.age_structured.management.rule_calls import RULE_TABLE, from_table
from bioecon_opt.age_structured.management.rules import (
    ConstantCatch,
    ConstantF,
    FunctionRule,
    HarvestRule,
    HockeyStickRule,
)
from bioecon_opt.age_structured.management.stock_f import StockF
from bioecon_opt.age_structured.management.trained_rule import TrainedRule
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.dotted import join_key
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.core.spec import Spec, key, one_of, under
from bioecon_opt.errors import InputError
from bioecon_opt.result import Result

RULES: dict[str, type[HarvestRule]] = {
    "constant_f": ConstantF,
    "constant_catch": ConstantCatch,
    "hockey_stick": HockeyStickRule,
    "function": FunctionRule,
}
POLICIES: dict[str, type[HarvestRule | Reoptimise | TrainedRule]] = {
    **RULES,
    "reoptimise": Reoptimise,
    "trained": TrainedRule,
}


def _policy(value: object) -> Spec:
    if isinstance(value, Result):
        if RULE_TABLE not in value.tables:
            raise InputError("this result holds no rule. Give one from the feedback of an age-structured fishery.")
        return from_table(value.tables[RULE_TABLE], value.summary["feedback"]["control"])
    if callable(value):
        return FunctionRule(function=value)
    return one_of(POLICIES)({"type": value} if isinstance(value, str) else value)


def _rule(value: object) -> Spec:
    if isinstance(rule := _policy(value), Reoptimise):
        raise InputError("reoptimise is for one stock and one fleet. perfect_foresight gives the cooperative plan.")
    return rule


def _mixed_policy(value: object) -> Spec | dict[str, object]:
    """One rule for every stock, or a table of rules by stock, which may have its own behaviour."""
    if not isinstance(value, Mapping) or isinstance(value.get("type"), str):
        return _rule(value)
    found, named = dict[str, object](), with_composed_names(value)
    assert isinstance(named, Mapping)
    for name, entry in named.items():
        with under(join_key(str(name))):
            found[name] = entry if name == "behaviour" and isinstance(entry, str) else _rule(entry)
            if isinstance(found[name], TrainedRule):
                raise InputError("a trained rule sets the quotas of all stocks. Give it as the whole policy.")
    return found


Policy = Annotated[HarvestRule | Reoptimise | TrainedRule, PlainValidator(_policy), SerializeAsAny()]
MixedPolicy = Annotated[
    HarvestRule | TrainedRule | Mapping[str, HarvestRule | str], PlainValidator(_mixed_policy), SerializeAsAny()
]


class PolicyComparison(AnyPolicyComparison):
    """Harvest rules, yearly re-optimising and perfect foresight, compared on the same random futures (draws)."""

    reads = ("previous_f", "previous_catch")

    policies: dict[str, Policy] = key(
        {},
        "The policies to compare, by name. Default: constant_f, constant_catch and hockey_stick, each with its "
        "parameters tuned.",
    )

    def uses(self) -> set[str]:
        has_rules = not self.policies or any(isinstance(policy, HarvestRule) for policy in self.policies.values())
        return super().uses() if has_rules else super().uses() | {"choose"}

    def _policies(self, model: Declared) -> Policies:
        given = self.policies or {name: RULES[name](tune=True) for name in list(RULES)[:3]}
        found = Policies()
        for name, policy in given.items():
            if isinstance(policy, TrainedRule):
                found[name] = Procedure({}, self.advice_lag, trained=policy)
            else:
                found[name] = policy if isinstance(policy, Reoptimise) else Procedure({0: policy}, self.advice_lag)
        return found


class FleetBehaviour(Spec):
    """How the fleets of a mixed fishery meet their quotas."""

    behaviour: Name = key(
        "min",
        'When a fleet stops: when its first quota is full ("min", the landing obligation), when its last is ("max"), '
        'or when that of one stock is (that stock\'s name). Or it keeps its status quo effort ("sq_E"), or goes by the '
        'revenue from each stock ("val").',
    )
    exempt: Exempt = Field({})
    effort_limits: StrictBool | None = key(
        None,
        "Whether fleets keep to effort_min, effort_max and effort_fixed, and held fleets to their effort. Default: a "
        "lone fleet does. Several fleets go by their quotas alone, as in quota_scenarios, and a breach is reported.",
    )

    def procedure(self, model: Declared, lag: int, needs_shares: bool = True) -> Procedure:
        """Still without rules."""
        structure = structure_of(model)
        if needs_shares and not can_have_quota(structure).any():
            raise InputError(
                "needs the fleets' shares of the TACs. Give a quota_share in each fleet's catches of a stock."
            )
        keeps_limits = len(structure.fleets) == 1 if self.effort_limits is None else self.effort_limits
        behaviour = behaviour_of(self.behaviour, structure.stock_names, "behaviour")
        check_shares_are_certain(model)
        exempt = np.argwhere(exemptions(self.exempt, structure.fleet_names, structure.stock_names)).tolist()
        return Procedure({}, lag, behaviour, keeps_limits, exempt)


class MixedPolicyComparison(FleetBehaviour, AnyPolicyComparison):
    """Harvest rules and the cooperative plan with perfect foresight, compared on the same random futures (draws).

    Each stock's rule sets its TAC. Each year the fleets fish their shares of the TACs as in quota_scenarios, and what
    they catch above a quota is discarded and earns nothing.
    """

    reads = ("previous_catch", "quota_share")

    policies: dict[str, MixedPolicy] = key(
        {},
        "The policies to compare, by name. Each is a table of rules by stock, which may hold a behaviour of its own, "
        "or one rule for all stocks. A stock without a rule has no TAC. Default: constant_f, tuned for each stock.",
    )

    def _policies(self, model: Declared) -> Policies:
        structure, found = structure_of(model), Policies()
        stocks, shared = structure.stock_names, can_have_quota(structure)
        by_quotas = not self.policies or any(getattr(p, "control", "") != "effort" for p in self.policies.values())
        fishing = self.procedure(model, self.advice_lag, by_quotas)
        for name, policy in (self.policies or {"constant_f": ConstantF(tune=True)}).items():
            if isinstance(policy, TrainedRule):
                found[name] = replace(fishing, trained=policy)
                continue
            with under(join_key("policies", name)):
                table = policy if isinstance(policy, Mapping) else dict.fromkeys(compress(stocks, shared), policy)
                rules = {stock: rule for stock, rule in table.items() if not isinstance(rule, str)}
                for stock in rules:
                    check_shared(structure, stock, join_key(stock))
                own = table.get("behaviour")
                behaviour = behaviour_of(own if isinstance(own, str) else self.behaviour, stocks, "behaviour")
                if isinstance(behaviour, int) and stocks[behaviour] not in rules:
                    raise InputError(
                        f"has no rule for {stocks[behaviour]}, whose quota the fleets are to fill. Add one."
                    )
            by_place = {stocks.index(stock): rule for stock, rule in rules.items()}
            found[name] = replace(fishing, rules=by_place, behaviour=behaviour)
        return found

    def _own_warnings(self, simulator: Simulator, policies: Policies, scores: Mapping[str, Score]) -> list[Notice]:
        structure, found = simulator.structure, StockF(simulator).remarks(simulator.structure.stock_names)
        for name, policy in policies.items():
            assert isinstance(policy, Procedure)
            found += unshared_catches(simulator, [structure.stocks[s].name for s in policy.rules])
            catches = [structure.catch_names[c] for c in sorted(scores[name].unreached)]
            found += unfilled_quotas(catches, f"some years of the policy {name}")
            if simulator.extension and scores[name].by_catch()["over_quota"].any():
                text = (
                    "Fish above a quota are taken out of the accounts at the scenario's own prices and costs. An "
                    "extension's changes to those, and an objective other than profit, do not reach that correction."
                )
                found.append(doubt("accuracy", text))
        beyond = {key.split(".")[-1] for name in policies for key in scores[name].broken}
        if not (self.effort_limits or len(structure.fleets) == 1) and beyond & {
            "effort_min",
            "effort_max",
            "effort_fixed",
        }:
            text = (
                "Fleets go by their quotas alone, as in quota_scenarios, and that takes some beyond their limits on "
                "effort. policy_comparison.effort_limits = true holds them to those."
            )
            found.append(doubt("bound", text))
        return found
