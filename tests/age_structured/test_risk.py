"""The risk of catch options, and reference points under noise, against closed forms."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import bioecon_opt as bo

from .by_hand import MATURITY, NUMBERS, SELECTIVITY, WEIGHT, M, analysed, fished, older, one_fleet, one_stock, said, ssb

UNCERTAIN = {"years": 3, "uncertain": {"stock.numbers": {"cv": 0.3}}}
CURVE = {"type": "beverton_holt", "alpha": 2, "beta": 0.002}


def options(fishery, **keys):
    result = analysed(fishery, "catch_options", **{"starts": 1, "interim": {"f": 0.3}} | keys)
    return result.tables["catch_options"].set_index("option"), result


def ssb_after(factor, catch):
    numbers = older(fished(factor * NUMBERS, 0.3)[1])
    return ssb(older(fished(numbers, brentq(lambda f: fished(numbers, f)[0] @ WEIGHT - catch, 0, 50))[1]))


@pytest.mark.slow
def test_risk_is_the_chance_of_a_start_that_is_too_small():
    sd, asked = np.log(1.09) ** 0.5, {"TAC": {"catch": 400}, "10%": {"risk": 0.1}, "none": {"risk": 0.0}}
    table, result = options(one_stock(UNCERTAIN), options=asked, draws=4000, blim=1200)

    def chance(catch):
        return norm.cdf(np.log(brentq(lambda factor: ssb_after(factor, catch) - 1200, 0.3, 3)) / sd + sd / 2)

    row = table.loc["TAC"]
    assert row["risk"] == pytest.approx(chance(400), abs=3 * row["risk_se"])
    assert row["ssb_after_p95"] == pytest.approx(ssb_after(np.exp(1.645 * sd - sd**2 / 2), 400), rel=0.02)
    assert table.loc["10%", "risk"] == 0.1 and chance(table.loc["10%", "catch"]) == pytest.approx(0.1, abs=0.015)
    assert "even without fishing" in table.loc["none", "note"] and np.isnan(table.loc["none", "catch"])
    curve = result.tables["catch_options_risk"]
    assert np.interp(400, curve["catch"], curve["risk"]) == pytest.approx(row["risk"], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("extend", [False, True])
def test_a_mixed_fishery_has_the_same_risks(extend):
    keys = {"draws": 200, "blim": 1200}
    one = options(one_stock(UNCERTAIN), options={"TAC": {"catch": 400}}, **keys)[0]
    mixed = one_fleet({"years": 3, "stocks.cod.recruitment.log_sd": 0.4})
    asked = {"TAC": {"tac": {"cod": 400}}, "f": {"f": {"cod": 0.25}}, "10%": {"risk": 0.1}}
    mixed = options(
        mixed.extend(lambda m: None) if extend else mixed, interim={"multiplier": 1}, options=asked, **keys
    )[0]
    noisy = options(one_stock({"years": 3, "recruitment.log_sd": 0.4}), options={"TAC": {"catch": 400}}, **keys)[0]
    for name in ("risk", "f_p95", "ssb_after_p05"):
        assert mixed.loc["TAC", f"{name}.cod"] == pytest.approx(noisy.loc["TAC", name]) != one.loc["TAC", name]
    assert (mixed.loc["f", "effort.trawl"], mixed.loc["10%", "risk.cod"]) == pytest.approx((0.25, 0.1))


def at_spawning(numbers, f):
    return numbers @ (MATURITY * WEIGHT * np.exp(-0.5 * f * SELECTIVITY - 0.4 * M))


@pytest.mark.parametrize("tested", ["advice_year", "january", "interim_year", "year_after"])
def test_the_rule_tests_the_ssb_that_is_chosen_and_the_following_f_counts(tested):
    late = one_stock({"years": 3, "stock.f_before_spawning": 0.5, "stock.m_before_spawning": 0.4})
    asked = {"spawn": {"advice_ssb": 1250}, "leave": {"ssb": 1300}, "closed": {"catch": 0}}
    keys = {"fmsy": 0.4, "trigger": 2000, "following_f": 0.2, "last_tac": 400, "last_advice": 250}
    table, second = options(late, options=asked, tested_ssb=tested, **keys)[0], older(fished(NUMBERS, 0.3)[1])

    def levels(f, following=0.2):
        after = at_spawning(older(fished(second, f)[1]), following)
        return {"advice_year": at_spawning(second, f), "january": ssb(second), "year_after": after}

    f = table.loc["advice rule", "f"]
    assert f == pytest.approx(0.4 * levels(f).get(tested, at_spawning(NUMBERS, 0.3)) / 2000)
    assert levels(table.loc["spawn", "f"])["advice_year"] == pytest.approx(1250) == table.loc["spawn", "advice_ssb"]
    assert levels(table.loc["leave", "f"])["year_after"] == pytest.approx(1300) == table.loc["leave", "ssb_after"]
    assert table.loc["closed", "ssb_after"] == pytest.approx(levels(0, 0)["year_after"])
    changes = table.loc["Fmsy", ["tac_change_percent", "advice_change_percent"]].tolist()
    assert changes == pytest.approx(100 * (fished(second, 0.4)[0] @ WEIGHT / np.array([400, 250]) - 1))


@pytest.mark.slow
def test_the_usual_rows_have_the_msy_range_and_the_two_levels_of_ssb():
    fishery = one_stock({"years": 3, "recruitment": CURVE})
    table = options(fishery, blim=900, trigger=1200)[0]
    assert table.loc[["SSB = Blim", "SSB = trigger"], "ssb_after"].tolist() == pytest.approx([900, 1200])
    ends = table.loc[["Fmsy lower", "Fmsy", "Fmsy upper"], "f"]
    rests = [fishery.replace({"years": 300}).simulate(f).tables["simulation"]["landings"].iloc[-1] for f in ends]
    assert ends.is_monotonic_increasing and np.array(rests) / rests[1] == pytest.approx([0.95, 1, 0.95])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"options": {"a": {"risk": 1.5}}, "draws": 9, "blim": 9}, "catch_options.options.a.risk"),
        ({"options": {"a": {"risk": 0.1}}, "draws": 9}, "catch_options.blim: this key is missing"),
        ({"options": {"a": {"risk": 0.1}}, "blim": 9}, "catch_options.draws: this key is missing"),
        ({"interim": {"risk": 0.1}}, "catch_options.interim.risk"),
    ],
)
def test_a_risk_that_cannot_be_worked_out_is_refused(keys, message):
    with pytest.raises(bo.InputError, match=message):
        options(one_stock(), **keys)


def under_noise(fishery, **keys):
    return fishery.reference_points(**keys).summary["reference_points"]


@pytest.mark.slow
def test_without_noise_the_long_run_gives_the_equilibria():
    fishery = one_stock({"recruitment": CURVE})
    points = under_noise(fishery, draws=2, blim=700, risk_limit=0.5)
    for name in ("msy", "mey"):
        assert points["stochastic"][name]["f"] == pytest.approx(points[name]["f"], rel=2e-3)
    assert points["stochastic"]["msy"]["landings"] == pytest.approx(points["msy"]["landings"], rel=2e-4)
    assert "Nothing in this scenario is random" in said(fishery.reference_points(draws=2), "assumption")


@pytest.mark.slow
def test_a_stock_of_one_age_has_a_lognormal_ssb():
    stock = {"numbers": [100], "plus_group": False, "stock_weight": 1, "maturity": 1, "natural_mortality": 0.2}
    fishery = bo.AgeStructured(
        years=2,
        discount_rate=0,
        stock=stock | {"selectivity": 1, "f_before_spawning": 1},
        recruitment={"type": "constant", "mean": 100, "log_sd": 0.3},
        economics={"price": 1, "cost_per_f": 40},
    )
    points = under_noise(fishery, draws=100, blim=40)["stochastic"]
    expected = np.log(100 / 40) - 0.045 - 1.645 * 0.3
    assert points["risk_limit"]["f"] == pytest.approx(expected, abs=3 * points["risk_limit"]["f_se"])
    fs = np.linspace(0.01, 3, 30_000)
    best = fs[np.argmax(100 * fs / (fs + 0.2) * (1 - np.exp(-fs - 0.2)) - 40 * fs)]
    assert points["mey"]["f"] == pytest.approx(best, rel=0.02) and points["msy"]["f"] is None


@pytest.mark.slow
def test_each_kind_of_fishery_gives_the_points_of_a_long_policy_comparison():
    noise, keys = CURVE | {"log_sd": 0.5, "lag": 2}, {"draws": 40, "blim": 500, "trigger": 900, "assessment_sd": 0.2}
    fishery = one_stock({"recruitment": noise})
    points = under_noise(fishery, **keys)["stochastic"]
    extended = under_noise(fishery.extend(lambda m: None), **keys)["stochastic"]
    mixed = under_noise(one_fleet({"stocks.cod.recruitment": noise}), starts=1, **keys)["stochastic"]["cod"]
    for other in extended, mixed:
        assert other["with_rule"]["risk_limit"] == pytest.approx(points["with_rule"]["risk_limit"], rel=1e-5, abs=1e-9)
    limits = [points.get(name, points)["risk_limit"]["f"] for name in ("", "without_error", "with_rule_without_error")]
    assert limits == sorted(limits)
    rule = {"type": "hockey_stick", "f": points["with_rule"]["risk_limit"]["f"], "trigger": 900}
    settings = {"draws": 300, "seed": 5, "blim": 500, "assessment_sd": 0.2, "risk_years": [2080, 2129]}
    long = analysed(
        fishery.replace({"years": 100}),
        "policy_comparison",
        policies={"rule": rule},
        perfect_foresight=False,
        **settings,
    )
    assert long.summary["policy_comparison"]["policies"]["rule"]["mean_risk"] == pytest.approx(0.05, abs=0.015)


@pytest.mark.slow
def test_the_cap_on_f_does_not_bend_the_points_under_noise():
    fishery, keys = one_stock({"recruitment": CURVE | {"log_sd": 0.4}}), {"draws": 10, "assessment_sd": 0.3}
    capped = under_noise(fishery.replace({"limits.f_max": 0.2}), **keys)
    assert capped["stochastic"]["msy"] == under_noise(fishery, **keys)["stochastic"]["msy"]


def test_a_risk_that_few_draws_decide_is_doubted():
    assert "fewer than 10" in said(
        options(one_stock(UNCERTAIN), options={"a": {"risk": 0.1}}, draws=20, blim=1200)[1], "sampling"
    )
