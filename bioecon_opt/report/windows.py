"""What Windows would refuse to write. It is found before the work is done, and not when the result is ready."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from bioecon_opt.errors import InputError

IS_WINDOWS = sys.platform == "win32"
_LONGEST_PATH = 259
_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[1-9¹²³]) *(\..*)?", re.IGNORECASE)


def _allows_long_paths() -> bool:
    if sys.platform == "win32":
        import winreg

        place = r"SYSTEM\CurrentControlSet\Control\FileSystem"
        with suppress(OSError), winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, place) as key:
            return bool(winreg.QueryValueEx(key, "LongPathsEnabled")[0])
    return False


def _fault(name: str) -> str:
    # Not all of these fail: a colon hides the content in another file, and a device swallows it.
    if sign := re.search(r'[<>:"|?*\x00-\x1f]', name):
        return f"allows no {sign[0]!r} in a name"
    if name.endswith((".", " ")) and name != "..":
        return "drops a dot or a space at the end of a name"
    return f"keeps the name {name} for a device" if _DEVICE.fullmatch(name) else ""


def check_name(path: Path, room: int = 0) -> None:
    """`room` is the number of characters that we add to the path."""
    if not IS_WINDOWS:
        return
    given = PureWindowsPath(path)
    for name in given.parts[1:] if given.anchor else given.parts:
        if fault := _fault(name):
            raise InputError(f"{path}: Windows {fault}. Choose another name.")
    whole = os.path.abspath(path)
    excess = len(whole) + room - _LONGEST_PATH
    if excess > 0 and not whole.startswith("\\\\?\\") and not _allows_long_paths():
        raise InputError(
            f"{whole}: this path is too long for Windows, with the files that go there. Shorten it by {excess} "
            "characters, or turn on the setting LongPathsEnabled."
        )


def check_closed(paths: Iterable[Path]) -> None:
    """Raises PermissionError for a file that a program holds open. Other systems replace such a file."""
    for path in paths if IS_WINDOWS else ():
        with suppress(FileNotFoundError):
            path.open("r+b").close()
