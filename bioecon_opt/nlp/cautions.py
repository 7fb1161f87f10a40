"""What to know before trusting the solution of a Pyomo model."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import pyomo.environ as pyo

from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.nlp.instance import Point
from bioecon_opt.nlp.layout import Layout, listed

FADING = doubt(
    "optimality", "The objective tends to 0 and never gets there, so no point is best. Do not rely on the variables."
)


def cautions_for(layout: Layout, point: Point) -> tuple[Notice, ...]:
    found = [doubt("bound", text) for text in _fixed_outside_bounds(layout)]
    if point.fading:
        found.append(FADING)
    if point.flat:
        text = (
            f"To rounding, the objective is flat along {listed([layout.variables[i] for i in point.flat])}. Their "
            "values are not pinned down, and a better point may lie further along. Try other starting values, "
            "centre the data, or write a very steep penalty as a constraint."
        )
        found.append(doubt("optimality", text))
    return tuple(found)


def _fixed_outside_bounds(layout: Layout) -> list[str]:
    found = []
    candidates = [*layout.model.component_data_objects(pyo.Var, active=True), *layout.parameters]
    for item in {id(item): item for item in candidates if item.is_variable_type() and item.fixed}.values():
        with suppress(ValueError):  # bounds that have no value say nothing about a fixed variable
            lower, upper = item.bounds
            inside = np.clip(item.value or 0.0, -np.inf if lower is None else lower, np.inf if upper is None else upper)
            if item.value is not None and not np.isclose(item.value, inside, rtol=1e-9, atol=0):
                side = "below its lower" if item.value < inside else "above its upper"
                found.append(
                    f"{item.name} is fixed at {item.value:g}, {side} bound of {inside:g}. The bound is ignored."
                )
    return (
        found if len(found) <= 6 else [*found[:5], f"{len(found) - 5} more variables are fixed outside their bounds."]
    )
