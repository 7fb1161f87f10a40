"""Figures that are easily taken from the wrong year or the wrong quantity, against closed forms and NumPy."""

import re

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import bioecon_opt as bo

from .by_hand import (
    NUMBERS,
    PRICE,
    SELECTIVITY,
    WEIGHT,
    M,
    analysed,
    at_rest,
    fished,
    npv,
    older,
    one_fleet,
    one_stock,
    ssb,
)


def spawning(numbers, f):
    return ssb(numbers * np.exp(-0.6 * f * SELECTIVITY))


@pytest.mark.parametrize(("trigger", "is_cut"), [(850, False), (1500, True)])
def test_the_advice_rule_judges_ssb_under_its_own_f(trigger, is_cut):
    numbers = older(fished(NUMBERS, 0.9)[1])
    right = brentq(lambda f: 0.3 * min(spawning(numbers, f) / trigger, 1) - f, 0, 1, xtol=1e-14)
    assert spawning(numbers, 0.9) < trigger and (right < 0.299) == is_cut
    settings = {"interim": {"f": 0.9}, "options": {"none": {"f": 0}}, "fmsy": 0.3, "trigger": trigger, "starts": 1}
    result = analysed(one_stock({"stock.f_before_spawning": 0.6}), "catch_options", **settings)
    assert result.summary["catch_options"]["options"]["advice rule"]["f"] == pytest.approx(right, rel=1e-8)
    path = result.tables["catch_options_paths"].set_index(["option", "year"])
    assert path.loc[("advice rule", 2031), "ssb"] == pytest.approx(spawning(numbers, right), rel=1e-8)
    assert result.summary["catch_options"]["interim"]["ssb"] == pytest.approx(spawning(NUMBERS, 0.9), rel=1e-10)
    assert not re.search(r"^\s*SSB\s+[\d,.]+ t\s*$", str(result), re.MULTILINE), "an SSB without fishing must say so"


def with_history(residuals, **recruitment):
    """The last recruits on record are those of the plan's first year."""
    recruits = (1000 * np.exp(residuals)).tolist()
    history = {"first_year": 2031 - len(recruits), "ssb": [1500] * len(recruits), "recruits": recruits}
    numbers = [recruits[-1], *NUMBERS[1:].tolist()]
    return one_stock(
        {"stock.history": history, "stock.numbers": numbers, "recruitment": {"type": "constant", **recruitment}}
    )


def mean_recruits(fishery, draws=4000):
    """After the first year, with four standard errors."""
    table = fishery.simulate(0.3, draws=draws).tables["simulation"][1:]
    return table["recruits"].to_numpy(), 4 * table["recruits_sd"].to_numpy() / draws**0.5


@pytest.mark.parametrize("is_corrected", [False, True])
def test_autocorrelated_recruits_go_on_from_the_last_residual(is_corrected):
    rho, sd, ahead = 0.7, 0.4, np.arange(1, 5)
    noise = {"log_sd": sd, "autocorrelation": rho, "bias_correction": is_corrected}
    found, error = mean_recruits(with_history([0.2, 0.1, -0.3, -0.9], mean=1000, **noise))
    centre = -(sd**2) / 2 if is_corrected else 0
    right = 1000 * np.exp(centre + rho**ahead * (-0.9 - centre) + sd**2 * (1 - rho ** (2 * ahead)) / 2)
    assert (abs(found - right) < error).all()


@pytest.mark.parametrize(
    ("residuals", "is_carried"),
    [(0.7 * np.sin(np.arange(24) / 3 + 3.3), True), ([0, 0.1, 0.6, 0.5, -0.2, 0.3, 0.2, -0.2, -0.5, -0.8], False)],
)
def test_a_fitted_autocorrelation_carries_the_last_residual_only_if_it_differs_from_zero(residuals, is_carried):
    fishery = with_history(residuals, fit=True)
    fit = fishery.simulate(0.3).summary["recruitment"]
    rho, sd = fit["autocorrelation"], fit["log_sd"]
    assert rho > 0.2 and (rho * fit["years"] ** 0.5 > 1.96) == is_carried
    last = np.log(1000 * np.exp(residuals[-1]) / fit["mean"])
    carried, forgotten = fit["mean"] * np.exp([rho * last + sd**2 * (1 - rho**2) / 2, sd**2 / 2])
    found, error = mean_recruits(fishery)
    assert abs(carried - forgotten) > 2 * error[0]
    assert found[0] == pytest.approx(carried if is_carried else forgotten, abs=error[0])


@pytest.mark.slow
@pytest.mark.parametrize("placeholder", [0, 1e6])
def test_the_first_value_of_a_series_changes_no_reference_point(placeholder):
    series = {"type": "series", "values": [placeholder, 700, 700, 700, 700]}
    best = minimize_scalar(lambda f: -fished(at_rest(f, 700), f)[0] @ WEIGHT, bounds=(0, 5), options={"xatol": 1e-9})
    msy = one_stock({"recruitment": series}).reference_points().summary["reference_points"]["msy"]
    assert (msy["landings"], msy["recruits"]) == pytest.approx((-best.fun, 700), rel=1e-8)
    mixed = one_fleet({"stocks.cod.recruitment": series}).reference_points(starts=1).summary["reference_points"]
    assert mixed["status_quo"]["ssb"]["cod"] == pytest.approx(ssb(at_rest(0.3, 700)), rel=1e-7)


SURPLUS = {"objective": "surplus", "economics.price_flexibility": 0.5, "economics.reference_landings": 400}


def area_under_demand(caught, _):
    """The integral of PRICE * (landings / 400) ^ -0.5."""
    return 2 * PRICE * np.sqrt(400 * caught @ WEIGHT)


def test_a_rule_is_tuned_on_surplus_where_that_is_the_objective():
    best = minimize_scalar(lambda f: -npv([f] * 5, revenue=area_under_demand), bounds=(0.01, 2))
    for_profit = minimize_scalar(lambda f: -npv([f] * 5, revenue=lambda *y: area_under_demand(*y) / 2), bounds=(0, 2))
    assert best.x > 1.3 * for_profit.x
    settings = {"draws": 1, "tuning_draws": 1, "perfect_foresight": False}
    result = analysed(
        one_stock(SURPLUS), "policy_comparison", policies={"rule": {"type": "constant_f", "tune": True}}, **settings
    )
    rule = result.summary["policy_comparison"]["policies"]["rule"]
    assert rule["parameters"]["f"] == pytest.approx(best.x, rel=0.01)
    assert rule["objective"]["mean"] == pytest.approx(-best.fun, rel=1e-4)


def test_a_plan_for_surplus_opens_with_its_surplus():
    plan = one_stock(SURPLUS).optimal_path(starts=1)
    surplus = npv(plan.tables["optimal_path"]["f"], revenue=area_under_demand)
    assert plan.summary["optimal_path"]["objective"] == pytest.approx(surplus, rel=1e-5)
    opening = re.findall(r"\d[\d,]*\.?\d*", str(plan).split("\n\n")[0])
    assert pytest.approx(surplus, rel=5e-3) in [float(number.replace(",", "")) for number in opening]


def test_a_plus_group_of_one_age_is_not_reported_as_recruits():
    one_age = {"numbers": [1000], "stock_weight": 2, "maturity": 1}
    stock = one_stock({f"stock.{key}": value for key, value in (one_age | {"selectivity": 1}).items()})
    mixed = one_fleet(
        {f"stocks.cod.{key}": value for key, value in one_age.items()} | {"fleets.trawl.catches.cod.catchability": 1}
    )
    biomass = 2 * 1000 * np.cumsum(np.exp(-(M + 0.3) * np.arange(5)))
    for result, end in [
        (stock.simulate(0.3), ""),
        (stock.extend(lambda m: None).simulate(0.3), ""),
        (mixed.simulate(), ".cod"),
    ]:
        assert result.tables["simulation"][f"recruits{end}"].tolist() == pytest.approx([1000] * 5)
        assert result.tables["simulation"][f"biomass{end}"].tolist() == pytest.approx(biomass)
    assert stock.optimal_path(starts=1).tables["optimal_path"]["recruits"].tolist() == pytest.approx([1000] * 5)


@pytest.mark.slow
def test_the_discounted_point_is_found_on_the_corner_of_a_hockey_stick():
    alpha, corner, smoothing = 0.4, 2500, 0.01

    def recruits(spawners):
        width = smoothing * corner
        return alpha / 2 * (spawners + np.hypot(corner, width) - np.hypot(spawners - corner, width))

    def resting(f):
        per_recruit = ssb(at_rest(f, 1))
        return at_rest(f, brentq(lambda r: recruits(r * per_recruit) - r, 1, 1e5, xtol=1e-12))

    def gain_from_one_year(f):
        def worth(first):
            plan = [first] + [f] * 500
            return npv(plan, resting(f), next_year=lambda survivors, before: older(survivors, recruits(ssb(before))))

        return worth(f + 1e-6) - worth(f - 1e-6)

    crash = brentq(lambda f: alpha * ssb(at_rest(f, 1)) - 1, 0, 2)
    right = brentq(gain_from_one_year, 0.8 * crash, 0.9999 * crash, xtol=1e-8)
    assert ssb(resting(right)) == pytest.approx(corner, rel=0.05)
    curve = bo.HockeyStick(alpha=alpha, breakpoint=corner, smoothing=smoothing)
    points = one_stock({"recruitment": curve}).reference_points().summary["reference_points"]
    assert points["discounted"]["f"] == pytest.approx(right, rel=1e-5)
