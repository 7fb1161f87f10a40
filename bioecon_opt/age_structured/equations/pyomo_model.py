"""The age-structured fishery as an ordinary Pyomo model."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from bioecon_opt.age_structured.declaration.fishery import Arrays
from bioecon_opt.age_structured.equations import dynamics
from bioecon_opt.age_structured.equations.conditions import without_noise
from bioecon_opt.age_structured.equations.projection import Projection


def typical_f(arrays: Arrays) -> float:
    """The f at which the most selected age dies as fast from fishing as from nature: a start, and a scale."""
    natural = np.clip(np.median(arrays.natural_mortality), 0.1, 0.5)
    return float(natural / (arrays.selectivity.max() or 1.0))


def build(arrays: Arrays) -> Any:
    m = pyo.ConcreteModel(name="fishery")
    m.years = pyo.Set(initialize=arrays.years.tolist())
    m.ages = pyo.Set(initialize=arrays.ages.tolist())
    start = Projection(arrays, without_noise(arrays), np.clip(typical_f(arrays) / 2, arrays.f_min, arrays.f_max))
    _add_stock(m, arrays, start)
    _add_economics(m, arrays)
    _add_limits(m, arrays)

    # Pyomo's own way to give each variable's size; it makes the solve independent of the units.
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    m.scaling_factor[m.f] = 1 / typical_f(arrays)
    sizes = np.maximum(start.numbers[0].max(axis=0), 1e-6 * start.numbers.max() or 1.0)
    for (_, age), variable in m.numbers.items():
        m.scaling_factor[variable] = 1 / sizes[age - arrays.ages[0]]
    return m


def _position(arrays: Arrays, year: int, age: int) -> tuple[int, int]:
    return year - int(arrays.years[0]), age - int(arrays.ages[0])


def _add_stock(m: Any, arrays: Arrays, start: Projection) -> None:
    first, youngest, conditions = m.years.first(), m.ages.first(), start.conditions

    def from_array(values: np.ndarray) -> Any:
        return lambda m, year, age: float(values[0][_position(arrays, year, age)])

    # What nature does is mutable, so that one compiled model serves every draw.
    m.stock_weight = pyo.Param(m.years, m.ages, initialize=from_array(conditions.stock_weight), mutable=True)
    m.landing_weight = pyo.Param(m.years, m.ages, initialize=from_array(conditions.landing_weight), mutable=True)
    factors = dict(zip(m.years, conditions.recruit_factor[0].tolist(), strict=True))
    m.recruit_factor = pyo.Param(m.years, initialize=factors, mutable=True)
    m.added = pyo.Param(m.years, m.ages, initialize=0.0, mutable=True, doc="Fish added at the start of a year")

    m.f = pyo.Var(
        m.years,
        bounds=lambda m, year: (float(arrays.f_min[year - first]), float(arrays.f_max[year - first])),
        initialize=lambda m, year: float(start.f[0, year - first]),
    )
    m.numbers = pyo.Var(m.years, m.ages, initialize=from_array(start.numbers))

    @m.Expression(m.years, m.ages)
    def survivors(m: Any, year: int, age: int) -> Any:
        return m.numbers[year, age] * dynamics.surviving_share(arrays, _position(arrays, year, age), m.f[year], pyo)

    @m.Expression(m.years)
    def ssb(m: Any, year: int) -> Any:
        return arrays.units.to_biomass * sum(
            m.numbers[year, age]
            * (
                m.stock_weight[year, age]
                * dynamics.spawning_share(arrays, _position(arrays, year, age), m.f[year], pyo)
            )
            for age in m.ages
        )

    @m.Expression(m.years)
    def recruits(m: Any, year: int) -> Any:
        if year == first:
            return float(arrays.numbers[0])
        return m.recruit_factor[year] * dynamics.expected_recruits(
            arrays, year - first, lambda t: m.ssb[first + t], pyo
        )

    @m.Constraint(m.years, m.ages)
    def population(m: Any, year: int, age: int) -> Any:
        if year == first:
            return m.numbers[year, age] == float(arrays.numbers[age - youngest]) + m.added[year, age]
        aged = sum(m.survivors[year - 1, youngest + a] for a in np.flatnonzero(arrays.ageing[:, age - youngest]))
        return m.numbers[year, age] == aged + (m.recruits[year] if age == youngest else 0) + m.added[year, age]


def _add_economics(m: Any, arrays: Arrays) -> None:
    first, last, to_biomass = m.years.first(), m.years.last(), arrays.units.to_biomass

    @m.Expression(m.years, m.ages)
    def landed(m: Any, year: int, age: int) -> Any:
        at = _position(arrays, year, age)
        caught = m.numbers[year, age] * dynamics.caught_share(arrays, at, m.f[year], pyo)
        return caught * (m.landing_weight[year, age] * float(arrays.landed_share[at] * to_biomass))

    @m.Expression(m.years)
    def landings(m: Any, year: int) -> Any:
        return sum(m.landed[year, age] for age in m.ages)

    @m.Expression(m.years)
    def revenue(m: Any, year: int) -> Any:
        prices = {a: dynamics.price(arrays, _position(arrays, year, a), m.landing_weight[year, a]) for a in m.ages}
        return sum(m.landed[year, a] * prices[a] for a in m.ages) * dynamics.price_response(arrays, m.landings[year])

    m.cost = pyo.Expression(m.years, rule=lambda m, y: dynamics.cost(arrays, y - first, m.f[y], m.landings[y]))
    m.profit = pyo.Expression(m.years, rule=lambda m, year: m.revenue[year] - m.cost[year])
    m.terminal_value = pyo.Expression(
        expr=sum(
            m.survivors[last, age] * m.stock_weight[last, age] * float(value * to_biomass)
            for age, value in zip(m.ages, arrays.terminal_value, strict=True)
        )
    )
    m.discount = pyo.Param(m.years, initialize=dict(zip(m.years, arrays.discount.tolist(), strict=False)), mutable=True)
    m.npv = pyo.Objective(
        expr=sum(m.discount[year] * m.profit[year] for year in m.years)
        + m.discount[last] / (1 + arrays.discount_rate) * m.terminal_value,
        sense=pyo.maximize,
    )


def _add_limits(m: Any, arrays: Arrays) -> None:
    limits, first = arrays.limits, m.years.first()

    def given(values: np.ndarray) -> dict[int, float]:
        return {year: float(v) for year, v in zip(m.years, values, strict=True) if v < np.inf}

    most = given(arrays.catch_max)
    least, floor = ({y: v for y, v in given(a).items() if v} for a in (arrays.catch_min, arrays.min_ssb))
    final = [m.years.last()] if limits.final_ssb else []
    m.catch_max = pyo.Constraint(list(most), rule=lambda m, year: m.landings[year] <= most[year])
    m.catch_min = pyo.Constraint(list(least), rule=lambda m, year: m.landings[year] >= least[year])
    m.min_ssb = pyo.Constraint(list(floor), rule=lambda m, year: m.ssb[year] >= floor[year])
    m.final_ssb = pyo.Constraint(final, rule=lambda m, year: m.ssb[year] >= limits.final_ssb)

    def limit_change(name: str, series: Any, change: float | None, previous: float | None) -> None:
        if change is None:
            return
        before: Any = {year: series[year - 1] if year > first else previous for year in m.years}
        years = [year for year in m.years if before[year] is not None]
        # Differences, not ratios: a closed fishery is an ordinary case.
        if change == 0:
            m.add_component(name, pyo.Constraint(years, rule=lambda m, y: series[y] - before[y] == 0))
            return
        m.add_component(
            f"{name}_up", pyo.Constraint(years, rule=lambda m, y: series[y] - (1 + change) * before[y] <= 0)
        )
        if change < 1:
            m.add_component(
                f"{name}_down",
                pyo.Constraint(years, rule=lambda m, y: series[y] - (1 - change) * before[y] >= 0),
            )

    limit_change("f_change", m.f, limits.f_change, limits.previous_f)
    limit_change("catch_change", m.landings, limits.catch_change, limits.previous_catch)
