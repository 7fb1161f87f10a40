"""The optimal policy with the maps that plans are drawn from, and the score of a plan against it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.interpolate import RegularGridInterpolator

from bioecon_opt.core.notices import doubt
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.dynamic.analyses.results import Feedback
from bioecon_opt.dynamic.declaration.policy import Policy
from bioecon_opt.dynamic.models import ContinuousModel
from bioecon_opt.errors import InputError
from bioecon_opt.result import Result
from bioecon_opt.scenario.scenario import load
from bioecon_opt.studies.cod_capelin.plans import CONTROLS, Plan, applied

UNITS = {"gain": "points", "value_loss": "%", "elasticity": "points per %"}
_POINTS = 100
_LAYOUT = ("points", "spacing", "stretch", "lower_edge", "upper_edge")
# A loss under this many percent is rounding, and no divisor.
_NO_LOSS = 1e-4


class Baseline:
    """Solves `model`, by default the scenario `cod-capelin`. `settings` go to `feedback`.

    `recovery` and `collapse` are the events whose chances are taken at `horizon`.
    """

    def __init__(
        self,
        model: ContinuousModel | None = None,
        *,
        recovery: str = "x >= 4000",
        collapse: str = "x < 120",
        horizon: float = 20,
        **settings: Any,
    ) -> None:
        model = load("cod-capelin").model if model is None else model
        if not isinstance(model, ContinuousModel) or (*model.states, *model.controls) != ("x", "y", *CONTROLS):
            raise InputError('Give a model with states x and y and controls ux and uy, as load("cod-capelin").model.')
        self._model, self._events, self._horizon = model, {"recovery": recovery, "collapse": collapse}, horizon
        # Maps and plans are compared node by node, so no analysis may choose a grid of its own.
        settings["points"] = settings.get("points") or _POINTS
        self._optimal = optimal = model.feedback(**settings)
        layout = {name: settings[name] for name in _LAYOUT if name in settings}
        self._grid: dict[str, Any] = {**layout, "check_grid": False}
        self._scheme = settings.get("scheme", "central")
        nodes = optimal.tables["feedback"][["x", "y", "value", *CONTROLS]]
        myopic = model.myopic()(0, {name: nodes[name].to_numpy() for name in ("x", "y")})
        self._chances, maps = self._chances_under(optimal)
        self._nodes = nodes.assign(
            myopic_ux=myopic["ux"], myopic_uy=myopic["uy"], super_harvest=nodes["uy"] - myopic["uy"], **maps
        )

    @property
    def optimal(self) -> Feedback:
        """The optimal policy and its value."""
        return self._optimal

    @property
    def nodes(self) -> pd.DataFrame:
        """By x and y: value, ux, uy, myopic_ux, myopic_uy, super_harvest (uy less myopic_uy), recovery, collapse."""
        return self._nodes.copy()

    def _chances_under(self, policy: Policy) -> tuple[dict[str, float], dict[str, pd.Series]]:
        """At the initial state, and at every node. Always by central differences: upwind's extra noise biases them."""
        found = {
            name: self._model.probability(policy, event=event, horizon=self._horizon, **self._grid)
            for name, event in self._events.items()
        }
        return (
            {name: result.summary["probability"]["probability"] for name, result in found.items()},
            {name: result.tables["probability"]["probability"] for name, result in found.items()},
        )

    def policy(self, plan: Plan) -> Policy:
        """The plan as a policy for `simulate`, `policy_value` or `probability`, linear between the nodes."""
        return _between_nodes(applied(plan, self._nodes))

    def score(self, plan: Plan) -> Result:
        """What the plan gains in recovery and loses in value: at the initial state, and by node in the table `plan`."""
        table, best = applied(plan, self._nodes), self._nodes
        policy = _between_nodes(table)
        # On the optimal policy's own grid and scheme, so that most of the grid's error cancels in the loss.
        valued = self._model.policy_value(policy, scheme=self._scheme, **self._grid)
        chances, maps = self._chances_under(policy)
        table = table.assign(value=valued.tables["policy_value"]["value"], **maps)
        table = table.assign(**_compared(table, best))
        here = {"value": valued.value(), **chances}
        summary: dict[str, object] = {**here, **_compared(here, {"value": self._optimal.value(), **self._chances})}
        summary["evidence"] = {
            "residual": valued.summary["policy_value"]["evidence"]["residual"],
            "value_error": self._optimal.summary["feedback"]["evidence"]["value_error"],
        }
        warnings = [*self._optimal.warnings, *valued.warnings]
        if not table["in_area"].any():
            text = "The plan's area holds no node of the grid, so the plan is the optimal policy."
            warnings.append(doubt("accuracy", text))
        chart = Chart("plan", plan.name, "plan", "x", ("in_area", "recovery", "gain", "value_loss"), "contour", x2="y")
        units = {**self._optimal.units, **UNITS}
        return Result(Record({"plan": summary}, {"plan": table}, tuple(warnings), (chart,), units, plan.name))


def _compared(
    plan: pd.DataFrame | Mapping[str, float], best: pd.DataFrame | Mapping[str, float]
) -> dict[str, ArrayLike]:
    gain, worth = 100 * (plan["recovery"] - best["recovery"]), abs(best["value"])
    loss = 100 * (best["value"] - plan["value"]) / np.where(worth > 1e-9 * np.max(worth), worth, np.inf)
    loss = np.where(abs(loss) > _NO_LOSS, loss, 0.0)[()]
    return {"gain": gain, "value_loss": loss, "elasticity": gain / np.where(loss > 0, loss, np.nan)}


def _between_nodes(table: pd.DataFrame) -> Policy:
    x, y = np.unique(table["x"]), np.unique(table["y"])
    harvests = RegularGridInterpolator((x, y), table[list(CONTROLS)].to_numpy().reshape(len(x), len(y), -1))

    def policy(t: float, states: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        found = harvests((np.clip(states["x"], x[0], x[-1]), np.clip(states["y"], y[0], y[-1])))
        return dict(zip(CONTROLS, np.moveaxis(found, -1, 0), strict=True))

    return policy
