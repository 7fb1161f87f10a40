import numpy as np
import pytest
from scipy import stats

import bioecon_opt as bo


def series(shape, harvest_rate, sd=0.0, biomass=1000.0):
    rows = []
    for year, (rate, z) in enumerate(
        zip(harvest_rate, np.random.default_rng(0).standard_normal(99), strict=False), 1990
    ):
        rows.append((year, rate * biomass, 0.01 * biomass * np.exp(sd * z)))
        growth = np.log(1000 / biomass) if shape == 0 else (1 - (biomass / 1000) ** shape) / shape
        biomass += 0.4 * biomass * growth - rate * biomass
    return dict(zip(["year", "catch", "cpue"], np.array(rows).T, strict=True))


CONTRAST = np.interp(np.arange(30), [0, 14, 20, 29], [0.02, 0.45, 0.1, 0.05])


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "shape"), [("schaefer", 1), ("fox", 0), ("pella_tomlinson", 0.5)])
def test_surplus_production_is_recovered(kind, shape):
    found = bo.fit_surplus_production(series(shape, CONTRAST), kind).summary["surplus_production"]
    assert [found[name] for name in ("r", "K", "q", "shape")] == pytest.approx([0.4, 1000, 0.01, shape], rel=1e-5)


@pytest.mark.slow
def test_a_one_way_trip_is_flagged():
    warning = bo.fit_surplus_production(series(1, [0.01] * 15, 0.2)).warnings[0]
    assert "do not identify" in warning
    assert "the carrying capacity (K)" in warning


@pytest.mark.slow
def test_a_start_that_the_data_reject_is_warned_of():
    data = series(1, CONTRAST, 0.05, biomass=500)
    assumed, estimated = (bo.fit_surplus_production(data, initial_depletion=start) for start in (1, None))
    ((warning,), (narrow, wide)) = assumed.warnings, (fit.summary["surplus_production"] for fit in (assumed, estimated))
    assert "an unfished start" in warning
    assert f"MSY is {wide['msy']:.4g} in place of {narrow['msy']:.4g}" in warning
    expected = stats.f.sf(26 * ((narrow["sigma"] / wide["sigma"]) ** 2 - 1), 1, 26)
    assert narrow["evidence"]["p_values"]["initial_depletion"] == pytest.approx(expected, rel=1e-4, abs=0)
    assert not estimated.warnings
    advice = assumed.model(price=2, discount_rate=0.05).replace({"parameters.price": 3}).steady_state()
    assert any(f"MSY is {wide['msy']:.4g} in place of" in text for text in advice.warnings)


@pytest.mark.slow
def test_a_wrong_shape_and_a_creeping_catchability_are_warned_of():
    assert any("shape 1, which" in text for text in bo.fit_surplus_production(series(0, CONTRAST, 0.01)).warnings)
    data = series(1, CONTRAST, 0.03)
    assert not bo.fit_surplus_production(data).warnings
    data["cpue"] *= 1.03 ** np.arange(30)
    assert "constant catchability" in bo.fit_surplus_production(data).warnings[-1]


@pytest.mark.slow
def test_absurd_numbers_in_a_fit_are_refused():
    data = series(1, CONTRAST)
    with pytest.raises(bo.InputError, match=r"catch: .* too large"):
        bo.fit_surplus_production(data | {"catch": 1e200 * data["catch"]})
    with pytest.raises(bo.InputError, match="at most 5000"):
        bo.fit_surplus_production(data | {"year": [*range(29), 10**15]})
    with pytest.raises(bo.InputError, match="process_sd"):
        bo.fit_surplus_production(data).model(price=2, discount_rate=0.05, process_sd=1e200)


@pytest.mark.slow
@pytest.mark.parametrize("time", ["discrete", "continuous"])
def test_a_fit_is_a_model_for_every_engine(time):
    model = bo.fit_surplus_production(series(1, CONTRAST)).model(price=2, discount_rate=0.05, time=time)
    assert model.steady_state().summary["steady_state"]["states"]["x"] == pytest.approx(
        500 * (1 - 0.05 / 0.4), rel=1e-5
    )
    npv = model.optimal_path().summary["optimal_path"]["npv"]
    assert model.feedback(check_grid=False).value() == pytest.approx(npv, rel=1e-3)


@pytest.mark.parametrize(
    "curve",
    [
        {"type": "ricker", "alpha": 3, "beta": 1e-3},
        {"type": "beverton_holt", "alpha": 3, "beta": 2e-3},
        {"type": "hockey_stick", "alpha": 3, "breakpoint": 900},
    ],
)
def test_recruitment_and_its_noise_are_recovered(small, curve):
    rng, noise = np.random.default_rng(1), [0.0]
    for z in rng.standard_normal(2999):
        noise.append(0.5 * noise[-1] + 0.3 * 0.75**0.5 * z)
    ssb = rng.uniform(100, 3000, 3000)
    recruits = small.replace({"recruitment": curve}).recruitment.curve(np.roll(ssb, 1), np) * np.exp(noise)
    history = {"first_year": 5000, "ssb": ssb, "recruits": recruits}
    model = small.replace({"stock.history": history, "recruitment": {"type": curve["type"], "fit": True}})
    found, expected = model.simulate(0.1).summary["recruitment"], curve | {"log_sd": 0.3, "autocorrelation": 0.5}
    assert found["type"] == expected.pop("type")
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.08)


def test_recruits_that_never_level_off_are_flagged(small):
    history = {"first_year": 1990, "ssb": np.arange(1.0, 11), "recruits": np.arange(10.0) * np.tile([1, 1.1], 5)}
    model = small.replace({"stock.history": history, "recruitment": {"type": "beverton_holt", "fit": True}})
    assert "levels off" in model.simulate(0.1).warnings[0]


def fitted(small, kind, ssb, recruits):
    history = {"first_year": 1970, "ssb": ssb, "recruits": np.roll(recruits, 1)}
    return small.replace({"stock.history": history, "recruitment": {"type": kind, "fit": True}})


def test_rickers_errors_are_those_of_a_regression(small):
    rng = np.random.default_rng(2)
    ssb = rng.uniform(500, 4000, 30)
    recruits = 6 * ssb * np.exp(-4e-4 * ssb + 0.3 * rng.standard_normal(30))
    found = fitted(small, "ricker", ssb, recruits).simulate(0.3).summary["recruitment"]
    line, t = stats.linregress(-ssb[:-1], np.log(recruits / ssb)[:-1]), stats.t.ppf(0.975, 27) * np.array([-1, 1])
    errors = {"alpha": np.exp(line.intercept) * line.intercept_stderr, "beta": line.stderr}
    assert found["standard_errors"] == pytest.approx(errors, rel=1e-4)
    assert found["intervals"]["beta"] == pytest.approx(line.slope + t * line.stderr, rel=1e-6)
    assert found["intervals"]["alpha"] == pytest.approx(np.exp(line.intercept + t * line.intercept_stderr), rel=1e-4)


@pytest.mark.slow
def test_what_rests_on_extrapolation_is_withheld(small):
    ssb = np.linspace(1000, 3000, 20)
    model = fitted(small, "beverton_holt", ssb, 4 * ssb * np.tile([0.9, 1.1], 10))
    result = model.reference_points()
    points = result.summary["reference_points"]
    assert (points["msy"]["f"], points["unfished"]["ssb"], points["f01"]["landings"]) == (None, None, None)
    assert points["f01"]["f"] == small.reference_points().summary["reference_points"]["f01"]["f"]
    assert result.summary["recruitment"]["intervals"]["beta"][0] is None
    assert any("withheld: MSY (msy), MEY (mey)" in warning for warning in result.warnings)
    assert model.reference_points(extrapolate=True).summary["reference_points"]["msy"]["ssb"] > 9000
    assert any("above the highest on record" in warning for warning in model.simulate(0.1).warnings)
    assert any("below the lowest on record" in warning for warning in model.simulate(4).warnings)
