import pytest

import bioecon_opt as bo


@pytest.fixture(scope="module")
def stocks(shared):
    return shared / "data" / "stocks"


@pytest.mark.slow
def test_every_set_is_read(stocks):
    for folder in [
        *filter(lambda p: p.is_dir(), stocks.iterdir()),
        stocks.parent / "mackerel",
        stocks / "cod_north_sea_2016/lowestoft",
    ]:
        tables = bo.read_stock(folder).tables
        assert {"maturity", "stock_weight"} <= set(tables) or {"catch", "cpue"} <= set(tables), folder


@pytest.mark.parametrize(
    ("name", "years", "ages"),
    [
        ("cod_north_sea_2016", 54, (2, 4)),
        ("cod_northeast_arctic_2018", 72, (5, 10)),
        ("haddock_iceland_2015", 40, (4, 7)),
    ],
)
def test_ssb_matches_the_published_series(stocks, name, years, ages):
    found = bo.read_stock(stocks / name)
    assert list((found.ssb / found.tables["ssb"]).dropna()) == pytest.approx([1] * years, abs=1e-3)
    assert found.fbar_ages == ages


def test_herring_ssb_at_spawning(stocks):
    assert bo.read_stock(stocks / "herring_ireland_west_2012").ssb[2011] == pytest.approx(34_532, abs=0.5)


@pytest.mark.slow
def test_arctic_cod(shared):
    summary = bo.load(shared / "examples/arctic_cod.toml", {"optimal_path.starts": 3}).run().summary
    assert (summary["stock"]["ssb"], summary["optimal_path"]["npv"]) == pytest.approx((1_809_027, 107_268_044), abs=0.5)


PLAICE = {
    "unfished": (0, 0, 2.35e5, 1.05e6, -3.50e4),
    "msy": (0.291, 9.47e4, 8.37e5, 4.49e5, 7.64e4),
    "mey": (0.242, 9.29e4, 7.56e5, 5.18e5, 7.90e4),
    "f01": (0.0876, 5.56e4, 4.29e5, 8.00e5, 4.09e4),
    "fmax": (0.135, 7.36e4, 5.37e5, 6.99e5, 6.25e4),
    "spr30": (0.132, 7.24e4, 5.29e5, 7.07e5, 6.11e4),
    "crash": (0.789, 0, 0, 0, -9.02e4),
}


@pytest.mark.slow
@pytest.mark.parametrize("from_flr", [False, True])
def test_published_plaice_reference_points(shared, stocks, from_flr):
    stock = {"path": str(stocks / "plaice_north_sea_2009"), "average_years": 3}
    changes = {"stock": stock, "recruitment": {"type": "ricker", "fit": True}} if from_flr else {}
    points = bo.load(shared / "examples/plaice.toml", changes).model.reference_points().summary["reference_points"]
    for name, published in PLAICE.items():
        computed = [points[name][key] for key in ("f", "landings", "recruits", "ssb", "profit")]
        assert [float(f"{value:.3g}") for value in computed] == list(published), name


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "depletion", "expected"),
    [
        ("albacore_south_atlantic", 1, {"r": 0.3197, "K": 243.4, "q": 0.2642, "sigma": 0.1104, "msy": 19.45}),
        ("albacore_south_atlantic", None, {"r": 0.3082, "K": 251.5, "q": 0.2400, "msy": 19.38}),
        ("hake_namibia", 1, {"r": 0.3701, "K": 2822.9, "q": 4.27e-4, "sigma": 0.1245, "msy": 261.2}),
    ],
)
def test_schaefer_fits(stocks, name, depletion, expected):
    fit = bo.fit_surplus_production(stocks / name, initial_depletion=depletion)
    assert {key: fit.summary["surplus_production"][key] for key in expected} == pytest.approx(expected, rel=5e-4)
    assert not fit.warnings
