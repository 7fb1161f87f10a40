"""The Bellman engine against QuantEcon's DiscreteDP, on the two-season model `seasonal-mih`.

Times are CPU seconds. Ours include loading the scenario and building the result. QuantEcon's include building
its arrays, but not Numba's compiling, which a small problem triggers beforehand.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from typing import Any

from measure import Measured, Row, agree, measure

POINTS, TENFOLD, TOP = 200, 632, 4000.0
REPEATS = 3
Work = Callable[[], tuple[float, Any]]
"""Returns its CPU time, and the value by season, x and y."""


def _clocked(solve: Callable[[], Any]) -> Work:
    def work() -> tuple[float, Any]:
        began = time.process_time()
        values = solve()
        return time.process_time() - began, values

    return work


def ours(points: int, check_grid: bool) -> Work:
    import bioecon_opt as bo

    load, _ = bo.load, bo.DiscreteModel  # the package imports its parts on first use

    def solve() -> Any:
        policy = load("seasonal-mih").model.feedback(points=points, check_grid=check_grid)
        return policy.tables["feedback"]["value"].to_numpy().reshape(2, points, points)

    return _clocked(solve)


def quantecon(points: int) -> Work:
    """Sparse state-action pairs. The action is the escapement, on a node, so a row has only two entries."""
    import numpy as np
    from quantecon.markov import DiscreteDP
    from scipy import sparse

    first, second = 0.97 ** (1 / 3), 0.97 ** (2 / 3)
    # DiscreteDP has one discount factor, so the second season's values are scaled to fit it.
    beta = 0.97**0.5
    scale = first / beta

    def build(n: int) -> Any:
        step, size = TOP / (n - 1), n * n
        i, j = np.divmod(np.arange(size, dtype=np.int32), n)
        x, y = i * step, j * step
        dx, dy = 0.75 * x + 0.2 * y, 1.2 * y / (1 + 5e-5 * y) - 0.2 * y - 1e-5 * x * y

        def located(z: Any) -> tuple[Any, Any]:
            place = np.minimum(z, TOP) / step
            cell = np.minimum(place.astype(np.int32), n - 2)
            return cell, place - cell

        def pairs(counts: Any) -> tuple[Any, Any]:
            states = np.repeat(np.arange(size, dtype=np.int32), counts)
            return states, np.arange(len(states), dtype=np.int32) - (np.cumsum(counts) - counts).astype(np.int32)[
                states
            ]

        def rows(low: Any, stride: int, share: Any) -> Any:
            parts = np.column_stack([1 - share, share]).ravel(), np.column_stack([low, low + stride]).ravel()
            return sparse.csr_matrix((*parts, np.arange(0, 2 * len(low) + 1, 2, dtype=np.int32)), (len(low), 2 * size))

        s1, a1 = pairs(i + 1)
        h = (i[s1] - a1) * step
        r1 = first * (4 + 8 * np.exp(-0.002 * h)) * h
        cell, share = located((0.92 + 5e-5 * x) * y + 0.2 * x)
        q1 = rows(size + a1 * n + cell[s1], 1, share[s1])

        # One more action, the last, closes the second season; it alone lands between nodes of y.
        (below, beyond), (cell, share) = located(dy), located(dx)
        s2, a2 = pairs(below + 2)
        closed = np.cumsum(below + 2) - 1
        h = dy[s2] - a2 * step
        h[closed] = 0
        r2 = scale * second * (10 + 15 * np.exp(-0.002 * h) - (24000 / np.maximum(dx + dy, 1e-9))[s2]) * h
        q2 = rows(cell[s2] * n + np.minimum(a2, below[s2]), n, share[s2])
        low = cell * n + below
        moved = np.outer(beyond, [-1, 1])[:, None, :] * np.column_stack([1 - share, share])[:, :, None]
        where = np.repeat(closed, 4), (low[:, None] + [0, 1, n, n + 1]).ravel()
        q2 += sparse.csr_matrix((moved.ravel(), where), q2.shape)
        states, actions = np.concatenate([s1, size + s2]), np.concatenate([a1, a2])
        return np.concatenate([r1, r2]), sparse.vstack([q1, q2], "csr"), beta, states, actions

    def solve(n: int) -> Any:
        found = DiscreteDP(*build(n)).solve("modified_policy_iteration", epsilon=1e-2, k=100)
        return found.v.reshape(2, n, n) / np.array([1, scale])[:, None, None]

    solve(10)
    return _clocked(lambda: solve(points))


def _fastest(prepare: Callable[..., Work], *arguments: Any, repeats: int = REPEATS) -> Measured:
    """By CPU time, which other jobs on the machine disturb least."""
    runs = [measure(prepare, *arguments) for _ in range(repeats)]
    best = min(runs, key=lambda run: run.answer[0])
    return Measured(best.answer[1], best.answer[0], best.peak_mb, best.added_mb)


def rows() -> Iterator[Row]:
    theirs, default, bare = _fastest(quantecon, POINTS), _fastest(ours, POINTS, True), _fastest(ours, POINTS, False)
    for run in (default, bare):
        for season in range(2):
            agree("Seasonal model, mean value", run.answer[season].mean(), theirs.answer[season].mean(), 1e-3)
        agree("Seasonal model, value near (960, 960)", run.answer[0, 48, 48], theirs.answer[0, 48, 48], 1e-3)
    name = f"Bellman, seasonal model, {POINTS} by {POINTS}"
    speed = theirs.seconds / default.seconds
    detail = f"QuantEcon {theirs.seconds:.2f} s; ours {default.seconds:.2f} s with the grid checks"
    yield Row(f"{name}: QuantEcon's time over ours", detail, speed, "at least 2", speed >= 2)
    yield Row(f"{name}: the same with check_grid=False", f"ours {bare.seconds:.2f} s", theirs.seconds / bare.seconds)
    share = default.peak_mb / theirs.peak_mb
    detail = f"ours {default.peak_mb:.0f} MB; QuantEcon {theirs.peak_mb:.0f} MB"
    yield Row(f"{name}: our peak memory over QuantEcon's", detail, share, "under 0.25", share < 0.25)
    detail = f"ours {default.added_mb:.0f} MB; QuantEcon {theirs.added_mb:.0f} MB"
    yield Row(f"{name}: the same less the imports", detail, default.added_mb / theirs.added_mb)

    large = _fastest(ours, TENFOLD, True, repeats=1)
    agree("Seasonal model, ten times the nodes", large.answer.mean(), default.answer.mean(), 1e-3)
    name = f"Bellman, ten times the nodes ({TENFOLD} by {TENFOLD})"
    yield Row(f"{name}: growth in time", f"{large.seconds:.1f} s", large.seconds / default.seconds)
    detail = f"{large.added_mb:.0f} MB; {large.peak_mb:.0f} MB with the imports"
    yield Row(f"{name}: growth in memory", detail, large.added_mb / default.added_mb)
