"""The search for a fishery's best plan: compiled once, and solved for any question from any starts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, pairwise

import numpy as np
from scipy.stats import qmc

from bioecon_opt.age_structured.inputs.declared import Declared
from bioecon_opt.age_structured.model.draws import Conditions, without_noise
from bioecon_opt.age_structured.model.horizon import closed
from bioecon_opt.age_structured.model.metiers import (
    random_shares,
    shifting_fleets,
    shifts_to,
    with_shares_of,
    with_usual_shares,
)
from bioecon_opt.age_structured.model.numbers import outline
from bioecon_opt.age_structured.model.paths import Paths, Plan, plan_of
from bioecon_opt.age_structured.optimise import starts as starting
from bioecon_opt.age_structured.optimise.mapped_program import MappedProgram, can_be_mapped
from bioecon_opt.age_structured.optimise.posing import posed
from bioecon_opt.age_structured.optimise.program import Program, Question
from bioecon_opt.age_structured.optimise.pyomo_program import PyomoProgram
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.kept import Kept
from bioecon_opt.errors import NotConvergedError
from bioecon_opt.nlp import INFEASIBLE, Instance, Option, Point

_SOLVES_THAT_REPAY_SUBSTITUTION = 8
_CAPPED_WEIGHT, _HELD_WEIGHT = 1e-3, 1e-8
_MOST_CLOSURES = 12
_SPANNING_STARTS, _SPANNING_FOR_FLEETS = 16, 8
# A first try spares IPOPT's safeguards in its linear solves. The answer is checked anyway.
_QUICK: dict[str, Option] = {"fast_step_computation": "yes", "mumps_scaling": 0, "mumps_permuting_scaling": 0}
# In a long plan the usual barrier outweighs the late years and wrecks their stock.
_LONG_PLAN, _GENTLE = 60, dict[str, Option](mu_init=1e-3)


@dataclass(frozen=True)
class Optimum:
    """The best point that the `optimiser` found. `objectives` holds what each start reached, NaN where it failed."""

    optimiser: Optimiser
    question: Question
    instance: Instance
    point: Point
    objectives: tuple[float, ...]

    @property
    def program(self) -> Program:
        return self.optimiser.program

    @property
    def effort(self) -> np.ndarray:
        """By year and fleet."""
        return self.program.effort_at(self.point.x)

    @property
    def controls(self) -> np.ndarray:
        """With the effort of each metier whose share is free. Such a start keeps its shares."""
        controls, columns = with_usual_shares(self.question.conditions.structure, self.effort), self.program.shifts
        controls[:, self.effort.shape[1] :] += np.where(columns < 0, 0.0, self.point.x[columns])
        return controls

    @property
    def spread(self) -> float:
        """How far apart the starts ended, as a share of the best objective."""
        return float(np.nanmax(self.objectives) - np.nanmin(self.objectives)) / (abs(self.point.objective) or 1.0)

    def plan(self) -> Plan:
        return self.program.plan(self.point, self.instance) | plan_of(self.optimiser.structure, self.controls)

    def tidy_plan(self) -> Plan:
        """An interior-point method stops a hair above zero. Here a closed year has no effort at all."""
        plan, columns = self.plan(), self.program.effort
        may_close = (columns >= 0) & (self.instance.lbx[columns] == 0)
        plan["f"][may_close & (plan["f"] < 1e-5 * self.optimiser.structure.typical)] = 0.0
        if "metiers" in plan:
            plan["metiers"][plan["metiers"] < 1e-6 * plan["f"][:, shifting_fleets(self.optimiser.structure)]] = 0.0
        if self.question.past is not None:
            plan["f"][: len(self.question.past)] = self.question.past
        return plan

    def paths(self, simulator: Simulator) -> Paths:
        return simulator.replay(self.question.conditions, [self.tidy_plan()])

    def watched(self) -> np.ndarray:
        return self.program.watched(self.point.x, self.instance, self.question)


class Optimiser:
    """`solves` is about how many there will be. A program that is `kept` is not compiled again."""

    def __init__(self, simulator: Simulator, solves: float = math.inf, kept: Kept | None = None) -> None:
        self.simulator, self.structure, self._solves, self._kept = simulator, simulator.structure, solves, kept
        self.calm, self.is_mapped = Question(simulator.calm), can_be_mapped(simulator)
        if not self.is_mapped:
            _ = self.program  # a faulty extension is reported at once

    @cached_property
    def program(self) -> Program:
        kind = MappedProgram if self.is_mapped else PyomoProgram
        return kind(self.simulator, self._solves >= _SOLVES_THAT_REPAY_SUBSTITUTION, self._kept)

    def own_part(self, conditions: Conditions) -> Conditions:
        """Of a fishery without an end, a closed program takes the first years."""
        endless = self.structure.endless
        return (
            closed(conditions, len(self.structure.years), endless.tail) if endless and endless.is_closed else conditions
        )

    @cached_property
    def _through_pyomo(self) -> Optimiser:
        return Optimiser(self.simulator.in_pyomo(), self._solves)

    def follows(self, other: Declared) -> bool:
        """Whether new values of the parameters give that fishery's model. An extension may have copied a number."""
        simulator = Simulator(other)
        if outline(self.own_part(simulator.calm).structure) != outline(self.structure):
            return False
        if not other.extensions:
            return True
        ours, theirs = self.program, Optimiser(simulator, self._solves).program
        assert isinstance(ours, PyomoProgram) and isinstance(theirs, PyomoProgram)
        moved = ours.instance(Question(without_noise(simulator.structure)))
        return theirs.translated.problem.tape.fingerprint() == ours.translated.problem.tape.fingerprint() and all(
            np.allclose(getattr(theirs.base, name), getattr(moved, name), 1e-9, 0)
            for name in ("given", "lbx", "ubx", "lbg", "ubg")
        )

    def instance(self, question: Question) -> Instance:
        return posed(self.simulator, self.program, question)

    def _weights(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of each effort in the program: its column, its discount factor and its typical size."""
        years, fleets = np.nonzero(self.program.effort >= 0)
        return self.program.effort[years, fleets], self.structure.discount[0, years, 0], self.structure.typical[fleets]

    def without_faint_years(self, instance: Instance, point: Point) -> Instance:
        """With the effort held in the years that weigh too little to be pinned down."""
        columns, weight, _ = self._weights()
        held, lbx, ubx = columns[weight < 10 * _HELD_WEIGHT], instance.lbx.copy(), instance.ubx.copy()
        lbx[held] = ubx[held] = point.x[held]
        return replace(instance, lbx=lbx, ubx=ubx)

    # Starts

    def usual_starts(self, count: int) -> list[np.ndarray]:
        """Efforts by year and fleet. The model's own values come first."""
        first = self.simulator.start.effort[0] if self.is_mapped else self.program.first_effort
        return [first, *islice(starting.usual(self.structure), count - 1)]

    def started(self, instance: Instance, question: Question, controls: np.ndarray, turn: int = 0) -> Instance:
        """With a start that obeys the dynamics. Each `turn` after the first has other values of the chosen keys, and
        other shares where the `controls` are the fleets' efforts alone.
        """
        program, simulator, x0, conditions = self.program, self.simulator, instance.x0.copy(), question.conditions
        effort, metiers = np.split(controls, [len(self.structure.fleets)], axis=1)
        if turn and (ranges := simulator.fishery.choose):
            shares = qmc.Halton(len(ranges), scramble=False).random(turn + 1)[-1]
            assert simulator.extension is not None
            chosen = simulator.extension.parts["chosen"].values()
            for variable, (low, high), share in zip(chosen, ranges.values(), shares, strict=True):
                if variable.name in program.others:
                    x0[program.others[variable.name][0]] = low + (high - low) * share
        x0[program.effort[program.effort >= 0]] = effort[program.effort >= 0]
        x0 = np.clip(x0, instance.lbx, instance.ubx)
        if self.structure.shifting and (turn or metiers.size):
            effort = program.effort_at(x0)
            metiers = metiers if metiers.size else random_shares(conditions.structure, effort, turn)
            shifts = shifts_to(conditions.structure, metiers, effort)
            x0[program.shifts[program.shifts >= 0]] = shifts[program.shifts >= 0]
            x0 = np.clip(x0, instance.lbx, instance.ubx)
            conditions = replace(conditions, structure=with_shares_of(conditions.structure, metiers[None]))
        if (there := program.numbers >= 0).any():
            effort = program.effort_at(x0)
            is_usual = conditions is simulator.calm and np.array_equal(effort, simulator.start.effort[0])
            mapped = program if isinstance(program, MappedProgram) and not is_usual else None
            if mapped and (followed := mapped.followed(x0, instance, question)) is not None:
                return replace(instance, x0=followed)
            course = simulator.start if is_usual else simulator.unextended(conditions, effort)
            x0[program.numbers[there]] = course.cells[0][there]
        return replace(instance, x0=x0)

    # Solving

    def solve(
        self, question: Question, starts: Sequence[np.ndarray], shifts: bool = False, stop_early: bool = False
    ) -> Optimum:
        """The best optimum from `starts`. With `shifts`, also from copies of the best with its pulses moved.

        With `stop_early`, the other starts are skipped if the first, which span the periods, all but agree.
        """
        problem, instance, alone = self.program.problem, self.instance(question), len(self.structure.fleets) == 1
        started = self.started(instance, question, starts[0])
        gentle = _GENTLE if self._is_frail and len(self.structure.years) > _LONG_PLAN else {}
        first = self._far_years_held(started) or problem.solve(started, persist=False, options=_QUICK | gentle)
        if not first.converged and first.status != INFEASIBLE:
            first = problem.solve(started)
        points = [first]
        for effort in [*starts[1:], *self._spare_starts]:
            solved = any(point.converged for point in points)
            # Several failures in a row point to the limits, not to the starts.
            hopeless = len(points) == 8 or [point.status for point in points] == [INFEASIBLE] * 3
            if len(points) >= len(starts) if solved else hopeless:
                break
            if stop_early and len(points) == (_SPANNING_STARTS if alone else _SPANNING_FOR_FLEETS) and _agree(points):
                break
            other = self.started(instance, question, effort, len(points))
            points.append(problem.solve(other, persist=False, options=gentle))
        if not any(point.converged for point in points):
            if question.future is not None or (self.structure.endless and self.structure.endless.is_closed):
                raise NotConvergedError("No closed plan was found.")
            if not isinstance(self.program, PyomoProgram):
                # That route has further ways to try, and names for the cause.
                return self._through_pyomo.solve(question, starts, shifts, stop_early)
            points += self._by_the_equations(self.program, started, question)
            if not any(point.converged for point in points):
                raise self.program.failure(started, first)
        if shifts and alone:
            self._shift_pulses(instance, question, points)
        objectives = tuple(point.objective if point.converged else np.nan for point in points)
        return Optimum(self, question, instance, self._best(points), objectives)

    @property
    def _is_frail(self) -> bool:
        """Chosen keys and a tail follow a wrecked stock. With a lag of 0, no fish and no recruits is a solution too."""
        endless, is_implicit = self.structure.endless, any(s.curve and not s.lag for s in self.structure.stocks)
        return bool(self.simulator.declared.choose or (endless and endless.is_closed) or is_implicit)

    @cached_property
    def _spare_starts(self) -> list[np.ndarray]:
        return self.usual_starts(8)[:0:-1]

    def _by_the_equations(self, program: PyomoProgram, instance: Instance, question: Question) -> list[Point]:
        """Where added equations settle the effort, no usual start need be near the one path that keeps them."""
        bounds = program.effort_at(instance.lbx), program.effort_at(instance.ubx)
        if (course := starting.keeping_the_equations(program.simulator, question.conditions, *bounds)) is None:
            return []
        x0 = instance.x0.copy()
        for columns, values in [(program.effort, course.effort[0]), (program.numbers, course.cells[0])]:
            x0[columns[columns >= 0]] = values[columns >= 0]
        return [program.problem.solve(replace(instance, x0=x0), options={"bound_push": 1e-8, "bound_frac": 1e-8})]

    def _far_years_held(self, instance: Instance) -> Point | None:
        """Where discounting leaves years no weight, IPOPT's barrier drives their f to mid-range and wrecks the stock.

        So f is capped in such years, and held in the faintest. The answer counts only if that costs nothing.
        """
        problem, (columns, weight, typical) = self.program.problem, self._weights()
        if not (weight < _HELD_WEIGHT).any():
            return None
        cap, lbx, ubx = np.zeros(len(instance.x0)), instance.lbx.copy(), instance.ubx.copy()
        cap[columns] = 3 * typical
        capped, held = columns[weight < _CAPPED_WEIGHT], columns[weight < _HELD_WEIGHT]
        ubx[capped] = np.clip(cap[capped], instance.x0[capped], ubx[capped])
        lbx[held] = ubx[held] = instance.x0[held]
        narrower = replace(instance, lbx=lbx, ubx=ubx)
        point = problem.solve(narrower, persist=False, options={**_QUICK, "max_iter": 100})
        moved = (ubx < instance.ubx) | (lbx > instance.lbx)
        given_up = cap[moved] @ abs(problem.sensitivities(point, narrower)[0][moved])
        return point if point.converged and given_up <= 1e-7 * abs(point.objective) else None

    def _best(self, points: list[Point]) -> Point:
        return max((point for point in points if point.converged), key=lambda p: self.simulator.sense * p.objective)

    def _shift_pulses(self, instance: Instance, question: Question, points: list[Point]) -> None:
        """Local optima differ mostly in when the pulses come, so try each closure a year longer, a year shorter, and
        with the cycle before it repeated to the end.
        """
        budget = 2 * len(points)
        while True:
            best = self._best(points)
            f = self.program.effort_at(best.x)[:, 0]
            is_shut = f < 0.01 * f.max()
            reopen = np.flatnonzero(is_shut[:-1] & ~is_shut[1:])
            moves = [np.concatenate([f[:t], np.resize(f[s:t], len(f) - t)]) for s, t in pairwise(reopen[:3])]
            for t in reopen[:_MOST_CLOSURES]:
                moves += [np.insert(f, t, 0.0)[:-1], np.append(np.delete(f, t), 0.0)]
            for moved in moves:
                moved[-1] = f[-1]
                # The usual barrier would wash out the late pulses, which discounting makes small.
                start = self.started(replace(instance, x0=best.x), question, moved[:, None])
                points.append(self.program.problem.solve(start, persist=False, options={"mu_init": 1e-3}))
            budget -= len(moves)
            if budget <= 0 or abs(self._best(points).objective - best.objective) <= 1e-7 * abs(best.objective):
                return


def _agree(points: list[Point]) -> bool:
    reached = np.array([point.objective for point in points])
    return all(point.converged for point in points) and bool(np.ptp(reached) <= 1e-4 * abs(reached).max())
