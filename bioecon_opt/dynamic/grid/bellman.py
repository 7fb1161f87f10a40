"""A discrete model on a grid: quadrature over the shocks, and linear interpolation of the next value."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import casadi as ca
import numpy as np
from scipy import sparse

from bioecon_opt.dynamic.declaration.replay import Rows, Values
from bioecon_opt.dynamic.declaration.system import Stage, System
from bioecon_opt.dynamic.grid.chain import Chain, is_direct
from bioecon_opt.dynamic.grid.grid import Grid
from bioecon_opt.dynamic.grid.linear import CyclicSolver, LinearSolver
from bioecon_opt.dynamic.grid.quadrature import NO_EVENTS, Events, Quadrature, mean, shock_points
from bioecon_opt.dynamic.grid.scheme import CHUNK, Scheme, Worth, breach, breaks, enters, limit_sizes, links
from bioecon_opt.dynamic.grid.search import WORTHLESS, Objective, groups, ranked, with_partners


class _Season:
    """One stage, ready to be evaluated."""

    def __init__(self, system: System, stage: Stage, quadrature: Quadrature) -> None:
        self.replay = stage.replay([stage.payoff, stage.motion, *stage.constraints.values()], shocks=True)
        self.quadrature, self.limit_sizes = quadrature, limit_sizes(system, stage)
        # A control that moves the odds weighs everything that the others bring about.
        self.odds_moved_by = enters(stage, quadrature.moves_with)
        joined = ca.vertcat(stage.motion, *[quadrature.moves_with, stage.payoff] * bool(self.odds_moved_by.any()))
        self.moved_by = np.array([enters(stage, stage.motion[i]) for i in range(len(system.states))])
        self.groups = groups(links(stage, [joined]), stage.own) if stage.own else []


@lru_cache(maxsize=4)
def _seasons(system: System, points: int | None, fine: bool, events: Events) -> dict[str, _Season]:
    seasons = {}
    for stage in system.stages:
        tests = [test for test in events.tests if _is_chancy(system, stage, test)]
        seasons[stage.name] = _Season(system, stage, Quadrature(stage, shock_points(stage, points, fine), tests))
    return seasons


def _is_chancy(system: System, stage: Stage, test: ca.SX) -> bool:
    """Whether a shock can decide the test next period, other than by a jump, at any of a sample of states."""
    if not stage.shocks:
        return False
    rng, x = np.random.default_rng(0), system.alive(system.sample_states(512))
    u = system.sample_controls(stage, 0.0, x, rng.random((len(system.controls), 512)))
    draws = [rng.choice(shock.rule(61)[0], (64, 1)) for shock in stage.shocks]
    after = stage.replay([stage.motion], shocks=True).table(0.0, *x, *u, *draws)
    # Landing on zero exactly is the work of a jump, whose threshold is cut anyway.
    holds = stage.replay([test], controls=False).table(0.0, *np.where(after == 0, x[:, None], after))[0]
    return bool(np.ptp(holds, axis=0).any())


@dataclass(frozen=True)
class _Cycle(Chain):
    """`blocks` are the rows of `matrix` by season."""

    blocks: list[sparse.csr_array]

    @cached_property
    def solve(self) -> LinearSolver:
        factors = self.system.lasting_discount("a policy")
        return CyclicSolver([factor * block for factor, block in zip(factors, self.blocks, strict=True)])


class Bellman(Scheme):
    """The phases of a `finite` grid are the periods to a horizon. Those of any other are seasons that recur."""

    def __init__(
        self,
        system: System,
        grid: Grid,
        scan: int = 16,
        points: int | None = None,
        fine: bool = False,
        events: Events = NO_EVENTS,
        finite: bool = False,
    ) -> None:
        super().__init__(system, grid, scan)
        self._seasons = _seasons(system, points, fine, events)
        self._finite = finite
        self.interacting = any(len(group) > 1 for season in self._seasons.values() for group in season.groups)
        # On fewer points than this, a search costs by its count of calls, and sparing some nodes gains nothing.
        self.large = grid.size * max(season.quadrature.count for season in self._seasons.values()) >= 2000

    @cached_property
    def factors(self) -> np.ndarray:
        """The discount factor from each phase to the next."""
        if self._finite:
            return np.exp(np.diff(self.system.log_discount(np.arange(self.grid.phases + 1.0))))
        return self.system.lasting_discount("a policy")

    def _chunks(self, season: _Season, nodes: np.ndarray) -> list[np.ndarray]:
        return np.array_split(nodes, -(-len(nodes) // max(CHUNK // season.quadrature.count, 1000)))

    def _staying_extinct(self, nodes: np.ndarray) -> Callable[[Rows], list[Values]]:
        left = {i: ~gone for i, gone in enumerate(self.extinct.take(nodes, axis=1)) if gone.any()}
        return lambda x: [values * left[i] if i in left else values for i, values in enumerate(x)]

    def improve(self, values: np.ndarray, u: np.ndarray, warm: bool = False, thorough: bool = True) -> None:
        ahead = np.roll(values.reshape(self.grid.phases, -1), -1, axis=0)
        for k in range(self.grid.phases):
            self.improve_phase(k, self.factors[k] * ahead[k], u, warm, thorough)

    def improve_phase(
        self, k: int, ahead: np.ndarray, u: np.ndarray, warm: bool = False, thorough: bool = True
    ) -> None:
        """`ahead` is the discounted value at the start of the next phase.

        `warm` says that `u` is near the best, so that a lone control is first moved to the peak beside it. Unless
        `thorough`, no higher peak is then sought where that succeeds.
        """
        system, grid, n = self.system, self.grid, len(self.system.states)
        stage = system.stage_at(k)
        season = self._seasons[stage.name]

        def objective(nodes: np.ndarray, free: list[int], u: np.ndarray, floored: bool = True) -> Objective:
            inputs, kept = self.inputs_but(nodes, free, u), self._staying_extinct(nodes)
            rule = None
            if not season.odds_moved_by[free].any():
                rule = season.quadrature.at(self.inputs(nodes, u))
            replay = season.replay.given(*inputs, *(rule[0] if rule else [None] * len(stage.shocks)))
            moving = [i for i in range(n) if season.moved_by[i, free].any()]
            # No control may send a state below the grid: it would be lifted back for nothing.
            steered = np.flatnonzero(season.moved_by[:, with_partners(free, season.groups)].any(axis=1))
            floors = [i for i in steered if floored and grid.axes[i].lower_edge != "linear"]
            later = None

            def worth(*controls: np.ndarray) -> np.ndarray:
                nonlocal later
                chosen = iter(controls)
                draws, weights = rule or season.quadrature.at([next(chosen) if v is None else v for v in inputs])
                payoff, *rest = replay(*controls, *([] if rule else draws))
                with np.errstate(all="ignore"):
                    x = kept(rest[:n])
                    later = later or grid.along(ahead, x, moving if rule else range(n))
                    total = mean(weights, payoff) + mean(weights, later(x))
                    low = [i for i in floors if not np.min(x[i]) >= grid.axes[i].nodes[0]]
                    slacks = [*rest[n:], *(mean(weights, x[i]) - grid.axes[i].nodes[0] for i in low)]
                    broken = breach(slacks, [*season.limit_sizes, *system.state_size[low]])
                    return ranked(
                        total if np.shape(total) == nodes.shape else np.broadcast_to(total, nodes.shape), broken
                    )

            return worth

        bounds = self.lower, self.upper
        for nodes in self._chunks(season, k * grid.size + np.arange(grid.size)):
            self.search.find_footing(partial(objective, floored=False), season.groups, nodes, bounds, u)
        for group in season.groups:
            left = k * grid.size + np.arange(grid.size)
            if warm and len(group) == 1:
                chunks = self._chunks(season, left)
                left = np.concatenate([self.search.polish(objective, group[0], c, bounds, u, thorough) for c in chunks])
            for nodes in self._chunks(season, left) if len(left) else []:
                stuck = nodes[self.search.improve(objective, group, nodes, bounds, u) <= WORTHLESS]
                if len(stuck := stuck[(self.lower[group][:, stuck] < self.upper[group][:, stuck]).any(axis=0)]):
                    self.search.improve(partial(objective, floored=False), group, stuck, bounds, u)

    def worth(self, values: np.ndarray) -> Worth:
        """After the last phase come the `values` of the first."""
        grid, n = self.grid, len(self.system.states)
        floors = np.array([-np.inf if axis.lower_edge == "linear" else axis.nodes[0] for axis in grid.axes])

        def in_season(season: _Season, nodes: np.ndarray, u: np.ndarray) -> np.ndarray:
            inputs, phase = [self.t[nodes], *self.alive[:, nodes], *u], nodes // grid.size
            draws, chances = season.quadrature.at(inputs)
            table = season.replay.table(*inputs, *draws).reshape(-1, len(chances), len(nodes))
            x = self._staying_extinct(nodes)(table[1 : 1 + n])
            later = grid.interpolate(values, x, (phase + 1) % grid.phases * grid.size)
            barred = breaks(table[1 + n :, 0], season.limit_sizes)
            for i in np.flatnonzero(season.moved_by.any(axis=1)):
                barred |= mean(chances, x[i]) < floors[i]
            return np.where(barred, np.nan, mean(chances, table[0] + self.factors[phase] * later))

        def worth(nodes: np.ndarray, u: np.ndarray) -> np.ndarray:
            found = np.empty(len(nodes))
            for k, season in enumerate(self._seasons.values()):
                places = np.flatnonzero(nodes // grid.size % len(self._seasons) == k)
                for part in self._chunks(season, places) if len(places) else []:
                    found[part] = in_season(season, nodes[part], u[:, part])
            return found

        return worth

    def step(self, k: int, u: np.ndarray) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
        """Phase k's expected payoff, its transition matrix, and how far its constraints are broken."""
        season, grid, n = self._seasons[self.system.stage_at(k).name], self.grid, len(self.system.states)
        payoffs, blocks, breaches = [], [], []
        for nodes in self._chunks(season, k * grid.size + np.arange(grid.size)):
            inputs = self.inputs(nodes, u)
            draws, chances = season.quadrature.at(inputs, checked=True)
            table = season.replay.table(*inputs, *draws)
            table = table.reshape(len(table), len(chances), -1)
            x = np.array(self._staying_extinct(nodes)(list(table[1 : 1 + n])))
            if not chances.all():
                x = np.where(chances > 0, x, self.x[:, None, nodes])
            if not np.isfinite(x).all():
                self.refuse_undefined(
                    np.isin(np.arange(len(self.t)), nodes[~np.isfinite(x).all(axis=(0, 1))]), "A next state"
                )
            columns, weights = grid.weights(list(self.system.on_lists(x, "its next value")))
            columns, weights = (part.reshape(-1, len(nodes)).T for part in (columns, weights * chances))
            starts = np.arange(len(nodes) + 1, dtype=np.int32) * columns.shape[1]
            block = sparse.csr_array(
                (weights.ravel(), columns.ravel().astype(np.int32), starts), (len(nodes), grid.size)
            )
            if len(chances) > 1:
                block.sum_duplicates()
            block.eliminate_zeros()
            blocks.append(block.copy())  # the copy drops the room that duplicates took
            payoffs.append(mean(chances, table[0]))
            fished = np.flatnonzero(self.system.takes.any(axis=1))
            slacks = [*table[1 + n :, 0], *(mean(chances, x[i]) for i in fished)]
            broken = breach(slacks, [*season.limit_sizes, *self.system.state_size[fished]])
            breaches.append(np.zeros(len(nodes)) if broken is None else broken)
        return np.concatenate(payoffs), sparse.vstack(blocks, "csr"), np.concatenate(breaches)

    def chain(self, u: np.ndarray) -> Chain:
        count, size = self.grid.phases, self.grid.size
        payoffs, matrices, breaches = zip(*(self.step(k, u) for k in range(count)), strict=True)
        rows = [
            sparse.csr_array((m.data, m.indices + (k + 1) % count * size, m.indptr), (size, count * size))
            for k, m in enumerate(matrices)
        ]
        payoff, ruined = self.finite_payoff(np.concatenate(payoffs))
        parts = self.system, self.grid, sparse.vstack(rows, "csr"), payoff, ruined, np.concatenate(breaches)
        if count == 1 or is_direct(self.system, self.grid):
            return Chain(*parts)
        return _Cycle(*parts, list(matrices))
