"""A trained rule on fresh draws, beside the tuned hockey stick: the figures, the tables and the charts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.analyses import guides
from bioecon_opt.age_structured.analyses.feedback_bounds import surprises_in
from bioecon_opt.age_structured.analyses.feedback_settings import LISTED, FeedbackSettings
from bioecon_opt.age_structured.analyses.policy_jobs import rules_of
from bioecon_opt.age_structured.analyses.policy_scores import Score
from bioecon_opt.age_structured.analyses.policy_tables import by_owner, scores_record
from bioecon_opt.age_structured.analyses.risk import blims_of
from bioecon_opt.age_structured.management.chance import Chances
from bioecon_opt.age_structured.management.errors import Future
from bioecon_opt.age_structured.management.procedure import Managed, Procedure
from bioecon_opt.age_structured.management.rule_calls import RULE_TABLE, advice_of, as_table
from bioecon_opt.age_structured.management.stock_f import StockF
from bioecon_opt.age_structured.management.trained_rule import RuleInForce
from bioecon_opt.age_structured.model.tables import column
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.moments import standard_error
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.parallel.store import Outcome
from bioecon_opt.report.input_glossary import LIMITS
from bioecon_opt.report.words import inside

BEST, STICK = "Trained rule", "Hockey stick"
_ERROR = "Assessment error (sd of the log)"
_POINTS, _BINS = 600, 8
_DRAWS_A_SURPRISE = 20
_COLUMNS = [
    "policy",
    *(f"{goal}{part}" for goal in ("npv", "objective") for part in ("", "_se", "_difference", "_difference_se")),
    *("risk", "risk_se", "catch", "catch_aav", "limits_broken", "parameters"),
]
_LISTS = {
    "assessment_sd": ("value_of_information", "What a better assessment is worth"),
    "risk_limit": ("cost_of_safety", "What each step of safety costs"),
}


class Trial:
    """The `policies` on the draws for judging. `chances` has, for each, the worst year's chance that it breaks each of
    the limits that hold only by chance. `others_broken` is the share of draws in which the rule breaks any other.
    """

    def __init__(
        self,
        simulator: Simulator,
        settings: FeedbackSettings,
        policies: Mapping[str, Procedure],
        training: Outcome | None = None,
    ) -> None:
        self.simulator, self.settings, self.policies, self.training = simulator, settings, policies, training or {}
        self.stock_f, self.goal = StockF(simulator), "objective" if simulator.has_own_objective else "npv"
        self.scores = {name: Score(simulator, settings, self.stock_f) for name in policies}
        events = Chances(settings.chance_limits(simulator), simulator.structure.discount[0, :, 0])
        broken, self.others_broken = dict.fromkeys(policies, np.zeros(())), 0.0
        self.points: dict[str, pd.DataFrame] = {}
        by_chance = {name.rpartition(".")[2] for name in events.names}
        luck, lucky_years = [], settings.draws // (_DRAWS_A_SURPRISE * len(simulator.structure.stocks))
        for batch in simulator.batches(range(settings.draws)):
            future = settings.futures(simulator, batch)
            luck.append(surprises_in(future.conditions)[:, :lucky_years].reshape(len(batch), -1))
            for name, policy in policies.items():
                managed = policy.follow(simulator, future, self.stock_f)
                self.scores[name].add(list(batch), managed.paths, managed)
                broken[name] = broken[name] + events.is_broken(events.slack(managed.paths.series, len(batch))).sum(0)
                if name not in self.points:
                    self.points[name] = self._points(future, managed)
                if name == BEST:
                    others = [
                        w.any(axis=1)
                        for key, w in managed.paths.breaches().items()
                        if key.rpartition(".")[2] not in by_chance
                    ]
                    self.others_broken += np.any(others, axis=0).sum() / settings.draws
        self._luck, names = np.concatenate(luck), np.array(events.names)
        self.chances = {
            policy: {name: float(counts[names == name].max()) / settings.draws for name in dict.fromkeys(events.names)}
            for policy, counts in broken.items()
        }

    def _points(self, future: Future, managed: Managed) -> pd.DataFrame:
        """Some years of some draws: each quota, and the SSB that the assessment gave in the year when it was set."""
        structure, paths, lag = self.simulator.structure, managed.paths, self.settings.advice_lag
        years = np.arange(len(structure.shown))
        draws, assessed = max(_POINTS // len(years), 1), np.maximum(years - lag, 0)
        ssb = (paths["ssb"] * future.assessment)[:draws, assessed]
        quotas = np.where(np.isnan(managed.quotas), paths[structure.basis], managed.quotas)[:draws, years]
        table = {"draw": np.arange(len(ssb)).repeat(len(years)), "year": np.tile(structure.shown, len(ssb))}
        for s, stock in enumerate(structure.stock_names):
            table |= {
                column("assessed_ssb", stock): ssb[..., s].ravel(),
                column("quota", stock): quotas[..., s].ravel(),
                column("median_quota", stock): _medians(ssb[..., s].ravel(), quotas[..., s].ravel()),
            }
        return pd.DataFrame(table)

    def values(self, policy: str, goal: str = "") -> np.ndarray:
        """By draw, less what luck in recruitment added. That has a mean of 0, so their mean is the same and far surer.
        Each half of the draws is corrected by a fit to the other. Without noise, one value stands for any draw.
        """
        values = self.scores[policy].table[goal or self.goal].to_numpy()
        if not (self.training and np.isfinite(values).all()):
            return values if self.training else values[:1]
        found, is_odd = values.copy(), np.arange(len(values)) % 2 == 1
        for half in (is_odd, ~is_odd):
            luck = self._luck[~half]
            slopes = np.linalg.lstsq(luck - luck.mean(axis=0), values[~half] - values[~half].mean(), rcond=None)[0]
            found[half] -= self._luck[half] @ slopes
        return found

    @property
    def gains(self) -> np.ndarray:
        return np.asarray(self.values(BEST) - self.values(STICK))

    def is_beyond(self, chance: float) -> bool:
        """Whether a chance is above the risk limit by more than the draws' error."""
        limit = self.settings.limit
        return bool(
            chance > limit + 2 * (limit * (1 - limit) / self.settings.draws) ** 0.5 if self.training else chance > limit
        )


def _medians(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """At each x, the line through the medians of groups of neighbouring points. It ends at the outermost medians."""
    groups = np.array_split(np.argsort(x), min(_BINS, len(x)))
    middle_x, middle_y = ([np.median(values[group]) for group in groups] for values in (x, y))
    return np.asarray(np.interp(x, middle_x, middle_y, left=np.nan, right=np.nan))


def _figures(trial: Trial, policy: str) -> dict[str, Any]:
    score, is_random = trial.scores[policy], bool(trial.training)
    found = score.summary(trial.scores[BEST], None, is_random)
    found = {key: value for key, value in found.items() if not key.startswith("share_of_bound")}
    for goal in {"npv", trial.goal} if is_random else ():
        values = trial.values(policy, goal)
        gaps = values - trial.values(BEST, goal)
        found[goal] |= {"mean": values.mean(), "se": standard_error(values)}
        found |= {f"{goal}_difference": gaps.mean(), f"{goal}_difference_se": standard_error(gaps)}
    return found | (by_owner(score, is_random) if trial.simulator.structure.mixed else {})


def _listed(main: Trial, trials: list[Trial], key: str) -> pd.DataFrame:
    """Each policy's mean under each value of the key, and its difference from that under the first, draw by draw."""
    rows, goal = [], main.goal
    for policy in main.policies:
        for trial in (trial for trial in trials if policy in trial.policies):
            values, gaps = trial.values(policy), trial.values(policy) - main.values(policy)
            row = {"policy": policy, key: getattr(trial.settings, key), goal: values.mean()}
            row |= {f"{goal}_se": standard_error(values), f"{goal}_difference": gaps.mean()}
            risk = _figures(trial, policy)["risk"]
            rows.append(row | {f"{goal}_difference_se": standard_error(gaps), "risk": np.nan if risk is None else risk})
    return pd.DataFrame(rows)


def _first_year(trial: Trial) -> dict[str, object]:
    """The advice on the scenario's numbers at age, as the assessment has them on average."""
    simulator, rule = trial.simulator, trial.policies[BEST].trained
    assert rule is not None
    biases = trial.settings.biases(simulator.structure)
    numbers = {s.name: s.numbers[0, 0] * bias for s, bias in zip(simulator.structure.stocks, biases, strict=True)}
    year, in_force = int(simulator.years[0]), RuleInForce(rule, simulator, trial.stock_f)
    return {"year": year, **advice_of(in_force, simulator, year, numbers if simulator.structure.mixed else numbers[""])}


def _names(trial: Trial, shared: Mapping[str, str]) -> dict[str, str]:
    """`shared` are the words for any policies' scores."""
    structure, goal = trial.simulator.structure, "NPV" if trial.goal == "npv" else "objective"
    taken = "Catch" if structure.counts_discards else "Landings"
    quota = "Quota" if trial.settings.control == "catch" else taken
    names = {key.replace("feedback.", "feedback_rules."): words for key, words in shared.items()} | dict(shared)
    own = {
        "first_year.year": "First year of the rule",
        "first_year.catch": f"{quota} in the first year",
        "first_year.f": "Fishing mortality f in the first year",
        "first_year.effort": "Effort in the first year",
        "npv.mean": "Mean NPV",
        "objective.mean": "Mean objective",
        "assessment_sd": _ERROR,
        "risk_limit": "Risk limit",
        "control": "The rule sets",
        "draws": "Draws on which it is judged",
    }
    for name in trial.chances[BEST]:
        owners, _, limit = name.rpartition(".")
        words = "Blim" if limit == "blim" else LIMITS.get(limit, limit)
        own[f"chances.{name}"] = f"{words}{f' ({owners})' if owners else ''}: chance of a breach in the worst year"
    for bound, words in (("perfect_foresight", "Perfect foresight"), ("upper_bound", "Upper bound")):
        own |= {
            f"{bound}.gain": f"{words}, gain on the rule",
            f"{bound}.gain_se": f"{words}, standard error of that gain",
            f"{bound}.percent_above": f"{words}, that gain in percent",
            f"{bound}.draws": f"{words}, draws that it rests on",
        }
    own |= {
        "upper_bound.gap_closed": "Upper bound, share of foresight's gain ruled out",
        "hockey_stick.share_of_rule": f"Hockey stick, share of the rule's {goal}",
        "hockey_stick.shortfall": "Hockey stick, shortfall from the rule",
        "hockey_stick.shortfall_se": "Hockey stick, standard error of that shortfall",
    }
    names |= {f"feedback.{key}": words for key, words in own.items()}
    for table in ("feedback", "feedback_rules"):
        names[f"{table}.limits_broken"] = "Share of draws that break a limit"
    for table in ("draws", "windows", "by_stock"):
        names[f"feedback_{table}.catch"] = "Mean yearly catch that quotas count"
    for key, words in (("npv", "NPV"), ("objective", "Objective")):
        names[f"feedback_rules.{key}_difference"] = f"{words} less the trained rule's"
    for key, (table, _) in _LISTS.items():
        first = getattr(trial.settings, key)
        what = "an error" if key == "assessment_sd" else "a limit"
        at = f"{what} of {first:g}" if isinstance(first, int | float) else "the first"
        names[f"{table}.{trial.goal}_difference"] = f"Gain in {goal} against {at}"
        names[f"{table}.risk"] = "Risk in the worst year"
    for stock in structure.stock_names:
        of = f" of {stock}" if stock else ""
        drawn = f"Quota{of}" if quota == "Quota" else f"{taken} or quota{of}"
        names |= {
            column("assessed_ssb", stock): f"Assessed SSB{of}",
            column("median_quota", stock): f"Median {inside(drawn)}",
            column("first_year_catch", stock): f"{quota}{of} in the first year",
            f"feedback.{column('first_year.catch', stock)}": f"{quota}{of} in the first year",
            f"feedback_quotas.{column('quota', stock)}": drawn,
        }
    return names | {
        "value_of_information.assessment_sd": _ERROR,
        "objective_difference_se": "Standard error of that difference in the objective",
        "hockey_stick_npv": "NPV of the hockey stick",
        f"{RULE_TABLE}.part": "Part of the rule",
        f"{RULE_TABLE}.row": "Row of that part",
        "feedback_by_year.*": "Each rule, by year",
        "feedback_draws.*": "Each rule, in each draw",
        "feedback_quantiles.*": "Each rule's quantiles over the draws",
    }


def _units(trial: Trial) -> dict[str, str]:
    simulator, given = trial.simulator, trial.simulator.declared.units
    units = {"median_quota": given.biomass, "percent_above": "%"}
    units |= {column("assessed_ssb", name): stock.ssb_unit for name, stock in simulator.stocks.items()}
    if trial.goal == "npv" or simulator.structure.goal.in_money:
        gaps = [f"{bound}.gain" for bound in ("perfect_foresight", "upper_bound")]
        gaps += ["hockey_stick.shortfall", "objective_difference"]
        units |= dict.fromkeys([*gaps, *(f"{gap}_se" for gap in gaps), "objective_se"], given.money)
    return units


def feedback_record(trials: list[Trial], bounds: Mapping[str, Any]) -> Record:
    main = trials[0]
    simulator, settings, goal, rule = main.simulator, main.settings, main.goal, main.policies[BEST].trained
    assert rule is not None
    structure, summaries = simulator.structure, {policy: _figures(main, policy) for policy in main.policies}
    summary = {key: value for key, value in summaries[BEST].items() if "_difference" not in key}
    summary |= {"first_year": _first_year(main), "control": rule.control, "chances": main.chances[BEST]}
    if STICK in summaries:
        sticks = {structure.stocks[s].name: stick.values() for s, stick in rules_of(main.policies[STICK]).items()}
        tuned = {name: {key: values[key] for key in ("f", "trigger")} for name, values in sticks.items()}
        summaries[STICK]["parameters"] = tuned.get("", tuned)
        best, simple = main.values(BEST).mean(), main.values(STICK).mean()
        summary["hockey_stick"] = {
            key: summaries[STICK][key] for key in ("npv", goal, "risk", "risk_se", "parameters")
        } | {
            "share_of_rule": simple / best if min(best, simple) > 0 else None,
            "shortfall": best - simple,
            "shortfall_se": standard_error(main.gains),
        }
    summary |= {**bounds, "draws": settings.draws if main.training else 0, "seed": settings.seed}
    record = scores_record(simulator, main.scores, summaries, settings.seed, bool(main.training), "feedback")
    rows = [
        {"policy": name.replace("_", " ").capitalize(), goal: bound[goal]["mean"], f"{goal}_se": bound[goal]["se"]}
        | {f"{goal}_difference": bound["gain"], f"{goal}_difference_se": bound["gain_se"]}
        for name, bound in bounds.items()
    ]
    tables = dict(record.tables)
    tables = {
        "feedback_rules": pd.DataFrame([*tables.pop("feedback").to_dict("records"), *rows]).filter(_COLUMNS),
        **tables,
        "feedback_quotas": pd.concat(main.points, names=["policy"]).reset_index(0),
        RULE_TABLE: as_table(rule),
    }
    drawn = "The quota" if rule.control == "catch" else "The rule's catch and the hockey stick's quota"
    charts = [
        Chart(
            f"feedback_quotas_{s + 1}" if s else "feedback_quotas",
            f"{drawn}{f' of {stock}' if stock else ''} against the assessed SSB, over the draws",
            "feedback_quotas",
            column("assessed_ssb", stock),
            ((column("quota", stock), column("median_quota", stock)),),
            "fit",
            by="policy",
        )
        for s, stock in enumerate(structure.stock_names[:5])
    ]
    for key in LISTED:
        if others := [t for t in trials[1:] if getattr(t.settings, key) != getattr(settings, key)]:
            (name, title), table = _LISTS[key], _listed(main, [main, *others], key)
            tables[name] = table.sort_values(["policy", key], ascending=[False, True])
            summary[name] = table[table["policy"] == BEST].drop(columns="policy").to_dict("list")
            charts.append(Chart(name, title, name, key, (f"{goal}_difference",), by="policy"))
    blims = zip(structure.stock_names, blims_of(simulator.declared, settings.blim), strict=True)
    return replace(
        record,
        summary={"feedback": summary},
        tables=tables,
        names=_names(main, record.names),
        units=_units(main),
        charts=(*charts, *(chart for chart in record.charts if chart.table != "feedback")),
        guides=tuple(guides.limit(column("ssb", n), "Blim", simulator.years, b) for n, b in blims if b is not None),
    )
