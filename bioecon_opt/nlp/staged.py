"""A nonlinear program made of one stage that is repeated over many periods.

In each period the stage gives outputs y = F(z, q), from that period's variables z and numbers q. The objective and the
constraints are linear in the z and y of all periods. So only one stage is ever differentiated: the program's Hessian
has a block for each period, and its Jacobian is the linear part times such blocks.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca
import numpy as np

from bioecon_opt.nlp.backends import Derivatives, Evaluator
from bioecon_opt.nlp.instance import Instance, Point
from bioecon_opt.nlp.options import Option, Solver
from bioecon_opt.nlp.problem import Problem
from bioecon_opt.nlp.program import Program
from bioecon_opt.nlp.response import Moves, Response

# With this many variables in a period, nested dissection orders the linear systems far better than MUMPS's default.
# IPOPT would also reserve ten times the memory, afresh for each system. It adds to a reserve that proves too small.
_WIDE_STAGE, _WIDE_OPTIONS = 60, {"mumps_pivot_order": 5, "mumps_mem_percent": 50}
_LONG_ROW = 100


@dataclass(frozen=True)
class Link:
    """Terms of the linear part. Each adds a coefficient times an entry of one period's (z, y) to a row.

    Row 0 is the objective. Coefficients that are one float never change; an array of them may, with each instance.
    """

    rows: np.ndarray
    periods: np.ndarray
    entries: np.ndarray | int
    coefficients: np.ndarray | float


class StagedProblem:
    """Maximises row 0 within bounds on the other rows and on z. No row may have the same entry in two terms.

    `defining`, by period and entry of z, has the row `z + ... = 0` that settles the entry from earlier periods, or 0.
    Such entries are substituted out, which makes each solve quicker, but needs the derivatives of all periods at once.
    `sums` has likewise the row `z - y = 0` of an entry that stands for a long sum, to keep the Hessian sparse.

    `columns` gives each entry's place in x, and `places` each row's in g; -1 for those that are substituted out.
    """

    maximise = True

    def __init__(
        self,
        stage: tuple[ca.SX, ca.SX, ca.SX],
        links: Sequence[Link],
        defining: np.ndarray,
        sums: np.ndarray,
        solver: Solver,
    ) -> None:
        z, q, y = stage
        # What follows from the numbers alone is worked out once for an instance.
        y, symbols, derived = ca.extract_parametric(y, q, {"extract_trivial": True})
        symbols, self._periods = ca.vertcat(ca.SX(0, 1), *symbols), len(defining)
        self._derive = Evaluator(ca.Function("derived", [q], [ca.vertcat(ca.SX(0, 1), *derived)]).map(self._periods))
        self._stage = ca.Function("stage", [z, symbols], [ca.densify(ca.vertcat(z, y))])
        self._rows = np.concatenate([link.rows for link in links])
        self._entries = np.concatenate([link.periods * self._stage.numel_out() + link.entries for link in links])
        self._count, self._defining, self._sum_rows = self._rows.max() + 1, defining, sums
        self._kept = np.setdiff1d(np.arange(1, self._count), defining)
        self.columns = np.where(defining == 0, np.cumsum(defining == 0).reshape(defining.shape) - 1, -1)
        self.places = np.full(self._count, -1)
        self.places[self._kept] = np.arange(len(self._kept))
        self._sums = self.columns[sums > 0], self.places[sums[sums > 0]]
        self._is_mapped = not defining.any()
        self.problem, self._values = self._mapped(links, solver) if self._is_mapped else self._unrolled(links, solver)

    def parameters(self, numbers: np.ndarray, links: Sequence[Link], constants: np.ndarray) -> np.ndarray:
        """An instance's p, from q by period, links of the same pattern as at first, and a constant for each row."""
        changing = [link.coefficients for link in links if not isinstance(link.coefficients, float)]
        return np.concatenate([self._derive(numbers.ravel())[0], *changing, constants])

    def _symbols(self, kind: type[ca.SX | ca.MX], links: Sequence[Link]) -> tuple[ca.SX | ca.MX, ...]:
        """p, and in it the stage's numbers by period, each term's coefficient and each row's constant."""
        sizes = [0 if isinstance(link.coefficients, float) else len(link.rows) for link in links]
        ends = np.cumsum([0, self._stage.numel_in(1) * self._periods, sum(sizes), self._count]).tolist()
        p = kind.sym("p", ends[-1])
        numbers, changing, constants = ca.vertsplit(p, ends)
        fixed = np.concatenate(
            [
                np.full(len(link.rows), np.nan if n else link.coefficients)
                for link, n in zip(links, sizes, strict=True)
                if len(link.rows)
            ]
        )
        values, order = np.unique(fixed[~np.isnan(fixed)], return_inverse=True)
        sources = len(values) + np.cumsum(np.isnan(fixed)) - 1
        sources[~np.isnan(fixed)] = order
        coefficients = _picked(ca.vertcat(ca.DM(values), changing), sources)
        return p, ca.reshape(numbers, self._stage.numel_in(1), self._periods), coefficients, constants

    def _mapped(self, links: Sequence[Link], solver: Solver) -> tuple[Problem, Callable[[], ca.Function]]:
        p, numbers, coefficients, constants = self._symbols(ca.MX, links)
        x = ca.MX.sym("x", self.columns.size)
        program = _MappedProgram(
            self._stage, x, p, numbers, (self._rows, self._entries, coefficients, constants), solver
        )
        return _MappedProblem(program), lambda: ca.Function("values", [x, p], [program.values(x), program.g])

    def _rows_of(self, wanted: np.ndarray, values: ca.SX, coefficients: ca.SX, constants: ca.SX) -> ca.SX:
        """A row that defines an entry lacks that entry's term, as long as its value is still 0."""
        place = np.full(self._count, -1)
        place[wanted] = np.arange(len(wanted))
        terms = np.flatnonzero(place[self._rows] >= 0)
        summing = ca.Sparsity.triplet(
            len(wanted), len(terms), place[self._rows[terms]].tolist(), list(range(len(terms)))
        )
        products = _picked(coefficients, terms) * _picked(values, self._entries[terms])
        return ca.densify(ca.mtimes(ca.DM(summing, 1), products) + _picked(constants, wanted))

    def _unroll(self, x: ca.SX, numbers: ca.SX, linear: Sequence[ca.SX], *turns: np.ndarray) -> ca.SX:
        """All z and y. In each period, each of the `turns` settles the entries for which it has a row."""
        width, known = self._stage.numel_out(), (self.columns >= 0) & (sum(turns) == 0)
        values = ca.SX.zeros(width * self._periods)
        for t, columns in enumerate(self.columns):
            z = ca.SX.zeros(len(columns))
            z.nz[np.flatnonzero(known[t]).tolist()] = _picked(x, columns[known[t]])
            for rows in (turn[t] for turn in turns):
                if rows.any():
                    z.nz[np.flatnonzero(rows).tolist()] = -self._rows_of(rows[rows > 0], values, *linear)
                values[t * width : (t + 1) * width] = self._stage(z, numbers[:, t])
        return values

    def _unrolled(self, links: Sequence[Link], solver: Solver) -> tuple[Problem, Callable[[], ca.Function]]:
        p, numbers, *linear = self._symbols(ca.SX, links)
        x = ca.SX.sym("x", int(self.columns.max()) + 1)
        values = self._unroll(x, numbers, linear, self._defining)
        f, g = (self._rows_of(rows, values, *linear) for rows in (np.zeros(1, dtype=int), self._kept))
        return Problem(x, p, f, g, True, solver), lambda: ca.Function("values", [x, p], [values, g])

    def sweep(self, links: Sequence[Link], defining: np.ndarray) -> Evaluator:
        """From x and p, the x in which the sums hold, and the entries that have a `defining` row follow from it."""
        p, numbers, *linear = self._symbols(ca.SX, links)
        x, (periods, entries) = ca.SX.sym("x", int(self.columns.max()) + 1), np.nonzero(self.columns >= 0)
        values = self._unroll(x, numbers, linear, defining, *([self._sum_rows] if self._sum_rows.any() else []))
        return Evaluator(ca.Function("sweep", [x, p], [_picked(values, periods * self._stage.numel_out() + entries)]))

    @cached_property
    def _evaluate(self) -> Evaluator:
        return Evaluator(self._values())

    def values(self, x: np.ndarray, instance: Instance) -> np.ndarray:
        """z and y side by side, by period."""
        return self._evaluate(x, instance.p)[0].reshape(self._periods, -1)

    def _with_sums(self, x: np.ndarray, instance: Instance) -> np.ndarray:
        columns, rows = self._sums
        x = x.copy()
        if len(columns):
            x[columns] = 0.0
            for _ in range(3):  # one sum may have others in it, as the landings have the biomass
                x[columns] = np.nan_to_num(x[columns] - self._evaluate(x, instance.p)[1][rows], posinf=0, neginf=0)
        return x

    def solve(
        self,
        instance: Instance,
        persist: bool = True,
        options: Mapping[str, Option] | None = None,
        thorough: bool = False,
    ) -> Point:
        """As `Problem.solve`. The starts and the sizes of the sums are set here."""
        columns, x0, size = self._sums[0], instance.x0.copy(), instance.size.copy()
        x0[columns] = start = self._with_sums(instance.inside(), instance)[columns]
        size[columns] = np.maximum(abs(start), 0.1 * np.median(abs(start[start != 0]))) if start.any() else np.nan
        return self.problem.solve(replace(instance, x0=x0, size=size), persist, options, thorough)

    def response(self, point: Point, instance: Instance) -> Callable[[Instance], Moves]:
        """How the optimum moves towards an instance whose numbers differ by a `NUDGE`."""
        response = Response(self.problem, instance, point)
        return lambda nudged: response.to(self.problem, nudged)

    def moved_by(self, instance: Instance, variables: np.ndarray) -> np.ndarray:
        """Which constraints these variables move. It is tried with numbers, so a coefficient of 0 counts as none."""
        before, after = (
            self._evaluate(self._with_sums(x, instance), instance.p)[1] for x in instance.nudged(variables)
        )
        return np.asarray(before != after)

    def sensitivities(self, point: Point, instance: Instance) -> tuple[np.ndarray, np.ndarray]:
        """The change in the optimum per unit rise of each variable's binding bound, and of each row's constant."""
        if not self._is_mapped:
            by_bound, by_parameter = self.problem.sensitivities(point, instance)
            return by_bound, by_parameter[-self._count :]
        local = self.problem.local(replace(instance, lbx=point.x - np.inf, ubx=point.x + np.inf), point.x, point.prices)
        return -local.slope + 0.0, np.append(1.0, -point.prices) + 0.0


def _picked(values: ca.SX | ca.MX, places: np.ndarray) -> ca.SX | ca.MX:
    return ca.vec(values.nz[places.tolist()]) if len(places) else type(values)(0, 1)


def _jacobian(y: ca.SX, z: ca.SX) -> ca.SX:
    """Long rows are quick in reverse mode, and long columns in forward mode. Taken together they are slow in both."""
    if z.numel() < 3 * _LONG_ROW:
        return ca.jacobian(y, z)
    lengths = np.bincount(ca.jacobian_sparsity(y, z).row(), minlength=y.numel())
    parts = (np.flatnonzero(rows & (lengths > 0)).tolist() for rows in (lengths >= _LONG_ROW, lengths < _LONG_ROW))
    return sum(ca.jacobian(ca.project(y, ca.Sparsity.rowcol(rows, [0], y.numel(), 1)), z) for rows in parts)


class _MappedProgram(Program):
    """`linear` has each term's row, entry and coefficient, and each row's constant."""

    def __init__(
        self,
        stage: ca.Function,
        x: ca.MX,
        p: ca.MX,
        numbers: ca.MX,
        linear: tuple[np.ndarray, np.ndarray, ca.MX, ca.MX],
        solver: Solver,
    ) -> None:
        self._stage, self._numbers, self._periods = stage, numbers, numbers.size2()
        self._rows, self._entries, self._coefficients, constants = linear
        self._in_objective = self._rows == 0
        self._objective = self._matrix(self._in_objective, self._rows, 1)
        self._constraints = self._matrix(~self._in_objective, self._rows - 1, constants.numel() - 1)
        values = self.values(x)
        f, g = ca.mtimes(self._objective, values) + constants[0], ca.mtimes(self._constraints, values) + constants[1:]
        super().__init__(x, p, -f, ca.densify(g), solver)
        if stage.numel_in(0) >= _WIDE_STAGE:
            self.options = {**_WIDE_OPTIONS, **self.options}

    def _matrix(self, wanted: np.ndarray, rows: np.ndarray, count: int) -> ca.MX:
        terms = np.flatnonzero(wanted)
        terms, width = terms[np.lexsort((rows[terms], self._entries[terms]))], self._stage.numel_out() * self._periods
        starts = np.searchsorted(self._entries[terms], np.arange(width + 1))
        return ca.MX(
            ca.Sparsity(count, width, starts.tolist(), rows[terms].tolist()), _picked(self._coefficients, terms)
        )

    def _in_every_period(self, function: ca.Function, x: ca.MX, numbers: ca.MX, *more: ca.MX) -> ca.MX:
        by_period = [ca.reshape(column, -1, self._periods) for column in (x, *more)]
        return function.map(self._periods)(by_period[0], numbers, *by_period[1:])

    def values(self, x: ca.MX) -> ca.MX:
        return ca.vec(self._in_every_period(self._stage, x, self._numbers))

    def _blocks(self, function: ca.Function, *arguments: ca.MX) -> ca.MX:
        pattern = ca.kron(ca.Sparsity.diag(self._periods), function.sparsity_out(0))
        return ca.sparsity_cast(self._in_every_period(function, *arguments), pattern)

    def _stage_derivatives(self) -> tuple[ca.Function, ca.Function, ca.Function]:
        """By scaled variables: the gradient and the Hessian of weighted outputs, and the outputs' Jacobian."""
        count, width = self._stage.numel_in(0), self._stage.numel_out()
        z, scale, weights = ca.SX.sym("z", count), ca.SX.sym("scale", count), ca.SX.sym("weights", width)
        q = ca.SX.sym("q", self._stage.numel_in(1))
        y = self._stage(z * scale, q)

        def used_by(terms: np.ndarray) -> ca.SX:
            return ca.project(y, ca.Sparsity.rowcol(np.unique(self._entries[terms] % width).tolist(), [0], width, 1))

        def weighted(outputs: ca.SX) -> ca.SX:
            return ca.dot(weights, ca.densify(outputs))

        gradient = ca.densify(ca.gradient(weighted(used_by(self._in_objective)), z))
        hessian = ca.triu(ca.hessian(weighted(used_by(self._rows >= 0)), z)[0])
        return (
            ca.Function("gradient", [z, q, scale, weights], [gradient]),
            ca.Function("jacobian", [z, q, scale], [_jacobian(used_by(~self._in_objective), z)]),
            ca.Function("hessian", [z, q, scale, weights], [hessian]),
        )

    @cached_property
    def _derivatives(self) -> Derivatives:
        n, m = self.x.numel(), self.g.numel()
        z, parameters = ca.MX.sym("z", n), ca.MX.sym("parameters", self.p.numel() + n + m + 1)
        p, x_scale, g_factor, f_factor = ca.vertsplit(parameters, np.cumsum([0, self.p.numel(), n, m, 1]).tolist())
        f, g, numbers, objective, constraints = ca.graph_substitute(
            [self.f, self.g, self._numbers, self._objective, self._constraints], [self.x, self.p], [z * x_scale, p]
        )
        objective, constraints = -f_factor * objective, ca.mtimes(ca.diag(g_factor), constraints)
        gradient, jacobian, hessian = self._stage_derivatives()

        def curvature(weight: ca.MX, multipliers: ca.MX) -> ca.MX:
            weights = ca.densify(weight * objective + ca.mtimes(multipliers.T, constraints))
            return self._blocks(hessian, z, numbers, x_scale, weights)

        return Derivatives(
            {"x": z, "p": parameters, "f": f * f_factor, "g": g * g_factor},
            ca.vec(self._in_every_period(gradient, z, numbers, x_scale, ca.densify(objective))),
            ca.mtimes(constraints, self._blocks(jacobian, z, numbers, x_scale)),
            curvature,
        )


class _MappedProblem(Problem):
    def __init__(self, program: _MappedProgram) -> None:
        self.maximise, self.solver, self._sign, self._general = True, program.solver, -1.0, program

    def _variant(self, numbers: np.ndarray) -> Program:
        """Fixed values differ by period, and so cannot be written into the one stage."""
        return self._general
