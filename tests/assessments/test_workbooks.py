import re
import zipfile

import openpyxl
import pytest

import bioecon_opt as bo
from bioecon_opt.assessments import workbook
from bioecon_opt.assessments.columns import read_reference

ROWS = [["n", "w"], [100, 0.1], [80, 0.2], [50, 0.3], [20, 0.4]]


def save(path, hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.active = len(sheets) - 1
    book.save(path)
    return path


def rewrite(path, part, change):
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(path, "w") as new:
        for name, content in parts.items():
            new.writestr(name, change(content) if name == part else content)


def column(path, name="n", **more):
    return read_reference({"file": path, "column": name, **more}, path.parent)


@pytest.mark.parametrize("place", [1, 2, 4])
@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (["#DIV/0!", 0.2], "'#DIV/0!' is not a number"),
        (["#REF!", "#REF!"], "'#REF!' is not a number"),
        (["#N/A", "#N/A"], "has no value"),
        (["NA", "NA"], "has no value"),
        (["n.d.", "n.d."], "is not a number"),
        (["=A2*0.8", "=B2*2"], "has no saved value|is not a number"),
    ],
)
def test_a_row_that_cannot_be_read_is_named(tmp_path, place, row, cause):
    rows = [*ROWS[:place], row, *ROWS[place + 1 :]]
    (tmp_path / "a.csv").write_text("\n".join(",".join(map(str, cells)) for cells in rows))
    for path in (save(tmp_path / "a.xlsx", ages=rows), tmp_path / "a.csv"):
        with pytest.raises(bo.InputError, match=f"line {place + 1}: .*({cause})"):
            column(path)


def test_a_formula_gives_its_saved_value_but_not_a_placeholder(tmp_path):
    path = save(tmp_path / "a.xlsx", ages=[*ROWS[:4], ["=A4*0", 0.4]])
    rewrite(path, "xl/worksheets/sheet1.xml", lambda text: re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", text))
    with pytest.raises(bo.InputError, match="no saved value"):
        column(path)
    rewrite(path, "xl/workbook.xml", lambda text: text.replace(b'fullCalcOnLoad="1"', b""))
    assert column(path) == (100, 80, 50, 0)


def test_footnotes_and_totals_are_no_ages(tmp_path):
    rows = [["Age", "n"], [2, 80], [1, 100], ["Total", 180], [], ["Source: the survey of 2020"]]
    found = column(save(tmp_path / "a.xlsx", ages=rows))
    assert found == (100, 80)
    assert "'Total' is left out" in found.notes[0]


def test_a_visible_sheet_beats_a_hidden_one(tmp_path):
    path = save(tmp_path / "a.xlsx", ["old"], old=ROWS[:3], new=ROWS)
    assert (column(path), column(path, sheet="old")) == ((100, 80, 50, 20), (100, 80))
    old, new = ([["year", 1, 2], [2000, size, 50]] for size in (1, 100))
    found = bo.read_stock(save(tmp_path / "b.xlsx", ["natage"], natage=old, natage_2024=new))
    assert found.tables["numbers"].loc[2000, 1] == 100
    assert any("sheet natage is left out" in warning for warning in found.warnings)


def test_a_broken_workbook_is_refused(tmp_path):
    path = save(tmp_path / "natage.xlsx", natage=[["year", 1, 2], [2000, 100, 50]])
    rewrite(path, "xl/worksheets/sheet1.xml", lambda text: text[:-60])
    with pytest.raises(bo.InputError, match="cannot be read as an Excel workbook"):
        bo.read_stock(path)


def test_an_oversized_workbook_is_refused_unparsed(tmp_path, monkeypatch):
    path = save(tmp_path / "a.xlsx", ages=ROWS * 10)
    monkeypatch.setattr(workbook, "_MAX_CELLS", 50)
    monkeypatch.delattr(openpyxl, "load_workbook")
    with pytest.raises(bo.InputError, match="past the limit"):
        column(path)
