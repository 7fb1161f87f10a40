import json
import subprocess
import sys

import pytest

import bioecon_opt as bo


@pytest.mark.slow
def test_the_main_job(bioecon, tmp_path):
    done = bioecon("run", "mackerel", "--out", "results", "--json")
    summary = json.loads(done.stdout)["optimal_path"]
    assert summary["npv"] == pytest.approx(12262.02, abs=0.005)
    assert summary["period"] == 9
    names = {path.name for path in (tmp_path / "results").rglob("*")}
    assert {"optimal_path.csv", "summary.json", "scenario.toml", "report.html", "optimal_path.svg"} <= names


@pytest.mark.slow
def test_new_then_run_with_json_alone_on_standard_output(bioecon, solver):
    assert bioecon("new", "cod").returncode == 0
    changes = ["--set", "optimal_path.starts=1", "--set", "solver.profile=verbose", "--solver", solver]
    done = bioecon("run", "cod.toml", "--json", *changes)
    assert json.loads(done.stdout)["optimal_path"]["evidence"]["solver"] == solver
    assert "Number of Iterations" in done.stderr
    assert bioecon("new", "cod").returncode == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["run", "mackrel"], 2, "Did you mean 'mackerel'"),
        (["run", "absent.toml"], 2, "no such file"),
        (["run", "broken.toml"], 2, "line 1"),
        (["run", "mackerel", "--set", "years"], 2, "KEY=VALUE"),
        pytest.param(
            ["run", "mackerel-history", "--set", "limits.final_ssb=1e6"], 3, "final_ssb in 2019", marks=pytest.mark.slow
        ),
        (["replicate", "makerel"], 2, "Did you mean"),
    ],
)
def test_expected_errors_are_short(bioecon, tmp_path, arguments, status, message):
    (tmp_path / "broken.toml").write_text("years = = 3")
    done = bioecon(*arguments)
    assert (done.returncode, done.stdout) == (status, "")
    assert message in done.stderr
    assert len(done.stderr.splitlines()) < 8


@pytest.mark.slow
def test_list_and_solvers(bioecon):
    assert "mackerel-sc" in bioecon("list").stdout
    assert json.loads(bioecon("solvers", "--json").stdout)[0] == {
        "name": "ipopt",
        "available": True,
        "note": "Solved a test problem.",
    }


def test_help_imports_no_numerical_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bioecon_opt", "--help"], capture_output=True, text=True
    )
    assert "replicate" in done.stdout
    assert not [name for name in ("numpy", "scipy", "pandas", "casadi", "pyomo") if f" {name}\n" in done.stderr]


@pytest.mark.slow
def test_inspect_saves_its_scenario_but_replaces_no_file(bioecon, root, tmp_path):
    done = bioecon("inspect", root / "examples/slate_ling", "--out", "mine.toml")
    assert (tmp_path / "mine.toml").read_text() in done.stdout
    assert bo.load(tmp_path / "mine.toml").model.years == 40
    assert bioecon("inspect", root / "examples/slate_ling", "--out", "mine.toml").returncode == 2
