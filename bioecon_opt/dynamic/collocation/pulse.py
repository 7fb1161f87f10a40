"""The gain from fishing a stock down at once."""

from __future__ import annotations

import casadi as ca
import numpy as np

from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.errors import InputError

_KEY = "initial_pulse"


def pulse(system: System, potential: ca.SX) -> tuple[ca.Function, list[int]]:
    """The gain as a function of the states before and after, and which states may fall.

    `potential` is the value V of the standing stock, so the gain is V(before) - V(after); or True, to
    integrate the payoff per unit taken along the way down.
    """
    stage, n = system.stages[0], len(system.states)
    before, after = ca.SX.sym("before", n), ca.SX.sym("after", n)
    if potential is not True:
        value = ca.Function("potential", [stage.t, stage.x], [system.of_states(potential, _KEY)])
        pulsed = [i for i in range(n) if ca.depends_on(value(0, stage.x), stage.x[i])]
        if not pulsed:
            raise InputError("give true, or the value of the standing stock as an equation in the states.", _KEY)
        return ca.Function("pulse", [before, after], [value(0, before) - value(0, after)]), pulsed
    margins, pulsed = ca.SX.zeros(n), []
    for j, name in enumerate(system.controls):
        slopes = ca.jacobian(ca.vertcat(stage.motion, stage.payoff), stage.u[j])
        moved = [i for i in range(n) if not slopes[i].is_zero()]
        if len(moved) == 1 and not ca.depends_on(slopes, stage.u):
            if moved[0] in pulsed:
                raise InputError(
                    f"{name} is a second way to fish one stock, so it is unclear what the pulse earns. Give the "
                    "stock's value as an equation, in place of true.",
                    _KEY,
                )
            margins[moved[0]] = -slopes[n] / slopes[moved[0]]
            pulsed += moved
    if not pulsed:
        raise InputError(
            "a pulse needs a control that enters the payoff and one drift linearly. This model has none. Give the "
            "value of the standing stock as an equation, in place of true.",
            _KEY,
        )
    margin = ca.Function("margin", [stage.t, stage.x], [margins])
    shares, weights = np.polynomial.legendre.leggauss(32)
    gain = sum(
        weight / 2 * ca.dot(margin(0, after + (share + 1) / 2 * (before - after)), before - after)
        for share, weight in zip(shares, weights, strict=True)
    )
    return ca.Function("pulse", [before, after], [gain]), pulsed
