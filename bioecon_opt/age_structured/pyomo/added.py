"""The variables and expressions that an extension added, sorted by their index into the shapes of a result."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bioecon_opt.age_structured.inputs.quantities import WELFARE, quantities
from bioecon_opt.age_structured.model.paths import Added
from bioecon_opt.age_structured.pyomo.extensions import Extension, is_by
from bioecon_opt.core.units import Units

# A part with the name of one of our own columns is shown as m.NAME.
_OURS = {
    *(quantity.key for quantity in quantities(Units(), None, "") if quantity.key not in WELFARE),
    *("draw", "policy", "objective", "error", "limits_broken", "catch_aav", "ever_below_blim"),
}


def added_parts(extension: Extension, values: Mapping[str, np.ndarray]) -> Added:
    """`values` are by the part's name, then by run and entry."""
    m, found = extension.model, Added()
    years, ages = ({label: i for i, label in enumerate(labels)} for labels in (m.years, m.ages))
    for part in extension.added:
        entries, keys = values[part.name], list(part.keys())
        name = f"m.{part.name}" if part.name in _OURS else part.name
        by_year = np.full((len(entries), len(years)), np.nan)
        if part.dim() == 2 and next(iter(part.index_set().subsets())) is m.ages:
            keys = [(year, age) for age, year in keys]
        pairs = [(key[0], key[1] if len(key) == 2 else key[1:]) for key in keys if (part.dim() or 0) > 1]
        if not part.is_indexed():
            found.single[name] = entries[:, 0] if keys else by_year[:, 0]
        elif part.index_set() is not m.ages and keys and all(key in years for key in keys):
            found.by_year[name] = by_year
            by_year[:, [years[key] for key in keys]] = entries
        elif is_by(part, m.ages, m.years):
            found.by_age[name] = np.repeat(entries[:, None], len(years), axis=1)
        elif pairs and all(year in years and cell in ages for year, cell in pairs):
            found.by_age[name] = table = np.full((*by_year.shape, len(ages)), np.nan)
            table[:, [years[year] for year, _ in pairs], [ages[cell] for _, cell in pairs]] = entries
        elif pairs and all(year in years and isinstance(label, str) for year, label in pairs):
            for (year, label), entry in zip(pairs, entries.T, strict=True):
                found.by_year.setdefault(f"{name}.{label}", by_year.copy())[:, years[year]] = entry
        else:
            found.rest |= {item.name: entry for item, entry in zip(part.values(), entries.T, strict=True)}
    return found
