"""What the analyses that draw say about uncertain inputs."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.analyses.overridden import noise_warnings
from bioecon_opt.age_structured.declaration.inputs import InputDraws, centred, is_capped, times, with_inputs
from bioecon_opt.age_structured.declaration.plan import Declared
from bioecon_opt.age_structured.equations.conditions import calm_of
from bioecon_opt.age_structured.equations.optimiser import Optimiser
from bioecon_opt.age_structured.equations.simulator import AnySimulator, simulator_of
from bioecon_opt.core.entries import part_at
from bioecon_opt.core.record import Chart
from bioecon_opt.errors import InputError

_MOST_PANELS = 8


def input_warnings(fishery: Declared) -> list[str]:
    """For an analysis with draws. Refuses a key whose draws would not reach the model."""
    if not (fishery.uncertain or fishery.extensions):
        return []
    simulator = simulator_of(fishery)
    found = noise_warnings(simulator) if fishery.extensions else []
    if not fishery.uncertain:
        return found
    optimiser = Optimiser(simulator)
    for name, law in fishery.uncertain.items():
        keys = [f"{name}.{own}" for own in getattr(part_at(fishery, name), "needs", ())] if law.from_fit else [name]
        other = (
            with_inputs(fishery, {name: sum(law.range) / 2})
            if law.range
            else times(fishery, dict.fromkeys(keys, 0.999))
        )
        if not optimiser.follows(other):
            cause = "an extension copies its value or sets what follows from it, or " * bool(fishery.extensions)
            raise InputError(
                f"its draws would not reach the model: {cause}they add a term that the model was built without, as "
                "where a cost is 0 or is the same in all years. Give the key a typical value of its own, outside "
                "[uncertain].",
                f"uncertain.{name}",
            )
        if fishery.extensions and _is_cut_off(optimiser, other):
            found.append(f"Draws of {name} change no NPV. Check that the extension does not replace what it enters.")
        if law.cv is not None and is_capped(fishery, name, 1 + 3 * float(np.max(law.cv))):
            found.append(f"Draws of {name} are capped at 1, so their mean is below the value given.")
    return found


def _is_cut_off(optimiser: Optimiser[AnySimulator], other: Declared) -> bool:
    """Whether the `other` fishery has other numbers, and the program has the same."""
    ours, theirs = calm_of(optimiser.simulator.fishery), calm_of(centred(other))
    if all(np.array_equal(values, theirs.numbers[name]) for name, values in ours.numbers.items()):
        return False
    before, after = optimiser.instance(ours), optimiser.instance(theirs)
    return all(np.array_equal(getattr(before, n), getattr(after, n)) for n in ("p", "lbx", "ubx", "lbg", "ubg"))


def undrawn(fishery: Declared, analysis: str) -> list[str]:
    return [
        (
            f"{analysis} has no draws, so it leaves [uncertain] out. Give {analysis}.draws to include the uncertain "
            "inputs."
        )
    ] * bool(fishery.uncertain)


def with_drawn_inputs(table: pd.DataFrame, fishery: Declared, seed: int) -> pd.DataFrame:
    """`table` has the column `draw`."""
    if not fishery.uncertain:
        return table
    inputs = InputDraws(fishery, seed)
    values = pd.DataFrame.from_dict({draw: inputs(draw)[1] for draw in map(int, table["draw"].unique())}, "index")
    return table.join(values, on="draw")


def input_charts(fishery: Declared, name: str, table: pd.DataFrame, by: str | None = None) -> Iterable[Chart]:
    drawn = [c for c in table if any(f"{c}.".startswith(f"{key}.") for key in fishery.uncertain)][:_MOST_PANELS]
    title = "The NPV against each uncertain input"
    return [Chart(f"{name.removesuffix('_draws')}_inputs", title, name, "npv", tuple(drawn), "against", by)] * bool(
        drawn
    )
