"""Two sexes, eggs, discards that survive, and steepness: each against a stock that does without it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bioecon_opt as bo
from bioecon_opt.age_structured.inputs.declared import stocks_of


@pytest.fixture(scope="module")
def one(small):
    curve = {"type": "beverton_holt", "alpha": 4, "beta": 6e-4}
    return small.replace({"years": 8, "recruitment": curve, "stock.landed_share": [0.2, 0.7, 1, 1]})


@pytest.fixture(scope="module")
def two(one):
    """Only females spawn, and they are half of the fish."""
    half = [n / 2 for n in one.stock.numbers]
    return one.replace(
        {"stock.numbers": {"female": half, "male": half}, "recruitment.alpha": 8, "recruitment.beta": 12e-4}
    )


def npv(fishery):
    return fishery.optimal_path(starts=1).summary["optimal_path"]["npv"]


@pytest.mark.slow
def test_two_like_sexes_are_one_stock(one, two):
    assert npv(two) == pytest.approx(npv(one), rel=1e-6)
    assert npv(two.extend(lambda m: m.numbers[2002, "male 2"].setlb(0))) == pytest.approx(npv(one), rel=1e-6)
    ours, theirs = (own.simulate(0.3).tables["simulation"] for own in (two, one))
    assert ours["ssb"].to_numpy() == pytest.approx(theirs["ssb"] / 2)
    assert ours["recruits"].to_numpy() == pytest.approx(theirs["recruits"])
    ours, theirs = (own.reference_points().summary["reference_points"] for own in (two, one))
    for point in ("msy", "mey", "discounted", "spr30"):
        assert ours[point]["f"] == pytest.approx(theirs[point]["f"], rel=1e-5)


@pytest.mark.slow
def test_draws_and_choices_reach_both_sexes(one, two):
    uncertain = {"uncertain": {"stock.numbers": {"cv": 0.3, "by_age": True}, "stock.natural_mortality": {"cv": 0.2}}}
    ours, theirs = (own.replace(uncertain).simulate(0.3, draws=5).summary["simulation"]["npv"] for own in (two, one))
    assert ours == pytest.approx(theirs)
    mesh = {"stock.selectivity": {"type": "logistic", "a50": 2, "spread": 1}, "stock.discard_survival": 0.5}
    mesh["choose"] = {"stock.selectivity.a50": [1, 4]}
    assert npv(two.replace(mesh)) == pytest.approx(npv(one.replace(mesh)), rel=1e-6)


def test_unlike_sexes_are_two_stocks_under_one_f(one, two):
    def alone(recruits, **stock):
        changes = {f"stock.{name}": value for name, value in stock.items()}
        return (one if stock else two).replace(changes | {"recruitment": {"type": "constant", "mean": recruits}})

    half = [n / 2 for n in one.stock.numbers]
    both = alone(5000).replace({"stock.natural_mortality": {"female": 0.2, "male": 0.5}, "stock.female_share": 0.6})
    females, males = (
        alone(n, numbers=half, natural_mortality=m).simulate(0.3).tables["simulation"]
        for n, m in [(3000, 0.2), (2000, 0.5)]
    )
    table = both.simulate(0.3).tables["simulation"]
    assert table["landings"].to_numpy() == pytest.approx(females["landings"] + males["landings"])
    assert table["ssb"].to_numpy() == pytest.approx(females["ssb"])


def test_entries_by_sex_need_numbers_by_sex(one):
    with pytest.raises(bo.InputError, match=r"stock\.numbers.*two sexes"):
        one.replace({"stock.natural_mortality": {"female": 0.2, "male": 0.3}})


def test_eggs_are_ssb_in_another_unit(one):
    eggs = {"stock.fecundity": [1e8 * w for w in one.stock.stock_weight], "stock.ssb_unit": "eggs"}
    eggs |= {"recruitment.alpha": 4e-8, "recruitment.beta": 6e-12, "limits.final_ssb": 4e11, "units.biomass": "t"}
    result = one.replace(eggs).optimal_path(starts=1)
    assert result.summary["optimal_path"]["npv"] == pytest.approx(
        npv(one.replace({"limits.final_ssb": 4000})), rel=1e-6
    )
    assert "SSB (eggs)" in result.to_markdown("optimal_path")


def test_discards_that_all_survive_were_never_caught(one):
    kept = np.multiply(one.stock.selectivity, one.stock.landed_share)
    assert npv(one.replace({"stock.discard_survival": 1})) == pytest.approx(
        npv(one.replace({"stock.selectivity": kept, "stock.landed_share": 1})), rel=1e-6
    )
    rows = one.replace({"stock.discard_survival": 0.25}).simulate(0.4).tables["simulation_by_age"]
    assert rows["fishing_mortality"][0] == pytest.approx(0.4 * one.stock.selectivity[0] * (0.2 + 0.8 * 0.75))


@pytest.mark.slow
@given(kind=st.sampled_from(["beverton_holt", "ricker"]), steepness=st.floats(0.25, 1), sexes=st.booleans())
def test_steepness_is_the_share_of_r0_at_a_fifth_of_the_unfished_ssb(one, two, kind, steepness, sexes):
    curve = {"type": kind, "steepness": steepness, "R0": 5000, "sigmaR": 0.4}
    fishery = (two if sexes else one).replace({"years": 150, "recruitment": curve})
    used = stocks_of(fishery)[""].recruitment.curve
    unfished = (
        fishery.replace({"recruitment": {"type": "constant", "mean": 5000}})
        .simulate(0)
        .tables["simulation"]["ssb"]
        .iloc[-1]
    )
    assert used.curve(np.array([1, 0.2]) * unfished, np) == pytest.approx([5000, 5000 * steepness], rel=1e-6)
    assert used.log_sd == 0.4


def test_the_npv_responds_to_steepness_as_a_new_solve_says(two):
    fishery = two.replace({"recruitment": {"type": "beverton_holt", "steepness": 0.7, "R0": 5000}})
    found = fishery.sensitivity(keys=["recruitment.steepness"], starts=1, workers=1).tables["sensitivity"]
    high, low = (npv(fishery.replace({"recruitment.steepness": 0.7 * by})) for by in (1.001, 0.999))
    assert found["npv_elasticity"][0] == pytest.approx((high - low) / 0.002 / npv(fishery), rel=1e-3)
