import re

import pytest

import bioecon_opt as bo
from bioecon_opt.result import record_of
from bioecon_opt.studies.checks import STILL_COUNTS
from bioecon_opt.studies.replication import STUDIES


def documented(root, first_cell, quick=False):
    """A row of the table of counts, which has the quick run's in brackets. It is the one place that states them."""
    lines = (root / "docs" / "replication.md").read_text("utf-8").splitlines()
    (line,) = (line for line in lines if line.startswith(f"| {first_cell}"))
    return [int(pair[quick]) for pair in re.findall(r"\| (\d+) \((\d+)\)", line)]


def test_the_documented_counts_add_up(root):
    page = root / "docs" / "replication.md"
    for quick in (False, True):
        by_study = [documented(root, f"[{study}]", quick) for study in STUDIES]
        assert [sum(column) for column in zip(*by_study, strict=True)] == documented(root, "All |", quick)
    reproduced, far, differing, checks = documented(root, "All |")
    text = " ".join(page.read_text("utf-8").split())
    for words in [f"{reproduced + differing} paper rows", f"{reproduced} are reproduced", f"{differing} differ"]:
        assert words in text
    assert f"All {checks} checks" in text
    assert f"has {far} such rows" in text


def check_rows(rows):
    assert rows[rows["verdict"] == "failed"].to_dict("records") == []
    assert rows["figure"].is_unique
    assert list(rows["against"]) == ["paper" if known else "check" for known in rows["published"].notna()]
    assert list(rows["gap"]) == pytest.approx(list(rows["computed"] - rows["published"]), nan_ok=True)
    assert rows.query("kind == 'statement'")["computed"].isin([0, 1]).all()
    assert (rows.query("verdict == 'differs'")["note"] != "").all()
    far = rows.query("verdict == 'reproduced' and abs(gap_percent) > 5.000001")
    assert far["note"].str.contains(STILL_COUNTS, regex=False).all()


def check_counts(rows, summary):
    """Returns them in the order of the docs' columns."""
    paper, check = summary["paper"], summary["check"]
    for verdict in ("reproduced", "differs", "failed"):
        against = list(rows.loc[rows["verdict"] == verdict, "against"])
        assert (paper[verdict], check[verdict]) == (against.count("paper"), against.count("check"))
        assert summary[verdict] == len(against)
    far = paper["reproduced_over_5_percent_off"]
    assert far == rows["note"].str.contains(STILL_COUNTS, regex=False).sum()
    assert paper["statements"] == len(rows.query("against == 'paper' and kind == 'statement'"))
    return [paper["reproduced"], far, paper["differs"], check["reproduced"]]


def check_words(record, study):
    for name, table in record.tables.items():
        for column in ("*", *table):
            assert record.names[f"{name}.{column}"][0].isupper()
        assert {f"{name}.{column}" for column in table} <= set(record.units)
    for chart in record.charts:
        assert not chart.title.startswith(study)
        assert all(value in set(record.tables[chart.table][column]) for column, value in chart.where.items())
    title, *sentences = record.findings[study].splitlines()
    assert title.endswith(")")
    assert 2 <= len(sentences) <= 4
    assert all(sentence.endswith(".") and not re.search(r"\bnan\b", sentence) for sentence in sentences)


@pytest.mark.slow
@pytest.mark.parametrize("quick", [True, False], ids=["quick", "full"])
@pytest.mark.parametrize("study", STUDIES)
def test_replication(study, quick, tmp_path, root):
    result = bo.replicate(study, quick=quick, out=tmp_path / "out")
    rows = result.tables["replication"]
    check_rows(rows)
    check_words(record_of(result), study)
    counts = check_counts(rows, result.summary[study])
    assert counts == documented(root, f"[{study}]", quick)
    assert len(list((tmp_path / "out" / "figures").glob("*.png"))) == len(result.figures)
    if study == "mackerel":
        assert len(result.figures) == 7
    if study == "seasonal":
        assert rows["figure"].str.startswith("Finding").sum() == 7
    if study in ("cod-capelin", "stochastic-price"):
        assert any("leaves out" in warning for warning in result.warnings) == quick
