import math

import numpy as np
import pytest

import bioecon_opt as bo
from bioecon_opt.studies.checks import Checks, rounding
from bioecon_opt.studies.mackerel import biology, estimates, pulses, tables
from bioecon_opt.studies.mackerel.cases import COMBINATIONS, UNLIMITED, cases, combination, run_of, solve
from bioecon_opt.studies.mackerel.estimates import Estimate
from bioecon_opt.studies.mackerel.rows import hold

SHORT = {"years": 8, "optimal_path": None, "ensemble": {"draws": 4, "seed": 1, "starts": 1}}


def row(*args, **keys):
    checks = Checks()
    hold(checks, "figure", *args, **keys)
    return checks.rows[0]


def test_flat_price_gives_smooth_fishing():
    result = bo.load("mackerel", combination("f")).model.optimal_path(starts=1)
    f = pulses.settled(result.tables["optimal_path"])
    assert result.summary["optimal_path"]["npv"] == pytest.approx(10174.09, abs=0.005)
    assert math.isnan(pulses.period(f))
    assert pulses.closed_years(f) == 1


def test_history_follows_the_record_and_frees_five_years():
    f = bo.load("mackerel-ht").model.optimal_path(starts=1).tables["optimal_path"].set_index("year")["f"]
    assert list(f[[1980, 1994, 2003, 2014]]) == pytest.approx([0.16638, 0.37563, 0.46161, 0.22])
    assert list(f.loc[2015:2018]) == [0, 0, 0, 0]
    assert f[2019] > 0.5


@pytest.mark.parametrize(("name", "f", "npv"), [("mackerel", 0.064, 10601.02), ("mackerel-dc", 0.051, 4604.85)])
def test_best_constant_f(name, f, npv):
    best = bo.load(name).model.scan(f=[f - 0.001, f, f + 0.001]).summary["scan"]["best"]
    assert (best["f"], best["npv"]) == pytest.approx((f, npv), abs=0.0005, rel=5e-7)


@pytest.mark.slow
def test_every_combination_has_a_run_and_df_is_one():
    assert [panel for panel in COMBINATIONS if run_of(panel) == "DF"] == ["b"]
    assert {run_of(panel) for panel in COMBINATIONS} <= set(cases(quick=True))
    assert list(cases(quick=True)) == list(cases(quick=False))


@pytest.mark.slow
def test_shadow_cost_from_two_ensembles_equals_the_engines():
    free = bo.load("mackerel-history", SHORT | {"limits.f_change": None})
    cost = tables.shadow_cost(solve({"OP": bo.load("mackerel-history", SHORT), UNLIMITED: free}, 1), "OP")
    model = bo.load("mackerel-history", SHORT).model
    engine = model.shadow_cost(limit="f_change", values=[0.25], draws=4, seed=1, workers=1).summary["shadow_cost"]
    assert (cost.value, cost.se) == pytest.approx((engine["percent"][0], engine["percent_se"][0]), rel=1e-4)


def test_a_failed_run_is_named():
    case = bo.load("mackerel-history", {"years": 3, "ensemble": None, "optimal_path": {}, "limits.final_ssb": 1e6})
    with pytest.raises(bo.SolveError, match=r"^OP: "):
        solve({"OP": case}, 1)


def test_pulse_periods():
    f = np.resize([0.5, 0, 0, 0.01, 0, 0, 0], 73)
    assert pulses.period(f) == pulses.strongest_lag(f + 0.05) == 7
    assert math.isnan(pulses.period(np.zeros(73)))
    assert math.isnan(pulses.period(np.full(73, 0.06)))


@pytest.mark.parametrize(
    "statistic",
    [lambda x, y: estimates.mean(x), lambda x, y: estimates.sd(x), lambda x, y: estimates.ratio(x, x + y)],
    ids=["mean", "sd", "ratio"],
)
def test_standard_errors_match_repeated_sampling(statistic):
    found = [statistic(x, y) for x, y in np.random.default_rng(0).gamma(4, size=(1000, 2, 400))]
    assert np.mean([e.se for e in found]) == pytest.approx(np.std([e.value for e in found]), rel=0.1)


def test_tolerance_is_rounding_and_both_standard_errors():
    assert [rounding(text) for text in ("4500", "4.10", ".184")] == pytest.approx([0.5, 0.005, 0.0005])
    assert row(Estimate(100, 20, 100), "100")["tolerance"] == pytest.approx(0.5 + 3 * math.hypot(2, 1))


@pytest.mark.parametrize(
    ("computed", "check", "published", "verdict", "words"),
    [
        (98, "98", "100", "reproduced", "data gap"),
        (0.184, ".184", ".2", "reproduced", "digits printed"),
        (80, "80", "100", "differs", "more than the data gap"),
        (94.6, "94.6", "100", "differs", "more than rounding and sampling error"),
        (100, "98", "100", "failed", "Misses 98"),
        (80, None, "100", "failed", "No independent check"),
    ],
)
def test_verdicts(computed, check, published, verdict, words):
    found = row(Estimate(computed), check, published)
    assert found["verdict"] == verdict
    assert words in found["note"]


def test_sampling_error_excuses_a_wide_gap_but_the_data_gap_does_not():
    noisy, precise = (row(Estimate(92, spread, 100), None, "100") for spread in (30, 10))
    assert noisy["verdict"] == "reproduced"
    assert "2.4 standard errors" in noisy["note"]
    assert precise["verdict"] == "differs"


def test_figure_1_1_has_the_chapters_extreme_weights():
    oldest = biology.weights().query("age == 12").set_index("curve")["weight"]
    assert [oldest[name] for name in biology.FOOD.values()] == pytest.approx([0.83, 0.66, 0.49], abs=0.005)
    assert oldest.iloc[-1] == 0.58


def test_figure_1_2_has_the_printed_ricker_curve():
    at_2_mt = biology.recruitment().query("ssb == 2000").set_index("curve")["recruits"]
    ricker = 1000 * 6.37 * 2 * math.exp(-0.52 * 2)
    assert list(at_2_mt) == pytest.approx([1.4 * ricker, ricker, 0.6 * ricker, 4500])


@pytest.mark.slow
def test_cost_charged_for_each_age_closes_the_fishery():
    result = bo.load("mackerel", {"economics.cost_per_f": 13 * 23000, "optimal_path.starts": 1}).run()
    assert result.summary["optimal_path"]["npv"] == pytest.approx(0, abs=0.05)
