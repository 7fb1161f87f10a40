"""From a fishery to a trained rule: tune the hockey sticks, improve on them, and check the risks on other draws."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from rich.console import Console
from rich.progress import track

from bioecon_opt.age_structured.analyses.feedback_bounds import charged_fish, fitted_prices
from bioecon_opt.age_structured.analyses.feedback_settings import FeedbackSettings
from bioecon_opt.age_structured.analyses.policy_jobs import Tuning, rules_of, size_of_objective, with_values
from bioecon_opt.age_structured.inputs.declared import Declared
from bioecon_opt.age_structured.management.chance import Chances
from bioecon_opt.age_structured.management.procedure import Procedure
from bioecon_opt.age_structured.management.stock_f import StockF
from bioecon_opt.age_structured.management.trained_rule import RuleInForce, TrainedRule, depends_on_the_year
from bioecon_opt.age_structured.management.training import BATCH, Tape, Trainer, training_discount
from bioecon_opt.age_structured.model.draws import MAX_DRAWS
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.spec import unchecked
from bioecon_opt.parallel.runner import Job
from bioecon_opt.parallel.store import Outcome

# Draws up to MAX_DRAWS judge a rule, and the next tune the hockey sticks.
_FOR_TRAINING, _FOR_CHECKING = 2 * MAX_DRAWS, 3 * MAX_DRAWS
_RATE, _RATE_AGAIN, _MOST_ROUNDS, _FIRST_AIM = 0.012, 0.002, 4, 0.85
_PRICED_BATCHES = 40


@dataclass(frozen=True)
class Checked:
    """A `rule`, with its mean objective and the chance of each event on the draws for checking."""

    rule: TrainedRule
    objective: float
    chances: np.ndarray


class School:
    """All that trains one rule. `sticks` are the tuned hockey sticks, if the fishery can have quotas."""

    def __init__(self, simulator: Simulator, settings: FeedbackSettings, sticks: Procedure | None) -> None:
        self._simulator, self._settings, self._sticks = simulator, settings, sticks
        self._stock_f, self._fishing = StockF(simulator), settings.fishing(simulator.declared)
        self.chances = Chances(settings.chance_limits(simulator), training_discount(simulator.structure)[0, :, 0])
        self._future = settings.futures(simulator, range(_FOR_TRAINING, _FOR_TRAINING + settings.training_draws))
        checking = simulator.batches(range(_FOR_CHECKING, _FOR_CHECKING + settings.training_draws))
        self._checking = [settings.futures(simulator, batch) for batch in checking]
        self._rng = np.random.default_rng(settings.seed)

    @cached_property
    def _pilot(self) -> Paths:
        """Gives the scales."""
        simulator = self._simulator
        future = self._settings.futures(simulator, range(_FOR_TRAINING, _FOR_TRAINING + BATCH))
        if self._sticks:
            return self._sticks.follow(simulator, future, self._stock_f).paths
        return simulator.follow(future.conditions, simulator.start.effort)

    @cached_property
    def untrained(self) -> RuleInForce:
        settings, structure, pilot = self._settings, self._simulator.structure, self._pilot

        def usual(quantity: str) -> np.ndarray:
            mean = pilot[quantity].mean(axis=(0, 1))
            return np.asarray(np.maximum(mean, 1e-4 * mean.max()) + (not mean.any()))

        if settings.control == "effort":
            levels = np.maximum(pilot["effort"].mean(axis=(0, 1)), 0.05 * structure.typical)
            start = {"places": range(len(levels)), "levels": levels, "triggers": 0 * levels}
        else:
            assert self._sticks is not None
            sticks = {s: stick.values() for s, stick in rules_of(self._sticks).items()}
            start = {
                "places": [*sticks],
                **{
                    key: [own[name] for own in sticks.values()]
                    for key, name in (("levels", "f"), ("triggers", "trigger"))
                },
            }
        remembers = settings.errs_at_random(structure) or any(stock.catch_change for stock in structure.stocks)
        rule = TrainedRule.model_validate(
            {
                "control": settings.control,
                "years": [] if structure.endless else structure.years.tolist(),
                "typical_numbers": [numbers.tolist() for numbers in structure.by_stock(usual("numbers"))],
                "typical_ssb": usual("ssb").tolist(),
                "typical_catch": np.maximum(usual(structure.basis), 0.01 * usual("ssb")).tolist() if remembers else [],
                "by_year": depends_on_the_year(self._simulator),
                **{name: np.array(values).tolist() for name, values in start.items()},
            }
        )
        return RuleInForce(rule, self._simulator, self._stock_f)

    @cached_property
    def _tape(self) -> Tape:
        return Tape(self.untrained, self._fishing, self._future, self.chances)

    def _checked(self, weights: np.ndarray, levels: np.ndarray | None = None) -> Checked:
        rule = unchecked(self.untrained.rule, {"weights": tuple(weights.tolist())})
        rule = rule if levels is None else unchecked(rule, {"levels": tuple(levels.tolist())})
        procedure, total, broken = replace(self._fishing, trained=rule), 0.0, 0
        for future in self._checking:
            paths = procedure.follow(self._simulator, future, self._stock_f).paths
            total += np.nan_to_num(paths.objective, nan=-np.inf).sum()
            broken += self.chances.is_broken(self.chances.slack(paths.series, len(paths.objective))).sum(axis=0)
        return Checked(rule, total / self._settings.training_draws, broken / np.array(self._settings.training_draws))

    def trained(self, shows_progress: bool) -> Outcome:
        settings, limit, weights = self._settings, self._settings.limit, self.untrained.first_weights(self._rng)
        found, allowed = [self._checked(weights)], np.full(len(self.chances.bounds), limit)
        least = 0 * allowed
        if (found[0].chances > limit).any():
            # No rule leaves more fish than the one that fishes as little as the limits allow.
            least = self._checked(weights, 0 * np.array(found[0].rule.levels)).chances * self.chances.is_of_ssb
            allowed = np.where(least > limit, least + np.sqrt(least * (1 - least) / settings.training_draws), limit)
        sizes = size_of_objective(self._simulator, self._pilot), self.chances.sizes(self._pilot)
        trainer = Trainer(self._tape, self.chances, weights, *sizes, self._rng)
        targets = np.where(least > limit, allowed, _FIRST_AIM * limit)
        for turn in range(_MOST_ROUNDS):
            count = max(settings.training_steps // 6, 1) if turn else settings.training_steps
            steps = trainer.steps(count, _RATE_AGAIN if turn else _RATE, targets)
            for _ in _tracked(steps, count, "Training more strictly" if turn else "Training", shows_progress):
                pass
            found.append(self._checked(trainer.weights))
            if not (beyond := found[-1].chances > allowed).any():
                break
            targets = targets * np.where(beyond, 0.9 * allowed / np.maximum(found[-1].chances, 1e-9), 1)
        best = min(found, key=lambda own: (np.maximum(own.chances - allowed, 0).sum(), -own.objective))
        names = np.array(self.chances.names)
        return {
            "rule": best.rule.model_dump(),
            "rounds": len(found) - 1,
            "is_untrained": best is found[0],
            "least_risks": {name: least[names == name].max() for name in names[least > limit].tolist()},
            "prices": self._prices_of_surprise(best.rule).tolist() if settings.perfect_foresight else [],
        }

    def _prices_of_surprise(self, rule: TrainedRule) -> np.ndarray:
        """As `Foresight` takes them, fitted on the draws for training."""
        tape, simulator = self._tape, self._simulator
        count = min(_PRICED_BATCHES, tape.draws // BATCH) * BATCH
        by_outputs = np.zeros((BATCH, tape.years, 1 + len(self.chances.watched)))
        by_outputs[..., 0] = 1
        batches = np.arange(count).reshape(-1, BATCH)
        worth = np.concatenate([tape.backward(tape.forward(np.array(rule.weights), d), by_outputs)[1] for d in batches])
        fish, factors = [], []
        for batch in simulator.batches(range(_FOR_TRAINING, _FOR_TRAINING + count)):
            future = self._settings.futures(simulator, batch)
            paths = replace(self._fishing, trained=rule).follow(simulator, future, self._stock_f).paths
            fish.append(charged_fish(paths)[:, : tape.years])
            factors.append(
                future.conditions.of_all_stocks("recruit_factor")[:, : tape.years] + np.zeros((len(batch), 1, 1))
            )
        worth = np.nan_to_num(worth, posinf=0, neginf=0) / np.maximum(np.concatenate(factors), 1e-3)
        return fitted_prices(simulator.structure, np.concatenate(fish), worth)


def _tracked(steps: Iterator[None], count: int, label: str, is_wanted: bool) -> Iterator[None]:
    console = Console(stderr=True)
    if is_wanted and (console.is_terminal or console.is_jupyter):
        steps = iter(track(steps, label, count, console=console, transient=True))
    return steps


@dataclass
class Training(Job):
    """One task for each of the `cases`."""

    fishery: Declared
    cases: list[FeedbackSettings]
    shows_progress: bool
    label = "rules"

    def inputs(self) -> list[object]:
        return [self.fishery, self.cases]

    def run(self, task: int) -> Outcome:
        settings, values = self.cases[task], []
        if sticks := settings.hockey_sticks(self.fishery):
            values = Tuning(self.fishery, settings, [sticks]).run(0)["values"]
            sticks = with_values(sticks, values)
        settings = unchecked(settings, {"perfect_foresight": settings.perfect_foresight and not task})
        return {"sticks": values} | School(Simulator(self.fishery), settings, sticks).trained(self.shows_progress)
