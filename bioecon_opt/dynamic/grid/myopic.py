"""The policy that takes the best payoff now, and ignores the future."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from bioecon_opt.dynamic.declaration.policy import given_states
from bioecon_opt.dynamic.declaration.replay import Replay, Values
from bioecon_opt.dynamic.declaration.system import Stage, System, anchor
from bioecon_opt.dynamic.grid.quadrature import Quadrature, mean, shock_points
from bioecon_opt.dynamic.grid.scheme import (
    breach,
    control_bounds,
    enters,
    limit_sizes,
    links,
    refuse_equalities,
    runaway,
)
from bioecon_opt.dynamic.grid.search import Objective, Search, groups, ranked
from bioecon_opt.errors import InputError


class Myopic:
    def __init__(self, system: System) -> None:
        system.require_controls()
        self.system = system
        self._stages = {stage.name: self._prepared(stage) for stage in system.stages}

    def __reduce__(self) -> tuple[type[Myopic], tuple[System]]:
        return Myopic, (self.system,)

    def _prepared(self, stage: Stage) -> tuple[Replay, list[float], list[list[int]], Quadrature]:
        refuse_equalities(self.system, stage)
        kept = [
            name
            for name, limit in stage.constraints.items()
            if set(self.system.scope.used(limit)) & set(self.system.controls)
        ]
        sizes = dict(zip(stage.constraints, limit_sizes(self.system, stage), strict=True))
        replay = stage.replay([stage.payoff, *(stage.constraints[name] for name in kept)], shocks=True)
        quadrature = Quadrature(stage, shock_points(stage, None))
        joined = [stage.u] * bool(enters(stage, quadrature.moves_with).any())
        together = groups(links(stage, joined), stage.own) if stage.own else []
        return replay, [sizes[name] for name in kept], together, quadrature

    def __call__(
        self, t: Values = 0, states: Mapping[str, ArrayLike] | None = None, /, **named: ArrayLike
    ) -> dict[str, np.ndarray]:
        system, stage = self.system, self.system.stage_at(t)
        replay, sizes, together, quadrature = self._stages[stage.name]
        given = given_states(system, states, named)
        x = given.reshape(len(given), -1)
        bounds = control_bounds(system, stage, t, x)
        alive, u = system.alive(x), anchor(*bounds)

        def objective(nodes: np.ndarray, free: list[int], u: np.ndarray) -> Objective:
            def payoff(*controls: np.ndarray) -> np.ndarray:
                chosen = iter(controls)
                inputs = [t, *alive[:, nodes], *(next(chosen) if j in free else u[j, nodes] for j in range(len(u)))]
                draws, weights = quadrature.at(inputs)
                gain, *slacks = replay(*inputs, *draws)
                with np.errstate(all="ignore"):
                    return ranked(np.broadcast_to(mean(weights, gain), nodes.shape), breach(slacks, sizes))

            return payoff

        search, nodes = Search(system.control_size), np.arange(x.shape[1])
        search.find_footing(objective, together, nodes, bounds, u)
        for group in together:
            search.improve(objective, group, nodes, bounds, u)
        for j in np.flatnonzero(runaway(system, u, *bounds).any(axis=1)):
            raise InputError(
                "the payoff rises with it without limit, so there is no myopic policy (one that maximises the present "
                "payoff alone). Give a finite range to this control.",
                f"controls.{system.controls[j]}.range",
            )
        return system.by_control(u.reshape(len(u), *given.shape[1:]), stage)
