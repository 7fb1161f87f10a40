import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bioecon_opt as bo
from bioecon_opt.assessments.assessment import reading_of
from bioecon_opt.assessments.roles import by_file

ROLES = {
    "natage": "numbers",
    "fatage": "fishing_mortality",
    "wstock": "stock_weight",
    "wcatch": "catch_weight",
    "maturity": "maturity",
    "natmort": "natural_mortality",
}


def assert_same(found, frames):
    for name, role in ROLES.items():
        table = found.tables[role]
        assert (list(table.index), list(table.columns)) == (list(frames[name].index), list(range(1, 8)))
        np.testing.assert_allclose(table, frames[name], rtol=1e-12)


@pytest.mark.slow
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    marks=st.sampled_from(
        [(",", ".", ""), (",", ".", ","), (";", ",", "."), (";", ",", " "), ("\t", ".", ""), ("\t", ",", "")]
    ),
    label=st.sampled_from(["{}", "a{}", "X{}", "Age {}", " {} "]),
    title=st.sampled_from(["", "Table 3.2: brème grise, ages 1 to 7"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    case=st.sampled_from([str.lower, str.upper, "bream_{}_2025".format]),
    turned=st.booleans(),
)
def test_tables_as_people_save_them(frames, tmp_path_factory, encoding, marks, label, title, newline, case, turned):
    (delimiter, decimal, group), folder = marks, tmp_path_factory.mktemp("saved")
    for name, frame in frames.items():
        text = frame.map(lambda v: f"{v:,}".translate({ord(","): group, ord("."): decimal})).rename(
            columns=label.format
        )
        text = text.T.rename_axis("age") if turned else text
        lines = [title, *text.to_csv(sep=delimiter).splitlines()]
        (folder / f"{case(name)}.csv").write_bytes(newline.join(lines).encode(encoding))
    found = bo.read_stock(folder)
    assert_same(found, frames)
    assert reading_of(found).aligned.plus_group()


def lowestoft(frame, code, title="Grey bream", layout=1, row="{values}"):
    head = f"{title}\r\n1 {code}\r\n{frame.index[0]}\t{frame.index[-1]}\t\r\n1 7\r\n{layout}\r\n"
    rows = [
        row.format(
            year=year, values=" ".join(map(str, v)), head=" ".join(map(str, v[:4])), tail="\t".join(map(str, v[4:]))
        )
        for year, *v in frame.itertuples()
    ]
    return head + "\r\n".join(rows)


LOWESTOFT = {"natage": "N", "fatage": "f", "wstock": "west", "wcatch": "cw", "maturity": "MO", "natmort": "natmor"}


@pytest.mark.parametrize("row", ["{values}", "{year} {values}", "{values} # {year}", "{head}\r\n  {tail}"])
@pytest.mark.parametrize("layout", [1, 2])
def test_lowestoft_with_wrong_codes(frames, tmp_path, row, layout):
    for name, frame in frames.items():
        (tmp_path / f"bream_{LOWESTOFT[name]}.dat").write_text(lowestoft(frame, 2, layout=layout, row=row))
    found = bo.read_stock(tmp_path)
    assert_same(found, frames)
    assert reading_of(found).aligned.plus_group()


def test_lowestoft_by_index_code_and_mapping(frames, tmp_path):
    codes = {"natage": 12, "fatage": 11, "wstock": 4, "wcatch": 3, "maturity": 6, "natmort": 5}
    for name, code in codes.items():
        (tmp_path / f"part{code}.txt").write_text(lowestoft(frames[name], code))
    (tmp_path / "part5.txt").write_text("Grey bream\n1 5\n1995 2024\n1 7\n3\n0.25")
    (tmp_path / "survey.txt").write_text("Surveys\n101\nAutumn\n2000 2001\n1 1 0.7 0.8\n1 2\n1 5 3\n1 4 2\n")
    (tmp_path / "index.txt").write_text("Grey bream\n1\npart4.txt\n*****\nsurvey.txt\nPART3.TXT\n")
    assert_same(
        bo.read_stock(tmp_path / "index.txt", files={"numbers": "part12.txt", "fishing_mortality": "part11.txt"}),
        frames,
    )


def long(frames):
    return pd.DataFrame({ROLES[name]: frame.stack() for name, frame in frames.items()}).rename_axis(["Year", "Age"])


def test_other_files_settle_the_decimal_mark(tmp_path):
    (tmp_path / "natage.csv").write_text("year;1;2\n2001;40.000;900\n")
    with pytest.raises(bo.InputError, match=r"line 2: '40\.000' may hold"):
        bo.read_stock(tmp_path)
    (tmp_path / "wstock.csv").write_text("year;1;2\n2001;0,25;1,5\n")
    assert bo.read_stock(tmp_path).tables["numbers"].iloc[0, 0] == 40_000


def test_thousands_points_between_tabs(tmp_path):
    (tmp_path / "natage.txt").write_text("year\t1\t2\n2001\t40.000\t900\n")
    (tmp_path / "wstock.txt").write_text("year\t1\t2\n2001\t0,25\t1,5\n")
    assert bo.read_stock(tmp_path).tables["numbers"].iloc[0, 0] == 40_000


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("hom-west_n", "numbers"),
        ("mac_sw_cw", "catch_weight"),
        ("weight_in_catch", "catch_weight"),
        ("landings_fraction", "landed_share"),
        ("discards_fraction", None),
        ("log_n", None),
        ("natage_sd", None),
    ],
)
def test_names_with_more_than_a_role(name, role):
    assert by_file(name) == role


@pytest.mark.parametrize("title", ["Stock numbers (x 10^6)", "Stock numbers ('000 000)", "Numbers*10**-6"])
def test_a_title_gives_the_scale(frames, tmp_path, title):
    (tmp_path / "n.dat").write_text(lowestoft(frames["natage"], 12, title))
    assert bo.read_stock(tmp_path).units.numbers == "millions"


def test_rows_of_units_and_totals(tmp_path):
    (tmp_path / "a.csv").write_text("year,age,numbers,weight\n,,millions,g\n2001,1,5,20\n2001,2,3,60\nTotal,,8,\n")
    found = bo.read_stock(tmp_path)
    assert (found.units.numbers, found.units.weight) == ("millions", "g")
    assert found.tables["numbers"].to_numpy().tolist() == [[5, 3]]
    assert any("'Total' is left out" in warning for warning in found.warnings)


def test_long_tables_and_workbooks(frames, tmp_path):
    long(frames).to_csv(tmp_path / "long.csv")
    slots = dict(zip(ROLES.values(), ["stock.n", "harvest", "stock.wt", "catch.wt", "mat", "m"], strict=True))
    long(frames).rename(columns=slots).rename_axis(columns="slot").stack().rename("data").to_csv(tmp_path / "flr.csv")
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, frame in frames.items():
            frame.to_excel(book, sheet_name=name.title(), startrow=2, startcol=1)
    for name in ("long.csv", "flr.csv", "book.xlsx"):
        assert_same(bo.read_stock(tmp_path / name), frames)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1996,", "1995,", "line 3: '1995' comes twice"),
        ("1995,50000.0", "1995,5OOOO", "line 2: '5OOOO' is not a number"),
        ("1995,50000.0,", "1995,", "line 2: this row has 7 cells"),
        ("1995,50000.0", "1995,-50", "line 2: -50 is negative"),
        ("Year,1,2", "Year,1e0,2", "line 1: '1e0' is no age"),
        ("Year,1,2", "Year,,2", "line 1: '' is no age"),
        ("Year,1,2", "Year,1,1", "line 1: the header has 1 twice"),
        ("Year,1,2,3,4,5,6,7+\n", "", "no header"),
    ],
)
def test_errors_name_the_file_and_line(folder, old, new, message):
    file = folder / "natage.csv"
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(bo.InputError, match=f"natage.csv.*{message}"):
        bo.read_stock(folder)


def test_rival_tables_and_huge_files_are_refused(folder, frames):
    (2 * frames["natage"]).to_csv(folder / "N.csv")
    with pytest.raises(bo.InputError, match=r"files\.numbers"):
        bo.read_stock(folder)
    assert fishery(bo.read_stock(folder, files={"numbers": "N.csv"}), year=2010).stock.history.recruits[0] == 100_000
    with (folder / "catage.csv").open("wb") as file:
        file.truncate(60_000_000)
    with pytest.raises(bo.InputError, match="past the limit"):
        bo.read_stock(folder)


def fishery(folder, units=None, **stock):
    return bo.AgeStructured(
        years=10,
        discount_rate=0.05,
        units=units,
        stock=bo.Stock(**{"path": folder, "fbar_ages": (3, 5)} | stock),
        recruitment=bo.BevertonHolt(fit=True),
        economics=bo.Economics(price=1),
    )


def test_a_plan_starts_where_the_assessment_is(folder, frames):
    f = frames["fatage"].loc[2010:2019, ["3", "4", "5"]].mean(axis=1)
    model = fishery(folder, year=2010, average_years=2)
    numbers = model.simulate(f).tables["simulation_by_age"].query("year == 2011")["numbers"]
    assert list(numbers)[1:] == pytest.approx(list(frames["natage"].loc[2011])[1:], rel=2e-4)
    assert model.stock.history.first_year + len(model.stock.history.ssb) - 1 == model.first_year == 2010


def test_what_is_missing_is_asked_for(folder):
    with pytest.raises(bo.InputError, match=r"stock\.fbar_ages"):
        fishery(folder, fbar_ages=None)
    (folder / "natmort.csv").unlink()
    with pytest.raises(bo.InputError, match=r"stock\.natural_mortality: there is no table"):
        fishery(folder)
    assert fishery(folder, natural_mortality=0.3).stock.natural_mortality == 0.3


def test_grams_are_detected(folder, frames, bream):
    (1000 * frames["wstock"]).to_csv(folder / "wstock.csv")
    with pytest.raises(bo.InputError, match="thousandfold"):
        bo.read_stock(folder)
    (1000 * frames["wcatch"]).to_csv(folder / "wcatch.csv")
    with pytest.raises(bo.InputError, match=r"units\.weight.*grams"):
        fishery(folder)
    assert fishery(folder, {"weight": "g"}).stock.history.ssb == pytest.approx(list(bo.read_stock(bream).ssb))


def test_forecast_years_are_left_out_aloud(folder, frames):
    frames["natage"].loc[:2021].to_csv(folder / "catage.csv")
    model = fishery(folder)
    assert model.first_year == 2021
    assert any("2022-2024 are a forecast" in note for note in model.stock.notes)


@pytest.mark.slow
def test_a_stored_result_does_not_need_the_files(folder, tmp_path):
    result = bo.Scenario(fishery(folder), reference_points={}).run(out=tmp_path / "out")
    folder.rename(tmp_path / "gone")
    assert bo.load(tmp_path / "out").run().summary == result.summary


@pytest.mark.slow
def test_inspect_offers_a_scenario_that_runs(bioecon, bream, tmp_path):
    found = json.loads(bioecon("inspect", bream, "--json", "--set", "fbar_ages=[3,5]").stdout)
    assert found["ssb"]["1995"] == pytest.approx(bo.read_stock(bream).ssb[1995])
    (tmp_path / "start.toml").write_text(found["scenario"])
    assert bo.load(tmp_path / "start.toml", {"optimal_path.starts": 1}).run().summary["optimal_path"]["npv"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("form", ["long", "long, indexed", "wide", "turned", "year as a column", "stacked"])
def test_tables_from_pandas(frames, bream, form):
    by_role = {role: frames[name] for name, role in ROLES.items()}
    data = {
        "long": long(frames).reset_index().sample(frac=1, random_state=0),
        "long, indexed": long(frames),
        "wide": by_role,
        "turned": {role: table.T.iloc[::-1] for role, table in by_role.items()},
        "year as a column": {role: table.reset_index() for role, table in by_role.items()},
        "stacked": {role: table.stack() for role, table in by_role.items()},
    }[form]
    found = bo.read_stock(data)
    assert_same(found, frames)
    ours, files = (fishery(source).replace({"stock.average_years": 3}) for source in (found, bream))
    assert ours.simulate(0.2).summary == files.simulate(0.2).summary


def test_a_table_from_pandas_that_holds_nothing_is_named(frames):
    with pytest.raises(bo.InputError, match=r"the table maturty .* Did you mean 'maturity'"):
        bo.read_stock({"numbers": frames["natage"], "maturty": frames["maturity"]})


def test_units_given_to_the_reader_reach_the_fishery(bream):
    found = bo.read_stock(bream, units={"numbers": "millions"})
    assert fishery(found).stock.history.ssb == pytest.approx(list(found.ssb))
    with pytest.raises(bo.InputError, match=r"units\.numbers"):
        fishery(found, {"numbers": "ones"})


@pytest.mark.slow
def test_a_copy_is_what_the_constructor_gives(folder, tmp_path):
    base = fishery(folder)
    changes = [{"average_years": 3}, {"year": 2010}, {"fbar_ages": (2, 4)}, {"maturity": 0.5}, {"first_age": 2}]
    built = [fishery(folder, **change) for change in changes]
    in_kt = fishery(folder, {"biomass": "kt"})
    folder.rename(tmp_path / "gone")
    for change, expected in zip(changes, built, strict=True):
        dotted = {f"stock.{name}": value for name, value in change.items()}
        assert base.replace(dotted) == expected == bo.Scenario(base).replace(dotted).model
    assert base.model_copy(update={"units": bo.Units(biomass="kt")}) == in_kt
    assert base.replace({"stock.numbers.0": 7}).stock.numbers == (7, *base.stock.numbers[1:])
    assert base.replace({"stock": base.stock.replace({"maturity": 1})}).first_year == base.first_year
    for copy in (base.replace, lambda update: base.model_copy(update=update)):
        with pytest.raises(bo.InputError, match="first_year: the assessment's numbers are of 2024"):
            copy({"first_year": 2030})


def test_ages_that_the_numbers_lack_are_named(folder, frames):
    frames["natage"].iloc[:, :-1].to_csv(folder / "natage.csv")
    assert any("Age 7 of" in note for note in fishery(folder).stock.notes)


def test_one_number_changed_in_another_year(bream, frames):
    model = fishery(bream).replace({"stock.numbers.0": 1000, "stock.year": 2015})
    assert model.stock.numbers == (1000, *frames["natage"].loc[2015].iloc[1:])


def test_an_empty_last_year_is_named(folder, frames):
    frames["fatage"].loc[:2023].reindex(frames["fatage"].index).to_csv(folder / "fatage.csv", na_rep="NA")
    assert any("no values after 2023" in note for note in fishery(folder).stock.notes)


def test_columns_without_labels_get_a_warning(frames):
    unlabelled = {role: pd.DataFrame(table.to_numpy(), table.index) for role, table in frames.items()}
    assert any("taken as ages from 0" in warning for warning in bo.read_stock(unlabelled).warnings)
    assert not any("taken as ages from 0" in warning for warning in bo.read_stock(frames).warnings)


@pytest.mark.parametrize(("per_thousand", "numbers"), [(1e3, "ones"), (1, "thousands"), (1e-3, "millions")])
@pytest.mark.parametrize("tonnes", [1, 1e6])
def test_a_total_in_mt_is_in_either_kind_of_tonnes(frames, per_thousand, numbers, tonnes):
    total = (bo.read_stock(frames).ssb / tonnes).rename("ssb_mt").rename_axis("year").to_frame()
    tables = frames | {"natage": frames["natage"] * per_thousand, "summary": total}
    assert bo.read_stock(tables).units.numbers == numbers
