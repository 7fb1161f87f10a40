"""Resampled, averaged and correlated recruitment, against closed forms and plain NumPy."""

import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import bioecon_opt as bo
from bioecon_opt.age_structured.model.draws import forecast
from bioecon_opt.age_structured.simulator import Simulator

from .by_hand import BIOLOGY, NUMBERS, SELECTIVITY, one_fleet, one_stock, said, ssb

SSB = np.array([300.0, 500, 2600, 900, 1400, 700, 2000, 400, 1700, 1100, 2300, 600])
GAPS = np.array([0.3, -0.2, 0.1, -0.4, 0.2, 0.0, -0.1, 0.5, -0.3, 0.1, -0.2])
# The years are 2018 to 2029, and recruits come a year after spawning.
RECRUITS = np.array([750, *(4 * SSB[:-1] / (1 + 0.003 * SSB[:-1]) * np.exp(GAPS))])
HISTORY = {"first_year": 2018, "ssb": SSB.tolist(), "recruits": RECRUITS.tolist()}
CURVE = {"type": "beverton_holt", "alpha": 4, "beta": 0.003}
RICKER = {"type": "ricker", "alpha": 2, "beta": 0.0005}
TWO = {"type": "average", "curves": {"a": CURVE, "b": RICKER}, "weights": {"a": 1, "b": 3}}
FIRST = ssb(NUMBERS)
OF_TWO = np.array([4 * FIRST / (1 + 0.003 * FIRST), 2 * FIRST * np.exp(-0.0005 * FIRST)])


def fishery(recruitment, changes=()):
    return one_stock({"stock.history": HISTORY, "recruitment": recruitment, **dict(changes)})


def recruits(model, draws=0):
    """By draw, year and stock."""
    simulator = Simulator(model)
    conditions = simulator.conditions(1, range(draws)) if draws else simulator.calm
    return simulator.follow(conditions, np.array(0.3))["recruits"]


def test_past_recruits_are_resampled_from_the_chosen_years():
    model = fishery({"type": "constant", "resample": "recruits", "resample_years": [2020, 2023]})
    values, counts = np.unique(recruits(model, 500)[:, 1:].round(6), return_counts=True)
    assert values == pytest.approx(np.sort(RECRUITS[2:6]))
    assert stats.chisquare(counts).pvalue > 0.01
    assert recruits(model)[0, 1:, 0] == pytest.approx(RECRUITS[2:6].mean())
    geometric = model.replace({"recruitment.bias_correction": False})
    assert recruits(geometric)[0, 1, 0] == pytest.approx(stats.gmean(RECRUITS[2:6]))
    assert recruits(geometric, 5) == pytest.approx(recruits(model, 5))


@pytest.mark.parametrize("keys", [{"resample_years": [2021, 2023]}, {"resample_values": GAPS[2:5].tolist()}])
def test_residuals_multiply_the_curve(keys):
    model = fishery(CURVE | {"resample": "residuals", **keys})
    factors = np.exp(np.sort(GAPS[2:5]))
    assert np.unique(recruits(model, 60)[:, 1].round(6)) == pytest.approx(OF_TWO[0] * factors)
    assert recruits(model)[0, 1, 0] == pytest.approx(OF_TWO[0])
    centred = model.replace({"recruitment.bias_correction": True})
    assert np.unique(recruits(centred, 60)[:, 1].round(6)) == pytest.approx(OF_TWO[0] * factors / factors.mean())


@pytest.mark.parametrize(
    ("curve", "key"), [(CURVE, "alpha"), ({"type": "ricker", "steepness": 0.8, "R0": 900, "SSB0": 3000}, "R0")]
)
def test_residuals_do_not_undo_a_drawn_curve(curve, key):
    model = fishery(curve | {"resample": "residuals"})
    drawn = model.replace({"uncertain": {f"recruitment.{key}": {"cv": 0.3}}})
    factors = Simulator(drawn).input_draws(1).values(range(6))[:, 0] / curve[key]
    assert recruits(drawn, 6)[:, 1, 0] == pytest.approx(recruits(model, 6)[:, 1, 0] * factors)


def test_resampling_goes_on_from_the_last_residual_and_is_forecast_at_its_mean():
    pool, rho = np.array([500.0, NUMBERS[0], 1000, 1500, 4000]), 0.7
    keys = {"resample": "recruits", "resample_values": pool.tolist(), "autocorrelation": rho}
    simulator = Simulator(fishery({"type": "constant", **keys}))
    truth = simulator.conditions(1, range(3000))
    expected = forecast(simulator.structure, simulator.conditions(1, [0]), 0).inputs[0].recruit_factor[0, :, 0]
    for ahead in (1, 3):
        # The last recruits are the second of five, so they stand at the 30th percentile.
        law = stats.norm(rho**ahead * stats.norm.ppf(0.3), np.sqrt(1 - rho ** (2 * ahead)))
        right = np.diff(law.cdf(stats.norm.ppf(np.linspace(0, 1, 6)))) @ pool / pool.mean()
        found = truth.inputs[0].recruit_factor[:, ahead, 0]
        assert expected[ahead] == pytest.approx(right)
        assert found.mean() == pytest.approx(right, abs=4 * stats.sem(found))


@pytest.mark.parametrize("recruitment", [TWO, {"type": "constant", "resample": "recruits", "resample_values": [7, 9]}])
def test_keys_that_act_are_not_called_unused(recruitment):
    assert not said(fishery(recruitment).simulate(0.3, draws=2), "unused_input")


def test_an_uncertain_price_leaves_a_fit_s_draws_of_recruits_alone():
    model = fishery({"type": "ricker", "fit": True}, {"recruitment.fit_years": [2023, 2029]})
    assert recruits(model.replace({"uncertain.economics.price.cv": 0.1}), 4) == pytest.approx(recruits(model, 4))


def test_a_hockey_stick_is_fitted_with_its_breakpoint_fixed():
    model = fishery({"type": "hockey_stick", "fit": True, "breakpoint": 800, "smoothing": 1e-6})
    gaps = np.log(RECRUITS[1:] / np.minimum(SSB[:-1], 800))
    fit = model.simulate(0.3).summary["recruitment"]
    assert [fit["alpha"], fit["breakpoint"], fit["log_sd"]] == pytest.approx(
        [np.exp(gaps.mean()), 800, gaps.std(ddof=1)], rel=1e-5
    )
    assert fit["intervals"]["alpha"] == pytest.approx(np.exp(stats.ttest_1samp(gaps, 0).confidence_interval()), 1e-5)
    drawn = Simulator(model.replace({"uncertain.recruitment.from_fit": True})).input_draws(1)
    assert drawn.columns == ["recruitment.alpha"]
    assert np.log(drawn.values(range(400))).std() == pytest.approx(stats.sem(gaps), rel=0.12)


def test_each_draw_follows_one_curve_with_its_own_noise():
    model = fishery(TWO, {"recruitment.curves.b.log_sd": 0.2})
    assert recruits(model)[0, 1, 0] == pytest.approx(OF_TWO @ [0.25, 0.75])
    found = recruits(model, 800)
    first = np.isclose(found[:, 1, 0], OF_TWO[0], rtol=1e-12)
    assert stats.binomtest(int(first.sum()), 800, 0.25).pvalue > 0.01
    assert found[first] == pytest.approx(recruits(fishery(CURVE), 800)[first])
    assert found[~first] == pytest.approx(recruits(fishery(RICKER | {"log_sd": 0.2}), 800)[~first])


def test_fitted_curves_get_their_aic_weights():
    spawners, logs = SSB[:-1], np.log(RECRUITS[1:])
    squares = {
        "constant": logs.var() * 11,
        "ricker": np.polyfit(spawners, logs - np.log(spawners), 1, full=True)[1][0],
        "beverton_holt": 2
        * optimize.least_squares(lambda p: logs - np.log(spawners / (1 + p[1] * spawners / 1e3)) - p[0], [1, 3]).cost,
    }
    support = np.array(list(squares.values())) ** (-11 / 2) * np.exp([-1, -2, -2])
    model = fishery({"type": "average", "curves": list(squares)})
    model = pickle.loads(pickle.dumps(model))
    result = model.replace({"uncertain.recruitment.from_fit": True}).simulate(0.3, draws=3)
    assert list(result.summary["recruitment"]["weights"].values()) == pytest.approx(support / support.sum(), rel=1e-5)
    assert result.tables["simulation_draws"]["recruitment.curves.ricker.beta"].nunique() == 3


@pytest.mark.slow
@pytest.mark.parametrize("extended", [False, True])
def test_plans_under_an_average_are_those_of_its_curves(extended, tmp_path):
    def made(recruitment):
        return fishery(recruitment).extend(lambda m: None) if extended else fishery(recruitment)

    def mean_curve(s):
        return 0.25 * 4 * s / (1 + 0.003 * s) + 0.75 * 2 * s * np.exp(-0.0005 * s)

    def npv(recruitment):
        return made(recruitment).optimal_path(starts=1).summary["optimal_path"]["npv"]

    assert npv(TWO) == pytest.approx(npv(mean_curve), rel=1e-7)
    result = made(TWO).ensemble(draws=16, seed=1, starts=1, workers=1)
    first = np.isclose(recruits(fishery(TWO), 16)[:, 1, 0], OF_TWO[0])
    assert 0 < first.sum() < 16
    assert result.tables["ensemble"]["npv"].tolist() == pytest.approx(np.where(first, npv(CURVE), npv(RICKER)))
    if not extended:
        result.export(tmp_path / "stored")
        assert recruits(bo.load(tmp_path / "stored").model, 16) == pytest.approx(recruits(fishery(TWO), 16))


def three_stocks(correlation, changes=()):
    names, stock = ("cod", "hake", "sole"), BIOLOGY | {"price": 1}
    stock["recruitment"] = {"type": "constant", "mean": 1000, "log_sd": 0.3}
    catches = {name: {"catchability": SELECTIVITY.tolist()} for name in names}
    keys = {"stocks": dict.fromkeys(names, stock), "fleets.trawl.catches": catches}
    return one_fleet({**keys, "recruitment_correlation": correlation, **dict(changes)})


@pytest.mark.parametrize(
    ("given", "pairs"), [(0.5, [0.5] * 3), (1, [1] * 3), ({"sole": {"cod": -0.6, "hake": 0.3}}, [0, -0.6, 0.3])]
)
def test_stocks_have_the_correlations_given(given, pairs):
    logs = np.log(recruits(three_stocks(given), 500)[:, 1:]).reshape(-1, 3)
    assert np.corrcoef(logs.T)[np.triu_indices(3, 1)] == pytest.approx(pairs, abs=0.06)
    assert logs.std(axis=0) == pytest.approx(0.3, rel=0.05)


def test_a_stock_outside_the_pairs_keeps_its_draws():
    paired, apart = (recruits(three_stocks(given), 3) for given in ({"cod": {"sole": 0.8}}, None))
    assert (paired[..., 1] == apart[..., 1]).all() and (paired[:, 1:, 2] != apart[:, 1:, 2]).all()
    calm = three_stocks({"cod": {"sole": 0.8}}, {"stocks.sole.recruitment.log_sd": None})
    assert "leaves out sole" in said(calm.simulate(multiplier=1), "unused_input")


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (-0.6, "not positive semidefinite"),
        ({"cod": {"hake": 0.9, "sole": 0.9}}, "not positive semidefinite"),
        ({"cod": {"hake": 0.2}, "hake": {"cod": 0.3}}, "already has 0.2"),
        ({"cod": {"hak": 0.2}}, "no stock 'hak'"),
        ({"cod": {"hake": 1.2}}, r"recruitment_correlation\.cod\.hake.*between -1 and 1"),
        ({"cod": 0.2}, "each pair"),
    ],
)
def test_impossible_correlations_are_refused(given, words):
    with pytest.raises(bo.InputError, match=words):
        three_stocks(given)


@pytest.mark.parametrize(
    ("recruitment", "key"),
    [
        (CURVE | {"resample": "recruits"}, "resample"),
        (CURVE | {"resample": "residuals", "log_sd": 0.2}, "resample"),
        (CURVE | {"resample_years": [2020, 2025]}, "resample_years"),
        (CURVE | {"resample": "residuals", "resample_years": [1990, 2019]}, "resample_years"),
        (CURVE | {"resample": "residuals", "resample_values": [900, 1100]}, "resample_values"),
        ({"type": "constant", "resample": "recruits", "resample_values": [-1, 5]}, "resample_values"),
        ({"type": "series", "values": 900, "resample": "residuals"}, "resample_values"),
        ({"type": "hockey_stick", "fit": True, "alpha": 2}, "alpha"),
        (TWO | {"weights": None}, "weights"),
        (TWO | {"weights": {"a": 1}}, "weights.b"),
        (TWO | {"weights": {"a": 0, "b": 0}}, "weights"),
        (TWO | {"curves": {"a": CURVE | {"lag": 2}, "b": RICKER}}, "curves.a.lag"),
        (TWO | {"curves": {"a": CURVE | {"cv": 0.2}, "b": RICKER}, "log_sd": 0.2}, "curves.a.cv"),
        ({"type": "average", "curves": ["ricker", "ricker"]}, "curves"),
    ],
)
def test_bad_recruitment_names_its_key(recruitment, key):
    with pytest.raises(bo.InputError) as refused:
        fishery(recruitment)
    assert refused.value.key == f"recruitment.{key}"
