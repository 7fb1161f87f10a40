"""Results that are policies too: pass them to `simulate`, `policy_value`, `probability` or `long_run`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from bioecon_opt.core.equations import Written
from bioecon_opt.core.record import Record
from bioecon_opt.dynamic.declaration.policy import Policy
from bioecon_opt.errors import InputError
from bioecon_opt.result import Result

_States = Mapping[str, ArrayLike]
_Time = ArrayLike | _States | None
"""The states may come first, in place of the time."""


class _Policy(Result):
    def __init__(self, record: Record, policy: Any) -> None:
        super().__init__(record)
        self._policy = policy

    def _place(self, t: _Time, states: _States | None, named: dict[str, ArrayLike]) -> tuple[_Time, _States]:
        if isinstance(t, Mapping) and states is None:
            t, states = None, t
        lone = t is not None and states is None and not named and not isinstance(self, OptimalPath)
        if lone or not isinstance(states, Mapping | None):
            raise InputError(
                'Give the states by name, as policy(x=300) or policy(t, {"x": 300}). Give a time alone as t=1.'
            )
        return named.pop("t", 0 if t is None else t), {**(states or {}), **named}

    def __call__(self, t: _Time = None, states: _States | None = None, /, **named: ArrayLike) -> dict[str, Any]:
        """The controls by name: `policy(t, {"x": x})`, or `policy(x=x)` at t = 0. States may be arrays."""
        return self._policy(*self._place(t, states, named))


def unwrapped(policy: Policy) -> Policy:
    """The policy inside a result, or any other as it is."""
    return policy._policy if isinstance(policy, _Policy) else policy


class Feedback(_Policy):
    """A policy and its value on a grid, linear between the nodes."""

    def value(self, t: _Time = None, states: _States | None = None, /, **named: ArrayLike) -> Any:
        """The expected NPV from these states, in the money of time `t`."""
        return self._policy.value(*self._place(t, states, named))

    def shadow_prices(self, t: _Time = None, states: _States | None = None, /, **named: ArrayLike) -> dict[str, Any]:
        """The value of one more unit of each state."""
        return self._policy.shadow_prices(*self._place(t, states, named))


class LinearRule(_Policy):
    """The optimal policy to first order, kept within the controls' bounds."""


class OptimalPath(_Policy):
    """An optimal path. As a policy it gives the planned controls at each time, whatever the state."""

    def sample(self, times: ArrayLike, **equations: Written) -> pd.DataFrame:
        """States, controls, payoff and definitions at any times, and a column for each named equation."""
        return self._policy.sample(times, equations)
