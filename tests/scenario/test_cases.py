import json

import numpy as np
import pytest

import bioecon_opt as bo
from bioecon_opt.scenario.scenario import contents_of

FILE = """
format = 1
extends = "base"

[cases.Base]

[cases."Dear fuel, 1.5 x"]
economics.cost_per_f = 3000
limits.f_max = "none"

[cases.Hopeless]
limits.catch_min = 1e5
"""


@pytest.fixture(scope="module")
def short(small):
    return bo.Scenario(small.replace({"years": 8}), optimal_path={"starts": 1})


def npv(scenario):
    return scenario.run().summary["optimal_path"]["npv"]


@pytest.mark.slow
def test_a_file_gives_a_row_for_each_case_and_can_be_run_again(short, tmp_path):
    short.run(out=tmp_path / "base")
    (tmp_path / "cases.toml").write_text(FILE)
    result = bo.load(tmp_path / "cases.toml").run(out=tmp_path / "out", workers=2)
    table = result.tables["comparison"].set_index("case")
    base, dear = npv(short), npv(short.replace({"economics.cost_per_f": 3000, "limits.f_max": None}))
    assert table["npv"].tolist() == pytest.approx([base, dear, np.nan], nan_ok=True)
    assert table["npv_difference_percent"].iloc[1] == pytest.approx(100 * (dear / base - 1))
    assert "catch_min" in table.loc["Hopeless", "error"]
    assert result.summary["cases"]["Base"]["optimal_path"]["npv"] == pytest.approx(base)
    assert result.tables["comparison_paths"].groupby("case").size().tolist() == [8, 8]
    differing = result.tables["comparison_inputs"].set_index("key")
    assert set(differing.index) == {"economics.cost_per_f", "limits.f_max", "limits.catch_min"}
    assert differing.loc["limits.f_max"].tolist() == ["1.5", "", "1.5"]
    assert len(bo.read_result(tmp_path / "out").plot("comparison", panels="ssb").axes[0].lines) == 2
    assert bo.load(tmp_path / "out").run(workers=1).summary["comparison"] == result.summary["comparison"]


@pytest.mark.slow
def test_models_scenarios_and_results_are_compared_alike(short):
    def capped(m):
        m.f.setub(0.1)

    draws = bo.Scenario(short.model, ensemble={"draws": 2, "starts": 1})
    cases = {"Result": short.run(), "Scenario": short, "Model": short.model.extend(capped), "Draws": draws}
    result = bo.compare(cases, workers=1)
    expected = [
        npv(short),
        npv(short),
        npv(short.replace({"limits.f_max": 0.1})),
        draws.run(workers=1).summary["ensemble"]["npv"]["mean"],
    ]
    assert result.tables["comparison"]["npv"].tolist() == pytest.approx(expected, rel=1e-6)
    assert result.tables["comparison_inputs"].set_index("key").loc["extensions", "Model"] == "[capped]"
    assert "different analyses" in " ".join(result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("analysis", ["optimal_path", "steady_state", "feedback"])
def test_cases_of_a_discrete_model(analysis):
    """Levhari and Mirman's sole owner catches (1 - a b) x, and rests where x = (a b x)^a."""
    model = bo.DiscreteModel(
        discount_factor=0.9,
        payoff="log(h)",
        parameters={"a": 0.5},
        states={"x": {"range": (0.01, 2), "initial": 1, "next": "(x - h)^a"}},
        controls={"h": (0, "x")},
    )
    result = bo.Scenario(model, cases={"A": {}, "B": {"parameters.a": 0.6}}, **{analysis: {}}).run(workers=1)
    a, table = np.array([0.5, 0.6]), result.tables["comparison"]
    column, exact = (
        ("steady_x", (0.9 * a) ** (a / (1 - a))) if analysis == "steady_state" else ("initial_h", 1 - 0.9 * a)
    )
    assert table[column].tolist() == pytest.approx(exact, rel=5e-3)
    assert table[f"{column}_difference"][1] == pytest.approx(exact[1] - exact[0], rel=5e-2)
    assert all(result.plot(name).axes for name in result.figures)


@pytest.mark.slow
def test_the_command_takes_files_and_result_folders(short, bioecon, tmp_path):
    short.run(out=tmp_path / "base")
    (tmp_path / "dear.toml").write_text('extends = "base"\neconomics.price = 3')
    done = bioecon("compare", "base", "dear.toml", "--json", "--out", "both.xlsx")
    rows = json.loads(done.stdout)["comparison"]
    assert rows["dear"]["npv_difference"] == pytest.approx(npv(short.replace({"economics.price": 3})) - npv(short))
    assert (tmp_path / "both.xlsx").exists()
    assert bioecon("compare", "base", "dear.toml", "--out", "base").returncode == 2


def test_a_slip_in_a_case_is_found_before_anything_runs(short):
    with pytest.raises(bo.InputError, match=r"cases\.B\.economics\.prise.*'price'"):
        bo.Scenario(short.model, cases={"A": {}, "B": {"economics": {"prise": 3}}})


def test_the_bundled_mackerel_cases_are_the_chapters_scenarios():
    for name, case in contents_of(bo.load("mackerel-cases")).cases.items():
        alone = contents_of(bo.load("mackerel" if name == "DF" else f"mackerel-{name.lower()}"))
        assert {**case.settled_inputs(), "title": ""} == {**alone.settled_inputs(), "title": ""}


@pytest.mark.slow
def test_plaice_gives_the_independent_values(shared):
    result = bo.load(shared / "examples" / "plaice_cases.toml", {"optimal_path.starts": 1}).run(workers=1)
    expected = [
        [1317319.1, 1317319.1, 12561.63],
        [1272469.6, 1617546.2, 17073.79],
        [1156662.7, 204.18876, 38680.52],
        [1151350.9, 1151350.9, 17739.92],
        [1127875.2, 1546624.8, 14179.87],
        [1222983.4, 1222983.4, 19619.23],
        [2218925.9, 2218925.9, 24707.05],
    ]
    table = result.tables["comparison"][["npv", "objective", "first_year_landings"]]
    assert table.to_numpy() == pytest.approx(np.array(expected), rel=1e-5)
    assert result.summary["cases"]["Mesh"]["optimal_path"]["chosen"] == pytest.approx(
        {"stock.selectivity.a50": 3.71449}
    )
    assert "plant" in set(result.tables["shadow_prices"]["limit"])


@pytest.mark.slow
def test_a_quoted_case_name_can_be_changed(short, tmp_path):
    short.run().export(tmp_path / "base")
    (tmp_path / "cases.toml").write_text(FILE.replace('"base"', '"base/scenario.toml"'))
    changes = {'cases."Dear fuel, 1.5 x".economics.cost_per_f': 3500, "cases.Hopeless": None}
    table = bo.load(tmp_path / "cases.toml").replace(changes).run(workers=1).tables["comparison"]
    assert table["npv"].iloc[1] == pytest.approx(
        npv(short.replace({"economics.cost_per_f": 3500, "limits.f_max": None}))
    )


def test_a_case_that_varies_a_chosen_key_is_told_so(short):
    chosen = short.replace({"limits.f_max": 0.5, "choose": {"limits.f_max": [0.1, 1]}})
    result = bo.compare({"a": chosen, "b": chosen.replace({"limits.f_max": 0.6})}, workers=1)
    assert any("[choose] takes its place" in warning for warning in result.warnings)


@pytest.mark.slow
def test_a_case_changes_a_fit_or_an_assessments_curve_as_replace_does(root):
    for name, table, change in [
        ("grey_bream", {}, {"type": "ricker"}),
        ("slate_ling", {"recruitment": None}, {"steepness": 0.6}),
    ]:
        model = bo.load(root / f"examples/{name}.toml", table).model
        cases = bo.Scenario(model, simulation={"f": 0.2}, cases={"Other": {"recruitment": change}}).run(workers=1)
        alone = model.replace({f"recruitment.{key}": value for key, value in change.items()}).simulate(0.2)
        assert cases.summary["comparison"]["Other"]["npv"] == alone.summary["simulation"]["npv"]
        assert alone.summary["simulation"]["npv"] != model.simulate(0.2).summary["simulation"]["npv"]
