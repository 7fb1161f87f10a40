"""The sheets of an Excel workbook, with the values that it last saved."""

from __future__ import annotations

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from bioecon_opt.assessments.sheets import Sheet, UnsavedFormula, from_text, with_header
from bioecon_opt.core.text import MAX_FILE_BYTES, check_size, read_text
from bioecon_opt.errors import InputError

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

WORKBOOKS = (".xlsx", ".xlsm")
OTHER_WORKBOOKS = (".xls", ".xlsb", ".ods", ".numbers")
_MAX_CELLS = 5_000_000
_TOO_LARGE = f"it is past the limit of {_MAX_CELLS} cells. Save the sheets that are needed in a workbook of their own."


def read_sheets(path: Path, decimal: str | None = None) -> list[Sheet]:
    if path.suffix.lower() in OTHER_WORKBOOKS:
        raise InputError(f"{path}: this kind of workbook cannot be read. Save it as .xlsx.")
    if path.suffix.lower() not in WORKBOOKS:
        return [from_text(path, read_text(path), decimal)]
    check_size(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            return _sheets(path, decimal)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets all kinds through
        raise InputError(
            f"{path}: this cannot be read as an Excel workbook ({error}). Open it, and save it as .xlsx."
        ) from None


def _survey(path: Path) -> tuple[bool, bool]:
    """Refuses a workbook that is too large, long before it could be parsed.

    Returns whether it has formulas, and whether the program that wrote it left them to be calculated.
    """
    with zipfile.ZipFile(path) as archive:
        if sum(item.file_size for item in archive.infolist()) > 5 * MAX_FILE_BYTES:
            raise InputError(
                f"{path}: unpacked, it is past the limit of {5 * MAX_FILE_BYTES // 10**6} MB. Save the sheets that "
                "are needed in a workbook of their own."
            )
        cells, formulas, uncalculated = 0, False, False
        for name in archive.namelist():
            if name.endswith("workbook.xml"):
                uncalculated = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(name)))
            elif re.search(r"worksheets/[^/]*$|sharedStrings", name):
                text = archive.read(name)
                formulas = formulas or b"</f>" in text or b":f>" in text
                here = sum(text.count(tag) for tag in (b"<c ", b"<c>", b":c ", b"<row", b"<si>"))
                cells = max(cells, here) if "sharedStrings" in name else cells + here
                if cells > _MAX_CELLS:
                    raise InputError(f"{path}: {_TOO_LARGE}")
    return formulas, uncalculated


def _sheets(path: Path, decimal: str | None) -> list[Sheet]:
    import openpyxl

    formulas, uncalculated = _survey(path)
    written: dict[tuple[str, int, int], str] = {}
    if formulas:
        with closing(openpyxl.load_workbook(path, read_only=True)) as book:
            for sheet, line, cells in _rows(path, book):
                written |= {(sheet.title, line, i): str(c.value) for i, c in enumerate(cells) if c.data_type == "f"}
    sheets: dict[str, Sheet] = {}
    with closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as book:
        for sheet in book.worksheets:
            source, hidden = f"{path}, sheet {sheet.title}", sheet.sheet_state != "visible"
            sheets[sheet.title] = Sheet(sheet.title, source, [], "", decimal, hidden=hidden)
        for sheet, line, cells in _rows(path, book):
            values = [cell.value for cell in cells]
            for i, cell in enumerate(cells if written else ()):
                # A formula that gave empty text was saved as text. XlsxWriter saves 0 for every formula.
                unsaved = cell.data_type == "n" and (cell.value is None or (uncalculated and cell.value == 0))
                if unsaved and (formula := written.get((sheet.title, line, i))):
                    values[i] = UnsavedFormula(formula)
            sheets[sheet.title].add([(line, values)])
    return [with_header(sheet) for sheet in sheets.values()]


def _rows(path: Path, book: Workbook) -> Iterator[tuple[ReadOnlyWorksheet, int, tuple[ReadOnlyCell, ...]]]:
    count = 0
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs store a wrong size, which would cut the sheet short
        for line, cells in enumerate(sheet.iter_rows(), 1):
            # The empty cells before a far one count too.
            if (count := count + len(cells) + 1) > _MAX_CELLS:
                raise InputError(f"{path}: {_TOO_LARGE}")
            if cells:
                yield sheet, line, cells
