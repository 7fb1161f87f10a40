"""Closed areas and seasons, and what they leave of each metier's effort."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, TypeVar

import numpy as np
from pydantic import BeforeValidator, StrictBool

from bioecon_opt.age_structured.inputs.areas import season_lengths
from bioecon_opt.age_structured.inputs.declared import Declared, years_of
from bioecon_opt.age_structured.inputs.names import Name, check_known
from bioecon_opt.core.dotted import join_key
from bioecon_opt.core.frozen import plain
from bioecon_opt.core.notices import doubt, remark
from bioecon_opt.core.spec import Spec, Whole, key, under
from bioecon_opt.errors import InputError, spans

if TYPE_CHECKING:
    from bioecon_opt.age_structured.inputs.mixed import Mixed

Some = TypeVar("Some", bound=Declared)


def _as_a_list(value: object) -> object:
    value = list(value) if isinstance(value, range) else plain(value)
    return value if isinstance(value, list | tuple) else [value]


Names = Annotated[tuple[Name, ...], BeforeValidator(_as_a_list)]
"""One name, or a list."""


class Closure(Spec):
    """A ban on fishing. It holds wherever all its keys do, and a key that is left out means all.

    A metier's effort is spread evenly over its areas, and over its seasons by their length. A closure takes away the
    part that it covers.

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> fishery = bo.load("two-stocks").model.replace({"years": 3})
    >>> closed = fishery.replace({"closures.rest": {"fleets": ["gillnet"], "years": [2]}})
    >>> by_fleet = closed.simulate().tables["simulation_by_fleet"]
    >>> (by_fleet.query("fleet == 'gillnet'")["revenue"] > 0).tolist()
    [True, False, True]
    """

    area: Names | None = key(None, "The area that is closed, or a list of areas.", min_length=1)
    season: Names | None = key(None, "The season that is closed, or a list of seasons.", min_length=1)
    fleets: Names | None = key(None, "The fleets that are kept out.", min_length=1)
    years: Annotated[tuple[Whole, ...], BeforeValidator(_as_a_list)] | None = key(
        None, "Each year in which it holds, as [2027, 2028, 2030].", min_length=1
    )
    first_year: Whole | None = key(None, "The first year in which it holds.")
    last_year: Whole | None = key(None, "The last year in which it holds.")
    displaces_effort: StrictBool | None = key(
        None,
        "Whether a fleet with fixed shares moves the closed effort to its open metiers, in proportion to their effort. "
        "If not, that effort is lost. Default: it moves under quotas and open access, and is lost in simulations and "
        "plans.",
    )


def _in_force(closure: Closure, years: np.ndarray) -> np.ndarray:
    first = years[0] if closure.first_year is None else closure.first_year
    last = years[-1] if closure.last_year is None else closure.last_year
    return np.asarray((years >= first) & (years <= last) & np.isin(years, closure.years or years))


def check_closures(fishery: Mixed, notes: list[str]) -> None:
    years = years_of(fishery)
    for name, closure in fishery.closures.items():
        with under(place := join_key("closures", name)):
            for part, kind, known in [
                ("area", "area", fishery.areas),
                ("season", "season", fishery.seasons),
                ("fleets", "fleet", fishery.fleets),
            ]:
                for given in getattr(closure, part) or ():
                    check_known(given, known, kind, part)
            if not _in_force(closure, years).any():
                raise InputError(f"holds in no year of the plan, {spans(years[: fishery.years])}. Check its years.")
        listed = sorted(closure.years or ())
        if outside := [year for year in listed if year not in years]:
            notes.append(doubt("unused_input", f"{place}.years has {spans(outside)}, which the plan does not."))
        if len(listed) == 2 and listed[1] > listed[0] + 1:
            text = f"{place} holds in {listed[0]} and {listed[1]} alone. For a span, give first_year and last_year."
            notes.append(remark("reading", text))


def spread_of(fishery: Mixed, area: str | None, season: str | None) -> np.ndarray:
    """By season and area, the share of a metier's effort that falls there."""
    by_area = np.array([area in (None, own) for own in fishery.areas] or [True])
    by_season = season_lengths(fishery) * ([season in (None, own) for own in fishery.seasons] or [True])
    return np.outer(by_season / by_season.sum(), by_area / by_area.sum())


def closed_to(fishery: Mixed, fleet: str) -> dict[str, np.ndarray]:
    """For each closure that binds the fleet, where it does: by year, season and area."""

    def among(chosen: tuple[str, ...] | None, names: Mapping[str, float] | tuple[str, ...]) -> np.ndarray:
        return np.array([chosen is None or name in chosen for name in names] or [True])

    return {
        name: _in_force(closure, years_of(fishery))[:, None, None]
        & np.outer(among(closure.season, fishery.seasons), among(closure.area, fishery.areas))
        for name, closure in fishery.closures.items()
        if closure.fleets is None or fleet in closure.fleets
    }


def with_effort_displaced(fishery: Some) -> Some:
    """The fishery as quotas and open access have it: closed effort moves, unless a closure says otherwise."""
    closures: Mapping[str, Closure] = getattr(fishery, "closures", {})
    unsaid = [name for name, closure in closures.items() if closure.displaces_effort is None]
    return (
        fishery.replace({join_key("closures", name, "displaces_effort"): True for name in unsaid})
        if unsaid
        else fishery
    )
