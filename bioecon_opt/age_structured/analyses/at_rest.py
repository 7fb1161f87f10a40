"""What the reference points of any fishery assume."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from bioecon_opt.age_structured.model.draws import Conditions
from bioecon_opt.age_structured.model.horizon import held_at
from bioecon_opt.age_structured.model.numbers import numbers_in
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.errors import InputError


def _memory(simulator: Simulator) -> int:
    """The number of years at the start of a plan in which some fish come from before it."""
    return 1 + max(stock.lag if stock.curve else 0 for stock in simulator.structure.stocks)


def check_rest(simulator: Simulator, t: int) -> None:
    """For a rest that is found in the Pyomo model, from the equations of the year at the place `t`."""
    if t < _memory(simulator):
        mend = "Raise years." if t == len(simulator.years) - 1 else "Give a later year."
        raise InputError(
            f"needs a plan that is two years longer than the lag of recruitment. {mend}", "reference_points"
        )
    simulator.require_only_effort("reference_points")


def of_profit(simulator: Simulator) -> list[Notice]:
    if not simulator.structure.goal.payoffs and (simulator.extension is None or simulator.extension.is_usual):
        return []
    text = "The economic reference points are those of profit, whatever the objective of the scenario."
    return [doubt("unused_input", text)]


def _under_even_fishing(simulator: Simulator, conditions: Conditions) -> list[np.ndarray]:
    """Series by year, when every year gets the same fish and the same effort. They change only if an input does."""
    course, years = simulator.course(conditions), simulator.years
    course.effort[:], course.cells[:] = simulator.structure.typical, simulator.start.cells[0].mean(axis=0)
    with np.errstate(all="ignore"):
        arriving, paths = course.arriving_along(course.effort, course.cells, len(years)), course.paths()
    # An extension that looks back may treat the first year apart.
    first = 1 if simulator.declared.extensions else 0
    series = [paths[rate][0, first:] for rate in ("survivors", "ssb", "landings", "profit")]
    series += [arriving[0, _memory(simulator) :], conditions.of_all_stocks("recruit_factor")[0, 1:]]
    series += [number[0] for name, number in numbers_in(conditions.structure).items() if name.endswith("movement")]
    series.append(paths.discount[0, 1:] / np.maximum(paths.discount[0, :-1], 1e-300) if first else np.zeros(1))
    return series


def _are_level(series: Iterable[np.ndarray]) -> bool:
    return all(np.allclose(by_year, by_year[-1:], rtol=1e-9, atol=0, equal_nan=True) for by_year in series)


def changing_inputs(simulator: Simulator, conditions: Conditions, mend: str = "") -> list[Notice]:
    if simulator.equations and not simulator.equations.is_forward:
        return []
    if _are_level(_under_even_fishing(simulator, conditions)):
        return []
    last = simulator.years[-1]
    found = [
        doubt("assumption", f"Biology or prices change over the plan; reference points use those of {last}.{mend}")
    ]
    if simulator.declared.extensions:
        survivors, ssb, *_ = _under_even_fishing(simulator, held_at(conditions, len(simulator.years) - 1))
        if not _are_level([survivors[-2:], ssb[-2:]]):
            text = (
                f"The extension changes the stock's survival or spawning from {last - 1} to {last}, and the rest "
                "mixes the two years. Let the last years of the plan be alike."
            )
            found.append(doubt("accuracy", text))
    return found
