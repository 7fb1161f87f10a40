"""The limits on a mixed fishery's fleets."""

from __future__ import annotations

from typing import Annotated

import numpy as np
from pydantic import PlainValidator, StrictBool

from bioecon_opt.age_structured.inputs.schedule import ByYear
from bioecon_opt.core.spec import NonNegative, Number, Spec, key, number
from bioecon_opt.errors import InputError


def _true_or_a_band(value: object) -> bool | float:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if not isinstance(value, int | float | np.number) or number(value) < 0:
        raise InputError(f"give true, false, or a band such as 0.2; not {repr(value)[:60]}.")
    return number(value)


class FleetLimits(Spec):
    """Limits on a fleet. Give them in its own table, or in [limits] for every fleet that has none of its own.

    For the fleet's effort E in each year t, where the status quo stands for the year before the first:

        effort_min <= E[t] <= effort_max
        abs(E[t] - E[t - 1]) <= effort_change * E[t - 1]
        profit[t] >= min_profit
        the fleet's NPV >= min_npv

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> fishery = bo.load("two-stocks").model.replace({"years": 3})
    >>> fishery = fishery.replace({"fleets.trawl.effort_change": 0})
    >>> fishery.optimal_path(starts=1).tables["optimal_path"]["effort.trawl"].round(1).tolist()
    [10.0, 10.0, 10.0]
    """

    effort_min: ByYear | None = key(
        None, "The lowest effort allowed, in the fleet's own unit. It may vary by year. Default: 0."
    )
    effort_max: ByYear | None = key(
        None,
        "The highest effort allowed, in the fleet's own unit. It may vary by year. Default: ten times the status quo.",
    )
    effort_change: NonNegative | None = key(
        None,
        "The most that effort may change from one year to the next, as a share: 0.15 is 15%. The first year is "
        "compared with the status quo.",
    )
    min_profit: Number | None = key(None, "The lowest gross profit that the fleet may have in any year, in money.")
    min_npv: Number | None = key(None, "The lowest NPV that the fleet's gross profit may have, in money.")
    free_shares: Annotated[bool | float, PlainValidator(_true_or_a_band)] | None = key(
        None,
        "Whether a plan chooses the effort of each metier. The fleet's limits then hold for their sum. A number is a "
        "band: with 0.2, each share stays within 20% of its effort_share. Default: false.",
    )


class MixedLimits(FleetLimits):
    """What a plan must keep to, beside each stock's own limits.

    Its two switches add these limits for each fleet that is not held:

        quota_shares:        the fleet's catch of a stock <= quota_share * catch_max, in each year
        no_fleet_worse_off:  the fleet's NPV >= its NPV if all fleets keep their status quo effort

    Examples
    --------
    >>> import bioecon_opt as bo
    >>> fishery = bo.load("two-stocks").model.replace({"years": 3})
    >>> fishery = fishery.replace({"limits.no_fleet_worse_off": True})
    >>> best = fishery.optimal_path(starts=1).summary["optimal_path"]["npv"]
    >>> best > fishery.simulate().summary["simulation"]["npv"]
    True
    """

    quota_shares: StrictBool = key(
        False,
        "Whether each fleet must keep within its quota_share of each stock's catch_max. If false, catch_max limits "
        "only the total of all fleets.",
    )
    no_fleet_worse_off: StrictBool = key(
        False, "Whether each fleet's NPV must be at least what it would be if all fleets kept their status quo effort."
    )
