"""The best rest of a mixed fishery: its Pyomo model, with every year tied to the last."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pyomo.environ as pyo

from bioecon_opt.age_structured.model.draws import Conditions
from bioecon_opt.age_structured.model.equilibrium import Equilibrium, of_one_stock
from bioecon_opt.age_structured.model.horizon import held_at
from bioecon_opt.age_structured.model.limits import SHARE_ROWS
from bioecon_opt.age_structured.model.metiers import (
    random_shares,
    shares_in,
    shifting_fleets,
    with_shares_of,
    with_usual_shares,
)
from bioecon_opt.age_structured.model.paths import plan_of
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.optimise.pyomo_program import columns_in, limit_name
from bioecon_opt.age_structured.pyomo.extensions import labels_of, year_of
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.dotted import join_key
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


def _optional_parts(structure: Structure) -> list[str]:
    """Those of the model's components that this fishery has. An extension may use the other names for its own."""
    has = {
        "growth_factor": structure.growing,
        "shift": structure.shifting,
        "predation_mortality": structure.food_web,
        "metier_effort": any(fleet.metiers for fleet in structure.fleets),
    }
    return [name for name, is_there in has.items() if is_there]


def _as_the_last_year(calm: Conditions) -> Conditions:
    last = len(calm.structure.years) - 1
    held, fleets = held_at(calm, last), []
    for fleet in held.structure.fleets:
        if fleet.metiers:
            is_open = tuple(tuple(range(last + 1)) if last in years else () for years in fleet.metiers.open)
            fleet = replace(fleet, metiers=replace(fleet.metiers, open=is_open))
        fleets.append(fleet)
    return replace(held, structure=replace(held.structure, fleets=tuple(fleets)))


class AtRest:
    """The last year's inputs and limits hold for ever. A rest has the `most` of one quantity. `left_out` are an
    extension's limits on other years alone.
    """

    def __init__(self, simulator: Simulator, most: Literal["profit", "landings"] = "profit") -> None:
        simulator = simulator.with_conditions(_as_the_last_year(simulator.calm))
        self._simulator, structure = simulator, simulator.structure
        if simulator.declared.extensions and (schools := [stock.name for stock in structure.stocks if stock.schooling]):
            raise InputError(
                "gives the stock a stable and an unstable rest, which cannot be told apart in an extended mixed "
                "fishery. Use scan with many years in place of reference_points.",
                join_key("stocks", schools[0], "hyperstability"),
            )
        self._m = m = simulator.to_pyomo()
        if m.component("chosen") is not None:
            m.chosen.fix()
        self._last = last = m.years.last()
        self._parts = _optional_parts(structure)
        self.left_out = self._keep_last_year()
        self._status_quo, ties = structure.status_quo[0, -1], self._tie_years()
        free = np.flatnonzero(~structure.fixed[-1]).tolist()
        efforts = self._last_of(m.effort)
        m.rest = pyo.Block()
        m.rest.multiplier = pyo.Var(bounds=(0, None), initialize=1.0)
        m.rest.in_step = pyo.Constraint(
            free, rule=lambda rest, k: efforts[k] - rest.multiplier * self._status_quo[k] == 0
        )
        profit = sum(m.counted[k] * m.profit[last, k] for k in m.fleets)
        m.rest.goal = pyo.Objective(
            expr=sum(self._last_of(m.landings)) if most == "landings" else profit, sense=pyo.maximize
        )
        m.scaling_factor[m.rest.multiplier] = 1.0
        read = {name: self._last_of(m.component(name)) for name in _READ}
        if simulator.structure.counts_discards:
            read |= {"discards": self._last_of(m.discards), "catch": self._last_of(m.total_catch)}
        read |= {name: self._last_of(m.component(name)) for name in self._parts}
        read["total_profit"] = [profit]
        self._names = list(read)
        self._ends = np.cumsum([len(entries) for entries in read.values()])[:-1]
        self._program = program = ModelProgram(
            m, simulator.fishery.solver, ties, None, [entry for entries in read.values() for entry in entries]
        )
        self._base, self._multiplier = program.instance(), columns_in(program, [m.rest.multiplier]).item()
        self._efforts, self._shifts = columns_in(program, efforts), columns_in(program, read.get("shift", []))
        self._numbers = columns_in(program, read["numbers"] + read.get("growth_factor", []))
        self._in_step = [program.layout.row[id(row)] for row in m.rest.in_step.values()]
        self._hard = [m.population, m.rest.in_step, *([m.growth] if structure.growing else [])]
        rows = enumerate(program.layout.constraints)
        self._limits = {place: row for place, row in rows if row.parent_component() not in self._hard}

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
        for part in (
            m.effort,
            m.numbers,
            *(m.component(name) for name in ("growth_factor", "shift") if name in self._parts),
        ):
            for (year, *labels), variable in part.items():
                if year != self._last:
                    variable.unfix()
                    variable.bounds = None, None
                    m.same.add(variable == part[(self._last, *labels)])
        for variable in self._last_of(m.numbers) + (
            self._last_of(m.growth_factor) if "growth_factor" in self._parts else []
        ):
            variable.setlb(max(variable.lb or 0.0, 0.0))
        return list(m.same.values())

    def solve(self, multiplier: float | None, free: bool, starts: list[np.ndarray]) -> Rest:
        """The most profit: with each fleet `free`, or in step with the others. A given `multiplier` ignores limits."""
        base, program = self._base, self._program
        lbx, ubx, lbg, ubg = (bound.copy() for bound in (base.lbx, base.ubx, base.lbg, base.ubg))
        if free:
            lbg[self._in_step], ubg[self._in_step] = -np.inf, np.inf
        else:
            lbx[self._shifts[self._shifts >= 0]] = ubx[self._shifts[self._shifts >= 0]] = 0.0
            sharing = [place for place, row in self._limits.items() if limit_name(row) in SHARE_ROWS]
            lbg[sharing], ubg[sharing] = -np.inf, np.inf
        if self._multiplier >= 0 and (free or multiplier is not None):
            lbx[self._multiplier] = ubx[self._multiplier] = multiplier or 0.0
        if multiplier is not None:
            lbg[list(self._limits)], ubg[list(self._limits)] = -np.inf, np.inf
            moving = [column for column in self._efforts if column >= 0 and lbx[column] < ubx[column]]
            lbx[moving], ubx[moving] = -np.inf, np.inf
        instance, found, tried = replace(base, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg), list[Rest](), list[Point]()
        for turn, effort in enumerate(starts):
            x0 = instance.x0.copy()
            for columns, values in self._start(effort, turn if free else 0):
                x0[columns[columns >= 0]] = values[columns >= 0]
            tried.append(program.problem.solve(replace(instance, x0=x0), persist=not tried))
            if tried[-1].converged and self._is_stable(rest := self._read(tried[-1])):
                found.append(rest)
        if not found:
            raise failure(program, instance, tried[0], hard=self._hard)
        return max(found, key=lambda rest: rest.point.objective)

    def _start(self, effort: np.ndarray, turn: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """Columns and their values. Each `turn` after the first has other free shares."""
        simulator, structure = self._simulator, self._simulator.structure
        usual = with_usual_shares(structure, yearly := np.tile(effort, (len(structure.years), 1)))
        controls = np.hstack([yearly, random_shares(structure, yearly, turn)]) if turn and structure.shifting else usual
        state = simulator.follow(simulator.calm, effort, plan_of(structure, controls)).state[0, -1]
        return [(self._efforts, effort), (self._numbers, state), (self._shifts, (controls - usual)[-1, len(effort) :])]

    def _read(self, point: Point) -> Rest:
        program, structure = self._program, self._simulator.structure
        values = dict(zip(self._names, np.split(program.watched(point.x, self._base), self._ends), strict=True))
        prices = {
            (limit_name(row), ", ".join(map(str, labels_of(row)[1:]))): float(point.prices[place])
            for place, row in self._limits.items()
            if limit_name(row) not in SHARE_ROWS
        }
        each = zip(structure.stocks, structure.by_stock(values["numbers"]), strict=True)
        extinct = [stock.name for stock, numbers in each if numbers.sum() < _GONE * stock.numbers.sum()]
        multiplier = point.x[self._multiplier] if self._multiplier >= 0 else np.nan
        return Rest(values.pop("total_profit").item(), multiplier, values, prices, extinct, point)

    def _is_stable(self, rest: Rest) -> bool:
        """No fish at all is a rest too, but not one that lasts if a few would multiply. Nor does the lower of
        a schooling stock's two rests.
        """
        calm, structure = self._simulator.calm, self._simulator.structure
        naturals = structure.by_stock(rest.values["natural_mortality"] + rest.values.get("predation_mortality", 0))
        numbers, growth = (
            structure.by_stock(rest.values["numbers"]),
            dict(zip(structure.growing, rest.values.get("growth_factor", ()), strict=True)),
        )
        if structure.shifting:
            metiers = (
                shares_in(structure)[-1] * rest.values["effort"][shifting_fleets(structure)] + rest.values["shift"]
            )
            calm = replace(calm, structure=with_shares_of(structure, metiers[None, None]))
        for s, stock in enumerate(structure.stocks):
            if stock.name in rest.extinct or stock.schooling:
                alone = Equilibrium(
                    of_one_stock(calm, s, naturals[s], growth.get(s, 1.0)),
                    len(structure.years) - 1,
                    rest.values["effort"],
                )
                recruits, per_recruit = alone.rest(1.0)
                if recruits * per_recruit.sum() > (0 if stock.name in rest.extinct else 1.001 * numbers[s].sum()):
                    return False
        return True
