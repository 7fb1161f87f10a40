"""A fishery's metiers taken together: the F that a fleet causes through them, and the shifts that a plan chooses.

A plan's *controls* are by year: each fleet's effort, and then the effort of each metier whose share is free.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bioecon_opt.age_structured.model.axes import Numbers, side_by_side
from bioecon_opt.age_structured.model.grounds import Metiers
from bioecon_opt.age_structured.model.numpy_ops import NUMPY
from bioecon_opt.age_structured.model.structure import Catch, Population, Structure


def f_per_effort(structure: Structure, catch: Catch, selectivity: np.ndarray | None = None) -> np.ndarray:
    """The year's F in each of the stock's cells, per unit of the fleet's effort at its usual shares."""
    found = catch.selectivity if selectivity is None else selectivity
    if (metiers := structure.fleets[catch.fleet].metiers) and catch.metiers and catch.places:
        found = NUMPY.summed(found * NUMPY.picked(metiers.shares, catch.metiers), catch.places)
    seasons = structure.stocks[catch.stock].seasons
    return np.asarray(NUMPY.summed(found, seasons.cells) if seasons else found)


def mean_over_areas(stock: Population, by_cell: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """By age, the mean over its fish. Where there are none, each area counts alike."""
    if stock.areas is None:
        return by_cell
    weights = np.maximum(numbers, 1e-200)
    return np.asarray(NUMPY.summed(by_cell * weights, stock.areas.ages) / NUMPY.summed(weights, stock.areas.ages))


def shut_fleets(structure: Structure) -> np.ndarray:
    """By year and fleet: whether closures leave it nowhere to fish."""
    shut = np.zeros(structure.fixed.shape, dtype=bool)
    for k, fleet in enumerate(structure.fleets):
        shut[:, k] = fleet.metiers is not None and ~fleet.metiers.shares.any(axis=(0, 2))
    return shut


def shifting_fleets(structure: Structure) -> np.ndarray:
    """The place of the fleet of each metier whose share is free."""
    return np.array([k for k, metiers in structure.shifting.items() for _ in metiers.names], dtype=int)


def owners_of_controls(structure: Structure) -> np.ndarray:
    """The place of the fleet of each."""
    return np.append(np.arange(len(structure.fleets)), shifting_fleets(structure))


def open_shifts(structure: Structure) -> np.ndarray:
    """By year and metier whose share is free: whether a plan may shift effort to it or from it."""
    years = np.arange(len(structure.years))
    columns = [np.isin(years, at) for metiers in structure.shifting.values() for at in metiers.open]
    return np.array(columns, dtype=bool).reshape(-1, len(years)).T


def with_usual_shares(structure: Structure, controls: np.ndarray) -> np.ndarray:
    """Controls as they are, or those that follow from the fleets' efforts alone."""
    if controls.shape[1] > len(structure.fleets) or not structure.shifting:
        return controls
    return np.hstack([controls, shares_in(structure)[: len(controls)] * controls[:, shifting_fleets(structure)]])


def with_shares_of(structure: Structure, effort: np.ndarray) -> Structure:
    """With the shares that this `effort` has, by run, year and metier whose share is free. A fleet at rest keeps its
    usual ones.
    """
    changed, owners = {}, shifting_fleets(structure)
    for k, metiers in structure.shifting.items():
        own = np.maximum(effort[..., owners == k], 0)
        total = own.sum(axis=2, keepdims=True)
        shares = own / np.where(total > 0, total, 1.0) * metiers.shares.sum(axis=2, keepdims=True)
        changed[k] = replace(metiers, shares=np.where(total > 0, shares, metiers.shares))
    return _with_metiers(structure, changed)


def with_shifts(structure: Structure, shifts: Sequence[Numbers]) -> Structure:
    """With these variables, by fleet whose shares are free."""
    pairs = zip(structure.shifting.items(), shifts, strict=True)
    return _with_metiers(structure, {k: replace(metiers, shifts=own) for (k, metiers), own in pairs})


def with_fixed_shares(structure: Structure) -> Structure:
    fixed = {k: replace(metiers, least=None, most=None, open=()) for k, metiers in structure.shifting.items()}
    return _with_metiers(structure, fixed)


def _with_metiers(structure: Structure, changed: Mapping[int, Metiers]) -> Structure:
    fleets = tuple(
        replace(fleet, metiers=changed[k]) if k in changed else fleet for k, fleet in enumerate(structure.fleets)
    )
    return replace(structure, fleets=fleets) if changed else structure


def shares_in(structure: Structure) -> np.ndarray:
    """Those that are free, in the first draw: by year and metier."""
    return side_by_side([metiers.shares[:1] for metiers in structure.shifting.values()], (1, len(structure.years)))[0]


def shifts_to(structure: Structure, metiers: np.ndarray, effort: np.ndarray) -> np.ndarray:
    """Those that give the fleets' `effort` the shares which the `metiers` have. All are by year."""
    moved = shares_in(with_shares_of(structure, metiers[None])) - shares_in(structure)
    return np.asarray(moved * effort[:, shifting_fleets(structure)])


def random_shares(structure: Structure, effort: np.ndarray, seed: int) -> np.ndarray:
    """By year, metiers' efforts that add up to the fleets' `effort`, and whose shares lie well inside their limits."""
    rng, found = np.random.default_rng(seed), []
    for k, metiers in structure.shifting.items():
        usual, least, most = (np.asarray(part)[0] for part in (metiers.shares, metiers.least, metiers.most))
        weights = rng.exponential(size=len(metiers.names)) ** 2 * (most > least)
        total = weights.sum(axis=1, keepdims=True)
        step = np.where(
            total > 0, weights / np.where(total > 0, total, 1) * usual.sum(axis=1, keepdims=True) - usual, 0
        )
        room = np.where(step > 0, most - usual, usual - least) / np.maximum(abs(step), 1e-300)
        reach = 0.9 * np.where(step != 0, room, 1).min(axis=1, keepdims=True).clip(max=1)
        found.append((usual + reach * step) * effort[:, [k]])
    return np.hstack(found)
