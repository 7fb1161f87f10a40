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
from bioecon_opt.report import folder, text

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


def write(record: Record, path: Path) -> Path:
    check(path)
    with _writing(path):
        if not is_file(path):
            folder.write(record, path)
            return path
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
        try:
            _write_file(record, draft, path.suffix.lower())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    return path


def _write_file(record: Record, path: Path, suffix: str) -> None:
    if suffix == ".xlsx":
        from bioecon_opt.report import excel

        excel.write(record, path)
        return
    if suffix == ".html":
        from bioecon_opt.report import figures, html

        parts = [html.page(record, {c.name: figures.render(c, record)["png"] for c in record.charts})]
    elif suffix == ".md":
        parts = [
            f"<!-- {_MARK} -->\n",
            *(f"**Warning.** {text.escape_markdown(w)}\n" for w in record.warnings),
        ]
        parts += [f"## {text.escape_markdown(n)}\n\n{text.markdown(n, record)}" for n in record.tables]
    else:
        parts = [f"% {_MARK}. Needs the booktabs and longtable packages."]
        parts += [rf"\paragraph{{Warning.}} {text.escape_latex(w)}" for w in record.warnings]
        for name in record.tables:
            parts += [rf"\subsection*{{{text.escape_latex(name)}}}", text.latex(name, record)]
    path.write_text("\n".join(parts), encoding="utf-8")
