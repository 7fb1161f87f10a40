"""Harvest rules of one stock, against a manager who is written out by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import bioecon_opt as bo

from .by_hand import NUMBERS, WEIGHT, analysed, fished, older, one_stock, said, ssb

CURVE = {"type": "beverton_holt", "alpha": 4, "beta": 0.003}
RULE = {"type": "hockey_stick", "f": 0.5, "trigger": 1700}


def fishery(changes=None):
    return one_stock({"years": 8, "recruitment": CURVE, "limits.previous_catch": 300} | (changes or {}))


def compare(model, policies, draws=1, **keys):
    return analysed(model, "policy_comparison", policies=policies, draws=draws, perfect_foresight=False, **keys)


def by_year(model, rule, **keys):
    return compare(model, {"rule": rule}, **keys).tables["policy_comparison_by_year"]


def catch_at(numbers, f):
    return fished(numbers, f)[0] @ WEIGHT


def after(numbers, quota):
    f = brentq(lambda f: catch_at(numbers, f) - quota, 0, 10, xtol=1e-14)
    return older(fished(numbers, f)[1], 4 * ssb(numbers) / (1 + 0.003 * ssb(numbers)))


def quotas_by_hand(rule, bias=1.0, lag=0, overshoot=1.0):
    def advised(seen, t):
        if t % rule.get("quota_years", 1):
            return quotas[-1]
        closed, last = rule.get("close_below", 0), quotas[-1] if quotas else 300
        share = np.clip((ssb(seen) - closed) / (rule["trigger"] - closed), 0, 1)
        quota = rule.get("buffer", 1) * catch_at(seen, share * rule["f"])
        if last > 0 and (share == 1 or not rule.get("lift_below_trigger", True)):
            up, down = (rule.get(f"catch_change_{way}", rule.get("catch_change", 1e9)) for way in ("up", "down"))
            quota = np.clip(quota, last * (1 - down), last * (1 + up))
        return np.clip(quota, rule.get("catch_min", 0), rule.get("catch_max", np.inf))

    numbers, quotas = NUMBERS, []
    for t in range(8):
        seen = bias * numbers
        for ahead in range(t, t + lag + 1):
            if ahead == len(quotas):
                quotas.append(advised(seen, ahead))
            seen = after(seen, quotas[ahead])
        numbers = after(numbers, overshoot * quotas[t])
    return quotas[:8]


@pytest.mark.parametrize(
    "keys",
    [
        {"close_below": 1200, "buffer": 0.9},
        {"catch_max": 520, "catch_min": 490},
        {"catch_change_up": 0.1, "catch_change_down": 0.02, "lift_below_trigger": False},
        {"catch_change": 0.05, "trigger": 1400},
        {"quota_years": 3},
    ],
)
@pytest.mark.parametrize(("bias", "lag", "overshoot"), [(0, 0, 0), (0.2, 1, 0.1), (-0.1, 2, -0.2)])
def test_quotas_are_those_of_a_manager_by_hand(keys, bias, lag, overshoot):
    table = by_year(fishery(), RULE | keys, assessment_bias=bias, advice_lag=lag, implementation_bias=overshoot)
    expected = np.array(quotas_by_hand(RULE | keys, 1 + bias, lag, 1 + overshoot))
    assert table["quota"].tolist() == pytest.approx(expected, rel=1e-8)
    assert table["landings"].tolist() == pytest.approx((1 + overshoot) * expected, rel=1e-8)


def crowding(m):
    for year in m.years:
        m.natural_mortality[year, 1].expr += m.numbers[year, 3] / 5000


@pytest.mark.slow
@settings(max_examples=8)
@given(st.integers(0, 3), st.sampled_from([0, 0.4]), st.integers(1, 3), st.booleans(), st.sampled_from([10, 0.35]))
def test_without_noise_or_error_a_lag_changes_nothing(recruit_lag, before_spawning, advice_lag, extended, f_max):
    changes = {"recruitment.lag": recruit_lag, "stock.f_before_spawning": before_spawning, "limits.f_max": f_max}
    model = fishery(changes | {"stock.maturity": [0.2, 0.6, 1], "environment.index": [1, 1.2, 0.8] + [1] * 5})
    model = model.replace({"recruitment.environment_effect": 1})
    model, rule = model.extend(crowding) if extended else model, RULE | {"catch_change": 0.1, "trigger": 1500}
    lagged, prompt = by_year(model, rule, advice_lag=advice_lag), by_year(model, rule)
    assert lagged["f"].tolist() == pytest.approx(prompt["f"].tolist(), rel=1e-8)


def test_reoptimising_takes_a_lag_too():
    lagged, prompt = (by_year(fishery({"years": 4}), "reoptimise", advice_lag=lag)["f"].tolist() for lag in (1, 0))
    assert lagged == pytest.approx(prompt, rel=1e-5)


def seen_by_a_rule(model, **keys):
    seen = []
    compare(model, {"spy": lambda year, now: seen.append(now) or {"catch": 300}}, **keys)
    return seen


def test_errors_have_their_size_and_their_bias():
    keys = {"assessment_age_sd": [0.4, 0.2, 0], "assessment_bias": 0.1, "implementation_sd": 0.15}
    first, second = seen_by_a_rule(fishery({"years": 2}), draws=4000, **keys)
    errors = first["numbers"] / NUMBERS
    assert errors.mean(axis=0) == pytest.approx(1.1, abs=0.02)
    assert np.log(errors).std(axis=0) == pytest.approx([0.4, 0.2, 0], abs=0.015)
    assert abs(np.corrcoef(errors[:, :2].T)[0, 1]) < 0.05
    assert second["previous_quota"] == pytest.approx(300)
    assert (second["previous_catch"].mean(), np.log(second["previous_catch"]).std()) == pytest.approx(
        (300, 0.15), rel=0.03
    )


def test_a_survey_gives_its_index_up_to_the_year_of_the_assessment():
    survey = {"selectivity": [0, 1, 1], "past": [4, 5]}
    seen = seen_by_a_rule(fishery({"years": 4}), survey=survey, advice_lag=1, assessment_bias=0.5)
    second = after(NUMBERS, 300)
    assert [now["index"].shape[1] for now in seen] == [3, 3, 4, 5]
    assert seen[2]["index"][0] == pytest.approx([4, 5, 5, 5 * (second[1:] @ WEIGHT[1:]) / (NUMBERS[1:] @ WEIGHT[1:])])
    index = seen_by_a_rule(fishery({"years": 1}), survey={"sd": 0.3, "catchability": 2}, draws=4000)[0]["index"]
    assert (index.mean(), np.log(index).std()) == pytest.approx((2 * NUMBERS @ WEIGHT, 0.3), rel=0.03)
    assert "survey) has no effect" in said(compare(fishery(), {"rule": RULE}, survey=survey), "unused_input")


def test_differences_windows_and_the_three_risks_follow_from_the_draws():
    seen, windows = [], {"early": [2031, 2033]}

    def hard(year, now):
        seen.append(now["ssb"])
        return {"f": 0.6}

    result = compare(
        fishery({"recruitment.log_sd": 0.5}), {"soft": RULE, "hard": hard}, 300, blim=1000, windows=windows
    )
    summary, below = result.summary["policy_comparison"]["policies"]["hard"], np.transpose(seen)[:, 1:] < 1000
    risks = [below.mean(), below.any(axis=1).mean(), below.mean(axis=0).max()]
    assert [summary[name] for name in ("mean_risk", "ever_below_blim", "risk")] == pytest.approx(risks)
    assert 0 < risks[0] < risks[2] < risks[1]
    npv = result.tables["policy_comparison_draws"].pivot(index="draw", columns="policy", values="npv")
    gaps = npv["hard"] - npv["soft"]
    assert (summary["npv_difference"], summary["npv_difference_se"]) == pytest.approx((gaps.mean(), gaps.sem()))
    assert summary["npv_difference_se"] < summary["npv"]["se"] / 2
    early = result.tables["policy_comparison_windows"].iloc[1]
    expected = [0.6, np.mean(seen[1:4]), below[:, :3].mean(axis=0).max()]
    assert early[["f", "ssb", "risk"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rule", "keys", "message"),
    [
        ({"close_below": 2000}, {}, "policies.rule.close_below: lies above the trigger"),
        ({"catch_min": 5, "catch_max": 4}, {}, "policies.rule.catch_min"),
        ({}, {"windows": {"late": [2030, 2090]}}, "windows.late"),
        ({}, {"assessment_sd": {"cod": 0.1}}, "assessment_sd: a table by stock is for a mixed"),
        ({}, {"assessment_sd": -1}, "policy_comparison.assessment_sd: should be greater"),
        ({}, {"assessment_age_sd": [0.1, 0.2]}, "assessment_age_sd"),
        ({}, {"survey": {"cv": 0.2}}, "survey.cv: unknown key"),
    ],
)
def test_bad_settings_name_their_key(rule, keys, message):
    with pytest.raises(bo.InputError, match=message):
        compare(fishery(), {"rule": RULE | rule}, **keys)


def test_two_sexes_share_an_ages_error():
    by_sex = {"female": (NUMBERS / 2).tolist(), "male": (NUMBERS / 2).tolist()}
    numbers = seen_by_a_rule(fishery({"years": 1, "stock.numbers": by_sex}), assessment_age_sd=0.3, draws=3)[0][
        "numbers"
    ]
    assert numbers[:, :3] == pytest.approx(numbers[:, 3:]) and len(set(numbers[0])) == 3


def test_a_window_of_your_own_counts_the_first_year():
    result = compare(fishery(), {"rule": RULE}, blim=1.01 * ssb(NUMBERS), windows={"now": [2030, 2030]})
    assert result.tables["policy_comparison_windows"]["risk"].tolist() == [1]


def test_tuning_keeps_the_closure_below_the_trigger():
    result = compare(
        fishery({"years": 3}), {"rule": RULE | {"tune": {"close_below": [0, 9000]}}}, blim=1e4, tuning_draws=1
    )
    assert result.summary["policy_comparison"]["policies"]["rule"]["parameters"]["close_below"] <= 1700
    with pytest.raises(bo.InputError, match="close_below under the trigger"):
        compare(fishery(), {"rule": RULE | {"tune": {"close_below": [2000, 9000]}}}, tuning_draws=1)


@pytest.mark.slow
def test_perfect_foresight_from_one_start_is_doubted_where_pulses_pay(small):
    asked = {"policies": {"steady": {"type": "constant_f", "f": 0.2}}, "draws": 1, "workers": 1}
    pulsed = small.replace({"economics": {"price": 2}, "stock.selectivity": 1, "limits.f_max": 5})
    doubts = [" ".join(fishery.policy_comparison(**asked).warnings) for fishery in (pulsed, small)]
    assert ["a few percent too low" in text for text in doubts] == [True, False]
