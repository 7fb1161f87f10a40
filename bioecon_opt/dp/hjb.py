"""A continuous model as a Markov chain that jumps between neighbouring nodes (Kushner and Dupuis).

Along each axis the jumps match the drift b exactly, and have a second moment s. The central scheme takes
the least s, from the true variance up, that leaves no rate negative: central differences wherever they
are monotone. The upwind scheme always adds |b| dx to the variance. Correlated noise jumps diagonally.
"""

from __future__ import annotations

import math
from functools import cached_property
from itertools import combinations, pairwise
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from bioecon_opt.dp.chain import Chain
from bioecon_opt.dp.grid import Axis, Grid
from bioecon_opt.dp.scheme import CHUNK, Scheme, breach, enters, limit_sizes, links
from bioecon_opt.dp.search import REACH, Objective, groups, ranked
from bioecon_opt.errors import InputError
from bioecon_opt.model.system import Stage, System, anchor


def _shift(axis: Axis, place: np.ndarray, stride: int, direction: int, mirror: bool) -> Any:
    """The matrix that reads each node's neighbour. Past an edge it reads a ghost made of inner nodes."""
    end, kind = (len(axis.nodes) - 1, axis.upper_edge) if direction > 0 else (0, axis.lower_edge)
    own, inner = (2.0, -1.0) if kind == "linear" else (0.0, 1.0) if mirror else (1.0, 0.0)
    nodes, edge, jump = np.arange(len(place)), place == end, direction * stride
    columns = np.column_stack([nodes + jump * ~edge, nodes - jump * edge])
    weights = np.column_stack([np.where(edge, own, 1.0), inner * edge])
    matrix = sparse.csr_array((weights.ravel(), columns.ravel(), np.arange(0, weights.size + 1, 2)), 2 * nodes.shape)
    matrix.eliminate_zeros()
    return matrix


def _degree(stage: Stage, expression: Any, j: int) -> float:
    """As a polynomial in control `j`; infinite if it is none. CasADi's own test takes a kink for a straight line."""
    function = ca.Function("degree", [stage.u, stage.x, stage.t], [expression])
    degrees: dict[int, float] = {}
    highest = 0.0
    for k in range(function.n_instructions()):
        code, sources = function.instruction_id(k), function.instruction_input(k)
        terms = [] if code in (ca.OP_INPUT, ca.OP_CONST) else [degrees[i] for i in sources]
        if code == ca.OP_OUTPUT:
            highest = max(highest, terms[0])
            continue
        if code == ca.OP_INPUT:
            degree = float(list(sources) == [0, j])
        elif code in (ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_TWICE) or (code == ca.OP_DIV and not terms[1]):
            degree = max(terms)
        elif code in (ca.OP_MUL, ca.OP_SQ):
            degree = terms[0] + terms[-1]
        else:
            degree = math.inf if any(terms) else 0.0
        degrees[function.instruction_output(k)[0]] = degree
    return highest


class Hjb(Scheme):
    def __init__(self, system: System, grid: Grid, scan: int = 16, upwind: bool = False) -> None:
        super().__init__(system, grid, scan)
        self.upwind, self.stage = upwind, system.stages[0]
        stage, n = self.stage, len(system.states)
        self._shifts, self._steps, self._at_floor, self._inner = [], [], [], np.ones(len(self.t), dtype=bool)
        for i, axis in enumerate(grid.axes):
            before, after = grid.phases * math.prod(grid.shape[:i]), math.prod(grid.shape[i + 1 :])
            place = np.tile(np.repeat(np.arange(grid.shape[i]), after), before)
            gaps = np.diff(axis.nodes)
            self._steps.append((np.append(gaps, gaps[-1])[place], np.append(gaps[0], gaps)[place]))
            self._shifts.append([_shift(axis, place, after, direction, not upwind) for direction in (1, -1)])
            self._at_floor.append((place == 0) & (axis.lower_edge != "linear"))
            self._inner &= (place > 0) & (place < grid.shape[i] - 1)
        noisy = [i for i in range(n) if not stage.volatility[i].is_zero()]
        self._pairs = [(i, j) for i, j in combinations(noisy, 2) if system.correlation[i, j]]
        self._replay = stage.replay([stage.payoff, stage.motion, stage.volatility, *stage.constraints.values()])
        self._limit_sizes = limit_sizes(system, stage)
        sides = [ca.vertcat(stage.motion[i], stage.volatility[i]) for i in range(n)]
        for i, j in self._pairs:
            sides[i], sides[j] = ca.vertcat(sides[i], stage.volatility[j]), ca.vertcat(sides[j], stage.volatility[i])
        self._moved_by = np.array([enters(stage, side) for side in sides])
        self._limited_by = [enters(stage, limit) for limit in stage.constraints.values()]
        self._groups = groups(links(stage, sides), stage.own)
        alone = [group[0] for group in self._groups if len(group) == 1 and not self._pairs]
        self._quadratics = {j: self._expansion(j) for j in alone if self._is_quadratic(j)}

    def _is_quadratic(self, j: int) -> bool:
        """Whether the Hamiltonian is a quadratic in this control, between the points where a difference switches."""
        stage = self.stage
        parts = [(stage.payoff, 2), (stage.motion, 1), (stage.volatility, 0)]
        limited = any(used[j] for used in self._limited_by)
        return not limited and all(_degree(stage, part, j) <= most for part, most in parts)

    def _expansion(self, j: int) -> np.ndarray:
        """At each node, where the control is 0: two derivatives of the payoff; drifts, their slopes, volatilities."""
        stage, control = self.stage, self.stage.u[j]
        slope = ca.gradient(stage.payoff, control)
        parts = [slope, ca.gradient(slope, control), stage.motion, ca.jacobian(stage.motion, control), stage.volatility]
        u = self.first_controls()
        u[j] = 0.0
        return stage.replay(parts).table(self.t, *self.alive, *u)

    def _peaks(self, j: int, nodes: np.ndarray, slope: list[Any], bend: list[Any]) -> list[np.ndarray]:
        """The best value of a quadratic control on each piece of its range."""
        table = self._quadratics[j][:, nodes]
        (linear, curvature), (drift, effect, volatility) = table[:2], np.split(table[2:], 3)
        lower, upper = self.lower[j, nodes], self.upper[j, nodes]
        middle, reach = anchor(lower, upper), REACH * self.system.control_size[j]
        lower, upper = (
            np.where(np.isinf(lower), middle - reach, lower),
            np.where(np.isinf(upper), middle + reach, upper),
        )
        cuts, switches = [], []
        for i in np.flatnonzero(self._moved_by[:, j]):
            up, down = (step[nodes] for step in self._steps[i])
            variance = 0.0 if self.upwind else volatility[i] ** 2
            # Between these drifts the difference is central. At a floor the drift may not fall below 0.
            high, low = variance / up, -variance / down * ~self._at_floor[i][nodes]
            cuts += [np.fmin(np.fmax((end - drift[i]) / effect[i], lower), upper) for end in (high, low)[self.upwind :]]
            linear, second = linear + effect[i] * slope[i][nodes], effect[i] * bend[i][nodes]
            switches.append((i, high, low, second * up, second * down))
        for a, b in combinations(range(len(cuts)), 2):
            cuts[a], cuts[b] = np.minimum(cuts[a], cuts[b]), np.maximum(cuts[a], cuts[b])
        peaks = []
        for start, end in pairwise([lower, *cuts, upper]):
            middle, rise = (start + end) / 2, linear
            for i, high, low, above, below in switches:
                moving = drift[i] + effect[i] * middle
                rise = rise + (moving > high) * above - (moving < low) * below
            best = np.where(curvature < 0, -rise / curvature, np.where(rise + curvature * middle > 0, end, start))
            peaks.append(np.fmin(np.fmax(best, start), end))
        return peaks

    def _diagonal_rates(self, volatility: Any, nodes: Any) -> tuple[list[tuple[Any, Any]], list[Any]]:
        """By correlated pair, the rates of jumps in the same and in opposite directions; and their sum by state."""
        rates, totals = [], [0.0] * len(volatility)
        for i, j in self._pairs:
            (up, down), (other_up, other_down) = ([step[nodes] for step in self._steps[k]] for k in (i, j))
            covariance = (
                self.system.correlation[i, j]
                * volatility[i]
                * volatility[j]
                * ~self.extinct[[i, j]][:, nodes].any(axis=0)
            )
            same = np.maximum(covariance, 0) / (up * other_up + down * other_down)
            opposite = np.maximum(-covariance, 0) / (up * other_down + down * other_up)
            rates.append((same, opposite))
            totals[i], totals[j] = totals[i] + same + opposite, totals[j] + same + opposite
        return rates, totals

    def _spread(self, drift: Any, volatility: Any, diagonal: Any, up: Any, down: Any) -> Any:
        """The second moment of the jumps along one axis."""
        rising, falling = drift * up, drift * -down
        if self._pairs:
            needs = diagonal * (up + down) * down, diagonal * (up + down) * up
            if self.upwind:
                return np.maximum(volatility**2, np.maximum(*needs)) + np.maximum(rising, falling)
            rising, falling = rising + needs[0], falling + needs[1]
        least = np.maximum(rising, falling)
        return volatility**2 + least if self.upwind else np.maximum(volatility**2, least)

    @cached_property
    def _jumps(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The entries of every kind of jump at a rate of 1: which rate each takes, its row, column and weight."""
        same, grid = sparse.eye_array(len(self.t), format="csr"), self.grid
        kinds = [shift - same for shifts in self._shifts for shift in shifts]
        kinds += [corner for pair in self._pairs for corner in self._corners(*pair)]
        if grid.period:
            kinds.append(same[np.roll(np.arange(len(self.t)), -grid.size)] - same)
        entries = sparse.vstack(kinds, "csr").tocoo()
        return entries.row, entries.row % len(self.t), entries.col, entries.data

    def _corners(self, i: int, j: int) -> list[Any]:
        """The generators of unit diagonal jumps, less the jumps along the axes that they replace."""
        (up, down), (other_up, other_down) = self._shifts[i], self._shifts[j]
        sides = up + down + other_up + other_down - 2 * sparse.eye_array(len(self.t))
        return [up @ other_up + down @ other_down - sides, up @ other_down + down @ other_up - sides]

    def improve(self, values: np.ndarray, u: np.ndarray) -> None:
        n, system = len(self._shifts), self.system
        slope, bend = [], []
        for (above, below), (up, down), extinct in zip(self._shifts, self._steps, self.extinct, strict=True):
            forward, backward = (above @ values - values) / up, (values - below @ values) / down
            slope.append((forward * down + backward * up) / (up + down) * ~extinct)
            bend.append((forward - backward) / (up + down) * ~extinct)
        twists = [[corner @ values for corner in self._corners(i, j)] for i, j in self._pairs]

        def objective(nodes: np.ndarray, free: list[int], u: np.ndarray) -> Objective:
            replay = self._replay.given(*self.inputs(nodes, free, u))
            moved = np.flatnonzero(self._moved_by[:, free].any(axis=1))
            local = {i: (slope[i][nodes], bend[i][nodes], *(step[nodes] for step in self._steps[i])) for i in moved}
            limits = [c for c, used in enumerate(self._limited_by) if used[free].any()]
            # No control may push a state out through its lower edge: that would be fish for nothing.
            floors = {i: edge for i in moved if (edge := np.flatnonzero(self._at_floor[i][nodes])).size}

            def hamiltonian(*controls: np.ndarray) -> np.ndarray:
                total, *rest = replay(*controls)
                drift, volatility, slacks = rest[:n], rest[n : 2 * n], rest[2 * n :]
                with np.errstate(all="ignore"):
                    rates, diagonal = self._diagonal_rates(volatility, nodes)
                    for i, (first, second, up, down) in local.items():
                        total = (
                            total
                            + drift[i] * first
                            + self._spread(drift[i], volatility[i], diagonal[i], up, down) * second
                        )
                    for (same, opposite), twist in zip(rates, twists, strict=True):
                        total = total + same * twist[0][nodes] + opposite * twist[1][nodes]
                    broken = breach([slacks[c] for c in limits], [self._limit_sizes[c] for c in limits])
                    total = ranked(np.broadcast_to(total, nodes.shape), broken)
                    for i, edge in floors.items():
                        outward = drift[i][edge] if np.ndim(drift[i]) else drift[i]
                        outward = outward / (-system.state_size[i] * system.pace) - 1e-9
                        total[edge] = np.minimum(total[edge], ranked(total[edge], outward))
                return total

            return hamiltonian

        for nodes in np.array_split(np.arange(len(values)), -(-len(values) // CHUNK)):
            for group in self._groups:
                if (j := group[0]) not in self._quadratics:
                    self.search.improve(objective, group, nodes, (self.lower, self.upper), u)
                    continue
                score, best = objective(nodes, group, u), u[j, nodes]
                value = score(best)
                with np.errstate(all="ignore"):
                    for peak in self._peaks(j, nodes, slope, bend):
                        reached = score(peak)
                        best, value = np.where(reached > value, peak, best), np.maximum(reached, value)
                u[j, nodes] = best

    def chain(self, u: np.ndarray) -> Chain:
        n, grid = len(self._shifts), self.grid
        table = self._replay.table(self.t, *self.alive, *u)
        self.refuse_undefined(~np.isfinite(table[1 : 1 + 2 * n]), "A drift or a volatility")
        drift, volatility = table[1 : 1 + n], table[1 + n : 1 + 2 * n]
        rates, diagonal = self._diagonal_rates(volatility, slice(None))
        kinds = []
        for i, (up, down) in enumerate(self._steps):
            spread = self._spread(drift[i], volatility[i], diagonal[i], up, down)
            moving = ~self.extinct[i] / (up + down)
            kinds.append(np.maximum(spread + drift[i] * down, 0) / up * moving)
            kinds.append(np.maximum(spread - drift[i] * up, 0) / down * moving)
        kinds += [rate for both in rates for rate in both]
        if grid.period:
            kinds.append(np.full(len(self.t), grid.phases / grid.period))
        which, rows, columns, weights = self._jumps
        generator = sparse.csr_array((np.concatenate(kinds)[which] * weights, (rows, columns)), 2 * self.t.shape)
        generator.eliminate_zeros()
        broken = breach(table[1 + 2 * n :], self._limit_sizes)
        payoff, ruined = self.finite_payoff(table[0])
        return Chain(self.system, grid, generator, payoff, ruined, broken)

    def check_monotone(self, u: np.ndarray) -> None:
        """Diagonal jumps bring variance along each axis; more than the model has would change the model."""
        n = len(self._shifts)
        if not self._pairs:
            return
        volatility = self._replay.table(self.t, *self.alive, *u)[1 + n : 1 + 2 * n]
        for i, diagonal in enumerate(self._diagonal_rates(volatility, slice(None))[1]):
            up, down = self._steps[i]
            with np.errstate(all="ignore"):
                excess = np.nan_to_num(diagonal * (up**2 + down**2) / volatility[i] ** 2) * self._inner
            if excess.max() > 1.01:
                name = self.system.states[i]
                raise InputError(
                    f"this grid cannot keep the correlated noise monotone: at {self.where(int(excess.argmax()))} the "
                    f"steps of {name} are {excess.max():.3g} times too long. Each state's step must be in about the "
                    f"same proportion to its volatility. Give {name} more points or the others fewer; for "
                    'volatility proportional to the state, use spacing = "log".',
                    "correlations",
                )
