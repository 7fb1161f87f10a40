"""Results that are policies too: pass them to `simulate`, `policy_value`, `probability` or `long_run`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bioecon_opt._record import Record
from bioecon_opt.result import Result


class _Policy(Result):
    def __init__(self, record: Record, policy: Any) -> None:
        super().__init__(record)
        self._policy = policy

    def __call__(self, t: Any = 0, states: Mapping[str, Any] | None = None, /, **named: Any) -> dict[str, Any]:
        """The controls by name: `policy(t, {"x": x})`, or `policy(x=x)` at t = 0. States may be arrays."""
        return self._policy(named.pop("t", t), states, **named)


class Feedback(_Policy):
    """A policy and its value on a grid, linear between the nodes."""

    def value(self, t: Any = 0, states: Mapping[str, Any] | None = None, /, **named: Any) -> Any:
        """The expected NPV from these states, in the money of time `t`."""
        return self._policy.value(named.pop("t", t), states, **named)

    def shadow_prices(self, t: Any = 0, states: Mapping[str, Any] | None = None, /, **named: Any) -> dict[str, Any]:
        """The value of one more unit of each state."""
        return self._policy.shadow_prices(named.pop("t", t), states, **named)


class LinearRule(_Policy):
    """The optimal policy to first order, kept within the controls' bounds."""


class OptimalPath(_Policy):
    """An optimal path. As a policy it gives the planned controls at each time, whatever the state."""

    def sample(self, times: Any, **equations: Any) -> pd.DataFrame:
        """States, controls, payoff and definitions at any times, and a column for each named equation."""
        return self._policy.sample(times, equations)
