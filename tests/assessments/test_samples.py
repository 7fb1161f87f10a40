"""Invented files that mirror the faults of real ones."""

import gzip
import lzma
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bioecon_opt as bo
from bioecon_opt.cli.inspection import inspect

SAMPLES = Path(__file__).parent / "samples"


@pytest.fixture
def suggested(tmp_path):
    """Runs the scenario that `inspect` offers."""

    def run(path, changes=(), **reading):
        (tmp_path / "start.toml").write_text(inspect(path, **reading)["scenario"])
        return bo.load(tmp_path / "start.toml", {"optimal_path": None, "simulation.f": 0.2, **dict(changes)}).run()

    return run


def says(result, text):
    return any(text in warning for warning in result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("path", [*sorted((SAMPLES / "rdata").iterdir()), SAMPLES / "rdata/unnamed/.RData"], ids=str)
def test_a_stock_is_read_whatever_surrounds_it(suggested, path):
    result = suggested(path)
    assert (result.summary["stock"]["year"], result.summary["stock"]["ssb"]) == pytest.approx((2012, 5811.09))
    assert says(result, "median") == (path.stem == "iterations")


@pytest.mark.parametrize("name", ["version_3.RData", "version_2.rda", "ascii.RData", "in_an_environment.rds"])
def test_files_that_r_wrote(name):
    found = bo.read_stock(SAMPLES / "workspace" / name)
    assert (found.ssb.to_dict(), found.fbar_ages) == (dict.fromkeys([2001, 2002, 2003], 650), (2, 3))


@pytest.mark.slow
def test_several_stocks_are_listed_and_chosen(suggested):
    path = SAMPLES / "workspace/two_stocks.rds"
    with pytest.raises(bo.InputError, match="2 stocks: north, south"):
        bo.read_stock(path)
    with pytest.raises(bo.InputError, match=r"object.*Did you mean 'south'"):
        bo.read_stock(path, object="sout")
    assert bo.read_stock(path, object="South").ssb[2003] == 1300
    assert suggested(path, {"recruitment.mean": 900}, object="south").summary["stock"]["ssb"] == 1300


@pytest.mark.parametrize(("unit", "refused"), [(b"hr", True), (b"harvest", True), (b"NA", False)])
def test_harvest_rates_do_not_pass_for_f(tmp_path, unit, refused):
    raw = lzma.decompress((SAMPLES / "workspace/version_3.RData").read_bytes())
    (tmp_path / "a.RData").write_bytes(raw.replace(b"\0\0\0\1f\0", len(unit).to_bytes(4) + unit + b"\0"))
    if refused:
        with pytest.raises(bo.InputError, match="harvest rates"):
            bo.read_stock(tmp_path / "a.RData")
    else:
        assert says(bo.read_stock(tmp_path / "a.RData"), "unit of harvest is 'NA'")


@pytest.mark.slow
@settings(max_examples=150)
@given(place=st.floats(0, 1, exclude_max=True), junk=st.binary(max_size=4), cut=st.booleans())
def test_a_garbled_r_file_is_read_or_refused(tmp_path_factory, place, junk, cut):
    raw = gzip.decompress((SAMPLES / "workspace/in_an_environment.rds").read_bytes())
    at, path = int(place * len(raw)), tmp_path_factory.getbasetemp() / "garbled.rds"
    path.write_bytes(raw[:at] + junk + (b"" if cut else raw[at + len(junk) :]))
    try:
        assert bo.read_stock(path).tables
    except bo.InputError as error:
        assert "garbled.rds" in str(error)


@pytest.mark.slow
def test_the_stocks_own_range_gives_the_ages_of_f(suggested):
    found = bo.read_stock(SAMPLES / "fbar_range_ignored.RData")
    assert found.fbar_ages == (4, 5)
    result = suggested(SAMPLES / "fbar_range_ignored.RData", {"stock.fbar_ages": None})
    assert "f (per year, ages 4-5)" in result.to_markdown("simulation")


@pytest.mark.slow
def test_a_gap_costs_the_history_one_year(suggested, tmp_path):
    result = suggested(SAMPLES / "one_gap")
    assert result.tables["recruitment"]["year"].tolist() == [*range(2004, 2012)]
    result.export(tmp_path / "out")
    assert bo.load(tmp_path / "out").run().summary == result.summary


def test_a_table_and_its_copy_as_text_are_one():
    assert not says(bo.read_stock(SAMPLES / "same_table_twice"), "left out")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "ssb"), [("kg_label_total_in_kt", 5_811_090), ("g_label_values_in_kg", 581.109)])
def test_a_doubt_about_units_reaches_the_result(suggested, name, ssb):
    result = suggested(SAMPLES / f"{name}.RData")
    assert result.summary["stock"]["ssb"] == pytest.approx(ssb)
    assert says(result, "units are in doubt")
    assert says(suggested(SAMPLES / f"{name}.RData", {"units.weight": "g"}), "units are in doubt")


@pytest.mark.slow
def test_a_last_year_without_f_starts_no_plan(suggested):
    result = suggested(SAMPLES / "last_year_f_zero")
    assert (result.summary["stock"]["year"], result.summary["stock"]["ssb"]) == pytest.approx((2011, 5765.92))
    assert says(result, "0 at every age in 2012")


def test_tabs_and_spaces_mixed():
    fit = bo.fit_surplus_production(SAMPLES / "tab_and_spaces.dat")
    assert fit.summary["surplus_production"]["msy"] == pytest.approx(97.80, abs=0.005)


@pytest.mark.slow
def test_catch_and_cpue_with_units_in_their_names(tmp_path):
    table = pd.read_csv(SAMPLES / "tab_and_spaces.dat", sep=r"\s+").set_axis(["Year", "Catch_t", "CPUE_kg_h"], axis=1)
    table.to_csv(tmp_path / "a.csv", index=False)
    for data in (table, tmp_path / "a.csv"):
        assert bo.fit_surplus_production(data).summary["surplus_production"]["msy"] == pytest.approx(97.80, abs=0.005)
    table.drop(columns="CPUE_kg_h").to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(bo.InputError, match=r"a\.csv needs .* cpue\. Found: catch"):
        bo.fit_surplus_production(tmp_path / "a.csv")


def test_a_total_in_two_columns_is_refused():
    with pytest.raises(bo.InputError, match=r"LATON\.txt is left out"):
        bo.read_stock(SAMPLES / "total_in_wide_table")


def test_the_year_may_be_the_last_column(tmp_path):
    (tmp_path / "natage.csv").write_text("a1,a2,a3+,Year\n900,500,300,2021\n950,520,310,2022\n")
    assert bo.read_stock(tmp_path).tables["numbers"].loc[2022].tolist() == [950, 520, 310]


@pytest.mark.slow
def test_north_sea_cod_gets_a_curve_that_its_data_support(shared, suggested):
    path = shared / "faults/assessments/9_unbounded_msy"
    result = suggested(path, fbar_ages=(2, 4))
    points, record = result.summary["reference_points"], bo.read_stock(path).ssb.max()
    assert result.summary["recruitment"]["type"] == "hockey_stick"
    assert points["msy"]["landings"] < 352_161
    assert max(point["ssb"] or 0 for point in points.values()) < 3 * record
    unbounded = suggested(path, {"recruitment.type": "beverton_holt"}, fbar_ages=(2, 4))
    assert unbounded.summary["reference_points"]["msy"] == dict.fromkeys(points["msy"])
    assert np.nanmax(unbounded.tables["equilibrium"]["ssb"]) < 3 * record


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "ssb", "doubted"),
    [("codNS", 54_786.85, False), ("saiIC", 111_866.6, True), ("solKA", 1612.778, True), ("saiFO", 55_251.02, False)],
)
def test_real_stocks_in_a_list(shared, suggested, name, ssb, doubted):
    result = suggested(shared / "data/models/flr_ten_stocks/icesStocks.rda", object=name)
    assert result.summary["stock"]["ssb"] == pytest.approx(ssb, rel=1e-6)
    assert says(result, "units are in doubt") == doubted


def test_a_real_workspace(shared):
    assert bo.read_stock(shared / "data/models/flr_plaice_workspace").ssb[2017] == pytest.approx(913_289.6)
