"""A fishery's numbers do not depend on how its stocks, fleets and metiers are named."""

import json
import re
import tomllib
import unicodedata
from types import SimpleNamespace

import pandas as pd
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

import bioecon_opt as bo
from bioecon_opt.age_structured.inputs import input_draws
from bioecon_opt.core.dotted import join_key, split_key
from bioecon_opt.report import html

# Each pair of names has one that starts the other, and `f` and `effort` are quantities too.
DOTTED = {"Whiting": "cod.27.47d20", "Haddock": "cod", "Beam": "OTB", "Seine": "OTB.4.f", "Inshore": "4.effort"}
PLAIN = {name: name for name in DOTTED}
SCENARIO = """
kind = "mixed"
years = 4
discount_rate = 0.05
units = { numbers = "millions", biomass = "kt", money = "million EUR" }
limits = { effort_max = 20, effort_change = 0.3 }

[stocks."Haddock"]
numbers = [60, 30, 14]
stock_weight = [0.3, 1, 2.2]
maturity = [0, 0.3, 1]
natural_mortality = 0.3
plus_group = true
recruitment = { type = "beverton_holt", alpha = 3, beta = 0.035, log_sd = 0.2 }
price = 2
tac = 12

[stocks."Whiting"]
numbers = [200, 90, 60]
stock_weight = [0.1, 0.3, 0.6]
maturity = [0.1, 0.8, 1]
natural_mortality = [0.5, 0.35, 0.3]
plus_group = true
discard_survival = 0.5
recruitment = { type = "beverton_holt", alpha = 12, beta = 0.04 }
price = 1.2
tac = 20
min_ssb = 55

[fleets."Beam"]
effort = 10
cost_per_effort_squared = 0.2
catches."Haddock" = { catchability = [0.01, 0.03, 0.035], quota_share = 1 }
catches."Whiting" = { catchability = { type = "logistic", a50 = 2, spread = 1, height = 0.03 }, quota_share = 0.6 }

[fleets."Seine"]
effort = 4
cost_per_effort_squared = 0.3
catches."Whiting".quota_share = 0.4
metiers."Inshore" = { effort_share = 1, cost_per_effort = 1, catches."Whiting".catchability = [0.02, 0.05, 0.06] }
"""
UNCERTAIN = """uncertain = { 'stocks."Whiting".natural_mortality' = { cv = 0.1, by_age = true } }\n"""
ANALYSES = {
    "simulation": 'simulation.effort."Seine" = 15',
    "optimal_path": "optimal_path.starts = 1",
    "quota_scenarios": 'quota_scenarios.exempt."Beam" = ["Whiting"]',
    "reference_points": "reference_points = {}",
    "competition": "competition = {}",
    "scan": "scan = {}",
    "catch_options": 'catch_options = { starts = 1, options.low.tac."Whiting" = 10 }',
    "ensemble": UNCERTAIN + "ensemble = { draws = 2, starts = 1 }",
    "shadow_cost": """shadow_cost = { limit = 'stocks."Whiting".min_ssb', starts = 1 }""",
    "sensitivity": "sensitivity = { starts = 1, change = 0 }",
    "sensitivity_keys": """sensitivity = { starts = 1, keys = ["fleets.Seine.metiers.Inshore.cost_per_effort"] }""",
    "choose": 'optimal_path.starts = 1\nchoose.fleets."Beam".catches."Whiting".catchability.a50 = [1, 3]',
    "statements": """optimal_path.starts = 1\nobjective = "log(landings.Whiting) + log(landings.Haddock)"
        constraints.floor = 'ssb."Whiting" >= 58'""",
    "sweep": 'simulation = {}\nsweep.values.stocks."Whiting".numbers.0 = [100, 200]',
    "cases": """simulation = {}\ncases.Base = {}\ncases.Dear.stocks."Whiting".price = 2
        cases.Cheap.'fleets."Seine".cost_factor' = 0.5""",
}


def named(text, names):
    return re.sub("|".join(names), lambda match: names[match[0]], text)


def declared(names, more=""):
    return bo.Scenario(tomllib.loads(named(f"{more}\n{SCENARIO}", names)))


def as_dotted(text):
    """Quotes, line breaks and padding aside."""
    return " ".join(named(text, DOTTED).replace("\\", "").replace('"', "").split())


@pytest.mark.slow
@pytest.mark.parametrize("analysis", ANALYSES)
def test_dotted_names_give_the_same_result(analysis, monkeypatch):
    # An uncertain input's random numbers depend on its key, and so on any name in it.
    monkeypatch.setattr(input_draws, "zlib", SimpleNamespace(crc32=lambda key: 0))
    monkeypatch.setattr(html, "_PAGE", 10_000)  # longer names would split a wide table elsewhere
    plain, dotted = (declared(names, ANALYSES[analysis]).run(workers=1) for names in (PLAIN, DOTTED))
    assert as_dotted(json.dumps(dotted.summary)) == as_dotted(json.dumps(plain.summary))
    assert list(map(as_dotted, dotted.warnings)) == list(map(as_dotted, plain.warnings))
    for name, table in plain.tables.items():
        assert as_dotted(dotted.tables[name].to_csv()) == as_dotted(table.to_csv())
    # The report's words and units.
    words = [re.findall(r"\w+", as_dotted(re.sub("&#34;|&quot;", "", r._repr_html_()))) for r in (plain, dotted)]
    assert words[1] == words[0]


@pytest.mark.slow
def test_a_result_is_stored_and_read_again(tmp_path):
    result = declared(DOTTED, UNCERTAIN + "simulation.draws = 3").run(workers=1)
    result.export(tmp_path / "out")
    again = bo.read_result(tmp_path / "out")
    assert again.summary == result.summary
    assert again.to_markdown("simulation") == result.to_markdown("simulation")
    assert bo.load(tmp_path / "out").run(workers=1).summary == result.summary


@pytest.mark.parametrize("name", ['"cod.27.47d20"', "'cod.27.47d20'", "cod.27.47d20"])
def test_a_key_may_quote_a_name_or_not(name):
    scenario = declared(DOTTED)
    for model in (
        scenario.model.replace({f"stocks.{name}.blim": 7}),
        scenario.replace({f"stocks.{name}.blim": 7}).model,
    ):
        assert [stock.blim for stock in model.stocks.values()] == [None, 7]


@given(st.lists(st.text("ab.'\"\\ ", max_size=5), min_size=1, max_size=4))
def test_joined_parts_are_split_again(parts):
    assert split_key(join_key(*parts)) == parts


def test_names_that_cannot_be_told_apart_are_refused():
    with pytest.raises(bo.InputError, match="taken for the key price of 'cod'"):
        declared(DOTTED | {"Whiting": "cod.price"})
    with pytest.raises(bo.InputError, match=r"may be that of 'cod_27' or 'cod\.27'"):
        declared(PLAIN | {"Haddock": "cod_27", "Whiting": "cod.27"}, 'constraints.floor = "ssb.Whiting >= 1"')


def tables(stock, fleet, effort=10):
    ages = {"age": [1, 2], "numbers": [100, 60], "natural_mortality": 0.2, "maturity": 1, "stock_weight": 1}
    return {
        "stocks": pd.DataFrame({"stock": [stock], "recruits": 100, "price": 2}),
        "ages": pd.DataFrame({"stock": stock, **ages}),
        "fleets": pd.DataFrame({"fleet": [fleet], "effort": effort, "cost_per_effort": 1}),
        "catches": pd.DataFrame({"fleet": [fleet], "stock": stock, "partial_f": 0.2}),
    }


@pytest.mark.slow
def test_the_command_line_reaches_a_dotted_name_in_the_tables(bioecon, tmp_path):
    for name, table in tables("cod.north", "nets").items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    keys = {"kind": "mixed", "path": ".", "years": 2, "discount_rate": 0, "simulation": {}}
    (tmp_path / "plan.toml").write_text(tomli_w.dumps(keys))
    changes = ["--set", "stocks.cod.north.price=3", "--set", 'stocks."cod.north".numbers.0=50']
    assert bioecon("run", "plan.toml", *changes, "--out", "out").returncode == 0
    stock = bo.read_result(tmp_path / "out").inputs["stocks"]["cod.north"]
    assert (stock["price"], list(stock["numbers"])) == (3, [50, 60])


def test_keys_meet_the_tables_names_in_either_normal_form():
    stock, fleet = (unicodedata.normalize("NFD", name) for name in ("sjørøye å", "línea"))
    keys = {"years": 2, "discount_rate": 0, "stocks": {stock: {"price": 3}}}
    fishery = bo.MixedFishery(path=tables(stock, fleet), **keys).replace({f"fleets.{fleet}.cost_per_effort": 2})
    assert {name: table.price for name, table in fishery.stocks.items()} == {"sjørøye å": 3}
    assert fishery.simulate(effort={fleet: 0}).summary["simulation"]["npv"] == 0
    assert fishery.fleets["línea"].cost_per_effort == 2


def test_an_empty_effort_is_refused_with_its_line():
    keys = {"path": tables("cod", "nets", effort=None), "years": 2, "discount_rate": 0}
    with pytest.raises(bo.InputError, match=r"fleets.*, line 2: the effort of nets is empty"):
        bo.MixedFishery(**keys)
    assert bo.MixedFishery(**keys, fleets={"nets": {"effort": 3}}).fleets["nets"].effort == 3
