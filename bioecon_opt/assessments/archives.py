"""What lies inside a compressed file or a zip archive, within a limit on its size."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from bioecon_opt.core.text import MAX_FILE_BYTES, check_readable
from bioecon_opt.errors import InputError

MOST_BYTES = 5 * MAX_FILE_BYTES
_HEAD_BYTES, _MOST_LAYERS, _MOST_MEMBERS = 30_000, 3, 5_000
_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_OPENERS: dict[bytes, Callable[[IO[bytes]], object]] = {_GZIP: gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (EOFError, OSError, ValueError, RuntimeError, lzma.LZMAError, zlib.error, zipfile.BadZipFile)


def _check(source: str, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{source}: it unpacks past the limit of {MOST_BYTES // 10**6} MB. Save the stock alone, in a file of "
            "its own."
        )


@contextmanager
def _unpacking(source: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{source}: this file is damaged or cut short ({error}). Save it again.") from None


def _read(file: IO[bytes], most: int) -> bytes:
    """Up to `most` bytes, from under any layers of compression."""
    for _ in range(_MOST_LAYERS):
        start = file.read(6)
        file.seek(0)
        if not (opener := next((own for sign, own in _OPENERS.items() if start.startswith(sign)), None)):
            break
        file = opener(file)  # type: ignore[assignment]
    return file.read(most)


class Member:
    """A file, or one file in a zip archive."""

    def __init__(self, path: Path, inner: str | None = None) -> None:
        self.path, self.inner = path, inner
        self.source = f"{path}, {inner}" if inner else str(path)
        self.name = Path(inner).name if inner else path.name

    def _bytes(self, most: int) -> bytes:
        with _unpacking(self.source):
            if self.inner is None:
                with self.path.open("rb") as file:
                    return _read(file, most)
            with zipfile.ZipFile(self.path) as archive, archive.open(self.inner) as file:
                return _read(file, most)

    def head(self) -> bytes:
        """Enough to tell the format; nothing if even that cannot be read."""
        try:
            return self._bytes(_HEAD_BYTES)
        except InputError:
            return b""

    def whole(self) -> bytes:
        _check(self.source, size := self.path.stat().st_size)
        with self.path.open("rb") as file:
            zipped = file.read(2) == _GZIP and size > 4
            file.seek(-4 * zipped, io.SEEK_END)
            stated = int.from_bytes(file.read(), "little")
        # A gzip file ends with its size. A cut one ends with anything, and no stream shrinks more than 1,032-fold.
        if stated <= 1032 * size:
            _check(self.source, stated)
        raw = self._bytes(MOST_BYTES + 1)
        _check(self.source, len(raw))
        return raw


def members(path: Path) -> list[Member]:
    """The file itself, unless it is a zip archive."""
    check_readable(path)
    with path.open("rb") as file:
        if file.read(4) != _ZIP:
            return [Member(path)]
    with _unpacking(str(path)), zipfile.ZipFile(path) as archive:
        inside = [own for own in archive.infolist() if not own.is_dir() and "__MACOSX" not in own.filename]
    _check(str(path), sum(own.file_size for own in inside))
    if len(inside) > _MOST_MEMBERS:
        raise InputError(
            f"{path}: {len(inside)} files is past the limit of {_MOST_MEMBERS}. Pack the stock alone, in an archive "
            "of its own."
        )
    return [Member(path, own.filename) for own in inside]
