"""Catch options, as an advice sheet prints them, and what each is worth if the best plan follows it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from bioecon_opt.age_structured.analyses.extrapolation import negative_price_warnings, range_warnings
from bioecon_opt.age_structured.analyses.optimal_path import searched, starts_of
from bioecon_opt.age_structured.analyses.plan_warnings import objective_warnings, plan_warnings
from bioecon_opt.age_structured.analyses.settings import MAX_STARTS, FisheryAnalysis, FisheryKind
from bioecon_opt.age_structured.inputs.declared import Declared
from bioecon_opt.age_structured.model.paths import Paths, Plan
from bioecon_opt.age_structured.model.simulate import Course
from bioecon_opt.age_structured.model.structure import Structure
from bioecon_opt.age_structured.model.tables import by_year, column
from bioecon_opt.age_structured.optimise.program import Question
from bioecon_opt.age_structured.optimise.search import Optimiser
from bioecon_opt.age_structured.simulator import Simulator, simulator_of
from bioecon_opt.analysis import Run
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import Whole, key
from bioecon_opt.errors import InputError, SolveError, spans
from bioecon_opt.parallel.runner import Job, run_job
from bioecon_opt.parallel.store import Outcome

OPTIMAL = "optimal"
USUAL_CHANGE_PERCENT = 15
Efforts = list[list[float]]
"""Of the first years, by year and fleet."""
Choice = Callable[[Efforts], list[float]]
"""An option: from the efforts of the years before it, to its own. It raises a `SolveError` if it cannot be met."""


def course_after(simulator: Simulator, before: Efforts) -> Course:
    """At the start of the year after those `before`. Added variables keep the values that they start with."""
    course = simulator.course(simulator.calm)
    for t, effort in enumerate(before):
        course.advance(t, np.array([effort]))
    return course


def forecast(simulator: Simulator, first: Efforts) -> Paths:
    """The last of the `first` years' efforts goes on."""
    return simulator.follow(simulator.calm, np.array(first + first[-1:] * (len(simulator.years) - len(first))))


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
        return Optimiser(Simulator(self.fishery))

    def run(self, task: int) -> Outcome:
        simulator = self.optimiser.simulator
        question = Question(simulator.calm, np.array(self.fixed[task]), _held(simulator))
        return dict(searched(self.optimiser, question, self.starts).tidy_plan())


class AnyCatchOptions(FisheryAnalysis[FisheryKind]):
    """The table of options, whichever way a kind of fishery states them."""

    starts: Whole | None = key(
        None,
        "The number of starting paths in the search for the best plan after each option. Default: as in "
        "[optimal_path].",
        ge=1,
        le=MAX_STARTS,
    )

    def _interim(self, simulator: Simulator, warnings: list[Notice]) -> tuple[Choice, str]:
        """With the key that gave it."""
        raise NotImplementedError

    def _options(self, run: Run, simulator: Simulator, interim: Paths, warnings: list[Notice]) -> dict[str, Choice]:
        raise NotImplementedError

    def _check_table(self, model: Declared, names: Mapping[str, object]) -> None:
        if model.years < 3:
            raise InputError(
                "needs a plan of 3 years or more: the interim year, the option's year, and the one after. Raise years."
            )
        if OPTIMAL in names:
            raise InputError(
                "this name is the best plan's, in the table of options. Choose another name.", f"options.{OPTIMAL}"
            )

    def run(self, model: FisheryKind, run: Run) -> Record:
        simulator = simulator_of(model, run)
        warnings = [*objective_warnings(simulator), *_holding(simulator)]
        choice, source = self._interim(simulator, warnings)
        try:
            first = choice([])
        except SolveError as error:
            raise InputError(str(error), "catch_options.interim") from None
        interim, fixed, notes = forecast(simulator, [first]), {OPTIMAL: [first]}, {}
        options = self._options(run, simulator, interim, warnings)
        for name, choice in options.items():
            try:
                fixed[name] = [first, choice([first])]
            except SolveError as error:
                notes[name] = str(error)
        job, rows, plans = _Plans(model, list(fixed.values()), self.starts or starts_of(run)), {}, {}
        for (name, efforts), plan in zip(fixed.items(), run_job(job, len(fixed), run.execution), strict=True):
            if "error" in plan:
                notes[name] = f"No plan was found to follow this option. {' '.join(plan['error'].split())}"
            else:
                plans[name], efforts = simulator.replay(simulator.calm, [cast(Plan, plan)]), plan["f"][:2]
            if len(efforts) == 2:
                rows[name] = _row(forecast(simulator, efforts), plans.get(name))
        table = _table(simulator, [OPTIMAL, *options], rows, interim)
        table["note"] = [notes.get(name, "") for name in table["option"]]
        warnings += [doubt("no_answer", f"The catch option {name}: {note}") for name, note in notes.items()]
        warnings += _warnings(simulator, table, plans.get(OPTIMAL), fixed)
        others = ((name, plan) for name, plan in plans.items() if name != OPTIMAL)
        warnings += negative_price_warnings(simulator.structure, others, "under the option")
        summary = {
            "year": simulator.years[1],
            "interim": {"year": simulator.years[0], **_figures(interim, 0, with_ssb=True), "from": source},
            "options": table.drop(columns="note").set_index("option").to_dict("index"),
        }
        tables = {"catch_options": table}
        if plans:
            each = {name: by_year(plan) for name, plan in plans.items()}
            tables["catch_options_paths"] = pd.concat(each, names=["option"]).reset_index(0)
        charts = _charts(simulator.structure)[: len(tables)]
        return Record({"catch_options": summary}, tables, tuple(warnings), charts, names=_labels(simulator.structure))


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


def _by_owner(structure: Structure, name: str, values: np.ndarray) -> dict[str, float]:
    owners = structure.fleet_names if name.startswith(structure.control) else structure.stock_names
    return {column(name, owner): value for owner, value in zip(owners, values, strict=True)}


def _figures(paths: Paths, t: int, with_ssb: bool = False) -> dict[str, float]:
    """Of the year at the place `t`."""
    figures = {
        paths.structure.control: paths["effort"][0, t],
        **{name: paths[name][0, t] for name in ("landings", "discards")},
    }
    figures |= {"ssb": paths["ssb"][0, t]} if with_ssb else {}
    figures["ssb_after"] = paths["ssb"][0, t + 1]
    return {
        key: value
        for name, values in figures.items()
        for key, value in _by_owner(paths.structure, name, values).items()
    }


def _percent(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    return np.asarray(100 * (new - old) / np.where(old != 0, abs(old), np.nan))


def _row(ahead: Paths, plan: Paths | None) -> dict[str, float | str]:
    """Changes are from the interim year, and for SSB from the option's own year."""
    structure, row = ahead.structure, dict[str, float | str](_figures(ahead, 1))
    for name, quantity, t in [(structure.control, "effort", 1), ("landings", "landings", 1), ("ssb", "ssb", 2)]:
        row |= _by_owner(
            structure, f"{name}_change_percent", _percent(ahead[quantity][0, t], ahead[quantity][0, t - 1])
        )
    broken = []
    for name, where in (plan or ahead).breaches().items():
        # Without a plan, only what the first two years settle counts.
        settled = None if plan else 3 if name.endswith("_ssb") else 2
        if len(years := ahead.years[:settled][where[0, :settled]]):
            broken.append(f"{name} in {spans(years)}")
    values = {"npv": plan.npv[0], "objective": plan.objective[0]} if plan else {}
    return row | values | {"limits_broken": "; ".join(broken)}


def _table(
    simulator: Simulator, names: list[str], rows: Mapping[str, Mapping[str, object]], interim: Paths
) -> pd.DataFrame:
    columns = [*list(_row(interim, None))[:-1], "npv", "npv_change_percent"]
    columns += ["objective", "limits_broken"] if simulator.has_own_objective else ["limits_broken"]
    table = pd.DataFrame([{"option": name, **rows.get(name, {})} for name in names]).reindex(
        columns=["option", *columns]
    )
    table["npv_change_percent"] = _percent(table["npv"].to_numpy(), table["npv"].to_numpy()[:1])
    return table.assign(limits_broken=table["limits_broken"].astype(object).fillna(""))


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
    limits = [*(fleet.f_change for fleet in structure.fleets), *(stock.catch_change for stock in structure.stocks)]
    if any(limits) and any(0 in np.compress(structure.counted, efforts[-1]) for efforts in fixed.values()):
        bounds.append(
            "Limits on change are relative to the year before, so after a year without fishing the plan can never "
            "reopen."
        )
    return found + [doubt("bound", text) for text in bounds]


def _labels(structure: Structure) -> dict[str, str]:
    """With fishing before spawning, the next year's SSB depends on the option, so the interim year's says on what."""
    return {
        f"catch_options.interim.{column('ssb_after', stock.name)}": (
            f"Interim year: SSB{f' of {stock.name}' if stock.name else ''} in the year after, if its fishing goes on"
        )
        for stock in structure.stocks
        if stock.f_before_spawning is not None
    }


def _charts(structure: Structure) -> tuple[Chart, ...]:
    year, stocks = structure.years[1], structure.stock_names[:5]
    title = f"Catch options for {year}" if year > 1000 else f"Catch options for year {year}"
    if structure.mixed:
        landings, ssb = (tuple(column(name, stock) for stock in stocks) for name in ("landings", "ssb_after"))
        options = Chart("catch_options", title, "catch_options", "option", (landings, ssb, "npv"), "bars")
    else:
        options = Chart(
            "catch_options", title, "catch_options", "landings", ("ssb_after", "npv"), "points", by="option"
        )
    panels = ("profit" if structure.mixed else "f", *(column(name, s) for s in stocks for name in ("landings", "ssb")))
    title = "Each option, and the best plan after it"
    return options, Chart("catch_options_paths", title, "catch_options_paths", "year", panels, by="option")
