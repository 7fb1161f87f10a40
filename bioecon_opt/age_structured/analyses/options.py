"""How the catch options of one stock are stated: by f, catch, SSB or risk."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator
from scipy.optimize import brentq

from bioecon_opt.age_structured.analyses.catch_options import (
    USUAL_CHANGES,
    AnyCatchOptions,
    Choice,
    Sheet,
    course_after,
    forecast,
)
from bioecon_opt.age_structured.analyses.option_risks import Efforts, Fished, most_f
from bioecon_opt.age_structured.analyses.reference_points import ReferencePoints
from bioecon_opt.age_structured.analyses.risk import blims_of
from bioecon_opt.age_structured.inputs.declared import structure_of
from bioecon_opt.age_structured.inputs.fishery import Fishery
from bioecon_opt.age_structured.management.implement import f_catching, highest_f
from bioecon_opt.age_structured.management.rules import share_of_target
from bioecon_opt.age_structured.model.numpy_ops import NUMPY
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.analysis import Run
from bioecon_opt.core.notices import Notice, doubt, remark
from bioecon_opt.core.spec import NonNegative, Positive, Share, Spec, key
from bioecon_opt.errors import InputError, SolveError


class Option(Spec):
    """What is fished in one year. Give one of these keys."""

    f: NonNegative | None = key(None, "The fishing mortality f in that year.")
    catch: NonNegative | None = key(None, "The catch in that year, as catch_basis counts it, in units of biomass.")
    ssb: NonNegative | None = key(
        None,
        "The SSB to reach at spawning in the following year, under following_f or else the same f. In units of SSB.",
    )
    advice_ssb: NonNegative | None = key(
        None, "The SSB to leave at spawning in the same year, where some of the fishing comes before spawning."
    )
    risk: Share | None = key(
        None, "The chance of an SSB below blim in the following year. The option is the largest catch within it."
    )

    @model_validator(mode="after")
    def _one(self) -> Self:
        if len(self.model_fields_set) != 1:
            raise InputError("give one of f, catch, ssb, advice_ssb and risk, as { catch = 55000 }.")
        return self


def _f_of(simulator: Simulator, option: Option, before: Efforts, following: list[float] | None) -> float:
    """Without noise. For an SSB, it is the least f that leaves it."""
    top, t, basis = highest_f(simulator.structure), len(before), simulator.structure.basis
    if option.f is not None:
        return option.f

    def unreached(what: str, target: float, unit: str, at_zero: float, at_top: float) -> SolveError:
        return SolveError(
            f"No f reaches {what} of {target:,.6g} {unit}: from f = 0 to {top:.3g} it runs from {at_zero:,.6g} to "
            f"{at_top:,.6g}. Choose a target within that range."
        )

    if option.catch is not None:
        course = course_after(simulator, before)
        f = f_catching(course, t, option.catch)
        if not np.isclose(caught := course.tried(basis, t, f[None]).item(), option.catch, rtol=1e-6, atol=0):
            what = "a catch" if basis == "catch" else basis
            raise unreached(what, option.catch, simulator.declared.units.biomass, 0, caught)
        return float(f.item())
    target, when = (option.advice_ssb or 0.0, t) if option.ssb is None else (option.ssb, t + 1)

    def gap(f: np.ndarray | float) -> np.ndarray:
        effort = np.repeat(np.reshape(f, (-1, 1, 1)), len(simulator.years), axis=1).astype(float)
        effort[:, :t] = np.reshape(before, (-1, 1))
        if following is not None:
            effort[:, t + 1 :] = following
        return np.asarray(simulator.follow(simulator.calm, effort)["ssb"][:, when, 0] - target)

    grid = np.append(0, np.geomspace(1e-3 * simulator.structure.typical[0], top, 80))
    if not len(crossings := np.flatnonzero(np.diff(np.sign(gaps := gap(grid))))):
        raise unreached("an SSB", target, simulator.stocks[""].ssb_unit, gaps[0] + target, gaps[-1] + target)
    return float(brentq(lambda f: gap(f)[0], *grid[crossings[0] : crossings[0] + 2], xtol=1e-13))


def _as_a_catch(simulator: Simulator, before: Efforts, f: float) -> Fished:
    """Every draw takes the catch that this f gives without noise."""
    catch = course_after(simulator, before).tried(simulator.structure.basis, len(before), np.array([[f]])).item()
    return Fished([f], lambda course, t: f_catching(course, t, catch, most_f(course, t))[:, None])


class CatchOptions(AnyCatchOptions[Fishery]):
    """Catch options for the plan's second year, after an interim year whose fishing is already decided. Limits that
    these two years break are reported, not enforced.
    """

    reads = ("choose", "previous_f", "previous_catch")
    needs: ClassVar = {"seed": "draws", "tested_ssb": "trigger"}

    interim: Option | None = key(
        None,
        "What is fished in the interim year, which is the plan's first. Default: the first that is given of that "
        "year's limits.f_fixed, stock.last_f, limits.previous_f and limits.previous_catch.",
    )
    options: dict[str, Option] = key(
        {},
        "The options for the plan's second year, by name. Default: no fishing (zero), the interim year's f (status "
        "quo), Fmsy and the ends of its range, and the interim catch plus and minus 15%. With trigger or blim, an SSB "
        "equal to that, and the advice rule.",
        max_length=200,
    )
    following_f: NonNegative | None = key(
        None,
        "The f in the year after the options' year, which bears on ssb_after where some fishing comes before spawning. "
        "An option of no catch is a closure, and goes on. Default: each option's own f goes on.",
    )
    fmsy: Positive | None = key(
        None,
        "The f of maximum sustainable yield, for the options Fmsy and advice rule. Default: the value that "
        "reference_points finds, under noise if that has draws.",
    )
    fmsy_lower: Positive | None = key(
        None, "The lower end of the range of f that gives 95% of MSY. Default: found with fmsy, if that is not given."
    )
    fmsy_upper: Positive | None = key(None, "The upper end of that range.")
    trigger: Positive | None = key(
        None,
        "The SSB below which the advice rule cuts Fmsy in proportion to SSB. Giving it adds that rule to the options.",
    )
    tested_ssb: Literal["advice_year", "january", "interim_year", "year_after"] = key(
        "advice_year",
        "The SSB that the advice rule compares with the trigger: that at spawning in the options' year, under the "
        "rule's own f; that on 1 January of the same year; or that at spawning in the interim year or the year after.",
    )

    def check(self, model: Fishery) -> None:
        self._check_table(model, {name: option.risk for name, option in self.options.items()})
        if (given := [f for f in (self.fmsy_lower, self.fmsy, self.fmsy_upper) if f]) != sorted(given):
            raise InputError(
                "give fmsy_lower, fmsy and fmsy_upper in rising order.",
                "fmsy_lower" if self.fmsy_lower else "fmsy_upper",
            )
        if self._interim_option(model)[0].risk is not None:
            raise InputError("only an option can be a risk. Give the interim year an f or a catch.", "interim.risk")

    def _interim_option(self, model: Fishery) -> tuple[Option, str]:
        structure, limits = structure_of(model), model.limits
        if self.interim:
            return self.interim, "interim"
        records = {
            "limits.f_fixed": structure.least[0, 0, 0] if structure.fixed[0, 0] else None,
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

    def _interim(self, simulator: Simulator, warnings: list[Notice]) -> tuple[Choice, str]:
        assert isinstance(simulator.declared, Fishery)
        option, source = self._interim_option(simulator.declared)
        if (f := option.f) is not None:
            return (lambda _: Fished([f])), source
        return (lambda before: _as_a_catch(simulator, before, _f_of(simulator, option, before, None))), source

    def _following(self, simulator: Simulator) -> list[float] | None:
        return None if self.following_f is None else [self.following_f]

    def _at_effort(self, sheet: Sheet, effort: list[float]) -> Fished:
        return sheet.completed(_as_a_catch(sheet.simulator, [sheet.interim.effort], effort[0]))

    def _choice(self, sheet: Sheet, option: Option, before: Efforts) -> Fished:
        if option.risk is None or sheet.risks is None:
            return self._at_effort(sheet, [_f_of(sheet.simulator, option, before, sheet.following)])
        return self._at_risk(sheet, sheet.risks, option.risk, highest_f(sheet.simulator.structure))

    def _msy_range(self, run: Run, sheet: Sheet) -> dict[str, float | None]:
        """By the option's name."""
        given = {"Fmsy": self.fmsy, "Fmsy lower": self.fmsy_lower, "Fmsy upper": self.fmsy_upper}
        if self.fmsy or (self.options and not self.trigger):
            return given
        settings = run.analyses.get("reference_points")
        try:
            found, doubts = (settings if isinstance(settings, ReferencePoints) else ReferencePoints()).msy_range(
                sheet.simulator, run
            )
        except InputError:
            found = [None] * 3
        if found[0] is None:
            text = (
                "This fishery has no Fmsy of its own, so rows are left out: the options Fmsy and advice rule. Give "
                "catch_options.fmsy to add them."
            )
            doubts = [doubt("no_answer", text)]
        sheet.warnings += doubts
        return {name: f or ours for (name, f), ours in zip(given.items(), found, strict=True)}

    def _tested(self, sheet: Sheet, f: np.ndarray | float) -> np.ndarray:
        paths = sheet.ahead(Fished([float(np.ravel(f)[0])], following=sheet.following))
        if self.tested_ssb != "january":
            return paths["ssb"][:, ("interim_year", "advice_year", "year_after").index(self.tested_ssb), 0]
        stock = replace(paths.structure.stocks[0], f_before_spawning=None, m_before_spawning=None)
        at_the_start = replace(paths.outcome, fishery=replace(paths.structure, stocks=(stock,)), ops=NUMPY)
        return np.asarray(at_the_start.ssb[0][:, 1, 0])

    def _usual(self, run: Run, sheet: Sheet) -> Iterator[tuple[str, Option]]:
        """Beside the user's own options, only those that a key asks for."""
        simulator, first, levels = sheet.simulator, sheet.interim.effort, self._msy_range(run, sheet)
        if not self.options:
            yield from {"zero": Option(f=0.0), "status quo": Option(f=first[0])}.items()
        given = zip(levels.items(), (self.fmsy, self.fmsy_lower, self.fmsy_upper), strict=True)
        msy_rows = {name: Option(f=f) for (name, f), is_given in given if f and (is_given or not self.options)}
        if "Fmsy" in msy_rows:
            yield "Fmsy", msy_rows.pop("Fmsy")
        if (fmsy := levels["Fmsy"]) and self.trigger:
            yield (
                "advice rule",
                Option(f=fmsy * share_of_target(partial(self._tested, sheet), fmsy, self.trigger).item()),
            )
        if not self.options:
            catch = forecast(simulator, [first])[simulator.structure.basis][0, 0, 0]
            yield from ((f"catch {name}", Option(catch=by * catch)) for name, by in USUAL_CHANGES.items())
        yield from msy_rows.items()
        if (blim := blims_of(simulator.declared, self.blim)[0]) and not (self.options and self.draws):
            yield "SSB = Blim", Option(ssb=blim)
        if self.trigger and not self.options:
            yield "SSB = trigger", Option(ssb=self.trigger)

    def _options(self, run: Run, sheet: Sheet) -> dict[str, Choice]:
        usual = {name: option for name, option in self._usual(run, sheet) if name not in self.options}
        if self.following_f is not None and sheet.simulator.structure.stocks[0].f_before_spawning is None:
            text = "catch_options.following_f has no effect, since no fishing comes before spawning."
            sheet.warnings += [] if sheet.simulator.extension else [remark("unused_input", text)]
        return {name: partial(self._choice, sheet, option) for name, option in {**usual, **self.options}.items()}
