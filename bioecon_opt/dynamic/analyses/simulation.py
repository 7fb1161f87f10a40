"""Policies compared by simulation, on common random numbers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

import casadi as ca
import numpy as np
import pandas as pd
from pydantic import PlainValidator, StrictBool

from bioecon_opt.analysis import Analysis, Run
from bioecon_opt.core.moments import standard_error
from bioecon_opt.core.notices import Notice, doubt, prefixed
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import Positive, Seed, Whole, key, number
from bioecon_opt.dynamic.analyses.outcomes import (
    STEP_SHARE,
    by_season,
    summary_of,
    table_by_run,
    table_by_time,
    table_of_paths,
    table_of_quantiles,
    warnings_of,
)
from bioecon_opt.dynamic.analyses.rules import AnyPolicy, Solved, built, check_policy
from bioecon_opt.dynamic.declaration.model import Declaration, system_of
from bioecon_opt.dynamic.declaration.parts import Formula, each, one_or_each
from bioecon_opt.dynamic.declaration.policy import Policy, has_memory
from bioecon_opt.dynamic.declaration.scope import check_size, event
from bioecon_opt.dynamic.declaration.system import System
from bioecon_opt.dynamic.grid import memory
from bioecon_opt.dynamic.simulator.simulator import MOST_ROWS, Outcome, Simulator, Trial, halved
from bioecon_opt.errors import InputError, SolveError

MAX_RUNS = 10_000_000
MAX_STEPS = 1_000_000
_MOST_STEPS_UNASKED, _MOST_HALVINGS = 50_000, 2
_CHECKED_RUNS = 100
_MOST_OBSERVATION_SD = 10


def _starts(value: object) -> dict[str, float | tuple[float, ...]]:
    if not isinstance(value, Mapping):
        raise InputError("give a table by state, as { x = 500 }.")
    return {
        name: tuple(map(number, v)) if isinstance(v, list | tuple | np.ndarray) else number(v)
        for name, v in value.items()
    }


class Simulation(Analysis[Declaration]):
    """Simulated runs of one policy or several. Every policy meets the same shocks and observation errors."""

    policies: dict[str, AnyPolicy] = key(
        {"policy": Solved()},
        "The policies to simulate, by name. Each is compared with the first. Only a model without controls may leave "
        "this out.",
        min_length=1,
    )
    horizon: Positive | None = key(
        None,
        "The length of a run, in the model's units of time. Default: the time after which 0.01% of a constant "
        "payoff's NPV is left. At a constant rate, the discount factor has then fallen to 0.0001.",
    )
    draws: Whole | None = key(None, "The number of runs. Default: 1000, or 1 if nothing is random.", ge=1, le=MAX_RUNS)
    seed: Seed = key(0, "The seed of the random numbers.")
    step: Positive | None = key(
        None, "Continuous models: the time step. Default: chosen from how fast the model's states change."
    )
    decision_interval: Positive | None = key(
        None,
        "The time between decisions, during which the controls stay unchanged. Default: the controls are set anew at "
        "every step.",
    )
    observation_sd: Annotated[Any, one_or_each(number)] = key(
        None,
        "The error in the states that policies see. Each state is multiplied by a lognormal factor with mean 1, whose "
        "logarithm has this sd. Give one number, or a table by state.",
    )
    initial: Annotated[Any, PlainValidator(_starts)] = key(
        None,
        "Initial states to use in place of the model's, as a table by state. Give each state one number, or a list "
        "with one for each run.",
    )
    terminal_value: Formula | None = key(
        None,
        "The value of what is left at the horizon, as an equation in the states. It is discounted like a payoff at "
        "that time.",
    )
    catch: Formula | None = key(
        None,
        "The equation that results report as the catch. Default: the definition named catch, or else the sum of the "
        "controls.",
    )
    collapse: Formula | None = key(
        None,
        'The condition that counts as a collapse, as a comparison in the states such as "x < 100". Default: a stock '
        "is at zero.",
    )
    within_range: StrictBool = key(
        False, "Whether to keep the states within their ranges, as the reflecting edges of a grid do."
    )
    check_step: StrictBool = key(
        True,
        "Continuous models: whether to run again at half the time step, and report the change in NPV as step_error.",
    )
    keep_draws: Whole = key(
        0, "The number of runs whose whole paths are kept, in the table simulation_paths.", ge=0, le=10_000
    )

    def check(self, model: Declaration) -> None:
        if system_of(model).controls and "policies" not in self.model_fields_set:
            raise InputError("this key is missing. Add it.", "policies")
        for name, policy in self.policies.items():
            check_policy(policy, model, f"policies.{name}")
        self._trial(system_of(model))

    def _times(self, system: System) -> tuple[np.ndarray, int]:
        if self.horizon is None:
            system.decay_rate("a simulation without a horizon")
        horizon = self.horizon or float(np.ceil(system.discounting.time_until(1e-4)))
        interval = self.decision_interval and min(self.decision_interval, horizon)
        if system.continuous:
            step = self.step or min(
                horizon / 200, 0.2 / max(system.pace, _noise_pace(system)), (system.period or np.inf) / 24
            )
            # A long horizon stretches the default step, but only so far. Past that, the count is refused below.
            step = step if self.step else min(max(step, horizon / _MOST_STEPS_UNASKED), 1000 * step)
            step = interval / max(float(np.ceil(interval / step - 1e-9)), 1) if interval else step
        elif self.step:
            raise InputError("a discrete model steps one period at a time. Remove this key.", "step")
        elif not (float(horizon).is_integer() and float(interval or 1).is_integer()):
            raise InputError(
                "give a whole number of periods.", "decision_interval" if float(horizon).is_integer() else "horizon"
            )
        else:
            step = 1
        count = max(float(np.ceil(horizon / step - 1e-9)), 1) if step else math.inf
        if not count <= MAX_STEPS:
            raise InputError(
                f"{count:.7g} steps is past the limit of {MAX_STEPS}. Give a shorter horizon or, in continuous time, a "
                "longer step.",
                "horizon",
            )
        times = (
            np.linspace(0, horizon, int(count) + 1)
            if not interval
            else np.minimum(np.arange(count + 1.0) * step, horizon)
        )
        return times, round(interval / step) if interval else 0

    def _check_memory(self, system: System, runs: int, steps: int) -> None:
        """Roughly: each policy's results are held in a few copies, and one policy's working arrays in many."""
        width, count = len(system.states) + len(system.controls) + 2, len(self.policies)
        by_run = 8.0 * width * runs * (12 + 4 * count)
        paths = 8.0 * width * min(self.keep_draws, runs) * min(steps, MOST_ROWS) * 6 * count
        if by_run + paths > (most := memory.limit(None)):
            raise InputError(
                f"these runs need about {(by_run + paths) / 1e9:.3g} GB, and {most / 1e9:.3g} GB is at hand. Ask for "
                "fewer.",
                "keep_draws" if paths > by_run else "draws",
            )

    def _trial(self, system: System) -> Trial:
        sd = np.array(each(self.observation_sd, system.states, 0.0, "observation_sd"))
        if (sd < 0).any():
            raise InputError("must be 0 or more.", "observation_sd")
        if (sd > _MOST_OBSERVATION_SD).any():
            raise InputError(
                f"must be at most {_MOST_OBSERVATION_SD}. It is the sd of a logarithm: 0.2 is an error of about 20%.",
                "observation_sd",
            )
        starts = each(self.initial, system.states, system.initial, "initial")
        lengths = {len(start) for start in starts if isinstance(start, tuple)}
        runs = self.draws or max(lengths, default=1000 if system.random or sd.any() else 1)
        if lengths - {runs} or not runs:
            raise InputError(f"give one number, or a list with one for each of the {runs} runs.", "initial")
        times, every = self._times(system)
        self._check_memory(system, runs, len(times))
        initial = np.array([np.broadcast_to(start, runs) for start in starts], dtype=float)
        check_size(abs(initial).max(), "initial")
        system.on_lists(initial, "an initial value")
        if (initial[system.lower >= 0] < 0).any():
            raise InputError("a stock cannot start below 0.", "initial")
        stage, scope = system.stages[0], system.scope
        collapse = (
            system.extinction
            if self.collapse is None
            else event(system.of_states(self.collapse, "collapse"), "collapse")
        )
        catch = (
            ca.sum1(stage.u)
            if self.catch is None
            else scope.expression(self.catch, "catch", ["t", *system.states, *system.controls])
        )
        if self.catch is None and "catch" in scope.definitions:
            drawn = set.intersection(*(set(scope.used(stage.v)) for stage in system.stages))
            catch = scope.expression("catch", "catch", ["t", *system.states, *system.controls, *sorted(drawn)])
        final = system.of_states(self.terminal_value or 0, "terminal_value")
        return Trial(
            times,
            initial,
            self.seed,
            catch,
            collapse,
            final,
            sd,
            every,
            self.within_range,
            kept_runs=min(self.keep_draws, runs),
        )

    def run(self, model: Declaration, run: Run) -> Record:
        system, trial = system_of(model), self._trial(system_of(model))
        trial, played = self._played(model, run, trial)
        names = [*system.states, *system.controls, "payoff", "catch"]
        summaries, by_run, by_time, paths, warnings, first = {}, [], [], [], [], None
        for name, (outcome, step_error, remarks) in played.items():
            first = outcome.npv if first is None else first
            random = system.random or bool(trial.observation_sd.any() or np.ptp(outcome.final, axis=1).any())
            summaries[name] = part = summary_of(outcome, names, first, random and not trial.collapse.is_constant())
            part["evidence"] = {
                "step_error": step_error,
                "share_outside_range": outcome.outside,
            }
            warnings += [*remarks, *prefixed(f"Policy {name}", warnings_of(outcome, part))]
            warnings += self._cut_short(system, trial, name, outcome)
            by_run.append(table_by_run(system, name, outcome, names))
            by_time.append(table_by_time(system, name, outcome, names))
            if trial.kept_runs:
                paths.append(table_of_paths(name, outcome, names, trial.kept_runs))
        left = float(np.exp(system.log_discount(trial.times)[-1]))
        endless = [
            n
            for n, other in run.analyses.items()
            if getattr(other, "horizon", 0) is None and other is not self and n != "sensitivity"
        ]
        if endless and left > 0.01 and self.terminal_value is None:
            warnings.append(
                doubt(
                    "horizon",
                    f"Simulated NPVs stop at t = {trial.times[-1]:g}, where the discount factor is still {left:.2g}; "
                    f"{endless[0]} counts all time, so the two are not comparable. Give a longer horizon, or a "
                    "terminal_value.",
                )
            )
        summary = {
            "npv": next(iter(summaries.values()))["npv"],
            "policies": summaries,
            "draws": trial.initial.shape[1],
            "horizon": trial.times[-1],
            "seed": self.seed,
            "evidence": {"step": trial.times[1], "discount_at_horizon": left, "failed": 0},
        }
        rows = [
            {"policy": name, "npv": s["npv"]["mean"], "npv_se": s["npv"]["se"]}
            | {key: value for key, value in s.items() if not isinstance(value, dict)}
            for name, s in summaries.items()
        ]
        tables = {
            "simulation": pd.DataFrame(rows),
            "simulation_by_time": pd.concat(by_time),
            "simulation_draws": pd.concat(by_run),
        }
        chart = Chart("simulation", "Simulated paths", "simulation_by_time", "t", tuple(names[:-1][:12]), by="policy")
        if summary["draws"] > 1:
            chart = replace(chart, bands="simulation_quantiles")
            tables["simulation_quantiles"] = pd.concat(
                table_of_quantiles(system, name, outcome, names) for name, (outcome, _, _) in played.items()
            )
        tables |= {"simulation_paths": pd.concat(paths)} if paths else {}
        return Record(
            {"simulation": summary},
            tables,
            tuple(dict.fromkeys(warnings)),
            by_season(system, chart),
            self._units(model),
            seed=self.seed,
            names={} if self.catch or "catch" in model.definitions else _controls_as_catch(model),
        )

    def _played(
        self, model: Declaration, run: Run, trial: Trial
    ) -> tuple[Trial, dict[str, tuple[Outcome, float | None, list[Notice]]]]:
        """By policy: the outcome, the step's error and warnings. Where a policy switches, a default step is halved
        until its error is small.
        """
        system, played = system_of(model), {}
        for turn in range(_MOST_HALVINGS + 1):
            for name, rule in self.policies.items():
                policy, remarks = built(rule, model, run, trial.times[1] * max(trial.decide_every, 1))
                outcome = Simulator(system, trial).run(policy)
                played[name] = outcome, self._step_error(system, trial, policy, outcome), remarks
            coarse = any(
                o.switched and (error or 0) > STEP_SHARE / 2 * abs(o.npv.mean()) for o, error, _ in played.values()
            )
            if self.step or not coarse or turn == _MOST_HALVINGS or len(trial.times) > _MOST_STEPS_UNASKED / 2:
                break
            trial = replace(trial, times=halved(trial.times), decide_every=2 * trial.decide_every)
        return trial, played

    def _cut_short(self, system: System, trial: Trial, name: str, outcome: Outcome) -> list[Notice]:
        """The default horizon stands for an infinite one, which fails if the payoff grows."""
        if self.horizon is not None:
            return []
        rate = system.decay_rate("a simulation")
        rest = abs(outcome.rows[-1][-2]) * np.exp(system.log_discount(trial.times)[-1]) / rate
        if not rest > 0.005 * abs(outcome.npv).mean():
            return []
        text = f"its payoff still matters at t = {trial.times[-1]:g}, where the NPV stops. Give a longer horizon."
        return [doubt("horizon", f"Policy {name}: {text}")]

    def _units(self, model: Declaration) -> dict[str, str]:
        names = [self.catch] if self.catch else ["catch"] if "catch" in model.definitions else system_of(model).controls
        units = {model.units.get(str(name), "") for name in names}
        return dict.fromkeys(["catch", "catch_se", "catch_sd", "mean_catch"], units.pop()) if len(units) == 1 else {}

    def _step_error(self, system: System, trial: Trial, policy: Policy, outcome: Outcome) -> float | None:
        """How much the NPV changes at half the step: that of the first run, without noise.

        Noise carries a state past a switch by more the longer the step, so there runs with noise count too.
        """
        if not (system.continuous and self.check_step) or has_memory(policy):
            return None
        every = trial.decide_every or int(trial.observation_sd.any())
        calm = replace(trial, noise=False, observation_sd=0 * trial.observation_sd, decide_every=every, kept_runs=0)
        # A policy may hold arrays with one entry for each run, so where runs differ by design, all are kept.
        calm = calm if trial.initial.shape[1] <= 64 else replace(calm, initial=trial.initial[:, :1])
        try:
            noisy = system.random or trial.observation_sd.any()
            usual = Simulator(system, calm).run(policy).npv[0] if noisy else outcome.npv[0]
            finer = (
                Simulator(system, replace(calm, times=halved(trial.times), decide_every=2 * every)).run(policy).npv[0]
            )
            error = abs(finer - usual)
            if outcome.switched and system.random and not every:
                some = replace(calm, noise=True, initial=trial.initial[:, :_CHECKED_RUNS])
                twice = replace(some, times=halved(trial.times), split_noise=True)
                changes = Simulator(system, twice).run(policy).npv - Simulator(system, some).run(policy).npv
                # A few runs that collapse at one step and not at the other are chance, and no bias.
                error = max(error, abs(changes.mean()) - np.nan_to_num(standard_error(changes) or 0.0) * 1.5)
        except (InputError, SolveError, ValueError):
            return None
        return float(error) if np.isfinite(error) else None


def _controls_as_catch(model: Declaration) -> dict[str, str]:
    """Unless the user says what the catch is, it is the sum of the controls, which may be efforts."""
    controls = system_of(model).controls
    words = model.names.get(controls[0], controls[0]) if len(controls) == 1 else "Sum of the controls"
    endings = {"catch": "mean", "catch_se": "standard error", "catch_cv": "variation (CV)"}
    found = {f"simulation.{key}": f"{words}, {ending}" for key, ending in endings.items()}
    return found | ({} if "catch" in controls else {"catch": words})


def _noise_pace(system: System) -> float:
    """How fast noise alone could end a stock, from the initial state."""
    stage, x = system.stages[0], system.alive(system.initial)
    sd = stage.replay([stage.volatility]).table(0.0, *x, *system.sample_controls(stage, 0.0, x, 0.1))
    return float((np.nan_to_num(sd / system.state_size)[system.absorbing] ** 2).max(initial=0))
