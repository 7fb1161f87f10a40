"""What an extension overrides is reported as the extension has it, or is a warning."""

import numpy as np
import pytest

import bioecon_opt as bo


def heavy_and_frail(m):
    for index in m.natural_mortality:
        m.natural_mortality[index], m.stock_weight[index] = 0.8, 2.0


def warned(result):
    return " ".join(result.warnings)


def test_the_stock_at_the_start_is_the_extended_one(small):
    fishery = small.replace({"years": 5, "stock.m_before_spawning": 0.5})
    numbers, maturity = np.array(fishery.stock.numbers), np.array(fishery.stock.maturity)
    heavy_and_frail(m := fishery.to_pyomo())
    for result in (fishery.extend(heavy_and_frail).simulate(0.2), fishery.optimal_path(m, starts=1)):
        assert result.summary["stock"]["ssb"] == pytest.approx(2 * numbers @ maturity * np.exp(-0.4))
        assert result.summary["stock"]["biomass"] == pytest.approx(2 * numbers.sum())


def test_a_mixed_fishery_starts_as_it_is_extended():
    stock = {"first_age": 1, "plus_group": True, "numbers": [100, 50], "stock_weight": [1, 2], "maturity": [0, 1]}
    stock |= {"natural_mortality": 0.2, "recruitment": {"type": "constant", "mean": 100}, "price": 2}
    fleet = {"effort": 0.4, "catches": {"cod": {"catchability": [1, 1]}}}
    fishery = bo.MixedFishery(years=3, discount_rate=0.05, stocks={"cod": stock}, fleets={"trawl": fleet})

    def halved(m):
        m.effort.setub(None)
        for index in m.catchability:
            m.catchability[index] = 0.5

    result = fishery.extend(halved).simulate()
    assert result.summary["stocks"]["cod"]["landings"] == pytest.approx(200 * 0.5 * (1 - np.exp(-0.4)))
    assert "does not hold" not in warned(result)
    assert "(effort_max) does not hold" in warned(fishery.replace({"limits.effort_max": 1}).extend(halved).simulate())


@pytest.mark.parametrize(
    ("limit", "value", "change"),
    [
        ("f_max", 0.2, lambda m: m.f.setub(0.25)),
        ("f_min", 0.2, lambda m: m.f[2003].setlb(0)),
        ("f_fixed", {2002: 0.05}, lambda m: m.f[2002].setub(0.5)),
        ("catch_max", 500, lambda m: m.catch_max[2004].deactivate()),
        ("f_change", 0.1, lambda m: m.f_change_up.deactivate()),
    ],
)
def test_a_limit_that_is_lifted_is_a_warning_and_has_no_cost(small, limit, value, change):
    fishery = small.replace({"years": 5, f"limits.{limit}": value}).extend(change)
    assert f"({limit}) does not hold" in warned(fishery.optimal_path(starts=1))
    if limit != "f_fixed":
        with pytest.raises(bo.InputError, match=f"cannot cost {limit}"):
            fishery.shadow_cost(limit=limit, values=[value], starts=1)


@pytest.mark.parametrize(("f_max", "bound"), [(0.3, 0.2), (None, 50)])
def test_a_bound_that_lifts_no_limit_is_no_warning(small, f_max, bound):
    fishery = small.replace({"years": 5, "limits.f_max": f_max}).extend(lambda m: m.f.setub(bound))
    assert "does not hold" not in warned(fishery.optimal_path(starts=1))


def test_setting_what_nature_draws_is_a_warning(small):
    def calm(m):
        m.recruit_factor[2003] = 1.0

    noisy, settings = small.replace({"years": 5, "recruitment.log_sd": 0.3}), {"draws": 2, "starts": 1, "workers": 1}
    assert "sets m.recruit_factor" in warned(noisy.extend(calm).ensemble(**settings))
    assert "extension sets" not in warned(noisy.extend(heavy_and_frail).ensemble(**settings))


def test_a_key_that_is_cut_off_is_a_warning(small):
    frail, settings = small.replace({"years": 5}).extend(heavy_and_frail), {"draws": 2, "starts": 1, "workers": 1}
    for key, span, idle in [("stock.natural_mortality", [0.1, 0.4], True), ("economics.price", [1, 3], False)]:
        chosen = frail.replace({"choose": {key: span}}).optimal_path(starts=1)
        drawn = frail.replace({"uncertain": {key: {"cv": 0.2}}}).ensemble(**settings)
        assert (f"{key}) has no effect" in warned(chosen)) == idle
        assert (f"({key}) change no NPV" in warned(drawn)) == idle
