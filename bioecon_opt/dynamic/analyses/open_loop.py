"""An optimal path read at any times, and used as a policy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bioecon_opt.core.equations import Written
from bioecon_opt.dynamic.collocation.planner import Plan
from bioecon_opt.dynamic.collocation.shares import Shares, shares_of
from bioecon_opt.dynamic.declaration.parts import formula
from bioecon_opt.dynamic.declaration.replay import Values
from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.errors import InputError


@dataclass(frozen=True)
class OpenLoop:
    """A plan as a policy: the planned controls at each time, whatever the state."""

    system: System
    plan: Plan
    finite: bool

    def __reduce__(self) -> tuple[type[OpenLoop], tuple[System, Plan, bool]]:
        return OpenLoop, (self.system, self.plan, self.finite)

    @cached_property
    def _shares(self) -> tuple[Shares, ...]:
        return shares_of(self.system)

    @property
    def has_pulse(self) -> bool:
        """Whether the path opens with a catch at one instant, which its controls leave out."""
        return bool((abs(self.plan.path.x[:, 0] - self.system.initial) > 1e-6 * self.system.state_size).any())

    def sample(self, times: ArrayLike, equations: Mapping[str, Written] | None = None) -> pd.DataFrame:
        system, t = self.system, np.atleast_1d(np.asarray(times, dtype=float)).ravel()
        x, u = self.at(t)
        columns: dict[str, np.ndarray] = {"t": t if system.continuous else t.astype(int)}
        season = t.astype(int) % len(system.stages)
        if system.seasonal:
            columns["season"] = np.array([system.stages[k].name for k in season], dtype=object)
        columns |= system.by_state(x) | system.by_control(u)
        given = set(columns)
        extra = {name: system.scope.expression(formula(e), name) for name, e in (equations or {}).items()}
        for k, stage in enumerate(system.stages):
            at = t[season == k], system.alive(x[:, season == k]), u[:, season == k]
            values = stage.replay([stage.payoff, *extra.values()]).table(at[0], *at[1], *at[2])
            named = dict(zip(["payoff", *extra], values, strict=True))
            for name, column in (named | system.definitions(stage, *at) | named).items():
                if name not in given:
                    columns.setdefault(name, np.zeros(len(t)))[season == k] = column
        return pd.DataFrame(columns)

    def at(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The states and the controls."""
        end = self.plan.path.times[-1]
        if (t < 0).any() or (self.finite and (t > end * (1 + 1e-9)).any()):
            raise InputError(f"The optimal path runs from t = 0{f' to {end:g}' * self.finite}, and no further.")
        x, z = self.plan.at(t)
        u, season = np.empty_like(z), t.astype(int) % len(self._shares)
        for k, shares in enumerate(self._shares):
            u[:, season == k] = shares.controls(t[season == k], x[:, season == k], z[:, season == k])
        return x, u

    def __call__(
        self, t: ArrayLike = 0, states: Mapping[str, ArrayLike] | None = None, /, **named: ArrayLike
    ) -> dict[str, Values]:
        u = self.at(np.atleast_1d(np.asarray(t, dtype=float)).ravel())[1]
        return self.system.by_control(u.reshape(len(u), *np.shape(t)))
