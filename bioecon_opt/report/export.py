"""Chooses a result's format by its path, and replaces single files safely."""

from __future__ import annotations

import itertools
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bioecon_opt.core.record import Record
from bioecon_opt.core.text import MAY_BE_OPEN
from bioecon_opt.errors import InputError
from bioecon_opt.report import folder, latex, markdown, windows
from bioecon_opt.report.words import Words

_MARK = "Written by bioecon_opt"
_FILES = (".xlsx", ".tex", ".md", ".html")
# What looks like a kind of file. Folders such as rate_0.05, cod.27.47d20 and plan.v2 do not.
_SUFFIX = re.compile(r"\.(?!v\d+$)([a-z][a-z0-9]{0,7}|7z)")
# The most characters that our own names add to a path, with drafts and saved draws.
_BESIDE_A_FILE, _INSIDE_A_FOLDER = 32, 80


def is_file(path: Path) -> bool:
    return path.suffix.lower() in _FILES and not path.is_dir()


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if isinstance(error, PermissionError) and os.path.isfile(error.filename or ""):
            raise InputError(f"{error.filename} cannot be replaced. {MAY_BE_OPEN} No result was lost.") from None
        raise InputError(f"{path}: cannot be written ({error.strerror or error}). No result was lost.") from None


def check(path: Path) -> None:
    """Refuse, before any work is done, a place that holds someone else's files, or files that are open."""
    with _writing(path):
        _check_place(path)
        if is_file(path):
            _check_file(path)
        else:
            folder.check_closed(path)


def _check_place(path: Path) -> None:
    windows.check_name(path, _BESIDE_A_FILE if path.suffix.lower() in _FILES else _INSIDE_A_FOLDER)
    nearest = next((parent for parent in path.absolute().parents if parent.exists()), Path(path.absolute().anchor))
    if not nearest.is_dir() or not os.access(path if path.is_dir() else nearest, os.W_OK):
        raise InputError(f"{path}: cannot be written, as {nearest} is no folder that you may write to.")
    if not is_file(path):
        if _SUFFIX.fullmatch(path.suffix.lower()) and not path.is_dir():
            raise InputError(
                f"{path}: no {path.suffix} file can be written. Give a folder, or a file that ends in "
                f"{', '.join(_FILES)}. For a folder of just this name, make it first."
            )
        folder.check(path)


def _check_file(path: Path) -> None:
    if path.exists() and not _is_ours(path):
        raise InputError(
            f"{path} exists and is not a result of ours, or has been edited since. Choose another name, or move it."
        )
    windows.check_closed([path])


def _is_ours(path: Path) -> bool:
    if not path.stat().st_size:
        return True
    if path.suffix.lower() == ".xlsx":
        from bioecon_opt.report import excel

        return excel.is_ours(path)
    with path.open("rb") as file:
        return _MARK.encode() in file.read(200)


def write(record: Record, path: Path, one_table: str | None = None) -> Path:
    """`one_table` is LaTeX to write in place of all the tables."""
    with _writing(path):
        _check_place(path)
        if not is_file(path):
            folder.write(record, path)
            return path
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".bioecon-{uuid.uuid4().hex[:12]}")
        try:
            _write_file(record, draft, path.suffix.lower(), one_table)
            _put_in_place(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    return path


def _put_in_place(draft: Path, path: Path) -> None:
    """The file may have been opened during a long run, whose result must not be thrown away."""
    try:
        _check_file(path)
        draft.replace(path)
    except PermissionError:
        names = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
        spare = draft.rename(next(name for name in names if not os.path.lexists(name)))
        raise InputError(f"{path} cannot be replaced. {MAY_BE_OPEN} The new result is in {spare}.") from None


def _write_file(record: Record, path: Path, suffix: str, one_table: str | None) -> None:
    if suffix == ".xlsx":
        from bioecon_opt.report import excel

        excel.write(record, path)
        return
    if suffix == ".html":
        from bioecon_opt.report import figures, html

        parts = [html.page(record, figures.render(record)["png"])]
    elif suffix == ".md":
        parts, title = [f"<!-- {_MARK} -->\n"], Words(record).title
        parts += [f"**Warning.** {markdown.escape(text)}\n" for text in record.doubts]
        parts += [f"**Remark.** {markdown.escape(text)}\n" for text in record.remarks]
        parts += [f"## {markdown.escape(title(name))}\n\n{markdown.markdown(name, record)}" for name in record.tables]
    else:
        parts = [f"% {_MARK}. Needs the booktabs and longtable packages."]
        if one_table is None:
            parts += [latex.with_engine("\n".join([*latex.cautions(record), *latex.every_table(record)]))]
        else:  # a paper has no place for the warnings, but its author should meet them
            parts += [*(f"% Warning: {' '.join(text.split())}" for text in record.doubts), one_table]
    path.write_text("\n".join(parts), encoding="utf-8")
