"""Results that are policies too: pass them to `simulate`, `policy_value`, `probability` or `long_run`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import cast, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bioecon_opt.core.equations import Written
from bioecon_opt.core.record import Record
from bioecon_opt.dynamic.analyses.linear_rule import Rule
from bioecon_opt.dynamic.analyses.open_loop import OpenLoop
from bioecon_opt.dynamic.declaration.policy import Policy
from bioecon_opt.dynamic.declaration.replay import Values
from bioecon_opt.dynamic.grid.policy import GridPolicy
from bioecon_opt.errors import InputError
from bioecon_opt.result import Result

_Point = Mapping[str, float]
_States = Mapping[str, ArrayLike]
_Time = ArrayLike | _States | None
"""The states may come first, in place of the time."""


class _Policy(Result):
    def __init__(self, record: Record, policy: GridPolicy | Rule | OpenLoop) -> None:
        super().__init__(record)
        self._policy = policy

    def _place(self, t: _Time, states: _States | None, named: dict[str, ArrayLike]) -> tuple[Values, _States]:
        if isinstance(t, Mapping) and states is None:
            t, states = None, t
        lone = t is not None and states is None and not named and not isinstance(self, OptimalPath)
        if lone or not isinstance(states, Mapping | None):
            raise InputError(
                'Give the states by name, as policy(x=300) or policy(t, {"x": 300}). Give a time alone as t=1.'
            )
        return cast(Values, named.pop("t", 0 if t is None else t)), {**(states or {}), **named}

    @overload
    def __call__(
        self, t: float | _Point | None = None, states: _Point | None = None, /, **named: float
    ) -> dict[str, float]: ...
    @overload
    def __call__(
        self, t: _Time = None, states: _States | None = None, /, **named: ArrayLike
    ) -> dict[str, np.ndarray]: ...
    def __call__(self, t: _Time = None, states: _States | None = None, /, **named: ArrayLike) -> Mapping[str, Values]:
        """The controls by name: `policy(t, {"x": x})`, or `policy(x=x)` at t = 0. States may be arrays."""
        return self._policy(*self._place(t, states, named))


def unwrapped(policy: Policy) -> Policy:
    """The policy inside a result, or any other as it is."""
    return policy._policy if isinstance(policy, _Policy) else policy


class Feedback(_Policy):
    """A policy and its value on a grid, linear between the nodes."""

    _policy: GridPolicy

    @overload
    def value(self, t: float | _Point | None = None, states: _Point | None = None, /, **named: float) -> float: ...
    @overload
    def value(self, t: _Time = None, states: _States | None = None, /, **named: ArrayLike) -> np.ndarray: ...
    def value(self, t: _Time = None, states: _States | None = None, /, **named: ArrayLike) -> Values:
        """The expected NPV from these states, in the money of time `t`."""
        return self._policy.value(*self._place(t, states, named))

    @overload
    def shadow_prices(
        self, t: float | _Point | None = None, states: _Point | None = None, /, **named: float
    ) -> dict[str, float]: ...
    @overload
    def shadow_prices(
        self, t: _Time = None, states: _States | None = None, /, **named: ArrayLike
    ) -> dict[str, np.ndarray]: ...
    def shadow_prices(
        self, t: _Time = None, states: _States | None = None, /, **named: ArrayLike
    ) -> Mapping[str, Values]:
        """The value of one more unit of each state."""
        return self._policy.shadow_prices(*self._place(t, states, named))


class LinearRule(_Policy):
    """The optimal policy to first order, kept within the controls' bounds."""


class OptimalPath(_Policy):
    """An optimal path. As a policy it gives the planned controls at each time, whatever the state."""

    _policy: OpenLoop

    def sample(self, times: ArrayLike, **equations: Written) -> pd.DataFrame:
        """States, controls, payoff and definitions at any times, and a column for each named equation."""
        return self._policy.sample(times, equations)
