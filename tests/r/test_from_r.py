"""The package as an R user calls it, in a real R."""

import re
import shutil
from pathlib import Path

import pytest

import bioecon_opt as bo

pytestmark = pytest.mark.slow
SCRIPTS = Path(__file__).parent / "scripts"
RETICULATE = {"reticulate": "1.38"}


@pytest.fixture
def folder(root, tmp_path):
    shutil.copytree(root / "examples", tmp_path / "examples")
    return tmp_path


@pytest.mark.parametrize("name", ["values", "fisheries", "other_models"])
def test_checks_written_in_r(name, rscript, folder):
    code = "".join((SCRIPTS / f"{part}.R").read_text("utf-8") for part in ("common", name))
    # RStudio hands Python streams of its own, which workers cannot inherit.
    lines = rscript(code, folder, RETICULATE, RETICULATE_REMAP_OUTPUT_STREAMS="1").splitlines()
    assert not [line for line in lines if line.startswith("FAILED")]
    assert sum(line.startswith("passed") for line in lines) >= len(re.findall(r"^(same|check|refused)\(", code, re.M))


def test_the_tutorial_gives_the_npv_that_python_gives(rscript, folder, root):
    page = (root / "docs/tutorials/from-r.md").read_text("utf-8")
    code = "\n".join(re.findall(r"^```r\n(.*?)^```", page, re.MULTILINE | re.DOTALL))
    code += 'cat(sprintf("\\n%.15g", result$summary$optimal_path$npv))'
    npv = float(rscript(code, folder, RETICULATE | {"ggplot2": "3.4"}).splitlines()[-1])
    prices = {"economics.price": [1.2, 1.6, 2.0, 2.2, 2.4, 2.6, 2.8], "limits.f_change": 0.2, "limits.previous_f": 0.4}
    endless = {"horizon": "infinite", "economics.terminal_value": None}
    in_python = bo.load(root / "examples/grey_bream.toml", prices | endless).model.optimal_path()
    assert npv == pytest.approx(in_python.summary["optimal_path"]["npv"], rel=1e-9)
    assert f"{npv:,.0f}" in page
    assert (folder / "plan.png").stat().st_size > 10_000


def test_an_import_that_cannot_reach_r_says_so(rscript, tmp_path):
    code = 'library(reticulate); py_run_string("r = 0.05"); cat(try(import("bioecon_opt")))'
    assert "variable r, which has been replaced" in rscript(code, tmp_path, RETICULATE)
