import shutil

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import bioecon_opt as bo


@pytest.fixture(scope="module")
def short(small):
    return small.replace({"years": 10, "stock.landed_share": [0.3, 0.8, 1, 1], "limits.previous_f": 0.4})


def options(fishery, **settings):
    return fishery.catch_options(starts=1, workers=1, **settings).tables["catch_options"].set_index("option")


@pytest.mark.slow
def test_the_default_rows_are_simulations_and_plans_with_two_years_fixed(short):
    table = options(short, trigger=9000)
    assert list(table.index[:7]) == [
        "optimal",
        "zero",
        "status quo",
        "Fmsy",
        "advice rule",
        "catch + 15%",
        "catch - 15%",
    ]
    assert list(table.index[7:]) == ["Fmsy lower", "Fmsy upper", "SSB = trigger"]
    table = table.dropna(subset="f")
    interim, fmsy = (
        short.simulate(0.4).tables["simulation"],
        short.reference_points().summary["reference_points"]["msy"]["f"],
    )
    assert table["f"].iloc[1:5].tolist() == pytest.approx([0, 0.4, fmsy, fmsy * interim["ssb"][1] / 9000])
    assert table["landings_change_percent"].iloc[5:7].tolist() == pytest.approx([15, -15])
    for _, row in table.iterrows():
        fixed = short.replace({"limits.f_fixed": [0.4, row["f"]]}).optimal_path(starts=1)
        path = fixed.tables["optimal_path"]
        expected = [path["landings"][1], path["discards"][1], path["ssb"][2], fixed.summary["optimal_path"]["npv"]]
        assert row[["landings", "discards", "ssb_after", "npv"]].tolist() == pytest.approx(expected, rel=1e-6)
    assert table["npv"].max() == pytest.approx(table.loc["optimal", "npv"])


def test_limits_that_an_option_breaks_are_reported_and_later_ones_are_kept(short):
    def plant(m):
        m.plant = pyo.Constraint(m.years, rule=lambda m, year: m.landings[year] <= 1500)

    chosen = {"big": {"catch": 2000}, "rebuild": {"ssb": 6000}, "dream": {"ssb": 1e6}}
    result = short.extend(plant).catch_options(interim={"catch": 1000}, options=chosen, starts=1, workers=1)
    table, paths = result.tables["catch_options"].set_index("option"), result.tables["catch_options_paths"]
    assert table["limits_broken"].tolist() == ["", "plant in 2002", "", ""]
    assert table.loc["rebuild", "ssb_after"] == pytest.approx(6000)
    assert "No f reaches" in table.loc["dream", "note"]
    assert paths.query("year > 2002")["landings"].max() == pytest.approx(1500)
    assert all(result.plot(name).axes for name in result.figures)


def test_an_option_that_no_plan_can_follow_keeps_its_row(short):
    fishery = short.replace({"limits.f_change": 0.05, "limits.min_ssb": 3000})
    row = options(fishery, interim={"f": 0.1}, options={"all": {"f": 1.4}}).loc["all"]
    assert np.isnan(row["npv"])
    assert row["landings"] > 0
    assert "min_ssb" in row["note"]
    assert row["limits_broken"] == "min_ssb in 2003; f_change in 2001-2002"


def test_the_interim_year_needs_a_record(small, root):
    with pytest.raises(bo.InputError, match="interim"):
        small.catch_options()
    bream = bo.load(root / "examples" / "grey_bream.toml", {"limits": {}}).model.replace({"years": 5})
    f = pd.read_csv(root / "examples" / "grey_bream" / "fatage.csv", index_col=0).iloc[-1]
    first, last = bream.stock.fbar_ages
    found = bream.catch_options(options={"none": {"f": 0}}, starts=1, workers=1).summary["catch_options"]["interim"]
    assert found["f"] == pytest.approx(f.iloc[first - 1 : last].mean())


def test_a_simulation_takes_catches(short):
    path = short.simulate(np.linspace(0.1, 0.6, 10)).tables["simulation"]
    assert short.simulate(catch=path["landings"].tolist()).tables["simulation"]["f"].tolist() == pytest.approx(
        path["f"]
    )
    mixed = short.simulate(0.2, catch={2001: 900}).tables["simulation"]
    assert [mixed["landings"][0], *mixed["f"][1:]] == pytest.approx([900, *[0.2] * 9])
    assert short.simulate(catch=800, draws=5).tables["simulation"]["landings"].tolist() == pytest.approx([800] * 10)
    assert "No f can land the catch" in " ".join(short.simulate(catch=9000).warnings)
    with pytest.raises(bo.InputError, match="no year to f"):
        short.simulate(0.2, catch=800)


@pytest.mark.slow
@pytest.mark.parametrize("recruits", [np.nan, 0, None])
def test_a_plan_starts_from_the_forecast_year(root, tmp_path, recruits):
    """None stands for an assessment that has no row for that year."""
    folder = shutil.copytree(root / "examples" / "grey_bream", tmp_path / "stock")
    before = bo.load(root / "examples" / "grey_bream.toml", {"stock.path": str(folder), "stock.average_years": 1}).model
    year = before.first_year + 1
    expected = before.simulate(before.stock.last_f).tables["simulation_by_age"].query(f"year == {year}")["numbers"]
    if recruits is not None:
        numbers = pd.read_csv(folder / "natage.csv", index_col=0)
        numbers.loc[year] = [recruits, *expected.iloc[1:]]
        numbers.to_csv(folder / "natage.csv")
    after = bo.load(
        root / "examples" / "grey_bream.toml", {"stock.path": str(folder), "stock.average_years": 1, "stock.year": year}
    ).model
    assert after.first_year == year
    assert after.stock.numbers == pytest.approx(expected.tolist(), rel=1e-4)
    assert f"no recruits for {year}" in " ".join(after.simulate(0.2).warnings)


def test_plaice_gives_the_independent_values(shared):
    fishery = bo.load(shared / "examples" / "plaice_advice.toml", {"sensitivity": None, "optimal_path.starts": 1})
    table = fishery.run(workers=1).tables["catch_options"].set_index("option")
    expected = [
        [0.22, 36897.01, 75969.75, 294382.1, 1243389.3],
        [0.412628, 63250, 130752.0, 245112.8, 1175898.7],
        [0.200249, 33902.03, 69777.35, 300000, 1249200.7],
    ]
    assert table.iloc[1:4][["f", "landings", "discards", "ssb_after", "npv"]].to_numpy() == pytest.approx(
        np.array(expected), rel=1e-5
    )
    assert table.loc["optimal", "npv"] == pytest.approx(1208434.2, rel=1e-6)
    assert "No f reaches" in table.loc["Too high", "note"]
