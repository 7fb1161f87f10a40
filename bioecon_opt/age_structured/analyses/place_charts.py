"""The figures of a path by area, season, metier and prey."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from bioecon_opt.core.record import Chart

# The table's ending, the column, what has a line each, what has a panel each, and the title.
_FIGURES = [
    ("by_area", "ssb", "area", "stock", "SSB by area"),
    ("by_area", "landings", "area", "stock", "Landings by area"),
    ("by_season", "landings", "season", "stock", "Landings by season"),
    ("by_metier", "effort", "metier", "fleet", "Effort by metier"),
    ("by_prey", "eaten", "predator", "prey", "Prey eaten, by predator"),
]


def place_charts(name: str, tables: Mapping[str, pd.DataFrame]) -> list[Chart]:
    """For those of the analysis's `tables` that the fishery has."""
    found = []
    for ending, column, by, panels, title in _FIGURES:
        if (table := f"{name}_{ending}") in tables:
            lines = tables[table][by].unique()  # a lone line gets no legend
            title = title if len(lines) > 1 else f"{title}: {lines[0]}"
            found.append(Chart(f"{name}_{column}_{ending}", title, table, "year", (column,), by=by, panels=panels))
    if "predation_mortality" in (by_age := tables[f"{name}_by_age"]):
        # Neither varies by area. Every stock has a first year, and a first sex if it has two.
        where = {label: by_age[label].tolist()[0] for label in ("year", "area") if label in by_age}
        where |= {"sex": "female"} if "sex" in by_age and by_age["sex"].all() else {}
        rates, each = ("natural_mortality", "predation_mortality"), "stock" if "stock" in by_age else None
        title = "Residual M and predation in the first year"
        found.append(Chart(f"{name}_mortality", title, f"{name}_by_age", "age", (rates,), where=where, panels=each))
    return found
