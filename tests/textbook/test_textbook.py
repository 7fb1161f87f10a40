"""Models with known answers, at default settings. Each file's header gives the true values and their source."""

import re
import tomllib
from pathlib import Path

import pytest

import bioecon_opt as bo
from bioecon_opt.core.frozen import flatten

pytestmark = pytest.mark.slow

FILES = sorted((Path(__file__).parent / "models").glob("*.toml"))
# What each of these must warn of. The first two are cut off by their ranges, and the last by the budget of nodes.
WARNED = {
    ("gbm_hitting", "policy_value"): "edge shapes the answer",
    ("price_gbm", "feedback"): "edge shapes the answer",
    ("lq_three", "feedback"): "grid is coarse",
}


def truths(file):
    return {key: float(value) for key, value in re.findall(r"^#\s+([\w.]+) = (\S+)$", file.read_text(), re.MULTILINE)}


def cases():
    for file in FILES:
        for analysis in dict.fromkeys(key.split(".")[0] for key in truths(file)):
            yield pytest.param(file, analysis, id=f"{file.stem}-{analysis}")


def estimate(summary, key):
    """Of a grid's error in this figure, with the effect of its edges; None if it is no such figure."""
    analysis, name, *rest = key.split(".")
    error = summary.get(".".join([analysis, "evidence", f"{name}_error", *rest]))
    return None if error is None else error + (summary.get(f"{analysis}.evidence.edge_effect") or 0)


@pytest.mark.parametrize(("file", "analysis"), list(cases()))
def test_a_known_answer(file, analysis):
    tables = tomllib.loads(file.read_text()).keys() & bo.ContinuousModel._analyses.keys()
    result = bo.load(file, dict.fromkeys(tables - {analysis})).run(workers=1)
    summary, warning = flatten(result.summary), WARNED.get((file.stem, analysis))
    for key, true in truths(file).items():
        if not key.startswith(f"{analysis}."):
            continue
        error, size = abs(summary[key] - true), abs(true) or 1.0
        if (estimated := estimate(summary, key)) is not None:
            assert error <= max(3 * estimated, 1e-3 * size), key
        if warning:
            assert any(warning in text for text in result.warnings)
        else:
            share = 0.05 if re.search(r"controls|probability|risk|rate|\.sd\b|slopes", key) else 0.01
            noise = 3 * (summary.get(key.removesuffix("mean") + "se") or 0) * (analysis == "simulation")
            assert error <= share * size + noise, key
