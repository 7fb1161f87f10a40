import pytest

import bioecon_opt as bo
from bioecon_opt.studies.replication import STUDIES

# The known gaps to each paper, in a quick run and in a full one.
DIFFERING = {
    "mackerel": (8, 9),
    "cyclical": (3, 3),
    "stochastic-price": (16, 16),
    "cod-capelin": (9, 9),
    "seasonal": (6, 6),
    "escapement": (7, 7),
    "insurance": (4, 4),
}


@pytest.mark.slow
@pytest.mark.parametrize("quick", [True, False], ids=["quick", "full"])
@pytest.mark.parametrize("study", STUDIES)
def test_replication(study, quick, tmp_path):
    result = bo.replicate(study, quick=quick, out=tmp_path / "out")
    rows = result.tables["replication"]
    assert rows[rows["verdict"] == "failed"].to_dict("records") == []
    assert (rows["verdict"] == "differs").sum() == DIFFERING[study][0 if quick else 1]
    assert rows["figure"].is_unique
    assert len(list((tmp_path / "out" / "figures").glob("*.png"))) == len(result.figures)
    if study == "mackerel":
        assert len(result.figures) == 5
    if study == "seasonal":
        assert rows["figure"].str.startswith("Finding").sum() == 7
    if study in ("cod-capelin", "stochastic-price"):
        assert any("leaves out" in warning for warning in result.warnings) == quick
