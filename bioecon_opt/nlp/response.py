"""How an optimum moves with an input: the optimality conditions, differentiated.

While the same limits bind, that is one linear system for all inputs. Where a limit only just binds, a rise and a fall
of the input lead to different sets of limits, and so to different derivatives. Both are followed a short way.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from bioecon_opt.nlp.instance import Instance, Point
from bioecon_opt.nlp.newton import NewtonMatrix
from bioecon_opt.nlp.problem import Problem
from bioecon_opt.nlp.program import Entries, Local

NUDGE = -1e-7
"""The share by which an input is changed, to see how it enters the conditions. It falls, since a share may be 1."""

_REACH, _FAINT = 1e-3, 1e-5
_BOLD_PASSES, _MOST_PASSES = 6, 24


@dataclass(frozen=True)
class Moves:
    """The change in the variables per relative change of the input, for its `rise` and its `fall`; None where that
    could not be found. `rows` and `columns` are the constraints and bounds that bind on one side alone.
    """

    rise: np.ndarray | None
    fall: np.ndarray | None
    rows: list[int]
    columns: list[int]


@dataclass(frozen=True)
class _Change:
    """Per relative change of the input: of the Lagrangian's gradient, and of each limit's room below and above."""

    gradient: np.ndarray
    below: np.ndarray
    above: np.ndarray


class Response:
    """The constraints, and then the variables' bounds, are one list of limits. A `side` is 1 for each that binds from
    above, -1 from below, and 0 for the others.
    """

    def __init__(self, problem: Problem, instance: Instance, point: Point) -> None:
        self._x, self._multipliers = point.x, point.prices if problem.maximise else -point.prices
        self._local = local = self._at(problem, instance)
        self._matrices: dict[bytes, NewtonMatrix] = {}
        self._slopes = sparse.vstack([_matrix(local), sparse.eye_array(len(point.x))], format="csr")
        self._size = np.maximum(abs(point.x), point.scales.x)
        self._extent, self._money = abs(self._slopes) @ self._size, abs(point.objective) + point.scales.f
        self._pull, self._below, self._above = self._conditions(local, instance)
        self._equal = np.append(instance.lbg == instance.ubg, instance.lbx == instance.ubx)
        prices = np.append(self._multipliers, -self._pull)
        room = np.where(prices > 0, self._above, -self._below)
        with np.errstate(invalid="ignore"):
            binds = abs(prices) * self._extent**2 > room * self._money
        self._side = np.where(self._equal, 1.0, np.sign(prices) * binds) * (self._extent > 0)
        # IPOPT stops short of its limits, so which of them bind is settled first.
        still = _Change(0 * self._pull, 0 * self._extent, 0 * self._extent)
        self._give, self._faint = np.zeros(len(prices)), np.zeros(len(prices), dtype=bool)
        settled = self._followed(still, 0.0) if local.finite else None
        if settled is None and local.finite:
            # Periods that weigh next to nothing are not solved sharply enough for that. Their limits keep the give
            # that IPOPT's barrier left them.
            self._faint = ~self._equal & (abs(prices) * self._extent < _FAINT * self._money)
            with np.errstate(all="ignore"):
                give = abs(room / prices) * self._money
            soft = self._faint & np.isfinite(give) & (self._extent > 0)
            self._give, self._matrices = np.where(soft, give, 0.0), {}
            self._side = np.where(self._faint, np.sign(prices) * soft, self._side)
            settled = self._followed(still, 0.0)
        self._usable, self._side = settled is not None, self._side if settled is None else settled[1]

    def _at(self, problem: Problem, instance: Instance) -> Local:
        """With the derivatives by fixed variables too, since their values may be the input."""
        endless = np.full(len(self._x), np.inf)
        return problem.local(replace(instance, x0=self._x, lbx=-endless, ubx=endless), self._x, self._multipliers)

    def _conditions(self, local: Local, instance: Instance) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        level, jacobian = np.append(local.g, local.x), local.jacobian
        pull = local.gradient + np.bincount(
            jacobian.columns, jacobian.values * self._multipliers[jacobian.rows], len(local.x)
        )
        return pull, np.append(instance.lbg, instance.lbx) - level, np.append(instance.ubg, instance.ubx) - level

    def to(self, problem: Problem, nudged: Instance) -> Moves:
        """`problem` and `nudged` are the same program with one input changed by the share `NUDGE`."""
        if not self._usable:
            return Moves(None, None, [], [])
        now, before = self._conditions(self._at(problem, nudged), nudged), (self._pull, self._below, self._above)
        with np.errstate(invalid="ignore"):
            change = _Change(*(np.where(np.isinf(b), 0.0, (a - b) / NUDGE) for a, b in zip(now, before, strict=True)))
        rise, fall = (self._followed(change, reach) for reach in (_REACH, -_REACH))
        switched = np.flatnonzero(rise[1] != fall[1]).tolist() if rise and fall else []
        m = len(self._multipliers)
        return Moves(
            rise and rise[0], fall and fall[0], [i for i in switched if i < m], [i - m for i in switched if i >= m]
        )

    def _followed(self, change: _Change, reach: float) -> tuple[np.ndarray, np.ndarray] | None:
        """The derivative and the sides, once the input has changed by `reach`."""
        side, extent = self._side, self._extent
        below, above = self._below + reach * change.below, self._above + reach * change.above
        for turn in range(_MOST_PASSES):
            dx, prices = self._solved(side, change)
            moved, weight = self._slopes @ (dx[:, 0] + reach * dx[:, 1]), np.where(extent > 0, extent, np.inf)
            breach = np.where(self._faint, 0.0, np.maximum(below - moved, moved - above) / weight)
            if not np.isfinite(dx).all():
                return None
            pulling = -side * (prices[:, 0] + reach * prices[:, 1]) * extent / self._money
            wrong = np.where(side == 0, breach - 1e-9, np.where(self._equal | self._faint, 0.0, pulling - 1e-12))
            if not (wrong > 0).any():
                # Limits that contradict each other are still broken here.
                return (dx[:, 1], side) if (breach < 1e-6).all() else None
            # Changing many at once is quick, but may go round in circles.
            changed = wrong > 0 if turn < _BOLD_PASSES else np.arange(len(side)) == wrong.argmax()
            side = np.where(changed, np.where(side == 0, np.where(moved > above, 1.0, -1.0), 0.0), side)
        return None

    def _solved(self, side: np.ndarray, change: _Change) -> tuple[np.ndarray, np.ndarray]:
        """The variables' steps and the limits' prices: at the input as it is, and per unit of its change."""
        used, n, hessian = side != 0, len(self._x), self._local.hessian
        if (name := used.tobytes()) not in self._matrices:
            rows = self._slopes[used].tocoo()
            self._matrices[name] = NewtonMatrix(
                Entries(hessian.rows, hessian.columns, hessian.values / self._money),
                Entries(rows.row, rows.col, rows.data),
                self._give[used],
                np.append(self._size, 1 / self._extent[used]),
            )
        rooms = [
            np.where(side > 0, above, below)[used]
            for below, above in [(self._below, self._above), (change.below, change.above)]
        ]
        rooms[0] = np.where(self._faint[used], -rooms[0], rooms[0])
        gradients = np.column_stack([self._local.gradient, change.gradient]) / self._money
        solved = self._matrices[name].solve(np.vstack([-gradients, np.column_stack(rooms)]), exact_zeros=False)
        prices = np.zeros((len(side), 2))
        prices[used] = solved[n:] * self._money
        return solved[:n], prices


def _matrix(local: Local) -> sparse.csr_array:
    jacobian = local.jacobian
    return sparse.csr_array((jacobian.values, (jacobian.rows, jacobian.columns)), (len(local.g), len(local.x)))
