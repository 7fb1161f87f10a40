"""The policy that optimises again each year, on what is known by then."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from bioecon_opt.age_structured.equations.conditions import Conditions, forecast
from bioecon_opt.age_structured.equations.model_trajectory import ModelTrajectory
from bioecon_opt.age_structured.equations.optimiser import Optimiser
from bioecon_opt.age_structured.equations.paths import Plan
from bioecon_opt.age_structured.equations.projection import Projection
from bioecon_opt.age_structured.equations.simulator import Simulator
from bioecon_opt.age_structured.policies.harvest_rules import Year
from bioecon_opt.core.spec import Spec, key

_MOST_ITERATIONS = 150


def _unexplained(optimiser: Optimiser[Simulator], expected: Conditions, path: Projection, t: int) -> np.ndarray:
    """By year and age, how many more fish there were than the manager's inputs lead to. The manager sees the stock,
    and learns nothing from that about the inputs.
    """
    simulator, found = optimiser.simulator, np.zeros_like(path.numbers[0])
    assert simulator.equations is not None
    believed = ModelTrajectory(simulator.structure, expected, 1, simulator.equations)
    believed.take(path.f, path.numbers)
    believed.choose(path.plan()["others"])
    found[: t + 1] = [path.numbers[0, year] - believed.arriving(year)[0] for year in range(t + 1)]
    return found


class Reoptimise(Spec):
    """Each year the manager finds the best plan for the assessed stock and the expected future, and follows that plan
    for one year.
    """

    type: Literal["reoptimise"] = "reoptimise"
    fallback: Literal["cut", "close", "plan"] = key(
        "cut",
        'What to do in a year with no feasible plan: "cut" f as far as the limits on change allow, "close" the '
        'fishery, or keep to the last "plan".',
    )

    def follow(
        self, optimiser: Optimiser[Simulator], truth: Conditions, errors: np.ndarray, first: Plan
    ) -> tuple[Projection, int]:
        """One draw, from the `first` plan, without noise; and the count of years that fell back."""
        arrays, plan, fallbacks = optimiser.simulator.arrays, np.array(first["f"]), []
        targets: list[float] = []

        def choose(path: Projection, t: int) -> np.ndarray:
            year, expected = Year(path, t, errors[:, t]), forecast(arrays, truth, t)
            misjudged = _unexplained(optimiser, expected, path, t) if truth.fisheries else 0 * path.numbers[0]
            misjudged[t] += (errors[0, t] - 1) * path.numbers[0, t]
            instance = optimiser.from_year(
                optimiser.misjudging(optimiser.instance(expected), misjudged), t, path.plan()
            )
            if t:
                # The manager knows last year's target, not the f that came of it.
                instance = optimiser.changing_from(
                    instance, t, arrays.limits.f_change or 0.0, targets[-1] - path.f[0, t - 1]
                )
                year.previous_f = np.array(targets[-1:])
            for start, options in [(plan, {"mu_init": 1e-3}), (optimiser.usual_starts(1)[0], {})]:
                started = replace(instance, x0=optimiser.started(instance, expected, start).x0)
                point = optimiser.problem.solve(started, False, {"max_iter": _MOST_ITERATIONS, **options})
                if point.converged:
                    plan[:] = optimiser.f_of(point.x)
                    targets.append(plan[t])
                    if isinstance(path.trajectory, ModelTrajectory):
                        path.trajectory.choose(optimiser.plan(started, point)["others"])
                    return year.aiming_at(plan[t])
                if point.status == "Infeasible_Problem_Detected":
                    break
            fallbacks.append(t)
            f = self._fallback(year, plan[t])
            targets.append(Year(path, t, 1 / year.error).aiming_at(f)[0])
            return f

        return optimiser.simulator.follow(truth, choose, first), len(fallbacks)

    def _fallback(self, year: Year, planned: float) -> np.ndarray:
        if self.fallback != "cut":
            return year.aiming_at(planned if self.fallback == "plan" else 0.0)
        arrays = year.path.arrays
        least_f, least_catch = (
            0.0 if change is None else np.nan_to_num(last) * max(1 - change, 0)
            for last, change in [
                (year.previous_f, arrays.limits.f_change),
                (year.previous_catch, arrays.limits.catch_change),
            ]
        )
        return np.asarray(
            np.maximum(year.aiming_at(least_f), year.taking(np.maximum(least_catch, arrays.catch_min[year.t])))
        )
