"""Catch options in many draws: the risk of each, and the spread of its f and of the SSB that it leaves."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bioecon_opt.age_structured.analyses.risk import risk_figures
from bioecon_opt.age_structured.management.stock_f import StockF
from bioecon_opt.age_structured.model.simulate import Course
from bioecon_opt.age_structured.model.tables import column
from bioecon_opt.age_structured.simulator import Policy, Simulator
from bioecon_opt.errors import SolveError

Efforts = list[list[float]]
"""Of the first years, by year and fleet."""
_QUANTILES = {"p05": 0.05, "median": 0.5, "p95": 0.95}


@dataclass(frozen=True)
class Fished:
    """One year: its `effort` by fleet without noise, and what is fished in a draw, if not that effort. `following` is
    the effort of the year after, if that is not this one's.
    """

    effort: list[float]
    in_draws: Policy | None = None
    following: list[float] | None = None

    def effort_in(self, course: Course, t: int) -> np.ndarray:
        effort = self.in_draws(course, t) if self.in_draws else self.effort
        return np.broadcast_to(effort, (course.runs, len(self.effort)))


class Risks:
    """The draws, each carried through the `interim` year. `blims` are by stock."""

    def __init__(
        self, simulator: Simulator, seed: int, draws: int, blims: Sequence[float | None], interim: Fished
    ) -> None:
        self._simulator, self._blims, self._stock_f = simulator, blims, StockF(simulator)
        self._courses = [simulator.course(simulator.conditions(seed, part)) for part in simulator.batches(range(draws))]
        for course in self._courses:
            course.advance(0, interim.effort_in(course, 0))

    def _outcomes(self, option: Fished) -> tuple[np.ndarray, np.ndarray]:
        """The effort by draw and fleet, and the SSB a year later by draw and stock."""
        efforts, ssb = [], []
        for course in self._courses:
            efforts.append(effort := option.effort_in(branch := course.branch(1), 1))
            branch.advance(1, effort)
            ssb.append(branch.tried("ssb", 2, effort if option.following is None else 0 * effort + option.following))
        return np.concatenate(efforts), np.concatenate(ssb)

    def of(self, option: Fished) -> dict[str, float]:
        """The risk of each stock that has a blim."""
        ssb, stocks = self._outcomes(option)[1], zip(self._simulator.structure.stock_names, self._blims, strict=True)
        return {name: (ssb[:, s] < blim).mean() for s, (name, blim) in enumerate(stocks) if blim is not None}

    def figures(self, option: Fished) -> dict[str, float]:
        """An option's columns. `capped` is the share of draws in which f_max keeps one fleet from its catch."""
        (effort, ssb), structure, found = self._outcomes(option), self._simulator.structure, dict[str, float]()
        f = effort @ self._stock_f.per_effort[1].T
        for s, (stock, blim) in enumerate(zip(structure.stock_names, self._blims, strict=True)):
            figures = {} if blim is None else risk_figures(ssb[:, s] < blim, self._simulator.is_random)
            for name, values in {"f": f[:, s], "ssb_after": ssb[:, s]}.items():
                figures |= {f"{name}_{label}": np.quantile(values, share) for label, share in _QUANTILES.items()}
            found |= {column(name, stock): value for name, value in figures.items()}
        if not structure.mixed:
            caps = np.concatenate([np.broadcast_to(most_f(course, 1), course.runs) for course in self._courses])
            found["capped"] = (effort[:, 0] >= caps).mean()
        return found

    def reaching(self, risk: float, at_level: Callable[[float], Fished], top: float) -> Fished:
        """The most fishing, between the levels 0 and `top`, at which no stock's risk is higher."""

        def highest(level: float) -> float:
            return max(self.of(at_level(level)).values())

        if (least := highest(0.0)) > risk:
            raise SolveError(f"No catch reaches a risk of {risk:.4g}: it is {least:.4g} even without fishing.")
        if (most := highest(top)) <= risk:
            raise SolveError(f"No catch reaches a risk of {risk:.4g}: it is {most:.4g} even under the hardest fishing.")
        low, high = 0.0, top
        while high - low > 1e-7 * high + 1e-12:
            middle = (low + high) / 2
            low, high = (middle, high) if highest(middle) <= risk else (low, middle)
        return at_level(low)


def most_f(course: Course, t: int) -> np.ndarray:
    """By draw. An f that is fixed for a plan does not bind an option, so another year's cap stands in."""
    free = ~course.structure.fixed[:, 0]
    return np.asarray(
        course.most[:, t, 0] if free[t] else course.most[:, free, 0].max(axis=1, initial=0) + 10.0 * ~free.any()
    )
