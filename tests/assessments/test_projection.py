"""The check by projecting: it agrees with the simulator, and names the cause of a gap."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bioecon_opt as bo
from bioecon_opt.assessments.aligned import Aligned
from bioecon_opt.assessments.projection import Dynamics
from bioecon_opt.assessments.stated import from_cubes
from bioecon_opt.cli.inspection import inspect

from .invented_report import LAST, PEAK_F, SELECTED, YEARS, Report, beverton_holt, doubts, fishery
from .invented_stock import EVERY_YEAR, STOCK, WEIGHT, F, said, write_tables

CURVES = [
    {"type": "constant", "mean": 700.0},
    {"type": "beverton_holt", "alpha": 3.0, "beta": 0.002},
    {"type": "beverton_holt", "steepness": 0.6, "R0": 900.0, "SSB0": 3000.0},
    {"type": "ricker", "alpha": 2.0, "beta": 0.0005},
    {"type": "ricker", "steepness": 0.8, "R0": 900.0, "SSB0": 3000.0},
    {"type": "hockey_stick", "alpha": 1.5, "breakpoint": 600.0},
]


@pytest.mark.slow
@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 1000),
    sexes=st.integers(1, 2),
    first_age=st.integers(0, 2),
    lag=st.none() | st.integers(0, 3),
    plus_group=st.booleans(),
    curve=st.sampled_from(CURVES),
)
def test_the_projection_is_the_simulators(seed, sexes, first_age, lag, plus_group, curve):
    random, years, shape = np.random.default_rng(seed), range(2001, 2007), (6, sexes, 4)
    shares = ["maturity", "natural_mortality", "f_before_spawning", "m_before_spawning"]
    biology = {role: random.uniform(0.1, 0.6, shape) for role in shares} | {"stock_weight": random.uniform(1, 2, shape)}
    biology["maturity"][:, 1:] = 0
    fleet = {role: random.uniform(0.1, 0.9, shape) for role in ["landed_share", "landing_weight", "discard_weight"]}
    numbers, f = random.uniform(100, 500, shape), random.uniform(0, 0.5, shape)
    ages = range(first_age, first_age + 4)
    stated = from_cubes("", "", years, ages, biology | {"numbers": numbers}, {"all": fleet | {"fishing_mortality": f}})
    stated.mark(plus_group, (ages[0], ages[-1]))
    stated.recruitment, stated.female_share = curve if lag is None else curve | {"lag": lag}, 0.4
    dynamics = Dynamics(stated, [Aligned(tables, {}) for tables in stated.sexes])
    past = pd.Series([700.0, 900.0], [1999, 2000])
    # Recruits that are as expected have no deviations.
    projected = dynamics.project(years, past, pd.Series(numbers[:, :, 0].sum(axis=1), years))

    stock = {role: cube.reshape(6, -1).tolist() for role, cube in (biology | fleet | {"selectivity": f}).items()}
    stock |= {"numbers": numbers[0].ravel().tolist(), "first_age": first_age, "plus_group": plus_group}
    stock |= {"sexes": 2, "female_share": 0.4} if sexes == 2 else {}
    recruitment = stated.recruitment | {"previous_ssb": past.tolist()}
    model = bo.AgeStructured(stock=stock, recruitment=recruitment, economics={"price": 1}, years=6, discount_rate=0)
    tables = model.simulate(1.0).tables
    assert np.ravel(list(projected.values())) == pytest.approx(tables["simulation_by_age"]["numbers"].to_numpy())
    totals = [{"ssb": dynamics.ssb(fish, y)} | dynamics.catches(fish, y) for y, fish in projected.items()]
    simulated = tables["simulation"].eval("catch = landings + discards")[["ssb", "catch", "landings"]]
    assert pd.DataFrame(totals).to_numpy() == pytest.approx(simulated.to_numpy())


@pytest.mark.parametrize("options", [{}, {"sexes": 2, "first_age": 2, "lag": 2, "spawning": 0.4}])
def test_a_wrong_curve_shows_the_gap_that_a_plan_would_have(tmp_path, options):
    report = Report(curve=lambda share, year: beverton_holt(share, steepness=0.4), luck=np.ones(len(YEARS)), **options)
    found = report.read(tmp_path)
    plan = fishery(found, years=6, year=LAST - 5).simulate(list(PEAK_F[-7:-1] * SELECTED[2:6].mean()))
    simulated, evidence = plan.tables["simulation"].set_index("year"), found.evidence.set_index("quantity")
    for quantity, column in [("projected_ssb", "ssb"), ("projected_catch", "landings")]:
        assert evidence["ours"][quantity] == pytest.approx(simulated[column][evidence["year"][quantity]])
        assert evidence["gap_percent"][quantity] > 1
    (warning,) = doubts(found.warnings)
    assert said([warning], "SSB in 2012", "projected from 2007", "expected recruits", "Its curve may")
    assert warning in plan.warnings


def test_a_wrong_unfished_ssb_or_f_is_named(tmp_path):
    report = Report(function=4, curve=lambda share, year: 1.0, stated_f=lambda r: r.f[:, 0, 2:6].mean(axis=1) / 1.03)
    report.virgin /= 1.1
    warnings = doubts(report.read(tmp_path).warnings)
    assert said(warnings, "unfished SSB by +10%")
    assert said(warnings, "own F in", "+3%")


def totals(**columns):
    return pd.DataFrame({"year": range(2001, 2013), **columns}).to_csv(index=False)


@pytest.mark.slow
def test_plain_tables_are_checked_against_their_totals(tmp_path):
    summary = totals(ssb=STOCK.ssb, catch=STOCK.catch, fbar=F[:, 2:5].mean(axis=1))
    told = inspect(write_tables(tmp_path, summary=summary))
    gaps = {row["quantity"]: row["gap_percent"] for row in told["evidence"]}
    quantities = ["ssb", "catch", "survivors", "projected_numbers", "projected_ssb", "projected_catch", "f"]
    assert gaps == pytest.approx(dict.fromkeys(quantities, 0), abs=1e-8)


def test_a_total_in_another_unit_is_not_rescaled(tmp_path):
    folder = write_tables(tmp_path, summary=totals(ssb=STOCK.ssb, catch=STOCK.catch * 1000))
    found = bo.read_stock(folder)
    assert found.evidence.set_index("quantity")["stated"]["catch"] == pytest.approx(STOCK.catch[-1] * 1000)
    assert said(doubts(found.warnings), "catch in 2012", "power of a thousand")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"natural_mortality": 0.3}, "stray from the survivors"),
        ({"natural_mortality": [0.2] * 5 + [0.5]}, "plus group"),
        ({"summary": totals(ssb=STOCK.ssb * 0.97)}, "time of spawning"),
        ({"summary": totals(catch=STOCK.catch * np.where(np.arange(12) == 9, 1.1, 1))}, "observed"),
    ],
)
def test_a_gap_in_plain_tables_names_its_cause(tmp_path, changes, cause):
    (warning,) = doubts(bo.read_stock(write_tables(tmp_path, **changes)).warnings)
    assert said([warning], "projected from 2007", cause)


@pytest.mark.slow
def test_a_scenario_that_starts_from_another_ssb_says_so(tmp_path):
    weight = EVERY_YEAR * WEIGHT
    weight[-1] *= 0.75
    (folder := tmp_path / "stock").mkdir()
    told, words = inspect(write_tables(folder, stock_weight=weight)), "SSB in 2012 is 22.2% above the assessment's"
    (tmp_path / "plan.toml").write_text(told["scenario"])
    model = bo.load(tmp_path / "plan.toml").model
    result = model.simulate(0.3)
    assert result.tables["simulation"]["ssb"][0] == pytest.approx(STOCK.ssb[-1] * 2.75 / 3)
    assert said(told["warnings"], words) and said(result.warnings, words) and words in told["scenario"]
    assert not said(model.replace({"stock.average_years": 1}).simulate(0.3).warnings, "above the assessment's")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        *((name, None) for name in ["ss3_pacific_hake", "ss3_vermilion", "ss3_simple_324"]),
        *((name, None) for name in ["asap_haddock", "wham_yellowtail", "flr_plaice_workspace"]),
        ("ss3_northern_hake", "are pooled"),
        ("sam_cod", "SAM lets numbers at age stray"),
        ("sam_herring", "SAM lets numbers at age stray"),
        ("flr_plaice_by_sex", "share of females"),
    ],
)
def test_real_files_project_within_a_percent_or_name_the_cause(shared, name, cause):
    found = bo.read_stock(shared / "data/models" / name)
    gaps = found.evidence.set_index("quantity")["gap_percent"][
        ["projected_numbers", "projected_ssb", "projected_catch"]
    ]
    assert said(doubts(found.warnings), "projected from", cause) if cause else gaps.abs().max() < 0.01
