"""Each option of SAM, ASAP, WHAM and FLR is honoured, or named in a warning."""

import numpy as np
import pytest

import bioecon_opt as bo
from bioecon_opt.assessments.assessment import reading_of

from .invented_stock import (
    AGES,
    EVERY_YEAR,
    MATURE,
    RECRUITS,
    SELECTED,
    STOCK,
    WEIGHT,
    YEARS,
    F,
    R,
    Stock,
    said,
    write_rds,
)

FBAR, SD = F[:, 2:5].mean(axis=1), 0.6


def doubts(found):
    return [warning for warning in found.warnings if getattr(warning, "rank", "doubt") == "doubt"]


def sam(folder, conf=(), pl=(), **parts):
    """With a Beverton-Holt curve that gives 750 recruits from an SSB of 1000."""
    data = {"years": YEARS, "fleetTypes": [0, 2], "natMor": STOCK.m, "propMat": EVERY_YEAR * MATURE}
    data |= {f"{kind}MeanWeight": EVERY_YEAR * WEIGHT for kind in ("stock", "catch", "land", "dis")}
    data |= {"landFrac": 1 + 0 * F, "propF": 0 * F, "propM": 0 * F}
    usual = {"minAge": 1, "maxAgePlusGroup": 1, "fbarRange": [3, 5], "keyVarLogN": [0, 1, 1, 1, 1, 1]}
    usual |= {"keyLogFsta": [range(6), [-1] * 6], "stockRecruitmentModelCode": 2}
    fitted = {"logN": np.log(STOCK.numbers).T, "logF": np.log(F).T, "logSdLogN": np.log([SD, 0.01])}
    fitted |= {"rec_pars": np.log([3, 0.003]), **dict(pl)}
    names = [name for name in ("logssb", "logCatch", "logfbar") for _ in YEARS]
    totals = {"value": R(np.log([*STOCK.ssb, *STOCK.catch, *FBAR]), {"names": names})}
    fit = {"sdrep": totals, "pl": fitted, "data": data, "conf": usual | dict(conf), **parts}
    return bo.read_stock(write_rds(folder, R(fit, {"class": "sam"})))


def link(correlation):
    return np.log((1 + correlation) / (1 - correlation))


@pytest.mark.parametrize("correlation", [0, 0.5])
@pytest.mark.parametrize(("assumption", "shift"), [(0, 0), (1, -(SD**2) / 2), (2, SD**2)])
def test_sams_recruits_have_the_distribution_of_its_own_recursion(tmp_path, assumption, shift, correlation):
    roots = {"rec_transphi": [link(correlation)]} if correlation else {}
    curve = sam(tmp_path, {"logNMeanAssumption": [assumption, 0]}, roots).recruitment
    rng, deviations = np.random.default_rng(0), np.zeros(200_000)
    for _ in range(20):
        deviations = correlation * deviations + shift + SD * rng.standard_normal(len(deviations))
    ours = curve["alpha"] * 1000 / (1 + curve["beta"] * 1000)
    ours *= 1 if curve["bias_correction"] else np.exp(curve["sigmaR"] ** 2 / 2)
    assert (ours, curve["sigmaR"]) == pytest.approx((750 * np.exp(deviations).mean(), deviations.std()), rel=0.01)
    assert curve.get("autocorrelation", 0) == pytest.approx(correlation)


@pytest.mark.parametrize(
    ("code", "parameters", "formula", "within"),
    [
        (1, [3, 0.001], lambda s: 3 * s * np.exp(-0.001 * s), 1e-9),
        (3, [500, 900, 100], lambda s: 900 + 0 * s, 1e-9),
        (61, [800, 1000], lambda s: 0.8 * np.minimum(s, 1000), 0.0051),
        (62, [800, 3], lambda s: 800 + 0 * s, 1e-9),
        (63, [1000, 0.4, 300], lambda s: 0.4 * (s + np.hypot(1000, 150) - np.hypot(s - 1000, 150)), 1e-9),
    ],
)
def test_sams_curves(tmp_path, code, parameters, formula, within):
    conf = {"stockRecruitmentModelCode": code, "constRecBreaks": [2005, 2030]}
    found = sam(tmp_path, conf, {"rec_pars": np.log(parameters)})
    plan = bo.AgeStructured(stock=found, economics={"price": 1}, years=3, discount_rate=0.05)
    ssb = np.array([300.0, 1000, 2500])
    assert plan.recruitment.curve(ssb, np) == pytest.approx(formula(ssb), rel=within)
    assert found.recruitment.get("autocorrelation", 0) == pytest.approx(0.5 * (code == 62))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "conf"),
    [
        ("seasonTimes", {"seasonTimes": [0, 0.5, 1]}),
        ("fecundityScaling", {"fecundityScaling": np.nan}),
        ("keyScaleMModel", {"keyScaleMModel": 2}),
        ("fracMixN", {"fracMixN": [0.1] * 6}),
        ("keyScaledYears", {"noScaledYears": 2, "keyScaledYears": [2011, 2012]}),
        ("logNMeanAssumption", {"logNMeanAssumption": [0, 2]}),
        ("cannibalism", {"cannibalism": 1}),
    ],
)
def test_sams_other_options_are_named(tmp_path, name, conf):
    assert said(doubts(sam(tmp_path, conf)), name)


def test_sams_options_that_are_off_raise_no_doubt(tmp_path):
    off = {"seasonTimes": [0, 1], "fecundityScaling": 1, "keyMortalityCovariate": [np.nan] * 6, "corFlag": 2}
    found = sam(tmp_path, off, opt={"convergence": 0})
    assert not doubts(found)
    assert reading_of(found).stated.f.values.tolist() == pytest.approx(FBAR)
    assert said(doubts(sam(tmp_path, opt={"convergence": 1})), "did not converge")


def dput(value):
    if isinstance(value, dict):
        return f"list({', '.join(f'{name} = {dput(part)}' for name, part in value.items())})"
    cells = f"c({', '.join(map(str, np.ravel(value, 'F')))})"
    return f"structure({cells}, .Dim = c{np.shape(value)})" if np.ndim(value) > 1 else cells


def asap(folder, cv=0.3, weight=1, options=(), **parts):
    per_recruit = np.exp(-0.2 * (AGES - 1)) / np.where(AGES == 6, 1 - np.exp(-0.2), 1) @ (WEIGHT * MATURE)
    fit = {
        "parms": {"styr": YEARS[0]},
        "options": {"frac.yr.spawn": 0, "Freport.agemin": 3, "Freport.agemax": 5, **dict(options)},
        "control.parms": {"recruit.cv": cv * EVERY_YEAR[:, 0], "singles": {"lambda.recruit.devs": weight}},
        "WAA.mats": {"WAA.ssb": EVERY_YEAR * WEIGHT, "WAA.catch.fleet1": EVERY_YEAR * WEIGHT},
        "fleet.FAA": {"FAA.directed.fleet1": F, "FAA.discarded.fleet1": 0 * F},
        "SR.parms": {"SR.R0": 800, "SR.steepness": 1, "SR.S0": 800 * per_recruit},
        **{"N.age": STOCK.numbers, "M.age": STOCK.m, "maturity": EVERY_YEAR * MATURE, "SSB": STOCK.ssb},
        **{"catch.pred": [STOCK.catch], "discard.pred": [0 * STOCK.catch], "F.report": FBAR},
    }
    (folder / "run.rdat").write_text(dput(fit | parts))
    return bo.read_stock(folder / "run.rdat")


@pytest.mark.parametrize(
    ("cv", "weight", "sd", "in_doubt"),
    [
        (0.3, 1, np.log(1.09) ** 0.5, False),
        (np.array([0.3] * 10 + [0.01] * 2), 1, np.log(1.09) ** 0.5, False),
        (1.0, 0, np.log(RECRUITS).std(ddof=1), False),
        (1.0, 9, np.log(2) ** 0.5 / 3, False),
        (1.0, 1, np.log(2) ** 0.5, True),
    ],
)
def test_asaps_noise(tmp_path, cv, weight, sd, in_doubt):
    found = asap(tmp_path, cv, weight)
    assert found.recruitment["sigmaR"] == pytest.approx(sd)
    assert bool(doubts(found)) == in_doubt


def test_asaps_catch_leaves_out_the_ages_beyond_a_fleets_range(tmp_path):
    catch = STOCK.caught[:, 1:] @ WEIGHT[1:]
    found = asap(tmp_path, **{"fleet.sel.start.age": [2], "fleet.sel.end.age": [6], "catch.pred": [catch]})
    assert found.tables["landed_share"].iloc[-1].tolist() == [0, 1, 1, 1, 1, 1]
    assert found.tables["fishing_mortality"].to_numpy() == pytest.approx(F)
    assert not doubts(found)


def test_asaps_weighted_f_and_unknown_options(tmp_path):
    weighted = np.average(F[:, 2:5], axis=1, weights=STOCK.numbers[:, 2:5])
    found = asap(tmp_path, options={"Freport.wtopt": 2, "estimate.M": 1}, **{"F.report": weighted})
    assert reading_of(found).stated.f.basis == "mean by numbers"
    (only,) = doubts(found)
    assert "estimate.M" in only


def wham(folder, data=(), rep=(), fitted=(), stock=STOCK, version=2, **parts):
    """Recruits vary about a mean of 800, with a sigma of 0.4."""
    usual = {"fracyr_SSB": 0 * EVERY_YEAR, "mature": [EVERY_YEAR * MATURE], "waa": [EVERY_YEAR * WEIGHT]}
    usual |= {"Fbar_ages": [3, 4, 5], "waa_pointer_ssb": 1, "waa_pointer_fleets": 1, "recruit_model": 2}
    told = {"NAA": [[stock.numbers]], "MAA": [[STOCK.m]], "FAA": [F], "SSB": stock.ssb[:, None]}
    told |= {"pred_catch": stock.catch[:, None], "Fbar": FBAR}
    parameters = {"mean_rec_pars": np.log(800), "log_NAA_sigma": np.log(0.4)}
    if version == 1:
        usual |= {"fracyr_SSB": 0 * YEARS, "mature": EVERY_YEAR * MATURE, "n_NAA_sigma": 1}
        told |= {"NAA": stock.numbers, "MAA": STOCK.m, "FAA": F[:, None]}
    else:
        usual["NAA_re_model"] = 1
    fit = {"years": YEARS, "input": {"data": usual | dict(data)}, "rep": told | dict(rep), "wham_version": str(version)}
    return bo.read_stock(write_rds(folder, fit | {"parList": parameters | dict(fitted), **parts}))


@pytest.mark.parametrize(
    ("version", "data", "variance_left", "correlation"),
    [
        (2, {"decouple_recruitment": 1}, 1 - 0.8**2, 0.8),
        (2, {"decouple_recruitment": 1, "NAA_re_model": 2}, 1 - 0.8**2, 0.8),
        (2, {"decouple_recruitment": 0}, 1 - 0.5**2, 0.5),
        (2, {"decouple_recruitment": 0, "NAA_re_model": 2}, (1 - 0.5**2) * (1 - 0.3**2), 0.5),
        (1, {}, 1 - 0.5**2, 0.5),
        (1, {"n_NAA_sigma": 2}, (1 - 0.5**2) * (1 - 0.3**2), 0.5),
    ],
)
def test_whams_correlated_recruits(tmp_path, version, data, variance_left, correlation):
    links = link(np.array([0.3, 0.5, 0.8]))
    fitted = {"trans_NAA_rho": [[links]] if version == 2 else links / 2}
    curve = wham(tmp_path, data, fitted=fitted, version=version).recruitment
    assert (curve["sigmaR"], curve["autocorrelation"]) == pytest.approx((0.4 / variance_left**0.5, correlation))


def test_whams_extra_mortality(tmp_path):
    extra = np.linspace(0, 0.15, len(YEARS))[:, None]
    stock = Stock(0.35)
    found = wham(tmp_path, {"L_model": 1}, {"L": 0.15 * EVERY_YEAR}, stock=stock)
    assert not doubts(found)
    found = wham(tmp_path, {"L_model": 3}, {"L": extra})
    assert found.tables["natural_mortality"].to_numpy() == pytest.approx(STOCK.m + extra)


def test_wham_averages_each_input_over_its_own_years(tmp_path):
    def last(count):
        return np.pad([count, *range(len(YEARS) - count, len(YEARS))], (0, len(YEARS) - count))

    natural = np.linspace(0.1, 0.32, len(YEARS))[:, None] + 0 * F
    data = {f"avg_years_ind_static_{name}": last(5)[:, None] for name in ("sel", "waacatch")}
    data |= {f"avg_years_ind_static_{name}": [[last(3)]] for name in ("waassb", "mat", "M")}
    rep = {"log_FXSPR_static": np.log(0.25), "log_SSB_FXSPR_static": np.log(1500), "sel_static": [SELECTED]}
    rep |= {"log_Y_FXSPR_static": np.log(300), "MAA": [[natural]]}
    found = wham(tmp_path, data | {"percentSPR": 40}, rep)
    assert found.reference_points["spr40"] == pytest.approx({"ssb": 1500, "landings": 300, "f": 0.25 * 2.8 / 3})
    tables = reading_of(found).stated.benchmark.sexes[0]
    assert tables["natural_mortality"].values.to_numpy() == pytest.approx(0.3)
    assert tables["fishing_mortality"].values.to_numpy()[0] == pytest.approx(F[-5:].mean(axis=0))


def test_whams_labels_give_the_ages_but_not_the_lag(tmp_path):
    rep = {"log_SR_a": np.log(3) * EVERY_YEAR, "log_SR_b": np.log(0.003) * EVERY_YEAR}
    found = wham(tmp_path, {"recruit_model": 3}, rep, **{"ages.lab": ["3", "4", "5", "6", "7", "8+"]})
    assert (found.tables["numbers"].columns[0], found.fbar_ages, found.recruitment["lag"]) == (3, (5, 7), 1)
    assert found.fbar.tolist() == pytest.approx(FBAR)


@pytest.mark.parametrize(
    ("version", "data", "words"),
    [
        (2, {"Ecov_how_R": [[0], [1]]}, "effects on recruits"),
        (1, {"Ecov_how": [0, 1], "Ecov_where": [[0, 0], [1, 0]]}, "effects on recruits"),
        (1, {"Ecov_how": 1, "Ecov_where": 2}, "M follows"),
        (2, {"M_re_model": 3}, "M follows"),
        (2, {"Fbar_ages": [3, 5]}, "Fbar_ages"),
        (2, {"growth_model": 2}, "growth_model"),
    ],
)
def test_whams_other_options_are_named(tmp_path, version, data, words):
    assert said(doubts(wham(tmp_path, data, version=version)), words)


def quant(values, unit="", years=YEARS):
    """From values by age, year, unit, season and area, or by year and age."""
    values = np.asarray(values, float)
    values = (values if values.ndim == 5 else np.broadcast_to(values, F.shape).T[:, :, None, None, None])[
        :, : len(years)
    ]
    counted = {
        name: range(1, size + 1) for name, size in zip(("unit", "season", "area"), values.shape[2:], strict=True)
    }
    labels = {"age": AGES, "year": years, **counted, "iter": [1]}
    labels = {name: list(map(str, part)) for name, part in labels.items()}
    return R(values[..., None], {"dimnames": labels, "units": unit, "class": "FLQuant"})


def flstock(**slots):
    """Without numbers, unless they are given."""
    usual = {"stock.n": quant(np.nan), "harvest": quant(np.nan, "f"), "m": quant(0.2), "mat": quant(MATURE)}
    usual |= {"stock.wt": quant(WEIGHT, "kg"), "catch.wt": quant(WEIGHT, "kg"), "m.spwn": quant(0)}
    limits = R([6, 3, 5], {"names": ["plusgroup", "minfbar", "maxfbar"]})
    return R(None, usual | {"harvest.spwn": quant(0), "range": limits, "class": "FLStock"} | slots)


def flsam(factor=1, years=YEARS, harvest=F):
    slots = {"stock.n": quant(factor * STOCK.numbers, years=years), "harvest": quant(harvest, "f", years)}
    return R(None, slots | {"class": "FLSAM"})


@pytest.mark.parametrize(("name", "factor"), [(None, 1), ("stock", 1), ("fit", 1), ("stock + retro$2012", 2)])
def test_a_stock_beside_its_fit_and_peels(tmp_path, name, factor):
    peels = {"2011": flsam(3, YEARS[:-1]), "2012": flsam(2)}
    found = bo.read_stock(write_rds(tmp_path, {"retro": peels, "stock": flstock(), "fit": flsam()}), object=name)
    assert found.ssb.tolist() == pytest.approx(factor * STOCK.ssb)


def test_rival_fits_are_named(tmp_path):
    with pytest.raises(bo.InputError, match=r'base, other.*object = "stock \+ base"'):
        bo.read_stock(write_rds(tmp_path, {"stock": flstock(), "base": flsam(), "other": flsam(2)}))


@pytest.mark.parametrize("copies", [1, 2])
def test_fleets_kept_as_areas_fish_the_same_fish(tmp_path, copies):
    by_fleet = F.T[:, :, None, None, None] * np.array([0.3, 0.7])
    numbers = STOCK.numbers.T[:, :, None, None, None] * np.ones(copies)
    stock = flstock(**{"stock.n": quant(numbers), "harvest": quant(by_fleet, "f")})
    found = bo.read_stock(write_rds(tmp_path, stock))
    assert found.ssb.tolist() == pytest.approx(STOCK.ssb)
    assert found.fbar.tolist() == pytest.approx(FBAR)


@pytest.mark.parametrize("shares", [(0.25, 0.75), (0.5, 0.5)])
@pytest.mark.parametrize("copies", [(1,), (1, 1), (1, np.nan)])
def test_fleets_kept_as_areas_die_of_one_m(tmp_path, shares, copies):
    def by_area(values, factors, unit=""):
        return quant(np.broadcast_to(values, F.shape).T[:, :, None, None, None] * np.array(factors), unit)

    slots = {"stock.n": by_area(STOCK.numbers, copies), "harvest": by_area(F, shares, "f"), "m": by_area(0.2, (1, 1))}
    slots |= {"mat": by_area(MATURE, (1, 1)), "catch.wt": by_area(WEIGHT, (1, 2), "kg")}
    tables = bo.read_stock(write_rds(tmp_path, flstock(**slots))).tables
    assert tables["numbers"].to_numpy() == pytest.approx(STOCK.numbers)
    assert tables["natural_mortality"].to_numpy() == pytest.approx(0.2)
    assert tables["fishing_mortality"].to_numpy() == pytest.approx(F)
    assert tables["catch_weight"].iloc[-1].tolist() == pytest.approx((1 + shares[1]) * WEIGHT)


def test_areas_that_are_alike_stay_areas(tmp_path):
    slots = {"stock.n": STOCK.numbers, "harvest": F}
    slots = {name: quant(values.T[:, :, None, None, None] * np.ones(2), "f") for name, values in slots.items()}
    found = bo.read_stock(write_rds(tmp_path, flstock(**slots)))
    assert found.ssb.tolist() == pytest.approx(2 * STOCK.ssb)
    assert found.fbar.tolist() == pytest.approx(FBAR)


@pytest.mark.parametrize("absent", [0, np.nan])
@pytest.mark.parametrize("arrivals", [(1000, 0, 0, 0), (0, 0, 1000, 0), (0, 600, 0, 400)])
def test_seasons_leave_the_files_own_survivors(tmp_path, arrivals, absent):
    natural, fishing = np.where(AGES == 1, 0.3, 0.05), 0.1 * SELECTED
    numbers, fish = np.zeros((len(AGES), len(YEARS), 1, 4, 1)), np.where(AGES > 1, 500.0, 0)
    for t in range(len(YEARS)):
        for season, recruits in enumerate(arrivals):
            fish[0] += recruits
            numbers[:, t, 0, season, 0] = np.where(fish > 0, fish, absent)
            fish = fish * np.exp(-natural - fishing)
        fish = np.array([0, *fish[:-2], fish[-2:].sum()])
    rates = [np.broadcast_to(rate[:, None, None, None, None], numbers.shape) for rate in (natural, fishing)]
    stock = flstock(**{"stock.n": quant(numbers), "m": quant(rates[0]), "harvest": quant(rates[1], "f")})
    tables = bo.read_stock(write_rds(tmp_path, stock)).tables
    left = (tables["numbers"] * np.exp(-tables["natural_mortality"] - tables["fishing_mortality"])).loc[2011]
    assert left[:4].tolist() == pytest.approx(numbers[1:5, -1, 0, 0, 0])
    assert tables["numbers"].loc[2011, 1] == pytest.approx(1000)


def test_an_unknown_slot_is_named(tmp_path):
    stock = flstock(**{"stock.n": quant(STOCK.numbers), "harvest": quant(F, "f"), "predation": quant(0.1)})
    assert said(doubts(bo.read_stock(write_rds(tmp_path, stock))), "predation")
