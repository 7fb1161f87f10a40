import numpy as np
import pytest

import bioecon_opt as bo
from bioecon_opt.age_structured.inputs.declared import structure_of
from bioecon_opt.age_structured.model.draws import drawn, noise_factor, normals


def test_plaice_from_one_start(shared):
    fishery = bo.load(shared / "examples/plaice.toml").model
    assert fishery.optimal_path(starts=1).summary["optimal_path"]["npv"] == pytest.approx(1661606.5, abs=0.05)


@pytest.mark.slow
def test_plaice(shared):
    scenario = bo.load(shared / "examples/plaice.toml")
    summary = scenario.run().summary
    assert summary["optimal_path"]["npv"] == pytest.approx(1661606.5, abs=0.05)
    assert summary["optimal_path"]["pattern"] == "smooth"
    assert summary["shadow_cost"]["percent"] == pytest.approx([26.5, 28.9, 34.5], abs=0.2)
    free = scenario.model.replace({"limits.catch_change": None}).optimal_path().summary["optimal_path"]
    assert free["npv"] >= 2_335_800
    assert (free["pattern"], free["period"]) == ("pulse", 8)


def test_a_draw_depends_on_the_seed_and_its_number_alone(small):
    few, many, other = (
        small.ensemble(draws=draws, seed=seed, workers=1, starts=1).tables["ensemble"]["npv"]
        for draws, seed in [(3, 5), (6, 5), (3, 6)]
    )
    assert list(few) == list(many[:3])
    assert not set(few) & set(other)


@pytest.mark.slow
def test_ensemble_summary_agrees_with_its_paths(small):
    result = small.ensemble(draws=70, workers=1, keep_paths=True)
    paths, summary = result.tables["ensemble_paths"], result.summary["ensemble"]
    npv = (paths["profit"] / 1.05 ** (paths["year"] - 2001)).groupby(paths["draw"]).sum()
    assert (summary["npv"]["mean"], summary["npv"]["sd"]) == pytest.approx((npv.mean(), npv.std()))
    assert list(result.tables["ensemble_by_year"]["ssb_sd"]) == pytest.approx(
        list(paths.groupby("year")["ssb"].std()), abs=1e-6
    )
    assert summary["failed"] == 0
    assert summary["evidence"]["single_start_loss_percent"] < 1e-4
    assert any("perfect foresight" in warning for warning in result.warnings)


@pytest.mark.slow
def test_failed_draws_are_reported_by_number(small):
    risky = small.replace({"limits.final_ssb": 28_000})
    result = risky.ensemble(draws=8, workers=1, starts=1)
    ceiling = [risky.simulate(0, draws=n + 1).tables["simulation"]["ssb"].iloc[-1] * (n + 1) for n in range(8)]
    short = np.flatnonzero(np.diff([0, *ceiling]) < 28_000).tolist()
    assert 0 < len(short) < 8
    assert result.summary["ensemble"]["failed_draws"] == short
    assert any("draws failed" in warning and "final_ssb" in warning for warning in result.warnings)


def test_noise_has_the_stated_moments(small):
    fishery = small.replace({"recruitment.log_sd": 0.5, "recruitment.autocorrelation": 0.6})
    factor = drawn(structure_of(fishery), 0, range(4000)).inputs[0].recruit_factor[..., 0]
    logs = np.log(factor)
    assert factor.mean() == pytest.approx(1, abs=0.015)
    assert logs.std() == pytest.approx(0.5, rel=0.02)
    assert np.corrcoef(logs[:, 1:].ravel(), logs[:, :-1].ravel())[0, 1] == pytest.approx(0.6, abs=0.02)


def test_the_bounded_walk_never_jumps():
    walk = structure_of(bo.load("mackerel-sf").model).stocks[0].nature.environment_noise
    index = noise_factor(walk, normals(0, range(1000), 0, 100))[..., 0]
    assert (index[:, 0] == 1).all()
    assert abs(index - 1).max() <= 0.5
    assert abs(np.diff(index)).max() < 0.2


@pytest.mark.parametrize("draws", [None, 3])
@pytest.mark.parametrize(("limit", "values"), [("f_change", [0.3, 0, 0.02]), ("final_ssb", [1000, 14_000, 11_000])])
def test_a_looser_limit_never_costs_more(small, limit, values, draws):
    result = small.shadow_cost(limit=limit, values=values, draws=draws, starts=1, workers=1)
    loose, tight, middle = result.summary["shadow_cost"]["percent"]
    assert 0 <= loose <= middle < tight


def test_scan_finds_the_best_constant_f(small):
    best = small.scan().summary["scan"]["best"]
    constant = small.replace({"limits.f_change": 0}).optimal_path(starts=1).summary["optimal_path"]
    assert (best["f"], best["npv"]) == pytest.approx((constant["first_year"]["f"], constant["npv"]), rel=1e-4)


@pytest.mark.slow
def test_sweep_is_one_tidy_table_and_keeps_failures(small):
    scenario = bo.Scenario(small, optimal_path={"starts": 1})
    result = scenario.sweep({"discount_rate": [0.02, 0.1], "limits.final_ssb": [None, 1e6]}, workers=1)
    table = result.tables["sweep"]
    alone = scenario.replace({"discount_rate": 0.1}).run().summary["optimal_path"]["npv"]
    assert table["optimal_path.npv"][2] == alone
    assert ["final_ssb" in error for error in table["error"]] == [False, True, False, True]
    assert result.summary["sweep"]["failed"] == 2
