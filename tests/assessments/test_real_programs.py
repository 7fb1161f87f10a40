"""Real files of each program, against the figures that they state."""

import pytest

import bioecon_opt as bo
from bioecon_opt.cli.inspection import inspect

STATED = {
    "ss3_pacific_hake": (2017, 2_286_740, {"Fishery": 440_380}),
    "ss3_vermilion": (2017, 3.52779e11, {"CM_E": 434.029, "CM_W": 318.504, "REC": 1380.67, "SMP_BYC": 359.383}),
    "ss3_northern_hake": (2019, 270_618, {"SPTRAWL7": 3133.93, "GILLNET": 24_753.5, "LONGLINE": 19_104.1}),
    "ss3_simple_324": (2001, 5620.62, {"FISHERY1": 3000}),
    "sam_cod": (2014, 123_421.9, {"Residual catch": 45_918.62}),
    "sam_herring": (2014, 2_061_763, {"Residual catch": 500_749.8}),
    "asap_haddock": (2018, 575_636.9, {"fleet1": 16_647.15}),
    "wham_yellowtail": (2016, 1841.996, {"fleet_1": 152.2606}),
    "flr_plaice_workspace": (2017, 913_289.6, {"": 124_921.9}),
    "flr_plaice_by_sex": (2000, 174_738.1, {}),
}
TEN = {"codCS": (2012, 20_899.18), "codEB": (2011, 154_405.8), "codIS": (2012, 2580.582), "codNS": (2012, 54_786.85)}
TEN |= {"codWB": (2013, 14_644.44), "saiFO": (2012, 55_251.02), "saiIC": (2011, 111.8666), "solKA": (2012, 1612.778)}
TEN |= {"codWS": (2012, 2.034169), "saiNS": (2013, 186_305.9)}


@pytest.fixture
def suggested(shared, tmp_path):
    def load(name, kind="scenario", **keys):
        (tmp_path / "start.toml").write_text(inspect(shared / "data/models" / name, **keys)[kind])
        return bo.load(tmp_path / "start.toml")

    return load


@pytest.mark.slow
@pytest.mark.parametrize("name", STATED)
def test_ssb_and_catch_by_fleet(shared, name):
    found, (year, ssb, catches) = bo.read_stock(shared / "data/models" / name), STATED[name]
    assert found.ssb[year] == pytest.approx(ssb, rel=0.005 if name == "ss3_northern_hake" else 1e-4)
    ours = found.evidence.query("quantity == 'catch'").set_index("fleet")["ours"]
    assert ours[list(catches)].to_dict() == pytest.approx(catches, rel=1e-3)
    assert (found.ssb_unit != "t") == (name == "ss3_vermilion")


@pytest.mark.slow
@pytest.mark.parametrize("name", TEN)
def test_each_stock_of_a_list_gives_its_ssb_and_a_plan(shared, suggested, name):
    units = {"numbers": "thousands", "weight": "kg"}
    found = bo.read_stock(shared / "data/models/flr_ten_stocks", object=name, units=units)
    assert found.ssb[TEN[name][0]] == pytest.approx(TEN[name][1], rel=1e-4)
    plan = suggested("flr_ten_stocks", object=name).replace({"optimal_path.starts": 2}).run()
    assert plan.summary["optimal_path"]["npv"] > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "point", "stated"),
    [
        ("ss3_pacific_hake", "msy", {"landings": 307_007, "ssb": 834_649}),
        ("ss3_simple_324", "msy", {"landings": 3255.51, "ssb": 15_594.5}),
        ("asap_haddock", "spr40", {"f": 0.3134298}),
    ],
)
def test_reference_points_are_the_programs(suggested, name, point, stated):
    result = suggested(name).model.reference_points()
    assert {key: result.summary["reference_points"][point][key] for key in stated} == pytest.approx(stated, rel=1e-3)
    assert result.tables["assessment_reference_points"]["gap_percent"].abs().max() < 0.1


@pytest.mark.slow
def test_fleets_with_live_discards_keep_their_landings(suggested):
    fishery = suggested("ss3_vermilion", "mixed_scenario").model.replace({"stocks.stock.benchmark": False})
    result = fishery.simulate()
    first = result.tables["simulation_by_catch"].query("year == 2017")
    assert first["landings"].tolist() == pytest.approx([422.598, 313.132, 1341.1, 0], rel=1e-4)
    assert (first["landings"] + first["discards"]).tolist() == pytest.approx(
        [434.029, 318.504, 1380.67, 359.383], rel=1e-4
    )
    assert "eggs" in result.to_markdown("simulation_by_stock")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kind"),
    [
        *((name, "scenario") for name in STATED),
        ("ss3_vermilion", "mixed_scenario"),
        ("ss3_northern_hake", "mixed_scenario"),
    ],
)
def test_the_scenario_from_inspect_gives_a_plan(suggested, name, kind):
    plan = suggested(name, kind).replace({"optimal_path.starts": 2}).run().summary["optimal_path"]
    assert plan["evidence"]["simulated_npv"] == pytest.approx(plan["npv"], rel=1e-6)
