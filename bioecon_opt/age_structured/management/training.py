"""Training a rule's weights: stochastic gradient ascent through the years, with a price on each risk."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from bioecon_opt.age_structured.management.chance import Chances
from bioecon_opt.age_structured.management.errors import Future
from bioecon_opt.age_structured.management.managed_year import ManagedYear, future_arrays
from bioecon_opt.age_structured.management.procedure import Procedure
from bioecon_opt.age_structured.management.symbols import Symbols, values_of
from bioecon_opt.age_structured.management.trained_rule import RuleInForce
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.nlp import Evaluator

BATCH = 48
# A rule without an end is trained on the years that weigh this much. The last of them stand for all the rest.
_LEAST_WEIGHT, _MOST_YEARS, _STANDING_YEARS = 0.03, 150, 20
_FIRST_PRICE, _LEAST_PRICE, _HIGHEST_PRICE = 0.01, 1e-3, 3.0


def training_discount(structure: Structure) -> np.ndarray:
    """By draw, year and one cell."""
    discount = structure.discount
    if not structure.endless:
        return np.asarray(discount)
    years = int(
        np.clip((discount[0, : -structure.endless.tail] > _LEAST_WEIGHT).sum(), 2 * _STANDING_YEARS, _MOST_YEARS)
    )
    found = discount[:, :years].copy()
    found[:, -_STANDING_YEARS:] += discount[:, years:].sum(axis=1, keepdims=True) / _STANDING_YEARS
    return np.asarray(found)


@dataclass(frozen=True)
class Passage:
    """Some draws through all years. `arguments` are, by year, what `ManagedYear.backward` needs of the way forward."""

    arguments: list[list[np.ndarray]]
    outputs: np.ndarray


class Tape:
    """A rule's years under the draws of a `future`, for `BATCH` of them at a time."""

    def __init__(self, rule: RuleInForce, procedure: Procedure, future: Future, chances: Chances) -> None:
        discount = training_discount(future.conditions.structure)
        self.years, self.draws = discount.shape[1], future.conditions.draws
        self._arrays = future_arrays(future, rule, procedure, discount)
        symbols = Symbols(rule.structure, self._arrays)
        self._kinds = [ManagedYear(symbols, rule, procedure, chances.watched, is_first) for is_first in (True, False)]
        # All draws of a batch share the weights, and their derivatives by the weights are added up.
        self._forward = [Evaluator(kind.forward.map("forward", "serial", BATCH, [2], [])) for kind in self._kinds]
        self._backward = [Evaluator(kind.backward.map("backward", "serial", BATCH, [2], [1])) for kind in self._kinds]

    def forward(self, weights: np.ndarray, draws: np.ndarray) -> Passage:
        first, later = np.split(np.arange(self.years), [1])
        given = [*values_of(self._kinds[0].used, self._arrays, draws, first).swapaxes(0, 1)]
        given += [*values_of(self._kinds[1].used, self._arrays, draws, later).swapaxes(0, 1)]
        memory, arguments, outputs = np.zeros(0), [], []
        for t, values in enumerate(given):
            inputs = [memory, values.ravel(), weights]
            memory, found, notes = self._forward[min(t, 1)](*inputs)
            arguments.append([*inputs, notes])
            outputs.append(found.reshape(BATCH, -1))
        return Passage(arguments, np.stack(outputs, axis=1))

    def backward(self, passage: Passage, by_outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sum over the draws of the derivatives by the weights; and those by the logarithm of the recruits, by
        draw, year and stock.
        """
        by_memory, by_weights, by_recruits = np.zeros(()), np.zeros(()), []
        for t in reversed(range(self.years)):
            by_memory, own, luck = self._backward[min(t, 1)](*passage.arguments[t], by_memory, by_outputs[:, t].ravel())
            by_weights = by_weights + own
            by_recruits.append(luck.reshape(BATCH, -1))
        return by_weights, np.stack(by_recruits[::-1], axis=1)


class Trainer:
    """Maximises mean(objective) / `size` - the sum over the events of price * smoothed chance.

    The steps are Adam's (Kingma and Ba 2015). Each event's price rises while its chance is above its target, and
    falls while it is below. The events' `sizes` set how widely their chances are smoothed.
    """

    def __init__(
        self,
        tape: Tape,
        chances: Chances,
        weights: np.ndarray,
        size: float,
        sizes: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self.weights, self._tape, self._chances, self._size, self._rng = weights, tape, chances, size, rng
        self._sizes = sizes
        self._prices = np.full(len(chances.bounds), _FIRST_PRICE)
        self._mean, self._square, self._norm, self._steps = 0 * weights, 0 * weights, np.inf, 0

    def _gradient(self, targets: np.ndarray, pace: float) -> np.ndarray:
        chances = self._chances
        passage = self._tape.forward(self.weights, self._rng.integers(self._tape.draws, size=BATCH))
        watched = passage.outputs[..., 1:]
        slack = chances.slack(lambda *name: watched[..., chances.watched.index(name)], BATCH)
        width = np.clip(0.25 * slack.std(axis=0), 0.02 * self._sizes, 0.08 * self._sizes)
        smoothed, broken = expit(-slack / width), chances.is_broken(slack)
        # A draw that is far beyond a limit still pulls back a little.
        by_slack = self._prices * np.maximum(smoothed * (1 - smoothed), 0.02 * broken) / width
        excess = np.clip((broken.mean(axis=0) - targets) / np.maximum(targets, 0.02), -1, 3)
        self._prices = np.clip(self._prices * np.exp(pace * excess), _LEAST_PRICE, _HIGHEST_PRICE)
        by_payoff = np.full((*watched.shape[:2], 1), 1 / self._size)
        return self._tape.backward(passage, np.concatenate([by_payoff, chances.pulled_back(by_slack)], axis=2))[0]

    def steps(self, count: int, first_rate: float, targets: np.ndarray) -> Iterator[None]:
        """The learning rate falls to nearly 0 along half a cosine."""
        for share in np.linspace(0, 1, count):
            fall = 0.02 + 0.98 * (1 + np.cos(np.pi * share)) / 2
            with np.errstate(all="ignore"):
                gradient = self._gradient(targets, 0.02 + 0.06 * fall)
            if np.isfinite(norm := np.linalg.norm(gradient)) and norm:
                self._move(gradient, float(norm), first_rate * fall)
            yield

    def _move(self, gradient: np.ndarray, norm: float, rate: float) -> None:
        # A stock near a tipping point has huge derivatives, which say little about the next draw.
        kept = min(norm, 3 * self._norm)
        self._norm = kept if np.isinf(self._norm) else 0.9 * self._norm + 0.1 * kept
        # High prices early on must not leave Adam's steps tiny for long after.
        gradient = gradient * kept / norm / self._norm
        self._steps += 1
        self._mean, self._square = 0.9 * self._mean + 0.1 * gradient, 0.98 * self._square + 0.02 * gradient**2
        mean, square = self._mean / (1 - 0.9**self._steps), self._square / (1 - 0.98**self._steps)
        self.weights = self.weights + rate * min(self._steps / 20, 1) * mean / (np.sqrt(square) + 1e-30)
