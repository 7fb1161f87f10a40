"""Open access against the same equations in plain NumPy, and against long simulations."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import bioecon_opt as bo

from . import by_hand
from .by_hand import NUMBERS, PRICE, RATE, WEIGHT, fished, older, one_fleet, one_stock, said

RICKER = {"recruitment": {"type": "ricker", "alpha": 1.2, "beta": 4e-4, "lag": 2}}
LINEAR = {"economics.cost_per_f_squared": 0, "economics.cost_per_f": 2500, "economics.terminal_value": 0}


def run(fishery, **settings):
    result = fishery.open_access(**{"best_plan": False} | settings)
    return result.summary["open_access"], result.tables["open_access"], result


def ratio(numbers, f, tax=0.0, effort_tax=0.0):
    return (PRICE - tax) * (fished(numbers, f)[0] @ WEIGHT) / (f * (500 + 4000 * f + effort_tax))


def cannibalism(m):
    for year in m.years:
        m.natural_mortality[year, 1].expr += m.numbers[year, 3] / 5000


def two_fleets(trawl=(), nets=(), **changes):
    hake = by_hand.BIOLOGY | {"recruitment": by_hand.CONSTANT, "price": 2}
    catches = {"cod": {"catchability": [0, 0.1, 0.3]}, "hake": {"catchability": 0.8}}
    fleet = {"effort": 0.2, "cost_per_effort": 900, "crew_share": 0.2, "cost_per_tonne": 0.1, "catches": catches}
    changes |= {f"fleets.trawl.{name}": value for name, value in dict(trawl).items()}
    return one_fleet({"stocks.hake": hake, "fleets.nets": fleet | dict(nets)} | changes)


@pytest.mark.parametrize(("tax", "effort_tax"), [(0, 0), ([0.5, 1, -0.5, 0, 0.2], 0), (0.3, -200)])
def test_effort_follows_profit(tax, effort_tax):
    summary, table, _ = run(one_stock(), f=0.3, adjustment=0.4, tax=tax, effort_tax=effort_tax)
    numbers, fs, paid = NUMBERS, [0.3], 0
    for t, rate in enumerate(np.broadcast_to(tax, 5)):
        caught, survivors = fished(numbers, f := fs[-1])
        paid += (rate * caught @ WEIGHT + effort_tax * f) / (1 + RATE) ** t
        fs.append(f * ratio(numbers, f, rate, effort_tax) ** 0.4)
        numbers = older(survivors)
    assert table["f"].tolist() == pytest.approx(fs[:5], rel=1e-9)
    assert (summary["tax_revenue"], summary["npv"]) == pytest.approx((paid, by_hand.npv(fs[:5]) - paid), rel=1e-9)


def test_instant_effort_breaks_even_at_the_margin_and_its_equilibrium_is_the_root():
    summary, table, _ = run(one_stock(), tax=0.5)
    numbers = NUMBERS
    for f in table["f"]:
        assert ratio(numbers, f, 0.5) == pytest.approx(1, abs=1e-8)
        numbers = older(fished(numbers, f)[1])
    f = brentq(lambda f: ratio(by_hand.at_rest(f), f, 0.5) - 1, 0.01, 5)
    rest, landings = summary["equilibrium"], fished(by_hand.at_rest(f), f)[0] @ WEIGHT
    assert (rest["f"], rest["ssb"], rest["tax_revenue"], rest["profit_after_tax"]) == pytest.approx(
        (f, by_hand.ssb(by_hand.at_rest(f)), 0.5 * landings, 2000 * f**2), rel=1e-7
    )


def test_the_eigenvalue_is_that_of_the_map_by_hand():
    def following(x):
        return np.append(older(fished(x[:3], x[3])[1]), x[3] * ratio(x[:3], x[3]) ** 0.7)

    rest = run(one_stock(), f=0.3, adjustment=0.7)[0]["equilibrium"]
    x = np.append(by_hand.at_rest(rest["f"]), rest["f"])
    slopes = np.array([(following(x + step) - following(x - step)) / (2 * step.sum()) for step in np.diag(1e-6 * x)])
    assert rest["spectral_radius"] == pytest.approx(abs(np.linalg.eigvals(slopes)).max(), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("extended", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("adjustment", "squared", "stable"), [(1, 0, True), (4.5, 0, False), ("instant", 0, False), ("instant", 500, True)]
)
def test_stability_is_what_a_long_simulation_shows(adjustment, squared, stable, extended):
    fishery = one_stock(LINEAR | RICKER | {"years": 150, "limits.f_min": 0.01, "economics.cost_per_f_squared": squared})
    first = {} if adjustment == "instant" else {"f": 0.3}
    summary, table, _ = run(fishery.extend(cannibalism) if extended else fishery, adjustment=adjustment, **first)
    rest = summary["equilibrium"]
    gap = abs(table["f"].to_numpy() - rest["f"])
    assert rest["stable"] is stable
    assert rest["profit_after_tax"] == pytest.approx(squared * rest["f"] ** 2, rel=1e-7)
    assert (gap[-30:].max() < 1e-4) == stable
    if adjustment == 1:
        assert (gap[100:130].max() / gap[30:60].max()) ** (1 / 70) == pytest.approx(rest["spectral_radius"], abs=0.01)
        crossings = np.flatnonzero(np.diff(np.sign(table["f"][20:130] - rest["f"])))
        assert 2 * np.diff(crossings).mean() == pytest.approx(rest["swing_period"], rel=0.03)


@pytest.mark.parametrize("settings", [{}, {"f": 0.3, "adjustment": 0.3}])
def test_effort_that_costs_nothing_goes_to_its_cap_and_the_stock_collapses(settings):
    free = {"economics.cost_per_f": 0, "limits.f_max": 3, "years": 30}
    summary, table, result = run(one_stock(LINEAR | RICKER | free), **settings)
    assert set(table["f"][1:]) == {3} and summary["equilibrium"]["collapsed"] and summary["equilibrium"]["stable"]
    assert "held at the cap on f (limits.f_max) in" in said(result, "bound") and "collapses" in said(
        result, "extrapolation"
    )
    assert "has a collapsed stock" in " ".join(str(result).split())


def test_a_tax_above_the_price_ends_fishing_and_only_a_floor_or_instant_entry_brings_it_back():
    tax = [4, 0, 0, 0, 0]
    _, table, result = run(one_stock(), f=0.3, adjustment=0.3, tax=tax)
    assert table["f"].tolist() == [0.3, 0, 0, 0, 0] and "would pay in 2031" in said(result, "assumption")
    floored = run(one_stock({"limits.f_min": 0.01}), f=0.3, adjustment=0.3, tax=tax)[1]["f"]
    assert floored[1] == 0.01 < floored[2]
    assert (run(one_stock(), tax=tax)[1]["f"] > 0).tolist() == [False, True, True, True, True]
    rest = run(one_stock(), f=0.3, adjustment=0.3, tax=4)[0]["equilibrium"]
    assert (rest["f"], rest["stable"]) == (0, True) and rest["ssb"] == pytest.approx(by_hand.ssb(by_hand.at_rest(0)))


@pytest.mark.parametrize("demand", ["linear", "isoelastic"])
def test_free_effort_fishes_until_the_price_is_the_tax(demand):
    market = {"economics.price_flexibility": 0.5, "economics.reference_landings": 200, "economics.demand": demand}
    table = run(one_stock(LINEAR | market | {"economics.cost_per_f": 0}), tax=2)[1]
    assert (table["revenue"] / table["landings"]).tolist() == pytest.approx([2] * 5, rel=1e-7)


def test_bounds_are_kept_and_other_limits_are_reported():
    limits = {"limits.f_fixed": {2031: 0.1}, "limits.f_max": 0.5, "limits.min_ssb": 5000}
    _, table, result = run(one_stock(limits), f=0.9, adjustment=1)
    assert table["f"].tolist()[:2] == [0.5, 0.1] and table["f"].max() == 0.5
    assert "breaks the SSB floor (limits.min_ssb)" in said(result, "bound") and "make it 0.5" in said(
        result, "unused_input"
    )
    assert "(open_access.f) has no effect" in said(run(one_stock(), f=0.3)[2], "unused_input")
    _, table, result = run(one_stock({"limits.previous_f": 0.2}), adjustment=1)
    assert table["f"][0] == 0.2 and not said(result, "unused_input")


def test_a_tax_is_a_transfer_in_the_rent_that_is_lost():
    fishery = one_stock()
    summary, table, result = run(fishery, tax=0.5, best_plan=True, starts=1)
    best = fishery.optimal_path(starts=1).summary["optimal_path"]["npv"]
    assert summary["rent_lost"] == pytest.approx(best - by_hand.npv(table["f"]), rel=1e-6)
    assert "counted as transfers, it loses" in " ".join(str(result).split())
    result = one_stock({"limits.catch_max": 50}).open_access(starts=1)
    assert result.summary["open_access"]["rent_lost"] < 0 and "has to keep the limits" in said(result, "bound")
    result = one_stock({"limits.min_ssb": 1e6}).open_access(starts=1)
    assert "rent_lost" not in result.summary["open_access"] and "no best plan" in said(result, "no_answer")


def test_an_infinite_horizon_sums_for_ever():
    fishery, settings = one_stock({"economics.terminal_value": 0}), {"f": 0.3, "adjustment": 0.3}
    summary, table, _ = run(fishery.replace({"horizon": "infinite"}), tax=[0, 0.5], **settings)
    long = run(fishery.replace({"years": 600}), tax={2030: 0, 2031: 0.5}, **settings)[0]
    assert len(table) == 5
    assert (summary["npv"], summary["tax_revenue"]) == pytest.approx((long["npv"], long["tax_revenue"]), rel=1e-8)


@pytest.mark.parametrize("settings", [{}, {"f": 0.3, "adjustment": 0.5}])
def test_each_draw_is_the_fishery_with_its_own_inputs(settings):
    uncertain = {"uncertain": {"economics.cost_per_f": {"range": [300, 900]}}}
    summary, _, result = run(one_stock(uncertain), tax=0.5, draws=3, **settings)
    draws = result.tables["open_access_draws"]
    each = [run(one_stock({"economics.cost_per_f": c}), tax=0.5, **settings)[0] for c in draws["economics.cost_per_f"]]
    assert draws["npv"].tolist() == pytest.approx([one["npv"] for one in each], rel=1e-8)
    assert summary["tax_revenue"] == pytest.approx(np.mean([one["tax_revenue"] for one in each]), rel=1e-8)


@pytest.mark.parametrize("adjustment", ["instant", 0.5])
def test_one_fleet_and_an_idle_extension_change_nothing(adjustment):
    settings = {"adjustment": adjustment, "tax": 0.4, "effort_tax": 50}
    one = run(one_stock(RICKER | {"limits.previous_f": 0.3}), **settings)[0]
    mixed = one_fleet({"stocks.cod.recruitment": RICKER["recruitment"]})
    for fishery in mixed, mixed.extend(lambda m: None):
        other = run(fishery, **settings)[0]
        assert other["npv"] == pytest.approx(one["npv"], rel=1e-7)
        assert other["equilibrium"]["effort"]["trawl"] == pytest.approx(one["equilibrium"]["f"], rel=1e-7)
        assert other["equilibrium"]["spectral_radius"] == pytest.approx(one["equilibrium"]["spectral_radius"], rel=1e-4)


def test_all_fleets_break_even_together_under_taxes_by_stock_and_by_fleet():
    taxes = {"tax": {"cod": 0.5, "nets": -0.1}, "effort_tax": {"trawl": 100}}
    summary, _, result = run(two_fleets(nets={"cost_per_effort_squared": 300}, years=40), **taxes)
    fleets = result.tables["open_access_by_fleet"].set_index(["fleet", "year"])
    landed = result.tables["open_access_by_catch"].set_index(["fleet", "stock", "year"])["landings"].sort_index()
    trawl, nets = fleets.loc["trawl"], fleets.loc["nets"]
    assert (fleets["effort"] > 0).all()
    np.testing.assert_allclose(nets["tax_revenue"], 0.4 * landed["nets", "cod"] - 0.1 * landed["nets", "hake"])
    np.testing.assert_allclose(nets["profit_after_tax"], rent := 300 * nets["effort"] ** 2, rtol=1e-7)
    marginal = 0.5 * landed["trawl", "cod"] + trawl["effort"] * (600 + 4000 * trawl["effort"])
    np.testing.assert_allclose(trawl["revenue"], marginal, rtol=1e-8)
    last = {"trawl": trawl["effort"].iloc[-1], "nets": nets["effort"].iloc[-1]}
    assert summary["equilibrium"]["effort"] == pytest.approx(last, rel=1e-6)
    assert summary["fleets"]["nets"]["npv"] == pytest.approx(rent @ (1 + RATE) ** -np.arange(40.0), rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("extra", [0, 0.01])
def test_the_cheaper_of_two_like_fleets_takes_all_and_a_tie_is_named(extra):
    fleet = {"effort": 0.3, "catches": {"cod": {"catchability": by_hand.SELECTIVITY.tolist()}}}
    costs = {"fleets.trawl.cost_per_effort_squared": 0, "fleets.trawl.cost_per_effort": 2500}
    _, table, result = run(one_fleet(costs | {"fleets.twin": fleet | {"cost_per_effort": 2500 + extra}}))
    np.testing.assert_allclose(table["effort.trawl"] + table["effort.twin"], run(one_stock(LINEAR))[1]["f"], rtol=1e-7)
    assert table["effort.twin"].any() == ("one answer of many" in said(result, "optimality")) == (not extra)


def test_a_held_fleet_keeps_its_effort_and_pays_nothing():
    summary, table, _ = run(two_fleets(nets={"held": True}), tax=0.5)
    assert set(table["effort.nets"]) == {0.2} and summary["fleets"]["nets"]["tax_revenue"] == 0


def test_an_extension_may_look_back_but_not_ahead():
    def changing_effort_costs(lead):
        def extension(m):
            for year in range(2031, 2035):
                m.cost[year - lead].expr += 3000 * (m.f[year] - m.f[year - 1]) ** 2

        return one_stock().extend(extension)

    summary, table, _ = run(changing_effort_costs(0))
    first, second = table["f"][:2]
    assert ratio(older(fished(NUMBERS, first)[1]), second, 0, 6000 * (second - first)) == pytest.approx(1, abs=1e-8)
    assert summary["equilibrium"]["f"] == pytest.approx(run(one_stock())[0]["equilibrium"]["f"], rel=1e-8)
    with pytest.raises(bo.InputError, match="2030 depend on later years"):
        run(changing_effort_costs(1))


def test_cases_and_sweeps_have_its_headlines():
    scenario = bo.Scenario(one_stock(), open_access={"starts": 1})
    swept = scenario.sweep({"open_access.tax": [0, 0.5]}, workers=1, progress=False).tables["sweep"]
    cases = scenario.replace({"cases": {"free": {}, "taxed": {"open_access": {"tax": 0.5}}}})
    compared = cases.run(workers=1, progress=False).tables["comparison"]
    alone = run(one_stock(), tax=0.5, best_plan=True, starts=1)[0]
    for name in ("npv", "tax_revenue", "rent_lost"):
        assert swept[f"open_access.{name}"][1] == compared[name][1] == pytest.approx(alone[name])
    assert compared["objective"][1] == pytest.approx(alone["npv"] + alone["tax_revenue"])


@pytest.mark.parametrize(
    ("fishery", "settings", "message"),
    [
        (one_stock, {"adjustment": 0}, "open_access.adjustment.*above 0"),
        (one_stock, {"adjustment": "fast"}, 'or "instant"'),
        (one_stock, {"adjustment": 0.3}, "open_access.f.*is needed"),
        (one_stock, {"tax": [1, 2]}, "open_access.tax.*2 entries for 5 years"),
        (one_stock, {"tax": {"cod": 1}}, "for a mixed fishery"),
        (one_stock, {"tax": float("nan")}, "open_access.tax"),
        (two_fleets, {"tax": {"cods": 1}}, "tax.cods.*no such stock or fleet"),
        (two_fleets, {"effort_tax": {"cod": 1}}, "effort_tax.cod.*no such fleet"),
        (two_fleets, {"effort": {"nets": -1}}, "effort.nets.*negative"),
        (two_fleets, {"tax": {"nets": {2030: 1, 2031: float("nan")}}}, "tax.nets.*empty value in 2031"),
    ],
)
def test_bad_settings_name_the_key(fishery, settings, message):
    with pytest.raises(bo.InputError, match=message):
        fishery().open_access(**settings)


@pytest.mark.slow
def test_each_fleets_quota_price_brings_about_the_plan():
    fishery = two_fleets(nets={"cost_per_effort_squared": 1000})
    plan = fishery.optimal_path(starts=1).tables["optimal_path_by_fleet"]
    summary, _, result = run(
        fishery, tax=plan.pivot(index="year", columns="fleet", values="quota_price"), best_plan=True, starts=1
    )
    pd.testing.assert_series_equal(result.tables["open_access_by_fleet"]["effort"], plan["effort"], atol=1e-6)
    assert summary["rent_lost_percent"] == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(("tax", "expected"), [(0, (109935.58, 0, 0.451769)), (0.5, (-215973.29, 776024.05, 0.340536))])
def test_the_plaice_example_gives_its_values(shared, tax, expected):
    scenario = bo.load(shared / "examples/plaice_open_access.toml")
    result = scenario.replace({"open_access.tax": tax, "open_access.best_plan": False}).run(workers=1)
    summary, f = result.summary["open_access"], result.tables["open_access"].set_index("year")["f"]
    assert (summary["npv"], summary["tax_revenue"], f[2017]) == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
def test_a_tax_equal_to_the_quota_price_gives_the_plaice_plan(shared):
    fishery = bo.load(shared / "examples/plaice_forever.toml").model
    plan = fishery.optimal_path().tables["optimal_path"]
    summary, table, _ = run(fishery, adjustment="instant", tax=plan["quota_price"], best_plan=True)
    assert table["f"].tolist() == pytest.approx(plan["f"].tolist(), rel=1e-4, abs=1e-6)
    assert summary["best_plan"]["objective"] == pytest.approx(2306769.8, rel=1e-5)
    assert summary["rent_lost_percent"] == pytest.approx(0, abs=1e-2)
