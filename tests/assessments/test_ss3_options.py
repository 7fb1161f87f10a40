"""Each option of Stock Synthesis is honoured, or named in a warning."""

import csv
import io
import re

import numpy as np
import pytest

import bioecon_opt as bo

from .invented_report import LAST, R0, WEIGHT, YEARS, Report, beverton_holt, doubts, fishery
from .invented_stock import said

VIRGIN = Report().virgin


def assert_exact(found):
    assert {"projected_ssb", "unfished_ssb", "curve_recruits"} <= set(found.evidence["quantity"])
    assert found.evidence["gap_percent"].abs().max() < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sexes": 2, "spawning": 0.3},
        {"first_age": 1, "lag": 1},
        {"first_age": 2, "lag": 2, "spawning": 0.5},
        {"first_age": 0, "lag": 1, "spawning": 0.6},
        {"female_factor": 0.4},
    ],
)
def test_a_plan_starts_at_the_files_ssb_and_returns_to_its_virgin_ssb(tmp_path, options):
    report = Report(**options)
    found = report.read(tmp_path)
    assert_exact(found)
    assert doubts(found.warnings) == []
    model = fishery(found, years=150)
    assert model.stock.first_age == report.first_age
    assert model.simulate(found.fbar[LAST]).tables["simulation"]["ssb"][0] == pytest.approx(report.ssb[-2])
    assert model.simulate(0.0).tables["simulation"]["ssb"].iloc[-1] == pytest.approx(report.virgin)


@pytest.mark.parametrize("male_factor", [0.0, 1.0])
def test_fish_that_change_sex_are_one_sex_with_the_files_ssb(tmp_path, male_factor):
    report = Report(sexes=2, to_male=0.2, male_factor=male_factor, parameters={"Herm_Infl_age": 4})
    found = report.read(tmp_path)
    assert found.ssb.tolist() == pytest.approx(report.ssb[:-1])
    assert found.tables["numbers"].to_numpy() == pytest.approx(report.numbers.sum(axis=1))
    assert said(doubts(found.warnings), "change sex")


@pytest.mark.parametrize(("kg", "units"), [(1e-3, ("millions", "g")), (1e3, ("ones", "t"))])
def test_totals_are_tonnes_whatever_the_unit_of_weight(tmp_path, kg, units):
    report = Report(kg=kg)
    found = report.read(tmp_path)
    assert (found.units.numbers, found.units.weight) == units
    assert found.ssb[LAST] == pytest.approx(report.ssb[-2])


def test_a_stated_figure_is_shown_as_printed_in_any_units(tmp_path):
    report = Report()
    found = report.read(tmp_path, units={"numbers": "millions"})
    assert found.evidence.set_index("quantity")["stated"]["ssb"] == pytest.approx(report.ssb[-2])


def test_a_step_of_a_quarter_is_named(tmp_path):
    found = Report(step=0.25, spawning=0.5).read(tmp_path)
    assert_exact(found)
    assert said(doubts(found.warnings), "step of 3 months", "0.0123")


def survival(share, year):
    z0 = np.log(R0 / VIRGIN)
    return share * VIRGIN / R0 * np.exp(z0 + (1 - share) * (z0 * (1 - 0.4) - z0))


@pytest.mark.parametrize(
    ("function", "parameters", "curve"),
    [
        (2, {"SR_Ricker_beta": 1.2}, lambda share, year: share * np.exp(1.2 * (1 - share))),
        (4, {}, lambda share, year: 1.0),
        (7, {"SR_surv_zfrac": 0.4, "SR_surv_Beta": 1}, survival),
        (8, {"SR_steepness": 0.7, "SR_Shepherd_c": 1}, beverton_holt),
        (9, {"SR_RkrPower_steep": 0.6, "SR_RkrPower_gamma": 1}, lambda share, year: share * 3 ** ((1 - share) / 0.8)),
        (
            10,
            {"SR_BH_ln(alpha)": np.log(2), "SR_BH_ln(beta)": np.log(0.001)},
            lambda share, year: 2 * share * VIRGIN / (1 + 0.001 * share * VIRGIN) / R0,
        ),
    ],
)
def test_each_curve_gives_the_files_expected_recruits(tmp_path, function, parameters, curve):
    report = Report(function=function, parameters=parameters, curve=curve)
    found = report.read(tmp_path)
    assert_exact(found)
    later = fishery(found).simulate(found.fbar[LAST]).tables["simulation_by_age"].query("age == 0")
    assert later["numbers"].iloc[1] == pytest.approx(report.expected[-1])


def test_a_hockey_stick_keeps_its_corner(tmp_path):
    parameters = {"SR_hockey_infl": 0.4, "SR_hockey_min_R": 0}
    report = Report(function=5, parameters=parameters, curve=lambda share, year: min(share / 0.4, 1))
    found = report.read(tmp_path)
    assert found.recruitment["breakpoint"] == pytest.approx(0.4 * report.virgin)
    assert doubts(found.warnings) == []


@pytest.mark.parametrize(
    ("function", "parameters"), [(9, {"SR_RkrPower_steep": 0.6, "SR_RkrPower_gamma": 1.5}), (11, {})]
)
def test_a_curve_that_is_none_of_ours_is_not_replaced(tmp_path, function, parameters):
    found = Report(function=function, parameters=parameters).read(tmp_path)
    assert found.recruitment is None
    assert said(found.warnings, f"function {function}", "cannot be used")


@pytest.mark.parametrize(
    ("options", "is_mean"), [({}, True), ({"function": 4}, False), ({"bias_adjustment": 0}, False)]
)
def test_a_curve_without_bias_adjustment_is_a_median(tmp_path, options, is_mean):
    assert Report(**options).read(tmp_path).recruitment.get("bias_correction", True) is is_mean


@pytest.mark.parametrize(
    "blocks",
    [
        {"SR_LN(R0)_BLK1repl_2006": np.log(400)},
        {"SR_LN(R0)_BLK1add_2006": np.log(0.4)},
        {"SR_LN(R0)_BLK1mult_2006": np.log(np.log(400) / np.log(R0))},
        {"SR_LN(R0)_BLK1delta_2003": np.log(0.8), "SR_LN(R0)_BLK1delta_2006": np.log(0.5)},
    ],
)
def test_the_curve_is_that_of_the_last_time_block(tmp_path, blocks):
    def curve(share, year):
        return 0.4 * beverton_holt(share / 0.4) if year >= 2006 else beverton_holt(share)

    found = Report(curve=curve, parameters=blocks).read(tmp_path)
    assert_exact(found)
    assert found.recruitment["R0"] == pytest.approx(400)
    assert said(doubts(found.warnings), "time block", "since 2006")


def test_a_block_that_has_ended_leaves_the_first_curve(tmp_path):
    def curve(share, year):
        return beverton_holt(share, steepness=0.4 if 2006 <= year <= 2009 else 0.7)

    found = Report(curve=curve, parameters={"SR_BH_steep_BLK1repl_2006": 0.4}).read(tmp_path)
    assert_exact(found)
    assert (found.recruitment["steepness"], doubts(found.warnings)) == (0.7, [])


@pytest.mark.parametrize(
    ("years", "label", "share", "words"),
    [
        (range(2006, 2020), "SR_regime_BLK1add_2006", 0.5, "regime with 0.5 times"),
        (range(2006, LAST + 1), "SR_regime_BLK1add_2006", 1, "moves recruits off the curve"),
        (range(LAST - 1, 2020), "SR_regime_BLK1add_2000", 1, "forecast does not follow the curve"),
    ],
)
def test_only_a_regime_that_lasts_is_part_of_the_curve(tmp_path, years, label, share, words):
    report = Report(regime=lambda year: 0.5 if year in years else 1.0, parameters={label: np.log(0.5)})
    found = report.read(tmp_path)
    assert_exact(found)
    assert found.recruitment["R0"] == pytest.approx(share * R0)
    assert said(doubts(found.warnings), words)


@pytest.mark.parametrize(
    ("label", "words"),
    [
        ("SR_LN(R0)_ENV_add", "sr_ln(r0) varies with time"),
        ("SR_BH_steep_DEVadd_2010", "sr_bh_steep varies with time"),
        ("SR_BH_steep_BLK2repl_2013", "begins in the forecast"),
        ("NatM_uniform_Fem_GP_1_ENV_add", "environmental index"),
        ("Catch_Mult:_1_trawl", "multiple of the true one"),
        ("Cannibal_rate", "not known here: Cannibal_rate"),
    ],
)
def test_a_parameter_that_is_not_followed_is_named(tmp_path, label, words):
    assert said(doubts(Report(parameters={label: 0.3}).read(tmp_path).warnings), words)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("V3.30.22", "V3.30.40", "newer than"),
        ("Retro_year: 2012", "Retro_year: 2009", "retrospective run"),
        ("Z-M;_for_ages_unweighted_2_5", "Other", "basis '_abs_f;_with_f=other'"),
    ],
)
def test_a_setting_that_is_not_followed_is_named(tmp_path, old, new, words):
    assert said(doubts(Report().read(tmp_path, lambda text: text.replace(old, new)).warnings), words)


def by_survival(report):
    unfished = (report.numbers * np.exp(-report.m))[..., 2:6]
    return np.log(unfished.sum(axis=(1, 2)) / (unfished * np.exp(-report.f[..., 2:6])).sum(axis=(1, 2)))


@pytest.mark.parametrize(
    ("basis", "stated_f"),
    [
        ("_abs_F;_with_F=Z-M;_for_ages_2_5", by_survival),
        ("(F)/(Fmsy);_with_F=Z-M;_for_ages_2_5;log", lambda report: np.log(by_survival(report) / 0.25)),
        ("_abs_F;_with_F=Exploit(bio)", lambda r: r.catch / (r.numbers.sum(axis=1) * WEIGHT)[:, 2:].sum(axis=1)),
        ("_abs_F;_with_F=Exploit(num)", lambda r: r.caught.sum(axis=(1, 2)) / r.numbers[..., 2:].sum(axis=(1, 2))),
    ],
)
def test_f_is_compared_on_the_files_basis_and_said_to_differ(tmp_path, basis, stated_f):
    found = Report(sexes=2, basis=basis, stated_f=stated_f).read(tmp_path)
    assert found.evidence.set_index("quantity")["gap_percent"]["f"] == pytest.approx(0, abs=1e-6)
    warnings = fishery(found).simulate(0.1).warnings
    assert said(warnings, "weighted by numbers" if "Z-M" in basis else "not the file's own F")
    assert not said(warnings, "as in the assessment")


def test_unweighted_ages_are_those_of_f(tmp_path):
    found = Report().read(tmp_path)
    assert found.fbar_ages == (2, 5)
    assert said(fishery(found).simulate(0.1).warnings, "ages 2-5, as in the assessment")


def separated(delimiter, decimal="."):
    def save(text):
        saved = io.StringIO()
        rows = [
            [word if word[0] == "#" else word.replace(".", decimal) for word in line.split()]
            for line in text.split("\n")
        ]
        csv.writer(saved, delimiter=delimiter).writerows([*row, "", ""] for row in rows)
        return saved.getvalue()

    return save


@pytest.mark.parametrize(
    "change", [str.rstrip, lambda text: text[:-1], str.upper, str.lower, *map(separated, "\t,"), separated(";", ",")]
)
def test_a_report_saved_another_way_gives_the_same_numbers(tmp_path, change):
    report = Report(sexes=2, spawning=0.3)
    found = report.read(tmp_path, change)
    assert_exact(found)
    assert found.ssb.tolist() == pytest.approx(report.ssb[: len(YEARS) - 1])
    assert (found.fbar_ages, found.recruitment["sigmaR"], doubts(found.warnings)) == ((2, 5), 0.6, [])


@pytest.mark.parametrize("words", [1, 5, 40])
def test_a_report_that_is_cut_short_is_refused(tmp_path, words):
    with pytest.raises(bo.InputError, match="cut short"):
        Report(sexes=2).read(tmp_path, lambda text: text.rsplit(maxsplit=words)[0])


@pytest.mark.parametrize("end", ["\r\n", "\r\r\n", "\r"])
def test_any_line_ends_give_the_same_numbers(tmp_path, end):
    assert_exact(Report(sexes=2).read(tmp_path, lambda text: text.replace("\n", end)))


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("section", ["NUMBERS_AT_AGE", "TIME_SERIES"])
def test_an_empty_section_is_refused_as_such(tmp_path, section, header):
    def emptied(text):
        return re.sub(rf"(?m)^({section}.*\n)(.+\n)(.+\n)+", r"\1\2" if header else r"\1", text)

    with pytest.raises(bo.InputError, match=rf"line \d+: the section {section} has no rows"):
        Report().read(tmp_path, emptied)
