"""The study in words."""

from __future__ import annotations

from bioecon_opt.studies.wording import Wording

CASES = {"MIH": "immature fish caught in season 2 (MIH)", "MMH": "mature fish caught in season 2 (MMH)"}
_BY_SEASON = {
    "x": ("Mature stock", "kt"),
    "y": ("Immature stock", "kt"),
    "h": ("Harvest", "kt"),
    "V": ("Value", "million NOK"),
    "unit_profit": ("Unit profit", "NOK per kg"),
    "unit_cost": ("Unit cost", "NOK per kg"),
}
SEASONAL = {
    f"{key}{k}": (f"{words}, {season} season", unit)
    for key, (words, unit) in _BY_SEASON.items()
    for k, season in enumerate(("first", "second"), 1)
}
WORDING = Wording(
    "seasonal",
    "A fishery with two seasons (Ni, thesis, chapter 2)",
    tables={
        "cycles": "The equilibrium cycle, by method",
        "moratorium_areas": "The share of states at which the fishery is closed",
        "paths": "Optimal paths by year",
        "diagonal": "Harvests and unit profits where the two stocks are equal",
        "policies": "Optimal harvests and values, by stock",
        "shares": "One year of optimal fishing from each state",
        "unfished": "Paths without fishing",
        "recovery": "Paths without fishing, from low stocks",
        "transitions": "The immature stock after each season, without fishing",
        "profits": "Each season's profit, by harvest",
        "unit_costs": "Each season's unit cost, where the two stocks are equal",
        "noise": "Value and first harvest under random recruitment",
    },
    columns={
        **SEASONAL,
        **{key: _BY_SEASON[key] for key in ("x", "y", "h")},
        "method": ("Method", ""),
        "case": ("Case", ""),
        "season": ("Season", ""),
        "start": ("Starting point", ""),
        "year": ("Time", "years"),
        "stock": ("Stock of each age group", "kt"),
        "F": ("Immature stock after the first season", "kt"),
        "Dy": ("Immature stock after the second season", "kt"),
        "profit": ("Profit", "million NOK"),
        "unit_profit_gap": ("Unit profit, second less first", "NOK per kg"),
        "fast_eigenvalue": ("Fast eigenvalue", "share of a deviation left after a year"),
        "slow_eigenvalue": ("Slow eigenvalue", "share of a deviation left after a year"),
        "first_season": ("Closed in the first season", "% of states"),
        "second_season": ("Closed in the second season", "% of states"),
        "all_year": ("Closed all year", "% of states"),
        "share": ("First season's share of the harvest", "%"),
        "closed_seasons": ("Closed seasons", "of 2"),
        "sd": ("Standard deviation of recruitment", "share of its mean"),
    },
    cells={"case": CASES},
)
