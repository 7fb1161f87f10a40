"""The study in words."""

from __future__ import annotations

from bioecon_opt.studies.wording import Wording

WORDING = Wording(
    "cyclical",
    "Cyclical growth (Carson, Granger, Jackson and Schlenker, 2006)",
    tables={
        "growth": "Growth by stock, through the cycle",
        "costless": "The paper's rule, where the cost does not depend on the stock",
        "rules": "The paper's rule beside rules that ignore the cycle",
        "refitting": "One run of a regulator who refits the growth rate",
        "precision": "The spread of a regulator's estimates, by length of record",
        "three_species": "Three species on their targets",
        "closure": "One cycle under the paper's rule and under the optimum",
        "npv": "Net present value by starting point in the cycle",
    },
    columns={
        "curve": ("Curve", ""),
        "policy": ("Policy", ""),
        "species": ("Species", ""),
        "figure": ("Figure of the paper", ""),
        "t": ("Time", "years"),
        "precision.t": ("Length of the record", "years"),
        "F": ("Stock", "stock units"),
        "target": ("Target stock", "stock units"),
        "h": ("Harvest", "stock units a year"),
        "growth": ("Growth", "stock units a year"),
        "growth_cv": ("Spread of the estimated growth rate", "%"),
        "amplitude_cv": ("Spread of the estimated amplitude", "%"),
        "cycle_cv": ("Spread of the estimated cycle length", "%"),
        "interaction_cv": ("Spread of the estimated crowding", "%"),
        "offset_spread": ("Spread of the estimated timing", "years"),
        "amplitude": ("Amplitude of the growth rate", "per year"),
        "phase": ("Starting point in the cycle", "years"),
        "npv": ("Net present value", "money"),
    },
    cells={
        "policy": {
            "paper": "the paper's rule",
            "largest_harvest": "largest constant harvest",
            "escapement": "constant escapement",
            "quota": "average-growth quota",
            "fraction": "constant fraction",
            "refitting": "refitting regulator",
        }
    },
)
