"""Finds installed fonts for the letters that a figure's own font lacks, such as Chinese ones."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.font_manager import FontEntry
from matplotlib.text import Text

_SHOWN_LETTERS = 8


def _absent(letters: Iterable[str], file: str) -> frozenset[str]:
    try:
        font = font_manager.get_font(file)
    except (OSError, RuntimeError):  # removed since Matplotlib listed it, or damaged
        return frozenset(letters)
    return frozenset(letter for letter in letters if not font.get_char_index(ord(letter)))


def _installed() -> list[FontEntry]:
    """Upright fonts of ordinary weight, with the plainest first."""
    manager = font_manager.fontManager
    # Matplotlib lists the fonts only once, and would miss the one that our warning has just made the user install.
    for file in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(file)
    fonts = [
        font
        for font in manager.ttflist
        # A font of last resort has a box for every letter.
        if font.style == "normal" and font.weight in (400, 500) and "LastResort" not in font.name.replace(" ", "")
    ]
    return sorted(fonts, key=lambda font: ("Sans" not in font.name, not font.name.endswith(" SC"), font.name))


@cache
def _fallbacks(letters: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """A few families that have the letters between them, and the letters that none has."""
    absent = [(font.name, _absent(letters, font.fname)) for font in _installed()]
    families = []
    while letters and absent:
        family, without = min(absent, key=lambda entry: len(entry[1] & letters))
        if letters <= without:
            break
        families.append(family)
        letters &= without
    return tuple(families), letters


def cover(artists: Iterable[Artist]) -> frozenset[str]:
    """Gives the texts in them the further fonts that they need. Returns the letters that stay boxes."""
    texts = [text for artist in artists for text in artist.findobj(Text) if not text.get_text().isascii()]
    needed = {
        text: _absent(filter(str.isprintable, text.get_text()), font_manager.findfont(text.get_fontproperties()))
        for text in texts
    }
    if not any(needed.values()):
        return frozenset()
    families, lacking = _fallbacks(frozenset().union(*needed.values()))
    for text in filter(needed.get, texts):
        text.set_fontfamily([*text.get_fontfamily(), *families])
    return lacking


def warn_of(letters: frozenset[str]) -> None:
    if letters:
        shown = " ".join(sorted(letters)[:_SHOWN_LETTERS]) + (" and more" if len(letters) > _SHOWN_LETTERS else "")
        warnings.warn(
            f"Figures show boxes for the letters {shown}, as no installed font has them. Install Noto Sans CJK for "
            "Chinese, Japanese and Korean, or the Noto Sans of another script. Then start Python or the command again.",
            stacklevel=2,
        )
