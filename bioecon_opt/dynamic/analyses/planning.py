"""Starts for an optimal path, and a second opinion on it from a grid, whose search is global."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.dynamic.analyses.feedback import FeedbackAnalysis
from bioecon_opt.dynamic.collocation.path import Exact, Guess
from bioecon_opt.dynamic.collocation.planner import Plan
from bioecon_opt.dynamic.collocation.shares import shares_of
from bioecon_opt.dynamic.declaration.parts import Formula
from bioecon_opt.dynamic.declaration.switches import JUMPS, moves, switches_in
from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.dynamic.grid.evidence import Assessed
from bioecon_opt.errors import BioeconError

_LONGEST_HORIZON = 500
_AGREED = 0.005


def has_increasing_returns(system: System) -> bool:
    """Whether a discrete model's payoff curves up in a control anywhere, so that pulses may beat a steady catch."""
    x = system.alive(system.sample_states(64))
    for stage in [] if system.continuous else system.stages:
        u = system.sample_controls(stage, 0.0, x, np.random.default_rng(0).random((len(system.controls), 64)) ** 3)
        bends = stage.replay([ca.diag(ca.hessian(stage.payoff, stage.u)[0]), stage.payoff]).table(0.0, *x, *u)
        size = np.nanmax(abs(np.where(np.isfinite(bends[-1]), bends[-1], 0.0)))
        if (bends[:-1] * system.control_size[:, None] ** 2 > 1e-6 * size).any():
            return True
    return False


def means_warnings(system: System) -> list[Notice]:
    """Of shocks whose mean stands for them badly: those that decide an event."""
    names = []
    for stage in system.stages:
        tests = switches_in([stage.payoff, stage.motion], stage.v, JUMPS)
        for k, shock in enumerate(stage.shocks):
            if stage.chances[k] is not None or (shock.is_random() and any(moves(test, stage.v[k]) for test in tests)):
                names.append(stage.v[k].name())
    return [
        doubt(
            "assumption",
            f"The shock {name} decides an event, but is held at its mean here. The analysis feedback weighs the "
            "event's risk.",
        )
        for name in dict.fromkeys(names)
    ]


@dataclass
class GridOpinion:
    """The same model, without noise, by dynamic programming."""

    system: System
    horizon: float | None = None
    terminal_value: Formula | None = None

    @cached_property
    def _solved(self) -> Assessed | None:
        system, horizon = self.system.calm, self.horizon
        small = len(system.states) * len(system.controls) <= (4 if self.system.jumps else 2)
        if (
            not small
            or len(system.controls) > 2
            or (horizon or 0) > _LONGEST_HORIZON
            or (horizon and system.continuous)
        ):
            return None
        points = 400 if len(system.states) * len(system.controls) > 1 == len(system.states) else 50
        settings = FeedbackAnalysis(
            check_grid=False,
            horizon=horizon,
            terminal_value=self.terminal_value,
            points=None if len(system.controls) == 1 else points,
        )
        try:
            settings.check_system(system)
            return settings.best_for(system)
        except BioeconError:
            return None

    def starts(self) -> list[Guess]:
        """The path that the grid's values choose. Where pulses pay there are countless local optima."""
        system = self.system.calm
        if system.continuous or self._solved is None:
            return []
        states, shares = [system.initial[:, None]], shares_of(system)
        variables: list[np.ndarray] = []

        def guess(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            for t in range(len(variables), int(times.max()) + 1):
                u, after = self._step(min(t, int(self.horizon or t + 1) - 1), states[-1])
                variables.append(shares[t % len(shares)].variables(t, states[-1], u))
                states.append(np.clip(after, system.lower[:, None], system.upper[:, None]))
            return np.hstack(states)[:, times.astype(int)], np.hstack(variables)[:, times.astype(int)]

        return [Exact(guess)]

    def _step(self, t: int, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The controls and the next state. Between two nodes on either side of a jump, their mean would be neither."""
        assert self._solved is not None
        system, solution = self.system.calm, self._solved.solution
        stage, grid = system.stage_at(t), solution.grid
        between = grid.at(solution.controls, t, x)
        corners = solution.controls[:, grid.weights(list(x))[0].ravel() + t % grid.phases * grid.size]
        nudged = between * (1 + np.array([-1e-3, -1e-5, 1e-5, 1e-3]))
        u = np.hstack([between, corners, nudged])
        here = np.repeat(x, u.shape[1], axis=1)
        u = system.possible(stage, t, here, u)
        payoff, *after = stage.flow.table(t, *system.alive(here), *u)
        if t + 1 == self.horizon:
            final = stage.replay([system.of_states(self.terminal_value or 0, "terminal_value")], controls=False)
            later = final.table(t + 1.0, *after)[0]
        else:
            later = grid.at(solution.values, t + 1, np.nan_to_num(after))
        total = payoff + np.exp(system.log_discount(np.array([t, t + 1.0]))[1]) * later
        best = int(np.argmax(np.nan_to_num(total, nan=-np.inf)))
        return u[:, best, None], np.array(after)[:, best, None]

    def doubts(self, plan: Plan, comparable: bool = True) -> list[Notice]:
        """A warning, unless the grid confirms that the plan is on the best side of each jump."""
        if not self.system.jumps:
            return []
        cause = "no grid can check that here"
        if comparable and self._solved is not None:
            solution = self._solved.solution
            value = float(solution.grid.at(solution.values, 0, list(self.system.initial)))
            if plan.path.npv >= value - _AGREED * plan.size:
                return []
            cause = f"a grid finds a value of {value:.6g}, against the path's {plan.path.npv:.6g}"
        return [
            doubt(
                "optimality",
                f"The equations jump at {', '.join(self.system.jumps[:3])}. The path is best for the sides of "
                f"each jump that it takes, but other sides may earn more: {cause}. Compare with feedback or a "
                "simulation.",
            )
        ]
