"""Chooses a result's format by its path, and replaces single files safely."""

from __future__ import annotations

import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bioecon_opt.core.record import Record
from bioecon_opt.errors import InputError
from bioecon_opt.report import folder, latex, markdown

_MARK = "Written by bioecon_opt"
_FILES = (".xlsx", ".tex", ".md", ".html")
# What looks like a kind of file. Folders such as rate_0.05, cod.27.47d20 and plan.v2 do not.
_SUFFIX = re.compile(r"\.(?!v\d+$)([a-z][a-z0-9]{0,7}|7z)")


def is_file(path: Path) -> bool:
    return path.suffix.lower() in _FILES and not path.is_dir()


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror or error}). No result was lost.") from None


def check(path: Path) -> None:
    """Refuse, before any work is done, a place that holds someone else's files."""
    with _writing(path):
        nearest = next(parent for parent in path.absolute().parents if parent.exists())
        if not nearest.is_dir() or not os.access(path if path.is_dir() else nearest, os.W_OK):
            raise InputError(f"{path}: cannot be written, as {nearest} is no folder that you may write to.")
        if not is_file(path):
            if _SUFFIX.fullmatch(path.suffix.lower()) and not path.is_dir():
                raise InputError(
                    f"{path}: no {path.suffix} file can be written. Give a folder, or a file that ends in "
                    f"{', '.join(_FILES)}. For a folder of just this name, make it first."
                )
            folder.check(path)
        elif path.exists() and not _is_ours(path):
            raise InputError(
                f"{path} exists and is not a result of ours, or has been edited since. Choose another name, or move it."
            )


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
    check(path)
    with _writing(path):
        if not is_file(path):
            folder.write(record, path)
            return path
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
        try:
            _write_file(record, draft, path.suffix.lower(), one_table)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    return path


def _write_file(record: Record, path: Path, suffix: str, one_table: str | None) -> None:
    if suffix == ".xlsx":
        from bioecon_opt.report import excel

        excel.write(record, path)
        return
    if suffix == ".html":
        from bioecon_opt.report import figures, html

        parts = [html.page(record, {c.name: figures.render(c, record)["png"] for c in record.charts})]
    elif suffix == ".md":
        parts = [f"<!-- {_MARK} -->\n"]
        parts += [f"**Warning.** {markdown.escape(text)}\n" for text in record.doubts]
        parts += [f"**Remark.** {markdown.escape(text)}\n" for text in record.remarks]
        parts += [f"## {markdown.escape(name)}\n\n{markdown.markdown(name, record)}" for name in record.tables]
    else:
        parts = [f"% {_MARK}. Needs the booktabs and longtable packages."]
        if one_table is None:
            parts += [*latex.cautions(record), *latex.every_table(record)]
        else:  # a paper has no place for the warnings, but its author should meet them
            parts += [*(f"% Warning: {' '.join(text.split())}" for text in record.doubts), one_table]
    path.write_text("\n".join(parts), encoding="utf-8")
