"""Warnings name inputs in words, with the key in brackets."""

import subprocess
import sys
from dataclasses import replace

import pytest

import bioecon_opt as bo
from bioecon_opt.core.notices import remark
from bioecon_opt.core.record import Record
from bioecon_opt.report.warning_words import in_words

RECORD = Record(inputs={"stocks": {"sea trout": {}, "plus_group": {}}, "fleets": {"trawl": {}}})


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("f breaks limits.f_max in 2030.", "f breaks the cap on f (limits.f_max) in 2030."),
        ("stocks.sea trout.min_ssb binds.", "The SSB floor of sea trout (stocks.sea trout.min_ssb) binds."),
        ("They sit at their effort_max.", "They sit at their effort cap (effort_max)."),
        ("stock.numbers is given.", "The numbers at the start (stock.numbers) are given."),
        ("Give stock.first_age, or stock.year = 2020.", None),
        ("data/stock.numbers and stock.csv have a column 'landed_share'.", None),
        ("The stock plus_group is small.", None),
    ],
)
def test_keys_are_put_in_words_once(given, expected):
    bo.load("two-stocks")
    (worded,) = in_words(replace(RECORD, warnings=(remark("reading", given),)))
    assert (worded, worded.kind, worded.rank) == (expected or given, "reading", "remark")
    assert in_words(replace(RECORD, warnings=(worded,))) == (worded,)


def test_a_plan_without_an_end_names_no_last_year(small):
    result = small.replace({"horizon": "infinite", "limits.f_max": 0.2}).simulate(0.3)
    assert "The simulated f breaks the cap on f (limits.f_max) in 2001 and later." in result.warnings


def test_a_reader_words_its_warnings_before_any_scenario_is_loaded():
    code = "import bioecon_opt as bo; print(*bo.read_stock(tables).warnings, sep='\\n')"
    tables = "{'numbers': frame, 'stock_weight': frame, 'catch_weight': frame.assign(a2=[1, 0, 1])}"
    frame = "pd.DataFrame({'a1': [3, 2, 3], 'a2': [1, 2, 1]}, index=[2001, 2002, 2003])"
    script = f"import pandas as pd; frame = {frame}; tables = {tables}; {code}"
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "the catch weight (catch_weight) has zeros at age 2 in 2002" in said
    assert "give stock.natural_mortality" in said
