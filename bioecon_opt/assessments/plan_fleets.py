"""An assessment's fleets, as the catches of a mixed fishery."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bioecon_opt.assessments.stated import OF_A_FLEET, Stated, together


def catches_by_fleet(stated: Stated, scale: pd.Series, ages: list[int]) -> dict[str, dict[str, list[float]]]:
    """Means over the years of `scale`, which multiplies each year's F. A fleet that does not fish then is left out."""
    years, found = scale.index, {}
    for name, sexes in stated.fleets.items():
        by_year = {role: np.hstack([own[role].values.reindex(years)[ages] for own in sexes]) for role in OF_A_FLEET}
        by_year["fishing_mortality"] = by_year["fishing_mortality"] * scale.to_numpy()[:, None] / len(years)
        mean = together([{role: own[t] for role, own in by_year.items()} for t in range(len(years))])
        if mean["fishing_mortality"].any():
            mean["partial_f"], mean["landed_share"] = mean.pop("fishing_mortality"), mean["landed_share"].clip(0, 1)
            found[name] = {role: np.nan_to_num(values).tolist() for role, values in mean.items()}
    return found
