"""Areas, seasons and movement in long tables give the fishery that their keys would."""

import io

import pandas as pd
import pytest

import bioecon_opt as bo

PLAN = {"years": 5, "discount_rate": 0.05, "units": {"numbers": "millions", "biomass": "kt"}}
SEASONS = {"seasons": {"winter": 0.4, "summer": 0.6}}
TABLES = {
    "ages": """stock,area,age,numbers,stock_weight,maturity,natural_mortality
sole,inner,1,30,0.1,0,0.3
sole,inner,2,12,0.25,0.5,0.2
sole,inner,3,4,0.5,1,0.2
sole,outer,1,6,0.1,,
sole,outer,2,8,0.25,,
sole,outer,3,9,0.5,,
""",
    "stocks": "stock,recruits\nsole,35\n",
    "recruits": "stock,area,recruits_to\nsole,inner,0.8\nsole,outer,0.2\n",
    "movement": "stock,from,to,age,share\nsole,inner,outer,2,0.3\nsole,inner,outer,3,0.6\nsole,outer,inner,,0.1\n",
    "fleets": "fleet,effort,free_shares,area\nbeam,5,true,outer\n",
    "metiers": """fleet,metier,effort_share,cost_per_effort,area,season
beam,near,0.3,0.2,inner,
beam,far,0.7,0.4,,winter
""",
    "catches": "fleet,metier,stock,catchability,price\nbeam,near,sole,0.05,9\nbeam,far,sole,0.08,11\n",
}


def declared(inner="inner", outer="outer"):
    sole = {
        "first_age": 1,
        "plus_group": True,
        "numbers": {inner: [30, 12, 4], outer: [6, 8, 9]},
        "stock_weight": [0.1, 0.25, 0.5],
        "maturity": [0, 0.5, 1],
        "natural_mortality": [0.3, 0.2, 0.2],
        "recruitment": {"type": "constant", "mean": 35},
        "recruits_to": {inner: 0.8, outer: 0.2},
        "movement": {inner: {outer: [0, 0.3, 0.6]}, outer: {inner: 0.1}},
    }
    near = {"effort_share": 0.3, "cost_per_effort": 0.2, "catches": {"sole": {"catchability": 0.05, "price": 9}}}
    far = {"effort_share": 0.7, "cost_per_effort": 0.4, "catches": {"sole": {"catchability": 0.08, "price": 11}}}
    metiers = {"near": near | {"area": inner}, "far": far | {"season": "winter"}}
    beam = {"effort": 5, "free_shares": True, "area": outer, "metiers": metiers}
    return bo.MixedFishery(**PLAN, **SEASONS, areas=[inner, outer], stocks={"sole": sole}, fleets={"beam": beam})


def read(folder, tables=TABLES, **keys):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    return bo.MixedFishery(path=folder, **PLAN | SEASONS | keys)


def frames(tables=TABLES):
    return {name: pd.read_csv(io.StringIO(text)) for name, text in tables.items()}


def edited(name, old, new):
    assert old in TABLES[name]
    return TABLES | {name: TABLES[name].replace(old, new)}


def npv(fishery):
    return fishery.simulate().summary["simulation"]["npv"]


@pytest.mark.parametrize("on_disk", [True, False])
def test_tables_give_the_declared_fishery_and_survive_changes(tmp_path, on_disk):
    fishery = read(tmp_path) if on_disk else bo.MixedFishery(path=frames(), **PLAN, **SEASONS)
    assert fishery.areas == ("inner", "outer")
    assert fishery.fleets["beam"].free_shares is True
    for changes in (
        {},
        {"stocks.sole.numbers.outer": [1, 2, 3]},
        {"stocks.sole.movement.outer.inner": 0.5, "fleets.beam.metiers.near.area": "outer"},
        {"fleets.beam.area": None, "areas": ["outer", "inner", "deep"]},
    ):
        assert npv(fishery.replace(changes)) == npv(declared().replace(changes))


@pytest.mark.parametrize("names", [("4", "7d"), ("7", "4"), ("04", "4"), ("04", "07"), ("27.4", "27.4.a")])
def test_names_like_numbers_stay_text(tmp_path, names):
    tables = {name: text.replace(",", ";").replace(".", ",") for name, text in TABLES.items()}
    tables = {name: text.replace("inner", names[0]).replace("outer", names[1]) for name, text in tables.items()}
    fishery = read(tmp_path, tables)
    assert fishery.areas == names
    assert npv(fishery) == npv(fishery.replace({"years": 5})) == npv(declared())


def test_shares_of_the_numbers_and_movement_by_year(tmp_path):
    tables = TABLES | {
        "ages": "stock,age,numbers,weight,maturity,M\nsole,1,36,0.1,0,0.3\nsole,2,20,0.25,0.5,0.2\nsole,3,13,0.5,1,0.2",
        "recruits": "stock,area,age,numbers_in,recruits_to\n"
        + "".join(
            f"sole,inner,{age},{share},0.8\nsole,Outer,{age},{1 - share},0.2\n"
            for age, share in enumerate([30 / 36, 12 / 20, 4 / 13], 1)
        ),
        "movement": "stock,from,to,year,share\nsole,inner,outer,2030,0.1\nsole,inner,outer,2032,0.5\n",
    }
    movement = {"inner": {"Outer": [[share] * 3 for share in (0.1, 0.1, 0.5, 0.5, 0.5)]}}
    expected = (
        declared(outer="Outer").replace({"stocks.sole.movement": None}).replace({"stocks.sole.movement": movement})
    )
    assert npv(read(tmp_path, tables, first_year=2030)) == pytest.approx(npv(expected), rel=1e-12)


@pytest.mark.parametrize(("cell", "value"), [("No", False), ("0", False), ("0.2", 0.2), ("", None)])
def test_free_shares(tmp_path, cell, value):
    found = read(tmp_path, edited("fleets", "true", cell)).fleets["beam"].free_shares
    assert (found, type(found)) == (value, type(value))


def test_a_column_that_only_describes_is_not_read():
    tables = frames({name: TABLES[name] for name in ("ages", "stocks", "fleets", "metiers", "catches")})
    tables["ages"] = tables["ages"][:3].assign(area=["nursery", "sea", "sea"], season="spring")
    tables["stocks"]["area"] = "27.4"
    plain = {name: table.drop(columns=["area", "season"], errors="ignore") for name, table in tables.items()}
    fishery = bo.MixedFishery(path=tables, **PLAN)
    assert not fishery.areas
    assert npv(fishery) == npv(bo.MixedFishery(path=plain, **PLAN))
    assert any("'season' is not read. The fishery has no seasons" in note for note in fishery.notes)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("ages", "8,0.25", "8,0.26", r"ages.csv, line 6: the stock_weight of sole is 0.26, but 0.25 in .*line 3"),
        ("ages", "sole,outer,3,9,0.5,,\n", "", "numbers of sole in outer lacks age 3"),
        ("ages", "sole,inner,3,4,0.5,1,0.2\n", "", "numbers of sole in inner lacks age 3"),
        ("ages", "outer,2", "outr,2", "line 6: the area 'outr' .* Did you mean 'outer'"),
        ("ages", "outer,2", ",2", "line 6: this row gives the numbers of sole, but no area"),
        ("ages", "outer,2", "outer,1", "line 6: the numbers of sole in outer is given in .*line 5 too"),
        ("ages", "area", "aera", "Did you mean 'area'"),
        ("recruits", "outer", "outre", "recruits.csv, line 3: there is no area 'outre'. Did you mean 'outer'"),
        ("recruits", "recruits_to", "tac", "line 3: the tac of sole .* is a total for all areas"),
        ("recruits", "0.2", "0.3", "add up to 1.1"),
        ("movement", "outer,inner", "outer,iner", "line 4: there is no area 'iner'. Did you mean 'inner'"),
        ("movement", "outer,inner", "outer,outer", "line 4: fish that do not move"),
        ("movement", ",,0.1", ",,", "line 4: this row lacks"),
        ("movement", "outer,3", "outer,4", "line 3: the ages of sole are 1-3"),
        ("movement", "share", "rate", "needs the columns from, to and share"),
        ("movement", "from", "form", "needs the columns from, to and share"),
        ("metiers", "inner", "innre", "metiers.csv, line 2: there is no area 'innre'. Did you mean 'inner'"),
        ("metiers", "winter", "wintr", "line 3: there is no season 'wintr'. Did you mean 'winter'"),
        ("metiers", "far,0.7,0.4,", "near,0.7,0.4,outer", "line 3: the area of beam, near is 'outer', but 'inner'"),
        ("catches", "price\nbeam,near,sole,0.05,9", "area\nbeam,near,sole,0.05,outer", "line 2: a catch has no area"),
        ("metiers", "season", "seasn", "line 1: the column 'seasn' is not known. Did you mean 'season'"),
        ("ages", "area,age", "area,year", "line 2: the numbers of sole in inner cannot be by year"),
        ("fleets", "true", "1", "may mean true, or a band"),
    ],
)
def test_bad_input_is_named(tmp_path, name, old, new, cause):
    with pytest.raises(bo.InputError, match=cause):
        read(tmp_path, edited(name, old, new))


def test_names_may_differ_in_case(tmp_path):
    assert npv(read(tmp_path, edited("recruits", "sole,inner", "SOLE,Inner"))) == npv(declared())


def test_movement_without_rows_gets_a_warning(tmp_path):
    assert any("moves no fish" in note for note in read(tmp_path, TABLES | {"movement": "stock,from,to,share"}).notes)


def test_an_area_with_empty_numbers_is_refused():
    tables = frames()
    tables["ages"]["numbers"] = tables["ages"]["numbers"].where(tables["ages"]["area"] == "inner")
    with pytest.raises(bo.InputError, match="numbers of sole in outer is empty"):
        bo.MixedFishery(path=tables, **PLAN, **SEASONS)


@pytest.mark.slow
def test_a_stored_result_runs_again_without_the_tables(tmp_path):
    tables = {name: text.replace("inner", "07").replace("outer", "4") for name, text in TABLES.items()}
    read(tmp_path, tables).simulate().export(tmp_path / "out")
    for name in tables:
        (tmp_path / f"{name}.csv").unlink()
    for result in (bo.read_result(tmp_path / "out"), bo.load(tmp_path / "out").run(workers=1)):
        assert result.summary["simulation"]["npv"] == npv(declared())


def test_an_empty_file_is_named(tmp_path):
    assert any("movement.csv is empty" in note for note in read(tmp_path, TABLES | {"movement": ""}).notes)


def test_an_area_named_na_must_be_declared(tmp_path):
    tables = {name: text.replace("inner", "NA") for name, text in TABLES.items()}
    with pytest.raises(bo.InputError, match="NA counts as empty, unless"):
        read(tmp_path, tables)
    assert npv(read(tmp_path, tables, areas=["NA", "outer"])) == pytest.approx(npv(declared()))
