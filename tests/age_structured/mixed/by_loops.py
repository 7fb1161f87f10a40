"""An invented fishery with every feature of place and food, and its equations again as plain loops."""

import numpy as np

import bioecon_opt as bo

AREAS, SEASONS = ["north", "south", "deep"], {"winter": 0.2, "spring": 0.3, "rest": 0.5}
COD = {
    "first_age": 1,
    "plus_group": True,
    "numbers": {"north": [40, 15, 6], "south": [20, 10, 4], "deep": [0, 3, 9]},
    "stock_weight": [0.4, 1.2, 3.0],
    "landing_weight": [0.6, 1.4, 3.1],
    "maturity": [0, 0.5, 1],
    "natural_mortality": [0.3, 0.2, 0.2],
    "landed_share": [0.5, 1, 1],
    "recruitment": {"type": "beverton_holt", "alpha": 3, "beta": 0.035},
    "recruits_to": {"north": 0.7, "south": 0.3},
    "movement": {"north": {"south": [0.1, 0.2, 0.1], "deep": [0.1, 0.3, 0.5]}, "deep": {"north": 0.2}},
    "spawning_season": "spring",
    "weight_by_season": {"spring": [1, 1.05, 1.1]},
    "price_by_season": {"winter": 1.3},
    "price": 2.0,
    "diet": {
        "ration": [1, 3, 6],
        "other_food": 900,
        "suitability": {"cod": [[0, 0, 0], [0.1, 0, 0], [0.3, 0.05, 0]], "sprat": [[0.4, 0.1], [1, 0.5], [0.7, 1]]},
    },
    "growth_response": {"sprat": {"reference_ssb": 40, "elasticity": 0.15}},
}
SPRAT = {
    "first_age": 1,
    "plus_group": True,
    "numbers": {"north": [100, 60], "south": [300, 200], "deep": [0, 0]},
    "stock_weight": [0.05, 0.12],
    "maturity": [0.3, 1],
    "natural_mortality": 0.35,
    "recruitment": {"type": "beverton_holt", "alpha": 30, "beta": 0.05},
    "recruits_to": {"north": 0.25, "south": 0.75},
    "movement": {"south": {"north": 0.1, "deep": 0.05}},
    "price": 1.5,
    "predation": {"sprat": [0.002, 0]},
    "growth_response": {"sprat": {"reference_ssb": 40, "elasticity": -0.1}},
}
BOTH = {"cod": {"catchability": [0.02, 0.04, 0.04]}, "sprat": {"catchability": [0.01, 0.03]}}
TRAWL = {
    "effort": 8,
    "crew_share": 0.3,
    "cost_per_effort": 0.3,
    "cost_per_effort_squared": 0.1,
    "catches": {"cod": {"quota_share": 0.7}, "sprat": {"quota_share": 1}},
    "metiers": {
        "roaming": {"effort_share": 0.3, "cost_per_effort": 2, "catches": BOTH},
        "southern": {"effort_share": 0.45, "area": "south", "other_revenue_per_effort": 0.4, "catches": BOTH},
        "spawning": {"effort_share": 0.25, "area": "deep", "season": "spring", "cost_per_effort": 1}
        | {"catches": {"cod": {"catchability": [0, 0.05, 0.1], "price": 2.5}}},
    },
}
NETS = {"effort": 4, "season": "winter", "cost_per_effort": 0.5, "cost_per_effort_squared": 0.2, "fixed_cost": 1}
NETS["catches"] = {"cod": {"catchability": [0, 0.01, 0.03], "quota_share": 0.3}}
KEYS = {"years": 6, "discount_rate": 0.05, "areas": AREAS, "seasons": SEASONS}
KEYS |= {"units": {"numbers": "millions", "biomass": "kt"}}
KEYS |= {"stocks": {"cod": COD, "sprat": SPRAT}, "fleets": {"trawl": TRAWL, "nets": NETS}}


def sea(changes=None):
    fishery = bo.MixedFishery(**KEYS)
    return fishery.replace(changes) if changes else fishery


def metiers():
    """By fleet and name."""
    return {
        (fleet, name): m
        for fleet, own in KEYS["fleets"].items()
        for name, m in own.get("metiers", {fleet: own}).items()
    }


def _predation(numbers, weight):
    """By predator and prey."""
    total = {name: cells.sum(axis=0) for name, cells in numbers.items()}
    diet = COD["diet"]
    food = diet["other_food"] + sum(np.dot(suit, total[n] * weight[n]) for n, suit in diet["suitability"].items())
    found = {("cod", n): (total["cod"] * diet["ration"] / food) @ suit for n, suit in diet["suitability"].items()}
    ssb = total["sprat"] @ (weight["sprat"] * SPRAT["maturity"])
    return found | {("sprat", "sprat"): np.array(SPRAT["predation"]["sprat"]) * ssb}


def _fishing(efforts, stock, area, season):
    """F by metier."""
    return {
        key: np.array(m["catches"][stock]["catchability"]) * efforts[key] * (1 if "season" in m else SEASONS[season])
        for key, m in metiers().items()
        if stock in m["catches"] and m.get("area", area) == area and m.get("season", season) == season
    }


def run(efforts_by_year):
    """From each year's effort by fleet and metier: a row for each year."""
    stocks, rows = KEYS["stocks"], []
    numbers = {name: np.array([stock["numbers"][a] for a in AREAS], dtype=float) for name, stock in stocks.items()}
    growth = dict.fromkeys(stocks, 1.0)
    for efforts in efforts_by_year:
        weight = {name: growth[name] * np.array(stock["stock_weight"]) for name, stock in stocks.items()}
        predation = _predation(numbers, weight)
        row = dict.fromkeys([f"{q}.{name}" for q in ("ssb", "landings", "eaten") for name in stocks], 0.0)
        revenue = {key: m.get("other_revenue_per_effort", 0) * efforts[key] for key, m in metiers().items()}
        for name, stock in stocks.items():
            eaten = sum(rate for (_, prey), rate in predation.items() if prey == name)
            for i, area in enumerate(AREAS):
                for season, length in SEASONS.items():
                    factor = np.array(stock.get("weight_by_season", {}).get(season, 1.0))
                    if season == stock.get("spawning_season", "winter"):
                        row[f"ssb.{name}"] += numbers[name][i] @ (weight[name] * factor * stock["maturity"])
                    f = _fishing(efforts, name, area, season)
                    z = (np.array(stock["natural_mortality"]) + eaten) * length + sum(f.values())
                    dead = numbers[name][i] * (1 - np.exp(-z))
                    row[f"eaten.{name}"] += (dead * eaten * length / z) @ weight[name]
                    sold = growth[name] * factor * np.array(stock.get("landing_weight", stock["stock_weight"]))
                    for key, own in f.items():
                        landed = (dead * own / z * stock.get("landed_share", 1)) @ sold
                        price = metiers()[key]["catches"][name].get("price", stock["price"])
                        revenue[key] += landed * price * stock.get("price_by_season", {}).get(season, 1)
                        row[f"landings.{name}"] += landed
                    numbers[name][i] -= dead
        for fleet, own in KEYS["fleets"].items():
            mine = {key: m for key, m in metiers().items() if key[0] == fleet}
            effort = sum(efforts[key] for key in mine)
            cost = (
                own["cost_per_effort"] * effort + own["cost_per_effort_squared"] * effort**2 + own.get("fixed_cost", 0)
            )
            cost += sum(m.get("cost_per_effort", 0) * efforts[key] for key, m in mine.items() if m is not own)
            row[f"profit.{fleet}"] = (1 - own.get("crew_share", 0)) * sum(revenue[key] for key in mine) - cost
        for name, stock in stocks.items():
            moved = numbers[name].copy()
            for origin, routes in stock["movement"].items():
                for to, share in routes.items():
                    moved[AREAS.index(origin)] -= numbers[name][AREAS.index(origin)] * share
                    moved[AREAS.index(to)] += numbers[name][AREAS.index(origin)] * share
            curve, ssb = stock["recruitment"], row[f"ssb.{name}"]
            recruits = curve["alpha"] * ssb / (1 + curve["beta"] * ssb)
            young = [recruits * stock["recruits_to"].get(area, 0) for area in AREAS]
            numbers[name] = np.column_stack([young, moved[:, :-2], moved[:, -2:].sum(axis=1)])
            growth[name] = (row["ssb.sprat"] / 40) ** stock["growth_response"]["sprat"]["elasticity"]
        rows.append(row)
    return rows


def npv(rows):
    return sum((row["profit.trawl"] + row["profit.nets"]) / 1.05**t for t, row in enumerate(rows))


def efforts_in(result, analysis):
    table = result.tables[f"{analysis}_by_metier"]
    return [year.set_index(["fleet", "metier"])["effort"].to_dict() for _, year in table.groupby("year")]
