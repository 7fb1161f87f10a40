"""The fishery's numbers as arrays, and its formulas. Species run along the last axis."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bioecon_opt.errors import InputError, NotConvergedError

_MOST_CYCLES = 100


@dataclass(frozen=True)
class Community:
    """A regulator's estimates have a leading axis, by run, on the biological numbers."""

    growth: np.ndarray
    amplitude: np.ndarray
    cycle: np.ndarray
    offset: np.ndarray
    interaction: np.ndarray
    price: np.ndarray
    cost: np.ndarray
    catchability: np.ndarray
    sigma: np.ndarray
    discount_rate: float

    @property
    def count(self) -> int:
        return len(self.price)

    def names(self, stem: str) -> list[str]:
        return [stem] if self.count == 1 else [f"{stem}{i + 1}" for i in range(self.count)]

    def with_arrays(self, arrays: Mapping[str, np.ndarray]) -> Community:
        return replace(self, discount_rate=self.discount_rate, **arrays)

    @cached_property
    def open_access(self) -> np.ndarray:
        """The stocks at which fishing just breaks even."""
        return np.asarray(self.cost / (self.catchability * self.price))

    @cached_property
    def average(self) -> Community:
        return replace(self, amplitude=0 * self.amplitude)

    @cached_property
    def period(self) -> float | None:
        """After which all the cycles repeat together; None if that takes too long to be of use."""
        cycles = self.cycle[self.amplitude > 0] if self.amplitude.any() else self.cycle[:1]
        ratios = [Fraction(ratio).limit_denominator(_MOST_CYCLES) for ratio in cycles.max() / cycles]
        turns = math.lcm(*(ratio.denominator for ratio in ratios))
        exact = np.allclose(np.array(ratios, dtype=float), cycles.max() / cycles, rtol=1e-9, atol=0)
        return float(turns * cycles.max()) if exact and turns <= _MOST_CYCLES else None

    def require_period(self) -> float:
        if self.period is None:
            raise InputError(f"these do not repeat together within {_MOST_CYCLES} of the longest. Round them.", "cycle")
        return self.period

    @cached_property
    def pace(self) -> float:
        """The fastest rate at which a stock or a cycle moves."""
        crowded = abs(self.interaction) @ self.average.target(0.0)
        turning = 2 * np.pi / self.cycle * (self.amplitude > 0)
        return float(np.max([abs(self.growth) + self.amplitude, crowded, turning]))

    def _angle(self, t: ArrayLike) -> np.ndarray:
        return 2 * np.pi * (np.asarray(t, dtype=float)[..., None] + self.offset) / self.cycle

    def rate(self, t: ArrayLike) -> np.ndarray:
        return np.asarray(self.growth + self.amplitude * np.sin(self._angle(t)))

    def surplus(self, t: ArrayLike, stock: np.ndarray) -> np.ndarray:
        """Each stock's natural growth."""
        return np.asarray((self.rate(t) + (self.interaction @ stock[..., None])[..., 0]) * stock)

    def margin(self, stock: np.ndarray) -> np.ndarray:
        """The profit on a unit of catch."""
        return np.asarray(self.price * (1 - self.open_access / np.maximum(stock, 1e-300)))

    def standing_value(self, stock: np.ndarray) -> np.ndarray:
        """V, the integral of the margin: fishing down at once earns V(before) - V(after)."""
        return np.asarray((self.price * (stock - self.open_access * np.log(np.maximum(stock, 1e-300)))).sum(axis=-1))

    @cached_property
    def coupling(self) -> np.ndarray:
        """The Hessian, in the stocks, of the revenue from taking all growth."""
        weighted = self.price[:, None] * self.interaction
        return np.asarray(weighted + np.swapaxes(weighted, -1, -2))

    @property
    def concave(self) -> np.ndarray:
        """Whether Proposition 7's conditions have one solution, and it is a maximum."""
        return np.asarray(np.linalg.eigvalsh(self.coupling)[..., -1] < 0)

    def condition(self, t: ArrayLike, stock: np.ndarray) -> np.ndarray:
        """Proposition 7, divided by -catchability times the stock. It is 0 at the target."""
        interest = self.discount_rate * self.price * self.open_access
        return np.asarray(self._linear(t) + (self.coupling @ stock[..., None])[..., 0] + interest / stock)

    def _linear(self, t: ArrayLike) -> np.ndarray:
        return np.asarray(
            self.price * (self.rate(t) - self.discount_rate) - (self.price * self.open_access) @ self.interaction
        )

    def response(self, stock: np.ndarray, push: np.ndarray) -> np.ndarray:
        """How the target moves when `push` is added to the condition. A target of 0 stays there."""
        alive = stock > 0
        own = self.discount_rate * self.price * self.open_access / np.where(alive, stock, 1.0) ** 2 + ~alive
        slopes = self.coupling * (alive[..., None] & alive[..., None, :]) - own[..., None] * np.eye(self.count)
        return np.asarray(-np.linalg.solve(slopes, (push * alive)[..., None])[..., 0])

    def target(self, t: ArrayLike) -> np.ndarray:
        """Proposition 4 for each species in turn, given the others; Newton's steps hasten the agreement."""
        linear, coupling = self._linear(t), self.coupling
        interest = self.discount_rate * self.price * self.open_access
        stock = np.zeros(linear.shape)
        for _ in range(1000):
            for i in range(self.count):
                stock[..., i] = 0
                b, k = linear[..., i] + (coupling[..., i, :] * stock).sum(axis=-1), -coupling[..., i, i]
                # The root in a form that cancels no digits for either sign of b.
                root = abs(b) + np.sqrt(b * b + 4 * k * interest[i])
                stock[..., i] = np.where(b > 0, root / (2 * k), 2 * interest[i] / np.maximum(root, 1e-300))
            if self.count == 1:
                return stock
            step = self.response(stock, self.condition(t, np.maximum(stock, 1e-300)))
            stuck = (stock == 0) & (self.condition(t, np.maximum(stock, 1e-300)) > 0)
            if (abs(step) <= 1e-7 * stock).all() and not stuck.any():
                return np.asarray(stock + step)
            # No further than to the first stock that would vanish.
            stock += step / np.maximum((-step / np.maximum(stock, 1e-300)).max(axis=-1, keepdims=True), 1)
        raise NotConvergedError("The target stocks were not found: the species are too nearly interchangeable.")

    def target_slope(self, t: ArrayLike, target: np.ndarray) -> np.ndarray:
        return self.response(target, self.price * self.amplitude * np.cos(self._angle(t)) * 2 * np.pi / self.cycle)

    def harvest(self, t: ArrayLike) -> np.ndarray:
        """What holds the stocks on their targets; below 0 where they cannot grow fast enough."""
        target = self.target(t)
        return np.asarray(self.surplus(t, target) - self.target_slope(t, target))
