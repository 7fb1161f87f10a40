"""Scenarios that give every numeric key a value, and the least settings with which each analysis runs.

Some keys exclude each other, so each kind of fishery has variants, which are changes to its scenario.
"""

import bioecon_opt as bo

PLAN = {"first_year": 2030, "years": 4, "discount_rate": 0.05}
WEIGHTS = {"landing_weight": [0.35, 1, 1.7], "discard_weight": [0.2, 0.7, 1.2]}
DISCARDING = WEIGHTS | {"landed_share": [0.5, 0.9, 0.95], "discard_survival": 0.2}
BIOLOGY = DISCARDING | {
    "first_age": 1,
    "plus_group": True,
    "numbers": [800, 600, 700],
    "stock_weight": [0.3, 0.9, 1.6],
    "maturity": [0.1, 0.6, 0.9],
    "natural_mortality": 0.25,
    "f_before_spawning": 0.2,
    "m_before_spawning": 0.3,
}
GROWTH = {"weight_gain": [0.6, 0.7, 0.1], "environment_gain": 0.1}
CURVE = {"type": "beverton_holt", "alpha": 4, "beta": 0.003, "lag": 2, "previous_ssb": 1200}
RECRUITMENT = CURVE | {"environment_effect": 0.5, "log_sd": 0.3, "autocorrelation": 0.4}
AVERAGE = {"type": "average", "weights": {"level": 0.3, "peaked": 0.7}}
AVERAGE["curves"] = {"level": {"type": "constant", "mean": 900}, "peaked": {"type": "ricker", "alpha": 2, "beta": 5e-4}}
ENVIRONMENT = {"index": 1.1, "sd": 0.1, "autocorrelation": 0.3}
WALK = {"index": 1.1, "noise": "bounded_walk", "sd": 0.3, "band": 0.02, "bound": 0.3}
MARKET = {"price_flexibility": 0.2, "reference_landings": 400, "terminal_value": 1.2}
STOCK_LIMITS = {"catch_min": 20, "catch_max": 900, "catch_change": 0.9, "previous_catch": 400}
STOCK_LIMITS |= {"min_ssb": 300, "final_ssb": 400}
FLEET_LIMITS = {"effort_min": 0.5, "effort_max": 40, "effort_change": 0.9, "min_profit": -500, "min_npv": -500}
BY_SEX = {"female": [400, 300, 350], "male": [400, 300, 300]}
DOME = {"type": "dome", "a50": 1.5, "spread": 1, "height": 0.9, "falling_a50": 4, "falling_spread": 2}
BY_LENGTH = {"type": "logistic", "l50": 35, "spread": 12, "height": 0.95}
LIFE_HISTORY = {"numbers": None, "stock_weight": None, "weight_gain": None, "environment_gain": None, "depletion": 0.5}
LIFE_HISTORY |= {"growth": {"linf": 70, "k": 0.5, "t0": -0.3, "a": 1e-5, "b": 2.9}, "maturity": BY_LENGTH}
LIFE_HISTORY |= {"last_age": 3, "natural_mortality": {"type": "then_longevity", "max_age": 20, "factor": 0.9}}
DOME_BY_LENGTH = BY_LENGTH | {"type": "dome", "falling_l50": 70, "falling_spread": 20}
RESPONSE, SUITS = {"reference_ssb": 900, "elasticity": -0.2}, [[0, 0, 0], [0.5, 0, 0], [1, 0.3, 0]]
DIET = {"ration": [0.5, 1, 2], "other_food": 5000}

ONE_STOCK = PLAN | {
    "stock": BIOLOGY | GROWTH | {"selectivity": [0.2, 0.7, 1], "last_f": 0.3},
    "recruitment": RECRUITMENT,
    "environment": ENVIRONMENT,
    "economics": MARKET
    | {"price": 3, "price_per_weight": 0.2, "fixed_cost": 20, "cost_per_f": 500, "cost_per_f_squared": 1500}
    | {"cost_per_tonne": 0.1},
    "limits": STOCK_LIMITS | {"f_min": 0.02, "f_max": 1.5, "f_change": 0.9, "previous_f": 0.3},
}
ONE_STOCK_VARIANTS = [
    {},
    {"stock.numbers": BY_SEX, "stock.female_share": 0.45, "stock.fecundity": [1, 2, 3], "stock.selectivity": DOME},
    {"environment": WALK, "limits.f_fixed": [0.35], "recruitment": {"type": "constant", "mean": 1000, "sd": 100}},
    {"recruitment": {"type": "series", "values": [900, 1000, 1100, 1200], "cv": 0.2}},
    {"recruitment": {"type": "ricker", "steepness": 0.8, "R0": 1000, "SSB0": 3000, "sigmaR": 0.3}},
    {"recruitment": {"type": "hockey_stick", "alpha": 1, "breakpoint": 1000, "smoothing": 0.1}},
    {"recruitment": CURVE | {"resample": "residuals", "resample_values": [-0.4, 0.1, 0.3]}},
    {"recruitment": AVERAGE},
    {f"stock.{name}": value for name, value in LIFE_HISTORY.items()} | {"stock.selectivity": DOME_BY_LENGTH},
    {"stock.selectivity": {"type": "logistic", "a50": 1.5, "spread": 1}},
    {"economics.stock_effect": -0.4, "economics.reference_biomass": 1500}
    | {"stock.hyperstability": 0.2, "stock.hyperstability_biomass": 1500},
    {"stock.predation": [1e-4, 0, 0], "stock.growth_response": RESPONSE},
    {"stock.diet": DIET | {"suitability": SUITS}},
    {"uncertain": {"stock.numbers": {"cv": 0.2, "by_age": True, "correlation": 0.5}}},
    {"uncertain": {"economics.cost_per_f": {"range": [400, 600]}}},
]

COD = BIOLOGY | GROWTH | MARKET | STOCK_LIMITS | {"recruitment": RECRUITMENT, "environment": ENVIRONMENT}
HAKE = BIOLOGY | {"recruitment": {"type": "constant", "mean": 700}, "fishing_mortality": [0.1, 0.2, 0.3]}
MIXED = PLAN | {
    "stocks": {
        "cod": COD | {"price": 3, "price_factor": 1.1, "tac": 350, "blim": 200},
        "hake": HAKE | {"price": 2, "terminal_value": 1, "tac": 300},
    },
    "fleets": {
        "trawl": FLEET_LIMITS
        | {"effort": 10, "cost_per_effort": 10, "cost_per_effort_squared": 1.5, "other_revenue_per_effort": 2}
        | {"crew_share": 0.2, "fixed_cost": 20, "cost_per_tonne": 0.1, "cost_factor": 1.1, "catchability_factor": 1.1}
        | {
            "catches": {
                "cod": {"catchability": [0.004, 0.014, 0.02], "quota_share": 0.6},
                "hake": DISCARDING | {"share_of_f": 0.5, "price": 2.2, "quota_share": 0.5},
            }
        },
        "nets": {
            "effort": 5,
            "cost_per_effort_squared": 4,
            "catches": {"cod": {"quota_share": 0.4}, "hake": {"quota_share": 0.5}},
            "metiers": {
                "inshore": {"effort_share": 0.4, "cost_per_effort": 8, "other_revenue_per_effort": 1}
                | {"catches": {"cod": {"partial_f": [0.01, 0.05, 0.1]}}},
                "offshore": {"effort_share": 0.6, "catches": {"hake": {"share_of_f": 0.5}}},
            },
        },
    },
    "limits": FLEET_LIMITS,
}
MIXED_VARIANTS = [
    {},
    {"stocks.cod.numbers": BY_SEX, "stocks.cod.female_share": 0.45, "stocks.cod.fecundity": [1, 2, 3]},
    {"fleets.trawl.effort_fixed": [9]},
    {f"stocks.cod.{name}": value for name, value in LIFE_HISTORY.items()},
    {"fleets.trawl.stock_effect": -0.4, "fleets.trawl.reference_biomass": 3000}
    | {"stocks.hake.hyperstability": 0.2, "stocks.hake.hyperstability_biomass": 1500},
    {"stocks.hake.tac": None, "stocks.hake.target_f": 0.1},
    {"stocks.hake.recruitment.log_sd": 0.4, "recruitment_correlation": 0.6},
    {"stocks.cod.diet": DIET | {"suitability": {"hake": SUITS}}, "stocks.cod.predation.hake": 5e-5}
    | {"stocks.cod.growth_response.hake": RESPONSE},
    {"areas": ["coast", "bank"], "seasons": {"spring": 0.3, "rest": 0.7}, "fleets.trawl.area": "bank"}
    | {f"stocks.{name}.recruits_to": {"coast": 0.6, "bank": 0.4} for name in ("cod", "hake")}
    | {"stocks.cod.numbers_in": {"coast": 0.3, "bank": 0.7}, "stocks.cod.movement.coast.bank": 0.3}
    | {"stocks.cod.price_by_season.spring": 1.2, "stocks.cod.weight_by_season.spring": 0.9}
    | {"fleets.trawl.season": "spring", "fleets.nets.free_shares": 0.2, "limits.free_shares": 0.3}
    | {"closures.spawners": {"area": "coast", "season": "spring", "last_year": 2032}},
]

SCENARIOS = {"one stock": bo.AgeStructured(**ONE_STOCK), "mixed": bo.MixedFishery(**MIXED)}
VARIANTS = {"one stock": ONE_STOCK_VARIANTS, "mixed": MIXED_VARIANTS}

_OF_BOTH = {
    "optimal_path": {"starts": 1},
    "ensemble": {"draws": 2, "starts": 1, "seed": 1},
    "sensitivity": {"keys": ["discount_rate"], "change": 0, "starts": 1},
}
SETTINGS = {
    "one stock": _OF_BOTH
    | {
        "simulation": {"f": 0.35, "draws": 2, "seed": 1},
        "open_access": {"adjustment": 0.3, "tax": 0.5, "effort_tax": 20, "draws": 2, "seed": 1, "starts": 1},
        "scan": {"f": [0.2, 0.35]},
        "reference_points": {"spr": []},
        "shadow_cost": {"limit": "catch_max", "values": [510], "starts": 1},
        "catch_options": {"options": {"less": {"f": 0.25}}, "starts": 1},
        "policy_comparison": {
            "policies": {"steady": {"type": "constant_f", "f": 0.35}},
            "draws": 2,
            "seed": 1,
            "perfect_foresight": False,
        },
    },
    "mixed": _OF_BOTH
    | {
        "simulation": {"multiplier": 0.9, "draws": 2, "seed": 1},
        "scan": {"multiplier": [0.9, 1]},
        "reference_points": {"starts": 1},
        "shadow_cost": {"limit": "stocks.cod.catch_max", "values": [510], "starts": 1},
        "catch_options": {"options": {"less": {"tac": {"cod": 300}}}, "starts": 1},
        "quota_scenarios": {},
        "policy_comparison": {
            "policies": {"steady": {"type": "constant_f", "f": 0.3}},
            "draws": 2,
            "seed": 1,
            "perfect_foresight": False,
        },
        "competition": {"starts": 1},
        "open_access": {"tax": {"cod": 0.5}, "effort_tax": 2, "draws": 2, "seed": 1, "starts": 1},
    },
}
