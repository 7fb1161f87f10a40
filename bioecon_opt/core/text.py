"""The one place where a user's file becomes text."""

import codecs
from pathlib import Path

from bioecon_opt.errors import InputError

MAX_FILE_BYTES = 50_000_000
MAY_BE_OPEN = "It may be open in Excel or another program, or be protected. Close it, or allow access to it."

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def check_readable(path: Path) -> None:
    try:
        path.open("rb").close()
    except PermissionError:
        raise InputError(f"{path} cannot be read. {MAY_BE_OPEN}") from None


def check_size(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    check_readable(path)
    size = path.stat().st_size
    if size > MAX_FILE_BYTES:
        raise InputError(f"{path}: {size / 1e6:.0f} MB is past the limit of {MAX_FILE_BYTES // 10**6} MB a file.")


def read_text(path: Path) -> str:
    """UTF-8, -16 or -32, else Windows-1252; every line end becomes a newline."""
    check_size(path)
    try:
        text = _decode(path.read_bytes())
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: cannot be read as text ({error}). Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as UTF-8 text.")
    # Old DOS programs end a file with Ctrl-Z.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a").lstrip("\ufeff")


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    head = raw[:2000]
    if head.count(0) > len(head) / 4:
        return raw.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        # Numbers and keys are ASCII, so another code page can change only a label.
        return raw.decode("cp1252", errors="replace")
