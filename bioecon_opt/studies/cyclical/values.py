"""The NPV of a policy from each phase of the cycle, starting on the unfished orbit."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from bioecon_opt.dynamic.analyses.results import OptimalPath
from bioecon_opt.dynamic.models import ContinuousModel
from bioecon_opt.errors import InputError, suggest
from bioecon_opt.nlp import Solver
from bioecon_opt.studies.cyclical.community import Community
from bioecon_opt.studies.cyclical.fishery import (
    CyclicalFishery,
    community_of,
    declaration,
    rent,
    standing_value,
    times,
)
from bioecon_opt.studies.cyclical.orbits import average_optimum, period_mesh, repeats, simulated, unfished
from bioecon_opt.studies.cyclical.policies import RULES, positive, rule

_PULSES = ("exact", "paper")
_STEERING = ("paper", "escapement")
# Years that weigh less than this are valued as if the last cycle repeated.
_FAINT = 1e-5


def npv_by_phase(
    fishery: CyclicalFishery,
    name: str,
    phases: ArrayLike | None = None,
    *,
    pulse: str = "exact",
    step: float | None = None,
) -> pd.Series:
    """The NPV without noise of a rule of `policy`, or of the `optimum`, from the unfished stock at each phase.

    `phases` are times in the cycle; by default 50, evenly spread. `paper`, `escapement` and `optimum` first fish
    the stock down at once, which earns V(before) - V(after). `pulse="paper"` instead values all of that catch
    at the cost before it. That overstates it, and serves only to replicate the paper.

    `step` is that of the simulator, or of the collocation mesh. By default it follows the fishery's pace.
    """
    community = community_of(fishery)
    if name not in (known := (*RULES, "optimum")):
        raise InputError(f"{name!r} is no policy of the paper. {suggest(name, known)}")
    if pulse not in _PULSES:
        raise InputError(f"{pulse!r} is unknown. {suggest(pulse, _PULSES)}", "pulse")
    if pulse == "paper" and name == "optimum":
        raise InputError("the paper's pulse is for its own rules: an optimiser would exploit it.", "pulse")
    at = np.arange(50) / 50 * community.require_period() if phases is None else times(phases, "phases").ravel()
    if not len(at):
        raise InputError("give at least one.", "phases")
    step = _mesh(community) if step is None else positive(step, "step")
    first, before = np.split(unfished(community, np.append(0, at)), [1])
    if name == "optimum":
        npv = optimal_values(community, optimum(community, 0.0, first[0], step), at, before, step)
    else:
        after = fished_down(community, name, at, before)
        npv = pulse_gain(community, before, after, pulse) + rule_values(community, name, at, after, step)
    return pd.Series(npv, pd.Index(at, name="phase"), name="npv")


def fished_down(community: Community, name: str, phases: np.ndarray, stocks: np.ndarray) -> np.ndarray:
    aims = {"paper": community.target(phases), "escapement": average_optimum(community)[0]}
    return np.asarray(np.minimum(stocks, aims.get(name, np.inf)))


def pulse_gain(community: Community, before: np.ndarray, after: np.ndarray, pulse: str) -> np.ndarray:
    if pulse == "paper":
        return np.asarray((community.margin(before) * (before - after)).sum(axis=-1))
    return np.asarray(community.standing_value(before) - community.standing_value(after))


def rule_values(community: Community, name: str, phases: np.ndarray, stocks: np.ndarray, step: float) -> np.ndarray:
    """Simulates whole periods until the stocks repeat; the rest is a geometric series."""
    mesh = period_mesh(community, step)
    keys, value = declaration(community, stocks[0] + 1e-9, phases=True), np.zeros(len(phases))
    if name in _STEERING and (community.target(mesh) > 0).all():
        # The rent has no jump where the fishery reopens, so a step across that loses far less accuracy.
        keys["payoff"], value = rent(community), community.standing_value(stocks)
    model, policy = ContinuousModel(**keys), rule(community, name, mesh[1])
    decay, weight = math.exp(-community.discount_rate * mesh[-1]), 1.0
    while True:
        outcome = simulated(model, policy, stocks, phases, mesh)
        before, stocks = stocks, outcome.final[:-1].T
        if repeats(before, stocks) or weight < _FAINT:
            return np.asarray(value + weight * outcome.npv / (1 - decay))
        value, weight = value + weight * outcome.npv, weight * decay


def from_phase(community: Community, phase: float, stocks: np.ndarray) -> ContinuousModel:
    keys = declaration(replace(community, offset=community.offset + phase), stocks)
    return ContinuousModel(**keys, solver=Solver(profile="precise"))


def _mesh(community: Community) -> float:
    """A constant control needs many intervals to a cycle, and the dynamics a few to their own time scale."""
    shortest = community.cycle[community.amplitude > 0].min(initial=community.require_period())
    return float(min(community.require_period() / 200, shortest / 40, 0.5 / community.pace))


def optimum(community: Community, phase: float, stocks: np.ndarray, mesh: float) -> OptimalPath:
    intervals = math.ceil(community.require_period() / mesh - 1e-9)
    model = from_phase(community, phase, stocks)
    return model.optimal_path(initial_pulse=standing_value(community), intervals=intervals, starts=1)


def optimal_values(
    community: Community, path: OptimalPath, phases: np.ndarray, stocks: np.ndarray, mesh: float
) -> np.ndarray:
    """From the periodic optimum of `path`, which starts at phase 0, and as few further solves as will do.

    Where the periodic optimum is fishing, larger stocks are best fished down to it, and are worth V plus its
    rent. From any other start, a path is solved as far as the point where it has joined that optimum.
    """
    period, rate, names = community.require_period(), community.discount_rate, community.names("F")
    value = standing_value(community)

    def afresh(phase: float, start: np.ndarray) -> float:
        return float(optimum(community, phase, start, mesh).summary["optimal_path"]["npv"])

    summary = path.summary["optimal_path"]
    if "cycle" not in summary:
        return np.array([afresh(phase, start) for phase, start in zip(phases, stocks, strict=True)])
    end = path.tables["optimal_path"]["t"].iloc[-1]
    t = np.linspace(0, period, 8 * math.ceil(period / mesh) + 1)
    last = path.sample(end - period + t, rent=rent(community))
    orbit, earned = last[names].to_numpy(), CubicSpline(t, np.exp(-rate * t) * last["rent"]).antiderivative()

    def ahead(phase: float) -> float:
        return float(np.exp(rate * phase) * (earned(period) / (1 - np.exp(-rate * period)) - earned(phase)))

    def distance(phase: float | np.ndarray) -> np.ndarray:
        """To the nearest closure."""
        spans = [span for spans in summary["cycle"]["closures"].values() for span in spans]
        gaps = [abs((phase - (a + b - period) / 2) % period - period / 2) - (b - a) / 2 for a, b in spans]
        return np.min([*gaps, np.full(np.shape(phase), period)], axis=0)

    def on_orbit(phase: float) -> np.ndarray:
        return np.array([np.interp(phase % period, t, column) for column in orbit.T])

    def solved(phase: float, start: np.ndarray) -> float:
        if distance(phase) > 2 * mesh and (start >= on_orbit(phase)).all():
            return float(community.standing_value(start)) + ahead(phase)
        lengths = mesh * np.arange(8, 8 + period / mesh)
        clear = distance(phase + lengths) > 8 * mesh
        if not (clear := clear & np.maximum.accumulate(distance(phase + lengths) < 8 * mesh)).any():
            return afresh(phase, start)
        horizon = lengths[clear.argmax()]
        short = from_phase(community, phase, start).optimal_path(
            horizon=horizon,
            intervals=round(horizon / mesh),
            starts=1,
            initial_pulse=value,
            terminal_value=f"{value} + {ahead((phase + horizon) % period):.17g}",
        )
        found = short.summary["optimal_path"]
        joined = np.allclose(list(found["final_states"].values()), on_orbit(phase + horizon), rtol=1e-3, atol=0)
        return float(found["npv"]) if joined else afresh(phase, start)

    return np.array([solved(phase % period, start) for phase, start in zip(phases, stocks, strict=True)])
