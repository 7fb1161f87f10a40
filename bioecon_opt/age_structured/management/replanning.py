"""The policy that optimises again each year, on what is known by then."""

from __future__ import annotations

from typing import Literal

import numpy as np

from bioecon_opt.age_structured.management.implement import f_taking, highest_f
from bioecon_opt.age_structured.management.observe import Observation
from bioecon_opt.age_structured.management.rules import Advice
from bioecon_opt.age_structured.model.draws import Conditions, forecast
from bioecon_opt.age_structured.model.paths import Plan
from bioecon_opt.age_structured.optimise.program import Question
from bioecon_opt.age_structured.optimise.search import Optimiser
from bioecon_opt.age_structured.pyomo.simulate import ModelCourse
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.spec import Spec, key
from bioecon_opt.nlp import INFEASIBLE

_MOST_ITERATIONS = 150


def _unexplained(simulator: Simulator, expected: Conditions, seen: Observation) -> np.ndarray:
    """By year and cell, how many more fish there were than the manager's inputs lead to. The manager sees the stock,
    and learns nothing from that about the inputs.
    """
    course, t = seen.course, seen.t
    cells, believed = course.cells.copy(), simulator.course(expected)
    cells[:, t] = np.hstack([seen.numbers / seen.error[:, None], course.growth(t)])
    if isinstance(believed, ModelCourse) and isinstance(course, ModelCourse):
        believed.choose(course.others())
    found = np.zeros_like(cells[0])
    found[: t + 1] = cells[0, : t + 1] - believed.arriving_along(course.effort, cells, t + 1)[0]
    return found


class Reoptimise(Spec):
    """Each year the manager finds the best plan for the assessed stock and the expected future, and follows that plan
    for one year.
    """

    type: Literal["reoptimise"] = "reoptimise"
    fallback: Literal["cut", "close", "plan"] = key(
        "cut",
        'What to do in a year with no feasible plan: "cut" f as far as the limits on change allow, "close" the '
        'fishery, or keep to the last "plan".',
    )


class Replanner:
    """Advises in one draw, the `truth`, from the `first` plan, without noise. It counts the years that fell back."""

    quota_years = 1

    def __init__(self, policy: Reoptimise, optimiser: Optimiser, truth: Conditions, first: Plan) -> None:
        self._fallback, self._optimiser, self._truth = policy.fallback, optimiser, truth
        self._plan, self._targets, self.fallbacks = np.array(first["f"]), list[float](), 0

    def advise(self, seen: Observation) -> Advice:
        course, t = seen.course, seen.t
        question = _question(self._optimiser, self._truth, seen, self._targets)
        if t:
            # The manager knows last year's target, not the f that came of it.
            seen.previous_f = np.array(self._targets[-1:])
        if (found := _replanned(self._optimiser, question, self._plan)) is None:
            self.fallbacks += 1
            f = _least_f(seen) if self._fallback == "cut" else self._plan[t, 0] if self._fallback == "plan" else 0.0
            f = float(np.clip(f, course.least[0, t, 0], course.most[0, t, 0]))
        else:
            self._plan[:], f = found["f"], found["f"][t][0]
            if isinstance(course, ModelCourse):
                course.choose(found["others"])
        self._targets.append(f)
        return Advice(seen.catch_at(f), f)


def _least_f(seen: Observation) -> float:
    """That which the limits on change and the floor on the catch allow."""
    structure = seen.course.structure
    stock, fleet = structure.stocks[0], structure.fleets[0]
    least_f, least_catch = (
        0.0 if limit is None else np.nan_to_num(last).item() * max(1 - limit.share.item(), 0)
        for last, limit in [(seen.previous_f, fleet.f_change), (seen.previous_catch, stock.catch_change)]
    )
    if seen.t in stock.catch_min.at:
        least_catch = max(least_catch, stock.catch_min.values[0, 0, stock.catch_min.at.index(seen.t)])
    return float(f_taking(seen.catch_at, least_catch, least_f, highest_f(structure), structure.typical).item())


def _question(optimiser: Optimiser, truth: Conditions, seen: Observation, targets: list[float]) -> Question:
    """What is left of the plan. An extension's choices for earlier years stay, and so do those for all years."""
    simulator, course, t = optimiser.simulator, seen.course, seen.t
    expected = forecast(simulator.structure, truth, t if seen.assessed is None else seen.assessed)
    surprise, was_drawn = np.zeros_like(course.cells[0]), truth.structure is not simulator.structure
    if was_drawn or seen.assessed is not None:
        surprise = _unexplained(simulator, expected, seen)
    surprise[t, : simulator.structure.cell_count] += seen.numbers[0] * (1 - 1 / seen.error[0])
    shift = targets[-1] - course.effort[0, t - 1, 0] if t else 0.0
    if isinstance(course, ModelCourse):
        now, values = simulator.years[t], course.others()
        held = {name: values[name] for name, (_, year) in optimiser.program.others.items() if t and not year >= now}
        # An extension may discount by numbers of its own, so those stay as they are.
        return Question(expected, course.effort[0, :t], held, surprise, shift=shift)
    discount = simulator.structure.discount.ravel()
    from_now = np.where(np.arange(len(discount)) < t, 0.0, discount / (discount[t] or 1.0))
    return Question(expected, course.effort[0, :t], {}, surprise, from_now, shift)


def _replanned(optimiser: Optimiser, question: Question, last: np.ndarray) -> Plan | None:
    instance = optimiser.instance(question)
    for start, options in [(last, {"mu_init": 1e-3}), (optimiser.usual_starts(1)[0], {})]:
        started = optimiser.started(instance, question, start)
        point = optimiser.program.problem.solve(started, False, {"max_iter": _MOST_ITERATIONS, **options})
        if point.converged:
            return optimiser.program.plan(point, started)
        if point.status == INFEASIBLE:
            break
    return None
