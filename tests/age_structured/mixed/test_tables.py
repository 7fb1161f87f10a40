"""Long tables give the fishery that their keys would."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bioecon_opt as bo

PLAN = {"years": 6, "discount_rate": 0.05, "units": {"numbers": "millions", "biomass": "kt"}}


@pytest.fixture(scope="module")
def declared(brief):
    return brief.replace(
        {f"stocks.{n}.recruitment": {"type": "constant", "mean": s.numbers[0]} for n, s in brief.stocks.items()}
    )


@pytest.fixture(scope="module")
def tables(declared):
    def by_age(labels, table, names):
        return pd.DataFrame({**labels, **{name: getattr(table, name) for name in names}}).assign(
            age=lambda t: t.index + 1
        )

    biology = ["numbers", "stock_weight", "maturity", "natural_mortality", "landed_share"]
    money = ["effort", "crew_share", "cost_per_effort", "cost_per_effort_squared", "fixed_cost"]
    catches = [(f, s, own) for f, fleet in declared.fleets.items() for s, own in fleet.catches.items()]
    fishing = pd.concat(by_age({"fleet": f, "stock": s}, own, ["catchability"]) for f, s, own in catches)
    return {
        "stocks": pd.DataFrame(
            {"stock": n, "recruits": s.numbers[0], "tac": s.tac} for n, s in declared.stocks.items()
        ),
        "ages": pd.concat(by_age({"stock": name}, stock, biology) for name, stock in declared.stocks.items()),
        "fleets": pd.DataFrame(
            {"fleet": n, **{key: getattr(f, key) for key in money}} for n, f in declared.fleets.items()
        ),
        "fishing": fishing[fishing["catchability"] > 0],
        "prices": pd.DataFrame(
            {"fleet": f, "stock": s, "price": c.price, "quota_share": c.quota_share} for f, s, c in catches
        ),
    }


def figures(fishery):
    least = fishery.quota_scenarios().summary["quota_scenarios"]["min"]["effort"]
    return [fishery.simulate().summary["simulation"]["npv"], *(least[name] for name in sorted(least))]


def saved(tables, folder, **how):
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", **{"index": False, **how})
    return folder


@pytest.mark.slow
@settings(max_examples=5)
@given(st.integers(0, 1000))
def test_frames_in_any_order_and_with_any_index(declared, tables, seed):
    frames = [
        table.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed) for table in tables.values()
    ]
    frames[1] = frames[1].set_index(["age", "stock"])
    assert figures(bo.MixedFishery(path=frames[::-1], **PLAN)) == pytest.approx(figures(declared))


@pytest.mark.parametrize(
    "how", [{"index": True}, {"sep": ";", "decimal": ",", "encoding": "cp1252"}, {"sep": "\t", "encoding": "utf-16"}]
)
def test_a_folder_as_people_save_it(declared, tables, tmp_path, how):
    titled = {name: table.rename(columns=lambda own: own.replace("_", " ").title()) for name, table in tables.items()}
    assert figures(bo.MixedFishery(path=saved(titled, tmp_path, **how), **PLAN)) == pytest.approx(figures(declared))


@pytest.mark.slow
def test_a_workbook_and_a_result_that_outlives_it(declared, tables, tmp_path):
    with pd.ExcelWriter(tmp_path / "fleet.xlsx") as book:
        for name, table in tables.items():
            table.to_excel(book, sheet_name=name, index=False, startrow=2)
    changes = {"stocks.cod.numbers.1": 35, "fleets.seine.held": True}
    fishery = bo.MixedFishery(path=tmp_path / "fleet.xlsx", **PLAN).replace(changes)
    assert figures(fishery) == pytest.approx(figures(declared.replace(changes)))
    result = bo.Scenario(fishery, simulation={}).run(out=tmp_path / "out")
    (tmp_path / "fleet.xlsx").unlink()
    assert bo.load(tmp_path / "out").run().summary == result.summary


@pytest.mark.parametrize(
    ("name", "spoil", "said"),
    [
        ("fishing", lambda t: t.assign(age=t["age"] + 1), "the ages of cod are 1-4, and this row is for age 5"),
        ("fishing", lambda t: t.replace("whiting", "whitting"), "no such stock. Did you mean 'whiting'"),
        ("fishing", lambda t: pd.concat([t, t[:1]]), "given in .* too"),
        ("ages", lambda t: t[t["age"] != 2], "no row for age 2"),
        ("ages", lambda t: t.assign(maturity=t["maturity"].where(t["age"] != 3)), "empty at age 3"),
        ("prices", lambda t: t[1:], "price: this key is missing"),
        ("fleets", lambda t: t.assign(effort="many"), "'many' is not a number"),
    ],
)
def test_tables_that_disagree_are_refused(tables, name, spoil, said):
    with pytest.raises(bo.InputError, match=said):
        bo.MixedFishery(path=tables | {name: spoil(tables[name])}, **PLAN)


def test_a_column_that_is_not_read_is_named(tables):
    fishery = bo.MixedFishery(
        path=tables | {"fleets": tables["fleets"].rename(columns={"fixed_cost": "fixd_cost"})}, **PLAN
    )
    assert "'fixd_cost' is not read. Did you mean 'fixed_cost'?" in " ".join(fishery.simulate().warnings)


@pytest.mark.slow
def test_inspect_offers_a_scenario_that_runs(tables, tmp_path, bioecon):
    (tmp_path / "tables").mkdir()
    done = bioecon("inspect", saved(tables, tmp_path / "tables"), "--json")
    (tmp_path / "mine.toml").write_text(json.loads(done.stdout)["scenario"])
    result = bo.load(tmp_path / "mine.toml", {"years": 4, "optimal_path.starts": 1}).run()
    assert result.summary["quota_scenarios"]["cod"]["landings"]["cod"] == pytest.approx(30)


@pytest.mark.slow
def test_a_stock_from_an_assessment_whose_f_the_fleets_share(root):
    one = bo.load(root / "examples" / "grey_bream.toml").model.replace({"years": 5})
    stock = {
        "path": root / "examples" / "grey_bream",
        "price": 2,
        "recruitment": {"type": "beverton_holt", "fit": True},
    }
    stock |= {"average_years": 3, "fbar_ages": one.stock.fbar_ages}
    fleets = {
        name: {"effort": 100, "catches": {"bream": {"share_of_f": share}}} for name, share in [("a", 0.7), ("b", 0.3)]
    }
    fishery = bo.MixedFishery(years=5, discount_rate=0.05, stocks={"bream": stock}, fleets=fleets)
    ours, theirs = fishery.simulate(), one.simulate(one.stock.last_f).tables["simulation"]
    assert ours.tables["simulation"][["year", "landings.bream", "ssb.bream"]].to_numpy() == pytest.approx(
        theirs[["year", "landings", "ssb"]].to_numpy()
    )
    assert ours.tables["simulation_by_stock"]["fbar"].to_numpy() == pytest.approx(np.full(5, one.stock.last_f))
    assert fishery.replace({"stocks.bream.year": 2020}).first_year == 2020
    with pytest.raises(bo.InputError, match=r"share_of_f add up to 0\.9"):
        fishery.replace({"fleets.b.catches.bream.share_of_f": 0.2})


def test_an_empty_cost_is_named(tables):
    blank = tables | {"fleets": tables["fleets"].assign(crew_share=[np.nan, 0.3, 0.3])}
    name = blank["fleets"]["fleet"][0]
    assert any(f"fleets.{name}.crew_share" in note for note in bo.MixedFishery(path=blank, **PLAN).notes)
    filled = bo.MixedFishery(path=blank, fleets={name: {"crew_share": 0.3}}, **PLAN)
    assert not any("empty" in note for note in filled.notes)


def test_a_column_of_one_year_serves_keys_that_cannot_vary(tables):
    dated = tables | {name: tables[name].assign(year=1) for name in ("fleets", "stocks")}
    assert (
        bo.MixedFishery(path=dated, **PLAN).simulate().summary
        == bo.MixedFishery(path=tables, **PLAN).simulate().summary
    )
    twice = pd.concat([dated["fleets"], dated["fleets"].assign(year=2, effort=7.0)])
    with pytest.raises(bo.InputError, match=r"effort of .* cannot vary by year"):
        bo.MixedFishery(path=tables | {"fleets": twice}, **PLAN)
