"""With catch_basis = "total", every limit, option, rule and TAC counts landings plus dead discards."""

import numpy as np
import pytest

import bioecon_opt as bo

from .by_hand import NUMBERS, WEIGHT, analysed, fished, one_fleet, one_stock

SHARE, LIGHT = np.array([0.2, 0.7, 1.0]), 0.8 * WEIGHT
DISCARDING = {"landed_share": SHARE.tolist(), "discard_weight": LIGHT.tolist()}
TOTAL = {"catch_basis": "total"}


def stock(changes=None):
    return one_stock(TOTAL | {f"stock.{key}": value for key, value in DISCARDING.items()} | (changes or {}))


def first_catch(f):
    return fished(NUMBERS, f)[0] @ (SHARE * WEIGHT + (1 - SHARE) * LIGHT)


@pytest.mark.parametrize("extend", [False, True])
def test_limits_and_given_catches_count_discards(extend):
    fishery = stock({"limits": {"catch_max": 320, "catch_change": 0.1, "previous_catch": 250}})
    fishery = fishery.extend(lambda m: None) if extend else fishery
    result = fishery.optimal_path(starts=1)
    path = result.tables["optimal_path"]
    assert path["catch"].tolist() == pytest.approx([275, 302.5, 320, 320, 320])
    assert first_catch(path["f"][0]) == pytest.approx(275)
    assert (path["landings"] + path["discards"]).tolist() == pytest.approx(path["catch"].tolist())
    assert "atch cap" in str(result) and "andings cap" not in str(result)
    assert "count the total catch" in " ".join(str(result).split())
    assert first_catch(fishery.simulate(catch=270).tables["simulation"]["f"][0]) == pytest.approx(270)
    assert "cap (limits.catch_max)" in " ".join(fishery.simulate(catch=330).warnings)


def test_the_default_counts_landings_and_says_so():
    result = stock({"catch_basis": None}).simulate(catch=270)
    assert result.tables["simulation"]["landings"].tolist() == pytest.approx([270] * 5)
    assert "count landings" in " ".join(str(result).split())


@pytest.mark.parametrize("extend", [False, True])
def test_quota_shares_count_each_fleets_discards(extend):
    limits = {"stocks.cod.catch_max": 40, "limits.quota_shares": True, "limits.effort_change": None, "years": 3}
    fishery = bo.load("two-stocks").model.replace(TOTAL | limits)
    result = (fishery.extend(lambda m: None) if extend else fishery).optimal_path(starts=1)
    last = result.tables["optimal_path_by_catch"].query("stock == 'cod' and year == 3")
    assert last["catch"].tolist() == pytest.approx([24, 12, 4], rel=1e-6)
    assert last["discards"].iloc[0] > 0.1


@pytest.mark.slow
def test_pooled_rivals_discard_what_the_fleets_do():
    changes = {"stocks.cod.catch_max": 25, "limits.effort_change": None, "years": 3}
    changes["fleets.trawl.catches.cod.discard_weight"] = 0.9
    path = bo.load("two-stocks").model.replace(TOTAL | changes).competition(starts=1).tables["competition"]
    assert path["catch.cod"].max() == pytest.approx(25, rel=1e-6)


def test_equilibria_show_the_catch_and_keep_its_cap():
    mixed = one_fleet(TOTAL | {f"stocks.cod.{key}": value for key, value in DISCARDING.items()})
    rest = mixed.replace({"stocks.cod.catch_max": 200}).reference_points(starts=1).tables["reference_points_by_stock"]
    assert rest["catch"].iloc[0] == pytest.approx(200)
    mey = stock().reference_points().summary["reference_points"]["mey"]
    assert mey["catch"] == pytest.approx(mey["landings"] + mey["discards"]) and mey["discards"] > 0


def test_options_rules_and_tacs_count_it():
    options = {"interim": {"catch": 300}, "options": {"same": {"catch": 300}}, "starts": 1}
    summary = analysed(stock(), "catch_options", **options).summary["catch_options"]
    assert first_catch(summary["interim"]["f"]) == pytest.approx(300) == summary["options"]["same"]["catch"]
    rule = {"policies": {"same": {"type": "constant_catch", "catch": 300}}, "draws": 1, "perfect_foresight": False}
    by_year = analysed(stock(), "policy_comparison", **rule).tables["policy_comparison_by_year"]
    assert first_catch(by_year["f"][0]) == pytest.approx(300)
    mixed = one_fleet(TOTAL | {f"stocks.cod.{key}": value for key, value in (DISCARDING | {"tac": 300}).items()})
    assert first_catch(mixed.quota_scenarios().summary["quota_scenarios"]["min"]["effort"]["trawl"]) == pytest.approx(
        300
    )


def test_an_unknown_basis_is_named():
    with pytest.raises(bo.InputError, match=r"catch_basis.*'landings' or 'total'"):
        one_stock({"catch_basis": "removals"})
