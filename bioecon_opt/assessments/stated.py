"""What an assessment program's own file holds: the form that every such format is read into."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from bioecon_opt.assessments import roles
from bioecon_opt.assessments.roles import Table
from bioecon_opt.errors import InputError

Tables = dict[str, Table]
"""By role."""
Cubes = Mapping[str, np.ndarray]
"""By role; each by year, sex and age."""
Curve = dict[str, str | float | bool]
"""The keys of [recruitment], with SSB in the file's numbers times its weights.

Recruits are the fish of the tables' first age at the start of a year. Give `lag` unless they were spawned that many
years before, and `bias_correction = False` where the curve is their median and not their mean.
"""
Basis = Literal[
    "mean",  # the plain mean of F over the ages, which is what a plan calls f
    "mean by numbers",  # weighted by the numbers at the start of the year
    "mean by biomass",  # weighted by those numbers times the stock weights
    "survival",  # the log of the fish that M alone would leave, over those that are left
    "share of biomass",  # the weight of the dead catch, over that of the fish of the ages
    "share of numbers",  # the same in numbers
]
"""What a program means by its one F for a year."""

OF_A_FLEET = ("fishing_mortality", "landed_share", "landing_weight", "discard_weight")
_HIGHEST_F = 20.0


@dataclass(frozen=True)
class StatedF:
    """The file's one F for each year. It is over the `ages` from first to last, or else over those of Fbar."""

    values: pd.Series
    basis: Basis = "mean"
    ages: tuple[int, int] | None = None


@dataclass(frozen=True)
class Unfished:
    """The `ssb` that the file states for so many `recruits` a year without fishing, with the biology of `year`."""

    ssb: float
    recruits: float
    year: int


@dataclass
class Stated:
    """An assessment as its program means it. Totals are in the file's numbers times its weights.

    Attributes
    ----------
    sexes, fleets
        The tables of all fish, or of females and then males; and the same for each fleet. F counts dead fish only.
    ssb, catch, landings, f, unfished
        Figures as the file prints them, which ours are checked against. Catch and landings are by fleet.
    curve_recruits
        What the file says that its curve gives before any deviation, by the year in which the fish have the first
        age. It covers only the years in which `recruitment` holds.
    benchmark
        One year of tables: those behind the file's `reference_points`.
    covariances, ssb_cv
        The fit's own errors, by year: the covariance of the log numbers at age, and the sd of SSB over SSB.
    notes
        Each is a `doubt` or a `remark`.
    causes
        The likely reason for a gap, as a sentence, under "ssb", "catch", "survivors", "f", "unfished_ssb" or
        "curve_recruits". That of the survivors also serves for a projection that drifts from the file's numbers.
    """

    program: str
    sexes: list[Tables]
    fleets: dict[str, list[Tables]] = field(default_factory=dict)
    ssb: pd.Series | None = None
    catch: dict[str, pd.Series] = field(default_factory=dict)
    landings: dict[str, pd.Series] = field(default_factory=dict)
    f: StatedF | None = None
    unfished: Unfished | None = None
    recruitment: Curve | None = None
    curve_recruits: pd.Series | None = None
    reference_points: dict[str, dict[str, float]] = field(default_factory=dict)
    benchmark: Stated | None = None
    covariances: dict[int, np.ndarray] = field(default_factory=dict)
    ssb_cv: pd.Series | None = None
    ssb_unit: str | None = None
    female_share: float | None = None
    states_fbar_ages: bool = True
    notes: list[str] = field(default_factory=list)
    causes: dict[str, str] = field(default_factory=dict)

    @property
    def in_own_units(self) -> bool:
        """Whether its totals are just its numbers times its weights, and so say nothing of their units."""
        return bool(self.fleets)

    def mark(self, plus_group: bool, fbar_ages: tuple[int, int]) -> None:
        for tables in self.sexes:
            for table in tables.values():
                table.plus_group = plus_group
            tables["fishing_mortality"].fbar_ages = fbar_ages


def ratio(above: np.ndarray, below: np.ndarray, otherwise: float | np.ndarray = 0.0) -> np.ndarray:
    """`otherwise` where there is nothing to divide by."""
    with np.errstate(all="ignore"):
        return np.where(below > 0, above / below, np.where(np.isnan(below), np.nan, otherwise))


def weighted(values: np.ndarray, weights: np.ndarray, axis: int | tuple[int, ...] = 0) -> np.ndarray:
    """The plain mean where all weights are 0. A value without weight may be missing."""
    values, weights = np.broadcast_arrays(values, weights)
    known = np.isfinite(values)
    plain = ratio(np.where(known, values, 0).sum(axis=axis), known.sum(axis=axis), np.nan)
    return ratio(np.where(weights == 0, 0, values * weights).sum(axis=axis), weights.sum(axis=axis), plain)


def fishing_mortality(share: np.ndarray, natural: np.ndarray) -> np.ndarray:
    """The F at which Baranov's equation takes this share of the fish."""
    low, high = np.zeros(share.shape), np.full(share.shape, _HIGHEST_F)
    for _ in range(70):
        f = (low + high) / 2
        more = f / (f + natural) * -np.expm1(-f - natural) < share
        low, high = np.where(more, f, low), np.where(more, high, f)
    return low + 0 * share * natural


def together(parts: Sequence[Cubes]) -> dict[str, np.ndarray]:
    """Several fleets as one."""
    f, share, landing, discard = (np.array([part[role] for part in parts]) for role in OF_A_FLEET)
    landed = np.where(f == 0, 0, f * share)
    pooled = f.sum(axis=0), weighted(share, f), weighted(landing, landed), weighted(discard, f - landed)
    return dict(zip(OF_A_FLEET, pooled, strict=True))


def from_cubes(
    program: str, source: str, years: Sequence[int], ages: Sequence[int], biology: Cubes, fleets: Mapping[str, Cubes]
) -> Stated:
    """A year that a table lacks is NaN at every age."""
    shape = biology["numbers"].shape
    if shape[::2] != (len(years), len(ages)) or list(years) != list(range(years[0], years[-1] + 1)) or not fleets:
        raise InputError(f"{source}: its years, ages or fleets do not fit its tables. Have {program} write it again.")
    fleets = {name: {role: np.broadcast_to(own[role], shape) for role in OF_A_FLEET} for name, own in fleets.items()}

    def tables(cubes: Cubes, sex: int) -> Tables:
        found = {}
        for role, cube in cubes.items():
            values = pd.DataFrame(np.broadcast_to(cube, shape)[:, sex].astype(float), years, ages).dropna(how="all")
            if values.empty or ((values < 0) | np.isinf(values)).any(axis=None):
                raise InputError(f"{source}: {role} is missing, negative or infinite. Check that the fit converged.")
            found[role] = Table(role, f"{source}, {role}", values)
        return found

    whole = {**biology, **together(list(fleets.values()))}
    whole = {role: whole[role] for role in (*roles.AT_AGE, "fecundity") if role in whole}
    return Stated(
        program,
        [tables(whole, sex) for sex in range(shape[1])],
        {name: [tables(own, sex) for sex in range(shape[1])] for name, own in fleets.items()},
    )


def as_benchmark(stated: Stated, years: Sequence[int]) -> Stated:
    """With the means of these years."""

    def means(tables: Tables) -> Tables:
        return {
            role: Table(role, own.source, own.values.reindex(years).mean().to_frame(years[-1]).T)
            for role, own in tables.items()
        }

    fleets = {name: [means(sex) for sex in own] for name, own in stated.fleets.items()}
    return Stated(stated.program, [means(sex) for sex in stated.sexes], fleets)


def spr_point(share: float) -> str:
    """The name of the reference point at this share of the unfished SSB per recruit."""
    return f"spr{100 * share:.6g}".replace(".", "_")
