"""Rows of cells, as a delimited file holds them, and the numbers in them."""

from __future__ import annotations

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

from bioecon_opt.core.dotted import composed
from bioecon_opt.core.labels import age_in
from bioecon_opt.core.notices import remark
from bioecon_opt.errors import InputError

Row = tuple[int, list[Any]]
"""A line's number and its cells."""
ERROR_CELL = re.compile(
    r"#(N/A|N/?V|N/[DB]|[A-Z\u00c0-\u00de\u00a1\u00bf][A-Z\u00c0-\u00de/0_]+[!?]|GETTING_DATA|#{3,}(?=[,;\t]))"
)
"""What a spreadsheet shows for a failed formula, in several languages."""
_MISSING = {"", "na", "nan", "n/a", "#n/a", "#nv", "<na>", "null", "none", "-", "--", ".", "\u2013", "\u2014"}
LONGEST_GAP = {"year": 50, "age": 10}
"""Between the labels of a record. A longer one shows a slip of the keys, such as 2204 for 2024."""
LONGEST_GAP_IN_A_PLAN = 500
"""In years. A plan's table may give only the years in which a value changes."""
_GROUPED_BY_SPACE = re.compile(r"[+-]?\d{1,3}([ '\u2019]\d{3})+([.,]\d+)?")


def _styles(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}(\{group}\d{{3}})+|[1-9]\d?(\{group}\d\d)+\{group}\d{{3}})"
    return re.compile(rf"[+-]?({whole}(\{decimal}\d*)?|\{decimal}\d+)([eEdD][+-]?\d+)?", re.ASCII)


_STYLE = {".": _styles(".", ","), ",": _styles(",", ".")}


def clean(cell: object) -> str:
    """A cell as text, with odd spaces and minus signs made plain, and each accented letter in one form."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = "" if cell is None else composed(str(cell))
    return " ".join(text.replace("\u2212", "-").replace("\u200b", "").replace("\ufeff", "").split()).strip('"').strip()


def folded(name: str) -> str:
    """A file's or a sheet's name, to compare with another. macOS stores a letter apart from its accent."""
    return composed(name).lower()


def _digits(text: str) -> str:
    return re.sub(r"[ '\u2019]", "", text) if _GROUPED_BY_SPACE.fullmatch(text) else text


def simplified(name: object) -> str:
    """A name without its case, punctuation and bracketed remarks."""
    return "_".join(re.findall(r"[a-z0-9]+", re.sub(r"[(\[].*?[)\]]", " ", clean(name).lower())))


def is_missing(cell: object) -> bool:
    return clean(cell).lower() in _MISSING


def is_number(cell: object) -> bool:
    return any(style.fullmatch(_digits(clean(cell))) for style in _STYLE.values())


_SAY_WHICH = 'Say which is the decimal mark: decimal = "," or "." (on the command line, --set stock.decimal=,).'


class UnclearMarkError(InputError):
    """No cell of a table shows which is its decimal mark."""

    @property
    def doubt(self) -> str:
        return self.message.removesuffix(_SAY_WHICH).strip()


class UnsavedFormula(str):
    """A formula whose value is not in the file."""


@dataclass
class Marks:
    """For sheets that are read together: the decimal marks that cells prove, and whether a point was only assumed."""

    proven: set[str] = field(default_factory=set)
    assumed: bool = False


@dataclass(eq=False)
class Sheet:
    """`rows` holds each row that is not empty, with its line number, and `comments` those that start with #.

    `decimal` is the user's word on the mark.
    """

    name: str
    source: str
    rows: list[Row]
    delimiter: str = ""
    decimal: str | None = None
    marks: Marks = field(default_factory=Marks)
    hidden: bool = False
    comments: list[Row] = field(default_factory=list)

    def add(self, rows: list[Row]) -> Sheet:
        for line, cells in rows:
            if any(map(clean, cells)):
                (self.comments if _is_comment(clean(cells[0])) else self.rows).append((line, cells))
        return self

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
                + _SAY_WHICH
            )
        self.marks.assumed |= "." in doubt
        return "."

    def number(self, cell: object, line: int) -> float:
        """NaN for a cell that is marked as missing."""
        if isinstance(cell, int | float) and not isinstance(cell, bool) and not math.isinf(cell):
            return float(cell)
        if isinstance(cell, UnsavedFormula):
            raise self.error(
                line, f"the formula {cell[:40]} has no saved value. Open the workbook in a spreadsheet, and save it."
            )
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
            return " " if delimiter == "\t" and _is_typed(sample) else delimiter
    return " "


def _is_typed(lines: list[str]) -> bool:
    """Whether tabs and spaces were typed alike, to line the columns up."""
    table = [line for line in lines if "\t" in line.strip() or is_number(line.split()[0])]
    by_tab = {len([cell for cell in line.split("\t") if cell.strip()]) for line in table}
    doubled = any("\t\t" in line.strip() for line in table) and len({line.count("\t") for line in table}) > 1
    return len({len(line.split()) for line in table}) == 1 and (len(by_tab) > 1 or doubled)


def _is_comment(text: str) -> bool:
    return text.lstrip().startswith("#") and not ERROR_CELL.match(text.lstrip())


def from_text(path: Path, text: str, decimal: str | None = None) -> Sheet:
    lines = [line for line in text.split("\n") if line.strip() and not _is_comment(line)]
    delimiter = _delimiter(lines) if lines else ","
    spaced = text.replace("\t", " ") if delimiter == " " else text
    reader = csv.reader(io.StringIO(spaced), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, cells) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}.") from None
    return with_header(Sheet(path.stem, str(path), [], delimiter, decimal).add(rows))


def with_header(sheet: Sheet) -> Sheet:
    """A header may start with #, as NumPy writes it, or as the name of a column that numbers the rows."""
    if not (above := [row for row in sheet.comments if sheet.rows and row[0] < sheet.rows[0][0]]):
        return sheet
    (line, names), cells = above[-1], sheet.rows[0][1]
    names = [clean(names[0]).lstrip("# "), *names[1:]]
    names = names[1:] if sheet.delimiter == " " and not names[0] else names
    is_header = len(names) == len(cells) and _has_labels(names)
    # Beside its ages or years, a header starts with a word or with nothing.
    is_data = is_number(cells[0]) if any(map(is_number, names)) else any(map(_is_value, cells))
    if is_header and is_data and not _has_labels(cells):
        sheet.rows.insert(0, (line, names))
        sheet.comments.remove(above[-1])
    return sheet


def _has_labels(cells: Sequence[object]) -> bool:
    return any(simplified(cell) in ("year", "age", "stock", "fleet") for cell in cells)


def _is_value(cell: object) -> bool:
    return is_number(cell) or clean(cell).lower() in ("true", "false", "yes", "no")


def commented_rows(sheet: Sheet, header: int) -> list[Row]:
    """The comments under a header that look like rows of its table."""
    start, names = sheet.rows[header]
    width = max(i for i, name in enumerate(names) if clean(name)) + 1
    return [
        (line, cells)
        for line, cells in sheet.comments
        if line > start
        and any(map(_is_value, cells[1:]))
        and not any(map(clean, cells[width:]))
        and (len(cells) >= width or not sheet.delimiter)
    ]


def check_labels(
    source: str, kind: Literal["year", "age"], lines: Mapping[int, int | None], longest_gap: int = 0
) -> None:
    """Refuses a year or an age that lies far from the others. `lines` has the line of each, where there is one."""
    labels = sorted(lines)
    for below, (low, high) in enumerate(pairwise(labels), 1):
        if high - low > (longest_gap or LONGEST_GAP[kind]):
            stray, nearest = (low, high) if 2 * below < len(labels) else (high, low)
            place = f"{source}, line {lines[stray]}" if lines[stray] else source
            raise InputError(
                f"{place}: the {kind} {stray} lies far from the nearest other, {nearest}. Mend it, or add the {kind}s "
                "between them."
            )


def _is_footnote(cells: Sequence[object], width: int) -> bool:
    """A row of words. One with anything that stands for a value is data, however broken."""
    texts = [text for text in map(clean, cells) if text]
    if any(map(_is_value, texts)):
        return False
    if re.match(r"(?i)source|note|\*|\(?[a-z1-9]\)", texts[0]):
        return True
    if any(isinstance(cell, UnsavedFormula) for cell in cells) or any(map(ERROR_CELL.match, texts)):
        return False
    if all(map(is_missing, texts)) or age_in(texts[0], 0) or re.fullmatch(r"[<>~]?[\d.,]+\S{0,4}", texts[0]):
        return False
    return len(texts) != width or any(" " in text for text in texts)


def body(sheet: Sheet, header: int, labels: Container[str] = ()) -> list[Row]:
    """The rows under a header, each as long as it. Lines of words at the end are notes, unless they have `labels`."""
    names = sheet.rows[header][1]
    width = max(i for i, name in enumerate(names) if clean(name)) + 1
    rows = [(line, cells) for line, cells in sheet.rows[header + 1 :] if cells != names]
    while rows and _is_footnote(rows[-1][1], width) and not any(clean(cell) in labels for cell in rows[-1][1]):
        rows.pop()
    for line, cells in rows:
        # A workbook drops the empty cells at a row's end; in a text file a short row has lost something.
        if any(map(clean, cells[width:])) or (len(cells) < width and sheet.delimiter):
            raise sheet.error(
                line,
                f"this row has {len(cells)} cells under a header of {width}. Give every row as many cells as the "
                "header.",
            )
    return [(line, [*cells, *[None] * width][:width]) for line, cells in rows]


def without_totals(sheet: Sheet, rows: list[Row], place: int) -> tuple[list[Row], list[str]]:
    """The rows less any sums or means at the foot, and a remark on each of those."""
    rows, notes = list(rows), list[str]()
    while len(rows) > 1 and re.match(r"(?i)total|sum|mean|av|fbar|sop|tons", clean(rows[-1][1][place])):
        line, cells = rows.pop()
        notes.append(remark("reading", f"{sheet.source}, line {line}: the row '{clean(cells[place])}' is left out."))
    return rows, notes
