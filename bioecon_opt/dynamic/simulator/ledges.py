"""Where a grid's policy holds a stock at one node alone, as it does at the edge of a tipping point.

Such a rest is reached from one side and lost on the other. A time step would carry the stock past it, and a grid
with other nodes would not see it.
"""

from __future__ import annotations

import numpy as np

from bioecon_opt.dynamic.declaration.policy import Policy, decide
from bioecon_opt.dynamic.declaration.system import System


def ledges(system: System, policy: Policy) -> tuple[np.ndarray, np.ndarray]:
    """The stocks that cannot be passed, and the sign of the drift beside each. For one state, without noise."""
    nodes = getattr(policy, "nodes", None)
    if nodes is None or not system.continuous or len(system.states) > 1 or system.random or system.timed:
        return np.zeros(0), np.zeros(0)
    stage, x = system.stages[0], nodes[None]
    u = system.possible(stage, 0.0, x, decide(system, stage, policy, 0.0, system.alive(x)))
    drift = stage.flow.table(0.0, *system.alive(x), *u)[1]
    before, here, after = drift[:-2], drift[1:-1], drift[2:]
    # A search for the control that holds the stock comes only so close.
    held = (before * after > 0) & (here * np.sign(after) <= 1e-3 * np.minimum(abs(before), abs(after)))
    return nodes[1:-1][held], np.sign(after[held])
