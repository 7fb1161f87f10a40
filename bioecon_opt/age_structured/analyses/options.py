"""How catch options are stated: by f, catch or SSB for one stock, and by TACs or a multiplier for a mixed fishery."""

from __future__ import annotations

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator
from scipy.optimize import brentq

from bioecon_opt.age_structured.analyses.catch_options import (
    USUAL_CHANGE_PERCENT,
    AnyCatchOptions,
    Choice,
    Efforts,
    course_after,
)
from bioecon_opt.age_structured.analyses.quota_scenarios import quotas_of, unfilled_quotas, unshared_catches
from bioecon_opt.age_structured.analyses.reference_points import ReferencePoints
from bioecon_opt.age_structured.inputs.declared import structure_of
from bioecon_opt.age_structured.inputs.fishery import Fishery
from bioecon_opt.age_structured.inputs.mixed import Mixed
from bioecon_opt.age_structured.inputs.names import BY_NAME
from bioecon_opt.age_structured.management.implement import f_landing, highest_f, under_tacs
from bioecon_opt.age_structured.management.observe import Observation
from bioecon_opt.age_structured.management.rules import share_of_target
from bioecon_opt.age_structured.management.schedule import scaled_status_quo
from bioecon_opt.age_structured.model.paths import Paths
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.analysis import Run
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.core.spec import NonNegative, Positive, Spec, key
from bioecon_opt.errors import InputError, SolveError, suggest

_USUAL_CHANGES = {
    f"{sign} {USUAL_CHANGE_PERCENT}%": 1 + way * USUAL_CHANGE_PERCENT / 100 for sign, way in [("+", 1), ("-", -1)]
}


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


def _choice(simulator: Simulator, option: Option) -> Choice:
    top = highest_f(simulator.structure)

    def unreached(what: str, target: float, unit: str, at_zero: float, at_top: float) -> SolveError:
        return SolveError(
            f"No f reaches {what} of {target:,.6g} {unit}: from f = 0 to {top:.3g} it runs from {at_zero:,.6g} to "
            f"{at_top:,.6g}. Choose a target within that range."
        )

    def landing(before: Efforts) -> list[float]:
        course, t, catch = course_after(simulator, before), len(before), option.catch or 0.0
        f = f_landing(course, t, catch, within_limits=False)
        if not np.isclose(landed := course.tried("landings", t, f[None]).item(), catch, rtol=1e-6, atol=0):
            raise unreached("landings", catch, simulator.declared.units.biomass, 0, landed)
        return [f.item()]

    def leaving(before: Efforts) -> list[float]:
        """The least f that leaves the SSB."""

        def gap(f: np.ndarray | float) -> np.ndarray:
            effort = np.repeat(np.reshape(f, (-1, 1, 1)), len(simulator.years), axis=1).astype(float)
            effort[:, : len(before)] = np.reshape(before, (-1, 1))
            return np.asarray(simulator.follow(simulator.calm, effort)["ssb"][:, len(before) + 1, 0] - target)

        grid, target = np.append(0, np.geomspace(1e-3 * simulator.structure.typical[0], top, 80)), option.ssb or 0.0
        if not len(crossings := np.flatnonzero(np.diff(np.sign(gaps := gap(grid))))):
            raise unreached("an SSB", target, simulator.stocks[""].ssb_unit, gaps[0] + target, gaps[-1] + target)
        return [brentq(lambda f: gap(f)[0], *grid[crossings[0] : crossings[0] + 2], xtol=1e-13)]

    if (f := option.f) is not None:
        return lambda _: [f]
    return landing if option.ssb is None else leaving


class CatchOptions(AnyCatchOptions[Fishery]):
    """Catch options for the plan's second year, after an interim year whose fishing is already decided. Limits that
    these two years break are reported, not enforced.
    """

    reads = ("choose", "previous_f", "previous_catch")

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
        "The SSB below which the advice rule cuts Fmsy in proportion to SSB. That is the SSB at spawning in the "
        "option's year, under the rule's own f. Giving it adds that rule to the options.",
    )

    def check(self, model: Fishery) -> None:
        self._check_table(model, self.options)
        self._interim_option(model)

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
        return _choice(simulator, option), source

    def _found_fmsy(self, run: Run, simulator: Simulator, warnings: list[Notice]) -> float | None:
        settings = run.analyses.get("reference_points")
        try:
            fmsy, doubts = (settings if isinstance(settings, ReferencePoints) else ReferencePoints()).fmsy(simulator)
        except InputError:
            fmsy = None
        if fmsy is None:
            text = (
                "This fishery has no Fmsy of its own, so rows are left out: the options Fmsy and advice rule. Give "
                "catch_options.fmsy to add them."
            )
            doubts = [doubt("no_answer", text)]
        warnings += doubts
        return fmsy

    def _options(self, run: Run, simulator: Simulator, interim: Paths, warnings: list[Notice]) -> dict[str, Choice]:
        fmsy, trigger, first = self.fmsy, self.trigger, interim["effort"][0, :1].tolist()
        if fmsy is None and (trigger or not self.options):
            fmsy = self._found_fmsy(run, simulator, warnings)
        options = {} if fmsy is None or (self.options and not self.fmsy) else {"Fmsy": Option(f=fmsy)}
        if fmsy and trigger:
            seen = Observation(course_after(simulator, first), 1, np.ones(1))
            options["advice rule"] = Option(f=fmsy * share_of_target(seen, fmsy, trigger).item())
        if self.options:
            options = {name: option for name, option in options.items() if name not in self.options} | dict(
                self.options
            )
        else:
            changed = {
                f"catch {name}": Option(catch=by * interim["landings"][0, 0, 0]) for name, by in _USUAL_CHANGES.items()
            }
            options = {"zero": Option(f=0.0), "status quo": Option(f=first[0][0]), **options, **changed}
        return {name: _choice(simulator, option) for name, option in options.items()}


class MixedOption(Spec):
    """What the fleets of a mixed fishery fish in one year. Give one of these keys."""

    tac: Annotated[dict[str, NonNegative], BY_NAME] | None = key(
        None,
        "The total allowable catch of each stock that is named, as landings in units of biomass. Each fleet has its "
        "quota_share of it. A fleet that is held, or has no quota, keeps its status quo effort.",
        min_length=1,
    )
    multiplier: NonNegative | None = key(None, "A factor on the status quo effort of every fleet that is not held.")

    @model_validator(mode="after")
    def _one(self) -> Self:
        if len(self.model_fields_set) != 1:
            raise InputError("give one of tac and multiplier, as { multiplier = 0.8 } or { tac = { cod = 5000 } }.")
        return self


class MixedCatchOptions(AnyCatchOptions[Mixed]):
    """Options for the plan's second year, after an interim year whose fishing is already decided. Limits that these
    two years break are reported, not enforced.
    """

    reads = ("choose", "quota_share")

    interim: MixedOption | None = key(
        None,
        "What is fished in the interim year, which is the plan's first. Default: each fleet's effort_fixed for that "
        "year, or else its status quo effort.",
    )
    options: dict[str, MixedOption] = key(
        {},
        "The options for the plan's second year, by name. Default: no fishing (zero), the status quo effort, and that "
        "effort plus and minus 15%.",
        max_length=200,
    )
    behaviour: Literal["min", "max"] = key(
        "min", 'Under TACs: whether a fleet stops when its first quota is full ("min"), or its last ("max").'
    )

    def check(self, model: Mixed) -> None:
        self._check_table(model, self.options)
        structure = structure_of(model)
        shared = {structure.stocks[catch.stock].name for catch in structure.catches if catch.quota_share is not None}
        for place, option in {"interim": self.interim, **{f"options.{n}": o for n, o in self.options.items()}}.items():
            for stock in (option and option.tac) or ():
                if stock not in model.stocks:
                    raise InputError(f"there is no such stock. {suggest(stock, model.stocks)}", f"{place}.tac.{stock}")
                if stock not in shared:
                    raise InputError(
                        "no fleet has a quota_share of this stock, so its TAC would stop nobody. Give the fleets their "
                        "shares, in their catches of it.",
                        f"{place}.tac.{stock}",
                    )

    def _choice(self, simulator: Simulator, option: MixedOption, name: str, warnings: list[Notice]) -> Choice:
        structure = simulator.structure

        def effort(before: Efforts) -> list[float]:
            if option.tac is None:
                return list(scaled_status_quo(structure, option.multiplier or 0.0)[0, len(before)])
            tacs = np.array([option.tac.get(stock, np.inf) for stock in structure.stock_names])
            course = course_after(simulator, before)
            is_held = structure.counted[[catch.fleet for catch in structure.catches]] == 0
            quotas = np.where(is_held, np.nan, quotas_of(structure, tacs))
            fishing, unreached = under_tacs(course, len(before), quotas, self.behaviour == "min")
            warnings.extend(unshared_catches(course, len(before), tacs))
            warnings.extend(unfilled_quotas(structure, unreached, name))
            return list(fishing.effort[0])

        return effort

    def _interim(self, simulator: Simulator, warnings: list[Notice]) -> tuple[Choice, str]:
        if self.interim:
            return self._choice(simulator, self.interim, "the interim year", warnings), "interim"
        structure = simulator.structure
        effort = np.where(structure.fixed[0], structure.least[0, 0], structure.status_quo[0, 0])
        return (lambda _: list(effort)), "status quo"

    def _options(self, run: Run, simulator: Simulator, interim: Paths, warnings: list[Notice]) -> dict[str, Choice]:
        usual = {"zero": 0.0, "status quo": 1.0} | {f"effort {name}": by for name, by in _USUAL_CHANGES.items()}
        options = self.options or {name: MixedOption(multiplier=by) for name, by in usual.items()}
        if self.behaviour != "min" and not any(option and option.tac for option in (self.interim, *options.values())):
            warnings.append(doubt("unused_input", "catch_options.behaviour has no effect, since no option has a tac."))
        return {
            name: self._choice(simulator, option, f"the option {name}", warnings) for name, option in options.items()
        }
