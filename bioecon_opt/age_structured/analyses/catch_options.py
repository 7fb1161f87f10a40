"""Catch options, as an advice sheet prints them, and what each is worth if the best plan follows it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Self, cast

import numpy as np
import pandas as pd
from pydantic import model_validator
from scipy.optimize import brentq

from bioecon_opt.age_structured.analyses import diagnosis, extrapolation
from bioecon_opt.age_structured.analyses.optimal_path import searched, starts_of
from bioecon_opt.age_structured.analyses.reference_points import ReferencePoints
from bioecon_opt.age_structured.analyses.settings import MAX_STARTS
from bioecon_opt.age_structured.declaration.arrays import typical_f
from bioecon_opt.age_structured.declaration.fishery import Fishery, arrays_of
from bioecon_opt.age_structured.equations.optimiser import Optimiser
from bioecon_opt.age_structured.equations.paths import Plan
from bioecon_opt.age_structured.equations.projection import Projection
from bioecon_opt.age_structured.equations.simulator import Simulator, highest_f
from bioecon_opt.analysis import Analysis, Run
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.core.spec import NonNegative, Positive, Spec, Whole, key
from bioecon_opt.errors import InputError, SolveError, spans
from bioecon_opt.parallel.runner import Job, run_job
from bioecon_opt.parallel.store import Outcome

OPTIMAL = "optimal"
_USUAL_CHANGE = 15
_COLUMNS = (
    *("f", "landings", "discards", "ssb_after", "f_change_percent", "landings_change_percent", "ssb_change_percent"),
    *("npv", "npv_change_percent"),
)


class Option(Spec):
    """What is fished in one year. Give one of these keys."""

    f: NonNegative | None = key(None, "The fishing mortality f in that year.")
    catch: NonNegative | None = key(None, "The landings in that year, in units of biomass.")
    ssb: NonNegative | None = key(
        None, "The SSB to reach at spawning in the following year, if the same f goes on. In units of SSB."
    )

    @model_validator(mode="after")
    def _one(self) -> Self:
        if len(self.model_fields_set) != 1:
            raise InputError("give one of f, catch and ssb, as { catch = 55000 }.")
        return self


class _Forecast:
    """The first years under a given f. Added variables keep the values that they start with."""

    def __init__(self, simulator: Simulator) -> None:
        self.simulator, self.arrays = simulator, simulator.arrays

    def path(self, before: list[float], f: np.ndarray | float) -> Projection:
        """One run for each `f`, which goes on from the years `before`."""
        whole = np.repeat(np.reshape(f, (-1, 1)), len(self.arrays.years), axis=1).astype(float)
        whole[:, : len(before)] = before
        return self.simulator.follow(self.simulator.calm, whole)

    def f_for(self, option: Option, before: list[float]) -> float:
        """The least f that meets the option, in the year after those `before`."""
        if option.f is not None:
            return option.f
        t, (target, words) = len(before), (option.catch, "landings") if option.ssb is None else (option.ssb, "an SSB")

        def reached(f: np.ndarray | float) -> np.ndarray:
            path = self.path(before, f)
            return np.asarray(path.landings[:, t] if option.ssb is None else path.ssb[:, t + 1])

        grid = np.append(0, np.geomspace(1e-3 * typical_f(self.arrays), highest_f(self.arrays), 80))
        values, unit = reached(grid), self.arrays.units.biomass
        if not len(crossings := np.flatnonzero(np.diff(np.sign(values - target)))):
            raise SolveError(
                f"No f reaches {words} of {target:,.6g} {unit}: from f = 0 to {grid[-1]:.3g} it runs from "
                f"{values[0]:,.6g} to {values[-1]:,.6g}. Choose a target within that range."
            )
        low, high = grid[crossings[0] : crossings[0] + 2]
        return float(brentq(lambda f: reached(f)[0] - target, low, high, xtol=1e-13))


@dataclass
class _Plans(Job):
    """One task for each list of first years' f: the best plan that follows it."""

    fishery: Fishery
    fixed: list[list[float]]
    starts: int | None
    label = "options"

    def inputs(self) -> list[object]:
        return [self.fishery, self.fixed, self.starts]

    @cached_property
    def optimiser(self) -> Optimiser[Simulator]:
        return Optimiser(Simulator(self.fishery))

    def run(self, task: int) -> Outcome:
        optimiser = self.optimiser
        instance = optimiser.after(optimiser.base, np.array(self.fixed[task]), _held(optimiser.simulator))
        plan = optimiser.plan(instance, searched(optimiser, instance, self.starts).point)
        plan["f"][: len(self.fixed[task])] = self.fixed[task]
        return dict(plan)


def _held(simulator: Simulator) -> dict[str, float]:
    """A mesh, say, cannot be left open once an option's catch has been worked out with it."""
    return simulator.equations.moving_the_stock(3) if simulator.equations else {}


def _broken(path: Projection, planned: bool) -> str:
    """Without a plan, only what the first two years settle."""
    found = []
    for name, where in path.breaches().items():
        settled = len(where[0]) if planned else 2 + (name in ("min_ssb", "final_ssb"))
        if len(years := path.arrays.years[:settled][where[0, :settled]]):
            found.append(f"{name} in {spans(years)}")
    return "; ".join(found)


def _percent(new: float, old: float) -> float:
    return 100 * (new - old) / abs(old) if old else np.nan


class CatchOptions(Analysis[Fishery]):
    """Catch options for the plan's second year, after an interim year whose fishing is already decided. Limits that
    these two years break are reported, not enforced.
    """

    interim: Option | None = key(
        None,
        "What is fished in the interim year, which is the plan's first. Default: the first that is given of that "
        "year's limits.f_fixed, stock.last_f, limits.previous_f and limits.previous_catch.",
    )
    options: dict[str, Option] = key(
        {},
        "The options for the plan's second year, by name. Default: no fishing (zero), the interim year's f (status "
        "quo), Fmsy, the interim landings plus and minus 15%, and the advice rule if trigger is given.",
        max_length=200,
    )
    fmsy: Positive | None = key(
        None,
        "The f of maximum sustainable yield, for the options Fmsy and advice rule. Default: the value that "
        "reference_points finds.",
    )
    trigger: Positive | None = key(
        None,
        "The SSB below which the advice rule cuts Fmsy in proportion to SSB. Giving it adds that rule to the options.",
    )
    starts: Whole | None = key(
        None,
        "The number of starting paths in the search for the best plan after each option. Default: as in "
        "[optimal_path].",
        ge=1,
        le=MAX_STARTS,
    )

    def check(self, model: Fishery) -> None:
        if model.years < 3:
            raise InputError(
                "needs a plan of 3 years or more: the interim year, the option's year, and the one after. Raise years."
            )
        if OPTIMAL in self.options:
            raise InputError(
                "this name is the best plan's, in the table of options. Choose another name.", f"options.{OPTIMAL}"
            )
        self._interim(model)

    def _interim(self, model: Fishery) -> tuple[Option, str]:
        """With the key that gave it."""
        arrays, limits = arrays_of(model), model.limits
        if self.interim:
            return self.interim, "interim"
        records = {
            "limits.f_fixed": arrays.f_min[0] if arrays.fixed[0] else None,
            "stock.last_f": model.stock.last_f,
            "limits.previous_f": limits.previous_f,
        }
        for name, f in records.items():
            if f is not None:
                return Option(f=f), name
        if limits.previous_catch is not None:
            return Option(catch=limits.previous_catch), "limits.previous_catch"
        raise InputError(
            "this key is missing, and no f is on record. Say what is fished in the plan's first year: give { f = ... "
            "} or { catch = ... }.",
            "interim",
        )

    def _options(self, model: Fishery, run: Run, interim: Projection, warnings: list[str]) -> dict[str, Option]:
        f, landings, fmsy = interim.f[0, 0], interim.landings[0, 0], self.fmsy
        if fmsy is None and (self.trigger or not self.options):
            try:
                ReferencePoints().check(model)
                fmsy = ReferencePoints().run(model, run).summary["reference_points"]["msy"]["f"]
            except InputError:
                fmsy = None
            if fmsy is None:
                warnings.append(
                    "This fishery has no Fmsy of its own, so rows are left out: the options Fmsy and advice rule. "
                    "Give catch_options.fmsy to add them."
                )
        advice = {} if fmsy is None or (self.options and not self.fmsy) else {"Fmsy": Option(f=fmsy)}
        if fmsy and self.trigger:
            advice["advice rule"] = Option(f=fmsy * min(interim.ssb[0, 1] / self.trigger, 1.0))
        if self.options:
            return {name: option for name, option in advice.items() if name not in self.options} | dict(self.options)
        changed = {
            f"catch {sign} {_USUAL_CHANGE}%": Option(catch=landings * (1 + way * _USUAL_CHANGE / 100))
            for sign, way in [("+", 1), ("-", -1)]
        }
        return {"zero": Option(f=0.0), "status quo": Option(f=f), **advice, **changed}

    def run(self, model: Fishery, run: Run) -> Record:
        simulator = Simulator(model)
        forecast, (option, source), years = _Forecast(simulator), self._interim(model), simulator.arrays.years
        warnings = [*diagnosis.objective_warnings(simulator), *_holding(simulator)]
        try:
            first = forecast.f_for(option, [])
        except SolveError as error:
            raise InputError(str(error), "catch_options.interim") from None
        interim, fixed, notes = forecast.path([], first), {OPTIMAL: [first]}, {}
        options = self._options(model, run, interim, warnings)
        for name, own in options.items():
            try:
                fixed[name] = [first, forecast.f_for(own, [first])]
            except SolveError as error:
                notes[name] = str(error)
        job = _Plans(model, list(fixed.values()), self.starts or starts_of(run))
        rows: dict[str, dict[str, float | str]] = {name: {} for name in [OPTIMAL, *options]}
        paths = {}
        for (name, f), plan in zip(fixed.items(), run_job(job, len(fixed), run.execution), strict=True):
            if "error" in plan:
                notes[name] = f"No plan was found to follow this option. {' '.join(plan['error'].split())}"
            else:
                paths[name], f = simulator.replay(simulator.calm, [cast(Plan, plan)]), list(plan["f"][:2])
            if len(f) == 2:
                rows[name] = _row(forecast.path(f[:1], f[1]), paths.get(name))
        best = rows[OPTIMAL].get("npv", np.nan)
        for name, row in rows.items():
            row |= {
                "npv_change_percent": _percent(float(row.get("npv", np.nan)), float(best)),
                "note": notes.get(name, ""),
            }
        table = pd.DataFrame([{"option": name, **row} for name, row in rows.items()])
        extra = ["objective"] * simulator.has_own_objective
        table = table.reindex(columns=["option", *_COLUMNS, *extra, "limits_broken", "note"])
        table["limits_broken"] = table["limits_broken"].astype(object).fillna("")
        warnings += [f"The catch option {name}: {note}" for name, note in notes.items()]
        if OPTIMAL in paths:
            warnings += extrapolation.path_warnings(
                simulator.arrays, paths[OPTIMAL].ssb[0], "The best plan after the interim year"
            )
            if broken := rows[OPTIMAL]["limits_broken"]:
                warnings.append(
                    f"The interim year alone breaks {broken}. No option can mend that, since options start in the "
                    "year after."
                )
        if beating := table["option"][(table["npv_change_percent"] > 1e-4) & (table["limits_broken"] != "")].tolist():
            warnings.append(f"These options earn more than the best plan, but break limits: {', '.join(beating)}.")
        if any(f[-1] == 0 for f in fixed.values()) and (model.limits.f_change, model.limits.catch_change) != (
            None,
            None,
        ):
            warnings.append(
                "Limits on change are relative to the year before, so after a year without fishing the plan can never "
                "reopen."
            )
        before = {name: getattr(interim, name)[0, 0] for name in ("f", "landings", "discards", "ssb")}
        summary = {
            "year": years[1],
            "interim": {"year": years[0], **before, "ssb_after": interim.ssb[0, 1], "from": source},
            "options": table.drop(columns="note").set_index("option").to_dict("index"),
        }
        tables = {"catch_options": table}
        title = f"Catch options for {years[1]}"
        charts = [
            Chart("catch_options", title, "catch_options", "landings", ("ssb_after", "npv"), "points", by="option")
        ]
        if paths:
            tables["catch_options_paths"] = pd.concat(
                {n: p.by_year() for n, p in paths.items()}, names=["option"]
            ).reset_index(0)
            title = "Each option, and the best plan after it"
            charts.append(
                Chart(
                    "catch_options_paths", title, "catch_options_paths", "year", ("f", "landings", "ssb"), by="option"
                )
            )
        return Record({"catch_options": summary}, tables, tuple(warnings), tuple(charts))


def _holding(simulator: Simulator) -> list[str]:
    if simulator.equations is None:
        return []
    simulator.equations.require_forward("catch_options")
    held = _held(simulator)
    for name in (name for name, value in held.items() if np.isnan(value)):
        raise InputError(
            f"needs a value of {name} to work out the options, but that variable has none. Give it one in the "
            "extension, for example with initialize=.",
            "catch_options",
        )
    shown = ", ".join(f"{name} at {value:g}" for name, value in list(held.items())[:6])
    return [f"The catch options, and the plans after them, hold {shown}."] * bool(held)


def _row(forecast: Projection, plan: Projection | None) -> dict[str, float | str]:
    """Changes are from the interim year, and for SSB from the option's own year."""
    f, landings, ssb = forecast.f[0], forecast.landings[0], forecast.ssb[0]
    return {
        "f": f[1],
        "landings": landings[1],
        "discards": forecast.discards[0, 1],
        "ssb_after": ssb[2],
        "f_change_percent": _percent(f[1], f[0]),
        "landings_change_percent": _percent(landings[1], landings[0]),
        "ssb_change_percent": _percent(ssb[2], ssb[1]),
        "npv": plan.npv[0] if plan else np.nan,
        "objective": plan.objective[0] if plan else np.nan,
        "limits_broken": _broken(plan or forecast, plan is not None),
    }
