"""The fishing in an assessment's past, which figures show before a plan."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bioecon_opt.assessments.aligned import Aligned
from bioecon_opt.core.units import Units


def past_fishing(sexes: list[Aligned], fbar_ages: tuple[int, int] | None, units: Units) -> pd.DataFrame:
    """The mean F by year, and the landings that follow from the tables."""
    if not fbar_ages:
        return pd.DataFrame(index=sexes[0].years)
    return pd.DataFrame({"f": sexes[0].fbar(fbar_ages), "landings": sum(map(_landings, sexes)) * units.to_biomass})


def _landings(sex: Aligned) -> pd.Series:
    """In numbers times weight, by Baranov's equation."""
    # A fresh reading, since what it remarks on has no bearing on the plan.
    table = Aligned(sex.found, {}).table
    weights = (table(role) for role in ("landing_weight", "catch_weight", "stock_weight"))
    weight, share = next((own for own in weights if own is not None), None), table("landed_share")
    numbers, fishing, natural = (table(role) for role in ("numbers", "fishing_mortality", "natural_mortality"))
    if numbers is None or fishing is None or natural is None or weight is None:
        return pd.Series(np.nan, sex.years)
    landed = numbers * fishing / (fishing + natural) * -np.expm1(-fishing - natural) * (1 if share is None else share)
    return (landed * weight).mask((fishing == 0) | (landed == 0), 0.0).sum(axis=1, skipna=False)
