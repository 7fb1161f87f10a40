"""The variables and expressions that an extension added, sorted by their index into the shapes of a result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from bioecon_opt.age_structured.declaration.quantities import quantities
from bioecon_opt.age_structured.equations.extension import Extension, is_by
from bioecon_opt.core.units import Units

# A part with the name of one of our own columns is shown as m.NAME.
_OURS = {
    *(quantity.key for quantity in quantities(Units(), None, "")),
    *("draw", "policy", "objective", "error", "limits_broken", "catch_aav", "ever_below_blim"),
}


@dataclass
class Added:
    """By name, then by run. A year or an age that a part leaves out is NaN. `rest` are by their entries' names."""

    single: dict[str, np.ndarray] = field(default_factory=dict)
    by_year: dict[str, np.ndarray] = field(default_factory=dict)
    by_age: dict[str, np.ndarray] = field(default_factory=dict)
    rest: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, extension: Extension, values: Mapping[str, np.ndarray]) -> Added:
        m, found = extension.model, cls()
        years, ages = ({label: i for i, label in enumerate(labels)} for labels in (m.years, m.ages))
        for part in extension.added:
            own, keys, name = (
                values[part.name],
                list(part.keys()),
                f"m.{part.name}" if part.name in _OURS else part.name,
            )
            if part.dim() == 2 and next(iter(part.index_set().subsets())) is m.ages:
                keys = [(year, age) for age, year in keys]
            pairs = [(key[0], key[1] if len(key) == 2 else key[1:]) for key in keys if (part.dim() or 0) > 1]
            if not part.is_indexed():
                found.single[name] = own[:, 0] if keys else np.full(len(own), np.nan)
            elif part.index_set() is not m.ages and keys and all(key in years for key in keys):
                found.by_year[name] = np.full((len(own), len(years)), np.nan)
                found.by_year[name][:, [years[key] for key in keys]] = own
            elif is_by(part, m.ages, m.years):
                found.by_age[name] = np.repeat(own[:, None], len(years), axis=1)
            elif pairs and all(year in years and cell in ages for year, cell in pairs):
                found.by_age[name] = table = np.full((len(own), len(years), len(ages)), np.nan)
                table[:, [years[year] for year, _ in pairs], [ages[cell] for _, cell in pairs]] = own
            elif pairs and all(year in years and isinstance(label, str) for year, label in pairs):
                for (year, label), values in zip(pairs, own.T, strict=True):
                    series = found.by_year.setdefault(f"{name}.{label}", np.full((len(own), len(years)), np.nan))
                    series[:, years[year]] = values
            else:
                found.rest |= {item.name: column for item, column in zip(part.values(), own.T, strict=True)}
        return found
