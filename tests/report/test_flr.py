"""FLR's identities hold on the long table, and its totals are the result's."""

import numpy as np
import pytest

import bioecon_opt as bo

THREE_YEARS = {"years": 3, "horizon": "finite"}
DISCARDING = {
    "stock.landed_share": [0.2, 0.7, 1, 1],
    "stock.discard_survival": 0.3,
    "stock.discard_weight": [0.05, 0.2, 0.5, 1],
    "stock.landing_weight": [0.2, 0.5, 0.9, 1.5],
    "stock.f_before_spawning": 0.3,
    "stock.m_before_spawning": 0.4,
}


def at_age(table):
    return table[table["age"] != "all"].pivot(
        index=["year", "season", "area", "unit", "age"], columns="slot", values="data"
    )


def check(table, years, owner="", tonnes=1):
    s = at_age(table)
    assert len(s.columns) == 13 and np.isfinite(s).all(axis=None)
    z = s["harvest"] + s["m"]
    np.testing.assert_allclose(s["catch.n"], s["stock.n"] * s["harvest"] / z * (1 - np.exp(-z)), rtol=1e-9)
    np.testing.assert_allclose(s["catch.n"], s["landings.n"] + s["discards.n"], rtol=1e-9)
    alive = s["stock.n"] * np.exp(-s["harvest"] * s["harvest.spwn"] - s["m"] * s["m.spwn"])
    np.testing.assert_allclose((alive * s["stock.wt"] * s["mat"]).groupby("year").sum(), years[f"ssb{owner}"] * tonnes)
    for name in ("catch", "landings", "discards"):
        expected = years[name + owner] * tonnes
        np.testing.assert_allclose((s[f"{name}.n"] * s[f"{name}.wt"]).groupby("year").sum(), expected)
        np.testing.assert_allclose(table[table["slot"] == name].groupby("year")["data"].sum(), expected)
    return s


def test_one_stock_keeps_its_inputs_at_age(small):
    result = small.replace(DISCARDING).optimal_path(starts=1)
    table = result.to_flr()
    assert list(table) == ["slot", "age", "year", "unit", "season", "area", "iter", "data", "units"]
    first = check(table, result.tables["optimal_path"]).loc[2001]
    assert first["stock.n"].tolist() == [5000, 3000, 1700, 1500]
    assert first["mat"].tolist() == [0, 0.3, 1, 1]
    assert first["landings.wt"].tolist() == [0.2, 0.5, 0.9, 1.5]
    assert first["discards.wt"].tolist() == [0.05, 0.2, 0.5, 1]
    assert set(table.loc[table["slot"] == "harvest", "units"]) == {"f"}


@pytest.mark.parametrize(
    ("changes", "tonnes"),
    [
        ({"units": {"numbers": "ones", "weight": "g", "biomass": "kg"}}, 1e-3),
        ({"units": {"numbers": "millions", "weight": "t", "biomass": "Mt"}}, 1e6),
        ({"stock.fecundity": [0, 1, 3, 9]}, 1),
        ({"horizon": "infinite"}, 1),
    ],
)
def test_other_units_fecundity_and_a_year_without_fishing(small, changes, tonnes):
    result = small.replace(changes).simulate(f={2001: 0, 2002: 0.3})
    check(result.to_flr(), result.tables["simulation"], tonnes=tonnes)


def test_sexes_are_units(small):
    by_sex = {
        "numbers": {"female": [9, 7, 5, 3], "male": [9, 6, 4, 2]},
        "natural_mortality": {"female": 0.2, "male": 0.3},
    }
    result = small.replace({f"stock.{key}": value for key, value in by_sex.items()}).simulate(f=0.3)
    m = check(result.to_flr(), result.tables["simulation"])["m"]
    assert m.groupby("unit").unique().map(list).to_dict() == {"female": [0.2], "male": [0.3]}


@pytest.mark.parametrize("name", ["two-stocks", "predator-prey", "marine-reserve"])
def test_each_stock_of_a_mixed_fishery(name):
    fishery = bo.load(name).model.replace(THREE_YEARS)
    result = fishery.optimal_path(starts=1)
    for stock in fishery.stocks:
        check(result.to_flr(stock), result.tables["optimal_path"], f".{stock}", fishery.units.tonnes)


@pytest.mark.parametrize("spawning", [{}, {"spawning_season": None, "f_before_spawning": 0.5}])
def test_areas_seasons_and_sexes_together(spawning):
    numbers = {"lagoon": {"female": [100] * 5, "male": 80}, "shelf": {"female": [30] * 5, "male": 20}}
    keys = {"sexes": 2, "numbers": numbers, "weight_by_season": {"spring": 1.2}, **spawning}
    fishery = bo.load("marine-reserve").model.replace(THREE_YEARS | {f"stocks.bream.{k}": v for k, v in keys.items()})
    result = fishery.simulate()
    s = check(result.to_flr(), result.tables["simulation"], ".bream")
    winter, spring = s.loc[1, "winter"], s.loc[1, "spring"]
    assert winter["stock.n"].xs("3", level="age").tolist() == [100, 80, 30, 20]
    np.testing.assert_allclose(spring["stock.n"], winter["stock.n"] * np.exp(-winter["m"] - winter["harvest"]))


def test_an_extensions_mortality_is_exported(small):
    def deadlier(m):
        for entry in m.natural_mortality.values():
            entry.expr = entry.expr + 0.1

    result = small.replace({"years": 3}).extend(deadlier).simulate(f=0.3)
    np.testing.assert_allclose(check(result.to_flr(), result.tables["simulation"])["m"], 0.3)


def test_a_total_that_no_ages_give_is_refused(small):
    def more(m):
        for year in m.years:
            m.landings[year].expr += 100

    with pytest.raises(bo.InputError, match="landings, since that is not the sum over the ages"):
        small.replace({"years": 3}).extend(more).simulate(f=0.3).to_flr()


@pytest.mark.slow
def test_the_path_must_be_there_and_be_named(small, tmp_path):
    fishery = bo.load("two-stocks").model.replace(THREE_YEARS)
    both = bo.Scenario(fishery, simulation={}, competition={}).run(workers=1)
    check(both.to_flr("cod", analysis="competition"), both.tables["competition"], ".cod", 1000)
    for asked, words in [
        (lambda: both.to_flr("cod"), "analysis: .* simulation, competition"),
        (lambda: both.to_flr(analysis="simulation"), "stock: .* cod, whiting"),
        (lambda: both.to_flr("code", analysis="simulation"), "Did you mean 'cod'"),
        (lambda: small.simulate(f=0.3).to_flr("cod"), "single stock"),
        (small.simulate(f=0.3, draws=3).to_flr, "without draws"),
        (bo.read_result(both.export(tmp_path / "out")).to_flr, "run again"),
    ]:
        with pytest.raises(bo.InputError, match=words):
            asked()
