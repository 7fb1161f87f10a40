"""The replication table, its counts and its words, on made-up studies."""

import importlib
import math

import pandas as pd
import pytest

import bioecon_opt as bo
from bioecon_opt.core.record import Chart, Record
from bioecon_opt.result import record_of
from bioecon_opt.studies import replication
from bioecon_opt.studies.checks import STILL_COUNTS, Checks, rounds_to
from bioecon_opt.studies.wording import Wording


def row(computed, **keys):
    checks = Checks()
    checks.add("figure", computed, **{"tolerance": 100} | keys)
    return checks.rows[0]


@pytest.mark.parametrize(
    ("keys", "against", "gap", "percent"),
    [
        ({"published": 50}, "paper", -1, -2),
        ({"published": -50, "check": 49}, "paper", 99, 198),
        ({"published": 0}, "paper", 49, math.nan),
        ({"check": 50}, "check", math.nan, math.nan),
    ],
)
def test_gaps_are_to_the_paper_alone(keys, against, gap, percent):
    found = row(49, **keys)
    assert (found["against"], found["kind"]) == (against, "number")
    assert (found["gap"], found["gap_percent"]) == pytest.approx((gap, percent), nan_ok=True)


def test_a_far_row_counts_only_with_a_reason():
    assert row(94, published=100)["verdict"] == "differs"
    assert "no known reason" in row(94, published=100)["note"]
    excused = row(94, published=100, note="First.", excuse="it is read off a graph.")
    assert (excused["verdict"], excused["note"]) == ("reproduced", f"First. {STILL_COUNTS} it is read off a graph.")


def test_a_near_row_needs_no_reason():
    found = row(0.57, published=0.6, excuse="unused.")
    assert (found["verdict"], found["note"]) == ("reproduced", "")


def test_a_reason_widens_no_tolerance():
    assert row(94, published=100, tolerance=5, excuse="it is read off a graph.")["verdict"] == "failed"


def test_rounding_excuses_only_the_digits_printed():
    assert rounds_to(0.118, "0.1")
    assert not rounds_to(0.118, "0.10")


def test_a_check_cannot_differ_from_the_paper():
    with pytest.raises(ValueError, match="published value"):
        row(1, check=1, differs=True, note="Why.")


def made_up(study, words, unit):
    checks = Checks()
    checks.add("near", 99, published=100, tolerance=1)
    checks.add("far", 1.8, published=2, tolerance=0.5, excuse="it rounds to 2.")
    checks.add("unexplained", 1.8, published=2, tolerance=0.5)
    checks.add("missed", 3, published=2, tolerance=0.5)
    checks.claim("true", True)
    checks.claim("false", False, expected=False, note="Why.")
    checks.holds("ours", True)
    checks.add("our miss", 3, check=2, tolerance=0.5)
    table = pd.DataFrame({"policy": ["opt"], "x": [1.0]})
    chart = Chart("chart", "A title", "one", "x", ("x",), where={"policy": "opt"})
    columns = {"policy": ("Policy", ""), "x": (words, unit), "two.x": ("Escapement", "fish")}
    wording = Wording(study, "Title (Author)", {"one": "One", "two": "Two"}, columns, {"policy": {"opt": "optimum"}})
    return checks, wording.applied(Record(tables={"one": table, "two": table}, charts=(chart,)), ["First.", "Second."])


@pytest.fixture
def record(monkeypatch):
    parts = {"cod-capelin": ("Stock of capelin", "kt"), "seasonal": ("Mature stock", "t")}
    monkeypatch.setattr(replication, "STUDIES", tuple(parts))
    monkeypatch.setattr(replication, "_study", lambda name, quick, workers: made_up(name, *parts[name]))
    return record_of(bo.replicate(workers=1))


def test_the_two_kinds_are_counted_apart(record):
    assert record.summary["seasonal"] == {
        "reproduced": 4,
        "differs": 2,
        "failed": 2,
        "paper": {"reproduced": 3, "differs": 2, "failed": 1, "reproduced_over_5_percent_off": 1, "statements": 2},
        "check": {"reproduced": 1, "differs": 0, "failed": 1},
    }
    rows = record.tables["replication"].query("study == 'seasonal' and kind == 'statement'")
    assert list(rows["figure"]) == ["true", "false", "ours"]


def test_each_table_keeps_its_own_words(record):
    keys = ["cod_capelin_one.x", "seasonal_one.x", "seasonal_two.x"]
    assert [record.names[key] for key in keys] == ["Stock of capelin", "Mature stock", "Escapement"]
    assert [record.units[key] for key in keys] == ["kt", "t", "fish"]
    for name, table in record.tables.items():
        assert record.names[f"{name}.*"]
        assert all(f"{name}.{column}" in given for column in table for given in (record.names, record.units))


def test_charts_keep_their_titles_and_find_their_rows(record):
    chart = record.charts[0]
    assert (chart.name, chart.title) == ("cod_capelin_chart", "A title")
    assert list(record.tables[chart.table]["policy"]) == [chart.where["policy"]] == ["optimum"]


def test_findings_are_merged(record):
    assert record.findings == dict.fromkeys(["cod-capelin", "seasonal"], "Title (Author)\nFirst.\nSecond.")


def test_a_study_that_stops_is_a_failed_check(monkeypatch):
    def stop(checks, quick, workers):
        raise bo.SolveError("No answer.")

    monkeypatch.setattr("bioecon_opt.studies.insurance.replication.run", stop)
    counts = bo.replicate("insurance", workers=1).summary["insurance"]
    assert (counts["check"]["failed"], counts["paper"]["failed"]) == (1, 0)


@pytest.mark.parametrize("study", replication.STUDIES)
def test_words_start_with_a_capital(study):
    wording = importlib.import_module(f"bioecon_opt.studies.{study.replace('-', '_')}.words").WORDING
    assert wording.study == study
    for words in [wording.title, *wording.tables.values(), *(words for words, _ in wording.columns.values())]:
        assert words[0].isupper()
        assert "_" not in words
