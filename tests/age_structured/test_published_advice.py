"""Published ICES forecasts, and worked examples whose values come from an independent program."""

import re

import pytest

import bioecon_opt as bo

COLUMNS = ["f", "catch", "landings", "discards", "advice_ssb", "ssb_after"]


def run(path):
    return bo.load(path).run(workers=1, progress=False)


@pytest.mark.parametrize(
    ("name", "count", "out_of_reach"),
    [("celtic_sea_herring_2017", 12, []), ("north_sea_sole_2023", 15, ["Bpa", "MSYBtrigger"])],
)
def test_a_published_table_of_catch_options(shared, name, count, out_of_reach):
    path = shared / f"data/forecasts/{name}.toml"
    table = run(path).tables["catch_options"].set_index("option")
    rows = re.findall(r"^# (\S.*?)((?: +\d+\.\d{3,}){6})$", path.read_text(encoding="utf-8"), re.MULTILINE)
    assert len(rows) == count
    for option, figures in rows:
        if option in out_of_reach:
            assert "No f reaches" in table.loc[option, "note"]
        else:
            # The source rounds f to six decimals, and tonnes to three.
            published = [float(figure) for figure in figures.split()]
            assert table.loc[option, "f"] == pytest.approx(published[0], abs=1e-6)
            assert table.loc[option, COLUMNS[1:]].tolist() == pytest.approx(published[1:], rel=1e-5, abs=1e-3)


@pytest.mark.slow
def test_rules_with_a_lag(shared):
    policies = run(shared / "examples/plaice_rules.toml").summary["policy_comparison"]["policies"]
    for name, (npv, risk, catch) in {"ICES": (1192000, 0.027, 174500), "Ramp": (1231000, 0.012, 166900)}.items():
        found = policies[name]
        assert found["npv"]["mean"] == pytest.approx(npv, abs=3 * found["npv"]["se"])
        assert found["risk"] == pytest.approx(risk, abs=3 * found["risk_se"])
        assert found["catch"] == pytest.approx(catch, rel=0.005)


@pytest.mark.slow
def test_the_risk_of_options(shared):
    table = run(shared / "examples/plaice_risk.toml").tables["catch_options"].set_index("option")
    expected = {
        "F = 0.22": [126382.24, 0.22, 43518.98, 337512.74],
        "Roll over": [150000, 0.266862, 51630.41, 322595.58],
    }
    for (option, figures), risk in zip(expected.items(), (0.118, 0.153), strict=True):
        assert table.loc[option, ["catch", "f", "landings", "ssb_after"]].tolist() == pytest.approx(figures, rel=1e-5)
        assert table.loc[option, "risk"] == pytest.approx(risk, abs=3 * table.loc[option, "risk_se"])
    assert table.loc["10% risk", "catch"] == pytest.approx(112200, rel=0.03)


@pytest.mark.slow
def test_reference_points_under_noise(shared):
    points = run(shared / "examples/plaice_noisy_msy.toml").summary["reference_points"]["stochastic"]
    found = [points[name]["f"] for name in ("msy", "lower", "upper", "risk_limit")] + [points["msy"]["landings"]]
    assert found == pytest.approx([0.274, 0.2006, 0.3559, 0.3718, 90000], rel=0.04)
