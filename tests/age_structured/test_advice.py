import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bioecon_opt as bo


@pytest.mark.slow
@settings(max_examples=5)
@given(st.floats(0.1, 0.4), st.booleans(), st.floats(0, 1))
def test_fishing_at_fmsy_ends_at_msy(small, mortality, plus_group, timing):
    changes = {"stock.natural_mortality": mortality, "stock.plus_group": plus_group, "stock.f_before_spawning": timing}
    model = small.replace(changes | {"years": 300})
    msy = model.reference_points().summary["reference_points"]["msy"]
    end = [model.simulate(msy["f"] * share).tables["simulation"].iloc[-1] for share in (0.97, 1, 1.03)]
    assert {name: end[1][name] for name in msy} == pytest.approx(dict(msy), rel=1e-6)
    assert end[0]["landings"] < msy["landings"] > end[2]["landings"]


@pytest.mark.slow
def test_the_discounted_optimum_is_where_the_optimal_path_rests(small):
    changes = {"economics.price_flexibility": 0.3, "economics.reference_landings": 2000, "stock.f_before_spawning": 0.3}
    model = small.replace(changes | {"years": 120, "recruitment.lag": 2})
    points = model.reference_points().summary["reference_points"]
    assert model.optimal_path(starts=1).tables["optimal_path"]["f"][60] == pytest.approx(
        points["discounted"]["f"], rel=1e-4
    )
    assert points["mey"]["f"] < points["discounted"]["f"] < points["open_access"]["f"]
    assert points["open_access"]["profit"] == pytest.approx(0, abs=1e-6)


def compare(model, **settings):
    return model.policy_comparison(workers=1, **{"draws": 6} | settings)


@pytest.mark.slow
def test_no_policy_within_the_limits_beats_perfect_foresight(small):
    policies = {
        "f": {"type": "constant_f", "f": 0.15},
        "catch": {"type": "constant_catch", "catch": 1200},
        "ices": {"type": "hockey_stick", "f": 0.2, "trigger": 5000, "catch_change": 0.2},
        "own": lambda year, seen: {"catch": 0.15 * seen["biomass"]},
        "again": "reoptimise",
    }
    result = compare(small, policies=policies, assessment_sd=0.2)
    npv = result.tables["policy_comparison_draws"].pivot(index="draw", columns="policy", values="npv")
    assert (npv.idxmax(axis=1) == "perfect_foresight").all()
    assert list(npv["perfect_foresight"]) == pytest.approx(
        list(small.ensemble(draws=6, workers=1).tables["ensemble"]["npv"]), rel=1e-6
    )
    scores = result.summary["policy_comparison"]["policies"]
    assert scores["catch"]["catch"] == pytest.approx(1200)
    assert scores["f"]["share_of_bound"] < scores["again"]["share_of_bound"] < 1


@pytest.mark.slow
def test_without_noise_reoptimising_keeps_to_the_plan(small):
    model = small.replace({"recruitment.log_sd": None, "limits.min_ssb": 6000, "limits.catch_change": 0.1})
    again = compare(model, policies={"again": "reoptimise"}, draws=1).summary["policy_comparison"]["policies"]["again"]
    assert (again["share_of_bound"], again["fallback_years"]) == (pytest.approx(1, abs=1e-5), 0)


def test_reoptimising_falls_back_aloud(small):
    model = small.replace({"limits.min_ssb": 10_000, "years": 8})
    result = compare(model, policies={"again": "reoptimise"}, draws=1, perfect_foresight=False)
    assert list(result.tables["policy_comparison_by_year"]["f"][:2]) == [0, 0]
    assert "fell back" in result.warnings[0]


@pytest.mark.slow
def test_tuning_keeps_the_risk_limit(small):
    def tuned(**keys):
        policies = {"f": {"type": "constant_f", "tune": True}}
        result = compare(small, policies=policies, perfect_foresight=False, draws=1000, risk_years=(2010, 2020), **keys)
        return result.summary["policy_comparison"]["policies"]["f"]

    free, safe = tuned(), tuned(blim=9000, tuning_draws=500)
    assert free["parameters"]["f"] == pytest.approx(small.scan(draws=1000).summary["scan"]["best"]["f"], rel=0.02)
    assert safe["parameters"]["f"] < 0.9 * free["parameters"]["f"]
    assert safe["risk"] == pytest.approx(0.05, abs=0.025)


def test_assessment_error_moves_the_true_f(small):
    policies = {"f": {"type": "constant_f", "f": 0.05}}
    years = compare(small, policies=policies, assessment_sd=0.2, draws=2000, perfect_foresight=False).tables[
        "policy_comparison_by_year"
    ]
    assert np.mean(years["f_sd"] / years["f"]) == pytest.approx(0.2, rel=0.06)


def test_a_rule_needs_its_parameters(small):
    with pytest.raises(bo.InputError, match=r"policies\.ices\.trigger: this key is missing"):
        compare(small, policies={"ices": {"type": "hockey_stick", "f": 0.2}})


@pytest.mark.slow
def test_assessment_errors_do_not_pile_up_under_a_limit_on_change(small):
    model = small.replace({"recruitment.log_sd": None, "limits.f_change": 0.01})
    result = compare(model, policies={"again": "reoptimise"}, draws=3, assessment_sd=0.2)
    assert result.summary["policy_comparison"]["policies"]["again"]["share_of_bound"] > 0.95
