import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import bioecon_opt as bo
from bioecon_opt.studies import seasonal


def unfished(t, states):
    return 0.0


@pytest.fixture(scope="module")
def model():
    return bo.load("seasonal-mih").model


@pytest.fixture(scope="module")
def policy(model):
    return model.feedback(points=200, check_grid=False)


@pytest.mark.slow
def test_the_cycle_without_a_grid():
    cycle = bo.load("seasonal-mmh").model.steady_state().summary["steady_state"]
    assert dict(cycle["states"]) == pytest.approx({"x": 315.507, "y": 602.144}, abs=5e-4)
    assert [season["controls"]["h"] for season in cycle["seasons"].values()] == pytest.approx([61.917, 0], abs=5e-4)
    assert cycle["eigenvalues"] == pytest.approx([0.632, 0.937], abs=5e-4)


@pytest.mark.slow
def test_the_grid_policy_agrees_with_an_exhaustive_search(model, policy):
    """The source of three check values: two catches and the slow eigenvalue. It shares only V2 with the engine."""
    nodes = np.linspace(0, 4000, 200)
    later = RegularGridInterpolator(
        (nodes, nodes), policy.tables["feedback"]["value"].to_numpy().reshape(2, 200, -1)[1]
    )

    def immature(x, y):
        return (0.92 + 5e-5 * x) * y + 0.2 * x

    def best(x, y):
        h = np.linspace(0, x, 20001)
        for _ in range(3):
            k = np.argmax((4 + 8 * np.exp(-0.002 * h)) * h + later((x - h, immature(x, y))))
            h = np.linspace(h[k - 1], h[k + 1], 201)
        return h[100]

    def in_cell(i, j):
        corners = nodes[i : i + 2], nodes[j : j + 2]
        return RegularGridInterpolator(corners, [[best(x, y) for y in corners[1]] for x in corners[0]])

    def year(x, y):
        x, y = x - catch((x, y)), immature(x, y)
        return np.array([0.75 * x + 0.2 * y, 1.2 * y / (1 + 5e-5 * y) - 0.2 * y - 1e-5 * x * y])

    exhaustive = np.array([in_cell(47, 47)((960, 960)), in_cell(74, 74)((1500, 1500))])
    assert exhaustive == pytest.approx([173.48, 151.07], abs=0.005)
    assert policy(x=[960, 1500], y=[960, 1500])["h"] == pytest.approx(exhaustive, abs=0.005)
    assert policy.value() == pytest.approx(34915.8, abs=0.05)

    catch, rest = in_cell(15, 29), np.array([309.0, 592.0])
    for _ in range(400):
        rest = year(*rest)
    slopes = np.array([year(*rest + step) - year(*rest - step) for step in 0.01 * np.eye(2)]).T / 0.02
    assert sorted(np.linalg.eigvals(slopes)) == pytest.approx([0.5959, 0.9813], abs=5e-5)
    cycle = seasonal.policy_cycle(model, policy)
    assert [cycle["x1"], cycle["y1"], cycle["h2"]] == pytest.approx([*rest, 0], abs=0.02)
    for value, vector in zip(cycle["eigenvalues"], cycle["eigenvectors"], strict=True):
        assert slopes @ vector == pytest.approx(value * np.array(vector), abs=2e-4)


def test_yearly_paths_agree_with_the_simulator(model, policy):
    paths = seasonal.yearly_paths(model, policy, [(200, 0), (960, 960)], years=5)
    ours = paths[paths["start"] == 1][["x1", "y1", "h1", "x2", "y2", "h2"]].to_numpy().reshape(10, 3)
    simulated = model.simulate(policy, horizon=10).tables["simulation_by_time"][["x", "y", "h"]].to_numpy()
    assert ours == pytest.approx(simulated[:10])


@pytest.mark.parametrize("s", [0, 0.25, 1])
def test_the_second_catch_ends_with_the_first_group_to_run_out(model, s):
    def greedy(t, states):
        return 1e9 * (t % 2)

    years = seasonal.yearly_paths(model.replace({"parameters.s": s}), greedy, [(1000, 0), (0, 1000)], years=2)
    later = years[years["year"] == 1][["x1", "y1"]].to_numpy()
    assert later.min(axis=1) == pytest.approx(0, abs=1e-6)
    assert (later.max(axis=1) > 100).all()


def test_mmh_can_fish_where_there_are_no_immature_fish():
    mmh = bo.load("seasonal-mmh").model
    assert seasonal.moratorium_areas(mmh, lambda t, states: 10.0, points=5)["second_season"] == 1 / 25


def test_shares_and_areas_of_a_known_rule(model):
    def rule(t, states):
        return 30.0 * (states["y"] > 2500) if t % 2 else 10.0 * (states["x"] > 1500)

    share = seasonal.first_season_share(model, rule, points=5).set_index(["x1", "y1"])["share"]
    assert [share[4000, 4000], share[2000, 0], share[0, 4000]] == [0.25, 1, 0]
    assert np.isnan(share[0, 0])
    areas = seasonal.moratorium_areas(model, rule, points=5)
    assert areas == pytest.approx({"first_season": 0.4, "second_season": 0.6, "all_year": 0.24})


@pytest.mark.slow
def test_random_recruitment():
    scenario = bo.load("seasonal-random")
    layout = {**scenario.data["feedback"], "points": 40, "check_grid": False}
    models = [scenario.model, scenario.model.replace({"shocks.v.sd": 0.001}), bo.load("seasonal-mih").model]
    noisy, calm, certain = (model.feedback(**layout).value() for model in models)
    assert noisy + 100 < calm == pytest.approx(certain, abs=0.1)
    y = scenario.model.simulate(unfished, horizon=1, draws=20_000).tables["simulation_draws"]["final_y"]
    assert (y.mean(), y.std()) == pytest.approx(((0.92 + 0.048 + 0.2) * 960, 0.5 * 0.2 * 960), rel=0.03)


@pytest.mark.parametrize("starts", [[], [(1, 2, 3)], [(-1, 5)], [(np.nan, 5)], "xy", [(1, 2), (3,)]])
def test_bad_starts(model, starts):
    with pytest.raises(bo.InputError, match="give pairs"):
        seasonal.yearly_paths(model, unfished, starts)


def test_other_bad_input(model):
    with pytest.raises(bo.InputError, match="two seasons"):
        seasonal.moratorium_areas(bo.load("seasonal-mih"), unfished)
    with pytest.raises(bo.InputError, match="give a function"):
        seasonal.policy_cycle(model, "feedback")
    with pytest.raises(bo.InputError, match="whole number"):
        seasonal.yearly_paths(model, unfished, [(1, 1)], years=0)
