"""A fishery's Pyomo model after the user has changed it: what is still ours, and what was added."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import SumExpression
from pyomo.core.expr.relational_expr import RelationalExpression

from bioecon_opt.age_structured.model.draws import DRAWN, Conditions
from bioecon_opt.age_structured.model.limits import without_direction
from bioecon_opt.age_structured.model.numbers import numbers_in
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.pyomo.choices import Choices
from bioecon_opt.age_structured.pyomo.following import follow_parameters
from bioecon_opt.errors import BioeconError, InputError
from bioecon_opt.nlp import BEFORE_SOLVING, Node, present_values

_MARK = "_as_built"
DYNAMICS = {"numbers": "population", "growth_factor": "growth"}
"""The variables of a year's state, and the equations that settle them."""


@dataclass
class _AsBuilt:
    components: dict[str, Node]
    npv: Node
    bounds: tuple[np.ndarray, np.ndarray]
    drawn: dict[str, list[Node]]
    goal: Node


def marked(m: Node) -> Node:
    """The model, remembering its parts as they are now. A clone of it remembers its own."""
    kinds = pyo.Var, pyo.Param, pyo.Expression, pyo.Constraint, pyo.Block
    parts = {c.name: c for c in m.component_objects(kinds, descend_into=False)}
    drawn = {name: [entry.value for entry in parts[name].values()] for name in DRAWN}
    setattr(m, BEFORE_SOLVING, follow_parameters)
    goal = next(m.component_data_objects(pyo.Objective, active=True)).expr
    setattr(m, _MARK, _AsBuilt(parts, m.npv.expr, bounds_of(parts.get("effort", parts.get("f"))), drawn, goal))
    return m


def extended(m: Node, extensions: Sequence[Callable[[Node], object]]) -> Node:
    for extension in extensions:
        name = getattr(extension, "__name__", "function")
        try:
            returned: Node = extension(m)
        except BioeconError:
            raise
        except Exception as error:
            raise InputError(f"The extension {name} failed ({type(error).__name__}: {error}).") from error
        if getattr(returned, "ctype", None) is pyo.Block and returned.parent_block() is None and returned is not m:
            raise InputError(f"The extension {name} returns another model. Change the one that it is given, in place.")
        if isinstance(returned, RelationalExpression):
            raise InputError(
                f"The extension {name} returns a comparison, which adds nothing to the model. Write it as "
                "m.NAME = pyo.Constraint(expr=...)."
            )
        if getattr(returned, "ctype", None) in (pyo.Constraint, pyo.Objective) and returned.parent_block() is None:
            raise InputError(f"The extension {name} returns a part that is not in the model. Add it, as m.NAME = ...")
        _adopt_replacements(m, name)
    follow_parameters(m)
    return m


def _adopt_replacements(m: Node, extension: str) -> None:
    """The equations hold on to the parts that they were built from, so those are made to stand for the new ones."""
    built: _AsBuilt = getattr(m, _MARK)
    for name, old in built.components.items():
        if (new := m.component(name)) is old or old.ctype is pyo.Constraint:
            continue
        if old.ctype is not pyo.Expression or new is None or new.ctype not in (pyo.Var, pyo.Param, pyo.Expression):
            raise InputError(
                f"The extension {extension} removes m.{name}, which the equations need. Change its entries instead."
            )
        pick = _picker(m, old, new)
        if pick is None:
            raise InputError(
                f"The extension {extension} replaces m.{name} by a part with another index. Rename it, or give it the "
                "same index."
            )
        for index, entry in old.items():
            entry.set_value(new[pick(index)])


def _picker(m: Node, old: Node, new: Node) -> Callable[[Node], Node] | None:
    """From an index of the `old` part to one of the `new`, which may leave out years or ages."""
    if not new.is_indexed():
        return lambda _: None
    if set(new.keys()) == set(old.keys()):
        return lambda index: index
    if old.dim() == 2 and m.ages.dimen == 1 and (by_age := is_by(new, m.ages, m.years)) != is_by(new, m.years, m.ages):
        return lambda index: index[int(by_age)]
    return None


def is_by(component: Node, wanted: Node, other: Node) -> bool:
    """Whether it is indexed by the whole of the set `wanted`."""
    return component.index_set() is not other and list(component.keys()) == list(wanted)


def year_of(item: Node, m: Node) -> float:
    """The year in a variable's or a constraint's index; NaN where it has none."""
    index, sets = item.index(), item.parent_component().index_set()
    if index is None:
        block = item.parent_block()
        return np.nan if block is m or block is None or block.parent_block() is None else year_of(block, m)
    parts = list(sets.subsets()) if isinstance(index, tuple) else [sets]
    # A list's rows are numbered from 1, as the years of a plan may be.
    listed = isinstance(item.parent_component(), pyo.ConstraintList | pyo.VarList)
    for label, source in zip(labels_of(item), parts, strict=False):
        if source is not m.ages and not listed and label in m.years:
            return float(label)
    return np.nan


def labels_of(item: Node) -> tuple[Node, ...]:
    """The parts of its index."""
    index = item.index()
    return index if isinstance(index, tuple) else () if index is None else (index,)


def bounds_of(variable: Node) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper bound of each entry; both are the value of one that is fixed."""
    low, high = np.array([(v.value,) * 2 if v.fixed else v.bounds for v in variable.values()], dtype=float).T
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


class Extension:
    """`parts` are the fishery's components by name, with "effort" for the control of either kind of fishery. `added`
    are the user's variables and expressions, and `constraints` those that are no limits of the scenario.

    `npv` is the plan's profit, and `objective` the expression to optimise where that is something else. `is_usual`
    says that it is just what the fishery declares. `switched_off` are the fishery's limits that are no longer whole.
    `given` are the parameters that hold the scenario's numbers, by the names of those.
    `assigned` marks, by year and entry, where the user has set one of nature's parameters, if only to the same value.
    """

    def __init__(self, m: Node, calm: Conditions, choices: Choices) -> None:
        self.model, self.calm, self.structure, self.choices = m, calm, calm.structure, choices
        built: _AsBuilt | None = getattr(m, _MARK, None)
        cells = [(stock.name, age) if stock.name else age for stock in self.structure.stocks for age in stock.cells]
        if built is None or (list(m.years), list(m.ages)) != (self.structure.years.tolist(), cells):
            raise InputError("give a model made by this fishery's to_pyomo().", "model")
        follow_parameters(m)
        self.parts, self.replaced = dict(built.components), {}
        for name, old in built.components.items():
            if (new := m.component(name)) is not None and new is not old and old.ctype is pyo.Expression:
                self.replaced[name] = old
                self.parts[name] = new if list(new.keys()) == list(old.keys()) else old
        self.parts["effort"] = self.parts[self.structure.control]
        if len(self.parts["effort"]) != self.structure.fixed.size:
            raise InputError("give a model made by this fishery's to_pyomo().", "model")
        self.given = {p.local_name: p for p in m.given.component_objects()} | {"discount": self.parts["discount"]}
        ours = {id(part) for part in (*built.components.values(), *self.parts.values(), m.component("population"))}
        self.added = [
            part
            for part in m.component_objects((pyo.Var, pyo.Expression))
            if id(part) not in ours and part.parent_block() is not m.component("followed")
        ]
        active = m.component_data_objects(pyo.Constraint, active=True)
        self.constraints = [row for row in active if id(row.parent_component()) not in ours]
        self._read_objective(built)
        shape = self.structure.least.shape
        self.least, self.most = (bound.reshape(shape) for bound in bounds_of(self.parts["effort"]))
        self.bounds_as_built = [bound.reshape(shape) for bound in built.bounds]
        self.switched_off = [
            without_direction(name)
            for name, old in built.components.items()
            if old.ctype is pyo.Constraint and name not in DYNAMICS.values() and len(old)
            if m.component(name) is not old or not all(row.active for row in old.values())
        ]
        self.assigned = {}
        for name, values in built.drawn.items():
            is_new = [entry.value is not value for entry, value in zip(self.parts[name].values(), values, strict=True)]
            self.assigned[name] = np.reshape(is_new, (shape[1], -1))
        declared = {"discount": self.structure.discount} | {name: calm.of_all_stocks(name) for name in DRAWN}
        self._changes = {
            name: (present_values(list(self.parts[name].values())).reshape(before.shape), before)
            for name, before in declared.items()
        }

    @property
    def state(self) -> list[tuple[Node, Node | None]]:
        """Each year's variables of the state in turn, each with its equation if it still has one."""
        found, years = [], len(self.structure.years)
        for name, equation in DYNAMICS.items():
            if name in self.parts:
                rows = self.model.component(equation)
                pairs = [(v, rows[i] if rows is not None and i in rows else None) for i, v in self.parts[name].items()]
                found.append([pairs[t * (len(pairs) // years) : (t + 1) * (len(pairs) // years)] for t in range(years)])
        return [pair for year in zip(*found, strict=True) for part in year for pair in part]

    @property
    def shifts(self) -> list[Node]:
        return list(self.parts["shift"].values()) if self.structure.shifting else []

    def _read_objective(self, built: _AsBuilt) -> None:
        goal = next(iter(self.model.component_data_objects(pyo.Objective, active=True)), None)
        if goal is None:
            raise InputError("The model has no active objective. Activate m.npv, or add one.")
        self.sense = 1 if goal.sense == pyo.maximize else -1
        is_money = self.sense == 1 and _adds_to(goal.expr, built.npv)
        kept = self.model.component("npv")
        usual = kept.expr if kept is not None and _adds_to(getattr(kept, "expr", None), built.npv) else built.npv
        self.npv: Node = goal.expr if is_money else usual
        self.objective: Node = None if is_money else goal.expr
        self.is_usual = self.objective is None and self.npv is built.npv
        self.keeps_the_goal = self.sense == 1 and goal.expr is built.goal

    def drawn(self, name: str, values: np.ndarray) -> np.ndarray:
        """A draw's values of a parameter. Where the user has changed that, the draw is changed in proportion."""
        now, before = self._changes[name]
        scaled = values * now / np.where(before == 0, 1.0, before)
        return np.asarray(np.where(now == before, values, np.where(before == 0, values + now, scaled)))

    def other_numbers(self, structure: Structure) -> dict[str, np.ndarray]:
        """The model's parameters for another draw of the inputs, by name; none for the declared inputs."""
        if structure is self.structure:
            return {}
        return numbers_in(structure, in_pyomo=True) | {"discount": self.drawn("discount", structure.discount)}


def _adds_to(expression: Node, npv: Node) -> bool:
    """Whether it is the NPV, perhaps with further terms such as an investment."""
    while getattr(expression, "is_named_expression_type", bool)():
        expression = expression.expr
    if expression is npv or not isinstance(expression, SumExpression):
        return expression is npv
    terms = {id(term) for term in expression.args}
    whole = isinstance(npv, SumExpression) and all(id(term) in terms for term in npv.args)
    return whole or any(_adds_to(term, npv) for term in expression.args)
