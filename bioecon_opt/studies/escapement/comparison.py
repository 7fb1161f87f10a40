"""The rule in levels and in logs against the Bellman policy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypedDict

import pandas as pd

from bioecon_opt.core.spec import Spec, Whole, key
from bioecon_opt.dynamic.analyses.results import Feedback, LinearRule
from bioecon_opt.dynamic.models import DiscreteModel
from bioecon_opt.studies.escapement.rule import coefficients, escapement_rule

POINTS = 121
# Extinction is a step in the value, which Gauss's few points would straddle.
_FINE_SHOCK_POINTS = 61


class _Settings(Spec):
    points: Whole = key(POINTS, "Nodes for the stock.", ge=15)
    years: Whole = key(30, "Within which extinction is counted.", ge=1)


class _Grid(TypedDict, total=False):
    """The keys that every analysis on a grid takes."""

    points: object
    spacing: object
    shock_points: int
    check_grid: bool


@dataclass(frozen=True)
class Rivals:
    """The three policies, with the model started at its steady state, and the grid that judges them all."""

    model: DiscreteModel
    optimal: Feedback
    rules: Mapping[str, LinearRule]
    grid: _Grid

    @property
    def policies(self) -> dict[str, Feedback | LinearRule]:
        return {"optimal": self.optimal, **self.rules}

    def value(self, name: str) -> float:
        return float(self.model.policy_value(self.policies[name], **self.grid).value())

    def extinction_risk(self, name: str, years: int) -> float:
        # No escapement in one year is no stock in the next.
        found = self.model.probability(self.policies[name], event="s <= 0", horizon=years + 1, ever=True, **self.grid)
        return float(found.summary["probability"]["probability"])

    def simulated_loss(self, name: str, runs: int) -> tuple[float, float]:
        """In percent, and its standard error."""
        pair = {"optimal": self.optimal, name: self.policies[name]}
        found = self.model.simulate(policies=pair, draws=runs).summary["simulation"]
        scale, rule = 100 / abs(found["npv"]["mean"]), found["policies"][name]
        return -scale * rule["npv_difference"], scale * rule["npv_difference_se"]

    def table(self, years: int) -> pd.DataFrame:
        table = pd.DataFrame({"policy": list(self.policies), "npv": [self.value(name) for name in self.policies]})
        table["loss"] = 100 * (table["npv"][0] - table["npv"]) / abs(table["npv"][0])
        table["extinction_risk"] = [self.extinction_risk(name, years) for name in self.policies]
        return table


def rivals(model: DiscreteModel, points: int = POINTS, starts: int = 24) -> Rivals:
    rules: dict[str, LinearRule] = {form: escapement_rule(model, form, starts=starts) for form in ("levels", "logs")}
    model = model.replace({"states.s.initial": coefficients(rules["levels"])["s"], "states.z.initial": 1})
    nodes = {"s": points, "z": max(points // 3 + 1, 5)}
    if model.parameters.get("rho") == 0:
        # Then z tells nothing about the future, and its nodes are better spent on the stock.
        nodes = {"s": 5 * points, "z": 5}
    grid: _Grid = {"points": nodes, "spacing": "stretched", "check_grid": False}
    # The quadrature is refined with the grid, so that a coarser grid shows the error of both.
    optimal = model.feedback(**grid | {"shock_points": points // 8 + 2})
    return Rivals(model, optimal, rules, grid | {"shock_points": _FINE_SHOCK_POINTS})


def compared(model: DiscreteModel, points: int, years: int, starts: int = 24) -> tuple[Rivals, pd.DataFrame]:
    """The policies, and the table of `compare`."""
    found, half = (rivals(model, n, starts) for n in (points, (points + 1) // 2))
    fine, coarse = found.table(years), half.table(years)
    return found, fine.assign(**{f"{name}_error": abs(fine[name] - coarse[name]) for name in fine.columns[1:]})


def compare(model: DiscreteModel, *, years: int = 30, points: int = POINTS) -> pd.DataFrame:
    """One row each for the optimal policy and the rule in levels and in logs, from the steady state.

    `npv` is the expected NPV, `loss` the percentage of the optimum's that is lost, and `extinction_risk`
    the chance that the last fish is taken by year `years`. The grid has `points` nodes for the stock. Each
    column `*_error` is the change from a grid with half as many.
    """
    settings = _Settings(points=points, years=years)
    return compared(model, settings.points, settings.years)[1]
