"""The paths of several stocks and fleets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.declaration.mixed_arrays import MixedArrays
from bioecon_opt.age_structured.declaration.plan import column
from bioecon_opt.age_structured.equations import dynamics
from bioecon_opt.age_structured.equations.dynamics import EVERY_YEAR
from bioecon_opt.age_structured.equations.paths import Panels, Paths

_WIDE = ("effort", "relative_effort", "profit")


class MixedPaths(Paths):
    """In a table by year, a column such as `ssb.cod` is of one stock or fleet."""

    arrays: MixedArrays

    def closed(self) -> Self:
        super().closed()
        effort, crew, other = list(np.moveaxis(self.effort, 2, 0)), [], []
        for k, revenue in enumerate(self.of_fleets["revenue"]):
            fleets = [structure.fleets[k] for structure in self._structures]
            unit = np.ones(len(self.arrays.years))
            crew.append(revenue * np.array([unit * dynamics.crew_pay(fleet, EVERY_YEAR, unit) for fleet in fleets]))
            other.append(
                effort[k] * np.array([dynamics.revenue(fleet, EVERY_YEAR, unit, 0 * unit) for fleet in fleets])
            )
        relative = [
            own / (fleet.effort or np.nan) for own, fleet in zip(effort, self.arrays.fleets.values(), strict=True)
        ]
        gva = [profit + pay for profit, pay in zip(self.of_fleets["profit"], crew, strict=True)]
        self.of_fleets = {"effort": effort, "relative_effort": relative, **self.of_fleets}
        self.of_fleets |= {"gva": gva, "crew_pay": crew, "other_revenue": other}
        return self

    def fleet_npv(self) -> np.ndarray:
        """By run and fleet."""
        return np.column_stack([self.present(profit) for profit in self.of_fleets["profit"]])

    def series(self) -> dict[str, np.ndarray]:
        totals = {
            "revenue": self.revenue,
            "cost": self.cost,
            "profit": self.profit,
            "gva": self.total(self.of_fleets["gva"]),
        }
        for quantity in _WIDE:
            totals |= {
                column(quantity, n): v for n, v in zip(self.arrays.fleets, self.of_fleets[quantity], strict=True)
            }
        for quantity, each in self.of_stocks.items():
            totals |= {column(quantity, name): own for name, own in zip(self.arrays.stocks, each, strict=True)}
        return totals

    @property
    def panels(self) -> Panels:
        fleets, stocks = self.arrays.fleet_names, list(self.arrays.stocks)
        shared = [tuple(column(quantity, name) for name in fleets) for quantity in ("relative_effort", "profit")]
        return (*shared, *(column(quantity, name) for name in stocks[:5] for quantity in ("landings", "ssb")))

    def _long(self, labels: Mapping[str, Sequence[str]], each: Mapping[str, Sequence[np.ndarray]]) -> pd.DataFrame:
        years, count = self.arrays.years, len(next(iter(labels.values())))
        columns = {"year": np.tile(years, count), **{name: np.repeat(own, len(years)) for name, own in labels.items()}}
        return pd.DataFrame(columns | {name: np.concatenate([one[0] for one in own]) for name, own in each.items()})

    def details(self, name: str) -> dict[str, pd.DataFrame]:
        arrays, accounts, structure = self.arrays, self.accounts, self.trajectory.structure
        fishing, caught = (
            [
                sum((parts[c] for c in structure.catches_of(s)), 0 * numbers)
                for s, numbers in enumerate(self.trajectory.numbers)
            ]
            for parts in (accounts.fishing, accounts.caught)
        )
        means, floors = [], []
        for stock, own in zip(arrays.stocks.values(), fishing, strict=True):
            first, last = stock.stock.fbar_ages or (np.inf, np.inf)
            ages = stock.female & (stock.ages >= first) & (stock.ages <= last)
            means.append(own[..., ages].mean(axis=2) if ages.any() else own[..., 0] * np.nan)
            floors.append(np.where(stock.min_ssb > 0, stock.min_ssb, np.nan)[None])
        labels = {
            "fleet": [catch.fleet for catch in arrays.catches],
            "stock": [catch.stock for catch in arrays.catches],
        }
        cells = [(own, age) for own, stock in arrays.stocks.items() for age in stock.ages.tolist()]
        sexes = [sex for stock in arrays.stocks.values() for sex in stock.sexes]
        by_age = {
            "year": np.repeat(arrays.years, len(cells)),
            "stock": [own for own, _ in cells] * len(arrays.years),
            **({"sex": sexes * len(arrays.years)} if any(sexes) else {}),
            "age": [age for _, age in cells] * len(arrays.years),
            "numbers": self.trajectory.cells[0].ravel(),
            "stock_weight": self.stock_weight[0].ravel(),
            "fishing_mortality": np.concatenate(fishing, axis=2)[0].ravel(),
            "catch_numbers": np.concatenate(caught, axis=2)[0].ravel(),
        } | {own: values[0].ravel() for own, values in self.added.by_age.items()}
        return {
            f"{name}_by_fleet": self._long({"fleet": arrays.fleet_names}, self.of_fleets),
            f"{name}_by_stock": self._long(
                {"stock": list(arrays.stocks)}, {**self.of_stocks, "fbar": means, "min_ssb": floors}
            ),
            f"{name}_by_catch": self._long(
                labels, {"landings": [own.sum(axis=2) for own in accounts.landed], "discards": self.discarded}
            ),
            f"{name}_by_age": pd.DataFrame(by_age),
        }
