"""A solution on a grid, read at any time and state."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bioecon_opt.dynamic.declaration.policy import Policy, given_states
from bioecon_opt.dynamic.declaration.replay import Values
from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.dynamic.grid.solve import GridSolution, Timeline
from bioecon_opt.errors import InputError


@dataclass(frozen=True)
class GridPolicy:
    """A solution on a grid as functions of time and state, linear between nodes."""

    system: System
    solution: GridSolution
    finite: bool

    @property
    def _stored(self) -> GridSolution | Timeline:
        return self.solution.timeline or self.solution

    def _level(self, timeline: Timeline, t: Values) -> tuple[np.ndarray, np.ndarray]:
        """The last of the timeline's times before `t`, and the share of the way to the next."""
        place = np.interp(t, timeline.times, np.arange(len(timeline.times)))
        place = place if self.system.continuous else np.floor(place + 1e-9)
        level = np.minimum(place, len(timeline.times) - 2).astype(np.intp)
        return level, place - level

    def held_at(self, t: float) -> GridPolicy:
        if not (timeline := self.solution.timeline):
            return self
        (level, share), count = self._level(timeline, t), len(self.solution.values)
        now, later = (slice(count * k, count * (k + 1)) for k in (level, level + 1))
        values, u = ((1 - share) * a[..., now] + share * a[..., later] for a in (timeline.values, timeline.controls))
        return replace(self, solution=replace(self.solution, values=values, controls=u, timeline=None))

    def _at(self, values: np.ndarray, t: Values, x: np.ndarray) -> np.ndarray:
        grid = self.solution.grid
        if self.finite and np.any(np.asarray(t) >= grid.phases):
            raise InputError(
                f"This policy ends with period {grid.phases - 1}, at its horizon. Ask for an earlier period, or give "
                "a longer horizon."
            )
        states = np.broadcast_arrays(*x, t)[:-1]
        if not self.solution.timeline:
            return grid.at(values, t, states)
        level, share = self._level(self.solution.timeline, t)
        now, later = (grid.at(values, t, states, k * len(self.solution.values)) for k in (level, level + 1))
        return np.asarray(now + share * (later - now))

    def __call__(
        self, t: Values = 0, states: Mapping[str, ArrayLike] | None = None, /, **named: ArrayLike
    ) -> dict[str, np.ndarray]:
        system, x = self.system, given_states(self.system, states, named)
        u, stage = self._at(self._stored.controls, t, x), system.stage_at(t)
        return system.by_control(np.clip(u, *stage.bounds(t, x)), stage)

    @property
    def nodes(self) -> np.ndarray:
        """Of the first state."""
        return self.solution.grid.axes[0].nodes

    def controls_at(self, t: float, x: np.ndarray) -> np.ndarray:
        """Before the controls' bounds are applied."""
        grid, controls = self.solution.grid, self._stored.controls
        if (
            len(x) == 1 == grid.phases
            and not (self.finite or self.solution.timeline)
            and "linear" not in (grid.axes[0].lower_edge, grid.axes[0].upper_edge)
        ):
            return np.array([np.interp(x[0], grid.axes[0].nodes, row) for row in controls])
        return np.asarray(self._at(controls, t, x))

    def value(self, t: Values = 0, states: Mapping[str, ArrayLike] | None = None, /, **named: ArrayLike) -> np.ndarray:
        return self._at(self._stored.values, t, given_states(self.system, states, named))

    @cached_property
    def slopes(self) -> np.ndarray:
        return self.solution.grid.slopes(self._stored.values)

    def shadow_prices(
        self, t: Values = 0, states: Mapping[str, ArrayLike] | None = None, /, **named: ArrayLike
    ) -> dict[str, np.ndarray]:
        return self.system.by_state(self._at(self.slopes, t, given_states(self.system, states, named)))


def changes_until(policy: Policy) -> float:
    """The time up to which a grid's policy follows a changing discount rate; 0 for any other policy."""
    timeline = policy.solution.timeline if isinstance(policy, GridPolicy) else None
    return float(timeline.times[-1]) if timeline else 0.0


def held_at(policy: Policy, t: float) -> Policy:
    """A policy that keeps to the rule that this one follows at time `t`."""
    return policy.held_at(t) if isinstance(policy, GridPolicy) else policy
