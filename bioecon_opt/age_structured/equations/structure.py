"""Stocks, fleets and what each fleet catches: all that the equations know of a fishery.

Every float here, alone or in an array, is a number of the scenario and becomes a parameter of the compiled model.
All else is structure. A term that is absent is None, so that it costs nothing.

A stock's fish are in cells: its ages, or its ages for each sex in turn. Arrays are by year, by cell, or by both.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

from bioecon_opt.age_structured.declaration.recruitment import Recruitment
from bioecon_opt.age_structured.declaration.selectivity import Logistic

Numbers = Any
"""Floats, or in the same shape the Pyomo parameters or expressions that stand for them."""
Part = TypeVar("Part")


@dataclass(frozen=True)
class Limit:
    """`values` hold in the years at the places `at`."""

    at: tuple[int, ...] = ()
    values: Numbers = None

    @classmethod
    def where(cls, holds: np.ndarray, values: np.ndarray) -> Limit:
        return cls(tuple(np.flatnonzero(holds).tolist()), values[holds]) if holds.any() else cls()


@dataclass(frozen=True)
class ChangeLimit:
    """A `share` of last year's level. `previous` is the level before the plan."""

    share: Numbers
    previous: Numbers | None
    frozen: bool
    binds_down: bool

    @classmethod
    def of(cls, share: float | None, previous: float | None, varies: bool = False) -> ChangeLimit | None:
        return None if share is None else cls(share, previous, share == 0 and not varies, share < 1 or varies)


@dataclass(frozen=True)
class Market:
    """How prices fall as a stock's landings rise."""

    linear: bool
    flexibility: Numbers
    reference_landings: Numbers


@dataclass(frozen=True)
class Population:
    """One stock. `ageing[a, b]` holds where survivors of cell a are in cell b next year.

    Recruits come from `curve` after `lag` years, or are `expected_recruits`; `recruit_share` splits them over
    `recruit_cells`. `least_mortality` is added where M is all but 0. `fecundity` stands for weight in SSB.
    """

    cells: tuple[Hashable, ...]
    ages: tuple[int, ...]
    ageing: np.ndarray
    numbers: Numbers
    natural_mortality: Numbers
    maturity: Numbers
    to_biomass: Numbers
    tonnes: Numbers
    terminal_value: Numbers
    lag: int
    curve: Recruitment | None = None
    curve_parameters: dict[str, Numbers] | None = None
    previous_ssb: Numbers | None = None
    expected_recruits: Numbers | None = None
    recruit_cells: tuple[int, ...] = (0,)
    recruit_share: Numbers | None = None
    fecundity: Numbers | None = None
    least_mortality: Numbers | None = None
    f_before_spawning: Numbers | None = None
    m_before_spawning: Numbers | None = None
    market: Market | None = None
    catch_min: Limit = Limit()
    catch_max: Limit = Limit()
    min_ssb: Limit = Limit()
    final_ssb: Limit = Limit()
    catch_change: ChangeLimit | None = None
    name: str = ""


@dataclass(frozen=True)
class Fleet:
    """Its effort is f, which is `fixed` in the years at those places. Arrays are by year.

    `no_worse_off` holds its NPV to that of the status quo. A fleet that is not `counted` adds nothing to the NPV.
    """

    f_min: Numbers
    f_max: Numbers
    fixed_cost: Numbers
    cost_per_f: Numbers
    cost_per_f_squared: Numbers | None = None
    cost_per_tonne: Numbers | None = None
    crew_share: Numbers | None = None
    f_change: ChangeLimit | None = None
    fixed: tuple[int, ...] = ()
    other_revenue: Numbers | None = None
    min_profit: Limit = Limit()
    min_npv: Numbers | None = None
    no_worse_off: bool = False
    counted: bool = True
    name: str = ""


@dataclass(frozen=True)
class Catch:
    """What one fleet, or one of its metiers, takes of one stock. `selectivity` is F per unit of the fleet's effort.

    `discard_excess` is what a discarded fish weighs more than a landed one, where the model itself needs discards.
    Where a parameter of the selectivity's `curve` is chosen, the model is built from that curve, times its scale.
    Where the fleet's fish have weights of their own, the factors turn the stock's into those.
    """

    stock: int
    fleet: int
    selectivity: Numbers
    landed_share: Numbers
    price: Numbers
    price_per_weight: Numbers | None = None
    discard_excess: Numbers | None = None
    landing_factor: Numbers | None = None
    discard_factor: Numbers | None = None
    curve: type[Logistic] | None = None
    curve_parameters: dict[str, Numbers] | None = None
    curve_scale: Numbers | None = None
    quota: Limit = Limit()


@dataclass(frozen=True)
class Structure:
    """`later` discounts the terminal value from the last year to the next."""

    years: tuple[int, ...]
    discount: Numbers
    later: Numbers
    stocks: tuple[Population, ...]
    fleets: tuple[Fleet, ...]
    catches: tuple[Catch, ...]

    @property
    def mixed(self) -> bool:
        """Whether stocks and fleets have names, by which the model's parts are indexed."""
        return bool(self.stocks[0].name)

    def catches_of(self, stock: int) -> list[int]:
        return [c for c, catch in enumerate(self.catches) if catch.stock == stock]


def with_numbers(part: Part, change: Callable[[str, np.ndarray], Numbers], name: str = "") -> Part:
    """With `change(name, numbers)` in place of every float or array of floats, in a fixed order."""
    whole: Any = part
    if isinstance(whole, float) or (isinstance(whole, np.ndarray) and whole.dtype.kind == "f"):
        whole = change(name, np.asarray(whole))
    elif is_dataclass(whole) and not isinstance(whole, type):
        inner = {f.name: with_numbers(getattr(whole, f.name), change, f"{name}_{f.name}") for f in fields(whole)}
        whole = replace(whole, **inner)
    elif isinstance(whole, dict):
        whole = {key: with_numbers(item, change, f"{name}_{key}") for key, item in whole.items()}
    elif isinstance(whole, tuple) and whole and is_dataclass(whole[0]):
        whole = tuple(with_numbers(item, change, f"{name}{i}" * (len(whole) > 1)) for i, item in enumerate(whole))
    return whole


def distinct(values: np.ndarray) -> np.ndarray:
    """One row in place of a table whose years are all alike."""
    return values[:1] if values.ndim == 2 and (values == values[0]).all() else values


def numbers_in(structure: Structure) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = {}
    with_numbers(structure, lambda name, values: found.setdefault(name.lstrip("_"), distinct(values)))
    return found


def outline(structure: Structure) -> tuple[object, ...]:
    """The same for two fisheries that differ in their numbers alone."""
    shapes = with_numbers(structure, lambda _, values: distinct(values).shape)
    curves = tuple((type(stock.curve), getattr(stock.curve, "function", None)) for stock in shapes.stocks)
    stocks = tuple(replace(stock, curve=None, ageing=np.zeros(0)) for stock in shapes.stocks)
    return repr(replace(shapes, stocks=stocks)), curves, tuple(stock.ageing.tobytes() for stock in shapes.stocks)
