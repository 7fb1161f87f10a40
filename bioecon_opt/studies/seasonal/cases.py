"""The chapter's two cases, solved on its grid."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bioecon_opt.dynamic.analyses.results import Feedback
from bioecon_opt.dynamic.declaration.model import system_of
from bioecon_opt.dynamic.declaration.policy import Policy
from bioecon_opt.dynamic.models import DiscreteModel
from bioecon_opt.scenario.scenario import load
from bioecon_opt.studies.seasonal.years import first_season_share, outcome, yearly_paths

POINTS = 200
STARTS = [(0, 4000), (200, 0), (2000, 0), (4000, 4000)]
"""Of Figure 2.6."""


@dataclass(frozen=True)
class Case:
    model: DiscreteModel
    policy: Feedback

    @classmethod
    def solved(cls, name: str, changes: Mapping[str, object] | None = None) -> Case:
        model = load(f"seasonal-{name.lower()}", changes).model
        # The rows beside the solutions without a grid show the grid's error, so its own checks are spared.
        return cls(model, model.feedback(points=POINTS, check_grid=False))

    def at_nodes(self, column: str) -> np.ndarray:
        """By season and node."""
        return self.policy.tables["feedback"][column].to_numpy().reshape(2, -1)

    @cached_property
    def year(self) -> pd.DataFrame:
        return first_season_share(self.model, self.policy, POINTS)

    @cached_property
    def paths(self) -> pd.DataFrame:
        return yearly_paths(self.model, self.policy, STARTS)

    def path(self, x: int, y: int) -> pd.DataFrame:
        return self.paths[self.paths["start"] == STARTS.index((x, y))].set_index("year")

    @cached_property
    def cycle(self) -> Mapping[str, Any]:
        """Without a grid."""
        return self.model.steady_state().summary["steady_state"]

    def starting_at(self, x: float, y: float) -> DiscreteModel:
        return self.model.replace({"states.x.initial": x, "states.y.initial": y})

    def chosen_afresh(self, divisions: int) -> Policy:
        """The grid's value read as a policy: each first-season escapement is the best of `divisions` to a cell."""
        system = system_of(self.model)
        step, factor = system.upper[0] / (POINTS - 1) / divisions, system.constant_discount("a policy")[0]

        def best(x: float, y: float) -> float:
            h = np.append(0.0, x - np.arange(0, x, step))
            payoff, later = outcome(system, 0, [x, y], h)
            return float(h[np.argmax(payoff + factor * self.policy.value(1, x=later[0], y=later[1]))])

        def policy(t: float, states: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
            return self.policy(t, states) if t % 2 else {"h": np.vectorize(best, [float])(states["x"], states["y"])}

        return policy


Cases = Mapping[str, Case]
