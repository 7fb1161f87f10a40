"""What the HJB and the Bellman discretisations share: nodes, bounds, and the search for controls."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import combinations

import casadi as ca
import numpy as np

from bioecon_opt.dynamic.declaration.policy import Policy, decide, has_memory
from bioecon_opt.dynamic.declaration.replay import Rows, Values
from bioecon_opt.dynamic.declaration.switches import JUMPS, KINKS, moves, switches_in
from bioecon_opt.dynamic.declaration.system import Stage, System, anchor
from bioecon_opt.dynamic.grid.chain import Chain
from bioecon_opt.dynamic.grid.grid import Grid
from bioecon_opt.dynamic.grid.search import REACH, Search
from bioecon_opt.errors import InputError

CHUNK = 12_000
"""Numbers in one array of the search: few enough to stay in the processor's cache."""
AT_ONCE = 1e5
"""In place of an infinite rate, this multiple of a control's typical size."""
Worth = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From nodes, which may repeat, and a column of controls for each, to what those controls are worth there."""


def links(stage: Stage, joined: Sequence[ca.SX]) -> np.ndarray:
    """By control and control: whether they meet in the payoff, a constraint, or one of the `joined` expressions."""
    found = np.array(ca.DM(ca.hessian(stage.payoff, stage.u)[0].sparsity(), 1)) > 0
    # A kink or a jump has no second derivative to show that it joins two controls.
    kinks = switches_in([stage.payoff], stage.u, (*JUMPS, *KINKS))
    if any(node.op() in JUMPS for node in kinks):
        kinks.append(stage.payoff)
    for expression in [*joined, *kinks, *stage.constraints.values()]:
        used = enters(stage, expression)
        found |= np.outer(used, used)
    return np.asarray(found)


def enters(stage: Stage, expression: ca.SX) -> np.ndarray:
    """By control: whether the expression depends on it."""
    return np.array([moves(expression, stage.u[j]) for j in range(stage.u.numel())], dtype=bool)


def breach(slacks: Rows, sizes: Sequence[float]) -> Values | None:
    """How far the limits are broken in all; None where there are none."""
    total = None
    for slack, size in zip(slacks, sizes, strict=True):
        part = np.fmax(slack * (-1 / size) - 1e-12, 0.0)
        total = part if total is None else total + part
    return total


def breaks(slacks: np.ndarray, sizes: Sequence[float]) -> np.ndarray:
    """By point: whether any limit is broken."""
    total = breach(slacks, sizes)
    return np.zeros(slacks.shape[1], dtype=bool) if total is None else np.asarray(total > 0)


def limit_sizes(system: System, stage: Stage) -> list[float]:
    x = system.alive(system.initial)
    u = system.sample_controls(stage, 0.0, x, 0.5)
    slopes = [
        ca.dot(ca.fabs(ca.gradient(limit, stage.u)), ca.DM(system.control_size)) + ca.fabs(limit)
        for limit in stage.constraints.values()
    ]
    return [size if 0 < size < np.inf else 1.0 for size in stage.replay(slopes).table(0.0, *x, *u)]


def control_bounds(system: System, stage: Stage, t: Values, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What a search may choose from: nothing is taken from an extinct stock."""
    lower, upper = stage.bounds(t, x)
    if np.isnan(upper).any():
        lower, upper = stage.bounds(t, system.alive(x))
    upper = system.possible(stage, t, x, upper)
    return np.minimum(lower, upper), upper


def runaway(system: System, u: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """By control and node: whether an unbounded control has reached the end of the search."""
    far = abs(u - anchor(lower, upper)) > 0.5 * REACH * system.control_size[:, None]
    return np.asarray(far & np.isinf(upper - lower))


def refuse_equalities(system: System, stage: Stage) -> None:
    """Where two limits tie controls together exactly, a search would keep the first allowed point that it met."""
    joint = [name for name, limit in stage.constraints.items() if enters(stage, limit).sum() > 1]
    if len(joint) < 2:
        return
    x = system.alive(system.sample_states(16))
    u = system.sample_controls(stage, 0.0, x, np.random.default_rng(0).random((len(system.controls), 16)))
    slacks = stage.replay(list(stage.constraints.values())).table(0.0, *x, *u) / np.c_[limit_sizes(system, stage)]
    by_name = dict(zip(stage.constraints, slacks, strict=True))
    for one, other in combinations(joint, 2):
        if np.allclose(by_name[one], -by_name[other], rtol=1e-9, atol=1e-9):
            raise InputError(
                f"{one} and {other} leave no room between them, and a search over the controls needs some. Remove "
                "both, and make one of their controls a definition in terms of the others.",
                "constraints",
            )


def check_controls(system: System) -> None:
    """Refuse what a search over the controls cannot do."""
    for stage in system.stages:
        refuse_equalities(system, stage)
        for name, limit in stage.constraints.items():
            if not enters(stage, limit).any():
                raise InputError(
                    "limits the states alone, which no choice at one instant can mend. For a feedback policy, "
                    "put it in the state's range, or write it as a limit on the controls.",
                    f"constraints.{name}",
                )


class Scheme(ABC):
    """A model on a grid. Arrays run over every node of every phase."""

    interacting: bool
    """Whether some controls must be chosen together."""

    def __init__(self, system: System, grid: Grid, scan: int) -> None:
        self.system, self.grid, self.search = system, grid, Search(system.control_size, scan)
        self.t, self.x = grid.everywhere()
        self.alive = system.alive(self.x)
        self.extinct = system.absorbing[:, None] & (self.x <= 0)
        self.lower, self.upper = np.empty((2, len(system.controls), len(self.t)))
        for stage, nodes in self.blocks():
            self.lower[:, nodes], self.upper[:, nodes] = control_bounds(system, stage, self.t[nodes], self.x[:, nodes])
        for j in np.flatnonzero(system.impulsive):
            fastest = AT_ONCE * system.control_size[j]
            self.lower[j], self.upper[j] = np.maximum(self.lower[j], -fastest), np.minimum(self.upper[j], fastest)
        self.lower = np.minimum(self.lower, self.upper)
        self.refuse_undefined(np.isnan(self.lower) | np.isnan(self.upper), "A control's range")
        self._floor: float | None = None

    def blocks(self) -> list[tuple[Stage, np.ndarray]]:
        """Each stage with its nodes."""
        nodes = np.arange(len(self.t))
        if self.system.continuous:
            return [(self.system.stages[0], nodes)]
        return [(self.system.stage_at(k), part) for k, part in enumerate(np.split(nodes, self.grid.phases))]

    @abstractmethod
    def improve(self, values: np.ndarray, u: np.ndarray) -> None:
        """Changes `u` to the best controls against `values`; where nothing is better, it stays."""

    @abstractmethod
    def worth(self, values: np.ndarray) -> Worth:
        """What `improve` maximises, but whole and with no short cut, as a check. NaN for controls that are barred."""

    @abstractmethod
    def chain(self, u: np.ndarray) -> Chain:
        """The Markov chain under these controls."""

    def first_controls(self) -> np.ndarray:
        size = self.system.control_size[:, None]
        return np.clip(
            anchor(self.lower, self.upper) + 0.1 * np.minimum(size, self.upper - self.lower), self.lower, self.upper
        )

    def controls_of(self, policy: Policy) -> np.ndarray:
        if has_memory(policy):
            raise InputError("A policy with memory is no function of the state alone. Use a simulation for it.")
        u = np.empty_like(self.lower)
        for stage, nodes in self.blocks():
            for t in np.unique(self.t[nodes]):
                part = nodes[self.t[nodes] == t]
                u[:, part] = decide(self.system, stage, policy, t.item(), self.alive[:, part])
        return np.asarray(np.clip(u, self.lower, self.upper))

    def inputs(self, nodes: np.ndarray, u: np.ndarray) -> list[Values]:
        """The arguments of a replay at `nodes`."""
        return [self.t[nodes], *self.alive[:, nodes], *u[:, nodes]]

    def inputs_but(self, nodes: np.ndarray, free: Sequence[int], u: np.ndarray) -> list[Values | None]:
        """The same, with None for the `free` controls."""
        return [self.t[nodes], *self.alive[:, nodes], *(None if j in free else u[j, nodes] for j in range(len(u)))]

    def finite_payoff(self, payoff: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With a floor in place of minus infinity, and where it stands. The floor is below every other payoff."""
        self.refuse_undefined(np.isnan(payoff) | (payoff == np.inf), "The payoff")
        ruined = np.isinf(payoff)
        if ruined.any() and self._floor is None:
            rest = payoff[~ruined] if not ruined.all() else np.zeros(1)
            self._floor = float(rest.min() - 2 * (np.ptp(rest) or 1.0))
        return np.where(ruined, self._floor or 0.0, payoff), ruined

    def refuse_undefined(self, bad: np.ndarray, what: str) -> None:
        if bad.any():
            node = int(np.atleast_2d(bad).any(axis=0).argmax())
            raise InputError(
                f"{what} has no finite value at {self.where(node)}. Narrow the ranges of the states or the controls, "
                "or mend the equation."
            )

    def where(self, node: int) -> str:
        return ", ".join(f"{name} = {value:g}" for name, value in self.system.by_state(self.x[:, node]).items())

    def runaway(self, u: np.ndarray) -> np.ndarray:
        return runaway(self.system, u, self.lower, self.upper)
