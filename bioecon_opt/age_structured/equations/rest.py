"""A mixed fishery at rest: its own Pyomo model, with every year tied to the last."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo

from bioecon_opt.age_structured.declaration.arrays import Arrays
from bioecon_opt.age_structured.equations.equilibrium import Equilibrium
from bioecon_opt.age_structured.equations.extension import labels_of, limit_name, year_of
from bioecon_opt.age_structured.equations.simulator import MixedSimulator
from bioecon_opt.errors import InputError
from bioecon_opt.nlp import ModelProgram, Node, Point, failure

_READ = ("effort", "profit", "revenue", "gva", "landings", "ssb", "numbers", "natural_mortality", "survivors")
_OF_THE_WAY = ("effort_change", "catch_change", "min_npv", "no_fleet_worse_off", "final_ssb")
_GONE = 1e-6


@dataclass(frozen=True)
class Rest:
    """`values` are by quantity, then by fleet, stock or cell. `prices` are by limit and owner, in profit a year."""

    profit: float
    multiplier: float
    values: dict[str, np.ndarray]
    prices: dict[tuple[str, str], float]
    extinct: list[str]
    point: Point


class AtRest:
    """The last year's inputs and limits hold for ever. `left_out` are an extension's limits on other years alone."""

    def __init__(self, simulator: MixedSimulator) -> None:
        self._simulator, arrays = simulator, simulator.arrays
        if len(arrays.years) < 2 + max(stock.lag * stock.recruitment.from_ssb for stock in arrays.stocks.values()):
            raise InputError(
                "needs a plan that is two years longer than the lag of recruitment. Raise years.", "reference_points"
            )
        simulator.require_only_f("reference_points")
        self._m = m = simulator.to_pyomo() if simulator.extension else simulator.plain_model()
        if m.component("chosen") is not None:
            m.chosen.fix()
        self._last = last = m.years.last()
        self.left_out = self._keep_last_year()
        self._status_quo, ties = arrays.status_quo[-1], self._tie_years()
        free = [k for k, fleet in enumerate(arrays.fleets.values()) if np.isnan(fleet.given[-1])]
        efforts = self._last_of(m.effort)
        m.rest = pyo.Block()
        m.rest.multiplier = pyo.Var(bounds=(0, None), initialize=1.0)
        m.rest.in_step = pyo.Constraint(
            free, rule=lambda own, k: efforts[k] - own.multiplier * self._status_quo[k] == 0
        )
        m.rest.profit = pyo.Objective(expr=sum(m.counted[k] * m.profit[last, k] for k in m.fleets), sense=pyo.maximize)
        m.scaling_factor[m.rest.multiplier] = 1.0
        read = {name: self._last_of(m.component(name)) for name in _READ}
        self._ends = np.cumsum([len(own) for own in read.values()])[:-1]
        self._program = program = ModelProgram(
            m, simulator.fishery.solver, ties, None, [e for own in read.values() for e in own]
        )
        self._base, column = program.instance(), program.layout.column
        self._multiplier = column.get(id(m.rest.multiplier), -1)
        self._efforts, self._numbers = (
            np.array([column.get(id(v), -1) for v in read[name]]) for name in ("effort", "numbers")
        )
        self._in_step = [program.layout.row[id(row)] for row in m.rest.in_step.values()]

    def _last_of(self, part: Node) -> list[Node]:
        return [entry for index, entry in part.items() if index[0] == self._last]

    def _keep_last_year(self) -> list[str]:
        m, kept, dropped = self._m, set[str](), set[str]()
        for objective in m.component_data_objects(pyo.Objective):
            objective.deactivate()
        for row in list(m.component_data_objects(pyo.Constraint, active=True)):
            if (name := limit_name(row)).startswith(_OF_THE_WAY) or year_of(row, m) != self._last:
                row.deactivate()
            (kept if row.active or name.startswith(_OF_THE_WAY) else dropped).add(name)
        return sorted(dropped - kept)

    def _tie_years(self) -> list[Node]:
        m = self._m
        m.same = pyo.ConstraintList()
        for part in (m.effort, m.numbers):
            for (year, *labels), variable in part.items():
                if year != self._last:
                    variable.unfix()
                    variable.bounds = None, None
                    m.same.add(variable == part[(self._last, *labels)])
        for variable in self._last_of(m.numbers):
            variable.setlb(max(variable.lb or 0.0, 0.0))
        return list(m.same.values())

    def solve(self, multiplier: float | None, free: bool, starts: list[np.ndarray]) -> Rest:
        """The most profit: with each fleet `free`, or in step with the others. A given `multiplier` ignores limits."""
        base, program = self._base, self._program
        lbx, ubx, lbg, ubg = (bound.copy() for bound in (base.lbx, base.ubx, base.lbg, base.ubg))
        if free:
            lbg[self._in_step], ubg[self._in_step] = -np.inf, np.inf
        if self._multiplier >= 0 and (free or multiplier is not None):
            lbx[self._multiplier] = ubx[self._multiplier] = multiplier or 0.0
        if multiplier is not None:
            limits = [
                i
                for i, row in enumerate(program.layout.constraints)
                if row.parent_component() not in (self._m.population, self._m.rest.in_step)
            ]
            lbg[limits], ubg[limits] = -np.inf, np.inf
            moving = [column for column in self._efforts if column >= 0 and lbx[column] < ubx[column]]
            lbx[moving], ubx[moving] = -np.inf, np.inf
        instance, found, tried = replace(base, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg), list[Rest](), list[Point]()
        for effort in starts:
            x0, years = instance.x0.copy(), len(self._simulator.arrays.years)
            path = self._simulator.follow(self._simulator.calm, np.tile(effort, years))
            for columns, values in [(self._efforts, effort), (self._numbers, path.trajectory.cells[0, -1])]:
                x0[columns[columns >= 0]] = values[columns >= 0]
            tried.append(program.problem.solve(replace(instance, x0=x0), persist=not tried))
            if tried[-1].converged and self._is_stable(rest := self._read(tried[-1])):
                found.append(rest)
        if not found:
            raise failure(program, instance, tried[0], hard=[self._m.population, self._m.rest.in_step])
        return max(found, key=lambda rest: rest.profit)

    def _read(self, point: Point) -> Rest:
        program, simulator = self._program, self._simulator
        values = dict(zip(_READ, np.split(program.watched(point.x, self._base), self._ends), strict=True))
        prices = {
            (limit_name(row), ", ".join(map(str, labels_of(row)[1:]))): float(price)
            for row, price in zip(program.layout.constraints, point.prices, strict=True)
            if row.parent_component() not in (self._m.population, self._m.rest.in_step)
        }
        each = zip(simulator.arrays.stocks.items(), simulator.start.by_stock(values["numbers"]), strict=True)
        extinct = [name for (name, stock), numbers in each if numbers.sum() < _GONE * stock.numbers.sum()]
        return Rest(
            point.objective,
            point.x[self._multiplier] if self._multiplier >= 0 else np.nan,
            values,
            prices,
            extinct,
            point,
        )

    def _is_stable(self, rest: Rest) -> bool:
        """No fish at all is a rest too, but not one that lasts if a few would multiply."""
        arrays, by_stock = self._simulator.arrays, self._simulator.start.by_stock
        for (name, stock), natural in zip(
            arrays.stocks.items(), by_stock(rest.values["natural_mortality"]), strict=True
        ):
            if name in rest.extinct:
                efforts = dict(zip(arrays.fleets, rest.values["effort"], strict=True))
                fishing = sum(
                    (c.catchability * efforts[c.fleet] for c in arrays.catches if c.stock == name), 0 * stock.maturity
                )
                if Equilibrium(_under(stock, natural + 0 * fishing, fishing), len(arrays.years) - 1).recruits(1.0):
                    return False
        return True


def _under(stock: Arrays, natural: np.ndarray, fishing: np.ndarray) -> Arrays:
    changed = copy.copy(stock)
    changed.natural_mortality, changed.selectivity = natural, fishing
    return changed
