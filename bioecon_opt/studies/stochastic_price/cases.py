"""The paper's cases, as changes to the bundled scenario. Each is solved once."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

from bioecon_opt.core import keys
from bioecon_opt.dynamic.analyses.results import Feedback
from bioecon_opt.dynamic.models import ContinuousModel
from bioecon_opt.scenario.scenario import load
from bioecon_opt.studies.stochastic_price.frozen import frozen_price_policy

VOLATILITIES = (0.0, 0.5, 0.9, 1.5)
REVERSION_SPEEDS = (0.3, 0.59, 1.0)
VARIANTS: dict[str, dict[str, object]] = {
    "base": {},
    # The paper prints no growth rate for this variant. This one keeps the maximum sustainable yield.
    "logistic growth": {"definitions.growth": "16 / 27 * r * k * x * (1 - x / k)"},
    "gamma2 = 0": {"parameters.gamma2": 0},
}
# The top of each state's range, and how the grid is laid on it.
DOMAINS: dict[str, tuple[float, float, keys.DynamicFeedback]] = {
    "box": (5000, 30, {"upper_edge": "linear"}),
    "small box": (3000, 20, {"upper_edge": "reflecting"}),
    "wide": (40_000, 5000, {"upper_edge": "linear", "spacing": "stretched", "stretch": {"x": 500, "y": 3}}),
}


@dataclass(frozen=True)
class Case:
    """The scheme defaults to plain upwind, the usual Markov chain of the method that the paper cites."""

    sigma_x: float = 0.0
    sigma_y: float = 0.0
    frozen: bool = False
    alpha: float = 0.59
    variant: str = "base"
    domain: str = "box"
    points: int = 100
    scheme: Literal["central", "upwind"] = "upwind"
    check_grid: bool = False

    def noisy(self, sigma: float) -> Case:
        return replace(self, sigma_x=sigma, sigma_y=sigma)


class Cases:
    def __init__(self) -> None:
        self.base: ContinuousModel = load("stochastic-price").model
        r, k, self.p0 = (self.base.parameters[name] for name in ("r", "k", "p0"))
        self.scale = {"x": k, "y": self.p0, "h": 4 / 27 * r * k**2}
        """The paper reports shares of the carrying capacity, of p0, and of the maximum sustainable yield."""
        self._solved: dict[Case, Feedback] = {}

    def model(self, case: Case) -> ContinuousModel:
        stock, price, _ = DOMAINS[case.domain]
        changes = {f"parameters.{name}": getattr(case, name) for name in ("sigma_x", "sigma_y", "alpha")}
        ranges = {"states.x.range": [0, stock], "states.y.range": [0, price]}
        return self.base.replace(changes | ranges | VARIANTS[case.variant])

    def policy(self, case: Case) -> Feedback:
        if case not in self._solved:
            solve = frozen_price_policy if case.frozen else ContinuousModel.feedback
            grid: keys.DynamicFeedback = {"points": case.points, "scheme": case.scheme, "check_grid": case.check_grid}
            self._solved[case] = solve(self.model(case), **grid | DOMAINS[case.domain][2])
        return self._solved[case]
