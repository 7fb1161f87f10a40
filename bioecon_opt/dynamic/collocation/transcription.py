"""A path problem on one mesh, as a sparse NLP.

Continuous models use Radau collocation, with one constant control in each interval and the same
quadrature for payoff and dynamics. A control at each collocation point would chatter on singular arcs.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import casadi as ca
import numpy as np
import pandas as pd

from bioecon_opt.core.kept import Kept
from bioecon_opt.core.spec import stored
from bioecon_opt.dynamic.collocation.branching import GENTLE, Branching, Solved
from bioecon_opt.dynamic.collocation.general_form import GeneralForm
from bioecon_opt.dynamic.collocation.path import Exact, Goal, Guess, Path, radau
from bioecon_opt.dynamic.collocation.shares import Shares, shares_of
from bioecon_opt.dynamic.declaration.replay import Values
from bioecon_opt.dynamic.declaration.switches import JUMPS, KINKS, Branched, branched, switches_in
from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.errors import InfeasibleError, NotConvergedError, SolveError
from bioecon_opt.nlp import Instance, Problem, Solver

_Piece = tuple[ca.Function, list[ca.SX | np.ndarray], list[int]]
"""A season's interval, its arguments, and the intervals that it covers."""
_PLAIN_STEPS_NEAR_KINKS = 100
_SMOOTH_ADVICE = "Look for ranges that reach where the equations have no value, such as log(x) at x = 0."


def _interval(system: System, shares: Shares, following: Shares, degree: int) -> tuple[ca.Function, list[str]]:
    """One interval's rows and discounted payoff, and the rows' names: "" for the dynamics."""
    stage, n = shares.stage, len(system.states)
    start, inner, z = ca.SX.sym("start", n), ca.SX.sym("inner", n, degree), shares.z
    t, length, weights = ca.SX.sym("t"), ca.SX.sym("length"), ca.SX.sym("weights", degree)
    points, shapes, _ = radau(degree)
    nodes = ca.horzcat(start, inner)

    def at(expression: ca.SX, i: int) -> ca.SX:
        # Radau's last point is the next interval's first instant; a jump in t there belongs to that one.
        time = t + length * (points[i] * (1 - 1e-12) if system.continuous else points[i])
        return ca.substitute(expression, ca.vertcat(stage.t, stage.x), ca.vertcat(time, nodes[:, i]))

    if system.continuous:
        where = list(range(1, degree + 1))
        slopes = nodes @ np.array([shape.deriv()(points[1:]) for shape in shapes])
        rows = [slopes[:, i - 1] - length * at(shares.motion, i) for i in where]
    else:
        where, rows = [0], [inner - at(shares.motion, 0)]
    names = [""] * (n * degree)
    # A limit on the states alone binds the state that the interval leads to, not the one that it is given.
    for owner, on_controls, places in [(shares, True, {0, *where}), (following, False, range(1, degree + 1))]:
        for name, limit in owner.constraints.items():
            if ca.depends_on(limit, owner.z) == on_controls:
                used = [0] if not ca.depends_on(limit, ca.vertcat(stage.t, stage.x)) else sorted(places)
                rows += [at(limit, i) for i in used]
                names += [name] * len(used)
    payoff = sum(weights[j] * at(shares.payoff, i) for j, i in enumerate(where))
    function = ca.Function("interval", [start, inner, z, t, length, weights], [ca.vertcat(*rows), payoff])
    return function, names


def _mapped(function: ca.Function, arguments: list[ca.SX | np.ndarray], count: int, smooth: bool | None) -> Branched:
    """The function over `count` columns. Unless `smooth` is None, with its switches branched or rounded off."""
    nothing = ca.SX(0, 1)
    if smooth is None:
        return Branched(list(function.map(count)(*arguments)), nothing, nothing, [])
    inputs = function.sx_in()
    one = branched(function(*inputs), ca.vertcat(*map(ca.vec, inputs[:3])), smooth)
    choice = ca.SX.sym("choice", len(one.kinds), count)
    whole = ca.Function("branched", [*inputs, one.choice], [*one.expressions, one.margins])
    *expressions, margins = whole.map(count)(*arguments, choice)
    return Branched(expressions, ca.vec(choice), ca.vec(margins), one.kinds * count)


class Transcription:
    """Compiled once, and solved for any first state and any linear value of the last.

    A program that is `kept` has the model's numbers and the mesh's times as parameters too. The discounting is that of
    the times that lie later by `delay`.
    """

    def __init__(
        self,
        system: System,
        solver: Solver,
        times: np.ndarray,
        goal: Goal,
        kept: Kept | None = None,
        delay: float = 0.0,
    ) -> None:
        self.system, self.times, self.goal = system, times, goal
        self.shares = shares = shares_of(system)
        n, m, count, degree = len(system.states), len(system.controls), len(times) - 1, goal.degree
        self.season = times[:-1].astype(int) % len(shares) if system.seasonal else np.zeros(count, dtype=int)
        lengths, (points, _, quadrature) = np.diff(times), radau(degree)
        self._instants = np.append(times[0], times[:-1, None] + lengths[:, None] * points[1:])
        logs = system.log_discount(self._instants + delay)
        self.log_discount = logs[::degree]
        weights = np.exp(logs[1:] if system.continuous else logs[:-1]).reshape(count, degree)
        weights = weights * lengths[:, None] * quadrature

        x, z = ca.SX.sym("x", n, count * degree + 1), ca.SX.sym("z", m, count)
        # Each jump is 0; the optimum's slope in it is the costate.
        jumps, before, final_prices = ca.SX.sym("jump", n, count + 1), ca.SX.sym("before", n), ca.SX.sym("price", n)
        starts = x[:, ::degree] + jumps
        self._pieces: list[_Piece] = []
        names, owners = [], []
        for k in map(int, np.unique(self.season)):
            cells = np.flatnonzero(self.season == k)
            interval, labels = _interval(system, shares[k], shares[(k + 1) % len(shares)], degree)
            inner, chosen = x[:, (cells[:, None] * degree + np.arange(1, degree + 1)).ravel().tolist()], cells.tolist()
            data = times[None, cells], lengths[None, cells], weights[cells].T
            self._pieces.append((interval, [starts[:, chosen], inner, z[:, chosen], *data], chosen))
            names += labels * len(cells)
            owners += [np.repeat(cells, len(labels))]

        stage, last = system.stages[0], ca.vertcat(times[-1], starts[:, -1])
        ends = ca.vertcat(goal.terminal_value, *(condition for condition, _ in goal.conditions))
        self._jumps = bool(system.jumps or switches_in([ends], stage.x, JUMPS))
        self._kinks = bool(system.kinks or switches_in([ends], stage.x, KINKS))
        ends = ca.densify(ca.substitute(ends, ca.vertcat(stage.t, stage.x), last))
        ends[0] = np.exp(logs[-1]) * (ends[0] + ca.dot(final_prices, starts[:, -1]))
        self._ends, self._opening = ends, goal.pulse(before, x[:, 0]) if goal.pulse else ca.SX(0)
        self._names = np.array(names + ["terminal_condition"] * len(goal.conditions))
        self._owners = np.concatenate([*owners, [count] * len(goal.conditions)]).astype(int)
        self._equal = np.concatenate([self._names[: len(names)] == "", [equal for _, equal in goal.conditions]]) > 0
        self._x, self._p = ca.vertcat(ca.vec(x), ca.vec(z)), ca.vertcat(ca.vec(jumps), before, final_prices)
        # MUMPS's own permutation can fill in the factors of a refined mesh until it runs out of room.
        self._solver = solver.replace({"options": {"mumps_permuting_scaling": 0, **solver.options}})
        self._numbers = np.zeros(0)
        self._plain, self._parts = self._general(kept) if kept else self._particular

    def _compiled(self, p: ca.SX, program: Branched) -> tuple[Problem, ca.Function]:
        objective, g, parts = program.expressions
        by_part = ca.Function("parts", [self._x, p], [ca.densify(parts)])
        return Problem(self._x, p, objective, g, True, self._solver), by_part

    @cached_property
    def _particular(self) -> tuple[Problem, ca.Function]:
        return self._compiled(self._p, self._program(None, self._pieces, self._opening, self._ends))

    @property
    def problem(self) -> Problem:
        """With the model's numbers written in."""
        return self._particular[0]

    def _general(self, kept: Kept) -> tuple[Problem, ca.Function]:
        ends = GeneralForm(ca.Function("ends", [self._x, self._p], [self._opening, self._ends]))
        forms = [GeneralForm(function) for function, _, _ in self._pieces]
        data = [ends.numbers]
        for form, (_, arguments, _) in zip(forms, self._pieces, strict=True):
            data += [*map(np.asarray, arguments[3:]), form.numbers]
        self._numbers = np.concatenate([values.ravel("F") for values in data])

        def compiled() -> tuple[Problem, ca.Function]:
            symbols = [ca.SX.sym("number", *values.shape) for values in data]
            pieces = [
                (form.function(), [*arguments[:3], *symbols[1 + 4 * i : 5 + 4 * i]], cells)
                for i, (form, (_, arguments, cells)) in enumerate(zip(forms, self._pieces, strict=True))
            ]
            program = self._program(None, pieces, *ends.function()(self._x, self._p, symbols[0]))
            return self._compiled(ca.vertcat(self._p, *map(ca.vec, symbols)), program)

        same = ends.outline, tuple(form.outline for form in forms), self.season.tobytes(), repr(stored(self._solver))
        return kept.get(same, compiled)

    def _program(self, smooth: bool | None, seasons: list[_Piece], opening: ca.SX, ends: ca.SX) -> Branched:
        """The objective, the constraints and the objective's parts. For `smooth`, see `_mapped`."""
        pieces, earnings = [], ca.SX.zeros(1, len(self.times) - 1)
        for function, arguments, cells in seasons:
            pieces.append(_mapped(function, arguments, len(cells), smooth))
            earnings[0, cells] = pieces[-1].expressions[1]
        rows = [ca.vec(piece.expressions[0]) for piece in pieces]
        if smooth is not None:
            pieces.append(branched([ends], self._x, smooth))
            ends = pieces[-1].expressions[0]
        parts = ca.horzcat(opening, earnings, ends[0])
        return Branched(
            [ca.sum2(parts), ca.vertcat(*rows, *(ends[i] for i in range(1, ends.numel()))), parts],
            ca.vertcat(*(piece.choice for piece in pieces)),
            ca.vertcat(*(piece.margins for piece in pieces)),
            [kind for piece in pieces for kind in piece.kinds],
        )

    @cached_property
    def _branching(self) -> Branching:
        fixed, rounded = (self._program(smooth, self._pieces, self._opening, self._ends) for smooth in (False, True))
        fixed = replace(fixed, expressions=fixed.expressions[:2])
        states = np.arange(self._x.numel()) < len(self._instants) * len(self.system.states)
        return Branching(self._x, self._p, fixed, rounded, [~states, states], self._solver)

    def _solved(self, instance: Instance, exact: bool) -> Solved:
        """An optimum off every kink is an ordinary one, so kinks get their own treatment only where that fails."""
        if not self._jumps and "_branching" not in vars(self):
            options = {**(GENTLE if exact else {}), **({"max_iter": _PLAIN_STEPS_NEAR_KINKS} if self._kinks else {})}
            whole = self.posed(instance)[1]
            plain = Solved(self._plain, whole, self._plain.solve(whole, False, options))
            if plain.point.converged or not self._kinks:
                return plain
        return self._branching.solve(instance, exact)

    def posed(self, instance: Instance) -> tuple[Problem, Instance]:
        """The program without branches, and the instance with all its numbers."""
        return self._plain, replace(instance, p=np.append(instance.p, self._numbers))

    def solved(self, posed: Instance) -> Solved:
        """From a start that is all but the optimum."""
        return self._solved(replace(posed, p=posed.p[: self._p.numel()]), True)

    def first_controls(self, x: np.ndarray) -> np.ndarray:
        n, m = len(self.system.states), len(self.system.controls)
        z = x[n * len(self._instants) :][:m, None]
        return np.asarray(self.shares[self.season[0]].controls(self.times[:1], x[:n, None], z)[:, 0])

    def limits_in_words(self, rows: list[int], columns: list[int]) -> list[str]:
        system, found = self.system, [f"{self._names[i]} at t = {self.times[self._owners[i]]:.4g}" for i in rows]
        for column in columns:
            later = column - len(system.states) * len(self._instants)
            names, times = (system.states, self._instants) if later < 0 else (system.controls, self.times)
            k, i = divmod(column if later < 0 else later, len(names))
            found.append(f"the range of {names[i]} at t = {times[k]:.4g}")
        return list(dict.fromkeys(found))

    def instance(self, first: np.ndarray, guess: Guess, pulse: bool, final_prices: Values = 0.0) -> Instance:
        system, times, degree = self.system, self.times, self.goal.degree
        # A state that no control reaches goes where it goes: its range is only a grid's extent.
        ends = (
            np.where(system.steered, system.lower, np.where(system.lower >= 0, 0.0, -np.inf)),
            np.where(system.steered, system.upper, np.inf),
        )
        lower, upper = (np.tile(end, (len(self._instants), 1)) for end in ends)
        lower[0] = upper[0] = first
        if pulse:
            lower[0, self.goal.pulsed] = system.lower[list(self.goal.pulsed)]
        x = np.clip(guess(self._instants)[0].T, lower, upper)
        z = guess(times[:-1] + np.diff(times) / 2 * system.continuous)[1]
        mesh = system.alive(x[::degree].T)
        target = np.diff(mesh) / np.diff(times) if system.continuous else mesh[:, 1:]
        bounds = np.array([(shares.lower, shares.upper) for shares in self.shares])[self.season]
        start, size = np.zeros((2, len(times) - 1, len(system.controls)))
        for k in np.unique(self.season):
            cells, shares = np.flatnonzero(self.season == k), self.shares[k]
            where = times[cells], mesh[:, cells]
            start[cells] = (shares.steering(*where, target[:, cells]) if z is None else z[:, cells]).T
            size[cells] = np.maximum(shares.size(*where), np.median(abs(start[cells]), axis=0))
        state_size = np.maximum(
            np.percentile(abs(x), 75, axis=0), system.state_size * np.where(system.lower < 0, 1, 0.1)
        )
        return Instance(
            x0=np.concatenate([x.ravel(), start.ravel()]),
            p=np.concatenate([np.zeros(mesh.size), first, np.broadcast_to(final_prices, len(first))]),
            lbx=np.concatenate([lower.ravel(), bounds[:, 0].ravel()]),
            ubx=np.concatenate([upper.ravel(), bounds[:, 1].ravel()]),
            lbg=np.zeros(len(self._equal)),
            ubg=np.where(self._equal, 0.0, np.inf),
            size=np.concatenate([np.tile(state_size, len(x)), size.ravel()]),
            kinds=np.concatenate([np.indices(x.shape)[1].ravel(), len(first) + np.indices(start.shape)[1].ravel()]),
        )

    def best(
        self, first: np.ndarray, guesses: list[Guess], pulse: bool, final_prices: Values = 0.0
    ) -> tuple[Path, list[float]]:
        """The best optimum from the guesses, and what each reached: NaN where it failed."""
        instances = [self.instance(first, guess, pulse, final_prices) for guess in guesses]
        found = [self._solved(i, isinstance(guess, Exact)) for i, guess in zip(instances, guesses, strict=True)]
        if not (self._jumps or any(solved.point.converged for solved in found)):
            found[0] = Solved(self.problem, instances[0], self.problem.solve(instances[0]))
        reached = [solved.point.objective if solved.point.converged else np.nan for solved in found]
        if np.isnan(reached).all():
            raise self._failure(instances[0], found[0])
        return self._path(found[int(np.nanargmax(reached))]), reached

    def _path(self, solved: Solved) -> Path:
        point, instance = solved.point, solved.instance
        n, count, degree = len(self.system.states), len(self.times) - 1, self.goal.degree
        x = point.x[: n * len(self._instants)].reshape(-1, n).T
        weight = np.exp(np.maximum(self.log_discount, -700))
        slopes = solved.problem.sensitivities(point, instance)[1][: n * (count + 1)]
        parts = np.array(self._parts(point.x, np.append(instance.p[: self._p.numel()], self._numbers))).ravel()
        per_time = weight[:-1] * np.diff(self.times)
        names = dict.fromkeys(name for stage in self.system.stages for name in stage.constraints)
        # A constraint is looser when its lower bound of 0 falls.
        prices = point.prices[: len(self._names)]
        totals = {name: np.bincount(self._owners, -prices * (self._names == name), count + 1) for name in names}
        return Path(
            times=self.times,
            nodes=x[:, np.arange(count)[:, None] * degree + np.arange(degree + 1)],
            z=point.x[x.size :].reshape(count, -1).T,
            prices=slopes.reshape(-1, n).T / weight,
            limit_prices={name: total[:count] / per_time for name, total in totals.items()},
            log_discount=self.log_discount,
            earnings=parts[1:-1],
            opening=float(parts[0]),
            closing=float(parts[-1]),
            violation=point.violation,
            optimality_error=point.optimality_error,
            status=point.status,
        )

    def _leaving_ranges(self, instance: Instance) -> pd.DataFrame | None:
        """Where the path that strays least from the states' ranges lies outside them."""
        n, count, rows = len(self.system.states), len(self._instants) * len(self.system.states), len(instance.lbg)
        problem = Problem(self._x, self._p, 0.0, ca.vertcat(self.problem.g, self._x[n:count]), True, self._solver)
        lbx, ubx = instance.lbx.copy(), instance.ubx.copy()
        lbx[n:count], ubx[n:count] = -np.inf, np.inf
        lbg, ubg = np.append(instance.lbg, instance.lbx[n:count]), np.append(instance.ubg, instance.ubx[n:count])
        gaps = problem.least_violation(
            replace(instance, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg), np.arange(len(lbg)) >= rows
        )
        if gaps is None:
            return None
        labels = [f"states.{name}.range" for name in self.system.states] * (len(self._instants) - 1)
        return pd.DataFrame(
            {"constraint": labels, "index": np.repeat(self._instants[1:], n), "amount": abs(gaps[rows:])}
        )

    def _breaches(self, instance: Instance, soft: np.ndarray) -> pd.DataFrame | None:
        gaps = self.problem.least_violation(instance, soft) if soft.any() else None
        if gaps is None:
            return None
        states, names = np.cumsum(self._names == "") - 1, self.system.states
        labels = [name or f"states.{names[i % len(names)]}.range" for name, i in zip(self._names, states, strict=True)]
        return pd.DataFrame({"constraint": labels, "index": self.times[self._owners], "amount": abs(gaps)})

    def _failure(self, instance: Instance, solved: Solved) -> SolveError:
        path, system, status = self._path(solved), self.system, solved.point.status
        iterate = pd.DataFrame({"t": path.times, **system.by_state(path.x)})
        if status == "Diverging_Iterates":
            return NotConvergedError("The payoff seems to have no upper limit. Bound the controls and states.", iterate)
        table = self._breaches(instance, self._names != "")
        if table is None:
            table = self._leaving_ranges(instance)
        if table is None:
            table = self._breaches(instance, np.ones(len(self._names), dtype=bool))
        if table is None or not len(table := table[table["amount"] > 0]):
            rough = [*system.jumps, *system.kinks][:3]
            cause = (
                (
                    f"The equations are not smooth at {', '.join(rough)}; the analysis feedback does not need smooth "
                    "equations."
                )
                if rough
                else _SMOOTH_ADVICE
            )
            return NotConvergedError(
                f"IPOPT did not converge ({status}). {cause} Or try more intervals or starts.",
                iterate,
            )
        lines = [
            f"  {name}, from t = {rows['index'].min():g} to {rows['index'].max():g}, by up to "
            f"{rows['amount'].max():.6g}"
            for name, rows in table.groupby("constraint")
        ]
        message = "\n".join(["No path was found that keeps every limit. The nearest one breaks:", *lines])
        return InfeasibleError(f"{message}\nLoosen one of these, or widen the controls' ranges.", iterate, table)
