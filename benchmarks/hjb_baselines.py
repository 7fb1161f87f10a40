"""The two HJB studies written by hand on the upwind chain, for QuantEcon's DiscreteDP and for value iteration."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

DISCOUNT_RATE = 0.05


class Problem:
    """A square grid with reflecting edges. Arrays are by x, y and choice of controls."""

    top: tuple[float, float]
    initial: tuple[float, float]
    sigma: float

    def __init__(self, points: int, thinning: int = 1) -> None:
        """`thinning` divides the count of actions."""
        self.points, self.thinning = points, thinning
        self.x = np.linspace(0, self.top[0], points)[:, None, None]
        self.y = np.linspace(0, self.top[1], points)[None, :, None]
        self.steps = [top / (points - 1) for top in self.top]
        nodes = np.arange(points**2).reshape(points, points)
        up, down = np.minimum(np.arange(points) + 1, points - 1), np.maximum(np.arange(points) - 1, 0)
        self.neighbours = np.array([nodes[up], nodes[down], nodes[:, up], nodes[:, down]], dtype=np.int32)

    def rates(self, drifts) -> list[np.ndarray]:
        """Of jumps to each of the four neighbours."""
        return [
            np.maximum(drift * (sign / step), 0) + 0.5 * (self.sigma * state / step) ** 2
            for drift, state, step in zip(drifts, (self.x, self.y), self.steps, strict=True)
            for sign in (1, -1)
        ]

    def at_initial(self, values: np.ndarray) -> float:
        columns = [np.interp(self.initial[1], self.y.ravel(), row) for row in values.reshape(self.points, -1)]
        return float(np.interp(self.initial[0], self.x.ravel(), columns))


def _best(candidates, score: Callable) -> np.ndarray:
    best, top = 0.0, -np.inf
    for candidate in candidates:
        candidate = np.maximum(candidate, 0)
        value = score(candidate)
        best, top = np.where(value > top, candidate, best), np.maximum(value, top)
    return best


def _transport(drift, forward, backward):
    return drift * np.where(drift > 0, forward, backward)


class StochasticPrice(Problem):
    top, initial, sigma = (5000, 30), (2000, 12.65), 0.3

    def __init__(self, points: int, thinning: int = 1) -> None:
        super().__init__(points, thinning)
        self.growth = 0.000665 * self.x**2 * (1 - self.x / 2473)
        self.margin = self.y - 5848.1 / np.maximum(self.x, 1e-9)
        self.pull = 0.59 * (12.65 - self.y)

    def actions(self):
        return (np.linspace(0, 1200, 150 // self.thinning) * (self.x > 0),)

    def flows(self, h):
        return (self.margin - 0.01 * h) * h, (self.growth - h, self.pull - 0.59 * 0.00839 * h)

    def greedy(self, slopes):
        """The one-sided optima in closed form, against the harvests that hold a state still."""

        def score(h):
            payoff, (dx, dy) = self.flows(h)
            return payoff + _transport(dx, *slopes[:2]) + _transport(dy, *slopes[2:])

        inner = [(self.margin - vx - 0.59 * 0.00839 * vy) / 0.02 for vx in slopes[:2] for vy in slopes[2:]]
        return (_best([*inner, self.growth, self.pull / (0.59 * 0.00839)], score) * (self.x > 0),)


class CodCapelin(Problem):
    top, initial, sigma = (10000, 12000), (2500, 3000), 0.2

    def __init__(self, points: int, thinning: int = 1) -> None:
        super().__init__(points, thinning)
        x, y = self.x, self.y
        self.capelin = 1.8e-4 * x**2 - 1.19e-8 * x**3 - 2.1e-4 * x * y
        self.cod = 2.2e-4 * y**2 - 3.49e-11 * y**4 + 1.82e-5 * x * y
        self.margin = 12.65 - 5848.1 / np.maximum(y, 1e-9)

    def actions(self):
        ux, uy = np.meshgrid(*(np.linspace(0, top, round(n / self.thinning**0.5)) for top, n in ((335, 8), (860, 25))))
        return ux.ravel() * (self.x > 0), uy.ravel() * (self.y > 0)

    def flows(self, ux, uy):
        return ux - 0.07 * ux**1.4 + (self.margin - 0.00893 * uy) * uy, (self.capelin - ux, self.cod - uy)

    def greedy(self, slopes):
        ux = _best(
            [*((np.maximum(1 - v, 0) / 0.098) ** 2.5 for v in slopes[:2]), self.capelin],
            lambda u: u - 0.07 * u**1.4 + _transport(self.capelin - u, *slopes[:2]),
        )
        uy = _best(
            [*((self.margin - v) / 0.01786 for v in slopes[2:]), self.cod],
            lambda u: (self.margin - 0.00893 * u) * u + _transport(self.cod - u, *slopes[2:]),
        )
        return ux * (self.x > 0), uy * (self.y > 0)


PROBLEMS = {"stochastic-price": StochasticPrice, "cod-capelin": CodCapelin}


def by_discrete_dp(problem: Problem, discrete_dp: type) -> float:
    """Policy iteration on state-action pairs. One discount factor means one time step for all of them."""
    payoff, drifts = problem.flows(*problem.actions())
    rates, states, actions = problem.rates(drifts), problem.points**2, payoff.shape[2]
    total = sum(rates)
    fastest = total.max()
    chances = np.stack(np.broadcast_arrays(*rates, fastest - total), axis=-1)
    chances /= fastest
    targets = np.column_stack([*problem.neighbours.reshape(4, -1), np.arange(states, dtype=np.int32)])
    starts = np.arange(0, chances.size + 1, 5, dtype=np.int32)
    moves = sparse.csr_matrix((chances.ravel(), np.repeat(targets, actions, axis=0).ravel(), starts))
    step = 1 / (fastest + DISCOUNT_RATE)
    pairs = np.repeat(np.arange(states), actions), np.tile(np.arange(actions), states)
    solution = discrete_dp(payoff.ravel() * step, moves, fastest * step, *pairs).solve("policy_iteration")
    return problem.at_initial(solution.v)


def _greedy_chain(problem: Problem, values: np.ndarray):
    ahead = values[problem.neighbours][..., None]
    here, (dx, dy) = values.reshape(ahead.shape[1:]), problem.steps
    slopes = [(there - here) / step for there, step in zip(ahead, (dx, -dx, dy, -dy), strict=True)]
    payoff, drifts = problem.flows(*problem.greedy(slopes))
    return payoff, problem.rates(drifts), ahead


def sweep(problem: Problem, values: np.ndarray) -> np.ndarray:
    """One step of value iteration, with the longest time step that each node allows (Kushner and Dupuis)."""
    payoff, rates, ahead = _greedy_chain(problem, values)
    gain = payoff + sum(rate * there for rate, there in zip(rates, ahead, strict=True))
    return (gain / (DISCOUNT_RATE + sum(rates))).ravel()


def sweeps_needed(problem: Problem, solution: np.ndarray, share: float) -> int:
    """From zero to within `share` of the largest value at every node, were the best policy known from the start."""
    payoff, rates, _ = _greedy_chain(problem, solution)
    step, count = 1 / (DISCOUNT_RATE + sum(rates)), len(solution)
    weights = np.array([rate * step for rate in rates]).ravel()
    matrix = sparse.csr_array((weights, (np.tile(np.arange(count), 4), problem.neighbours.ravel())))
    values, gain, done = np.zeros(count), (payoff * step).ravel(), 0
    while abs(values - solution).max() > share * solution.max():
        if done > 10**6:
            raise SystemExit("Value iteration tends to another answer.")
        for _ in range(100):
            values = gain + matrix @ values
        done += 100
    return done
