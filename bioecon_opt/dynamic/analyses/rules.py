"""Policies that a scenario file can name."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

import casadi as ca
import numpy as np
from pydantic import PlainValidator, SerializeAsAny

from bioecon_opt.analysis import Run, Settings, checked_settings
from bioecon_opt.core.notices import Notice, as_notice, doubt
from bioecon_opt.core.spec import NonNegative, Spec, key, number, one_of, unchecked, under
from bioecon_opt.dynamic.analyses.feedback import FeedbackAnalysis
from bioecon_opt.dynamic.analyses.linear_rule import LinearRuleAnalysis
from bioecon_opt.dynamic.analyses.open_loop import OpenLoop
from bioecon_opt.dynamic.analyses.optimal_path import ContinuousPath, DiscretePath
from bioecon_opt.dynamic.analyses.results import unwrapped
from bioecon_opt.dynamic.declaration.model import Declaration, system_of
from bioecon_opt.dynamic.declaration.parts import Formula, each, one_or_each
from bioecon_opt.dynamic.declaration.policy import Policy, given_states
from bioecon_opt.dynamic.declaration.replay import Values
from bioecon_opt.dynamic.declaration.stage import Stage
from bioecon_opt.dynamic.declaration.system import System, anchor
from bioecon_opt.dynamic.grid.myopic import Myopic
from bioecon_opt.errors import InputError, suggest
from bioecon_opt.result import Result


class Rule(Spec):
    """A policy as a table. `build` gives the callable and its warnings; `step` is the time between decisions."""

    def check(self, model: Declaration) -> None:
        self.build(model, Run(), 1.0)

    def build(self, model: Declaration, run: Run, step: float) -> tuple[Policy, list[Notice]]:
        raise NotImplementedError


def _from_expressions(system: System, by_stage: Callable[[Stage], list[ca.SX]]) -> Policy:
    replays = {stage.name: stage.replay(by_stage(stage), controls=False) for stage in system.stages}

    def policy(t: Values, states: Mapping[str, np.ndarray]) -> dict[str, Values]:
        x = system.alive(given_states(system, states, {}))
        return system.by_control(replays[system.stage_at(t).name].table(t, *x))

    return policy


def _for_each_control(system: System, value: object, key: str) -> list[Any]:
    values = each(value, system.controls, None, key)
    if None in values:
        raise InputError(f"give a value for {system.controls[values.index(None)]} too.", key)
    return values


def _effects(system: System) -> tuple[np.ndarray, np.ndarray]:
    """By state and control: the slope of the motion, and whether the control is a catch and not an effort.

    A catch lowers the motion at a fixed rate, or is taken from the stock one for one before it grows.
    """
    x = system.alive(system.initial)[:, None] * np.array([1.0, 0.7])
    shape = len(system.states), len(system.controls)
    slopes, catches = np.zeros(shape), np.zeros(shape, dtype=bool)
    for stage in system.stages:
        u = system.sample_controls(stage, 0.0, x, 0.05)
        parts = [ca.vec(ca.jacobian(stage.motion, stage.u).T), ca.diag(ca.jacobian(stage.motion, stage.x))]
        table = stage.replay(parts).table(0.0, *x, *u)
        by_control, own = table[: slopes.size].reshape(*shape, 2), table[slopes.size :, None]
        fixed = (by_control[..., 0] < 0) & np.isclose(by_control[..., 0], by_control[..., 1], rtol=1e-6, atol=0)
        before = (by_control != 0).all(axis=2) & np.isclose(by_control, -own, rtol=1e-6, atol=0).all(axis=2)
        catches |= fixed | (before & (not system.continuous))
        slopes += np.nan_to_num(by_control[..., 0])
    return np.where(catches, -1.0, slopes), catches


class ConstantHarvest(Rule):
    """Each control is constant."""

    type: Literal["constant_harvest"] = "constant_harvest"
    harvest: Annotated[Any, one_or_each(number)] = key(
        ..., "The constant harvest: one number, or a table with one for each control."
    )

    def build(self, model: Declaration, run: Run, step: float) -> tuple[Policy, list[Notice]]:
        values = system_of(model).by_control(_for_each_control(system_of(model), self.harvest, "harvest"))
        slopes, catches = _effects(system_of(model))
        others = [
            name for j, name in enumerate(values) if values[name] and slopes[:, j].any() and not catches[:, j].any()
        ]
        return lambda t, states: values, [
            doubt(
                "assumption",
                f"constant_harvest holds {name} constant, but that is no catch, so the catch itself may vary.",
            )
            for name in others
        ]


class _OnStock(Rule):
    state: Annotated[Any, one_or_each(str)] = key(
        None,
        "The name of the state that is fished: one name, or a table with one for each control. Default: the stock "
        "that the control lowers.",
    )

    def _stocks(self, system: System) -> list[int]:
        found = []
        for j, name in enumerate(each(self.state, system.controls, None, "state")):
            fished = np.flatnonzero((_effects(system)[0][:, j] < 0) & (system.absorbing | ~system.absorbing.any()))
            if name is None and len(system.states) > 1 and len(fished) != 1:
                raise InputError(f"say which stock {system.controls[j]} fishes: {', '.join(system.states)}.", "state")
            if name is not None and name not in system.states:
                raise InputError(f"'{name}' is no state. {suggest(name, system.states)}", "state")
            found.append(system.states.index(name) if name else int(fished[0]) if len(system.states) > 1 else 0)
        return found


class ConstantEffort(_OnStock):
    """Fishing at a constant effort. A control that is a catch takes a constant share of its stock, and a control that
    is an effort stays constant.
    """

    type: Literal["constant_effort"] = "constant_effort"
    effort: Annotated[Any, one_or_each(number)] = key(
        ...,
        "The share of the stock that a catch takes per unit of time, or the level of an effort: one number, or a "
        "table with one for each control.",
    )

    def build(self, model: Declaration, run: Run, step: float) -> tuple[Policy, list[Notice]]:
        system = system_of(model)
        pairs = list(zip(_for_each_control(system, self.effort, "effort"), self._stocks(system), strict=True))
        slopes, catches = _effects(system)
        for j, (_, i) in enumerate(pairs):
            if not slopes[i, j] < 0:
                raise InputError(
                    f"{system.controls[j]} is neither a catch nor an effort. Write the rule as an equation."
                )
        return _from_expressions(
            system, lambda s: [e * s.x[i] if catches[i, j] else e for j, (e, i) in enumerate(pairs)]
        ), []


class ConstantEscapement(_OnStock):
    """The harvest takes all of the stock above a target, called the escapement. In continuous time the harvest then
    holds the stock at that target.
    """

    type: Literal["constant_escapement"] = "constant_escapement"
    escapement: Annotated[Any, one_or_each(number)] = key(
        ..., "The stock to leave in the sea, in the state's own unit: one number, or a table with one for each control."
    )
    approach_time: NonNegative | None = key(
        None,
        "Continuous models: the time over which the harvest aims to close the gap between the stock and its target. "
        "Default: one time step.",
    )

    def build(self, model: Declaration, run: Run, step: float) -> tuple[Policy, list[Notice]]:
        system = system_of(model)
        targets, stocks = _for_each_control(system, self.escapement, "escapement"), self._stocks(system)

        def controls(stage: Stage) -> list[ca.SX]:
            gaps = [stage.x[i] - target for i, target in zip(stocks, targets, strict=True)]
            if not system.continuous:
                if not _effects(system)[1][stocks, range(len(stocks))].all():
                    raise InputError(
                        "needs each control to be a catch that is taken straight from its stock. Write the rule as an "
                        "equation."
                    )
                return [ca.fmax(gap, 0) for gap in gaps]
            slopes = [ca.jacobian(stage.motion[i], stage.u[j]) for j, i in enumerate(stocks)]
            if any(slope.is_zero() or ca.depends_on(slope, stage.u) for slope in slopes):
                raise InputError(
                    "needs each control to enter its stock's drift linearly. Write the rule as an equation."
                )
            idle = ca.substitute(stage.motion, stage.u, ca.SX(anchor(*stage.bounds(0.0, system.initial))))
            time = max(self.approach_time or 0.0, step)
            return [(idle[i] + gap / time) / -slope for i, gap, slope in zip(stocks, gaps, slopes, strict=True)]

        return _from_expressions(system, controls), []


class EquationRule(Rule):
    """Each control is an equation in the states and t."""

    type: Literal["equation"] = "equation"
    controls: dict[str, Formula] = key(..., 'The equation of each control, as h = "0.3 * x".')

    def build(self, model: Declaration, run: Run, step: float) -> tuple[Policy, list[Notice]]:
        system = system_of(model)
        equations = zip(system.controls, _for_each_control(system, self.controls, "controls"), strict=True)
        expressions = [system.of_states(equation, f"controls.{name}") for name, equation in equations]
        return _from_expressions(system, lambda stage: expressions), []


class MyopicRule(Rule):
    """The best payoff now, with no thought for the future."""

    type: Literal["myopic"] = "myopic"

    def build(self, model: Declaration, run: Run, step: float) -> tuple[Policy, list[Notice]]:
        return Myopic(system_of(model)), []


def _analysis(name: str, kind: type[Settings], model: Declaration, run: Run) -> Settings:
    """The scenario's table of that name, or else the default settings."""
    given = run.analyses.get(name)
    if isinstance(given, kind):
        return given
    return run.once(("settings", name), lambda: checked_settings(kind, model, name, {}))


class Solved(Rule):
    """The policy that the analysis of that name finds. If the scenario has a table for that analysis, its settings are
    used.
    """

    type: Literal["feedback", "optimal_path", "linear_rule"] = "feedback"
    form: Literal["levels", "logs"] | None = key(
        None, 'For a linear rule: whether it is linear in "levels" or in "logs". Default: as in [linear_rule].'
    )

    def check(self, model: Declaration) -> None:
        if self.form and self.type != "linear_rule":
            raise InputError('belongs to a linear rule. Remove it, or use type = "linear_rule".', "form")

    def build(self, model: Declaration, run: Run, step: float) -> tuple[Policy, list[Notice]]:
        if self.type == "feedback":
            return _analysis(self.type, FeedbackAnalysis, model, run).policy(model, run)
        if self.type == "linear_rule":
            linear = _analysis(self.type, LinearRuleAnalysis, model, run)
            return unchecked(linear, {"form": self.form or linear.form}).policy(model, run)
        path = _analysis(self.type, ContinuousPath if system_of(model).continuous else DiscretePath, model, run)
        return path.policy(model, run)


RULES: dict[str, type[Spec]] = {
    "constant_harvest": ConstantHarvest,
    "constant_effort": ConstantEffort,
    "constant_escapement": ConstantEscapement,
    "equation": EquationRule,
    "myopic": MyopicRule,
    **dict.fromkeys(["feedback", "optimal_path", "linear_rule"], Solved),
}


def _policy(value: object) -> object:
    return value if callable(value) else one_of(RULES)({"type": value} if isinstance(value, str) else value)


AnyPolicy = Annotated[Policy | Rule, PlainValidator(_policy), SerializeAsAny()]
"""A callable, a rule's table, or the type alone of a rule that needs no keys."""
GivenPolicy = Policy | Rule | str | Mapping[str, object]
"""The same, before it is checked."""


def check_policy(policy: Policy | Rule, model: Declaration, key: str) -> None:
    if not isinstance(policy, Rule):
        return
    if not system_of(model).controls and policy != Solved():
        raise InputError("the model has no control for this policy to set. Leave the policy out.", key)
    with under(key):
        policy.check(model)


def built(policy: Policy | Rule, model: Declaration, run: Run, step: float) -> tuple[Policy, list[Notice]]:
    """The callable, with the warnings of whatever analysis found it."""
    if not isinstance(policy, Rule):
        warnings: list[Notice] = [as_notice(text) for text in policy.warnings] if isinstance(policy, Result) else []
        policy = unwrapped(policy)
    elif system_of(model).controls:
        policy, warnings = policy.build(model, run, step)
    else:
        return lambda t, states: {}, []
    if isinstance(policy, OpenLoop) and policy.has_pulse:
        text = "The optimal path's initial pulse is not simulated: only its later controls are."
        warnings = [*warnings, doubt("assumption", text)]
    return policy, warnings
