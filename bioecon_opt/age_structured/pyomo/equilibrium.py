"""A stock at rest, as the fixed point of its own model's equations with every year alike. It serves an extended stock,
and one whose mortality or weights depend on its own numbers.
"""

from __future__ import annotations

import numpy as np

from bioecon_opt.age_structured.model.draws import Conditions
from bioecon_opt.age_structured.model.equilibrium import Equilibrium
from bioecon_opt.age_structured.model.horizon import held_at
from bioecon_opt.age_structured.pyomo.equations import ModelEquations
from bioecon_opt.errors import InputError

_MOST_NEWTON_STEPS, _YEARS_TO_SETTLE = 40, 500
# Shares of the starting numbers: what counts as a stock that is gone, and as no fish at all.
_GONE, _NOTHING = 1e-9, 1e-30
NO_REST = (
    "in the extension the last year still depends on the first, even with the same fish in all years. That is so where "
    "weights depend on last year's SSB, and so on last year's weights. Write such a quantity in terms of m.numbers, or "
    "raise years until the start is forgotten."
)


class ModelEquilibrium(Equilibrium):
    """Each rest is sought from that of the next lower f, so that it lies on the branch of the unfished stock.

    Mortality and growth may depend on the stock's size, so figures per recruit are those of the rest itself. Its
    numbers are a whole state, with any factor on the weights.
    """

    def __init__(self, conditions: Conditions, t: int, equations: ModelEquations) -> None:
        super().__init__(conditions, t)
        self._equations, self._t, self._size = equations, t, self.stock.numbers.sum() or 1.0
        self._leaves, self._alive = equations.leaves_under(held_at(conditions, t), 1), dict[float, np.ndarray]()
        self._cells, self._growth = len(self.stock.cells), np.ones(len(self.structure.growing))
        self._dies_at, discount = np.inf, equations.extension.drawn("discount", conditions.structure.discount).ravel()
        self.discount_factor = discount[t] / discount[t - 1] if discount[t - 1] else 0.0

    def _evaluated(self, rates: list[str], numbers: np.ndarray, f: np.ndarray | float) -> np.ndarray:
        """The rates side by side, by run. The numbers and f are by run and year, and may have one of either."""
        slots, leaves = self._equations.slots, np.repeat(self._leaves, len(numbers), axis=1)
        leaves[slots["numbers"]], leaves[slots["effort"][:, 0]] = numbers.transpose(1, 2, 0), np.transpose(f)
        return self._equations.rates_in(self._t, rates, leaves)

    def _arriving(self, numbers: np.ndarray, f: float) -> np.ndarray:
        return self._evaluated(["arriving"], numbers[:, None], f)

    def _solved(self, numbers: np.ndarray, f: float, held: bool = False) -> np.ndarray | None:
        """By Newton's method on the logarithms, which keeps the numbers above 0. Recruits may be `held`."""
        nothing, same = _NOTHING * self._size, np.eye(len(numbers))
        logs, free = np.log(numbers + nothing), ~(np.isin(range(len(numbers)), self.stock.recruit_cells) & held)
        for _ in range(_MOST_NEWTON_STEPS):
            tried = np.vstack([logs, logs + 1e-7 * same])
            gaps = (np.log(self._arriving(np.exp(tried), f) + nothing) - tried)[:, free]
            if not np.isfinite(gaps).all():
                return None
            if abs(gaps[0]).max(initial=0) < 1e-13:
                return np.exp(logs)
            change = np.linalg.lstsq((gaps[1:] - gaps[0])[free].T / 1e-7, -gaps[0], rcond=None)[0]
            logs[free] += change / max(abs(change).max() / 2, 1)
        return None

    def _settled(self, numbers: np.ndarray, f: float) -> np.ndarray:
        for _ in range(_YEARS_TO_SETTLE):
            numbers = (numbers + self._arriving(numbers[None], f)[0]) / 2
        return numbers

    def _living(self, f: float) -> np.ndarray | None:
        if lower := [level for level in self._alive if level <= f]:
            found = self._solved(start := self._alive[max(lower)], f)
            if self._is_alive(found):
                return found
        else:
            start = np.append(self.stock.numbers.ravel() + _GONE * self._size, self._growth)
        found = self._solved(self._settled(start, f), f)
        return found if self._is_alive(found) else None

    def _is_alive(self, numbers: np.ndarray | None) -> bool:
        return numbers is not None and bool(numbers[: self._cells].sum() > _GONE * self._size)

    def _rest(self, f: float) -> tuple[float, np.ndarray]:
        with np.errstate(all="ignore"):
            if f < self._dies_at and (numbers := self._living(f)) is not None:
                if self._equations.remembers_the_start(self._t, numbers, np.array([f])):
                    raise InputError(f"found no rest, since {NO_REST}", "reference_points")
                self._alive[f], recruits = numbers, self._recruits_among(numbers, f)
                return recruits, numbers / recruits
            self._dies_at, without_extension = min(self._dies_at, f), _GONE * self._size * self.cohort(f)[0]
            few = self._solved(start := np.append(without_extension, self._growth), f, held=True)
        return 0.0, (start if few is None else few) / (_GONE * self._size)

    def _recruits_among(self, numbers: np.ndarray, f: float) -> float:
        survivors = self._evaluated(["survivors"], numbers[None, None], f)[0]
        return float((numbers[: self._cells] - survivors @ self.stock.ageing)[self.stock.recruit_cells].sum())

    def _rates(self, numbers: np.ndarray, f: float) -> dict[str, float]:
        rates = self.rate_names
        return dict(zip(rates, self._evaluated(rates, numbers[None, None], f)[0].tolist(), strict=True))

    def per_recruit(self, f: float) -> dict[str, float]:
        recruits, per_recruit = self.rest(f)
        recruits = recruits or _GONE * self._size
        return {rate: value / recruits for rate, value in self._rates(recruits * per_recruit, f).items()}

    def _after(self, numbers: np.ndarray, f: float, more: np.ndarray, fading: float) -> np.ndarray:
        years_back = self._t - np.arange(len(self._equations.slots["effort"]))
        extra = more[:, None] * fading ** np.maximum(years_back, 0)[:, None]
        return self._evaluated(["arriving", "profit"], numbers + extra[..., :-1], f + extra[..., -1])
