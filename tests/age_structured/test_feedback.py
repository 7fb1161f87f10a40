"""The best rule under uncertainty: against Reed's policy, and in simulators that only call the rule."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

import bioecon_opt as bo

from .by_hand import NUMBERS, WEIGHT, fished, one_fleet, one_stock, said, ssb

SMALL = {"draws": 300, "tuning_draws": 20, "training_draws": 300, "training_steps": 60, "workers": 1}
QUICK = SMALL | {"perfect_foresight": False}
NOISE = {"recruitment.log_sd": 0.5}


@pytest.fixture(scope="module")
def fishery():
    return one_stock(NOISE | {"limits": {"catch_change": 0.2, "previous_catch": 400, "catch_max": 600}})


@pytest.fixture(scope="module")
def rule(fishery):
    return fishery.feedback(assessment_sd=0.2, blim=900, foresight_draws=3, **SMALL)


def test_its_quotas_keep_their_limits_whatever_it_is_shown(rule):
    rng = np.random.default_rng(0)
    seen, last = NUMBERS * rng.lognormal(0, 2, (500, 3)), rng.uniform(1, 700, 500)
    quota = rule(2032, numbers=seen, previous_catch=last)["catch"]
    assert (quota >= 0.8 * last - 1e-9).all() and (quota <= np.minimum(1.2 * last, 600) + 1e-9).all()
    assert rule(2032, seen[7], last[7])["catch"] == quota[7]
    assert rule(2030, NUMBERS)["catch"] == rule.summary["feedback"]["first_year"]["catch"]


@pytest.mark.slow
def test_it_opens_again_and_is_a_policy(fishery, rule, tmp_path):
    rule.export(tmp_path / "rule")
    for again in (bo.read_result(tmp_path / "rule"), pickle.loads(pickle.dumps(rule))):
        assert again(2033, NUMBERS, 450) == rule(2033, NUMBERS, 450)
    asked = {"assessment_sd": 0.2, "blim": 900, "draws": 300, "perfect_foresight": False}
    found = fishery.policy_comparison(policies={"Best": bo.read_result(tmp_path / "rule")}, **asked)
    assert (
        found.summary["policy_comparison"]["policies"]["Best"]["npv"]["p05"] == rule.summary["feedback"]["npv"]["p05"]
    )
    with pytest.raises(bo.InputError, match=r"policies.Best: holds only in 2030-2034"):
        fishery.replace({"years": 6}).policy_comparison(policies={"Best": rule})


def test_a_stored_rule_keeps_its_meaning(fishery):
    """Result folders hold these numbers, so their form is part of the format."""
    weights = np.sin(np.arange(142)) / 20
    stored = {"type": "trained", "control": "catch", "years": list(range(2030, 2035)), "places": [0]}
    stored |= {"typical_numbers": [[900, 700, 500]], "typical_ssb": [1200], "typical_catch": [450]}
    stored |= {"levels": [0.3], "triggers": [1500], "weights": weights.tolist()}
    found = fishery.policy_comparison(policies={"Old": stored}, draws=1, perfect_foresight=False)
    marks = [1, 1, -0.5, np.exp(-4 / 6), np.exp(-4 / 2), 0]
    roots = 2 * (np.sqrt(NUMBERS / [900, 700, 500] + 1e-4) - 1)
    x = np.array([1, *marks, np.log(ssb(NUMBERS) / 1200 + 0.02), *roots, np.log(400 / 450 + 0.02)])
    correction = weights[120:130] @ np.tanh(x @ weights[:120].reshape(12, 10)) + weights[130:] @ x
    share = 0.3 * ssb(NUMBERS) / 1500 / 10
    f = 10 / (1 + (1 - share) / share * np.exp(-correction))
    quota = found.tables["policy_comparison_by_year"]["quota"].iloc[0]
    assert 320 < quota < 480 and quota == pytest.approx(fished(NUMBERS, f)[0] @ WEIGHT)


@pytest.mark.slow
def test_the_same_seed_gives_the_same_rule(fishery, rule):
    asked = {key: value for key, value in QUICK.items() if key != "workers"}
    again = bo.Scenario(fishery, feedback={"assessment_sd": 0.2, "blim": 900} | asked)
    assert again.run()(2033, NUMBERS, 450) == rule(2033, NUMBERS, 450)


def test_it_lies_between_the_hockey_stick_and_its_bounds(rule):
    found = rule.summary["feedback"]
    order = [found["hockey_stick"], found, found["upper_bound"], found["perfect_foresight"]]
    means = [part["npv"]["mean"] for part in order]
    assert means == sorted(means)
    assert str(rule).startswith("The best rule that was found sets a quota of")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((2035, NUMBERS, 400), "holds in 2030-2034, and not in 2035"),
        ((2031, NUMBERS[:2], 400), "needs 3 numbers, for the ages 1 to 3"),
        ((2031, NUMBERS), "previous_catch: is missing"),
        ((2031, -NUMBERS, 400), "numbers: has a value that is negative"),
        ((2031, [NUMBERS] * 2, [1, 2, 3]), "different numbers of draws"),
    ],
)
def test_a_wrong_call_is_refused(rule, arguments, message):
    with pytest.raises(bo.InputError, match=message):
        rule(*arguments)


@pytest.mark.slow
@pytest.mark.parametrize("calm", [one_stock(), one_fleet()])
def test_without_noise_it_is_the_optimal_path(calm):
    found, best = calm.feedback(), calm.optimal_path().summary["optimal_path"]
    assert found.summary["feedback"]["npv"]["mean"] == pytest.approx(best["npv"], rel=1e-7)
    assert "the rule is the optimal path" in said(found, "assumption")


@pytest.mark.slow
def test_a_risk_that_no_rule_can_keep_is_named_with_the_least():
    """In the second year, SSB is settled but for the first year's fishing. Unfished, it is 1,956."""
    found = one_stock(NOISE).feedback(blim=2000, **QUICK)
    assert "With the least fishing that the limits allow, the risk in the worst year is 100.0%" in said(found, "bound")


@pytest.mark.slow
def test_lists_give_the_value_of_information_and_the_cost_of_safety():
    asked = QUICK | {"training_steps": 400, "training_draws": 2000, "draws": 3000}
    found = one_stock(NOISE | {"years": 10}).feedback(
        assessment_sd=[0.4, 0], risk_limit=[0.02, 0.3], blim=1500, **asked
    )
    information, safety = (found.summary["feedback"][name] for name in ("value_of_information", "cost_of_safety"))
    assert information["assessment_sd"] == [0.4, 0] and safety["risk_limit"] == [0.02, 0.3]
    for listed in (information, safety):
        assert listed["npv_difference"][1] > 5 * listed["npv_difference_se"][1] > 0
    assert safety["risk"][0] < 0.027 and 0.1 < safety["risk"][1] < 0.33


@pytest.mark.slow
def test_one_age_without_an_end_has_reeds_constant_escapement():
    """With a flat price and no cost, the best rule leaves S fish wherever there are more (Reed 1979)."""
    stock = {"numbers": [900], "first_age": 1, "plus_group": False, "natural_mortality": 0, "f_before_spawning": 1}
    fishery = bo.AgeStructured(
        years=3,
        horizon="infinite",
        discount_rate=0.1,
        stock=stock | {"stock_weight": 1, "maturity": 1, "selectivity": 1},
        recruitment={"type": "beverton_holt", "alpha": 4, "beta": 0.003, "log_sd": 0.2},
        economics={"price": 2},
    )
    best = minimize_scalar(lambda s: s - 4 * s / (1 + 0.003 * s) / 1.1, bounds=(0, 900))
    rule = fishery.feedback(**SMALL | {"training_steps": 400, "training_draws": 1000, "foresight_draws": 2})
    npv = rule.summary["feedback"]["npv"]
    assert npv["mean"] == pytest.approx(2 * (900 - 11 * best.fun), abs=3 * npv["se"])
    for there in (500, 650, 900):
        assert there - rule(2, [there])["catch"] == pytest.approx(best.x, rel=0.06)
        assert rule(2, [there]) == rule(5000, [there])


def simulated(rule, fishery, assessment_sd=0.0, draws=20_000):
    """The mean NPV, its standard error, and SSB by year and draw, for a stock with a plus group and a lag of 1."""
    stock, money, curve, rng = fishery.stock, fishery.economics, fishery.recruitment, np.random.default_rng(7)
    weight, selectivity = np.array(stock.stock_weight), np.array(stock.selectivity)
    landed = np.array(stock.landing_weight or stock.stock_weight) * np.array(stock.landed_share)
    numbers, last = np.tile(stock.numbers, (draws, 1)).astype(float), fishery.limits.previous_catch
    npv, spawners = np.zeros(draws), []

    def noise(sd):
        return np.exp(sd * rng.standard_normal(draws) - sd**2 / 2)

    def landings(f):
        z = f[:, None] * selectivity + stock.natural_mortality
        return numbers * f[:, None] * selectivity / z * (1 - np.exp(-z)) * landed

    for t in range(fishery.years):
        spawners.append(numbers @ (weight * stock.maturity))
        quota = rule(fishery.first_year + t, numbers=numbers * noise(assessment_sd)[:, None], previous_catch=last)[
            "catch"
        ]
        f = np.full(draws, 0.01)
        for _ in range(60):
            f = np.clip(f * quota / landings(f).sum(axis=1), 1e-12, fishery.limits.f_max)
        last, cost = landings(f).sum(axis=1), money.fixed_cost + money.cost_per_f * f + money.cost_per_f_squared * f**2
        npv += ((landings(f) * money.price).sum(axis=1) - cost) / (1 + fishery.discount_rate) ** t
        survivors = numbers * np.exp(-f[:, None] * selectivity - stock.natural_mortality)
        crowding = np.exp(-curve.beta * spawners[-1]) if curve.type == "ricker" else 1 / (1 + curve.beta * spawners[-1])
        numbers = np.column_stack([curve.alpha * spawners[-1] * crowding * noise(curve.log_sd), survivors[:, :-1]])
        numbers[:, -1] += survivors[:, -1]
    npv += money.terminal_value * (survivors @ weight) / (1 + fishery.discount_rate) ** fishery.years
    return npv.mean(), npv.std() / draws**0.5, np.array(spawners)


@pytest.mark.slow
def test_two_ages_come_to_the_value_of_dynamic_programming(shared):
    scenario = bo.load(shared / "examples/two_ages.toml")
    rule, exact = scenario.run(workers=1), 1720.245
    found, (npv, _, _) = rule.summary["feedback"], simulated(rule, scenario.model, draws=50_000)
    assert npv == pytest.approx(exact, rel=0.005)
    assert found["npv"]["mean"] == pytest.approx(exact, rel=0.005)
    assert found["upper_bound"]["npv"]["mean"] >= exact and npv + found["upper_bound"]["gain"] >= exact
    assert found["first_year"]["f"] == pytest.approx(0.0162, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sd", "change", "wanted"), [(0.3, 0.15, 1_280_000), (0.1, 0.15, 1_317_000), (0, "none", 1_900_000)]
)
def test_plaice_reaches_the_figures_of_the_trained_rule(shared, sd, change, wanted):
    changes = {"feedback.assessment_sd": sd, "limits.catch_change": change, "feedback.perfect_foresight": not sd}
    scenario = bo.load(shared / "examples/plaice_best_rule.toml", changes)
    rule = scenario.run(workers=1)
    found, (npv, error, spawners) = rule.summary["feedback"], simulated(rule, scenario.model, sd)
    assert npv >= 0.995 * wanted and (spawners[1:] < 200_000).mean(axis=1).max() <= 0.055
    assert found["npv"]["mean"] == pytest.approx(npv, abs=3 * np.hypot(error, found["npv"]["se"]))
    assert sd or found["upper_bound"]["gap_closed"] > 1 / 3


@pytest.mark.slow
def test_two_stocks_beat_their_tuned_hockey_sticks(shared):
    noise = {f"stocks.{stock}.recruitment.log_sd": 0.5 for stock in ("cod", "whiting")}
    fishery = bo.load(shared / "examples/two_stocks.toml", noise).model
    rule = fishery.feedback(assessment_sd=0.2, **QUICK | {"training_steps": 150})
    sticks = rule.summary["feedback"]["hockey_stick"]
    assert sticks["shortfall"] > 10 * sticks["shortfall_se"]
    seen = {name: stock.numbers for name, stock in fishery.stocks.items()}
    assert rule(1, seen)["catch"] == rule.summary["feedback"]["first_year"]["catch"]


def test_labelled_numbers_are_read_by_their_ages(rule):
    assert rule(2031, pd.Series(NUMBERS[::-1], [3, 2, 1]), 450) == rule(2031, NUMBERS, 450)
    with pytest.raises(bo.InputError, match="has the labels 4, 5, 6, but the ages are 1-3"):
        rule(2031, pd.Series(NUMBERS, [4, 5, 6]), 450)


@pytest.mark.slow
def test_without_noise_it_still_keeps_above_blim():
    wanted = one_stock({"limits.min_ssb": 1700}).optimal_path().summary["optimal_path"]["npv"]
    found = one_stock().feedback(blim=1700).summary["feedback"]
    assert wanted < one_stock().optimal_path().summary["optimal_path"]["npv"] - 1
    assert (found["npv"]["mean"], found["risk"]) == pytest.approx((wanted, 0))


@pytest.mark.slow
def test_without_noise_its_quota_allows_for_the_fleets_overshoot():
    best = one_stock().optimal_path().summary["optimal_path"]["first_year"]["landings"]
    found = one_stock().feedback(implementation_bias=0.3, **QUICK | {"training_steps": 400})
    assert found.summary["feedback"]["first_year"]["catch"] == pytest.approx(best / 1.3, rel=0.02)


@pytest.mark.slow
def test_a_constraint_that_the_hockey_stick_breaks_costs_little_more_than_the_same_limit():
    asked = QUICK | {"training_steps": 800, "training_draws": 2000}
    stated, limited = (
        one_stock(NOISE | change).feedback(**asked).summary["feedback"]
        for change in ({"constraints": {"plant": "landings <= 300"}}, {"limits.catch_max": 300})
    )
    assert stated["npv"]["mean"] > 0.95 * limited["npv"]["mean"] and stated["chances"]["plant"] < 0.08


@pytest.mark.slow
def test_the_first_quota_is_the_one_that_a_biased_assessment_leads_to():
    rule = one_stock().feedback(assessment_bias=0.25, **QUICK)
    landed = rule.tables["feedback_by_year"].query("year == 2030")["landings"].iloc[0]
    assert rule.summary["feedback"]["first_year"]["catch"] == pytest.approx(landed, rel=1e-6)


@pytest.mark.slow
def test_a_closed_year_has_no_quota_and_the_next_starts_afresh():
    limits = {"catch_change": 0.2, "previous_catch": 400, "f_fixed": {2032: 0}}
    rule = one_stock(NOISE | {"limits": limits}).feedback(**QUICK)
    assert rule(2032, numbers=NUMBERS, previous_catch=400) == {"catch": 0, "f": 0}
    assert rule(2033, numbers=NUMBERS, previous_catch=0)["catch"] > 100
    assert rule.summary["feedback"]["hockey_stick"]["share_of_rule"] <= 1.001
    draws = pd.DataFrame([NUMBERS, 2 * NUMBERS], index=["a", "b"])
    with pytest.raises(bo.InputError, match="different labels, or another order"):
        rule(2031, numbers=draws, previous_catch=pd.Series({"b": 300, "a": 500}))
