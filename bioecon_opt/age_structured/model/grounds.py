"""Where and when the fish live and are caught: areas, seasons and metiers.

Their numbers have the axes of a `Structure`'s, and their fields' names are public too.
"""

from __future__ import annotations

from dataclasses import dataclass

from bioecon_opt.age_structured.model.axes import Numbers
from bioecon_opt.age_structured.model.places import Places


@dataclass(frozen=True)
class Areas:
    """A stock has its ages in each area in turn, and `ages` says which of them each cell holds.

    `movement` is by route: the share of the survivors in its origin that moves to its destination.
    """

    names: tuple[str, ...]
    ages: Places
    origins: Places
    destinations: Places
    movement: Numbers | None


@dataclass(frozen=True)
class Seasons:
    """Rates within the year run over a stock's cells in each season in turn. `cells` says which cell each of those
    entries is of, and `each` has one season's entries. The `length` of the season, and the `weight_factor` on the
    year's weights, are by entry. `spawning` is the place of the season at whose start SSB is counted.
    """

    names: tuple[str, ...]
    cells: Places
    each: tuple[Places, ...]
    length: Numbers
    weight_factor: Numbers | None
    spawning: int | None


@dataclass(frozen=True)
class Metiers:
    """A fleet's ways of fishing, where they cannot be summed into one. All numbers are by metier.

    A metier's effort is its share of the fleet's, plus its shift. `shares` add up to less than 1 where a closure's
    effort is lost. `shifts` are the variables of a program that chooses the shares. They add up to 0, and leave each
    share between `least` and `most`, which a fleet with fixed shares lacks. Each metier's shift is `open` in the years
    at those places. Costs and revenue are per unit of a metier's own effort.
    """

    names: tuple[str, ...]
    shares: Numbers
    cost_per_effort: Numbers
    other_revenue: Numbers | None
    shifts: Numbers | None = None
    least: Numbers | None = None
    most: Numbers | None = None
    open: tuple[tuple[int, ...], ...] = ()
    has_band: bool = False
