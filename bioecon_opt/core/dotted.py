"""Dotted keys, such as stocks."cod.27.47d20".natural_mortality, and their parts."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection

# A quote counts only around a whole part, so a name such as 6" mesh needs none.
_PART = re.compile(r"""(?:"((?:[^"\\]|\\.)*)"|'([^']*)'|([^.]*))\.""")


def split_key(key: str, names: Collection[str] = ()) -> list[str]:
    """As in TOML, a part in quotes may hold dots. So may the `names`, which the columns of results do not quote."""
    parts = key.split(".")
    if '"' in key or "'" in key:
        parts = [
            re.sub(r'\\(["\\])', r"\1", double) or single or bare for double, single, bare in _PART.findall(f"{key}.")
        ]
    for start in range(len(parts) if names else 0):
        for end in range(len(parts), start + 1, -1):
            if (name := ".".join(parts[start:end])) in names:
                parts[start:end] = [name]
                break
    return parts


def join_key(*parts: str) -> str:
    """The key that `split_key` splits into these parts."""
    return ".".join(map(_quoted, parts))


def _quoted(part: str) -> str:
    if "." not in part and not part.startswith(("'", '"')):
        return part
    return '"' + re.sub(r'(["\\])', r"\\\1", part) + '"'


def unquoted(key: str) -> str:
    """One spelling for a key, however it was quoted."""
    return ".".join(split_key(key))


def composed(name: str) -> str:
    """One spelling for a name, whether its accents are stored with their letters or apart."""
    return unicodedata.normalize("NFC", name)
