"""The study in words."""

from __future__ import annotations

from bioecon_opt.studies.wording import CHANCE, Wording

WORDING = Wording(
    "insurance",
    "Natural insurance (Roughgarden and Smith, 1996)",
    tables={
        "targets": "The economic and the stable target for Newfoundland cod",
        "best_targets": "The best and the safe target, by size of the fluctuations",
        "portfolio": "The portfolio's value and the risk of collapse, by target",
        "economic": "Growth and harvest at the economic target",
        "stable": "Growth and harvest at the stable target",
        "cod": "Growth and harvest of Newfoundland cod at both targets",
        "rebuilding": "The rebuilding of Newfoundland cod",
        "dockside": "The share of the price that is left after the dockside tax",
    },
    columns={
        "curve": ("Curve", ""),
        "year": ("Year", ""),
        "firms": ("Firms", ""),
        "target": ("Target", ""),
        "stock": ("Stock of cod", "t"),
        "harvest": ("Harvest", "t per year"),
        "production": ("Growth or harvest", "t per year"),
        # The paper's first example counts fish, not tons of cod.
        **{f"{table}.stock": ("Stock", "fish") for table in ("economic", "stable")},
        **{f"{table}.production": ("Growth or harvest", "fish per year") for table in ("economic", "stable")},
        "mortality": ("Fishing mortality", "per year"),
        "eigenvalue_harvest": ("Growth of a deviation under a constant harvest", "per year"),
        "eigenvalue_effort": ("Growth of a deviation under a constant effort", "per year"),
        "recovers_from": ("Lowest stock that returns to the target", "t"),
        "stock_value": ("Market value of the stock", "C$"),
        "profit": ("Profit", "C$ per year"),
        "capital_value": ("Capital value of the fishery", "C$"),
        "share_paid": ("Share of the market price paid", "0 to 1"),
        "sigma": ("Size of fluctuations", "share of the mean"),
        "portfolio.target": ("Target stock", "fish"),
        "value": ("Mean final value", "$"),
        "value_se": ("Standard error of the final value", "$"),
        "collapse_risk": ("Risk of collapse", CHANCE),
        "collapse_risk_se": ("Standard error of the risk of collapse", CHANCE),
        "best_target": ("Target with the highest mean value", "fish"),
        "safe_target": ("Lowest target with a risk under 0.1%", "fish"),
        "safe_target_se": ("Standard error of that target", "fish"),
    },
)
