"""The paths of one stock and one fleet."""

from __future__ import annotations

from typing import Self

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.declaration.arrays import Arrays
from bioecon_opt.age_structured.declaration.plan import Declared
from bioecon_opt.age_structured.declaration.quantities import OF_A_STOCK, YEARLY
from bioecon_opt.age_structured.equations.paths import Panels, Paths
from bioecon_opt.age_structured.equations.trajectory import Trajectory


class Projection(Paths):
    """Arrays by run and year; `numbers` by age too."""

    arrays: Arrays

    def __init__(self, fishery: Declared, trajectory: Trajectory) -> None:
        super().__init__(fishery, trajectory)
        self.f, self.numbers, self.ssb = self.effort[..., 0], trajectory.numbers[0], trajectory.ssb[0]
        self.f_min, self.f_max = self.least[..., 0], self.most[..., 0]

    def ssb_at(self, t: int, f: np.ndarray) -> np.ndarray:
        return self.trajectory.ssb_at(0, t, f[:, None])

    def landings_at(self, t: int, f: np.ndarray) -> np.ndarray:
        return self.trajectory.landings_at(0, t, f[:, None])

    def closed(self) -> Self:
        super().closed()
        self.landings, self.discards, _, self.biomass, self.recruits = (self.of_stocks[name][0] for name in OF_A_STOCK)
        self.survivors = self.accounts.survivors[0]
        return self

    def series(self) -> dict[str, np.ndarray]:
        return {name: getattr(self, name) for name in YEARLY}

    @property
    def panels(self) -> Panels:
        return "f", "landings", "ssb", "profit"

    def details(self, name: str) -> dict[str, pd.DataFrame]:
        arrays, accounts = self.arrays, self.accounts
        columns = {
            "year": arrays.years[:, None],
            **({"sex": arrays.sexes} if arrays.stock.sexes == 2 else {}),
            "age": arrays.ages,
            "numbers": self.numbers[0],
            "stock_weight": self.stock_weight[0],
            "fishing_mortality": accounts.fishing[0][0],
            "catch_numbers": accounts.caught[0][0],
            "landings": accounts.landed[0][0],
        } | {own: values[0] for own, values in self.added.by_age.items()}
        return {
            f"{name}_by_age": pd.DataFrame(
                {n: np.broadcast_to(v, arrays.maturity.shape).ravel() for n, v in columns.items()}
            )
        }
