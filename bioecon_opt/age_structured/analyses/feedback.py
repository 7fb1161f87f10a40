"""The best quota rule under uncertainty, with the evidence for it from draws that its training never saw."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bioecon_opt.age_structured.analyses.drawn_inputs import draw_warnings
from bioecon_opt.age_structured.analyses.ensemble import failure_warnings
from bioecon_opt.age_structured.analyses.feedback_bounds import Foresight
from bioecon_opt.age_structured.analyses.feedback_evidence import BEST, STICK, Trial, feedback_record
from bioecon_opt.age_structured.analyses.feedback_settings import FeedbackSettings
from bioecon_opt.age_structured.analyses.feedback_training import Training
from bioecon_opt.age_structured.analyses.plan_warnings import objective_warnings
from bioecon_opt.age_structured.analyses.policies import FleetBehaviour
from bioecon_opt.age_structured.analyses.policy_jobs import with_values
from bioecon_opt.age_structured.analyses.settings import all_starts, under_management
from bioecon_opt.age_structured.inputs.declared import Declared, structure_of
from bioecon_opt.age_structured.management.procedure import Procedure
from bioecon_opt.age_structured.management.trained_rule import TrainedRule
from bioecon_opt.age_structured.model.metiers import with_fixed_shares
from bioecon_opt.age_structured.model.terms import Limit
from bioecon_opt.age_structured.optimise.for_ever import optimiser_for
from bioecon_opt.age_structured.simulator import Simulator, simulator_of
from bioecon_opt.analysis import Run
from bioecon_opt.core.moments import standard_error
from bioecon_opt.core.notices import Notice, doubt, prefixed, remark
from bioecon_opt.core.record import Record
from bioecon_opt.core.spec import unchecked
from bioecon_opt.errors import InputError, SolveError
from bioecon_opt.parallel.runner import run_job
from bioecon_opt.parallel.store import Outcome

_RARE = 0.02  # a share of the draws


class Feedback(FeedbackSettings):
    """The rule from the assessed numbers at age to this year's quota that has the highest expected NPV, or objective,
    within the risk limit. Nature, assessment and implementation are those of policy_comparison.
    """

    def check(self, model: Declared) -> None:
        if model.extensions:
            names = ", ".join(getattr(function, "__name__", repr(function)) for function in model.extensions)
            raise InputError(
                f"cannot differentiate the extension {names}, which changes the Pyomo model. State it by [objective], "
                "[constraints] or other keys, or tune a rule in policy_comparison."
            )
        if model.choose:
            raise InputError(f"cannot choose {', '.join(model.choose)} as well. Give it a value, or sweep it.")
        super().check(model)

    def _needs_training(self, simulator: Simulator) -> bool:
        is_biased = self.assessment_bias or self.implementation_bias
        return bool(simulator.is_random or self.errs_at_random(simulator.structure) or is_biased)

    def _best_path(self, simulator: Simulator) -> np.ndarray:
        """The effort by year and fleet. It keeps SSB above blim, if any plan can."""
        structure, stocks = with_fixed_shares(simulator.structure), list(simulator.structure.stocks)
        blims = [rows for rows in self.chance_limits(simulator) if rows.name == "blim"]
        for rows in blims:
            floor, own = np.zeros(len(structure.years)), stocks[rows.which].min_ssb
            floor[list(own.at)] = own.values[0, 0] if own.at else 0
            floor[list(rows.at)] = np.maximum(floor[list(rows.at)], np.ravel(np.array(rows.lower)))
            stocks[rows.which] = replace(stocks[rows.which], min_ssb=Limit.where(floor > 0, floor))

        def solved(simulator: Simulator) -> np.ndarray:
            optimiser = optimiser_for(simulator)
            starts = optimiser.usual_starts(all_starts(simulator.declared))
            return optimiser.solve(optimiser.calm, starts, shifts=True, stop_early=True).tidy_plan()["f"]

        with suppress(SolveError):
            if blims and self.limit < 1:
                return solved(simulator.with_structure(replace(structure, stocks=tuple(stocks))))
        return solved(simulator if structure is simulator.structure else simulator.with_structure(structure))

    def _trial(self, simulator: Simulator, outcome: Outcome | None) -> Trial:
        """Without an `outcome` of training, nothing is random, and the best plan is the best rule."""
        model, structure = simulator.declared, simulator.structure
        if outcome is None:
            rule = TrainedRule(
                control="effort",
                years=tuple(structure.years.tolist()),
                places=tuple(range(len(structure.fleets))),
                typical_numbers=tuple((1.0,) * len(stock.cells) for stock in structure.stocks),
                path=self._best_path(simulator).tolist(),
            )
            return Trial(simulator, unchecked(self, {"draws": 2}), {BEST: replace(self.fishing(model), trained=rule)})
        policies = {BEST: replace(self.fishing(model), trained=TrainedRule(**outcome["rule"]))}
        if sticks := self.hockey_sticks(model):
            policies[STICK] = with_values(sticks, outcome["sticks"])
        return Trial(simulator, self, policies, outcome)

    def run(self, model: Declared, run: Run) -> Record:
        model, run = under_management(model, run)
        simulator, cases = simulator_of(model, run), self.cases()
        noisy = [i for i, case in enumerate(cases) if case._needs_training(simulator)]
        job = Training(model, [cases[i] for i in noisy], run.execution.progress and len(noisy) == 1)
        outcomes = dict(zip(noisy, list(run_job(job, len(noisy), run.execution)), strict=True))
        for outcome in outcomes.values():
            failure_warnings({0: outcome["error"]} if "error" in outcome else {}, 1)
        trials = [case._trial(simulator, outcomes.get(i)) for i, case in enumerate(cases)]
        main, bounds = trials[0], dict[str, Any]()
        warnings = objective_warnings(simulator) + draw_warnings(simulator, self.perfect_foresight)
        if main.training and self.perfect_foresight:
            bounds, doubts = cases[0]._bounds(main, run)
            warnings += doubts
        warnings += _doubts(main)
        for trial in trials[1:]:
            key = "risk_limit" if trial.settings.limit != main.settings.limit else "assessment_sd"
            warnings += prefixed(f"With {key} = {getattr(trial.settings, key)}", [*_risk_doubts(trial)])
        return replace(feedback_record(trials, bounds), warnings=tuple(warnings))

    def _bounds(self, trial: Trial, run: Run) -> tuple[dict[str, Any], list[Notice]]:
        """Each is the rule's own mean, from all draws, plus the mean gain on it in some of them."""
        structure, own = trial.simulator.structure, trial.values(BEST)
        broken = {key.rpartition(".")[2] for key in trial.scores[BEST].broken}
        # A lone fleet takes its quota, unless the stock is all but gone.
        takes_quota = self.control == "catch" and len(structure.catches) == 1
        takes_quota &= not (self.implementation_sd or self.implementation_bias)
        lifted = (
            ["catch"]
            if broken & {"catch_min", "catch_max", "catch_change"} and (_reopens(trial) or not takes_quota)
            else []
        )
        lifted += ["effort"] if broken & {"f_change", "effort_change"} else []
        job = Foresight(trial.simulator.declared, self, trial.policies[BEST], trial.training["prices"], lifted)
        count = self.foresight_draws or min(10 if structure.endless else 30, self.draws)
        outcomes = list(run_job(job, count, run.execution))
        solved, found, doubts = [outcome for outcome in outcomes if "error" not in outcome], {}, []
        if len(solved) < count:
            cause = " ".join(next(outcome["error"] for outcome in outcomes if "error" in outcome).split())
            text = (
                f"No plan with foresight was found in {count - len(solved)} of {count} draws, so the upper bounds "
                f"leave those out. {cause}"
            )
            doubts.append(doubt("no_answer", text))
        if broken & {"effort_min", "effort_max", "effort_fixed"}:
            doubts.append(doubt("bound", "The upper bounds hold only for rules that keep the limits on effort."))
        if len(solved) < 2:
            return {}, doubts
        gains = {name: np.array([o[name] for o in solved if name in o]) for name in ("foresight", "charged")}
        is_tighter = len(gains["charged"]) == len(solved) and gains["charged"].mean() < gains["foresight"].mean()
        for name, gain in (
            ("perfect_foresight", gains["foresight"]),
            ("upper_bound", gains["charged" if is_tighter else "foresight"]),
        ):
            found[name] = {
                trial.goal: {
                    "mean": own.mean() + gain.mean(),
                    "se": np.hypot(standard_error(own), standard_error(gain)),
                },
                "gain": gain.mean(),
                "gain_se": standard_error(gain),
                "percent_above": 100 * gain.mean() / own.mean() if own.mean() > 0 else None,
                "draws": len(gain),
            }
        closed = 1 - found["upper_bound"]["gain"] / found["perfect_foresight"]["gain"] if is_tighter else 0.0
        found["upper_bound"]["gap_closed"] = closed
        return found, doubts


class MixedFeedback(Feedback, FleetBehaviour):
    """The rule from the assessed numbers at age to each stock's TAC, or to each fleet's effort, that has the highest
    expected NPV, or objective, within the risk limit. Fleets fish their shares of the TACs as in policy_comparison.
    """

    def fishing(self, model: Declared) -> Procedure:
        procedure = self.procedure(model, self.advice_lag, self.control == "catch")
        return replace(procedure, keeps_effort_limits=True) if self.control == "effort" else procedure

    def check(self, model: Declared) -> None:
        super().check(model)
        behaviour, sticks = self.fishing(model).behaviour, self.hockey_sticks(model)
        if self.control == "catch" and behaviour == "sq_E":
            raise InputError("leaves the effort as it is, whatever the TACs. Choose another.", "behaviour")
        if isinstance(behaviour, int) and not (sticks and behaviour in sticks.rules):
            name = structure_of(model).stocks[behaviour].name
            raise InputError(f"needs a quota_share of {name} in the fleets' catches of it.", "behaviour")


def _risk_doubts(trial: Trial) -> Iterator[Notice]:
    limit, least = trial.settings.limit, trial.training.get("least_risks", {})
    for name, chance in trial.chances[BEST].items():
        if name in least:
            yield doubt(
                "bound",
                f"No rule keeps the risk limit of {limit:.1%} for {name}. With the least fishing that the limits "
                f"allow, the risk in the worst year is {least[name]:.1%}, and this rule's is {chance:.1%}. If SSB is "
                "low in the first years whatever the rule, let risk_years start later, or the limit itself.",
            )
        elif trial.is_beyond(chance):
            tried = f", after {trial.training['rounds']} rounds of training" if trial.training else ""
            yield doubt(
                "bound",
                f"No rule was found that keeps the risk limit of {limit:.1%} for {name}. This one's risk in the worst "
                f"year is {chance:.1%}{tried}.",
            )


def _doubts(trial: Trial) -> Iterator[Notice]:
    score, chances = trial.scores[BEST], trial.chances[BEST]
    yield from _risk_doubts(trial)
    yield from score.reach.warnings("On average, the rule")
    if not trial.training:
        yield remark(
            "assumption", "Nothing is random here, so the rule is the optimal path, whatever stock it is shown."
        )
        return
    if trial.training["is_untrained"]:
        yield doubt(
            "accuracy",
            "Training found no better rule than the one that it started from, so that one is given. More "
            "training_steps may find one.",
        )
    if by_chance := {name: chance for name, chance in chances.items() if not name.endswith("blim")}:
        yield remark(
            "assumption",
            "These limits are not on what the rule sets, so it is trained to keep each with a chance of "
            f"{1 - trial.settings.limit:.1%} a year. It breaks them, in the worst year, in this share of the draws: "
            f"{_shares(by_chance)}.",
        )
    names = {name.rpartition(".")[2] for name in chances}
    if others := sorted(key for key in score.broken if key.rpartition(".")[2] not in names):
        text = f"What is fished under the rule breaks {', '.join(others)} in {trial.others_broken:.1%} of the draws."
        if any(key.rpartition(".")[2].startswith("catch") for key in others):
            text += (
                " Fleets do not always catch just their quota, and where a limit on effort or a lack of fish stops "
                "them, the next quota counts from their catch."
            )
        if trial.settings.control == "catch" and any(
            key.rpartition(".")[2].startswith(("f_", "eff")) for key in others
        ):
            text += ' A quota does not settle the effort: a rule with control = "effort" keeps the limits on that.'
        yield doubt("bound", text)
    if _reopens(trial):
        yield remark(
            "bound",
            "A year without a catch breaks catch_change, and would allow none in any later year. So the quota starts "
            "afresh after it, and the upper bounds are free of the limits on the catch.",
        )
    if STICK in trial.scores:
        yield from _rival_doubts(trial)


def _reopens(trial: Trial) -> bool:
    """Whether a quota that catch_change limits has to start again from nothing."""
    structure = trial.simulator.structure
    is_closed = not structure.most[0, :-1].any(axis=1).all()
    limited = [stock for stock in structure.stocks if stock.catch_change and trial.settings.control == "catch"]
    return any(is_closed or (stock.previous_catch is not None and not stock.previous_catch.any()) for stock in limited)


def _rival_doubts(trial: Trial) -> Iterator[Notice]:
    unfair, gains = "The tuned hockey stick is no fair rival, since it", trial.gains
    stick = trial.scores[STICK]
    if beyond := {name: chance for name, chance in trial.chances[STICK].items() if trial.is_beyond(chance)}:
        yield remark("sampling", f"{unfair} takes more risk than the limit allows: {_shares(beyond)}.")
    elif (broken := sorted(stick.broken - trial.scores[BEST].broken)) and stick.table["limits_broken"].mean() > _RARE:
        yield remark("bound", f"{unfair} breaks limits that the rule keeps: {', '.join(broken)}.")
    elif gains.mean() < -2 * standard_error(gains):
        yield doubt("accuracy", "The trained rule does worse than the tuned hockey stick. Use more training_steps.")
    if gains.mean() < -0.25 * abs(trial.values(STICK).mean()):
        yield doubt(
            "accuracy",
            "The rule gets over a quarter less than the hockey stick. That may be the price of its limits, or the "
            "training may have failed: see whether more training_steps change it.",
        )


def _shares(chances: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {chance:.1%}" for name, chance in chances.items())
