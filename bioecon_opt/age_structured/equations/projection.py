"""The paths of one stock and one fleet, as the columns of results."""

from __future__ import annotations

from operator import attrgetter
from typing import Any, Self

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.declaration.fishery import Fishery, arrays_of
from bioecon_opt.age_structured.declaration.inputs import with_inputs
from bioecon_opt.age_structured.declaration.quantities import YEARLY
from bioecon_opt.age_structured.equations.added import Added
from bioecon_opt.age_structured.equations.conditions import weights
from bioecon_opt.age_structured.equations.model_equations import ModelTrajectory, is_active
from bioecon_opt.age_structured.equations.trajectory import Trajectory


class Projection:
    """Arrays by run and year; `numbers` and `caught` by age too. They fill as the trajectory runs."""

    def __init__(self, fishery: Fishery, trajectory: Trajectory) -> None:
        self.arrays, self.trajectory, self.conditions = arrays_of(fishery), trajectory, trajectory.conditions[0]
        self.f, self.numbers, self.ssb = trajectory.effort[..., 0], trajectory.numbers[0], trajectory.ssb[0]
        self._extended = trajectory if isinstance(trajectory, ModelTrajectory) else None
        self.stock_weight = self._extended.weights("stock_weight") if self._extended else self.conditions.stock_weight
        self._fisheries = self.conditions.fisheries or (fishery,)
        self.f_min, self.f_max = self._by_run("f_min"), self._by_run("f_max")
        if self._extended:
            extension, arrays = self._extended.equations.extension, self.arrays
            self.f_min = np.where(extension.f_min == arrays.f_min, self.f_min, np.maximum(extension.f_min, 0))
            self.f_max = np.where(extension.f_max == arrays.f_max, self.f_max, extension.f_max)

    def _by_run(self, name: str) -> np.ndarray:
        """An input of each run, or one that serves all. NaN stands for a limit that is not set."""
        read = attrgetter(name)
        return np.array([np.atleast_1d(read(arrays_of(fishery))) for fishery in self._fisheries], dtype=float)

    def ssb_at(self, t: int, f: np.ndarray) -> np.ndarray:
        return self.trajectory.ssb_at(0, t, f[:, None])

    def landings_at(self, t: int, f: np.ndarray) -> np.ndarray:
        return self.trajectory.landings_at(0, t, f[:, None])

    def closed(self) -> Self:
        """With its accounts, once the last year has run."""
        accounts, to_biomass = self.trajectory.accounts(), self.arrays.units.to_biomass
        self.fishing, self.caught, self.landed = accounts.fishing[0], accounts.caught[0], accounts.landed[0]
        self.survivors, self.landings, self.npv = accounts.survivors[0], accounts.landings[0], accounts.npv
        self.revenue, self.cost, self.profit = accounts.revenue[0], accounts.cost[0], accounts.profit[0]
        self.objective, self.added, discount = self.npv, Added(), self._by_run("discount")[:, :-1]
        self.chosen, discard_weight = self._extended.chosen if self._extended else {}, self.conditions.discard_weight
        if extended := self._extended:
            extension = extended.equations.extension
            self.objective, self.added = extended.objective, Added.of(extension, extended.added)
            if self.chosen:
                stock_weight, discard_weight = self._take_choices()
                self.stock_weight, discount = (
                    extension.drawn("stock_weight", stock_weight),
                    self._by_run("discount")[:, :-1],
                )
            discount = extension.drawn("discount", discount)
        self.discards = (self.caught * (1 - self._by_run("landed_share")) * discard_weight).sum(axis=2) * to_biomass
        self.biomass, self.recruits = (self.numbers * self.stock_weight).sum(axis=2) * to_biomass, self.numbers[:, :, 0]
        self.discount, self.present_cost = discount[0], (self.cost * discount).sum(axis=1)
        return self

    def _take_choices(self) -> tuple[np.ndarray, np.ndarray]:
        """Gives each run the inputs that were chosen for it. Returns the weights in the sea and of discards."""
        runs, values = len(self.f), np.array(list(self.chosen.values())).T.tolist()
        fisheries, index = (
            self._fisheries * (runs // len(self._fisheries)),
            np.broadcast_to(self.conditions.index, self.f.shape),
        )
        self._fisheries = tuple(
            with_inputs(own, dict(zip(self.chosen, row, strict=True)))
            for own, row in zip(fisheries, values, strict=True)
        )
        found = np.concatenate(
            [weights(arrays_of(own), index[i : i + 1]) for i, own in enumerate(self._fisheries)], axis=1
        )
        return found[0], found[2]

    def plan(self) -> dict[str, Any]:
        """The first run, in the form that `Simulator.replay` takes."""
        if self._extended is None:
            return {"f": self.f[0]}
        others = {name: values[0] for name, values in self._extended.others.items()}
        return {"f": self.f[0], "numbers": self.numbers[0], "others": others}

    @property
    def columns(self) -> list[str]:
        """Of `yearly`: ours, then those that an extension added."""
        return list(dict.fromkeys([*YEARLY, *self.added.by_year]))

    def yearly(self) -> np.ndarray:
        """By run, column and year."""
        return np.stack(list(({name: getattr(self, name) for name in YEARLY} | self.added.by_year).values()), axis=1)

    def by_year(self) -> pd.DataFrame:
        """The first run."""
        ours = dict(zip(YEARLY, self.yearly()[0], strict=False)) | {"discounted_profit": self.profit[0] * self.discount}
        return pd.DataFrame({"year": self.arrays.years, **ours} | {n: v[0] for n, v in self.added.by_year.items()})

    def by_age(self) -> pd.DataFrame:
        arrays = self.arrays
        columns = {
            "year": arrays.years[:, None],
            "age": arrays.ages,
            "numbers": self.numbers[0],
            "stock_weight": self.stock_weight[0],
            "fishing_mortality": self.fishing[0],
            "catch_numbers": self.caught[0],
            "landings": self.landed[0],
        } | {name: values[0] for name, values in self.added.by_age.items()}
        return pd.DataFrame({n: np.broadcast_to(v, arrays.maturity.shape).ravel() for n, v in columns.items()})

    def breaches(self, tolerance: float = 1e-6) -> dict[str, np.ndarray]:
        """For each limit, where (by run and year) it is broken."""
        arrays, of = self.arrays, self._by_run
        final = np.where(arrays.years == arrays.years[-1], of("limits.final_ssb"), 0)
        # A bound that an extension has changed is no longer the scenario's.
        least = np.where(self.f_min == of("f_min"), self.f_min, 0)
        most = np.where(self.f_max == of("f_max"), self.f_max, np.inf)
        ranges = {
            "f_min": (self.f, least * ~arrays.fixed, np.inf),
            "f_max": (self.f, 0, np.where(arrays.fixed, np.inf, most)),
            "f_fixed": (self.f, least * arrays.fixed, np.where(arrays.fixed, most, np.inf)),
            "catch_min": (self.landings, of("catch_min"), np.inf),
            "catch_max": (self.landings, 0, of("catch_max")),
            "min_ssb": (self.ssb, of("min_ssb"), np.inf),
            "final_ssb": (self.ssb, final, np.inf),
        }
        for name, series in [("f", self.f), ("catch", self.landings)]:
            if getattr(arrays.limits, f"{name}_change") is not None:
                change, previous = of(f"limits.{name}_change"), of(f"limits.previous_{name}")
                before = np.hstack([np.broadcast_to(previous, (len(series), 1)), series[:, :-1]])
                ranges[f"{name}_change"] = (series, before * (1 - change), before * (1 + change))
        slack = {name: tolerance * series.max(axis=1, keepdims=True) for name, (series, _, _) in ranges.items()}
        found = {n: (v < low - slack[n]) | (v > high + slack[n]) for n, (v, low, high) in ranges.items()}
        if (extended := self._extended) is None:
            return found
        return {n: where for n, where in found.items() if is_active(extended.equations.extension, n)} | extended.broken
