"""The paths of any fishery's stocks and fleets, as the columns of results."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NotRequired, Self, TypedDict

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.declaration.inputs import with_inputs
from bioecon_opt.age_structured.declaration.plan import Declared, PlanArrays, plan_arrays
from bioecon_opt.age_structured.equations import dynamics
from bioecon_opt.age_structured.equations.added import Added
from bioecon_opt.age_structured.equations.breaches import Breaches
from bioecon_opt.age_structured.equations.conditions import weights
from bioecon_opt.age_structured.equations.model_trajectory import ModelTrajectory, is_active
from bioecon_opt.age_structured.equations.structures import structure_of
from bioecon_opt.age_structured.equations.trajectory import Trajectory

Panels = tuple[str | tuple[str, ...], ...]


class Plan(TypedDict):
    """One path: `f`, and for an extended model its `numbers` and its `others` by name. Workers send lists."""

    f: np.ndarray
    numbers: NotRequired[np.ndarray]
    others: NotRequired[dict[str, float]]


class Paths:
    """Arrays by run and year, which fill as the trajectory runs. `effort` and its bounds are by fleet too.

    Once it is `closed`, `of_stocks` and `of_fleets` have a list of such arrays for each quantity, and `revenue`, `cost`
    and `profit` are the totals of the fleets that count.
    """

    arrays: PlanArrays

    def __init__(self, fishery: Declared, trajectory: Trajectory) -> None:
        self.arrays, self.trajectory, self.conditions = plan_arrays(fishery), trajectory, trajectory.nature
        self.effort, self._extended = trajectory.effort, trajectory if isinstance(trajectory, ModelTrajectory) else None
        self.stock_weight = self._extended.weights("stock_weight") if self._extended else self.conditions.stock_weight
        self._fisheries = self.conditions.fisheries or (fishery,)
        self._structures = self.conditions.structures or [trajectory.structure]
        self._set_bounds()

    def _set_bounds(self) -> None:
        each = [[(fleet.f_min, fleet.f_max) for fleet in structure.fleets] for structure in self._structures]
        self.least, self.most = np.transpose(each, (2, 0, 3, 1))
        if self._extended:
            extension, shape = self._extended.equations.extension, self.effort.shape[1:]
            low, high = extension.f_min.reshape(shape), extension.f_max.reshape(shape)
            self.least = np.where(low == self.arrays.f_min.reshape(shape), self.least, np.maximum(low, 0))
            self.most = np.where(high == self.arrays.f_max.reshape(shape), self.most, high)

    def closed(self) -> Self:
        """With its accounts, once the last year has run."""
        trajectory, structure, extended = self.trajectory, self.trajectory.structure, self._extended
        self.accounts = accounts = trajectory.accounts()
        self.npv = self.objective = accounts.npv
        self.added, self.chosen = Added(), extended.chosen if extended else {}
        stock_weight, discard_weight = self._take_choices() if self.chosen else (None, self.conditions.discard_weight)
        self.discounts = np.array([own.discount for own in self._structures])
        if extended:
            extension = extended.equations.extension
            self.objective, self.added = extended.objective, Added.of(extension, extended.added)
            self.discounts = extension.drawn("discount", self.discounts)
            self.stock_weight = (
                self.stock_weight if stock_weight is None else extension.drawn("stock_weight", stock_weight)
            )
        self.discarded, weight, nothing = [], trajectory.by_stock(discard_weight), np.zeros(self.effort.shape[:2])
        for c, catch in enumerate(structure.catches):
            own = replace(catch, landed_share=np.array([run.catches[c].landed_share for run in self._structures]))
            thrown = dynamics.discarded(
                structure.stocks[catch.stock], own, dynamics.EVERY_YEAR, accounts.caught[c], weight[catch.stock]
            )
            self.discarded.append(thrown.sum(axis=2))
        biomass = trajectory.by_stock(trajectory.cells * self.stock_weight * self.arrays.units.to_biomass)
        self.of_stocks = {
            "landings": accounts.landings,
            "discards": [
                sum((self.discarded[c] for c in structure.catches_of(s)), nothing) for s in range(len(biomass))
            ],
            "ssb": trajectory.ssb,
            "biomass": [own.sum(axis=2) for own in biomass],
            "recruits": [
                numbers[:, :, list(own.recruit_cells)].sum(axis=2)
                for numbers, own in zip(trajectory.numbers, structure.stocks, strict=True)
            ],
        }
        self.of_fleets = {"revenue": accounts.revenue, "cost": accounts.cost, "profit": accounts.profit}
        self.revenue, self.cost, self.profit = map(self.total, self.of_fleets.values())
        self.discount, self.present_cost = self.discounts[0], self.present(self.cost)
        return self

    def total(self, by_fleet: Sequence[np.ndarray]) -> np.ndarray:
        fleets = self.trajectory.structure.fleets
        return np.asarray(sum(own for own, fleet in zip(by_fleet, fleets, strict=True) if fleet.counted))

    def present(self, series: np.ndarray) -> np.ndarray:
        """By run."""
        return np.asarray((series * self.discounts).sum(axis=1))

    def _take_choices(self) -> tuple[np.ndarray, np.ndarray]:
        """Gives each run the inputs that were chosen for it. Returns the weights in the sea and of discards."""
        runs, values = len(self.effort), np.array(list(self.chosen.values())).T.tolist()
        each = zip(self._fisheries * (runs // len(self._fisheries)), values, strict=True)
        arrays = [plan_arrays(with_inputs(own, dict(zip(self.chosen, row, strict=True)))) for own, row in each]
        self._structures = [structure_of(own) for own in arrays]
        indices = [np.broadcast_to(own.index, self.effort.shape[:2]) for own in self.trajectory.conditions]
        found = [
            np.concatenate(
                [weights(stock, index[i : i + 1]) for stock, index in zip(own.stocks.values(), indices, strict=True)],
                axis=3,
            )
            for i, own in enumerate(arrays)
        ]
        stock_weight, _, discard_weight = np.concatenate(found, axis=1)
        return stock_weight, discard_weight

    def plan(self) -> Plan:
        """The first run, in the form that a simulator's `replay` takes."""
        if self._extended is None:
            return {"f": self.effort[0].ravel()}
        others = {name: values[0] for name, values in self._extended.others.items()}
        return {"f": self.effort[0].ravel(), "numbers": self.trajectory.cells[0], "others": others}

    def series(self) -> dict[str, np.ndarray]:
        """Our own columns of a table by year."""
        raise NotImplementedError

    @property
    def panels(self) -> Panels:
        """The columns that a figure of the path draws."""
        raise NotImplementedError

    def details(self, name: str) -> dict[str, pd.DataFrame]:
        """The first run's further tables, for the analysis of this name."""
        raise NotImplementedError

    @property
    def columns(self) -> list[str]:
        """Of `yearly`: ours, then those that an extension added."""
        return list(self.series() | self.added.by_year)

    def yearly(self) -> np.ndarray:
        """By run, column and year."""
        return np.stack(list((self.series() | self.added.by_year).values()), axis=1)

    def by_year(self) -> pd.DataFrame:
        """The first run."""
        columns = self.series() | {"discounted_profit": self.profit * self.discounts} | self.added.by_year
        return pd.DataFrame({"year": self.arrays.years} | {name: values[0] for name, values in columns.items()})

    def breaches(self) -> dict[str, np.ndarray]:
        """For each limit, where (by run and year) it is broken."""
        limits, accounts, extended = Breaches(self._structures), self.accounts, self._extended
        for s, landings in enumerate(accounts.landings):
            limits.of_stock(s, landings, self.trajectory.ssb[s])
        for k, profit in enumerate(accounts.profit):
            limits.of_fleet(
                k, self.effort[..., k], (self.least[..., k], self.most[..., k]), profit, self.present(profit)
            )
        for c, landed in enumerate(accounts.landed):
            limits.of_catch(c, landed.sum(axis=2))
        found = {
            f"{owner}.{name}".lstrip("."): where
            for (name, owner), where in limits.found.items()
            if extended is None or is_active(extended.equations.extension, name)
        }
        return found | (extended.broken if extended else {})
