"""Many runs of one policy at once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import casadi as ca
import numpy as np

from bioecon_opt.core.moments import QUANTILE_DRAWS, quantiles_of
from bioecon_opt.dynamic.declaration.policy import Policy, decide, has_memory
from bioecon_opt.dynamic.declaration.system import Stage, System
from bioecon_opt.dynamic.simulator.diffusion import Diffusion
from bioecon_opt.dynamic.simulator.kernel import Kernel, alive, possible
from bioecon_opt.dynamic.simulator.ledges import ledges
from bioecon_opt.errors import SolveError

MOST_ROWS = 1000
_Step = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The next states, the discounted payoff, and the mean controls, payoff and catch."""


@dataclass(frozen=True)
class Trial:
    """What every policy of a comparison faces. `initial` is by state and run; `catch` and `collapse` are
    expressions; `decide_every` counts steps, and 0 means at every instant. With `split_noise`, each two
    steps share out the noise of one step of a trial with half as many. Unless a policy may be `abrupt`, no
    switch is looked for within a step.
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
    split_noise: bool = False
    abrupt: bool = True


@dataclass
class Outcome:
    """By run. `means` has the states, the controls, the payoff and the catch; so have the rows over time."""

    npv: np.ndarray
    means: np.ndarray
    catch_sd: np.ndarray
    collapsed: np.ndarray
    final: np.ndarray
    outside: float = 0.0
    switched: bool = False
    breaches: set[str] = field(default_factory=set)
    overdrawn: set[str] = field(default_factory=set)
    times: list[float] = field(default_factory=list)
    rows: list[np.ndarray] = field(default_factory=list)
    spreads: list[np.ndarray] = field(default_factory=list)
    quantiles: list[np.ndarray] = field(default_factory=list)
    risks: list[float] = field(default_factory=list)
    paths: list[np.ndarray] = field(default_factory=list)


def halved(times: np.ndarray) -> np.ndarray:
    return np.interp(np.arange(2 * len(times) - 1) / 2, np.arange(len(times)), times)


class Simulator:
    def __init__(self, system: System, trial: Trial) -> None:
        self.system, self.trial = system, trial
        self._log_discount = system.log_discount(halved(trial.times) if system.continuous else trial.times)
        self._weights, runs = np.exp(self._log_discount), trial.initial.shape[1]
        floor = system.lower if trial.within_range else np.where(system.lower >= 0, 0.0, -np.inf)
        ceiling = np.where(trial.within_range, system.upper, np.inf)
        self._floor, self._ceiling, self._absorbing = floor[:, None], ceiling[:, None], system.absorbing[:, None]
        self._watchers = {s.name: Kernel([s.t, s.x, s.u], self._watched(s), runs) for s in system.stages}
        if system.continuous:
            self._diffusion = Diffusion(system, trial.catch, trial.collapse, floor, ceiling, runs, trial.abrupt)
        else:
            self._flows = {s.name: s.replay([s.motion, s.payoff, trial.catch], shocks=True) for s in system.stages}

    def _watched(self, stage: Stage) -> list[ca.SX]:
        """Whether a run has collapsed, is outside its ranges, and breaks each constraint; then its controls."""
        system, x = self.system, stage.x
        outside = ca.sum1((x > ca.DM(system.upper)) + (x < ca.DM(system.lower)) * (x != 0)) > 0
        slack = alive(stage, ca.vertcat(ca.SX(0, 1), *stage.constraints.values()))
        margin = sum(ca.fabs(ca.substitute(slack, part, 1.001 * part) - slack) for part in (x, stage.u))
        u = possible(system, stage)
        return [self.trial.collapse, outside, ca.substitute(slack < -margin, stage.u, u), u]

    def run(self, policy: Policy) -> Outcome:
        """Every policy meets the same shocks and the same errors of observation."""
        with np.errstate(all="ignore"):
            return self._run(policy)

    def _run(self, policy: Policy) -> Outcome:
        system, trial = self.system, self.trial
        nature, survey, own, bridge, split = map(np.random.default_rng, np.random.SeedSequence(trial.seed).spawn(5))
        x, runs, steps = trial.initial.copy(), trial.initial.shape[1], len(trial.times) - 1
        if has_memory(policy):
            policy.reset(runs, own)  # type: ignore[attr-defined]
        every = trial.decide_every or int(has_memory(policy) or trial.observation_sd.any() or not system.continuous)
        width = len(system.states) + len(system.controls) + 2
        outcome = Outcome(np.zeros(runs), np.zeros((width, runs)), np.zeros(runs), np.zeros(runs, dtype=bool), x)
        sd, self._overdrawn = trial.observation_sd[:, None], outcome.overdrawn
        blurred, noise = bool(sd.any()), _normals(nature, split if trial.split_noise else None, x.shape)
        edges = ledges(system, policy)
        flags = {s.name: np.zeros((2 + len(s.constraints), runs)) for s in system.stages}
        for k, t in enumerate(trial.times[:-1].tolist()):
            stage = system.stage_at(t)
            if not every or k % every == 0:
                seen = x * np.exp(sd * survey.standard_normal(x.shape) - sd**2 / 2) if blurred else x
                if blurred and system.listed:
                    seen[list(system.listed)] = x[list(system.listed)]
                wish = decide(system, stage, policy, t if system.continuous else int(t), seen)
            watched = self._watchers[stage.name](t, x, wish)
            count = len(flags[stage.name])
            flags[stage.name] += watched[:count]
            u = watched[count:]
            outcome.collapsed |= watched[0] > 0
            if system.continuous:
                after, gain, rates = self._continuous_step(k, x, u, wish, None if every else policy, noise)
                if system.random and trial.noise:
                    touched, emptied = self._diffusion.crossings(t, x, u, after, trial.times[k + 1] - t, bridge)
                    outcome.collapsed |= touched
                    # A stock that noise ended within the step was there for about half of it.
                    gain, after[emptied] = np.where(emptied.any(axis=0), gain / 2, gain), 0.0
                elif not every and len(edges[0]):
                    after, gain, rates = self._held(k, x, (after, gain, rates), policy, edges)
            else:
                after, gain, rates = self._discrete_step(stage, k, x, u, nature)
            after[self._absorbing & (x <= 0)] = 0.0
            row = np.concatenate([x, rates])
            if not np.isfinite(after).all() or np.isnan(gain).any():
                run = int((~np.isfinite(after).all(axis=0) | np.isnan(gain)).argmax())
                at = ", ".join(
                    f"{n} = {v:g}"
                    for n, v in zip([*system.states, *system.controls], [*x[:, run], *u[:, run]], strict=True)
                )
                mend = (
                    "Keep the policy where they have one, for example away from a log of 0"
                    + ", or shorten the step" * system.continuous
                )
                raise SolveError(f"In run {run} at t = {t:g} the equations have no value, at {at}. {mend}.")
            outcome.npv += gain
            shift = row[-1] - outcome.means[-1] / max(k, 1)
            outcome.catch_sd += shift**2 * k / (k + 1)
            outcome.means += row
            if k // len(system.stages) % -(-steps // MOST_ROWS) == 0:
                outcome.rows.append(mean := row.sum(axis=1) / runs)
                outcome.spreads.append(np.sqrt(((row - mean[:, None]) ** 2).sum(axis=1) / runs))
                if runs > 1:
                    outcome.quantiles.append(quantiles_of(row[:, :QUANTILE_DRAWS], axis=1))
                outcome.times.append(t)
                outcome.risks.append(np.count_nonzero(outcome.collapsed) / runs)
                outcome.paths.append(row[:, : trial.kept_runs].copy())
            x = after
        for stage in system.stages:
            _, outside, *breaches = flags[stage.name]
            outcome.outside += outside.mean() / steps
            outcome.breaches |= {name for name, count in zip(stage.constraints, breaches, strict=True) if count.any()}
        outcome.switched = system.continuous and self._diffusion.switched
        outcome.collapsed |= system.stages[0].replay([trial.collapse], controls=False).table(trial.times[-1], *x)[0] > 0
        final = system.stages[0].replay([trial.terminal_value], controls=False)
        outcome.npv += np.exp(self._log_discount[-1]) * final.table(trial.times[-1], *system.alive(x))[0]
        outcome.means, outcome.catch_sd, outcome.final = outcome.means / steps, np.sqrt(outcome.catch_sd / steps), x
        return outcome

    def _discrete_step(
        self, stage: Stage, k: int, x: np.ndarray, u: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        draws = [
            self._draw(stage, i, [self.trial.times[k], *self.system.alive(x), *u], rng)
            for i in range(len(stage.shocks))
        ]
        flows = self._flows[stage.name]
        flow = flows.table(self.trial.times[k], *x, *u, *draws)
        if not np.isfinite(flow).all():
            flow = np.where(
                np.isfinite(flow), flow, flows.table(self.trial.times[k], *self.system.alive(x), *u, *draws)
            )
        after = self.system.on_lists(np.clip(flow[:-2], self._floor, self._ceiling), "its next value")
        overdrawn = (flow[:-2] < -1e-6 * self.system.state_size[:, None]).any(axis=1) & self.system.takes.any(axis=1)
        self._overdrawn |= {self.system.states[i] for i in np.flatnonzero(overdrawn)}
        # Rounding can leave a trace of a stock that was all caught, and the trace would grow back.
        after[self.system.absorbing[:, None] & (after < 1e-13 * self.system.state_size[:, None])] = 0.0
        return after, np.exp(self._log_discount[k]) * flow[-2], np.vstack([u, flow[-2:]])

    def _draw(self, stage: Stage, i: int, inputs: list[np.ndarray], rng: np.random.Generator) -> np.ndarray | float:
        shock, runs = stage.shocks[i], len(inputs[-1])
        if stage.chances[i] is None:
            return shock.quantile(rng.random(runs)) if self.trial.noise else shock.expected()
        values, chances = np.array(shock.values), stage.chances_at(i, inputs, checked=True)
        if not self.trial.noise:
            return np.asarray(values @ chances)
        return np.asarray(values[(rng.random(runs) >= np.cumsum(chances, axis=0)[:-1]).sum(axis=0)])

    def _continuous_step(
        self, k: int, x: np.ndarray, u: np.ndarray, wish: np.ndarray, policy: Policy | None, noise: Iterator[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A `policy` is asked again within the step; without one, the `wish` holds."""
        system, diffusion, noisy = self.system, self._diffusion, self.system.random and self.trial.noise
        t, length = self.trial.times[k], self.trial.times[k + 1] - self.trial.times[k]
        start = diffusion.shaken(t, x, u, length / 2, next(noise)) if noisy else x
        asked = wish if policy is None else partial(decide, system, system.stages[0], policy)
        after, gain, rates = diffusion.drifted(
            t, start, length, self._weights[2 * k : 2 * k + 3], asked, None if noisy else wish
        )
        return diffusion.shaken(t + length, after, u, length / 2, next(noise)) if noisy else after, gain, rates

    def _held(self, k: int, x: np.ndarray, step: _Step, policy: Policy, edges: tuple[np.ndarray, np.ndarray]) -> _Step:
        """The `step`, with each run that it carried past a ledge stopped there."""
        system, (after, gain, rates) = self.system, step
        t, length = self.trial.times[k], self.trial.times[k + 1] - self.trial.times[k]
        for edge, side in zip(*edges, strict=True):
            if not (passed := (side * (x[0] - edge) <= 0) & (side * (after[0] - edge) > 0)).any():
                continue
            there = np.full_like(x, edge)
            moving, resting = (
                self._diffusion.rates(t, y, decide(system, system.stages[0], policy, t, y))
                for y in ((x + there) / 2, there)
            )
            share = np.clip(np.nan_to_num((edge - x[0]) / (moving[0] * length)), 0, 1)
            mean = share * moving + (1 - share) * resting
            after, gain = (
                np.where(passed, edge, after),
                np.where(passed, self._weights[2 * k + 1] * length * mean[1], gain),
            )
            rates = np.where(passed, np.concatenate([mean[3:], mean[1:3]]), rates)
        return after, gain, rates


def _normals(
    rng: np.random.Generator, split: np.random.Generator | None, shape: tuple[int, ...]
) -> Iterator[np.ndarray]:
    """With `split`, each number comes as two that make up the same Brownian path."""
    while True:
        z = rng.standard_normal(shape)
        if split is None:
            yield z
        else:
            within = split.standard_normal(shape)
            yield from ((z + within) / 2**0.5, (z - within) / 2**0.5)
