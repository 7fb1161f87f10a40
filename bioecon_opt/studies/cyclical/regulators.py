"""Regulators who estimate growth from yearly records of stock and catch: policies with memory."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bioecon_opt.errors import InputError
from bioecon_opt.studies.cyclical.community import Community
from bioecon_opt.studies.cyclical.fishery import CyclicalFishery, community_of, times
from bioecon_opt.studies.cyclical.policies import by_control, observed, positive, taken

_BIOLOGY = ("growth", "amplitude", "cycle", "offset", "interaction")


def _years(value: float, name: str, least: int) -> int:
    if not positive(value, name).is_integer() or value < least:
        raise InputError(f"give a whole number of years, from {least} up.", name)
    return int(value)


class _Regulator:
    """Starts out believing in the mean growth rates. Its clock starts at 0, whatever the phase of the cycle."""

    def __init__(self, fishery: CyclicalFishery, step: float) -> None:
        self._truth, self._step = community_of(fishery), positive(step, "step")
        self._per_year = round(1 / self._step)
        if abs(self._per_year * self._step - 1) > 1e-9:
            raise InputError("must divide a year, as 0.25 does.", "step")
        # A harvest is held for a step, so growth or noise could take it past the open-access stock.
        self._approach = self._step * (1 + self._truth.pace * self._step + 5 * self._truth.sigma * self._step**0.5)
        self.reset(1, None)

    def reset(self, runs: int, rng: np.random.Generator | None) -> None:
        prior = self._truth.average
        copies = {name: np.repeat(getattr(prior, name)[None], runs, axis=0) for name in _BIOLOGY}
        self._prior = self._belief = prior.with_arrays(copies)
        self._asked = 0
        self._stocks: list[np.ndarray] = []
        self._catches: list[np.ndarray] = []
        self._fits: dict[int, Community] = {}

    def __call__(self, t: float, states: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The harvests, from the stocks at the time of the next decision."""
        if abs(t - self._asked * self._step) > 1e-6:
            raise InputError(
                f"This regulator decides every {self._step:g} years. Give simulate that decision_interval."
            )
        now, stocks = observed(self._truth, t, states)
        year, within = divmod(self._asked, self._per_year)
        self._asked += 1
        if not within:
            self._stocks.append(stocks)
            self._new_year(year, stocks)
            self._catches.append(np.zeros_like(stocks))
        harvests = taken(self._truth, now, stocks, self._allowed(stocks), self._approach)
        self._catches[-1] += harvests * self._step
        return by_control(self._truth, harvests)

    def _new_year(self, year: int, stocks: np.ndarray) -> None:
        raise NotImplementedError

    def _allowed(self, stocks: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _record(self) -> tuple[np.ndarray, np.ndarray]:
        """By year, run and species: the stock at the year's start, and the catch plus the change in the stock."""
        stocks = np.array(self._stocks)
        return stocks[:-1], np.array(self._catches) + np.diff(stocks, axis=0)

    def _adopt(self, year: int, fit: Community) -> None:
        """A run whose estimates give no target keeps its last belief."""
        self._fits[year] = fit
        usable = fit.concave
        kept = {name: np.where(usable, getattr(fit, name).T, getattr(self._belief, name).T).T for name in _BIOLOGY}
        self._belief = fit.with_arrays(kept)

    @property
    def estimates(self) -> pd.DataFrame:
        """Every fit of the last simulation: a row for each year `t`, `draw` and `species`."""
        names = ["t", "draw", "species", *_BIOLOGY[:-1], *self._truth.names("interaction")]
        rows = [np.empty((0, len(names)))]
        for year, fit in self._fits.items():
            run, species = np.indices(fit.growth.shape)
            columns = np.dstack([0 * run + year, run, species + 1, *(getattr(fit, name) for name in _BIOLOGY[:-1])])
            rows.append(np.concatenate([columns, fit.interaction], axis=2).reshape(-1, len(names)))
        return pd.DataFrame(np.vstack(rows), columns=names).astype(dict.fromkeys(names[:3], int))


class RefittingRegulator(_Regulator):
    """Figure 6: every `review` years, fits a growth rate without a cycle to the last `window` years.

    The carrying capacity is taken as known, so each species' growth is its mean growth function times one factor,
    fitted by least squares. The quota is the growth at the target. A stock found below its target at a review is
    closed until it gets there. Simulate with `decision_interval=step`.
    """

    def __init__(self, fishery: CyclicalFishery, *, review: int = 5, window: int = 20, step: float = 0.25) -> None:
        self._review, self._window = _years(review, "review", 1), _years(window, "window", 1)
        super().__init__(fishery, step)

    def _new_year(self, year: int, stocks: np.ndarray) -> None:
        if year % self._review:
            return
        if year >= self._window:
            past, grown = (values[-self._window :] for values in self._record())
            usual, prior = self._truth.average.surplus(0.0, past), self._prior
            factor = (usual * grown).sum(axis=0) / np.maximum((usual**2).sum(axis=0), 1e-300)
            self._adopt(
                year, replace(prior, growth=factor * prior.growth, interaction=factor[..., None] * prior.interaction)
            )
        self._target = self._belief.target(0.0)
        self._quota = self._belief.surplus(0.0, self._target)
        self._closed = np.ones(stocks.shape, dtype=bool)

    def _allowed(self, stocks: np.ndarray) -> np.ndarray:
        self._closed &= stocks < self._target
        return np.where(self._closed, 0.0, self._quota)


class CycleRegulator(_Regulator):
    """Figure 7: from `history` years on, fits the whole model to all the record each year.

    The fit is by nonlinear least squares on growth per fish, with whole numbers for the offset and, among
    `cycles`, for the cycle's length. The year's quota aims at next year's estimated target. Simulate with
    `decision_interval=step`.
    """

    def __init__(
        self, fishery: CyclicalFishery, *, history: int = 10, cycles: ArrayLike = range(3, 101), step: float = 0.25
    ) -> None:
        self._history = _years(history, "history", community_of(fishery).count + 4)
        self._cycles = np.array([_years(cycle, "cycles", 3) for cycle in times(cycles, "cycles").ravel()])
        if not len(self._cycles):
            raise InputError("give at least one length.", "cycles")
        super().__init__(fishery, step)

    def _new_year(self, year: int, stocks: np.ndarray) -> None:
        if year >= self._history:
            past, grown = self._record()
            # The mean of a year's two counts would hold that year's noise, and bias the fit. An expected one does not.
            expected = self._belief.surplus(np.arange(year)[:, None] + 0.5, past) - np.array(self._catches)
            middle = past + np.clip(expected / 2, -past / 2, past / 2)
            self._adopt(year, self._prior.with_arrays(fit_cycles(middle, grown, self._cycles)))
        self._quota = self._belief.surplus(year + 0.5, stocks) + stocks - self._belief.target(year + 1.0)

    def _allowed(self, stocks: np.ndarray) -> np.ndarray:
        return self._quota


def fit_cycles(stocks: np.ndarray, grown: np.ndarray, cycles: np.ndarray) -> dict[str, np.ndarray]:
    """The global least-squares fit of grown / stock, for arrays by year, run and species.

    Given the cycle's length and offset the model is linear. Given the length alone it is linear in a sine and a
    cosine, and the best whole offset is a neighbour of the one that they imply.
    """
    years, runs, count = stocks.shape
    y = np.moveaxis(grown / np.maximum(stocks, 1e-300), 0, 1)
    base = np.concatenate([np.ones((runs, years, 1)), np.moveaxis(stocks, 0, 1)], axis=2)
    inverse = np.linalg.pinv(base, rtol=1e-10)
    angle = 2 * np.pi * (np.arange(years)[:, None] + 0.5) / cycles
    sin, cos = np.sin(angle), np.cos(angle)

    def product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Of two waves, less what the constant and the stocks explain: by run, 1 and length."""
        return np.asarray((a * b).sum(axis=0) - ((inverse @ a) * (base.mT @ b)).sum(axis=1))[:, None]

    ss, sc, cc = product(sin, sin), product(sin, cos), product(cos, cos)
    rest = (y - base @ (inverse @ y)).mT
    sy, cy = rest @ sin, rest @ cos
    free = np.arctan2(ss * cy - sc * sy, cc * sy - sc * cy) / (2 * np.pi) * cycles
    offsets = np.floor(free) + np.array([0, 1])[:, None, None, None]
    u, v = np.cos(2 * np.pi * offsets / cycles), np.sin(2 * np.pi * offsets / cycles)
    overlap, length = np.maximum(u * sy + v * cy, 0), u * u * ss + 2 * u * v * sc + v * v * cc
    amplitudes = overlap / np.where(length > 1e-9, length, np.inf)
    explained = np.moveaxis(amplitudes * overlap, 0, 2).reshape(runs, count, -1)
    side, k = np.divmod(explained.argmax(axis=2), len(cycles))
    best = (side, *np.indices((runs, count)), k)
    amplitude, offset, cycle = amplitudes[best], offsets[best], cycles[k]
    wave = amplitude[:, None] * np.sin(2 * np.pi * (np.arange(years)[:, None] + 0.5 + offset[:, None]) / cycle[:, None])
    linear = (inverse @ (y - wave)).mT
    return {
        "growth": linear[..., 0],
        "interaction": linear[..., 1:],
        "amplitude": amplitude,
        "cycle": cycle.astype(float),
        "offset": (offset + cycle // 2) % cycle - cycle // 2,
    }
