"""docs/pyomo.md lists every component of a fishery's Pyomo model, under its kind, and lists nothing else."""

import re
from pathlib import Path

import pyomo.environ as pyo
import pytest

import bioecon_opt as bo

PAGE = Path(__file__).resolve().parents[2] / "docs/pyomo.md"
TITLES = {
    pyo.Set: "Sets",
    pyo.Var: "Variables",
    pyo.Param: "Parameters",
    pyo.Expression: "Expressions",
    pyo.Constraint: "Constraints",
    pyo.Objective: "Objectives",
    pyo.Block: "Blocks and suffixes",
    pyo.Suffix: "Blocks and suffixes",
}
PLAN = {"years": 3, "discount_rate": 0.05, "objective": "surplus", "constraints": {"NAME": "discards <= biomass"}}
BIOLOGY = {
    "first_age": 2,
    "plus_group": True,
    "numbers": [500, 300, 200],
    "stock_weight": [0.5, 1, 2],
    "weight_gain": [0.5, 1, 0],
    "maturity": [0.2, 0.8, 1],
    "fecundity": [1, 2, 5],
    "natural_mortality": [0, 0.2, 0.2],
    "f_before_spawning": 0.2,
    "m_before_spawning": 0.2,
    "landed_share": [0.5, 1, 1],
}
BY_SEX = {"female": [500, 300, 200], "male": [500, 250, 100]}
CURVE = {"type": "beverton_holt", "alpha": 2, "beta": 0.002, "log_sd": 0.3, "previous_ssb": 900}
GEAR = {"type": "dome", "a50": 2.5, "spread": 1, "falling_a50": 6, "falling_spread": 2, "height": 0.5}
CROWDING = {"reference_ssb": 900, "elasticity": -0.1}
MARKET = {"price": 2, "price_flexibility": 0.2, "reference_landings": 100, "terminal_value": 1}
STOCK_LIMITS = {
    "catch_min": 10,
    "catch_max": 300,
    "catch_change": 0.3,
    "previous_catch": 100,
    "min_ssb": 100,
    "final_ssb": 200,
}


def one_stock():
    costs = dict.fromkeys(["fixed_cost", "cost_per_f", "cost_per_f_squared", "cost_per_tonne"], 0.1)
    limits = STOCK_LIMITS | {"f_min": 0.01, "f_max": 1, "f_change": 0.2, "previous_f": 0.2}
    assert {*limits, "f_fixed"} == set(bo.Limits.model_fields), "turn the new limit on here"
    whole = bo.AgeStructured(
        **PLAN,
        stock=BIOLOGY | {"selectivity": GEAR},
        recruitment=CURVE,
        economics=MARKET | costs | {"price_per_weight": 0.1},
        limits=limits,
        uncertain={"stock.numbers": {"cv": 0.1}},
    )
    by_length = {"a50": None, "falling_a50": None, "l50": 30, "falling_l50": 45}
    changes = [
        {"stock.numbers": BY_SEX, "stock.discard_survival": 0.5, "choose": {"stock.selectivity.a50": [2, 4]}},
        {"limits.f_change": 0, "limits.catch_change": 0, "recruitment": {"type": "constant", "mean": 500}},
        {"choose": {"limits.f_min": [0, 0.1], "limits.f_max": [0.5, 2]}},
        {"catch_basis": "total"},
        {"stock.predation": 1e-4, "stock.growth_response": CROWDING},
        {"stock.diet": {"ration": 1, "other_food": 1000, "suitability": [[0, 0, 0], [0, 0, 0], [1, 0, 0]]}},
        {"stock.hyperstability": 0.2, "economics.stock_effect": -0.5, "economics.reference_biomass": 900},
        {"stock.growth": {"linf": 50, "k": 0.3}, "stock.selectivity": GEAR | by_length}
        | {"choose": {"stock.selectivity.l50": [20, 40]}},
        {"limits.f_fixed": 0.2, "choose": {"limits.f_fixed": [0.1, 0.5]}},
        {"recruitment": {"type": "hockey_stick", "alpha": 1, "breakpoint": 500}},
    ]
    return [whole, *map(whole.replace, changes)]


def mixed():
    stock = BIOLOGY | MARKET | STOCK_LIMITS | {"recruitment": CURVE}
    costs = dict.fromkeys(["fixed_cost", "cost_per_effort", "cost_per_effort_squared", "cost_per_tonne"], 0.1)
    fleet = costs | {"effort": 1, "crew_share": 0.3, "other_revenue_per_effort": 1}
    limits = {"effort_min": 0.1, "effort_max": 3, "effort_change": 0.2, "min_profit": 1, "min_npv": 1}
    limits |= {"quota_shares": True, "no_fleet_worse_off": True, "free_shares": 0.2}
    catch = {"catchability": GEAR, "quota_share": 1, "landing_weight": [0.6, 1.1, 2.1]}
    line = {
        "catches": {"ling": {"quota_share": 1}},
        "metiers": {"deep": {"effort_share": 1, "catches": {"ling": {"partial_f": 0.1}}}},
    }
    whole = bo.MixedFishery(
        **PLAN,
        stocks={"cod": stock, "ling": stock | {"numbers": BY_SEX}},
        fleets={
            "trawl": fleet | {"catches": {"cod": catch}},
            "line": fleet | line,
            "others": {"effort": 1, "held": True, "catches": {"ling": {"catchability": 0.05}}},
        },
        limits=limits,
    )
    assert set(limits) == set(type(whole.limits).model_fields), "turn the new limit on here"
    changes = [
        {"limits.effort_change": 0, "stocks.cod.catch_change": 0, "objective": "gva"},
        {"stocks.cod.recruitment": {"type": "constant", "mean": 500}},
        {"stocks.cod.recruitment": {"type": "hockey_stick", "alpha": 1, "breakpoint": 500}},
        {"choose": {"limits.effort_min": [0, 0.5], "limits.effort_max": [2, 4]}},
        {"catch_basis": "total"},
        {"stocks.ling.predation.cod": 1e-4, "stocks.ling.growth_response.cod": CROWDING},
        {
            "areas": ["a", "b"],
            "stocks.cod.recruits_to.a": 1,
            "stocks.ling.recruits_to.b": 1,
            "stocks.cod.movement.a.b": 0.2,
        }
        | {"seasons": {"early": 0.5, "late": 0.5}, "stocks.cod.weight_by_season.late": 1.1}
        | {"fleets.line.metiers.deep.effort_share": 0.5, "fleets.line.metiers.idle.effort_share": 0.5},
        {"fleets.line.effort_fixed": 1, "choose": {"fleets.line.effort_fixed": [0.5, 2]}},
        {"choose": {"fleets.trawl.catches.cod.catchability.a50": [2, 4]}},
    ]
    return [whole, *map(whole.replace, changes)]


def listed(heading):
    """The names in the first column of the tables under this heading, each with the heading of its own table."""
    section = PAGE.read_text("utf-8").split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return {
        (title, name)
        for title, text in re.findall(r"^### (.*?)\n(.*?)(?=^### |\Z)", f"### \n{section}", re.MULTILINE | re.DOTALL)
        for cell in re.findall(r"^\| (.*?) \|", text, re.MULTILINE)
        for name in re.findall(r"`(.*?)`", cell)
    }


@pytest.fixture(scope="module")
def components():
    return {
        heading: {(part.ctype, part.name) for own in fisheries for part in own.to_pyomo().component_objects()}
        for heading, fisheries in [
            ("Components for one stock", one_stock()),
            ("Components for a mixed fishery", mixed()),
        ]
    }


@pytest.mark.parametrize("heading", ["Components for one stock", "Components for a mixed fishery"])
def test_the_page_lists_every_component(components, heading):
    built = {(TITLES[kind], name) for kind, name in components[heading] if not name.startswith("given.")}
    # The page says that a mixed fishery has one stock's components too, except these.
    of_one_fleet = r"f|f_change\w*|chosen_limits\.f_\w+|selectivity"
    shared = {entry for entry in listed("Components for one stock") if not re.fullmatch(of_one_fleet, entry[1])}
    assert built == shared | listed(heading)


def test_the_page_lists_every_given_number(components):
    names = {name for found in components.values() for _, name in found if name.startswith("given.")}
    # A mixed fishery numbers its stocks, fleets and catches, as in given.stocks0_maturity.
    built = {re.sub(r"^(stocks|fleets|catches)\d+_", "", name.removeprefix("given.")) for name in names}
    assert built == {name for _, name in listed("The scenario's numbers in the model")}
