"""What `feedback` is asked, and the procedures and limits that follow from that."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, StrictBool

from bioecon_opt.age_structured.analyses.policy_settings import PolicySettings
from bioecon_opt.age_structured.analyses.risk import blims_of
from bioecon_opt.age_structured.inputs.by_stock import ByStock
from bioecon_opt.age_structured.inputs.declared import Declared, structure_of
from bioecon_opt.age_structured.management.errors import ErrorSd
from bioecon_opt.age_structured.management.implement import can_have_quota
from bioecon_opt.age_structured.management.procedure import Procedure
from bioecon_opt.age_structured.management.rules import HockeyStickRule
from bioecon_opt.age_structured.model.axes import by_cell
from bioecon_opt.age_structured.model.draws import MAX_DRAWS
from bioecon_opt.age_structured.model.limits import Rows, limits_of, without_direction
from bioecon_opt.age_structured.model.structure import Population
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.core.spec import Share, Whole, key, unchecked
from bioecon_opt.errors import InputError

_Sds = Annotated[tuple[ErrorSd, ...], Field(min_length=1, max_length=20)]
_Shares = Annotated[tuple[Share, ...], Field(min_length=1, max_length=20)]
LISTED = ("assessment_sd", "risk_limit")
_ON_QUOTAS = ("catch_min", "catch_max", "catch_change")


class FeedbackSettings(PolicySettings):
    reads = ("previous_f", "previous_catch", "quota_share")

    assessment_sd: ByStock[ErrorSd] | _Sds = key(  # type: ignore[assignment]
        0.0,
        "The error in the assessed size of the stock, as the sd of its logarithm. With a list, the result's rule is "
        "for the first value, and one is trained for each of the others too, to show what a better survey is worth.",
    )
    risk_limit: Share | _Shares = key(  # type: ignore[assignment]
        0.05,
        "The highest chance, in any year, that SSB is below blim, or that a limit is broken which the rule cannot keep "
        "in every draw. With a list, the result's rule is for the first value, and the others show what safety costs.",
    )
    control: Literal["catch", "effort"] = key(
        "catch", 'What the rule sets: a quota for each stock ("catch"), or the f or effort of each fleet ("effort").'
    )
    draws: Whole = key(2000, "The number of fresh draws on which the rule is judged.", ge=2, le=MAX_DRAWS)
    tuning_draws: Whole = key(500, "The number of draws on which the hockey stick is tuned.", ge=1, le=10_000)
    training_draws: Whole = key(
        4000,
        "The number of draws from which the training takes its batches. As many others check its risks.",
        ge=50,
        le=100_000,
    )
    training_steps: Whole = key(800, "The number of times that the rule's weights are improved.", ge=1, le=1_000_000)
    perfect_foresight: StrictBool = key(True, "Whether to find the upper bounds on what any rule can earn.")
    foresight_draws: Whole | None = key(
        None, "How many of the draws serve for those bounds. Default: 30, or 10 with an infinite horizon.", ge=2
    )

    def cases(self) -> list[Self]:
        """Each has one value of each key. The first is the main one, and each other differs from it in one key."""
        lists = {name: values for name in LISTED if isinstance(values := getattr(self, name), tuple)}
        main = unchecked(self, {name: values[0] for name, values in lists.items()})
        return [main, *(unchecked(main, {name: value}) for name, values in lists.items() for value in values[1:])]

    @property
    def limit(self) -> float:
        return self.risk_limit[0] if isinstance(self.risk_limit, tuple) else self.risk_limit

    def check(self, model: Declared) -> None:
        main = self.cases()[0]
        if self.chance_limits(Simulator(model)):
            main.model_fields_set.discard("risk_limit")
        PolicySettings.check(main, model)
        for name in LISTED:
            if isinstance(values := getattr(self, name), tuple) and len(set(values)) < len(values):
                raise InputError("lists a value twice. Give each once.", name)
        if self.survey:
            raise InputError("has no effect on a trained rule, which sees the assessed numbers. Remove it.", "survey")
        for name in ("implementation_sd", "implementation_bias"):
            if self.control == "effort" and getattr(self, name):
                raise InputError('is an error in the catch against a quota. Remove it, or set control = "catch".', name)
        if (self.foresight_draws or 0) > self.draws:
            raise InputError(f"can be at most draws, which is {self.draws}.", "foresight_draws")
        self.fishing(model)

    def fishing(self, model: Declared) -> Procedure:
        """How quotas are fished, before there is any rule."""
        return Procedure({}, self.advice_lag)

    def hockey_sticks(self, model: Declared) -> Procedure | None:
        """To be tuned, for each stock that can have a quota."""
        structure = structure_of(model)
        shared = np.flatnonzero(can_have_quota(structure)).tolist()
        rules = {s: _hockey_stick(structure.stocks[s], len(structure.years)) for s in shared}
        return replace(self.fishing(model), rules=rules) if rules else None

    def chance_limits(self, simulator: Simulator) -> list[Rows]:
        """Blim, and the scenario's limits on all that the rule does not set itself."""
        structure, found = simulator.structure, []
        counted = tuple(np.flatnonzero(self.counts_for_risk(structure.years)).tolist())
        for s, blim in enumerate(blims_of(simulator.declared, self.blim)):
            if blim and counted:
                owners = (structure.stocks[s].name,) if structure.mixed else ()
                found.append(Rows("blim", owners, "ssb", s, counted, by_cell([blim] * len(counted))))
        with_quota = can_have_quota(structure) & (self.control == "catch")
        for rows in limits_of(structure, list(simulator.status_quo_npv(simulator.calm).reshape(-1, 1, 1, 1))):
            if rows.quantity == "statement" and rows.lower is rows.upper:
                raise InputError(
                    f"cannot keep the equation constraints.{rows.name} under noise. Write it with <= or >=."
                )
            is_set = rows.of == "stock" and without_direction(rows.name) in _ON_QUOTAS and with_quota[rows.which]
            if not (is_set or rows.quantity == "effort" or (rows.of == "catch" and self.control == "catch")):
                found.append(rows)
        return found


def _hockey_stick(stock: Population, years: int) -> HockeyStickRule:
    """It keeps the stock's limits on the catch, as far as they are the same in every year."""
    limits = dict[str, float]()
    if stock.catch_change:
        share = float(stock.catch_change.share.flat[0])
        limits |= {"catch_change_up": share, "catch_change_down": min(share, 1.0)}
    for name, limit in (("catch_min", stock.catch_min), ("catch_max", stock.catch_max)):
        if len(limit.at) == years and not np.ptp(limit.values):
            limits[name] = float(limit.values.flat[0])
    return HockeyStickRule.model_validate({"tune": True, "lift_below_trigger": False, **limits})
