"""What a scenario says and its extension has overridden, so that no result passes it off as in force."""

from __future__ import annotations

import numpy as np

from bioecon_opt.age_structured.declaration.mixed_arrays import MixedArrays
from bioecon_opt.age_structured.declaration.parts import Limits
from bioecon_opt.age_structured.equations.conditions import DRAWN, drawn
from bioecon_opt.age_structured.equations.simulator import AnySimulator
from bioecon_opt.errors import spans


def lifted_limits(simulator: AnySimulator) -> dict[str, str]:
    """By the limit's name, what the extension has done to it."""
    extension, arrays = simulator.extension, simulator.arrays
    if extension is None:
        return {}
    found = dict.fromkeys(extension.switched_off, "switches it off")
    fleets, name = len(arrays.typical), "effort" if arrays.mixed else "f"
    least, most = extension.bounds_as_built
    fixed = least == most
    # Without the key, f still has a cap, which only keeps the solver within reason.
    stated = most != Limits().f_max
    if isinstance(arrays, MixedArrays):
        stated = np.tile([own.limits.effort_max is not None for own in arrays.fleets.values()], len(arrays.years))
    below, above = extension.f_min < least, (extension.f_max > most) & stated
    for limit, looser in {"min": below & ~fixed, "max": above & ~fixed, "fixed": (below | above) & fixed}.items():
        if looser.any():
            years = spans(arrays.years[np.flatnonzero(looser) // fleets])
            found[f"{name}_{limit}"] = f"sets a looser bound on m.{name} in {years}"
    return found


def warnings_of(simulator: AnySimulator) -> list[str]:
    found = [
        f"The limit {limit} does not hold as the scenario gives it: the extension {how}. To keep both, let the "
        "extension add a constraint."
        for limit, how in lifted_limits(simulator).items()
    ]
    for key in simulator.equations.idle_choices if simulator.equations else ():
        found.append(
            f"{key} has no effect, since the extension replaces what it enters. Its chosen value means nothing: "
            "remove it from [choose]."
        )
    return found


def noise_warnings(simulator: AnySimulator) -> list[str]:
    """`m.recruit_factor[year] = 1` looks as if it ended the noise, but cannot be told from a change of scale."""
    extension, noisy = simulator.extension, drawn(simulator.arrays, 0, [0])
    return [
        f"The extension sets m.{name}. That is taken as its value without noise, and the draws still vary around it "
        "in proportion. To remove noise, change the scenario's keys."
        for name in DRAWN
        if extension and name in extension.assigned and np.any(getattr(noisy, name) != getattr(simulator.calm, name))
    ]
