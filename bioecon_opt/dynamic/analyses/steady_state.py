"""The optimal steady state, or seasonal cycle."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bioecon_opt.analysis import Analysis, Run
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import Whole, key
from bioecon_opt.dynamic.analyses.planning import GridOpinion, has_increasing_returns, means_warnings
from bioecon_opt.dynamic.collocation.path import Goal, Guess
from bioecon_opt.dynamic.collocation.planner import Plan, Planner, is_slow_to_discount
from bioecon_opt.dynamic.collocation.rest_points import Optimality, RestPoint
from bioecon_opt.dynamic.collocation.shares import shares_of
from bioecon_opt.dynamic.collocation.starts import emptying, guesses, holding, may_end
from bioecon_opt.dynamic.declaration.model import Declaration, system_of
from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.errors import InputError, NotConvergedError, SolveError


@dataclass(frozen=True)
class Found:
    """`chosen` is None where the optimal path, `plan`, comes to rest elsewhere than at a root.

    That is at an edge of the ranges, or else on one of the `switches`.
    """

    conditions: Optimality
    roots: list[RestPoint]
    chosen: RestPoint | None
    plan: Plan | None
    warnings: list[Notice]
    switches: tuple[str, ...] = ()


def _where(system: System, x: np.ndarray) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in system.by_state(x).items())


def find(model: Declaration, starts: int) -> Found:
    """A lone stable maximum is the answer, unless a stock may end. Otherwise the optimal path decides."""
    system = system_of(model)
    conditions = Optimality(system)
    roots = conditions.search(starts)
    good = [root for root in roots if root.stable and root.maximum]
    rough, lumpy = (*system.jumps, *system.kinks), has_increasing_returns(system)
    lone = len(roots) == len(good) == 1 and not may_end(system, good[0].x[:, 0]).any()
    if lone and not (rough or lumpy):
        return Found(conditions, roots, good[0], None, [])
    if _undiscounted(system):
        unseen = [
            doubt(
                "optimality",
                f"Without discounting, a steady state on {part} cannot be found. Give a small discount, such as a "
                "rate of 0.001 or a factor of 0.999.",
            )
            for part in rough[:1]
        ]
        if not good:
            raise SolveError(
                " ".join(
                    [
                        "No optimal steady state was found inside the states' ranges. Try wider ranges or more starts.",
                        *unseen,
                    ]
                )
            )
        if len(good) > 1:
            text = f"There are {len(good)} steady states; the one shown has the highest payoff."
            unseen.insert(0, doubt("optimality", text))
        return Found(conditions, roots, _richest(good), None, unseen)

    def planned(starts: list[Guess], rest: RestPoint | None) -> Plan:
        degree, intervals = (3, 60) if system.continuous else (1, None)
        return Planner(system, model.solver, Goal(degree), None, intervals, rest).solve(starts, None, 0)

    # An interior-point method gains nothing from a start on a bound.
    rivals = [root for root in good[:8] if not root.binding] if len(good) > 1 else []
    opinion = GridOpinion(system)
    paths = [holding(system, root) for root in rivals]
    paths += guesses(system, [root for root in roots if not any(root is rival for rival in rivals)], 3)
    paths += emptying(system) + (opinion.starts() if system.jumps or lumpy or not good else [])
    if lone and not (system.jumps or lumpy) and is_slow_to_discount(system):
        with suppress(SolveError):
            return Found(conditions, roots, good[0], planned(paths, good[0]), [])
    try:
        plan = planned(paths, None)
    except NotConvergedError:
        if not good:
            raise
        return _unchecked(conditions, roots, good)
    # Where its own start failed, a root has had no hearing.
    unheard = [root for root, npv in zip(rivals, plan.reached, strict=False) if np.isnan(npv)]
    x, z = plan.at(plan.path.times[-1] - len(system.stages) * (not system.continuous) + np.arange(len(system.stages)))
    size = np.maximum(abs(plan.path.x).max(axis=1), 1e-3 * system.state_size)[:, None]
    if (new := conditions.near(x, z, roots)) is not None:
        roots = sorted([*roots, new], key=lambda root: tuple(root.x[:, 0]))
    warnings, distance = opinion.doubts(plan), [float((abs(root.x - x) / size).max()) for root in roots]
    if len(roots) > 1:
        warnings.append(
            doubt(
                "optimality",
                f"{_several(system, roots)} The one given is where the optimal path from the initial state leads; from "
                "another state it may lead elsewhere.",
            )
        )
    at_edge = (np.minimum(x - system.lower[:, None], system.upper[:, None] - x) < 1e-4 * size).any()
    near = int(np.argmin(distance)) if roots else None
    resting = bool(plan.repeat) and _at_rest(system, plan, size)
    pulsing = not system.continuous and _swings(system, plan, size)
    if (
        near is not None
        and distance[near] < (1e-3 if rough and resting else 0.02)
        and roots[near].stable
        and not pulsing
    ):
        chosen = roots[near]
        if _richest([chosen, *unheard]) is not chosen:
            return _unchecked(conditions, roots, unheard)
    elif at_edge and resting:
        edge = f"The optimal path runs to an edge of the states' ranges and stays there, at {_where(system, x[:, 0])}."
        warnings.insert(0, doubt("bound", f"{edge} Either extinction pays, or the range is too narrow."))
        return Found(conditions, roots, None, plan, warnings)
    elif rough and resting:
        return Found(conditions, roots, None, plan, opinion.doubts(plan), rough)
    elif pulsing and (system.jumps or near is None):
        raise SolveError(f"{_pulses(plan)} See optimal_path or feedback.", plan.path.x)
    elif near is not None:
        if pulsing:
            text = f"{_pulses(plan)} The path does not settle at the steady state that is given."
        else:
            text = (
                "The optimal path from the initial state does not settle at this steady state: cycles or pulses may "
                "earn more."
            )
        chosen = roots[near]
        warnings = [doubt("optimality", f"{text} Use optimal_path or feedback for advice."), *opinion.doubts(plan)]
    else:
        raise SolveError(
            "No steady state was found, and the optimal path does not settle. See optimal_path.", plan.path.x
        )
    return Found(conditions, roots, chosen, plan, warnings)


def _richest(roots: list[RestPoint]) -> RestPoint:
    """The root with the highest payoff; of equals, the one with the larger states."""
    top = max(root.payoff.sum() for root in roots)
    return max((r for r in roots if r.payoff.sum() >= top - 1e-9 * abs(top)), key=lambda root: tuple(root.x[:, 0]))


def _unchecked(conditions: Optimality, roots: list[RestPoint], good: list[RestPoint]) -> Found:
    warning = doubt(
        "optimality",
        f"{_several(conditions.system, roots)} The optimal path, which should choose among them, did not converge. The "
        "one given is the stable maximum with the highest payoff; feedback shows whether it is the one to aim for.",
    )
    return Found(conditions, roots, _richest(good), None, [warning])


def _several(system: System, roots: list[RestPoint]) -> str:
    listed = "; ".join(_where(system, root.x[:, 0]) for root in roots[:6])
    return f"{len(roots)} points meet the optimality conditions ({listed})."


def _at_rest(system: System, plan: Plan, size: np.ndarray) -> bool:
    x = plan.path.x
    return bool((abs(x[:, -1] - x[:, -1 - len(system.stages)]) < 1e-3 * size[:, 0]).all())


def _swings(system: System, plan: Plan, size: np.ndarray) -> bool:
    """Whether the states go on rising and falling from one cycle to the next, by as much late as earlier."""
    steps = np.diff(plan.path.x[:, :: len(system.stages)] / size)
    earlier, late = np.array_split(steps, 3, axis=1)[1:]
    turns = np.minimum(late.max(axis=1, initial=0), -late.min(axis=1, initial=0))
    return bool((turns > 1e-3).any() and abs(late).max() > 0.5 * abs(earlier).max())


def _pulses(plan: Plan) -> str:
    every = f", every {plan.repeat:g} periods," if plan.repeat and plan.repeat > 1 else ""
    return f"No steady state is optimal: pulses{every} earn more than any constant catch."


def _at_last_rate(system: System) -> list[Notice]:
    if not system.discounting.varies:
        return []
    limit = ", ".join(f"{value:.6g}" for value in system.lasting_discount("a steady state"))
    text = (
        f"{system.discounting.key} changes with t, and this answer is for its limit of {limit}. For the best decisions "
        "until then, use optimal_path or feedback."
    )
    return [doubt("assumption", text)]


def _undiscounted(system: System) -> bool:
    return bool((system.lasting_discount("a steady state") == (not system.continuous)).all())


class SteadyState(Analysis[Declaration]):
    """The optimal steady state or seasonal cycle. Noise is ignored, and shocks are at their means."""

    starts: Whole = key(
        24,
        "The number of starting points in the search for states that meet the optimality conditions.",
        ge=1,
        le=10_000,
    )

    def check(self, model: Declaration) -> None:
        system_of(model).require_controls()
        if system_of(model).timed:
            raise InputError(
                "the equations depend on t, so there is no steady state. optimal_path finds a periodic optimum."
            )
        system_of(model).lasting_discount("a steady state")
        system_of(model).refuse_listed("a steady state")

    def found(self, model: Declaration, run: Run) -> Found:
        found = run.once(("steady_state", self.starts), lambda: find(model, self.starts))
        system = system_of(model)
        return replace(found, warnings=[*found.warnings, *means_warnings(system), *_at_last_rate(system)])

    def run(self, model: Declaration, run: Run) -> Record:
        system, found = system_of(model), self.found(model, run)
        point, count = found.chosen, len(system.stages)
        if point is not None:
            x, u, prices = point.x, point.u, point.prices
        elif found.plan is not None:
            path = found.plan.path
            x, prices = path.x[:, -1 - count : -1], path.prices[:, -1 - count : -1]
            for edge in (system.lower[:, None], system.upper[:, None]):  # IPOPT stops a hair inside
                x = np.where(abs(x - edge) < 1e-5 * system.state_size[:, None], edge, x)
            u = np.column_stack(
                [shares.controls(0.0, x[:, k], path.z[:, k - count]) for k, shares in enumerate(shares_of(system))]
            )
        seasons: dict[str, dict[str, Any]] = {}
        rows = []
        for k, stage in enumerate(system.stages):
            at = 0.0, system.alive(x[:, k]), u[:, k]
            part: dict[str, Any] = {
                "states": system.by_state(x[:, k]),
                "controls": system.by_control(u[:, k], stage),
                "payoff": float(stage.flow.table(0.0, *at[1], *at[2])[0]),
                "shadow_prices": system.by_state(prices[:, k]) | (point.multipliers[k] if point else {}),
            }
            seasons[stage.name] = part
            row: dict[str, Any] = {"season": stage.name} if system.seasonal else {}
            row |= system.by_state(x[:, k]) | system.by_control(u[:, k]) | {"payoff": part["payoff"]}
            row |= {f"shadow_price_{name}": price for name, price in part["shadow_prices"].items()}
            rows.append(row | {n: float(v) for n, v in system.definitions(stage, *at).items() if n not in row})
        roots = point.eigenvalues if point else np.zeros(0)
        summary: dict[str, Any] = {
            **seasons[system.stages[0].name],
            "value": _value(system, np.array([row["payoff"] for row in rows])),
            **({"seasons": seasons} if system.seasonal else {}),
            "stable": point.stable if point else None,
            "eigenvalues": roots.real.tolist(),
            "eigenvalues_imaginary": roots.imag.tolist() if abs(roots.imag).max(initial=0) > 1e-12 else [],
            "binding": point.binding if point else list(found.switches),
            "at_edge": point is None and not found.switches,
            "evidence": {
                "residual": point.residual if point else None,
                "optimality_error": point.optimality_error
                if point
                else found.plan and found.plan.path.optimality_error,
                "local_maximum": point.maximum if point else None,
                "candidates": len(found.roots),
                "checked_by_path": found.plan is not None,
            },
        }
        candidates = [
            system.by_state(root.x[:, 0]) | system.by_control(root.u[:, 0]) | {"payoff": root.payoff.sum()}
            | {"stable": root.stable, "local_maximum": root.maximum, "chosen": root is point}
            for root in found.roots
        ]  # fmt: skip
        tables = {"steady_state": pd.DataFrame(rows)} | (
            {"steady_state_candidates": pd.DataFrame(candidates)} if len(candidates) > 1 else {}
        )
        chart = Chart(
            "steady_state", "The optimal cycle", "steady_state", "season", (*system.states, *system.controls), "bars"
        )
        return Record({"steady_state": summary}, tables, tuple(found.warnings), (chart,) * system.seasonal)


def _value(system: System, payoff: np.ndarray) -> float | None:
    """Of staying there for ever."""
    discount = system.lasting_discount("a steady state")
    if _undiscounted(system):
        return None
    if system.continuous:
        return float(payoff[0] / discount[0])
    return float(np.cumprod(np.append(1, discount[:-1])) @ payoff / (1 - discount.prod()))
