"""What the search needs of a fishery's nonlinear program, whichever way that was compiled."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from bioecon_opt.age_structured.inputs.mixed_limits import MixedLimits
from bioecon_opt.age_structured.inputs.parts import Limits
from bioecon_opt.age_structured.model.draws import Conditions
from bioecon_opt.age_structured.model.limits import without_direction
from bioecon_opt.age_structured.model.paths import Plan
from bioecon_opt.age_structured.model.structure import Population, Structure
from bioecon_opt.core.notices import Notice
from bioecon_opt.nlp import Instance, Moves, Option, Point

# Numbers at age are substituted out along each cohort, for at most this many ages in a row: a longer chain makes the
# Hessian dense.
_CHAIN = 16
_LIMITS = {*Limits.model_fields, *MixedLimits.model_fields, "quota_share", "effort_fixed"}


@dataclass(frozen=True)
class Question:
    """What one solve is asked: the best plan under the first draw of the `conditions`.

    `past` is the effort, by year and fleet, of the first years, which are over. `held` are the values of variables
    that an extension added, and that are no longer open. `surprise` are fish, by year and cell, that are there beyond
    those that the equations give. `discount` takes the place of the fishery's own factors. The limit on the change of f
    counts, in the first open year, from last year's f plus `shift`.

    `future` is the effort of the last years of a plan without an end, which is held, and which no limit binds.

    A `player` is a fleet that seeks its own profit, while the others keep to their controls in `rivals`.
    """

    conditions: Conditions
    past: np.ndarray | None = None
    held: Mapping[str, float] = field(default_factory=dict)
    surprise: np.ndarray | None = None
    discount: np.ndarray | None = None
    shift: float = 0.0
    player: int | None = None
    rivals: np.ndarray | None = None
    future: np.ndarray | None = None


class Row(NamedTuple):
    """One limit in one year, at the `place` of the program's constraints. Its `labels` are the parts of its index.

    `year` is NaN where it has none. `full_name` has the index in it.
    """

    place: int
    name: str
    year: float
    labels: tuple[object, ...]
    full_name: str


class Solvable(Protocol):
    maximise: bool

    def solve(self, instance: Instance, persist: bool = True, options: Mapping[str, Option] | None = None) -> Point: ...

    def response(self, point: Point, instance: Instance) -> Callable[[Instance], Moves]: ...

    def moved_by(self, instance: Instance, variables: np.ndarray) -> np.ndarray: ...

    def sensitivities(self, point: Point, instance: Instance) -> tuple[np.ndarray, np.ndarray]: ...


class Program:
    """`effort`, `numbers` and `shifts` give the column of each variable, by year and then by fleet, by entry of the
    state, or by metier whose share is free; -1 for one that is not in the program. `others` gives the column and the
    year of each variable that an extension added.

    `base` is the instance without noise, and `first_effort` the effort that it starts from.
    """

    problem: Solvable
    base: Instance
    effort: np.ndarray
    numbers: np.ndarray
    shifts: np.ndarray
    first_effort: np.ndarray
    others: Mapping[str, tuple[int, float]]

    @property
    def rows(self) -> list[Row]:
        """Each constraint that is not of the dynamics."""
        raise NotImplementedError

    def instance(self, question: Question) -> Instance:
        """With the question's numbers. The bounds are still those of the whole plan."""
        raise NotImplementedError

    def watched(self, x: np.ndarray, instance: Instance, question: Question) -> np.ndarray:
        """The NPV, and the first year's landings and efforts."""
        raise NotImplementedError

    def worth(self, point: Point, instance: Instance) -> tuple[np.ndarray, np.ndarray]:
        """The objective's gain from one more fish, by year and cell; and from raising the bound on each effort."""
        raise NotImplementedError

    def variable_name(self, column: int) -> str:
        raise NotImplementedError

    def cautions(self, point: Point) -> tuple[Notice, ...]:
        raise NotImplementedError

    def plan(self, point: Point, instance: Instance) -> Plan:
        return {"f": self.effort_at(point.x)}

    def effort_at(self, x: np.ndarray) -> np.ndarray:
        return np.where(self.effort < 0, self.first_effort, x[self.effort])

    def kinds(self, count: int) -> np.ndarray:
        """Each age is a kind of variable, and so is each fleet's effort. Any other variable is a kind of its own."""
        both = np.hstack([self.numbers, self.effort, self.shifts])
        kinds = both.shape[1] + np.arange(count)
        kinds[both[both >= 0]] = np.nonzero(both >= 0)[1]
        return kinds


def substituted_cells(fishery: Structure) -> np.ndarray:
    """By year and cell, the numbers to write in terms of the fishing. That makes each solve quicker, and compiling
    slower. With several fleets it would join all their efforts in the Hessian, so there are none. Nor are there
    where the stock schools, eats itself or responds in growth, since each cohort then depends on all the others.
    """
    if fishery.interacts:
        return np.zeros((len(fishery.years), fishery.cell_count + len(fishery.growing)), dtype=bool)
    cells = np.concatenate([_follows_its_cohort(stock) for stock in fishery.stocks])
    first_year = fishery.years[:, None] == fishery.years[0]
    found = np.asarray((cells | first_year) & (not fishery.mixed and not fishery.stocks[0].schooling))
    if fishery.endless and fishery.endless.is_closed:
        found[-fishery.endless.tail] = False  # these follow from later years too
    return found


def _follows_its_cohort(stock: Population) -> np.ndarray:
    free = {*stock.ages[_CHAIN::_CHAIN], *np.array(stock.ages)[stock.ageing.diagonal()]}
    return ~np.isin(stock.ages, [*free, stock.ages[0]] if stock.curve else [*free])


def is_a_limit(name: str) -> bool:
    return without_direction(name) in _LIMITS


def stated_name(name: str) -> str:
    """One of [constraints] goes by its own name, unless one of [limits] has that too."""
    return f"constraints.{name}" if is_a_limit(name) else name
