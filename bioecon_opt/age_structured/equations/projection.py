"""The simulator: a stock carried forward under given or chosen f, for many draws at once."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.declaration.fishery import Arrays
from bioecon_opt.age_structured.equations import dynamics
from bioecon_opt.age_structured.equations.conditions import Conditions
from bioecon_opt.errors import InputError, NotConvergedError

YEARLY = ("f", "landings", "discards", "ssb", "biomass", "recruits", "revenue", "cost", "profit")


class Projection:
    """Arrays by run and year; `numbers` and `caught` by age too.

    `f` is an array by run and year, or a function `f(projection, t)` that sees the years before `t` and
    the numbers at the start of `t`. A single draw of conditions serves any number of runs.
    """

    def __init__(self, arrays: Arrays, conditions: Conditions, f: np.ndarray | Callable[..., Any]) -> None:
        self.arrays, self.conditions = arrays, conditions
        years = len(arrays.years)
        runs = max(len(conditions.index), 1 if callable(f) else len(np.atleast_2d(f)))
        self.f, self.ssb = np.zeros((runs, years)), np.zeros((runs, years))
        self.numbers = np.zeros((runs, years, len(arrays.ages)))
        self.numbers[:, 0] = arrays.numbers
        self._spawners = conditions.stock_weight * arrays.units.to_biomass
        with np.errstate(over="ignore", invalid="ignore"):
            for t in range(years):
                if callable(f):
                    # With no lag, recruits depend on this year's fishing: last year's f stands in until it is set.
                    self._recruit(t, self.f[:, t - 1])
                self.f[:, t] = f(self, t) if callable(f) else f[..., t]
                self._recruit(t, self.f[:, t])
                self.ssb[:, t] = self.ssb_at(t, self.f[:, t])
                self.survivors = self.numbers[:, t] * dynamics.surviving_share(arrays, t, self.f[:, t, None], np)
                if t + 1 < years:
                    self.numbers[:, t + 1] = self.survivors @ arrays.ageing
        if not (np.isfinite(self.numbers).all() and (self.numbers >= 0).all()):
            year = arrays.years[(~(np.isfinite(self.numbers) & (self.numbers >= 0))).any(axis=(0, 2))][0]
            raise InputError(f"gives negative, infinite or NaN recruits in {year}. Check its units.", "recruitment")
        self._account()

    def ssb_at(self, t: int, f: np.ndarray) -> np.ndarray:
        share = dynamics.spawning_share(self.arrays, t, f[:, None], np)
        return np.asarray((self.numbers[:, t] * self._spawners[:, t] * share).sum(axis=1))

    def landings_at(self, t: int, f: np.ndarray) -> np.ndarray:
        arrays = self.arrays
        caught = self.numbers[:, t] * dynamics.caught_share(arrays, t, f[:, None], np)
        weight = self.conditions.landing_weight[:, t] * arrays.landed_share[t] * arrays.units.to_biomass
        return np.asarray((caught * weight).sum(axis=1))

    def _recruit(self, t: int, f: np.ndarray) -> None:
        if t == 0:
            return
        arrays, factor = self.arrays, self.conditions.recruit_factor[:, t]
        # Not zero where the only age is a plus group.
        stayed = self.survivors @ arrays.ageing[:, 0]
        if arrays.lag or arrays.expected_recruits is not None:
            recruits = dynamics.expected_recruits(arrays, t, lambda year: self.ssb[:, year], np)
            self.numbers[:, t, 0] = stayed + factor * recruits
            return
        # Recruits that spawn in their first year are a fixed point. Halfway steps damp any overshoot.
        step = 0.5 if arrays.maturity[t, 0] else 1.0
        self.numbers[:, t, 0] = self.numbers[:, t - 1, 0]
        for _ in range(5000):
            recruits = dynamics.expected_recruits(arrays, t, lambda year: self.ssb_at(year, f), np)
            gap = stayed + factor * recruits - self.numbers[:, t, 0]
            self.numbers[:, t, 0] += step * gap
            if step == 1 or not (abs(gap) > 1e-13 * self.numbers[:, t].max(axis=1)).any():
                return
        raise NotConvergedError(f"With lag 0, recruits and SSB in {arrays.years[t]} have no stable solution.")

    def _account(self) -> None:
        arrays, conditions, every = self.arrays, self.conditions, slice(None)
        to_biomass = arrays.units.to_biomass
        self.caught = self.numbers * dynamics.caught_share(arrays, every, self.f[..., None], np)
        self.landed = self.caught * arrays.landed_share * conditions.landing_weight * to_biomass
        self.landings = self.landed.sum(axis=2)
        discarded = self.caught * (1 - arrays.landed_share) * conditions.discard_weight
        self.discards = discarded.sum(axis=2) * to_biomass
        self.biomass = (self.numbers * self._spawners).sum(axis=2)
        self.recruits = self.numbers[:, :, 0]
        sales = (self.landed * dynamics.price(arrays, every, conditions.landing_weight)).sum(axis=2)
        self.revenue = sales * dynamics.price_response(arrays, self.landings)
        self.cost = dynamics.cost(arrays, every, self.f, self.landings)
        self.profit = self.revenue - self.cost
        self.terminal_value = (self.survivors * self._spawners[:, -1] * arrays.terminal_value).sum(axis=1)
        self.npv = (self.profit * arrays.discount[:-1]).sum(axis=1) + self.terminal_value * arrays.discount[-1]
        self.present_cost = (self.cost * arrays.discount[:-1]).sum(axis=1)

    def yearly(self) -> np.ndarray:
        """The columns of `YEARLY`, by run, column and year."""
        return np.stack([getattr(self, name) for name in YEARLY], axis=1)

    def by_year(self) -> pd.DataFrame:
        """The first run."""
        table = pd.DataFrame({"year": self.arrays.years, **dict(zip(YEARLY, self.yearly()[0], strict=True))})
        return table.assign(discounted_profit=self.profit[0] * self.arrays.discount[:-1])

    def by_age(self) -> pd.DataFrame:
        arrays = self.arrays
        columns = {
            "year": arrays.years[:, None],
            "age": arrays.ages,
            "numbers": self.numbers[0],
            "stock_weight": self.conditions.stock_weight[0],
            "fishing_mortality": arrays.selectivity * self.f[0, :, None],
            "catch_numbers": self.caught[0],
            "landings": self.landed[0],
        }
        return pd.DataFrame({n: np.broadcast_to(v, arrays.maturity.shape).ravel() for n, v in columns.items()})

    def breaches(self, tolerance: float = 1e-6) -> dict[str, np.ndarray]:
        """For each limit, where (by run and year) it is broken."""
        arrays, limits = self.arrays, self.arrays.limits
        final = np.where(arrays.years == arrays.years[-1], limits.final_ssb or 0, 0)
        ranges = {
            "f_min": (self.f, arrays.f_min * ~arrays.fixed, np.inf),
            "f_max": (self.f, 0, np.where(arrays.fixed, np.inf, arrays.f_max)),
            "f_fixed": (self.f, arrays.f_min * arrays.fixed, np.where(arrays.fixed, arrays.f_max, np.inf)),
            "catch_min": (self.landings, arrays.catch_min, np.inf),
            "catch_max": (self.landings, 0, arrays.catch_max),
            "min_ssb": (self.ssb, arrays.min_ssb, np.inf),
            "final_ssb": (self.ssb, final, np.inf),
        }
        for name, series, previous in [
            ("f", self.f, limits.previous_f),
            ("catch", self.landings, limits.previous_catch),
        ]:
            if (change := getattr(limits, f"{name}_change")) is not None:
                before = np.hstack(
                    [np.full((len(series), 1), np.nan if previous is None else previous), series[:, :-1]]
                )
                ranges[f"{name}_change"] = (series, before * (1 - change), before * (1 + change))
        slack = {name: tolerance * series.max(axis=1, keepdims=True) for name, (series, _, _) in ranges.items()}
        return {n: (v < low - slack[n]) | (v > high + slack[n]) for n, (v, low, high) in ranges.items()}
