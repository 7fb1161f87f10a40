"""A policy seen a year at a time."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bioecon_opt.dynamic.declaration.model import system_of
from bioecon_opt.dynamic.declaration.policy import Policy, decide, has_memory
from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.dynamic.models import DiscreteModel
from bioecon_opt.errors import InputError, NotConvergedError

CLOSED = 1e-6
"""A smaller catch counts as none."""
_MOST_YEARS = 5000
# As shares of the states' ranges: the yearly move that counts as rest, and the step of the differences.
_REST, _NUDGE = 1e-9, 1e-5


def _system(model: DiscreteModel, policy: Policy) -> System:
    if not callable(policy) or has_memory(policy):
        raise InputError("give a function of the season and the states alone, as model.feedback().", "policy")
    system = system_of(model) if isinstance(model, DiscreteModel) else None
    if system is None or (system.states, system.controls, len(system.stages)) != (["x", "y"], ["h"], 2):
        raise InputError(
            'give a model with two seasons, states x and y, and a control h, as bo.load("seasonal-mih").model.', "model"
        )
    return system


def _count(value: object, least: int, key: str) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"give a whole number from {least} up, not {value!r}.", key)
    return int(value)


def outcome(system: System, season: int, states: ArrayLike, h: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The payoff and the next states. As in the chapter, a state beyond its range is set to the bound."""
    payoff, *later = system.stages[season].flow.table(float(season), *system.alive(states), np.asarray(h))
    return payoff, np.array([np.clip(*parts) for parts in zip(later, system.lower, system.upper, strict=True)])


def _catch(system: System, policy: Policy, t: int, states: np.ndarray) -> np.ndarray:
    stage = system.stage_at(t)
    return np.asarray(system.possible(stage, t, states, decide(system, stage, policy, t, states))[0])


def _year(system: System, policy: Policy, year: int, first: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The year's stocks and catches, and the next year's first stocks."""
    h1 = _catch(system, policy, 2 * year, first)
    second = outcome(system, 0, first, h1)[1]
    h2 = _catch(system, policy, 2 * year + 1, second)
    columns = {"x1": first[0], "y1": first[1], "h1": h1, "x2": second[0], "y2": second[1], "h2": h2}
    return columns, outcome(system, 1, second, h2)[1]


def lattice(system: System, points: int) -> np.ndarray:
    """Even points over the ranges, by state."""
    axes = np.linspace(system.lower, system.upper, _count(points, 2, "points")).T
    return np.array([part.ravel() for part in np.meshgrid(*axes, indexing="ij")])


def yearly_paths(model: DiscreteModel, policy: Policy, starts: ArrayLike, years: int = 200) -> pd.DataFrame:
    """The path from each `(x, y)` in `starts`, with a row for each `start` (its position) and `year` (from 0).

    `x1`, `y1` and `h1` are the stocks at the start of the first season and its catch; `x2`, `y2` and `h2` the second's.
    """
    system = _system(model, policy)
    try:
        states = np.array(starts, dtype=float, ndmin=2)
        inside = states.ndim == 2 and states.shape[1] == 2 and (system.lower <= states) & (states <= system.upper)
    except (TypeError, ValueError):
        inside = False
    if not np.all(inside):
        raise InputError("give pairs (x, y) within the states' ranges, as [(200, 0), (4000, 4000)].", "starts")
    rows, states = [], states.T
    for year in range(_count(years, 1, "years")):
        columns, states = _year(system, policy, year, states)
        rows.append(columns)
    start, year_of_row = np.divmod(np.arange(states.shape[1] * years), years)
    series = {name: np.transpose([row[name] for row in rows]).ravel() for name in rows[0]}
    return pd.DataFrame({"start": start, "year": year_of_row, **series})


def first_season_share(model: DiscreteModel, policy: Policy, points: int = 200) -> pd.DataFrame:
    """One year from each of `points` by `points` even states, with the columns of `yearly_paths`.

    `share` is h1 / (h1 + h2). It is NaN where nothing is caught all year.
    """
    system = _system(model, policy)
    table = pd.DataFrame(_year(system, policy, 0, lattice(system, points))[0])
    total = table["h1"] + table["h2"]
    return table.assign(share=table["h1"] / total.where(total > CLOSED))


def moratorium_areas(model: DiscreteModel, policy: Policy, points: int = 200) -> dict[str, float]:
    """The shares of `points` by `points` even states at which nothing is caught.

    `first_season` and `second_season` count the states at that season's start; `all_year` those at the year's.
    """
    year = first_season_share(model, policy, points)
    second = _catch(system_of(model), policy, 1, lattice(system_of(model), points))
    closed = {"first_season": year["h1"] <= CLOSED, "second_season": second <= CLOSED, "all_year": year["share"].isna()}
    return {name: float(where.mean()) for name, where in closed.items()}


def policy_cycle(model: DiscreteModel, policy: Policy) -> dict[str, Any]:
    """The yearly cycle at which the policy settles from the model's initial state, keyed as in `yearly_paths`.

    `eigenvalues` are those of the map from one year to the next, the smaller in size first, and `eigenvectors` holds
    a unit direction (x, y) for each. A policy from a grid passes its error on: `model.steady_state()` has none.
    """
    system = _system(model, policy)
    span, states = system.upper - system.lower, system.initial[:, None]
    for year in range(_MOST_YEARS):
        before, (columns, states) = states, _year(system, policy, year, states)
        if (abs(states - before)[:, 0] <= _REST * span).all():
            break
    else:
        raise NotConvergedError(f"The policy reaches no yearly cycle in {_MOST_YEARS} years. See yearly_paths.")
    steps = np.diag(_NUDGE * span)
    above, below = (np.clip(states + sign * steps, system.lower[:, None], system.upper[:, None]) for sign in (1, -1))
    rise = _year(system, policy, year, above)[1] - _year(system, policy, year, below)[1]
    values, vectors = np.linalg.eig(rise / np.diag(above - below))
    order, vectors = np.argsort(abs(values)), vectors * np.where(vectors[1].real < 0, -1, 1)
    cycle = {name: float(column[0]) for name, column in columns.items()}
    return cycle | {"eigenvalues": values[order].tolist(), "eigenvectors": vectors.T[order].tolist()}
