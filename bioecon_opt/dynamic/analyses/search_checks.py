"""Evidence that a grid's controls are the best ones, from two methods that share nothing with its search."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.dynamic.collocation.path import Goal
from bioecon_opt.dynamic.collocation.planner import Planner
from bioecon_opt.dynamic.collocation.starts import guesses
from bioecon_opt.dynamic.declaration.parts import Formula
from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.dynamic.grid.evidence import Assessed
from bioecon_opt.errors import BioeconError
from bioecon_opt.nlp import Solver

_NOTABLE_SHARE = 0.005


@dataclass(frozen=True)
class Check:
    """A `figure` for the evidence, or None where the check cannot be made."""

    figure: float | None = None
    warnings: tuple[Notice, ...] = ()


def _listed(values: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in values.items())


def against_rivals(system: System, found: Assessed, horizon: int | None) -> Check:
    """What the best rival controls would add to a node's value, if they gained as much at all times."""
    solution, rivals = found.solution, found.solution.rivals
    assert rivals is not None, "the final grid's controls are always challenged"
    if horizon:
        duration = np.exp(system.log_discount(np.arange(float(horizon)))).sum()
    else:
        duration = 1 / system.decay_rate("a value")
    gains = rivals.gains * duration
    shares = gains / np.maximum(abs(solution.values[rivals.nodes]), found.size)
    worst = int(shares.argmax())
    if shares[worst] <= _NOTABLE_SHARE:
        return Check(float(gains[worst]))
    phase, node = divmod(int(rivals.nodes[worst]), solution.grid.size)
    stage, when = system.stage_at(phase), {"t": solution.grid.times[phase]} if solution.grid.phases > 1 else {}
    searched = system.by_control(rivals.searched[:, worst], stage)
    text = (
        f"The search missed better controls: at {_listed(when | system.by_state(solution.grid.states[:, node]))}, "
        f"{_listed(system.by_control(rivals.best[:, worst], stage))} is better than {_listed(searched)}. Such a "
        f"gain at all times would add {gains[worst]:.3g} to the value. Raise scan_points, or narrow the controls' "
        "ranges."
    )
    return Check(float(gains[worst]), (doubt("optimality", text),))


def against_path(
    system: System, solver: Solver, found: Assessed, horizon: int | None, terminal_value: Formula | None
) -> Check:
    """The NPV of an optimal path, for a model without noise and with several controls.

    The best policy earns at least as much. A path that earns less proves nothing, since its search is local.
    """
    if system.random or system.listed or len(system.controls) < 2 or found.value_error is None:
        return Check()
    goal = Goal(3 if system.continuous else 1, system.of_states(terminal_value or 0, "terminal_value"))
    try:
        plan = Planner(system, solver, goal, horizon, None).solve(guesses(system, [], 1), None, 0)
    except BioeconError:
        return Check()
    solution, npv = found.solution, plan.path.npv
    value = float(solution.grid.at(solution.values, 0, list(system.initial)))
    explained = 2 * found.value_error + (found.edge_effect or 0.0) + (plan.gap.npv if plan.gap else 0.0)
    if npv - value <= explained + _NOTABLE_SHARE * found.size:
        return Check(npv)
    text = (
        f"The policy is not the best one: an optimal path earns {npv:.6g}, against this value of {value:.6g}, and the "
        "grid's estimated error does not explain the gap. Use optimal_path, or try more points and scan_points."
    )
    return Check(npv, (doubt("optimality", text),))
