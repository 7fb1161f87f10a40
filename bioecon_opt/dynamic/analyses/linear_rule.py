"""The optimal policy to first order around the steady state."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bioecon_opt.analysis import Run
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import key
from bioecon_opt.dynamic.analyses.steady_state import SteadyState
from bioecon_opt.dynamic.declaration.model import Declaration, system_of
from bioecon_opt.dynamic.declaration.policy import given_states
from bioecon_opt.dynamic.declaration.replay import Rows, Values
from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.errors import InputError, SolveError


@dataclass(frozen=True)
class Rule:
    """`slopes` is by control and state."""

    system: System
    x: np.ndarray
    u: np.ndarray
    slopes: np.ndarray
    logs: bool

    def __post_init__(self) -> None:
        if self.logs and not ((self.x > 0).all() and (self.u > 0).all()):
            raise InputError(
                'a rule in logs needs a steady state above 0 in every state and control. Use "levels" instead.', "form"
            )

    @property
    def elasticities(self) -> np.ndarray:
        with np.errstate(all="ignore"):
            used = np.where(abs(self.u) > 1e-9 * self.system.control_size, self.u, np.nan)
            return np.asarray(self.slopes * self.x / used[:, None])

    def __call__(
        self, t: Values = 0, states: Mapping[str, ArrayLike] | None = None, /, **named: ArrayLike
    ) -> dict[str, np.ndarray]:
        system, x = self.system, given_states(self.system, states, named)
        if self.logs:
            u = self.u * np.exp(np.log(np.maximum(x.T, 1e-300) / self.x) @ self.elasticities.T)
        else:
            u = self.u + (x.T - self.x) @ self.slopes.T
        return system.by_control(np.clip(u.T, *system.stages[0].bounds(t, x)))


def _extinctions(rule: Rule) -> list[Notice]:
    """Warnings of where the rule ends a stock that another choice would spare, moving one state at a time."""
    system, stage, warnings = rule.system, rule.system.stages[0], []

    def ends(i: int, values: np.ndarray) -> np.ndarray:
        x = np.repeat(rule.x[:, None], len(values), axis=1)
        x[i] = values
        choices: list[Rows] = [list(rule(0, system.by_state(x)).values()), *stage.bounds(0.0, x)]
        own, *others = (stage.flow.table(0.0, *x, *u)[1:] > 1e-13 * system.state_size[:, None] for u in choices)
        return np.asarray(~own & np.any(others, axis=0) & system.absorbing[:, None] & (x > 0))

    for i, name in enumerate(system.states):
        for side, edge in zip(("less", "more"), system.box, strict=True):
            values = np.linspace(rule.x[i], edge[i], 1001)
            if not (ended := ends(i, values)).any():
                continue
            k = max(int(ended.any(axis=0).argmax()), 1)
            values = np.linspace(values[k - 1], values[k], 1001)
            warnings.append(
                doubt(
                    "extrapolation",
                    f"The rule drives {system.states[ended[:, k].argmax()]} to zero in one period where {name} is "
                    f"{values[ends(i, values).any(axis=0).argmax()]:.4g} or {side}"
                    f"{', other states at rest' * (len(rule.x) > 1)}. Use probability or simulation for the risk.",
                )
            )
    return warnings


class LinearRuleAnalysis(SteadyState):
    """A linear approximation of the optimal policy around the steady state, with its slopes and elasticities."""

    form: Literal["levels", "logs"] = key(
        "levels",
        'Whether the controls are linear in the states ("levels"), or their logarithms are linear in the states\' '
        'logarithms ("logs").',
    )

    def check(self, model: Declaration) -> None:
        super().check(model)
        if system_of(model).seasonal:
            raise InputError("needs a model without seasons. Use feedback.")

    def rule(self, model: Declaration, run: Run) -> tuple[Rule, np.ndarray]:
        """The rule, and the slopes of the next states, or of the drifts, under it."""
        found = self.found(model, run)
        point = found.chosen
        if point is None or point.binding:
            cause = f"{', '.join(point.binding)} binds" if point else "a state is at the edge of its range"
            cause = f"it lies on {found.switches[0]}" if found.switches else cause
            raise SolveError(f"There is no linear rule: the steady state is at a bound ({cause}). Use feedback.")
        if not (point.stable and point.maximum):
            cause = "unstable" if not point.stable else "no maximum: cycles earn more"
            raise SolveError(f"There is no stable linear rule: the steady state is {cause}. Use feedback.")
        slopes, transition = found.conditions.slopes(point)
        return Rule(system_of(model), point.x[:, 0], point.u[:, 0], slopes, self.form == "logs"), transition

    def policy(self, model: Declaration, run: Run) -> tuple[Rule, list[Notice]]:
        rule, warnings = self.rule(model, run)[0], self.found(model, run).warnings
        return rule, warnings if rule.system.continuous else [*warnings, *_extinctions(rule)]

    def run(self, model: Declaration, run: Run) -> Record:
        system, found, (rule, transition) = system_of(model), self.found(model, run), self.rule(model, run)
        run.keep(rule)

        def nested(matrix: np.ndarray) -> dict[str, Any]:
            return system.by_control([system.by_state(row) for row in matrix])

        roots = np.linalg.eigvals(transition)
        summary = {
            "slopes": nested(rule.slopes),
            "elasticities": nested(rule.elasticities),
            "intercepts": system.by_control(rule.u - rule.slopes @ rule.x),
            "states": system.by_state(rule.x),
            "controls": system.by_control(rule.u),
            "transition": system.by_state([system.by_state(row) for row in transition]),
            "form": self.form,
            "evidence": {
                "residual": found.chosen and found.chosen.residual,
                "optimality_error": found.chosen and found.chosen.optimality_error,
                **({"slowest_rate": roots.real.max()} if system.continuous else {"spectral_radius": abs(roots).max()}),
            },
        }
        rows = [
            {"control": control, "state": state, "slope": rule.slopes[j, i], "elasticity": rule.elasticities[j, i]}
            for j, control in enumerate(system.controls)
            for i, state in enumerate(system.states)
        ]
        x = np.repeat(rule.x[:, None], 101, axis=1)
        reach = abs(rule.x[0]) or system.state_size[0]
        x[0] = np.linspace(max(rule.x[0] - reach, system.lower[0]), min(rule.x[0] + reach, system.upper[0]), 101)
        curve = pd.DataFrame(system.by_state(x) | rule(0, system.by_state(x)))
        title = f"The linear rule in {self.form}" + ", other states at rest" * (len(x) > 1)
        return Record(
            summary={"linear_rule": summary},
            tables={"linear_rule": pd.DataFrame(rows), "linear_rule_policy": curve},
            warnings=tuple(self.policy(model, run)[1]),
            charts=(Chart("linear_rule", title, "linear_rule_policy", system.states[0], tuple(system.controls)),),
        )
