"""Inputs that once were frozen, dropped or misread without a word."""

import numpy as np
import pyomo.environ as pyo
import pytest

import bioecon_opt as bo

WEIGHT, SELECTIVITY, NUMBERS = np.array([0.2, 0.7, 1.5]), np.array([0.2, 0.7, 1]), np.array([1000.0, 600, 400])
CURVE = {"type": "beverton_holt", "alpha": 4, "beta": 0.003}
BIOLOGY = {"first_age": 1, "plus_group": True, "numbers": NUMBERS, "stock_weight": WEIGHT, "maturity": [0, 0.5, 1]}
BIOLOGY["natural_mortality"] = 0.25


def fishery(**keys):
    economics = {"price": 2, "cost_per_f": 500, "cost_per_f_squared": 2000}
    top = {"years": 5, "discount_rate": 0.05, "recruitment": CURVE, "economics": economics} | keys
    return bo.AgeStructured(stock=BIOLOGY | {"selectivity": SELECTIVITY}, **top)


def mixed(**of_cod):
    catches = {"cod": {"catchability": SELECTIVITY, "quota_share": 0.5}}
    fleets = {name: {"effort": 0.2, "cost_per_effort": 500, "catches": catches} for name in ("trawl", "abroad")}
    fleets["abroad"]["held"] = True
    cod = BIOLOGY | {"price": 2, "recruitment": CURVE} | of_cod
    return bo.MixedFishery(years=4, discount_rate=0.05, stocks={"cod": cod}, fleets=fleets)


def unused(result):
    return " ".join(warning for warning in result.warnings if warning.kind == "unused_input")


def crowded(m, year, age):
    return WEIGHT[age - 1] * (1.3 - sum(m.numbers[year, a] for a in m.ages) / 8000)


def grow(m):
    for index in m.stock_weight:
        m.stock_weight[index] = crowded(m, *index)


def gut(m):
    for index in m.stock_weight:
        m.landing_weight[index] = 0.9 * m.stock_weight[index]


@pytest.mark.parametrize("extensions", [[grow, gut], [gut, grow], [lambda m: (grow(m), gut(m))]])
def test_a_parameter_set_from_one_that_follows_the_stock_follows_too(extensions):
    numbers, npv, z = NUMBERS, 0.0, 0.25 + 0.3 * SELECTIVITY
    for t in range(5):
        weight, left = WEIGHT * (1.3 - numbers.sum() / 8000), numbers * np.exp(-z)
        npv += (2 * 0.9 * weight @ (0.3 * SELECTIVITY / z * (numbers - left)) - 150 - 180) / 1.05**t
        ssb = numbers @ (weight * [0, 0.5, 1])
        numbers = np.array([4 * ssb / (1 + 0.003 * ssb), left[0], left[1] + left[2]])
    assert fishery(extensions=extensions).simulate(0.3).summary["simulation"]["npv"] == pytest.approx(npv)


def test_a_value_that_is_copied_out_of_the_stock_is_named():
    def in_a_parameter(m):
        grow(m)
        m.heaviest = pyo.Param(initialize=pyo.value(m.stock_weight[4, 3]))

    def as_a_number(m):
        m.stock_weight[4, 3] = pyo.value(crowded(m, 4, 3))

    for extension, name in [(in_a_parameter, "m.heaviest"), (as_a_number, "m.stock_weight")]:
        assert any(name in warning for warning in fishery().extend(extension).simulate(0.3).warnings)


def test_one_previous_ssb_serves_all_years_of_the_lag():
    one, each = (
        fishery(recruitment=CURVE | {"lag": 3, "previous_ssb": ssb}).simulate(0.3) for ssb in (900, [900, 900])
    )
    assert one.summary["simulation"] == each.summary["simulation"]


@pytest.mark.slow
def test_the_discounted_point_follows_an_extension_s_discounting():
    def impatient(m):
        for year in m.years:
            m.discount[year] = 1.3 ** (1 - year)

    ours, right = (f.reference_points() for f in (fishery().extend(impatient), fishery(discount_rate=0.3)))
    assert ours.summary["reference_points"]["discounted"] == pytest.approx(
        right.summary["reference_points"]["discounted"], rel=1e-5
    )


def test_previous_ssb_gives_the_last_residual():
    noisy = fishery(years=2, recruitment=CURVE | {"log_sd": 0.1, "autocorrelation": 0.8})
    assert any("no residual" in warning for warning in noisy.simulate(0.3, draws=2).warnings)
    recruits = (
        noisy.replace({"recruitment.previous_ssb": 200}).simulate(0.3, draws=500).tables["simulation"]["recruits"]
    )
    # An SSB of 200 gives 500 recruits, and twice as many came. The first year's SSB is 810.
    assert recruits[1] == pytest.approx(4 * 810 / (1 + 0.003 * 810) * 2**0.8, rel=0.01)


def test_inputs_that_lack_their_counterpart_are_named():
    responsive = fishery(recruitment=CURVE | {"environment_effect": 2})
    assert "recruitment.environment_effect" in unused(responsive.simulate(0.3))
    assert not unused(responsive.replace({"environment.index": 1}).simulate(0.3))
    assert "limits.min_ssb" in unused(fishery(years=1, limits={"min_ssb": 9000}).simulate(0.3))
    assert "stocks.cod.fishing_mortality" in unused(mixed(fishing_mortality=0.5).simulate())
    assert "behaviour" in unused(mixed().catch_options(behaviour="max", starts=1, workers=1))
    assert "extension" not in unused(fishery(years=1).extend(lambda m: None).simulate(0.3))


def test_a_held_fleet_does_not_answer_to_a_tac():
    result = mixed().catch_options(options={"low": {"tac": {"cod": 40}}}, starts=1, workers=1)
    option = result.summary["catch_options"]["options"]["low"]
    assert option["effort.abroad"] == 0.2 > option["effort.trawl"]


def test_a_limit_s_cost_is_told_as_a_share_of_the_objective():
    market = {"price": 2, "cost_per_f": 500, "price_flexibility": 0.5, "reference_landings": 400, "demand": "linear"}
    result = fishery(economics=market, objective="surplus").shadow_cost(limit="catch_max", values=[300], starts=1)
    cost = result.summary["shadow_cost"]
    share = 100 * (1 - cost["objective"][0] / cost["objective_without"])
    assert f"of the discounted surplus, the limit costs {share:.3g}%" in " ".join(str(result).split())


def put_back(m):
    for year, age in m.stock_weight:
        m.stock_weight[year, age] = WEIGHT[age - 1]


def best(extended, model=None):
    return extended.optimal_path(model, starts=1).summary["optimal_path"]["npv"]


@pytest.mark.slow
def test_a_model_that_is_changed_later_follows_the_stock_as_it_then_stands():
    plain, grown = fishery(), fishery(extensions=[grow])
    grow(m := plain.to_pyomo())
    assert bo.solve(m).value(m.npv) == pytest.approx(best(grown))
    put_back(m := grown.to_pyomo())
    assert best(grown, m) == pytest.approx(best(plain))
    assert best(fishery(extensions=[grow, gut, put_back])) == pytest.approx(best(fishery(extensions=[gut])))


def test_a_copy_whose_source_changes_afterwards_is_named():
    def heavier(m):
        m.stock_weight[2, 3] = 2.0

    assert "m.landing_weight" in unused(fishery(extensions=[gut, heavier]).simulate(0.3))
    assert not unused(fishery(extensions=[heavier, gut]).simulate(0.3))


def test_a_rest_that_remembers_the_plan_s_start_is_refused():
    def after_last_year(m):
        for year, age in m.stock_weight:
            if year > 1:
                m.stock_weight[year, age] = WEIGHT[age - 1] * 2 / (1 + m.ssb[year - 1] / 1000)

    with pytest.raises(bo.InputError, match="still depends on the first"):
        fishery(extensions=[after_last_year]).reference_points()


def test_a_rule_keeps_the_cap_on_f_where_a_plan_would_choose_its_f():
    chosen = fishery(limits={"f_max": 0.25}, choose={"limits.f_fixed": [0, 0.2]})
    policies = {"hard": {"type": "constant_f", "f": 0.6}}
    result = chosen.policy_comparison(policies=policies, draws=1, perfect_foresight=False, workers=1)
    assert set(result.tables["policy_comparison_by_year"]["f"]) == {0.25}
