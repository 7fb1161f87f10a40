"""How the catch options of a mixed fishery are stated: by TACs, target fs, a multiple of the effort, or a risk."""

from __future__ import annotations

from functools import partial
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from bioecon_opt.age_structured.analyses.catch_options import (
    USUAL_CHANGES,
    AnyCatchOptions,
    Choice,
    Sheet,
    course_after,
    scaled_effort,
)
from bioecon_opt.age_structured.analyses.option_risks import Efforts, Fished
from bioecon_opt.age_structured.analyses.tacs import (
    Exempt,
    behaviour_of,
    check_shared,
    check_shares_are_certain,
    exemptions,
    tac_at_f,
    unfilled_quotas,
    unshared_catches,
)
from bioecon_opt.age_structured.inputs.declared import structure_of
from bioecon_opt.age_structured.inputs.mixed import Mixed
from bioecon_opt.age_structured.inputs.names import BY_NAME, Name
from bioecon_opt.age_structured.management.implement import Fishing, Grounds, quota_shares
from bioecon_opt.age_structured.management.stock_f import StockF
from bioecon_opt.age_structured.model.simulate import Course
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.analysis import Run
from bioecon_opt.core.dotted import join_key
from bioecon_opt.core.notices import Notice, doubt
from bioecon_opt.core.spec import NonNegative, Share, Spec, key
from bioecon_opt.errors import InputError

_HIGHEST_MULTIPLIER = 20.0


class MixedOption(Spec):
    """What the fleets of a mixed fishery fish in one year. Give tac, f or both, or else one of the other keys."""

    tac: Annotated[dict[str, NonNegative], BY_NAME] | None = key(
        None,
        "The total allowable catch of each stock that is named, in units of biomass. Each fleet has its quota_share "
        "of it. A fleet that is held, or has no quota, keeps its status quo effort.",
        min_length=1,
    )
    f: Annotated[dict[str, NonNegative], BY_NAME] | None = key(
        None,
        "A target f for each stock that is named. Its TAC is the catch at that f, with the fleets' efforts in their "
        "status quo proportions.",
        min_length=1,
    )
    multiplier: NonNegative | None = key(None, "A factor on the status quo effort of every fleet that is not held.")
    risk: Share | None = key(
        None,
        "The chance of an SSB below blim in the following year. The option is the largest multiplier at which no stock "
        "has a higher one.",
    )

    @model_validator(mode="after")
    def _one(self) -> Self:
        if len(self.model_fields_set) != 1 and self.model_fields_set != {"tac", "f"}:
            raise InputError(
                "give one of tac, f, multiplier and risk, as { multiplier = 0.8 } or { tac = { cod = 5000 } }."
            )
        for stock in (self.tac or {}).keys() & (self.f or {}).keys():
            raise InputError("this stock has a tac too. Give one of the two.", join_key("f", stock))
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
    behaviour: Name = key(
        "min",
        'Under TACs: whether a fleet stops when its first quota is full ("min"), or its last ("max"), or behaves as in '
        "another of the quota scenarios.",
    )
    exempt: Exempt = Field({})
    following_multiplier: NonNegative | None = key(
        None,
        "The factor on the status quo effort in the year after the options' year, which bears on ssb_after where some "
        "fishing comes before spawning. A closure goes on. Default: each option's own effort goes on.",
    )

    def check(self, model: Mixed) -> None:
        self._check_table(model, {name: option.risk for name, option in self.options.items()})
        structure = structure_of(model)
        behaviour = behaviour_of(self.behaviour, structure.stock_names, "behaviour")
        exemptions(self.exempt, structure.fleet_names, structure.stock_names)
        if self.draws:
            check_shares_are_certain(model)
        if self.interim and self.interim.risk is not None:
            raise InputError(
                "only an option can be a risk. Give the interim year TACs or a multiplier.", "interim.risk"
            )
        for place, option in {"interim": self.interim, **{f"options.{n}": o for n, o in self.options.items()}}.items():
            named = {**(option.tac or {}), **(option.f or {})} if option else {}
            if named and isinstance(behaviour, int) and self.behaviour not in named:
                raise InputError(
                    f"has no TAC for {self.behaviour}, whose quota the fleets are to fill. Add one.", place
                )
            for name in ("tac", "f"):
                for stock in getattr(option, name, None) or ():
                    check_shared(structure, stock, f"{place}.{name}.{stock}")

    def _fished(
        self, simulator: Simulator, option: MixedOption, name: str, warnings: list[Notice], before: Efforts
    ) -> Fished:
        structure, t = simulator.structure, len(before)
        if option.multiplier is not None:
            return Fished(scaled_effort(structure, option.multiplier, t))
        course, stock_f, tacs = course_after(simulator, before), StockF(simulator), dict(option.tac or {})
        for stock, f in (option.f or {}).items():
            s = structure.stock_names.index(stock)
            tacs[stock] = tac_at_f(course, t, s, f * stock_f.effort_per_f(s)[t])
        quotas = quota_shares(structure) * [tacs.get(stock, np.nan) for stock in structure.stock_names]
        quotas[structure.counted == 0] = np.nan
        quotas[exemptions(self.exempt, structure.fleet_names, structure.stock_names)] = np.nan

        def fishing(course: Course, t: int) -> Fishing:
            return Grounds(course, t).fish(quotas, behaviour_of(self.behaviour, structure.stock_names, "behaviour"))

        found = fishing(course, t)
        unreached = [(structure.fleets[k].name, structure.stocks[s].name) for k, s in np.argwhere(found.unreached[0])]
        warnings += [*unshared_catches(simulator, tacs), *unfilled_quotas(unreached, name)]
        warnings += stock_f.remarks(option.f or ())
        return Fished(list(found.effort[0]), lambda course, t: fishing(course, t).effort)

    def _interim(self, simulator: Simulator, warnings: list[Notice]) -> tuple[Choice, str]:
        if self.interim:
            return partial(self._fished, simulator, self.interim, "the interim year", warnings), "interim"
        structure = simulator.structure
        effort = np.where(structure.fixed[0], structure.least[0, 0], structure.status_quo[0, 0])
        return (lambda _: Fished(list(effort))), "status quo"

    def _following(self, simulator: Simulator) -> list[float] | None:
        multiplier = self.following_multiplier
        return None if multiplier is None else scaled_effort(simulator.structure, multiplier, 2)

    def _choice(self, sheet: Sheet, option: MixedOption, name: str, before: Efforts) -> Fished:
        if option.risk is None or sheet.risks is None:
            return sheet.completed(self._fished(sheet.simulator, option, f"the option {name}", sheet.warnings, before))
        return self._at_risk(sheet, sheet.risks, option.risk, _HIGHEST_MULTIPLIER)

    def _options(self, run: Run, sheet: Sheet) -> dict[str, Choice]:
        usual = {"zero": 0.0, "status quo": 1.0} | {f"effort {name}": by for name, by in USUAL_CHANGES.items()}
        options, simulator = (
            self.options or {name: MixedOption(multiplier=by) for name, by in usual.items()},
            sheet.simulator,
        )
        has_tacs = any(option and (option.tac or option.f) for option in (self.interim, *options.values()))
        spawns_late = simulator.extension or any(s.f_before_spawning is not None for s in simulator.structure.stocks)
        for name, is_idle, why in [
            ("behaviour", self.behaviour != "min" and not has_tacs, "no option has a tac"),
            ("exempt", self.exempt and not has_tacs, "no option has a tac"),
            ("blim", self.blim and not self.draws, "there are no draws"),
            ("following_multiplier", sheet.following and not spawns_late, "no fishing comes before spawning"),
        ]:
            if is_idle:
                sheet.warnings.append(doubt("unused_input", f"catch_options.{name} has no effect, since {why}."))
        if self.draws:
            sheet.warnings += StockF(simulator).remarks(simulator.structure.stock_names)
        return {name: partial(self._choice, sheet, option, name) for name, option in options.items()}
