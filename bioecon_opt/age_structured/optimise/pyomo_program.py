"""A plan as the fishery's Pyomo model, translated. It serves extended fisheries, and names the cause of a failure."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from bioecon_opt.age_structured.model.draws import DRAWN
from bioecon_opt.age_structured.model.paths import Plan
from bioecon_opt.age_structured.optimise.program import Program, Question, Row, stated_name, substituted_cells
from bioecon_opt.age_structured.pyomo.extensions import DYNAMICS, labels_of, year_of
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.interpreter import without_collection
from bioecon_opt.core.kept import Kept
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.errors import SolveError
from bioecon_opt.nlp import Instance, ModelProgram, Node, Point, Slots, cautions_for, failure, present_values

_CHANGING = (*DRAWN, "added", "effort", "counted", "status_quo_npv")


def limit_name(constraint: Node) -> str:
    part, block = constraint.parent_component(), constraint.parent_block()
    if block.local_name != "constraints":
        return str(part.name)
    return stated_name(next(name for name, other in block.component_map().items() if other is part))


def columns_in(program: ModelProgram, variables: list[Node]) -> np.ndarray:
    """With -1 for a variable that is not in the program."""
    return np.array([program.layout.column.get(id(variable), -1) for variable in variables], dtype=int)


class PyomoProgram(Program):
    """An extension may read any number as it builds, so the model is built anew. Its derivatives may be `kept`."""

    @without_collection()
    def __init__(self, simulator: Simulator, substitute: bool, kept: Kept | None) -> None:
        self.simulator = simulator = simulator.in_pyomo()
        assert simulator.extension is not None and simulator.equations is not None
        self._extension, self._equations, fishery = simulator.extension, simulator.equations, simulator.structure
        m, parts = self._extension.model, self._extension.parts
        state = self._extension.state
        self._dynamics = [m.component(rows) for name, rows in DYNAMICS.items() if name in parts]
        self._numbers, follows = [variable for variable, _ in state], substituted_cells(fishery).ravel() & substitute
        chained = [row for (_, row), chains in zip(state, follows, strict=True) if chains and row is not None]
        efforts = list(parts["effort"].values())
        landings = list(m.landings.values())[: len(fishery.stocks)]
        watched = [self._extension.npv, *landings, *efforts[: len(fishery.fleets)]]
        self.translated = program = ModelProgram(m, simulator.fishery.solver, chained, kept, watched)
        self.problem, columns = program.problem, program.layout.column
        self.effort = columns_in(program, efforts).reshape(len(m.years), -1)
        self.numbers = columns_in(program, self._numbers).reshape(len(m.years), -1)
        self.shifts = columns_in(program, self._extension.shifts).reshape(len(m.years), -1)
        self.base = replace(program.instance(), kinds=self.kinds(len(columns)))
        self.first_effort = np.nan_to_num(present_values(efforts)).reshape(self.effort.shape)
        others = [variable for variable in self._equations.other_variables if id(variable) in columns]
        self.others = {variable.name: (columns[id(variable)], year_of(variable, m)) for variable in others}
        self._slots = {name: program.slots(parts[name]) for name in _CHANGING if name in parts}
        self._added = present_values(list(parts["added"].values()))

    @cached_property
    def rows(self) -> list[Row]:
        return [
            Row(place, limit_name(row), year_of(row, self._extension.model), labels_of(row), row.name)
            for place, row in enumerate(self.translated.layout.constraints)
            if all(row.parent_component() is not rows for rows in self._dynamics)
        ]

    @cached_property
    def _given(self) -> dict[str, Slots]:
        return {name: self.translated.slots(part) for name, part in self._extension.given.items()}

    def instance(self, question: Question) -> Instance:
        conditions, extension, values = question.conditions, self._extension, dict[str, np.ndarray]()
        numbers = extension.other_numbers(conditions.structure)
        if conditions is not extension.calm:
            values |= {name: extension.drawn(name, conditions.of_all_stocks(name)) for name in DRAWN}
            if "status_quo_npv" in self._slots:
                values["status_quo_npv"] = self.simulator.status_quo_npv(conditions)
        if question.surprise is not None:
            values["added"] = self._added + question.surprise[:, : conditions.structure.cell_count].ravel()
        if question.discount is not None:
            numbers["discount"] = question.discount
        if question.past is not None:
            # An extension may have fixed a year's effort, which is then a parameter.
            values["effort"] = np.vstack([question.past, self.first_effort[len(question.past) :]])
        if question.player is not None:
            values["counted"], numbers["later"] = np.eye(self.effort.shape[1])[question.player], np.zeros(1)
        changes = [(self._slots[name], new) for name, new in values.items()]
        changes += [(self._given[name], new) for name, new in numbers.items()]
        return self.translated.with_values(self.base, changes) if changes else self.base

    def watched(self, x: np.ndarray, instance: Instance, question: Question) -> np.ndarray:
        return self.translated.watched(x, instance)

    def worth(self, point: Point, instance: Instance) -> tuple[np.ndarray, np.ndarray]:
        by_bound, fish, fixed = self.translated.worth(point, instance, [self._slots["added"], self._slots["effort"]])
        by_effort = np.where(self.effort < 0, fixed.reshape(self.effort.shape), by_bound[self.effort])
        return fish.reshape(len(self.numbers), -1), by_effort

    def variable_name(self, column: int) -> str:
        return str(self.translated.layout.variables[column].name)

    def plan(self, point: Point, instance: Instance) -> Plan:
        places, equations = self.translated.places(self._numbers), self._equations
        solved = self.translated.problem.values(point.x, instance.given, places)
        others = {name: equations.leaves[slot] for name, slot in equations.others.items()}
        return {
            "f": self.effort_at(point.x),
            "numbers": np.where(places < 0, present_values(self._numbers), solved).reshape(self.numbers.shape),
            "others": others | {name: point.x[column] for name, (column, _) in self.others.items()},
        }

    def cautions(self, point: Point) -> tuple[Notice, ...]:
        found, m = list(cautions_for(self.translated.layout, point)), self._extension.model
        for name, old in self._extension.replaced.items():
            parents = (getattr(entry.expr, "parent_component", bool)() for entry in old.values())
            stand_ins = all(parent is m.component(name) for parent in parents)
            if not stand_ins and (self.translated.places(old.values()) >= 0).any():
                text = (
                    f"m.{name} was replaced, but the equations still use the fishery's own m.{name}. To change the "
                    "equations, set the entries of the original, or use extend."
                )
                found.append(doubt("unused_input", text))
        return tuple(found)

    def failure(self, instance: Instance, point: Point) -> SolveError:
        return failure(self.translated, instance, point, hard=self._dynamics)
