"""Many runs of one policy at once.

A step of a continuous model is half the noise, a Runge-Kutta step of the drift, and the other half of the
noise. Noise that vanishes with a stock is applied as a lognormal factor, so that it alone never ends one.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import numpy as np

from bioecon_opt.errors import SolveError
from bioecon_opt.model.scope import margins
from bioecon_opt.model.system import Stage, System
from bioecon_opt.simulation.policy import Policy, decide, has_memory

_MOST_ROWS = 1000


@dataclass(frozen=True)
class Trial:
    """What every policy of a comparison faces. `initial` is by state and run; `catch` and `collapse` are
    expressions; `decide_every` counts steps, and 0 means at every instant.
    """

    times: np.ndarray
    initial: np.ndarray
    seed: int
    catch: ca.SX
    collapse: ca.SX
    terminal_value: ca.SX
    observation_sd: np.ndarray
    decide_every: int = 0
    within_range: bool = False
    noise: bool = True
    kept_runs: int = 0


@dataclass
class Outcome:
    """By run. `means` has the states, the controls, the payoff and the catch; so have the rows over time."""

    npv: np.ndarray
    means: np.ndarray
    catch_sd: np.ndarray
    collapsed: np.ndarray
    final: np.ndarray
    outside: float = 0.0
    breaches: set[str] = field(default_factory=set)
    overdrawn: set[str] = field(default_factory=set)
    times: list[float] = field(default_factory=list)
    rows: list[np.ndarray] = field(default_factory=list)
    spreads: list[np.ndarray] = field(default_factory=list)
    risks: list[float] = field(default_factory=list)
    paths: list[np.ndarray] = field(default_factory=list)


def halved(times: np.ndarray) -> np.ndarray:
    return np.interp(np.arange(2 * len(times) - 1) / 2, np.arange(len(times)), times)


class Simulator:
    def __init__(self, system: System, trial: Trial) -> None:
        self.system, self.trial = system, trial
        self._log_discount = system.log_discount(halved(trial.times) if system.continuous else trial.times)
        stages, first = system.stages, system.stages[0]
        self._flows = {s.name: s.replay([s.motion, s.payoff, trial.catch], shocks=True) for s in stages}
        self._limits = {s.name: s.replay([*s.constraints.values()]) for s in stages if s.constraints}
        self._collapse = first.replay([trial.collapse], controls=False)
        self._volatility = first.replay([first.volatility])
        self._floor = (system.lower if trial.within_range else np.where(system.lower >= 0, 0.0, -np.inf))[:, None]
        self._ceiling = np.where(trial.within_range, system.upper, np.inf)[:, None]
        roots, vectors = np.linalg.eigh(system.correlation)
        self._mixing = vectors * np.sqrt(np.maximum(roots, 0)) @ vectors.T
        parts = []
        for margin in margins(trial.collapse) if system.continuous and system.random else []:
            exposure = ca.gradient(margin, first.x) * first.volatility
            parts += [margin, ca.bilin(ca.DM(system.correlation), exposure, exposure)]
        self._margins: Any = first.replay(parts) if parts else None
        self._proportional = self._vanishing_noise()[:, None]

    def _vanishing_noise(self) -> np.ndarray:
        system = self.system
        x = system.alive(np.where(np.eye(len(system.states)), 0.0, system.initial[:, None]))
        u = system.sample_controls(system.stages[0], 0.0, x, 0.5)
        return (system.lower >= 0) & (
            abs(np.diag(self._volatility.table(0.0, *x, *u))) < 1e3 * np.diag(x) * system.pace**0.5
        )

    def run(self, policy: Policy) -> Outcome:
        """Every policy meets the same shocks and the same errors of observation."""
        system, trial = self.system, self.trial
        nature, survey, own, bridge = map(np.random.default_rng, np.random.SeedSequence(trial.seed).spawn(4))
        x, runs, steps = trial.initial.copy(), trial.initial.shape[1], len(trial.times) - 1
        if has_memory(policy):
            policy.reset(runs, own)  # type: ignore[attr-defined]
        every = trial.decide_every or int(has_memory(policy) or trial.observation_sd.any() or not system.continuous)
        width = len(system.states) + len(system.controls) + 2
        outcome = Outcome(np.zeros(runs), np.zeros((width, runs)), np.zeros(runs), np.zeros(runs, dtype=bool), x)
        sd, self._overdrawn = trial.observation_sd[:, None], outcome.overdrawn
        for k, t in enumerate(trial.times[:-1]):
            stage = system.stage_at(t)
            if not every or k % every == 0:
                seen = x * np.exp(sd * survey.standard_normal(x.shape) - sd**2 / 2) if sd.any() else x
                wish = decide(system, stage, policy, t if system.continuous else int(t), seen)
            u = system.possible(stage, t, x, wish)
            self._watch(outcome, stage, t, x, u)
            if system.continuous:
                after, gain, rates = self._continuous_step(k, x, u, wish if every else policy, nature)
                if self._margins and trial.noise:
                    outcome.collapsed |= bridge.random(runs) < self._chance_of_crossing(k, x, after, u)
            else:
                after, gain, rates = self._discrete_step(stage, k, x, u, nature)
            after = np.where(system.absorbing[:, None] & (x <= 0), 0.0, after)
            row = np.vstack([x, rates])
            if not np.isfinite(after).all() or np.isnan(gain).any():
                run = int((~np.isfinite(after).all(axis=0) | np.isnan(gain)).argmax())
                at = ", ".join(
                    f"{n} = {v:g}"
                    for n, v in zip([*system.states, *system.controls], [*x[:, run], *u[:, run]], strict=True)
                )
                mend = "Keep the policy where they have one" + ", or shorten the step" * system.continuous
                raise SolveError(f"In run {run} at t = {t:g} the equations have no value, at {at}. {mend}.")
            outcome.npv += gain
            shift = row[-1] - outcome.means[-1] / max(k, 1)
            outcome.catch_sd += shift**2 * k / (k + 1)
            outcome.means += row
            if k // len(system.stages) % -(-steps // _MOST_ROWS) == 0:
                with np.errstate(invalid="ignore"):
                    outcome.rows.append(row.mean(axis=1))
                    outcome.spreads.append(row.std(axis=1))
                outcome.times.append(t)
                outcome.risks.append(float(outcome.collapsed.mean()))
                outcome.paths.append(row[:, : trial.kept_runs].copy())
            x = after
        outcome.collapsed |= self._collapse.table(trial.times[-1], *x)[0] > 0
        final = system.stages[0].replay([trial.terminal_value], controls=False)
        outcome.npv += np.exp(self._log_discount[-1]) * final.table(trial.times[-1], *system.alive(x))[0]
        outcome.means, outcome.catch_sd, outcome.final = outcome.means / steps, np.sqrt(outcome.catch_sd / steps), x
        return outcome

    def _watch(self, outcome: Outcome, stage: Stage, t: float, x: np.ndarray, u: np.ndarray) -> None:
        system = self.system
        outcome.collapsed |= self._collapse.table(t, *x)[0] > 0
        outside = (x > system.upper[:, None]) | ((x < system.lower[:, None]) & (x != 0))
        outcome.outside += outside.any(axis=0).mean() / (len(self.trial.times) - 1)
        if stage.constraints:
            limits = self._limits[stage.name]
            slack = limits.table(t, *system.alive(x), *u)
            margin = abs(limits.table(t, *system.alive(x) * 1.001, *u) - slack)
            margin += abs(limits.table(t, *system.alive(x), *u * 1.001) - slack)
            outcome.breaches |= {
                n for n, bad in zip(stage.constraints, (slack < -margin).any(axis=1), strict=True) if bad
            }

    def _chance_of_crossing(self, k: int, x: np.ndarray, after: np.ndarray, u: np.ndarray) -> np.ndarray:
        """That a run has collapsed and recovered within the step, from the Brownian bridge between its ends."""
        times = self.trial.times[k : k + 2]
        ends = [self._margins.table(t, *self.system.alive(y), *u) for t, y in zip(times, (x, after), strict=True)]
        with np.errstate(all="ignore"):
            product = np.maximum(ends[0], 0) * np.maximum(ends[1], 0)
            margin, variance = product[::2], np.sqrt(product[1::2]) * (times[1] - times[0])
            return np.asarray(1 - np.nan_to_num(-np.expm1(-2 * margin / variance), nan=1.0).prod(axis=0))

    def _confined(self, x: np.ndarray) -> np.ndarray:
        return np.clip(x, self._floor, self._ceiling)

    def _discrete_step(self, stage: Stage, k: int, x: np.ndarray, u: np.ndarray, rng: Any) -> tuple[Any, Any, Any]:
        draws = [
            shock._quantile(rng.random(x.shape[1])) if self.trial.noise else shock._expected() for shock in stage.shocks
        ]
        flows = self._flows[stage.name]
        flow = flows.table(self.trial.times[k], *x, *u, *draws)
        if not np.isfinite(flow).all():
            flow = np.where(
                np.isfinite(flow), flow, flows.table(self.trial.times[k], *self.system.alive(x), *u, *draws)
            )
        after = self._confined(flow[:-2])
        overdrawn = (flow[:-2] < -1e-6 * self.system.state_size[:, None]).any(axis=1) & self.system.takes.any(axis=1)
        self._overdrawn |= {self.system.states[i] for i in np.flatnonzero(overdrawn)}
        # Rounding can leave a trace of a stock that was all caught, and the trace would grow back.
        after[self.system.absorbing[:, None] & (after < 1e-13 * self.system.state_size[:, None])] = 0.0
        return after, np.exp(self._log_discount[k]) * flow[-2], np.vstack([u, flow[-2:]])

    def _continuous_step(self, k: int, x: np.ndarray, u: np.ndarray, rule: Any, rng: Any) -> tuple[Any, Any, Any]:
        """`rule` is a policy to ask again within the step, or the wish to hold."""
        system, stage, n = self.system, self.system.stages[0], len(x)
        t, length = self.trial.times[k], self.trial.times[k + 1] - self.trial.times[k]
        start = self._shaken(t, x, u, length / 2, rng)

        def rates(share: float, y: np.ndarray) -> np.ndarray:
            """The drift, the payoff, the catch and the controls."""
            now = t + length * share * (1 - 1e-12)
            wish = decide(system, stage, rule, now, y) if callable(rule) else rule
            used = u if y is x else system.possible(stage, now, y, wish)
            flow = np.vstack([self._flows[stage.name].table(now, *system.alive(y), *used), used])
            flow[:n] *= ~(system.absorbing[:, None] & (y <= 0))
            return flow

        stages, ended = [rates(0.0, start)], np.zeros(x.shape[1], dtype=bool)
        for share in (0.5, 0.5, 1.0):
            y = start + share * length * stages[-1][:n]
            ended |= ((y <= 0) & (stages[-1][:n] < 0) & (self._floor == 0)).any(axis=0)
            stages.append(rates(share, self._confined(y)))
        weights = np.exp(self._log_discount[2 * k : 2 * k + 3])
        with np.errstate(invalid="ignore"):
            mean = (stages[0] + 2 * stages[1] + 2 * stages[2] + stages[3]) / 6
            gain = (
                weights[0] * stages[0][n] + 2 * weights[1] * (stages[1][n] + stages[2][n]) + weights[2] * stages[3][n]
            ) / 6
        after = start + length * mean[:n]
        if (ended := ended | ((after < 0) & (self._floor == 0)).any(axis=0)).any():
            # A stock runs out within the step: count the first rates until then, and no more than was there.
            with np.errstate(all="ignore"):
                lasts = np.where((stages[0][:n] < 0) & (self._floor == 0), -start / (length * stages[0][:n]), np.inf)
                share = np.minimum(lasts.min(axis=0), 1.0)
                middle = np.where(lasts <= share, 0.0, start + share * length * stages[0][:n])
                rest = rates(1.0, self._confined(middle))
                broken = share * stages[0] + np.where(share < 1, (1 - share) * rest, 0.0)
            mean, gain = np.where(ended, broken, mean), np.where(ended, weights[1] * broken[n], gain)
            after = np.where(ended, middle + (1 - share) * length * rest[:n], after)
        after = self._shaken(t + length, self._confined(after), u, length / 2, rng)
        return after, length * gain, np.vstack([mean[n + 2 :], mean[n : n + 2]])

    def _shaken(self, t: float, x: np.ndarray, u: np.ndarray, length: float, rng: Any) -> np.ndarray:
        system = self.system
        if not (system.random and self.trial.noise):
            return x
        alive = system.alive(x)
        sd, z = self._volatility.table(t, *alive, *u) * length**0.5, self._mixing @ rng.standard_normal(x.shape)
        with np.errstate(all="ignore"):
            moved = np.where(self._proportional, x * np.exp(sd / alive * z - (sd / alive) ** 2 / 2), x + sd * z)
        # Mirrored at a reflecting edge: stopping there would hold the paths too close to it.
        moved = np.where(moved > self._ceiling, 2 * self._ceiling - moved, moved)
        moved = np.where(
            (moved < self._floor) & ~(system.absorbing[:, None] & (self._floor == 0)), 2 * self._floor - moved, moved
        )
        return np.where(system.absorbing[:, None] & (x <= 0), 0.0, self._confined(moved))
