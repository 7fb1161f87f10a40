"""A Pyomo model as a program on arrays, for callers that solve it many times and cannot wait for Pyomo."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.base.component import ActiveComponent

from bioecon_opt.core.interpreter import without_collection
from bioecon_opt.core.kept import Kept
from bioecon_opt.core.spec import number, stored, under
from bioecon_opt.errors import InputError
from bioecon_opt.nlp.instance import Instance, Point
from bioecon_opt.nlp.layout import Layout, members, sides
from bioecon_opt.nlp.options import Solver
from bioecon_opt.nlp.tape import Routine
from bioecon_opt.nlp.taped import TapedProblem
from bioecon_opt.nlp.translate import Node, Translator

_SOLVABLE = (pyo.Block, pyo.Objective, pyo.Constraint, pyo.Suffix)

BEFORE_SOLVING = "_before_solving"
"""The attribute in which a model may hold a function that completes it."""


class ModelProgram:
    """The model as it is now. `eliminate` lists constraints `variable == expression` to remove by substitution.

    A model with the same expressions as one that is `kept` takes over its derivatives. `watched` expressions can be
    evaluated, whether or not the program uses them.
    """

    @without_collection()
    def __init__(
        self,
        model: Node,
        solver: Solver,
        eliminate: Iterable[Node] = (),
        kept: Kept | None = None,
        watched: Iterable[Node] = (),
    ) -> None:
        if prepare := getattr(model, BEFORE_SOLVING, None):
            prepare(model)
        refuse_unsolvable(model)
        objectives = active(model, pyo.Objective)
        if len(objectives) > 1:
            names = ", ".join(objective.name for objective in objectives[:5])
            raise InputError(f"The model has several active objectives ({names}). Deactivate all but one.")
        removed = [c for c in eliminate if can_eliminate(c)]
        gone = {id(c) for c in removed}
        constraints = [c for c in active(model, pyo.Constraint) if id(c) not in gone]
        translator = Translator({id(c.expr.args[0]): c.expr.args[1] for c in removed})
        translator.translate_all([c.expr.args[0] for c in removed], removed)
        g = translator.translate_all([sides(c)[1] for c in constraints], constraints)
        objective = objectives[0] if objectives else None
        f = translator.translate(0.0 if objective is None else objective.expr, objective)
        self._watched = [translator.translate(expression, model) for expression in watched]
        maximise = objective is not None and objective.sense == pyo.maximize
        tape, outputs = translator.tape(), np.array([f, *g])

        def problem() -> TapedProblem:
            return TapedProblem(tape, outputs, translator.sums, maximise, solver)

        same = (tape.fingerprint(), outputs.tobytes(), maximise, repr(stored(solver))) if kept else None
        self.problem = kept.get(same, problem) if kept else problem()
        self.layout = Layout(model, objective, translator, constraints, gone)

    def instance(self) -> Instance:
        """The model's present numbers."""
        layout, count = self.layout, len(self.layout.constraints)
        lower, upper = layout.bounds()
        given = present_values(layout.parameters)
        for i in np.flatnonzero(~(abs(given) <= 1e300)):
            with under(layout.parameters[i].name):
                number(pyo.value(layout.parameters[i], exception=False))
        factors = layout.model.component("scaling_factor")
        factors = factors if isinstance(factors, pyo.Suffix) else {}
        size = np.full(len(layout.variables), np.nan)
        if factors:
            size[:] = [1 / abs(factors.get(v) or factors.get(v.parent_component()) or np.nan) for v in layout.variables]
        x0 = np.nan_to_num(present_values(layout.variables), posinf=0, neginf=0)
        bounds = lower[count:], upper[count:], lower[:count], upper[:count]
        return Instance(x0, self.problem.derived(given), *bounds, size, given=given)

    def watched(self, x: np.ndarray, instance: Instance) -> np.ndarray:
        return self._watching(np.concatenate([x, instance.given]))

    @cached_property
    def _watching(self) -> Routine:
        return Routine(self.problem.tape, self._watched, self.problem.tape.leaves)

    def columns(self, component: Node) -> tuple[np.ndarray, np.ndarray]:
        """Which of a variable's entries are in the program, and where in `x`."""
        return _found(self.layout.column, component)

    def slots(self, component: Node) -> Slots:
        return Slots(len(members(component)), _found(self.layout.slot, component), _found(self._limits.slot, component))

    def places(self, items: Iterable[Node]) -> np.ndarray:
        """Where each lies on the tape; -1 for one that the program does not use."""
        return np.array([self.layout.places.get(id(item), -1) for item in items], dtype=int)

    def with_values(self, instance: Instance, changes: Iterable[tuple[Slots, np.ndarray]]) -> Instance:
        """With other values of some parameters, wherever they stand. A bound that they do not move stays."""
        given, before = instance.given.copy(), self._in_limits(instance)
        now = before.copy()
        for where, values in changes:
            for target, (entries, slots) in ((given, where.in_expressions), (now, where.in_limits)):
                target[slots] = values.ravel()[entries]
        instance = replace(instance, p=self.problem.derived(given), given=given, in_limits=now)
        return instance if np.array_equal(before, now) else self._limits.moved(instance, before, now)

    def worth(self, point: Point, instance: Instance, parameters: Iterable[Slots]) -> list[np.ndarray]:
        """The change in the optimum per unit rise of each variable's binding bound, then of each parameter."""
        by_bound, direct = self.problem.sensitivities(point, instance)
        prices = np.append(point.prices, by_bound)
        through_limits = self._limits.worth(self._in_limits(instance), prices, self.problem.maximise)
        found = [by_bound]
        for where in parameters:
            found.append(np.zeros(where.count))
            for slopes, (entries, slots) in ((direct, where.in_expressions), (through_limits, where.in_limits)):
                found[-1][entries] += slopes[slots]
        return found

    def _in_limits(self, instance: Instance) -> np.ndarray:
        return self._limits.values if instance.in_limits is None else instance.in_limits

    @cached_property
    def _limits(self) -> _MovingLimits:
        return _MovingLimits(self.layout)


@dataclass(frozen=True)
class Slots:
    """Of a parameter's `count` entries, which stand in expressions and which in limits, and their places there.

    Pyomo makes a limit of whichever side of a constraint has no variable.
    """

    count: int
    in_expressions: tuple[np.ndarray, np.ndarray]
    in_limits: tuple[np.ndarray, np.ndarray]


class _MovingLimits:
    """The bounds of constraints and variables that depend on parameters. `slot` places those in `values`."""

    def __init__(self, layout: Layout) -> None:
        limits, translator = [limit for pair in layout.limits() for limit in pair], Translator({}, constants=True)
        self._moving = np.flatnonzero([type(limit) not in native_types for limit in limits])
        places = translator.translate_all([limits[i] for i in self._moving], [layout.model] * len(self._moving))
        tape, self._count = translator.tape(), len(layout.constraints)
        self._routine, parameters = Routine(tape, places, tape.parameters), translator.parameters
        self.values, self.slot = present_values(parameters), {id(p): i for i, p in enumerate(parameters)}

    def moved(self, instance: Instance, before: np.ndarray, now: np.ndarray) -> Instance:
        bounds = np.column_stack([np.append(instance.lbg, instance.lbx), np.append(instance.ubg, instance.ubx)])
        old, new = self._routine(before), self._routine(now)
        bounds.flat[self._moving[old != new]] = new[old != new]
        (lbg, ubg), (lbx, ubx) = bounds[: self._count].T.copy(), bounds[self._count :].T.copy()
        return replace(instance, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)

    def worth(self, values: np.ndarray, prices: np.ndarray, maximise: bool) -> np.ndarray:
        owner, is_upper = np.divmod(self._moving, 2)
        # The sign tells which bound binds, even where the two are equal.
        binds = ((prices[owner] > 0) == maximise) == (is_upper == 1)
        return self._routine.slopes(values, np.where(binds, prices[owner], 0.0))


def _found(places: dict[int, int], component: Node) -> tuple[np.ndarray, np.ndarray]:
    found = np.array([places.get(id(item), -1) for item in members(component)], dtype=int)
    return np.flatnonzero(found >= 0), found[found >= 0]


def present_values(items: list[Node]) -> np.ndarray:
    """Of variables and parameters; NaN for one that is unset, or is no number."""
    try:
        return np.array([item.value for item in items], dtype=float)
    except (ValueError, TypeError):
        values = (pyo.value(item, exception=False) for item in items)
        return np.array([v if isinstance(v, int | float | np.number) else np.nan for v in values], dtype=float)


def active(model: Node, kind: type) -> list[Node]:
    return list(model.component_data_objects(kind, active=True))


def can_eliminate(constraint: Node) -> bool:
    if not (constraint.active and constraint.equality):
        return False
    variable = constraint.expr.args[0]
    if not (hasattr(variable, "is_variable_type") and variable.is_variable_type()):
        return False
    return not variable.fixed and variable.is_continuous() and variable.bounds == (None, None)


def refuse_unsolvable(model: Node) -> None:
    for component in model.component_objects(active=True):
        kind = component.ctype
        if kind.__name__ == "ContinuousSet" and "scheme" not in component.get_discretization_info():
            raise InputError(f"{component.name} is not discretised. Apply a pyomo.dae transformation first.")
        if isinstance(component, ActiveComponent) and kind not in _SOLVABLE:
            raise InputError(f"{component.name} is a {kind.__name__}, which IPOPT cannot solve.")
