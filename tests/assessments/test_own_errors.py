"""The assessment's own uncertainty of its numbers at age, as `[uncertain]` draws it."""

import numpy as np
import pytest

import bioecon_opt as bo
from bioecon_opt.age_structured.simulator import Simulator
from bioecon_opt.assessments.assessment import reading_of

from .invented_stock import STOCK, YEARS, F, R, said
from .test_program_options import sam, wham
from .test_programs import SSB, report

FROM_FIT = {"from_fit": True}
PLAN = {"years": 2, "discount_rate": 0.05}
CONSTANT = {"type": "constant", "mean": 800}
# Of the six log numbers and the six log Fs, which err in opposite directions.
SDS = np.array([0.4, 0.2, 0.15, 0.1, 0.1, 0.2, *[-0.1] * 6])
COVARIANCE = np.outer(SDS, SDS) * (0.5 + 0.5 * np.eye(12))


def state(t):
    return np.log([*STOCK.numbers[t], *F[t]])


def sam_fit(folder, **changes):
    names = ["logssb"] * len(YEARS)
    sdrep = {"value": R(np.log(STOCK.ssb), {"names": names}), "sd": np.linspace(0.01, 0.12, len(YEARS))}
    sdrep |= {"estY": state(-1), "covY": COVARIANCE, "estYm1": state(-2), "covYm1": COVARIANCE / 4}
    return sam(folder, sdrep=sdrep | changes)


def wham_fit(folder, version=2, summary=False):
    values = np.log([*STOCK.numbers.ravel("F"), *F.ravel("F"), *STOCK.ssb])
    names = ["log_NAA_rep"] * F.size + ["log_FAA_tot"] * F.size + ["log_SSB"] * len(YEARS)
    covariance, last = 0.05**2 * np.eye(len(values)), np.arange(11, 2 * F.size, len(YEARS))
    covariance[np.ix_(last, last)] = COVARIANCE
    sdrep = {"value": R(values, {"names": names}), "sd": np.sqrt(covariance.diagonal()), "cov": covariance}
    if summary:
        sdrep = R(np.column_stack([values, sdrep["sd"]]), {"dimnames": {"": names, " ": ["Estimate", "Std. Error"]}})
    return wham(folder, version=version, sdrep=sdrep)


def fishery(path, **stock):
    keys = {"recruitment": CONSTANT, "economics": {"price": 1}, "uncertain": {"stock.numbers": FROM_FIT}}
    return bo.AgeStructured(stock={"path": path, **stock}, **keys, **PLAN)


def starts(model, draws=1500):
    """The first numbers, by draw and age."""
    return Simulator(model).conditions(1, range(draws)).structure.stocks[0].numbers[:, 0]


def assert_covariance(numbers, right):
    found, sds = np.cov(np.log(numbers).T), np.sqrt(right.diagonal())
    assert found / np.outer(sds, sds) == pytest.approx(right / np.outer(sds, sds), abs=0.12)


@pytest.mark.parametrize(("keys", "t", "scale"), [({}, -1, 1), ({"year": 2011}, -2, 0.25), ({"first_age": 3}, -1, 1)])
def test_sams_covariance_is_that_of_the_year_and_ages_that_start_the_plan(tmp_path, keys, t, scale):
    numbers, ages = starts(fishery(sam_fit(tmp_path), **keys)), slice(keys.get("first_age", 1) - 1, 6)
    assert_covariance(numbers, scale * COVARIANCE[ages, ages])
    assert np.log(numbers).mean(axis=0) == pytest.approx(state(t)[ages], abs=0.035)


@pytest.mark.parametrize("version", [1, 2])
def test_whams_covariance(tmp_path, version):
    errors = fishery(wham_fit(tmp_path, version)).stock.assessed.errors
    assert np.array(errors.log_covariance) == pytest.approx(COVARIANCE[:6, :6])


@pytest.mark.parametrize("fit", [sam_fit, wham_fit])
def test_survivors_carry_the_errors_of_numbers_and_of_f(tmp_path, fit):
    drawn = np.exp(np.random.default_rng(0).multivariate_normal(state(-1), COVARIANCE, 20_000))
    left = drawn[:, :6] * np.exp(-drawn[:, 6:] - 0.2)
    model = fishery(fit(tmp_path), year=2013)
    right = np.cov(np.log([*left[:, :4].T, left[:, 4:].sum(axis=1)]))
    assert np.array(model.stock.assessed.errors.log_covariance)[1:, 1:] == pytest.approx(right, rel=0.04)
    assert starts(model, 5)[:, 0] == pytest.approx(800)
    assert said(model.simulate(0.2, draws=2).warnings, "does not estimate the first year's recruits")


def stock_synthesis(folder, sd):
    (folder / "Report.sso").write_text(report().replace("SSB_MSY", f"SSB_2010 {SSB[9]} {sd}\nSSB_MSY"))
    return folder


@pytest.mark.slow
@pytest.mark.parametrize(
    ("made", "cv"),
    [
        (lambda folder: fishery(stock_synthesis(folder, 0.3 * SSB[9])), 0.3),
        (lambda folder: fishery(sam_fit(folder), year=2010), np.sqrt(np.expm1(0.1**2))),
        (lambda folder: fishery(sam_fit(folder, covY=np.nan * COVARIANCE)), np.sqrt(np.expm1(0.12**2))),
        (lambda folder: fishery(wham_fit(folder, summary=True)), np.sqrt(np.expm1(0.05**2))),
    ],
)
def test_the_sd_of_ssb_serves_where_there_is_no_covariance(tmp_path, made, cv):
    model = made(tmp_path)
    by_hand = model.replace({"uncertain": {"stock.numbers": {"cv": cv}}})
    assert starts(model, 4) == pytest.approx(starts(by_hand, 4))
    assert said(model.simulate(0.2, draws=2).warnings, "all ages share one factor")


@pytest.mark.slow
def test_a_stored_mixed_fishery_keeps_the_errors(tmp_path):
    stock = {"path": sam_fit(tmp_path), "recruitment": CONSTANT, "price": 1}
    fleet = {"effort": 1, "catches": {"cod": {"share_of_f": 1}}}
    model = bo.MixedFishery(
        stocks={"cod": stock}, fleets={"all": fleet}, uncertain={"stocks.cod.numbers": FROM_FIT}, **PLAN
    )
    model.simulate(draws=2).export(tmp_path / "stored")
    (tmp_path / "fit.rds").unlink()
    again = bo.load(tmp_path / "stored").model
    assert_covariance(starts(again), COVARIANCE[:6, :6])
    assert starts(again, 3) == pytest.approx(starts(model, 3), rel=1e-12)
    with pytest.raises(bo.InputError, match="have been changed"):
        again.replace({"stocks.cod.numbers.1": 5})


@pytest.mark.slow
@pytest.mark.parametrize(
    "made",
    [
        lambda folder: fishery(sam(folder)),
        lambda folder: fishery(wham(folder)),
        lambda folder: fishery(stock_synthesis(folder, 0)),
        lambda folder: fishery(sam_fit(folder), numbers=[100] * 6),
    ],
)
def test_numbers_without_stated_errors_are_refused(tmp_path, made):
    with pytest.raises(bo.InputError, match=r"uncertain\.stock\.numbers\.from_fit.*gives none"):
        made(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "year", "cv"),
    [
        ("ss3_pacific_hake", 2017, 672_393 / 2_286_740),
        ("ss3_pacific_hake", 2018, 717_878 / 1_972_500),
        ("ss3_simple_324", 2001, 1245.68 / 5620.62),
        ("ss3_vermilion", 2017, 2.19683 / 35.2779),
        ("sam_cod", 2014, None),
        ("sam_cod", 2015, None),
    ],
)
def test_real_files_give_their_own_sd_of_ssb(shared, name, year, cv):
    """SAM states the sd of SSB apart from the covariance."""
    found = bo.read_stock(shared / "data/models" / name)
    model = fishery(found, year=year)
    ssb = starts(model, 4000) @ Simulator(model).stocks[""].spawning_weight[0]
    assert ssb.std() / ssb.mean() == pytest.approx(cv or reading_of(found).stated.ssb_cv[year], rel=0.05)
