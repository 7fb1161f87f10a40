"""Catch options, as an advice sheet prints them, and what each is worth if the best plan follows it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, cast

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.analyses.drawn_inputs import NOTHING_RANDOM, draw_warnings
from bioecon_opt.age_structured.analyses.extrapolation import negative_price_warnings, range_warnings
from bioecon_opt.age_structured.analyses.optimal_path import searched, starts_of
from bioecon_opt.age_structured.analyses.option_risks import Efforts, Fished, Risks
from bioecon_opt.age_structured.analyses.option_table import (
    Row,
    charts_of,
    figures_of,
    forecast_row,
    labels_of,
    plan_row,
    table_of,
)
from bioecon_opt.age_structured.analyses.plan_warnings import objective_warnings, plan_warnings
from bioecon_opt.age_structured.analyses.risk import blims_of
from bioecon_opt.age_structured.analyses.settings import MAX_STARTS, FisheryAnalysis, FisheryKind, under_management
from bioecon_opt.age_structured.inputs.by_stock import ByStock, levels_by_stock
from bioecon_opt.age_structured.inputs.declared import Declared, structure_of, years_of
from bioecon_opt.age_structured.management.schedule import scaled_status_quo
from bioecon_opt.age_structured.model.paths import Paths, Plan
from bioecon_opt.age_structured.model.simulate import Course
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.model.tables import by_year
from bioecon_opt.age_structured.optimise.for_ever import optimiser_for
from bioecon_opt.age_structured.optimise.program import Question
from bioecon_opt.age_structured.optimise.search import Optimiser
from bioecon_opt.age_structured.simulator import Simulator, simulator_of
from bioecon_opt.analysis import Run
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.core.record import Record
from bioecon_opt.core.spec import NonNegative, Positive, Seed, Whole, key
from bioecon_opt.errors import InputError, SolveError
from bioecon_opt.parallel.runner import Job, run_job
from bioecon_opt.parallel.store import Outcome

OPTIMAL = "optimal"
_LEAST_DRAWS_BELOW = 10
USUAL_CHANGES = {"+ 15%": 1.15, "- 15%": 0.85}
Choice = Callable[[Efforts], Fished]
"""An option: from the efforts of the years before it, to its own. It raises a `SolveError` if it cannot be met."""


def course_after(simulator: Simulator, before: Efforts) -> Course:
    """At the start of the year after those `before`. Added variables keep the values that they start with."""
    course = simulator.course(simulator.calm)
    for t, effort in enumerate(before):
        course.advance(t, np.array([effort]))
    return course


def forecast(simulator: Simulator, first: Efforts, following: list[float] | None = None) -> Paths:
    """After the `first` years, the `following` effort goes on, or else the last of theirs."""
    rest = [following or first[-1]] * (len(simulator.years) - len(first))
    return simulator.follow(simulator.calm, np.array(first + rest))


@dataclass
class Sheet:
    """What the options build on: the `interim` year, the effort of the year `following` theirs, and the draws."""

    simulator: Simulator
    interim: Fished
    following: list[float] | None
    risks: Risks | None
    warnings: list[Notice]

    def completed(self, option: Fished) -> Fished:
        """With the effort that follows it. A closure goes on."""
        is_closed = not np.dot(option.effort, self.simulator.structure.counted)
        return replace(option, following=None if is_closed else self.following)

    def ahead(self, option: Fished) -> Paths:
        return forecast(self.simulator, [self.interim.effort, option.effort], option.following)


@dataclass
class _Plans(Job):
    """One task for each list of first years' efforts: the best plan that follows it."""

    fishery: Declared
    fixed: list[Efforts]
    starts: int | None
    label = "options"

    def inputs(self) -> list[object]:
        return [self.fishery, self.fixed, self.starts]

    @cached_property
    def optimiser(self) -> Optimiser:
        return optimiser_for(Simulator(self.fishery))

    def run(self, task: int) -> Outcome:
        simulator = self.optimiser.simulator
        question = Question(simulator.calm, np.array(self.fixed[task]), _held(simulator))
        return dict(searched(self.optimiser, question, self.starts).tidy_plan())


class AnyCatchOptions(FisheryAnalysis[FisheryKind]):
    """The table of options, whichever way a kind of fishery states them."""

    needs: ClassVar = {"seed": "draws"}

    starts: Whole | None = key(
        None,
        "The number of starting paths in the search for the best plan after each option. Default: as in "
        "[optimal_path].",
        ge=1,
        le=MAX_STARTS,
    )

    draws: Whole | None = key(
        None,
        "The number of random futures (draws) in which each option's catch is taken, for its risk and its quantiles. "
        "Default: none.",
        ge=1,
        le=100_000,
    )
    seed: Seed = key(0, "The seed of the random numbers. An ensemble with the same seed has the same draws.")
    blim: ByStock[Positive] | None = key(
        None,
        "The SSB that defines risk: an option's risk is the share of draws whose SSB is below blim in the year after. "
        "In a mixed fishery it is a table by stock, and each stock's own blim is the default.",
    )
    last_tac: ByStock[NonNegative] | None = key(
        None, "The TAC of the interim year, against which each option's catch is shown. By stock, in a mixed fishery."
    )
    last_advice: ByStock[NonNegative] | None = key(
        None, "The same for the catch that was advised for the interim year."
    )

    def _interim(self, simulator: Simulator, warnings: list[Notice]) -> tuple[Choice, str]:
        """With the key that gave it."""
        raise NotImplementedError

    def _following(self, simulator: Simulator) -> list[float] | None:
        raise NotImplementedError

    def _options(self, run: Run, sheet: Sheet) -> dict[str, Choice]:
        raise NotImplementedError

    def _at_effort(self, sheet: Sheet, effort: list[float]) -> Fished:
        """The option that has this effort without noise."""
        return sheet.completed(Fished(effort))

    def _at_risk(self, sheet: Sheet, risks: Risks, risk: float, top: float) -> Fished:
        """`top` is the highest f or multiplier to try."""
        if risk * (self.draws or 0) < _LEAST_DRAWS_BELOW:
            text = (
                f"With draws = {self.draws}, fewer than {_LEAST_DRAWS_BELOW} draws decide the option with a risk of "
                f"{risk:g}, so its true risk may be far higher. Use more draws, and read risk_high."
            )
            sheet.warnings.append(doubt("sampling", text))
        structure = sheet.simulator.structure
        return risks.reaching(risk, lambda level: self._at_effort(sheet, scaled_effort(structure, level, 1)), top)

    def _earlier(self, model: Declared) -> dict[str, list[float | None]]:
        stocks = structure_of(model).stock_names
        return {
            name: levels_by_stock(getattr(self, f"last_{name}"), stocks, f"last_{name}") for name in ("tac", "advice")
        }

    def _check_table(self, model: Declared, risks: Mapping[str, float | None]) -> None:
        """`risks` are those that the options aim at, by the option's name."""
        if len(years_of(model)) < 3:
            raise InputError(
                "needs a plan of 3 years or more: the interim year, the option's year, and the one after. Raise years."
            )
        if OPTIMAL in risks:
            raise InputError(
                "this name is the best plan's, in the table of options. Choose another name.", f"options.{OPTIMAL}"
            )
        self._earlier(model)
        has_blim = any(blims_of(model, self.blim))
        for name in (name for name, risk in risks.items() if risk is not None):
            for missing in ["blim"] * (not has_blim) + ["draws"] * (not self.draws):
                raise InputError(f"this key is missing. The option {name} is a risk, which needs it.", missing)

    def _sheet(self, simulator: Simulator) -> tuple[Sheet, str]:
        """With the key that gave its interim year."""
        warnings, risks, following = (
            [*objective_warnings(simulator), *_holding(simulator)],
            None,
            self._following(simulator),
        )
        choice, source = self._interim(simulator, warnings)
        try:
            interim = choice([])
        except SolveError as error:
            raise InputError(str(error), "catch_options.interim") from None
        if self.draws:
            warnings += draw_warnings(simulator, False) if simulator.is_random else [NOTHING_RANDOM]
            risks = Risks(simulator, self.seed, self.draws, blims_of(simulator.declared, self.blim), interim)
        return Sheet(simulator, interim, following, risks, warnings), source

    def run(self, model: FisheryKind, run: Run) -> Record:
        model, run = under_management(model, run)
        simulator = simulator_of(model, run)
        sheet, source = self._sheet(simulator)
        first, options, fished, notes = sheet.interim.effort, self._options(run, sheet), dict[str, Fished](), {}
        for name, choice in options.items():
            try:
                fished[name] = choice([first])
            except SolveError as error:
                notes[name] = str(error)
        fixed = {OPTIMAL: [first]} | {name: [first, option.effort] for name, option in fished.items()}
        job, plans = _Plans(model, list(fixed.values()), self.starts or starts_of(run)), {}
        for name, plan in zip(fixed, run_job(job, len(fixed), run.execution), strict=True):
            if "error" in plan:
                notes[name] = f"No plan was found to follow this option. {' '.join(plan['error'].split())}"
            else:
                plans[name] = simulator.replay(simulator.calm, [cast(Plan, plan)])
        if OPTIMAL in plans:
            fished[OPTIMAL] = self._at_effort(sheet, plans[OPTIMAL]["effort"][0, 1].tolist())
        table = self._table(sheet, [OPTIMAL, *options], fished, plans)
        table["note"] = [notes.get(name, "") for name in table["option"]]
        warnings = sheet.warnings + [doubt("no_answer", f"The catch option {n}: {note}") for n, note in notes.items()]
        warnings += _warnings(simulator, table, plans.get(OPTIMAL), fixed)
        others = ((name, plan) for name, plan in plans.items() if name != OPTIMAL)
        warnings += negative_price_warnings(simulator.structure, others, "under the option")
        summary = {
            "year": simulator.years[1],
            "interim": {"year": simulator.years[0], **figures_of(forecast(simulator, [first]), 0), "from": source},
            "options": table.drop(columns="note").set_index("option").to_dict("index"),
        }
        tables = {"catch_options": table}
        if sheet.risks and fished and any(blims_of(model, self.blim)):
            tables["catch_options_risk"] = self._risk_curve(sheet, sheet.risks, [o.effort for o in fished.values()])
        if plans:
            each = {name: by_year(plan) for name, plan in plans.items()}
            tables["catch_options_paths"] = pd.concat(each, names=["option"]).reset_index(0)
        charts, names = charts_of(simulator.structure, tables), labels_of(simulator.structure)
        seed = self.seed if self.draws else None
        return Record({"catch_options": summary}, tables, tuple(warnings), charts, names=names, seed=seed)

    def _table(
        self, sheet: Sheet, names: list[str], fished: Mapping[str, Fished], plans: Mapping[str, Paths]
    ) -> pd.DataFrame:
        earlier, rows = self._earlier(sheet.simulator.declared), {name: Row() for name in names}

        def forecast_of(option: Fished, ahead: Paths) -> Row:
            return forecast_row(ahead, earlier) | Row(sheet.risks.figures(option) if sheet.risks else {})

        for name, option in fished.items():
            rows[name] = forecast_of(option, ahead := sheet.ahead(option)) | plan_row(ahead, plans.get(name))
        columns = list(forecast_of(Fished(sheet.interim.effort), sheet.ahead(sheet.interim)))
        return table_of(rows, columns, sheet.simulator.has_own_objective)

    def _risk_curve(self, sheet: Sheet, risks: Risks, efforts: Efforts) -> pd.DataFrame:
        """From no fishing to somewhat more than the hardest option."""
        structure, rows = sheet.simulator.structure, []
        usual = scaled_effort(structure, 1.0, 1)
        top = max(np.dot(effort, usual) / np.dot(usual, usual) for effort in efforts) if any(usual) else 1.0
        for level in np.linspace(0, 1.2 * top or 1.0, 31):
            option = self._at_effort(sheet, scaled_effort(structure, level, 1))
            ahead = sheet.ahead(option)
            for stock, risk in risks.of(option).items():
                s, labels = (
                    structure.stock_names.index(stock),
                    {"stock": stock, "multiplier": level} if stock else {"f": level},
                )
                rows.append(labels | {rate: ahead[rate][0, 1, s] for rate in ("catch", "landings")} | {"risk": risk})
        return pd.DataFrame(rows)


def scaled_effort(structure: Structure, level: float, t: int) -> list[float]:
    """By fleet: one fleet's f, or a multiple of a mixed fishery's status quo."""
    return list(scaled_status_quo(structure, level)[0, t]) if structure.mixed else [level]


def _held(simulator: Simulator) -> dict[str, float]:
    """A mesh, say, cannot be left open once an option's catch has been worked out with it."""
    return simulator.equations.moving_the_stock(3) if simulator.equations else {}


def _holding(simulator: Simulator) -> list[Notice]:
    if simulator.equations:
        simulator.equations.require_forward("catch_options")
    held = _held(simulator)
    for name in (name for name, value in held.items() if np.isnan(value)):
        raise InputError(
            f"needs a value of {name} to work out the options, but that variable has none. Give it one in the "
            "extension, for example with initialize=.",
            "catch_options",
        )
    shown = ", ".join(f"{name} at {value:g}" for name, value in list(held.items())[:6])
    return [doubt("assumption", f"The catch options, and the plans after them, hold {shown}.")] if held else []


def _warnings(
    simulator: Simulator, table: pd.DataFrame, best: Paths | None, fixed: Mapping[str, Efforts]
) -> list[Notice]:
    structure, found, bounds = simulator.structure, [], []
    if best:
        found += range_warnings(simulator, best, "The best plan after the interim year") + plan_warnings(best)
        if broken := table["limits_broken"][0]:
            bounds.append(
                f"The interim year alone breaks {broken}. No option can mend that, since options start in the year "
                "after."
            )
    if beating := table["option"][(table["npv_change_percent"] > 1e-4) & (table["limits_broken"] != "")].tolist():
        bounds.append(f"These options earn more than the best plan, but break limits: {', '.join(beating)}.")
    if "capped" in table and (capped := table["option"][table["capped"] > 0.05].tolist()):
        bounds.append(
            f"In over 5% of the draws, f_max keeps the fleet from the catch of {', '.join(capped)}. The risk is that "
            "of what it can take."
        )
    limits = [*(fleet.f_change for fleet in structure.fleets), *(stock.catch_change for stock in structure.stocks)]
    if any(limits) and any(0 in np.compress(structure.counted, efforts[-1]) for efforts in fixed.values()):
        bounds.append(
            "Limits on change are relative to the year before, so after a year without fishing the plan can never "
            "reopen."
        )
    return found + [doubt("bound", text) for text in bounds]
