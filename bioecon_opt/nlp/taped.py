"""A nonlinear program whose expressions lie on a tape.

CasADi sees only what the variables move. Whatever follows from the parameters alone is worked out beforehand, so
a model can have any number of parameters at no cost to an iteration.

A long sum inside a nonlinear function, as SSB is inside a recruitment curve, would join all its terms in the
Hessian. Such a sum is lifted: it gets a variable and an equation of its own, which the caller never sees.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

import casadi as ca
import numpy as np

from bioecon_opt.nlp.backends import OUT_OF_TIME
from bioecon_opt.nlp.instance import Instance, Point, Scales
from bioecon_opt.nlp.options import Option, Solver
from bioecon_opt.nlp.problem import Problem
from bioecon_opt.nlp.response import Moves, Response
from bioecon_opt.nlp.tape import CONSTANT, NO_NODES, VARIABLE, Routine, Tape, distinct

# A sum of at least this many terms gets a variable of its own, if that saves this many entries of the Hessian.
LEAST_TERMS, LEAST_SAVED_ENTRIES = 8, 4000


class TapedProblem:
    """`outputs` are the places of the objective and then the constraints. `sums` has the length of each sum."""

    def __init__(
        self, tape: Tape, outputs: np.ndarray, sums: Mapping[int, int], maximise: bool, solver: Solver
    ) -> None:
        self.tape, self.outputs, self.maximise, self._solver = tape, outputs, maximise, solver
        moved = np.flatnonzero(tape.varies & (tape.code >= 0))
        used = distinct(np.concatenate([tape.left[moved], tape.right[moved], outputs]))
        self._derived = used[~tape.varies[used] & (tape.code[used] != CONSTANT)]
        self._derive = Routine(tape, self._derived, tape.parameters)
        self._sums = _worth_lifting(tape, moved, sums)

    def derived(self, given: np.ndarray) -> np.ndarray:
        """An instance's `p`, from the values of the tape's parameters."""
        return self._derive(given)

    def _problem(self, sums: np.ndarray) -> Problem:
        tape, count = self.tape, len(self.outputs)
        x, p = ca.SX.sym("x", len(tape.variables) + len(sums)), ca.SX.sym("p", len(self._derived))
        outputs = np.concatenate([self.outputs, tape.left[sums], tape.right[sums]])
        routine = Routine(tape, outputs, np.concatenate([tape.variables, sums, self._derived]))
        f, g, left, right = ca.vertsplit(
            routine.symbolic(ca.vertcat(x, p)), [0, 1, count, count + len(sums), len(outputs)]
        )
        lifted = ca.vertsplit(x, [0, len(tape.variables), x.numel()])[1] - (left + right)
        return Problem(x, p, f, ca.vertcat(g, lifted), self.maximise, self._solver)

    @cached_property
    def plain(self) -> Problem:
        """The program as it was written."""
        return self._problem(NO_NODES)

    @cached_property
    def _lifted(self) -> tuple[Problem, Routine]:
        inputs = np.concatenate([self.tape.variables, self._derived])
        return self._problem(self._sums), Routine(self.tape, self._sums, inputs)

    def solve(
        self,
        instance: Instance,
        persist: bool = True,
        options: Mapping[str, Option] | None = None,
        thorough: bool = False,
    ) -> Point:
        """As `Problem.solve`. With `persist`, the program as it was written has the last word."""
        if len(self._sums):
            (problem, sums), n, m = self._lifted, len(instance.x0), len(instance.lbg)
            start = sums(np.concatenate([instance.inside(), instance.p]))
            point = problem.solve(_with_sums(instance, start), False, options, thorough)
            if point.converged or not persist or point.status in OUT_OF_TIME:
                scales, flat = Scales(point.scales.x[:n], point.scales.g[:m], point.scales.f), point.flat
                flat = tuple(i for i in flat if i < n)
                own = replace(point, x=point.x[:n], g=point.g[:m], prices=point.prices[:m], scales=scales, flat=flat)
                return replace(own, lifted=point)
        return self.plain.solve(instance, persist, options, thorough)

    def response(self, point: Point, instance: Instance) -> Callable[[Instance], Moves]:
        """How the optimum moves towards an instance whose numbers differ by a `NUDGE`."""
        problem, whole = self._lifted[0] if point.lifted else self.plain, point.lifted or point
        sums, n, m = whole.x[len(point.x) :], len(point.x), len(point.g)
        response = Response(problem, _with_sums(instance, sums), whole)

        def moves(nudged: Instance) -> Moves:
            found = response.to(problem, _with_sums(nudged, sums))
            rise, fall = (None if dx is None else dx[:n] for dx in (found.rise, found.fall))
            return Moves(rise, fall, [row for row in found.rows if row < m], [i for i in found.columns if i < n])

        return moves

    @cached_property
    def whole(self) -> Routine:
        """Of the variables and the parameters."""
        return Routine(self.tape, self.outputs, self.tape.leaves)

    def moved_by(self, instance: Instance, variables: np.ndarray) -> np.ndarray:
        """Which constraints these variables move. It is tried with numbers, so a coefficient of 0 counts as none."""
        before, after = (self.whole(np.concatenate([x, instance.given]))[1:] for x in instance.nudged(variables))
        return np.asarray(before != after)

    def values(self, x: np.ndarray, given: np.ndarray, places: np.ndarray | None = None) -> np.ndarray:
        """At these places of the tape, or at all."""
        routine, values = self._everything, np.empty(len(self.tape.code))
        values[routine.nodes] = routine.everywhere(np.concatenate([x, given]))
        return values if places is None else values[places]

    @cached_property
    def _everything(self) -> Routine:
        return Routine(self.tape, np.arange(len(self.tape.code)), self.tape.leaves)

    def sensitivities(self, point: Point, instance: Instance) -> tuple[np.ndarray, np.ndarray]:
        """The change in the optimum per unit rise of each variable's binding bound, and of each parameter."""
        slopes = self.whole.slopes(np.concatenate([point.x, instance.given]), np.append(1.0, -point.prices)) + 0.0
        return slopes[: len(point.x)], slopes[len(point.x) :]


def _with_sums(instance: Instance, start: np.ndarray) -> Instance:
    start, kinds = np.nan_to_num(start, posinf=0, neginf=0), instance.kinds
    free, none = np.full(len(start), np.inf), np.zeros(len(start))
    # Where the other sizes are known, a sum's is its start, unless that is far below the other sums'.
    known = not np.isnan(instance.size).all() and start.any()
    size = np.maximum(abs(start), 0.1 * np.median(abs(start[start != 0]))) if known else none + np.nan
    return replace(
        instance,
        x0=np.append(instance.x0, start),
        lbx=np.append(instance.lbx, -free),
        ubx=np.append(instance.ubx, free),
        lbg=np.append(instance.lbg, none),
        ubg=np.append(instance.ubg, none),
        size=np.append(instance.size, size),
        kinds=None if kinds is None else np.append(kinds, kinds.max(initial=0) + 1 + np.arange(len(start))),
    )


def _worth_lifting(tape: Tape, moved: np.ndarray, sums: Mapping[int, int]) -> np.ndarray:
    long = [place for place, terms in sums.items() if terms >= LEAST_TERMS]
    code, left, right = tape.code[moved], tape.left[moved], tape.right[moved]
    straight = np.isin(code, (ca.OP_ADD, ca.OP_SUB, ca.OP_NEG))
    straight |= (code == ca.OP_MUL) & ~(tape.varies[left] & tape.varies[right])
    # Times one variable, as effort times the catch per effort, a sum fills only that variable's row.
    straight |= (code == ca.OP_MUL) & ((tape.code[left] == VARIABLE) | (tape.code[right] == VARIABLE))
    straight |= (code == ca.OP_DIV) & ~tape.varies[right]
    curved = np.intersect1d(long, tape.under(np.concatenate([left[~straight], right[~straight]]))) if long else NO_NODES
    return curved.astype(int) if sum(sums[place] ** 2 for place in curved.tolist()) >= LEAST_SAVED_ENTRIES else NO_NODES
