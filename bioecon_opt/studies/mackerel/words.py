"""The study in words."""

from __future__ import annotations

from bioecon_opt.studies.mackerel.cases import COMBINATIONS, DETERMINISTIC, LIMITS, RANDOM, UNLIMITED
from bioecon_opt.studies.wording import Wording

_FOOD = {"D": "steady food", "S": "random food"}
_RECRUITS = {"F": "fixed recruits", "C": "Ricker recruits", "R": "random recruits"}
_PRICES = {"by weight": "price by weight", "flat": "flat price"}
_SELECTIVITIES = {"s*": "gradual", "knife-edge": "knife-edge"}
_MORTALITIES = {"by age": "natural mortality by age", "0.15": "constant natural mortality"}

RUNS = {name: f"{_FOOD[name[0]]}, {_RECRUITS[name[1]]} ({name})" for name in (*DETERMINISTIC, *RANDOM)}
RUNS |= {name: f"optimal fishing, change limited to {limit:.0%}" for name, limit in LIMITS.items()}
RUNS |= {"HT": "historical fishing (HT)", "OP": "optimal fishing (OP)", UNLIMITED: "optimal fishing, change unlimited"}
PANELS = {
    panel: f"{_PRICES[price]}, {_SELECTIVITIES[selectivity]} selectivity, {_MORTALITIES[mortality]}"
    for panel, (price, selectivity, mortality) in COMBINATIONS.items()
}
# The keys of the tables that have a column for each panel of a figure.
PANEL_COLUMNS = {
    panel: f"({panel}) price {price}, {selectivity}, M {mortality}: f"
    for panel, (price, selectivity, mortality) in COMBINATIONS.items()
}
SCENARIO_COLUMNS = {name: f"{name}: f" for name in (*DETERMINISTIC, *RANDOM)}

_MONEY = "million NOK"
WORDING = Wording(
    "mackerel",
    "Age-structured mackerel (Ni, thesis, chapter 1)",
    tables={
        "weights": "Weight by age, in the model and in 1980 (Fig. 1.1)",
        "recruitment": "Recruits by spawning stock (Fig. 1.2)",
        "means": "Mean results of each scenario (Tables 1.3 to 1.5)",
        "combinations": "The eight combinations of price, selectivity and natural mortality",
        "combination_f": "Optimal fishing mortality by year, in the eight combinations",
        "scenario_f": "Optimal fishing mortality by year, in the six scenarios",
        "constant_f": "Results of a constant fishing mortality",
        "best_constant_f": "The best constant fishing mortality of each scenario",
        "history": "Historical and optimal fishing by year",
        "shadow_cost": "The cost of limiting the yearly change in fishing mortality",
    },
    columns={
        "curve": ("Curve", ""),
        "age": ("Age", "years"),
        "weight": ("Weight of a fish", "kg"),
        "ssb": ("Spawning stock", "kt"),
        "recruitment.recruits": ("Recruits in the next year", "millions"),
        "scenario": ("Scenario", ""),
        "year": ("Year", ""),
        "npv": ("Net present value", _MONEY),
        "npv_sd": ("Standard deviation of the net present value", _MONEY),
        "npv_se": ("Standard error of the net present value", _MONEY),
        "present_cost": ("Discounted cost", _MONEY),
        "present_cost_sd": ("Standard deviation of the discounted cost", _MONEY),
        "f": ("Fishing mortality", "per year"),
        "f_sd": ("Standard deviation of fishing mortality", "per year"),
        "landings": ("Harvest", "kt"),
        "landings_sd": ("Standard deviation of the harvest", "kt"),
        "biomass": ("Biomass", "kt"),
        "biomass_sd": ("Standard deviation of the biomass", "kt"),
        "recruits": ("Recruits", "millions"),
        "recruits_sd": ("Standard deviation of recruits", "millions"),
        "draws": ("Random draws", ""),
        "starts": ("Starts of the optimiser", ""),
        "starts_at_best": ("Starts that reached the best value", ""),
        "start_spread_percent": ("Spread of the value over starts", "%"),
        "single_start_loss_percent": ("Value lost by using one start", "%"),
        "panel": ("Panel of Fig. 1.3", ""),
        "price": ("Price", ""),
        "selectivity": ("Selectivity", ""),
        "natural_mortality": ("Natural mortality", "per year"),
        "period": ("Time between pulses", "years"),
        "closed_years": ("Time closed, of years 18 to 90", "years"),
        "optimum_gain": ("Gain from optimising each year", "standard deviations of the optimal value"),
        "f_change": ("Limit on the change in fishing mortality", "share of last year's"),
        "percent": ("Net present value given up", "%"),
        "percent_se": ("Standard error of the value given up", "%"),
        "conditions": ("Conditions", ""),
        **{key: (f"Fishing mortality ({panel}): {PANELS[panel]}", "per year") for panel, key in PANEL_COLUMNS.items()},
        **{key: (f"Fishing mortality: {RUNS[name]}", "per year") for name, key in SCENARIO_COLUMNS.items()},
    },
    cells={"scenario": RUNS, "selectivity": _SELECTIVITIES},
)
