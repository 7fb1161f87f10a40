"""The scan and the catch options of two stocks and three fleets, against NumPy."""

import numpy as np
import pytest
from scipy.optimize import fsolve, minimize

import bioecon_opt as bo

YEARS, M, RATE = 4, 0.2, 0.06
STOCKS, FLEETS = ("cod", "hake"), ("trawl", "nets", "anglers")
NUMBERS = np.array([[500.0, 300, 200], [900, 400, 100]])
WEIGHT = np.array([[0.5, 1.5, 3], [0.2, 0.6, 1]])
MATURITY, LANDED, PRICE = np.array([0, 0.5, 1]), np.array([0.5, 1, 1]), np.array([2, 4])
CATCHABILITY = np.array([[[5, 15, 20], [10, 10, 10]], [[0, 10, 30], [2, 20, 40]], [[0, 20, 20], [0, 0, 0]]]) / 1000
STATUS_QUO, COST = np.array([10.0, 4, 1]), np.array([3, 9, 0])
SHARES = np.array([[0.7, 0.4], [0.3, 0.6]])
"""By fleet and stock. The anglers are held, and have no quota."""


@pytest.fixture(scope="module")
def fishery():
    stocks = {
        name: {"first_age": 1, "plus_group": True, "numbers": NUMBERS[s], "stock_weight": WEIGHT[s], "price": PRICE[s]}
        | {"maturity": MATURITY, "natural_mortality": M, "landed_share": LANDED, "terminal_value": 1}
        | {"recruitment": {"type": "constant", "mean": NUMBERS[s, 0]}}
        for s, name in enumerate(STOCKS)
    }
    fleets = {
        name: {"effort": STATUS_QUO[k], "cost_per_effort_squared": COST[k], "crew_share": 0.25}
        | {
            "catches": {
                n: {"catchability": CATCHABILITY[k, s], "quota_share": SHARES[k, s]} for s, n in enumerate(STOCKS)
            }
        }
        for k, name in enumerate(FLEETS[:2])
    }
    fleets["anglers"] = {"effort": 1, "held": True, "catches": {"cod": {"catchability": CATCHABILITY[2, 0]}}}
    return bo.MixedFishery(first_year=2030, years=YEARS, discount_rate=RATE, stocks=stocks, fleets=fleets)


def year(numbers, effort):
    """The landings by fleet and stock, the survivors, and next year's numbers."""
    partial = CATCHABILITY * np.reshape(effort, (3, 1, 1))
    z = M + partial.sum(axis=0)
    survivors = numbers * np.exp(-z)
    landings = (partial / z * (numbers - survivors) * LANDED * WEIGHT).sum(axis=2)
    return landings, survivors, np.column_stack([NUMBERS[:, 0], survivors[:, 0], survivors[:, 1:].sum(axis=1)])


def followed(efforts):
    """The NPV, and the landings and the SSB by year and stock."""
    numbers, npv, landed, ssb = NUMBERS, 0, [], []
    for t, effort in enumerate(efforts):
        ssb.append((numbers * WEIGHT) @ MATURITY)
        landings, survivors, numbers = year(numbers, effort)
        landed.append(landings.sum(axis=0))
        npv += (0.75 * landings @ PRICE - COST * np.square(effort))[:2].sum() / (1 + RATE) ** t
    return npv + (survivors * WEIGHT).sum() / (1 + RATE) ** len(efforts), np.array(landed), np.array(ssb)


def scaled(multiplier):
    return STATUS_QUO * [multiplier, multiplier, 1]


def of(row, quantity, names=STOCKS):
    return [row[f"{quantity}.{name}"] for name in names]


def test_a_scan_scales_the_fleets_that_are_not_held(fishery):
    table = fishery.scan(multiplier=[2, 0, 0.5]).tables["scan"]
    assert table["multiplier"].tolist() == [0, 0.5, 2]
    for _, row in table.iterrows():
        npv, landings, ssb = followed([scaled(row["multiplier"])] * YEARS)
        assert row["npv"] == pytest.approx(npv, rel=1e-10)
        assert of(row, "landings") == pytest.approx(landings.mean(axis=0), rel=1e-10)
        assert of(row, "ssb") == pytest.approx(ssb.mean(axis=0), rel=1e-10)


def test_the_default_scan_finds_the_best_multiplier(fishery):
    best = minimize(lambda x: -followed([scaled(x[0])] * YEARS)[0], [1], tol=1e-9)
    found = fishery.scan().summary["scan"]["best"]
    assert found["multiplier"] == pytest.approx(best.x[0], rel=1e-4)
    assert found["npv"] == pytest.approx(-best.fun, rel=1e-9)


def filling(numbers, tacs, choose):
    """The efforts at which each fleet's highest uptake of a quota is 1, or its lowest."""
    named = [s for s, name in enumerate(STOCKS) if name in tacs]

    def gaps(effort):
        uptake = year(numbers, [*effort, 1])[0][:2, named] / (SHARES[:, named] * [tacs[STOCKS[s]] for s in named])
        return choose(uptake, axis=1) - 1

    return [*fsolve(gaps, STATUS_QUO[:2], xtol=1e-12), 1]


def best_after(first):
    def loss(x):
        return -followed([*first, *([*pair, 1] for pair in x.reshape(-1, 2))])[0]

    start = np.tile(STATUS_QUO[:2], YEARS - len(first))
    return -minimize(loss, start, bounds=[(0, 40)] * len(start), options={"ftol": 1e-15, "gtol": 1e-8}).fun


@pytest.mark.parametrize(("behaviour", "choose"), [("min", np.max), ("max", np.min)])
def test_options_of_tacs_and_of_effort(fishery, behaviour, choose):
    tacs = {"both": {"cod": 300, "hake": 90}, "hake alone": {"hake": 60}}
    interim = filling(NUMBERS, {"cod": 250, "hake": 80}, choose)
    efforts = {name: filling(year(NUMBERS, interim)[2], tac, choose) for name, tac in tacs.items()}
    efforts |= {"less": scaled(0.6), "none": scaled(0)}
    options = {name: {"tac": tac} for name, tac in tacs.items()} | {
        "less": {"multiplier": 0.6},
        "none": {"multiplier": 0},
    }
    result = fishery.catch_options(
        interim={"tac": {"cod": 250, "hake": 80}}, options=options, behaviour=behaviour, starts=1, workers=1
    )
    found, best = result.summary["catch_options"], best_after([interim])
    assert of(found["interim"], "effort", FLEETS) == pytest.approx(interim, rel=1e-8)
    assert found["options"]["optimal"]["npv"] == pytest.approx(best, rel=1e-7)
    for name, effort in efforts.items():
        row, (_, landings, ssb) = found["options"][name], followed([interim, effort, effort])
        assert of(row, "effort", FLEETS) == pytest.approx(effort, rel=1e-8)
        assert of(row, "landings") == pytest.approx(landings[1], rel=1e-8)
        assert of(row, "ssb_after") == pytest.approx(ssb[2], rel=1e-8)
        assert of(row, "ssb_change_percent") == pytest.approx(100 * (ssb[2] / ssb[1] - 1), rel=1e-6)
        assert of(row, "landings_change_percent") == pytest.approx(100 * (landings[1] / landings[0] - 1), rel=1e-6)
        assert row["npv"] == pytest.approx(best_after([interim, effort]), rel=1e-7)
        assert row["npv_change_percent"] == pytest.approx(100 * (row["npv"] / best - 1), abs=1e-5)


def test_the_default_options_follow_a_year_of_the_status_quo(fishery):
    options = fishery.catch_options(starts=1, workers=1).summary["catch_options"]["options"]
    for name, multiplier in {"zero": 0, "status quo": 1, "effort + 15%": 1.15, "effort - 15%": 0.85}.items():
        assert of(options[name], "landings") == pytest.approx(followed([STATUS_QUO, scaled(multiplier)])[1][1])


def test_a_tac_of_zero_stops_the_fleets_and_one_that_no_effort_fills_is_named(fishery):
    options = {"closed": {"tac": {"cod": 0}}, "vast": {"tac": {"cod": 1e6}}}
    result = fishery.catch_options(options=options, starts=1, workers=1)
    rows = result.summary["catch_options"]["options"]
    assert of(rows["closed"], "effort", FLEETS) == [0, 0, 1]
    assert of(rows["vast"], "effort", FLEETS) == pytest.approx(STATUS_QUO)
    assert any("the option vast, no effort fills" in warning for warning in result.warnings)
