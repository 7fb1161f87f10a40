"""A continuous model as a Markov chain that jumps between neighbouring nodes (Kushner and Dupuis).

Along each axis the jumps match the drift b exactly, and have a second moment s. The central scheme takes
the least s, from the true variance up, that leaves no rate negative: central differences wherever they
are monotone. The upwind scheme always adds |b| dx to the variance. Correlated noise jumps diagonally.
"""

from __future__ import annotations

import math
from functools import cached_property
from itertools import combinations, pairwise

import numpy as np
from scipy import sparse

from bioecon_opt.dynamic.declaration.replay import Rows, Values
from bioecon_opt.dynamic.declaration.system import System, anchor
from bioecon_opt.dynamic.grid.chain import Chain
from bioecon_opt.dynamic.grid.grid import Axis, Grid
from bioecon_opt.dynamic.grid.scheme import CHUNK, Scheme, Worth, breach, breaks
from bioecon_opt.dynamic.grid.search import REACH, Objective, ranked, with_partners
from bioecon_opt.dynamic.grid.terms import terms_of
from bioecon_opt.errors import InputError


def _shift(axis: Axis, place: np.ndarray, stride: int, direction: int, mirror: bool) -> sparse.csr_array:
    """The matrix that reads each node's neighbour. Past an edge it reads a ghost made of inner nodes."""
    end, kind = (len(axis.nodes) - 1, axis.upper_edge) if direction > 0 else (0, axis.lower_edge)
    own, inner = (2.0, -1.0) if kind == "linear" else (0.0, 1.0) if mirror else (1.0, 0.0)
    nodes, edge, jump = np.arange(len(place)), place == end, direction * stride
    columns = np.column_stack([nodes + jump * ~edge, nodes - jump * edge])
    weights = np.column_stack([np.where(edge, own, 1.0), inner * edge])
    matrix = sparse.csr_array((weights.ravel(), columns.ravel(), np.arange(0, weights.size + 1, 2)), 2 * nodes.shape)
    matrix.eliminate_zeros()
    return matrix


class Hjb(Scheme):
    def __init__(self, system: System, grid: Grid, scan: int = 16, upwind: bool = False) -> None:
        super().__init__(system, grid, scan)
        self.upwind = upwind
        self._shifts, self._steps, self._at_floor, self._inner = [], [], [], np.ones(len(self.t), dtype=bool)
        for i, axis in enumerate(grid.axes):
            before, after = grid.phases * math.prod(grid.shape[:i]), math.prod(grid.shape[i + 1 :])
            place = np.tile(np.repeat(np.arange(grid.shape[i]), after), before)
            gaps = np.diff(axis.nodes)
            self._steps.append((np.append(gaps, gaps[-1])[place], np.append(gaps[0], gaps)[place]))
            self._shifts.append([_shift(axis, place, after, direction, not upwind) for direction in (1, -1)])
            self._at_floor.append((place == 0) & (axis.lower_edge != "linear"))
            self._inner &= (place > 0) & (place < grid.shape[i] - 1)
        self._terms = terms_of(system)
        self.interacting = any(len(group) > 1 for group in self._terms.groups)
        at = self.t, *self.alive, *self.first_controls()
        self._powers = {}
        for j, (exponent, expansion) in self._terms.powers.items():
            table = expansion.table(*at)
            if (exponent == 1 or (self.lower[j] >= 0).all()) and not (abs(table[0] - exponent) > 1e-6).any():
                self._powers[j] = table[1:]

    def _peaks(self, j: int, nodes: np.ndarray, slope: list[np.ndarray], bend: list[np.ndarray]) -> list[np.ndarray]:
        """The best value of a `Power` control on each piece of its range."""
        table, k = self._powers[j][:, nodes], self._terms.powers[j].exponent
        (linear, weight), (drift, effect, volatility) = table[:2], np.split(table[2:], 3)
        lower, upper = self.lower[j, nodes], self.upper[j, nodes]
        middle, reach = anchor(lower, upper), REACH * self.system.control_size[j]
        lower, upper = (
            np.where(np.isinf(lower), middle - reach, lower),
            np.where(np.isinf(upper), middle + reach, upper),
        )
        cuts, switches = [], []
        for i in np.flatnonzero(self._terms.moved_by[:, j]):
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
            if k == 1:
                level, gain = -rise / weight, rise + weight * middle
            else:
                level = np.maximum(-rise / weight, 0) ** (1 / k)
                area = np.log(end / start) if abs(k + 1) < 1e-9 else (end ** (k + 1) - start ** (k + 1)) / (k + 1)
                gain = rise * (end - start) + np.nan_to_num(weight * area)
            best = np.where(weight * k < 0, level, np.where(gain > 0, end, start))
            peaks.append(np.fmin(np.fmax(best, start), end))
        return peaks

    def _diagonal_rates(
        self, volatility: Rows, nodes: np.ndarray | slice
    ) -> tuple[list[tuple[np.ndarray, np.ndarray]], list[Values]]:
        """By correlated pair, the rates of jumps in the same and in opposite directions; and their sum by state."""
        rates = []
        totals: list[Values] = [0.0] * len(volatility)
        for i, j in self._terms.pairs:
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

    def _spread(
        self, drift: Values, volatility: Values, diagonal: Values, up: np.ndarray, down: np.ndarray
    ) -> np.ndarray:
        """The second moment of the jumps along one axis."""
        rising, falling = drift * up, drift * -down
        if self._terms.pairs:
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
        kinds += [corner for pair in self._terms.pairs for corner in self._corners(*pair)]
        if grid.period:
            kinds.append(same[np.roll(np.arange(len(self.t)), -grid.size)] - same)
        entries = sparse.vstack(kinds, "csr").tocoo()
        return entries.row, entries.row % len(self.t), entries.col, entries.data

    def _corners(self, i: int, j: int) -> list[sparse.csr_array]:
        """The generators of unit diagonal jumps, less the jumps along the axes that they replace."""
        (up, down), (other_up, other_down) = self._shifts[i], self._shifts[j]
        sides = up + down + other_up + other_down - 2 * sparse.eye_array(len(self.t))
        return [up @ other_up + down @ other_down - sides, up @ other_down + down @ other_up - sides]

    def _differences(self, values: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """By state: the central slope, and half the second derivative."""
        slope, bend = [], []
        for (above, below), (up, down), extinct in zip(self._shifts, self._steps, self.extinct, strict=True):
            forward, backward = (above @ values - values) / up, (values - below @ values) / down
            slope.append((forward * down + backward * up) / (up + down) * ~extinct)
            bend.append((forward - backward) / (up + down) * ~extinct)
        return slope, bend

    def improve(self, values: np.ndarray, u: np.ndarray) -> None:
        n, system, (slope, bend) = len(self._shifts), self.system, self._differences(values)
        twists = [[corner @ values for corner in self._corners(i, j)] for i, j in self._terms.pairs]

        def objective(nodes: np.ndarray, free: list[int], u: np.ndarray) -> Objective:
            replay = self._terms.replay.given(*self.inputs_but(nodes, free, u))
            counted = with_partners(free, self._terms.groups)
            moved = np.flatnonzero(self._terms.moved_by[:, counted].any(axis=1))
            local = {i: (slope[i][nodes], bend[i][nodes], *(step[nodes] for step in self._steps[i])) for i in moved}
            limits = [c for c, used in enumerate(self._terms.limited_by) if used[counted].any()]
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
                    broken = breach([slacks[c] for c in limits], [self._terms.limit_sizes[c] for c in limits])
                    total = ranked(np.broadcast_to(total, nodes.shape), broken)
                    for i, edge in floors.items():
                        outward = np.take(drift[i], edge) if np.ndim(drift[i]) else drift[i]
                        outward = outward / (-system.state_size[i] * system.pace) - 1e-9
                        total[edge] = np.minimum(total[edge], ranked(total[edge], outward))
                return total

            return hamiltonian

        for nodes in np.array_split(np.arange(len(values)), -(-len(values) // CHUNK)):
            self.search.find_footing(objective, self._terms.groups, nodes, (self.lower, self.upper), u)
            for group in self._terms.groups:
                if (j := group[0]) not in self._powers:
                    self.search.improve(objective, group, nodes, (self.lower, self.upper), u)
                    continue
                score, best = objective(nodes, group, u), u[j, nodes]
                value = score(best)
                with np.errstate(all="ignore"):
                    for peak in self._peaks(j, nodes, slope, bend):
                        reached = score(peak)
                        best, value = np.where(reached > value, peak, best), np.maximum(reached, value)
                u[j, nodes] = best

    def _rates(self, drift: np.ndarray, volatility: np.ndarray, nodes: np.ndarray | slice) -> list[np.ndarray]:
        """Of each kind of jump in `_jumps`."""
        rates, diagonal = self._diagonal_rates(volatility, nodes)
        kinds = []
        for i, steps in enumerate(self._steps):
            up, down = (step[nodes] for step in steps)
            spread = self._spread(drift[i], volatility[i], diagonal[i], up, down)
            moving = ~self.extinct[i, nodes] / (up + down)
            kinds.append(np.maximum(spread + drift[i] * down, 0) / up * moving)
            kinds.append(np.maximum(spread - drift[i] * up, 0) / down * moving)
        kinds += [rate for both in rates for rate in both]
        if self.grid.period:
            kinds.append(np.full(drift.shape[1], self.grid.phases / self.grid.period))
        return kinds

    def worth(self, values: np.ndarray) -> Worth:
        n, (which, _, columns, weights) = len(self._shifts), self._jumps
        changes = np.bincount(which, weights * values[columns], (which.max() // len(values) + 1) * len(values))
        changes = changes.reshape(-1, len(values))

        def worth(nodes: np.ndarray, u: np.ndarray) -> np.ndarray:
            table = self._terms.replay.table(self.t[nodes], *self.alive[:, nodes], *u)
            payoff, drift, volatility, slacks = np.split(table, [1, 1 + n, 1 + 2 * n])
            outward = np.array([edge[nodes] for edge in self._at_floor]) & (drift < 0)
            barred = breaks(slacks, self._terms.limit_sizes) | outward[self._terms.moved_by.any(axis=1)].any(axis=0)
            total = payoff[0] + (np.array(self._rates(drift, volatility, nodes)) * changes[:, nodes]).sum(axis=0)
            return np.where(barred, np.nan, total)

        return worth

    def chain(self, u: np.ndarray) -> Chain:
        n, grid = len(self._shifts), self.grid
        table = self._terms.replay.table(self.t, *self.alive, *u)
        self.refuse_undefined(~np.isfinite(table[1 : 1 + 2 * n]), "A drift or a volatility")
        kinds = self._rates(table[1 : 1 + n], table[1 + n : 1 + 2 * n], slice(None))
        which, rows, columns, weights = self._jumps
        generator = sparse.csr_array((np.concatenate(kinds)[which] * weights, (rows, columns)), 2 * self.t.shape)
        generator.eliminate_zeros()
        broken = breach(table[1 + 2 * n :], self._terms.limit_sizes)
        payoff, ruined = self.finite_payoff(table[0])
        return Chain(self.system, grid, generator, payoff, ruined, None if broken is None else np.asarray(broken))

    def _excess(self, u: np.ndarray) -> np.ndarray:
        """By state and node: the variance that diagonal jumps bring along the axis, over the model's own."""
        n = len(self._shifts)
        volatility = self._terms.replay.table(self.t, *self.alive, *u)[1 + n : 1 + 2 * n]
        diagonals = zip(self._diagonal_rates(volatility, slice(None))[1], self._steps, volatility, strict=True)
        with np.errstate(all="ignore"):
            found = [np.nan_to_num(rate * (up**2 + down**2) / sd**2) for rate, (up, down), sd in diagonals]
        return np.array(found) * self._inner

    def added_variance(self, u: np.ndarray, visited: np.ndarray) -> float:
        """The largest share by which the grid overstates a state's variance, on average over the `visited` nodes."""
        return float((np.clip(self._excess(u) - 1, 0, 10) @ visited).max())

    def variance_effect(self, u: np.ndarray, values: np.ndarray, visited: np.ndarray) -> float:
        """What that added variance does to the value, per unit of time."""
        n = len(self._shifts)
        volatility = self._terms.replay.table(self.t, *self.alive, *u)[1 + n : 1 + 2 * n]
        added = np.maximum(self._excess(u) - 1, 0) * volatility**2
        return float(abs((added * self._differences(values)[1]) @ visited).sum())

    def is_monotone(self, u: np.ndarray) -> bool:
        return not self._terms.pairs or bool(self._excess(u).max() <= 1.01)

    def check_monotone(self, u: np.ndarray) -> None:
        """More variance than the model has would change the model."""
        for i, excess in enumerate(self._excess(u) if self._terms.pairs else []):
            if excess.max() > 1.01:
                name = self.system.states[i]
                raise InputError(
                    "this grid cannot keep the correlated noise monotone (free of negative probabilities): at "
                    f"{self.where(int(excess.argmax()))} the steps of {name} are {excess.max():.3g} times too long. "
                    f"Each state's step must be in about the same proportion to its volatility. Give {name} more "
                    'points or the others fewer; for volatility proportional to the state, use spacing = "log".',
                    "correlations",
                )
