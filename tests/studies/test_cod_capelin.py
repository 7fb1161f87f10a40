import numpy as np
import pytest

import bioecon_opt as bo
from bioecon_opt.studies.cod_capelin import Baseline, Plan


@pytest.fixture(scope="module")
def baseline():
    return Baseline(scheme="upwind", check_grid=False)


@pytest.mark.slow
def test_the_scenario_gives_the_value_and_the_chance_of_recovery():
    result = bo.load("cod-capelin").run()
    # Extrapolated from the upwind check values on 200 and 400 points.
    assert result.summary["feedback"]["value"] == pytest.approx(2 * 42925.5 - 42777.1, rel=1e-3)
    assert result.summary["probability"]["probability"] == pytest.approx(2 * 0.346 - 0.338, abs=0.005)
    assert "wider range of x," in result.warnings[0]


def test_super_harvest(baseline):
    nodes = baseline.nodes
    peak = nodes.loc[nodes["super_harvest"].idxmax()]
    assert baseline.optimal.value() == pytest.approx(42462.9, abs=0.05)
    assert list(peak[["x", "y", "super_harvest"]]) == pytest.approx([2727, 2182, 161], abs=1)
    assert peak["myopic_uy"] == pytest.approx((12.65 - 5848.1 / peak["y"]) / (2 * 0.00893), abs=0.01)


@pytest.mark.parametrize(
    ("plan", "gain", "loss"),
    [(Plan.simple(1.2), 12.32, 1.19), (Plan.refined(1.5), 27.64, 5.24), (Plan.target(1.8, 0.5), 15.97, 4.40)],
)
def test_the_chapters_plans(baseline, plan, gain, loss):
    score = baseline.score(plan).summary["plan"]
    assert (score["gain"], score["value_loss"]) == pytest.approx((gain, loss), abs=0.005)
    assert score["elasticity"] == pytest.approx(score["gain"] / score["value_loss"])


def test_an_own_plan_changes_only_what_it_names(baseline):
    plan = Plan(lambda nodes: nodes.x < 3000, lambda nodes: {"uy": nodes.uy + 100})
    result, nodes = baseline.score(plan), baseline.nodes
    table = result.tables["plan"]
    assert list(table["in_area"]) == list((nodes.x > 0) & (nodes.x < 3000) & (nodes.y > 0))
    assert list(table["ux"]) == list(nodes["ux"])
    assert table["value_loss"].min() >= 0 < result.summary["plan"]["gain"]
    states = {"x": np.array([2000.0, 6000.0]), "y": 3000.0}
    assert baseline.policy(plan)(0, states)["uy"] - baseline.optimal(0, states)["uy"] == pytest.approx([100, 0])


def test_an_empty_area_costs_nothing_and_says_so(baseline):
    result = baseline.score(Plan.simple(1.5, threshold=50))
    score = result.summary["plan"]
    assert (score["gain"], score["value_loss"], score["elasticity"]) == (pytest.approx(0, abs=1e-9), 0, None)
    assert "holds no node" in result.warnings[-1]


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (lambda: Plan.simple(-1), "theta"),
        (lambda: Plan.refined(1.2, 90), "threshold"),
        (lambda: Plan("x < 3000", lambda nodes: {}), "give a function"),
        (lambda: Plan(lambda nodes: nodes.x, lambda nodes: {}), "true or false"),
        (lambda: Plan(lambda nodes: [True, False], lambda nodes: {}), "one for each row"),
        (lambda: Plan(lambda nodes: True, lambda nodes: 0), "by name"),
        (lambda: Plan(lambda nodes: True, lambda nodes: {"uz": 0}), "no control"),
        (lambda: Plan(lambda nodes: True, lambda nodes: {"uy": nodes.uy - 100}), "from 0 up"),
        (lambda: "SH", "Give a Plan"),
    ],
)
def test_a_bad_plan_is_refused(baseline, plan, message):
    with pytest.raises(bo.InputError, match=message):
        baseline.score(plan())
