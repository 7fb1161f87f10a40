"""The values are those of an independent program."""

import numpy as np
import pytest

import bioecon_opt as bo

FLEETS = ["trawl", "gillnet", "seine"]
TACS = {"stocks.cod.catch_max": 60, "stocks.whiting.catch_max": 25}
FLOORS = {"stocks.cod.min_ssb": {10: 270}, "stocks.whiting.min_ssb": {10: 160}}


def close(expected, rel=1e-5):
    return pytest.approx(expected, rel=rel, abs=1e-7)


def npvs(summary):
    return [summary["npv"], *(fleet["npv"] for fleet in summary["fleets"].values() if not fleet.get("held"))]


def plan(fishery, **settings):
    return fishery.optimal_path(**{"starts": 1, **settings}).summary["optimal_path"]


def test_the_status_quo(two):
    result = two.simulate()
    assert npvs(result.summary["simulation"]) == close([676.621, 382.686, 193.440, 100.496])
    assert result.tables["simulation"].loc[1, ["ssb.cod", "ssb.whiting"]].tolist() == close([88.8227, 66.2364])


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, [1118.51, 201.961, 717.300, 199.250]),
        (FLOORS, [1111.15, 149.835, 758.306, 203.012]),
        (TACS, [945.247, 133.807, 598.502, 212.938]),
        (TACS | {"limits.quota_shares": True}, [865.708, 485.189, 256.974, 123.545]),
        (
            {f"fleets.{n}.min_profit": v for n, v in zip(FLEETS, [9, 4, 3], strict=True)},
            [1117.95, 218.276, 705.117, 194.555],
        ),
        (
            {f"fleets.{n}.min_npv": v for n, v in zip(FLEETS, [393.927, 310.281, 137.877], strict=True)},
            [1095.95, 393.927, 564.143, 137.877],
        ),
    ],
)
def test_plans(two, changes, expected):
    assert npvs(plan(two.replace(changes))) == close(expected)


def test_the_shadow_prices_of_floors(two):
    assert plan(two.replace(FLOORS))["shadow_prices"]["min_ssb"] == close({"cod": -0.201874, "whiting": -0.173032})


@pytest.mark.slow
def test_caps_that_no_plan_keeps_are_named(two):
    with pytest.raises(bo.InfeasibleError, match=r"catch_max|effort_change"):
        plan(two.replace({"stocks.cod.catch_max": 30, "stocks.whiting.catch_max": 24}))


@pytest.mark.slow
def test_predation(two, predation):
    fishery = two.extend(predation)
    found = plan(fishery)
    assert [*npvs(found), found["status_quo_npv"]] == close([998.490, 169.945, 763.074, 65.4712, 575.231])
    assert fishery.reference_points(starts=3).summary["reference_points"]["mey"]["profit"] == close(109.283)


@pytest.mark.slow
def test_competition(two):
    result = two.competition(starts=2)
    found = result.summary["competition"]
    assert [*npvs(found), found["cooperative_npv"]] == close([842.084, 393.927, 310.281, 137.877, 1118.51])
    assert result.tables["competition"].loc[9, [f"effort.{n}" for n in FLEETS]].tolist() == close(
        [7.48509, 7.43675, 4.48605]
    )
    assert found["evidence"]["gain_from_deviating"] < 1e-5
    assert found["fleets"]["trawl"]["cooperation_adds"] == close(201.961 - 393.927)


def test_what_each_fleet_gains_by_leaving_the_joint_plan(two):
    joint = two.optimal_path(starts=1)
    efforts, gains = joint.tables["optimal_path"], []
    for name in FLEETS:
        others = {
            f"fleets.{n}.{key}": v
            for n in FLEETS
            if n != name
            for key, v in [("held", True), ("effort_fixed", efforts[f"effort.{n}"].tolist())]
        }
        gains.append(plan(two.replace(others))["npv"] - joint.summary["optimal_path"]["fleets"][name]["npv"])
    assert gains == close([267.611, 8.84733, 44.2150])


@pytest.mark.slow
def test_best_responses_that_do_not_settle_say_why(two):
    pulses = two.replace({"limits.effort_change": None} | {f"fleets.{n}.cost_per_effort_squared": 0 for n in FLEETS})
    with pytest.raises(bo.NotConvergedError, match=r"not settled.*pulses"):
        pulses.competition()


def test_maximum_economic_yield(two):
    points = two.reference_points().summary["reference_points"]
    mey = points["mey"]
    assert [mey["profit"], *mey["effort"].values(), *mey["ssb"].values()] == close(
        [122.234, 0, 7.95291, 2.85378, 336.049, 186.916]
    )
    assert [points["mey_multiplier"][key] for key in ("profit", "multiplier")] == close([103.446, 0.451289])
    long_run = two.replace({"years": 200}).simulate().tables["simulation"]["profit"].iloc[-1]
    assert points["status_quo"]["profit"] == close(long_run)


def test_quota_scenarios(two):
    found = two.quota_scenarios().summary["quota_scenarios"]
    expected = {
        "sq_E": [10, 6, 4, 38.3350, 22.0376],
        "cod": [6.98500, 4.40866, 4.52029, 30, 20.0907],
        "min": [6.97811, 4.40481, 4.28232, 29.8450, 19.5994],
        "max": [11.1373, 4.69571, 4.80141, 38.9904, 24.5813],
    }
    for name, values in expected.items():
        assert [*found[name]["effort"].values(), *found[name]["landings"].values()] == close(values)
    assert list(found["min"]["choke"].values()) == ["cod", "cod", "whiting"]
    assert list(found["max"]["choke"].values()) == ["whiting", "cod", "cod"]


@pytest.fixture(scope="module")
def iberian(shared):
    return bo.load(shared / "examples" / "iberian.toml").model


def floors(fishery, values):
    return fishery.replace(
        {f"stocks.{name}.min_ssb": value for name, value in zip(fishery.stocks, values, strict=True)}
    )


def test_iberian_status_quo_and_quotas(iberian):
    result = iberian.simulate()
    assert result.summary["simulation"]["npv"] == close(1120.07e6)
    assert result.tables["simulation"].loc[0, ["profit", "ssb.HKE"]].tolist() == close([86.7597e6, 21849.4])
    first = result.tables["simulation_by_fleet"].query("year == 2016 and fleet != 'CAD_SP'")
    assert first["other_revenue"].sum() / first["revenue"].sum() == pytest.approx(0.7, abs=0.01)
    assert "not modelled" in " ".join(result.warnings)
    found = iberian.quota_scenarios().summary["quota_scenarios"]
    expected = {
        "sq_E": [13149.1, 29183.4, 1604.00, 265.298, 1588.53],
        "min": [8561, 34767.5, 1006.17, 161.147, 980.779],
        "max": [20403.4, 55555, 2699.01, 480.143, 3053.36],
    }
    for name, landings in expected.items():
        assert list(found[name]["landings"].values()) == close(landings)
    assert list(found["min"]["effort"].values()) == close(
        [69083.8, 59102.0, 68381.4, 9404.82, 10664.2, 25949.6, 13077.8]
    )
    assert list(found["min"]["choke"].values()) == ["HKE", "HOM", "HKE", "HKE", "HKE", "HOM", "HKE"]
    assert list(found["max"]["choke"].values()) == [*["HOM"] * 6, "MON"]


def test_iberian_plan(iberian):
    result = iberian.optimal_path(starts=1)
    found = result.summary["optimal_path"]
    assert np.array(npvs(found)) / 1e6 == close([1673.98, 169.733, 536.914, 420.405, 95.5768, 529.399, -78.0493])
    assert found["shadow_prices"]["min_ssb"]["LDB"] == close(-0.0739383e6)
    relative = result.tables["optimal_path"]["relative_effort.DTS_SP"]
    assert relative[[0, 2, 4, 9, 19]].tolist() == close([1.15, 1.42046, 1.15574, 1.24452, 1.57223])
    assert all(word in " ".join(result.warnings) for word in ("not modelled", "effort_max", "PSX_PT"))


@pytest.mark.slow
def test_iberian_floors(iberian):
    free = floors(iberian, [None] * 5)
    result = free.optimal_path()
    assert result.summary["optimal_path"]["npv"] == close(2028.94e6)
    assert sum("below blim" in warning and "hides any collapse" in warning for warning in result.warnings) == 3
    other = plan(floors(iberian, [20000, 400000, 4487, 846, 5500]))
    assert other["npv"] == close(1637.69e6)
    prices = np.array(list(other["shadow_prices"]["min_ssb"].values())) / 1e6
    assert prices == close([-0.00965354, -8.31156e-5, 0, 0, -0.00822144], 1e-4)
    fair = plan(iberian.replace({"limits.no_fleet_worse_off": True}), starts=None)
    assert [fair["npv"], fair["shadow_prices"]["min_ssb"]["LDB"]] == close([1540.07e6, -0.0838125e6])
    mey = iberian.reference_points().summary["reference_points"]["mey"]
    assert [mey["profit"], *mey["effort"].values()] == close(
        [131.189e6, 112163, 53246, 282260, 9233.76, 24345.5, 0, 23512]
    )
    assert mey["shadow_prices"]["min_ssb"]["LDB"] == close(-0.00444643e6)
    assert free.reference_points().summary["reference_points"]["mey"]["profit"] == close(168.777e6)


@pytest.mark.slow
def test_iberian_with_other_species_as_a_multiple_of_the_modelled_revenue(iberian):
    first = iberian.simulate().tables["simulation_by_fleet"].groupby("fleet").first()
    multiples = (first["revenue"] / (first["revenue"] - first["other_revenue"])).to_dict()
    changes = {
        f"fleets.{n}.metiers.{m}.other_revenue_per_effort": 0
        for n, fleet in iberian.fleets.items()
        for m in fleet.metiers
    }

    def multiplied(m):
        for (_, fleet), revenue in m.revenue.items():
            revenue.expr *= multiples[fleet]

    assert plan(iberian.replace(changes).extend(multiplied))["npv"] == close(1911.19e6)
