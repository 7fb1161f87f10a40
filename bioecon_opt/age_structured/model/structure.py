"""Stocks, fleets and what each fleet catches: all that the equations know of a fishery.

Every array of floats here is a *number* of the scenario, and has three axes: draw, year and cell. An axis along which
the number does not vary has length 1. A stock's cells are its ages, for each sex in turn and each area in turn. A
term that is absent is None, so that it costs nothing.

Each number is a parameter of a compiled program. The Pyomo model names them after these fields, as in
`m.given.maturity`, so the fields' names are public.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from bioecon_opt.age_structured.model.arithmetic import Maths
from bioecon_opt.age_structured.model.axes import Numbers, side_by_side
from bioecon_opt.age_structured.model.formulas import Goal
from bioecon_opt.age_structured.model.grounds import Areas, Metiers, Seasons
from bioecon_opt.age_structured.model.places import Places
from bioecon_opt.age_structured.model.terms import BiomassEffect, ChangeLimit, Diet, Limit, Market, Nature
from bioecon_opt.core.spec import unchecked

NOT_IN_PYOMO = {"given": False}
_NO_LIMIT = Limit()


class RecruitmentCurve(Protocol):
    def curve(self, ssb: Numbers, maths: Maths) -> Numbers: ...


@dataclass(frozen=True)
class Population:
    """One stock. `ageing[a, b]` holds where the survivors of cell a are in cell b next year.

    Recruits come from `curve` after `lag` years, or are `expected_recruits`; `recruit_share` splits them over the
    cells of the first age. `least_mortality` is added where M is all but 0. `fecundity` stands for weight in SSB.
    `spawns` marks the cells that are mature in some year. `schooling` is a factor on every fleet's F. The mapped
    program alone takes a `charge` off its objective: for each cell's survivors, and last for the offspring.

    `predation` is the mortality per unit of each predator's SSB, and `growth_response` the effect of each stock's SSB
    on next year's weights. Both are by the other stock's place.
    """

    name: str
    cells: tuple[Hashable, ...]
    ages: tuple[int, ...]
    ageing: np.ndarray
    spawns: np.ndarray
    numbers: Numbers
    natural_mortality: Numbers
    maturity: Numbers
    to_biomass: Numbers
    tonnes: Numbers
    terminal_value: Numbers
    lag: int
    nature: Nature = field(metadata=NOT_IN_PYOMO)
    curve: RecruitmentCurve | None = None
    curve_parameters: dict[str, Numbers] | None = None
    previous_ssb: Numbers | None = None
    expected_recruits: Numbers | None = None
    recruit_share: Numbers | None = None
    fecundity: Numbers | None = None
    least_mortality: Numbers | None = None
    f_before_spawning: Numbers | None = None
    m_before_spawning: Numbers | None = None
    market: Market | None = None
    schooling: BiomassEffect | None = None
    predation: dict[int, Numbers] | None = None
    diet: Diet | None = None
    growth_response: dict[int, BiomassEffect] | None = None
    areas: Areas | None = None
    seasons: Seasons | None = None
    charge: Numbers | None = None
    catch_min: Limit = _NO_LIMIT
    catch_max: Limit = _NO_LIMIT
    min_ssb: Limit = _NO_LIMIT
    final_ssb: Limit = _NO_LIMIT
    catch_change: ChangeLimit | None = None
    previous_catch: Numbers | None = field(default=None, metadata=NOT_IN_PYOMO)

    @cached_property
    def curve_in_force(self) -> RecruitmentCurve:
        """With the `curve_parameters`, which may be draws or symbols."""
        curve: Any = self.curve
        return unchecked(curve, self.curve_parameters or {})

    @cached_property
    def recruit_cells(self) -> np.ndarray:
        return np.flatnonzero(np.array(self.ages) == self.ages[0])

    @cached_property
    def recruiting(self) -> np.ndarray:
        """`recruiting[i, a]` holds where the recruits of the ith sex and area enter cell a."""
        return np.asarray(self.recruit_cells[:, None] == np.arange(len(self.cells)))


@dataclass(frozen=True)
class Fleet:
    """Its effort is called f in the fields' names, and is `fixed` in the years at those places.

    `typical` is a size of effort, for starts and scales. `present_effort` is the effort before the plan, and
    `status_quo` the effort by year if nothing changes. A fleet that is not `counted` adds nothing to the NPV.
    `has_floor` and `has_cap` say that `f_min` and `f_max` are the user's, and no defaults. With `metiers`, their costs
    and other revenue count, of which `cost_per_f` and `other_revenue` are the means.
    """

    name: str
    typical: float = field(metadata=NOT_IN_PYOMO)
    f_min: Numbers
    f_max: Numbers
    fixed: tuple[int, ...]
    has_cap: bool = field(metadata=NOT_IN_PYOMO)
    fixed_cost: Numbers
    cost_per_f: Numbers
    cost_per_f_squared: Numbers | None = None
    cost_per_tonne: Numbers | None = None
    stock_effect: BiomassEffect | None = None
    crew_share: Numbers | None = None
    other_revenue: Numbers | None = None
    metiers: Metiers | None = None
    f_change: ChangeLimit | None = None
    min_profit: Limit = _NO_LIMIT
    min_npv: Numbers | None = None
    no_worse_off: bool = False
    counted: bool = True
    has_floor: bool = field(default=False, metadata=NOT_IN_PYOMO)
    present_effort: Numbers = field(default=None, metadata=NOT_IN_PYOMO)
    status_quo: Numbers = field(default=None, metadata=NOT_IN_PYOMO)


@dataclass(frozen=True)
class Catch:
    """What one fleet takes of one stock. `selectivity` is the F, of the fish that die, per unit of the fleet's effort.

    Its numbers are by the stock's cells in each season. A fleet with `Metiers` has entries of its own instead: each is
    of one of its `metiers`, per unit of that one's effort, and at one of those `places`.

    In a mixed fishery, `dying` is the share of the caught fish that die.
    Where the fleet's fish have weights of their own, the factors turn the stock's weights into those. The Pyomo model
    alone uses the rest: `discard_excess` is what a discarded fish weighs more than a landed one, and where a parameter
    of the selectivity is chosen, the model is built from its `curve` times `curve_scale`, at the ages or at
    `curve_lengths`.
    """

    stock: int
    fleet: int
    selectivity: Numbers
    landed_share: Numbers
    price: Numbers
    places: Places | None = None
    metiers: Places | None = None
    price_per_weight: Numbers | None = None
    landing_factor: Numbers | None = None
    discard_factor: Numbers | None = None
    quota: Limit = _NO_LIMIT
    quota_share: Numbers | None = field(default=None, metadata=NOT_IN_PYOMO)
    dying: Numbers | None = field(default=None, metadata=NOT_IN_PYOMO)
    discard_excess: Numbers | None = None
    curve: Callable[..., Numbers] | None = None
    curve_parameters: dict[str, Numbers] | None = None
    curve_scale: Numbers | None = None
    curve_lengths: Numbers | None = None


class Endless(NamedTuple):
    """A plan without an end, of which the first years are `shown`. Its last `tail` years come round again for ever, and
    their discount factors count all those rounds. If the plan `is_closed`, their numbers at age do so too.
    """

    shown: int
    tail: int
    is_closed: bool = False


@dataclass(frozen=True, eq=False)
class Structure:
    """A whole fishery. `later` discounts the terminal value from the last year to the next. Where it `counts_discards`,
    quotas and limits are on the total catch, and otherwise on the landings.
    """

    years: np.ndarray
    discount: Numbers
    later: Numbers
    stocks: tuple[Population, ...]
    fleets: tuple[Fleet, ...]
    catches: tuple[Catch, ...]
    goal: Goal
    counts_discards: bool = False
    endless: Endless | None = None

    @property
    def shown(self) -> np.ndarray:
        """The years that results show."""
        return self.years[: self.endless.shown] if self.endless else self.years

    @property
    def basis(self) -> str:
        """The rate, by stock, that quotas count."""
        return "catch" if self.counts_discards else "landings"

    @property
    def fleet_basis(self) -> str:
        """The same rate, by fleet and stock."""
        return "taken" if self.counts_discards else "landed"

    @property
    def mixed(self) -> bool:
        """Whether stocks and fleets have names, which then label the results and the Pyomo model's parts."""
        return bool(self.stocks[0].name)

    @property
    def control(self) -> str:
        """What effort is called."""
        return "effort" if self.mixed else "f"

    @property
    def stock_names(self) -> list[str]:
        return [stock.name for stock in self.stocks]

    @property
    def fleet_names(self) -> list[str]:
        return [fleet.name for fleet in self.fleets]

    @cached_property
    def catch_names(self) -> list[tuple[str, str]]:
        """The fleet and the stock of each."""
        return [(self.fleets[catch.fleet].name, self.stocks[catch.stock].name) for catch in self.catches]

    @cached_property
    def catches_of(self) -> list[list[int]]:
        """By stock, the places of its catches."""
        return [[c for c, catch in enumerate(self.catches) if catch.stock == s] for s in range(len(self.stocks))]

    @cached_property
    def catches_by(self) -> list[list[int]]:
        """By fleet, the places of its catches."""
        return [[c for c, catch in enumerate(self.catches) if catch.fleet == k] for k in range(len(self.fleets))]

    @cached_property
    def acting_by_biomass(self) -> set[int]:
        """The places of the stocks whose biomass acts on a catchability or a cost."""
        return {c.stock for c in self.catches if self.stocks[c.stock].schooling or self.fleets[c.fleet].stock_effect}

    @cached_property
    def food_web(self) -> list[tuple[int, int]]:
        """The places of each predator and its prey."""
        pairs = {(predator, s) for s, stock in enumerate(self.stocks) for predator in stock.predation or ()}
        return sorted(
            pairs | {(s, prey) for s, stock in enumerate(self.stocks) if stock.diet for prey in stock.diet.prey}
        )

    @cached_property
    def growing(self) -> list[int]:
        """The places of the stocks whose growth responds."""
        return [s for s, stock in enumerate(self.stocks) if stock.growth_response]

    @property
    def interacts(self) -> bool:
        """Whether any fish's mortality or weight depends on other fish."""
        return bool(self.food_web or self.growing)

    @cached_property
    def shifting(self) -> dict[int, Metiers]:
        """The metiers of each fleet whose shares are free, by its place."""
        return {k: f.metiers for k, f in enumerate(self.fleets) if f.metiers and f.metiers.least is not None}

    @cached_property
    def typical(self) -> np.ndarray:
        return np.array([fleet.typical for fleet in self.fleets])

    @cached_property
    def counted(self) -> np.ndarray:
        return np.array([float(fleet.counted) for fleet in self.fleets])

    @cached_property
    def least(self) -> np.ndarray:
        """The lowest effort allowed, by draw, year and fleet."""
        return side_by_side([fleet.f_min for fleet in self.fleets])

    @cached_property
    def most(self) -> np.ndarray:
        return side_by_side([fleet.f_max for fleet in self.fleets])

    @cached_property
    def fixed(self) -> np.ndarray:
        """By year and fleet."""
        return np.column_stack([np.isin(np.arange(len(self.years)), fleet.fixed) for fleet in self.fleets])

    @cached_property
    def status_quo(self) -> np.ndarray:
        """Of a mixed fishery, by draw, year and fleet."""
        return side_by_side([fleet.status_quo for fleet in self.fleets])

    @cached_property
    def present_effort(self) -> np.ndarray:
        """Of a mixed fishery, by draw and fleet, with one year."""
        return side_by_side([fleet.present_effort for fleet in self.fleets])

    @cached_property
    def _cell_ends(self) -> list[int]:
        return np.cumsum([0, *(len(stock.cells) for stock in self.stocks)]).tolist()

    @property
    def cell_count(self) -> int:
        """Of all stocks. A year's *state* has these numbers, and then the factor of each stock that is `growing`."""
        return self._cell_ends[-1]

    @property
    def size(self) -> int:
        """The number of cells in one simulated run."""
        catches = sum(catch.selectivity.shape[2] for catch in self.catches) if self.mixed else 0
        cells = sum(len(stock.seasons.cells.index) if stock.seasons else len(stock.cells) for stock in self.stocks)
        return len(self.years) * (cells + catches)

    def by_stock(self, cells: np.ndarray) -> list[np.ndarray]:
        """Views of an array whose last axis has all stocks' cells, or a state."""
        return [cells[..., start:end] for start, end in pairwise(self._cell_ends)]

    def growth_in(self, state: np.ndarray) -> list[np.ndarray]:
        """Views of the factors on the weights."""
        return [state[..., i : i + 1] for i in range(self.cell_count, self.cell_count + len(self.growing))]
