"""Every kind of fishery has every analysis, or is refused with a reason; and the two kinds agree where they meet."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import bioecon_opt as bo
from bioecon_opt.analysis import analyses_of

from .by_hand import analysed, one_fleet, one_stock
from .rich import SCENARIOS, SETTINGS

ANALYSES = sorted({*analyses_of(bo.AgeStructured), *analyses_of(bo.MixedFishery)})
REFUSED = {
    ("one stock", "quota_scenarios"): "needs fleets with quotas",
    ("one stock", "competition"): "needs several fleets",
}
QUICK = [("one stock", "policy_comparison"), ("mixed", "simulation")]


def cannibalism(m):
    for year, *stock, age in m.natural_mortality:
        if age == 1:
            adults = m.numbers[(year, *stock, 3)]
            m.natural_mortality[(year, *stock, age)].expr += adults / 10_000


def numbers_of(result, analysis):
    return result.tables[analysis].select_dtypes("number").to_numpy()


@pytest.mark.parametrize(
    ("kind", "analysis"),
    [
        pytest.param(kind, analysis, marks=() if (kind, analysis) in {*QUICK, *REFUSED} else pytest.mark.slow)
        for kind in SCENARIOS
        for analysis in ANALYSES
    ],
)
def test_each_pair_runs_and_reports_with_and_without_an_extension_or_is_refused(kind, analysis):
    fisheries = SCENARIOS[kind], SCENARIOS[kind].extend(cannibalism)
    if (kind, analysis) in REFUSED:
        for fishery in fisheries:
            with pytest.raises(bo.InputError, match=REFUSED[kind, analysis]):
                analysed(fishery, analysis)
        return
    if analysis == "feedback":
        with pytest.raises(bo.InputError, match="cannot differentiate the extension cannibalism"):
            analysed(fisheries[1], analysis)
        small = {"draws": 20, "tuning_draws": 2, "training_draws": 50, "training_steps": 10, "foresight_draws": 2}
        assert "The best rule that was found sets" in str(fisheries[0].feedback(workers=1, **small))
        return
    results = [analysed(fishery, analysis, **SETTINGS[kind][analysis]) for fishery in fisheries]
    for result in results:
        opening = str(result).split("\n\n")[0]
        assert any(character.isdigit() for character in opening)
        assert not {"nan", "None", "inf"} & set(opening.replace(",", " ").replace(".", " ").split())
    plain, extended = (numbers_of(result, analysis) for result in results)
    assert plain.shape != extended.shape or not np.allclose(plain, extended, equal_nan=True), "the extension is lost"


@st.composite
def twins(draw):
    """One fishery, declared in both ways."""
    stock = {
        "natural_mortality": draw(st.floats(0.15, 0.4)),
        "f_before_spawning": draw(st.sampled_from([0.3, 0])),
        "m_before_spawning": draw(st.sampled_from([0.5, 0])),
        "landed_share": [draw(st.floats(0.2, 0.9)), 0.9, 1],
        "discard_survival": draw(st.sampled_from([0.3, 0])),
        "landing_weight": [0.4, 1, draw(st.floats(1.5, 2))],
    }
    curve = draw(st.sampled_from([{"type": "beverton_holt", "beta": 0.003}, {"type": "ricker", "beta": 0.0006}]))
    recruitment = curve | {"alpha": draw(st.floats(3, 4)), "lag": draw(st.sampled_from([2, 0, 1, 3])), "log_sd": 0.3}
    market = {"price_flexibility": draw(st.sampled_from([0.2, 0])), "reference_landings": 500}
    costs = {"fixed_cost": draw(st.floats(10, 50)), "cost_per_tonne": draw(st.floats(0.1, 0.5))}

    def under(table, keys):
        return {f"{table}.{key}": value for key, value in keys.items()}

    return (
        one_stock(under("stock", stock) | under("economics", market | costs) | {"recruitment": recruitment}),
        one_fleet(under("stocks.cod", stock | market | {"recruitment": recruitment}) | under("fleets.trawl", costs)),
    )


def assert_same_table(one, mixed, name, columns):
    """The mixed fishery's columns have the names of its stock and its fleet."""
    table = mixed.tables[name].rename(columns=lambda c: c.replace("effort.trawl", "f").replace(".cod", ""))
    assert len(table) == len(one.tables[name]) > 0
    for column in columns.split():
        assert table[column].tolist() == pytest.approx(one.tables[name][column].tolist(), rel=1e-5, abs=1e-6), column


def assert_twins_agree(one, mixed):
    def both(analysis, of_one=(), of_mixed=(), **shared):
        return analysed(one, analysis, **dict(of_one), **shared), analysed(mixed, analysis, **dict(of_mixed), **shared)

    yearly = "f landings discards ssb biomass recruits revenue cost profit"
    assert_same_table(*both("simulation", {"f": 0.3}), "simulation", f"{yearly} discounted_profit")
    assert_same_table(*both("simulation", {"f": 0.3}, draws=3, seed=4), "simulation", f"{yearly} profit_sd")
    assert_same_table(*both("scan", {"f": [0.15, 0.6]}, {"multiplier": [0.5, 2]}), "scan", f"npv {yearly}")
    plans = both("optimal_path", starts=1)
    assert_same_table(*plans, "optimal_path", f"{yearly} discounted_profit")
    assert_same_table(*plans, "optimal_path_by_age", "numbers fishing_mortality catch_numbers fish_value")
    assert_same_table(*both("ensemble", draws=2, seed=4, starts=1), "ensemble", f"npv {yearly}")
    limits = {"limit": "catch_max"}, {"limit": "stocks.cod.catch_max"}
    assert_same_table(*both("shadow_cost", *limits, values=[300, 400], starts=1), "shadow_cost", "npv percent")
    keys = {"keys": ["stock.natural_mortality"]}, {"keys": ["stocks.cod.natural_mortality"]}
    assert_same_table(*both("sensitivity", *keys, starts=1), "sensitivity", "npv_elasticity npv_low npv_high")
    options = both(
        "catch_options",
        {"interim": {"f": 0.3}, "options": {"half": {"f": 0.15}, "quota": {"catch": 350}}},
        {"options": {"half": {"multiplier": 0.5}, "quota": {"tac": {"cod": 350}}}},
        starts=1,
    )
    assert_same_table(*options, "catch_options", "f landings discards ssb_after npv ssb_change_percent")
    mey, of_mixed = (r.summary["reference_points"]["mey"] for r in both("reference_points", (), {"starts": 2}))
    assert (of_mixed["effort"]["trawl"], of_mixed["ssb"]["cod"], of_mixed["profit"]) == pytest.approx(
        (mey["f"], mey["ssb"], mey["profit"]), rel=1e-5
    )


QUOTA = {"fleets.trawl.catches.cod.quota_share": 1}


@pytest.mark.slow
@settings(max_examples=1, phases=[Phase.generate])
@given(twins())
def test_one_stock_and_one_fleet_give_the_numbers_of_age_structured(pair):
    assert_twins_agree(pair[0], pair[1].replace(QUOTA))


@pytest.mark.slow
@settings(max_examples=6, phases=[Phase.generate])  # shrinking a failure would take many minutes
@given(twins())
def test_they_do_so_in_many_fisheries(pair):
    assert_twins_agree(pair[0], pair[1].replace(QUOTA))
