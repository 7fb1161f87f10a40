"""What the two studies with random states x and y share: a grid's policy held to the other engines, and its paths."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Unpack

import numpy as np
import pandas as pd

from bioecon_opt.core import keys
from bioecon_opt.dynamic.analyses.results import Feedback
from bioecon_opt.dynamic.declaration.model import system_of
from bioecon_opt.dynamic.models import ContinuousModel
from bioecon_opt.studies.checks import Checks


def with_value_after(model: ContinuousModel, policy: Feedback, runs: pd.DataFrame, horizon: float) -> pd.Series:
    """Each run's NPV, with the grid's value of the states at which it ends."""
    rate = system_of(model).constant_discount("the value after the horizon")[0]
    return runs["npv"] + math.exp(-horizon * rate) * policy.value(x=runs["final_x"], y=runs["final_y"])


def against_path(checks: Checks, case: str, calm: ContinuousModel, policy: Feedback) -> None:
    npv = calm.optimal_path(starts=1).summary["optimal_path"]["npv"]
    figure = f"{case}: the policy's value against the optimal path's"
    checks.add(figure, policy.value(), check=npv, tolerance=1e-3 * npv)


def against_rest(
    checks: Checks, case: str, runs: pd.DataFrame, rest: Mapping[str, float], words: Mapping[str, str]
) -> None:
    """`runs` has one run, without noise."""
    for name in ("x", "y"):
        figure = f"{case}: the {words[name]} at which the policy settles, against the steady state"
        checks.add(figure, runs[f"final_{name}"].item(), check=rest[name], tolerance=0.005 * rest[name])


def mean_paths(
    model: ContinuousModel,
    policy: Feedback,
    starts: Sequence[tuple[int, int]],
    label: str,
    runs: int,
    **settings: Unpack[keys.DynamicSimulate],
) -> pd.DataFrame:
    """By `start` and t, over so many `runs` from each. `label` is a format for a start's x and y."""
    x, y = np.repeat(starts, runs, axis=0).T
    settings.update({"initial": {"x": x, "y": y}, "keep_draws": len(x)})
    paths = model.simulate(policy, **settings).tables["simulation_paths"]
    start = (paths["draw"] // runs).map(lambda i: label.format(*starts[i])).rename("start")
    return paths.groupby([start, "t"], sort=False)[[*model.states, *model.controls]].mean().reset_index()
