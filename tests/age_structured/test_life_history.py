"""Growth, curves by length, rules for M and a start at a depletion, against the same stock written out by age."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import bioecon_opt as bo
from bioecon_opt.age_structured.inputs.declared import stocks_of

from .by_hand import analysed, said

AGES = np.arange(1, 9)
GROWTH = {"linf": 60, "k": 0.35, "t0": -0.4, "a": 1e-5, "b": 3.1}
GEAR = {"type": "logistic", "l50": 30, "spread": 10}
STOCK = {"first_age": 1, "last_age": 8, "plus_group": True, "growth": GROWTH, "depletion": 0.3}
STOCK |= {"natural_mortality": {"type": "then_growth"}, "maturity": {"type": "logistic", "l50": 36, "spread": 8}}
CURVE = {"type": "beverton_holt", "steepness": 0.8, "R0": 1000}
PLAN = {"years": 6, "discount_rate": 0.05}


def fishery(changes=None):
    economics = {"price": 3, "cost_per_f": 300, "cost_per_f_squared": 1500, "terminal_value": 2}
    given = bo.AgeStructured(**PLAN, stock=STOCK | {"selectivity": GEAR}, recruitment=CURVE, economics=economics)
    return given.replace(changes) if changes else given


def mixed(changes=None):
    net = GEAR | {"type": "dome", "falling_l50": 50, "falling_spread": 6, "height": 0.02}
    fleets = {
        "trawl": {
            "effort": 10,
            "cost_per_effort_squared": 2,
            "catches": {"cod": {"catchability": GEAR | {"height": 0.01}}},
        },
        "nets": {"effort": 4, "cost_per_effort_squared": 3, "catches": {"cod": {"catchability": net}}},
    }
    cod = STOCK | {"recruitment": CURVE, "price": 3, "terminal_value": 2}
    given = bo.MixedFishery(**PLAN, stocks={"cod": cod}, fleets=fleets)
    return given.replace(changes) if changes else given


def length(later=0.0, linf=60, k=0.35):
    return linf * (1 - np.exp(-k * (AGES + later + 0.4)))


def logistic(x, half, spread):
    return 1 / (1 + 19 ** ((half - x) / spread))


def by_age(pattern=None, linf=60, k=0.35):
    """The keys of the same stock."""
    start, middle, m = length(0, linf, k), length(0.5, linf, k), 4.118 * k**0.73 / linf**0.33
    pattern = logistic(middle, 30, 10) if pattern is None else pattern
    weight, maturity = 1e-5 * start**3.1, logistic(start, 36, 8)

    def at_rest(f):
        z = m + f * pattern
        alive = np.exp(-np.append(0, np.cumsum(z[:-1]))) / np.append(np.ones(7), 1 - np.exp(-z[-1]))
        spr = alive @ (weight * maturity)
        return alive * (1000 * (3.2 * spr - 0.2 * unfished) / (3 * spr) if f else 1)

    unfished = None
    unfished = at_rest(0) @ (weight * maturity)
    f = brentq(lambda f: at_rest(f) @ (weight * maturity) - 300 * unfished, 1e-9, 9, xtol=1e-14)
    entries = {"numbers": at_rest(f), "stock_weight": weight, "landing_weight": 1e-5 * middle**3.1}
    entries |= {"maturity": maturity, "selectivity": pattern}
    return {"first_age": 1, "plus_group": True, "natural_mortality": m} | {n: v.tolist() for n, v in entries.items()}


def simulated(model):
    return model.simulate(f=0.3).summary["simulation"]["npv"]


def best(model):
    return model.optimal_path(starts=1).summary["optimal_path"]


@pytest.mark.slow
def test_the_example_gives_its_values(shared):
    result = bo.load(shared / "examples/life_history.toml").run(workers=1, progress=False)
    points = result.summary["reference_points"]
    found = [points["msy"]["f"], points["msy"]["landings"], points["mey"]["f"], points["mey"]["profit"]]
    found += [result.summary["optimal_path"]["npv"], result.tables["optimal_path"]["ssb"].iloc[0]]
    assert found == pytest.approx([0.149883, 3006.709, 0.084884, 4588.861, 72014.85, 18195.71], rel=1e-5)


def test_it_is_the_stock_written_out_by_age():
    assert simulated(fishery()) == pytest.approx(simulated(fishery({"stock": by_age()})), rel=1e-10)


def test_a_mixed_fishery_starts_along_its_status_quo():
    rising = logistic(length(0.5), 30, 10)
    pattern = 0.1 * rising + 0.08 * rising * (1 - logistic(length(0.5), 50, 6))
    assert stocks_of(mixed())["cod"].numbers == pytest.approx(by_age(pattern)["numbers"], rel=1e-10)


@pytest.mark.parametrize(
    ("rule", "m"),
    [
        ({"type": "then_longevity", "max_age": 20, "factor": 2}, 2 * 4.899 / 20**0.916),
        ({"type": "lorenzen"}, 3 / (1000 * 1e-5 * length(0.5) ** 3.1) ** 0.288),
    ],
)
def test_rules_for_m(rule, m):
    assert stocks_of(fishery({"stock.natural_mortality": rule}))[""].natural_mortality[0] == pytest.approx(m)


@pytest.mark.parametrize("depletion", [0.05, 0.6, 1])
@pytest.mark.parametrize(
    "curve",
    [
        {"type": "hockey_stick", "alpha": 9, "breakpoint": 150},
        {"type": "constant", "mean": 900},
        CURVE | {"type": "ricker"},
    ],
)
def test_the_start_is_that_share_of_the_unfished_ssb(curve, depletion):
    def ssb(share):
        model = fishery({"recruitment": curve, "stock.depletion": share, "stock.selectivity.l50": 15})
        return model.simulate(f=0).tables["simulation"]["ssb"].to_numpy()

    assert ssb(depletion)[0] / ssb(1) == pytest.approx(depletion)


def test_sexes_grow_apart():
    model = fishery({"stock.growth": {"female": GROWTH, "male": GROWTH | {"linf": 45, "k": 0.5}}})
    arrays = stocks_of(model)[""]
    assert arrays.stock_weight[0] == pytest.approx(1e-5 * np.append(length(), length(0, 45, 0.5)) ** 3.1)
    assert arrays.natural_mortality[0, -1] == pytest.approx(4.118 * 0.5**0.73 / 45**0.33)
    # Only the females spawn, and half of the recruits are female.
    assert arrays.numbers[:8] == pytest.approx(np.array(by_age()["numbers"]) / 2)


@pytest.mark.slow
def test_a_sensitivity_to_growth_moves_the_weights_m_and_the_start():
    table = fishery().sensitivity(keys=["stock.growth.k"], change=0.1, starts=1, workers=1).tables["sensitivity"]
    npv = [best(fishery({"stock": by_age(k=0.35 * by)}))["npv"] for by in (0.9, 1.1, 0.999, 1.001, 1)]
    assert table[["npv_low", "npv_high"]].iloc[0].tolist() == pytest.approx(npv[:2], rel=1e-7)
    assert table["npv_elasticity"].iloc[0] == pytest.approx((npv[3] - npv[2]) / 0.002 / npv[4], rel=1e-3)


def test_each_draw_has_its_own_weights_m_and_start():
    model = fishery({"uncertain": {"stock.growth.linf": {"cv": 0.1}, "stock.maturity.l50": {"cv": 1e-12}}})
    draws = model.simulate(f=0.3, draws=3, seed=1).tables["simulation_draws"]
    by_hand = [simulated(fishery({"stock": by_age(linf=linf)})) for linf in draws["stock.growth.linf"]]
    assert draws["npv"].tolist() == pytest.approx(by_hand, rel=1e-8)


@pytest.mark.slow
def test_a_chosen_size_leaves_the_start_as_it_is():
    # The declared 30 lies outside the range, so no trial value may stand in for it.
    cheap = {"economics": {"price": 3, "cost_per_f": 30, "cost_per_f_squared": 100, "terminal_value": 4}}
    found = best(fishery(cheap | {"choose": {"stock.selectivity.l50": [31, 55]}}))

    def loss(l50):
        return -best(fishery(cheap | {"stock": by_age() | {"selectivity": logistic(length(0.5), l50, 10).tolist()}}))[
            "npv"
        ]

    searched = minimize_scalar(loss, bounds=(31, 55), method="bounded", options={"xatol": 1e-2})
    assert found["npv"] == pytest.approx(-searched.fun, rel=1e-5)
    assert found["chosen"]["stock.selectivity.l50"] == pytest.approx(searched.x, abs=0.05)


@pytest.mark.slow
def test_a_chosen_growth_leaves_the_start_too():
    found = best(fishery({"choose": {"stock.growth.linf": [55, 66]}}))
    linf = found["chosen"]["stock.growth.linf"]
    same = fishery({"stock": by_age(linf=linf) | {"numbers": by_age()["numbers"]}})
    assert (linf, found["npv"]) == pytest.approx((66, best(same)["npv"]), rel=1e-6)


@pytest.mark.slow
def test_a_fleet_of_a_mixed_fishery_can_choose_its_size():
    key = "fleets.trawl.catches.cod.catchability.l50"
    cheap = {"stocks.cod.terminal_value": 4, "fleets.trawl.cost_per_effort_squared": 0.05}
    found = best(mixed(cheap | {"choose": {key: [20, 55]}}))
    start = {"stocks.cod.depletion": None, "stocks.cod.numbers": stocks_of(mixed())["cod"].numbers.tolist()}
    npv = [best(mixed(cheap | start | {key: found["chosen"][key] + step}))["npv"] for step in (0, -1, 1)]
    assert found["npv"] == pytest.approx(npv[0], rel=1e-7)
    assert npv[0] > max(npv[1:])


@pytest.mark.slow
def test_reference_points_hold_a_chosen_size_as_declared():
    chosen, plain = fishery({"choose": {"stock.selectivity.l50": [31, 55]}}), fishery()
    assert chosen.reference_points().summary == plain.reference_points().summary


@pytest.mark.slow
@pytest.mark.parametrize("model", [fishery, mixed])
def test_a_stored_result_runs_again(model, tmp_path):
    place = "stock" if model is fishery else "stocks.cod"
    result = analysed(
        model({f"{place}.growth": {"female": GROWTH, "male": GROWTH | {"k": 0.5}}}), "optimal_path", starts=1
    )
    result.export(tmp_path / "stored")
    assert bo.read_result(tmp_path / "stored").summary == result.summary
    again = bo.load(tmp_path / "stored/scenario.toml").run(workers=1, progress=False)
    assert again.summary["optimal_path"]["npv"] == pytest.approx(result.summary["optimal_path"]["npv"], rel=1e-9)


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"depletion": 1.2}, "depletion"),
        ({"depletion": 0}, "depletion"),
        ({"numbers": [1] * 8}, "depletion"),
        ({"depletion": None}, "numbers"),
        ({"depletion": 0.001, "maturity": 1}, "depletion"),
        ({"growth.t0": 1.5}, "growth.t0"),
        ({"growth.a": None}, "growth.a"),
        ({"growth": None, "stock_weight": 1}, "selectivity.l50"),
        ({"growth": None, "stock_weight": 1, "selectivity": 1}, "growth"),
        ({"growth": None, "stock_weight": 1, "selectivity": 1, "natural_mortality": 0.2}, "maturity.l50"),
        ({"maturity.a50": 3}, "maturity.l50"),
        ({"maturity.height": 2}, "maturity.height"),
        ({"natural_mortality.max_age": 9}, "natural_mortality.max_age"),
        ({"natural_mortality.type": "then_longevity"}, "natural_mortality.max_age"),
        ({"selectivity": GEAR | {"type": "dome", "falling_a50": 5, "falling_spread": 1}}, "selectivity.falling_a50"),
    ],
)
def test_bad_input_names_its_key(changes, key):
    changes = {f"stock.{name}": value for name, value in changes.items()}
    with pytest.raises(bo.InputError) as refusal:
        fishery(changes | ({"recruitment": {"type": "constant", "mean": 9}} if "stock.maturity" in changes else {}))
    assert refusal.value.key == f"stock.{key}"


def test_a_mixed_fishery_names_its_own_keys():
    for changes, key in [
        ({"fleets.trawl.effort": 0, "fleets.nets.effort": 0}, "stocks.cod.depletion"),
        ({"stocks.cod.growth.t0": 2}, "stocks.cod.growth.t0"),
        (
            {"stocks.cod": {"numbers": [9, 5], "stock_weight": 1, "maturity": 1, "natural_mortality": 0.2}}
            | {"stocks.cod.recruitment": CURVE, "stocks.cod.price": 1},
            "fleets.trawl.catches.cod.catchability.l50",
        ),
    ]:
        with pytest.raises(bo.InputError) as refusal:
            mixed(changes)
        assert refusal.value.key == key


def test_keys_that_do_nothing_or_look_wrong_are_named():
    assert "stock.growth.a" in said(fishery({"stock.stock_weight": 1}).simulate(f=0.3), "unused_input")
    assert "stock.maturity.l50" in said(fishery({"stock.maturity.l50": 65}).simulate(f=0.3), "input")
