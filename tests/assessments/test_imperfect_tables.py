"""Tables with gaps, slips and odd names give the right numbers, or a refusal that names the cause."""

import unicodedata

import numpy as np
import pandas as pd
import pytest

import bioecon_opt as bo
from bioecon_opt.assessments.columns import read_reference
from bioecon_opt.assessments.fleet_tables import read_tables

from .invented_stock import EVERY_YEAR, STOCK, WEIGHT, YEARS, long, planned_stock, said, wide, write_tables

SHARE = np.array([0, 0.5, 0.9, 1, 1, 1])
GROWING = np.linspace(1, 2.1, len(YEARS))[:, None] * WEIGHT
LOWESTOFT = "Natural mortality\n1 5\n{years}\n{ages}\n3\n0.2\n"


@pytest.mark.parametrize("rival", ["", "words\n", wide(1) + "2012,1,1,1,1,1,1\n", "\0\1\2binary" * 9])
def test_a_broken_rival_of_a_named_file_is_passed_over(tmp_path, rival):
    write_tables(tmp_path, numbers=rival, final_run=STOCK.numbers)
    found = bo.read_stock(tmp_path, files={"numbers": "final_run.csv"})
    assert found.ssb.tolist() == pytest.approx(STOCK.ssb)
    assert said(found.warnings, "numbers.csv", "left out")
    with pytest.raises(bo.InputError, match=r"numbers\.csv"):
        bo.read_stock(tmp_path, files={"catch_numbers": "final_run.csv"})


@pytest.mark.parametrize("role", ["stock_weight", "maturity", "natural_mortality"])
def test_a_year_of_zeros_is_an_empty_year(tmp_path, role):
    values = GROWING / 10
    values[-1] = 0
    stock = planned_stock(write_tables(tmp_path, **{role: values}), average_years=3)
    assert getattr(stock, role) == pytest.approx(values[-3])
    assert said(stock.notes, role, "0 at every age in 2012")
    assert (bo.read_stock(tmp_path).ssb > 0).all()


@pytest.mark.parametrize(("year", "count", "factor"), [(-1, 1, 1.95), (-1, 3, 1.95), (-2, 3, 2.0)])
def test_a_single_weight_of_zero_comes_from_the_nearest_years(tmp_path, year, count, factor):
    values = GROWING.copy()
    values[year, 3] = 0
    stock = planned_stock(write_tables(tmp_path, stock_weight=values), average_years=count)
    assert stock.stock_weight[3] == pytest.approx(factor * WEIGHT[3])
    assert said(stock.notes, "age 4", "not measured")


@pytest.mark.parametrize(("years", "age", "share"), [(-1, 0, 0.0), (-1, 1, 0.5), (slice(None), 0, 0.5)])
def test_the_landed_share_of_an_age_that_was_not_sampled(tmp_path, years, age, share):
    sampled = STOCK.caught.copy()
    sampled[years, age] = 0
    stock = planned_stock(write_tables(tmp_path, landing_numbers=sampled * SHARE, catch_numbers=sampled))
    assert stock.landed_share[age] == pytest.approx(share)
    assert said(stock.notes, "landed share", f"age {age + 1}")


@pytest.mark.parametrize("missing", ["landing_weight", "discard_weight"])
def test_a_missing_weight_follows_from_the_other_two(tmp_path, missing):
    weights = {"landing_weight": 1.2 * WEIGHT, "discard_weight": 0.7 * WEIGHT}
    catch_weight = SHARE * weights["landing_weight"] + (1 - SHARE) * weights["discard_weight"]
    write_tables(tmp_path, **weights | {missing: None}, catch_weight=catch_weight, landed_share=SHARE)
    stock = planned_stock(tmp_path)
    assert getattr(stock, missing)[1:3] == pytest.approx(weights[missing][1:3])
    assert said(stock.notes, f"no table of {missing}")


@pytest.mark.slow
def test_discards_without_a_landed_share_are_named(tmp_path):
    stock = planned_stock(write_tables(tmp_path, discard_numbers=0.2 * STOCK.caught))
    assert stock.landed_share == pytest.approx([0.8] * 6)
    assert said(stock.notes, "discard_numbers.csv", "stock.landed_share")
    assert not said(planned_stock(tmp_path, landed_share=0.8).notes, "stock.landed_share")


@pytest.mark.parametrize("header", ["year,age,estimate", "Year,Age,weight", "# year,age,value"])
def test_a_long_table_takes_its_role_from_its_file(tmp_path, header):
    found = bo.read_stock(write_tables(tmp_path, catch_weight=long(2 * WEIGHT, header)))
    assert found.tables["catch_weight"].to_numpy() == pytest.approx(2 * WEIGHT * EVERY_YEAR)
    assert found.ssb.tolist() == pytest.approx(STOCK.ssb)


@pytest.mark.parametrize("text", [long(1, "year,age,logN"), "year,age,north,south\n2001,1,5,6\n"])
def test_a_long_table_is_refused_for_its_columns(tmp_path, text):
    with pytest.raises(bo.InputError, match=r"columns \((logN|north, south)\)"):
        bo.read_stock(write_tables(tmp_path, numbers=text))


@pytest.mark.parametrize("slip", ["20122012", "2912", "1012", "212"])
@pytest.mark.parametrize("layout", ["wide", "long", "years across"])
def test_a_mistyped_year_is_refused(tmp_path, layout, slip):
    across = f"age,{','.join(map(str, YEARS))}\n" + "".join(f"{age}{',0.2' * len(YEARS)}\n" for age in range(1, 7))
    text = {"wide": wide(0.2), "long": long(0.2, "year,age,m"), "years across": across}[layout]
    with pytest.raises(bo.InputError, match=rf"mortality\.csv, line \d+: .*{slip}"):
        bo.read_stock(write_tables(tmp_path, natural_mortality=text.replace("2012", slip)))


@pytest.mark.parametrize(
    ("text", "slip"),
    [
        (wide(0.2).replace("6+", "66"), "66"),
        (wide(0.2).replace("6+", "6666"), "6666"),
        (long(0.2, "year,age,m").replace("2012,6", "2012,66"), "66"),
        (LOWESTOFT.format(years="2001 20122012", ages="1 6"), "20122012"),
        (LOWESTOFT.format(years="201 2012", ages="1 6"), "201"),
        (LOWESTOFT.format(years="2001 2012", ages="1 666666"), "666666"),
    ],
)
def test_other_mistyped_labels_are_refused(tmp_path, text, slip):
    with pytest.raises(bo.InputError, match=rf"line \d+: .*{slip}"):
        bo.read_stock(write_tables(tmp_path, natural_mortality=text))


@pytest.mark.parametrize("slip", ["20242024", "20244", "224"])
def test_a_mistyped_year_in_a_column_or_a_series_is_refused(tmp_path, slip):
    (tmp_path / "price.csv").write_text(f"year,price\n2022,1\n2023,2\n{slip},3\n")
    with pytest.raises(bo.InputError, match=f"line 4: .*{slip}"):
        read_reference({"file": "price.csv", "column": "price"}, tmp_path)
    with pytest.raises(bo.InputError, match=slip):
        bo.read_stock({"catch": pd.Series([1.0, 2, 3], [2022, 2023, int(slip)])})


FLEET_TABLES = {
    "stocks": "stock,recruits,price\ncod,100,2\n",
    "ages": "stock,age,numbers,natural_mortality,maturity,stock_weight\ncod,1,100,0.2,0,0.5\ncod,2,60,0.2,1,1.5\n",
    "fleets": "fleet,effort,cost_per_effort\ntrawl,10,1\nnets,5,1\n",
    "catches": "fleet,stock,partial_f\ntrawl,cod,0.2\nnets,cod,0.1\n",
}


def mixed(folder, name="nets", **changes):
    for table, text in (FLEET_TABLES | changes).items():
        (folder / f"{table}.csv").write_text(text.replace("nets", name), encoding="utf-8")
    return bo.MixedFishery(path=folder, first_year=2025, years=3, discount_rate=0.05)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("#2 nets", {}),
        ("#B", {"catches": "stock,fleet,partial_f\ncod,trawl,0.2\ncod,nets,0.1\n"}),
        ("nets", {"fleets": "#,fleet,effort,cost_per_effort\n1,trawl,10,1\n2,nets,5,1\n# in days, 2024\n"}),
    ],
)
def test_a_hash_in_a_name_is_no_comment(tmp_path, name, changes):
    efforts = {name: fleet.effort for name, fleet in mixed(tmp_path, name, **changes).fleets.items()}
    assert efforts == {"trawl": 10, name: 5}


def test_a_row_that_is_commented_out_is_named(tmp_path):
    fishery = mixed(tmp_path, "# nets")
    assert list(fishery.fleets) == ["trawl"]
    assert said(fishery.notes, "fleets.csv, line 3", "# nets")


def test_a_last_row_of_words_and_a_yes_is_no_footnote(tmp_path):
    assert mixed(tmp_path, "gill nets", held="fleet,held\ntrawl,no\nnets,yes\n").fleets["gill nets"].held


def test_names_that_differ_in_case_are_one_unless_both_are_listed(tmp_path):
    fishery = mixed(tmp_path, catches="fleet,stock,partial_f\nTRAWL,Cod,0.2\nnets,cod,0.1\n")
    assert fishery.fleets["trawl"].catches["cod"].partial_f == 0.2
    assert said(fishery.notes, "'TRAWL'", "'trawl'")
    assert {name: fleet.effort for name, fleet in mixed(tmp_path, "Trawl").fleets.items()} == {"trawl": 10, "Trawl": 5}


@pytest.mark.parametrize("text", ["year,age,estimate\n", "year,age,estimate\n2001,1,\n", "year,age\n2001,1\n"])
def test_a_long_table_without_values_is_refused_as_such(tmp_path, text):
    with pytest.raises(bo.InputError, match="no values follow"):
        bo.read_stock(write_tables(tmp_path, numbers=text))


def test_both_unicode_forms_are_one_name(tmp_path):
    name = "l\u00ednea"
    apart = unicodedata.normalize("NFD", name)
    fishery = mixed(tmp_path, name, catches=FLEET_TABLES["catches"].replace("nets", apart))
    assert fishery.fleets[name].catches["cod"].partial_f == 0.1
    (folder := tmp_path / "stock").mkdir()
    write_tables(folder, numbers=None, **{apart: STOCK.numbers})
    assert bo.read_stock(folder, files={"numbers": f"{name}.csv"}).ssb.tolist() == pytest.approx(STOCK.ssb)


@pytest.mark.parametrize("slip", ["20242024", "20244", "2204", "224"])
def test_a_mistyped_year_in_a_history_is_refused(tmp_path, slip):
    with pytest.raises(bo.InputError, match=rf"history\.csv, line 4: .*{slip}"):
        mixed(tmp_path, history=f"stock,year,ssb,recruits\ncod,2022,90,100\ncod,2023,95,110\ncod,{slip},80,90\n")


@pytest.mark.parametrize("column", ["partial_f", "catchability", "share_of_f"])
@pytest.mark.parametrize("cell", ["", "NA"])
def test_an_empty_catch_is_refused(tmp_path, column, cell):
    with pytest.raises(bo.InputError, match=rf"catches\.csv, line 3: the {column} of nets, cod is empty"):
        mixed(tmp_path, catches=f"fleet,stock,{column}\ntrawl,cod,0.2\nnets,cod,{cell}\n")


def test_each_catch_may_fill_another_column(tmp_path):
    fleets = mixed(tmp_path, catches="fleet,stock,partial_f,catchability\ntrawl,cod,0.2,\nnets,cod,,0.02\n").fleets
    assert (fleets["trawl"].catches["cod"].partial_f, fleets["nets"].catches["cod"].catchability) == (0.2, 0.02)


@pytest.mark.parametrize(
    ("table", "right", "slip"),
    [
        ("catches", "partial_f", "partial_ff"),
        ("catches", "fleet", "flet"),
        ("catches", "stock", "stok"),
        ("fleets", "fleet", "felet"),
        ("fleets", "effort", "effrot"),
        ("stocks", "stock", "stok"),
        ("stocks", "recruits", "recruit"),
        ("ages", "age", "agee"),
        ("ages", "maturity", "maturty"),
    ],
)
def test_a_mistyped_header_is_named(tmp_path, table, right, slip):
    with pytest.raises(bo.InputError, match=rf"{table}\.csv, line \d: .*'{slip}'.*Did you mean '{right}'"):
        mixed(tmp_path, **{table: FLEET_TABLES[table].replace(right, slip, 1)})


def test_a_column_that_is_only_like_a_label_is_passed_over(tmp_path):
    assert said(mixed(tmp_path, fleets="fleet,effort,gear\ntrawl,10,OTB\nnets,5,GNS\n").notes, "'gear' is not read")


@pytest.mark.parametrize(
    ("table", "right", "slip", "cause"),
    [
        ("fleets", "nets", "ntes", r"catches\.csv, line 3: .*'nets'.*'ntes', as in .*fleets\.csv, line 3"),
        ("fleets", "nets", "#nets", r"'nets'.*fleets\.csv, line 3 is a comment"),
        ("catches", "nets", "ntes", r"catches\.csv, line 3: .*'ntes'.*Did you mean 'nets'"),
        ("catches", "nets,cod", "nets,codd", r"catches\.csv, line 3: .*'codd'.*Did you mean 'cod'"),
        ("ages", "cod,2", "cdo,2", r"ages\.csv, line 3: .*'cdo'.*Did you mean 'cod'"),
    ],
)
def test_a_mistyped_name_is_refused_with_the_nearest(tmp_path, table, right, slip, cause):
    with pytest.raises(bo.InputError, match=cause):
        mixed(tmp_path, **{table: FLEET_TABLES[table].replace(right, slip)})


def test_a_mistyped_metier_is_refused_with_the_nearest(tmp_path):
    metiers = "fleet,metier,effort_share\ntrawl,deep,1\n"
    with pytest.raises(bo.InputError, match=r"catches\.csv, line 2: .*'depe'.*Did you mean 'deep'"):
        mixed(tmp_path, metiers=metiers, catches="fleet,metier,stock,partial_f\ntrawl,depe,cod,0.2\n")


def test_a_name_is_no_slip_if_the_scenario_declares_it(tmp_path):
    for table, text in FLEET_TABLES.items():
        (tmp_path / f"{table}.csv").write_text(text + "net,cod,0.1\npots,cod,0.1\n" * (table == "catches"))
    assert len(read_tables(tmp_path, None, {"fleets": {"net": {"effort": 1}, "pots": {"effort": 1}}}).fleets) == 4
    with pytest.raises(bo.InputError, match=r"catches\.csv, line 5: 'pots'"):
        read_tables(tmp_path, None, {"fleets": {"net": {"effort": 1}}})


@pytest.mark.parametrize("header", ["part_f", "mortality"])
def test_an_unknown_column_in_place_of_all_fishing_is_named(tmp_path, header):
    for table, text in FLEET_TABLES.items():
        (tmp_path / f"{table}.csv").write_text(text.replace("partial_f", header))
    with pytest.raises(bo.InputError, match=rf"catches\.csv, line 1: the column '{header}'.*partial_f"):
        read_tables(tmp_path, None, {})
