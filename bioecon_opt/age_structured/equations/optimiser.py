"""A fishery's NLP, compiled once and solved for any draw from any starts."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, pairwise
from typing import Generic, TypeVar

import numpy as np
from scipy.stats import qmc

from bioecon_opt.age_structured.declaration.plan import Declared
from bioecon_opt.age_structured.equations.compiled import Compiled
from bioecon_opt.age_structured.equations.conditions import DRAWN, Conditions, calm_of
from bioecon_opt.age_structured.equations.extension import labels_of, year_of
from bioecon_opt.age_structured.equations.paths import Plan
from bioecon_opt.age_structured.equations.simulator import AnySimulator, simulator_of
from bioecon_opt.age_structured.equations.starts import usual
from bioecon_opt.age_structured.equations.structure import outline
from bioecon_opt.core.kept import Kept
from bioecon_opt.core.spec import stored
from bioecon_opt.nlp import INFEASIBLE, Instance, Node, Option, Point, failure, present_values

# Substitution makes each solve quicker and the compiling slower.
_SOLVES_THAT_REPAY = 8
_CAPPED_WEIGHT, _HELD_WEIGHT = 1e-3, 1e-8
_MOST_CLOSURES = 12
_SPANNING_STARTS, _SPANNING_FOR_FLEETS = 16, 8
# A first try spares IPOPT's safeguards in its linear solves. The answer is checked anyway.
_QUICK: dict[str, Option] = {"fast_step_computation": "yes", "mumps_scaling": 0, "mumps_permuting_scaling": 0}


@dataclass(frozen=True)
class Optimum:
    """The best point found. `objectives` holds what each start reached, NaN where it failed."""

    instance: Instance
    point: Point
    f: np.ndarray
    objectives: tuple[float, ...]


Any_co = TypeVar("Any_co", bound=AnySimulator, covariant=True)


class Optimiser(Generic[Any_co]):
    """`solves` is about how many there will be. A program that is `kept` is not compiled again."""

    def __init__(self, simulator: Any_co, solves: float = math.inf, kept: Kept | None = None) -> None:
        self.simulator, self.arrays, self._extension = simulator, simulator.arrays, simulator.extension
        self._substitute = substitute = solves >= _SOLVES_THAT_REPAY
        if self._extension or not kept:
            # An extension may read any number as it builds, so its model is built anew. Its derivatives may be kept.
            self._compiled = Compiled(simulator, substitute, kept)
        else:
            same = outline(simulator.structure), substitute, repr(stored(simulator.fishery.solver))
            self._compiled = kept.get(same, lambda: Compiled(simulator, substitute, None))
        self.program, self.base = self._compiled.program, self._compiled.instance_for(simulator)
        self.problem, self._f, self._numbers = self.program.problem, self._compiled.f, self._compiled.numbers
        self._given_f = self._compiled.first_f if self._extension else simulator.start.effort.ravel()
        self._year, self._fleet = np.divmod(self._f[0], len(self.arrays.typical))

    def with_parameters(self, instance: Instance, **values: np.ndarray) -> Instance:
        return self.program.with_values(instance, [(self._compiled.slots[name], v) for name, v in values.items()])

    def instance(self, conditions: Conditions) -> Instance:
        """Under the first draw of these conditions, with its inputs."""
        compiled, extension, inputs = self._compiled, self._extension, conditions.numbers
        values = {name: getattr(conditions, name)[0] for name in DRAWN}
        values |= {"discount": inputs["discount"][0]} if inputs else {}
        changes = [(compiled.slots[n], extension.drawn(n, v) if extension else v) for n, v in values.items()]
        changes += [(compiled.slots[name], floor) for name, floor in self.simulator.floors(conditions).items()]
        return self.program.with_values(self.base, changes + [(compiled.given[n], v[0]) for n, v in inputs.items()])

    def follows(self, other: Declared) -> bool:
        """Whether new values of the parameters give that fishery's model. An extension may have copied a number."""
        simulator = simulator_of(other)
        if outline(simulator.structure) != outline(self.simulator.structure):
            return False
        if not other.extensions:
            return True
        theirs, ours = Compiled(simulator, self._substitute, None), self.instance(calm_of(simulator.fishery))
        return theirs.program.problem.tape.fingerprint() == self.problem.tape.fingerprint() and all(
            np.allclose(getattr(theirs.base, name), getattr(ours, name), 1e-9, 0)
            for name in ("given", "lbx", "ubx", "lbg", "ubg")
        )

    def misjudging(self, instance: Instance, fish: np.ndarray) -> Instance:
        """With this many more `fish`, by year and age."""
        return self.with_parameters(instance, added=self._compiled.added + fish.ravel())

    def fish_values(self, optimum: Optimum) -> tuple[np.ndarray, np.ndarray]:
        """The objective's gain from one more fish, by year and age; and from raising the bound on each year's f."""
        slots = self._compiled.slots
        by_bound, fish, f = self.program.worth(optimum.point, optimum.instance, [slots["added"], slots["f"]])
        f[self._f[0]] = by_bound[self._f[1]]
        return fish.reshape(len(self.arrays.years), -1), f

    @property
    def limits(self) -> list[tuple[int, str, float]]:
        return self._compiled.limits

    @cached_property
    def _others(self) -> dict[str, tuple[int, float]]:
        """The column and the year of each variable that an extension added."""
        equations, columns = self.simulator.equations, self.program.layout.column
        variables = equations.other_variables if equations else []
        return {v.name: (columns[id(v)], year_of(v, self._compiled.model)) for v in variables if id(v) in columns}

    def plan(self, instance: Instance, point: Point) -> Plan:
        """In the form that `Simulator.replay` takes."""
        plan: Plan = {"f": self.f_of(point.x)}
        if equations := self.simulator.equations:
            numbers = list(equations.extension.own["numbers"].values())
            places = self.program.places(numbers)
            values = np.where(places < 0, present_values(numbers), self.problem.values(point.x, instance.given, places))
            others = {name: equations.leaves[slot] for name, slot in equations.others.items()}
            others |= {name: point.x[column] for name, (column, _) in self._others.items()}
            plan["numbers"], plan["others"] = values.reshape(equations.shape), others
        return plan

    def from_year(self, instance: Instance, t: int, so_far: Plan) -> Instance:
        """The problem that is left in year `t`. What was chosen for earlier years stays, and so does whatever an
        extension chooses once for all years.
        """
        now = self.arrays.years[t]
        if not self._extension:
            # Counted from this year, which keeps its weight. An extension may discount by numbers of its own.
            discount = self.simulator.structure.discount
            discount = np.where(self.arrays.years < now, 0.0, discount / (discount[t] or 1.0))
            instance = self.with_parameters(instance, discount=discount)
        past = {name: so_far["others"][name] for name, (_, year) in self._others.items() if t and not year >= now}
        return self.after(instance, so_far["f"][:t], past)

    def after(self, instance: Instance, f: np.ndarray, others: Mapping[str, float]) -> Instance:
        """With this `f` in the first years, these added variables held, and no limit that is then past mending."""
        (years, columns), t = self._f, len(f)
        lbx, ubx, lbg, ubg = (bound.copy() for bound in (instance.lbx, instance.ubx, instance.lbg, instance.ubg))
        lbx[columns[years < t]] = ubx[columns[years < t]] = f[years[years < t]]
        for name, (column, _) in self._others.items():
            if name in others:
                lbx[column] = ubx[column] = others[name]
        there = self._numbers[1][self._numbers[0] // self._compiled.cells <= t]
        lbx[there], ubx[there] = -np.inf, np.inf
        movable = lbx < ubx
        # The first year's numbers may yet be chosen.
        movable[there] = t == 0 and any(key.startswith("stock.numbers") for key in self.simulator.fishery.choose)
        moved = self.problem.moved_by(self.base, movable)
        # A bound that is chosen is a constraint, and gives way in the fixed years as any bound does.
        now = self.arrays.years[0] + t
        over = [
            row
            for row, name, year in self.limits
            if not moved[row] or (name.startswith("chosen_limits") and year < now)
        ]
        lbg[over], ubg[over] = -np.inf, np.inf
        instance = replace(instance, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)
        # An extension may have fixed a year's f, which is then a parameter.
        return self.with_parameters(instance, f=np.append(f, self._given_f[t:])) if self._extension else instance

    def for_fleet(self, instance: Instance, k: int, f: np.ndarray) -> Instance:
        """Fleet `k`'s own problem, where the others keep to `f`. Their own limits are not its concern."""
        names, compiled, others = self.arrays.fleet_names, self._compiled, self._fleet != k
        changes = [(compiled.slots["counted"], np.eye(len(names))[k]), (compiled.given["later"], np.zeros(1))]
        instance = self.program.with_values(instance, changes)
        lbx, ubx, lbg, ubg = (bound.copy() for bound in (instance.lbx, instance.ubx, instance.lbg, instance.ubg))
        lbx[self._f[1][others]] = ubx[self._f[1][others]] = f[self._f[0][others]]
        theirs = [row for row, owners in self.owners.items() if owners and names[k] not in owners]
        lbg[theirs], ubg[theirs] = -np.inf, np.inf
        return replace(instance, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)

    @cached_property
    def owners(self) -> dict[int, set[str]]:
        """The fleets in the index of each limit's row."""
        rows, names = self.program.layout.constraints, set(self.arrays.fleet_names)
        return {row: names.intersection(labels_of(rows[row])) for row, _, _ in self.limits}

    @property
    def control(self) -> Node:
        return self._compiled.control

    def without_faint_years(self, instance: Instance, point: Point) -> Instance:
        """With f held in the years that weigh too little to be pinned down."""
        held = self._f[1][self.arrays.discount[self._year] < 10 * _HELD_WEIGHT]
        lbx, ubx = instance.lbx.copy(), instance.ubx.copy()
        lbx[held] = ubx[held] = point.x[held]
        return replace(instance, lbx=lbx, ubx=ubx)

    def changing_from(self, instance: Instance, t: int, change: float, shift: float) -> Instance:
        """With year `t`'s limit on the `change` of f counted from last year's f plus `shift`."""
        factors = {"f_change_up": 1 + change, "f_change_down": 1 - change, "f_change": 1.0}
        moved = np.zeros(len(instance.lbg))
        for row, name, year in self.limits:
            moved[row] = shift * factors.get(name, 0.0) * (year == self.arrays.years[t])
        return replace(instance, lbg=instance.lbg + moved, ubg=instance.ubg + moved)

    def started(self, instance: Instance, conditions: Conditions, f: np.ndarray, turn: int = 0) -> Instance:
        """With a start that obeys the dynamics. Each `turn` after the first has other values of the chosen keys."""
        x0, ranges = instance.x0.copy(), self.simulator.fishery.choose
        if ranges and turn:
            entries, columns = self.program.columns(self._compiled.model.chosen)
            low, high = np.array(list(ranges.values()))[entries].T
            x0[columns] = low + (high - low) * qmc.Halton(len(ranges), scramble=False).random(turn + 1)[-1][entries]
        x0[self._f[1]] = f[self._f[0]]
        x0 = np.clip(x0, instance.lbx, instance.ubx)
        if len(self._numbers[0]):
            numbers = self.simulator.unextended(conditions, self.f_of(x0)).cells
            x0[self._numbers[1]] = numbers.ravel()[self._numbers[0]]
        return replace(instance, x0=x0)

    def f_of(self, x: np.ndarray) -> np.ndarray:
        f = self._given_f.copy()
        f[self._f[0]] = x[self._f[1]]
        return f

    @cached_property
    def _spare_starts(self) -> list[np.ndarray]:
        return self.usual_starts(8)[:0:-1]

    def usual_starts(self, count: int) -> list[np.ndarray]:
        """The model's own values come first."""
        return [self._given_f, *islice(usual(self.simulator.structure, self.arrays.typical), count - 1)]

    def solve(
        self,
        instance: Instance,
        conditions: Conditions,
        starts: Sequence[np.ndarray],
        shifts: bool = False,
        stop_early: bool = False,
    ) -> Optimum:
        """The best optimum from `starts`. With `shifts`, also from copies of the best with pulses moved.

        With `stop_early`, the other starts are skipped if the first, which span the periods, all but agree.
        """
        tried = [self.started(instance, conditions, f) for f in starts[:1]]
        first = self._far_years_held(tried[0]) or self.problem.solve(tried[0], persist=False, options=_QUICK)
        if not first.converged and first.status != INFEASIBLE:
            first = self.problem.solve(tried[0])
        points, alone = [first], len(self.arrays.typical) == 1
        for f in [*starts[1:], *self._spare_starts]:
            solved = any(point.converged for point in points)
            # Several failures in a row point to the limits, not to the starts.
            hopeless = len(points) == 8 or [point.status for point in points] == [INFEASIBLE] * 3
            if len(points) >= len(starts) if solved else hopeless:
                break
            if stop_early and len(points) == (_SPANNING_STARTS if alone else _SPANNING_FOR_FLEETS) and _agree(points):
                break
            points.append(self.problem.solve(self.started(instance, conditions, f, len(points)), persist=False))
        if not any(point.converged for point in points):
            raise failure(self.program, tried[0], first, hard=[self._compiled.population])
        if shifts and alone:
            self._shift_pulses(instance, conditions, points)
        best = self._best(points)
        objectives = tuple(point.objective if point.converged else np.nan for point in points)
        return Optimum(instance, best, self.f_of(best.x), objectives)

    def _far_years_held(self, instance: Instance) -> Point | None:
        """Where discounting leaves years no weight, IPOPT's barrier drives their f to mid-range and wrecks the stock.

        So f is capped in such years, and held in the faintest. The answer counts only if that costs nothing.
        """
        weight, columns = self.arrays.discount[self._year], self._f[1]
        if not (weight < _HELD_WEIGHT).any():
            return None
        cap, lbx, ubx = np.zeros(len(instance.x0)), instance.lbx.copy(), instance.ubx.copy()
        cap[columns] = 3 * self.arrays.typical[self._fleet]
        capped, held = columns[weight < _CAPPED_WEIGHT], columns[weight < _HELD_WEIGHT]
        ubx[capped] = np.clip(cap[capped], instance.x0[capped], ubx[capped])
        lbx[held] = ubx[held] = instance.x0[held]
        narrower = replace(instance, lbx=lbx, ubx=ubx)
        point = self.problem.solve(narrower, persist=False, options={**_QUICK, "max_iter": 100})
        moved = (ubx < instance.ubx) | (lbx > instance.lbx)
        given_up = cap[moved] @ abs(self.problem.sensitivities(point, narrower)[0][moved])
        return point if point.converged and given_up <= 1e-7 * abs(point.objective) else None

    def _best(self, points: list[Point]) -> Point:
        sign = 1 if self.problem.maximise else -1
        return max((point for point in points if point.converged), key=lambda point: sign * point.objective)

    def _shift_pulses(self, instance: Instance, conditions: Conditions, points: list[Point]) -> None:
        """Local optima differ mostly in when the pulses come, so try each closure a year longer,
        a year shorter, and with the cycle before it repeated to the end.
        """
        budget = 2 * len(points)
        while True:
            best = self._best(points)
            f = self.f_of(best.x)
            closed = f < 0.01 * f.max()
            reopen = np.flatnonzero(closed[:-1] & ~closed[1:])
            moves = [np.concatenate([f[:t], np.resize(f[s:t], len(f) - t)]) for s, t in pairwise(reopen[:3])]
            for t in reopen[:_MOST_CLOSURES]:
                moves += [np.insert(f, t, 0.0)[:-1], np.append(np.delete(f, t), 0.0)]
            for moved in moves:
                moved[-1] = f[-1]
                # The usual barrier would wash out the late pulses, which discounting makes small.
                start = self.started(replace(instance, x0=best.x), conditions, moved)
                points.append(self.problem.solve(start, persist=False, options={"mu_init": 1e-3}))
            budget -= len(moves)
            if budget <= 0 or abs(self._best(points).objective - best.objective) <= 1e-7 * abs(best.objective):
                return


def _agree(points: list[Point]) -> bool:
    reached = np.array([point.objective for point in points])
    return all(point.converged for point in points) and bool(np.ptp(reached) <= 1e-4 * abs(reached).max())
