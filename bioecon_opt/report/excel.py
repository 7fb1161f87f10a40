"""A result as an Excel workbook."""

from __future__ import annotations

import hashlib
import math
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import Cell, WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from bioecon_opt.core.format import shown
from bioecon_opt.core.frozen import flatten
from bioecon_opt.core.record import Record
from bioecon_opt.errors import InputError
from bioecon_opt.report.tables import headings
from bioecon_opt.report.words import Words

_CREATOR = "bioecon_opt"
_MAX_ROWS, _MAX_COLUMNS = 1_048_576, 16_384
_MAX_WIDTH, _HEADING_WIDTH = 80, 24
_SHEET_NAME = 31


def _seal(archive: zipfile.ZipFile) -> bytes:
    """Of all that a workbook holds. It is kept as the archive's comment, which no spreadsheet shows."""
    parts = sorted((item.filename, item.CRC) for item in archive.infolist())
    return f"{_CREATOR} {hashlib.sha256(repr(parts).encode()).hexdigest()}".encode()


def is_ours(path: Path) -> bool:
    """A workbook that anyone has edited and saved, by any program, is theirs."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.comment == _seal(archive) or _is_unsealed_and_ours(archive)
    except (zipfile.BadZipFile, KeyError):
        return False


def _is_unsealed_and_ours(archive: zipfile.ZipFile) -> bool:
    """Early releases wrote no seal. Their sheets are streamed, and so lack the size that any later save adds."""
    about = archive.read("docProps/core.xml")
    sheets = [name for name in archive.namelist() if name.startswith("xl/worksheets/sheet")]
    streamed = not any(b"<dimension" in archive.open(name).read(2000) for name in sheets)
    return not archive.comment and about.count(f">{_CREATOR}<".encode()) >= 2 and streamed


def write(record: Record, path: Path) -> None:
    for name, table in record.tables.items():
        if len(table) >= _MAX_ROWS or table.shape[1] > _MAX_COLUMNS:
            raise InputError(f"The table {name} has more rows or columns than Excel holds. Export to a folder.")
    book = Workbook(write_only=True)
    book.properties.creator = book.properties.lastModifiedBy = _CREATOR
    _sheet(book, "summary", ["Key", "Quantity", "Unit", "Value"], _summary(record), by_column=False)
    _sheet(book, "warnings", ["Warning"], [(warning,) for warning in record.warnings])
    for name, table in record.tables.items():
        _sheet(book, name, headings(record, name), list(table.itertuples(index=False)))
    inputs = flatten({"title": record.title, **record.inputs, "versions": record.versions})
    rows = [(name, *cells) for name, value in inputs.items() for row in _rows(value) for cells in _spread(row)]
    _sheet(book, "inputs", ["Key", "Value"], rows, by_column=False)
    book.save(path)
    with zipfile.ZipFile(path, "a") as archive:
        archive.comment = _seal(archive)


def _summary(record: Record) -> list[tuple[object, ...]]:
    words, entries = Words(record), flatten(record.summary)
    names = {key: words.of(key) for key in entries}
    for case, summary in record.summary.get("cases", {}).items():
        for key, inner in zip(flatten({"cases": {case: summary}}), flatten(summary), strict=False):
            names[key] = f"{case}, {words.within(inner)}"
    return [(key, names[key], words.unit(key), *cells) for key, value in entries.items() for cells in _spread(value)]


def _rows(value: Any) -> list[Any]:
    nested = isinstance(value, list) and any(isinstance(item, list | dict) for item in value)
    return value if nested else [value]


def _spread(value: Any) -> list[list[Any]]:
    """A cell for each entry. A list that is too long for one row goes on in the next."""
    cells = [str(v) if isinstance(v, list | dict) else v for v in (value if isinstance(value, list) else [value])]
    width = len(cells) if len(cells) < _MAX_COLUMNS - 2 else 10_000
    return [cells[first : first + width] for first in range(0, len(cells), width)] if cells else [[]]


def _number_format(values: Sequence[object]) -> str:
    size = max((abs(v) for v in values if isinstance(v, float) and math.isfinite(v)), default=None)
    if size is None:
        return "General"
    if 0 < size < 1e-3 or size >= 1e15:
        return "0.000E+00"
    return "#,##0" if size >= 1e5 else "#,##0.00" if size >= 100 else "0.0000"


def _sheet_name(book: Workbook, name: str) -> str:
    """Excel's limit on the length can make two names alike."""
    short, count = name[:_SHEET_NAME], 1
    while short in book.sheetnames:
        count += 1
        short = f"{name[: _SHEET_NAME - 3]}_{count}"
    return short


def _sheet(
    book: Workbook, name: str, header: list[str], rows: Sequence[Sequence[object]], by_column: bool = True
) -> None:
    sheet = book.create_sheet(_sheet_name(book, name))
    sheet.freeze_panes = "A2"
    columns = [[row[i] for row in rows if i < len(row)] for i in range(max([len(header), *map(len, rows)]))]
    formats = [_number_format(column) for column in columns]
    for i, column in enumerate(columns):
        heading = header[i][:_HEADING_WIDTH] if i < len(header) else ""
        longest = max(len(shown(value)) for value in [heading, *column[:200]])
        sheet.column_dimensions[get_column_letter(i + 1)].width = min(max(longest + 4, 12), _MAX_WIDTH)

    def cell(value: object, number_format: str = "General") -> Cell:
        if isinstance(value, float) and not math.isfinite(value):
            value = None if math.isnan(value) else str(value)
        if not isinstance(value, str):
            made = WriteOnlyCell(sheet, value)
            made.number_format = number_format
            return made
        made = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        made.data_type = "s"  # text that starts with "=" stays text
        if len(value) > _MAX_WIDTH:
            made.alignment = Alignment(wrap_text=True)
        return made

    titles = [cell(title) for title in header]
    for title in titles:
        title.font, title.alignment = Font(bold=True), Alignment(wrap_text=True)
    sheet.append(titles)
    for row in rows:
        sheet.append([cell(v, formats[i] if by_column else _number_format([v])) for i, v in enumerate(row)])
