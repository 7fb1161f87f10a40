"""Where a plan without an end leads: a steady state or a cycle, and how well that was found."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq

from bioecon_opt.age_structured.model.equilibrium import Equilibrium
from bioecon_opt.age_structured.model.horizon import discount_factors
from bioecon_opt.age_structured.model.limits import limits_of
from bioecon_opt.age_structured.model.metiers import owners_of_controls
from bioecon_opt.age_structured.model.paths import Paths, controls_of
from bioecon_opt.age_structured.optimise.for_ever import STEADY, EndlessOptimum, period_of, relative
from bioecon_opt.age_structured.optimise.search import Optimum
from bioecon_opt.age_structured.pyomo.equilibrium import ModelEquilibrium
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.core.record import Record
from bioecon_opt.errors import BioeconError

# Shares of the objective, and of the effort.
_VALUE_ERROR, _EFFORT_ERROR, _UNSETTLED = 1e-4, 5e-3, 0.05
_BROKEN = 2e-3  # a share of a limit


def horizon_evidence(optimum: Optimum) -> dict[str, float]:
    """Of a plan that was solved for all years at once, the error is about the weight of those that are left out."""
    structure = optimum.optimiser.structure
    if isinstance(optimum, EndlessOptimum):
        errors = {"horizon_error": optimum.value_error, "horizon_effort_error": optimum.effort_error}
        return {"years_solved": optimum.years, **errors}
    if not structure.endless:
        return {}
    return {"years_solved": len(structure.years), "horizon_error": discount_factors(structure)[0, -1]}


def horizon_warnings(optimum: Optimum) -> list[Notice]:
    found = horizon_evidence(optimum)
    value, effort = found.get("horizon_error", 0), np.nan_to_num(found.get("horizon_effort_error", 0))
    if value <= _VALUE_ERROR and effort <= _EFFORT_ERROR:
        return []
    text = (
        f"The plan was solved for {found['years_solved']} years, and had not quite settled: more years may move its "
        f"value by about {100 * value:.2g}%"
    )
    text += f", and its effort in the years shown or in the long run by {100 * effort:.2g}%." if effort else "."
    return [doubt("horizon", text)]


def _cycle(optimum: Optimum, paths: Paths) -> tuple[np.ndarray, np.ndarray]:
    """The places of one round of the long run, and of some years that lead up to it."""
    structure, effort = paths.structure, controls_of(paths.plan())
    typical = structure.typical[owners_of_controls(structure)]
    if isinstance(optimum, EndlessOptimum):
        solved, end, period = optimum.years, len(effort), optimum.tail
        before = np.arange(3 * solved // 5, 3 * solved // 4 + 1)
    else:
        end = max(min(int((discount_factors(structure)[0] > 1e-3).sum()), 3 * len(effort) // 5), 12)
        before, period = np.arange(3 * end // 4, end), period_of(effort[end // 3 : end], typical)
    levels = relative(effort[end - period : end], typical)
    repeats = (p for p in range(1, period + 1) if abs(levels - np.roll(levels, p, axis=0)).max() < STEADY)
    return np.arange(end - next(repeats), end), before


def _discounted_f(simulator: Simulator, f: float) -> float | None:
    """The steady state near this f at which no single year's change would raise the objective."""
    structure, equations, t = simulator.structure, simulator.equations, len(simulator.years) // 2
    if simulator.declared.choose or (simulator.extension and not simulator.extension.is_usual):
        return None
    try:
        if equations is None and structure.interacts:
            equations = None if structure.goal.payoffs else simulator.in_pyomo().equations
            if equations is None:
                return None
        if equations is None:
            last = [payoff.formula for payoff in structure.goal.payoffs if payoff.at[-1] == len(structure.years) - 1]
            stock = Equilibrium(simulator.calm, len(structure.years) - 1, payoff=last[0] if last else None)
        else:
            simulator.require_only_effort("")
            stock = ModelEquilibrium(simulator.calm, t, equations)
        return float(brentq(stock.gain_from_more, 0.8 * f, 1.2 * f, xtol=1e-9 * f))
    except (BioeconError, ValueError):  # there is none nearby
        return None


def _gain_from_more(simulator: Simulator, paths: Paths, t: int) -> float:
    """The most that 1% more or less of one fleet's effort in one year adds to the objective, as a share of 1% of that
    year's revenue. Fleets at a bound are left out.
    """
    effort, structure = paths["effort"][0], paths.structure
    inside = (effort[t] > structure.least[0, t] + STEADY * structure.typical) & (
        effort[t] < (1 - STEADY) * structure.most[0, t]
    )
    nudges = np.zeros((len(inside), *effort.shape))
    nudges[:, t] = 1e-3 * np.diag(effort[t] * inside)
    more, less = np.split(
        simulator.follow(simulator.calm, effort + np.vstack([nudges, -nudges]), paths.plan()).objective, 2
    )
    return float(abs(more - less).max() / 2e-3 / (paths.discount[0, t] * paths.total("revenue")[0, t] or np.inf))


def _lasting_doubts(paths: Paths, cycle: np.ndarray, before: np.ndarray) -> Iterator[Notice]:
    """The solver sees little of the years that weigh little, so the long run is checked as it was simulated."""
    for rows in limits_of(paths.structure):
        if rows.ratio is not None or rows.quantity == "statement" or not (late := np.isin(rows.at, cycle)).any():
            continue
        levels = rows.body(paths[rows.quantity][..., rows.which])[0, late]
        sign = -1 if rows.lower is None else 1
        bound = np.array(rows.upper if rows.lower is None else rows.lower).ravel()[late]
        if (slack := sign * (levels - bound) + _BROKEN * abs(bound)).min() < 0:
            yield doubt(
                "no_answer",
                f"The plan does not keep {'.'.join([*rows.owners, rows.name])} for ever: its long run has "
                f"{levels[slack.argmin()]:.4g}, against a limit of {bound[slack.argmin()]:.4g}. It may be that no plan "
                "can, so compare the limit with reference_points.",
            )
    span = np.arange(before[-1] - len(cycle) + 1, before[-1] + 1)
    earlier, later = (paths["ssb"][0, years].mean(axis=0) for years in (span, cycle))
    if len(cycle) > 1 and (abs(later - earlier) > 0.25 * paths["ssb"][0].mean(axis=0)).any():
        yield doubt("horizon", "The plan's stock is unlike that of its last cycle, so its long run is only rough.")


def long_run(simulator: Simulator, optimum: Optimum, paths: Paths, is_limited: bool) -> Record:
    """The means over one round. Unless a limit binds there, a steady state is checked by other equations."""
    structure, (cycle, before) = paths.structure, _cycle(optimum, paths)
    swings = np.ptp(relative(paths["effort"][0, [*before, *cycle]], structure.typical), axis=0).max()
    pattern = "cycle" if len(cycle) > 1 else "steady" if swings < _UNSETTLED else "unsettled"
    summary: dict[str, object] = {"pattern": pattern, "period": len(cycle) if pattern == "cycle" else None}
    owners = {"effort": structure.fleet_names} | dict.fromkeys(("landings", "catch", "ssb"), structure.stock_names)
    for rate, names in owners.items():
        means = dict(zip(names, paths[rate][0, cycle].mean(axis=0), strict=True))
        summary[structure.control if rate == "effort" else rate] = means.get("", means)
    summary["profit"], doubts = paths.total("profit")[0, cycle].mean(), []
    if pattern == "unsettled":
        doubts.append("The plan was not seen to reach a steady state or a cycle, so its long run is only rough.")
    elif pattern == "steady" and not structure.mixed and (f := paths["effort"][0, cycle[0], 0]) > 0:
        summary["discounted_f"] = ours = _discounted_f(simulator, f)
        if ours and abs(f / ours - 1) > _EFFORT_ERROR and not is_limited:
            doubts.append(f"The plan settles at an f of {f:.4g}, but the discounted reference point is {ours:.4g}.")
    elif pattern == "steady" and not is_limited and structure.goal.in_money and not simulator.extension:
        summary["gain_from_more"] = gain = _gain_from_more(simulator, paths, before[-1])
        if gain > _EFFORT_ERROR:
            doubts.append("In the plan's steady state, a fleet's effort could still be changed with a gain.")
    warnings = (*_lasting_doubts(paths, cycle, before), *(doubt("horizon", text) for text in doubts))
    return Record({"long_run": summary}, warnings=warnings)
