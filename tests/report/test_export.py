import json
import zipfile
from dataclasses import replace
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bioecon_opt as bo
from bioecon_opt.core.record import Record
from bioecon_opt.report import html
from bioecon_opt.result import record_of

HOSTILE = '=1+1 <script>alert("x")</script> $\\bad{ 50% & _#'


@pytest.fixture(scope="module")
def result(small):
    fishery = small.replace({"title": HOSTILE, "units.money": HOSTILE, "limits.f_change": 0.2})
    return fishery.optimal_path(starts=1)


def bare(**tables):
    return bo.Result(Record({"a": {"b": 1.0}}, {name: pd.DataFrame(t) for name, t in tables.items()}))


@pytest.mark.slow
def test_a_folder_reads_back_whole_and_reruns(result, tmp_path):
    again = bo.read_result(result.export(tmp_path / "out"))
    for name in ("summary", "warnings", "units", "inputs", "seed", "versions", "figures"):
        assert getattr(again, name) == getattr(result, name)
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(again.tables[name], table, check_exact=True)
    assert again.plot().axes[0].get_xlabel() == "Year"
    assert json.loads((tmp_path / "out/summary.json").read_text()) == result.summary
    assert bo.load(tmp_path / "out/scenario.toml").run().summary == result.summary
    assert "<script>" not in (tmp_path / "out/report.html").read_text() + result._repr_html_()


words = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0")) | st.sampled_from(["NA", "'=", "1"])


@pytest.mark.slow
@given(st.lists(st.tuples(words, st.floats(), st.integers(-(2**63), 2**63 - 1), st.booleans()), min_size=1))
def test_any_table_survives_csv(tmp_path_factory, rows):
    result = bare(t=pd.DataFrame(rows, columns=["=text", "x", "n", "flag"]))
    again = bo.read_result(result.export(tmp_path_factory.mktemp("out")))
    pd.testing.assert_frame_equal(again.tables["t"], result.tables["t"], check_exact=True)


def test_text_stays_text(tmp_path):
    result = bare(t={"name": [HOSTILE]})
    assert "'=1+1" in (result.export(tmp_path / "out") / "t.csv").read_text()
    cell = openpyxl.load_workbook(result.export(tmp_path / "out.xlsx"))["t"]["A2"]
    assert (cell.value, cell.data_type) == (HOSTILE, "s")
    assert r"\$\textbackslash{}bad\{ 50\% \& \_\#" in result.to_latex("t")
    assert r"\<script\>" in result.to_markdown("t")


def test_workbook_has_units_formats_and_frozen_headers(result, tmp_path):
    result.export(tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(result.export(tmp_path / "out.xlsx"))["optimal_path"]
    assert (sheet["C1"].value, sheet.freeze_panes, sheet["C2"].number_format) == ("Landings (t)", "A2", "#,##0.00")
    assert sheet["C2"].value == pytest.approx(result.tables["optimal_path"]["landings"][0], rel=1e-14)


@pytest.mark.parametrize("name", ["out/t.csv", "out/scenario.toml", "out.xlsx", "out.tex", "out.md", "out.html"])
def test_files_of_others_are_never_replaced(tmp_path, name):
    theirs = tmp_path / name
    theirs.parent.mkdir(exist_ok=True)
    theirs.write_text("mine")
    with pytest.raises(bo.InputError, match=theirs.name):
        bare(t={"x": [1]}).export(tmp_path / Path(name).parts[0])
    assert theirs.read_text() == "mine"


def test_replacing_removes_only_our_own_stale_files(tmp_path):
    bare(old={"x": [1]}).export(tmp_path)
    (tmp_path / "notes.csv").write_text("mine")
    bare(new={"x": [2]}).export(tmp_path)
    assert sorted(path.name for path in tmp_path.glob("*.csv")) == ["new.csv", "notes.csv"]


def test_a_failed_write_keeps_the_earlier_result(tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError(28, "No space left on device")

    bare(t={"x": [1]}).export(tmp_path)
    monkeypatch.setattr(html, "page", full)
    with pytest.raises(bo.InputError, match="No space"):
        bare(t={"x": [2]}).export(tmp_path)
    assert bo.read_result(tmp_path).tables["t"]["x"].item() == 1


def test_a_move_that_was_cut_short_is_finished_on_reading(tmp_path):
    bare(t={"x": [1]}, u={"x": [1]}).export(tmp_path)
    complete = bare(t={"x": [2]}, u={"x": [2]}).export(tmp_path / ".bioecon-complete")
    (complete / "t.csv").replace(tmp_path / "t.csv")
    assert [table["x"].item() for table in bo.read_result(tmp_path).tables.values()] == [2, 2]


def test_results_and_inputs_cannot_be_changed(result, small):
    with pytest.raises(TypeError):
        result.summary["optimal_path"]["npv"] = 0
    table = result.tables["optimal_path"]
    table["f"] = -1
    assert result.tables["optimal_path"]["f"].min() >= 0
    with pytest.raises(ValueError, match="frozen"):
        small.years = 3


@pytest.mark.parametrize(
    "edit", [lambda book: book.create_sheet("mine", 1), lambda book: book.active.cell(1, 9, "mine")]
)
def test_a_workbook_that_was_edited_is_kept(small, tmp_path, edit):
    result, path = small.simulate(0.3), tmp_path / "plan.xlsx"
    result.export(result.export(path))
    book = openpyxl.load_workbook(path)
    edit(book)
    book.save(path)
    before = path.read_bytes()
    with pytest.raises(bo.InputError, match="edited"):
        result.export(path)
    assert path.read_bytes() == before


def test_a_workbook_without_a_seal_is_still_replaced(small, tmp_path):
    path = small.simulate(0.3).export(tmp_path / "plan.xlsx")
    with zipfile.ZipFile(path, "a") as archive:
        archive.comment = b""
    assert "scan" in openpyxl.load_workbook(small.scan().export(path)).sheetnames


@pytest.mark.slow
def test_an_input_longer_than_excels_rows_is_wrapped(tmp_path):
    state = bo.State(range=(0, 2000), initial=300, next="1.1 * (x - h)")
    model = bo.DiscreteModel(discount_factor=0.95, payoff="h", states={"x": state}, controls={"h": (0, "x")})
    starts = [float(x) for x in range(17_000)]
    record = record_of(model.simulate("myopic", horizon=1))
    path = bo.Result(replace(record, inputs={"starts": starts})).export(tmp_path / "wide.xlsx")
    rows = [row for row in openpyxl.load_workbook(path)["inputs"].values if row[0] == "starts"]
    assert len(rows[0]) <= 16_384
    assert [cell for row in rows for cell in row[1:] if cell is not None] == starts


@pytest.mark.slow
def test_an_unknown_suffix_is_no_folder(small, tmp_path):
    result = small.simulate(0.3)
    with pytest.raises(bo.InputError, match=r"no \.docx file"):
        result.export(tmp_path / "plan.docx")
    assert result.export(tmp_path / "rate_0.05").is_dir()
