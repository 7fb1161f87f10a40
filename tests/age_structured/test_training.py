"""The year through which a rule is trained is the one in which it is judged, and its derivatives are right."""

from dataclasses import replace

import numpy as np
import pytest

from bioecon_opt.age_structured.analyses.feedback_training import School
from bioecon_opt.age_structured.analyses.policy_jobs import with_values
from bioecon_opt.age_structured.management.stock_f import StockF
from bioecon_opt.age_structured.management.training import BATCH, Tape
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.analysis import settings_for

from .rich import SCENARIOS, VARIANTS

ERRORS = {"assessment_sd": 0.2, "assessment_age_sd": 0.1, "assessment_bias": 0.05, "implementation_sd": 0.1}


def assert_agree(fishery, **asked):
    settings = settings_for(fishery, "feedback", {"training_draws": 50, **asked})
    simulator, sticks = Simulator(fishery), settings.hockey_sticks(fishery)
    sticks = with_values(sticks, [(s, *value) for s in sticks.rules for value in (("f", 0.25), ("trigger", 300))])
    school, rng = School(simulator, settings, sticks), np.random.default_rng(0)
    weights = school.untrained.first_weights(rng)
    weights, draws = weights + 0.03 * rng.standard_normal(len(weights)), np.arange(BATCH)
    future, fishing = settings.futures(simulator, range(BATCH)), settings.fishing(fishery)

    def judged(weights):
        rule = school.untrained.rule.replace({"weights": weights.tolist()})
        return replace(fishing, trained=rule).follow(simulator, future, StockF(simulator)).paths

    tape = Tape(school.untrained, fishing, future, school.chances)
    passage, paths = tape.forward(weights, draws), judged(weights)
    size = abs(paths.objective).mean()
    assert passage.outputs[..., 0].sum(axis=1) == pytest.approx(paths.objective, abs=2e-3 * size)
    for i, name in enumerate(school.chances.watched):
        series = paths.series(*name)
        assert passage.outputs[..., 1 + i] == pytest.approx(series, abs=5e-3 * abs(series).max())
    by_outputs, nudge = 0 * passage.outputs, 1e-5 * rng.standard_normal(len(weights))
    by_outputs[..., 0] = 1
    gain = (judged(weights + nudge).objective - judged(weights - nudge).objective).sum() / 2
    assert tape.backward(passage, by_outputs)[0] @ nudge == pytest.approx(gain, rel=0.03, abs=1e-8 * size)


@pytest.mark.parametrize(
    ("kind", "asked"),
    [
        ("one stock", ERRORS | {"advice_lag": 2}),
        ("mixed", {"control": "effort", "assessment_sd": 0.2}),
        *(
            pytest.param("mixed", asked, marks=pytest.mark.slow)
            for asked in [
                ERRORS | {"advice_lag": 1},
                {"behaviour": "max", "effort_limits": True},
                {"behaviour": "val"},
                {"behaviour": "cod"},
                {"exempt": {"trawl": ["cod"]}},
            ]
        ),
    ],
)
def test_under_each_kind_of_management(kind, asked):
    assert_agree(SCENARIOS[kind], **asked)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "number"), [(kind, n) for kind in VARIANTS for n in range(len(VARIANTS[kind]))])
def test_with_each_feature(kind, number):
    fishery = SCENARIOS[kind].replace(VARIANTS[kind][number]).replace({"choose": None})
    assert_agree(fishery, assessment_sd=0.1)
