"""Rows of cells from a delimited file or a workbook, and the numbers in them."""

from __future__ import annotations

import csv
import io
import math
import re
import zipfile
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from bioecon_opt._text import MAX_FILE_BYTES, check_size, read_text
from bioecon_opt.errors import InputError, suggest

WORKBOOKS = (".xlsx", ".xlsm")
_MAX_CELLS = 5_000_000
_MISSING = {"", "na", "nan", "n/a", "#n/a", "null", "none", "-", "--", ".", "\u2013", "\u2014"}
_GROUPED_BY_SPACE = re.compile(r"[+-]?\d{1,3}([ '\u2019]\d{3})+([.,]\d+)?")


def _styles(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}(\{group}\d{{3}})+|[1-9]\d?(\{group}\d\d)+\{group}\d{{3}})"
    return re.compile(rf"[+-]?({whole}(\{decimal}\d*)?|\{decimal}\d+)([eEdD][+-]?\d+)?", re.ASCII)


_STYLE = {".": _styles(".", ","), ",": _styles(",", ".")}


def clean(cell: Any) -> str:
    """A cell as text, with odd spaces and minus signs made plain."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = "" if cell is None else str(cell)
    return " ".join(text.replace("\u2212", "-").replace("\u200b", "").replace("\ufeff", "").split()).strip('"').strip()


def _digits(text: str) -> str:
    return re.sub(r"[ '\u2019]", "", text) if _GROUPED_BY_SPACE.fullmatch(text) else text


def simplified(name: Any) -> str:
    """A name without its case, punctuation and bracketed remarks."""
    return "_".join(re.findall(r"[a-z0-9]+", re.sub(r"[(\[].*?[)\]]", " ", clean(name).lower())))


def is_missing(cell: Any) -> bool:
    return clean(cell).lower() in _MISSING


def is_number(cell: Any) -> bool:
    return any(style.fullmatch(_digits(clean(cell))) for style in _STYLE.values())


class UnclearMarkError(InputError):
    """No cell of a table shows which is its decimal mark."""


@dataclass
class Marks:
    """For sheets that are read together: the decimal marks that cells prove, and whether a point was only assumed."""

    proven: set[str] = field(default_factory=set)
    assumed: bool = False


@dataclass
class Sheet:
    """`rows` holds each row that is not empty, with its line number. `decimal` is the user's word on the mark."""

    name: str
    source: str
    rows: list[tuple[int, list[Any]]]
    delimiter: str = ""
    decimal: str | None = None
    marks: Marks = field(default_factory=Marks)

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.source}, line {line}: {cause}")

    @cached_property
    def _mark(self) -> str:
        """The decimal mark, from the cells that can be read in one way only."""
        proof: dict[str, tuple[int, str]] = {}
        doubt: dict[str, tuple[int, str]] = {}
        for line, cells in self.rows:
            for text in (_digits(clean(cell)) for cell in cells if isinstance(cell, str)):
                fits = [mark for mark, style in _STYLE.items() if style.fullmatch(text)]
                if len(fits) == 1:
                    proof.setdefault(fits[0], (line, text))
                elif fits and ("," in text or "." in text):
                    doubt.setdefault("," if "," in text else ".", (line, text))
        if len(proof) == 2:
            (line, text), (other, first) = sorted(proof.values(), reverse=True)
            raise self.error(line, f"'{text}' and '{first}' (line {other}) use different decimal marks. Use one.")
        if proof:
            self.marks.proven.update(proof)
            return next(iter(proof))
        if self.decimal:
            return self.decimal
        if unclear := doubt.get(",") or (doubt.get(".") if self.delimiter == ";" else None):
            raise UnclearMarkError(
                f"{self.source}, line {unclear[0]}: '{unclear[1]}' may hold a decimal mark or a thousands separator. "
                'Say which is the decimal mark: decimal = "," or "." (on the command line, --set stock.decimal=,).'
            )
        self.marks.assumed |= "." in doubt
        return "."

    def number(self, cell: Any, line: int) -> float:
        """NaN for a cell that is marked as missing."""
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            return float(cell)
        if is_missing(cell):
            return math.nan
        text = _digits(clean(cell))
        if _STYLE[self._mark].fullmatch(text):
            text = text.replace("," if self._mark == "." else ".", "").replace(",", ".")
            if math.isfinite(value := float(re.sub("[dD]", "e", text))):
                return value
        raise self.error(line, f"'{clean(cell)[:40]}' is not a number. Mend it, or write NA if it is missing.")


def _delimiter(lines: list[str]) -> str:
    """The one that splits most lines alike. A decimal comma can split lines too, so the comma comes last."""
    if hint := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE):
        return hint[1]
    sample = [re.sub(r'"[^"]*"', "x", line) for line in lines[:200]]
    for delimiter in ";\t|,":
        counts = Counter(line.strip("\t " if delimiter == "\t" else " ").count(delimiter) for line in sample)
        if counts.total() - counts[0] >= len(sample) / 2:
            return delimiter
    return " "


def from_text(path: Path, text: str, decimal: str | None = None) -> Sheet:
    lines = [line for line in text.split("\n") if line.strip() and not line.lstrip().startswith("#")]
    delimiter = _delimiter(lines) if lines else ","
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, cells) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}.") from None
    return Sheet(path.stem, str(path), _filled(rows), delimiter, decimal)


def _filled(rows: list[tuple[int, list[Any]]]) -> list[tuple[int, list[Any]]]:
    return [(n, cells) for n, cells in rows if any(map(clean, cells)) and not clean(cells[0]).startswith("#")]


def _from_workbook(path: Path, decimal: str | None) -> list[Sheet]:
    import openpyxl

    check_size(path)
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(item.file_size for item in archive.infolist()) > 5 * MAX_FILE_BYTES:
                raise InputError(f"{path}: unpacked, it is past the limit of {5 * MAX_FILE_BYTES // 10**6} MB.")
        # A formula gives the value that Excel last saved for it.
        book = openpyxl.load_workbook(path, read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise InputError(f"{path}: this is not an Excel workbook ({error}). Save it as .xlsx.") from None
    sheets, cells = [], 0
    try:
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs store a wrong size, which would cut the sheet short
            rows = []
            for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
                rows.append((line, list(row)))
                if (cells := cells + len(row) + 1) > _MAX_CELLS:
                    raise InputError(f"{path}: it is past the limit of {_MAX_CELLS} cells.")
            sheets.append(Sheet(sheet.title, f"{path}, sheet {sheet.title}", _filled(rows), "", decimal))
    finally:
        book.close()
    return sheets


def read_sheets(path: Path, decimal: str | None = None) -> list[Sheet]:
    if path.suffix.lower() in WORKBOOKS:
        return _from_workbook(path, decimal)
    return [from_text(path, read_text(path), decimal)]


def body(sheet: Sheet, header: int) -> list[tuple[int, list[Any]]]:
    """The rows under a header, each as long as the header. Lines of words at the end are notes."""
    names = sheet.rows[header][1]
    width = max(i for i, name in enumerate(names) if clean(name)) + 1
    rows = [(line, cells) for line, cells in sheet.rows[header + 1 :] if cells != names]
    while rows and not any(map(is_number, rows[-1][1])):
        rows.pop()
    for line, cells in rows:
        # A workbook drops the empty cells at a row's end; in a text file a short row has lost something.
        if any(map(clean, cells[width:])) or (len(cells) < width and sheet.delimiter):
            raise sheet.error(line, f"this row has {len(cells)} cells under a header of {width}.")
    return [(line, [*cells, *[None] * width][:width]) for line, cells in rows]


def read_columns(path: Path, names: list[str], decimal: str | None = None) -> list[tuple[int, list[float]]]:
    """The named columns of a table: each row's line number and values."""
    wanted, seen = [simplified(name) for name in names], []
    for sheet in read_sheets(path, decimal):
        for header, (line, cells) in enumerate(sheet.rows[:30]):
            found = [simplified(cell) for cell in cells]
            seen += [clean(cell) for cell in cells if clean(cell) and not is_number(cell)]
            if set(wanted) <= set(found):
                if twice := [name for name in wanted if found.count(name) > 1]:
                    raise sheet.error(line, f"two columns are named '{twice[0]}'. Rename one.")
                return [(n, [sheet.number(row[found.index(w)], n) for w in wanted]) for n, row in body(sheet, header)]
    absent = next((name for name in names if simplified(name) not in map(simplified, seen)), names[0])
    raise InputError(f"{path} has no column '{absent}'. {suggest(absent, seen[:30])}")


def read_column(path: Path, name: str) -> list[float]:
    rows = read_columns(path, [name])
    for line, (value,) in rows:
        if math.isnan(value):
            raise InputError(f"{path}, line {line}: the column '{name}' has no value here.")
    return [value for _, (value,) in rows]
